"""What the bench finds. `--json` is these classes, field for field."""

import bisect
import dataclasses
import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from facewire.bench.clip import TIME_SLACK_S
from facewire.bench.link import Count
from facewire.bench.measures.curves import BdRate
from facewire.bench.measures.quality import FrameScores, Measure, Quality

OURS = "facewire"
DECIMALS = 5

Rate: TypeAlias = float | Literal["plain"]


@dataclass(frozen=True)
class Speed:
    """CPU time is for each frame of the source, so a codec that skips some gets the credit."""

    encode_ms: float
    decode_ms: float  # to an RGB picture of the source's size
    delay_ms: float  # median, from a frame being taken until it or a later one can be shown
    delay_95_ms: float


@dataclass(frozen=True)
class Traffic:
    """Bytes that went one way, counted at the socket."""

    payload: dict[str, int]  # by kind of message
    upgrade: int  # the HTTP request or response
    framing: int  # WebSocket's; in an encrypted call, its handshake, seals, repeats and losses
    ip: int  # all of the above with TCP's or UDP's and IP's headers, and bare acknowledgements

    @classmethod
    def of(cls, count: Count) -> "Traffic":
        return cls(dict(count.payload.most_common()), count.upgrade, count.framing, count.ip)


@dataclass
class Run:
    """One codec on one clip at one rate."""

    codec: str
    budget: Rate | None  # of the facewire run whose bytes it has; None if it only extends a curve
    size: tuple[int, int]  # as coded
    fps: float
    bytes: int  # all payload, both ways
    kbps: float
    kbps_by_second: list[float]
    quality: Quality
    speed: Speed | None  # None for a video that was given decoded
    by_frame: FrameScores
    options: str = ""  # as a peer's encoder was given them
    cached: bool = False  # whether its figures, speed included, are those of an earlier bench
    remembered_bytes: int = 0  # of the model that it started from; they are not in `bytes`
    traffic: dict[str, Traffic] = field(default_factory=dict)  # facewire's, "forward" and "back"
    gain: dict[str, float | None] = field(default_factory=dict)  # facewire's, by peer
    gains: dict[str, dict[str, float | None]] = field(default_factory=dict)  # and then by measure


@dataclass(frozen=True)
class FirstCallResult:
    """The earlier call that left a model at both ends."""

    source: str
    sha256: str
    budget: float
    bytes: int  # all payload, both ways


@dataclass(frozen=True)
class ClipResult:
    source: str
    sha256: str
    size: tuple[int, int]
    frames: int
    length_s: float
    times_s: list[float]
    runs: list[Run]
    first_call: FirstCallResult | None = None
    bd_rate: dict[str, dict[str, BdRate]] = field(default_factory=dict)  # by peer and measure

    @property
    def peers(self) -> list[str]:
        return list(dict.fromkeys(run.codec for run in self.runs if run.codec != OURS))

    @property
    def ours(self) -> list[Run]:
        return [run for run in self.runs if run.codec == OURS]

    def beside(self, ours: Run) -> list[Run]:
        """A run of facewire, then the peers at its bytes."""
        return [run for run in self.runs if run.budget == ours.budget]

    def curve(self, codec: str, measure: Measure) -> list[tuple[float, float]]:
        """Rates, and merits."""
        points = ((run.kbps, measure.merit(run.quality)) for run in self.runs if run.codec == codec)
        return [(kbps, merit) for kbps, merit in points if merit is not None]


@dataclass(frozen=True)
class Report:
    version: str
    measure: Literal["look", "ssim"]  # for which peers are tuned, and of which `gain` is
    link_kbps: float | None
    link_delay_ms: float
    versions: dict[str, str | None]
    settings: dict[str, Any]
    clips: list[ClipResult]

    def to_json(self) -> str:
        """A list of numbers takes one line."""
        text = json.dumps(_rounded(dataclasses.asdict(self)), indent=1, allow_nan=False)
        return re.sub(r"\[\n[-+.,0-9enul\s]+\]", lambda row: "".join(row[0].split()), text) + "\n"


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return round(value, DECIMALS) if isinstance(value, float) else value


def budget_name(budget: Rate | None) -> str:
    return "plain packets" if budget == "plain" else f"--kbps {budget}"


def kbps_by_second(sizes: Iterable[tuple[float, int]], length_s: float) -> list[float]:
    """From (time, bytes) pairs. A last part of a second counts with the one before it."""
    spans_s = np.ones(max(math.floor(length_s), 1))
    spans_s[-1] += length_s - len(spans_s)
    totals = np.zeros_like(spans_s)
    for time_s, size in sizes:
        totals[min(int(time_s), len(totals) - 1)] += size
    return list(map(float, totals / 125 / spans_s))


def delays_s(times_s: Iterable[float], lags_s: Mapping[float, float]) -> list[float]:
    """For each of the source's frames. One that was skipped waits for the next that was coded."""
    coded_s = sorted(lags_s)
    places = ((time_s, bisect.bisect_left(coded_s, time_s - TIME_SLACK_S)) for time_s in times_s)
    return [
        coded_s[at] + lags_s[coded_s[at]] - time_s for time_s, at in places if at < len(coded_s)
    ]
