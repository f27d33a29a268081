"""A Sphinx extension that writes the function reference: a page for each folder, from the public names' docstrings."""

import importlib
import inspect
import json
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import qpmlib

INDEX = "functions"
# In the order of a calculation. A folder that is not listed comes last, under its own name.
TITLES = {
    "io": "Reading and writing files",
    "builders": "Building structures",
    "geometry": "Meshes",
    "materials": "Materials",
    "models": "Models",
    "environments": "Environments",
    "response": "Spectra, modes and fields",
    "quantum": "Emitters and molecules",
    "theory": "The paper's mathematics",
    "report": "Pictures and tables",
    "run": "Running notebooks",
    "medium": "Media and drives",
    "solvers": "The solver",
    "coulomb": "Coulomb products",
    "base": "Units and errors",
}
_CONSTANTS = {"DATA": "base", "plots": "report"}  # a constant does not know where it was defined


@cache
def public_names() -> dict[str, Any]:
    """Each public object by its name after `qpm.`, such as "build" or "builders.sphere"."""
    found = {}
    for name in qpmlib.__all__:
        thing = getattr(qpmlib, name)
        if inspect.ismodule(thing):
            inner = getattr(thing, "__all__", None) or filter(str.isupper, vars(thing))
            found |= {f"{name}.{each}": getattr(thing, each) for each in inner}
        else:
            found[name] = thing
    return found


def folder_of(name: str, thing: Any) -> str:
    return thing.__module__.split(".")[1] if callable(thing) else _CONSTANTS.get(name.partition(".")[0], "base")


def entry(name: str, thing: Any) -> str:
    if isinstance(thing, Path):
        return f".. py:data:: qpmlib.{name}\n\n   The folder of the packaged parameters and reference results.\n"
    if not callable(thing):
        return f".. py:data:: qpmlib.{name}\n   :value: {thing!r}\n"
    if not inspect.isclass(thing):
        return f".. autofunction:: qpmlib.{name}\n"
    if issubclass(thing, Exception):
        return f".. autoexception:: qpmlib.{name}\n   :show-inheritance:\n"
    return f".. autoclass:: qpmlib.{name}\n   :members:\n   :special-members: __call__\n"


def heading(text: str, line: str) -> str:
    return f"{text}\n{line * 2 * len(text)}\n"


def pages() -> Iterator[tuple[str, list[str]]]:
    """The name and the paragraphs of each folder's page, and then of the page that lists every name."""
    folders: dict[str, dict[str, Any]] = {folder: {} for folder in TITLES}
    for name, thing in sorted(public_names().items(), key=lambda item: (not callable(item[1]), item[0].lower())):
        folders.setdefault(folder_of(name, thing), {})[name] = thing
    index = [
        heading("All functions and classes", "="),
        "Every example assumes ``import numpy as np`` and ``import qpmlib as qpm``, and is run as a test.\n",
        ".. toctree::\n   :hidden:\n\n" + "".join(f"   {INDEX}_{folder}\n" for folder in folders if folders[folder]),
    ]
    for folder, things in folders.items():
        if things:
            title, about = TITLES.get(folder, folder), importlib.import_module(f"qpmlib.{folder}").__doc__ or ""
            entries = [entry(name, thing) for name, thing in things.items()]
            yield f"{INDEX}_{folder}", [heading(title, "="), first_sentence(about) + "\n", *entries]
            rows = (
                f"   * - `qpm.{name}`\n     - {first_sentence(inspect.getdoc(thing) or '')}\n"
                for name, thing in things.items()
                if callable(thing)
            )
            index += [heading(title, "-"), ".. list-table::\n   :class: public-names\n\n" + "".join(rows)]
    yield INDEX, index


def first_sentence(docstring: str) -> str:
    return escaped(re.split(r"(?<=\.)\s", docstring.strip().partition("\n")[0])[0])


def escaped(line: str) -> str:
    """Docstrings are plain text but for `code`, so |x| and q* must not become markup, nor quotes curl."""
    parts = re.split(r"(``.+?``|`[^`]+`)", line)
    parts[::2] = [re.sub(r'[|*"\\]|_(?![^\W_])', r"\\\g<0>", part) for part in parts[::2]]
    # Markup must be set off from the text beside it, which an escaped space does without showing.
    parts[2::2] = [re.sub(r"^(?=[^\s.,:;)])", r"\\ ", part) for part in parts[2::2]]
    parts[:-1:2] = [re.sub(r"(?<=[^\s(])$", r"\\ ", part) for part in parts[:-1:2]]
    return "".join(parts)


def escape_docstring(app: Sphinx, kind: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    in_example = False
    for number, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line.strip()))
        if not in_example:
            lines[number] = escaped(line)


def write_pages(app: Sphinx) -> None:
    for name, paragraphs in pages():
        Path(app.srcdir, f"{name}.rst").write_text("\n".join(paragraphs), encoding="utf-8")


def add_to_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """The first notebook cannot list these pages itself, since they exist only on the site."""
    if page == app.config.root_doc:
        notebook = json.loads(source[0])
        contents = f"```{{toctree}}\n:hidden:\n:caption: Function reference\n\n{INDEX}\n```"
        notebook["cells"].append({"cell_type": "markdown", "id": INDEX, "metadata": {}, "source": contents})
        source[0] = json.dumps(notebook)


@cache
def argument_names() -> set[str]:
    functions = filter(inspect.isfunction, public_names().values())
    return {argument for function in functions for argument in inspect.signature(function).parameters}


def link_names(app: Sphinx, tree: nodes.document) -> None:
    """Link `qpm.name` to its entry. In a docstring the bare name will do, unless it could mean an argument."""
    for code in list(tree.findall(nodes.literal)):
        prefix, name = re.fullmatch(r"(qpm(?:lib)?\.)?([^(]*).*", code.astext(), re.DOTALL).groups()
        meant = prefix or (app.env.docname.startswith(INDEX) and name not in argument_names())
        if meant and name in public_names() and not isinstance(code.parent, pending_xref | nodes.reference):
            link = pending_xref("", code.deepcopy(), refdomain="py", reftype="obj", reftarget=f"qpmlib.{name}")
            code.parent.replace(code, link)


def setup(app: Sphinx) -> None:
    app.setup_extension("sphinx.ext.autodoc")
    app.setup_extension("sphinx.ext.napoleon")
    app.connect("builder-inited", write_pages)
    app.connect("source-read", add_to_contents)
    app.connect("autodoc-process-docstring", escape_docstring, priority=100)  # before napoleon adds its own markup
    app.connect("doctree-read", link_names)
