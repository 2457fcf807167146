"""What a peer is asked for, and what it gives back."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Protocol, Self, TypeAlias

import av
import cv2
import numpy as np
from av import VideoFrame
from numpy.typing import NDArray

from protocol.errors import SetupError
from sender import budget
from shared.media.frame import Frame, Picture

BUFFER_S = round(budget.BUFFER_S)  # what `--kbps` allows facewire too
MIN_SIDE_PX = 64  # SVT-AV1 takes no less

I420: TypeAlias = NDArray[np.uint8]  # (height * 3 / 2, width): luma, then both chroma planes


@dataclass(frozen=True)
class Planes:
    data: I420
    time_s: float

    @classmethod
    def of(cls, frame: Frame) -> Self:
        rgb = VideoFrame.from_ndarray(frame.picture, "rgb24")
        data = rgb.reformat(format="yuv420p", interpolation="AREA").to_ndarray()
        return cls(np.asarray(data, np.uint8), frame.time_s)


@dataclass(frozen=True)
class Setting:
    kbps: float
    size: tuple[int, int]  # width, height; both even
    fps: Fraction

    @property
    def bits_per_s(self) -> int:
        return max(round(self.kbps * 1000), 1000)


@dataclass(frozen=True)
class CodedFrame:
    time_s: float
    size: int  # bytes, without any container's
    encode_s: float  # CPU time


@dataclass(frozen=True)
class PeerStream:
    """A clip as one peer coded it. Each iteration decodes it anew."""

    size: tuple[int, int]
    coded: list[CodedFrame]
    options: str  # as the encoder was given them
    bitstream: Path
    video: Path  # the bitstream again, unless only its own decoder can read that
    has_own_planes: bool = False  # whether it was coded from the source file's, not from RGB

    @property
    def byte_count(self) -> int:
        return sum(frame.size for frame in self.coded)

    def __iter__(self) -> Iterator[Frame]:
        pictures = pictures_of(self.video, self.has_own_planes)
        return (
            Frame(picture, each.time_s) for each, picture in zip(self.coded, pictures, strict=True)
        )


class Peer(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def version(self) -> str | None:
        """Of the encoder. None if it may change unseen, so that its results cannot be kept."""

    def encode(self, setting: Setting, frames: Iterable[Planes], folder: Path) -> PeerStream:
        """Code frames that have the setting's size and rate already, into an empty folder."""


def planes_in(video: Path) -> Iterator[I420]:
    with av.open(f"file:{video}") as container:
        container.streams.video[0].thread_count = 1
        for frame in container.decode(video=0):
            even = frame.reformat(frame.width // 2 * 2, frame.height // 2 * 2, "yuv420p")
            yield np.asarray(even.to_ndarray(), np.uint8)


def file_rgb(planes: I420) -> Picture:
    """As a source file's frames are converted, which comes out about a level dark."""
    return np.asarray(
        VideoFrame.from_ndarray(planes, "yuv420p").to_ndarray(format="rgb24"), np.uint8
    )


def exact_rgb(planes: I420) -> Picture:
    """Undoes `Planes.of`."""
    return np.asarray(cv2.cvtColor(planes, cv2.COLOR_YUV2RGB_I420), np.uint8)


def pictures_of(video: Path, has_own_planes: bool = False) -> Iterator[Picture]:
    """A perfect codec gives the clip's pictures back, whichever planes it was given."""
    try:
        yield from map(file_rgb if has_own_planes else exact_rgb, planes_in(video))
    except (av.FFmpegError, IndexError):
        raise SetupError(
            "a codec wrote what FFmpeg cannot decode; have its command write {decoded} too"
        ) from None
