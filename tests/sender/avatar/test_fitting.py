from dataclasses import replace

import cv2
import numpy as np
import pytest

from protocol.errors import AvatarError
from sender.avatar.crop import BORDER_PX, CORNER_NAMES, Crop, equalised
from sender.avatar.cutout import Portrait, figure_of, read_portrait
from sender.avatar.fitting import fit_nodes
from sender.avatar.making import find_face, make_avatar
from sender.avatar.mouth import drawn_mouth
from sender.avatar.profile import make_profile, trace_profile
from sender.avatar.reference import LEVELS, reference_face
from sender.avatar.registration import register
from shared.avatar.builtin import builtin_avatar
from shared.avatar.expression import Expression, lip_gap
from shared.avatar.likeness import Likeness
from shared.avatar.motor import POSES
from shared.avatar.nodes import NODE, upright
from shared.avatar.wireframe import Wireframe
from tests.avatars import OWL_POINTS, owl, profile_picture
from tools.reference_face import composite, cropped, labelled_nodes, read_labelled

OWL = {name: np.array(point, float) for name, point in OWL_POINTS.items()}


def made(picture):
    return make_avatar(Portrait(picture), find_face(picture), {})


def test_registration_recovers_a_known_warp_under_another_light():
    avatar, reference = builtin_avatar(), reference_face()
    crop = Crop.between(avatar.nodes[[NODE[name] for name in CORNER_NAMES]]).cut(avatar.picture)
    kept = [slice(BORDER_PX, -BORDER_PX, level.stride_px) for level in LEVELS]
    planes = [
        equalised(crop, level.blur_px)[at, at] for level, at in zip(LEVELS, kept, strict=True)
    ]

    def wave(places):
        return np.stack([4 * np.sin(places[..., 1] / 40), 5 * np.cos(places[..., 0] / 50)], -1)

    pixels = np.dstack(np.meshgrid(*[np.arange(len(crop), dtype=np.float32)] * 2))
    target = cv2.remap(crop // 2, pixels + wave(pixels), None, cv2.INTER_CUBIC, None, 1)
    places = reference.nodes[:22][reference.nodes[:22, 1] < 180]
    carried = register(replace(reference, planes=planes), target).carry(places)
    assert np.linalg.norm(carried + wave(carried + BORDER_PX) - places, axis=1).mean() < 0.6


def test_a_drawing_is_fitted_where_it_was_drawn():
    truth = builtin_avatar()
    nodes = fit_nodes(truth.picture, find_face(truth.picture), {})
    on_features = [NODE[name] for name in NODE if name.startswith(("eye", "lid", "mouth", "lip"))]
    assert np.linalg.norm(nodes - truth.nodes, axis=1)[on_features].mean() < 0.025 * truth.span_px


def test_a_laughing_photo_can_shut_its_mouth(sample_frames):
    avatar = made(sample_frames[-1].picture)
    assert lip_gap(upright(avatar.nodes, avatar.nodes)) > 0.08
    likeness = Likeness(avatar)
    image = np.zeros((*avatar.size[::-1], 4), np.uint8)
    face, brightness = likeness.puppet.face(Expression())
    fit = np.linalg.lstsq(np.c_[likeness.puppet.wireframe.nodes, np.ones(len(NODE))], avatar.nodes)
    places = np.column_stack([np.c_[face[:, :2], np.ones(len(face))] @ fit[0], face[:, 2]])
    likeness.draw(image, places, face, brightness, Expression())
    centre = avatar.nodes[[NODE["lip_inner_upper"], NODE["lip_inner_lower"]]].mean(0).tolist()
    teeth = [
        (
            cv2.getRectSubPix(np.ascontiguousarray(each[..., :3]), (30, 16), centre).min(2) > 175
        ).sum()
        for each in (avatar.picture, image)
    ]
    assert teeth[1] < teeth[0] / 5


def test_six_corners_are_enough_to_find_round_eyes():
    avatar = make_avatar(Portrait(owl()), None, OWL)
    nodes = avatar.nodes + OWL["eye_outer_r"] - avatar.nodes[NODE["eye_outer_r"]]
    lids = nodes[[NODE["lid_upper_r"], NODE["lid_lower_l"]]]
    assert np.abs(lids - [[140, 140], [260, 200]]).max() < 6


def test_a_given_point_overrules_the_detector():
    picture, corner = builtin_avatar().picture, np.array([310.0, 352.0])
    nodes = fit_nodes(picture, find_face(picture), {"mouth_corner_r": corner})
    assert (nodes[NODE["mouth_corner_r"]] == corner).all()
    assert (
        nodes[NODE["lip_inner_upper_r"], 0] < builtin_avatar().nodes[NODE["lip_inner_upper_r"], 0]
    )


def test_swapped_sides_are_named_as_the_fault():
    swapped = {name[:-1] + "rl"[name[-1] == "r"]: point for name, point in OWL.items()}
    with pytest.raises(AvatarError, match="right and left are swapped"):
        make_avatar(Portrait(owl()), None, swapped)


def test_transparency_is_taken_as_the_figure(tmp_path):
    avatar = builtin_avatar()
    cv2.imwrite(str(tmp_path / "a.png"), np.dstack([avatar.picture[..., ::-1], avatar.matte]))
    figure = figure_of(read_portrait(tmp_path / "a.png"), is_human=False)
    assert np.abs(figure * 255 - avatar.matte).max() < 1


@pytest.mark.parametrize(("way", "nose"), [(1, 0.2), (-1, 0.4)])
def test_a_profile_gives_its_turns_its_nose_and_its_cheek(way, nose):
    picture, turns = profile_picture(nose)
    opacity = (picture[..., 0] < 180).astype(np.float32)
    tracing = trace_profile(
        Portrait(picture[:, ::way].copy(), opacity[:, ::way].copy()), builtin_avatar()
    )
    assert np.linalg.norm(tracing.turns - turns, axis=1).max() < 8

    avatar = replace(builtin_avatar(), profile=make_profile(tracing, builtin_avatar()))
    assert Wireframe.of(avatar).rest[:, 2].min() == pytest.approx(-0.24 - nose, abs=0.07)
    likeness = Likeness(avatar)
    front, turned = (
        likeness.picture(Expression(turn=np.array([yaw, 0.0, 0])), (300, 300)).astype(int)
        for yaw in (0, 40)
    )
    is_green = [each[..., 1] > each[..., [0, 2]].max(2) + 40 for each in (front, turned)]
    assert not is_green[0].any()
    assert is_green[1][:, 150:].sum() > 100


def test_a_front_view_or_a_ball_is_refused_as_a_profile():
    avatar, ball = (
        builtin_avatar(),
        cv2.circle(np.zeros((400, 400), np.float32), (200, 200), 150, 1, -1),
    )
    with pytest.raises(AvatarError, match="from the front"):
        trace_profile(Portrait(avatar.picture), avatar)
    with pytest.raises(AvatarError, match="no nose, lips and chin"):
        trace_profile(Portrait(np.dstack([ball * 200] * 3).astype(np.uint8), ball), avatar)


def test_the_reference_in_the_package_is_what_its_script_makes(media):
    crops = [crop for portrait in read_labelled(media / "labelled") for crop in cropped(portrait)]
    rebuilt = composite(crops)
    assert np.abs(rebuilt.nodes - reference_face().nodes).max() < 0.01
    assert np.abs(rebuilt.planes[-1] - reference_face().planes[-1]).max() < 0.05


def test_full_lips_that_are_shut_are_fitted_shut(media):
    labels = labelled_nodes(np.loadtxt(media / "labelled/061.tem", skiprows=1, max_rows=189))
    avatar = made(read_portrait(media / "labelled/061.jpg").picture)
    truth = avatar.nodes.copy()
    truth[[NODE[name] for name in labels]] = list(labels.values())
    lips = [NODE["lip_inner_upper"], NODE["lip_inner_lower"]]
    assert np.abs((upright(avatar.nodes, avatar.nodes) - upright(truth, truth))[lips]).max() < 0.03


def test_only_a_face_in_flat_colours_gets_a_drawn_mouth(sample_frames):
    flat = np.full((400, 400, 3), (250, 200, 150), np.uint8)
    cv2.line(flat, (165, 290), (235, 290), (40, 10, 50), 5)
    nodes = fit_nodes(owl(), None, OWL)
    mouth = drawn_mouth(flat, nodes)
    assert (mouth[16, 16].tolist(), mouth[1, 16].tolist()) == ([40, 10, 45], [255] * 3)
    assert drawn_mouth(owl(), nodes) is None
    photo = sample_frames[0].picture
    assert drawn_mouth(photo, fit_nodes(photo, find_face(photo), {})) is None


def test_an_avatars_own_mouth_shows_when_it_opens():
    own = replace(builtin_avatar().shrunk(48), mouth=np.full((8, 8, 3), (0, 250, 0), np.uint8))
    for name, shows in (("Relax", False), ("Open your mouth", True)):
        picture = Likeness(own).picture(POSES[name].expression, (160, 160)).astype(int)
        assert (picture[..., 1] - picture[..., 2] > 100).any() == shows
