"""The codec from frames to pictures, and its promises about bytes and time."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from protocol.errors import SourceError
from protocol.kinds import Kind
from protocol.picture.packet import PACKET_BYTES
from receiver.decoder import Decoder
from sender.budget import Budget
from sender.encoder import Encoder
from sender.tracking.choice import make_tracker
from shared.media.frame import Frame
from tests.codec import box_around, difference, faces_in, filmed, transmit


@pytest.fixture(scope="module")
def calls(sample_frames):
    return {kbps: transmit(sample_frames, Budget(kbps)) for kbps in (3, 8, 64)}


@pytest.fixture(scope="module")
def face_box(sample_frames):
    faces = faces_in([frame.picture for frame in sample_frames[::8]])
    return box_around(np.vstack([face.points for face in faces]))


def assert_within_budget(call, kbps):
    totals = itertools.accumulate(sum(map(len, batch)) for batch in call.sent)
    for frame, total in zip(call.frames, totals, strict=True):
        assert total <= kbps * 125 * (frame.time_s + 4)


def test_every_frame_comes_out_at_its_own_time(calls, sample_frames):
    times_s = [moment.time_s for moment in calls[8].moments]
    assert times_s == pytest.approx([frame.time_s for frame in sample_frames], abs=0.00051)


def test_the_picture_follows_the_face(calls, face_box):
    call = calls[8]
    frozen = difference(call.frames[0].picture[face_box], call.frames[-1].picture[face_box])
    assert call.moments[-1].overlay is None
    assert call.error(-1, face_box) < frozen / 3


def test_more_budget_looks_better(calls, face_box):
    errors = [
        np.mean([call.error(i, face_box) for i in range(7, 48, 8)]) for call in calls.values()
    ]
    assert errors[0] > errors[1] > errors[2]


@pytest.mark.parametrize("kbps", [3, 8, 64])
def test_the_budget_holds_at_every_moment(calls, kbps):
    assert_within_budget(calls[kbps], kbps)


def test_the_budget_holds_for_pictures_that_cannot_be_compressed():
    noise = np.random.default_rng(0).integers(0, 256, (90, 12, 16, 3), np.uint8)
    call = transmit(filmed(noise.repeat(10, 1).repeat(10, 2)), Budget(3))
    assert_within_budget(call, 3)
    assert len(call.moments) == 90
    assert call.moments[0].overlay.is_opaque


@pytest.mark.parametrize("kbps", [3, 8, 64])
def test_a_first_picture_takes_a_link_under_two_seconds(sample_frames, face_box, kbps):
    call = transmit(sample_frames[:1], Budget(kbps, peak_kbps=kbps + 2))
    first = call.frames[0].picture[face_box]
    assert sum(map(len, call.sent[0])) <= 2 * 125 * (kbps + 2)
    assert call.sent[0][-1][0] == Kind.BUNDLE
    assert call.error(0, face_box) < difference(first, 0 * first + first.mean((0, 1))) / 3


def test_no_frame_waits_over_100_ms_for_its_bundle(calls):
    decoder, call = Decoder(), calls[8]
    waits_s = [
        frame.time_s - moment.time_s
        for frame, batch in zip(call.frames, call.sent, strict=True)
        for message in batch
        for moment in decoder.decode(message)
    ]
    assert 0.04 < max(waits_s) <= 0.101


def test_plain_and_packed_frames_may_alternate(sample_frames, face_box):
    call = transmit(sample_frames[:30], lambda index: Budget(8 if index // 5 % 2 else None))
    for index, batch in enumerate(call.sent):
        packets = [len(message) for message in batch if message[0] == Kind.PACKET]
        assert packets == ([] if index // 5 % 2 else [PACKET_BYTES])
    assert len(call.moments) == 30
    assert call.error(-1, face_box) < 6


def test_views_go_in_pieces_under_a_peak_rate(sample_frames, face_box):
    call = transmit(sample_frames, Budget(16, peak_kbps=16))
    second = sum(len(message) for batch in call.sent[24:48] for message in batch)
    assert max(len(message) for batch in call.sent[1:] for message in batch) <= 300
    assert 1000 < second < 2400
    assert call.error(-1, face_box) < 8


def test_the_sender_sees_what_the_receiver_draws(sample_frames):
    encoder, decoder = Encoder(Budget(16, bundle_s=0)), Decoder(feedback=False)
    for frame in filmed([sample_frames[0].picture] * 12):
        moments = [m for message in encoder.encode(frame) for m in decoder.decode(message)]
    assert difference(encoder.moment().picture(), moments[0].picture()) < 0.5


def test_a_still_head_with_sensor_noise_neither_shakes_nor_costs_motion(sample_frames):
    noise = np.random.default_rng(0).normal(0, 3, (8, *sample_frames[0].picture.shape))
    noisy = np.clip(sample_frames[0].picture + noise, 0, 255).astype(np.uint8)
    order = np.random.default_rng(1).integers(0, 8, 75)
    call = transmit(filmed(noisy[order], fps=30), Budget(8))
    assert call.bytes_of(Kind.BUNDLE, start=45) / 125 <= 0.5
    points = np.array([moment.packet.points for moment in call.moments[45:]])
    places = np.array([[m.packet.pose.x, m.packet.pose.y] for m in call.moments[45:]])
    assert np.abs(np.diff(points, axis=0)).mean() < 0.0005
    assert np.abs(np.diff(places, axis=0)).mean() < 0.05


def test_a_gap_longer_than_the_packets_clock_keeps_its_length(sample_frames):
    picture = sample_frames[0].picture
    call = transmit([Frame(picture, time_s) for time_s in (0, 0.04, 200.5, 200.54)])
    assert [moment.time_s for moment in call.moments] == [0, 0.04, 200.5, 200.54]


def test_a_picture_beyond_the_limits_is_refused_by_name():
    with pytest.raises(SourceError, match="8x8, under the limit of 16"):
        Encoder().encode(Frame(np.zeros((8, 8, 3), np.uint8), 0))


def test_a_clock_that_starts_again_is_carried_on(sample_frames):
    picture = sample_frames[0].picture
    call = transmit([Frame(picture, time_s) for time_s in (0, 9.9, 10, 0, 0.1, 0.1)])
    assert [moment.time_s for moment in call.moments] == [0, 9.9, 10, 10.1, 10.2, 10.201]


def test_a_face_that_has_gone_is_not_left_on_show_however_low_the_peak_rate(sample_frames):
    pictures = [sample_frames[0].picture] * 6 + [np.full((360, 640, 3), 200, np.uint8)] * 6
    call = transmit(filmed(pictures), Budget(peak_kbps=1))
    assert call.error(-1) < 8


def test_the_least_budget_saves_up_for_a_model_while_video_stands_in(sample_frames):
    class Doubtful:
        tracker = make_tracker()

        def track(self, frame):
            return replace(self.tracker.track(frame), confidence=0.3 if frame.time_s < 4 else 1)

    encoder = Encoder(Budget(3), Doubtful())
    there_and_back = [frame.picture for frame in sample_frames[::2] + sample_frames[::-2]]
    for frame in filmed(there_and_back * 2, fps=12):
        encoder.encode(frame)
    assert encoder.moment() is not None
