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


def through_centre(epsilon, energies, radius, aperture=0.01, orders=400):
    """The sphere's Green function, integrated twice along a diameter and its continuations."""
    k, a = energies * EV / SPEED, radius * ANGSTROM
    x, weights = special.roots_legendre(600)
    x, weights, n = (x + 1) / 2, weights / 2, np.arange(orders)[:, None]
    inner = weights * x**n @ np.exp(1j * np.outer(x, k * a))
    outer = [special.exp1(-1j * k * a)]  # ∫ exp(ikax)/xⁿ⁺¹ from 1 upwards, by parts
    for order in range(1, orders):
        outer.append((np.exp(1j * k * a) + 1j * k * a * outer[-1]) / order)
    inner, outer = (2 * a * np.where(n % 2, half.imag, half.real) for half in (inner, np.array(outer)))
    below = n * epsilon + n + 1
    induced = outer**2 * n * (1 - epsilon) / below + 2 * inner * outer * ((2 * n + 1) / below - 1)
    induced += inner**2 * (n + 1) * (epsilon - 1) / (epsilon * below)
    # The bulk's 1/ε − 1 acts between all pairs of points inside, with 1/|z − z′| cut off by the aperture.
    cutoff, pairs = aperture * GAMMA * SPEED, 2 * k * a
    integral = np.log(2 * cutoff / k) + special.sici(pairs)[1] - np.sin(pairs) / pairs - np.log(2)
    return -(induced.sum(axis=0) / a + 4 * a * integral * (1 / epsilon - 1)).imag / (np.pi * SPEED**2) * EV
