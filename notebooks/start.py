# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A ten-minute start
#
# Every calculation takes three steps. Choose a *structure*. Give it a model, which makes it a *medium*. Ask the medium
# for a result. This page takes them twice, for a cluster of atoms and for a smooth particle, and needs no theory.
#
# To follow along, run `pip install .` in the project's folder and copy the cells into a script. Or run `make lab`, and
# open this page as a notebook.

# %% tags=["parameters"]
structure = None  # a file of metal atoms, such as "particle.xyz"; None takes 147 silver atoms
energies = "2:5:0.01"  # START:STOP:STEP in eV
metal = "Au"  # of the smooth sphere
host = "water"  # around that sphere
out = None  # a folder for the cluster's results; None keeps nothing

# %%
import tempfile

import matplotlib.pyplot as plt
import numpy as np

import qpmlib as qpm

qpm.parse_parameters(text=["structure", "out"])  # needed only if papermill sets the parameters
qpm.plots.use_style()

# %% [markdown]
# ## From atoms to a spectrum
#
# Lengths go in as Å, and energies as eV. A structure is an `ase.Atoms`, read from a file or made by one of
# `qpm.builders`. The elements choose the model. For silver it is `wfqfmu`, with a charge and a dipole on every atom.
#
# We ask how much light the cluster absorbs at each photon energy. The answer is an area, the *cross-section*: the
# absorbed power over the light's intensity.

# %%
atoms = qpm.read_structure(structure) if structure else qpm.builders.icosahedron("Ag", 3)
cluster = qpm.build(qpm.default_model(atoms), atoms)
results = qpm.spectrum(cluster, energies, progress=False)

absorption = results["absorption"].mean("field")  # nm², averaged over fields along x, y and z
peak = float(absorption.idxmax())
print(f"{atoms.get_chemical_formula()} absorbs most at {peak:.2f} eV, with {float(absorption.max()):.2f} nm².")

# %% [markdown]
# The results are an [xarray](https://docs.xarray.dev) dataset: NumPy arrays whose axes have names. `.values` gives the
# plain array. The same medium answers other questions, such as what field it makes around itself.

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), width_ratios=[1.3, 1])
left.plot(results["energy"], absorption)
left.set(xlabel="photon energy (eV)", ylabel="absorption (nm²)")
qpm.field_map(cluster, peak, polarization="z", ax=right, progress=False).set_title(f"{peak:.2f} eV")
plt.show()

# %% [markdown]
# *Left: the sharp peak is silver's plasmon, in which its electrons swing to and fro together. Right: the field at that
# energy, over that of the light, whose own field is along z. Outside the cluster it is strongest at the corners. White
# dots are atoms.*
#
# ## A larger particle, in a liquid
#
# A particle of tens of nanometres needs no atoms. The model `bem` takes its surface, as a mesh of triangles, and its
# material's measured *permittivity*, which says how strongly that polarizes at each energy. The *host* is what
# surrounds it. Energies may be given as wavelengths too; a photon of 1 eV has 1239.84 nm.
#
# By default a spectrum includes *retardation*, the finite speed of light, wherever it matters. Here we turn it off, to
# compare with a formula that has none.

# %%
mesh = qpm.shape_mesh("sphere:diameter=15nm,triangles=500")  # or qpm.read_mesh("particle.stl", unit="nm")
sphere = qpm.build("bem", mesh, permittivity=metal, host=host)
colloid = qpm.spectrum(sphere, "400:700:2 nm", retardation=False, progress=False)
wavelengths = 1239.84 / colloid["energy"].values  # nm

# %% [markdown]
# A small sphere has an exact answer. Take the radius $R$, the permittivity $\varepsilon$ and the host's
# $\varepsilon_h$. Its dipole per unit field, or *polarizability*, is $\alpha = R^3(\varepsilon -
# \varepsilon_h)/(\varepsilon + 2\varepsilon_h)$. It absorbs $4\pi k\operatorname{Im}\alpha$, where $k$ is $2\pi$ over
# the wavelength in the host.

# %%
epsilon, ambient = qpm.permittivity(metal, colloid["energy"].values), sphere.parameters["host"]
alpha = 7.5**3 * (epsilon - ambient) / (epsilon + 2 * ambient)  # nm³
exact = 4 * np.pi * (2 * np.pi * np.sqrt(ambient) / wavelengths) * alpha.imag

fig, ax = plt.subplots(figsize=(5.5, 3))
ax.plot(wavelengths, colloid["absorption"].mean("field"), label="500 triangles")
ax.plot(wavelengths[::5], exact[::5], ".", color=qpm.plots.RED, label="exact")
ax.set(xlabel="wavelength in vacuum (nm)", ylabel="absorption (nm²)", title=f"{metal} in {host}, 15 nm across")
ax.legend()
plt.show()

# %% [markdown]
# *Gold in water absorbs green light, which is why its colloid is red.*
#
# ## Keeping the results
#
# `qpm.save_results` writes `spectrum.csv` for a spreadsheet, and `results.nc` with the structure and every parameter.

# %%
with tempfile.TemporaryDirectory() as scratch:
    qpm.save_results(results, out or scratch)
    reopened = qpm.load_results(out or scratch)

# %% [markdown]
# The command gives either spectrum without Python, and adds [a report](spectrum.ipynb) that opens in a browser:
#
# ```sh
# qpm spectrum particle.xyz --out results --energies 2:5:0.01
# qpm spectrum sphere:diameter=15nm --permittivity Au --host water --energies 400:700:2nm --out colloid
# ```
#
# ## Checks

# %%
assert abs(colloid["absorption"].mean("field") - exact).max() < 0.01 * exact.max()  # the mesh is good to 1%
assert reopened.identical(results)
print("All checks pass.")

# %% [markdown]
# ## Where next
#
# | To | See |
# |---|---|
# | Bring two particles together | [A dimer against its gap](recipe_dimer.ipynb) |
# | Put a particle on a substrate | [A gold rod on glass](recipe_rod_on_glass.ipynb) |
# | Put a molecule beside one | [A dye's lifetime and brightness](recipe_dye.ipynb) |
# | Scan a material's parameter | [Doping graphene](recipe_graphene.ipynb) |
# | Translate an input file | [Coming from plasmonX](recipe_plasmonx.ipynb) |
# | Run many jobs | [A batch under SLURM](recipe_slurm.ipynb) |
# | Simulate an electron microscope | [`qpm eels`](E_running.ipynb#electron-energy-loss-qpm-eels) |
# | Understand a warning | [Warnings and limits](G_limits.ipynb) |
# | Learn the theory | [The first chapter](01_classical_dynamics.ipynb) |
