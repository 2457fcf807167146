"""How we compile numba kernels."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

logger = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., object])

_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# For kernels. numba tests every signed index for counting from the end, which is slow.
unsigned = cast(Callable[[Any], int], np.uint64)
signed = cast(Callable[[Any], int], np.int64)

KERNELS: list[Any] = []  # numba's dispatchers, of the modules imported so far


def kernel(function: Function) -> Function:
    """Compile on first use and keep the result on disk, where any folder can be written.

    numba's cache misses edits in other files: after changing a kernel that another module's
    kernels call, delete `__pycache__`.
    """
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
        _notice.remark = "set NUMBA_CACHE_DIR to a writable folder to keep the result"
    KERNELS.append(compiled)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """A step that only kernels call. It makes no array, so it need not count references to any.

    Counting them is atomic, and in a loop over pixels takes longer than the work.
    """
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


class _Notice(event.Listener):
    """Explains the wait, once, when a kernel of ours is not in the cache."""

    def __init__(self) -> None:
        self.remark = "later starts will be quick"
        self._is_given = False

    def on_start(self, started: Any) -> None:
        if not self._is_given and started.data["dispatcher"] in KERNELS:
            self._is_given = True
            logger.warning("compiling for this machine, for up to half a minute; %s", self.remark)

    def on_end(self, _ended: Any) -> None:
        pass


_notice = _Notice()
event.register("numba:compile", _notice)  # type: ignore[no-untyped-call]
