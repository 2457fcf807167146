"""One lane's bytes: cut into chunks until each is acknowledged, and put together again."""

from collections import deque
from dataclasses import dataclass

from protocol.session.datagrams import fountain
from protocol.session.datagrams.frames import (
    MOST_CODED_BYTES,
    MOST_CODED_SPAN,
    MOST_SPAN,
    OFFSET_WRAP,
    Coded,
    Lane,
    Parity,
    Piece,
)

WINDOW_BYTES = 24576  # the furthest that a lane is sent beyond its first unacknowledged byte
LATE_BYTES = OFFSET_WRAP - 2 * WINDOW_BYTES  # overtaken by more, a piece's offset is ambiguous
MOST_CODED, MOST_EQUATIONS = 16, 256  # frames, and their bytes, that are kept until they suffice


def fold(data: bytes | bytearray, width: int) -> bytes:
    """Rows of `width` bytes, XORed. From it, any gap no wider can be filled."""
    total = 0
    for at in range(0, len(data), width):
        total ^= int.from_bytes(data[at : at + width], "little")
    return total.to_bytes(width, "little")


@dataclass(eq=False)
class Chunk:
    piece: Piece
    last_in: int = 0  # the datagram that last carried it; an earlier one's loss is no news
    is_acknowledged: bool = False

    @property
    def end(self) -> int:
        return self.piece.offset + len(self.piece.data)


class LaneWriter:
    def __init__(self, lane: Lane) -> None:
        self.unacknowledged: deque[Chunk] = deque()
        self.lost: list[Chunk] = []
        self.sent = 0  # an offset
        self._lane = lane
        self._unsent = bytearray()

    @property
    def end(self) -> int:
        return self.sent + len(self._unsent)

    @property
    def acknowledged(self) -> int:
        return self.unacknowledged[0].piece.offset if self.unacknowledged else self.sent

    @property
    def unsent(self) -> int:
        return len(self._unsent) + sum(len(chunk.piece.data) for chunk in self.lost)

    def add(self, data: bytes) -> None:
        self._unsent += data

    def take(self, most: int) -> Chunk | None:
        """The next new bytes."""
        size = min(most, len(self._unsent), self.acknowledged + WINDOW_BYTES - self.sent)
        if size <= 0:
            return None
        self.unacknowledged.append(Chunk(Piece(self._lane, self.sent, bytes(self._unsent[:size]))))
        del self._unsent[:size]
        self.sent += size
        return self.unacknowledged[-1]

    def coded(self, chunks: list[Chunk]) -> Coded:
        """Enough to make good these chunks, or as much of any before them."""
        end = max(chunk.end for chunk in chunks)
        data = b"".join(each.piece.data for each in self.unacknowledged if each.end <= end)
        data = data[-MOST_CODED_SPAN:]
        count = sum(len(chunk.piece.data) for chunk in chunks) + fountain.SPARE_BYTES
        return fountain.encode(end - len(data), data, min(count, MOST_CODED_BYTES))

    def acknowledge(self, chunk: Chunk) -> None:
        chunk.is_acknowledged = True
        if chunk in self.lost:
            self.lost.remove(chunk)
        while self.unacknowledged and self.unacknowledged[0].is_acknowledged:
            self.unacknowledged.popleft()

    def lose(self, chunk: Chunk) -> None:
        if not chunk.is_acknowledged and chunk not in self.lost:
            self.lost.append(chunk)


class LaneReader:
    """Keeps what came out of order, and enough of the past to use parity."""

    def __init__(self) -> None:
        self._start = self._next = 0  # offsets: of the buffer, and of the first byte not given out
        self._bytes = bytearray()  # zero where unknown
        self._is_known = bytearray()
        self._coded: list[Coded] = []

    def add(self, piece: Piece) -> None:
        at = self._place(piece.offset)
        data = piece.data[max(-at, 0) :]
        span = self._span(max(at, 0), len(data))
        self._bytes[span], self._is_known[span] = data, b"\1" * len(data)

    def mend(self, parity: Parity) -> None:
        if (at := self._place(parity.offset)) < 0:
            return
        span, width = self._span(at, parity.span), len(parity.data)
        first = self._is_known.find(0, span.start, span.stop)
        last = self._is_known.rfind(0, span.start, span.stop)
        if first >= 0 and last - first < width:
            lacking = fold(parity.data + self._bytes[span], width)
            for place in range(first, last + 1):
                self._bytes[place] ^= lacking[(place - at) % width]
                self._is_known[place] = 1

    def add_coded(self, coded: Coded) -> None:
        self._coded = [*self._coded, coded][-MOST_CODED:]
        while sum(len(each.data) for each in self._coded) > MOST_EQUATIONS:
            del self._coded[0]

    def take(self) -> bytes:
        """What has become whole."""
        self._decode()
        at = self._next - self._start
        end = (self._is_known + b"\0").index(0, at)
        data, spent = bytes(self._bytes[at:end]), max(end - MOST_SPAN, 0)
        del self._bytes[:spent], self._is_known[:spent]
        self._start, self._next = self._start + spent, self._start + end
        return data

    def _decode(self) -> None:
        first, system, useful = self._next - self._start, [], []
        for coded in self._coded:
            if (at := self._place(coded.offset)) < 0:
                continue
            span = self._span(at, coded.span)
            if 0 in self._is_known[span]:
                useful.append(coded)
                unknown = int.from_bytes([not known for known in self._is_known[span]], "little")
                for places, value in fountain.equations(coded, self._bytes[span], unknown):
                    system.append((places << 8 * at >> 8 * first, value))
        self._coded = useful
        for place, value in fountain.solve(system).items():
            self._bytes[first + place], self._is_known[first + place] = value, 1

    def _place(self, wrapped: int) -> int:
        latest = self._next + WINDOW_BYTES
        return latest - (latest - wrapped) % OFFSET_WRAP - self._start

    def _span(self, at: int, size: int) -> slice:
        room = bytes(max(at + size - len(self._bytes), 0))
        self._bytes += room
        self._is_known += room
        return slice(at, at + size)
