"""A rehearsal of the codec, so that no kernel is compiled or loaded in the middle of a call."""

import itertools
from collections.abc import Iterator

import numpy as np

from protocol.errors import SetupError
from receiver.decoder import Decoder
from sender.budget import Budget
from sender.encoder import Encoder
from sender.sources import open_source
from sender.tracking.choice import TrackerName, make_tracker
from shared.frame import Frame

FACE_FRAMES = 4  # to enrol, to follow, and to send a first view after the opening ones
EMPTY_FRAMES = 2  # to lose the face, and to change over to ordinary video
INTERVAL_S = 0.2  # long enough that the encoder does its occasional work on each frame
KBPS = 16


def warm_up(tracker: TrackerName | None = None) -> None:
    """Prepare for sending with this tracker, and for receiving."""
    try:
        follower = make_tracker(tracker or "net")
    except SetupError:
        if tracker:
            raise
        follower = make_tracker("classic")  # a receiver needs no networks
    encoder, decoder = Encoder(Budget(KBPS), follower), Decoder()
    for frame in _scenes():
        for message in encoder.encode(frame) + encoder.flush():
            for moment in decoder.decode(message):
                moment.picture()


def _scenes() -> Iterator[Frame]:
    with open_source("sample") as source:
        pictures = [frame.picture for frame in itertools.islice(source, FACE_FRAMES)]
    pictures += [np.full_like(pictures[0], 128)] * EMPTY_FRAMES
    return (Frame(picture, count * INTERVAL_S) for count, picture in enumerate(pictures))
