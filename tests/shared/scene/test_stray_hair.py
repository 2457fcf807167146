import numpy as np

from shared.scene.stray_hair import wipe_stray_hair


def wiped(wall):
    room, bare = wall.copy(), np.ones(wall.shape[:2], np.float32)
    bare[:, :60] = 0
    room[:, [70, 150]] = 0
    wipe_stray_hair(room, bare, span_px=80)
    return room


def test_a_wisp_goes_only_from_a_plain_wall_beside_the_person():
    plain = wiped(np.full((120, 180, 3), 200, np.uint8))
    assert plain[:, 70].min() > 190 and plain[:, 150].max() == 0
    shelves = np.where(np.arange(120) // 15 % 2, 200, 90).astype(np.uint8)
    assert wiped(np.tile(shelves[:, None, None], (1, 180, 3)))[:, 70].max() == 0
