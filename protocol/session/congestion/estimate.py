"""How fast the link is, judged from the delay of what we send.

A thin link buffers seconds and loses packets for reasons of its own, so delay tells most: it rises
when a queue forms, and while there is a queue, the rate of arrival is the link's own rate. We keep
just under that rate and creep up to look for more. Loss counts only if it grows with our rate.
"""

import math

from protocol.session.congestion import start
from protocol.session.congestion.delay import QUEUE_S, Delays, Sample, Stretch, kbit
from protocol.session.congestion.loss import LOSS_WINDOW_S, LossWatch
from protocol.session.congestion.probing import FAST_GROWTH, EmptyLink, growth
from protocol.session.congestion.rates import (
    FIRST_KBPS,
    HIGHEST_KBPS,
    LOWEST_KBPS,
    SEGMENT_BYTES,
    WIDE_KBPS,
    packet_interval_s,
)

SHORTEST_INTERVAL_S = 1 / 30  # segments leave with frames

WIDE_QUEUE_S = 0.15  # on a link that has never been found wanting, less is only a busy machine
QUEUE_LASTS_S = 0.3  # shorter bursts of delay are retransmissions, which say nothing of the rate
JITTERS_LASTED = 3.0  # and a rate of arrival is sound only over this many times the jitter
RATE_WINDOW_S = 1.0

HEADROOM = 0.87  # the share of the link that we take after finding its rate
DRAIN_S = 1.5  # a queue is to be gone within this time
UNTRIED = 1.4  # the rate may exceed what has been sent by this factor at most

SHARED_AFTER_S = 1.5  # of draining to no effect: the queue is another's, or the route is longer
SHARED_KBPS = 16.0  # that we keep beside a download, or else half of what we had
SHARED_TEST_S = 2.5  # over which arrivals must keep up with our rate
SHARED_GROWTH_S = 3.0  # of the queue, after which it may well be ours
DRAINING, KEEPING_UP, FALLEN = 1.08, 0.75, 0.6  # rates of arrival, against that of sending


class LinkEstimate:
    def __init__(self) -> None:
        self.limit_kbps = math.inf  # a bound of the user's or the peer's
        self.is_hurried = False
        self.least_interval_s = 0.0  # between packets, for the sake of the way back
        self.is_cautious = False
        self.is_shared = False  # whether there is a queue that we cannot drain
        self._kbps = FIRST_KBPS
        self._capacity_kbps: float | None = None  # the rate of arrival at the last queue
        self._empty: EmptyLink | None = None
        self._handshake_s, self._overhead_bytes = 0.0, SEGMENT_BYTES
        self._delays = Delays()
        self._queued: list[Sample] = []  # the latest run of samples that met a queue
        self._before: tuple[float, float | None, bool] | None = None  # rate, capacity, caution
        self._backed_off_s = -math.inf
        self._loss = LossWatch()

    @property
    def kbps(self) -> float:
        """What we may send now."""
        return min(self._kbps, self._bound_kbps)

    @property
    def steady_kbps(self) -> float:
        """The rate without the dip that drains a queue: the one to choose codecs by."""
        return min(self._steady_kbps, self._bound_kbps)

    @property
    def is_queued(self) -> bool:
        """Whether the latest report showed a queue that may be ours."""
        return bool(self._queued) and not self.is_shared

    @property
    def jitter_s(self) -> float:
        return self._delays.jitter_s

    @property
    def interval_s(self) -> float:
        """How long messages are gathered into one packet."""
        interval_s = packet_interval_s(self.steady_kbps, self._overhead_bytes, self.is_hurried)
        return max(interval_s * (self.kbps < WIDE_KBPS), self.least_interval_s)

    @property
    def header_kbps(self) -> float:
        """What carrying the messages costs."""
        return kbit(self._overhead_bytes) / max(self.interval_s, SHORTEST_INTERVAL_S)

    def queue_left_s(self, total: int, now_s: float) -> float | None:
        """Of a queue whose rate is known, after `total` bytes. Reports of it are out of date."""
        if not (self.is_queued and self._before and self._capacity_kbps):
            return None
        first, last = self._queued[-3:][0], self._queued[-1]
        kbps = min(self._capacity_kbps, Stretch.of(first, last).arrived_kbps)
        return self._queue_s(last) + kbit(total - last.total) / kbps - (now_s - last.sent_s)

    def connect(self, round_trip_s: float, overhead_bytes: int) -> None:
        """Start on a new transport, whose handshake had this round trip."""
        self._handshake_s, self._overhead_bytes = round_trip_s, overhead_bytes  # of a packet
        self._delays = Delays()
        self._end_run()
        self.is_cautious = round_trip_s > start.SLOW_HANDSHAKE_S and self._capacity_kbps is None
        self._empty = EmptyLink(self._capacity_kbps) if self._capacity_kbps else None
        if round_trip_s < start.QUICK_HANDSHAKE_S:
            self._leap_to(WIDE_KBPS)

    def resume(self, drained_s: float) -> None:
        """A stall is over. Its queue and losses say nothing, and an untried rate is given up."""
        if self._before and not self.is_shared:
            self._kbps, self._capacity_kbps, self.is_cautious = self._before
        self._queued, self._loss.since_s = [], drained_s
        if self._delays.samples and (stretch := self._delays.latest(LOSS_WINDOW_S)):
            self._kbps = min(self._kbps, max(HEADROOM * stretch.arrived_kbps, FIRST_KBPS))

    def update(self, sample: Sample, is_drained: bool, now_s: float) -> None:
        """`is_drained` says that nothing sent after the sample is still on its way."""
        previous = self._delays.samples[-1] if self._delays.samples else sample
        self._delays.add(sample, self.steady_kbps if self.is_cautious else self._steady_kbps)
        elapsed_s = min(sample.sent_s - previous.sent_s, RATE_WINDOW_S)
        self._judge_loss(now_s)
        if self._queue_s(sample) <= self._threshold_s:
            self._forgive(sample)
            self._end_run()
            self._grow(sample, elapsed_s)
        elif self.is_shared:
            self._share(sample, elapsed_s, now_s)
        else:
            idle_s = sample.pause_s - self._queue_s(previous) - 2 * self.interval_s
            if idle_s > QUEUE_S:  # the link stood idle, so arrivals do not show its rate
                self._queued.clear()
            elif len(self._delays.samples) == 2:  # on a very thin link, the third is long in coming
                self._queued.append(previous)
            self._queued.append(sample)
            self._back_off(now_s)
            self._notice_sharing(now_s)
            if is_drained:
                self._kbps = self._steady_kbps
        self.is_cautious &= self._capacity_kbps is None
        if self.is_cautious and (kbps := start.first_kbps(self._delays, self._handshake_s)):
            self.is_cautious, self._kbps = False, kbps

    @property
    def _bound_kbps(self) -> float:
        return min(self.limit_kbps, start.CAUTIOUS_KBPS) if self.is_cautious else self.limit_kbps

    @property
    def _steady_kbps(self) -> float:
        return max(self._kbps, HEADROOM * (self._capacity_kbps or 0.0))

    @property
    def _threshold_s(self) -> float:
        is_wide = self._capacity_kbps is None and self._kbps >= WIDE_KBPS
        return (WIDE_QUEUE_S if is_wide else QUEUE_S) + self.jitter_s

    def _queue_s(self, sample: Sample) -> float:
        return self._delays.queue_s(sample, self._steady_kbps)

    def _end_run(self) -> None:
        self._queued, self._before, self.is_shared = [], None, False
        self._kbps = self._steady_kbps

    def _back_off(self, now_s: float) -> None:
        last, span_s = self._queued[-1], QUEUE_LASTS_S + JITTERS_LASTED * self.jitter_s
        if not (
            older := [each for each in self._queued if each.arrival_s <= last.arrival_s - span_s]
        ):
            return
        if self._before is None:
            self._before = self._steady_kbps, self._capacity_kbps, self.is_cautious
            self._backed_off_s = now_s
        # Segments that TCP held behind a late one arrive in a heap; the whole run evens that out.
        arrived_kbps = min(Stretch.of(first, last).arrived_kbps for first in (older[0], older[-1]))
        queue_s = self._queue_s(last)
        is_rising = queue_s > self._queue_s(older[-1]) + QUEUE_S / 4
        has_fallen = arrived_kbps < FALLEN * Stretch.of(older[-1], last).sent_kbps
        if (
            self._capacity_kbps is None
            or (is_rising and (last.sent_s < self._backed_off_s or has_fallen))
            or arrived_kbps > self._capacity_kbps
        ):
            self._set_capacity(arrived_kbps)
        assert self._capacity_kbps is not None
        share = max(HEADROOM - queue_s / DRAIN_S, HEADROOM / 2)
        self._kbps = max(min(self._kbps, self._capacity_kbps * share), LOWEST_KBPS)

    def _set_capacity(self, kbps: float) -> None:
        self._capacity_kbps = kbps = min(max(kbps, LOWEST_KBPS), HIGHEST_KBPS)
        if self._empty is None or not self._empty.is_like(kbps):
            self._empty = EmptyLink(kbps)

    def _forgive(self, sample: Sample) -> None:
        """A small queue that went by itself was jitter, and one that went in a heap was TCP's."""
        if not (self._before and self._queued) or self.is_shared:
            return
        is_small = all(self._queue_s(each) < 2 * self.jitter_s for each in self._queued)
        has_leapt = Stretch.of(self._queued[0], sample).arrived_kbps > 2 * self._steady_kbps
        if has_leapt or (is_small and sample.sent_s < self._backed_off_s):
            self._kbps, self._capacity_kbps, self.is_cautious = self._before

    def _notice_sharing(self, now_s: float) -> None:
        """Judge what was sent since we backed off, if the queue has not even begun to fall."""
        stretch = self._delays.latest(SHARED_AFTER_S, self._backed_off_s)
        if not (stretch and self._before and self._capacity_kbps):
            return
        if stretch.arrived_kbps > DRAINING * stretch.sent_kbps:
            return
        if stretch.sent_kbps > HEADROOM * self._capacity_kbps:  # we could not send less
            self._set_capacity(stretch.arrived_kbps)
        else:
            self.is_shared, self._backed_off_s = True, now_s
            self._kbps, self._queued = self._steady_kbps, self._queued[-1:]

    def _share(self, sample: Sample, elapsed_s: float, now_s: float) -> None:
        """To yield to a download would only give it the whole link, and leave the queue as long.

        So we go back up, for as long as what we send keeps arriving.
        """
        stretch = self._delays.latest(SHARED_TEST_S, self._backed_off_s)
        has_grown = sample.transit_s > self._queued[0].transit_s + SHARED_GROWTH_S
        if stretch and (has_grown or stretch.arrived_kbps < KEEPING_UP * stretch.sent_kbps):
            self._set_capacity(stretch.arrived_kbps)
            self._kbps = max(stretch.arrived_kbps / 2, LOWEST_KBPS)
            self._queued, self.is_shared, self._backed_off_s = [], False, now_s
        elif stretch and self._before:
            had_kbps = self._before[0]
            most_kbps = max(self._kbps, min(had_kbps, max(had_kbps / 2, SHARED_KBPS)))
            self._kbps = min(self._kbps * (1 + FAST_GROWTH / 2 * elapsed_s), most_kbps)

    def _judge_loss(self, now_s: float) -> None:
        held_kbps = self._capacity_kbps or FIRST_KBPS
        kbps = self._loss.capacity_kbps(self._delays, self._kbps, held_kbps, now_s)
        if kbps is not None:
            self._set_capacity(kbps)
            self._kbps = max(min(self._kbps, HEADROOM * kbps), LOWEST_KBPS)

    def _grow(self, sample: Sample, elapsed_s: float) -> None:
        # No link delivers a packet faster than it can carry it.
        trip_s = math.inf if sample.round_trip_s is None else max(sample.round_trip_s, 1e-3)
        proven_kbps = kbit(sample.size) / trip_s
        self._leap_to(proven_kbps)
        if self._empty:
            self._empty.update(sample, self.jitter_s)
        stretch = self._delays.latest(RATE_WINDOW_S)
        if self._kbps < max(UNTRIED * stretch.sent_kbps if stretch else 0.0, proven_kbps):
            known_kbps = None if self._empty and self._empty.has_widened else self._capacity_kbps
            rise = growth(self._kbps, known_kbps, self._handshake_s) * elapsed_s
            self._kbps = min(self._kbps * (1 + rise), HIGHEST_KBPS)

    def _leap_to(self, kbps: float) -> None:
        # Only until the first queue: a token-bucket shaper lets single packets through at once.
        if self._capacity_kbps is None:
            self._kbps = min(max(self._kbps, kbps), HIGHEST_KBPS)
