"""An emitter from a transition density that any program has written on a grid."""

import os
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.units import ANGSTROM, DEBYE
from ..io.cube import Cube, read_cube
from .densities import Densities, DensityEmitter
from .sites import drives_of_charges

_SPACING = 0.4 * ANGSTROM  # of the coarser grid that serves for the drive; at 2.5 Å it errs by under 0.1%
_FAINT = 1e-5  # the share of the charge, in the faintest points, that is left out
# A net charge, as a share of ∫|ρ|. The first means a poor grid, and the second another kind of density.
_SUSPECT_CHARGE, _WRONG_CHARGE = 0.02, 0.25
_MOST_CHARGE = 3.0  # ∫|ρ| of a singlet's transition is at most about √2
_CUT_OFF = 2e-3  # the share of ∫|ρ| that may lie in the outermost bohr of the box
_DARK = 0.01  # a dipole of less than this, in bohr times ∫|ρ|, may be the grid's error alone


def emitter_from_cube(
    path: str | os.PathLike[str], *, dipole: float | None = None, scale: float | None = None
) -> DensityEmitter:
    """An `Emitter` from a transition density in a Gaussian cube file. It needs no PySCF.

    Programs differ by √2 or 2 in what they write, so compare the result's `moment` with the transition dipole that
    the program printed, or give that as `dipole`. The small net charge that a grid leaves is removed.

    Args:
        path: a cube of one density, in electrons per bohr³, with its atoms. It may be compressed.
        dipole: the length of the transition dipole in debye, to which the density is scaled.
        scale: instead, a factor for the density. A dark state needs this form.

    Returns:
        The emitter, in the file's coordinates. It can be `moved` and `turned`.

    Example:
        >>> import ase, ase.io, tempfile
        >>> x, y, z = np.mgrid[-8:8:0.5, -8:8:0.5, -8:8:0.5]  # bohr
        >>> atom = ase.Atoms("Na", [[8 / qpm.units.ANGSTROM] * 3], cell=[16 / qpm.units.ANGSTROM] * 3)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     ase.io.write(f"{folder}/s_to_p.cube", atom, data=0.01 * z * np.exp(-(x**2 + y**2 + z**2) / 4))
        ...     qpm.emitter_from_cube(f"{folder}/s_to_p.cube")
        Emitter(1 points, 2.264 D)
    """
    if dipole is not None and scale is not None:
        raise InputError("give either dipole= or scale=, not both")
    factor = 1.0 if scale is None else checks.number("scale", scale)
    cube = read_cube(path)
    volume = abs(np.linalg.det(cube.steps))
    charges = -factor * volume * cube.values
    _check_density(cube, charges, str(path), scaled=dipole is not None or scale is not None)

    # A grid errs most at the sharp peaks on the nuclei, so that is where the net charge is taken from.
    charges -= charges.sum() * charges**2 / (charges**2).sum()
    size = abs(charges).sum()
    points, charges, width = _coarsened(cube, charges)
    if dipole is not None:
        if (length := np.linalg.norm(charges @ points)) < _DARK * size:
            raise InputError(f"the density in {path} has almost no dipole, so dipole= cannot scale it; give scale=")
        charges *= checks.positive("dipole (its length in debye)", dipole) * DEBYE / length

    nuclei = cube.atoms.positions * ANGSTROM
    owners = KDTree(nuclei).query(points)[1]
    powers = np.column_stack([np.ones(len(points)), points - nuclei[owners]])
    moments = np.zeros((len(nuclei), 4, 4))
    np.add.at(moments, owners, charges[:, None, None] * powers[:, :, None] * powers[:, None])
    drives = partial(drives_of_charges, points, charges[None], width=width)
    return DensityEmitter(Densities(cube.atoms, drives, moments[None]))


def _check_density(cube: Cube, charges: RealArray, name: str, scaled: bool) -> None:
    size, net = abs(charges).sum(), abs(charges.sum())
    if len(cube.atoms) == 0:
        raise InputError(f"{name} lists no atoms, which are needed to tell where the molecule is")
    if size < 1e-100:
        raise InputError(f"the density in {name} is zero everywhere")
    if net > _WRONG_CHARGE * size:
        raise InputError(f"{name} holds {net:.3g} electrons, but a transition density sums to zero")
    if size > _MOST_CHARGE and not scaled:
        raise InputError(
            f"the values in {name} are too large for a transition density: without their signs they sum to {size:.3g} "
            "electrons. It may be an orbital; if its unit is not electrons per bohr³, give dipole= or scale="
        )
    if net > _SUSPECT_CHARGE * size:
        warn(f"the grid of {name} leaves a net charge of {net:.2g} e, which was removed; use a finer one", InputWarning)
    faces = [abs(charges.take([0, -1], axis)).sum() / np.linalg.norm(step) for axis, step in enumerate(cube.steps)]
    if sum(faces) > _CUT_OFF * size:
        warn(f"the box of {name} cuts the density off, which weakens the emitter; use a wider margin", InputWarning)


def _coarsened(cube: Cube, charges: RealArray) -> tuple[RealArray, RealArray, float]:
    """Fewer points (m, 3) with charges (m,) that make the same field outside, and the width to give them.

    Each charge is shared among its four neighbours along each axis with Lagrange's weights. That keeps every moment up
    to the third. The width keeps the field finite for a source that lies among the points.
    """
    axes, lengths = [], np.linalg.norm(cube.steps, axis=1)
    strides = np.maximum(_SPACING / lengths, 1)
    for count, stride in zip(charges.shape, strides, strict=True):
        cells, t = np.divmod(np.arange(count) / stride, 1)
        weights = [
            -t * (t - 1) * (t - 2) / 6,
            (t * t - 1) * (t - 2) / 2,
            -t * (t + 1) * (t - 2) / 2,
            t * (t * t - 1) / 6,
        ]
        sharing = np.zeros((count, int(cells[-1]) + 4))
        sharing[np.arange(count), cells.astype(int) + np.arange(4)[:, None]] = weights
        charges = np.tensordot(charges, sharing, (0, 0))
        axes.append((np.arange(sharing.shape[1]) - 1) * stride)
    points = cube.origin + np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3) @ cube.steps
    sizes = abs(charges).ravel()
    order = np.argsort(sizes)
    kept = order[np.cumsum(sizes[order]) > _FAINT * sizes.sum()]
    charges = charges.ravel()[kept]
    return points[kept], charges - charges.sum() * sizes[kept] / sizes[kept].sum(), _SPACING / 2
