"""The choice between the model and video, and what each gives the other."""

import itertools

import numpy as np
import pytest

from protocol.errors import ProtocolError
from protocol.kinds import Kind
from protocol.picture.enrolment import Format
from protocol.picture.state import FEATURES
from protocol.picture.tools import Tools
from protocol.picture.video import VideoCoder
from protocol.picture.view import ViewPiece
from receiver.decoder import Decoder
from sender.budget import Budget
from tests.codec import box_around, difference, faces_in, filmed, transmit


@pytest.fixture(scope="module")
def face_box(sample_frames):
    return box_around(faces_in([sample_frames[0].picture])[0].points, 10)


@pytest.fixture(scope="module")
def falling(sample_frames):
    """A wide link for 1.5 s, and then a thin one on which the same is done backwards."""
    frames = filmed([frame.picture for frame in sample_frames[:36] + sample_frames[35:11:-1]])
    return transmit(frames, lambda index: Budget(64 if index < 36 else 4))


def is_video(moment):
    return bool(moment.overlay and moment.overlay.is_opaque)


def test_a_wide_link_carries_video_and_leaves_a_good_model(falling, face_box):
    assert all(map(is_video, falling.moments[:36]))
    assert falling.moments[-1].overlay is None
    thin = transmit(falling.frames, Budget(4))
    rich, poor = (
        np.mean([call.error(i, face_box) for i in range(44, 60, 3)]) for call in (falling, thin)
    )
    assert rich < 0.85 * poor
    assert falling.bytes_of(Kind.VIEW) < 0.1 * falling.bytes_of(Kind.VIDEO)


def test_a_large_view_is_cut_from_video_over_several_frames_and_is_alike_at_both_ends(falling):
    messages = [message for batch in falling.sent[1:36] for message in batch]
    pieces = [ViewPiece.from_bytes(message) for message in messages if message[0] == Kind.VIEW]
    large = [piece for piece in pieces if piece.region not in FEATURES]
    assert any(piece.last for piece in large)
    assert not any(piece.first and piece.last for piece in large)
    ours, theirs = falling.encoder.model(), falling.decoder.model()
    assert [view.planes for view in ours.views] == [view.planes for view in theirs.views]


def test_the_change_to_the_model_has_no_flash(falling):
    steps = [
        difference(a.picture(), b.picture()) for a, b in itertools.pairwise(falling.moments[34:46])
    ]
    moves = [difference(a.picture, b.picture) for a, b in itertools.pairwise(falling.frames[34:46])]
    assert max(steps) < max(moves) + 1


@pytest.mark.parametrize("bundle_s", [0, 0.1])
def test_video_moves_between_its_frames_with_or_without_waiting(sample_frames, face_box, bundle_s):
    call = transmit(sample_frames[:24], Budget(64, bundle_s))
    between = [
        index
        for index, (last, moment) in enumerate(itertools.pairwise(call.moments), 1)
        if moment.overlay.video is last.overlay.video and index > 4
    ]
    held = [
        difference(call.moments[i - 1].picture()[face_box], call.frames[i].picture[face_box])
        for i in between
    ]
    assert len(between) > 7
    assert any(call.moments[i].overlay.share for i in between) == bool(bundle_s)
    assert np.mean([call.error(index, face_box) for index in between]) < 0.9 * np.mean(held)


def test_nothing_is_interpolated_across_a_cut(sample_frames):
    pictures = [frame.picture for frame in sample_frames[:12]]
    for at in (6, 7):
        cut = [*pictures[:at], *(255 - picture for picture in pictures[at:])]
        call = transmit(filmed(cut), Budget(64))
        assert call.error(at - 1) < 5


def test_a_budget_that_wavers_about_the_threshold_does_not_flap(sample_frames):
    pictures = [frame.picture[::2, ::2] for frame in sample_frames]
    call = transmit(filmed(pictures, fps=6), lambda index: Budget(17 if index // 6 % 2 else 26))
    assert all(map(is_video, call.moments))


def test_without_tools_the_video_is_vp9_and_no_view_leans_on_it(sample_frames):
    pictures = [frame.picture for frame in sample_frames[:4]]
    call = transmit(filmed(pictures + [pictures[0][::-1] // 2] * 8), Budget(64), Tools.NONE)
    assert not call.moments[0].overlay and is_video(call.moments[-1])
    video = next(each for batch in call.sent for each in batch if each[0] == Kind.VIDEO)
    assert VideoCoder((640, 360)).read(video).payload[1:4] == b"\x49\x83\x42"  # its sync code


def test_a_stream_with_a_later_releases_tool_is_refused_by_name():
    with pytest.raises(ProtocolError, match="tools of a later release"):
        Decoder().decode(Format(64, 64, int(Tools.ALL) + 1).to_bytes())


def test_exposure_that_pumps_into_clipping_leaves_the_face_whole(sample_frames, face_box):
    gains = [3.0 if index // 8 % 2 else 1.0 for index in range(40)]
    pictures = [np.uint8(np.minimum(sample_frames[0].picture * gain, 255)) for gain in gains]
    call = transmit(filmed(pictures), Budget(16))
    assert max(call.error(index, face_box) for index in (15, 23, 31, 39)) < 12
