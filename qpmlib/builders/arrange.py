"""New structures from existing ones."""

from typing import Any, overload

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError
from ..geometry.curved import reach_along
from ..geometry.mesh import Mesh, clusters, moved
from ..io.meshes import as_mesh, is_mesh
from ..io.structures import Structure, as_atoms

_FLAT = 1e-3  # Å: a structure this thin counts as a plane
_ALIKE = 1e-3  # distances, areas and normals that differ by less than this share count as equal
_ONE_TIP = np.cos(np.radians(45))  # farthest points within this angle of each other make one blunt tip


@overload
def dimer(particle: Mesh, gap: float, axis: ArrayLike = ..., second: Mesh | None = ..., facing: Any = ...) -> Mesh: ...
@overload
def dimer(
    particle: Structure, gap: float, axis: ArrayLike = ..., second: Structure | None = ..., facing: Any = ...
) -> Atoms: ...
def dimer(particle: Any, gap: float, axis: ArrayLike = "z", second: Any = None, facing: Any = None) -> Atoms | Mesh:
    """Two particles that face each other across a gap.

    Args:
        particle: atoms, a `Mesh`, or the file of either.
        gap: the distance in Å along the axis between the nuclei of the facing atoms, where one bond length is contact,
            or between the surfaces of two meshes.
        axis: "x", "y", "z" or a vector. The particles' centres lie on it.
        second: the partner. By default it is the mirror image of `particle`.
        facing: what each particle turns towards the gap: "tip", its farthest point from its centre; "facet", its
            largest flat face, or a flat flake's longest side; or a direction in the particle, such as "z" or
            [1, 1, 0]. A pair, such as ("tip", "facet"), has one for each. By default neither is turned.

    Returns:
        The atoms or the surfaces of `particle` and then of its partner, with the origin in the middle of the gap.

    Example:
        >>> qpm.builders.dimer(qpm.builders.sphere("Na", 1), 8).positions[:, 2]
        array([-4.,  4.])
        >>> bowtie = qpm.builders.dimer(qpm.prism_mesh(600, 100, 30, 300), 50, "x", facing="tip")
        >>> bowtie.bodies.max().item() + 1
        2
    """
    normal, gap = checks.direction("axis", axis), checks.positive("gap", gap)
    if second is not None and is_mesh(second) != is_mesh(particle):
        raise InputError("a dimer is two meshes or two sets of atoms; for one of each, build both and use combine")
    read: Any = as_mesh if is_mesh(particle) else as_atoms
    one, other = read(particle), read(particle if second is None else second)
    sides = facing if isinstance(facing, list | tuple) and len(facing) == 2 else (facing, facing)
    if second is None:
        turn = (np.eye(3) - 2 * np.outer(normal, normal)) @ _turn(other, sides[1], normal)
    else:
        turn = _turn(other, sides[1], -normal)
    both = _placed(one, _turn(one, sides[0], normal), normal, gap) + _placed(other, turn, -normal, gap)
    if isinstance(both, Atoms):
        both.info["pieces"] = one.info.get("pieces", 1) + other.info.get("pieces", 1)  # so `build` does not warn
    return both


def _centre(body: Atoms | Mesh) -> RealArray:
    return np.average(body.centres, 0, body.areas) if isinstance(body, Mesh) else body.positions.mean(axis=0)


def _placed(body: Atoms | Mesh, turn: RealArray, towards: RealArray, gap: float) -> Any:
    """The body, turned about its centre and set half the gap back from the origin. Atoms are moved in place."""
    if isinstance(body, Mesh):
        back = reach_along(body, towards @ turn) - _centre(body) @ (towards @ turn) + gap / 2
        return moved(body, turn, -turn @ _centre(body) - back * towards)
    body.positions = (body.positions - _centre(body)) @ turn.T
    body.positions -= towards * ((body.positions @ towards).max() + gap / 2)
    return body


def _turn(body: Atoms | Mesh, facing: Any, towards: RealArray) -> RealArray:
    """The smallest rotation that points the side of the body called `facing` along `towards`."""
    if facing is None:
        return np.eye(3)
    points = (body.vertices if isinstance(body, Mesh) else body.positions) - _centre(body)
    if isinstance(facing, str) and checks.choice("facing", facing.lower(), ["tip", "facet", *"xyz"]) not in "xyz":
        side = (_tip if facing.lower() == "tip" else _facet)(points, towards)
    else:
        side = checks.direction("facing", facing)
    # Two reflections make the rotation. For a half turn, the first is across the body's longest other extent.
    halfway = side + towards
    if np.linalg.norm(halfway) < 1e-6:
        across = points - np.outer(points @ side, side)
        halfway = _foremost(across, np.linalg.norm(across, axis=1), towards)
        halfway = halfway if np.linalg.norm(halfway) > _FLAT else np.cross(side, np.eye(3)[abs(side).argmin()])
    first, then = (np.eye(3) - 2 * np.outer(vector, vector) / (vector @ vector) for vector in (halfway, towards))
    return then @ first


def _foremost(vectors: RealArray, sizes: RealArray, towards: RealArray) -> RealArray:
    """Of the vectors with the largest size, the one that points most nearly along `towards`."""
    largest = vectors[sizes >= (1 - _ALIKE) * sizes.max()]
    return largest[np.lexsort([*largest.round(6).T, (largest @ towards).round(6)])[-1]]


def _tip(points: RealArray, towards: RealArray) -> RealArray:
    distances = np.linalg.norm(points, axis=1)
    if distances.max() < _FLAT:
        raise InputError("one atom has no tip; leave out facing")
    farthest, best = points[distances >= (1 - _ALIKE) * distances.max()], _foremost(points, distances, towards)
    tip = farthest[farthest @ best > _ONE_TIP * (best @ best)].sum(axis=0)
    return tip / np.linalg.norm(tip)


def _facet(points: RealArray, towards: RealArray) -> RealArray:
    axes = np.linalg.eigh(points.T @ points)[1].T
    axes = axes[np.ptp(points @ axes.T, axis=0) > _FLAT]
    if len(axes) < 2:
        raise InputError("atoms on one line have no facet; leave out facing, or give a direction")
    hull = ConvexHull(points @ axes.T)
    normals, spans = hull.equations[:, :-1] @ axes, np.diff(points[hull.simplices], axis=1)
    sizes = np.sqrt(abs(np.linalg.det(spans @ spans.transpose(0, 2, 1))))
    facets = clusters(normals, _ALIKE)
    return _foremost(normals, np.bincount(facets, sizes)[facets], towards)


def perturb(structure: Structure, displacement: float = 0.5, seed: int = 0, in_plane: bool | None = None) -> Atoms:
    """Move each atom to a random point near its place, with all such points equally likely.

    Args:
        structure: atoms, or a structure file.
        displacement: the farthest that an atom moves, in Å.
        seed: the same seed gives the same displacements.
        in_plane: whether the atoms stay in the structure's plane. By default they do so if the structure is flat.

    Returns:
        A copy of the atoms, moved.

    Example:
        >>> disk = qpm.builders.perturb(qpm.builders.graphene_disk(5), 0.2)
        >>> bool(disk.positions[:, 0].any())
        False
    """
    atoms = as_atoms(structure)
    displacement = checks.positive("displacement", displacement, or_zero=True)
    random = np.random.default_rng(checks.integer("seed", seed, 0))
    centred = atoms.positions - atoms.positions.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1]
    thickness = np.ptp(centred @ axes, axis=0)
    if in_plane is None:
        in_plane = bool(thickness[0] < _FLAT <= thickness[1])
    steps = random.normal(size=(len(atoms), 3))
    if in_plane:
        # Only the normal enters. The axes within the plane of a disk are LAPACK's to choose.
        steps -= np.outer(steps @ axes[:, 0], axes[:, 0])
    lengths = displacement * random.random(len(atoms)) ** (1 / 2 if in_plane else 1 / 3)
    atoms.positions += steps * (lengths / np.linalg.norm(steps, axis=1))[:, None]
    return atoms
