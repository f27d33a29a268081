"""Exact results for spheres at the finite speed of light. Lengths are in nm, energies in eV."""

import miepython
import numpy as np
from scipy.special import spherical_jn, spherical_yn

HC = 1239.841984


def mie(epsilon, diameter, energies, host):
    """Extinction, absorption and scattering in nm², (3, len(energies))."""
    extinction, scattering, *_ = miepython.efficiencies(
        np.sqrt(epsilon + 0j).conj(), diameter, HC / energies, host**0.5
    )
    return np.pi * diameter**2 / 4 * np.array([extinction, extinction - scattering, scattering])


def riccati(n, z):
    """ψ = z·j and ξ = z·h, each with its derivative."""
    psi, chi = (np.array([z * f(n, z), f(n, z) + z * f(n, z, True)]) for f in (spherical_jn, spherical_yn))
    return psi, psi + 1j * chi


def coefficients(epsilons, radii, energies, host, count=12):
    """Mie's a and b (count, len(energies)) for layers from the inside out, by matching log derivatives."""
    n, k, found = np.arange(1, count + 1)[:, None], 2 * np.pi * energies / HC, []
    indices = [np.sqrt(one + 0j) for one in (*epsilons, host)]
    for power in (-1, 1):
        outgoing = 0
        for inner, outer, radius in zip(indices, indices[1:], radii, strict=False):
            psi, xi = riccati(n, inner * k * radius)
            slope = (psi[1] - outgoing * xi[1]) / (psi[0] - outgoing * xi[0]) * (inner / outer) ** power
            psi, xi = riccati(n, outer * k * radius)
            outgoing = (slope * psi[0] - psi[1]) / (slope * xi[0] - xi[1])
        found.append(outgoing)
    return found


def layered(epsilons, radii, energies, host):
    """As `mie`."""
    a, b = coefficients(epsilons, radii, energies, host)
    weights = 2 * np.pi * (2 * np.arange(1, len(a) + 1) + 1)[:, None] / (2 * np.pi * energies / HC) ** 2 / host
    extinction, scattering = ((weights * terms).sum(axis=0) for terms in ((a + b).real, abs(a) ** 2 + abs(b) ** 2))
    return np.array([extinction, extinction - scattering, scattering])


def dipole_beside_sphere(epsilon, radius, distance, energies, host, radial):
    """The complex reaction and the radiative rate, over half of the free rate and over all of it (Ruppin, 1982)."""
    a, b = coefficients([epsilon], [radius], energies, host, count=40)
    n, y = np.arange(1, len(a) + 1)[:, None], 2 * np.pi * energies / HC * host**0.5 * distance
    psi, xi = riccati(n, y)
    if radial:
        waves = [(1.5 * (2 * n + 1) * n * (n + 1) / y**4, a, psi[0], xi[0])]
    else:
        waves = [(0.75 * (2 * n + 1) / y**2, own, psi[slope], xi[slope]) for slope, own in enumerate((b, a))]
    reaction = sum((-1j * weight * own * outgoing**2).sum(axis=0) for weight, own, _, outgoing in waves)
    radiative = sum(
        (weight * abs(regular - own * outgoing) ** 2).sum(axis=0) for weight, own, regular, outgoing in waves
    )
    return reaction, radiative
