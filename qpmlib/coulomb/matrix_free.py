"""T as a procedure: meshes for the smooth part of 1/r, and near pairs for the rest."""

import math
from functools import cached_property

import numpy as np

from ..base import checks
from ..base.arrays import IntArray, RealArray
from .dense import DenseCoulomb
from .gaussian import GaussianSources
from .grid import Grid, precision
from .near import NearField, derivative
from .plan import Plan, Planner

# The accuracies on offer. Rounding spoils the spline coefficients beyond the last.
_ACCURACIES = (1e-2, 1e-3, 1e-5, 1e-6, 1e-7, 1e-8, 1e-10)
# Vectors that are taken together share the near pairs' kernels, but need work arrays.
_VECTORS_AT_ONCE, _ENTRIES_AT_ONCE = 24, 12_000_000


class MatrixFreeCoulomb:
    """Products with T in O(N log N) time and O(N) memory, exactly symmetric.

    `accuracy` bounds |error|/|T·x| for a random x. Nothing is built before the first product.
    """

    stored = False

    def __init__(self, sources: GaussianSources, accuracy: float = 1e-8) -> None:
        self.sources, self.accuracy, self.size = sources, accuracy, sources.size
        self._dense = DenseCoulomb(sources.size, sources.assemble)
        self._stage_accuracy = accuracy / (1 if sources.dipole_widths is None else 10)  # a field varies faster
        self._variants = {accuracy: self}

    def within(self, accuracy: float) -> "MatrixFreeCoulomb":
        """The same T at this accuracy or better, or else at the best on offer."""
        offered = max((option for option in _ACCURACIES if option <= accuracy * 1.001), default=_ACCURACIES[-1])
        if offered not in self._variants:
            self._variants[offered] = MatrixFreeCoulomb(self.sources, offered)
            self._variants[offered]._variants = self._variants
        return self._variants[offered]

    def matrix(self) -> RealArray:
        return self._dense.matrix()

    def apply(self, vectors: RealArray) -> RealArray:
        result = np.empty((len(vectors), self.size))
        batch = max(1, min(_VECTORS_AT_ONCE, _ENTRIES_AT_ONCE // self.size))
        for start in range(0, len(vectors), batch):
            result[start : start + batch] = self._apply(vectors[start : start + batch])
        return result

    def _apply(self, vectors: RealArray) -> RealArray:
        sites, charges = len(self.sources.positions), self.sources.charge_count
        by_site = np.zeros((len(vectors), *self._diagonal.shape), self._diagonal.dtype)
        by_site[:, :charges, 0] = vectors[:, :charges]
        by_site[:, :, 1:] = vectors[:, charges:].reshape(len(vectors), sites, -1)
        potentials = by_site * self._diagonal
        for stage in self._stages:
            stage.add_to(potentials, by_site)
        return np.hstack([potentials[:, :charges, 0], potentials[:, :, 1:].reshape(len(vectors), -1)])

    @cached_property
    def kinds(self) -> tuple[RealArray, IntArray]:
        """The distinct widths (kinds, 1 or 2), and each site's kind. Absent charges borrow the dipoles' width."""
        charge, dipole = self.sources.charge_widths, self.sources.dipole_widths
        columns = [widths for widths in (dipole if charge is None else charge, dipole) if widths is not None]
        # As one complex number a site, since that sorts far faster than rows do.
        distinct, kinds = np.unique(columns[0] + 1j * columns[-1], return_inverse=True)
        return np.column_stack([distinct.real, distinct.imag])[:, : len(columns)], kinds

    @cached_property
    def plan(self) -> Plan:
        widths, kinds = self.kinds
        centred = self.sources.positions - self.sources.positions.mean(axis=0)
        return Planner(centred, kinds, widths, self._stage_accuracy).plan(np.arange(len(kinds)))

    @cached_property
    def _stages(self) -> list[Grid | NearField]:
        checks.memory(f"the Coulomb mesh of {self.size:,} sources", self.plan.bytes, "use fewer atoms")
        return [build() for build in self.plan.stages]

    @cached_property
    def _diagonal(self) -> RealArray:
        """What turns the stages' self-interaction, that of two Gaussians, into T's own, (sites, 1 or 4)."""
        widths, kinds = self.kinds
        columns = [0] if widths.shape[1] == 1 else [0, 1, 1, 1]
        diagonal = -np.column_stack([derivative(order, 0, math.sqrt(2) * widths[:, order]) for order in columns])[kinds]
        diagonal[:, 1:] += self.sources.dipole_hardness
        if self.sources.hardness is not None:
            diagonal[:, 0] += self.sources.hardness
        return diagonal.astype(precision(self._stage_accuracy))
