"""What the reports show of one direction: its queue, its jitter, and the rates in and out."""

from collections import deque
from dataclasses import dataclass
from typing import Self

QUEUE_S = 0.04  # more delay than this, beyond the jitter, is a queue
BASE_MEMORY_S = 30.0  # clocks drift 3 ms apart in this time
JITTER_MEMORY = 40  # samples
SPREAD_PER_ZIGZAG = 5.5  # for delays that are spread evenly over a range
LARGEST_ZIGZAG_S = 0.4  # more is a stall


def kbit(size: float) -> float:
    return size * 8 / 1000


@dataclass(frozen=True)
class Sample:
    """What a report tells of one packet."""

    sent_s: float
    transit_s: float  # arrival on the peer's clock, less sending on ours
    round_trip_s: float | None
    size: int  # bytes on the wire
    total: int  # bytes on the wire since the transport began, this packet included
    pause_s: float  # the longest between two packets, since the sample before
    lost: int = 0  # of the total, as far as is known

    @property
    def arrival_s(self) -> float:
        return self.sent_s + self.transit_s


@dataclass(frozen=True)
class Stretch:
    """What happened between two samples."""

    sent_kbps: float
    arrived_kbps: float  # as if nothing had been lost
    loss: float

    @classmethod
    def of(cls, first: Sample, last: Sample) -> Self:
        size, lost = max(last.total - first.total, 1), last.lost - first.lost
        return cls(
            kbit(size) / max(last.sent_s - first.sent_s, 1e-3),
            kbit(size) / max(last.arrival_s - first.arrival_s, 1e-3),
            min(lost / size, 1.0),
        )


class Delays:
    def __init__(self) -> None:
        self.samples: deque[Sample] = deque()
        self.jitter_s = 0.0  # the range over which delay varies with no queue
        self._base: Sample | None = None
        self._base_kbps = 0.0  # the link's rate then
        self._count = 0

    def add(self, sample: Sample, kbps: float) -> None:
        samples = self.samples
        samples.append(sample)
        while samples[0].sent_s < sample.sent_s - BASE_MEMORY_S:
            samples.popleft()
        if (base := min(samples, key=lambda seen: seen.transit_s)) is not self._base:
            self._base, self._base_kbps = base, kbps
        if len(samples) < 3:
            return
        # A queue rises or falls for a while, but jitter takes back at once what it gave.
        first, middle, last = (self.queue_s(samples[at], kbps) for at in (-3, -2, -1))
        is_turn = (middle - first) * (last - middle) < 0
        zigzag_s = min(abs(middle - first), abs(last - middle), LARGEST_ZIGZAG_S) * is_turn
        self._count = min(self._count + 1, JITTER_MEMORY)
        self.jitter_s += (SPREAD_PER_ZIGZAG * zigzag_s - self.jitter_s) / max(self._count, 8)

    def queue_s(self, sample: Sample, kbps: float) -> float:
        """Delay beyond the least seen, and beyond what a longer packet or a thinner link adds."""
        base = self._base or sample
        own_s = max(kbit(sample.size) / kbps - kbit(base.size) / max(kbps, self._base_kbps), 0.0)
        return max(sample.transit_s - base.transit_s - own_s, 0.0)

    def latest(self, span_s: float, since_s: float = -float("inf")) -> Stretch | None:
        """Of what left or arrived in the last `span_s`, if that lies after `since_s`."""
        last = self.samples[-1]
        for first in reversed(self.samples):
            if max(last.sent_s - first.sent_s, last.arrival_s - first.arrival_s) >= span_s:
                return Stretch.of(first, last) if first.sent_s >= since_s else None
        return None
