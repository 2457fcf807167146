"""Thin lines on a plain wall, just outside the matte, are the person's and must not stay."""

import cv2
import numpy as np

from protocol.picture.points import Floats
from shared.maths.ramp import ramp
from shared.media.frame import Picture
from shared.render.texture import blend_in, blurred

REACH = 0.25  # eye spans beyond the matte
PLAIN_LEVELS = (1.0, 0.5)  # of detail, between which a wall becomes plain
_SHRINK = 3
_MEDIAN_PX, _MOST_REACH_PX = 5, 14  # of the shrunk picture


def wipe_stray_hair(room: Picture, bare: Floats, span_px: float) -> None:
    """In place. `bare` is 1 where the room is in sight."""
    size = room.shape[1::-1]
    small = (max(size[0] // _SHRINK, 1), max(size[1] // _SHRINK, 1))
    seen, reach_px = cv2.resize(bare, small), min(round(REACH * span_px / _SHRINK), _MOST_REACH_PX)
    wall = cv2.medianBlur(cv2.resize(room, small, interpolation=cv2.INTER_AREA), _MEDIAN_PX)
    grey = cv2.cvtColor(wall, cv2.COLOR_RGB2GRAY).astype(np.float32)
    detail = np.abs(grey - blurred(grey, 1, 2)) * (cv2.erode(seen, np.ones((3, 3))) > 0.5)
    is_plain = ramp(blurred(detail, reach_px / 2 + 1, reach_px + 1), *PLAIN_LEVELS)
    is_near = 1 - cv2.erode(seen, np.ones((2 * reach_px + 1,) * 2))
    share = np.asarray(cv2.resize(is_near * is_plain, size), np.float32)
    blend_in(room, np.asarray(cv2.resize(wall, size), np.uint8), share)
