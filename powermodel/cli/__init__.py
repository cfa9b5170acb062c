"""The `racopf` command. A subcommand is a module here, with `EXAMPLES`, `add_arguments` and `run`."""

import argparse
import atexit
import gc
import importlib
import importlib.util
import io
import os
import sys
from collections.abc import Sequence

COMMANDS = {
    "solve": "find one dispatch; with no wind, the ordinary optimal power flow",
    "schedule": "choose which units run in each period of a series, and dispatch them",
    "export": "write the conic problem to a file for another solver",
    "convert": "write a case, such as a PSS/E file, as a MATPOWER file",
    "info": "show what was read from a case",
    "sweep": "tabulate cost against the size of the wind's set, or against the risk",
    "simulate": "compare policies in real time, by Monte Carlo",
    "verify": "check a dispatch against the true AC equations over the wind's set",
    "compile": "compile every kernel now, so that no later run has to",
}

_EXAMPLES = """\
CASE is a MATPOWER or PSS/E RAW file, or a bundled study: ieee14, ieee118, polish2736 or rts.

examples:
  racopf solve ieee118
  racopf solve grid.m --wind farms.csv --gamma 0.5 --json > result.json
  racopf verify grid.m --dispatch result.json
  racopf solve --help

exit status: 0 done, 1 no solution (for verify, a limit is broken), 2 bad input"""

# What a shell reports for a process that SIGINT or SIGPIPE ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the caller; print would send warnings to stdout
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        status = _run(sys.argv[1:], owns_process=True) if argv is None else _run(list(argv))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("racopf: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except OSError as error:
        # Python flushes once more on its way out, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return _PIPE_CLOSED
        print(f"racopf: {error}", file=sys.stderr)
        return 2


def _run(argv: list[str], owns_process: bool = False) -> int:
    # Imports make many objects and no garbage. Walking them, now and on the way out, takes a tenth of a run.
    atexit.register(gc.freeze)
    collects = gc.isenabled()
    gc.disable()
    try:
        if owns_process and argv and argv[0] in COMMANDS:
            _defer_numpy_s_tools()
        args = _parser(argv[0] if argv else None).parse_args(argv)
        if owns_process:
            gc.freeze()
    finally:
        if collects:
            gc.enable()

    from conic.errors import InputError
    from conic.runtime.stack import with_room

    try:
        return int(with_room(args.run, args))
    except InputError as error:
        print(f"racopf: {error}", file=sys.stderr)
        return 2


def _defer_numpy_s_tools() -> None:
    """SciPy copies all NumPy's names, and so imports two tools that take a tenth of a short run."""
    import numpy as np

    for tool in ("f2py", "testing"):
        name = f"numpy.{tool}"
        if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, tool, module)


def _parser(command: str | None) -> argparse.ArgumentParser:
    """The parser, in which only `command` has its arguments: the others' modules are never imported."""
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="racopf",
        description="Robust optimal power flow for networks with wind.",
        epilog=_EXAMPLES,
        formatter_class=layout,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        child = commands.add_parser(name, help=summary, description=description, formatter_class=layout)
        if name == command:
            module = importlib.import_module(f"{__name__}.{name}")
            child.epilog = module.EXAMPLES
            module.add_arguments(child)
            child.set_defaults(run=module.run)
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib import metadata

        try:
            print("racopf", metadata.version("racopf"))
        except metadata.PackageNotFoundError:
            print("racopf (not installed)")
        parser.exit()
