"""Picks the state on the lattice whose error and bits together cost least.

Most fields stay at their prediction. Those worth moving are chosen one by one, each making up for
as much of the others' error as it can, and then rounded last to first (Babai 1986).
"""

import numpy as np

from protocol.jit import kernel
from protocol.lattice import Lattice, Levels
from protocol.packing import GROUPS
from protocol.points import Floats
from protocol.staging import FIELD_COUNT, HIGHEST, LOWEST, STEP, ZERO
from shared.rig import State

# About what the packer spends on a field that moves, and on waking its group.
_FIELD_BITS = np.concatenate([np.full(len(group), 2.5 + np.log2(len(group))) for group in GROUPS])
_FIELD_BITS[GROUPS[0]] = 3.0
_GROUP_BITS = 2.0
_GROUP_OF = np.repeat(np.arange(len(GROUPS)), [len(group) for group in GROUPS])


def nearest_levels(state: State) -> Levels:
    levels = np.clip(np.rint(np.nan_to_num((state - ZERO) / STEP)), LOWEST, HIGHEST)
    return np.asarray(levels, np.int64)


def round_state(state: State, curvature: Floats, lattice: Lattice, bit_price: float) -> Levels:
    """`bit_price` is the error that one bit has to remove."""
    wanted = np.clip((state - ZERO) / STEP, LOWEST, HIGHEST)
    basis = STEP[:, None] * lattice.basis
    pulls = basis.T @ curvature
    residuals = _choose(pulls @ basis, pulls @ (STEP * (wanted - lattice.prediction)), bit_price)
    levels = lattice.levels(residuals)
    return np.clip(levels, LOWEST, HIGHEST)


@kernel
def _choose(gram: Floats, pull: Floats, bit_price: float) -> Levels:
    """Minimise z @ gram @ z - 2 * pull @ z + bit_price * bits(z), over integers."""
    left, wish = gram.copy(), pull.copy()  # what remains after the chosen fields have moved
    order = np.zeros(FIELD_COUNT, np.int64)
    awake = np.zeros(FIELD_COUNT, np.bool_)
    free = np.ones(FIELD_COUNT, np.bool_)
    count = 0
    while count < FIELD_COUNT:
        best, best_saving = -1, 0.0
        for field in range(FIELD_COUNT):
            if free[field] and left[field, field] > 1e-12:
                steps = np.rint(wish[field] / left[field, field])
                saving = steps * (2 * wish[field] - steps * left[field, field])
                saving -= bit_price * _bits(field, steps, awake[_GROUP_OF[field]])
                if saving > best_saving:
                    best, best_saving = field, saving
        if best < 0:
            break
        order[count], free[best], awake[_GROUP_OF[best]] = best, False, True
        count += 1
        for field in range(FIELD_COUNT):
            if free[field]:
                share = left[best, field] / left[best, best]
                wish[field] -= share * wish[best]
                for other in range(FIELD_COUNT):
                    left[field, other] -= share * left[best, other]
    residuals = np.zeros(FIELD_COUNT, np.int64)
    for place in range(count - 1, -1, -1):
        field = order[place]
        rest = wish[field]
        for later in order[place + 1 : count]:
            rest -= left[field, later] * residuals[later]
        residuals[field] = np.rint(rest / left[field, field])
    return residuals


@kernel
def _bits(field: int, steps: float, awake: bool) -> float:
    size_bits = 1.5 * np.log2(max(abs(steps), 1.0))
    return float(_FIELD_BITS[field] + size_bits + (0.0 if awake else _GROUP_BITS))
