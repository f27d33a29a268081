# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The electron energy loss of one structure
#
# This is the report that `qpm eels STRUCTURE --out DIR` writes: the probability that a fast electron on a straight path
# loses each energy to the structure. The summary says what was assumed, and where each material's data come from.

# %% tags=["parameters"]
structure = None  # a structure, mesh or potential file, or "rod:diameter=10nm,length=40nm"; None is the paper's Ag147
model = None  # None chooses from the file's type and its elements
energies = None  # "START:STOP:STEP" or a list, in eV unless a unit follows; None suits the material
tol = None  # the relative error allowed; None is 1e-6 for up to 16 beams, and 1e-3 for more and for a map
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
beams = (
    None  # a point of each path, such as {"tip": ["21nm", 0, 0]}; None is one beside the structure and one through it
)
kilovolts = 200  # the accelerating voltage
direction = "z"  # in which the electrons move: "x", "y", "z" or a vector
width = 0  # of the instrument, in eV: the full width at half maximum of a Gaussian
aperture = 10  # the largest deflection that is collected, in mrad; only a beam through a mesh depends on it
maps = None  # the energies at which to map the loss, or "peaks" for the beams' chief peaks
pixels = None  # along the longer side of a map; None is 64
map_centre = None  # a point; None is the middle of the structure
map_size = None  # a length, or the width and the height; None fits the structure
out = None  # a folder for results.nc, loss.csv and maps.csv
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
    options |= {"kilovolts": kilovolts, "direction": direction, "width": width, "aperture": aperture, "beams": beams}
    options |= {"maps": maps, "pixels": pixels, "map_centre": map_centre, "map_size": map_size}
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the summary lists them
        results = qpm.eels_of_file(structure, model, energies, tol, overrides, progress=progress, **options)
else:
    results = qpm.load_results(str(stored)).sortby("energy")
if out is not None:
    qpm.save_results(results, str(out))

used, axis = json.loads(results.attrs["parameters"]), np.array(json.loads(results.attrs["microscope"])["direction"])
names, places = results["beam"].values, results["beam_position"].values
qpm.summary_table(results)

# %% [markdown]
# ## Structure and beams

# %%
fig, axes = plt.subplots(1, 3, figsize=(9, 3.1))
for ax, view in zip(axes, ["xy", "xz", "yz"], strict=True):
    qpm.plots.structure(results, ax, view).set_adjustable("datalim")
    if view != "yz" and ax.get_legend():
        ax.get_legend().remove()
    shown = ["xyz".index(name) for name in view]
    for index, place in enumerate(places[:, shown]):
        ax.plot(*place, "X", color=f"C{index}", markeredgecolor="white", markersize=9)
        if abs(axis[shown]).max() > 1e-6:
            ax.axline(place, place + axis[shown], color=f"C{index}", linewidth=1)
    if "substrate" in used and "z" in view:
        depths = np.cumsum([0, *(thickness for _, thickness in used["substrate"]["layers"])])
        for height in used["substrate"]["surface"] - depths[depths <= np.ptp(ax.get_ylim())]:
            ax.axhline(height, color=qpm.plots.GREY, linewidth=1)
plt.show()

# %% [markdown]
# *The structure, seen along z, y and x. Each beam has the colour of its spectrum below. Grey lines are the surfaces of
# any substrate and its films.*
#
# ## Spectra

# %%
in_nm = "wavelength" in results
x = results["wavelength" if in_nm else "energy"].values
fig, ax = plt.subplots(figsize=(7, 3.4))
lines = ax.plot(x, results["loss"].values, marker="." if len(x) < 30 else "")
ax.set(xlabel="energy lost, as a wavelength (nm)" if in_nm else "energy lost (eV)", ylabel="loss probability (1/eV)")
if len(names) <= 12:
    fig.legend(lines, [f" {name}" for name in names], loc="outside right upper")
plt.show()

# %% [markdown]
# *The probability of each loss, per electron and per eV. The peak of the electrons that lose nothing is left out. A
# beam through the material also loses energy to its bulk plasmon. On a substrate the curves are what the structure adds
# to the loss of the bare substrate, which may be negative where that absorbs.*
#
# ## Peaks
#
# Each beam has at most ten, the most prominent first. A width is measured halfway between the peak and its
# surroundings. Energies are those of the grid.

# %%
qpm.peak_table(results)

# %% [markdown]
# ## Maps

# %%
if "loss_map" in results:
    count, points = results.sizes["map"], results["map_points"].values
    chosen = np.unique(np.linspace(0, count - 1, min(count, 12)).round().astype(int))
    if len(chosen) < count:
        print(f"These are {len(chosen)} of the {count} maps. All are in results.nc and maps.csv.")
    shape = np.clip(points.shape[0] / points.shape[1], 0.3, 1.5)
    across = min(len(chosen), 2 if shape < 0.7 or len(chosen) == 4 else 3)
    down, panel = -(-len(chosen) // across), min(5, 10 / across)
    fig = plt.figure(figsize=(panel * across, (0.6 * panel * shape + 0.9) * down))
    for number, index in enumerate(chosen, 1):
        ax = qpm.plots.loss_map(
            results, points, results["loss_map"].values[index], fig.add_subplot(down, across, number), "loss (1/eV)"
        )
        ax.set_title(f"{results['map_energy'].values[index]:.4g} eV")
    plt.show()
else:
    print("No map was made. Ask for one with --maps ENERGY, or with --maps peaks.")

# %% [markdown]
# *Each pixel is one beam's loss at the energy above the map, which has its own colour scale. White marks the structure.
# A map is bright where the potential of the modes at that energy is large. It is not a map of their field.*
#
# ## Parameters
#
# Change one with `-p NAME VALUE`, or give an element's in a file with `-p materials FILE`.

# %%
qpm.parameter_table(used)
