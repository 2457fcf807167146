"""Finds the state in which the views on show best redraw a frame.

A tracker says where the points are; what a caller sees is where the *textures* land. So the
tracker's answer is only a prior, and Gauss-Newton steps lay the views on the picture itself. The
same steps follow what no tracker reports: hair, shoulders and the light on the face.
"""

import math
from dataclasses import dataclass

import numpy as np

from protocol.jit import kernel
from protocol.packet import EYE_RATIO, GAZE, POINTS
from protocol.points import Floats
from protocol.staging import FIELD_COUNT, LIGHT, OUTLINE
from sender.coding.originals import Originals
from sender.coding.prior import RIGID_FIELDS, Prior, carriage_slopes
from sender.coding.sight import Probes
from sender.coding.sites import Signature, sites
from shared.figure import Figure
from shared.mesh import Indices
from shared.rig import State, carriage

STEPS = 2
OUTLIER_LEVELS = 10.0  # a site this far off counts half: it probably shows something new
OWN_LIGHT = LIGHT.stop - 1
_NOWHERE = FIELD_COUNT  # the field of a handle's axis that no state has

# (handles, 2): the field that moves each column of `Sites.follows` along x and y.
_FIELDS = np.vstack(
    [
        np.r_[POINTS].reshape(-1, 2),
        np.column_stack([[_NOWHERE] * 2, np.r_[EYE_RATIO]]),
        np.r_[OUTLINE].reshape(-1, 2),
        np.r_[GAZE].reshape(-1, 2),
    ]
).astype(np.int32)


@dataclass(frozen=True, eq=False)
class Fit:
    state: State
    curvature: Floats  # (fields, fields): a change d from `state` adds d @ curvature @ d of error
    signature: Signature  # of the frame, in this state
    misses: Floats  # (vertices,): the signature less what the views show
    weights: Floats  # (vertices,): 0 where a site says nothing


def fit(figure: Figure, originals: Originals, probes: Probes, prior: Prior, clear: Floats) -> Fit:
    """Start from `figure`'s state. `clear` is 0 at each vertex that is hidden or out of sight."""
    expected, known = originals.expected(figure)
    weights = sites().weights_on(figure) * known * clear
    on_face = np.flatnonzero((weights > 0) & sites().on_face)
    used = np.append(on_face, np.flatnonzero((weights > 0) & ~sites().on_face))
    slopes = _Slopes(figure, used)
    change = np.zeros(FIELD_COUNT)
    for step in range(STEPS + 1):
        reading = probes.read(slopes.places(change), len(on_face))
        shown = expected[used] * np.float32(2 ** change[OWN_LIGHT])
        misses = reading[:, 0] - shown
        if step == STEPS:
            break
        trust = np.sqrt(weights[used] / (1 + (misses / OUTLIER_LEVELS) ** 2))
        jacobian = slopes.jacobian(reading[:, 1:] * trust[:, None])
        jacobian[:, OWN_LIGHT] = -math.log(2) * shown * trust
        curvature = (jacobian.T @ jacobian)[:_NOWHERE, :_NOWHERE] + prior.curvature
        slope = ((misses * trust) @ jacobian)[:_NOWHERE] + prior.slope(figure.state + change)
        change -= np.linalg.solve(curvature, slope)
    signature, all_misses = expected.copy(), np.zeros_like(expected)
    signature[used], all_misses[used] = reading[:, 0], misses
    return Fit(figure.state + change, curvature, signature, all_misses, weights)


class _Slopes:
    """How some vertices move with each field, close to a figure's state."""

    def __init__(self, figure: Figure, used: Indices) -> None:
        self._start = figure.vertices[used, :2]
        carried = figure.rig.carried(figure.moved + figure.bend)[used]
        self._rigid = (carried @ carriage_slopes(figure.state)).reshape(len(used), 2, -1)
        axes = carriage(figure.state)[[[0, 1], [4, 5], [7, 8]], :2].astype(np.float32)
        self._axes = (carried[:, [3, 6, 9]] @ axes.reshape(3, 4)).reshape(-1, 2, 2)
        self._follows = sites().follows[used]

    def places(self, change: State) -> Floats:
        if not change.any():
            return self._start
        moves = np.append(change, 0).astype(np.float32)
        own = self._follows @ moves[_FIELDS]
        rigid = (self._rigid.reshape(-1, len(RIGID_FIELDS)) @ moves[RIGID_FIELDS]).reshape(-1, 2)
        places: Floats = self._start + rigid + own[:, :1] * self._axes[:, 0]
        return places + own[:, 1:] * self._axes[:, 1]

    def jacobian(self, gradients: Floats) -> Floats:
        """(sites, fields + 1): how the picture under each site changes with each field."""
        return _jacobian(
            gradients, self._rigid, np.array(RIGID_FIELDS), self._axes, self._follows, _FIELDS
        )


@kernel
def _jacobian(
    gradients: Floats,
    rigid: Floats,
    rigid_fields: Indices,
    axes: Floats,
    follows: Floats,
    fields: Indices,
) -> Floats:
    result = np.zeros((len(gradients), FIELD_COUNT + 1), np.float32)
    for site in range(len(gradients)):
        across, down = gradients[site, 0], gradients[site, 1]
        for index, field in enumerate(rigid_fields):
            result[site, field] = across * rigid[site, 0, index] + down * rigid[site, 1, index]
        by_x = across * axes[site, 0, 0] + down * axes[site, 0, 1]
        by_y = across * axes[site, 1, 0] + down * axes[site, 1, 1]
        for handle in range(len(fields)):
            result[site, fields[handle, 0]] = follows[site, handle] * by_x
            result[site, fields[handle, 1]] = follows[site, handle] * by_y
    return result
