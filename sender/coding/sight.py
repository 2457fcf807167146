"""A frame in the reduced forms that analysis needs, so that work follows the face's size alone."""

import functools
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.jit import inner, kernel
from protocol.packet import pose_of
from protocol.points import Floats, ImagePoints
from protocol.staging import Region
from protocol.video import cell_grid
from sender.coding.sites import sites
from shared.canvas import Canvas
from shared.frame import Frame, Picture
from shared.quad import Quad, clamp, load_bytes, quad, store
from shared.rig import State
from shared.texture import blurred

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

    image: NDArray[np.uint8]
    matrix: Floats  # (3, 3), float32: from the pixels in which places are given to the image's

    def levels(self, places: Floats) -> Floats:
        """(n,): at (n, 2) float32 places."""
        return _levels(self.image, self.matrix, places)


class Probes:
    """A fine probe over the face and a coarse one over the rest."""

    def __init__(self, sight: Sight, state: State) -> None:
        canvas = Canvas.of_view(Region.FACE, FACE_DETAIL, state, sight.size)
        face = cv2.cvtColor(canvas.cut(sight.picture, cv2.INTER_LINEAR), cv2.COLOR_RGB2GRAY)
        self.face = _probe(face, canvas, FACE_BLUR * 8 * FACE_DETAIL)
        sigma_px = BODY_BLUR * pose_of(state).scale * sight.canvas.zoom
        self.body = _probe(sight.grey, sight.canvas, min(sigma_px, 6))

    def read(self, vertices: ImagePoints, wanted: NDArray[np.int64]) -> Floats:
        """(vertices, 4): the level, and its slope per source pixel along x and y; 0 if unwanted."""
        reading = np.zeros((len(vertices), 4), np.float32)
        for probe, on_face in ((self.face, True), (self.body, False)):
            _read(probe.image, probe.matrix, vertices, wanted, sites().on_face, on_face, reading)
        return reading


@kernel
def values_at(image: Floats, places: Floats) -> Floats:
    """(n,): the pixel nearest each place, or 0 beyond the image."""
    values = np.zeros(len(places), np.float32)
    for at in range(len(places)):
        x, y = places[at, 0] + np.float32(0.5), places[at, 1] + np.float32(0.5)
        if 0 <= x < image.shape[1] and 0 <= y < image.shape[0]:
            values[at] = image[np.uint32(y), np.uint32(x)]
    return values


def _probe(grey: cv2.typing.MatLike, canvas: Canvas, sigma_px: float) -> Probe:
    image = blurred(np.asarray(grey), sigma_px, round(2.2 * sigma_px + 0.5))
    return Probe(image, canvas.matrix.astype(np.float32))


@inner
def _sample(image: NDArray[np.uint8], matrix: Floats, x: float, y: float) -> Quad:
    """The level at a place, and its slopes along x and y."""
    across, down = quad(matrix[0, 0], matrix[1, 0], 0, 0), quad(matrix[0, 1], matrix[1, 1], 0, 0)
    height, width = image.shape
    place = x * across + y * down + quad(matrix[0, 2], matrix[1, 2], 0, 0)
    place = clamp(place, 1, quad(width - 2.01, height - 2.01, 1, 1))
    column, row = np.int32(place[0]), np.int32(place[1])
    past = place - quad(column, row, 0, 0)
    at = np.int64(image.ctypes.data) + row * width + column - 1
    upper, lower = load_bytes(at), load_bytes(at + width)
    level = upper + past[1] * (lower - upper)
    rise = lower - load_bytes(at - width)
    rise += past[1] * (load_bytes(at + 2 * width) - upper - rise)
    left, right = (
        quad(level[1], level[2] - level[0], rise[1], 0),
        quad(level[2], level[3] - level[1], rise[2], 0),
    )
    found = left + past[0] * (right - left)
    by_x, by_y = quad(0, across[0], down[0], 0), quad(0, across[1], down[1], 0)
    return quad(found[0], 0, 0, 0) + 0.5 * (found[1] * by_x + found[2] * by_y)


@kernel
def _levels(image: NDArray[np.uint8], matrix: Floats, places: Floats) -> Floats:
    levels = np.empty(len(places), np.float32)
    for at in range(len(places)):
        levels[at] = _sample(image, matrix, places[at, 0], places[at, 1])[0]
    return levels


@kernel
def _read(
    image: NDArray[np.uint8],
    matrix: Floats,
    places: Floats,
    wanted: NDArray[np.int64],
    on_face: NDArray[np.bool_],
    is_face: bool,
    reading: Floats,
) -> None:
    for index in range(len(wanted)):
        site = np.uint32(wanted[index])
        if on_face[site] == is_face:
            store(reading, 4 * site, _sample(image, matrix, places[site, 0], places[site, 1]))
