"""Tables of optical constants, however they were saved -> energies in eV and ε, with loss as Im ε > 0."""

import os
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.energy_grid import to_electronvolts
from ..base.errors import InputError, InputWarning, warn
from ..base.units import EV
from .fields import as_number
from .table_header import QUANTITIES, UNITS, VALUES, column_roles, roles_in
from .text import read_text

MAX_TABLE_CHARACTERS = 50_000_000
_OTHER_UNITS = {"hartree": (1 / EV, "eV"), "angstrom": (0.1, "nm"), "m": (1e9, "nm")}  # in those of an energy grid
_YAML_BLOCK = re.compile(r"^\s*(?:-\s*)?type:\s*[\"']?(tabulated|formula) +(\w+)", re.MULTILINE)
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|DIV/0!|[A-Z]+[!?])")
_NOISE = 1e-3  # of |ε|: gain below this is rounding in the table
_SAME_VALUE = 0.05  # tables that join two measurements repeat an energy
_LIMITS = (1e-9, 1e12)
_ASK = "add a header line, or give columns=, such as 'eV re im' or 'nm n k'"


@dataclass
class _Block:
    """Consecutive rows of numbers, their line numbers, and the text above them."""

    header: list[str] = field(default_factory=list)
    rows: list[list[float]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def read_permittivity(path: str | os.PathLike[str], columns: str | None = None) -> tuple[RealArray, ComplexArray]:
    """Rising energies in eV, and ε. `columns`, such as "nm n k", takes the place of the file's header."""
    text = read_text(path)
    try:
        return parse_permittivity(text, columns)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_permittivity(text: str, columns: Any = None) -> tuple[RealArray, ComplexArray]:
    if len(text) > MAX_TABLE_CHARACTERS:
        raise InputError(f"a table may hold at most {MAX_TABLE_CHARACTERS:,} characters")
    curves: dict[str, tuple[RealArray, ComplexArray]] = {}
    for block in _blocks(_without_yaml(text)):
        if columns is not None:
            block.header = [" ".join(map(str, columns)) if isinstance(columns, list | tuple) else str(columns)]
        for role, curve in _curves(block).items():
            if curves.setdefault(role, curve) is not curve:
                raise InputError(f"line {block.lines[0]} starts a second table; keep one in the file")
    if not curves:
        raise InputError("there are no rows of numbers, such as an energy with Re ε and Im ε")
    real, imaginary = ("re", "im") if "re" in curves else ("n", "k")
    if real not in curves:
        raise InputError("the table has no column of n or of Re ε")
    first = curves[real]
    if imaginary not in curves:
        warn("the table has no k or Im ε, so the material is taken as lossless", InputWarning)
    second = curves.get(imaginary, (first[0], 0 * first[1]))
    # n and k may come as two tables, on grids of their own.
    energies = np.union1d(first[0], second[0])
    energies = energies[(energies >= max(first[0][0], second[0][0])) & (energies <= min(first[0][-1], second[0][-1]))]
    values = np.interp(energies, *first) + 1j * np.interp(energies, *second)
    if real == "n" and (values.real < 0).any():
        raise InputError(f"n is negative at {energies[values.real.argmin()]:.4g} eV; if this column is Re ε, {_ASK}")
    return checked_table(energies, values**2 if real == "n" else values)


def checked_table(energies: Any, values: Any) -> tuple[RealArray, ComplexArray]:
    """The table in rising order, once it is known to describe a passive material."""
    energies = checks.real_array("the table's energies", energies)
    try:
        values = np.array(values, dtype=complex)
    except (TypeError, ValueError, OverflowError):
        raise InputError("the table's permittivities must be numbers") from None
    if energies.ndim != 1 or energies.shape != values.shape or len(np.unique(energies)) < 2:
        raise InputError("a table needs at least two energies, and one permittivity for each")
    if energies.min() < _LIMITS[0] or energies.max() > _LIMITS[1] or not (abs(values) < _LIMITS[1]).all():
        raise InputError(
            f"energies must lie between {_LIMITS[0]:g} and {_LIMITS[1]:g} eV, and |ε| below {_LIMITS[1]:g}"
        )
    gain = values.imag < -_NOISE * abs(values)
    if values.imag.min() < 0 and (values.imag.max() <= 0 or gain.mean() > 0.5):
        raise InputError(
            "Im ε (or k) is negative, which is the opposite sign convention, exp(+iωt). Here fields vary as exp(−iωt) "
            "and loss is positive: change the sign of the imaginary part"
        )
    if gain.any():
        raise InputError(
            f"Im ε (or k) is negative at {energies[gain][0]:.4g} eV, which would be gain; correct that row"
        )
    return _in_order(energies, values.real + 1j * np.maximum(values.imag, 0))


def _in_order(energies: RealArray, values: Any) -> tuple[RealArray, ComplexArray]:
    distinct, labels, counts = np.unique(energies, return_inverse=True, return_counts=True)
    means = np.zeros(len(distinct), dtype=complex)
    np.add.at(means, labels, values / counts[labels])
    clash = abs(values - means[labels]) > _SAME_VALUE * (1 + abs(values))
    if clash.any():
        raise InputError(f"two rows give different values at {energies[clash][0]:.6g} eV; keep one")
    return distinct, means


def _without_yaml(text: str) -> str:
    """Turn refractiveindex.info's YAML into plain tables on the same lines. Its wavelengths are in µm."""
    kinds = _YAML_BLOCK.findall(text)
    if any(kind == "formula" for kind, _ in kinds):
        raise InputError("this entry is a dispersion formula, not a table; download it as CSV")
    if not kinds:
        return text
    lines, in_data = [], False
    for line in text.split("\n"):
        if found := _YAML_BLOCK.match(line):
            in_data, line = True, "um " + " ".join(found[2])
        elif re.match(r"[A-Z]+:", line) or not in_data or ":" in line:
            in_data, line = in_data and not re.match(r"[A-Z]+:", line), ""
        lines.append(line)
    return "\n".join(lines)


def _numbers(line: str) -> list[float | None]:
    """The line's fields, with None for each that is no number."""
    line = re.split("[#!%]|//", _SPREADSHEET_ERROR.sub("nan", line))[0].replace("|", ";")
    quoted = re.sub(r'"[^"]*"', lambda cell: cell[0].replace(",", "" if "." in cell[0] else "."), line)
    fields = [cell.strip(",") for cell in re.split(r"""[\s;"']+""", quoted) if cell.strip(",")]
    if len(fields) < 2 or "." in quoted:  # commas separate here; elsewhere they are decimal marks
        fields = re.sub(r"""[,;"']""", " ", quoted).split()
    numbers = list(map(as_number, fields))
    leading = [*numbers, None].index(None)
    return numbers[:leading] if leading >= 3 else numbers  # a remark may follow a full row


def _blocks(text: str) -> list[_Block]:
    blocks, words = [_Block()], []
    for number, line in enumerate(text.split("\n"), 1):
        fields, block = _numbers(line), blocks[-1]
        if len(fields) < 2 or None in fields:
            numeric = sum(value is not None for value in fields)
            if (block.rows and fields and fields[0] is not None) or numeric > max(1, len(fields) / 2):
                raise InputError(f"line {number} is not a full row of numbers: {line.strip()[:60]!r}")
            words.append(line[:1000])
            continue
        # Text between rows starts a new table only if it names other columns.
        named = [role for role in column_roles(words, len(fields)) if role in VALUES] if words else []
        if not block.rows:
            block.header = words
        elif named and named != [role for role in column_roles(block.header, len(block.rows[0])) if role in VALUES]:
            blocks.append(block := _Block(words))
        if block.rows and len(fields) != len(block.rows[0]):
            raise InputError(
                f"line {number} has {len(fields)} numbers, but line {block.lines[0]} has {len(block.rows[0])}"
            )
        if not all(abs(value or 0) < _LIMITS[1] for value in fields):
            raise InputError(f"line {number} holds NaN, a failed formula or a number beyond {_LIMITS[1]:g}")
        block.rows.append([value or 0.0 for value in fields])
        block.lines.append(number)
        words = []
    return [block for block in blocks if block.rows]


def _curves(block: _Block) -> dict[str, tuple[RealArray, ComplexArray]]:
    """Each column of values with its energies, rising."""
    table = np.array(block.rows)
    roles = column_roles(block.header, table.shape[1])
    if not set(roles) & set(VALUES):
        words = {role for line in block.header for role in roles_in(line)}
        metallic = table[:, 1].min() < 0  # no n is negative
        if table.shape[1] != 3 or not (metallic or {"n", "k"} <= words or {"re", "im"} <= words):
            raise InputError(f"nothing says whether the columns from line {block.lines[0]} are n and k or ε; {_ASK}")
        roles[1:] = ["re", "im"] if metallic or {"re", "im"} <= words else ["n", "k"]
    values = {role: table[:, index] for index, role in enumerate(roles) if role in VALUES}
    if len(values) < sum(role in VALUES for role in roles) or (len(values) == 1 and None in roles[1:]):
        raise InputError(f"the header above line {block.lines[0]} does not tell its columns apart; {_ASK}")
    axes = [roles.index(role) for role in (*UNITS, *QUANTITIES, None) if role in roles]
    if not axes:
        raise InputError(f"the rows from line {block.lines[0]} have no energy or wavelength; {_ASK}")
    axis, unit = table[:, axes[0]], roles[axes[0]]
    if axis.min() < 1 / _LIMITS[1]:
        raise InputError(f"line {block.lines[axis.argmin()]}: an energy or a wavelength must be positive")
    if unit not in UNITS:
        real = values.get("re", values.get("n", 0 * axis) ** 2 - values.get("k", 0) ** 2)
        unit = _inferred_unit(axis, real, unit, block.lines[0])
    factor, plain = _OTHER_UNITS.get(unit, (1, unit))
    energies = to_electronvolts(factor * axis, plain)
    return {role: _in_order(energies, column) for role, column in values.items()}


def _inferred_unit(axis: RealArray, real: RealArray, quantity: str | None, line: int) -> str:
    """From the size of the numbers and, if no quantity is named, from the end at which a metal is a mirror."""
    if quantity is None and real.min() < -2:
        ends = {axis.min(): "energy", axis.max(): "wavelength"}
        quantity = ends.get(axis[real.argmin()])
    if quantity == "energy" and axis.min() < 10 and axis.max() < 200:
        return "eV"
    if quantity == "wl" and axis.min() < 100:  # refractiveindex.info's own heading
        return "um"
    if quantity not in ("wavelength", "wl") or not (axis.max() < 100 or 100 <= axis.min() < 1000):
        raise InputError(f"nothing gives the unit of the energies or wavelengths from line {line}; {_ASK}")
    unit = "um" if axis.max() < 100 else "nm"
    warn(f"the table names no unit, and is read as wavelengths in {unit}; {_ASK}", InputWarning)
    return unit
