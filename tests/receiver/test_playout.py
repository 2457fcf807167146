import numpy as np
import pytest

from receiver.playout import Playout
from shared.media.sound import Sound, silence
from tests.simulation import Still

FRAME_S = 1 / 30


def play(arrivals, until_s, speaker_latency_s=0.0):
    """Arrivals are (when, a list of frame times or a sound). Gives what is shown and heard."""
    playout, shown, heard = Playout(speaker_latency_s), [], []
    arrivals = sorted(arrivals, key=lambda arrival: arrival[0])
    for now_s in np.arange(0, until_s, 0.002):
        while arrivals and arrivals[0][0] <= now_s:
            _, item = arrivals.pop(0)
            if isinstance(item, Sound):
                playout.add_sound(item, now_s)
            else:
                playout.add_moments([Still(time_s) for time_s in item], now_s)
        still, sounds = playout.take(now_s)
        shown += [(now_s, still)] if still else []
        heard += [(now_s, sound, at_s) for sound, at_s in sounds]
    return shown, heard


def bundles(count, size, transit_s=lambda _: 0.15):
    times_s = np.arange(count * size).reshape(count, size) * FRAME_S
    return [(times[-1] + transit_s(times[-1]), list(times)) for times in times_s]


def delays_s(shown, from_s=0.0):
    return np.array([at_s - still.time_s for at_s, still in shown if at_s >= from_s])


def test_bundles_play_evenly_with_no_more_delay_than_they_need():
    shown, _ = play(bundles(20, 4), 3.5)
    assert len(shown) == 80
    assert delays_s(shown) == pytest.approx(0.15 + 3 * FRAME_S, abs=0.005)


def test_jitter_is_absorbed():
    chance = np.random.default_rng(0)
    shown, _ = play(bundles(60, 4, lambda _: chance.uniform(0.15, 0.25)), 8.3)
    steps_s = np.diff([at_s for at_s, _ in shown if at_s > 3])
    assert np.percentile(np.abs(steps_s - FRAME_S), 97) < 0.01
    assert delays_s(shown, 3).max() < 0.36


def test_a_stall_leaves_no_delay_behind():
    shown, _ = play(bundles(45, 4, lambda at_s: 0.15 if not 2 < at_s < 4 else 4.15 - at_s), 6)
    assert delays_s(shown, 4.2).max() < 0.3


def test_a_slow_start_is_soon_forgotten():
    shown, _ = play(bundles(90, 1, lambda at_s: max(0.3 - at_s / 4, 0.15)), 3)
    assert delays_s(shown, 2.5).max() < 0.17


def test_delay_follows_a_longer_route_up_and_down_again():
    arrivals = bundles(270, 1, lambda at_s: 0.1 + np.interp(at_s, [2, 2.1, 5, 6], [0, 0.5, 0.5, 0]))
    shown, _ = play(arrivals, 9)
    assert len([at_s for at_s, still in shown if 3.5 < at_s < 4.5 and still.is_real]) >= 29
    assert delays_s(shown, 7).max() < 0.31


def test_skipped_frames_are_made_up_between_their_neighbours():
    arrivals = [(0.4, [0.0, FRAME_S, 5 * FRAME_S, 6 * FRAME_S])]
    stills = [still for _, still in play(arrivals, 1)[0]]
    assert [still.is_real for still in stills] == [True] * 2 + [False] * 3 + [True] * 2
    assert [still.time_s for still in stills] == pytest.approx(np.arange(7) / 30, abs=0.004)


@pytest.mark.parametrize("times_s", [[0, 1 / 24, 2 / 24], [0, 2]], ids=["film", "camera off"])
def test_nothing_is_made_up_for_a_slow_rate_or_a_long_gap(times_s):
    assert [still.time_s for _, still in play([(0.1, times_s)], 3)[0]] == times_s


def test_a_display_that_was_busy_gets_only_the_newest_frame():
    playout = Playout()
    playout.add_moments([Still(step * FRAME_S) for step in range(8)], 1.0)
    assert playout.take(1.0 + 5.5 * FRAME_S)[0] == Still(5 * FRAME_S)


def test_pictures_wait_for_a_voice_that_is_slower():
    sounds = [(at_s + 0.35, Sound(silence(1280), at_s)) for at_s in np.arange(0, 3, 0.08)]
    shown, heard = play(bundles(90, 1) + sounds, 4, speaker_latency_s=0.05)
    assert len(heard) == len(sounds)
    assert all(given_s + 0.05 <= at_s + 0.003 for given_s, _, at_s in heard)
    voice_delays_s = np.array([at_s - sound.time_s for _, sound, at_s in heard])
    assert np.abs(voice_delays_s[:, None] - delays_s(shown, 0.5)).max() < 0.04


def test_voice_in_packets_that_are_far_apart_is_waited_for_though_their_sizes_vary():
    packets = [(0.4 * count, 0.5 + 0.3 * (count % 3 == 0)) for count in range(40)]
    sounds = [
        (from_s + late_s, Sound(silence(3200), from_s + part_s))
        for from_s, late_s in packets
        for part_s in (0, 0.2)
    ]
    heard = play(sounds, 17)[1]
    assert all(given_s <= at_s for given_s, _, at_s in heard if given_s > 4)
    assert np.ptp([at_s - sound.time_s for given_s, sound, at_s in heard if given_s > 4]) < 0.05


def test_a_slow_first_picture_leaves_no_delay_even_in_speech():
    sounds = [(at_s + 0.06, Sound(silence(320), at_s)) for at_s in np.arange(0, 2, 0.02)]
    shown, _ = play(bundles(60, 1, lambda at_s: max(0.12 - at_s, 0.03)) + sounds, 2)
    assert delays_s(shown, 1).max() < 0.04


def test_a_bluetooth_speaker_gets_each_sound_in_time_and_the_lips_wait_through_pauses():
    times_s = [at_s for at_s in np.arange(0, 6, 0.02) if at_s % 2 < 1]
    sounds = [(at_s + 0.15, Sound(silence(320), at_s)) for at_s in times_s]
    shown, heard = play(bundles(180, 1) + sounds, 7, speaker_latency_s=0.25)
    assert len(heard) == len(sounds)
    assert all(given_s + 0.25 <= at_s + 0.003 for given_s, _, at_s in heard)
    assert np.ptp(delays_s(shown, 0.5)) < 0.01
