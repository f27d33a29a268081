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
# - Python prints the imaginary unit $i$ as `j`.
#
# ## Units
#
# Formulas for real materials are in *atomic units* (a.u.), in which $\hbar$, the electron's mass, the size of its
# charge and $4\pi\varepsilon_0$ are all 1. The functions of the library take Å, eV, fs, K and debye, and return
# charges, dipoles and polarizabilities in atomic units. To convert a number to atomic units, multiply it by the
# constant of `qpm.units` that names its unit. To convert back, divide. Classes that take bare matrices, such as
# `qpm.Oscillators`, convert nothing.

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
# | $D$, or $R$ | The dipole map, $p = D^{\mathsf T}u$. The paper and the chapters call it $R$. | `medium.dipole_map` |
# | $\chi$ | The bare susceptibility: how the sources would respond without $T$ | `medium.terms` |
# | $\chi_u$ | The full response of $u$ to a force, $(S_0 - \omega^2M - 2i\omega C)^{-1}$ | |
# | $n_0$, $\tau$ | The density of conduction electrons, and the time in which a current relaxes | |
# | $w$, $L_{\rm g}$ | The weight of a link between two atoms, and the *graph Laplacian* made of all the weights | |
# | $B$ | The matrix of the links, with which a metal has $K = BT$ | |
# | $I_k$, $A_k$ | The *intercept* and the *angle* of a mode, which set its share of $\alpha$ | `qpm.modes` |
# | $\mathcal A_k$, $\mathcal D_k$ | The absorptive and the dispersive shape of a mode's line | |
# | $\alpha_{\rm IB}$ | The *interband* polarizability of one atom, from its bound electrons | |
# | $\Omega$ | The frequency at which a damped oscillator swings, $\sqrt{K - \Gamma^2}$ | |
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
# | $\Lambda_t$, $\Delta_t$ | The map that takes a point of phase space back to its start | `qpm.PhaseSpace` |
# | $\rho$ | A density matrix | |
# | $\bar n$, $\beta$ | The mean number of thermal quanta, and the inverse temperature $1/k_BT$ | |
#
# ## Fields
#
# These come from [Fields](06_fields.ipynb). A tilde on $E$, $P$ or $G$ marks the amplitude of a plane wave.
#
# | Symbol | Meaning |
# |---|---|
# | $E_0$, $E$ | The incident and the total field. The ratio of their sizes is the *enhancement*. |
# | $c$, $k$ | The speed of light, and the wavenumber $\omega/c$ or a wavevector |
# | $\sigma_{\rm ext}$, $\sigma_{\rm abs}$, $\sigma_{\rm sca}$ | Extinction, absorption and scattering, as areas |
# | $P(r)$, $\varepsilon$ | The polarization, or dipole per volume, and the permittivity |
# | $\mathcal G$ | The Green's function, which gives the field of a polarization |
# | $G_\alpha$, $R_\alpha$, $\Sigma_\alpha$ | The Gaussian cloud of site $\alpha$, its centre and its covariance |
# | $h$, $\mathcal R$ | Minus the force on the sources, and their response, $u = \mathcal Rh$ |
# | $\tilde{\mathcal L}$ | It gives $v$ the drive $\tilde{\mathcal L}h$, which keeps the motion on shell |
# | $\Pi$ | The field of one source as another feels it; from "All orders" on, less its Coulomb part |
# | $e_0$, $e$ | The incident and the total field on each multipole pattern |
# | $l$, $Y_{lm}$ | The order of a multipole, and a spherical harmonic |
#
# ## Emitters
#
# These come from [A master equation](07_master_equation.ipynb) and [Strong coupling](09_strong_coupling.ipynb), in
# which $\hbar = 1$.
#
# | Symbol | Meaning |
# |---|---|
# | $\omega_0$, $p$ | The emitter's transition energy and transition dipole |
# | $\sigma_-$, $\sigma_+$, $\sigma_x$ | Its lowering operator (also $\sigma$), its raising one, and their sum |
# | $c$, $c_0$ | The amplitude that it is excited; the speed of light |
# | $d$ | The force that it exerts on each source |
# | $R(\omega)$ | The medium's *reaction* $d^{\mathsf T}u$. That of $n$ fitted modes is $R_n$. |
# | $J(\omega)$ | The spectral density, $\operatorname{Im}R/\pi$ |
# | $\gamma(\omega)$, $S(\omega)$ | The rate of a jump down by $\omega$, and the shift of the level that it leaves |
# | $C(t)$, $\Xi = \gamma/2 + iS$ | The medium's correlation function, and its transform |
# | $g$, $\kappa$ | The emitter's coupling to one mode, and the rate at which that mode loses energy |
# | $\omega_c$, or $\Omega$ | That mode's energy. For several modes, $g$, $\kappa$ and $\Omega$ are matrices. |
# | $\omega_0'$ | $\omega_0$ plus the shift that the fitted modes leave out |
# | $\gamma_0$, $C$ | The emitter's own linewidth, and the *cooperativity* $4g^2/(\kappa\gamma_0)$ |
# | $\ell(\omega)$, or $A(\omega)$ | The shape of its line |
# | $H_S$, $H_{LS}$ | Its own Hamiltonian, and the shifts of its levels |
# | $\mathcal D[a]$ | The term of a Lindblad equation for the jump $a$ |
# | $\nu_k$ | The Matsubara frequencies, $2\pi k/\beta$ |
# | $G_{12}$ | The Green tensor: the field at one emitter per unit dipole at another |
#
# ## Molecules
#
# These come from [A molecule in the medium](08_molecule.ipynb). Here `molecule` is a `qpm.Molecule`.
#
# | Symbol | Meaning | In code |
# |---|---|---|
# | $\rho(r)$ | The molecule's charge density, of nuclei and electrons | |
# | $\phi_\alpha(r)$ | The potential of one unit of the source $\alpha$ | |
# | $\varphi_i$, $\varphi_a$, $X_{ia}$ | A filled and an empty orbital, and the amplitude of the jump between them | |
# | $\rho_n$, $\mu$ | The *transition density* of the state $n$, and its dipole | `molecule.emitter(n)` |
# | $\Delta\rho_n$ | That state's own density, less the ground state's | `molecule.emitter(n, n)` |
# | $z$, $\Theta$ | The distance from the particle, and the quadrupole of $\rho_n$ | |
# | $\gamma^*$ | The rate of *pure dephasing*; the star is no conjugate | |
# | $Q$, $\Omega$, $\omega_s$ | A vibration's coordinate and frequency, and the frequency of the scattered light | |
# | $\partial\alpha/\partial Q$ | The *Raman tensor* | `qpm.raman` |
# | $G(\omega)$ | The matrix that turns an incoming field into the local one | `qpm.near_field` |
#
# ## Shells, substrates and size
#
# These come from [Particles in the laboratory](10_laboratory.ipynb).
#
# | Symbol | Meaning |
# |---|---|
# | $\varepsilon_h$, $\varepsilon_s$ | The permittivities of the surrounding *host* and of the substrate |
# | $v_F$, $L$, $A$ | The electrons' speed, their mean path between surfaces, and the factor in the damping $Av_F/L$ |
# | $f$, $s$ | A core's share of the volume, and the strength of its dipole in the shell |
# | $\beta$ | The strength of an image, $(\varepsilon_s - \varepsilon_h)/(\varepsilon_s + \varepsilon_h)$ |
# | $h$, $c$ | A dipole's height; and 2 if it stands upright, 1 if it lies flat |
# | $T'$ | The Coulomb matrix between the sources and their mirror images |
# | $\alpha_l$ | A sphere's polarizability for the multipole of order $l$ |
# | $R$, $k$ | A sphere's radius, and the wavenumber in the host |
#
# ## Real metals
#
# These come from [Real metals](11_real_metals.ipynb).
#
# | Symbol | Meaning |
# |---|---|
# | $\omega_p$, $\gamma = 1/\tau$ | The plasma frequency and the damping of the free electrons |
# | $\varepsilon_b$ | The rest of $\varepsilon$, from the bound electrons |
# | $s$ | The share of $\varepsilon_b - 1$ that the links carry |
# | $v$ | The volume of metal that one atom stands for |
# | $g$, $g_b$ | The bare response of a link of unit weight, and of an atom's dipole |
# | $t$, $R_\mu$ | The *local field* per unit dipole, and the width of a dipole's cloud |
# | $R$, $D$ | A particle's radius and diameter |
# | $\mathcal L$, $\mathcal R$, $\mathcal C$ | A junction's inductance, resistance and capacitance |
# | $E_F$, $\mathcal D$ | Graphene's Fermi energy, and its *Drude weight* $E_F/\pi$ |
# | $b$, $A$ | A bond's length, and a link's area |
#
# ## Electron beams
#
# These come from [Electron energy loss](12_electron_loss.ipynb).
#
# | Symbol | Meaning |
# |---|---|
# | $U$, $v$ | The microscope's voltage, and the electron's speed |
# | $b$, $a$ | The distance from the path, and a sphere's radius |
# | $k$ | $\omega/v$, which is not the wavenumber of light |
# | $K_m$ | A modified Bessel function |
# | $W$ | The work that the electron does on the medium |
# | $\Gamma(\omega)$ | The probability, per unit energy, that it loses $\omega$ |
#
# ## Letters with a second meaning
#
# The paper joins subjects that have their own customs. We keep its letters, so that the two can be read side by side.
#
# | Letter | Also means | Where |
# |---|---|---|
# | $q$ | The operators $(\pi, x)$ of phase space; a charge | From Wigner functions on; fields, models |
# | $\alpha$, $\beta$ | A coherent amplitude; as a subscript, a site | Quantum states; fields, master equation |
# | $A$ | $A_\alpha$ and $A(\omega)$ are an emitter's operators | Master equation |
# | $B$ | A magnetic field | Classical dynamics |
# | $b$ | The amplitude that a mode is excited | Strong coupling |
# | $g$, $y$ | The distance from the shell, and the position along it | Wigner functions |
# | $J$ | Jordan's form; the Coulomb coupling of two emitters | Hamiltonian; strong coupling |
# | $K$ | $K(t)$ is the memory of the medium | Strong coupling |
# | $L$, $n$ | Short for $L_{\rm g}$ and $n_0$, where a page says so | Models, performance |
# | $n$ | A number of quanta; $n(x)$ is the Bose function | Bi-coherent states, master equation |
# | $M$ | A state's covariance | Wigner functions; $M_0$ in the master equation |
# | $p$ | A momentum | Hamiltonian, Wigner functions |
# | $S$ | An inverse mass; a line's amplitude; a surface's Coulomb matrix | Hamiltonian; spectra; models |
# | $s$ | An oscillator strength | Spectra |
# | $T$ | In $k_BT$, the temperature | Wigner functions, master equation |
# | $\gamma$ | $\gamma_p = 2\Gamma$ of a fitted oscillator | Spectra, models |
# | $\mu$ | An atom's dipole | Classical dynamics, fields, models |
# | $w$ | The coordinate of Bateman's mirror | Hamiltonian |
# | $W$ | The Wigner function | Wigner functions |
# | $\Omega$ | The cyclotron frequency; the coupling of two emitters | Classical dynamics; master equation |
