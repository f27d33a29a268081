"""The couplings of the continuum models: maps from the potential on a surface to the flux of its gradient.

S and M are the single and double layers of `coulomb.panels`. Each exact map is symmetric and positive, which makes a
medium reciprocal and passive. The discrete maps are made so too.
"""

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np
from scipy import linalg

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError, InputWarning, warn
from ..coulomb.panels import Panels

# A mode's depolarization factor lies between 0 and 1. Errors of the mesh can push one below 0; it is raised to this.
_LEAST_DEPOLARIZATION = 1e-4
_COARSE = 0.1  # the error in a uniform field beyond which a mesh gets a warning
_MATRICES_AT_ONCE = 7
# A mixture of fields is left out if it has less than the first share of their energy, or if the triangles' means miss
# its own by more than the second.
_DEPENDENT, _UNRESOLVED = 1e-10, 0.5
TOO_CLOSE = "parts of the surface overlap, or lie much closer than its triangles are wide; mesh it more finely there"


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

    def __init__(self, panels: Panels, single: RealArray, double: RealArray, holes: Sequence[RealArray] = ()) -> None:
        # With the last piece grounded and holding the opposite of the others' charge, the body is exactly neutral.
        grounded = single[:-1, :-1] - (single[-1, :-1] + single[:-1, -1:] - single[-1, -1])
        flux = np.pad(_definite(_solve(grounded, double[:-1, :-1] - double[-1, :-1]), grounded), (0, 1))
        flux[-1] = -flux.sum(axis=0)
        flux[:, -1] = -flux.sum(axis=1)
        self.size, self._panels = len(flux), panels
        self._make_exact(flux, holes)

    def with_holes(self, holes: Sequence[RealArray]) -> "StoredFlux":
        """The same body, exact for dipoles at other points. This spares the factorisation."""
        new = copy(self)
        new._make_exact(self._matrix - np.matmul(*self._change), holes)
        return new

    def _make_exact(self, flux: RealArray, holes: Sequence[RealArray]) -> None:
        added, removed = exact_for_simple_fields(self._panels, holes, flux.__rmatmul__)
        self._change = np.vstack([added, removed]).T, np.vstack([added, -removed])
        self._matrix = np.add(flux, np.matmul(*self._change), out=flux)

    def within(self, accuracy: float) -> "StoredFlux":
        return self

    def matrix(self) -> RealArray:
        return self._matrix

    def apply(self, potentials: RealArray) -> RealArray:
        return potentials @ self._matrix


def neutral(rows: RealArray) -> RealArray:
    """Each row less its mean."""
    return rows - rows.mean(axis=1, keepdims=True)


def _solve(single: RealArray, right: RealArray) -> RealArray:
    """S⁻¹·right. The true S is positive definite, so a failure shows that the mesh is at fault."""
    try:
        return linalg.cho_solve(linalg.cho_factor(single), right, overwrite_b=True, check_finite=False)
    except (linalg.LinAlgError, ValueError):
        raise InputError(TOO_CLOSE) from None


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


def exact_for_simple_fields(
    panels: Panels, holes: Sequence[RealArray], flux: Callable[[RealArray], RealArray]
) -> tuple[RealArray, RealArray]:
    """The `_update` that gives the potentials x, y and z their exact fluxes, which are the vector areas.

    The field in a shell is mostly a uniform one plus a dipole's, so dipoles at the points `holes` are made exact too.
    Any points outside the body's material will do, such as those across a gap.
    """
    potentials, exact = _simple_fields(panels, holes)
    found = flux(potentials)
    error = abs(np.linalg.eigvalsh(potentials[:3] @ found[:3].T) / (np.vdot(potentials[:3], exact[:3]) / 3) - 1).max()
    if error > _COARSE:
        warn(
            f"a body of {len(panels)} triangles is too coarse: it errs by {error:.0%} in a uniform field; "
            "give a finer mesh, or refine=1 or more to cut each triangle in four",
            InputWarning,
        )
    return _update(potentials, found, exact)


def _simple_fields(panels: Panels, holes: Sequence[RealArray]) -> tuple[RealArray, RealArray]:
    """The mean on each triangle of x, y, z and the potentials of dipoles at `holes`, and their gradients' fluxes."""
    if not len(holes):
        return neutral(panels.centres.T), panels.vector_areas.T
    # The corners, the middles and the centre make a rule of degree 3.
    points = np.concatenate([panels.corners, panels.middles, panels.centres[:, None]], axis=1)
    weights = np.repeat([3, 8, 27], [3, 3, 1]) / 60
    areas = np.broadcast_to(panels.vector_areas[:, None], points.shape)
    values, slopes = [points - holes[0]], [areas]
    for hole in holes:
        offsets = points - hole
        squares = np.vecdot(offsets, offsets)[..., None]
        decay = (squares.min() / squares) ** 1.5
        values.append(offsets * decay)
        slopes.append((areas - 3 * offsets * np.vecdot(offsets, areas)[..., None] / squares) * decay)
    value, slope = np.concatenate(values, axis=2), np.concatenate(slopes, axis=2)
    potentials, fluxes = neutral((weights @ value).T), (weights @ slope).T
    fluxes -= np.outer(fluxes.sum(axis=1), panels.areas / panels.areas.sum())
    energies = np.tensordot(slope * weights[:, None], value, ([0, 1], [0, 1]))
    energies = (energies + energies.T) / 2
    # Neighbouring dipoles have nearly the same field. Keep x, y and z, and what the others add to them and each other.
    apart = np.vstack([-np.linalg.solve(energies[:3, :3], energies[:3, 3:]), np.eye(len(energies) - 3)])
    apart /= np.sqrt(energies.diagonal()[3:])
    shares, directions = np.linalg.eigh(apart.T @ energies @ apart)
    apart = apart @ directions[:, shares > _DEPENDENT] / np.sqrt(shares[shares > _DEPENDENT])
    products = (apart.T @ fluxes) @ (potentials.T @ apart)
    shares, directions = np.linalg.eigh((products + products.T) / 2)
    mixtures = np.hstack([np.eye(len(energies), 3), apart @ directions[:, abs(shares - 1) < _UNRESOLVED]]).T
    potentials, fluxes = mixtures @ potentials, mixtures @ fluxes
    # Products of means miss the true energies by the square of the triangles' size. Mixing the fluxes mends that.
    return potentials, mixtures @ energies @ mixtures.T @ np.linalg.solve(fluxes @ potentials.T, fluxes)


def _update(potentials: RealArray, found: RealArray, exact: RealArray) -> tuple[RealArray, RealArray]:
    """Rows a and r for which B + aᵀa − rᵀr takes the rows of `potentials` to `exact`, where B takes them to `found`.

    This is the BFGS update, which keeps B symmetric and positive.
    """
    added, removed = (np.linalg.solve(np.linalg.cholesky(rows @ potentials.T), rows) for rows in (exact, found))
    return added, removed
