"""How well avatars follow a speaker, by the judge: `python -m benchmarks.avatar_motion`.

Each avatar is made and driven with the real commands, in both ways: the sender plays it, and the
viewer lays it over an ordinary stream. Needs ../shared/media and ../shared/tools/score.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

SHARED = Path(__file__).parents[2] / "shared"
PORTRAITS = SHARED / "media" / "portraits"
AVATARS = {
    "painting": [PORTRAITS / "painting-renaissance.jpg"],
    "photo pair": [PORTRAITS / "pair-frontal.jpg", "--profile", PORTRAITS / "pair-profile.jpg"],
    "cartoon": [PORTRAITS / "cartoon-flat.png"],
    "built-in": None,
}
ENDS = ("sender", "viewer")


def run(*command: object) -> str:
    return subprocess.run(
        [*map(str, command)], stdout=subprocess.PIPE, text=True, check=True
    ).stdout


def facewire(*arguments: object) -> str:
    return run(sys.executable, "-m", "facewire", *arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", default=SHARED / "media/calls/expressions-512.mp4")
    parser.add_argument("--kbps", default=16)
    parser.add_argument("--only", nargs="+", choices=AVATARS, default=AVATARS)
    parser.add_argument("--chosen-by", nargs="+", choices=ENDS, default=ENDS)
    options = parser.parse_args()
    coding = ("--kbps", options.kbps, "--no-sound")
    print("| Avatar | Chosen by | mouth_r | eye_r | gaze_r | found |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        ordinary, played, video = (Path(name, file) for file in ("a.pcapng", "b.pcapng", "c.mp4"))
        if "viewer" in options.chosen_by:
            facewire("encode", options.clip, ordinary, *coding)
        for title in options.only:
            avatar = Path(name, "face.avatar") if AVATARS[title] else "builtin"
            if AVATARS[title]:
                facewire("avatar", AVATARS[title][0], avatar, *AVATARS[title][1:])
            for end in options.chosen_by:
                if end == "sender":
                    facewire("encode", options.clip, played, *coding, "--avatar", avatar)
                    facewire("replay", played, "--out", video)
                else:
                    facewire("replay", ordinary, "--out", video, "--avatar", avatar)
                score = json.loads(run(SHARED / "tools/score", options.clip, video))
                figures = [score[key] for key in ("mouth_r", "eye_r", "gaze_r", "found")]
                print("|", " | ".join(map(str, [title, end, *figures])), "|", flush=True)


if __name__ == "__main__":
    main()
