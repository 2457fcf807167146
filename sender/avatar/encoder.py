"""Frames in, an avatar and its motion out. A frame's pixels are measured, and never sent.

The packets do not carry the speaker's proportions either: they are those of the average face,
making the same expression.
"""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from protocol.picture.lattice import MOTION_STEPS
from protocol.picture.packet import (
    EYE_RATIO,
    FULL_CONFIDENCE,
    GAZE,
    PACKET_FIELDS,
    POINTS,
    Packet,
    stamp,
)
from protocol.picture.points import Floats
from protocol.picture.state import STEP, ZERO, Staging
from protocol.picture.tools import Tools
from sender.avatar.delivery import Delivery
from sender.avatar.training.front import front_view
from sender.avatar.training.views import ViewMotor
from sender.budget import Budget
from sender.coding.bitstream import BitstreamWriter
from sender.coding.motion.quantising import nearest_levels, quantise_state
from sender.sources.upright import check_size
from sender.tracking.choice import make_tracker
from sender.tracking.face import Face, Tracker
from shared.avatar.expression import INNER_LOWER, INNER_UPPER, Expression, Neutral, Speaker
from shared.avatar.likeness import Likeness
from shared.avatar.model import VIEW_SPAN_PX, Avatar
from shared.avatar.substitution import Dressed
from shared.media.frame import Frame
from shared.memory.file import StoredModel
from shared.scene.moment import Moment

MOTION_SHARE = 0.6  # of the budget, while the avatar is still on its way
_DEBT_MEMORY_S = 1.0
_LAMBDA = 0.05  # in squared tolerances, at the usual grain


class AvatarEncoder:
    """Stands in for `sender.encoder.Encoder`."""

    def __init__(
        self, avatar: Avatar, budget: Budget | None = None, tracker: Tracker | None = None
    ) -> None:
        self.budget = budget or Budget()
        self.tools = Tools.NONE  # an avatar needs none
        self._tracker = tracker or make_tracker()
        self._bitstream = BitstreamWriter()
        self._delivery = Delivery(avatar)
        self._speaker = Speaker()
        self._avatar = avatar
        self._views = ViewMotor(avatar.views) if avatar.views else None
        self._size: tuple[int, int] | None = None
        self._last: tuple[float, Packet] | None = None
        self._motion_bytes = 0
        self._debt_s = 0.0

    def recall_from(self, models: Iterable[StoredModel], offered: Sequence[bytes]) -> None:
        """Nothing: an avatar shows no view of the person, and leaves none to remember."""

    def model(self) -> StoredModel | None:
        return None

    def encode(self, frame: Frame, refine: bool = True) -> list[bytes]:
        """The messages that this frame makes due. Without `refine`, no sharper copy is begun."""
        bitstream = self._bitstream
        if self._size is None:
            bitstream.buffer.earn(self.budget, 0)
            height, width = frame.picture.shape[:2]
            check_size(width, height, "the picture")
            self._size = (width, height)
            bitstream.open_stream(self._size, Tools.NONE)
        time_s = bitstream.begin(frame.time_s, self.budget)
        player = Neutral.average(self._size)
        self._delivery.carry_on(bitstream, refine)

        face, quantiser = self._tracker.track(frame), self._quantiser()
        lattice = bitstream.lattice(quantiser)
        if face is None:
            levels = lattice.prediction
        else:
            state = ZERO.copy()
            state[:PACKET_FIELDS] = player.values(self._expression(frame, face, time_s))
            if not quantiser:
                levels = nearest_levels(state)
            else:
                price = (
                    np.inf if bitstream.is_starved else _LAMBDA * (MOTION_STEPS[quantiser] / 8) ** 2
                )
                levels = quantise_state(state, _curvature(player), lattice, price)
        packet = Packet(
            stamp(time_s), face is not None, FULL_CONFIDENCE, tuple(levels[:PACKET_FIELDS].tolist())
        )
        bitstream.end(packet, Staging(), quantiser)
        self._last = (time_s, packet)
        return bitstream.take()

    def moment(self) -> Moment | None:
        """The last frame as the far end will see it, once it has the sharpest copy."""
        if self._last is None or self._size is None:
            return None
        time_s, packet = self._last
        player = Neutral.average(self._size)
        return Dressed.of(time_s, packet, self._size, self._likeness, player, packet.found)

    def flush(self) -> list[bytes]:
        """The frames that are waiting for a bundle to fill."""
        self._bitstream.close_bundle()
        return self._bitstream.take()

    def restart(self) -> None:
        """Begin a new stream with the next frame, within the same budget. Call `flush` first."""
        self._bitstream, self._size = BitstreamWriter(self._bitstream.buffer), None
        self._delivery, self._motion_bytes = Delivery(self._avatar), 0

    def receive(self, message: bytes) -> list[bytes]:
        """Nothing: the far end cannot ask about a face that it has not been shown."""
        return []

    @functools.cached_property
    def _likeness(self) -> Likeness:
        return Likeness(self._avatar)

    def _expression(self, frame: Frame, face: Face, time_s: float) -> Expression:
        packet = face.packet(time_s)
        tracked = self._speaker.learn(packet, time_s).expression(packet.values)
        if self._views is None:
            return tracked
        return self._views.expression(front_view(frame.picture, face.pose, VIEW_SPAN_PX), tracked)

    def _quantiser(self) -> int:
        """Coarser for as long as motion spends more than its share."""
        if self.budget.kbps is None:
            return 0
        bitstream = self._bitstream
        share = 0.95 if self._delivery.is_done else MOTION_SHARE
        spent_s = (bitstream.motion_bytes - self._motion_bytes) / (share * self.budget.bytes_per_s)
        self._motion_bytes = bitstream.motion_bytes
        self._debt_s = float(
            np.clip(self._debt_s + spent_s - bitstream.elapsed_s, 0, _DEBT_MEMORY_S)
        )
        return 1 + round(self._debt_s / _DEBT_MEMORY_S * (len(MOTION_STEPS) - 2))


def _curvature(player: Neutral) -> Floats:
    """How much each error shows, from the tolerance for it. The gap between the lips shows most."""
    pixel = 0.012 * 2 ** player.place[2]
    tolerance = STEP.copy()
    tolerance[:6] = 0.7, 0.7, 0.5, pixel, pixel, 0.02
    tolerance[POINTS], tolerance[GAZE], tolerance[EYE_RATIO] = 0.025, 0.04, 0.03
    gap = np.zeros(len(STEP))
    gap[POINTS].reshape(-1, 2)[[INNER_UPPER, INNER_LOWER], 1] = np.array([-1, 1]) / 0.01
    return np.asarray(np.diag(tolerance**-2.0) + np.outer(gap, gap))
