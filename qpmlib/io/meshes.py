"""Mesh files, read and written through meshio."""

import contextlib
import io
import os
import re
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..base import checks
from ..base.energy_grid import normalise_spelling
from ..base.errors import InputError, InputWarning, described, errors_about, one_line, warn
from ..geometry.mesh import MAX_TRIANGLES, Mesh
from . import gmsh
from .fields import ANGSTROMS_PER_UNIT, as_unit
from .mesh_parts import particle_triangles
from .results import staging
from .text import COMPRESSED, decode, opening_text, read_bytes

MAX_MESH_BYTES = 200_000_000
MESH_KEYWORDS = ("unit", "volume")  # those of read_mesh, which build and the command pass on

# For each suffix: meshio's name for the format and its options for writing, the lines that our comment takes the place
# of, and how a comment is written.
_FORMATS: dict[str, tuple[str, dict[str, Any], slice, str]] = {
    ".msh": ("gmsh", {"fmt_version": "2.2", "binary": False}, slice(3, 3), "$Comments\n{}\n$EndComments"),
    ".stl": ("stl", {"binary": False}, slice(0, 1), "solid {}"),
    ".obj": ("obj", {}, slice(0, 1), "# {}"),
    ".ply": ("ply", {"binary": False}, slice(2, 3), "comment {}"),
    ".off": ("off", {}, slice(1, 2), "# {}"),
    ".vtk": ("vtk", {"fmt_version": "4.2", "binary": False}, slice(1, 2), "{}"),
    ".vtu": ("vtu", {}, slice(1, 1), "<!-- {} -->"),
    ".mesh": ("medit", {}, slice(1, 1), "# {}"),
}
_STATEMENT = "qpmlib: lengths in"
# How the formats start that can be known under any name.
_SIGNATURES = {"gmsh": r"\$MeshFormat\s", "ply": r"ply\s+format\s", "stl": r"solid.*\s+facet\s"}
_UNITS = ANGSTROMS_PER_UNIT | {"\u03bcm": 1e4, "cm": 1e8}  # the Greek mu looks like the micro sign
_SMALLEST = 1.0  # Å; a body narrower than an atom shows that the file is in another unit


def is_mesh(structure: Any) -> bool:
    """Whether `structure` is a `Mesh` or the path of one."""
    return isinstance(structure, Mesh) or _format(structure) is not None


def as_mesh(structure: Any, refine: Any = 0) -> Mesh:
    """`structure`, read if it is a path, with each triangle cut in four `refine` times."""
    mesh = structure if isinstance(structure, Mesh) else read_mesh(structure)
    times, most = checks.integer("refine", refine, minimum=0), int(np.log2(MAX_TRIANGLES / len(mesh)) // 2)
    if times > most:
        raise InputError(
            f"refine={refine} would cut {len(mesh):,} triangles into more than the limit of {MAX_TRIANGLES:,}; "
            f"it may be {most} at most"
        )
    for _ in range(times):
        mesh = mesh.refined()
    return mesh


def read_mesh(
    path: str | os.PathLike[str], *, unit: str | None = None, volume: str | int | Sequence[str | int] | None = None
) -> Mesh:
    """Read the closed surface of a particle from a mesh file.

    The formats are Gmsh (2.2 and 4.1), STL, OBJ, PLY, OFF, VTK, VTU and Medit. Solid elements give their
    outer faces, polygons are cut into triangles, and points and lines are not used.

    Args:
        path: the file, which may be text or binary, and may be compressed.
        unit: the file's unit of length: "angstrom", "bohr", "pm", "nm", "um" (or "µm"), "mm", "cm" or "m". Only a
            file from `write_mesh` states its own. Any other is read as Å with a warning if this is left out. A mesh
            that comes out narrower than 1 Å is refused.
        volume: the name or the number of the particle's physical group, or a list of those that together make it.
            It is needed if the file has volumes that touch or enclose each other, such as a box of air.

    Returns:
        The surface, with its vertices in Å.

    Example:
        >>> import pathlib, tempfile
        >>> corners, faces = "v 0 0 0; v 3 0 0; v 0 2 0; v 0 0 1", "f 1 2 3; f 1 2 4; f 1 3 4; f 2 3 4"
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "tetrahedron.obj")
        ...     _ = file.write_text(f"{corners}; {faces}".replace(";", chr(10)))
        ...     round(qpm.read_mesh(file, unit="nm").volume)
        1000
    """
    opening, kind = opening_text(path), _format(path)
    stated = next((name for name in _UNITS if f"{_STATEMENT} {name}." in one_line(opening)), None)
    used = checks.choice("unit", (stated or "angstrom") if unit is None else unit, _UNITS)
    scale = _UNITS[used]
    if kind is None:
        given = repr(os.fspath(path)) if isinstance(path, str | os.PathLike) else type(path).__name__
        raise InputError(f"expected a Mesh, such as sphere_mesh(radius), or a {', '.join(_FORMATS)} file, not {given}")
    raw = read_bytes(path)
    with errors_about(path):
        content, entities = _read_with_meshio(raw, kind)
        points = checks.real_array("the list of vertices", content.points)
        if points.shape[1:] != (3,):
            raise InputError("it needs vertices, each with three coordinates")
        triangles = particle_triangles(content, entities, volume)
        width = scale * np.ptp(points[triangles.ravel()], axis=0).max()
        if width < _SMALLEST:
            raise InputError(
                f"read in {used}, it is {width:.3g} Å wide, which is less than an atom; give the file's unit of "
                "length, as in unit='um' (-p unit um)"
            )
        mesh = Mesh(points * scale, triangles)
    if stated and _UNITS[stated] != scale:
        warn(f"{path} states that its lengths are in {stated}, but they were read in {used}, as asked", InputWarning)
    elif not stated and used == "angstrom" and (mentioned := _unit_in_comments(opening)):
        message = f"a comment in {path} mentions {mentioned}, but its lengths were read as Å"
        warn(f"{message}; if they are not, give unit={mentioned!r} (-p unit {mentioned})", InputWarning)
    elif not stated and unit is None:
        warn(
            f"{path} does not state its unit of length, so it was read as Å, which makes it {width / 10:.3g} nm wide; "
            "give unit='angstrom' (-p unit angstrom) if that is right, or another such as 'nm'",
            InputWarning,
        )
    return mesh


def write_mesh(mesh: Mesh, path: str | os.PathLike[str], *, unit: str = "angstrom") -> None:
    """Save a mesh, with a comment that states its unit. `read_mesh` gives back the same triangles in the same order.

    The file holds flat triangles alone. Refinement near a gap infers the curved surface from them, as for any file.

    Args:
        mesh: the surfaces to save.
        path: the suffix chooses the format: .msh (Gmsh 2.2), .stl, .obj, .ply, .off, .vtk, .vtu or .mesh (Medit).
            A file that is there is replaced, but stays whole if writing fails.
        unit: of the lengths in the file, as `read_mesh` takes it.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     qpm.write_mesh(qpm.sphere_mesh(10, 80), pathlib.Path(folder, "ball.stl"), unit="nm")
        ...     qpm.read_mesh(pathlib.Path(folder, "ball.stl"))
        Mesh(80 triangles, 1 body, 4188.79 Å³)
    """
    import meshio  # slow to import

    if not isinstance(mesh, Mesh) or not isinstance(path, str | os.PathLike):
        raise InputError(f"write_mesh takes a Mesh and a path, not {type(mesh).__name__} and {type(path).__name__}")
    file, scale = Path(path), _UNITS[checks.choice("unit", unit, _UNITS)]
    kind, options, place, comment = _FORMATS[checks.choice("type of mesh file", file.suffix.lower(), _FORMATS)]
    content = meshio.Mesh(mesh.vertices / scale, [("triangle", mesh.triangles.astype(np.int32))])
    statement = comment.format(f"{_STATEMENT} {next(name for name in _UNITS if _UNITS[name] == scale)}.")
    with staging(file.parent) as scratch:
        copy = scratch / file.name
        with contextlib.redirect_stderr(io.StringIO()):  # meshio remarks on the tags that it fills in
            getattr(meshio, kind).write(str(copy), content, **options)
        lines = copy.read_bytes().split(b"\n", 4)
        lines[place] = [statement.encode()]
        copy.write_bytes(b"\n".join(lines))


def _format(path: Any) -> str | None:
    if not isinstance(path, str | os.PathLike):
        return None
    suffixes = [suffix for suffix in Path(os.fsdecode(path).lower()).suffixes if suffix not in COMPRESSED]
    opening = opening_text(path).lstrip()
    by_content = (kind for kind, signature in _SIGNATURES.items() if re.match(signature, opening))
    return next(by_content, _FORMATS[suffixes[-1]][0] if suffixes and suffixes[-1] in _FORMATS else None)


def _unit_in_comments(text: str) -> str | None:
    """No mesh format has a place for its unit, but some programs write a comment such as "File units = meters"."""
    comments = " ".join(re.findall(r"(?m)^[ \t]*(?:#|comment ).*", text))
    words = re.findall(r"(?i)\b(?:units?(?: are)?|in|uses)\W+(?=(\w+))", comments)
    units = (as_unit(normalise_spelling(word)) for word in words)
    return next((unit for unit in units if unit not in (None, "angstrom")), None)


def _read_with_meshio(raw: bytes, kind: str) -> tuple[Any, gmsh.Entities]:
    import meshio  # slow to import

    if not raw.strip():
        raise InputError("it is empty")
    if len(raw) > MAX_MESH_BYTES:
        raise InputError(f"it is larger than the limit for a mesh, {MAX_MESH_BYTES / 1e6:g} MB")
    try:
        if "\0" not in (text := decode(raw)):
            raw = _plain(text, kind).encode()
        raw, entities = gmsh.simplified(raw) if kind == "gmsh" else (raw, gmsh.Entities())
        # meshio.read would end the process on failure. Its readers print remarks on parts that we do not use.
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.redirect_stderr(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            file = Path(folder, "copy.mesh")
            file.write_bytes(raw)
            return getattr(meshio, kind).read(str(file)), entities
    except Exception as error:  # the readers fail with whatever their parsing hits
        raise InputError(f"it is cut short, or not a valid {kind} mesh ({described(error)[:200]})") from None


def _plain(text: str, kind: str) -> str:
    """Undo what editors and locales do to text, since meshio takes only the plainest."""
    if kind in ("vtk", "vtu"):  # a blank line or a comment may have a meaning there
        return text
    text = re.sub(r"(?<=\d),(?=\d)", ".", text.replace("−", "-"))
    text = re.sub(r"(?<=[\d.])[dD](?=[+-]?\d+\s)", "e", text + "\n")
    lines = [fields for line in text.split("\n") if (fields := re.split(r'#(?!.*")|^#', line)[0].split())]
    if kind == "obj":
        lines = _geometry_of_obj(lines)
    elif kind == "stl":
        lines = _geometry_of_stl(lines)
    elif kind == "gmsh":
        lines = lines[next((index for index, fields in enumerate(lines) if fields == ["$MeshFormat"]), 0) :]
    elif kind in ("ply", "off"):
        lines[:1] = [lines[0][:1], lines[0][1:]] if lines[0][1:] else lines[:1]  # Gmsh puts counts on the first line
        if any(fields[0] == "element" and int(fields[-1]) > len(lines) for fields in lines):
            raise ValueError("it has fewer lines than its header counts")
        lines.append(["end"])  # meshio would wait for ever for the next line of a header that is cut short
    return "".join(" ".join(fields) + "\n" for fields in lines)


def _geometry_of_stl(lines: list[list[str]]) -> list[list[str]]:
    """The corners alone. meshio expects a normal before each three, and the one in the file is not trusted."""
    corners = [fields[1:] for fields in lines if fields[0].lower() == "vertex"]
    if len(corners) % 3:
        raise ValueError("a facet lacks a vertex")
    kept = [["solid"]]
    for index, corner in enumerate(corners):
        kept += [["facet normal 0 0 0"]] * (index % 3 == 0) + [["vertex", *corner]]
    return kept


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
