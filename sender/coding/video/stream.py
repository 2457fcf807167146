"""One video stream at one size, in which only the chosen cells change, so the rest cost nothing."""

import math

import cv2
import numpy as np

from protocol.entropy.cells import Cells
from sender.coding.rate.video import VideoSetting
from sender.coding.video.codecs import VideoCodec
from shared.media.frame import Picture
from shared.render.canvas import Canvas
from shared.render.texture import blurred

_LEAST_BLUR_PX = 0.4
_STILL_LEVELS = 3.0  # for each pixel of blur; what has changed by less is left as it was


class VideoStream:
    def __init__(
        self, codec: type[VideoCodec], picture: tuple[int, int], setting: VideoSetting
    ) -> None:
        zoom = math.sqrt(setting.pixels / (picture[0] * picture[1]))
        width, height = (max(round(side * zoom / 8) * 8, codec.LEAST_SIDE_PX) for side in picture)
        self.setting = setting
        self.codec = codec((width, height), round(setting.quantiser), setting.key_offset)
        self._canvas = Canvas.over(picture, (width, height))
        self._held = np.full((height, width, 3), 128, np.uint8)

    def encode(self, picture: Picture, cells: Cells, blur_px: float = 0.0) -> bytes:
        """Blurring what has changed is the only way to spend less at a fixed quantiser."""
        cut = self._canvas.cut(picture)
        around = cv2.dilate(cells.astype(np.uint8), np.ones((3, 3), np.uint8))
        fresh = cv2.resize(around * np.uint8(255), self._canvas.size) > 96  # the overlay's edge too
        if blur_px > _LEAST_BLUR_PX:
            cut, held = (
                blurred(each, blur_px, round(2 * blur_px) + 1) for each in (cut, self._held)
            )
            change = cv2.cvtColor(cv2.absdiff(cut, held), cv2.COLOR_RGB2GRAY)
            fresh &= cv2.dilate(change, np.ones((7, 7), np.uint8)) > _STILL_LEVELS * blur_px
        cv2.copyTo(cut, fresh.view(np.uint8), self._held)
        return self.codec.encode(self._held)
