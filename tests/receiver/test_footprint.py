"""Each queue of moments, given a stream whose every frame brings a large new picture."""

import threading
import weakref
from types import SimpleNamespace

import pytest

from facewire.call.recording import Recording
from receiver.decoder import Decoder
from receiver.footprint import Footprint
from receiver.holdback import HoldBackQueue
from receiver.playout import Playout
from receiver.replay.seeking import SeekBuffer
from tests import greedy

SMALL = (64, 64)
MOST_BYTES = 80 << 20  # a queue's allowance, and what the decoder and the renderer keep


@pytest.fixture(scope="module", params=["videos", "rooms"])
def stream(request):
    if request.param == "videos":
        return greedy.videos(60, SMALL)
    return greedy.rooms(16, SMALL, fps=4)  # so slowly that no view fades into the next


class Watched:
    """A stream's moments, and the most that was alive of their images at one time."""

    def __init__(self, stream):
        self.decoder, self.most_bytes, self._stream = Decoder(), 0, stream

    def __iter__(self):
        alive, total = weakref.WeakValueDictionary(), 0
        for message in self._stream:
            for moment in self.decoder.decode(message):
                total += moment.images()[-1].nbytes
                alive.update({id(image): image for image in moment.images()})
                self.most_bytes = max(self.most_bytes, sum(each.nbytes for each in alive.values()))
                yield moment
        assert total > 1.25 * MOST_BYTES


def test_what_moments_share_counts_once():
    moment, footprint, sizes = next(iter(Watched(greedy.videos(1, SMALL)))), Footprint(), []
    for change in (footprint.add, footprint.add, footprint.remove, footprint.remove):
        change(moment)
        sizes.append(footprint.bytes)
    assert sizes == [1280 * 720 * 3] * 3 + [0]


def test_the_playout_buffer_stays_small_and_still_ends_on_the_last_frame(stream):
    moments, playout = Watched(stream), Playout()
    for moment in moments:
        playout.add_moments([moment], moment.time_s)
    assert moments.most_bytes < MOST_BYTES
    assert playout.take(100)[0] is moment


def test_frames_that_wait_for_corrections_are_let_go_early_and_none_is_lost(stream):
    moments = Watched(stream)
    held_back = HoldBackQueue(moments.decoder)
    count = sum(len(held_back.add([moment])) for moment in moments) + len(held_back.drain())
    assert moments.most_bytes < MOST_BYTES
    assert count == len(stream) // 2


def test_a_player_holds_little_even_of_what_it_is_about_to_show(stream):
    moments = Watched(stream)
    buffer = SeekBuffer(moments)
    while not buffer.fill(0, 100):
        pass
    assert moments.most_bytes < MOST_BYTES
    assert buffer.frame_at(0).time_s == 0


def test_a_video_that_is_stuck_loses_frames_and_not_the_memory(stream, caplog):
    moments, may_write = Watched(stream), threading.Event()
    recording = Recording(SimpleNamespace(path="a.mp4", write=lambda _: may_write.wait(60)))
    with recording.stream(can_wait=False, is_too_late=lambda: False):
        try:
            recording.add(moments)
        finally:
            may_write.set()
    assert moments.most_bytes < MOST_BYTES
    assert "will lack frames" in caplog.text
