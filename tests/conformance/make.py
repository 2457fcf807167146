"""Make a stream for what is not yet released: `python -m tests.conformance.make RECIPE [NAME]`.

The recipes are in `recipes.py` and `sessions.py`. Make one again when a format that is not yet
released changes. It lands in `unreleased/`. At a release that folder is renamed, and its files join
SHA256SUMS.
"""

import json
import sys

import cv2

from tests.conformance import recipes, sessions
from tests.conformance.vectors import STREAMS, SUFFIXES, UNRELEASED, acted, packets, played

JPEG = [cv2.IMWRITE_JPEG_QUALITY, 97, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, 0x111111]  # 4:4:4


def make(recipe, name):
    if any(
        name in (key, path.parent.name)
        for key, path in STREAMS.items()
        if UNRELEASED not in path.parents
    ):
        sys.exit(f"{name} is released, and is never made again; give the new stream its own name")
    capture = UNRELEASED / name / f"{name}.pcapng"
    capture.parent.mkdir(parents=True, exist_ok=True)
    (vars(sessions) | vars(recipes))[recipe](capture)
    for stream in (path for path in capture.parent.iterdir() if path.suffix in SUFFIXES):
        write_expected(stream)
        print(f"{stream}: {stream.stat().st_size} bytes")
    for avatar in capture.parent.glob("*.avatar"):
        write_sheet(acted(avatar), avatar)


def write_expected(capture):
    sounds, sheet = played(capture)
    lists = (
        f'"{key}": [' + ",".join(f"\n{json.dumps(row)}" for row in rows) + "]"
        for key, rows in (("packets", packets(capture)), ("sounds", sounds))
    )
    capture.with_suffix(".json").write_text("{" + ",\n".join(lists) + "}\n")
    write_sheet(sheet, capture)


def write_sheet(sheet, beside):
    cv2.imencode(".jpg", sheet[..., ::-1], JPEG)[1].tofile(beside.with_suffix(".jpg"))


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    make(sys.argv[1], sys.argv[-1])
