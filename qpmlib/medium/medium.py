"""The one form that every model takes."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from ase import Atoms
from scipy import sparse

from ..base.arrays import Array, ComplexArray, IntArray, RealArray
from ..base.errors import InputError
from ..coulomb import Coulomb, probe
from ..materials.susceptibility import Susceptibility
from .couplings import Coupling, Laplacian
from .permanent import Permanent


@dataclass(frozen=True, eq=False)
class Term:
    """One summand g(ω)·B of the bare susceptibility. B acts on the listed sources alone."""

    sources: IntArray
    coupling: Coupling
    susceptibility: Susceptibility

    def selection(self, size: int) -> sparse.csr_array:
        """The matrix that picks this term's sources from all `size` of them."""
        return sparse.eye_array(size, format="csr")[self.sources]

    def conducts(self) -> bool:
        """Whether g diverges at zero frequency."""
        return bool(self.susceptibility.inverse(np.zeros(1))[0] == 0)


@dataclass(frozen=True, eq=False, repr=False)
class Medium:
    """Polarizable sources u that obey u = χ(ω)·(D·E − T·u), with χ = Σ g(ω)·B. Make one with `build`.

    u lists the charges, then x, y and z of each dipole. Fields vary as exp(−iωt). Arrays are in atomic units.

    Attributes:
        model: the model's name.
        atoms: a copy of the structure, in Å.
        parameters: every parameter used, in Å, eV and fs, as `build` takes them.
        coulomb: T; `coulomb.matrix()` is the array.
        terms: the summands of χ.
        charge_positions, dipole_positions: (count, 3), in bohr.
        charge_widths, dipole_widths: (count,), in bohr. Seen from outside, a source has density ∝ exp(−r²/width²).
        ambient: the permittivity around the light and any emitter. The sources u include its screening, so they make
            the fields of vacuum; the potential of an outside charge is divided by it.
        permanent: the sources that are there with no field, if the model has any.
        cyclotron: (3,), the cyclotron frequency of the dipoles' oscillators, as a vector along the magnetic field.
    """

    model: str
    atoms: Atoms
    coulomb: Coulomb
    terms: tuple[Term, ...]
    charge_positions: RealArray
    dipole_positions: RealArray
    charge_widths: RealArray
    dipole_widths: RealArray
    parameters: dict[str, Any] = field(default_factory=dict)
    ambient: float = 1.0
    permanent: Permanent | None = None
    cyclotron: RealArray = field(default_factory=lambda: np.zeros(3))

    @property
    def reciprocal(self) -> bool:
        """Whether χ is symmetric, as it is without a magnetic field."""
        return not self.cyclotron.any()

    @property
    def size(self) -> int:
        """The number of sources, n."""
        return self.coulomb.size

    @property
    def dipole_map(self) -> RealArray:
        """D, (n, 3): the total dipole is Dᵀu.

        Induced charges sum to zero, so the origin is free. Taking it at their centre spares digits.
        """
        centre = self.charge_positions.mean(axis=0) if len(self.charge_positions) else 0
        return np.vstack([self.charge_positions - centre, np.tile(np.eye(3), (len(self.dipole_positions), 1))])

    def probe(self, points: RealArray) -> RealArray:
        """The potential and the field (x, y, z) of each unit source at a few points in bohr, (len(points), 4, n)."""
        charges, dipoles = (self.charge_positions, self.charge_widths), (self.dipole_positions, self.dipole_widths)
        return np.array(
            [np.hstack([probe.charge_rows(at, *charges), probe.dipole_rows(at, *dipoles)]) for at in points]
        )

    def split(self, sources: Array) -> tuple[Array, Array]:
        """Separate sources (..., n) into charges (..., charges) and dipoles (..., dipoles, 3)."""
        count = len(self.charge_positions)
        return sources[..., :count], sources[..., count:].reshape(*sources.shape[:-1], len(self.dipole_positions), 3)

    def _repr_html_(self) -> str:
        from ..report.display import medium_html  # it shows tables, which are built on media

        return medium_html(self)

    def __repr__(self) -> str:
        charges, dipoles = len(self.charge_positions), len(self.dipole_positions)
        return f"Medium({self.model}, {self.atoms.get_chemical_formula()}: {charges} charges, {dipoles} dipoles)"


def source_positions(medium: Medium) -> RealArray:
    """Of each charge and then of each dipole, (count, 3), in bohr."""
    return np.vstack([medium.charge_positions, medium.dipole_positions])


def dipole_sources(dipoles: IntArray, charge_count: int = 0) -> IntArray:
    """The indices in u of x, y and z of these dipoles."""
    return charge_count + (3 * dipoles[:, None] + np.arange(3)).ravel()


def impedances(terms: tuple[Term, ...], omega: RealArray) -> ComplexArray:
    """1/g of each term at each frequency, (len(omega), len(terms))."""
    return np.stack([term.susceptibility.inverse(omega) for term in terms], axis=1)


def static_limit(medium: Medium) -> Medium:
    """A medium with the same response at exactly 0 eV, and well conditioned there. It may be `medium` itself.

    Given unlimited time, charge crosses the weakest link, so only the graph's connected pieces matter. The
    conducting terms therefore merge into one, and its bottlenecks widen.
    """
    graphs = {term: term.coupling for term in medium.terms if isinstance(term.coupling, Laplacian) and term.conducts()}
    if not graphs:
        return medium
    first, graph = next(iter(graphs.items()))
    sources = first.sources
    if len(graphs) > 1:
        sources = np.unique(np.concatenate([term.sources for term in graphs]))
        spreads = {term: term.selection(medium.size)[:, sources] for term in graphs}
        graph = Laplacian(
            sparse.csr_array(sum(spread.T @ graphs[term].weights @ spread for term, spread in spreads.items()))
        )
    graph = graph.without_bottlenecks()
    if graph is first.coupling:
        return medium
    others = [term for term in medium.terms if term not in graphs]
    return replace(medium, terms=(Term(sources, graph, first.susceptibility), *others))


def check_medium(medium: Any) -> None:
    if not isinstance(medium, Medium):
        raise InputError(
            f"expected a Medium, not {type(medium).__name__}; make one with qpmlib.build(model, structure)"
        )
