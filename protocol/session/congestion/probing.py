"""How fast to look for more room: slowly near a rate at which a queue has formed."""

import math

from protocol.session.congestion.delay import QUEUE_S, Sample, kbit

SLOW_GROWTH = 0.012  # a second, near the rate at which a queue last formed
FAST_GROWTH = 0.15  # a second, far above it
WARY_KBPS = 30.0  # most thin links end below this, and there an overshoot takes long to drain
BOLDNESS = 0.2  # more growth for each share by which that rate has been passed
LONG_ROUND_TRIP_S = 1.5  # beyond it growth is slower, since news of a queue is
SPARE_KBPS = 14.0  # and under this, since a call then has little to spare for draining one
CALM_REPORTS = 20  # after a queue, from which the delay of the empty link is learnt
SAME_LINK = 1.25  # measures of one link differ by up to this factor


class EmptyLink:
    """Learns what segments take at a known rate. Only a wider link can make them take less."""

    def __init__(self, kbps: float) -> None:
        self.has_widened = False
        self._kbps = kbps
        self._count = 0
        self._path_s = math.inf

    def is_like(self, kbps: float) -> bool:
        return not self.has_widened and self._kbps / SAME_LINK < kbps < self._kbps * SAME_LINK

    def update(self, sample: Sample, jitter_s: float) -> None:
        own_s = kbit(sample.size) / self._kbps
        self._count += 1
        if self._count <= CALM_REPORTS:
            self._path_s = min(self._path_s, sample.transit_s - own_s)
        elif sample.transit_s - own_s < self._path_s - max(own_s / 2, QUEUE_S) - jitter_s / 2:
            self.has_widened = True


def growth(kbps: float, capacity_kbps: float | None, round_trip_s: float) -> float:
    """The share by which a rate may rise in a second, on a link whose capacity may be unknown."""
    if capacity_kbps is None:
        share = FAST_GROWTH if kbps > WARY_KBPS else FAST_GROWTH / 2
    else:
        share = min(SLOW_GROWTH + BOLDNESS * max(kbps / capacity_kbps - 1, 0.0), FAST_GROWTH)
        share *= min(capacity_kbps / SPARE_KBPS, 1)
    return share / max(round_trip_s / LONG_ROUND_TRIP_S, 1)
