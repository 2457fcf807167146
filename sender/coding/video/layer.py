"""Keeps some cells of the picture up to date as ordinary video, within a share of the budget."""

import math
from dataclasses import dataclass

import numpy as np

from protocol.bucket import TokenBucket
from protocol.entropy.cells import Cells
from protocol.limits import MAX_MESSAGE_BYTES
from protocol.picture.tools import Tools
from protocol.picture.video import VideoCoder, VideoUpdate
from sender.coding.bitstream import BitstreamWriter
from sender.coding.pyramid import Pyramid
from sender.coding.rate import tuning
from sender.coding.rate.video import (
    GAP_EXPONENT,
    OVERSPENDING_LOSS,
    SOFTENING_LEVEL_S,
    VideoRate,
    VideoSetting,
    blur_px,
)
from sender.coding.video.activity import Activity
from sender.coding.video.codecs import codec_for
from sender.coding.video.key_frames import code_still, start_stream
from sender.coding.video.stream import VideoStream
from shared.media.frame import Picture
from shared.scene.scene import Scene

FPS = (10.0, 15.0)  # with a sliver of the budget, and with plenty
FULL_FPS_KBPS = 14.0  # an AV1 frame takes 20 bytes to say nothing
BRIDGED_SHARE = 0.7  # of that, if the frames between are interpolated, or moved by the mesh
_BRIDGE_S = 0.06  # of waiting in a bundle, without which few can be interpolated
OVERDRAFT_S = 1.0  # of its share, that video may run ahead by for something new
SAVINGS_S = 1.0
KEY_FRAME_S = 1.0  # of the peak rate, at most: nothing moves while it is on its way
# From this peak rate, one that only makes a stream cheaper is too brief to be seen as a freeze.
BRIEF_KEY_FRAME_KBPS, BRIEF_KEY_FRAME_S = 30.0, 0.2
KEY_FRAME_SHARE = 0.8  # of the bytes in hand
_FEWEST_BYTES = 60
_LONGEST_WAIT_S = 0.3  # of a frame for the bytes that it needs
_LONGEST_MOVE_S = 0.3  # for which the mesh alone can stand in for video frames
_LATE = 1.25  # intervals
_STALEST_S = 1.5
_FROZEN_S = 0.3  # video this old is worse than the model, wherever that holds again
_MOST_BYTES = MAX_MESSAGE_BYTES - 1024  # leaves room for the cells
_KEPT_S = 3.0  # an idle stream is let go after this
_LIVELY_LEVELS = 1.5  # of activity
_HURRY_FRAMES, _HURRY_SHARE = 20, 0.6  # of recent frames that were short of time


@dataclass(frozen=True, eq=False)
class VideoRegion:
    """What video has to do in a frame."""

    cells: Cells
    share: float  # of the budget
    moves: bool = False  # whether the person's motion is sent with it


class VideoLayerEncoder:
    def __init__(self, scene: Scene, bitstream: BitstreamWriter) -> None:
        self.is_fresh = False  # whether the receiver has this very frame as video, all of it
        self.interval_s = 0.0  # between its frames, if the budget allows
        self._scene, self._bitstream = scene, bitstream
        self._codec = codec_for(scene.tools)
        self._coder = VideoCoder(scene.size, scene.tools)
        self._stream: VideoStream | None = None
        self._rate, self._activity = VideoRate(), Activity()
        self._share = TokenBucket(0, 0)  # bytes
        self._coded_s = self._shown_s = -math.inf
        self._hurry = 0.0
        self._is_cut = False  # whether the last frame of video shows what is gone
        # A frame that cannot be paid for yet, and its cells. Later ones lean on it.
        self._waiting: tuple[Cells, bytes] | None = None

    @property
    def is_waiting(self) -> bool:
        """Whether views have to leave the budget alone."""
        return self._waiting is not None

    @property
    def covers_all(self) -> bool:
        return bool(self._coder.cells.all())

    def note_time(self, has_time: bool) -> None:
        """A machine that is often late keeps a quicker codec, since a change costs a key frame."""
        self._hurry += ((not has_time) - self._hurry) / _HURRY_FRAMES
        if self._hurry > _HURRY_SHARE:
            self._codec = codec_for(self._scene.tools, is_hurried=True)

    def note_cut(self) -> None:
        self._is_cut = True

    def encode(self, pyramid: Pyramid, region: VideoRegion | None) -> None:
        """Keep some cells up to date, and give the others to the model."""
        self.is_fresh = False
        self._activity.note(pyramid)
        if region is None:
            self._rest(pyramid.time_s)
            return
        share, budget = self._share, self._bitstream.buffer.budget
        share.per_s = region.share * budget.bytes_per_s
        share.most = share.per_s * SAVINGS_S
        share.refill(self._bitstream.elapsed_s)
        fps = FPS[0] + min(share.per_s / 125 / FULL_FPS_KBPS, 1) * (FPS[1] - FPS[0])
        is_bridged = Tools.INTERPOLATION in self._scene.tools and budget.bundle_s > _BRIDGE_S
        if region.moves or (is_bridged and region.cells.all()):
            fps *= BRIDGED_SHARE
        self.interval_s = interval_s = 1 / fps
        if self._is_due(pyramid.time_s, region.cells, interval_s):
            self._code(pyramid, region, interval_s)
        if self._waiting and len(self._waiting[1]) <= self._spare_bytes:
            self.is_fresh = self._coded_s == pyramid.time_s and bool(region.cells.all())
            self._send(*self._waiting)
            self._waiting, self._shown_s = None, self._coded_s
        shown = self._coder.cells
        if pyramid.time_s - self._shown_s > _FROZEN_S and (shown & ~region.cells).any():
            self._send(shown & region.cells, b"")

    def send_still(self, picture: Picture) -> None:
        """Send a frame to cut views from, without showing it. It may not fit."""
        peak_bytes = (
            125 * (self._bitstream.buffer.budget.peak_kbps or math.inf) * tuning.STILL_PEAK_S
        )
        least, most = tuning.STILL_BYTES
        target_bytes = min(tuning.STILL_SHARE * self._bitstream.spare_bytes, peak_bytes, most)
        if target_bytes >= least and (payload := code_still(self._codec, picture, target_bytes)):
            self._stream, self._waiting, self.is_fresh = None, None, True
            self._send(self._coder.cells, payload)

    def _rest(self, time_s: float) -> None:
        self._share.level = 0.0
        if self._waiting or time_s - self._coded_s > _KEPT_S:
            self._stream = self._waiting = None
        if self._coder.cells.any():
            self._send(np.zeros_like(self._coder.cells), b"")

    def _is_due(self, time_s: float, cells: Cells, interval_s: float) -> bool:
        shown, share, bitstream = self._coder.cells, self._share, self._bitstream
        is_turn = time_s - self._coded_s > interval_s - bitstream.elapsed_s / 2
        is_turn &= share.level > -share.per_s * OVERDRAFT_S / (4 if cells.all() else 1)
        is_news = self._is_cut or (cells & ~shown).sum() > shown.sum()
        is_news &= cells.all() or share.level > -share.per_s * OVERDRAFT_S
        # Late is better than false: with no model at all, some video goes whatever the peak rate.
        is_urgent = cells.all() and (is_news or time_s - self._coded_s > _STALEST_S)
        is_able = not self._waiting and self._spare_bytes > (0 if cells.all() else self._reserve)
        return bool(is_able and (bitstream.buffer.burst > 0 or is_urgent) and (is_turn or is_news))

    def _code(self, pyramid: Pyramid, region: VideoRegion, interval_s: float) -> None:
        buffer, stream, self._is_cut = self._bitstream.buffer, self._stream, False
        elapsed_s, self._coded_s = pyramid.time_s - self._coded_s, pyramid.time_s
        width, height = self._scene.size
        usual = VideoSetting.usual(buffer.budget.bytes_per_s / 125, width * height)
        # Video that moves with the mesh loses less by leaving out frames than by any other means.
        is_dropping = region.moves and elapsed_s < _LONGEST_MOVE_S
        level_s = max(buffer.level_s, SOFTENING_LEVEL_S * is_dropping)
        is_slow = stream and type(stream.codec) is not self._codec and region.cells.all()
        if stream and not (is_slow or self._rate.wants_key_frame(stream.setting, usual, level_s)):
            is_fixed = region.cells.all() and not stream.codec.CAN_REQUANTISE
            blur = blur_px(level_s) if is_fixed else 0.0
            payload = stream.encode(pyramid.picture, region.cells, blur)
            share = 1 if region.cells.all() else region.share
            self._steer(stream, len(payload), share, min(elapsed_s, _STALEST_S), blur)
            patience = buffer.budget.bytes_per_s * _LONGEST_WAIT_S
            if len(payload) < min(self._spare_bytes + patience, _MOST_BYTES):
                self._waiting = (region.cells, payload)
                self._share.spend(len(payload))
                return
        if stream and elapsed_s < _STALEST_S:
            usual = self._rate.next_setting(stream.setting, usual)
        else:
            frame_bytes = min(region.share, 1) * interval_s * buffer.budget.bytes_per_s
            usual = usual.slowed_for(self._activity.levels, frame_bytes)
        self._start(pyramid, region.cells, usual)

    def _steer(
        self, stream: VideoStream, size: int, share: float, elapsed_s: float, blur: float
    ) -> None:
        per_s, interval_s = self._bitstream.buffer.budget.bytes_per_s, self.interval_s
        stretch = max(elapsed_s / interval_s, 1) ** GAP_EXPONENT
        target = max(share * interval_s * stretch * per_s, _FEWEST_BYTES / 2)
        if not stream.codec.CAN_REQUANTISE:
            late_s, overspent_s = max(elapsed_s - _LATE * interval_s, 0), size / per_s - elapsed_s
            lost_s = late_s + blur * interval_s + OVERSPENDING_LOSS * overspent_s
            self._rate.note(size, target, elapsed_s, lost_s)
            return
        self._rate.note(round(target), target, elapsed_s, 0.0)
        excess = math.log2(size / max(target + self._share.level / 8, _FEWEST_BYTES / 2))
        quantiser = stream.setting.cheaper(min(max(excess, -1), 2) / 3).quantiser  # damped
        stream.setting = VideoSetting(stream.setting.pixels, quantiser)
        stream.codec.quantiser = round(quantiser)

    def _start(self, pyramid: Pyramid, cells: Cells, setting: VideoSetting) -> None:
        """Begin a stream, with a key frame that can be paid for at once."""
        peak_kbps = self._bitstream.buffer.budget.peak_kbps or math.inf
        kbps = self._bitstream.buffer.budget.bytes_per_s / 125
        spare = self._spare_bytes * (KEY_FRAME_SHARE if cells.all() else 0.5) + _FEWEST_BYTES
        wait_s = KEY_FRAME_S
        if self._stream and self._rate.excess > 0 and peak_kbps > BRIEF_KEY_FRAME_KBPS:
            wait_s = BRIEF_KEY_FRAME_S
        most_bytes = min(spare, 125 * max(peak_kbps, kbps) * wait_s)
        is_lively = self._activity.levels > _LIVELY_LEVELS
        self._stream, payload = start_stream(
            self._codec, pyramid.picture, cells, setting, most_bytes, is_lively
        )
        self._waiting, self._rate = (cells, payload), VideoRate(len(payload) / 125 / kbps)
        self._share.spend(len(payload) / 3)

    def _send(self, cells: Cells, payload: bytes) -> None:
        update = VideoUpdate(self._bitstream.frame, cells, payload)
        self._bitstream.send(self._coder.write(update))
        if self._scene.tools & (Tools.VIDEO_VIEWS | Tools.MEMORY):
            self._scene.add_video(update)

    @property
    def _reserve(self) -> float:
        """What video for some cells leaves, in case all of them need it."""
        return tuning.VIDEO_RESERVE_S * self._bitstream.buffer.budget.bytes_per_s

    @property
    def _spare_bytes(self) -> float:
        return min(self._bitstream.spare_bytes - _FEWEST_BYTES, _MOST_BYTES)
