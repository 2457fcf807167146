"""Darrell's whole chain, on a person whose skin changes while no point moves."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from protocol.errors import AvatarError
from protocol.kinds import Kind
from receiver.decoder import Decoder
from sender.avatar.training.imitation import POSE_S, ViewImitation
from sender.budget import Budget
from shared.avatar.builtin import builtin_avatar
from shared.avatar.expression import Expression, lip_gap
from shared.avatar.file import from_bytes, to_bytes
from shared.avatar.likeness import Likeness
from shared.avatar.motor import POSES_FOR_VIEWS, Motor
from shared.avatar.muscles import MUSCLE_NAMES
from shared.media.frame import Frame
from tests.avatars import SIZE, decoded, face, played

PUFF, NOSE, FROWN = "Puff your cheeks", "Wrinkle your nose", "Frown"
# Where each pose darkens the skin, in the head frame.
CREASES = {
    PUFF: [(-0.45, 0.85), (0.45, 0.85)],
    NOSE: [(-0.12, 0.22), (0.12, 0.22)],
    FROWN: [(-0.14, -0.3), (0.14, -0.3)],
}


def looking(*places, light=1.0):
    speckles = np.random.default_rng(3).integers(110, 190, (30, 40, 3), np.uint8)
    skin, pose = cv2.resize(speckles, SIZE, interpolation=cv2.INTER_CUBIC), face().pose
    for place in places:
        centre = np.array(place) * pose.scale + (pose.x, pose.y)
        cv2.circle(skin, centre.astype(int).tolist(), 6, (60, 60, 60), cv2.FILLED)
    return (skin * light).astype(np.uint8)


def imitate(creases):
    training = ViewImitation()
    for place, name in enumerate(POSES_FOR_VIEWS):
        training.watch(Frame(looking(*creases.get(name, [])), (place + 0.9) * POSE_S), face())
    return training.examples()


@pytest.fixture(scope="module")
def trained():
    return from_bytes(to_bytes(replace(builtin_avatar().shrunk(32), views=imitate(CREASES))), "it")


def received(avatar, picture, budget=None, **state):
    frames = played([face()] * 8 + [face(**state)] * 8, avatar, budget, picture)
    return decoded(Decoder(), frames)[-1].expression


def level(expression, muscle):
    return Motor().activations(expression)[MUSCLE_NAMES.index(muscle)]


@pytest.mark.parametrize("budget", [Budget(), Budget(16)])
def test_puffed_cheeks_reach_the_far_end_in_other_light(trained, budget):
    assert received(trained, looking(*CREASES[PUFF], light=0.6), budget).puff > 0.8
    assert received(trained, looking(light=0.6), budget).puff == 0


def test_a_wrinkled_nose_lifts_the_lip_that_no_point_showed(trained):
    assert level(received(trained, looking(*CREASES[NOSE])), "levator_labii_l") > 0.7
    assert level(received(trained, looking()), "levator_labii_l") < 0.1


def test_one_brow_may_frown_alone(trained):
    shown = received(trained, looking(CREASES[FROWN][0]))
    assert level(shown, "corrugator_r") > 0.7 > 0.2 > level(shown, "corrugator_l")


def test_the_lips_still_part_as_they_were_tracked(trained):
    by_views, by_points = (
        lip_gap(received(avatar, looking(), jaw=0.15).moves) for avatar in (trained, None)
    )
    assert by_views == pytest.approx(by_points, abs=0.01)
    assert by_views > 0.1


def test_a_head_turned_far_away_is_left_to_the_points(trained):
    shown = received(trained, looking(*CREASES[PUFF]), yaw=50)
    assert (shown.puff, np.abs(shown.moves).max()) == (0, pytest.approx(0, abs=0.01))


def test_the_pictures_of_the_person_are_never_sent(trained):
    def files(avatar):
        frames = played([face()] * 3, avatar, picture=looking())
        return [message for frame in frames for message in frame if message[0] == Kind.AVATAR]

    assert len(trained.views) == 4
    assert files(trained) == files(replace(trained, views=()))


def test_a_face_that_keeps_its_look_trains_nothing():
    with pytest.raises(AvatarError, match="no pose was imitated"):
        imitate({})


def test_puffed_cheeks_widen_the_face():
    puppet = Likeness(builtin_avatar()).puppet
    rest, puffed = (puppet.face(Expression(puff=puff))[0] for puff in (0, 1))
    cheeks = (np.abs(rest[:, 1] - 0.7) < 0.1) & (puppet.mesh.outside == 0)
    assert np.ptp(puffed[cheeks, 0]) > np.ptp(rest[cheeks, 0]) + 0.1
