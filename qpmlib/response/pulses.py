"""A medium's dipole in real time, after a kick or during a pulse, from the poles of a reduced model.

The motion up to a time t is the transform of α(ω + iη), times exp(ηt). So the basis is grown for a copy of the medium
with the extra decay rate η ∼ 1/t, which needs few vectors for a short run, and serves undamped media too.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM, EV, FEMTOSECOND
from ..materials.susceptibility import DrudeLorentz, Susceptibility
from ..medium.medium import Medium, check_medium, materials_of, with_materials
from ..medium.validity import warn_if_extrapolated
from ..solvers.oscillator_form import OscillatorForm, basis_for, families, surroundings
from ..theory.propagation import check_times, propagate
from .caveats import fit_misfit

_FREQUENCY_COUNT = (40, 600)
# η times the length of the run. A smoother α saves more vectors than the tighter tolerance costs.
_EXTRA_DECAY = 4.0
_SAMPLE_COUNT = (1500, 200_000)
_FAINT = 1e-2  # a margin, since a resonance magnifies a weak part of the field
_NOTICEABLE = 0.05  # of the field's strongest frequency; weaker ones may lie where the material is unknown
_CHECKED_FREQUENCIES = 1000
_POWER_STEPS, _TOP_MARGIN = 12, 1.2


def kick_response(
    medium: Medium, times: ArrayLike, polarization: ArrayLike = "z", tol: float = 1e-6, *, progress: bool = True
) -> RealArray:
    """The dipole after a kick: the field δ(t), of unit area in atomic units. The medium must be made of oscillators.

    Args:
        medium: from `build`.
        times: in fs.
        polarization: "x", "y", "z" or a real vector.
        tol: the error aimed at, relative to the peak of the dipole.
        progress: whether a run of more than two seconds shows a bar on standard error.

    Returns:
        The induced dipole in atomic units, (len(times), 3). Its transform ∫ dipole·exp(iωt) dt is α(ω)·polarization.

    Example:
        >>> sodium = qpm.build("wfq", qpm.builders.icosahedron("Na", 1))
        >>> np.sign(qpm.kick_response(sodium, [0, 0.3, 0.9])[:, 2])  # it swings out and back
        array([ 0.,  1., -1.])
    """
    check_medium(medium)
    instants, axis = check_times(times) * FEMTOSECOND, checks.direction("polarization", polarization)
    tol = checks.relative_error("tol", tol)
    top = _highest_frequency(medium)
    _check_material(medium, axis, np.linspace(0, top, _CHECKED_FREQUENCIES)[1:])  # a kick holds every frequency
    rates, inputs, outputs = _modal_form(medium, instants.max(), top, tol, progress)
    dipole = propagate(rates, inputs @ axis, np.maximum(instants, 0), outputs=outputs).real
    return np.where(instants[:, None] > 0, dipole, 0.0)


def pulse_response(
    medium: Medium,
    times: ArrayLike,
    field: Callable[[float], ArrayLike] | ArrayLike,
    polarization: ArrayLike = "z",
    tol: float = 1e-6,
    *,
    progress: bool = True,
) -> RealArray:
    """The dipole under a uniform field that varies in time. The medium must be made of oscillators.

    Args:
        medium: from `build`.
        times: in fs.
        field: in V/Å. It is a function of the time in fs, or its values at `times`, which a cubic spline then joins. A
            value is one number, the field along `polarization`, or a vector of three. A function acts from t = 0, or
            from the earliest time if that is negative; values act from the earliest time. Until then nothing moves.
        polarization, tol, progress: as for `kick_response`.

    Returns:
        The induced dipole in atomic units, (len(times), 3).

    Example:
        >>> sodium = qpm.build("wfq", qpm.builders.icosahedron("Na", 1))
        >>> qpm.pulse_response(sodium, np.linspace(0, 20, 201), qpm.gaussian_pulse(3.0, 2.0)).shape
        (201, 3)
    """
    check_medium(medium)
    instants, axis = check_times(times), checks.direction("polarization", polarization)
    tol = checks.relative_error("tol", tol)
    start = min(instants.min(), 0) if callable(field) else instants.min()
    function = field if callable(field) else _spline(instants, field)

    def force(elapsed: float) -> RealArray:
        value = checks.real_array("the field", function(start + elapsed / FEMTOSECOND))
        if value.shape not in ((), (3,)):
            raise InputError(f"the field at one time must be one number or three, not shape {value.shape}")
        return (value if value.ndim else value * axis) * (EV / ANGSTROM)

    force(0.0)  # a faulty field should fail before the model is built
    elapsed = (instants - start) * FEMTOSECOND
    omega, amplitudes = _field_spectrum(force, elapsed, highest := _highest_frequency(medium))
    # Above this frequency the field holds nothing that matters. A jump reaches all the way.
    top = min(highest, omega[amplitudes >= _FAINT * tol * amplitudes.max()].max() + omega[1])
    _check_material(medium, None, omega[amplitudes > _NOTICEABLE * amplitudes.max()])
    rates, inputs, outputs = _modal_form(medium, elapsed.max(), top, tol, progress)
    return propagate(rates, np.zeros(len(rates)), elapsed, force, inputs, outputs).real


def gaussian_pulse(
    energy: float, duration: float, centre: float | None = None, amplitude: float = 1e-3
) -> Callable[[ArrayLike], RealArray]:
    """A pulse of light with a Gaussian envelope, for `pulse_response`.

    Args:
        energy: the photon energy in eV.
        duration: the full width at half maximum of the intensity, in fs.
        centre: the time of the peak in fs. By default it is four durations, so that the pulse starts from nothing.
        amplitude: the peak field in V/Å.

    Returns:
        The field in V/Å, as a function of the time in fs.

    Example:
        >>> float(qpm.gaussian_pulse(energy=3.0, duration=5.0)(20.0))
        0.001
    """
    frequency = checks.positive("energy", energy, or_zero=True) * EV * FEMTOSECOND
    width, peak = checks.positive("duration", duration), checks.number("amplitude", amplitude)
    middle = 4 * width if centre is None else checks.number("centre", centre)

    def field(time: ArrayLike) -> RealArray:
        delay = np.asarray(time) - middle
        return peak * np.exp(-2 * np.log(2) * (delay / width) ** 2) * np.cos(frequency * delay)

    return field


def _spline(times: RealArray, field: ArrayLike) -> CubicSpline:
    values = checks.real_array("field", field)
    if values.shape not in ((len(times),), (len(times), 3)):
        raise InputError(
            f"field must be a function, or have shape ({len(times)},) or ({len(times)}, 3), not {values.shape}"
        )
    if len(times) < 2 or (np.diff(times) <= 0).any():
        raise InputError("with a sampled field there must be two times or more, in rising order")
    return CubicSpline(times, values)


def _field_spectrum(force: Callable[[float], RealArray], times: RealArray, top: float) -> tuple[RealArray, RealArray]:
    """Evenly spaced frequencies from 0, and the amplitude of the field at each. If unknown, it is taken as flat."""
    span = times.max()
    count = max(int(span * top), 2 * len(times), _SAMPLE_COUNT[0])  # three samples to half the shortest period
    if span == 0 or count > _SAMPLE_COUNT[1]:
        return np.linspace(0, top, _CHECKED_FREQUENCIES), np.ones(_CHECKED_FREQUENCIES)
    samples = np.array([force(time) for time in np.linspace(0, span, count + 1)])
    return np.arange(count + 1) * np.pi / span, abs(np.fft.rfft(samples, 2 * count, axis=0)).max(axis=1)


def _check_material(medium: Medium, polarization: RealArray | None, omega: RealArray) -> None:
    """Warn if the material is unknown or badly fitted at the frequencies that a field holds."""
    if len(omega):
        warn_if_extrapolated(medium, omega)
        fit_misfit(medium, polarization, omega / EV)


def _modal_form(medium: Medium, span: float, top: float, tol: float, progress: bool) -> tuple[ComplexArray, ...]:
    """The rates (m,), inputs (m, 3) and outputs (3, m) of ẏ = rates·y + inputs·E, with the dipole outputs·y.

    They serve for a time `span`, and for fields with no frequency above `top`.
    """
    tol *= np.exp(-_EXTRA_DECAY)
    blur = _EXTRA_DECAY / max(span, 2 * _EXTRA_DECAY / top)
    count = int(np.clip(2 * top / blur, *_FREQUENCY_COUNT))
    omega = np.union1d(np.linspace(0, top, count)[1:], np.geomspace(blur / 2, top, count // 4))
    form = OscillatorForm(medium, basis_for(_damped(medium, blur), medium.dipole_map, omega, tol, progress))
    forces = form.project(medium.dipole_map)
    poles = form.poles(forces)
    return 1j * poles.eigenvalues, -1j * poles.excitations, (forces.T @ poles.shapes)[:, poles.columns]


def _damped(medium: Medium, rate: float) -> Medium:
    """The medium whose g(ω) is this one's g(ω + i·rate)."""
    shifted: list[Susceptibility] = []
    for lines in materials_of(medium):
        assert isinstance(lines, DrudeLorentz)
        frequencies = np.sqrt(lines.frequencies**2 + rate * (rate + lines.dampings))
        shifted.append(DrudeLorentz(lines.strengths, frequencies, lines.dampings + 2 * rate))
    return with_materials(medium, shifted)


def _highest_frequency(medium: Medium) -> float:
    """An estimate from above of the fastest oscillation, by the power method on M⁻¹T."""
    lines = families(medium)
    sources, stiffness = np.random.default_rng(0).normal(size=(1, medium.size)), 1.0
    for _ in range(_POWER_STEPS):
        potentials, sources = medium.coulomb.apply(sources / np.linalg.norm(sources)), np.zeros_like(sources)
        for line in lines:
            own = line.term.sources
            sources[:, own] += abs(line.strength) * line.term.coupling.apply(potentials[:, own])
        stiffness = float(np.linalg.norm(sources))
        if stiffness == 0:  # a lone dipole
            break
    stiffness += sum(abs(fit.strengths).sum() + fit.frequencies.max() ** 2 for _, fit in surroundings(medium))
    bare = max(line.frequency for line in lines)
    return float(_TOP_MARGIN * np.sqrt(stiffness + bare**2) + np.linalg.norm(medium.cyclotron))
