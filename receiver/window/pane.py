"""A picture in the window. Importing this module loads OpenGL."""

from typing import TYPE_CHECKING

import numpy as np
from pyglet import gl
from pyglet.image import Texture
from pyglet.sprite import Sprite

from protocol.limits import MAX_SIDE_PX
from receiver.window.layout import Box
from shared.media.frame import Picture
from shared.media.letterbox import fitted

if TYPE_CHECKING:
    from shared.scene.moment import Moment

MOST_TEXTURE_PX = 4096 * 2304  # a larger picture is halved: few screens could show it


class Pane:
    """One picture, kept on the graphics card."""

    def __init__(self) -> None:
        self.size: tuple[int, int] | None = None  # width and height; None while it is empty
        self._shown: Moment | Picture | None = None
        self._most_px = (0, 0)
        self._orbit: tuple[float, float, bool] | None = None
        self._sprite: Sprite | None = None

    def update(
        self,
        shown: "Moment | Picture | None",
        orbit: tuple[float, float, bool] | None = None,
        most_px: tuple[int, int] = (MAX_SIDE_PX, MAX_SIDE_PX),
    ) -> bool:
        """Take a picture, or a moment to draw flat or as a mesh; return whether it is new.

        A moment is drawn no larger than `most_px`.
        """
        if shown is self._shown and (most_px, orbit) == (self._most_px, self._orbit):
            return False
        self._shown, self._most_px, self._orbit = shown, most_px, orbit
        if shown is None:
            self.size = None
        elif isinstance(shown, np.ndarray):
            self._upload(shown)
        elif orbit:
            self._upload(shown.orbit(*orbit))
        else:
            self._upload(shown.picture(min(1, *np.divide(most_px, shown.size).tolist())))
        return True

    def draw(self, box: Box, mirrored: bool = False) -> None:
        """Fill the box. Our rows run down and OpenGL's up, so the sprite hangs from the top."""
        assert self._sprite is not None and self.size is not None
        self._sprite.update(
            x=box.x + box.width if mirrored else box.x,
            y=box.y + box.height,
            scale_x=(-box.width if mirrored else box.width) / self.size[0],
            scale_y=-box.height / self.size[1],
        )
        self._sprite.draw()

    def _upload(self, picture: Picture) -> None:
        if picture.shape[0] * picture.shape[1] > MOST_TEXTURE_PX:
            picture = fitted(picture, picture.shape[1] // 2, picture.shape[0] // 2)
        size = (picture.shape[1], picture.shape[0])
        if self._sprite is None or size != self.size:
            if self._sprite is not None:
                self._sprite.delete()
            self._texture = Texture.create(*size)
            self._sprite = Sprite(self._texture)
        self.size = size
        rows = np.ascontiguousarray(picture)
        target = self._texture.target
        gl.glBindTexture(target, self._texture.id)
        for wrap in (gl.GL_TEXTURE_WRAP_S, gl.GL_TEXTURE_WRAP_T):
            gl.glTexParameteri(target, wrap, gl.GL_CLAMP_TO_EDGE)
        gl.glPixelStorei(gl.GL_UNPACK_ALIGNMENT, 1)
        gl.glTexSubImage2D(target, 0, 0, 0, *size, gl.GL_RGB, gl.GL_UNSIGNED_BYTE, rows.ctypes.data)
