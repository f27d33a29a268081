"""How each site is smeared, in the terms of `radial`."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import IntArray, RealArray
from .radial import CUBIC, EXPONENTIAL, GAUSSIAN, LINEAR, pair_length


class Smearing(NamedTuple):
    """How a set of sites is smeared. `radial.pair_length` makes the length of a pair from its sites' sizes and rates.

    Attributes:
        form: one of the shapes of density in `radial`, such as GAUSSIAN.
        sizes: (sites,). A Gaussian's size is its width, and Ohno's is one over the hardness. In Thole's forms it is
            the sixth root of the polarizability, or 0 for no damping.
        rates: (sites,), made from Thole's factor. The other forms do not use them.
    """

    form: int
    sizes: RealArray
    rates: RealArray

    @classmethod
    def thole(cls, form: int, polarizabilities: RealArray, factors: RealArray | float) -> "Smearing":
        """From mean polarizabilities and the factor a as the literature defines it for each form; 0 is no damping."""
        factors = np.broadcast_to(factors, len(polarizabilities))
        sizes = np.where(factors > 0, np.maximum(polarizabilities, 0) ** (1 / 6), 0.0)
        return cls(form, sizes, np.where(factors > 0, factors, 1.0) ** {EXPONENTIAL: 1, LINEAR: -1, CUBIC: 1 / 3}[form])

    @classmethod
    def gaussian(cls, widths: RealArray) -> "Smearing":
        return cls(GAUSSIAN, np.array(widths, dtype=float), np.ones(len(widths)))

    def of(self, sites: IntArray | slice | int) -> "Smearing":
        """The same for some of the sites."""
        return Smearing(self.form, self.sizes[sites], self.rates[sites])

    def is_uniform(self) -> bool:
        return not (np.ptp(self.sizes) or np.ptp(self.rates))

    def lengths(self, other: "Smearing") -> RealArray:
        """The length of each pair of one of these sites and one of `other`. Their arrays broadcast."""
        return pair_length.python(self.form, self.sizes, other.sizes, self.rates, other.rates)

    def longest(self) -> float:
        """No pair is longer than this."""
        size, rate = self.sizes.max(), self.rates[self.sizes > 0].min(initial=np.inf)
        return float(pair_length.python(self.form, size, size, rate, rate))
