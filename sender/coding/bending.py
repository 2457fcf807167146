"""What a new view teaches about shape: the flow that lays its prediction on the frame."""

import cv2
import numpy as np

from protocol.coefficients import Plane
from protocol.points import Floats
from protocol.staging import Region
from protocol.view import flow_size
from sender.coding.quantising import filled, quantise, spectrum
from shared import residual
from shared.frame import Picture
from shared.scene import Prediction

BENT = {Region.HAIR, Region.FACE}
_FLOW_SPAN_PX = 56  # flow is measured at no more than this many pixels per eye span
_SMALLEST_SIDE_PX = 32


def bending(prediction: Prediction, target: Picture, care: Floats, span_px: float) -> Plane | None:
    """The flow's coefficients, or None if the mesh is best left as it is."""
    if prediction.region not in BENT or prediction.moment.figure is None:
        return None
    shrink = min(_FLOW_SPAN_PX / span_px, 1)
    size = tuple(round(side * shrink) for side in prediction.canvas.size)
    if min(size) < _SMALLEST_SIDE_PX:
        return None
    before, after = (
        cv2.resize(cv2.cvtColor(image, code), size, interpolation=cv2.INTER_AREA)
        for image, code in ((prediction.image, cv2.COLOR_RGBA2GRAY), (target, cv2.COLOR_RGB2GRAY))
    )
    estimator = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    estimator.setFinestScale(1)
    estimator.setPatchStride(3)
    flow = estimator.calc(before, after, None) / (span_px * shrink)
    cells = flow_size(prediction.canvas.size)
    flow, care = (cv2.resize(each, cells, interpolation=cv2.INTER_AREA) for each in (flow, care))
    planes = cv2.split(filled(flow, care))
    levels = np.array([quantise(spectrum(plane), residual.FLOW_STEP) for plane in planes])
    return levels if levels.any() else None
