"""A view (Darrell 1995): a picture of one region, with the state and shape that it shows."""

import itertools
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.points import Floats, HeadPoints
from protocol.staging import Region
from shared.canvas import Canvas
from shared.openings import Opening
from shared.raster import MATTE_CLEAR, Texture
from shared.rig import Rig, State, carriage

# Taps for a quarter of a pixel before and after. With the Catmull-Rom spline that redraws a view,
# they pass all detail up to 0.3 cycles a pixel within 1%, so redrawing neither blurs nor rings.
_TAPS = np.array([0, -0.0085, 0.044, -0.1434, 0.8887, 0.2891, -0.0966, 0.0336, -0.0069], np.float32)
_PHASES = (_TAPS[::-1].copy(), _TAPS)
_SKIN_LEVEL = 150  # the brightest channel of skin in the light for which stand-ins are painted


@dataclass(frozen=True, eq=False)
class View:
    region: Region
    state: State
    texture: Texture  # at twice the size sent, so that plain interpolation keeps it sharp
    canvas: Canvas  # of the texture

    @staticmethod
    def enlarge(image: Texture, canvas: Canvas) -> tuple[Texture, Canvas]:
        width, height = canvas.size
        texture = np.empty((height, 2, width, 2), np.uint32)
        for (row, down), (column, across) in itertools.product(enumerate(_PHASES), repeat=2):
            phase = cv2.sepFilter2D(image, -1, across, down, None, (-1, -1), 0, cv2.BORDER_REFLECT)
            texture[:, row, :, column] = phase.view(np.uint32)[..., 0]
        doubled = texture.view(np.uint8).reshape(2 * height, 2 * width, 4)
        return doubled, canvas.resized((2 * width, 2 * height))


@dataclass(frozen=True, eq=False)
class PersonView(View):
    bend: HeadPoints  # (vertices, 2): what this view teaches about the shape, beyond the state
    places: Floats  # (vertices, 2): each vertex in the texture
    openings: dict[Region, Opening]
    axes: Floats  # (2, 2): the head frame's x and y in the texture
    present: NDArray[np.bool_]  # (vertices,): whether the person is there, or close by
    brightness: float

    @classmethod
    def taken(
        cls,
        region: Region,
        state: State,
        image: Texture,
        canvas: Canvas,
        rig: Rig,
        bend: HeadPoints,
    ) -> "PersonView":
        """Attach an image of the person to the mesh."""
        moved = rig.expression(state)
        texture, canvas = cls.enlarge(image, canvas)
        places = canvas.locate(rig.place(state, moved + bend))
        height, width = image.shape[:2]
        column, row = np.clip(places / 2, 0, (width - 1, height - 1)).astype(int).T
        nearby = cv2.dilate(np.ascontiguousarray(image[..., 3]), np.ones((7, 7), np.uint8))
        skin = image[row, column, :3][rig.mesh.outside == 0].max(1)
        return cls(
            region=region,
            state=state,
            texture=texture,
            canvas=canvas,
            bend=bend,
            places=places,
            openings=rig.openings(moved),
            axes=carriage(state)[:2, :2] @ canvas.matrix[:2, :2].T,
            present=nearby[row, column] > MATTE_CLEAR / 4,
            brightness=min(float(np.median(skin)) / _SKIN_LEVEL, 1.1),
        )
