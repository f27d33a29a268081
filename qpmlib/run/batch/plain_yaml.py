"""YAML read as a command line would be. YAML's own rules take 2:5:1 as a number in base 60, and 1e-6 as text."""

from functools import cache
from typing import Any

import yaml

from ...base.errors import InputError
from ..parameters import parse_value

MAX_CHARACTERS = 20_000_000
MAX_DEPTH = 20
_LEAST_PER_VALUE = 10  # characters that even the shortest value counts for, since each takes time to copy
_NOTHING = ("", "~", "null")
_ALWAYS_TEXT = ("label", "notebook")
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # PyYAML may have been built without its faster C parser


class Section(dict[str, Any]):
    """A mapping that remembers the line of each key."""

    def __init__(self) -> None:
        self.lines: dict[str, int] = {}


def load(text: str, name: str) -> Any:
    """Plain lists, `Section`s and scalars. Quoted text stays text, and no tag builds an object.

    An alias gives the very object that its anchor names, so the result must be copied before it is changed.
    """
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{name} has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}")
    root = _compose(text.expandtabs(4), name)  # editors leave tabs, which YAML does not count as spaces
    if root is None:
        return None
    _check_written_out(root, name)

    @cache
    def convert(node: yaml.Node) -> Any:
        if isinstance(node, yaml.ScalarNode):
            if node.style:  # it is quoted
                return node.value
            return None if node.value.lower() in _NOTHING else parse_value(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [convert(item) for item in node.value]
        section, inherited = Section(), []
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{name}, line {line}: a name must be plain text")
            if key.value in section:
                raise InputError(f"{name}, line {line}: {key.value!r} repeats line {section.lines[key.value]}")
            as_text = key.value in _ALWAYS_TEXT and isinstance(value, yaml.ScalarNode)
            item = value.value if as_text else convert(value)
            if key.value == "<<":
                inherited += item if isinstance(item, list) else [item]
            else:
                section[key.value], section.lines[key.value] = item, line
        for parent in inherited:
            if not isinstance(parent, Section):
                raise InputError(f"{name}, line {node.start_mark.line + 1}: << must be followed by a mapping")
            for key in [key for key in parent if key not in section]:
                section[key], section.lines[key] = parent[key], parent.lines[key]
        return section

    return convert(root)


def _compose(text: str, name: str) -> yaml.Node | None:
    try:
        # The C parser overflows its stack on deep nesting, so the depth is first counted from its flat events.
        depth = 0
        for event in yaml.parse(text, _LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH + 1:
                break
        else:
            return yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if "nesting depth" in str(error.problem):  # newer parsers count it themselves, as they read ahead
            raise _past_the_limits(name, line - 1) from None
        raise InputError(f"{name}, line {line}: this is not YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not YAML: {error}") from None
    raise _past_the_limits(name, event.start_mark.line if event.start_mark else 0)


def _check_written_out(root: yaml.Node, name: str) -> None:
    """Aliases let a few lines stand for billions of values. This counts them without writing them out."""

    @cache
    def size(node: yaml.Node, depth: int) -> int:
        if depth > MAX_DEPTH:
            raise _past_the_limits(name, node.start_mark.line)
        if isinstance(node, yaml.ScalarNode):
            return max(len(node.value), _LEAST_PER_VALUE)
        items = node.value if isinstance(node, yaml.SequenceNode) else [item for pair in node.value for item in pair]
        total = _LEAST_PER_VALUE + sum(size(item, depth + 1) for item in items)
        if total > MAX_CHARACTERS:
            raise _past_the_limits(name, node.start_mark.line)
        return total

    size(root, 0)


def _past_the_limits(name: str, lines_before: int) -> InputError:
    return InputError(
        f"{name}, line {lines_before + 1}: with its aliases written out, the file is too large or too deep; the limits "
        f"are {MAX_CHARACTERS:,} characters, {MAX_CHARACTERS // _LEAST_PER_VALUE:,} values and {MAX_DEPTH} levels"
    )
