"""What a view's coefficients mean: their colour space, and the size of each step."""

import cv2
import numpy as np

from protocol.cells import Cells
from protocol.coefficients import Plane
from protocol.points import Floats
from protocol.view import ViewUpdate
from shared import wavelet
from shared.raster import Texture

# From red, green, blue and matte to luma, blue and red chroma, and matte (ITU-R BT.601).
TO_PLANES = np.array(
    [[0.299, 0.587, 0.114, 0], [-0.169, -0.331, 0.5, 0], [0.5, -0.419, -0.081, 0], [0, 0, 0, 1]],
    np.float32,
)
FROM_PLANES = np.linalg.inv(TO_PLANES)
CHROMA_STEP = 1.2  # of luma's
SOFTNESS_PX = (1.0, 2.4)  # the deviations of the two blurs
FLOW_STEP = 1 / 24  # eye spans


def step_of(code: float) -> float:
    return float(2 ** (code / 6))


def plane_steps(colour_step: int, matte_step: int) -> list[float]:
    luma = step_of(colour_step)
    return [luma, luma * CHROMA_STEP, luma * CHROMA_STEP, step_of(matte_step)]


def expand(plane: Plane, step: float) -> Floats:
    return wavelet.synthesise(plane.astype(np.float32) * np.float32(step))


def colour_change(update: ViewUpdate, attention: Floats) -> Floats:
    """(height, width, 4): what to add to the predicted red, green, blue and matte."""
    steps = plane_steps(update.colour_step, update.matte_step)
    planes = [expand(*pair) / attention for pair in zip(update.planes, steps, strict=True)]
    return np.asarray(cv2.transform(cv2.merge(planes), FROM_PLANES))


def flow_field(flow: Plane) -> Floats:
    """(rows, columns, 2): displacements over a view's canvas, in eye spans."""
    return np.dstack([expand(plane, FLOW_STEP) for plane in flow])


def softened(image: Texture, soft: Cells) -> Texture:
    """A prediction with the detail wiped from some cells."""
    result = image
    for cells, sigma_px in zip(soft, SOFTNESS_PX, strict=True):
        if cells.any():
            share = cv2.resize(cells.astype(np.float32), image.shape[1::-1])
            side = 2 * round(2 * sigma_px) + 1
            blurred = cv2.GaussianBlur(image, (side, side), sigma_px)
            result = np.asarray(cv2.blendLinear(blurred, result, share, 1 - share), np.uint8)
    return result
