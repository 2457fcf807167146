"""One eye as a tracker measures it, and the network that reads it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from protocol.picture.points import POINT, ImagePoints
from sender.tracking.crop import Crop, brightened
from sender.tracking.networks import runtime
from shared.media.frame import Picture

# Each eye's corners among the 22 points, from the picture's left to its right.
CORNERS = np.array(
    [[POINT["eye_outer_r"], POINT["eye_inner_r"]], [POINT["eye_inner_l"], POINT["eye_outer_l"]]]
)

IRIS_RADIUS = 0.064  # eye spans: an iris is 11.7 mm across on nearly everyone, an eye span 91

CROP_EYE_WIDTHS = 2.3  # as the network was trained
_UPPER_LID, _LOWER_LID = 12, 4  # the middle of each lid in the network's contour
_CONTOUR_CORNERS = ([0, 8], [8, 0])  # for each eye, in the order of CORNERS
# The network leaves shut lids this far apart, and is right about open ones; both in eye widths.
SHUT_READING = 0.09
OPEN_READING = 0.28


@dataclass(frozen=True, eq=False)
class Eye:
    iris: ImagePoints  # (2,)
    lids: ImagePoints  # (2, 2): the middle of the upper lid, then of the lower
    outline: ImagePoints | None = None  # of the lids, if a template was fitted
    corners: ImagePoints | None = None  # (2, 2), as CORNERS, if the network read them


class EyeNetwork:
    def __init__(self) -> None:
        self._network = runtime.Network(runtime.IRIS)

    def read(self, picture: Picture, points: ImagePoints, side: int) -> Eye:
        """The right (0) or left (1) eye of the face with these 22 points."""
        size = self._network.size
        start, end = points[CORNERS[side]]
        # The network knows right eyes only.
        crop = replace(Crop.along(start, end, size[0] / CROP_EYE_WIDTHS, size), mirrored=side == 1)
        contour, iris = (
            crop.to_picture(output.reshape(-1, 3)[:, :2] - 0.5)
            for output in self._network.run(brightened(crop.cut(picture)))
        )
        lids = contour[[_UPPER_LID, _LOWER_LID]]
        down = np.array([-math.sin(crop.angle), math.cos(crop.angle)])
        reading = max(float((lids[1] - lids[0]) @ down) / math.dist(start, end), 1e-6)
        ratio = min(
            reading, OPEN_READING * (reading - SHUT_READING) / (OPEN_READING - SHUT_READING)
        )
        lids[0] = lids[1] + (lids[0] - lids[1]) * max(ratio, 0) / reading
        return Eye(iris[0], lids, corners=contour[_CONTOUR_CORNERS[side]])
