"""`facewire message`."""

import contextlib
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import CycloptsError, Parameter

from facewire.cli.options import (
    ContactName,
    Headless,
    Models,
    SourceSpec,
    TrackerName,
    size_option,
    use_models,
    wants_window,
)
from facewire.cli.overwriting import FileKind, check_outputs
from facewire.console.terminal import note, progress, result
from facewire.console.units import clock_text, size_text
from protocol.errors import ContactError, OutputError

if TYPE_CHECKING:
    from facewire.messages.footage import Footage
    from protocol.message_file.keys import Secret
    from receiver.window import Screen
    from sender.sources import Source

MESSAGE = FileKind("a message", rb"\x89FWM")
NEW_CODE = "new"
CODE_WORDS = 6  # 66 bits: whoever has the file may guess for as long as they like
SHORT_CODE = 20  # characters


def message(
    source: SourceSpec,
    out: Annotated[Path, Parameter(help="The message to write (.fwm).")],
    /,
    *,
    size: Annotated[
        int | None, size_option("The most that it may take, as 30kB; else 1 kB a second.")
    ] = None,
    code: Annotated[
        str | None,
        Parameter(help="Encrypt it with this code; `new` makes one up.", env_var="FACEWIRE_CODE"),
    ] = None,
    contact: ContactName = None,
    tracker: TrackerName = "hybrid",
    sound: Annotated[
        bool, Parameter(help="Include the file's sound track, or the microphone.")
    ] = True,
    headless: Headless = False,
    models: Models = None,
) -> None:
    """Record picture and voice in a file small enough for an e-mail by satellite.

    A camera is recorded until its window is closed, Ctrl-C, or the size can hold no more. With
    --contact, only that person can open it, and it starts from your face as they remember it.
    `facewire replay` plays it.

    Example: facewire message camera hello.fwm --size 30kB --code new
    """
    from facewire.contacts import Contact
    from facewire.messages.footage import Footage
    from facewire.messages.making import longest_s, make_message
    from facewire.messages.playback import SUFFIX
    from receiver.outputs.draft import Draft
    from sender.sources import open_sound, open_source
    from sender.tracking.choice import make_tracker

    if out.suffix.lower() != SUFFIX:
        raise OutputError(f"{out} is not named like a message; end its name with {SUFFIX}")
    secret = _secret(code, contact)
    check_outputs((out, MESSAGE), inputs=[source])
    use_models(models)
    face_tracker = make_tracker(tracker)  # fail before anyone has spoken
    with Draft(out) as draft, Footage() as footage:
        with contextlib.ExitStack() as stack:
            frames = stack.enter_context(open_source(source))
            if sounds := open_sound(frames) if sound else None:
                footage.sound = stack.enter_context(contextlib.closing(sounds))
            if frames.live:
                _film(frames, footage, math.inf if size is None else longest_s(size), headless)
            else:
                _read(frames, footage)
        addressee = Contact(contact) if contact else None
        remembered = addressee.our_models.models if addressee else []
        made = make_message(footage, face_tracker, size, secret, _show_progress, remembered)
        if addressee:
            addressee.our_pinned.pin(made.recalled)
        draft.path.write_bytes(made.data)
    parts = f"picture {size_text(made.picture_bytes)}, voice {size_text(made.voice_bytes)}"
    result(f"{out}: {footage.length_s:.1f} s in {size_text(len(made.data))} ({parts})")
    if secret and code == NEW_CODE:
        note("Tell them the code by some other way than the file goes. They run:")
        result(f"facewire replay FILE{SUFFIX} --code {secret.code}")


def _secret(code: str | None, contact: str | None) -> "Secret | None":
    from facewire.cli.calls.connecting import check_code
    from facewire.contacts import Contact
    from protocol.crypto.codes import make_code, normalise
    from protocol.message_file.keys import Lock, Secret

    check_code(code)
    if contact is not None and code is not None:
        raise CycloptsError(msg="give only one of --code (or FACEWIRE_CODE) and --contact")
    if contact is not None:
        if (kept := Contact(contact).code) is None:
            raise ContactError(
                f"no secret is shared with {contact}; "
                "have one call in which both of you give --contact, or use --code new"
            )
        return Secret(Lock.CONTACT, kept)
    if code == NEW_CODE:
        words = [word for _ in range(CODE_WORDS) for word in make_code().split("-")]
        code = "-".join(words[:CODE_WORDS])
    elif code is not None and len(normalise(code)) < SHORT_CODE:
        note("facewire: whoever has the file can guess at a code this short; try --code new")
    return None if code is None else Secret(Lock.CODE, code)


def _show_progress(work: str, share: float) -> None:
    progress(f"{work}: {share:.0%}")


def _read(frames: "Source", footage: "Footage") -> None:
    for frame in frames:
        footage.add(frame)
        progress(f"Reading: {clock_text(frame.time_s)}")


def _film(camera: "Source", footage: "Footage", most_s: float, headless: bool) -> None:
    from receiver.window import Screen, watch

    screen = Screen("facewire message", "Finish")
    screen.marks = ("Recording",)
    if wants_window(headless, has_output=True):
        note("Recording; close the window to finish.")
        watch(screen, lambda: _record(camera, footage, most_s, screen))
        return
    note("Recording; press Ctrl-C to finish.")
    with contextlib.suppress(KeyboardInterrupt):
        _record(camera, footage, most_s, screen)


def _record(camera: "Source", footage: "Footage", most_s: float, screen: "Screen") -> None:
    limit = f" of at most {clock_text(most_s)}" if math.isfinite(most_s) else ""
    for frame in camera:
        footage.add(frame)
        screen.show(frame.picture[:, ::-1])
        screen.status = clock_text(frame.time_s) + limit
        progress(screen.status)
        if screen.closed.is_set() or footage.length_s >= most_s:
            return
