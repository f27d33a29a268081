"""What meshio cannot take from a Gmsh file: parametric nodes, and elements that belong to no physical group.

The format is described in the section "MSH file format" of Gmsh's manual.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.arrays import Array

_HEADER = re.compile(rb"\$MeshFormat\s+(\S+) ([01]) ([48])")
_INT, _DOUBLE = "i4", "f8"


@dataclass
class Entities:
    """The model that was meshed, as version 4.1 lists it. An entity is known by its dimension and its tag."""

    groups: dict[tuple[int, int], list[int]] = field(default_factory=dict)  # the physical groups of each entity
    walls: dict[int, set[int]] = field(default_factory=dict)  # the surfaces that bound each volume


class _Numbers:
    """The numbers of one section, taken in order, whether the file is text or binary."""

    def __init__(self, section: bytes, binary: bool, size: str) -> None:
        self.size, self.binary, self._place = size, binary, 0  # size is the type of counts and of node tags
        self._source: Any = section if binary else section.split()

    def take(self, kind: str, count: int = 1) -> Array:
        length = int(count) * (np.dtype(kind).itemsize if self.binary else 1)
        piece = self._source[self._place : self._place + length]
        if len(piece) != length:
            raise ValueError("a section ends early")
        self._place += length
        return np.frombuffer(piece, kind) if self.binary else np.array(piece).astype(kind)

    def counted(self, kind: str) -> list[int]:
        return self.take(kind, self.take(self.size)[0]).tolist()

    def written(self, arrays: list[Array]) -> bytes:
        if self.binary:
            return b"".join(array.tobytes() for array in arrays)
        return " ".join(repr(value) for array in arrays for value in array.ravel().tolist()).encode()


def simplified(content: bytes) -> tuple[bytes, Entities]:
    """The file in a form that meshio reads, and the entities that were taken out of it."""
    entities, header = Entities(), _HEADER.search(content)
    if header is None:
        return content, entities
    binary, size = header[2] == b"1", f"u{int(header[3])}"

    def rewritten(name: bytes, change: Callable[[bytes], bytes]) -> bytes:
        before, found, rest = content.partition(b"\n$" + name + b"\n")
        section, _, after = rest.partition(b"\n$End" + name)
        return before + change(section) + after if found else content

    def plain_nodes(section: bytes) -> bytes:
        if header[1] == b"4.1":
            nodes = _nodes_of_version_4(_Numbers(section, binary, size))
        else:
            count, _, section = section.partition(b"\n")  # text, even in a binary file
            nodes = count + b"\n" + _nodes_of_version_2(_Numbers(section, binary, size), int(count))
        return b"\n$Nodes\n" + nodes + b"\n$EndNodes"

    def no_entities(section: bytes) -> bytes:
        _read_entities(_Numbers(section, binary, size), entities)
        return b""

    if header[1] != b"4.1":
        return rewritten(b"ParametricNodes", plain_nodes), entities
    content = rewritten(b"Entities", no_entities)
    return rewritten(b"Nodes", plain_nodes), entities


def _read_entities(numbers: _Numbers, entities: Entities) -> None:
    for dimension, count in enumerate(numbers.take(numbers.size, 4)):
        for _ in range(count):
            tag = int(numbers.take(_INT)[0])
            numbers.take(_DOUBLE, 6 if dimension else 3)  # the bounding box
            entities.groups[dimension, tag] = [abs(group) for group in numbers.counted(_INT)]
            boundary = numbers.counted(_INT) if dimension else []
            if dimension == 3:
                entities.walls[tag] = {abs(surface) for surface in boundary}  # the sign is an orientation


def _nodes_of_version_4(numbers: _Numbers) -> bytes:
    """A parametric node has one more coordinate for each dimension of its entity."""
    kept = [numbers.take(numbers.size, 4)]
    for _ in range(kept[0][0]):
        dimension, tag, parametric = numbers.take(_INT, 3).tolist()
        count, width = int(numbers.take(numbers.size)[0]), 3 + dimension * parametric
        tags, coordinates = numbers.take(numbers.size, count), numbers.take(_DOUBLE, count * width)
        kept += [np.array([dimension, tag, 0], _INT), np.array([count], numbers.size), tags]
        kept.append(coordinates.reshape(count, width)[:, :3])
    return numbers.written(kept)


def _nodes_of_version_2(numbers: _Numbers, count: int) -> bytes:
    """Each node is followed by its entity and, on a curve or a surface, by its parameters there."""
    kept = []
    for _ in range(count):
        kept += [numbers.take(_INT), numbers.take(_DOUBLE, 3)]
        dimension, _ = numbers.take(_INT, 2)
        numbers.take(_DOUBLE, dimension % 3)
    return numbers.written(kept)
