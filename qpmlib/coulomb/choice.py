"""Which product with T a set of sources gets."""

from ..base import checks
from .dense import SMALL, DenseCoulomb
from .interface import Coulomb
from .matrix_free import MatrixFreeCoulomb
from .sheet import on_sheet
from .sources import Sources

# A spectrum takes as long by the stored matrix as by the mesh at about 5,000 sources in graphene and 7,000 in silver.
_LARGEST_STORED = 6500
_SMALLEST_SHEET = 1000  # sources; below this, reading the stored matrix is as fast as an FFT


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
    if sources.size > _LARGEST_STORED or (sources.size > SMALL and not checks.fits_in_memory(16 * sources.size**2)):
        general = MatrixFreeCoulomb(sources)
    else:
        only_charges = sources.dipole_widths is None
        general = DenseCoulomb(sources.size, sources.assemble, sources.fill_triangle if only_charges else None)
    return on_sheet(sources, general) if sources.size > _SMALLEST_SHEET else general
