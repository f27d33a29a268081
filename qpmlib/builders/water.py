"""Explicit water around a structure."""

import numpy as np
from ase import Atoms
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ..base import checks
from ..base.arrays import BoolArray, RealArray
from ..base.errors import InputError
from ..io.structures import Structure, as_atoms
from ..materials.crystal import cubic_cell
from .lattice import ON_BOUNDARY, cut

VOLUME_PER_MOLECULE = 30.0  # Å³, for 0.997 g/cm³
_BOND, _HALF_ANGLE = 0.9572, np.radians(104.52 / 2)
_MOLECULE = _BOND * np.array([(0, 0, 0), *((side * np.sin(_HALF_ANGLE), 0, np.cos(_HALF_ANGLE)) for side in (1, -1))])


def water_shell(structure: Structure, thickness: float, gap: float = 3.0, seed: int = 0) -> Atoms:
    """Water molecules around a structure.

    The molecules sit on a face-centred cubic lattice with the liquid's density, and point in random directions. That
    gives the liquid's response to light, but not its hydrogen bonds; for those, take a frame of a simulation.

    Args:
        structure: atoms, or a structure file.
        thickness, gap: each oxygen lies `gap` to `gap + thickness` from the structure's nearest atom, in Å.
        seed: the same seed gives the same directions.

    Returns:
        The water alone, as O, H, H in turn.

    Example:
        >>> qpm.builders.water_shell(qpm.builders.icosahedron("Ag", 1), 3).get_chemical_formula()
        'H120O60'
    """
    positions = as_atoms(structure).positions
    nearest = checks.positive("gap", gap)
    farthest = nearest + checks.positive("thickness", thickness)
    centre = positions.mean(axis=0)
    tree = KDTree(positions - centre)

    def inside(points: RealArray) -> BoolArray:
        distances = tree.query(points, distance_upper_bound=farthest + ON_BOUNDARY)[0]
        return (distances > nearest - ON_BOUNDARY) & np.isfinite(distances)

    cell = cubic_cell("Ar", (np.sqrt(2) * VOLUME_PER_MOLECULE) ** (1 / 3))  # only its fcc sites are used
    oxygens = centre + cut(cell, abs(tree.data).max(axis=0) + farthest, inside)
    if len(oxygens) == 0:
        raise InputError(f"no molecule fits in a shell {thickness} Å thick; one layer takes about 3 Å")
    generator = np.random.default_rng(checks.integer("seed", seed, minimum=0))
    turns = Rotation.from_quat(generator.normal(size=(len(oxygens), 4))).as_matrix()
    return Atoms([8, 1, 1] * len(oxygens), (oxygens[:, None] + _MOLECULE @ turns).reshape(-1, 3))
