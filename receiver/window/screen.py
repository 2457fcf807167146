"""What the window should show, and what its user has asked for."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from protocol.signalling.text import MAX_TEXT_LENGTH, one_line
from shared.media.frame import Picture

if TYPE_CHECKING:
    from shared.scene.moment import Moment

MOST_LINES = 6  # of text on show
LINE_S = 20.0  # for which one stays


@dataclass(eq=False)
class Button:
    """Something done by a key or a click."""

    key: str  # a letter, a digit, or one of `overlay.NAMED_KEYS`
    label: str
    action: Callable[[], object] | None = None  # runs on the window's thread

    def press(self) -> None:
        if self.action is not None:
            self.action()


@dataclass(eq=False)
class Switch(Button):
    """A button that stays down."""

    mark: str = ""  # shown over the picture while it is on
    on: bool = False

    def press(self) -> None:
        self.on = not self.on
        super().press()


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A photograph that takes the stage, while the live picture moves to the corner."""

    picture: Picture | None
    caption: str
    buttons: tuple[Button, ...]


class Screen:
    """A mailbox between threads: each attribute is replaced whole, and the newest value wins.

    So a slow window drops pictures and never delays the work.
    """

    def __init__(self, title: str, close_label: str = "Close", side_by_side: bool = False) -> None:
        """With `side_by_side`, the self-view stands at full size on the left, not mirrored."""
        self.title = title
        self.close_label = close_label
        self.side_by_side = side_by_side
        self.shown: Moment | Picture | None = None
        self.self_view: Moment | Picture | None = None
        self.status = ""  # one line under the picture
        self.banner = ""  # across its middle
        self.marks: tuple[str, ...] = ()  # in its corner
        self.position: float | None = None  # from 0 to 1, if there is a seek bar
        self.on_seek: Callable[[float], object] | None = None
        self.exhibit: Exhibit | None = None
        self.lines: tuple[str, ...] = ()  # of text, the newest last
        self.notice = ""  # under them, in a colour that no text has
        self.draft: str | None = None  # the line being typed; while there is one, keys are letters
        self.on_text: Callable[[str], object] | None = None
        self.on_select: Callable[[float, float, float, float], object] | None = None  # by dragging
        self.on_drop: Callable[[Path], object] | None = None
        self.buttons: tuple[Button, ...] = ()
        self.closed = threading.Event()

    def show(self, shown: "Moment | Picture | None") -> None:
        """Replace the main picture. A moment is drawn only if its turn comes."""
        self.shown = shown

    def show_self(self, self_view: "Moment | Picture | None") -> None:
        """Replace the self-view; None hides it."""
        self.self_view = self_view

    def type(self, text: str) -> None:
        if self.draft is not None:
            self.draft = (self.draft + (one_line(text) or " " * bool(text)))[:MAX_TEXT_LENGTH]

    def button(self, key: str, label: str, action: Callable[[], object]) -> None:
        """Offer an action."""
        self.buttons += (Button(key, label, action),)

    def switch(self, key: str, label: str, mark: str = "") -> Switch:
        """Offer a setting, which starts off."""
        switch = Switch(key, label, mark=mark)
        self.buttons += (switch,)
        return switch
