"""Real-time AV1 at a clip's full size and rate: `encode CLIP STREAM`, `decode STREAM VIDEO`."""

import itertools
import pickle
import sys
from pathlib import Path

from benchmarks.timing.footage import FPS
from facewire.bench.peers import PEERS, Setting, encode
from receiver.outputs.video import VideoFile
from sender.sources import open_source

KBPS = 32  # about the least that it holds to at 640x480


def main() -> None:
    job, source, target = sys.argv[1:]
    if job == "encode":
        with open_source(source) as frames:
            first = next(iter(frames))
            setting = Setting(KBPS, first.picture.shape[1::-1], stride=1)
            stream = encode(PEERS["av1"], setting, itertools.chain([first], frames), FPS)
        Path(target).write_bytes(pickle.dumps(stream))
        return
    with VideoFile(target) as video:
        for frame in pickle.loads(Path(source).read_bytes()):
            video.write(frame)


if __name__ == "__main__":
    main()
