# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Dissipative polarizable media
#
# Light pushes the electrons of a metal particle to one side. The charge left behind pulls them back, and collisions
# slow them down. So the particle is a damped oscillator, and its resonance is called a *plasmon*. A medium whose charge
# shifts in a field is *polarizable*, and one that loses energy as it does so is *dissipative*.
#
# To describe such a medium atom by atom, put a charge or a dipole on every atom, and let each respond to the field of
# all the others. Collect these charges and dipoles in a vector $u$. A dozen models of this kind are in use, for metals,
# graphene and solvents. The paper *Quantum Dynamics of Dissipative Polarizable Media*, by Quintela Rodriguez, Lafiosca,
# Giovannini and Cappelli ([arXiv:2501.12070](https://arxiv.org/abs/2501.12070)), observes that all obey the equation of
# coupled, damped oscillators,
#
# $$\ddot u + 2\Gamma\dot u + Ku + f = 0.$$
#
# The matrix $K$ holds the Coulomb forces, the matrix $\Gamma$ the friction, and $-f$ is the push of an outside field.
# Quantum theory starts from a Hamiltonian, and friction seems to rule one out. The paper's idea is to double the
# coordinates, so that the friction disappears from view. It finds a Hamiltonian for the doubled system, and quantises
# it. From that it derives spectra, quantum states, fields, and the motion of a molecule nearby.
#
# This report follows it step by step, and tests each step by computing it. The classical theory holds, and is useful.
# Several quantum formulas do not hold as printed; the chapters show why, and what does. **The library gives the correct
# form by default**, and [the errata](C_errata.ipynb) set the printed forms beside them. The library is also a tool in
# its own right, which takes a structure file to a spectrum, a near field or an emitter's dynamics, for up to a million
# atoms. **To use it as a tool, go to [the ten-minute start](start.ipynb).**
#
# **You need** linear algebra, the classical and the quantum harmonic oscillator, and a little NumPy. The chapters build
# the rest, and [the page of notation](notation.ipynb) collects their symbols and units.
#
# **You will see** on this page one spectrum, computed in a few lines, and then a map of the chapters and the models.
#
# ## A first result
#
# The first cell of each chapter holds its *parameters*. Change them and run the notebook again to try another case.

# %% tags=["parameters"]
element = "Ag"  # or "Au"
shells = 3  # of the icosahedron; 3 gives 147 atoms

# %%
import matplotlib.pyplot as plt
import numpy as np

import qpmlib as qpm

qpm.parse_parameters()
qpm.plots.use_style()

# %% [markdown]
# Build a *medium* from a model and a structure, which may also be the path of a file. Our structure is an icosahedron
# of metal atoms. Our model, `wfqfmu`, gives each atom a charge for its conduction electrons, which roam the metal, and
# a dipole for its bound ones, which stay with it. The paper writes its name as ωFQFμ, for frequency-dependent
# fluctuating charges and dipoles.
#
# Light of the frequency $\omega$ and the field $E$ gives the particle a total dipole $p = \alpha(\omega)E$. The
# $3\times3$ matrix $\alpha$ is the *polarizability*. It is complex, because the dipole lags behind the field. We ask
# for it at 501 photon energies $\hbar\omega$, in eV.

# %%
atoms = qpm.builders.icosahedron(element, shells)
medium = qpm.build("wfqfmu", atoms)
energies = np.linspace(1, 6, 501)
alpha = qpm.polarizability(medium, energies, progress=False)  # (501, 3, 3), in atomic units

# A plain dense solve at a few energies must agree, to the default tolerance.
direct = qpm.polarizability(medium, energies[::100], method="direct", progress=False)
assert np.allclose(alpha[::100], direct, rtol=0, atol=1e-6 * abs(direct).max())

# %% [markdown]
# The lagging part, $\operatorname{Im}\alpha$, takes energy from the light. The absorbed power over the light's
# intensity is an area, the *absorption cross-section*. In [atomic units](notation.ipynb), which the formulas use
# throughout, it is $(4\pi\omega/c)\operatorname{Im}\alpha$, where $c$ is the speed of light. We average it over the
# three directions of the field, and look for the plasmon.

# %%
absorption = qpm.cross_sections(energies, alpha)[0].mean(axis=1)  # nm²
plasmon = energies[np.argmax(absorption * (energies < 4))]
print(f"{atoms.get_chemical_formula()} absorbs most below 4 eV at {plasmon:.2f} eV.")

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), width_ratios=[1.3, 1])
left.plot(energies, absorption)
left.set(xlabel="photon energy (eV)", ylabel="absorption (nm²)", title=atoms.get_chemical_formula())
qpm.field_map(medium, plasmon, ax=right, progress=False).set_title(f"near field at {plasmon:.2f} eV")
plt.show()

# %% [markdown]
# *Left: silver's sharp plasmon. The broad absorption above it comes from the bound electrons. Right: the near field,
# that is, the strength of the field around the particle over that of the light, which is polarised along z. Outside the
# particle it is greatest at the corners. White dots are atoms.*
#
# That field comes from the charge that the plasmon moves. On resonance an oscillator lags a quarter of a cycle behind
# its drive, so we draw the imaginary part of each atom's charge. Red is positive; drag the picture to turn it.

# %%
charges, _ = qpm.induced_sources(medium, plasmon, "z", progress=False)
assert abs(charges.sum()) < 1e-10 * abs(charges).sum()  # charge is moved, and none is made
qpm.view(medium, charges.imag)

# %% [markdown]
# For your own structure no Python is needed. This command writes [a report like this one](spectrum.ipynb), with the
# numbers as CSV and netCDF:
#
# ```sh
# qpm spectrum particle.xyz --out results
# ```
#
# ## The way through
#
# Part I follows the paper, section by section.
#
# | Paper | Chapter | Its question |
# |---|---|---|
# | II.A | [Classical dynamics](01_classical_dynamics.ipynb) | How do coupled, damped oscillators move? |
# | II.B | [A Hamiltonian](02_hamiltonian.ipynb) | How can motion with friction have a Hamiltonian? |
# | II.C | [Bi-coherent states](03_bicoherent_states.ipynb) | What are its quantum states? Can they be normalised? |
# | III | [Spectra](04_spectra.ipynb) | Which modes make the spectra of Ag147 and a graphene disk? |
# | IV.A | [Wigner functions](05_wigner.ipynb) | Do those states decay and decohere as real ones do? |
# | IV.B | [Fields](06_fields.ipynb) | What field does the medium make, near and far? |
# | V | [A master equation](07_master_equation.ipynb) | What happens to an emitter beside it? |
# | Table I | [Twelve models](A_models.ipynb) | What are $K$, $\Gamma$ and $f$ for each model? |
#
# Ag147 is the silver icosahedron above, and GD10 a graphene disk 10 nm across. They are the paper's two examples.
#
# Part II goes beyond the paper, towards what a laboratory measures. Each of its chapters says which of Part I it needs.
#
# | Chapter | Its question |
# |---|---|
# | [A molecule in the medium](08_molecule.ipynb) | When is a real molecule more than a point dipole? |
# | [Strong coupling](09_strong_coupling.ipynb) | When does an emitter get its energy back? |
# | [Particles in the laboratory](10_laboratory.ipynb) | What do a shell, a substrate and a particle's size change? |
# | [Real metals](11_real_metals.ipynb) | How can a model of atoms tend to the measured metal? |
# | [Electron energy loss](12_electron_loss.ipynb) | What does an electron beam see that light misses? |
#
# To learn the theory, read in order. Each chapter opens with what it needs, and ends with a summary and exercises. Its
# `assert` lines test the claims beside them, so a chapter that runs to its end has passed them all.
#
# To compute, take [the ten-minute start](start.ipynb). It leads to six recipes, each for one common job. Keep [the
# reference](D_reference.ipynb) at hand. [Performance](B_performance.ipynb) explains the solvers.
#
# ## Which model for which job
#
# The middle column is the name to give to `qpm.build`. The first two rows are enough for Part I, and
# [the page of models](A_models.ipynb) describes the others.
#
# | Job | Model | You need |
# |---|---|---|
# | Plasmons of Ag, Au and their alloys, with atomic detail: tips, gaps, tunnelling | `wfqfmu` (ωFQFμ) | coordinates |
# | Plasmons of graphene and sodium | `wfq` (ωFQ) | coordinates |
# | Atoms of another metal, or Ag and Au that tend to the measured metal as they grow | `wfqfmu` with [a `permittivity`](11_real_metals.ipynb) | coordinates |
# | A faceted metal particle with the measured permittivity; no charge crosses a gap | `dim` | coordinates |
# | A large, smooth particle of any material, bare or with shells | `bem` | a mesh, or a built-in shape |
# | A solute in a uniform solvent | `iefpcm`; `cosmo` if the solvent is polar | atoms and charges, or a cavity's mesh |
# | Explicit water whose charges adapt to their surroundings | `fq`; `fqfmu` also polarizes out of a molecule's plane | coordinates |
# | Explicit solvent with fixed charges and atomic polarizabilities | `ipd` (MMPol); `drf` if dipoles interact within a molecule too | coordinates |
# | An environment whose multipoles and tensors came from quantum chemistry | `pe` | a PyFraME potential |
# | Proteins, ions and water with force-field parameters | `amoeba` | a PDB file with hydrogens, and OpenMM |
#
# Each model is *quasi-static*: it takes the Coulomb force to act at once, which holds for a structure much smaller than
# the wavelength. The polarizability $\alpha$ is always of this kind. `qpm.spectrum` adds the delay, or *retardation*,
# to the cross-sections wherever it matters, and near fields and emitters' rates can have it too. [The chapter on
# fields](06_fields.ipynb) derives it. `qpm.on_substrate` lays any medium but a solvent's cavity on a flat surface.
#
# ## Summary
#
# - A polarizable medium is a set of coupled, damped oscillators, $\ddot u + 2\Gamma\dot u + Ku + f = 0$.
# - `qpm.build` makes one from a model and a structure, and `qpm.polarizability` gives its response to light.
#
# [The first chapter](01_classical_dynamics.ipynb) builds $K$ and $\Gamma$ by hand for two atoms.
#
# ## Exercises
#
# **1.** An icosahedron looks different along $x$ and along $z$. Does it absorb differently? Look at the matrix `alpha`.

# %% tags=["hide-cell"]
# No. A symmetric matrix that is unchanged by turns about several fivefold axes is a multiple of the identity.
assert abs(alpha - alpha[:, :1, :1] * np.eye(3)).max() < 1e-4 * abs(alpha).max()  # well above the solver's tolerance

# %% [markdown]
# **2.** Compute the absorption from $\operatorname{Im}\alpha_{zz}$ yourself, with the constants of `qpm.units`.

# %% tags=["hide-cell"]
omega = energies * qpm.units.EV  # multiplying converts to atomic units, and dividing converts back
by_hand = 4 * np.pi * omega / qpm.units.SPEED_OF_LIGHT * alpha[:, 2, 2].imag / qpm.units.NANOMETRE**2
assert abs(by_hand - absorption).max() < 1e-4 * absorption.max()  # the three directions agree, as above

# %% [markdown]
# ```{toctree}
# :hidden:
# :caption: "Part I: the paper"
#
# 01_classical_dynamics
# 02_hamiltonian
# 03_bicoherent_states
# 04_spectra
# 05_wigner
# 06_fields
# 07_master_equation
# ```
#
# ```{toctree}
# :hidden:
# :caption: "Part II: beyond the paper"
#
# 08_molecule
# 09_strong_coupling
# 10_laboratory
# 11_real_metals
# 12_electron_loss
# ```
#
# ```{toctree}
# :hidden:
# :caption: Recipes
#
# start
# recipe_dimer
# recipe_rod_on_glass
# recipe_dye
# recipe_graphene
# recipe_plasmonx
# recipe_slurm
# ```
#
# ```{toctree}
# :hidden:
# :caption: Manual
#
# notation
# A_models
# B_performance
# C_errata
# D_reference
# E_running
# F_files
# G_limits
# spectrum
# eels
# ```
