"""The energies at which a medium can be trusted, and the warnings beyond them."""

from ..base.arrays import RealArray
from ..base.units import EV
from ..materials.ranges import fitted_range, warn_if_outside
from .medium import Medium


def known_energies(medium: Medium) -> tuple[float, float]:
    """The range in eV in which all of the medium's materials are known."""
    low, high = fitted_range(*(term.susceptibility for term in medium.terms))
    return low / EV, high / EV


def warn_if_extrapolated(medium: Medium, omega: RealArray) -> None:
    """Call this once from a public function, with the frequencies (a.u.) that its user asked for.

    A conductor's static limit does not depend on its fitted response, so there 0 eV passes.
    """
    if (omega == 0).any() and any(term.conducts() for term in medium.terms):
        omega = omega[omega != 0]
    warn_if_outside(fitted_range(*(term.susceptibility for term in medium.terms)), omega)
