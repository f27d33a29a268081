"""COSMO and IEFPCM: a solvent of permittivity ε, as the charge on the wall of a cavity.

Both give q = g·B·(−potential). IEFPCM is exact: g = (ε − 1)/4π, and B is the flux outside the wall. COSMO scales the
charge of a conductor by (ε − 1)/(ε + x): g = (ε − 1)/(1 + x), and B = S⁻¹.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ase import Atoms
from scipy import linalg, sparse

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.units import ANGSTROM
from ..coulomb import DenseCoulomb
from ..coulomb.panels import Panels
from ..geometry.mesh import Mesh, place
from ..geometry.refinement import coarseness
from ..io.meshes import as_mesh, is_mesh
from ..io.structures import as_atoms
from ..materials.parameters import per_atom
from ..materials.site_parameters import summary
from ..materials.solvents import host_permittivity
from ..materials.susceptibility import DrudeLorentz, Susceptibility
from ..medium.medium import Medium, Term
from ..medium.permanent import Permanent
from .cavity import GaussianWall, cavity_radii, check_solute
from .flux import capacitance, check_size, flux_outside
from .inertia import DEFAULT_MASS, checked_mass
from .surface import SurfaceMedium, sites_of

_POINTS = 180
# The size of a piece of the wall, over its distance from a source, beyond which the error passes a few per cent.
_COARSE_FOR_CHARGES, _COARSE_FOR_DIPOLES = 1.3, 0.72


@dataclass(frozen=True, eq=False)
class Wall:
    """The coupling B of a cavity's wall: a definite matrix, since the solvent can supply any net charge."""

    flux: RealArray

    def matrix(self) -> RealArray:
        return self.flux

    def apply(self, vectors: RealArray) -> RealArray:
        return vectors @ self.flux

    def deflate(self, vectors: RealArray) -> RealArray:
        return vectors

    def null_space(self) -> sparse.csr_array:
        return sparse.csr_array((0, len(self.flux)))

    def factor(self) -> RealArray:
        return linalg.cholesky(self.flux)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cavity(SurfaceMedium):
    """The wall of a cavity, which is either a `mesh` or the Gaussians on a solute's `spheres`.

    Attributes:
        origin: (3,), in bohr, the centre of charge of a conductor with this surface. A uniform field whose potential is
            zero there draws no net charge.
        solute_charges: the fixed charge of each of `atoms`, if they have any.
    """

    spheres: GaussianWall | None
    origin: RealArray
    solute_charges: RealArray | None

    @property
    def dipole_map(self) -> RealArray:
        return self.charge_positions - self.origin

    def on_mesh(self, mesh: Mesh) -> "Cavity":
        susceptibility = self.terms[0].susceptibility
        return replace(self, **_discretised(mesh, self.model, susceptibility, self.atoms, self.solute_charges))

    def check_side(self, surface: Mesh | GaussianWall, position: RealArray, name: str) -> None:
        if not surface.contains(position[None])[0]:
            raise InputError(f"{name} lies outside the cavity, in the solvent; move it in")

    def resolved_near(self, points: RealArray) -> Medium:
        if self.spheres is not None:
            for point in points:
                self.check_outside(point, f"the source at {place(point)}")
            _warn_if_coarse(self.spheres, points, _COARSE_FOR_DIPOLES, "a source")
        return super().resolved_near(points)

    def check_outside(self, position: RealArray, name: str) -> None:
        if self.spheres is not None:
            self.check_side(self.spheres, position, name)
        super().check_outside(position, name)


def cosmo(structure: Any, *, scaling_offset: float = 0.5, **parameters: Any) -> Medium:
    """The conductor-like model. `scaling_offset` is x: 0.5 for COSMO, and 0 for C-PCM."""
    return _solvent(structure, checks.positive("scaling_offset", scaling_offset, or_zero=True), **parameters)


def iefpcm(structure: Any, **parameters: Any) -> Medium:
    """The exact response of a uniform solvent, in the integral equation formalism."""
    return _solvent(structure, None, **parameters)


def _solvent(structure: Any, offset: float | None, /, **given: Any) -> Medium:
    """COSMO with this scaling `offset`, or IEFPCM if it is None, around a mesh or the spheres of a solute's atoms."""
    own = {"solute": None, "refine": 0} if is_mesh(structure) else {"radii": None, "points": _POINTS}
    options: dict[str, Any] = {"host": "water", "charges": None, "mass": DEFAULT_MASS} | own
    checks.keywords(given, [*options, *([] if offset is None else ["scaling_offset"])])
    options |= given
    host, mass = host_permittivity(options["host"], optical=False), checked_mass(options["mass"])
    if host == 1:
        raise InputError("a cavity in vacuum has no charge on its wall; give host= a solvent or a permittivity above 1")
    parameters: dict[str, Any] = {"host": host, "mass": mass} | ({} if offset is None else {"scaling_offset": offset})

    surface: Mesh | GaussianWall
    if is_mesh(structure):
        surface, atoms = as_mesh(structure, options["refine"]), _solute(options["solute"])
        if not (inside := surface.contains(atoms.positions)).all():
            raise InputError(f"atom {inside.argmin() + 1} of the solute lies outside the cavity; are both in Å?")
        parameters["refine"] = int(float(options["refine"]))
        if len(atoms):
            parameters["solute"] = {"numbers": atoms.numbers.tolist(), "positions": atoms.positions.tolist()}
    else:
        atoms = as_atoms(structure)
        radii, points = cavity_radii(atoms, options["radii"]), checks.integer("points", options["points"], 20)
        check_solute(atoms, radii)
        surface = GaussianWall(atoms, radii, points)
        parameters |= {"radii": summary(atoms, radii), "points": points}

    charges = fixed_charges(atoms, options["charges"])
    if charges is not None:
        parameters["charges"] = summary(atoms, charges)
        _warn_if_coarse(surface, atoms.positions[charges != 0], _COARSE_FOR_CHARGES, "a charge of the solute")
    static = (host - 1) / (4 * np.pi if offset is None else 1 + offset)
    oscillator = DrudeLorentz(np.array([static / mass]), np.array([mass**-0.5]), np.zeros(1))
    model = "iefpcm" if offset is None else "cosmo"
    fields = _discretised(surface, model, oscillator, atoms, charges)
    return Cavity(model, atoms, parameters=parameters, outer_permittivity=host, solute_charges=charges, **fields)


def _discretised(
    surface: Mesh | GaussianWall, model: str, susceptibility: Susceptibility, solute: Atoms, charges: RealArray | None
) -> dict[str, Any]:
    """The fields of a `Cavity` that depend on its surface."""
    check_size(len(surface))
    pieces = Panels(surface.corners * ANGSTROM) if isinstance(surface, Mesh) else surface
    single, double = pieces.matrices()
    inverse = capacitance(single)
    flux = flux_outside(single, double, inverse) if model == "iefpcm" else inverse
    return sites_of(pieces.centres, pieces.widths) | {
        "mesh": surface if isinstance(surface, Mesh) else None,
        "spheres": None if isinstance(surface, Mesh) else surface,
        "coulomb": DenseCoulomb.of(single),
        "terms": (Term(np.arange(len(flux)), Wall(flux), susceptibility),),
        "origin": np.average(pieces.centres, axis=0, weights=inverse.sum(axis=1)),
        "permanent": None if charges is None else Permanent(-charges @ pieces.potentials(solute.positions * ANGSTROM)),
    }


def _warn_if_coarse(surface: Mesh | GaussianWall, points: RealArray, limit: float, name: str) -> None:
    """Warn if the wall's pieces are more than `limit` times as large as their distance from one of `points`, in Å."""
    if isinstance(surface, Mesh):
        ratio, remedy = coarseness(surface.corners, points).max(), "give a finer mesh, or raise refine="
    else:
        ratio, remedy = surface.coarseness(points * ANGSTROM), "raise points=, or give larger radii="
    if ratio > limit:
        warn(
            f"the cavity's wall is too coarse for {name}: its pieces are {ratio:.2g} times as large as their distance "
            f"from it, so the result may be off by more than a few per cent; {remedy}",
            InputWarning,
        )


def _solute(given: Any) -> Atoms:
    if isinstance(given, Mapping):  # as `parameters` records it
        try:
            given = Atoms(numbers=given["numbers"], positions=given["positions"])
        except (KeyError, TypeError, ValueError):
            raise InputError("solute must be ase.Atoms, a structure file, or its numbers and positions") from None
    return Atoms() if given is None else as_atoms(given)


def fixed_charges(atoms: Atoms, charges: Any) -> RealArray | None:
    """Each atom's charge in e: those given, or else the structure's own. None if there are none."""
    own = checks.real_array("the structure's charges", atoms.get_initial_charges())
    if charges is None:
        return own if own.any() else None
    if len(atoms) == 0:
        raise InputError("charges need places: with a mesh, give solute= the atoms that carry them")
    return per_atom("charges", atoms, charges, own)
