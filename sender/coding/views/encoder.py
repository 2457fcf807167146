"""Cuts a view from a frame: what must be added to the receiver's picture of one region."""

import math
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.jit import kernel
from protocol.picture.points import Floats
from protocol.picture.state import Region, Slot, served_by
from protocol.picture.tools import Tools
from protocol.picture.view import (
    MAX_QUANTISER,
    Draft,
    ViewCoder,
    ViewUpdate,
    flow_size,
    soft_size,
    view_size,
)
from sender.coding.pyramid import Pyramid
from sender.coding.views.flow import estimate_flow
from sender.coding.views.planner import ViewPlan
from sender.coding.views.prefilter import choose_prefilter
from sender.coding.views.quantising import quantise
from shared.maths import wavelet
from shared.maths.inpainting import filled
from shared.maths.quad import load, quad
from shared.media.frame import Picture
from shared.model.rig import Rig, Vertices
from shared.model.skinning import skinning
from shared.render.raster import spread
from shared.render.texture import MATTE_CLEAR, Texture
from shared.scene.moment import Moment
from shared.scene.prediction import Prediction
from shared.scene.residual import TO_PLANES, corrected, plane_steps, softened, step_of
from shared.scene.view import View

MATTE_STEP = 2.5  # per pixel of an eye span, so that an outline is equally exact at any detail
_CODES_PER_HALVING = 4.5  # of a view's bytes
_ROOM_MATTE = (25, 65)  # below the first, a pixel is surely the room's
_BY_CHANNEL = np.ascontiguousarray(TO_PLANES.T)


@dataclass(frozen=True, eq=False)
class Source:
    """A frame and all that is known of it, ready for views to be cut."""

    tools: Tools
    pyramid: Pyramid
    basis: Moment
    rig: Rig
    vertices: Vertices
    matte: NDArray[np.uint8] | None  # on the thumbnail; features need none
    clear: Floats | None  # on the thumbnail: 0 where something is in the way
    video: Picture | None = None  # the frame as the receiver has decoded it, if it has


class ViewEncoder:
    """One region of a frame, which can be quantised at any step."""

    def __init__(self, source: Source, plan: ViewPlan) -> None:
        region, detail, span_px, quantiser = plan.region, plan.detail, plan.span_px, plan.quantiser
        self._codes_colour = plan.codes_colour
        self._source, self._region, self._detail = source, region, detail
        self._served, basis = served_by(region), source.basis
        size = view_size(region, detail, basis.size)
        self._flow = np.zeros((2, *flow_size(size)[::-1]), np.int32)
        self._prediction = Prediction(basis, source.rig, region, detail, self._flow, source.video)
        self._canvas = self._prediction.canvas
        self._target = self._canvas.cut(source.pyramid.picture)
        self._masks = self._region_masks()
        self._mask = np.minimum(self._masks @ np.full(len(self._served), 3, np.float32), 1)
        self._care = self._mask * self._clear(cv2.BORDER_CONSTANT)
        self._matte = None
        if source.matte is not None:
            self._matte = self._from_thumbnail(source.matte, cv2.BORDER_REPLICATE)
            self._care *= self._shows(self._matte)
        self._attention, self._step = self._prediction.attention, step_of(quantiser)
        self._weights = self._care * self._attention**2
        flow = estimate_flow(self._prediction, self._target, self._weights, span_px, self._step)
        if flow is not None:
            self._flow = flow
            self._prediction = Prediction(basis, source.rig, region, detail, flow, source.video)
        self._matte_step = _quantiser(MATTE_STEP * span_px)

    def analyse(self) -> None:
        """The second part of the work, which must be done before any update is asked for."""
        image = self._prediction.image
        self._soft = np.zeros((2, *soft_size(self._canvas.size)[::-1]), bool)
        if self._codes_colour:
            self._soft = choose_prefilter(image, self._target, self._weights, self._step)
        self._softened = softened(image, self._soft)
        planes, self._precision = [np.zeros_like(self._mask)] * 4, self._attention
        if self._codes_colour:
            self._precision = self._prediction.precision(self._softened, self._source.tools)
            planes[:3] = [
                filled(plane, self._care) for plane in self._change(self._softened, self._precision)
            ]
        if self._matte is not None and self._region is not Region.ROOM:
            mask = self._mask * self._clear(cv2.BORDER_REPLICATE)  # a body goes beyond the picture
            change = self._matte.astype(np.float32) - self._softened[..., 3]
            planes[3] = filled(change * self._attention, mask)
        self._spectra = [wavelet.analyse(plane) for plane in planes]

    def _update(self, slot: Slot, quantiser: int) -> ViewUpdate:
        steps = plane_steps(quantiser, self._matte_step)
        planes = np.array([quantise(*pair) for pair in zip(self._spectra, steps, strict=True)])
        return ViewUpdate(
            slot,
            self._detail,
            quantiser,
            self._matte_step,
            self._flow,
            self._soft,
            planes,
            self._source.video is not None,
        )

    def within(
        self, most_bytes: float, slot: Slot, quantiser: int, coder: ViewCoder
    ) -> Draft | None:
        """The update at this step, or at the first coarser one that fits."""
        first_code = quantiser
        while quantiser <= MAX_QUANTISER and most_bytes > 0:
            draft = coder.draft(self._update(slot, quantiser))
            if (size := draft.coder.size) <= most_bytes:
                return draft
            quantiser += max(round(_CODES_PER_HALVING * math.log2(size / most_bytes)), 1)
            if quantiser > max(first_code + 12, self._matte_step - 6):
                self._matte_step = min(self._matte_step + 3, MAX_QUANTISER)
        return None

    def view(self, update: ViewUpdate) -> tuple[View, dict[Region, float]]:
        """The view as the receiver will have it, and the error left in each region it serves."""
        image = corrected(self._softened, update, self._precision, self._attention)
        errors, masks = (
            self._change(image, self._attention)[0] ** 2,
            self._masks.reshape(self._care.size, -1),
        )
        coding_errors = (
            (errors * self._care).ravel() @ masks / np.maximum(self._care.ravel() @ masks, 1)
        )
        return self._prediction.view(image), dict(
            zip(self._served, coding_errors.tolist(), strict=True)
        )

    def _change(self, image: Texture, weights: Floats) -> Floats:
        """(3, height, width): the luma and chroma that `image` lacks, weighted."""
        planes = np.empty((3, *image.shape[:2]), np.float32)
        _difference(self._target, image, weights, planes)
        return planes

    def _region_masks(self) -> Floats:
        """(height, width, regions served)."""
        width, height = self._canvas.size
        if self._region is Region.ROOM:
            return np.ones((height, width, 1), np.float32)
        masks = np.column_stack([skinning().masks[region] for region in self._served])
        if self._region is Region.BODY:
            masks = masks - 1  # beyond the mesh, too, the matte has to be clear
        small = self._canvas.resized((width // 3, height // 3))
        triangles = self._source.rig.mesh.triangles
        image = spread(masks, small.place(self._source.vertices), triangles, small.size)
        full = cv2.resize(image, (width, height)).reshape(height, width, -1)
        return np.asarray(full + (self._region is Region.BODY), np.float32)

    def _clear(self, border: int) -> Floats:
        clear = self._source.clear
        if clear is None:
            clear = np.ones(self._source.pyramid.canvas.size[::-1], np.float32)
        return self._from_thumbnail(clear, border)

    def _shows(self, matte: NDArray[np.uint8]) -> Floats:
        """Where this layer's colours can be seen."""
        if self._region is Region.ROOM:
            shown = np.interp(np.arange(256), _ROOM_MATTE, (1, 0))
        else:
            shown = np.interp(np.arange(256), (MATTE_CLEAR / 2, MATTE_CLEAR * 1.5), (0, 1))
        return shown.astype(np.float32)[matte]

    def _from_thumbnail(self, image: NDArray[Any], border: int) -> NDArray[Any]:
        return self._canvas.take(image, self._source.pyramid.canvas, border)


@kernel
def _difference(target: Picture, image: Texture, weights: Floats, planes: Floats) -> None:
    for y in range(weights.shape[0]):
        for x in range(weights.shape[1]):
            miss = quad(target[y, x, 0], target[y, x, 1], target[y, x, 2], 0)
            miss -= quad(image[y, x, 0], image[y, x, 1], image[y, x, 2], 0)
            change = miss[0] * load(_BY_CHANNEL, 0) + miss[1] * load(_BY_CHANNEL, 4)
            change = weights[y, x] * (change + miss[2] * load(_BY_CHANNEL, 8))
            planes[0, y, x], planes[1, y, x], planes[2, y, x] = change[0], change[1], change[2]


def _quantiser(step: float) -> int:
    return int(np.clip(round(6 * math.log2(step)), 0, MAX_QUANTISER))
