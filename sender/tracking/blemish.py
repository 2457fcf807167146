"""Highlights and specks on the lips, which Luthon 2006 (section 3.2) leaves to the feedback loop.

Lips, teeth and the line between them run across the face, and each of their colours recurs along
the mouth. A blemish is narrow and of a colour of its own. Healing it hides it from every method.
"""

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray

from protocol.jit import kernel
from protocol.points import Floats, ImagePoints
from sender.tracking.crop import Crop
from sender.tracking.lips import INNER_LOWER, INNER_UPPER, SPAN_PX
from shared.frame import Picture

WIDEST_SPANS = 0.25
NARROWEST_SPANS = 0.04
NEAR_LIPS_SPANS = 0.12  # from the nearest lip point; the nostrils are further
# Differences of colour are in the channel that differs most, as a share of the mean brightness.
STANDS_OUT = 0.14
SAME_COLOUR = 0.12
USUAL_SHARE = 0.004  # of the mouth's pixels; a colour with more is part of the mouth


class Specks:
    """The narrow things that stand out on an upright picture of a mouth."""

    def __init__(self, pixels: Picture, lips: Floats) -> None:
        """`lips` are the ten lip points in the pixels of a `mouth_crop`."""
        self._pixels = pixels
        self._span_px = span_px = SPAN_PX * len(pixels) / 64
        self._brightness = sum(cv2.mean(pixels)) / 3 + 1
        across = np.ones((1, round(WIDEST_SPANS * span_px) | 1), np.uint8)
        dimmed = cv2.morphologyEx(pixels, cv2.MORPH_OPEN, across)
        lifted = cv2.morphologyEx(pixels, cv2.MORPH_CLOSE, across)
        self._plain = cv2.addWeighted(
            cv2.morphologyEx(dimmed, cv2.MORPH_CLOSE, across),
            0.5,
            cv2.morphologyEx(lifted, cv2.MORPH_OPEN, across),
            0.5,
            0,
        )
        contrast = _largest_channel(cv2.absdiff(pixels, self._plain))
        side = round(NARROWEST_SPANS * span_px) | 1
        thick = cv2.morphologyEx(
            (contrast > STANDS_OUT * self._brightness).view(np.uint8),
            cv2.MORPH_OPEN,
            np.ones((side, side), np.uint8),
        )
        count, self._labels, _, centres = cv2.connectedComponentsWithStats(thick)
        self.colours: dict[int, Floats] = {}  # of each speck's heart, by its label
        for label in range(1, count):
            if self._on_lips(centres[label], lips):
                inside = self._labels == label
                heart = contrast[inside] > 0.7 * contrast[inside].max()
                self.colours[label] = pixels[inside][heart].mean(0)

    def _on_lips(self, centre: Floats, lips: Floats) -> bool:
        near = np.abs(lips - centre).max(1).min() < NEAR_LIPS_SPANS * self._span_px
        half_width = max(lips[4, 0] - lips[0, 0], 1) / 2
        arch = 1 - ((centre[0] - lips[0, 0]) / half_width - 1) ** 2
        level = (lips[0, 1] + lips[4, 1]) / 2
        top, bottom = level + arch * (lips[[INNER_UPPER, INNER_LOWER], 1] - level)
        return bool(near and not top < centre[1] < bottom)

    def foreign(self) -> list[int]:
        """The specks whose colour the rest of the mouth lacks."""
        rest = self._plain[::2, ::2].reshape(-1, 3)
        return [
            label
            for label, colour in self.colours.items()
            if self._alike(rest, colour).mean() < USUAL_SHARE
        ]

    def coloured(self, colour: Floats) -> list[int]:
        return [label for label, own in self.colours.items() if self._alike(own, colour)]

    def _alike(self, colours: MatLike, colour: Floats) -> NDArray[np.bool_]:
        return np.asarray(np.abs(colours - colour).max(-1) < SAME_COLOUR * self._brightness)

    def healed(self, picture: Picture, crop: Crop, labels: list[int]) -> Picture:
        """A copy of the picture that `crop` was cut from, with some specks painted out."""
        side = round(0.07 * self._span_px) | 1  # takes in a speck's soft edge
        mask = cv2.dilate(np.isin(self._labels, labels).view(np.uint8), np.ones((side, side)))
        filled = self._pixels.copy()
        _bridge(filled, mask)
        return _pasted(picture, filled, mask, crop)


def _largest_channel(pixels: MatLike) -> NDArray[np.uint8]:
    return np.asarray(np.maximum(np.maximum(pixels[..., 0], pixels[..., 1]), pixels[..., 2]))


@kernel
def _bridge(pixels: Picture, mask: MatLike) -> None:
    """Fill each masked run of a row with a blend of the pixels at its ends."""
    height, width = mask.shape
    for y in range(height):
        left = 0
        for right in range(1, width):
            if mask[y, right] and right < width - 1:
                continue
            for x in range(left + 1, right):
                share = (x - left) / (right - left)
                for channel in range(3):
                    start, end = pixels[y, left, channel], pixels[y, right, channel]
                    pixels[y, x, channel] = int((1 - share) * start + share * end + 0.5)
            left = right


def _pasted(picture: Picture, pixels: Picture, mask: MatLike, crop: Crop) -> Picture:
    x, y, width, height = cv2.boundingRect(mask)
    box: ImagePoints = np.array([(x + i * width, y + j * height) for i in (0, 1) for j in (0, 1)])
    corners = crop.to_picture(box - 0.5).clip(0, np.array(picture.shape[1::-1]) - 1)
    (left, top), (right, bottom) = corners.min(0).astype(int), corners.max(0).astype(int) + 1
    grid = np.mgrid[left:right, top:bottom].T
    places = crop.from_picture(grid).astype(np.float32)
    covered = cv2.remap(mask, places, None, cv2.INTER_NEAREST) > 0
    paint = cv2.remap(pixels, places, None, cv2.INTER_LINEAR)
    healed = picture.copy()
    healed[top:bottom, left:right][covered] = paint[covered]
    return healed
