import numpy as np

from shared.scene.attention import masking


def test_an_edge_masks_errors_near_it_and_nowhere_else():
    image = np.full((40, 80, 4), 60, np.uint8)
    image[:, 40:] = 180
    weights = masking(image)
    assert weights[:, 38:42].max() < 0.6
    assert np.allclose(weights[:, :20], weights[:, 60:]) and weights[0, 0] > 1.4
