"""From measurements in the picture to a `Face`: pose, shape, gaze and eye ratios."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from protocol.picture.packet import Pose
from protocol.picture.points import POINT_NAMES, Floats, HeadPoints, ImagePoints
from sender.tracking.eye import CORNERS, Eye
from sender.tracking.face import Face
from shared.maths.ramp import ramp
from shared.maths.running import RunningMean
from shared.model.anatomy import ANCHOR_NAMES
from shared.model.pose import project, rotation
from shared.model.rig import AVERAGE_SHAPE

POINT_COUNT = len(POINT_NAMES)
SHAPE_NAMES = POINT_NAMES + ANCHOR_NAMES
# The landmarks that no expression moves much.
RIGID = np.flatnonzero(
    [
        name.startswith(("eye", "forehead", "temple", "ear", "nose")) and "wing" not in name
        for name in SHAPE_NAMES
    ]
)
_RIGID_MEAN = np.bincount(RIGID, minlength=len(SHAPE_NAMES)) / len(RIGID)
_RIGID_CENTRE = _RIGID_MEAN @ AVERAGE_SHAPE
_RIGID_ARMS = (AVERAGE_SHAPE - _RIGID_CENTRE) * (_RIGID_MEAN > 0)[:, None]
_RIGID_INERTIA = float((_RIGID_ARMS**2).sum())
_EYE_STARTS, _EYE_ENDS = np.eye(len(SHAPE_NAMES))[CORNERS.T]
_EYE_MIDDLES, _EYE_AXES = (_EYE_STARTS + _EYE_ENDS) / 2, _EYE_ENDS - _EYE_STARTS

IRIS_BULGE = 0.1  # eye widths by which an iris stands in front of the line between the corners
IRIS_HIDDEN_RATIO = 0.1  # lids closer than this leave too little of the iris to place it
IRIS_CLEAR_RATIO = 0.17
MIN_FORESHORTENING = 0.3  # keeps the measures of an eye seen from the side finite
MIN_EYE_WIDTH = 0.1  # eye spans
MAX_GAZE = 0.4  # eye widths; an iris cannot go further
CORNER_MEMORY_FRAMES = 90
# When the networks differ more than usual about an eye's place across, each is half wrong.
SLIP_SHARE = 0.5


def head_pose(seen: Floats) -> Pose:
    """The pose that best lays the average skull on (41, 3) landmarks in pixels, with depth."""
    spread, left, right = cv2.SVDecomp(seen.T @ _RIGID_ARMS)
    turn = left @ right
    scale = max(float(spread.sum()) / _RIGID_INERTIA, 1.0)
    x, y, _ = (_RIGID_MEAN @ seen - scale * (turn @ _RIGID_CENTRE)).tolist()
    (xx, _, _), (yx, _, _), (zx, zy, zz) = turn.tolist()
    angles = math.atan2(-zx, math.hypot(zy, zz)), math.atan2(zy, zz), math.atan2(yx, xx)
    yaw, pitch, roll = map(math.degrees, angles)
    return Pose(yaw, pitch, roll, x, y, scale)


def in_head_frame(seen: Floats, pose: Pose) -> HeadPoints:
    """(41, 3) landmarks in pixels, with their own `head_pose` taken out."""
    shape: HeadPoints = (seen - _RIGID_MEAN @ seen) @ rotation(pose) / pose.scale
    return shape + _RIGID_CENTRE


def irises(shape: HeadPoints, pose: Pose, gaze: Floats) -> ImagePoints:
    """(2, 2): where the irises of a head with this gaze appear."""
    ahead, widths = _sockets(shape)
    ahead[:, :2] += gaze * widths
    return project(ahead, pose)


def gaze_of(shape: HeadPoints, pose: Pose, iris: ImagePoints) -> Floats:
    """(2, 2): the gaze of a head whose irises appear here."""
    ahead, widths = _sockets(shape)
    gaze: Floats = (iris - project(ahead, pose)) @ _to_head(pose) / widths
    return gaze


def _to_head(pose: Pose) -> Floats:
    """(2, 2): takes a small step in the picture to the same step across the face."""
    (xx, xy, _), (yx, yy, _), (_, _, zz) = rotation(pose).tolist()
    squeeze = max(zz, MIN_FORESHORTENING) * pose.scale
    return np.array([[yy / squeeze, -yx / squeeze], [-xy / squeeze, xx / squeeze]])


def _sockets(shape: HeadPoints) -> tuple[HeadPoints, Floats]:
    """(2, 3): each iris when it looks ahead; and (2, 1): each eye's width."""
    ahead, across = _EYE_MIDDLES @ shape, _EYE_AXES @ shape
    widths = np.array([max(math.hypot(*axis), MIN_EYE_WIDTH) for axis in across.tolist()])
    ahead[:, 2] -= IRIS_BULGE * widths
    return ahead, widths[:, None]


class FaceBuilder:
    """Remembers the gaze, which must stay put while the lids hide an iris.

    It also learns where this person's eyes end. The iris network sees that better than the landmark
    network does, but with more shake, so only the mean of their difference moves the corners.
    """

    def __init__(self) -> None:
        self._gaze = np.zeros((2, 2))
        self._corners = [RunningMean(np.zeros((2, 2)), 0, CORNER_MEMORY_FRAMES) for _ in CORNERS]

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
        shape, to_head = in_head_frame(seen, pose), _to_head(pose)
        gaps = (np.array([eye.lids[1] - eye.lids[0] for eye in eyes]) @ to_head)[:, 1:]
        trust = ramp(gaps / _sockets(shape)[1], IRIS_HIDDEN_RATIO, IRIS_CLEAR_RATIO)
        points, slips = seen[:POINT_COUNT, :2].copy(), np.zeros((2, 2))
        from_head = rotation(pose)[:2, :2].T * pose.scale
        for side, (eye, ends) in enumerate(zip(eyes, CORNERS, strict=True)):
            if eye.corners is not None:
                apart = (eye.corners - points[ends]) @ to_head
                usual = self._corners[side].add(apart, trust.item(side))
                shape[ends, :2] += usual
                points[ends] += usual @ from_head
                slips[side, 0] = (apart - usual)[:, 0].sum() / 2
        ahead, widths = _sockets(shape)
        looks = (np.array([eye.iris for eye in eyes]) - project(ahead, pose)) @ to_head
        gaze = ((looks - SLIP_SHARE * slips) / widths).clip(-MAX_GAZE, MAX_GAZE)
        self._gaze = self._gaze + trust * (gaze - self._gaze)
        iris, eye_ratio = irises(shape, pose, self._gaze), np.maximum(gaps / widths, 0).ravel()
        outlines += tuple(eye.outline for eye in eyes if eye.outline is not None)
        return Face(points, iris, pose, self._gaze, eye_ratio, confidence, shape, outlines)
