"""A call with both ends in one process and no delay between them, whose messages are recorded."""

from collections import Counter
from collections.abc import Callable, Iterable

from protocol.kinds import Kind, kind_of
from protocol.picture.timeline import Timeline
from protocol.session.voice import CODECS
from protocol.signalling.handshake import Capability, Hello
from protocol.signalling.signals import Bye
from receiver.feedback import FaceWatch
from sender.factory import PictureEncoder
from sender.sources import SoundSource
from sender.voice.encoder import BEST_KBPS, VoiceEncoder
from shared.media.frame import Frame

VOICE_SPAN_S = 0.06  # nobody is waiting, so messages are long and their headers few


class Loopback:
    """The receiving end only watches the face: it draws nothing, which would double the work."""

    def __init__(
        self,
        encoder: PictureEncoder,
        record: Callable[[float, bytes, bool], object],
        sounds: SoundSource | None = None,
        feedback: bool = True,
    ) -> None:
        """`record` is given each message's time, its bytes, and whether the sender sent it."""
        self._encoder = encoder
        self._record = record
        self._sounds = sounds
        self._voice = VoiceEncoder(min(encoder.budget.kbps or BEST_KBPS, BEST_KBPS), VOICE_SPAN_S)
        self._feedback = feedback
        self._timeline = Timeline()
        self._watch: FaceWatch | None = None
        self._bytes: Counter[bool] = Counter()  # by whether they are voice
        self._frame_count = 0
        self._time_s = self._end_s = 0.0

        loop = Capability.FEEDBACK if feedback else 0
        self._write([Hello(capabilities=int(Capability.SENDS | loop)).to_bytes()])
        self._write([Hello(capabilities=int(Capability.SHOWS | CODECS | loop)).to_bytes()], False)

    def send(self, frame: Frame) -> None:
        """Encode a frame, and the sound that came before it."""
        self._frame_count += 1
        self._time_s, self._end_s = frame.time_s, 2 * frame.time_s - self._time_s
        self._speak_until(self._time_s)
        self._deliver(self._encoder.encode(frame))

    def finish(self) -> None:
        """Send what is held back, and hang up."""
        if self._frame_count:
            self._speak_until(self._end_s)
            self._write([*self._voice.flush(), *self._encoder.flush(), Bye().to_bytes()])

    def summary(self) -> str:
        """The length and the payload so far."""
        if not self._end_s:
            return f"{self._frame_count} frame, {self._bytes.total()} bytes"
        picture, voice = (self._bytes[is_voice] / 125 / self._end_s for is_voice in (False, True))
        text = f"{self._frame_count} frames, {self._end_s:.1f} s, picture {picture:.1f} kbit/s"
        return f"{text}, voice {voice:.1f} kbit/s" if voice else text

    def _speak_until(self, time_s: float) -> None:
        for sound in self._sounds.until(time_s) if self._sounds else []:
            self._write(self._voice.encode(sound))

    def _deliver(self, messages: list[bytes]) -> None:
        self._write(messages)
        if not self._feedback:
            return
        for message in messages:
            self._receive(message)
        for request in self._watch.requests() if self._watch else []:
            self._write([request], outgoing=False)
            self._deliver(self._encoder.receive(request))

    def _receive(self, message: bytes) -> None:
        if kind_of(message) in (Kind.PERSON, Kind.RECALL):
            self._watch = FaceWatch(self._timeline.tools)
        packets = self._timeline.packets(message)
        if self._watch is None:
            return
        if kind_of(message) is Kind.CORRECTION:
            self._watch.receive(message)
        for _, packet in packets:
            self._watch.check(packet)

    def _write(self, messages: Iterable[bytes], outgoing: bool = True) -> None:
        for message in messages:
            self._bytes[kind_of(message) is Kind.VOICE] += len(message)
            self._record(self._time_s, message, outgoing)
