"""How densely a structure's atoms are packed, on whichever lattice, and which of them lie at its surface."""

from typing import Any

import numpy as np
from ase.data import atomic_numbers, reference_states
from scipy.spatial import KDTree, QhullError, Voronoi

from ..base.arrays import BoolArray, IntArray, RealArray
from .metals import built_in_tables

# The volume of an atom, and the edge of the usual cell, for bonds of unit length.
_LATTICES = {"fcc": (2**-0.5, 2**0.5), "hcp": (2**-0.5, 1.0), "bcc": (4 / 27**0.5, 2 / 3**0.5)}
_NOBLE_GASES = ("He", "Ne", "Ar", "Kr", "Xe")
_PATCH = 600  # atoms; a third of them are buried
# A buried atom's Voronoi cell ends within this many bonds: 0.65 in bcc, 0.71 in fcc and 0.87 in a simple cubic lattice.
_BURIED = 0.9
# In units of the cube root of an atom's volume, this lies midway in a gap: 12 neighbours are nearer in fcc, 14 in bcc.
_NEIGHBOUR_RANGE = 1.4


def is_bulk_metal(element: str) -> bool:
    """Whether the element forms an fcc, hcp or bcc metal."""
    state = reference_states[atomic_numbers[element]] or {}
    return state.get("symmetry") in _LATTICES and element not in _NOBLE_GASES


def natural_packing(element: str) -> tuple[float, float]:
    """The bond length in Å and the volume of an atom in Å³, in the crystal of a bulk metal."""
    state: dict[str, Any] = reference_states[atomic_numbers[element]] or {}
    volume, edge = _LATTICES[state["symmetry"]]
    bond = built_in_tables().get(element, {}).get("bond_length", state["a"] / edge)
    return bond, volume * bond**3


def volume_per_atom(tree: KDTree, own: BoolArray) -> float | None:
    """The median Voronoi volume of the buried atoms among `own`, or else of those near them. None if none is buried."""
    if tree.n < 9:
        return None
    # One patch will do. It lies halfway out among the element's atoms, so that it finds a shell as well as a core.
    sites = tree.data[own]
    middle = sites[np.argsort(np.linalg.norm(sites - tree.data.mean(axis=0), axis=1))[len(sites) // 2]]
    patch = np.asarray(tree.query(middle, min(_PATCH, tree.n))[1])
    points = tree.data[patch] - middle
    bond = np.median(tree.query(tree.data[patch], range(2, 8))[0])
    try:
        cells = Voronoi(points)
    except QhullError:  # the atoms lie in one plane
        return None
    volumes = np.zeros(len(patch))
    for pair, corners in zip(cells.ridge_points, cells.ridge_vertices, strict=True):
        face = cells.vertices[corners] - points[pair[0]]
        if -1 in corners or (face**2).sum(axis=1).max() > (_BURIED * bond) ** 2:
            volumes[pair] = np.inf
        else:  # the pyramid from either atom to this face, whose corners come in order
            spans = np.stack([face[:-1], face[1:], np.broadcast_to(face[0], face[1:].shape)], axis=1)
            volumes[pair] += abs(np.linalg.det(spans).sum()) / 6
    buried = np.isfinite(volumes)
    chosen = buried & own[patch] if (buried & own[patch]).any() else buried
    return float(np.median(volumes[chosen])) if chosen.any() else None


def missing_neighbours(links: IntArray, lengths: RealArray, volumes: RealArray) -> RealArray:
    """The share of its neighbours that each atom lacks. `links` (m, 2) must include every near pair."""
    near = lengths < _NEIGHBOUR_RANGE * np.cbrt(volumes)[links].mean(axis=1)
    counts = np.bincount(links[near].ravel(), minlength=len(volumes))
    full = 14 if (counts >= 14).sum() > (counts == 12).sum() / 2 else 12
    return np.maximum(1 - counts / full, 0)
