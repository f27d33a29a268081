"""The energies at which a medium can be trusted, and the warnings beyond them."""

from ..base.arrays import RealArray
from ..base.units import EV
from ..materials.ranges import Range, overlap, warn_if_outside
from ..materials.susceptibility import about
from .medium import Medium, materials_of


def known_energies(medium: Medium) -> Range:
    """The range in which all of a medium's materials are known. Beyond it, results come with a `RangeWarning`.

    Args:
        medium: from `build`.

    Returns:
        The lowest and the highest energy, in eV.

    Example:
        >>> silver = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 1))
        >>> np.round(qpm.known_energies(silver), 1)
        array([1. , 6.2])
    """
    low, high = _known_range(medium)
    return low / EV, high / EV


def warn_if_extrapolated(medium: Medium, omega: RealArray) -> None:
    """Call this once from a public function, with the frequencies (a.u.) that its user asked for.

    A conductor's static limit does not depend on its fitted response, so there 0 eV passes.
    """
    if (omega == 0).any() and any(term.conducts() for term in medium.terms):
        omega = omega[omega != 0]
    warn_if_outside(_known_range(medium), omega)


def _known_range(medium: Medium) -> Range:
    return overlap(about(material).known_range() for material in materials_of(medium))
