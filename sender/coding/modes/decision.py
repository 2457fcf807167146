"""The mode decision: whether a frame is modelled, and which of its cells go as video.

The model is the cheaper way to a good picture on a thin link, for as long as it can follow the
scene. Video is on a wide one, and wherever the model would show something false.
"""

import math

import numpy as np

from protocol.picture.tools import Tools
from protocol.picture.video import cell_grid
from sender.coding.bitstream import BitstreamWriter
from sender.coding.modes.occlusion import Occlusion
from sender.coding.modes.presence import Presence
from sender.coding.rate import tuning
from sender.coding.rate.control import motion_kbps
from sender.coding.video.layer import VideoRegion
from sender.tracking.face import Face


class ModeDecision:
    def __init__(self, size: tuple[int, int], tools: Tools, bitstream: BitstreamWriter) -> None:
        self.prefers_video = False  # by the budget, even where the model would hold
        self.is_modelled = False  # whether the model follows the person, and is fit to be shown
        self._has_av1 = Tools.AV1 | Tools.VIDEO_VIEWS in tools
        self._enrolment_bytes = tuning.LEAST_OPENING_BYTES[self._has_av1] + tuning.PERSON_BYTES
        self._everything = np.ones(cell_grid(size)[::-1], bool)
        self._bitstream = bitstream
        self._presence = Presence()
        self._shown_s = 0.0  # for how long it has been
        self._is_trying = False  # to bring the model back
        self._other_mode_s = math.inf  # for how long the budget has suited the other mode
        self._failed_s, self._rest_s = -math.inf, 0.0  # when the model last failed, and its rest

    def weigh_budget(self) -> None:
        self._shown_s = (self._shown_s + self._bitstream.elapsed_s) * self.is_modelled
        kbps = self._bitstream.buffer.budget.kbps or 0  # plain packets always show the model
        least = tuning.VIDEO_UNTIL_KBPS if self.prefers_video else tuning.VIDEO_FROM_KBPS
        if (self._has_av1 and kbps >= least) == self.prefers_video:
            self._other_mode_s = 0.0
            return
        self._other_mode_s += self._bitstream.elapsed_s
        has_fallen = self.prefers_video and kbps < tuning.VIDEO_AT_LEAST_KBPS
        if has_fallen or self._other_mode_s > tuning.MODE_DWELL_S:
            self.prefers_video, self._other_mode_s = not self.prefers_video, 0.0

    def face_to_model(self, tracked: Face | None, time_s: float) -> Face | None:
        face = self._presence.usable(tracked, time_s)
        is_rested = time_s >= self._failed_s + self._rest_s
        is_funded = self._bitstream.buffer.level_s > tuning.RETURN_LEVEL_S or self._is_trying
        is_funded |= time_s > self._failed_s + self._rest_s + tuning.RELAPSE_S * 2
        usable = (
            face if is_rested and (self.is_modelled or self.prefers_video or is_funded) else None
        )
        self._is_trying = usable is not None and self._bitstream.buffer.level_s > tuning.RESERVE_S
        return usable

    def may_enrol(self, face: Face, time_s: float) -> bool:
        """Whether a new model of this face can be paid for, and would be good."""
        is_affordable = self._bitstream.spare_bytes > self._enrolment_bytes
        return is_affordable and self._presence.may_enrol(face, time_s)

    def note_failure(self, time_s: float) -> None:
        """The model cannot follow the scene. It rests, the longer the sooner it relapses."""
        least, most = tuning.MODEL_REST_S
        is_relapse = time_s < self._failed_s + self._rest_s + tuning.RELAPSE_S
        factor = (
            2 if self.is_modelled else 1.3
        )  # a try behind video costs little, and shows nothing
        self._rest_s = min(factor * self._rest_s, most) if is_relapse else least
        if self.is_modelled and self._shown_s < tuning.SHORT_LIFE_S:
            self._rest_s = max(self._rest_s, tuning.SHORT_LIVED_REST_S)
        self._failed_s, self.is_modelled = time_s, False

    def note_cut(self) -> None:
        self._presence.end_grace()

    def note_unmodelled(self, face: Face | None) -> None:
        """A face that is missing for a moment keeps its model on show."""
        self.is_modelled &= self._presence.is_present and not face

    def video_region(self, occlusion: Occlusion | None) -> VideoRegion | None:
        """What the model does not show."""
        if self.prefers_video or not self.is_modelled or not occlusion:
            buffer = self._bitstream.buffer
            saving_s = tuning.SAVING_FACTOR * self._enrolment_bytes / buffer.budget.bytes_per_s
            surplus_s = buffer.level_s - max(tuning.VIDEO_LEVEL_S, saving_s)
            share = max(1 + surplus_s / tuning.LEVELLING_S, tuning.LEAST_VIDEO_SHARE)
            return VideoRegion(self._everything, share, self.prefers_video and self.is_modelled)
        if occlusion.cells is None:
            return None
        kbps = self._bitstream.buffer.budget.bytes_per_s / 125
        share = tuning.BESIDE_FACE_SHARE + tuning.ON_FACE_SHARE * occlusion.face_share
        return VideoRegion(occlusion.cells, min(share, 1) * (1 - motion_kbps(kbps, False) / kbps))
