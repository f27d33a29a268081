"""Structure files -> ase.Atoms."""

import os
import tempfile
from pathlib import Path

import numpy as np
from ase import Atoms

from ..base import checks
from ..base.errors import InputError, InputWarning, warn
from .cif import parse_cif
from .fields import ANGSTROMS_PER_UNIT, MAX_ATOMS
from .pdb import parse_pdb
from .text import COMPRESSED, decode, existing_file, read_bytes
from .xyz import parse_xyz

Structure = Atoms | str | os.PathLike[str]

_XYZ_SUFFIXES = (".xyz", ".extxyz", ".txt", ".csv", ".tsv")
_PARSERS = {".pdb": parse_pdb, ".ent": parse_pdb, ".cif": parse_cif}
_LONGEST_BOND, _NARROWEST_VACUUM = 4.0, 6.0  # Å
_FARTHEST = 1e8  # Å; further out, a coordinate has too few digits left for a bond


def read_structure(
    path: str | os.PathLike[str], *, element: str | None = None, unit: str = "angstrom", frame: int | None = None
) -> Atoms:
    """Read a structure from XYZ, extended XYZ, PDB, CIF or any other format that ASE knows. Positions come back in Å.

    Args:
        element: the element of every atom, for an XYZ file that has coordinates alone.
        unit: the file's unit of length: "angstrom", "bohr", "nm" or "pm".
        frame: which of several frames to take, counting from 0; −1 is the last. Without it a file of several
            different frames is refused.
    """
    scale = ANGSTROMS_PER_UNIT[checks.choice("unit", unit, ANGSTROMS_PER_UNIT)]
    element = None if element is None else checks.element(element)
    frames = _read_frames(path, element)
    if frame is None and any(other != frames[0] for other in frames[1:]):
        raise InputError(f"{path} holds {len(frames)} frames; choose one, as in frame=-1 or -p frame -1 for the last")
    index = checks.integer("frame", frame or 0, minimum=-len(frames))
    if index >= len(frames):
        raise InputError(f"frame {index} does not exist: {path} holds {len(frames)}, counting from 0")
    atoms = frames[index]
    if element is not None and set(atoms.get_chemical_symbols()) != {element}:
        warn(f"element={element!r} is ignored: {path} names its own elements", InputWarning)
    atoms.positions *= scale
    atoms.set_cell(atoms.cell.array * scale)
    _rejoin(_checked(atoms, str(path)), str(path))
    return atoms


def as_atoms(structure: Structure) -> Atoms:
    """A checked copy of `structure`, which is read first if it is a path."""
    if isinstance(structure, Atoms):
        return _checked(structure.copy(), "the structure")
    if isinstance(structure, str | os.PathLike):
        return read_structure(structure)
    raise InputError(f"a structure must be ase.Atoms or a file's path, not {type(structure).__name__}")


def _read_frames(path: str | os.PathLike[str], element: str | None) -> list[Atoms]:
    file = existing_file(path)
    unpacked = Path(file.stem if file.suffix.lower() in COMPRESSED else file.name)
    suffix, raw = unpacked.suffix.lower(), read_bytes(path)
    if suffix in _XYZ_SUFFIXES:
        frames = parse_xyz(decode(raw), str(path), element)
    elif suffix in _PARSERS:
        frames = _PARSERS[suffix](decode(raw), str(path))
    else:
        frames = _read_with_ase(raw, unpacked.stem + suffix, str(path), element)
    if not frames:
        raise InputError(f"{path} holds no structure")
    return frames


def _read_with_ase(raw: bytes, file_name: str, name: str, element: str | None) -> list[Atoms]:
    import ase.io  # slow to import, and XYZ files do without it

    text = decode(raw)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, file_name)  # ASE tells many formats by the name
        copy.write_bytes(raw if "\0" in text else text.encode("ascii", "replace"))
        try:
            kind = ase.io.formats.filetype(str(copy))
        except ase.io.formats.UnknownFileTypeError:
            kind = "xyz"
        claimed_wrongly = kind == "gamess-us-punch" and "$DATA" not in text  # ASE takes every .dat for one
        if kind in ("xyz", "extxyz") or kind not in ase.io.formats.ioformats or claimed_wrongly:
            return parse_xyz(text, name, element)
        try:
            return list(ase.io.iread(copy, format=kind, do_not_split_by_at_sign=True))
        except Exception as error:  # ASE's readers fail with whatever their parsing hits
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            raise InputError(f"cannot read {name} in ASE's format {kind} ({cause})") from None


def _rejoin(atoms: Atoms, name: str) -> None:
    """A periodic code wraps a particle into its box, which may cut it at the faces. Put the pieces together."""
    if not atoms.pbc.any() or atoms.cell.rank < 3:
        return
    fractions, heights = atoms.get_scaled_positions(wrap=False), 1 / atoms.cell.reciprocal().lengths()
    shifts = np.zeros_like(fractions)
    for axis in np.flatnonzero(atoms.pbc):
        levels = np.sort(fractions[:, axis])
        *gaps, across_the_face = np.diff(levels, append=levels[0] + 1) * heights[axis]
        if 0 <= across_the_face < _LONGEST_BOND and max(gaps, default=0) > _NARROWEST_VACUUM:
            shifts[:, axis] = fractions[:, axis] <= levels[np.argmax(gaps)]
    if shifts.any():
        atoms.positions += shifts @ atoms.cell.array
        warn(f"the cell of {name} cuts the structure, so its pieces were rejoined", InputWarning)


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
