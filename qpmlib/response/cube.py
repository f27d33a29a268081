"""Near fields and induced densities as files: Gaussian cubes for VMD, VESTA and ParaView, and planes as CSV."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..io.results import staging
from ..medium.medium import Medium
from .grids import box_around, plane_through
from .near_field import real_quantity, unit_polarization

_QUANTITIES = {
    "enhancement": "|E|/|E0|",
    "density_re": "real part of the induced density per unit field (a.u.)",
    "density_im": "imaginary part of the induced density per unit field (a.u.)",
}
_VALUES_TO_A_LINE = 6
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

    The file's lengths are in bohr, as the format has them. A medium of more than 99,999 atoms is written without them.

    Args:
        path: the file to write. Its folder is made if it is missing.
        medium: what responds to the light.
        energy: the photon energy in eV.
        quantity: "enhancement" is the length of `near_field`. "density_re" and "density_im" are the parts of
            `induced_density`, in atomic units; a resonance shows in the second.
        polarization: as for `near_field`.
        spacing: of the grid, in Å. By default the longest edge has 80 steps.
        margin: the least distance from a source to a face of the box, in Å.
        tol, progress: as for `near_field`.

    Example:
        >>> import ase.io.cube, tempfile
        >>> medium = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 2))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     qpm.write_cube(f"{folder}/field.cube", medium, 3.5, spacing=2)
        ...     values, atoms = ase.io.cube.read_cube_data(f"{folder}/field.cube")
        >>> values.ndim, len(atoms) == len(medium.atoms)
        (3, True)
    """
    meaning = _QUANTITIES[checks.choice("quantity", quantity, _QUANTITIES)]
    energy, incident = checks.positive("energy", energy, or_zero=True), unit_polarization(polarization)
    points, step = box_around(medium, spacing, margin)
    atoms = medium.atoms if len(medium.atoms) <= _MOST_ATOMS else Atoms()
    field = ", ".join(f"{component:.4g}" for component in incident)
    with _new_file(path) as file:
        values = real_quantity(quantity, medium, energy, points, incident, tol, progress)
        file.write(f"qpmlib: {meaning} at {energy:g} eV, E0 = ({field})\n")
        file.write("OUTER LOOP: X, MIDDLE LOOP: Y, INNER LOOP: Z\n")
        file.write(_record(len(atoms), points[0, 0, 0] * ANGSTROM))
        file.writelines(map(_record, values.shape, np.eye(3) * step * ANGSTROM))
        file.writelines(map(_record, atoms.numbers, np.column_stack([atoms.numbers, atoms.positions * ANGSTROM])))
        # Each run along z starts on a line of its own.
        count = values.shape[2]
        lines = [" %12.5E" * min(_VALUES_TO_A_LINE, count - start) for start in range(0, count, _VALUES_TO_A_LINE)]
        np.savetxt(file, values.reshape(-1, count), fmt="\n".join(lines))


def write_field_plane(
    path: str | os.PathLike[str],
    medium: Medium,
    energy: float,
    quantity: str = "enhancement",
    polarization: ArrayLike = "z",
    *,
    view: str = "yz",
    centre: ArrayLike | None = None,
    size: ArrayLike | None = None,
    pixels: int = 300,
    tol: float = 1e-5,
    progress: bool = True,
) -> None:
    """Write the values of a `field_map` as CSV. A failure leaves any earlier file as it was.

    Under one line of headings, each row holds x, y and z of a pixel's centre in Å, and the quantity there. The
    horizontal axis runs fastest.

    Args:
        path: the file to write. Its folder is made if it is missing.
        medium, energy, quantity, polarization, view, centre, size, pixels: as for `field_map`.
        tol, progress: as for `near_field`.

    Example:
        >>> import tempfile
        >>> medium = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 2))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     qpm.write_field_plane(f"{folder}/field.csv", medium, 3.5, view="xz", size=20, pixels=10)
        ...     table = np.genfromtxt(f"{folder}/field.csv", delimiter=",", names=True)
        >>> table.dtype.names, len(table)
        (('x_angstrom', 'y_angstrom', 'z_angstrom', 'enhancement'), 100)
    """
    points = plane_through(medium, view, centre, size, pixels).points.reshape(-1, 3)
    with _new_file(path) as file:
        values = real_quantity(quantity, medium, energy, points, polarization, tol, progress)
        file.write(f"x_angstrom,y_angstrom,z_angstrom,{quantity}{'' if quantity == 'enhancement' else '_au'}\n")
        np.savetxt(file, np.column_stack([points, values]), fmt="%.10g", delimiter=",")


@contextmanager
def _new_file(path: str | os.PathLike[str]) -> Iterator[TextIO]:
    """A file that takes the place of `path` only once it is complete."""
    if not isinstance(path, str | os.PathLike) or not Path(path).name or Path(path).is_dir():
        raise InputError(f"path must name a file, not {path!r}")
    with staging(Path(path).parent) as scratch, (scratch / Path(path).name).open("w", encoding="ascii") as file:
        yield file


def _record(count: int, numbers: RealArray) -> str:
    """A line of a cube's header. Large numbers lose decimals, to keep 12 columns that start with a space."""
    return f"{count:5d}" + "".join(f" {number:11.6f}"[:12] for number in numbers) + "\n"
