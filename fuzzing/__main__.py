"""`python -m fuzzing TARGET [libFuzzer's -flag=value ...] [FILE to run once]`."""

import inspect
import logging
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType

import atheris

WORK = Path(__file__).parent / "work"  # corpora, failing inputs and compiled kernels
CAPS = [
    "-max_total_time=60",
    "-timeout=20",
    "-rss_limit_mb=2048",
    "-max_len=16384",
    "-len_control=0",
]
PACKAGES = ("facewire", "protocol", "receiver", "shared")


def main() -> None:
    # A kernel then raises IndexError where it would have read or written out of bounds.
    os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(WORK / "kernels"))
    from fuzzing.targets import TARGETS

    name, *arguments = sys.argv[1:] or [""]
    if name not in TARGETS:
        sys.exit(f"{__doc__} TARGET is one of {', '.join(TARGETS)}.")
    target, corpus = TARGETS[name], WORK / name
    corpus.mkdir(parents=True, exist_ok=True)
    logging.disable()
    for count, seed in enumerate(target.seeds()):
        (corpus / f"seed-{count}").write_bytes(seed)
        target(seed)  # compiles the kernels before the clock runs
    for function in set(_plain_functions()):
        atheris.instrument_func(function)
    if all(argument.startswith("-") for argument in arguments):
        arguments.append(str(corpus))
    atheris.Setup([sys.argv[0], *CAPS, f"-artifact_prefix={corpus}-", *arguments], target.__call__)
    atheris.Fuzz()


def _plain_functions() -> Iterator[FunctionType]:
    """Ours, but for the kernels: numba cannot compile what atheris has instrumented."""
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in PACKAGES:
            for owner in [module, *filter(inspect.isclass, vars(module).values())]:
                for member in vars(owner).values():
                    function = getattr(member, "__func__", member)
                    if inspect.isfunction(function) and function.__module__ == name:
                        yield function


main()
