"""A face in grey with its pose taken out, by laying the frame on the average head."""

import functools
import math

import cv2
import numpy as np

from protocol.picture.packet import Pose
from protocol.picture.points import Floats, HeadPoints
from sender.tracking.crop import Crop
from shared.avatar.model import FRONT_BOX, Front
from shared.avatar.nodes import thin_plate
from shared.media.frame import Picture
from shared.model.pose import project
from shared.model.rig import AVERAGE_SHAPE

_CROP_SPANS = 3.0  # holds the box at any turn
_MIDDLE = np.array([[0, 0.4, 0]])


def front_view(picture: Picture, pose: Pose, span_px: int) -> Front:
    """FRONT_BOX, with so many pixels to the eye span."""
    side = round(_CROP_SPANS * span_px)
    centre = project(_MIDDLE, pose)[0]
    crop = Crop(centre, pose.scale / span_px, math.radians(pose.roll), (side, side))
    surface = _surface(span_px)
    places = crop.from_picture(project(surface.reshape(-1, 3), pose))
    places = places.reshape(*surface.shape[:2], 2).astype(np.float32)
    grey = crop.cut_grey(picture)
    return np.asarray(
        cv2.remap(grey, places, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE), np.uint8
    )


def in_front_view(points: HeadPoints, span_px: int) -> Floats:
    """The pixels at which (n, 2) points of the head frame lie."""
    places: Floats = (points - FRONT_BOX[0]) * span_px
    return places


@functools.cache
def _surface(span_px: int) -> Floats:
    """(height, width, 3): the point of the average head under each pixel."""
    width, height = np.rint(np.ptp(FRONT_BOX, axis=0) * span_px).astype(int)
    flat = np.mgrid[:width, :height].T / span_px + FRONT_BOX[0]
    depth = thin_plate(AVERAGE_SHAPE[:, :2], AVERAGE_SHAPE[:, 2:], flat.reshape(-1, 2), 0.1)
    return np.dstack([flat, depth.reshape(height, width)])
