"""Whether a face is the one that the views show."""

import numpy as np

from sender.coding.fitting import Fit
from sender.coding.sites import sites

SAME_PERSON = 0.9  # erring high only costs a new model; erring low would show the wrong face
FAILING = 0.74  # views this unlike a face show something false, whoever it is
SUDDEN_FALL = 0.09  # nobody's face changes by this much from one frame to the next
_FAINT_LEVELS = 2.0  # patches with less contrast than this are alike whatever they hold
_FEWEST_PATCHES = 8


def likeness(fit: Fit) -> float:
    """The median correlation of the face's patches with the views'; 1 if too few are in sight.

    Patch by patch, light and expression change little, and another person changes everything.
    """
    patches, weights = sites().patches, fit.weights
    seen, shown = fit.signature, fit.signature - fit.misses
    totals = np.bincount(patches, weights)
    usable = totals > 0.5 * np.bincount(patches, sites().weights)
    usable[0] = False
    if usable.sum() < _FEWEST_PATCHES:
        return 1.0
    a, b, aa, bb, ab = (
        np.bincount(patches, weights * values)[usable] / totals[usable]
        for values in (seen, shown, seen * seen, shown * shown, seen * shown)
    )
    floor = _FAINT_LEVELS**2
    scores = (ab - a * b + floor) / np.sqrt((aa - a * a + floor) * (bb - b * b + floor))
    return float(np.sort(scores)[len(scores) // 2])
