"""Which product with T a set of sources gets."""

import numpy as np

from ..base import checks
from .dense import SMALL, DenseCoulomb
from .interface import Coulomb
from .matrix_free import MatrixFreeCoulomb
from .sheet import on_sheet
from .sources import Sources

# A spectrum takes as long by the stored matrix as by the mesh at about 5,000 sources in graphene and 7,000 in silver.
LARGEST_STORED = 6500
# A highly symmetric metal can be split by its mirror planes. Its matrix then wins up to twice that size.
_SITES_PER_SHELL = 25  # at one distance from the centre, on average


def coulomb_of(sources: Sources) -> Coulomb:
    """The form of T that is fastest for these sources and fits in memory.

    Args:
        sources: the charges and dipoles, as `GaussianSources`.

    Returns:
        T, in atomic units, as a `Medium` takes it. `apply` multiplies rows (k, n) by it, and `matrix` gives the array.

    Example:
        >>> pair = qpm.GaussianSources(np.array([[0, 0, 0], [0, 0, 10.0]]), np.full(2, 0.5), np.ones(2))
        >>> qpm.coulomb_of(pair).apply(np.array([[1.0, 0.0]])).round(3)
        array([[0.5, 0.1]])
    """
    general: Coulomb
    largest = LARGEST_STORED * (2 if sources.size > SMALL and _is_symmetric_metal(sources) else 1)
    if sources.size > largest or (sources.size > SMALL and not checks.fits_in_memory(16 * sources.size**2)):
        general = MatrixFreeCoulomb(sources)
    else:
        only_charges = sources.dipole_widths is None
        general = DenseCoulomb(sources.size, sources.assemble, sources.fill_triangle if only_charges else None)
    return on_sheet(sources, general)


def _is_symmetric_metal(sources: Sources) -> bool:
    if sources.charge_widths is None or sources.dipole_widths is None:
        return False
    distances = np.sort(np.linalg.norm(sources.positions - sources.positions.mean(axis=0), axis=1))
    return _SITES_PER_SHELL * len(np.flatnonzero(np.diff(distances) > 1e-5)) < len(distances)
