"""A physical face (Darrell 1995, section 4): muscles that pull on elastic skin over a skull.

The skin is a taut membrane on a springy bed, solved by finite elements on the wireframe. It is
linear and settles within a frame, so each muscle is solved once and the results are added.
"""

import functools
from dataclasses import dataclass

import numpy as np

from protocol.picture.points import AVERAGE_POINTS, Floats
from protocol.picture.state import Region
from shared.maths.ramp import smoothstep
from shared.model.inference import distances
from shared.model.mesh import Indices, Mesh, generic_mesh


@dataclass(frozen=True)
class _Muscle:
    """On the person's left, in the head frame. It draws skin near `insertion` towards `origin`."""

    origin: tuple[float, float]
    insertion: tuple[float, float]
    reach: float  # eye spans
    travel: float  # of the skin that moves most, at full activation


_PAIRED = {
    "frontalis_inner": _Muscle((0.2, -1.2), (0.18, -0.34), 0.15, 0.085),
    "frontalis_outer": _Muscle((0.5, -1.2), (0.52, -0.33), 0.15, 0.08),
    "corrugator": _Muscle((0.0, 0.0), (0.24, -0.26), 0.12, 0.06),
    "orbicularis_oculi": _Muscle((0.4, -0.1), (0.44, 0.22), 0.13, 0.045),
    "levator_labii": _Muscle((0.16, 0.0), (0.17, 0.52), 0.12, 0.065),
    "zygomatic_major": _Muscle((0.7, 0.2), (0.36, 0.61), 0.16, 0.125),
    "risorius": _Muscle((0.8, 0.74), (0.32, 0.73), 0.1, 0.07),
    "depressor_anguli": _Muscle((0.38, 1.15), (0.29, 0.77), 0.09, 0.06),
}
_SINGLE = {
    "orbicularis_oris": _Muscle((0.0, 0.72), (0.0, 0.72), 0.3, 0.08),  # a ring: it has no ends
    "mentalis": _Muscle((0.0, 0.6), (0.0, 1.0), 0.13, 0.045),
    "depressor_labii": _Muscle((0.0, 1.6), (0.0, 0.86), 0.1, 0.06),
}
_JAW = {"jaw_open": (0.0, 0.3), "jaw_r": (-0.08, 0.0), "jaw_l": (0.08, 0.0)}  # the chin's travel
MUSCLE_NAMES = (*(f"{name}_{side}" for name in _PAIRED for side in "rl"), *_SINGLE, *_JAW)

# Air behind the left cheek: where, how widely, and how far it pushes the skin aside and forwards.
_PUFF_CENTRE, _PUFF_REACH, _PUFF_TRAVEL = (0.5, 0.7), 0.2, (0.13, 0.2)

_SPREAD = 0.1  # eye spans over which a pull fades: the root of skin's tension over the bed's spring
_FREE_BEYOND_FACE = 0.2  # eye spans; skin further out is held still
_THICKNESS = 0.1  # eye spans of tissue, which bulges by as much as its area shrinks
_GLOSS = 0.45  # the change of brightness for a slope of 1
_LIP_LINE = 0.716


@dataclass(frozen=True, eq=False)
class Tissue:
    """What each muscle does at full activation. The first axis follows MUSCLE_NAMES."""

    skin: Floats  # (muscles, vertices, 2)
    points: Floats  # (muscles, 22, 2)
    unseen: Floats  # (muscles, vertices, 3): what the points do not imply, with the bulge as depth
    shade: Floats  # (muscles, vertices): the change of brightness under a light from above
    puff: Floats  # (vertices, 3): what air in the cheeks does, which moves no point
    puff_shade: Floats  # (vertices,)


@functools.cache
def tissue() -> Tissue:
    mesh = generic_mesh()
    membrane = _Membrane(mesh)
    mirrored = [
        _pull(muscle, mesh.flat * (side, 1)) * (side, 1)
        for muscle in _PAIRED.values()
        for side in (-1, 1)
    ]
    pulls = [*mirrored, *(_pull(muscle, mesh.flat) for muscle in _SINGLE.values())]
    pulls += [_mandible(mesh)[:, None] * travel for travel in _JAW.values()]
    skin = membrane.settle(np.array(pulls))
    travels = [muscle.travel for muscle in _PAIRED.values() for _ in "rl"]
    travels += [muscle.travel for muscle in _SINGLE.values()]
    travels += [float(np.hypot(*travel)) for travel in _JAW.values()]
    skin *= (travels / np.linalg.norm(skin, axis=2).max(1))[:, None, None]

    points = skin[:, distances(AVERAGE_POINTS, mesh.flat).argmin(1)]
    edges = np.concatenate([grid[[0, -1]].ravel() for grid in mesh.openings.values()])
    clear = smoothstep(distances(mesh.flat, mesh.flat[edges]).min(1), 0.05, 0.17)
    swelling = -(membrane.slope(skin[..., 0])[..., 0] + membrane.slope(skin[..., 1])[..., 1])
    bulge = membrane.settle((_THICKNESS * swelling * clear)[..., None])[..., 0]
    unseen = np.dstack([skin - mesh.weights[:, : len(AVERAGE_POINTS)] @ points, -bulge])
    lit = _GLOSS * clear * smoothstep(mesh.outside, 0.05, 0)
    puff = _puff(mesh, membrane)
    shade, puff_shade = (lit * membrane.slope(each)[..., 1] for each in (bulge, -puff[None, :, 2]))
    unseen = (unseen * clear[:, None]).astype(np.float32)
    return Tissue(skin, points, unseen, shade, puff * clear[:, None], puff_shade[0])


def _puff(mesh: Mesh, membrane: "_Membrane") -> Floats:
    """(vertices, 3)."""
    x, y = mesh.flat.T
    apart = np.hypot(np.abs(x) - _PUFF_CENTRE[0], y - _PUFF_CENTRE[1])
    pressure = np.exp(-((apart / _PUFF_REACH) ** 2) / 2)
    aside, forwards = membrane.settle(np.column_stack([x * pressure, pressure])[None])[0].T
    aside *= _PUFF_TRAVEL[0] / aside.max()
    return np.column_stack([aside, 0 * aside, -forwards * _PUFF_TRAVEL[1] / forwards.max()])


def _pull(muscle: _Muscle, flat: Floats) -> Floats:
    """(vertices, 2): the force on each bit of skin."""
    grip = np.exp(-((flat - muscle.insertion) ** 2).sum(1) / (2 * muscle.reach**2))
    force: Floats = grip[:, None] * (muscle.origin - flat)
    if muscle.origin == muscle.insertion:
        force[:, 1] *= 0.2  # lips are too thick to give much
    return force


def _mandible(mesh: Mesh) -> Floats:
    """(vertices,): how far the bed under each vertex moves with the chin, about the jaw's hinge."""
    x, y = np.abs(mesh.flat[:, 0]), mesh.flat[:, 1]
    blur = 0.005 + 0.35 * smoothstep(x, 0.1, 0.6)
    share = smoothstep(y, _LIP_LINE - blur, _LIP_LINE + blur)
    share[mesh.openings[Region.MOUTH][[0, -1], 1:-1]] = [[0], [1]]
    lever: Floats = share * smoothstep(x, 1.0, 0.1)
    return lever


class _Membrane:
    """Linear triangles over the face, slit at the mouth and held at the lids and all round."""

    def __init__(self, mesh: Mesh) -> None:
        count = len(mesh.flat)
        hollow = np.concatenate([grid[1:-1, 1:-1].ravel() for grid in mesh.openings.values()])
        self._triangles: Indices = mesh.triangles[~np.isin(mesh.triangles, hollow).any(1)]
        corners = mesh.flat[self._triangles]
        sides = np.roll(corners, -1, 1) - np.roll(corners, 1, 1)
        doubled = sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]
        self._areas = np.abs(doubled) / 2
        self._slopes = sides[..., ::-1] * (1, -1) / doubled[:, None, None]
        self._bed = np.bincount(self._triangles.ravel(), np.repeat(self._areas / 3, 3), count)

        free = (mesh.outside < _FREE_BEYOND_FACE) & (self._bed > 0)
        free[mesh.openings[Region.EYE_R]] = free[mesh.openings[Region.EYE_L]] = False
        self._free = np.flatnonzero(free)
        row = np.where(free, np.cumsum(free) - 1, -1)[self._triangles]  # -1 is a row to discard
        tension = self._slopes @ self._slopes.transpose(0, 2, 1) * self._areas[:, None, None]
        stiffness = np.zeros((len(self._free) + 1,) * 2)
        np.add.at(stiffness, (row[:, :, None], row[:, None, :]), _SPREAD**2 * tension)
        self._stiffness = stiffness[:-1, :-1] + np.diag(self._bed[self._free])

    def settle(self, pulls: Floats) -> Floats:
        """Where skin comes to rest under (cases, vertices, axes) forces per area."""
        loads = (pulls * self._bed[:, None])[:, self._free].transpose(1, 0, 2)
        solved = np.linalg.solve(self._stiffness, loads.reshape(len(loads), -1))
        moves = np.zeros(pulls.shape)
        moves[:, self._free] = solved.reshape(loads.shape).transpose(1, 0, 2)
        return moves

    def slope(self, values: Floats) -> Floats:
        """(cases, vertices, 2): the gradient of (cases, vertices) values."""
        within = np.einsum("ntc,tca,t->tna", values[:, self._triangles], self._slopes, self._areas)
        total = np.zeros((len(self._bed), len(values), 2))
        for corner in self._triangles.T:
            np.add.at(total, corner, within / 3)
        slopes: Floats = total.transpose(1, 0, 2) / np.maximum(self._bed, 1e-9)[:, None]
        return slopes
