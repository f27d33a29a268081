"""Two media that polarize each other, such as a metal particle and the water around it."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from ase import Atoms
from scipy import sparse
from scipy.spatial import KDTree

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..coulomb import DenseCoulomb, probe
from ..coulomb.damping import Smearing
from ..coulomb.multipoles import multipole_energy, potentials_and_fields
from ..medium.medium import Medium, check_medium
from ..medium.permanent import Permanent
from ..medium.stability import check_stability
from .surface import SurfaceMedium

_OVERLAP = 0.7  # Å, shorter than any bond


def combine(first: Medium, second: Medium) -> Medium:
    """One medium from two atomistic ones, each with its own model. They interact as Gaussians, and exchange no charge.

    The atoms, the charges and the dipoles are each listed with those of `first` before those of `second`.
    """
    for part in (first, second):
        check_medium(part)
        if part.ambient != 1 or not part.reciprocal:
            raise InputError("combine takes media in vacuum and in no magnetic field; build each without them")
        if isinstance(part, SurfaceMedium):
            raise InputError(f"combine takes models made of atoms, not {part.model}; for a solvent, give it host=")
    _check_apart(first, second)
    parts, coulomb = (first, second), _JoinedCoulomb(first, second)
    label = f"part {first.model.count('+') + 2}: {second.model}"
    medium = Medium(
        model=f"{first.model}+{second.model}",
        atoms=Atoms(np.concatenate([part.atoms.numbers for part in parts]), _stacked(parts, None)),
        coulomb=coulomb,
        terms=tuple(
            replace(term, sources=places[term.sources])
            for part, places in zip(parts, coulomb.places, strict=True)
            for term in part.terms
        ),
        charge_positions=_stacked(parts, "charge_positions"),
        dipole_positions=_stacked(parts, "dipole_positions"),
        charge_widths=_stacked(parts, "charge_widths"),
        dipole_widths=_stacked(parts, "dipole_widths"),
        parameters=first.parameters | {label: second.parameters},
        permanent=_permanent(parts, coulomb.places),
    )
    return check_stability(medium, "leave a wider gap between the two parts", between=len(first.atoms))


class _JoinedCoulomb:
    """Each part keeps its own T. Only the block between them is stored."""

    def __init__(self, first: Medium, second: Medium) -> None:
        self.size, self._parts = first.size + second.size, (first, second)
        counts = [len(part.charge_positions) for part in self._parts]
        owners = np.repeat([0, 1, 0, 1], [*counts, first.size - counts[0], second.size - counts[1]])
        self.places = np.flatnonzero(owners == 0), np.flatnonzero(owners == 1)  # of each part's sources
        self._dense = DenseCoulomb(self.size, self._assemble)
        self.accuracy = max(first.coulomb.accuracy, second.coulomb.accuracy)
        self.stored = first.coulomb.stored and second.coulomb.stored

    def within(self, accuracy: float) -> "_JoinedCoulomb":
        joined = _JoinedCoulomb(*(replace(part, coulomb=part.coulomb.within(accuracy)) for part in self._parts))
        joined._between = self._between
        return joined

    @cached_property
    def _between(self) -> RealArray:
        first, second = self._parts
        checks.memory("the interaction between the two media", 8.0 * first.size * second.size, "use fewer atoms")
        return _interaction(first, second) if first.size < second.size else _interaction(second, first).T

    def apply(self, vectors: RealArray) -> RealArray:
        result = np.zeros(vectors.shape)
        blocks = (self._between, self._between.T)
        for part, own, other, block in zip(self._parts, self.places, self.places[::-1], blocks, strict=True):
            # Solvers pass the sources of one term at a time, so the other part often has nothing to do.
            if (sources := vectors[:, own]).any():
                result[:, own] += part.coulomb.apply(sources)
                result[:, other] += sources @ block
        return result

    def matrix(self) -> RealArray:
        return self._dense.matrix()

    def _assemble(self) -> RealArray:
        matrix = np.empty((self.size, self.size))
        for part, own in zip(self._parts, self.places, strict=True):
            matrix[np.ix_(own, own)] = part.coulomb.matrix()
        matrix[np.ix_(*self.places)], matrix[np.ix_(*self.places[::-1])] = self._between, self._between.T
        return matrix


def _interaction(rows: Medium, columns: Medium) -> RealArray:
    """The block of T between two media. Two Gaussians act as a point and one Gaussian with both their widths."""

    def felt(point: RealArray, width: float) -> RealArray:
        charges = probe.charge_rows(point, columns.charge_positions, np.hypot(columns.charge_widths, width))
        dipoles = probe.dipole_rows(point, columns.dipole_positions, np.hypot(columns.dipole_widths, width))
        return np.hstack([charges, dipoles])

    block = np.empty((rows.size, columns.size))
    charges, dipoles = rows.split(block.T)
    for site, place in enumerate(zip(rows.charge_positions, rows.charge_widths, strict=True)):
        charges[:, site] = felt(*place)[0]
    for site, place in enumerate(zip(rows.dipole_positions, rows.dipole_widths, strict=True)):
        dipoles[:, site] = -felt(*place)[1:].T
    return block


def _permanent(parts: tuple[Medium, Medium], places: tuple[IntArray, IntArray]) -> Permanent | None:
    """Each part's own, and what its fixed multipoles do to the other."""
    if all(part.permanent is None for part in parts):
        return None
    own = [part.permanent or Permanent(np.zeros(part.size)) for part in parts]
    moments = [_moments(permanent, len(part.atoms)) for part, permanent in zip(parts, own, strict=True)]
    width = max(rows.shape[1] for rows in moments)
    moments = [np.pad(rows, ((0, 0), (0, width - rows.shape[1]))) for rows in moments]
    drive, energy_drive, offset = np.zeros((3, sum(part.size for part in parts)))
    for index, (part, permanent, place) in enumerate(zip(parts, own, places, strict=True)):
        outside = _drive(part, parts[1 - index].atoms.positions * ANGSTROM, moments[1 - index])
        drive[place] = permanent.drive + outside
        energy_drive[place] = (permanent.drive if permanent.energy_drive is None else permanent.energy_drive) + outside
        offset[place] = 0 if permanent.offset is None else permanent.offset
    energy, joined = sum(permanent.energy for permanent in own), np.vstack(moments)
    if all(rows.any() for rows in moments):
        positions = _stacked(parts, None) * ANGSTROM
        energy += _bare_energy(positions, joined)
        energy -= sum(map(_bare_energy, np.split(positions, [len(moments[0])]), moments))
    return Permanent(drive, energy, offset, energy_drive, joined[:, 0], joined)


def _moments(permanent: Permanent, count: int) -> RealArray:
    if permanent.site_moments is not None:
        return permanent.site_moments
    return np.zeros((count, 1)) if permanent.site_charges is None else permanent.site_charges[:, None]


def _drive(medium: Medium, positions: RealArray, moments: RealArray) -> RealArray:
    """d on the medium's sources, from point multipoles outside it."""
    present = moments.any(axis=1)

    def felt(points: RealArray, widths: RealArray) -> RealArray:
        sites, count = np.vstack([positions[present], points]), present.sum()
        smearing, nothing = Smearing.gaussian(np.pad(widths, (count, 0))), sparse.csr_array((len(sites),) * 2)
        return potentials_and_fields(sites, moments[present], np.arange(count, len(sites)), smearing, nothing)

    potentials = felt(medium.charge_positions, medium.charge_widths)[:, 0]
    return np.concatenate([-potentials, felt(medium.dipole_positions, medium.dipole_widths)[:, 1:].ravel()])


def _bare_energy(positions: RealArray, moments: RealArray) -> float:
    return multipole_energy(positions, moments, sparse.csr_array((len(positions),) * 2))


def _stacked(parts: tuple[Medium, Medium], name: str | None) -> RealArray:
    """Both parts' arrays of that name, or else their atoms' positions."""
    return np.concatenate([part.atoms.positions if name is None else getattr(part, name) for part in parts])


def _check_apart(first: Medium, second: Medium) -> None:
    distances, nearest = KDTree(first.atoms.positions).query(second.atoms.positions)
    if distances.min() < _OVERLAP:
        raise InputError(
            f"atom {nearest[distances.argmin()] + 1} of the first medium and atom {distances.argmin() + 1} of the "
            f"second (counting from 1) overlap: they are {distances.min():.3f} Å apart"
        )
