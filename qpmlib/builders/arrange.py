"""New structures from existing ones."""

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from ..base import checks
from ..io.structures import Structure, as_atoms

_FLAT = 1e-3  # Å: a structure this thin counts as a plane


def dimer(particle: Structure, gap: float, axis: ArrayLike = "z", second: Structure | None = None) -> Atoms:
    """Two particles that face each other across a gap.

    Args:
        particle: atoms, or a structure file.
        gap: the distance in Å along the axis between the nuclei of the facing atoms. One bond length is contact.
        axis: "x", "y", "z" or a vector. The particles' centres lie on it.
        second: the partner. By default it is the mirror image of `particle`.

    Returns:
        The atoms of `particle` and then of its partner, with the origin in the middle of the gap.

    Example:
        >>> qpm.builders.dimer(qpm.builders.sphere("Na", 1), 8).positions[:, 2]
        array([-4.,  4.])
    """
    normal, gap = checks.direction("axis", axis), checks.positive("gap", gap)
    pair = [as_atoms(particle), as_atoms(particle if second is None else second)]
    if second is None:
        pair[1].positions -= 2 * np.outer(pair[1].positions @ normal, normal)
    for atoms, towards_gap in zip(pair, (normal, -normal), strict=True):
        atoms.positions -= atoms.positions.mean(axis=0)
        atoms.positions -= towards_gap * ((atoms.positions @ towards_gap).max() + gap / 2)
    both = pair[0] + pair[1]
    both.info["pieces"] = sum(atoms.info.get("pieces", 1) for atoms in pair)  # so `build` does not warn of the gap
    return both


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
