"""What the bench finds. `--json` is these classes, field for field."""

import bisect
import dataclasses
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from facewire.bench.clip import TIME_SLACK_S
from facewire.bench.link import Count
from facewire.bench.quality import Quality

OURS = "facewire"
DECIMALS = 4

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
    framing: int  # WebSocket's
    ip: int  # all of the above with TCP's and IP's headers, and bare acknowledgements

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
    speed: Speed
    traffic: dict[str, Traffic] = field(default_factory=dict)  # facewire's, "forward" and "back"
    gain: dict[str, float | None] = field(default_factory=dict)  # facewire's, by peer


@dataclass(frozen=True)
class ClipResult:
    source: str
    size: tuple[int, int]
    frames: int
    length_s: float
    runs: list[Run]

    @property
    def ours(self) -> list[Run]:
        return [run for run in self.runs if run.codec == OURS]

    def beside(self, ours: Run) -> list[Run]:
        """A run of facewire, then the peers at its bytes."""
        return [run for run in self.runs if run.budget == ours.budget]


@dataclass(frozen=True)
class Report:
    version: str
    measure: Literal["look", "ssim"]  # by which peers are tuned and gains are found
    link_kbps: float | None
    link_delay_ms: float
    clips: list[ClipResult]

    def to_json(self) -> str:
        return json.dumps(_rounded(dataclasses.asdict(self)), indent=1, allow_nan=False) + "\n"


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


def kbps_for(distance: float, curve: Iterable[tuple[float, float]]) -> float | None:
    """The rate at which a curve of (kbit/s, distance) reaches a distance; None beyond its ends."""
    frontier: list[tuple[float, float]] = []
    for point in sorted(curve):
        if not frontier or point[1] < frontier[-1][1]:
            frontier.append(point)
    rates, distances = np.array(frontier[::-1]).T
    if not distances[0] <= distance <= distances[-1]:
        return None
    return float(np.exp(np.interp(distance, distances, np.log(rates))))
