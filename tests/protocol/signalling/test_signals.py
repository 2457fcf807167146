import pytest

from protocol.errors import ProtocolError
from protocol.signalling.handshake import Hello
from protocol.signalling.signals import Bye, Paired, Reason, RefusedError, Report, Status, nearest_s


@pytest.mark.parametrize(
    ("message", "spelt"),
    [
        (Hello(1, 0x65, 0x1F), "20 94 01 65 1f 90"),
        (Report(count=258, arrival_ms=1000, hold=5), "21 0102 03e8 05"),
        (Status(1000, muted=True), "22 94 cd03e8 c3 c2 c2"),
        (Bye(3), "23 91 03"),
        (Paired(is_host=True), "29 91 c3"),
    ],
)
def test_the_bytes_are_those_of_the_specification(message, spelt):
    assert message.to_bytes() == bytes.fromhex(spelt)
    assert type(message).from_bytes(bytes.fromhex(spelt)) == message


def test_a_later_release_may_add_fields_and_capabilities():
    assert Hello.from_bytes(bytes.fromhex("20 96 01 cd8001 00 90 90 a178")) == Hello(1, 0x8001)


def test_the_first_release_greets_with_no_tools_and_no_models():
    assert Hello.from_bytes(bytes.fromhex("20 92 01 65")) == Hello(1, 0x65, 0, ())


def test_another_version_is_refused_whatever_follows_it():
    with pytest.raises(ProtocolError, match=r"version 2.*this end"):
        Hello.from_bytes(bytes.fromhex("20 92 02 a178"))


def test_a_reports_fields_wrap_or_saturate():
    assert Report.of(65536 + 7, arrival_s=65.546, now_s=70.0) == Report(7, 10, 255)
    assert nearest_s(0.1, near_s=131.0) == pytest.approx(131.172)


def test_each_reason_has_words_of_our_own_and_an_unknown_one_is_a_failure():
    assert len({str(RefusedError(reason)) for reason in Reason}) == len(Reason)
    assert str(RefusedError(99)) == str(RefusedError(Reason.FAILED))
