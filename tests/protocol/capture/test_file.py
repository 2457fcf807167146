import gzip
import io
import os
import stat
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.capture.file import CaptureWriter, DamagedCaptureError, parse_capture, read_capture
from protocol.errors import CaptureError, OutputError
from protocol.limits import MAX_MESSAGE_BYTES
from protocol.message_file.envelope import enclose
from tests.captures import SENDER_HELLO, stream, tool, write_capture

RECORDS = stream(50)
PACKET_BLOCK_BYTES = 124
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files and signals")


def contents(path):
    return [(record.time_s, record.message, record.outgoing) for record in read_capture(path)]


def as_far_as_it_goes(data):
    records = []
    try:
        for record in parse_capture(io.BufferedReader(io.BytesIO(data)), "call"):
            records.append((record.time_s, record.message, record.outgoing))
    except CaptureError as error:
        return records, error
    return records, None


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    return write_capture(tmp_path_factory.mktemp("capture") / "call é.pcapng", RECORDS)


@seeded
@given(st.lists(st.tuples(st.integers(0, 10**9), st.binary(min_size=1), st.booleans())))
def test_any_messages_come_back_with_their_times_and_directions(tmp_path_factory, steps):
    records, time_us = list(stream(0)), 0
    for step_us, message, outgoing in steps:
        time_us += step_us
        records.append((time_us / 10**6, message, outgoing))
    assert contents(write_capture(tmp_path_factory.getbasetemp() / "any", records)) == records


@seeded
@given(st.data())
def test_a_cut_anywhere_keeps_every_whole_message(capture, data):
    whole = capture.read_bytes()
    lost = data.draw(st.integers(1, len(whole)))
    records, error = as_far_as_it_goes(whole[:-lost])
    assert records == RECORDS[: len(records)]
    if lost < 50 * PACKET_BLOCK_BYTES:
        assert len(RECORDS) - len(records) == -(-lost // PACKET_BLOCK_BYTES)
        assert isinstance(error, DamagedCaptureError) == bool(lost % PACKET_BLOCK_BYTES)


@seeded
@given(st.data())
def test_damage_anywhere_spares_what_came_before_and_raises_only_our_error(capture, data):
    damaged = bytearray(capture.read_bytes())
    at = data.draw(st.integers(len(damaged) // 2, len(damaged) - 4))
    damaged[at : at + 4] = data.draw(st.binary(min_size=4, max_size=4))
    assert as_far_as_it_goes(damaged)[0][:20] == RECORDS[:20]


def test_the_error_says_where_it_broke(capture):
    _, error = as_far_as_it_goes(capture.read_bytes()[:-10])
    assert str(error) == "call breaks at 1.92 s: it is cut off"


def test_a_declared_length_of_gigabytes_is_not_read(capture):
    _, error = as_far_as_it_goes(capture.read_bytes() + b"\6\0\0\0\xf0\xff\xff\xff\0\0\0\0")
    assert "impossible length" in str(error)


def test_the_longest_message_fits_and_a_longer_one_is_damage(tmp_path):
    longest = (0.0, b"\x80" * MAX_MESSAGE_BYTES, True)
    path = write_capture(tmp_path / "long", [longest, (0.0, longest[1] + b"!", True)])
    records, error = as_far_as_it_goes(path.read_bytes())
    assert records == [longest]
    assert isinstance(error, DamagedCaptureError)


def test_times_start_at_zero_and_never_run_back(tmp_path):
    records = [(1.7e9 + time_s, b"\x80", True) for time_s in (0, 2, 1, 3)]
    assert [row[0] for row in contents(write_capture(tmp_path / "c", records))] == [0, 2, 2, 3]


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"", "is empty"), (b"RIFF" * 9, "neither pcap nor pcapng"), (b"\x1f\x8b!", "gzip")],
)
def test_other_files_are_named_for_what_they_are(data, cause):
    assert cause in str(as_far_as_it_goes(data)[1])


def test_a_newer_format_asks_for_an_update_however_it_frames_its_messages(capture):
    newer = capture.read_bytes().replace(b"facewire/1", b"facewire/2")
    for data in (newer, newer.replace(b"\0\x0c\0\x08facewire", bytes(12))):
        assert str(as_far_as_it_goes(data)[1]) == (
            "call was written in a newer format; update facewire"
        )


def test_a_gzipped_capture_reads_alike(capture):
    assert as_far_as_it_goes(gzip.compress(capture.read_bytes())) == (RECORDS, None)


def test_it_survives_being_saved_again_by_wireshark(capture, tmp_path):
    tool("editcap", "-a", "5:a comment", capture, tmp_path / "saved.pcapng")
    assert contents(tmp_path / "saved.pcapng") == RECORDS


@posix
def test_only_its_owner_may_read_it_even_where_an_open_file_was(tmp_path):
    path = tmp_path / "call.pcapng"
    path.write_text("older")
    path.chmod(0o666)
    write_capture(path, RECORDS)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert list(tmp_path.iterdir()) == [path]


def record_in_a_process(path, before, after):
    script = f"""
import os, resource, signal, sys
from protocol.capture.file import CaptureWriter
from tests.captures import stream
{before}
with CaptureWriter(sys.argv[1]) as writer:
    for record in stream(50):
        writer.write(*record)
    {after}
"""
    return subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)


@posix
def test_nothing_is_lost_to_kill_9(tmp_path):
    ended = record_in_a_process(tmp_path / "c", "", "os.kill(os.getpid(), signal.SIGKILL)")
    assert ended.returncode == -9
    assert contents(tmp_path / "c") == RECORDS


@posix
def test_when_no_more_fits_it_says_so_and_keeps_what_did(tmp_path):
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))"
    ended = record_in_a_process(tmp_path / "c", limit, "")
    assert "OutputError: cannot write the capture" in ended.stderr
    opening_bytes = write_capture(tmp_path / "opening", stream(0)).stat().st_size
    kept, _ = as_far_as_it_goes((tmp_path / "c").read_bytes())
    assert kept == stream((4000 - opening_bytes) // PACKET_BLOCK_BYTES)


def test_an_older_capture_outlives_a_call_that_never_began(tmp_path):
    path = write_capture(tmp_path / "c", RECORDS)
    write_capture(path, [(0.0, SENDER_HELLO, True)])
    assert contents(path) == RECORDS


def test_after_a_failure_both_the_older_and_the_new_are_kept(tmp_path):
    path = write_capture(tmp_path / "c", RECORDS)
    with pytest.raises(ZeroDivisionError), CaptureWriter(path) as writer:
        writer.write(0.0, b"\x80", True)
        raise ZeroDivisionError
    assert contents(path) == RECORDS
    assert contents(tmp_path / "c.partial") == [(0.0, b"\x80", True)]


@pytest.mark.parametrize("name", [".", "missing/c"])
def test_a_path_that_cannot_be_written_fails_before_any_call(tmp_path, name):
    with pytest.raises(OutputError):
        CaptureWriter(tmp_path / name)


def test_an_older_capture_keeps_its_name_until_the_new_one_is_whole(tmp_path):
    path = write_capture(tmp_path / "a.pcapng", stream(2))
    older = path.read_bytes()
    with CaptureWriter(path) as writer:
        for record in stream(5):
            writer.write(*record)
        assert path.read_bytes() == older  # as `kill -9` would leave it
        assert len(list(read_capture(tmp_path / "a.pcapng.partial"))) == len(stream(5))
    assert [len(list(read_capture(each))) for each in tmp_path.iterdir()] == [len(stream(5))]


def test_a_message_is_refused_by_name_with_what_plays_it(tmp_path):
    path = tmp_path / "hello.fwm"
    path.write_bytes(enclose(b"hello"))
    with pytest.raises(CaptureError, match=r"is a message.*facewire replay"):
        list(read_capture(path))
