"""The states that are cheap to send next: a prediction, plus whole steps along natural movements.

Points move together, so a step in one field (a mode) also moves its followers. The mapping is a
ladder of integer sums: at quantiser 0 every state has exactly one set of residuals, which makes
packing lossless. A sender saves bits by choosing its states with a coarser one.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from protocol.jit import kernel
from protocol.picture.packet import EYE_RATIO, GAZE, POINTS
from protocol.picture.points import POINT, Floats
from protocol.picture.state import STATE_FIELDS

Levels: TypeAlias = NDArray[np.int64]  # (STATE_FIELDS,)

# By quantiser index, in eighths of the usual step; 0 makes every step one level.
MOTION_STEPS = (0, 4, 6, 8, 11, 16, 23, 32)
_SCALE_FIELD = 5
_IS_IN_PIXELS = np.isin(range(STATE_FIELDS), (3, 4, 56, 57, 84, 85))  # steps grow with the face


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


def _ladder() -> Levels:
    """(n, 3): a field, a mode that it follows, and by how many eighths."""
    rungs = []
    for mode, followers in _MODES.items():
        leader = _field(*mode.split())
        for point, axis, eighths in map(str.split, followers.split(",")):
            signs = {"*": {"r": 1, "l": 1}, "~": {"r": 1, "l": -1}}.get(point[-1], {point[-1]: 1})
            for side, sign in signs.items():
                rungs.append((_field(point[:-1] + side, axis), leader, sign * int(eighths)))
    for right, left in ((GAZE.start, 2), (GAZE.start + 1, 2), (EYE_RATIO.start, 1)):
        rungs.append((right + left, right, 8))
    return np.array(rungs)


_LADDER = _ladder()
_DEPTH = 4  # rungs from a mode to its furthest follower
# Column i is how the levels change with a step of one level in field i, before rounding.
MOVEMENTS: Floats = np.eye(STATE_FIELDS)
MOVEMENTS[_LADDER[:, 0], _LADDER[:, 1]] = _LADDER[:, 2] / 8


class Lattice:
    """The states reachable from `last`, whose own movement was `moved`."""

    def __init__(self, last: Levels, moved: Levels, quantiser: int) -> None:
        self.resting = last
        self.prediction, self.steps = np.empty((2, STATE_FIELDS), np.int64)
        _expect(last, moved, MOTION_STEPS[quantiser], self.prediction, self.steps)

    def levels(self, residuals: Levels) -> Levels:
        own = residuals * self.steps
        levels: Levels = self.prediction + own + _followed(own)
        return levels

    def residuals(self, levels: Levels) -> Levels | None:
        """The inverse of `levels`, or None for a state between the steps."""
        own = change = levels - self.prediction
        for _ in range(_DEPTH):  # each round settles the followers of those settled before
            own = change - _followed(own)
        residuals, remainders = np.divmod(own, self.steps)
        return None if remainders.any() else residuals


@kernel
def _expect(last: Levels, moved: Levels, quantiser: int, prediction: Levels, steps: Levels) -> None:
    scale = last[_SCALE_FIELD]
    for field in range(STATE_FIELDS):
        coasting = abs(moved[field]) * _MOMENTUM[field] >> 3
        prediction[field] = last[field] + (coasting if moved[field] > 0 else -coasting)
        size = (512 + (scale & 511)) << ((scale >> 9) + 4) if _IS_IN_PIXELS[field] else 8192
        steps[field] = max((_STEPS[field] * quantiser * size + (1 << 15)) >> 16, 1)


@kernel
def _followed(own: Levels) -> Levels:
    """How far each field is carried by the modes that it follows."""
    eighths = np.zeros(STATE_FIELDS, np.int64)
    for rung in range(len(_LADDER)):
        eighths[_LADDER[rung, 0]] += _LADDER[rung, 2] * own[_LADDER[rung, 1]]
    for field in range(STATE_FIELDS):
        eighths[field] = (eighths[field] + 4) >> 3
    return eighths
