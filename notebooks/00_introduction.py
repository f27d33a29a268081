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
# Put a charge or a dipole on every atom of a metal particle, a graphene flake or a solvent, and let each answer the
# field of all the others. Collect them in a vector $u$. A dozen models of this kind are in use, and the paper *Quantum
# Dynamics of Dissipative Polarizable Media*, by Quintela Rodriguez, Lafiosca, Giovannini and Cappelli
# ([arXiv:2501.12070](https://arxiv.org/abs/2501.12070)), observes that all obey one equation,
#
# $$\ddot u + 2\Gamma\dot u + Ku + f = 0.$$
#
# $K$ holds the Coulomb forces, $\Gamma$ the friction and $-f$ the push of an outside field. The matrices need not be
# symmetric, nor commute. The paper doubles the coordinates so that the friction disappears from view, finds a
# Hamiltonian for the doubled system, and quantises it. From that it derives spectra, phase-space dynamics, fields, and
# a master equation for a molecule nearby.
#
# This report follows it step by step, and tests each step by computing it. The classical theory holds, and is useful.
# Several quantum formulas do not hold as printed; the chapters show why, and what does. **The library gives the correct
# form by default**, and [the errata](C_errata.ipynb) set the printed forms beside them. The library is also a tool in
# its own right, which takes a structure file to a spectrum, a near field or an emitter's dynamics, for up to a million
# atoms.
#
# ## A first result

# %% tags=["parameters"]
element = "Ag"  # or "Au"
shells = 3  # of the icosahedron; 3 gives 147 atoms

# %%
import matplotlib.pyplot as plt
import numpy as np

import qpmlib as qpm
from qpmlib.parameters import receive

receive(globals(), "element shells")
qpm.plots.use_style()

# %% [markdown]
# Build a *medium* from a model and a structure, which may also be the path of a file. Here the model is ωFQFμ, which
# gives each atom a charge and a dipole. Then ask for the polarizability, the dipole that a unit field induces.
# Ångströms and electronvolts go in, and atomic units come out.

# %%
atoms = qpm.builders.icosahedron(element, shells)
medium = qpm.build("wfqfmu", atoms)
energies = np.linspace(1, 6, 501)
alpha = qpm.polarizability(medium, energies, progress=False)

absorption = qpm.cross_sections(energies, alpha)[0].mean(axis=1)
plasmon = energies[np.argmax(absorption * (energies < 4))]
print(f"{medium} absorbs most below 4 eV at {plasmon:.2f} eV.")

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), width_ratios=[1.3, 1])
left.plot(energies, absorption)
left.set(xlabel="photon energy (eV)", ylabel="absorption (nm²)", title=atoms.get_chemical_formula())
qpm.field_map(medium, plasmon, ax=right).set_title(f"near field at {plasmon:.2f} eV")
plt.show()

# %% [markdown]
# *Silver's sharp plasmon, followed by interband absorption, and the field that the plasmon makes for light polarised
# along z. Below is the charge that it moves, positive in red; drag the picture to turn it.*

# %%
charges, _ = qpm.induced_sources(medium, plasmon, "z", progress=False)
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
# | Paper | Chapter | Its question |
# |---|---|---|
# | II.A | [Classical dynamics](01_classical_dynamics.ipynb) | How do coupled, damped oscillators move? |
# | II.B | [A Hamiltonian](02_hamiltonian.ipynb) | How can motion with friction have a Hamiltonian? |
# | II.C | [Bi-coherent states](03_bicoherent_states.ipynb) | What are its quantum states, and have they a norm? |
# | III | [Spectra](04_spectra.ipynb) | Which modes make the spectra of Ag147 and a graphene disk? |
# | IV.A | [Wigner functions](05_wigner.ipynb) | Do those states decay and decohere as real ones do? |
# | IV.B | [Fields](06_fields.ipynb) | What field does the medium make, near and far? |
# | V | [A master equation](07_master_equation.ipynb) | What happens to an emitter beside it? |
# | Table I | [Twelve models](A_models.ipynb) | What are $K$, $\Gamma$ and $f$ for each model? |
#
# Ag147 is the silver icosahedron above, and GD10 a graphene disk 10 nm across. They are the paper's two examples.
#
# To learn the theory, read in order. To compute, go to the spectra, [the near field](06_fields.ipynb) and [the particle
# as a bath](07_master_equation.ipynb), skip the paper's formulas that open those two chapters, and keep [the
# reference](D_reference.ipynb) at hand. [Performance](B_performance.ipynb) explains the solvers. Each chapter is a
# notebook whose first code cell holds its parameters, and whose last checks its claims.
#
# ## Which model for which job
#
# | Job | Model | You need |
# |---|---|---|
# | Plasmons of Ag, Au and their alloys, with atomic detail: tips, gaps, tunnelling | `wfqfmu` (ωFQFμ) | coordinates |
# | Plasmons of graphene and sodium | `wfq` (ωFQ) | coordinates |
# | A faceted metal particle with the measured permittivity; no charge crosses a gap | `dim` | coordinates |
# | A large, smooth particle, or any material whose permittivity is known | `bem` | a mesh |
# | A solute in a uniform solvent | `iefpcm`; `cosmo` if the solvent is polar | atoms and charges, or a cavity's mesh |
# | Explicit water whose charges adapt to their surroundings | `fq`; `fqfmu` also polarizes out of a molecule's plane | coordinates |
# | Explicit solvent with fixed charges and atomic polarizabilities | `ipd` (MMPol); `drf` if dipoles interact within a molecule too | coordinates |
# | An environment whose multipoles and tensors came from quantum chemistry | `pe` | a PyFraME potential |
# | Proteins, ions and water with force-field parameters | `amoeba` | a PDB file with hydrogens, and OpenMM |
# All of them are *quasi-static*: they take the Coulomb force to act at once, which holds for a structure much smaller
# than the wavelength. [The chapter on fields](06_fields.ipynb) adds the delay, and with it radiation.
#
# ## Notation
#
# | Symbol | Meaning |
# |---|---|
# | $u$, $K$, $\Gamma$, $f$ | The equation above. $f$ is *minus* the force. |
# | $M$, $C$, $S_0$ | Mass, friction and stiffness: $\Gamma = M^{-1}C$ and $K = M^{-1}S_0$ |
# | $x = (u, v)$, $\pi$, $\mathcal K$ | The doubled coordinates, their momenta and their stiffness. The damped motion has $v = \dot u$. |
# | $L = i\sqrt{\mathcal K}$ | The generator of the damped motion, $\dot x = Lx$. A state that obeys this is *on shell*. |
# | $q_k$ | An eigenvalue of $\sqrt{\mathcal K}$. Its mode moves as $e^{iq_kt}$, so $\operatorname{Im}q_k > 0$ is decay. |
# | $A$ | The *gauge*: a symmetric matrix with $\mathcal KA = A\mathcal K^{\mathsf T}$. $A_0$ is the one made of $M$ and $C$. |
# | $\mathcal B$, $J$ | The matrix of the Hamiltonian in phase space, and the symplectic form |
# | $T$, $\chi$, $D$ | A medium's Coulomb matrix, bare susceptibility and dipole map: $u = \chi\,(D\cdot E - Tu)$ |
# | $\chi_u$ | The response of $u$ to a force, all couplings included: $(S_0 - \omega^2M - 2i\omega C)^{-1}$ |
# | $\alpha$ | The polarizability. Fields vary as $e^{-i\omega t}$, so absorption is $\operatorname{Im}\alpha > 0$. |
#
# The paper joins subjects that have their own customs, so some letters have a second meaning in places.
#
# | Letter | Also means | Where |
# |---|---|---|
# | $q$ | The operators $(\pi, x)$ of phase space; a charge | Wigner functions, master equation; fields, models |
# | $\alpha$ | A coherent state's amplitude; as a subscript, a site | Bi-coherent states, Wigner functions; fields, master equation |
# | $A$ | $A_k$ is a mode's *angle*; $A_\alpha$ and $A(\omega)$ are an emitter's operators | Spectra; master equation |
# | $L$, $n$ | The graph Laplacian of the links between atoms, and the density of carriers. Elsewhere $n$ counts the sources. | Spectra, models, performance |
# | $M$ | A state's covariance | Wigner functions; $M_0$ in the master equation |
# | $S$ | An inverse mass; a line's amplitude; the Lamb shift; a surface's Coulomb matrix | Hamiltonian; spectra; master equation; models |
# | $\gamma$ | One damping for all, $\Gamma = \gamma$; $\gamma_p = 2\Gamma$ of a fitted oscillator; an emitter's rate | Classical dynamics, Hamiltonian; spectra, models; master equation |
# | $W$ | The width matrix of a Gaussian; the Wigner function | Bi-coherent states; Wigner functions |
#
# ## Checks
#
# The fast solver agrees with a plain dense solve, and the plasmon moves charge without making any.

# %%
direct = qpm.polarizability(medium, energies[::100], method="direct", progress=False)
assert np.allclose(alpha[::100], direct, rtol=0, atol=1e-6 * abs(direct).max())  # the default tolerance
assert abs(charges.sum()) < 1e-10 * abs(charges).sum()
print("All checks pass.")

# %% [markdown]
# ```{toctree}
# :hidden:
# :caption: Chapters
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
# :caption: Manual
#
# A_models
# B_performance
# C_errata
# D_reference
# E_running
# F_files
# G_limits
# spectrum
# ```
