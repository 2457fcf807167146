"""One short run of the real bench, watched by tcpdump, with its page opened in Chromium."""

import contextlib
import csv
import hashlib
import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
from collections import Counter
from types import SimpleNamespace

import pytest

from facewire.cli import run
from facewire.cli.captures.dissector import DISSECTOR
from protocol.capture.file import read_capture
from tests.captures import can_sniff, tcpdump, tool
from tests.desk import running
from tests.footage import card, frame_times, save

NAME = "=<img src=x onerror=alert(1)> &amp; [red]é" if os.name == "posix" else "=&amp; [red]é"
FRAMES = 12
PROBE = """<!doctype html><iframe src="report.html"></iframe><script>
onload = async () => {
  const page = frames[0].document, video = page.querySelector("video");
  const count = (selector) => page.querySelectorAll(selector).length;
  video.loop = false;
  const outcome = await new Promise((settle) => {
    video.onended = () => settle("ended");
    video.play().catch((error) => settle(error.name));
  });
  const found = {
    outcome, width: video.videoWidth, title: page.querySelector("h2").textContent,
    lines: [...page.querySelectorAll("polyline")].filter((line) => line.points.length).length,
    strays: count("img, script") + frames[0].performance.getEntriesByType("resource").length,
  };
  console.log("FOUND" + JSON.stringify(found) + "FOUND");
};
</script>"""


@pytest.fixture(scope="module")
def benched(facewire, sample_frames, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    pictures = [frame.picture[::2, 280::2] for frame in sample_frames[:FRAMES]]
    clip = save(folder / f"{NAME}.mp4", pictures, fps=24)
    faceless = save(folder / "faceless.mp4", [card()] * 3)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    save(folder / "mine.mp4", [picture[::2, ::2] for picture in pictures[::2]], fps=12)
    with tcpdump(folder / "seen.pcap", [port]) if can_sniff() else contextlib.nullcontext():
        ended = facewire(
            *("bench", faceless, clip.name, "--kbps", "8", "--codecs", "vp9", "--no-look"),
            *("--port", port, "--link-delay", 50, "--keep", "kept"),
            *("--json", "report.json", "--csv", "report.csv", "--html", "report.html"),
            cwd=folder,
            env=os.environ | {"FACEWIRE_HOME": str(folder)},
        )
    (found,) = json.loads((folder / "report.json").read_text())["clips"]
    ours, theirs = [each for each in found["runs"] if each["budget"] == 8]
    return SimpleNamespace(
        folder=folder, clip=clip, found=found, port=port, ended=ended, ours=ours, theirs=theirs
    )


def test_a_clip_without_a_face_fails_and_the_others_are_still_reported(benched):
    assert benched.ended.returncode == 1
    assert "faceless.mp4 shows no face" in benched.ended.stderr.splitlines()[-1]
    assert f"{NAME}.mp4: 180x180, 12 frames, 0.5 s" in benched.ended.stdout
    words = " ".join(benched.ended.stdout.split())
    assert "facewire VP9 coded as 180x180@24" in words
    assert f"kbit/s {benched.ours['kbps']:.1f} {benched.theirs['kbps']:.1f}" in words


def test_each_measure_has_its_own_gain_beside_it(benched):
    gains = benched.ours["gains"]["VP9"]
    assert benched.ours["gain"] == {"VP9": gains["ssim"]}
    for title, key in (("face SSIM", "ssim"), ("picture VMAF", "vmaf_all")):
        row = next(line for line in benched.ended.stdout.splitlines() if line.startswith(title))
        assert f"({gains[key]:.2f}x)" in row if gains[key] else "(<" in row or "(>" in row


def test_the_json_names_its_source_and_has_each_frames_scores(benched):
    assert benched.found["sha256"] == hashlib.sha256(benched.clip.read_bytes()).hexdigest()
    scores = benched.theirs["by_frame"]["vmaf_all"]
    assert len(scores) == len(benched.found["times_s"]) == FRAMES
    assert sum(scores) / FRAMES == pytest.approx(benched.theirs["quality"]["vmaf_all"], abs=1e-3)
    assert "-deadline realtime" in benched.theirs["options"]


def test_the_csv_has_a_row_for_each_run_and_no_formula(benched):
    with (benched.folder / "report.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [int(row["bytes"]) for row in rows] == [run["bytes"] for run in benched.found["runs"]]
    assert float(rows[1]["vmaf"]) == benched.theirs["quality"]["vmaf"]
    assert rows[0]["source"] == f"'{NAME}.mp4"


def test_a_second_bench_reuses_the_peers_results_and_takes_a_decoded_video(benched, facewire):
    ended = facewire(
        *("bench", benched.clip, "--kbps", "8", "--codecs", "vp9", "--no-look"),
        *("--link-delay", 50, "--decoded", "mine=mine.mp4:1000", "--json", "second.json"),
        cwd=benched.folder,
        env=os.environ | {"FACEWIRE_HOME": str(benched.folder)},
    )
    assert ended.returncode == 0, ended.stderr
    (found,) = json.loads((benched.folder / "second.json").read_text())["clips"]
    ours, theirs, *_, mine = found["runs"]
    assert not benched.theirs["cached"]
    if abs(ours["bytes"] / benched.ours["bytes"] - 1) < 0.014:  # a busy machine sends more reports
        assert (theirs["cached"], theirs["quality"]) == (True, benched.theirs["quality"])
    assert (mine["codec"], mine["size"], mine["kbps"]) == ("mine", [90, 90], pytest.approx(16))
    assert mine["quality"]["psnr_db"] > 20


def test_the_peer_gets_about_our_bytes_and_both_are_measured(benched):
    assert benched.theirs["bytes"] == pytest.approx(benched.ours["bytes"], rel=0.25)
    for each in (benched.ours, benched.theirs):
        assert 20 < each["quality"]["psnr_db"] < 50
        assert each["quality"]["landmark_error"] < 5
        assert each["speed"]["delay_ms"] >= 50


def test_a_second_call_starts_from_the_firsts_model_which_is_counted_apart(benched, capsys):
    clip, path = str(benched.clip), benched.folder / "second.json"
    options = ["--kbps", "8", "--codecs", "none", "--no-look", "--json", str(path)]
    assert run(["bench", clip, "--first-call", clip, *options]) == 0
    (found,) = json.loads(path.read_text())["clips"]
    (ours,), first = found["runs"], benched.ours
    payloads = [way["payload"] for way in ours["traffic"].values()]
    assert "recall" in payloads[0] and "model" not in payloads[0]
    assert ours["bytes"] == sum(sum(payload.values()) for payload in payloads) < first["bytes"]
    assert ours["remembered_bytes"] > found["first_call"]["bytes"] > ours["bytes"]
    assert ours["quality"]["psnr_db"] > first["quality"]["psnr_db"]
    assert "facewire started from a model of" in capsys.readouterr().out


def test_over_a_preset_the_call_goes_in_datagrams_and_takes_that_links_time(benched, facewire):
    ended = facewire(
        *("bench", benched.clip, "--kbps", "8", "--codecs", "none", "--no-look"),
        *("--link", "thin", "--json", "preset.json"),
        cwd=benched.folder,
    )
    assert ended.returncode == 0, ended.stderr
    report = json.loads((benched.folder / "preset.json").read_text())
    assert (report["link_kbps"], report["link_delay_ms"]) == (24, 150)
    (ours,) = report["clips"][0]["runs"]
    forward = ours["traffic"]["forward"]
    assert forward["upgrade"] == 0 < forward["framing"]
    assert (forward["ip"] - forward["framing"] - sum(forward["payload"].values())) % 28 == 0
    assert ours["speed"]["delay_ms"] > 150


def test_its_counts_are_those_that_tshark_finds_in_a_packet_capture(benched):
    if not can_sniff():
        pytest.skip("needs tcpdump, and root to run it")
    fields = ["tcp.dstport", "ip.len", "tcp.len", "facewire.kind", "websocket.opcode"]
    fields += ["websocket.payload_length", "websocket.payload_length_ext_16"]
    listing = tool(
        *("tshark", "-X", f"lua_script:{DISSECTOR}", "-r", benched.folder / "seen.pcap"),
        *("-d", f"tcp.port=={benched.port},http", "-T", "json"),
        *(f"-e{field}" for field in fields),
    )
    counts = {"forward": Counter(), "back": Counter()}
    for frame in (each["_source"]["layers"] for each in json.loads(listing)):
        count = counts["forward" if frame["tcp.dstport"] == [str(benched.port)] else "back"]
        count.update(ip=int(*frame["ip.len"]), tcp=int(*frame["tcp.len"]))
        count.update(dissected=len(frame.get("facewire.kind", [])))
        long_lengths = iter(frame.get("websocket.payload_length_ext_16", []))
        frames = frame.get("websocket.opcode", []), frame.get("websocket.payload_length", [])
        for opcode, length in zip(*frames, strict=True):
            if opcode == "2":
                count.update(payload=int(next(long_lengths) if length == "126" else length))
                count.update(messages=1)

    for way, count in counts.items():
        traffic = benched.ours["traffic"][way]
        assert sum(traffic["payload"].values()) == count["payload"] > 0
        assert count["payload"] + traffic["framing"] + traffic["upgrade"] == count["tcp"]
        assert traffic["ip"] == pytest.approx(count["ip"], abs=2 * 52)  # the last ACK may be late
        assert count["dissected"] == count["messages"]
    assert benched.ours["bytes"] == sum(count["payload"] for count in counts.values())


def test_what_it_keeps_is_what_it_measured(benched):
    kept = benched.folder / "kept" / NAME
    sent = sum(len(record.message) for record in read_capture(kept / "facewire-8.pcapng"))
    assert sent == benched.ours["bytes"]
    assert len(frame_times(kept / "facewire-8.mp4")) == FRAMES
    assert len(frame_times(kept / "vp9-8.mp4")) == round(benched.theirs["fps"] * 0.5)
    count = len(frame_times(kept / "vp9-8.ivf"))
    assert (kept / "vp9-8.ivf").stat().st_size == benched.theirs["bytes"] + 32 + 12 * count


def test_in_a_browser_the_video_plays_the_name_is_text_and_nothing_is_fetched(benched, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium")
    shutil.copy(benched.folder / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(PROBE)
    flags = """headless disable-gpu disable-quic no-first-run disable-background-networking
        disable-component-update disable-sync allow-file-access-from-files enable-logging=stderr"""
    flags += " no-sandbox" * (os.name == "posix" and os.geteuid() == 0)
    command = ["timeout", 120, browser, *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={tmp_path}/profile", (tmp_path / "probe.html").as_uri()]
    with running(command, stderr=subprocess.PIPE, encoding="utf-8") as process:
        found = next(line.split("FOUND")[1] for line in process.stderr if "FOUND" in line)
    assert json.loads(found) == {
        "outcome": "ended",
        "width": 3 * 180,
        "title": benched.clip.name,
        "lines": 2 * 10,  # nine measures, and the rate over time
        "strays": 0,
    }


@pytest.mark.parametrize(
    "arguments",
    [
        ("--kbps", "8,x"),
        ("--kbps", "nan"),
        ("--codecs", "theora"),
        ("--link-delay", "-1"),
        ("--size", "cif"),
        ("--pixel-format", "jpeg"),
        ("--command", "mine=cp {input}"),
        ("--decoded", "mine.mp4"),
        ("--command", f"VP9={shlex.quote(sys.executable)} {{input}} {{output}}"),
    ],
)
def test_wrong_usage_is_one_line(arguments, capsys):
    assert run(["bench", *arguments]) == 2
    assert arguments[0] in capsys.readouterr().err


def test_a_bad_source_or_output_fails_before_any_work(sample_clip, tmp_path, capsys):
    assert run(["bench", str(sample_clip), str(tmp_path / "missing.mp4")]) == 1
    assert run(["bench", "--html", str(tmp_path / "no" / "page.html")]) == 1
    assert run(["bench", str(sample_clip), "--json", str(sample_clip)]) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 3)
