"""What an earlier call leaves in a contact's folder, made without holding one in real time."""

import functools
from pathlib import Path

import numpy as np

from benchmarks.call.caller import CONTACT, FPS, pictures_of
from facewire.contacts import Contact
from protocol.picture.tools import Tools
from receiver.decoder import Decoder
from sender.budget import Budget
from sender.encoder import Encoder
from shared.media.frame import Frame
from shared.memory.file import StoredModel

KBPS, STEP = 12, 2  # of the earlier call, which took every second frame
SHIFT, GAIN = 0.03, 0.9  # its camera stood aside by this share of the width, and its light was less


def acquaint(home: Path, clip: str) -> None:
    """Both ends film the same clip, so each remembers the same."""
    contact, (ours, theirs) = Contact(CONTACT, home), _models(clip)
    contact.our_models.keep(ours)
    contact.their_models.keep(theirs)


@functools.cache
def _models(clip: str) -> tuple[StoredModel | None, StoredModel | None]:
    encoder, decoder = Encoder(Budget(KBPS, bundle_s=0)), Decoder(feedback=False)
    encoder.tools = Tools.ALL
    for count, picture in enumerate(pictures_of(clip)[::STEP]):
        shift = round(SHIFT * picture.shape[1])
        moved = np.pad(picture, ((0, 0), (shift, 0), (0, 0)), "edge")[:, :-shift]
        for message in encoder.encode(Frame((GAIN * moved).astype(np.uint8), count * STEP / FPS)):
            decoder.decode(message)
    return encoder.model(), decoder.model()
