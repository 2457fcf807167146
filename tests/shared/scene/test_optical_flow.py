import cv2
import numpy as np
import pytest

from shared.scene.optical_flow import interpolated


def blots(width, height):
    coarse = np.random.default_rng(0).integers(
        0, 255, (height // 8 + 1, width // 8 + 1, 3), np.uint8
    )
    return cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)


def test_a_moving_picture_is_found_part_of_the_way():
    scene = blots(200, 120)
    between = interpolated(scene[:, :160].copy(), scene[:, 6:166].copy(), 1 / 3)
    assert np.abs(between.astype(int) - scene[:, 2:162])[:, 10:-10].mean() < 3


@pytest.mark.parametrize("size", [(1, 1), (16, 16), (32, 32), (33, 900), (4000, 32), (1280, 720)])
def test_frames_of_any_sizes_give_one_of_the_later_size(size):
    assert interpolated(blots(64, 48), blots(*size), 0.5).shape == (*size[::-1], 3)
