"""The paper's master equation (Section V) as printed, and the correction that makes its thermal form physical.

The system couples through Σ A·u + B·v with B(ω) = L̃(ω)A(ω), and the bath evolves under the Hamiltonian H₀ of one
gauge. The resulting rates depend on that gauge and are not those of the damped medium; `lindblad` gives those.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.special import bernoulli

from ..base import checks
from ..base.arrays import Array, ComplexArray
from ..base.errors import ApproximationWarning, InputError, warn
from .auxiliary import auxiliary_coupling
from .fluctuations import adjoint, hermitian_part
from .lindblad import Transitions, hermitian
from .matrices import square_matrix, vector
from .oscillators import Oscillators, check_system
from .phase_space import PhaseSpace

_ROUNDING = 1e-9  # relative to Ξ
_DEFECTIVE = 1e8  # condition number of the eigenvectors
_MOST_TERMS = 1_000_000  # of the Matsubara sum, whose remainder has long fallen below rounding by then
_HIGHEST_ORDER = 150  # of the classical series; factorials overflow soon after


class Diagnosis(NamedTuple):
    """For one transition. A physical bath has no negative eigenvalue, a positive rate, and the two ratios equal."""

    smallest_eigenvalue: float  # of γ(ω) and γ(−ω)
    emission: float  # O†γO at ω, summed over unit couplings to each oscillator
    balance: float  # absorption over emission; NaN if there is no emission
    boltzmann: float  # exp(−βħω); NaN if the state is not thermal


class GaugeBath:
    """`system` as a bath in an explicit `gauge` A (2n, 2n), with q = (π, x) in a Gaussian state.

    Frequencies may be arrays, and matrices then gain their shape in front. Those in ω are on x = (u, v), (2n, 2n).

    Args:
        system: n oscillators.
        gauge: (2n, 2n), such as `system.similarity()`.
        beta: the inverse temperature of a thermal state. Give this or `covariance`.
        covariance: (4n, 4n), of any Gaussian state.
        mean: (4n,), of that state.
        hbar: Planck's constant in the system's units.

    Example:
        >>> system = qpm.Oscillators(1, 0.05)
        >>> qpm.GaugeBath(system, system.similarity(), beta=2.0).diagnose(0.9).emission  # in a real gauge
        0.0
    """

    def __init__(
        self,
        system: Oscillators,
        gauge: ArrayLike,
        beta: float | None = None,
        *,
        covariance: ArrayLike | None = None,
        mean: ArrayLike = 0,
        hbar: float = 1.0,
    ) -> None:
        self._space = space = PhaseSpace(system, square_matrix("gauge", gauge))
        self.hbar = checks.positive("hbar", hbar)
        if (beta is None) == (covariance is None):
            raise InputError("give either beta, for the thermal state, or a covariance")
        self.beta = None if beta is None else checks.positive("beta, the inverse temperature,", beta)
        if covariance is None:
            # −(ħ/2)·cot(ħβJ𝓑/2)·Jᵀ
            covariance = self._thermal(lambda x: -0.5j * self.hbar / np.tanh(x / 2)) @ space.symplectic.T
        self.covariance = square_matrix("covariance", covariance, len(space.hessian))
        centre = vector("mean", mean, len(space.hessian))
        self._moments = self.covariance + 0.5j * self.hbar * space.symplectic.T + np.outer(centre, centre)

    def correlation(self, t: float) -> ComplexArray:
        """⟨x(t)x(0)ᵀ⟩ = exp(−J𝓑t)·(M₀ + iħJᵀ/2 + ⟨q⟩⟨q⟩ᵀ), on x."""
        return _on_x(self._space.transfer(-checks.number("t", t)) @ self._moments)

    def transform(self, omega: ArrayLike, eta: float = 0.0) -> ComplexArray:
        """Ξ = i(ω + iη + iJ𝓑)⁻¹·(M₀ + iħJᵀ/2 + ⟨q⟩⟨q⟩ᵀ). It is the integral only if η outweighs the growing modes."""
        return self._resolved(checks.real_array("omega", omega) + 1j * checks.number("eta", eta), 1j * self._moments)

    def bose_form(self, omega: ArrayLike) -> ComplexArray:
        """The thermal Ξ as −ħ(ω + iJ𝓑)⁻¹·n(iħβJ𝓑)·J, with n the Bose distribution."""
        return self._resolved(omega, -self.hbar * self._thermal(_bose) @ self._space.symplectic)

    def classical_form(self, omega: ArrayLike, order: int = 0) -> ComplexArray:
        """The thermal Ξ up to ħ^order, from n(x) = 1/x − 1/2 + x/12 − …. It converges if every ħβ|q| < 2π."""
        numbers = bernoulli(_count("order", order, _HIGHEST_ORDER))
        series = np.polynomial.Polynomial([number / math.factorial(k) for k, number in enumerate(numbers)])
        return self._resolved(omega, -self.hbar * self._thermal(lambda x: series(x) / x) @ self._space.symplectic)

    def rates(self, omega: ArrayLike) -> ComplexArray:
        """γ = Ξ + Ξ†."""
        return 2 * hermitian_part(self.transform(omega))

    def shifts(self, omega: ArrayLike) -> ComplexArray:
        """S = (Ξ − Ξ†)/2i."""
        return hermitian_part(self.transform(omega) / 1j)

    def coupled(self, omega: ArrayLike) -> ComplexArray:
        """O†ΞO with O = [1; L̃(ω)], (n, n): the Ξ that the operators A meet once B = L̃A is put in."""
        auxiliary = auxiliary_coupling(self._space.system.Gamma, self._space.gauge, checks.real_array("omega", omega))
        both = np.concatenate([np.broadcast_to(np.eye(auxiliary.shape[-1]), auxiliary.shape), auxiliary], axis=-2)
        return adjoint(both) @ self.transform(omega) @ both

    def diagnose(self, omega: float) -> Diagnosis:
        """Whether the rates at ±ω could be those of a bath."""
        pair = checks.positive("omega", omega, or_zero=True) * np.array([1, -1])
        coupled = self.coupled(pair)
        emission, absorption = _rounded(2 * np.linalg.trace(coupled).real, coupled)
        return Diagnosis(
            float(_rounded(np.linalg.eigvalsh(self.rates(pair)), self.transform(pair)).min()),
            float(emission),
            float(absorption / emission) if emission else math.nan,
            math.nan if self.beta is None else math.exp(-self.beta * self.hbar * pair[0]),
        )

    def generator(self, hamiltonian: Any, operators: Sequence[Any]) -> ComplexArray:
        """H_S, the Lamb shift and the dissipator as one matrix on the rows of ρ laid end to end, (N², N²).

        `operators` are the n Hermitian A_α, (N, N) each.
        """
        transitions = self._transitions(hamiltonian, operators)
        return transitions.generator(self.coupled(transitions.frequencies) / self.hbar**2)

    def propagate(self, hamiltonian: Any, operators: Sequence[Any], state: Any, times: ArrayLike) -> ComplexArray:
        """The density matrix at each time, (len(times), N, N). It warns first if the generator is unphysical."""
        generator = self.generator(hamiltonian, operators)
        start = hermitian("state", state, math.isqrt(len(generator)))
        for omega in np.unique(abs(self._transitions(hamiltonian, operators).frequencies)):
            found = self.diagnose(omega)
            if found.smallest_eigenvalue < 0:
                fault = f"γ has the eigenvalue {found.smallest_eigenvalue:.3g}, so ρ need not stay positive"
            elif found.emission == 0 and self._space.system.Gamma.any():
                fault = "γ vanishes, although the medium is damped"
            elif abs(found.balance - found.boltzmann) > 0.01 * found.boltzmann:
                fault = f"absorption over emission is {found.balance:.3g}, not exp(−βħω) = {found.boltzmann:.3g}"
            else:
                continue
            message = f"the generator is unphysical in this gauge: at ω = {omega:.4g}, {fault}; use qpmlib.lindblad"
            warn(message, ApproximationWarning)
            break
        instants = checks.real_array("times", times).ravel()
        return np.array([linalg.expm(generator * t) @ start.ravel() for t in instants]).reshape(-1, *start.shape)

    def _transitions(self, hamiltonian: Any, operators: Sequence[Any]) -> Transitions:
        if len(operators) != self._space.system.size:
            raise InputError(f"give one operator for each of the {self._space.system.size} oscillators")
        return Transitions(hermitian("the system Hamiltonian", hamiltonian) / self.hbar, operators)

    def _thermal(self, function: Callable[[ComplexArray], Array]) -> ComplexArray:
        """A function of the matrix iħβJ𝓑."""
        if self.beta is None:
            raise InputError("this form needs the thermal state; give beta")
        values, vectors = np.linalg.eig(1j * self.hbar * self.beta * self._space.generator)
        if np.linalg.cond(vectors) > _DEFECTIVE or np.linalg.matrix_rank(self._space.system.K) < len(values) // 4:
            raise InputError("the thermal covariance diverges for a zero mode, and is not computed at critical damping")
        return (vectors * function(values)) @ np.linalg.inv(vectors)

    def _resolved(self, omega: ArrayLike, right: ComplexArray) -> ComplexArray:
        """(ω + iJ𝓑)⁻¹·right, on x."""
        matrix = np.multiply.outer(checks.number_array("omega", omega), np.eye(len(right))) + 1j * self._space.generator
        try:
            return _on_x(np.linalg.solve(matrix, right))
        except np.linalg.LinAlgError:
            raise InputError("Ξ has a pole at one of the frequencies") from None


def repaired_transform(
    system: Oscillators, omega: ArrayLike, beta: float, *, hbar: float = 1.0, terms: int = 2000
) -> ComplexArray:
    """The physical Ξ(ω) = γ/2 + iS of the coordinates u: a correction to the paper's Bose form.

    It is that form in the gauge 2i√𝒦·[[2MΓ, M], [M, 0]]⁻¹ with only its decaying poles, plus the Matsubara terms.

    Args:
        system: n oscillators, with every mode damped. Without a `mass`, M = 1.
        omega: frequencies of any shape, in the system's units. A positive one is an emission into the bath.
        beta: the inverse temperature.
        hbar: Planck's constant in these units.
        terms: of the Matsubara sum, at most a million. The remainder falls as terms⁻³.

    Returns:
        Ξ, complex (*omega.shape, n, n).

    Example:
        >>> xi = qpm.repaired_transform(qpm.Oscillators(1, 0.05), [0.9, -0.9], beta=2.0).real.ravel()
        >>> print(f"{xi[1] / xi[0]:.4f} {np.exp(-2.0 * 0.9):.4f}")  # detailed balance
        0.1653 0.1653
    """
    check_system(system)
    terms, beta = _count("terms", terms, _MOST_TERMS), checks.positive("beta, the inverse temperature,", beta)
    unit, frequencies = np.eye(system.size), checks.real_array("omega", omega)
    checks.memory("the Matsubara sum", 48.0 * terms * (unit.size + frequencies.size), "use fewer terms")
    mass = unit if system.mass is None else system.mass
    if system.eigenvalues().imag.min() <= _ROUNDING * abs(system.eigenvalues()).max():
        raise InputError("every mode must decay: the system is not passive, or has an undamped or a zero mode")
    gauge = 2 * system.generator @ Oscillators(system.K, system.Gamma, mass=mass).similarity()
    bath = GaugeBath(system, gauge, beta, hbar=hbar)
    decaying = bath._thermal(lambda x: _bose(x) * (x.imag > 0))
    poles = bath._resolved(frequencies, -bath.hbar * decaying @ bath._space.symplectic)[..., : len(unit), : len(unit)]
    nu = 2 * np.pi / (bath.hbar * beta) * np.arange(1, terms + 1)[:, None, None]
    backward, forward = (np.linalg.inv(mass @ (system.K + nu**2 * unit + s * nu * system.Gamma)) for s in (-2, 2))
    return poles - np.tensordot(1 / (nu.ravel() - 1j * frequencies[..., None]), backward - forward, 1) / beta


def _count(name: str, value: int, most: int) -> int:
    return checks.integer(name, value, 0, most, "more would add nothing above rounding")


def _bose(x: ComplexArray) -> ComplexArray:
    return (1 / np.tanh(x / 2) - 1) / 2  # which cannot overflow


def _on_x(matrices: Array) -> Array:
    half = matrices.shape[-1] // 2
    return matrices[..., half:, half:]


def _rounded(values: Array, source: Array) -> Array:
    return np.where(abs(values) < _ROUNDING * abs(source).max(), 0.0, values)
