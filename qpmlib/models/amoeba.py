"""AMOEBA: induced dipoles among multipoles that turn with each atom's neighbours."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from scipy import sparse

from ..base import checks
from ..base.arrays import IntArray, RealArray, unit_vectors
from ..base.errors import InputError, InputWarning, warn
from ..coulomb.damping import CUBIC, Smearing
from ..geometry.molecules import check_sites, find_bonds, find_molecules, in_water, pair_matrix
from ..io.openmm_parameters import AmoebaSites, amoeba_sites, pdb_topology, water_topology
from ..io.structures import Structure, as_atoms, read_structure
from ..io.text import read_text
from ..medium.medium import Medium
from .induced_dipoles import Exclusions, dipole_medium
from .inertia import DEFAULT_MASS, checked_mass

_PDB_SUFFIXES = (".pdb", ".ent")
_COLLINEAR = 1e-8  # the sine of an angle that is too small to define a plane


def amoeba(structure: Structure, **parameters: Any) -> Medium:
    """AMOEBA with mutual polarization, from a PDB file with all its hydrogens. Pure water may come in any format.

    OpenMM must be installed: it assigns the parameters, and computes nothing. A force field with further
    electrostatics, such as an implicit solvent, is refused.

    Keywords:
        force_field: one of OpenMM's files (by default "amoeba2018.xml"), a file of your own, or a list of them.
        frame: which of a file's models to take, counting from 0.
        rejoin: whether to rejoin molecules that the file's cell cuts, as for `read_structure`.
        mass: the fictitious mass, in atomic units.
    """
    checks.keywords(parameters, ("force_field", "frame", "rejoin", "mass"))
    mass = checked_mass(parameters.get("mass", DEFAULT_MASS))
    given = parameters.get("force_field", "amoeba2018.xml")
    files = tuple(map(str, given if isinstance(given, list | tuple) else [given]))
    if any(Path(file).name == "iamoeba.xml" for file in files):
        warn("iAMOEBA was fitted for direct polarization, but amoeba's dipoles are mutual", InputWarning)
    reading = {key: parameters[key] for key in ("frame", "rejoin") if parameters.get(key) is not None}
    if "rejoin" in reading and isinstance(structure, Atoms):
        raise InputError("rejoin is for a file; to take atoms as they stand, set their pbc to False")
    atoms = read_structure(structure, **reading) if isinstance(structure, str | os.PathLike) else as_atoms(structure)
    check_sites(atoms)
    topology, order = _topology(structure, atoms)
    sites = amoeba_sites(topology, files, "the structure" if isinstance(structure, Atoms) else str(structure), order)

    one, two, three, four, group = (pair_matrix(len(atoms), pairs).astype(float) for pairs in sites.pairs)
    exclusions = Exclusions(
        mutual=sparse.csr_array(group.shape),
        drive=group,
        permanent=one + two + 0.6 * three + 0.2 * four,
        energy=one + two + 0.5 * three * group,
    )
    smearing = Smearing.thole(CUBIC, sites.polarizabilities, sites.tholes)
    moments, tensors = _laboratory_moments(sites, atoms.positions), sites.polarizabilities[:, None, None] * np.eye(3)
    frame = reading.get("frame")
    record: dict[str, Any] = {
        "force_field": list(files),
        "frame": frame if frame is None else int(float(frame)),
        "mass": mass,
    }
    if "rejoin" in reading:
        record["rejoin"] = str(reading["rejoin"])
    return dipole_medium("amoeba", atoms, moments, tensors, smearing, exclusions, record)


def _topology(structure: Structure, atoms: Atoms) -> tuple[Any, IntArray]:
    """Water is recognised by its shape, whatever a file calls it, and everything else by its residue."""
    molecules = find_molecules(find_bonds(atoms))
    if (water := in_water(atoms, molecules)).all():
        return water_topology(atoms, molecules)
    if isinstance(structure, Atoms) or Path(structure).suffix.lower() not in _PDB_SUFFIXES:
        raise InputError(
            f"atom {water.argmin() + 1} ({atoms[water.argmin()].symbol}) is not in a water molecule, and amoeba "
            "recognises other molecules by their residues; give it the path of a PDB file"
        )
    return pdb_topology(read_text(structure), str(structure), atoms), np.arange(len(atoms))


def _laboratory_moments(sites: AmoebaSites, positions: RealArray) -> RealArray:
    axes = _local_axes(sites, positions)
    dipoles = np.einsum("nab,na->nb", axes, sites.dipoles)
    quadrupoles = np.einsum("nab,nac,ncd->nbd", axes, sites.quadrupoles, axes)
    return np.column_stack([sites.charges, dipoles, quadrupoles.reshape(-1, 9)])


def _local_axes(sites: AmoebaSites, positions: RealArray) -> RealArray:
    """The rows of each (3, 3) are an atom's x, y and z. At a mirrored chiral centre they are left-handed."""
    bonds = np.where(sites.frame_atoms[..., None] < 0, 0, positions[sites.frame_atoms] - positions[:, None])
    to_z, to_x, to_y = unit_vectors(bonds).transpose(1, 0, 2)
    frames = sites.frames[:, None]
    z = np.select(
        [frames == "Bisector", frames == "ThreeFold", frames == "NoAxisType"],
        [to_z + to_x, to_z + to_x + to_y, np.eye(3)[2]],
        to_z,
    )
    # Where z alone is defined the multipoles are symmetric about it, and any x that is well away from z will do.
    any_x = np.eye(3)[(abs(to_z[:, 0]) >= 0.866).astype(int)]
    x = np.select([frames == "ZBisect", np.isin(frames, ("ZOnly", "NoAxisType"))], [to_x + to_y, any_x], to_x)
    y = np.cross(unit_vectors(z), x)
    if (flat := np.linalg.norm(y, axis=1) < _COLLINEAR).any():
        raise InputError(
            f"the neighbours of atom {flat.argmax() + 1} lie on one line, which leaves its multipoles no frame; bend it"
        )
    z, y = unit_vectors(z), unit_vectors(y)
    mirrored = (sites.frames == "ZThenX") & (np.linalg.det(bonds) > 0)
    return np.stack([np.cross(y, z), np.where(mirrored[:, None], -y, y), z], axis=1)
