"""The receiver's half of the loop, on packets made by hand."""

import numpy as np
import pytest

from protocol.errors import ProtocolError
from protocol.picture.feedback import (
    IRISES,
    LEVEL_SPANS,
    LIDS,
    Correction,
    Reason,
    Request,
    Verdict,
)
from protocol.picture.packet import Packet, Pose
from protocol.picture.points import AVERAGE_POINTS, POINT, POINT_NAMES
from protocol.picture.tools import Tools
from receiver.feedback import FaceWatch

FPS = 30
BAD = POINT["lip_upper_l"]
SLIP = 0.06  # eye spans
JAW = [at for at, name in enumerate(POINT_NAMES) if "lower" in name or name == "chin"]
CORNERS = [POINT["mouth_corner_r"], POINT["mouth_corner_l"]]


def packet(frame, slip=0.0, jaw=0.0, gaze=(0, 0), eyes=(0.3, 0.3)):
    points = AVERAGE_POINTS[:, :2].copy()
    points[BAD, 1] += slip
    points[JAW, 1] += jaw
    points[CORNERS, 1] += 0.4 * jaw
    pose = Pose(0, 0, 0, 320, 200, 100)
    return Packet.quantise(frame / FPS, pose, points, np.c_[gaze, (0, 0)], np.array(eyes))


def slip_of(shown):
    return shown.points[BAD, 1] - AVERAGE_POINTS[BAD, 1]


@pytest.fixture
def watch():
    """One that has seen a second of a face at rest."""
    watch = FaceWatch()
    for frame in range(FPS):
        watch.check(packet(frame))
    assert watch.requests() == []
    return watch


def answer(watch, verdict, shift=0):
    (request,) = map(Request.from_bytes, watch.requests())
    watch.receive(Correction(request.time_ms, request.region, verdict, shift).to_bytes())


def test_a_stray_point_is_queried_by_frame_region_and_reason(watch):
    watch.check(packet(30, SLIP))
    (request,) = map(Request.from_bytes, watch.requests())
    assert (request.time_ms, request.region, request.reason) == (1000, BAD, Reason.TOO_LOW)
    assert request.distance * LEVEL_SPANS == pytest.approx(SLIP, abs=0.01)


def test_the_models_point_stands_in_meanwhile_without_overshoot(watch):
    slips = [slip_of(watch.check(packet(frame, SLIP))) for frame in range(30, 45)]
    assert slips == sorted(slips, reverse=True)
    assert 0.01 < slips[0] < SLIP - 0.01
    assert abs(slips[-1]) < 0.01
    assert len(watch.requests()) == 1


def test_a_correction_changes_a_frame_that_is_not_played_yet(watch):
    shown = watch.check(packet(30, SLIP))
    answer(watch, Verdict.CORRECTED, shift=-8)
    assert slip_of(watch.revised(shown)) == pytest.approx(SLIP - 8 * LEVEL_SPANS, abs=0.003)


def test_a_confirmed_shape_is_shown_as_it_came_and_never_doubted_again(watch):
    shown = watch.check(packet(30, SLIP))
    answer(watch, Verdict.CONFIRMED)
    assert watch.revised(shown) == packet(30, SLIP)
    for frame in range(31, 200):
        assert watch.check(packet(frame, SLIP)) == packet(frame, SLIP)


def test_a_model_that_doubted_wrongly_interferes_less(watch):
    first = watch.check(packet(30, SLIP))
    answer(watch, Verdict.CONFIRMED)
    for frame in range(31, 120):
        watch.check(packet(frame))
    watch.requests()
    second = watch.check(packet(120, -2 * SLIP))
    assert 0 < slip_of(second) + 2 * SLIP < SLIP - slip_of(first)


def test_a_sender_that_never_answers_is_believed_in_the_end(watch):
    shown = [watch.check(packet(frame, SLIP)) for frame in range(30, 200)]
    assert shown[60:] == [packet(frame, SLIP) for frame in range(90, 200)]


def test_a_first_yawn_is_queried_but_shown_as_it_came(watch):
    assert watch.check(packet(30, jaw=0.25)) == packet(30, jaw=0.25)
    assert len(watch.requests()) == 1


def test_an_answer_to_no_request_is_ignored(watch):
    shown = watch.check(packet(30))
    watch.receive(Correction(shown.time_ms, BAD, Verdict.CORRECTED, 100).to_bytes())
    assert watch.revised(shown) == shown


@pytest.mark.parametrize("verdict", list(Verdict))
def test_wild_points_cost_less_than_half_a_kilobit_a_second(watch, verdict):
    chance, spent = np.random.default_rng(0), 0
    for frame in range(30, 330):
        watch.check(packet(frame, chance.normal(0, 0.1), chance.uniform(0, 0.3)))
        for message in watch.requests():
            request = Request.from_bytes(message)
            reply = Correction(request.time_ms, request.region, verdict, -100).to_bytes()
            watch.receive(reply)
            spent += len(message) + len(reply)
    assert 0 < spent / 125 / 10 < 0.5


@pytest.mark.parametrize("fields", [b"\x00\x00\x00\x01", b"\x00\x0e\x02\x01", b"\xff\x0e\x00\x01"])
def test_a_request_out_of_range_is_refused(fields):
    assert Request.from_bytes(bytes([Request.KIND]) + b"\x94\x00\x0e\x00\x01").region == 14
    with pytest.raises(ProtocolError, match="malformed"):
        Request.from_bytes(bytes([Request.KIND]) + b"\x94" + fields)


def after_rest(tools=Tools.EYE_FEEDBACK, **eyes):
    watch = FaceWatch(tools)
    for frame in range(FPS):
        watch.check(packet(frame))
    odd = packet(FPS, **eyes)
    assert watch.check(odd) is odd  # it may be a wink
    return watch, odd


@pytest.mark.parametrize(
    ("eyes", "region", "reason"),
    [
        ({"gaze": (0.125, 0)}, IRISES[0], Reason.TOO_LARGE),
        ({"gaze": (0, -0.125)}, IRISES[1], Reason.TOO_SMALL),
        ({"eyes": (0.3, 0.175)}, LIDS[1], Reason.TOO_SMALL),
    ],
)
def test_an_eye_that_leaves_the_other_is_queried_and_moved_only_if_corrected(eyes, region, reason):
    watch, odd = after_rest(**eyes)
    (request,) = map(Request.from_bytes, watch.requests())
    assert request == Request(1000, region, reason, 32)
    watch.receive(Correction(1000, region, Verdict.CORRECTED, request.wanted).to_bytes())
    assert watch.revised(odd) == packet(FPS)

    watch, odd = after_rest(**eyes)
    answer(watch, Verdict.CONFIRMED, shift=9)
    assert watch.revised(odd) is odd


@pytest.mark.parametrize("eyes", [{"gaze": (0.2, 0.2)}, {"eyes": (0, 0), "gaze": (0.2, 0)}])
def test_a_glance_and_a_blink_raise_no_doubt(eyes):
    assert after_rest(**eyes)[0].requests() == []


def test_a_sender_of_the_first_release_is_never_asked_about_an_eye():
    assert after_rest(Tools.NONE, gaze=(0.2, 0))[0].requests() == []


def test_an_eye_that_is_always_confirmed_is_queried_ever_less_often():
    watch, asked_s = after_rest()[0], []
    for frame in range(FPS + 1, 20 * FPS):
        watch.check(packet(frame, gaze=(0.125 * (frame % 15 == 0), 0)))
        for request in map(Request.from_bytes, watch.requests()):
            asked_s.append(frame / FPS)
            watch.receive(
                Correction(request.time_ms, request.region, Verdict.CONFIRMED, 0).to_bytes()
            )
    assert 3 < len(asked_s) < 8 and np.diff(asked_s)[-1] > 4
