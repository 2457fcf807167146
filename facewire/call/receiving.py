"""Their side of a stream: messages are decoded as they come, and presented when they are due."""

import asyncio
import contextlib
import math
import queue
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Protocol

from facewire.call.events import Event, Speech
from facewire.call.recording import Recording
from protocol.kinds import Kind, kind_of
from protocol.session.voice import CODECS
from protocol.signalling.handshake import Capability, Hello
from receiver.concealment import Concealment
from receiver.decoder import Decoder
from receiver.holdback import HoldBackQueue
from receiver.outputs.video import VideoFile
from receiver.playout import Playout
from receiver.voice import VoiceDecoder
from shared.avatar.model import Avatar
from shared.media.sound import Sound
from shared.memory.store import ModelStore
from shared.scene.moment import Moment

MOST_UNDECODED = 200  # messages: a second or two of a stream, or 13 MB from a flooding peer
DECODING_TURN_S = 0.03  # after which a picture is shown, even if more messages wait
LONGEST_WAIT_S = 1.0
HURRY_S = 1.0  # for what has come, once this end hangs up: a signal must end a call in two seconds
LAST_PLAY_S = 1.0  # for what is in the playout buffer when the stream ends


class _Preview(bytes):
    """A message that has come before its turn, and will come again in it."""


class Loudspeaker(Protocol):
    @property
    def latency_s(self) -> float: ...
    def play(self, sound: Sound, at_s: float) -> None: ...


class Receiving:
    """Where to put what comes, beside the call's events.

    The caller opens and closes the video and the speaker. Each display is called with each moment
    when it is due, on the decoding thread; while they are busy, moments are dropped. The video gets
    every frame. Without `sound` no voice is played, and so the picture never waits for any.
    """

    def __init__(
        self,
        *,
        video: VideoFile | None = None,
        displays: Sequence[Callable[[Moment], object]] = (),
        speaker: Loudspeaker | None = None,
        sound: bool = True,
        feedback: bool = True,
        avatar: Avatar | None = None,
    ) -> None:
        self.recording = Recording(video) if video else None
        self.displays = list(displays)
        self.speaker = speaker
        self.sound = sound
        self.feedback = feedback
        self.avatar = avatar
        self.frame_count = 0  # decoded

    @property
    def capabilities(self) -> Capability:
        return Capability.SHOWS | CODECS


class Reception:
    """One stream from one peer. One thread has the decoder and the playout buffer."""

    def __init__(
        self,
        receiving: Receiving,
        peer: Hello,
        reply: Callable[[list[bytes]], None],
        emit: Callable[[Event], None],
        store: ModelStore | None = None,
    ) -> None:
        """`reply` and `emit` are called on the event loop. `store` is for a peer who agreed."""
        self.shown: tuple[float, float] | None = None  # the last moment's time, and our clock then
        self._receiving = receiving
        self._reply = reply
        self._emit = emit
        self._loop = asyncio.get_running_loop()
        self._is_patient = peer.can(Capability.PATIENT)
        is_fast = self._is_patient and not peer.can(Capability.ADAPTS)
        self._plays_sound = receiving.sound and not is_fast
        self._speaker = receiving.speaker if self._plays_sound else None
        self._decoder = Decoder(
            receiving.feedback and peer.can(Capability.FEEDBACK), receiving.avatar
        )
        self._concealment = None if is_fast else Concealment(self._decoder)
        self._store = store
        self._decoder.models = store.models if store else ()
        self._voice = VoiceDecoder()
        self._playout = Playout()
        self._held_back = HoldBackQueue(self._decoder)
        self._deadline_s = math.inf
        self._inbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        worker = ThreadPoolExecutor(1, "decoder")
        self._work = worker.submit(self._run)
        self._outcome = asyncio.wrap_future(self._work)
        worker.shutdown(wait=False)

    @property
    def is_crowded(self) -> bool:
        return self._inbox.qsize() > MOST_UNDECODED

    @property
    def is_avatar(self) -> bool:
        """Whether the peer sends an avatar in place of their face."""
        return self._decoder.costume.is_sent

    def add(self, message: bytes) -> None:
        self._inbox.put(message)

    def preview(self, messages: list[bytes], reserve_s: float) -> None:
        """Take motion that is ahead of a missing view, and the time that repairs of loss need."""
        self._playout.reserve_s = reserve_s
        for message in messages:
            self._inbox.put(_Preview(message))

    async def failed(self) -> None:
        """Wait for an error in decoding or in an output, and raise it."""
        await asyncio.shield(self._outcome)

    def hurry(self) -> None:
        """Leave undone whatever cannot be done soon, however much the peer has sent."""
        self._deadline_s = min(self._deadline_s, time.monotonic() + HURRY_S)

    async def finish(self) -> None:
        """Present and write all that has come."""
        self._inbox.put(None)
        try:
            await self.failed()
        except asyncio.CancelledError:
            self.hurry()
            raise
        finally:
            wait([self._work])  # even after Ctrl-C, the video must not be closed under its writer

    def _run(self) -> None:
        recording = self._receiving.recording
        writing = recording and recording.stream(self._is_patient, self._is_too_late)
        with writing or contextlib.nullcontext():
            try:
                while not self._is_too_late() and self._decode_some():
                    self._present()
            finally:
                self._record(self._held_back.drain())
            end_s = min(time.monotonic() + LAST_PLAY_S, self._deadline_s)
            while self._playout.wake_s < end_s:
                time.sleep(self._idle_s())
                self._present()
        if self._store:
            self._store.keep(self._decoder.model())

    def _is_too_late(self) -> bool:
        return time.monotonic() > self._deadline_s

    def _idle_s(self) -> float:
        return min(max(self._playout.wake_s - time.monotonic(), 0.0), LONGEST_WAIT_S)

    def _decode_some(self) -> bool:
        """Until something is due to be presented. Returns whether the stream goes on."""
        with contextlib.suppress(queue.Empty):
            message = self._inbox.get(timeout=self._idle_s())
            end_s = time.monotonic() + DECODING_TURN_S
            while message is not None:
                self._decode(message)
                if time.monotonic() > end_s:
                    return True
                message = self._inbox.get_nowait()
            self._present()
            return False
        return True

    def _decode(self, message: bytes) -> None:
        items: Sequence[Moment | Sound]
        if isinstance(message, _Preview):
            if self._concealment:
                self._playout.add_stand_ins(self._concealment.preview(message), time.monotonic())
            return
        if kind_of(message) is Kind.VOICE:
            items = [sound := self._voice.decode(message, time.monotonic())]
            if self._speaker:
                self._playout.speaker_latency_s = self._speaker.latency_s
            if self._plays_sound:
                self._playout.add_sound(sound, time.monotonic())
                self._play(self._playout.take_sounds(time.monotonic()))
        else:
            items = moments = self._decoder.decode(message)
            self._receiving.frame_count += len(moments)
            self._playout.add_moments(moments, time.monotonic())
            if self._concealment:
                stand_ins = self._concealment.follow(message, moments)
                self._playout.add_stand_ins(stand_ins, time.monotonic())
            if requests := self._decoder.requests():
                self._loop.call_soon_threadsafe(self._reply, requests)
            if moments:
                self._voice.clock.follow(moments[-1].time_s, time.monotonic())
        if self._receiving.recording:
            self._record(self._held_back.add(items))

    def _record(self, items: Iterable[Moment | Sound]) -> None:
        if self._receiving.recording:
            self._receiving.recording.add(items)

    def _play(self, sounds: list[tuple[Sound, float]]) -> None:
        for sound, at_s in sounds:
            if self._speaker:
                self._speaker.play(sound, at_s)
            self._loop.call_soon_threadsafe(self._emit, Speech(sound, at_s))

    def _present(self) -> None:
        moment, sounds = self._playout.take(time.monotonic())
        self._play(sounds)
        if moment:
            moment = self._decoder.revised(moment)
            self._loop.call_soon_threadsafe(self._emit, moment)
            for display in self._receiving.displays:
                display(moment)
            self.shown = (moment.time_s, time.monotonic())
