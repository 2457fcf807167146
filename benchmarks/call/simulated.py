"""A call on a simulated clock, with real speech and voice codecs, and a stand-in for the picture's.

The handshake is not simulated: it is counted as its round trips, without loss.
"""

import functools
from pathlib import Path

from benchmarks.call.findings import Log
from benchmarks.call.rows import Row
from benchmarks.call.speech import Speech
from receiver.voice import VoiceDecoder
from sender.voice import VoiceEncoder
from tests import simulation

POLL_S = 0.02
DOWNLOAD_FROM_S = 15.0


class Speaker(simulation.Caller):
    def __init__(self, speech: Path, *arguments: object) -> None:
        super().__init__(*arguments)
        self._speech, self._decoder = Speech(speech), VoiceDecoder()
        self._encoder = VoiceEncoder(*self.adapter.voice())

    def speak(self, now_s: float, start_s: float) -> None:
        encoder = self._encoder
        for sound in self._speech.until(now_s - start_s):
            encoder.kbps, encoder.span_s = self.adapter.voice()
            for message in encoder.encode(sound):
                self.adapter.note_voice(len(message), encoder.spent_kbps, now_s)
                self.send([message], now_s)
        self.call.at(now_s + POLL_S, self.speak, start_s)

    def hear(self, message: bytes, now_s: float) -> object:
        self._decoder.clock.follow(now_s - self.peer.start_s, now_s)
        return self._decoder.decode(message, now_s)


def hold_call(
    row: Row, seed: int, transport: str, _clip: str, speech: Path
) -> tuple[list[Log], float]:
    """As `real.hold_call`."""
    transport = "ws" if transport == "ws" else "udp"
    call = simulation.Call(
        row.shape,
        row.seconds,
        transport,
        seed=seed,
        is_remembered=row.is_remembered,
        download_from_s=DOWNLOAD_FROM_S * row.has_download,
        caller=functools.partial(Speaker, speech),
    )
    logs = [
        Log(
            [(at_s, at_s - late_s - end.peer.start_s, real) for at_s, late_s, real in end.shown],
            [(at_s, at_s - late_s, sound) for at_s, late_s, sound in end.heard],
            [transport],
            end.start_s,
            carried=end.wire.size,
        )
        for end in call.callers
    ]
    return logs, -call.handshake_s * (3 if transport == "ws" or row.is_relayed else 2)
