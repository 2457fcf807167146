"""What `facewire bench` is told, checked before any work begins."""

import re
import shlex
import shutil
from collections.abc import Iterable
from pathlib import Path

from cyclopts import CycloptsError

from facewire.bench.clip import Clip, Layout
from facewire.bench.peers.catalogue import ENCODERS, strongest
from facewire.bench.peers.commands import CommandPeer
from facewire.bench.peers.stream import Peer
from facewire.bench.plan import Given
from facewire.bench.results import OURS, Rate
from facewire.bench.runner import file_word
from protocol.errors import SetupError, SourceError
from protocol.limits import MAX_KBPS, MIN_KBPS
from sender.sources import SAMPLE_CLIP, SAMPLE_FACE_FROM_S, is_file_spec


def parse_rates(text: str) -> list[Rate]:
    rates: dict[Rate, None] = {}
    for word in map(str.strip, text.split(",")):
        try:
            rate = float(word)
        except ValueError:
            rate = 0.0
        if word != "plain" and not MIN_KBPS <= rate <= MAX_KBPS:
            raise CycloptsError(
                msg=f"--kbps takes rates from {MIN_KBPS} to {MAX_KBPS}, or plain, as in 4,8,plain"
            )
        rates["plain" if word == "plain" else int(rate) if rate.is_integer() else rate] = None
    return list(rates)


def parse_codecs(text: str) -> list[Peer]:
    names = dict.fromkeys(map(str.strip, text.lower().split(",")))
    if not names.keys() <= {*ENCODERS, "none"}:
        raise CycloptsError(msg=f"--codecs takes some of {','.join(ENCODERS)}, or none")
    return [strongest(name) for name in names if name in ENCODERS]


def parse_command(text: str) -> Peer:
    name, _, command = text.partition("=")
    try:
        words = shlex.split(command)
    except ValueError:
        words = []
    if not (words and "{input}" in command and "{output}" in command):
        raise CycloptsError(msg="--command takes NAME=COMMAND, with {input} and {output} in it")
    if not shutil.which(words[0]):
        raise SetupError(f"there is no program {words[0]}; check --command, and the PATH")
    return CommandPeer(name, words)


def parse_decoded(text: str, layout: Layout) -> Given:
    if not (parts := re.fullmatch(r"([^=]*)=(.+):([1-9][0-9]{0,14})", text, re.DOTALL)):
        raise CycloptsError(msg="--decoded takes NAME=VIDEO:BYTES, as in mine=mine.mp4:12345")
    return Given(parts[1], _opened(Clip(Path(parts[2]), layout=layout)), int(parts[3]))


def check_names(peers: Iterable[Peer], given: Iterable[Given]) -> None:
    """Videos given under one name are the points of one curve."""
    words = [OURS, *(peer.name for peer in peers), *{each.name for each in given}]
    if len({*map(file_word, words)} - {""}) < len(words):
        raise CycloptsError(msg="each codec of --command and --decoded needs a name of its own")


def parse_layout(size: str | None, fps: float | None, pixel_format: str) -> Layout:
    sides = re.fullmatch(r"([0-9]{1,5})x([0-9]{1,5})", size or "")
    if size is not None and not sides:
        raise CycloptsError(msg="--size takes WIDTHxHEIGHT, as in 352x288")
    if not re.fullmatch(r"yuv4(20|22|44)p(1[026]le)?|gray|nv12", pixel_format):
        raise CycloptsError(msg="--pixel-format takes FFmpeg's planar names, as in yuv420p10le")
    return Layout((int(sides[1]), int(sides[2])) if sides else None, fps, pixel_format)


def open_clip(name: str, seconds: float, layout: Layout) -> Clip:
    path = Path(name)
    if name == "sample" and not path.is_file():
        return Clip(SAMPLE_CLIP, SAMPLE_FACE_FROM_S, seconds)
    if not is_file_spec(name) and not path.exists():
        raise SourceError(f"the bench reads {name} many times; record it to a file first")
    return _opened(Clip(path, 0.0, seconds, layout))


def _opened(clip: Clip) -> Clip:
    """Now, so that a mistyped name does not wait for the clips before it."""
    if clip.path.is_fifo():
        raise SourceError(f"the bench reads {clip.path} many times; record it to a file first")
    next(iter(clip))
    return clip
