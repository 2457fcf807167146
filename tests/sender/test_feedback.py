"""The sender's half of the loop, and the whole of it, on the sample clip."""

import itertools

import numpy as np
import pytest

from benchmarks.tracking.loop import shown_lips
from benchmarks.tracking.scenes import BLEMISHES, GLINT, blemished
from facewire.offline.tracking import TrackingLoop
from protocol.picture.feedback import IRISES, LIDS, Correction, Reason, Request, Verdict
from protocol.picture.packet import stamp
from protocol.picture.points import POINT
from sender.feedback import BUFFER_S, FeedbackTracker
from sender.sources import SAMPLE_CLIP, SAMPLE_FACE_FROM_S
from sender.sources.file import FileSource
from sender.tracking.choice import make_tracker
from shared.media.frame import Frame

BAD = POINT["lip_upper"]


@pytest.fixture(scope="module")
def sample_frames():
    """The sample clip's first two seconds, in which the lips are shut."""
    with FileSource(SAMPLE_CLIP) as source:
        return list(itertools.islice(source, 48))


@pytest.fixture(scope="module")
def faces(sample_frames):
    tracker = make_tracker("net")
    return [tracker.track(frame) for frame in sample_frames]


def ask(sender, time_s, distance=1):
    request = Request(stamp(time_s), BAD, Reason.TOO_LOW, distance)
    return Correction.from_bytes(sender.answer(request.to_bytes()))


def test_every_request_gets_a_defined_answer(sample_frames):
    sender, picture = FeedbackTracker(make_tracker()), sample_frames[0].picture
    assert ask(sender, 0).verdict is Verdict.GONE
    sender.track(Frame(picture, 0))
    assert ask(sender, 0) == Correction(0, BAD, Verdict.CONFIRMED)
    assert [ask(sender, 0).verdict for _ in range(20)][-1] is Verdict.BUSY
    sender.track(Frame(picture, BUFFER_S + 0.1))
    assert ask(sender, 0).verdict is Verdict.GONE
    assert ask(sender, BUFFER_S + 0.1).verdict is Verdict.CONFIRMED


@pytest.mark.parametrize("distance", [12, 127])
def test_a_wrong_model_cannot_talk_the_sender_out_of_good_lips(distance, sample_frames):
    sender = FeedbackTracker(make_tracker())
    sender.track(sample_frames[12])
    assert ask(sender, sample_frames[12].time_s, distance).verdict is Verdict.CONFIRMED


def test_a_point_that_the_tracker_misplaced_is_corrected(sample_frames):
    class Slipping:
        def track(self, frame):
            face = make_tracker().track(frame)
            face.points[BAD, 1] += 12 / 192 * face.pose.scale
            return face

    sender = FeedbackTracker(Slipping())
    sender.track(sample_frames[12])
    answer = ask(sender, sample_frames[12].time_s, distance=12)
    assert (answer.verdict, answer.shift) == (Verdict.CORRECTED, pytest.approx(-12, abs=3))


@pytest.mark.parametrize("blemish", BLEMISHES[:3], ids=["highlight", "plaster", "speck"])
def test_a_blemish_once_found_is_kept_from_the_tracker(blemish, sample_frames, faces):
    class Witness:
        def track(self, frame):
            self.picture = frame.picture
            return faces[sample_times.index(frame.time_s)]

    sample_times = [frame.time_s for frame in sample_frames]
    marred, witness = list(blemished(sample_frames, faces, blemish)), Witness()
    sender = FeedbackTracker(witness)
    for frame in marred:
        sender.track(frame)
        if frame is marred[26]:
            assert ask(sender, frame.time_s).verdict is Verdict.CORRECTED
    clean = sample_frames[-1].picture.astype(int)
    assert ((witness.picture - clean) ** 2).sum() < ((marred[-1].picture - clean) ** 2).sum() / 3


@pytest.mark.parametrize("name", ["classic", "hybrid"])
def test_the_loop_lowers_the_error_of_marred_lips_and_leaves_clean_ones(name, sample_frames, faces):
    clean, _ = shown_lips(name, sample_frames, None)
    looped, spent_bytes = shown_lips(name, sample_frames, 0.1)
    assert np.abs(looped - clean).mean() < 0.0005 * faces[0].pose.scale
    assert spent_bytes / 125 / 2 < 0.5
    marred = list(blemished(sample_frames, faces, BLEMISHES[1]))
    without, with_loop = (
        np.linalg.norm(shown_lips(name, marred, trip_s)[0] - clean, axis=2)[-8:].mean()
        for trip_s in (None, 0.1)
    )
    assert with_loop < without


@pytest.mark.parametrize("region", [*IRISES, *LIDS])
def test_an_eye_with_no_glint_is_confirmed_whatever_the_model_says(region, sample_frames):
    sender = FeedbackTracker(make_tracker())
    sender.track(sample_frames[0])
    answer = sender.answer(Request.about(0, region, 60).to_bytes())
    assert Correction.from_bytes(answer) == Correction(0, region, Verdict.CONFIRMED)


def test_the_loop_finds_a_glint_and_brings_the_gaze_back():
    with FileSource(SAMPLE_CLIP, skip_s=SAMPLE_FACE_FROM_S) as source:
        frames = list(itertools.islice(source, 0, 48, 2))
    faces = list(map(make_tracker().track, frames))
    marred = list(blemished(frames, faces, GLINT))
    errors = []
    for tracker in (make_tracker(), TrackingLoop(make_tracker(), 0.1)):
        gazes = np.array([tracker.track(frame).gaze[0, 0] for frame in marred])
        errors.append(np.abs(gazes - [face.gaze[0, 0] for face in faces])[-6:].mean())
    assert errors[1] < 0.5 * errors[0]
