# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Classical dynamics
#
# The charges and dipoles of a polarizable medium are coupled oscillators with friction. **Can the friction be made to
# disappear from their equation, and what does that cost?** This chapter follows Section II.A of the paper.
#
# **You need** eigenvalues, the damped harmonic oscillator and Coulomb's law. The symbols are collected on
# [the page of notation](notation.ipynb).
#
# **You will see** how two atoms of a metal make an oscillator, how one matrix holds all the motion of any number of
# oscillators, and how doubling the coordinates hides the friction. We then set a silver cluster and a graphene disk
# ringing, and split a line with a magnetic field.

# %% tags=["parameters"]
damping = 0.15  # Γ of the single oscillator, whose K is 1
seed = 0  # of the random matrices
shells = 3  # of the silver icosahedron; 3 gives Ag147
disk_radius = 50.0  # Å; 50 gives GD10
pulse_duration = 10.0  # fs
tesla = 100.0  # the magnetic field

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from ase import Atoms
from scipy import linalg
from scipy.integrate import solve_ivp
from scipy.special import erf

import qpmlib as qpm
from qpmlib.plots import BLUE, GREEN, GREY, ORANGE, RED
from qpmlib.units import ANGSTROM, EV, FEMTOSECOND, NANOMETRE, SPEED_OF_LIGHT, TESLA

qpm.parse_parameters()
qpm.plots.use_style()


def misfit(values, exact):
    """The largest error, relative to the largest exact value."""
    return abs(values - exact).max() / abs(exact).max()


# %% [markdown]
# ## Two atoms of a metal
#
# Place two sodium atoms on the $z$ axis, at $z_1 = -d/2$ and $z_2 = d/2$, in an electric field $E(t)$ along $z$.
# Electrons can pass from one to the other, which leaves net charges $u_1$ and $u_2$ on them. We want the equation of
# motion of these charges. We use *atomic units*, in which $\hbar$, the electron's mass, the size of its charge and
# $4\pi\varepsilon_0$ are all 1.
#
# **The potentials.** Each atom feels its own charge, the other's charge and the applied field:
#
# $$V_1 = T_{11}u_1 + T_{12}u_2 - Ez_1, \qquad V_2 = T_{12}u_1 + T_{11}u_2 - Ez_2.$$
#
# $T_{11}$ is the atom's *hardness*, the potential that a unit of its own charge makes on it. $T_{12}$ would be $1/d$
# for point charges. Ours are Gaussian clouds, of density $\propto e^{-r^2/\sigma^2}$, for which it is a little less:
# $\operatorname{erf}(d/\sqrt2\sigma)/d$, where the error function erf rises from 0 to 1. The four numbers form the
# *Coulomb matrix* $T$.
#
# **The current.** In Drude's picture of a metal, a field accelerates the conduction electrons, of which there are $n_0$
# in unit volume, and collisions stop them in a time $\tau$. Think of the bond, or *link*, as a short wire. The current
# $I$ from atom 1 to atom 2 then obeys
#
# $$\dot I + I/\tau = 2n_0w\,(V_1 - V_2).$$
#
# The *weight* $w$ of the link is the wire's cross-section over its length, times a factor that falls to zero as the
# atoms part. This law, with its factor 2, defines the model called ωFQ (frequency-dependent fluctuating charges).
#
# **The equation of motion.** The current empties one atom and fills the other, so $I = -\dot u_1 = \dot u_2$. Also
# $V_1 - V_2 = (T_{11} - T_{12})(u_1 - u_2) + Ed$. Put both into the law for the current, and write $u = (u_1, u_2)$:
#
# $$\ddot u + 2\Gamma\dot u + Ku + f = 0,$$
#
# $$\Gamma = \frac1{2\tau}, \qquad K = 2n_0w\,(T_{11} - T_{12})\begin{pmatrix}1 & -1\\ -1 & 1\end{pmatrix}, \qquad
# f = 2n_0w\,Ed\begin{pmatrix}1\\ -1\end{pmatrix}.$$
#
# These are two coupled, damped oscillators. Coulomb's law is their spring, and the electrons' inertia is their mass.
# Since $f$ stands on the left, it is *minus* the force per unit mass. Let us put in the numbers that
# [the model](A_models.ipynb) has for sodium. Multiplying by a constant such as `ANGSTROM` or `EV` converts to atomic
# units, and dividing converts back.

# %%
d, sigma, T11 = 3.66 * ANGSTROM, 2.7325, 0.292  # all in atomic units
n0, tau, w = 3.9353e-3, 132.3, 1.3105
T12 = erf(d / (np.sqrt(2) * sigma)) / d
K_pair = 2 * n0 * w * (T11 - T12) * np.array([[1, -1], [-1, 1]])
Gamma_pair = np.eye(2) / (2 * tau)
f_pair = 2 * n0 * w * d * np.array([1, -1])  # for E = 1
print(f"ħω₀ = {np.sqrt(4 * n0 * w * (T11 - T12)) / EV:.2f} eV and ħΓ = {1 / (2 * tau) / EV:.2f} eV")

# %% [markdown]
# $K$ has two eigenvectors. In $(1, -1)$ the charge swings from one atom to the other, with the eigenvalue
# $\omega_0^2 = 4n_0w\,(T_{11} - T_{12})$. Such an oscillation of a metal's charge is a *plasmon*. The other
# eigenvector, $(1, 1)$, has the eigenvalue zero, because no current can change the total charge. It is called a *zero
# mode*.
#
# The library takes the same steps for any structure. `qpm.build` makes a *medium* from a model's name and some atoms,
# and `qpm.equation_of_motion` returns its $K$, $\Gamma$ and $f$. They should be the ones that we found by hand.

# %%
sodium = qpm.build("wfq", Atoms("Na2", [(0, 0, -1.83), (0, 0, 1.83)]))  # positions in Å
pair, f_unit, _ = qpm.equation_of_motion(sodium)  # f_unit has a column for a unit field along each axis
errors = misfit(K_pair, pair.K), misfit(Gamma_pair, pair.Gamma), misfit(f_pair, f_unit[:, 2])
assert max(errors) < 1e-4  # we typed five digits

# %% [markdown]
# ## The general equation
#
# A larger medium has $n$ *sources*, which may be charges or components of dipoles. Collect them in the vector $u$.
# With $n\times n$ matrices for the mass $M$, the friction $2C$ and the stiffness $S_0$, Newton's law is
# $M\ddot u + 2C\dot u + S_0u = \text{force}$. Multiplying by $M^{-1}$ gives the same form as before,
#
# $$\ddot u + 2\Gamma\dot u + Ku + f(t) = 0, \qquad K = M^{-1}S_0, \quad \Gamma = M^{-1}C.$$
#
# Our two atoms fit this pattern, since their $K$ is the product of a matrix $B$ of the links and the Coulomb matrix:
#
# $$K = BT, \qquad B = 2n_0w\begin{pmatrix}1 & -1\\ -1 & 1\end{pmatrix}.$$
#
# So in a metal $T$ is the stiffness, and $B$ plays the part of $M^{-1}$.
# [The chapter on spectra](04_spectra.ipynb) builds both for any number of atoms.
#
# The usual method is to find coordinates in which the oscillators are independent. That needs $K$ and $\Gamma$ to be
# diagonal at once, which is impossible if they do not commute. Nor is $K$ symmetric in general, since a product of
# symmetric matrices need not be. We therefore look for a method that assumes nothing about either matrix.
#
# ## One matrix for the motion
#
# Give the velocity a name, $v = \dot u$. The equation then splits into $\dot u = v$ and
# $\dot v = -Ku - 2\Gamma v - f$. Stack the two vectors as $x = (u, v)$, and these become one equation of first order:
#
# $$\dot x = Lx - \begin{pmatrix}0\\ f\end{pmatrix}, \qquad L = \begin{pmatrix}0 & 1\\ -K & -2\Gamma\end{pmatrix}.$$
#
# We call $L$ the *generator*. Without a force the solution is $x(t) = e^{Lt}x(0)$, where the exponential of a matrix is
# defined by its power series. With a force, note that $\frac{d}{dt}(e^{-Lt}x) = -e^{-Lt}(0, f)$, and integrate:
#
# $$x(t) = e^{Lt}x(0) - \int_0^t e^{L(t-t')}\begin{pmatrix}0\\ f(t')\end{pmatrix}dt'.$$
#
# For one oscillator, an eigenvalue $\lambda$ of $L$ solves $\lambda^2 + 2\Gamma\lambda + K = 0$, so that
# $\lambda = -\Gamma \pm i\sqrt{K - \Gamma^2}$. Its eigenvector, a *mode*, moves as $e^{\lambda t}$. The paper writes
# $\lambda = iq$, which makes $q$ a complex frequency:
#
# $$q_\pm = i\Gamma \pm \sqrt{K - \Gamma^2}.$$
#
# A mode moves as $e^{iqt}$. It oscillates at the frequency $\operatorname{Re}q$, and **decays if
# $\operatorname{Im}q > 0$**. In the library, `qpm.Oscillators(K, Gamma)` holds the matrices, its `eigenvalues` are the
# $q$, and its `evolve` evaluates the formula for $x(t)$. We compare it with the three solutions of the textbook, for
# $K = 1$ and a release from rest at $u = 1$.

# %%
times, swing = np.linspace(0, 20, 201), np.sqrt(1 - 0.15**2)
textbook = {
    "underdamped": (0.15, np.exp(-0.15 * times) * (np.cos(swing * times) + 0.15 / swing * np.sin(swing * times))),
    "critical": (1.0, np.exp(-times) * (1 + times)),
    "overdamped": (1.25, (4 * np.exp(-times / 2) - np.exp(-2 * times)) / 3),
}
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.3), width_ratios=(3, 2))
locus = np.concatenate([qpm.Oscillators(1, gamma).eigenvalues() for gamma in np.linspace(0, 1.3, 131)])
right.plot(locus.real, locus.imag, ".", color=GREY, markersize=2)
for name, (gamma, exact) in textbook.items():
    system = qpm.Oscillators(1, gamma)
    u = system.evolve(times, u0=1, v0=0)[:, 0]
    assert misfit(u, exact) < 1e-12
    left.plot(times, u, label=f"{name}, Γ = {gamma:g}")
    right.plot(system.eigenvalues().real, system.eigenvalues().imag, "o")
left.set(xlabel=r"time ($1/\sqrt{K}$)", ylabel="$u\\,/\\,u(0)$")
right.set(xlabel=r"Re $q$ ($\sqrt{K}$)", ylabel=r"Im $q$ ($\sqrt{K}$)", aspect="equal")
left.legend()
plt.show()

# %% [markdown]
# *An oscillator released from rest, and its two eigenvalues. As friction grows they climb a circle, collide at critical
# damping, and part along the imaginary axis. One then sinks again, so more friction gives a slower return.*
#
# At the collision the two eigenvectors merge too. A matrix that has too few eigenvectors to make a basis is called
# *defective*, and its motion, here $(1 + t)e^{-t}$, is not a sum of exponentials. The matrix exponential still exists,
# which is why `evolve` uses it and not the eigenvectors.
#
# ## Removing the friction term
#
# To quantise the medium we shall want an equation with no first derivative. Differentiate the first-order equation to
# get $\ddot x = L\dot x - (0, \dot f)$. Then use it once more, to replace $\dot x$:
#
# $$\ddot x = L^2x - L\begin{pmatrix}0\\ f\end{pmatrix} - \begin{pmatrix}0\\ \dot f\end{pmatrix}.$$
#
# Multiplying out the blocks gives the paper's *extended equation*,
#
# $$\ddot x + \mathcal Kx + F = 0, \qquad
# \mathcal K = -L^2 = \begin{pmatrix}K & 2\Gamma\\ -2\Gamma K & K - 4\Gamma^2\end{pmatrix}, \qquad
# F = \begin{pmatrix}f\\ \dot f - 2\Gamma f\end{pmatrix}.$$
#
# It looks like $2n$ oscillators *without* friction, whose stiffness is $\mathcal K$. A frequency is the square root of
# a stiffness, and since $\mathcal K = (-iL)^2$, the paper defines
#
# $$\sqrt{\mathcal K} = -iL = i\begin{pmatrix}0 & -1\\ K & 2\Gamma\end{pmatrix}.$$
#
# The eigenvalues of this matrix are our $q$. The friction has not gone: it hides in the fact that they are complex.
#
# ### The price: solutions that grow
#
# The extended equation needs $4n$ initial values, $x(0)$ and $\dot x(0)$, whereas the medium has only $2n$. So it has
# solutions that the medium does not. Without a force it reads $\ddot x = L^2x$, which $e^{Lt}$ and $e^{-Lt}$ both
# solve:
#
# $$x(t) = e^{Lt}x_+ + e^{-Lt}x_-.$$
#
# The first part is the damped motion. The second is that motion run backwards, so it grows. At $t = 0$ we have
# $x = x_+ + x_-$ and $\dot x = L(x_+ - x_-)$, so the growing part is absent just when $\dot x(0) = Lx(0)$.
#
# To include a force, define the mismatch $m = \dot x - Lx + (0, f)$, which is zero for a damped motion. Differentiate
# it, and put in $\ddot x$ from above:
#
# $$\dot m = \ddot x - L\dot x + (0, \dot f) = L^2x - L\,(0, f) - L\dot x = -Lm.$$
#
# A mismatch that starts at zero stays there, and any other grows as $e^{-Lt}$. Initial values with $m = 0$ are called
# *on shell*. Written out, they are
#
# $$\dot u(0) = v(0), \qquad \dot v(0) = -Ku(0) - 2\Gamma v(0) - f(0).$$
#
# **The paper omits the last term**, so its start is off shell whenever a force already acts at $t = 0$. We test this
# with a Runge–Kutta integrator, which takes small steps in time and uses none of our theory. `referee` applies it to
# the original, damped equation.


# %%
def integrate(acceleration, times, position, velocity):
    def slope(t, y):
        position, velocity = np.split(y, 2)
        return np.concatenate([velocity, acceleration(t, position, velocity)])

    start = np.concatenate([position, velocity])
    return solve_ivp(slope, times[[0, -1]], start, "DOP853", times, rtol=1e-12, atol=1e-13).y[: len(position)].T


def referee(system, times, u0, v0, f=lambda t: 0):
    return integrate(lambda t, u, v: -2 * system.Gamma @ v - system.K @ u - f(t), times, u0, v0)


# %% [markdown]
# We drive one oscillator with $f = 0.2\cos(t/2)$, and integrate the extended equation from three values of $\dot x(0)$.

# %%
one, long_times = qpm.Oscillators(1, damping), np.linspace(0, 60, 601)
x0, push = np.array([1.0, 0.0]), 0.2


def extended_acceleration(t, x, _):
    f, f_dot = push * np.cos(t / 2), -push / 2 * np.sin(t / 2)
    return -one.extended @ x - [f, f_dot - 2 * damping * f]  # −𝒦x − F


on_shell = one.generator @ x0 - [0, push]
starts = {"on shell": on_shell, "off by 0.001": on_shell + np.array([0, 1e-3]), "as printed": one.generator @ x0}
extended = {name: integrate(extended_acceleration, long_times, x0, rate)[:, 0] for name, rate in starts.items()}
true = referee(one, long_times, x0[:1], x0[1:], lambda t: push * np.cos(t / 2))[:, 0]
assert misfit(extended["on shell"][:200], true[:200]) < 1e-8 < 1e-2 < misfit(extended["as printed"], true)

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2))
for (name, u), colour in zip(extended.items(), [BLUE, ORANGE, RED], strict=True):
    shown = np.maximum.accumulate(abs(u)) < 2.2
    left.plot(long_times[shown], u[shown], color=colour, label=name, zorder=3 if name == "on shell" else 2)
    right.semilogy(long_times[1:], np.maximum(abs(u - true), 1e-16)[1:], color=colour, linewidth=1)
right.semilogy(long_times, push * np.exp(damping * long_times), "--", color=GREY, label=r"$f(0)\,e^{Γt}$")
left.set(xlabel=r"time ($1/\sqrt{K}$)", ylabel="$u\\,/\\,u(0)$", ylim=(-2.2, 2.9))
right.set(xlabel=r"time ($1/\sqrt{K}$)", ylabel="error in $u\\,/\\,u(0)$")
left.legend(ncols=3, loc="upper left")
right.legend()
plt.show()

# %% [markdown]
# *Only the start on shell settles into the steady oscillation. The others are drawn until they run away. Every error
# grows at the damping rate, in the end even the integrator's own (blue, right).*
#
# So the extended equation is for reasoning, and the first-order one is for computing.
#
# ## Any matrices
#
# Nothing in the derivation needed $n = 1$. Take three oscillators, with a $K$ that is not symmetric and a $\Gamma$ that
# does not commute with it, and build $\sqrt{\mathcal K}$ and $\mathcal K$ from their blocks.

# %%
rng = np.random.default_rng(seed)
K = np.diag([1.0, 2, 3]) + rng.uniform(-0.3, 0.3, (3, 3))
Gamma = np.diag([0.1, 0.2, 0.3]) + rng.uniform(-0.05, 0.05, (3, 3))
three, (u0, v0), unit = qpm.Oscillators(K, Gamma), rng.normal(size=(2, 3)), np.eye(3)

root = 1j * np.block([[0 * unit, -unit], [K, 2 * Gamma]])
calK = np.block([[K, 2 * Gamma], [-2 * Gamma @ K, K - 4 * Gamma @ Gamma]])
assert np.allclose(root @ root, calK) and np.allclose(three.root, root) and np.allclose(three.extended, calK)

# %% [markdown]
# A matrix has many square roots $Q$, since the root $q_k$ of each eigenvalue may be given either sign. Only the root
# above makes $e^{iQt}x(0)$ the damped motion. A routine such as `scipy.linalg.sqrtm` returns the *principal* root,
# whose eigenvalues have positive real parts, and that is a different one. In the table, `qpm.residual` prints a very
# small error as a bound, since its digits are only rounding.

# %%
short_times, rows = np.linspace(0, 8, 17), []
exact = referee(three, short_times, u0, v0)
for name, Q in {"√𝒦": root, "−√𝒦": -root, "principal": linalg.sqrtm(calK)}.items():
    x = np.array([linalg.expm(1j * Q * t) @ np.concatenate([u0, v0]) for t in short_times])
    error = misfit(x[:, :3], exact)
    assert error < 1e-10 if name == "√𝒦" else error > 0.1
    rows.append((name, qpm.residual(misfit(Q @ Q, calK)), qpm.residual(error)))
qpm.Table(["root Q", "error in Q² = 𝒦", "error of exp(iQt)·x(0)"], rows)

# %% [markdown]
# ### Eigenvalues are resonances
#
# Now drive the medium at one frequency, $f \propto e^{-i\omega t}$. Once the free motion has died away, $u$ varies in
# the same way, so each time derivative becomes a factor $-i\omega$. The equation of motion turns into
#
# $$(\omega^2 + 2i\omega\Gamma - K)\,u = f.$$
#
# The response is infinite where the matrix on the left has no inverse. These complex frequencies are the *resonances*,
# or *poles*. The paper's first main result is that **they are the eigenvalues of $-\sqrt{\mathcal K}$**. To prove it,
# use the rule for a determinant of blocks,
# $\det\begin{pmatrix}a & b\\ c & d\end{pmatrix} = \det a\,\det(d - ca^{-1}b)$:
#
# $$\det(-\sqrt{\mathcal K} - \omega) = \det\begin{pmatrix}-\omega & i\\ -iK & -2i\Gamma - \omega\end{pmatrix}
# = (-\omega)^n\det\Big({-2i\Gamma} - \omega + \frac K\omega\Big) = \det(\omega^2 + 2i\omega\Gamma - K).$$
#
# The middle step divides by $\omega$, so the paper sets $\omega = 0$ apart. But two polynomials that agree for all
# $\omega \ne 0$ agree at zero too. So the resonances are exactly these eigenvalues, each as often as it occurs, even if
# there is a zero mode.


# %%
def dynamic_matrix(system, omega):
    """ω² + 2iωΓ − K, for each of an array of frequencies."""
    omega = np.asarray(omega)[..., None, None]
    return omega**2 * np.eye(system.size) + 2j * omega * system.Gamma - system.K


singular = qpm.Oscillators(K * [0, 1, 1], Gamma)  # a column of zeros gives K a zero mode
trial = np.array([0, 0.8, 1.3 - 0.4j, 2j])
for system in three, singular:
    characteristic = np.array([np.linalg.det(-system.root - omega * np.eye(6)) for omega in trial])
    assert misfit(characteristic, np.linalg.det(dynamic_matrix(system, trial))) < 1e-12

# %%
grid = np.linspace(-2.2, 2.2, 220) + 1j * np.linspace(-0.7, 0.2, 90)[:, None]
fig, axes = plt.subplots(1, 2, figsize=(9, 2.9), sharey=True)
for ax, system, title in zip(axes, [three, singular], ["three oscillators", "with a zero mode"], strict=True):
    response = np.linalg.norm(np.linalg.inv(dynamic_matrix(system, grid)), axis=(2, 3))
    image = ax.pcolormesh(grid.real, grid.imag, np.log10(response), cmap="Blues", vmin=0, vmax=1.6, rasterized=True)
    ax.plot(-system.eigenvalues().real, -system.eigenvalues().imag, "o", color=RED, fillstyle="none", markersize=9)
    ax.set(xlabel="Re ω (no unit)", title=title)
axes[0].set_ylabel("Im ω (no unit)")
fig.colorbar(image, ax=axes, label="log₁₀ of the response")
plt.show()

# %% [markdown]
# *The size of the response at complex frequencies, with the eigenvalues of $-\sqrt{\mathcal K}$ as circles. Each pole
# has its circle. Real matrices make the picture symmetric, and a zero mode puts one pole at the origin.*
#
# An experiment moves along the real axis, and sees a peak as it passes each pole. One eigenproblem thus gives the
# response at every frequency, which [the chapter on spectra](04_spectra.ipynb) exploits.
#
# ### Awkward cases
#
# The paper stresses that $K$ and $\Gamma$ may be singular, defective or complex. The first is the rule in a conductor,
# as our two atoms showed. We compare `evolve` with the referee in each case, both free and driven.

# %%
cases = {
    "underdamped": qpm.Oscillators(1, 0.15),
    "critically damped": qpm.Oscillators(1, 1),
    "overdamped": qpm.Oscillators(1, 3),
    "undamped, driven on resonance": qpm.Oscillators(1, 0),
    "non-commuting": three,
    "singular K": singular,
    "defective K": qpm.Oscillators(unit + np.eye(3, k=1), 0.1),
    "complex K and Γ": qpm.Oscillators(K + 0.2j * K.T, Gamma + 0.1j * unit),
}
rows = []
for name, system in cases.items():
    start = u0[: system.size] + 0j, v0[: system.size]
    drives = [lambda t: 0, lambda t, n=system.size: np.cos(t) * np.arange(1, n + 1)]
    errors = [misfit(system.evolve(times, *start, f), referee(system, times, *start, f)) for f in drives]
    assert max(errors) < 1e-8
    rows.append((name, *(qpm.residual(error, 1e-8) for error in errors)))
qpm.Table(["error of evolve", "free", "driven"], rows)

# %% [markdown]
# ## A real cluster in real time
#
# Silver needs one thing more than sodium. Besides its conduction electrons it has bound ones, in the atoms' d shell,
# which light can shift and excite; this is the *interband* response. The model ωFQFμ therefore gives each atom a dipole
# as well as a charge. We describe that dipole as the sum of five damped oscillators, which are our own fit to its
# response. With its charge and three directions, each atom then adds $1 + 5\times3 = 16$ entries to $u$.
#
# The cluster's total dipole is linear in the sources, $p = R^{\mathsf T}u$, and a field $E$ pushes them with the force
# $RE$. For our two atoms $R = (z_1, z_2)$. The *polarizability* $\alpha(\omega)$ is the dipole per unit field at the
# frequency $\omega$, and light is absorbed in proportion to $\omega\operatorname{Im}\alpha$.
#
# One can find all of $\alpha(\omega)$ by striking the cluster once, like a bell. Apply a *kick*, the field
# $E(t) = \delta(t)$, so that $f = f_1\delta(t)$, where $f_1 = -M^{-1}R$ is the $f$ of a unit field. Integrating the
# equation of motion across $t = 0$ shows that $u$ is still zero just afterwards, while $\dot u = -f_1$. From then on
# the motion is free. Here it is for thirteen atoms.
#
# The library would warn of two things here. A kick also holds frequencies outside the range of silver's data, where the
# fit is extrapolated. And five oscillators fit those data only roughly; we measure how well below. Neither affects a
# comparison of two methods on the same oscillators, so we turn these two warnings off.

# %%
warnings.filterwarnings("ignore", "the material is fitted or tabulated only", qpm.RangeWarning)
warnings.filterwarnings("ignore", "the oscillators fitted to this medium miss", qpm.ApproximationWarning)

small = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 1), oscillators=5)
system, f1, R = qpm.equation_of_motion(small)
instants = np.linspace(0, 20, 101)  # fs
in_full = system.evolve(instants * FEMTOSECOND, u0=0, v0=-f1[:, 2]) @ R

error = misfit(qpm.kick_response(small, instants, "z", progress=False), in_full)
assert error < 1e-6  # the default tolerance
print(f"Ag13 has n = {system.size}. The error of kick_response is {qpm.residual(error, 1e-6)}.")

# %% [markdown]
# The cost of $e^{Lt}$ grows as $n^3$. So `qpm.kick_response` first projects the equation on the few motions that a
# uniform field can reach in the time asked for ([Performance](B_performance.ipynb) explains how). We call the result a
# *reduced model*. It lets us treat the paper's two examples, the silver icosahedron Ag147 and the graphene disk GD10,
# which is 10 nm across. Their geometries, and the graphene's parameters, are inferred from the paper's results.
#
# A kick holds every frequency with the amplitude 1. The Fourier transform of the dipole that follows is therefore the
# polarizability itself:
#
# $$\alpha(\omega) = \int_0^\infty p(t)\,e^{i\omega t}\,dt.$$
#
# We compare it with `qpm.polarizability`, which solves the equation at each frequency.

# %%
silver = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", shells), oscillators=5)
step, energies = 0.02, qpm.energy_grid("1:6:0.02")  # fs and eV
instants = np.arange(0, 150, step)
dipole = qpm.kick_response(silver, instants, "z", progress=False)[:, 2]

# The trapezoidal rule. The term dipole[1]/12 corrects it for the slope with which p starts.
phases = np.exp(1j * np.outer(energies * EV, instants * FEMTOSECOND))
transform = (phases @ dipole + dipole[1] / 12) * step * FEMTOSECOND
alpha = qpm.polarizability(silver, energies, progress=False)[:, 2, 2]
assert misfit(transform, alpha) < 1e-3  # the time step, and the end of the record
print(f"The two differ by {qpm.residual(misfit(transform, alpha), 1e-3)} of the peak.")

unfitted = qpm.polarizability(qpm.build("wfqfmu", silver.atoms), energies, progress=False)[:, 2, 2]
print(f"The five oscillators miss the spectrum from silver's tabulated data by {misfit(alpha, unfitted):.0%} of it.")

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2))
left.plot(instants, dipole, linewidth=1)
left.set(xlabel="time (fs)", ylabel="dipole after a unit kick (a.u.)", xlim=(0, 25), ylim=(-100, 100))
for part, colour, name in [(np.real, GREY, "Re"), (np.imag, BLUE, "Im")]:
    right.plot(energies, part(alpha), color=colour, label=f"{name}, frequency domain")
    right.plot(energies[::4], part(transform)[::4], "o", color=colour, markersize=3, label=f"{name}, from the kick")
right.set(xlabel="photon energy (eV)", ylabel="$α_{zz}$ (a.u.)")
right.legend()
plt.show()

# %% [markdown]
# *Silver rings after a kick. The first swings, which leave the frame, are mostly interband response. That dies within a
# few femtoseconds, and the plasmon remains. The Fourier transform of the ringing (dots) is the spectrum (lines).*
#
# Any other field is a sequence of kicks, and `qpm.pulse_response` adds up their effects. We send two pulses at the
# graphene disk, whose plasmon lives far longer than silver's. One is on resonance, and the other is well above it. To
# find the resonance we ask `qpm.modes` for the eigenvalues $q$, and take the one with the tallest peak. With
# real matrices they come in pairs, $q$ and $-q^*$, which together make one real oscillation.

# %%
disk = qpm.build("wfq", qpm.builders.graphene_disk(disk_radius), fermi_energy=0.15, relaxation_time=170.0)
(tallest,) = qpm.modes(disk, "z", energies=qpm.energy_grid("0.1:0.6:0.01"), tol=1e-3, progress=False).strongest(1)
plasmon = tallest.energies[-1]  # ħq in eV; of the pair q and −q*, the last has Re q > 0

instants = np.linspace(0, 20 * pulse_duration, 801)
carriers = [plasmon.real, 2.5 * plasmon.real]
pulses = [qpm.gaussian_pulse(energy, pulse_duration, amplitude=1e-3) for energy in carriers]
ringing = [qpm.pulse_response(disk, instants, pulse, "z", progress=False)[:, 2] for pulse in pulses]
late = instants > 7 * pulse_duration
assert abs(ringing[1][late]).max() < 0.1 * abs(ringing[0][late]).max() or pulse_duration < 10

# %%
fig, axes = plt.subplots(2, 1, figsize=(8, 4.2), sharex=True, height_ratios=(1, 2))
for energy, pulse, response, colour in zip(carriers, pulses, ringing, [BLUE, ORANGE], strict=True):
    axes[0].plot(instants, 1e3 * pulse(instants), color=colour, linewidth=1, label=f"{energy:.3f} eV")
    axes[1].plot(instants, response, color=colour, linewidth=1)
decay = np.exp(-plasmon.imag * EV * instants[late] * FEMTOSECOND)
axes[1].plot(instants[late], abs(ringing[0][late] / decay).max() * decay, "--", color=GREY, label=r"$\exp(-t$ Im $q)$")
axes[0].set(ylabel="field (mV/Å)", title=f"{len(disk.atoms)} carbon atoms")
axes[1].set(xlabel="time (fs)", ylabel="dipole (a.u.)")
axes[0].legend()
axes[1].legend(loc="upper left")
plt.show()

# %% [markdown]
# *The resonant pulse leaves the plasmon ringing, and it fades at about the rate that its eigenvalue gives. Weaker modes
# drift out of step with it, so the peaks fall a little short. The faster pulse moves the charge against the field while
# it lasts, and leaves little behind.*
#
# ## A magnetic field
#
# This last section puts a $\Gamma$ that is not symmetric to use. Later chapters do not depend on it.
#
# ### One oscillator
#
# Bind an electron by a spring in the $xy$ plane, and apply a magnetic field $B$ along $z$. The Lorentz force gives it
# the acceleration $\Omega\,(-\dot u_y, \dot u_x)$, where $\Omega = eB/m_e$ is the *cyclotron frequency*. Like friction,
# this is proportional to the velocity, so it belongs in $\Gamma$. With an ordinary damping $\gamma$ as well,
#
# $$\Gamma = \begin{pmatrix}\gamma & \Omega/2\\ -\Omega/2 & \gamma\end{pmatrix}.$$
#
# The antisymmetric part does no work. The eigenvectors of $\Gamma$ are $(1, \pm i)$, which describe motion round a
# circle, anticlockwise and clockwise. Their eigenvalues are $\gamma \pm i\Omega/2$. Put these for $\Gamma$ in the
# condition for a resonance, and it becomes $\omega^2 + 2i\gamma\omega \mp \Omega\omega - K = 0$. For $\gamma = 0$ the
# positive roots are
#
# $$\omega_\pm = \sqrt{K + \Omega^2/4} \pm \Omega/2.$$
#
# **The line splits by the cyclotron frequency.** Each sense of circularly polarized light, σ₊ or σ₋, excites one of the
# two lines, so the two senses are absorbed unequally. The difference is called *magnetic circular dichroism*.

# %%
cyclotron = 0.2
lorentz = cyclotron / 2 * np.array([[0, 1], [-1, 0]])
lower, upper = qpm.Oscillators(np.eye(2), lorentz).eigenvalues().real[2:]
assert abs(upper - lower - cyclotron) < 1e-12

senses = {"anticlockwise, σ₊": np.array([1, 1j]) / np.sqrt(2), "clockwise, σ₋": np.array([1, -1j]) / np.sqrt(2)}
gyrating, omega = qpm.Oscillators(np.eye(2), 0.02 * np.eye(2) + lorentz), np.linspace(0.6, 1.4, 400)
lines = [(e.conj() @ np.linalg.inv(-dynamic_matrix(gyrating, omega)) @ e).imag for e in senses.values()]

# %% [markdown]
# ### The silver cluster
#
# `qpm.in_magnetic_field` adds the same force to every atom's dipole. The polarizability is a $3\times3$ matrix, and
# light of the polarization $e$ is absorbed with the cross-section
# $(4\pi\omega/c)\operatorname{Im}(e^\dagger\alpha e)$, where $c$ is the speed of light. We also check two general laws.
# Reversing the field transposes $\alpha$ (Onsager's relation), and no polarization is amplified.

# %%
magnetised = qpm.in_magnetic_field(silver, tesla, "z")
window = energies[alpha.imag[energies < 4].argmax()] + np.linspace(-0.5, 0.5, 101)  # around the plasmon
tensor = qpm.polarizability(magnetised, window, 1e-9, progress=False)
factor = 4 * np.pi * window * EV / SPEED_OF_LIGHT / NANOMETRE**2
absorption = [factor * (e.conj() @ tensor[:, :2, :2] @ e).imag for e in senses.values()]
dichroism = qpm.circular_dichroism(magnetised, window, "z", progress=False)
assert misfit(dichroism, absorption[0] - absorption[1]) < 1e-6

reverse = qpm.polarizability(qpm.in_magnetic_field(silver, -tesla), window[::50], method="direct", progress=False)
assert misfit(reverse.transpose(0, 2, 1), tensor[::50]) < 1e-8
assert np.linalg.eigvalsh((tensor - tensor.conj().transpose(0, 2, 1)) / 2j).min() > 0

# %%
fig, axes = plt.subplots(1, 3, figsize=(9.5, 3.1))
for name, line, absorbed, style in zip(senses, lines, absorption, ["-", "--"], strict=True):
    axes[0].plot(omega, line, style, label=name)
    axes[1].plot(window, absorbed, style)
axes[2].plot(window, 1e3 * dichroism, color=GREEN)
axes[2].axhline(0, color=GREY, linewidth=0.5)
axes[0].set(xlabel=r"ω ($\sqrt{K}$)", ylabel="Im response ($1/K$)", title=f"one oscillator, Ω = {cyclotron}")
axes[1].set(xlabel="photon energy (eV)", ylabel="absorption (nm²)", title=f"Ag{len(silver.atoms)} in {tesla:g} T")
axes[2].set(xlabel="photon energy (eV)", ylabel="σ₊ − σ₋ (10⁻³ nm²)", title="its circular dichroism")
axes[0].set_ylim(0, 38)
axes[0].legend(loc="upper left")
plt.show()

# %% [markdown]
# *One oscillator splits into two lines, Ω apart. In silver the splitting is far below the width, so the two absorptions
# almost coincide. It shows best in their difference.*
#
# The spectrum hides the cluster's splitting, but the eigenvalues give it directly.

# %%
near = qpm.modes(magnetised, "x", energies=window[30:71], tol=1e-5, progress=False)
split = np.array([line.energies[-1] for line in near.eigenvalue_filter(window[40], window[60]).strongest(2)])
splitting, Omega = np.ptp(split.real), abs(tesla) * TESLA / EV  # both in eV
assert 0 < splitting < Omega
print(f"The plasmon at {split.real.mean():.3f} eV splits by {1e3 * splitting:.2f} meV.")
print(f"That is {splitting / Omega:.2f} of the cyclotron energy, {1e3 * Omega:.2f} meV.")

# %% [markdown]
# ### Why the cluster splits by less
#
# The field is weak, so first-order perturbation theory should explain this fraction. Write the Lorentz acceleration as
# $\Omega G\dot u$, where the matrix $G$ takes each dipole $\mu$ to $\hat z\times\mu$ and each charge to zero. Put a
# mode $u\,e^{iqt}$ into Newton's law:
#
# $$Z(q)\,u = iq\,\Omega MGu, \qquad Z(q) = S_0 + 2iqC - q^2M.$$
#
# 1. Without the field, the plasmon can swing along $x$ or along $y$ with the same $q$. Make these two shapes the
#    columns of a matrix $U$, so that $Z(q)\,U = 0$. As $Z$ is symmetric, $U^{\mathsf T}Z(q) = 0$ too.
# 2. With the field, the eigenvalue is $q + \delta$ and the shape is $Uc + u'$. Here $c$ holds two coefficients, and
#    $\delta$ and $u'$ are of the order of $\Omega$. Keeping only that order, and using
#    $dZ/dq = -2qM(1 - i\Gamma/q)$, we have
#
#    $$Z(q)\,u' - 2q\,\delta\,M(1 - i\Gamma/q)\,Uc = iq\,\Omega MGUc.$$
#
# 3. Multiply by $U^{\mathsf T}$ from the left, which removes the unknown $u'$. A $2\times2$ eigenproblem remains:
#
#    $$\delta\,Nc = -\tfrac i2\Omega Xc, \qquad N = U^{\mathsf T}M(1 - i\Gamma/q)\,U, \qquad X = U^{\mathsf T}MGU.$$
#
# $X$ is antisymmetric, and for shapes along $x$ and $y$ the cluster's symmetry makes $N$ a multiple of the identity. So
# $\delta = \pm\Omega X_{21}/2N_{11}$, and the two lines are $\Omega\,|\operatorname{Re}(X_{21}/N_{11})|$ apart.
#
# $N_{11}$ measures the whole kinetic energy of the mode, while $X_{21}$ counts only the dipoles. For one undamped
# oscillator the two are equal, and we recover $\Omega$. In the cluster, much of the plasmon is charge that flows along
# the links, which this model's field does not deflect. To evaluate the formula we take the matrices of a reduced model,
# a `qpm.OscillatorForm`, whose mass and damping are diagonal.

# %%
form = qpm.OscillatorForm.reduced(magnetised, "x", window[30:71], tol=1e-5)
M, Gamma_reduced = np.diag(form.masses), np.diag(form.dampings / 2)
G = form.gyration() / (Omega * EV)
no_field = qpm.Oscillators(np.linalg.solve(M, form.stiffness()), Gamma_reduced)

values, vectors = np.linalg.eig(no_field.root)
nearest = np.argsort(abs(values - split.mean() * EV))[:2]
q, U = values[nearest[0]], vectors[: no_field.size, nearest]
N, X = U.T @ (M - 1j * M @ Gamma_reduced / q) @ U, U.T @ M @ G @ U
predicted = np.ptp(linalg.eigvals(-0.5j * X, N).real)  # the two values of δ/Ω, and their distance
assert abs(predicted * Omega / splitting - 1) < 0.02  # first order in Ω
print(f"First-order theory gives {predicted:.2f} of the cyclotron energy.")

# %% [markdown]
# In a real metal the field deflects the conduction electrons too, which is the Hall effect. These figures are therefore
# only the bound electrons' part of the splitting, and they depend on our fit.
#
# ## Summary
#
# - The sources of a medium obey $\ddot u + 2\Gamma\dot u + Ku + f = 0$. In a metal, $K$ comes from Coulomb's law and
#   the links between atoms, and $\Gamma$ from the collisions of electrons.
# - One matrix, $L = i\sqrt{\mathcal K}$, gives the motion for any $K$ and $\Gamma$. A mode moves as $e^{iqt}$, and the
#   resonances lie at $\omega = -q$.
# - The doubled coordinates $x = (u, v)$ obey $\ddot x + \mathcal Kx + F = 0$, which has no friction term. It gives the
#   damped motion only from a start on shell, and that start must include $f(0)$. Every other solution grows.
#
# [The next chapter](02_hamiltonian.ipynb) finds a Hamiltonian for the extended equation.
#
# ## Exercises
#
# **1.** Hold the two sodium atoms in a constant field $E$ until the current stops. Show that their polarizability is
# $d^2/[2(T_{11} - T_{12})]$, whatever $w$ and $\tau$ are. Compare with `qpm.polarizability` at zero energy.

# %% tags=["hide-cell"]
# No current means V₁ = V₂. With u₂ = −u₁, that is 2(T₁₁ − T₁₂)·u₂ = Ed, and the dipole is u₂d.
static = qpm.polarizability(sodium, [0.0], progress=False)[0, 2, 2]
assert np.isclose(static, d**2 / (2 * (T11 - T12)), rtol=1e-4)  # we typed five digits

# %% [markdown]
# **2.** Find all four eigenvalues $q$ of the two atoms by hand. What do the two that do not oscillate describe?

# %% tags=["hide-cell"]
# Γ is a multiple of the identity, so each eigenvalue k of K gives q = iΓ ± √(k − Γ²). For k = 0 these are 0 and 2iΓ.
# The first is a net charge, which stays. The second is a net current into the pair, which would die in the time τ.
rate, omega0_squared = 1 / (2 * tau), 4 * n0 * w * (T11 - T12)
for q in [0, 2j * rate, *(1j * rate + sign * np.sqrt(omega0_squared - rate**2) for sign in (1, -1))]:
    assert abs(pair.eigenvalues() - q).min() < 1e-4 * np.sqrt(omega0_squared)

# %% [markdown]
# **3.** An oscillator with $K = 1$ and $\Gamma = 0.1$ starts from $x(0) = (1, 0)$ with no force, but its $\dot v(0)$ is
# wrong by $10^{-6}$. Estimate when the error in $u$ reaches 1, and test your estimate.

# %% tags=["hide-cell"]
# The mismatch m = (0, 10⁻⁶) makes a growing part x₋ = −L⁻¹m/2, of size 10⁻⁶/2. It grows as exp(Γt).
estimate = np.log(2e6) / 0.1
weak, span = qpm.Oscillators(1, 0.1), np.linspace(0, 160, 801)
u = integrate(lambda t, x, _: -weak.extended @ x, span, [1, 0], [0, -1 + 1e-6])[:, 0]
assert abs(span[np.argmax(abs(u) > 1.001)] - estimate) < np.pi  # the next swing comes within half a period
