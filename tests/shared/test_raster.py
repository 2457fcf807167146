"""The kernels against obvious versions."""

import cv2
import numpy as np
import pytest

from shared import wavelet
from shared.canvas import Canvas
from shared.raster import paint, rasterise, spread, warp
from shared.view import View

SQUARE = np.array([[-1, -1, 0], [40, -1, 0], [-1, 40, 0], [40, 40, 0]], np.float32)
HALVES = np.array([[0, 1, 2], [1, 3, 2]], np.int32)


def smooth_texture(side=48):
    noise = np.random.default_rng(0).uniform(0, 255, (side, side, 4)).astype(np.float32)
    return np.clip((cv2.GaussianBlur(noise, (0, 0), 1.5) - 128) * 2 + 128, 0, 255).astype(np.uint8)


def test_the_nearest_triangle_covers_each_pixel():
    places = np.random.default_rng(1).uniform(-5, 37, (18, 3)).astype(np.float32)
    triangles = np.arange(18, dtype=np.int32).reshape(6, 3)
    pixels = np.dstack([*np.indices((32, 32))[::-1], np.ones((32, 32))])
    depths = np.full((7, 32, 32), 1e9)
    for index, corners in enumerate(places[triangles]):
        shares = pixels @ np.linalg.inv(np.column_stack([corners[:, :2], np.ones(3)]))
        depths[index + 1] = np.where((shares >= 0).all(2), shares @ corners[:, 2], np.inf)
    assert (rasterise(places, triangles, 32, 32) == depths.argmin(0) - 1).mean() > 0.998


def test_values_at_the_vertices_are_spread_linearly():
    image = spread(SQUARE[:, :2] * (2, -1), SQUARE, HALVES, (32, 32))
    assert image == pytest.approx(np.dstack(np.indices((32, 32))[::-1]) * (2, -1), abs=1e-3)


@pytest.mark.parametrize("sharp", [False, True])
def test_paint_samples_as_opencv_does(sharp):
    texture, gain = smooth_texture(), np.array([1, 0.5, 2], np.float32)
    affine = np.array([[0.9, 0.1, 3.3], [-0.1, 1.1, 7.7]])
    places = SQUARE[:, :2] @ affine[:, :2].T + affine[:, 2]
    coat = np.column_stack([places, [0.5] * 4]).astype(np.float32)
    total = np.zeros((32, 32, 4), np.float32)
    paint(total, rasterise(SQUARE, HALVES, 32, 32), SQUARE, HALVES, coat, texture, gain, sharp)
    flags = cv2.WARP_INVERSE_MAP | (cv2.INTER_CUBIC if sharp else cv2.INTER_LINEAR)
    expected = cv2.warpAffine(texture.astype(np.float32), affine, (32, 32), flags=flags)
    assert np.abs(total / 0.5 / (*gain, 1) - expected).max() < (4 if sharp else 1.5)


def test_a_view_redrawn_twenty_times_neither_blurs_nor_rings():
    image = first = smooth_texture()
    canvas = Canvas.over((48, 48), (48, 48))
    for _ in range(20):
        texture, doubled = View.enlarge(image, canvas)
        image = warp(texture, doubled.matrix[:2], (48, 48), sharp=True)
    assert np.abs(image.astype(int) - first)[4:-4, 4:-4, :3].mean() < 1


@pytest.mark.parametrize("shape", [(64, 48), (37, 21)])
def test_the_wavelet_is_reversible_and_keeps_energy(shape):
    plane = np.random.default_rng(0).normal(0, 20, shape).astype(np.float32)
    coefficients = wavelet.analyse(plane)
    assert wavelet.synthesise(coefficients) == pytest.approx(plane, abs=1e-3)
    assert (coefficients**2).sum() == pytest.approx((plane**2).sum(), rel=0.2)
