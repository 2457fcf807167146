"""Lays a mesh over a picture, coloured by a weighted sum of textures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from protocol.jit import inner, kernel, unsigned
from protocol.picture.points import Floats
from shared.maths.quad import Quad, clamp, load, load_bytes, quad, store, store_bytes
from shared.model.mesh import Indices
from shared.render.raster import FAR, Places, columns, corners, place_of, rows, slopes
from shared.render.texture import MATTE_CLEAR, MATTE_SOLID, PHASES, Texture, furthest, read

_F = np.float32
_BAND_ROWS = 16  # of a triangle that are coloured together; it bounds the memory


@dataclass(frozen=True, eq=False)
class Layer:
    texture: Texture  # only what lies within its margin is read
    places: Floats  # (vertices, 2): where each vertex finds its colour there
    weights: Floats  # (vertices,)
    gain: Floats  # of red, green and blue


def paint(
    room: Texture, places: Places, triangles: Indices, layers: Sequence[Layer], sharp: bool = False
) -> Texture:
    """A copy of `room` with the mesh laid on it by its matte, which becomes the fourth channel."""
    room, textures = np.ascontiguousarray(room), [np.ascontiguousarray(c.texture) for c in layers]
    image = room.copy()
    _paint(
        image,
        room,
        np.full(room.shape[:2], FAR, np.float32),
        np.ascontiguousarray(places, np.float32),
        triangles,
        np.array([(texture.ctypes.data, *texture.shape[1::-1]) for texture in textures]),
        np.array([layer.places for layer in layers], np.float32),
        np.array([layer.weights for layer in layers], np.float32),
        np.array([layer.gain for layer in layers], np.float32),
        sharp,
    )
    return image


@kernel
def _paint(
    image: Texture,
    room: Texture,
    nearest: Floats,
    places: Places,
    triangles: Indices,
    textures: NDArray[np.int64],  # (layers, 3): address, width, height
    sources: Floats,
    weights: Floats,
    gains: Floats,
    sharp: bool,
) -> None:
    height, width = nearest.shape
    pixels = np.empty(_BAND_ROWS * width, np.int32)  # of the triangle in hand
    spots = np.empty((len(pixels), 2), np.float32)
    colours = np.zeros((len(pixels), 4), np.float32)
    for triangle in range(len(triangles)):
        i, j, k = corners(places, triangles, triangle)
        a, b, c = place_of(places, i), place_of(places, j), place_of(places, k)
        top, bottom = rows(a, b, c, width, height)
        while top < bottom:
            band, top = (top, min(top + _BAND_ROWS, bottom)), top + _BAND_ROWS
            count = _in_front(a, b, c, band, nearest, pixels, spots)
            for layer in range(len(textures) if count else 0):
                if weights[layer, i] + weights[layer, j] + weights[layer, k] <= 0:
                    continue
                first = _source(sources, weights, layer, i)
                to_b = _source(sources, weights, layer, j) - first
                across, down = slopes(a, b, c, to_b, _source(sources, weights, layer, k) - first)
                address, stride = textures[layer, 0], 4 * textures[layer, 1]
                last = furthest(textures[layer, 1], textures[layer, 2])
                gain = quad(gains[layer, 0], gains[layer, 1], gains[layer, 2], 1)
                for spot in range(count):
                    source = first + spots[spot, 0] * across + spots[spot, 1] * down
                    colour = source[2] * gain * read(address, stride, source, last, sharp)
                    store(colours, 4 * spot, load(colours, 4 * spot) + colour)
            for spot in range(count):
                at = 4 * pixels[spot]
                laid = _over(load_bytes(room.ctypes.data + at), load(colours, 4 * spot))
                store_bytes(image.ctypes.data + at, laid)
                store(colours, 4 * spot, 0)


@inner
def _in_front(
    a: Quad,
    b: Quad,
    c: Quad,
    band: tuple[int, int],
    nearest: Floats,
    pixels: Indices,
    spots: Floats,
) -> int:
    """List the pixels at which a triangle is the nearest so far, and their offsets from `a`."""
    width = nearest.shape[1]
    across, down = slopes(a, b, c, b - a, c - a)
    count = 0
    for row in range(band[0], band[1]):
        left, right = columns(a, b, c, row, width)
        for column in range(left, right):
            x, y = _F(column) - a[0], _F(row) - a[1]
            depth = a[2] + x * across[2] + y * down[2]
            if depth < nearest[unsigned(row), unsigned(column)]:
                nearest[unsigned(row), unsigned(column)] = depth
                pixels[unsigned(count)] = row * width + column
                spots[unsigned(count), 0], spots[unsigned(count), 1] = x, y
                count += 1
    return count


@inner
def _source(sources: Floats, weights: Floats, layer: int, vertex: int) -> Quad:
    """Where a vertex finds its colour, in phases, and its weight."""
    x, y = sources[layer, vertex, 0] * _F(PHASES), sources[layer, vertex, 1] * _F(PHASES)
    return quad(x + _F(0.5), y + _F(0.5), weights[layer, vertex], 0)


@inner
def _over(behind: Quad, colour: Quad) -> Quad:
    solid = (colour[3] - _F(MATTE_CLEAR)) * _F(1 / (MATTE_SOLID - MATTE_CLEAR))
    return behind + clamp(solid, quad(0, 0, 0, 1), 1) * (colour - behind)
