"""A threshold with a soft edge, so that nothing snaps as a measure crosses it."""


def ramp(value: float, none: float, full: float) -> float:
    """0 at `none` and beyond, 1 at `full` and beyond, and a straight line between them."""
    return min(max((value - none) / (full - none), 0.0), 1.0)
