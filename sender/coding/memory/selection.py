"""Tries the models that both ends have on a frame, and keeps of the best only what still fits."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from protocol.picture.memory import LIGHT_BYTES, Recall
from protocol.picture.points import Floats
from protocol.picture.state import FEATURES, LIGHT, ROOM, Region
from protocol.picture.tools import Tools
from sender.coding.memory.comparison import Comparison
from sender.coding.memory.registration import find_room
from sender.coding.modes import identity
from sender.coding.motion.estimation import MotionEstimator
from sender.coding.motion.global_motion import GlobalMotion
from sender.coding.pyramid import Pyramid
from sender.coding.views.planner import LAYERS
from sender.tracking.face import Face
from shared.memory.file import StoredModel
from shared.memory.recall import recall
from shared.memory.relighting import levels_of
from shared.model.rig import Rig
from shared.render.canvas import Canvas
from shared.scene.moment import Moment
from shared.scene.room import room_motion, room_values
from shared.scene.scene import Scene
from shared.scene.view import View

MOST_TRIALS = 2  # each takes a few tenths of a second
# The share of a region that may look wrong. Beyond the first it is mended before it is shown, and
# beyond the second its bank is not taken.
MENDED_SHARE, MOST_WRONG_SHARE = 0.03, 0.2
MENDED_ROOM_SHARE = 0.015  # lower, since what is wrong in a room stays where it is


@dataclass(frozen=True, eq=False)
class SharedModel:
    """One that the receiver has too, under this name."""

    model: StoredModel
    name: bytes


@dataclass(frozen=True, eq=False)
class RecallPlan:
    model: StoredModel
    message: Recall
    room: Floats  # the ROOM values, and the first three LIGHT values, at which the call goes on
    light: Floats
    stale: tuple[Region, ...]  # taken, but not fit to be shown as they are


def shared_models(ours: Iterable[StoredModel], offered: Sequence[bytes]) -> list[SharedModel]:
    pairs = ((model, [name for name in model.names if name in offered]) for model in ours)
    return [SharedModel(model, names[0]) for model, names in pairs if names]


def plan_recall(shared: Iterable[SharedModel], pyramid: Pyramid, face: Face) -> RecallPlan | None:
    """None if none of them is of this face."""
    placed = [(each, *_place(each, pyramid)) for each in shared]
    placed.sort(key=lambda trial: not trial[2])  # the newest of this room first
    trials = (_try(each, room, pyramid, face) for each, room, _ in placed[:MOST_TRIALS])
    return next(filter(None, trials), None)


def _place(shared: SharedModel, pyramid: Pyramid) -> tuple[Floats, bool]:
    """The ROOM values that lay its plate on the frame, and whether its features were found."""
    for stored in shared.model.views_at(shared.name):
        if stored.slot.bank is Region.ROOM:
            plate = stored.view(Rig.average())
            found = find_room(plate, pyramid)
            motion = (
                Canvas.over(stored.picture_size, pyramid.size).matrix if found is None else found
            )
            then = room_motion(plate.state[ROOM], pyramid.size)
            return room_values(motion @ then, pyramid.size), found is not None
    return np.zeros(4), False


def _try(shared: SharedModel, room: Floats, pyramid: Pyramid, face: Face) -> RecallPlan | None:
    message = Recall(shared.name, _bits(LAYERS), bytes(LIGHT_BYTES), bytes(LIGHT_BYTES))
    scene = Scene(pyramid.size, Tools.ALL)
    recall(scene, shared.model, message)
    scene.mixes |= {region: scene.resolve(mix) for region, mix in scene.banks.usual_mixes().items()}
    if not (scene.rig and all(region in scene.mixes for region in LAYERS)):
        return None
    plate: View = next(iter(scene.mixes[Region.ROOM]))
    global_motion, estimator = GlobalMotion(), MotionEstimator(scene, scene.rig)
    global_motion.start_at(room, plate.state[LIGHT][:3].copy())
    estimate = estimator.estimate(pyramid, face, global_motion, None, 0.0)
    if identity.likeness(estimate.fit) < identity.SAME_PERSON:
        return None
    state, figure = estimate.fit.state, estimate.figure
    moment = Moment(0.0, face.packet(0.0), pyramid.size, state, scene.mixes[Region.ROOM], figure)
    kept, lights, stale = _what_fits(Comparison(pyramid, moment))
    message = replace(message, banks=_bits(kept), person_light=lights[0], room_light=lights[1])
    return RecallPlan(shared.model, message, room, global_motion.light, stale)


def _what_fits(comparison: Comparison) -> tuple[list[Region], list[bytes], tuple[Region, ...]]:
    """Views of the hair show the collar too, so they stand or fall with the body's.

    If a first picture is needed anyway, a face that fits badly is better cut from that than mended.
    """
    outer = (Region.BODY, Region.HAIR)
    person, room = comparison.light(Region.FACE, *outer), comparison.light(Region.ROOM)
    wrong = {region: comparison.wrong_share(region, person) for region in outer}
    wrong[Region.ROOM] = comparison.wrong_share(Region.ROOM, room)
    kept = [Region.FACE, *FEATURES]
    if max(wrong[region] for region in outer) < MOST_WRONG_SHARE:
        kept += outer
    else:
        person = comparison.light(Region.FACE)
    kept += [Region.ROOM] * (wrong[Region.ROOM] < MOST_WRONG_SHARE)
    wrong[Region.FACE] = comparison.wrong_share(Region.FACE, person)
    if wrong[Region.FACE] > MENDED_SHARE and not set(LAYERS) <= set(kept):
        kept = [region for region in kept if region in (Region.ROOM, *FEATURES)]
    stale = tuple(
        r
        for r in LAYERS
        if r in kept and wrong[r] > (MENDED_ROOM_SHARE if r is Region.ROOM else MENDED_SHARE)
    )
    return kept, [levels_of(person), levels_of(room)], stale


def _bits(regions: Iterable[Region]) -> int:
    return sum(1 << region for region in regions)
