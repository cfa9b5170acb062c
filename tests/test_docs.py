"""The examples of the README and the manual run, and their links lead somewhere.

A page runs from top to bottom in a folder of its own, which starts with grid.m and farms.csv, ieee14's files.

    ```python               runs in the page's one namespace; with >>> prompts, as a doctest
    ```sh                   each line that starts with one of our commands runs, and must end with status 0,
                            or with the one that a closing `# exit status N` gives
    <!-- file: NAME -->     before a block, writes it to that file
    <!-- output -->         before a block, compares it with what the last command printed; ... is any text
    <!-- not run -->        before a slow block, only has it parsed
"""

import argparse
import contextlib
import doctest
import importlib
import inspect
import io
import pkgutil
import re
import shlex
import shutil
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pytest

from powermodel import studies

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
COMMANDS = {"racopf": "powermodel.cli", "misocp": "branchbound.cli", "python -m bench": "bench.__main__"}
BLOCK = re.compile(r"^(?:<!-- *([^\n]*?) *-->\s*\n)?( *)```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
SOURCE_PATH = re.compile(r"`((?:conic|branchbound|powermodel|bench|tests|docs|examples)/[\w/.-]*)`")


class Block(NamedTuple):
    mark: str
    language: str
    text: str
    line: int


class Parsed(BaseException):
    """Ends a command once its arguments have been accepted."""


def blocks(text):
    for match in BLOCK.finditer(text):
        mark, indent, language, body = match.groups("")
        yield Block(mark, language, re.sub(f"(?m)^{indent}", "", body), text.count("\n", 0, match.start(4)))


def run_page(page):
    namespace, printed = {"__name__": "example"}, ""
    for block in blocks(page.read_text("utf-8")):
        if block.mark.startswith("file:"):
            Path(block.mark.removeprefix("file:").strip()).write_text(block.text, "utf-8")
        elif block.mark == "output":
            assert doctest.OutputChecker().check_output(block.text, printed, doctest.ELLIPSIS), printed
        elif block.language == "python":
            run_python(block, page, namespace)
        elif block.language in ("sh", "bash", "console"):
            for line in block.text.replace("\\\n", " ").splitlines():
                printed = run_command(line.removeprefix("$ "), block.mark == "not run")


def run_python(block, page, namespace):
    if block.text.startswith(">>>"):
        test = doctest.DocTestParser().get_doctest(block.text, namespace, page.name, str(page), block.line)
        runner = doctest.DocTestRunner(False, False, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
        if block.mark != "not run":
            assert not runner.run(test, clear_globs=False).failed
            namespace.update(test.globs)
    else:
        code = compile("\n" * block.line + block.text, page, "exec")
        if block.mark != "not run":
            exec(code, namespace)


def run_command(line, parse_only):
    name = next((name for name in COMMANDS if f"{line} ".startswith(f"{name} ")), None)
    if name is None:
        return ""
    words, target = shlex.split(line.removeprefix(name), comments=True), None
    if words[-2:-1] == [">"]:
        *words, _, target = words
    parse = argparse.ArgumentParser.parse_args

    def parse_args(*arguments):
        parsed = parse(*arguments)
        if parse_only:
            raise Parsed
        return parsed

    with (
        mock.patch.object(argparse.ArgumentParser, "parse_args", parse_args),
        contextlib.redirect_stdout(io.StringIO()) as output,
    ):
        try:
            status = importlib.import_module(COMMANDS[name]).main(words)
        except Parsed:
            return ""
        except SystemExit as ending:
            status = ending.code
    expected = re.search(r"# exit status (\d+)", line)
    assert status == (int(expected[1]) if expected else 0), f"{line}\n{output.getvalue()}"
    if target:
        Path(target).write_text(output.getvalue(), "utf-8")
    return output.getvalue()


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def broken_links(page):
    broken = [path for path in SOURCE_PATH.findall(prose(page)) if not (ROOT / path).exists()]
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub("`[^`\n]*`", "", prose(page))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
            broken.append(link)
    return broken


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    case = studies.case_path("ieee14")
    shutil.copy(case, tmp_path / "grid.m")
    shutil.copy(case.with_suffix(".csv"), tmp_path / "farms.csv")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, folder):
    run_page(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    assert broken_links(page) == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_all_in_the_reference_has_a_docstring():
    names = re.findall(r"<!-- interface of (\S+) -->", (ROOT / "docs/reference.md").read_text("utf-8"))
    listed = []
    for value in map(pkgutil.resolve_name, names):
        listed += [getattr(value, name) for name in value.__all__] if inspect.ismodule(value) else [value]
    assert len(listed) > len(names)
    # A dataclass or a named tuple that has none is given its signature.
    assert [it for it in listed if not it.__doc__ or it.__doc__.startswith(f"{it.__name__}(")] == []


@pytest.mark.parametrize(
    "text",
    [
        "```python\nassert 1 == 2\n```",
        "```python\n>>> 1 + 1\n3\n```",
        "```sh\nmisocp missing.cbf\n```",
        "```sh\nmisocp --help  # exit status 1\n```",
        "```sh\nracopf info grid.m\n```\n<!-- output -->\n```text\n...\nBuses      15 ...\n```",
        "<!-- not run -->\n```sh\nmisocp missing.cbf --no-such-flag\n```",
    ],
)
def test_a_false_example_fails(text, folder):
    (folder / "page.md").write_text(text)
    with pytest.raises(AssertionError):
        run_page(folder / "page.md")


def test_a_false_link_fails(folder):
    text = "# A `b`, c\n[](#a-b-c) [](#d) [](grid.m) [](gone.md) [](https://example.org) `conic/gone.py`"
    (folder / "page.md").write_text(text)
    assert broken_links(folder / "page.md") == ["conic/gone.py", "#d", "gone.md"]
