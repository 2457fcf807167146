"""The tables of docs/how-it-works/tracking.md: `python -m benchmarks.tracking [PART ...]`."""

import argparse
import math
from pathlib import Path

from benchmarks.timing.peer import peer_python
from benchmarks.tracking.accuracy import infrared, methods, portraits, steadiness
from benchmarks.tracking.coded import coded, coded_feedback
from benchmarks.tracking.footage import Row, Setting
from benchmarks.tracking.loop import feedback
from benchmarks.tracking.model import model
from facewire.call.warmup import warm_up

PARTS = {
    part.__name__: part
    for part in (steadiness, portraits, methods, feedback, infrared, coded, coded_feedback, model)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    add("--shared", type=Path, default=Path("../shared"), help="the folder of media/ and tools/")
    add("--seconds", type=float, default=10, help="of each clip; `coded` takes them whole")
    add("--only", default="*", help="a pattern for the clips' names, such as 'glasses*'")
    add("--peer-python", type=Path, help="a Python that has mediapipe 0.10.21 already")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    setting = Setting(
        options.shared, options.peer_python or peer_python(), options.seconds, options.only
    )
    for tracker in ("hybrid", "classic"):
        warm_up(tracker)
    for name in options.parts or PARTS:
        rows = PARTS[name](setting)
        head = next(rows)
        print(f"{PARTS[name].__doc__}\n", _line(head), _line(["---"] * len(head)), sep="\n")
        for row in rows:
            print(_line(row), flush=True)
        print(flush=True)


def _line(row: Row) -> str:
    return f"| {' | '.join(map(_cell, row))} |"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.2f}"
    return str(value)


if __name__ == "__main__":
    main()
