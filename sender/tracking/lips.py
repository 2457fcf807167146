"""The ten lip points, from an outer and an inner snake on hue and luminance (Luthon 2006)."""

import math
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.packet import Pose
from protocol.points import POINT, Floats, ImagePoints
from sender.tracking import snake
from sender.tracking.crop import Crop
from sender.tracking.lip_box import carried, lip_box
from sender.tracking.lux import HueClasses, lux
from shared.frame import Picture

LIPS = slice(POINT["mouth_corner_r"], POINT["lip_inner_lower"] + 1)
# Among those ten, from the picture's left to its right:
UPPER, LOWER = np.array([0, 1, 2, 3, 4]), np.array([0, 7, 6, 5, 4])
INNER_UPPER, INNER_LOWER = 8, 9

PATCH_SIZE = (72, 64)
SPAN_PX = 68  # of the eye span in the patch, which then holds a yawn or a grin
NEIGHBOURHOOD_PX = 12  # to each side of a point that is examined on its own

OUTER_REACH_PX = 4.0
INNER_REACH_PX = 5.0
ELASTICITY = 0.1  # energy per square pixel of bend
LUMINANCE_WEIGHT = 2.0  # of relative brightness, beside lipness
CLEAR_EDGE = 0.15  # attraction along a snake that is believed in full
CORNER_SHADOW_PX = 2.0  # the very corners are dark, not lip-coloured
BOX_REACH_PX = 7.0  # a box that ends further from a corner has taken in more than lips
BOX_TRUST = 0.3

_ALONG = np.linspace(0, 1, snake.CONTROL_POINTS)
_MIDDLE = snake.CONTROL_POINTS // 2
_ARCH = 1 - (2 * _ALONG - 1) ** 2


@dataclass(frozen=True, eq=False)
class LipReading:
    points: ImagePoints  # (10, 2)
    trust: Floats  # (10,), 0 to 1
    outlines: tuple[ImagePoints, ...]  # the outer snake, and the inner


def mouth_crop(lips: ImagePoints, pose: Pose, zoom: int = 1) -> Crop:
    size = (PATCH_SIZE[0] * zoom, PATCH_SIZE[1] * zoom)
    centre = lips[:8].sum(0) / 8
    return Crop(centre, pose.scale / SPAN_PX / zoom, math.radians(pose.roll), size)


@dataclass(frozen=True, eq=False)
class Mouth:
    """What snakes go by in an upright picture of a mouth. Points here are in its pixels."""

    luminance: NDArray[np.float32]
    lipness: Floats
    zoom: int

    @classmethod
    def of(cls, pixels: Picture, classes: HueClasses, columns: slice = slice(None)) -> Self | None:
        """Teach `classes` the hues in `columns`. None where there is no colour to go by."""
        zoom = len(pixels) // PATCH_SIZE[1]
        luminance, hue = lux(np.asarray(cv2.blur(pixels, (2 * zoom + 1, 2 * zoom - 1))))
        hue = np.asarray(cv2.blur(hue, (3, 3)))
        classes.learn(hue[:, columns])
        return cls(luminance, classes.lipness(hue), zoom) if classes.has_colour else None

    def fit(self, expected: Floats) -> LipReading:
        """Let both snakes settle, from ten expected points."""
        points, trust = expected.copy(), np.zeros(len(expected))
        xs = points[0, 0] + _ALONG * (points[4, 0] - points[0, 0])
        chord = points[0, 1] + _ALONG * (points[4, 1] - points[0, 1])
        light = self.luminance * np.float32(LUMINANCE_WEIGHT / (cv2.mean(self.luminance)[0] + 1))
        curves = []
        # Going down, lip colour begins and the light dims; at the lower edge the colour ends.
        for lip, field in ((UPPER, self.lipness - light / 2), (LOWER, -self.lipness)):
            start, middle = chord + _ARCH * _bulge(points[lip]), lip[1:4]
            curve, trust[middle] = self._settle(self._slope(field), xs, start, OUTER_REACH_PX)
            points[middle, 1] += np.interp(points[middle, 0], xs, curve - start)
            curves.append(curve)
        # The opening is whatever is darker or paler than lips: shadow, or teeth.
        opening = np.maximum(0.8 * LUMINANCE_WEIGHT - light, 0.8 - self.lipness)
        begins = self._slope(np.minimum(np.maximum(opening, 0), 1))
        for point, attraction in ((INNER_UPPER, begins), (INNER_LOWER, -begins)):
            start = chord + _ARCH * (points[point, 1] - chord[_MIDDLE])
            curve, trust[point] = self._settle(attraction, xs, start, INNER_REACH_PX)
            points[point, 1] = curve[_MIDDLE - 1 : _MIDDLE + 2].sum() / 3
            curves.append(curve)
        loops = np.empty((2, 2, len(xs), 2))
        loops[..., 0], loops[..., 1] = xs, np.reshape(curves, (2, 2, -1))
        loops[:, 1] = loops[:, 1, ::-1]
        return LipReading(points, trust, tuple(loops.reshape(2, -1, 2)))

    def _slope(self, field: Floats) -> Floats:
        """The change downwards, per pixel of an unzoomed patch."""
        return np.asarray(cv2.Sobel(field, cv2.CV_32F, 0, 1, scale=self.zoom / 8), np.float32)

    def _settle(
        self, attraction: Floats, xs: Floats, start: Floats, reach: float
    ) -> tuple[Floats, float]:
        elasticity = ELASTICITY / self.zoom**2
        curve, strength = snake.settle(attraction, xs, start, reach * self.zoom, elasticity)
        return curve, min(max(strength, 0) / CLEAR_EDGE, 1)


def examine_point(pixels: Picture, lips: Floats, point: int) -> tuple[float, float]:
    """One point's height and trust, by hue classes learnt from its own neighbourhood alone."""
    reach = NEIGHBOURHOOD_PX * len(pixels) // PATCH_SIZE[1]
    x = min(max(round(lips[point, 0]), reach), pixels.shape[1] - reach)
    mouth = Mouth.of(pixels, HueClasses(), slice(x - reach, x + reach))
    if mouth is None or _side_on(lips):
        return float(lips[point, 1]), 0.0
    reading = mouth.fit(lips)
    return float(reading.points[point, 1]), float(reading.trust[point])


class LipSegmenter:
    """Follows one mouth. `boxed` also looks for its corners, by the lip box."""

    def __init__(self, boxed: bool) -> None:
        self._boxed = boxed
        self._classes = HueClasses()
        self._last: tuple[NDArray[np.uint8], Floats] | None = None

    def read(self, picture: Picture, expected: ImagePoints, pose: Pose) -> LipReading | None:
        """The lips near ten `expected` points, or None where there is no colour to go by."""
        crop = mouth_crop(expected, pose)
        points, last, self._last = crop.from_picture(expected), self._last, None
        mouth = Mouth.of(crop.cut(picture), self._classes)
        if mouth is None or _side_on(points):
            return None
        reading = mouth.fit(points)
        if self._boxed:
            grey = mouth.luminance.astype(np.uint8)
            contour = carried(last[0], grey, last[1]) if last else points[:8]
            self._last = (grey, reading.points[:8].copy())
            if box := lip_box(mouth.lipness > 0.5, contour):
                ends = (box.left - CORNER_SHADOW_PX, box.right + CORNER_SHADOW_PX)
                for corner, x in zip((0, 4), ends, strict=True):
                    if abs(x - points[corner, 0]) < BOX_REACH_PX:
                        reading.points[corner, 0], reading.trust[corner] = x, BOX_TRUST
        outlines = tuple(map(crop.to_picture, reading.outlines))
        return LipReading(crop.to_picture(reading.points), reading.trust, outlines)


def _side_on(lips: Floats) -> bool:
    return bool(lips[4, 0] - lips[0, 0] < snake.CONTROL_POINTS / 2)


def _bulge(lip: Floats) -> Floats:
    """For each control point, the height of the arch that passes through a lip's nearby points."""
    (left_x, left_y), *middle, (right_x, right_y) = lip.tolist()
    places = [min(max((x - left_x) / (right_x - left_x), 0.1), 0.9) for x, _ in middle]
    heights = [
        (y - left_y - along * (right_y - left_y)) / (1 - (2 * along - 1) ** 2)
        for along, (_, y) in zip(places, middle, strict=True)
    ]
    return np.asarray(np.interp(_ALONG, places, heights))
