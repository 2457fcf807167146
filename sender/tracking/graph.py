"""A face's landmarks, carried from frame to frame by their Gabor jets (Wei 2004, section 2.3).

Jets follow motion closely and without shake, but drift. So each landmark keeps a variance that
grows as it moves and changes, and a fresh measurement, from whatever source, counts for that much.
"""

import math
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.packet import Pose
from protocol.points import Floats, ImagePoints
from sender.tracking.gabor import SPAN_PX, Canvas, Jets, Match
from sender.tracking.head import RIGID, SHAPE_NAMES, head_pose
from shared.frame import Picture

# Jets on the outline would cling to the room, so those landmarks only move with the head.
TEXTURED = np.flatnonzero(
    [not name.startswith(("temple", "ear", "jaw", "forehead_")) for name in SHAPE_NAMES]
)
_MOBILE = ~np.isin(TEXTURED, RIGID)
_HEAD_WEIGHT = np.where(_MOBILE, 0.1, 1.0)[:, None]  # how much each says about the head's motion

SIMILAR, DISSIMILAR = 0.85, 0.4  # jets: trusted in full, and not at all
OUTLIER_SPANS = 0.008  # a landmark that strays this far from the head's motion counts half
TURN_DAMPING = 0.004  # a face is shallow, so a turn is believed only if many landmarks show it

# What makes a carried landmark less certain: eye spans of error per ...
DRIFT_PER_EXPRESSION = 0.5  # eye span moved on the face
DRIFT_PER_HEAD_MOTION = 0.08  # eye span moved with the head
DRIFT_PER_CHANGE = 0.04  # unit of similarity lost
DRIFT_AT_REST = 0.0003  # frame


class FaceGraph:
    def __init__(self, picture: Picture, seen: Floats, deviation: float) -> None:
        self.seen = seen.copy()  # (41, 3), pixels, with depth
        self.variance = np.full(len(seen), deviation**2)  # square eye spans
        self.pose: Pose = head_pose(seen)
        self.canvas = Canvas.of(picture, self.pose)
        self.similarity = 1.0  # of the typical jet to the last frame's
        self._jets = self.jets()

    def jets(self) -> Jets:
        """The jets at the textured landmarks, as they now lie."""
        return self.canvas.jets(self.places())

    def places(self) -> Floats:
        """The textured landmarks in canvas pixels."""
        return self.canvas.crop.from_picture(self.seen[TEXTURED, :2])

    def advance(self, picture: Picture, shift: Floats) -> None:
        """Go on to the next picture, in which the head is expected `shift` pixels further."""
        self.seen[:, :2] += shift
        pose = self.pose
        ahead = replace(pose, x=pose.x + shift[0], y=pose.y + shift[1])
        self.canvas = Canvas.of(picture, ahead)
        match = self.canvas.find(self._jets, self.places())
        self.similarity = float(np.sort(match.similarity)[len(TEXTURED) // 2])
        trust = np.interp(match.similarity, (DISSIMILAR, SIMILAR), (0, 1))
        with_head, on_face = self.pull(match, trust)
        self.variance += DRIFT_AT_REST**2 + DRIFT_PER_HEAD_MOTION**2 * (with_head**2).sum(1)
        self.variance[TEXTURED] += (
            DRIFT_PER_EXPRESSION**2 * (on_face**2).sum(1)
            + (DRIFT_PER_CHANGE * (1 - match.similarity)) ** 2
        )

    def pull(self, match: Match, trust: Floats, share: float = 1.0) -> tuple[Floats, Floats]:
        """Move `share` of the way to a match: the head as one, then each mobile landmark.

        Returns those two motions in eye spans, (41, 3) and (textured, 2).
        """
        crop, span = self.canvas.crop, self.pose.scale
        cos, sin = math.cos(crop.angle), math.sin(crop.angle)
        to_picture = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        upright = (self.seen - self.seen[TEXTURED].sum(0) / len(TEXTURED)) @ to_picture.T / span
        wanted = (match.places - self.places()) / SPAN_PX
        weights = trust[:, None] * match.sharpness
        change, shift = _head_motion(upright[TEXTURED], wanted, weights * _HEAD_WEIGHT)
        with_head = share * (upright @ change.T + shift)
        on_face = (share * wanted - with_head[TEXTURED, :2]) * np.sqrt(weights) * _MOBILE[:, None]
        motion = with_head.copy()
        motion[TEXTURED, :2] += on_face
        self.seen += motion @ to_picture * span
        return with_head, on_face

    def correct(
        self, which: NDArray[np.intp] | slice, measured: ImagePoints, deviation: float | Floats
    ) -> None:
        """Weigh in a measurement of some landmarks: pixels, with depth or without."""
        variance = self.variance[which]
        gain = variance / (variance + deviation**2)
        axes = slice(measured.shape[1])
        self.seen[which, axes] += gain[:, None] * (measured - self.seen[which, axes])
        self.variance[which] = variance * (1 - gain)

    def settle(self) -> None:
        """End the frame: the landmarks as they now lie are what the next one looks for."""
        self.pose = head_pose(self.seen)
        self._jets = self.jets()


def _head_motion(points: Floats, moves: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The turn and zoom, (3, 3) less the identity, and the shift that best explain (n, 2) moves."""
    x, y, z = points.T
    # Columns: shift across, shift down, zoom, then turns about x, y and z.
    slopes: Floats = np.zeros((len(points), 2, 6))
    slopes[:, 0, 0] = slopes[:, 1, 1] = 1
    slopes[:, :, 2] = points[:, :2]
    slopes[:, 1, 3], slopes[:, 0, 4], slopes[:, 0, 5], slopes[:, 1, 5] = -z, z, -y, x
    slopes, moves, weights = slopes.reshape(-1, 6), moves.ravel(), weights.ravel()
    damping = np.diag([1e-6, 1e-6] + [TURN_DAMPING] * 4)
    agreed = weights
    for leniency in (4, 2, 1, 1):
        weighted = slopes.T * agreed
        motion = np.linalg.solve(weighted @ slopes + damping, weighted @ moves)
        agreed = weights / (1 + ((moves - slopes @ motion) / (leniency * OUTLIER_SPANS)) ** 2)
    change = (1 + motion[2]) * cv2.Rodrigues(motion[3:])[0] - np.eye(3)
    return change, np.array([motion[0], motion[1], 0])
