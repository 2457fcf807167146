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
