"""CIF and mmCIF files. gemmi reads the syntax, and ASE applies a crystal's symmetry."""

import re
from typing import Any

import numpy as np
from ase import Atoms

from ..base.errors import InputError, InputWarning, warn
from .elements import GivenElements, element_number
from .fields import as_number
from .sites import Site, site_atoms, unit_cell

_FOREIGN_NUMBER = re.compile(r"(?<!\S)([+−-]?\d+[.,]\d*(?:[dDeE][+-]?\d+)?)(?=(?:\(\d+\))?(?!\S))", re.ASCII)
_SYNTAX = re.compile(r"\s*(?:[_;'\"]|loop_|data_)|.*[xyz]\S*,", re.IGNORECASE)
_CELL = ["length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma"]

_Table = dict[str, list[str]]  # each tag's values, with mmCIF's tags spelled as CIF's


def parse_cif(text: str, name: str, given: GivenElements) -> list[Atoms]:
    """The structure in each data block, and each of its models. `name` is for messages."""
    from gemmi import cif

    start = re.search(r"^[ \t]*data_", text, re.IGNORECASE | re.MULTILINE)
    if not start:
        raise InputError(f"{name} has no line that begins with data_, as a CIF must")
    # A title becomes empty lines, so that gemmi's messages count lines as the file does.
    body = "\n" * text.count("\n", 0, start.start()) + text[start.start() :]
    lines = _FOREIGN_NUMBER.sub(lambda match: repr(as_number(match[1])), body).split("\n")
    while _is_note(lines[-1]) and not re.fullmatch(r"\s*_\S+\s*", lines[-2]):
        lines.pop()
    try:
        document = cif.read_string("\n".join(lines).encode("ascii", "replace").decode(), check_level=0)
    except (ValueError, RuntimeError) as error:
        cause = re.sub(r"^string:(\d+)\S*", r"line \1:", str(error))
        raise InputError(f"{name} cannot be read as CIF; {cause}") from None
    frames = []
    for block in document:
        table: _Table = {}
        for item in block:
            pair: Any = item.pair or ()  # an item is a loop, or else a tag and its value
            for tag in item.loop.tags if item.loop else pair[:1]:
                table[tag.lower().replace(".", "_")] = [cif.as_string(value) for value in block.find_values(tag)]
        frames += _frames(table, name, given)
    return frames


def _is_note(line: str) -> bool:
    """Whether a last line is empty or prose. A row that was cut short is neither."""
    first, *_ = fields = line.split() or [""]
    has_numbers = _number(first) is not None or any(_number(field) is not None and "." in field for field in fields)
    is_row = has_numbers or element_number(first) or first in ("ATOM", "HETATM") or "_" in first
    return not (is_row or _SYNTAX.match(line))


def _number(value: str) -> float | None:
    """A number may be followed by its uncertainty, as in 2.885(3)."""
    return as_number(re.sub(r"\(\d+\)$", "", value))


def _frames(table: _Table, name: str, given: GivenElements) -> list[Atoms]:
    parameters: Any = [_number("".join(table.get(f"_cell_{tag}", []))) for tag in _CELL]
    cell = unit_cell(parameters, f"{name}: the cell")
    kind = "fract" if "_atom_site_fract_x" in table and (cell or "_atom_site_cartn_x" not in table) else "cartn"
    count = len(table.get(f"_atom_site_{kind}_x", []))
    if count and kind == "fract" and not cell:
        raise InputError(f"{name} has fractional coordinates, but no cell")

    def column(*tags: str) -> list[str]:
        """The values of the first of these tags that the atoms have."""
        found = (table.get(f"_atom_site_{tag}", []) for tag in tags)
        return next((values for values in found if len(values) == count), [""] * count)

    rows = zip(
        column("pdbx_pdb_model_num"),
        zip(*(column(f"{kind}_{axis}") for axis in "xyz"), strict=True),
        column("label", "label_atom_id", "auth_atom_id", "type_symbol"),
        column("label_comp_id", "auth_comp_id"),
        column("auth_seq_id", "label_seq_id"),
        map("".join, zip(column("auth_asym_id", "label_asym_id"), column("pdbx_pdb_ins_code"), strict=True)),
        column("label_alt_id"),
        # Outside proteins a label begins with its element, so that NA1 is sodium.
        column("type_symbol", "label"),
        strict=True,
    )
    models: dict[str, list[Site]] = {}
    for number, (model, fields, *names) in enumerate(rows, 1):
        where, position = f"{name}, atom {number}", np.array([_number(field) for field in fields], dtype=float)
        if not (finite := np.isfinite(position)).all():
            raise InputError(f"{where}: {fields[finite.argmin()]!r} is not a coordinate")
        position = position @ cell.array if cell and kind == "fract" else position
        models.setdefault(model, []).append(Site(where, position.tolist(), *names))
    frames = [site_atoms(sites, name, given, cell) for sites in models.values()]
    shares = zip(column("occupancy"), column("label_alt_id"), strict=True)
    if any(_number(share) not in (1, None) and not location for share, location in shares):
        warn(f"{name} has partly occupied sites; each is taken as full", InputWarning)
    # mmCIF, known by its residues, lists a molecule. CIF lists part of a crystal, and symmetry makes the rest.
    return (
        [_with_symmetry(atoms, table, name) for atoms in frames]
        if cell and not any(column("label_comp_id"))
        else frames
    )


def _with_symmetry(atoms: Atoms, table: _Table, name: str) -> Atoms:
    from ase.io.cif import CIFBlock  # slow to import
    from ase.spacegroup import crystal

    tags: dict[str, Any] = {
        tag: values if tag.endswith("_xyz") else int(values[0]) if values[0].isdigit() else values[0]
        for tag, values in table.items()
        if tag.startswith(("_space_group", "_symmetry")) and any(values)
    }
    if any(len(values) == 1 for tag, values in tags.items() if tag.endswith("_xyz")):  # the identity alone
        return atoms
    try:
        group = CIFBlock("", tags).get_spacegroup(True)
        if group.nsymop == 1:  # ASE's route takes O(N²) time, merges duplicates, and cuts a particle at the faces
            return atoms
        whole = crystal(atoms, spacegroup=group, setting=group.setting)
    except Exception as error:  # ASE fails with whatever its parsing hits
        raise InputError(f"{name}: its symmetry cannot be applied ({error!r})") from None
    return Atoms(whole.numbers, whole.positions, cell=whole.cell, pbc=True)
