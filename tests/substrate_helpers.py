"""Independent results for a sphere and for a dipole over a substrate. Lengths are in any one unit."""

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import gammaln


def reflection(k, host, below, film=None, thickness=0.0):
    """r(k) of a half-space under at most one film, in closed form. Without the film it is β."""
    film = host if film is None else film
    top, foot = (film - host) / (film + host), (below - film) / (below + film) * np.exp(-2 * k * thickness)
    return (top + foot) / (1 + top * foot)


def moments(powers, height, *stack):
    """∫ r(k)·kⁿ·exp(−2k·height) dk over its value for a perfect mirror, for each of the `powers` n."""

    def integrand(x):
        return reflection(x / (2 * height), *stack) * np.exp(powers * np.log(x) - x - gammaln(powers + 1))

    top = 3 * powers.max() + 50
    return quad_vec(integrand, 1e-12, top, epsrel=1e-7, points=np.geomspace(0.1, top / 2, 8))[0]


def sphere_series(epsilon, gap, *stack):
    """α/R³ across and along the normal, for a sphere of unit radius: Wind et al., Physica A 141, 33 (1987)."""
    orders = int(30 + 4 / gap)  # silver has plasmons as fine as the gap is wide
    order, relative, height = np.arange(1, orders + 1), epsilon / stack[0], 1 + gap
    total = order + order[:, None]
    strengths = moments(np.arange(2 * orders + 1), height, *stack)[total] if stack[2:] else reflection(0, *stack)
    result = []
    for m in 1, 0:
        norms = (gammaln(order + m + 1) + gammaln(order - m + 1)) / 2
        images = strengths * np.exp(gammaln(total + 1) - norms - norms[:, None] - (total + 1) * np.log(2 * height))
        free = order * (relative - 1) / (order * relative + order + 1)
        result.append(np.linalg.solve(np.diag(1 / free) - images, order == 1)[0])
    return result


def pair_series(epsilon, gap):
    """α/R³ across and along the axis of two spheres in vacuum. Their middle plane is a mirror, with β = −1 and 1."""
    return [2 * sphere_series(epsilon, gap / 2, 1, below)[axis] for axis, below in enumerate((0, 1e16))]
