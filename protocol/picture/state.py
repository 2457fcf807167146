"""Staging: all that a frame needs beside its packet. Body, outline, room, light and views."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import TypeAlias

import numpy as np

from protocol.picture import packet
from protocol.picture.tools import Tools


class Region(IntEnum):
    """A part of the picture with its own bank of views."""

    ROOM = 0
    BODY = 1
    HAIR = 2
    FACE = 3
    EYE_R = 4
    EYE_L = 5
    MOUTH = 6


FEATURES = (Region.EYE_R, Region.EYE_L, Region.MOUTH)
_SLOT_BITS, _LARGE_SLOT_BITS = (0, 1, 4, 5, 5, 5, 6), (0, 3, 5, 6, 6, 6, 7)
SHARES = 8  # a mix is dealt out in this many parts
MAX_MIX = 4


def slot_bits(region: Region, tools: Tools) -> int:
    """A region's bank has 2 ** bits slots."""
    return (_LARGE_SLOT_BITS if Tools.LARGE_BANKS in tools else _SLOT_BITS)[region]


def served_by(region: Region) -> tuple[Region, ...]:
    """The regions that a view of this one can colour."""
    return (region, *FEATURES) if region is Region.FACE else (region,)


@dataclass(frozen=True, order=True)
class Slot:
    """A place in a bank. The sender names the one that a view takes, so both ends evict alike."""

    bank: Region
    index: int


Mix: TypeAlias = tuple[tuple[Slot, int], ...]  # views and their shares, which add up to SHARES

# A frame's state is the packet's 56 values and then these, held as levels in the same way.
BODY = slice(56, 60)  # x, y in pixels; lean in degrees; log2 of the scale in pixels
OUTLINE = slice(60, 84)  # x, y of twelve handles on hair, jaw, neck and shoulders, in eye spans
ROOM = slice(84, 88)  # x, y in pixels; roll in degrees; log2 of the zoom, about the centre
LIGHT = slice(88, 92)  # log2 of: exposure, red, blue, and the person's own exposure
STATE_FIELDS = 92

STEP = np.concatenate(
    [
        packet.STEP,
        [1 / 8, 1 / 8, 0.1, 1 / 512],
        [1 / 192] * 24,
        [1 / 8, 1 / 8, 0.02, 1 / 2048],
        [1 / 128] * 4,
    ]
)
ZERO = np.concatenate([packet.ZERO, [0, 0, 0, 7], np.zeros(32)])
_REACH = np.array([65535, 65535, 1800, 2047] + [127] * 24 + [1 << 21] * 2 + [8191] * 2 + [511] * 4)
LOWEST = np.concatenate([packet.LOWEST, -_REACH])
HIGHEST = np.concatenate([packet.HIGHEST, _REACH])


@dataclass(frozen=True)
class Staging:
    levels: tuple[int, ...] = (0,) * (STATE_FIELDS - packet.PACKET_FIELDS)
    mixes: dict[Region, Mix] = field(default_factory=dict)  # those that change in this frame
    is_skipped: bool = False  # whether only its time was sent, and its levels are interpolated
