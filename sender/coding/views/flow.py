"""What a new view teaches about shape: the smooth flow that lays its prediction on the frame.

Detail that the receiver already has is then kept where it belongs, and is not paid for again.
"""

import cv2
import numpy as np

from protocol.entropy.coefficients import Plane
from protocol.picture.points import Floats
from protocol.picture.state import Region
from protocol.picture.view import flow_size
from sender.coding.rate.tuning import LAMBDA
from sender.coding.views.quantising import quantise
from shared.maths.inpainting import filled
from shared.maths.wavelet import analyse
from shared.media.frame import Picture
from shared.scene.prediction import Prediction
from shared.scene.residual import FLOW_STEP, flow_field

BENT = {Region.BODY, Region.HAIR, Region.FACE}
PASSES = 3
WINDOWS = (0.3, 0.09)  # in eye spans; each window's flow is what the next falls back on
STIFFNESS = 4000.0  # the squared slope, in levels per eye span, at which a window half decides
_FLOW_SPAN_PX = 48  # flow is measured at no more than this many pixels per eye span
_SHADING = 0.14  # in eye spans; anything broader is light, not shape
_OUTLIER_LEVELS = 14.0
BITS_PER_COEFFICIENT = 7.0


def estimate_flow(
    prediction: Prediction, target: Picture, care: Floats, span_px: float, step: float
) -> Plane | None:
    """The flow's coefficients, or None if at this step they would cost more than they save."""
    figure = prediction.moment.figure
    if prediction.region not in BENT or figure is None or Region.FACE not in figure.blends:
        return None
    shrink = min(_FLOW_SPAN_PX / span_px, 1)
    width, height = (round(side * shrink) for side in prediction.canvas.size)
    span_px *= shrink
    sketch = prediction.moment.draw(prediction.canvas.resized((width, height)))
    before = _detail(cv2.cvtColor(sketch, cv2.COLOR_RGBA2GRAY), (width, height), span_px)
    after = _detail(cv2.cvtColor(target, cv2.COLOR_RGB2GRAY), (width, height), span_px)
    cells = flow_size(prediction.canvas.size)
    pair = _Pair(before, after, _resized(care, (width, height)), span_px)

    flow, cared = pair.flow(cells), _resized(care, cells)
    planes = [quantise(analyse(filled(flow[..., axis], cared)), FLOW_STEP) for axis in range(2)]
    levels = np.array(planes)
    if not levels.any():
        return None
    saved = (pair.error(0 * flow) - pair.error(flow_field(levels))) / shrink**2
    price = LAMBDA * step**2 * BITS_PER_COEFFICIENT * np.count_nonzero(levels)
    return levels if saved > price else None


class _Pair:
    """Two images of one thing. A flow is (rows, columns, 2) over them, in eye spans."""

    def __init__(self, before: Floats, after: Floats, care: Floats, span_px: float) -> None:
        self._before, self._after, self._care, self._span_px = before, after, care, span_px
        self._size = (care.shape[1], care.shape[0])
        self._grid = np.indices(care.shape, np.float32)[::-1].transpose(1, 2, 0).copy()

    def error(self, flow: Floats) -> float:
        misses = self._before - self._pulled_back(_resized(flow, self._size))
        return float((misses * misses * self._care).sum())

    def flow(self, cells: tuple[int, int]) -> Floats:
        """By Lucas and Kanade (1981), in a broad window and then a narrow one."""
        flow = np.zeros((*cells[::-1], 2), np.float32)
        cells_per_span = self._span_px * cells[0] / self._size[0]
        for _ in range(PASSES):
            dense = _resized(flow, self._size)
            pulled = self._pulled_back(dense)
            both, scale = pulled + self._before, self._span_px / 16
            across = cv2.Sobel(both, -1, 1, 0, scale=scale)
            down = cv2.Sobel(both, -1, 0, 1, scale=scale)
            misses = self._before - pulled
            trust = self._care / (1 + (misses / _OUTLIER_LEVELS) ** 2)
            wanted = misses + across * dense[..., 0] + down * dense[..., 1]
            by_x, by_y = across * trust, down * trust
            products = (by_x * across, by_x * down, by_y * down, by_x * wanted, by_y * wanted)
            sums = np.dstack([_resized(product, cells) for product in products])
            flow = np.zeros_like(flow)
            for window in WINDOWS:
                flow = _solve(_blurred(sums, window * cells_per_span), flow)
        return flow

    def _pulled_back(self, dense: Floats) -> Floats:
        places = self._grid + dense * np.float32(self._span_px)
        flags = cv2.INTER_LINEAR
        return np.asarray(cv2.remap(self._after, places, None, flags, None, cv2.BORDER_REPLICATE))


def _solve(sums: Floats, otherwise: Floats) -> Floats:
    xx, xy, yy, pull_x, pull_y = np.moveaxis(sums, 2, 0)
    xx, yy = xx + STIFFNESS, yy + STIFFNESS
    pull_x = pull_x + STIFFNESS * otherwise[..., 0]
    pull_y = pull_y + STIFFNESS * otherwise[..., 1]
    flow = np.dstack([yy * pull_x - xy * pull_y, xx * pull_y - xy * pull_x])
    solved: Floats = flow / (xx * yy - xy * xy)[..., None]
    return solved


def _detail(grey: cv2.typing.MatLike, size: tuple[int, int], span_px: float) -> Floats:
    small = _resized(grey.astype(np.float32), size)
    side = 2 * round(_SHADING * span_px * 1.5) + 1
    return _blurred(small, 0.6) - np.asarray(cv2.blur(small, (side, side)), np.float32)


def _blurred(image: Floats, sigma_px: float) -> Floats:
    return np.asarray(cv2.GaussianBlur(image, (0, 0), sigma_px))


def _resized(image: Floats, size: tuple[int, int]) -> Floats:
    shrinking = size[0] < image.shape[1]
    interpolation = cv2.INTER_AREA if shrinking else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(image, size, interpolation=interpolation))
