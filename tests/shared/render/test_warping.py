import cv2
import numpy as np
import pytest

from shared.render.canvas import Canvas
from shared.render.warping import displaced, warped

PICTURE = cv2.resize(
    np.random.default_rng(0).integers(40, 216, (15, 20, 3), np.uint8),
    (80, 60),
    interpolation=cv2.INTER_CUBIC,
)
CUBIC = {"flags": cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP, "borderMode": cv2.BORDER_REPLICATE}


def assert_alike(ours, opencvs):
    assert ours.shape == opencvs.shape
    assert cv2.absdiff(ours, opencvs).max() <= 2


def test_a_warp_agrees_with_opencv_also_beyond_the_edge():
    affine = cv2.getRotationMatrix2D((40, 30), 25, 1.3)
    assert_alike(
        warped(PICTURE, affine, (90, 70)), cv2.warpAffine(PICTURE, affine, (90, 70), **CUBIC)
    )


def test_a_flow_moves_only_the_pixels_that_it_names():
    flow = np.zeros((60, 80, 2), np.float32)
    flow[30:] = (-7.3, 2.6)
    moved = displaced(PICTURE, flow)
    shifted = cv2.warpAffine(PICTURE, np.array([[1, 0, -7.3], [0, 1, 2.6]]), (80, 60), **CUBIC)
    assert np.array_equal(moved[:30], PICTURE[:30])
    assert_alike(moved[30:], shifted[30:])


def test_a_flow_of_another_size_is_refused_and_a_wild_one_stays_in_the_picture():
    with pytest.raises(ValueError, match="does not fit"):
        displaced(PICTURE, np.zeros((6, 8, 2)))
    assert (displaced(PICTURE, np.full((60, 80, 2), 1e30)) == PICTURE[-1, -1]).all()


@pytest.mark.parametrize(
    "canvas",
    [
        Canvas.over((80, 60), (56, 40)),
        Canvas.around(np.array([30, 25]), 20, 2.5, (32, 32)),
        Canvas.around(np.array([78, 2]), -10, 0.8, (32, 32)),
        Canvas.around(np.array([300, 300]), 0, 1, (8, 8)),
    ],
)
def test_a_canvas_cuts_what_a_warp_of_the_whole_picture_gives(canvas):
    back = np.linalg.inv(canvas.matrix)[:2]
    assert_alike(canvas.cut(PICTURE), cv2.warpAffine(PICTURE, back, canvas.size, **CUBIC))
