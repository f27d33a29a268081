"""The one form that every model takes."""

import dataclasses
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from ase import Atoms
from ase.data import covalent_radii
from scipy import sparse

from ..base.arrays import Array, ComplexArray, IntArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..coulomb import Coulomb, Sites
from ..coulomb.blocks import potentials_and_fields_at
from ..materials.susceptibility import Susceptibility
from .couplings import Coupling, Laplacian
from .permanent import Permanent

if TYPE_CHECKING:
    from ..geometry.mesh import Mesh
    from .environment import Environment

_SAME_PLACE = 1e-6  # Å


@dataclass(frozen=True, eq=False)
class Term:
    """One summand g(ω)·B of the bare susceptibility χ, in atomic units.

    Attributes:
        sources: the indices in u of the sources that this term moves.
        coupling: B, a fixed operator on those sources, such as `Identity` or `Laplacian`.
        susceptibility: g, such as `DrudeLorentz`. Any object will do whose `inverse(omega)` gives 1/g.

    Example:
        >>> free_carriers = qpm.DrudeLorentz.drude(strength=0.02, damping=0.001)
        >>> qpm.Term(np.arange(3), qpm.Identity(3), free_carriers).conducts()
        True
    """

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
    """Polarizable sources u that obey u = χ(ω)·(drive − (T + ΔT(ω))·u), with χ = Σ g(ω)·B. Make one with `build`.

    u lists the charges, then x, y and z of each dipole. Fields vary as exp(−iωt). Arrays are in atomic units.

    Attributes:
        model: the model's name.
        atoms: a copy of the structure, in Å.
        coulomb: T; `coulomb.matrix()` is the array.
        terms: the summands of χ.
        charge_positions, dipole_positions: (count, 3), in bohr.
        charge_widths, dipole_widths: (count,), in bohr. Seen from outside, a source has density ∝ exp(−r²/width²).
        parameters: a record of every parameter used, in Å, eV and fs, as `build` takes them.
        ambient: the permittivity around the light and any emitter. The sources u include its screening, so they make
            the fields of vacuum; the potential of an outside charge is divided by it.
        permanent: the sources that are there with no field, if the model has any.
        cyclotron: (3,), the cyclotron frequency of the dipoles' oscillators, as a vector along the magnetic field.
        mesh: the surface, with one triangle for each charge, if the medium was built from one.
        outer_permittivity: the permittivity far away. It is `ambient`, unless the medium is the wall of a cavity.
        environments: what adds ΔT(ω); see `within`.
        spectral_range: the energies, in eV, that `spectrum` covers by default.

    Example:
        >>> medium = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 1))
        >>> medium, medium.size
        (Medium(wfqfmu, Ag13: 13 charges, 13 dipoles), 52)
    """

    model: str
    atoms: Atoms
    coulomb: Coulomb
    terms: tuple[Term, ...]
    charge_positions: RealArray
    dipole_positions: RealArray
    charge_widths: RealArray
    dipole_widths: RealArray
    parameters: dict[str, Any] = dataclasses.field(default_factory=dict)
    ambient: float = 1.0
    permanent: Permanent | None = None
    cyclotron: RealArray = dataclasses.field(default_factory=lambda: np.zeros(3))
    mesh: "Mesh | None" = None
    outer_permittivity: float = 0.0
    environments: "tuple[Environment, ...]" = ()
    spectral_range: tuple[float, float] = (0.0, 7.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "outer_permittivity", self.outer_permittivity or self.ambient)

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

    def split(self, sources: Array) -> tuple[Array, Array]:
        """Separate sources (..., n) into charges (..., charges) and dipoles (..., dipoles, 3)."""
        count = len(self.charge_positions)
        return sources[..., :count], sources[..., count:].reshape(*sources.shape[:-1], len(self.dipole_positions), 3)

    def within(self, environment: "Environment") -> "Medium":
        """A copy of this medium with one more environment."""
        return replace(self, environments=(*self.environments, environment))

    def at_accuracy(self, accuracy: float) -> "Medium":
        """The same medium with the cheapest products that are at least this accurate, or else its most accurate."""
        environments = tuple(one.at_accuracy(accuracy) for one in self.environments)
        return replace(self, coulomb=self.coulomb.within(accuracy), environments=environments)

    def probe(self, points: RealArray) -> RealArray:
        """The potential and the field (x, y, z) of each unit source at a few points in bohr, (len(points), 4, n)."""
        return potentials_and_fields_at(points, sites_of_medium(self))

    def field(self, points: RealArray, sources: ComplexArray) -> ComplexArray:
        """The field (m, 3) that the `sources` (n,) make at many `points` (m, 3) in bohr."""
        from ..coulomb.field_sum import field_sum  # a spectrum does not need it

        charges, dipoles = self.split(sources)
        of_charges = field_sum(points, self.charge_positions, self.charge_widths, charges)
        return of_charges + field_sum(points, self.dipole_positions, self.dipole_widths, dipoles)

    def resolved_near(self, points: RealArray) -> "Medium":
        """This medium, fine enough for outside sources at `points` (m, 3) in Å. Only a mesh can be made finer."""
        return self

    def check_outside(self, position: RealArray, name: str) -> None:
        """Refuse a point (3,), in Å, that lies within an atom or a source. `name` is what the message calls it."""
        for environment in self.environments:
            environment.check_outside(position, name)
        sites = source_positions(self) / ANGSTROM
        distances = np.linalg.norm(self.atoms.positions - position, axis=1)
        for atom in np.flatnonzero(distances < covalent_radii[self.atoms.numbers]):
            # An atom with no source on it belongs to a solute, which may well be the emitter.
            if np.linalg.norm(sites - self.atoms.positions[atom], axis=1).min() < _SAME_PLACE:
                raise InputError(
                    f"{name} overlaps atom {atom + 1} ({self.atoms[atom].symbol}): it is {distances[atom]:.2f} Å from "
                    "the nucleus, within the covalent radius; move it away"
                )
        radii = np.concatenate([self.charge_widths, self.dipole_widths]) / ANGSTROM
        distances = np.linalg.norm(sites - position, axis=1)
        nearest = np.argmin(distances - radii)
        if distances[nearest] < radii[nearest]:
            raise InputError(
                f"{name} overlaps an atom or a piece of surface: it is {distances[nearest]:.2f} Å from a source that "
                f"is smeared over {radii[nearest]:.2f} Å; move it away, or use a finer mesh"
            )

    def _repr_html_(self) -> str:
        from ..report.display import medium_html  # it shows tables, which are built on media

        return medium_html(self)

    def __repr__(self) -> str:
        charges, dipoles = len(self.charge_positions), len(self.dipole_positions)
        return f"Medium({self.model}, {self.atoms.get_chemical_formula()}: {charges} charges, {dipoles} dipoles)"


def source_positions(medium: Medium) -> RealArray:
    """Of each charge and then of each dipole, (count, 3), in bohr."""
    return np.vstack([medium.charge_positions, medium.dipole_positions])


def sites_of_medium(medium: Medium) -> Sites:
    return Sites(medium.charge_positions, medium.charge_widths, medium.dipole_positions, medium.dipole_widths)


def materials_of(medium: Medium) -> list[Susceptibility]:
    """The g of each term, and then the materials of the environments."""
    return [*(term.susceptibility for term in medium.terms), *(g for one in medium.environments for g in one.materials)]


def with_materials(medium: Medium, materials: list[Susceptibility]) -> Medium:
    """The medium with other responses in the places of `materials_of`."""
    given = iter(materials)
    terms = tuple(
        term if new is term.susceptibility else replace(term, susceptibility=new)
        for term, new in zip(medium.terms, given, strict=False)
    )
    environments = tuple(one.made_of(tuple(next(given) for _ in one.materials)) for one in medium.environments)
    return replace(medium, terms=terms, environments=environments)


def extent(medium: Medium) -> tuple[RealArray, float]:
    """The centre of the sources and the largest distance from it, at least 1 bohr."""
    sites = source_positions(medium)
    # A mesh counts by area, so that refining one spot does not move its centre.
    centre = np.average(sites, 0, None if medium.mesh is None else medium.charge_widths**2)
    return centre, max(1.0, float(np.linalg.norm(sites - centre, axis=1).max()))


def dipole_sources(dipoles: IntArray, charge_count: int = 0) -> IntArray:
    """The indices in u of x, y and z of these dipoles."""
    return charge_count + (3 * dipoles[:, None] + np.arange(3)).ravel()


def impedances(terms: tuple[Term, ...], omega: RealArray) -> ComplexArray:
    """1/g of each term at each frequency, (len(omega), len(terms))."""
    return np.stack([term.susceptibility.inverse(omega) for term in terms], axis=1)


def static_limit(medium: Medium) -> Medium:
    """A medium with the same response at exactly 0 eV, and well conditioned there. It may be `medium` itself.

    Given unlimited time, charge crosses the weakest link, so only the graph's connected pieces matter. The
    conducting terms therefore merge into one, and its bottlenecks widen. Nothing moves, so a magnetic field drops out.
    """
    medium = medium if medium.reciprocal else replace(medium, cyclotron=np.zeros(3))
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
