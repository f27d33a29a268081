"""Sphinx settings for the report. The notebooks are executed by `make`, not here."""

import shutil
import sys
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx

sys.path.insert(0, str(Path(__file__).parent))

project = "qpmlib"
html_title = "qpmlib: dissipative polarizable media"
author = "The qpmlib developers"
copyright = "2026, the qpmlib developers"

extensions = ["myst_nb", "sphinx-mathjax-offline", "function_reference"]
root_doc = "00_introduction"
exclude_patterns = ["**.ipynb_checkpoints"]

nb_execution_mode = "off"
nb_merge_streams = True
myst_enable_extensions = ["dollarmath", "amsmath"]
myst_heading_anchors = 3

default_role = "literal"
autodoc_typehints = "none"  # the docstrings give shapes and units, which say more
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
toc_object_entries_show_parents = "hide"
add_function_parentheses = False  # the list of contents is narrow
napoleon_use_param = False  # so that several arguments can share a line
# By default, whatever comes before a colon in "Returns" is taken for a type.
napoleon_custom_sections = ["Returns", "Raises", ("Attributes", "params_style"), ("Keywords", "params_style")]

html_theme = "sphinx_book_theme"
templates_path = ["."]
html_static_path = ["static"]
html_css_files = ["report.css"]
html_copy_source = False
html_use_index = False
html_show_search_summary = False  # excerpts are fetched, which a page opened as a file may not do
html_context = {"default_mode": "light"}  # as the figures are
html_theme_options = {"use_download_button": False, "home_page_in_toc": True}


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def label_solutions(app: Sphinx, tree: nodes.document) -> None:
    """A cell that is folded whole, by the tag hide-cell, is the solution of an exercise."""
    for cell in tree.findall(nodes.container):
        if cell.get("hide_mode") == "all":
            cell["prompt_show"] = cell["prompt_hide"] = "Solution"


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", label_solutions)
    app.connect("build-finished", write_index)
