"""AMOEBA's parameters for a structure, looked up by OpenMM. Nothing is computed there."""

import io
import re
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms

from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError, described
from ..base.units import NANOMETRE

FRAMES = ("ZThenX", "Bisector", "ZBisect", "ThreeFold", "ZOnly", "NoAxisType")
_NEIGHBOURS = ("Covalent12", "Covalent13", "Covalent14", "Covalent15", "PolarizationCovalent11")
# OpenMM's forces that neither move charge nor screen it. A force that is not listed may do either, and is refused.
_MECHANICAL = re.compile(
    r"(?:Harmonic|Periodic|RB|CMAP|Custom|CustomCompound)(?:Bond|Angle|Torsion)Force"
    r"|Amoeba(?:TorsionTorsion|Vdw|WcaDispersion)Force|CMMotionRemover"
)
_IN_COLUMNS = re.compile(r"(ATOM  |HETATM)[^\t]{24}[-+ .0-9]{24}")


@dataclass(frozen=True, eq=False)
class AmoebaSites:
    """One entry for each atom, in atomic units. The multipoles are in the atom's own frame."""

    charges: RealArray
    dipoles: RealArray  # (atoms, 3)
    quadrupoles: RealArray  # (atoms, 3, 3), the traceless part of Σ q·rr/2
    frames: Any  # names from FRAMES
    frame_atoms: IntArray  # (atoms, 3): those that set z, x and y, or −1
    polarizabilities: RealArray
    tholes: RealArray
    pairs: list[IntArray]  # (m, 2) each: one to four bonds apart, and then in one polarization group


def pdb_topology(text: str, name: str, atoms: Atoms) -> Any:
    """OpenMM's residues and bonds for the text of a PDB file, from which `atoms` was read."""
    app = _openmm().app
    lines = [line.lstrip().ljust(80) for line in text.split("\n")]  # editors trim the blanks that columns count on
    for number, line in enumerate(lines, start=1):
        if line.startswith(("ATOM", "HETATM")) and not _IN_COLUMNS.match(line):
            raise InputError(
                f"{name}, line {number}: residues are recognised by the fixed columns of the PDB format, with x, y and "
                "z in columns 31 to 54, and this line does not keep to them; export the file again"
            )
    try:
        with warnings.catch_warnings(action="ignore"):  # what matters fails again, and better, when types are assigned
            topology = app.PDBFile(io.StringIO("\n".join(lines))).topology
    except Exception as error:  # the reader fails with whatever its parsing hits
        raise InputError(f"OpenMM cannot read the residues of {name} ({described(error)})") from None
    numbers = [atom.element.atomic_number if atom.element else 0 for atom in topology.atoms()]
    if numbers != atoms.numbers.tolist():
        raise InputError(
            f"OpenMM finds other atoms in {name} ({Atoms(numbers).get_chemical_formula()}, not "
            f"{atoms.get_chemical_formula()}); give each atom a name of its own within its residue, and its element "
            "in columns 77 and 78"
        )
    return topology


def water_topology(atoms: Atoms, molecules: IntArray) -> tuple[Any, IntArray]:
    """A topology for atoms that are all in water, and the order in which it lists them."""
    app = _openmm().app
    topology, order = app.Topology(), np.lexsort((-atoms.numbers, molecules))
    chain = topology.addChain()
    for _ in range(len(atoms) // 3):
        residue = topology.addResidue("HOH", chain)
        oxygen = topology.addAtom("O", app.element.oxygen, residue)
        for name in ("H1", "H2"):
            topology.addBond(oxygen, topology.addAtom(name, app.element.hydrogen, residue))
    return topology, order


def amoeba_sites(topology: Any, force_field: tuple[str, ...], name: str, order: IntArray) -> AmoebaSites:
    """The topology's atom k is the structure's atom `order[k]`."""
    # A user's file may be edited between two calls, so only OpenMM's own are remembered.
    own = any(Path(file).exists() for file in force_field)
    library = (_force_field.__wrapped__ if own else _force_field)(force_field)
    try:
        system = library.createSystem(topology, nonbondedMethod=_openmm().app.NoCutoff)
    except Exception as error:  # a ValueError for a missing template, but others for a missing type
        raise InputError(
            f"{', '.join(force_field)} has no parameters for part of {name}. OpenMM says: {error} AMOEBA needs every "
            "hydrogen, and whole residues; for a ligand, add its XML file to force_field="
        ) from None
    force, places = _multipole_force(system, ", ".join(force_field)), np.argsort(order).tolist()
    rows = [[getattr(value, "_value", value) for value in force.getMultipoleParameters(atom)] for atom in places]
    charges, dipoles, quadrupoles, kinds, z, x, y, tholes, _, volumes = map(np.array, zip(*rows, strict=True))
    frame_of = {getattr(force, frame): frame for frame in FRAMES}
    frame_atoms = np.column_stack([z, x, y])
    pairs = [
        [(atom, other) for atom in places for other in force.getCovalentMap(atom, getattr(force, kind))]
        for kind in _NEIGHBOURS
    ]
    return AmoebaSites(
        charges,
        dipoles * NANOMETRE,
        quadrupoles.reshape(-1, 3, 3) * NANOMETRE**2,
        np.array([frame_of[kind] for kind in kinds]),
        np.where(frame_atoms < 0, -1, order[frame_atoms]),
        volumes * NANOMETRE**3,
        tholes,
        [order[np.array(listed, dtype=int).reshape(-1, 2)] for listed in pairs],
    )


def _multipole_force(system: Any, name: str) -> Any:
    """AMOEBA's multipoles, which must be all the electrostatics that the system has."""
    forces = [(type(force).__name__, force) for force in system.getForces()]
    multipoles = [force for kind, force in forces if kind == "AmoebaMultipoleForce"]
    if not multipoles:
        raise InputError(f"{name} is not an AMOEBA force field: it has no multipoles")
    for kind, force in forces:
        atoms = range(system.getNumParticles())
        uncharged = kind == "NonbondedForce" and not any(force.getParticleParameters(atom)[0]._value for atom in atoms)
        if force is not multipoles[0] and not uncharged and not _MECHANICAL.fullmatch(kind):
            raise InputError(
                f"{name} has OpenMM's {kind}, whose electrostatics amoeba does not model; leave it out of "
                "force_field=. For an implicit solvent, combine the medium with an iefpcm or cosmo cavity"
            )
    return multipoles[0]


@cache
def _force_field(files: tuple[str, ...]) -> Any:
    app = _openmm().app
    try:
        return app.ForceField(*files)
    except Exception as error:  # a missing file, bad XML or a missing attribute
        raise InputError(f"cannot load the force field {', '.join(files)}: {error}") from None


def _openmm() -> Any:
    try:
        import openmm.app
    except ImportError:
        raise InputError("amoeba takes its parameters from OpenMM; install it with: pip install openmm") from None
    return openmm
