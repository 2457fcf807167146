"""Decides which region gets the next view, and how fine.

A region that looks wrong runs up a debt, and gets a view once the debt equals what a view costs:
a passing error is never paid for, and a lasting one at most twice. When nothing is wrong, the
region that has gone longest without a fine view gets one.
"""

import math
from dataclasses import dataclass

import numpy as np

from protocol.staging import FEATURES, Region
from protocol.view import MAX_DETAIL, MAX_STEP_CODE
from sender.coding.throttle import USUAL_KBPS, USUAL_SPAN_PX, Throttle
from shared.residual import step_of


@dataclass(frozen=True)
class Policy:
    span_px: float  # the detail of its views at the usual budget
    coarseness: float  # step codes above the face's, at equal detail
    patience: float  # the debt, in seconds times the face's step squared, that buys a view
    opening_share: float = 0.0  # of the first picture


POLICY = {
    Region.ROOM: Policy(40, 6, 0.05, 0.17),
    Region.BODY: Policy(40, 10, 0.25, 0.09),
    Region.HAIR: Policy(56, 7, 0.12, 0.16),
    Region.FACE: Policy(USUAL_SPAN_PX, 0, 0.03, 0.58),
    Region.EYE_R: Policy(USUAL_SPAN_PX, -1, 0.025),
    Region.EYE_L: Policy(USUAL_SPAN_PX, -1, 0.025),
    Region.MOUTH: Policy(USUAL_SPAN_PX, 0, 0.025),
}
LAYERS = (Region.ROOM, Region.BODY, Region.HAIR, Region.FACE)  # back to front
NOISE = 1.5  # grey levels squared that a sensor leaves in a signature
FORGIVENESS_S = 2.0
REFINEMENT_CODES = 4  # a refinement is this much finer than a repair
AGEING_CODES = 1.0  # by which each repair wears down the detail that it inherits
REFINE_ABOVE_CREDIT_S = 0.8
SCENERY_PX = (256, 480)  # the longer side of room and body at the usual budget
OVERSAMPLING = 1.2  # views finer than this many times the source gain nothing


@dataclass(frozen=True)
class Order:
    region: Region
    detail: int
    span_px: float  # what that detail comes to
    step_code: int
    share: float  # of the bytes that can be spared, at most


class Planner:
    def __init__(self, size: tuple[int, int], throttle: Throttle) -> None:
        self._size, self._throttle = size, throttle
        self._debts = dict.fromkeys(Region, 0.0)
        self._fineness = dict.fromkeys(LAYERS, math.inf)  # as a step code for the face

    def note(self, region: Region, miss: float, elapsed_s: float) -> None:
        """`miss` is the region's mean squared error in this frame, beyond what coding left."""
        kept = self._debts[region] * math.exp(-elapsed_s / FORGIVENESS_S)
        self._debts[region] = kept + max(miss - NOISE, 0) * min(elapsed_s, 0.2)

    def opening(self, source_span_px: float, kbps: float) -> list[Order]:
        return [
            self._order(region, 0, POLICY[region].opening_share, source_span_px, kbps)
            for region in LAYERS
        ]

    def next_order(self, source_span_px: float, kbps: float, credit_s: float) -> Order | None:
        code = self._throttle.step_code
        urgency = {r: d / POLICY[r].patience / step_of(code) ** 2 for r, d in self._debts.items()}
        if math.isinf(self._fineness[Region.FACE]):
            return self._order(Region.FACE, -REFINEMENT_CODES, 0.7, source_span_px, kbps)
        region = max(urgency, key=urgency.__getitem__)
        if urgency[region] < 1:
            region = max(reversed(LAYERS), key=self._fineness.__getitem__)
            if self._fineness[region] < code or credit_s < REFINE_ABOVE_CREDIT_S:
                return None
        worn = self._fineness.get(region, -math.inf) >= code and credit_s > REFINE_ABOVE_CREDIT_S
        return self._order(region, -REFINEMENT_CODES * worn, 0.5, source_span_px, kbps)

    def settle(self, order: Order, step_code: int) -> None:
        """Note that an order was met at this step, or that nothing was worth sending at it."""
        region = order.region
        self._debts[region] = 0.0
        if region is Region.FACE:
            self._debts |= dict.fromkeys(FEATURES, 0.0)
        if region in LAYERS:
            achieved = step_code - _offset(region, order.span_px)
            self._fineness[region] = min(self._fineness[region] + AGEING_CODES, achieved)

    def _order(
        self, region: Region, finer: int, share: float, source_span_px: float, kbps: float
    ) -> Order:
        richness = (kbps / USUAL_KBPS) ** 0.25
        span_px = min(POLICY[region].span_px * richness, OVERSAMPLING * source_span_px)
        if region in (Region.ROOM, Region.BODY):
            spans = max(self._size) / source_span_px
            side_px = np.clip(span_px * spans, *np.multiply(SCENERY_PX, richness))
            detail = int(np.clip(round(min(side_px, max(self._size)) / 32), 1, MAX_DETAIL[region]))
            span_px = 32 * detail / spans
        else:
            detail = int(np.clip(round(span_px / 8), 3, MAX_DETAIL[region]))
            span_px = 8 * detail
        code = round(self._throttle.step_code + finer + _offset(region, span_px))
        return Order(region, detail, span_px, int(np.clip(code, 0, MAX_STEP_CODE)), share)


def _offset(region: Region, span_px: float) -> float:
    """The step codes to add to the face's, for an equal price per bit."""
    return POLICY[region].coarseness + 6 * math.log2(span_px / USUAL_SPAN_PX)
