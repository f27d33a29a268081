"""The formats that are left to ASE, with checks where its readers would guess."""

import re
import tempfile
from pathlib import Path

import ase.io
import numpy as np
from ase import Atoms
from ase.data import atomic_masses

from ..base.errors import InputError, described
from .elements import GivenElements

_SAME_MASS = 5e-4  # relative; enough to tell a united atom CH₂ (14.027) from nitrogen (14.007)


def read_with_ase(
    raw: bytes, text: str, file_name: str, kind: str | None, name: str, given: GivenElements
) -> list[Atoms] | None:
    """Every frame of a file in ASE's format `kind`, or else in the one that ASE finds. None if it finds only XYZ."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, file_name)  # ASE tells many formats by the name
        copy.write_bytes(raw if "\0" in text else text.encode("ascii", "replace"))
        try:
            kind = kind or ase.io.formats.filetype(str(copy))
        except ase.io.formats.UnknownFileTypeError:
            return None
        claimed_wrongly = kind == "gamess-us-punch" and "$DATA" not in text  # ASE takes every .dat for one
        if kind in ("xyz", "extxyz") or kind not in ase.io.formats.ioformats or claimed_wrongly:
            return None
        try:
            frames = list(ase.io.iread(copy, format=kind, do_not_split_by_at_sign=True))
        except Exception as error:  # ASE's readers fail with whatever their parsing hits
            cause = described(error)
            raise InputError(f"cannot read {name} in ASE's format {kind} ({cause}); save it as XYZ") from None
    if kind in ("lammps-data", "lammps-dump-text"):
        _check_lammps_count(frames, text, name)
        for atoms in frames:
            _name_lammps_types(atoms, text, name, given)
    return frames


def _check_lammps_count(frames: list[Atoms], text: str, name: str) -> None:
    """ASE reads as many rows as the header counts, and passes over any more."""
    sections = re.findall(
        r"^\s*(?:ITEM: ATOMS|Atoms\b *(?:#|$)).*((?:\n(?![ \t]*(?:ITEM|[A-Z][A-Za-z ]*$|\w+ Coeffs)).*)*)", text, re.M
    )
    rows = [len(re.findall(r"^[ \t]*[^\s#]", section, re.MULTILINE)) for section in sections]
    counts = [int(dump or data) for dump, data in re.findall(r"OF ATOMS\s+(\d+)|^ *(\d+)\s+atoms *(?:#|$)", text, re.M)]
    if not rows == counts == [len(atoms) for atoms in frames]:
        raise InputError(f"{name}: LAMMPS's counts of atoms are {counts[:10]}, but {rows[:10]} follow")


def _name_lammps_types(atoms: Atoms, text: str, name: str, given: GivenElements) -> None:
    """ASE takes the element of the nearest mass, however far, and without masses it takes type 1 for hydrogen."""
    if atoms.has("masses"):
        named = np.allclose(atoms.get_masses(), atomic_masses[atoms.numbers], rtol=_SAME_MASS)
    else:
        named = bool(re.search(r"ITEM: ATOMS.* (?:element|mass)\b|Atom Type Labels", text))
        named &= not np.array_equal(atoms.numbers, atoms.arrays.get("type", []))
    if given.by_label or not named:
        atoms.numbers = given.of_types([str(kind) for kind in atoms.arrays.get("type", atoms.numbers)], name)
