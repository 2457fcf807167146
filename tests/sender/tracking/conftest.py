import itertools

import pytest

from sender.sources import open_source
from sender.tracking.choice import make_tracker


@pytest.fixture(scope="session")
def film():
    """The sample's laugh, and the blink that follows it."""
    with open_source("sample") as source:
        return list(itertools.islice(source, 64))


@pytest.fixture(scope="session")
def readings(film):
    """What the networks see in each frame of `film`."""
    tracker = make_tracker("net")
    return [tracker.track(frame) for frame in film]


@pytest.fixture(scope="session")
def opening(media):
    """The first frames of a clip: `opening("hard/beard-kitchen-1080p.mp4", 5)`."""

    def read(name, count):
        with open_source(media / name) as source:
            return list(itertools.islice(source, count))

    return read
