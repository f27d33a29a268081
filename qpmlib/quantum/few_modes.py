"""A medium as a few coupled lossy modes, whose Lindblad equation holds at strong coupling."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from math import comb
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.errors import ApproximationWarning, ConvergenceWarning, InputError, warn
from ..base.progress import Progress
from ..base.threads import blas_threads
from ..base.units import DEBYE, EV, FEMTOSECOND, SPEED_OF_LIGHT
from ..medium.medium import Medium
from ..medium.validity import warn_if_extrapolated
from ..theory.fluctuations import emission_weight
from ..theory.lindblad import Transitions
from .bath import SLOWEST, Bath, check_passive, nudge, warn_if_not_markovian
from .emitter import Emitter
from .losses import lowering_parts, one_for_each
from .master_equation import MasterEquation, OpenSystem
from .misfit import LARGEST_MISFIT
from .mode_fit import Network, fewest_modes

_MOST_MODES = 60
_FIRST_SAMPLES, _MOST_SAMPLES = 201, 3000
_SMOOTH = 0.25  # a line is resolved when the response changes by less than this share of it between two samples
_LOSSLESS = 1e-8  # a smaller share of the response is rounding error
_EMPTY = 0.01  # the thermal occupation that a mode may be spared


class Resonances(NamedTuple):
    """The normal modes of a `FewModes`, from `resonances`. The one that makes the highest peak in the window is first.

    Attributes:
        energies: (n,), in eV.
        losses: κ, the full width of each line, (n,), in eV.
        couplings: |g|, (emitters, n), in eV. An emitter in tune with a lone mode splits by 2g, if g ≫ κ.
        cooperativities: 4g²/(κγ₀), (emitters, n): the rate of decay through that mode over the emitter's own, γ₀.
    """

    energies: RealArray
    losses: RealArray
    couplings: RealArray
    cooperativities: RealArray


@dataclass(frozen=True, eq=False, repr=False)
class FewModes:
    """What `few_modes` returns: n modes with the decay rates ħγ(ω) = 2·Im[g·(Ω − iκ/2 − ω)⁻¹·gᵀ].

    Many Ω, κ and g give the same rates. What they have in common is in `resonances`.

    Attributes:
        energies: Ω, real and symmetric, (n, n), in eV.
        losses: κ > 0, (n,), in eV.
        couplings: g, real, (emitters, n), in eV.
        error: the largest error of a rate, in the sense of `few_modes`.
        window: the lowest and the highest energy of the fit, in eV.

    Example:
        >>> gap = qpm.build("wfq", qpm.builders.dimer(qpm.builders.sphere("Na", 5), 16))
        >>> few = qpm.few_modes(gap, qpm.Emitter([0, 0, 0], [0, 0, 10]), [2, 4])
        >>> few.decay([2.5, 3.0]).shape
        (2, 1, 1)
    """

    energies: RealArray
    losses: RealArray
    couplings: RealArray
    error: float
    window: tuple[float, float]
    _medium: Medium = field(repr=False)
    _emitters: tuple[Emitter, ...] = field(repr=False)

    def response(self, energies: ArrayLike) -> ComplexArray:
        """g·(Ω − iκ/2 − ω)⁻¹·gᵀ at `energies` (F,), as (F, emitters, emitters), all in eV. It is iħγ/2 − shift."""
        return self._network.response(checks.energies(energies))

    def decay(self, energies: ArrayLike) -> RealArray:
        """The modes' matrix of decay rates ħγ at `energies` (F,), as (F, emitters, emitters), all in eV."""
        return 2 * self.response(energies).imag

    def resonances(self, linewidth: ArrayLike | None = None) -> Resonances:
        """g, κ and the cooperativity of each normal mode. Those outside the window only stand for a background.

        Modes that symmetry makes degenerate share their g² in an arbitrary way, so add theirs up.

        Args:
            linewidth: γ₀ in eV, the full width of the free emitter's line, or one for each emitter. By default it is
                the radiative width in the host at the mode's energy, which makes the cooperativity a Purcell factor.
        """
        poles, vectors = self._network.normal_modes()
        couplings, energies, losses = self.couplings @ vectors, poles.real, -2 * poles.imag
        if linewidth is None:
            moments = np.array([emitter.moment @ emitter.moment for emitter in self._emitters]) * DEBYE**2
            cubes = (abs(energies) * EV / SPEED_OF_LIGHT) ** 3
            widths = 4 / 3 * self._medium.outer_permittivity**0.5 * np.outer(moments, cubes) / EV
        else:
            widths = one_for_each("linewidth", linewidth, len(couplings))[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            cooperativities = 4 * abs(couplings) ** 2 / (losses * widths)
        order = np.lexsort([-(couplings**2).real.sum(axis=0) / losses, ~self._covers(energies)])
        return Resonances(energies[order], losses[order], abs(couplings)[:, order], cooperativities[:, order])

    def master_equation(
        self,
        hamiltonian: Any,
        operators: Sequence[Any],
        temperature: float = 0.0,
        *,
        excitations: int | None = None,
        direct: bool = True,
        radiation: bool = False,
        quantum_yield: ArrayLike | None = None,
        dephasing: ArrayLike = 0.0,
        progress: bool = True,
    ) -> MasterEquation:
        """The Lindblad equation of the emitters and the modes together, for `qutip.mesolve` with times in fs.

        Transitions within the window exchange quanta with the modes, in the rotating-wave approximation. The rest of
        the medium's shift, from outside the window and from counter-rotating terms, goes into the Hamiltonian. Any
        other transition, and dephasing by the medium, has the constant rate that `lindblad` gives it. An
        `ApproximationWarning` says when the window is too narrow for the coupling, or the coupling too strong for a
        rotating wave.

        All the modes form one last factor of the tensor product, whose state 0 is the vacuum and whose state k is one
        quantum in the kth mode. So a start is `state & qutip.basis(H.dims[0][-1], 0)`, or `equation.state(state)`.

        Args:
            hamiltonian: of the emitters alone, in eV, as in `lindblad`.
            operators: a Hermitian operator for each emitter, such as σₓ.
            temperature: in K. The modes are taken to be empty, with a warning if they would not be.
            excitations: the most quanta that the modes hold together. By default it is all that the emitters can give
                up, which is exact unless you add a pump. 1 is enough, and faster, if the start has one excitation.
            direct, radiation, quantum_yield, dephasing, progress: as in `lindblad`.

        Returns:
            The pair of the Hamiltonian, in rad/fs, and the collapse operators, of which the modes' n come first. See
            `ModeEquation` for what else it has.

        Example:
            >>> import qutip
            >>> gap = qpm.build("wfq", qpm.builders.dimer(qpm.builders.sphere("Na", 5), 16))
            >>> few = qpm.few_modes(gap, qpm.Emitter([0, 0, 0], [0, 0, 10]), [2, 4])
            >>> H, jumps = equation = few.master_equation(3.0 * qutip.num(2), [qutip.sigmax()])
            >>> final = qutip.mesolve(H, equation.state(qutip.basis(2, 1)), [0, 10], jumps).final_state
            >>> print(f"{qutip.expect(equation.operator(qutip.num(2)), final):.1f}")
            0.4
        """
        import qutip

        count = len(self._emitters)
        if not isinstance(operators, list | tuple) or len(operators) != count:
            raise InputError(f"operators must be a list with one Hermitian operator for each of {count} emitters")
        couplings, losses = [*zip(operators, self._emitters, strict=True)], (radiation, quantum_yield, dephasing)
        system = OpenSystem(self._medium, hamiltonian, couplings, temperature, direct, 1e-6, progress, losses)
        inside = self._covers(system.transitions.frequencies / EV)
        if not inside.any():
            raise InputError(
                "no transition of the Hamiltonian lies between {:g} and {:g} eV, where the modes were fitted; give "
                "few_modes energies that span the emitters' own, with and without their shift".format(*self.window)
            )
        lowering = lowering_parts(system.transitions, inside)
        most = _most_quanta(lowering) if excitations is None else checks.integer("excitations", excitations)
        modes = _annihilators(len(self.losses), most, len(lowering[0]))
        shifted, jumps, transform = self._beside_the_modes(system, inside)
        self._warn_if_too_narrow(system.transitions, inside, shifted)

        def joined(of_system: Any, of_modes: Any) -> Any:
            return system.wrap(of_system) & qutip.Qobj(of_modes).to("csr")

        def mixed(weights: RealArray) -> Any:
            return sum(weight * mode for weight, mode in zip(weights, modes, strict=True))

        unit, no_mode, per_fs = np.eye(len(shifted)), sparse.eye(modes[0].shape[0], format="csr"), EV * FEMTOSECOND
        hopping = sum(mode.T @ mixed(row) for mode, row in zip(modes, self.energies * per_fs, strict=True))
        pairs = zip(lowering, self.couplings * per_fs, strict=True)
        emission: Any = sum(joined(part, mixed(g).T) for part, g in pairs)
        total = joined(shifted * FEMTOSECOND, no_mode) + joined(unit, hopping) + emission + emission.dag()
        leaks = [joined(unit, mode * rate**0.5) for mode, rate in zip(modes, self.losses * per_fs, strict=True)]
        equation = ModeEquation((total, leaks + [joined(jump * FEMTOSECOND**0.5, no_mode) for jump in jumps]))
        equation.modes = [joined(unit, mode) for mode in modes]
        system.judge(equation, transform, "unfitted", "lower the error or the floor of few_modes")
        return equation

    def _beside_the_modes(self, system: OpenSystem, inside: Any) -> tuple[ComplexArray, list[Any], ComplexArray]:
        """The emitters' Hamiltonian and jumps (a.u.) for all that the modes leave out, and the whole transform Ξ."""
        transitions, bath, omega = system.transitions, system.bath, system.transitions.frequencies
        if (occupation := (emission_weight(-omega, bath.thermal_energy)[inside] / omega[inside]).max()) > _EMPTY:
            warn(
                f"the modes are taken to be empty, but heat puts {occupation:.2g} quanta in them; use heom",
                ApproximationWarning,
            )

        def of_modes(omega: RealArray) -> ComplexArray:
            return -1j * self._network.response(omega / EV) * EV * inside[:, None, None]

        # Within the window a long step is taken, which sees the trend of what is left and not the fit's ripples.
        across = np.copysign(np.ptp(self.window) / 4, np.mean(self.window) - omega / EV) * EV
        step = np.where(inside, across, nudge(omega))
        slopes = system.slopes(step) - (of_modes(omega + step) - of_modes(omega)) / step[:, None, None]
        warn_if_not_markovian(transitions.memory(slopes), " for what lies outside the modes' energies")
        rates, shifts = bath.rates(omega) * ~inside[:, None, None], bath.shifts(omega, "unfitted")
        remainder = rates / 2 + 1j * (shifts - of_modes(omega).imag + system.coulomb / 2)
        shift = transitions.lamb_shift(remainder, secular=False)
        # Terms that make or destroy an excitation would pump the modes' losses, so they go with the rotating wave.
        levels, states = np.linalg.eigh(transitions.hamiltonian)
        near = abs(levels - levels[:, None]) < omega[inside].min() / 2
        shift = states @ (near * (states.conj().T @ shift @ states)) @ states.conj().T
        jumps = transitions.jumps(rates) + system.other_jumps()
        return transitions.hamiltonian + shift, jumps, rates / 2 + of_modes(omega).real + 1j * shifts

    def _warn_if_too_narrow(self, transitions: Transitions, inside: Any, shifted: ComplexArray) -> None:
        """Warn if the dynamics reaches energies at which the modes were not fitted."""
        poles, vectors = self._network.normal_modes()
        outer = ~self._covers(poles.real)
        couplings = (self.couplings @ vectors)[:, outer]
        amplitudes = couplings / (poles[outer] - transitions.frequencies[:, None, None] / EV) * inside[:, None, None]
        levels, states = np.linalg.eigh(
            shifted + transitions.lamb_shift(-1j * amplitudes @ couplings.T * EV, secular=False)
        )
        strengths = (abs(states.conj().T @ lowering_parts(transitions, inside) @ states) ** 2).sum(axis=0)
        if strengths[~self._covers((levels - levels[:, None]) / EV)].sum() > LARGEST_MISFIT * strengths.sum():
            cause = "the medium's shift, or the emitters' direct coupling, moves a transition out of"
        elif (share := transitions.memory(amplitudes @ amplitudes.conj().mT)) > LARGEST_MISFIT:
            cause = f"populations can err by {share:.2f}, the share of an excitation that goes to modes outside"
        else:
            return
        low, high = self.window
        warn(f"{cause} the fit's {low:.3g} to {high:.3g} eV; give few_modes wider energies", ApproximationWarning)

    def _covers(self, energies: RealArray) -> Any:
        return (energies >= self.window[0] * (1 - 1e-9)) & (energies <= self.window[1] * (1 + 1e-9))

    @property
    def _network(self) -> Network:
        return Network(self.energies, self.losses, self.couplings)

    def __repr__(self) -> str:
        low, high = self.window
        return f"FewModes({len(self.losses)} modes from {low:g} to {high:g} eV, error {self.error:.1%})"


class ModeEquation(MasterEquation):
    """The pair that `FewModes.master_equation` returns. It has `rate_misfit`, `shift_misfit` and `options` too.

    Attributes:
        modes: the operator that destroys a quantum in each mode.
    """

    modes: list[Any]

    def state(self, of_emitters: Any) -> Any:
        """A ket or a density matrix of the emitters, together with empty modes."""
        import qutip

        vacuum = qutip.basis(self[0].dims[0][-1], 0)
        return self._checked(of_emitters) & (vacuum if of_emitters.isket else vacuum.proj())

    def operator(self, of_emitters: Any) -> Any:
        """An operator of the emitters, in the space of the emitters and the modes."""
        import qutip

        return self._checked(of_emitters) & qutip.qeye(self[0].dims[0][-1])

    def _checked(self, given: Any) -> Any:
        if getattr(given, "dims", [None])[0] != (dims := self[0].dims[0][:-1]):
            raise InputError(f"expected a qutip.Qobj of the emitters alone, whose dimensions are {dims}")
        return given


def few_modes(
    medium: Medium,
    emitters: Emitter | Sequence[Emitter],
    energies: ArrayLike,
    error: float = 0.02,
    *,
    floor: float = 0.1,
    max_modes: int = 24,
    progress: bool = True,
) -> FewModes:
    """The medium, as these emitters see it, as the fewest coupled lossy modes that give their matrix of decay rates.

    The model is that of Medina, García-Vidal, Fernández-Domínguez and Feist, Phys. Rev. Lett. 126, 093601 (2021). Modes
    are added until `error` is met, and then taken away while it still is. If `max_modes` cannot meet it, a
    `ConvergenceWarning` gives the error that remains.

    Args:
        medium: from `build`, `combine` or `on_substrate`.
        emitters: one `Emitter` or a list, such as a `Molecule`'s `emitter(n)` for each of its states.
        energies: in eV. The fit covers the window from the lowest to the highest, with more samples where a line needs
            them, so two are enough. It should span the emitters' energies and the lines that they split into.
        error: allowed in each rate γ_ab(ω) at 0 K, relative to √(γ_aa(ω)·γ_bb(ω)).
        floor: in that comparison, γ_aa counts as at least this share of its peak. 1 makes `error` relative to the
            peaks, which takes fewer modes. Lower it for an emitter far out in the wing of a plasmon. An emitter whose
            peak is below 1e-8 of another's counts as dark, and may get no coupling.
        max_modes: at most 60.
        progress: whether to show a progress bar on a long run.

    Returns:
        Ω, κ and g, which give the `resonances` and the `master_equation`.

    Example:
        >>> gap = qpm.build("wfq", qpm.builders.dimer(qpm.builders.sphere("Na", 5), 16))
        >>> main = qpm.few_modes(gap, qpm.Emitter([0, 0, 0], [0, 0, 10]), [2, 4]).resonances()
        >>> print(f"g = {main.couplings[0, 0]:.2f} eV and κ = {main.losses[0]:.2f} eV at {main.energies[0]:.1f} eV")
        g = 0.13 eV and κ = 0.21 eV at 2.8 eV
    """
    emitters = emitters if isinstance(emitters, Sequence) else [emitters]
    if not emitters or not all(isinstance(emitter, Emitter) for emitter in emitters):
        raise InputError("emitters must be a qpmlib.Emitter or a list of them")
    energies, error = np.unique(checks.energies(energies)), checks.relative_error("error", error)
    floor, most = checks.positive("floor", floor), checks.integer("max_modes", max_modes)
    if floor > 1 or most > _MOST_MODES:
        raise InputError(f"floor must be at most 1 and max_modes at most {_MOST_MODES}, not {floor:g} and {most:,}")
    low, high = float(energies[0]), float(energies[-1])
    if high - low <= 1e-6 * high or high * EV <= 2 * SLOWEST:
        raise InputError(f"energies must span a window, such as [3, 4] in eV, but all are about {high:g} eV")
    checks.memory("the fit", 4e3 * len(emitters) ** 2 * most * (most + 2 * len(emitters)), "use fewer emitters")
    bath = Bath(medium, emitters, 0, min(1e-6, max(error * floor / 1000, 1e-10)), progress)
    if not medium.reciprocal and len(emitters) > 1:
        raise InputError("real couplings cannot hold the cross-correlations of a magnetic field; use lindblad")
    energies, response = _sampled(bath, energies, floor)

    with Progress("fitting modes", progress) as bar, blas_threads(1):
        network, excess = fewest_modes(
            energies,
            response,
            error * _scales(response, floor),
            most,
            lambda count, excess: bar.advance(max(count / most, 1 / max(excess, 1)), f"{count} modes"),
        )
    if excess > 1:
        remedy = "raise max_modes, error or floor, or narrow the energies"
        warn(f"up to {most} modes leave an error of {excess * error:.2g} in the rates; {remedy}", ConvergenceWarning)
    return FewModes(*network, excess * error, (low, high), medium, tuple(emitters))


def _sampled(bath: Bath, given: RealArray, floor: float) -> tuple[RealArray, ComplexArray]:
    """Energies that span those `given` and resolve every line, and the medium's iγ/2 − S there, all in eV."""
    given = np.maximum(given, SLOWEST / EV)
    even, given = np.linspace(given[0], given[-1], _FIRST_SAMPLES), given[:: -(-2 * len(given) // _MOST_SAMPLES)]
    energies = np.union1d(even, given)
    energies = energies[np.diff(energies, prepend=-np.inf) > 1e-9 * energies]
    check_passive(bath.medium, energies * EV)
    warn_if_extrapolated(bath.medium, energies * EV)
    bath.reaction.warn_if_retarded(even[::10] * EV)
    while True:
        response = bath.reaction(energies * EV) / EV
        if response.imag.max() <= _LOSSLESS * abs(response).max():
            raise InputError("the medium absorbs nothing at these energies, so it has no lossy modes; use lindblad")
        sizes = _scales(response, floor)
        steps = abs(np.diff(np.linalg.diagonal(response), axis=0))
        coarse = (steps > _SMOOTH * np.maximum(sizes[1:], sizes[:-1])).any(axis=1)
        coarse &= np.diff(energies) > 1e-5 * np.ptp(energies)  # a jump in a material's formula is never resolved
        if not coarse.any() or len(energies) > _MOST_SAMPLES:
            # R's real part holds the counter-rotating shift too. The modes should follow the rotating one alone.
            response = 1j * response.imag - bath.shifts(energies * EV, "unfitted").real / EV
            return energies, (response + response.mT) / 2
        energies = np.union1d(energies, np.linspace(energies[:-1][coarse], energies[1:][coarse], 5)[1:-1])


def _scales(response: ComplexArray, floor: float) -> RealArray:
    """What an error in each emitter's Im R counts against, (F, p)."""
    own = np.linalg.diagonal(response.imag)
    return np.maximum(own, floor * np.maximum(own.max(axis=0), _LOSSLESS * own.max()))


def _most_quanta(lowering: ComplexArray) -> int:
    """The length of the longest chain of transitions that these operators (p, N, N) can make."""
    count, reached = 0, np.eye(lowering.shape[1])
    lowering = lowering / np.maximum(abs(lowering).max(axis=(1, 2), keepdims=True), 1e-300)
    while abs(reached := (lowering @ reached @ lowering.conj().mT).sum(axis=0)).max() > 1e-12:
        count, reached = count + 1, reached / abs(reached).max()
    return count


def _annihilators(count: int, most: int, levels: int) -> list[Any]:
    """Of `count` modes, as sparse matrices on the states of at most `most` quanta. Fewer quanta come first."""
    size = levels * comb(count + min(most, 10**4), count)
    checks.memory(f"a density matrix with {most:,} excitations", 16.0 * min(size, 1e100) ** 2, "lower excitations")
    states = [state for quanta in range(most + 1) for state in combinations_with_replacement(range(count), quanta)]
    places = {state: place for place, state in enumerate(states)}
    modes = [sparse.lil_matrix((len(states), len(states))) for _ in range(count)]
    for state, place in places.items():
        for at, mode in enumerate(state):
            modes[mode][places[state[:at] + state[at + 1 :]], place] = state.count(mode) ** 0.5
    return [mode.tocsr() for mode in modes]
