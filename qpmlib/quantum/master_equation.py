"""A quantum system coupled to a medium, and its Lindblad equation for QuTiP. Energies go in as eV; times are in fs."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import ApproximationWarning, InputError, warn
from ..base.units import EV, FEMTOSECOND
from ..medium.medium import Medium
from ..medium.validity import warn_if_extrapolated
from ..theory.fluctuations import hermitian_part
from ..theory.lindblad import Transitions, hermitian
from .bath import SHIFT_ROUTES, SLOWEST, Bath, nudge, warn_if_not_markovian, warn_of_rate_misfit
from .emitter import Emitter
from .losses import Losses
from .misfit import LARGEST_MISFIT, relative, warn_of_misfit

Couplings = Sequence[tuple[Any, Emitter]]

_STRONG_MIXING = 0.1
_RESOLVED_RATE = 1e-6  # a rate is not resolved below this share of the largest shift or rate


class MasterEquation(tuple):
    """The pair that `lindblad` or `heom` returns: the Hamiltonian in rad/fs, and the collapse operators or the baths.

    Attributes:
        rate_misfit: the largest relative error that fits leave in the rate of a transition.
        shift_misfit: the error that they leave in the levels' shifts, over those shifts or half the largest rate.
        options: for QuTiP's solver. They lift its limit on the number of steps between two times.
    """

    rate_misfit: float
    shift_misfit: float

    @property
    def options(self) -> dict[str, Any]:
        return {"nsteps": 10**9}


class OpenSystem:
    """The checked arguments of a master equation, in atomic units.

    Attributes:
        transitions: the Hamiltonian, and the coupling operators split by the energy that they give up.
        bath: the medium as these emitters see it.
        coulomb: (p, p), the direct coupling between the emitters.
        losses: those that are not the medium's heat.
    """

    def __init__(
        self,
        medium: Medium,
        hamiltonian: Any,
        couplings: Couplings,
        temperature: float,
        direct: bool,
        tol: float,
        progress: bool,
        losses: tuple[bool, ArrayLike | None, ArrayLike],
    ) -> None:
        import qutip

        if not (isinstance(couplings, list | tuple) and couplings and all(map(_is_coupling, couplings))):
            raise InputError("couplings must be a list of pairs (operator, qpmlib.Emitter)")
        operators, emitters = zip(*couplings, strict=True)
        self.transitions = Transitions(hermitian("the system Hamiltonian", hamiltonian) * EV, operators)
        self._dims = next((item.dims for item in (hamiltonian, *operators) if isinstance(item, qutip.Qobj)), None)
        omega = self.transitions.frequencies
        checks.energies(omega.max() / EV)
        self.losses = Losses(len(emitters), *losses)
        self.bath = Bath(medium, emitters, temperature, tol, progress, with_light=self.losses.radiates)
        warn_if_extrapolated(medium, omega[omega >= SLOWEST])
        self.bath.reaction.warn_if_retarded(omega[omega >= SLOWEST])
        self.coulomb = np.zeros((len(emitters), len(emitters)))
        for a, b in combinations(range(len(emitters)) if direct else (), 2):
            self.coulomb[a, b] = self.coulomb[b, a] = emitters[a].coupling(emitters[b]) / medium.ambient

    def wrap(self, matrix: ComplexArray) -> Any:
        import qutip

        return qutip.Qobj(matrix, dims=self._dims).to("csr")

    def slopes(self, step: RealArray) -> ComplexArray:
        """dΞ/dω over a `step` (F,) from each transition, (F, p, p)."""
        omega = self.transitions.frequencies
        at, beside = np.split(self.bath.transform(np.concatenate([omega, omega + step])), 2)
        return (beside - at) / step[:, None, None]

    def other_jumps(self) -> list[ComplexArray]:
        """The `losses` as jumps, for an equation that keeps the medium's memory. Their own rates are constant."""
        transitions, omega = self.transitions, self.transitions.frequencies
        rates = self.losses.rates(self.bath, omega)
        if rates.any():
            own, light = transitions.total_rates(self.bath.rates(omega)), self.losses.rates(self.bath, omega, own=False)
            share = relative(transitions.total_rates(light), own + transitions.total_rates(rates))[omega > 0].max()
            if share * min(transitions.memory(self.slopes(nudge(omega))), 1) > LARGEST_MISFIT:
                message = (
                    f"radiation is {share:.0%} of the decay, but has a constant rate, which strong coupling spoils"
                )
                warn(message, ApproximationWarning)
        return transitions.jumps(rates, secular=False) + self.losses.dephasing_jumps(transitions)

    def judge(self, result: MasterEquation, transform: ComplexArray, route: str, remedy: str = "") -> None:
        """Give an equation whose bath has this `transform` at the transitions its misfits, and warn of large ones."""
        bath, transitions, omega = self.bath, self.transitions, self.transitions.frequencies
        true_rates = bath.rates(omega) - bath.rate_errors(omega)
        true_shifts = bath.shifts(omega, route) - bath.shift_errors(omega, route)

        # The frequencies come in pairs ±ω, and the error of an absorption counts against the emission's rate.
        sizes = transitions.total_rates(true_rates)
        sizes = np.maximum(sizes, sizes[::-1]) + _RESOLVED_RATE * transitions.total_rates(transform)
        rate_misfits = relative(transitions.total_rates(2 * hermitian_part(transform) - true_rates), sizes)

        def spread(shifts: ComplexArray) -> float:
            return np.ptp(np.linalg.eigvalsh(transitions.lamb_shift(1j * shifts, secular=False)))

        linewidth = np.linalg.norm(transitions.lamb_shift(0.5j * true_rates), 2)
        size = np.max([spread(true_shifts), linewidth, _RESOLVED_RATE * transitions.total_rates(transform).max()])
        result.rate_misfit = float(rate_misfits.max())
        result.shift_misfit = float(relative(spread(hermitian_part(transform / 1j) - true_shifts), size))
        warn_of_rate_misfit(bath.medium, rate_misfits, omega, remedy)
        warn_of_misfit("the shift of the levels", result.shift_misfit, SHIFT_ROUTES[route])


def _is_coupling(pair: Any) -> bool:
    return isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[1], Emitter)


def lindblad(
    medium: Medium,
    hamiltonian: Any,
    couplings: Couplings,
    temperature: float = 0.0,
    *,
    secular: bool = True,
    direct: bool = True,
    radiation: bool = False,
    quantum_yield: ArrayLike | None = None,
    dephasing: ArrayLike = 0.0,
    shifts: str = "fitted",
    tol: float = 1e-6,
    progress: bool = True,
) -> MasterEquation:
    """The Lindblad equation of a system that is weakly coupled to a medium, for `qutip.mesolve` with times in fs.

    The equation is completely positive. An `ApproximationWarning` says when the coupling is too strong for it,
    when the secular form drops a term that matters, or when a fit leaves a rate or shift off by 5%.

    Args:
        medium: from `build`.
        hamiltonian: of the system alone, in eV: a Hermitian `qutip.Qobj` or array, (N, N).
        couplings: pairs (A, emitter). The system's charge density is Σ A·emitter, with each A Hermitian: σₓ for a
            transition, or a projector for the permanent dipole of one state.
        temperature: of the medium, in K.
        secular: whether to drop the terms that join different transition energies. The Gibbs state is then exactly
            stationary, but emitters that are not exactly in tune exchange no energy.
        direct: whether to add the Coulomb coupling between emitters that share no point.
        radiation: whether to add the decay into light, by the emitters' dipoles and those that they induce. Several
            emitters radiate together, as one source far smaller than the wavelength.
        quantum_yield: of the free emitter in its host, or one for each coupling. It adds the decay into the emitter's
            own heat that gives this yield, and turns `radiation` on.
        dephasing: the full width in eV that pure dephasing adds to the emitter's line, or one for each coupling. It
            acts on the states that the coupling excites from the ground state, whose coherence decays at half of it.
        shifts: "fitted" or "unfitted", as in `emitter_rates`. It also governs the exchange between emitters.
        tol: the relative error allowed in the field that the medium sends back.
        progress: whether to show a progress bar on a long run.

    Returns:
        The pair of the Hamiltonian, in rad/fs and with its Lamb shift, and the list of collapse operators. The pair
        also has a `rate_misfit`, a `shift_misfit`, and `options` for the solver.

    Example:
        >>> import qutip
        >>> medium, emitter = qpm.build("wfq", qpm.builders.sphere("Na", 5)), qpm.Emitter([0, 0, 10], [0, 0, 1])
        >>> H, jumps = qpm.lindblad(medium, 2.0 * qutip.num(2), [(qutip.sigmax(), emitter)])
        >>> print(f"{qutip.mesolve(H, qutip.fock_dm(2, 1), [0, 1000], jumps).final_state[1, 1].real:.2f}")
        0.19
    """
    route = checks.choice("shifts", shifts, SHIFT_ROUTES)
    losses = radiation, quantum_yield, dephasing
    system = OpenSystem(medium, hamiltonian, couplings, temperature, direct, tol, progress, losses)
    transitions, bath, omega = system.transitions, system.bath, system.transitions.frequencies
    count = len(couplings) * (len(omega) if secular else 1) + len(couplings) ** 2
    checks.memory("the collapse operators", 32.0 * count * transitions.hamiltonian.size, "try secular=False")

    warn_if_not_markovian(transitions.memory(system.slopes(nudge(omega))))
    rates = bath.rates(omega)
    transform = rates / 2 + 1j * bath.shifts(omega, route)
    with_coulomb = transform + 0.5j * system.coulomb
    if secular and (mixing := transitions.mixing(with_coulomb)) > _STRONG_MIXING:
        warn(
            f"the secular form drops a coupling between two levels that is {mixing:.2g} times their distance; "
            "use secular=False",
            ApproximationWarning,
        )
    shifted = transitions.hamiltonian + transitions.lamb_shift(with_coulomb, secular=secular)
    jumps = transitions.jumps(rates + system.losses.rates(bath, omega), secular=secular)
    jumps = [system.wrap(jump * FEMTOSECOND**0.5) for jump in jumps + system.losses.dephasing_jumps(transitions)]
    equation = MasterEquation((system.wrap(shifted * FEMTOSECOND), jumps))
    system.judge(equation, transform, route)
    return equation
