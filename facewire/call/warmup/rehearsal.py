"""A short run of the codec that calls every kernel."""

import itertools
from collections.abc import Iterator

import numpy as np

from protocol.picture.feedback import LIP_POINTS, Reason, Request
from protocol.picture.packet import stamp
from receiver.decoder import Decoder
from sender.factory import make_encoder
from sender.sources import open_source
from sender.tracking.choice import TrackerName
from shared.media.frame import Frame
from shared.render.warping import displaced

FACE_FRAMES = 4  # to enrol, to follow, and to send a first view after the opening ones
EMPTY_FRAMES = 2  # to lose the face, and to change over to ordinary video
INTERVAL_S = 0.2  # long enough that the encoder does its occasional work on each frame
KBPS = 16
DOUBT_LEVELS = 5


def rehearse(tracker: TrackerName) -> None:
    """Encode and decode a few frames of the sample clip."""
    encoder, decoder = make_encoder(KBPS, tracker), Decoder()
    for frame in _scenes():
        doubt = Request(stamp(frame.time_s), LIP_POINTS[1], Reason.TOO_LOW, DOUBT_LEVELS)
        for message in encoder.encode(frame) + encoder.flush() + encoder.receive(doubt.to_bytes()):
            for moment in decoder.decode(message):
                moment.picture()
    displaced(np.zeros((1, 1, 3), np.uint8), np.zeros((1, 1, 2)))  # only a wide link needs it


def _scenes() -> Iterator[Frame]:
    with open_source("sample") as source:
        pictures = [frame.picture for frame in itertools.islice(source, FACE_FRAMES)]
    pictures += [np.full_like(pictures[0], 128)] * EMPTY_FRAMES
    return (Frame(picture, count * INTERVAL_S) for count, picture in enumerate(pictures))
