"""The exact loss of an electron to a sphere. Lengths are in Å and energies in eV, and the results are per eV."""

import numpy as np
from scipy import special

from qpmlib.units import ANGSTROM, EV, SPEED_OF_LIGHT

GAMMA = 1 + 200 / 510.99895  # at 200 kV
SPEED = SPEED_OF_LIGHT * np.sqrt(1 - GAMMA**-2)


def beside_sphere(epsilon, energies, radius, distance, speed=SPEED, orders=40):
    """Ferrell and Echenique, Phys. Rev. Lett. 55, 1526 (1985)."""
    k, a, total = energies * EV / speed, radius * ANGSTROM, 0
    for n in range(1, orders + 1):
        m = np.arange(-n, n + 1)[:, None]
        roots = (k * a) ** n * special.kv(m, k * distance * ANGSTROM)
        weights = (roots**2 / special.gamma(n + m + 1) / special.gamma(n - m + 1)).sum(axis=0)
        total += weights * (n * (epsilon - 1) / (n * epsilon + n + 1)).imag
    return 4 * a / (np.pi * speed**2) * total * EV


def through_sphere(epsilon, energies, radius, distance=0.0, aperture=0.01, orders=60):
    """The sphere's Green function, integrated twice along a line that crosses it.

    Less the vacuum's 1/|r − r′|, it is (1/ε − 1)/|r − r′| between two points inside, which is the bulk's loss, plus a
    series in the regular harmonics inside and the irregular ones outside, which is the boundary's. The series falls
    short as 1/orders, so it is extrapolated from half as many. That leaves about 0.2% of the highest loss.
    """
    k, a, b = energies * EV / SPEED, radius * ANGSTROM, distance * ANGSTROM
    half = np.sqrt(a**2 - b**2)
    # Half of the path will do. Outside it is turned a little into the complex plane, where the wave decays.
    x, weights = special.roots_legendre(2 * orders)
    inside, beyond = half * (x + 1) / 2, a * np.exp(np.arange(-12, 9, 0.03) + 0.15j)
    z = np.append(inside, half + beyond)
    waves = np.append(half * weights / 2, 0.03 * beyond)[:, None] * np.exp(1j * np.outer(z, k))
    r, within = np.sqrt(z**2 + b**2), np.arange(len(z)) < len(inside)
    ratio = np.where(within, r / a, a / r)
    # Row m holds √((n − m)!/(n + m)!)·Pₙᵐ times (r/a)ⁿ inside, or (a/r)ⁿ⁺¹ outside.
    earlier, harmonics = np.zeros((2, orders + 1, len(z)), dtype=complex)
    harmonics[0], terms = np.where(within, 1, ratio), []
    for n in range(orders):
        m, own = np.arange(n + 1)[:, None], harmonics[: n + 1]
        halves = (own[:, part] @ waves[part] for part in (within, ~within))
        inner, outer = (2 * np.where((n + m) % 2, one.imag, one.real) for one in halves)
        below = n * epsilon + n + 1
        induced = outer**2 * n * (1 - epsilon) / below + 2 * inner * outer * ((2 * n + 1) / below - 1)
        induced += inner**2 * (n + 1) * (epsilon - 1) / (epsilon * below)
        terms.append((np.where(m, 2, 1) * induced).sum(axis=0) / a)
        following = (2 * n + 1) * z / r * ratio * own - np.sqrt(n**2 - m**2) * ratio**2 * earlier[: n + 1]
        earlier[: n + 1] = following / np.sqrt((n + 1) ** 2 - m**2)
        earlier[n + 1] = np.sqrt((2 * n + 1) / (2 * n + 2)) * b / r * ratio * own[n]
        earlier, harmonics = harmonics, earlier
    boundary = np.sum(terms, axis=0) + np.sum(terms[orders // 2 :], axis=0)
    # Along the chord, 1/|z − z′| is cut off by the aperture.
    cutoff, phase = aperture * GAMMA * SPEED, 2 * k * half
    bulk = 4 * half * (np.log(cutoff / k) + special.sici(phase)[1] - np.sin(phase) / phase) * (1 / epsilon - 1)
    return -(boundary + bulk).imag / (np.pi * SPEED**2) * EV
