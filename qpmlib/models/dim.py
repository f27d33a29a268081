"""DIM: a screened dipole on each atom, whose polarizability follows from the metal's ε by Clausius and Mossotti.

With v the volume of an atom, 1/α = 4π/(v·(ε/host − 1)) + t. For point dipoles t is Lorentz's 4π/3v; screening lowers
it, and with the lowered value the crystal keeps exactly the permittivity ε. Here t sits on the diagonal of T.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers
from scipy.spatial import KDTree

from ..base.arrays import RealArray
from ..base.units import ANGSTROM
from ..coulomb import Sources, coulomb_of
from ..geometry.spacing import check_geometry
from ..io.structures import Structure, as_atoms
from ..materials.contrast import contrast_of
from ..materials.crystal import Crystal, self_field
from ..materials.metals import Material, built_in_tables, load_materials, spectral_range_of
from ..materials.parameters import as_recorded, per_element, quantity
from ..materials.permittivity import Metal, as_permittivity
from ..materials.solvents import host_permittivity
from ..medium.couplings import Identity
from ..medium.fitted import as_oscillators
from ..medium.medium import Medium, Term, dipole_sources
from ..medium.permanent import Permanent
from ..medium.stability import check_stability, is_stable
from .solvation import fixed_charges, summary

# The dipole widths to try, in bond lengths. Narrow ones keep the surface sharp, but disorder can make them unstable.
_WIDTHS = (0.25, 0.35, 0.42)
# From this width upwards, t is within 1% of a Gaussian's self-interaction, which makes T positive for any geometry.
_SAFE_WIDTH = 0.48
# The lowest eigenvalue of T in a crystal of N atoms is about 9/(v·N^⅔). A width is rejected if it gives one below
# _MARGIN/(v·N^⅔), which would be a false resonance.
_MARGIN = 3.0
_NEIGHBOUR_RANGE = 1.12  # in bond lengths, which stops short of the second shell of bcc


def dim(
    structure: Structure,
    *,
    host: Any = None,
    permittivity: Any = None,
    dipole_width: float | None = None,
    charges: Any = None,
    oscillators: int | None = None,
    columns: str | None = None,
    materials: Any = None,
) -> Medium:
    atoms, ambient = as_atoms(structure), host_permittivity(host, optical=True)
    metals = load_materials(sorted(set(atoms.get_chemical_symbols())), materials)
    elements = [metal.element for metal in metals]
    given = per_element("permittivity", permittivity, elements)
    nominal = max(metal.bond_length for metal in metals)
    check_geometry(atoms, nominal / ANGSTROM)
    positions, fixed = atoms.positions * ANGSTROM, fixed_charges(atoms, charges)
    bond = _mean_bond(positions, nominal)
    crystal = Crystal(elements[0], bond)

    terms, tables = [], {}
    for metal in metals:
        own = given.get(metal.element)
        function = Metal.of(metal) if own is None else as_permittivity(own, materials, columns)
        sources = dipole_sources(np.flatnonzero(atoms.numbers == atomic_numbers[metal.element]))
        terms.append(Term(sources, Identity(len(sources)), contrast_of(function, ambient, crystal.volume)))
        tables[metal.element] = _used_part(metal, own is None)
    parameters = {"materials": tables, "permittivity": as_recorded(permittivity), "columns": columns, "host": ambient}
    parameters |= {"charges": None if fixed is None else summary(atoms, fixed), "oscillators": None}

    def with_width(width: float, margin: float = 0) -> Medium:
        widths = np.full(len(atoms), width)
        diagonal = self_field(width) if width > 0.99 * _SAFE_WIDTH * bond else crystal.local_field(width)
        return Medium(
            model="dim",
            atoms=atoms,
            coulomb=coulomb_of(Sources(positions, dipole_widths=widths, dipole_hardness=diagonal - margin)),
            terms=tuple(terms),
            charge_positions=positions[:0],
            dipole_positions=positions,
            charge_widths=widths[:0],
            dipole_widths=widths,
            parameters=parameters | {"dipole_width": width / ANGSTROM},
            ambient=ambient,
            spectral_range=spectral_range_of([metal for metal in metals if given.get(metal.element) is None]),
        )

    if dipole_width is None:
        margin = _MARGIN / (crystal.volume * len(atoms) ** (2 / 3))
        stable = (width for width in _WIDTHS if is_stable(with_width(width * bond, margin)))
        medium = with_width(next(stable, _SAFE_WIDTH) * bond)
    else:
        medium = with_width(quantity("dipole_width", dipole_width) * ANGSTROM)
        check_stability(medium, "raise dipole_width, or leave it out to get the narrowest that is stable")
    if fixed is not None:
        medium = replace(medium, permanent=_permanent(atoms, fixed, medium.dipole_widths, ambient))
    return medium if oscillators is None else as_oscillators(medium, oscillators)


def _used_part(metal: Material, gives_permittivity: bool) -> dict[str, Any]:
    """The parameters that this model uses. A metal that is not built in keeps them all, so that it can be rebuilt."""
    used = ["bond_length", "source"]
    if gives_permittivity:
        used += ["spectral_range", "interband", *(["bulk"] if metal.bulk else ["electron_density", "relaxation_time"])]
    return {key: value for key, value in metal.table.items() if key in used or metal.element not in built_in_tables()}


def _mean_bond(positions: RealArray, nominal: float) -> float:
    """The mean bond length. An icosahedron is denser than the crystal, so each of its atoms stands for less metal."""
    first, second = KDTree(positions).query_pairs(_NEIGHBOUR_RANGE * nominal, output_type="ndarray").T
    lengths = np.linalg.norm(positions[first] - positions[second], axis=1)
    return float(lengths.mean()) if len(lengths) >= len(positions) else nominal


def _permanent(atoms: Atoms, charges: RealArray, widths: RealArray, host: float) -> Permanent:
    """Fixed Gaussian charges. The host screens their field, but the energy is that of the unscreened charges in it."""
    count = len(atoms)
    coulomb = coulomb_of(Sources(atoms.positions * ANGSTROM, np.zeros(count), widths, widths))
    potentials = coulomb.apply(np.pad(charges, (0, 3 * count))[None])[0]
    field, energy = -potentials[count:], float(charges @ potentials[:count]) / (2 * host)
    return Permanent(field / host, energy, energy_drive=field, site_charges=charges)
