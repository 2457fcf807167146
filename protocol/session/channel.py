"""How a session's messages ride on one transport: in order, or in datagrams that may be lost."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from protocol.session.congestion.delay import Sample
from protocol.session.flight import Flight
from protocol.session.outbox import Outbox
from protocol.session.parcels import Splitter
from protocol.session.repair import NO_REPAIR
from protocol.signalling.signals import Report

STALL_S = 1.6  # without a word from a peer, who is never silent for over a second

Room = Callable[[int], int]  # how much of the stream may go beside this many urgent bytes


@dataclass(frozen=True)
class Delivery:
    """What one of the transport's messages brought."""

    urgent: Sequence[bytes]  # voice and reports
    piece: bytes  # of the stream
    news: int  # bytes that the peer waits to hear of
    samples: Sequence[Sample]


class Channel(ABC):
    MAY_LOSE: ClassVar[bool]  # whether urgent messages can go missing
    HEADER_BYTES: ClassVar[int]  # that the transport adds to each packet
    FRAMING_BYTES: ClassVar[int]  # that we add to a usual one, with its share of the reports

    def __init__(self) -> None:
        self.count = 0  # of the transport's messages that the peer is known to have sent
        self.missed = 0  # of those
        self.arrival_s = 0.0  # of the last of them
        self.repair = NO_REPAIR  # what is done against loss
        self.repair_bytes = 0  # of the stream, sent more than once or as parity
        self.loss = 0.0  # the share of our packets, as far as it shows
        self.reserve_s = 0.0  # the time that the peer's repairs need
        self.least_interval_s = 0.0  # between our packets

    def start(self, outbox: Outbox, inbox: Splitter, round_trip_s: float, now_s: float) -> None:
        self._outbox = outbox
        self.flight = Flight(round_trip_s)
        self.arrival_s = now_s

    @property
    def unsent(self) -> int:
        """Bytes of the stream that wait for room on the link."""
        return self._outbox.unsent

    @property
    def is_settled(self) -> bool:
        """Whether the whole stream will arrive even if this end now closes the transport."""
        return not self.unsent

    @property
    def is_report_urgent(self) -> bool:
        return False

    @property
    def waiting(self) -> Sequence[bytes | None]:
        """The stream from its first missing message on, with None for those that are missing."""
        return ()

    @abstractmethod
    def pack(
        self, report: Report | None, voices: Sequence[bytes], room: Room | None, now_s: float
    ) -> list[bytes]:
        """The transport's messages to write now. Without `room`, only the report goes."""

    @abstractmethod
    def unpack(self, data: bytes, now_s: float) -> Delivery | None:
        """None if it is not the peer's, or has come before."""

    def last_words(self, now_s: float) -> list[bytes]:
        """What to write before closing, so that a goodbye arrives though nobody waits to see."""
        return []

    def fit(self, kbps: float) -> None:  # noqa: B027
        """Learn the link's rate."""
