"""Wei's methods, against constructions with known answers."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from protocol.picture.packet import Pose
from sender.tracking.crop import Crop
from sender.tracking.gabor.graph import FaceGraph
from sender.tracking.gabor.jets import LEAST_NOISE, Canvas
from sender.tracking.gabor.keys import KeyJets
from sender.tracking.gabor.relations import repaired
from sender.tracking.head import SHAPE_NAMES, head_pose
from sender.tracking.kalman import KalmanBank
from shared.model.pose import rotation
from shared.model.rig import AVERAGE_SHAPE

AT = {name: index for index, name in enumerate(SHAPE_NAMES)}


def seen_at(shape, pose):
    return shape @ rotation(pose).T * pose.scale + (pose.x, pose.y, 0)


@pytest.fixture
def face(readings):
    return readings[0]


def test_a_jet_is_the_papers_convolution_at_three_frequencies_and_six_orientations(film, face):
    canvas = Canvas.of(film[0].picture, face.pose)
    (jet,) = canvas.jets(np.array([[48.0, 44.0]]))
    assert jet.size == 2 * 18
    k, sigma, (y, x) = np.pi / 2, np.pi, np.mgrid[-8:9, -8:9]
    envelope = k**2 / sigma**2 * np.exp(-(k**2) * (x**2 + y**2) / (2 * sigma**2)) / (2 * np.pi)
    for level, parts in enumerate(jet):
        column, row = 48 >> level, 44 >> level
        patch = canvas.pyramid[level, row - 8 : row + 9, column - 8 : column + 9]
        waves = [
            np.exp(-1j * k * (x * np.cos(a) + y * np.sin(a))) for a in np.arange(6) * np.pi / 6
        ]
        wanted = [(patch * envelope * (wave - np.exp(-(sigma**2) / 2))).sum() for wave in waves]
        assert np.abs(parts[::2] + 1j * parts[1::2] - wanted).max() < 0.1 * np.abs(wanted).max()


@pytest.mark.parametrize("shift", [(0.3, -0.2), (-1.5, 2.0), (4.0, -3.0)])
def test_phases_give_a_displacement_to_a_fraction_of_a_pixel(shift, film, face):
    before = Canvas.of(film[0].picture, face.pose)
    after = Canvas.of(film[0].picture, face.pose, -np.array(shift) * before.crop.step)
    corners = face.points[[AT["eye_inner_r"], AT["mouth_corner_l"], AT["nose_tip"]]]
    places = before.crop.from_picture(corners)
    match = after.find(before.jets(places), places, LEAST_NOISE)
    assert np.abs(match.places - after.crop.from_picture(corners)).max() < 0.2
    assert match.similarity.min() > 0.95


def test_the_graph_follows_a_turn_and_a_zoom(film, face):
    picture, seen = film[0].picture, seen_at(face.shape, face.pose)
    graph = FaceGraph(picture, seen, 0.01)
    for step in range(1, 9):
        matrix = cv2.getRotationMatrix2D((360, 200), 1.5 * step, 1 + step / 80)
        graph.look(cv2.warpAffine(picture, matrix, (640, 360)), np.zeros(2))
        graph.follow()
        graph.settle()
    wanted = seen[:22, :2] @ matrix[:, :2].T + matrix[:, 2]
    assert np.median(np.linalg.norm(graph.seen[:22, :2] - wanted, axis=1)) < 0.01 * face.pose.scale
    assert graph.pose.roll - face.pose.roll == pytest.approx(-12, abs=1)


def test_keys_take_drifted_landmarks_back(film, face):
    seen = seen_at(face.shape, face.pose)
    graph = FaceGraph(film[0].picture, seen, 0.002)
    keys = KeyJets(graph)
    graph.seen += (2.5, -2, 0)
    graph.variance[:] = 0.05**2
    keys.recall(graph)
    assert np.abs(graph.seen - seen)[:20, :2].mean() < 0.5
    assert keys.familiarity > 0.95


def test_a_pose_is_recovered_from_its_landmarks():
    pose = Pose(yaw=25, pitch=-12, roll=40, x=300, y=200, scale=90)
    assert vars(head_pose(seen_at(AVERAGE_SHAPE, pose))) == pytest.approx(vars(pose))


@pytest.mark.parametrize("step", [0.7, 1.9, 5.0])
def test_both_cuts_of_a_crop_put_a_spot_where_its_coordinates_say(step):
    y, x = np.mgrid[:300, :400]
    spot = 255 * np.exp(-((x - 211.3) ** 2 + (y - 140.6) ** 2) / (2 * (2.5 * step) ** 2))
    picture = np.dstack([spot] * 3).round().astype(np.uint8)
    crop = Crop(np.array([208.0, 143.0]), step, 0.4, (48, 40))
    for each in (crop, replace(crop, mirrored=True)):
        for grey in (each.cut(picture)[..., 0], each.cut_grey(picture)):
            moments = cv2.moments(np.ascontiguousarray(grey))
            centre = np.array([moments["m10"], moments["m01"]]) / moments["m00"]
            assert each.to_picture(centre) == pytest.approx([211.3, 140.6], abs=0.1 * step)


def test_kalman_filters_calm_noise_yet_follow_a_jump_at_once():
    measured = np.random.default_rng(0).normal(0, 0.5, (60, 20))
    measured[40:] += 20
    bank = KalmanBank(measured[0])
    filtered = np.array([bank.update(values, np.ones(20), 1 / 30) for values in measured])
    assert np.diff(filtered[15:40], axis=0).std() < np.diff(measured[15:40], axis=0).std() / 3
    assert filtered[40].min() > 18


def test_kalman_filters_predict_steady_motion():
    bank = KalmanBank(np.zeros(1))
    for tick in range(1, 10):
        bank.update(np.array([10.0 * tick]), np.ones(1), 1 / 30)
    assert 7 < bank.change_in(1 / 30)[0] <= 10


def test_verification_repairs_one_bad_point_and_leaves_an_open_jaw():
    jaw = [AT[name] for name in SHAPE_NAMES if "lower" in name or name.startswith("chin")]
    yawn = AVERAGE_SHAPE.copy()
    yawn[jaw, 1] += 0.2
    yawn[[AT["mouth_corner_r"], AT["mouth_corner_l"]], 1] += 0.09
    assert np.abs(repaired(yawn, AVERAGE_SHAPE) - yawn).max() < 0.01
    slipped = yawn.copy()
    slipped[AT["lip_upper"], 0] += 0.15
    assert np.abs(repaired(slipped, AVERAGE_SHAPE) - yawn).max() < 0.03


def test_verification_uncrosses_the_lips():
    crossed = AVERAGE_SHAPE.copy()
    crossed[[AT[name] for name in SHAPE_NAMES if "lower" in name], 1] -= 0.08
    mended = repaired(crossed, AVERAGE_SHAPE)
    assert mended[AT["lip_inner_upper"], 1] <= mended[AT["lip_inner_lower"], 1] + 1e-9
