"""The loop over one stream's frames: motion, then views and video, in the mode that was decided."""

from collections.abc import Sequence

from protocol.picture.lattice import Levels
from protocol.picture.packet import FULL_CONFIDENCE, PACKET_FIELDS, Packet, stamp
from protocol.picture.state import Mix, Region, Staging
from protocol.picture.tools import Tools
from sender.coding.bitstream import BitstreamWriter
from sender.coding.enrolment import Enrolment
from sender.coding.memory.selection import SharedModel
from sender.coding.modes.decision import ModeDecision
from sender.coding.person import PersonEncoder, StreamParts
from sender.coding.pyramid import Pyramid
from sender.coding.rate import tuning
from sender.coding.views.silhouette import Silhouettes
from sender.tracking.face import Face

_CONFIDENCE_SLACK = 24  # levels; smaller changes are not worth their bits in a bundle


class StreamEncoder:
    """Writes a FORMAT message, and all that follows it."""

    def __init__(
        self,
        size: tuple[int, int],
        tools: Tools,
        bitstream: BitstreamWriter,
        silhouettes: Silhouettes,
        shared: Sequence[SharedModel] = (),
    ) -> None:
        bitstream.open_stream(size, tools)
        parts = StreamParts.of(size, tools, bitstream, silhouettes)
        self.scene, self._rate, self._video = parts.scene, parts.rate, parts.video
        self._bitstream = bitstream
        self._modes = ModeDecision(size, tools, bitstream)
        self._enrolment = Enrolment(parts, self._modes, shared)
        self._confidence, self._was_found = 0, False

    @property
    def interval_s(self) -> float:
        """Between coded frames. Motion at half the rate looks as good, for half the work."""
        if Tools.INTERPOLATION not in self.scene.tools:
            return 0.0
        return self._video.interval_s if self._video.covers_all else 1 / tuning.MOTION_FPS

    def work_ahead(self) -> None:
        """Use the time of a frame that is skipped."""
        if person := self._enrolment.person:
            person.views.work_ahead()

    def note_cut(self) -> None:
        """What the coming frame lacks is not missing for a moment, but gone."""
        self._modes.note_cut()
        self._video.note_cut()

    def encode(self, pyramid: Pyramid, tracked: Face | None, refine: bool) -> None:
        bitstream, rate, modes = self._bitstream, self._rate, self._modes
        modes.weigh_budget()
        rate.update(
            bitstream.buffer,
            bitstream.motion_bytes,
            bitstream.elapsed_s,
            modes.is_modelled,
            modes.prefers_video,
        )
        face = modes.face_to_model(tracked, pyramid.time_s)
        person = self._enrolment.model_of(pyramid, tracked, face)
        self._video.is_fresh = False
        self._video.note_time(refine)
        if person and face:
            packet, staging = self._advance(pyramid, face, *person.quantise_motion(face))
            self._code_modelled(pyramid, face, person, refine)
        else:
            modes.note_unmodelled(face)
            resting = bitstream.lattice(rate.motion_quantiser).resting
            packet, staging = self._advance(pyramid, None, resting, {})
            if (last := self._enrolment.person) and not modes.is_modelled:
                last.lose()
                last.views.carry_on()
            self._code_video(pyramid)
        bitstream.end(packet, staging, rate.motion_quantiser, self.interval_s)

    def _code_modelled(
        self, pyramid: Pyramid, face: Face, person: PersonEncoder, refine: bool
    ) -> None:
        """Behind video, the model learns from it, and is not shown until it is right."""
        modes, video = self._modes, self._video
        is_hidden = modes.prefers_video or (not modes.is_modelled and video.covers_all)
        if is_hidden := is_hidden and Tools.VIDEO_VIEWS in self.scene.tools:
            self._code_video(pyramid)
            is_ready = person.learn_from_video(pyramid, face, refine and modes.prefers_video)
        else:
            is_ready = person.code_views(pyramid, face, refine and not video.is_waiting)
        if person.is_failing and not modes.prefers_video:
            modes.note_failure(pyramid.time_s)
        else:
            modes.is_modelled |= is_ready
        if not is_hidden:
            self._code_video(pyramid)

    def _code_video(self, pyramid: Pyramid) -> None:
        person = self._enrolment.person
        region = self._modes.video_region(person.monitor.occlusion if person else None)
        self._video.encode(pyramid, region)

    def _advance(
        self, pyramid: Pyramid, face: Face | None, levels: Levels, mixes: dict[Region, Mix]
    ) -> tuple[Packet, Staging]:
        """Move the scene to this frame."""
        found = face is not None or self._modes.is_modelled
        found |= self._was_found and not self._video.covers_all  # until video has come in its place
        self._was_found = found
        confidence = round(min(face.confidence, 1) * FULL_CONFIDENCE) if face else 0
        is_packed = self._bitstream.buffer.budget.kbps is not None
        if abs(confidence - self._confidence) > _CONFIDENCE_SLACK * is_packed:
            self._confidence = confidence
        values = tuple(levels.tolist())
        packet = Packet(stamp(pyramid.time_s), found, self._confidence, values[:PACKET_FIELDS])
        staging = Staging(values[PACKET_FIELDS:], mixes)
        self.scene.advance(pyramid.time_s, packet, staging)
        return packet, staging
