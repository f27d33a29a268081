"""Names for the array types in signatures, unit vectors, and products of real operators with complex arrays."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The names tell the reader the element type. They do not tell mypy, which loses it in mixed arithmetic.
Array = NDArray[Any]
RealArray = NDArray[Any]
ComplexArray = NDArray[Any]
IntArray = NDArray[Any]
BoolArray = NDArray[Any]


def unit_vectors(vectors: RealArray) -> RealArray:
    """Each vector along the last axis, divided by its length. A zero vector stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), np.finfo(float).tiny)


def on_complex(linear_map: Callable[[RealArray], RealArray], array: ComplexArray) -> ComplexArray:
    """Apply a real map of columns to `array` along its first axis. NumPy would make the map's matrix complex."""
    columns = np.ascontiguousarray(array, dtype=complex).reshape(len(array), math.prod(array.shape[1:])).view(float)
    mapped = np.ascontiguousarray(linear_map(columns), dtype=float)
    return mapped.view(complex).reshape(len(mapped), *array.shape[1:])


def real_times_complex(matrix: RealArray, array: ComplexArray) -> ComplexArray:
    """`matrix` @ `array` along its first axis, in half the time of a complex product."""
    return on_complex(matrix.__matmul__, array)
