"""Ordinary video, laid over the cells of a picture that the model does not show."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from protocol.picture.points import Floats
from protocol.picture.tools import Tools
from protocol.picture.video import VideoUpdate, cell_grid
from shared.media.frame import Picture
from shared.model.rig import State
from shared.render.canvas import Canvas
from shared.render.raster import spread
from shared.render.texture import blend_in
from shared.render.warping import displaced
from shared.scene.optical_flow import interpolated
from shared.scene.posed_mesh import PosedMesh
from shared.scene.video_decoder import VideoDecoder

# Slow enough not to flash, quick enough not to show a face that has gone.
FADE_IN_S = 0.06
FADE_OUT_S = 0.12
_FLOW_CELL_PX = 3  # of the video, between the places where its motion is worked out
_FLOW_BLUR_CELLS = 0.8


@dataclass(frozen=True, eq=False)
class Overlay:
    video: Picture  # the whole picture at any size; it means nothing where `opacity` is 0
    opacity: Floats  # (rows, columns) of cells, 0 to 1
    state: State | None = None  # of the person in it, if it is to move with them
    later: Picture | None = None  # the next frame of video, if this one is on the way to it...
    share: float = 0.0  # ...and how far

    @property
    def videos(self) -> list[Picture]:
        return [self.video] if self.later is None else [self.video, self.later]

    @property
    def is_opaque(self) -> bool:
        return bool(self.opacity.min() == 1)

    def is_fading_in(self, before: "Overlay | None") -> bool:
        return not self.is_opaque and bool(
            self.opacity.sum() > (before.opacity.sum() if before else 0)
        )

    def towards(self, later: "Overlay", share: float) -> "Overlay":
        opacity = self.opacity + np.float32(share) * (later.opacity - self.opacity)
        return Overlay(self._picture(), opacity, None, later.video, share)

    def moved_with(self, figure: PosedMesh | None, size: tuple[int, int]) -> "Overlay":
        """Motion compensation: the video as it would be with the person posed as now."""
        if figure is None or self.state is None or np.array_equal(self.state, figure.state):
            return self
        height, width = self.video.shape[:2]
        canvas = Canvas.over(size, (width, height))
        coarse = canvas.resized((width // _FLOW_CELL_PX + 1, height // _FLOW_CELL_PX + 1))
        then = replace(figure, state=self.state).vertices
        back = canvas.locate(then) - canvas.locate(figure.vertices)
        sparse = spread(back, coarse.place(figure.vertices), figure.triangles, coarse.size)
        flow = cv2.resize(cv2.GaussianBlur(sparse, (0, 0), _FLOW_BLUR_CELLS), (width, height))
        return Overlay(displaced(self.video, np.asarray(flow, np.float32)), self.opacity)

    def alone(self, size: tuple[int, int]) -> Picture:
        return np.asarray(
            cv2.resize(self._picture(), size, interpolation=cv2.INTER_CUBIC), np.uint8
        )

    def lay_over(self, picture: Picture) -> None:
        size = picture.shape[1::-1]
        blend_in(picture, self.alone(size), np.asarray(cv2.resize(self.opacity, size)))

    def _picture(self) -> Picture:
        return (
            self.video if self.later is None else interpolated(self.video, self.later, self.share)
        )


class VideoLayer:
    def __init__(self, size: tuple[int, int], tools: Tools) -> None:
        self.picture: Picture | None = None  # the last frame
        self._tools = tools
        self._decoder: VideoDecoder | None = None
        self._cells = np.zeros(cell_grid(size)[::-1], bool)
        self._opacity = np.zeros(self._cells.shape, np.float32)
        self._state: State | None = None

    def apply(self, update: VideoUpdate, state: State | None) -> None:
        """`state` is the person's in this frame, if there is one."""
        self._cells = update.cells
        if not update.payload:
            return
        self._decoder = self._decoder or VideoDecoder(self._tools)
        if (picture := self._decoder.decode(update.payload)) is not None:
            self.picture = picture
        moves = Tools.VIDEO_MOTION in self._tools and update.cells.all()
        self._state = state if moves else None

    def hold_still(self) -> None:
        """The person in the last frame is not the one whose motion follows."""
        self._state = None

    def overlay(self, elapsed_s: float) -> Overlay | None:
        """What to lay over the frame that comes `elapsed_s` after the last."""
        if self.picture is None:
            return None
        change = np.where(self._cells, elapsed_s / FADE_IN_S, -elapsed_s / FADE_OUT_S)
        self._opacity = np.clip(self._opacity + change, 0, 1).astype(np.float32)
        return Overlay(self.picture, self._opacity, self._state) if self._opacity.any() else None
