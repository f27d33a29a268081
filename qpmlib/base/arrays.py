"""Names for the array types in signatures."""

from typing import Any

from numpy.typing import NDArray

# The names tell the reader the element type. They do not tell mypy, which loses it in mixed arithmetic.
Array = NDArray[Any]
RealArray = NDArray[Any]
ComplexArray = NDArray[Any]
IntArray = NDArray[Any]
BoolArray = NDArray[Any]
