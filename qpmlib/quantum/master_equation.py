"""Master equations for QuTiP, with a medium as the bath. Energies go in as eV; what comes out has times in fs."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import ApproximationWarning, ConvergenceWarning, InputError, warn
from ..base.units import EV, FEMTOSECOND
from ..medium.medium import Medium, check_medium
from ..medium.validity import warn_if_extrapolated
from ..theory.exponents import fit_exponents
from ..theory.lindblad import Transitions, hermitian
from .emitter import Emitter, coulomb_coupling, drive_of
from .reaction import SLOWEST, Bath, check_passive, warn_if_not_markovian

Couplings = Sequence[tuple[Any, Emitter]]

_STRONG_MIXING = 0.1
_NUDGE = 1e-3
# The fit's error counts in full within this share of a transition's energy, and as 1/distance beyond.
_WINDOW = 0.1
_PINNED = 1e3  # the weight at the transitions themselves, which set the rates at weak coupling


def lindblad(
    medium: Medium,
    hamiltonian: Any,
    couplings: Couplings,
    temperature: float = 0.0,
    *,
    secular: bool = True,
    direct: bool = True,
    tol: float = 1e-6,
    progress: bool = True,
) -> tuple[Any, list[Any]]:
    """The Hamiltonian, with its Lamb shift, and the collapse operators for `qutip.mesolve`, with times in fs.

    The equation is completely positive. Radiation is left out. An `ApproximationWarning` says when the coupling is too
    strong for it, or when the secular form drops a term that matters.

    Args:
        hamiltonian: of the system alone, in eV: a Hermitian `qutip.Qobj` or array.
        couplings: pairs (A, emitter). The system's charge density is Σ A·emitter, with each A Hermitian: σₓ for a
            transition, or a projector for the permanent dipole of one state.
        temperature: of the medium, in K.
        secular: whether to drop the terms that join different transition energies. The Gibbs state is then exactly
            stationary, but emitters that are not exactly in tune exchange no energy.
        direct: whether to add the Coulomb coupling between emitters that share no point.
        tol: the relative error allowed in the field that the medium sends back.
    """
    system = _System(medium, hamiltonian, couplings, temperature, direct, tol, progress)
    transitions, bath = system.transitions, system.bath
    omega = transitions.frequencies
    count = len(couplings) * (len(omega) if secular else 1) + len(couplings) ** 2
    checks.memory("the collapse operators", 32.0 * count * transitions.hamiltonian.size, "try secular=False")
    warn_if_extrapolated(medium, omega[omega >= SLOWEST])
    step = np.maximum(_NUDGE * abs(omega), SLOWEST)
    rates = bath.rates(omega)
    causal, nudged = np.split(bath.causal.transform(np.concatenate([omega, omega + step])), 2)
    warn_if_not_markovian(transitions.memory((nudged - causal) / step[:, None, None]))
    transform = rates / 2 + 1j * (bath.causal.shifts(omega) + system.coulomb / 2)
    if secular and (mixing := transitions.mixing(transform)) > _STRONG_MIXING:
        warn(
            f"the secular form drops a coupling between two levels that is {mixing:.2g} times their distance; "
            "use secular=False",
            ApproximationWarning,
        )
    shifted = transitions.hamiltonian + transitions.lamb_shift(transform, secular=secular)
    jumps = transitions.jumps(rates * FEMTOSECOND, secular=secular)
    return system.wrap(shifted * FEMTOSECOND), [system.wrap(jump) for jump in jumps]


def heom(
    medium: Medium,
    hamiltonian: Any,
    couplings: Couplings,
    temperature: float = 0.0,
    *,
    direct: bool = True,
    tol: float = 1e-2,
    max_exponents: int = 12,
    progress: bool = True,
) -> tuple[Any, list[tuple[Any, Any]]]:
    """The Hamiltonian and the pairs (environment, operator) for QuTiP's `HEOMSolver`, with times in fs.

    The arguments are those of `lindblad`, but the coupling may be strong. The correlation function of the medium's
    oscillator form is fitted by as few exponentials as keep its transform within `tol` of its largest value near the
    system's transitions; QuTiP counts each exponential twice. Raise `max_depth` until the result stands still.

    With several couplings, the environments are the independent parts of their joint correlation, and only their sum
    is physical.
    """
    import qutip

    tol, most = checks.relative_error("tol", tol), checks.integer("max_exponents", max_exponents)
    system = _System(medium, hamiltonian, couplings, temperature, direct, min(1e-6, tol / 100), progress)
    transitions, operators = system.transitions, system.transitions.operators
    if not medium.reciprocal and len(operators) > 1:
        raise InputError("QuTiP's environments cannot hold the cross-correlations of a magnetic field; use lindblad")
    check_passive(medium, transitions.frequencies)
    omega, weights = _samples(transitions.frequencies)
    sizes = np.linalg.norm(operators, 2, axis=(1, 2)).clip(min=np.finfo(float).tiny)
    transform = system.bath.causal.transform(omega) * np.outer(sizes, sizes)
    scale = (weights[:, None, None] * abs(transform)).max()
    pinned = np.where(np.isin(omega, transitions.frequencies), _PINNED, weights)

    environments = []
    for mixture, values in _channels(transform, weights, tol * scale / 10):
        for count in range(1, most + 1):
            amplitudes, rates = fit_exponents(omega, values, pinned, count)
            error = (weights * abs((1 / (rates - 1j * omega[:, None])) @ amplitudes - values)).max() / scale
            if error <= tol:
                break
        else:
            message = f"{most} exponentials leave an error of {error:.2g} in the bath; raise max_exponents or tol"
            warn(message, ConvergenceWarning)
        halves, both = amplitudes * FEMTOSECOND**2 / 2, np.concatenate([rates, rates.conj()]) * FEMTOSECOND
        real, imaginary = (np.concatenate([part, part.conj()]) for part in (halves, halves / 1j))
        thermal_energy = system.bath.thermal_energy * FEMTOSECOND
        environment = qutip.ExponentialBosonicEnvironment(real, both, imaginary, both, T=thermal_energy)
        environments.append((environment, system.wrap(np.tensordot(mixture / sizes, operators, 1))))
    if not environments:
        raise InputError("the medium does not respond to these emitters, so there is no environment")
    coulomb = np.einsum("ab,aij,bjk->ik", system.coulomb / 2, operators, operators, optimize=True)
    return system.wrap((transitions.hamiltonian + coulomb) * FEMTOSECOND), environments


class _System:
    """The checked arguments, in atomic units."""

    def __init__(
        self,
        medium: Medium,
        hamiltonian: Any,
        couplings: Couplings,
        temperature: float,
        direct: bool,
        tol: float,
        progress: bool,
    ) -> None:
        check_medium(medium)
        if not (isinstance(couplings, list | tuple) and couplings and all(map(_is_coupling, couplings))):
            raise InputError("couplings must be a list of pairs (operator, qpmlib.Emitter)")
        operators, emitters = zip(*couplings, strict=True)
        self.transitions = Transitions(hermitian("the system Hamiltonian", hamiltonian) * EV, operators)
        self._dims = next((item.dims for item in (hamiltonian, *operators) if hasattr(item, "dims")), None)
        drive = np.column_stack([drive_of(emitter, medium) for emitter in emitters])
        self.bath = Bath(medium, drive, temperature, tol, progress)
        self.coulomb = np.zeros((len(emitters), len(emitters)))
        for a, b in combinations(range(len(emitters)) if direct else (), 2):
            self.coulomb[a, b] = self.coulomb[b, a] = coulomb_coupling(emitters[a], emitters[b]) / medium.ambient

    def wrap(self, matrix: ComplexArray) -> Any:
        import qutip

        return qutip.Qobj(matrix, dims=self._dims).to("csr")


def _is_coupling(pair: Any) -> bool:
    return isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[1], Emitter)


def _samples(transitions: RealArray) -> tuple[RealArray, RealArray]:
    """Frequencies of both signs that are dense around the transitions, and the weight of an error at each."""
    sizes = transitions[transitions > 0] if transitions.any() else np.array([EV])
    near = np.geomspace(sizes.min() / 3, sizes.max() * 3, 500)
    positive = np.concatenate([near, np.geomspace(SLOWEST, max(30 * EV, 10 * sizes.max()), 80)])
    omega = np.unique(np.concatenate([positive, -near[::10], -positive[len(near) :], transitions, [0]]))
    widths = _WINDOW * np.where(transitions == 0, sizes.max(), abs(transitions))
    return omega, 1 / np.maximum(abs(omega[:, None] - transitions) / widths, 1).min(axis=1)


def _channels(transform: ComplexArray, weights: RealArray, negligible: float) -> list[tuple[RealArray, ComplexArray]]:
    """Real vectors v and functions f with Ξ(ω) = Σ f(ω)·vvᵀ, since QuTiP's environments must be independent.

    Principal axes remove the cross terms that symmetry allows; one that remains becomes a channel of its own.
    """
    axes = np.linalg.eigh(np.einsum("f,fab,fbc->ac", weights**2, transform.conj(), transform).real)[1].T
    turned = axes @ transform @ axes.T
    turned = turned * ((weights[:, None, None] * abs(turned)).max(axis=0) > negligible)
    channels = [(axis, 2 * turned[:, a, a] - turned[:, a].sum(axis=1)) for a, axis in enumerate(axes)]
    channels += [(axes[a] + axes[b], turned[:, a, b]) for a, b in combinations(range(len(axes)), 2)]
    return [(vector, values) for vector, values in channels if values.any()]
