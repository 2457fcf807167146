"""The camera, through the interface of OpenCV's VideoCapture."""

import threading
import time
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from protocol.errors import SourceError
from sender.sources import camera, open_source
from sender.sources.camera import Camera
from tests.desk import wait_until
from tests.footage import COLOURS, card, quarters, save


class Socket:
    """A place to plug a camera in. Each picture holds its own number."""

    def __init__(self, index=0):
        self.index = index
        self.is_plugged_in = True
        self.is_busy = False
        self.may_open = threading.Event()
        self.may_open.set()
        self.count = 0
        self.asked = []
        self.open_handles = 0

    def connect(self, index):
        self.may_open.wait()
        self.asked.append(index)
        self.open_handles += 1
        return Handle(self, self.is_plugged_in and index == self.index)


class Handle:
    def __init__(self, socket, is_open):
        self.socket, self.is_open = socket, is_open

    def isOpened(self):
        return self.is_open

    def set(self, name, value):
        return True

    def read(self):
        time.sleep(0.002)
        if self.socket.is_busy or not self.socket.is_plugged_in:
            return False, None
        self.socket.count += 1
        picture = np.zeros((48, 64, 3), np.uint8)
        picture[0, :2, 1] = divmod(self.socket.count % 65536, 256)
        return True, picture

    def release(self):
        self.socket.open_handles -= 1


def number_of(frame):
    return int.from_bytes(frame.picture[0, :2, 1].tobytes())


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(camera, "RETRY_S", 0.01)


def test_opencvs_own_capture_gives_rgb_from_time_zero(tmp_path):
    path = save(tmp_path / "a.mp4", [card()] * 3)
    with Camera(0, lambda _: cv2.VideoCapture(str(path))) as source:
        frame = next(iter(source))
    assert frame.time_s == 0
    assert np.abs(quarters(frame.picture) - COLOURS).max() <= 5


def test_a_camera_is_found_when_only_index_1_exists():
    socket = Socket(index=1)
    with Camera(None, socket.connect) as source:
        assert source.index == 1
        assert number_of(next(iter(source))) > 0
    wait_until(lambda: socket.open_handles == 0, "the camera's release")


def test_a_slow_reader_gets_the_newest_frame_and_not_a_queue():
    socket = Socket()
    with Camera(0, socket.connect) as source:
        frames = iter(source)
        first = number_of(next(frames))
        wait_until(lambda: socket.count > first + 20)
        assert number_of(next(frames)) >= first + 20


def test_a_camera_that_is_slow_to_open_is_waited_for_with_a_note(monkeypatch, caplog):
    monkeypatch.setattr(camera, "PATIENCE_S", 0.01)
    socket = Socket()
    socket.may_open.clear()
    threading.Thread(
        target=lambda: wait_until(lambda: caplog.messages) and socket.may_open.set()
    ).start()
    with Camera(0, socket.connect) as source:
        assert next(iter(source)).time_s == 0
    assert "waiting for the camera" in caplog.messages[0]


def test_a_camera_that_is_taken_away_goes_on_when_it_returns(caplog):
    socket = Socket(index=1)
    with Camera(None, socket.connect) as source:
        frames = iter(source)
        before = next(frames)
        socket.asked.clear()
        socket.is_plugged_in = False
        wait_until(lambda: len(socket.asked) > 2)
        last = socket.count
        socket.is_plugged_in = True
        after = next(frame for frame in frames if number_of(frame) > last + 1)
    assert after.time_s > before.time_s
    assert set(socket.asked) == {1}  # another camera might show something private
    assert "has stopped" in caplog.text
    assert "is back" in caplog.text


def test_closing_from_another_thread_ends_a_wait_for_frames():
    socket = Socket()
    with Camera(0, socket.connect) as source:
        socket.is_plugged_in = False
        threading.Timer(0.05, source.close).start()
        assert len(list(source)) <= 2


def test_a_busy_camera_is_refused_with_the_remedy():
    socket = Socket()
    socket.is_busy = True
    with pytest.raises(SourceError, match=r"camera 0 gives no picture; .*close other programs"):
        Camera(0, socket.connect)
    assert socket.open_handles == 0


def test_on_macos_the_camera_is_first_opened_on_the_main_thread(monkeypatch):
    socket, threads = Socket(), []

    def connect(index):
        threads.append(threading.current_thread())
        return socket.connect(index)

    monkeypatch.setattr(camera, "sys", SimpleNamespace(platform="darwin"))
    with Camera(None, connect):
        assert threads[0] is threading.main_thread()
        assert socket.open_handles == 1


@pytest.mark.parametrize("spec", ["camera:", "camera:front", "camera:-1"])
def test_a_misspelt_camera_is_refused(spec):
    with pytest.raises(SourceError, match="as in camera:1"):
        open_source(spec)
