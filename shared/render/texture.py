"""Images with a matte, and how they are read between their pixels."""

from typing import Any, TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.jit import inner, kernel, signed
from protocol.picture.points import Floats
from shared.maths.quad import Quad, block_filter, clamp, quad, store_bytes

Texture: TypeAlias = NDArray[np.uint8]  # (height, width, 4), contiguous: red, green, blue, matte

# A matte is a soft ramp across the outline, which is cheap to send and blends without ghosts.
# The person fades in between these levels: a little outside the outline, to keep loose hair.
MATTE_CLEAR = 40
MATTE_SOLID = 100

MARGIN_PX = 4  # of a texture, that a filter needs around any place it reads
_PHASE_BITS = 6
PHASES = 1 << _PHASE_BITS  # places are read to this fraction of a pixel


def _table(weights: Floats) -> Floats:
    """(PHASES, taps, 4), adding up to 1 at each phase."""
    return np.dstack([weights / weights.sum(1, keepdims=True)] * 4).astype(np.float32)


def _distances(count: int) -> Floats:
    """(PHASES, count): from a place to each of the pixels around it."""
    return np.abs(np.arange(count) - (count // 2 - 1) - np.arange(PHASES)[:, None] / PHASES)


def _cubic(x: Floats, a: float = -0.7) -> Floats:
    """Keys (1981). His own a of -0.5 looks soft."""
    return np.where(x < 1, ((a + 2) * x - a - 3) * x * x + 1, a * (x - 1) * (x - 2) ** 2)


def _windowed_sinc(x: Floats, beta: float = 4.6) -> Floats:
    """With Kaiser's window it keeps all detail up to 0.3 cycles a pixel, within 1%."""
    weights: Floats = np.sinc(x) * np.i0(beta * np.sqrt(1 - (x / MARGIN_PX) ** 2))
    return weights


_QUICK_TAPS, _quick_filter = _table(_cubic(_distances(4))), block_filter(4)
_SHARP_TAPS, _sharp_filter = _table(_windowed_sinc(_distances(8))), block_filter(8)


def with_margin(image: Texture) -> Texture:
    margins = (MARGIN_PX, MARGIN_PX, MARGIN_PX, MARGIN_PX)
    return np.asarray(cv2.copyMakeBorder(image, *margins, cv2.BORDER_REFLECT), np.uint8)


@inner
def furthest(width: int, height: int) -> Quad:
    """The last x and y that can be read, in phases."""
    return quad(width - MARGIN_PX - 1, height - MARGIN_PX - 1, 0, 0) * PHASES


@inner
def read(address: int, stride: int, place: Quad, last: Quad, sharp: bool) -> Quad:
    """The colour at x and y, in phases, of the texture at an address; rows are `stride` apart.

    `sharp` is for views that are drawn from views, over and over, and must neither blur nor ring.
    """
    place = clamp(place, (MARGIN_PX - 1) * PHASES, last)
    x, y = signed(place[0]), signed(place[1])
    address += stride * (y >> _PHASE_BITS) + 4 * (x >> _PHASE_BITS)
    across, down = x & PHASES - 1, y & PHASES - 1
    if sharp:
        return _sharp_filter(
            address - 3 * (stride + 4), stride, _SHARP_TAPS, 32 * across, 32 * down
        )
    return _quick_filter(address - (stride + 4), stride, _QUICK_TAPS, 16 * across, 16 * down)


def warp(texture: Texture, affine: Floats, size: tuple[int, int], sharp: bool = True) -> Texture:
    """A flat texture; `affine` (2, 3) leads from the result's pixels to its."""
    warped = np.empty((*size[::-1], 4), np.uint8)
    _warp(warped, np.ascontiguousarray(texture), (affine * PHASES).astype(np.float32), sharp)
    return warped


@kernel
def _warp(warped: Texture, texture: Texture, affine: Floats, sharp: bool) -> None:
    height, width = warped.shape[:2]
    last = furthest(texture.shape[1], texture.shape[0])
    across, down = quad(affine[0, 0], affine[1, 0], 0, 0), quad(affine[0, 1], affine[1, 1], 0, 0)
    origin = quad(affine[0, 2], affine[1, 2], 0, 0) + 0.5
    for y in range(height):
        for x in range(width):
            place = origin + x * across + y * down
            colour = read(signed(texture.ctypes.data), texture.strides[0], place, last, sharp)
            store_bytes(warped.ctypes.data + 4 * (y * width + x), colour)


def blurred(image: NDArray[Any], sigma_px: float, reach_px: int) -> NDArray[Any]:
    """A Gaussian blur. On bytes, OpenCV's own is exact to the bit, and three times slower."""
    taps = cv2.getGaussianKernel(2 * reach_px + 1, sigma_px, cv2.CV_32F)
    return cv2.sepFilter2D(image, -1, taps, taps)


@kernel
def blend_in(image: NDArray[np.uint8], other: NDArray[np.uint8], share: Floats) -> None:
    """Move each pixel of an image, by its share, towards another's."""
    for y in range(share.shape[0]):
        for x in range(share.shape[1]):
            if share[y, x] > 0:
                for channel in range(image.shape[2]):
                    level = np.float32(image[y, x, channel])
                    level += share[y, x] * (np.float32(other[y, x, channel]) - level)
                    image[y, x, channel] = np.int32(level + np.float32(0.5))


@kernel
def add_lit(total: Texture, texture: Texture, gain: Floats) -> None:
    """Add a texture's red, green and blue, each times its gain, to a total."""
    sums, texels = total.reshape(-1).view(np.uint32), texture.reshape(-1).view(np.uint32)
    gains = gain[0], gain[1], gain[2]
    for at in range(len(sums)):  # whole words, so that the loop is vectorised
        word = np.uint32(0)
        for channel in range(3):
            shift = np.uint32(8 * channel)
            level = np.float32(np.int32(texels[at] >> shift & 255)) * gains[channel]
            whole = np.int32(np.int32(level + np.float32(0.5)) + np.int32(sums[at] >> shift & 255))
            word |= np.uint32(min(whole, np.int32(255))) << shift
        sums[at] = word
