"""The pyglet window itself. Importing this module loads OpenGL."""

from pathlib import Path

import numpy as np
import pyglet.app
from pyglet import shapes
from pyglet.window import key

from receiver.window.layout import SIDE_BY_SIDE_SIZE_PX, SIZE_PX, SMALLEST_SIZE_PX, Box
from receiver.window.overlay import ACTIVE, Overlay, key_symbols
from receiver.window.pane import Pane
from receiver.window.screen import Button, Exhibit, Screen, Switch
from receiver.window.transcript import Transcript

POLL_S = 1 / 120  # adds 4 ms of delay on average; nothing is drawn unless it has changed
ORBIT_DEG_PER_PX = 0.25  # a drag across half the window turns the head side-on
ORBIT_LIMIT_DEG = 90  # the camera never saw the back of the head
LEAST_DRAG_PX = 12  # in each direction; less is a click


class Viewer:
    """Draws a screen, and turns keys and clicks into its buttons' actions."""

    def __init__(self, screen: Screen) -> None:
        """Open the window, hidden until `run`."""
        self._screen = screen
        width, height = SIDE_BY_SIDE_SIZE_PX if screen.side_by_side else SIZE_PX
        self._window = pyglet.window.Window(
            width,
            height,
            caption=screen.title,
            resizable=True,
            visible=False,
            file_drops=screen.on_drop is not None,
        )
        self._window.set_minimum_size(*SMALLEST_SIZE_PX)
        self._main, self._self_view, self._still = Pane(), Pane(), Pane()
        self._exhibit: Exhibit | None = None  # as drawn, so that a key answers what was seen
        self._transcript = Transcript()
        self._drag: tuple[float, float, float, float] | None = None  # from x, y to x, y
        self._overlay = Overlay(screen)
        self._mesh = Switch("3", "3D", self._leave_wireframe)
        self._wireframe = Switch("w", "Wireframe", self._leave_mesh)
        self._own_buttons = (
            self._mesh,
            self._wireframe,
            Button("f", "Full screen", self._toggle_full_screen),
            Button("escape", screen.close_label, screen.closed.set),
        )
        self._yaw = self._pitch = 0.0
        self._is_seeking = self._is_key_down = self._wants_full_screen = False
        self._is_exposed = True
        self._window.push_handlers(self)

    def run(self) -> None:
        """Show the window until the screen is closed."""
        self._window.set_visible(True)
        # Not `run(None)` and a timer of our own: on an M1, pyglet's loop would then never sleep.
        self._window.draw = self._refresh
        pyglet.app.run(POLL_S)

    def close(self) -> None:
        self._window.close()

    def on_close(self) -> bool:
        self._screen.closed.set()
        return True

    def on_expose(self) -> None:
        self._is_exposed = True

    def on_key_press(self, symbol: int, modifiers: int) -> bool:
        self._is_key_down = True
        if self._screen.draft is not None:
            self._edit(symbol, modifiers)
            return True
        if symbol == key.ESCAPE and self._window.fullscreen:  # which must not end a call
            self._toggle_full_screen()
            return True
        for button in self._buttons():
            if symbol in key_symbols(button):
                button.press()
                break
        return True

    def on_text(self, text: str) -> None:
        if text not in ("\r", "\n"):
            self._screen.type(text)

    def on_text_motion(self, motion: int) -> None:
        if motion == key.MOTION_BACKSPACE and self._screen.draft:
            self._screen.draft = self._screen.draft[:-1]

    def on_file_drop(self, _x: int, _y: int, paths: list[str]) -> None:
        if self._screen.on_drop and paths:
            self._screen.on_drop(Path(paths[0]))

    def on_key_release(self, _symbol: int, _modifiers: int) -> None:
        self._is_key_down = False

    def on_mouse_press(self, x: int, y: int, _button: int, _modifiers: int) -> None:
        self._is_key_down = False
        self._is_seeking = bool(self._overlay.seek_bar and self._overlay.seek_bar.holds(x, y))
        if self._is_seeking:
            self._seek(x)
        for box, button in self._overlay.targets:
            if box.holds(x, y):
                button.press()
        can_select = self._screen.on_select and not (self._is_3d or self._still.size)
        if can_select and self._main.size and self._main_box(self._main.size).holds(x, y):
            self._drag = (x, y, x, y)

    def on_mouse_release(self, *_: int) -> None:
        drag, self._drag, self._is_exposed = self._drag, None, True
        if drag and self._main.size and self._screen.on_select:
            box = Box.between(*drag)
            if min(box.width, box.height) >= LEAST_DRAG_PX:
                self._screen.on_select(*self._main_box(self._main.size).shares(box))

    def on_mouse_drag(self, x: int, y: int, dx: int, dy: int, *_: int) -> None:
        if self._is_seeking:
            self._seek(x)
        elif self._drag and self._main.size:
            corner = self._main_box(self._main.size).nearest(x, y)
            self._drag, self._is_exposed = (*self._drag[:2], *corner), True
        elif self._is_3d:
            turned = np.array([self._yaw, self._pitch]) + np.array([dx, -dy]) * ORBIT_DEG_PER_PX
            self._yaw, self._pitch = turned.clip(-ORBIT_LIMIT_DEG, ORBIT_LIMIT_DEG).tolist()

    @property
    def _is_3d(self) -> bool:
        return self._mesh.on or self._wireframe.on

    def _buttons(self) -> tuple[Button, ...]:
        answers = self._exhibit.buttons if self._exhibit else ()
        return self._screen.buttons + self._own_buttons + answers

    def _edit(self, symbol: int, modifiers: int) -> None:
        """The line stays open after Enter, or the next word's letters would press buttons."""
        screen = self._screen
        if symbol in (key.ENTER, key.NUM_ENTER) and screen.draft and screen.on_text:
            screen.on_text(screen.draft)
            screen.draft = ""
        elif symbol in (key.ENTER, key.NUM_ENTER, key.ESCAPE):
            screen.draft = None
        elif symbol == key.V and modifiers & key.MOD_ACCEL:
            screen.type(self._window.get_clipboard_text())

    def _leave_mesh(self) -> None:
        self._mesh.on = False

    def _leave_wireframe(self) -> None:
        self._wireframe.on = False

    def _toggle_full_screen(self) -> None:
        self._wants_full_screen = not self._window.fullscreen

    def _seek(self, x: int) -> None:
        bar, on_seek = self._overlay.seek_bar, self._screen.on_seek
        if bar is not None and on_seek is not None:
            on_seek(min(max((x - bar.x) / bar.width, 0.0), 1.0))

    def _refresh(self, _elapsed_s: float) -> None:
        if self._screen.closed.is_set():
            pyglet.app.exit()
            return
        # On X11 the change makes a new window, and a key that is down would be taken for stuck.
        if self._wants_full_screen != self._window.fullscreen and not self._is_key_down:
            self._window.set_fullscreen(self._wants_full_screen)
        self._window.switch_to()
        orbit = (self._yaw, self._pitch, self._wireframe.on) if self._is_3d else None
        self._exhibit = exhibit = self._screen.exhibit
        most_px = self._window.get_framebuffer_size()
        changes = [
            self._main.update(self._screen.shown, orbit, most_px),
            self._self_view.update(self._screen.self_view, most_px=most_px),
            self._still.update(exhibit.picture if exhibit else None),
            self._overlay.update(self._buttons(), exhibit, self._window.get_size()),
            self._transcript.update(self._screen, self._overlay.stage),
        ]
        if any(changes) or self._is_exposed:
            self._is_exposed = False
            self._draw()

    def _main_box(self, size: tuple[int, int]) -> Box:
        stage = self._overlay.stage
        return (stage.halves()[1] if self._screen.side_by_side else stage).fit(*size)

    def _draw(self) -> None:
        self._window.clear()
        stage, side_by_side = self._overlay.stage, self._screen.side_by_side
        if size := self._still.size:
            self._still.draw(stage.fit(*size))
        if size := self._main.size:
            self._main.draw(stage.inset(*size) if self._still.size else self._main_box(size))
        if (size := self._self_view.size) and not self._still.size:
            box = stage.halves()[0].fit(*size) if side_by_side else stage.inset(*size)
            self._self_view.draw(box, mirrored=not side_by_side)
        if self._drag:
            shapes.Box(*Box.between(*self._drag), thickness=2, color=ACTIVE).draw()
        self._transcript.draw()
        self._overlay.draw()
        self._window.flip()
