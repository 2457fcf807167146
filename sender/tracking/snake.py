"""An active contour whose control points move only up and down (Luthon 2006, section 2.2).

With one freedom per point, dynamic programming finds the lowest energy outright, so there is no
iteration to converge or to stall.
"""

import numpy as np

from protocol.jit import kernel
from protocol.points import Floats

CONTROL_POINTS = 17  # per lip: the paper's 16, and one to sit on the middle
STEP_PX = 0.5
MAX_BEND_STEPS = 4  # between neighbours


def settle(
    attraction: Floats, xs: Floats, start: Floats, reach: float, elasticity: float
) -> tuple[Floats, float]:
    """The snake's heights at columns `xs`, and the mean attraction along it.

    It runs through high `attraction`, its ends stay on those of `start`, and it pays for bending
    away from the start's shape and, mildly, for straying from it, by up to `reach` pixels.
    """
    heights = np.array(start, float)
    strength = _settle(attraction, xs, heights, int(reach / STEP_PX), elasticity)
    return heights, strength


@kernel
def _settle(
    attraction: Floats, xs: Floats, heights: Floats, steps: int, elasticity: float
) -> float:
    rows, columns = attraction.shape
    count, choices = len(xs), 2 * steps + 1
    pull, cost = np.zeros((count, choices)), np.zeros((count, choices))
    came_from = np.zeros((count, choices), np.int64)
    for point in range(count):
        x = min(max(int(xs[point] + 0.5), 0), columns - 1)
        for choice in range(choices):
            y = min(max(heights[point] + (choice - steps) * STEP_PX, 0.0), rows - 1.001)
            top = int(y)
            pull[point, choice] = attraction[top, x] + (y - top) * (
                attraction[top + 1, x] - attraction[top, x]
            )
            least = 0.0 if choice == steps else 1e9
            if point:
                least = 1e18
                for last in range(
                    max(choice - MAX_BEND_STEPS, 0), min(choice + MAX_BEND_STEPS + 1, choices)
                ):
                    total = cost[point - 1, last] + elasticity * ((choice - last) * STEP_PX) ** 2
                    if total < least:
                        least, came_from[point, choice] = total, last
            cost[point, choice] = (
                least - pull[point, choice] + 0.1 * ((choice - steps) / steps) ** 2
            )
    choice, strength = steps, 0.0
    for point in range(count - 1, -1, -1):
        heights[point] += (choice - steps) * STEP_PX
        strength += pull[point, choice] / count
        choice = came_from[point, choice]
    return strength
