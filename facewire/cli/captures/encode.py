"""`facewire encode`."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from facewire.cli.interrupts import uninterrupted
from facewire.cli.options import (
    AvatarFile,
    Kbps,
    Models,
    SourceSpec,
    TrackerName,
    use_models,
)
from facewire.cli.overwriting import CAPTURE, check_outputs
from facewire.console.terminal import note, progress, result
from protocol.errors import OutputError

MEDIA_SUFFIXES = ".avi .gif .jpeg .jpg .m4v .mkv .mov .mp4 .mpg .png .webm .y4m"


def encode(
    source: SourceSpec,
    capture: Annotated[Path, Parameter(help="The capture to write (.pcapng).")],
    /,
    *,
    kbps: Kbps = None,
    tracker: TrackerName = "hybrid",
    feedback: Annotated[
        bool, Parameter(help="Run the receiver's requests for a second look at lips or eyes.")
    ] = True,
    sound: Annotated[
        bool, Parameter(help="Include the file's sound track, or the microphone.")
    ] = True,
    avatar: AvatarFile = None,
    models: Models = None,
) -> None:
    """Encode a video, picture or camera into a capture.

    Without --kbps each frame is one plain 64-byte packet. A camera is recorded until Ctrl-C.

    Example: facewire encode sample call.pcapng --kbps 8
    """
    from facewire.offline.loopback import Loopback
    from protocol.capture.file import CaptureWriter
    from sender.factory import make_encoder
    from sender.sources import open_sound, open_source
    from shared.avatar.file import load_avatar

    check_outputs((capture, CAPTURE), inputs=[source, avatar])
    _check_not_media(capture)
    use_models(models)
    with ExitStack() as stack:
        writer = stack.enter_context(CaptureWriter(capture))
        frames = stack.enter_context(open_source(source))
        encoder = make_encoder(kbps, tracker, load_avatar(avatar) if avatar else None)
        if frames.live:
            from facewire.call.warmup import warm_up

            warm_up(tracker)
            note("Recording; press Ctrl-C to finish.")
        if sounds := open_sound(frames) if sound else None:
            stack.enter_context(closing(sounds))
        call = Loopback(encoder, writer.write, sounds, feedback)
        try:
            for frame in frames:
                with uninterrupted():
                    call.send(frame)
                progress(call.summary())
        except KeyboardInterrupt:
            if not frames.live:
                raise
        finally:
            call.finish()
    result(f"{capture}: {call.summary()}")


def _check_not_media(capture: Path) -> None:
    """`facewire encode *.mp4` must not cost the second video."""
    if capture.suffix.lower() in MEDIA_SUFFIXES.split():
        raise OutputError(
            f"{capture} is named like a video or picture, but encode writes a capture; "
            "name it NAME.pcapng, then make a video of it with `facewire replay --out`"
        )
