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


LOADER = """
from protocol.jit import loading
from protocol.jit.loading import Use
import first, second, numba

numba.config.NUMBA_DEFAULT_NUM_THREADS = 2
loading._compile_unclaimed = lambda _: None  # leaves it all to the assistant
outdated = [Use("gone", "double", "(int64,)"), Use("first", "double", "(int64, int64)")]
uses = [Use("first", "double", "(int64,)"), Use("second", "double", "(float32,)")]
loading.load(uses + outdated)
assert loading.uses_so_far() == set(uses)
print([len(module.double.stats.cache_hits) for module in (first, second)], first.double(21))
"""


def test_listed_kernels_are_compiled_by_another_process_and_outdated_ones_passed_over(tmp_path):
    for name in ("first", "second"):
        (tmp_path / f"{name}.py").write_text(PROGRAM.removesuffix("print(double(21))"))
    (tmp_path / "loader.py").write_text(LOADER)
    done = subprocess.run([sys.executable, tmp_path / "loader.py"], capture_output=True, text=True)
    assert done.stdout == "[1, 1] 42\n", done.stderr
