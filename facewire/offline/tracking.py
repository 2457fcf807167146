"""A tracker and the feedback loop around it, with no picture coded: for `track` and benchmarks."""

from collections import deque

from protocol.picture.feedback import Request
from protocol.picture.packet import Packet
from protocol.picture.tools import Tools
from receiver.feedback import FaceWatch
from sender.feedback import FeedbackTracker
from sender.tracking.face import Face, Tracker
from shared.media.frame import Frame


class TrackingLoop:
    """Both ends in one process, with a link between them whose clock is the frames' own."""

    def __init__(self, tracker: Tracker, round_trip_s: float = 0.0) -> None:
        self.watch = FaceWatch(Tools.EYE_FEEDBACK)
        self.packet: Packet | None = None  # the last frame's, as the receiver would first show it
        self.requests: list[Request] = []  # those that the last frame raised
        self.spent_bytes = 0  # on requests and corrections
        self._sender = FeedbackTracker(tracker)
        self._round_trip_s = round_trip_s
        # Packets and corrections share a direction, so a correction arrives beside the packet of
        # the frame at which it was made: the whole round trip can be put on the request.
        self._in_flight: deque[tuple[float, bytes]] = deque()

    def track(self, frame: Frame) -> Face | None:
        face = self._sender.track(frame)
        self.packet = self.watch.check(face.packet(frame.time_s)) if face else None
        messages = self.watch.requests()
        self.requests = [Request.from_bytes(message) for message in messages]
        self._in_flight += [(frame.time_s + self._round_trip_s, message) for message in messages]
        while self._in_flight and self._in_flight[0][0] <= frame.time_s + 1e-6:
            _, request = self._in_flight.popleft()
            correction = self._sender.answer(request)
            self.watch.receive(correction)
            self.spent_bytes += len(request) + len(correction)
        return face
