"""`python -m bench NAME ...` calls `main(argv)` of bench/commands/NAME.py. Any other word is a folder."""

import ast
import importlib
import os
import sys
from pathlib import Path


def commands() -> dict[str, str]:
    """Each command, with the first line of its docstring. Imports none of them."""
    paths = sorted(Path(__file__).with_name("commands").glob("[!_]*.py"))
    docstrings = {path.stem: ast.get_docstring(ast.parse(path.read_text("utf-8"))) for path in paths}
    return {name: (docstring or "").partition("\n")[0] for name, docstring in docstrings.items()}


def main(argv: list[str]) -> int:
    known = commands()
    if not argv or argv[0] in ("-h", "--help"):
        print("usage: python -m bench FOLDER [options]\n       python -m bench COMMAND [options]\n")
        print("\n".join(f"  {name:<12}{summary}" for name, summary in known.items()))
        print("\nEach command takes --help.")
        return 0 if argv else 2
    from conic import InputError

    name, *rest = argv if argv[0] in known else ["folder", *argv]
    try:
        return importlib.import_module(f"bench.commands.{name}").main(rest) or 0
    except InputError as error:
        print(f"bench: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    # These are read once, when NumPy or a peer is first imported.
    for library in ("OPENBLAS", "OMP", "MKL", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    sys.exit(main(sys.argv[1:]))
