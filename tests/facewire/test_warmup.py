import subprocess
import sys

AFTER_A_WARM_UP = """
import gc, itertools
from numba.core.dispatcher import Dispatcher
from facewire.warmup import warm_up
from receiver.decoder import Decoder
from sender.choice import make_encoder
from sender.sources import SAMPLE_CLIP
from sender.sources.file import FileSource

def ready():
    kernels = [thing for thing in gc.get_objects() if type(thing).__base__ is Dispatcher]
    return {f"{kernel.__name__}{types}" for kernel in kernels for types in kernel.signatures}

warm_up("hybrid")
before = ready()
assert before
for kbps in (None, 8):  # a hand leaves the face
    encoder, decoder = make_encoder(kbps, "hybrid"), Decoder()
    for frame in itertools.islice(FileSource(SAMPLE_CLIP, skip_s=7), 0, 100, 4):
        for message in encoder.encode(frame):
            for moment in decoder.decode(message):
                moment.picture()
moment.orbit(20, 0, False)
print(*ready() - before, sep="\\n", end="")
"""


def test_no_kernel_is_left_to_be_compiled_during_a_call():
    assert subprocess.check_output([sys.executable, "-c", AFTER_A_WARM_UP], text=True) == ""
