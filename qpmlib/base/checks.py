"""Checks of the arguments that cross the public interface."""

import difflib
import math
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
import psutil
from ase.data import chemical_symbols

from .arrays import Array, RealArray
from .errors import InputError

MAX_ENERGIES = 1_000_000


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


def integer(name: str, value: Any, minimum: int = 1) -> int:
    result = number(name, value)
    if result != int(result) or result < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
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
    symbol = str(value).strip().capitalize()
    if symbol not in chemical_symbols[1:]:
        raise InputError(f"{value!r} is not a chemical symbol")
    return symbol


def real_array(name: str, values: Any) -> RealArray:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        result = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be real numbers") from None
    if not np.isfinite(result).all():
        raise InputError(f"{name} must be finite, with no NaN or infinity")
    return result


def energies(values: Any) -> RealArray:
    """Return photon energies as a non-empty 1-D array. One number counts as a list of one."""
    result = np.atleast_1d(real_array("energies", values))
    if result.ndim != 1 or not 0 < len(result) <= MAX_ENERGIES:
        raise InputError(f"energies must be a flat list of 1 to {MAX_ENERGIES:,} values, not shape {result.shape}")
    if result.min() < 0:
        raise InputError(f"energies must be zero or positive, but one is {result.min():g} eV")
    return result


def direction(name: str, value: Any, as_array: Callable[[str, Any], Array] = real_array) -> Array:
    """Return the unit vector for "x", "y", "z" or three numbers, which are real unless `as_array` takes others."""
    if isinstance(value, str):
        return np.eye(3)["xyz".index(choice(name, value.lower(), "xyz"))]
    vector = as_array(name, value)
    if vector.shape != (3,) or not vector.any():
        raise InputError(f"{name} must be 'x', 'y', 'z' or three numbers that are not all zero, not {value!r}")
    vector /= abs(vector).max()  # or its square could overflow or vanish
    return vector / np.linalg.norm(vector)


def fits_in_memory(size: float) -> bool:
    return size <= psutil.virtual_memory().available


def memory(job: str, size: float, alternative: str) -> None:
    """Refuse a job that needs `size` bytes if they are not to be had."""
    if not fits_in_memory(size):
        free = psutil.virtual_memory().available
        raise InputError(f"{job} needs about {size / 1e9:,.1f} GB, but {free / 1e9:.1f} GB is free; {alternative}")
