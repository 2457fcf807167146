"""Rate control: turns the state of the account into one price, at which everything buys its bits."""

import math

import numpy as np

from protocol.lattice import GRAINS
from sender.budget import Account
from sender.coding.quantising import BIT_PRICE
from shared.residual import step_of

USUAL_KBPS = 8
USUAL_SPAN_PX = 112  # the detail of a face at the usual budget, to which step codes refer
USUAL_CODE = 28.0
CODES_PER_DOUBLING = 4.0  # of the budget
TARGET_CREDIT_S = 1.4  # kept in hand for a sudden turn or a new expression
CODES_PER_CREDIT_S = 3.0
DRIFT_PER_S = 0.25  # the share of that correction which becomes permanent each second
_DRIFT_RANGE = (-22, 20)

VIEW_LIFE_S = 1.3  # how long a view's correction lasts, against one frame for motion's
MOTION_SHARE = 0.29  # of the budget, at most
_MOTION_MEMORY_S = 1.0
USUAL_MOTION_PRICE = 0.25  # at which the lattice's usual steps are best


class Throttle:
    def __init__(self) -> None:
        self.step_code = USUAL_CODE  # for a view of the face
        self.bit_price = USUAL_MOTION_PRICE  # the error that a bit of motion has to remove
        self.grain = GRAINS.index(8)
        self._drift = 0.0
        self._motion_bytes = 0
        self._motion_debt_s = 0.0

    def update(self, account: Account, motion_bytes: int, elapsed_s: float, modelling: bool) -> None:
        rate = account.budget.bytes_per_s
        shortfall = CODES_PER_CREDIT_S * (TARGET_CREDIT_S - account.credit_s)
        if modelling:
            drift = self._drift + shortfall * DRIFT_PER_S * min(elapsed_s, 0.2)
            self._drift = float(np.clip(drift, *_DRIFT_RANGE))
        richness = math.log2(rate / 125 / USUAL_KBPS)
        self.step_code = USUAL_CODE - CODES_PER_DOUBLING * richness + self._drift + shortfall

        spent_s = (motion_bytes - self._motion_bytes) / (MOTION_SHARE * rate)
        self._motion_bytes = motion_bytes
        self._motion_debt_s = float(np.clip(self._motion_debt_s + spent_s - elapsed_s, -1, 3))
        view_price = BIT_PRICE * (step_of(self.step_code) / USUAL_SPAN_PX) ** 2
        frames = VIEW_LIFE_S / np.clip(elapsed_s, 1 / 120, 1 / 10)
        thrift = 4 ** max(self._motion_debt_s / _MOTION_MEMORY_S, 0)
        self.bit_price = view_price * frames * thrift

        octaves = np.abs(np.log2(GRAINS[1:]) - 3 - math.log2(self.bit_price / USUAL_MOTION_PRICE) / 2)
        if octaves[self.grain - 1] > octaves.min() + 0.2:  # a change costs bits too
            self.grain = int(octaves.argmin()) + 1
