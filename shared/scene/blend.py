"""The views on show together, and what follows from them whatever the pose."""

import functools
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from protocol.jit import kernel
from protocol.picture.points import Floats, HeadPoints
from protocol.picture.state import FEATURES, Region
from shared.model.mesh import Indices, generic_mesh
from shared.model.skinning import skinning
from shared.scene.view import PersonView

Blend: TypeAlias = Mapping[PersonView, float]  # shares that add up to 1

# A region with no views of its own shows those of the one around it, which comes before it here.
PARENT = {Region.HAIR: Region.BODY, Region.FACE: Region.HAIR} | dict.fromkeys(FEATURES, Region.FACE)


class ViewBlend:
    def __init__(self, blends: Mapping[Region, Blend]) -> None:
        self.blends = {Region.BODY: blends[Region.BODY]}
        for region, parent in PARENT.items():
            self.blends[region] = blends.get(region) or self.blends[parent]
        self.views = list({view: None for blend in self.blends.values() for view in blend})
        by_region = [[self.blends[r].get(view, 0) for r in skinning().masks] for view in self.views]
        # (views, vertices): how much of each vertex each view colours
        self.shares: Floats = np.array(by_region, np.float32) @ skinning().stacked_masks

    def mixed(self, pairs: Sequence[Floats]) -> Floats:
        """(vertices, 2): one such array for each view, blended as their colours are."""
        total = np.zeros(pairs[0].shape, np.float32)
        for share, values in zip(self.shares, pairs, strict=True):
            _add_share(total, share, values)
        return total

    @functools.cached_property
    def bend(self) -> HeadPoints:
        return self.mixed([view.bend for view in self.views])

    @functools.cached_property
    def triangles(self) -> Indices:
        """Those on which a view has some of the person; the rest of the sheet is clear."""
        present = np.array([view.present for view in self.views]) & (self.shares > 0)
        return _touching(generic_mesh().triangles, np.asarray(present.any(0)))


def faded(old: Blend, new: Blend, share: float) -> Blend:
    """`share` of the way from one blend to another."""
    if old == new:
        return old
    shares = {v: (1 - share) * old.get(v, 0) + share * new.get(v, 0) for v in {**old, **new}}
    return {view: part for view, part in shares.items() if part}


def blend_of(blends: Mapping[Region, Blend]) -> ViewBlend:
    """The same object as lately, if the blends are the same: most frames change none."""
    return _kept(tuple((region, tuple(blends[region].items())) for region in sorted(blends)))


@functools.lru_cache(maxsize=4)
def _kept(blends: tuple[tuple[Region, tuple[tuple[PersonView, float], ...]], ...]) -> ViewBlend:
    return ViewBlend({region: dict(blend) for region, blend in blends})


@kernel
def _add_share(total: Floats, share: Floats, values: Floats) -> None:
    sums, pairs = total.reshape(-1), values.reshape(-1)
    for vertex in range(len(share)):
        sums[2 * vertex] += share[vertex] * pairs[2 * vertex]
        sums[2 * vertex + 1] += share[vertex] * pairs[2 * vertex + 1]


@kernel
def _touching(triangles: Indices, chosen: NDArray[np.bool_]) -> Indices:
    kept, count = np.empty(triangles.shape, np.int32), 0
    for triangle in range(len(triangles)):
        touches = False
        for corner in range(3):
            kept[count, corner] = triangles[triangle, corner]
            touches |= chosen[np.uint32(triangles[triangle, corner])]
        count += touches
    return kept[:count]
