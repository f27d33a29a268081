"""CIF files through ASE, after mending what it would misread: to ASE the label NA is nitrogen."""

import io
import re
import warnings
from typing import Any

from ase import Atoms
from ase.data import chemical_symbols

from ..base.errors import InputError, InputWarning, warn
from .fields import as_number, element_number

_FOREIGN_NUMBER = re.compile(r"(?<!\S)([+−-]?\d+[.,]\d*(?:[dDeE][+-]?\d+)?)(?=(?:\(\d+\))?(?!\S))", re.ASCII)
_SYNTAX = re.compile(r"\s*(?:[_;'\"]|loop_|data_)|.*[xyz]\S*,", re.IGNORECASE)
_COORDINATES = [f"_atom_site_{kind}_{axis}" for kind in ("fract", "cartn") for axis in "xyz"]


def parse_cif(text: str, name: str) -> list[Atoms]:
    """The structure in each data block. `name` is for messages."""
    from ase.io import cif  # slow to import

    start = re.search(r"^[ \t]*data_", text, re.IGNORECASE | re.MULTILINE)
    if not start:
        raise InputError(f"{name} has no line that begins with data_, as a CIF must")
    body = _FOREIGN_NUMBER.sub(lambda match: repr(as_number(match[1])), text[start.start() :])
    lines = [line for line in body.split("\n") if line.strip()]
    while _is_note(lines[-1]) and not re.fullmatch(r"\s*_\S+\s*", lines[-2]):
        lines.pop()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            blocks = list(cif.parse_cif(io.BytesIO("\n".join(lines).encode("ascii", "replace"))))
            tables = [_mended(dict(block), text) for block in blocks]
            frames = [_atoms(cif.CIFBlock("", table)) for table in tables if "_atom_site_type_symbol" in table]
    except Exception as error:  # ASE fails with whatever its parsing hits
        cause = str(error) if isinstance(error, InputError) else f"cannot be read as CIF ({error!r})"
        raise InputError(f"{name}{'' if cause.startswith(',') else ' '}{cause}") from None
    for warning in caught:
        if str(warning.message).startswith("Wrong number"):  # ASE has dropped the row
            raise InputError(f"{name}: a row of a loop does not match its header ({warning.message})")
    if any(share not in (1, ".", "?") for table in tables for share in table.get("_atom_site_occupancy", ())):
        warn(f"{name} has partly occupied sites; each is taken as full", InputWarning)
    return frames


def _is_note(line: str) -> bool:
    """Whether a last line is prose. A row that was cut short is not."""
    fields = line.split()
    has_numbers = any(as_number(field.split("(")[0]) is not None and "." in field for field in fields)
    return not (_SYNTAX.match(line) or has_numbers or element_number(fields[0]) or "_" in fields[0])


def _mended(table: dict[str, Any], text: str) -> dict[str, Any]:
    def fail(value: Any, cause: str) -> InputError:
        found = re.search(rf"(?<!\S){re.escape(str(value))}(?!\S)", text)
        line = text.count("\n", 0, found.start()) + 1 if found else None
        return InputError(f"{f', line {line}: ' if line else 'has an error: '}{value!r} {cause}")

    table = {
        key: [value] if key.startswith("_atom_site_") and not isinstance(value, list) else value
        for key, value in table.items()
    }
    for value in (value for key in _COORDINATES for value in table.get(key, ())):
        if isinstance(value, str):
            raise fail(value, "is not a coordinate")
    symbols = []
    for label in table.get("_atom_site_type_symbol") or table.get("_atom_site_label", ()):
        # Water's OW1 and deuterium are no symbols, but their element is plain.
        number = element_number(str(label)) or element_number(
            re.sub(r"^([HCNO]).*", r"\1", re.sub("^D", "H", str(label)))
        )
        if not number:
            raise fail(label, "names no element")
        symbols.append(chemical_symbols[number])
    return table | {"_atom_site_type_symbol": symbols} if symbols else table


def _atoms(block: Any) -> Atoms:
    if block.get_cell().rank == 3 and block.get_spacegroup(True).nsymop > 1:
        return block.get_atoms()
    # ASE's general route takes O(N²) time, merges duplicates unasked, and cuts a particle at the cell's faces.
    atoms = block.get_unsymmetrized_structure()
    atoms.pbc = atoms.cell.rank == 3
    return atoms
