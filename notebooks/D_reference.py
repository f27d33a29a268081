# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Reference
#
# This page has the conventions, the parameters of every model, and what can be added to a medium. Three more pages
# cover the rest.
#
# | To look up | See |
# |---|---|
# | Units and signs; the keywords of `qpm.build`; materials, shapes, substrates and retardation; emitters and electron beams | below |
# | `qpm spectrum`, `qpm eels`, `qpm report`, `qpm batch` and papermill; threads and processes; old import paths | [Running qpmlib](E_running.ipynb) |
# | Structures, meshes, optical tables, potentials and cube files; stored results and fields | [File formats](F_files.ipynb) |
# | What a warning means; where each result holds; the largest inputs | [Warnings and limits](G_limits.ipynb) |
# | One function's arguments, shapes and example | `help(qpm.polarizability)`, or "All functions and classes" in the site's side bar |

# %% tags=["parameters"]
element = "Ag"  # whose built-in parameters are listed

# %%
import numpy as np
from scipy import constants

import qpmlib as qpm

qpm.parse_parameters()

# %% [markdown]
# ## Units and signs
#
# | | Unit |
# |---|---|
# | What goes in | Å, eV, fs, K, debye and tesla. A pulse is in V/Å. |
# | Polarizabilities, charges and induced dipoles | atomic units |
# | Cross-sections | nm² |
# | Electron energy loss | a probability per eV |
# | An emitter's rates and shifts | eV. A lifetime is 0.658 fs·eV over the rate. |
# | Hamiltonians for QuTiP | They go in as eV and come out in rad/fs, so times are in fs. |
# | The arrays of a `qpm.Medium` | atomic units, so **its positions are in bohr**. Its `atoms` are in Å. |
# | `qpm.Oscillators` and the rest of the paper's mathematics | any consistent units |
#
# Fields vary as exp(−iωt), so loss is Im α > 0 and Im ε > 0. `qpm.units` holds each unit's size in atomic units:
# `3.6 * qpm.units.EV` is in hartree.
#
# ## Choosing a model
#
# `qpm.build(model, structure, **parameters)` makes a medium from `ase.Atoms`, a mesh or a file.
# [The chapter on the models](A_models.ipynb) has their equations.
#
# | For | Models | Chosen by default |
# |---|---|---|
# | Graphene and sodium | `wfq` | yes |
# | Silver, gold and their alloys | `wfqfmu`, `dim` | `wfqfmu` |
# | Other metals, such as Al, Cu, Pd and Pt | `wfqfmu` with [derived parameters](#any-metal-from-its-permittivity) | yes |
# | A body of known permittivity, as a mesh | `bem` | yes |
# | Molecules | `fq`, `fqfmu`, `ipd`, `drf`, `amoeba` | `amoeba` for a PDB file; `fqfmu` for other water |
# | A potential file | `pe` | yes |
# | A solvent around a cavity | `cosmo`, `iefpcm` | never |
#
# ## Giving parameters
#
# A parameter comes from the built-in tables, then from your `materials` file, then from a keyword; the last one wins.
# `medium.parameters` and every report list the values that were used.
#
# | Form | Example |
# |---|---|
# | One value for all elements | `relaxation_time=170` |
# | One for each element | `relaxation_time={"Ag": 20}` |
# | One for each atom, in the models of molecules and cavities | `charges=[-0.8, 0.4, 0.4]` |
# | In atomic units | `relaxation_time="170 au"` |
# | On the command line | `-p relaxation_time "{Ag: 20}"` |
# | In a file | `materials="mine.toml"` |
#
# The file has a table for each element, and `materials` may also be a mapping of the same form. Tables of elements
# that the structure lacks are not read. A path in the file starts from the file's folder.
#
# ```toml
# [C]
# fermi_energy = -0.3    # eV: holes
# relaxation_time = 170  # fs
# ```
#
# ## Conductors: wfq and wfqfmu
#
# **Graphene's default relaxation time is 4.1 fs, which is 170 atomic units.** The examples that want sharp peaks
# pass `relaxation_time=170`, which is 170 fs and 41 times as long. Say which you used when you compare with another
# program.
#
# | Keyword | Unit | Meaning |
# |---|---|---|
# | `relaxation_time` | fs | τ of the current |
# | `fermi_energy` | eV | The carriers of graphene. A negative value is hole doping, which responds as the same doping with electrons does. |
# | `electron_density` | Å⁻³ | The carriers n of a metal |
# | `conductivity` | S/m | The same carriers, as σ₀ = nτ in atomic units. If σ₀ is given, a change of τ changes n. |
# | `plasma_energy` | eV | The same carriers, as ω_p² = 4πn in atomic units |
# | `hardness` | eV | A charge's self-interaction |
# | `charge_width`, `dipole_width` | Å | Of the Gaussians. If an element has none, they follow from its hardness and its static interband polarizability. |
# | `link_area`, `bond_length` | Å², Å | A link of length r has the weight (area/r)/(1 + exp(steepness·(r/(reach·bond_length) − 1))). |
# | `steepness`, `reach` | | As in that weight |
# | `mixed_reach` | | The `reach` of links to other elements, such as `{"Au": 0.95}` |
# | `interband` | | The critical points of the interband response: `amplitudes`, `phases`, `wavelengths`, `broadenings`, `constant_loss`, `mass_density` and `molar_mass`. `fitted_energies` says where it is known, and `fit_focus` where an oscillator fit is tightest. |
# | `interband_polarizability` | | For `wfqfmu`, [a table](F_files.ipynb#interband-polarizabilities) of one atom's α in place of that formula |
# | `bulk` | | The rest of the measured permittivity, for `bem` and `dim`: `background`, `plasma_wavelength` and `plasma_broadening` |
# | `spectral_range` | eV | The default energies |
# | `source` | | A citation |
# | `host`, `oscillators` | | See [hosts](#hosts) and [oscillator fits](#oscillator-fits). They are keywords only, and `wfq` needs no fit. |
#
# Give the carriers in one form only. A table for a new element needs them, and `relaxation_time`, `hardness`,
# `link_area`, `bond_length`, `steepness` and `reach`. These conductors have published parameters built in:


# %%
def smallest(symbol):
    atoms = qpm.builders.graphene_disk(6) if symbol == "C" else qpm.builders.sphere(symbol, 5)
    return qpm.build(qpm.default_model(atoms), atoms)


built_in = {symbol: smallest(symbol).parameters["materials"][symbol] for symbol in ("Ag", "Au", "Na", "C")}
qpm.Table(
    ["element", "relaxation time (fs)", "bond length (Å)", "source"],
    [
        (symbol, f"{own['relaxation_time']:.3g}", f"{own['bond_length']:.4g}", own["source"])
        for symbol, own in built_in.items()
    ],
)

# %% [markdown]
# All the values of the `element` chosen at the top of this page:

# %% tags=["hide-output"]
qpm.parameter_table(smallest(element).parameters)

# %% [markdown]
# ## Any metal from its permittivity
#
# `wfqfmu` can *derive* its parameters, so that the structure's own crystal has a given ε. A large particle then tends
# to the measured metal, which it does not with the published parameters. [Real metals](11_real_metals.ipynb) derives
# and tests this.
#
# | Keyword | Meaning |
# |---|---|
# | `permittivity` | Any [permittivity](#bodies-of-known-permittivity-bem-and-dim), or one for each element, as in `{"Ag": "Ag/Johnson", "Au": "Au/Johnson"}`. Giving it chooses the derived parameters. |
# | `parameter_set` | `"published"`, the default for Ag, Au and Na; or `"derived"`, the default for other metals. Without a `permittivity`, each element takes the one of its name. |
# | `dead_layer` (Å) | Removes the dipoles' interband response from so thick a layer at the surface, which moves silver's plasmon to the blue. It is 0 by default, and at most one bond. |
# | `host`, `oscillators`, `columns` | As for `bem` |
#
# Derived values cannot be set one by one, so `relaxation_time` and its like are refused. `medium.parameters["derived"]`
# lists them, and a report says which set it used.
#
# ## Bodies of known permittivity: bem and dim
#
# | Keyword | Models | Meaning |
# |---|---|---|
# | `permittivity` | both | See the next table. `bem` requires it: one for all bodies, or a list with [one for each closed surface](#shapes-and-shells). In `dim` it replaces the element's. |
# | `columns` | both | The columns of a table that has no header, such as `"nm n k"` |
# | `host`, `oscillators`, `materials` | both | As for the conductors |
# | `refine` | `bem` | Cuts each triangle in four, this many times |
# | `refine_gaps` | `bem` | `False` keeps the mesh as it is. By default it is made finer where two surfaces come close. |
# | `surface_damping` | `bem` | The factor A, such as 0.3, or one for each surface. A metal's free electrons get the further damping A·v_F/L, where L is 4 × volume / area. There is none by default. |
# | `fermi_velocity` (Å/fs) | `bem` | v_F in that formula. By default it is the metal's own. |
# | `unit`, `volume` | `bem` | For a mesh file, as in `qpm.read_mesh` |
# | `dipole_width` (Å) | `dim` | By default the narrowest of four widths that is stable |
# | `charges` (e) | `dim` | Permanent charges |
#
# | A permittivity | Is |
# |---|---|
# | `"Ag"`, `"Au"` | A fit of critical points to measured data, known from 1.0 to 6.2 eV |
# | `"Ag/Rakic-BB"`, `"Au/Rakic-BB"` | The Brendel–Bormann fits of Rakić et al., in which each line is spread as a Gaussian |
# | `"Na"` | Drude's law |
# | `"Au/Johnson"`, `"Al"`, `"SiO2"` | An entry of refractiveindex.info as book/page, or a plain name, which picks a default entry. [`qpm materials`](E_running.ipynb#finding-a-material-qpm-materials) lists them. |
# | A number | The same at every energy |
# | A solvent, such as `"water"` | Its n² at 589 nm, at every energy |
# | A path, or a pair of arrays (eV, ε) | [A table](F_files.ipynb#optical-tables). Monotone cubics join its rows, and its oscillator fit continues it beyond them. |
#
# `qpm.permittivity` evaluates any of these, with no network. A report cites the data's source. DIM's α follows from ε
# by Clausius and Mossotti, at the structure's mean bond length.
#
# **The built-in gold is not Johnson and Christy's table.** Say which you used when you compare with another program.
# Their ε differs by this much:

# %%
for span in ("400:1000:2 nm", "1:6.2:0.01 eV"):
    energies = qpm.energy_grid(span)
    apart = abs(qpm.permittivity("Au", energies) / qpm.permittivity("Au/Johnson", energies) - 1).max()
    print(f"up to {apart:.0%} over {span}")

# %% [markdown]
# ## Shapes and shells
#
# | To | Use |
# |---|---|
# | Make a mesh | `qpm.sphere_mesh`, and likewise `spheroid`, `rod`, `cube`, `prism`, `disk`, `torus` and `bipyramid`. Lengths are in Å. |
# | Make one from a line of text | `qpm.shape_mesh("rod:diameter=10nm,length=40nm")`, as [the command](E_running.ipynb#shapes-and-materials) does |
# | Move, turn or join meshes | `mesh.translated(offset)`, `mesh.rotated(degrees, axis)`, `first + second` |
# | Add a shell | `mesh.coated(thickness)`, as often as you like |
# | Make a dimer, of meshes or of atoms | `qpm.builders.dimer(particle, gap, facing="tip")`, or `"facet"` |
# | Save a mesh | [`qpm.write_mesh`](F_files.ipynb#meshes) |
#
# With nested surfaces, list what lies just inside each, in the order in which they were added. `"host"` stands for a
# hollow. Here is gold, 20 nm across, in 2 nm of silica:

# %%
mesh = qpm.sphere_mesh(100, 180).coated(20)
coated = qpm.build("bem", mesh, permittivity=["Au", "SiO2"], host="water", surface_damping=0.3)

# %% [markdown]
# ## Molecules: fq, fqfmu, ipd, drf, pe and amoeba
#
# Water is built in. Using its parameters for other molecules gives a warning.
#
# | Keyword | Models | Meaning |
# |---|---|---|
# | `materials` | fq, fqfmu, ipd, drf | A table for each element, with any keys of the next four rows |
# | `electronegativity`, `hardness` (eV) | fq, fqfmu | The slope and the curvature of an atom's energy in its charge |
# | `polarizability` (Å³) | fqfmu, ipd, drf | Of an atom's dipole |
# | `charges` (e) | fq, fqfmu, ipd, drf | Permanent charges. In fq and fqfmu only their sum over a fragment counts. ipd and drf take the structure's own, such as a PQR file's, by default. |
# | `charge_width`, `dipole_width` (Å) | fqfmu; the first also fq with the Gaussian kernel | Each can be set by itself. By default they follow from the hardness and the polarizability. |
# | `kernel` | fq | `"ohno"` (the default) or `"gaussian"`. fqfmu is Gaussian. |
# | `fragments`, `fragment_charges` | fq, fqfmu | A label for each atom, and each fragment's net charge in the order of their first atoms. By default the fragments are the molecules. |
# | `exclusions` | ipd, drf | `"none"`, `"1-2"`, `"1-3"` (the default of ipd), `"1-4"`, `"molecule"` (that of drf), or pairs of atoms counting from 0. In drf they apply to the charges alone. |
# | `damping`, `thole` | ipd, drf, pe | Thole's form and its factor: `"exponential"` (2.1304; the default of ipd and drf), `"cubic"` (0.39), `"linear"` (give the factor) or `"none"`. pe has none, unless `thole` is given. |
# | `damp_permanent` | ipd, drf, pe | Whether the permanent field is damped too. It is by default, except in pe. |
# | `force_field` | amoeba | OpenMM's `"amoeba2018.xml"` (the default), another file, or a list. One with other electrostatics, such as an implicit solvent, is refused. |
# | `frame`, `rejoin` | amoeba | As in `qpm.read_structure` |
# | `mass` | all six | The fictitious mass in atomic units, 1 by default. A lone dipole resonates at 27.2 eV/√`mass`. Static results do not depend on it. |
#
# Atoms are bonded within their covalent radii plus 0.4 Å, except alkali metals, Mg to Ba and noble gases. amoeba takes
# pure water in any format; anything else needs a PDB file with whole residues and all their hydrogens. `qpm.combine`
# joins two atomistic media, such as a particle and its water.
#
# ## Solvents: cosmo and iefpcm
#
# | Keyword | Cavity | Meaning |
# |---|---|---|
# | `host` | any | The solvent; water by default |
# | `charges` (e) | any | Of the solute; by default the structure's own |
# | `radii` (Å) | atoms | By default 1.2 times ASE's van der Waals radii. 0 gives an atom no sphere. |
# | `points` | atoms | On each sphere; 180 by default |
# | `solute`, `refine` | a mesh | The atoms inside, or their file; and as for `bem` |
# | `scaling_offset` | any, in cosmo | x in the factor (ε − 1)/(ε + x). It is 0.5 by default, and 0 gives C-PCM. |
# | `mass` | any | As for molecules |
#
# The energy of `qpm.equilibrium` is the solvation energy. A cavity's α is the wall's reaction to a uniform field made
# inside it, R³(ε − 1)/(ε + ½) for a sphere. For light that arrives through the solvent, use `bem` with
# `permittivity=1` and a `host`.
#
# ## Hosts
#
# `host` is a permittivity of at least 1, or a solvent's name. **A name means the static ε for a cavity, and n² for a
# particle.** The names are water, methanol, ethanol, 2-propanol, acetonitrile, acetone, dimethylsulfoxide,
# dimethylformamide, dichloromethane, chloroform, tetrahydrofuran, diethylether, dioxane, toluene, benzene, cyclohexane,
# hexane, carbontetrachloride and vacuum. Their values are those of the Minnesota Solvent Descriptor Database, as PySCF
# lists it.
#
# A particle's host may also be a transparent entry of refractiveindex.info, such as `"glass"`. A host has one real ε
# for all energies: that at 589 nm, or at the wavelength that you name, as in `"Si at 1550 nm"`.
#
# In a host, a sphere has α = R³(ε − ε_h)/(ε + 2ε_h). `qpm.spectrum` uses the host's wavelength; give the same `host` to
# `qpm.cross_sections` yourself. In oscillator form, the host's instant response is one more oscillator at 272 eV.
#
# ## Substrates
#
# `qpm.on_substrate(medium, material, gap=3)` returns the medium above a flat half-space, which lies towards −z. The
# host fills the rest. Spectra, fields, emitters and electron beams take the result as they take any medium. [Particles
# in the laboratory](10_laboratory.ipynb) explains the method, and [a recipe](recipe_rod_on_glass.ipynb) uses it.
#
# | Argument | Meaning |
# |---|---|
# | `material` | Any permittivity, or `"mirror"` for a perfect conductor |
# | `gap` or `surface` (Å) | How far the surface lies below the lowest nucleus or point of the mesh; or its z |
# | `layers` | Films from the top down, as in `[("SiO2", 10)]`, with thicknesses in Å |
#
# Over a substrate, α and `qpm.near_field` count per unit of the field that would be there without the particle. That
# field includes the reflected wave, and `qpm.local_field` gives it. So **compare a measurement with `lit_absorption`,
# `lit_scattering` or `lit_extinction`**, which count per unit of the incident light. `qpm.spectrum` takes that light's
# `angle` from straight down, its `azimuth`, and its `polarization`, `"p"` or `"s"`. By default it is unpolarized and
# falls straight down.

# %%
held = qpm.on_substrate(coated, "glass", gap=10)
lit = qpm.spectrum(held, "450:650:5 nm", tol=1e-3, angle=45, polarization="s", progress=False)
print(f"The extinction peaks at {1239.84 / float(lit['lit_extinction'].idxmax()):.0f} nm.")

# %% [markdown]
# ## Retardation
#
# Every model takes the Coulomb force to act at once. The finite speed of light shifts and broadens a large particle's
# resonances, and the keyword `retardation` adds it. For a mesh that includes the magnetic response.
#
# | Function | Default | With a substrate |
# |---|---|---|
# | `qpm.spectrum`, and the command | `"auto"` | yes |
# | `qpm.near_field`, `qpm.emitter_rates` | `False` | no |
#
# `"auto"` includes it if it would change a cross-section by more than about 1% of its peak; for gold spheres in water
# that begins between 5 and 15 nm across. `results.attrs["retardation"]` is 1 if it was included. α itself is always
# quasi-static. [The limits](G_limits.ipynb#size-and-retardation) give the tested range.
#
# ## Emitters and quantum molecules
#
# `qpm.embed`, `qpm.Molecule` and `qpm.raman` need PySCF: `pip install 'qpmlib[molecules]'`. The molecule and the medium
# share one frame of coordinates.
#
# | To | Use | Chapter |
# |---|---|---|
# | Get a dipole's decay, light and shift | `qpm.emitter_rates` | [Master equation](07_master_equation.ipynb) |
# | Follow it in time | `qpm.lindblad` at weak coupling, `qpm.heom` at any | [Master equation](07_master_equation.ipynb) |
# | Polarize a molecule's ground state, by any model | `qpm.embed(mf, medium)`, for RHF, UHF, RKS or UKS | [A molecule](08_molecule.ipynb) |
# | Couple its excited states by their whole densities | `qpm.Molecule(td)`, after TDA or TDDFT; then its `rates`, `scan` or `couplings` | [A molecule](08_molecule.ipynb) |
# | Take a transition density from another program | [`qpm.emitter_from_cube`](F_files.ipynb#transition-densities) | [A molecule](08_molecule.ipynb) |
# | Get a surface-enhanced Raman spectrum | `qpm.raman(mf, medium, laser_energy)` | [A molecule](08_molecule.ipynb) |
# | Get g, κ and a small master equation | `qpm.few_modes`; then its `resonances` or `master_equation` | [Strong coupling](09_strong_coupling.ipynb) |
#
# By default, a master equation loses energy only to the medium's heat. `qpm.lindblad`, `qpm.heom` and the
# `master_equation` of few modes all take these keywords:
#
# | Keyword | Adds |
# |---|---|
# | `radiation=True` | The decay into light |
# | `quantum_yield` | That, and the emitter's own loss, from the yield of the free emitter |
# | `dephasing` (eV) | Pure dephasing, as the full width that it adds to the emitter's line |
#
# ## Electron beams
#
# `qpm.electron_loss(medium, energies, points)` sends one beam through each point, along z at 200 kV by default. It
# returns the probability, per eV, of losing each energy. `width` smooths that by an instrument's resolution. For a map,
# take the points from `qpm.beam_grid`, and draw it with `qpm.plots.loss_map`. [The chapter](12_electron_loss.ipynb) has
# the theory, and [`qpm eels`](E_running.ipynb#electron-energy-loss-qpm-eels) is the command.
#
# ## Oscillator fits
#
# Spectra, fields and decay rates use a material as it is. Modes, pulses and magnetic fields need a medium that is made
# of oscillators. For these, build `wfqfmu`, `dim` or `bem` with `oscillators=n`, which fits n passive Drude–Lorentz
# terms; five is a good start. Spectra, modes and pulses of such a medium measure the fit's error in α, and warn if it
# passes 5%.
#
# ## Checks
#
# The three forms of a metal's carriers must agree, and holes must respond as electrons do.


# %%
def alpha(atoms, **parameters):
    return qpm.polarizability(qpm.build("wfq", atoms, **parameters), [0.5, 3.0], 1e-10, progress=False)


sodium, disk = qpm.builders.sphere("Na", 5), qpm.builders.graphene_disk(6)
n, tau = built_in["Na"]["electron_density"] * 1e30, built_in["Na"]["relaxation_time"] * 1e-15  # in SI units
sigma = n * constants.e**2 * tau / constants.m_e
plasma = np.sqrt(sigma / tau / constants.epsilon_0) * constants.hbar / constants.e
for carriers in ({"conductivity": sigma}, {"plasma_energy": plasma}):
    assert np.allclose(alpha(sodium, **carriers), alpha(sodium), rtol=1e-6)
assert np.allclose(alpha(disk, fermi_energy=-0.3), alpha(disk, fermi_energy=0.3))
assert np.allclose(alpha(disk, relaxation_time="170 au"), alpha(disk))
assert round(built_in["C"]["relaxation_time"], 1) == 4.1
print("All checks pass.")
