"""`avatar`, `train` and `export`."""

import json
import os
import shlex
import subprocess
import sys

import cv2
import numpy as np
import pytest

from facewire.cli import run
from protocol.capture.file import read_capture
from protocol.kinds import Kind
from shared.avatar.expression import Expression
from shared.avatar.file import load_avatar
from shared.avatar.likeness import Likeness
from shared.avatar.motor import POSES
from shared.avatar.nodes import NODE
from tests.avatars import OWL_EYE, OWL_POINTS, face, owl, played
from tests.captures import SENDER_HELLO, write_capture
from tests.desk import PATIENCE_S, running, wait_until
from tests.footage import save
from tests.glb import Glb

CAT_POINTS = {  # model-labelled
    "eye_outer_r": [136, 98],
    "eye_inner_r": [205, 138],
    "eye_inner_l": [297, 156],
    "eye_outer_l": [342, 116],
    "mouth_corner_r": [210, 278],
    "mouth_corner_l": [292, 277],
}


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cv2.imwrite("owl.png", owl()[..., ::-1])
    return tmp_path


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def capture_of(path, faces):
    messages = [SENDER_HELLO, *(message for frame in played(faces) for message in frame)]
    return str(write_capture(path, [(at / 25, each, False) for at, each in enumerate(messages)]))


def test_points_make_an_avatar_and_a_preview(here, capsys):
    (here / "p.json").write_text(json.dumps(OWL_POINTS))
    assert run(["avatar", "owl.png", "my öwl.avatar", "--points", "p.json"]) == 0
    assert "my öwl.preview.png" in capsys.readouterr().out
    assert load_avatar("my öwl.avatar").span_px == 180
    assert cv2.imdecode(np.fromfile("my öwl.preview.png", np.uint8), 1).shape == (800, 1600, 3)


@pytest.mark.parametrize(
    ("points", "complaint"),
    [
        ("{", "is not JSON"),
        ("[1, 2]", "no named points"),
        ('{"eye_outer_right": [1, 2]}', "did you mean eye_outer_r"),
        ('{"chin": [1, true]}', "not two numbers"),
        ('{"chin": [1, NaN]}', "outside the 400x400 picture"),
        ('{"eye_outer_r": [110, 170]}', "the [x, y] of eye_inner_r, "),
        (json.dumps(dict.fromkeys(OWL_POINTS, (50, 50))), "do not make a face"),
        (
            json.dumps(OWL_POINTS | {"mouth_corner_r": [165, 170], "mouth_corner_l": [235, 170]}),
            "below",
        ),
    ],
)
def test_bad_points_get_one_line_and_the_old_avatar_stays(here, capsys, points, complaint):
    (here / "p.json").write_text(points)
    (here / "old").write_text("FWAV")
    assert run(["avatar", "owl.png", "old", "--points", "p.json", "--headless"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint in line
    assert (here / "old").read_text() == "FWAV"
    assert names_in(here) == ["old", "owl.png", "p.json"]


def test_the_picture_is_never_overwritten(here, capsys):
    assert run(["avatar", "owl.png", "a", "--preview", "owl.png"]) == 1
    assert "named twice" in capsys.readouterr().err


def test_six_clicks_in_a_window_make_an_avatar(here, display):
    command = [sys.executable, "-m", "facewire", "avatar", "owl.png", "owl.avatar"]
    with running(command, env=os.environ | display.env, stderr=subprocess.PIPE) as process:
        display.focus("facewire avatar")
        wait_until(lambda: (display.pixels[250:300] == OWL_EYE).all(2).any(), "the picture")
        zoom, left = 644 / 400, (900 - 644) / 2
        for at, (x, y) in enumerate([(20, 20), *OWL_POINTS.values()]):
            display.do("mousemove", round(left + x * zoom), round(y * zoom), "click", 1)
            if not at:
                display.do("key", "BackSpace")
        display.do("key", "Return")
        assert process.wait(PATIENCE_S) == 0
        clicked = json.loads(
            process.stderr.read().decode().rpartition("--points: ")[2].split("\n")[0]
        )
    assert np.abs(np.subtract(list(clicked.values()), list(OWL_POINTS.values()))).max() < 2
    assert load_avatar("owl.avatar").span_px == pytest.approx(180, abs=2)


@pytest.mark.parametrize(
    "name", ["animal-cat.png", "cartoon-flat.png", "painting-renaissance.jpg", "pair-frontal.jpg"]
)
def test_each_kind_of_portrait_talks_and_blinks(here, media, name):
    (here / "cat.json").write_text(json.dumps(CAT_POINTS))
    options = {
        "animal-cat.png": ["--points", "cat.json"],
        "pair-frontal.jpg": ["--profile", str(media / "portraits/pair-profile.jpg")],
    }.get(name, [])
    assert run(["avatar", str(media / "portraits" / name), "a", "--headless", *options]) == 0
    avatar = load_avatar("a")
    likeness = Likeness(avatar)
    rest = likeness.picture(Expression(), (256, 256)).astype(int)

    def changed_rows(expression):
        change = np.abs(likeness.picture(expression, (256, 256)) - rest).max(2) > 25
        assert change.sum() > 40
        return np.median(np.nonzero(change)[0])

    blink = changed_rows(Expression(openness=np.zeros(2)))
    assert changed_rows(POSES["Open your mouth"].expression) > blink + 35
    assert (avatar.profile is not None) == name.startswith("pair")
    assert avatar.nodes[NODE["chin"], 1] < avatar.size[1]


@pytest.mark.parametrize(("host", "guest"), [("receive", "send"), ("call", "call")])
def test_no_picture_crosses_the_socket_even_when_the_face_is_gone(here, sample_frames, host, guest):
    pictures = [frame.picture for frame in sample_frames[:10]]
    clip = save(here / "clip.mp4", pictures + [cv2.resize(owl(), (640, 360))] * 10, fps=10)
    waiting = [sys.executable, "-m", "facewire", host, "--listen", "127.0.0.1:0", "--headless"]
    waiting += ["--record", "c", "--code", "7-owl"]
    if host == "call":
        own = save(here / "own.mp4", [owl()[:32, :32]] * 200, fps=1)
        waiting += ["--source", own, "--no-sound", "--avatar", "builtin", "--tracker", "net"]
        sending = ["--source", str(clip), "--headless"]
    else:
        waiting, sending = [*waiting, "--once"], [str(clip)]
    with running(waiting, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as far_end:
        (url,) = [word for word in shlex.split(far_end.stdout.readline()) if "ws://" in word]
        options = ["--code", "7-owl", "--avatar", "builtin", "--no-sound", "--tracker", "net"]
        assert run([guest, *sending, url, *options]) == 0
        assert "appears as an avatar" in far_end.communicate(timeout=PATIENCE_S)[1]
    kinds = {Kind(record.message[0]) for record in read_capture("c") if not record.outgoing}
    motion = {Kind.PACKET, Kind.BUNDLE}
    assert {kind for kind in kinds if kind.is_picture} - motion == {Kind.FORMAT, Kind.AVATAR}
    assert kinds & motion


def test_train_learns_from_a_video_of_expressions(here, media):
    clip = str(media / "calls/expressions-512.mp4")
    options = ["--method", "match", "--source", clip, "--tracker", "net", "--headless"]
    assert run(["train", "builtin", "mine", *options]) == 0
    assert len(load_avatar("mine").examples) >= 5


def test_train_by_views_keeps_pictures_of_each_pose_that_was_made(here, sample_frames):
    rest = sample_frames[0].picture[::2, 260:620:2]
    other = rest.copy()
    other[90:150] = other[90:150] // 2 + np.arange(180)[:, None] % 16 * 6
    clip = save(here / "poses.mp4", [rest] * 4 + [other] * 4, fps=1)
    options = ["--method", "views", "--source", str(clip), "--headless"]
    assert run(["train", "builtin", "mine", *options]) == 0
    assert [view.activations.any() for view in load_avatar("mine").views] == [False, True]


def test_train_shows_the_avatar_and_writes_nothing_if_no_pose_follows(here, display, sample_clip):
    command = [
        sys.executable,
        "-m",
        "facewire",
        "train",
        "builtin",
        "mine",
        "--source",
        sample_clip,
    ]
    with running(command, env=os.environ | display.env, stderr=subprocess.PIPE) as process:
        wait_until(lambda: (display.pixels == (44, 104, 124)).all(2).any(), "the avatar's shirt")
        assert process.wait(PATIENCE_S) == 1
        assert b"no pose was imitated" in process.stderr.read()
    assert names_in(here) == ["owl.png"]


@pytest.mark.parametrize(
    ("out", "start"), [("a.fap", b"2.1 "), ("a.CSV", b"t,found,"), ("a.glb", b"glTF")]
)
def test_export_goes_by_the_files_ending(here, out, start):
    assert run(["export", capture_of(here / "c", [face()] * 3), out]) == 0
    assert (here / out).read_bytes().startswith(start)


def test_an_ordinary_capture_exports_the_callers_own_head(here, sample_clip):
    assert run(["encode", str(sample_clip), "c", "--kbps", "32", "--tracker", "net"]) == 0
    assert run(["export", "c", "a.glb"]) == 0
    model = Glb((here / "a.glb").read_bytes())
    red, _, blue = np.median(model.picture(0)[150:175, 120:140], (0, 1))
    assert len(model.track("weights")[0]) == 48
    assert red > 130 and 5 < red - blue < 60  # her cheek, not the built-in avatar's


@pytest.mark.parametrize(
    ("arguments", "code", "complaint"),
    [
        (["a.obj"], 2, "must end in"),
        (["a.csv", "--avatar", "builtin"], 2, "needs a .glb"),
        (["a.glb", "--avatar", "owl.png"], 1, "not an avatar"),
        (["a.csv"], 1, "holds no face"),
    ],
)
def test_export_refuses_what_it_cannot_do(here, capsys, arguments, code, complaint):
    assert run(["export", capture_of(here / "c", [None] * 3), *arguments]) == code
    assert complaint in capsys.readouterr().err
    assert names_in(here) == ["c", "owl.png"]
