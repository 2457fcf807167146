"""The session on a link that loses, repeats and reorders."""

import hashlib
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.errors import ProtocolError
from protocol.kinds import Kind
from protocol.session.datagrams import fountain, frames
from protocol.session.datagrams.frames import Ack, Coded, Lane, Parity, Piece, Voices
from protocol.session.datagrams.lanes import LaneReader, fold
from protocol.session.datagrams.reader import DatagramReader
from protocol.session.outbox import Outbox
from protocol.session.parcels import Splitter
from protocol.session.repair import Repair
from protocol.session.session import Session
from protocol.signalling.handshake import Capability, Hello
from protocol.signalling.signals import Report
from tests.simulation import CALLER, channels, ciphers

FAST = Hello(capabilities=int(Capability.SENDS | Capability.PATIENT))
TICK_S = 0.02
LAYOUTS = {
    "28 0102 02aabb": Piece(Lane.MOTION, 0x102, b"\x02\xaa\xbb"),
    "b101 ffff" + "00" * 20: Piece(Lane.BULK, 0xFFFF, bytes(20)),
    "32 0010 0005 1234": Parity(16, 5, b"\x12\x34"),
    "35 0010 0005 1234": Coded(16, 5, b"\x12\x34"),
    "2b 03 0301f404": Voices(3, (b"\x30\x01\xf4\x04",)),
    "3c 0007 03e8 05 26 02": Ack(Report(7, 1000, 5), 0.38, 0b10),
}


def datagram(number, *parts):
    return frames.seal(ciphers()[0], number, map(frames.write_frame, parts))


def reader():
    return DatagramReader(ciphers()[1])


class Pair:
    """Two sessions. `fate` gives the delays of a datagram's copies, if any."""

    def __init__(self, fate, hello=CALLER):
        self.ends = Session(hello, CALLER), Session(CALLER, hello)
        self.fate, self.now_s = fate, 0.0
        self.arrived, self.previewed, self.sizes = [], [], []
        self.connect("udp")

    def connect(self, transport):
        self._flying = []
        offsets = [end.received for end in reversed(self.ends)]
        for end, channel, offset in zip(self.ends, channels(transport), offsets, strict=True):
            end.connect(channel, offset, self.now_s, 0.2)

    def run(self, seconds):
        sender, receiver = self.ends
        for _ in range(round(seconds / TICK_S)):
            self.now_s += TICK_S
            for source, target in (self.ends, self.ends[::-1]):
                for data in source.poll(self.now_s)[0]:
                    self.sizes.append(len(data))
                    delays_s = self.fate() if source.channel.MAY_LOSE else [0.1]
                    self._flying += [(self.now_s + wait_s, target, data) for wait_s in delays_s]
            due = [each for each in self._flying if each[0] <= self.now_s]
            self._flying = [each for each in self._flying if each[0] > self.now_s]
            for _, target, data in due:
                messages = target.receive(data, self.now_s)
                if target is not sender:
                    self.arrived += [each for each in messages if each[0] != Kind.REPORT]
                    self.previewed += receiver.previews()

    def settle(self):
        while not self.ends[0].channel.is_settled:
            self.run(0.2)
            assert self.now_s < 600
        self.run(0.2)


def bad_link(seed, loss):
    chance = random.Random(seed)
    return lambda: [
        chance.uniform(0.1, 0.3) + 2 * (chance.random() < 0.02)
        for _ in range((chance.random() > loss) * chance.choice([1, 1, 1, 2]))
    ]


@pytest.mark.parametrize(("layout", "frame"), LAYOUTS.items())
def test_frames_are_laid_out_as_specified(layout, frame):
    assert frames.write_frame(frame) == bytes.fromhex(layout)
    assert list(frames.read_frames(bytes.fromhex(layout + "0f aa"))) == [frame]  # 7 is unknown


@pytest.mark.parametrize(
    "plain", ["28 0102", "10 0102", "32 0010 0001 1234", "2d 0010 0401 12", "1b 00 0501", "80"]
)
def test_a_malformed_frame_is_refused(plain):
    with pytest.raises(ProtocolError, match="a datagram"):
        list(frames.read_frames(bytes.fromhex(plain)))


def test_a_datagram_costs_ten_bytes_and_its_number_may_wrap():
    listener = reader()
    assert len(datagram(0)) == 10
    for number in range(0, 100_000, 9000):
        assert listener.read(datagram(number), 0).number == number


def test_what_is_changed_replayed_reflected_or_long_overtaken_is_ignored():
    listener, good = reader(), datagram(70, Piece(Lane.MOTION, 0, b"\1\2"))
    for at in range(len(good)):
        assert listener.read(good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :], 0) is None
        assert listener.read(good[:at], 0) is None
    assert DatagramReader(ciphers()[0]).read(good, 0) is None
    assert listener.read(good, 0).stream == [b"\2"]
    assert listener.read(good, 0) is None and listener.read(datagram(5), 0) is None
    assert listener.read(datagram(69), 0) and not listener.read(datagram(69), 0)


@settings(derandomize=True, max_examples=50, deadline=None, database=None)
@given(st.binary(min_size=60, max_size=60), st.integers(1, 59), st.integers(1, 20))
def test_parity_fills_any_gap_no_wider_than_itself(data, at, gap):
    lane = LaneReader()
    lane.add(Piece(Lane.BULK, 0, data[:at]))
    lane.add(Piece(Lane.BULK, at + gap, data[at + gap :]))
    lane.mend(Parity(0, len(data), fold(data, 12)))
    assert lane.take() == (data if min(gap, len(data) - at) <= 12 else data[:at])


def test_each_coded_byte_is_the_xor_of_those_that_shake_chooses():
    data, choices = b"\x01\x02\x04\x08\x10", hashlib.shake_128(b"\x01\x02\x00\x05").digest(15)
    sums = [sum(data[at] for at in range(5) if choices[5 * row + at] % 2) for row in range(3)]
    assert fountain.encode(0x10102, data, 3) == Coded(0x10102, 5, bytes(sums))


@settings(derandomize=True, max_examples=30, deadline=None, database=None)
@given(st.binary(min_size=120, max_size=120), st.sets(st.integers(0, 11), min_size=1, max_size=4))
def test_coded_bytes_add_up_until_they_fill_any_gaps(data, lost):
    lane = LaneReader()
    for piece in set(range(12)) - lost:
        lane.add(Piece(Lane.MOTION, 10 * piece, data[10 * piece :][:10]))
    taken = lane.take()
    for count in range(len(lost) + 1):
        lane.add_coded(fountain.encode(0, data + bytes(count), 12))
        lane.add(Piece(Lane.MOTION, 120, bytes(count)))
        assert data.startswith((taken := taken + lane.take())[:120])
    assert taken[:120] == data


def test_a_burst_that_takes_every_copy_of_some_motion_costs_no_round_trip():
    sender, receiver = channels("udp")
    for channel in (receiver, sender):
        channel.start(outbox := Outbox(), Splitter(), 3.0, 0.0)
    sender.repair = Repair((0.15, 0.25))
    sent, stream = [bytes([Kind.BUNDLE, count]) * 10 for count in range(16)], b""
    for count, message in enumerate(sent):
        outbox.add(message)
        (data,) = sender.pack(None, [], lambda _: 0, count / 10)
        stream += b"" if 3 <= count < 9 else receiver.unpack(data, count / 10).piece
    assert Splitter().feed(stream) == sent


def test_voice_waits_for_a_repeat_but_no_longer_than_the_reserve():
    listener, said = reader(), [(bytes([Kind.VOICE, count]),) for count in range(6)]
    ack = Ack(Report(0, 0, 0), 0.3, 0)

    def hear(number, *repeats):
        parts = [Voices(number - each, said[each]) for each in (number, *repeats)]
        return [m[1] for m in listener.read(datagram(number, ack, *parts), number / 5).voices]

    assert [hear(0), hear(2), hear(3, 1), hear(5)] == [[0], [], [1, 2, 3], []]
    assert listener.read(datagram(6), 1.2).voices == [*said[5]]


@settings(derandomize=True, max_examples=30, deadline=None, database=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([Kind.BUNDLE, Kind.VIEW, Kind.VIDEO, Kind.STATUS, Kind.VOICE]),
            st.integers(0, 1400),
            st.sampled_from([None] * 10 + ["udp", "ws"]),
        ),
        min_size=10,
        max_size=25,
    ),
    st.integers(0, 99),
    st.sampled_from([0.02, 0.1, 0.4]),
)
def test_whatever_the_link_does_the_stream_arrives_once_and_in_order(plan, seed, loss):
    pair, sent = Pair(bad_link(seed, loss)), []
    for step, (kind, size, transport) in enumerate(plan):
        size = size if kind in (Kind.VIEW, Kind.VIDEO) else size // 20
        sent.append(bytes([kind, step]) + random.Random(step).randbytes(size))
        pair.ends[0].send(sent[-1], pair.now_s)
        pair.run(0.1)
        if transport:
            pair.connect(transport)
    pair.settle()

    def only(messages, *kinds):
        return [message for message in messages if message[0] in kinds]

    kept = Kind.BUNDLE, Kind.VIEW, Kind.VIDEO, Kind.STATUS
    assert only(pair.arrived, *kept) == only(sent, *kept)
    for some in (only(pair.arrived, Kind.VOICE), pair.previewed):
        assert some == [message for message in sent if message in some]


def test_motion_overtakes_a_lost_view_and_comes_again_in_its_turn():
    fates = iter([[]])
    pair = Pair(lambda: next(fates, [0.3]))
    sent = [bytes([Kind.VIEW]) * 100, *(bytes([Kind.BUNDLE, count]) for count in range(4))]
    for message in sent:
        pair.ends[0].send(message, pair.now_s)
        pair.run(0.16)
    assert pair.previewed == sent[1:4] and not pair.arrived
    pair.settle()
    assert pair.arrived == sent


def test_a_long_file_crosses_a_bad_link_whole_in_datagrams_that_fit_any_path():
    pair, chance = Pair(bad_link(1, 0.1), FAST), random.Random(0)
    sent = [bytes([kind]) + chance.randbytes(20_000) for kind in (Kind.VIEW, Kind.BUNDLE) * 6]
    for message in sent:
        pair.ends[0].send(message, 0.0)
    pair.settle()
    assert pair.arrived == sent and max(pair.sizes) + 28 <= 576


def test_a_peer_cannot_pile_up_messages_behind_one_that_never_comes():
    listener, message = reader(), b"\x7f" + bytes(127)
    listener.read(datagram(0, Piece(Lane.MOTION, 0, b"\0")), 0)
    with pytest.raises(ProtocolError, match="far ahead"):
        for count in range(1100):
            listener.read(datagram(count + 1, Piece(Lane.MOTION, 1 + 1024 * count, message * 8)), 0)
