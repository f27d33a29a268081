"""T for point dipoles with Thole damping and excluded pairs."""

from functools import partial

import numpy as np
from scipy import sparse

from ..base.arrays import RealArray
from .blocks import dipole_tensors
from .choice import coulomb_of
from .corrected import CorrectedCoulomb
from .damping import Smearing
from .dense import DenseCoulomb
from .interface import Coulomb
from .sources import Sources


def damped_dipoles(positions: RealArray, smearing: Smearing, excluded: sparse.csr_array) -> Coulomb:
    """The block of a pair is zero on one site, and for the pairs marked in `excluded` (sites, sites)."""
    sources, (first, second) = Sources.thole(positions, smearing), excluded.nonzero()
    first, second = first[first != second], second[first != second]
    rows, columns = np.broadcast_arrays(3 * first + np.arange(3)[:, None, None], 3 * second + np.arange(3)[:, None])
    every_pair = coulomb_of(sources)
    if every_pair.stored:
        return DenseCoulomb(sources.size, partial(_assemble_without, sources, (rows, columns)))
    lengths = smearing.of(first).lengths(smearing.of(second))
    tensors = dipole_tensors((positions[first] - positions[second]).T, smearing.form, lengths)
    removal = sparse.csr_array((-tensors.ravel(), (rows.ravel(), columns.ravel())), shape=(sources.size,) * 2)
    return CorrectedCoulomb(every_pair, removal)


def _assemble_without(sources: Sources, entries: tuple) -> RealArray:
    matrix = sources.assemble()
    matrix[entries] = 0
    return matrix
