"""What a bench is asked to do, and all that someone would need to do it again."""

import importlib.metadata
import os
import platform
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import av

from facewire.bench.clip import Clip
from facewire.bench.first_call import FirstCall
from facewire.bench.link import Route
from facewire.bench.measures.perceptual import MODEL, Perception
from facewire.bench.peers.stream import Peer
from facewire.bench.results import Rate, Report
from sender.tracking.choice import TrackerName

LIBRARIES = ("av", "numba", "numpy", "opencv-python-headless")


@dataclass(frozen=True)
class Given:
    """A video that the user's own codec has coded and decoded."""

    name: str
    video: Clip
    bytes: int


@dataclass(frozen=True)
class Plan:
    rates: Sequence[Rate]
    peers: Sequence[Peer]
    given: Sequence[Given]
    seconds: float
    route: Route
    tracker: TrackerName
    perception: Perception | None
    caches: bool
    first_call: FirstCall | None

    @property
    def measure(self) -> Literal["look", "ssim"]:
        """For which the peers are tuned."""
        return "look" if self.perception else "ssim"

    @property
    def step_count(self) -> int:
        """How often a comparison announces a step."""
        ours = bool(self.first_call) + len(self.rates)
        return 1 + len(self.given) + ours + len(self.peers) * (len(self.rates) + 1)

    def empty_report(self) -> Report:
        versions = {
            "python": platform.python_version(),
            "system": f"{platform.platform()}, {os.cpu_count()} cores",
            "ffmpeg": av.ffmpeg_version_info,
            "look": MODEL if self.perception else None,
            **{name: _installed(name) for name in LIBRARIES},
            **{peer.name: peer.version for peer in self.peers},
        }
        settings = {
            "kbps": list(self.rates),
            "codecs": [peer.name for peer in self.peers],
            "seconds": self.seconds,
            "link": self.route.preset,
            "tracker": self.tracker,
        }
        version, delay_ms = (
            importlib.metadata.version("facewire"),
            self.route.shape.round_trip_s * 500,
        )
        return Report(version, self.measure, self.route.kbps, delay_ms, versions, settings, [])


def _installed(name: str) -> str | None:
    return next((found.version for found in importlib.metadata.distributions(name=name)), None)
