# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A gold rod on glass
#
# **The job:** predict the spectrum of one rod that lies on a cover slip, with the polarizer along the rod and across
# it, and see how much the glass shifts it.

# %% tags=["parameters"]
diameter, length = 20, 60  # nm; the length is from tip to tip
metal, substrate = "Au", "glass"
host = "vacuum"  # above the glass; or "water"
gap = 1.0  # nm between the rod and the glass, for its coat of ligands
wavelengths = "450:850:2 nm"

# %%
import matplotlib.pyplot as plt

import qpmlib as qpm

qpm.parse_parameters()
qpm.plots.use_style()

# %% [markdown]
# ## The rod, free and on glass
#
# The rod lies along x, and the glass, or *substrate*, fills the space below it. The light falls straight down. Its
# polarization is named as in optics: "p" has its field in the xz plane, and so along the rod, and "s" across it.
#
# *Scattering* is the light that the rod sends in other directions, and *extinction* is that plus what it absorbs. We
# read `lit_extinction` and `lit_scattering`, which are the cross-sections in this light, with what the glass reflects.
# At this size the finite speed of light matters, and `qpm.spectrum` includes it by itself.

# %%
mesh = qpm.shape_mesh(f"rod:diameter={diameter}nm,length={length}nm,triangles=1000")
free = qpm.build("bem", mesh, permittivity=metal, host=host)
held = qpm.on_substrate(free, substrate, gap=10 * gap)  # 10 Å to the nm

cases = {
    "free, along": (free, "p"),
    f"on {substrate}, along": (held, "p"),
    f"on {substrate}, across": (held, "s"),
}
spectra = {
    name: qpm.spectrum(medium, wavelengths, tol=1e-4, polarization=polarization, progress=False)
    for name, (medium, polarization) in cases.items()
}

# %%
fig, axes = plt.subplots(1, 2, figsize=(9, 3.4))
for ax, quantity in zip(axes, ("extinction", "scattering"), strict=True):
    for (name, results), style in zip(spectra.items(), ("--", "-", "-"), strict=True):
        ax.semilogy(1239.84 / results["energy"], results[f"lit_{quantity}"], style, label=name)
    ax.set(xlabel="wavelength in vacuum (nm)", ylabel=f"{quantity} (nm²)")
axes[0].legend()
plt.show()

# %% [markdown]
# *The plasmon along the rod is by far the stronger, and the glass moves it to longer wavelengths. The one across the
# rod stays near the plasmon of a gold sphere. A dark-field microscope sees the scattering, on the right.*

# %%
peaks = [qpm.find_peaks(results["energy"], results["lit_scattering"])[0] for results in spectra.values()]
rows = zip(spectra, (peak["energy"] for peak in peaks), strict=True)
qpm.Table(
    ["rod and polarizer", "scattering peak (nm)", "in eV"],
    [(name, f"{1239.84 / energy:.0f}", f"{energy:.2f}") for name, energy in rows],
)

# %% tags=["remove-cell", "nbval-ignore-output"]
# A batch gathers these into its summary.
qpm.record(peak_nm=1239.84 / peaks[1]["energy"], width_meV=1000 * peaks[1]["width"])

# %% [markdown]
# The command does the same, and writes a report:
#
# ```sh
# qpm spectrum rod:diameter=20nm,length=60nm --permittivity Au --substrate glass --gap 1nm \
#     --polarization p --energies 450:850:2nm --out rod
# ```
#
# ## Check
#
# The rod's charges polarize the glass, whose field is then that of a mirror image of the rod, with $-\beta$ times its
# charges. Here $\beta = (\varepsilon_s - \varepsilon_h)/(\varepsilon_s + \varepsilon_h)$, with the permittivities of
# the substrate and of the host. Lift the rod to a height $h$ of several lengths, and both become point dipoles, $2h$
# apart. The rod's dipole $p$ then feels the further field $\beta p/(2h)^3$. So $p = \alpha\,[E_0 + \beta p/(2h)^3]$,
# and the glass lowers $1/\alpha$, the inverse of the polarizability, by $\beta/(2h)^3$.

# %%
height, energy = 40 * length, [peaks[0]["energy"]]  # four lengths, in Å
lifted = qpm.on_substrate(free, substrate, surface=-height)
alone, above = (qpm.polarizability(one, energy, tol=1e-9, progress=False)[0, 0, 0] for one in (free, lifted))

epsilon, ambient = qpm.permittivity(substrate, energy)[0], free.parameters["host"]
expected = (epsilon - ambient) / (epsilon + ambient) / (2 * height * qpm.units.ANGSTROM) ** 3
error = abs((1 / alone - 1 / above) / expected - 1)
assert error < 0.02  # the rod's extent counts as (length/2h)² = 1/64
print(f"Far above the substrate, the rod feels its image as a point dipole would, to {error:.1%}.")

# %% [markdown]
# ## For your own rod
#
# - The peak depends strongly on the ratio of length to diameter, and on the shape of the ends, which are hemispheres
#   here. Gold's data matter too: try `metal = "Au/Johnson"`.
# - A thin rod's measured line is broader than the computed one. `surface_damping=0.3` in `qpm.build` adds the
#   electrons' collisions with the surface.
# - The gap is filled with the host. For ligands of their own index, add `shell=1nm` to the shape, and give
#   `permittivity=["Au", 2.1]`.
# - `angle=` tilts the light, and beyond 90° it comes through the glass. `layers=` in `qpm.on_substrate` adds films.
# - [Particles in the laboratory](10_laboratory.ipynb) explains shells, substrates and size.
