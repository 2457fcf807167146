"""On fields made from a real face, with pupils painted where no ordinary tracker would put them."""

import cv2
import numpy as np
import pytest

from benchmarks.tracking.scenes import PUPIL_RADIUS, infrared, paint
from sender.tracking.choice import make_tracker
from sender.tracking.infrared.pupils import find_pupils, mean_shift
from shared.media.frame import Frame

ASIDE = np.array([0.025, 0])  # eye spans from the iris's centre


def pupils_of(face, upper_lid=-9.0):
    """`upper_lid` is in pupil radii below the pupils' centres."""
    span = face.pose.scale
    pupils = face.iris + ASIDE * span
    return pupils, pupils[:, 1:] + np.array([upper_lid, 9]) * PUPIL_RADIUS * span, span


def follow(name, frames):
    tracker = make_tracker(name, infrared=True)
    return [tracker.track(frame) for frame in frames]


def miss(face, eye):
    return np.linalg.norm(face.iris - eye[0], axis=1).max() / eye[2]


@pytest.mark.parametrize("name", ["hybrid", "classic"])
@pytest.mark.parametrize("layout", ["even rows", "odd rows", "frames", "frames, one lost"])
def test_pupils_are_found_in_any_arrangement(name, layout, film, readings):
    eyes = [pupils_of(face) for face in readings[:8]]  # the lids then close over any pupil
    frames = list(infrared(film[:8], eyes, interlaced="rows" in layout))
    if layout == "odd rows":
        frames = [Frame(frame.picture[1:], frame.time_s) for frame in frames]
        eyes = [(pupils - (0, 1), *rest) for pupils, *rest in eyes]
    if "lost" in layout:
        del frames[3], eyes[3]
    assert max(map(miss, follow(name, frames)[-3:], eyes[-3:])) < (
        0.01 if "rows" in layout else 0.015
    )


def test_the_eye_ratio_falls_with_the_pupils_ellipse_and_the_gaze_holds(film, readings):
    eyes = [pupils_of(readings[0], lid) for lid in (-9, -9, -9, -0.3, 0.25)]
    frames = [Frame(film[0].picture, count / 30) for count in range(len(eyes))]
    *_, whole, most, little = follow("hybrid", infrared(frames, eyes, interlaced=True))
    assert (whole.eye_ratio > most.eye_ratio + 0.03).all()
    assert (most.eye_ratio > little.eye_ratio).all()  # a lid is painted in whole rows of a field
    assert most.eye_ratio.mean() > little.eye_ratio.mean() + 0.05
    assert np.abs(most.gaze - whole.gaze).max() < 0.03


def test_mean_shift_keeps_pupils_that_stop_glowing(film, readings):
    eyes = [pupils_of(face) for face in readings[12:24]]
    frames = list(infrared(film[12:24], eyes, interlaced=False))
    faces = follow("hybrid", frames[:4] + frames[5::2])  # only dark frames from then on
    assert miss(faces[-1], eyes[-1]) < 0.015


def test_pupils_lead_classic_to_a_face_too_tilted_for_its_finder(film, readings):
    matrix = cv2.getRotationMatrix2D((452, 180), 28, 1)
    tilted = Frame(cv2.warpAffine(film[0].picture, matrix, (640, 360)), 0)
    pupils = readings[0].iris @ matrix[:, :2].T + matrix[:, 2]
    eye = (pupils, pupils[:, 1:] + np.array([-9, 9]), readings[0].pose.scale)
    (frame,) = infrared([tilted], [eye], interlaced=True)
    assert make_tracker("classic").track(frame) is None
    assert miss(follow("classic", [frame])[0], eye) < 0.01


def test_ordinary_video_gets_one_warning(film, caplog):
    follow("hybrid", (Frame(film[0].picture, count / 2) for count in range(8)))
    assert caplog.text.count("no bright pupils") == 1


def test_glints_and_moving_edges_are_no_pupils():
    dark = np.full((60, 120, 3), 120, np.uint8)
    paint(dark, np.array([30, 30]), (9, 9), np.array(20))
    dark[10:50, 100:103] = 20
    bright = np.roll(dark, 2, axis=1)
    bright[:, :60] = dark[:, :60]
    paint(bright, np.array([30.4, 29.7]), (5, 3), np.array(230))
    paint(bright, np.array([70, 30]), (4, 4), np.array(255))  # on skin, which is not dark
    (pupil,) = find_pupils(
        *(cv2.cvtColor(one, cv2.COLOR_RGB2GRAY) for one in (bright, dark)), (3, 15)
    )
    assert pupil.centre == pytest.approx([30.4, 29.7], abs=0.2)
    assert (pupil.width, pupil.height) == pytest.approx((10, 6), abs=0.8)
    assert mean_shift(dark[..., 0], np.array([36.0, 26]), 14) == pytest.approx([30, 30], abs=0.5)
