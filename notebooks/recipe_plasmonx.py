# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Coming from plasmonX
#
# **The job:** repeat in qpmlib a calculation made with [plasmonX](https://github.com/plasmonX/plasmonX), another
# program for these models. This page is for its users, and assumes [the ten-minute start](start.ipynb). For Ag, Au, Na
# and graphene the two share their models and their default parameters, so an input that sets none becomes one line:
#
# ```sh
# qpm spectrum particle.xyz --energies 1:5:0.05 --out results
# ```
#
# **Mind the units.** A bare `tau`, `eta` or `a_ij` is in atomic units there. Here a bare number is in fs, eV or Å, so
# `tau: 170` becomes `relaxation_time="170 au"`. The tables follow plasmonX's commit be60311.

# %% tags=["parameters"]
at_defaults = "au_core_ag_shell"  # a case in data/reference, to compare without setting any parameter

# %%
import matplotlib.pyplot as plt
import numpy as np

import qpmlib as qpm

qpm.parse_parameters(text=["at_defaults"])
qpm.plots.use_style()

# %% [markdown]
# ## The calculation
#
# | plasmonX | qpmlib |
# |---|---|
# | `what: dynamic response` | `qpm.spectrum(medium, energies)`, or `qpm.polarizability` |
# | `what: static response` | `qpm.polarizability(medium, [0])` |
# | `what: energy` | `qpm.equilibrium(medium).energy`, in eV |
# | `what: restart` | None within a spectrum. `qpm batch` resumes job by job. |
# | `forcefield`: `static` or `dynamic` | The model in `qpm.build`, under the same name: `fq`, `fqfmu`, `wfq` or `wfqfmu` |
# | `forcefield`: `kernel` | `kernel="ohno"` or `"gaussian"` for `fq`. The others are Gaussian; there is no bare Coulomb. |
# | `field`: `min freq`, `max freq`, `step freq` | `"1:5:0.05"`, or with a unit, `"400:700:2 nm"` |
# | `field`: `nfreq`, `external freq` | Any list or array of energies in eV |
# | `field`: `polarization` | All three are solved. Choose afterwards: `results.sel(field="x")`. |
# | `field`: `field intensity`, `rhs type` | Not needed: results are per unit of the field. |
# | `algorithm`: `method: inversion` | `method="direct"` in `qpm.polarizability`. The default is usually far quicker. |
# | `algorithm`: `tolerance` | `tol`, which is the relative error of α and not of a residual |
# | The rest of `algorithm`; `-mem` | Chosen for you |
# | `-omp` | The variables `NUMBA_NUM_THREADS` and `OMP_NUM_THREADS` |
# | `control: principal axes` | None: a structure is never turned. |
# | `output`: `maxima analysis` | `qpm.peak_table(results)`, or `qpm.find_peaks` on any curve |
#
# ## The structure
#
# | `input_geometry` | qpmlib |
# |---|---|
# | `external xyz file`, or atoms in the input | The file's path, or an `ase.Atoms` |
# | `[IMol=…]` | Molecules are found from their bonds. `fragments` overrides that. |
# | `shape`: `sphere`, `rod`, `icosahedron` | The same names in `qpm.builders`. A rod takes its radius and lies along z; an icosahedron takes a number of shells. |
# | `shape`: `disk`, `ring`, `triangle`, `ribbon` | `qpm.builders.graphene_disk` and its like, in the yz plane |
# | `core_atomtype`, `shell_atomtype` | `qpm.builders.core_shell`, for spheres |
# | `dimer`, `distance`, `dimer_axis` | `qpm.builders.dimer(particle, gap, axis, facing=…)` |
# | `type: implicit` | `qpm.sphere_mesh`, `qpm.rod_mesh` or `qpm.shape_mesh`, with a count of `triangles` for `mesh_size` |
# | `shape`: `pyramid`, `cone`, `tip`, `microscope` | No builder; read the XYZ file. |
#
# The two programs need not cut the same atoms for a shape. To compare them, give both the same file.
#
# ## The parameters
#
# These are keywords of `qpm.build`, or `-p NAME VALUE` on the command line. `{"Ag": …, "Au": …}` gives one for each
# element. [The reference](D_reference.ipynb#giving-parameters) defines them.
#
# | plasmonX | Its bare unit | qpmlib | Our bare unit |
# |---|---|---|---|
# | `tau`, or 1/`gamma` | a.u. | `relaxation_time` | fs |
# | `sigma0` | S/m | `conductivity` | S/m |
# | `w_p` | eV | `plasma_energy` | eV |
# | `scaling sigma0-tau`, in `wfq` | | Divide `relaxation_time` and `conductivity` by it. | |
# | `fermi energy` | eV | `fermi_energy` | eV |
# | `a_ij` | a.u. | `link_area` | Å² |
# | `fermi_function`: `d`, `s` | | `steepness`, `reach` | |
# | `interaction A->B`: `s` | | `mixed_reach`; its `d` has no keyword | |
# | `wfqfmu file` | | `interband_polarizability`, with the same three columns | |
# | `permittivity`, in `parameters` | | Leave it out. Our keyword of that name derives other parameters. | |
# | `chi`, `eta` | a.u. | `electronegativity`, `hardness` | eV |
# | `alpha`, in `fqfmu` | a.u. | `polarizability` | Å³ |
# | `rq`, `rmu` | a.u. | `charge_width`, `dipole_width` | Å |
#
# | `bem` | `qpm.build("bem", …)` |
# |---|---|
# | `mesh file` | The structure, with `unit="angstrom"` |
# | `permittivity`: `silver etchegoin`, `gold etchegoin` | `permittivity="Ag"`, `"Au"` |
# | `permittivity`: `silver bb`, `gold bb` | `"Ag/Rakic-BB"`, `"Au/Rakic-BB"`. Palik's tables are not included. |
# | `permittivity file` | `permittivity="table.csv", columns="eV re im"` |
# | `solvent`, `solvent epsilon` | `host`, a name or a number |
# | `variant`, `green function`, `sphere radius`, `normal scalar factor` | None. There is one method, so on a coarse mesh the results differ. |
#
# ## The results
#
# | plasmonX | qpmlib |
# |---|---|
# | Polarizabilities in the CSV file | `spectrum.csv`, in the same atomic units. `results.nc` has the whole tensor. |
# | Cross-sections in bohr², with the wavelength in vacuum | In nm², with the wavelength in the host. 1 nm² is 357.1 bohr². To compare, give `retardation=False` or `--retardation false`. |
# | `plasmonX_analysis -w field` | `qpm.write_cube`, `qpm.write_field_plane` or `qpm.field_map`. Both give the length of the total field over the light's. |
# | `-w density` | The same three, with `quantity="density_re"` or `"density_im"` |
# | `-w pqr` | `qpm.induced_sources` returns the charges as an array. |
# | `-volume` | None; sum `qpm.near_field` over a grid. |
#
# ## One input, translated
#
# This input spells out plasmonX's defaults for sodium. `data/reference` holds the structure and plasmonX's result.
#
# ```yaml
# what: [dynamic response]
# forcefield: {dynamic: wfq}
# field: {type: dynamic, min freq: 0.05, max freq: 5.0, step freq: 0.05}
# atom_types:
#   Na: {eta: 0.292}
# parameters:
#   Na:
#     tau: 1323.0
#     sigma0: 23949468.1
#     scaling sigma0-tau: 10.0
#     a_ij: 12.07910025
#     fermi_function: {d: 12.0, s: 1.1}
# input_geometry: {external xyz file: na_sphere.xyz}
# ```

# %%
folder = qpm.DATA / "reference"
translated = {
    "hardness": "0.292 au",
    "relaxation_time": f"{1323.0 / 10} au",
    "conductivity": 23949468.1 / 10,
    "link_area": "12.07910025 au",
    "steepness": 12.0,
    "reach": 1.1,
}


def both(name, **parameters):
    """The energies, and the diagonal of α from qpmlib and from plasmonX."""
    table, atoms = np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1), folder / f"{name}.xyz"
    medium = qpm.build(qpm.default_model(qpm.read_structure(atoms)), atoms, **parameters)
    alpha = qpm.polarizability(medium, table[:, 0], progress=False)
    return table[:, 0], np.einsum("kii->ki", alpha), table[:, 1::2] + 1j * table[:, 2::2]


energies, ours, theirs = both("na_sphere", **translated)
_, mistaken, _ = both("na_sphere", **translated | {"link_area": 12.07910025})

# %%
fig, ax = plt.subplots(figsize=(6, 3))
ax.plot(energies, ours[:, 2].imag, label="qpmlib")
ax.plot(energies, theirs[:, 2].imag, ".", color=qpm.plots.RED, label="plasmonX")
ax.plot(energies, mistaken[:, 2].imag, ":", color=qpm.plots.GREY, label='qpmlib, with "au" left off link_area')
ax.set(xlabel="photon energy (eV)", ylabel="Im α along z (a.u.)")
ax.legend()
plt.show()

# %% [markdown]
# *The two programs agree. A number copied without its unit is still a valid input, and gives another spectrum.*
#
# ## Checks


# %%
def difference(ours, theirs):
    return abs(ours - theirs).max() / abs(theirs).max()


# The programs convert S/m with constants that differ by 4e-5, and a resonance magnifies that about tenfold.
assert difference(ours, theirs) < 1e-3
assert difference(mistaken, theirs) > 0.5
assert difference(*both(at_defaults)[1:]) < 1e-5  # the stored results have six digits
print("All checks pass.")
