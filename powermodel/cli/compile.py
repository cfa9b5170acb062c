"""`racopf compile`: every kernel now, so that no later run has to wait."""

import argparse
import time

EXAMPLES = """\
Without this, each part is compiled when it is first needed. The kernels are kept beside the package, or in
the user's cache folder if that cannot be written, or under NUMBA_CACHE_DIR if it is set.

examples:
  racopf compile
  NUMBA_CACHE_DIR=/opt/kernels racopf compile"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(args: argparse.Namespace) -> int:
    from powermodel.cli.precompile import PARTS

    width = max(map(len, PARTS))
    for name, exercise in PARTS.items():
        started = time.perf_counter()
        exercise()
        print(f"{name:{width}}  ready in {time.perf_counter() - started:.1f} s", flush=True)
    return 0
