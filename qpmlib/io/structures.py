"""Reading a structure file as `ase.Atoms`.

Every reader keeps one rule: a row, a column or a unit that may carry meaning is used, warned of, or refused.
"""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from ase import Atoms

from ..base import checks
from ..base.errors import InputError, InputWarning, warn
from .cif import parse_cif
from .columns import Columns, given_columns
from .elements import GivenElements
from .fields import ANGSTROMS_PER_UNIT, MAX_ATOMS
from .gro_and_mol2 import parse_gro, parse_mol2
from .pdb import parse_pdb
from .text import COMPRESSED, decode, existing_file, read_bytes
from .xyz import parse_xyz

Structure = Atoms | str | os.PathLike[str]

_PARSERS = {"pdb": parse_pdb, "cif": parse_cif, "gro": parse_gro, "mol2": parse_mol2}
_SUFFIXES = {kind: kind for kind in (*_PARSERS, "pqr")} | {"ent": "pdb", "mmcif": "cif", "pdbx": "cif"}
_TABLE_SUFFIXES = ("xyz", "extxyz", "txt", "csv", "tsv")
# These formats hold rows that would pass for those of a table, so they are known by content, whatever the file's name.
_SIGNATURES = {
    "mol2": r"@<TRIPOS>",
    "lammps-dump-text": r"ITEM: NUMBER OF ATOMS",
    "lammps-data": r"\d+[ \t]+atom types",
    "turbomole": r"\$coord\b",
    "gro": r"\d{1,5}[A-Za-z].{9}[ \d]{4}\d(?:[ \d-]{4}\.\d{3}){3}",
    "cif": r"_atom_site[_.]",
    "pdb": r"(?:ATOM  |HETATM)[ \d]{4}\d ",
}
_SWITCH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False, "none": None}
_FARTHEST = 1e8  # Å; further out, a coordinate has too few digits left for a bond


def read_structure(
    path: str | os.PathLike[str],
    *,
    element: str | Mapping[int, str] | Mapping[str, str] | None = None,
    unit: str = "angstrom",
    frame: int | None = None,
    columns: str | Sequence[str] | None = None,
    rejoin: bool | None = None,
    pieces: int | None = None,
) -> Atoms:
    """Read a structure from XYZ, a table, PDB, PQR, CIF, mmCIF, GRO, MOL2, LAMMPS or any format that ASE knows.

    Args:
        path: the file, which may be compressed.
        element: the element of all atoms, if the file names none. Or one for each of the file's types or names of
            atom, as in `{1: "Ag", 2: "Au"}` or `"1=Ag,2=Au"`.
        unit: the unit of length, such as "angstrom", "bohr", "nm" or "pm", if the file does not state its own.
        frame: which of several frames to take, counting from 0; −1 is the last. Without it, a file of several
            different frames is refused.
        columns: what each column of a table holds, as in `"element,skip,x,y,z,charge"`.
        rejoin: what to do with a periodic cell. By default, what it cuts through a bond is made whole, with a warning.
            True also brings together pieces that lie on either side of its faces. False takes the atoms as they stand,
            and as not periodic.
        pieces: how many separate pieces the structure is meant to have, such as 2 for a dimer. The models of metals
            warn of any more. It is kept in `atoms.info["pieces"]`.

    Returns:
        The atoms in the file's order, with positions (atoms, 3) in Å. The file's charges, in e, are their initial
        charges.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "pair.csv")
        ...     _ = file.write_text("type,x (nm),y (nm),z (nm)\\n1,0,0,0\\n2,0,0,0.29\\n")
        ...     atoms = qpm.read_structure(file, element={1: "Ag", 2: "Au"})
        >>> atoms.get_chemical_formula(), atoms.positions[1].round(2).tolist()
        ('AgAu', [0.0, 0.0, 2.9])
    """
    unit, given, name = checks.choice("unit", unit, ANGSTROMS_PER_UNIT), GivenElements.of(element), str(path)
    rejoin = _SWITCH[checks.choice("rejoin", str(rejoin).lower(), _SWITCH)]
    frames = _read_frames(path, given, None if columns is None else given_columns(columns))
    atoms = _checked(_chosen_frame(frames, frame, name), name)
    if given.for_all and (atoms.numbers != given.for_all).any():
        warn(f"element={element!r} is ignored: {name} names its own elements", InputWarning)
    if given.by_label and not set(given.by_label.values()) & set(atoms.numbers):
        warn(f"element={element!r} is ignored: {name} has no such types or names", InputWarning)
    scale = ANGSTROMS_PER_UNIT[_file_unit(atoms, unit, name)]
    atoms.positions *= scale
    atoms.set_cell(atoms.cell.array * scale)
    if (pieces := atoms.info.get("pieces") if pieces is None else pieces) is not None:
        atoms.info["pieces"] = checks.integer("pieces", pieces)
    return _made_whole(_checked(atoms, name), rejoin, name)


def as_atoms(structure: Structure) -> Atoms:
    """A checked copy of `structure`, which is read first if it is a path, and rejoined if its cell cuts a bond."""
    if isinstance(structure, Atoms):
        return _made_whole(_checked(structure.copy(), "the structure"), None, "the structure")
    if isinstance(structure, str | os.PathLike):
        return read_structure(structure)
    raise InputError(f"a structure must be ase.Atoms or a file's path, not {type(structure).__name__}")


def _read_frames(path: str | os.PathLike[str], given: GivenElements, columns: Columns | None) -> list[Atoms]:
    file, name, raw = existing_file(path), str(path), read_bytes(path)
    unpacked, text = Path(file.stem if file.suffix.lower() in COMPRESSED else file.name), decode(raw)
    suffix = unpacked.suffix.lower()
    signed = (kind for kind, mark in _SIGNATURES.items() if re.search(rf"(?m)^[ \t]*{mark}", text[:20_000]))
    kind = _SUFFIXES.get(suffix[1:]) or next(signed, None)
    if kind is None and (columns or suffix[1:] in _TABLE_SUFFIXES):
        return parse_xyz(text, name, given, columns)
    if columns:
        raise InputError(f"columns is for XYZ files and tables, but {name} is in the format {kind}")
    if kind == "pqr":
        return parse_pdb(text, name, given, with_charges=True)
    if kind in _PARSERS:
        return _PARSERS[kind](text, name, given)
    from .ase_formats import read_with_ase  # ase.io is slow to import

    _refuse_other_kinds(path)
    frames = read_with_ase(raw, text, unpacked.stem + suffix, kind, name, given)
    return parse_xyz(text, name, given) if frames is None else frames


def _refuse_other_kinds(path: str | os.PathLike[str]) -> None:
    """Meshes and potentials have rows of coordinates too, and an OBJ file's "v 0 0 0" would pass for vanadium."""
    from .meshes import is_mesh
    from .potential import is_potential

    if is_mesh(path):
        raise InputError(f"{path} is a mesh, not atoms; read it with read_mesh, for the model bem")
    if is_potential(path):
        raise InputError(f"{path} is an embedding potential; give its path to the model pe")


def _chosen_frame(frames: list[Atoms], frame: int | None, name: str) -> Atoms:
    if not frames:
        raise InputError(f"{name} holds no structure")
    if frame is None and any(other != frames[0] for other in frames[1:]):
        raise InputError(f"{name} holds {len(frames)} frames; choose one, as in frame=-1 or -p frame -1 for the last")
    index = checks.integer("frame", 0 if frame is None else frame, minimum=-len(frames))
    if index >= len(frames):
        raise InputError(f"frame {index} does not exist: {name} holds {len(frames)}, counting from 0")
    return frames[index]


def _file_unit(atoms: Atoms, unit: str, name: str) -> str:
    """The unit of the file's lengths. The default, Å, gives way to a unit that a reader has left in `atoms.info`."""
    stated, mentioned = atoms.info.pop("unit", None), atoms.info.pop("mentioned_unit", None)
    if isinstance(stated, str) and stated in ANGSTROMS_PER_UNIT:
        if unit not in ("angstrom", stated):
            raise InputError(
                f"{name} gives its lengths in {stated}, not in {unit}; leave unit out, or correct the file"
            )
        return stated
    if mentioned and unit == "angstrom":
        message = f"the comment of {name} mentions {mentioned}, but its lengths were read as Å"
        warn(f"{message}; if they are not, give unit='{mentioned}' or -p unit {mentioned}", InputWarning)
    return unit


def _made_whole(atoms: Atoms, rejoin: bool | None, name: str) -> Atoms:
    if rejoin is False:
        atoms.pbc = False
    elif (atoms.pbc & atoms.cell.any(axis=1)).any():
        from ..geometry.periodic import gather_pieces, join_across_bonds  # SciPy is slow to import

        if rejoin:
            gather_pieces(atoms)
        if join_across_bonds(atoms) and not rejoin:
            message = f"the cell of {name} cuts the structure, so its pieces were rejoined"
            warn(f"{message}; to leave them as they are, read it with rejoin=False or -p rejoin false", InputWarning)
    elif rejoin:
        raise InputError(
            f'{name} has no periodic cell to rejoin across; in XYZ, give it as Lattice="a 0 0 0 b 0 0 0 c"'
        )
    return atoms


def _checked(atoms: Atoms, name: str) -> Atoms:
    if len(atoms) == 0:
        raise InputError(f"{name} has no atoms")
    if len(atoms) > MAX_ATOMS:
        raise InputError(f"{name} has {len(atoms):,} atoms; the limit is {MAX_ATOMS:,}")
    if not np.isfinite(atoms.cell.array).all():
        raise InputError(f"the cell of {name} is not finite")
    usable = (np.abs(atoms.positions) < _FARTHEST).all(axis=1)
    if not usable.all():
        raise InputError(f"atom {usable.argmin() + 1} of {name} has a coordinate that is NaN or beyond {_FARTHEST:g} Å")
    return atoms
