"""Lattice sums over a metal's ideal crystal, which tie its atoms' parameters to a permittivity. Atomic units."""

from typing import Any

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers, reference_states
from scipy.special import expit

from ..base.arrays import RealArray
from ..base.errors import InputError
from .metals import Material

# The sites of each cubic cell, in units of its edge. The first two are neighbours.
_SITES = {"fcc": [(0, 0, 0), (0, 0.5, 0.5), (0.5, 0, 0.5), (0.5, 0.5, 0)], "bcc": [(0, 0, 0), (0.5, 0.5, 0.5)]}
# Both sums stop where their terms have fallen by exp(−_DECAY).
_DECAY = 25


def cubic_cell(element: str, bond_length: float | None = None) -> Atoms:
    """The cubic cell of the element's crystal, in the unit of `bond_length`. Without one it is the real cell, in Å."""
    state: dict[str, Any] = reference_states[atomic_numbers[element]] or {}
    if state.get("symmetry") not in _SITES:
        raise InputError(f"{element} does not form an fcc or bcc crystal")
    sites = np.array(_SITES[state["symmetry"]])
    edge = state["a"] if bond_length is None else bond_length / np.linalg.norm(sites[1])
    return Atoms([element] * len(sites), edge * sites, cell=[edge] * 3, pbc=True)


class Crystal:
    """The element's fcc or bcc lattice with bonds of the given length. `volume` is that of one atom."""

    def __init__(self, element: str, bond_length: float) -> None:
        self._cell, self._bond = cubic_cell(element, bond_length), bond_length
        self.volume = float(self._cell.get_volume()) / len(self._cell)

    def conductance(self, metal: Material) -> float:
        """½Σⱼ wⱼxⱼ² over an atom's links: the dipole that its flowing charge has per unit field and per unit g."""
        reach = metal.reach * metal.bond_length
        r = self._distances(max(reach, self._bond) * (1 + _DECAY / metal.steepness))
        weights = metal.link_area / r * expit(-metal.steepness * (r / reach - 1))
        return float(weights @ r**2) / 6  # in a cubic crystal x² averages to r²/3

    def local_field(self, dipole_width: float) -> float:
        """t: an atom feels the macroscopic field plus t times its dipole. It is Lorentz's 4π/3v, less the overlaps."""
        if dipole_width > self._bond:  # the sum then equals its integral to 1e-11
            return self_field(dipole_width)
        width = np.sqrt(2) * dipole_width
        overlaps = np.exp(-((self._distances(np.sqrt(_DECAY) * width) / width) ** 2))
        return float(4 * np.pi / (3 * self.volume) - self_field(dipole_width) * overlaps.sum())

    def _distances(self, farthest: float) -> RealArray:
        """The distance from one atom to each of the others within `farthest`."""
        edge = self._cell.cell[0, 0]
        corners = edge * np.arange(-(farthest // edge) - 1, farthest // edge + 1)
        x, y, z = (corners + self._cell.positions.T[:, :, None]) ** 2  # each is (sites, corners)
        r = np.sqrt(x[:, :, None, None] + y[:, None, :, None] + z[:, None, None, :])
        return r[(r > 0) & (r < farthest)]


def self_field(dipole_width: float) -> float:
    """The interaction of a Gaussian dipole with itself. `local_field` tends to it as the dipoles widen."""
    return float(np.sqrt(2 / np.pi) / (3 * dipole_width**3))
