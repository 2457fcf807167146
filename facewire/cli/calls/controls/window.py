"""A call in the window: its pictures, figures and text, and the keys that work it."""

import asyncio
import time
from collections import deque
from collections.abc import Callable

from facewire.call import (
    Area,
    Call,
    CallState,
    CapWarning,
    Cause,
    Event,
    Figures,
    Phase,
    Sending,
    Text,
)
from facewire.cli.calls.controls.notices import notices, their_name
from facewire.cli.calls.controls.photos import Photos
from protocol.signalling.text import one_line
from receiver.window import Button, Exhibit, Screen
from receiver.window.screen import LINE_S, MOST_LINES

NOTICE_S = 6.0


class CallWindow:
    """Gives a screen the picture, figures and marks and, at an end that sends, the controls."""

    def __init__(
        self,
        call: Call,
        screen: Screen,
        photos: Photos | None = None,
        status: Callable[[Figures], str] = str,
    ) -> None:
        """Without `photos` there is nobody at the other end to write to, as in the demo."""
        self.screen = screen
        self._call, self._status = call, status
        self._state = call.state
        self.waiting_banner = "Waiting for the other end"
        self._lines: deque[tuple[float, str]] = deque(maxlen=MOST_LINES)
        self._noticed_s = 0.0
        self._is_cap_near = False
        self._loop: asyncio.AbstractEventLoop | None = None
        self._switches: list[Callable[[], None]] = []
        call.listen(self._tell)
        if call.receiving:
            call.receiving.displays.append(screen.show)
        if call.sending:
            call.sending.self_view = screen.show_self
            self._switch(call.sending, "muted", "m", "Mute", mark="Muted")
            self._switch(call.sending, "camera_off", "c", "Camera off", mark="Camera off")
            self._switch(call.sending, "as_seen", "s", "As they see you")
        if photos:
            self._offer_more(photos)

    def while_waiting(self, banner: str) -> None:
        self.waiting_banner = banner
        self._show(self._call.state)

    def _switch(self, sending: Sending, setting: str, key: str, label: str, mark: str = "") -> None:
        switch = self.screen.switch(key, label, mark)
        switch.action = lambda: setattr(sending, setting, switch.on)
        self._switches.append(lambda: setattr(switch, "on", getattr(sending, setting)))

    def _offer_more(self, photos: Photos) -> None:
        call, screen, later = self._call, self.screen, self._later
        screen.button("enter", "Text", lambda: setattr(screen, "draft", screen.draft or ""))
        screen.on_text = later(self._say)
        screen.button("minus", "Cheaper", later(lambda: self._step(call.cheaper)))
        screen.button("plus", "Better", later(lambda: self._step(call.better)))
        if call.sending:
            screen.button("p", "Photo", later(photos.offer))
            screen.button("a", "Ask for a photo", later(lambda: photos.ask(Area())))
            screen.on_select = later(lambda *edges: photos.ask(Area(*edges)))
            screen.on_drop = later(photos.offer)
        keeping = (
            Button("v", "Save", later(photos.save)),
            Button("x", "Close", later(photos.dismiss)),
        )
        photos.listeners.append(lambda notice: self._show_photos(photos, keeping, notice))

    def _later(self, action: Callable[..., object]) -> Callable[..., None]:
        """For the window's thread: the action is done on the call's."""

        def pass_on(*arguments: object) -> None:
            if self._loop and not self._loop.is_closed():
                self._loop.call_soon_threadsafe(action, *arguments)

        return pass_on

    def _say(self, text: str) -> None:
        if one_line(text):
            self._call.send_text(text)
            self._add_line(f"You: {text}")

    def _step(self, step: Callable[[], None]) -> None:
        step()
        self._notify(f"Now {self._call.limits}.")

    def _show_photos(self, photos: Photos, keeping: tuple[Button, ...], notice: str) -> None:
        question, theirs = photos.question, photos.theirs
        exhibit = None
        if question:
            yes = Button("y", "Send", self._later(lambda: photos.answer(question, True)))
            no = Button("n", "Do not", self._later(lambda: photos.answer(question, False)))
            exhibit = Exhibit(question.photo.picture, question.text, (yes, no))
        elif theirs:
            share = "" if theirs.is_whole else f"{theirs.received / theirs.size:.0%} of "
            caption = f"Their photo: {share}{photos.cost(theirs.size)}"
            exhibit = Exhibit(theirs.picture, caption, keeping)
        self.screen.exhibit = exhibit
        if notice and not (question and notice == question.text):
            self._notify(notice)

    def _notify(self, notice: str) -> None:
        self.screen.notice, self._noticed_s = one_line(notice), time.monotonic()

    def _add_line(self, line: str) -> None:
        self._lines.append((time.monotonic(), one_line(line)))
        self._show_lines()

    def _show_lines(self) -> None:
        """All come back while a line is being typed."""
        since_s = time.monotonic() - LINE_S if self.screen.draft is None else 0.0
        self.screen.lines = tuple(line for added_s, line in self._lines if added_s > since_s)
        if time.monotonic() > self._noticed_s + NOTICE_S:
            self.screen.notice = ""

    def _tell(self, event: Event) -> None:
        self._loop = asyncio.get_running_loop()
        for notice in notices(event, self._state):
            self._notify(notice)
        match event:
            case Figures():
                self.screen.status = self._status(event)
                self._show(self._call.state)  # a frame in flight may have outlived their camera
                self._show_lines()
                for follow in self._switches:  # the terminal has the same ones
                    follow()
            case CapWarning():
                self._is_cap_near = True
            case Text():
                self._add_line(f"{their_name(self._call)}: {event.text}")
            case CallState():
                self._state = event
                self._show(event)

    def _show(self, state: CallState) -> None:
        screen, is_waiting = self.screen, state.phase is Phase.WAITING
        marks = {
            "Recording": self._call.is_recording and not is_waiting,
            "They are recording": state.they_are_recording,
            "They are muted": state.they_are_muted,
            "The cap is near": self._is_cap_near,
            "Their cap is near": state.their_terms.cause == Cause.CAP_IS_NEAR,
            "Avatar": state.they_are_an_avatar,
        }
        banners = {
            self.waiting_banner: is_waiting,
            "The cap is reached": state.has_reached_cap,
            "They have reached their cap": state.their_terms.cause == Cause.CAP_IS_REACHED,
            "They hung up": state.they_hung_up,
            "Reconnecting": state.phase is Phase.STALLED,
            "Voice only": state.is_voice_only,
            "Their camera is off": state.their_camera_is_off,
        }
        screen.marks = tuple(mark for mark, is_on in marks.items() if is_on)
        screen.banner = next((banner for banner, is_on in banners.items() if is_on), "")
        if is_waiting:
            screen.status = ""
        if state.their_camera_is_off or state.is_voice_only:
            screen.show(None)
