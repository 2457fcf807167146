"""One pass over a capture: bytes by kind, gaps, region requests and their answers, its history."""

import statistics
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from facewire.inspection.diagnosis import RECEIVER_BUSY, SENDER_BUSY, cause_of
from facewire.inspection.history import History
from facewire.inspection.unpacking import copy_unpacked
from protocol.capture.file import (
    CaptureWriter,
    DamagedCaptureError,
    FileName,
    explain_damage,
    read_with_notes,
)
from protocol.capture.record import Note, Record
from protocol.errors import ProtocolError
from protocol.kinds import Kind, checked_kind, kind_of
from protocol.picture.enrolment import Format
from protocol.picture.feedback import REGION_NAMES, Correction, Request
from protocol.picture.packet import Packet
from protocol.picture.timeline import Timeline
from protocol.signalling.handshake import Hello
from protocol.signalling.signals import nearest_s

SKIP_INTERVALS = 2.5  # a single dropped frame is no gap; two in a row are
STALL_S = 0.5  # longer than any bundle waits
USUAL_FRAMES = 15  # whose median interval is the usual one
MAX_LISTED = 10_000  # gaps, and requests; more are only counted
OPEN_REQUESTS = 64


@dataclass(frozen=True)
class Sighting:
    """A packet, and where in the capture it was."""

    direction: str
    recorded_s: float  # on the capture's clock
    time_s: float  # on its stream's
    packet: Packet


@dataclass
class Gap:
    direction: str
    cause: str  # "frames skipped", "no face", "link stalled", "sender busy" or "receiver busy"
    time_s: float
    length_s: float


@dataclass
class Exchange:
    """A region request, and its answer if one came."""

    direction: str
    recorded_s: float
    frame_s: float
    region: str
    reason: str
    distance: int  # in the packet's levels, as is the shift
    verdict: str | None = None
    shift: int | None = None
    answer_after_s: float | None = None


@dataclass
class Side:
    """What went one way."""

    direction: str
    counts: Counter[str] = field(default_factory=Counter)  # by kind
    bytes: Counter[str] = field(default_factory=Counter)
    size: tuple[int, int] | None = None  # of the first picture
    remembered_bytes: int = 0  # of models from earlier calls, which did not cross the link
    streams: int = 0
    frames: int = 0
    frames_with_face: int = 0
    length_s: float = 0.0  # of the pictures, end to end


class Survey:
    """Read `packets` to its end; the attributes then describe the whole capture."""

    def __init__(
        self, path: FileName, keylog: FileName | None = None, unpacked: CaptureWriter | None = None
    ) -> None:
        """`unpacked` is given a copy for Wireshark."""
        self.path = path
        self.history = History()
        self._keylog, self._unpacked = keylog, unpacked
        self.sides = {False: Side("in"), True: Side("out")}  # by `Record.outgoing`
        self.recorded_s = 0.0
        self.gaps: list[Gap] = []
        self.exchanges: list[Exchange] = []
        self.totals: Counter[str] = Counter()  # of "gaps", "requests" and "answers"
        self.damage: str | None = None
        self._streams = {way: _Stream(side) for way, side in self.sides.items()}
        self._open: dict[tuple[bool, int, int], Exchange] = {}

    @property
    def length_s(self) -> float:
        """The time that rates are taken over: the picture's own, since a file may be sent fast."""
        return max(side.length_s for side in self.sides.values()) or self.recorded_s

    def packets(self) -> Iterator[Sighting]:
        try:
            for record in read_with_notes(self.path, self._keylog):
                yield from self._take(record)
        except DamagedCaptureError as error:
            self.damage = self.damage or str(error)
        for way, stream in self._streams.items():
            self._add_gaps(stream.finish())
            self.history.flows[way].finish(self.recorded_s)
        self._clear_the_link()

    def _take(self, record: Record) -> list[Sighting]:
        self.recorded_s = record.time_s
        sightings: list[Sighting] = []
        side, name = self.sides[record.outgoing], kind_name(record.message)
        try:
            if kind_of(record.message) is Kind.MODEL:
                side.remembered_bytes += len(record.message)
            elif not isinstance(record, Note):
                side.counts[name] += 1
                side.bytes[name] += len(record.message)
                sightings += self._read(record)
            self.history.add(record, [(each.time_s, each.packet) for each in sightings])
        except ProtocolError as error:
            self._streams[record.outgoing].is_broken |= not isinstance(record, Note)
            self.damage = self.damage or explain_damage(str(self.path), record, error)
        if self._unpacked:
            copy_unpacked(self._unpacked, record, [sighting.packet for sighting in sightings])
        return sightings

    def _clear_the_link(self) -> None:
        """Of stalls that turn out to be a computer's."""
        causes = {
            (flow.direction, freeze.frame_s): cause_of(freeze, flow, self.history)
            for flow in self.history.flows.values()
            for freeze in flow.freezes
        }
        for gap in self.gaps:
            cause = causes.get((gap.direction, gap.time_s))
            if gap.cause == "link stalled" and cause in (SENDER_BUSY, RECEIVER_BUSY):
                gap.cause = cause

    def _read(self, record: Record) -> Iterator[Sighting]:
        side, stream = self.sides[record.outgoing], self._streams[record.outgoing]
        match checked_kind(record.message):
            case Kind.HELLO:
                Hello.from_bytes(record.message)
                self._add_gaps(stream.finish())
                stream = self._streams[record.outgoing] = _Stream(side)
            case Kind.FORMAT:
                opening = Format.from_bytes(record.message)
                side.size = side.size or (opening.width, opening.height)
                side.streams += 1
                stream.is_open = True
            case Kind.PACKET | Kind.BUNDLE if not stream.is_open:
                raise ProtocolError("the start of its stream is missing")
            case Kind.REQUEST:
                self._ask(record, Request.from_bytes(record.message))
            case Kind.CORRECTION:
                self._answer(record, Correction.from_bytes(record.message))
        if not stream.is_broken:
            for time_s, packet in stream.timeline.packets(record.message):
                sighting = Sighting(side.direction, record.time_s, time_s, packet)
                self._add_gaps(stream.add(sighting))
                yield sighting

    def _ask(self, record: Record, request: Request) -> None:
        last = self._streams[not record.outgoing].last
        exchange = Exchange(
            direction=self.sides[record.outgoing].direction,
            recorded_s=record.time_s,
            frame_s=round(nearest_s(request.time_ms / 1000, last.time_s if last else 0), 3),
            region=REGION_NAMES[request.region],
            reason=request.reason.name.lower(),
            distance=request.distance,
        )
        self.totals["requests"] += 1
        if len(self.exchanges) < MAX_LISTED:
            self.exchanges.append(exchange)
        self._open[record.outgoing, request.time_ms, request.region] = exchange
        if len(self._open) > OPEN_REQUESTS:
            del self._open[next(iter(self._open))]

    def _answer(self, record: Record, correction: Correction) -> None:
        asked = (not record.outgoing, correction.time_ms, correction.region)
        if exchange := self._open.pop(asked, None):
            self.totals["answers"] += 1
            exchange.verdict, exchange.shift = correction.verdict.name.lower(), correction.shift
            exchange.answer_after_s = round(record.time_s - exchange.recorded_s, 6)

    def _add_gaps(self, gaps: list[Gap]) -> None:
        self.totals["gaps"] += len(gaps)
        self.gaps += gaps[: MAX_LISTED - len(self.gaps)]


class _Stream:
    """Follows one sender's frames, and adds them to its side's figures."""

    def __init__(self, side: Side) -> None:
        self.timeline = Timeline()
        self.is_open = self.is_broken = False
        self.last: Sighting | None = None
        self._side = side
        self._intervals_s: deque[float] = deque(maxlen=USUAL_FRAMES)
        self._faceless_from_s: float | None = None

    def add(self, frame: Sighting) -> list[Gap]:
        """The gaps that end at this frame."""
        last, self.last = self.last, frame
        self._side.frames += 1
        self._side.frames_with_face += frame.packet.found
        gaps = self._end_faceless(frame.time_s) if frame.packet.found else []
        if not frame.packet.found and self._faceless_from_s is None:
            self._faceless_from_s = frame.time_s
        if last is None:
            return gaps
        step_s = max(frame.time_s - last.time_s, 0)
        if self._intervals_s and step_s > SKIP_INTERVALS * self._usual_s:
            gaps.append(self._gap("frames skipped", last.time_s, step_s))
        if (wait_s := frame.recorded_s - last.recorded_s) > step_s + STALL_S:
            gaps.append(self._gap("link stalled", last.time_s, wait_s))
        self._side.length_s += step_s
        self._intervals_s.append(step_s)
        return gaps

    def finish(self) -> list[Gap]:
        """Count the last frame's own length, and end any stretch without a face."""
        self._side.length_s += self._usual_s
        return self._end_faceless(self.last.time_s + self._usual_s) if self.last else []

    @property
    def _usual_s(self) -> float:
        return statistics.median(self._intervals_s or [0.0])

    def _end_faceless(self, time_s: float) -> list[Gap]:
        from_s, self._faceless_from_s = self._faceless_from_s, None
        return [] if from_s is None else [self._gap("no face", from_s, time_s - from_s)]

    def _gap(self, cause: str, time_s: float, length_s: float) -> Gap:
        return Gap(self._side.direction, cause, time_s, round(length_s, 3))


def kind_name(message: bytes) -> str:
    """`packet`, `view` and so on; a kind that this release does not know goes by its number."""
    try:
        return Kind(message[0]).name.lower()
    except ValueError:
        return f"{message[0]:#04x}"
