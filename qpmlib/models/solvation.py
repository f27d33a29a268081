"""COSMO and IEFPCM: a solvent of permittivity ε, as the charge on the wall of a cavity.

Both give q = g·B·(−potential). IEFPCM is exact: g = (ε − 1)/4π, and B is the flux outside the wall. COSMO scales the
charge of a conductor by (ε − 1)/(ε + x): g = (ε − 1)/(1 + x), and B = S⁻¹.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from ase import Atoms

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..io.meshes import as_mesh, is_mesh
from ..io.structures import as_atoms
from ..materials.solvents import host_permittivity
from ..materials.susceptibility import DrudeLorentz
from ..medium.medium import Medium, Term
from ..medium.permanent import Permanent
from .cavity import cavity_radii, cavity_surface, check_solute, per_atom
from .inertia import DEFAULT_MASS, checked_mass
from .surface import Dense, Surface

_POINTS = 180


def cosmo(structure: Any, *, scaling_offset: float = 0.5, **parameters: Any) -> Medium:
    return _solvent(structure, checks.positive("scaling_offset", scaling_offset, or_zero=True), **parameters)


def iefpcm(structure: Any, **parameters: Any) -> Medium:
    return _solvent(structure, None, **parameters)


def _solvent(structure: Any, offset: float | None, /, **given: Any) -> Medium:
    own = {"solute": None, "refine": 0} if is_mesh(structure) else {"radii": None, "points": _POINTS}
    options: dict[str, Any] = {"host": "water", "charges": None, "mass": DEFAULT_MASS} | own
    checks.keywords(given, [*options, *([] if offset is None else ["scaling_offset"])])
    options |= given
    host, mass = host_permittivity(options["host"], optical=False), checked_mass(options["mass"])
    if host == 1:
        raise InputError("a cavity in vacuum has no charge on its wall; give host= a solvent or a permittivity above 1")
    parameters: dict[str, Any] = {"host": host, "mass": mass} | ({} if offset is None else {"scaling_offset": offset})

    if is_mesh(structure):
        mesh = as_mesh(structure, options["refine"])
        atoms = _solute(options["solute"])
        if not (inside := mesh.contains(atoms.positions)).all():
            raise InputError(f"atom {inside.argmin() + 1} of the solute lies outside the cavity; are both in Å?")
        surface = Surface.of_mesh(mesh)
        parameters["refine"] = int(float(options["refine"]))
        if len(atoms):
            parameters["solute"] = {"numbers": atoms.numbers.tolist(), "positions": atoms.positions.tolist()}
    else:
        atoms = as_atoms(structure)
        radii, points = cavity_radii(atoms, options["radii"]), checks.integer("points", options["points"], 20)
        check_solute(atoms, radii)
        surface = cavity_surface(atoms, radii, points)
        parameters |= {"radii": summary(atoms, radii), "points": points}

    if offset is None:
        static, flux = (host - 1) / (4 * np.pi), surface.flux_outside()
    else:
        static, flux = (host - 1) / (1 + offset), surface.capacitance
    oscillator = DrudeLorentz(np.array([static / mass]), np.array([mass**-0.5]), np.zeros(1))
    term = Term(np.arange(len(flux)), Dense([flux], neutral=False), oscillator)
    model = "iefpcm" if offset is None else "cosmo"
    medium = surface.medium(model=model, atoms=atoms, terms=(term,), origin=surface.centre_of_charge())
    charges = fixed_charges(atoms, options["charges"])
    if charges is not None:
        medium = replace(medium, permanent=Permanent(-surface.potential(atoms.positions * ANGSTROM, charges)))
        parameters["charges"] = summary(atoms, charges)
    return replace(medium, parameters=parameters)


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


def summary(atoms: Atoms, values: RealArray) -> dict[str, float] | list[float]:
    by_element = dict(zip(atoms.get_chemical_symbols(), values.tolist(), strict=True))
    return by_element if [by_element[symbol] for symbol in atoms.symbols] == values.tolist() else values.tolist()
