"""Files as people save them give the same frames as a clean one."""

import gc
import os
import re
import struct
import threading
import wave
import zlib
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from protocol.errors import SourceError
from sender.sources import open_source
from tests.footage import COLOURS, card, frame_times, quarters, save, with_exif_orientation

CARDS = [card()] * 6


def read(path):
    with open_source(path) as source:
        return list(source)


def assert_is_card(picture, tolerance=4):
    assert picture.shape == (64, 96, 3)
    assert np.abs(quarters(picture) - COLOURS).max() <= tolerance


def tagged(**tags):
    def prepare(stream):
        for name, value in tags.items():
            setattr(stream.codec_context, name, value)

    return prepare


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_a_rotation_tag_is_obeyed(tmp_path, degrees, mirrored):
    stored = np.rot90(card()[:, ::-1] if mirrored else card(), -degrees // 90)
    path = save(
        tmp_path / "phone.mp4",
        [stored] * 2,
        prepare=lambda stream: stream.set_display_rotation(degrees, hflip=mirrored),
    )
    for frame in read(path):
        assert_is_card(frame.picture)


# Exif 2.3, figure 12: how the upright picture lies in the file.
STORED = {
    1: lambda upright: upright,
    2: np.fliplr,
    3: lambda upright: np.rot90(upright, 2),
    4: np.flipud,
    5: lambda upright: upright.swapaxes(0, 1),
    6: np.rot90,
    7: lambda upright: np.rot90(upright, 2).swapaxes(0, 1),
    8: lambda upright: np.rot90(upright, -1),
}


@pytest.mark.parametrize("orientation", STORED)
def test_a_photograph_is_one_frame_turned_as_its_exif_says(tmp_path, orientation):
    jpeg = cv2.imencode(".jpg", STORED[orientation](card())[..., ::-1])[1].tobytes()
    path = tmp_path / "IMG_0001.JPG"
    path.write_bytes(with_exif_orientation(jpeg, orientation))
    (frame,) = read(path)
    assert_is_card(frame.picture)
    assert frame.time_s == 0


def test_a_png_with_a_colour_profile_does_not_crash_the_process(tmp_path):
    png, chunk = cv2.imencode(".png", card())[1].tobytes(), b"iCCPname\0\0" + zlib.compress(b"icc")
    chunk = struct.pack(f">I{len(chunk)}sI", len(chunk) - 4, chunk, zlib.crc32(chunk))
    (tmp_path / "a.png").write_bytes(png[:33] + chunk + png[33:])  # after the header
    for _ in range(3):
        assert len(read(tmp_path / "a.png")) == 1
        gc.collect()


X265 = {"x265-params": "log-level=none:pools=none:frame-threads=1", "preset": "ultrafast"}
WAYS = {
    "hevc.mov": {"codec": "libx265", "options": X265},
    "ten-bit.mp4": {"pix_fmt": "yuv420p10le"},
    "vp9.webm": {"codec": "libvpx-vp9"},
    "motion-jpeg.mkv": {"codec": "mjpeg", "pix_fmt": "yuvj422p"},
    "transport.ts": {},
    "UPPER.MP4": {},
    "Zoë 的 call: 100%d.mp4": {},
} | {
    f"{space}-{extent}.mp4": {
        "colour": {"dst_colorspace": space, "dst_color_range": extent},
        "prepare": tagged(colorspace=space_tag, color_range=extent_tag),
    }
    for space, space_tag in (("ITU601", 6), ("ITU709", 1))
    for extent, extent_tag in (("MPEG", 1), ("JPEG", 2))
}


@pytest.mark.parametrize("name", WAYS)
def test_codec_depth_colour_tags_and_name_make_no_difference(tmp_path, name):
    frames = read(save(tmp_path / name, CARDS, **WAYS[name]))
    assert [frame.time_s for frame in frames] == pytest.approx(np.arange(6) / 30, abs=1e-3)
    assert_is_card(frames[-1].picture, tolerance=5)


def test_a_gif_keeps_its_frames_and_their_delays(tmp_path):
    pictures = [card(), card()[::-1], card()]
    frames = read(save(tmp_path / "a.gif", pictures, [0, 0.1, 0.4], codec="gif", pix_fmt="rgb8"))
    assert [frame.time_s for frame in frames] == pytest.approx([0, 0.1, 0.4])
    assert_is_card(cv2.blur(frames[2].picture, (8, 8)), tolerance=45)  # 256 fixed colours


def test_the_white_of_high_dynamic_range_is_not_shown_grey(tmp_path):
    white = np.full((64, 96, 3), round(0.75 * 255), np.uint8)  # ITU-R BT.2408: paper, in HLG
    hlg = tagged(colorspace=9, color_trc=18, color_primaries=9)
    (frame,) = read(save(tmp_path / "hdr.mp4", [white], pix_fmt="yuv420p10le", prepare=hlg))
    assert frame.picture.min() > 225


def test_grey_scale_becomes_three_equal_channels(tmp_path):
    grey = np.full((64, 96, 3), 77, np.uint8)
    path = save(tmp_path / "grey.mkv", [grey], codec="ffv1", pix_fmt="gray")
    assert np.abs(read(path)[0].picture - grey.astype(int)).max() <= 1


def test_an_odd_size_is_kept(tmp_path):
    (frame,) = read(save(tmp_path / "odd.webm", [card(97, 63)], codec="libvpx-vp9"))
    assert frame.picture.shape == (63, 97, 3)
    assert np.abs(quarters(frame.picture) - COLOURS).max() <= 5


def test_wide_pixels_are_made_square(tmp_path):
    wide = tagged(sample_aspect_ratio=Fraction(4, 3))
    assert_is_card(read(save(tmp_path / "dv.mp4", [card(72, 64)], prepare=wide))[0].picture)


def test_interlaced_video_has_no_combs_and_keeps_its_frames(tmp_path):
    pictures = np.zeros((6, 64, 96, 3), np.uint8)
    for count, picture in enumerate(pictures):  # an edge that moves on between the two fields
        picture[0::2, : 12 * count + 6] = picture[1::2, : 12 * count + 12] = 200
    path = save(tmp_path / "tv.mp4", pictures, options={"x264-params": "tff=1", "crf": "5"})
    frames = read(path)
    assert [frame.time_s for frame in frames] == pytest.approx(np.arange(6) / 30, abs=1e-3)
    assert np.abs(np.diff(frames[3].picture[4:-4].astype(int), axis=0)).max() < 40
    with open_source(path, keep_fields=True) as source:
        assert np.abs(list(source)[3].picture - pictures[3].astype(int)).max() < 40


@pytest.mark.parametrize("fps", [10, 24, 60, 120, 240])
def test_any_frame_rate_keeps_its_times(tmp_path, fps):
    frames = read(save(tmp_path / "rate.mp4", [card()] * 12, fps=fps))
    assert [frame.time_s for frame in frames] == pytest.approx(np.arange(12) / fps, abs=1e-4)


@pytest.mark.parametrize("first_s", [0, 3600])
def test_uneven_frames_keep_their_own_times_counted_from_the_first(tmp_path, first_s):
    times_s = np.array([0, 0.033, 0.1, 0.117, 1.5, 1.533])
    frames = read(save(tmp_path / "uneven.mkv", CARDS, first_s + times_s))
    assert [frame.time_s for frame in frames] == pytest.approx(times_s, abs=1e-3)


def test_a_recording_with_no_duration_is_read_whole_without_a_warning(tmp_path, caplog):
    path = save(tmp_path / "browser.webm", CARDS, codec="libvpx", container={"live": "1"})
    with av.open(path) as container:
        assert container.duration is None
    assert len(read(path)) == 6
    assert not caplog.messages


def test_joined_recordings_of_two_sizes_run_on_in_time(tmp_path):
    first = save(tmp_path / "first.ts", [card()] * 30).read_bytes()
    second = save(tmp_path / "second.ts", [card(128, 96)] * 6).read_bytes()
    (tmp_path / "both.ts").write_bytes(first + second)
    frames = read(tmp_path / "both.ts")
    assert [frame.picture.shape[1] for frame in frames] == [96] * 30 + [128] * 6
    assert [frame.time_s for frame in frames] == pytest.approx(np.arange(36) / 30, abs=1e-3)


@pytest.mark.parametrize("name", ["cut.mkv", "cut.mp4"])
def test_a_cut_off_file_is_used_as_far_as_it_goes_with_a_warning(tmp_path, caplog, name):
    noise = np.random.default_rng(1).integers(0, 255, (60, 64, 96, 3), np.uint8)
    path = save(tmp_path / name, noise, container={"movflags": "faststart"})
    os.truncate(path, path.stat().st_size // 2)
    assert 15 < len(read(path)) < 45
    (warning,) = caplog.messages
    assert f"{name} is cut off" in warning


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_can_be_read(tmp_path):
    data, pipe = save(tmp_path / "a.mkv", CARDS).read_bytes(), tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[data], daemon=True).start()
    assert len(read(pipe)) == 6


def sound_only(path):
    with wave.open(str(path), "w") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(8000))


def without_index(path):
    os.truncate(save(path, CARDS), 600)


REFUSALS = {
    "missing.mp4": (lambda path: None, "does not exist"),
    "folder": (lambda path: path.mkdir(), "is a folder"),
    "empty.mp4": (lambda path: path.touch(), "is empty"),
    "notes.txt": (lambda path: path.write_text("words\n" * 999), "is not a video"),
    "notes.mp4": (lambda path: path.write_text("words\n" * 999), "is not a video"),
    "notes.jpg": (lambda path: path.write_text("words\n" * 999), "no frame that can be decoded"),
    "no-index.mp4": (without_index, "cut off before its index"),
    "speech.wav": (sound_only, "holds only sound"),
    "wide.mp4": (lambda path: save(path, [card(4098, 16)]), "4098x16, over the limit of 4096"),
    "tiny.mp4": (lambda path: save(path, [card(8, 8)]), "8x8, under the limit of 16"),
    "quick.mp4": (lambda path: save(path, CARDS * 2, fps=500), "over the limit of 240"),
    "quick.mkv": (lambda path: save(path, CARDS * 2, fps=500), "over the limit of 240"),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_what_cannot_be_used_is_refused_on_opening_with_cause_and_remedy(tmp_path, name):
    make, cause = REFUSALS[name]
    make(tmp_path / name)
    with pytest.raises(SourceError, match=rf"{re.escape(name)} .*{cause}.*; \w+"):
        open_source(tmp_path / name)


def test_4k_at_60_frames_a_second_is_within_the_limits(tmp_path):
    quick = {"preset": "ultrafast"}
    frames = read(save(tmp_path / "4k.mp4", [card(4096, 2160)] * 2, fps=60, options=quick))
    assert [frame.picture.shape for frame in frames] == [(2160, 4096, 3)] * 2


def test_a_webcam_that_drops_frames_does_not_drift(media):
    path = media / "calls" / "webcam-turns-300p.webm"
    stated_s = np.array(frame_times(path))
    with open_source(path) as source:
        assert [frame.time_s for frame in source] == pytest.approx(stated_s - stated_s[0])
    assert np.diff(stated_s).max() > 1.5 * np.median(np.diff(stated_s))
