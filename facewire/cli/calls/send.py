"""`facewire send`."""

from contextlib import ExitStack, closing
from typing import Annotated

from cyclopts import CycloptsError, Parameter

from facewire.cli.calls.connecting import (
    Code,
    Insecure,
    Patience,
    TransportName,
    check_code,
    check_url,
    contact_and_code,
    run_until_stopped,
    summary,
)
from facewire.cli.options import (
    AvatarFile,
    ContactName,
    Kbps,
    Models,
    Record,
    SourceSpec,
    TrackerName,
    use_models,
)
from facewire.cli.overwriting import CAPTURE, check_outputs
from facewire.console.terminal import result
from protocol.errors import LinkError


def send(
    source: SourceSpec,
    url: Annotated[
        str | None,
        Parameter(help="Where `facewire receive` listens, as ws://HOST:PORT; a contact's is kept."),
    ] = None,
    /,
    *,
    kbps: Kbps = None,
    tracker: TrackerName = "hybrid",
    fast: Annotated[
        bool, Parameter(help="Send a file as quickly as both ends can.", negative=())
    ] = False,
    code: Code = None,
    contact: ContactName = None,
    insecure: Insecure = False,
    sound: Annotated[
        bool, Parameter(help="Send the file's sound track, or the microphone.")
    ] = True,
    avatar: AvatarFile = None,
    record: Record = None,
    patience: Patience = 30,
    transport: TransportName = "auto",
    models: Models = None,
) -> None:
    """Send a camera, video or picture to `facewire receive`.

    Without --kbps each frame is one plain 64-byte packet, unless the link is too thin for that.
    A file is sent at its own pace, and none of its frames is dropped. Beyond this machine, give
    the code that the receiver shows.

    Example: facewire send sample ws://127.0.0.1:8765 --kbps 8
    """
    from protocol.transport.websocket import is_loopback

    check_code(code, insecure)
    kept, code = contact_and_code(contact, code, insecure)
    if url is None and kept and (card := kept.card) and not card.is_relay:
        url = card.url or None
    if url is None:
        raise CycloptsError(msg="URL is missing")
    if kept and code is None:
        raise CycloptsError(msg=f"a first stream to {contact} needs the receiver's --code")
    if not is_loopback(check_url(url)) and code is None and not insecure:
        raise CycloptsError(
            msg=f"{url} is not on this machine; give the receiver's --code, or --insecure"
        )
    check_outputs((record, CAPTURE), inputs=[source, avatar])
    use_models(models)

    from facewire.call import Call, Guest, Pace, Sending
    from facewire.call.warmup import warm_up
    from facewire.cli.calls.controls.terminal import CallTerminal
    from protocol.capture.file import CaptureWriter
    from sender.sources import open_sound, open_source
    from shared.avatar.file import load_avatar

    with ExitStack() as stack:
        capture = stack.enter_context(CaptureWriter(record)) if record else None
        stand_in = load_avatar(avatar) if avatar else None
        frames = stack.enter_context(open_source(source))
        if sounds := open_sound(frames) if sound else None:
            stack.enter_context(closing(sounds))
        pace = Pace.FAST if fast else Pace.FILE
        sending = Sending(frames, sounds, kbps=kbps, tracker=tracker, pace=pace, avatar=stand_in)
        warm_up(tracker)
        call = Call(
            Guest(url, code, transport),
            sending=sending,
            capture=capture,
            patience_s=patience,
            contact=kept,
        )
        CallTerminal(call)

        async def send_all() -> None:
            await call.run()
            if not frames.live and not sending.is_finished:
                raise LinkError(
                    f"the other end hung up after {sending.frame_count} frames; "
                    "start `facewire receive` again, and send again"
                )

        run_until_stopped(send_all())
    result(summary(call, record))
    if not frames.live and not sending.is_finished:
        raise KeyboardInterrupt
