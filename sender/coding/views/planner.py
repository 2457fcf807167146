"""Decides which region gets the next view, and how fine.

A region that looks wrong accumulates distortion, and gets a view once that equals what a view
costs: a passing error is never paid for, and a lasting one at most twice. Part of it is prediction
error, which a coarse view mends. The rest is coding error beyond what the budget now allows, which
takes a finer one.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from protocol.picture.state import Region, served_by
from protocol.picture.view import MAX_QUANTISER, max_detail
from sender.coding.rate.control import RateControl
from sender.coding.rate.tuning import USUAL_KBPS, USUAL_SPAN_PX, VIEWS
from shared.scene.residual import step_of
from shared.scene.scene import Scene

LAYERS = (Region.ROOM, Region.BODY, Region.HAIR, Region.FACE)  # back to front
_SCENERY = (Region.ROOM, Region.BODY)
_TWINS = {Region.EYE_R: Region.EYE_L, Region.EYE_L: Region.EYE_R}
NOISE = 1.5  # grey levels squared that a sensor leaves in a signature
FORGIVENESS_S = 2.0
SCENERY_FORGIVENESS_S = 15.0  # of coding error, since a refinement there lasts
REFINEMENT_CODES = 5.0  # a refinement is this much finer than a repair
URGENT_CODES = 4  # an urgent view is this much coarser
GRACE_S_PER_VIEW = 0.015
URGENT_KBIT = 2.4  # of the budget goes by between urgent views
OUTLINE_WEIGHT = 0.5
CODES_PER_AGE_DOUBLING = 3.0
_YOUNG_S, _OLD_S = 4.0, 60.0
REFINE_FROM = 0.3  # of the distortion being coding error
_CODES_PER_ERROR_DOUBLING = 4.6
SCENERY_PX = (352, 480)  # the longer side of room and body at the usual budget
OVERSAMPLING = 1.2  # views finer than this many times the source gain nothing


@dataclass(frozen=True)
class ViewPlan:
    region: Region
    detail: int
    span_px: float  # what that detail comes to
    quantiser: int
    refines: bool
    is_urgent: bool = False  # worth a slow frame
    codes_colour: bool = True  # without, it is the decoded video as it is


@dataclass
class _Distortion:
    """One region's, in levels squared times seconds."""

    age_s: float = 0.0
    prediction: float = 0.0
    coding: float = 0.0
    coding_error: float = 0.0  # of what is on show
    fine_error: float = math.inf  # that the last refinement left...
    fine_code: float = 0.0  # ...at this quantiser for the face


class Planner:
    def __init__(self, scene: Scene, rate: RateControl) -> None:
        self._tools, self._banks = scene.tools, scene.banks
        self._size, self._rate = scene.size, rate
        self._distortions = {region: _Distortion() for region in Region}
        self._urged: Region | None = None
        self._is_face_coarse = False  # after an opening, the face is sharpened before all else

    def note(
        self, region: Region, miss: float, coding_error: float | None, elapsed_s: float
    ) -> None:
        """A region's mean squared errors in this frame: of prediction, and of coding."""
        distortion = self._distortions[region]
        if coding_error is not None:
            distortion.coding_error = coding_error
        distortion.age_s += elapsed_s
        codes = self._rate.view_quantiser - self._refinement(region) - distortion.fine_code
        attainable = distortion.fine_error * 2 ** (codes / _CODES_PER_ERROR_DOUBLING)
        kept, lasted_s = math.exp(-elapsed_s / FORGIVENESS_S), min(elapsed_s, 0.2)
        distortion.prediction = kept * distortion.prediction + max(miss - NOISE, 0) * lasted_s
        excess = VIEWS[region].coding_weight * max(distortion.coding_error - attainable, 0)
        if region in _SCENERY:
            kept = math.exp(-elapsed_s / SCENERY_FORGIVENESS_S)
        distortion.coding = kept * distortion.coding + excess * lasted_s

    def note_outline(self, region: Region, miss: float, elapsed_s: float) -> None:
        """The error just outside the person's outline, where their views may lack a part."""
        self._distortions[region].prediction += OUTLINE_WEIGHT * miss * elapsed_s

    def urge(self, region: Region) -> None:
        """A region shows something false, and gets the next view whatever it has run up."""
        self._urged = region

    @property
    def tolerance(self) -> float:
        """Of plain errors, against that at the usual budget."""
        return float(max(USUAL_KBPS / self._rate.kbps, 1) ** 0.4)

    @property
    def urgent_interval_s(self) -> float:
        return max(URGENT_KBIT / self._rate.kbps, 0.2)

    def grace_s(self, region: Region) -> float:
        """For which a plain error may last, since matching may mend it for nothing."""
        return GRACE_S_PER_VIEW * self._banks.count(region)

    def is_urged(self, region: Region) -> bool:
        return region is self._urged

    def opening(self, regions: Collection[Region], source_span_px: float) -> list[ViewPlan]:
        self._is_face_coarse = Region.FACE in regions
        return [self._plan(region, 1.0, source_span_px) for region in LAYERS if region in regions]

    def repair(self, region: Region, source_span_px: float) -> ViewPlan:
        """A view that mends only what is plainly wrong."""
        plan = self._plan(region, 0.0, source_span_px)
        return replace(
            plan, quantiser=min(plan.quantiser + URGENT_CODES, MAX_QUANTISER), is_urgent=True
        )

    def next_plan(self, source_span_px: float, may: Callable[[Region], bool]) -> ViewPlan | None:
        if (region := self._urged) is not None and may(region):
            return self.repair(region, source_span_px)
        if self._is_face_coarse and may(Region.FACE):
            self._is_face_coarse = False
            return replace(self._plan(Region.FACE, 1.0, source_span_px), is_urgent=True)
        urgency = {
            region: may(region)
            * (distortion.prediction + distortion.coding)
            / self._patience(region)
            for region, distortion in self._distortions.items()
        }
        region = max(urgency, key=urgency.__getitem__)
        if urgency[region] < step_of(self._rate.view_quantiser) ** 2:
            return None
        distortion = self._distortions[region]
        return self._plan(
            region, distortion.coding / (distortion.coding + distortion.prediction), source_span_px
        )

    def settle(self, plan: ViewPlan, quantiser: int, coding_errors: dict[Region, float]) -> None:
        """Note that a plan was met at this step, or that nothing was worth sending at it."""
        self._urged = None if self.is_urged(plan.region) else self._urged
        code = quantiser - _offset(plan.region, plan.span_px)
        for region in served_by(plan.region):
            distortion = self._distortions[region]
            distortion.prediction = distortion.coding = 0.0
            distortion.coding_error = coding_errors.get(region, distortion.coding_error)
            if plan.refines:
                distortion.fine_error, distortion.fine_code = distortion.coding_error, code
        if plan.region in _TWINS:  # eyes that differ look worse than eyes that are both wrong
            self._distortions[_TWINS[plan.region]].prediction *= 1.5

    def _plan(self, region: Region, worn: float, source_span_px: float) -> ViewPlan:
        """`worn` is the coding error's share of the distortion."""
        richness = (self._rate.kbps / USUAL_KBPS) ** 0.25
        span_px = min(VIEWS[region].span_px * richness, OVERSAMPLING * source_span_px)
        if region in _SCENERY:
            spans = max(self._size) / source_span_px
            least, most = SCENERY_PX
            side_px = min(max(span_px * spans, least * richness), most * richness, max(self._size))
            detail = int(np.clip(round(side_px / 32), 1, max_detail(region, self._tools)))
            span_px = 32 * detail / spans
        else:
            detail = int(np.clip(round(span_px / 8), 3, max_detail(region, self._tools)))
            span_px = 8 * detail
        refines = worn > REFINE_FROM
        finer = self._refinement(region) * refines
        code = self._rate.view_quantiser - finer + _offset(region, span_px)
        return ViewPlan(
            region, detail, span_px, int(np.clip(round(code), 0, MAX_QUANTISER)), refines
        )

    def _patience(self, region: Region) -> float:
        """The more views a bank has, the less often one more will be the best of them."""
        count = 0 if self._rate.is_video else self._banks.count(region)
        return VIEWS[region].patience * (1 + count / VIEWS[region].usual_count)

    def _refinement(self, region: Region) -> float:
        """Scenery that has lasted will go on lasting, so it is worth ever finer views."""
        if region not in _SCENERY:
            return REFINEMENT_CODES
        doublings = math.log2(1 + min(self._distortions[region].age_s, _OLD_S) / _YOUNG_S)
        return REFINEMENT_CODES + CODES_PER_AGE_DOUBLING * doublings


def _offset(region: Region, span_px: float) -> float:
    """The quantiser steps to add to the face's, for an equal price per bit."""
    return VIEWS[region].coarseness + 6 * math.log2(span_px / USUAL_SPAN_PX)
