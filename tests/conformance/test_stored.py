"""What is not a plain capture: messages, a contact's folder, a key log, notes and fragments."""

import shutil

import numpy as np
import pytest

from facewire.contacts import kept_contacts
from facewire.contacts.contact import lasting_code
from facewire.messages.playback import Playback
from protocol.capture.file import read_capture, read_with_notes
from protocol.capture.record import Note, Preview
from protocol.errors import CaptureError, MessageError
from protocol.kinds import Kind
from protocol.message_file.envelope import LockedError
from receiver.replay.decoding import DecodedCapture
from tests.conformance.vectors import CAPTURES, STREAMS, TEXT, decoded
from tests.footage import card


def test_a_contacts_folder_has_its_secret_and_its_models():
    (anna,) = kept_contacts(STREAMS["personal"].with_name("home"))
    assert (anna.name, anna.code) == ("Anna", lasting_code(b"an earlier call"))
    assert len(anna.their_models.models) == 1


@pytest.mark.parametrize("name", ["coded", "personal"])
def test_a_locked_message_is_locked(name):
    with pytest.raises(LockedError):
        Playback.open(STREAMS[name])


def test_the_personal_message_leans_on_a_model_that_is_only_pinned(tmp_path):
    home = shutil.copytree(STREAMS["personal"].with_name("home"), tmp_path / "home")
    shutil.rmtree(*home.glob("contacts/*/pinned"))
    with pytest.raises(MessageError, match="needs a model"):
        list(Playback.open(STREAMS["personal"], contacts=kept_contacts(home)))


def test_the_datagrams_are_sealed_and_hold_the_text_and_the_still():
    with pytest.raises(CaptureError, match="keylog"):
        list(read_capture(CAPTURES["datagrams"]))
    list(call := decoded(CAPTURES["datagrams"]))
    assert [text for _, text in call.metadata.texts] == [TEXT]
    ((_, still),) = call.metadata.stills
    assert np.abs(still.picture() - card().astype(int)).mean() < 4


def test_the_notes_hold_readings_and_motion_that_came_ahead_of_a_lost_view():
    notes = [each for each in read_with_notes(CAPTURES["noted"]) if isinstance(each, Note)]
    assert any(note.message[0] == Kind.READING for note in notes)
    assert any(isinstance(note, Preview) for note in notes)
    assert list(DecodedCapture(CAPTURES["noted"], as_received=True).moments())
