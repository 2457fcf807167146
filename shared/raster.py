"""Triangles to pixels, on the CPU: which triangle is in front, and what its textures show there."""

from typing import TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.jit import kernel
from protocol.points import Floats
from shared.mesh import Indices

Texture: TypeAlias = NDArray[np.uint8]  # (height, width, 4): red, green, blue and matte
Cover: TypeAlias = NDArray[np.int16]  # (height, width): the triangle in front, or -1

# A matte is a soft ramp across the outline, which is cheap to send and blends without ghosts.
# The person fades in between these levels: a little outside the outline, to keep loose hair.
MATTE_CLEAR = 40
MATTE_SOLID = 100

_F = np.float32
_U = np.uint64
_LANES = _U(0x00FF00FF00FF00FF)
_HALVES = _U(0x0080008000800080)


@kernel
def _slopes(places: Floats, corners: Indices, values: Floats, column: int) -> tuple[_F, _F, _F]:
    """The plane through a triangle's values: its change with x, with y, and its value at (0, 0)."""
    a, b, c = corners[0], corners[1], corners[2]
    x1, y1 = places[b, 0] - places[a, 0], places[b, 1] - places[a, 1]
    x2, y2 = places[c, 0] - places[a, 0], places[c, 1] - places[a, 1]
    v1, v2 = values[b, column] - values[a, column], values[c, column] - values[a, column]
    area = x1 * y2 - x2 * y1
    by_x, by_y = (v1 * y2 - v2 * y1) / area, (v2 * x1 - v1 * x2) / area
    return by_x, by_y, values[a, column] - by_x * places[a, 0] - by_y * places[a, 1]


@kernel
def rasterise(places: Floats, triangles: Indices, width: int, height: int) -> Cover:
    """The nearest triangle at each pixel. `places` is (vertices, 3): pixels and depth."""
    cover = np.full((height, width), -1, np.int16)
    nearest = np.full((height, width), 1e30, np.float32)
    for triangle in range(len(triangles)):
        a, b, c = triangles[triangle, 0], triangles[triangle, 1], triangles[triangle, 2]
        if places[a, 1] > places[b, 1]:
            a, b = b, a
        if places[b, 1] > places[c, 1]:
            b, c = c, b
        if places[a, 1] > places[b, 1]:
            a, b = b, a
        ax, ay, bx, by = places[a, 0], places[a, 1], places[b, 0], places[b, 1]
        cx, cy = places[c, 0], places[c, 1]
        if abs((bx - ax) * (cy - ay) - (cx - ax) * (by - ay)) < 1e-3:
            continue
        by_x, by_y, base = _slopes(places, triangles[triangle], places, 2)
        for y in range(_pixel(ay, height), _pixel(cy, height)):
            long = ax + (cx - ax) * (y - ay) / (cy - ay)
            if y < by:
                short = ax + (bx - ax) * (y - ay) / (by - ay)
            else:
                short = bx + (cx - bx) * (y - by) / (cy - by)
            first, last = _pixel(min(long, short) - 0.002, width), _pixel(max(long, short), width)
            depth = by_x * _F(first) + by_y * _F(y) + base
            for x in range(_U(first), _U(last)):
                if depth < nearest[_U(y), x]:
                    nearest[_U(y), x] = depth
                    cover[_U(y), x] = triangle
                depth += by_x
    return cover


@kernel
def _pixel(place: float, count: int) -> int:
    """The first pixel at or after a place, kept on the canvas."""
    return max(0, min(int(np.ceil(max(min(place, 1e6), -1.0))), count))


def spread(values: Floats, places: Floats, triangles: Indices, size: tuple[int, int]) -> Floats:
    """(height, width, n): an image of (vertices, n) values, and 0 beyond the mesh."""
    places = np.ascontiguousarray(places, np.float32)
    cover = rasterise(places, triangles, *size)
    return _spread(cover, places, triangles, np.ascontiguousarray(values, np.float32))


@kernel
def _spread(cover: Cover, places: Floats, triangles: Indices, values: Floats) -> Floats:
    image = np.zeros((*cover.shape, values.shape[1]), np.float32)
    for column in range(values.shape[1]):
        last, by_x, by_y, base = -1, _F(0), _F(0), _F(0)
        for y in range(cover.shape[0]):
            for x in range(cover.shape[1]):
                if cover[y, x] < 0:
                    continue
                if cover[y, x] != last:
                    last = cover[y, x]
                    by_x, by_y, base = _slopes(places, triangles[last], values, column)
                image[y, x, column] = by_x * _F(x) + by_y * _F(y) + base
    return image


@kernel
def paint(
    total: Floats,
    cover: Cover,
    places: Floats,
    triangles: Indices,
    coat: Floats,
    texture: Texture,
    gain: Floats,
    sharp: bool,
) -> None:
    """Add a texture to `total`. `coat` is (vertices, 3): texture x, y, and the weight to give it.

    `sharp` samples with Catmull-Rom splines, so that a view redrawn many times does not blur.
    """
    height, width = cover.shape
    planes = np.empty((len(triangles), 9), np.float32)
    active = np.zeros(len(triangles) + 1, np.bool_)
    left, top, right, bottom = 1e6, 1e6, -1.0, -1.0
    for triangle in range(len(triangles)):
        corners = triangles[triangle]
        if coat[corners[0], 2] + coat[corners[1], 2] + coat[corners[2], 2] > 0:
            active[triangle + 1] = True
            for column in range(3):
                by_x, by_y, base = _slopes(places, corners, coat, column)
                planes[triangle, 3 * column] = by_x
                planes[triangle, 3 * column + 1] = by_y
                planes[triangle, 3 * column + 2] = base
                x, y = places[corners[column], 0], places[corners[column], 1]
                left, top, right, bottom = min(left, x), min(top, y), max(right, x), max(bottom, y)
    texels, stride = texture.reshape(-1), texture.shape[1]
    words = texels.view(np.uint32)
    last_x, last_y = _F(texture.shape[1] - 2.01), _F(texture.shape[0] - 2.01)
    red_gain, green_gain, blue_gain = gain[0], gain[1], gain[2]
    # Unsigned indices spare numba its test for counting from the end.
    for row in range(_U(_pixel(top, height)), _U(_pixel(bottom + 1, height))):
        for pixel in range(_U(_pixel(left - 1, width)), _U(_pixel(right + 1, width))):
            if not active[_U(cover[row, pixel] + 1)]:
                continue
            front = _U(cover[row, pixel])
            x, y = _F(np.int32(pixel)), _F(np.int32(row))
            u = planes[front, 0] * x + planes[front, 1] * y + planes[front, 2]
            v = planes[front, 3] * x + planes[front, 4] * y + planes[front, 5]
            weight = planes[front, 6] * x + planes[front, 7] * y + planes[front, 8]
            u, v = max(_F(1), min(u, last_x)), max(_F(1), min(v, last_y))
            at = int(v) * stride + int(u)
            u, v = u - _F(int(u)), v - _F(int(v))
            if sharp:
                red, green, blue, matte = _cubic(texels, 4 * at, 4 * stride, u, v)
            else:
                red, green, blue, matte = _linear(words, at, stride, u, v)
            total[row, pixel, 0] += weight * red_gain * red
            total[row, pixel, 1] += weight * green_gain * green
            total[row, pixel, 2] += weight * blue_gain * blue
            total[row, pixel, 3] += weight * matte


_Texel: TypeAlias = tuple[_F, _F, _F, _F]


@kernel
def _add(texel: _Texel, texels: Texture, at: int, weight: _F) -> _Texel:
    place = np.uint64(at)
    return (
        texel[0] + weight * _F(texels[place]),
        texel[1] + weight * _F(texels[place + np.uint64(1)]),
        texel[2] + weight * _F(texels[place + np.uint64(2)]),
        texel[3] + weight * _F(texels[place + np.uint64(3)]),
    )


@kernel
def _lanes(words: NDArray[np.uint32], at: int) -> np.uint64:
    """A texel with its four bytes 16 bits apart, so that one product weights them all."""
    word = _U(words[_U(at)])
    return (word | word << _U(24)) & _LANES


@kernel
def _linear(words: NDArray[np.uint32], at: int, stride: int, u: _F, v: _F) -> _Texel:
    right, down = _U(np.int32(u * _F(256))), _U(np.int32(v * _F(256)))
    left, up = _U(256) - right, _U(256) - down
    above = _lanes(words, at) * left + _lanes(words, at + 1) * right + _HALVES
    below = _lanes(words, at + stride) * left + _lanes(words, at + stride + 1) * right + _HALVES
    mixed = (above >> _U(8) & _LANES) * up + (below >> _U(8) & _LANES) * down
    return _lane(mixed, 0), _lane(mixed, 32), _lane(mixed, 16), _lane(mixed, 48)


@kernel
def _lane(lanes: np.uint64, shift: int) -> _F:
    return _F(np.int32(lanes >> _U(shift) & _U(0xFFFF))) * _F(1 / 256)


@kernel
def _catmull_rom(t: _F) -> _Texel:
    rest = _F(1) - t
    first, last = _F(-0.5) * t * rest * rest, _F(-0.5) * t * t * rest
    return first, rest - _F(2) * first + last, t + first - _F(2) * last, last


@kernel
def _cubic(texels: Texture, at: int, stride: int, u: _F, v: _F) -> _Texel:
    across, down = _catmull_rom(u), _catmull_rom(v)
    texel = (_F(0), _F(0), _F(0), _F(0))
    for row in range(4):
        for column in range(4):
            place = at + (row - 1) * stride + 4 * (column - 1)
            texel = _add(texel, texels, place, down[row] * across[column])
    return texel


@kernel
def lay_over(room: Texture, person: Floats, left: int, top: int) -> None:
    """Put the person on the room by their matte, which becomes the room's fourth channel."""
    for y in range(person.shape[0]):
        for x in range(person.shape[1]):
            matte, row, column = person[y, x, 3], _U(top + y), _U(left + x)
            room[row, column, 3] = max(_F(0), min(matte + _F(0.5), _F(255)))
            if matte > MATTE_CLEAR:
                alpha = min((matte - _F(MATTE_CLEAR)) * _F(1 / (MATTE_SOLID - MATTE_CLEAR)), _F(1))
                for channel in range(3):
                    behind = _F(room[row, column, channel])
                    colour = behind + alpha * (person[y, x, channel] - behind) + _F(0.5)
                    room[row, column, channel] = max(_F(0), min(colour, _F(255)))


def warp(texture: Texture, affine: Floats, size: tuple[int, int], sharp: bool) -> Texture:
    """A flat texture on a canvas; `affine` (2, 3) leads from the canvas to the texture."""
    if sharp:
        return _warp_sharply(texture, affine.astype(np.float32), *size)
    flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
    return np.asarray(
        cv2.warpAffine(texture, affine, size, None, flags, cv2.BORDER_REPLICATE), np.uint8
    )


@kernel
def _warp_sharply(texture: Texture, affine: Floats, width: int, height: int) -> Texture:
    result = np.zeros((height, width, 4), np.uint8)
    texels = texture.reshape(-1)
    stride = 4 * texture.shape[1]
    last_x, last_y = _F(texture.shape[1] - 2.01), _F(texture.shape[0] - 2.01)
    for y in range(height):
        for x in range(width):
            u = max(_F(1), min(affine[0, 0] * _F(x) + affine[0, 1] * _F(y) + affine[0, 2], last_x))
            v = max(_F(1), min(affine[1, 0] * _F(x) + affine[1, 1] * _F(y) + affine[1, 2], last_y))
            at = int(v) * stride + 4 * int(u)
            texel = _cubic(texels, at, stride, u - _F(int(u)), v - _F(int(v)))
            for channel in range(3):
                result[y, x, channel] = max(_F(0), min(texel[channel] + _F(0.5), _F(255)))
    return result
