# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # From a structure to a master equation
#
# Put an excited molecule a nanometre from a metal cluster. **How fast does it decay, how much of its light escapes, and
# when does its energy come back?**
#
# **What you need.** The ladder operators of the harmonic oscillator, and the polarizability of [the chapter on
# spectra](04_spectra.ipynb). From the fourth section on, you need the density matrix of [the chapter on Wigner
# functions](05_wigner.ipynb). The symbols are collected on [the page of notation](notation.ipynb), and $\hbar = 1$ in
# the formulas.
#
# **What it shows.** The golden rule gives the decay rate from one function of the medium, its spectral density, which a
# classical calculation supplies. Two numbers, $g$ and $\kappa$, tell when that rule fails. We then go from a file of
# atoms to equations that [QuTiP](https://qutip.org) solves, at weak coupling and at strong. With the right answer in
# hand we turn to Section V of the paper, whose rates depend on a gauge and vanish in every real one, and we repair
# them.
#
# The parameters take any absorbing structure made of atoms. The text describes the default, the silver cluster Ag147.
# Graphene would have the library's relaxation time of 4.1 fs; for the 170 fs of the chapter on spectra, give
# `overrides={"relaxation_time": 170}`.

# %% tags=["parameters"]
structure = None  # a structure file in Å; None takes the paper's Ag147
model = None  # None chooses from the elements
overrides = {}  # keywords for qpm.build, such as {"host": 1.77}
element = None  # for an XYZ file with no element column
energies = None  # "START:STOP:STEP" or a list, in eV; None chooses from the elements
direction = "z"  # from the structure's centre to the emitter: "x", "y", "z" or a vector
distance = 8.0  # Å, from the outermost nucleus in that direction
position = None  # of the emitter, in Å; it replaces direction and distance
dipole = [0.0, 0.0, 2.0]  # the transition dipole, in debye
energy = None  # of the transition, in eV; None takes the structure's main resonance
temperature = 300.0  # K
gap = 16.0  # Å, between the structure and its mirror image, for strong coupling
gap_dipole = 20.0  # debye, of the emitter in that gap

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import qutip
from qutip.solver.heom import HEOMSolver
from scipy import integrate, linalg

import qpmlib as qpm
from qpmlib.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from qpmlib.units import ANGSTROM, DEBYE, EV, FEMTOSECOND, KELVIN, SPEED_OF_LIGHT

qpm.parse_parameters(text=["structure"])
qpm.plots.use_style()
HBAR = 1 / (EV * FEMTOSECOND)  # eV·fs

# %% tags=["hide-input"]
warned = []


def print_warning(message, *_):
    """The library's warnings are part of the story, so show them as plain text."""
    warned.append(str(message))
    print("Warning:", message)


warnings.showwarning = print_warning

# %% [markdown]
# ## The golden rule
#
# Our *emitter* is a molecule of which only two states matter: the ground state $|0\rangle$, and an excited state
# $|1\rangle$ that lies $\omega_0$ higher. The operator $\sigma_- = |0\rangle\langle1|$ takes it down,
# $\sigma_+ = |1\rangle\langle0|$ takes it up, and $\sigma_x = \sigma_+ + \sigma_-$ does either. Its dipole moment is
# $p\,\sigma_x$, where the vector $p$ is the *transition dipole*, typically a few debye (1 D is an electron moved by
# 0.21 Å).
#
# For now, let the medium be a set of oscillators without friction, of unit mass, with coordinates $u_k$ and frequencies
# $\omega_k$. The emitter's field pushes on each with a force $d_k\sigma_x$. In terms of ladder operators,
# $u_k = (a_k + a_k^\dagger)/\sqrt{2\omega_k}$, so the Hamiltonian is
#
# $$H = \omega_0\,\sigma_+\sigma_- + \sum_k\omega_k\,a_k^\dagger a_k - \sum_kg_k\,\sigma_x\,(a_k + a_k^\dagger), \qquad
# g_k = \frac{d_k}{\sqrt{2\omega_k}}.$$
#
# The *coupling* $g_k$ is an energy. Start with the emitter excited and all oscillators in their ground states. The term
# $\sigma_-a_k^\dagger$ hands the excitation to oscillator $k$, and $\sigma_+a_k$ hands it back. The other two terms
# create or destroy two excitations at once, which misses the energy by so much that we leave them out for now. The
# state then has an amplitude $c$ for "the emitter is excited" and an amplitude $c_k$ for "oscillator $k$ is". With
# their common factor $e^{-i\omega_0t}$ taken out, Schrödinger's equation reads
#
# $$i\dot c = -\sum_kg_kc_k, \qquad i\dot c_k = \Delta_kc_k - g_kc, \qquad \Delta_k = \omega_k - \omega_0.$$
#
# **One oscillator**, in tune with the emitter, has $\Delta = 0$. Then $\ddot c = -g^2c$, and the emitter's population
# is $|c|^2 = \cos^2gt$. The energy swings back and forth for ever, which is called a *Rabi oscillation*. Nothing
# decays.
#
# **Many oscillators** behave differently. At early times $c \approx 1$, and the second equation integrates to
# $c_k = g_k(1 - e^{-i\Delta_kt})/\Delta_k$. The probability that the excitation has left the emitter is
#
# $$\sum_k|c_k|^2 = \sum_kg_k^2\,\frac{\sin^2(\Delta_kt/2)}{(\Delta_k/2)^2}.$$
#
# As a function of $\Delta_k$, the fraction is a peak of height $t^2$, of width about $2\pi/t$, and of area $2\pi t$. If
# the oscillators lie densely and evenly under it, it acts as $2\pi t\,\delta(\Delta_k)$. So the probability grows in
# proportion to time, at the rate
#
# $$\gamma = 2\pi\sum_kg_k^2\,\delta(\omega_k - \omega_0).$$
#
# This is Fermi's **golden rule**. The same argument applies to whatever is left at any later time, so the population
# decays as $e^{-\gamma t}$. For equal couplings and evenly spaced frequencies, the rule says that
# $\gamma = 2\pi g^2/\text{spacing}$. We test it by solving the equations for the amplitudes exactly.


# %%
def population(detunings, g, times):
    """|c(t)|², from the eigenvectors of the equations for c and the c_k."""
    H = np.diag([0.0, *detunings])
    H[0, 1:] = H[1:, 0] = -g
    levels, vectors = np.linalg.eigh(H)
    return abs(np.exp(-1j * np.outer(times, levels)) @ vectors[0] ** 2) ** 2


rate, t = 0.1, np.linspace(0, 60, 301)
combs = {"1 oscillator": population([0], 0.1, t)}
for count in (51, 501):
    detunings, spacing = np.linspace(-5, 5, count, retstep=True)
    combs[f"{count} oscillators"] = population(detunings, np.sqrt(rate * spacing / (2 * np.pi)), t)
assert abs(combs["501 oscillators"] - np.exp(-rate * t)).max() < 0.02  # about γ over the largest detuning

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7.5, 2.8))
for (label, curve), colour in zip(combs.items(), [GREY, ORANGE, BLUE], strict=True):
    ax.plot(rate * t, curve, color=colour, label=label)
ax.plot(rate * t[::10], np.exp(-rate * t[::10]), "k.", label="golden rule")
ax.set(xlabel="time (1/γ)", ylabel="excited population")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# *One oscillator returns all the energy, again and again. With 51, the emitter decays by the golden rule until the time
# 2π/spacing, when they come back into step. With 501 that time is off the page. Decay is a return that never comes.*
#
# ## The spectral density
#
# The medium entered the rate through only one function, which is called its *spectral density*:
#
# $$J(\omega) = \sum_kg_k^2\,\delta(\omega - \omega_k), \qquad \gamma = 2\pi J(\omega_0).$$
#
# We need not find the oscillators to know it. Replace the emitter by a classical dipole that swings as
# $e^{-i\omega t}$. Each oscillator answers with $u_k = d_k/(\omega_k^2 - \omega^2)$, and acts back on the dipole
# through the same $d_k$. The sum is the medium's *reaction* (this $R$ is not the dipole map of earlier chapters),
#
# $$R(\omega) = \sum_kd_ku_k = \sum_k\frac{d_k^2}{\omega_k^2 - \omega^2} = \sum_kg_k^2\Big[\frac1{\omega_k - \omega} +
# \frac1{\omega_k + \omega}\Big].$$
#
# The slightest friction gives $\omega$ a small positive imaginary part in this formula, and then
# $\operatorname{Im}1/(\omega_k - \omega) = \pi\delta(\omega_k - \omega)$. So for $\omega > 0$,
#
# $$J(\omega) = \frac1\pi\operatorname{Im}R(\omega), \qquad \gamma = 2\operatorname{Im}R(\omega_0).$$
#
# **The quantum decay rate follows from a classical response.** This also settles how to treat a medium with friction.
# Friction is the coupling to countless further oscillators, those of the metal's electrons and its lattice. The whole
# has normal modes without friction, so the argument applies to it, and its $R$ is the one that the damped equation of
# motion gives.
#
# ### A real particle
#
# For a particle, $u$ lists the charges and dipoles on its atoms. The vector $d$ lists minus the emitter's potential at
# each charge, and its field at each dipole. That is the force on each, since a charge in a potential $\phi$ has the
# energy $+u\phi$, and a dipole in a field has $-u\cdot E$. The sources also push on one another, with the force $-Tu$,
# where $T$ is their Coulomb matrix. So they obey $u = \chi\,(d - Tu)$, where $\chi$ says how they would respond by
# themselves. Solving for $u$ gives
#
# $$R(\omega) = d^{\mathsf T}u = d^{\mathsf T}(\chi^{-1} + T)^{-1}d.$$
#
# We build the particle, and choose a grid of energies within the range where its material is known.

# %%
atoms = qpm.builders.icosahedron("Ag", 3) if structure is None else qpm.read_structure(str(structure), element=element)
model = model or qpm.default_model(atoms, overrides.get("materials"))
medium = qpm.build(model, atoms, **overrides)
low, high = qpm.known_energies(medium)
grid = np.unique(qpm.default_energies(medium) if energies is None else qpm.energy_grid(energies))
grid = grid[(grid > 0) & (grid >= low) & (grid <= high)]

# %% [markdown]
# The emitter goes on an axis through the centre, `distance` beyond the outermost atom, unless you gave its `position`.

# %%
centre = atoms.positions.mean(axis=0)
towards = direction if position is None else qpm.Emitter(position, dipole).positions[0] - centre
axis = qpm.UniformField(towards).fields[:, 0]  # a unit vector
heights = (atoms.positions - centre) @ axis
if position is None:
    position = centre + (heights.max() + distance) * axis
emitter = qpm.Emitter(position, dipole)
position, dipole = emitter.positions[0], emitter.moment

# %% [markdown]
# Unless you name an energy, we tune the emitter to the particle's strongest absorption, the plasmon. Then `qpm.solve`,
# with the emitter as its drive, returns $d^{\mathsf T}u$. In a surrounding liquid or glass, the *host*, that result is
# to be multiplied by the host's permittivity.

# %%
alpha = qpm.polarizability(medium, grid, progress=False)
absorption = grid * (dipole @ alpha @ dipole).imag
resonance = grid[absorption.argmax()]
energy = resonance if energy is None else energy

host = medium.ambient  # the permittivity around the particle, which is 1 in vacuum
R = host * qpm.solve(medium, emitter, energy, progress=False).response.item() / EV
print(f"At {energy:.4g} eV the golden rule gives ħγ = {2e3 * R.imag:.3g} meV.")

# %% [markdown]
# ### The shift and the light
#
# The medium also moves the emitter's levels. In second-order perturbation theory, oscillator $k$ moves the upper level
# by $g_k^2/(\omega_0 - \omega_k)$. The terms that we left out move the lower level too, by
# $g_k^2/(-\omega_0 - \omega_k)$. Both sums are values of one function,
#
# $$S(\omega) = \sum_k\frac{g_k^2}{\omega - \omega_k} = \mathrm P\!\!\int_0^\infty\frac{J(\omega')}{\omega -
# \omega'}\,d\omega',$$
#
# where P marks the principal value, which leaves out a small interval around the pole. The emitter's line moves by
# $S(\omega_0) - S(-\omega_0)$. This is its *Lamb shift*.
#
# So far all the energy has gone into the metal, as heat. Some escapes as light. A dipole $p$ in vacuum radiates at the
# rate $\frac43(\omega_0/c_0)^3|p|^2$, where $c_0$ is the speed of light. (That is [Larmor's power](06_fields.ipynb) for
# the amplitude $2p$, over the photon's energy.) Beside the particle, the dipole that it induces there adds to $p$. The
# *Purcell factor* is the total decay rate over that of the free emitter, and the *quantum yield* is the share of the
# total that is light. The function `qpm.emitter_rates` returns all of these. Its option `shifts` and the small effect
# of the temperature are explained further on.

# %%
own = qpm.emitter_rates(medium, position, dipole, energy, temperature, shifts="unfitted", progress=False)
qpm.Table(
    [f"{np.linalg.norm(dipole):.3g} D at {energy:.4g} eV beside {atoms.get_chemical_formula()}", "value"],
    [
        ("decay rate into the medium", f"{1e3 * own.decay[0]:.3g} meV"),
        ("lifetime", f"{HBAR / (own.decay + own.radiative)[0]:.3g} fs"),
        ("lifetime without the medium", f"{1e-6 * HBAR / own.free[0]:.3g} ns"),
        ("shift of the transition", f"{1e3 * own.shift[0]:.3g} meV"),
        ("Purcell factor", f"{own.purcell[0]:.3g}"),
        ("radiative rate over the free one", f"{own.radiative[0] / own.free[0]:.3g}"),
        ("quantum yield", f"{own.quantum_yield[0]:.2g}"),
    ],
)

# %% tags=["remove-cell", "nbval-ignore-output"]
# A batch gathers these into its summary.
qpm.record(energy_eV=energy, decay_eV=own.decay[0], shift_eV=own.shift[0], purcell=own.purcell[0])
qpm.record(lifetime_fs=HBAR / (own.decay + own.radiative)[0], quantum_yield=own.quantum_yield[0])

# %% [markdown]
# The particle makes the emitter radiate faster, but it absorbs so much faster still that hardly any light gets out.
# This is called *quenching*.
#
# ### Near and far
#
# Now we move the emitter along its axis, and vary its energy.

# %%
radius = np.linalg.norm(atoms.positions - centre, axis=1).max()
distances, shown = np.geomspace(4, 60 * radius, 9), [4, 8, 20]
in_window = (grid > 0.6 * resonance) & (grid < 1.5 * resonance)
window = grid[in_window]


def rates_at(height, energies):
    place = centre + (heights.max() + height) * axis
    with warnings.catch_warnings(action="ignore", category=qpm.ApproximationWarning):  # see the limits below
        return qpm.emitter_rates(medium, place, dipole, energies, shifts="unfitted", progress=False)


spectra, scan = [rates_at(height, window) for height in shown], [rates_at(height, energy) for height in distances]
atomistic = np.array([(r.decay[0], r.shift[0], r.quantum_yield[0]) for r in scan])

# %% [markdown]
# Far away we know what to expect. At the distance $r$ along the unit vector $\hat r$, the emitter's field is
# $E = [3\hat r(\hat r\cdot p) - p]/r^3$, and it is nearly uniform across the particle. The particle gets the dipole
# $\alpha E$, so $R = E^{\mathsf T}\alpha E$, which falls as $1/r^6$. The folded cell works out this *point particle's*
# decay, shift and yield from $\alpha$ alone.

# %% tags=["hide-input"]
p = dipole * DEBYE


def field_at_centre(height):
    return (3 * axis * (axis @ p) - p) / ((heights.max() + height) * ANGSTROM) ** 3


def point_particle(height):
    """The decay, the shift and the yield at 0 K, from α alone."""
    field = field_at_centre(height)
    decay = 2 * (field @ alpha_here @ field).imag / host
    light = 4 / 3 * host**0.5 * (energy * EV / SPEED_OF_LIGHT) ** 3 * np.linalg.norm(p + alpha_here @ field) ** 2
    return decay / EV, field @ alpha_shift @ field / host / EV, light / (light + decay)


# At 0 K, S(ω) − S(−ω) = −Re R(ω) + (2/π)∫R(iω·tan θ) dθ over a quarter turn.
nodes, weights = np.polynomial.legendre.leggauss(30)
imaginary = 1j * energy * np.tan((nodes + 1) * np.pi / 4)
virtual = qpm.solve(qpm.as_oscillators(medium), qpm.UniformField(), imaginary, 1e-4, progress=False).response
alpha_here = qpm.polarizability(medium, energy, progress=False)[0]
alpha_shift = (np.tensordot(weights / 2, virtual, 1) - alpha_here).real
limit = np.array([point_particle(height) for height in distances])
bright = [2 * (field @ alpha[in_window] @ field).imag / host / EV for field in map(field_at_centre, shown)]

# %% tags=["hide-input"]
fig, (top, bottom) = plt.subplots(2, 3, figsize=(10, 5.8))
for rates, dipolar, height, colour in zip(spectra, bright, shown, [RED, BLUE, GREEN], strict=True):
    top[0].plot(window, 1e3 * dipolar, ":", color=colour)
    for ax, values in zip(top, [1e3 * rates.decay, 1e3 * rates.shift, rates.quantum_yield], strict=True):
        ax.plot(window, values, color=colour, label=f"{height} Å")
for ax, ours, theirs, scale in zip(bottom, atomistic.T, limit.T, [1e3, 1e3, 1], strict=True):
    ax.loglog(distances, scale * abs(ours), "o", color=BLUE, markersize=4, label="atomistic")
    ax.loglog(distances, scale * abs(theirs), color=GREY, label="point particle")
for ax, name in zip(top, ["decay rate (meV)", "shift (meV)", "quantum yield"], strict=True):
    ax.set(xlabel="transition energy (eV)", ylabel=name, yscale="linear" if "shift" in name else "log")
for ax, name in zip(bottom, ["decay rate (meV)", "|shift| (meV)", "quantum yield"], strict=True):
    ax.set(xlabel="distance from the outermost atom (Å)", ylabel=name, title=f"at {energy:.4g} eV")
top[1].legend(loc="lower left")
bottom[0].legend()
plt.show()
far_errors = abs(atomistic[-1] / limit[-1] - 1)
dark = spectra[0].decay / bright[0]
print(f"At {shown[0]} Å the decay is up to {dark.max():.1f} times that beside a point particle.")
print(f"At {distances[-1]:.0f} Å, decay, shift and yield are all within {far_errors.max():.2%} of that limit.")

# %% [markdown]
# *Above: three distances, with the decay beside a point particle dotted. A point particle has only the bright modes,
# those that light can excite. They account for the plasmon's peak, but close in, dark modes do most of the quenching on
# either side of it. The shift is downwards, with a swing at the plasmon, and the yield dips there. Below, at one
# energy: decay and shift tend to the point particle's inverse sixth power, and the emitter gets its light back only
# some ten nanometres away.*
#
# ## One lossy mode: g and κ
#
# The golden rule needed $J$ to be flat across the emitter's line. A plasmon makes a peak in $J$, so when does the rule
# fail? Take one damped oscillator, of frequency $\omega_c$, that loses its energy at the rate $\kappa = 2\Gamma$. Near
# its resonance $\omega_c^2 - \omega^2 \approx 2\omega_c(\omega_c - \omega)$, so with $g^2 = d^2/2\omega_c$ as before,
#
# $$R = \frac{d^2}{\omega_c^2 - \omega^2 - i\kappa\omega} \approx \frac{g^2}{\omega_c - \omega - i\kappa/2}, \qquad J =
# \frac{g^2}\pi\,\frac{\kappa/2}{(\omega - \omega_c)^2 + \kappa^2/4}.$$
#
# This peak is a Lorentzian. **Its area is $g^2$ and its full width is $\kappa$.** On top of it the golden rule gives
# $\gamma = 4g^2/\kappa$.
#
# This case can be solved without the golden rule. Go back to the amplitudes, and integrate the equation for $c_k$
# without setting $c$ to 1. That gives $c_k = ig_k\int_0^te^{-i\Delta_k(t - t')}c(t')\,dt'$. Put this into the equation
# for $c$:
#
# $$\dot c(t) = -\int_0^tC(t - t')\,e^{i\omega_0(t - t')}\,c(t')\,dt', \qquad C(t) = \sum_kg_k^2e^{-i\omega_kt} = \int
# J(\omega)\,e^{-i\omega t}d\omega.$$
#
# The *correlation function* $C$ says how long the medium remembers what the emitter did. The Fourier transform of a
# Lorentzian is an exponential, $C = g^2e^{-i\omega_ct - \kappa t/2}$. For an emitter in tune, $\omega_0 = \omega_c$,
# the equation becomes $\dot c = -g^2\int_0^te^{-\kappa(t - t')/2}c(t')\,dt'$. Differentiate once more, and the integral
# disappears:
#
# $$\ddot c + \tfrac\kappa2\,\dot c + g^2c = 0, \qquad c(0) = 1, \quad \dot c(0) = 0.$$
#
# The emitter's amplitude is itself a damped oscillator, and it has two regimes.
#
# - **Weak coupling**, $g < \kappa/4$, is overdamped. For small $g$ we may drop $\ddot c$, and
#   $|c|^2 = e^{-4g^2t/\kappa}$, which is the golden rule.
# - **Strong coupling**, $g > \kappa/4$, is underdamped. The energy comes back before the mode has lost it, once in each
#   time $\pi/\sqrt{g^2 - \kappa^2/16}$.

# %%
fig, axes = plt.subplots(1, 3, figsize=(9.5, 2.6), sharey=True)
for ax, g, duration in zip(axes, [0.05, 0.25, 1], [400, 20, 12], strict=True):  # in units where κ = 1
    t = np.linspace(0, duration, 200)
    c = qpm.Oscillators(g**2, 1 / 4).evolve(t, 1, 0)[:, 0]
    ax.plot(t, abs(c) ** 2, label="exact")
    ax.plot(t, np.exp(-4 * g**2 * t), "--", label="golden rule")
    ax.set(title=f"g = {g} κ", xlabel="time (1/κ)")
axes[0].set_ylabel("excited population")
axes[0].legend()
plt.show()

# %% [markdown]
# *An emitter in tune with one lossy mode. The golden rule holds for a small g, is visibly wrong at the threshold, and
# misses the Rabi oscillation beyond it.*
#
# Which regime is our emitter in? We read $\kappa$ from the width of the peak in $\gamma(\omega) = 2\pi J$, and $g$ from
# its height, $4g^2/\kappa$. For comparison we put a much larger dipole in the gap between the particle and its mirror
# image, where the field is strongest.

# %%
beside = qpm.emitter_rates(medium, position, dipole, grid, temperature, progress=False)
cavity = qpm.build(model, qpm.builders.dimer(atoms, gap, axis), **overrides)
strong = qpm.Emitter([0, 0, 0], gap_dipole * axis)
inside = qpm.emitter_rates(cavity, strong, None, grid, shifts="unfitted", progress=False)
mode = inside.decay.argmax()


def g_and_kappa(rates, near):
    """Of the highest peak within 10% of the energy `near`, in eV."""
    decay = rates.decay * (abs(grid / near - 1) < 0.1)
    kappa = np.gradient(grid)[decay > decay.max() / 2].sum()
    return np.sqrt(decay.max() * kappa) / 2, kappa


pairs = {"beside the particle": g_and_kappa(beside, resonance), "in the gap": g_and_kappa(inside, grid[mode])}
rows = [(name, f"{1e3 * g:.3g}", f"{1e3 * kappa:.3g}", f"{4 * g / kappa:.2g}") for name, (g, kappa) in pairs.items()]
qpm.Table(["emitter", "g (meV)", "κ (meV)", "4g/κ, above 1 if strong"], rows)

# %% [markdown]
# Read off the curve, background and all, $\kappa$ comes out a little above the plasmon's own $2\operatorname{Im}q$. The
# first emitter is weakly coupled, and the second strongly, as the library's warning says. The *Markov approximation*
# that it names is the neglect of the medium's memory, which makes the rate constant. The library's test works for any
# shape of $J$. It takes the slope $|dR/d\omega|$, which it reports as `memory`, and which is about the relative error
# of the golden rule. On top of one Lorentzian that slope is $4g^2/\kappa^2$, so Rabi oscillations begin at 1/4. The
# warning comes above 0.1. (It names the slope of $\Xi$, a close relative of $R$ that we meet next.)
#
# ## Weak coupling: the Lindblad equation
#
# Amplitudes served us because there was just one excitation. A warm medium, a laser or a molecule with more levels
# needs the emitter's density matrix $\rho$. An equation of motion for $\rho$ alone, with the medium eliminated, is a
# *master equation*.
#
# **Temperature.** At the inverse temperature $\beta = 1/k_BT$, an oscillator holds $\bar n = 1/(e^{\beta\omega} - 1)$
# quanta on average. Adding a quantum to $n$ has the squared matrix element $n + 1$, and removing one has $n$. So the
# golden rule gives two rates, one down and one up. We write the upward one as a rate at negative frequency:
#
# $$\gamma(\omega_0) = 2\pi J(\omega_0)\,(\bar n + 1), \qquad \gamma(-\omega_0) = 2\pi J(\omega_0)\,\bar n =
# e^{-\beta\omega_0}\gamma(\omega_0).$$
#
# The last relation is *detailed balance*. It makes the two flows cancel just when the populations have Boltzmann's
# ratio, so the emitter comes to the medium's temperature. For visible light at room temperature, $\bar n$ is utterly
# negligible.
#
# **The equation.** Each of the two kinds of jump adds one term to the motion of $\rho$:
#
# $$\dot\rho = -i[H_S + H_{LS}, \rho] + \gamma(\omega_0)\,\mathcal D[\sigma_-]\rho + \gamma(-\omega_0)\,\mathcal
# D[\sigma_+]\rho, \qquad \mathcal D[a]\rho = a\rho a^\dagger - \tfrac12(a^\dagger a\rho + \rho a^\dagger a).$$
#
# Here $H_S = \omega_0\sigma_+\sigma_-$ is the emitter's own Hamiltonian, and $H_{LS}$ holds the shifts $S(\pm\omega_0)$
# of its levels. The first part of $\mathcal D$ puts the emitter where the jump leads, and the second removes it from
# where it was. Take the element $\rho_{11}$, the excited population, and you find what the golden rule asks:
#
# $$\dot\rho_{11} = -\gamma(\omega_0)\,\rho_{11} + \gamma(-\omega_0)\,\rho_{00}.$$
#
# An equation for $\rho$ of this form is a *Lindblad equation*, and $\sqrt{\gamma(\pm\omega_0)}\,\sigma_\mp$ are its
# *collapse operators*.
#
# The function `qpm.lindblad` takes $H_S$ in eV and the operator through which the emitter couples. It returns the
# shifted Hamiltonian and the collapse operators, for QuTiP with times in fs.

# %%
sigma_x, excited = qutip.sigmax(), qutip.num(2)  # the second is |1⟩⟨1|
equation = qpm.lindblad(medium, energy * excited, [(sigma_x, emitter)], shifts="unfitted", progress=False)
H, jumps = equation

lifetime = HBAR / (2 * R.imag)
rho = qutip.mesolve(H, excited, [0, lifetime], jumps, options={"method": "diag"}).final_state
print(f"After {lifetime:.3g} fs the excited population is {rho[1, 1].real:.3f}; 1/e is {np.exp(-1):.3f}.")
assert abs(rho[1, 1] - np.exp(-1)) < 1e-4

# %% [markdown]
# **One function for the rate and the shift.** Integrate the correlation function $C(t) = \sum_kg_k^2e^{-i\omega_kt}$
# over positive times. Each term gives $ig_k^2/(\omega - \omega_k)$, with the same small imaginary part in $\omega$ as
# before, so
#
# $$\Xi(\omega) = \int_0^\infty C(t)\,e^{i\omega t}\,dt = \tfrac12\gamma(\omega) + iS(\omega).$$
#
# In general $C(t)$ is the mean $\langle X(t)X(0)\rangle$ of the medium's operator $X = d^{\mathsf T}u$, and then this
# formula holds at any temperature. Every master equation below is a way to use $\Xi$.
#
# ## Strong coupling: the hierarchical equations of motion
#
# At strong coupling we must keep the medium's memory. For one lossy mode that was easy: $C$ was an exponential, so one
# differentiation removed the integral. The same trick works whenever $C$ is a sum of exponentials,
# $C(t) = \sum_jC_je^{-\lambda_jt}$, with complex constants $C_j$ and $\lambda_j$. Give a name, $b_j$, to each
# exponential's share of the memory integral. Then
#
# $$\dot c = -\sum_jb_j, \qquad \dot b_j = C_j\,c - (\lambda_j - i\omega_0)\,b_j.$$
#
# A few auxiliary variables have replaced the whole past. The *hierarchical equations of motion* (HEOM) do this for the
# density matrix. They give $\rho$ one auxiliary matrix for each exponential. The medium may hold several quanta, so
# each of those needs auxiliaries of its own, and so on. The hierarchy is cut at some *depth*, which one raises until
# the result stands still. It is then exact at any coupling, and includes the terms that we left out of the amplitudes.
#
# The particle's thousands of modes would be too many exponentials. So `qpm.heom` fits a few, through
# $\Xi = \sum_jC_j/(\lambda_j - i\omega)$, to the $\Xi$ of the medium as it is. The fit holds the *relative* error of
# the rate, and it is closest at the emitter's own energy. Modes far above that only shift the levels, and go into the
# Hamiltonian. This function solves one problem by both methods.


# %%
def both_ways(medium, energy, emitter, times, depths):
    """The excited population from the Lindblad equation, and from HEOM at each depth."""
    arguments = medium, energy * excited, [(sigma_x, emitter)]
    equation = qpm.heom(*arguments, progress=False)
    options = equation.options | {"progress_bar": ""}  # these lift QuTiP's limit on the number of steps
    H, jumps = qpm.lindblad(*arguments, shifts="unfitted", progress=False)
    markov = qutip.mesolve(H, excited, times, jumps, e_ops=[excited], options=options).expect[0]
    solvers = [HEOMSolver(*equation, depth, options=options) for depth in depths]
    return markov, *(solver.run(excited, times, e_ops=[excited]).expect[0].real for solver in solvers)


# %% [markdown]
# First comes a test. Well below the plasmon, with a dipole that is small enough, HEOM must give the golden rule. The
# rate, the shift and the memory all grow as the square of the dipole, so one trial tells us how small.

# %%
below, along = window[0], dipole / np.linalg.norm(dipole)
weak = qpm.emitter_rates(medium, position, 1e-2 * along, below, shifts="unfitted", progress=False)
scale = min(0.002 / weak.memory[0], 0.003 * below / abs(weak.shift[0])) ** 0.5  # keep the memory and the shift small
slow_times = np.linspace(0, min(HBAR / (scale**2 * weak.decay[0]), 5000 * HBAR / below), 21)
weak_markov, weak_heom = both_ways(medium, below, qpm.Emitter(position, 1e-2 * scale * along), slow_times, [2])
rate_ratio = np.log(weak_heom[-1] / weak_heom[5]) / np.log(weak_markov[-1] / weak_markov[5])
print(f"With {1e-2 * scale:.2g} D at {below:.3g} eV, HEOM's decay rate is {rate_ratio:.3f} times Lindblad's.")

# %% [markdown]
# Now for the emitter in the gap. The other modes shift its line, so we choose its bare energy such that the shifted
# line lands on the peak. The Lindblad equation warns that it is out of its range.
#
# There is an independent way to the answer. The memory integral is a convolution, so a Fourier transform solves the
# equation for $c$. The result is $c(t) = \int\ell(\omega)e^{-i\omega t}d\omega$, up to a phase. With
# $\text{shift}(\omega) = S(\omega) - S(-\omega)$, the emitter's *line shape* is
#
# $$\ell(\omega) = -\frac1\pi\operatorname{Im}\frac1{\omega - \omega_0 - \text{shift}(\omega) + i\gamma(\omega)/2}.$$

# %%
g, kappa = pairs["in the gap"]
bare_energy, fast_times = grid[mode] - inside.shift[mode], np.linspace(0, 8 * HBAR / g, 200)
markov, shallow, deep = both_ways(cavity, bare_energy, strong, fast_times, [2, 3])

line = -(1 / (grid - bare_energy - inside.shift + 0.5j * inside.decay)).imag / np.pi
from_line = abs(np.trapezoid(line * np.exp(-1j * np.outer(fast_times, grid) / HBAR), grid)) ** 2

regained = deep - np.minimum.accumulate(deep)
revival, revival_time = regained.max(), fast_times[regained.argmax()]
print(f"In the gap, {revival:.0%} of the excitation returns.")
if g > kappa / 4:
    period = np.pi * HBAR / np.sqrt(g**2 - kappa**2 / 16)
    print(f"HEOM has it back after {revival_time:.0f} fs; from g and κ alone we expect {period:.0f} fs.")

# %% tags=["hide-input"]
fig, (left, middle, right) = plt.subplots(1, 3, figsize=(10, 3.2))
left.plot(slow_times / 1e3, weak_markov, color=ORANGE, label="Lindblad")
left.plot(slow_times / 1e3, weak_heom, "o", color=BLUE, markersize=3, label="HEOM")
left.set(xlabel="time (ps)", ylabel="excited population", title="weak coupling")
middle.plot(grid, inside.decay / inside.decay.max(), color=GREY, label="decay rate")
middle.plot(grid, line / line.max(), color=GREEN, label="emitter's line")
middle.set(xlabel="energy (eV)", ylabel="over the maximum", title="in the gap", xlim=grid[mode] * np.array([0.8, 1.25]))
middle.set_ylim(0, 1.3)  # room for the legend
right.plot(fast_times, markov, color=ORANGE, label="Lindblad")
right.plot(fast_times, deep, color=BLUE, label="HEOM, depth 3")
right.plot(fast_times, shallow, ":", color=BLUE, label="HEOM, depth 2")
right.plot(fast_times, from_line, "--", color=GREEN, label="from the line")
right.set(xlabel="time (fs)", ylabel="excited population", title="in the gap")
for ax in (left, middle, right):
    ax.legend()
plt.show()

# %% [markdown]
# *Left: at weak coupling the two methods agree. Middle: in the gap, one peak in the decay rate splits the emitter's
# line in two. Right: the beat of those two is the Rabi oscillation. The emitter empties into the plasmon and gets part
# of its excitation back, which no constant rate can show. A deeper hierarchy changes little, and the transform of the
# line, which uses no hierarchy, agrees.*
#
# ## The paper's master equation
#
# We can now read Section V of the paper. It uses the Hamiltonian and the flow of [the chapter on Wigner
# functions](05_wigner.ipynb), and one result of [the chapter on fields](06_fields.ipynb).
#
# The paper takes any system, coupled to the sources by $\sum_\alpha A_\alpha u_\alpha$. The operator $A_\alpha$ is the
# potential that the system makes at site $\alpha$; for our emitter it is $-d_\alpha\sigma_x$. Let $A_\alpha(\omega)$ be
# the part of it that lowers the system's energy by $\omega$, as $\sigma_-$ does for $\omega = \omega_0$ and $\sigma_+$
# for $\omega = -\omega_0$. The Lindblad equation then has one term for each frequency and each pair of sites:
#
# $$\dot\rho = -i[H_S + H_{LS}, \rho] + \sum_{\omega\alpha\beta}\gamma_{\alpha\beta}(\omega)\Big(A_\beta(\omega)\rho
# A_\alpha^\dagger(\omega) - \tfrac12\{A_\alpha^\dagger(\omega)A_\beta(\omega), \rho\}\Big),$$
#
# $$H_{LS} = \sum_{\omega\alpha\beta}S_{\alpha\beta}(\omega)A_\alpha^\dagger(\omega)A_\beta(\omega), \qquad \Xi(\omega)
# = \int_0^\infty\langle u(t)\,u(0)^{\mathsf T}\rangle\,e^{i\omega t}\,dt = \tfrac12\gamma + iS.$$
#
# The braces mean $\{a, b\} = ab + ba$. Now $\Xi$ is a matrix, and $\gamma$ and $S$ are Hermitian matrices. All this is
# standard, and any candidate for $\Xi$ faces two tests. The matrix $\gamma$ must have no negative eigenvalue, since its
# eigenvalues are rates. And it must obey detailed balance.
#
# ### The printed Ξ
#
# What is new in the paper is its $\Xi$. It lets the medium evolve under [its Hamiltonian](02_hamiltonian.ipynb)
# $H_0 = \tfrac12q^{\mathsf T}\mathcal Bq$. Here $q = (\pi, u, v)$ lists the momenta, the sources and the auxiliary
# coordinates. The matrix $\mathcal B$ depends on the *gauge* $A$, a symmetric matrix that we are largely free to
# choose. (A bare $A$ is the gauge, and $J$ in this section is the symplectic matrix, not the spectral density.)
#
# The motion is linear, $q(t) = e^{-J\mathcal Bt}q$. In a Gaussian state with the covariance $M_0$, the second moments
# are $\langle qq^{\mathsf T}\rangle = M_0 + \frac{i\hbar}2J^{\mathsf T} + \langle q\rangle\langle q\rangle^{\mathsf
# T}$. Integrating the exponential over time gives
#
# $$\Xi(\omega) = i\,(\omega + iJ\mathcal B)^{-1}\big(M_0 + \tfrac{i\hbar}2J^{\mathsf T} + \langle q\rangle\langle
# q\rangle^{\mathsf T}\big).$$
#
# For the thermal state the paper takes $\langle q\rangle = 0$ and
# $M_0 = -\frac\hbar2\cot(\hbar\beta J\mathcal B/2)J^{\mathsf T}$, which is the matrix form of an oscillator's
# $\hbar(\bar n + \frac12)$. The Bose function $n(x) = 1/(e^x - 1)$ obeys $\cot(x/2) - i = 2i\,n(ix)$, which gives the
# *Bose form*,
#
# $$\Xi(\omega) = -\hbar\,(\omega + iJ\mathcal B)^{-1}\,n(i\hbar\beta J\mathcal B)\,J.$$
#
# The series $n = 1/x - 1/2 + x/12 - \dots$ gives the classical limit and its quantum corrections. Here is all of that
# for one oscillator with $K = 1$ and $\Gamma = 0.05$, in the gauge $A_0$ that its mass and friction give in closed
# form.

# %%
oscillator, omega, beta = qpm.Oscillators(1, 0.05), 0.9, 2.0
A0 = oscillator.similarity()
space = qpm.PhaseSpace(oscillator, A0)
J, JB, unit = space.symplectic, space.generator, np.eye(4)

bose = np.linalg.inv(linalg.expm(1j * beta * JB) - unit)
by_hand = -np.linalg.solve(omega * unit + 1j * JB, bose @ J)[2:, 2:]  # the block of x = (u, v)

bath = qpm.GaugeBath(oscillator, A0, beta)
forms = {"thermal covariance": bath.transform(omega), "Bose form": bath.bose_form(omega)}
forms |= {f"classical, up to ħ^{order}": bath.classical_form(omega, order) for order in (0, 1, 2, 4, 8)}
departures = {name: abs(form - by_hand).max() / abs(by_hand).max() for name, form in forms.items()}
qpm.Table(["form of Ξ", "relative difference"], [(name, qpm.residual(value)) for name, value in departures.items()])

# %% [markdown]
# The algebra is sound. Now for the physics. Let an emitter couple to $u$ with unit strength. The paper has it couple to
# $v$ as well, with the strength $\tilde{\mathcal L}(\omega)$ that it finds for [a classical field](06_fields.ipynb). We
# know the right answer from the golden rule, $\gamma = 2(\bar n + 1)\operatorname{Im}R$ with
# $R = 1/(K - \omega^2 - 2i\omega\Gamma)$. No measurable rate may depend on the gauge, so we try several. The others are
# made of $P$, the matrix of the eigenvectors of $\sqrt{\mathcal K}$.


# %%
def golden_rule(w):
    return (1 + 1 / np.tanh(beta * w / 2)) * (1 / (1 - w**2 - 0.1j * w)).imag  # the first factor is 2(n̄ + 1)


P = np.linalg.eig(oscillator.generator)[1]
PP = (P @ P.T).real
gauges = {"A₀ (real)": A0, "PPᵀ (real)": PP, "iPPᵀ": 1j * PP, "7iPPᵀ": 7j * PP, "−iPPᵀ": -1j * PP}
baths = {name: qpm.GaugeBath(oscillator, gauge, beta) for name, gauge in gauges.items()}
found = {name: each.diagnose(omega) for name, each in baths.items()}

print(f"The emission rate should be {golden_rule(omega):.3f}, and absorption/emission {np.exp(-beta * omega):.3f}.")
rows = []
for name, d in found.items():
    values = d.emission, d.balance, d.smallest_eigenvalue, baths[name].coupled(omega).imag.item()
    rows.append((name, *(f"{x:z.3f}".replace("nan", "0/0") for x in values)))
qpm.Table(["gauge", "emission rate", "absorption/emission", "smallest eigenvalue of γ", "shift"], rows)

# %% [markdown]
# **In a real gauge nothing decays, and in a complex one both tests fail.** The first holds for any medium: with a real
# $A$, the coordinates' block of $\Xi$ is $i$ times a real symmetric matrix, so it is all shift and no rate.
#
# The reason is that $H_0$ imitates friction by pairing each decaying mode with a twin that grows. Its correlation
# function therefore grows with time, and the integral that defines $\Xi$ diverges. The closed form is what one gets by
# using $\int_0^\infty e^{-\lambda t}dt = 1/\lambda$ for the growing terms as well. In it, each twin cancels its
# decaying mode's share of $\gamma$ exactly. `GaugeBath` will propagate these equations, but it says what is wrong with
# them.

# %%
for name in ("PPᵀ (real)", "−iPPᵀ"):
    rho = baths[name].propagate(omega * excited, [0.1 * sigma_x], excited, [20])[0]
    print(f"{name}: the excited population goes from 1 to {rho[1, 1].real:.3f}")

# %% [markdown]
# ### The repair
#
# What the damped equation does fix is the response of $u$ to a force,
# $\chi_u(\omega) = (MK - \omega^2M - 2i\omega M\Gamma)^{-1}$, where $M$ is the mass matrix. No gauge enters it. Our
# golden rule, written for matrices, is known as the *fluctuation-dissipation theorem*:
#
# $$\gamma(\omega) = 2\,[n(\beta\omega) + 1]\,\frac{\chi_u - \chi_u^\dagger}{2i}, \qquad
# S(\omega) = \frac1{2\pi}\,\mathrm P\!\!\int_{-\infty}^\infty\frac{\gamma(\omega')}{\omega - \omega'}\,d\omega'.$$
#
# This $\gamma$ is positive if the medium absorbs, and the factor $n + 1$ gives detailed balance. To see how much of the
# paper's formula survives, do the integral by residues (or take the result on trust; we test it below). Close it in the
# lower half-plane, where $\gamma$ has two families of poles.
#
# - The poles of $\chi_u$ are the decaying modes. They give the paper's Bose form, if one takes the gauge
#   $2LA_0$, which is [Bateman's](02_hamiltonian.ipynb), **keeps only the decaying poles and drops the coupling to
#   $v$**.
# - The poles of $n$ lie at $\omega' = -i\nu_k$, where $\nu_k = 2\pi k/\beta$ are the *Matsubara frequencies*. They give
#   a term that the paper lacks.
#
# $$\Xi(\omega) = \Xi_{\rm Bose}^{\rm decaying}(\omega) - \frac1\beta\sum_{k>0}\frac{\chi_u(-i\nu_k) -
# \chi_u(i\nu_k)}{\nu_k - i\omega}.$$
#
# This is `qpm.repaired_transform`. We compare it with the theorem, whose integral we do numerically.


# %%
def principal_value(w):
    return integrate.quad_vec(lambda s: (golden_rule(w - s) - golden_rule(w + s)) / (2 * np.pi * s), 0, np.inf)[0]


w, dots = np.linspace(-2, 2, 400), np.linspace(-1.9, 1.9, 20)
exact = golden_rule(dots) / 2 + 1j * principal_value(dots)
repair_error = abs(qpm.repaired_transform(oscillator, dots, beta).ravel() - exact).max() / abs(exact).max()
print("Repaired form against the theorem:", qpm.residual(repair_error, 1e-8))

# %% tags=["hide-input"]
curves = [
    (baths[name].coupled(w), f"paper, {name}", colour) for name, colour in [("PPᵀ (real)", ORANGE), ("iPPᵀ", RED)]
]
curves.append((qpm.repaired_transform(oscillator, w, beta), "decaying poles + Matsubara", BLUE))

fig, axes = plt.subplots(1, 2, figsize=(9, 3.2))
for ax, part, name in zip(axes, [lambda xi: 2 * xi.real, np.imag], ["rate γ", "shift S"], strict=True):
    for xi, label, colour in curves:
        ax.plot(w, part(xi.ravel()), color=colour, label=label)
    ax.plot(dots, part(exact), "ko", markersize=3, label="fluctuation-dissipation")
    ax.set(xlabel="ω (the oscillator's frequency is 1)", ylabel=f"{name} (ħ = M = 1)")
axes[0].legend()
plt.show()

# %% [markdown]
# *The repaired form passes through the points of the theorem, with emission at $\omega = 1$ and weaker absorption at
# $-1$. The paper's form shows no resonance at all. Its rate is zero in the real gauge, and in the complex one it turns
# negative.*
#
# ## Going further
#
# The rest of the chapter applies the correct equation to larger systems. Each part can be read alone.
#
# ### How the shift is computed
#
# A rate needs the medium at one frequency, but the shift is an integral over all of them. The same residues turn that
# integral into a resonant term and a smooth sum along the imaginary axis:
#
# $$S(\omega) = -(\bar n + 1)\operatorname{Re}R(\omega) +
# \frac1\beta\sum_{k=-\infty}^\infty\frac{\omega\,R(i|\nu_k|)}{\omega^2 + \nu_k^2}.$$
#
# Silver's published interband formula is not valid at imaginary frequencies, so for the sum **[our oscillator
# fit](04_spectra.ipynb) stands in**. By default the fit gives both terms. This chapter passes `shifts="unfitted"`,
# which takes the first term from the medium as it is. Each shift comes with its *misfit*, an estimate of the error that
# the fit leaves in it, and past 5% there is a warning.

# %%
all_fitted = qpm.emitter_rates(medium, position, dipole, energy, temperature, progress=False)
routes = {"unfitted": own, "fitted": all_fitted}
rows = [(name, f"{1e3 * r.shift[0]:.3g}", f"{r.shift_misfit[0]:.1%}") for name, r in routes.items()]
qpm.Table(["shifts", "shift (meV)", "misfit"], rows)

# %% [markdown]
# ### A molecule that is not a point
#
# A molecule's transition can also be described by charges on its atoms. That matters once it is about as long as it is
# far away. Here two charges keep the same dipole as they move apart.

# %%
rows = []
room = np.linalg.norm(atoms.positions - position, axis=1).min()
for length in room * np.array([0.01, 0.25, 0.5]):
    charge = np.linalg.norm(dipole) * DEBYE / (length * ANGSTROM)
    ends = position + np.outer([0.5, -0.5], length * along)
    extended = qpm.emitter_rates(medium, ends, None, energy, temperature, charges=[charge, -charge], progress=False)
    rows.append((length, extended.decay[0] / own.decay[0]))
qpm.Table(["length (Å)", "decay over that of the point dipole"], [(f"{a:.2f}", f"{b:.3f}") for a, b in rows])

# %% [markdown]
# ### More than two levels
#
# Take an atom with one ground state and three excited states of equal energy, whose transition dipoles point along $x$,
# $y$ and $z$. Each transition has its own operator and its own $d$, so $R$ and $\gamma$ are $3\times3$ matrices. Each
# eigenvector of $\gamma(\omega)$ gives one collapse operator, with the square root of the eigenvalue in front. The
# particle shifts the three levels differently.
#
# We put this equation to two tests. It must leave the *Gibbs state* $\rho \propto e^{-\beta H_S}$ unchanged. To make
# that a real test, we choose a temperature at which the excited states are well populated, although no metal would
# survive it. And it must be *completely positive*: no probability may turn negative, even if the atom is *entangled*
# with something else, so that neither has a state of its own. That holds if the linear map from $\rho(0)$ to $\rho(t)$,
# rearranged as the so-called *Choi matrix*, has no negative eigenvalue.

# %%
H = energy * qutip.qdiags([0, 1, 1, 1], 0)
flips = [qutip.projection(4, 0, k) + qutip.projection(4, k, 0) for k in (1, 2, 3)]
couplings = [
    (flip, qpm.Emitter(position, np.linalg.norm(dipole) * e)) for flip, e in zip(flips, np.eye(3), strict=True)
]
hot = energy * EV / KELVIN / 2
shifted, jumps = qpm.lindblad(medium, H, couplings, hot, shifts="unfitted", progress=False)

generator, gibbs = qutip.liouvillian(shifted, jumps), (-2 * H / energy).expm().unit()
drift = generator(gibbs).norm() / sum(jump.norm() ** 2 for jump in jumps)
choi = qutip.to_choi((generator * HBAR / own.decay[0]).expm()).eigenenergies().real.min()
levels = (shifted.eigenenergies()[1:] - shifted[0, 0].real) * HBAR - energy
print(f"{len(jumps)} collapse operators; the three lines move by", ", ".join(f"{1e3 * x:.3f}" for x in levels), "meV")
print(f"Rate of change of the Gibbs state, over the decay rates: {qpm.residual(drift)}")
print(f"Smallest eigenvalue of the Choi matrix after one lifetime: {choi:z.3f} (none may be negative)")

# %% [markdown]
# ### Two emitters, one particle
#
# Can an emitter hand its energy to a second one, on the far side of the particle? The *Green tensor* $G_{12}$ gives the
# field at the first per unit dipole at the second. It has a part from the particle and a direct, Coulomb part. The
# cross term of the reaction is $R_{12} = p\cdot G_{12}\,p$. Its real part swaps the excitation between the emitters,
# with the coupling $\Omega = -\operatorname{Re}R_{12}$. Its imaginary part gives a joint decay rate,
# $\gamma_{12} = 2\operatorname{Im}R_{12}$.
#
# On the plasmon the losses win, so we look for the energy nearby with the most exchange for each decay. The temperature
# is zero here.

# %%
opposite = position - ((position - centre) @ axis * 2 - heights.max() - heights.min()) * axis
places = [position, opposite]


def coupling(a, b, energies, direct):
    """p·G·p between emitters a and b, in eV."""
    return p @ qpm.green_tensor(medium, places[a], places[b], energies, direct=direct, progress=False) @ p / EV


self_term, cross_term = coupling(0, 0, window, False), coupling(0, 1, window, True)
best = np.argmax(abs(cross_term.real) / self_term.imag * (window > 0.8 * resonance))
tuned, exchange, loss = window[best], -cross_term[best].real, 2 * self_term[best].imag
bare = (coupling(0, 1, tuned, False) - cross_term[best]).real.item()
print(f"At {tuned:.4g} eV: exchange {1e3 * exchange:.3f} meV, of which {1e3 * bare:.3f} meV is direct;", end=" ")
print(f"decay {1e3 * loss:.3f} meV")

# %% [markdown]
# The Lindblad equation above is *secular*: it keeps only products of operators with equal $\omega$. Two emitters that
# are out of tune by any amount, however small, then exchange nothing, which is wrong. The option `secular=False` mends
# that. It joins the collapse operators of all frequencies into $\sum_\omega\sqrt{\gamma(\omega)}A(\omega)$, as in the
# so-called universal Lindblad equation, and keeps the cross terms of $H_{LS}$. The result is still a Lindblad equation,
# and it agrees with the secular one where levels are equal or far apart. The price is that the Gibbs state is
# stationary only to lowest order in the coupling.
#
# We excite the first emitter, and follow both populations. We also follow the *concurrence*, which measures
# entanglement from 0 to 1. For amplitudes $c_1$ and $c_2$ on the two emitters it is $2|c_1c_2|$.

# %%
one = qutip.qeye(2)
first, second = excited & one, one & excited  # & is the tensor product
pair = [(sigma_x & one, emitter), (one & sigma_x, qpm.Emitter(opposite, dipole))]
times = np.linspace(0, 2 * np.pi * HBAR / np.hypot(exchange, loss / 2), 200)


def evolve_pair(detuning, secular):
    H = tuned * first + (tuned + detuning) * second
    H, jumps = qpm.lindblad(medium, H, pair, secular=secular, shifts="unfitted", progress=False)
    states = qutip.mesolve(H, qutip.fock_dm([2, 2], [1, 0]), times, jumps, options={"method": "diag"}).states
    return np.array([*qutip.expect([first, second], states), [qutip.concurrence(rho) for rho in states]]).real


in_tune = evolve_pair(0, True)
detuned, detuned_secular = evolve_pair(abs(exchange), False), evolve_pair(abs(exchange), True)
print(f"In tune, {in_tune[1].max():.0%} of the excitation arrives, and the concurrence reaches {in_tune[2].max():.2f}.")

# %% tags=["hide-input"]
fig, (left, middle, right) = plt.subplots(1, 3, figsize=(10, 3.2))
left.plot(window, -1e3 * cross_term.real, color="black", label="exchange Ω")
left.plot(window, 2e3 * self_term.imag, color=RED, label="decay γ₁₁")
left.plot(window, 2e3 * cross_term.imag, "--", color=ORANGE, label="collective γ₁₂")
left.axvline(tuned, color=GREY, linewidth=0.8)
left.set(xlabel="transition energy (eV)", ylabel="meV")
for ax, curves, title in [(middle, in_tune, "in tune"), (right, detuned, "detuned by Ω")]:
    for curve, label, colour in zip(curves, ["first", "second", "concurrence"], [BLUE, GREEN, PURPLE], strict=True):
        ax.plot(times / 1e3, curve, color=colour, label=label)
    ax.set(xlabel="time (ps)", ylabel="population, concurrence", title=title)
right.plot(times / 1e3, detuned_secular[1], ":", color=GREEN, label="second, secular")
fig.legend(handles=[*left.lines[:3], *right.lines], loc="outside upper center", ncols=7)
plt.show()

# %% [markdown]
# *Left: on the plasmon the two emitters decay almost wholly in concert; below it, at the grey line, exchange outruns
# decay. Middle: the excitation swings from one to the other, and they are most entangled when it is halfway. Right: a
# detuning makes the swing faster and incomplete, while the secular equation, as its warning said, shows no transfer at
# all.*
#
# ### Limits
#
# All of this is *quasi-static*: it takes the Coulomb force to act at once, so the structure and the emitters must lie
# well within a wavelength. A warning says when they do not. We silenced it for the scan of distances, whose far end
# only tests the quasi-static limit. The master equations leave radiation out unless given `radiation=True` or a
# `quantum_yield`; it then has a constant rate. Here so little light escapes that we do without it. The emitters feel
# the atoms' charges and dipoles but exchange no electrons with them, so the nearest few ångströms are beyond the model.
# [A later chapter](09_strong_coupling.ipynb) takes strong coupling further.
#
# ## Checks
#
# The paper's algebra holds, its rates fail, and the repair agrees with the theorem.

# %%
assert max(departures["thermal covariance"], departures["Bose form"]) < 1e-10
assert (np.diff(list(departures.values())[2:]) < 0).all()
assert all(d.emission == 0 if "real" in name else d.smallest_eigenvalue < 0 for name, d in found.items())
assert sum("unphysical in this gauge" in message for message in warned) == 2 and repair_error < 1e-8

# %% [markdown]
# `emitter_rates` gets all its energies from one small model of the particle, grown from $d$ so that it holds the dark
# modes too. We compare it with a direct solution, and with the point particle.

# %%
if medium.size < 5000:  # beyond this a direct solution takes minutes
    for index in (0, beside.decay.argmax(), -1):
        direct = qpm.solve(medium, emitter, grid[index], method="direct", progress=False).response.item() * host
        assert abs((beside.decay - beside.excitation)[index] / (2 * direct.imag / EV) - 1) < 1e-4
assert far_errors.max() < 0.05  # the next multipole is smaller by about the radius over the distance
assert abs(rows[0][1] - 1) < 1e-3 and drift < 1e-10 and choi > -1e-10

# %% [markdown]
# The two emitters are compared with two amplitudes that evolve under a $2\times2$ matrix, with no master equation. HEOM
# is compared with the golden rule, the line shape and the single mode.

# %%
alone = [qpm.emitter_rates(medium, place, dipole, tuned, shifts="unfitted", progress=False) for place in places]
effective = np.diag([r.shift[0] - 0.5j * r.decay[0] for r in alone]) - cross_term[best] * sigma_x.full()
# The non-secular equation errs by about the memory, hence its wider tolerance.
for curves, detuning, tolerance in [(in_tune, 0, 1e-3), (detuned, abs(exchange), 0.03)]:
    matrix = effective + np.diag([0, detuning])
    a, b = abs(np.array([linalg.expm(-1j * matrix * t / HBAR)[:, 0] for t in times])).T
    assert abs(curves - [a**2, b**2, 2 * a * b]).max() < tolerance
assert detuned_secular[1].max() < 1e-10 and abs(rate_ratio - 1) < 0.02  # the line's shift moves the rate a little

if structure is None and (model, overrides, energies, gap, gap_dipole) == ("wfqfmu", {}, None, 16, 20):
    assert revival > 0.05 and abs(deep - from_line)[fast_times > 2.4].max() < 0.03  # the grid's ends blur the start
    assert abs(revival_time / period - 1) < 0.15  # one Lorentzian leaves out the background under the peak
    assert any("Markov approximation fails" in message for message in warned)
print("All checks pass.")

# %% [markdown]
# ## Summary
#
# - An emitter feels a medium through one function, the spectral density $J = \operatorname{Im}R/\pi$, where $R$ is the
#   classical reaction to its dipole. The golden rule gives the decay rate $\gamma = 2\pi J(\omega_0)$.
# - A peak in $J$ of area $g^2$ and width $\kappa$ is one lossy mode. For $g \ll \kappa/4$ the emitter decays at a
#   constant rate, and `qpm.lindblad` applies. For $g > \kappa/4$ its energy comes back, and it takes `qpm.heom` or [a
#   few lossy modes](09_strong_coupling.ipynb).
# - Close to a small metal particle nearly all the energy becomes heat, much of it through modes that light cannot
#   excite.
# - The paper's $\Xi$ gives no decay in a real gauge and negative rates in a complex one. Keeping only its decaying
#   poles, coupling to $u$ alone and adding the Matsubara terms restores the golden rule.
#
# ## Exercises
#
# All three use a cluster of 13 sodium atoms, `qpm.build("wfq", qpm.builders.icosahedron("Na", 1))`, and a transition at
# 3 eV.
#
# **1. Which way should the dipole point?** An emitter is 50 Å from the cluster. Use $R = E^{\mathsf T}\alpha E$ to
# predict how much faster it decays when its dipole points at the cluster than when it lies across that direction.

# %% tags=["hide-cell"]
# The field is 2p/r³ on a dipole's axis and −p/r³ beside it, and the rate goes as its square.
sodium = qpm.build("wfq", qpm.builders.icosahedron("Na", 1))
pointing, across = (qpm.emitter_rates(sodium, [0, 0, 50], p, 3.0, progress=False) for p in ([0, 0, 1], [1, 0, 0]))
assert np.isclose(pointing.decay[0] / across.decay[0], 4, rtol=0.02)  # the next multipole is (radius/50 Å)² smaller

# %% [markdown]
# **2. A hot medium.** From the equation for $\dot\rho_{11}$, find the excited population at which a two-level emitter
# settles. Check it with `qutip.steadystate` for $\beta\omega_0 = 1$.

# %% tags=["hide-cell"]
# The flows cancel when ρ₁₁/ρ₀₀ = γ(−ω₀)/γ(ω₀) = exp(−βω₀), so ρ₁₁ = 1/(exp(βω₀) + 1).
coupled = [(sigma_x, qpm.Emitter([0, 0, 10], [0, 0, 1]))]
H, jumps = qpm.lindblad(sodium, 3.0 * excited, coupled, 3.0 * EV / KELVIN, progress=False)
assert np.isclose(qutip.steadystate(H, jumps)[1, 1], 1 / (np.e + 1))

# %% [markdown]
# **3. The limit of the golden rule.** An emitter of 1 D is 10 Å from the cluster's centre and points at it. From its
# `memory`, predict the dipole at which the golden rule errs by about 5%.

# %% tags=["hide-cell"]
# d is proportional to the dipole, so R and its slope grow as the dipole's square.
memory = qpm.emitter_rates(sodium, [0, 0, 10], [0, 0, 1], 3.0, progress=False).memory[0]
largest = np.sqrt(0.05 / memory)
assert np.isclose(qpm.emitter_rates(sodium, [0, 0, 10], [0, 0, largest], 3.0, progress=False).memory[0], 0.05)
print(f"About {largest:.1f} D.")
