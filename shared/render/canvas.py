"""Rectangles of pixels laid over the source picture, in which views are cut and scenes drawn."""

import functools
import math
from dataclasses import dataclass
from typing import Any, Self

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.jit import kernel
from protocol.picture.packet import POINTS, pose_of
from protocol.picture.points import POINT, Floats, ImagePoints
from protocol.picture.state import Region
from protocol.picture.view import view_size
from shared.media.frame import Picture
from shared.model.pose import project
from shared.model.rig import State, Vertices
from shared.render.warping import warped

# What each region's canvas is centred on, in the head frame.
_CENTRES = {
    Region.HAIR: (0, 0.15, 0.55),
    Region.FACE: (0, 0.36, 0.3),
    Region.EYE_R: (-0.36, -0.1, -0.06),
    Region.EYE_L: (0.36, -0.1, -0.06),
    Region.MOUTH: (0, 0.76, -0.2),
}
_UNALIASED_ZOOM = 0.55  # below it a picture is halved before it is warped


@dataclass(frozen=True, eq=False)
class Canvas:
    matrix: Floats  # (3, 3), from source pixels to this canvas's
    size: tuple[int, int]  # width, height

    @classmethod
    def over(cls, picture: tuple[int, int], size: tuple[int, int]) -> Self:
        """The whole picture at another size."""
        zoom_x, zoom_y = size[0] / picture[0], size[1] / picture[1]
        matrix = [[zoom_x, 0, (zoom_x - 1) / 2], [0, zoom_y, (zoom_y - 1) / 2], [0, 0, 1]]
        return cls(np.array(matrix), size)

    @classmethod
    def around(cls, centre: Floats, roll: float, zoom: float, size: tuple[int, int]) -> Self:
        cos, sin = zoom * math.cos(math.radians(roll)), zoom * math.sin(math.radians(roll))
        (x, y), middle_x, middle_y = centre.tolist(), (size[0] - 1) / 2, (size[1] - 1) / 2
        across, down = middle_x - cos * x - sin * y, middle_y + sin * x - cos * y
        return cls(np.array([[cos, sin, across], [-sin, cos, down], [0, 0, 1]]), size)

    @classmethod
    def of_view(cls, region: Region, detail: int, state: State, picture: tuple[int, int]) -> Self:
        """Where a view taken in this state lies. On the head, it follows place, size and roll."""
        size = view_size(region, detail, picture)
        if region not in _CENTRES:
            return cls.over(picture, size)
        pose, centre = pose_of(state), np.array(_CENTRES[region])
        if region is Region.MOUTH:
            lips = state[POINTS].reshape(-1, 2)[[POINT["lip_upper"], POINT["lip_lower"]]]
            centre[:2] = np.add(lips.mean(0), (0, 0.03))
        return cls.around(project(centre[None], pose)[0], pose.roll, 8 * detail / pose.scale, size)

    @property
    def zoom(self) -> float:
        """Canvas pixels per source pixel."""
        return math.hypot(self.matrix[0, 0], self.matrix[1, 0])

    def resized(self, size: tuple[int, int]) -> "Canvas":
        """The same rectangle with another number of pixels."""
        return Canvas(Canvas.over(self.size, size).matrix @ self.matrix, size)

    def widened(self, margin_px: int) -> "Canvas":
        matrix = self.matrix.copy()
        matrix[:2, 2] += margin_px
        return Canvas(matrix, (self.size[0] + 2 * margin_px, self.size[1] + 2 * margin_px))

    def locate(self, points: ImagePoints) -> Floats:
        """Source pixels as this canvas's. Any third column is ignored."""
        return _mapped(self.matrix, points, 2)

    def place(self, vertices: Vertices) -> Floats:
        """(vertices, 3): this canvas's pixels, and depth."""
        return _mapped(self.matrix, vertices, 3)

    def to_source(self, places: Floats) -> ImagePoints:
        """The inverse of `locate`."""
        return self._inverse.locate(places)

    @functools.cached_property
    def _inverse(self) -> "Canvas":
        return Canvas(np.asarray(cv2.invert(self.matrix)[1], float), self.size)

    def take(self, image: NDArray[Any], on: "Canvas", border: int) -> NDArray[Any]:
        """A smooth image that lies on another canvas, as seen here."""
        back = (on.matrix @ self._inverse.matrix)[:2]
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(image, back, self.size, None, flags, border)

    def cut(self, picture: Picture, interpolation: int = cv2.INTER_CUBIC) -> Picture:
        """The source as seen here, without aliasing. Beyond its edge, the edge repeats."""
        part, back = self._part_of(picture)
        zoom = self.zoom
        while zoom < _UNALIASED_ZOOM and min(part.shape[:2]) > 3:
            even = part[: part.shape[0] & ~1, : part.shape[1] & ~1]
            part = np.asarray(cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
            back, zoom = back / 2 - (0, 0, 0.25), zoom * 2
        if interpolation != cv2.INTER_CUBIC:
            flags = interpolation | cv2.WARP_INVERSE_MAP
            cut = cv2.warpAffine(part, back, self.size, None, flags, cv2.BORDER_REPLICATE)
        elif np.allclose(back, Canvas.over(self.size, part.shape[1::-1]).matrix[:2], 0, 1e-6):
            cut = cv2.resize(part, self.size, interpolation=interpolation)  # separable, so quicker
        else:
            cut = warped(part, back, self.size)
        return np.asarray(cut, picture.dtype)

    def _part_of(self, picture: Picture) -> tuple[Picture, Floats]:
        """As much of the source as is seen here, and the way (2, 3) from this canvas to that."""
        width, height = self.size
        corners = self.to_source(np.array([[0, 0], [width, 0], [0, height], [width, height]]))
        limit, margin = np.array(picture.shape[1::-1]), 3 / min(self.zoom, 1)
        left, top = np.clip(corners.min(0) - margin, 0, limit - 2).astype(int)
        right, bottom = np.clip(corners.max(0) + margin, (left + 2, top + 2), limit).astype(int)
        back = self._inverse.matrix[:2] - ((0, 0, left), (0, 0, top))
        return picture[top:bottom, left:right], back


def _mapped(matrix: Floats, points: Floats, columns: int) -> Floats:
    mapped = np.empty((len(points), columns), np.float32)
    _map(matrix, np.ascontiguousarray(points, np.float32), mapped)
    return mapped


@kernel
def _map(matrix: Floats, points: Floats, mapped: Floats) -> None:
    for at in range(len(points)):
        x, y = points[at, 0], points[at, 1]
        mapped[at, 0] = matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2]
        mapped[at, 1] = matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2]
        if mapped.shape[1] > 2:
            mapped[at, 2] = points[at, 2]
