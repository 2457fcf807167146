"""What a release has promised: exports, commands, and the keys of what they write.

These lists may grow. Nothing in them may change or go, since other people's programs rely on it.
"""

import inspect
import json
from dataclasses import fields

import pytest
from cyclopts import App

import facewire
from facewire.bench.measures.quality import Quality
from facewire.bench.results import ClipResult, Report, Run, Speed, Traffic
from facewire.cli import COMMANDS, load_command, run
from protocol.picture.feedback import Reason, Request
from receiver.export.table import COLUMNS
from tests.captures import packet, stream, write_capture
from tests.footage import save

SIGNATURES = {
    "AvatarEncoder": "(avatar, budget=None, tracker=None)",
    "AvatarEncoder.encode": "(self, frame, refine=True)",
    "AvatarEncoder.flush": "(self)",
    "AvatarEncoder.receive": "(self, message)",
    "Budget": "(kbps=None, bundle_s=0.1, peak_kbps=None)",
    "CaptureWriter": "(path)",
    "CaptureWriter.write": "(self, time_s, message, outgoing)",
    "Decoder": "(feedback=True, avatar=None)",
    "Decoder.decode": "(self, message)",
    "Decoder.requests": "(self)",
    "Decoder.revised": "(self, moment)",
    "Encoder": "(budget=None, tracker=None)",
    "Encoder.encode": "(self, frame, refine=True)",
    "Encoder.flush": "(self)",
    "Encoder.receive": "(self, message)",
    "Face.packet": "(self, time_s)",
    "Frame": "(picture, time_s)",
    "Moment.picture": "(self, zoom=1.0)",
    "Packet.from_bytes": "(message)",
    "Packet.to_bytes": "(self)",
    "Tracker.track": "(self, frame)",
    "VideoFile": "(path)",
    "VideoFile.write": "(self, frame)",
    "load_avatar": "(path)",
    "make_tracker": "(name='hybrid', *, infrared=False)",
    "open_source": "(spec, *, keep_fields=False)",
    "read_capture": "(path, keylog=None)",
}
ATTRIBUTES = {
    "Budget": "kbps bundle_s peak_kbps",
    "CallState": """phase they_are_muted their_camera_is_off they_are_recording they_are_an_avatar
        they_are_a_contact they_hung_up""",
    "Face": "points iris pose gaze eye_ratio confidence",
    "Frame": "picture time_s",
    "Moment": "time_s packet size",
    "Packet": "time_ms found confidence pose points gaze eye_ratio",
    "Pose": "yaw pitch roll x y scale",
    "Record": "time_s message outgoing",
    "Sound": "samples time_s",
    "Speech": "sound at_s",
}
ERRORS = """AvatarError CaptureError ContactError LinkError MessageError OutputError ProtocolError
    SetupError SourceError"""
OTHER_EXPORTS = """Avatar Call Event FacewireError Feed Figures Guest Host POINT_NAMES Phase
    Receiving Relayed Sending VoiceDecoder VoiceEncoder make_code open_sound open_speaker warm_up
    Contact Playback Area CapWarning Cause Photo RateLimits Still StillNews StillRequest Terms
    Text LockedError Reason RefusedError SoundQueue Packetizer Depacketizer Tools"""
POINTS = """brow_outer_r brow_mid_r brow_inner_r brow_inner_l brow_mid_l brow_outer_l eye_outer_r
    eye_inner_r eye_inner_l eye_outer_l nose_tip chin mouth_corner_r lip_upper_r lip_upper
    lip_upper_l mouth_corner_l lip_lower_l lip_lower lip_lower_r lip_inner_upper lip_inner_lower"""

# Arguments in their order, and options in any. After = stands a default, and after : the choices.
TRANSPORT = "--transport=auto:auto,udp,ws"
TRACKER = "--tracker=hybrid:hybrid,net,classic"
SOUND, FEEDBACK = "--sound/--no-sound=True", "--feedback/--no-feedback=True"
USAGES = {
    "avatar": "PICTURE OUT --profile --points --preview --headless --models",
    "bench": f"""SOURCES --kbps=4,8,16,32 --codecs=av1,vp9,h264,h265 --json --html
        --keep --seconds=60 --first-call --first-kbps=64
        --csv --command --decoded --size --fps --pixel-format=yuv420p --cache/--no-cache=True
        --link --link-kbps --link-delay --port --look/--no-look=True {TRACKER} --models""",
    "call": f"""URL --listen --relay --code/FACEWIRE_CODE --source=camera --kbps=64 {TRACKER}
        {SOUND} --avatar --out --record --headless --virtual-camera --vmc --patience=30
        --models --contact --keep-trying --receive-kbps --cap --price --stills {TRANSPORT}""",
    "contacts": "--forget",
    "demo": f"--out --headless --kbps=16 --sample {TRACKER}",
    "dissector": "--install",
    "doctor": "--models",
    "encode": f"SOURCE CAPTURE --kbps {TRACKER} {FEEDBACK} {SOUND} --avatar --models",
    "export": "CAPTURE OUT --avatar --direction:in,out",
    "gateway": """--listen=127.0.0.1:8766 --url --cert --key --token/FACEWIRE_TOKEN --contacts
        --calls --waiting=100 --wait=600 --patience=120 --stun --turn/FACEWIRE_TURN
        --media-address --models""",
    "inspect": "CAPTURE --json --packets --html --unpack --keylog",
    "message": f"""SOURCE OUT --size --code/FACEWIRE_CODE --contact {TRACKER} {SOUND} --headless
        --models""",
    "receive": f"""--listen=127.0.0.1:8765 --out --record --headless --once {FEEDBACK} --avatar
        --code/FACEWIRE_CODE --insecure --virtual-camera --vmc --patience=30 --contact
        {TRANSPORT}""",
    "relay": "--listen=0.0.0.0:8766 --rooms=200 --kbps=512 --wait=600 --idle=30",
    "replay": """CAPTURE --out --headless --direction:in,out --avatar --vmc --code/FACEWIRE_CODE
        --contact --as-received --link --keylog --stills""",
    "send": f"""SOURCE URL --kbps {TRACKER} --fast --code/FACEWIRE_CODE --insecure {SOUND} --avatar
        --record --patience=30 --models --contact {TRANSPORT}""",
    "track": f"SOURCE {TRACKER} --infrared --out --overlay --models",
    "train": f"""AVATAR OUT --method=imitate:imitate,match,views --source=camera {TRACKER}
        --headless --models""",
}

# The keys of each JSON object, by the way to it.
TRACK_KEYS = {
    "": "t found points iris pose gaze eye_ratio confidence",
    "points": POINTS,
    "pose": "yaw pitch roll",
    **dict.fromkeys(["iris", "gaze", "eye_ratio"], "r l"),
}
INSPECT_KEYS = {
    "": """packets length_s recorded_s directions gaps gap_count requests request_count answer_count
        damage findings timeline seconds""",
    "packets": "direction recorded_s t found confidence pose points gaze eye_ratio",
    "packets.pose": "yaw pitch roll x y scale",
    "packets.points": POINTS,
    **dict.fromkeys(["packets.gaze", "packets.eye_ratio"], "r l"),
    "directions": "in out",
    "directions.in": """streams size frames frames_with_face messages bytes kbps kinds
        remembered_bytes""",
    "directions.in.kinds": "hello format packet",
    "directions.in.kinds.packet": "messages bytes kbps",
    "gaps": "direction cause time_s length_s",
    "requests": "direction recorded_s frame_s region reason distance verdict shift answer_after_s",
}
BENCH_KEYS = {
    "": "version measure link_kbps link_delay_ms clips versions settings",
    "clips": "source size frames length_s runs sha256 times_s bd_rate first_call",
    "clips.runs": """codec budget size fps bytes kbps kbps_by_second quality speed traffic gain
        gains by_frame options cached remembered_bytes""",
    "clips.runs.quality": """look look_all psnr_db ssim landmark_error mouth_r eye_r found
        psnr_all_db ms_ssim ms_ssim_all vmaf vmaf_all miss""",
    "clips.runs.speed": "encode_ms decode_ms delay_ms delay_95_ms",
    "clips.runs.traffic.forward": "payload upgrade framing ip",
}
CSV_COLUMNS = """t found yaw pitch roll x y scale browDownLeft browDownRight browInnerUp
    browOuterUpLeft browOuterUpRight eyeBlinkLeft eyeBlinkRight eyeLookDownLeft eyeLookDownRight
    eyeLookInLeft eyeLookInRight eyeLookOutLeft eyeLookOutRight eyeLookUpLeft eyeLookUpRight
    eyeWideLeft eyeWideRight jawLeft jawOpen jawRight mouthFrownLeft mouthFrownRight mouthLeft
    mouthLowerDownLeft mouthLowerDownRight mouthPucker mouthRight mouthRollLower mouthRollUpper
    mouthShrugLower mouthSmileLeft mouthSmileRight mouthStretchLeft mouthStretchRight
    mouthUpperUpLeft mouthUpperUpRight"""


def test_the_exports():
    promised = [*SIGNATURES, *ATTRIBUTES, *ERRORS.split(), *OTHER_EXPORTS.split()]
    assert set(facewire.__all__) == {name.partition(".")[0] for name in promised}
    assert list(facewire.POINT_NAMES) == POINTS.split()
    for name in ERRORS.split():
        assert issubclass(getattr(facewire, name), facewire.FacewireError)


def test_the_signatures():
    assert {name: signature_of(name) for name in SIGNATURES} == SIGNATURES


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_the_attributes(name):
    kind = getattr(facewire, name)
    assert set(ATTRIBUTES[name].split()) <= {*dir(kind), *(field.name for field in fields(kind))}


@pytest.mark.parametrize("name", sorted({*COMMANDS, *USAGES}))
def test_the_commands(name):
    def options_sorted(words):
        return sorted(words, key=lambda word: word if word.startswith("-") else "")

    assert name in COMMANDS
    assert options_sorted(usage_of(name)) == options_sorted(USAGES[name].split())


def test_the_keys_of_track(sample_frames, tmp_path, capsys):
    clip = save(tmp_path / "a.mp4", [sample_frames[0].picture])
    assert run(["track", str(clip), "--tracker", "net"]) == 0
    check_keys(capsys.readouterr().out, TRACK_KEYS)


def test_the_keys_of_inspect(tmp_path, capsys):
    request = Request(0, facewire.POINT_NAMES.index("lip_upper"), Reason.TOO_HIGH, 7)
    records = [*stream(5), (1.0, packet(1.0), False), (1.0, request.to_bytes(), True)]
    assert run(["inspect", str(write_capture(tmp_path / "a", records)), "--json"]) == 0
    check_keys(capsys.readouterr().out, INSPECT_KEYS)


def test_the_keys_of_bench():
    def blank(kind, **given):
        return kind(**{field.name: 0 for field in fields(kind)} | given)

    one = blank(
        Run, quality=blank(Quality), speed=blank(Speed), traffic={"forward": blank(Traffic)}
    )
    check_keys(blank(Report, clips=[blank(ClipResult, runs=[one])]).to_json(), BENCH_KEYS)


def test_the_columns_of_export():
    assert list(COLUMNS) == CSV_COLUMNS.split()


def signature_of(name):
    """Without its annotations."""
    found = facewire
    for step in name.split("."):
        found = getattr(found, step)
    parameters = inspect.signature(found).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def usage_of(name):
    command = load_command(name)
    for argument in App(default_command=command).assemble_argument_collection():
        word = "/".join([*argument.names, *(argument.parameter.env_var or ())])
        if (default := argument.field_info.default) and default is not inspect.Parameter.empty:
            word += f"={default}"
        if choices := argument.get_choices():
            word += ":" + ",".join(choices)
        yield word


def check_keys(text, promised):
    """Of a list of objects, the first stands for all."""
    for way, keys in promised.items():
        found = json.loads(text)
        for step in filter(None, way.split(".")):
            found = found[step][0] if isinstance(found[step], list) else found[step]
        assert set(found) == set(keys.split()), way
