"""The control loops together, on a simulated clock: estimate, pacing, budget and playout."""

from dataclasses import replace

import numpy as np
import pytest

from protocol.transport.presets import PRESETS, Shape
from tests.simulation import Call

THIN, WIDE = PRESETS["thin"], Shape(5000, 5000, 0.01)


def p95_s(call, from_s, to_s):
    return max(np.percentile(caller.delays_s(from_s, to_s), 95) for caller in call.callers)


def fps(call, from_s, to_s):
    return min(len(caller.delays_s(from_s, to_s)) for caller in call.callers) / (to_s - from_s)


def budgets(call, from_s, to_s):
    return [budget for at_s, budget in call.callers[0].budgets if from_s <= at_s < to_s]


def mean_kbps(call, from_s, to_s):
    return np.mean([budget.kbps for budget in budgets(call, from_s, to_s)])


@pytest.mark.parametrize(
    "shape",
    [THIN, replace(THIN, bucket_bytes=1600), replace(THIN, jitter_s=0.1)],
    ids=["serial", "token bucket", "jitter"],
)
@pytest.mark.parametrize("transport", ["udp", "ws"])
def test_24_kbps_is_nearly_filled_and_delay_stays_under_600_ms(shape, transport):
    call = Call(shape, 40, transport)
    assert p95_s(call, 10, 40) < 0.6 + shape.jitter_s
    assert fps(call, 5, 40) > 29
    assert all(20 < caller.wire.size / 125 / 40 < 24 for caller in call.callers)
    assert np.mean([late_s > 0.04 for _, late_s, _ in call.callers[0].heard]) < 0.05


def test_a_call_follows_a_link_down_and_up_again():
    call = Call(Shape(64, 64, 0.3, changes=((15, 1 / 4), (30, 1))), 55)
    assert p95_s(call, 25, 30) < 0.75 and fps(call, 25, 30) > 28
    assert mean_kbps(call, 12, 15) > 15 > 8 > mean_kbps(call, 20, 30)
    assert mean_kbps(call, 50, 55) > 15
    assert budgets(call, 25, 26)[0].bundle_s > 0.1 > budgets(call, 54, 55)[0].bundle_s


def test_9_6_kbps_carries_a_call():
    call = Call(Shape(9.6, 9.6, 0.3), 40)
    assert p95_s(call, 10, 40) < 1 and fps(call, 10, 40) > 14


def test_a_link_that_falls_while_a_queue_drains_is_not_taken_for_a_download():
    call = Call(Shape(64, 64, 0.3, changes=((15, 1 / 4),)), 25, speaks=lambda at_s: at_s > 0.5)
    assert call.delay_s(100) < 5 and call.delay_s(95, from_s=23) < 0.6


def test_4_8_kbps_carries_a_contact_from_the_first_word():
    call = Call(PRESETS["hf"], 20, is_remembered=True, speaks=lambda _: True)
    assert call.frozen_s() < 1 and call.delay_s(100) < 1.5 and call.voice_in_time() > 0.95


def test_tcps_acknowledgements_do_not_fill_a_thin_way_back():
    call = Call(Shape(12, 256, 0.6), 30, "ws")
    assert call.delay_s(from_s=24) < 1 and call.callers[1].session.link.kbps > 60


def test_loss_is_not_taken_for_a_thinner_link():
    call = Call(replace(THIN, loss=0.02), 50, "ws")
    assert mean_kbps(call, 10, 50) > 7 and fps(call, 5, 50) > 25


def test_packets_are_plain_while_the_link_is_wide_and_packed_while_it_is_not():
    call = Call(replace(WIDE, changes=((3, 24 / 5000), (12, 1))), 40, most_kbps=None)
    assert {budget.kbps for budget in budgets(call, 0, 3)} == {None}
    assert 3 < mean_kbps(call, 8, 12) < 14 and p95_s(call, 9, 12) < 0.6
    assert {budget.kbps for budget in budgets(call, 38, 40)} == {None}


def test_the_users_bound_holds_on_any_link():
    call = Call(WIDE, 3, most_kbps=8)
    assert {(budget.kbps, budget.bundle_s) for budget in budgets(call, 0, 3)} == {(8, 0.1)}


def test_the_picture_takes_what_silence_leaves():
    call = Call(THIN, 40, speaks=lambda at_s: at_s < 20)
    assert mean_kbps(call, 30, 40) > mean_kbps(call, 10, 20) + 2


def test_a_limit_on_the_ip_rate_holds_on_a_wide_link():
    call = Call(WIDE, 20, limit_kbps=16)
    assert 12 < call.callers[0].wire.size / 125 / 20 < 16 * 1.2  # TCP adds acknowledgements


def test_on_a_satellite_neither_jitter_nor_loss_is_taken_for_a_queue():
    call = Call(PRESETS["certus"], 35)
    up, down = ([b.kbps for at_s, b in each.budgets if at_s > 25] for each in call.callers)
    assert np.mean(up) > 7 and np.mean(down) > 30
    assert call.frozen_s() == 0 and call.delay_s() < 0.5


@pytest.mark.parametrize("is_video", [False, True], ids=["motion", "video"])
def test_repairs_keep_the_picture_moving_where_tcp_would_freeze_it(is_video):
    shape = replace(PRESETS["2g"], loss=0.03, burst=1) if is_video else PRESETS["2g"]
    udp, tcp = (Call(shape, 25, transport, is_video=is_video) for transport in ("udp", "ws"))
    assert udp.frozen_s() < min(2.5, tcp.frozen_s() / 2)
    assert udp.voice_in_time() > 0.92


@pytest.mark.parametrize(("fault", "most_s"), [("holds", 6.5), ("cuts", 7)])
def test_a_stall_freezes_the_picture_for_little_more_than_its_length(fault, most_s):
    call = Call(replace(PRESETS["certus"], loss=0, **{fault: ((10, 5),)}), 24)
    assert call.frozen_s() < most_s and call.delay_s(95, from_s=21) < 0.9


def test_a_download_does_not_starve_the_call():
    call = Call(Shape(64, 256, 0.2), 30, download_from_s=10)
    assert np.mean([budget.kbps for at_s, budget in call.callers[1].budgets if at_s > 20]) > 8
    assert call.download.size / 125 / 20 > 150 and call.frozen_s() < 3


def test_a_link_that_drops_rather_than_queues_is_not_flooded():
    call = Call(replace(THIN, buffer_bytes=600, bucket_bytes=2000), 40)
    assert all(caller.wire.size / 125 / 40 > 18 for caller in call.callers)
    assert all(caller.session.channel.flight.total / 125 / 40 < 27 for caller in call.callers)


@pytest.mark.parametrize(("limit_kbps", "count"), [(6, 10), (9, 15), (20, 30)])
def test_the_thinnest_links_get_fewer_frames(limit_kbps, count):
    adapter = Call(WIDE, 0.1, limit_kbps=limit_kbps).callers[0].adapter
    assert sum(adapter.wants_frame(number / 30) for number in range(30)) == count
