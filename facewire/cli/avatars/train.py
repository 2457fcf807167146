"""`facewire train`."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from facewire.cli.options import (
    Headless,
    Models,
    SourceSpec,
    TrackerName,
    use_models,
    wants_window,
)
from facewire.cli.overwriting import AVATAR, check_outputs
from facewire.console.terminal import note, result
from protocol.errors import AvatarError

if TYPE_CHECKING:
    from receiver.window import Screen
    from sender.avatar.training.interface import Training
    from sender.sources import Source
    from sender.tracking.face import Tracker
    from shared.avatar.likeness import Likeness

MODEL_SIZE_PX = (480, 480)


def train(
    avatar: Annotated[Path, Parameter(help="An avatar file, or `builtin`.")],
    out: Annotated[Path, Parameter(help="The trained avatar to write; it may be AVATAR itself.")],
    /,
    *,
    method: Annotated[
        Literal["imitate", "match", "views"],
        Parameter(
            help="You imitate the avatar's poses; its muscles are set to match yours; or "
            "you imitate, and it then follows your looks in place of your points."
        ),
    ] = "imitate",
    source: SourceSpec = "camera",
    tracker: TrackerName = "hybrid",
    headless: Headless = False,
    models: Models = None,
) -> None:
    """Teach an avatar's muscles your own expressions, in half a minute.

    Example: facewire train me.avatar me.avatar --method match
    """
    from receiver.outputs.draft import Draft
    from receiver.window import Screen, watch
    from sender.avatar.training.imitation import Imitation, ViewImitation
    from sender.avatar.training.matching import Matching
    from sender.sources import open_source
    from sender.tracking.choice import make_tracker
    from shared.avatar.file import load_avatar, with_examples
    from shared.avatar.likeness import Likeness

    check_outputs((out, AVATAR), inputs=[source])  # an avatar may be trained in place
    use_models(models)
    model, face_tracker = load_avatar(avatar), make_tracker(tracker)
    methods: dict[str, Callable[[], Training]] = {
        "imitate": Imitation,
        "match": Matching,
        "views": ViewImitation,
    }
    training: Training = methods[method]()
    with Draft(out) as file, open_source(source) as frames:
        if wants_window(headless, has_output=True):
            screen, likeness = Screen("facewire train", "Give up"), Likeness(model)
            watch(screen, lambda: _practise(training, frames, face_tracker, (screen, likeness)))
        else:
            _practise(training, frames, face_tracker, None)
        examples = training.examples()
        file.path.write_bytes(with_examples(avatar, examples))
    if method == "views":
        result(f"{out}: {len(examples)} pictures of your face learnt; calls never send them")
    else:
        result(f"{out}: {len(examples)} expressions learnt")


def _practise(
    training: "Training",
    frames: "Source",
    tracker: "Tracker",
    window: "tuple[Screen, Likeness] | None",
) -> None:
    words, started_s = "", time.monotonic()
    for frame in frames:
        if frame.time_s >= training.length_s:
            break
        prompt = training.watch(frame, tracker.track(frame))
        if window:
            screen, likeness = window
            if screen.closed.wait(
                0 if frames.live else started_s + frame.time_s - time.monotonic()
            ):
                raise AvatarError("the training was given up, so nothing was written; run it again")
            screen.show(likeness.picture(prompt.expression, MODEL_SIZE_PX))
            screen.show_self(frame.picture)
            screen.marks = (prompt.words,)
            screen.status = f"{training.length_s - frame.time_s:.0f} s to go"
        elif frames.live and prompt.words != words:
            note(words := prompt.words)
