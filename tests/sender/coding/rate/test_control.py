"""Rate control, on buffers whose answers can be worked out by hand."""

import pytest

from sender.budget import Budget
from sender.coding.rate import control
from sender.coding.rate.buffer import LeakyBucket
from sender.coding.rate.control import RateControl, motion_kbps
from sender.coding.rate.video import QUANTISERS, VideoRate, VideoSetting

FRAME_S = 0.04


def settled(kbps, level_s, frames=1, motion_bytes=0, is_modelled=True):
    rate, buffer = RateControl(), LeakyBucket()
    buffer.earn(Budget(kbps), 0)
    buffer.spend(round(buffer.level - level_s * 125 * kbps))
    for frame in range(frames):
        rate.update(buffer, motion_bytes * (frame + 1), FRAME_S, is_modelled, is_video=False)
    return rate


@pytest.mark.parametrize(("kbps", "quantiser"), [(4, 32), (8, 28), (16, 24)])
def test_at_its_target_level_each_doubling_of_the_budget_is_four_steps_finer(kbps, quantiser):
    assert settled(kbps, control.TARGET_LEVEL_S).view_quantiser == pytest.approx(
        quantiser, abs=0.01
    )


def test_a_lasting_shortfall_is_integrated_but_not_while_video_causes_it():
    at_once, later = (settled(8, 1, frames).view_quantiser for frames in (1, 125))
    shortfall = at_once - 28
    assert later - at_once == pytest.approx(shortfall * control.DRIFT_PER_S * 5, rel=0.03)
    assert settled(8, 1, 125, is_modelled=False).view_quantiser == pytest.approx(at_once, abs=0.05)


def test_a_full_buffer_is_not_spent_on_ever_finer_views():
    assert settled(8, 4, 500).view_quantiser == settled(8, 4, 5000).view_quantiser > 20


def test_motion_comes_first_on_a_thin_budget_and_stops_growing_on_a_wide_one():
    assert [motion_kbps(kbps, False) for kbps in (2, 3, 8, 20)] == pytest.approx(
        [1.5, 1.9, 2.32, 2.4]
    )


def test_a_second_of_motion_beyond_its_share_quadruples_its_lambda():
    share_bytes = 125 * motion_kbps(8, False) * FRAME_S
    within, double = (settled(8, 1.9, 25, share_bytes * times) for times in (1, 2))
    assert double.motion_lambda / within.motion_lambda == pytest.approx(4)
    assert double.motion_quantiser > within.motion_quantiser


def test_video_grows_cheaper_by_its_quantiser_first_and_then_by_its_size():
    setting = VideoSetting(100_000, QUANTISERS[1] - 9)
    assert setting.cheaper(1) == VideoSetting(100_000, QUANTISERS[1])
    assert setting.cheaper(2).pixels == pytest.approx(100_000 / 2**1.4)
    assert setting.cheaper(2).doublings_below(setting) == pytest.approx(2)


def test_a_key_frame_is_spent_only_on_a_rate_that_is_off_and_costs_something():
    def wants(times, level_s, lost_s=0.0, frames=120, key_frame_s=0.5):
        rate, setting = VideoRate(key_frame_s), VideoSetting(50_000, 55)
        for _ in range(frames):
            rate.note(100 * times, 100, 0.1, lost_s)
        return rate.wants_key_frame(setting, setting, level_s)

    assert wants(2, 2, lost_s=0.05) and wants(0.3, 4)
    assert not any([wants(2, 3), wants(0.3, 1), wants(1, 0.5, lost_s=0.05), wants(1, 4)])
    assert not wants(2, 2, lost_s=0.05, frames=10, key_frame_s=3)  # a dear one waits longer
    assert wants(2, 2, 0.05, frames=10) and not wants(0.3, 4, frames=50)  # too cheap is no hurry
