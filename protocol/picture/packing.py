"""Frames as messages: packets with their staging, plain or range-coded several to a bundle.

Both forms advance one history, so they may alternate at any frame.
"""

from collections import deque
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from protocol.entropy.rangecoder import Coder, Model
from protocol.errors import ProtocolError
from protocol.kinds import Kind, kind_of
from protocol.picture import packet as fields
from protocol.picture import state as staged
from protocol.picture.lattice import Lattice, Levels
from protocol.picture.packet import FULL_CONFIDENCE, TIME_WRAP_MS, Packet
from protocol.picture.residuals import code_residuals
from protocol.picture.state import FEATURES, MAX_MIX, SHARES, Mix, Region, Slot, Staging, slot_bits
from protocol.picture.tools import Tools

Shot: TypeAlias = tuple[Packet, Staging]

MAX_BUNDLE = 8  # frames

_BLANK = Packet(0, False, 0, (0,) * fields.PACKET_FIELDS)


class _History:
    """What the frames so far predict about the next, and the syntax that relies on it."""

    def __init__(self, tools: Tools) -> None:
        self.tools = tools
        self.model = Model()
        self.packet = _BLANK
        self.levels: Levels = np.zeros(staged.STATE_FIELDS, np.int64)
        self.moved = np.zeros_like(self.levels)
        self.residuals = np.zeros_like(self.levels)
        self.gaps_ms = deque([33] * 3, maxlen=3)
        self.quantiser = 0
        self.skipped = 0  # frames in a row
        self._lattices: dict[int, Lattice] = {}  # for the next frame, by quantiser

    def lattice(self, quantiser: int) -> Lattice:
        if quantiser not in self._lattices:
            self._lattices[quantiser] = Lattice(self.levels, self.moved, quantiser)
        return self._lattices[quantiser]

    def code_packed(self, coder: Coder, shot: Shot, quantiser: int) -> Shot:
        """Code a frame of a bundle. One that is skipped has the levels of the last."""
        packet, staging = shot
        if Tools.INTERPOLATION in self.tools:
            is_skipped = coder.flag(("skip", min(self.skipped, 3)), staging.is_skipped)
            self.skipped = (self.skipped + 1) * is_skipped
        if not self.skipped:
            return self.code_shot(coder, shot, quantiser, with_packet=True)
        self._tick(replace(self.packet, time_ms=self._code_time(coder, packet.time_ms)))
        return _skipped(self.packet, self.levels)

    def code_shot(self, coder: Coder, shot: Shot, quantiser: int, with_packet: bool) -> Shot:
        """Code a frame. Without `with_packet`, both ends know the packet already."""
        packet, staging = shot
        known = 0 if with_packet else fields.PACKET_FIELDS
        residuals = np.zeros_like(self.levels)
        if not coder.reading:
            quantiser, residuals = self._residuals(packet.levels + staging.levels, quantiser, known)
        if coder.flag("requantise", quantiser != self.quantiser, 0.05):
            self.quantiser = coder.symbol("quantiser", quantiser, 3)
        self.residuals = code_residuals(coder, residuals, self.residuals, known)
        levels = self.lattice(self.quantiser).levels(self.residuals)
        levels[:known] = packet.levels[:known]
        if (levels < staged.LOWEST).any() or (levels > staged.HIGHEST).any():
            raise ProtocolError("a packed frame is out of range; the stream is damaged")
        if with_packet:
            packet = self._code_packet(coder, packet, levels)
        mixes = _code_mixes(coder, staging.mixes, self.tools)
        self.advance(packet, levels)
        return packet, Staging(tuple(levels[fields.PACKET_FIELDS :].tolist()), mixes)

    def advance(self, packet: Packet, levels: Levels) -> None:
        steady = packet.found and self.packet.found
        self.moved = (levels - self.levels) * steady
        self.levels, self._lattices = levels, {}
        self._tick(packet)

    def _tick(self, packet: Packet) -> None:
        self.gaps_ms.append((packet.time_ms - self.packet.time_ms) % TIME_WRAP_MS)
        self.packet = packet

    def _residuals(self, state: tuple[int, ...], quantiser: int, known: int) -> tuple[int, Levels]:
        lattice = self.lattice(quantiser)
        levels = np.array(state)
        levels[:known] = lattice.prediction[:known]
        residuals = lattice.residuals(levels)
        if residuals is None:
            return self._residuals(state, 0, known)
        return quantiser, residuals

    def _code_time(self, coder: Coder, time_ms: int) -> int:
        gap_ms = (time_ms - self.packet.time_ms) % TIME_WRAP_MS
        # At 24, 30 and 60 frames a second, gaps in whole milliseconds repeat every third frame.
        if coder.flag("offbeat", gap_ms != self.gaps_ms[0], 0.25):
            gap_ms = self.gaps_ms[-1] + coder.signed("gap", gap_ms - self.gaps_ms[-1])
        else:
            gap_ms = self.gaps_ms[0]
        return (self.packet.time_ms + gap_ms) % TIME_WRAP_MS

    def _code_packet(self, coder: Coder, packet: Packet, levels: Levels) -> Packet:
        last, time_ms = self.packet, self._code_time(coder, packet.time_ms)
        found = last.found ^ coder.flag("found", packet.found != last.found, 0.05)
        change = coder.signed("confidence", packet.confidence_level - last.confidence_level, 0.05)
        return Packet(
            time_ms,
            found,
            (last.confidence_level + change) & FULL_CONFIDENCE,
            tuple(levels[: fields.PACKET_FIELDS].tolist()),
        )


def _skipped(packet: Packet, levels: Levels) -> Shot:
    values = tuple(levels.tolist())
    packet = replace(packet, levels=values[: fields.PACKET_FIELDS])
    return packet, Staging(values[fields.PACKET_FIELDS :], is_skipped=True)


def _interpolated(shot: Shot, before: Shot, after: Shot) -> Shot:
    """A skipped frame with its levels on the line between two others, if both show the face."""
    part, whole = ((each[0].time_ms - before[0].time_ms) % TIME_WRAP_MS for each in (shot, after))
    if not (before[0].found and after[0].found and part < whole):
        return shot
    first, last = (np.array(packet.levels + staging.levels) for packet, staging in (before, after))
    return _skipped(shot[0], first + ((last - first) * part + whole // 2) // whole)


def _code_mixes(coder: Coder, mixes: dict[Region, Mix], tools: Tools) -> dict[Region, Mix]:
    return {
        region: _code_mix(coder, region, mixes.get(region, ()), tools)
        for region in Region
        if coder.flag(("remix", region), region in mixes, 0.05)
    }


def _code_mix(coder: Coder, region: Region, mix: Mix, tools: Tools) -> Mix:
    coded: list[tuple[Slot, int]] = []
    left = SHARES
    while left:
        slot, share = mix[len(coded)] if mix else (Slot(region, 0), 1)
        borrowed = region in FEATURES and coder.flag(("face", region), slot.bank != region)
        bank = Region.FACE if borrowed else region
        index = coder.symbol(("slot", region, bank), slot.index, slot_bits(bank, tools))
        last = len(coded) == MAX_MIX - 1
        share = left if last else left - coder.symbol(("share", left), left - share, 3)
        if share < 1:
            raise ProtocolError("a mix of views does not add up; the stream is damaged")
        coded.append((Slot(bank, index), share))
        left -= share
    return tuple(coded)


class Packer:
    """The sender's half."""

    def __init__(self, tools: Tools = Tools.NONE) -> None:
        self._history = _History(tools)
        self._bundle = Coder(self._history.model)
        self.waiting = 0  # frames in the unfinished bundle

    @property
    def waiting_bytes(self) -> int:
        return self._bundle.size + 1 if self.waiting else 0

    def lattice(self, quantiser: int) -> Lattice:
        """The states that the next frame can take cheaply."""
        return self._history.lattice(quantiser)

    def add(self, packet: Packet, staging: Staging, quantiser: int = 0) -> None:
        """Put a frame in the bundle. It is always exact, and cheap if it lies on this lattice."""
        if self.waiting:
            self._bundle.flag(("more", self.waiting), True)
        self._history.code_packed(self._bundle, (packet, staging), quantiser)
        self.waiting += 1

    def skip(self, time_ms: int) -> None:
        """Put a frame in the bundle that the receiver is to interpolate."""
        self.add(replace(_BLANK, time_ms=time_ms), Staging(is_skipped=True))

    def flush(self) -> list[bytes]:
        """End the bundle, if one was begun."""
        if not self.waiting:
            return []
        if self.waiting < MAX_BUNDLE:
            self._bundle.flag(("more", self.waiting), False)
        message = bytes([Kind.BUNDLE]) + self._bundle.finish()
        self._bundle, self.waiting = Coder(self._history.model), 0
        return [message]

    def plain(self, packet: Packet, staging: Staging, quantiser: int = 0) -> list[bytes]:
        """A frame as a 64-byte packet, after its staging if that has changed."""
        messages = self.flush()
        history = self._history
        if staging.mixes or staging.levels != tuple(history.levels[fields.PACKET_FIELDS :]):
            coder = Coder(history.model)
            history.code_shot(coder, (packet, staging), quantiser, with_packet=False)
            messages.append(bytes([Kind.STAGING]) + coder.finish())
        else:
            history.advance(packet, np.array(packet.levels + staging.levels))
        return [*messages, packet.to_bytes()]


class Unpacker:
    """The receiver's half."""

    def __init__(self, tools: Tools = Tools.NONE) -> None:
        self._history = _History(tools)
        self._staging: bytes | None = None  # waits for its packet

    def unpack(self, message: bytes) -> list[Shot]:
        """The frames that a PACKET, STAGING or BUNDLE message completes."""
        if kind_of(message) is Kind.STAGING:
            self._staging = message[1:]
            return []
        if kind_of(message) is Kind.PACKET:
            return [self._plain(Packet.from_bytes(message))]
        coder = Coder(self._history.model, message[1:])
        shots: list[Shot] = []
        before, waiting = _skipped(self._history.packet, self._history.levels), 0
        while not shots or (len(shots) < MAX_BUNDLE and coder.flag(("more", len(shots)), False)):
            shot = self._history.code_packed(coder, (_BLANK, Staging()), 0)
            if not shot[1].is_skipped:
                shots[waiting:] = [_interpolated(each, before, shot) for each in shots[waiting:]]
                before, waiting = shot, len(shots) + 1
            shots.append(shot)
        return shots

    def _plain(self, packet: Packet) -> Shot:
        history = self._history
        payload, self._staging = self._staging, None
        if payload is not None:
            coder = Coder(history.model, payload)
            return history.code_shot(coder, (packet, Staging()), 0, with_packet=False)
        staging = Staging(tuple(history.levels[fields.PACKET_FIELDS :].tolist()))
        history.advance(packet, np.array(packet.levels + staging.levels))
        return packet, staging
