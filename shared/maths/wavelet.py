"""The 9/7 wavelet of Cohen, Daubechies and Feauveau (1992), scaled to be nearly orthonormal."""

import numpy as np

from protocol.entropy.coefficients import bands
from protocol.jit import inner, kernel
from protocol.picture.points import Floats

_LIFTS = np.array([-1.586134342, -0.05298011854, 0.8829110762, 0.4435068522], np.float32)
_GAIN = np.float32(1.139764)


def analyse(plane: Floats) -> Floats:
    """Pixels to coefficients, in the layout of `protocol.entropy.coefficients.bands`."""
    result = np.array(plane, np.float32)
    if result.any():
        for height, width in reversed(_extents(result)):
            _split(result, height, width)
    return result


def synthesise(coefficients: Floats) -> Floats:
    result = np.array(coefficients, np.float32)
    if result.any():
        for height, width in _extents(result):
            _merge(result, height, width)
    return result


def _extents(plane: Floats) -> list[tuple[int, int]]:
    return [(level[2][0].stop, level[2][1].stop) for level in bands(*plane.shape)[1:]]


@inner
def _lift(rows: Floats, step: int, sign: float) -> None:
    """One lifting step down the columns, mirrored at both ends."""
    count = len(rows)
    weight = np.float32(sign) * _LIFTS[step]
    for index in range(1 - step % 2, count, 2):
        row, above = rows[index], rows[abs(index - 1)]
        below = rows[index + 1 if index + 1 < count else index - 1]
        for x in range(len(row)):
            row[x] += weight * (above[x] + below[x])


@kernel
def _split(plane: Floats, height: int, width: int) -> None:
    rows = np.empty((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            rows[y, x] = plane[y, x]
    for _ in range(2):
        for step in range(4):
            _lift(rows, step, 1.0)
        count, length = rows.shape
        turned = np.empty((length, count), np.float32)
        for y in range(count):
            place = y // 2 + y % 2 * ((count + 1) // 2)
            gain = 1 / _GAIN if y % 2 else _GAIN
            for x in range(length):
                turned[x, place] = rows[y, x] * gain
        rows = turned
    for y in range(height):
        for x in range(width):
            plane[y, x] = rows[y, x]


@kernel
def _merge(plane: Floats, height: int, width: int) -> None:
    rows = np.empty((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            rows[y, x] = plane[y, x]
    for _ in range(2):
        length, count = rows.shape
        turned = np.empty((count, length), np.float32)
        for y in range(count):
            place = y // 2 + y % 2 * ((count + 1) // 2)
            gain = _GAIN if y % 2 else 1 / _GAIN
            for x in range(length):
                turned[y, x] = rows[x, place] * gain
        for step in range(3, -1, -1):
            _lift(turned, step, -1.0)
        rows = turned
    for y in range(height):
        for x in range(width):
            plane[y, x] = rows[y, x]
