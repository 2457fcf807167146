import pickle
import zlib
from dataclasses import replace
from pathlib import Path

import cv2
import msgpack
import numpy as np
import pytest

from protocol.errors import AvatarError
from shared.avatar.builtin import builtin_avatar
from shared.avatar.expression import STATE_SIZE, Expression
from shared.avatar.file import from_bytes, load_avatar, to_bytes, with_examples
from shared.avatar.likeness import Likeness
from shared.avatar.model import PROFILE_HEIGHTS, VIEW_SIZE, Example, ExampleView, Profile
from shared.avatar.muscles import MUSCLE_NAMES
from shared.avatar.nodes import NODE, NODE_NAMES

EXAMPLE = Example(np.full(STATE_SIZE, 0.125), np.full(len(MUSCLE_NAMES), 0.5))


@pytest.fixture(scope="module")
def avatar():
    profile = Profile(np.full(len(PROFILE_HEIGHTS), -0.25), np.full((32, 24, 3), 90, np.uint8))
    small = builtin_avatar().shrunk(40)
    return replace(small, facing=(12.5, -3.0), profile=profile, examples=(EXAMPLE,))


def webp(width, height):
    grey = np.full((height, width, 3), 90, np.uint8)
    return cv2.imencode(".webp", grey, [cv2.IMWRITE_WEBP_QUALITY, 50])[1].tobytes()


def edited(avatar, **changes):
    """A file with a right checksum, built as docs/using/avatars.md describes."""
    data = b"FWAV\x01" + msgpack.packb(msgpack.unpackb(to_bytes(avatar)[5:-4]) | changes)
    return data + zlib.crc32(data).to_bytes(4, "big")


def test_a_file_gives_back_everything_that_went_into_it(avatar):
    loaded = from_bytes(to_bytes(avatar), "it")
    assert np.abs(loaded.nodes - avatar.nodes).max() <= 1 / 16
    assert np.abs(loaded.picture - avatar.picture.astype(int)).mean() < 3
    assert loaded.facing == (12.5, -3)
    assert (loaded.profile.depths == -0.25).all()
    assert (loaded.examples[0].activations == 0.5).all()


def test_a_file_of_version_1_means_what_it_did():
    """The built-in face, shrunk and given every optional key. It is never to be made again."""
    loaded = load_avatar(Path(__file__).with_name("version-1.avatar"))
    assert (loaded.size, loaded.facing) == ((140, 116), (12.5, -3))
    places = loaded.nodes[[NODE[name] for name in ("eye_outer_r", "eye_outer_l", "chin")]]
    assert places.tolist() == [[54.5, 47.875], [84.5, 47.875], [69.5, 82.5]]
    assert (loaded.gaze * 64).tolist() == [[1, -2], [3, 4]]
    assert loaded.picture[115, 30].tolist() == pytest.approx((44, 104, 124), abs=8)  # the shirt
    assert loaded.matte[0, 0] < 8 < 247 < loaded.matte[29, 35]

    assert loaded.profile.picture[16, 12].tolist() == pytest.approx((200, 120, 40), abs=8)
    depths = np.interp((-0.6, 1.2), PROFILE_HEIGHTS, loaded.profile.depths)
    assert depths * 256 == pytest.approx((-96, -60))
    (example,) = loaded.examples
    assert (example.state * 512).tolist() == [*range(46)]
    assert (example.activations * 32).tolist() == [*range(22)]
    drawn = Likeness(loaded).picture(Expression(), (140, 114))  # a frame that needs no zoom
    assert cv2.PSNR(drawn, loaded.picture[:114]) > 30


@pytest.mark.parametrize("names", [NODE_NAMES[22:], MUSCLE_NAMES], ids=["nodes", "muscles"])
def test_the_lists_of_version_1_keep_the_order_of_the_specification(names):
    """Files hold them by position, so a change here breaks every saved avatar."""
    blocks = (Path(__file__).parents[3] / "docs/using/avatars.md").read_text("utf-8").split("\n\n")
    assert list(names) in [block.split() for block in blocks]


def test_a_training_replaces_one_of_the_other_kind(avatar, tmp_path):
    (path := tmp_path / "mine.avatar").write_bytes(to_bytes(avatar))
    view = ExampleView(np.full(VIEW_SIZE[::-1], 90, np.uint8), np.full(23, 0.25))
    path.write_bytes(with_examples(path, [view] * 2))
    loaded = load_avatar(path)
    assert (len(loaded.views), loaded.examples) == (2, ())
    assert np.abs(loaded.views[1].front - 90.0).max() <= 1
    assert from_bytes(with_examples(path, [EXAMPLE]), "it").views == ()


def test_a_key_from_a_later_release_is_ignored(avatar):
    assert from_bytes(edited(avatar, hat=b"felt"), "it").size == avatar.size


def test_training_leaves_the_pictures_byte_for_byte(avatar, tmp_path):
    (path := tmp_path / "a").write_bytes(to_bytes(avatar))
    trained = from_bytes(with_examples(path, [EXAMPLE] * 3), "it")
    assert len(trained.examples) == 3
    assert (trained.picture == load_avatar(path).picture).all()


def test_an_empty_file_is_not_trained_as_the_built_in_avatar(tmp_path):
    (path := tmp_path / "a").touch()
    with pytest.raises(AvatarError, match="not an avatar"):
        with_examples(path, [EXAMPLE])


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda data: b"", "not an avatar"),
        (lambda data: pickle.dumps({"picture": 1}), "not an avatar"),
        (lambda data: data[:4] + b"\x02" + data[5:], "version 2.*update facewire"),
        (lambda data: data[:-40], "checksum"),
        (lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:], "checksum"),
        (lambda data: data + bytes(1 << 20), "over 1048576 bytes"),
    ],
)
def test_a_spoilt_file_is_refused_with_its_name(avatar, tmp_path, spoil, complaint):
    (path := tmp_path / "mine.avatar").write_bytes(spoil(to_bytes(avatar)))
    with pytest.raises(AvatarError, match=f"mine.avatar.*{complaint}"):
        load_avatar(path)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"picture": None}, "picture is missing"),
        ({"picture": b"\x89PNG" + bytes(60)}, "not a lossy WebP"),
        ({"matte": b"RIFF....WEBPVP8 .......\x9d\x01\x2a\xff\x3f\xff\x3f"}, "pixels a side"),
        ({"side": b"RIFF....WEBPVP8 .......\x9d\x01\x2a\x20\x00\x20\x00"}, "cannot be decoded"),
        ({"nodes": bytes(10)}, "nodes is not 114 numbers"),
        ({"nodes": bytes(228)}, "eyes are too close"),
        ({"gaze": b"\x7f\xff" * 4}, "gaze is out of range"),
        ({"examples": [b""] * 65}, "up to 64"),
        ({"mouth": 7}, "mouth is missing"),
        ({"views": webp(64, 80)}, "views is not a row of pictures of 64 by 88"),
        ({"views": webp(128, 88), "motor": bytes(46)}, "motor is not 46 numbers"),
    ],
)
def test_bad_contents_are_refused_despite_a_good_checksum(avatar, changes, complaint):
    with pytest.raises(AvatarError, match=complaint):
        from_bytes(edited(avatar, **changes), "it")


def test_any_nodes_that_load_can_be_drawn(avatar):
    random, drawn = np.random.default_rng(8), 0
    for _ in range(16):
        moves = random.normal(0, 25, avatar.nodes.shape) * (random.random((57, 1)) < 0.2)
        try:
            likeness = Likeness(
                from_bytes(to_bytes(replace(avatar, nodes=avatar.nodes + moves)), "")
            )
        except AvatarError:
            continue
        wild = Expression(random.normal(0, 0.2, (22, 2)), turn=random.normal(0, 60, 3))
        assert np.isfinite(likeness.puppet.face(wild)[0]).all()
        drawn += likeness.picture(wild, (48, 32)).shape == (32, 48, 3)
    assert drawn >= 3
