"""A capture on a screen, with pause, step, seek and speed."""

import contextlib
import functools
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from protocol.errors import CaptureError
from receiver.outputs.speaker import Speaker, open_speaker
from receiver.replay.captions import Captions
from receiver.replay.metadata import TimedMetadata
from receiver.replay.seeking import SeekBuffer
from receiver.window import Screen
from shared.media.sound import Sound
from shared.scene.moment import Moment

SPEEDS = (0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
JUMP_S = 5.0
LEAD_S = 0.3  # by which sound is handed to the speaker before it is due
IDLE_S = 0.05  # the longest between two looks at the clock
JUST_BEFORE_S = 1e-4  # under the packets' millisecond


class Playable(Protocol):
    """A capture, or a recorded message."""

    damage: str | None

    def __iter__(self) -> Iterator[Moment | Sound]: ...
    def frame_times(self) -> Iterator[float]: ...


class Player:
    """`run` it beside the window. The window's thread only queues commands."""

    def __init__(
        self,
        decoded: Playable,
        screen: Screen,
        watchers: Sequence[Callable[[Moment], object]] = (),
        metadata: TimedMetadata | None = None,
    ) -> None:
        """`watchers` are given each frame as it comes on show. `metadata` grows as it decodes."""
        self._captions = Captions(metadata or TimedMetadata(), screen)
        self._decoded, self._screen, self._watchers = decoded, screen, watchers
        self._speaker: Speaker | None = None
        self._has_sought_speaker = False  # a silent capture needs none
        self._buffer = SeekBuffer(decoded)
        self._commands: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._length_s = 0.0  # grows while the capture is surveyed
        self._speed = 1.0
        self._is_paused = False
        self._at_s = 0.0
        self._voiced_s = 0.0  # the speaker has had all sound before this
        self._zero_s: float | None = None  # the monotonic time of the capture's 0, while it runs
        for key, label, command in (
            ("space", "Pause", self._pause),
            ("comma", "Step back", self._step_back),
            ("period", "Step", self._step),
            ("left", f"-{JUMP_S:.0f} s", lambda: self._go_to(self._at_s - JUMP_S)),
            ("right", f"+{JUMP_S:.0f} s", lambda: self._go_to(self._at_s + JUMP_S)),
            ("minus", "Slower", lambda: self._shift_speed(-1)),
            ("plus", "Faster", lambda: self._shift_speed(1)),
            ("home", "Start", lambda: self._go_to(0.0)),
        ):
            screen.button(key, label, functools.partial(self._commands.put, command))
        screen.on_seek = lambda share: self._commands.put(
            lambda: self._go_to(share * self._length_s)
        )

    def run(self) -> None:
        """Play until the screen is closed. At the capture's end the last frame stays."""
        threading.Thread(target=self._survey, name="survey", daemon=True).start()
        try:
            while not self._screen.closed.is_set():
                self._advance()
        finally:
            if self._speaker:
                self._speaker.close()

    def _advance(self) -> None:
        self._follow_clock()
        if self._buffer.fill(self._at_s, self._at_s + LEAD_S):
            self._present()
            self._obey(self._wait_s())
            return
        if self._at_s - max(self._buffer.read_s, 0) > JUMP_S:
            self._screen.banner = f"Seeking… {_clock(max(self._buffer.read_s, 0))}"
        self._obey(0)

    def _survey(self) -> None:
        with contextlib.suppress(CaptureError):  # playing reports it
            for time_s in self._decoded.frame_times():
                self._length_s = max(self._length_s, time_s)
                if self._screen.closed.is_set():
                    return

    def _follow_clock(self) -> None:
        if self._zero_s is not None:
            due_s = (time.monotonic() - self._zero_s) * self._speed
            if due_s > self._buffer.read_s + LEAD_S:  # decoding is behind: wait, as a seek does
                self._go_to(self._at_s)
            self._at_s = min(due_s, max(self._buffer.read_s, self._at_s))

    def _present(self) -> None:
        buffer, screen = self._buffer, self._screen
        if self._is_at_end:
            self._at_s, self._is_paused, self._zero_s = buffer.read_s, True, None
        elif self._zero_s is None and not self._is_paused:
            self._zero_s = time.monotonic() - self._at_s / self._speed
        if self._zero_s is not None and self._speed == 1:
            self._speak(self._zero_s)
        length_s = max(self._length_s, buffer.read_s, JUST_BEFORE_S)
        if (frame := buffer.frame_at(self._at_s)) and frame is not screen.shown:
            for show in (screen.show, *self._watchers):
                show(frame)
        screen.position = self._at_s / length_s
        screen.status = f"{_clock(self._at_s)} of {_clock(length_s)}, speed {self._speed:g}"
        status = self._captions.show(self._at_s)
        screen.banner = "The camera is off" if status.camera_off else ""
        if self._is_at_end and self._decoded.damage:
            screen.banner = "The rest is damaged"
        marks = ("End",) if self._is_at_end else ("Paused",) * self._is_paused
        screen.marks = marks + ("Muted",) * status.muted

    def _speak(self, zero_s: float) -> None:
        for sound in self._buffer.sounds(self._voiced_s, self._at_s + LEAD_S):
            if not self._has_sought_speaker:
                self._speaker, self._has_sought_speaker = open_speaker(), True
            if self._speaker:
                self._speaker.play(sound, zero_s + sound.time_s)
        self._voiced_s = self._at_s + LEAD_S

    @property
    def _is_at_end(self) -> bool:
        return self._buffer.has_ended and self._at_s >= self._buffer.read_s

    def _wait_s(self) -> float:
        next_s = self._buffer.next_frame_s(self._at_s)
        if self._zero_s is None or next_s is None:
            return IDLE_S
        return min(max(self._zero_s + next_s / self._speed - time.monotonic(), 0), IDLE_S)

    def _obey(self, wait_s: float) -> None:
        with contextlib.suppress(queue.Empty):
            self._commands.get(timeout=wait_s)()

    def _go_to(self, time_s: float) -> None:
        """Stop the clock at a time. It starts again when that frame is on show."""
        self._at_s = self._voiced_s = max(time_s, 0.0)
        self._zero_s = None
        if self._speaker:
            self._speaker.clear()

    def _pause(self) -> None:
        self._is_paused = not self._is_paused
        self._go_to(0.0 if self._is_at_end else self._at_s)

    def _step(self) -> None:
        self._is_paused = True
        self._go_to(self._buffer.next_frame_s(self._at_s) or self._at_s + LEAD_S)

    def _step_back(self) -> None:
        self._is_paused = True
        if shown := self._buffer.frame_at(self._at_s):
            before_s = shown.time_s - JUST_BEFORE_S
            earlier = self._buffer.frame_at(before_s) or shown  # the same, if none is still held
            self._go_to(min(earlier.time_s, before_s))

    def _shift_speed(self, steps: int) -> None:
        self._speed = SPEEDS[min(max(SPEEDS.index(self._speed) + steps, 0), len(SPEEDS) - 1)]
        self._go_to(self._at_s)


def _clock(time_s: float) -> str:
    minutes, hundredths = divmod(round(time_s * 100), 6000)
    return f"{minutes}:{hundredths / 100:05.2f}"
