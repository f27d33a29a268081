# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A dimer against its gap
#
# **The job:** bring two metal particles together into a *dimer*, and follow their spectrum and the field between them.
# The model has atoms, so current can cross a narrow gap. [The ten-minute start](start.ipynb) has all that you need.

# %% tags=["parameters"]
structure = None  # a file with one particle; None takes an icosahedron of 147 silver atoms
facing = "facet"  # what each particle turns to the gap: "facet", "tip", or a pair such as ["tip", "facet"]
gaps = [2.9, 3.3, 3.5, 3.7, 4, 5, 7, 15]  # Å between the facing nuclei; silver's bond is 2.9 Å
energies = "1:4.2:0.01"  # eV

# %%
import matplotlib.pyplot as plt
import numpy as np

import qpmlib as qpm

qpm.parse_parameters(text=["structure"])
qpm.plots.use_style()

# %% [markdown]
# ## The scan
#
# `qpm.builders.dimer` puts the particle and its mirror image on the z axis, with the origin in the middle of the gap.
# Light whose field is along that axis couples them most strongly. `qpm.near_field` gives the field E at a point, over
# the light's E₀. Four digits are plenty for a figure, so we relax `tol`, the relative error that is allowed.

# %%
particle = qpm.read_structure(structure) if structure else qpm.builders.icosahedron("Ag", 3)
model, energies, gaps = qpm.default_model(particle), qpm.energy_grid(energies), sorted(gaps)

absorption, enhancement = np.empty((2, len(gaps), len(energies)))
for row, gap in enumerate(gaps):
    dimer = qpm.build(model, qpm.builders.dimer(particle, gap, "z", facing=facing))
    absorption[row] = qpm.spectrum(dimer, energies, tol=1e-4, progress=False)["absorption"].sel(field="z")
    field = qpm.near_field(dimer, energies, [0, 0, 0], "z", tol=1e-4, progress=False)  # (energies, 3), complex
    enhancement[row] = np.linalg.norm(field, axis=1)

# %%
fig, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True)
labels = "absorption (nm²)", "|E|/|E₀| in the middle of the gap"
for ax, values, label in zip(axes, (absorption, enhancement), labels, strict=True):
    colours = ax.pcolormesh(energies, range(len(gaps)), values, norm="log", vmin=values.max() / 100, cmap="magma")
    fig.colorbar(colours, ax=ax, extend="min")
    ax.set(title=label, xlabel="photon energy (eV)", yticks=range(len(gaps)), yticklabels=gaps)
axes[0].set_ylabel("gap (Å), one row for each")
plt.show()

# %% [markdown]
# *Read from the top down. As the gap closes, silver's plasmon near 3.6 eV moves a little to lower energy, and the field
# in the gap grows. Below 4 Å a second band enters from the left, and the first turns back. This is the charge-transfer
# plasmon, in which current flows from one particle to the other. It rises in energy as the contact conducts better.*
#
# So the tallest peak changes from one mode to another. List every band, and do not join the tallest ones by a line.

# %%
rows = []
for gap, curve, strength in zip(gaps, absorption, enhancement, strict=True):
    bands = sorted(peak["energy"] for peak in qpm.find_peaks(energies, curve))
    rows.append((gap, ", ".join(f"{band:.2f}" for band in bands), f"{strength.max():.0f}"))
qpm.Table(["gap (Å)", "absorption bands (eV)", "greatest |E|/|E₀|"], rows)

# %% tags=["remove-cell", "nbval-ignore-output"]
# A batch gathers these into its summary.
qpm.record(greatest_enhancement=enhancement.max(), at_gap_angstrom=gaps[enhancement.max(axis=1).argmax()])

# %% [markdown]
# ## Check
#
# Far apart, each particle is a point dipole with the polarizability $\alpha$. At the distance $d$ between their
# centres, each feels the field $2p/d^3$ of the other's dipole $p$. So $p = \alpha E_0/(1 - 2\alpha/d^3)$, and halfway
# between them the two dipoles add the field $4p/(d/2)^3$ to the light's.

# %%
far = qpm.builders.dimer(particle, 3 * np.ptp(particle.positions, axis=0).max(), "z", facing=facing)
first, second = far[: len(particle)], far[len(particle) :]
d = np.linalg.norm(first.positions.mean(axis=0) - second.positions.mean(axis=0)) * qpm.units.ANGSTROM
alpha = qpm.polarizability(qpm.build(model, first), energies, progress=False)[:, 2, 2]
expected = 4 * alpha / (1 - 2 * alpha / d**3) / (d / 2) ** 3

added = qpm.near_field(qpm.build(model, far), energies, [0, 0, 0], "z", tol=1e-4, progress=False)[:, 2] - 1
error = abs(added - expected).max() / abs(expected).max()
assert error < 1 / 16  # higher multipoles are weaker by (radius/distance)², and the point is four radii away
print(f"Three diameters apart, two point dipoles give the added field to {error:.1%}.")

# %% [markdown]
# ## For your own dimer
#
# - The gap is measured between nuclei, so one bond length is contact. There the middle of the gap lies within the
#   atoms' smeared charges, and its field is not one that a molecule could feel.
# - How far current reaches across a gap is set by [the parameters](D_reference.ipynb#conductors-wfq-and-wfqfmu) `reach`
#   and `steepness`. The gap at which the second band appears depends on them.
# - Trust that band while the particles touch. Across an open gap the model keeps it sharp, where a real junction damps
#   it away, so the greatest fields in the table are too high. [Real
#   metals](11_real_metals.ipynb#a-junction-that-narrows-as-it-opens) explains why.
# - Silver's published parameters, used here, give about half the continuum's shift. `permittivity="Ag"` in `qpm.build`
#   [mends that](11_real_metals.ipynb#two-particles).
# - For particles of tens of nanometres, give `qpm.builders.dimer` a mesh, and build it with `qpm.build("bem", ...,
#   permittivity="Au")`. No charge crosses a gap in that model. As a command:
#
# ```sh
# qpm spectrum sphere:diameter=20nm,gap=2nm --permittivity Au --energies 450:700:5nm \
#     --polarization x --probes middle=0,0,0 --out dimer
# ```
