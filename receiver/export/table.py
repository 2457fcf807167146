"""CSV: a row for each frame, with the head's pose and the weight of each named shape."""

import csv
import io
from dataclasses import astuple

from receiver.export.performance import Beat
from receiver.export.shapes import SHAPES, weights_of

COLUMNS = ("t", "found", "yaw", "pitch", "roll", "x", "y", "scale", *SHAPES)


def to_csv(beats: list[Beat]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(COLUMNS)
    for beat, weights in zip(beats, weights_of([beat.expression for beat in beats]), strict=True):
        pose = [f"{value:.2f}" if beat.packet.found else "" for value in astuple(beat.packet.pose)]
        shapes = [f"{weight:.3f}" for weight in weights]
        writer.writerow([f"{beat.time_s:.3f}", int(beat.packet.found), *pose, *shapes])
    return text.getvalue().encode()
