"""What a solver may ask of T."""

from typing import Protocol

from ..base.arrays import RealArray


class Coulomb(Protocol):
    """The real symmetric matrix T for which ½ uᵀTu is the electrostatic energy of the sources u. It can be pickled."""

    @property
    def size(self) -> int:
        """The number of sources, n."""

    @property
    def accuracy(self) -> float:
        """The error of `apply` relative to |T·x|, for a random x. It is 0 if there is only double rounding."""

    @property
    def stored(self) -> bool:
        """Whether products read a stored matrix, so that `matrix` is cheap and fits in memory."""

    def within(self, accuracy: float) -> "Coulomb":
        """The cheapest form of the same T that is at least this accurate, or else the most accurate form."""

    def apply(self, vectors: RealArray) -> RealArray:
        """Multiply each row of `vectors` (k, n) by T."""

    def matrix(self) -> RealArray:
        """T itself, (n, n) and read-only. It is exact, whatever the `accuracy` of products."""
