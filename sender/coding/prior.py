"""What is believed about a frame's state before its pixels are compared with the views.

Each strength is the error, as `sites` counts it, of being one unit off.
"""

import math
from collections.abc import Mapping

import numpy as np

from protocol.jit import kernel
from protocol.packet import EYE_RATIO, GAZE, POINTS, POSE
from protocol.points import POINT, POINT_NAMES, Floats
from protocol.staging import BODY, FIELD_COUNT, LIGHT, OUTLINE, ROOM, Region
from sender.tracking.face import Face
from shared.pose import to_front_view
from shared.rig import Rig, State, body_under, carriage

RIGID_FIELDS = np.r_[POSE, BODY]
_NUDGE = 1e-4
_POINT_FIELDS = np.r_[POINTS]
_LIP_GAP = np.zeros(len(_POINT_FIELDS))  # as a sum of the points' x and y
_LIP_GAP[[2 * POINT["lip_inner_upper"] + 1, 2 * POINT["lip_inner_lower"] + 1]] = -1, 1
_IS_ON_OPENING = [name.startswith(("eye_", "lip_inner", "mouth_")) for name in POINT_NAMES]
_POINT_REGIONS = np.repeat(
    [Region.EYE_R, Region.EYE_L, Region.EYE_R, Region.EYE_L, Region.FACE, Region.MOUTH],
    [3, 3, 2, 2, 2, 10],
)

DOUBLING_MISS = 15.0  # the mean squared miss in a region that doubles the tracker's strengths there
POINT_STRENGTH = 400.0  # per eye span
OPENING_STRENGTH = 900.0  # if these points drift, lids and lips part in the wrong place
LIP_GAP_STRENGTH = 3000.0
GAZE_STRENGTH = 100.0
EYE_RATIO_STRENGTH = 600.0
ANGLE_STRENGTH = 0.01  # per degree
PLACE_STRENGTH = 100.0  # per eye span, and per doubling of the scale
OUTLINE_STRENGTH = 25.0  # towards the handles' places at rest
BODY_STRENGTH = 8.0  # towards hanging from the neck; it decides only where no body is in sight
STEADY_STRENGTH = 30.0  # of body and outline, towards where they were expected
ROOM_STRENGTH = 4000.0  # per eye span at the picture's edge
LIGHT_STRENGTH = 3000.0  # per stop


def tracked_state(face: Face, rig: Rig) -> State:
    """The state that a tracker's answer alone would give."""
    pose = face.pose
    state = np.zeros(FIELD_COUNT)
    state[POSE] = pose.yaw, pose.pitch, pose.roll, pose.x, pose.y, math.log2(max(pose.scale, 1))
    state[POINTS] = to_front_view(face.points, pose, rig.depth_pattern).ravel()
    state[GAZE], state[EYE_RATIO] = face.gaze.ravel(), face.eye_ratio
    state[BODY] = body_under(pose)
    return state


@kernel
def carriage_slopes(state: State) -> Floats:
    """(10, 2 * 10): how the x, then the y column of `carriage` changes with each rigid field."""
    here, count = carriage(state), len(RIGID_FIELDS)
    slopes = np.zeros((len(here), 2 * count), np.float32)
    for index in range(count):
        nudged = state.copy()
        nudged[RIGID_FIELDS[index]] += _NUDGE
        there = carriage(nudged)
        for row in range(len(here)):
            for axis in range(2):
                slopes[row, axis * count + index] = (there[row, axis] - here[row, axis]) / _NUDGE
    return slopes


def room_strengths(span_px: float, picture: tuple[int, int]) -> Floats:
    """For the ROOM and LIGHT fields, which are measured elsewhere."""
    radius_px = max(picture) / 3
    pixels = np.array([1, 1, math.radians(radius_px), math.log(2) * radius_px])
    return np.append(ROOM_STRENGTH * (pixels / span_px) ** 2, [LIGHT_STRENGTH] * 3 + [1])


class Prior:
    """A quadratic cost on the state. Where the views fit worse, the tracker counts for more."""

    def __init__(
        self,
        face: Face,
        tracked: State,
        start: State,
        rig: Rig,
        picture: tuple[int, int],
        misses: Mapping[Region, float],
    ) -> None:
        doubt = np.array([1 + misses.get(region, 0) / DOUBLING_MISS for region in Region])
        eyes = doubt[[Region.EYE_R, Region.EYE_L]]
        span_px = max(face.pose.scale, 1)
        place = np.array([1 / span_px**2, 1 / span_px**2, 1])
        body = np.array([1 / span_px**2, 1 / span_px**2, math.radians(2) ** 2, 1])
        to_tracked, to_start = np.zeros((2, FIELD_COUNT))
        to_tracked[POSE] = np.append([ANGLE_STRENGTH] * 3, PLACE_STRENGTH * place)
        to_tracked[POSE] *= doubt[Region.FACE]
        to_tracked[GAZE] = GAZE_STRENGTH * eyes.repeat(2)
        to_tracked[EYE_RATIO] = EYE_RATIO_STRENGTH * eyes
        to_tracked[BODY], to_tracked[OUTLINE] = BODY_STRENGTH * body, OUTLINE_STRENGTH
        to_start[BODY], to_start[OUTLINE] = STEADY_STRENGTH * body, STEADY_STRENGTH
        to_start[ROOM.start : LIGHT.stop] = room_strengths(span_px, picture)

        slopes, offsets = _point_slopes(face, start, rig)
        slopes = np.vstack([slopes, _LIP_GAP @ slopes])
        offsets = np.append(offsets, _LIP_GAP @ offsets)
        by_point = np.where(_IS_ON_OPENING, OPENING_STRENGTH, POINT_STRENGTH)
        strengths = (by_point * doubt[_POINT_REGIONS]).repeat(2)
        strengths = np.append(strengths, LIP_GAP_STRENGTH * doubt[Region.MOUTH]) / span_px**2
        self.curvature: Floats = np.diag(to_tracked + to_start) + slopes.T * strengths @ slopes
        self._start = start
        self._slope = to_tracked * (start - tracked) + (strengths * offsets) @ slopes

    def slope(self, state: State) -> Floats:
        """Half the cost's gradient."""
        slope: Floats = self._slope + self.curvature @ (state - self._start)
        return slope


def _point_slopes(face: Face, state: State, rig: Rig) -> tuple[Floats, Floats]:
    """How the 22 points move in the picture with each field, and how far from the tracker's.

    Comparing there, not in the head's frame, lets the fit correct a pose without moving a point.
    """
    points = np.column_stack(
        [state[POINTS].reshape(-1, 2), rig.depth_pattern[:, 2], np.ones(len(POINT_NAMES))]
    )
    skull = carriage(state)[:4, :2]
    slopes = np.zeros((2 * len(points), FIELD_COUNT))
    slopes[:, RIGID_FIELDS] = (points @ carriage_slopes(state)[:4]).reshape(len(slopes), -1)
    rows = np.arange(len(slopes))
    for axis in range(2):
        slopes[rows, _POINT_FIELDS[rows - rows % 2 + axis]] = skull[axis, rows % 2]
    return slopes, (points @ skull - face.points).ravel()
