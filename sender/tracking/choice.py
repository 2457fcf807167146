"""The trackers by name."""

from typing import Literal, TypeAlias

from sender.tracking.face import Tracker
from sender.tracking.hybrid import HybridTracker
from sender.tracking.net import NetTracker

TrackerName: TypeAlias = Literal["hybrid", "net", "classic"]


def make_tracker(name: TrackerName = "hybrid", *, infrared: bool = False) -> Tracker:
    """A new tracker for one stream."""
    return NetTracker() if name == "net" else HybridTracker()
