"""When to stop sending because reports are late: views first, and then voice and motion.

When a link slows, its reports are stuck in the same queues, so their absence is the earliest sign.
"""

import math

from protocol.session.channel import STALL_S, Channel
from protocol.session.congestion.estimate import LinkEstimate
from protocol.session.congestion.probing import WARY_KBPS
from protocol.session.pacing import LAST_BYTES

WINDOW_BYTES = 65536  # the most that is on its way on any link
OVERDUE_S, HOLD_S = 0.15, 0.45  # after a report falls due
REPAIR_S = 0.3  # for TCP to make good a lost report
RETURN_QUEUE_S = 0.6  # a sudden longer one may hide one of ours, which a fast sender soon fills
SHARED_SLACK_S = 1.5  # beside a download, whose queue comes and goes whatever we do
START_S, THIN_KBPS = 15.0, 11.0  # the time in which links under that rate clear both first pictures


class SendWindow:
    """Of one transport."""

    def __init__(self, channel: Channel, link: LinkEstimate | None, now_s: float) -> None:
        self.heard_s = now_s  # when the peer last was
        self._channel, self._flight, self._link = channel, channel.flight, link
        has_slow_start = link is not None and link.is_cautious and channel.MAY_LOSE
        self._started_s = now_s + START_S if has_slow_start else -math.inf

    def is_overdue(self, now_s: float) -> bool:
        """Whether to send nothing that could wait."""
        return now_s < self._flight.excused_s or now_s > self._report_expected_s + OVERDUE_S

    def is_full(self, now_s: float) -> bool:
        """Whether to send no voice until a report comes."""
        if self._flight.size > WINDOW_BYTES or self._link is None:
            return self._flight.size > WINDOW_BYTES
        # To hear nothing at all more often means a loss on the way back, which costs us nothing.
        known_s = max(self.heard_s, now_s - REPAIR_S)
        burst_s = max(self._channel.repair.voice_s, default=0.0)  # of loss, which is no queue
        if known_s <= self._report_expected_s + HOLD_S + burst_s:
            return False
        left_s = self._link.queue_left_s(self._flight.total, now_s)
        return left_s is None or left_s > HOLD_S or now_s > self._flight.answered_s + STALL_S

    def refuses_frames(self, now_s: float) -> bool:
        return self.is_full(now_s) and not self._is_starting(now_s)

    def is_closed(self, now_s: float) -> bool:
        """The last few frames before that go anyway: after it they would be stale."""
        if not self.refuses_frames(now_s):
            return False
        return not (0 < self._channel.unsent <= LAST_BYTES and self._flight.size <= WINDOW_BYTES)

    def _is_starting(self, now_s: float) -> bool:
        """A very thin link's first reports queue behind the peer's first picture.

        Voice then stops, but motion goes on: after a long gap the face might need a new model.
        """
        is_thin = self._link is not None and self._link.steady_kbps < THIN_KBPS
        is_heard = self._channel.count > 0 and now_s < self.heard_s + STALL_S
        return is_thin and is_heard and now_s < self._started_s

    @property
    def _report_expected_s(self) -> float:
        flight, link = self._flight, self._link
        expected_s = flight.awaited_since_s + flight.usual_wait_s
        if link is None:
            return expected_s
        # A queue on the way back, such as a download's, is no reason to stop if we have none.
        most_s = RETURN_QUEUE_S if link.steady_kbps > WARY_KBPS else math.inf
        expected_s += 0.0 if link.is_queued else min(flight.return_queue_s, most_s)
        return expected_s + (SHARED_SLACK_S if link.is_shared else link.jitter_s / 2)
