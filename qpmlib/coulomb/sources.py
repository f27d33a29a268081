"""The sources whose T is wanted: a smeared charge, a dipole or both on each site."""

import math
from dataclasses import dataclass

import numpy as np

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError
from ..base.jit import kernel
from ..base.threads import split_range
from .blocks import Group, assemble
from .damping import Smearing
from .radial import GAUSSIAN, OHNO, REACH, at_distance, pair_length

_LARGEST = 1e15  # squared distances must fit in single precision


@dataclass(frozen=True, eq=False)
class Sources:
    """A charge, a dipole or both on each of N sites. By default a source of width R has density ∝ exp(−r²/R²).

    The sources are ordered as N charges, then x, y and z of each dipole in turn. Everything is in atomic units.

    Args:
        positions: (N, 3).
        hardness: (N,), each charge's interaction with itself.
        charge_widths, dipole_widths: (N,), or None if there are no such sources.
        dipole_hardness: a dipole's interaction with itself. It is zero by default, as the susceptibility holds it.
        form, rates: how the sites are smeared, if not as Gaussians; `ohno` and `thole` set them.

    Example:
        >>> pair = qpm.GaussianSources(np.array([[0, 0, 0], [0, 0, 10.0]]), np.full(2, 0.5), np.ones(2))
        >>> pair.assemble().round(3)
        array([[0.5, 0.1],
               [0.1, 0.5]])
    """

    positions: RealArray
    hardness: RealArray | None = None
    charge_widths: RealArray | None = None
    dipole_widths: RealArray | None = None
    dipole_hardness: float = 0.0
    form: int = GAUSSIAN
    rates: RealArray | None = None

    def __post_init__(self) -> None:
        positions = checks.real_array("positions", self.positions)
        if positions.shape[1:] != (3,) or not positions.size or abs(positions).max() > _LARGEST:
            raise InputError(f"positions must be (N, 3) and within {_LARGEST:g} bohr; their shape is {positions.shape}")
        if self.charge_widths is None and self.dipole_widths is None:
            raise InputError("there are no sources; give charge_widths, dipole_widths or both")
        object.__setattr__(self, "positions", positions)
        for name, given in vars(self).items():
            if name in ("hardness", "charge_widths", "dipole_widths") and given is not None:
                values = checks.real_array(name, given)
                if values.shape != (len(positions),) or not 0 <= values.min() <= values.max() < _LARGEST:
                    raise InputError(
                        f"{name} must hold a number from 0 to {_LARGEST:g} for each of {len(positions)} sites"
                    )
                object.__setattr__(self, name, values)

    @classmethod
    def ohno(cls, positions: RealArray, hardness: RealArray) -> "Sources":
        """Charges that interact by η/√(1 + η²r²), with the pair's mean hardness η."""
        return cls(positions, hardness, 1 / hardness, form=OHNO)

    @classmethod
    def thole(cls, positions: RealArray, smearing: Smearing) -> "Sources":
        """Point dipoles with Thole's damping."""
        return cls(positions, dipole_widths=smearing.sizes, form=smearing.form, rates=smearing.rates)

    @property
    def charge_count(self) -> int:
        return 0 if self.charge_widths is None else len(self.positions)

    @property
    def size(self) -> int:
        return self.charge_count + (0 if self.dipole_widths is None else 3 * len(self.positions))

    def groups(self) -> list[Group]:
        """The charges, then the dipoles, as far as there are any."""
        rates = np.ones(len(self.positions)) if self.rates is None else self.rates
        return [
            Group(rank, self.positions, Smearing(self.form, widths, rates))
            for rank, widths in enumerate((self.charge_widths, self.dipole_widths))
            if widths is not None
        ]

    def diagonal(self) -> RealArray:
        diagonal = np.full(self.size, float(self.dipole_hardness))
        diagonal[: self.charge_count] = 0 if self.hardness is None else self.hardness
        return diagonal

    def assemble(self) -> RealArray:
        """T, (size, size)."""
        groups = self.groups()
        matrix = assemble(groups, groups)
        parts = np.split(np.arange(self.size), [self.charge_count])
        on_site = np.hstack([part.reshape(len(self.positions), -1) for part in parts])
        matrix[on_site[:, :, None], on_site[:, None]] = 0
        np.fill_diagonal(matrix, self.diagonal())
        return matrix

    def fill_triangle(self, entries: RealArray, starts: IntArray, plane: float | None = None) -> None:
        """For charges alone, write row i of T up to its diagonal into `entries`, from `starts[i]` on.

        With `plane`, it is instead the interaction with their images in the mirror z = `plane`.
        """
        x, y, z = np.array(self.positions.T, dtype=float, order="C")
        smearing, other_z = self.groups()[0].smearing, z if plane is None else 2 * plane - z
        places, reach = (x, y, z, other_z), REACH[self.form] * smearing.longest()
        split_range(_fill_triangle, self.size, entries, starts, *places, self.form, smearing.sizes, reach, least=200)
        if plane is None:
            entries[starts + np.arange(self.size)] = self.diagonal()


GaussianSources = Sources


@kernel(fastmath={"contract", "reassoc"})
def _fill_triangle(
    start: int,
    stop: int,
    entries: RealArray,
    starts: IntArray,
    x: RealArray,
    y: RealArray,
    z: RealArray,
    other_z: RealArray,
    form: int,
    sizes: RealArray,
    reach: float,
) -> None:
    least = entries.dtype.type(1 / reach)
    for i in range(len(x) - stop, len(x) - start):  # the longest rows are handed out first
        row, xi, yi, zi = entries[starts[i] : starts[i] + i + 1], x[i], y[i], other_z[i]
        # First treat every charge as a point. This loop has no branch, and vectorises.
        for j in range(i + 1):
            squared = (xi - x[j]) ** 2 + (yi - y[j]) ** 2 + (zi - z[j]) ** 2
            # One Newton step from single precision gives 14 digits, far faster than a root and a division in double.
            guess = np.float64(np.float32(1) / math.sqrt(np.float32(squared) + np.float32(1e-30)))
            row[j] = guess * (1.5 - 0.5 * squared * guess * guess)
        for j in range(i + 1):
            if row[j] >= least:
                squared = (xi - x[j]) ** 2 + (yi - y[j]) ** 2 + (zi - z[j]) ** 2
                row[j] = at_distance(form, 0, squared, pair_length(form, sizes[i], sizes[j], 1.0, 1.0))
