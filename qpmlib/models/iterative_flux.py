"""The flux inside a finely meshed body, with no n × n matrix."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from ..base.arrays import RealArray
from ..base.errors import InputError
from ..coulomb.panels import Panels
from .flux import TOO_CLOSE, StoredFlux, check_size, exact_for_simple_fields, neutral

_MOST_ITERATIONS = 300  # a sphere needs five, and a plate more as it gets thinner


class RootOfLaplacian:
    """An approximation to S⁻¹ that is as good on a fine mesh as on a coarse one, up to a constant factor.

    On a sphere of radius R, S⁻¹ is exactly √(1/4R² − Δ)/2π, where Δ is the Laplacian within the surface. The root is a
    sum of sparse solves, by the trapezoidal rule in log t for √x ∝ ∫ x/(x + t²) dt.
    """

    _STEP = 2.0  # in log t; the rule then errs by 3%
    # The root is too small for patterns as fine as the triangles, and this much of Δ² makes up for it. With it, the
    # condition number on a sphere falls from 2.1 to 1.35.
    _ROUGHNESS = 0.2

    def __init__(self, panels: Panels) -> None:
        # Neighbours are linked by their common edge's length over the distance between their centres, across it.
        edges = np.unique(panels.middles.reshape(-1, 3), axis=0, return_inverse=True)[1].ravel()
        sides = np.argsort(edges, kind="stable").reshape(-1, 2).T
        links = 1.5 * panels.sides.ravel()[sides[0]] ** 2 / panels.areas[sides // 3].sum(axis=0)
        upper = sparse.csr_array((links, tuple(sides // 3)), shape=(len(panels), len(panels)))
        lowest, self._areas = np.pi / panels.areas.sum(), panels.areas
        self._stiffness = sparse.diags_array((upper + upper.T).sum(axis=1) + lowest * self._areas) - upper - upper.T
        self._roughness = self._ROUGHNESS * np.sqrt(self._areas / self._stiffness.diagonal() ** 3)
        highest = (self._stiffness.diagonal() / self._areas).max()
        self._shifts = np.exp(np.arange(np.log(lowest) / 2 + 1, np.log(highest) / 2 + self._STEP, self._STEP))

    def __getstate__(self) -> dict:
        return {name: value for name, value in vars(self).items() if name != "_factors"}  # those cannot be pickled

    @cached_property
    def _factors(self) -> list:
        matrices = (self._stiffness + sparse.diags_array(shift**2 * self._areas) for shift in self._shifts)
        return [splu(one.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}) for one in matrices]

    def apply(self, potentials: RealArray) -> RealArray:
        potentials = potentials - np.average(potentials, 1, self._areas, keepdims=True)  # so the charges are neutral
        flows, tail = self._stiffness @ potentials.T, 1 / np.expm1(self._STEP)
        # The terms below the first shift, and those above the last, are geometric series.
        result = tail * (self._shifts[0] * self._areas * potentials + flows.T / self._shifts[-1])
        result += (self._stiffness @ (self._roughness[:, None] * flows)).T
        for shift, factor in zip(self._shifts, self._factors, strict=True):
            result += shift * self._areas * factor.solve(flows).T
        return result


@dataclass(frozen=True, eq=False)
class IterativeFlux:
    """The map of `StoredFlux` without its matrix, to a relative `accuracy`. S⁻¹ is applied by conjugate gradients."""

    panels: Panels
    preconditioner: RootOfLaplacian
    accuracy: float = 1e-8
    holes: Sequence[RealArray] = ()

    @property
    def size(self) -> int:
        return len(self.panels)

    def within(self, accuracy: float) -> "IterativeFlux":
        return replace(self, accuracy=max(accuracy, self.panels.single_layer.within(accuracy).accuracy))

    def with_holes(self, holes: Sequence[RealArray]) -> "IterativeFlux":
        return replace(self, holes=holes)

    def matrix(self) -> RealArray:
        check_size(self.size)
        return StoredFlux(self.panels, *self.panels.matrices(), self.holes).matrix()

    def apply(self, potentials: RealArray) -> RealArray:
        added, removed = self._exact_update
        return self._symmetric_part(potentials) + potentials @ added.T @ added - potentials @ removed.T @ removed

    @cached_property
    def _exact_update(self) -> tuple[RealArray, RealArray]:
        return exact_for_simple_fields(self.panels, self.holes, self._symmetric_part)

    def _symmetric_part(self, potentials: RealArray) -> RealArray:
        """½(S⁻¹M + MᵀS⁻¹) times each row."""
        potentials = neutral(potentials)
        images, transposed = self.panels.double_layer(potentials, self._charges(potentials), self.accuracy)
        # The two halves differ only by the mesh's error, so the one is a good first guess of the other.
        transposed = neutral(transposed)
        fluxes = (self._charges(images, transposed) + transposed) / 2
        # A mixture of these potentials with a negative energy would make the body give out heat.
        energies = potentials @ fluxes.T
        scales = np.sqrt(abs(energies.diagonal())) + 1e-100
        if (np.linalg.eigvalsh(energies / scales / scales[:, None]) < -np.sqrt(self.accuracy)).any():
            raise InputError(TOO_CLOSE)
        return fluxes

    def _charges(self, potentials: RealArray, guess: RealArray | None = None) -> RealArray:
        """The neutral charges that make each row of `potentials`, up to a constant. The rows are solved as one."""
        single, potentials = self.panels.single_layer.within(self.accuracy), neutral(potentials)
        norms = np.maximum(np.linalg.norm(potentials, axis=1, keepdims=True), 1e-300)

        def on_all_rows(function: Callable[[RealArray], RealArray]) -> LinearOperator:
            def multiply(flat: RealArray) -> RealArray:
                return neutral(function(flat.reshape(potentials.shape))).ravel()

            return LinearOperator((potentials.size, potentials.size), multiply, dtype=float)

        charges, unfinished = cg(
            on_all_rows(single.apply),
            (potentials / norms).ravel(),
            None if guess is None else (guess / norms).ravel(),
            rtol=self.accuracy,
            maxiter=_MOST_ITERATIONS,
            M=on_all_rows(self.preconditioner.apply),
        )
        if unfinished:
            raise InputError(TOO_CLOSE)
        return charges.reshape(potentials.shape) * norms
