"""Where a frame's CPU time goes, and how long the slowest take: `CLIP KBPS`, printed as JSON."""

import contextlib
import json
import signal
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from types import FrameType

from facewire.call.warmup import warm_up
from receiver.decoder import Decoder
from sender.factory import make_encoder
from sender.sources import open_source

ROOT = Path(__file__).parents[2]
SAMPLE_S = 0.001

# A sample belongs to the innermost caller whose file starts with one of these.
SENDING = {
    "sender/sources/": "read and convert the file",
    "sender/tracking/": "track: classic methods",
    "sender/tracking/networks/runtime": "track: networks",
    "sender/coding/pyramid": "reduce the frame",
    "sender/coding/motion/global_motion": "follow the room",
    "sender/coding/motion/estimation": "fit the state",
    "sender/coding/motion/matching": "choose views",
    "sender/coding/motion/quantising": "round and pack the motion",
    "sender/coding/bitstream": "round and pack the motion",
    "sender/coding/modes/error_map": "compare with the rendering",
    "sender/coding/modes/occlusion": "compare with the rendering",
    "sender/coding/views/": "cut and code views",
    "sender/coding/video/": "video",
}
SHOWING = {
    "protocol/picture/packing": "unpack the motion",
    "receiver/views": "decode views",
    "shared/scene/video_": "video",
    "receiver/feedback": "watch the lips",
    "shared/scene/moment": "scale and convert the picture",
    "shared/scene/room": "draw the room",
    "shared/scene/posed_mesh": "draw the person",
}


class Profile:
    def __init__(self, stages: dict[str, str]) -> None:
        self.spent_s: defaultdict[str, float] = defaultdict(float)
        self.frames_s: list[float] = []
        self._stages = sorted(stages.items(), reverse=True)  # a file before its folder
        self._last_s = 0.0

    @contextlib.contextmanager
    def sampling(self) -> Iterator[None]:
        """Python runs the handler once a kernel returns, so a sample weighs the time since."""
        self._last_s = time.process_time()
        signal.signal(signal.SIGALRM, self._sample)
        signal.setitimer(signal.ITIMER_REAL, SAMPLE_S, SAMPLE_S)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    @contextlib.contextmanager
    def frame(self) -> Iterator[None]:
        began_s = time.process_time()
        yield
        self.frames_s.append(time.process_time() - began_s)

    def _sample(self, _signal: int, frame: FrameType | None) -> None:
        now_s = time.process_time()
        self.spent_s[self._stage_of(frame)] += now_s - self._last_s
        self._last_s = now_s

    def _stage_of(self, frame: FrameType | None) -> str:
        while frame:
            path = frame.f_code.co_filename.removeprefix(f"{ROOT}/")
            if stage := next((name for start, name in self._stages if path.startswith(start)), ""):
                return stage
            frame = frame.f_back
        return "the rest"


def main() -> None:
    clip, kbps = sys.argv[1:]
    warm_up("hybrid")
    encoder, decoder = make_encoder(float(kbps), "hybrid"), Decoder()
    sending, showing = Profile(SENDING), Profile(SHOWING)
    messages = []
    with open_source(clip) as source, sending.sampling():
        for frame in source:
            with sending.frame():
                messages += encoder.encode(frame)
    with showing.sampling():
        waiting = iter(messages)
        while True:
            with showing.frame():  # a bundle's first frame waits for all its views
                moments = next(filter(None, map(decoder.decode, waiting)), [])
                if not moments:
                    break
                moments[0].picture()
            for moment in moments[1:]:
                with showing.frame():
                    moment.picture()
    profiles = {"sender": sending, "receiver": showing}
    print(json.dumps({end: [each.spent_s, each.frames_s] for end, each in profiles.items()}))


if __name__ == "__main__":
    main()
