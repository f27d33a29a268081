"""Mesh files -> Mesh, through meshio."""

import contextlib
import io
import os
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import IntArray
from ..base.errors import InputError
from ..geometry.mesh import Mesh
from .fields import ANGSTROMS_PER_UNIT
from .text import existing_file, read_text

MAX_MESH_BYTES = 200_000_000
_FORMATS = {".msh": "gmsh", ".stl": "stl", ".obj": "obj"}
_UNITS = ANGSTROMS_PER_UNIT | {"um": 1e4, "m": 1e10}
_FACES_OF_TETRAHEDRON = [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)]


def is_mesh(structure: Any) -> bool:
    """Whether `structure` is a `Mesh` or the path of one."""
    is_path = isinstance(structure, str | os.PathLike)
    return isinstance(structure, Mesh) or (is_path and Path(structure).suffix.lower() in _FORMATS)


def as_mesh(structure: Any, refine: Any = 0) -> Mesh:
    """`structure`, read if it is a path, with each triangle cut in four `refine` times."""
    if not is_mesh(structure):
        given = repr(os.fspath(structure)) if isinstance(structure, str | os.PathLike) else type(structure).__name__
        raise InputError(f"expected a Mesh, such as sphere_mesh(radius), or a {', '.join(_FORMATS)} file, not {given}")
    mesh = structure if isinstance(structure, Mesh) else read_mesh(structure)
    for _ in range(checks.integer("refine", refine, minimum=0)):
        mesh = mesh.refined()
    return mesh


def read_mesh(path: str | os.PathLike[str], *, unit: str = "angstrom") -> Mesh:
    """Read a closed surface from Gmsh (2.2 or 4.1), STL or OBJ, as text or binary. Its vertices come back in Å.

    Points and lines are ignored, polygons are cut into triangles, and tetrahedra alone give their boundary.
    `unit` is the file's unit of length: "angstrom", "bohr", "pm", "nm", "um" or "m".
    """
    scale = _UNITS[checks.choice("unit", unit, _UNITS)]
    file = existing_file(path)
    if file.stat().st_size > MAX_MESH_BYTES:
        raise InputError(f"{path} is larger than the limit for a mesh, {MAX_MESH_BYTES / 1e6:g} MB")
    kind = _FORMATS[checks.choice("type of mesh file", file.suffix.lower(), _FORMATS)]
    try:
        content = _read_with_meshio(file, kind)
        return Mesh(np.asarray(content.points, dtype=float) * scale, _triangles(content.cells))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_with_meshio(file: Path, kind: str) -> Any:
    import meshio  # slow to import

    text = read_text(file)
    with tempfile.TemporaryDirectory() as folder:
        if "\0" not in text:  # text passes through editors, and meshio takes only the plainest
            file = Path(folder, "mesh")
            file.write_text(_plain(text, kind), encoding="ascii", errors="replace", newline="\n")
        try:
            # meshio.read would end the process on failure. Its readers print remarks on parts that we do not use.
            with contextlib.redirect_stderr(io.StringIO()), warnings.catch_warnings(action="ignore"):
                return getattr(meshio, kind).read(str(file))
        except Exception as error:  # they fail with whatever their parsing hits
            cause = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":")
            raise InputError(f"it is cut short, or not a valid {kind} mesh ({cause[:200]})") from None


def _plain(text: str, kind: str) -> str:
    text = re.sub(r"(?<=\d),(?=\d)", ".", text.replace("−", "-"))
    text = re.sub(r"(?<=[\d.])[dD](?=[+-]?\d)", "e", text)
    lines = [fields for line in text.split("\n") if (fields := line.split("#")[0].split())]
    if kind == "obj":
        lines = _geometry_of_obj(lines)
    elif kind == "stl":
        corners = [fields[1:] for fields in lines if fields[0].lower() == "vertex"]
        if len(corners) % 3:
            raise InputError("it is cut short: a facet lacks a vertex")
        # meshio expects a normal before each three vertices. The one in the file is not trusted.
        lines = [["solid"]]
        for index, corner in enumerate(corners):
            lines += [["facet normal 0 0 0"]] * (index % 3 == 0) + [["vertex", *corner]]
    else:
        lines = lines[next((index for index, fields in enumerate(lines) if fields == ["$MeshFormat"]), 0) :]
    return "".join(" ".join(fields) + "\n" for fields in lines)


def _geometry_of_obj(lines: list[list[str]]) -> list[list[str]]:
    """Vertices and faces alone. meshio refuses normals that are not one to a vertex, and misreads relative indices."""
    kept, count = [], 0
    for key, *fields in lines:
        if key.lower() == "v":
            kept.append(["v", *fields[:3]])
            count += 1
        elif key.lower() == "f":
            indices = [cell.split("/")[0] for cell in fields]
            kept.append(["f", *(str(count + 1 + int(i)) if re.fullmatch(r"-\d{1,9}", i) else i for i in indices)])
    return kept


def _triangles(cells: list[Any]) -> IntArray:
    triangles = []
    for block in cells:
        if block.type.startswith(("triangle", "quad", "polygon")) and block.data.ndim == 2:
            # Elements of higher order list their corners first.
            corners = {"tria": 3, "quad": 4}.get(block.type[:4], block.data.shape[1])
            triangles += [block.data[:, [0, k, k + 1]] for k in range(1, min(corners, block.data.shape[1]) - 1)]
    solids = [block.data[:, :4] for block in cells if block.type.startswith("tetra") and block.data.shape[1] >= 4]
    if solids and not triangles:
        faces = np.sort(np.unique(np.vstack(solids), axis=0)[:, _FACES_OF_TETRAHEDRON].reshape(-1, 3), axis=1)
        faces, uses = np.unique(faces, axis=0, return_counts=True)
        triangles = [faces[uses == 1]]
    if not triangles:
        raise InputError("it holds no triangles; mesh the surface, not only its points and curves")
    return np.vstack(triangles)
