"""Seeded properties of every small message: it comes back as it went, or fails with our error."""

import contextlib
import dataclasses

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.control import Control
from protocol.errors import ProtocolError
from protocol.limits import MAX_SIDE_PX, MIN_SIDE_PX
from protocol.picture.clock import MAX_WRAPS, Gap
from protocol.picture.enrolment import Format
from protocol.picture.feedback import MAX_LEVELS, REGIONS, Correction, Request, Verdict
from protocol.picture.memory import Recall
from protocol.session.voice import Codec, Voice
from protocol.signalling.handshake import Hello
from protocol.signalling.health import Reading, Strain
from protocol.signalling.signals import Bye, Paired, Report, Status
from protocol.signalling.stills import StillRequest, StillStart, StillStop
from protocol.signalling.terms import Terms

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)

stamps, sides = st.integers(0, 65535), st.integers(MIN_SIDE_PX, MAX_SIDE_PX)
regions, levels = st.sampled_from(REGIONS), st.integers(-MAX_LEVELS, MAX_LEVELS)
CONTROLS = {
    Hello: st.builds(Hello, capabilities=st.integers(0, 2**32)),
    Format: st.builds(Format, sides, sides),
    Recall: st.builds(
        Recall, st.just(bytes(8)), st.integers(0, 127), *[st.binary(min_size=21, max_size=21)] * 2
    ),
    Gap: st.builds(Gap, st.integers(1, MAX_WRAPS)),
    Request: st.builds(Request.about, stamps, regions, levels),
    Correction: st.builds(Correction, stamps, regions, st.sampled_from(Verdict), levels),
    Status: st.builds(Status, stamps, st.booleans(), st.booleans(), st.booleans()),
    Bye: st.builds(Bye, st.integers(0, 255)),
    Terms: st.builds(Terms, stamps, st.booleans(), price=st.floats(0, 9), cap=stamps),
    StillStart: st.builds(StillStart, st.integers(0, 9), st.just(64), st.just(48), st.just(900)),
    StillRequest: st.builds(StillRequest, *[st.integers(0, 9)] * 2, *[st.integers(99, 200)] * 2),
    StillStop: st.builds(StillStop, st.integers(0, 9)),
    Strain: st.builds(Strain, stamps, stamps),
    Reading: st.builds(Reading, stamps, stamps),
    Paired: st.builds(Paired, st.booleans()),
}
controls = st.one_of(*CONTROLS.values())
messages = st.one_of(
    controls,
    st.builds(Report, stamps, stamps, st.integers(0, 255)),
    st.builds(Voice, stamps, st.just(Codec.OPUS), st.binary(min_size=1, max_size=200)),
)
values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)


def test_every_control_message_is_among_these():
    public = {each for each in Control.__subclasses__() if not each.__name__.startswith("_")}
    assert {each for each in public if each.__module__.startswith("protocol.")} == set(CONTROLS)


@seeded
@given(messages)
def test_a_message_comes_back_as_it_went(message):
    assert type(message).from_bytes(message.to_bytes()) == message


@seeded
@given(controls, st.lists(values, max_size=3))
def test_fields_that_a_later_release_appends_are_ignored(control, more):
    longer = bytes([control.KIND]) + msgpack.packb([*dataclasses.astuple(control), *more])
    assert type(control).from_bytes(longer) == control


@seeded
@given(controls, st.data())
def test_a_control_cut_short_is_refused(control, data):
    whole = control.to_bytes()
    with pytest.raises(ProtocolError):
        type(control).from_bytes(whole[: data.draw(st.integers(0, len(whole) - 1))])


@seeded
@given(controls, st.data(), values)
def test_a_field_of_any_value_is_refused_or_keeps_its_type(control, data, value):
    fields = msgpack.unpackb(control.to_bytes()[1:])
    fields[data.draw(st.integers(0, len(fields) - 1))] = value
    with contextlib.suppress(ProtocolError):
        parsed = type(control).from_bytes(bytes([control.KIND]) + msgpack.packb(fields))
        assert [*map(type, vars(parsed).values())] == [*map(type, vars(control).values())]


@pytest.mark.parametrize(
    ("parser", "message"),
    [
        (Format, b"\x06\x92\xcd\x10\x01\x10"),  # 4097 by 16
        (Format, b"\x06\x92\xcb\x7f\xf8\0\0\0\0\0\0\x10"),  # not a number
        (Format, b"\x06\xdd\xff\xff\xff\xff"),  # an array of four thousand million
        (Format, b"\x06" + b"\x91" * 60000),  # as many arrays within each other
        (Request, b"\x10\x94\x00\x00\x00\x00"),  # a brow
        (Gap, b"\x0a\x91\xff"),  # backwards
    ],
    ids=range(6),
)
def test_sizes_and_indices_out_of_range_are_refused(parser, message):
    with pytest.raises(ProtocolError):
        parser.from_bytes(message)
