import contextlib
import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.errors import ProtocolError
from protocol.kinds import Kind
from protocol.session.ordered import OrderedChannel
from protocol.session.parcels import Bare
from protocol.session.session import Session
from protocol.signalling.handshake import Capability, Hello
from tests.simulation import CALLER, channels

FAST = Hello(capabilities=int(Capability.SENDS | Capability.PATIENT))
PACKET = bytes([Kind.PACKET]) + bytes(63)
VOICE = bytes([Kind.VOICE]) + bytes(20)
THIN_S, WIDE_S = 0.4, 0.001  # round trips of the handshake


def bare_pair():
    return OrderedChannel(Bare()), OrderedChannel(Bare())


def connected(hello=CALLER, round_trip_s=THIN_S, ends=None):
    sessions = Session(hello, hello), Session(hello, hello)
    for session, channel in zip(sessions, ends or channels("ws"), strict=True):
        session.connect(channel, 0, 0.0, round_trip_s)
    return sessions


def carry(source, target, now_s):
    messages = [m for data in source.poll(now_s)[0] for m in target.receive(data, now_s)]
    return [message for message in messages if message[0] != Kind.REPORT]


def converse(one, other, from_s, to_s):
    """What `other` gets, and when, over a link with no delay."""
    arrivals = []
    for tick in range(round(from_s * 100), round(to_s * 100)):
        arrivals += [(tick / 100, message) for message in carry(one, other, tick / 100)]
        carry(other, one, tick / 100 + 0.009)
    return arrivals


def test_without_a_code_each_packet_is_one_websocket_message_of_64_bytes():
    sender, _ = connected(round_trip_s=WIDE_S, ends=bare_pair())
    for _ in range(3):
        sender.send(PACKET, 0.0)
    assert sender.poll(0.0)[0] == [PACKET] * 3


def test_voice_overtakes_a_large_view_which_leaves_at_the_links_pace():
    sender, receiver = connected()
    sender.send(bytes([Kind.VIEW]) + bytes(5000), 0.0)
    sender.send(PACKET, 0.0)
    first = sender.poll(0.0)[0]
    assert len(first[0]) < 400 and receiver.receive(first[0], 0.0) == []
    assert sender.is_backlogged(0.0)
    sender.send(VOICE, 0.01)
    assert carry(sender, receiver, 0.18) == [VOICE]


def test_a_new_models_first_picture_goes_at_once_so_that_no_frame_is_skipped_for_it():
    sender, receiver = connected()
    sender.send(bytes([Kind.VIEW]) + bytes(2000), 0.0)
    converse(sender, receiver, 0, 2)
    opening = [bytes([Kind.PERSON]), bytes([Kind.VIEW]) + bytes(1400), PACKET]
    for message in opening:
        sender.send(message, 2.0)
    assert carry(sender, receiver, 2.0) == opening and not sender.is_backlogged(2.0)


def test_on_a_thin_link_voice_waits_to_share_a_segment_with_motion():
    sender, receiver = connected()
    sender.send(VOICE, 0.0)
    assert sender.poll(0.05)[0] == []
    sender.send(PACKET, 0.06)
    (parcel,) = sender.poll(0.06)[0]
    assert receiver.receive(parcel, 0.06) == [VOICE, PACKET]


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(1, 900), st.booleans()), min_size=1, max_size=12))
def test_across_any_cuts_each_message_arrives_once_and_in_order(plan):
    sender, receiver = connected()
    sent, arrived = [], []
    for step, (length, is_cut) in enumerate(plan):
        sent.append(bytes([Kind.BUNDLE, step]) + bytes(length))
        sender.send(sent[-1], now_s := step / 5)
        arrived += converse(sender, receiver, now_s, now_s + 0.05)
        if is_cut:
            sender.poll(now_s + 0.19)  # lost
            ours, theirs = channels("ws")
            sender.connect(ours, receiver.received, now_s + 0.19, THIN_S)
            receiver.connect(theirs, sender.received, now_s + 0.19, THIN_S)
    arrived += converse(sender, receiver, len(plan) / 5, len(plan) / 5 + 6)
    assert [message for _, message in arrived] == sent


def test_what_arrived_before_a_cut_is_not_sent_again_though_it_was_never_acknowledged():
    sender, receiver = connected()
    sender.send(PACKET, 0.0)
    assert carry(sender, receiver, 0.0) == [PACKET]
    sender.connect(channels("ws")[0], receiver.received, 5.0, THIN_S)
    assert sender.unsent == 0


def test_a_peer_cannot_resume_from_beyond_what_was_sent():
    with pytest.raises(ProtocolError, match="never reached"):
        connected()[0].connect(bare_pair()[0], 1, 0.0, THIN_S)


def test_an_end_with_nothing_to_say_is_heard_every_second():
    session, _ = connected()
    spoken_s = [tick / 10 for tick in range(45) if session.poll(tick / 10)[0]]
    assert spoken_s == [1, 2, 3, 4]


@pytest.mark.parametrize(("hello", "most_bytes"), [(CALLER, 6000), (FAST, 70000)])
def test_little_is_sent_to_a_peer_that_never_answers(hello, most_bytes):
    sender, _ = connected(hello)
    size = 0
    for frame in range(3000):
        if not sender.is_backlogged(frame / 30):
            sender.send(PACKET, frame / 30)
        size += sum(map(len, sender.poll(frame / 30)[0]))
    assert 1000 < size < most_bytes and sender.is_backlogged(100.0)


def test_voice_that_could_not_leave_in_time_is_dropped():
    sender, receiver = connected()
    sender.send(VOICE, 0.0)
    sender.send(VOICE + b"new", 2.0)
    assert carry(sender, receiver, 2.1) == [VOICE + b"new"]


@pytest.mark.parametrize("message", [PACKET, bytes([Kind.VIEW]) * 60000])
def test_a_flood_ends_a_call_but_only_slows_a_file(message):
    caller, receiver = Session(CALLER, CALLER), Session(CALLER, FAST)
    with pytest.raises(ProtocolError, match="far more than any call"):
        for count in itertools.count():
            receiver.receive(message, 0.0)
            caller.receive(message, 0.0)
            assert count < 5000
    assert receiver.pause_s > 0


def test_the_peers_clock_is_found_from_its_reports():
    ours, theirs = connected()
    ours.send(PACKET, 1.0)
    theirs.receive(ours.poll(1.0)[0][0], 501.15)
    ours.receive(theirs.poll(501.25)[0][0], 1.4)
    assert ours.round_trip_s == pytest.approx(0.3, abs=0.005)
    assert ours.clock_offset_s % 65.536 == pytest.approx(500 % 65.536, abs=0.005)


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.lists(st.binary(min_size=5, max_size=5), max_size=12))
def test_false_reports_leave_the_estimate_usable(bodies):
    session, _ = connected(ends=bare_pair())
    with contextlib.suppress(ProtocolError):
        for step, body in enumerate(bodies):
            session.send(PACKET, step / 3)
            session.poll(step / 3)
            session.receive(bytes([Kind.REPORT, 0, step + body[0] % 2]) + body[2:], step / 3 + 0.1)
    assert 3 <= session.link.kbps <= 400
