"""Each released stream holds what it is there to pin."""

import itertools
from collections import Counter

import numpy as np

from protocol.capture.file import read_capture
from protocol.kinds import Kind
from protocol.picture.clock import Gap
from protocol.picture.enrolment import Format, Person
from protocol.picture.feedback import LIP_POINTS, Correction
from protocol.picture.packing import Unpacker
from protocol.picture.state import LIGHT, ROOM, Region
from protocol.picture.video import VideoCoder
from protocol.picture.view import ViewCoder, ViewPiece
from protocol.session.voice import Codec, Voice
from receiver.replay.decoding import DecodedCapture
from shared.avatar.file import load_avatar
from tests.conformance.vectors import AVATARS, CAPTURES, acted, capture_of, keys_of, packets


def sent(name, *kinds):
    records = read_capture(capture_of(name))
    return [record.message for record in records if record.outgoing and record.message[0] in kinds]


def size_of(name):
    opening = Format.from_bytes(*sent(name, Kind.FORMAT))
    return opening.width, opening.height


def states(name):
    """The levels of each frame that shows a face."""
    unpacker = Unpacker()
    frames = [frame for bundle in sent(name, Kind.BUNDLE) for frame in unpacker.unpack(bundle)]
    return np.array([packet.levels + staging.levels for packet, staging in frames if packet.found])


def slots(name):
    """Where each view of a stream's one person was put."""
    coders = {region: ViewCoder(region, size_of(name)) for region in Region}
    payloads = {}
    for piece in map(ViewPiece.from_bytes, sent(name, Kind.VIEW)):
        payloads[piece.region] = (b"" if piece.first else payloads[piece.region]) + piece.payload
        if piece.last:
            yield coders[piece.region].read(payloads[piece.region]).slot


def test_the_streams_hold_every_kind_of_message_that_a_decoder_reads():
    records = (record for path in CAPTURES.values() for record in read_capture(path, keys_of(path)))
    held = {record.message[0] for record in records}
    assert held >= {kind for kind in Kind if kind.is_picture} | {Kind.VOICE, Kind.REQUEST}


def test_handheld_moves_the_room_and_changes_the_light_in_every_way():
    reach = np.ptp(states("handheld"), axis=0)
    assert reach[ROOM].min() > 20
    assert reach[LIGHT].min() > 1


def test_newcomer_has_a_second_person_who_gets_views():
    messages = sent("newcomer", Kind.PERSON, Kind.VIEW)
    people = [message for message in messages if message[0] == Kind.PERSON]
    assert len(set(map(Person.from_bytes, people))) == 2
    views = messages[messages.index(people[-1]) + 1 :]
    assert {ViewPiece.from_bytes(view).region for view in views} >= {Region.BODY, Region.FACE}


def test_reaching_has_video_on_a_part_of_a_modelled_picture():
    coder = VideoCoder(size_of("reaching"))
    updates = [coder.read(message) for message in sent("reaching", Kind.VIDEO)]
    assert sum(0 < update.cells.mean() < 0.5 for update in updates if update.payload) >= 5


def test_eventful_has_a_gap_longer_than_the_packets_clock():
    assert [*map(Gap.from_bytes, sent("eventful", Kind.GAP))] == [Gap(1)]
    assert np.diff([time_s for time_s, _ in packets(capture_of("eventful"))]).max() > 70


def test_minutes_is_one_long_chain_of_predictions_that_reuses_slots():
    assert len(sent("minutes", Kind.PERSON)) == 1
    assert [*read_capture(capture_of("minutes"))][-1].time_s > 230
    uses = Counter(slots("minutes"))
    assert uses.total() > 200
    reused = {slot.bank for slot, count in uses.items() if count > 1}
    assert reused >= {Region.ROOM, Region.BODY, Region.HAIR, Region.FACE}


def test_voices_has_every_codec():
    codecs = [Voice.from_bytes(message).codec for message in sent("voices", Kind.VOICE)]
    assert [codec for codec, _ in itertools.groupby(codecs)] == [*map(Codec, (1, 2, 3, 4, 0))]


def test_likeness_brings_two_whole_copies_of_an_avatar():
    pieces = sent("likeness", Kind.AVATAR)
    assert sum(piece[1:4] == bytes(3) for piece in pieces) >= 2


def test_one_avatar_is_trained_and_acts_differently_for_it():
    assert load_avatar(AVATARS["trained"]).examples
    assert not load_avatar(AVATARS["untrained"]).examples
    assert np.abs(acted(AVATARS["trained"]) - acted(AVATARS["untrained"]).astype(int)).max() > 40


def test_puffed_puffs_its_cheeks_and_its_avatar_holds_views_and_a_mouth():
    assert max(moment.expression.puff for moment in DecodedCapture(capture_of("puffed"))) > 0.7
    drawn = load_avatar(AVATARS["drawn"])
    assert [view.activations[-1] for view in drawn.views] == [0, 1]
    assert drawn.mouth[2, 16].min() > 200 > 30 > drawn.mouth[16, 16].max()


def test_glint_has_a_correction_that_moves_an_eye():
    corrections = map(Correction.from_bytes, sent("glint", Kind.CORRECTION))
    assert any(each.shift and each.region not in LIP_POINTS for each in corrections)
