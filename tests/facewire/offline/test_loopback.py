from dataclasses import replace

import numpy as np
import pytest

from facewire.offline.loopback import Loopback
from protocol.kinds import Kind
from protocol.picture.packet import POINTS, Packet
from protocol.picture.points import POINT_NAMES
from receiver.decoder import Decoder
from sender.factory import make_encoder
from shared.media.frame import Frame

LOWER_LIP_HEIGHT = POINTS.start + 2 * POINT_NAMES.index("lip_lower_l") + 1
SLIP_FROM_MS = 500


class Slipping:
    """An encoder whose lower lip slips, as a tracker's does onto a shadow."""

    def __init__(self):
        self._encoder = make_encoder(None, "net")

    def __getattr__(self, name):
        return getattr(self._encoder, name)

    def encode(self, frame):
        return [slipped(message) for message in self._encoder.encode(frame)]


def slipped(message):
    if message[0] != Kind.PACKET or (packet := Packet.from_bytes(message)).time_ms < SLIP_FROM_MS:
        return message
    levels = np.array(packet.levels)
    levels[LOWER_LIP_HEIGHT] += 50
    return replace(packet, levels=tuple(levels.tolist())).to_bytes()


@pytest.mark.parametrize("feedback", [True, False])
def test_it_asks_what_a_real_decoder_would_and_is_answered(sample_frames, feedback):
    records = []
    call = Loopback(Slipping(), lambda *record: records.append(record), feedback=feedback)
    for count in range(8):
        call.send(Frame(sample_frames[0].picture, count / 10))
    call.finish()

    decoder, expected = Decoder(feedback), []
    for _, message, outgoing in records:
        if outgoing:
            decoder.decode(message)
            expected += decoder.requests()
    kinds = [message[0] for _, message, _ in records]
    assert [message for _, message, _ in records if message[0] == Kind.REQUEST] == expected
    assert kinds.count(Kind.CORRECTION) == len(expected)
    assert bool(expected) == feedback
    assert (kinds[:2], kinds[-1]) == ([Kind.HELLO] * 2, Kind.BYE)
