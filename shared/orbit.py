"""The person's mesh seen from any side, textured or as a wireframe."""

import cv2
import numpy as np

from protocol.packet import Pose, pose_of
from shared.figure import Figure
from shared.frame import Picture
from shared.pose import rotation
from shared.rig import SKULL_CENTRE, carriage

_BACKDROP = (24, 26, 32, 0)
_WIRE = (120, 220, 170)
_SPANS_IN_VIEW = 4.2  # across the picture's shorter side
_SUBPIXEL_BITS = 3


def draw_orbit(
    figure: Figure, size: tuple[int, int], yaw: float, pitch: float, wireframe: bool
) -> Picture:
    width, height = size
    centre = np.append(SKULL_CENTRE, 1) @ carriage(figure.state)[:4]
    zoom = min(size) / _SPANS_IN_VIEW / pose_of(figure.state).scale
    places = (figure.vertices - centre) @ rotation(Pose(yaw, pitch, 0, 0, 0, 1)).T * zoom
    places += (width / 2, height * 0.42, 0)
    image = np.full((height, width, 4), _BACKDROP, np.uint8)
    if wireframe:
        corners = np.rint(places[figure.triangles, :2] * (1 << _SUBPIXEL_BITS)).astype(np.int32)
        cv2.polylines(image, list(corners), True, _WIRE, 1, cv2.LINE_AA, _SUBPIXEL_BITS)
    else:
        figure.draw_at(image, places)
    return np.ascontiguousarray(image[..., :3])
