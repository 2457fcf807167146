"""Codecs that are programs, run with no shell: those of an `ffmpeg`, and a user's own."""

import functools
import os
import re
import shlex
import subprocess
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import av

from facewire.bench.peers.stream import CodedFrame, PeerStream, Planes, Setting, pictures_of
from protocol.errors import SetupError

_PLACEHOLDER = re.compile(r"\{(input|output|decoded|kbps|bps|width|height|fps)\}")


@dataclass(frozen=True)
class CommandPeer:
    """A command that codes {input}, a Y4M file, into {output}, and may decode it to {decoded}."""

    name: str
    words: Sequence[str]
    version: str | None = None

    def encode(self, setting: Setting, frames: Iterable[Planes], folder: Path) -> PeerStream:
        source = folder / "input.y4m"
        times_s = _write_y4m(source, setting, frames)
        values = {
            **{"input": source, "output": folder / "coded", "decoded": folder / "decoded"},
            **{"kbps": f"{setting.kbps:.3f}", "bps": setting.bits_per_s, "fps": setting.fps},
            **dict(zip(("width", "height"), setting.size, strict=True)),
        }
        words = [_PLACEHOLDER.sub(lambda name: str(values[name[1]]), word) for word in self.words]
        spent_s = self._run(words)
        source.unlink()

        bitstream = self._written(folder, "coded", "{output}")
        decodes = any("{decoded}" in word for word in self.words)
        video = self._written(folder, "decoded", "{decoded}") if decodes else bitstream
        count = len(times_s)
        if (made := sum(1 for _ in pictures_of(video))) != count:
            raise SetupError(f"{self.name} made {made} frames of {count}; it must code them all")
        sizes = [bitstream.stat().st_size] if decodes else _packet_sizes(bitstream)
        if len(sizes) != count:
            sizes = [(sum(sizes) + at) // count for at in range(count)]
        coded = [CodedFrame(*pair, spent_s / count) for pair in zip(times_s, sizes, strict=True)]
        options = shlex.join(word.replace(f"{folder}{os.sep}", "") for word in words)
        return PeerStream(setting.size, coded, options, bitstream, video)

    def _run(self, words: list[str]) -> float:
        """Returns its CPU time."""
        before = os.times()
        ended = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if ended.returncode:
            said = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
            raise SetupError(
                f"{self.name} ended with status {ended.returncode} ({said or 'and no words'}); "
                "mend its command, or leave it out"
            )
        after = os.times()
        user_s = after.children_user - before.children_user
        return user_s + after.children_system - before.children_system

    def _written(self, folder: Path, stem: str, placeholder: str) -> Path:
        """The command may add a suffix, by which many encoders choose their format."""
        paths = [path for path in folder.glob(f"{stem}*") if path.stat().st_size]
        if len(paths) != 1:
            raise SetupError(f"{self.name} wrote {len(paths)} files at {placeholder}; write one")
        return paths[0]


@dataclass(frozen=True)
class FfmpegPeer:
    name: str
    encoder: str
    suffix: str
    options: Callable[[Setting], str]

    @property
    def version(self) -> str:
        return f"{self.encoder} of {_ffmpeg_says('-version').partition(' Copyright')[0]}"

    @property
    def is_installed(self) -> bool:
        return f" {self.encoder} " in _ffmpeg_says("-encoders")

    def encode(self, setting: Setting, frames: Iterable[Planes], folder: Path) -> PeerStream:
        coding = f"-c:v {self.encoder} -threads 1 {self.options(setting)}"
        words = f"ffmpeg -v error -i {{input}} {coding} {{output}}{self.suffix}".split()
        return CommandPeer(self.name, words).encode(setting, frames, folder)


@functools.cache
def _ffmpeg_says(flag: str) -> str:
    try:
        return subprocess.run(["ffmpeg", flag], capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return ""


def _write_y4m(path: Path, setting: Setting, frames: Iterable[Planes]) -> list[float]:
    """Returns the frames' own times, which the file cannot hold."""
    (width, height), fps, times_s = setting.size, setting.fps, []
    with path.open("wb") as file:
        rate = f"{fps.numerator}:{fps.denominator}"
        file.write(f"YUV4MPEG2 W{width} H{height} F{rate} Ip A1:1 C420jpeg\n".encode())
        for frame in frames:
            file.write(b"FRAME\n" + frame.data.tobytes())
            times_s.append(frame.time_s)
    return times_s


def _packet_sizes(bitstream: Path) -> list[int]:
    with av.open(f"file:{bitstream}") as container:
        return [packet.size for packet in container.demux(video=0) if packet.size]
