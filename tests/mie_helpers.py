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


def sphere_over_half_space(epsilon, below, radius, gap, energy, host, angle, count=30):
    """For p-polarized light, the power given to the sphere and that lost by the reflected beam, as areas in nm².

    Mie's waves return from the surface as sums of plane waves. The notation is that of Egel et al., J. Quant.
    Spectrosc. Radiat. Transfer 273, 107846 (2021), whose program Smuthi this agrees with to four digits.
    """
    k, n = 2 * np.pi * energy / HC * host**0.5, np.arange(1, count + 1)
    a, b = coefficients([epsilon], [radius], np.array([energy]), host, count)
    roots, phase = np.sqrt(-np.append(b, a)), k * (radius + gap)

    def returned(sines):
        """Fresnel's r for s and for p, with the way from the sphere's centre and back."""
        cosines, inside = np.sqrt(1 - sines**2 + 0j), np.sqrt(below / host - sines**2 + 0j)
        tops = np.array([cosines, cosines * below / host])
        return cosines, (tops - inside) / (tops + inside) * np.exp(2j * phase * cosines)

    def waves(m, sines, cosines, i):
        """(polarization, M and N of each order, direction): out of a spherical wave if `i` is 1j, into it if −1j."""
        reduced = np.zeros((count + 1, len(sines)), dtype=complex)  # the normalised Pₙᵐ over sinᵐ, and its slope
        slopes = reduced.copy()
        reduced[abs(m)] = np.sqrt(np.prod(1 + 0.5 / np.arange(1, abs(m) + 1)) / 2)
        last = np.inf
        for order in range(abs(m) + 1, count + 1):
            factor = np.sqrt((4 * order**2 - 1) / (order**2 - m**2))
            reduced[order] = factor * (cosines * reduced[order - 1] - reduced[order - 2] / last)
            slopes[order] = factor * (cosines * slopes[order - 1] + reduced[order - 1] - slopes[order - 2] / last)
            last = factor
        scale = sines ** (abs(m) - 1) * (i ** -(n + 1.0) / np.sqrt(2 * n * (n + 1)))[:, None]
        pi, tau = scale * m * reduced[1:], scale * (abs(m) * cosines * reduced[1:] - sines**2 * slopes[1:])
        return np.array([i * np.vstack([tau, pi]), np.vstack([pi, tau])]) * roots[:, None]

    # Sommerfeld's path is a ray below the poles and the branch points. The incident wave is the first direction.
    steps = np.arange(-10, np.log(4 * count / phase), 0.04)
    sines = np.append(np.sin(np.radians(angle)) + 1e-9, np.exp(steps - 0.4j))
    cosines, r = returned(sines)
    weights, given, lost = np.append(0, 0.04 * sines[1:] ** 2 / cosines[1:]), 0, 0
    for m in range(-6, 7):
        into_up, into_down = (4 * waves(m, sines, sign * cosines, -1j) for sign in (1, -1))
        up, down = (waves(m, sines, sign * cosines, 1j) for sign in (1, -1))
        echo = np.einsum("paw,pbw->ab", into_up * (r * weights)[:, None], down, optimize=True)
        incident = into_down[1, :, 0] + r[1, 0] * into_up[1, :, 0]
        outgoing = np.linalg.solve(np.eye(2 * count) - echo, incident)
        given -= np.vdot(incident / roots, outgoing * roots).real
        lost -= 4 * (r[1, 0].conj() * (up[1, :, 0] + r[1, 0] * down[1, :, 0]) @ outgoing).real
    return np.pi / k**2 * np.array([given, lost])
