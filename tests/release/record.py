"""Write `stored/` and `public.json` with a release. What a release wrote is never edited or made again.

With a checkout of the release in RELEASE, and from the root of this one:

    PYTHONPATH=RELEASE:. python -P -m tests.release.record
"""

import contextlib
import dataclasses
import enum
import importlib
import inspect
import json
import re
import shutil
import tempfile
from pathlib import Path

import conic
from bench.__main__ import commands as benchmarks
from tests.release import commands, surface

HERE = Path(__file__).absolute().parent
RELEASE = Path(conic.__file__).absolute().parent.parent
PACKAGES = ("conic", "branchbound", "powermodel", "bench")
ENTRY_POINTS = ("powermodel.cli.main", "branchbound.cli.main")
# Users get these from a function, and never build them. They only hand a Factor back.
NOT_BUILT = ("powermodel.ac.program.Expression", "powermodel.ac.program.Solution")
HANDLES = ("conic.linalg.Factor",)
OPERATORS = re.compile(r"__(r?(add|sub|mul|matmul|truediv)|neg|len|call|getitem|iter)__")


def store():
    for name, flags in commands.DISPATCHES.items():
        Path(f"dispatch-{name}.json").write_text(commands.printed(f"racopf solve {flags} --json"))
        if name != "infeasible":
            Path(f"verification-{name}.json").write_text(commands.printed(commands.verification(name)))
    for name in commands.SIMULATIONS:
        Path(f"simulation-{name}.json").write_text(commands.printed(commands.simulation(name)))
    Path("half-finished/chunk-000001.npz").unlink()  # which leaves what a kill would
    commands.printed(f"racopf export {commands.DISPATCHES['commit']} -o exported.cbf")


def exported():
    for package in PACKAGES:
        for path in sorted((RELEASE / package).rglob("*.py")):
            if "__all__" in path.read_text("utf-8"):
                module = ".".join(path.relative_to(RELEASE).with_suffix("").parts).removesuffix(".__init__")
                yield from (f"{module}.{name}" for name in importlib.import_module(module).__all__)


def documented():
    dotted = rf"(?<![\w/])(?:{'|'.join(PACKAGES)})(?:\.\w+)+"
    for page in (RELEASE / "README.md", *RELEASE.glob("docs/*.md")):
        text = page.read_text("utf-8")
        yield from (name for name in re.findall(dotted, text) if not name.endswith(".md"))
        for module, names in re.findall(rf"from ({dotted}) import (.*)", text):
            yield from (f"{module}.{name}" for name in names.split(", "))


def described(name):
    """A signature for what can be called, and a word for anything else."""
    value = surface.resolve(name)
    if inspect.ismodule(value):
        yield name, "module"
    elif not inspect.isclass(value):
        yield name, surface.signature(value) if callable(value) else "value"
    elif issubclass(value, enum.Enum):
        yield name, "class"
        yield from ((f"{name}.{member.name}", f"= {member.value}") for member in value)
    else:
        yield name, "class" if name in NOT_BUILT + HANDLES else surface.signature(value)
        if name not in HANDLES:
            yield from members(name, value)


def members(name, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith(PACKAGES)]
    declared = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in dict.fromkeys([*declared, *(member for base in ours for member in vars(base))]):
        if not member.startswith("_") or OPERATORS.fullmatch(member):
            value = surface.resolve(f"{name}.{member}")
            yield f"{name}.{member}", surface.signature(value) if callable(value) else "value"


def command_lines():
    waiting = ["racopf", "misocp", *(f"python -m bench {name}" for name in benchmarks())]
    for command in waiting:
        parser = surface.parser_of(command)
        waiting += [f"{command} {name}" for name in surface.subcommands(parser)]
        yield command, surface.flags(parser)


def layout(value, depth):
    """JSON with a line for each fact."""
    if not depth or not value:
        return json.dumps(value, ensure_ascii=False)
    lines = ",\n".join(f"{json.dumps(key)}: {layout(item, depth - 1)}" for key, item in value.items())
    return "{\n " + lines.replace("\n", "\n ") + "\n}"


def main():
    assert HERE.parent.parent != RELEASE, "put the release first on PYTHONPATH"
    with contextlib.chdir(HERE / "stored"):
        store()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(HERE / "stored", folder, dirs_exist_ok=True)
        names = sorted({*exported(), *documented(), *ENTRY_POINTS})
        sections = {
            "names": layout(dict(fact for name in names for fact in described(name)), 1),
            "attributes": layout({k: surface.attributes(v) for k, v in surface.examples().items()}, 1),
            "commands": layout(dict(command_lines()), 2),
            "output": layout({command: surface.output_fields(command) for command in commands.REPORTS}, 2),
        }
    text = ",\n".join(f'"{title}": {section}' for title, section in sections.items())
    (HERE / "public.json").write_text(f"{{\n{text}\n}}\n", "utf-8")


if __name__ == "__main__":
    main()
