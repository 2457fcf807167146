"""Which views to show in a region, and how much of each (Darrell 1995, sections 2 and 3).

The frame is scored against every view by normalised correlation, and the best few are
interpolated with radial basis functions. A new mix is sent only when it is worth its bits.
"""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from protocol.points import Floats
from protocol.staging import FEATURES, SHARES, Mix, Region, Slot
from sender.coding.fitting import Fit
from sender.coding.originals import Originals, luma_gain
from sender.coding.sites import sites
from shared.figure import Figure
from shared.openings import gap
from shared.skinning import skinning
from shared.view import PersonView, View

SHORTLIST = 4
MOST_MIXED = 3
FLAW_WEIGHT = 0.5  # signatures are blurred, so they show about half of a frame's error
BLEND_BLUR = 0.15  # of what blending seems to gain is lost again in fine detail
BITS_PER_VIEW = 8.0
STRETCH_MISS = 130.0  # of a shut view opened wide
_SMALL_GAP = 0.04  # eye spans


class Matcher:
    """One region's bank, as signatures."""

    def __init__(self, region: Region, originals: Originals) -> None:
        self.region = region
        self._originals = originals
        self._members = sites().members[region]
        self._mask = skinning().masks[region][self._members]
        self._per_attention = sites().attention[self._members] ** -2  # flaws include it already
        self._slots: list[Slot] = []
        self._views: list[PersonView] = []
        self._signatures = np.zeros((0, len(self._members)), np.float32)
        self._flaws: Floats = np.zeros(0)
        self._gaps: Floats = np.zeros(0)

    def restock(self, banks: Mapping[Slot, View]) -> None:
        usable = {self.region, Region.FACE} if self.region in FEATURES else {self.region}
        self._slots = [slot for slot in banks if slot.bank in usable]
        self._views = [cast(PersonView, banks[slot]) for slot in self._slots]
        self._gaps = self._gaps_of(self._views)
        originals = [self._originals[view] for view in self._views]
        self._signatures = np.array([each.signature[self._members] for each in originals])
        self._flaws = np.array([each.flaws[self.region] for each in originals])

    def better(self, fit: Fit, figure: Figure, bit_price: float) -> Mix | None:
        """A mix that beats the one on show, if there is one."""
        weights = fit.weights[self._members] * self._mask
        if len(self._views) < 2 or not weights.any():
            return None
        frame = fit.signature[self._members] / np.float32(luma_gain(fit.state))
        mismatch = 2 * (1 - correlations(frame, self._signatures, weights))
        contrast = (frame - frame @ weights / weights.sum()) ** 2 @ weights / weights.sum()
        handicaps = FLAW_WEIGHT * self._flaws + self._stretch(figure, self._gaps)
        nearest = np.argsort(mismatch * contrast + handicaps)[:SHORTLIST]

        shown = figure.blend(self.region)
        views = [*(self._views[index] for index in nearest), *shown]
        originals = [self._originals[view] for view in views]
        misses = np.array([each.signature[self._members] for each in originals]) - frame
        products = misses * weights @ misses.T
        errors = np.diag(products).astype(float)
        apart = np.maximum(errors[:, None] + errors - 2 * products, 0)
        flaws = FLAW_WEIGHT * np.array([each.flaws.get(self.region, 0.0) for each in originals])
        flaws += self._stretch(figure, self._gaps_of(views))
        flaws *= weights @ self._per_attention

        ranked = np.argsort((errors + flaws)[: len(nearest)])
        options = np.zeros((1 + min(MOST_MIXED, len(ranked)), len(views)))
        options[0, len(nearest) :] = list(shown.values())
        options[1, ranked[0]] = 1
        between, distances = np.sqrt(apart[ranked][:, ranked]), np.sqrt(errors[ranked])
        for count in range(2, len(options)):
            chosen = ranked[:count]
            shares = interpolation(between[:count, :count], distances[:count])
            options[count, chosen] = _in_parts(shares) / SHARES
        gained = (1 - BLEND_BLUR) / 2 * (options @ apart * options).sum(1)
        costs = options @ (errors + flaws) - gained
        costs[1:] += bit_price * BITS_PER_VIEW * (options[1:] > 0).sum(1)
        if not (best := costs.argmin()):
            return None
        chosen_shares = zip(nearest, options[best, : len(nearest)], strict=True)
        parts = {self._slots[i]: round(share * SHARES) for i, share in chosen_shares if share}
        return tuple(sorted(parts.items(), key=lambda part: -part[1]))

    def _gaps_of(self, views: Sequence[PersonView]) -> Floats:
        is_opening = self.region in FEATURES
        return np.array([gap(view.openings[self.region]) if is_opening else 0 for view in views])

    def _stretch(self, figure: Figure, gaps: Floats) -> Floats:
        """The error of opening views further than they were: there is nothing in them to show."""
        if self.region not in FEATURES:
            return gaps
        now = gap(figure.openings[self.region])
        stretch: Floats = np.maximum(now - gaps, 0) / (now + _SMALL_GAP)
        return STRETCH_MISS * stretch**2


def correlations(frame: Floats, views: Floats, weights: Floats) -> Floats:
    """The normalised correlation of a signature with each row of `views`."""
    shares = weights / weights.sum()
    centred = frame - frame @ shares
    variances = np.maximum((views * views) @ shares - (views @ shares) ** 2, 0)
    scores: Floats = views @ (centred * shares) / np.sqrt(variances * (centred**2 @ shares) + 1e-3)
    return scores


def interpolation(apart: Floats, distances: Floats) -> Floats:
    """Each view's share by linear radial basis functions, given distances between and to them.

    At a view its own share is 1. Negative shares, which would ring, are dropped.
    """
    count = len(distances)
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = apart - 1e-6 * np.eye(count)
    system[count, count] = 0
    shares = np.maximum(np.linalg.solve(system, np.append(distances, 1))[:count], 0)
    normalised: Floats = shares / shares.sum()
    return normalised


def _in_parts(shares: Floats) -> Floats:
    """Whole parts that add up to SHARES."""
    parts: Floats = np.rint(shares.cumsum() * SHARES)
    parts[1:] -= parts[:-1].copy()
    return parts
