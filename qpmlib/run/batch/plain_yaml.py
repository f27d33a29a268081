"""YAML read as a command line would be. YAML's own rules take 2:5:1 as a number in base 60, and 1e-6 as text."""

from typing import Any

import yaml

from ...base.errors import InputError
from ..parameters import parse_value

MAX_CHARACTERS = 20_000_000
_MAX_VALUES = 2_000_000  # aliases let a few lines stand for billions
_MAX_DEPTH = 20
_NOTHING = ("", "~", "null")
_ALWAYS_TEXT = ("label", "notebook")


class Section(dict[str, Any]):
    """A mapping that remembers the line of each key."""

    def __init__(self) -> None:
        self.lines: dict[str, int] = {}


def load(text: str, name: str) -> Any:
    """Plain lists, `Section`s and scalars. Quoted text stays text, and no tag builds an object."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{name} has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}")
    values = 0

    def convert(node: yaml.Node, depth: int) -> Any:
        nonlocal values
        values += 1
        where = f"{name}, line {node.start_mark.line + 1}"
        if values > _MAX_VALUES or depth > _MAX_DEPTH:
            raise InputError(f"{where}: the limits are {_MAX_VALUES:,} values and {_MAX_DEPTH} levels")
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else None if node.value.lower() in _NOTHING else parse_value(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [convert(item, depth + 1) for item in node.value]
        section, inherited = Section(), []
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{name}, line {line}: a name must be plain text")
            if key.value in section:
                raise InputError(f"{name}, line {line}: {key.value!r} repeats line {section.lines[key.value]}")
            as_text = key.value in _ALWAYS_TEXT and isinstance(value, yaml.ScalarNode)
            item = value.value if as_text else convert(value, depth + 1)
            if key.value == "<<":
                inherited += item if isinstance(item, list) else [item]
            else:
                section[key.value], section.lines[key.value] = item, line
        for parent in inherited:
            if not isinstance(parent, Section):
                raise InputError(f"{where}: << must be followed by a mapping")
            for key in [key for key in parent if key not in section]:
                section[key], section.lines[key] = parent[key], parent.lines[key]
        return section

    try:
        # Editors leave tabs, which YAML does not count as spaces.
        root = yaml.compose(text.expandtabs(4), yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{name}, line {line}: this is not YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not YAML: {error}") from None
    return None if root is None else convert(root, 0)
