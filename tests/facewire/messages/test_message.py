"""`facewire message`, and `facewire replay` of what it makes."""

import asyncio
import re
from dataclasses import replace

import cv2
import numpy as np
import pytest

from facewire.call import Call, Guest, Host, Receiving, Sending
from facewire.cli import run
from facewire.contacts import Contact
from facewire.contacts.contact import lasting_code
from facewire.messages.footage import Footage
from facewire.messages.keyframes import typical_frames
from facewire.messages.playback import Playback
from protocol.errors import MessageError
from sender.sources import open_source
from sender.tracking.choice import make_tracker
from shared.media.frame import Frame
from shared.memory.store import MOST_MODELS
from shared.scene.moment import Moment
from tests.codec import difference, filmed, transmit
from tests.footage import card, frame_times, heard, loud_span_s, save, vowel

FRAMES, FPS = 24, 12
LASTING_CODE = lasting_code(b"an earlier call")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("FACEWIRE_HOME", str(tmp_path / "home"))


@pytest.fixture(scope="module")
def pictures(sample_frames):
    return [cv2.resize(frame.picture, (320, 180)) for frame in sample_frames[::2]]


@pytest.fixture(scope="module")
def clip(pictures, tmp_path_factory):
    path = tmp_path_factory.mktemp("message") / "clip.mp4"
    return save(path, pictures, fps=FPS, sound=vowel(0.6, 1.4, 2))


@pytest.fixture(scope="module")
def made(clip):
    path = clip.with_suffix(".fwm")
    assert run(["message", str(clip), str(path), "--size", "7kB", "--tracker", "net"]) == 0
    return path


@pytest.fixture
def still(tmp_path):
    cv2.imwrite(str(tmp_path / "card.png"), card())
    return str(tmp_path / "card.png")


def test_a_message_fills_its_size_and_plays_in_step(made, pictures, tmp_path):
    assert 5500 < made.stat().st_size <= 7000
    renamed = tmp_path / "attachment.bin"
    renamed.write_bytes(made.read_bytes())
    assert run(["replay", str(renamed), "--out", str(tmp_path / "a.mkv")]) == 0
    assert frame_times(tmp_path / "a.mkv") == pytest.approx(np.arange(FRAMES) / FPS, abs=0.003)
    assert loud_span_s(heard(tmp_path / "a.mkv")) == pytest.approx((0.6, 1.4), abs=0.06)


def test_the_pre_roll_is_not_shown_and_leaves_the_first_frame_as_good_as_any(made, pictures):
    playback = Playback.open(made)
    shown = [item.picture() for item in playback if isinstance(item, Moment)]
    errors = [np.abs(a - b.astype(int)).mean() for a, b in zip(shown, pictures, strict=True)]
    assert playback.preface.start_ms > 0
    assert errors[0] < 1.2 * np.median(errors) < 10


def test_a_broken_message_plays_as_far_as_it_goes(made, tmp_path, capsys):
    data, broken = made.read_bytes(), tmp_path / "broken.fwm"
    for spoilt, fault in ((data[:-1], "is cut short"), (data[:-9] + bytes(9), "is damaged")):
        broken.write_bytes(spoilt)
        assert run(["replay", str(broken), "--headless"]) == 0
        said = capsys.readouterr()
        assert fault in said.err and "as far as it goes" in said.err
        assert 0 < int(re.search(r"(\d+) frames", said.out)[1]) < FRAMES
    broken.write_bytes(data[:1000])
    assert run(["replay", str(broken), "--headless"]) == 1
    assert f"cut short: it has 1000 of its {len(data)} bytes" in capsys.readouterr().err


def test_a_size_that_is_too_small_is_refused_with_one_that_will_do(clip, tmp_path, capsys):
    command = ["message", str(clip), str(tmp_path / "a.fwm"), "--tracker", "net", "--size"]
    assert run([*command, "1kB"]) == 1
    assert list(tmp_path.iterdir()) == []
    enough = re.search(r"--size (\d+)kB", capsys.readouterr().err)[1]
    assert run([*command, f"{enough}kB"]) == 0
    assert (tmp_path / "a.fwm").stat().st_size <= int(enough) * 1000


def test_a_made_up_code_is_long_and_opens_it(still, tmp_path, capsys):
    path = str(tmp_path / "a.fwm")
    assert run(["message", still, path, "--code", "new"]) == 0
    code = capsys.readouterr().out.split()[-1]
    assert len(code.split("-")) == 6
    assert run(["replay", path, "--headless"]) == 1
    assert run(["replay", path, "--headless", "--code", code.upper().replace("-", " ")]) == 0


def test_only_the_contact_opens_theirs(still, tmp_path, capsys, monkeypatch):
    path = str(tmp_path / "a.fwm")
    assert run(["message", still, path, "--contact", "Anna"]) == 1
    Contact("Anna").keep("1-shared")
    assert run(["message", still, path, "--contact", "Anna"]) == 0

    monkeypatch.setenv("FACEWIRE_HOME", str(tmp_path / "anna"))
    Contact("Cy").keep("2-other")
    assert run(["replay", path, "--headless"]) == 1
    assert "is for someone else" in capsys.readouterr().err
    Contact("Bo").keep("1-shared")
    assert run(["replay", path, "--headless"]) == 0
    assert "between you and Bo" in capsys.readouterr().err
    assert run(["replay", path, "--headless", "--contact", "Cy"]) == 1


def test_a_contacts_message_leans_on_a_model_that_outlasts_later_calls(clip, pictures, tmp_path):
    earlier, anna, path = transmit(filmed(pictures * 3, 6)), Contact("Anna"), tmp_path / "a.fwm"
    anna.keep(LASTING_CODE)
    anna.our_models.keep(earlier.encoder.model())
    options = ["--size", "3kB", "--no-sound", "--tracker", "net", "--contact", "Anna"]
    assert run(["message", str(clip), str(path), *options]) == 0

    bo = Contact("Bo", tmp_path / "anna")
    bo.keep(LASTING_CODE)
    with pytest.raises(MessageError, match="needs a model of its sender"):
        list(Playback.open(path, contacts=[bo]))
    bo.their_models.keep(earlier.decoder.model())

    asyncio.run(call(clip.with_name("card.png"), anna, bo))  # before the message has been opened
    for store in (anna.our_models, bo.their_models):
        for number in range(MOST_MODELS):
            store.keep(replace(store.models[0], names=(bytes([number] * 8),), origin=b""))
        assert earlier.encoder.model().names[0] not in store.names
    assert anna.our_pinned.names == ()  # so later greetings are no longer for it

    for reader in (Contact("Bo", tmp_path / "anna"), Contact("Anna")):
        shown = [moment.picture() for moment in Playback.open(path, contacts=[reader])]
        assert len(shown) == FRAMES and difference(shown[FRAMES // 2], pictures[FRAMES // 2]) < 6


async def call(picture, sender, receiver):
    cv2.imwrite(str(picture), card())
    with open_source(picture) as source:
        async with Host("127.0.0.1", 0, sender.code) as host:
            guest = Guest(f"ws://127.0.0.1:{host.port}", sender.code)
            await asyncio.gather(
                Call(host, receiving=Receiving(), contact=receiver).run(),
                Call(guest, sending=Sending(source, tracker="net"), contact=sender).run(),
            )


def test_a_camera_is_recorded_until_the_size_can_hold_no_more(pictures, tmp_path, monkeypatch):
    class Camera(Footage):  # for its `with`
        live = True

        def __iter__(self):
            return (Frame(pictures[number % FRAMES], number / 5) for number in range(500))

    monkeypatch.setattr("sender.sources.open_source", lambda _: Camera())
    path = tmp_path / "a.fwm"
    options = ["--size", "3kB", "--no-sound", "--headless", "--tracker", "net"]
    assert run(["message", "camera", str(path), *options]) == 0
    assert path.stat().st_size <= 3000
    assert 2000 < Playback.open(path).preface.length_ms < 10_000


def test_the_typical_frames_stand_for_each_way_of_sitting(sample_frames):
    face = make_tracker("net").track(sample_frames[0])
    yaws = [-31, -30, -29, 0, 1, 2, 3, 4, 40]
    faces = [None, *(replace(face, pose=replace(face.pose, yaw=yaw)) for yaw in yaws)]
    assert [faces[number].pose.yaw for number in typical_frames(faces, 3)] == [1, -30, 40]
    assert typical_frames([face] * 5, 3) == [0]
    assert typical_frames([None], 3) == []
