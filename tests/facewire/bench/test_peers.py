import shlex
import shutil
import sys
from fractions import Fraction

import cv2
import numpy as np
import pytest

from facewire.bench.clip import Clip
from facewire.bench.link import Bottleneck, Route
from facewire.bench.peers.catalogue import ENCODERS
from facewire.bench.peers.commands import CommandPeer
from facewire.bench.peers.source import PeerSource
from facewire.bench.peers.stream import Planes, Setting, exact_rgb, file_rgb
from protocol.errors import SetupError
from shared.media.frame import Frame
from tests.footage import save

SIZE = (160, 90)
PEERS = {peer.encoder: peer for peers in ENCODERS.values() for peer in peers}


@pytest.fixture
def encode(sample_frames, tmp_path_factory):
    def encode(peer, kbps):
        folder = tmp_path_factory.mktemp("a b;{fps}")
        return peer.encode(Setting(kbps, SIZE, Fraction(12)), map(Planes.of, encode.frames), folder)

    encode.frames = [
        Frame(cv2.resize(frame.picture, SIZE, interpolation=cv2.INTER_AREA), frame.time_s)
        for frame in sample_frames[::2]
    ]
    return encode


def python(program):
    return CommandPeer("mine", [sys.executable, "-c", program, "{input}", "{output}", "{decoded}"])


@pytest.mark.parametrize("peer", PEERS.values(), ids=PEERS)
def test_a_peer_holds_no_frame_back_and_looks_better_for_more_bytes(peer, encode):
    if not peer.is_installed:
        pytest.skip(f"needs an ffmpeg with {peer.encoder}")
    thin, rich = encode(peer, 10), encode(peer, 40)
    assert [frame.time_s for frame in thin] == [frame.time_s for frame in encode.frames]
    assert rich.byte_count > 1.4 * thin.byte_count
    last = encode.frames[-1].picture
    thin_db, rich_db = (cv2.PSNR([*each][-1].picture, last) for each in (thin, rich))
    assert rich_db > thin_db > 25
    assert b"videolan" not in thin.bitstream.read_bytes()  # no peer pays for a banner
    assert b"Multicoreware" not in thin.bitstream.read_bytes()


def test_a_command_pays_for_its_frames_and_not_for_their_container(encode):
    if not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg")
    words = shlex.split("ffmpeg -i {input} -c:v libvpx -b:v {bps} {output}.ivf")
    stream = encode(CommandPeer("mine", words), 20)
    assert stream.byte_count == stream.bitstream.stat().st_size - 32 - 12 * len(encode.frames)
    assert stream.options == "ffmpeg -i input.y4m -c:v libvpx -b:v 20000 coded.ivf"


def test_a_command_with_its_own_decoder_pays_for_its_whole_file(encode):
    copying = "import shutil, sys; _, i, o, d = sys.argv; shutil.copy(i, d); "
    stream = encode(python(copying + "open(o, 'w').write('x' * 1001)"), 20)
    assert stream.byte_count == 1001
    assert cv2.PSNR([*stream][-1].picture, encode.frames[-1].picture) > 38


@pytest.mark.parametrize(
    ("program", "words"),
    [
        ("raise SystemExit('no licence')", r"status 1 \(no licence\)"),
        ("pass", "wrote 0 files at {output}"),
        ("import sys; [open(p, 'w').write('x') for p in sys.argv[2:]]", "cannot decode"),
        (
            "import sys; head = open(sys.argv[1], 'rb').read(50000); "
            "[open(p, 'wb').write(head) for p in sys.argv[2:]]",
            "made 2 frames of",
        ),
    ],
)
def test_a_command_that_fails_is_explained(encode, program, words):
    with pytest.raises(SetupError, match=words):
        encode(python(program), 20)


@pytest.mark.parametrize("start_s", [0, 0.25])
def test_peers_get_a_files_own_planes_which_are_exactly_its_pictures(encode, tmp_path, start_s):
    clip = Clip(save(tmp_path / "a.mp4", [each.picture for each in encode.frames], fps=12), start_s)
    frames = list(clip)
    source = PeerSource(clip, [frame.time_s for frame in frames])
    assert source.is_own
    for frame, planes in zip(frames, source.at(SIZE), strict=True):
        assert np.array_equal(file_rgb(planes.data), frame.picture)


@pytest.mark.parametrize("name", ["", "1.png"], ids=["a folder", "a file of odd size"])
def test_peers_get_other_pictures_through_rgb_with_no_shift_of_level(encode, tmp_path, name):
    picture = encode.frames[0].picture
    cv2.imwrite(str(tmp_path / "1.png"), cv2.resize(picture, (321, 181))[..., ::-1])
    source = PeerSource(Clip(tmp_path / name), [0.0])
    (planes,) = source.at(SIZE)
    assert not source.is_own
    assert abs((exact_rgb(planes.data) - picture.astype(float)).mean()) < 0.3


def test_a_bottleneck_queues_bytes_with_their_headers_then_delays_them():
    link = Bottleneck(Route.of(kbps=8, delay_s=0.3).shape)  # 1000 bytes a second
    assert link.arrival_s(0, 48) == pytest.approx(0.4)
    assert link.arrival_s(0, 1896) == pytest.approx(2.4)  # two segments
    assert link.arrival_s(10, 48) == pytest.approx(10.4)
