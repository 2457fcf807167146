"""Compares the whole frame with the receiver's picture, both at half a thumbnail's size."""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.picture.packet import pose_of
from protocol.picture.points import Floats
from protocol.picture.state import FEATURES, Region
from sender.coding.motion.probes import values_at
from sender.coding.pyramid import Pyramid
from shared.media.frame import Picture
from shared.model.skinning import skinning
from shared.render.texture import MATTE_CLEAR
from shared.scene.attention import attention
from shared.scene.moment import Moment
from shared.scene.posed_mesh import PosedMesh

_NEIGHBOURHOOD = np.ones((3, 3), np.uint8)
_BESIDE = 0.6  # eye spans
_FEWEST_SITES = 30  # a region with fewer in the picture matters less
_COARSE_PX = (3, 7)  # over which detail is forgiven, and then the error is averaged


def coarse_difference(one: Picture, other: Picture) -> Floats:
    """How far two small pictures differ in what a glance would take in."""
    detail, place = ((side, side) for side in _COARSE_PX)
    apart = cv2.absdiff(cv2.blur(one, detail), cv2.blur(other, detail))
    return np.asarray(cv2.blur(apart.mean(2, dtype=np.float32), place), np.float32)


@dataclass(frozen=True, eq=False)
class ErrorMap:
    figure: PosedMesh
    misses: Floats  # levels by which each pixel lies outside the range that the model has nearby
    errors: Floats  # their squares, weighted by attention
    on_room: NDArray[np.bool_]  # where the model shows no person
    coarse: Floats  # the error of the mean colour around each pixel, in levels

    @classmethod
    def of(cls, pyramid: Pyramid, moment: Moment) -> Self:
        assert moment.figure
        model, frame = moment.draw(pyramid.small_canvas), pyramid.small
        colours = np.asarray(cv2.cvtColor(model, cv2.COLOR_RGBA2RGB), np.uint8)
        above = cv2.subtract(frame, cv2.dilate(colours, _NEIGHBOURHOOD))
        below = cv2.subtract(cv2.erode(colours, _NEIGHBOURHOOD), frame)
        red, green, blue = cv2.split(cv2.max(above, below))
        misses = cv2.max(cv2.max(red, green), blue).astype(np.float32)
        errors = (misses * attention(pyramid.small_canvas, moment.state)) ** 2
        on_room = model[..., 3] < MATTE_CLEAR / 2
        return cls(moment.figure, misses, errors, on_room, coarse_difference(frame, colours))

    def owner(self, pyramid: Pyramid, x: int, y: int) -> Region:
        """The layer whose views must change to mend a pixel."""
        apart = np.hypot(*(pyramid.small_canvas.locate(self.figure.vertices) - (x, y)).T)
        masks, site = skinning().masks, int(apart.argmin())
        region = max(masks, key=lambda region: masks[region][site])
        return Region.FACE if region in FEATURES else region

    def beside(self, pyramid: Pyramid, bare: NDArray[np.bool_]) -> dict[Region, float]:
        """The mean squared miss on the `bare` room close to the person, for hair and for body."""
        reach_px = _BESIDE * pose_of(self.figure.state).scale * pyramid.small_canvas.zoom
        near = cv2.distanceTransform(self.on_room.astype(np.uint8), cv2.DIST_L1, 3) < reach_px
        places = pyramid.small_canvas.locate(self.figure.vertices)
        counted = values_at(near.astype(np.float32), places)
        errors = values_at(self.errors * (bare & near), places)
        masks = {region: skinning().masks[region] for region in (Region.BODY, Region.HAIR)}
        return {
            r: float(mask @ errors / (mask @ counted + _FEWEST_SITES)) for r, mask in masks.items()
        }
