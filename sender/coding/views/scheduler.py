"""Spreads the work and the bytes of views over frames, so that none is late or over budget."""

import math
from collections.abc import Collection, Generator, Iterator
from dataclasses import replace

import cv2
import numpy as np

from protocol.bucket import TokenBucket
from protocol.picture.packet import pose_of
from protocol.picture.points import Floats
from protocol.picture.state import FEATURES, Region
from sender.coding.bitstream import BitstreamWriter
from sender.coding.motion.estimation import MotionEstimator
from sender.coding.pyramid import Pyramid
from sender.coding.rate import tuning
from sender.coding.views.encoder import Source, ViewEncoder
from sender.coding.views.planner import Planner, ViewPlan
from sender.coding.views.silhouette import Silhouettes
from sender.coding.views.writer import CodedView, ViewWriter
from shared.maths.inpainting import continued
from shared.maths.ramp import ramp
from shared.media.frame import Picture
from shared.render.texture import blend_in
from shared.scene.scene import Scene

_INSIDE_MATTE = 140
_ROOMY_FRAME_S = 0.06  # between frames: time enough to make any view


class ViewScheduler:
    def __init__(
        self,
        scene: Scene,
        bitstream: BitstreamWriter,
        planner: Planner,
        estimator: MotionEstimator,
        silhouettes: Silhouettes,
    ) -> None:
        self.writer = ViewWriter(scene, bitstream)
        self.is_slipping = False  # whether the face needs a view before all else
        self._scene, self._bitstream, self._planner = scene, bitstream, planner
        self._estimator, self._silhouettes = estimator, silhouettes
        self._job: Iterator[bool] | None = None  # a view that takes several frames to code
        self._may_work_ahead = False  # as the job yields: whether its next step sends nothing
        self._has_given_way = False
        self._room_s = 0.0  # when the room was last cut from video
        self._room_plan: ViewPlan | None = None  # that waits for the hair's view
        self._learning = TokenBucket(0, math.inf)  # bytes, for views from video

    @property
    def is_idle(self) -> bool:
        return self._job is None and self.writer.is_idle

    def open(
        self,
        pyramid: Pyramid,
        video: Picture | None,
        missing: Collection[Region],
        stale: Collection[Region],
    ) -> None:
        """Send at once the layers that the receiver lacks, from `video` if it has the frame."""
        (least, most), spare = tuning.OPENING_BYTES, self._bitstream.spare_bytes
        most_bytes = min(max(tuning.OPENING_SHARE * spare, least), most, spare)
        matte = self._source(pyramid, None, None, with_matte=True).matte
        plans = self._planner.opening(missing, self._span_px)
        plans += [self._planner.repair(region, self._span_px) for region in sorted(stale)]
        if video is not None:  # the room is what the person's matte leaves of it
            plans.sort(key=lambda plan: plan.region is Region.ROOM)
        shares_left = sum(tuning.VIEWS[plan.region].opening_share for plan in plans)
        for plan in plans:
            share = tuning.VIEWS[plan.region].opening_share
            basis = video if plan.region in missing else None
            source = replace(self._source(pyramid, None, basis, with_matte=False), matte=matte)
            limit = most_bytes * (share / shares_left if basis is None else 0.5)
            plan = replace(plan, codes_colour=basis is None)
            most_bytes -= self._code_now(source, plan, limit, at_once=True)
            shares_left -= share

    def cut_from_video(self, pyramid: Pyramid, video: Picture) -> None:
        """Take the view that the banks lack most. Only its shape costs bytes."""
        learning, budget = self._learning, self._bitstream.buffer.budget
        learning.per_s = tuning.LEARNING_SHARE * budget.bytes_per_s
        learning.most = learning.per_s * tuning.LEARNING_SAVINGS_S
        has_funds = learning.at(pyramid.time_s).level > 0

        def may(region: Region) -> bool:
            is_funded = region in FEATURES or (has_funds and region is not Region.ROOM)
            return is_funded and self._can_afford(region)

        plan: ViewPlan | None
        if self._room_plan and self.is_idle:  # the room is what a fresh outline leaves
            plan, self._room_plan = self._room_plan, None
        elif may(Region.HAIR) and pyramid.time_s > self._room_s + tuning.ROOM_LEARNING_S:
            self._room_s = pyramid.time_s
            self._room_plan, plan = self._planner.opening([Region.ROOM, Region.HAIR], self._span_px)
        elif not (plan := self._planner.next_plan(self._span_px, may)):
            return
        plan = replace(plan, codes_colour=False)
        source = self._source(pyramid, None, video, with_matte=plan.region not in FEATURES)
        if plan.region in FEATURES:
            size = self._code_now(source, plan, self._most_bytes(plan.region), at_once=True)
            learning.spend(size)
        else:
            self.writer.announce(plan.region)
            self._job, self._may_work_ahead = self._learn_slowly(source, plan), True

    def without_person(self, pyramid: Pyramid) -> Picture:
        """The frame, for a still from which only the room will be cut."""
        matte = self._source(pyramid, None, None, with_matte=True).matte
        assert matte is not None
        smooth = continued(pyramid.thumbnail, (matte < _INSIDE_MATTE).astype(np.float32))
        picture, share = pyramid.picture.copy(), ramp(matte.astype(np.float32), _INSIDE_MATTE, 255)
        large = np.asarray(cv2.resize(smooth, pyramid.size), np.uint8)
        blend_in(picture, large, np.asarray(cv2.resize(share, pyramid.size), np.float32))
        return picture

    def carry_on(self) -> None:
        """Go on with a view that takes several frames to code, or to send."""
        self._send_on()
        self._code_on()

    def work_ahead(self) -> None:
        """Use the time of a frame that is skipped."""
        if self._may_work_ahead:
            self._code_on()

    def next_plan(self, refine: bool) -> ViewPlan | None:
        """A plan for a new view, or else a step of the job under way: both would be too slow.

        The job gives way to eyes, mouth and a late machine, but never for two frames running.
        """
        self._send_on()
        may_give_way = not self._has_given_way
        may_plan = refine and may_give_way
        plan = self._planner.next_plan(self._span_px, self._can_afford) if may_plan else None
        gives_way = may_give_way and (plan is not None or not refine)
        self._has_given_way = gives_way and self._job is not None
        if not gives_way:
            self._code_on()
        return plan

    def begin(self, plan: ViewPlan, pyramid: Pyramid, clear: Floats | None) -> None:
        source = self._source(pyramid, clear, None, with_matte=plan.region not in FEATURES)
        if plan.region in FEATURES or plan.is_urgent or self._bitstream.elapsed_s > _ROOMY_FRAME_S:
            self._code_now(source, plan, self._most_bytes(plan.region), at_once=False)
            return
        self.writer.announce(plan.region)
        self._job = self._code_slowly(source, plan)
        if plan.region is Region.FACE:
            self._code_on()

    @property
    def _span_px(self) -> float:
        return pose_of(self._scene.basis().state).scale

    def _send_on(self) -> None:
        if (region := self.writer.carry_on()) is not None:
            self._estimator.restock(region)

    def _code_on(self) -> None:
        try:
            self._may_work_ahead = next(self._job) if self._job else False
        except StopIteration:
            self._job, self._may_work_ahead = None, False

    def _most_bytes(self, region: Region) -> float:
        """Eyes, mouth and a slipping face may take what the other regions have to leave."""
        is_pressing = region in FEATURES or (region is Region.FACE and self.is_slipping)
        is_pressing |= self._planner.is_urged(region)
        reserve_s = tuning.PRESSING_RESERVE_S if is_pressing else tuning.RESERVE_S
        reserve = reserve_s * self._bitstream.buffer.budget.bytes_per_s
        return tuning.VIEW_SHARE * (self._bitstream.spare_bytes - reserve)

    def _can_afford(self, region: Region) -> bool:
        is_saving = self.is_slipping and self._bitstream.buffer.level_s <= tuning.SAVING_LEVEL_S
        if is_saving and region is not Region.FACE and not self._planner.is_urged(region):
            return False
        is_free = self.writer.is_free and (region in FEATURES or not self._job)
        return is_free and self._most_bytes(region) > tuning.FEWEST_VIEW_BYTES

    def _source(
        self, pyramid: Pyramid, clear: Floats | None, video: Picture | None, with_matte: bool
    ) -> Source:
        basis, rig = self._scene.basis(), self._estimator.rig
        figure, state = basis.figure, basis.state
        vertices = figure.vertices if figure else rig.place(state, rig.expression(state))
        matte = self._silhouettes.of(pyramid, state, vertices) if with_matte else None
        return Source(self._scene.tools, pyramid, basis, rig, vertices, matte, clear, video)

    def _code_now(self, source: Source, plan: ViewPlan, most_bytes: float, at_once: bool) -> int:
        """Returns the bytes that the view takes."""
        encoder = ViewEncoder(source, plan)
        encoder.analyse()
        return self._settle(source, plan, self.writer.write(encoder, plan, most_bytes, at_once))

    def _learn_slowly(self, source: Source, plan: ViewPlan) -> Iterator[bool]:
        size = yield from self._code_slowly(source, plan)
        self._learning.spend(size + tuning.LEARNING_BYTES_PER_PX * plan.span_px**2)

    def _code_slowly(self, source: Source, plan: ViewPlan) -> Generator[bool, None, int]:
        """A large view is four frames' work, but a face on show only two: it goes stale quickly."""
        is_pressing = plan.region is Region.FACE and source.video is None
        encoder = ViewEncoder(source, plan)
        yield not is_pressing
        encoder.analyse()
        if not is_pressing:
            yield False
        while not self.writer.is_idle:
            yield False
        coded = self.writer.write(encoder, plan, self._most_bytes(plan.region), at_once=False)
        return self._settle(source, plan, coded)

    def _settle(self, source: Source, plan: ViewPlan, coded: CodedView) -> int:
        self._planner.settle(plan, coded.quantiser, coded.coding_errors)
        if coded.person:
            self._estimator.remember(
                coded.person, coded.coding_errors, source.pyramid, source.clear
            )
            if self.writer.is_idle:
                self._estimator.restock(plan.region)
        return coded.size
