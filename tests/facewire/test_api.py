import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import facewire

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("number", range(3))
def test_the_manuals_examples_run(number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[number], {})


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
