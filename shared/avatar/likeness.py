"""Draws an avatar: its picture on the posed wireframe, with eyeballs and teeth behind the skin."""

import functools
import math
from collections.abc import Iterator

import cv2
import numpy as np

from protocol.packet import Pose
from protocol.points import Floats, HeadPoints
from protocol.staging import Region
from shared.avatar.backdrop import filled, framing
from shared.avatar.expression import Expression
from shared.avatar.model import SIDE_DEPTHS, SIDE_HEIGHTS, Avatar
from shared.avatar.nodes import EYES, head_frame
from shared.avatar.puppet import Puppet
from shared.avatar.wireframe import PARTED_LIPS
from shared.frame import Picture
from shared.mesh import OPENING_ROWS
from shared.openings import gap, slide_eye, slide_mouth
from shared.pose import rotation
from shared.raster import MATTE_CLEAR, MATTE_SOLID, Texture, lay_over, paint, rasterise
from shared.rig import turn
from shared.skinning import ramp
from shared.stand_ins import stand_in

_MARGIN = 0.5  # eye spans of mirror image around the picture, for a head that leaves its edge
_HALO = 0.05  # eye spans around the figure that the backdrop does not trust
_SKIN_LEVEL = 150  # the brightest channel of skin in the light for which teeth are painted
_SIDE_TURN_DEG = (6, 28)  # over which the side view takes over a cheek that turns to the camera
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
        levels = np.interp(matte, (24, 232), (MATTE_CLEAR - 1, MATTE_SOLID + 1))
        levels[matte > 248] = 255  # so that shading cannot make skin transparent
        image = np.dstack([avatar.picture, levels.astype(np.uint8)])
        self._margin_px = margin = round(_MARGIN * avatar.span_px)
        self._texture = np.pad(image, ((margin, margin), (margin, margin), (0, 0)), "reflect")
        halo = np.ones((2 * round(_HALO * avatar.span_px) + 1,) * 2, np.uint8)
        behind = (cv2.dilate(matte, halo) < 24).astype(np.float32)
        self._backdrop = filled(avatar.picture, behind) if behind.any() else avatar.picture

        self._places = self._in_texture(self._rest[:, :2])
        column, row = np.clip(self._places, 0, np.array(self._texture.shape[1::-1]) - 1).T
        under = self._texture[row.astype(int), column.astype(int)]
        skin = np.median(under[self._mesh.outside == 0, :3], 0)
        tint = (skin + 1) / (skin.max() + 1)
        light = np.clip(skin.max() / _SKIN_LEVEL, 0.62, 1.1)
        self._mouth_gain = (light * tint**0.15).astype(np.float32)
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
            sides = (float(ramp(-yaw, *_SIDE_TURN_DEG)), float(ramp(yaw, *_SIDE_TURN_DEG)))
        places, triangles = places.astype(np.float32), self._mesh.triangles
        cover = rasterise(places, triangles, image.shape[1], image.shape[0])
        total = np.zeros(image.shape, np.float32)
        for coat, texture, gain in self._coats(face[:, :2], expression.gaze, sides):
            coat[:, 2] *= brightness
            paint(total, cover, places, triangles, coat.astype(np.float32), texture, gain, False)
        lay_over(image, total, 0, 0)

    def _coats(
        self, face: HeadPoints, gaze: Floats, sides: tuple[float, float]
    ) -> Iterator[tuple[Floats, Texture, Floats]]:
        """For each texture: where each vertex finds its colour there, and with what weight."""
        front = np.column_stack([self._places, np.ones(len(face))])
        for eye, moved, pictured in zip(EYES, gaze, self.avatar.gaze, strict=True):
            grid = self._mesh.openings[eye]
            now, then = face[grid], self._rest[grid, :2]
            x, y = then[0, -1] - then[0, 0]
            slant = turn(math.degrees(math.atan2(y, x)))  # an animal's eyes may slant steeply
            source = slide_eye(now @ slant, then @ slant, pictured + moved @ slant, pictured)
            front[grid, :2] = self._in_texture(source @ slant.T)

        grid, teeth = self._mesh.openings[Region.MOUTH], stand_in(Region.MOUTH)
        now, then = face[grid], self._rest[grid, :2]
        front[grid, :2] = self._in_texture(slide_mouth(now, then))
        painted = np.zeros(front.shape)
        size = np.linalg.norm(then[0, -1] - then[0, 0]) / np.ptp(teeth.opening[..., 0])
        painted[grid, :2] = slide_mouth(now / size, teeth.opening.astype(float))
        painted[grid, :2] *= teeth.pixels_per_span
        painted[grid[1:-1, 1:-1], 2] = self._unseen_mouth(gap(now), gap(then))[1:-1, None]
        front[:, 2] -= painted[:, 2]
        yield painted, teeth.texture, self._mouth_gain

        if self.avatar.profile and any(sides):
            side, texture = self._side
            side = side.copy()
            side[:, 2] *= np.where(self._mesh.flat[:, 0] < 0, *sides)
            front[:, 2] -= side[:, 2]
            yield side, texture, _NO_GAIN
        yield front, self._texture, _NO_GAIN

    @staticmethod
    def _unseen_mouth(gap_now: float, gap_then: float) -> Floats:
        """(rows,): how much of the mouth's inside must be painted, as the picture lacks it."""
        if gap_then < PARTED_LIPS:
            return np.full(len(OPENING_ROWS), ramp(gap_now, 0.004, 0.025))
        from_lip = np.minimum(OPENING_ROWS, 1 - OPENING_ROWS) * gap_now
        return ramp(from_lip, 0.5 * gap_then, 0.65 * gap_then)

    @functools.cached_property
    def _side(self) -> tuple[Floats, Texture]:
        """The side view's coat at its fullest, and its texture."""
        assert self.avatar.profile
        picture = self.avatar.profile.picture
        x, y = self._mesh.flat.T
        coat = np.column_stack(
            [
                np.interp(self.puppet.wireframe.own_depth, SIDE_DEPTHS, (0, picture.shape[1] - 1)),
                np.interp(self._rest[:, 1], SIDE_HEIGHTS, (0, picture.shape[0] - 1)),
                ramp(np.abs(x), 0.5, 0.66) * ramp(self._mesh.outside, 0.06, 0) * ramp(y, 1.1, 0.8),
            ]
        )
        return coat, np.asarray(cv2.cvtColor(picture, cv2.COLOR_RGB2RGBA), np.uint8)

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
