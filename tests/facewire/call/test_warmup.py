import subprocess
import sys

from facewire.call.warmup import TRACKERS, listed

AFTER_A_WARM_UP = """
import itertools
from facewire.call.warmup import warm_up
from protocol.jit import KERNELS
from receiver.decoder import Decoder
from sender.factory import make_encoder
from sender.sources import SAMPLE_CLIP
from sender.sources.file import FileSource

def ready():
    return {f"{kernel.__name__}{types}" for kernel in KERNELS for types in kernel.signatures}

warm_up("hybrid")
before = ready()
assert before
for kbps in (None, 8):  # a hand leaves the face
    encoder, decoder = make_encoder(kbps, "hybrid"), Decoder()
    for frame in itertools.islice(FileSource(SAMPLE_CLIP, skip_s=7), 0, 100, 8):
        for message in encoder.encode(frame):
            for moment in decoder.decode(message):
                moment.picture()
moment.orbit(20, 0, False)
print(*ready() - before, sep="\\n", end="")
"""


def test_no_kernel_is_left_to_be_compiled_during_a_call():
    assert subprocess.check_output([sys.executable, "-c", AFTER_A_WARM_UP], text=True) == ""


def test_the_listing_has_all_that_a_rehearsal_finds():
    lines = subprocess.check_output([sys.executable, "-m", "facewire.call.warmup"], text=True)
    found = {tuple(line.split(maxsplit=3)[1:]) for line in lines.splitlines()}
    assert found and not found - set(listed(TRACKERS[-1])), "run `make kernels`"
