"""Model files, their folder, and their light."""

import hashlib
import os
import stat
from dataclasses import replace

import numpy as np
import pytest

from protocol.errors import ProtocolError
from protocol.picture.memory import LIGHT_BYTES, LIGHT_TERMS, Recall
from protocol.picture.state import SHARES, Region
from protocol.picture.tools import Tools
from sender.budget import Budget
from shared.memory.file import SIGNATURE, StoredModel
from shared.memory.recall import recall, stored_model
from shared.memory.relighting import BLACK, relit
from shared.memory.store import MOST_MODELS, ModelStore
from shared.model.rig import Rig
from shared.render.canvas import Canvas
from shared.scene.scene import Scene
from tests.codec import difference, transmit


@pytest.fixture(scope="module")
def call(sample_frames):
    return transmit(sample_frames[:4], Budget(16))


@pytest.fixture(scope="module")
def model(call):
    return call.decoder.model()


def named(model, number, origin=None):
    origin = b"" if origin is None else bytes([origin]) * 8
    return replace(model, names=(bytes([number]) * 8,), origin=origin)


def test_both_ends_give_a_model_the_same_name(call, model):
    assert call.encoder.model().names == model.names


def test_every_view_comes_back_as_it_was(call, model):
    again = StoredModel.from_bytes(model.to_bytes())
    rig = Rig(again.person)
    assert {stored.slot.bank for stored in again.views} >= set(list(Region)[:4])
    for stored in again.views:
        view, original = stored.view(rig), call.decoder.view_in(stored.slot)
        assert difference(view.texture, original.texture) < 0.6
        assert stored.slot.bank is Region.ROOM or np.abs(view.places - original.places).max() < 0.2


def test_a_recalled_view_is_decoded_only_when_it_is_wanted(model):
    whole, *others = model.views
    damaged = replace(model, views=(whole, *(replace(view, planes=b"") for view in others)))
    scene = Scene(whole.picture_size, Tools.ALL)
    recall(scene, damaged, Recall(model.names[0], 0b1111, bytes(LIGHT_BYTES), bytes(LIGHT_BYTES)))
    assert scene.banks[whole.slot] is scene.banks[whole.slot]
    assert [view.planes for view in stored_model(scene).views] == [whole.planes] + [b""] * len(
        others
    )
    with pytest.raises(ProtocolError, match="damaged"):
        scene.resolve(((others[0].slot, SHARES),))


@pytest.mark.parametrize(
    "change",
    [
        {"index": 999},
        {"detail": 41},
        {"bank": 7},
        {"state": b"1234"},
        {"serial": "1"},
        {"light": b""},
    ],
)
def test_a_file_with_a_true_checksum_and_a_false_view_is_refused(model, change):
    false = replace(model, views=(replace(model.views[0], **change),))
    with pytest.raises(ProtocolError, match="damaged"):
        StoredModel.from_bytes(false.to_bytes())


@pytest.mark.parametrize("change", [{"planes": b"\xff\xd8 no"}, {"bend": b"no"}, {"detail": 1}])
def test_a_view_whose_pixels_are_not_what_it_says_is_refused(model, change):
    face = next(view for view in model.views if view.slot.bank is Region.FACE)
    with pytest.raises(ProtocolError, match="damaged"):
        replace(face, **change).view(Rig(model.person))


def test_a_later_version_is_named_as_the_cause():
    body = SIGNATURE + b"\2"
    with pytest.raises(ProtocolError, match="later release"):
        StoredModel.from_bytes(body + hashlib.sha256(body).digest())


def test_a_damaged_file_is_passed_over_and_the_rest_are_for_their_owner(model, tmp_path, caplog):
    store = ModelStore(tmp_path / "models")
    store.keep(named(model, 1))
    store.keep(named(model, 2))
    first, second = sorted((tmp_path / "models").iterdir())
    second.write_bytes(second.read_bytes()[:-1])
    assert ModelStore(tmp_path / "models").names == (b"\1" * 8,)
    assert "damaged" in caplog.text
    assert os.name != "posix" or stat.S_IMODE(first.stat().st_mode) == 0o600


def test_many_calls_from_one_place_do_not_push_out_another(model, tmp_path):
    ModelStore(tmp_path).keep(named(model, 1))
    for number in range(2, 9):
        ModelStore(tmp_path).keep(named(model, number, origin=number - 1 if number > 2 else None))
    assert [name[0] for name in ModelStore(tmp_path).names] == [8, 7, 6, 1]
    assert len(list(tmp_path.iterdir())) == MOST_MODELS


def test_a_gain_multiplies_its_channel_and_leaves_the_matte():
    light = np.zeros((3, LIGHT_TERMS))
    light[0, 1] = np.log(1.5)
    image = relit(np.full((8, 8, 4), 84, np.uint8), Canvas(np.eye(3), (8, 8)), None, light)
    assert (image == (1.5 * (84 + BLACK) - BLACK, 84, 84, 84)).all()
