"""A medium as sums of exponentials, for the hierarchical equations of motion (HEOM), which hold at strong coupling."""

from itertools import combinations, islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import ConvergenceWarning, InputError, warn
from ..base.threads import blas_threads
from ..base.units import EV, FEMTOSECOND
from ..medium.fitted import as_oscillators
from ..medium.medium import Medium
from ..theory.exponents import Exponents, fit_exponents
from .bath import SLOWEST, Bath, check_passive
from .master_equation import Couplings, MasterEquation, OpenSystem
from .misfit import trusted_range

_MOST_EXPONENTS = 100  # a hierarchy of depth 2 then has 20,000 matrices
_REACH = 2  # the samples are dense from the lowest transition over this, to at least the highest one times this
_WIDENING = 1.4  # the step by which a strong coupling extends them
_MARGIN = 1.25  # the exponentials may reach this far beyond them
_UNFITTED = 3.0  # the relative error allowed out there, where the samples only keep the exponentials from going wild
_WINDOW = 0.1  # the allowed error is `tol` within this share of a transition's energy, and grows with distance beyond
_FAR = 5  # windows; beyond them, and beyond the materials' range, it grows with the square of the distance
_PINNED = 300  # the extra weight of the transitions themselves, which set the rates at weak coupling
_SMALL_RATE = 0.1  # a rate's error counts against at least this share of the nearest transition's rate
_SMALLEST_RATE = 1e-4  # and against at least this share of the whole transform, for the sake of lossless media
_ACAUSAL_SLACK = 10  # on the shift of a material that is not causal, which no exponentials can follow with its rate


def heom(
    medium: Medium,
    hamiltonian: Any,
    couplings: Couplings,
    temperature: float = 0.0,
    *,
    direct: bool = True,
    radiation: bool = False,
    quantum_yield: ArrayLike | None = None,
    dephasing: ArrayLike = 0.0,
    tol: float = 1e-2,
    max_exponents: int = 12,
    progress: bool = True,
) -> MasterEquation:
    """The arguments of QuTiP's `HEOMSolver` for a system coupled to a medium at any strength, with times in fs.

    The medium's own spectral density is fitted, in relative error, by as few exponentials as meet `tol`. At the
    system's transitions the fit is closer still, so at weak coupling the result agrees with `lindblad`. Modes far above
    the transitions only shift the levels, and go into the Hamiltonian. Raise `max_depth` until the result stands still.

    At optical energies, QuTiP's default options allow about 50 fs between two times. For longer intervals give the
    solver `options=equation.options`.

    Args:
        medium: from `build`.
        hamiltonian: of the system alone, in eV, as in `lindblad`.
        couplings: pairs (Hermitian operator, emitter), as in `lindblad`.
        temperature: of the medium, in K.
        direct: whether to add the Coulomb coupling between emitters that share no point.
        radiation, quantum_yield, dephasing: as in `lindblad`. They have constant rates, and with any of them the
            Hamiltonian is returned as a Liouvillian, which `HEOMSolver` takes in its place.
        tol: the relative error allowed in the spectral density within 10% of each transition's energy. Farther away
            it grows with the distance.
        max_exponents: for each environment, at most 100. QuTiP counts each exponential twice.
        progress: whether to show a progress bar on a long run.

    Returns:
        The pair of the Hamiltonian, in rad/fs, and the list of pairs (environment, operator). With several couplings
        the environments are the independent parts of their joint correlation, and only their sum is physical. The pair
        also has a `rate_misfit`, a `shift_misfit`, and `options` for the solver.

    Example:
        >>> import qutip
        >>> from qutip.solver.heom import HEOMSolver
        >>> medium, emitter = qpm.build("wfq", qpm.builders.sphere("Na", 5)), qpm.Emitter([0, 0, 10], [0, 0, 5])
        >>> equation = qpm.heom(medium, 2.0 * qutip.num(2), [(qutip.sigmax(), emitter)])
        >>> solver = HEOMSolver(*equation, 2, options=equation.options | {"progress_bar": ""})
        >>> print(f"{solver.run(qutip.fock_dm(2, 1), [0, 100]).final_state[1, 1].real:.2f}")
        0.04
    """
    import qutip

    tol, most = checks.relative_error("tol", tol), checks.integer("max_exponents", max_exponents)
    if most > _MOST_EXPONENTS:
        raise InputError(f"max_exponents must be at most {_MOST_EXPONENTS}, not {most:,}; no hierarchy could hold more")
    losses = radiation, quantum_yield, dephasing
    system = OpenSystem(medium, hamiltonian, couplings, temperature, direct, min(1e-6, tol / 100), progress, losses)
    transitions, operators, bath = system.transitions, system.transitions.operators, system.bath
    if not medium.reciprocal and len(operators) > 1:
        raise InputError("QuTiP's environments cannot hold the cross-correlations of a magnetic field; use lindblad")
    check_passive(medium, transitions.frequencies)

    # The operators are scaled to unit norm, so that the transform alone tells how strong each coupling is.
    norms = np.linalg.norm(operators, 2, axis=(1, 2))
    norms[norms == 0] = np.finfo(float).eps
    samples = _Samples(system, np.outer(norms, norms), tol)
    fitted, environments = np.zeros_like(samples.transform[samples.at_transitions]), []
    for vector, values, allowed in samples.channels():
        exponents = _fewest_exponents(samples, values, allowed, most, tol)
        fitted += np.multiply.outer(exponents.transform(transitions.frequencies), np.outer(*[vector / norms] * 2))
        operator = system.wrap(np.tensordot(vector / norms, operators, 1))
        environments.append((_environment(exponents, bath.thermal_energy), operator))
    if not environments:
        raise InputError("the medium does not respond to these emitters, so there is no environment")

    # What the exponentials leave of the shift varies slowly with frequency, so it acts as a Lamb shift.
    shifts = bath.shifts(transitions.frequencies, "unfitted")
    remainder = transitions.lamb_shift(1j * (shifts - fitted.imag + system.coulomb / 2), secular=False)
    generator = system.wrap((transitions.hamiltonian + remainder) * FEMTOSECOND)
    if jumps := [system.wrap(jump * FEMTOSECOND**0.5) for jump in system.other_jumps()]:
        generator = qutip.liouvillian(generator, jumps)
    equation = MasterEquation((generator, environments))
    system.judge(equation, fitted.real + 1j * shifts, "unfitted")
    return equation


class _Samples:
    """The bath's transform Ξ (F, p, p), times `scales`, at frequencies `omega` of both signs around the transitions."""

    def __init__(self, system: OpenSystem, scales: RealArray, tol: float) -> None:
        bath, transitions = system.bath, system.transitions.frequencies
        gaps = transitions[transitions > 0] if transitions.any() else np.array([EV])
        low, high = gaps.min() / _REACH, _highest_sample(bath, _REACH * gaps.max(), scales, tol)
        self.fastest = _MARGIN * high
        dense = np.geomspace(low, self.fastest, 550)
        sparse = np.append(np.geomspace(min(SLOWEST, low), low, 40), self.fastest * np.geomspace(1, 2, 10))
        self.omega = np.unique(np.concatenate([dense, -dense[::5], sparse, -sparse, transitions, [0]]))
        self.at_transitions = np.searchsorted(self.omega, transitions)
        self.transform = bath.transform(self.omega, fitted_below=low) * scales

        # Each sample's distance from the nearest transition, in windows. A transition at zero borrows the widest one.
        widths = _WINDOW * np.where(transitions == 0, gaps.max(), abs(transitions))
        distances = abs(self.omega[:, None] - transitions) / widths
        self._emission = np.searchsorted(self.omega, np.where(transitions == 0, widths, abs(transitions)))
        self._nearest, self._distances = distances.argmin(axis=1), np.maximum(distances.min(axis=1), 1)
        known, acausal = trusted_range(bath.medium), as_oscillators(bath.medium) is not bath.medium
        extrapolated = ((abs(self.omega) < known[0]) | (abs(self.omega) > known[1])) & acausal
        growth = self._distances * np.maximum(self._distances / np.where(extrapolated, 1, _FAR), 1)
        self._tolerances = tol * np.outer([1, _ACAUSAL_SLACK if acausal else 1], growth)
        self._beyond = abs(self.omega) > high

    def channels(self) -> list[tuple[RealArray, ComplexArray, RealArray]]:
        """Real vectors v and functions f with Ξ(ω) = Σ f(ω)·vvᵀ, each with the errors (2, F) allowed in f.

        QuTiP's environments must be independent. Principal axes remove the cross terms that symmetry allows, and one
        that remains becomes a channel of its own.
        """
        overlap = np.einsum("f,fab,fbc->ac", self._distances**-2, self.transform.conj(), self.transform).real
        axes = np.linalg.eigh(overlap)[1].T
        turned = axes @ self.transform @ axes.T
        allowed = self._allowed(np.linalg.diagonal(turned))
        allowed = np.minimum(allowed[..., None], allowed[..., None, :])
        turned = turned * (abs(np.array([turned.real, turned.imag])) > allowed / 10).any(axis=(0, 1))
        own = [
            (axis, 2 * turned[:, a, a] - turned[:, a].sum(axis=1), allowed[..., a, a]) for a, axis in enumerate(axes)
        ]
        pairs = combinations(range(len(axes)), 2)
        shared = [(axes[a] + axes[b], turned[:, a, b], allowed[..., a, b]) for a, b in pairs]
        return [channel for channel in own + shared if channel[1].any()]

    def _allowed(self, diagonal: ComplexArray) -> RealArray:
        """The errors allowed in the real and the imaginary part of each function (F, p), as (2, F, p)."""
        sizes = (abs(diagonal) / self._distances[:, None]).max(axis=0)
        sizes = np.maximum(sizes, _SMALLEST_RATE * sizes.max())  # a function that vanishes by symmetry is rounding
        # An error in absorption counts against the emission at the same energy, which is the faster.
        emission = diagonal.real[np.searchsorted(self.omega, abs(self.omega))]
        floor = np.maximum(_SMALL_RATE * diagonal.real[self._emission[self._nearest]], _SMALLEST_RATE * sizes)
        scales = np.broadcast_arrays(np.maximum(emission, floor), sizes)
        allowed = np.array(scales) * self._tolerances[..., None]
        return np.maximum(allowed, _UNFITTED * np.maximum(abs(diagonal), sizes) * self._beyond[:, None])


def _highest_sample(bath: Bath, least: float, scales: RealArray, tol: float) -> float:
    """The frequency above which modes only shift the levels. The lower it is, the longer the solver's steps can be.

    Such modes must hold a negligible share Σg²/ν² of the state. The slope of the shift at −ω measures that share.
    """
    edges = least * _WIDENING ** np.arange(max(np.log(100 * EV / least) / np.log(_WIDENING), 2))
    slopes = abs(np.diff(bath.shifts(-edges, "fitted") * scales, axis=0)).max(axis=(1, 2)) / np.diff(edges)
    return edges[np.append(slopes < tol / 5, True).argmax()]


def _fewest_exponents(samples: _Samples, values: ComplexArray, allowed: RealArray, most: int, tol: float) -> Exponents:
    """The first fit whose errors are all `allowed`, or else, with a warning, the best one."""
    emphasis = np.ones_like(allowed)
    emphasis[0, samples.at_transitions] = _PINNED
    fits, tried = fit_exponents(samples.omega, values, allowed / emphasis, samples.fastest), []
    with blas_threads(1):
        for exponents, errors in islice(fits, most):
            if (excess := (errors / emphasis).max()) <= 1:
                return exponents
            tried.append((excess, exponents))
    excess, exponents = min(tried, key=lambda pair: pair[0])
    message = f"{most} exponentials leave an error of {excess * tol:.2g} in the bath; raise max_exponents or tol"
    warn(message, ConvergenceWarning)
    return exponents


def _environment(exponents: Exponents, thermal_energy: float) -> Any:
    """QuTiP takes the real and the imaginary part of the correlation function apart, each with conjugate terms."""
    import qutip

    halves = exponents.amplitudes * FEMTOSECOND**2 / 2
    rates = np.concatenate([exponents.rates, exponents.rates.conj()]) * FEMTOSECOND
    real, imaginary = (np.concatenate([part, part.conj()]) for part in (halves, halves / 1j))
    return qutip.ExponentialBosonicEnvironment(real, rates, imaginary, rates, T=thermal_energy * FEMTOSECOND)
