"""A frame's blurred luma and its slopes, read at the mesh's sites."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.jit import inner, kernel
from protocol.picture.packet import pose_of
from protocol.picture.points import Floats, ImagePoints
from protocol.picture.state import Region
from sender.coding.motion.sites import sites
from sender.coding.pyramid import Pyramid
from shared.maths.quad import Quad, clamp, load_bytes, quad, store
from shared.model.rig import State
from shared.render.canvas import Canvas
from shared.render.texture import blurred

FACE_DETAIL = 8  # 64 pixels per eye span
# In eye spans: nearly half the distance between sites, so that little falls between them.
FACE_BLUR = 0.018
BODY_BLUR = 0.045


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

    def __init__(self, pyramid: Pyramid, state: State) -> None:
        canvas = Canvas.of_view(Region.FACE, FACE_DETAIL, state, pyramid.size)
        face = cv2.cvtColor(canvas.cut(pyramid.picture, cv2.INTER_LINEAR), cv2.COLOR_RGB2GRAY)
        self.face = blurred_probe(face, canvas, FACE_BLUR * 8 * FACE_DETAIL)
        sigma_px = BODY_BLUR * pose_of(state).scale * pyramid.canvas.zoom
        self.body = blurred_probe(body_channel(pyramid.thumbnail), pyramid.canvas, min(sigma_px, 6))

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


def body_channel(image: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Red, in which skin, hair and clothes stand out from a wall of their own luma."""
    return np.ascontiguousarray(image[..., 0])


def blurred_probe(grey: cv2.typing.MatLike, canvas: Canvas, sigma_px: float) -> Probe:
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
