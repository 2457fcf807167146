"""The person in one frame: the posed mesh, and the views that coat it."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from protocol.packet import GAZE
from protocol.points import Floats, HeadPoints
from protocol.staging import FEATURES, LIGHT, Region
from shared.canvas import Canvas
from shared.mesh import Indices
from shared.openings import Opening, gap, slide_eye, slide_mouth
from shared.raster import Texture, lay_over, paint, rasterise
from shared.rig import Rig, State, Vertices
from shared.skinning import ramp, skinning
from shared.stand_ins import NEEDED, stand_in
from shared.view import PersonView

Blend: TypeAlias = Mapping[PersonView, float]  # shares that add up to 1

# A region with no views of its own shows those of the one around it.
PARENT = {Region.HAIR: Region.BODY, Region.FACE: Region.HAIR} | dict.fromkeys(FEATURES, Region.FACE)


def light_gain(now: State, then: State, on_person: bool) -> Floats:
    """What the change of light since a view does to its red, green and blue."""
    exposure, red, blue, own = now[LIGHT] - then[LIGHT]
    stops = exposure + own * on_person + np.array([red, 0, blue])
    return np.asarray(np.exp2(stops), np.float32)


@dataclass(frozen=True, eq=False)
class Figure:
    rig: Rig
    state: State
    blends: Mapping[Region, Blend]  # BODY's is never empty
    extra_bend: HeadPoints | None = None  # (vertices, 2), on top of what the views teach

    def blend(self, region: Region) -> Blend:
        return self.blends.get(region) or self.blend(PARENT[region])

    @functools.cached_property
    def shares(self) -> dict[PersonView, Floats]:
        """How much of each vertex each view colours."""
        shares: dict[PersonView, Floats] = {}
        for region, mask in skinning().masks.items():
            for view, share in self.blend(region).items():
                shares[view] = shares.get(view, 0) + np.float32(share) * mask
        return shares

    @functools.cached_property
    def bend(self) -> HeadPoints:
        bend = np.zeros((len(self.rig.rest), 2), np.float32)
        for view, share in self.shares.items():
            for axis in range(2):
                bend[:, axis] += share * view.bend[:, axis]
        return bend if self.extra_bend is None else bend + self.extra_bend

    @functools.cached_property
    def moved(self) -> HeadPoints:
        return self.rig.expression(self.state)

    @functools.cached_property
    def vertices(self) -> Vertices:
        return self.rig.place(self.state, self.moved + self.bend)

    @functools.cached_property
    def openings(self) -> dict[Region, Opening]:
        return self.rig.openings(self.moved)

    @functools.cached_property
    def triangles(self) -> Indices:
        """Those on which a view has some of the person; the rest of the sheet is clear."""
        present = np.zeros(len(self.rig.rest), bool)
        for view, share in self.shares.items():
            present |= view.present & (share > 0)
        triangles = self.rig.mesh.triangles
        return triangles[
            present[triangles[:, 0]] | present[triangles[:, 1]] | present[triangles[:, 2]]
        ]

    def places_in(self, view: PersonView) -> Floats:
        """(vertices, 2): where each vertex finds its colour in a view's texture."""
        places = view.places.copy()
        for region in FEATURES:
            if view in self.blend(region):
                places[self.rig.mesh.openings[region]] = self.opening_in(view, region)
        return places

    def opening_in(self, view: PersonView, region: Region) -> Floats:
        """(rows, columns, 2): the same for the vertices of one opening."""
        then = view.openings[region]
        source = self._slide(region, then, view.state[GAZE])
        places: Floats = view.places[self.rig.mesh.openings[region]] + (source - then) @ view.axes
        return places

    def draw(self, room: Texture, canvas: Canvas, sharp: bool = False) -> None:
        """Draw over `room`, which lies on `canvas`."""
        self.draw_at(room, canvas.place(self.vertices), self.triangles, sharp)

    def draw_at(
        self, room: Texture, places: Floats, triangles: Indices, sharp: bool = False
    ) -> None:
        """Draw over `room` with the vertices at `places`: its pixels, and depth."""
        if not len(triangles):
            return
        used = np.zeros(len(places), bool)
        used[triangles] = True
        x, y = places[used, 0], places[used, 1]
        size = room.shape[1::-1]
        left, top = np.clip((x.min(), y.min()), 0, size).astype(int).tolist()
        right, bottom = np.clip((x.max() + 1, y.max() + 1), (left, top), size).astype(int).tolist()
        places = np.asarray(places - (left, top, 0), np.float32)
        cover = rasterise(places, triangles, right - left, bottom - top)
        total = np.zeros((*cover.shape, 4), np.float32)
        for coat, texture, gain in self._coats():
            paint(total, cover, places, triangles, coat, texture, gain, sharp)
        lay_over(room, total, left, top)

    def _coats(self) -> Iterator[tuple[Floats, Texture, Floats]]:
        own = np.ones(len(self.rig.rest), np.float32)
        for region in FEATURES:
            if lack := self.lack(region):
                inside = self.rig.mesh.openings[region][1:-1, 1:-1]
                own[inside] = 1 - lack
                yield self._stand_in_coat(region, lack)
        for view, share in self.shares.items():
            coat = np.column_stack([self.places_in(view), share * own])
            yield coat, view.texture, light_gain(self.state, view.state, on_person=True)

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
        return float(ramp(shown, shut, shut / 2) * ramp(beyond, opened / 2, opened * 1.5))

    def _stand_in_coat(self, region: Region, lack: float) -> tuple[Floats, Texture, Floats]:
        painted, grid = stand_in(region), self.rig.mesh.openings[region]
        coat = np.zeros((len(self.rig.rest), 3), np.float32)
        coat[grid, :2] = self._slide(region, painted.opening, np.zeros(4)) * painted.pixels_per_span
        coat[grid[1:-1, 1:-1], 2] = lack
        view = next(iter(self.blend(region)))
        gain = light_gain(self.state, view.state, on_person=True) * np.float32(view.brightness)
        return coat, painted.texture, gain

    def _slide(self, region: Region, then: Opening, gaze_then: Floats) -> Opening:
        if region is Region.MOUTH:
            return slide_mouth(self.openings[region], then)
        eye = slice(0, 2) if region is Region.EYE_R else slice(2, 4)
        return slide_eye(self.openings[region], then, self.state[GAZE][eye], gaze_then[eye])
