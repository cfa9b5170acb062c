"""The flags that write a picture or a table. A name that cannot be used is refused before any work."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path

from conic.errors import InputError


def add_plot_argument(parser: argparse.ArgumentParser, what: str = "the dispatch and its reserves") -> None:
    described = f"draw {what}: PNG, SVG or PDF (needs the plot extra)"
    parser.add_argument("--plot", type=file_name(_picture), metavar="FILE", help=described)


def add_csv_argument(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--csv", type=file_name(), metavar="FILE.csv", help=f"write {what}")


def _picture(path: str) -> None:
    from powermodel.reporting.plots import picture_format

    picture_format(path)


def _writable(path: str) -> None:
    folder = Path(os.path.realpath(path)).parent
    if os.path.isdir(path) or not path:
        raise InputError("is a folder, not a file", path or ".")
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device
        return
    if not os.path.isdir(folder):
        raise InputError(f"cannot be written: there is no folder {Path(path).parent}", path)
    if not os.access(folder, os.W_OK):
        raise InputError("cannot be written: its folder is read-only", path)


def file_name(check: Callable[[str], None] = lambda path: None) -> Callable[[str], str]:
    """The `type` of an argument that names a file to write, and that must pass this `check` too."""

    def convert(path: str) -> str:
        try:
            check(path)
            _writable(path)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        return path

    return convert
