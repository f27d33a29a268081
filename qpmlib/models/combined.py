"""Two media that polarize each other, such as a metal particle and the water around it."""

from dataclasses import replace

import numpy as np
from ase import Atoms
from scipy import sparse

from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..coulomb import Sites
from ..coulomb.damping import Smearing
from ..coulomb.joined import JoinedCoulomb
from ..coulomb.multipoles import multipole_energy, potentials_and_fields
from ..geometry.spacing import check_overlap
from ..medium.environment import refuse_environments
from ..medium.medium import Medium, check_medium, sites_of_medium, source_positions
from ..medium.permanent import Permanent
from ..medium.stability import check_stability
from .surface import SurfaceMedium

_OVERLAP = 0.7  # Å, shorter than any bond


def combine(first: Medium, second: Medium) -> Medium:
    """Make one medium from two atomistic ones. Their sources interact as Gaussians, and they exchange no charge.

    Args:
        first, second: media made of atoms, each with its own model, in vacuum and with no magnetic field or other
            environment. Either may itself be combined.

    Returns:
        A `Medium` whose atoms, charges and dipoles are each listed with those of `first` before those of `second`.

    Example:
        >>> silver = qpm.builders.icosahedron("Ag", 1)
        >>> water = qpm.builders.water_shell(silver, 1.0)
        >>> qpm.combine(qpm.build("wfqfmu", silver), qpm.build("fq", water)).model
        'wfqfmu+fq'
    """
    parts = (first, second)
    for part in parts:
        check_medium(part)
        refuse_environments(part, "combine")
        if part.ambient != 1 or not part.reciprocal:
            raise InputError("combine takes media in vacuum and in no magnetic field; build each without them")
        if isinstance(part, SurfaceMedium):
            raise InputError(f"combine takes models made of atoms, not {part.model}; for a solvent, give it host=")
    check_overlap(first.atoms.positions, _OVERLAP, second.atoms.positions)
    sites = tuple(map(sites_of_medium, parts))
    coulomb = JoinedCoulomb((first.coulomb, second.coulomb), sites)
    joined = Sites(*map(np.concatenate, zip(*sites, strict=True)))
    atoms = Atoms(
        np.append(first.atoms.numbers, second.atoms.numbers), np.vstack([first.atoms.positions, second.atoms.positions])
    )
    # The default range stands for no knowledge, so it yields to that of a material.
    known = {part.spectral_range for part in parts} - {Medium.spectral_range} or {Medium.spectral_range}
    lows, highs = zip(*known, strict=True)
    medium = Medium(
        model=f"{first.model}+{second.model}",
        atoms=atoms,
        coulomb=coulomb,
        terms=tuple(
            replace(term, sources=places[term.sources])
            for part, places in zip(parts, coulomb.places, strict=True)
            for term in part.terms
        ),
        **joined._asdict(),
        parameters=first.parameters | {f"part {first.model.count('+') + 2}: {second.model}": second.parameters},
        permanent=_permanent(parts, coulomb.places, atoms.positions * ANGSTROM),
        spectral_range=(min(lows), max(highs)),
    )
    return check_stability(medium, "leave a wider gap between the two parts", between=len(first.atoms))


def _permanent(parts: tuple[Medium, Medium], places: list[IntArray], nuclei: RealArray) -> Permanent | None:
    """Each part's own permanent sources, and what its fixed multipoles do to the other part."""
    if all(part.permanent is None for part in parts):
        return None
    own = [part.permanent or Permanent(np.zeros(part.size)) for part in parts]
    moments = [_moments(permanent, len(part.atoms)) for part, permanent in zip(parts, own, strict=True)]
    width = max(rows.shape[1] for rows in moments)
    moments = [np.pad(rows, ((0, 0), (0, width - rows.shape[1]))) for rows in moments]
    positions = np.split(nuclei, [len(moments[0])])
    drive, energy_drive, offset = np.zeros((3, sum(part.size for part in parts)))
    for index, (part, permanent, place) in enumerate(zip(parts, own, places, strict=True)):
        outside = _drive(part, positions[1 - index], moments[1 - index])
        drive[place] = permanent.drive + outside
        energy_drive[place] = (permanent.drive if permanent.energy_drive is None else permanent.energy_drive) + outside
        offset[place] = 0 if permanent.offset is None else permanent.offset
    energy, joined = sum(permanent.energy for permanent in own), np.vstack(moments)
    if all(rows.any() for rows in moments):
        energy += _bare_energy(nuclei, joined) - sum(map(_bare_energy, positions, moments))
    return Permanent(drive, energy, offset, energy_drive, joined[:, 0], joined)


def _moments(permanent: Permanent, count: int) -> RealArray:
    if permanent.site_moments is not None:
        return permanent.site_moments
    return np.zeros((count, 1)) if permanent.site_charges is None else permanent.site_charges[:, None]


def _drive(medium: Medium, positions: RealArray, moments: RealArray) -> RealArray:
    """The drive on the medium's sources from point multipoles outside it: minus the potential, or the field."""
    present, charges = moments.any(axis=1), len(medium.charge_positions)
    sites, count = np.vstack([positions[present], source_positions(medium)]), present.sum()
    smearing = Smearing.gaussian(np.concatenate([np.zeros(count), medium.charge_widths, medium.dipole_widths]))
    felt = potentials_and_fields(sites, moments[present], np.arange(count, len(sites)), smearing, _no_pairs(sites))
    return np.append(-felt[:charges, 0], felt[charges:, 1:])


def _bare_energy(positions: RealArray, moments: RealArray) -> float:
    return multipole_energy(positions, moments, _no_pairs(positions))


def _no_pairs(sites: RealArray) -> sparse.csr_array:
    return sparse.csr_array((len(sites), len(sites)))
