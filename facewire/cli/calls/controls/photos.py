"""A caller's side of stills: agreeing to send one, and looking at one and saving it."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from facewire.call import Area, Call, Event, Phase, Photo, Still, StillNews, StillRequest
from facewire.call.figures import MB
from facewire.console.units import size_text
from protocol.errors import FacewireError
from receiver.outputs.photo import save_photo
from sender.sources import open_source

ANSWER_S = 60.0  # after which a request that nobody has answered is refused
WHOLE = "Their photo is here."
NEWS = {
    StillNews.SENT: "Your photo is sent.",
    StillNews.STOPPED: "They have stopped your photo.",
    StillNews.REFUSED: "They send no photo.",
}


@dataclass(frozen=True, eq=False)
class Question:
    photo: Photo
    text: str
    is_their_wish: bool


class Photos:
    """Used on the event loop. No photograph leaves but by `answer`."""

    def __init__(self, call: Call, folder: Path | None = None) -> None:
        """Every whole photograph that comes is saved in `folder`, if there is one."""
        self.question: Question | None = None
        self.theirs: Still | None = None  # while it is on show
        self.listeners: list[Callable[[str], object]] = []  # get a notice, or "" for any change
        self._call, self._folder = call, folder
        self._work: asyncio.Task[None] | None = None
        call.listen(self._hear)

    def offer(self, path: Path | None = None) -> None:
        """Ask our own user about a photograph from the camera, or from a file."""
        if self._can_exchange():
            self._prepare(self._read(path) if path else self._call.take_photo(), False)

    def answer(self, question: Question | None, is_yes: bool) -> None:
        if question is None or question is not self.question:
            return
        self.question = None
        if is_yes:
            self._call.send_still(question.photo)
        elif question.is_their_wish:
            self._call.refuse_still()
        self._tell("Sending the photo." if is_yes else "The photo is not sent.")

    def ask(self, area: Area) -> None:
        if self._can_exchange():
            self._call.ask_for_still(area)
            self._tell("You have asked for a photo; they must agree first.")

    def dismiss(self) -> None:
        """Put theirs away, and pay for no more of it."""
        if self.theirs:
            self._call.stop_still()
            self.theirs = None
            self._tell("")

    def save(self) -> None:
        if self.theirs is None or self.theirs.picture is None:
            self._tell("There is no photo to save.")
            return
        stem = time.strftime("facewire-%Y%m%d-%H%M%S")
        try:
            self._tell(f"Saved {save_photo(self.theirs.picture, self._folder or Path(), stem)}")
        except OSError as error:
            self._tell(f"Cannot save {error.filename} ({error.strerror}); make room and try again.")

    def cost(self, size: int) -> str:
        """To this end and, if they have named a price, to the other."""
        ours, theirs = self._call.figures.price, self._call.state.their_terms.price
        parts = [size_text(size)]
        parts += [f"costs {_money(ours * size / MB)}"] if ours else []
        parts += [f"costs them {_money(theirs * size / MB)}"] if theirs else []
        return ", ".join(parts)

    def _hear(self, event: Event) -> None:
        match event:
            case StillRequest():
                self._prepare(self._call.take_photo(event.area), is_their_wish=True)
            case StillNews():
                self._tell(NEWS[event])
            case Still():
                self._see(event)

    def _see(self, still: Still) -> None:
        self.theirs = None if still.is_stopped else still
        if still.is_stopped:
            self._tell("Their photo is stopped.")
        elif not still.is_whole:
            self._tell("" if still.received else f"A photo is coming: {self.cost(still.size)}.")
        else:
            self._tell(WHOLE)
            if self._folder:
                self.save()

    def _can_exchange(self) -> bool:
        state = self._call.state
        if state.phase not in (Phase.LIVE, Phase.STALLED):
            self._tell("Photos can be sent once the call has begun.")
        elif not state.they_show_stills:
            self._tell("The other end cannot exchange photos; it may need a newer facewire.")
        return state.they_show_stills and state.phase in (Phase.LIVE, Phase.STALLED)

    def _prepare(self, making: Coroutine[Any, Any, Photo | None], is_their_wish: bool) -> None:
        """One question at a time: another could slip in just before a yes."""
        if self.question is None and (self._work is None or self._work.done()):
            self._work = asyncio.create_task(self._put_question(making, is_their_wish))
            return
        making.close()
        if is_their_wish:
            self._call.refuse_still()
        else:
            self._tell("First answer the question about the last photo.")

    async def _put_question(
        self, making: Coroutine[Any, Any, Photo | None], is_their_wish: bool
    ) -> None:
        try:
            photo, failure = await making, "The camera gives no picture just now."
        except (FacewireError, OSError, ValueError) as error:
            photo, failure = None, f"No photo: {error}"
        if photo is None:
            self._call.refuse_still()
            self._tell(failure)
            return
        length_s = max(self._call.sending_time_s(photo), 1)
        text = "They ask for a true photo. Send it?" if is_their_wish else "Send this photo?"
        text += f" {self.cost(photo.size)}, about {length_s:.0f} s."
        self.question = Question(photo, text, is_their_wish)
        if is_their_wish:
            asyncio.get_running_loop().call_later(ANSWER_S, self.answer, self.question, False)
        self._tell(text)

    @staticmethod
    async def _read(path: Path) -> Photo:
        def read() -> Photo:
            with open_source(path) as frames:
                return Photo(next(iter(frames)).picture)

        return await asyncio.to_thread(read)

    def _tell(self, notice: str) -> None:
        for listener in self.listeners:
            listener(notice)


def _money(amount: float) -> str:
    return f"{amount:.2f}" if amount >= 0.005 else "under 0.01"
