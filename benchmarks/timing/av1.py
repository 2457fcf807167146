"""Real-time AV1 at a clip's full size and rate: `encode CLIP STREAM`, `decode STREAM VIDEO`."""

import itertools
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

from benchmarks.timing.footage import FPS
from facewire.bench.peers.catalogue import svt_av1
from facewire.bench.peers.stream import Planes, Setting, pictures_of
from receiver.outputs.video import VideoFile
from sender.sources import open_source
from shared.media.frame import Frame

KBPS = 32  # about the least that it holds to at 640x480
PRESET = 7  # keeps up at that size; the bench's slower one is for smaller pictures


def main() -> None:
    job, source, target = sys.argv[1:]
    if job == "encode":
        with open_source(source) as frames, tempfile.TemporaryDirectory() as folder:
            first = next(iter(frames))
            setting = Setting(KBPS, first.picture.shape[1::-1], Fraction(FPS))
            peer = svt_av1("AV1", PRESET)
            stream = peer.encode(
                setting, map(Planes.of, itertools.chain([first], frames)), Path(folder)
            )
            Path(target).write_bytes(stream.bitstream.read_bytes())
        return
    with VideoFile(target) as video:
        for index, picture in enumerate(pictures_of(Path(source))):
            video.write(Frame(picture, index / FPS))


if __name__ == "__main__":
    main()
