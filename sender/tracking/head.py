"""From measurements in the picture to a `Face`: pose, shape, gaze and eye ratios."""

import math
from collections.abc import Sequence

import numpy as np

from protocol.packet import Pose
from protocol.points import AVERAGE_POINTS, POINT_NAMES, Floats, HeadPoints
from sender.tracking.eye import CORNERS, Eye
from sender.tracking.face import Face
from shared.anatomy import ANCHOR_NAMES, AVERAGE_ANCHORS
from shared.pose import fit_pose, rotation

POINT_COUNT = len(POINT_NAMES)
SHAPE_NAMES = POINT_NAMES + ANCHOR_NAMES
AVERAGE_SHAPE: HeadPoints = np.vstack([AVERAGE_POINTS, AVERAGE_ANCHORS])
# The landmarks that no expression moves much.
RIGID = np.flatnonzero(
    [
        name.startswith(("eye", "forehead", "temple", "ear", "nose")) and "wing" not in name
        for name in SHAPE_NAMES
    ]
)

IRIS_BULGE = 0.1  # eye widths by which an iris stands in front of the line between the corners
IRIS_HIDDEN_RATIO = 0.1  # lids closer than this leave too little of the iris to place it
IRIS_CLEAR_RATIO = 0.17
MIN_FORESHORTENING = 0.3  # keeps the measures of an eye seen from the side finite
MAX_GAZE = 0.4  # eye widths; an iris cannot go further


def head_pose(seen: Floats) -> Pose:
    """The pose of (41, 3) landmarks in pixels, with depth."""
    return fit_pose(AVERAGE_SHAPE[RIGID], seen[RIGID])


class FaceBuilder:
    """Remembers the gaze, which must stay put while the lids hide an iris."""

    def __init__(self) -> None:
        self._gaze = np.zeros((2, 2))

    def build(self, seen: Floats, eyes: Sequence[Eye], confidence: float) -> Face:
        """The face with these (41, 3) landmarks in pixels, with depth, and these two eyes."""
        pose = head_pose(seen)
        turn = rotation(pose)
        shape = (seen - seen[RIGID].mean(0)) @ turn / pose.scale + AVERAGE_SHAPE[RIGID].mean(0)
        squeeze = max(turn[2, 2], MIN_FORESHORTENING)
        to_head = np.array([[turn[1, 1], -turn[0, 1]], [-turn[1, 0], turn[0, 0]]]) / squeeze
        iris, eye_ratio = np.empty((2, 2)), np.empty(2)
        for side, eye in enumerate(eyes):
            start, end = seen[CORNERS[side]]
            width = max(math.dist(start, end), 1.0)
            ahead = (start + end)[:2] / 2 - IRIS_BULGE * width * turn[:2, 2]
            eye_ratio[side] = max(to_head[1] @ (eye.lids[1] - eye.lids[0]) / width, 0)
            gaze = np.clip(to_head @ (eye.iris - ahead) / width, -MAX_GAZE, MAX_GAZE)
            trust = np.interp(eye_ratio[side], (IRIS_HIDDEN_RATIO, IRIS_CLEAR_RATIO), (0, 1))
            self._gaze[side] += trust * (gaze - self._gaze[side])
            held = ahead + turn[:2, :2] @ self._gaze[side] * width
            iris[side] = held + trust * (eye.iris - held)
        points = seen[:POINT_COUNT, :2].copy()
        return Face(points, iris, pose, self._gaze.copy(), eye_ratio, confidence, shape)
