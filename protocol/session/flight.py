"""The packets that are on their way, and what the peer's reports say of them."""

import math
from collections import deque
from dataclasses import dataclass

from protocol.errors import ProtocolError
from protocol.session.congestion.delay import Sample
from protocol.signalling.signals import COUNT_WRAP, HOLD_STEP_S, LONG_HOLD, Report, nearest_s

REPORT_MEMORY = 48  # reports: about ten seconds
FIRST_REPORT_S = 0.4  # allowed beyond the handshake's round trip, until reports have been timed
USUAL_SHARE = 0.75  # of the waits for a report; more would take in those of a queue


@dataclass(frozen=True)
class Segment:
    """What leaves as one IP packet, or for a stream, in one write."""

    count: int  # the transport's messages up to its end
    sent_s: float
    size: int
    total: int
    offset: int  # of the stream at its end
    is_awaited: bool  # a segment with nothing but a report is in no hurry to be acknowledged


class Flight:
    """Of one transport."""

    def __init__(self, round_trip_s: float) -> None:
        self.size = 0  # bytes on the wire
        self.total = 0  # since the transport began
        self.count = 0  # of messages sent
        self.reached = 0  # the count in the latest report
        self.offset = 0  # of the stream, at the end of the last segment reported
        self.answered_s = -math.inf  # when a report last told of something new
        self.usual_wait_s = round_trip_s + FIRST_REPORT_S  # from sending until acknowledged
        self.return_queue_s = 0.0  # by which the latest reports took longer than usual to come
        self._first_round_trip_s = round_trip_s
        self._segments: deque[Segment] = deque()
        self._transit_s = 0.0
        self._last_sent_s = math.inf  # of the last segment reported
        self.excused_s = -math.inf
        self._timings: deque[tuple[float, float]] = deque(maxlen=REPORT_MEMORY)
        self._waits_s: deque[float] = deque(maxlen=REPORT_MEMORY)  # less the way back

    @property
    def round_trip_s(self) -> float:
        """The quickest of late, which met no queue in either direction."""
        return min(self._timings)[0] if self._timings else self._first_round_trip_s

    @property
    def clock_offset_s(self) -> float | None:
        """The peer's clock less ours, if both directions are equally long; it wraps."""
        if not self._timings:
            return None
        round_trip_s, transit_s = min(self._timings)
        return transit_s - round_trip_s / 2

    @property
    def awaited_since_s(self) -> float:
        """When the oldest unacknowledged voice or stream left; infinity if there is none."""
        sent_s = next((each.sent_s for each in self._segments if each.is_awaited), math.inf)
        return max(sent_s, self.excused_s)

    def excuse(self, now_s: float, until_s: float) -> None:
        """A stall is over. Until what it held has drained, delay says nothing of the link."""
        self.excused_s = until_s
        if self.answered_s == now_s and self._timings:  # by a report that was held up too
            self._timings.pop()
            self.return_queue_s = 0.0

    def add(self, size: int, count: int, offset: int, is_awaited: bool, now_s: float) -> None:
        """Note `count` messages that leave together, and take `size` bytes on the wire."""
        self.count += count
        self.total += size
        self.size += size
        self._segments.append(Segment(self.count, now_s, size, self.total, offset, is_awaited))
        if self.count - self._segments[0].count >= COUNT_WRAP // 4:
            raise ProtocolError("the peer acknowledges nothing; check that it is running facewire")

    def acknowledge(self, report: Report, now_s: float) -> Sample | None:
        count = self.count - (self.count - report.count) % COUNT_WRAP
        awaited_since_s = self.awaited_since_s
        last, pause_s = None, 0.0
        while self._segments and self._segments[0].count <= count:
            last = self._segments.popleft()
            pause_s, self._last_sent_s = max(pause_s, last.sent_s - self._last_sent_s), last.sent_s
            self.size -= last.size
        if last is None:
            return None
        self.reached, self.offset, self.answered_s = count, last.offset, now_s
        if last.count != count or last.sent_s < self.excused_s:
            return None
        self._transit_s = nearest_s(report.arrival_ms / 1000 - last.sent_s, self._transit_s)
        round_trip_s = None
        if report.hold != LONG_HOLD:
            round_trip_s = max(now_s - last.sent_s - report.hold * HOLD_STEP_S, 0.0)
            self._timings.append((round_trip_s, self._transit_s))
            if awaited_since_s <= last.sent_s:
                self._time_wait(now_s - awaited_since_s)
        return Sample(last.sent_s, self._transit_s, round_trip_s, last.size, last.total, pause_s)

    def _time_wait(self, wait_s: float) -> None:
        backs_s = [whole_s - out_s for whole_s, out_s in self._timings]  # all off by one constant
        usual_back_s = sorted(backs_s)[len(backs_s) // 3]
        self.return_queue_s = max(max(backs_s[-3:]) - usual_back_s, 0.0)
        if not self._waits_s:
            self._waits_s += [min(self.usual_wait_s, wait_s) - backs_s[-1]] * (REPORT_MEMORY // 4)
        self._waits_s.append(wait_s - backs_s[-1])
        usual_s = sorted(self._waits_s)[int(USUAL_SHARE * len(self._waits_s))]
        self.usual_wait_s = usual_s + usual_back_s
