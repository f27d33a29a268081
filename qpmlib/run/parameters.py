"""Notebook parameters as papermill delivers them: lists may arrive as text, and names may be misspelt."""

import ast
import re
from typing import Any

import yaml

from ..base import checks
from ..base.errors import InputError

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_WORDS = {"true": True, "false": False, "none": None}


def parse_value(value: Any) -> Any:
    """Text that spells a number, a list, a mapping, true, false or none becomes that. All else stays as it is."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    if _DECIMAL.fullmatch(text):
        return int(text) if text.lstrip("+-").isdigit() and len(text) < 19 else float(text)
    if text[:1] + text[-1:] in ("[]", "{}", "()"):
        flow = text if text[0] == "{" else f"[{text[1:-1]}]"
        try:
            # BaseLoader leaves every scalar as text. YAML's own rules would read 2:5:1 as a number in base 60.
            return _parse_leaves(yaml.load(flow, yaml.BaseLoader))
        except (yaml.YAMLError, RecursionError):
            raise InputError(f"cannot read {value!r} as a list or a mapping") from None
    return _WORDS.get(text.lower(), value)


def _parse_leaves(node: Any) -> Any:
    if isinstance(node, dict):
        return {key: _parse_leaves(value) for key, value in node.items()}
    return [_parse_leaves(value) for value in node] if isinstance(node, list) else parse_value(node)


def receive(namespace: dict[str, Any], names: str, text: str = "") -> None:
    """Put a notebook's parameters in order. Call it as `receive(globals(), "a b c")` after the parameters cell.

    Values that arrived as text are parsed, except for the paths and labels listed in `text`. A misspelt parameter,
    which papermill would ignore, is an error.
    """
    # IPython keeps the cells that it has run in `In`, and papermill heads its own with this comment.
    for cell in namespace.get("In", ()):
        if cell.startswith("# Parameters\n"):
            checks.keywords(assigned_names(cell), names.split() + text.split())
    for name in names.split():
        namespace[name] = parse_value(namespace[name])


def assigned_names(source: str) -> list[str]:
    nodes = ast.walk(ast.parse(source))
    return [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
