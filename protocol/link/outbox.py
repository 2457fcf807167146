"""What we have sent and the peer has not yet acknowledged, and what its reports say of it."""

from collections import deque
from dataclasses import dataclass

from protocol.errors import ProtocolError
from protocol.link.congestion import SEGMENT_BYTES, Sample
from protocol.link.parcels import with_length
from protocol.signals import COUNT_WRAP, HOLD_STEP_S, LONG_HOLD, Report, nearest_s

ROUND_TRIP_MEMORY = 64  # reports; the quickest of them met no queue in either direction


class Outbox:
    """The stream, from the first byte that the peer may lack. It outlives connections."""

    def __init__(self) -> None:
        self.acknowledged = 0  # offsets in the stream
        self.sent = 0
        self._bytes = bytearray()

    @property
    def unsent(self) -> int:
        return self.unacknowledged - (self.sent - self.acknowledged)

    @property
    def unacknowledged(self) -> int:
        return len(self._bytes)

    def add(self, message: bytes) -> None:
        self._bytes += with_length(message)

    def take(self, most: int) -> bytes:
        start = self.sent - self.acknowledged
        piece = bytes(self._bytes[start : start + most])
        self.sent += len(piece)
        return piece

    def acknowledge(self, offset: int) -> None:
        del self._bytes[: offset - self.acknowledged]
        self.acknowledged = offset

    def rewind(self, offset: int) -> None:
        """Go on from the byte that the peer has reached."""
        if not self.acknowledged <= offset <= self.sent:
            raise ProtocolError("the peer asked to resume from a point never reached; call again")
        self.acknowledge(offset)
        self.sent = offset


@dataclass(frozen=True)
class _Segment:
    count: int  # WebSocket messages sent up to its end
    sent_s: float
    size: int
    total: int
    offset: int  # of the stream at its end


class Flight:
    """The segments of one connection that are on their way."""

    def __init__(self, outbox: Outbox, round_trip_s: float) -> None:
        self._outbox = outbox
        self._first_round_trip_s = round_trip_s
        self._segments: deque[_Segment] = deque()
        self._count = 0
        self._total = 0
        self._transit_s = 0.0
        self._timings: deque[tuple[float, float]] = deque(maxlen=ROUND_TRIP_MEMORY)
        self.size = 0  # bytes on the wire

    @property
    def round_trip_s(self) -> float:
        return min(self._timings)[0] if self._timings else self._first_round_trip_s

    @property
    def clock_offset_s(self) -> float | None:
        """The peer's clock less ours, if both directions are equally long; it wraps."""
        if not self._timings:
            return None
        round_trip_s, transit_s = min(self._timings)
        return transit_s - round_trip_s / 2

    def waited_s(self, now_s: float) -> float:
        """How long the oldest byte of the stream has gone unacknowledged."""
        for segment in self._segments:
            if segment.offset > self._outbox.acknowledged:
                return now_s - segment.sent_s
        return 0.0

    def add(self, messages: list[bytes], now_s: float) -> int:
        """Note WebSocket messages that leave together, and return their size on the wire."""
        size = SEGMENT_BYTES + sum(map(len, messages))
        self._count += len(messages)
        self._total += size
        self.size += size
        self._segments.append(_Segment(self._count, now_s, size, self._total, self._outbox.sent))
        if len(self._segments) >= COUNT_WRAP // 2:
            raise ProtocolError("the peer acknowledges nothing; check that it is running facewire")
        return size

    def acknowledge(self, report: Report, now_s: float) -> Sample | None:
        count = self._count - (self._count - report.count) % COUNT_WRAP
        last = None
        while self._segments and self._segments[0].count <= count:
            last = self._segments.popleft()
            self.size -= last.size
        if last is None:
            return None
        self._outbox.acknowledge(last.offset)
        if last.count != count:
            return None
        self._transit_s = nearest_s(report.arrival_ms / 1000 - last.sent_s, self._transit_s)
        round_trip_s = None
        if report.hold != LONG_HOLD:
            round_trip_s = max(now_s - last.sent_s - report.hold * HOLD_STEP_S, 0.0)
            self._timings.append((round_trip_s, self._transit_s))
        return Sample(last.sent_s, self._transit_s, round_trip_s, last.size, last.total)
