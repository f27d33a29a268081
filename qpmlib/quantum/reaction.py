"""What a medium sends back to the emitters that drive it: the reaction R(ω), and the Green tensor."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array, ComplexArray, RealArray
from ..base.errors import ApproximationWarning, InputError, warn
from ..base.units import ANGSTROM, DEBYE, EV, SPEED_OF_LIGHT
from ..environments.substrate import Substrate, substrate_of
from ..medium.drive import UniformField
from ..medium.environment import refuse_environments
from ..medium.fitted import unfitted
from ..medium.medium import Medium, check_medium, source_positions
from ..medium.validity import warn_if_extrapolated
from ..response.caveats import change_in_uniform_field, warn_if_too_large
from ..response.images import full_response
from ..solvers.solve import solve
from .emitter import Emitter
from .misfit import LARGEST_MISFIT, relative, warn_of_misfit

# On the imaginary axis nothing resonates, but the solvers' bound allows for a line of loss tangent 1e-4.
_IMAGINARY_SLACK = 100
_SILENT_ABOVE = 1e6  # eV; no medium responds this far up the imaginary axis
_ROUGH = 0.1  # the tolerance of a polarizability that only decides on a warning
# In a stable medium R(iξ) falls as ξ grows. The test stops at 1 hartree, since constants stand in as lines far above.
_STABLE_BELOW, _ALLOWED_RISE = 1.0, 0.1


@dataclass(eq=False)
class Reaction:
    """R_ab(z): minus the energy of emitter a in the field of the sources that emitter b induces, in atomic units.

    Call it with frequencies z (F,) on the positive real or imaginary axis to get (F, p, p). Each frequency is solved
    once and remembered. `with_light` adds uniform fields to the drives, which gives the `induced_dipoles`.
    """

    medium: Medium
    emitters: Sequence[Emitter]
    tol: float
    progress: bool
    with_light: bool = False
    _solved: dict[complex, ComplexArray] = field(default_factory=dict, init=False)

    def __call__(self, frequencies: Array) -> ComplexArray:
        count = len(self.emitters)
        # The host screens each drive, and so enters the response twice. The energy is screened only once.
        return self._response(frequencies)[:, :count, :count] * self.medium.ambient

    def induced_dipoles(self, frequencies: Array) -> ComplexArray:
        """The dipole that each emitter induces in the medium, (F, 3, p)."""
        count = len(self.emitters)
        return self._response(frequencies)[:, count:, :count]

    def warn_if_retarded(self, omega: RealArray) -> None:
        """Warn if the medium is too large, or an emitter too far from it, for quasi-static fields at `omega` > 0."""
        medium, count = self.medium, len(self.emitters)
        if len(omega) == 0:
            return
        if self.with_light:
            alpha = self._response(omega)[:, count:, count:]
        else:
            alpha = solve(medium, UniformField(), omega / EV, _ROUGH, extrapolate=True, progress=False).response
        warn_if_too_large(medium, omega / EV, alpha)

        distance = self._farthest()
        if self._change_with_distance(omega) > LARGEST_MISFIT:
            warn(
                f"this result is quasi-static, but an emitter is {distance / ANGSTROM:.0f} Å from the medium, where "
                f"retardation changes the intensity of its field by more than 5% at {omega.max() / EV:.4g} eV; "
                "emitter_rates includes it with retardation=True",
                ApproximationWarning,
            )

    def expected_change(self, omega: RealArray) -> float:
        """That retardation would make, through the medium's size or an emitter's distance."""
        return max(self._change_with_distance(omega), change_in_uniform_field(self.medium, omega / EV))

    def _change_with_distance(self, omega: RealArray) -> float:
        """Retardation changes a dipole's intensity at the distance r by about (kr)²."""
        return float(self.medium.ambient * (omega.max() * self._farthest() / SPEED_OF_LIGHT) ** 2)

    def _farthest(self) -> float:
        sites = source_positions(self.medium)
        return float(max(np.linalg.norm(sites - one.positions[0] * ANGSTROM, axis=1).min() for one in self.emitters))

    def _response(self, frequencies: Array) -> ComplexArray:
        missing = np.unique([z for z in frequencies.tolist() if z not in self._solved])
        if len(missing):
            self._solved.update(zip(missing.tolist(), self._solve(missing), strict=True))
        return np.array([self._solved[z] for z in frequencies.tolist()])

    def _solve(self, z: Array) -> ComplexArray:
        drives = [*self.emitters, _Light()] if self.with_light else [*self.emitters]
        if np.isrealobj(z):
            return full_response(self.medium, drives, z / EV, self.tol, extrapolate=True, progress=self.progress)
        energies, tol = 1j * np.minimum(z.imag / EV, _SILENT_ABOVE), min(self.tol * _IMAGINARY_SLACK, 0.1)
        response = full_response(self.medium, drives, energies, tol, progress=self.progress)
        _check_stable(response[z.imag < _STABLE_BELOW])
        return response


class _Light(UniformField):
    """It only reads the induced dipole, whose error is at most the geometric mean of its own and the emitter's."""

    priority = 0.01


def _check_stable(response: ComplexArray) -> None:
    """Refuse a medium whose `response` rises along the imaginary axis, where only a growing mode has its pole."""
    own = np.linalg.diagonal(response.real)
    if (np.diff(own, axis=0) > _ALLOWED_RISE * abs(own).max(initial=0)).any():
        raise InputError("the medium is not passive: one of its modes grows, as in a polarization catastrophe")


def resolved_for(medium: Medium, bodies: Sequence[Emitter | Atoms], job: str = "an emitter's response") -> Medium:
    """The checked medium, with its mesh, if it has one, made fine enough near these emitters or molecules."""
    check_medium(medium)
    refuse_environments(medium, job, but=Substrate)
    points, substrate = np.vstack([body.positions for body in bodies]), substrate_of(medium)
    return medium.resolved_near(points) if substrate is None else substrate.resolved_near(medium, points)


def without_field(medium: Medium) -> Medium:
    """The medium out of any magnetic field. Only oscillators feel one, so their fit is judged without it."""
    return medium if medium.reciprocal else replace(medium, cyclotron=np.zeros(3))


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
    """The field that the medium makes at `position` per unit dipole at `source`.

    A medium built with `oscillators=` is compared with the unfitted one, with a warning if they differ by over 5%.

    Args:
        medium: from `build`.
        position: (3,), in Å.
        source: (3,), in Å. It may equal `position`.
        energies: (F,), in eV.
        tol: the error allowed, relative to √(|G(r, r)|·|G(r′, r′)|).
        direct: whether to add the dipole's own field.
        progress: whether to show a progress bar on a long run.

    Returns:
        G, complex (F, 3, 3), quasi-static and in atomic units. The field is E = G·p, and loss is Im G > 0.

    Example:
        >>> medium = qpm.build("wfq", qpm.builders.sphere("Na", 5))
        >>> qpm.green_tensor(medium, [0, 0, 10], [0, 0, 10], [2.0, 3.0]).shape
        (2, 3, 3)
    """
    energies, tol = checks.energies(energies), checks.relative_error("tol", tol)
    here, there = checks.real_array("position", position), checks.real_array("source", source)
    if here.shape != (3,) or there.shape != (3,):
        raise InputError("position and source must each be x, y and z in Å")
    same = np.array_equal(here, there)
    if same and direct:
        raise InputError("a dipole's own field is infinite at its position; leave out direct=True")
    probes, dipoles = ([Emitter(point, axis / DEBYE) for axis in np.eye(3)] for point in (here, there))
    emitters = probes if same else probes + dipoles
    medium = resolved_for(medium, emitters)
    warn_if_extrapolated(medium, energies * EV)
    own_field = np.array([[-probe.coupling(dipole) for dipole in dipoles] for probe in probes]) if direct else 0

    def tensor_of(medium: Medium) -> ComplexArray:
        return Reaction(medium, emitters, tol, progress)(energies * EV)[:, :3, -3:] + own_field / medium.ambient

    tensor = tensor_of(medium)
    Reaction(medium, emitters, tol, progress).warn_if_retarded(energies[energies > 0] * EV)
    if (twin := unfitted(medium)) is not medium:
        fitted, true = tensor if medium.reciprocal else tensor_of(without_field(medium)), tensor_of(twin)
        errors, sizes = (abs(np.array([x.real, x.imag])).max(axis=(2, 3)) for x in (fitted - true, true))
        # The real part is judged against the whole tensor, and the much smaller loss against itself.
        misfits = relative(errors, np.array([sizes.max(axis=0), sizes[1]])).max(axis=0)
        warn_of_misfit("the Green tensor or its loss", misfits, "build the medium without oscillators=", energies)
    return tensor
