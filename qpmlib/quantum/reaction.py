"""What a medium sends back to the sources that drive it: R(ω) = dᵀu, the Green tensor, and the bath that they make."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array, ComplexArray, RealArray
from ..base.errors import ApproximationWarning, InputError, warn
from ..base.progress import Progress
from ..base.units import ANGSTROM, EV, KELVIN
from ..coulomb.probe import dipole_rows
from ..medium.fitted import as_oscillators
from ..medium.magnetic import polarized_impedances
from ..medium.medium import Medium, check_medium, impedances
from ..medium.validity import warn_if_extrapolated
from ..solvers.request import Request
from ..solvers.sweep import sweep
from ..theory.fluctuations import Fluctuations
from .emitter import probe_outside

SLOWEST = 1e-4 * EV  # a bath is taken to be ohmic below this frequency
# On the imaginary axis nothing resonates, but the solvers' bound allows for a line of loss tangent 1e-4.
_IMAGINARY_SLACK = 100
_FIT_SLACK = 10  # an oscillator fit that the user did not ask for errs by per cent, so it is solved less closely
# Uniform fields join the reduced model only for the induced dipole, whose error is at most the geometric mean of
# theirs and the emitter's. They can therefore be converged less far.
_PRIORITY_OF_LIGHT = 0.01
_GAIN = 1e-9  # as a loss tangent; less is rounding error
# A stable R(iξ) falls with ξ, except that constants stand in as lines near 10 a.u., of either sign.
_STABLE_BELOW, _RISE = 1.0, 0.1
# The Markovian rate errs by about the bath's memory. On one resonance, Rabi oscillations begin at 0.25.
_LONG_MEMORY = 0.1


class Reaction:
    """R(z) = dᵀu, (F, p, p), for the columns d of `drive` (n, p), at z on the positive real or imaginary axis.

    The drives are levelled first, so that `tol` holds for a weak one too. That of a column with a `priority` below 1 is
    looser by priority⁻². Frequencies are solved only once.
    """

    def __init__(self, medium: Medium, drive: RealArray, tol: float, progress: bool, priority: ArrayLike = 1) -> None:
        self.medium, self.tol, self.progress = medium, checks.relative_error("tol", tol), progress
        rows = [term.coupling.deflate(drive[term.sources].T) for term in medium.terms]
        squares = sum(
            (own * term.coupling.apply(own)).sum(axis=1) for term, own in zip(medium.terms, rows, strict=True)
        )
        self._scales = np.where(squares == 0, 1, abs(squares)) ** 0.5 / np.asarray(priority)
        self._drive = drive / self._scales
        self._known: dict[complex, ComplexArray] = {}

    def __call__(self, frequencies: Array) -> ComplexArray:
        missing = np.unique([z for z in frequencies.tolist() if z not in self._known])
        if len(missing):
            self._known.update(zip(missing.tolist(), self._solve(missing), strict=True))
        return np.array([self._known[z] for z in frequencies.tolist()]) * np.outer(self._scales, self._scales)

    def _solve(self, z: Array) -> ComplexArray:
        imaginary = np.iscomplexobj(z)
        tol = min(self.tol * _IMAGINARY_SLACK, 0.1) if imaginary else self.tol
        values = sweep(Request(self.medium, self._drive, z, tol, Progress("emitter", self.progress)), "auto", None)[0].response
        if imaginary:
            own = np.diagonal(values.real, axis1=1, axis2=2)[z.imag < _STABLE_BELOW]
            if (np.diff(own, axis=0) > _RISE * abs(own).max(initial=0)).any():
                raise InputError("the medium is not passive: one of its modes grows, as in a polarization catastrophe")
        return values


class Bath:
    """A medium at `temperature` (K) as the bath of the drives (n, p) of some emitters. All else is in atomic units.

    Rates come from the medium as it is. What needs zero or imaginary frequency comes from its oscillator form.
    `reaction` is R in the host; with `light` it has three more rows, for the dipole that each drive induces.
    """

    def __init__(
        self, medium: Medium, drive: RealArray, temperature: float, tol: float, progress: bool, *, light: bool = False
    ) -> None:
        self.thermal_energy = checks.positive("temperature (in K)", temperature, or_zero=True) * KELVIN
        # An emitter's field is screened once by the host; the sources that it induces already include the host's.
        self.medium, self._drive, count = medium, drive / medium.ambient**0.5, drive.shape[1]
        fields = medium.dipole_map[:, : 3 * light] / medium.ambient**0.5
        priority = [1] * count + [_PRIORITY_OF_LIGHT] * fields.shape[1]
        self.reaction = Reaction(medium, np.hstack([self._drive, fields]), tol, progress, priority)
        self._actual = Fluctuations(lambda z: self.reaction(z)[:, :count, :count], self.thermal_energy, SLOWEST)

    @cached_property
    def causal(self) -> Fluctuations:
        fitted = as_oscillators(self.medium)
        if fitted is self.medium:
            return self._actual
        tol = min(self.reaction.tol * _FIT_SLACK, 0.1)
        return Fluctuations(Reaction(fitted, self._drive, tol, self.reaction.progress), self.thermal_energy, SLOWEST)

    def rates(self, omega: RealArray) -> ComplexArray:
        """γ, (F, p, p)."""
        check_passive(self.medium, omega)
        slow = abs(omega) < SLOWEST
        result = np.zeros((len(omega), *self._drive.shape[1:] * 2), dtype=complex)
        if not slow.all():
            result[~slow] = self._actual.rates(omega[~slow])
        if slow.any():
            result[slow] = self.causal.rates(omega[slow])
        return result


def check_passive(medium: Medium, omega: RealArray) -> None:
    """T is real and symmetric, so the medium absorbs if each of its terms does."""
    omega = np.maximum(abs(omega), SLOWEST)
    values = impedances(medium.terms, omega)[None] if medium.reciprocal else polarized_impedances(medium, omega)
    gain = (values.imag > _GAIN * abs(values)).any(axis=(0, 2))
    if gain.any():
        raise InputError(
            f"the medium is not passive: it amplifies at {omega[gain][0] / EV:.4g} eV, so it has no thermal state and "
            "no decay rate; loss needs Im ε ≥ 0 and positive damping"
        )


def warn_if_not_markovian(memory: float, where: str = "") -> None:
    if memory > _LONG_MEMORY:
        warn(
            f"the Markov approximation fails{where}: the coupling is strong, with |dΞ/dω| = {memory:.2g} where a "
            f"constant rate needs less than {_LONG_MEMORY}; qpmlib.heom gives the dynamics",
            ApproximationWarning,
        )


def green_tensor(
    medium: Medium,
    position: ArrayLike,
    source: ArrayLike,
    energies: ArrayLike,
    tol: float = 1e-6,
    *,
    direct: bool = False,
    progress: bool = True,
) -> ComplexArray:
    """The field that the medium makes at `position` per unit dipole at `source`, complex (len(energies), 3, 3).

    Points are in Å and may coincide; energies are in eV. The tensor is quasi-static and in atomic units: E = G·p, and
    loss is Im G > 0. `direct` adds the dipole's own field. `tol` is relative to √(|G(r, r)|·|G(r′, r′)|).
    """
    check_medium(medium)
    omega = checks.energies(energies) * EV
    first, second = points = [checks.real_array("position", position), checks.real_array("source", source)]
    if first.shape != (3,) or second.shape != (3,):
        raise InputError("position and source must each be x, y and z in Å")
    same = np.array_equal(first, second)
    if same and direct:
        raise InputError("a dipole's own field is infinite at its position; leave out direct=True")
    drive = np.vstack([probe_outside(medium, point)[1:] for point in points[same:]]).T
    warn_if_extrapolated(medium, omega)
    tensor = Reaction(medium, drive, tol, progress)(omega)[:, :3, -3:]
    if direct:
        tensor += dipole_rows(first * ANGSTROM, second[None] * ANGSTROM, np.full(1, 1e-12))[1:]
    return tensor / medium.ambient
