"""Draws an avatar: its picture on the posed wireframe, with eyeballs and teeth behind the skin."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.picture.packet import Pose
from protocol.picture.points import Floats, HeadPoints
from protocol.picture.state import Region
from shared.avatar.backdrop import disc, filled, framing
from shared.avatar.expression import Expression
from shared.avatar.model import SIDE_DEPTHS, SIDE_HEIGHTS, Avatar
from shared.avatar.nodes import EYES, head_frame
from shared.avatar.puppet import Puppet
from shared.avatar.wireframe import PARTED_LIPS
from shared.maths.ramp import smoothstep
from shared.media.frame import Picture
from shared.model.mesh import OPENING_ROWS
from shared.model.openings import Opening, gap, slide_eye, slide_mouth
from shared.model.pose import rotation
from shared.model.rig import turn
from shared.render.painting import Layer, paint
from shared.render.stand_ins import stand_in
from shared.render.texture import MATTE_CLEAR, MATTE_SOLID, Texture

MATTE_SLACK = 0.03  # eye spans; backdrop that moves with a head is less odd than hair left behind

_MARGIN = 0.5  # eye spans of mirror image around the picture, for a head that leaves its edge
_HALO = 0.02  # eye spans around the figure that the backdrop does not trust
_OWN_UPPER, _OWN_LOWER = 0.4, 0.1  # the shares of a pictured mouth that are taken for its teeth
_MOUTH_SHADOW = 0.4  # at its corners and on the tongue
_SKIN_LEVEL = 150  # the brightest channel of skin in the light for which teeth are painted
_SIDE_TURN_DEG = (6, 28)  # over which the side view takes over a cheek that turns to the camera
_GAZE_SHOWN = (1.0, 0.6)  # an iris that moves far up or down uncovers what was never pictured
_MOST_ZOOM = 1.5  # drawing finer than this many times the picture adds nothing
_ORBIT_BACKDROP = (24, 26, 32, 0)
_ORBIT_WIRE = (120, 220, 170)
_ORBIT_SPANS = 4.2
_NO_GAIN = np.ones(3, np.float32)


class Likeness:
    def __init__(self, avatar: Avatar) -> None:
        self.avatar = avatar
        self.puppet = Puppet(avatar)
        self._mesh, self._rest = self.puppet.mesh, self.puppet.wireframe.rest
        self._axes, self._origin = head_frame(avatar.nodes)

        matte = cv2.resize(avatar.matte, avatar.size, interpolation=cv2.INTER_LINEAR)
        matte = cv2.dilate(matte, disc(MATTE_SLACK * avatar.span_px))
        levels = np.interp(matte, (24, 232), (MATTE_CLEAR - 1, MATTE_SOLID + 1))
        levels[matte > 248] = 255  # so that shading cannot make skin transparent
        image = np.dstack([avatar.picture, levels.astype(np.uint8)])
        self._margin_px = margin = round(_MARGIN * avatar.span_px)
        self._texture = np.pad(image, ((margin, margin), (margin, margin), (0, 0)), "reflect")
        behind = (cv2.dilate(matte, disc(_HALO * avatar.span_px)) < 24).astype(np.float32)
        self._backdrop = filled(avatar.picture, behind) if behind.any() else avatar.picture

        self._places = self._in_texture(self._rest[:, :2])
        skin = np.median(self._under(self._texture)[self._mesh.outside == 0, :3], 0)
        tint = (skin + 1) / (skin.max() + 1)
        light = np.clip(skin.max() / _SKIN_LEVEL, 0.62, 1.1)
        self._mouth_gain = (light * tint**0.15).astype(np.float32)
        self._teeth = stand_in(Region.MOUTH)
        if avatar.mouth is not None:
            inside = cv2.resize(avatar.mouth, self._teeth.texture.shape[1::-1])
            texture = np.asarray(cv2.cvtColor(inside, cv2.COLOR_RGB2RGBA), np.uint8)
            self._teeth = replace(self._teeth, texture=texture)
            self._mouth_gain = _NO_GAIN
        self._stage = functools.lru_cache(maxsize=2)(self._set_stage)

    def picture(self, expression: Expression, size: tuple[int, int]) -> Picture:
        """The avatar before its backdrop, in a frame of any size."""
        frame, stage, zoom, corner, window = self._stage(size)
        face, brightness = self.puppet.face(expression)
        places = self.puppet.pose(face, expression)
        places[:, :2] = (places[:, :2] @ self._axes + self._origin + 0.5) * zoom + corner - 0.5
        image = stage.copy()
        self.draw(image, places, face, brightness, expression)
        picture = frame.copy()
        shown = cv2.cvtColor(image, cv2.COLOR_RGBA2RGB)
        picture[window] = cv2.resize(shown, picture[window].shape[1::-1])
        return picture

    def orbit(
        self, expression: Expression, size: tuple[int, int], yaw: float, pitch: float, wires: bool
    ) -> Picture:
        """The head from another side, textured or as a wireframe; the angles are in degrees."""
        face, brightness = self.puppet.face(expression)
        about = self.puppet.pose(face, expression) - self.puppet.wireframe.centre
        places = about @ rotation(Pose(yaw, pitch, 0, 0, 0, 1)).T * min(size) / _ORBIT_SPANS
        places += (size[0] / 2, size[1] * 0.42, 0)
        image = np.full((size[1], size[0], 4), _ORBIT_BACKDROP, np.uint8)
        if wires:
            near = (self._mesh.outside[self._mesh.triangles] < 0.6).all(1)
            corners = np.rint(places[self._mesh.triangles[near], :2] * 8).astype(np.int32)
            cv2.polylines(image, list(corners), True, _ORBIT_WIRE, 1, cv2.LINE_AA, 3)
        else:
            seen = Expression(gaze=expression.gaze, turn=expression.turn + np.array([yaw, 0, 0]))
            self.draw(image, places, face, brightness, seen)
        return np.ascontiguousarray(image[..., :3])

    def draw(
        self,
        image: Texture,
        places: Floats,
        face: HeadPoints,
        brightness: Floats,
        expression: Expression,
        sides: tuple[float, float] | None = None,
    ) -> None:
        """Draw a `Puppet.face` over an image, with its vertices at `places`: pixels and depth.

        `sides` is how much of the side view each cheek shows; by default the turn decides.
        """
        if sides is None:
            yaw = self.puppet.turn(expression)[0]
            sides = (
                float(smoothstep(-yaw, *_SIDE_TURN_DEG)),
                float(smoothstep(yaw, *_SIDE_TURN_DEG)),
            )
        layers = [
            Layer(texture, layer[:, :2], layer[:, 2] * brightness, gain)
            for layer, texture, gain in self._layers(face[:, :2], expression.gaze, sides)
        ]
        image[:] = paint(image, places, self._mesh.triangles, layers)

    def _layers(
        self, face: HeadPoints, gaze: Floats, sides: tuple[float, float]
    ) -> Iterator[tuple[Floats, Texture, Floats]]:
        """For each texture: where each vertex finds its colour there, and with what weight."""
        front = np.column_stack([self._places, np.ones(len(face))])
        for eye, moved, pictured in zip(EYES, gaze, self.avatar.gaze, strict=True):
            grid = self._mesh.openings[eye]
            source = _eyeball(face[grid], self._rest[grid, :2], moved * _GAZE_SHOWN, pictured)
            front[grid, :2] = self._in_texture(source)

        grid, teeth = self._mesh.openings[Region.MOUTH], self._teeth
        now, then = face[grid], self._rest[grid, :2]
        front[grid, :2] = self._in_texture(slide_mouth(now, then))
        painted = np.zeros(front.shape)
        size = np.linalg.norm(then[0, -1] - then[0, 0]) / np.ptp(teeth.opening[..., 0])
        painted[grid, :2] = slide_mouth(now / size, teeth.opening.astype(float))
        painted[grid, :2] *= teeth.pixels_per_span
        painted[grid[1:-1, 1:-1], 2] = self._unseen_mouth(gap(now), gap(then))[1:-1, None]
        front[:, 2] -= painted[:, 2]
        painted[grid, 2] *= 1 - _MOUTH_SHADOW * np.maximum(
            np.linspace(-1, 1, grid.shape[1]) ** 2, smoothstep(OPENING_ROWS[:, None], 0.3, 0.7)
        )
        yield painted, teeth.texture, self._mouth_gain

        if self.avatar.profile and any(sides):
            side, texture = self._side
            side = side.copy()
            side[:, 2] *= np.where(self._mesh.flat[:, 0] < 0, *sides)
            front[:, 2] -= side[:, 2]
            yield side, texture, _NO_GAIN
        yield front, self._texture, _NO_GAIN

    def _unseen_mouth(self, gap_now: float, gap_then: float) -> Floats:
        """(rows,): how much of the mouth's inside must be painted, as the picture lacks it."""
        if gap_then < PARTED_LIPS or self.avatar.mouth is not None:
            return np.full(len(OPENING_ROWS), smoothstep(gap_now, 0.004, 0.025))
        below_upper = OPENING_ROWS * gap_now / (_OWN_UPPER * gap_then)
        above_lower = (1 - OPENING_ROWS) * gap_now / (_OWN_LOWER * gap_then)
        return smoothstep(np.minimum(below_upper, above_lower), 1, 1.2)

    @functools.cached_property
    def _side(self) -> tuple[Floats, Texture]:
        """The side view's coat at its fullest, and its texture."""
        assert self.avatar.profile
        picture = self.avatar.profile.picture
        x, y = self._mesh.flat.T
        solid = (self._texture[..., 3] == 255).astype(np.uint8)
        within = self._under(cv2.distanceTransform(solid, cv2.DIST_L2, 3)) / self.avatar.span_px
        cheek = (
            smoothstep(np.abs(x), 0.48, 0.62)
            * smoothstep(self._mesh.outside, 0.04, 0)
            * smoothstep(y, 1.1, 0.8)
        )
        layer = np.column_stack(
            [
                np.interp(self.puppet.wireframe.own_depth, SIDE_DEPTHS, (0, picture.shape[1] - 1)),
                np.interp(self._rest[:, 1], SIDE_HEIGHTS, (0, picture.shape[0] - 1)),
                cheek * smoothstep(within, 0.03, 0.09),
            ]
        )
        return layer, np.asarray(cv2.cvtColor(picture, cv2.COLOR_RGB2RGBA), np.uint8)

    def _under(self, image: NDArray[Any]) -> NDArray[Any]:
        """What an image of the texture's size holds at each vertex."""
        column, row = np.clip(self._places, 0, np.array(image.shape[1::-1]) - 1).astype(int).T
        return np.asarray(image[row, column])

    def _in_texture(self, points: HeadPoints) -> Floats:
        places: Floats = points @ self._axes + self._origin + self._margin_px
        return places

    def _set_stage(
        self, size: tuple[int, int]
    ) -> tuple[Picture, Texture, float, Floats, tuple[slice, slice]]:
        """A frame, the backdrop to draw on, its zoom and corner, and its window in the frame."""
        zoom, corner = framing(self.avatar, size)
        left, top = np.maximum(np.rint(corner), 0).astype(int).tolist()
        right, bottom = size[0] - left, size[1] - top
        window = np.s_[top : max(bottom, top + 1), left : max(right, left + 1)]

        def laid(zoom: float, corner: Floats, size: tuple[int, int]) -> Picture:
            matrix = np.column_stack([np.eye(2) * zoom, corner + (zoom - 1) / 2])
            image = cv2.warpAffine(self._backdrop, matrix, size, borderMode=cv2.BORDER_REPLICATE)
            return np.asarray(image, np.uint8)

        tiny = cv2.resize(laid(zoom, corner, size), (12, 6), interpolation=cv2.INTER_AREA)
        frame = np.asarray(cv2.resize(tiny, size, interpolation=cv2.INTER_CUBIC), np.uint8)
        fineness = min(_MOST_ZOOM / zoom, 1)
        width, height = (max(round(side * fineness), 1) for side in frame[window].shape[1::-1])
        zoom, corner = zoom * fineness, (corner - (left, top)) * fineness
        stage = cv2.cvtColor(laid(zoom, corner, (width, height)), cv2.COLOR_RGB2RGBA)
        return frame, np.asarray(stage, np.uint8), zoom, corner, window


def _eyeball(now: Opening, then: Opening, moved: Floats, pictured: Floats) -> Opening:
    """Where each vertex of an eye finds its colour, once its gaze has `moved`."""
    if gap(now) > gap(then):  # nothing new can be uncovered, so the eye grows
        now = then
    x, y = then[0, -1] - then[0, 0]
    slant = turn(math.degrees(math.atan2(y, x)))  # an animal's eyes may slant steeply
    # What the lids hid repeats the rows beside them, so keep those clear of the lashes.
    clear = then.copy()
    clear[[1, -2]] += smoothstep(float(np.hypot(*moved)), 0.01, 0.08) * (
        then[[2, -3]] - then[[1, -2]]
    )
    source: Opening = slide_eye(now @ slant, clear @ slant, pictured + moved @ slant, pictured)
    return source @ slant.T
