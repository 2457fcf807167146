"""The peers' results, kept between benches, since tuning them takes most of a bench's time."""

import contextlib
import dataclasses
import hashlib
import importlib.metadata
import json
import math
from dataclasses import dataclass
from pathlib import Path

from facewire.bench.measures.quality import FrameScores, Quality
from facewire.bench.peers.stream import CodedFrame, PeerStream
from shared.storage import data_folder, write_private

METHOD = 2  # raise it when a measure, the tuner or a peer's options change
NEAR = 0.015  # a rate this close to one that was aimed at before is the same rate


@dataclass(frozen=True)
class Scored:
    stream: PeerStream
    quality: Quality
    by_frame: FrameScores
    decode_s: float  # CPU time in all


class Cache:
    """Of one peer on one clip. An entry that is damaged is made again."""

    def __init__(self, *conditions: object) -> None:
        """`conditions` are all that the results depend on, but for the rate."""
        method = importlib.metadata.version("facewire"), METHOD
        key = hashlib.sha256(repr((method, conditions)).encode()).hexdigest()
        self._folder = data_folder() / "bench" / key[:24]

    def get(self, kbps: float, is_exact: bool) -> Scored | None:
        for path in sorted(self._folder.glob("*-exact.json" if is_exact else "*-rough.json")):
            with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
                if abs(math.log(float(path.name.partition("-")[0]) / kbps)) < NEAR:
                    return _load(path)
        return None

    def put(self, kbps: float, is_exact: bool, scored: Scored) -> None:
        path = self._folder / f"{kbps:.3f}-{'exact' if is_exact else 'rough'}.json"
        bitstream, suffix = scored.stream.bitstream.read_bytes(), scored.stream.bitstream.suffix
        entry = dataclasses.asdict(scored)
        digest = hashlib.sha256(bitstream).hexdigest()
        entry["stream"] |= {"bitstream": suffix, "video": None, "sha256": digest}
        write_private(path.with_suffix(suffix), bitstream)
        write_private(path, json.dumps(entry).encode())


def _load(path: Path) -> Scored:
    entry = json.loads(path.read_bytes())
    kept = entry["stream"]
    bitstream = path.with_suffix(kept["bitstream"])
    if hashlib.sha256(bitstream.read_bytes()).hexdigest() != kept["sha256"]:
        raise ValueError("the bitstream has changed")
    coded = [CodedFrame(**frame) for frame in kept["coded"]]
    size, options = tuple(kept["size"]), kept["options"]
    stream = PeerStream(size, coded, options, bitstream, bitstream, kept["has_own_planes"])
    return Scored(stream, Quality(**entry["quality"]), entry["by_frame"], entry["decode_s"])
