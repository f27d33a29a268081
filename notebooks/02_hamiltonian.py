# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A Hamiltonian for damped motion
#
# To quantise a system one needs its Hamiltonian. But a Hamiltonian that does not depend on time is conserved, whereas a
# damped oscillator loses its energy. **How can damped oscillators have such a Hamiltonian, and is it their energy?**
# This chapter follows Section II.B of the paper and its appendices.
#
# **You need** these results of [the previous chapter](01_classical_dynamics.ipynb). The $n$ oscillators
# $\ddot u + 2\Gamma\dot u + Ku + f = 0$ have the doubled coordinates $x = (u, v)$, which obey
# $\ddot x + \mathcal Kx + F = 0$ with $\mathcal K = -L^2$. A solution of this extended equation is the damped motion if
# it is *on shell*, $\dot x = Lx - (0, f)$. The eigenvalues of $L$ are $iq_k$.
#
# **You will see** a Hamiltonian for one damped oscillator, and then a recipe for any number. It is not unique, and it
# is zero on every free damped motion. Once it is quantised, the mean values follow the damped motion, but the
# uncertainties grow.

# %% tags=["parameters"]
damping = 0.1  # Γ of the single oscillator, whose K is 1
seed = 0  # of the random matrices
levels = 40  # for each coordinate in the quantum calculation
sodium_radius = 8.0  # Å

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import qutip
import sympy
from scipy import linalg
from scipy.integrate import solve_ivp

import qpmlib as qpm
from qpmlib.plots import BLUE, GREEN, GREY, ORANGE, RED
from qpmlib.units import FEMTOSECOND

qpm.parse_parameters()
qpm.plots.use_style()


def misfit(values, exact):
    """The largest error, relative to the largest exact value."""
    return abs(values - exact).max() / abs(exact).max()


# %% [markdown]
# ## One oscillator by hand
#
# A Hamiltonian $H$ is a function of coordinates $x$ and of their momenta, which the paper calls $\pi$ (not the number).
# It generates a motion through *Hamilton's equations*,
#
# $$\dot x = \frac{\partial H}{\partial\pi}, \qquad \dot\pi = -\frac{\partial H}{\partial x}.$$
#
# For example, $H = \frac12\pi^2 + \frac12Kx^2$ gives $\dot x = \pi$ and $\dot\pi = -Kx$, the oscillator without
# friction. The space of all points $(x, \pi)$ is called *phase space*.
#
# A damped oscillator has two doubled coordinates, $u$ and $v$, and so two momenta, $\pi_u$ and $\pi_v$. We first
# check an answer, and derive it under "Finding a gauge" below:
#
# $$H_0 = \pi_u\pi_v - \Gamma\pi_v^2 + Kuv + \Gamma v^2.$$
#
# The subscript 0 means that there is no drive. The four Hamilton's equations are
#
# $$\dot u = \pi_v, \qquad \dot v = \pi_u - 2\Gamma\pi_v, \qquad \dot\pi_u = -Kv, \qquad \dot\pi_v = -Ku - 2\Gamma v.$$
#
# Differentiate the first two, and use the last two to remove the momenta:
#
# $$\ddot u = -Ku - 2\Gamma v, \qquad \ddot v = 2\Gamma Ku - (K - 4\Gamma^2)\,v.$$
#
# These are the two rows of $\ddot x + \mathcal Kx = 0$. The damped motion also has $\dot u = v$ and
# $\dot v = -Ku - 2\Gamma v$, which fix the momenta at $\pi_v = v$ and $\pi_u = -Ku$. With these values,
#
# $$H_0 = -Kuv - \Gamma v^2 + Kuv + \Gamma v^2 = 0.$$
#
# That resolves the puzzle. $H_0$ is indeed conserved while the oscillator runs down, because it is zero all the time.
# It generates the motion, but **it is not the energy**.
#
# Every Hamiltonian in this chapter has the form
# $H = \frac12\pi^{\mathsf T}a\pi + \pi^{\mathsf T}bx + \frac12x^{\mathsf T}cx + x^{\mathsf T}d$, with three matrices
# and a vector that may depend on time. So one function can integrate Hamilton's equations for them all. We try it on
# $H_0$.


# %%
def hamilton(coefficients, times, x0, pi0):
    """x and π at each time. coefficients(t) returns a, b, c and d."""

    def slope(t, y):
        (x, pi), (a, b, c, d) = np.split(y, 2), coefficients(t)
        return np.concatenate([(a + a.T) @ pi / 2 + b @ x, -(c + c.T) @ x / 2 - b.T @ pi - d])

    y = solve_ivp(slope, times[[0, -1]], np.concatenate([x0, pi0]), "DOP853", times, rtol=1e-12, atol=1e-14).y
    return np.split(y.T, 2, axis=1)


one, times = qpm.Oscillators(1, damping), np.linspace(0, 15, 151)
a, c = np.array([[0, 1], [1, -2 * damping]]), np.array([[0, 1], [1, 2 * damping]])
x, pi = hamilton(lambda t: (a, 0 * a, c, 0), times, x0=[1, 0], pi0=[-1, 0])  # π_u = −Ku and π_v = v
error = misfit(x, one.trajectory(times, u0=1, v0=0))
assert error < 1e-8
print(f"Hamilton's equations give the damped motion, with an error {qpm.residual(error, 1e-8)}.")

# %% [markdown]
# ## The recipe
#
# ### Without friction
#
# Start with $n$ oscillators that obey $\ddot u + Ku + f = 0$. If $K$ is symmetric, then
# $H = \frac12\pi^{\mathsf T}\pi + \frac12u^{\mathsf T}Ku + u^{\mathsf T}f$ will do. If it is not, this fails, because
# the gradient of $\frac12u^{\mathsf T}Ku$ is $\frac12(K + K^{\mathsf T})u$ and not $Ku$.
#
# The cure is a mass. Let $S$ be a symmetric, invertible matrix, and try
#
# $$H = \tfrac12\pi^{\mathsf T}S\pi + \tfrac12u^{\mathsf T}S^{-1}Ku + u^{\mathsf T}S^{-1}f.$$
#
# Provided that $S^{-1}K$ is symmetric, Hamilton's equations read $\dot u = S\pi$ and $\dot\pi = -S^{-1}(Ku + f)$. Then
# $\ddot u = S\dot\pi = -Ku - f$, as we wanted. The proviso is $S^{-1}K = K^{\mathsf T}S^{-1}$, or
# $KS = SK^{\mathsf T}$.
#
# A physical medium has $K = M^{-1}S_0$, with a symmetric mass $M$ and stiffness $S_0$, and then $S = M^{-1}$ works. But
# **every square matrix has such an $S$**, as we prove below, and `qpm.theory.symmetrizer` finds one. We test it on
# three driven oscillators with random matrices, which will serve for the whole chapter.

# %%
rng = np.random.default_rng(seed)
K = np.diag([1.0, 2, 3]) + rng.uniform(-0.3, 0.3, (3, 3))
Gamma = np.diag([0.1, 0.15, 0.2]) + rng.uniform(-0.05, 0.05, (3, 3))
(u0, v0, push), unit = rng.normal(size=(3, 3)), np.eye(3)


def f(t):
    return push * np.cos(1.3 * t)


def undamped_error(S):
    S_inv = np.linalg.inv(S)
    u, _ = hamilton(lambda t: (S, 0 * S, S_inv @ K, S_inv @ f(t)), times, u0, S_inv @ v0)
    return misfit(u, qpm.Oscillators(K, 0).evolve(times, u0, v0, f))


S = qpm.theory.symmetrizer(K)
plain, cured = undamped_error(unit), undamped_error(S)
assert cured < 1e-8 < 1e-2 < plain
qpm.Table(["S", "error in u"], [("the identity", qpm.residual(plain)), ("KS = SKᵀ", qpm.residual(cured, 1e-8))])

# %% [markdown]
# ### With friction
#
# The extended equation has the same form, with $x$, $\mathcal K$ and $F$ in the places of $u$, $K$ and $f$. So the same
# recipe applies, and we write $A$ in the place of $S$:
#
# $$H = \underbrace{\tfrac12\pi^{\mathsf T}A\pi + \tfrac12x^{\mathsf T}A^{-1}\mathcal Kx}_{H_0} +
# x^{\mathsf T}A^{-1}F(t), \qquad A = A^{\mathsf T}, \quad \mathcal KA = A\mathcal K^{\mathsf T}.$$
#
# This is the paper's Hamiltonian. Many invertible matrices $A$ meet the two conditions, and a choice of one is called a
# *gauge*. Since $\dot x = A\pi$, the damped motion lies where
#
# $$A\pi = Lx - (0, f).$$
#
# These $2n$ conditions pick out the *shell*, which has half of the $4n$ dimensions of phase space. Hamilton's equations
# always preserve volume in phase space (Liouville's theorem), while friction shrinks it. Both hold here, because the
# directions off the shell expand as fast as the shell contracts.
#
# ## Finding a gauge
#
# ### A closed form for physical media
#
# It is enough to find a symmetric $A$ with $LA = AL^{\mathsf T}$, because then
# $L^2A = LAL^{\mathsf T} = A(L^{\mathsf T})^2$, and $\mathcal K = -L^2$. In other words, $A^{-1}L$ should be symmetric.
# Let $K = M^{-1}S_0$ and $\Gamma = M^{-1}C$, with symmetric $M$, $S_0$ and $C$. Then
#
# $$\underbrace{\begin{pmatrix}2C & M\\ M & 0\end{pmatrix}}_{A_0^{-1}}
# \underbrace{\begin{pmatrix}0 & 1\\ -M^{-1}S_0 & -2M^{-1}C\end{pmatrix}}_L
# = \begin{pmatrix}-S_0 & 0\\ 0 & M\end{pmatrix},$$
#
# which is symmetric. We call this gauge $A_0$. It needs no eigenvectors, so it holds at critical damping and with zero
# modes. For one oscillator of unit mass it gives the Hamiltonian with which we began:
#
# $$A_0 = \begin{pmatrix}0 & 1\\ 1 & -2\Gamma\end{pmatrix}, \qquad
# A_0^{-1}\mathcal K = \begin{pmatrix}0 & K\\ K & 2\Gamma\end{pmatrix}.$$
#
# The method `similarity` returns a gauge for any `qpm.Oscillators`. That gauge is $A_0$ if the system was given a
# `mass`, or if $K$ and $\Gamma$ are themselves symmetric.

# %%
A0 = one.similarity()
assert np.allclose(A0, a) and np.allclose(np.linalg.solve(A0, one.extended), c)

# %% [markdown]
# ### The paper's construction, for any matrix
#
# This part proves that a gauge always exists. The rest of the chapter uses only that result.
#
# Suppose first that $\mathcal K$ has a full set of eigenvectors, the columns of $P_1$. Then $\mathcal K = P_1JP_1^{-1}$
# with a diagonal $J$. The choice $A = P_1P_1^{\mathsf T}$ makes $\mathcal KA = P_1JP_1^{\mathsf T}$, which is symmetric
# and so equals its transpose $A\mathcal K^{\mathsf T}$.
#
# A defective matrix can still be written as $P_1JP_1^{-1}$, with $J$ in *Jordan's form*. This is made of blocks that
# have one eigenvalue $\lambda$ on the diagonal and ones just above it. Such a block is not symmetric, but it becomes so
# when its columns are put in reverse order:
#
# $$\begin{pmatrix}\lambda & 1\\ 0 & \lambda\end{pmatrix}\begin{pmatrix}0 & 1\\ 1 & 0\end{pmatrix}
# = \begin{pmatrix}1 & \lambda\\ \lambda & 0\end{pmatrix}.$$
#
# Let $P_2$ be the symmetric matrix that reverses each block in this way, so that $JP_2$ is symmetric. Then
#
# $$A = P_1P_2P_1^{\mathsf T} \qquad\text{makes}\qquad \mathcal KA = P_1(JP_2)P_1^{\mathsf T}$$
#
# symmetric. This $A$ is symmetric and invertible, which proves that every matrix has a gauge. Here is the construction
# in exact arithmetic, for three cases.


# %%
def jordan_gauge(K, Gamma):
    K, Gamma = sympy.Matrix(K), sympy.Matrix(Gamma)
    calK = sympy.Matrix([[K, 2 * Gamma], [-2 * Gamma * K, K - 4 * Gamma**2]])
    P1, J = calK.jordan_form()
    sizes = [block.rows for block in J.get_diag_blocks()]
    P2 = sympy.diag(*[sympy.eye(size)[::-1, :] for size in sizes])
    A = (P1 * P2 * P1.T).expand()
    assert A.is_symmetric() and A.det() != 0 and (calK * A - A * calK.T).expand().is_zero_matrix
    return sizes, A.tolist()


rows = [
    ("underdamped: K = 25, Γ = 3", *jordan_gauge([25], [3])),
    ("critical: K = 1, Γ = 1", *jordan_gauge([1], [1])),
    ("K = [[1, 1], [0, 1]], Γ = 1", *jordan_gauge([[1, 1], [0, 1]], sympy.eye(2))),
]
qpm.Table(["system", "sizes of the Jordan blocks", "A"], rows)

# %% [markdown]
# ## Every gauge gives the same motion
#
# One gauge leads to many. If $LA = AL^{\mathsf T}$, then $LA$ is symmetric and meets the same condition. So does any
# sum of $A$, $LA$, $L^2A$ and so on, and it is a gauge if it is invertible. We return to the three oscillators, now
# with their friction, and start on shell in three gauges, both without and with the drive.

# %%
three = qpm.Oscillators(K, Gamma)
L, calK, x0 = three.generator, three.extended, np.concatenate([u0, v0])
A = three.similarity()
gauges = {"A": A, "−3A": -3 * A, "LA": L @ A}


def motion(A, strength):
    """x and π under the drive strength·f, from a start on shell."""
    A_inv = np.linalg.inv(A)

    def coefficients(t):
        f_dot = -1.3 * push * np.sin(1.3 * t)
        F = strength * np.concatenate([f(t), f_dot - 2 * Gamma @ f(t)])
        return A, 0 * A, A_inv @ calK, A_inv @ F

    return hamilton(coefficients, times, x0, A_inv @ (L @ x0 - strength * np.concatenate([np.zeros(3), f(0)])))


free = {name: motion(gauge, 0) for name, gauge in gauges.items()}
driven = {name: motion(gauge, 1) for name, gauge in gauges.items()}


# %%
def terms_of_h0(A, calK, x, pi):
    """½πᵀAπ and ½xᵀA⁻¹𝒦x, at each time."""
    return np.array([(pi @ A * pi).sum(axis=-1), (x @ np.linalg.solve(A, calK) * x).sum(axis=-1)]) / 2


damped, forced = three.evolve(times, u0, v0), three.evolve(times, u0, v0, f)
kinetic, potential = terms_of_h0(L @ A, calK, *free["LA"])

fig, axes = plt.subplots(1, 3, figsize=(9.5, 3.1))
axes[0].plot(times, damped[:, 0], color=GREY, linewidth=5, alpha=0.4, label="damped equation")
for (name, (x, pi)), style, colour in zip(free.items(), ["-", "--", ":"], [BLUE, ORANGE, GREEN], strict=True):
    axes[0].plot(times, x[:, 0], style, color=colour, label=f"gauge {name}")
    axes[1].plot(times, pi[:, 0], style, color=colour)
axes[2].plot(times, kinetic, color=BLUE, label="term in π")
axes[2].plot(times, potential, color=ORANGE, label="term in x")
axes[2].plot(times, kinetic + potential, color=RED, label="$H_0$")
for ax, label in zip(axes, ["$u_1$", "$π_1$", "$H_0$ in the gauge LA"], strict=True):
    ax.set(xlabel="time (no unit)", ylabel=label)
axes[0].legend()
axes[2].legend()
plt.show()

# %% [markdown]
# *Free motion from Hamilton's equations. The coordinate is the damped one in every gauge, while the momentum differs.
# The two terms of $H_0$ cancel at every instant.*
#
# ## $H_0$ vanishes on shell
#
# The cancellation has a simple reason. $H_0$ is conserved, and a free damped motion ends at $x = \pi = 0$, where
# $H_0 = 0$. So it was zero all along. To see it in the algebra, put $\pi = A^{-1}Lx$ and $\mathcal K = -L^2$ into
# $H_0$:
#
# $$2H_0 = x^{\mathsf T}(L^{\mathsf T}A^{-1} - A^{-1}L)\,Lx.$$
#
# The bracket vanishes if $LA = AL^{\mathsf T}$. The paper says that $H_0$ is zero on shell for all initial conditions,
# both classically and in quantum theory. That needs three cautions.
#
# **First, a drive shifts the shell** by $(0, f)$, and $H_0$ is then not zero. The table gives $H_0$ relative to the
# size of its two terms.


# %%
def relative_h0(A, calK, x, pi):
    terms = terms_of_h0(A, calK, x, pi)
    return abs(terms.sum(axis=0)).max() / abs(terms).max()


rows = []
for name, gauge in gauges.items():
    error = max(misfit(free[name][0][:, :3], damped), misfit(driven[name][0][:, :3], forced))
    h0_free, h0_driven = relative_h0(gauge, calK, *free[name]), relative_h0(gauge, calK, *driven[name])
    assert max(error, h0_free) < 1e-8 < 1e-3 < h0_driven
    rows.append((name, qpm.residual(error, 1e-8), qpm.residual(h0_free, 1e-8), "yes" if h0_driven < 1e-8 else "no"))
qpm.Table(["gauge", "error in u", "H₀, free", "is H₀ zero when driven?"], rows)

# %% [markdown]
# **Second, the paper assumes only $\mathcal KA = A\mathcal K^{\mathsf T}$**, which is a little weaker than
# $LA = AL^{\mathsf T}$. The two differ if $q$ and $-q$ are both eigenvalues, since squaring then makes two modes look
# alike. That happens without friction. For $K = 1$ and $\Gamma = 0$ we have $\mathcal K = 1$, so $A = 1$ is allowed,
# and its $H_0$ is a sum of squares. The gauge from `similarity` always meets both conditions.

# %%
lossless, displaced = qpm.Oscillators(1, 0), np.array([1.0, 0])
for name, gauge, expected in [("A = 1", np.eye(2), 1), ("the library's gauge", lossless.similarity(), 0)]:
    momentum = np.linalg.solve(gauge, lossless.generator @ displaced)
    h0 = terms_of_h0(gauge, lossless.extended, displaced, momentum).sum()
    assert h0 == expected
    print(f"Without friction, {name} gives H₀ = {abs(h0):g} on shell.")

# %% [markdown]
# **Third, it is a statement about classical trajectories.** The *operator* $H_0$ is not zero, as we shall see below.
#
# ## What the gauge changes
#
# | The same in every gauge | Depends on the gauge |
# |---|---|
# | $x(t)$, for given $x(0)$, $\dot x(0)$ and $f$ | The momentum $\pi$ |
# | The frequencies of Hamilton's equations, $\pm q_k$ | The value of $H_0$ off shell, and even its sign |
# | $H_0 = 0$ on shell, given $LA = AL^{\mathsf T}$ | Quantum uncertainties, since $[x_j, \dot x_k] = i\hbar A_{jk}$ |
# | | The effect of adding $h^{\mathsf T}u$ to $H$: it adds $A\,(h, 0)$ to $F$ ([Fields](06_fields.ipynb)) |
#
# $A$ plays the part of an inverse mass, so one might hope for a gauge in which all its eigenvalues are positive. There
# is none if a mode both oscillates and decays. Such an $A$ would have a real symmetric square root. The matrix
# $A^{-1/2}\mathcal KA^{1/2} = A^{-1/2}(\mathcal KA)A^{-1/2}$ would then be real and symmetric, with real eigenvalues.
# But its eigenvalues are those of $\mathcal K$, and a damped oscillation has a complex $q^2$. In fact each such
# oscillation gives a real $A$ one positive and one negative eigenvalue, as a trial of many gauges shows.

# %%
positive_counts, both_signs = set(), np.sort(abs(np.tile(three.eigenvalues(), 2)))
for weights in rng.normal(size=(200, 6)):
    gauge = sum(weight * np.linalg.matrix_power(L / 2, power) for power, weight in enumerate(weights)) @ A
    positive_counts.add(int((np.linalg.eigvalsh(gauge) > 0).sum()))
    flow = np.block([[0 * gauge, gauge], [-np.linalg.solve(gauge, calK), 0 * gauge]])  # takes (x, π) to (ẋ, π̇)
    assert misfit(np.sort(abs(np.linalg.eigvals(flow))), both_signs) < 1e-8
assert positive_counts == {3}
print(f"In each of 200 random real gauges, {positive_counts.pop()} of the 6 eigenvalues of A are positive.")

# %% [markdown]
# ## Quantisation
#
# Make $x$ and $\pi$ operators, with $[x_j, \pi_k] = i\hbar\delta_{jk}$. By Schrödinger's equation, the mean of an
# operator $O$ changes at the rate $\langle[O, H]\rangle/i\hbar$. For our Hamiltonian the commutators are
# $[x, H] = i\hbar A\pi$ and $[\pi, H] = -i\hbar A^{-1}(\mathcal Kx + F)$. They are linear in $x$ and $\pi$, so the
# means obey Hamilton's equations exactly, which is *Ehrenfest's theorem*:
#
# $$\frac{d\langle x\rangle}{dt} = A\langle\pi\rangle, \qquad
# \frac{d^2\langle x\rangle}{dt^2} + \mathcal K\langle x\rangle + F = 0.$$
#
# A state whose means start on shell therefore shows the damped motion. For a real $A$ the Hamiltonian is Hermitian, so
# this is ordinary quantum mechanics, and the package QuTiP can test it. We take one oscillator with the drive
# $f = 0.2\sin(t/2)$, and $\hbar = 1$. The operators are matrices on the lowest number states of two ordinary
# oscillators, one for $u$ and one for $v$. The start is a *coherent state* of these: a Gaussian wave packet, whose
# complex amplitude is $(\langle x\rangle + i\langle\pi\rangle)/\sqrt2$.

# %%
operators = qpm.theory.canonical_operators(2, levels)  # π_u, π_v, u, v
momenta, coordinates = operators[:2], operators[2:]
instants, start = np.linspace(0, 6, 61), np.array([1.0, 0.0])
F = [lambda t: 0.2 * np.sin(t / 2), lambda t: 0.1 * np.cos(t / 2) - 2 * damping * 0.2 * np.sin(t / 2)]  # f, ḟ − 2Γf


def schroedinger(A):
    """The mean and the standard deviation of u at each instant, and the standard deviation of H₀ at the start."""
    A_inv, u = np.linalg.inv(A), coordinates[0]
    H0 = qpm.theory.quadratic(A, momenta) + qpm.theory.quadratic(A_inv @ one.extended, coordinates)
    couplings = qpm.theory.linear(A_inv, coordinates)  # A⁻¹x
    H = [H0, [couplings[0], F[0]], [couplings[1], F[1]]]
    amplitudes = (start + 1j * A_inv @ one.generator @ start) / np.sqrt(2)
    state = qutip.tensor([qutip.coherent(levels, amplitude) for amplitude in amplitudes])
    result = qutip.sesolve(H, state, instants, e_ops=[u, u @ u], options={"atol": 1e-10, "rtol": 1e-8})
    mean, mean_square = np.real(result.expect)
    return mean, np.sqrt(mean_square - mean**2), np.sqrt(qutip.variance(H0, state).real)


# %%
quantum = {"$A_0$": schroedinger(A0), "$LA_0$": schroedinger(one.generator @ A0), "$A_0/2$": schroedinger(A0 / 2)}
classical = one.evolve(instants, u0=1, v0=0, f=F[0])[:, 0]
assert misfit(quantum["$LA_0$"][1], quantum["$A_0$"][1]) > 0.01

fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.1))
left.plot(instants, classical, color=GREY, linewidth=5, alpha=0.4, label="damped equation")
for (name, (mean, spread, h0_spread)), style in zip(quantum.items(), ["-", "--", ":"], strict=True):
    assert misfit(mean, classical) < 1e-3 and h0_spread > 0.1  # the error comes from keeping only so many levels
    left.plot(instants, mean, style, label=f"gauge {name}")
    right.plot(instants, spread, style)
left.set(xlabel=r"time ($1/\sqrt{K}$)", ylabel="mean of u (no unit)")
right.set(xlabel=r"time ($1/\sqrt{K}$)", ylabel="standard deviation of u (no unit)")
left.legend()
plt.show()
print(f"In the gauge A₀, the standard deviation of H₀ in this state is {quantum['$A_0$'][2]:.2f} ħ√K.")

# %% [markdown]
# *The quantum mean follows the damped oscillator in every gauge. The spread depends on the gauge, and on the whole it
# grows.*
#
# Only the means can be put on shell. Given $LA = AL^{\mathsf T}$, the components of $A\pi - Lx$ commute. So they could
# all be exactly zero, but only in a state of infinite width, just as a sharp momentum needs a plane wave. Every state
# that can be normalised thus reaches off the shell, where the motion grows, and $H_0$ has a spread in it.
#
# This completes Section II.B. The four sections that follow are independent of one another, and a first reading can go
# straight to the summary.
#
# ## Bateman's mirror
#
# A classic Hamiltonian for a damped oscillator, Bateman's (1931), pairs it with a mirror image $w$ that gains what $u$
# loses: $\ddot w - 2\Gamma\dot w + Kw = 0$. For symmetric $M$, $C$ and $S_0$, its value is
#
# $$H_{\rm B} = \dot u^{\mathsf T}M\dot w + u^{\mathsf T}S_0w.$$
#
# The extended system contains the same mirror. Its free motion is a decaying part plus a growing one, $x = x_+ + x_-$,
# with $\dot x_\pm = \pm Lx_\pm$. Writing out the rows shows that $x_+ = (u, \dot u)$ and $x_- = (w, -\dot w)$. Now put
# $\pi = A^{-1}L(x_+ - x_-)$ into $H_0$, and use $L^{\mathsf T}A^{-1} = A^{-1}L$:
#
# $$H_0 = \tfrac12(x_+ - x_-)^{\mathsf T}A^{-1}L^2(x_+ - x_-) - \tfrac12(x_+ + x_-)^{\mathsf T}A^{-1}L^2(x_+ + x_-)
# = -2\,x_+^{\mathsf T}A^{-1}L^2x_-.$$
#
# In the gauge $A = 2LA_0$ we have $2A^{-1}L^2 = A_0^{-1}L$, whose blocks we found to be $-S_0$ and $M$. This gives
# $H_0 = H_{\rm B}$. **The paper's Hamiltonian is Bateman's in other coordinates**, and its shell is the condition
# $w = 0$. What it adds is a recipe for any $K$ and $\Gamma$, and coordinates whose meaning on shell is plain.

# %%
M, C, S0 = np.diag([1, 1.5, 0.6]), (Gamma + Gamma.T) / 2, (K + K.T) / 2
physical = qpm.Oscillators(np.linalg.solve(M, S0), np.linalg.solve(M, C), mass=M)
mirror = qpm.Oscillators(physical.K, -physical.Gamma)
u, u_dot = np.split(physical.trajectory(times, u0, v0), 2, axis=1)
w, w_dot = np.split(mirror.trajectory(times, *rng.normal(size=(2, 3))), 2, axis=1)
bateman = (u_dot @ M * w_dot + u @ S0 * w).sum(axis=1)

gauge = 2 * physical.generator @ physical.similarity()
x_plus, x_minus = np.hstack([u, u_dot]), np.hstack([w, -w_dot])  # one row for each time
pi = (x_plus - x_minus) @ np.linalg.solve(gauge, physical.generator).T
h0 = terms_of_h0(gauge, physical.extended, x_plus + x_minus, pi).sum(axis=0)
error = max(misfit(h0, bateman), misfit(bateman, bateman[0]))
assert error < 1e-8
print(f"Off shell, H₀ = {h0[0]:.4f}. It is constant and equals Bateman's, with an error {qpm.residual(error, 1e-8)}.")

# %% [markdown]
# ## Hamiltonians that depend on time
#
# The paper's appendix takes another way, which keeps $n$ coordinates and lets $H$ depend on time. It needs one damping
# for all, $\Gamma = \gamma$, and the matrix $S$ of the undamped case. We reach its result in three steps.
#
# **A growing mass.** Caldirola and Kanai's Hamiltonian, with the momentum $p$, is
#
# $$H_{\rm CK} = \tfrac12e^{-2\gamma t}p^{\mathsf T}Sp + e^{2\gamma t}\big(\tfrac12u^{\mathsf T}S^{-1}Ku +
# u^{\mathsf T}S^{-1}f\big).$$
#
# Hamilton's equations give $p = e^{2\gamma t}S^{-1}\dot u$ and $\dot p = -e^{2\gamma t}S^{-1}(Ku + f)$. Differentiate
# the first and compare with the second, and the exponential produces the friction $2\gamma\dot u$. This too is
# Bateman's system, with the mirror tied to the oscillator: without a drive, $w = e^{2\gamma t}u$ solves the mirror's
# equation.
#
# **A shifted momentum.** Put $p = \pi + e^{2\gamma t}b\,S^{-1}Ku$, with a function $b(t)$ still to be chosen. The shift
# depends on time, so $\dot\pi$ gains the term $-e^{2\gamma t}(\dot b + 2\gamma b)S^{-1}Ku$. To produce it, the
# Hamiltonian must gain $\frac12e^{2\gamma t}(\dot b + 2\gamma b)\,u^{\mathsf T}S^{-1}Ku$. That cancels the potential
# energy if $\dot b + 2\gamma b = -1$, and leaves a perfect square:
#
# $$H = \tfrac12e^{-2\gamma t}\big(\pi + e^{2\gamma t}bS^{-1}Ku\big)^{\mathsf T}S\big(\pi + e^{2\gamma t}bS^{-1}Ku\big)
# + e^{2\gamma t}u^{\mathsf T}S^{-1}f, \qquad b = b_0e^{-2\gamma t} - \frac1{2\gamma}.$$
#
# This holds for any constant $b_0$, and the paper takes $b_0 = 1$. Here are the coefficients of both Hamiltonians.

# %%
gamma, S_inv = damping, np.linalg.inv(S)
square = K.T @ S_inv @ K


def b(t, b0):
    return b0 * np.exp(-2 * gamma * t) - 1 / (2 * gamma)


def caldirola_kanai(t):
    mass = np.exp(2 * gamma * t)
    return S / mass, 0 * S, mass * S_inv @ K, mass * S_inv @ f(t)


def shifted(t):
    mass = np.exp(2 * gamma * t)
    return S / mass, b(t, 1) * K, mass * b(t, 1) ** 2 * square, mass * S_inv @ f(t)


# %% [markdown]
# **Expanding coordinates.** To remove the exponentials, the paper substitutes $X = be^{\gamma t}u$ and
# $P = e^{-\gamma t}\pi$ in $H$, and prints
#
# $$H = \tfrac12P^{\mathsf T}SP + P^{\mathsf T}KX + \tfrac12X^{\mathsf T}K^{\mathsf T}S^{-1}KX -
# b^{-1}e^{\gamma t}X^{\mathsf T}S^{-1}f.$$
#
# **That step fails**, for two reasons. A rescaling preserves Hamilton's equations only if the factors on the coordinate
# and on the momentum multiply to 1, and here they multiply to $b$. And a rescaling that depends on time must add a term
# to $H$. Take $X = e^{\gamma t}u$ and $P = e^{-\gamma t}\pi$ instead. Then $\dot X$ gains $\gamma X$ and $\dot P$ gains
# $-\gamma P$, both of which come from adding $\gamma P^{\mathsf T}X$:
#
# $$H = \tfrac12P^{\mathsf T}SP + P^{\mathsf T}(bK + \gamma)X + \tfrac12b^2X^{\mathsf T}K^{\mathsf T}S^{-1}KX +
# e^{\gamma t}X^{\mathsf T}S^{-1}f.$$
#
# With $b_0 = 0$ only the force depends on time, which is what the paper set out to achieve.


# %%
def expanding(t):
    return S, b(t, 0) * K + gamma * unit, b(t, 0) ** 2 * square, np.exp(gamma * t) * S_inv @ f(t)


def as_printed(t):
    return S, K, square, -np.exp(gamma * t) / b(t, 1) * S_inv @ f(t)


pi0 = {b0: S_inv @ (v0 - b(0, b0) * K @ u0) for b0 in (0, 1)}
growth = np.exp(gamma * times)[:, None]
forms = {  # u(t) from each Hamiltonian
    "Caldirola and Kanai": hamilton(caldirola_kanai, times, u0, S_inv @ v0)[0],
    "shifted momentum": hamilton(shifted, times, u0, pi0[1])[0],
    "expanding, corrected": hamilton(expanding, times, u0, pi0[0])[0] / growth,
    "expanding, as printed": hamilton(as_printed, times, b(0, 1) * u0, pi0[1])[0] / growth / b(times, 1)[:, None],
}
uniform = qpm.Oscillators(K, gamma).evolve(times, u0, v0, f)
*sound, printed = (misfit(u, uniform) for u in forms.values())
assert max(sound) < 1e-8 < 0.1 < printed

# %%
fig, ax = plt.subplots(figsize=(7.5, 3.1))
ax.plot(times, uniform[:, 0], color=GREY, linewidth=5, alpha=0.4, label="damped equation")
for (name, u), style in zip(forms.items(), ["-", "--", ":", "-."], strict=True):
    ax.plot(times, u[:, 0], style, label=name)
ax.set(xlabel="time (no unit)", ylabel="$u_1$")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# *Three Hamiltonians with $n$ coordinates return the driven, damped motion. The printed one in expanding coordinates
# has lost the restoring force: with no drive its coordinate would move in a straight line.*
#
# All of these need one common damping. Silver, whose charges and dipoles are damped differently, needs the extended
# form.
#
# ## A gauge in floating point
#
# Jordan's form is of no use in floating point, since the least rounding error splits a block. A computer always finds
# $P_2 = 1$ and $A = P_1P_1^{\mathsf T}$. Near a defective matrix the columns of $P_1$ are nearly parallel, so this $A$
# is nearly singular, and its inverse is inaccurate.
#
# But eigenvectors are more than we need. Let the columns of $V$ span a subspace that $L$ maps into itself, so that
# $LV = VB$ for some small matrix $B$. If a symmetric $X$ has $BX = XB^{\mathsf T}$, then $VXV^{\mathsf T}$ solves
# $LA = AL^{\mathsf T}$. So `similarity` gathers into groups the eigenvalues that are about to merge, and takes for each
# group a $V$ with *orthonormal* columns, from the Schur decomposition. (That makes a matrix triangular by a unitary
# change of basis, and unlike Jordan's form it is safe from rounding.) The condition on $X$ is then a small linear
# system, which has solutions that are far from singular. The sum over the groups is $A$. Milder cases need only a
# better weight for each eigenvector, which it tries first.
#
# We compare the routes as one of three oscillators approaches critical damping. A random change of coordinates couples
# the three.

# %%
gaps, mixing = np.geomspace(1e-15, 0.1, 29), unit + rng.uniform(-0.3, 0.3, (3, 3))
routes = {"eigenvectors, $P_1P_1^T$": [], "closed form": [], "general route": []}
for gap in gaps:
    stiffness = mixing @ np.diag([1, 2, 3]) @ np.linalg.inv(mixing)
    friction = mixing @ np.diag([1 - gap, 0.1, 0.2]) @ np.linalg.inv(mixing)
    system = qpm.Oscillators(stiffness, friction)
    with_mass = qpm.Oscillators(stiffness, friction, mass=np.linalg.inv(mixing @ mixing.T))
    P1 = np.linalg.eig(system.extended)[1]
    for found, gauge in zip(routes.values(), [P1 @ P1.T, with_mass.similarity(), system.similarity()], strict=True):
        found.append((qpm.theory.similarity_residual(system.extended, gauge), np.linalg.cond(gauge)))
by_eigenvectors, *stable = (np.array(found)[:, 0].max() for found in routes.values())
assert max(stable) < 1e-10 < 1e-6 < by_eigenvectors

# %%
fig, axes = plt.subplots(1, 2, figsize=(9, 3.2))
for column, (ax, label) in enumerate(zip(axes, ["relative error", "condition number of A"], strict=True)):
    for (name, found), marker in zip(routes.items(), "os^", strict=True):
        ax.loglog(gaps, np.array(found)[:, column], marker=marker, markersize=3, linewidth=1, label=name)
    ax.set(xlabel=r"distance from critical damping, $1 - Γ/\sqrt{K}$", ylabel=label)
axes[1].legend()
plt.show()

# %% [markdown]
# *The error in $\mathcal K = A\mathcal K^{\mathsf T}A^{-1}$, and the condition number, which is large when $A$ is
# nearly singular. The eigenvector route loses a digit for each decade of approach. The other two stay accurate all the
# way.*
#
# ## Real clusters
#
# A sodium cluster has $K = BT$. As for [two atoms](01_classical_dynamics.ipynb), $T$ is the Coulomb matrix, and the
# symmetric matrix $B$ is made of the links. $B$ should be the inverse mass, but it is singular: a potential that is the
# same on every atom, $e = (1, \dots, 1)$, drives no current, so $Be = 0$.
#
# We can mend that. Let $z = T^{-1}e$ and $M^{-1} = B + \epsilon zz^{\mathsf T}$, for any $\epsilon > 0$. Then
# $K = M^{-1}T - \epsilon ze^{\mathsf T}$. Also $M^{-1}e$ is a multiple of $z$, so $Mz$ is a multiple of $e$. Hence $MK$
# is $T$ less a multiple of $ee^{\mathsf T}$, which is symmetric, and the closed form applies.
#
# We give a silver cluster no such help, and leave it to the general route. Its dampings differ, some masses in [the fit
# of its dipoles](04_spectra.ipynb) are negative, and its icosahedral symmetry repeats eigenvalues up to five times.

# %%
sodium = qpm.build("wfq", qpm.builders.sphere("Na", sodium_radius))
silver = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 1), oscillators=5)

T_inv = np.linalg.inv(sodium.coulomb.matrix())
B, z = qpm.equation_of_motion(sodium)[0].K @ T_inv, T_inv @ np.ones(sodium.size)
sodium_mass = np.linalg.inv(B + B.diagonal().mean() * np.outer(z, z) / (z @ z))  # this ε keeps the terms of one size


def free_flow(system, A, x0, step, count):
    """x and π from a start on shell, by `count` exact steps of Hamilton's equations."""
    c = np.linalg.solve(A, system.extended)
    propagator = linalg.expm(np.block([[0 * A, A], [-(c + c.T) / 2, 0 * A]]) * step)
    states = [np.concatenate([x0, np.linalg.solve(A, system.generator @ x0)])]
    for _ in range(count):
        states.append(propagator @ states[-1])
    return np.split(np.array(states), 2, axis=1)


# %% [markdown]
# We kick each cluster along $z$, follow Hamilton's equations, and compare the dipole with that of the damped equation.
# A kick reaches beyond the range of silver's data, but both sides share the same fit, so we turn that warning off.

# %%
warnings.filterwarnings("ignore", "the material is fitted or tabulated only", qpm.RangeWarning)
instants, dipoles, rows = np.linspace(0, 12, 481), {}, []  # fs
for medium, mass in [(sodium, sodium_mass), (silver, None)]:
    system, f1, R = qpm.equation_of_motion(medium)
    gauge = qpm.Oscillators(system.K, system.Gamma, mass=mass).similarity()
    kicked = np.concatenate([np.zeros(system.size), -f1[:, 2]])
    x, pi = free_flow(system, gauge, kicked, instants[1] * FEMTOSECOND, len(instants) - 1)
    dipole, exact = x[:, : system.size] @ R[:, 2], qpm.kick_response(medium, instants, tol=1e-9, progress=False)[:, 2]

    of_gauge = [qpm.theory.similarity_residual(matrix, gauge) for matrix in (system.extended, system.generator)]
    of_motion = [relative_h0(gauge, system.extended, x[:10], pi[:10]), misfit(dipole[:41], exact[:41])]
    assert max(of_gauge) < 1e-10 and max(of_motion) < 1e-6
    name = medium.atoms.get_chemical_formula()
    dipoles[name] = dipole, exact
    rows.append((name, len(gauge), *map(qpm.residual, of_gauge), *(qpm.residual(error, 1e-6) for error in of_motion)))
qpm.Table(["errors for", "2n", "𝒦 = A𝒦ᵀA⁻¹", "L = ALᵀA⁻¹", "H₀ = 0", "the dipole in the first fs"], rows)

# %%
fig, axes = plt.subplots(1, 2, figsize=(9, 3.1))
for ax, (name, (dipole, exact)) in zip(axes, dipoles.items(), strict=True):
    limit = 1.2 * exact.max()
    shown = np.maximum.accumulate(abs(dipole)) < limit
    ax.plot(instants, exact, color=GREY, linewidth=5, alpha=0.4, label="damped equation")
    ax.plot(instants[shown], dipole[shown], color=BLUE, label="Hamilton's equations")
    ax.set(xlabel="time (fs)", ylabel="dipole after a unit kick (a.u.)", title=name, ylim=(-limit, limit))
axes[0].legend()
plt.show()

# %% [markdown]
# *Both clusters after a kick. For sodium, Hamilton's equations stay on the damped motion. For silver they do so at
# first, and then rounding error, growing at the rate of the most strongly damped oscillator, carries them off shell.*
#
# That runaway is no fault of the gauge. It is the growing half of phase space at work. This is why the library computes
# with the damped equation, and keeps the Hamiltonian for quantum theory.
#
# ## Summary
#
# - The extended equation has the Hamiltonian
#   $H = \frac12\pi^{\mathsf T}A\pi + \frac12x^{\mathsf T}A^{-1}\mathcal Kx + x^{\mathsf T}A^{-1}F$. A gauge $A$ exists
#   for any $K$ and $\Gamma$, and a physical medium has the closed form $A_0$.
# - The damped motion lies on the shell, and is the same in every gauge. Without a drive $H_0$ is zero there, so it is
#   not the energy.
# - In quantum theory the means follow the damped motion. The uncertainties grow, and depend on the gauge.
#
# [The next chapter](03_bicoherent_states.ipynb) finds the eigenstates of $H_0$.
# [The one on Wigner functions](05_wigner.ipynb) follows the growth, and sets it beside the noise of a real medium.
#
# ## Exercises
#
# **1.** For one oscillator, work out the gauge $LA_0$. Show that its determinant is negative for every $\Gamma$ and
# every $K > 0$. What does that say about its eigenvalues?

# %% tags=["hide-cell"]
# LA₀ = [[1, −2Γ], [−2Γ, 4Γ² − K]], whose determinant is −K. So one eigenvalue is positive and the other negative.
system = qpm.Oscillators(3, 0.4)
gauge = system.generator @ system.similarity()
assert np.allclose(gauge, [[1, -0.8], [-0.8, 0.64 - 3]]) and np.isclose(np.linalg.det(gauge), -3)

# %% [markdown]
# **2.** The true energy of one oscillator is $\frac12v^2 + \frac12Ku^2$. Use the four Hamilton's equations of the first
# section to show that on shell it falls at the rate $2\Gamma v^2$. Check this by integrating them.

# %% tags=["hide-cell"]
# The rate of change is v·v̇ + Ku·u̇ = v(π_u − 2Γπ_v) + Ku·π_v. On shell π_u = −Ku and π_v = v, which leaves −2Γv².
fine = np.linspace(0, 15, 3001)
u, v = hamilton(lambda t: (a, 0 * a, c, 0), fine, x0=[1, 0], pi0=[-1, 0])[0].T
energy = (v**2 + u**2) / 2
assert np.isclose(energy[0] - energy[-1], np.trapezoid(2 * damping * v**2, fine), rtol=1e-4)  # the rule's error

# %% [markdown]
# **3.** Two oscillators without friction have $K = \begin{pmatrix}2 & -1\\ -3 & 3\end{pmatrix}$. Find a diagonal $S$
# with $KS = SK^{\mathsf T}$. What masses and springs does this $K$ describe?

# %% tags=["hide-cell"]
# KS is symmetric if −S₂₂ = −3·S₁₁, so S = diag(1, 3) and the masses are 1 and 1/3. The stiffness S⁻¹K is then
# [[2, −1], [−1, 1]]: one unit spring ties the first mass to a wall, and another joins the two masses.
K_two, S_two = np.array([[2, -1], [-3, 3]]), np.diag([1, 3])
assert qpm.theory.similarity_residual(K_two, S_two) < 1e-15
assert np.allclose(np.linalg.solve(S_two, K_two), [[2, -1], [-1, 1]])
