"""Finds the state in which the views on show best redraw a frame.

A tracker says where the points are; what a caller sees is where the *textures* land. So the
tracker's answer is only a prior, and Gauss-Newton steps lay the views on the picture itself. The
same steps follow what no tracker reports: hair, shoulders and the light on the face.
"""

import math
from dataclasses import dataclass

import numpy as np

from protocol.jit import kernel
from protocol.packet import EYE_RATIO, GAZE, POINTS, pose_of
from protocol.points import Floats
from protocol.staging import FEATURES, FIELD_COUNT, LIGHT, OUTLINE
from sender.coding.originals import Originals
from sender.coding.prior import RIGID_FIELDS, Prior, carriage_slopes
from sender.coding.sight import Probes
from sender.coding.sites import Signature, Sparse, sites
from shared.figure import Figure
from shared.openings import gap
from shared.rig import CARRIERS, State, carriage

STEPS = 3
OUTLIER_LEVELS = 10.0  # a site this far off counts half: it probably shows something new
SHIFT_SPANS = 0.02
_GAP_SLACK = 0.015  # eye spans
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
    used, slopes = weights > 0, _Slopes(figure)
    change = np.zeros(FIELD_COUNT)
    reading, shown = probes.read(figure.vertices, used), expected
    trust = _trust(weights, reading, shown, pose_of(figure.state).scale)
    for region in FEATURES:  # what the views never showed must not pull lids or lips shut
        shown_gap = figure.gap_shown(region) + _GAP_SLACK
        inside = figure.rig.mesh.openings[region][1:-1, 1:-1]
        trust[inside] *= min(shown_gap / (gap(figure.openings[region]) + 1e-6), 1) ** 4
    for step in range(STEPS):
        products, slope = slopes.normal_equations(reading, shown, trust, with_products=not step)
        if not step:  # it changes too little to be worked out again
            curvature = products + prior.curvature
        change -= np.linalg.solve(curvature, slope + prior.slope(figure.state + change))
        reading = probes.read(slopes.places(change), used)
        shown = expected * np.float32(2 ** change[OWN_LIGHT])
    signature = np.where(used, reading[:, 0], shown)
    return Fit(figure.state + change, curvature, signature, signature - shown, weights)


def _trust(weights: Floats, reading: Floats, shown: Signature, span_px: float) -> Floats:
    """Less weight for a site that is further off than a small shift would explain."""
    slack = (reading[:, 1] ** 2 + reading[:, 2] ** 2) * np.float32(SHIFT_SPANS * span_px) ** 2
    trust: Floats = weights / (1 + (reading[:, 0] - shown) ** 2 / (OUTLIER_LEVELS**2 + slack))
    return trust


class _Slopes:
    """How the vertices move with each field, close to a figure's state."""

    def __init__(self, figure: Figure) -> None:
        self._start = figure.vertices
        carried = figure.rig.carried(figure.moved + figure.bend)
        self._rigid = (carried @ carriage_slopes(figure.state)).reshape(len(carried), 2, -1)
        matrix = carriage(figure.state)
        axes = np.zeros((len(matrix), 4), np.float32)
        for first, share in CARRIERS:
            axes[share] = matrix[first : first + 2, :2].flat
        self._axes = carried @ axes  # each vertex's own x axis in the picture, then its y axis

    def places(self, change: State) -> Floats:
        moves = np.append(change, 0).astype(np.float32)
        rigid = self._rigid.reshape(-1, len(RIGID_FIELDS)) @ moves[RIGID_FIELDS]
        return _places(self._start, rigid, self._axes, sites().follows, moves[_FIELDS])

    def normal_equations(
        self, reading: Floats, shown: Signature, trust: Floats, with_products: bool
    ) -> tuple[Floats, Floats]:
        """J'J and J'e, for misses e at the sites and their slopes J by each field."""
        products, slope = _normal_equations(
            reading, shown, trust, self._rigid, self._axes, sites().follows, with_products
        )
        if with_products:
            products = products + products.T - np.diag(products.diagonal())
        return products[:_NOWHERE, :_NOWHERE], slope[:_NOWHERE]


@kernel
def _places(start: Floats, rigid: Floats, axes: Floats, follows: Sparse, moves: Floats) -> Floats:
    starts, handles, shares = follows
    places = np.empty((len(start), 2), np.float32)
    for site in range(len(start)):
        x = y = 0.0
        for at in range(starts[site], starts[site + 1]):
            x += shares[at] * moves[handles[at], 0]
            y += shares[at] * moves[handles[at], 1]
        for axis in range(2):
            own = x * axes[site, axis] + y * axes[site, 2 + axis]
            places[site, axis] = start[site, axis] + rigid[2 * site + axis] + own
    return places


@kernel
def _normal_equations(
    reading: Floats,
    shown: Signature,
    trust: Floats,
    rigid: Floats,
    axes: Floats,
    follows: Sparse,
    with_products: bool,
) -> tuple[Floats, Floats]:
    """A site moves with few fields, so only those are visited, and each pair of them once."""
    starts, handles, shares = follows
    products, slope = np.zeros((_NOWHERE + 1, _NOWHERE + 1)), np.zeros(_NOWHERE + 1)
    fields, row = np.zeros(_NOWHERE, np.uint64), np.zeros(_NOWHERE)
    for site in range(len(trust)):
        if not trust[site]:
            continue
        across, down = reading[site, 1], reading[site, 2]
        fields[0], row[0], count = OWN_LIGHT, -math.log(2) * shown[site], 1
        for index in range(len(RIGID_FIELDS)):
            fields[count] = RIGID_FIELDS[index]
            row[count] = across * rigid[site, 0, index] + down * rigid[site, 1, index]
            count += row[count] != 0
        for axis in range(2):
            along = across * axes[site, 2 * axis] + down * axes[site, 2 * axis + 1]
            for at in range(starts[site], starts[site + 1]):
                fields[count], row[count] = _FIELDS[handles[at], axis], shares[at] * along
                count += 1
        for first in range(count):
            weighted = trust[site] * row[first]
            slope[fields[first]] += weighted * (reading[site, 0] - shown[site])
            for second in range(first, count if with_products else 0):
                products[fields[first], fields[second]] += weighted * row[second]
    return products, slope
