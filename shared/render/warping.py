"""Bicubic warps of a picture, whose edge repeats. OpenCV's own take three times as long."""

import cv2
import numpy as np

from protocol.jit import kernel, signed
from protocol.picture.points import Floats
from shared.maths.quad import quad, store_bytes
from shared.media.frame import Picture
from shared.render.texture import MARGIN_PX, PHASES, Texture, furthest, read, warp

_STILL_PX = np.float32(0.5 / PHASES)  # less is not seen by the filter


def warped(picture: Picture, affine: Floats, size: tuple[int, int]) -> Picture:
    """`affine` (2, 3) leads from the result's pixels to the picture's."""
    return _colours(warp(_texture(picture), np.add(affine, (0, 0, MARGIN_PX)), size, sharp=False))


def displaced(picture: Picture, flow: Floats) -> Picture:
    """`flow` (height, width, 2) says how far away each pixel finds its colour."""
    if flow.shape != (*picture.shape[:2], 2):
        raise ValueError(f"a flow of {flow.shape} does not fit a picture of {picture.shape}")
    result = np.asarray(cv2.cvtColor(picture, cv2.COLOR_RGB2RGBA), np.uint8)
    _displace(result, _with_edge(result), np.ascontiguousarray(flow, np.float32))
    return _colours(result)


@kernel
def _displace(result: Texture, texture: Texture, flow: Floats) -> None:
    height, width = result.shape[:2]
    last = furthest(texture.shape[1], texture.shape[0])
    for y in range(height):
        for x in range(width):
            across, down = flow[y, x, 0], flow[y, x, 1]
            if max(abs(across), abs(down)) >= _STILL_PX:
                place = (quad(x, y, 0, 0) + quad(across, down, 0, 0) + MARGIN_PX) * PHASES + 0.5
                colour = read(signed(texture.ctypes.data), texture.strides[0], place, last, False)
                store_bytes(result.ctypes.data + 4 * (y * width + x), colour)


def _texture(picture: Picture) -> Texture:
    return _with_edge(np.asarray(cv2.cvtColor(picture, cv2.COLOR_RGB2RGBA), np.uint8))


def _with_edge(image: Texture) -> Texture:
    margins = (MARGIN_PX, MARGIN_PX, MARGIN_PX, MARGIN_PX)
    return np.asarray(cv2.copyMakeBorder(image, *margins, cv2.BORDER_REPLICATE), np.uint8)


def _colours(image: Texture) -> Picture:
    return np.asarray(cv2.cvtColor(image, cv2.COLOR_RGBA2RGB), np.uint8)
