from collections import Counter

import pytest

from sender.pacing import Effort, Pace, Pacer


def work(pace, motion_s, refining_s, seconds=20):
    """A machine with these costs for each frame. Gives its efforts, and its last lateness."""
    costs_s = {Effort.SKIP: 0.0, Effort.MOTION: motion_s, Effort.REFINE: motion_s + refining_s}
    pacer, now_s, efforts = Pacer(pace, 0.0), 0.0, Counter()
    for frame in range(30 * seconds):
        now_s += pacer.wait_s(frame / 30, now_s)
        efforts[effort := pacer.effort(frame / 30, now_s)] += 1
        now_s += costs_s[effort]
    return efforts, now_s - seconds


def test_a_machine_that_keeps_up_sheds_nothing():
    assert work(Pace.LIVE, 0.015, 0.015)[0] == {Effort.REFINE: 600}


def test_refinement_goes_before_frames():
    efforts, late_s = work(Pace.LIVE, 0.025, 0.03)
    assert efforts[Effort.SKIP] == 0 and 20 < efforts[Effort.REFINE] < 200
    assert late_s < 0.1


def test_frames_go_before_delay_and_the_picture_still_improves():
    efforts, late_s = work(Pace.LIVE, 0.06, 0.03)
    assert 250 < efforts[Effort.SKIP] < 320 and 15 < efforts[Effort.REFINE] < 30
    assert late_s < 0.15


def test_a_file_that_cannot_even_be_read_in_time_still_shows_five_frames_a_second():
    pacer = Pacer(Pace.LIVE, 0.0)
    efforts = Counter(pacer.effort(frame / 30, frame / 20) for frame in range(300))
    assert efforts.total() - efforts[Effort.SKIP] > 45
    assert 299 / 20 - pacer.origin_s - 299 / 30 < 1


def test_a_camera_sheds_refinement_and_leaves_dropping_frames_to_itself():
    pacer = Pacer(Pace.CAMERA, 0.0)
    efforts = Counter(pacer.effort(frame / 10, frame / 10 + 0.3) for frame in range(50))
    assert efforts == {Effort.REFINE: 5, Effort.MOTION: 45}


def test_one_slow_frame_costs_no_others():
    pacer = Pacer(Pace.LIVE, 0.0)
    efforts = [pacer.effort(frame / 30, max(frame / 30, 0.15 + frame / 100)) for frame in range(30)]
    assert Effort.SKIP not in efforts


@pytest.mark.parametrize("pace", [Pace.LIVE, Pace.CAMERA])
def test_only_lasting_lateness_makes_frames_wait_for_each_other_and_then_for_a_minute(pace):
    pacer = Pacer(pace, 0.0)

    def bundle_s(start_s, end_s, late_s):
        for frame in range(round(30 * start_s), round(30 * end_s)):
            pacer.effort(frame / 30, frame / 30 + late_s)
        return pacer.bundle_s

    assert bundle_s(0, 0.6, late_s=0.2) == bundle_s(0.6, 5, late_s=0) == 0
    assert bundle_s(5, 6.2, late_s=0.02) == bundle_s(6.2, 65, late_s=0) >= 2 / 30
    assert bundle_s(65, 68, late_s=0) == 0


def test_a_file_loses_no_frame_on_any_machine():
    assert Effort.SKIP not in work(Pace.FILE, 0.2, 0.1)[0]


def test_a_file_that_was_held_up_goes_on_at_its_own_pace():
    pacer = Pacer(Pace.FILE, 0.0)
    pacer.effort(1.0, 11.0)
    assert pacer.wait_s(1.5, 11.0) == pytest.approx(0.5)


def test_a_fast_file_neither_waits_nor_sheds():
    assert work(Pace.FAST, 0.001, 0.0) == ({Effort.REFINE: 600}, pytest.approx(-19.4))
    assert work(Pace.FAST, 0.2, 0.1)[0] == {Effort.REFINE: 600}


def test_the_frame_after_a_slow_one_begins_no_view():
    pacer = Pacer(Pace.CAMERA, 0.0)
    efforts = [pacer.effort(n / 30, n / 30 + late_s) for n, late_s in enumerate([0, 0.015, 0.002])]
    assert efforts == [Effort.REFINE, Effort.MOTION, Effort.REFINE]
