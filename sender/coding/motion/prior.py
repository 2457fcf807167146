"""What is believed about a frame's state before its pixels are compared with the views.

Each strength is the error, as `sites` counts it, of being one unit off.
"""

import math
from collections.abc import Mapping

import numpy as np

from protocol.jit import kernel
from protocol.picture.packet import EYE_RATIO, GAZE, POINTS, POSE
from protocol.picture.points import POINT, POINT_NAMES, Floats
from protocol.picture.state import BODY, LIGHT, OUTLINE, ROOM, STATE_FIELDS, Region
from sender.tracking.face import Face
from shared.model.pose import to_front_view
from shared.model.rig import Rig, State, body_under, carriage

RIGID_FIELDS = np.r_[POSE, BODY]
_NUDGE = 1e-4
_FIRST_POINT, _PAST_POINTS = POINTS.start, POINTS.stop
_UPPER_ROW, _LOWER_ROW = (2 * POINT[f"lip_inner_{lip}"] + 1 for lip in ("upper", "lower"))
_IS_ON_OPENING = [name.startswith(("eye_", "lip_inner", "mouth_")) for name in POINT_NAMES]
_POINT_REGIONS = np.repeat(
    [Region.EYE_R, Region.EYE_L, Region.EYE_R, Region.EYE_L, Region.FACE, Region.MOUTH],
    [3, 3, 2, 2, 2, 10],
)

DOUBLING_MISS = 15.0  # the mean squared miss in a region that doubles the tracker's strengths there
POINT_STRENGTH = 400.0  # per eye span
OPENING_STRENGTH = 900.0  # if these points drift, lids and lips part in the wrong place
LIP_GAP_STRENGTH = 12000.0
GAZE_STRENGTH = 3000.0  # an iris moves by less than a view's pixel, and the tracker sees more
EYE_RATIO_STRENGTH = 600.0
ANGLE_STRENGTH = 0.01  # per degree
PLACE_STRENGTH = 100.0  # per eye span, and per doubling of the scale
OUTLINE_STRENGTH = 25.0  # towards the handles' places at rest
BODY_STRENGTH = 8.0  # towards hanging from the neck; it decides only where no body is in sight
NECK_STRENGTH = 75.0  # the same up and down, for a neck hardly stretches
GIRTH_STRENGTH = 500.0  # per doubling; else a sliver of body shrinks, and rides over the chin
STEADY_STRENGTH = 30.0  # of body and outline, towards where they were expected
ROOM_STRENGTH = 4000.0  # per eye span at the picture's edge
LIGHT_STRENGTH = 3000.0  # per stop


def tracked_state(face: Face, rig: Rig) -> State:
    """The state that a tracker's answer alone would give."""
    pose = face.pose
    state = np.zeros(STATE_FIELDS)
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


def _strengths() -> tuple[Floats, Floats, Floats]:
    """(2, fields), towards the tracker and the start: as they are, per square eye span, and so on.

    The last is per square of the picture's radius in eye spans.
    """
    plain, per_span, per_radius = np.zeros((3, 2, STATE_FIELDS))
    plain[0, POSE] = [ANGLE_STRENGTH] * 3 + [0, 0, PLACE_STRENGTH]
    per_span[0, POSE] = 0, 0, 0, PLACE_STRENGTH, PLACE_STRENGTH, 0
    plain[0, GAZE], plain[0, EYE_RATIO] = GAZE_STRENGTH, EYE_RATIO_STRENGTH
    plain[0, BODY] = 0, 0, BODY_STRENGTH * math.radians(2) ** 2, GIRTH_STRENGTH
    per_span[0, BODY] = BODY_STRENGTH, NECK_STRENGTH, 0, 0
    plain[1, BODY] = 0, 0, STEADY_STRENGTH * math.radians(2) ** 2, STEADY_STRENGTH
    per_span[1, BODY] = STEADY_STRENGTH, STEADY_STRENGTH, 0, 0
    plain[0, OUTLINE], plain[1, OUTLINE] = OUTLINE_STRENGTH, STEADY_STRENGTH
    per_span[1, ROOM] = ROOM_STRENGTH, ROOM_STRENGTH, 0, 0  # room and light are measured elsewhere
    per_radius[1, ROOM] = ROOM_STRENGTH * np.array([0, 0, math.radians(1), math.log(2)]) ** 2
    plain[1, LIGHT] = [LIGHT_STRENGTH] * 3 + [1]
    return plain, per_span, per_radius


_STRENGTHS = _strengths()
# The region whose misses raise each strength; the room has none.
_FIELD_REGIONS = np.full((2, STATE_FIELDS), Region.ROOM)
_FIELD_REGIONS[0, POSE] = Region.FACE
_FIELD_REGIONS[0, GAZE] = np.repeat([Region.EYE_R, Region.EYE_L], 2)
_FIELD_REGIONS[0, EYE_RATIO] = Region.EYE_R, Region.EYE_L
# For the points' x and y in the picture, and then the gap between the lips.
_ROW_REGIONS = np.append(_POINT_REGIONS.repeat(2), Region.MOUTH)
_ROW_STRENGTHS = np.append(
    np.where(_IS_ON_OPENING, OPENING_STRENGTH, POINT_STRENGTH).repeat(2), LIP_GAP_STRENGTH
)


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
        plain, per_span, per_radius = _STRENGTHS
        span_px, radius_px = max(face.pose.scale, 1), max(picture) / 3
        strengths = plain + (per_span + per_radius * radius_px**2) / span_px**2
        to_tracked, to_start = strengths * doubt[_FIELD_REGIONS]
        self.curvature: Floats = np.diag(to_tracked + to_start)
        self._start, self._slope = start, to_tracked * (start - tracked)
        by_row = _ROW_STRENGTHS * doubt[_ROW_REGIONS] / span_px**2
        points = np.ascontiguousarray(face.points, float)
        _add_points(self.curvature, self._slope, start, rig.depth_pattern, points, by_row)

    def slope(self, state: State) -> Floats:
        """Half the cost's gradient."""
        slope: Floats = self._slope + self.curvature @ (state - self._start)
        return slope


@kernel
def _add_points(
    curvature: Floats, slope: Floats, state: State, rest: Floats, seen: Floats, strengths: Floats
) -> None:
    """The cost of the 22 points lying in the picture away from where the tracker has `seen` them.

    Comparing there, not in the head's frame, lets the fit correct a pose without moving a point.
    """
    skull, turns, count = carriage(state), carriage_slopes(state), len(seen)
    rows, offsets = np.zeros((2 * count + 1, _PAST_POINTS)), np.zeros(2 * count + 1)
    for row in range(2 * count):
        point, axis, field = row // 2, row % 2, _FIRST_POINT + row - row % 2
        place = (state[field], state[field + 1], rest[point, 2], 1.0)
        rows[row, field], rows[row, field + 1] = skull[0, axis], skull[1, axis]
        offsets[row] = -seen[point, axis]
        for part in range(4):
            offsets[row] += place[part] * skull[part, axis]
            for pose in range(_FIRST_POINT):
                rows[row, pose] += place[part] * turns[part, axis * len(RIGID_FIELDS) + pose]
    offsets[-1] = offsets[_LOWER_ROW] - offsets[_UPPER_ROW]
    for field in range(_PAST_POINTS):
        rows[-1, field] = rows[_LOWER_ROW, field] - rows[_UPPER_ROW, field]
    for row in range(len(rows)):
        for field in range(_PAST_POINTS):
            weighted = strengths[row] * rows[row, field]
            if weighted:
                slope[field] += weighted * offsets[row]
                for other in range(_PAST_POINTS):
                    curvature[field, other] += weighted * rows[row, other]
