import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.errors import ProtocolError
from protocol.picture.av1_headers import HeaderCoder
from sender.coding.video.codecs import Av1


def test_a_real_streams_frames_come_back_whole_and_cost_less(sample_frames):
    codec, writer, reader = Av1((160, 96), 58, 0), HeaderCoder(), HeaderCoder()
    frames = [codec.encode(frame.picture[:288:3, 160::3].copy()) for frame in sample_frames[:40]]
    sent = [writer.shorten(frame) for frame in frames]
    assert [reader.restore(each) for each in sent] == frames
    assert sum(map(len, frames[20:])) - sum(map(len, sent[20:])) > 20 * 6


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.lists(st.tuples(st.binary(max_size=40), st.booleans()), max_size=8))
def test_any_obus_come_back_whole(bodies):
    writer, reader = HeaderCoder(), HeaderCoder()
    for body, is_lone in bodies:
        payload = bytes([0x32, len(body) + (not is_lone)]) + body
        assert reader.restore(writer.shorten(payload)) == payload


def test_a_header_that_is_cut_short_is_an_error():
    with pytest.raises(ProtocolError, match="cut short"):
        HeaderCoder().restore(b"\xff\xff\x00")
