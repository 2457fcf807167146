"""Sends views, in pieces if the link is tight, and banks them just when the receiver will."""

import itertools
from dataclasses import dataclass, field

from protocol.staging import SHARES, SLOT_BITS, Mix, Region, Slot
from protocol.view import ViewCoder, ViewPiece
from sender.coding.cutting import Cut, Subject
from sender.coding.planner import Order
from sender.coding.wire import Wire
from shared.scene import Scene
from shared.view import PersonView, View

HEADER_BYTES = 2
MOST_BYTES = 60_000
_FEWEST_COEFFICIENTS = 6  # a view with fewer is not worth its header and its slot
_SMALLEST_PIECE = 24  # bytes


@dataclass(frozen=True, eq=False)
class Made:
    """What came of an order."""

    step_code: int
    size: int = 0  # bytes; 0 if nothing was sent
    person: PersonView | None = None  # the view, unless it is the room's
    flaws: dict[Region, float] = field(default_factory=dict)


@dataclass
class _Outgoing:
    slot: Slot
    view: View
    payload: bytes
    begun: bool = False


class Banker:
    def __init__(self, scene: Scene, wire: Wire) -> None:
        self._scene, self._wire = scene, wire
        self._coders = {region: ViewCoder(region, scene.size) for region in Region}
        self._outgoing: _Outgoing | None = None
        self._last_shown: dict[Slot, int] = {}
        self._turns = itertools.count()
        self._late_mixes: dict[Region, Mix] = {}

    @property
    def is_idle(self) -> bool:
        return self._outgoing is None

    @property
    def is_free(self) -> bool:
        """Whether a new view can begin in this frame."""
        return self.is_idle and self._wire.account.burst >= _SMALLEST_PIECE

    def make(self, subject: Subject, order: Order, most_bytes: float, at_once: bool) -> Made:
        """Cut a view and start sending it. `at_once` ignores the peak rate."""
        slot, coder = self._slot_for(order.region), self._coders[order.region]
        cut = Cut(subject, slot, order.detail, order.span_px, order.step_code)
        update = cut.within(min(most_bytes, MOST_BYTES) - HEADER_BYTES, order.step_code, coder)
        if update is None:
            return Made(order.step_code)
        if (update.planes != 0).sum() < _FEWEST_COEFFICIENTS and not at_once:
            return Made(update.colour_step)
        view, flaws = cut.view(update)
        payload = coder.write(update)
        self._outgoing = _Outgoing(slot, view, payload)
        self.carry_on(at_once)
        person = view if isinstance(view, PersonView) else None
        return Made(update.colour_step, len(payload) + HEADER_BYTES, person, flaws)

    def carry_on(self, at_once: bool = False) -> bool:
        """Send as much of the unfinished view as this frame allows. Returns whether it ended."""
        outgoing, wire = self._outgoing, self._wire
        if outgoing is None:
            return False
        size = len(outgoing.payload)
        if not at_once:
            size = int(min(size, min(wire.account.burst, wire.spare_bytes) - HEADER_BYTES))
        first, last = not outgoing.begun, size == len(outgoing.payload)
        if size < _SMALLEST_PIECE and not (first or last):
            return False
        size = max(size, 0)
        piece = ViewPiece(outgoing.slot.bank, wire.frame, first, last, outgoing.payload[:size])
        wire.send(piece.to_bytes())
        outgoing.payload, outgoing.begun = outgoing.payload[size:], True
        if last:
            self._scene.bank(outgoing.slot, outgoing.view, show=first)
            self._last_shown[outgoing.slot] = next(self._turns)
            self._outgoing = None
            if outgoing.slot.bank is Region.ROOM and not first:
                self._late_mixes = {Region.ROOM: ((outgoing.slot, SHARES),)}
        return last

    def late_mixes(self) -> dict[Region, Mix]:
        """What shows a plate that came in pieces; the person's views are shown by matching."""
        mixes, self._late_mixes = self._late_mixes, {}
        return mixes

    def note_shown(self, mixes: dict[Region, Mix]) -> None:
        for mix in mixes.values():
            self._last_shown |= {slot: next(self._turns) for slot, _ in mix}

    def _slot_for(self, region: Region) -> Slot:
        """A free slot, or that of the view which has gone unused for longest."""
        slots = [Slot(region, index) for index in range(1 << SLOT_BITS[region])]
        return min(slots, key=lambda slot: self._last_shown.get(slot, -1))
