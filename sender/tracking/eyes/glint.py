"""A lamp or a screen mirrored in a lens, which the networks and templates take for the eye's white.

A glint clips the sensor, is wider than the spark in a pupil, and is smaller than the eye.
"""

import math
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from protocol.picture.points import ImagePoints
from sender.tracking.eye import CORNERS
from shared.media.frame import Picture

REACH = (0.3, 0.2)  # eye spans from the eye's middle, across and down: enough for a patch
CLIPPED = 243  # in every channel
BRIGHTEST_SKIN = 205  # in its dimmest channel; on paler skin a glint cannot be told
NARROWEST, WIDEST = 0.035, 0.25  # eye spans
HALO = 0.02


@dataclass(frozen=True, eq=False)
class EyeArea:
    """The pixels about one eye. They are the picture's own, not a copy."""

    pixels: Picture
    points: ImagePoints  # the face's 22, in those pixels
    span: float

    @classmethod
    def of(cls, picture: Picture, points: ImagePoints, span: float, side: int) -> Self:
        middle, reach = points[CORNERS[side]].sum(0) / 2, span * np.array(REACH)
        last = np.array(picture.shape[1::-1]) - 1
        (left, top), (right, bottom) = np.clip([middle - reach, middle + reach], 0, last).astype(
            int
        )
        return cls(picture[top : bottom + 1, left : right + 1], points - (left, top), span)

    def copy(self) -> Self:
        return type(self)(self.pixels.copy(), self.points, self.span)

    def heal(self) -> bool:
        """Paint out any glint, in place. Whether there was one."""
        dimmest = self.pixels.min(2)
        clipped = (dimmest >= CLIPPED).view(np.uint8)
        if not clipped.any() or np.median(dimmest) > BRIGHTEST_SKIN:
            return False
        _, labels, boxes, _ = cv2.connectedComponentsWithStats(clipped)
        sizes = boxes[:, 2:4] / self.span
        is_glint = (sizes.min(1) >= NARROWEST) & (sizes.max(1) <= WIDEST)
        is_glint[0] = False
        if not is_glint.any():
            return False
        halo = 2 * math.ceil(HALO * self.span) + 1
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (halo, halo))
        mask = cv2.dilate(is_glint[labels].view(np.uint8), disc)
        self.pixels[:] = cv2.inpaint(self.pixels, mask, 3, cv2.INPAINT_NS)
        return True
