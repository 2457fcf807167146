"""From measurements in the picture to a `Face`: pose, shape, gaze and eye ratios."""

from collections.abc import Sequence

import numpy as np

from protocol.packet import Pose
from protocol.points import AVERAGE_POINTS, POINT_NAMES, Floats, HeadPoints, ImagePoints
from sender.tracking.eye import CORNERS, Eye
from sender.tracking.face import Face
from shared.anatomy import ANCHOR_NAMES, AVERAGE_ANCHORS
from shared.pose import fit_pose, project, rotation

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
_RIGID_MEAN = np.bincount(RIGID, minlength=len(SHAPE_NAMES)) / len(RIGID)

IRIS_BULGE = 0.1  # eye widths by which an iris stands in front of the line between the corners
IRIS_HIDDEN_RATIO = 0.1  # lids closer than this leave too little of the iris to place it
IRIS_CLEAR_RATIO = 0.17
MIN_FORESHORTENING = 0.3  # keeps the measures of an eye seen from the side finite
MIN_EYE_WIDTH = 0.1  # eye spans
MAX_GAZE = 0.4  # eye widths; an iris cannot go further


def head_pose(seen: Floats) -> Pose:
    """The pose of (41, 3) landmarks in pixels, with depth."""
    return fit_pose(AVERAGE_SHAPE[RIGID], seen[RIGID])


def in_head_frame(seen: Floats, pose: Pose) -> HeadPoints:
    """(41, 3) landmarks in pixels, with their own `head_pose` taken out."""
    shape: HeadPoints = (seen - _RIGID_MEAN @ seen) @ rotation(pose) / pose.scale
    return shape + _RIGID_MEAN @ AVERAGE_SHAPE


def irises(shape: HeadPoints, pose: Pose, gaze: Floats) -> ImagePoints:
    """(2, 2): where the irises of a head with this gaze appear."""
    ahead, widths = _sockets(shape)
    ahead[:, :2] += gaze * widths
    return project(ahead, pose)


def _sockets(shape: HeadPoints) -> tuple[HeadPoints, Floats]:
    """(2, 3): each iris when it looks ahead; and (2, 1): each eye's width."""
    start, end = shape[CORNERS[:, 0]], shape[CORNERS[:, 1]]
    widths = np.maximum(np.sqrt(((end - start) ** 2).sum(1, keepdims=True)), MIN_EYE_WIDTH)
    return (start + end) / 2 - widths * (0, 0, IRIS_BULGE), widths


class FaceBuilder:
    """Remembers the gaze, which must stay put while the lids hide an iris."""

    def __init__(self) -> None:
        self._gaze = np.zeros((2, 2))

    def build(
        self,
        seen: Floats,
        eyes: Sequence[Eye],
        confidence: float,
        outlines: tuple[ImagePoints, ...] = (),
        pose: Pose | None = None,
    ) -> Face:
        """The face with these (41, 3) landmarks in pixels, with depth, and these two eyes."""
        pose = pose or head_pose(seen)
        turn, shape = rotation(pose), in_head_frame(seen, pose)
        ahead, widths = _sockets(shape)
        squeeze = max(turn[2, 2], MIN_FORESHORTENING) * pose.scale
        to_head = np.array([[turn[1, 1], -turn[1, 0]], [-turn[0, 1], turn[0, 0]]]) / squeeze
        gaps = np.array([eye.lids[1] - eye.lids[0] for eye in eyes]) @ to_head / widths
        eye_ratio = np.maximum(gaps[:, 1], 0)
        gaze = (np.array([eye.iris for eye in eyes]) - project(ahead, pose)) @ to_head / widths
        trust = np.interp(eye_ratio, (IRIS_HIDDEN_RATIO, IRIS_CLEAR_RATIO), (0, 1))[:, None]
        self._gaze = self._gaze + trust * (gaze.clip(-MAX_GAZE, MAX_GAZE) - self._gaze)
        points, iris = seen[:POINT_COUNT, :2].copy(), irises(shape, pose, self._gaze)
        return Face(points, iris, pose, self._gaze, eye_ratio, confidence, shape, outlines)
