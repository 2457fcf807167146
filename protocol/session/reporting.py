"""When to tell the peer what has come."""

from protocol.session.channel import Channel
from protocol.signalling.handshake import Capability, Hello
from protocol.signalling.signals import Report

HEARTBEAT_S = 1.0  # the longest that an end stays silent
QUICK_REPORT_S = 0.2  # between reports to a peer that adapts to the link
REPORT_AFTER_BYTES = 16384  # keeps a file that is sent at full speed flowing
EARLY = 0.75  # of its interval, after which a report rides in a packet that leaves anyway


class Reporter:
    """Of one transport. A report costs 7 bytes in company, and ten times that alone."""

    def __init__(self, channel: Channel, peer: Hello, now_s: float) -> None:
        self.unreported = 0  # bytes received since our last report, reports aside
        self.spoke_s = now_s
        self._reported_s = now_s - HEARTBEAT_S * channel.MAY_LOSE  # the first tells our reserve
        self._channel = channel
        self._interval_s = QUICK_REPORT_S if peer.can(Capability.ADAPTS) else HEARTBEAT_S

    def hurry(self) -> None:
        """The peer may be waiting for a word."""
        self.unreported = REPORT_AFTER_BYTES

    def due_s(self, wait_s: float) -> float:
        """When one must leave, if it may wait so long for company."""
        if self.unreported >= REPORT_AFTER_BYTES or self._channel.is_report_urgent:
            return self._channel.arrival_s
        if self.unreported:
            return self._reported_s + self._interval_s + wait_s
        return self.spoke_s + HEARTBEAT_S

    def take(self, wait_s: float, now_s: float) -> Report | None:
        """The report for a packet that leaves now, if it is time for one."""
        interval_s = self._interval_s if self.unreported else HEARTBEAT_S
        if now_s < min(self.due_s(wait_s), self._reported_s + EARLY * interval_s):
            return None
        self._reported_s, self.unreported = now_s, 0
        return Report.of(self._channel.count, self._channel.arrival_s, now_s)
