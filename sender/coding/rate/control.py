"""Rate control: turns the buffer level into one lambda, for motion, mixes and views alike."""

import math

import numpy as np

from protocol.picture.lattice import MOTION_STEPS
from sender.coding.rate.buffer import LeakyBucket
from sender.coding.rate.tuning import (
    LAMBDA,
    LEARNING_QUANTISER,
    USUAL_KBPS,
    USUAL_SPAN_PX,
    VIDEO_MOTION_BYTES,
    VIDEO_MOTION_SHARE,
)
from shared.scene.residual import step_of

USUAL_QUANTISER = 28.0
CODES_PER_DOUBLING = 4.0  # of the budget
TARGET_LEVEL_S = 1.9  # kept in hand for a sudden turn or a new expression
CODES_PER_LEVEL_S = 2.0
CODES_PER_LEVEL_HALVING = 3.0  # below the target, so that the buffer never runs dry
DRIFT_PER_S = 0.2  # the share of that correction which becomes permanent each second
DRIFT_RANGE = (-0.5, 9)  # finer than this, views buy too little to be worth the user's bytes

VIEW_LIFE_S = 0.7  # how long a view's correction lasts, against one frame for motion's
MOTION_SHARE = 0.29  # of the budget, at most
MOST_MOTION_KBPS = 2.4
NEEDED_MOTION_KBPS = 1.9  # for the lips to follow speech; it comes before views...
MOST_MOTION_SHARE = 0.75  # ...as far as this
COARSEST_FOR_MOTION = 30.0  # views may starve beyond this quantiser, but motion does not follow
_MOTION_MEMORY_S = 1.0
USUAL_MOTION_LAMBDA = 0.1  # at which the lattice's usual steps are best
LEAST_MOTION_LAMBDA = 0.02  # below it, sensor noise would be sent as motion
_STEP_OCTAVES = np.log2(MOTION_STEPS[1:]) - 3


def motion_kbps(budget_kbps: float, is_video: bool) -> float:
    """The most that motion may take."""
    if is_video:
        return min(VIDEO_MOTION_SHARE * budget_kbps, MOST_MOTION_KBPS)
    needed = min(NEEDED_MOTION_KBPS, MOST_MOTION_SHARE * budget_kbps)
    return min(max(MOTION_SHARE * budget_kbps, needed), MOST_MOTION_KBPS)


class RateControl:
    def __init__(self) -> None:
        self.kbps: float = USUAL_KBPS
        self.view_quantiser = USUAL_QUANTISER  # for a view of the face
        self.motion_lambda = USUAL_MOTION_LAMBDA  # the error that a bit of motion has to remove
        self.motion_quantiser = MOTION_STEPS.index(8)
        self.is_video = False  # whether views are cut from video, and so cost next to nothing
        self._drift = 0.0
        self._motion_bytes = 0
        self._motion_debt_s: float | None = None

    def update(
        self,
        buffer: LeakyBucket,
        motion_bytes: int,
        elapsed_s: float,
        is_modelled: bool,
        is_video: bool,
    ) -> None:
        """Only while the model is on show does the buffer level say what views cost."""
        self.kbps, self.is_video = buffer.budget.bytes_per_s / 125, is_video
        self._control_views(buffer.level_s, min(elapsed_s, 0.2) * (is_modelled and not is_video))
        if is_video:
            self.view_quantiser = LEARNING_QUANTISER
        self._control_motion(motion_bytes - self._motion_bytes, elapsed_s)
        self._motion_bytes = motion_bytes

    def _control_views(self, level_s: float, elapsed_s: float) -> None:
        shortfall = CODES_PER_LEVEL_S * (TARGET_LEVEL_S - level_s)
        dryness = max(math.log2(TARGET_LEVEL_S / max(level_s, 0.1)), 0)
        shortfall += CODES_PER_LEVEL_HALVING * dryness
        drift = self._drift + shortfall * DRIFT_PER_S * elapsed_s
        self._drift = min(max(drift, DRIFT_RANGE[0]), DRIFT_RANGE[1])
        usual = USUAL_QUANTISER - CODES_PER_DOUBLING * math.log2(self.kbps / USUAL_KBPS)
        self.view_quantiser = usual + self._drift + shortfall

    def _control_motion(self, spent_bytes: int, elapsed_s: float) -> None:
        allowed = 125 * motion_kbps(self.kbps, self.is_video)
        if self.is_video and elapsed_s:
            allowed = min(allowed, VIDEO_MOTION_BYTES / elapsed_s)
        if (
            self._motion_debt_s is None
        ):  # a thin link has no room for the time that it takes to learn
            self._motion_debt_s = max(math.log2(NEEDED_MOTION_KBPS * 125 / allowed), 0) * (
                not self.is_video
            )
        debt_s = self._motion_debt_s + spent_bytes / allowed - elapsed_s
        self._motion_debt_s = min(max(debt_s, -1), 3)
        step = step_of(min(self.view_quantiser, COARSEST_FOR_MOTION))
        view_lambda = LAMBDA * (step / USUAL_SPAN_PX) ** 2
        frames = VIEW_LIFE_S / min(max(elapsed_s, 1 / 120), 1 / 10)
        thrift = 4 ** max(self._motion_debt_s / _MOTION_MEMORY_S, 0)
        self.motion_lambda = max(view_lambda * frames, LEAST_MOTION_LAMBDA) * thrift

        octaves = np.abs(_STEP_OCTAVES - math.log2(self.motion_lambda / USUAL_MOTION_LAMBDA) / 2)
        if octaves[self.motion_quantiser - 1] > octaves.min() + 0.2:  # a change costs bits too
            self.motion_quantiser = int(octaves.argmin()) + 1
