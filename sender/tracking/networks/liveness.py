"""Tells a portrait on the wall from a person: it never moves."""

from collections import deque

import cv2
import numpy as np

from protocol.picture.points import Floats
from sender.tracking.crop import Crop
from sender.tracking.networks.detector import MAX_FACES, Sighting
from shared.media.frame import Frame

SIDE_PX = 24
MOVED = 0.97  # a face's correlation with its first sight, below which it is no picture
_FAINT_LEVELS = 2.0


class Liveness:
    def __init__(self) -> None:
        self._first: deque[tuple[Sighting, Floats]] = deque(maxlen=MAX_FACES)

    def has_moved(self, frame: Frame, sighting: Sighting) -> bool:
        """Whether a face in this place looks different from when it was first asked about."""
        for place, first in self._first:
            if sighting.is_near(place):
                return bool(np.vdot(first, _look(frame, place)) < MOVED)
        self._first.append((sighting, _look(frame, sighting)))
        return False


def _look(frame: Frame, place: Sighting) -> Floats:
    """Without its brightness and contrast, which follow the camera's exposure."""
    crop = Crop(place.centre, place.side / SIDE_PX, 0, (SIDE_PX, SIDE_PX))
    grey = cv2.cvtColor(crop.cut(frame.picture), cv2.COLOR_RGB2GRAY).astype(np.float32)
    grey -= grey.mean()
    return np.asarray(grey / max(float(np.linalg.norm(grey)), _FAINT_LEVELS * SIDE_PX), np.float32)
