"""Notebook parameters as papermill delivers them: lists may arrive as text, and names may be misspelt."""

import ast
import re
import sys
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import yaml

from ..base import checks
from ..base.errors import InputError

INJECTED = "# Parameters\n"  # the first line of the cell in which papermill assigns the values that it was given
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DEEPEST = 20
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
            _check_plain(flow)
            # BaseLoader leaves every scalar as text. YAML's own rules would read 2:5:1 as a number in base 60.
            return _parse_leaves(yaml.load(flow, yaml.BaseLoader))
        except (yaml.YAMLError, RecursionError):
            raise InputError(f"cannot read {value!r} as a list or a mapping") from None
    return _WORDS.get(text.lower(), value)


def _check_plain(flow: str) -> None:
    """A few aliases, or lists within lists, can stand for more values than memory holds."""
    depth = 0
    for event in yaml.parse(flow, yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if isinstance(event, yaml.AliasEvent) or depth > _DEEPEST:
            raise InputError(
                f"a value may hold no alias (*name) and at most {_DEEPEST} levels of brackets: {flow[:60]}"
            )


def _parse_leaves(node: Any) -> Any:
    if isinstance(node, dict):
        return {key: _parse_leaves(value) for key, value in node.items()}
    return [_parse_leaves(value) for value in node] if isinstance(node, list) else parse_value(node)


def parse_parameters(text: Collection[str] = ()) -> None:
    """Check the parameters that papermill gave this notebook. Call it in the cell after the parameters cell.

    papermill's command line passes lists and mappings as text, and it ignores a misspelt name. After this call, a
    parameter given as "[1, 2]" or "{host: water}" is a list or a dictionary. If the notebook was given no parameters,
    nothing happens.

    Args:
        text: the names of parameters that stay text whatever they look like, such as paths and labels.

    Raises:
        InputError: if the notebook has no parameter of a name that it was given.

    Example:
        >>> structure, energies = "2024", [3.0, 3.5]  # the cell with the tag "parameters"
        >>> qpm.parse_parameters(text=["structure"])
    """
    namespace = sys._getframe(1).f_globals
    text = text.split() if isinstance(text, str) else text
    known: list[str] = []
    for cell in namespace.get("In", ()):  # IPython keeps there the cells that it has run
        with suppress(SyntaxError):
            names = assigned_names(cell)
            if known and cell.startswith(INJECTED):
                checks.keywords(names, dict.fromkeys(known))
                namespace.update({name: parse_value(namespace[name]) for name in names if name not in text})
            known += names


def receive(namespace: dict[str, Any], names: str, text: str = "") -> None:
    """The earlier form of `parse_parameters`, which lists the names: `receive(globals(), "a b", text="path")`."""
    for cell in namespace.get("In", ()):
        if cell.startswith(INJECTED):
            checks.keywords(assigned_names(cell), names.split() + text.split())
    for name in names.split():
        namespace[name] = parse_value(namespace[name])


def with_overrides(given: Mapping[str, Any], own: Collection[str]) -> dict[str, Any]:
    """Move the parameters whose names are not among a notebook's `own` into its `overrides`."""
    parameters = {name: value for name, value in given.items() if name in own}
    others = {name: value for name, value in given.items() if name not in own}
    overrides = parse_value(parameters.get("overrides", {}))
    if not isinstance(overrides, dict):
        raise InputError(f"overrides must be a mapping, such as '{{fermi_energy: 0.15}}', not {overrides!r}")
    return parameters | {"overrides": overrides | others}


def assigned_names(source: str) -> list[str]:
    nodes = ast.walk(ast.parse(source))
    return [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
