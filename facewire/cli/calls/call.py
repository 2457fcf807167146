"""`facewire call`."""

import math
from contextlib import AsyncExitStack, ExitStack, closing
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter, validators

from facewire.cli.calls.connecting import (
    PORT,
    Code,
    Patience,
    TransportName,
    open_displays,
    run_until_stopped,
    summary,
)
from facewire.cli.calls.meeting import WAITING, Appointment
from facewire.cli.options import (
    AvatarFile,
    ContactName,
    Headless,
    Models,
    OutVideo,
    Record,
    SourceSpec,
    StillsFolder,
    TrackerName,
    VirtualCameraFlag,
    VmcAddress,
    check_kbps,
    size_option,
    use_models,
    wants_window,
)
from facewire.cli.overwriting import CAPTURE, VIDEO, check_outputs
from facewire.console.terminal import note, result
from protocol.errors import FacewireError, LinkError
from protocol.limits import CALL_KBPS, MAX_KBPS, MAX_PRICE, MIN_CAP_BYTES, MIN_KBPS, MIN_WIRE_KBPS

if TYPE_CHECKING:
    from facewire.call import Call
    from facewire.cli.calls.controls.window import CallWindow

FAREWELL_S = 1.5  # for which the window says why the call has ended


def call(
    url: Annotated[
        str | None, Parameter(help="Whom to call, as ws://HOST:PORT. Without it, wait for them.")
    ] = None,
    /,
    *,
    listen: Annotated[
        str | None, Parameter(help=f"HOST:PORT to wait on; 0.0.0.0:{PORT} unless given.")
    ] = None,
    relay: Annotated[
        str | None, Parameter(help="Meet at this relay, if neither can reach the other.")
    ] = None,
    code: Code = None,
    contact: ContactName = None,
    keep_trying: Annotated[
        bool, Parameter(help="If nobody answers, dial again until they do.", negative=())
    ] = False,
    source: SourceSpec = "camera",
    kbps: Annotated[
        float | Literal["plain"],
        Parameter(
            help=f"The most kbit/s for the picture, {MIN_KBPS} to {MAX_KBPS}; "
            "`plain` sends 64-byte packets while the link has room.",
            validator=lambda kind, kbps: kbps == "plain" or check_kbps(kind, kbps),
            show_choices=False,
        ),
    ] = CALL_KBPS,
    receive_kbps: Annotated[
        float | None,
        Parameter(
            help="The most kbit/s that the other end may send, on the wire.",
            validator=validators.Number(gte=MIN_WIRE_KBPS),
        ),
    ] = None,
    cap: Annotated[
        int | None,
        size_option("Hang up before this much has crossed the link, as 2MB.", least=MIN_CAP_BYTES),
    ] = None,
    price: Annotated[
        float | None,
        Parameter(
            help="What a megabyte costs you, to show the call's cost.",
            validator=validators.Number(gte=0, lte=MAX_PRICE),
        ),
    ] = None,
    stills: StillsFolder = None,
    tracker: TrackerName = "hybrid",
    sound: Annotated[bool, Parameter(help="Use the microphone and the speaker.")] = True,
    avatar: AvatarFile = None,
    out: OutVideo = None,
    record: Record = None,
    headless: Headless = False,
    virtual_camera: VirtualCameraFlag = False,
    vmc: VmcAddress = None,
    patience: Patience = 30,
    transport: TransportName = "auto",
    models: Models = None,
) -> None:
    """See and hear someone, over a link on which other calls fail.

    One of you runs `facewire call` and passes on the line that it prints; the other runs that
    line. The call is encrypted, and fits itself to the link. With --avatar they see that in place
    of you. A call from a file hangs up at the file's end. Lines typed or piped in are sent as text.

    Example: facewire call --cap 2MB --price 4
    """
    appointment = Appointment(url, listen, relay, code, contact, transport)
    check_outputs((out, VIDEO), (record, CAPTURE), inputs=[source, avatar])
    use_models(models)
    has_window = wants_window(headless, bool(out or record or virtual_camera or vmc))

    from facewire.call import Call, Pace, RateLimits, Receiving, Sending
    from facewire.call.warmup import warm_up
    from facewire.cli.calls.controls.photos import Photos
    from facewire.cli.calls.controls.terminal import CallTerminal
    from facewire.cli.calls.controls.window import CallWindow
    from facewire.console.keyboard import lines_to
    from protocol.capture.file import CaptureWriter
    from receiver.outputs.speaker import open_speaker
    from receiver.outputs.video import VideoFile
    from receiver.window import Screen
    from sender.sources import open_sound, open_source
    from shared.avatar.file import load_avatar

    with ExitStack() as stack:
        stand_in = load_avatar(avatar) if avatar else None
        video = stack.enter_context(VideoFile(out)) if out else None
        capture = stack.enter_context(CaptureWriter(record)) if record else None
        displays = open_displays(stack, virtual_camera, vmc)
        frames = stack.enter_context(open_source(source))
        warm_up(tracker)
        if speaker := open_speaker() if sound else None:
            stack.enter_context(closing(speaker))
        if sounds := open_sound(frames, speaker) if sound else None:
            stack.enter_context(closing(sounds))
        end = Call(
            appointment.route,
            sending=Sending(
                frames,
                sounds,
                kbps=None if kbps == "plain" else kbps,
                tracker=tracker,
                pace=Pace.LIVE,
                avatar=stand_in,
            ),
            receiving=Receiving(
                video=video, displays=displays, speaker=speaker, sound=speaker is not None
            ),
            capture=capture,
            patience_s=patience,
            keep_trying=keep_trying,
            contact=appointment.contact,
            limits=RateLimits(receive_kbps=receive_kbps or math.inf),
            cap=cap,
            price=price,
        )
        photos = Photos(end, stills)
        terminal = CallTerminal(end, photos)
        screen = Screen("facewire call", "Hang up") if has_window else None
        window = CallWindow(end, screen, photos) if screen else None
        if source not in ("-", "/dev/stdin") and stack.enter_context(lines_to(terminal.take)):
            note("Type a line to send it as text; /help tells the rest.")
        try:
            run_until_stopped(_invite_and_talk(end, window, appointment), screen)
        except FacewireError:
            if end.figures.duration_s:  # a call that fails has cost money too
                result(summary(end))
            raise
    if end.unsent_texts:
        note(f"facewire: the call ended with {len(end.unsent_texts)} of your lines unsent")
    if not end.figures.duration_s:
        note(f"Nobody answered. To record a message for them: {appointment.message_line}")
    result(summary(end, out, record))


async def _invite_and_talk(
    end: "Call", window: "CallWindow | None", appointment: Appointment
) -> None:
    import asyncio

    from facewire.call.call import is_unanswered
    from facewire.cli.calls.linking import offer_link

    def invite(line: str) -> None:
        note(WAITING)
        result(line)
        if end.contact and not appointment.is_known:
            note("They add --contact, with a name for you, so that later calls need no code.")
        if window:
            window.while_waiting(f"{WAITING}\n{line}")
        if appointment.relay is not None:
            offer = offer_link(appointment.relay, appointment.code, end, window)
            stack.callback(asyncio.create_task(offer).cancel)

    async with AsyncExitStack() as stack:
        await appointment.open(stack, invite)
        try:
            await end.run()
        except LinkError as error:
            if end.figures.duration_s or not is_unanswered(error):
                raise
            raise LinkError(
                f"{error}; --keep-trying waits for them, and `{appointment.message_line}` "
                "records a message"
            ) from None
    if end.state.they_hung_up:
        note("They hung up.")
    if window and (end.state.they_hung_up or end.state.has_reached_cap):
        await asyncio.sleep(FAREWELL_S)
