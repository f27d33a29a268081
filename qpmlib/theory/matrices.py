"""Checks of the real or complex arrays that the theory takes."""

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array
from ..base.errors import InputError


def finite_array(name: str, values: ArrayLike) -> Array:
    """A copy as float64, or as complex128 if any entry has an imaginary part."""
    return checks.number_array(name, values, largest=np.inf)  # K in SI units is about 1e30


def square_matrix(name: str, values: ArrayLike, size: int | None = None) -> Array:
    """One number stands for that multiple of the identity."""
    matrix = finite_array(name, values)
    if matrix.ndim == 0:
        return matrix * np.eye(size or 1)
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1] or len(matrix) != (size or len(matrix)):
        wanted = f"a {size}×{size}" if size else "a square"
        raise InputError(f"{name} must be {wanted} matrix or one number, not shape {matrix.shape}")
    return matrix


def vector(name: str, values: ArrayLike, size: int) -> Array:
    """One number stands for that value in every entry."""
    entries = finite_array(name, values)
    if entries.shape not in ((), (size,)):
        raise InputError(f"{name} must have shape ({size},) or be one number, not shape {entries.shape}")
    return entries * np.ones(size)


def is_symmetric(matrix: Array, tolerance: float = 1e-12) -> bool:
    return bool(abs(matrix - matrix.T).max() <= tolerance * abs(matrix).max())
