"""One side of a capture, as the moments and sounds that its receiver had."""

import contextlib
import itertools
import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal, TypeAlias

from protocol.capture.file import (
    DamagedCaptureError,
    FileName,
    explain_damage,
    read_capture,
    read_with_notes,
)
from protocol.capture.record import Note, Record
from protocol.capture.wiretap import NO_START
from protocol.errors import CaptureError, ProtocolError
from protocol.kinds import Kind, checked_kind, kind_of
from protocol.picture.timeline import Timeline
from protocol.signalling.handshake import Capability, Hello, VersionError
from protocol.transport.presets import Shape
from receiver.decoder import Decoder
from receiver.holdback import HoldBackQueue
from receiver.replay.metadata import TimedMetadata
from receiver.replay.presenting import Presenter
from receiver.replay.simulation import over_link
from receiver.voice import VoiceDecoder
from shared.avatar.model import Avatar
from shared.media.sound import Sound
from shared.scene.moment import Moment

logger = logging.getLogger(__name__)

Direction: TypeAlias = Literal["in", "out"]

BETWEEN_STREAMS_S = 1 / 30  # the wait for the next sender is left out
OPENING_RECORDS = 256  # these show who sends a picture


class DecodedCapture:
    """Each iteration reads the file anew, and holds only a second or two of it.

    Without a `direction` it plays what came in, or, if no picture did, what went out. A damaged
    capture plays as far as it can, with a warning; one with nothing to play raises CaptureError.
    """

    def __init__(
        self,
        path: FileName,
        direction: Direction | None = None,
        avatar: Avatar | None = None,
        *,
        keylog: FileName | None = None,
        as_received: bool = False,
        link: Shape | None = None,
    ) -> None:
        """With `avatar`, the sender is shown as that.

        `as_received` gives each item the time, on the capture's clock, at which it was presented;
        `link`, the time at which it would have been over that link.
        """
        self.metadata = TimedMetadata()  # as far as it has been read
        self._keylog, self._link = keylog, link
        self._as_received = as_received or link is not None
        self.path = path
        self.direction = direction
        self._avatar = avatar
        self.damage: str | None = None  # where and why it first breaks, once that is reached
        self._has_warned = False

    def __iter__(self) -> Iterator[Moment | Sound]:
        """Moments and sounds in the order of their times."""
        start_s = end_s = 0.0
        self.metadata.rewind()
        for records, greetings in self._streams():
            for item in self._items(records, greetings, start_s):
                end_s = max(end_s, start_s + max(item.time_s, 0) + BETWEEN_STREAMS_S)
                yield replace(item, time_s=start_s + item.time_s) if start_s else item
            start_s = self._next_start_s(end_s)
        if not end_s:
            way = f" going {self.direction}" if self.direction else ""
            cause = self.damage or f"{self.path} holds no picture{way}"
            raise CaptureError(f"{cause}, so there is nothing to play; see `facewire inspect`")
        if self.damage and not self._has_warned:
            self._has_warned = True
            logger.warning("%s; it was played as far as it goes", self.damage)

    def moments(self) -> Iterator[Moment]:
        """The picture alone."""
        return (item for item in self if isinstance(item, Moment))

    def frame_times(self) -> Iterator[float]:
        """The times of the moments, found without decoding any picture."""
        start_s = end_s = 0.0
        for records, _ in self._streams():
            timeline = Timeline()
            with contextlib.suppress(ProtocolError):
                for record in (each for each in records if not isinstance(each, Note)):
                    for time_s, _ in timeline.packets(record.message):
                        time_s = start_s + (record.time_s if self._as_received else time_s)
                        end_s = time_s + BETWEEN_STREAMS_S
                        yield time_s
            start_s = self._next_start_s(end_s)

    def _next_start_s(self, end_s: float) -> float:
        """Each stream counts from its own start, unless it is on the capture's clock."""
        return 0.0 if self._as_received and not self._link else end_s

    def _items(
        self, records: Iterable[Record], greetings: dict[bool, bytes], start_s: float
    ) -> Iterator[Moment | Sound]:
        stream: _Stream | None = None
        for record in records:
            try:
                stream = stream or _Stream(greetings.values(), self._avatar, self._as_received)
                kind = None if isinstance(record, Note) else kind_of(record.message)
                if not stream.is_open and kind in (Kind.PACKET, Kind.BUNDLE):
                    raise CaptureError(f"cannot use {self.path}: {NO_START}")
                if kind:
                    self.metadata.add(start_s + stream.time_s(record), record.message)
                yield from stream.decode(record)
            except ProtocolError as error:
                damage = explain_damage(str(self.path), record, error)
                if isinstance(error, VersionError):
                    raise CaptureError(damage) from None
                self.damage = self.damage or damage
                break
        if stream:
            yield from stream.drain()

    def _streams(self) -> Iterator[tuple[Iterator[Record], dict[bool, bytes]]]:
        """For each sender in turn, its records and the greetings (by `outgoing`) so far."""
        records = self._records()
        opening = list(itertools.islice(records, OPENING_RECORDS))
        outgoing = self.direction == "out" if self.direction else _only_goes_out(opening)
        greetings: dict[bool, bytes] = {}

        def numbered() -> Iterator[tuple[int, Record]]:
            number = 0
            for record in itertools.chain(opening, records):
                if kind_of(record.message) is Kind.HELLO:
                    greetings[record.outgoing] = record.message
                    number += record.outgoing == outgoing
                elif record.outgoing == outgoing:
                    yield number, record

        for _, group in itertools.groupby(numbered(), key=lambda pair: pair[0]):
            sent = (record for _, record in group)
            yield self._over_link(sent, self._link) if self._link else sent, greetings

    def _over_link(self, records: Iterator[Record], link: Shape) -> Iterator[Record]:
        try:
            yield from over_link(records, link)
        except ProtocolError as error:
            self.damage = self.damage or f"{self.path} breaks: {str(error).partition(';')[0]}"

    def _records(self) -> Iterator[Record]:
        try:
            yield from (read_with_notes if self._as_received else read_capture)(
                self.path, self._keylog
            )
        except DamagedCaptureError as error:
            self.damage = self.damage or str(error)


class _Stream:
    """What one sender sent, from its greeting on."""

    def __init__(
        self, greetings: Iterable[bytes], avatar: Avatar | None, as_received: bool
    ) -> None:
        willing = [Hello.from_bytes(hello).can(Capability.FEEDBACK) for hello in greetings]
        self._decoder = Decoder(feedback=willing == [True, True], avatar=avatar)
        self._held_back = HoldBackQueue(self._decoder)
        self._presenter = Presenter(self._decoder) if as_received else None
        self._origin_s: float | None = None  # the capture's time at the stream's 0, as last seen
        self.is_open = False
        self._voice = VoiceDecoder()

    def decode(self, record: Record) -> list[Moment | Sound]:
        if self._presenter and isinstance(record, Note):
            return self._presenter.add(record, [])
        kind = checked_kind(record.message)
        self.is_open |= kind is Kind.FORMAT
        items: list[Moment | Sound] = [*self._decoder.decode(record.message)]
        if items:
            self._voice.clock.follow(items[-1].time_s, record.time_s)
        if kind is Kind.VOICE:
            items.append(self._voice.decode(record.message, record.time_s))
        if items:
            self._origin_s = record.time_s - items[-1].time_s
        if self._presenter:
            return self._presenter.add(record, items)
        return self._held_back.add(items)

    def drain(self) -> list[Moment | Sound]:
        return (self._presenter or self._held_back).drain()

    def time_s(self, record: Record) -> float:
        """Of a message that has no time of its own."""
        if self._presenter:
            return record.time_s
        return 0.0 if self._origin_s is None else record.time_s - self._origin_s


def _only_goes_out(opening: list[Record]) -> bool:
    """Whether the far end neither sends a picture nor says that it will."""
    for record in opening:
        if not record.outgoing and record.message[0] < Kind.REQUEST:
            return False
        if not record.outgoing and kind_of(record.message) is Kind.HELLO:
            with contextlib.suppress(ProtocolError):
                if Hello.from_bytes(record.message).can(Capability.SENDS):
                    return False
    return any(record.outgoing for record in opening)
