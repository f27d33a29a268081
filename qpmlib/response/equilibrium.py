"""The static sources of a medium in no applied field, and their energy."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import IntArray, RealArray
from ..base.units import ANGSTROM, EV
from ..environments.resting import resting, warn_if_not_static
from ..environments.substrate import Substrate
from ..medium.drive import Given
from ..medium.environment import refuse_environments
from ..medium.medium import Medium, check_medium, source_positions
from ..medium.permanent import Permanent
from ..solvers.solve import solve

# On the sources; the energy's error is its square. Without a stored T, the last two digits would triple the time.
_TOLERANCE, _TOLERANCE_AT_SCALE = 1e-9, 1e-7
_ROUNDING = 1e-13
_SAME_PLACE = 1e-6  # Å


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """The state of least energy. The sites are the atoms or, for a continuum, the elements of its surface.

    Attributes:
        positions: (sites, 3), in Å.
        charges: (sites,), in atomic units: the charge that moved there, plus any permanent charge.
        dipoles: (sites, 3), the induced dipoles in atomic units; zero where a site has no polarizability.
        energy: in eV, that of the permanent charges and multipoles included.
        polarization_energy: in eV, the part of `energy` that is gained by letting the sources relax.

    Example:
        >>> qpm.equilibrium(qpm.build("wfq", qpm.builders.icosahedron("Na", 1)))
        Equilibrium(13 sites, 0 eV)
    """

    positions: RealArray
    charges: RealArray
    dipoles: RealArray
    energy: float
    polarization_energy: float

    def __repr__(self) -> str:
        return f"Equilibrium({len(self.positions)} sites, {self.energy:.6g} eV)"


def equilibrium(medium: Medium, *, progress: bool = True) -> Equilibrium:
    """The charges, induced dipoles and energy of a medium at rest. They do not depend on any mass or damping.

    A medium with nothing permanent, such as a neutral metal particle, rests with no sources and no energy.

    Args:
        medium: any. On a substrate the energy includes that with its static images.
        progress: whether a run of more than two seconds shows a bar on standard error.

    Returns:
        Its `Equilibrium`.

    Example:
        >>> import ase
        >>> ion = ase.Atoms("Na", charges=[1])
        >>> round(qpm.equilibrium(qpm.build("iefpcm", ion, radii=2.0)).energy, 2)  # Born's energy in water, in eV
        -3.55
    """
    check_medium(medium)
    refuse_environments(medium, "equilibrium", but=Substrate)
    if medium.permanent is not None:
        warn_if_not_static(medium)
    medium = resting(medium)
    permanent = medium.permanent or Permanent(np.zeros(medium.size))
    sources, drive, energy = np.zeros(medium.size), permanent.drive, permanent.energy
    energy_drive = drive if permanent.energy_drive is None else permanent.energy_drive
    if permanent.offset is not None:
        sources = permanent.offset
        potential = medium.coulomb.apply(sources[None])[0]
        energy += sources @ (potential / 2 - drive)
        drive, energy_drive = drive - potential, energy_drive - potential

    gain = 0.0
    # A potential that is level across a fragment moves nothing.
    felt = max(abs(term.coupling.deflate(drive[None, term.sources])).max() for term in medium.terms)
    if felt > _ROUNDING * abs(drive).max():
        tol = _TOLERANCE if medium.coulomb.stored else _TOLERANCE_AT_SCALE
        solution = solve(medium, Given(drive), 0, tol, sources=True, extrapolate=True, progress=progress)
        assert solution.sources is not None
        induced = solution.sources[0, :, 0].real
        sources, gain = sources + induced, -energy_drive @ induced / 2

    positions, charge_sites, dipole_sites = _sites(medium)
    charges, dipoles = np.zeros(len(positions)), np.zeros((len(positions), 3))
    charges[charge_sites], dipoles[dipole_sites] = medium.split(sources)
    if permanent.site_charges is not None and np.array_equal(positions, medium.atoms.positions):
        charges += permanent.site_charges
    return Equilibrium(positions, charges, dipoles, float(energy + gain) / EV, float(gain) / EV)


def _sites(medium: Medium) -> tuple[RealArray, IntArray, IntArray]:
    """The sites in Å, and the site of each charge and of each dipole."""
    places = source_positions(medium) / ANGSTROM
    positions = medium.atoms.positions.copy()
    distances, sites = KDTree(positions).query(places)
    if distances.max() > _SAME_PLACE:
        positions, sites = places, np.arange(len(places))
    count = len(medium.charge_positions)
    return positions, sites[:count], sites[count:]
