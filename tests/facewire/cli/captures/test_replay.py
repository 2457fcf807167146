import os
import socket
import subprocess
import sys

import av
import cv2
import numpy as np
import pytest

from facewire.cli import run
from receiver.window.layout import MARGIN_PX, SIZE_PX
from tests.captures import stream, with_text_and_photo, write_capture
from tests.conformance.vectors import capture_of
from tests.desk import running, wait_until
from tests.footage import card, frame_times, heard, loud_span_s

PROGRAM = [sys.executable, "-m", "facewire"]


def pictures(path):
    with av.open(str(path)) as container:
        return np.array([frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)])


def test_a_replay_is_the_video_that_the_live_receiver_wrote(facewire, sample_clip, tmp_path):
    live, again, capture = (tmp_path / name for name in ("live.y4m", "again.y4m", "call.pcapng"))
    receive = [*PROGRAM, "receive", "--listen", "127.0.0.1:0", "--headless", "--once"]
    receive += ["--out", live, "--record", capture]
    with running(receive, stdout=subprocess.PIPE, text=True) as receiver:
        url = receiver.stdout.readline().split()[-1]
        assert facewire("send", sample_clip, url, "--kbps", 8, "--fast").returncode == 0
        assert receiver.wait(120) == 0
    assert run(["replay", str(capture), "--out", str(again)]) == 0
    assert len(frame_times(again)) == 48
    assert again.read_bytes() == live.read_bytes()


def test_the_video_has_the_frames_times_and_the_sound_in_its_place(tmp_path):
    assert run(["replay", str(capture_of("plain")), "--out", str(tmp_path / "a.mp4")]) == 0
    assert frame_times(tmp_path / "a.mp4") == pytest.approx(np.arange(24) * 1.001 / 24, abs=0.002)
    assert loud_span_s(heard(tmp_path / "a.mp4")) == pytest.approx((0.2, 0.8), abs=0.03)


def test_an_avatar_takes_the_persons_place(tmp_path):
    for name, options in (("own.y4m", []), ("avatar.y4m", ["--avatar", "builtin"])):
        assert (
            run(["replay", str(capture_of("plain")), "--out", str(tmp_path / name), *options]) == 0
        )
    own, avatar = pictures(tmp_path / "own.y4m"), pictures(tmp_path / "avatar.y4m")
    assert own.shape == avatar.shape
    assert np.abs(own.astype(int) - avatar).mean() > 20


def test_vmc_gets_every_frame(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as program:
        program.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{program.getsockname()[1]}"
        assert run(["replay", str(write_capture(tmp_path / "c", stream(3))), "--vmc", address]) == 0
        program.settimeout(60)
        applied = 0
        while applied < 3:
            applied += b"/VMC/Ext/Blend/Apply" in program.recv(2048)


def test_a_cut_off_capture_gives_its_frames_and_says_where_it_broke(tmp_path, capsys):
    capture = write_capture(tmp_path / "c", stream(27))
    capture.write_bytes(capture.read_bytes()[:-9])
    assert run(["replay", str(capture), "--out", str(tmp_path / "a.y4m")]) == 0
    assert len(frame_times(tmp_path / "a.y4m")) == 26
    assert "breaks at 1.00 s: it is cut off" in capsys.readouterr().err


def test_a_file_that_is_no_capture_leaves_an_older_video_alone(tmp_path, sample_clip, capsys):
    (tmp_path / "a.mp4").write_text("YUV4MPEG2")
    assert run(["replay", str(sample_clip), "--out", str(tmp_path / "a.mp4")]) == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["YUV4MPEG2"]
    assert "neither pcap nor pcapng" in capsys.readouterr().err


def test_the_window_plays_to_the_end_and_obeys_the_keys(display):
    def bar_px():
        """The seek bar is the only blue thing."""
        return (display.pixels[..., 2].astype(int) - display.pixels[..., 0] > 100).sum(1).max()

    whole_px = SIZE_PX[0] - 2 * MARGIN_PX
    with running(
        [*PROGRAM, "replay", capture_of("tcpdump")], env=os.environ | display.env
    ) as process:
        display.focus("facewire replay")
        wait_until(lambda: bar_px() == whole_px, "the end")
        display.do("key", "Home", *["period"] * 7, "comma")
        wait_until(lambda: abs(bar_px() - whole_px * 6 / 23) < 2, "the seventh frame")
        assert display.pixels[250, 600, 0] > 100  # her face
        display.do("key", "q")
        assert process.wait(60) == 0


def test_text_is_printed_and_photos_are_saved_beside_any_earlier_ones(tmp_path, capsys):
    capture = write_capture(tmp_path / "call.pcapng", with_text_and_photo(stream(30, 10)))
    for _ in range(2):
        assert run(["replay", str(capture), "--stills", str(tmp_path)]) == 0
    assert capsys.readouterr().err.count("2.0 s: text: Look at this\n2.0 s: a photo of") == 2
    saved = sorted(tmp_path.glob("*.png"))
    assert [path.name for path in saved] == ["call-2s-2.png", "call-2s.png"]
    assert cv2.PSNR(cv2.imread(str(saved[0]), cv2.IMREAD_COLOR_RGB), card()) > 28
