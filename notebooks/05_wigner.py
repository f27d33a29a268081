# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Wigner functions
#
# The paper's Hamiltonian makes the mean of $u$ decay as a damped oscillator should. **What does it do to the rest of a
# quantum state?** Our test is a *Schrödinger cat*, an oscillator that swings both ways at once, and we ask how long one
# would live in a plasmon. This chapter follows Section IV.A of the paper.
#
# **What you need.** The quantum harmonic oscillator, and the result of [the chapter on the
# Hamiltonian](02_hamiltonian.ipynb), which is recalled where it is used. The symbols are collected on [the page of
# notation](notation.ipynb). The code sets $\hbar = 1$.
#
# **What it shows.** A quantum state can be drawn as a function of position and momentum, and the paper's Hamiltonian
# simply carries that picture along the classical trajectories. We find that this stretches a state, but never destroys
# a superposition. We then add what is missing, the noise that comes with friction, and apply that to a silver cluster.

# %% tags=["parameters"]
damping = 0.05  # Γ of the single oscillator, which swings at the frequency 1
thermal_energy = 0.5  # k_B·T of its bath
alpha = 2.0  # the cat is |α⟩ + |−α⟩; real
levels = 28  # kept for each mode in Fock space; a larger cat needs more
shells = 3  # of the silver icosahedron; 3 gives Ag147
temperature = 300.0  # K, of the silver
seed = 0

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import qutip
from scipy import linalg, optimize

import qpmlib as qpm
from qpmlib.plots import BLUE, GREEN, GREY, ORANGE, RED
from qpmlib.units import DEBYE, EV, FEMTOSECOND, KELVIN

qpm.parse_parameters()
qpm.plots.use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## States in phase space
#
# A classical oscillator is a point in *phase space*, the plane of its momentum $p$ and its position $x$. If we are
# unsure of its state, it is a cloud of probability in that plane. The Wigner function is the quantum version of this
# cloud. For a wavefunction $\psi$ it is
#
# $$W(p, x) = \frac1{2\pi\hbar}\int\psi\big(x + \tfrac y2\big)\,\psi^*\big(x - \tfrac y2\big)\,e^{-ipy/\hbar}dy.$$
#
# Integrating over $p$ sets $y = 0$ and leaves $|\psi(x)|^2$. Likewise, integrating over $x$ leaves the distribution of
# the momentum. These two are called the *marginals* of $W$.
#
# **The ground state.** Take an oscillator of unit mass and frequency, and $\hbar = 1$. Its ground state, or *vacuum*,
# is $\psi = \pi^{-1/4}e^{-x^2/2}$. The product in the integral is $e^{-x^2 - y^2/4}/\sqrt\pi$, and the integral over
# $y$ is that of a Gaussian. It gives
#
# $$W = G(p, x) = \frac1\pi\,e^{-p^2 - x^2}.$$
#
# This is a round cloud with the variance $\frac12$ in each direction. Three other states are Gaussians too.
#
# - A *coherent* state $|\alpha\rangle$ is the same cloud moved to $x = \sqrt2\operatorname{Re}\alpha$ and
#   $p = \sqrt2\operatorname{Im}\alpha$. It holds $|\alpha|^2$ quanta on average. (In this chapter a bare $\alpha$ is
#   this amplitude, not a polarizability.)
# - A *squeezed* state is narrower in one direction and wider in the other, with the same area.
# - A *thermal* state with $\bar n$ quanta on average is round, with the larger variance $\bar n + \frac12$.
#
# The thermal state has no single wavefunction. It is a *mixture*, which is in the state $|\psi_j\rangle$ with the
# probability $w_j$. A mixture is described by the *density matrix* $\rho = \sum_jw_j|\psi_j\rangle\langle\psi_j|$. The
# mean of any operator $O$ is then $\operatorname{tr}\rho O$, and $W$ is the same weighted sum of the states' Wigner
# functions. The *purity*, $\operatorname{tr}\rho^2 = 2\pi\hbar\int W^2$, is 1 for a single wavefunction and less for a
# mixture.
#
# **A cat** is the superposition $|\alpha\rangle + |{-\alpha}\rangle$ of two coherent states. For a real $\alpha$ its
# wavefunction has two humps, at $\pm x_0 = \pm\sqrt2\alpha$, so the product in the integral has four terms. Two of them
# give a cloud for each hump. In the other two, $x + y/2$ lies on one hump and $x - y/2$ on the other. They are large
# near $x = 0$ and $y = \pm2x_0$, so they bring the factors $e^{\mp2ipx_0}$. Altogether,
#
# $$W \propto G(p, x - x_0) + G(p, x + x_0) + 2\,G(p, x)\cos(2px_0).$$
#
# The last term makes *fringes* halfway between the clouds. They are all that tells the superposition from a mixture, in
# which a tossed coin chose one hump. Their height, over the sum of the two clouds' heights, is the *visibility*, and
# its loss is *decoherence*. Between the fringes $W$ is negative, which no probability can be. The *negativity*,
# $\int|W| - 1$, measures by how much.
#
# A Gaussian times a cosine is a pair of Gaussians with imaginary centres. So `qpm.WignerState` needs no grid: it stores
# at most four centres and one shape, for any number of oscillators. We make the four states, and check the cat against
# the formula above. The argument `first` is 1 here. Later it is $(1, 0)$, which adds a second oscillator in its vacuum.


# %%
def four_states(first):
    """In the oscillator for which `first` is 1; any others hold the vacuum."""
    return {
        "coherent": qpm.WignerState.coherent(alpha * first),
        "squeezed": qpm.WignerState.squeezed(0.5 * first),
        "thermal": qpm.WignerState.thermal(0.5 * first),
        "cat": qpm.WignerState.cat(alpha * first),
    }


states, reach = four_states(1), np.sqrt(2) * alpha + 2.5
axis = np.linspace(-reach, reach, 121)
grid = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)  # (p, x)

p, x, x0 = grid[..., 0], grid[..., 1], np.sqrt(2) * alpha
by_hand = np.exp(-(p**2)) * (
    np.exp(-((x - x0) ** 2)) + np.exp(-((x + x0) ** 2)) + 2 * np.exp(-x * x) * np.cos(2 * p * x0)
)
assert np.allclose(states["cat"](grid), by_hand / (2 * np.pi * (1 + np.exp(-(x0**2)))))
assert np.allclose(states["squeezed"].covariance, np.diag([np.e, 1 / np.e]) / 2)


# %% tags=["hide-input"]
def draw(ax, state):
    return ax.imshow(
        state(grid), extent=(-reach, reach) * 2, origin="lower", cmap="RdBu_r", clim=(-1 / np.pi, 1 / np.pi)
    )


fig, axes = plt.subplots(2, 4, figsize=(9.5, 4.1), sharex=True, sharey="row", height_ratios=[2, 1])
for (top, bottom), (name, state) in zip(axes.T, states.items(), strict=True):
    image = draw(top, state)
    top.set_title(f"{name}\npurity {state.purity:.2f}, negativity {state.negativity:.2f}", fontsize=9)
    bottom.plot(axis, state.marginal(1, axis), label="of x")
    bottom.plot(axis, state.marginal(0, axis), linewidth=1, label="of p")
    bottom.set_xlabel("x or p (√ħ)")
axes[0, 0].set_ylabel("p (√ħ)")
axes[1, 0].set_ylabel("marginal")
axes[1, 2].legend()
fig.colorbar(image, ax=axes[0], label="W (1/ħ)", shrink=0.8)
plt.show()

# %% [markdown]
# *Four states, above their marginals. Only the cat has negative regions, in blue. Its fringes cancel in the
# distribution of x, and show in that of p.*
#
# ### Means and variances as matrices
#
# One Gaussian cloud is fixed by five numbers: the means of $p$ and $x$, their two variances, and their correlation,
# which tilts the cloud. The last three make a symmetric $2\times2$ matrix. For the vacuum it is $\frac12$ times the
# identity, and for the squeezed state above, in the order $(p, x)$, it is $\frac12\mathrm{diag}(e, 1/e)$.
#
# For several oscillators, the paper collects all the operators in one vector, $q = (p, x)$, and their values in $z$. A
# Gaussian state is then fixed by its mean $\langle q\rangle$ and its *covariance matrix* $M$, which holds the variances
# and correlations of the cloud. (This $M$ is no mass, and this $q$ is not the eigenvalue $q_k$.) With
# $\delta q = q - \langle q\rangle$, the second moments of the operators are
#
# $$\langle\delta q\,\delta q^{\mathsf T}\rangle = M + \tfrac{i\hbar}2J^{\mathsf T}, \qquad J = \begin{pmatrix}0 & 1\\
# -1 & 0\end{pmatrix}.$$
#
# The second term is there because $xp - px = i\hbar$, which in this notation reads $[q, q^{\mathsf T}] = -i\hbar J$.
# The whole matrix can have no negative eigenvalue. For one oscillator that says $\det M \ge \hbar^2/4$, which is the
# uncertainty relation.
#
# ## The flow of a quadratic Hamiltonian
#
# In an ordinary oscillator, each point of phase space goes round a circle, and a classical cloud turns rigidly. The
# Wigner function does exactly the same. Its equation of motion is the classical one plus quantum corrections, and these
# involve third and higher derivatives of the Hamiltonian. **For a quadratic Hamiltonian they vanish, and $W$ is carried
# along by the classical motion.** So we only need that motion.
#
# Recall the paper's Hamiltonian. It doubles the $n$ coordinates $u$ to $x = (u, v)$, with the momenta $\pi$, and reads
#
# $$H = \tfrac12\pi^{\mathsf T}A\pi + \tfrac12x^{\mathsf T}A^{-1}\mathcal Kx + x^{\mathsf T}A^{-1}F, \qquad \mathcal K =
# -L^2, \qquad L = \begin{pmatrix}0 & 1\\ -K & -2\Gamma\end{pmatrix}.$$
#
# The matrix $L$ generates the free damped motion, $\dot x = Lx$, and $F = (f, \dot f - 2\Gamma f)$ holds the drive. The
# *gauge* $A$ is any invertible symmetric matrix with $\mathcal KA = A\mathcal K^{\mathsf T}$. This $H$ gives the damped
# equation $\ddot u + 2\Gamma\dot u + Ku + f = 0$ if the motion starts *on shell*, which means with
# $A\pi = Lx - (0, f)$.
#
# Phase space now has the $4n$ coordinates $q = (\pi, x)$. In terms of them,
#
# $$H = \tfrac12q^{\mathsf T}\mathcal Bq + q^{\mathsf T}\mathcal C_t, \qquad \mathcal B = \begin{pmatrix}A & 0\\ 0 &
# A^{-1}\mathcal K\end{pmatrix}, \qquad \mathcal C_t = \begin{pmatrix}0\\ A^{-1}F\end{pmatrix}.$$
#
# Hamilton's equations, $\dot\pi = -\partial H/\partial x$ and $\dot x = \partial H/\partial\pi$, combine into
# $\dot q = -J(\mathcal Bq + \mathcal C_t)$. To solve that, define
#
# $$\Lambda_t = e^{J\mathcal Bt}, \qquad \Delta_t = \int_0^t\Lambda_\tau J\mathcal C_\tau\,d\tau.$$
#
# The time derivative of $\Lambda_tq + \Delta_t$ is $\Lambda_t(J\mathcal Bq + \dot q + J\mathcal C_t)$, which is zero.
# So $\Lambda_tq(t) + \Delta_t = q(0)$: this map takes each point back to where it started. The Wigner function at a
# point is whatever it was at that point's start, which gives
#
# $$W_t(z) = W_0(\Lambda_tz + \Delta_t), \qquad \langle q\rangle_t = \Lambda_t^{-1}(\langle q\rangle_0 - \Delta_t),
# \qquad M_t = \Lambda_t^{-1}M_0\Lambda_t^{-\mathsf T}.$$
#
# Two properties of $\Lambda_t$ decide everything that follows.
#
# 1. **It keeps volumes.** Since $\mathcal B$ is symmetric and $J^{\mathsf T} = -J$, the derivative of
#    $\Lambda_tJ\Lambda_t^{\mathsf T}$ vanishes, so this product stays equal to $J$. Such a matrix is called
#    *symplectic*. It keeps the commutators, and its determinant is 1.
# 2. **Every decaying mode has a growing twin.** Multiplying out gives
#    $(J\mathcal B)^2 = -\mathrm{diag}(\mathcal K^{\mathsf T}, \mathcal K)$. So the eigenvalues of $J\mathcal B$ are
#    those of the damped motion, $iq_k$, together with their negatives.
#
# We build all this for one oscillator. We choose the gauge $A = LA_0$, where $A_0$ is [the closed
# form](02_hamiltonian.ipynb), because in it $u$ has the usual kinetic energy $\frac12\pi_u^2$. With $K = 1 + \Gamma^2$
# the oscillator swings at the frequency 1, so we expect the four eigenvalues $\pm\Gamma \pm i$.

# %%
one = qpm.Oscillators(1 + damping**2, damping)
L = one.generator
A = L @ one.similarity()
B = linalg.block_diag(A, np.linalg.solve(A, one.extended))
J = np.kron([[0, 1], [-1, 0]], np.eye(2))
Lambda = linalg.expm(J @ B * 2.0)

space = qpm.PhaseSpace(one, A)  # the same, from the library
assert np.allclose(space.transfer(2.0), Lambda) and np.allclose(Lambda @ J @ Lambda.T, J)
print("Eigenvalues of J𝓑:", *(f"{value:.3f}" for value in np.sort_complex(np.linalg.eigvals(J @ B).round(9))))

# %% [markdown]
# Is $W$ really just carried along? To test it, we put each of the four states in $u$ and the vacuum in $v$. QuTiP
# writes $\rho$ as a matrix in the oscillators' number states, a basis called *Fock space*, and evolves it with
# $U = e^{-iHt}$. It then discards $v$, which for $W$ means integrating over $v$ and its momentum, and computes the
# Wigner function in its own way.

# %%
right, left = qutip.coherent(levels, alpha), qutip.coherent(levels, -alpha)
in_fock_space = {
    "coherent": right.proj(),
    "squeezed": (qutip.squeeze(levels, 0.5) @ qutip.basis(levels)).proj(),
    "thermal": qutip.thermal_dm(levels, 0.5),
    "cat": (right + left).unit().proj(),
}
U = (-2j * qpm.theory.quadratic(B, qpm.theory.canonical_operators(2, levels))).expm(dtype="dense")  # for t = 2


# %%
def difference(state, rho):
    """The largest one in W, relative to the vacuum's peak."""
    return np.pi * abs(state(grid[::3, ::3]) - qutip.wigner(rho, axis[::3], axis[::3])).max()


rows, errors = [], []
for name, state in four_states(np.array([1, 0])).items():
    rho = (U @ qutip.tensor(in_fock_space[name], qutip.fock_dm(levels)) @ U.dag()).ptrace(0)
    errors += [difference(states[name], in_fock_space[name]), difference(space.evolve(state, 2.0).reduced(0), rho)]
    rows.append((name, *(qpm.residual(error, 1e-4) for error in errors[-2:])))
qpm.Table(["state", "difference from QuTiP at t = 0", "at t = 2"], rows)

# %% [markdown]
# ## Means decay, variances grow
#
# How can a flow that keeps volumes damp anything? The smallest example is a single coordinate $y$ that should decay as
# $\dot y = -\Gamma y$. Give it a momentum $g$ and the Hamiltonian $H = -\Gamma gy$. Hamilton's equations are then
# $\dot y = -\Gamma y$, as we wished, and $\dot g = +\Gamma g$. The cloud is squeezed along $y$, and stretched along $g$
# by the same factor.
#
# The paper's Hamiltonian is this example in disguise. With no drive, split a point of phase space into its distance
# from the shell, $g$, and its position along the shell, $y$:
#
# $$g = \pi - A^{-1}Lx, \qquad y = \tfrac12(x + L^{-1}A\pi).$$
#
# Differentiate both, with $\dot x = A\pi$ and $A\dot\pi = L^2x$, and use that $LA$ is symmetric, as it is in the
# library's gauges. The result is
#
# $$\dot y = Ly, \qquad \dot g = -L^{\mathsf T}g, \qquad x = y - \tfrac12L^{-1}Ag.$$
#
# The new variables are a position and its momentum, $[y_j, g_k] = i\hbar\delta_{jk}$. In terms of them the Hamiltonian
# is $H_0 = g^{\mathsf T}Ly$, up to the order of its factors, and the gauge has dropped out.
#
# So $y$ is the damped oscillator, and $g$ grows as $e^{\Gamma t}$. A classical motion can have $g = 0$ for ever, and
# never notice. A quantum state can have $\langle g\rangle = 0$, but the uncertainty relation forbids a sharp $g$. Its
# spread is amplified, and it shows in $u$, since $x$ contains $g$.
#
# ## Friction with its noise
#
# A real medium behaves differently. Its friction comes from a *bath*, here of electrons and lattice vibrations, which
# also kicks it at random. Friction shrinks the cloud, the kicks blur it, and the two balance in the thermal state.
#
# That is enough to find the law, for one oscillator and a bath with no *memory*, whose kicks at different times are
# independent. Let the oscillator swing at $\Omega = \sqrt{K - \Gamma^2}$, and measure $p$ and $x$ in units that make
# its vacuum round. In the time $t$ the damped motion turns the plane by the angle $\Omega t$, and shrinks it by
# $e^{-\Gamma t}$. Variances then shrink by $\eta = e^{-2\Gamma t}$. The thermal variance $\hbar(\bar n + \frac12)$ must
# stay as it is, so the kicks must add the share $1 - \eta$ of it:
#
# $$\langle q\rangle_t = X\langle q\rangle_0, \qquad M_t = XM_0X^{\mathsf T} + \hbar(\bar n + \tfrac12)(1 - \eta),
# \qquad X = e^{-\Gamma t}e^{-\Omega Jt}.$$
#
# At the temperature $T$, the mean number of quanta is $\bar n = 1/(e^{\hbar\Omega/k_BT} - 1)$. The mean of $u$ obeys
# $\ddot u + 2\Gamma\dot u + Ku = 0$ exactly. This law is `qpm.ThermalBath`.
#
# Books on quantum optics write the same law for the density matrix, with the lowering operator $a$:
#
# $$\dot\rho = -i\Omega[a^\dagger a, \rho] + 2\Gamma(\bar n + 1)\,\mathcal D[a]\rho + 2\Gamma\bar n\,\mathcal
# D[a^\dagger]\rho, \qquad \mathcal D[a]\rho = a\rho a^\dagger - \tfrac12(a^\dagger a\rho + \rho a^\dagger a).$$
#
# The second term loses quanta to the bath, and the third gains them. [A later chapter](07_master_equation.ipynb)
# explains such *master equations*. Here we only let QuTiP solve this one, as a check.

# %%
options = {"atol": 1e-11, "rtol": 1e-9, "normalize_output": False}
bath = qpm.ThermalBath(one, thermal_energy)
a, occupation = qutip.destroy(levels), 1 / np.expm1(1 / thermal_energy) if thermal_energy else 0
jumps = [np.sqrt(2 * damping * (occupation + 1)) * a, np.sqrt(2 * damping * occupation) * a.dag()]
for name, state in states.items():
    rho = qutip.mesolve(a.dag() @ a, in_fock_space[name], [0, 2], jumps, options=options).states[-1]
    errors.append(difference(bath.evolve(state, 2.0), rho))
print("Largest difference from QuTiP's master equation, over the four states:", qpm.residual(max(errors[-4:]), 1e-4))

# %% [markdown]
# Now we start the paper's flow and the bath from a coherent state, and compare them.

# %%
u0, times = np.sqrt(2) * alpha, np.linspace(0, 2.5 / damping, 251)
on_shell = qpm.WignerState(space.on_shell(u0, -damping * u0), np.eye(4) / 2)
histories = {
    "the paper's flow": [space.evolve(on_shell, t).reduced(0) for t in times],
    "thermal bath": [bath.evolve(states["coherent"], t) for t in times],
}
moments = {name: np.array([(s.mean[1], s.covariance[1, 1]) for s in history]).T for name, history in histories.items()}
classical = one.evolve(times, u0, -damping * u0)[:, 0]

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(10, 2.9))
for ax, colour, (name, (mean, variance)) in zip(axes, [RED, BLUE], moments.items(), strict=False):
    ax.fill_between(times, mean - variance**0.5, mean + variance**0.5, color=colour, alpha=0.2, linewidth=0)
    ax.plot(times, mean, color=colour)
    ax.plot(times[::3], classical[::3], "k.", markersize=2)
    ax.set(title=name, xlabel="time (1/Ω)", ylabel="u (√ħ)", ylim=(-7, 7))
    axes[2].semilogy(times, variance, color=colour, label=name)
axes[2].semilogy(times, np.exp(2 * damping * times) / 4, ":", color=GREY, label="∝ exp(2Γt)")
axes[2].set(xlabel="time (1/Ω)", ylabel="variance of u (ħ)")
axes[2].legend()
plt.show()

# %% [markdown]
# *The mean of u with a band of one standard deviation; the dots are the classical motion. The two means agree exactly.
# The paper's variance grows without bound, while the bath's settles at its thermal value.*
#
# ## The cat that never decoheres
#
# Next we compare whole states. For one oscillator, $y$ and $g$ each have two components. We prepare a state in the
# first pair, $(g_1, y_1)$, with the vacuum in the second. The cat's two clouds then lie at $g = 0$, on shell, and
# should move as damped oscillators do. We watch both dynamics from a frame that turns with the oscillator, which leaves
# only the effect of friction.

# %%
from_shell = np.block([[np.eye(2) / 2, np.linalg.solve(A, L)], [-np.linalg.solve(L, A) / 2, np.eye(2)]])  # (g, y) → q
prepared = {name: state.transformed(from_shell) for name, state in four_states(np.array([1, 0])).items()}


def side_by_side(name, t):
    turn = linalg.expm((L + damping * np.eye(2)) * t)
    view = linalg.block_diag(turn.T, np.linalg.inv(turn)) @ np.linalg.inv(from_shell)
    by_paper = space.evolve(prepared[name], t).transformed(view).reduced(0)
    return by_paper, bath.evolve(states[name], t).transformed(linalg.expm(J[::2, ::2] * t))


# %% tags=["hide-input"]
def frames(panels):
    fig, axes = plt.subplots(2, len(panels), figsize=(1.2 + 1.75 * len(panels), 3.9), sharex=True, sharey=True)
    for column, (name, decay) in zip(axes.T, panels, strict=True):
        images = [draw(ax, state) for ax, state in zip(column, side_by_side(name, decay / damping), strict=True)]
        column[0].set(title=f"{name}, Γt = {decay:g}", xlabel="y₁ (√ħ)")
        column[1].set_xlabel("u (√ħ)")
    axes[0, 0].set_ylabel("the paper's flow\ng₁ (√ħ)")
    axes[1, 0].set_ylabel("thermal bath\np (√ħ)")
    fig.colorbar(images[0], ax=axes, label="W (1/ħ)", shrink=0.7)
    plt.show()


frames([("cat", decay) for decay in (0, 0.03, 0.1, 0.4, 1)])

# %% [markdown]
# *The same cat under both dynamics. Its two clouds close in at the same rate. Above, the state is squeezed one way and
# stretched the other, and its fringes keep their full height. Below, they are gone long before the clouds have moved
# far.*
#
# No choice of real gauge changes the upper row. A map that keeps volumes only relabels the points of phase space, so it
# can alter neither the purity, $\int W^2$, nor the negativity, $\int|W|$.

# %% tags=["hide-input"]
frames([(name, 0.7) for name in states])

# %% [markdown]
# *All four states at one later time. The paper's flow squeezes each of them, and would do the same to the vacuum. The
# bath takes them all towards one round thermal state.*
#
# Drag the slider, or press Play, to see the cat at any time.

# %% tags=["nbval-ignore-output", "hide-input"]
decays = np.linspace(0, 1, 26) ** 2  # Γt, in finer steps while the fringes fade
pairs = [side_by_side("cat", decay / damping) for decay in decays]
visibility, purity = ([[getattr(state, key) for state in pair] for pair in pairs] for key in ["visibility", "purity"])

fig, (*panels, curves) = plt.subplots(1, 3, figsize=(8.4, 2.7), dpi=90)
images = [draw(ax, state) for ax, state in zip(panels, pairs[0], strict=True)]
panels[0].set(title="the paper's flow", xlabel="y₁ (√ħ)", ylabel="g₁ (√ħ)")
panels[1].set(title="thermal bath", xlabel="u (√ħ)", ylabel="p (√ħ)")
curves.plot(decays, np.transpose(visibility)[0], color=RED, label="the paper's: both")
curves.plot(decays, np.transpose(purity)[1], color=GREEN, label="bath: purity")
curves.plot(decays, np.transpose(visibility)[1], color=BLUE, label="bath: visibility")
curves.set(xlabel="Γt", ylabel="purity or visibility")
curves.legend(loc=(0.2, 0.62))
now = curves.axvline(0, color=GREY, linewidth=0.8)


def move_to(index):
    now.set_xdata([decays[index]] * 2)
    for image, state in zip(images, pairs[index], strict=True):
        image.set_data(state(grid))


qpm.plots.slider(fig, move_to, [f"Γt = {decay:.3f}" for decay in decays])

# %% [markdown]
# *The cat, with its purity and visibility. In the bath it becomes an even mixture of its two halves, of purity near one
# half, as soon as the fringes fade.*
#
# ### How fast the fringes fade
#
# Fringes are fine detail, so a little blur wipes them out. With $\hbar = 1$, they start as a Gaussian of variance
# $\frac12$ times a cosine of wavenumber $2x_0$. Friction shrinks them to the variance $s = \eta/2$ and the wavenumber
# $k = 2x_0/\sqrt\eta$. The kicks then blur them with a Gaussian of variance $b = (\bar n + \frac12)(1 - \eta)$. That
# convolution is a Gaussian integral, and it lowers the fringes more than it does the clouds, by the factor
# $\exp[-\frac12k^2sb/(s + b)]$. With $x_0^2 = 2|\alpha|^2$, the visibility is
#
# $$V = \exp\Big[-2|\alpha|^2\frac{(1 - \eta)(2\bar n + 1)}{\eta + (1 - \eta)(2\bar n + 1)}\Big].$$
#
# At early times $1 - \eta \approx 2\Gamma t$ and the denominator is near 1. So a large cat's visibility falls to $1/e$
# in the *decoherence time*
#
# $$t_{\rm dec} = \frac1{4\Gamma|\alpha|^2(2\bar n + 1)}.$$
#
# This is a small fraction of the energy's lifetime, $1/2\Gamma$. It is about the time in which the first of the cat's
# $|\alpha|^2$ quanta leaks out, and that one quantum can tell the bath which half it came from.
#
# ## A cat in the plasmon of Ag147
#
# The plasmon of this silver cluster is one isolated mode, with the eigenvalue $q_k$, as [the chapter on
# spectra](04_spectra.ipynb) shows. We treat it as one oscillator with $\Omega = \operatorname{Re}q_k$ and
# $\Gamma = \operatorname{Im}q_k$. To have modes, silver must be fitted by oscillators. The library warns that this
# changes the spectrum by 6%, which does not matter here.

# %%
cluster = qpm.builders.icosahedron("Ag", shells)
with warnings.catch_warnings(action="ignore", category=qpm.ApproximationWarning):
    modes = qpm.modes(qpm.build("wfqfmu", cluster, oscillators=5), energies=np.linspace(1, 6, 101), progress=False)
(plasmon,) = modes.eigenvalue_filter(2.5, 3.9).strongest(1)
pole = plasmon.energies[-1] * EV
oscillator = qpm.Oscillators(abs(pole) ** 2, pole.imag)
electrons = qpm.ThermalBath(oscillator, temperature * KELVIN)

lifetime, period = 1 / (2 * pole.imag), 2 * np.pi / pole.real
print(f"The plasmon has ħq = {pole / EV:.3f} eV.")
print(f"Its period is {period / FEMTOSECOND:.2f} fs, and its lifetime {lifetime / FEMTOSECOND:.2f} fs.")
print(f"At {temperature:g} K it holds {qpm.residual(electrons.occupations[0], 1e-30)} thermal quanta.")

# %% [markdown]
# How large is such a cat? The mode's oscillator strength is $2|\operatorname{Re}I_k|$, where $I_k$ is its intercept.
# Its dipole is the root of that strength times a coordinate of unit mass, whose variance in the vacuum is $1/2\Omega$.
# So the vacuum's dipole fluctuates by $\sqrt{|\operatorname{Re}I_k|/\Omega}$, and that of the state $|\alpha\rangle$
# swings $2\alpha$ times as far. We give it in debye (D); an electron moved by 1 Å makes 4.8 D.


# %%
def silver_visibility(size, t):
    cat = qpm.WignerState.cat(size).transformed(electrons.quadratures)  # from round units to the oscillator's own
    return electrons.evolve(cat, t).visibility


def decoherence_time(visibility):
    return optimize.brentq(lambda t: visibility(t) - np.exp(-1), 0, 3 / pole.imag)


dipole = 2 * alpha * np.sqrt(abs(plasmon.intercepts[-1].real) / pole.real)
answer = decoherence_time(lambda t: silver_visibility(alpha, t))
print(f"The halves of a cat with α = {alpha:g} have dipoles of ±{dipole / DEBYE:.0f} D.")
print(f"It decoheres in {answer / FEMTOSECOND:.2f} fs.")

# %% [markdown]
# For α = 2 that is less than one period. Over so short a time we cannot trust that the bath has no memory, so we take a
# second route that does not assume it.
#
# A damped oscillator together with its bath is a large set of undamped oscillators, with a continuum of frequencies.
# The plasmon is a packet of them, and the share of each frequency in the packet is proportional to the cluster's
# absorption, $\operatorname{Im}\alpha_{zz}(\omega)$. Each frequency gathers its own phase $e^{-i\omega t}$, so they
# drift out of step. At zero temperature, the share of the energy that is still in the packet is
#
# $$\eta(t) = \Big|\int\operatorname{Im}\alpha_{zz}\,e^{-i\omega
# t}d\omega\Big|^2\Big/\Big|\int\operatorname{Im}\alpha_{zz}\,d\omega\Big|^2.$$
#
# The visibility is as above with this $\eta$ and $\bar n = 0$, that is $V = e^{-2|\alpha|^2(1 - \eta)}$. This route
# uses neither the eigenvalue nor the fit to oscillators. It does need a choice of where the plasmon ends. We take the
# band from 2 eV to the dip before the interband absorption.

# %%
energies = np.arange(2, 4.3, 0.005)
absorption = qpm.polarizability(qpm.build("wfqfmu", cluster), energies, progress=False)[:, 2, 2].imag
peak = absorption.argmax()
band = slice(peak + absorption[peak:].argmin() + 1)


def spectral_visibility(size, t):
    kept = abs(absorption[band] @ np.exp(-1j * energies[band] * EV * t) / absorption[band].sum()) ** 2
    return np.exp(-2 * size**2 * (1 - kept))


# %% tags=["hide-input"]
times, rows, estimates = np.linspace(0, 8, 81) * FEMTOSECOND, [], {}
fig, ax = plt.subplots(figsize=(6.5, 3))
for size, colour in [(1, BLUE), (2, ORANGE), (4, GREEN)]:
    ax.plot(times / FEMTOSECOND, [silver_visibility(size, t) for t in times], color=colour, label=f"α = {size}")
    ax.plot(times / FEMTOSECOND, [spectral_visibility(size, t) for t in times], "--", color=colour)
    estimates[size] = [
        decoherence_time(lambda t, v=v, a=size: v(a, t)) for v in (silver_visibility, spectral_visibility)
    ]
    rows.append((size, *(f"{t / FEMTOSECOND:.2f}" for t in [lifetime / (2 * size**2), *estimates[size]])))
undying = [qpm.PhaseSpace(oscillator).evolve(qpm.WignerState.cat([4, 0]), t).visibility for t in times]
ax.plot(times / FEMTOSECOND, undying, color=RED, label="the paper's flow")
ax.axhline(np.exp(-1), color=GREY, linewidth=0.6)
ax.set(xlabel="time (fs)", ylabel="visibility")
ax.legend(loc="center right", bbox_to_anchor=(1, 0.68))
plt.show()
qpm.Table(["α", "large-cat formula (fs)", "thermal bath (fs)", "from the spectrum (fs)"], rows)

# %% [markdown]
# *The fringes of three cats in Ag147: solid with the thermal bath, dashed from the spectrum. The grey line marks 1/e.*
#
# The two routes agree best for the smallest cat. The spectrum's $\eta$ starts as a parabola, since a bath with a
# limited range of frequencies needs a moment to act, and this gives the larger cats a reprieve. Either way, a cat in
# this plasmon is gone within a few optical cycles. Cooling does not help, because the noise that destroys it is the
# vacuum's.
#
# ## Going further
#
# The paper's section is more general than we have needed, in two ways. A first reading may skip both.
#
# ### When H is not Hermitian
#
# Our gauge was real, so $H$ was Hermitian. A complex gauge makes it non-Hermitian, and then $U = e^{-iHt/\hbar}$ is not
# unitary. The paper evolves the state as $\rho_t = U\rho_0U^{-1}$, with the inverse in the place of the usual
# $U^\dagger$. Since $\dot U = -iHU/\hbar$ and $d(U^{-1})/dt = iU^{-1}H/\hbar$, the product rule gives the usual *von
# Neumann equation*,
#
# $$\dot\rho = -\frac i\hbar[H, \rho].$$
#
# The trace stays 1, and the formula for the means still holds. But $\rho$ stops being Hermitian, so $W$ becomes complex
# and no longer gives probabilities. We integrate the equation to see both. For this reason the library evolves means in
# any gauge, and states only in a real one.

# %%
turned, few = qpm.PhaseSpace(one, np.exp(0.3j) * A), 12
q = qpm.theory.canonical_operators(2, few)
H = qpm.theory.quadratic(turned.hessian, q)
rho0 = qutip.tensor(qutip.coherent_dm(few, 0.5), qutip.fock_dm(few))
commutator = -1j * (qutip.spre(H) - qutip.spost(H))
rho = qutip.mesolve(commutator, qutip.operator_to_vector(rho0), [0, 0.3], options=options).states[-1]
rho = qutip.vector_to_operator(rho).full()

means = [np.trace(operator.full() @ rho) for operator in q]
non_hermitian = {
    "ρ − Uρ₀U⁻¹": abs(rho - ((-0.3j * H).expm() @ rho0 @ (0.3j * H).expm()).full()).max(),
    "tr ρ − 1": abs(np.trace(rho) - 1),
    "⟨q⟩ − Λ⁻¹⟨q⟩₀": abs(means - turned.mean(qutip.expect(q, rho0), 0.3)).max(),
    "ρ − ρ†": abs(rho - rho.conj().T).max(),
}
qpm.Table(
    ["at t = 0.3", "largest element"], [(name, qpm.residual(value, 1e-6)) for name, value in non_hermitian.items()]
)

# %% [markdown]
# ### Several oscillators
#
# The flow needs no change for matrices $K$ and $\Gamma$ that are not symmetric and do not commute. We drive three such
# oscillators with a pulse, so that $\Delta_t$ comes into play.

# %%
general = qpm.Oscillators(
    np.diag([1, 2, 3]) + rng.uniform(-0.3, 0.3, (3, 3)), 0.15 * np.eye(3) + rng.uniform(-0.05, 0.05, (3, 3))
)
wide, times = qpm.PhaseSpace(general), np.linspace(0, 25, 26)


def pulse(t):
    return np.array([1, 0, -1]) * np.exp(-((t - 10) ** 2) / 2)


q0 = wide.on_shell([1, 0, 0], 0, pulse(0))
driven = np.array([wide.transfer(-t) @ (q0 - wide.shift(t, pulse)) for t in times])[:, 6:9]
rates, expected = np.linalg.eigvals(wide.generator), 1j * general.eigenvalues()

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3), width_ratios=[1, 2])
left.plot(expected.real, expected.imag, "o", color=BLUE, fillstyle="none", markersize=8, label="+iq")
left.plot(-expected.real, expected.imag, "o", color=RED, fillstyle="none", markersize=8, label="−iq")
left.plot(rates.real, rates.imag, "k.", label=r"of $J\mathcal{B}$")
left.set(xlabel="real part: growth rate", ylabel="imaginary part: frequency", title="eigenvalues")
left.legend(loc="center", frameon=True)
fine = np.linspace(0, 25, 251)
right.plot(fine, general.evolve(fine, [1, 0, 0], 0, pulse), label=["u₁", "u₂", "u₃"])
right.plot(times, driven, "k.")
right.set(xlabel="time (no unit)", ylabel="u")
right.legend(ncols=3)
plt.show()

# %% [markdown]
# *Left: the eigenvalues of J𝓑 are those of the damped motion together with their mirror images. Right: the means from Λ
# and Δ, as dots, lie on the classical trajectories before and after the pulse at t = 10.*
#
# The bath asks for more. Thermal equilibrium needs an energy, so there must be a positive mass matrix whose products
# with $K$ and $\Gamma$ are symmetric. We can then rescale the coordinates to unit mass, which makes $K$ and $\Gamma$
# themselves symmetric. They still need not commute.
#
# One oscillator has the motion $e^{-Zt}$, with $Z = \Gamma + i\Omega$. For several, try the same with a matrix $Z$. The
# equation of motion then asks for $Z^2 - 2\Gamma Z + K = 0$. We quote the rest without proof. The root that holds the
# positive frequencies is $Z = R + i\Omega$, where $R$ and $\Omega$ are real and $\Omega$ is symmetric. Define the
# lowering operators $a = (\Omega^{1/2}u + i\Omega^{-1/2}p)/\sqrt{2\hbar}$. A master equation with the Hamiltonian
# $\hbar a^\dagger\Omega a$ and the matrix of loss rates $2\Omega^{1/2}R\,\Omega^{-1/2}$ has exactly the damped means
# again. The table shows that the contrast between the two dynamics is unchanged.

# %%
masses, springs = np.diag([1, 1.5, 0.6]), np.array([[1, 0.2, 0.1], [0.2, 2.2, -0.3], [0.1, -0.3, 1.1]])
three = qpm.Oscillators(np.linalg.solve(masses, springs), np.diag([0.05, 0.08, 0.03]), mass=masses)
cat = qpm.WignerState.cat([alpha, 0, 0])
stretched = qpm.PhaseSpace(three).evolve(qpm.WignerState.cat([alpha, 0, 0, 0, 0, 0]), 30)
warm = qpm.ThermalBath(three, thermal_energy)
outcomes = {"at the start": cat, "the paper's flow, t = 30": stretched}
outcomes |= {f"thermal bath, t = {t}": warm.evolve(cat, t) for t in (1, 30)}
rows = []
for name, state in outcomes.items():
    values = state.purity, state.visibility, state.negativity, np.linalg.eigvalsh(state.covariance)[-1]
    rows.append((name, *(f"{value:.3f}" for value in values)))
qpm.Table(["a cat in the first of three oscillators", "purity", "visibility", "negativity", "largest variance"], rows)

# %% [markdown]
# ## Checks
#
# Both dynamics agree with QuTiP and have the classical mean, and only the bath's variance settles.

# %%
assert max(errors) < 1e-4  # the truncation of Fock space
*kept, lost = non_hermitian.values()
assert max(kept) < 1e-6 and lost > 0.01

(mean, variance), (bath_mean, bath_variance) = moments.values()
assert np.allclose(mean, classical, atol=1e-9) and np.allclose(bath_mean, classical, atol=1e-9)
assert variance[-1] > 20 * variance[0] and abs(bath_variance[-1] - occupation * (1 - np.exp(-5)) - 0.5) < 1e-9
assert np.allclose(from_shell @ J @ from_shell.T, J)
assert np.allclose(from_shell.T @ B @ from_shell, np.block([[0 * L, L], [L.T, 0 * L]]))  # H₀ = gᵀLy

# %% [markdown]
# The paper's flow keeps a cat whole, and the bath destroys it by our formula for $V$.

# %%
assert np.allclose(np.transpose([purity, visibility])[0], 1)
assert abs(pairs[-1][0].negativity - states["cat"].negativity) < 1e-4 and pairs[-1][1].negativity < 1e-4
assert np.allclose([stretched.purity, stretched.visibility], 1) and abs(stretched.negativity - cat.negativity) < 1e-4
eta = np.exp(-2 * decays)
noise = (1 - eta) * (2 * occupation + 1)
assert np.allclose(np.transpose(visibility)[1], np.exp(-2 * alpha**2 * noise / (eta + noise)))

transfer = wide.transfer(10)
assert np.allclose(transfer @ wide.symplectic @ transfer.T, wide.symplectic)
assert abs(rates[:, None] - np.concatenate([expected, -expected])).min(axis=0).max() < 1e-10
assert np.allclose(driven, general.evolve(np.arange(26), [1, 0, 0], 0, pulse), atol=1e-8)

# %% [markdown]
# The silver cat's two routes are consistent.

# %%
assert abs(pole.real / EV - energies[peak]) < 0.03  # the fit to oscillators moves the peak a little
assert np.allclose(undying, 1)
assert temperature > 2000 or np.isclose(estimates[4][0], -lifetime * np.log(1 - 1 / 32), rtol=1e-6)  # V = 1/e at n̄ = 0
assert 0.7 < estimates[1][1] / estimates[1][0] < 1.4  # the line is not quite a Lorentzian
print("All checks pass.")

# %% [markdown]
# ## Summary
#
# - The Wigner function draws a state in phase space. A quadratic Hamiltonian carries it along the classical motion:
#   $W_t(z) = W_0(\Lambda_tz + \Delta_t)$.
# - The paper's flow keeps volumes, so it can damp one direction only by stretching another. Its means are those of the
#   damped oscillator, but its variances grow as $e^{2\Gamma t}$, and a cat never decoheres.
# - Real friction comes with noise. It leads to the thermal state, and it erases a cat's fringes
#   $2|\alpha|^2(2\bar n + 1)$ times faster than it drains the energy.
# - In the plasmon of Ag147, a cat of four quanta lasts about a femtosecond.
#
# [The next chapter](06_fields.ipynb) finds the field that the medium makes.
#
# ## Exercises
#
# **1. Purity from the width.** Use $2\pi\hbar\int W^2$ to find the purity of a thermal state with $\bar n$ quanta.
# Check it for $\bar n = 2$.

# %% tags=["hide-cell"]
# A round Gaussian of variance σ² has ∫W² = 1/(4πσ²). With σ² = n̄ + ½, the purity is 1/(2n̄ + 1).
assert np.isclose(qpm.WignerState.thermal(2).purity, 1 / 5)

# %% [markdown]
# **2. A state that stays pure.** Show from the bath's law that at zero temperature a coherent state stays coherent
# while it decays. Does a squeezed state stay pure too?

# %% tags=["hide-cell"]
# M = ½ becomes η/2 + (1 − η)/2 = ½. For a squeezed state, det M grows above ¼ before it returns there.
cold = qpm.ThermalBath(qpm.Oscillators(1 + 0.05**2, 0.05), thermal_energy=0)
assert np.allclose(cold.evolve(qpm.WignerState.coherent(2), 7).covariance, np.eye(2) / 2)
assert cold.evolve(qpm.WignerState.squeezed(1), 7).purity < 0.7

# %% [markdown]
# **3. The first quantum.** A cat with $\alpha = 10$ sits in a bath at zero temperature. What share of its energy has it
# lost when its visibility has fallen to $1/e$?

# %% tags=["hide-cell"]
# V = exp(−2α²(1 − η)), so 1 − η = 1/200. That is half a percent, or half of one of its hundred quanta.
t = -np.log(1 - 1 / 200) / (2 * 0.05)
assert np.isclose(cold.evolve(qpm.WignerState.cat(10), t).visibility, np.exp(-1))
