"""What all commands share: help, exit codes, and failures of one line."""

import re
import shlex
import subprocess
import sys

import pytest
from cyclopts import App

from facewire.cli import COMMANDS, load_command, run


def command(name):
    return load_command(name)


def test_the_overview_lists_every_command(capsys):
    assert run(["--help"]) == 0
    assert re.findall(r"^  (\w+)", capsys.readouterr().out, re.MULTILINE) == list(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_an_example_that_the_command_accepts(name, capsys):
    assert run([name, "--help"]) == 0
    (example,) = re.findall(rf"Example: facewire {name}(.*)", capsys.readouterr().out)
    assert f"{example.rstrip()}\n" in command(name).__doc__  # not broken across lines
    App(default_command=command(name)).parse_args(shlex.split(example), exit_on_error=False)


def test_help_fills_its_lines(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    run(["call", "--help"])
    *full, _last = capsys.readouterr().out.split("\n\n")[2].splitlines()
    assert min(map(len, full)) > 65


@pytest.mark.parametrize("name", COMMANDS)
def test_the_reference_has_every_option(name, capsys, pytestconfig):
    page = (pytestconfig.rootpath / "docs/reference/commands.md").read_text(encoding="utf-8")
    (section,) = re.findall(rf"^## {name}\n(.*?)(?=^## |\Z)", page, re.MULTILINE | re.DOTALL)
    run([name, "--help"])
    options = re.findall(r"^. [ *]*(?:--[\w-]+ )?(--[\w-]+)", capsys.readouterr().out, re.MULTILINE)
    assert not [option for option in options if option not in section]


def test_help_loads_none_of_the_heavy_libraries():
    program = """if True:
        import sys
        from facewire.cli import load_command, COMMANDS, run
        run(["--help"])
        assert "cyclopts" not in sys.modules
        for name in COMMANDS:
            run([name, "--help"])
            assert not {"numpy", "numba", "cv2", "av", "pyglet"} & set(sys.modules), name
    """
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("encod a b", "try `encode`"),
        ("encode a", "CAPTURE is missing"),
        ("encode a b --kbps", "--kbps needs a value"),
        ("encode my clip.mp4 b", "b is one argument too many"),
        ("encode a b --kbps 0", "from 2 to 256"),
        ("encode a b --kbps nan", "from 2 to 256"),
        ("encode a b --tracker magic", "hybrid"),
        ("encode a b --colour", "--colour"),
        ("track --colour", "--colour"),
    ],
)
def test_wrong_usage_is_one_line_and_exit_2(line, hint, capsys):
    assert run(line.split()) == 2
    out, err = capsys.readouterr()
    (message,) = err.splitlines()
    assert not out
    assert hint in message
    assert message.endswith("--help`")


def test_a_name_cannot_steer_the_terminal(tmp_path, capsys):
    assert run(["encode", "\x1b[2Jtwo\nlines", str(tmp_path / "a.pcapng")]) == 1
    assert capsys.readouterr().err.startswith(r"facewire: \x1b[2Jtwo\nlines does not exist;")


def test_a_fault_of_ours_is_one_line_unless_a_traceback_is_asked_for(monkeypatch, capsys):
    monkeypatch.setattr("facewire.cli.doctor.use_models", lambda _: 1 / 0)
    monkeypatch.delenv("FACEWIRE_DEBUG", raising=False)
    assert run(["doctor"]) == 1
    assert re.fullmatch(r"facewire: unexpected Zero.*FACEWIRE_DEBUG=1.*\n", capsys.readouterr().err)
    monkeypatch.setenv("FACEWIRE_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        run(["doctor"])
