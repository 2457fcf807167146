import pytest

from facewire.bench.measures.curves import bd_rate, kbps_for

PEER = [(5.1, 27.2), (9.8, 30.1), (21.0, 33.4), (39.5, 35.0), (83.0, 38.9)]


def test_a_rate_is_read_off_the_best_points_of_a_curve_and_never_beyond_it():
    curve = [(40, -0.1), (10, -0.3), (15, -0.9)]
    assert kbps_for(-0.2, curve) == pytest.approx(20)
    assert kbps_for(-0.05, curve) is None
    assert kbps_for(-0.31, curve) is None


def test_between_points_a_rate_follows_the_curves_bend():
    curve = [(kbps, -(kbps**-0.6)) for kbps in (5, 10, 20)]  # as a distance falls
    assert kbps_for(-(14**-0.6), curve) == pytest.approx(14, rel=0.01)  # a chord gives 14.5
    assert [kbps_for(quality, curve) for _, quality in curve] == pytest.approx([5, 10, 20])


def test_half_the_rate_at_every_quality_is_minus_fifty_percent():
    found = bd_rate(PEER, [(kbps / 2, quality) for kbps, quality in PEER])
    assert (found.percent, found.overlap, found.warning) == (pytest.approx(-50), 1, None)


@pytest.mark.parametrize(
    ("ours", "percent"),
    [
        ([(4.4, 29.0), (8.3, 31.9), (16.9, 32.8), (33.0, 33.1)], -40.7058),
        ([(12.0, 25.0), (13.0, 29.0), (50.0, 30.0), (60.0, 41.0)], 95.441),
    ],
)
def test_it_is_what_the_bjontegaard_package_finds(ours, percent):
    """Version 1.3.0, with method="pchip"."""
    assert bd_rate(PEER, ours).percent == pytest.approx(percent, abs=1e-4)


def test_curves_that_barely_meet_get_a_warning_and_those_that_do_not_no_figure():
    def shifted(by):
        return bd_rate(PEER, [(kbps, quality + by) for kbps, quality in PEER])

    assert shifted(9).percent < 0
    assert shifted(9).overlap == pytest.approx(2.7 / 11.7)
    assert "barely" in shifted(9).warning
    assert (shifted(12).percent, shifted(12).warning) == (None, "the curves do not overlap")


def test_a_curve_that_stops_improving_has_too_few_points():
    found = bd_rate(PEER, [(4, 28), (8, 30), (16, 31), (32, 30.9)])
    assert found.percent is None
    assert "fewer than 4" in found.warning
