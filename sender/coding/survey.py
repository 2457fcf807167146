"""Compares the whole frame with the receiver's picture, both as thumbnails."""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.points import Floats
from sender.coding.sight import Sight
from shared.moment import Moment
from shared.raster import MATTE_CLEAR

_NEIGHBOURHOOD = np.ones((3, 3), np.uint8)


@dataclass(frozen=True, eq=False)
class Survey:
    """Both images are half the thumbnail's size."""

    misses: Floats  # levels by which each pixel lies outside the range that the model has nearby
    matte: NDArray[np.uint8]  # of the model's person

    @classmethod
    def of(cls, sight: Sight, moment: Moment) -> Self:
        model, frame = (
            cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
            for image in (moment.draw(sight.canvas), sight.thumbnail)
        )
        colours = cv2.cvtColor(model, cv2.COLOR_RGBA2RGB)
        above = cv2.subtract(frame, cv2.dilate(colours, _NEIGHBOURHOOD))
        below = cv2.subtract(cv2.erode(colours, _NEIGHBOURHOOD), frame)
        red, green, blue = cv2.split(cv2.max(above, below))
        misses = cv2.max(cv2.max(red, green), blue).astype(np.float32)
        return cls(misses, np.ascontiguousarray(model[..., 3]))

    @property
    def on_room(self) -> NDArray[np.bool_]:
        return self.matte < MATTE_CLEAR / 2
