"""Frames in, messages out. It holds no socket, thread or clock."""

import cv2
import numpy as np

from protocol.enrolment import Format
from protocol.kinds import Kind, kind_of
from protocol.packet import FIELD_COUNT, FULL_CONFIDENCE, Packet, stamp
from protocol.staging import LIGHT, ROOM, SHARES, Region, Staging
from sender.budget import Budget
from sender.coding.backdrop import Backdrop
from sender.coding.banker import Banker
from sender.coding.cutting import Subject
from sender.coding.follower import Follower
from sender.coding.planner import Order, Planner
from sender.coding.rounding import nearest_levels, round_state
from sender.coding.sight import Sight
from sender.coding.silhouette import silhouette
from sender.coding.survey import Survey
from sender.coding.throttle import Throttle
from sender.coding.wire import Wire
from sender.reexamine import Reexaminer
from sender.tracking.choice import make_tracker
from sender.tracking.face import Tracker
from shared.figure import Figure
from shared.frame import Frame
from shared.rig import enrol
from shared.scene import Scene
from shared.view import PersonView


class Encoder:
    def __init__(self, budget: Budget = Budget(), tracker: Tracker | None = None) -> None:
        self.budget = budget
        self._tracker = Reexaminer(tracker or make_tracker())
        self._wire = Wire()
        self._scene = None
        self._follower = None
        self._throttle = Throttle()
        self._backdrop = Backdrop()
        self._room_mask = None
        self._surveyed_s = 0

    def encode(self, frame: Frame, refine: bool = True) -> list[bytes]:
        wire = self._wire
        time_s = wire.begin(frame.time_s, self.budget)
        sight = Sight(frame)
        if self._scene is None:
            wire.send(Format(*sight.size).to_bytes())
            self._scene = Scene(sight.size)
        scene, throttle = self._scene, self._throttle
        face = self._tracker.track(frame)
        throttle.update(wire.account, wire.motion_bytes, wire.elapsed_s, True)
        if self._room_mask is not None:
            self._backdrop.follow(sight, self._room_mask)
        grain, mixes, opening = throttle.grain, {}, False
        if face is None:
            levels = wire.lattice(grain).prediction
        elif self._follower is None:
            person = enrol(face.shape)
            wire.close_bundle()
            wire.send(person.to_bytes())
            scene.enrol(person)
            self._follower = Follower(scene, scene.rig)
            self._banker = Banker(scene, wire)
            self._planner = Planner(scene.size, throttle)
            levels = nearest_levels(self._follower.first_state(face, self._backdrop))
            opening = True
        else:
            followed = self._follower.follow(sight, face, self._backdrop, None, throttle.bit_price)
            fit = followed.fit
            lattice = wire.lattice(grain)
            levels = round_state(fit.state, fit.curvature, lattice, throttle.bit_price * (1e6 if wire.is_starved else 1))
            mixes = followed.mixes | self._banker.late_mixes()
            self._banker.note_shown(mixes)
            for region in Region:
                if region:
                    self._planner.note(region, followed.miss(region), wire.elapsed_s)
        levels = levels.tolist()
        packet = Packet(stamp(time_s), face is not None, FULL_CONFIDENCE, tuple(levels[:FIELD_COUNT]))
        staging = Staging(tuple(levels[FIELD_COUNT:]), mixes)
        scene.advance(time_s, packet, staging)
        kbps = self.budget.bytes_per_s / 125
        if opening:
            total = min(1400, wire.spare_bytes * 0.6)
            for order in self._planner.opening(face.pose.scale, kbps):
                self._make(sight, order, order.share * total, True)
        elif face:
            if time_s - self._surveyed_s > 0.09:
                survey = Survey.of(sight, scene.basis())
                on_room = survey.on_room
                self._planner.note(Region.ROOM, float((survey.misses**2 * on_room).mean()), time_s - self._surveyed_s)
                self._room_mask = cv2.resize(on_room.astype(np.uint8), sight.canvas.size, interpolation=cv2.INTER_NEAREST)
                self._surveyed_s = time_s
            if self._banker.carry_on():
                self._follower.restock()
            elif self._banker.is_free and refine and wire.spare_bytes > 100:
                if order := self._planner.next_order(face.pose.scale, kbps, wire.account.credit_s):
                    made = self._make(sight, order, order.share * wire.spare_bytes, False)
                    self._planner.settle(order, made.step_code)
        wire.end(packet, staging, grain)
        return wire.take()

    def _make(self, sight, order, most_bytes, at_once):
        basis, rig = self._scene.basis(), self._follower.rig
        vertices = basis.figure.vertices if basis.figure else rig.place(basis.state, rig.expression(basis.state))
        matte = silhouette(sight, basis.state, vertices, True) if order.region <= Region.FACE else None
        made = self._banker.make(Subject(sight, basis, rig, vertices, matte, None), order, most_bytes, at_once)
        if isinstance(made.view, PersonView):
            self._follower.remember(made.view, made.flaws, sight, None)
            self._follower.restock()
        return made

    def flush(self) -> list[bytes]:
        self._wire.close_bundle()
        return self._wire.take()

    def receive(self, message: bytes) -> list[bytes]:
        if kind_of(message) is Kind.REQUEST:
            self._wire.send(self._tracker.answer(message))
        return self._wire.take()
