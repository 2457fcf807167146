"""What a tracker saw, drawn over the picture."""

from collections.abc import Iterable

import cv2
import numpy as np

from protocol.picture.points import POINT, ImagePoints
from sender.tracking.eye import IRIS_RADIUS
from sender.tracking.face import Face
from shared.media.frame import Picture
from shared.model.pose import rotation

POINT_COLOUR = (80, 255, 80)
OUTLINE_COLOUR = (255, 230, 60)
IRIS_COLOUR = (60, 220, 255)
REQUEST_COLOUR = (255, 60, 60)
AXIS_COLOURS = ((255, 120, 120), (120, 255, 120), (120, 150, 255))
# All in eye spans.
AXIS_LENGTH = 0.4
REGION_HALF_SIDE = 0.12

_FRACTION_BITS = 4  # OpenCV draws between pixels in fixed point
_TURN = np.linspace(0, 2 * np.pi, 20, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN)])
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def sketch(picture: Picture, face: Face | None, regions: Iterable[int] = ()) -> Picture:
    """A copy of the picture with points, contours, irises, the head's axes and queried regions."""
    drawn = picture.copy()
    if face is None:
        return drawn
    span = face.pose.scale
    thickness = max(round(span / 160), 1)

    def draw(curve: ImagePoints, colour: tuple[int, int, int]) -> None:
        fixed = np.rint(curve * (1 << _FRACTION_BITS)).astype(np.int32)
        cv2.polylines(drawn, [fixed], True, colour, thickness, cv2.LINE_AA, _FRACTION_BITS)

    for outline in face.outlines:
        draw(outline, OUTLINE_COLOUR)
    for iris in face.iris[face.eye_ratio > 0.05]:
        draw(iris + IRIS_RADIUS * span * _CIRCLE, IRIS_COLOUR)
    nose = face.points[POINT["nose_tip"]]
    axes = rotation(face.pose)[:2].T * [[1], [-1], [-1]]  # to the side, up, and ahead
    for axis, colour in zip(axes, AXIS_COLOURS, strict=True):
        draw(np.array([nose, nose + AXIS_LENGTH * span * axis]), colour)
    for point in face.points:
        draw(point + thickness * _CIRCLE, POINT_COLOUR)
    places = np.vstack([face.points, face.iris, face.iris])  # as REGION_NAMES
    for region in regions:
        draw(places[region] + REGION_HALF_SIDE * span * _SQUARE, REQUEST_COLOUR)
    return drawn
