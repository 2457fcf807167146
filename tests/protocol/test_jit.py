import os
import subprocess
import sys

import pytest

PROGRAM = "from protocol.jit import kernel\n@kernel\ndef double(x): return 2 * x\nprint(double(21))"


@pytest.fixture
def run(tmp_path):
    """Run a kernel from a folder that cannot hold its cache; a file in the way stops even root."""
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "__pycache__").touch()

    def run_with_home(home):
        env = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, tmp_path / "program.py"]
        done = subprocess.run(command, env=env, capture_output=True, text=True)
        assert done.stdout == "42\n", done.stderr
        return done.stderr

    return run_with_home


def test_a_read_only_install_compiles_once_and_says_so(run, tmp_path):
    assert run(tmp_path / "home").startswith("compiling for this machine")
    assert run(tmp_path / "home") == ""


@pytest.mark.skipif(sys.platform == "win32", reason="its cache does not follow HOME")
def test_with_no_writable_folder_it_still_runs_and_names_the_remedy(run, tmp_path):
    assert "set NUMBA_CACHE_DIR" in run(tmp_path / "__pycache__")
