"""Follows one person from frame to frame: the state that fits, and the views that match."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from protocol.packet import FIELD_COUNT as PACKET_FIELDS
from protocol.points import Floats
from protocol.staging import BODY, FEATURES, LIGHT, ROOM, Mix, Region
from sender.coding.backdrop import Backdrop
from sender.coding.fitting import Fit, fit
from sender.coding.matching import Matcher
from sender.coding.originals import Original, Originals, luma_gain
from sender.coding.prior import Prior, tracked_state
from sender.coding.sight import Probes, Sight
from sender.coding.sites import sites
from sender.tracking.face import Face
from shared.figure import Blend, Figure
from shared.raster import MATTE_CLEAR
from shared.rig import Rig, State, Vertices
from shared.scene import Scene
from shared.skinning import skinning
from shared.view import PersonView

_BODY_FOLLOWS = 0.4  # of the neck's movement, as a first guess
_EDGE_PX = 2  # of the thumbnail; blur makes sites nearer than this to its edge unreliable


@dataclass(frozen=True, eq=False)
class Followed:
    fit: Fit
    figure: Figure  # in the fitted state, with the chosen views
    mixes: dict[Region, Mix]  # those that change
    probes: Probes

    def miss(self, region: Region) -> float:
        """A region's mean squared error, coding noise apart."""
        members = sites().members[region]
        weights = self.fit.weights[members] * skinning().masks[region][members]
        return float(weights @ self.fit.misses[members] ** 2 / (weights.sum() + 1e-3))


class Follower:
    def __init__(self, scene: Scene, rig: Rig) -> None:
        self._scene, self.rig = scene, rig
        self._originals = Originals()
        self._matchers = [Matcher(region, self._originals) for region in sites().members]
        self._tracked: State | None = None
        self._fitted: State | None = None

    def first_state(self, face: Face, backdrop: Backdrop) -> State:
        """Where the fit starts: the last fitted state, moved as far as the tracker's has."""
        tracked = tracked_state(face, self.rig)
        state = tracked.copy()
        if self._tracked is not None and self._fitted is not None:
            moved = tracked - self._tracked
            moved[BODY] *= _BODY_FOLLOWS
            state = self._fitted + moved
        state[ROOM], state[LIGHT][:3] = backdrop.room, backdrop.light
        self._tracked, self._fitted = tracked, state
        return state

    def lose(self) -> None:
        """The next frame has nothing to do with the last."""
        if self._tracked is not None and self._fitted is not None:
            self._tracked = self._fitted = None

    def follow(
        self, sight: Sight, face: Face, backdrop: Backdrop, clear: Floats | None, bit_price: float
    ) -> Followed:
        """`clear` is 0 on the thumbnail's pixels where something is in the way."""
        start = self.first_state(face, backdrop)
        assert self._tracked is not None
        prior = Prior(face, self._tracked, start, self.rig, sight.size)
        probes = Probes(sight, start)
        blends = cast(dict[Region, Blend], dict(self._scene.mixes))
        figure = Figure(self.rig, start, blends)
        visible = visible_sites(sight, figure.vertices, clear)
        fitted = fit(figure, self._originals, probes, prior, visible)

        mixes = {}
        for matcher in self._matchers:
            if mix := matcher.better_mix(fitted, figure.blend(matcher.region), bit_price):
                mixes[matcher.region] = mix
        if mixes:
            blends = blends | {r: cast(Blend, self._scene.resolve(m)) for r, m in mixes.items()}
            figure = Figure(self.rig, fitted.state, blends)
            fitted = fit(figure, self._originals, probes, prior, visible)
        self._fitted = fitted.state
        return Followed(fitted, replace(figure, state=fitted.state), mixes, probes)

    def remember(
        self, view: PersonView, flaws: dict[Region, float], sight: Sight, clear: Floats | None
    ) -> None:
        """Keep the original of a view that was just cut."""
        probes = Probes(sight, view.state)
        places = view.canvas.to_source(view.places)
        signature = probes.signature(places, sites().on_face) / np.float32(luma_gain(view.state))
        height, width = view.texture.shape[:2]
        column, row = np.clip(view.places, 0, (width - 1, height - 1)).astype(int).T
        seen = visible_sites(sight, places, clear) * (view.texture[row, column, 3] > MATTE_CLEAR)
        self._originals[view] = Original(signature, seen, probes.face, flaws)

    def restock(self) -> None:
        """Call when a view has been banked."""
        for matcher in self._matchers:
            matcher.restock(self._scene.banks)


def visible_sites(sight: Sight, vertices: Vertices, clear: Floats | None) -> Floats:
    """(vertices,): 1 in the picture and in plain sight, otherwise 0."""
    x, y = sight.canvas.locate(vertices).T
    width, height = sight.canvas.size
    inside = (np.minimum(x, y) > _EDGE_PX) & (x < width - 1 - _EDGE_PX) & (y < height - 1 - _EDGE_PX)
    if clear is not None:
        inside[inside] = clear[y[inside].astype(int), x[inside].astype(int)] > 0.5
    return inside.astype(np.float32)
