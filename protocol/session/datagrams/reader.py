"""Datagrams of one direction to messages. It only listens, so an onlooker with the key can too."""

from collections import deque
from dataclasses import dataclass, field

from protocol.crypto.sealing import Cipher
from protocol.session.datagrams import frames
from protocol.session.datagrams.frames import (
    REPLAY_WINDOW,
    REPORTED,
    Ack,
    Coded,
    Lane,
    Parity,
    Piece,
    Voices,
)
from protocol.session.datagrams.lanes import LATE_BYTES, LaneReader
from protocol.session.datagrams.voices import VoiceOrder
from protocol.session.parcels import Splitter

MOST_WAITING_BYTES = 1 << 20
ENTRY_BYTES = 16  # what a waiting message counts for, beyond its own length


@dataclass
class Reading:
    """What one datagram brought."""

    number: int
    voices: list[bytes] = field(default_factory=list)  # in order, and none twice
    stream: list[bytes] = field(default_factory=list)  # the same, and none missing
    ack: Ack | None = None  # unless a later datagram has come
    is_news: bool = False  # whether the sender waits to hear of it


class DatagramReader:
    def __init__(self, cipher: Cipher) -> None:
        self.count = 0  # one more than the highest number so far
        self.waiting: deque[bytes | None] = deque()  # None stands for the next bulk message
        self._cipher = cipher
        self._sizes: dict[int, int] = {}  # of the latest datagrams, by number
        self._lanes = {lane: (LaneReader(), Splitter()) for lane in Lane}
        self._bulk: deque[bytes] = deque()
        self._waiting_bytes = 0
        self._voice = VoiceOrder()

    @property
    def missing(self) -> int:
        """As an acknowledgement says it."""
        ages = range(min(REPORTED, self.count - 1))
        return sum(1 << age for age in ages if self.count - 2 - age not in self._sizes)

    @property
    def reserve_s(self) -> float:
        """How long voice may be kept back, for what went missing before it."""
        return self._voice.wait_s

    def read(self, datagram: bytes, now_s: float) -> Reading | None:
        """None for one that is forged, replayed or too late. Raises ProtocolError if malformed."""
        opened = frames.unseal(self._cipher, datagram, self.count)
        if opened is None or not self._is_fresh(opened[0]):
            return None
        number, plain = opened
        reading = Reading(number, is_news=number != self.count)
        self._voice.arrive(number, now_s)
        self.count = max(self.count, number + 1)
        self._sizes[number] = len(plain)
        self._sizes = {n: s for n, s in self._sizes.items() if n >= self.count - REPLAY_WINDOW}
        for frame in frames.read_frames(plain):
            reading.is_news |= not isinstance(frame, Ack)
            match frame:
                case Piece():
                    self._lanes[frame.lane][0].add(frame)
                case Parity():
                    self._lanes[Lane.BULK][0].mend(frame)
                case Coded():
                    self._lanes[Lane.MOTION][0].add_coded(frame)
                case Voices():
                    self._voice.add(number - frame.age, frame.messages)
                case Ack() if number == self.count - 1:
                    reading.ack, self._voice.reserve_s = frame, frame.reserve_s
        reading.voices, reading.stream = self._voice.take(now_s), self._take_stream()
        return reading

    def _is_fresh(self, number: int) -> bool:
        if number >= self.count:
            return True
        overtaking = sum(size for later, size in self._sizes.items() if later > number)
        is_recent = number >= self.count - REPLAY_WINDOW and overtaking <= LATE_BYTES
        return is_recent and number not in self._sizes

    def _take_stream(self) -> list[bytes]:
        motion, bulk = (splitter.feed(lane.take()) for lane, splitter in self._lanes.values())
        self.waiting += (message or None for message in motion)
        self._bulk += bulk
        self._waiting_bytes += sum(len(message) + ENTRY_BYTES for message in motion + bulk)
        messages = []
        while self.waiting and (self.waiting[0] or self._bulk):
            message = self.waiting.popleft()
            messages.append(message or self._bulk.popleft())
            self._waiting_bytes -= len(messages[-1]) + ENTRY_BYTES * (1 if message else 2)
        if self._waiting_bytes > MOST_WAITING_BYTES:
            raise frames.malformed("runs far ahead of the rest of its stream")
        return messages
