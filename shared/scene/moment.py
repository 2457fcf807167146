"""One frame of the scene. It never changes and is drawn on demand, so it may be dropped or kept."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import cv2
import numpy as np

from protocol.picture.packet import PACKET_FIELDS, Packet, pose_of
from protocol.picture.state import Region
from shared.media.frame import Picture
from shared.model.rig import State
from shared.render.canvas import Canvas
from shared.render.texture import Texture
from shared.scene.orbit import draw_orbit
from shared.scene.posed_mesh import PosedMesh
from shared.scene.room import draw_room
from shared.scene.video_layer import Overlay
from shared.scene.view import View

_MOST_DRAWN_PX = 4096 * 2304  # a larger picture is drawn at half its size, to bound the memory
_OVERSAMPLING = 1.4  # drawing finer than this many times the finest view adds nothing


@dataclass(frozen=True, eq=False)
class Moment:
    time_s: float
    packet: Packet
    size: tuple[int, int]  # width and height of the source
    state: State
    room: Mapping[View, float]
    figure: PosedMesh | None  # None while no face is shown
    overlay: Overlay | None = None  # ordinary video, where the model cannot explain the picture

    def picture(self, zoom: float = 1.0) -> Picture:
        """What the sender's camera saw, as well as it is known. A smaller one is less work."""
        size, overlay = self._size_at(zoom), self.overlay
        overlay = overlay and overlay.moved_with(self.figure, self.size)
        if overlay and overlay.is_opaque:
            return overlay.alone(size)
        canvas = Canvas.over(self.size, self._size_at(min(zoom, self._useful_zoom())))
        picture = np.asarray(cv2.cvtColor(self.draw(canvas), cv2.COLOR_RGBA2RGB), np.uint8)
        if overlay:
            picture = _resized(picture, self._size_at(min(zoom, self._most_zoom)))
            overlay.lay_over(picture)
        return _resized(picture, size)

    def draw(self, canvas: Canvas) -> Texture:
        """The model alone, with the person's matte."""
        image = draw_room(self.room, self.state, self.size, canvas, sharp=False)
        return self.figure.draw(image, canvas) if self.figure else image

    def orbit(self, yaw: float, pitch: float, wireframe: bool) -> Picture:
        """The 3D mesh from another side; the angles are in degrees."""
        if not self.figure:
            return self.picture()
        return draw_orbit(self.figure, self.size, yaw, pitch, wireframe)

    def images(self) -> list[Picture | Texture]:
        """The large arrays that it keeps alive, some of them more than once."""
        blends = [self.room, *(self.figure.blends.values() if self.figure else ())]
        textures = [view.texture for blend in blends for view in blend]
        return [*textures, *self.overlay.videos] if self.overlay else textures

    def with_packet(self, packet: Packet) -> Self:
        """The same frame with a corrected face."""
        if packet == self.packet:
            return self
        state = np.concatenate([packet.values, self.state[PACKET_FIELDS:]])
        return replace(self._in_state(state), packet=packet)

    def towards(self, later: "Moment", time_s: float) -> Self:
        """A frame between this one and a later one, to bridge a gap."""
        share = min(max((time_s - self.time_s) / max(later.time_s - self.time_s, 1e-6), 0), 1)
        moment = replace(self, time_s=time_s)
        if self.figure and later.figure and self.figure.rig is later.figure.rig:
            figure = self.figure.towards(later.figure, share)
            moment = replace(moment, state=figure.state, figure=figure)
        if self.overlay and later.overlay and later.overlay.video is not self.overlay.video:
            overlay = self.overlay.moved_with(self.figure, self.size)
            moment = replace(moment, overlay=overlay.towards(later.overlay, share))
        return moment

    def _in_state(self, state: State) -> Self:
        figure = replace(self.figure, state=state) if self.figure else None
        return replace(self, state=state, figure=figure)

    def _useful_zoom(self) -> float:
        zooms = [view.canvas.zoom for view in self.room]
        if self.figure:
            scale = pose_of(self.state).scale
            views = self.figure.blend(Region.MOUTH)
            zooms += [view.canvas.zoom * pose_of(view.state).scale / scale for view in views]
        zoom = min(max(zooms, default=0.05) * _OVERSAMPLING, self._most_zoom)
        return 1.0 if zoom > 0.7 else float(np.ceil(zoom * 8) / 8)

    @property
    def _most_zoom(self) -> float:
        return 0.5 if math.prod(self.size) > _MOST_DRAWN_PX else 1.0

    def _size_at(self, zoom: float) -> tuple[int, int]:
        return max(round(self.size[0] * zoom), 1), max(round(self.size[1] * zoom), 1)


def _resized(picture: Picture, size: tuple[int, int]) -> Picture:
    if picture.shape[1::-1] == size:
        return picture
    return np.asarray(cv2.resize(picture, size, interpolation=cv2.INTER_LINEAR), np.uint8)
