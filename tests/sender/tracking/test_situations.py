"""What users run into, on the sample clip changed in known ways."""

import cv2
import numpy as np
import pytest

from benchmarks.tracking.accuracy import label_misses
from benchmarks.tracking.scenes import paint, still
from protocol.picture.points import POINT
from sender.sources import SAMPLE_CLIP
from sender.sources.file import FileSource
from sender.tracking.choice import make_tracker
from shared.avatar.builtin import builtin_avatar
from shared.media.frame import Frame
from tools.reference_face import read_labelled

EYES_OPEN, BLINK = 42, 48  # frames of the film
EYES_SHUT_S = 18.72  # in the sample clip
EYE_CORNERS = slice(POINT["eye_outer_r"], POINT["eye_outer_l"] + 1)
FPS = 24

both = pytest.mark.parametrize("name", ["hybrid", "classic"])
every = pytest.mark.parametrize("name", ["hybrid", "classic", "net"])


def follow(name, pictures):
    tracker = make_tracker(name)
    return [
        tracker.track(Frame(np.ascontiguousarray(picture), count / FPS))
        for count, picture in enumerate(pictures)
    ]


def error(face, wanted, shift=(0, 0)):
    """The points' mean distance from those of another face, in eye spans."""
    return np.linalg.norm(face.points - shift - wanted.points, axis=1).mean() / wanted.pose.scale


def opening_of(face):
    upper, lower = face.points[[POINT["lip_inner_upper"], POINT["lip_inner_lower"]]]
    return np.linalg.norm(lower - upper) / face.pose.scale


def with_eyes_shut(pictures, faces, sides):
    """The first picture, with some eyes from the second."""
    matrix, _ = cv2.estimateAffinePartial2D(*(face.points[EYE_CORNERS] for face in faces[::-1]))
    shut = cv2.warpAffine(pictures[1], matrix, pictures[0].shape[1::-1])
    mask, span = np.zeros(shut.shape[:2], np.float32), faces[0].pose.scale
    for centre in faces[0].points[EYE_CORNERS].reshape(2, 2, 2).mean(1)[sides]:
        cv2.ellipse(mask, (centre.tolist(), (0.5 * span, 0.3 * span), 0), 1, -1)
    mask = cv2.GaussianBlur(mask, (0, 0), 0.02 * span)
    return cv2.blendLinear(shut, pictures[0], mask, 1 - mask)


def with_glasses(picture, face):
    drawn, span = picture.copy(), face.pose.scale
    centres = face.points[EYE_CORNERS].reshape(2, 2, 2).mean(1) + np.array([0, 0.03 * span])
    for centre in centres.tolist():
        cv2.ellipse(drawn, (centre, (0.58 * span, 0.42 * span), 0), (30, 25, 25), 2, cv2.LINE_AA)
    return drawn


@pytest.fixture(scope="module")
def eyes(film):
    """A picture with open eyes and one with shut ones; then their faces."""
    with FileSource(SAMPLE_CLIP, skip_s=EYES_SHUT_S) as source:
        pictures = [film[EYES_OPEN].picture, next(iter(source)).picture]
    return pictures, [follow("net", [picture])[0] for picture in pictures]


@both
def test_the_laugh_is_followed_as_the_networks_follow_it(name, film, readings):
    faces = follow(name, (frame.picture for frame in film))
    assert max(map(error, faces, readings)) < {"hybrid": 0.02, "classic": 0.07}[name]
    assert min(face.confidence for face in faces) > 0.8
    for measure in (opening_of, lambda face: face.eye_ratio.mean()):
        ours, theirs = ([measure(face) for face in each] for each in (faces, readings))
        assert np.corrcoef(ours, theirs)[0, 1] > 0.75
    ratios = [face.eye_ratio.mean() for face in faces]
    assert ratios[BLINK] < 0.15 < 0.25 < min(ratios[BLINK - 1], ratios[BLINK + 3])


@both
def test_a_still_head_with_sensor_noise_does_not_shake(name, film):
    tracker = make_tracker(name)
    faces = [tracker.track(frame) for frame in still(film[0].picture[:, 160:560], 36, noise=4)][10:]
    steps = np.diff([np.vstack([face.points, face.iris]) for face in faces], axis=0)
    assert np.linalg.norm(steps, axis=2).mean() < 0.0005 * faces[0].pose.scale


@every
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("glasses", [False, True])
def test_a_wink_shuts_the_eye_on_its_own_side(name, side, glasses, eyes):
    (open_, _), (face, _) = eyes
    pictures = [open_] * 3 + [with_eyes_shut(*eyes, [side])] * 2
    *_, wink = follow(name, (with_glasses(one, face) if glasses else one for one in pictures))
    assert wink.eye_ratio[side] < 0.12
    assert wink.eye_ratio[1 - side] > 0.25


@both
def test_a_wink_behind_real_glasses_shuts_one_eye(name, opening):
    pictures = [frame.picture for frame in opening("calls/glasses-512.mp4", 43)[::42]]
    faces = [follow("net", [picture])[0] for picture in pictures]
    *_, wink = follow(name, [pictures[0]] * 3 + [with_eyes_shut(pictures, faces, [0])] * 2)
    assert wink.eye_ratio[0] < 0.1 < 0.2 < wink.eye_ratio[1]


def test_the_persons_right_eye_is_on_the_pictures_left(readings):
    assert (
        readings[0].iris[0, 0] < readings[0].points[POINT["nose_tip"], 0] < readings[0].iris[1, 0]
    )


@every
def test_the_gaze_stays_put_through_a_blink(name, eyes):
    open_, shut = eyes[0][0], with_eyes_shut(*eyes, [0, 1])
    faces = follow(name, [open_] * 6 + [shut] * 3 + [open_] * 3)
    assert faces[7].eye_ratio.max() < 0.12
    gazes = np.array([face.gaze for face in faces])
    assert np.ptp(gazes[5:9], axis=0).max() < 0.02
    # A Hough circle may settle a pixel or two of its patch from where it was before.
    assert np.ptp(gazes[5:], axis=0).max() < (0.07 if name == "classic" else 0.05)


def side_lit(picture):
    return (
        picture * np.interp(np.arange(picture.shape[1]), (380, 520), (1.2, 0.25))[:, None]
    ).clip(0, 255)


def backlit(picture):
    return np.where((np.abs(np.arange(640) - 452) > 125)[:, None], 255, 0.35 * picture)


def dim(picture):
    return 0.15 * picture + np.random.default_rng(int(picture.sum())).normal(
        0.5, 0.7, picture.shape
    )


def grey(picture):
    return cv2.cvtColor(cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)


@both
@pytest.mark.parametrize("change", [side_lit, backlit, dim, grey])
def test_a_face_is_followed_in_poor_light_and_without_colour(name, change, film, readings):
    faces = follow(
        name, (change(frame.picture).clip(0, 255).astype(np.uint8) for frame in film[:14])
    )
    assert max(map(error, faces, readings)) < {"hybrid": 0.04, "classic": 0.08}[name]
    assert min(face.confidence for face in faces) > 0.5


@both
@pytest.mark.parametrize("clip", ["beard-kitchen-1080p.mp4", "dark-skin-moustache-288p.mpg"])
def test_bearded_and_dark_faces_are_followed_with_snakes(name, clip, opening):
    pictures = [frame.picture for frame in opening(f"hard/{clip}", 10)]
    faces = follow(name, pictures)
    assert max(map(error, faces, follow("net", pictures))) < {"hybrid": 0.02, "classic": 0.06}[name]
    assert len(faces[-1].outlines) == 4  # two snakes and two pairs of lids


@every
def test_a_second_face_does_not_steal_the_tracking(name, film, readings):
    def pair(frame, has_come):
        rival = cv2.resize(film[0].picture[20:320, 312:592], (336, 360))[:, ::-1]
        return np.hstack([frame.picture, rival * has_come])

    faces = follow(name, (pair(frame, count > 2) for count, frame in enumerate(film[:30])))
    assert max(map(error, faces, readings)) < 0.07


@every
def test_a_second_face_waits_while_the_first_is_briefly_hidden(name, film, readings):
    own, rival = film[0].picture, film[0].picture[:, 292:612]
    alone, hidden, shown = (
        np.hstack(two) for two in ((own, 0 * rival), (0 * own, rival), (own, rival))
    )
    faces = follow(name, [alone] * 2 + [hidden] * 12 + [shown] * 2)
    assert faces[13] is None
    assert error(faces[-1], readings[0]) < 0.07


@every
def test_a_face_is_lost_when_it_leaves_and_found_again_elsewhere(name, film, readings):
    picture = film[0].picture
    empty = np.ascontiguousarray(np.tile(picture[:, :160], (1, 4, 1)))
    faces = follow(name, [picture] * 3 + [empty] * 10 + [np.roll(picture, -90, axis=1)] * 4)
    assert faces[3] is None or faces[3].confidence < 0.3
    assert faces[12] is None
    assert error(faces[-1], readings[0], shift=(-90, 0)) < 0.07


@every
def test_the_pictures_size_may_change(name, film):
    small = cv2.resize(film[0].picture, None, fx=0.6, fy=0.6, interpolation=cv2.INTER_AREA)
    faces = follow(name, [film[0].picture] * 2 + [small] * 4)
    assert faces[-1].pose.scale == pytest.approx(0.6 * faces[0].pose.scale, rel=0.06)


@both
def test_a_face_may_slide_out_of_the_picture(name, film):
    picture = film[0].picture
    slid = (
        cv2.warpAffine(picture, np.array([[1.0, 0, 14 * step], [0, 1, 0]]), (640, 360))
        for step in range(30)
    )
    faces = follow(name, slid)
    assert faces[7].pose.x - faces[0].pose.x == pytest.approx(98, abs=1)
    assert faces[10].pose.x - faces[0].pose.x == pytest.approx(140, abs=5)  # a cheek has gone
    assert faces[-1] is None


@every
@pytest.mark.parametrize("shape", [(16, 16, 3), (16, 900, 3), (240, 320, 3)])
def test_noise_and_blank_pictures_have_no_face(name, shape):
    noise = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    assert follow(name, [noise, *[0 * noise] * 3]) == [None] * 4


@every
def test_confidence_is_low_while_a_hand_covers_the_mouth(name):
    with FileSource(SAMPLE_CLIP, skip_s=3.0) as source:
        pictures = [frame.picture for frame, _ in zip(source, range(48), strict=False)]
    assert all(face is None or face.confidence < 0.3 for face in follow(name, pictures)[-12:])


@every
def test_confidence_is_low_in_profile(name, media):
    picture = cv2.imread(str(media / "portraits/pair-profile.jpg"), cv2.IMREAD_COLOR_RGB)
    (face,) = follow(name, [picture])
    assert face is None or face.confidence < 0.3


@both
def test_irises_lie_on_their_labels_at_50_pixels_apart(name, media):
    for path in sorted((media / "labelled").glob("*.jpg"))[::2]:
        pupils = np.loadtxt(path.with_suffix(".tem"), skiprows=1, max_rows=2)
        scale = 50 / np.linalg.norm(pupils[0] - pupils[1])
        picture = cv2.imread(str(path), cv2.IMREAD_COLOR_RGB)
        (face,) = follow(
            name, [cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)]
        )
        assert np.linalg.norm(face.iris - ((pupils + 0.5) * scale - 0.5), axis=1).max() < 2.5


def test_points_lie_on_their_labels_with_no_bias(media):
    misses = [label_misses("hybrid", one) for one in read_labelled(media / "labelled")[::2]]
    points = np.array(misses)[:, 2:]
    assert np.linalg.norm(points, axis=2).mean() < 1.6
    assert np.abs(points.mean((0, 1))).max() < 0.35  # half a pixel of the network's crop is 0.75


def test_the_snakes_measure_an_opening_painted_between_the_lips():
    picture = np.array(builtin_avatar().picture)
    (shut,) = follow("hybrid", [picture])
    span, line = shut.pose.scale, shut.points[[POINT["lip_inner_upper"], -1]].mean(0)
    paint(picture, line, (0.2 * span, 0.04 * span), np.array([30, 15, 15]))
    assert opening_of(shut) < 0.015
    assert opening_of(follow("hybrid", [picture])[0]) == pytest.approx(0.08, abs=0.015)


def test_a_portrait_on_the_wall_does_not_take_the_place_of_someone_who_steps_out(film):
    room = np.zeros_like(film[0].picture)
    room[40:220, 20:200] = cv2.resize(film[0].picture[:, 260:620], (180, 180))
    present = np.where(np.arange(640)[:, None] < 240, room, film[0].picture)
    faces = follow("hybrid", [present] * 3 + [room] * 40 + [present] * 6)
    assert not any(faces[8:43])
    assert faces[-1].pose.x == pytest.approx(faces[0].pose.x, abs=5)


def test_a_face_far_across_a_large_picture_is_found(film):
    hall = np.full((720, 1280, 3), 60, np.uint8)
    hall[400:490, 900:1060] = cv2.resize(
        film[EYES_OPEN].picture, (160, 90), interpolation=cv2.INTER_AREA
    )
    assert 900 < follow("hybrid", [hall] * 24)[-1].pose.x < 1060
