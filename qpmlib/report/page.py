"""An executed notebook as one page that loads nothing from anywhere."""

import html
import re
from pathlib import Path
from typing import Any

import jinja2
import nbformat
from latex2mathml.converter import convert
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

TEMPLATES = Path(__file__).parent / "templates"


def _mathml(tex: str, display: str) -> str:
    """Browsers set MathML themselves, so the page needs no script."""
    # Without braces the converter loses the font, and 𝒦 would read as K.
    braced = re.sub(r"(\\math(?:cal|sf|bb|bf|rm|frak)) +(\w)", r"\1{\2}", tex)
    try:
        return convert(braced.replace("{aligned}", "{align*}"), display=display)
    except Exception:  # its errors share no base class
        return f"<code>{html.escape(tex)}</code>"


class _Renderer(IPythonRenderer):
    def inline_math(self, body: str) -> str:
        return _mathml(body, "inline")

    def block_math(self, body: str) -> str:
        return _mathml(body, "block")

    def link(self, text: str, url: str, title: str | None = None) -> str:
        """The other chapters do not lie beside this page."""
        return text if ".ipynb" in url and "://" not in url else super().link(text, url, title)


def _markdown(source: str) -> str:
    return MarkdownWithMath(renderer=_Renderer(escape=False, exclude_anchor_links=True)).render(source)


def render(template: str, **values: Any) -> str:
    """Fill one of the package's templates. Every value stays text unless the template marks it as safe."""
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(TEMPLATES), autoescape=True)
    return environment.get_template(template).render(**values)


def notebook_page(notebook: nbformat.NotebookNode, title: str, *, with_code: bool) -> str:
    # nbconvert's own templates are not found from an environment that borrows its packages from another.
    return render("report.html.j2", cells=notebook.cells, title=title, with_code=with_code, markdown=_markdown)
