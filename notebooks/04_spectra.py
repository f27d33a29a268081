# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Spectra from eigenpairs
#
# A silver cluster of 147 atoms has 4704 modes. Yet its spectrum shows one strong line, the *plasmon*, in which its free
# electrons all swing together. **Which modes make a spectrum, and how few of them will do?** This chapter follows
# Section III of the paper.
#
# **What you need.** From [the chapter on classical dynamics](01_classical_dynamics.ipynb): the equation
# $\ddot u + 2\Gamma\dot u + Ku + f = 0$, and the matrix $\sqrt{\mathcal K}$ whose eigenvectors are its modes. Both are
# recalled below, and the symbols are collected on [the page of notation](notation.ipynb).
#
# **What it shows.** A spectrum is a sum of one line for each mode. We find that sum for two atoms by hand, and then for
# any number. We remake the paper's figures for a silver cluster and a graphene disk, and compare three ways to discard
# modes. The chapter runs for a few minutes, most of them in two eigenproblems of order 4704.

# %% tags=["parameters"]
shells = 3  # of the silver icosahedron; 3 gives Ag147
oscillators = 5  # in the fit of silver's interband response
disk_radius = 50.0  # Å; 50 gives GD10
fermi_energy = 0.15  # eV
relaxation_time = 170.0  # fs, of the graphene
displacement = 0.5  # Å, the largest in a perturbed structure
seed = 0  # of the perturbed structures that are drawn
seeds = 10  # how many perturbed structures enter the statistics

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from ase import Atoms

import qpmlib as qpm
from qpmlib.builders import graphene_disk, icosahedron, perturb, sphere
from qpmlib.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from qpmlib.units import ANGSTROM, EV, FEMTOSECOND

qpm.parse_parameters()
qpm.plots.use_style()

# %% [markdown]
# ## The spectrum of two atoms
#
# Light of frequency $\omega$ shakes a particle with the electric field $Ee^{-i\omega t}$. The particle is far smaller
# than the wavelength, so the field is uniform across it. Its charges move, and it gets a dipole moment
# $\alpha(\omega)Ee^{-i\omega t}$. The complex factor $\alpha$ is the *polarizability*. Its imaginary part is the share
# of the dipole that lags the field by a quarter period. Only that share takes energy from the light, so we call
# $\operatorname{Im}\alpha$ the absorption spectrum. The formulas are in atomic units, in which $\hbar = 1$, so a
# frequency is also a photon's energy.
#
# Recall [the two sodium atoms](01_classical_dynamics.ipynb) of the model ωFQ, a distance $d$ apart along the field.
# Write their charges as $u_2 = -u_1 = u$, so that the dipole is $d$ times $u$. A voltage accelerates the current
# $\dot u$ in their *link*, and collisions stop it within the *relaxation time* $\tau$:
#
# $$\ddot u + \dot u/\tau = 2n_0w\,\big[dE - 2(T_{11} - T_{12})\,u\big].$$
#
# Here $n_0$ is the density of free electrons, $w$ is the link's *weight*, and $T_{ij}$ is the potential that a unit
# charge on atom $j$ makes at atom $i$. The bracket is the voltage $V_1 - V_2$.
#
# Move everything to the left, and this is the damped oscillator $\ddot u + 2\Gamma\dot u + Ku + f = 0$, with
#
# $$K = 4n_0w\,(T_{11} - T_{12}), \qquad \Gamma = \frac1{2\tau}, \qquad f = -2n_0w\,dE.$$
#
# Mind the sign: $f$ stands on the left, so it is *minus* the force. Now let $u$ vary as $e^{-i\omega t}$, so that each
# time derivative becomes a factor $-i\omega$. The equation turns into $(K - \omega^2 - 2i\omega\Gamma)\,u = -f$, and
#
# $$\alpha = \frac{du}E = \frac{s}{K - \omega^2 - 2i\omega\Gamma}, \qquad s = 2n_0wd^2.$$
#
# The number $s$ is the *oscillator strength*. To see the modes in this formula, factor its denominator as
# $-(\omega + q_+)(\omega + q_-)$, and split the fraction in two:
#
# $$\alpha = \frac s{2\Omega}\Big[\frac1{\omega + q_+} - \frac1{\omega + q_-}\Big], \qquad q_\pm = \pm\Omega + i\Gamma,
# \qquad \Omega = \sqrt{K - \Gamma^2}.$$
#
# The free motions of the oscillator are $e^{iq_\pm t}$, so **each mode gives one term, with a pole at $\omega = -q$.**
# The second term is large near $\omega = \Omega$, where it makes a line of full width $2\Gamma$. We take $n_0$, $w$,
# $\tau$ and $T$ from the library's sodium, and compare.
#
# `qpm.build` returns a *medium*, which has one *term* for each way in which it responds. Sodium has only conduction.
# That term's `susceptibility` holds $2n_0$ and $1/\tau$, and its `coupling` holds the links. Multiplying by `EV` or
# `ANGSTROM` converts to atomic units.

# %%
two_atoms = qpm.build("wfq", Atoms("Na2", [[0, 0, 0], [0, 0, 3.66]]))
(conduction,) = two_atoms.terms
two_n, tau = conduction.susceptibility.strengths[0], 1 / conduction.susceptibility.dampings[0]
weight, T, d = conduction.coupling.weights[0, 1], two_atoms.coulomb.matrix(), 3.66 * ANGSTROM

K, Gamma, s = 2 * two_n * weight * (T[0, 0] - T[0, 1]), 1 / (2 * tau), two_n * weight * d**2
Omega, omega = np.sqrt(K - Gamma**2), np.linspace(0.5, 5, 200) * EV
by_hand = s / (2 * Omega) * (1 / (omega + Omega + 1j * Gamma) - 1 / (omega - Omega + 1j * Gamma))

assert np.allclose(by_hand, qpm.polarizability(two_atoms, omega / EV, progress=False)[:, 2, 2])
print(f"Two sodium atoms absorb at {Omega / EV:.2f} eV, in a line {2 * Gamma / EV:.2f} eV wide.")

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6, 2.7))
ax.plot(omega / EV, by_hand.imag, label="Im α")
ax.plot(omega / EV, by_hand.real, label="Re α")
ax.axhline(0, color=GREY, linewidth=0.6)
ax.set(xlabel="photon energy (eV)", ylabel="polarizability (a.u.)")
ax.legend()
plt.show()

# %% [markdown]
# *The two shapes that one mode can make. The bell of Im α is called absorptive. The curve of Re α, which changes sign
# at the resonance, is called dispersive.*
#
# ## Any number of atoms
#
# Now $u$ is the list of all the atoms' charges, and $T$ is the matrix of the $T_{ij}$. Let $R$ list the atoms'
# coordinates along the field, so that the dipole is $R^{\mathsf T}u$. The potentials at the atoms are then
# $\phi = Tu - RE$. Each link to a neighbour $j$ feeds atom $i$ by the law above, and the links add up:
#
# $$\ddot u_i + \dot u_i/\tau = 2n_0\sum_jw_{ij}\,(\phi_j - \phi_i) = -2n_0\,(L_{\rm g}\phi)_i.$$
#
# The last step defines the matrix $L_{\rm g}$, the *graph Laplacian*. It has $-w_{ij}$ off its diagonal, and its rows
# sum to zero. For two atoms, $2n_0L_{\rm g}$ is the first chapter's $B$. Insert $\phi$, and we have the damped
# oscillator again, with matrices:
#
# $$K = 2n_0L_{\rm g}T, \qquad \Gamma = \frac1{2\tau}, \qquad f = -2n_0L_{\rm g}RE.$$
#
# As before, $u = (\omega^2 + 2i\omega\Gamma - K)^{-1}f$, and $\alpha = R^{\mathsf T}u$ for $E = 1$. This *direct
# solution* needs one linear solve at each frequency, and it will be our reference. Here it is for nine sodium atoms,
# which we jostle so that no two modes have the same frequency.

# %%
sodium = qpm.build("wfq", perturb(sphere("Na", 4.0), 0.3, seed=1))
laplacian, unit = sodium.terms[0].coupling.matrix().toarray(), np.eye(sodium.size)
R = sodium.dipole_map[:, 2]  # the z coordinates

K, Gamma, f = two_n * laplacian @ sodium.coulomb.matrix(), unit / (2 * tau), -two_n * laplacian @ R
by_solving = np.array([R @ np.linalg.solve(w**2 * unit + 2j * w * Gamma - K, f) for w in omega])

# %% [markdown]
# ## A sum over eigenpairs
#
# The direct solution gives the spectrum, but not the modes behind it. To find them, stack the charges and their
# currents into one vector $x = (u, \dot u)$. The equation of motion is then of first order,
#
# $$\dot x = i\sqrt{\mathcal K}\,x - \begin{pmatrix}0\\ f\end{pmatrix}, \qquad \sqrt{\mathcal K} = i\begin{pmatrix}0 &
# -1\\ K & 2\Gamma\end{pmatrix}.$$
#
# Call the eigenvalues of $\sqrt{\mathcal K}$ $q_k$, and put its eigenvectors in the columns of a matrix $P$. Mode $k$
# moves freely as $e^{iq_kt}$: it swings at the frequency $\operatorname{Re}q_k$ and decays at the rate
# $\operatorname{Im}q_k$. The complex conjugate of a motion is also a motion, because $K$ and $\Gamma$ are real. So each
# mode has a *partner* with the eigenvalue $-q_k^*$, as $q_+$ had $q_-$.
#
# Three steps lead to the spectrum.
#
# 1. Expand the motion in modes, $x = Pc$, and the drive too, $(0, f) = Pb$. The equation falls apart into one for each
#    amplitude: $\dot c_k = iq_kc_k - b_k$.
# 2. At the frequency $\omega$ that reads $-i\omega c_k = iq_kc_k - b_k$, so $c_k = -ib_k/(\omega + q_k)$.
# 3. Mode $k$ carries the dipole $r_k = \sum_iR_iP_{ik}$, where $i$ runs over the upper half of $x$, the charges. The
#    total dipole is $\sum_kr_kc_k$.
#
# Together they give
#
# $$\alpha(\omega) = \sum_k\frac{-iA_k}{\omega + q_k}, \qquad A_k = r_kb_k.$$
#
# So a mode counts only if the field drives it ($b_k \ne 0$) and it has a dipole ($r_k \ne 0$). Such a mode is *bright*,
# and the others are *dark*. The paper's form follows on multiplying each term above and below by $\omega - q_k$:
#
# $$\alpha(\omega) = \sum_k\frac{I_k - i\omega A_k}{\omega^2 - q_k^2}, \qquad I_k = iq_kA_k.$$
#
# The numerator is a straight line in $\omega$, so the paper calls $I_k$ the *intercept* and $A_k$ the *angle*. For two
# atoms, our formula above has $A_\pm = \pm is/2\Omega$, and so $\operatorname{Re}I_\pm = -s/2$. **An intercept measures
# its mode's oscillator strength**, which sets the area under the line. The paper defines it by a longer route, as
# $I_k = r_k[P^{-1}(f, -2\Gamma f)]_k$. The two agree because $(f, -2\Gamma f) = i\sqrt{\mathcal K}\,(0, f)$, as the
# next cell confirms.

# %%
q, P = np.linalg.eig(1j * np.block([[0 * unit, -unit], [K, 2 * Gamma]]))
r = R @ P[: sodium.size]
angles = r * np.linalg.solve(P, np.concatenate([0 * f, f]))
intercepts = r * np.linalg.solve(P, np.concatenate([f, -2 * Gamma @ f]))

assert np.allclose(intercepts, 1j * q * angles, atol=1e-12)
assert np.allclose((-1j * angles / (omega[:, None] + q)).sum(axis=1), by_solving)

# %% [markdown]
# ### The absorptive and the dispersive part
#
# Each term is a product of two complex numbers. Name their real and imaginary parts:
#
# $$\frac1{\omega^2 - q_k^2} = \mathcal D_k + i\mathcal A_k, \qquad I_k - i\omega A_k = S^{\mathcal A}_k + iS^{\mathcal
# D}_k.$$
#
# The functions $\mathcal A_k$ and $\mathcal D_k$ have the absorptive and the dispersive shape of the first figure. The
# imaginary part of a product is $\operatorname{Im}a\operatorname{Re}b + \operatorname{Re}a\operatorname{Im}b$, so
#
# $$\operatorname{Im}\alpha = \sum_k \mathcal A_k S^{\mathcal A}_k + \mathcal D_k S^{\mathcal D}_k, \qquad
# S^{\mathcal A}_k = \operatorname{Re}I_k + \omega\operatorname{Im}A_k, \qquad
# S^{\mathcal D}_k = \operatorname{Im}I_k - \omega\operatorname{Re}A_k.$$
#
# **The paper prints these two amplitudes differently**, as $\operatorname{Re}I_k - i\omega\operatorname{Im}A_k$ and
# $\operatorname{Im}I_k - i\omega\operatorname{Re}A_k$. They cannot be right, since the real and imaginary parts of a
# number are both real. Deleting the $i$ is not enough either, as a comparison with the direct solution shows.

# %%
w = omega[:, None]
line = 1 / (w**2 - q**2)


def misfit(absorptive, dispersive):
    total = (line.imag * absorptive + line.real * dispersive).sum(axis=1)
    return abs(total - by_solving.imag).max() / by_solving.imag.max()


forms = {
    "as printed": misfit(intercepts.real - 1j * w * angles.imag, intercepts.imag - 1j * w * angles.real),
    "with the i deleted": misfit(intercepts.real - w * angles.imag, intercepts.imag - w * angles.real),
    "corrected": misfit(intercepts.real + w * angles.imag, intercepts.imag - w * angles.real),
    "intercepts alone": misfit(intercepts.real, intercepts.imag),
}
qpm.Table(["amplitudes", "error in Im α over its maximum"], [(name, qpm.residual(x)) for name, x in forms.items()])

# %% [markdown]
# The last row holds a surprise. An error of 1 means that the intercepts alone, without the terms in $\omega$, give
# exactly nothing. A mode's partner has the conjugate $I_k^*$ and the conjugate $q_k^{*2}$, so the two terms
# $I_k/(\omega^2 - q_k^2)$ add up to a real number. The intercepts are still a fair measure of strength, but whoever
# selects modes must follow two rules.
#
# - Keep each mode together with its partner.
# - Keep *degenerate* modes, which share an eigenvalue, together. Any mixture of their eigenvectors is an eigenvector
#   too, so a single $I_k$ depends on the computer's arbitrary choice, and only their sum has a meaning.
#
# We call a set of degenerate modes with their partners a *group*. The function `qpm.modes` computes the corrected sum,
# and its filters keep groups whole. It also sets the *zero modes* aside. A net charge on a connected piece of metal
# just stays there, which is a mode with $q = 0$. It comes with one at $q = i/\tau$, and no field can excite either.
#
# ## The paper's two structures
#
# The paper applies this to a silver cluster, Ag147, and to a graphene disk 10 nm across, GD10. It also *perturbs* each,
# by moving the atoms at random. It gives no coordinates and few parameters. **The following were inferred, by matching
# its numbers.**
#
# - Ag147 is a Mackay icosahedron: three shells of atoms around a central one, 2.885 Å apart along the outer edges.
# - GD10 is a disk of radius 50 Å centred on a bond, without the atoms that would hang by one bond, which gives the
#   paper's count of atoms. The field runs along the central bond. The Fermi energy, which sets the number of free
#   electrons, is 0.15 eV.
# - Graphene's relaxation time is **170 fs**. The library's default, like that of the authors' program plasmonX, is 170
#   *atomic units*, or 4.1 fs, which makes lines 41 times as wide. So we pass `relaxation_time` explicitly.
# - A perturbed structure has each atom moved to a uniformly random point within 0.5 Å, in the plane for graphene. The
#   paper names neither its distribution nor its seed.

# %%
silver, disk = icosahedron("Ag", shells), graphene_disk(disk_radius)
structures = {
    "Ag147": silver,
    "Ag147 perturbed": perturb(silver, displacement, seed),
    "GD10": disk,
    "GD10 perturbed": perturb(disk, displacement, seed),
}

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(9.5, 3.3))
for ax, name in zip(axes, ["Ag147", "GD10", "GD10"], strict=True):
    qpm.plots.structure(structures[name + " perturbed"], ax, "yz", colour=BLUE)
    qpm.plots.structure(structures[name], ax, "yz", colour=RED).collections[-1].set_alpha(0.6)
    ax.set_title(f"{name}: {len(structures[name])} atoms")
axes[2].set(xlim=(-7, 7), ylim=(-7, 7), title="the centre of GD10")
plt.show()

# %% [markdown]
# *Regular structures in red over perturbed ones in blue. The same half ångström is a sixth of a silver bond but a third
# of a carbon bond.*
#
# ### Silver as oscillators
#
# Flowing charge is enough for sodium and graphene. Silver also absorbs by lifting its bound d electrons into the
# conduction band, which is called *interband* absorption. The model ωFQFμ describes that by giving each atom a dipole
# beside its charge, with the polarizability $\alpha_{\rm IB}(\omega)$.
#
# The published $\alpha_{\rm IB}$ is a formula fitted to measurements. That is enough for a direct solution, but modes
# need an equation of motion. So we write it as a sum of terms like that of our two atoms, each of which is a damped
# oscillator:
#
# $$\alpha_{\rm IB}(\omega) \approx \sum_p \frac{c_p}{\omega_p^2 - \omega^2 - i\gamma_p\omega}.$$
#
# Oscillator $p$ has the strength $c_p$, the frequency $\omega_p$ and the width $\gamma_p$. The paper uses five, from J.
# Phys. Chem. C 2024, 128, 17513, which we did not have. **Ours are fitted here**, with extra weight near the plasmon.
# The absorption sets in sharply, at the *interband edge*. That needs some $c_p$ to be negative, so the fit is
# constrained to absorb at every frequency. It cannot be exact: the published formula still absorbs at zero frequency,
# which no oscillator does.
#
# The library gives two warnings here, which we silence. One says that we go beyond the measurements, which run from 1
# to 6.2 eV; we do so to show where the eigenvalues lie. The other says that the fit changes the spectrum by more than
# 5%, and we measure that ourselves.

# %%
warnings.simplefilter("ignore", qpm.RangeWarning)
warnings.simplefilter("ignore", qpm.ApproximationWarning)
silver_energies, disk_energies = qpm.energy_grid("0:7:0.01"), qpm.energy_grid("0:1:0.001")


def build(name, atoms):
    if name.startswith("Ag"):
        return qpm.build("wfqfmu", atoms, oscillators=oscillators)
    return qpm.build("wfq", atoms, fermi_energy=fermi_energy, relaxation_time=relaxation_time)


def absorption(medium, energies, **options):
    return qpm.polarizability(medium, energies, progress=False, **options)[:, 2, 2].imag


unfitted, fitted = qpm.build("wfqfmu", silver), build("Ag147", silver)
exact = absorption(unfitted, silver_energies)
fit_error = abs(absorption(fitted, silver_energies) - exact).max() / exact.max()
print(f"The fit changes the spectrum by at most {fit_error:.1%} of the peak height.")

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2))
for medium, style, label in [(unfitted, "-", "published formula"), (fitted, "--", f"{oscillators} oscillators")]:
    interband = 1 / medium.terms[1].susceptibility.inverse(silver_energies * EV)
    left.plot(silver_energies, interband.real, style, color=GREY, label=f"Re, {label}")
    left.plot(silver_energies, interband.imag, style, color=BLUE, label=f"Im, {label}")
    right.plot(silver_energies, absorption(medium, silver_energies), style, label=label)
left.set(xlabel="photon energy (eV)", ylabel="$α_{IB}$ (a.u.)", ylim=(-2, 55))
right.set(xlabel="photon energy (eV)", ylabel="Im $α_{zz}$ of Ag147 (a.u.)")
left.legend(loc="upper left")
right.legend()
plt.show()

# %% [markdown]
# *Left: one atom's interband polarizability and its fit. Right: what the fit does to the spectrum of the cluster.*
#
# ## Spectra and eigenvalues
#
# Each silver atom now has one charge and five dipoles of three components, which makes 16 coordinates. With their
# velocities, Ag147 has $2 \times 16 \times 147 = 4704$ modes. The disk has two for each atom, and they are far cheaper
# to find. Every charge has the same damping, so each eigenvalue of $K$ gives a pair $q_\pm$, as for two atoms, and one
# symmetric eigenproblem suffices.

# %%
energies = {name: silver_energies if name.startswith("Ag") else disk_energies for name in structures}
modes = {name: qpm.modes(build(name, atoms), axis="z", progress=False) for name, atoms in structures.items()}
alpha = {name: modes[name].polarizability(energies[name]) for name in modes}
peak = {name: energies[name][alpha[name].imag.argmax()] for name in modes}

# %% tags=["remove-cell", "nbval-ignore-output"]
# A batch gathers these into its summary.
qpm.record(silver_peak_eV=peak["Ag147"], graphene_peak_eV=peak["GD10"], fit_error=fit_error)

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 2, figsize=(9.5, 6))
for ax, name in zip(axes.flat, modes, strict=True):
    x, height = energies[name], alpha[name].imag.max()
    ax.plot(x, alpha[name].imag / height, color=BLUE, label="total")
    ax.plot(x, modes[name].absorptive(x) / height, ":", color=ORANGE, label="absorptive")
    ax.plot(x, modes[name].dispersive(x) / height, color=GREEN, label="dispersive")
    floor = ax.get_ylim()[0]
    ax.vlines(modes[name].energies.real, floor - 0.1, floor, color=RED, linewidth=0.3, alpha=0.4, label="Re $q_k$")
    ax.set(xlim=(x[0], x[-1]), xlabel="photon energy (eV)", ylabel="Im $α_{zz}$ / maximum")
    ax.set_title(f"{name}: {len(modes[name])} modes")
axes[1, 0].legend()
plt.show()

# %% [markdown]
# *Absorption, its two parts, and the eigenvalues as red ticks. Silver has a plasmon followed by interband absorption,
# and disorder changes little. Graphene has one sharp plasmon with no dispersive part, and disorder destroys it.*
#
# Why has graphene no dispersive part? With one common damping, each pair of modes behaves like our two atoms. There
# $S^{\mathcal D}_\pm = \mp s\Gamma/2\Omega$, which is negligible for a narrow line. Silver's charges and dipoles are
# damped unequally. Its modes mix them with different phases, so $I_k$ gets an imaginary part of its own.
#
# And why does disorder destroy graphene's plasmon? The model's links between carbon atoms switch off abruptly once a
# bond is stretched by a fifth. The displacements cut so many that the sheet becomes a maze.

# %%
weights = {name: modes[name].medium.terms[0].coupling.weights.data for name in ["GD10", "GD10 perturbed"]}
regular, perturbed = (np.sum(each > np.median(weights["GD10"]) / 2) // 2 for each in weights.values())
print(f"Links of at least half the regular weight: {regular} in GD10, {perturbed} when perturbed.")

# %% [markdown]
# ### What the leading modes look like
#
# A single eigenvector of a degenerate group is arbitrary, but the charge that the field induces in the whole group is
# not. We draw that for the three tallest lines of each structure. Charge that alternates from atom to atom costs little
# energy, above all in graphene, and every mode of the disk has some of it mixed in. Light cannot see such a pattern, so
# `smooth=True` averages it away over each atom's neighbours.

# %%
fig, axes = plt.subplots(4, 3, figsize=(8.5, 10.5))
for row, name in zip(axes, modes, strict=True):
    window = (2.5, 3.75) if name.startswith("Ag") else (0, np.inf)  # below silver's interband edge
    for ax, group in zip(row, modes[name].eigenvalue_filter(*window).strongest(3), strict=False):
        q_k = group.energies[-1]
        charges, _ = group.induced_sources(q_k.real)
        qpm.plots.charges(structures[name], charges.imag, ax, "yz", smooth=True)
        ax.set_title(f"{name}\n{q_k.real:.3f} + {q_k.imag:.3f}i eV, {len(group)} modes")
plt.show()

# %% [markdown]
# *The smoothed charge that a field along z induces, positive in red, each panel on its own scale. In silver the tallest
# line is the dipolar plasmon, which disorder splits into lines along different axes; the lines with a large imaginary
# part belong to the broad background. In the regular disk the dipole is shared among close lines. In the perturbed disk
# every mode is a patchwork.*
#
# ## The paper's two filters
#
# A *filter* keeps some terms of the sum and drops the rest. The paper has two.
#
# - The **eigenvalue filter** (EF) keeps the modes whose frequency $|\operatorname{Re}q_k|$ lies in a window.
# - The **intercept filter** (IF) keeps the modes whose strength $|\operatorname{Re}I_k|$ exceeds a threshold. Here that
#   is in atomic units, and summed over degenerate modes.
#
# The paper's text gives one window, 2 to 5 eV, and one threshold, 0.01. Each filter returns a smaller set of modes,
# which can be summed like the whole one.

# %%
every = modes["Ag147"]
rows = []
for label, kept in [("none", every), ("EF", every.eigenvalue_filter(2, 5)), ("IF", every.intercept_filter(0.01))]:
    rows.append((label, len(kept), f"{kept.polarizability(peak['Ag147'])[0].imag:.0f}"))
qpm.Table(["filter", "modes of Ag147 kept", "Im α at the peak (a.u.)"], rows)

# %% [markdown]
# The next two figures try narrower windows and higher thresholds, which are our choice.


# %% tags=["hide-input"]
def reconstruct(material, windows, thresholds):
    _, axes = plt.subplots(2, 2, figsize=(9.5, 6.2))
    for (left, right), name in zip(axes, [material, material + " perturbed"], strict=True):
        x, height = energies[name], alpha[name].imag.max()
        by_window = {f"{low} to {high} eV": modes[name].eigenvalue_filter(low, high) for low, high in windows}
        by_threshold = {f"above {value}": modes[name].intercept_filter(value) for value in thresholds[name]}
        for ax, title, selections in [(left, "EF", by_window), (right, "IF", by_threshold)]:
            ax.plot(x, alpha[name].imag / height, color=BLUE, linewidth=2.5, alpha=0.45, label="all modes")
            for (label, kept), style, colour in zip(
                selections.items(), [":", "--", "-."], [RED, PURPLE, ORANGE], strict=True
            ):
                curve = kept.polarizability(x).imag / height
                ax.plot(x, curve, style, color=colour, linewidth=1.2, label=f"{label}: {len(kept)}")
            ax.set(title=f"{name}, {title}", ylabel="Im $α_{zz}$ / maximum")
            if name == "GD10":
                ax.set_xlim(peak[name] - 0.025, peak[name] + 0.04)
            ax.legend(loc="upper left" if material == "Ag147" else "upper right")
    for ax in axes[1]:
        ax.set_xlabel("photon energy (eV)")
    plt.show()


reconstruct("Ag147", [(3.5, 3.7), (3.2, 3.9), (2, 5)], {"Ag147": [3, 1, 0.1], "Ag147 perturbed": [3, 1, 0.1]})

# %% [markdown]
# *Ag147 from selected modes; the legends count them. A narrow window finds the plasmon but not the background under it,
# and a wider one can be worse. The highest threshold can lose the plasmon itself; lowering it improves the whole
# range.*
#
# A window fails because the interband background is a sum of broad lines of both signs, which largely cancel. A window
# keeps some of them and drops their counterweights, so the absorption can even turn negative. The paper sees the same
# negative lobes.

# %% tags=["hide-input"]
reconstruct(
    "GD10", [(0.24, 0.27), (0.1, 0.4), (0.02, 0.7)], {"GD10": [3, 0.3, 0.01], "GD10 perturbed": [0.03, 0.01, 0.003]}
)

# %% [markdown]
# *The same for GD10, the regular disk enlarged around its peak. Here every line is positive, so both filters improve
# steadily. A handful of modes describes the regular disk, and the perturbed one needs thousands.*
#
# ## A filter that knows its error
#
# Neither filter says how wrong its result is. And an intercept measures a line's area, not its height, nor whether a
# neighbour cancels it. So the library adds a **contribution filter**, which works on the curves themselves. Let
# $\alpha_g(\omega)$ be the sum of the terms of one group $g$.
#
# 1. Start with no group, so that the missing part of the spectrum is $\delta(\omega) = \alpha(\omega)$.
# 2. Keep the group that overlaps most with what is missing, by the measure
#    $|\operatorname{Re}\sum_\omega\alpha_g^*\,\delta|$, and subtract its $\alpha_g$ from $\delta$.
# 3. Repeat until the largest $|\delta|$ is within the requested fraction of the largest $|\alpha|$.


# %%
def error(name, kept):
    """The largest error in the complex α, relative to the largest |α|."""
    return abs(kept.polarizability(energies[name]) - alpha[name]).max() / abs(alpha[name]).max()


for name in modes:
    kept = modes[name].contribution_filter(0.05, energies[name])
    print(f"{name}: {len(kept)} modes leave an error of {error(name, kept):.1%}")


# %% tags=["hide-input"]
def around_peak(name, half_width):
    return modes[name].eigenvalue_filter(peak[name] - half_width, peak[name] + half_width)


requested = np.geomspace(0.5, 1e-4, 12)
fig, axes = plt.subplots(2, 2, figsize=(9.5, 6), sharex=True, sharey=True)
for ax, name in zip(axes.flat, modes, strict=True):
    selections = {
        "EF, widening around the peak": [around_peak(name, h) for h in energies[name][-1] * np.geomspace(2e-3, 2, 30)],
        "IF, lowering the threshold": [modes[name].intercept_filter(value) for value in np.geomspace(30, 1e-5, 40)],
        "contribution filter": [modes[name].contribution_filter(value, energies[name]) for value in requested],
    }
    assert all(
        error(name, kept) <= value for kept, value in zip(selections["contribution filter"], requested, strict=True)
    )
    for (label, family), marker in zip(selections.items(), "s^o", strict=True):
        points = [(len(kept), error(name, kept)) for kept in family if len(kept)]
        ax.loglog(*np.transpose(points), marker=marker, markersize=3, label=label)
    ax.set(title=name, ylim=(3e-5, 10))
fig.supxlabel("modes kept")
fig.supylabel("largest error in α / largest |α|")
axes[1, 0].legend(loc="upper right")
plt.show()

# %% [markdown]
# *Error against the number of modes; lower is better. The window is the worst choice for a whole spectrum. The
# intercept filter is a good ranking, and the contribution filter gains most where lines cancel or differ in width.*
#
# No filter saves time, since all the eigenpairs must be found before any is dropped. Filters are for understanding a
# spectrum. To compute one, use `qpm.polarizability`, which [does not need all the modes](B_performance.ipynb).
#
# ## Our numbers beside the paper's
#
# This section is for a reader who has the paper at hand; others may go on to the summary. First come the peaks. The
# paper's perturbed structures are single random draws, so we set them against the spread of ours.


# %% tags=["hide-input"]
def peak_of(name, atoms):
    # A maze has no small basis, so go straight to the complete one.
    curve = absorption(build(name, atoms), energies[name], method="complete")
    return energies[name][curve.argmax()]


spread = {
    name: np.array([peak_of(name, perturb(structures[name], displacement, draw)) for draw in range(seeds)])
    for name in ["Ag147", "GD10"]
}
unfitted_peak = silver_energies[exact.argmax()]


def summary(values, digits):
    mean, deviation, low, high = (f"{measure(values):.{digits}f}" for measure in (np.mean, np.std, np.min, np.max))
    return f"{mean} ± {deviation}, from {low} to {high}"


qpm.Table(
    ["peak (eV)", "paper", "here"],
    [
        ("Ag147, published interband formula", 3.63, f"{unfitted_peak:.2f}"),
        (f"Ag147, {oscillators} oscillators", 3.63, f"{peak['Ag147']:.2f}"),
        (f"Ag147 perturbed, {seeds} seeds", 3.58, summary(spread["Ag147"], 2)),
        ("GD10", 0.255, f"{peak['GD10']:.3f}"),
        (f"GD10 perturbed, {seeds} seeds", 0.186, summary(spread["GD10"], 3)),
    ],
)

# %% [markdown]
# The regular peaks agree, but recall that the geometry and the Fermi energy were chosen so that they would. The
# oscillator fit moves silver's peak by one step of the grid. The perturbed structures are the real test, as nothing was
# matched to them. Silver's peak moves down in energy just as the paper's does. The perturbed disk has no peak to speak
# of. Its maximum is whichever spike of a broad band happens to be tallest, so it scatters widely, and the paper's draw
# lies at the upper end of ours.
#
# Then come the counts of modes that the paper's filters keep. It gives the threshold for only one of them. For each of
# the others we find the window or threshold that comes closest to its count. The table gives the error that this
# selection leaves in $\operatorname{Im}\alpha$, relative to the peak's height.


# %% tags=["hide-input"]
def closest(name, kind, count):
    if kind == "EF":
        options = {f"peak ± {h:.2g} eV": around_peak(name, h) for h in np.geomspace(0.005, 2, 300)}
    else:
        options = {f"above {value:.2g}": modes[name].intercept_filter(value) for value in np.geomspace(30, 0.01, 300)}
    return min(options.items(), key=lambda option: abs(len(option[1]) - count))


claims = [("Ag147", "EF", 70), ("Ag147", "EF", 352), ("Ag147", "IF", 76), ("Ag147 perturbed", "EF", 78)]
claims += [("Ag147 perturbed", "IF", 128), ("GD10", "IF", 4)]
chosen = [(*claim, *closest(*claim)) for claim in claims]
chosen.append(("GD10 perturbed", "IF", 774, "above 0.01 (given)", modes["GD10 perturbed"].intercept_filter(0.01)))

rows = []
for name, kind, count, setting, kept in chosen:
    missing = abs((kept.polarizability(energies[name]) - alpha[name]).imag) / alpha[name].imag.max()
    rows.append(
        (name, kind, count, len(kept), setting, f"{missing[alpha[name].imag.argmax()]:.1%}", f"{missing.max():.1%}")
    )
qpm.Table(["structure", "filter", "paper", "here", "setting", "error at the peak", "largest error"], rows)

# %% [markdown]
# The counts cannot match exactly, since whole groups come and go together and our five oscillators are not the paper's.
# Its conclusions mostly carry over. A few dozen modes in a window give silver's peak, several hundred do no better, and
# neither gives the interband absorption. Four modes give most of the regular disk's peak. The given threshold keeps a
# similar share of the perturbed disk's modes, though it leaves more error than a normalised plot suggests.
#
# One conclusion does not carry over: with our oscillators, the intercept filter at the paper's count *misses the
# plasmon of Ag147*. An intercept measures a line's area, and the narrow plasmon has less area than the broad interband
# lines do. Where it ranks among them depends on how the fit divides the interband response, which no measurement fixes.

# %%
plasmon = modes["Ag147"].eigenvalue_filter(2.5, 3.75).strongest(1)[0]
weight = abs(plasmon.intercepts.real.sum()) / 2  # of one eigenspace, without its partner
needed = len(modes["Ag147"].intercept_filter(0.999 * weight))
print(f"The plasmon's intercept is {weight:.2f}, so the filter must keep {needed} modes to include it.")

# %% [markdown]
# ## Checks
#
# The sum over modes is compared with the direct solution, which shares none of its algebra.

# %%
assert forms["corrected"] < 1e-10 < 0.1 < min(forms["as printed"], forms["with the i deleted"])
assert np.allclose(qpm.modes(sodium, progress=False).polarizability(omega / EV), by_solving, rtol=1e-10)

for name in modes:
    x = np.array([0, peak[name]])
    direct = qpm.polarizability(modes[name].medium, x, method="direct", progress=False)[:, 2, 2]
    assert np.allclose(modes[name].polarizability(x), direct, rtol=1e-6), name
    parts = modes[name].absorptive(energies[name]) + modes[name].dispersive(energies[name])
    assert abs(parts - alpha[name].imag).max() < 1e-6 * alpha[name].imag.max(), name

# %% [markdown]
# The models are compared with spectra from [plasmonX](https://github.com/plasmonX/plasmonX). Those were computed with
# its defaults, so here graphene has a Fermi energy of 0.4 eV and a relaxation time of 4.1 fs.

# %%
for name, model, atoms in [("ag147", "wfqfmu", icosahedron("Ag", 3)), ("gd10", "wfq", graphene_disk(50))]:
    table = np.loadtxt(qpm.DATA / "reference" / f"{name}.csv", delimiter=",", skiprows=1)
    ours = absorption(qpm.build(model, atoms), table[:, 0])
    assert abs(ours - table[:, 6]).max() < 1e-5 * table[:, 6].max(), name  # the file has six digits

if (shells, oscillators, disk_radius, fermi_energy, relaxation_time) == (3, 5, 50, 0.15, 170):
    assert [len(found) for found in modes.values()] == [4704, 4704, 5980, 5980]
    assert abs(peak["Ag147"] - 3.63) <= 0.02 and abs(peak["GD10"] - 0.255) <= 0.002 and fit_error < 0.1
print("All checks pass.")

# %% [markdown]
# ## Summary
#
# - The polarizability is a sum over the eigenpairs of $\sqrt{\mathcal K}$, $\alpha = \sum_k-iA_k/(\omega + q_k)$. A
#   mode's line lies at $|\operatorname{Re}q_k|$, has the full width $2\operatorname{Im}q_k$, and has a strength that
#   the intercept $I_k = iq_kA_k$ measures.
# - The paper's absorptive and dispersive amplitudes each have a stray $i$, and the first also has a wrong sign.
# - Partners and degenerate modes must be kept or dropped together.
# - A few modes make a plasmon's peak. Silver's interband absorption and a disordered sheet need many more, and only the
#   contribution filter tells you how many.
#
# [The next chapter](05_wigner.ipynb) treats one such mode as a quantum oscillator.
#
# ## Exercises
#
# **1. A static field.** Show that the two atoms have $\alpha(0) = d^2/[2(T_{11} - T_{12})]$, and check it with the
# library. Why do $n_0$, $w$ and $\tau$ drop out?

# %% tags=["hide-cell"]
# At ω = 0, α = s/K, and 2n₀w cancels. Charge flows until the voltage is zero, however poor the link is.
static = qpm.polarizability(two_atoms, 0, progress=False)[0, 2, 2]
assert np.isclose(static, d**2 / (2 * (T[0, 0] - T[0, 1])))

# %% [markdown]
# **2. Two sum rules.** At very high frequency the direct solution tends to $\alpha = R^{\mathsf T}f/\omega^2$. Expand
# the sum over modes in powers of $1/\omega$ to find $\sum_kA_k$ and $\sum_kI_k$. Check both for the nine sodium atoms.

# %% tags=["hide-cell"]
# −iA/(ω + q) = −iA/ω + iqA/ω² + …, and iqA = I. The direct solution has no term in 1/ω.
assert abs(angles.sum()) < 1e-10 * abs(angles).max()
assert np.isclose(intercepts.sum(), R @ f)

# %% [markdown]
# **3. Tuning graphene.** In graphene, $n_0$ is proportional to the Fermi energy. Predict what happens to the plasmon's
# $|q|$ when the Fermi energy goes from 0.1 to 0.4 eV, and to its width when $\tau$ goes from 170 fs to 17 fs. Test both
# on a disk of radius 10 Å.


# %% tags=["hide-cell"]
# |q|² is an eigenvalue of K, which is proportional to n₀, so |q| doubles. The full width is 2·Im q = 1/τ, so it grows
# tenfold.
def plasmon_of(**parameters):
    (line,) = qpm.modes(qpm.build("wfq", graphene_disk(10), **parameters), progress=False).strongest(1)
    return line.energies[-1] * EV


before, after = plasmon_of(fermi_energy=0.1, relaxation_time=170), plasmon_of(fermi_energy=0.4, relaxation_time=17)
assert np.isclose(abs(after), 2 * abs(before))
assert np.allclose([2 * before.imag, 2 * after.imag], 1 / (np.array([170, 17]) * FEMTOSECOND))
