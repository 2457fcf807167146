"""The video layer's codecs, each with one key frame and no look-ahead.

A quantiser runs from 0 to 63 in both.
"""

import contextlib
import weakref
from fractions import Fraction
from typing import ClassVar, Protocol

import av
import cv2
import numpy as np

from protocol.picture.tools import Tools
from shared.media.encoders import open_encoder
from shared.media.frame import Picture

_TEMPORAL_DELIMITER = b"\x12\x00"  # begins every AV1 frame, and says nothing
# The slowest presets that code ten frames a second in a third of a core, by the most pixels.
_AV1_PRESETS = ((70_000, 4), (150_000, 5), (310_000, 6))
_AV1_LOW_DELAY = (
    "pred-struct=1:hierarchical-levels=1:keyint=-1:lp=1:use-fixed-qindex-offsets=2"
    ":enable-restoration=0:enable-mfmv=0"  # at our rates these cost more than they give
)
_LARGE_AV1_PRESET = 7  # for more pixels still; at quicker ones the bytes grow by a fifth


class VideoCodec(Protocol):
    """One stream. It begins with a key frame, which `key_offset` may make coarser."""

    LEAST_SIDE_PX: ClassVar[int]
    CAN_REQUANTISE: ClassVar[bool]  # whether `quantiser` may change from frame to frame
    quantiser: int

    def __init__(self, size: tuple[int, int], quantiser: int, key_offset: int) -> None: ...
    def encode(self, picture: Picture) -> bytes: ...


def codec_for(tools: Tools, is_hurried: bool = False) -> type[VideoCodec]:
    if Tools.AV1 not in tools:
        return Vp9
    return HurriedAv1 if is_hurried else Av1


class Av1:
    """SVT-AV1 at a constant quality: its own rate control costs a third more bytes."""

    LEAST_SIDE_PX: ClassVar[int] = 64
    CAN_REQUANTISE: ClassVar[bool] = False
    PRESET_OFFSET: ClassVar[int] = 0
    PARAMETERS: ClassVar[str] = _AV1_LOW_DELAY

    def __init__(self, size: tuple[int, int], quantiser: int, key_offset: int) -> None:
        self.quantiser = quantiser
        self._count = 0
        presets = (preset for most, preset in _AV1_PRESETS if size[0] * size[1] <= most)
        self._codec = _context("libsvtav1", size)
        self._codec.options = {
            "preset": str(next(presets, _LARGE_AV1_PRESET) + self.PRESET_OFFSET),
            "crf": str(quantiser),
            "svtav1-params": f"{self.PARAMETERS}:key-frame-qindex-offset={key_offset}",
        }
        open_encoder(self._codec)
        weakref.finalize(self, _finish, self._codec)  # also at exit, unlike `__del__`

    def encode(self, picture: Picture) -> bytes:
        luma, red, blue = cv2.split(cv2.cvtColor(picture, cv2.COLOR_RGB2YCrCb))
        height, width = luma.shape
        chroma = (cv2.resize(plane, (width // 2, height // 2)) for plane in (blue, red))
        planes = np.concatenate([plane.ravel() for plane in (luma, *chroma)])
        frame = av.VideoFrame.from_ndarray(planes.reshape(-1, width).astype(np.uint8), "yuv420p")
        frame.pts, self._count = self._count, self._count + 1
        return b"".join(map(bytes, self._codec.encode(frame))).removeprefix(_TEMPORAL_DELIMITER)


class HurriedAv1(Av1):
    """For a machine that cannot keep up: more bytes for the same look are better than a stutter."""

    PRESET_OFFSET: ClassVar[int] = 3
    PARAMETERS: ClassVar[str] = f"{_AV1_LOW_DELAY}:rtc=1"  # as good as without, and quicker


class Vp9:
    """For receivers without AV1."""

    LEAST_SIDE_PX: ClassVar[int] = 16
    CAN_REQUANTISE: ClassVar[bool] = True

    def __init__(self, size: tuple[int, int], quantiser: int, key_offset: int) -> None:
        self.quantiser = quantiser
        self._count = 0
        self._codec = _context("libvpx-vp9", size)
        self._codec.gop_size = 1 << 30
        self._codec.bit_rate = 1000  # out of reach, so that libvpx always works at its ceiling
        self._codec.options = {"deadline": "good", "cpu-used": "4", "lag-in-frames": "0"}

    def encode(self, picture: Picture) -> bytes:
        frame = av.VideoFrame.from_ndarray(picture, format="rgb24")
        frame.pts, self._count = self._count, self._count + 1
        self._codec.qmin, self._codec.qmax = 0, self.quantiser
        return b"".join(map(bytes, self._codec.encode(frame)))


def _finish(codec: av.VideoCodecContext) -> None:
    """Unless it is told that the stream has ended, SVT-AV1 complains on stderr."""
    with contextlib.suppress(av.FFmpegError):
        codec.encode(None)


def _context(name: str, size: tuple[int, int]) -> av.VideoCodecContext:
    codec = av.CodecContext.create(name, "w")
    assert isinstance(codec, av.VideoCodecContext)
    codec.width, codec.height, codec.pix_fmt = *size, "yuv420p"
    codec.time_base, codec.thread_count = Fraction(1, 15), 1
    return codec
