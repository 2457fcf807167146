"""What a caller notices: errors near the face more than far ones, and on smooth parts most."""

import cv2
import numpy as np

from protocol.picture.packet import pose_of
from protocol.picture.points import Floats
from shared.maths.ramp import smoothstep
from shared.model.pose import project
from shared.model.rig import State
from shared.render.canvas import Canvas
from shared.render.texture import Texture, blurred

CENTRE = np.array([0, 0.35, 0.3])  # in the head frame
NEAR, FAR = 1.15, 2.1  # eye spans from it
LEAST = 0.42
_GRID = 24  # samples along each side of a canvas

MASKING_EXPONENT = 0.3
USUAL_CONTRAST = 4.0  # levels, at which an error counts as it is
_GRAIN = 2.0  # levels; nothing is smoother than this
_DETAIL_PX, _CONTRAST_PX = 2.0, 3.0  # the deviations below which detail lies, and of its surround


def attention_at(spans: Floats) -> Floats:
    """From 1 to LEAST, by the distance from the centre. An error counts by the square of this."""
    return LEAST + (1 - LEAST) * smoothstep(spans, FAR, NEAR)


def attention(canvas: Canvas, state: State) -> Floats:
    """(height, width) over a canvas."""
    pose = pose_of(state)
    x, y = canvas.locate(project(CENTRE[None], pose))[0]
    across, down = ((np.arange(_GRID) + 0.5) * side / _GRID - 0.5 for side in canvas.size)
    spans = np.hypot(across - x, down[:, None] - y) / (pose.scale * canvas.zoom)
    return np.asarray(cv2.resize(attention_at(spans).astype(np.float32), canvas.size))


def masking(predicted: Texture) -> Floats:
    """(height, width): how plainly an error shows. An edge hides one; smooth skin does not."""
    grey = cv2.cvtColor(predicted, cv2.COLOR_RGBA2GRAY).astype(np.float32)
    detail = grey - blurred(grey, _DETAIL_PX, 4)
    contrast = blurred(detail * detail, _CONTRAST_PX, 6) + _GRAIN**2
    return np.asarray(cv2.pow(contrast / USUAL_CONTRAST**2, -MASKING_EXPONENT), np.float32)
