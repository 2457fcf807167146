"""Compares the whole frame with the receiver's picture, both at a glimpse's size."""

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
    misses: Floats  # levels by which each pixel lies outside the range that the model has nearby
    on_room: NDArray[np.bool_]  # where the model shows no person

    @classmethod
    def of(cls, sight: Sight, moment: Moment) -> Self:
        model, frame = moment.draw(sight.glimpse_canvas), sight.glimpse
        colours = cv2.cvtColor(model, cv2.COLOR_RGBA2RGB)
        above = cv2.subtract(frame, cv2.dilate(colours, _NEIGHBOURHOOD))
        below = cv2.subtract(cv2.erode(colours, _NEIGHBOURHOOD), frame)
        red, green, blue = cv2.split(cv2.max(above, below))
        misses = cv2.max(cv2.max(red, green), blue).astype(np.float32)
        return cls(misses, model[..., 3] < MATTE_CLEAR / 2)
