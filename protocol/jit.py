"""The one way in which we compile a numba kernel."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

logger = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., object])

KERNELS: list[Any] = []  # numba's dispatchers, of the modules imported so far


def kernel(function: Function) -> Function:
    """Compile on first use and keep the result on disk, where any folder can be written.

    numba's cache misses edits in other files: after changing a kernel that another module's
    kernels call, delete `__pycache__`.
    """
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        compiled = numba.njit(**options)(function)
        _notice.remark = "set NUMBA_CACHE_DIR to a writable folder to keep the result"
    KERNELS.append(compiled)
    return cast(Function, compiled)


class _Notice(event.Listener):
    """Explains the wait, once, when a kernel of ours is not in the cache."""

    def __init__(self) -> None:
        self.remark = "later starts will be quick"
        self._is_given = False

    def on_start(self, started: Any) -> None:
        if not self._is_given and started.data["dispatcher"] in KERNELS:
            self._is_given = True
            logger.warning("compiling for this machine, for about half a minute; %s", self.remark)

    def on_end(self, _ended: Any) -> None:
        pass


_notice = _Notice()
event.register("numba:compile", _notice)  # type: ignore[no-untyped-call]
