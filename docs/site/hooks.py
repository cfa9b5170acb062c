"""MkDocs hooks that make a site of pages that are written to be read in the repository.

The README is the home page, and its tables of pages are the navigation. A file outside docs/ that a page
links to becomes a page too. Equations become MathML, so the site needs no script or font from elsewhere.
"""

import inspect
import pkgutil
import posixpath
import re
import sys
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[2]
CODE_OR_LINK = re.compile(r"(?ms)^ *```.*?^ *```$|`[^`\n]*`|\]\((?!\w+:)([^)\s#]+)")
EQUATION = re.compile(r"(?ms)^```math\n(.*?)^```$")
INTERFACE = re.compile(r"<!-- interface of ([\w.]+) -->")

sys.path.insert(0, str(ROOT))


def on_config(config: Any) -> None:
    readme = (ROOT / "README.md").read_text("utf-8")
    config.nav = [{"Home": "index.md"}]
    for section in readme.partition("\n## Manual\n")[2].split("\n### ")[1:]:
        pages = re.findall(r"(?m)^\| \[(.*?)\]\(docs/(.*?)\)", section)
        config.nav.append({section.partition("\n")[0]: [{title: path} for title, path in pages]})


def on_files(files: Files, config: Any) -> None:
    """Add the files outside docs/ that links lead to. A missing one is left for MkDocs to report."""
    waiting = ["README.md", *(f"docs/{file.src_uri}" for file in files.documentation_pages())]
    for source in waiting:
        text = _markdown(source)
        linked = {_target(source, link) for link in CODE_OR_LINK.findall(text) if link}
        waiting += sorted(path for path in linked - set(waiting) if _is_text(path))
        if not source.startswith("docs/"):
            content = _relinked(text, source)
            files.append(File.generated(config, _place(source), content=content, inclusion=_listed(source)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if not page.file.generated_by:
        markdown = _relinked(markdown, f"docs/{page.file.src_uri}")
    markdown = INTERFACE.sub(lambda match: _interface(match[1]), markdown)
    return EQUATION.sub(lambda match: _equation(match[1]), markdown)


def _is_text(path: str) -> bool:
    return (ROOT / path).is_file() and not path.startswith("docs/")


def _listed(source: str) -> InclusionLevel:
    return InclusionLevel.INCLUDED if source == "README.md" else InclusionLevel.NOT_IN_NAV


def _markdown(source: str) -> str:
    text = (ROOT / source).read_text("utf-8")
    if source.endswith(".md"):
        return text
    return f"# `{source}`\n\n````{'python' if source.endswith('.py') else 'text'}\n{text}````\n"


def _target(source: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(source), link))


def _place(source: str) -> str:
    """Where a file of the repository is in the site."""
    if source == "README.md":
        return "index.md"
    if source.startswith("docs/"):
        return source.removeprefix("docs/")
    return f"source/{source.removesuffix('.md')}.md"


def _relinked(text: str, source: str) -> str:
    def moved(match: re.Match[str]) -> str:
        if not match[1]:
            return match[0]
        here = posixpath.dirname(_place(source)) or "."
        return "](" + posixpath.relpath(_place(_target(source, match[1])), here)

    return CODE_OR_LINK.sub(moved, text) if source.endswith(".md") else text


def _equation(latex: str) -> str:
    mathml = convert(latex, display="block")
    if unknown := re.findall(r"\\\w+", mathml):
        raise PluginError(f"{unknown[0]} cannot be rendered, in {latex}")
    # A browser would space the bars of an absolute value as operators.
    mathml = mathml.replace('<mo stretchy="false">&#x0007C;', '<mo lspace="0" rspace="0" stretchy="false">|')
    return f'<div class="equation">{mathml}</div>'


def _interface(name: str) -> str:
    """A mkdocstrings block for a class or function, or for each export of a package.

    The package is imported, since a reader of the source cannot follow exports that are loaded on first use.
    """
    value = pkgutil.resolve_name(name)
    if inspect.ismodule(value):
        exports = sorted(value.__all__, key=lambda export: (not export.islower(), export))
        return "\n".join(_interface(f"{name}.{export}") for export in exports)
    if value.__module__.partition(".")[0] != name.partition(".")[0]:
        return ""  # It is listed under the package that it comes from.
    options = f"{{heading: {name}, toc_label: {name.rpartition('.')[2]}}}"
    return f"::: {value.__module__}.{value.__qualname__}\n    options: {options}\n"
