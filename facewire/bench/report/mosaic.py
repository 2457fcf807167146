"""The source and each codec's picture in one video, so that they cannot drift apart."""

import io
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

import av
import cv2
import numpy as np
from av import VideoFrame, VideoStream

from facewire.bench.clip import on_screen
from receiver.outputs.coded_video import BT601
from shared.media.frame import Frame, Picture

TILE_PX = 480  # the longer side, at most
LABEL_PX = 26
MOST_COLUMNS = 3
LONGEST_S = 20.0  # about 5 MB of the page
TICK_S = Fraction(1, 1000)
X264 = {"preset": "veryfast", "crf": "18"}  # far finer than anything that it shows


def mosaic(
    videos: Mapping[str, Iterable[Frame]], times_s: Sequence[float], size: tuple[int, int]
) -> bytes:
    """An MP4 file of the videos, each under its label. `size` is the source's."""
    times_s = [time_s for time_s in times_s if time_s < LONGEST_S]
    scale = min(TILE_PX / max(size), 1)
    width, height = (max(2 * round(side * scale / 2), 2) for side in size)
    rows = math.ceil(len(videos) / MOST_COLUMNS)
    columns = math.ceil(len(videos) / rows)
    sheet = np.zeros((rows * (LABEL_PX + height), columns * width, 3), np.uint8)
    tiles = [
        _labelled_tile(sheet, label, divmod(place, columns), (width, height))
        for place, label in enumerate(videos)
    ]
    screens = [on_screen(video, times_s, size) for video in videos.values()]

    file = io.BytesIO()
    with av.open(file, "w", format="mp4") as container:
        stream = container.add_stream("libx264", options=X264)
        assert isinstance(stream, VideoStream)
        stream.height, stream.width = sheet.shape[:2]
        stream.time_base = stream.codec_context.time_base = TICK_S
        stream.codec_context.colorspace = BT601
        for time_s, *pictures in zip(times_s, *screens, strict=True):
            for tile, picture in zip(tiles, pictures, strict=True):
                tile[:] = cv2.resize(picture, (width, height), interpolation=cv2.INTER_AREA)
            frame = VideoFrame.from_ndarray(sheet, "rgb24")
            frame.pts, frame.time_base = round(time_s / TICK_S), TICK_S
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return file.getvalue()


def _labelled_tile(
    sheet: Picture, label: str, place: tuple[int, int], size: tuple[int, int]
) -> Picture:
    """Write a label on the sheet, and return the part under it."""
    (row, column), (width, height) = place, size
    left, top = column * width, row * (LABEL_PX + height) + LABEL_PX
    font = cv2.FONT_HERSHEY_SIMPLEX
    cv2.putText(sheet, label, (left + 6, top - 8), font, 0.55, (255, 255, 255), 1, cv2.LINE_AA)
    return sheet[top : top + height, left : left + width]
