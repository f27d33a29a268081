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
# This is the report that `qpm spectrum STRUCTURE --out DIR` writes: the response of the structure to light. The summary
# says what was assumed, and where each material's data come from.

# %% tags=["parameters"]
structure = None  # a structure, mesh or potential file, or "rod:diameter=10nm,length=40nm"; None is the paper's Ag147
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
substrate = None  # the material below the structure, such as "glass", "Au" or "mirror"
layers = None  # films on it from the top down, such as [["SiO2", "2nm"]]; a length without a unit is in Å
gap = None  # between the structure and the substrate; None is 0 for a mesh, and 3 Å for atoms
surface = None  # instead of the gap, the z of the substrate's uppermost surface
polarization = None  # "p", "s" or "unpolarized"; or instead of any angle, "x", "y", "z" or a vector
angle = None  # of the light, in degrees from straight down; beyond 90 it comes through the substrate
azimuth = None  # of the plane of incidence, in degrees from x towards y
probes = None  # points at which to give the field enhancement, such as {"tip": ["21nm", 0, 0]}
retardation = None  # whether to include the finite speed of light; None does if it changes a cross-section by about 1%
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
    options = {"element": element, "unit": unit, "frame": frame, "volume": volume}
    options |= {"columns": columns, "rejoin": rejoin, "pieces": pieces}
    options |= {"substrate": substrate, "layers": layers, "gap": gap, "surface": surface}
    options |= {"polarization": polarization, "angle": angle, "azimuth": azimuth, "probes": probes}
    options |= {"retardation": retardation}
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the summary lists them
        results = qpm.spectrum_of_file(structure, model, energies, tol, overrides, progress=progress, **options)
else:
    results = qpm.load_results(str(stored)).sortby("energy")
if out is not None:
    qpm.save_results(results, str(out))

energy, alpha = results["energy"].values, results["alpha_re"].values + 1j * results["alpha_im"].values
absorbs = abs(alpha.imag).max() > 1e-12 * abs(alpha).max()
used = json.loads(results.attrs["parameters"])
fields = {name.removeprefix("enhancement_"): results[name] for name in results if name.startswith("enhancement_")}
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
        for name, probe in fields.items():
            place = probe.attrs["position"][["xyz".index(axis) for axis in view]]
            ax.plot(*place, "+", color=qpm.plots.RED)
            ax.annotate(name, place, (0, 5), textcoords="offset points", ha="center", color=qpm.plots.RED)
        if "substrate" in used and "z" in view:
            depths = np.cumsum([0, *(thickness for _, thickness in used["substrate"]["layers"])])
            for height in used["substrate"]["surface"] - depths[depths <= np.ptp(ax.get_ylim())]:
                ax.axhline(height, color=qpm.plots.GREY, linewidth=1)
    plt.show()
else:
    print("These results do not hold the mesh. Run qpm spectrum again to see it.")

# %% [markdown]
# *The structure, seen along z, y and x. Grey lines are the surfaces of any substrate and its films.*
#
# ## Spectrum

# %%
in_nm = "wavelength" in results
x, xlabel = (results["wavelength"].values, "wavelength (nm)") if in_nm else (energy, "photon energy (eV)")
marker = "." if len(energy) < 30 else ""

curves = {"Re α (a.u.)": (np.einsum("kii->ki", alpha).real, None)}
if absorbs:
    names = ["absorption", "scattering", *["extinction"] * bool(results.attrs.get("retardation"))]
    curves = {f"{name} (nm²)": (results[name].values, results.get(f"lit_{name}")) for name in names} | curves
fig, axes = plt.subplots(1, min(len(curves), 3), figsize=(9.9 if absorbs else 5.3, 3.2), squeeze=False)
for ax, (label, (values, lit)) in zip(axes[0], curves.items(), strict=False):
    whole, name = (values.mean(axis=1), "average") if lit is None else (lit.values, "in the incident light")
    ax.plot(x, whole, color="black", label=name, marker=marker)
    for axis, style, column in zip("xyz", ["--", "-.", ":"], values.T, strict=True):
        ax.plot(x, column, style, label=f"field along {axis}")
    ax.set(xlabel=xlabel, ylabel=label)
    ax.ticklabel_format(useOffset=False)
axes[0, 0].legend()
plt.show()

if fields:
    fig, ax = plt.subplots()
    lines = [ax.plot(x, probe.values, marker=marker)[0] for probe in fields.values()]
    ax.set(xlabel=xlabel, ylabel="field enhancement |E|/|E₀|")
    ax.legend(lines, [f"at {name}" for name in fields])
    plt.show()

# %% [markdown]
# *Dashed curves are for a unit field along each axis, and coincide where the structure is symmetric. The black curve
# is what would be measured: in the incident light, with what a substrate reflects, or else averaged over all
# orientations. Without retardation, scattering is left out of the energy balance, which is safe while it is far smaller
# than absorption. A medium without loss shows its polarizability alone; in the static models, its rise with energy
# comes from their fictitious mass.*
#
# ## Peaks
#
# First come the maxima of the black absorption curve, at most ten, the most prominent first. Then come bands that
# stand out only for one direction of the field, such as a rod's transverse band. A width is measured halfway between
# the peak and its surroundings. Energies are those of the grid.

# %%
qpm.peak_table(results)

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
    place = f"{np.interp(induced.attrs['energy'], energy, x):.4g} {'nm' if in_nm else 'eV'}"
    ax.set_title(f"{place}, field along ({direction})")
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
qpm.parameter_table(used)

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
