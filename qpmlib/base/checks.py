"""Checks of the arguments that cross the public interface."""

import difflib
import math
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from .arrays import Array, RealArray
from .errors import InputError
from .memory import free_memory

MAX_ENERGIES = 1_000_000
# No quantity in our units comes near this, and its tenth power does not overflow.
LARGEST = 1e30
_HIGHEST_ENERGY = 1e6  # eV
_LONGEST_RANGE = 10_000_000  # a `range` costs nothing until it is made an array
_ALWAYS_FITS = 2e7  # bytes; asking the system would take longer than such a job


def number(name: str, value: Any) -> float:
    """Return a finite real number. Its text is accepted too, since that is how a command line passes it."""
    try:
        if isinstance(value, bool) or np.iscomplexobj(value):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a real number, not {value!r}") from None
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, not {value!r}")
    if abs(result) > LARGEST:
        raise InputError(f"{name} is {result:g}, which is too large to be meant")
    return result


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    result = number(name, value)
    if result < 0 or (result == 0 and not or_zero):
        raise InputError(f"{name} must be {'zero or ' if or_zero else ''}positive, not {value!r}")
    return result


def relative_error(name: str, value: Any) -> float:
    if positive(name, value) >= 1:
        raise InputError(f"{name} is a relative error and must be below 1, not {value!r}")
    return float(value)


def integer(name: str, value: Any, minimum: int = 1, maximum: float = math.inf, advice: str = "") -> int:
    """Return a whole number within these limits. `advice` ends the message about one that is too large."""
    result = number(name, value)
    if result != int(result) or result < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    if result > maximum:
        raise InputError(f"{name} must be at most {maximum:,}, not {int(result):,}{advice and '; '}{advice}")
    return int(result)


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """Return `value` if it is one of `options`; the error suggests the nearest one."""
    known = list(options)
    if isinstance(value, str) and value in known:
        return value
    nearest = difflib.get_close_matches(str(value), known, n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    raise InputError(f"unknown {name} {value!r}; {hint}choose from {', '.join(known)}")


def keywords(given: Iterable[str], known: Collection[str]) -> None:
    for key in given:
        choice("parameter", key, known)


def element(value: Any) -> str:
    """Return a chemical symbol, given in any case."""
    from ase.data import chemical_symbols  # slow to import

    symbol = str(value).strip().capitalize()
    if symbol not in chemical_symbols[1:]:
        raise InputError(f"{value!r} is not a chemical symbol")
    return symbol


def number_array(name: str, values: Any, *, real: bool = False, largest: float = LARGEST) -> Array:
    """Return a copy as float64, or as complex128 if any entry has an imaginary part."""
    if isinstance(values, range) and values[_LONGEST_RANGE:]:
        raise InputError(f"{name} is a range of more than {_LONGEST_RANGE:,} values, which is too long to be meant")
    try:
        if values is None or (real and np.iscomplexobj(values)):
            raise TypeError
        result = np.array(values, dtype=float if real else complex)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be {'real' if real else 'an array of'} numbers, in rows of equal length"
        ) from None
    if not np.isfinite(result).all():
        raise InputError(f"{name} must be finite, with no NaN or infinity")
    if abs(result).max(initial=0) > largest:
        raise InputError(f"{name} holds {abs(result).max():g}, which is too large to be meant")
    return result if real or result.imag.any() else result.real.copy()


def real_array(name: str, values: Any) -> RealArray:
    return number_array(name, values, real=True)


def energies(values: Any) -> RealArray:
    """Return photon energies as a non-empty 1-D array. One number counts as a list of one."""
    result = np.atleast_1d(real_array("energies", values))
    if result.ndim != 1 or not 0 < len(result) <= MAX_ENERGIES:
        raise InputError(f"energies must be a flat list of 1 to {MAX_ENERGIES:,} values, not shape {result.shape}")
    if result.min() < 0:
        raise InputError(f"energies must be zero or positive, but one is {result.min():g} eV")
    if result.max() > _HIGHEST_ENERGY:
        raise InputError(f"energies are in eV and may be at most {_HIGHEST_ENERGY:g}, but one is {result.max():g}")
    return result


def direction(name: str, value: Any, *, real: bool = True) -> Array:
    """Return the unit vector for "x", "y", "z" or three numbers, whose length is ignored."""
    if isinstance(value, str):
        return np.eye(3)["xyz".index(choice(name, value.lower(), "xyz"))]
    vector = number_array(name, value, real=real, largest=math.inf)
    if vector.shape != (3,) or not vector.any():
        raise InputError(f"{name} must be 'x', 'y', 'z' or three numbers that are not all zero, not {value!r}")
    vector /= abs(vector).max()  # or its square could overflow or vanish
    return vector / np.linalg.norm(vector)


def fits_in_memory(size: float) -> bool:
    return size <= _ALWAYS_FITS or size <= free_memory()[0]


def memory(job: str, size: float, alternative: str) -> None:
    """Refuse a job that needs `size` bytes if they are not to be had."""
    if not fits_in_memory(size):
        free, where = free_memory()
        raise InputError(
            f"{job} needs about {size / 1e9:,.1f} GB, but {free / 1e9:.1f} GB is free {where}; {alternative}"
        )
