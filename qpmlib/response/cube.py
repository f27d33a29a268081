"""Near fields and induced densities as Gaussian cube files, which VMD, VESTA and ParaView open."""

import os
from pathlib import Path

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from ..base import checks
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..io.results import staging
from ..medium.medium import Medium, check_medium, source_positions
from .near_field import real_quantity, unit_polarization

_QUANTITIES = {
    "enhancement": "|E|/|E0|",
    "density_re": "real part of the induced density per unit field (a.u.)",
    "density_im": "imaginary part of the induced density per unit field (a.u.)",
}
_DEFAULT_STEPS = 80  # along the longest edge
_MOST_ATOMS = 99_999  # the format counts them in five columns


def write_cube(
    path: str | os.PathLike[str],
    medium: Medium,
    energy: float,
    quantity: str = "enhancement",
    polarization: ArrayLike = "z",
    *,
    spacing: float | None = None,
    margin: float = 6.0,
    tol: float = 1e-5,
    progress: bool = True,
) -> None:
    """Write a quantity on a grid around the medium, with its atoms. A failure leaves any earlier file as it was.

    Args:
        energy: the photon energy in eV.
        quantity: "enhancement" is the length of `near_field`. "density_re" and "density_im" are the parts of
            `induced_density`; a resonance shows in the second.
        polarization, tol: as for `near_field`.
        spacing: of the grid, in Å. By default the longest edge has 80 steps.
        margin: the least distance from a source to a face of the box, in Å.
        progress: whether a run of more than two seconds shows a bar on standard error.
    """
    from ase.io import cube  # slow to import

    check_medium(medium)
    if not isinstance(path, str | os.PathLike) or not Path(path).name:
        raise InputError(f"path must name a file, not {path!r}")
    meaning = _QUANTITIES[checks.choice("quantity", quantity, _QUANTITIES)]
    energy, incident = checks.positive("energy", energy, or_zero=True), unit_polarization(polarization)
    sites = source_positions(medium) / ANGSTROM
    edges = np.ptp(sites, axis=0) + 2 * checks.positive("margin", margin)
    step = edges.max() / _DEFAULT_STEPS if spacing is None else checks.positive("spacing", spacing)
    counts = np.ceil((edges / step).round(9)) + 1
    checks.memory(f"a grid of {counts.prod():.3g} points", 200 * counts.prod(), "use a larger spacing")
    origin = sites.min(axis=0) + (np.ptp(sites, axis=0) - step * (counts - 1)) / 2
    points = origin + step * np.moveaxis(np.indices(counts.astype(int)), 0, -1)

    shown = medium.atoms if len(medium.atoms) <= _MOST_ATOMS else Atoms()
    atoms = Atoms(shown.numbers, shown.positions, cell=step * counts)  # ASE takes the steps from the cell
    field = ", ".join(f"{component:.4g}" for component in incident)
    with staging(Path(path).parent) as scratch:
        values = real_quantity(quantity, medium, energy, points, incident, tol, progress)
        with (scratch / Path(path).name).open("w", encoding="ascii") as file:
            cube.write_cube(file, atoms, values, origin, f"qpmlib: {meaning} at {energy:g} eV, E0 = ({field})")
