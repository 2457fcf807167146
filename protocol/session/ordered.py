"""The channel on a transport that loses nothing. It is all that the first release knows."""

import math
from collections import deque
from collections.abc import Sequence

from protocol.kinds import Kind, checked_kind
from protocol.session.channel import Channel, Delivery, Room
from protocol.session.congestion.rates import SEGMENT_BYTES
from protocol.session.parcels import Framing
from protocol.signalling.signals import Report

# On a lossy link TCP stalls for a round trip every few seconds. Delay is then the lesser evil.
STALL_RANGE_S = (0.45, 2.2)  # a shorter one is hardly seen, and a longer one no use to wait for
STALL_MEMORY_S = 30.0
STALLS_TO_BEGIN, STALLS_TO_GO_ON = 3, 1  # within that time
HEAP_S, HEAP_COUNT = 0.01, 3  # what TCP has held back arrives all at once
# TCP acknowledges each packet, which can fill a thin way back. Fewer and longer ones then leave.
CROWDED_BACK_S, SPARING_INTERVAL_S, SPARING_S = 0.8, 0.2, 60.0


class OrderedChannel(Channel):
    MAY_LOSE = False
    HEADER_BYTES = SEGMENT_BYTES
    FRAMING_BYTES = 18

    def __init__(self, framing: Framing) -> None:
        super().__init__()
        self._framing = framing
        self._stalls: deque[tuple[float, float]] = deque()  # when each ended, and its length
        self._silent_s, self._heap_count = 0.0, 0
        self._sparing_until_s = -math.inf

    def pack(
        self, report: Report | None, voices: Sequence[bytes], room: Room | None, now_s: float
    ) -> list[bytes]:
        urgent = [report.to_bytes(), *voices] if report else voices
        piece = self._outbox.take(room(sum(map(len, urgent)))) if room else b""
        messages = self._framing.pack(urgent, piece) if urgent or piece else []
        if messages:
            size = self.HEADER_BYTES + sum(map(len, messages))
            self.flight.add(size, len(messages), self._outbox.sent, bool(piece or voices), now_s)
        return messages

    def unpack(self, data: bytes, now_s: float) -> Delivery:
        urgent, piece = self._framing.unpack(data)
        self._notice_stalls(now_s)
        self.count, self.arrival_s = self.count + 1, now_s
        news, samples = len(piece), []
        for message in urgent:
            if checked_kind(message) is not Kind.REPORT:
                news += len(message)
            elif sample := self.flight.acknowledge(Report.from_bytes(message), now_s):
                samples.append(sample)
        self._outbox.acknowledge(self.flight.offset)
        if samples and self.flight.return_queue_s > CROWDED_BACK_S:
            self._sparing_until_s = now_s + SPARING_S
        self.least_interval_s = SPARING_INTERVAL_S * (now_s < self._sparing_until_s)
        return Delivery(urgent, piece, news, samples)

    def _notice_stalls(self, now_s: float) -> None:
        if now_s > self.arrival_s + HEAP_S:
            self._silent_s, self._heap_count = now_s - self.arrival_s, 0
        self._heap_count += 1
        least_s, most_s = STALL_RANGE_S
        if self._heap_count == HEAP_COUNT and least_s < self._silent_s < most_s:
            self._stalls.append((now_s, self._silent_s))
        while self._stalls and self._stalls[0][0] < now_s - STALL_MEMORY_S:
            self._stalls.popleft()
        lengths_s = sorted(length_s for _, length_s in self._stalls)
        is_habit = len(lengths_s) >= (STALLS_TO_GO_ON if self.reserve_s else STALLS_TO_BEGIN)
        self.reserve_s = lengths_s[2 * len(lengths_s) // 3] if is_habit else 0.0
