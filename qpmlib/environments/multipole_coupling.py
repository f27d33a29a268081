"""How light of finite wavelength couples to a medium: through its electric multipoles, up to a chosen order.

The drives Δ (n, p) are the fields ∇(rˡYₗₘ), made orthonormal in the inner product of Σ B. Each has a pattern of
polarization P: the one that it would give the bare medium. Sources u stand for the polarization Σ P·(Δᵀu), which is
the smoothest one with their multipole moments. Charges alone do not fix it, as a current round a loop moves none.
"""

import math
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import gammaln

from ..base.arrays import ComplexArray, IntArray, RealArray
from ..medium.couplings import Laplacian
from ..medium.medium import Medium, extent

# Retardation is smooth on the scale of the medium, so beyond this many sites neighbours are lumped into cells.
_MOST_SITES = 1400
# Relative to the strongest: a flat or small medium cannot tell some multipoles apart.
_DEPENDENT = 1e-10
# The mean of 1/r over a site's own cell, times the spacing. Lattice sums give 3.2 (fcc) and 3.4 (honeycomb).
_OWN_CELL = 3.3
# The series in kr ends where its terms are this small beside the first that radiates.
_LAST_TERM = 1e-13


class MultipoleCoupling:
    """The drives of a medium, and their coupling to light of wavenumbers up to `largest`. Atomic units.

    Attributes:
        drives: Δ, (n, p).
        orders: of each drive, (p,), rising from 1 for the dipoles.
        sites: (N, 3), from the medium's centre.
        patterns: the dipole on each site for each drive, (N, 3, p).
    """

    def __init__(self, medium: Medium, order: int, largest: float) -> None:
        centre, self._radius = extent(medium)
        charges, dipoles = medium.charge_positions - centre, medium.dipole_positions - centre
        potentials = _solid_harmonics(charges / self._radius, order)[0] * self._radius
        fields = _solid_harmonics(dipoles / self._radius, order)[1]
        drives = np.vstack([potentials, fields.reshape(-1, potentials.shape[1])])
        patterns, gram = _patterns(medium, drives)
        mixtures, self.orders = _orthonormal_by_order(gram, order)
        self.drives = drives @ mixtures
        self.sites, lumped = _lump(np.vstack([charges, dipoles]), patterns)
        self.patterns = lumped @ mixtures

        powers = np.arange(4, 200)
        sizes = (powers - 3) * math.log(max(2 * largest * self._radius, 1e-300)) - gammaln(powers - 1)
        self.degree = int(powers[np.argmax(sizes < math.log(_LAST_TERM))])
        self._series = _retarded_series(self.sites / self._radius, self.patterns, self.degree) / self._radius**3

    def kernel(self, wavenumbers: RealArray) -> ComplexArray:
        """Π(ω) − Π(0), (len(wavenumbers), p, p): the field that retardation adds to the Coulomb field in T."""
        return np.tensordot(self._powers(1j * wavenumbers), self._series, 1)

    def plane_waves(self, wavenumbers: RealArray, directions: RealArray) -> ComplexArray:
        """Σ P(r)·exp(ik n·r) for unit vectors n (directions, 3), as (len(wavenumbers), directions, 3, p)."""
        along, term = directions @ self.sites.T / self._radius, np.ones((len(directions), len(self.sites)))
        moments = []
        for power in range(self.degree + 1):
            moments.append(np.tensordot(term, self.patterns, 1))
            term *= along / (power + 1)
        return np.tensordot(self._powers(1j * wavenumbers), np.array(moments), 1)

    def _powers(self, wavenumbers: ComplexArray) -> ComplexArray:
        return np.vander(wavenumbers * self._radius, self.degree + 1, increasing=True)


def _solid_harmonics(points: RealArray, order: int) -> tuple[RealArray, RealArray]:
    """Harmonic polynomials (N, p) that span the degrees 1 to `order`, and their gradients (N, 3, p).

    (v·r)ˡ is harmonic if v·v = 0, and 2l + 1 such vectors around a cone give all those of degree l.
    """
    degrees = np.repeat(np.arange(1, order + 1), 2 * np.arange(1, order + 1) + 1)
    angles = 2 * np.pi * np.arange(len(degrees)) / (2 * degrees + 1)
    null = np.array([1j * np.cos(angles), 1j * np.sin(angles), np.ones(len(angles))])
    along = points @ null
    lowered = (1 - 1j) * along ** (degrees - 1)  # the real part is then the sum of both parts
    return (lowered * along).real / degrees, lowered.real[:, None] * null.real - lowered.imag[:, None] * null.imag


def _orthonormal_by_order(gram: RealArray, order: int) -> tuple[RealArray, IntArray]:
    """Combinations, as columns, that mix no higher multipole into a lower one, and the order of each."""
    mixtures, orders = np.empty((len(gram), 0)), []
    for degree in range(1, order + 1):
        new = np.eye(len(gram))[:, degree**2 - 1 : (degree + 1) ** 2 - 1]
        for floor in (_DEPENDENT * gram.max(), 0):  # the second pass removes what normalising magnified
            new = new - mixtures @ (mixtures.T @ gram @ new)
            squares, directions = np.linalg.eigh(new.T @ gram @ new)
            kept = squares > floor
            new = new @ directions[:, kept] / np.sqrt(squares[kept])
        mixtures = np.hstack([mixtures, new])
        orders += [degree] * new.shape[1]
    return mixtures, np.array(orders)


def _patterns(medium: Medium, drives: RealArray) -> tuple[RealArray, RealArray]:
    """The dipole at each charge and then each dipole for each drive, (sites, 3, p), and Δᵀ(Σ B)Δ."""
    count, width = len(medium.charge_positions), drives.shape[1]
    patterns, gram = np.zeros((count + len(medium.dipole_positions), 3, width)), np.zeros((width, width))
    dipole_map = medium.dipole_map
    for term in medium.terms:
        coupling, on_charge = term.coupling, term.sources < count
        potentials = coupling.deflate(drives[term.sources].T)
        induced, coordinates = coupling.apply(potentials), dipole_map[term.sources].T
        gram += potentials @ induced.T
        for axis, (x, flux) in enumerate(zip(coordinates, coupling.apply(coordinates), strict=True)):
            if isinstance(coupling, Laplacian):
                # Each link is polarized along its length, and gives half to each end: ½Σⱼ wᵢⱼ(φᵢ − φⱼ)(xᵢ − xⱼ).
                dipoles = (potentials * flux + x * induced - coupling.apply(x * potentials)) / 2
            else:
                # On a surface Bx is the vector area. A body polarized as ∇φ radiates as the layer φ·dA does.
                dipoles = potentials * flux
            patterns[term.sources[on_charge], axis] += dipoles.T[on_charge]
        patterns[count:].reshape(-1, width)[term.sources[~on_charge] - count] += induced.T[~on_charge]
    return patterns, gram


def _lump(positions: RealArray, patterns: RealArray) -> tuple[RealArray, RealArray]:
    """Merge the sites in each cell of the finest grid that leaves few enough. Coincident sites always merge."""
    span = np.ptp(positions, axis=0).max() or 1.0
    for across in [2**20, *np.geomspace(_MOST_SITES, 8, 24)]:
        cells = np.rint(positions * (across / span)).astype(np.int64)
        _, labels, members = np.unique(cells @ 2 ** np.array([0, 21, 42]), return_inverse=True, return_counts=True)
        if len(members) <= _MOST_SITES:
            break
    centres, lumped = np.zeros((len(members), 3)), np.zeros((len(members), *patterns.shape[1:]))
    np.add.at(centres, labels, positions)
    np.add.at(lumped, labels, patterns)
    return centres / members[:, None], lumped


def _retarded_series(sites: RealArray, patterns: RealArray, degree: int) -> RealArray:
    """The coefficients of (ik)ⁿ in Σ P·G·P, (degree + 1, p, p), for G = (k² + ∇∇)·exp(ikr)/r − ∇∇(1/r).

    That of G is (n − 1)/n!·rⁿ⁻³·[(n − 3)·r̂r̂ − (n − 1)]. A closed form would lose radiation to rounding.
    """
    units = sites.T[:, :, None] - sites.T[:, None, :]
    r = np.sqrt(np.einsum("aij,aij->ij", units, units))
    inverse = np.divide(1, r, out=np.zeros_like(r), where=r > 0)
    units *= inverse
    # Only the term in 1/r is singular. On a site it takes its mean over a cell, whose shape the nearest sites give.
    nearness = np.square(np.square(np.square(inverse)))
    nearness /= np.maximum(nearness.sum(axis=1, keepdims=True), 1e-300)
    own = _OWN_CELL * np.einsum("ij,ij->i", nearness, inverse)
    shapes = np.eye(3) + np.einsum("aij,bij->iab", nearness * units, units)
    series = np.zeros((degree + 1, patterns.shape[2], patterns.shape[2]))
    series[2] = -np.einsum("i,iap,iab,ibq->pq", own / 2, patterns, shapes, patterns, optimize=True)

    for a, b in combinations_with_replacement(range(3), 2):
        along, isotropic = units[a] * units[b] * inverse, inverse  # both hold rⁿ⁻³
        for n in range(2, degree + 1):
            fields = (n - 3) * (along @ patterns[:, b])
            along *= r
            if a == b:
                fields -= (n - 1) * (isotropic @ patterns[:, b])
                isotropic = np.ones_like(r) if n == 2 else np.multiply(isotropic, r, out=isotropic)
            block = (n - 1) / math.factorial(n) * patterns[:, a].T @ fields
            series[n] += block if a == b else block + block.T
    return series
