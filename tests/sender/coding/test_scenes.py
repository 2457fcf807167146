"""Whatever happens in front of the camera, the receiver must not show something false."""

import itertools

import cv2
import numpy as np
import pytest

from protocol.kinds import Kind
from protocol.picture.packet import pose_of
from protocol.picture.points import POINT
from protocol.picture.state import BODY, LIGHT, ROOM
from sender.budget import Budget
from sender.sources import SAMPLE_CLIP, open_source
from shared.media.frame import Frame
from shared.media.letterbox import fitted
from shared.model.rig import body_under
from tests.codec import FPS, box_around, difference, faces_in, filmed, transmit

IN_200_MS, IN_500_MS = int(0.2 * FPS), int(0.5 * FPS)  # frames
GREEN = (40, 190, 70)


@pytest.fixture(scope="module")
def pictures(sample_frames):
    return [frame.picture for frame in sample_frames]


@pytest.fixture(scope="module")
def face(pictures):
    return faces_in(pictures[:1])[0]


def read(path, start=0, stop=1, step=1):
    with open_source(path) as source:
        return [frame.picture for frame in itertools.islice(source, start, stop, step)]


def greenness(picture):
    return float(np.mean(picture[..., 1].astype(int) - picture[..., 0] > 60))


def test_an_empty_room_is_shown_and_the_person_returns_with_their_views(pictures, face):
    room = pictures[0].copy()
    room[:, 320:] = room[:, 319::-1]
    call = transmit(filmed([*pictures[:16], *[room] * 16, *pictures[:20]]))
    box = box_around(face.points)
    assert call.error(16 + IN_200_MS, box) < 6 < difference(pictures[15][box], room[box]) / 5
    returned = call.moments[32 + IN_500_MS]
    assert returned.figure is not None
    assert returned.overlay is None
    assert call.enrolments == 1
    levels = [moment.picture().mean() for moment in call.moments[12:48]]
    assert room.mean() - 3 < min(levels) < max(levels) < pictures[0].mean() + 4  # no flash


def test_a_thing_over_the_chin_appears_and_leaves_no_trace(pictures, face):
    x, y = face.points[POINT["chin"]].astype(int)
    covered = pictures[0].copy()
    box = np.s_[y - 21 : y + 57, x - 50 : x + 70]
    covered[box] = GREEN
    call = transmit(filmed([pictures[0]] * 12 + [covered] * 24 + [pictures[0]] * 16))
    assert greenness(call.moments[12 + IN_200_MS].picture()[box]) > 0.7
    assert greenness(call.moments[36 + IN_500_MS].picture()) == 0
    figures = [moment.figure for moment in call.moments if moment.figure]
    assert not any(greenness(view.texture) for f in figures[-20:] for view in f.view_blend.views)
    chins = [m.packet.points[POINT["chin"]] for m in call.moments[8:] if m.packet.found]
    assert np.ptp(chins, axis=0).max() < 0.08


def test_a_second_face_is_seen_while_the_first_keeps_the_model(pictures, face):
    def with_twin(picture):
        both = picture.copy()
        both[:, :260] = picture[:, :379:-1]
        return both

    call = transmit(filmed([*pictures[:12], *map(with_twin, pictures[12:30])]))
    newcomer = np.s_[60:300, 60:230]
    assert call.error(-1, newcomer) < difference(call.frames[-1].picture, pictures[29]) / 2
    assert all(abs(moment.packet.pose.x - face.pose.x) < 60 for moment in call.moments)
    assert call.moments[-1].figure is not None
    assert call.enrolments == 1


def test_another_person_gets_a_model_of_their_own(pictures, media):
    other = fitted(read(media / "calls" / "glasses-512.mp4")[0], 640, 360)
    call = transmit(filmed([*pictures[:24], *[other] * 20]))
    box = box_around(faces_in([other])[0].points)
    assert call.enrolments == 2
    assert call.moments[-1].figure.rig is not call.moments[0].figure.rig
    assert max(call.error(i, box) for i in range(24 + IN_200_MS, 44, 3)) < 10


def test_a_cut_to_another_room_is_followed(pictures):
    moved = [picture.copy() for picture in pictures[12:30]]
    for picture in moved:
        picture[:, :330] = (200, 170, 90)
    call = transmit(filmed([*pictures[:12], *moved]))
    change = difference(moved[0][:, :300], pictures[11][:, :300])
    assert call.error(12 + IN_200_MS, np.s_[:, :300]) < change / 5
    assert call.error(-1, np.s_[:, :300]) < change / 12


def test_a_moving_camera_moves_the_room_without_resending_it(pictures):
    scene = pictures[0].copy()
    blocks = np.random.default_rng(0).integers(40, 200, (12, 10, 3), np.uint8)
    scene[:, :300] = cv2.resize(blocks, (300, 360), interpolation=cv2.INTER_NEAREST)
    shifts = [0] * 12 + list(range(0, 24, 2))
    call = transmit(filmed([scene[:, shift : shift + 600] for shift in shifts]), Budget(20))
    assert call.moments[-1].state[ROOM][0] == pytest.approx(-22, abs=1.5)
    assert call.error(-1, np.s_[:, :260]) < call.error(11, np.s_[:, :260]) + 2


def test_a_change_of_exposure_travels_as_a_number(pictures):
    gains = [1.0] * 12 + list(np.linspace(1, 2**0.5, 8)) + [2**0.5] * 6
    call = transmit(filmed([cv2.convertScaleAbs(pictures[0], alpha=gain) for gain in gains]))
    assert call.moments[-1].state[LIGHT][0] == pytest.approx(0.5, abs=0.08)
    assert call.bytes_of(Kind.VIDEO, start=1) == 0
    assert call.error(-1) < 4


def test_a_change_of_picture_size_keeps_the_stream_and_the_model(pictures):
    smaller = [cv2.resize(picture, (480, 270)) for picture in pictures[10:20]]
    call = transmit(filmed([*pictures[:10], *smaller]))
    assert call.enrolments == 1
    assert difference(call.moments[-1].picture(), pictures[19]) < 5


def test_teeth_appear_in_a_mouth_that_was_enrolled_shut(pictures):
    shut = read(SAMPLE_CLIP, 0, 12)
    call = transmit(filmed([*shut, *[pictures[0]] * 30]))
    box = box_around(faces_in(pictures[:1])[0].points[POINT["mouth_corner_r"] :])
    assert call.moments[-1].overlay is None
    assert call.error(-1, box) < 7


def test_a_mouth_that_was_enrolled_open_still_shuts(pictures):
    shut = read(SAMPLE_CLIP)[0]
    call = transmit(filmed([*pictures[:12], *[shut] * 30]))
    before, after = (faces_in([call.moments[index].picture()])[0] for index in (11, -1))
    gaps = [np.ptp(each.points[-2:, 1]) / each.pose.scale for each in (before, after)]
    assert gaps[0] > 0.1 > 0.04 > gaps[1]


def expressions(faces):
    """Each eye's opening and gaze, and the mouth's opening and width."""
    corners = [POINT["mouth_corner_r"], POINT["mouth_corner_l"]]
    mouths = [(np.ptp(face.shape[20:22, 1]), np.ptp(face.shape[corners, 0])) for face in faces]
    return np.hstack([[[*face.eye_ratio, *face.gaze[:, 0]] for face in faces], mouths])


def test_grimaces_and_crossed_eyes_show_at_the_receiver(media):
    source = read(media / "calls" / "grimaces-480.mp4", 0, 130)
    call = transmit(filmed(source), Budget(8))
    seen = expressions(faces_in([moment.picture() for moment in call.moments[::2]]))
    true = expressions(faces_in(source[::2]))
    assert min(np.corrcoef(a, b)[0, 1] for a, b in zip(seen.T, true.T, strict=True)) > 0.7


@pytest.mark.parametrize("eye", [0, 1])
def test_a_wink_shuts_one_eye_on_the_correct_side(media, eye):
    source = read(media / "calls" / "expressions-512.mp4", 24, 43)  # she shuts her right eye
    call = transmit(filmed([picture[:, ::-1] if eye else picture for picture in source]))
    ratios = faces_in([call.moments[-1].picture()])[0].eye_ratio
    assert ratios[eye] < 0.15 < 0.22 < ratios[1 - eye]


def test_a_wink_shows_through_glasses(media):
    source = read(media / "calls" / "glasses-512.mp4", 0, 50)
    faces = faces_in(source)
    blink = min(range(8, 50), key=lambda index: faces[index].eye_ratio.sum())
    winking = source[blink - 6].copy()
    box = box_around(faces[blink].points[[POINT["eye_outer_r"], POINT["eye_inner_r"]]], 16)
    winking[box] = source[blink][box]
    call = transmit(filmed([source[blink - 6]] * 10 + [winking] * 8))
    right, left = faces_in([call.moments[-1].picture()])[0].eye_ratio
    assert right < 0.6 * left


def test_a_body_that_is_hardly_in_sight_stays_under_a_tilting_head():
    call = transmit(filmed(read("sample", 120, 200)), Budget(8))
    poses = [pose_of(moment.state) for moment in call.moments]
    assert min(pose.roll for pose in poses) < -20
    for moment, pose in zip(call.moments, poses, strict=True):
        _, down_px, _, doublings = moment.state[BODY] - body_under(pose)
        assert abs(down_px) < 0.25 * pose.scale
        assert abs(doublings) < 0.2


def test_a_stall_is_no_time_in_which_to_doubt_the_face(pictures, media):
    other = fitted(read(media / "calls" / "glasses-512.mp4")[0], 640, 360)
    frames = filmed([*pictures[:8], other, pictures[7]], fps=1)
    frames[8:] = [Frame(frame.picture, 13 + at / 24) for at, frame in enumerate(frames[8:])]
    assert transmit(frames).enrolments == 1
