# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Bi-coherent states
#
# A quantum oscillator has a ladder of number states, and coherent states that move like a classical particle.
# **Does a damped oscillator have them too?** This chapter follows Section II.C of the paper.
#
# **You need** the ladder operators of the quantum harmonic oscillator, which we recall first, and these results of
# [Classical dynamics](01_classical_dynamics.ipynb) and [A Hamiltonian](02_hamiltonian.ipynb). The free damped motion of
# $x = (u, v)$ is $\dot x = Lx$. The eigenvalues of $L$ are $iq_k$, so those of $\mathcal K = -L^2$ are $q_k^2$. The
# Hamiltonian is
#
# $$H_0 = \tfrac12\pi^{\mathsf T}A\pi + \tfrac12x^{\mathsf T}A^{-1}\mathcal Kx, \qquad [x_j, \pi_k] =
# i\hbar\delta_{jk},$$
#
# where the *gauge* $A$ is any invertible symmetric matrix that makes $A^{-1}\mathcal K$ symmetric.
#
# **You will see** that the algebra survives friction, with two families of states in the place of one. But we shall
# also prove that these states cannot be normalised if any mode both oscillates and decays, as a plasmon does.

# %% tags=["parameters"]
damping = 0.1  # Γ of the underdamped oscillator, between 0 and 1; K is 1
hbar = 0.7  # not 1, so that a misplaced ħ would show
levels = 32  # number states kept for each coordinate, where operators are matrices
shells = 3  # of the silver icosahedron; 3 gives Ag147
seed = 0

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import qutip

import qpmlib as qpm
from qpmlib.plots import BLUE, GREY, ORANGE, RED
from qpmlib.units import EV, FEMTOSECOND

qpm.parse_parameters()
qpm.plots.use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## The ordinary oscillator
#
# Take $H = \frac12\pi^2 + \frac12s^2x^2$, with a real frequency $s > 0$. In the scaled variables
# $\xi = \sqrt{s/\hbar}\,x$ and $\eta = \pi/\sqrt{\hbar s}$, which obey $[\xi, \eta] = i$, it is
# $\frac12\hbar s\,(\eta^2 + \xi^2)$. The lowering operator $b = (\xi + i\eta)/\sqrt2$ and its adjoint have
# $[b, b^\dagger] = 1$, and $H = \hbar s\,(b^\dagger b + \frac12)$.
#
# The ground state, or *vacuum*, obeys $b\psi_0 = 0$. Since $\eta = -i\,\partial/\partial\xi$, that says
# $\partial\psi_0/\partial\xi = -\xi\psi_0$, so $\psi_0 \propto e^{-\xi^2/2} = e^{-sx^2/2\hbar}$. It can be normalised
# because $s$ is positive. We now repeat these steps with friction, and this last one is the step to watch.
#
# ## Ladder operators that are not adjoints
#
# First we separate the coordinates. Let the columns of $P$ be the eigenvectors of $L$, and so of $\mathcal K$. Let the
# diagonal matrix $s$ hold one square root of each eigenvalue of $\mathcal K$, so that $\mathcal K = Ps^2P^{-1}$. We
# take $s_k = -q_k$, so that the usual factor $e^{-ist}$ of an oscillator is the damped mode's $e^{iqt}$. Then
# $A = PP^{\mathsf T}$ is a gauge, because $A^{-1}\mathcal K = P^{-\mathsf T}s^2P^{-1}$ is symmetric. (Here
# $P^{-\mathsf T}$ is the transpose of $P^{-1}$.) In this gauge
#
# $$H_0 = \tfrac12(P^{\mathsf T}\pi)^{\mathsf T}(P^{\mathsf T}\pi) + \tfrac12(P^{-1}x)^{\mathsf T}s^2(P^{-1}x).$$
#
# This is a sum of $2n$ separate oscillators with the frequencies $s_k$. Scale their variables as before:
#
# $$\xi = \sqrt{s/\hbar}\;P^{-1}x, \qquad \eta = (\hbar s)^{-1/2}P^{\mathsf T}\pi.$$
#
# In the commutator the factors $P^{-1}$ and $P$ cancel, which leaves $[\xi_j, \eta_k] = i\delta_{jk}$. So the usual
# algebra goes through:
#
# $$b = \frac{\xi + i\eta}{\sqrt2}, \qquad \tilde b = \frac{\xi - i\eta}{\sqrt2}, \qquad [b_j, \tilde b_k] =
# \delta_{jk}, \qquad H_0 = \sum_k\hbar s_k\big(\tilde b_kb_k + \tfrac12\big).$$
#
# One thing has changed. With friction $P$ and $s$ are complex, so $\xi$ and $\eta$ are not Hermitian, and $\tilde b$ is
# not $b^\dagger$. Operators that have a boson's commutator, but are not each other's adjoints, are called
# *pseudo-bosons*.
#
# The vacuum obeys $b_k\psi_0 = 0$ for every $k$, and is again $e^{-\xi^{\mathsf T}\xi/2}$. In terms of $x$,
#
# $$\psi_0(x) \propto e^{-\frac12x^{\mathsf T}Wx}, \qquad W = \frac{P^{-\mathsf T}sP^{-1}}{\hbar}.$$
#
# We call $W$ the *width matrix*. Since $|\psi_0|^2 \propto e^{-x^{\mathsf T}(\operatorname{Re}W)x}$, the vacuum can be
# normalised only if $\operatorname{Re}W$ is *positive definite*, which means that all its eigenvalues are positive.
#
# ## One oscillator by hand
#
# Take $K = 1$ and $0 < \Gamma < 1$, and write $\omega = \sqrt{1 - \Gamma^2}$. The eigenvalues of
# $L = \begin{pmatrix}0 & 1\\ -1 & -2\Gamma\end{pmatrix}$ are $\lambda_\pm = -\Gamma \pm i\omega$. Its eigenvectors are
# $(1, \lambda_\pm)$, and they are also those of $\mathcal K = -L^2$. With $s = -q = i\lambda$,
#
# $$P = \frac1{\sqrt2}\begin{pmatrix}1 & 1\\ \lambda_+ & \lambda_-\end{pmatrix}, \qquad
# s = \begin{pmatrix}-\omega - i\Gamma & 0\\ 0 & \omega - i\Gamma\end{pmatrix}.$$
#
# Since $\lambda_+ + \lambda_- = -2\Gamma$ and $\lambda_+^2 + \lambda_-^2 = 4\Gamma^2 - 2$, the gauge is real:
#
# $$A = PP^{\mathsf T} = \begin{pmatrix}1 & -\Gamma\\ -\Gamma & 2\Gamma^2 - 1\end{pmatrix}, \qquad
# A^{-1} = \frac1{\omega^2}\begin{pmatrix}1 - 2\Gamma^2 & -\Gamma\\ -\Gamma & -1\end{pmatrix}.$$
#
# To find $W$, note that $A = PP^{\mathsf T}$ gives $P^{-\mathsf T} = A^{-1}P$. Also $PsP^{-1} = iL$, because the two
# sides have the same eigenvectors and eigenvalues. So
#
# $$W = \frac i\hbar A^{-1}L = \frac{i}{\hbar\omega^2}\begin{pmatrix}\Gamma & 1\\ 1 & \Gamma\end{pmatrix}.$$
#
# **$W$ is purely imaginary.** The vacuum is a pure phase, with the same modulus at every point of the $(u, v)$ plane,
# and the integral of $|\psi_0|^2$ is infinite. The class `qpm.PseudoBosons` finds these four matrices for any system.

# %%
omega = np.sqrt(1 - damping**2)
lambdas = np.array([-damping + 1j * omega, -damping - 1j * omega])
P, s = np.array([[1, 1], lambdas]) / np.sqrt(2), 1j * lambdas
A = np.array([[1, -damping], [-damping, 2 * damping**2 - 1]])
W = 1j / (hbar * omega**2) * np.array([[damping, 1], [1, damping]])

underdamped = qpm.Oscillators(1, damping)
bosons = qpm.PseudoBosons(underdamped, hbar=hbar)
assert np.allclose(bosons.vectors, P) and np.allclose(bosons.frequencies, s)
assert np.allclose(bosons.gauge, A) and np.allclose(bosons.width, W)
print("Normalisable:", bosons.normalisable)

# %% [markdown]
# The algebra is sound all the same. To test it, we write the operators as matrices with the package QuTiP. The basis is
# the lowest number states of two ordinary oscillators, one for $u$ and one for $v$; this is called a truncated *Fock
# space*. The function `linear` applies a matrix of numbers to a list of operators, and `quadratic(a, y)` is
# $\frac12y^{\mathsf T}ay$.

# %%
linear, quadratic = qpm.theory.linear, qpm.theory.quadratic
canonical = qpm.theory.canonical_operators(2, levels, hbar)  # π_u, π_v, u, v
momenta, coordinates = canonical[:2], canonical[2:]

xi = linear(np.diag(np.sqrt(s / hbar)) @ np.linalg.inv(P), coordinates)
eta = linear(np.diag(1 / np.sqrt(hbar * s)) @ P.T, momenta)
b = [(xi[k] + 1j * eta[k]) / np.sqrt(2) for k in (0, 1)]
b_tilde = [(xi[k] - 1j * eta[k]) / np.sqrt(2) for k in (0, 1)]
H0 = quadratic(A, momenta) + quadratic(np.linalg.solve(A, underdamped.extended), coordinates)

for ours, theirs in zip(b, linear(bosons.lowering, canonical), strict=True):
    assert (ours - theirs).norm("max") < 1e-12

# %% [markdown]
# No finite matrices obey $[x, \pi] = i\hbar$. Ours fail on the top level, so we leave it out of the test.

# %%
below_top = qutip.tensor(*[qutip.qdiags(np.arange(levels) < levels - 1.0, 0)] * 2)
differences = {
    "[b₁, b̃₁] − 1": qutip.commutator(b[0], b_tilde[0]) - 1,
    "[b₁, b̃₂]": qutip.commutator(b[0], b_tilde[1]),
    "[b₁, b₂]": qutip.commutator(b[0], b[1]),
    "H₀ − Σ ħs(b̃b + ½)": H0 - sum(hbar * s[k] * (b_tilde[k] @ b[k] + 0.5) for k in (0, 1)),
    "b̃₁ − b₁†": b_tilde[0] - b[0].dag(),
}
sizes = [(operator @ below_top).norm("max") for operator in differences.values()]
assert max(sizes[:-1]) < 1e-10 and sizes[-1] > 0.1
qpm.Table(["operator", "largest element"], zip(differences, map(qpm.residual, sizes), strict=True))

# %% [markdown]
# The first four vanish, and the last does not. The construction needs a full set of eigenvectors, and it divides by
# $\sqrt s$. `qpm.PseudoBosons` therefore refuses critical damping and zero modes.
#
# ## When the states can be normalised
#
# The paper takes the existence of a vacuum as a working assumption. Ours has no norm, but we made two choices on the
# way. Each column of $P$ may be multiplied by a complex number, which changes the gauge, and each root $s_k$ may have
# either sign, a choice that is called the *branch*. Could other choices do better?
#
# One property holds for all of them. The product $W\mathcal K = P^{-\mathsf T}s^3P^{-1}/\hbar$ is symmetric. As
# $\mathcal K$ is real, we may take the real part: **$X = \operatorname{Re}W$ and $X\mathcal K$ are both symmetric**.
#
# ### One oscillator
#
# Write out the product, with three unknown real numbers in $X$:
#
# $$X\mathcal K = \begin{pmatrix}X_{11} & X_{12}\\ X_{12} & X_{22}\end{pmatrix}
# \begin{pmatrix}1 & 2\Gamma\\ -2\Gamma & 1 - 4\Gamma^2\end{pmatrix}.$$
#
# Its two off-diagonal elements are $2\Gamma X_{11} + (1 - 4\Gamma^2)X_{12}$ and $X_{12} - 2\Gamma X_{22}$. Unless
# $\Gamma = 0$, they are equal only if $X_{11} + X_{22} = 2\Gamma X_{12}$. A product of two numbers is at most the
# square of their mean, so
#
# $$\det X = X_{11}X_{22} - X_{12}^2 \le \Big(\frac{X_{11} + X_{22}}2\Big)^2 - X_{12}^2 = (\Gamma^2 - 1)\,X_{12}^2.$$
#
# A positive definite matrix has a positive determinant. For $0 < \Gamma \le 1$ that is impossible, whatever we choose.
#
# ### Any number of oscillators
#
# Suppose that $K$ and $\Gamma$ are real, and that $X$ is positive definite. Let $p$ be an eigenvector of $\mathcal K$,
# with $\mathcal Kp = q^2p$. Multiply this from the left by $p^\dagger X$:
#
# $$p^\dagger(X\mathcal K)\,p = q^2\;p^\dagger Xp.$$
#
# The left side is real, because $X\mathcal K$ is real and symmetric. On the right, $p^\dagger Xp$ is real and positive.
# So $q^2$ is real. Then $q$ is either real, and the mode does not decay, or imaginary, and it does not oscillate.
#
# **The states can be normalised only if every mode is undamped or overdamped.** A single mode that both oscillates and
# decays rules it out, however weak its damping. As a test, we try two branches, ours and the *principal* one with
# $\operatorname{Re}s \ge 0$, and many random factors on the columns of $P$ (the argument `scales`), and keep the most
# positive $\operatorname{Re}W$ that we find.


# %%
def best_margin(Gamma):
    """The lowest eigenvalue of Re W over the norm of W, at its best."""
    system = qpm.Oscillators(1, Gamma)
    trials = [np.ones(2), *np.exp(0.3 * rng.normal(size=(20, 2)) + 1j * rng.normal(size=(20, 2)))]
    widths = [qpm.PseudoBosons(system, root, scales).width for root in ["decaying", "principal"] for scales in trials]
    return max(np.linalg.eigvalsh(W.real)[0] / np.linalg.norm(W, 2) for W in widths)


dampings = np.concatenate([[0], np.linspace(0.02, 0.98, 13), np.linspace(1.05, 3, 14)])
margins = np.array([best_margin(Gamma) for Gamma in dampings])
assert np.array_equal(margins > 1e-10, (dampings == 0) | (dampings > 1))

fig, ax = plt.subplots(figsize=(6, 2.8))
ax.axvspan(0, 1, color=GREY, alpha=0.15, linewidth=0, label="underdamped")
ax.axhline(0, color=GREY, linewidth=0.6)
ax.plot(dampings, margins, "o", markersize=4)
ax.set(xlabel="Γ / √K", ylabel="best margin of Re W")
ax.legend()
plt.show()

# %% [markdown]
# *The margin is the lowest eigenvalue of Re W, over the norm of W. Only a point above zero is normalisable: the one at
# Γ = 0, and those beyond critical damping.*
#
# In between, the library refuses to give a norm.

# %%
try:
    bosons.norm(0)
except qpm.InputError as error:
    print(str(error).replace(". ", ".\n"))

# %% [markdown]
# There is a second way to see the failure. In a real gauge $H_0$ is Hermitian, and a normalisable eigenstate of a
# Hermitian operator has a real eigenvalue. But our vacuum has the eigenvalue $\frac12\hbar(s_1 + s_2) = -i\hbar\Gamma$.
# Like a plane wave, it solves the differential equation without being a state that a system can be in.
#
# ### An oscillator that does have states
#
# To see the rest of the paper's construction at work, we need an overdamped oscillator, and take $\Gamma = 2$. The
# eigenvalues of $L$ are now real, $\lambda = -2 \mp \sqrt3$, so $s = i\lambda$ is imaginary. The eigenvectors of unit
# length form a real matrix $P_0$. We are free to multiply its columns by numbers, and choose
#
# $$P = e^{i\theta}P_0\sqrt s, \qquad\text{which gives}\qquad W = \frac{e^{-2i\theta}}\hbar\,P_0^{-\mathsf T}P_0^{-1}.$$
#
# The factor $\sqrt s$ is there to cancel the $s$ in $W$. The real matrix $P_0^{-\mathsf T}P_0^{-1}$ is positive
# definite, so the vacuum can be normalised if $\cos2\theta > 0$, that is, for any angle $|\theta| < \pi/4$. The gauge
# $A = PP^{\mathsf T}$ is complex and $H_0$ is not Hermitian, which is how this case escapes the second argument.
#
# At $\theta = 0$ the variables $\xi$ and $\eta$ are Hermitian, so $\tilde b = b^\dagger$ and we have ordinary bosons.
# Any other angle gives true pseudo-bosons. We take $\theta = 0.15$. That is large enough to show the difference in a
# figure, and far enough from $\pi/4$ for the states to fit in our truncated Fock space.

# %%
overdamped, theta = qpm.Oscillators(1, 2), 0.15
real_lambdas = np.array([-2 - np.sqrt(3), -2 + np.sqrt(3)])
P0 = np.array([[1, 1], real_lambdas]) / np.sqrt(1 + real_lambdas**2)

# The library's columns already have the phase of √s, so the scales supply its size and the angle.
slow = qpm.PseudoBosons(overdamped, scales=np.exp(1j * theta) * np.sqrt(abs(real_lambdas)), hbar=hbar)
assert np.allclose(slow.width, np.exp(-2j * theta) / hbar * np.linalg.inv(P0 @ P0.T))
print("Normalisable:", slow.normalisable)

# %% [markdown]
# ## Two ladders of number states
#
# For brevity consider one mode, and let $n$ count its quanta. The commutator $[b, \tilde b] = 1$ gives
# $(\tilde bb)\,\tilde b = \tilde b\,(\tilde bb + 1)$. So $\tilde b$ raises the eigenvalue of $\tilde bb$ by one, and it
# builds a ladder on the vacuum. Taking the adjoint of the commutator gives $[\tilde b^\dagger, b^\dagger] = 1$. So
# $b^\dagger$ builds a second ladder, on a second vacuum that obeys $\tilde b^\dagger\varphi_0 = 0$:
#
# $$\psi_n = \frac{\tilde b^n}{\sqrt{n!}}\psi_0, \qquad \varphi_n = \frac{(b^\dagger)^n}{\sqrt{n!}}\varphi_0, \qquad
# \tilde bb\,\psi_n = n\psi_n, \qquad (\tilde bb)^\dagger\varphi_n = n\varphi_n.$$
#
# The $\psi_n$ are not orthogonal to one another, since $\tilde bb$ is not Hermitian. But each family is orthogonal to
# the other. The commutator gives $b\psi_n = \sqrt n\,\psi_{n-1}$, and if we scale $\varphi_0$ so that
# $\langle\varphi_0|\psi_0\rangle = 1$, then
#
# $$\langle\varphi_m|\psi_n\rangle = \frac{\langle\varphi_0|b^m\psi_n\rangle}{\sqrt{m!}} = \delta_{mn}.$$
#
# For $m > n$, the operator $b^m$ runs off the foot of the ladder. For $m < n$, a factor $\tilde b$ is left over, and it
# destroys $\langle\varphi_0|$. This property is called *bi-orthogonality*.
#
# We can build both ladders as vectors in Fock space, without using the Gaussian. The vacuum is the state that makes
# $\sum_k\|b_k\psi\|^2$ least, which is the lowest eigenvector of $\sum_kb_k^\dagger b_k$.


# %%
def vacuum(annihilators):
    return sum(a.dag() @ a for a in annihilators).eigenstates(eigvals=1, sparse=False)[1][0]


down, up = linear(slow.lowering, canonical), linear(slow.raising, canonical)  # b and b̃
psis, phis = [vacuum(down)], [vacuum([a.dag() for a in up])]
phis[0] /= psis[0].overlap(phis[0])
for n in range(1, 6):
    psis.append(up[0] @ psis[-1] / np.sqrt(n))
    phis.append(down[0].dag() @ phis[-1] / np.sqrt(n))
own = np.array([[left.overlap(right) for right in psis] for left in psis])
mixed = np.array([[left.overlap(right) for right in psis] for left in phis])

# The tolerances allow for the truncation of Fock space.
assert abs(mixed - np.eye(6)).max() < 1e-4 and abs(own[0, 2]) > 0.1
assert all((up[0] @ down[0] @ state - n * state).norm() < 1e-3 for n, state in enumerate(psis))

# %% [markdown]
# The same search also shows what a missing vacuum looks like. A true state should settle down as the basis grows, with
# less and less of its weight in the upper half of the levels.


# %%
def upper_weight(pseudo_bosons, cutoff):
    state = vacuum(linear(pseudo_bosons.lowering, qpm.theory.canonical_operators(2, cutoff, hbar)))
    return state.ptrace(0).diag()[cutoff // 2 :].real.sum()  # ptrace(0).diag() is the weight on each level of u


cutoffs = [5, 9, 13, 17, 21]
weights = {name: [upper_weight(each, n) for n in cutoffs] for name, each in [("over", slow), ("under", bosons)]}
assert weights["over"][-1] < 1e-4 and min(weights["under"]) > 0.03

fig, (left, *panels) = plt.subplots(1, 3, figsize=(9.5, 2.9), width_ratios=[1.2, 1, 1])
for name, weight in weights.items():
    left.semilogy(cutoffs, weight, "o-", label=f"{name}damped")
left.set(xlabel="levels kept", ylabel="weight in their upper half", xticks=cutoffs)
left.legend()
for ax, matrix, title in zip(panels, [own, mixed], ["|⟨ψₘ|ψₙ⟩|", "|⟨φₘ|ψₙ⟩|"], strict=True):
    image = ax.imshow(abs(matrix), cmap="Blues", vmin=0, vmax=abs(own).max())
    ax.set(title=f"{title}, overdamped", xlabel="n", ylabel="m", xticks=range(6))
fig.colorbar(image, ax=panels, label="overlap")
plt.show()

# %% [markdown]
# *Left: the overdamped vacuum converges as the basis grows. The underdamped one spreads over however many levels it is
# given. Middle and right: the overdamped number states overlap one another, but are orthonormal to their partners.*
#
# ## Coherent states
#
# A *coherent state* is an eigenstate of the lowering operators, $b_k\psi_\alpha = \alpha_k\psi_\alpha$. It has one
# complex amplitude $\alpha_k$ for each mode; in this chapter $\alpha$ is never a polarizability. Since
# $b\psi_n = \sqrt n\,\psi_{n-1}$, the usual series solves this for each mode:
#
# $$\psi_\alpha = e^{-|\alpha|^2/2}\sum_n\frac{\alpha^n}{\sqrt{n!}}\psi_n.$$
#
# For its wave function, write $b = (\xi + \partial/\partial\xi)/\sqrt2$. The eigenvalue equation becomes
# $\partial\psi_\alpha/\partial\xi = -(\xi - \sqrt2\alpha)\psi_\alpha$, whose solution is the vacuum moved to
# $\xi = \sqrt2\alpha$. In terms of $x$, the centre moves to a point $\mu$:
#
# $$\psi_\alpha(x) = \mathcal N(\alpha)\,e^{-\frac12(x - \mu)^{\mathsf T}W(x - \mu)}, \qquad
# \mu = \sqrt{2\hbar}\,Ps^{-1/2}\alpha.$$
#
# The partner obeys $\tilde b^\dagger\varphi_\alpha = \alpha\varphi_\alpha$, and has the same series in the $\varphi_n$.
# As $\tilde b^\dagger$ is $b$ with $P$ and $s$ conjugated, its wave function is $\varphi_\alpha = (\psi_{\alpha^*})^*$.
# The pair is a *bi-coherent state*. Multiply the two series and use bi-orthogonality, and their overlap is
#
# $$\langle\varphi_\beta|\psi_\alpha\rangle = e^{\beta^\dagger\alpha - (|\alpha|^2 + |\beta|^2)/2},$$
#
# which is 1 for $\beta = \alpha$. This also fixes the prefactor. For $\beta = 0$ the overlap is a Gaussian integral.
# Complete the square, and use $\mu^{\mathsf T}W\mu = 2\alpha^{\mathsf T}\alpha$, to find
# $\int\psi_0\psi_\alpha\,dx = \mathcal N(0)\,\mathcal N(\alpha)\det(W/\pi)^{-1/2}e^{-\alpha^{\mathsf T}\alpha/2}$.
# Setting it equal to $e^{-|\alpha|^2/2}$ gives
#
# $$\mathcal N(\alpha) = \det(W/\pi)^{1/4}\,e^{(\alpha^{\mathsf T}\alpha - |\alpha|^2)/2}.$$
#
# (Under the determinant, $\pi$ is the number.) The paper prints $1/n!$ for $1/\sqrt{n!}$ in $\psi_n$, leaves
# $\sqrt{2\hbar}$ out of $\mu$, and has another $\varphi$ and normalisation. [The errata](C_errata.ipynb) test each of
# these. Here we test our overlap by summing over a grid.

# %%
axis = np.linspace(-9, 9, 241)
plane, area = np.stack(np.meshgrid(axis, axis), axis=-1), (axis[1] - axis[0]) ** 2  # the points (u, v)
alpha, beta = np.array([0.3 + 0.6j, 0.4j]), np.array([0.5, -0.2j])

on_grid = area * np.sum(slow.phi(beta, plane).conj() * slow.psi(alpha, plane))
formula = np.exp(np.vdot(beta, alpha) - (np.vdot(alpha, alpha) + np.vdot(beta, beta)) / 2)
assert abs(on_grid - formula) < 1e-10 and abs(slow.overlap(beta, alpha) - formula) < 1e-10
print(f"⟨φ_β|ψ_α⟩ = {on_grid:.6f} on the grid, and {formula:.6f} by the formula.")

# %%
turned = qpm.PseudoBosons(underdamped, scales=np.exp(0.04j), hbar=hbar)  # a small angle keeps the growth on the scale
window = plane[80:161, 80:161]
pictures = {
    "ψ, overdamped": slow.psi(alpha, window),
    "φ, overdamped": slow.phi(alpha, window),
    "ψ₀, underdamped, real A": bosons.psi(0, window),
    "ψ₀, underdamped, complex A": turned.psi(0, window),
}
fig, axes = plt.subplots(1, 4, figsize=(10, 2.7), sharey=True)
for ax, (title, values) in zip(axes, pictures.items(), strict=True):
    scaled = values.real / abs(values).max()
    image = ax.imshow(scaled, extent=(-3, 3, -3, 3), origin="lower", cmap="RdBu_r", clim=(-1, 1))
    ax.set(title=title, xlabel="u")
axes[0].set_ylabel("v")
fig.colorbar(image, ax=axes, label="real part / largest modulus", shrink=0.8)
plt.show()

# %% [markdown]
# *The overdamped pair are two different wave packets. The underdamped vacuum is not a packet. In a real gauge it is the
# pure phase that we found by hand. If P is given a complex factor, it falls off in one direction but grows in the
# other.*
#
# ## Evolution
#
# The state $\psi_n$ has the eigenvalue $\hbar s\,(n + \frac12)$, so in a time $t$ it gains the factor
# $e^{-ist/2}(e^{-ist})^n$. In the series, the second factor turns $\alpha^n$ into $\alpha_t^n$, with
# $\alpha_t = e^{-ist}\alpha$. The sum is thus again a coherent state, except that its prefactor still holds the old
# $|\alpha|$. For all the modes together, with $\operatorname{tr}s$ the sum of the $s_k$,
#
# $$e^{-iH_0t/\hbar}\psi_\alpha = e^{-\frac i2t\operatorname{tr}s}\,e^{(|\alpha_t|^2 -
# |\alpha|^2)/2}\,\psi_{\alpha_t}.$$
#
# The partner evolves under $H_0^\dagger$, and so with $s^*$. Each of its modes grows as fast as the same mode of $\psi$
# decays, and their overlap stays 1. For the overdamped oscillator we can test the formula, by building $\psi_\alpha$
# from its series and letting QuTiP integrate Schrödinger's equation.

# %%
term = start = psis[0]
for order in range(1, 18):  # the series is exp(αᵀb̃) applied to the vacuum
    term = (alpha[0] * up[0] + alpha[1] * up[1]) @ term / order
    start = start + term
start *= np.exp(-np.vdot(alpha, alpha) / 2) * slow.norm(0)  # psis[0] has unit length, and ψ₀ has not

H_slow = quadratic(slow.gauge, momenta) + quadratic(np.linalg.solve(slow.gauge, overdamped.extended), coordinates)
times, options = np.linspace(0, 0.3, 13), {"normalize_output": False, "atol": 1e-11, "rtol": 1e-9}
integrated = [state.norm() for state in qutip.sesolve(H_slow / hbar, start, times, options=options).states]

norms = [slow.norm(alpha, t) for t in times]
partner = [slow.norm(alpha.conj(), -t) for t in times]  # φ is the conjugate of this ψ
overlaps = np.array([area * np.sum(slow.phi(alpha, plane, t).conj() * slow.psi(alpha, plane, t)) for t in times])
assert np.allclose(integrated, norms, rtol=1e-5) and np.allclose(overlaps, 1, atol=1e-6)

# %%
fig, ax = plt.subplots(figsize=(6, 2.8))
ax.semilogy(times, partner, color=ORANGE, label="‖φ‖")
ax.semilogy(times, abs(overlaps), color=GREY, label="⟨φ|ψ⟩")
ax.semilogy(times, norms, color=BLUE, label="‖ψ‖")
ax.semilogy(times, integrated, "o", color=BLUE, markersize=4, label="‖ψ‖ from Schrödinger's equation")
ax.set(xlabel=r"time ($1/\sqrt{K}$)", ylabel="norm or overlap")
ax.legend()
plt.show()

# %% [markdown]
# *One partner shrinks and the other grows, at a constant overlap. The dots are QuTiP's integration, which knows nothing
# of the formula.*
#
# ## The choice of branch
#
# The algebra holds for either root, $s_k = \pm q_k$, but the motion depends on the choice. Put $\alpha_t$ into the
# formula for the centre, and it moves as $\mu(t) = Pe^{-ist}P^{-1}\mu(0)$. The damped motion is
# $e^{Lt} = Pe^{iqt}P^{-1}$. The two agree only for $s = -q$, which is why we chose it. The library offers three
# choices:
#
# - The *decaying* branch, $s = -q$, is the default.
# - The *growing* branch is $s = q$.
# - The *principal* branch has $\operatorname{Re}s > 0$, and gives ordinary bosons when $\Gamma = 0$. With friction its
#   values come in conjugate pairs, so half of its modes grow.


# %%
def centres(pseudo_bosons, x0, times):
    """μ(t) of the coherent state that starts at μ = x0."""
    amplitudes = np.sqrt(pseudo_bosons.frequencies / (2 * hbar)) * np.linalg.solve(pseudo_bosons.vectors, x0)
    return np.array([pseudo_bosons.centre(amplitudes, t) for t in times])


assert np.allclose(centres(bosons, [1, 0], [7.0]), underdamped.trajectory([7.0], u0=1, v0=0))

# %%
times = np.linspace(0, 2 / damping, 300)
fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3), width_ratios=[1, 2])
for branch, marker, size in [("decaying", "o", 70), ("growing", "s", 70), ("principal", "x", 170)]:
    chosen = qpm.PseudoBosons(underdamped, branch, hbar=hbar)
    left.scatter(chosen.frequencies.real, chosen.frequencies.imag, size, marker=marker)
    right.plot(times, centres(chosen, [1, 0], times)[:, 0].real, label=branch)
right.plot(times[::8], underdamped.evolve(times[::8], 1, 0), "k.", label="classical motion")
left.axhline(0, color=GREY, linewidth=0.6)
left.set(xlabel="Re s / √K", ylabel="Im s / √K", xlim=(-1.4, 1.4), ylim=(-2 * damping, 2 * damping))
right.set(xlabel=r"time ($1/\sqrt{K}$)", ylabel="Re u at the centre")
right.legend(ncols=2)
plt.show()

# %% [markdown]
# *Left: the two roots that each branch takes. Right: the centre of a state that starts at u = 1. Only the decaying
# branch follows the classical oscillator.*
#
# On the decaying branch the operators have a plain meaning. Put $sP^{-1} = iP^{-1}L$ and
# $P^{-1} = P^{\mathsf T}A^{-1}$ into their definitions:
#
# $$\tilde b = -i\,(2\hbar s)^{-1/2}P^{\mathsf T}(\pi - A^{-1}Lx), \qquad
# b = i\,(2\hbar s)^{-1/2}P^{\mathsf T}(\pi + A^{-1}Lx).$$
#
# The damped motion lies [on the shell](02_hamiltonian.ipynb) $\pi = A^{-1}Lx$. So $\tilde b$ measures the distance from
# the shell, and $b$ measures the position along it. In a real gauge, $\psi_\alpha$ has a sharp position along the
# shell, and $\varphi_0$ lies exactly on it. A state in which a continuous variable is sharp has no norm, like a plane
# wave with its sharp momentum.

# %%
shell = np.vstack([np.linalg.solve(A, underdamped.generator), np.eye(2)])  # its columns (π, x) span the shell
assert abs(bosons.raising @ shell).max() < 1e-12 < 0.1 < abs(bosons.lowering @ shell).max()

# %% [markdown]
# ## Any K and Γ
#
# Now take three oscillators whose $K$ and $\Gamma$ are not symmetric and do not commute. Six coordinates are too many
# for Fock space, and states without a norm are not in it anyway. But Schrödinger's equation,
#
# $$i\hbar\frac{\partial\psi}{\partial t} = -\frac{\hbar^2}2\sum_{jk}A_{jk}\frac{\partial^2\psi}{\partial x_j\partial
# x_k} + \tfrac12x^{\mathsf T}A^{-1}\mathcal Kx\;\psi,$$
#
# holds point by point. We test it at a random point, with differences over a small step $h$ for the derivatives.

# %%
K = np.diag([1, 2, 3]) + rng.uniform(-0.3, 0.3, (3, 3))
general = qpm.Oscillators(K, 0.15 * np.eye(3) + rng.uniform(-0.05, 0.05, (3, 3)))
amplitudes, x = rng.uniform(-0.5, 0.5, 6) + 1j * rng.uniform(-0.5, 0.5, 6), rng.uniform(-1, 1, 6)


def schroedinger_misfit(state, A, t=1.0, h=1e-4):
    steps = h * np.eye(6)
    corners = [i * j * state(amplitudes, x + i * steps[:, None] + j * steps, t) for i in (1, -1) for j in (1, -1)]
    second_derivatives = sum(corners) / (4 * h**2)
    kinetic = -(hbar**2) / 2 * np.sum(A * second_derivatives)
    potential = x @ np.linalg.solve(A, general.extended @ x) / 2 * state(amplitudes, x, t)
    rate = (state(amplitudes, x, t + h) - state(amplitudes, x, t - h)) / (2 * h)
    return abs((kinetic + potential) / (1j * hbar * rate) - 1)


# %%
rows = []
for branch in ["decaying", "growing", "principal"]:
    chosen = qpm.PseudoBosons(general, branch, hbar=hbar)
    errors = schroedinger_misfit(chosen.psi, chosen.gauge), schroedinger_misfit(chosen.phi, chosen.gauge.conj())
    assert max(errors) < 1e-5  # the error of the differences
    growing = np.sum(chosen.frequencies.imag > 0)
    rows.append((branch, *(qpm.residual(error, 1e-5) for error in errors), growing, chosen.confined_directions))
qpm.Table(["branch", "error for ψ", "error for φ", "growing modes", "directions of 6 in which ψ falls off"], rows)

# %% [markdown]
# Every branch solves the equation, and none falls off in all six directions.
#
# ## A silver cluster
#
# Last we take Ag147, as a [reduced model](01_classical_dynamics.ipynb) of the oscillators that light along $z$ can
# reach. The reduction also removes the cluster's total charge, which would be a zero mode. The total dipole is
# $R^{\mathsf T}u$, and a unit kick of the field leaves $u = 0$ and $\dot u = M^{-1}R$. We take the coherent state that
# is centred there. As in the first chapter, we accept a fit of five oscillators that is off by several per cent.

# %%
warnings.filterwarnings("ignore", "the oscillators fitted to this medium miss", qpm.ApproximationWarning)
silver = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", shells), oscillators=5)
energies = np.linspace(1, 6, 101)
form = qpm.OscillatorForm.reduced(silver, "z", energies, tol=1e-6)  # its mass and damping are diagonal
cluster = qpm.Oscillators(form.stiffness() / form.masses[:, None], np.diag(form.dampings / 2))
R = form.project(silver.dipole_map)[:, 2]
ladder = qpm.PseudoBosons(cluster, hbar=hbar)

kick, times = np.concatenate([0 * R, R / form.masses]), np.linspace(0, 20, 801) * FEMTOSECOND
coherent = centres(ladder, kick, times)[:, : cluster.size] @ R
classical = cluster.evolve(times, u0=0, v0=R / form.masses) @ R
assert abs(coherent - classical).max() < 1e-8 * abs(classical).max() and not ladder.normalisable

# %% [markdown]
# Since $\mu(t) = Pe^{-ist}P^{-1}\mu(0)$, the dipole is a sum $\sum_kc_ke^{-is_kt}$, with a share $c_k$ for each mode.
# Its Fourier transform, $\sum_kic_k/(\omega - s_k)$, must be the polarizability. The plasmon is the mode with the
# tallest peak in it. We print the member of its pair that has $\operatorname{Re}s > 0$.

# %%
s = ladder.frequencies
shares = R @ ladder.vectors[: cluster.size] * np.linalg.solve(ladder.vectors, kick)
spectrum = 1j / (energies[:, None] * EV - s) @ shares
solved = qpm.polarizability(silver, energies, progress=False)[:, 2, 2]
assert np.allclose(spectrum, solved, rtol=1e-5)  # both are converged to 1e-6

heights = shares.imag / -s.imag  # the imaginary part of each term at ω = Re s
plasmon = np.argmax(heights * (s.real > 1 * EV))
assert abs(s[plasmon].real / EV - energies[solved.imag.argmax()]) < 0.05 or shells < 3  # the step of the grid
print(f"The plasmon has ħs = {s[plasmon] / EV:.3f} eV. Normalisable: {ladder.normalisable}.")

# %%
envelope = 2 * abs(shares[plasmon] * np.exp(-1j * s[plasmon] * times))  # 2 for the mode and its partner at −Re s
fig, ax = plt.subplots(figsize=(8, 3))
ax.plot(times / FEMTOSECOND, coherent.real, linewidth=1, label="centre of the coherent state")
ax.plot(times[::5] / FEMTOSECOND, classical[::5], "k.", markersize=2.5, label="classical motion")
ax.plot(times / FEMTOSECOND, envelope, color=RED, label="the plasmon's amplitude")
ax.set(xlabel="time (fs)", ylabel="dipole after a unit kick (a.u.)", ylim=(-2 * envelope[0], 2 * envelope[0]))
ax.legend()
plt.show()

# %% [markdown]
# *The centre of the bi-coherent state is the classical dipole. The first swings, off the scale, are short-lived modes.
# After a few cycles only the plasmon is left.*
#
# ## Summary
#
# - $H_0$ is a sum of oscillators with complex frequencies $s_k$. Their ladder operators obey $[b, \tilde b] = 1$, but
#   $\tilde b \ne b^\dagger$. They build two families of states, $\psi$ and $\varphi$, each orthogonal to the other.
# - The coherent states are Gaussians with the width matrix $W$. For $s = -q$ their centres follow the damped motion
#   exactly.
# - For real $K$ and $\Gamma$, no gauge and no branch can normalise them if a mode both oscillates and decays.
#
# So bi-coherent states write the classical damped motion as a solution of Schrödinger's equation, but for a plasmon
# they give no probabilities. [The chapter on Wigner functions](05_wigner.ipynb) has states that do. First,
# [the next chapter](04_spectra.ipynb) turns the eigenvalues into spectra.
#
# ## Exercises
#
# **1.** Multiply the underdamped oscillator's $P$ by $e^{i\theta}$. Find the eigenvalues of $\operatorname{Re}W$ by
# hand, and the directions in which the vacuum falls off and grows. Compare with the last panel of the wave functions.

# %% tags=["hide-cell"]
# W gains the factor exp(−2iθ), so Re W = sin(2θ)/(ħω²)·[[Γ, 1], [1, Γ]]. Along u = v its eigenvalue has the factor
# Γ + 1, and the vacuum falls off. Along u = −v the factor is Γ − 1, which is negative, and the vacuum grows.
angle = 0.3
X = qpm.PseudoBosons(underdamped, scales=np.exp(1j * angle), hbar=hbar).width.real
for sign in 1, -1:
    direction = np.array([1, sign])
    assert np.allclose(X @ direction, np.sin(2 * angle) / (hbar * omega**2) * (damping + sign) * direction)

# %% [markdown]
# **2.** For the overdamped oscillator, show that $\|\psi_0\|^2 = 1/\cos2\theta$, although
# $\langle\varphi_0|\psi_0\rangle = 1$. What happens as $\theta$ approaches $\pi/4$?

# %% tags=["hide-cell"]
# The Gaussian integral is |det W|^½/det(Re W)^½. In two dimensions det(Re W) = cos²(2θ)·|det W|, which gives the
# result. The norm diverges at π/4, where W becomes purely imaginary.
for angle in 0, 0.15, 0.7:
    states = qpm.PseudoBosons(overdamped, scales=np.exp(1j * angle) * np.sqrt(abs(real_lambdas)), hbar=hbar)
    assert np.isclose(states.norm(0) ** 2, 1 / np.cos(2 * angle))

# %% [markdown]
# **3.** The paper prints the centre as $\mu = Ps^{-1/2}\alpha$. Show that a Gaussian centred there is a coherent state,
# but with the wrong eigenvalue. Which one?

# %% tags=["hide-cell"]
# On a Gaussian centred at μ, the momentum π = −iħ∂/∂x acts as iħW(x − μ). The terms in x cancel in b, which leaves
# √(s/2ħ)·P⁻¹μ. For the printed centre that is α/√(2ħ).
printed, point = slow.vectors @ (alpha / np.sqrt(slow.frequencies)), rng.normal(size=2)
eigenvalues = slow.lowering @ np.concatenate([1j * hbar * slow.width @ (point - printed), point])
assert np.allclose(eigenvalues, alpha / np.sqrt(2 * hbar))
