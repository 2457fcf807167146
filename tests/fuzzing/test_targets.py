"""The fuzzers' targets, on their seeds and on a few seeded changes, without atheris."""

import random

import numpy as np
import pytest

from fuzzing import streams
from fuzzing.targets import TARGETS, Target
from protocol.kinds import Kind
from shared.scene.moment import Moment

CHANGED_COUNTS = {
    "datagrams": 200,
    "fragments": 4,
    "packet": 50,
    "message": 100,
    "capture": 200,
    "inspect": 10,
    "stream": 20,
    "scene": 10,
    "model": 10,
    "avatar": 10,
    "envelope": 200,
    "message_file": 10,
    "still": 100,
}


@pytest.mark.parametrize("name", TARGETS)
def test_seeds_with_a_few_bytes_changed_raise_only_our_errors(name):
    target, chance = TARGETS[name], random.Random(name)
    seeds = list(target.seeds())

    def changed(data):
        data = bytearray(data)
        for _ in range(3):
            data[chance.randrange(len(data))] = chance.randrange(256)
        return bytes(data)

    for _ in range(CHANGED_COUNTS[name]):
        seed = chance.choice(seeds)
        target(target.mutate(seed, chance, changed) if target.mutate else changed(seed))


def test_the_seed_streams_reach_every_kind_of_picture_and_play_to_their_ends():
    for messages in streams.seed_streams():
        assert streams.play(messages) == streams.FACE_FRAMES + streams.EMPTY_FRAMES
    kinds = {message[0] for messages in streams.seed_streams() for message in messages}
    assert kinds >= {Kind.PERSON, Kind.RECALL, Kind.VIEW, Kind.VIDEO, Kind.PACKET, Kind.BUNDLE}


def test_twists_reach_the_picture(monkeypatch):
    drawn, picture = [], Moment.picture
    monkeypatch.setattr(Moment, "picture", lambda self: drawn.append(picture(self)) or drawn[-1])
    totals = set()
    for twist in ("", "00 00 0000 7fff", "01 23 0000 7fff"):  # none, the yaw, a view's quantiser
        drawn.clear()
        streams.scene(b"\0" + bytes.fromhex(twist))
        totals.add(sum(int(each.sum()) for each in drawn))
    assert len(totals) == 3


def test_a_target_lets_out_other_errors_and_numbers_that_are_not_finite():
    with pytest.raises(IndexError):
        Target(lambda data: data[9], list)(b"")
    with pytest.raises(RuntimeWarning):
        Target(lambda data: np.ones(1) / len(data), list)(b"")
