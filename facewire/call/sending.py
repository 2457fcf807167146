"""Our side of a stream: frames and sound are taken when due, coded to fit the link, and sent."""

import asyncio
import functools
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import NoReturn

from facewire.call.connection import Connection
from facewire.call.race import first_of, forever
from protocol.limits import MIN_KBPS
from protocol.picture.tools import Tools
from protocol.signalling.handshake import Capability
from sender.adaptation import Adapter
from sender.budget import Budget
from sender.factory import PictureEncoder, make_encoder
from sender.pacing import Effort, Pace, Pacer
from sender.sources import SoundSource, Source
from sender.sources.file import FileSource
from sender.stillness import Stillness
from sender.strain import StrainMeter
from sender.tracking.choice import TrackerName
from sender.voice import VoiceEncoder
from shared.avatar.model import Avatar
from shared.media.frame import Frame, Picture
from shared.memory.store import ModelStore
from shared.scene.moment import Moment

VOICE_POLL_S = 0.01  # half a block of the microphone
MOST_REQUESTS = 16  # waiting for the next frame; a receiver asks twice a second


class Sending:
    """What to send, and how. The caller opens and closes the source and the sound.

    `muted`, `camera_off` and `as_seen` may be set at any time, from any thread.
    """

    def __init__(
        self,
        source: Source,
        sound: SoundSource | None = None,
        *,
        kbps: float | None = None,
        tracker: TrackerName = "hybrid",
        pace: Pace = Pace.FILE,
        avatar: Avatar | None = None,
        on_frame: Callable[[Frame], object] | None = None,
    ) -> None:
        """A camera's pace is always its own. `on_frame` is given each frame that is encoded."""
        self.source = source
        self.sound = sound
        self.kbps = kbps
        self.pace = Pace.CAMERA if source.live else pace
        self.on_frame = on_frame
        self.self_view: Callable[[Moment | Picture | None], object] | None = None
        self.muted = False
        self.camera_off = False
        self.as_seen = False  # whether the self-view is what the other end decodes
        self.latest: Frame | None = None  # of the source
        self.frame_count = 0
        self.is_finished = False  # whether the source has been sent to its end
        self._new_encoder = functools.partial(make_encoder, kbps, tracker, avatar)
        self._frames: Iterator[Frame] = iter(source)
        self._encoder: PictureEncoder | None = self._new_encoder()  # fail before anyone waits
        self._reader = ThreadPoolExecutor(1, "source")

    @property
    def capabilities(self) -> Capability:
        capabilities = Capability.SENDS
        if self.pace.can_wait:
            capabilities |= Capability.PATIENT
        if self.pace is not Pace.FAST:
            capabilities |= Capability.ADAPTS
        return capabilities

    async def preview(self) -> NoReturn:
        """Show people their own camera while they wait. Nothing is encoded."""
        while self.source.live and (frame := await self.next_frame()):
            self.mirror(frame)
        await forever()

    def mirror(self, frame: Frame) -> None:
        if self.self_view:
            self.self_view(None if self.camera_off else frame.picture)

    async def next_frame(self) -> Frame | None:
        loop = asyncio.get_running_loop()
        frame = await loop.run_in_executor(self._reader, next, self._frames, None)
        self.latest = frame or self.latest
        return frame

    async def take_encoder(self) -> PictureEncoder:
        """One that has sent nothing yet."""
        encoder, self._encoder = self._encoder, None
        return encoder or await asyncio.to_thread(self._new_encoder)

    def close(self) -> None:
        """Wait for the reading thread, unless the source may be closed under it."""
        self._reader.shutdown(wait=not (self.source.live or isinstance(self.source, FileSource)))


class Transmission:
    """One stream to one peer. Its time starts at 0, wherever the source has got to."""

    def __init__(self, sending: Sending, line: Connection, store: ModelStore | None = None) -> None:
        """`store` is for a peer who remembers us."""
        self._store = store
        self.requests: deque[bytes] = deque(maxlen=MOST_REQUESTS)
        self.pacer: Pacer | None = None  # from the first frame on
        self.is_paused = self.is_silenced = False  # the picture and the voice, unless they can wait
        self.share = 1.0  # of its budget that the picture may take, beside a still
        self.strain = StrainMeter()
        self._stillness = Stillness()
        self.kept: Future[None] | None = None  # the keeping of the model, once the stream has ended
        self._sending = sending
        self._line = line
        self._adapter = Adapter(line.session, sending.kbps)
        self._voice = VoiceEncoder(*self._adapter.voice(), line.session.peer.capabilities)
        self._worker = ThreadPoolExecutor(1, "encoder")
        self._made: deque[bytes] = deque()  # filled by the worker, so a cancelled wait loses none
        self._zero_s = 0.0  # on the source's clock
        self._reached_s = 0.0  # the time of the frame that is next, or under way

    async def run(self) -> None:
        """Send until the source ends, or until cancelled."""
        encoder = await self._sending.take_encoder()
        encoder.tools = Tools.ALL & self._line.session.peer.tools
        if self._store:
            encoder.recall_from(self._store.models, self._line.session.peer.models)
        try:
            if first := await self._sending.next_frame():
                self._zero_s = first.time_s
                source = self._sending.source
                origin_s = source.start_s + first.time_s if source.live else time.monotonic()
                self.pacer = pacer = Pacer(self._sending.pace, origin_s)
                await first_of(self._send_frames(encoder, pacer, first), self._send_voice(pacer))
            self._sending.is_finished = True
        finally:
            self._line.send(self._voice.flush())
            await self._flush(encoder)
            if store := self._store:  # the goodbye need not wait for this
                self.kept = self._worker.submit(lambda: store.keep(encoder.model()))
            self._worker.shutdown(wait=False)

    async def _send_frames(self, encoder: PictureEncoder, pacer: Pacer, first: Frame) -> None:
        frame: Frame | None = first
        end_s, is_flushed = 0.0, True
        while frame:
            frame = replace(frame, time_s=frame.time_s - self._zero_s)
            end_s, self._reached_s = 2 * frame.time_s - self._reached_s, frame.time_s
            await asyncio.sleep(pacer.wait_s(frame.time_s, time.monotonic()))
            effort = await self._effort(pacer, frame)
            if self._sending.camera_off or not self._sending.as_seen:
                self._sending.mirror(frame)
            self._speak_until(frame.time_s)
            is_wanted = self._sending.pace.can_wait or self._adapter.wants_frame(frame.time_s)
            if effort is not Effort.SKIP and is_wanted:
                began_s = time.monotonic()
                await self._in_worker(self._encode, encoder, frame, self._budget(pacer), effort)
                self.strain.note_encoding(time.monotonic() - began_s)
            elif effort is Effort.SKIP and not is_flushed:
                await self._flush(encoder)
            is_flushed = effort is Effort.SKIP
            frame = await self._sending.next_frame()
        self._speak_until(end_s)

    async def _effort(self, pacer: Pacer, frame: Frame) -> Effort:
        line, sending = self._line, self._sending

        def has_room() -> bool:
            return not line.stalled.is_set() and not line.session.is_backlogged(time.monotonic())

        if sending.pace is Pace.CAMERA:
            self.strain.note_camera(frame.time_s)
        if sending.pace.can_wait:
            await line.until(has_room)
        elif sending.camera_off or self.is_paused:
            self._stillness.forget()
            return Effort.SKIP
        if not has_room():
            self.strain.withhold()
            return Effort.SKIP
        sends_every_frame = sending.pace.can_wait or sending.kbps is None
        worth = Effort.REFINE if sends_every_frame else self._stillness.effort(frame)
        if worth is not Effort.REFINE:
            return worth
        effort = pacer.effort(frame.time_s, time.monotonic())
        if effort is Effort.SKIP:
            self.strain.drop()
        return effort

    def _budget(self, pacer: Pacer) -> Budget:
        budget = self._adapter.budget(time.monotonic())
        budget = replace(budget, bundle_s=max(budget.bundle_s, pacer.bundle_s))
        if budget.kbps is None or budget.peak_kbps is None:
            return budget
        kbps, peak_kbps = max(self.share * budget.kbps, MIN_KBPS), self.share * budget.peak_kbps
        return replace(budget, kbps=kbps, peak_kbps=peak_kbps)

    def _encode(
        self, encoder: PictureEncoder, frame: Frame, budget: Budget, effort: Effort
    ) -> None:
        sending = self._sending
        while self.requests:
            self._made += encoder.receive(self.requests.popleft())
        encoder.budget = budget
        self._made += encoder.encode(frame, refine=effort is Effort.REFINE)
        self._stillness.note(self._made)
        sending.frame_count += 1
        if sending.as_seen and sending.self_view:
            sending.self_view(encoder.moment() or frame.picture)
        if sending.on_frame:
            sending.on_frame(frame)

    async def _flush(self, encoder: PictureEncoder) -> None:
        await self._in_worker(lambda: self._made.extend(encoder.flush()))

    async def _in_worker(self, work: Callable[..., None], *arguments: object) -> None:
        await asyncio.get_running_loop().run_in_executor(self._worker, work, *arguments)
        self._line.send([self._made.popleft() for _ in range(len(self._made))])

    async def _send_voice(self, pacer: Pacer) -> None:
        """On a timer of its own, so that voice goes on while the camera is slow, off or away."""
        while self._sending.sound and self._sending.pace is not Pace.FAST:
            time_s = time.monotonic() - pacer.origin_s
            can_wait = self._sending.pace.can_wait
            self._speak_until(min(time_s, self._reached_s) if can_wait else time_s)
            await asyncio.sleep(VOICE_POLL_S)
        await forever()

    def _speak_until(self, time_s: float) -> None:
        sending, voice = self._sending, self._voice
        for sound in sending.sound.until(self._zero_s + time_s) if sending.sound else []:
            is_silenced = self.is_silenced and not sending.pace.can_wait
            if sending.muted or is_silenced or sound.time_s < self._zero_s:
                continue
            voice.kbps, voice.span_s = self._adapter.voice()
            messages = voice.encode(replace(sound, time_s=sound.time_s - self._zero_s))
            for message in messages:
                self._adapter.note_voice(len(message), voice.spent_kbps, time.monotonic())
            self._line.send(messages)
