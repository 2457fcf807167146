import contextlib
import threading
import time
from unittest import mock

import numpy as np
import pytest

from protocol.signalling.signals import Status
from receiver.replay import player, seeking
from receiver.replay.decoding import DecodedCapture
from receiver.replay.player import Player
from receiver.window import Screen
from shared.media.sound import Sound
from tests.captures import stream, with_text_and_photo, write_capture
from tests.conformance.vectors import capture_of
from tests.footage import card

FPS = 10
PATIENCE_S = 60


class Viewer:
    """Presses the screen's buttons, and reads the number of the frame on show."""

    def __init__(self, screen):
        self.screen = screen

    def press(self, *keys):
        for key in keys:
            next(button for button in self.screen.buttons if button.key == key).press()

    def waits_until(self, condition):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline_s, self.screen.status
            time.sleep(0.005)

    def sees(self, number):
        self.waits_until(lambda: self.number == number)

    @property
    def number(self):
        return self.screen.shown.packet.levels[0] if self.screen.shown else None


@contextlib.contextmanager
def playing(path, paused=True):
    viewer = Viewer(Screen("replay"))
    decoded = DecodedCapture(path)
    thread = threading.Thread(target=Player(decoded, viewer.screen, (), decoded.metadata).run)
    viewer.press(*["space", "home"] * paused)
    thread.start()
    try:
        if paused:
            viewer.waits_until(lambda: viewer.screen.marks == ("Paused",))
        yield viewer
    finally:
        viewer.screen.closed.set()
        thread.join()


@pytest.fixture
def capture(tmp_path):
    return write_capture(tmp_path / "c", stream(20 * FPS + 1, FPS))


def test_steps_go_one_frame_forward_and_back(capture):
    with playing(capture) as viewer:
        viewer.press(*["period"] * 7)
        viewer.sees(7)
        viewer.press("comma", "comma")
        viewer.sees(5)


def test_arrows_jump_five_seconds_and_the_bar_seeks(capture):
    with playing(capture) as viewer:
        viewer.press("right", "right", "right", "left")
        viewer.sees(10 * FPS)
        viewer.waits_until(lambda: viewer.screen.status.startswith("0:10.00 of 0:20.00"))
        viewer.screen.on_seek(0.25)
        viewer.sees(5 * FPS)


def test_it_seeks_back_beyond_what_it_still_holds(capture, monkeypatch):
    monkeypatch.setattr(seeking, "KEPT_BYTES", 20 * seeking.ITEM_BYTES)
    with playing(capture) as viewer:
        viewer.press("right", "right", "right")
        viewer.sees(15 * FPS)
        viewer.press("left", "left")
        viewer.sees(5 * FPS)


@pytest.mark.parametrize(("keys", "speed"), [((), 1), (("minus",), 0.5), (("plus",) * 9, 8)])
def test_it_plays_no_faster_than_its_speed_and_stays_at_the_end(tmp_path, keys, speed):
    with playing(write_capture(tmp_path / "c", stream(4, FPS))) as viewer:
        began_s = time.monotonic()
        viewer.press(*keys, "space")
        viewer.waits_until(lambda: viewer.screen.marks == ("End",))
        assert time.monotonic() - began_s >= 0.3 / speed
        assert viewer.screen.status.endswith(f"speed {speed}")
        assert viewer.number == 3


def test_the_end_of_a_damaged_capture_says_so(tmp_path):
    path = write_capture(tmp_path / "c", stream(3, FPS))
    path.write_bytes(path.read_bytes()[:-5])
    with playing(path, paused=False) as viewer:
        viewer.waits_until(lambda: "damaged" in viewer.screen.banner)
        assert viewer.number == 1


@pytest.mark.parametrize("keys", [(), ("plus",)])
def test_sound_goes_to_the_speaker_only_at_normal_speed(monkeypatch, keys):
    speaker = mock.Mock()
    monkeypatch.setattr(player, "open_speaker", lambda: speaker)
    with playing(capture_of("plain")) as viewer:
        speaker.reset_mock()
        viewer.press(*keys, "space")
        viewer.waits_until(lambda: viewer.screen.marks == ("End",))
    played_s = {call.args[0].time_s for call in speaker.play.call_args_list}
    all_s = {item.time_s for item in DecodedCapture(capture_of("plain")) if isinstance(item, Sound)}
    last_s = max(all_s)  # a stall just before the end can cost this one
    assert played_s - {last_s} == (set() if keys else all_s - {last_s})


def test_the_window_shows_text_and_a_photo_for_a_while_after_they_came(tmp_path):
    with playing(write_capture(tmp_path / "c", with_text_and_photo(stream(12 * FPS, FPS)))) as it:
        it.press("right")
        it.waits_until(lambda: it.screen.exhibit)
        assert it.screen.lines == ("Look at this",)
        assert np.abs(it.screen.exhibit.picture - card().astype(int)).mean() < 4
        it.press("right")
        it.waits_until(lambda: it.screen.exhibit is None)
        it.press("home")
        it.waits_until(lambda: it.screen.lines == ())


def test_the_window_shows_mute_and_camera_off_while_they_last(tmp_path):
    records = stream(12 * FPS, FPS)
    for time_s, status in ((9, Status()), (4, Status(muted=True, camera_off=True))):
        records.insert(3 + time_s * FPS, (time_s, status.to_bytes(), False))
    with playing(write_capture(tmp_path / "c", records)) as viewer:
        viewer.press("right")
        viewer.waits_until(lambda: viewer.screen.marks == ("Paused", "Muted"))
        assert viewer.screen.banner == "The camera is off"
        viewer.press("right")
        viewer.waits_until(lambda: viewer.screen.marks == ("Paused",))
        assert viewer.screen.banner == ""
