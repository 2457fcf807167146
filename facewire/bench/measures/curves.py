"""Comparing rate-quality curves: the rate at one quality, and the Bjøntegaard (2001) delta rate.

A curve is pairs of kbit/s and a quality for which higher is better.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

Curve: TypeAlias = Iterable[tuple[float, float]]
Values: TypeAlias = NDArray[np.float64]

LEAST_POINTS = 4
LEAST_OVERLAP = 0.5


@dataclass(frozen=True)
class BdRate:
    percent: float | None  # facewire's rate less the peer's, over the peer's; below 0 facewire wins
    overlap: float  # the share of facewire's range of quality that the peer's curve has too
    warning: str | None


def frontier(curve: Curve) -> list[tuple[float, float]]:
    """By rising rate, without any point that a cheaper one matches."""
    kept: list[tuple[float, float]] = []
    for kbps, quality in sorted(curve, key=lambda point: (point[0], -point[1])):
        if not kept or quality > kept[-1][1]:
            kept.append((kbps, quality))
    return kept


def kbps_for(quality: float, curve: Curve) -> float | None:
    """The rate at which a curve reaches a quality; None beyond its ends.

    Rate rises ever faster with quality, so a chord would overstate it. This follows the bend.
    """
    points = frontier(curve)
    if not points or not points[0][1] <= quality <= points[-1][1]:
        return None
    rates, qualities = np.transpose(points)
    if len(points) < 3:
        return float(np.exp(np.interp(quality, qualities, np.log(rates))))
    at = max(int(np.searchsorted(qualities, quality)) - 1, 0)
    share = (quality - qualities[at]) / (qualities[at + 1] - qualities[at])
    return float(np.exp(_cubics(qualities, np.log(rates))[at](share)))


def bd_rate(peer: Curve, ours: Curve) -> BdRate:
    """With piecewise cubic interpolation, as in JVET's and AOM's common test conditions."""
    curves = [np.reshape(frontier(curve), (-1, 2)).T for curve in (peer, ours)]
    if min(len(rates) for rates, _ in curves) < LEAST_POINTS:
        return BdRate(None, 0.0, f"a curve improves over fewer than {LEAST_POINTS} rates")
    low = max(qualities[0] for _, qualities in curves)
    high = min(qualities[-1] for _, qualities in curves)
    if high <= low:
        return BdRate(None, 0.0, "the curves do not overlap")
    theirs, mine = (_mean(qualities, np.log(rates), low, high) for rates, qualities in curves)
    overlap = float((high - low) / np.ptp(curves[1][1]))
    warning = "the curves barely overlap" if overlap < LEAST_OVERLAP else None
    return BdRate(100 * float(np.expm1(mine - theirs)), overlap, warning)


def _mean(x: Values, y: Values, low: float, high: float) -> float:
    area = 0.0
    for start, width, cubic in zip(x, np.diff(x), _cubics(x, y), strict=False):
        ends = np.clip((np.array([low, high]) - start) / width, 0, 1)
        area += width * np.diff(cubic.integ()(ends)).item()
    return area / (high - low)


def _cubics(x: Values, y: Values) -> list[Polynomial]:
    """The monotone spline through rising points (Fritsch and Butland 1984), each piece on 0..1."""
    slopes, cubics = _slopes(x, y), []
    for at, (width, rise) in enumerate(zip(np.diff(x), np.diff(y), strict=True)):
        first, last = slopes[at : at + 2] * width
        terms = [y[at], first, 3 * rise - 2 * first - last, first + last - 2 * rise]
        cubics.append(Polynomial(terms))
    return cubics


def _slopes(x: Values, y: Values) -> Values:
    """A weighted harmonic mean of the chords on both sides; at an end, a parabola's slope."""
    widths, chords = np.diff(x), np.diff(y) / np.diff(x)
    left, right = widths[:-1] + 2 * widths[1:], 2 * widths[:-1] + widths[1:]
    inner = (left + right) / (left / chords[:-1] + right / chords[1:])
    first, last = (
        chords[end] + (chords[end] - chords[near]) * widths[end] / (widths[end] + widths[near])
        for end, near in ((0, 1), (-1, -2))
    )
    return np.array([max(first, 0), *inner, max(last, 0)])
