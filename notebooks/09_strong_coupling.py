# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Strong coupling
#
# An excited molecule in a wide gap between two metal particles decays exponentially. **How narrow must the gap be for
# the excitation to come back?** This chapter goes beyond the paper.
#
# **What you need.** From [the chapter on master equations](07_master_equation.ipynb): the reaction $R(\omega)$, the
# rate and the shift that it gives, and the Lindblad equation. The symbols are collected on [the page of
# notation](notation.ipynb).
#
# **What it shows.** A handful of modes can replace the particles' thousands. As the gap closes, decay turns into
# oscillation and the emitter's line splits in two. Two emitters in one gap become entangled.
#
# The parameters take any absorbing particle made of atoms, and either a dipole or a molecule. The gap lies between the
# particle and its mirror image, or a flat surface. The captions describe the default: two Ag147 clusters and the
# transition dipole of a very strong dye.

# %% tags=["parameters"]
structure = None  # a structure file in Å; None takes the paper's Ag147
model = None  # None chooses from the elements
overrides = {}  # keywords for qpm.build, such as {"host": 1.77}
element = None  # for an XYZ file with no element column
direction = "z"  # the axis of the pair, and of the dipole: "x", "y", "z" or a vector
mirror = None  # a material, such as "Au", whose flat surface replaces the second particle
gaps = [44.0, 26.0, 18.0, 14.0]  # Å, between the facing nuclei, or from the lowest one to the mirror
dipole = 15.0  # debye, along the axis; or a vector
molecule = None  # a structure file in place of the dipole, centred but not turned; it needs qpmlib[molecules]
basis = "6-31g"  # of the molecule
functional = None  # such as "b3lyp"; None takes Hartree–Fock
charge = 0  # of the molecule, whose electrons must all be paired
state = 1  # its excited state
energy = None  # of the free emitter, in eV; None tunes it to the gap's plasmon
window = None  # [lowest, highest] in eV; None takes 0.6 to 1.7 times the plasmon's energy
error = 0.02  # allowed in the decay rate
linewidth = 0.025  # eV, the emitter's own, from pure dephasing
quantum_yield = 0.5  # of the free emitter
separation = 8.0  # Å, between two emitters side by side; for a molecule, between their nearest nuclei

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import qutip
from qutip.solver.heom import HEOMSolver
from scipy import linalg, signal

import qpmlib as qpm
from qpmlib.plots import BLUE, GREEN, GREY, ORANGE, RED
from qpmlib.units import EV, FEMTOSECOND

qpm.parse_parameters(text=["structure", "molecule", "basis", "functional"])
qpm.plots.use_style()
as_captioned = not any([structure, model, overrides, mirror, molecule, energy, window]) and (
    (direction, gaps, dipole, error, linewidth, quantum_yield, separation)
    == ("z", [44, 26, 18, 14], 15, 0.02, 0.025, 0.5, 8)
)
HBAR = 1 / (EV * FEMTOSECOND)  # eV·fs
sigma_x, excited, unit = qutip.sigmax(), qutip.num(2), qutip.qeye(2)

# %% [markdown]
# ## One mode, by hand
#
# Take an emitter of energy $\omega_0$ and one mode of energy $\Omega$ (the $\omega_c$ of that chapter), which loses its
# own energy at the rate $\kappa$, with $\hbar = 1$. They exchange a quantum at the rate $g$. If $c$ is the amplitude
# that the emitter holds it, and $b$ that the mode does,
#
# $$i\frac{d}{dt}\begin{pmatrix}c\\ b\end{pmatrix} = \begin{pmatrix}\omega_0 & g\\ g & \Omega - i\kappa/2\end{pmatrix}
# \begin{pmatrix}c\\ b\end{pmatrix}.$$
#
# In tune, the eigenvalues are $\Omega - i\kappa/4 \pm \sqrt{g^2 - \kappa^2/16}$. For a small $g$ the root is imaginary,
# and $|c|^2$ decays at the golden rule's $4g^2/\kappa$, here called *Purcell's rate*. **Beyond $g = \kappa/4$ the root
# is real**: there are two frequencies, and their beat is the *Rabi oscillation*. An emitter's line also has a width
# $\gamma_0$ of its own. Ours comes from *dephasing*: its surroundings jog its energy, which scrambles the phase of $c$
# but takes no excitation away. The *cooperativity* $C = 4g^2/(\kappa\gamma_0)$ is Purcell's rate over that width.

# %%
t = np.linspace(0, 20, 200)  # in units of 1/κ
fig, ax = plt.subplots(figsize=(5.5, 3))
for g, colour in [(0.1, BLUE), (0.25, GREEN), (1.0, RED)]:
    c = linalg.expm(-1j * np.array([[0, g], [g, -0.5j]]) * t[:, None, None])[:, 0, 0]
    ax.plot(t, abs(c) ** 2, color=colour, label=f"g = {g:g} κ")
    ax.plot(t, np.exp(-4 * g**2 * t), ":", color=colour)
ax.set(xlabel="time (1/κ)", ylabel="excited population")
ax.legend()
plt.show()

# %% [markdown]
# *Purcell's rate (dotted) holds for the weakest coupling alone. At the strongest the excitation goes back and forth.*
#
# ## A few modes for a real gap
#
# A gap has no single mode, but the emitter knows it only through one function: the reaction $R(\omega)$, whose
# imaginary part is half the decay rate $\gamma(\omega)$. Any set of modes with the same $\gamma$ gives the same
# dynamics. So let $\Omega$ be a real symmetric matrix that couples $n$ modes, $\kappa$ the diagonal matrix of their
# losses, and $g$ a row of couplings for each emitter. At the frequency $\omega$, the second row above gives
# $b = -(\Omega - i\kappa/2 - \omega)^{-1}g^{\mathsf T}c$. The first becomes $(\omega - \omega_0 + R_n)\,c = 0$, with
#
# $$R_n(\omega) = g\,(\Omega - i\kappa/2 - \omega)^{-1}g^{\mathsf T}, \qquad \gamma_n = 2\operatorname{Im}R_n.$$
#
# This is the model of Medina, García-Vidal, Fernández-Domínguez and Feist, Phys. Rev. Lett. 126, 093601 (2021). The
# couplings between the modes let their lines interfere, which a sum of Lorentzians cannot imitate. `few_modes` **fits**
# $\Omega$, $\kappa$ and $g$, and adds modes until $\gamma$ is met to `error` at every energy of a window. Where
# $\gamma$ is below a tenth of its peak, the error counts against that tenth.

# %%
atoms = qpm.builders.icosahedron("Ag", 3) if structure is None else qpm.read_structure(str(structure), element=element)
model = model or qpm.default_model(atoms, overrides.get("materials"))
axis, gaps = qpm.UniformField(direction).fields[:, 0], sorted(np.atleast_1d(gaps).tolist(), reverse=True)


def with_gap(gap):
    """The medium whose gap has its middle at the origin."""
    if mirror is None:
        return qpm.build(model, qpm.builders.dimer(atoms, gap, axis), **overrides)
    above = atoms.copy()
    above.translate([*-atoms.positions.mean(axis=0)[:2], gap / 2 - atoms.positions[:, 2].min()])
    return qpm.on_substrate(qpm.build(model, above, **overrides), mirror, surface=-gap / 2)


media = [with_gap(gap) for gap in gaps]
narrow, known = media[-1], qpm.known_energies(media[-1])
scan = np.clip(qpm.default_energies(narrow), *known) if window is None else np.linspace(*window, 201)
size = abs(axis @ qpm.polarizability(narrow, scan, progress=False) @ axis)
tops, shapes = signal.find_peaks(size, prominence=0)
plasmon = scan[tops[shapes["prominences"].argmax()] if len(tops) else len(scan) // 2]
if window is None:
    window = np.clip([0.6 * min(plasmon, energy or plasmon), 1.7 * max(plasmon, energy or plasmon)], *known)
grid = np.linspace(*window, 401)

# %%
sideways = linalg.null_space([axis])[:, 0]
if molecule is None:
    moment = dipole * axis if np.ndim(dipole) == 0 else dipole
    emitter, *pair = (qpm.Emitter(side * separation / 2 * sideways, moment) for side in (0, -1, 1))
else:
    from pyscf import gto

    nuclei = qpm.read_structure(str(molecule))
    centred = nuclei.positions - nuclei.positions.mean(axis=0)
    mol = gto.M(atom=list(zip(nuclei.symbols, centred, strict=True)), basis=basis, charge=charge, verbose=0)
    ground = (mol.RHF() if functional is None else mol.RKS(xc=functional)).run()
    dye = qpm.Molecule(ground.TDA().run(nstates=max(state, 3)), state)
    print(f"State {state} lies at {dye.energies[0]:.2f} eV, with the dipole {dye.dipoles[0].round(2)} D.")
    step = (np.ptp(centred @ sideways) + separation) / 2 * sideways
    emitter, *pair = (dye.moved(side * step).emitter(state) for side in (0, -1, 1))


# %%
def rates(medium, emitter, energies):
    with warnings.catch_warnings(action="ignore", category=qpm.ApproximationWarning):  # it says that coupling is strong
        found = qpm.emitter_rates(medium, emitter, None, energies, shifts="unfitted", progress=False)
        return found.decay, found.shift


fits = [qpm.few_modes(medium, emitter, grid, error, progress=False) for medium in media]
few = fits[-1]
decay, shift = rates(narrow, emitter, grid)
matrices = few.energies - 0.5j * np.diag(few.losses) - grid[:, None, None] * np.eye(len(few.losses))
R_n = (few.couplings @ np.linalg.inv(matrices) @ few.couplings.T)[:, 0, 0]
rate_error = abs(2 * R_n.imag - decay) / np.maximum(decay, 0.1 * decay.max())

fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2))
for ax, true, fitted, name in [(left, decay, 2 * R_n.imag, "decay rate ħγ"), (right, shift, -R_n.real, "shift")]:
    ax.plot(grid, true, color=GREY, linewidth=4, alpha=0.5, label=f"{len(narrow.atoms)} atoms")
    ax.plot(grid, fitted, color=BLUE, label=f"{len(few.losses)} modes")
    ax.set(xlabel="energy (eV)", ylabel=f"{name} (eV)")
left.legend()
plt.show()

# %% [markdown]
# *In the narrowest gap a few modes give the plasmon, its neighbour and the interband background (left). They give the
# shift too, as $-\operatorname{Re}R_n$, but for a near constant (right): the medium also responds outside the window.*
#
# That constant, which holds the shift of the ground state too, is not small, so the fit's method `master_equation` puts
# it into the emitter's energy. Many $\Omega$, $\kappa$ and $g$ give the same $R_n$. What they share is its poles, the
# eigenvalues of $\Omega - i\kappa/2$, and the numerators there. Near a pole $R_n$ is that of one lossy mode, with its
# own numbers $\Omega$, $\kappa$ and $g$. The method `resonances` lists these, which are the ones to quote. We take the
# one that an emitter at the plasmon's energy would fill most.


# %%
def main_mode(fit):
    modes = fit.resonances(linewidth)
    within = (modes.energies > window[0]) & (modes.energies < window[1])  # the others are only a background
    k = abs(within * modes.couplings[0] / (modes.energies - 0.5j * modes.losses - plasmon)).argmax()
    return modes.energies[k], modes.losses[k], modes.couplings[0, k], modes.cooperativities[0, k]


Omega, kappa, g, C = np.transpose([main_mode(fit) for fit in fits])
qpm.Table(
    ["gap (Å)", "Ω (eV)", "κ (meV)", "g (meV)", "4g/κ", "cooperativity"],
    [
        (gap, f"{Omega[i]:.2f}", *(f"{float(f'{x[i]:.2g}'):g}" for x in (1e3 * kappa, 1e3 * g, 4 * g / kappa, C)))
        for i, gap in enumerate(gaps)
    ],
)

# %% tags=["remove-cell", "nbval-ignore-output"]
# A batch gathers these into its summary.
qpm.record(last_gap=gaps[-1], mode_eV=Omega[-1], kappa_eV=kappa[-1], g_eV=g[-1], cooperativity=C[-1])

# %% [markdown]
# ## From decay to oscillation
#
# The emitter and the modes, whose quanta $a_k$ destroys, obey an ordinary Lindblad equation at any such coupling:
#
# $$H = \omega_0'\,\sigma^\dagger\sigma + \sum_{kl}\Omega_{kl}\,a_k^\dagger a_l + \sum_kg_k(\sigma^\dagger a_k +
# a_k^\dagger\sigma), \qquad \text{with the collapse operators } \sqrt{\kappa_k}\,a_k.$$
#
# Here $\sigma$ is the emitter's lowering operator $\sigma_-$, and $\omega_0'$ includes the constant shift. All the
# other modes pull the emitter's energy down, so to meet the plasmon it must start out higher. On the plasmon's centre
# that mode adds no shift of its own, so the whole shift there is the amount to make up.


# %%
def evolve(equation, start, times, observables=None):
    e_ops = [equation.operator(each) for each in observables or []]
    return qutip.mesolve(equation[0], equation.state(start), times, equation[1], e_ops=e_ops, options=equation.options)


purcell, pull = np.array([rates(medium, emitter, at) for medium, at in zip(media, Omega, strict=True)])[:, :, 0].T
bare = Omega - pull if energy is None else np.full(len(gaps), energy)
durations = HBAR * np.clip(4 / purcell, 8 / kappa, 80 / kappa)  # four lifetimes, if that is not very long
equations = [each.master_equation(at * excited, [sigma_x], progress=False) for each, at in zip(fits, bare, strict=True)]
clocks = np.linspace(0, durations, 161, axis=1)
populations = np.array([evolve(eq, excited, t, [excited]).expect[0] for eq, t in zip(equations, clocks, strict=True)])
revivals = (populations - np.minimum.accumulate(populations, axis=1)).max(axis=1)

# %%
fig, axes = plt.subplots(1, len(gaps), figsize=(10, 2.8), sharey=True, squeeze=False)
for ax, gap, times, population, rate in zip(axes[0], gaps, clocks, populations, purcell, strict=True):
    ax.plot(times, population, color=BLUE, label="few modes")
    ax.plot(times, np.exp(-rate * times / HBAR), ":", color=ORANGE, label="Purcell, in tune")
    ax.set(xlabel="time (fs)", title=f"gap of {gap:g} Å", yscale="log", ylim=(1e-3, 1.5))
axes[0, 0].set_ylabel("excited population")
axes[0, 0].legend()
plt.show()
print(f"In the narrowest gap an emitter at {bare[-1]:.1f} eV gets {revivals[-1]:.0%} of its excitation back.")

# %% [markdown]
# *The scale is logarithmic, so the straight line in the widest gap is Purcell's decay. As the gap closes, $g$ grows
# while $\kappa$ hardly changes, and the excitation begins to return. It returns less than one mode would have it, since
# the background absorbs for good.*
#
# ## Two checks that use no modes
#
# With one excitation, the true continuum can be solved outright. Eliminating it leaves [the memory
# integral](07_master_equation.ipynb) for the amplitude, also called *Volterra's equation*. With the factor
# $e^{-i\omega_0't}$ taken out of $c$, it is
#
# $$\dot c(t) = -\int_0^tK(t - s)\,c(s)\,ds, \qquad K(t) = \frac1{2\pi}\int\gamma(\omega)\,e^{-i(\omega -
# \omega_0')t}\,d\omega.$$
#
# We take $\gamma$ from the atoms, up to twice the window's top, so only what lies beyond that is left to $\omega_0'$.
# Beyond the metal's measured range, its fit of oscillators stands in. The second check is the hierarchy of equations,
# `heom`, which also keeps the terms $\sigma a$ and $\sigma^\dagger a^\dagger$ that we count as a shift.

# %%
wide, step = np.linspace(window[0] / 8, 2 * window[1], 1200, retstep=True)
with warnings.catch_warnings(action="ignore", category=qpm.RangeWarning):  # we extrapolate on purpose
    weights = rates(qpm.as_oscillators(narrow), emitter, wide)[0]
tabulated = (wide > known[0]) & (wide < known[1])
weights[tabulated] = rates(narrow, emitter, wide[tabulated])[0]
weights *= step / (2 * np.pi)
middle = wide[abs(wide - Omega[-1]).argmin()] + step / 2  # between two samples, the sum is a principal value
turning = bare[-1] + rates(narrow, emitter, middle)[1][0] - (weights / (middle - wide)).sum()

times = np.linspace(0, 8 * HBAR / kappa[-1], 161)
fine, dt = np.linspace(0, times[-1] / HBAR, 20 * len(times) - 19, retstep=True)
K = np.exp(-1j * np.outer(fine, wide - turning)) @ weights
c, slope = np.ones(len(fine), complex), 0
for k in range(1, len(fine)):  # the trapezoidal rule, in both integrals
    past = dt * (K[k:0:-1] @ c[:k] - K[k] / 2)
    c[k] = (c[k - 1] + dt / 2 * (slope - past)) / (1 + dt**2 * K[0] / 4)
    slope = -past - dt * K[0] * c[k] / 2
volterra = abs(c[::20]) ** 2

# %%
hierarchy = qpm.heom(narrow, bare[-1] * excited, [(sigma_x, emitter)], progress=False)
solver = HEOMSolver(*hierarchy, 3, options=hierarchy.options | {"progress_bar": ""})
from_heom = solver.run(excited, times, e_ops=[excited]).expect[0].real
from_modes = evolve(equations[-1], excited, times, [excited]).expect[0]
departures = [abs(other - from_modes).max() for other in (volterra, from_heom)]

fig, ax = plt.subplots(figsize=(5.5, 3))
ax.plot(times, from_modes, color=BLUE, label="few modes")
ax.plot(times[::3], volterra[::3], "k.", markersize=4, label="Volterra")
ax.plot(times, from_heom, "--", color=ORANGE, label="HEOM")
ax.set(xlabel="time (fs)", ylabel="excited population", yscale="log", ylim=(1e-4, 1.5))
ax.legend()
plt.show()
print(f"The populations differ from both by less than {np.ceil(100 * max(departures)) / 100:.2f}.")

# %% [markdown]
# *The three methods agree through several oscillations in the narrowest gap. HEOM levels off where the others go on
# falling: with the terms that it keeps, even the ground state of the whole holds a little of the excited emitter.*
#
# ## The split spectrum
#
# The emitter's line is the Fourier transform of $c(t)$, which we met as [the line shape](07_master_equation.ipynb)
# $\ell$. With $R_n$ for the medium, and the emitter's own width $\gamma_0$, it is
#
# $$A(\omega) = -\frac1\pi\operatorname{Im}\frac1{\omega - \omega_0' + R_n(\omega) + i\gamma_0/2}.$$
#
# This is what a weak probe that drove the emitter alone would absorb. The same line follows from the master equation,
# as the spectrum of $\langle\sigma(t)\sigma^\dagger(0)\rangle$, if we give it $\gamma_0$ as `dephasing`.

# %%
H, jumps = equation = few.master_equation(bare[-1] * excited, [sigma_x], dephasing=linewidth, progress=False)
up, down = (equation.state(qutip.basis(2, level)) for level in (1, 0))
shifted = HBAR * (qutip.expect(H, up) - qutip.expect(H, down))  # ω₀′
sigma = equation.operator(qutip.destroy(2))
reach = 4 * max(g[-1], kappa[-1])
band = np.linspace(*np.clip([Omega[-1] - reach, Omega[-1] + reach], *window), 241)
# QuTiP transforms with exp(−iωt), which puts this line at −ω.
from_equation = qutip.spectrum(H, -band[::4] / HBAR, jumps, sigma, sigma.dag()) / (2 * np.pi * HBAR)

detunings = np.linspace(-reach, reach, 81)
A = -(1 / (band - shifted - detunings[:, None] + few.response(band)[:, 0, 0] + 0.5j * linewidth)).imag / np.pi
line = A[40]  # with no detuning
peaks = band[signal.find_peaks(line, prominence=0.1 * line.max())[0]]

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2))
left.plot(band, line, color=BLUE, label="formula")
left.plot(band[::4], from_equation, "k.", markersize=4, label="master equation")
left.set(xlabel="energy (eV)", ylabel="line shape A (1/eV)")
left.legend()
fig.colorbar(right.pcolormesh(detunings, band, A.T, vmax=1.5 * line.max(), rasterized=True), label="A (1/eV)")
right.set(xlabel="change in the emitter's energy (eV)", ylabel="energy (eV)")
plt.show()
print(f"The line's peaks are at {peaks.round(2)} eV, and 2g is {2 * g[-1]:.2f} eV.")

# %% [markdown]
# *Left: the line is split about the plasmon. Its upper part overlaps the interband absorption, and is the broader.
# Right: as the emitter is tuned through the plasmon, the two branches repel and never cross.*
#
# ## Two emitters
#
# With two emitters $R$ is a $2\times2$ matrix, and $g$ has two rows. Side by side in the gap they couple to its modes
# alike, so the sum $|10\rangle + |01\rangle$, in which either one is excited, couples strongly. We call it *bright*. In
# the difference the two couplings nearly cancel, and it is *dark*. The direct Coulomb coupling $J$ of the two dipoles
# raises the sum by $J$ and lowers the difference, and we tune the bright one to the plasmon. Excite the first emitter
# alone, which is half of each. The bright half decays, and **what is left is entangled**. The *concurrence* measures
# that, from 0 to 1. For the amplitudes $c_1$ and $c_2$ it is $2|c_1c_2|$, so a perfectly dark half, with
# $c_1 = -c_2 = 1/2$, would give 1/2. Here each emitter also radiates, and loses energy to its own heat, as its
# `quantum_yield` says.

# %%
chosen = min(1, len(gaps) - 1)  # the second gap
shared = qpm.few_modes(media[chosen], pair, grid, error, progress=False)
J = pair[0].coupling(pair[1]) / media[chosen].ambient / EV
first, second, long_times = excited & unit, unit & excited, np.linspace(0, 20 * HBAR / kappa[-1], 301)
arguments = (energy or bare[chosen] - J) * (first + second), [sigma_x & unit, unit & sigma_x]

fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2))
concurrences = []
for width, style in [(0, "-"), (linewidth, "--")]:
    equation = shared.master_equation(
        *arguments, excitations=1, quantum_yield=quantum_yield, dephasing=width, progress=False
    )
    states = [rho.ptrace([0, 1]) for rho in evolve(equation, qutip.basis([2, 2], [1, 0]), long_times).states]
    concurrences.append(np.array([qutip.concurrence(rho) for rho in states]))
    for operator, colour, name in [(first, BLUE, "first emitter"), (second, ORANGE, "second emitter")]:
        left.plot(long_times, qutip.expect(operator, states), style, color=colour, label=None if width else name)
    right.plot(long_times, concurrences[-1], style, color=GREEN, label=f"dephasing of {1e3 * width:g} meV")
for ax, name in [(left, "excited population"), (right, "concurrence")]:
    ax.set(xlabel="time (fs)", ylabel=name)
    ax.legend()
plt.show()
print(f"At the end the concurrence is {concurrences[0][-1]:.2f}, or {concurrences[1][-1]:.2f} with dephasing.")

# %% [markdown]
# *In the second gap the emitters swap the excitation at first, through their direct Coulomb coupling, and then share
# what is left. Dephasing (dashed) turns the dark state into the bright one, and so ends the entanglement early.*
#
# ## Checks

# %%
assert rate_error.max() <= max(error, few.error) * (1 + 1e-3)
assert abs(from_equation - line[::4]).max() < 1e-3 * line.max()
assert np.allclose(concurrences[-1], [2 * abs(rho[1, 2]) for rho in states], atol=1e-3)  # true of one excitation
if as_captioned:
    assert departures[0] < error / 2 and departures[1] < error and max(len(each.losses) for each in fits) <= 10
    assert revivals[0] == 0 and revivals[-1] > 0.05 and peaks.min() < Omega[-1] < peaks.max()
    assert concurrences[0][-1] > 0.3 and concurrences[1][-1] < concurrences[0][-1] / 2
print("All checks pass.")

# %% [markdown]
# ## Summary
#
# - An emitter sees a medium only through $\gamma(\omega)$ and a shift. A few coupled lossy modes reproduce the first in
#   a window, and the rest of the shift goes into the emitter's energy.
# - Their Lindblad equation holds where a constant rate fails. The excitation returns once $g$ is well above $\kappa/4$,
#   and the line then splits by about $2g$.
# - Emitters that share a lossy mode are left entangled, for as long as their own dephasing allows.
#
# **What is left out.** The emitter exchanges no electrons with the metal, as a real one does within a few ångströms of
# it. Its nuclei are fixed, so their vibrations enter only as a linewidth. It has two levels, and the fields are
# quasi-static. The modes are empty at the start, and $g$ must be well below the emitter's energy; `heom` needs neither
# of these two. No number here was fitted to a measurement: the default dipole, linewidth and quantum yield are chosen,
# and the emitter's energy is tuned.
#
# ## Exercises
#
# **1.** How does $g$ depend on the dipole? Find the dipole at which $g = \kappa/4$ in the widest gap, and check it with
# a new fit.


# %% tags=["hide-cell"]
# R is quadratic in the dipole, so g is linear in it, and κ is the medium's own.
def kappa_and_g(debye):
    return main_mode(qpm.few_modes(media[0], qpm.Emitter([0, 0, 0], debye * axis), grid, error, progress=False))[1:3]


needed = np.divide(*kappa_and_g(1.0)) / 4
assert np.isclose(np.divide(*kappa_and_g(needed)), 4, rtol=error)
print(f"It takes {needed:.0f} D.")

# %% [markdown]
# **2.** Show that the modes give Purcell's rate when the coupling is weak. Make the coupling operator $\sigma_x/100$,
# and compare the slowest decay rate of $H - \frac i2\sum L^\dagger L$, where $L$ are the collapse operators, with
# $\gamma(\omega_0)/100^2$.

# %% tags=["hide-cell"]
H, jumps = few.master_equation(Omega[-1] * excited, [sigma_x / 100], progress=False)
widths = np.sort(-2 * HBAR * (H - 0.5j * sum(L.dag() * L for L in jumps)).eigenenergies().imag)
assert np.isclose(widths[1], purcell[-1] / 100**2, rtol=2 * max(error, few.error))  # widths[0] is the ground state's

# %% [markdown]
# **3.** Dephasing adds to the linewidth. Does it shorten the lifetime? Add `dephasing` of $\kappa$ to the equation of
# the last exercise, and follow the population. For one mode in tune, expect the rate $4g^2/(\kappa + \gamma_0)$.

# %% tags=["hide-cell"]
# It lengthens it: the broadened line overlaps the plasmon less, so the rate is γ(ω) averaged over that line.
H, jumps = few.master_equation(Omega[-1] * excited, [sigma_x / 100], dephasing=kappa[-1], progress=False)
slowest = np.sort(-HBAR * qutip.liouvillian(H, jumps).eigenenergies().real)[1]
broadened = few.energies - np.diag(Omega[-1] + 0.5j * (few.losses + kappa[-1]))
averaged = 2 * (few.couplings @ np.linalg.solve(broadened, few.couplings.T)).imag.item()
assert np.isclose(slowest, averaged / 100**2, rtol=0.01)
print(f"The rate falls to {slowest / widths[1]:.1f} of its value; one mode with no background would give 0.5.")
