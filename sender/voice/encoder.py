"""Cuts sound into messages, and follows the link's rate without spoiling a word."""

import math

import numpy as np

from protocol.picture.packet import stamp
from protocol.session.voice import CODECS, Voice
from sender.voice.gate import Gate
from sender.voice.modes import Coder, best_mode
from shared.media.sound import BLOCK, Sound, sample_count, silence

BEST_KBPS = 26.0  # the richest mode, with the headers of its shortest messages
USUAL_PICTURE_KBPS = 3.0
VOICE_SHARE = 0.55  # of what that leaves: words matter more than looks
# Rates that voice takes before any sharing, and the least that each leaves the picture. Codec 2 at
# 700 bit/s loses twice the words of 1200, and that half as many again as 2400.
# 3200 predicts no frame from the one before, so a loss does not outlast itself.
BEST_CODEC2_KBPS = 4.05
FIRST_CLAIMS = ((1.65, 1.0), (3.25, 2.2), (BEST_CODEC2_KBPS, 7.0))
WORTHY_OPUS_KBPS = 8.85  # below it, Opus is understood no better than Codec 2 at half the rate
GAP_S = 0.005  # sound that starts further than this from where the last ended is a new run
SETTLE_S = 3.0  # a change of mode can be heard, so it waits this long for a pause
OVERSPEND = 1.15  # unless the mode is over the rate by this factor
POOR_KBPS = 2.0  # or is no more than this, and loses words meanwhile


def voice_kbps(payload_kbps: float, copies: int = 1) -> float:
    """The part of a link's payload that voice should be offered, if each message goes so often.

    The steps follow the word errors in docs/how-it-works/voice.md.
    """
    kbps = (payload_kbps - USUAL_PICTURE_KBPS) * VOICE_SHARE / copies
    for claim_kbps, left_kbps in FIRST_CLAIMS:
        kbps = max(kbps, min((payload_kbps - left_kbps) / copies, claim_kbps))
    return min(kbps, BEST_CODEC2_KBPS if kbps < WORTHY_OPUS_KBPS else BEST_KBPS)


class VoiceEncoder:
    """`kbps` bounds the rate and `span_s` the length of a message; both may change at any time.

    `peer` has the capabilities from the other end's greeting.
    """

    def __init__(self, kbps: float = BEST_KBPS, span_s: float = 0.02, peer: int = CODECS) -> None:
        self.kbps = kbps
        self.span_s = span_s
        self._codecs = peer & CODECS
        self._gate = Gate()
        self._mode = best_mode(kbps, span_s, self._codecs)
        self._coder: Coder | None = None
        self._changed_s = -math.inf
        self._is_speaking = False
        self._pending = Sound(silence(0), 0.0)
        self._previous = silence(0)

    @property
    def spent_kbps(self) -> float:
        """The rate while someone speaks."""
        return self._mode.kbps if self._mode else 0.0

    def encode(self, sound: Sound) -> list[bytes]:
        """The messages that this sound completes."""
        if self._mode is None:
            return []
        messages = []
        if abs(sound.time_s - self._pending.end_s) > GAP_S:  # muted meanwhile, or samples lost
            messages = self.flush()
            self._pending = sound
        else:
            joined = np.concatenate([self._pending.samples, sound.samples])
            self._pending = Sound(joined, self._pending.time_s)
        while len(self._pending.samples) >= (count := self._next_length()):
            piece, self._pending = self._pending.split(count)
            messages += self._message(piece)
        return messages

    def flush(self) -> list[bytes]:
        """The message for any sound that is left over, filled up with silence."""
        rest = self._pending
        self._pending = Sound(silence(0), rest.end_s)
        messages = []
        if self._mode and len(rest.samples):
            filling = silence(sample_count(self._mode.length_ms / 1000) - len(rest.samples))
            messages = self._message(Sound(np.concatenate([rest.samples, filling]), rest.time_s))
        self._is_speaking = False
        return messages

    def _next_length(self) -> int:
        """Change the mode if it is time to, and return the samples in its messages."""
        wanted = best_mode(self.kbps, self.span_s, self._codecs)
        assert self._mode is not None and wanted is not None
        now_s = self._pending.time_s
        can_wait = now_s < self._changed_s + SETTLE_S and self._mode.kbps < self.kbps * OVERSPEND
        can_wait &= not self._mode.kbps <= POOR_KBPS < wanted.kbps
        if wanted == self._mode or not self._is_speaking or not can_wait:
            self._changed_s = now_s
            if wanted != self._mode:
                self._mode, self._coder = wanted, None
        return sample_count(self._mode.length_ms / 1000)

    def _message(self, piece: Sound) -> list[bytes]:
        assert self._mode is not None and len(piece.samples) % BLOCK == 0
        previous, self._previous = self._previous, piece.samples
        self._is_speaking = self._gate.passes(piece.samples)
        if not self._is_speaking:
            return []
        if self._coder is None:
            self._coder = self._mode.open()
            # A coder that has heard what came before does not start with a gap.
            lead_in = np.concatenate([silence(len(piece.samples)), previous])
            self._coder.encode(lead_in[-len(piece.samples) :])
        data = self._coder.encode(piece.samples)
        return [Voice(stamp(piece.time_s - self._coder.delay_s), self._mode.codec, data).to_bytes()]
