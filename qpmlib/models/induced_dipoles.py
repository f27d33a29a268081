"""IPD/MMPol, DRF and PE: point dipoles, induced by permanent charges and multipoles and by each other."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from ase import Atoms
from scipy import sparse

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..coulomb.damping import CUBIC, EXPONENTIAL, LINEAR, Smearing
from ..coulomb.dipoles import damped_dipoles
from ..coulomb.multipoles import multipole_energy, potentials_and_fields, traceless_moments
from ..geometry.molecules import check_sites, find_bonds, find_molecules, in_water, pair_matrix
from ..io.potential import read_potential
from ..io.structures import Structure, as_atoms
from ..materials.site_parameters import site_parameters
from ..medium.medium import Medium
from ..medium.permanent import Permanent
from ..medium.stability import check_stability
from .inertia import DEFAULT_MASS, checked_mass, dipole_terms

# Each form, and its default factor: cppe's for the exponential form and AMOEBA's for the cubic. The linear has none.
_FORMS = {"exponential": (EXPONENTIAL, 2.1304), "cubic": (CUBIC, 0.39), "linear": (LINEAR, None)}
_BONDS_APART = {"none": 0, "1-2": 1, "1-3": 2, "1-4": 3}
_SITE_KEYS = ("charges", "polarizability")
_DAMPING_KEYS = ("damping", "thole", "damp_permanent", "mass")
_POINT_WIDTH = 0.1  # bohr


@dataclass(frozen=True, eq=False)
class Exclusions:
    """The share of each pair's interaction that is left out, as matrices (atoms, atoms)."""

    mutual: sparse.csr_array  # between induced dipoles: all or nothing
    drive: sparse.csr_array  # from the permanent field that induces them
    permanent: sparse.csr_array  # between permanent multipoles
    energy: sparse.csr_array | None = None  # from the permanent field in the polarization energy, if not `drive`


def ipd(structure: Structure, **parameters: Any) -> Medium:
    """Induced point dipoles among permanent charges (MMPol). The water of `drf` is built in.

    Keywords:
        materials: a TOML file with a table for each element, which holds the next two.
        charges, polarizability (Å³): one value, one for each element, or one for each atom. Charges that the structure
            holds are used unless these are given.
        exclusions: the pairs that do not interact: "none", "1-2", "1-3" (the default) or "1-4" for atoms up to one, two
            or three bonds apart, "molecule", or a list of pairs of atoms counting from 0.
        damping: Thole's "exponential" (the default), "linear" or "cubic" form, or "none".
        thole: that form's factor: by default 2.1304 for "exponential" and 0.39 for "cubic". 0 is no damping.
        damp_permanent: whether the permanent field is damped too. It is by default.
        mass: the fictitious mass, in atomic units.
    """
    return _from_charges("ipd", as_atoms(structure), {"exclusions": "1-3"} | parameters)


def drf(structure: Structure, **parameters: Any) -> Medium:
    """The discrete reaction field, with the keywords of `ipd`. Water is built in.

    All induced dipoles interact, within a molecule too. `exclusions`, by default "molecule", applies to the charges.
    """
    return _from_charges("drf", as_atoms(structure), {"exclusions": "molecule"} | parameters)


def pe(structure: str | os.PathLike[str], **parameters: Any) -> Medium:
    """Polarizable embedding, from a PyFraME potential file.

    The keywords are `damping`, `thole`, `damp_permanent` and `mass`, as for `ipd`. By default nothing is damped:
    `thole=2.1304` damps the induced dipoles, and `damp_permanent=True` then the permanent field as well.
    """
    checks.keywords(parameters, (*_DAMPING_KEYS, "source"))
    if not isinstance(structure, str | os.PathLike):
        raise InputError(f"pe needs the path of a potential file, not {type(structure).__name__}; for atoms, use ipd")
    potential = read_potential(structure)
    check_sites(potential.atoms)
    defaults = {"damping": "exponential" if parameters.get("thole") else "none", "damp_permanent": False}
    smearing, record = _damping(defaults | parameters, np.trace(potential.polarizabilities, axis1=1, axis2=2) / 3)
    excluded = pair_matrix(len(potential.atoms), potential.excluded)
    record["source"] = os.path.basename(structure)
    moments, exclusions = traceless_moments(potential.moments), Exclusions(excluded, excluded, excluded)
    return dipole_medium("pe", potential.atoms, moments, potential.polarizabilities, smearing, exclusions, record)


def dipole_medium(
    model: str,
    atoms: Atoms,
    moments: RealArray,
    polarizabilities: RealArray,
    smearing: Smearing,
    exclusions: Exclusions,
    record: dict[str, Any],
) -> Medium:
    """The medium whose sources are the dipoles of the sites that have a polarizability (atoms, 3, 3).

    `record` becomes its parameters, and holds `mass`. Its `damp_permanent`, if false, leaves the permanent field bare.
    """
    positions, sites = atoms.positions * ANGSTROM, np.flatnonzero(polarizabilities.any(axis=(1, 2)))
    if len(sites) == 0:
        raise InputError("no site has a polarizability, so there is nothing to induce")
    felt = smearing if record.get("damp_permanent", True) else smearing._replace(sizes=np.zeros(len(atoms)))

    def field(removed: sparse.csr_array) -> RealArray:
        return potentials_and_fields(positions, moments, sites, felt, removed)[:, 1:].ravel()

    permanent = Permanent(
        field(exclusions.drive),
        multipole_energy(positions, moments, exclusions.permanent),
        energy_drive=None if exclusions.energy is None else field(exclusions.energy),
        site_charges=moments[:, 0],
        site_moments=moments,
    )
    medium = Medium(
        model=model,
        atoms=atoms,
        coulomb=damped_dipoles(positions[sites], smearing.of(sites), exclusions.mutual[sites][:, sites]),
        terms=tuple(dipole_terms(polarizabilities[sites], record["mass"])),
        charge_positions=positions[:0],
        dipole_positions=positions[sites],
        charge_widths=np.empty(0),
        dipole_widths=np.full(len(sites), _POINT_WIDTH),
        parameters=record,
        permanent=permanent,
    )
    undamped = "move the sites apart, exclude the pair, or use Thole's damping='exponential'"
    remedy = "move the sites apart, or check their parameters" if smearing.sizes.any() else undamped
    return check_stability(medium, remedy, exclusions.mutual)


def _from_charges(model: str, atoms: Atoms, given: dict[str, Any]) -> Medium:
    checks.keywords(given, (*_SITE_KEYS, *_DAMPING_KEYS, "materials", "exclusions", "source"))
    check_sites(atoms)
    bonds = find_bonds(atoms)
    molecules = find_molecules(bonds)
    water = in_water(atoms, molecules)
    values, record = site_parameters(atoms, water, "drf", _SITE_KEYS, given.get("materials"), given)
    smearing, options = _damping({"damping": "exponential", "damp_permanent": True} | given, values["polarizability"])
    excluded, record["exclusions"] = _excluded(given["exclusions"], bonds, molecules)
    mutual = excluded if model == "ipd" else sparse.csr_array(excluded.shape, dtype=bool)
    tensors, exclusions = values["polarizability"][:, None, None] * np.eye(3), Exclusions(mutual, excluded, excluded)
    return dipole_medium(model, atoms, values["charges"][:, None], tensors, smearing, exclusions, record | options)


def _damping(given: dict[str, Any], polarizabilities: RealArray) -> tuple[Smearing, dict[str, Any]]:
    name = checks.choice("damping", str(given["damping"]).lower(), (*_FORMS, "none"))
    form, factor = _FORMS.get(name, (EXPONENTIAL, 0.0))
    if given.get("thole") is not None:
        factor = checks.positive("thole", given["thole"], or_zero=True)
    if factor is None:
        raise InputError("linear damping needs thole=, the factor with which the polarizabilities were fitted")
    if name == "none" and factor:
        raise InputError(f"thole={factor:g} contradicts damping='none'; leave one of them out")
    permanent = checks.choice("damp_permanent", str(given["damp_permanent"]).lower(), ("true", "false")) == "true"
    mass = checked_mass(given.get("mass", DEFAULT_MASS))
    record = {"damping": name, "thole": factor, "damp_permanent": permanent, "mass": mass}
    return Smearing.thole(form, polarizabilities, factor), record


def _excluded(rule: Any, bonds: sparse.csr_array, molecules: IntArray) -> tuple[sparse.csr_array, Any]:
    """The excluded pairs, and the rule in the form that is recorded."""
    count = len(molecules)
    if rule is None or isinstance(rule, str):
        rule = checks.choice("exclusions", str(rule).lower(), (*_BONDS_APART, "molecule"))
        if rule == "molecule":
            members = sparse.csr_array((np.ones(count, dtype=bool), (np.arange(count), molecules)))
            return sparse.csr_array(members @ members.T), rule
        reached = sparse.eye_array(count, dtype=bool, format="csr")
        for _ in range(_BONDS_APART[rule]):
            reached = reached + reached @ bonds
        return sparse.csr_array(reached), rule
    pairs = checks.real_array("exclusions", rule)
    if pairs.size and (pairs.shape[1:] != (2,) or not np.isin(pairs, np.arange(count)).all()):
        raise InputError(f"exclusions must list pairs of atoms, each from 0 to {count - 1}, as in [(0, 1), (0, 2)]")
    pairs = pairs.reshape(-1, 2).astype(int)
    return pair_matrix(count, pairs), pairs.tolist()
