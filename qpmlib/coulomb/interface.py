"""What a solver may ask of T."""

from typing import Protocol

from ..base.arrays import RealArray


class Coulomb(Protocol):
    """The real symmetric matrix T for which ½ uᵀTu is the electrostatic energy of the sources u."""

    @property
    def size(self) -> int:
        """The number of sources, n."""

    def apply(self, vectors: RealArray) -> RealArray:
        """Multiply each row of `vectors` (k, n) by T."""

    def matrix(self) -> RealArray:
        """T itself, (n, n) and read-only."""
