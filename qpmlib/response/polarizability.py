"""The response to a uniform field: the polarizability tensor, the sources behind it, and circular dichroism."""

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.units import EV, NANOMETRE, SPEED_OF_LIGHT
from ..medium.drive import UniformField
from ..medium.medium import Medium
from ..solvers.solve import solve
from .caveats import fit_misfit, warn_if_too_large


def polarizability(
    medium: Medium,
    energies: ArrayLike,
    tol: float = 1e-6,
    *,
    method: str = "auto",
    max_basis: int | None = None,
    progress: bool = True,
) -> ComplexArray:
    """The quasi-static polarizability tensor α(ω): the induced dipole per unit of a uniform field.

    Args:
        medium: from `build`.
        energies: photon energies in eV, in any order. 0 eV is the exact static limit.
        tol, method, max_basis, progress: as for `solve`, which also reports the route and the error.

    Returns:
        Complex (len(energies), 3, 3), in atomic units. Fields vary as exp(−iωt), so loss is Im α > 0.

    Example:
        >>> silver = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 3))
        >>> energies = np.linspace(3, 4, 101)
        >>> float(energies[qpm.polarizability(silver, energies)[:, 2, 2].imag.argmax()])
        3.63
    """
    energies = checks.energies(energies)
    alpha = solve(medium, UniformField(), energies, tol, method=method, max_basis=max_basis, progress=progress).response
    fit_misfit(medium, None, energies)
    return alpha


def induced_sources(
    medium: Medium, energy: float, polarization: ArrayLike = "z", tol: float = 1e-5, *, progress: bool = True
) -> tuple[ComplexArray, ComplexArray]:
    """The charges and dipoles that a uniform field of one atomic unit induces.

    Args:
        medium: from `build`.
        energy: the photon energy in eV.
        polarization: "x", "y", "z" or three numbers, which may be complex. Their length is ignored.
        tol: the relative error of the sources, in the norm of their dissipation.
        progress: whether a run of more than two seconds shows a bar on standard error.

    Returns:
        The charges (N,) and the dipoles (N, 3), as complex amplitudes of exp(−iωt) in atomic units.

    Example:
        >>> silver = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 1))
        >>> charges, dipoles = qpm.induced_sources(silver, 3.5, (1, 1j, 0))
        >>> charges.shape, dipoles.shape, bool(abs(charges.sum()) < 1e-10)
        ((13,), (13, 3), True)
    """
    energies = [checks.positive("energy", energy, or_zero=True)]
    sources = sources_in_uniform_field(medium, energies, polarization, tol, progress)[0]
    return medium.split(sources)


def sources_in_uniform_field(
    medium: Medium, energies: ArrayLike, polarization: ArrayLike, tol: float, progress: bool
) -> ComplexArray:
    """u, (len(energies), n), for one polarization."""
    energies, field = checks.energies(energies), checks.direction("polarization", polarization, real=False)
    solution = solve(medium, UniformField(field), energies, tol, sources=True, progress=progress)
    warn_if_too_large(medium, energies, solution.response)
    fit_misfit(medium, field, energies)
    assert solution.sources is not None
    return solution.sources[..., 0]


def circular_dichroism(
    medium: Medium, energies: ArrayLike, direction: ArrayLike = "z", tol: float = 1e-9, *, progress: bool = True
) -> RealArray:
    """The difference that a magnetic field makes between the absorptions of the two circular polarizations.

    It vanishes without a magnetic field, even for a chiral particle: natural dichroism needs the light's field to vary
    across the particle.

    Args:
        medium: from `in_magnetic_field`.
        energies: photon energies in eV.
        direction: in which the light travels.
        tol: relative to α, of which the difference is a small part.
        progress: whether a run of more than two seconds shows a bar on standard error.

    Returns:
        σ₊ − σ₋ in nm², (len(energies),). The field of σ₊ turns anticlockwise about `direction`.

    Example:
        >>> sodium = qpm.build("wfq", qpm.builders.icosahedron("Na", 1))
        >>> bool(abs(qpm.circular_dichroism(sodium, 3.0)) < 1e-12)
        True
    """
    axis, energies = checks.direction("direction", direction), checks.energies(energies)
    alpha = polarizability(medium, energies, tol, progress=progress)
    warn_if_too_large(medium, energies, alpha)
    antisymmetric = (alpha - alpha.mT)[:, [1, 2, 0], [2, 0, 1]]
    wavenumbers = np.sqrt(medium.ambient) * energies * EV / SPEED_OF_LIGHT
    return 4 * np.pi * wavenumbers * (antisymmetric @ axis).real / NANOMETRE**2
