# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The spectrum of one structure
#
# This is the report that `qpm spectrum STRUCTURE --out DIR` writes: the response of the structure to a uniform
# oscillating field. Retardation is left out, so the summary warns if the structure is not small beside the wavelength.

# %% tags=["parameters"]
structure = None  # a structure, a mesh or a potential file; None takes the paper's Ag147
model = None  # None chooses from the file's type and its elements
energies = None  # "START:STOP:STEP" or a list, in eV unless a unit follows; None suits the material
tol = 1e-6  # the relative error allowed in the polarizability
overrides = {}  # keywords for qpm.build, such as {"fermi_energy": 0.15} or {"permittivity": "Au", "host": "water"}
element = None  # for a file that does not name its elements: "Ag", or one for each type, such as {1: "Ag", 2: "Au"}
unit = None  # "angstrom", "bohr", "nm", "pm"; for a mesh also "um", "mm", "m". None is the file's own, or else Å
frame = None  # for a file with several frames, counting from 0
volume = None  # for a mesh with several volumes: the name or the number of the particle
columns = None  # of an XYZ file, such as "element,skip,x,y,z", or else of a permittivity table
rejoin = None  # whether to join the pieces that a periodic cell has cut apart; None joins those that are bonded
pieces = None  # the number of separate pieces that the structure is meant to have
out = None  # a folder for results.nc and spectrum.csv
progress = False  # whether a long run shows a progress bar
stored = None  # a results.nc to show; nothing is then solved, and the parameters above only record how it was made

# %%
import json
import warnings

import matplotlib.pyplot as plt
import numpy as np

import qpmlib as qpm

qpm.parse_parameters(text=["structure", "out", "stored"])
qpm.plots.use_style()

# %% [markdown]
# ## Summary

# %%
if stored is None:
    reading = {"element": element, "unit": unit, "frame": frame, "volume": volume}
    reading |= {"columns": columns, "rejoin": rejoin, "pieces": pieces}
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the summary lists them
        results = qpm.spectrum_of_file(structure, model, energies, tol, overrides, progress=progress, **reading)
else:
    results = qpm.load_results(str(stored)).sortby("energy")
if out is not None:
    qpm.save_results(results, str(out))

energy, alpha = results["energy"].values, results["alpha_re"].values + 1j * results["alpha_im"].values
absorbs = abs(alpha.imag).max() > 1e-12 * abs(alpha).max()
qpm.summary_table(results)

# %% [markdown]
# ## Structure

# %%
if results.sizes.get("atom") or "triangles" in results:
    fig, axes = plt.subplots(1, 3, figsize=(9, 3.1))
    for ax, view in zip(axes, ["xy", "xz", "yz"], strict=True):
        qpm.plots.structure(results, ax, view).set_adjustable("datalim")
        if view != "yz" and ax.get_legend():
            ax.get_legend().remove()
    plt.show()
else:
    print("These results do not hold the mesh. Run qpm spectrum again to see it.")

# %% [markdown]
# *The structure, seen along z, y and x.*
#
# ## Spectrum

# %%
diagonal = np.einsum("kii->ki", alpha)
curves = {"Re α (a.u.)": diagonal.real}
if absorbs:
    curves = {f"{name} (nm²)": results[name].values for name in ("absorption", "scattering")} | curves
fig, axes = plt.subplots(1, len(curves), figsize=(3 + 2.3 * len(curves), 3.2), squeeze=False)
for ax, (label, values) in zip(axes[0], curves.items(), strict=True):
    ax.plot(energy, values.mean(axis=1), color="black", label="average", marker="." if len(energy) < 30 else "")
    for axis, style, column in zip("xyz", ["--", "-.", ":"], values.T, strict=True):
        ax.plot(energy, column, style, label=f"field along {axis}")
    ax.set(xlabel="photon energy (eV)", ylabel=label)
    ax.ticklabel_format(useOffset=False)
axes[0, 0].legend()
plt.show()

# %% [markdown]
# *Each polarization, and the average over all orientations. Curves coincide where the structure is symmetric.
# Scattering is left out of the energy balance, which is safe while it is far smaller than absorption. A medium without
# loss shows its polarizability alone; in the static models, its rise with energy comes from their fictitious mass.*
#
# ## Peaks
#
# These are the maxima of the averaged absorption, at most ten, the most prominent first. A width is measured halfway
# between the peak and its surroundings. Energies are those of the grid.

# %%
peaks = qpm.find_peaks(energy, results["absorption"].values.mean(axis=1)) if absorbs else []
qpm.Table(
    ["energy (eV)", "wavelength (nm)", "absorption (nm²)", "width (eV)"],
    [
        (f"{peak['energy']:.4g}", f"{1239.842 / peak['energy']:.4g}", f"{peak['height']:.3g}", f"{peak['width']:.2g}")
        for peak in peaks[:10]
    ]
    or [("none", "", "", "")],
)

# %% [markdown]
# ## Induced sources

# %%
if "induced" in results:
    induced = results["induced"]
    field = induced.attrs["field"]
    # The view is along the thinnest axis that lies across the field, so that both ends of a dipole are seen.
    extent = np.ptp(results["source_positions"].values, axis=0).round(3)
    view = "xyz".replace("xyz"[np.argmin(np.where(abs(field) == abs(field).max(), np.inf, extent))], "")
    label = f"{induced.attrs['long_name']} (a.u.)"
    ax = qpm.plots.charges(results, induced.values, view=view, label=label, smooth=True)
    direction = ", ".join(f"{entry:.2g}" for entry in field.round(2) + 0)
    ax.set_title(f"{induced.attrs['energy']:.4g} eV, field along ({direction})")
    plt.show()
else:
    print("These results do not hold the induced sources. Run qpm spectrum again to see them.")

# %% [markdown]
# *The induced charges, or the dipoles in a model without charges. At a resonance they are shown a quarter period after
# the field's maximum, which is the part that absorbs; the charge of a dipolar plasmon has one red end and one blue
# end. Each atom shows a mean over its neighbours, since the charge itself often alternates from atom to atom.*
#
# ## Parameters
#
# Change one with `-p NAME VALUE`, or give an element's in a file with `-p materials FILE`.

# %%
qpm.parameter_table(json.loads(results.attrs["parameters"]))

# %% [markdown]
# ## Checks
#
# These laws must hold whatever the structure. The report stops here if one does not.

# %%
allowed = max(results.attrs["tolerance"], 1e-9) * abs(alpha).max()
laws = {
    "passivity: no polarization is amplified": np.linalg.eigvalsh(alpha.imag).min() >= -3 * allowed,
    "reciprocity: the tensor is symmetric": abs(alpha - alpha.transpose(0, 2, 1)).max() <= 2 * allowed,
}
if "induced" in results and "net_charge" in induced.attrs:
    laws["the induced charges sum to zero"] = induced.attrs["net_charge"] <= 1e-8
assert all(laws.values()), laws
qpm.Table(["law", "holds"], [(law, "yes" if holds else "no") for law, holds in laws.items()])
