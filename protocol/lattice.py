"""The states that are cheap to send next: a prediction, plus whole steps along natural movements.

Points move together, so a step in one field (a mode) also moves its followers. The mapping is a
ladder of integer sums: at grain 0 every state has exactly one set of residuals, which makes
packing lossless. A sender saves bits by choosing its states on a coarser grain.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from protocol.packet import EYE_RATIO, GAZE, POINTS
from protocol.points import POINT, Floats
from protocol.staging import FIELD_COUNT

Levels: TypeAlias = NDArray[np.int64]  # (FIELD_COUNT,)

GRAINS = (0, 4, 6, 8, 11, 16, 23, 32)  # in eighths of the usual step; 0 makes every step one level
_SCALE_FIELD = 5
_PIXEL_FIELDS = [3, 4, 56, 57, 84, 85]  # their steps grow with the face


def _by_field(
    pose: list[int], point: int, eyes: list[int], body: list[int], rest: tuple[int, int, int]
) -> Levels:
    outline, room, light = rest
    return np.array(pose + [point] * 44 + eyes + body + [outline] * 24 + [room] * 4 + [light] * 4)


# The usual step, in levels, for an eye span of 128 pixels.
_STEPS = _by_field([4, 4, 3, 4, 4, 3], 2, [3, 8, 3, 8, 5, 5], [8, 8, 3, 6], (4, 8, 2))
_STEPS[[47, 49]] = 1  # the inner lips' heights, in which speech shows
# How much of its last movement a field repeats, in eighths.
_MOMENTUM = _by_field([6] * 6, 0, [0] * 6, [6] * 4, (0, 7, 0))

# Each mode's followers, in eighths. `*` stands for both sides; `~` too, with the left reversed.
_MODES = {
    "lip_upper x": "lip_upper_* x 8, mouth_corner_* x 8, lip_lower x 8, lip_lower_* x 8, "
    "lip_inner_upper x 8, lip_inner_lower x 8, chin x 3",
    "lip_lower x": "lip_lower_* x 7, lip_inner_lower x 8, mouth_corner_* x 3, chin x 7",
    "lip_inner_lower y": "lip_lower y 8, lip_lower_* y 7, mouth_corner_* y 3, chin y 6",
    "lip_inner_upper y": "lip_upper y 8, lip_upper_* y 7, mouth_corner_* y 3",
    "mouth_corner_r x": "mouth_corner_l x -8, lip_upper_~ x 4, lip_lower_~ x 4",
    "mouth_corner_r y": "mouth_corner_l y 8, lip_upper_* y 3, lip_lower_* y 3",
    "mouth_corner_l x": "lip_upper_l x 4, lip_lower_l x 4",
    "mouth_corner_l y": "lip_upper_l y 3, lip_lower_l y 3",
    "lip_upper y": "lip_upper_* y 6",
    "lip_lower y": "lip_lower_* y 6",
    "brow_mid_r y": "brow_mid_l y 8, brow_inner_* y 8, brow_outer_* y 6",
    "brow_mid_l y": "brow_inner_l y 6, brow_outer_l y 6",
    "brow_inner_r x": "brow_inner_l x -8, brow_mid_~ x 4",
    "brow_inner_r y": "brow_inner_l y 8",
    "eye_outer_r y": "eye_outer_l y 8, eye_inner_* y 5",
}


def _field(point: str, axis: str) -> int:
    return POINTS.start + 2 * POINT[point] + "xy".index(axis)


def _follower_table() -> tuple[Levels, list[int]]:
    """The eighths by which each field (row) follows each mode (column), and the leaders."""
    table = np.zeros((FIELD_COUNT, FIELD_COUNT), np.int64)
    leaders = [_field(*mode.split()) for mode in _MODES]
    for leader, followers in zip(leaders, _MODES.values(), strict=True):
        for point, axis, eighths in map(str.split, followers.split(",")):
            if point[-1] in "*~":
                table[_field(point[:-1] + "r", axis), leader] = int(eighths)
                mirror = -1 if point[-1] == "~" else 1
                table[_field(point[:-1] + "l", axis), leader] = mirror * int(eighths)
            else:
                table[_field(point, axis), leader] = int(eighths)
    for right, left in ((GAZE.start, 2), (GAZE.start + 1, 2), (EYE_RATIO.start, 1)):
        table[right + left, right] = 8
        leaders.append(right)
    return table, leaders


_FOLLOWERS, _LEADERS = _follower_table()


class Lattice:
    """The states reachable from `last`, whose own movement was `moved`."""

    def __init__(self, last: Levels, moved: Levels, grain: int) -> None:
        self.resting = last
        self.prediction = last + np.sign(moved) * (np.abs(moved) * _MOMENTUM >> 3)
        octave, fraction = divmod(int(last[_SCALE_FIELD]), 512)
        size = np.full(FIELD_COUNT, 8192)
        size[_PIXEL_FIELDS] = (512 + fraction) << (octave + 4)
        self.steps = np.maximum((_STEPS * GRAINS[grain] * size + (1 << 15)) >> 16, 1)

    @property
    def basis(self) -> Floats:
        """Column i is how the levels change with residual i, before rounding."""
        basis: Floats = (np.eye(FIELD_COUNT) + _FOLLOWERS / 8) * self.steps
        return basis

    def levels(self, residuals: Levels) -> Levels:
        own = residuals * self.steps
        levels: Levels = self.prediction + own + ((_FOLLOWERS @ own + 4) >> 3)
        return levels

    def residuals(self, levels: Levels) -> Levels | None:
        """The inverse of `levels`, or None for a state between the steps."""
        change = levels - self.prediction
        own = np.zeros(FIELD_COUNT, np.int64)
        for leader in _LEADERS:
            own[leader] = change[leader] - ((_FOLLOWERS[leader] @ own + 4) >> 3)
        own = change - ((_FOLLOWERS @ own + 4) >> 3)
        residuals, remainders = np.divmod(own, self.steps)
        return None if remainders.any() else residuals
