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
from sender.coding.sites import sites
from shared.canvas import Canvas
from shared.frame import Frame, Picture
from shared.rig import State

THUMBNAIL_CELL_PX = 8
_UNALIASED_ZOOM = 0.39  # down to this, bilinear shrinking misses few pixels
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
        if self.canvas.zoom >= _UNALIASED_ZOOM:
            return np.asarray(cv2.resize(self.picture, (width, height)))
        double = cv2.resize(self.picture, (2 * width, 2 * height))
        return np.asarray(cv2.resize(double, (width, height), interpolation=cv2.INTER_AREA))

    @functools.cached_property
    def grey(self) -> NDArray[np.uint8]:
        """The thumbnail's luma."""
        return np.asarray(cv2.cvtColor(self.thumbnail, cv2.COLOR_RGB2GRAY))

    @functools.cached_property
    def glimpse(self) -> Picture:
        """The thumbnail at half its size."""
        return np.asarray(cv2.resize(self.thumbnail, self.glimpse_canvas.size))

    @functools.cached_property
    def glimpse_canvas(self) -> Canvas:
        width, height = self.canvas.size
        return Canvas.over(self.size, (width // 2, height // 2))


@dataclass(frozen=True, eq=False)
class Probe:
    """Blurred luma, to be read anywhere."""

    image: Floats
    canvas: Canvas

    def read(self, places: ImagePoints) -> Floats:
        """(n, 3): the level, and its slope per source pixel along x and y."""
        reading, wanted = np.zeros((len(places), 3), np.float32), np.ones(len(places), bool)
        places = np.ascontiguousarray(places, np.float32)
        _read(self.image, self.canvas.matrix, places, wanted, reading)
        return reading


class Probes:
    """A fine probe over the face and a coarse one over the rest."""

    def __init__(self, sight: Sight, state: State) -> None:
        canvas = Canvas.of_view(Region.FACE, FACE_DETAIL, state, sight.size)
        face = cv2.cvtColor(canvas.cut(sight.picture, cv2.INTER_LINEAR), cv2.COLOR_RGB2GRAY)
        self.face = Probe(_blurred(face, FACE_BLUR * 8 * FACE_DETAIL), canvas)
        span_px = pose_of(state).scale * sight.canvas.zoom
        self.body = Probe(_blurred(sight.grey, min(BODY_BLUR * span_px, 6)), sight.canvas)

    def read(self, vertices: ImagePoints, wanted: NDArray[np.bool_]) -> Floats:
        """As `Probe.read`, at the mesh's sites; 0 at those that are not wanted."""
        reading = np.zeros((len(vertices), 3), np.float32)
        places = np.ascontiguousarray(vertices, np.float32)
        for probe, chosen in ((self.face, sites().on_face), (self.body, ~sites().on_face)):
            _read(probe.image, probe.canvas.matrix, places, wanted & chosen, reading)
        return reading


def _blurred(grey: cv2.typing.MatLike, sigma_px: float) -> Floats:
    side = 2 * round(2.2 * sigma_px + 0.5) + 1
    return np.asarray(cv2.GaussianBlur(grey.astype(np.float32), (side, side), sigma_px))


@kernel
def _read(
    image: Floats, matrix: Floats, places: Floats, wanted: NDArray[np.bool_], result: Floats
) -> None:
    height, width = image.shape
    for site in range(len(places)):
        if not wanted[site]:
            continue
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
