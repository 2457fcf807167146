"""Whether `facewire bench` and the outside judge in ../shared/tools find the same gain over AV1.

    python -m benchmarks.agreement [CLIP ...]

Both score the same decoded video and the same bytes. The judge also scores the bench's AV1: that
`gain` is how much better the bench's AV1 is than the judge's own. About two minutes a clip.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

SHARED = Path(__file__).parents[2] / "shared"
CLIPS = [
    SHARED / "media" / "calls" / name for name in ("newsreader-cif.mp4", "expressions-512.mp4")
]
KBPS = 8


def compare(clip: Path, folder: Path) -> str:
    report = folder / "report.json"
    bench = [sys.executable, "-m", "facewire", "bench", clip, "--kbps", KBPS, "--codecs", "av1"]
    _run(*bench, "--json", report, "--keep", folder)
    ours, av1, *_ = json.loads(report.read_text())["clips"][0]["runs"]
    videos = [folder / clip.stem / f"{codec}-{KBPS}.mp4" for codec in ("facewire", "av1")]
    scores = _run(SHARED / "tools" / "score", clip, *videos, "--bytes", ours["bytes"], av1["bytes"])
    judged, judged_av1 = map(json.loads, scores.splitlines())
    return (
        f"| {clip.stem} | {ours['kbps']:.1f} "
        f"| {ours['quality']['look']:.3f} | {judged['look']:.3f} "
        f"| {ours['gain']['AV1'] or float('nan'):.2f} | {judged['gain']:.2f} "
        f"| {judged_av1['gain']:.2f} |"
    )


def _run(*command: object) -> str:
    return subprocess.check_output([*map(str, command)], text=True)


def main() -> None:
    print("| Clip | kbit/s | look | Judge's | gain | Judge's | Judge's gain for the bench's AV1 |")
    print("| --- " * 7 + "|")
    for clip in [*map(Path, sys.argv[1:])] or CLIPS:
        with tempfile.TemporaryDirectory() as folder:
            print(compare(clip, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
