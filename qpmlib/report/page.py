"""An executed notebook as one page that loads nothing from anywhere.

Notebooks are plain dictionaries here. nbformat and nbconvert take longer to import than a small report takes to make.
"""

import html
import json
import os
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import jinja2
from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

from ..io.results import staging

TEMPLATES = Path(__file__).parent / "templates"


class NotebookError(RuntimeError):
    """A notebook failed, and not on account of its input."""


def save_report(notebook: Mapping[str, Any], title: str, folder: str | os.PathLike[str], *, with_code: bool) -> None:
    """Write an executed notebook into `folder`, as report.ipynb and report.html."""
    files = {
        "report.ipynb": json.dumps(notebook, indent=1, ensure_ascii=False, default=str) + "\n",
        "report.html": notebook_page(notebook, title, with_code=with_code),
    }
    with staging(folder) as scratch:
        for name, text in files.items():
            (scratch / name).write_text(text, encoding="utf-8", errors="replace")


def notebook_page(notebook: Mapping[str, Any], title: str, *, with_code: bool) -> str:
    values = {"cells": notebook["cells"], "title": title, "with_code": with_code}
    return render("report.html.j2", markdown=_markdown, picture=picture, **values)


def render(template: str, **values: Any) -> str:
    """Fill one of the package's templates. Every value stays text unless the template marks it as safe."""
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(TEMPLATES), autoescape=True)
    return environment.get_template(template).render(**values)


def picture(data: Mapping[str, Any]) -> str:
    """An address that holds the image among these forms of one output, or "" if there is none."""
    for kind in data:
        if kind.startswith("image/"):
            content = "".join(data[kind])  # a notebook may hold it as a list of lines
            is_text = kind == "image/svg+xml" and "<" in content
            return f"data:{kind},{quote(content)}" if is_text else f"data:{kind};base64,{''.join(content.split())}"
    return ""


def _markdown(source: str, attachments: Mapping[str, Mapping[str, str]]) -> str:
    # Displayed mathematics gets a paragraph of its own, or a line of it that begins with − would start a list.
    spaced = re.sub(r"(\n?)\$\$.*?\$\$", r"\1\g<0>", source, flags=re.DOTALL)
    page = _parser().render(spaced)
    # The other chapters do not lie beside this page, so a link to one becomes its text.
    page = re.sub(r'<a href="[^":]*\.ipynb[^"]*"[^>]*>(.*?)</a>', r"\1", page, flags=re.DOTALL)
    return re.sub(
        r'src="attachment:([^"]*)"',
        lambda match: f'src="{html.escape(picture(attachments.get(unquote(match[1]), {})))}"',
        page,
    )


@cache
def _parser() -> MarkdownIt:
    """Markdown as Jupyter reads it, with tables and mathematics."""

    def between_dollars(tex: str, options: dict[str, Any]) -> str:
        return _mathml(tex, options["display_mode"])

    return (
        MarkdownIt("commonmark")
        .enable(["table", "strikethrough"])
        .use(dollarmath_plugin, double_inline=True, allow_labels=False, renderer=between_dollars)
        .use(amsmath_plugin, renderer=lambda tex: _mathml(tex, True))
    )


def _mathml(tex: str, on_own_line: bool) -> str:
    """Browsers set MathML themselves, so the page needs no script."""
    from latex2mathml.converter import convert

    # Without braces the converter loses the font, and 𝒦 would read as K.
    braced = re.sub(r"(\\math(?:cal|sf|bb|bf|rm|frak)) +(\w)", r"\1{\2}", tex)
    try:
        return convert(braced.replace("{aligned}", "{align*}"), display="block" if on_own_line else "inline")
    except Exception:  # its errors share no base class
        return f"<code>{html.escape(tex)}</code>"
