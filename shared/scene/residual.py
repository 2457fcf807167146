"""What a view's coefficients mean: their colour space, and the size of each step."""

import cv2
import numpy as np

from protocol.entropy.cells import Cells
from protocol.entropy.coefficients import Plane
from protocol.jit import kernel
from protocol.picture.points import Floats
from protocol.picture.view import ViewUpdate
from shared.maths import wavelet
from shared.maths.quad import load, load_bytes, store_bytes
from shared.render.texture import Texture, blend_in, blurred

# From red, green, blue and matte to luma, blue and red chroma, and matte (ITU-R BT.601).
TO_PLANES = np.array(
    [[0.299, 0.587, 0.114, 0], [-0.169, -0.331, 0.5, 0], [0.5, -0.419, -0.081, 0], [0, 0, 0, 1]],
    np.float32,
)
_BY_PLANE = np.ascontiguousarray(np.linalg.inv(TO_PLANES).T)
CHROMA_STEP = 1.2  # of luma's
SOFTNESS_PX = (1.0, 2.4)  # the deviations of the two blurs
FLOW_STEP = 1 / 24  # eye spans


def step_of(code: float) -> float:
    return float(2 ** (code / 6))


def plane_steps(colour_step: int, matte_step: int) -> list[float]:
    luma = step_of(colour_step)
    return [luma, luma * CHROMA_STEP, luma * CHROMA_STEP, step_of(matte_step)]


def expand(plane: Plane, step: float) -> Floats:
    if not np.count_nonzero(plane):  # as are the colours of a view that is cut from video
        return np.zeros(plane.shape, np.float32)
    return wavelet.synthesise(plane.astype(np.float32) * np.float32(step))


def corrected(image: Texture, update: ViewUpdate, precision: Floats, attention: Floats) -> Texture:
    """A softened prediction, with a view's coefficients added.

    Its colours were weighted by `precision`, and its matte by `attention`.
    """
    steps = plane_steps(update.colour_step, update.matte_step)
    luma, blue, red, matte = (expand(*pair) for pair in zip(update.planes, steps, strict=True))
    result = image.copy()
    _correct(result, luma, blue, red, matte * (precision / attention), precision)
    return result


@kernel
def _correct(
    image: Texture, luma: Floats, blue: Floats, red: Floats, matte: Floats, precision: Floats
) -> None:
    height, width = precision.shape
    for y in range(height):
        for x in range(width):
            change = luma[y, x] * load(_BY_PLANE, 0) + blue[y, x] * load(_BY_PLANE, 4)
            change += red[y, x] * load(_BY_PLANE, 8) + matte[y, x] * load(_BY_PLANE, 12)
            at = image.ctypes.data + 4 * (y * width + x)
            store_bytes(at, load_bytes(at) + change * (np.float32(1) / precision[y, x]))


def flow_field(flow: Plane) -> Floats:
    """(rows, columns, 2): displacements over a view's canvas, in eye spans."""
    return np.dstack([expand(plane, FLOW_STEP) for plane in flow])


def softened(image: Texture, soft: Cells) -> Texture:
    """A prediction with the detail wiped from some cells."""
    result = image.copy()
    for cells, sigma_px in zip(soft, SOFTNESS_PX, strict=True):
        if cells.any():
            share = np.asarray(cv2.resize(cells.astype(np.float32), image.shape[1::-1]))
            blend_in(result, blurred(image, sigma_px, round(2 * sigma_px)), share)
    return result
