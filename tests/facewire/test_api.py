import asyncio
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import facewire
from facewire.relay.server import Limits, Relay
from tests.calling import HOST, in_loop
from tests.footage import save, vowel

PAGE = (Path(__file__).parents[2] / "docs/reference/api.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize("number", range(1, len(EXAMPLES)))
def test_the_manuals_examples_run(number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(EXAMPLES[number], {})


@in_loop
async def test_two_copies_of_the_manuals_call_see_each_other(
    sample_frames, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(facewire, "open_speaker", lambda: None)
    clips = [
        str(save(tmp_path / f"{step}.mp4", [f.picture[::step, ::step] for f in frames], fps=10))
        for step, frames in ((2, sample_frames[:10]), (4, sample_frames[:1] * 300))
    ]
    exec(EXAMPLES[0], example := {})
    code = facewire.make_code(with_room=True)
    async with Relay(Limits()).listening(HOST, 0) as port:
        await asyncio.gather(*(example["talk"](f"ws://{HOST}:{port}", code, c) for c in clips))
    lines = capsys.readouterr().out.splitlines()
    assert len({line for line in lines if line.startswith("a picture")}) == 2
    assert {"waiting", "live", "ended", "they hung up"} <= set(lines)


def test_voice_makes_a_round_trip():
    encoder, decoder = facewire.VoiceEncoder(), facewire.VoiceDecoder()
    messages = encoder.encode(facewire.Sound(vowel(0.3, 0.8, 1), 0)) + encoder.flush()
    sounds = [decoder.decode(message, 0) for message in messages]
    loud_s = [sound.time_s for sound in sounds if abs(sound.samples).max() > 4000]
    assert (loud_s[0], loud_s[-1]) == pytest.approx((0.3, 0.8), abs=0.06)


@pytest.mark.parametrize("name", facewire.__all__)
def test_each_export_exists_and_is_documented(name):
    assert getattr(facewire, name) is not None
    assert f"`{name}" in PAGE


def test_importing_loads_nothing_heavy():
    program = "import sys, facewire; sys.exit(bool({'numpy', 'pyglet'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_a_script_that_hides_one_of_our_packages_is_told_so(tmp_path, pytestconfig):
    script = tmp_path / "sender.py"
    script.write_text("import facewire\nif __name__ == '__main__':\n    facewire.Budget(8)\n")
    env = os.environ | {"PYTHONPATH": str(pytestconfig.rootpath)}
    done = subprocess.run([sys.executable, script], env=env, capture_output=True, text=True)
    assert "sender.py hides facewire's own package `sender`" in done.stderr.splitlines()[-1]
