"""The volumes and surfaces of a mesh file, and the choice of the particle among them.

A file made for finite elements often holds the particle's surroundings too. They are never merged with it in silence.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError, InputWarning, warn
from ..geometry.mesh import components
from .gmsh import Entities

# The faces of each kind of element. Elements of higher order list their corners first, and only those are used.
_FACES = {
    "triangle": [(0, 1, 2)],
    "quad": [(0, 1, 2, 3)],
    "tetra": [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)],
    "pyramid": [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}
_MOST_PARTS = 1000
_MOST_LISTED = 12
_SMALL_CORE = 0.4  # of the outer size; a hollow that is smaller looks more like a particle in a box of air


@dataclass(frozen=True, eq=False)
class _Part:
    """A physical group, or a body that is in none. Each piece holds the triangles around, or on, one entity."""

    dimension: int
    number: int | None
    name: str | None
    pieces: list[IntArray]

    @property
    def label(self) -> str:
        return self.name or str(self.number)


def particle_triangles(content: Any, entities: Entities, volume: Any) -> IntArray:
    """The triangles of meshio's `content` that bound the chosen volumes, or the whole file if there is no choice."""
    points = np.asarray(content.points, dtype=float)
    solid = any(block.dim == 3 and len(block) for block in content.cells)
    faces = [block for block in content.cells if block.dim == 2 and len(block)]
    drawn = [_triangles(block.type, block.data, points, solid) for block in faces]
    if not drawn and not solid:
        raise InputError("it holds no triangles; mesh the surface, not only its points and curves")
    parts = _parts(content, entities, points, solid) or _separate_surfaces(np.vstack(drawn))
    choose = f"choose the particle with volume= (-p volume), as one or a list of {_listed(parts, points)}"
    if volume is not None:
        return _surface(_chosen(parts, volume, choose))
    volumes = [part for part in parts if part.dimension == 3]
    if not solid:
        if _nested(volumes, points) or _nested(_separate_surfaces(np.vstack(drawn)), points, _SMALL_CORE):
            message = "one part of the mesh lies within another, and is read as a hollow or a core. If the outer one "
            warn(f"{message}is only its surroundings, {choose}", InputWarning)
        return np.vstack(drawn)
    boundary = _surface(volumes)
    if len(boundary) < sum(len(_surface([part])) for part in volumes) or _nested(volumes, points):
        raise InputError(f"it holds volumes that touch or enclose each other; {choose}")
    triangles = np.vstack([*drawn, boundary])  # Mesh drops the repeats
    if len(np.unique(np.sort(triangles), axis=0)) > len(boundary):
        raise InputError(f"it holds surfaces that are not on the outside of its volumes; {choose}")
    return triangles


def _parts(content: Any, entities: Entities, points: RealArray, solid: bool) -> list[_Part]:
    """The volumes, and then the physical groups of surfaces."""
    found = defaultdict(list)
    for block, tags in zip(content.cells, _tags(content), strict=True):
        for entity, group in np.unique(tags, axis=0).tolist() if block.dim >= 2 else []:
            elements = block.data[(tags == (entity, group)).all(axis=1)]
            found[block.dim, entity, group].append(_triangles(block.type, elements, points, solid))
    pieces = {key: _used_once(faces) if key[0] == 3 else np.vstack(faces) for key, faces in found.items()}
    for entity, walls in entities.walls.items():  # a volume whose surface alone was meshed
        if (3, entity, 0) not in pieces and walls and all((2, wall, 0) in pieces for wall in walls):
            pieces[3, entity, 0] = np.vstack([pieces[2, wall, 0] for wall in sorted(walls)])

    names = {(int(value[1]), int(value[0])): name for name, value in content.field_data.items() if len(value) == 2}
    groups = {key: entities.groups.get(key[:2]) or ([key[2]] if key[2] else []) for key in pieces}
    grouped = any(groups[key] for key in pieces if key[0] == 3)
    members = defaultdict(list)
    for (dimension, entity, tag), piece in pieces.items():
        labels: list[tuple[int | None, str | None]] = [
            (group, names.get((dimension, group))) for group in groups[dimension, entity, tag]
        ]
        if dimension == 3 and not labels:  # entities and groups are numbered apart, and must not be confused
            labels = [(None, f"entity {entity}") if grouped else (entity, None)]
        for label in labels:
            members[dimension, *label].append(piece)
    return sorted((_Part(*key, own) for key, own in members.items()), key=lambda part: -part.dimension)


def _separate_surfaces(triangles: IntArray) -> list[_Part]:
    """The connected surfaces, numbered from 1 in the file's order. Loose triangles count as one."""
    edges = triangles[:, [0, 1, 0, 2]].reshape(-1, 2).T
    labels = components(edges, triangles.max() + 1)[triangles[:, 0]]
    _, first, sizes = np.unique(labels, return_index=True, return_counts=True)
    if sizes.min() < 4 or len(sizes) > _MOST_PARTS:
        return [_Part(2, 1, None, [triangles])]
    return [_Part(2, number, None, [triangles[labels == own]]) for number, own in enumerate(labels[np.sort(first)], 1)]


def _tags(content: Any) -> list[IntArray]:
    """Each element's entity and physical group, or 0. Other formats mark regions by some array of whole numbers."""
    data, zeros = content.cell_data, [np.zeros(len(block), dtype=int) for block in content.cells]
    marks = (
        blocks
        for name, blocks in data.items()
        if name != "gmsh:physical"
        and all(block.size == len(block) and block.dtype.kind in "iu" for block in blocks)
        and len(np.unique(np.concatenate(blocks))) < min(sum(map(len, blocks)), _MOST_PARTS)
    )
    entities, groups = next(marks, zeros), data.get("gmsh:physical", zeros)
    return [
        np.column_stack(pair).astype(int) if len(pair[0]) == len(pair[1]) == len(none) else np.c_[none, none]
        for none, *pair in zip(zeros, entities, groups, strict=True)
    ]


def _triangles(kind: str, elements: IntArray, points: RealArray, solid: bool) -> IntArray:
    """The faces of the elements, cut into fans of triangles."""
    shapes: dict[str, Any] = _FACES | {"polygon": [range(elements.shape[1])]}
    if (faces := shapes.get(kind.rstrip("0123456789"))) is None:
        raise InputError(f"its elements of the type {kind} are not supported; mesh with triangles or tetrahedra")
    if elements.shape[1] < 3 or elements.shape[1] <= max(map(max, faces)):
        raise InputError("an element has too few corners")
    if elements.min() < 0 or elements.max() >= len(points):
        raise InputError(f"an element names a vertex that is not among the {len(points)} given")
    fans = []
    for face in faces:
        corners = elements[:, face].astype(int)
        if solid:  # two neighbours must cut their common face alike, so each starts from its lowest corner
            corners = np.take_along_axis(corners, (corners.argmin(1)[:, None] + range(len(face))) % len(face), axis=1)
        spokes = points[corners[:, 1:]] - points[corners[:, :1]]
        normals = np.cross(spokes[:, :-1], spokes[:, 1:])
        if len(face) > 3 and (np.einsum("ijk,ik->ij", normals, normals.sum(axis=1)) < 0).any():
            raise InputError("a face with more than three corners is not convex; export the mesh as triangles")
        fans += [corners[:, [0, k, k + 1]] for k in range(1, len(face) - 1)]
    return np.vstack(fans)


def _used_once(faces: list[IntArray]) -> IntArray:
    """The outside of solids: a face that two of them share is inside."""
    stacked = np.vstack(faces)
    _, first, uses = np.unique(np.sort(stacked), axis=0, return_index=True, return_counts=True)
    return stacked[np.sort(first[uses == 1])]


def _surface(parts: list[_Part]) -> IntArray:
    """The outside of the volumes, with the surfaces. An entity may be in several groups, and counts once."""
    solids = {piece.tobytes(): piece for part in parts if part.dimension == 3 for piece in part.pieces}
    sheets = [piece for part in parts if part.dimension == 2 for piece in part.pieces]
    return np.vstack([_used_once([*solids.values()]), *sheets] if solids else sheets)


def _chosen(parts: list[_Part], volume: Any, choose: str) -> list[_Part]:
    chosen = []
    for wanted in volume if isinstance(volume, list | tuple) and volume else [volume]:
        matches = [part for part in parts if str(wanted) in (part.label, str(part.number))]
        if not matches:
            raise InputError(f"it has no volume {wanted!r}; {choose}")
        chosen.append(matches[0])
    return chosen


def _box(part: _Part, points: RealArray) -> RealArray:
    corners = points[np.vstack(part.pieces).ravel()]
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _nested(parts: list[_Part], points: RealArray, ratio: float = 1.0) -> bool:
    """Whether the box around one part lies inside another's, with sides shorter than `ratio` of its sides."""
    low, high = np.reshape([_box(part, points) for part in parts], (-1, 2, 3)).transpose(1, 0, 2)
    inside = (low[:, None] > low) & (high[:, None] < high) & ((high - low)[:, None] < ratio * (high - low))
    return bool(inside.all(axis=2).any())


def _listed(parts: list[_Part], points: RealArray) -> str:
    shown = [part for part in parts if part.dimension == parts[0].dimension or part.name]
    entries = []
    for part in shown[:_MOST_LISTED]:
        sides = " × ".join(f"{side:.4g}" for side in np.ptp(_box(part, points), axis=0))
        entries.append(f"{part.label!r} (a {'volume' if part.dimension == 3 else 'surface'}, {sides})")
    return ", ".join(entries) + (" and others" if len(shown) > _MOST_LISTED else "")
