# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Notation
#
# This page is for looking things up. Each chapter also defines its symbols where it first uses them.
#
# ## Conventions
#
# - A dot is a derivative in time. $X^{\mathsf T}$ is the transpose, $X^*$ the complex conjugate, and $X^\dagger$ both
#   at once. A complex matrix can be *symmetric*, $X = X^{\mathsf T}$, without being *Hermitian*, $X = X^\dagger$.
# - A number in the place of a matrix means that multiple of the identity.
# - $f$ stands on the left of the equation of motion, so it is **minus** the force per unit mass.
# - A field of frequency $\omega$ varies as $e^{-i\omega t}$, so a medium absorbs where $\operatorname{Im}\alpha > 0$.
# - A free mode moves as $e^{+iqt}$, as in the paper, so it decays if $\operatorname{Im}q > 0$. It resonates with a
#   field at $\omega = -q$.
# - A frequency "in eV" is the energy $\hbar\omega$.
#
# ## Units
#
# Formulas for real materials are in *atomic units* (a.u.), in which $\hbar$, the electron's mass, the size of its
# charge and $4\pi\varepsilon_0$ are all 1. The functions of the library take Å, eV, fs, K and debye, and return
# charges, dipoles and polarizabilities in atomic units. To convert a number to atomic units, multiply it by the
# constant of `qpm.units` that names its unit. To convert back, divide.

# %%
import qpmlib as qpm

units = qpm.units
qpm.Table(
    ["quantity", "one atomic unit is", "constant"],
    [
        ("energy (the hartree)", f"{1 / units.EV:.4f} eV", "EV"),
        ("length (the bohr)", f"{1 / units.ANGSTROM:.5f} Å", "ANGSTROM"),
        ("time", f"{1 / units.FEMTOSECOND:.6f} fs", "FEMTOSECOND"),
        ("temperature", f"{1 / units.KELVIN:,.0f} K", "KELVIN"),
        ("dipole", f"{1 / units.DEBYE:.4f} debye", "DEBYE"),
        ("magnetic field", f"{1 / units.TESLA:,.0f} T", "TESLA"),
    ],
)

# %% [markdown]
# ## Damped oscillators
#
# These come from [Classical dynamics](01_classical_dynamics.ipynb). The equation of motion is
# $\ddot u + 2\Gamma\dot u + Ku + f = 0$, and `system` is a `qpm.Oscillators`.
#
# | Symbol | Meaning | In code |
# |---|---|---|
# | $u$, $n$ | The *sources*, which are charges and dipoles, and their number | `system.size` is $n$ |
# | $M$, $2C$, $S_0$ | Mass, friction and stiffness, each $n\times n$ and symmetric | `system.mass` is $M$ |
# | $K$, $\Gamma$ | $M^{-1}S_0$ and $M^{-1}C$ | `system.K`, `system.Gamma` |
# | $\gamma$ | One damping for all the oscillators, $\Gamma = \gamma$ | |
# | $x = (u, v)$ | The $2n$ doubled coordinates. The damped motion has $v = \dot u$. | `system.trajectory` |
# | $L$ | The *generator* of the free damped motion, $\dot x = Lx$ | `system.generator` |
# | $\mathcal K$, $F$ | The terms of the *extended* equation, $\ddot x + \mathcal Kx + F = 0$ | `system.extended` |
# | $\sqrt{\mathcal K}$ | The particular root $-iL$ of $\mathcal K = -L^2$ | `system.root` |
# | $q_k$ | Its eigenvalues, the complex frequencies of the modes | `system.eigenvalues()` |
#
# A solution of the extended equation is *on shell* if it is also a damped motion. A *zero mode* has $q = 0$. A matrix
# is *defective* if it has too few eigenvectors to make a basis.
#
# ## Media
#
# These come from [Classical dynamics](01_classical_dynamics.ipynb) and [Spectra](04_spectra.ipynb). At one frequency a
# medium obeys $u = \chi\,(D\cdot E - Tu)$.
#
# | Symbol | Meaning | In code |
# |---|---|---|
# | $E$, $p$ | The applied electric field, and the total dipole that it induces | |
# | $\alpha(\omega)$ | The polarizability, $p = \alpha E$ | `qpm.polarizability` |
# | $T$ | The Coulomb matrix: the sources have the energy $\frac12u^{\mathsf T}Tu$ | `medium.coulomb.matrix()` |
# | $D$, or $R$ | The dipole map, $p = D^{\mathsf T}u$. The paper calls it $R$. | `medium.dipole_map` |
# | $\chi$ | The bare susceptibility: how the sources would respond without $T$ | `medium.terms` |
# | $\chi_u$ | The full response of $u$ to a force, $(S_0 - \omega^2M - 2i\omega C)^{-1}$ | |
# | $n_0$, $\tau$ | The density of conduction electrons, and the time in which a current relaxes | |
# | $w$, $L_{\rm g}$ | The weight of a link between two atoms, and the *graph Laplacian* made of all the weights | |
# | $B$ | The matrix of the links, with which a metal has $K = BT$ | |
# | $I_k$, $A_k$ | The *intercept* and the *angle* of a mode, which set its share of $\alpha$ | `qpm.modes` |
# | $\Omega$ | The cyclotron frequency in a magnetic field | `medium.cyclotron` |
#
# ## Hamiltonians and quantum states
#
# These come from [A Hamiltonian](02_hamiltonian.ipynb), [Bi-coherent states](03_bicoherent_states.ipynb) and
# [Wigner functions](05_wigner.ipynb). Here `bosons` is a `qpm.PseudoBosons`.
#
# | Symbol | Meaning | In code |
# |---|---|---|
# | $A$ | The *gauge*: symmetric and invertible, with $\mathcal KA = A\mathcal K^{\mathsf T}$ | `system.similarity()` |
# | $A_0$ | The gauge that is made of $M$ and $C$ | The same, given a `mass` |
# | $\pi$ | The momenta of $x$, $\pi = A^{-1}\dot x$ | |
# | $H_0$ | The Hamiltonian with no drive | |
# | $\mathcal B$, $J$ | The matrix of $H_0$ in phase space, and the symplectic form | `qpm.PhaseSpace` |
# | $P$ | The eigenvectors of $\mathcal K$, as columns | `bosons.vectors` |
# | $s$ | A diagonal matrix of roots of its eigenvalues, by default $s_k = -q_k$ | `bosons.frequencies` |
# | $b$, $\tilde b$ | Lowering and raising operators; $\tilde b \ne b^\dagger$ | `bosons.lowering`, `bosons.raising` |
# | $\psi$, $\varphi$ | A state and its partner | `bosons.psi`, `bosons.phi` |
# | $W$, $\mu$ | The width matrix and the centre of a Gaussian state | `bosons.width`, `bosons.centre` |
#
# ## Emitters
#
# These come from [A master equation](07_master_equation.ipynb).
#
# | Symbol | Meaning |
# |---|---|
# | $\rho$ | The emitter's density matrix |
# | $J(\omega)$ | The spectral density: how strongly the medium couples to the emitter at each frequency |
# | $g$, $\kappa$ | The emitter's coupling to one mode, and the rate at which that mode loses energy |
# | $\Xi = \gamma/2 + iS$ | The transform of the medium's correlation function: a rate $\gamma$ and a shift $S$ |
# | $\beta$ | The inverse temperature |
#
# ## Letters with a second meaning
#
# The paper joins subjects that have their own customs. We keep its letters, so that the two can be read side by side.
#
# | Letter | Also means | Where |
# |---|---|---|
# | $q$ | The operators $(\pi, x)$ of phase space; a charge | Wigner functions, master equation; fields, models |
# | $\alpha$ | A coherent state's amplitude; as a subscript, a site | Bi-coherent states, Wigner functions; fields |
# | $A$ | $A_\alpha$ and $A(\omega)$ are an emitter's operators | Master equation |
# | $B$ | A magnetic field | Classical dynamics |
# | $L$, $n$ | Short for $L_{\rm g}$ and $n_0$, where a chapter says so | Spectra, models, performance |
# | $n$ | A number of quanta | Bi-coherent states, Wigner functions, master equation |
# | $M$ | A state's covariance | Wigner functions; $M_0$ in the master equation |
# | $S$ | An inverse mass; a line's amplitude; a surface's Coulomb matrix | Hamiltonian; spectra; models |
# | $\gamma$ | $\gamma_p = 2\Gamma$ of a fitted oscillator | Spectra, models |
# | $\mu$ | An atom's dipole | Classical dynamics, spectra, models |
# | $w$ | The coordinate of Bateman's mirror | Hamiltonian |
# | $W$ | The Wigner function | Wigner functions |
