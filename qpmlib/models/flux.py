"""The couplings of the continuum models: maps from the potential on a surface to the flux of its gradient.

S and M are the single and double layers of `coulomb.panels`. Each exact map is symmetric and positive, which makes a
medium reciprocal and passive. The discrete maps are made so too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError, InputWarning, warn
from ..coulomb.panels import Panels

# A mode's depolarization factor lies between 0 and 1. Errors of the mesh can push one below 0; it is raised to this.
_LEAST_DEPOLARIZATION = 1e-4
_COARSE = 0.1  # the error in a uniform field beyond which a mesh gets a warning
_MATRICES_AT_ONCE = 7
_MOST_ITERATIONS = 1000  # a smooth body needs about ten
_TOO_CLOSE = "parts of the surface overlap, or lie much closer than its triangles are wide; mesh it more finely there"


def dense_bytes(count: int) -> float:
    """The memory needed to make the matrices of a surface of `count` pieces."""
    return _MATRICES_AT_ONCE * 8.0 * count**2


def check_size(count: int) -> None:
    checks.memory(f"the matrices of a surface of {count:,} pieces", dense_bytes(count), "use a coarser one")


def capacitance(single: RealArray) -> RealArray:
    """S⁻¹: the charges that make a given potential."""
    inverse = _solve(single, np.eye(len(single)))
    return (inverse + inverse.T) / 2


def flux_outside(single: RealArray, double: RealArray, inverse: RealArray) -> RealArray:
    """S⁻¹(4π − M), with S⁻¹ as `inverse`: from the potential on a surface, the flux of the field just outside."""
    flux = _definite(4 * np.pi * inverse - inverse @ double, single)
    # A constant potential is that of a charged conductor. With its flux exact, Gauss's law holds to rounding.
    constant = np.ones((1, len(flux)))
    added, removed = _update(constant, constant @ flux, 4 * np.pi * constant @ inverse)
    return flux + added.T @ added - removed.T @ removed


class StoredFlux:
    """S⁻¹M of one body as a matrix: from the potential on its surface, the flux of the gradient just inside."""

    def __init__(self, panels: Panels, single: RealArray, double: RealArray) -> None:
        # With the last piece grounded and holding the opposite of the others' charge, the body is exactly neutral.
        grounded = single[:-1, :-1] - (single[-1, :-1] + single[:-1, -1:] - single[-1, -1])
        flux = np.pad(_definite(_solve(grounded, double[:-1, :-1] - double[-1, :-1]), grounded), (0, 1))
        flux[-1] = -flux.sum(axis=0)
        flux[:, -1] = -flux.sum(axis=1)
        added, removed = _exact_for_uniform_fields(panels, flux.__rmatmul__)
        flux += np.vstack([added, removed]).T @ np.vstack([added, -removed])
        self.size, self._matrix = len(flux), flux

    def within(self, accuracy: float) -> "StoredFlux":
        return self

    def matrix(self) -> RealArray:
        return self._matrix

    def apply(self, potentials: RealArray) -> RealArray:
        return potentials @ self._matrix


@dataclass(frozen=True, eq=False)
class IterativeFlux:
    """The map of `StoredFlux` without its matrix, to a relative `accuracy`. S⁻¹ is applied by conjugate gradients."""

    panels: Panels
    preconditioner: "RootOfLaplacian"
    accuracy: float = 1e-8

    @property
    def size(self) -> int:
        return len(self.panels)

    def within(self, accuracy: float) -> "IterativeFlux":
        return replace(self, accuracy=max(accuracy, self.panels.single_layer.within(accuracy).accuracy))

    def matrix(self) -> RealArray:
        check_size(self.size)
        return StoredFlux(self.panels, *self.panels.matrices()).matrix()

    def apply(self, potentials: RealArray) -> RealArray:
        added, removed = self._uniform_update
        return self._symmetric_part(potentials) + potentials @ added.T @ added - potentials @ removed.T @ removed

    @cached_property
    def _uniform_update(self) -> tuple[RealArray, RealArray]:
        return _exact_for_uniform_fields(self.panels, self._symmetric_part)

    def _symmetric_part(self, potentials: RealArray) -> RealArray:
        """½(S⁻¹M + MᵀS⁻¹) times each row."""
        potentials = _neutral(potentials)
        images, transposed = self.panels.double_layer(potentials, self._charges(potentials), self.accuracy)
        # The two halves differ only by the mesh's error, so the one is a good first guess of the other.
        transposed = _neutral(transposed)
        fluxes = (self._charges(images, transposed) + transposed) / 2
        if ((potentials * fluxes).sum(axis=1) < 0).any():  # a negative energy would make the body a source of heat
            raise InputError(_TOO_CLOSE)
        return fluxes

    def _charges(self, potentials: RealArray, guess: RealArray | None = None) -> RealArray:
        """The neutral charges that make each row of `potentials`, up to a constant. The rows are solved as one."""
        single, potentials = self.panels.single_layer.within(self.accuracy), _neutral(potentials)
        norms = np.maximum(np.linalg.norm(potentials, axis=1, keepdims=True), 1e-300)

        def on_all_rows(function: Callable[[RealArray], RealArray]) -> LinearOperator:
            def multiply(flat: RealArray) -> RealArray:
                return _neutral(function(flat.reshape(potentials.shape))).ravel()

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
            raise InputError(_TOO_CLOSE)
        return charges.reshape(potentials.shape) * norms


class RootOfLaplacian:
    """An approximation to S⁻¹ that is as good on a fine mesh as on a coarse one, up to a constant factor.

    On a sphere of radius R, S⁻¹ is exactly √(1/4R² − Δ)/2π, where Δ is the Laplacian within the surface. The root is a
    sum of sparse solves, by the trapezoidal rule in log t for √x ∝ ∫ x/(x + t²) dt.
    """

    _STEP = 2.0  # in log t; the rule then errs by 3%

    def __init__(self, panels: Panels) -> None:
        # Neighbours are linked by their common edge's length over the distance between their centres, across it.
        edges = np.unique(panels.middles.reshape(-1, 3), axis=0, return_inverse=True)[1].ravel()
        sides = np.argsort(edges, kind="stable").reshape(-1, 2).T
        links = 1.5 * panels.sides.ravel()[sides[0]] ** 2 / panels.areas[sides // 3].sum(axis=0)
        upper = sparse.csr_array((links, tuple(sides // 3)), shape=(len(panels), len(panels)))
        lowest, self._areas = np.pi / panels.areas.sum(), panels.areas
        self._stiffness = sparse.diags_array((upper + upper.T).sum(axis=1) + lowest * self._areas) - upper - upper.T
        highest = (self._stiffness.diagonal() / self._areas).max()
        self._shifts = np.exp(np.arange(np.log(lowest) / 2 + 1, np.log(highest) / 2 + self._STEP, self._STEP))

    def __getstate__(self) -> dict:
        return {name: value for name, value in vars(self).items() if name != "_factors"}  # those cannot be pickled

    @cached_property
    def _factors(self) -> list:
        matrices = (self._stiffness + sparse.diags_array(shift**2 * self._areas) for shift in self._shifts)
        return [splu(one.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}) for one in matrices]

    def apply(self, potentials: RealArray) -> RealArray:
        flows, tail = self._stiffness @ potentials.T, 1 / np.expm1(self._STEP)
        # The terms below the first shift, and those above the last, are geometric series.
        result = tail * (self._shifts[0] * self._areas * potentials + flows.T / self._shifts[-1])
        for shift, factor in zip(self._shifts, self._factors, strict=True):
            result += shift * self._areas * factor.solve(flows).T
        return result


class Bodies:
    """The coupling B of bodies whose triangles follow one another. Each body stays neutral."""

    def __init__(self, fluxes: list[StoredFlux | IterativeFlux]) -> None:
        self._fluxes, self._splits = fluxes, np.cumsum([flux.size for flux in fluxes])[:-1]

    def within(self, accuracy: float) -> "Bodies":
        return Bodies([flux.within(accuracy) for flux in self._fluxes])

    def matrix(self) -> RealArray:
        return linalg.block_diag(*(flux.matrix() for flux in self._fluxes))

    def apply(self, vectors: RealArray) -> RealArray:
        parts = np.split(vectors, self._splits, axis=1)
        return np.hstack([flux.apply(part) for flux, part in zip(self._fluxes, parts, strict=True)])

    def deflate(self, vectors: RealArray) -> RealArray:
        return np.hstack([_neutral(part) for part in np.split(vectors, self._splits, axis=1)])

    def null_space(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.block_diag([np.full((1, flux.size), flux.size**-0.5) for flux in self._fluxes]))

    def factor(self) -> RealArray:
        uppers = [linalg.cholesky(flux.matrix()[:-1, :-1]) for flux in self._fluxes]
        return linalg.block_diag(*(np.column_stack([upper, -upper.sum(axis=1)]) for upper in uppers))


@dataclass(frozen=True, eq=False)
class Wall:
    """The coupling B of a cavity's wall: a definite matrix, since the solvent can supply any net charge."""

    flux: RealArray

    def matrix(self) -> RealArray:
        return self.flux

    def apply(self, vectors: RealArray) -> RealArray:
        return vectors @ self.flux

    def deflate(self, vectors: RealArray) -> RealArray:
        return vectors

    def null_space(self) -> sparse.csr_array:
        return sparse.csr_array((0, len(self.flux)))

    def factor(self) -> RealArray:
        return linalg.cholesky(self.flux)


def _neutral(rows: RealArray) -> RealArray:
    return rows - rows.mean(axis=1, keepdims=True)


def _solve(single: RealArray, right: RealArray) -> RealArray:
    try:
        return linalg.cho_solve(linalg.cho_factor(single), right, overwrite_b=True, check_finite=False)
    except (linalg.LinAlgError, ValueError):
        raise InputError(_TOO_CLOSE) from None


def _definite(flux: RealArray, single: RealArray) -> RealArray:
    """The symmetric part of `flux`, with any mode of negative depolarization raised to a small positive one."""
    flux = (flux + flux.T) / 2
    try:
        linalg.cholesky(flux, check_finite=False)
    except linalg.LinAlgError:
        floor = 4 * np.pi * _LEAST_DEPOLARIZATION
        levels, charges = linalg.eigh(flux, single, type=3, subset_by_value=(-np.inf, floor))
        charges = linalg.solve(single, charges, assume_a="pos")
        flux += (charges * (floor - levels)) @ charges.T
    return flux


def _exact_for_uniform_fields(panels: Panels, flux: Callable[[RealArray], RealArray]) -> tuple[RealArray, RealArray]:
    """The `_update` that gives the potentials x, y and z their exact fluxes, which are the vector areas."""
    potentials, exact = _neutral(panels.centres.T), panels.vector_areas.T
    found = flux(potentials)
    error = abs(np.linalg.eigvalsh(potentials @ found.T) / (np.vdot(potentials, exact) / 3) - 1).max()
    if error > _COARSE:
        warn(
            f"a body of {len(panels)} triangles is too coarse: it errs by {error:.0%} in a uniform field; "
            "give a finer mesh, or refine=1 or more to cut each triangle in four",
            InputWarning,
        )
    return _update(potentials, found, exact)


def _update(potentials: RealArray, found: RealArray, exact: RealArray) -> tuple[RealArray, RealArray]:
    """Rows a and r for which B + aᵀa − rᵀr takes the rows of `potentials` to `exact`, where B takes them to `found`.

    This is the BFGS update, which keeps B symmetric and positive.
    """
    added, removed = (np.linalg.solve(np.linalg.cholesky(rows @ potentials.T), rows) for rows in (exact, found))
    return added, removed
