"""These never skip: a missing stream is a failure."""

import hashlib
import json

import cv2
import numpy as np
import pytest

from tests.conformance.make import make
from tests.conformance.vectors import AVATARS, FOLDER, STREAMS, acted, packets, played

# Machines round differently, and the expected pictures are JPEG.
LEAST_PSNR_DB = 38
MOST_BLOCK_ERROR = 4  # levels, in the mean of any 4 by 4 pixels


def expected(name):
    return json.loads(STREAMS[name].with_suffix(".json").read_text())


def assert_looks_as_it_did(sheet, beside):
    reference = cv2.imdecode(np.fromfile(beside.with_suffix(".jpg"), "B"), cv2.IMREAD_COLOR_RGB)
    assert cv2.PSNR(sheet, reference) > LEAST_PSNR_DB
    assert np.abs(cv2.blur(sheet.astype(np.float32) - reference, (4, 4))).max() < MOST_BLOCK_ERROR


def test_every_released_file_is_there_and_unchanged():
    listed = [line.split() for line in (FOLDER / "SHA256SUMS").read_text().splitlines()]
    assert {name: digest for digest, name in listed} == {
        path.relative_to(FOLDER).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in FOLDER.glob("release-*/**/*")
        if path.is_file()
    }


def test_a_released_stream_cannot_be_made_again():
    with pytest.raises(SystemExit, match="plain is released"):
        make("plain", "plain")


@pytest.mark.parametrize("name", STREAMS)
def test_every_packet_is_recovered_exactly(name):
    assert packets(STREAMS[name]) == expected(name)["packets"] != []


@pytest.mark.parametrize("name", STREAMS)
def test_pictures_and_sounds_are_as_they_were(name):
    sounds, sheet = played(STREAMS[name])
    assert [sound[:2] for sound in sounds] == [sound[:2] for sound in expected(name)["sounds"]]
    levels = [sound[2] for sound in expected(name)["sounds"]]
    assert [sound[2] for sound in sounds] == pytest.approx(levels, rel=0.2, abs=50)
    assert_looks_as_it_did(sheet, STREAMS[name])


def test_minutes_of_prediction_do_not_drift_when_the_arithmetic_differs():
    cv2.setUseOptimized(False)  # no fused multiply-add and no IPP, as on another processor
    try:
        assert_looks_as_it_did(played(STREAMS["minutes"])[1], STREAMS["minutes"])
    finally:
        cv2.setUseOptimized(True)


@pytest.mark.parametrize("name", AVATARS)
def test_an_avatar_file_acts_as_it_did(name):
    assert_looks_as_it_did(acted(AVATARS[name]), AVATARS[name])
