"""The trackers by name."""

from collections.abc import Callable
from typing import Literal, TypeAlias

from sender.tracking.classic import ClassicTracker
from sender.tracking.face import Tracker
from sender.tracking.hybrid import HybridTracker
from sender.tracking.net import NetTracker

TrackerName: TypeAlias = Literal["hybrid", "net", "classic"]
_TRACKERS: dict[TrackerName, Callable[[], Tracker]] = {
    "hybrid": HybridTracker,
    "net": NetTracker,
    "classic": ClassicTracker,
}


def make_tracker(name: TrackerName = "hybrid", *, infrared: bool = False) -> Tracker:
    """A new tracker for one stream."""
    return _TRACKERS[name]()
