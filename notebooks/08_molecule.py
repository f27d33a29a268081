# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A molecule in the medium
#
# So far an emitter has been a point dipole, whose size we had to guess. But a molecule can be as large as its distance
# from the metal. **When does the dipole picture fail, and what does it miss?** This chapter goes beyond the paper,
# which leaves a quantum molecule as future work.
#
# **What you need.** From [the chapter on master equations](07_master_equation.ipynb): the force $d$, the reaction
# $R(\omega)$ and the decay rate that it gives, and for one section the Lindblad equation. You need no quantum
# chemistry: the program [PySCF](https://pyscf.org) does that, after `pip install 'qpmlib[molecules]'`. The formulas are
# in atomic units, and their symbols are on [the page of notation](notation.ipynb).
#
# **What it shows.** A molecule acts on the particle through its whole cloud of charge. A point dipole can misjudge its
# decay several times over. The particle also lets a dark state shine, and brings out vibrations that light otherwise
# misses.
#
# The parameters take any molecule with paired electrons, and any absorbing particle made of atoms. The molecule is put
# above the particle's topmost atom. The captions describe the default on Ag147: pyridine, a flat ring of five carbon
# atoms and one nitrogen.

# %% tags=["parameters"]
molecule = None  # a structure file in Å, or a name that ase.build.molecule knows; None takes pyridine
charge = 0  # of the molecule
basis = "6-31g"  # the functions of which orbitals are made
functional = "b3lyp"  # how the electrons' repulsion is approximated; None takes Hartree–Fock
states = 3  # how many excited states to compute
turn = [150.0, [3, 1, 0]]  # the angle in degrees and the axis by which the molecule is turned
gap = 3.0  # Å, from the particle's topmost nucleus up to the molecule's lowest
structure = None  # the particle: a structure file in Å; None takes the paper's Ag147
model = None  # None chooses from the elements
overrides = {}  # keywords for qpm.build, such as {"host": 1.77}
element = None  # for an XYZ file with no element column
temperature = 300.0  # K
scatterer = None  # the molecule whose Raman spectrum is shown; None takes `molecule` if that is given, or else ethylene
raman_basis = "sto-3g"  # for that spectrum, which uses Hartree–Fock
laser = None  # eV; None takes the particle's main resonance

# %%
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import ase.build
import ase.collections
import matplotlib.pyplot as plt
import numpy as np
import qutip
from pyscf import dft, gto, scf
from pyscf.tools import cubegen
from scipy import optimize, special

import qpmlib as qpm
from qpmlib.plots import BLUE, GREY, ORANGE
from qpmlib.units import ANGSTROM, DEBYE, EV, FEMTOSECOND, SPEED_OF_LIGHT

qpm.parse_parameters(text=["molecule", "scatterer", "structure", "basis", "raman_basis"])
qpm.plots.use_style()
warnings.showwarning = lambda message, *_: print("Warning:", message)
HBAR = 1 / (EV * FEMTOSECOND)  # eV·fs
as_captioned = not any([molecule, structure, model, overrides, scatterer, laser]) and (
    (charge, basis, functional, states, turn, gap, raman_basis)
    == (0, "6-31g", "b3lyp", 3, [150, [3, 1, 0]], 3, "sto-3g")
)

atoms = qpm.builders.icosahedron("Ag", 3) if structure is None else qpm.read_structure(structure, element=element)
medium = qpm.build(model or qpm.default_model(atoms, overrides.get("materials")), atoms, **overrides)
top, up = atoms.positions[atoms.positions[:, 2].argmax()], np.array([0, 0, 1.0])

# %% [markdown]
# ## The ground state
#
# In PySCF's picture each electron occupies an *orbital*, a wavefunction for one particle. The orbitals are the
# eigenvectors of a matrix, written in a *basis* of functions centred on the atoms. That matrix holds the repulsion of
# the other electrons, so it depends on its own eigenvectors, and PySCF iterates until they stand still. *Hartree–Fock*
# (`scf.RHF`) and *density-functional theory* (`dft.RKS`) are two recipes for the matrix. Either gives the molecule's
# charge density $\rho(r)$, of nuclei and electrons.
#
# The medium asks only one thing of the molecule: the force $d$ on each of its sources, which we also call the *drive*.
# Let $\phi_\alpha(r)$ be the potential of one unit of the source $\alpha$. That source has the energy
# $u_\alpha\int\rho\,\phi_\alpha\,d^3r$ beside the molecule, so
#
# $$d_\alpha = -\int\rho(r)\,\phi_\alpha(r)\,d^3r.$$
#
# The medium answers with $u = \chi_u(0)\,d$, where $\chi_u = (\chi^{-1} + T)^{-1}$ is its full response, here at rest.
# Like a spring that yields to a force, it lowers the energy by $\frac12d^{\mathsf T}u$. It also puts the electrons in
# the further potential $\sum u_\alpha\phi_\alpha$. They move, $d$ changes, and so on until both agree. `qpm.embed` adds
# this step to PySCF's iteration.
#
# The smallest case has a known answer. Put a charge of 1 at the distance $z$ from the centre of a neutral metal sphere
# of radius $a$. Far away, its field $1/z^2$ induces the dipole $a^3/z^2$, so the energy is $-a^3/2z^4$. The charge that
# it induces is called its *image*, and at any distance the energy is $-a^3/[2z^2(z^2 - a^2)]$. A lithium ion is nearly
# a point charge.

# %%
sphere, image_law = qpm.build("bem", qpm.sphere_mesh(10, 320), permittivity="Ag"), []
for z in (14, 20, 40):
    ion = qpm.embed(scf.RHF(gto.M(atom=f"Li 0 0 {z}", charge=1, verbose=0)), sphere, progress=False).run()
    image_law.append((z, ion.with_solvent.interaction / EV, -(10**3) / (2 * z**2 * (z**2 - 10**2)) / ANGSTROM / EV))
qpm.Table(["z (Å)", "embedded (eV)", "image law (eV)"], [(z, f"{a:.3g}", f"{b:.3g}") for z, a, b in image_law])

# %% [markdown]
# Next comes the real molecule. We compute it once, free, with its lowest excited states, which the next section
# explains. A `qpm.Molecule` holds the result, and can be turned and moved without computing anything again. Then we
# embed it above the particle. Dipoles are printed in debye (D).


# %%
def read(name):
    return ase.build.molecule(name) if name in ase.collections.g2.names else qpm.read_structure(name)


def as_mole(nuclei, basis, charge):
    return gto.M(atom=list(zip(nuclei.symbols, nuclei.positions, strict=True)), basis=basis, charge=charge, verbose=0)


def method(nuclei):
    mol = as_mole(nuclei, basis, charge)
    # A coarse grid keeps the chapter quick. Use PySCF's default for results that you will quote.
    return scf.RHF(mol) if functional is None else dft.RKS(mol, xc=functional).set(grids=dft.Grids(mol).set(level=1))


free = method(read(molecule or "C5H5N")).run()
td = free.TDA().run(nstates=states, conv_tol=1e-6)
turned = qpm.Molecule(td).turned(*turn)
touching = top + (turned.centre[2] - turned.atoms.positions[:, 2].min()) * up  # its centre at a gap of zero
placed = turned.moved(to=touching + gap * up)

embedded = qpm.embed(method(placed.atoms), medium, progress=False).run()
dipoles = [
    np.linalg.norm(mf.dip_moment(origin=mf.mol.atom_coords().mean(axis=0), verbose=0)) for mf in (free, embedded)
]
print(f"The particle binds the molecule by {-embedded.with_solvent.interaction / EV * 1e3:.0f} meV.")
print("It changes the molecule's dipole from {:.2f} to {:.2f} D.".format(*dipoles))

# %% [markdown]
# This binding is only the electrostatic part of the real one. It also shifts the excited states a little:
# `embedded.TDA()` includes that. We go on with the free molecule, because its states stay the same wherever we put it.
#
# ## Transition densities
#
# Take the simplest excited state, in which one electron has jumped from a filled orbital $\varphi_i$ to an empty one
# $\varphi_a$, higher by $\omega$. In an equal superposition with the ground state, that electron has the wavefunction
# $(\varphi_i + e^{-i\omega t}\varphi_a)/\sqrt2$. Its density, the squared size of this, has the cross term
# $\varphi_i\varphi_a\cos\omega t$. So a part of the molecule's charge oscillates, with the shape $-\varphi_i\varphi_a$,
# like a small antenna.
#
# A real excited state $n$ is a mixture of such jumps, with amplitudes $X_{ia}$, which `TDA()` finds (the name stands
# for the Tamm–Dancoff approximation). Its oscillating charge is the *transition density*,
#
# $$\rho_n(r) = -2\sum_{ia}X_{ia}\,\varphi_i(r)\,\varphi_a(r).$$
#
# The 2 counts the spins, since PySCF normalises $\sum X^2$ to $\frac12$. The density sums to zero, because the orbitals
# are orthogonal. Its dipole $\mu = \int r\rho_n\,d^3r$ is the transition dipole, which earlier chapters called $p$.
# Light is uniform across a molecule and sees $\mu$ alone, so a state with $\mu = 0$ is called *dark*.


# %%
def transition_density(state, points):
    """At points in bohr, around the molecule as it was computed."""
    orbitals, filled = free.mol.eval_gto("GTOval", points) @ free.mo_coeff, free.mo_occ > 0
    return -2 * ((orbitals[:, filled] @ td.xy[state - 1][0]) * orbitals[:, ~filled]).sum(axis=1)


strengths = np.linalg.norm(placed.dipoles, axis=1)
dark, bright = strengths.argmin(), strengths.argmax()  # these count from 0, and the states from 1
middle = free.mol.atom_coords().mean(axis=0)

# %% tags=["hide-input"]
frame = np.linalg.svd(free.mol.atom_coords() - middle)[2]  # the last axis is normal to the molecule's plane
nuclei = (free.mol.atom_coords() - middle) @ frame.T / ANGSTROM
x = y = np.linspace(-1, 1, 90) * (abs(nuclei).max() + 1)
plane = middle + np.stack(np.broadcast_arrays(x, y[:, None], 0.5), axis=-1).reshape(-1, 3) @ frame * ANGSTROM

shown = placed.states[:4]
fig, axes = plt.subplots(1, len(shown), figsize=(2.7 * len(shown), 2.9), sharey=True, squeeze=False)
for ax, state in zip(axes[0], shown, strict=True):
    values = transition_density(state, plane).reshape(len(y), len(x))
    ax.pcolormesh(x, y, values, cmap="RdBu_r", vmin=-abs(values).max(), vmax=abs(values).max(), rasterized=True)
    ax.scatter(*nuclei[:, :2].T, s=3 * free.mol.atom_charges(), color="black")
    title = f"state {state}: {placed.energies[state - 1]:.2f} eV, {strengths[state - 1]:.2f} D"
    ax.set(title=title, xlabel="in the plane (Å)", aspect="equal")
axes[0, 0].set_ylabel("in the plane (Å)")
plt.show()

# %% [markdown]
# *The transition densities 0.5 Å above the ring, each on its own scale; red and blue are opposite signs, and the dots
# are nuclei. States 1 and 2 lift an electron from the nitrogen's lone pair, an orbital that makes no bond, and their
# densities have the opposite sign below the ring. State 2 also changes sign from one side of the ring to the other, so
# it has no dipole: it is dark. State 3 moves charge across the ring. None of them looks like a point.*
#
# The medium feels all of $\rho_n$. Put that in the place of $\rho$ in the drive $d$. The decay rate at 0 K is then the
# same as for a dipole,
#
# $$\gamma = 2\operatorname{Im}R(\omega) = 2\operatorname{Im}\big[d^{\mathsf T}\chi_u(\omega)\,d\big].$$
#
# We print it as the energy $\hbar\gamma$. The library takes $d$ from PySCF's analytic integrals. Let us do it once by
# hand, as a sum over a grid, with the molecule not yet turned. A charge that is smeared over the width $w$ has $\phi =
# \operatorname{erf}(r/w)/r$, and a dipole has the derivative of that. A `qpm.Drive` hands our $d$ to `qpm.solve`, whose
# `response` is $R$.

# %%
grid = dft.Grids(free.mol).run(level=1)
grid_charges = transition_density(bright + 1, grid.coords) * grid.weights
underside = np.append(middle[:2], free.mol.atom_coords()[:, 2].min())
step = (top + gap * up) * ANGSTROM - underside  # in bohr, from where it was computed to above the particle
unturned, points = qpm.Molecule(td).moved(step / ANGSTROM), grid.coords + step


def potential(place, width):
    r = np.linalg.norm(points - place, axis=1)
    return grid_charges @ (special.erf(r / width) / r)


class OnGrid(qpm.Drive):
    def on(self, medium, omega):
        d = [-potential(*site) for site in zip(medium.charge_positions, medium.charge_widths, strict=True)]
        for place, width in zip(medium.dipole_positions, medium.dipole_widths, strict=True):
            d += [(potential(place - h, width) - potential(place + h, width)) / 2e-3 for h in 1e-3 * np.eye(3)]
        return np.array(d)


by_hand = 2 * qpm.solve(medium, OnGrid(), placed.energies[bright]).response.imag.item() / medium.ambient / EV
by_integrals = unturned.rates(medium, progress=False).decay[bright]
print(f"ħγ of state {bright + 1}: {1e3 * by_hand:.3g} meV on the grid, and {1e3 * by_integrals:.3g} meV by integrals")

# %% [markdown]
# `rates` gives every state's decay into the metal's heat, its decay into light, and its shift. The *quantum yield* is
# the share that becomes light. The molecule is now turned as asked, so its rates differ from the one above.

# %%
rates = placed.rates(medium, shifts="unfitted", progress=False)
columns = {
    "state": placed.states,
    "energy (eV)": [f"{value:.2f}" for value in rates.energies],
    "lifetime (ps)": [f"{value:.2g}" for value in HBAR / rates.decay / 1e3],
    "light (1/µs)": [f"{value:.2g}" for value in rates.radiative / HBAR * 1e9],
    "light if free (1/µs)": [f"{value:.1f}" for value in rates.free / HBAR * 1e9],
    "quantum yield": [f"{value:.0e}" for value in rates.quantum_yield],
    "shift (meV)": [f"{value:.2g}" for value in 1e3 * rates.shift],
}
qpm.Table(list(columns), zip(*columns.values(), strict=True))

# %% tags=["remove-cell", "nbval-ignore-output"]
# A batch gathers these into its summary.
qpm.record(binding_eV=-embedded.with_solvent.interaction / EV, bright_state=bright + 1)
qpm.record(decay_eV=rates.decay[bright], shift_eV=rates.shift[bright], quantum_yield=rates.quantum_yield[bright])

# %% [markdown]
# ## Where the dipole picture fails
#
# Replace each density by its dipole, at the molecule's centre, and compare the decay rates as the gap widens. `scan`
# moves the molecule through a list of places. What error should we expect? At the distance $z$ a dipole's field is
# about $\mu/z^3$. The next term is that of the *quadrupole* $\Theta$, two opposite dipoles side by side, and is about
# $\Theta/z^4$. So the relative error is about $\Theta/\mu z$. That falls slowly, and it is large if $\mu$ is weak.

# %%
gaps = gap * np.geomspace(1, 20, 14)
places = touching + np.outer(gaps, up)
scanned, ratios = turned.scan(medium, places, progress=False), {}
for index in np.flatnonzero(strengths > 0.02):
    dipole, energy = turned.dipoles[index], turned.energies[index]
    point = [qpm.emitter_rates(medium, place, dipole, energy, progress=False).decay[0] for place in places]
    ratios[index] = scanned.decay[:, index] / point

# %% tags=["hide-input"]
fig, ax = plt.subplots()
ax.axhspan(0.9, 1.1, color=GREY, alpha=0.2, linewidth=0, label="within 10%")
for index, ratio in ratios.items():
    ax.loglog(gaps, ratio, "o-", markersize=3, label=f"state {index + 1}, {strengths[index]:.2f} D")
    wrong = gaps[abs(ratio - 1) > 0.1]
    verdict = f"is over 10% off at {wrong.max():.0f} Å" if len(wrong) else "stays within 10%"
    print(
        f"State {index + 1}: the ratio is {ratio[0]:.2g} at {gap:g} Å and {ratio[-1]:.2f} at {gaps[-1]:g} Å.", end=" "
    )
    print(f"The dipole {verdict}.")
ax.set(xlabel="gap (Å)", ylabel="decay rate, density over dipole", xscale="log", yscale="log")
for axis in (ax.xaxis, ax.yaxis):
    axis.set(major_formatter="{x:g}", minor_locator=plt.LogLocator(subs=[2, 3, 5]), minor_formatter="{x:g}")
ax.legend()
plt.show()

# %% [markdown]
# *Both curves tend to 1, but slowly. The density of state 1 sits on the nitrogen, which faces the metal, and its dipole
# is the small remainder of lobes that nearly cancel. Close to the particle, a dipole at the centre misses most of its
# decay. Even state 3 needs a gap of several times the molecule's size, unless one knows where to put its dipole
# (Exercise 1).*
#
# ## A dark state made bright
#
# A dark state has no dipole, but it has a field close by, which induces the sources $u = \chi_ud$ in the particle. The
# dipole map $D$ adds them up to a dipole, $p = D^{\mathsf T}u$. Molecule and particle are both far smaller than the
# wavelength, so they radiate as one dipole, with the speed of light $c$:
#
# $$\gamma_{\rm rad} = \frac{4\omega^3}{3c^3}\,|\mu + p|^2.$$
#
# With $\mu = 0$, all the light comes from $p$. A quadrupole's field falls as $z^{-4}$, so far away the rate should
# fall as $z^{-8}$. And $p$ should be largest if the transition is in tune with the plasmon, which we can try by giving
# the same density other energies. Last, we slide the molecule over the particle, through 196 places.

# %%
low, high = qpm.known_energies(medium)
energies = np.array([energy for energy in qpm.default_energies(medium) if max(low, 0.05) <= energy <= high])
energies = np.linspace(energies[0], min(high, max(energies[-1], 1.1 * placed.energies[dark])), 250)
plasmon = energies[np.trace(qpm.polarizability(medium, energies, progress=False), axis1=1, axis2=2).imag.argmax()]
tuned = qpm.emitter_rates(medium, placed.emitter(dark + 1), None, energies, progress=False)

steps = np.linspace(-6.5, 6.5, 14)
sideways = np.stack(np.broadcast_arrays(steps, steps[:, None], 0), axis=-1)
only_dark = qpm.Molecule(td, states=dark + 1).turned(*turn)
glow = only_dark.scan(medium, placed.centre + sideways, progress=False).radiative[..., 0]

distances = np.linalg.norm(places - atoms.positions.mean(axis=0), axis=1)
light, PER_MICROSECOND = scanned.radiative[:, dark], 1e9 / HBAR
powers = np.diff(np.log(light)) / np.diff(np.log(distances))
borrowed = np.sqrt(0.75 * tuned.radiative * EV * (SPEED_OF_LIGHT / (energies * EV)) ** 3) / DEBYE  # |μ + p|, in vacuum
print(f"At the widest gap, the light of state {dark + 1} falls as the distance to the power {powers[-1]:.1f}.")
print(
    f"At {gap:g} Å it radiates as a dipole of at most {borrowed.max():.2f} D, at {energies[borrowed.argmax()]:.1f} eV."
)

# %% tags=["hide-input"]
fig, (left, centre, right) = plt.subplots(1, 3, figsize=(9.6, 3))
left.semilogy(gaps, light * PER_MICROSECOND, color=BLUE, label=f"state {dark + 1}")
left.semilogy(gaps, scanned.radiative[:, bright] * PER_MICROSECOND, color=ORANGE, label=f"state {bright + 1}")
left.set(xlabel="gap (Å)", ylabel="radiative rate (1/µs)")
left.legend()
centre.plot(energies, borrowed, color=BLUE)
centre.axvline(placed.energies[dark], color=GREY, linestyle=":")
centre.set(xlabel="energy of the transition (eV)", ylabel="radiating dipole (D)")
fig.colorbar(right.pcolormesh(steps, steps, glow * PER_MICROSECOND, vmin=0), label="radiative rate (1/µs)")
right.set(xlabel="moved along x (Å)", ylabel="moved along y (Å)", aspect="equal")
plt.show()

# %% [markdown]
# *Left: the dark state shines only within a nanometre or so of the particle. Middle: it would borrow the largest dipole
# at the plasmon; its real energy is the dotted line. Right: at a fixed height, the light depends on which lobe of the
# density lies over the particle's top edge. The state is bright only compared with its free self: the table above shows
# that nearly all of its energy still ends as heat.*
#
# ## Into a master equation
#
# A `Molecule` also supplies what `qpm.lindblad` and `qpm.heom` need. Its `couplings` are of two kinds.
#
# - Each transition density goes with the operator $|0\rangle\langle n| + |n\rangle\langle0|$, the $\sigma_x$ of that
#   transition. It makes the state decay, at the rate $\gamma$.
# - The operator $|n\rangle\langle n|$ goes with $\Delta\rho_n$, the state's *own* density less the ground state's.
#   Through it, the slow thermal noise of the metal shakes the state's energy. That takes no energy away, but it
#   scrambles the phase of a superposition, and is called *pure dephasing*.
#
# So the element of the density matrix between $|0\rangle$ and $|n\rangle$ decays at $\gamma/2 + \gamma^*$. The rate
# $\gamma^*$ is half the golden rule's rate for $\Delta\rho_n$ at zero frequency. We read both rates off the diagonal of
# the equation's matrix, the *Liouvillian*.

# %%
H, jumps = qpm.lindblad(medium, placed.hamiltonian, placed.couplings, temperature, radiation=True, progress=False)
size = len(placed.states) + 1
losses = -HBAR * qutip.liouvillian(H, jumps).diag().real.reshape(size, size)  # of each element of ρ, in eV
decay = losses.diagonal()[1:]
dephasing = losses[0, 1:] - decay / 2
changes = [np.linalg.norm(placed.emitter(state, state).moment) for state in placed.states]
rows = zip(placed.states, changes, 1e3 * decay, 1e3 * dephasing, strict=True)
qpm.Table(
    ["state", "change of dipole (D)", "ħγ (meV)", "ħγ* (meV)"], [(n, *(f"{v:.2g}" for v in row)) for n, *row in rows]
)

# %% [markdown]
# No measurement of silver reaches zero frequency, so the dephasing rests on an oscillator fit, and a warning says when
# that is poor. `qutip.mesolve(H, state, times, jumps)` gives the motion, with times in fs. If the coupling is too
# strong for constant rates, go on to [the next chapter](09_strong_coupling.ipynb).
#
# ## A density from another program
#
# Most programs can write a transition density as a *cube file*, which lists its values on a grid. That makes an emitter
# too. Here PySCF plays the other program.

# %%
filled = free.mo_occ > 0
matrix = 2 * free.mo_coeff[:, filled] @ td.xy[bright][0] @ free.mo_coeff[:, ~filled].T
with tempfile.TemporaryDirectory() as folder:
    path = str(Path(folder, "transition.cube"))
    cubegen.density(free.mol, path, (matrix + matrix.T) / 2, resolution=0.25, margin=6)
    from_cube = qpm.emitter_from_cube(path).turned(*turn).moved(to=placed.centre)
cube_decay = qpm.emitter_rates(medium, from_cube, None, placed.energies[bright], progress=False).decay[0]
print(f"ħγ of state {bright + 1}: {1e3 * cube_decay:.2g} meV from the cube", end=", ")
print(f"and {1e3 * rates.decay[bright]:.2g} meV by integrals")

# %% [markdown]
# ## Raman scattering
#
# Light of the frequency $\omega$ induces a dipole $\alpha E$ in a molecule, where $\alpha$ is now the molecule's
# polarizability. Let its nuclei vibrate in one of their normal modes, with the coordinate $Q\cos\Omega t$. Then
# $\alpha$ changes in step, and the dipole gains a part
#
# $$\frac{\partial\alpha}{\partial Q}\,QE\cos\Omega t\cos\omega t.$$
#
# The product of cosines holds the frequency $\omega_s = \omega - \Omega$, so some light leaves at $\omega_s$. This is
# *Raman scattering*. Each vibration gives one line, shifted by $\Omega$ from the laser, and its amplitude is the *Raman
# tensor* $\partial\alpha/\partial Q$. If a symmetry makes that zero, the line is *forbidden*.
#
# A particle helps twice. First, it concentrates the laser's field: a $3\times3$ matrix $G(\omega)$ turns the incoming
# field into the local one. Second, it radiates on the molecule's behalf. Since $\chi_u$ is symmetric, it sends light
# out as well as it gathers it in, which is called *reciprocity*. So if the local field is uniform across the molecule,
# the tensor becomes
#
# $$G(\omega_s)^{\mathsf T}\,\frac{\partial\alpha}{\partial Q}\,G(\omega).$$
#
# The intensity has four factors of $G$, so this is called the $|E|^4$ law. `qpm.raman` does not assume uniform fields.
# It takes the molecule's response between the two whole local potentials, and differentiates that. To keep this quick
# we take a smaller molecule, ethylene. Vibrations are motions about the minimum of the energy, so we find that first.
# The *Hessian*, the energy's matrix of second derivatives there, gives the modes.

# %%
vibrating = read(scatterer or molecule or "C2H4")
vibrating.rotate(*turn)
mol = as_mole(vibrating, raman_basis, charge if scatterer is None else 0)
forces = scf.RHF(mol).Gradients().as_scanner()


def energy_and_gradient(coordinates):
    energy, gradient = forces(mol.set_geom_(coordinates.reshape(-1, 3), unit="Bohr", inplace=False))
    return energy, gradient.ravel()


relaxed = optimize.minimize(energy_and_gradient, mol.atom_coords().ravel(), jac=True, tol=1e-5).x.reshape(-1, 3)
relaxed = relaxed / ANGSTROM - np.append(relaxed.mean(axis=0)[:2], relaxed[:, 2].min()) / ANGSTROM

# %%
laser_energy, spectra, laws, hessian = laser or plasmon, [], [], None
for height in (gap, 8 * gap):
    vibrating.positions = relaxed + top + height * up
    mf = scf.RHF(as_mole(vibrating, raman_basis, mol.charge)).run(conv_tol=1e-11)
    hessian = mf.Hessian().kernel() if hessian is None else hessian
    spectra.append(qpm.raman(mf, medium, laser_energy, hessian=hessian, progress=False))

    where = vibrating.positions.mean(axis=0)[None]
    photons = laser_energy - np.append(0, spectra[-1].wavenumbers) / 8065.54  # 1 eV is 8065.54 per cm
    G = np.array([[qpm.near_field(medium, photon, where, axis)[0] for axis in "xyz"] for photon in photons]).mT
    laws.append(replace(spectra[-1], tensors=G[1:].mT @ spectra[-1].free_tensors @ G[0]))

# %% tags=["hide-input"]
near, forbidden = spectra[0], spectra[0].free < 1e-5 * spectra[0].free.max()
fig, ax = plt.subplots()
ax.vlines(near.wavenumbers, 1e-3, near.intensities, color=np.where(forbidden, ORANGE, BLUE))
ax.plot([], color=BLUE, label="beside the particle")
ax.plot([], color=ORANGE, label="the same, forbidden if free")
ax.plot(near.wavenumbers, laws[0].intensities, "_", color="black", markersize=9, label="$|E|^4$ law")
ax.plot(near.wavenumbers, near.free, "o", color=GREY, markersize=4, label="free")
ax.set(
    xlabel="Raman shift (1/cm)",
    ylabel="activity (Å⁴/amu)",
    yscale="log",
    ylim=near.intensities.max() * np.array([1e-5, 2]),
)
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

law_errors = [
    abs(one.intensities - law.intensities).sum() / one.intensities.sum() for one, law in zip(spectra, laws, strict=True)
]
print(f"A laser at {laser_energy:.2f} eV gains a factor of {near.intensities.sum() / near.free.sum():.0f} in all.")
for height, error in zip((gap, 8 * gap), law_errors, strict=True):
    print(f"At {height:g} Å, the |E|⁴ law misplaces {error:.1%} of the intensity.")

# %% [markdown]
# *The lines of ethylene, with the laser on the plasmon. The activity is the squared tensor, averaged over the
# orientations of molecule and particle together. Ethylene has a centre of inversion, which forbids half of its lines,
# and the $|E|^4$ law leaves them forbidden. They appear because the field differs from one end of the molecule to the
# other. Hartree–Fock in so small a basis puts all the lines about a fifth too high.*
#
# ## What is left out
#
# - **Charge transfer.** No electron passes between the molecule and the metal. So there is no chemical bond, no
#   quenching by electron transfer, and no "chemical" enhancement of Raman lines. These matter below about 3 Å.
# - **Pauli repulsion and dispersion,** the push between overlapping electron clouds and the van der Waals pull. Nothing
#   sets the molecule's distance, so the gap is yours to choose. A molecule within a bond's length of the medium is
#   refused.
# - **Vibronic structure.** The excited states are those of fixed nuclei: sharp lines, which absorb and emit at one
#   energy. In a real molecule, vibrations spread each into a band, and lend a dark state some light.
# - **Resonance Raman scattering.** The molecule's own response is taken as static, and its modes as those of the free
#   molecule.
#
# ## Checks

# %%
assert all(abs(ours / law - 1) < 0.01 for _, ours, law in image_law)  # the error of the mesh
assert embedded.converged and embedded.with_solvent.interaction < 0
assert abs(by_hand / by_integrals - 1) < 0.01
assert abs(cube_decay / rates.decay[bright] - 1) < (0.01 if as_captioned else 0.1)  # heavy atoms need a finer cube
assert np.allclose(scanned.decay[0], rates.decay, rtol=1e-3, atol=0)
warm = placed.rates(medium, temperature, progress=False)
assert np.allclose(decay, warm.decay + warm.radiative, rtol=1e-3, atol=0)
assert law_errors[1] < law_errors[0]

if as_captioned:
    # From a gap of 30 Å to 60 Å, an error that goes as 1/z nearly halves.
    assert all(0.4 < (ratio[-1] - 1) / (ratio[-4] - 1) < 0.7 for ratio in ratios.values()) and ratios[0][0] > 3
    assert strengths[dark] < 1e-4 and rates.radiative[dark] > 1e4 * rates.free[dark]
    assert powers[-3] < powers[-2] < powers[-1] < -8 < powers[-1] + 1  # an octupole adds a little, and fades
    assert forbidden.sum() == 6 and near.intensities[forbidden].max() > 1e3 * near.free[forbidden].max()
    assert law_errors[1] < 0.01
print("All checks pass.")

# %% [markdown]
# ## Summary
#
# - A molecule enters the medium's equation as any source does, through a drive. The ground state's density gives the
#   image energy, a transition density gives decay and light, and a state's own density gives dephasing.
# - The dipole picture errs as one over the distance, and most for weak transitions.
# - A dark state radiates through the dipole that it induces in the particle.
# - Raman lines follow the $|E|^4$ law far away. Close by, the field's gradient brings out forbidden ones.
#
# ## Exercises
#
# **1.** The dipole need not sit at the molecule's centre. Move it up and down, and find where it gives the true decay
# rate of the brightest state at the widest gap. Does the same place serve at the narrowest?


# %% tags=["hide-cell"]
# Moving a dipole by s adds a quadrupole μs, which can cancel the error of order 1/z. The higher moments remain.
def excess(offset, row):
    point = qpm.emitter_rates(medium, places[row] + offset * up, turned.dipoles[bright], turned.energies[bright])
    return point.decay[0] / scanned.decay[row, bright] - 1


if bright in ratios:  # a molecule with only dark states has no dipole to move
    offset = optimize.minimize_scalar(lambda s: excess(s, -1) ** 2, bounds=(-gap / 2, gap), options={"xatol": 0.01}).x
    print(f"The best change of height is {offset:.1f} Å.")
    for row in (-4, 0):
        print(f"At a gap of {gaps[row]:.0f} Å the dipole is then off by {abs(excess(offset, row)):.0%}.")
if as_captioned:
    assert abs(excess(offset, -4)) < 0.02 and abs(excess(offset, 0)) > 0.2

# %% [markdown]
# **2.** Compute the radiative rate of the dark state yourself. Get the sources from `qpm.solve`, and the induced dipole
# from `medium.dipole_map`.

# %% tags=["hide-cell"]
emitter, omega = placed.emitter(dark + 1), placed.energies[dark] * EV
sources = qpm.solve(medium, emitter, omega / EV, sources=True, progress=False).sources[0, :, 0]
total = emitter.moment * DEBYE / medium.ambient + medium.dipole_map.T @ sources
# A host of permittivity ε screens μ, and multiplies the rate of the screened dipoles by ε^(5/2).
radiated = 4 / 3 * (omega / SPEED_OF_LIGHT) ** 3 * np.linalg.norm(total) ** 2 * medium.ambient**2.5 / EV
assert abs(radiated / rates.radiative[dark] - 1) < 0.01
print(f"Molecule and particle together have a dipole of {np.linalg.norm(total) / DEBYE:.2g} D.")
