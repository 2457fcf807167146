"""Whole ends, with the real codec, in one process."""

import asyncio
import itertools
import threading
import time

import numpy as np
import pytest

from facewire.call import (
    Call,
    CallState,
    Figures,
    Guest,
    Host,
    Pace,
    Phase,
    Receiving,
    Sending,
    Speech,
)
from facewire.call.events import MOST_WAITING, EventQueue
from facewire.cli.calls.controls.window import CallWindow
from protocol.capture.file import CaptureWriter, read_capture
from protocol.errors import OutputError
from protocol.kinds import Kind
from protocol.signalling.signals import RefusedError
from protocol.transport.websocket import dial
from receiver.outputs.video import VideoFile
from receiver.window import Screen
from sender.sources import open_source
from sender.sources.feed import Feed
from shared.avatar.builtin import builtin_avatar
from shared.media.sound import BLOCK, SAMPLE_RATE_HZ, Sound
from shared.scene.moment import Moment
from tests.calling import CODE, HOST, Camera, in_loop, started, until
from tests.footage import frame_times, save, vowel


@pytest.fixture(scope="module")
def short_clip(sample_frames, tmp_path_factory):
    pictures = [frame.picture[::2, ::2] for frame in sample_frames[:12]]
    return save(tmp_path_factory.mktemp("live") / "short.mp4", pictures)


class Singer:
    """A microphone."""

    def __init__(self):
        self._note, self._count = vowel(0, 1, 0.1).reshape(-1, BLOCK), 0

    def until(self, time_s):
        counts = range(self._count, int(time_s * SAMPLE_RATE_HZ / BLOCK))
        self._count += len(counts)
        return [Sound(self._note[n % 5], n * BLOCK / SAMPLE_RATE_HZ) for n in counts]


class Ear:
    latency_s = 0.04

    def __init__(self):
        self.count = 0

    def play(self, _sound, _at_s):
        self.count += 1


def caller(route, frames, **options):
    sending = Sending(Camera(frames), Singer(), tracker="net", **options)
    call = Call(route, sending=sending, receiving=Receiving(speaker=Ear()))
    call.screen = CallWindow(call, Screen("call")).screen
    return call


def press(call, key):
    next(button for button in call.screen.buttons if button.key == key).press()


async def grows(count, by=3):
    before = count()
    await until(lambda: count() >= before + by)


async def settles(count):
    before = None
    while before != (before := count()):
        await asyncio.sleep(0.3)


async def send_file(url, clip, **options):
    with open_source(clip) as source:
        await Call(Guest(url), sending=Sending(source, tracker="net", **options)).run()


@in_loop
async def test_a_call_from_waiting_to_hanging_up(sample_frames):
    async with Host(HOST, 0, CODE) as host:
        ann, bob = caller(host, sample_frames), caller(Guest(host.url, CODE), sample_frames)
        async with started(ann.run()) as (hosting,):
            await until(lambda: ann.screen.self_view is not None)
            with pytest.raises(RefusedError):
                await Call(Guest(host.url, "wrong"), receiving=Receiving()).run()
            assert "Waiting" in ann.screen.banner
            assert ann.sending.frame_count == ann.figures.sent_bytes.total() == 0

            async with started(bob.run()):
                await until(lambda: ann.screen.shown and bob.screen.shown)
                assert bob.screen.shown.picture().shape == sample_frames[0].picture.shape
                await until(lambda: "delay" in ann.screen.status and "delay" in bob.screen.status)

                press(ann, "s")
                await until(lambda: not isinstance(ann.screen.self_view, np.ndarray))

                press(ann, "c")
                await until(lambda: "camera is off" in bob.screen.banner)
                await settles(lambda: ann.sending.frame_count)
                await grows(lambda: bob.receiving.speaker.count)
                assert ann.screen.self_view is None

                press(ann, "m")
                press(ann, "c")
                await until(lambda: "They are muted" in bob.screen.marks and bob.screen.shown)
                await settles(lambda: ann.figures.sent_bytes["voice"])

                bob.sending.source.is_plugged.clear()
                await settles(lambda: ann.receiving.frame_count)
                await grows(lambda: ann.receiving.speaker.count)
                bob.sending.source.is_plugged.set()
                await grows(lambda: ann.receiving.frame_count)
            await hosting
    assert ann.screen.banner == "They hung up"
    assert bob.state.phase is Phase.ENDED and not bob.state.they_hung_up


@in_loop
async def test_a_program_gives_pictures_and_sound_and_gets_them_as_events(sample_frames):
    async def fill(feed):
        for frame in itertools.cycle(sample_frames):
            feed.add_picture(np.ascontiguousarray(frame.picture[::2, ::2]))
            feed.add_sound(vowel(0, 1, 0.05))
            await asyncio.sleep(0.05)

    events = []
    with Feed() as feed:
        async with (
            started(fill(feed)),
            Host(HOST, 0, CODE) as host,
            Call(host, sending=Sending(feed, feed, tracker="net")) as ann,
            Call(Guest(host.url, CODE), receiving=Receiving()) as bob,
        ):
            async for event in bob:
                events.append(event)
                if {Moment, Speech, Figures} <= set(map(type, events)):
                    ann.hang_up()
    states = [event for event in events if isinstance(event, CallState)]
    assert [state.phase for state in states[:2]] == [Phase.WAITING, Phase.LIVE]
    assert events[-1] == CallState(Phase.ENDED, they_read_text=True, they_hung_up=True)
    moment = next(event for event in events if isinstance(event, Moment))
    assert moment.picture().shape == sample_frames[0].picture[::2, ::2].shape


@in_loop
async def test_a_call_that_fails_ends_its_events_and_raises_at_the_end_of_its_block():
    async with Host(HOST, 0, CODE) as host, Call(host, receiving=Receiving()):
        with pytest.raises(RefusedError):
            async with Call(Guest(host.url, "wrong"), receiving=Receiving()) as call:
                phases = [event.phase async for event in call]
    assert phases == [Phase.WAITING, Phase.ENDED]
    with pytest.raises(ValueError, match="used once"):
        await call.run()


@in_loop
async def test_a_slow_reader_loses_old_figures_and_speech_but_no_state():
    queue, newest = EventQueue(), Figures()
    speech = [Speech(None, at_s) for at_s in range(500)]
    for event in [CallState(), Figures(), *speech, CallState(Phase.LIVE), newest]:
        queue.put(event)
    queue.close()
    kept = [CallState(), *speech[-MOST_WAITING[Speech] :], CallState(Phase.LIVE), newest, None]
    assert [await queue.get() for _ in kept] == kept


@in_loop
async def test_someone_whose_program_died_can_join_again_even_as_an_avatar(sample_frames):
    async with Host(HOST, 0, CODE) as host:
        ann = caller(host, sample_frames)
        async with started(ann.run()):
            bob = caller(Guest(host.url, CODE), sample_frames, avatar=builtin_avatar())
            meeting = await Guest(host.url, CODE).meet(bob.hello)
            await until(lambda: ann.sending.frame_count)
            meeting.transport.abort()
            await until(lambda: ann.screen.banner == "Reconnecting")
            async with started(bob.run()):
                await until(lambda: bob.screen.shown and "Avatar" in ann.screen.marks)


@in_loop
async def test_a_slow_display_loses_frames_but_holds_up_neither_the_link_nor_the_file(
    short_clip, tmp_path
):
    shown, is_released = [], threading.Event()

    def stuck_display(moment):
        shown.append(moment.time_s)
        is_released.wait(60)

    with VideoFile(tmp_path / "out.mp4") as video:
        async with Host(HOST, 0) as host:
            end = Call(host, receiving=Receiving(video=video, displays=[stuck_display]))
            async with started(end.run()) as (receiving,):
                await send_file(host.url, short_clip)
                async with asyncio.timeout(30):
                    while not shown:
                        await asyncio.sleep(0.01)
                await asyncio.sleep(0.2)  # in which more frames fall due
                is_released.set()
                await receiving
    assert len(shown) < 12 and shown[-1] == pytest.approx(11 / 30, abs=0.001)
    assert frame_times(video.path) == pytest.approx(frame_times(short_clip), abs=0.001)


@in_loop
async def test_a_file_keeps_its_own_pace(short_clip):
    times_s = []
    async with Host(HOST, 0) as host, started(Call(host, receiving=Receiving()).run()):
        began_s = time.monotonic()
        await send_file(host.url, short_clip, on_frame=lambda _: times_s.append(time.monotonic()))
    assert len(times_s) == 12
    assert all(at_s >= began_s + number / 30 - 0.02 for number, at_s in enumerate(times_s))


@in_loop
async def test_a_receiver_serves_one_sender_after_another_and_outlives_a_bad_one(
    short_clip, tmp_path, caplog
):
    with VideoFile(tmp_path / "out.mp4") as video, CaptureWriter(tmp_path / "in.pcapng") as capture:
        async with Host(HOST, 0) as host:
            end = Call(host, receiving=Receiving(video=video, feedback=False), capture=capture)
            async with started(end.serve()):
                vandal = await dial(host.url)
                vandal.write([b"\x20\x92\x01\x01", b"\x80optional", b"\x06\x91\xa5\x1b[2J!"])
                await vandal.wait_closed()
                for count in (12, 24):
                    await send_file(host.url, short_clip, pace=Pace.FAST, kbps=8)
                    await until(lambda count=count: end.figures.frames == count)
    assert "format message is malformed" in caplog.text and "\x1b" not in caplog.text
    assert frame_times(video.path) == pytest.approx(np.arange(24) / 30, abs=0.002)
    kinds = {record.message[0] for record in read_capture(capture.path)}
    assert Kind.BUNDLE in kinds and not kinds & {Kind.PACKET, Kind.REQUEST}


@in_loop
async def test_an_output_that_fails_ends_both_ends_with_a_reason(sample_frames):
    def full_disk(_moment):
        raise OutputError("no space")

    async with Host(HOST, 0) as host:
        receiver = Call(host, receiving=Receiving(displays=[full_disk]))
        sender = Call(Guest(host.url), sending=Sending(Camera(sample_frames), tracker="net"))
        errors = await asyncio.gather(receiver.run(), sender.run(), return_exceptions=True)
    assert [type(error) for error in errors] == [OutputError, RefusedError]
    assert "stopped on an error" in str(errors[1])
