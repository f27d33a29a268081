"""How light of finite wavelength couples to a medium: through a few smooth patterns of polarization.

The drives Δ (n, p) are polynomial fields, made orthonormal. Each has a pattern of polarization P: the one that it would
give the bare medium. Sources u stand for the polarization Σ P·(Δᵀu), which is the smoothest one with their multipole
moments. Charges alone do not fix it, as a current round a loop moves none. Each body of a mesh has patterns of its own,
with such loops among them. Any other medium has one set, the electric multipoles ∇(rˡYₗₘ).
"""

from functools import partial

import numpy as np
from scipy.linalg import block_diag

from ..base.arrays import Array, ComplexArray, IntArray, RealArray
from ..base.units import ANGSTROM
from ..medium.couplings import Laplacian
from ..medium.medium import Medium, Term, extent, impedances
from .body_currents import Currents, Map, currents_in
from .polynomials import harmonic_orders, orthonormal_by_group, solid_harmonics
from .retarded_series import last_power, retarded_field, retarded_series

# Retardation is smooth on the scale of the medium, so beyond this many sites neighbours are lumped into cells.
_MOST_SITES, _MOST_CELLS_OF_BODY = 1400, 730
_ROUGH_SHARE = 0.2  # of those, for a correction that is itself a few per cent
_DEPENDENT = 1e-10  # relative to the strongest multipole
# Each pattern is a drive to solve for, so the more bodies there are, the lower is their order.
_MOST_BODIES = {1: 48, 2: 14, 3: 6}
_MOST_AT_HIGHER_ORDERS = 2
_PAIRS_AT_ONCE = 200_000


class MultipoleCoupling:
    """The drives of a medium, and their coupling to light of wavenumbers up to `largest`. Atomic units.

    Attributes:
        drives: Δ, (n, p).
        rows: None, unless two bodies share a surface. Each then needs its own charges there, and these are the indices
            in u of the rows of `drives`, which lists the sources of each term in turn.
        order: the highest that was kept. It is lower than was asked if there are many bodies.
        orders: of each drive, (p,), rising from 1 for the dipoles. A magnetic dipole has 2, as a quadrupole does.
        sites: (N, 3), from the medium's `centre`.
        patterns: the dipole on each site for each drive, (N, 3, p).
        reaches: the radius of each part that has patterns of its own.
        volumes: of those parts, if they are bodies.
        materials: the terms of those parts, if they are bodies; or else none, and there is no magnetic response.
    """

    def __init__(self, medium: Medium, order: int, largest: float, *, rough: bool = False) -> None:
        self.centre, self._radius = extent(medium)
        bodies, most = bodies_of(medium), int(_MOST_SITES * (_ROUGH_SHARE if rough else 1))
        self.materials, self.rows = tuple(term for term, _ in bodies), None
        if bodies:
            while len(bodies) > _MOST_BODIES.get(order, _MOST_AT_HIGHER_ORDERS):
                order -= 1
            cells = max(min(_MOST_CELLS_OF_BODY, most // len(bodies)), 27)
            parts = [_of_body(medium, term, own, order, cells) for term, own in bodies]
            self.drives = block_diag(*(part.drives for part in parts))
            rows = np.concatenate([term.sources[own] for term, own in bodies])
            if len(np.unique(rows)) < len(rows):
                self.rows = rows
            else:
                self.drives, listed = np.zeros((medium.size, self.drives.shape[1])), self.drives
                self.drives[rows] = listed
        else:
            parts = [_of_whole(medium, order, most)]
            self.drives = parts[0].drives
        self.order, self.orders = order, np.concatenate([part.orders for part in parts])
        self.sites = np.vstack([part.sites for part in parts]) - self.centre
        self.patterns = np.stack([block_diag(*(part.patterns[:, axis] for part in parts)) for axis in range(3)], axis=1)
        self.reaches = np.array([np.linalg.norm(one.sites - one.sites.mean(axis=0), axis=1).max() for one in parts])
        self.volumes = np.array([(one.patterns[..., :3].sum(axis=0) ** 2).sum() / 3 for one in parts])
        self._radii, self._loops = np.concatenate([part.radii for part in parts]), [part.loops for part in parts]

        self.degree, unit = last_power(2 * largest * self._radius), self._radius
        self._series = retarded_series(self.sites / unit, self._radii / unit, self.patterns, self.degree) / unit**3

    def kernel(self, wavenumbers: RealArray) -> ComplexArray:
        """Π(ω) − Π(0), (len(wavenumbers), p, p): the field that retardation adds to the Coulomb field in T."""
        return np.tensordot(self._powers(1j * wavenumbers), self._series, 1)

    def loops(self, omega: Array) -> ComplexArray:
        """The moments of the eddy currents per unit field, (len(omega), p, p). They move no charge."""
        responses = np.zeros((len(omega), len(self.orders)), dtype=complex)
        if self.materials:
            inverses = impedances(self.materials, omega).repeat(list(map(len, self._loops)), axis=1)
            np.divide(1, inverses, out=responses, where=(inverses != 0) & (omega != 0)[:, None])
        return responses[..., None] * block_diag(*self._loops)

    def plane_waves(self, wavenumbers: RealArray, directions: RealArray) -> ComplexArray:
        """Σ P(r)·exp(ik n·r) for unit vectors n (directions, 3), as (len(wavenumbers), directions, 3, p)."""
        along, term = directions @ self.sites.T / self._radius, np.ones((len(directions), len(self.sites)))
        moments = []
        for power in range(self.degree + 1):
            moments.append(np.tensordot(term, self.patterns, 1))
            term *= along / (power + 1)
        return np.tensordot(self._powers(1j * wavenumbers), np.array(moments), 1)

    def field(self, wavenumber: float, points: RealArray, moments: Array) -> ComplexArray:
        """What retardation adds at `points` (m, 3) to the Coulomb field of the `moments` (p, c), as (m, 3, c)."""
        pieces = np.array_split(points - self.centre, 1 + len(points) * len(self.sites) // _PAIRS_AT_ONCE)
        dipoles = self.patterns @ moments
        return np.vstack([retarded_field(wavenumber, piece, self.sites, self._radii, dipoles) for piece in pieces])

    def _powers(self, wavenumbers: ComplexArray) -> ComplexArray:
        return np.vander(wavenumbers * self._radius, self.degree + 1, increasing=True)


def bodies_of(medium: Medium) -> list[tuple[Term, IntArray]]:
    """The term of each solid body of a mesh, and its places in that term's sources. Too many count as none."""
    if medium.model != "bem" or medium.mesh is None:
        return []
    bodies = [(term, own) for term in medium.terms for own in term.coupling.null_space().tolil().rows]
    return [(term, np.array(own)) for term, own in bodies] if len(bodies) <= _MOST_BODIES[1] else []


def _of_body(medium: Medium, term: Term, own: IntArray, order: int, cells: int) -> Currents:
    assert medium.mesh is not None
    triangles = term.sources[own]
    flux = partial(_on_part, term.coupling.apply, len(term.sources), own)
    potential = partial(_on_part, medium.coulomb.within(1e-3).apply, medium.size, triangles)
    # The flux of a uniform field is the outward area, which shows the triangles that face into this body.
    corners, outward = medium.mesh.corners[triangles] * ANGSTROM, flux(medium.dipole_map[triangles].T).T
    turned = np.vecdot(outward, medium.mesh.vector_areas[triangles]) < 0
    corners[turned] = corners[turned, ::-1]
    return currents_in(corners, order, cells, flux, potential)


def _on_part(product: Map, size: int, places: IntArray, rows: RealArray) -> RealArray:
    padded = np.zeros((len(rows), size))
    padded[:, places] = rows
    return np.asarray(product(padded)[:, places], dtype=float)


def _of_whole(medium: Medium, order: int, most: int) -> Currents:
    centre, radius = extent(medium)
    charges, dipoles = medium.charge_positions - centre, medium.dipole_positions - centre
    potentials = solid_harmonics(charges / radius, order)[0] * radius
    fields = solid_harmonics(dipoles / radius, order)[1]
    drives = np.vstack([potentials, fields.reshape(-1, potentials.shape[1])])
    patterns, gram = _patterns(medium, drives)
    mixtures, orders = orthonormal_by_group(gram, harmonic_orders(order), _DEPENDENT * gram.max())
    sites, lumped = _lump(np.vstack([charges, dipoles]), patterns, most)
    no_loops = np.zeros((len(orders), len(orders)))
    return Currents(drives @ mixtures, orders, centre + sites, np.zeros(len(sites)), lumped @ mixtures, no_loops)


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


def _lump(positions: RealArray, patterns: RealArray, most: int) -> tuple[RealArray, RealArray]:
    """Merge the sites in each cell of the finest grid that leaves few enough. Coincident sites always merge."""
    span = np.ptp(positions, axis=0).max() or 1.0
    for across in [2**20, *np.geomspace(most, 5, 26)]:
        cells = np.rint(positions * (across / span)).astype(np.int64)
        _, labels, members = np.unique(cells @ 2 ** np.array([0, 21, 42]), return_inverse=True, return_counts=True)
        if len(members) <= most:
            break
    centres, lumped = np.zeros((len(members), 3)), np.zeros((len(members), *patterns.shape[1:]))
    np.add.at(centres, labels, positions)
    np.add.at(lumped, labels, patterns)
    return centres / members[:, None], lumped
