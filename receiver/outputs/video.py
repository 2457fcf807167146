"""A video file that keeps each frame, its size and its own time."""

from collections import deque
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Self

import av
import cv2
import numpy as np
from av import VideoFrame, VideoStream
from av.container import OutputContainer
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter

from protocol.errors import OutputError
from receiver.outputs.draft import Draft
from receiver.outputs.fitting import fitted
from receiver.outputs.sound_track import SoundTrack
from shared.frame import Frame, Picture
from shared.sound import Sound

TICK_S = Fraction(1, 90000)  # MPEG's clock, on which all the usual frame rates fall exactly
USUAL_RATE_FPS = Fraction(30)  # for a single frame
OPENING_FRAMES = 10  # held back to learn the frame rate, which a header must state
OPENING_SOUNDS = 3000  # kept until then: a minute of the shortest
BT601 = 6  # FFmpeg's AVCOL_SPC_SMPTE170M; untagged, players would guess from the size


@dataclass(frozen=True)
class Format:
    """How files with one suffix are written."""

    container: str
    codec: str
    options: dict[str, str]
    sound_codec: str | None


# No frame is held back or reordered, and the quality is such that our own flaws show.
X264 = {"preset": "ultrafast", "tune": "zerolatency", "crf": "14"}
VP9 = {"deadline": "realtime", "cpu-used": "8", "lag-in-frames": "0", "crf": "12", "b": "0"}
FORMATS = {
    ".mp4": Format("mp4", "libx264", X264, "aac"),
    ".mov": Format("mov", "libx264", X264, "aac"),
    ".mkv": Format("matroska", "libx264", X264, "aac"),
    ".webm": Format("webm", "libvpx-vp9", VP9, "libopus"),
    ".y4m": Format("yuv4mpegpipe", "rawvideo", {}, None),
}


class VideoFile:
    """Writes frames as they come. The first one sets the size; others are fitted into it.

    Until it is closed the video is a `Draft`, so a failure never costs an existing file.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self.frame_count = 0
        if self.path.suffix.lower() not in FORMATS:
            raise OutputError(
                f"{path} is not a kind of video that facewire writes; end its name with one of "
                + ", ".join(FORMATS)
            )
        self._format = FORMATS[self.path.suffix.lower()]
        self._draft = Draft(self.path)
        self._opening: list[Frame] = []
        self._opening_sounds: deque[Sound] = deque(maxlen=OPENING_SOUNDS)
        self._writer: _Writer | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        self.close(error)

    def write(self, frame: Frame) -> None:
        """Add a frame."""
        self.frame_count += 1
        try:
            if self._writer is not None:
                self._writer.write(frame)
                return
            self._opening.append(frame)
            if len(self._opening) == OPENING_FRAMES:
                self._start()
        except (av.FFmpegError, OSError) as error:
            raise self._failure(error) from None

    def write_sound(self, sound: Sound) -> None:
        """Add sound, in the order of its times and at most two seconds behind the frames."""
        if self._writer is None:
            self._opening_sounds.append(sound)
        elif self._writer.sound_track is not None:
            try:
                self._writer.sound_track.write(sound)
            except (av.FFmpegError, OSError) as error:
                raise self._failure(error) from None

    def close(self, error: BaseException | None = None) -> None:
        """Finish the file, if it has any frame. `error` is what ended the writing, if anything."""
        try:
            if self._opening:
                self._start()
            if self._writer is not None:
                self._writer.close()
        except (av.FFmpegError, OSError) as cause:
            error = self._failure(cause)
            raise error from None
        finally:
            self._draft.finish(error)

    def _start(self) -> None:
        frames, self._opening = self._opening, []
        self._writer = _Writer(self._draft.path, self._format, frames)
        while self._opening_sounds:
            self.write_sound(self._opening_sounds.popleft())
        for frame in frames:
            self._writer.write(frame)

    def _failure(self, error: av.FFmpegError | OSError) -> OutputError:
        return OutputError(f"cannot write {self.path} ({error.strerror}); check the free space")


def _frame_rate(frames: list[Frame]) -> Fraction:
    steps_s = np.diff([frame.time_s for frame in frames])
    usual_s = float(np.median(steps_s)) if len(steps_s) else 0.0
    regular_s = steps_s[np.abs(steps_s - usual_s) <= usual_s / 4]
    if usual_s <= 0 or not len(regular_s):
        return USUAL_RATE_FPS
    return Fraction(max(1, round(1 / float(regular_s.mean()))))


class _Writer:
    def __init__(self, path: Path, form: Format, opening: list[Frame]) -> None:
        self._container: OutputContainer = av.open(f"file:{path}", "w", format=form.container)
        rate_fps = _frame_rate(opening)
        self._is_raw = form.codec == "rawvideo"
        self._tick_s = 1 / rate_fps if self._is_raw else TICK_S
        stream = self._container.add_stream(form.codec, rate_fps, form.options)
        assert isinstance(stream, VideoStream)
        stream.height, stream.width = opening[0].picture.shape[:2]
        is_odd = stream.height % 2 or stream.width % 2  # H.264 cannot halve an odd side
        stream.pix_fmt = "yuv444p" if is_odd and form.codec == "libx264" else "yuv420p"
        stream.time_base = stream.codec_context.time_base = self._tick_s
        stream.codec_context.colorspace = BT601
        stream.codec_context.color_range = ColorRange.MPEG
        stream.thread_count = 1
        self._stream = stream
        self._duration = max(1, round(1 / rate_fps / self._tick_s))
        self._shortest = max(1, round(Fraction(1, 1000) / self._tick_s))  # Matroska's tick
        self._next_pts = 0
        self._reformatter = VideoReformatter()
        self.sound_track = (
            SoundTrack(self._container, form.sound_codec) if form.sound_codec else None
        )

    def write(self, frame: Frame) -> None:
        picture = fitted(frame.picture, self._stream.width, self._stream.height)
        converted = self._converted(np.ascontiguousarray(picture))
        converted.time_base = self._tick_s
        converted.pts = max(round(frame.time_s / self._tick_s), self._next_pts)
        self._next_pts = converted.pts + self._shortest
        self._mux(converted)
        if self.sound_track:
            self.sound_track.keep_up_with(frame.time_s)

    def close(self) -> None:
        with self._container:
            self._mux(None)
            if self.sound_track:
                self.sound_track.close()

    def _converted(self, picture: Picture) -> VideoFrame:
        if picture.shape[0] % 2 == picture.shape[1] % 2 == 0:  # OpenCV takes a third of the time
            planes = np.asarray(cv2.cvtColor(picture, cv2.COLOR_RGB2YUV_I420), np.uint8)
            return VideoFrame.from_numpy_buffer(planes, "yuv420p")
        return self._reformatter.reformat(
            VideoFrame.from_numpy_buffer(picture, "rgb24"),
            format=self._stream.pix_fmt,
            dst_colorspace=Colorspace.ITU601,
            dst_color_range=ColorRange.MPEG,
            threads=1,
        )

    def _mux(self, frame: VideoFrame | None) -> None:
        for packet in self._stream.encode(frame):
            packet.duration = self._duration
            self._container.mux(packet)
