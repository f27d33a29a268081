# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Errata
#
# **Which of the paper's equations can be used as they stand?** Most of them. Its central constructions hold: the
# extended matrix and its square root, the spectral theorem, the Hamiltonian, the sum over eigenpairs and the flow in
# phase space. This appendix lists the exceptions in the paper's order, for the text of arXiv:2501.12070, and tests
# each on a small system. Many are slips of a sign or a factor. A few change a conclusion, and those are marked in bold.
# The library uses the corrected forms.
#
# Each test gives one of three verdicts. An equation *holds* if it agrees with an independent calculation. It is
# *corrected* if it fails that comparison and an amended form passes; both residuals are then shown, relative to the
# size of the answer. A *caveat* is a condition or a consequence that the paper does not state.
# The verdicts are ours, and the code that reaches them is folded above each table.

# %% tags=["parameters"]
seed = 0  # of the random test system and vectors
hbar = 0.7  # not 1, so that a misplaced ħ would show

# %%
from dataclasses import replace

import numpy as np
from scipy import integrate, linalg

import qpmlib as qpm
from qpmlib import Scattering, Table, residual
from qpmlib.theory import GaussianScatterer, auxiliary_coupling, gauge_force, green_function

qpm.parse_parameters()

# %% [markdown]
# Three systems serve throughout. `one` is a single oscillator. `three` has symmetric mass, stiffness and friction
# matrices, as every physical medium has. `general` has a $K$ and a $\Gamma$ that are not symmetric and do not commute.

# %%
rng = np.random.default_rng(seed)
one = qpm.Oscillators(1, 0.05)
masses, springs = np.diag([1, 1.5, 0.6]), np.array([[1, 0.2, 0.1], [0.2, 2.2, -0.3], [0.1, -0.3, 1.1]])
three = qpm.Oscillators(np.linalg.solve(masses, springs), np.diag([0.05, 0.08, 0.03]), mass=masses)
general = qpm.Oscillators(
    np.diag([1, 2, 3]) + rng.uniform(-0.3, 0.3, (3, 3)), 0.15 * np.eye(3) + rng.uniform(-0.05, 0.05, (3, 3))
)
findings, pending = [], []


def misfit(value, exact):
    return np.linalg.norm(np.subtract(value, exact)) / np.linalg.norm(exact)


def holds(claim, error, tol=1e-8):
    pending.append((claim, "holds", residual(error, tol), "", error < tol))


def corrected(claim, printed, amended, tol=1e-8):
    pending.append((claim, "corrected", residual(printed, tol), residual(amended, tol), amended < tol < printed / 100))


def caveat(claim, evidence, confirmed):
    pending.append((claim, "caveat", evidence, "", bool(confirmed)))


def verdicts(section):
    """The table of the findings since the last one."""
    rows = [pending.pop(0) for _ in range(len(pending))]
    findings.extend((section, *row) for row in rows)
    return Table(["what is tested", "verdict", "as printed, or the evidence", "corrected"], [row[:4] for row in rows])


# %% [markdown]
# ## Classical dynamics (Section II.A)
#
# The extended equation $\ddot x + \mathcal Kx + F = 0$, the root $\sqrt{\mathcal K}$ and the link between its
# eigenvalues and the resonances all hold; [the first chapter](01_classical_dynamics.ipynb) derives them.
#
# | | printed | correct |
# |---|---|---|
# | initial acceleration | $\dot v(0) = -Ku(0) - 2\Gamma\dot u(0)$ | $\dot v(0) = -Ku(0) - 2\Gamma\dot u(0) - f(0)$ |
# | free motion | combinations of $e^{\pm i\sqrt{\mathcal K}t}$ | on shell only $e^{+i\sqrt{\mathcal K}t}$, so decay is $\operatorname{Im}q > 0$ |
# | spectral theorem | an inclusion, with $\omega = 0$ added | an equality, at $\omega = 0$ too |

# %% tags=["hide-input"]
times, (u0, v0, push) = np.linspace(0, 6, 13), rng.normal(size=(3, 3))
x0, calK, L = np.concatenate([u0, v0]), general.extended, general.generator


def drive(t):
    return push * np.cos(1.3 * t)


def hamilton_path(coefficients, x, pi):
    """x(t) and π(t) for H = ½πᵀaπ + πᵀbx + ½xᵀcx + xᵀd, given (a, b, c, d) as a function of time."""

    def slope(t, y):
        (x, pi), (a, b, c, d) = np.split(y, 2), coefficients(t)
        return np.concatenate([(a + a.T) @ pi / 2 + b @ x, -(c + c.T) @ x / 2 - b.T @ pi - d])

    path = integrate.solve_ivp(slope, (0, 6), np.concatenate([x, pi]), "DOP853", times, rtol=1e-12, atol=1e-13)
    return np.split(path.y.T, 2, axis=1)


def extended_path(rate):
    def coefficients(t):
        F = np.concatenate([drive(t), -1.3 * push * np.sin(1.3 * t) - 2 * general.Gamma @ drive(t)])
        return A, 0 * A, np.linalg.solve(A, calK), np.linalg.solve(A, F)

    return hamilton_path(coefficients, x0, np.linalg.solve(A, rate))


A, forces = general.similarity(), np.array([[0, 0, 0, *drive(t)] for t in times])
x_driven, pi_driven = extended_path(L @ x0 - forces[0])
true_path, free_path = general.trajectory(times, u0, v0, drive), general.trajectory(times, u0, v0)
holds("𝒦 is the square of √𝒦", misfit(general.root @ general.root, calK))
corrected("initial acceleration", misfit(extended_path(L @ x0)[0], true_path), misfit(x_driven, true_path))

roots = [general.root, -general.root, linalg.sqrtm(calK)]
plus, minus, principal = (misfit(linalg.expm(1j * times[:, None, None] * Q) @ x0, free_path) for Q in roots)
evidence = f"{residual(plus)} for +√𝒦, {residual(minus)} for −√𝒦, {residual(principal)} for the principal root"
caveat("exp(±i√𝒦t)", evidence, plus < 1e-10 < 0.1 < min(minus, principal))

singular, trial = qpm.Oscillators(general.K * [0, 1, 1], general.Gamma), np.array([0, 0.8, 1 - 0.4j])[:, None, None]
quadratic_pencil = np.linalg.det(trial**2 * np.eye(3) + 2j * trial * singular.Gamma - singular.K)
holds("spectral theorem, for a singular K", misfit(np.linalg.det(-singular.root - trial * np.eye(6)), quadratic_pencil))
verdicts("II.A")

# %% [markdown]
# ## The Hamiltonian (Section II.B)
#
# Hamilton's equations return the damped motion, and the construction of $A$ from Jordan's form is right in exact
# arithmetic ([the chapter](02_hamiltonian.ipynb)). In floating point it fails near critical damping, where the closed
# form $A^{-1} = \begin{pmatrix}2M\Gamma & M\\ M & 0\end{pmatrix}$ or invariant subspaces should replace it. That $H_0$
# vanishes on shell needs conditions, and **it is not true of the operator**.
#
# | | printed | correct |
# |---|---|---|
# | condition for $H_0 = 0$ | $\mathcal KA = A\mathcal K^{\mathsf T}$ | $\sqrt{\mathcal K}A = A\sqrt{\mathcal K}^{\mathsf T}$, and $f = 0$ |
# | momentum | $A\pi = i\sqrt{\mathcal K}x$ | $A\pi = i\sqrt{\mathcal K}x - (0, f)$ |
# | quantum $H_0$ | zero | $\frac\hbar2\operatorname{tr}s$ on the vacuum, where $s^2 = \mathcal K$ |


# %% tags=["hide-input"]
def h0_value(system, A, x, pi):
    return (pi @ A * pi + x @ np.linalg.solve(A, system.extended) * x).sum(axis=-1) / 2


def gauge_misfit(system, A):
    return misfit(np.linalg.lstsq(A, system.extended @ A, rcond=None)[0].T, system.extended)


def eigenvector_gauge(system):
    vectors = np.linalg.eig(system.extended)[1]
    return vectors @ vectors.T


holds("Hamilton's equations", misfit(x_driven, true_path))
holds("A = P₁P₁ᵀ away from critical damping", gauge_misfit(general, eigenvector_gauge(general)))
positive = int((np.linalg.eigvalsh(eigenvector_gauge(general).real) > 0).sum())
real = abs(eigenvector_gauge(general).imag).max() < 1e-14
caveat("A as an inverse mass", f"real, but {6 - positive} of its 6 eigenvalues are negative", real and positive == 3)

critical, defective = qpm.Oscillators(1, 1), qpm.Oscillators([[1, 1], [0, 1]], np.diag([0.1, 0.1]))
for name, system in {"at critical damping": critical, "for a defective K": defective}.items():
    failed, mended = np.linalg.cond(eigenvector_gauge(system)) > 1e12, gauge_misfit(system, system.similarity())
    caveat(f"A = P₁P₁ᵀ {name}", f"singular; the library's A has {residual(mended)}", failed and mended < 1e-10)

holds("H₀ = 0, damped and free", abs(h0_value(general, A, free_path, free_path @ L.T @ np.linalg.inv(A))).max())
lossless, displaced = qpm.Oscillators(1, 0), np.array([1.0, 0])
values = [
    h0_value(lossless, gauge, displaced, np.linalg.solve(gauge, lossless.generator @ displaced))
    for gauge in (np.eye(2), lossless.similarity())
]
corrected("condition for H₀ = 0 (absolute; K = A = 1, Γ = 0)", *np.abs(values))
corrected("momentum", misfit(x_driven @ L.T, pi_driven @ A), misfit(x_driven @ L.T - forces, pi_driven @ A))
closed_form = three.similarity()  # unlike a gauge from eigenvectors, it has a definite scale
x_three = three.trajectory(times, u0, v0, drive)
pi_three = (x_three @ three.generator.T - forces) @ np.linalg.inv(closed_form)
largest = abs(h0_value(three, closed_form, x_three, pi_three)).max()
caveat("H₀ = 0 under a drive", f"|H₀| reaches {largest:.2g}", largest > 0.01)

# On the vacuum exp(−½xᵀWx), π is iħWx and the ordering adds ħ²·tr(AW)/2.
for name, Q in {"s = √𝒦": general.root, "the principal root": linalg.sqrtm(calK)}.items():
    width = np.linalg.solve(A, Q) / hbar
    energy = h0_value(general, A, x0, 1j * hbar * width @ x0) + hbar**2 * np.trace(A @ width) / 2
    confirmed = misfit(energy, hbar * np.trace(Q) / 2) < 1e-10 and abs(energy) > 0.1
    caveat(f"H₀ on the vacuum, {name}", f"an eigenvalue of modulus {abs(energy):.2f}", confirmed)
verdicts("II.B")

# %% [markdown]
# ## Pseudo-bosons (Section II.C)
#
# [The chapter on bi-coherent states](03_bicoherent_states.ipynb) derives all this. Write $s$ for the paper's
# $\sqrt{J_{\mathcal K}}$, $P$ for its $P_1$, and $W = P^{-\mathsf T}sP^{-1}/\hbar$, which is its $-\Sigma^{-1}$.
#
# The ladder operators, their commutators and $H_0 = \hbar\tilde b^{\mathsf T}sb + \tfrac\hbar2\operatorname{tr}s$ hold
# for every choice of the root. The remarks around them need different choices, though. Damping,
# $\operatorname{Im}s < 0$, needs $s = -q$, minus the eigenvalues of $\sqrt{\mathcal K}$. That $\tilde b = b^\dagger$
# without friction needs the principal root. A zero mode has no $s^{-1/2}$, and so no ladder operators at all.

# %% tags=["hide-input"]
branches = {name: qpm.PseudoBosons(general, name, hbar=hbar) for name in ["decaying", "growing", "principal"]}
ladder_errors, commutator_errors = [], []
for bosons in branches.values():
    space, product = qpm.PhaseSpace(general, bosons.gauge), bosons.raising.T * bosons.frequencies @ bosons.lowering
    ladder_errors.append(misfit(hbar * (product + product.T), space.hessian))
    commutator_errors.append(misfit(-1j * hbar * bosons.lowering @ space.symplectic @ bosons.raising.T, np.eye(6)))
holds("[b, b̃] = 1, on three branches", max(commutator_errors))
holds("H₀ in ladder operators, on three branches", max(ladder_errors))

growing = {name: int((bosons.frequencies.imag > 0).sum()) for name, bosons in branches.items()}
evidence = f"growing modes: {growing['principal']} of 6 with the principal root, {growing['decaying']} with s = −q"
caveat("Im s < 0", evidence, growing["principal"] > growing["decaying"] == 0)

undamped = [qpm.PseudoBosons(qpm.Oscillators(three.K, 0), name, hbar=hbar) for name in ["principal", "decaying"]]
gaps = [misfit(bosons.raising, bosons.lowering.conj()) for bosons in undamped]
evidence = f"{residual(gaps[0])} with the principal root, {residual(gaps[1])} with s = −q"
caveat("b̃ = b† at Γ = 0", evidence, gaps[0] < 1e-10 < 0.1 < gaps[1])
verdicts("II.C")

# %% [markdown]
# The states have slips in their details. Below, $\mu' = \sqrt{2\hbar}\,(Ps^{-1/2})^*\alpha$.
#
# | | printed | correct |
# |---|---|---|
# | number states | $\tilde b^n\lvert0\rangle/n!$ | $\tilde b^n\lvert0\rangle/\sqrt{n!}$ |
# | centre of $\psi_\alpha$ | $\mu = Ps^{-1/2}\alpha$ | $\mu = \sqrt{2\hbar}\,Ps^{-1/2}\alpha$ |
# | exponent of $\varphi_\alpha$ | $+\frac12(x-\mu)^{\mathsf T}W(x-\mu)$ | $-\frac12(x-\mu')^{\mathsf T}W^*(x-\mu')$ |
#
# Each is tested in the eigenvalue equation that defines the coherent state.

# %% tags=["hide-input"]
bosons = branches["decaying"]
s, W = bosons.frequencies, bosons.width
alpha, x = rng.uniform(-0.5, 0.5, (6, 2)) @ [1, 1j], rng.uniform(-1, 1, 6)
shape = bosons.vectors / np.sqrt(s)  # P·s^(−1/2)
mu, mu_prime = np.sqrt(2 * hbar) * shape @ alpha, np.sqrt(2 * hbar) * shape.conj() @ alpha


def series_misfit(divisors):
    """Of b|α⟩ = α|α⟩ at α = 1, with |n⟩ = b̃ⁿ|0⟩/divisors[n], using b·b̃ⁿ|0⟩ = n·b̃ⁿ⁻¹|0⟩."""
    coefficients = 1 / np.sqrt(factorials) / divisors
    return misfit(np.arange(1, 20) * coefficients[1:], coefficients[:-1])


def eigenvalue_misfit(ladder, width, centre):
    """For exp(−½(x − centre)ᵀ·width·(x − centre)), on which π acts as iħ·width·(x − centre)."""
    return misfit(ladder @ np.concatenate([1j * hbar * width @ (x - centre), x]), alpha)


factorials = np.cumprod([1.0, *range(1, 20)])
corrected("number states", series_misfit(factorials), series_misfit(np.sqrt(factorials)))
corrected("centre of ψ", *(eigenvalue_misfit(bosons.lowering, W, centre) for centre in [shape @ alpha, mu]))
adjoint = bosons.raising.conj()
corrected("φ", eigenvalue_misfit(adjoint, -W, shape @ alpha), eigenvalue_misfit(adjoint, W.conj(), mu_prime))
verdicts("II.C")

# %% [markdown]
# The normalisation inherits the sign of $\varphi$. As printed $\Sigma_{\rm eff}^{-1} = W^* - W$ is imaginary, so the
# product $\psi^*\varphi$ does not fall off. The integral, which runs over $2n$ dimensions and not $n$, has
#
# $$\Sigma_{\rm eff}^{-1} = 2W^*, \qquad \mu_{\rm eff} = \tfrac12(\mu^* + \mu'), \qquad
# \mathcal N^*\mathcal N' = \det(W^*/\pi)^{1/2}\,e^{-2|\operatorname{Im}\alpha|^2}.$$
#
# **Even this exists only if $\operatorname{Re}W > 0$, which one damped, oscillating mode rules out** in every gauge and
# on every branch. The test therefore uses an overdamped oscillator.

# %% tags=["hide-input"]
slow = qpm.PseudoBosons(qpm.Oscillators(1, 1.25), scales=np.exp([0.02j, -0.03j]), hbar=hbar)
amplitude, axis = np.array([0.3 + 0.2j, -0.1j]), np.arange(-20, 20, 0.125)
plane, area = np.stack(np.meshgrid(axis, axis), axis=-1), 0.125**2


def bare(width, centre):
    return np.exp(-np.einsum("...i,ij,...j", plane - centre, width, plane - centre) / 2)


centre, primed_centre = slow.centre(amplitude), slow.centre(amplitude.conj()).conj()
overlap = area * np.sum(bare(slow.width, centre).conj() * bare(slow.width.conj(), primed_centre))
inverse, short = -slow.width, centre / np.sqrt(2 * hbar)  # the printed Σ⁻¹ and μ
effective, pull = inverse - inverse.conj(), 2j * (inverse @ short).imag
exponent = 2j * (short @ inverse @ short).imag - pull @ np.linalg.solve(effective, pull)
printed = np.sqrt(np.linalg.det(effective / (2 * np.pi))) * np.exp(exponent / 2)
amended = np.sqrt(np.linalg.det(slow.width.conj() / np.pi)) * np.exp(-2 * amplitude.imag @ amplitude.imag)
corrected("N*N′, by quadrature", abs(printed * overlap - 1), abs(amended * overlap - 1))

trials = [(name, np.exp(rng.normal(size=(6, 2)) @ [1, 3j])) for name in branches for _ in range(100)]
most = max(qpm.PseudoBosons(general, name, scales).confined_directions for name, scales in trials)
caveat("normalisability", f"ψ falls off in at most {most} of 6 directions, in {len(trials)} gauges", most < 6)
verdicts("II.C")

# %% [markdown]
# The rule for the evolution of $\psi_\alpha$ holds, provided that the prefactor, which the paper leaves open, is
# $\mathcal N(\alpha) \propto e^{(\alpha^{\mathsf T}\alpha - |\alpha|^2)/2}$. The partner $\varphi$ evolves with $s^*$,
# and each of its modes grows as fast as that of $\psi$ decays. So their overlap is constant by itself, and the growth
# $\mathcal N^*\mathcal N' \propto e^{-t\operatorname{tr}\operatorname{Im}s}$ that the paper infers would spoil it.


# %% tags=["hide-input"]
def schroedinger_misfit(log_prefactor):
    def log_psi(t):
        now = np.exp(-1j * s * t) * alpha
        offset = x - np.sqrt(2 * hbar) * shape @ now
        rule = -1j * t * s.sum() - np.vdot(alpha, alpha) + np.vdot(now, now)
        return log_prefactor(now) + (rule - offset @ W @ offset) / 2

    A, slope = bosons.gauge, W @ (x - mu)
    energy = (hbar**2 * (np.trace(A @ W) - slope @ A @ slope) + x @ np.linalg.solve(A, general.extended @ x)) / 2
    return misfit(1j * hbar * (log_psi(1e-5) - log_psi(-1e-5)) / 2e-5, energy)


constant, derived = schroedinger_misfit(lambda a: 0), schroedinger_misfit(lambda a: (a @ a - np.vdot(a, a)) / 2)
evidence = f"{residual(derived, 1e-6)} with N(α), {residual(constant)} with a constant N"
caveat("evolution of ψ", evidence, derived < 1e-6 < 1e-3 < constant)

overlap = area * np.sum(slow.psi(amplitude, plane, 0.5).conj() * slow.phi(amplitude, plane, 0.5))
corrected("overlap at t = 0.5", abs(overlap * np.exp(-0.5 * slow.frequencies.imag.sum()) - 1), abs(overlap - 1))
verdicts("II.C")

# %% [markdown]
# ## Polarizability (Section III.A)
#
# The resolvent of $\mathcal K$, the absorptive and dispersive line shapes $\mathcal A_k$ and $\mathcal D_k$, and the
# definitions of the intercepts $I_k$ and angles $A_k$ all hold; see [the chapter on spectra](04_spectra.ipynb). Mind
# that $f$ is minus the force, so that a field $E$ means $f = -M^{-1}RE$. Two formulas need amending.
#
# | | printed | correct |
# |---|---|---|
# | absorptive amplitude | $\operatorname{Re}I_k - i\omega\operatorname{Im}A_k$ | $\operatorname{Re}I_k + \omega\operatorname{Im}A_k$ |
# | dispersive amplitude | $\operatorname{Im}I_k - i\omega\operatorname{Re}A_k$ | $\operatorname{Im}I_k - \omega\operatorname{Re}A_k$ |
# | sum rule, for complex $f$ | $\sum S^{\mathcal A}_k + S^{\mathcal D}_k = R^{\mathsf T}f$ | $\sum S^{\mathcal A}_k + iS^{\mathcal D}_k = R^{\mathsf T}f$ |


# %% tags=["hide-input"]
def weights(system, f, R, basis=None):
    """q_k, I_k and A_k, by the paper's definitions."""
    P = np.linalg.eig(system.root)[1] if basis is None else basis
    dipoles, inverse = R @ P[: len(R)], np.linalg.inv(P)
    kicks = inverse @ np.concatenate([f, -2 * system.Gamma @ f]), inverse @ np.concatenate([0 * f, f])
    return np.diag(inverse @ system.root @ P), dipoles * kicks[0], dipoles * kicks[1]


def solved(system, f, R):
    return np.array([R @ np.linalg.solve(w**2 * np.eye(len(R)) + 2j * w * system.Gamma - system.K, f) for w in omega])


omega, (f, R) = np.linspace(0.2, 2.5, 60), rng.normal(size=(2, 3))
q, intercepts, angles = weights(general, f, R)
w, exact = omega[:, None], solved(general, f, R)
line = 1 / (w**2 - q**2)
holds("α as a sum over eigenpairs", misfit((line * (intercepts - 1j * w * angles)).sum(axis=1), exact))
absorbed = solved(three, -np.linalg.solve(masses, R), R).imag
caveat("sign of f", f"Im α ≥ {absorbed.min():.2g} with f = −M⁻¹R; the other sign negates it", absorbed.min() > 0)


def absorption(first, second):
    amplitudes = intercepts.real + first * w * angles.imag, intercepts.imag + second * w * angles.real
    return (line.imag * amplitudes[0] + line.real * amplitudes[1]).sum(axis=1)


corrected("the two amplitudes", misfit(absorption(-1j, -1j), exact.imag), misfit(absorption(1, -1), exact.imag))
_, turned_intercepts, turned_angles = weights(general, 1j * f, R)
total = np.sum(turned_intercepts - 0.9j * turned_angles)
holds("sum rule, real f", misfit(np.sum(intercepts.real + intercepts.imag), R @ f) + abs(angles.sum()))
corrected("sum rule, imaginary f", misfit(total.real + total.imag, 1j * R @ f), misfit(total, 1j * R @ f))
verdicts("III.A")

# %% [markdown]
# The intercept filter ranks modes by $|\operatorname{Re}I_k|$. That is a sound ranking, since $I_k = iq_kA_k$, but
# the intercepts themselves cancel out of $\operatorname{Im}\alpha$ between each mode and its partner $-q_k^*$. They
# also need care where eigenvalues coincide, vanish or merge.

# %% tags=["hide-input"]
rescaled = np.linalg.eig(general.root)[1] * np.exp(rng.normal(size=(6, 2)) @ [1, 1j])
holds("I_k ignores the eigenvectors' scale", misfit(weights(general, f, R, rescaled)[1], intercepts))
share = abs(absorption(0, 0)).max() / abs(exact.imag).max()
caveat("the intercepts' share of Im α", residual(share), share < 1e-10 and np.allclose(intercepts, 1j * q * angles))

twins, along = qpm.Oscillators(np.eye(2), 0.1), np.array([1.0, 0.0])
pair = np.linalg.eig(qpm.Oscillators(1, 0.1).root)[1]
split = [
    weights(twins, -along, along, np.kron(pair, mix))[1][:2].real for mix in [[[1, 1], [1, -1]], [[2, 1], [1, -2]]]
]
evidence = "Re I = " + " or ".join(f"({a:.2f}, {b:.2f})" for a, b in split) + ", by the basis"
caveat("a degenerate pair", evidence, np.isclose(*np.sum(split, axis=1)) and not np.allclose(*split))

unit = np.ones(1)
split = [weights(qpm.Oscillators(1, 0), unit, unit, basis)[1].real for basis in [np.eye(2), None]]
evidence = "I = ({:.1f}, {:.1f}) from eigenvectors of 𝒦, ({:.1f}, {:.1f}) from those of √𝒦".format(
    *abs(np.ravel(split))
)
caveat("no friction", evidence, not np.allclose(*split))

roots, free_intercepts, free_angles = weights(qpm.Oscillators(0, 0.1), unit, unit)
at_rest = abs(free_intercepts[abs(roots).argmin()]), abs(free_angles[abs(roots).argmin()])
caveat("a zero mode", f"|I| {residual(at_rest[0])}, yet |A| = {at_rest[1]:.2g}", at_rest[0] < 1e-10 < at_rest[1])
largest = abs(weights(qpm.Oscillators(1, 1 + 1e-6), unit, unit)[1]).max()
caveat("critical damping", f"|I| = {largest:.0f} at Γ = 1.000001, though the sum is 1", largest > 100)
verdicts("III.A")

# %% [markdown]
# ## Phase space (Section IV.A)
#
# Every equation of this section holds, as does the appendix on the von Neumann equation;
# [the chapter on Wigner functions](05_wigner.ipynb) also checks them in Fock space. The formula for the mean gives the
# damped motion if the momenta start from $A\pi = i\sqrt{\mathcal K}x - (0, f)$, which needs the force term that
# Section II.A omits.

# %% tags=["hide-input"]
space, t = qpm.PhaseSpace(general), 8.0
J, transfer = space.symplectic, space.transfer(t)
holds("Λ is symplectic", misfit(transfer @ J @ transfer.T, J))
roots = 1j * np.concatenate([general.eigenvalues(), -general.eigenvalues()])
holds("Sp J𝓑 = ±i Sp √𝒦", abs(np.linalg.eigvals(space.generator)[:, None] - roots).min(axis=0).max())

H, rho = rng.normal(size=(2, 4, 4, 2)) @ [1, 1j]
later, earlier = (linalg.expm(-1j * H * dt / hbar) @ rho @ linalg.expm(1j * H * dt / hbar) for dt in (1e-5, -1e-5))
holds("von Neumann equation, H ≠ H†", misfit((later - earlier) / 2e-5, -1j / hbar * (H @ rho - rho @ H)), 1e-6)

u0, v0 = rng.normal(size=(2, 3))
exact = general.evolve([t], u0, v0, lambda time: f * np.cos(time))[0]
means = [space.mean(space.on_shell(u0, v0, f0), t, lambda time: f * np.cos(time))[6:9] for f0 in (0, f)]
corrected("the start of a driven mean", *(misfit(mean, exact) for mean in means))
verdicts("IV.A")

# %% [markdown]
# The caveats concern what the flow means. **It damps the mean and nothing else.** A real $A$ makes $H_0$ Hermitian, so
# a pure state stays pure and a cat keeps its fringes. No state with a norm lies on shell, since a sharp distance from
# the shell leaves the position along it wholly uncertain; and the part that is off shell grows. A complex $A$ does not
# help: the Wigner function can then cease to be integrable.

# %% tags=["hide-input"]
space = qpm.PhaseSpace(one, one.generator @ one.similarity())
variances = [space.evolve(qpm.WignerState.coherent([0, 0]), t).covariance[2, 2] for t in (0, 50, 100)]
evidence = "Var u = {:.2g}, {:.2g}, {:.2g} at t = 0, 50, 100".format(*variances)
caveat("variances grow", evidence, variances[2] > 100 * variances[1] > 1e3 * variances[0])
cat = space.evolve(qpm.WignerState.cat([2, 0]), 50)
evidence = f"purity {cat.purity:.4f} and visibility {cat.visibility:.4f} at t = 50"
caveat("a cat never decoheres", evidence, np.allclose([cat.purity, cat.visibility], 1))

shell = np.vstack([np.linalg.solve(general.similarity(), general.generator), np.eye(6)])
symplectic_area = abs(shell.T @ J @ shell).max()
caveat("no state is on shell", f"J on the shell is {residual(symplectic_area)}", symplectic_area < 1e-10)
signs = np.sign(np.linalg.eigvalsh(general.similarity())).astype(int)
caveat(
    "H₀ has no ground state",
    f"A has {sum(signs > 0)} positive and {sum(signs < 0)} negative eigenvalues",
    min(signs) < 0,
)

transfer = qpm.PhaseSpace(one, 1j * qpm.PseudoBosons(one).gauge).transfer(1)
lowest = np.linalg.eigvalsh(2 * (transfer.T @ transfer).real)[0]  # M_t⁻¹ = ΛᵀM₀⁻¹Λ
caveat("a complex gauge", f"Re M⁻¹ has the eigenvalue {lowest:.2f} at t = 1", lowest < 0)
verdicts("IV.A")

# %% [markdown]
# ## The self-consistent field (Section IV.B)
#
# [The chapter on fields](06_fields.ipynb) derives these. Write $\tilde G_\alpha$ for the transform of a Gaussian
# charge, and $\tilde G_0$ for that of a common one at any anchor $R_0$. For Gaussians of one shape:
#
# | | printed | correct |
# |---|---|---|
# | Green's function | $4\pi(\omega^2 - c^2kk)/(\omega^2 - c^2k^2)$ | its negative, at $\omega + i0$ |
# | polarization | $R_\alpha\tilde G_\alpha$ | $(R_\alpha - R_0)\int_0^1\tilde G_0^{1-s}\tilde G_\alpha^s\,ds$ |
# | force from the coupling $h\cdot u$ | $f = (A_1 + A_2\tilde{\mathcal L})h$ | $f = M^{-1}h$ |
#
# The sign passes into the self-consistent equation and its first-order solution. **As printed, the field also depends
# on the origin and on the gauge $A$.** The first is because $-\nabla\cdot P$ is not the charge density.

# %% tags=["hide-input"]
omega, light, k = 0.9, 3.0, np.array([0.5, -0.2, 0.4])
wave_operator = (light**2 * k @ k - omega**2) * np.eye(3) - light**2 * np.outer(k, k)
maxwell = 4 * np.pi * omega**2 * np.linalg.inv(wave_operator)
corrected("Green's function", *(misfit(green_function(k, omega, light, printed=p), maxwell) for p in (True, False)))

sites, neutral_charges = rng.uniform(-1, 1, (3, 3)), np.array([1, -0.3, -0.7])
for label, shift in [("at the origin", 0), ("moved by 10", 10)]:
    charges = GaussianScatterer(three, sites + np.array([shift, 0, 0]), 0.1, light)
    bound = [-1j * k @ charges.polarization(k, printed=p) @ neutral_charges for p in (True, False)]
    corrected(f"−∇·P is the density, {label}", *(misfit(x, charges.density(k) @ neutral_charges) for x in bound))

charges, gauge, h = GaussianScatterer(three, sites, 0.1, light), three.similarity(), rng.uniform(-1, 1, 3)
newton = three.evolve([700], 0, 0, lambda t: np.linalg.solve(masses, h) * np.exp(-1j * omega * t))[0]
steady = [charges.response(omega, A) @ h * np.exp(-700j * omega) for A in (gauge, None)]
corrected("u driven by h, against the motion", *(misfit(u, newton) for u in steady))
verdicts("IV.B")

# %% [markdown]
# The algebra in between is right. $\tilde{\mathcal L}$ solves its equation, and the response to the *force* is the same
# in every gauge. The kernel's indices and factors are right too, if its step function has $\theta(0) = 1$; the paper
# does not say. In some gauges $\tilde{\mathcal L}$ has a pole in the upper half-plane, so that the auxiliary
# coordinates' drive $g = \tilde{\mathcal L}h$ comes before its cause.

# %% tags=["hide-input"]
gauges = [gauge, three.generator @ gauge, gauge + 0.7 * three.generator @ gauge]
per_force = np.linalg.inv(omega**2 * np.eye(3) + 2j * omega * three.Gamma - three.K)
L, force = auxiliary_coupling(three.Gamma, gauges[2], omega), gauge_force(three.Gamma, gauges[2], omega)
stacked = np.vstack([force, (-1j * omega * np.eye(3) - 2 * three.Gamma) @ force])  # (f, ḟ − 2Γf)
holds("L̃ makes (h, g) a force", misfit(gauges[2] @ np.vstack([np.eye(3), L]), stacked))
responses = [charges.response(omega, A) @ np.linalg.inv(gauge_force(three.Gamma, A, omega)) for A in gauges]
holds("response to f, in three gauges", max(misfit(response, per_force) for response in responses))


def first_order(step_at_zero):
    """The printed sums for one plane wave, against the sources that the gauge's force drives."""
    wave, amplitude = np.array([0, 0, omega / light]), np.array([1, 0.5j, 0])
    resolvent = np.linalg.inv(omega * np.eye(12) + 1j * qpm.PhaseSpace(three, gauges[2]).generator)
    steps = np.heaviside(np.arange(1, 7) - 3 - 1, step_at_zero)[:, None]
    coupling = (sites * charges.density(-wave)[:, None]) @ amplitude
    sources = 1j * resolvent[6:9, :6] @ (np.eye(6, 3) + steps * np.vstack([L, L])) @ coupling
    return misfit(sources, -per_force @ force @ coupling)


evidence = f"{residual(first_order(1))} with θ(0) = 1, {residual(first_order(0.5))} with ½"
caveat("the kernel T", evidence, first_order(1) < 1e-10 < 1e-3 < first_order(0.5))

single = one.generator @ one.similarity()
pole = 1j * (single[1, 1] / single[0, 1] + 2 * one.Gamma[0, 0])  # where A₃ + (iω + 2Γ)A₂ vanishes
nearby = abs(auxiliary_coupling(one.Gamma, single, pole + 1e-8)[0, 0])
caveat("L̃ need not be causal", f"a pole at ω = {pole.imag:+.3g}i for one oscillator", pole.imag > 0 and nearby > 1e6)
verdicts("IV.B")

# %% [markdown]
# The paper solves for the field by iteration, to first order. That order takes no energy from the beam for the
# scattered light, and the iteration can diverge. If $K$ holds the Coulomb coupling, as it does in every model here, the
# static part of the kernel must also be left out, or it is counted twice. We sum all orders for a sodium sphere of
# radius 20 nm, at 3.4 eV.

# %% tags=["hide-input"]
problem = Scattering.of(qpm.build("bem", qpm.sphere_mesh(200, 180), permittivity="Na"), 3.4)


def energy_balance(problem, field):
    extinction, absorption, scattering = problem.cross_sections(field)
    return misfit(extinction - absorption, scattering)


flipped, resummed = replace(problem, kernel=-problem.kernel), energy_balance(problem, problem.local_field())
corrected("optical theorem, by the sign of 𝒢", energy_balance(flipped, flipped.local_field()), resummed)
missing = energy_balance(problem, problem.incident)
caveat("first order", f"{missing:.0%} of the scattering is not taken from the beam", missing > 0.99)
growth = abs(np.linalg.eigvals(problem.kernel[0] @ problem.response[0])).max()
caveat("iteration", f"each order multiplies the error by {growth:.1f}", growth > 1)
verdicts("IV.B")

# %% [markdown]
# ## The master equation (Section V)
#
# [The chapter on the master equation](07_master_equation.ipynb) derives the correct equation. Here $A_0$ is the gauge
# $\bigl(\begin{smallmatrix}2M\Gamma & M\\ M & 0\end{smallmatrix}\bigr)^{-1}$ and $\chi_u = (MK - \omega^2M - 2i\omega
# M\Gamma)^{-1}$. The tests use $\omega = 0.9$ and $\beta = 2$. The algebra from the correlation function to its
# classical limit holds. Two premises do not.
#
# The paper damps the integral for $\Xi$ by $e^{-\eta t}$. **The limit $\eta \to 0$ of the half-sided transform does not
# exist**, because half of the modes of $J\mathcal B$ grow. The closed forms are analytic continuations from $\eta$
# above the growth rate. And **the thermal covariance is not that of a state** once there is friction, since $H_0$ is
# not bounded below. It also diverges for a zero mode.

# %% tags=["hide-input"]
frequency, beta = 0.9, 2.0
bath = qpm.GaugeBath(one, one.similarity(), beta, hbar=hbar)
xi = bath.transform(frequency)
holds("Ξ(ω) in the Bose form", misfit(bath.bose_form(frequency), xi))
holds("its classical limit, with corrections up to ħ²⁰", misfit(bath.classical_form(frequency, 20), xi))


def half_transform(eta, end):
    return integrate.quad_vec(lambda t: bath.correlation(t) * np.exp((1j * frequency - eta) * t), 0, end)[0]


holds("the transform at η = 0.3, by quadrature", misfit(half_transform(0.3, 100), bath.transform(frequency, 0.3)))
sizes = [np.linalg.norm(half_transform(0.001, end)) / np.linalg.norm(xi) for end in (100, 200)]
evidence = f"at η = 0.001 the integral is {sizes[0]:.2g} times the formula by t = 100, and {sizes[1]:.2g} by t = 200"
caveat("the limit η → 0", evidence, sizes[1] > 50 * sizes[0] > 500)

# Without friction and with A = 1, H₀ is two ordinary oscillators of unit frequency.
levels = np.arange(200) + 0.5
gibbs = hbar * np.average(levels, weights=np.exp(-beta * hbar * levels)) * np.eye(4)
frictionless = qpm.GaugeBath(qpm.Oscillators(1, 0), np.eye(2), beta, hbar=hbar)
holds("M₀ for a positive 𝓑, by a sum over levels", misfit(frictionless.covariance, gibbs))
variances = np.linalg.eigvalsh(qpm.GaugeBath(three, three.similarity(), beta, hbar=hbar).covariance.real)
caveat("M₀ with friction", f"{(variances < 0).sum()} of its 12 eigenvalues are negative", variances.min() < 0)
softest = [qpm.GaugeBath(qpm.Oscillators(k, 0.05), one.similarity(), beta, hbar=hbar) for k in (1e-4, 1e-5)]
growth = np.linalg.norm(softest[1].transform(frequency)) / np.linalg.norm(softest[0].transform(frequency))
caveat("Ξ near a zero mode", f"in the gauge A₀ it grows {growth:.0f}-fold as K falls tenfold", growth > 9)
verdicts("V")

# %% [markdown]
# **The printed rates and shifts are not those of the medium.** In every real gauge $\Xi$ is $i$ times a real symmetric
# matrix, so $\gamma = 0$ and nothing decays. In a complex gauge $\gamma$ has negative eigenvalues and detailed balance
# fails. Both $\gamma$ and $S$ scale with $A$, which no observable may. The correction keeps the Bose form but changes
# how it is read:
#
# | | printed | correct |
# |---|---|---|
# | gauge | any $A$ | $2i\sqrt{\mathcal K}A_0$ |
# | poles of $\Xi$ | all | the decaying ones, $\operatorname{Im}\omega < 0$ |
# | coupling | $Au + Bv$ | $Au$ |
# | Matsubara terms | none | $-\frac1\beta\sum_{k>0}\frac{\chi_u(-i\nu_k) - \chi_u(i\nu_k)}{\nu_k - i\omega}$ |
#
# Here $\nu_k = 2\pi k/\hbar\beta$. The reference is the fluctuation-dissipation theorem, $\gamma = 2\hbar(n +
# 1)\operatorname{Im}\chi_u$, with $S$ from its principal-value integral. The printed residual is the least of five
# gauges.
#
# A smaller point is that the paper calls $H_0$ and $x(t)$ non-Hermitian. In a real gauge they are Hermitian. In a
# complex one they are not, but then neither is $B$, nor $\rho_t = U_t\rho_0U_t^{-1}$.


# %% tags=["hide-input"]
def physical_rate(w):
    chi = np.linalg.inv(masses @ (three.K - w**2 * np.eye(3) - 2j * w * three.Gamma))
    return hbar * chi.imag * (1 + 1 / np.tanh(beta * hbar * w / 2))


def odd_part(s):
    return (physical_rate(frequency - s) - physical_rate(frequency + s)) / (2 * np.pi * s)


rate, shift = physical_rate(frequency), integrate.quad_vec(odd_part, 0, np.inf, epsrel=1e-10)[0]
poles, P = np.linalg.eig(three.generator)
PP, A0 = (P @ P.T).real, three.similarity()
gauges = [PP, A0, three.generator @ A0, 1j * PP, P * np.exp(1j * abs(poles)) @ P.T]
baths = [qpm.GaugeBath(three, gauge, beta, hbar=hbar) for gauge in gauges]
printed, repaired = [b.coupled(frequency) for b in baths], qpm.repaired_transform(three, frequency, beta, hbar=hbar)
corrected("the rate", min(misfit(x + x.conj().T, rate) for x in printed), misfit(2 * repaired.real, rate))
corrected("the shift", min(misfit((x - x.conj().T) / 2j, shift) for x in printed), misfit(repaired.imag, shift))
largest = max(np.linalg.norm(b.rates(frequency)) / np.linalg.norm(b.shifts(frequency)) for b in baths[:3])
caveat("γ in real gauges", f"|γ|/|S| {residual(largest)}", largest < 1e-10)
found = baths[3].diagnose(frequency)
evidence = f"an eigenvalue {found.smallest_eigenvalue:.2g}; balance {found.balance:.2g}, not {found.boltzmann:.2g}"
caveat("γ in the gauge iPPᵀ", evidence, found.smallest_eigenvalue < 0 and found.balance < 0)
scaled = qpm.GaugeBath(three, 7j * PP, beta, hbar=hbar).diagnose(frequency).emission / found.emission
caveat("A → 7A", f"multiplies the rate by {scaled:.3f}", abs(scaled - 7) < 1e-8)

# B is Hermitian for every Hermitian A exactly if L̃(−ω) = L̃(ω)*, and H₀ exactly if 𝓑 is real.
pairs = [auxiliary_coupling(three.Gamma, gauge, [frequency, -frequency]) for gauge in (PP, gauges[4])]
gaps = [misfit(backward, forward.conj()) for forward, backward in pairs]
evidence = f"L̃(−ω) − L̃(ω)* is {residual(gaps[0])} in a real gauge, {residual(gaps[1])} in a complex one"
caveat("B = Σ L̃(ω)A(ω) is Hermitian", evidence, gaps[0] < 1e-10 < 1e-2 < gaps[1])
real = [not qpm.PhaseSpace(three, gauge).hessian.imag.any() for gauge in gauges]
caveat("whether H₀ is Hermitian", f"𝓑 is real in {sum(real[:3])} of 3 real gauges", real == 3 * [True] + 2 * [False])
verdicts("V")

# %% [markdown]
# ## Appendix: the models' equations of motion
#
# The equation for fluctuating charges has the opposite sign to the one that its own Lagrangian gives, and drops the
# multipliers $\lambda$ that keep each fragment's charge. The charge row of FQFμ has the same sign. Here $q$ lists the
# charges, $\chi_e$ the electronegativities and $v$ the outside potential.
#
# | printed | correct |
# |---|---|
# | $M\ddot q = Tq + \chi_e + v$ | $M\ddot q = -(Tq + \chi_e + v) + 1_\lambda\lambda$ |
#
# The equation for ωFQ holds if its matrix $K^{\text{D-T}}$, whose sign is not stated, is *minus* a graph Laplacian. We
# did not test the equations for dipoles and continua, whose kernels the paper leaves open; [the chapter on the
# models](A_models.ipynb) states and checks ours.

# %% tags=["hide-input"]
T, chi, q0 = springs, np.array([0.2, -0.1, 0.4]), np.array([0.3, -0.3, 0.0])  # unit masses, one fragment
neutral = np.eye(3) - 1 / 3  # what the multiplier leaves of a force


def drifts(factor):
    """Of the energy and of the total charge, under q̈ = factor·(Tq + χ)."""
    x = qpm.Oscillators(-factor @ T, 0).trajectory([0, 3], q0, 0, lambda t: -factor @ chi)
    energies = [v @ v / 2 + q @ T @ q / 2 + chi @ q for q, v in zip(x[:, :3], x[:, 3:], strict=True)]
    return misfit(energies[1], energies[0]), abs(x[1, :3].sum())


corrected("FQ conserves energy", drifts(np.eye(3))[0], drifts(-neutral)[0])
corrected("FQ conserves charge, once the sign is mended", drifts(-np.eye(3))[1], drifts(-neutral)[1])
growth = [-qpm.Oscillators(sign * 3 * neutral @ T, 0.1).eigenvalues().imag.min() for sign in (1, -1)]
evidence = f"growth rate {residual(growth[0])} with minus the Laplacian, {growth[1]:.2g} with plus"
caveat("sign of the ωFQ matrix", evidence, growth[0] < 1e-10 < 0.1 < growth[1])
verdicts("Appendices")

# %% [markdown]
# ## Appendix: expanding coordinates
#
# The time-dependent Hamiltonian in $u$ and $\pi$ holds, for $b = c\,e^{-2\gamma t} - 1/2\gamma$ with any $c$; the paper
# takes $c = 1$. **The final Hamiltonian does not generate the motion**, because the last change of coordinates is not
# canonical. With the correct one and $c = 0$ only the force depends on time, as the paper intends. Here $\Gamma =
# \gamma$, the symmetric $S$ has $KS = SK^{\mathsf T}$, and $G = S^{-1}$.
#
# | | printed | correct |
# |---|---|---|
# | coordinates | $x = be^{\gamma t}u,\ p = e^{-\gamma t}\pi$ | $x = e^{\gamma t}u,\ p = e^{-\gamma t}\pi$ |
# | $H - \frac12p^{\mathsf T}Sp$ | $p^{\mathsf T}Kx + \frac12x^{\mathsf T}K^{\mathsf T}GKx - e^{\gamma t}x^{\mathsf T}Gf/b$ | $p^{\mathsf T}(bK + \gamma)x + \frac12b^2x^{\mathsf T}K^{\mathsf T}GKx + e^{\gamma t}x^{\mathsf T}Gf$ |

# %% tags=["hide-input"]
gamma, K = 0.1, general.K
uniform = qpm.Oscillators(K, gamma)
S = uniform.similarity()[:3, 3:]  # K = SKᵀS⁻¹
G, true_u, growth = np.linalg.inv(S), uniform.evolve(times, u0, v0, drive), np.exp(gamma * times)[:, None]
square = K.T @ G @ K


def b_of(t, c=1, gamma=gamma):
    return c * np.exp(-2 * gamma * t) - 1 / (2 * gamma)


def before_the_change(t):
    mass = np.exp(2 * gamma * t)
    return S / mass, b_of(t) * K, mass * b_of(t) ** 2 * square, mass * G @ drive(t)


def printed_form(sign):
    return lambda t: (S, K, square, sign * np.exp(gamma * t) / b_of(t) * G @ drive(t))


def canonical_form(t):
    return S, b_of(t, 0) * K + gamma * np.eye(3), b_of(t, 0) ** 2 * square, np.exp(gamma * t) * G @ drive(t)


def value_of(coefficients, x, pi):
    a, b, c, d = coefficients(2.0)
    return pi @ a @ pi / 2 + pi @ b @ x + x @ c @ x / 2 + x @ d


pi0 = {c: G @ (v0 - b_of(0, c) * K @ u0) for c in (0, 1)}
holds("H in u and π", misfit(hamilton_path(before_the_change, u0, pi0[1])[0], true_u))
caveat(
    "c = 1",
    "b = 0 at t = ln(2γ)/2γ, positive if γ > ½, where the printed H diverges",
    abs(b_of(np.log(4) / 4, 1, 2)) < 1e-15,
)
stretch, shrink = b_of(2) * np.exp(2 * gamma), np.exp(-2 * gamma)  # at t = 2
corrected("{x, p} = 1", abs(stretch * shrink - 1), abs(np.exp(2 * gamma) * shrink - 1))
substituted = [value_of(printed_form(sign), stretch * u0, shrink * G @ v0) for sign in (-1, 1)]
corrected("sign of f after substitution", *(misfit(h, value_of(before_the_change, u0, G @ v0)) for h in substituted))

paths = {sign: hamilton_path(printed_form(sign), b_of(0) * u0, pi0[1])[0] for sign in (-1, 1, 0)}
canonical_error = misfit(hamilton_path(canonical_form, u0, pi0[0])[0] / growth, true_u)
for sign, name in [(-1, "the final H"), (1, "the final H, with the sign mended")]:
    corrected(name, misfit(paths[sign] / growth / b_of(times)[:, None], true_u), canonical_error)
caveat("the final H at f = 0", "gives ẍ = 0", abs(np.diff(paths[0], 2, axis=0)).max() < 1e-8)
verdicts("Appendices")

# %% [markdown]
# ## Appendix: Fourier transforms of the flow
#
# The driven part of $\langle q\rangle(\omega)$, which is all that Section IV.B goes on to use, holds. Its free part is
# a delta function of a matrix with complex eigenvalues, which does not exist: a motion that decays forwards in time
# grows backwards. Transforming over $t > 0$ only, from a start on shell, repairs it. Write $\Omega = \omega +
# iJ\mathcal B$.
#
# | | printed | correct |
# |---|---|---|
# | free part of $\langle q\rangle(\omega)$ | $2\pi\delta(\Omega)\langle q\rangle_0$ | $i\Omega^{-1}\langle q\rangle_0$ |
# | $\delta(x)$ as a limit | $i[(x + i\epsilon)^{-1} - (x - i\epsilon)^{-1}]$ | the same over $2\pi$ |
# | $-i\omega\Delta(\omega)$, for $\mathcal C_t = c\,g(t)$ | $J\,\tilde g(\omega - iJ\mathcal B)\,c$ | $\tilde g(\omega - iJ\mathcal B)\,Jc$ |

# %% tags=["hide-input"]
space, w = qpm.PhaseSpace(general), 0.9
Omega = w * np.eye(12) + 1j * space.generator
drive = np.concatenate(
    [np.zeros(6), np.linalg.solve(space.gauge, np.concatenate([f, -1j * w * f - 2 * general.Gamma @ f]))]
)
steady = np.linalg.solve(w**2 * np.eye(3) + 2j * w * general.Gamma - general.K, f)
holds("driven part of ⟨q⟩(ω)", misfit(-1j * np.linalg.solve(Omega, J @ drive)[6:9], steady))


def transform(start, stop):
    t = np.linspace(start, stop, 2**12 + 1)
    return integrate.romb(np.exp(1j * w * t)[:, None] * general.evolve(t, u0, v0), t[1] - t[0], axis=0)


one_sided = 1j * np.linalg.solve(Omega, space.on_shell(u0, v0))[6:9]
corrected(
    "free part, cut off at t = −100",
    misfit(transform(-100, 300), one_sided),
    misfit(transform(0, 300), one_sided),
    1e-6,
)

weight = integrate.quad(lambda x: (1j / (x + 0.1j) - 1j / (x - 0.1j)).real, -np.inf, np.inf)[0]
corrected("weight of the delta function", abs(weight - 1), abs(weight / (2 * np.pi) - 1))

c = drive.real
exact = integrate.quad_vec(lambda t: np.exp(1j * w * t - t**2 / 2) * space.transfer(t) @ J @ c, -10, 10)[0]
argument = w * np.eye(12) - 1j * space.generator
pulse = np.sqrt(2 * np.pi) * linalg.expm(-argument @ argument / 2)
corrected("Δ(ω) of a Gaussian pulse", misfit(J @ pulse @ c, exact), misfit(pulse @ J @ c, exact))
verdicts("Appendices")

# %% [markdown]
# ## Slips that need no test
#
# | where | printed | meant |
# |---|---|---|
# | Section V.A, the system's operators | $\omega$ is an energy, in $e^{-i\omega t/\hbar}$ | a frequency, as it is in $\tilde{\mathcal L}(\omega)$ and $\Xi(\omega)$ |
# | Section V.B, after the correlation matrix | $\mathrm{Sp}\,J\mathcal B = \mathrm{Sp}\pm\sqrt{\mathcal K}$ | $\mathrm{Sp}\pm i\sqrt{\mathcal K}$, as in Section IV.A |
# | appendix, the boundary element method | $\ddot q$ | $\ddot q_p$ |
# | appendix, the definition of $\mathcal K$ | the matrix times $(u, v)$ | the matrix alone |
# | appendix, the convolution for $g$ | $\mathcal L(t)h(t - \tau)$ | $\mathcal L(\tau)h(t - \tau)$ |
#
# ## Summary

# %% tags=["hide-input"]
rows = []
for section in dict.fromkeys(finding[0] for finding in findings):
    claims = {
        kind: [f[1] for f in findings if f[0] == section and f[2] == kind] for kind in ["holds", "caveat", "corrected"]
    }
    rows.append((section, *map(len, claims.values()), "; ".join(claims["corrected"])))
Table(["section", "hold", "caveats", "corrected", "which are corrected"], rows)

# %% [markdown]
# What this means for a reader who wants to use the paper:
#
# | result | status |
# |---|---|
# | classical dynamics, spectral theorem and Hamiltonian | sound, once the initial condition includes the force |
# | polarizability from eigenpairs, and the filters | sound, with the two amplitudes mended |
# | bi-coherent states | the algebra is sound; the states of an underdamped medium have no norm |
# | Wigner evolution | sound as mathematics; only the means describe a damped medium |
# | self-consistent field | usable with the other sign, a polarization that ignores the origin, and the physical force |
# | master equation | not usable as printed; its Bose form leads to the right rates when read as above |
#
# The counts say little about the paper as a whole, since we looked hardest where something was amiss. The many
# equations that hold are checked in the chapters that use them.
#
# ## Checks
#
# Every equation that holds, and every corrected form, must be within the tolerance that its row shows. Every printed
# form that we call wrong must miss it a hundredfold, and every caveat must be borne out.

# %%
failed = [finding for finding in findings if not finding[-1]]
assert findings and not pending and not failed, failed
print(f"All {len(findings)} findings are confirmed.")
