"""Whose model a face gets: the present one, a remembered one, or a new one."""

import math
from collections.abc import Sequence

from protocol.picture.tools import Tools
from sender.coding.memory.selection import RecallPlan, SharedModel, plan_recall
from sender.coding.modes.decision import ModeDecision
from sender.coding.person import PersonEncoder, StreamParts
from sender.coding.pyramid import Pyramid
from sender.tracking.face import Face
from shared.memory.recall import recall
from shared.model.rig import enrol

RECALL_INTERVAL_S = 5.0  # a trial of the remembered models holds the picture up
# A new model throws the banks away, so video stands in for a while in case the face is known after
# all: for this share of the time that the banks took to fill, and at most for so long.
DOUBT_SHARE, LONGEST_DOUBT_S = 0.1, 3.0
DOUBT_S_PER_CHANGE = 0.7  # at least, for each time that the face has seemed to be another already


class Enrolment:
    def __init__(
        self, parts: StreamParts, modes: ModeDecision, shared: Sequence[SharedModel]
    ) -> None:
        self.person: PersonEncoder | None = None
        self._parts, self._modes = parts, modes
        self._shared = shared if Tools.MEMORY | Tools.LARGE_BANKS in parts.scene.tools else ()
        self._tried_s = -math.inf
        self._enrolled_s, self._changes = 0.0, 0
        self._doubt_s = 0.0  # for which a face has been in sight, and unlike the model

    def model_of(
        self, pyramid: Pyramid, tracked: Face | None, face: Face | None
    ) -> PersonEncoder | None:
        """None if there is no `face` to model, or it needs a model that cannot be made yet."""
        person = self.person
        if person and tracked is None:
            person.is_unbroken = False
        if face is None:
            return None
        if person and person.recognises(pyramid, face):
            self._doubt_s = 0.0
            return person
        self._doubt_s += min(self._parts.bitstream.elapsed_s, 0.2)  # nothing was seen in a gap
        patience_s = min(DOUBT_SHARE * (pyramid.time_s - self._enrolled_s), LONGEST_DOUBT_S)
        patience_s = max(patience_s, min(DOUBT_S_PER_CHANGE * self._changes, LONGEST_DOUBT_S))
        if (person and self._doubt_s < patience_s) or not self._modes.may_enrol(
            face, pyramid.time_s
        ):
            return None
        self._doubt_s, self._modes.is_modelled = 0.0, False
        self._changes += person is not None
        self.person = self._enrol(pyramid, face)
        return self.person

    def _enrol(self, pyramid: Pyramid, face: Face) -> PersonEncoder:
        parts = self._parts
        parts.bitstream.close_bundle()  # the frames before this one still show the last person
        plan = self._plan_recall(pyramid, face)
        if plan is None:
            shape = enrol(face.shape)
            parts.bitstream.send(shape.to_bytes())
            parts.scene.enrol(shape)
            self._enrolled_s = pyramid.time_s
            return PersonEncoder(parts)
        parts.bitstream.send(plan.message.to_bytes())
        recall(parts.scene, plan.model, plan.message)
        parts.global_motion.start_at(plan.room, plan.light)
        self._enrolled_s = -math.inf
        person = PersonEncoder(parts, plan.stale)
        if person.is_open:
            person.estimate_motion(pyramid, face)
        return person

    def _plan_recall(self, pyramid: Pyramid, face: Face) -> RecallPlan | None:
        if not self._shared or pyramid.time_s < self._tried_s + RECALL_INTERVAL_S:
            return None
        self._tried_s = pyramid.time_s
        return plan_recall(self._shared, pyramid, face)
