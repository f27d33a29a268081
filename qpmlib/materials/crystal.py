"""Lattice sums over a metal's ideal crystal, which tie its atoms' parameters to a permittivity. Atomic units."""

import numpy as np
from ase.build import bulk
from ase.data import atomic_numbers, reference_states
from ase.neighborlist import neighbor_list
from scipy.special import expit

from ..base.errors import InputError
from .metals import Material

# Both sums stop where their terms have fallen by exp(−_DECAY).
_DECAY = 25


class Crystal:
    """The element's fcc or bcc lattice with bonds of the given length. `volume` is that of one atom."""

    def __init__(self, element: str, bond_length: float) -> None:
        if (reference_states[atomic_numbers[element]] or {}).get("symmetry") not in ("fcc", "bcc"):
            raise InputError(f"{element} does not form an fcc or bcc crystal, so it has no bulk permittivity here")
        self._cell = bulk(element)  # the primitive cell, whose edges are bonds
        self._cell.set_cell(self._cell.cell.array * bond_length / self._cell.cell.lengths()[0])
        self.volume = float(self._cell.get_volume())

    def conductance(self, metal: Material) -> float:
        """½Σⱼ wⱼxⱼ² over an atom's links: the dipole that its flowing charge has per unit field and per unit g."""
        reach = metal.reach * metal.bond_length
        r = neighbor_list("d", self._cell, reach * (1 + _DECAY / metal.steepness))
        weights = metal.link_area / r * expit(-metal.steepness * (r / reach - 1))
        return float(weights @ r**2) / 6  # in a cubic crystal x² averages to r²/3

    def local_field(self, dipole_width: float) -> float:
        """t: an atom feels the macroscopic field plus t times its dipole. It is Lorentz's 4π/3v, less the overlaps."""
        width = np.sqrt(2) * dipole_width
        overlaps = np.exp(-((neighbor_list("d", self._cell, np.sqrt(_DECAY) * width) / width) ** 2))
        return float(4 * np.pi / (3 * self.volume) - self_field(dipole_width) * overlaps.sum())


def self_field(dipole_width: float) -> float:
    """The interaction of a Gaussian dipole with itself. `local_field` tends to it as the dipoles widen."""
    return float(np.sqrt(2 / np.pi) / (3 * dipole_width**3))
