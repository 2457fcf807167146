"""Rectangles of pixels laid over the source picture, in which views are cut and scenes drawn."""

import functools
import math
from dataclasses import dataclass
from typing import Any, Self

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.packet import POINTS, pose_of
from protocol.points import POINT, Floats, ImagePoints
from protocol.staging import Region
from protocol.view import view_size
from shared.frame import Picture
from shared.pose import project
from shared.rig import State, Vertices, turn

# What each region's canvas is centred on, in the head frame.
_CENTRES = {
    Region.HAIR: (0, 0.15, 0.55),
    Region.FACE: (0, 0.36, 0.3),
    Region.EYE_R: (-0.36, -0.1, -0.06),
    Region.EYE_L: (0.36, -0.1, -0.06),
    Region.MOUTH: (0, 0.76, -0.2),
}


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
        matrix = np.eye(3)
        matrix[:2, :2] = turn(-roll, zoom)
        matrix[:2, 2] = (np.array(size) - 1) / 2 - matrix[:2, :2] @ centre
        return cls(matrix, size)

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

    def locate(self, points: ImagePoints) -> Floats:
        """Source pixels as this canvas's. Any third column is ignored."""
        matrix = self.matrix.astype(points.dtype)
        located: Floats = points[:, :2] @ matrix[:2, :2].T + matrix[:2, 2]
        return located

    def place(self, vertices: Vertices) -> Floats:
        """(vertices, 3): this canvas's pixels, and depth."""
        return np.column_stack([self.locate(vertices), vertices[:, 2]])

    def to_source(self, places: Floats) -> ImagePoints:
        """The inverse of `locate`."""
        return self._inverse.locate(places)

    @functools.cached_property
    def _inverse(self) -> "Canvas":
        return Canvas(np.linalg.inv(self.matrix), self.size)

    def take(self, image: NDArray[Any], on: "Canvas", border: int) -> NDArray[Any]:
        """A smooth image that lies on another canvas, as seen here."""
        back = (on.matrix @ self._inverse.matrix)[:2]
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(image, back, self.size, None, flags, border)

    def cut(self, picture: Picture, interpolation: int = cv2.INTER_CUBIC) -> Picture:
        """The source as seen here, without aliasing. Beyond its edge, the edge repeats."""
        width, height = self.size
        back = np.linalg.inv(self.matrix)
        corners = (
            np.array([[0, 0, 1], [width, 0, 1], [0, height, 1], [width, height, 1]]) @ back[:2].T
        )
        margin = 3 / min(self.zoom, 1)
        limit = np.array(picture.shape[1::-1])
        left, top = np.clip(corners.min(0) - margin, 0, limit - 2).astype(int)
        right, bottom = np.clip(corners.max(0) + margin, (left + 2, top + 2), limit).astype(int)
        part = picture[top:bottom, left:right]
        back[:2, 2] -= left, top
        zoom = self.zoom
        while zoom < 0.55 and min(part.shape[:2]) > 3:
            even = part[: part.shape[0] & ~1, : part.shape[1] & ~1]
            part = np.asarray(cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
            back = np.array([[0.5, 0, -0.25], [0, 0.5, -0.25], [0, 0, 1]]) @ back
            zoom *= 2
        flags = interpolation | cv2.WARP_INVERSE_MAP
        cut = cv2.warpAffine(part, back[:2], self.size, None, flags, cv2.BORDER_REPLICATE)
        return np.asarray(cut, picture.dtype)
