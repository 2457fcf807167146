"""One person's encoder: poses their model for each frame, then has its errors mended."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

from protocol.picture.lattice import Levels
from protocol.picture.state import FEATURES, Mix, Region
from protocol.picture.tools import Tools
from sender.coding.bitstream import BitstreamWriter
from sender.coding.modes import identity
from sender.coding.modes.monitor import ErrorMonitor
from sender.coding.modes.occlusion import UNCOVERED_CONFIDENCE, Occlusion
from sender.coding.motion.estimation import MotionEstimate, MotionEstimator
from sender.coding.motion.global_motion import GlobalMotion
from sender.coding.motion.quantising import nearest_levels, quantise_state
from sender.coding.pyramid import Pyramid
from sender.coding.rate import tuning
from sender.coding.rate.control import RateControl
from sender.coding.video.layer import VideoLayerEncoder
from sender.coding.views.planner import LAYERS, Planner
from sender.coding.views.scheduler import ViewScheduler
from sender.coding.views.silhouette import Silhouettes
from sender.tracking.face import Face
from shared.scene.scene import Scene

_STAND_IN_ERROR = 400.0  # what a painted eye or mouth counts as, so the person's own comes soon
_STARVED_LAMBDA = 1e9
_HEAD = {Region.HAIR, Region.FACE}
_SURROUNDINGS = {Region.ROOM, Region.BODY, Region.HAIR}


@dataclass(frozen=True, eq=False)
class StreamParts:
    """What lasts from one person to the next."""

    scene: Scene
    bitstream: BitstreamWriter
    rate: RateControl
    global_motion: GlobalMotion
    silhouettes: Silhouettes
    video: VideoLayerEncoder

    @classmethod
    def of(
        cls, size: tuple[int, int], tools: Tools, bitstream: BitstreamWriter, mattes: Silhouettes
    ) -> Self:
        scene = Scene(size, tools)
        video = VideoLayerEncoder(scene, bitstream)
        return cls(scene, bitstream, RateControl(), GlobalMotion(), mattes, video)


class PersonEncoder:
    """Of the person whom the scene has just enrolled or recalled."""

    def __init__(self, parts: StreamParts, stale: Collection[Region] = ()) -> None:
        """`stale` regions have remembered views that must be mended before they are shown."""
        scene = self._scene = parts.scene
        assert scene.rig
        self._bitstream, self._rate = parts.bitstream, parts.rate
        self._global_motion, self._video = parts.global_motion, parts.video
        self._estimator = MotionEstimator(scene, scene.rig)
        self._planner = Planner(scene, parts.rate)
        self.views = ViewScheduler(
            scene, parts.bitstream, self._planner, self._estimator, parts.silhouettes
        )
        self.monitor = ErrorMonitor(self._planner)
        self.is_unbroken = True  # whether it is surely the same face, however unlike its views
        self._first_mixes = scene.banks.usual_mixes()
        scene.mixes |= {region: scene.resolve(mix) for region, mix in self._first_mixes.items()}
        # The layers that the next opening must send anew, and those that it must mend.
        self._missing, self._stale = set(LAYERS) - set(scene.mixes), set(stale)
        if Region.FACE in self._missing:  # the last person may have hidden part of the room
            self._stale.add(Region.ROOM)
        self._estimate: MotionEstimate | None = None
        self._likeness: float | None = None  # in the frame before, if it had this face

    @property
    def is_open(self) -> bool:
        """Whether the receiver has a first picture of the person."""
        return Region.BODY in self._scene.mixes

    @property
    def is_failing(self) -> bool:
        """Whether the scene changes faster than views can follow."""
        is_lost = self._likeness is not None and self._likeness < identity.FAILING
        return is_lost or self.monitor.occlusion.is_overwhelming

    def lose(self) -> None:
        """The model has stopped following the face."""
        self._estimator.lose()
        self._likeness, self.views.is_slipping = None, False
        self.monitor.occlusion = Occlusion(knows_scene=True)

    def recognises(self, pyramid: Pyramid, face: Face) -> bool:
        """Lay the views on a frame. Returns False if its face may be somebody else's."""
        if self.monitor.room_mask is not None:
            self._global_motion.update(pyramid, self.monitor.room_mask)
        if not self.is_open:
            return True
        before, likeness = self._likeness, self.estimate_motion(pyramid, face)
        if before is not None and likeness <= before - identity.SUDDEN_FALL:
            if likeness < identity.SAME_PERSON:  # perhaps only a cut
                self.lose()
                likeness = self.estimate_motion(pyramid, face)
            self.is_unbroken = False
        self.is_unbroken |= likeness >= identity.SAME_PERSON
        return self.is_unbroken

    def estimate_motion(self, pyramid: Pyramid, face: Face) -> float:
        """Returns the likeness of the views to the face."""
        clear = self.monitor.occlusion.clear
        estimate = self._estimator.estimate(pyramid, face, self._global_motion, clear, self._lambda)
        self._estimate, self._likeness = estimate, identity.likeness(estimate.fit)
        self.views.is_slipping = self._likeness < identity.SAME_PERSON
        return self._likeness

    def quantise_motion(self, face: Face) -> tuple[Levels, dict[Region, Mix]]:
        """The frame's state as it is to be sent, and the mixes that change."""
        estimate, first_mixes, self._first_mixes = self._estimate, self._first_mixes, {}
        if estimate is None:
            return nearest_levels(self._estimator.guess(face, self._global_motion)), first_mixes
        fit, lattice = estimate.fit, self._bitstream.lattice(self._rate.motion_quantiser)
        mixes = first_mixes | estimate.mixes | self.views.writer.late_mixes()
        self._scene.banks.note_use(self._scene.mixes.values(), min(self._bitstream.elapsed_s, 0.2))
        if first_mixes:
            return nearest_levels(fit.state), mixes
        return quantise_state(fit.state, fit.curvature, lattice, self._lambda), mixes

    def code_views(self, pyramid: Pyramid, face: Face, refine: bool) -> bool:
        """Send the view that the picture needs most. Returns whether the model may be shown."""
        estimate, monitor = self._estimate, self.monitor
        if estimate is None or self._missing or self._stale:
            return self._open(pyramid)
        self._note_errors(estimate)
        plan = self.views.next_plan(refine)
        if plan or monitor.is_due(pyramid.time_s, estimate, self._global_motion.is_calm):
            monitor.look(pyramid, self._scene.basis(), face, estimate)
        if monitor.occlusion.is_new_scene:
            self._missing |= _SURROUNDINGS
        elif plan and not self.is_failing:
            self.views.begin(plan, pyramid, monitor.occlusion.clear)
        return True

    def learn_from_video(self, pyramid: Pyramid, face: Face, refine: bool) -> bool:
        """While all goes as video, fill the banks from it. Returns as `code_views` does."""
        estimate, monitor, video = self._estimate, self.monitor, self._scene.video.picture
        self.views.carry_on()
        if estimate:
            self._note_errors(estimate)
        if not self._video.is_fresh or video is None:
            return False
        if estimate and monitor.is_due(pyramid.time_s, estimate, is_room_calm=refine):
            monitor.look(pyramid, self._scene.basis(), face, estimate)
            if monitor.occlusion.is_new_scene:
                self._missing |= _SURROUNDINGS
            elif self.views.is_slipping and not refine and monitor.occlusion.clear is None:
                self._missing |= _HEAD if face.confidence > UNCOVERED_CONFIDENCE else set()
        if estimate is None or self._missing or self._stale:
            return self._open(pyramid)
        if refine and monitor.occlusion.clear is None:
            self.views.cut_from_video(pyramid, video)
        return True

    @property
    def _lambda(self) -> float:
        return _STARVED_LAMBDA if self._bitstream.is_starved else self._rate.motion_lambda

    def _open(self, pyramid: Pyramid) -> bool:
        """Send what is missing or stale at once. Returns whether that could be done."""
        self.views.carry_on()
        tools, spare = self._scene.tools, self._bitstream.spare_bytes
        cuts_views = Tools.AV1 | Tools.VIDEO_VIEWS in tools
        if not self.views.is_idle or spare < tuning.LEAST_OPENING_BYTES[cuts_views]:
            return False
        if cuts_views and self._missing & {Region.ROOM, Region.HAIR} and not self._video.is_fresh:
            is_known = Region.HAIR not in self._missing
            self._video.send_still(
                self.views.without_person(pyramid) if is_known else pyramid.picture
            )
        video = self._scene.video.picture if cuts_views and self._video.is_fresh else None
        if video is not None and self._rate.is_video:  # which mends for nothing
            self._missing |= self._stale
        self.monitor.start_again()
        self.views.open(pyramid, video, self._missing, self._stale - self._missing)
        if Region.FACE in self._missing:
            self._likeness = identity.SAME_PERSON
        self._missing, self._stale = set(LAYERS) - set(self._scene.mixes), set()
        return self.is_open

    def _note_errors(self, estimate: MotionEstimate) -> None:
        figure = estimate.figure
        for region, error in estimate.misses.items():
            if region in FEATURES:
                error += _STAND_IN_ERROR * figure.lack(region)
            coding_error = self._estimator.coding_error(figure, region)
            self._planner.note(region, error, coding_error, self._bitstream.elapsed_s)
