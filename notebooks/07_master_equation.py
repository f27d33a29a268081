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
# can it hand its energy to a second molecule on the far side?** This chapter follows Section V of the paper, which
# treats the medium as the environment of a quantum system. The paper's rates turn out to depend on a gauge, and to
# vanish in every real one. We find out why, repair them, and then go from a file of atoms to equations that
# [QuTiP](https://qutip.org) solves, at weak coupling and at strong.
#
# The parameters take any absorbing structure made of atoms. The captions describe the default, Ag147.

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
from contextlib import contextmanager

import matplotlib.pyplot as plt
import numpy as np
import qutip
from qutip.solver.heom import HEOMSolver
from scipy import integrate, linalg

import qpmlib as qpm
from qpmlib import Table, residual
from qpmlib.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from qpmlib.units import ANGSTROM, DEBYE, EV, FEMTOSECOND, KELVIN, SPEED_OF_LIGHT

qpm.parse_parameters(text=["structure"])
qpm.plots.use_style()
HBAR = 1 / (EV * FEMTOSECOND)  # eV·fs


@contextmanager
def warnings_in_print():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", qpm.ApproximationWarning)
        yield caught
    for warning in caught:
        print("Warning:", warning.message)


# %% [markdown]
# ## What a bath must supply
#
# Let a system with the Hamiltonian $H_S$ couple to the medium's sources through $\sum_\alpha A_\alpha u_\alpha$, where
# $A_\alpha$ is the potential that the system makes at site $\alpha$. (With a subscript or an argument, $A$ is such an
# operator; a bare $A$ is still the gauge.) Split each operator into the parts $A_\alpha(\omega)$ that lower the
# system's energy by $\omega$, with $\hbar = 1$ wherever it is not written. If the coupling is weak and the medium
# forgets quickly, second-order perturbation theory gives
#
# $$\dot\rho = -i[H_S + H_{LS}, \rho] + \sum_{\omega\alpha\beta}\gamma_{\alpha\beta}(\omega)\Big(A_\beta(\omega)\rho
# A_\alpha^\dagger(\omega) - \tfrac12\{A_\alpha^\dagger(\omega)A_\beta(\omega), \rho\}\Big), \qquad
# H_{LS} = \sum_{\omega\alpha\beta}S_{\alpha\beta}(\omega)A_\alpha^\dagger(\omega)A_\beta(\omega).$$
#
# The medium enters through one function, whose Hermitian and anti-Hermitian parts are the rates and the Lamb shift:
#
# $$\Xi(\omega) = \int_0^\infty \langle u(t)\,u(0)^{\mathsf T}\rangle\,e^{i\omega t}\,dt = \tfrac12\gamma(\omega) +
# iS(\omega).$$
#
# Any candidate for $\Xi$ faces two tests. The matrix $\gamma$ must have no negative eigenvalue, or probabilities can
# turn negative. And absorption must be slower than emission by $e^{-\beta\omega}$, where $\beta = 1/k_BT$. This is
# *detailed balance*, without which the system will not come to the medium's temperature.
#
# ## The paper's route
#
# The paper lets the medium evolve under [its Hamiltonian](02_hamiltonian.ipynb) $H_0 = \tfrac12q^{\mathsf T}\mathcal
# Bq$, where $q = (\pi, u, v)$ includes the auxiliary coordinates $v$, and $\mathcal B$ depends on the gauge $A$. The
# system then has to couple to $v$ too, by operators $B(\omega) = \tilde{\mathcal L}(\omega)A(\omega)$ that copy [the
# rule for a classical field](06_fields.ipynb). [The motion is linear](05_wigner.ipynb), $q(t) = e^{-J\mathcal Bt}q$, so
# in a Gaussian state of covariance $M_0$
#
# $$\Xi(\omega) = i\,(\omega + iJ\mathcal B)^{-1}\big(M_0 + \tfrac{i\hbar}2J^{\mathsf T} + \langle q\rangle\langle
# q\rangle^{\mathsf T}\big).$$
#
# For the thermal state the paper takes $M_0 = -\frac\hbar2\cot(\hbar\beta J\mathcal B/2)J^{\mathsf T}$, which turns
# this into $-\hbar(\omega + iJ\mathcal B)^{-1}n(i\hbar\beta J\mathcal B)J$ with the Bose function $n(x) = 1/(e^x - 1)$.
# The series $n = 1/x - 1/2 + x/12 - \dots$ gives the classical limit and its quantum corrections. Here is all of that
# for one damped oscillator.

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
Table(["form of Ξ", "relative difference"], [(name, residual(value)) for name, value in departures.items()])

# %% [markdown]
# The algebra is sound. Now the physics: a two-level system that couples to $u$ with unit strength, and so to $v$ with
# the strength $\tilde{\mathcal L}$. The gauge is free, so try several. $P$ holds the eigenvectors of $\sqrt{\mathcal
# K}$, and $A_0$ is the gauge that the mass and the friction give in closed form.

# %%
P = np.linalg.eig(oscillator.generator)[1]
gauges = {
    "A₀ (real)": A0,
    "PPᵀ (real)": (P @ P.T).real,
    "iPPᵀ": 1j * P @ P.T,
    "7iPPᵀ": 7j * P @ P.T,
    "−iPPᵀ": -1j * P @ P.T,
}
baths = {name: qpm.GaugeBath(oscillator, gauge, beta) for name, gauge in gauges.items()}
found = {name: each.diagnose(omega) for name, each in baths.items()}
shifts = {name: each.coupled(omega).imag.item() for name, each in baths.items()}
print(f"Detailed balance asks for absorption/emission = {np.exp(-beta * omega):.3f}.")
Table(
    ["gauge", "emission rate", "absorption/emission", "smallest eigenvalue of γ", "shift"],
    [
        (
            name,
            *(f"{x:z.3f}".replace("nan", "0/0") for x in (d.emission, d.balance, d.smallest_eigenvalue, shifts[name])),
        )
        for name, d in found.items()
    ],
)

# %% [markdown]
# **In a real gauge nothing decays, and in a complex one both tests fail.** The first is a theorem: with a real $A$, the
# coordinates' block of $\Xi$ is $i$ times a real symmetric matrix, and so has no Hermitian part. The reason is that
# $H_0$ imitates friction by pairing each decaying mode with one that grows. The integral that defines $\Xi$ therefore
# diverges, and the closed form is its analytic continuation, in which the twin cancels the decaying mode's share of
# $\gamma$ exactly. `GaugeBath` will propagate these equations, but says first what is wrong with them.

# %%
sigma_x, excited = qutip.sigmax(), qutip.num(2)
with warnings_in_print() as gauge_warnings:
    for name in ("PPᵀ (real)", "−iPPᵀ"):
        rho = baths[name].propagate(omega * excited, [0.1 * sigma_x], excited, [20])[0]
        print(f"{name}: the excited population goes from 1 to {rho[1, 1].real:.3f}")

# %% [markdown]
# ## The repair
#
# What the damped equation does fix is the *response*, $\chi_u(\omega) = (MK - \omega^2M - 2i\omega M\Gamma)^{-1}$, and
# no gauge enters it. In equilibrium the fluctuation-dissipation theorem turns the response into the noise:
#
# $$\gamma(\omega) = 2\,[n(\beta\omega) + 1]\,\frac{\chi_u - \chi_u^\dagger}{2i}, \qquad
# S(\omega) = \frac1{2\pi}\,\mathrm P\!\!\int\frac{\gamma(\omega')}{\omega - \omega'}\,d\omega'.$$
#
# This $\gamma$ is positive if the medium absorbs, and the factor $n + 1$ *is* detailed balance. Close the integral for
# $\Xi$ in the lower half-plane, and two families of poles contribute. Those of $\chi_u$ give the paper's Bose form, if
# one takes the gauge $2i\sqrt{\mathcal K}A_0$, **keeps only the decaying poles and drops the coupling to $v$**. Those
# of $n$, at the Matsubara frequencies $\nu_k = 2\pi k/\beta$, give a term that the paper lacks:
#
# $$\Xi(\omega) = \Xi_{\rm Bose}^{\rm decaying}(\omega) - \frac1\beta\sum_{k>0}\frac{\chi_u(-i\nu_k) -
# \chi_u(i\nu_k)}{\nu_k - i\omega}.$$


# %%
def theorem(w):
    return 2 * (1 / (1 - w**2 - 0.1j * w)).imag * (1 + 1 / np.tanh(beta * w / 2)) / 2


def principal_value(w):
    return integrate.quad_vec(lambda s: (theorem(w - s) - theorem(w + s)) / (2 * np.pi * s), 0, np.inf)[0]


w, dots = np.linspace(-2, 2, 400), np.linspace(-1.9, 1.9, 20)
exact = theorem(dots) / 2 + 1j * principal_value(dots)
repair_error = abs(qpm.repaired_transform(oscillator, dots, beta).ravel() - exact).max() / abs(exact).max()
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
print("Repaired form against the theorem:", residual(repair_error, 1e-8))

# %% [markdown]
# *The repaired form passes through the points of the theorem, with emission at $\omega = 1$ and weaker absorption at
# $-1$. The paper's form shows no resonance at all. Its rate is zero in the real gauge, and in the complex one it turns
# negative.*
#
# ## A particle as the bath
#
# The repair has a practical side: all that is needed is a response, and of that only what the emitter sees. Its
# transition density exerts a potential and a field on each atom, which make a vector $d$. The sources answer with $u =
# (\chi^{-1} + T)^{-1}d$, and act back on the emitter through the single function
#
# $$R(\omega) = d^{\mathsf T}(\chi^{-1} + T)^{-1}d, \qquad \gamma(\omega) = 2(n + 1)\operatorname{Im}R(\omega), \qquad
# S(\omega) = -(n + 1)\operatorname{Re}R(\omega) + \frac1\beta\sum_{k=-\infty}^\infty\frac{\omega\,R(i|\nu_k|)}{\omega^2
# + \nu_k^2}.$$
#
# Here $\chi$ is the atoms' bare susceptibility and $T$ their Coulomb matrix, so that $(\chi^{-1} + T)^{-1}$ is the
# particle's $\chi_u$. `emitter_rates` gets $R$ at every energy from one reduced model, grown from $d$. A model made for
# a uniform field would miss the modes that are dark to light. The rates need the medium at $\omega$ alone, and so does
# the first, resonant term of the shift. The second term needs imaginary frequencies, where silver's published interband
# formula is not valid, so there **[our oscillator fit](04_spectra.ipynb) stands in**. By default the fit gives both
# terms. This chapter passes `shifts="unfitted"`, which takes the first from the medium as it is, and the table shows
# what that gains. Each shift comes with the *misfit* that is left in it, and a warning is given past 5%.

# %%
atoms = qpm.builders.icosahedron("Ag", 3) if structure is None else qpm.read_structure(str(structure), element=element)
model = model or qpm.default_model(atoms, overrides.get("materials"))
medium = qpm.build(model, atoms, **overrides)
low, high = qpm.known_energies(medium)
grid = np.unique(qpm.default_energies(medium) if energies is None else qpm.energy_grid(energies))
grid = grid[(grid > 0) & (grid >= low) & (grid <= high)]

centre = atoms.positions.mean(axis=0)
towards = direction if position is None else qpm.Emitter(position, dipole).positions[0] - centre
axis = qpm.UniformField(towards).fields[:, 0]  # a unit vector
heights = (atoms.positions - centre) @ axis
if position is None:
    position = centre + (heights.max() + distance) * axis
emitter = qpm.Emitter(position, dipole)
position, dipole = emitter.positions[0], emitter.moment

alpha = qpm.polarizability(medium, grid, progress=False)
absorption = grid * (dipole @ alpha @ dipole).imag
resonance = grid[absorption.argmax()]
energy = resonance if energy is None else energy
with warnings_in_print():
    spectrum = qpm.emitter_rates(medium, position, dipole, grid, temperature, progress=False)
    own = qpm.emitter_rates(medium, position, dipole, energy, temperature, shifts="unfitted", progress=False)
    all_fitted = qpm.emitter_rates(medium, position, dipole, energy, temperature, progress=False)
    shift, fitted_shift = (f"{1e3 * r.shift[0]:.3g} meV, misfit {r.shift_misfit[0]:.1%}" for r in (own, all_fitted))
Table(
    [f"{np.linalg.norm(dipole):.3g} D at {energy:.4g} eV beside {atoms.get_chemical_formula()}", "value"],
    [
        ("decay rate into the medium", f"{1e3 * own.decay[0]:.3g} meV"),
        ("lifetime", f"{HBAR / (own.decay + own.radiative)[0]:.3g} fs"),
        ("lifetime without the medium", f"{1e-6 * HBAR / own.free[0]:.3g} ns"),
        ("shift of the transition", shift),
        ("the same, wholly from the oscillator fit", fitted_shift),
        ("Purcell factor", f"{own.purcell[0]:.3g}"),
        ("radiative rate over the free one", f"{own.radiative[0] / own.free[0]:.3g}"),
        ("quantum yield", f"{own.quantum_yield[0]:.2g}"),
    ],
)

# %% [markdown]
# The radiative rate is that of the emitter's dipole plus the one that it induces, $p + D^{\mathsf T}u$. The Purcell
# factor is the total rate over the free one, and the quantum yield is the radiative share of the total. Now move the
# emitter along its axis and vary its energy. Far away, the particle should act as a point of polarizability $\alpha$
# in the emitter's field $E$, so that $R = E^{\mathsf T}\alpha E$.

# %%
radius = np.linalg.norm(atoms.positions - centre, axis=1).max()
distances, shown = np.geomspace(4, 60 * radius, 12), [4, 8, 20]
in_window = (grid > 0.6 * resonance) & (grid < 1.5 * resonance)
window, p, host = grid[in_window], dipole * DEBYE, medium.ambient


def rates_at(height, energies):
    with warnings.catch_warnings(action="ignore", category=qpm.ApproximationWarning):  # see the last section
        place = centre + (heights.max() + height) * axis
        return qpm.emitter_rates(medium, place, dipole, energies, shifts="unfitted", progress=False)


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

spectra, scan = [rates_at(height, window) for height in shown], [rates_at(height, energy) for height in distances]
atomistic = np.array([(r.decay[0], r.shift[0], r.quantum_yield[0]) for r in scan])
limit = np.array([point_particle(height) for height in distances])
bright = [2 * (field @ alpha[in_window] @ field).imag / host / EV for field in map(field_at_centre, shown)]

# %%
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
# *Above, three distances; the dotted curves are the decay beside a point particle, which has only the modes that light
# sees. They account for the plasmon's peak, but close in, dark modes do most of the quenching on either side of it. The
# shift is a red shift with a swing at the plasmon, and the yield dips there. Below, at one energy: decay and shift tend
# to the point particle's inverse sixth power of the distance, and the emitter gets its light back only some ten
# nanometres away.*
#
# A molecule is not a point either. Its transition density may be given as charges on its atoms instead, which matters
# once it is about as long as it is far away. Here two charges keep the same dipole as they move apart.

# %%
along, rows = dipole / np.linalg.norm(dipole), []
room = np.linalg.norm(atoms.positions - position, axis=1).min()
for length in room * np.array([0.01, 0.25, 0.5]):
    charge = np.linalg.norm(dipole) * DEBYE / (length * ANGSTROM)
    ends = position + np.outer([0.5, -0.5], length * along)
    extended = qpm.emitter_rates(medium, ends, None, energy, temperature, charges=[charge, -charge], progress=False)
    rows.append((length, extended.decay[0] / own.decay[0]))
Table(["length (Å)", "decay over that of the point dipole"], [(f"{a:.2f}", f"{b:.3f}") for a, b in rows])

# %% [markdown]
# ## The Lindblad equation
#
# `lindblad` takes any Hamiltonian, and a list that pairs each coupling operator with its transition density. $R$ is
# then a matrix, and each eigenvector of $\gamma(\omega)$ gives one collapse operator, with the square root of the
# eigenvalue in front. Those roots are real, so the equation is *completely positive*: no probability turns negative,
# even if the system is entangled with another. The test is that its propagator, rearranged as the *Choi matrix*, has no
# negative eigenvalue.
#
# Take an atom with one ground state and three degenerate excited states, whose dipoles point along $x$, $y$ and $z$.
# The particle lifts the degeneracy. To make the test of equilibrium a real one, the medium is given a temperature at
# which the excited states are well populated, although no metal would survive it.

# %%
H = energy * qutip.qdiags([0, 1, 1, 1], 0)
flips = [qutip.projection(4, 0, k) + qutip.projection(4, k, 0) for k in (1, 2, 3)]
couplings = [
    (flip, qpm.Emitter(position, np.linalg.norm(dipole) * e)) for flip, e in zip(flips, np.eye(3), strict=True)
]
hot = energy * EV / KELVIN / 2
with warnings_in_print():
    shifted, jumps = qpm.lindblad(medium, H, couplings, hot, shifts="unfitted", progress=False)

generator, gibbs = qutip.liouvillian(shifted, jumps), (-2 * H / energy).expm().unit()
drift = generator(gibbs).norm() / sum(jump.norm() ** 2 for jump in jumps)
choi = qutip.to_choi((generator * HBAR / own.decay[0]).expm()).eigenenergies().real.min()
levels = (shifted.eigenenergies()[1:] - shifted[0, 0].real) * HBAR - energy
print(f"{len(jumps)} collapse operators; the three lines move by", ", ".join(f"{1e3 * x:.3f}" for x in levels), "meV")
print(f"Rate of change of the Gibbs state, over the decay rates: {residual(drift)}")
print(f"Smallest eigenvalue of the Choi matrix after one lifetime: {choi:z.3f} (none may be negative)")

# %% [markdown]
# ## Two emitters, one particle
#
# Put a second emitter on the far side. The cross term of $R$ is the medium's Green tensor, the field at one point per
# unit dipole at the other, to which the dipoles' direct Coulomb coupling adds. Its real part exchanges the excitation
# at the rate $\Omega = -p\cdot\operatorname{Re}G_{12}\,p$, and its imaginary part makes the two decay collectively. On
# the plasmon the losses win, so we look below it for the energy with the most exchange for each decay. We follow the
# emitters' entanglement by its *concurrence*, which runs from 0 for none to 1. This section and the next are at 0 K.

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
# The equation above is *secular*: it keeps only products of operators with equal $\omega$. Two emitters that are
# detuned by any amount, however small, then exchange nothing. With `secular=False`, each channel gets one collapse
# operator $\sum_\omega\sqrt{\gamma(\omega)}A(\omega)$ for all frequencies, as in the so-called universal Lindblad
# equation, and $H_{LS}$ keeps its cross terms. That is still a Lindblad equation, and it agrees with the secular one
# where levels are degenerate or far apart. The price is that the Gibbs state is stationary only to lowest order in the
# coupling.

# %%
one = qutip.qeye(2)
first, second = excited & one, one & excited
pair = [(sigma_x & one, emitter), (one & sigma_x, qpm.Emitter(opposite, dipole))]
times = np.linspace(0, 2 * np.pi * HBAR / np.hypot(exchange, loss / 2), 200)


def evolve_pair(detuning, secular):
    H = tuned * first + (tuned + detuning) * second
    H, jumps = qpm.lindblad(medium, H, pair, secular=secular, shifts="unfitted", progress=False)
    states = qutip.mesolve(H, qutip.fock_dm([2, 2], [1, 0]), times, jumps, options={"method": "diag"}).states
    return np.array([*qutip.expect([first, second], states), [qutip.concurrence(rho) for rho in states]]).real


with warnings_in_print():
    in_tune = evolve_pair(0, True)
    detuned, detuned_secular = evolve_pair(abs(exchange), False), evolve_pair(abs(exchange), True)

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
print(f"In tune, {in_tune[1].max():.0%} of the excitation arrives, and the concurrence reaches {in_tune[2].max():.2f}.")

# %% [markdown]
# *Left: on the plasmon the two emitters decay almost wholly in concert; below it, at the grey line, exchange outruns
# decay. Middle: the excitation swings from one to the other, and they are most entangled when it is halfway. Right: a
# detuning makes the swing faster and incomplete, while the secular equation, as its warning said, shows no transfer at
# all.*
#
# ## Strong coupling
#
# A constant rate assumes that the medium's response is flat across the emitter's line. The measure of that is
# $|d\Xi/d\omega|$, which `emitter_rates` reports as `memory`. It is about the relative error of the rate, and beside a
# single resonance Rabi oscillations begin when it reaches 1/4. That function and `lindblad` warn above 0.1.
#
# The hierarchical equations of motion (HEOM) need no such assumption. They are exact for a linear bath whose
# correlation function is a sum of exponentials, $\sum_kc_ke^{-\lambda_kt}$, so that $\Xi =
# \sum_kc_k/(\lambda_k-i\omega)$. The particle's thousands of poles would be too many, so `heom` fits a few to the
# medium's own $\Xi$. It holds the *relative* error of the rate, since away from a plasmon the rate is a small part of
# $\Xi$, and it is closest at the system's transitions. Modes far above those only shift the levels, and go into the
# Hamiltonian. We use it twice: with a dipole so weak that the Lindblad rate must come out, well below the plasmon, and
# with a strong one in the gap between the particle and its mirror image. QuTiP limits the number of steps between two
# times, and `equation.options` lifts that limit.


# %%
def both_ways(medium, energy, emitter, times, depths):
    arguments = medium, energy * excited, [(sigma_x, emitter)]
    equation = qpm.heom(*arguments, progress=False)
    options = equation.options | {"progress_bar": ""}
    H, jumps = qpm.lindblad(*arguments, shifts="unfitted", progress=False)
    markov = qutip.mesolve(H, excited, times, jumps, e_ops=[excited], options=options).expect[0]
    solvers = [HEOMSolver(*equation, depth, options=options) for depth in depths]
    return markov, *(solver.run(excited, times, e_ops=[excited]).expect[0].real for solver in solvers)


below = window[0]
weak = qpm.emitter_rates(medium, position, 1e-2 * along, below, shifts="unfitted", progress=False)
scale = min(0.002 / weak.memory[0], 0.003 * below / abs(weak.shift[0])) ** 0.5  # keep the memory and the shift small
slow_times = np.linspace(0, min(HBAR / (scale**2 * weak.decay[0]), 5000 * HBAR / below), 21)
weak_markov, weak_heom = both_ways(medium, below, qpm.Emitter(position, 1e-2 * scale * along), slow_times, [2])
rate_ratio = np.log(weak_heom[-1] / weak_heom[5]) / np.log(weak_markov[-1] / weak_markov[5])
print(f"With {1e-2 * scale:.2g} D at {below:.3g} eV, HEOM's decay rate is {rate_ratio:.3f} times Lindblad's.")

# %%
cavity = qpm.build(model, qpm.builders.dimer(atoms, gap, axis), **overrides)
strong = qpm.Emitter([0, 0, 0], gap_dipole * axis)
with warnings_in_print() as gap_warnings:
    inside = qpm.emitter_rates(cavity, strong, None, grid, shifts="unfitted", progress=False)
    mode = inside.decay.argmax()
    bare_energy = grid[mode] - inside.shift[mode]  # the other modes pull the emitter onto this one
    near = abs(grid / grid[mode] - 1) < 0.1
    g = np.sqrt(np.trapezoid(inside.decay[near], grid[near]) / (2 * np.pi))
    fast_times = np.linspace(0, 10 * HBAR / g, 200)
    markov, shallow, deep = both_ways(cavity, bare_energy, strong, fast_times, [2, 3])

# With one excitation, the emitter's amplitude is nearly the Fourier transform of its line shape.
line = -(1 / (grid - bare_energy - inside.shift + 0.5j * inside.decay)).imag / np.pi
from_line = abs(np.trapezoid(line * np.exp(-1j * np.outer(fast_times, grid) / HBAR), grid)) ** 2
revival = (deep - np.minimum.accumulate(deep)).max()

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
print(f"The gap mode at {grid[mode]:.4g} eV couples with g = {g:.2g} eV, and returns {revival:.0%} of the excitation.")

# %% [markdown]
# *Left: at weak coupling the two methods agree. Middle: in the gap, one peak in the decay rate splits the emitter's
# line in two. Right: the beat of those two is the Rabi oscillation. The emitter empties into the plasmon and gets part
# of its excitation back, which no constant rate can show. A deeper hierarchy changes little, and the transform of the
# line, which uses no hierarchy, agrees.*
#
# All of this is quasi-static, which needs the structure and the emitters to lie well within a wavelength. A warning
# says when they do not, as at the largest distances above, where the scan only tests the quasi-static limit. The master
# equations leave radiation out, a fair choice where the quantum yield is as small as it is here. The emitters feel the
# atoms' charges and dipoles but exchange no electrons with them, so the nearest few ångströms are beyond the model.
#
# ## Checks
#
# The reduced model is compared with a dense solve, and the two emitters with amplitudes that evolve under a $2\times2$
# matrix made from the Green tensor, with no master equation.

# %%
assert max(departures["thermal covariance"], departures["Bose form"]) < 1e-10
assert (np.diff(list(departures.values())[2:]) < 0).all()
assert all(d.emission == 0 if "real" in name else d.smallest_eigenvalue < 0 for name, d in found.items())
assert len(gauge_warnings) == 2 and repair_error < 1e-8

if medium.size < 5000:  # beyond this a dense solve takes minutes
    for index in (0, spectrum.decay.argmax(), -1):
        R = qpm.solve(medium, emitter, grid[index], method="direct").response.item() * medium.ambient
        assert abs((spectrum.decay - spectrum.excitation)[index] / (2 * R.imag / EV) - 1) < 1e-4
assert far_errors.max() < 0.05  # the next multipole is smaller by about the radius over the distance
assert abs(rows[0][1] - 1) < 1e-3 and drift < 1e-10 and choi > -1e-10

alone = [qpm.emitter_rates(medium, place, dipole, tuned, shifts="unfitted", progress=False) for place in places]
effective = np.diag([r.shift[0] - 0.5j * r.decay[0] for r in alone]) - cross_term[best] * sigma_x.full()
for curves, detuning, tolerance in [
    (in_tune, 0, 1e-3),
    (detuned, abs(exchange), 0.03),
]:  # the latter is of order memory
    matrix = effective + np.diag([0, detuning])
    a, b = abs(np.array([linalg.expm(-1j * matrix * t / HBAR)[:, 0] for t in times])).T
    assert abs(curves - [a**2, b**2, 2 * a * b]).max() < tolerance
assert detuned_secular[1].max() < 1e-10 and abs(rate_ratio - 1) < 0.02  # the line's shift moves the rate a little

if structure is None and (model, overrides, energies, gap, gap_dipole) == ("wfqfmu", {}, None, 16, 20):
    assert revival > 0.05 and abs(deep - from_line)[10:].max() < 0.03 and gap_warnings
print("All checks pass.")
