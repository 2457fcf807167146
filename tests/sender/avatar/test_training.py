from dataclasses import replace

import cv2
import numpy as np
import pytest

from protocol.errors import AvatarError
from protocol.picture.packet import Pose
from sender.avatar.training.imitation import POSE_S, Imitation
from sender.avatar.training.matching import Matching
from shared.avatar.expression import Expression
from shared.avatar.motor import POSES, ModelPose, Motor
from shared.avatar.muscles import MUSCLE_NAMES, tissue
from shared.media.frame import Frame
from shared.model.mesh import generic_mesh
from shared.render.raster import spread
from tests.avatars import face

BLANK = np.zeros((16, 16, 3), np.uint8)
POSE = Pose(0, 0, 0, 128, 100, 100)


def making(moves):
    rest = face()
    shape = rest.shape.copy()
    shape[:22, :2] += moves
    return replace(rest, shape=shape, pose=POSE)


def imitate(effort):
    """Someone who follows each prompt a second late, with this much effort."""
    training, shown = Imitation(), [Expression()] * 5
    for at in range(round(5 * training.length_s)):
        seen = making(effort(at / 5) * shown[-5].moves)
        shown.append(training.watch(Frame(BLANK, at / 5), seen).expression)
    return training.examples()


def test_imitation_pairs_a_persons_faint_poses_with_the_models_full_ones():
    smile = Expression(0.6 * POSES["Smile"].expression.moves)
    muscle = MUSCLE_NAMES.index("zygomatic_major_l")
    assert Motor().activations(smile)[muscle] < 0.7
    assert Motor(imitate(lambda _: 0.6)).activations(smile)[muscle] > 0.9


def test_a_pose_that_was_left_out_is_reported_and_not_learnt(caplog):
    examples = imitate(lambda time_s: 0 if time_s // POSE_S == 1 else 1)
    assert len(examples) == len(POSES) - 2
    assert "stay untrained: smile" in caplog.text


def test_a_face_that_imitates_nothing_trains_nothing():
    with pytest.raises(AvatarError, match="no pose was imitated"):
        imitate(lambda _: 0)


def filmed(pose):
    """Speckled skin, moved by these muscles."""
    mesh = generic_mesh()
    speckles = np.random.default_rng(3).integers(40, 220, (64, 64, 3), np.uint8)
    skin = cv2.resize(speckles, (256, 256), interpolation=cv2.INTER_CUBIC)
    moved = mesh.flat + np.tensordot(pose.activations, tissue().skin, 1)
    places = np.column_stack([moved * POSE.scale + (POSE.x, POSE.y), np.zeros(len(moved))])
    sources = spread(mesh.flat * POSE.scale + (POSE.x, POSE.y), places, mesh.triangles, (256, 256))
    return cv2.remap(skin, sources, None, cv2.INTER_LINEAR)


def test_matching_finds_from_the_flow_a_muscle_that_moves_no_point():
    own = ModelPose({"zygomatic": 0.8, "orbicularis_oculi_l": 0.9})
    training = Matching()
    for at, pose in enumerate([ModelPose({})] * 5 + [own] * 2):
        training.watch(Frame(filmed(pose), at / 5), making(pose.expression.moves))
    (example,) = training.examples()
    assert example.activations == pytest.approx(own.activations, abs=0.25)


def test_matching_needs_more_than_one_expression():
    training = Matching()
    training.watch(Frame(filmed(ModelPose({})), 0), making(0))
    with pytest.raises(AvatarError, match="make several"):
        training.examples()
