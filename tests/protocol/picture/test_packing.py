import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.picture.lattice import MOTION_STEPS, Lattice
from protocol.picture.packet import Packet
from protocol.picture.packing import MAX_BUNDLE, Packer, Unpacker
from protocol.picture.state import HIGHEST, LOWEST, STATE_FIELDS, Region, Slot, Staging
from protocol.picture.tools import Tools

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
MIXES = [
    {},
    {Region.FACE: ((Slot(Region.FACE, 31), 8),)},
    {Region.MOUTH: ((Slot(Region.MOUTH, 63), 5), (Slot(Region.FACE, 0), 3))},
    {Region.HAIR: tuple((Slot(Region.HAIR, index), 2) for index in range(4))},
]


def shot(levels, time_ms, found=True, confidence=127, mixes=None):
    values = tuple(np.clip(levels, LOWEST, HIGHEST).tolist())
    return Packet(time_ms, found, confidence, values[:56]), Staging(values[56:], mixes or {})


def unpacked(messages):
    unpacker = Unpacker()
    return [each for message in messages for each in unpacker.unpack(message)]


@seeded
@given(st.integers(0, 1 << 30), st.lists(st.sampled_from(["add", "flush", "plain"]), max_size=24))
def test_any_frames_come_back_exactly_however_they_are_sent(seed, ways):
    random, packer = np.random.default_rng(seed), Packer()
    levels, shots, messages = np.zeros(STATE_FIELDS, int), [], []
    for way in ways:
        jumps = random.integers(LOWEST, HIGHEST + 1) // random.choice([1, 100, 1 << 30])
        levels = np.where(random.random(STATE_FIELDS) < random.random(), jumps, levels)
        time_ms, found, confidence, mix = random.integers([1 << 16, 2, 128, 4]).tolist()
        shots.append(shot(levels, time_ms, bool(found), confidence, MIXES[mix]))
        quantiser = int(random.integers(len(MOTION_STEPS)))
        if way == "plain":
            messages += packer.plain(*shots[-1], quantiser)
        else:
            packer.add(*shots[-1], quantiser)
        if way == "flush" or packer.waiting == MAX_BUNDLE:
            messages += packer.flush()
    assert unpacked(messages + packer.flush()) == shots


@seeded
@given(st.integers(0, 1 << 30), st.integers(0, len(MOTION_STEPS) - 1))
def test_residuals_and_levels_are_inverses_at_every_grain(seed, quantiser):
    last, moved, residuals = np.random.default_rng(seed).integers(-40, 40, (3, STATE_FIELDS))
    lattice = Lattice(last, moved, quantiser)
    assert (lattice.residuals(lattice.levels(residuals)) == residuals).all()


def test_skipped_frames_lie_between_their_neighbours_or_repeat_the_last():
    packer, unpacker = Packer(Tools.INTERPOLATION), Unpacker(Tools.INTERPOLATION)
    first, last = (shot(np.full(STATE_FIELDS, level), ms) for level, ms in ((3, 65500), (12, 54)))
    packer.add(*first)
    messages = packer.flush()
    for time_ms in (65530, 24):
        packer.skip(time_ms)
    packer.add(*last)
    packer.skip(84)
    shots = [each for message in messages + packer.flush() for each in unpacker.unpack(message)]
    assert [packet.time_ms for packet, _ in shots] == [65500, 65530, 24, 54, 84]
    assert [set(packet.levels + rest.levels) for packet, rest in shots] == [
        {3},
        {6},
        {9},
        {12},
        {12},
    ]
    assert [staging.is_skipped for _, staging in shots] == [False, True, True, False, True]


def test_a_still_face_costs_under_half_a_kilobit_a_second():
    packer, sizes = Packer(), []
    for frame in range(300):
        packer.add(*shot(np.full(STATE_FIELDS, 5), round(frame * 1000 / 30)))
        if frame % 4 == 3:
            sizes += map(len, packer.flush())
    assert sum(sizes) / 125 / 10 < 0.5


def test_points_that_move_together_cost_one_residual():
    lattice = Lattice(
        np.zeros(STATE_FIELDS, int), np.zeros(STATE_FIELDS, int), MOTION_STEPS.index(8)
    )
    jaw = np.eye(STATE_FIELDS, dtype=int)[49] * 4  # the inner lower lip's y
    moved = np.flatnonzero(lattice.levels(jaw))
    assert set(moved) == {29, 31, 39, 41, 43, 45, 49}  # y of chin, mouth corners and lower lip
