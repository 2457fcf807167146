"""The `net` tracker: the networks alone, on every frame."""

from sender.tracking.eye import EyeNetwork
from sender.tracking.face import Face
from sender.tracking.head import FaceBuilder
from sender.tracking.landmarks import LandmarkFollower
from shared.frame import Frame


class NetTracker:
    def __init__(self) -> None:
        self._landmarks = LandmarkFollower()
        self._eyes = EyeNetwork()
        self._builder = FaceBuilder()

    def track(self, frame: Frame) -> Face | None:
        found = self._landmarks.follow(frame)
        if found is None:
            return None
        eyes = [self._eyes.read(frame.picture, found.seen[:, :2], side) for side in (0, 1)]
        return self._builder.build(found.seen, eyes, found.confidence)
