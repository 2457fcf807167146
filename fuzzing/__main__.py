"""`python -m fuzzing TARGET [libFuzzer's -flag=value ...] [FILE to run once]`."""

import inspect
import logging
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from random import Random
from types import FunctionType

import atheris

WORK = Path(__file__).parent / "work"  # corpora, failing inputs and compiled kernels
CAPS = [
    "-max_total_time=60",
    "-timeout=20",
    "-rss_limit_mb=2048",
    "-max_len=65536",
    "-len_control=0",
    "-entropic_scale_per_exec_time=1",
]
PACKAGES = ("facewire", "protocol", "receiver", "shared")
PARSERS = ("protocol.capture", "protocol.message_file", "protocol.session", "protocol.signalling")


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
        # Traced comparisons find magic numbers, but atheris never frees the arrays among them.
        traces = function.__module__.startswith(PARSERS)
        function.__code__ = atheris.patch_code(function.__code__, traces)
    if all(argument.startswith("-") for argument in arguments):
        arguments.append(str(corpus))

    def mutate(data: bytes, most: int, seed: int) -> bytes:
        def mutate_bytes(part: bytes) -> bytes:
            return bytes(atheris.Mutate(part, min(2 * len(part) + 8, most)))

        return target.mutate(data, Random(seed), mutate_bytes)[:most]

    flags = [sys.argv[0], *CAPS, f"-artifact_prefix={corpus}-", *arguments]
    atheris.Setup(flags, target.__call__, **{"custom_mutator": mutate} if target.mutate else {})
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
