"""Codecs in PyAV's own libraries."""

import re
import struct
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import av
from av import VideoCodecContext

from facewire.bench.peers.stream import BUFFER_S, CodedFrame, PeerStream, Planes, Setting
from shared.media.encoders import open_encoder

_IVF_HEADER = struct.Struct("<4sHH4sHHIII4x")
_IVF_FRAME = struct.Struct("<IQ")
_X264_BANNER = re.compile(rb"\0\0\x01\x06\x05.*?(?=\0?\0\0\x01)", re.DOTALL)  # 700 bytes of text


@dataclass(frozen=True)
class LibraryPeer:
    name: str
    encoder: str
    options: Mapping[str, str]
    suffix: str
    fourcc: bytes = b""  # for a codec whose frames need IVF to part them

    @property
    def version(self) -> str:
        return f"{self.encoder} of PyAV {av.__version__}"

    @property
    def is_installed(self) -> bool:
        return self.encoder in av.codecs_available

    def encode(self, setting: Setting, frames: Iterable[Planes], folder: Path) -> PeerStream:
        options = self._options(setting)
        encoder, coded, payloads = self._open(setting, options), [], []
        for index, frame in enumerate(frames):
            began_s = time.process_time()
            picture = av.VideoFrame.from_ndarray(frame.data, "yuv420p")
            picture.pts = index
            packets = encoder.encode(picture)
            spent_s = time.process_time() - began_s
            for data in map(bytes, packets):
                is_x264 = self.encoder == "libx264"
                payloads.append(_X264_BANNER.sub(b"", data, count=1) if is_x264 else data)
                coded.append(CodedFrame(frame.time_s, len(payloads[-1]), spent_s))
        encoder.encode(None)  # a frame held back until now would never have been shown
        path = folder / f"coded{self.suffix}"
        path.write_bytes(self._ivf(setting, payloads) if self.fourcc else b"".join(payloads))
        words = " ".join(f"-{name} {value}" for name, value in options.items())
        return PeerStream(setting.size, coded, words, path, path)

    def _options(self, setting: Setting) -> dict[str, str]:
        rate = setting.bits_per_s
        limits = {"b": rate, "g": 1 << 20}
        if self.encoder != "libsvtav1":  # which has its own words for a constant rate
            limits |= {"minrate": rate, "maxrate": rate, "bufsize": rate * BUFFER_S}
        return {**self.options, **{name: str(value) for name, value in limits.items()}}

    def _open(self, setting: Setting, options: dict[str, str]) -> VideoCodecContext:
        encoder = av.CodecContext.create(self.encoder, "w")
        assert isinstance(encoder, VideoCodecContext)
        encoder.width, encoder.height = setting.size
        encoder.pix_fmt = "yuv420p"
        encoder.framerate, encoder.time_base = setting.fps, 1 / setting.fps
        encoder.thread_count = 1
        encoder.options = dict(options)
        open_encoder(encoder)
        return encoder

    def _ivf(self, setting: Setting, payloads: list[bytes]) -> bytes:
        shape = (*setting.size, *setting.fps.as_integer_ratio(), len(payloads))
        frames = (_IVF_FRAME.pack(len(data), at) + data for at, data in enumerate(payloads))
        return _IVF_HEADER.pack(b"DKIF", 0, _IVF_HEADER.size, self.fourcc, *shape) + b"".join(
            frames
        )
