"""A frame in the reduced forms that analysis needs, so that work follows the face's size alone."""

import functools
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.jit import kernel
from protocol.packet import pose_of
from protocol.points import Floats, ImagePoints
from protocol.staging import Region
from protocol.video import cell_grid
from sender.coding.sites import Signature
from shared.canvas import Canvas
from shared.frame import Frame, Picture
from shared.rig import State

THUMBNAIL_CELL_PX = 8
FACE_DETAIL = 8  # 64 pixels per eye span
# In eye spans: nearly half the distance between sites, so that little falls between them.
FACE_BLUR = 0.018
BODY_BLUR = 0.045


class Sight:
    """A frame, and what is worked out from it once."""

    def __init__(self, frame: Frame) -> None:
        self.picture, self.time_s = frame.picture, frame.time_s
        height, width = frame.picture.shape[:2]
        self.size = (width, height)
        columns, rows = cell_grid(self.size)
        small = (columns * THUMBNAIL_CELL_PX, rows * THUMBNAIL_CELL_PX)
        self.canvas = Canvas.over(self.size, small)

    @functools.cached_property
    def thumbnail(self) -> Picture:
        width, height = self.canvas.size
        double = cv2.resize(self.picture, (2 * width, 2 * height), interpolation=cv2.INTER_LINEAR)
        return np.asarray(cv2.resize(double, (width, height), interpolation=cv2.INTER_AREA))

    @functools.cached_property
    def grey(self) -> NDArray[np.uint8]:
        """The thumbnail's luma."""
        return np.asarray(cv2.cvtColor(self.thumbnail, cv2.COLOR_RGB2GRAY))


@dataclass(frozen=True, eq=False)
class Probe:
    """Blurred luma, to be read anywhere."""

    image: Floats
    canvas: Canvas

    def read(self, places: ImagePoints) -> Floats:
        """(n, 3): the level, and its slope per source pixel along x and y."""
        return _read(self.image, self.canvas.matrix, np.ascontiguousarray(places, np.float32))


class Probes:
    """A fine probe over the face and a coarse one over the rest."""

    def __init__(self, sight: Sight, state: State) -> None:
        canvas = Canvas.of_view(Region.FACE, FACE_DETAIL, state, sight.size)
        face = cv2.cvtColor(canvas.cut(sight.picture, cv2.INTER_LINEAR), cv2.COLOR_RGB2GRAY)
        self.face = Probe(_blurred(face, FACE_BLUR * 8 * FACE_DETAIL), canvas)
        span_px = pose_of(state).scale * sight.canvas.zoom
        self.body = Probe(_blurred(sight.grey, min(BODY_BLUR * span_px, 6)), sight.canvas)

    def read(self, places: ImagePoints, face_count: int) -> Floats:
        """As `Probe.read`, for places of which the first `face_count` are on the face."""
        return np.vstack([self.face.read(places[:face_count]), self.body.read(places[face_count:])])

    def signature(self, vertices: ImagePoints, on_face: NDArray[np.bool_]) -> Signature:
        places = vertices[:, :2]
        return np.where(on_face, self.face.read(places)[:, 0], self.body.read(places)[:, 0])


def _blurred(grey: cv2.typing.MatLike, sigma_px: float) -> Floats:
    side = 2 * round(2.2 * sigma_px + 0.5) + 1
    return np.asarray(cv2.GaussianBlur(grey.astype(np.float32), (side, side), sigma_px))


@kernel
def _read(image: Floats, matrix: Floats, places: Floats) -> Floats:
    result = np.zeros((len(places), 3), np.float32)
    height, width = image.shape
    for site in range(len(places)):
        x = matrix[0, 0] * places[site, 0] + matrix[0, 1] * places[site, 1] + matrix[0, 2]
        y = matrix[1, 0] * places[site, 0] + matrix[1, 1] * places[site, 1] + matrix[1, 2]
        x, y = max(1.0, min(x, width - 2.01)), max(1.0, min(y, height - 2.01))
        level = across = down = 0.0
        for row in range(int(y), int(y) + 2):
            for column in range(int(x), int(x) + 2):
                share = (1 - abs(x - column)) * (1 - abs(y - row))
                level += share * image[row, column]
                across += share * (image[row, column + 1] - image[row, column - 1]) / 2
                down += share * (image[row + 1, column] - image[row - 1, column]) / 2
        result[site, 0] = level
        result[site, 1] = across * matrix[0, 0] + down * matrix[1, 0]
        result[site, 2] = across * matrix[0, 1] + down * matrix[1, 1]
    return result
