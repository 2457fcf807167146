"""Loading kernels ahead of their use, and compiling them on every core, which numba cannot do."""

import contextlib
import importlib
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba.core import event
from numba.core.errors import NumbaError
from numba.core.sigutils import normalize_signature

from protocol.jit import KERNELS

MOST_PROCESSES = 6  # each takes about 230 MB


class Use(NamedTuple):
    module: str
    kernel: str
    types: str  # of its arguments, as numba writes and reads them


def uses_so_far() -> set[Use]:
    return {Use(k.__module__, k.__name__, repr(types)) for k in KERNELS for types in k.signatures}


def load(uses: Sequence[Use]) -> None:
    """From numba's cache, which is first filled if it lacks any."""
    try:
        with event.install_listener("numba:compile", _Refusal()):
            _compile(uses)
    except _NotCachedError:
        if all(kernel.stats.cache_path for kernel in KERNELS):  # the only way to share the work
            with contextlib.suppress(OSError):
                _compile_together(uses)
        _compile(uses)


class _NotCachedError(Exception):
    pass


class _Refusal(event.Listener):
    def on_start(self, _started: Any) -> None:
        raise _NotCachedError

    def on_end(self, _ended: Any) -> None:
        pass


def _compile(uses: Iterable[Use]) -> None:
    for use in uses:
        with contextlib.suppress(ImportError, AttributeError, TypeError, NumbaError):  # outdated
            types, _ = normalize_signature(use.types)  # type: ignore[no-untyped-call]
            getattr(importlib.import_module(use.module), use.kernel).compile(types)


def _compile_together(uses: Sequence[Use]) -> None:
    cores: int = numba.config.NUMBA_DEFAULT_NUM_THREADS  # type: ignore[attr-defined]
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as assistants:
        work = Path(folder, "work.json")
        work.write_text(json.dumps(uses))
        for _ in range(min(cores, MOST_PROCESSES) - 1):
            assistants.enter_context(_assistant(work))
        _compile_unclaimed(work)


@contextlib.contextmanager
def _assistant(work: Path) -> Iterator[None]:
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, work],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield
            process.wait()
        finally:
            process.kill()


def _compile_unclaimed(work: Path) -> None:
    """A module's kernels share their inner steps, so one process takes them all.

    Large modules go first, so that the processes end together.
    """
    uses = [Use(*fields) for fields in json.loads(work.read_text())]
    for module, _ in Counter(use.module for use in uses).most_common():
        with contextlib.suppress(FileExistsError):
            work.with_name(f"{module}.claimed").touch(exist_ok=False)
            _compile(use for use in uses if use.module == module)


if __name__ == "__main__":
    _compile_unclaimed(Path(sys.argv[1]))
