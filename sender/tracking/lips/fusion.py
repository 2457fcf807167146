"""Lips that the networks and jets have placed, refined by Luthon's snakes.

The snakes see a narrow opening that the landmark network misses, so the gap between the lips is
mostly theirs. They place the lips less surely, so there only their changes count, and for less.
"""

import math

import numpy as np

from protocol.picture.packet import Pose
from protocol.picture.points import Floats, ImagePoints
from sender.tracking.lips.segmenter import INNER_LOWER, INNER_UPPER, LipSegmenter
from shared.maths.running import RunningMean
from shared.media.frame import Picture

GAP_SHARE = 0.85
HEIGHT_SHARE = 0.4
BIAS_MEMORY_FRAMES = 90
# Eye spans: gaps as read, and as they are. Blur leaves shut lips a little apart, and narrows a gap.
READ_GAPS, TRUE_GAPS = (0.007, 0.04, 0.4, 1.0), (0.0, 0.06, 0.45, 1.05)
_INNER = [INNER_UPPER, INNER_LOWER]


class FusedLips:
    def __init__(self) -> None:
        self._segmenter = LipSegmenter(boxed=False)
        self._bias = RunningMean(np.zeros(10), 0, BIAS_MEMORY_FRAMES)

    def read(
        self, picture: Picture, lips: ImagePoints, pose: Pose
    ) -> tuple[ImagePoints, tuple[ImagePoints, ...]]:
        """The ten points and the two snakes; the points as given, where there is no colour."""
        reading = self._segmenter.read(picture, lips, pose)
        if reading is None:
            return lips, ()
        roll = math.radians(pose.roll)
        down = np.array([-math.sin(roll), math.cos(roll)])
        given, read = lips @ down / pose.scale, reading.points @ down / pose.scale
        heights = given + HEIGHT_SHARE * (read - given - self._bias.add(read - given))
        seen_gap = GAP_SHARE * _gap(read) + (1 - GAP_SHARE) * _gap(given)
        gap = np.interp(seen_gap, READ_GAPS, TRUE_GAPS)
        heights[_INNER] = heights[_INNER].mean() + np.array([-gap, gap]) / 2
        return lips + np.outer((heights - given) * pose.scale, down), tuple(reading.snakes)


def _gap(heights: Floats) -> float:
    return float(heights[INNER_LOWER] - heights[INNER_UPPER])
