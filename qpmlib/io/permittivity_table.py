"""Tables of optical constants, however they were saved -> energies in eV and ε, with loss as Im ε > 0.

No row, column or unit that may carry meaning is dropped or assumed in silence. What is ambiguous is refused.
"""

import os
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.energy_grid import UNITS, to_electronvolts
from ..base.errors import InputError, InputWarning, errors_about, warn
from .table_formats import as_plain_table
from .table_header import QUANTITIES, VALUES, Heading, headings, is_prose, units_in
from .table_rows import Block, blocks_of, check_remarks
from .text import read_text

Curve = tuple[RealArray, ComplexArray]

MAX_TABLE_CHARACTERS = 50_000_000
_NOISE = 1e-3  # of |ε|: gain below this is rounding in the table
_SAME_VALUE = 0.05  # tables that join two measurements repeat an energy
_SAME_AXIS = 0.2  # each of two axes may be rounded to two digits
_MIRROR = -2  # a lower Re ε is taken as the mark of a metal
_LIMITS = (1e-9, 1e12)
_ASK = "name the columns in a header line or with columns=, such as 'eV re im' or 'nm n k skip'"
_IMAGINARY_PARTS = {"re": "im", "n": "k", "real": "imaginary"}
# What a title may say of the columns: it explains the axis, changes the values, or gives a factor such as 10¹⁵.
_OF_AXIS = r"(?i)\b(?:energ|wave|freq|unit|omega|lambda|column|[λω]\b)"
_OF_VALUES = r"(?i)minus|negative|(?<!\w)[-−](?:eps|ε|re|im)|(?:eps\w*|ε\w*|\bn|\)) ?[-−] ?1\b|suscept|conductiv|sigma"
_FACTOR = r"10 ?(?:\^|\*\*)|\b1e[+-]?\d|10[⁻¹²³⁶⁹]"


def read_permittivity(path: str | os.PathLike[str], columns: str | None = None) -> Curve:
    """Rising energies in eV, and ε. `columns`, such as "nm n k", takes the place of the file's header."""
    text = read_text(path)
    with errors_about(path):
        return parse_permittivity(text, columns)


def parse_permittivity(text: str, columns: Any = None) -> Curve:
    if len(text) > MAX_TABLE_CHARACTERS:
        raise InputError(f"a table may hold at most {MAX_TABLE_CHARACTERS:,} characters")
    curves: dict[str, Curve] = {}
    for block in blocks_of(as_plain_table(text)):
        for role, curve in _curves(block, columns).items():
            if curves.setdefault(role, curve) is not curve:
                raise InputError(f"line {block.lines[0]} starts a second table; keep one in the file")
    if not curves:
        raise InputError("there are no rows of numbers, such as an energy with Re ε and Im ε")
    # If a table has both ε and the index, a whole pair is preferred, and then ε.
    reals = sorted(
        (role for role in ("re", "n") if role in curves), key=lambda role: _IMAGINARY_PARTS[role] not in curves
    )
    if not reals or ({"im", "k"} & set(curves) and _IMAGINARY_PARTS[reals[0]] not in curves):
        raise InputError("the table needs n and k, or Re ε and Im ε")
    if _IMAGINARY_PARTS[reals[0]] not in curves:
        warn("the table has no k or Im ε, so the material is taken as lossless", InputWarning)
    energies, values = _permittivity(curves, reals[0])
    if {"re", "im", "n", "k"} <= set(curves):
        misfit = abs(np.interp(energies, *_permittivity(curves, "n")) - values) / (1 + abs(values))
        if np.median(misfit) > _SAME_VALUE:
            raise InputError(f"its n and k disagree with its ε; {_ASK}")
    return checked_table(energies, values)


def _permittivity(curves: dict[str, Curve], real: str) -> Curve:
    """The two parts may come as two tables, on grids of their own. Their common range is kept."""
    first = curves[real]
    second = curves.get(_IMAGINARY_PARTS[real], (first[0], 0 * first[1]))
    energies = np.union1d(first[0], second[0])
    energies = energies[(energies >= max(first[0][0], second[0][0])) & (energies <= min(first[0][-1], second[0][-1]))]
    if len(energies) == 0:
        raise InputError("its real and imaginary parts have no range of energies in common")
    values = np.interp(energies, *first) + 1j * np.interp(energies, *second)
    if real == "n" and (values.real < 0).any():
        raise InputError(f"n is negative at {energies[values.real.argmin()]:.4g} eV; if this column is Re ε, {_ASK}")
    return energies, values**2 if real == "n" else values


def checked_table(energies: Any, values: Any) -> Curve:
    """The table in rising order, once it is known to describe a passive material."""
    energies = checks.real_array("the table's energies", energies)
    values = checks.number_array("the table's permittivities", values)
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


def _in_order(energies: RealArray, values: Any) -> Curve:
    distinct, labels, counts = np.unique(energies, return_inverse=True, return_counts=True)
    means = np.zeros(len(distinct), dtype=complex)
    np.add.at(means, labels, values / counts[labels])
    clash = abs(values - means[labels]) > _SAME_VALUE * (1 + abs(values))
    if clash.any():
        raise InputError(f"two rows give different values at {energies[clash][0]:.6g} eV; keep one")
    return distinct, means


def _curves(block: Block, columns: Any) -> dict[str, Curve]:
    """Each column of values with its energies, rising."""
    table, line = np.array(block.rows), block.lines[0]
    if columns is not None:
        block = Block([], block.rows, block.lines)  # the file's own words are overruled
    named = _headings(block, columns, table)
    values = _values(block, named, table)
    axis, heading = _axis(block, named, table)
    real = values.get("re", values.get("n", 0 * axis) ** 2 - values.get("k", 0) ** 2)
    unit = heading.unit or _unit(block, heading.quantity, axis, real)
    if heading.quantity == "omega" and unit == "thz":
        warn("ω in THz is read as ω/2π; if it is in 10¹² rad/s, convert it to rad/s or rad/fs", InputWarning)
    energies = to_electronvolts(axis, unit)
    if np.diff(axis).min(initial=0) < 0 < np.diff(axis).max(initial=0):
        warn(f"the rows from line {line} are out of order, and were sorted; are they two sets of data?", InputWarning)
    return {role: _in_order(energies, column) for role, column in values.items()}


def _headings(block: Block, columns: Any, table: ComplexArray) -> list[Heading]:
    """One heading for each column. Without a header, the columns are an axis and two parts."""
    width, line = table.shape[1], block.lines[0]
    found, where = block.headings, f"on line {block.header_line}"
    if columns is not None:
        text = " ".join(map(str, columns)) if isinstance(columns, list | tuple) else str(columns)
        parts = {"real": "re", "imaginary": "im"}  # here, re and im are by definition those of ε
        found = [replace(one, role=parts.get(one.role, one.role)) for one in headings(text, width)]
        where = "in columns="
        if not found:
            raise InputError(f"columns={text!r} must name each of the {width} columns; 'skip' leaves one out")
    elif not found:
        if width + table.imag.any() != 3:
            raise InputError(f"nothing says what the {width} columns from line {line} are; {_ASK}")
        found = [Heading("", role) for role in ("axis", "real", "imaginary")[:width]]
    if block.headings:
        check_remarks(block.below_header, width, under_header=True)
    if found[0].role == "counter" and (np.diff(table[:, 0]) != 1).any():
        raise InputError(f"the header {where} names only {width - 1} of {width} columns; {_ASK}")
    _check_understood(found, where, strict=columns is not None)
    return found


def _check_understood(found: list[Heading], where: str, strict: bool) -> None:
    """A further column may be left out if the table is whole without it, and a label if all the values share it."""
    roles, values = {one.role for one in found}, [one for one in found if one.role in VALUES]
    is_whole = "axis" in roles and roles & set(VALUES) in ({"re", "im"}, {"n", "k"}, {"re", "im", "n", "k"})
    is_shared = len({one.label for one in values}) == 1
    for one in found:
        if (one.role == "unknown" and (strict or not is_whole)) or (one.label and not is_shared):
            raise InputError(f"the heading {one.text[:60]!r} {where} is not understood; {_ASK}")
    if unknown := [repr(one.text[:60]) for one in found if one.role == "unknown"]:
        warn(f"the column {' and '.join(unknown)} {where} is not understood, and was left out; {_ASK}", InputWarning)
    if values and values[0].label:
        warn(f"{values[0].label!r} {where} was taken as a label, which does not change the values", InputWarning)


def _values(block: Block, named: list[Heading], table: ComplexArray) -> dict[str, RealArray]:
    """The columns of "re" and "im", or of "n" and "k". A complex column gives both."""
    values: dict[str, RealArray] = {}
    for one, column in zip(named, table.T, strict=True):
        if one.role in VALUES:
            parts = {one.role: one.sign * column.real + one.offset}
            if column.imag.any():
                parts[_IMAGINARY_PARTS.get(one.role, "")] = one.sign * column.imag
            if "" in parts or parts.keys() & values.keys():
                raise InputError(f"the heading {one.text!r} above line {block.lines[0]} repeats another column; {_ASK}")
            values |= parts
    if set(values) == {"real", "imaginary"}:
        real, imaginary = values["real"], values["imaginary"]
        return dict(zip(_kind_of_values(block, real, imaginary), (real, imaginary), strict=True))
    if not values or set(values) & {"real", "imaginary"}:
        raise InputError(f"nothing says which columns from line {block.lines[0]} are n and k or ε; {_ASK}")
    return values


def _axis(block: Block, named: list[Heading], table: ComplexArray) -> tuple[RealArray, Heading]:
    """The column of energies or wavelengths. Of several, the first in the order of UNITS is taken."""
    axes = [index for index, one in enumerate(named) if one.role == "axis"]
    if not axes or table[:, axes].imag.any():
        raise InputError(f"the rows from line {block.lines[0]} have no energy or wavelength; {_ASK}")
    index = min(axes, key=lambda index: (*UNITS, None).index(named[index].unit))
    axis = table[:, index].real
    if axis.min() < 1 / _LIMITS[1]:
        raise InputError(f"line {block.lines[axis.argmin()]}: an energy or a wavelength must be positive")
    for other in table[:, axes].real.T:  # a second axis is proportional to the first, or inversely so
        if not any(np.ptp(ratio) < _SAME_AXIS * ratio.mean() for ratio in (other / axis, other * axis)):
            raise InputError(f"the columns of energies or wavelengths from line {block.lines[0]} disagree; {_ASK}")
    return axis, named[index]


def _kind_of_values(block: Block, real: RealArray, imaginary: RealArray) -> tuple[str, str]:
    """Whether two parts that no heading names belong to ε or to the refractive index."""
    titles, line = "\n".join(block.titles), block.lines[0]
    if found := re.search(_OF_VALUES, titles):
        raise InputError(f"the title's {found[0]!r} may change what the columns from line {line} mean; {_ASK}")
    index = re.search(r"(?i)\brefracti(?:ve|on)\b|\bn\b.*\bk\b", titles)
    epsilon = re.search(r"(?i)permittivity|dielectric|\beps|ε", titles)
    if real.min() < 0 and not index:  # no n is negative
        return "re", "im"
    if bool(index) != bool(epsilon) or (block.headings and not index and (imaginary < real).all()):
        taken = "n and k" if index else "Re ε and Im ε"
        warn(f"no heading says what the values are, and they are read as {taken}; {_ASK}", InputWarning)
        return ("n", "k") if index else ("re", "im")
    raise InputError(f"nothing says whether the columns from line {line} are n and k or ε; {_ASK}")


def _unit(block: Block, quantity: str | None, axis: RealArray, real: RealArray) -> str:
    """The unit of an axis whose heading has none: from a row of units, from a title, or from the numbers."""
    titles = "\n".join(block.titles)
    below = "\n".join(text for _, text in block.below_header if block.headings and re.search(r"\w", text))
    units = units_in(below or titles) & set(QUANTITIES[quantity][1] if quantity else UNITS)
    if len(units) == 1 and not re.search(_FACTOR, titles):
        return units.pop()
    if quantity == "wl" and axis.min() < 100 and not below:
        return "um"
    if units or below or re.search(_OF_AXIS, titles) or not (unit := _likely_unit(quantity, axis, real)):
        raise InputError(f"nothing gives the unit of the energies or wavelengths from line {block.lines[0]}; {_ASK}")
    # Bare rows of a metal in eV are a format of their own, which plasmonX reads. Its numbers show that they are in eV,
    # since in hartree or rydberg no metal is a mirror above 1.
    may_be_header = any(len(text.split()) <= 6 and not is_prose(text) and headings(text, 3) for text in block.titles)
    if unit != "ev" or not (real[axis > 1] < _MIRROR).any() or may_be_header:
        taken = "energies in eV" if unit == "ev" else f"wavelengths in {unit}"
        warn(f"the table names no unit, and is read as {taken}; {_ASK}", InputWarning)
    return unit


def _likely_unit(quantity: str | None, axis: RealArray, real: RealArray) -> str | None:
    """From the size of the numbers and, if no quantity is named, from the end at which a metal is a mirror."""
    if quantity is None and real.min() < _MIRROR:
        quantity = {axis.min(): "energy", axis.max(): "wavelength"}.get(axis[real.argmin()])
    if quantity == "energy":
        return "ev" if axis.min() < 10 and axis.max() < 200 else None
    if quantity in ("wavelength", "wl"):
        return "um" if 0.1 < axis.max() < 100 else "nm" if 100 <= axis.min() < 1000 else None
    return None
