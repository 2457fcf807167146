"""The banks of views: what each slot holds, how much it is used, and which to give up next."""

import functools
import hashlib
import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from protocol.picture.memory import NAME_BYTES
from protocol.picture.state import SHARES, Mix, Region, Slot, slot_bits
from protocol.picture.tools import Tools
from shared.scene.view import View

USE_MEMORY_S = 300.0  # use is forgotten with this time constant
FIRST_USE_S = 0.5  # what a new view is credited with, until it has had its chance
FINE_ERROR = 8.0  # in levels squared; views with less coding error are all as good
KEPT_NAMES = 64  # a receiver that hangs up may miss the last few views


@dataclass
class Entry:
    source: Callable[[], View]  # a remembered view is decoded only when it is wanted
    serial: int  # how many views had come before it
    use_s: float = FIRST_USE_S
    coding_error: float = 0.0

    @functools.cached_property
    def view(self) -> View:
        return self.source()

    @property
    def value(self) -> float:
        """A fine view is worth more than a coarse one that is used as much."""
        return self.use_s / (FINE_ERROR + self.coding_error)


class ViewBank(Mapping[Slot, View]):
    """Every region's bank. Only a sender notes use and evicts; a receiver is told the slot."""

    def __init__(self, tools: Tools) -> None:
        self.entries: dict[Slot, Entry] = {}
        self.serial = 0  # how many views have come
        # A hash of all that made the banks, after each of the last views; newest first. Pixels
        # would not do: they may differ by a level between two machines.
        self.names: deque[bytes] = deque(maxlen=KEPT_NAMES)
        self.origin = b""  # the name of the remembered model that they grew from, in this room
        self._tools = tools
        self._counts: Counter[Region] = Counter()
        self._hash = hashlib.sha256()

    def __getitem__(self, slot: Slot) -> View:
        return self.entries[slot].view

    def __contains__(self, slot: object) -> bool:
        return slot in self.entries

    def __iter__(self) -> Iterator[Slot]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def count(self, region: Region) -> int:
        return self._counts[region]

    def absorb(self, message: bytes) -> None:
        """Let the names to come depend on something that views are made from."""
        self._hash.update(message)

    def put(self, slot: Slot, view: View, payload: bytes) -> None:
        self._counts[slot.bank] += slot not in self
        self.entries[slot] = Entry(lambda: view, self.serial)
        self.absorb(payload)
        self.serial += 1
        self.names.appendleft(self._hash.digest()[:NAME_BYTES])

    def restore(
        self, slot: Slot, source: Callable[[], View], use_s: float, coding_error: float
    ) -> None:
        """Take a remembered view. All of them together count as the first."""
        self._counts[slot.bank] += slot not in self
        self.entries[slot] = Entry(source, self.serial - 1, use_s, coding_error)
        if not self.names:
            self.names.append(self._hash.digest()[:NAME_BYTES])

    def forget_person(self) -> None:
        self.entries = {s: entry for s, entry in self.entries.items() if s.bank is Region.ROOM}
        self._counts = Counter(slot.bank for slot in self)
        self.names.clear()
        self.origin = b""

    def note_use(self, mixes: Iterable[Mapping[View, float]], elapsed_s: float) -> None:
        shares: defaultdict[View, float] = defaultdict(float)
        for mix in mixes:
            for view, share in mix.items():
                shares[view] += share
        kept = math.exp(-elapsed_s / USE_MEMORY_S)
        for entry in self.entries.values():
            entry.use_s = kept * entry.use_s + shares.get(entry.view, 0.0) * elapsed_s

    def usual_mixes(self) -> dict[Region, Mix]:
        """The most valuable view of each bank, alone."""
        slots = sorted(self.entries, key=lambda slot: self.entries[slot].value)
        return {slot.bank: ((slot, SHARES),) for slot in slots}

    def victim(self, region: Region, shown: Collection[View] = ()) -> Slot:
        """A free slot, or that of the least valuable view that is not on show."""

        def worth(slot: Slot) -> tuple[bool, float]:
            entry = self.entries.get(slot)
            return (entry.view in shown, entry.value) if entry else (False, -1.0)

        count = 1 << slot_bits(region, self._tools)
        return min((Slot(region, index) for index in range(count)), key=worth)
