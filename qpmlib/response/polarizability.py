"""The response to a uniform field: the polarizability tensor, and the sources behind it."""

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import ComplexArray
from ..base.progress import Progress
from ..base.units import EV
from ..medium.medium import Medium, check_medium
from ..medium.validity import warn_if_extrapolated
from ..solvers.direct import solve_directly
from ..solvers.solution import Request
from ..solvers.sweep import METHODS, sweep


def polarizability(
    medium: Medium,
    energies: ArrayLike,
    tol: float = 1e-6,
    *,
    method: str = "auto",
    max_basis: int | None = None,
    progress: bool = True,
) -> ComplexArray:
    """The tensor α(ω) in atomic units, complex (len(energies), 3, 3). Fields vary as exp(−iωt): loss is Im α > 0.

    Args:
        energies: photon energies in eV, in any order. 0 eV is the exact static limit.
        tol: at each energy, the largest error of an entry relative to the largest entry. If it cannot be met, a
            `ConvergenceWarning` gives the error that remains.
        method: "reduced" projects on a basis that grows until an error bound meets `tol`. "complete" diagonalises
            once, and is exact. "auto" is "reduced", changing to "complete" if that becomes cheaper. "direct"
            factorises the full matrix at each energy, as a reference. In a magnetic field, all but "direct" reduce.
        max_basis: the most vectors that the basis may hold.
        progress: whether a run of more than two seconds shows a bar on standard error.
    """
    check_medium(medium)
    omega = checks.energies(energies) * EV
    tol = checks.relative_error("tol", tol)
    max_basis = None if max_basis is None else checks.integer("max_basis", max_basis)
    warn_if_extrapolated(medium, omega)
    drive = medium.dipole_map
    if checks.choice("method", method, (*METHODS, "direct")) != "direct":
        return sweep(Request(medium, drive, omega, tol, Progress("spectrum", progress)), method, max_basis).response
    alpha = np.empty((len(omega), 3, 3), dtype=complex)
    with Progress("direct solves", progress) as bar:
        for index, frequency in enumerate(omega):
            alpha[index] = drive.T @ solve_directly(medium, drive, frequency)
            bar.advance((index + 1) / len(omega))
    return alpha


def induced_sources(
    medium: Medium, energy: float, polarization: ArrayLike = "z", tol: float = 1e-5, *, progress: bool = True
) -> tuple[ComplexArray, ComplexArray]:
    """The charges (N,) and dipoles (N, 3) that a unit field induces, as complex amplitudes in atomic units.

    `energy` is in eV. `polarization` is "x", "y", "z" or a real vector, whose length is ignored. `tol` is the
    relative error of the sources in the norm of their dissipation.
    """
    check_medium(medium)
    omega = np.array([checks.positive("energy", energy, or_zero=True) * EV])
    drive = medium.dipole_map @ checks.direction("polarization", polarization)[:, None]
    warn_if_extrapolated(medium, omega)
    # The bound is on the response, whose error is quadratic in that of the sources.
    squared = checks.relative_error("tol", tol) ** 2
    request = Request(medium, drive, omega, squared, Progress("sources", progress), keep_sources=True)
    return medium.split(sweep(request).sources[0, :, 0])
