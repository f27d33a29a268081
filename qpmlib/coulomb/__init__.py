"""Products with the Coulomb matrix T. Everything here is in atomic units."""

from ..base import checks
from .corrected import CorrectedCoulomb
from .dense import DenseCoulomb
from .gaussian import GaussianSources
from .interface import Coulomb
from .matrix_free import MatrixFreeCoulomb

__all__ = ["CorrectedCoulomb", "Coulomb", "DenseCoulomb", "GaussianSources", "MatrixFreeCoulomb", "coulomb_of"]

_ALWAYS_DENSE = 4000  # sources; below this, planning a mesh takes longer than it could save
_NANOSECONDS_PER_ENTRY = 0.1  # of a dense product with a few vectors, on the scale of the planner's costs
_MOST_KINDS = 12  # near pairs are tabulated for each pair of widths


def coulomb_of(sources: GaussianSources) -> Coulomb:
    """The form of T that is fastest for these sources and fits in memory."""
    dense, free = DenseCoulomb(sources.size, sources.assemble), MatrixFreeCoulomb(sources)
    if sources.size <= _ALWAYS_DENSE or len(free.kinds[0]) > _MOST_KINDS:
        return dense
    entries = float(sources.size) ** 2
    dense_wins = checks.fits_in_memory(16 * entries) and _NANOSECONDS_PER_ENTRY * entries < free.plan.nanoseconds
    return dense if dense_wins else free
