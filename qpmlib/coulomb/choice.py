"""Whether sources get a stored matrix or the matrix-free product."""

from ..base import checks
from .dense import DenseCoulomb
from .interface import Coulomb
from .matrix_free import MatrixFreeCoulomb
from .sources import Sources

_ALWAYS_DENSE = 4000  # sources; below this, planning a mesh takes longer than it could save
_NANOSECONDS_PER_ENTRY = 0.1  # of a dense product with a few vectors, on the scale of the planner's costs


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
    dense = DenseCoulomb(
        sources.size, sources.assemble, sources.fill_triangle if sources.dipole_widths is None else None
    )
    if sources.size <= _ALWAYS_DENSE:
        return dense
    free, entries = MatrixFreeCoulomb(sources), float(sources.size) ** 2
    dense_wins = checks.fits_in_memory(16 * entries) and _NANOSECONDS_PER_ENTRY * entries < free.plan.nanoseconds
    return dense if dense_wins else free
