"""One eye followed from frame to frame by its iris circle and lid template (Bernögger 1998)."""

import math
from dataclasses import dataclass, replace
from typing import Self

import cv2
import numpy as np
from cv2.typing import MatLike

from protocol.picture.points import Floats, ImagePoints
from sender.tracking.crop import Crop
from sender.tracking.eye import CORNERS, IRIS_RADIUS, Eye
from sender.tracking.eyes.iris import Circle, find_iris
from sender.tracking.eyes.lids import Template, fit_lids
from sender.tracking.methods import Method
from shared.maths.ramp import ramp
from shared.media.frame import Picture

PATCH_SIZE = (48, 32)
SPAN_PX = 96  # of the eye span in a patch
IRIS_RADIUS_PX = IRIS_RADIUS * SPAN_PX
_MIDDLE = (np.array(PATCH_SIZE) - 1) / 2
AHEAD = _MIDDLE - (0, 0.015 * SPAN_PX)  # where an iris rests

SEARCH_REACH_PX = 7.0
ROOMY_PX = (7.0, 12.0)  # between the lids. A narrow eye's corners pass for irises: reach halves
FAINT_IRIS, CLEAR_IRIS = 0.25, 0.55  # Hough support, as a share of this eye's usual
USUAL_RATE = 0.03  # per frame: a blink is over long before it becomes usual
SAGGING_PX, ARCHED_PX = -1.0, 3.0  # the upper lid's height: a shut one hangs below the corners
TRUSTED_OPENING = (0.55, 0.85)  # of this eye's usual: the iris is held, and followed in full
JUMP = 0.5  # radii in one frame
JUMP_SUPPORT = (0.35, 0.15)  # a circle this clear may jump, and one this faint may not
WIDEST_RADII = 1.1  # from the iris's centre to the upper lid
LASHES_PX = 0.015 * SPAN_PX  # the template takes the upper lashes for part of the eye


@dataclass(frozen=True, eq=False)
class EyePatch:
    """An upright picture of one eye, centred between its corners."""

    crop: Crop
    pixels: Floats  # RGB, scaled so that the mean is 0.5
    grey: MatLike
    half_width: float  # pixels of the patch

    @classmethod
    def of(cls, picture: Picture, points: ImagePoints, span: float, side: int) -> Self:
        (x0, y0), (x1, y1) = points[CORNERS[side], :2].tolist()
        centre = np.array([x0 + x1, y0 + y1]) / 2
        crop = Crop(centre, span / SPAN_PX, math.atan2(y1 - y0, x1 - x0), PATCH_SIZE)
        cut = crop.cut(picture)
        pixels = cut * np.float32(1.5 / (sum(cv2.mean(cut)) + 1))
        half_width = max(math.hypot(x1 - x0, y1 - y0) / crop.step / 2, IRIS_RADIUS_PX)
        return cls(crop, pixels, cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY), half_width)

    def iris(self, expected: Floats = AHEAD, reach: float = SEARCH_REACH_PX) -> Circle:
        return find_iris(self.grey, expected, reach, IRIS_RADIUS_PX)

    def template(self, upper: float, lower: float) -> Template:
        return Template(float(_MIDDLE[0]), float(_MIDDLE[1]), self.half_width, 0, upper, lower)

    def measures(self, marks: Floats) -> tuple[float, float]:
        """The sideways gaze and the eye ratio, in eye widths."""
        width = 2 * self.half_width
        return (marks[0, 0] - _MIDDLE[0]) / width, (marks[2, 1] - marks[1, 1]) / width

    def eye(self, marks: Floats) -> Eye:
        """The eye at these pixels of the patch: iris, upper lid, lower lid, then any outline."""
        seen = self.crop.to_picture(marks)
        return Eye(seen[0], seen[1:3], seen[3:] if len(seen) > 3 else None)


class TemplateEye:
    def __init__(self, methods: Method) -> None:
        self._methods = methods
        self._iris: Circle | None = None
        self._lids: Template | None = None
        self._usual_support = self._usual_opening = 0.0

    def read(self, patch: EyePatch) -> Floats:
        """The marks that `patch.eye` takes."""
        expected = (self._iris.centre + AHEAD) / 2 if self._iris else AHEAD
        room = ramp(self._lids.upper + self._lids.lower, *ROOMY_PX) if self._lids else 1
        iris = patch.iris(expected, SEARCH_REACH_PX * (1 + room) / 2)
        # The paper's proportions for a first template are those of a wide-open eye.
        heights = self._lids[4:] if self._lids else (IRIS_RADIUS_PX, IRIS_RADIUS_PX / 2)
        lids = fit_lids(patch.pixels, iris, patch.template(*heights), self._lids is not None)
        usual = self._usual_support or iris.support
        # Shut lids leave a band of lashes that the template fits well, but no iris.
        shown = ramp(iris.support / max(usual, 1e-3), FAINT_IRIS, CLEAR_IRIS)
        shown *= ramp(lids.upper, SAGGING_PX, ARCHED_PX)
        self._usual_support = usual + USUAL_RATE * max(shown, 0.1) * (iris.support - usual)
        self._lids = lids
        bottom = lids.y + lids.lower
        opening = shown * max(lids.upper + lids.lower - LASHES_PX, 0)
        usual_opening = self._usual_opening or opening
        self._usual_opening = usual_opening + USUAL_RATE * (opening - usual_opening)
        # Half a blink leaves shadows that look more like an iris than the iris does.
        trust = ramp(opening / max(usual_opening, 1), *TRUSTED_OPENING) * shown
        if self._iris:
            jump = math.dist(iris.centre, self._iris.centre) / IRIS_RADIUS_PX
            trust *= 1 - ramp(jump, 0, JUMP) * ramp(iris.support, *JUMP_SUPPORT)
            iris = replace(
                iris, centre=self._iris.centre + trust * (iris.centre - self._iris.centre)
            )
        self._iris = iris
        # A template that opens far beyond the iris has taken the lid's crease or the brow.
        highest = min(iris.centre[1], AHEAD[1]) - WIDEST_RADII * IRIS_RADIUS_PX
        top = max(bottom - opening, min(highest, bottom))
        marks = np.array([iris.centre, (lids.x, top), (lids.x, bottom)])
        if Method.IRIS not in self._methods:
            marks[0] = AHEAD
        if Method.LIDS not in self._methods:
            marks[1:] = _MIDDLE + np.array([(0, -IRIS_RADIUS_PX), (0, IRIS_RADIUS_PX / 2)])
        return np.concatenate([marks, lids.outline()])
