"""FQ and FQFμ: charge that moves within each molecule until its electronegativity is level; FQFμ adds dipoles."""

from typing import Any

import numpy as np
from ase import Atoms

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..coulomb import Sources, coulomb_of
from ..geometry.molecules import check_sites, find_bonds, find_molecules, in_water
from ..io.structures import Structure, as_atoms
from ..materials.parameters import quantity
from ..materials.site_parameters import site_parameters
from ..medium.medium import Medium
from ..medium.permanent import Permanent
from ..medium.stability import check_stability
from .inertia import DEFAULT_MASS, charge_terms, checked_mass, dipole_terms

_CHARGE_KEYS = ("electronegativity", "hardness", "charges", "charge_width")
_OPTIONS = ("kernel", "fragments", "fragment_charges", "materials", "mass", "source")


def fq(structure: Structure, **parameters: Any) -> Medium:
    """Fluctuating charges. Water is built in.

    Keywords:
        kernel: "ohno" (the default) or "gaussian".
        fragments: a label for each atom; atoms with one label share their charge. By default, the molecules.
        fragment_charges: the net charge of each fragment, in the order of their first atoms. By default, the sum of
            its atoms' `charges`.
        materials: a TOML file with a table for each element, which holds any of the next four.
        electronegativity, hardness (eV), charges (0 by default): one value, one for each element, or one for each atom.
        charge_width (Å): likewise, for the Gaussian kernel. By default it follows from the hardness.
        mass: the fictitious mass, in atomic units.
    """
    return _fluctuating("fq", as_atoms(structure), _CHARGE_KEYS, ("ohno", "gaussian"), parameters)


def fqfmu(structure: Structure, **parameters: Any) -> Medium:
    """Fluctuating charges and dipoles, both Gaussian.

    The keywords are those of `fq`, with `polarizability` (Å³) and `dipole_width` (Å), which by default follows from it.
    """
    keys = (*_CHARGE_KEYS, "polarizability", "dipole_width")
    return _fluctuating("fqfmu", as_atoms(structure), keys, ("gaussian",), parameters)


def _fluctuating(
    model: str, atoms: Atoms, keys: tuple[str, ...], kernels: tuple[str, ...], given: dict[str, Any]
) -> Medium:
    checks.keywords(given, (*keys, *_OPTIONS))
    kernel = checks.choice(f"kernel for {model}", str(given.get("kernel", kernels[0])).lower(), kernels)
    mass = checked_mass(given.get("mass", DEFAULT_MASS))
    check_sites(atoms)
    molecules = find_molecules(find_bonds(atoms))
    values, record = site_parameters(atoms, in_water(atoms, molecules), model, keys, given.get("materials"), given)
    fragments = molecules if given.get("fragments") is None else _fragments(given["fragments"], len(atoms))
    totals = _fragment_charges(given.get("fragment_charges"), np.bincount(fragments, values["charges"]))

    positions, hardness = atoms.positions * ANGSTROM, values["hardness"]
    charge_widths, dipole_widths = values["charge_width"], values.get("dipole_width")
    if kernel == "ohno" and "charge_width" in record:
        raise InputError("the kernel ohno takes its range from the hardness; for charge_width, give kernel='gaussian'")
    terms = charge_terms(fragments, mass)
    if "polarizability" in keys:
        terms += dipole_terms(values["polarizability"][:, None, None] * np.eye(3), mass, len(atoms))
    if not terms:
        raise InputError(
            "every fragment is a single atom, so no charge can move; check that the coordinates are in Å, or give "
            "fragments= a label for each atom"
        )
    gaussians = Sources(positions, hardness, charge_widths, dipole_widths)
    coulomb = coulomb_of(Sources.ohno(positions, hardness) if kernel == "ohno" else gaussians)

    padding = (0, coulomb.size - len(atoms))
    offset = np.pad((totals / np.bincount(fragments))[fragments], padding) if totals.any() else None
    record |= {"kernel": kernel, "mass": mass}
    # What the structure implies is not spelled out for each of its atoms.
    record["fragments"] = None if fragments is molecules else fragments.tolist()
    record["fragment_charges"] = None if given.get("fragment_charges") is None else totals.tolist()
    medium = Medium(
        model=model,
        atoms=atoms,
        coulomb=coulomb,
        terms=tuple(terms),
        charge_positions=positions,
        dipole_positions=positions[:0] if dipole_widths is None else positions,
        charge_widths=charge_widths,
        dipole_widths=np.empty(0) if dipole_widths is None else dipole_widths,
        parameters=record,
        permanent=Permanent(np.pad(-values["electronegativity"], padding), offset=offset),
    )
    return check_stability(medium, "move the sites apart, or check their parameters")


def _fragments(labels: Any, count: int) -> IntArray:
    """Number the labels from 0, in the order in which they first appear."""
    if not (isinstance(labels, list | tuple | range) or np.ndim(labels)) or len(labels) != count:
        raise InputError(f"fragments must list a label for each of the {count} atoms, as in [0, 0, 0, 1, 1, 1]")
    if not all(isinstance(label, str | int | float | np.number) for label in labels):
        raise InputError("each label in fragments must be one number or name, as in [0, 0, 0, 1, 1, 1]")
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels])


def _fragment_charges(given: Any, default: RealArray) -> RealArray:
    totals = default if given is None else np.atleast_1d(checks.real_array("fragment_charges", given))
    if totals.shape != default.shape:
        raise InputError(f"fragment_charges must list one charge for each of the {len(default)} fragments")
    return np.array([quantity("charges", total, "each of fragment_charges") for total in totals])
