"""The person in one frame: the posed mesh, and the views that colour it."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from protocol.jit import kernel
from protocol.picture.packet import GAZE
from protocol.picture.points import Floats, HeadPoints
from protocol.picture.state import LIGHT, Region
from shared.maths.ramp import smoothstep
from shared.model.mesh import Indices
from shared.model.openings import Opening, gap, slide_eye, slide_mouth
from shared.model.rig import Rig, State, Vertices
from shared.model.skinning import skinning
from shared.render.canvas import Canvas
from shared.render.painting import Layer, paint
from shared.render.stand_ins import NEEDED, stand_in
from shared.render.texture import Texture
from shared.scene.blend import Blend, ViewBlend, blend_of, faded
from shared.scene.view import PersonView


def light_gain(now: State, then: State, on_person: bool) -> Floats:
    """What the change of light since a view does to its red, green and blue."""
    exposure, red, blue, own = (now[LIGHT] - then[LIGHT]).tolist()
    green = 2 ** (exposure + own * on_person)
    return np.array([green * 2**red, green, green * 2**blue], np.float32)


@dataclass(frozen=True, eq=False)
class PosedMesh:
    rig: Rig
    state: State
    blends: Mapping[Region, Blend]  # BODY's is never empty
    extra_bend: HeadPoints | None = None  # (vertices, 2), on top of what the views teach

    def towards(self, later: "PosedMesh", share: float) -> "PosedMesh":
        """Part of the way to a later pose of the same rig, and to its views."""
        blends = {r: faded(self.blend(r), later.blend(r), share) for r in skinning().masks}
        return replace(self, state=self.state + share * (later.state - self.state), blends=blends)

    def blend(self, region: Region) -> Blend:
        return self.view_blend.blends[region]

    @functools.cached_property
    def view_blend(self) -> ViewBlend:
        return blend_of(self.blends)

    @property
    def bend(self) -> HeadPoints:
        return (
            self.view_blend.bend
            if self.extra_bend is None
            else self.view_blend.bend + self.extra_bend
        )

    @functools.cached_property
    def moved(self) -> HeadPoints:
        """(vertices, 2): how far each vertex is from rest, in its own frame."""
        return self.rig.expression(self.state) + self.bend

    @functools.cached_property
    def vertices(self) -> Vertices:
        return self.rig.place(self.state, self.moved)

    @functools.cached_property
    def openings(self) -> dict[Region, Opening]:
        return self.rig.openings(self.state)

    @property
    def triangles(self) -> Indices:
        return self.view_blend.triangles

    def opening_in(self, view: PersonView, region: Region) -> Floats:
        """(rows, columns, 2): where an opening's vertices find their colour in a view's texture."""
        then = view.openings[region]
        source = self._slide(region, then, view.state[GAZE])
        return _in_texture(source, then, view.places, self.rig.mesh.openings[region], view.axes)

    def draw(self, room: Texture, canvas: Canvas, sharp: bool = False) -> Texture:
        """The person over `room`, which lies on `canvas`."""
        return paint(room, canvas.place(self.vertices), self.triangles, self.layers(), sharp)

    def layers(self) -> list[Layer]:
        layers, shares = [], self.view_blend.shares
        places = {view: view.places for view in self.view_blend.views}
        for region, grid in self.rig.mesh.openings.items():
            for view in self.blend(region):
                places[view] = places[view].copy()
                places[view][grid] = self.opening_in(view, region)
            if lack := self.lack(region):
                shares = shares.copy()
                shares[:, grid[1:-1, 1:-1]] *= 1 - lack
                layers.append(self._stand_in_layer(region, lack))
        for view, share in zip(self.view_blend.views, shares, strict=True):
            gain = light_gain(self.state, view.state, on_person=True)
            layers.append(Layer(view.texture, places[view], share, gain))
        return layers

    def gap_shown(self, region: Region) -> float:
        """How far an opening was open in its views, in eye spans."""
        return sum(share * gap(view.openings[region]) for view, share in self.blend(region).items())

    def lack(self, region: Region) -> float:
        """How much of an opening must be painted, because its views show it shut."""
        shut, opened = NEEDED[region]
        shown = self.gap_shown(region)
        if shown >= shut:
            return 0.0
        beyond = gap(self.openings[region]) - shown
        return float(
            smoothstep(shown, shut, shut / 2) * smoothstep(beyond, opened / 2, opened * 1.5)
        )

    def _stand_in_layer(self, region: Region, lack: float) -> Layer:
        painted, grid = stand_in(region), self.rig.mesh.openings[region]
        layer = np.zeros((len(self.rig.rest), 3), np.float32)
        layer[grid, :2] = (
            self._slide(region, painted.opening, np.zeros(4)) * painted.pixels_per_span
        )
        layer[grid[1:-1, 1:-1], 2] = lack
        view = next(iter(self.blend(region)))
        gain = light_gain(self.state, view.state, on_person=True) * np.float32(view.brightness)
        return Layer(painted.texture, layer[:, :2], layer[:, 2], gain)

    def _slide(self, region: Region, then: Opening, gaze_then: Floats) -> Opening:
        if region is Region.MOUTH:
            return slide_mouth(self.openings[region], then)
        eye = slice(0, 2) if region is Region.EYE_R else slice(2, 4)
        return slide_eye(self.openings[region], then, self.state[GAZE][eye], gaze_then[eye])


@kernel
def _in_texture(
    source: Opening, then: Opening, places: Floats, grid: Indices, axes: Floats
) -> Floats:
    found = np.empty(then.shape, np.float32)
    for row in range(grid.shape[0]):
        for column in range(grid.shape[1]):
            x = source[row, column, 0] - then[row, column, 0]
            y = source[row, column, 1] - then[row, column, 1]
            for axis in range(2):
                slid = x * axes[0, axis] + y * axes[1, axis]
                found[row, column, axis] = places[grid[row, column], axis] + slid
    return found
