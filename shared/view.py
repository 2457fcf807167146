"""A view (Darrell 1995): a picture of one region, with the state and shape in which it was taken."""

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

_SKIN_LEVEL = 150  # the brightest channel of skin in the light for which stand-ins are painted


@dataclass(frozen=True, eq=False)
class View:
    region: Region
    state: State
    texture: Texture  # at twice the size sent, so that plain interpolation keeps it sharp
    canvas: Canvas  # of the texture

    @staticmethod
    def enlarge(image: Texture, canvas: Canvas) -> tuple[Texture, Canvas]:
        size = (2 * canvas.size[0], 2 * canvas.size[1])
        texture = cv2.resize(image, size, interpolation=cv2.INTER_LANCZOS4)
        return np.asarray(texture, np.uint8), canvas.resized(size)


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
