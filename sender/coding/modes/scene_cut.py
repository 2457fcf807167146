"""Finds the frames across which nothing may be interpolated: a cut, or a jump in exposure."""

import cv2
import numpy as np

from shared.media.frame import Picture

SAMPLES = (32, 24)
CUT_LEVELS = 4.0  # the mean change in a frame that is a cut is at least this...
CUT_FACTOR = 4.0  # ...and this many times that in the frame before


class CutDetector:
    def __init__(self) -> None:
        self._last: Picture | None = None
        self._change = 0.0

    def is_cut(self, picture: Picture) -> bool:
        """Give it every frame."""
        samples = np.asarray(cv2.resize(picture, SAMPLES), np.uint8)
        last, self._last = samples if self._last is None else self._last, samples
        before, self._change = self._change, float(cv2.absdiff(samples, last).mean())
        return self._change > max(CUT_LEVELS, CUT_FACTOR * before)
