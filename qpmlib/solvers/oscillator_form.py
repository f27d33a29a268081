"""A medium as coupled oscillators: each Drude-Lorentz oscillator of each term gets coordinates of its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ..base import checks
from ..base.arrays import Array, ComplexArray, IntArray, RealArray, on_complex
from ..base.errors import InputError
from ..base.progress import Progress
from ..base.units import EV
from ..coulomb import Coulomb
from ..materials.susceptibility import DrudeLorentz
from ..medium.magnetic import has_dipoles, turn
from ..medium.medium import Medium, Term
from ..theory.poles import Poles, find_poles, oscillator_roots
from .complete import CompleteBasis
from .reduced import Projection
from .request import Request
from .sweep import reduced_basis

# A growth rate under this share of the largest eigenvalue is rounding error.
_GROWING = 1e-7
_UNFELT = 1e-11  # of an environment's strongest pattern of sources; weaker ones get no coordinates
BYTES_PER_ORDER_SQUARED = 48  # the generator, its complex eigenvectors and their LU factors


@dataclass(frozen=True, eq=False)
class Family:
    """One oscillator of one term, on all the term's sources."""

    label: int  # the term's index
    term: Term
    strength: float
    frequency: float
    damping: float


def families(medium: Medium) -> list[Family]:
    """In the order of the paper's coordinates u: term by term, and within a term oscillator by oscillator."""
    surroundings(medium)  # an environment that has no oscillators is refused
    result = []
    for label, term in enumerate(medium.terms):
        fit = term.susceptibility
        if not isinstance(fit, DrudeLorentz):
            raise InputError("this medium's response is not a sum of oscillators; build a metal with oscillators=5")
        result += [Family(label, term, *row) for row in zip(fit.strengths, fit.frequencies, fit.dampings, strict=True)]
    return result


def surroundings(medium: Medium) -> list[tuple[Coulomb, DrudeLorentz]]:
    """Each operator of the environments, with the oscillators g that give it the strength −g/(1 + g)."""
    bodies = []
    for environment in medium.environments:
        for fit, operator in zip(environment.as_bodies(), environment.operators, strict=True):
            if not isinstance(fit, DrudeLorentz):
                name = type(environment).__name__
                raise InputError(f"the {name}'s response is not a sum of oscillators; use as_oscillators(medium)")
            bodies.append((operator, fit))
    return bodies


def basis_for(medium: Medium, drive: RealArray, omega: RealArray, tol: float, progress: bool = False) -> Projection:
    """A small basis on which dᵀu meets `tol`, for the columns d of `drive` (n, p) at the frequencies `omega` (a.u.)."""
    return reduced_basis(Request(medium, drive, omega, tol, Progress("reduced model", progress)))


class _Body(NamedTuple):
    """An environment's operator on a basis: couplings·diag(sign(levels))·couplingsᵀ.

    A level is negative only as far as the smeared sources reach across a substrate's surface.
    """

    operator: Coulomb
    levels: RealArray
    couplings: RealArray


class OscillatorForm:
    """M(ẍ + γẋ) + Sx = b·E with M and γ diagonal and S symmetric, on `basis` or else on a complete one.

    The coordinates x omit conserved charges, which a field cannot excite. The paper's coordinates u keep them.
    In a magnetic field γ becomes γ − `gyration()`, which `poles` takes into account. A substrate with oscillators
    of its own adds coordinates at the end of x, which u leaves out.

    Args:
        medium: one that is made of oscillators.
        basis: a reduced one; `OscillatorForm.reduced` makes it.

    Example:
        >>> disk = qpm.build("wfq", qpm.builders.graphene_disk(20))
        >>> form = qpm.OscillatorForm.reduced(disk, "z", np.linspace(0.2, 1, 41))
        >>> len(form.masses) < disk.size / 5
        True
    """

    def __init__(self, medium: Medium, basis: Projection | None = None) -> None:
        self.medium = medium
        self.families = families(medium)
        self._basis = basis or CompleteBasis(medium)
        vectors = [np.flatnonzero(self._basis.labels == family.label) for family in self.families]
        table = [(family.strength, family.frequency, family.damping) for family in self.families]
        signs = [np.ones(len(own)) for own in vectors]
        self._bodies, start = [], len(self._basis.labels)
        for operator, fit in surroundings(medium):
            # With the projected operator V·λ·Vᵀ, a body has one coordinate for each λ, which couples through V·√|λ|.
            levels, patterns = np.linalg.eigh(self._basis.project(operator.apply(self._basis_sources()).T))
            felt = abs(levels) > _UNFELT * abs(levels).max()
            self._bodies.append(_Body(operator, levels[felt], patterns[:, felt] * abs(levels[felt]) ** 0.5))
            vectors += [start + np.arange(felt.sum())] * len(fit)
            signs += [np.sign(levels[felt])] * len(fit)
            table += zip(fit.strengths, fit.frequencies, fit.dampings, strict=True)
            start += felt.sum()
        self._vector: IntArray = np.concatenate(vectors)  # the basis vector of each coordinate
        self._family: IntArray = np.repeat(np.arange(len(vectors)), [len(own) for own in vectors])
        strengths, self._frequencies, self.dampings = np.array(table)[self._family].T
        self.masses = np.concatenate(signs) / strengths
        self._offsets = np.cumsum([0] + [len(family.term.sources) for family in self.families])

    @classmethod
    def reduced(cls, medium: Medium, axis: ArrayLike, energies: ArrayLike, tol: float = 1e-6) -> "OscillatorForm":
        """A few oscillators that give α along `axis` to `tol`, at `energies` in eV."""
        drive, omega = medium.dipole_map @ checks.direction("axis", axis)[:, None], checks.energies(energies) * EV
        return cls(medium, basis_for(medium, drive, omega, checks.relative_error("tol", tol)))

    @cached_property
    def _coulomb(self) -> RealArray:
        """T on the basis, bordered by the bodies' coordinates. Each of those screens itself with unit strength."""
        if not self._bodies:
            return self._basis.coulomb()
        border = np.hstack([body.couplings for body in self._bodies])
        screening = np.diag(np.concatenate([np.sign(body.levels) for body in self._bodies]))
        return np.block([[self._basis.coulomb(), border], [border.T, screening]])

    def _basis_sources(self) -> RealArray:
        """The sources of each basis vector, as rows."""
        rows = np.zeros((len(self._basis.labels), self.medium.size))
        for label, block in enumerate(self._basis.blocks):
            own = np.flatnonzero(self._basis.labels == label)
            rows[np.ix_(own, block.sources)] = self._basis.expand(label, np.eye(len(own))).T
        return rows

    def stiffness(self) -> RealArray:
        matrix = self._coulomb.copy()
        if not np.array_equal(self._vector, np.arange(len(matrix))):
            matrix = matrix[np.ix_(self._vector, self._vector)]
        matrix[np.diag_indices_from(matrix)] += self.masses * self._frequencies**2
        return matrix

    def gyration(self) -> RealArray:
        """The antisymmetric C in the Lorentz acceleration C·ẋ. The basis must contain its own turns."""
        matrix = np.zeros((len(self.masses),) * 2)
        blocks: dict[int, RealArray] = {}
        for index, family in enumerate(self.families):
            own = np.flatnonzero(self._family == index)
            if len(own) and has_dipoles(self.medium, family.term):
                if family.label not in blocks:
                    sources = self._basis.expand(family.label, np.eye(len(own)))
                    block = linalg.lstsq(sources, turn(self.medium, family.term.sources, sources.T).T)[0]
                    blocks[family.label] = np.linalg.norm(self.medium.cyclotron) * (block - block.T) / 2
                matrix[np.ix_(own, own)] = blocks[family.label]
        return matrix

    def poles(self, forces: RealArray) -> Poles:
        """The pole expansion of the response to `forces` from `project`, (len(x),) or (len(x), k)."""
        order = 2 * len(self.masses)
        checks.memory(
            f"finding {order:,} modes",
            BYTES_PER_ORDER_SQUARED * float(order) ** 2,
            "use a reduced model with a larger tol",
        )
        gyration = None if self.medium.reciprocal else self.gyration()
        poles = find_poles(self.masses, self.dampings, self.stiffness(), forces, gyration)
        if poles.eigenvalues.imag.min() < -_GROWING * abs(poles.eigenvalues).max():
            raise InputError(
                "a mode of this medium grows without bound (a polarization catastrophe); "
                "its hardness or widths are too small for atoms this close"
            )
        return poles

    def project(self, potentials: RealArray) -> RealArray:
        """The forces b on the coordinates, (len(x), k), from potentials and fields at the sources, (n, k)."""
        undriven = sum(len(body.levels) for body in self._bodies)
        return np.pad(self._basis.project(potentials), ((0, undriven), (0, 0)))[self._vector]

    def _forces_of(self, sources: RealArray) -> RealArray:
        """The forces (len(x), k) of fixed `sources` (n, k) of the medium, which act on the bodies too."""
        forces = [self._basis.project(self.medium.coulomb.apply(sources.T).T)]
        for operator, levels, couplings in self._bodies:
            forces.append((couplings / levels).T @ self._basis.project(operator.apply(sources.T).T))
        return -np.vstack(forces)[self._vector]

    def to_paper(self, x: Array) -> Array:
        """The paper's coordinates u, (len(u), k), for the coordinates x, (len(x), k)."""
        if np.iscomplexobj(x):
            return on_complex(self.to_paper, x)
        return np.vstack(
            [self._basis.expand(family.label, x[self._family == index]) for index, family in enumerate(self.families)]
        )

    def to_sources(self, u: Array) -> Array:
        """The sources (n, k) for the paper's coordinates (len(u), k). A source is the sum of its oscillators."""
        sources = np.zeros((self.medium.size, u.shape[1]), dtype=u.dtype)
        for family, part in zip(self.families, np.split(u, self._offsets[1:-1]), strict=True):
            sources[family.term.sources] += part
        return sources

    def conserved_eigenvalues(self) -> ComplexArray:
        """The eigenvalues of √𝒦 that the omitted charges add: a net charge stays (0), and a net current decays (iγ)."""
        return np.array([root for index, root in self._conserved() for _ in range(self._null_count(index))], complex)

    def conserved_shapes(self) -> ComplexArray:
        """The shape u of each of `conserved_eigenvalues`, as columns: a net charge and the polarization it induces."""
        shapes = [np.empty((self._offsets[-1], 0))]
        stiffness = self.stiffness()
        # Where two metals share atoms the static matrix is singular, and any solution will do.
        singular = sum(term.conducts() for term in self.medium.terms) > 1
        previous = None
        for index, root in self._conserved():
            shift = np.real_if_close(self.masses * root * (root - 1j * self.dampings))
            if previous == (index, shift.tolist()) and self.medium.reciprocal:
                shapes.append(shapes[-1])  # the two roots shift the matrix alike, so they share a shape
                continue
            previous = (index, shift.tolist())
            net = np.zeros((self._offsets[-1], self._null_count(index)))
            own = slice(*self._offsets[index : index + 2])
            net[own] = self.families[index].term.coupling.null_space().toarray().T
            force = self._forces_of(self.to_sources(net))
            matrix = stiffness - np.diag(shift) if shift.any() else stiffness
            if not self.medium.reciprocal:
                matrix = matrix - np.real_if_close(1j * root) * self.masses[:, None] * self.gyration()
            induced = linalg.lstsq(matrix, force, 1e-14)[0] if singular else np.linalg.solve(matrix, force)
            shapes.append(net + self.to_paper(induced))
        return np.hstack(shapes).astype(complex)

    def _null_count(self, index: int) -> int:
        return self.families[index].term.coupling.null_space().shape[0]

    def _conserved(self) -> list[tuple[int, complex]]:
        return [
            (index, complex(root))
            for index, family in enumerate(self.families)
            if self._basis.complete and self._null_count(index)
            for root in oscillator_roots(np.array(family.frequency**2), family.damping)
        ]
