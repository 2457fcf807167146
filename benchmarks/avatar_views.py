"""Darrell's views against the 22 points: `python -m benchmarks.avatar_views`.

Both learn from one showing of each expression, and are tried on another. The figure is how far the
far end's avatar makes the expression, from 0 to 1; in brackets, how far it does so on the others.
"""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from benchmarks.avatar_motion import PORTRAITS, SHARED
from protocol.picture.points import Floats
from sender.avatar.cutout import read_portrait
from sender.avatar.making import find_face, make_avatar
from sender.avatar.training.front import front_view
from sender.avatar.training.imitation import POSE_S, Imitation, ViewImitation
from sender.avatar.training.views import ViewMotor
from sender.sources import open_source
from sender.tracking.choice import make_tracker
from sender.tracking.face import Face
from shared.avatar.expression import Expression, Speaker
from shared.avatar.likeness import Likeness
from shared.avatar.model import VIEW_SPAN_PX
from shared.avatar.motor import POSES_FOR_VIEWS, REST, ModelPose, Motor
from shared.media.frame import Frame, Picture

Showings = dict[str, list[tuple[Picture, Face]]]  # by pose

FROWN, NOSE, PUFF, OPEN = "Frown", "Wrinkle your nose", "Puff your cheeks", "Open your mouth"
SIGNS = {
    FROWN: ModelPose({"corrugator": 0.5}),
    NOSE: ModelPose({"levator": 0.5}),
    PUFF: ModelPose({}, puff=1),
}
# Model-labelled frames of calls/expressions-512.mp4. Its wrinkled nose is a wince, on one side the
# first time and on the other the second. No clip has puffed cheeks.
FIRST = {REST: (196, 212), FROWN: (120, 150), NOSE: (8, 18), OPEN: (304, 320)}
SECOND = {REST: (88, 100), FROWN: (234, 262), NOSE: (40, 48), OPEN: (336, 352)}
ACTED_FRAMES, ACTED_SIZE = 5, (448, 448)


def filmed() -> tuple[Showings, Showings]:
    tracker = make_tracker()
    with open_source(SHARED / "media/calls/expressions-512.mp4") as source:
        seen = [(frame.picture, tracker.track(frame)) for frame in source]
    first, second = (
        {name: [(one, face) for one, face in seen[slice(*at)] if face] for name, at in each.items()}
        for each in (FIRST, SECOND)
    )
    return first, second


def acted(name: str) -> tuple[Showings, Showings]:
    """An avatar plays the person: facing ahead, and then turned, in dimmer light from one side."""
    portrait = read_portrait(PORTRAITS / name)
    actor = Likeness(make_avatar(portrait, find_face(portrait.picture), {}))
    chance = np.random.default_rng(0)

    def showings(turn_deg: float, light: Floats) -> Showings:
        tracker, times_s = make_tracker(), itertools.count(step=0.3)
        shown: Showings = {}
        for title, pose in POSES_FOR_VIEWS.items():
            for _ in range(ACTED_FRAMES):
                turned = replace(pose.expression, turn=chance.uniform(-turn_deg, turn_deg, 3))
                lit = actor.picture(turned, ACTED_SIZE) * light[:, None]
                picture = (lit + chance.normal(0, 2, lit.shape)).clip(0, 255).astype(np.uint8)
                if face := tracker.track(Frame(picture, next(times_s))):
                    shown.setdefault(title, []).append((picture, face))
        return shown

    width = ACTED_SIZE[0]
    return showings(3, np.ones(width)), showings(10, np.linspace(0.5, 1, width))


def drivers(first: Showings, rest: Iterable[Face]) -> dict[str, Callable[[Picture, Face], Floats]]:
    """Each gives the far end's activations, and the puff."""
    by_points, by_views, speaker = Imitation(), ViewImitation(), Speaker()
    for place, name in enumerate(POSES_FOR_VIEWS):
        for at, (picture, face) in enumerate(first.get(name, [])):
            frame = Frame(picture, (place + 0.65 + at / 100) * POSE_S)
            for training in (by_points, by_views):
                if frame.time_s < training.length_s:
                    training.watch(frame, face)
    *_, neutral = (speaker.learn(face.packet(0), at) for at, face in enumerate(rest))
    untrained, trained, views = Motor(), Motor(by_points.examples()), ViewMotor(by_views.examples())

    def tracked(face: Face) -> Expression:
        return neutral.expression(face.packet(0).values)

    def shown(motor: Motor, expression: Expression) -> Floats:
        return np.append(motor.activations(expression), expression.puff)

    return {
        "points, untrained": lambda _, face: shown(untrained, tracked(face)),
        "points, imitate": lambda _, face: shown(trained, tracked(face)),
        "views": lambda picture, face: shown(
            untrained, views.expression(front_view(picture, face.pose, VIEW_SPAN_PX), tracked(face))
        ),
    }


def main() -> None:
    print(f"| Person | Driven by | {' | '.join(SIGNS)} |\n|---|---|---|---|---|")
    people = {"filmed": filmed(), "photograph, acting": acted("pair-frontal.jpg")}
    people["painting, acting"] = acted("painting-renaissance.jpg")
    for person, (first, second) in people.items():
        for title, drive in drivers(first, (face for _, face in second[REST])).items():
            means = {
                name: np.mean([drive(*one) for one in each], 0) for name, each in second.items()
            }
            cells = []
            for name, sign in SIGNS.items():
                reads = sign.with_puff
                others = [each for each in means if not POSES_FOR_VIEWS[each].with_puff @ reads]
                false = np.mean([means[each] @ reads for each in others])
                cells.append(f"{means[name] @ reads:.2f} ({false:.2f})" if name in means else "")
            print(f"| {person} | {title} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
