from dataclasses import replace

import cv2
import numpy as np
import pytest

from protocol.picture.video import cell_grid
from sender.budget import Budget
from shared.scene.video_layer import Overlay
from tests.codec import difference, transmit


@pytest.fixture(scope="module")
def moment(sample_frames):
    return transmit(sample_frames[:2], Budget(16)).moments[-1]


@pytest.mark.parametrize("opacity", [0.0, 0.5, 1.0])
def test_a_smaller_picture_is_the_same_picture(moment, opacity):
    cells = np.full(cell_grid(moment.size)[::-1], opacity, np.float32)
    moment = replace(moment, overlay=Overlay(np.full((9, 16, 3), 200, np.uint8), cells))
    shrunk = cv2.resize(moment.picture(), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    assert moment.picture(0.5).shape == shrunk.shape
    assert difference(moment.picture(0.5), shrunk) < 1.5
    assert moment.picture(0).shape == (1, 1, 3)  # as for a window that is minimised
