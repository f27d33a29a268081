# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Warnings and limits
#
# qpmlib refuses what it cannot do, and warns when a result may be wrong. This page says what to do about each warning,
# where each kind of result holds, and how large an input may be.

# %% tags=["parameters"]
radius = 250.0  # Å, of the gold sphere that shows the warning about size

# %%
import warnings

import qpmlib as qpm

qpm.parse_parameters()

# %% [markdown]
# ## Errors and warnings
#
# | Class | Meaning |
# |---|---|
# | `qpm.InputError`, a `ValueError` | The input cannot be used, or the job would not fit in memory. The message names the cause. |
# | `qpm.InputWarning` | The input was used, but may not mean what you intended. |
# | `qpm.RangeWarning` | Some energies lie where a material is not known. |
# | `qpm.ApproximationWarning` | An approximation behind the result fails. |
# | `qpm.ConvergenceWarning` | A tolerance was not met. The message gives the error that remains. |
#
# A warning points at your own line, and a loop shows it once. The command lists the warnings in its summary, in its
# report and in `results.nc`. To make one fatal, call `warnings.simplefilter("error", qpm.ApproximationWarning)`.
#
# | The message says | What to do |
# |---|---|
# | "this result is quasi-static, but the medium is … across" | Retardation changes it by more than 5%. Pass `retardation=True` [where that is offered](D_reference.ipynb#retardation); elsewhere treat the result as an estimate. From the command it may be about the probes alone; the summary's line on retardation tells. |
# | "… but an emitter is … from the medium" | The emitter is too far for a quasi-static field. Pass `retardation=True` to `qpm.emitter_rates`. |
# | "a body is … wavelengths across", or "the light inside a body …" | It is beyond [the tested range](#size-and-retardation). Use lower energies, or a full solver of Maxwell's equations. |
# | "the particle all but touches a metal" | Give a `gap`, or a thin film in `layers`. |
# | "the gap to the metal is only …" | Retardation is [approximate in so narrow a gap](#substrates). A sharp line may lie a little too far to the blue. |
# | "images give these films only to …" | A thin metal film has plasmons too sharp for the method. Judge the error that it states. |
# | "its static permittivity is guessed" | For a ground state, give the substrate's static ε as a number, such as 3.8 for silica. |
# | "the material is fitted or tabulated only in the range" | Keep within `qpm.known_energies`, or give a wider table. For the built-in silver and gold that is 1.0 to 6.2 eV; gold's range is assumed to be silver's. |
# | "the host … is taken at 589 nm" | Name the wavelength of your resonance, as in `host="TiO2 at 700 nm"`. |
# | "the oscillators fitted to this medium miss" | Try more `oscillators`. Spectra and fields need no fit. |
# | "a fit leaves … off" | For a shift, pass `shifts="unfitted"`. For a rate, build without `oscillators`. |
# | "the Markov approximation fails" | The coupling is strong. Use `qpm.few_modes` or `qpm.heom`. |
# | "the secular form drops a coupling" | Pass `secular=False` to `qpm.lindblad`. |
# | "up to … modes leave an error of" | Raise `max_modes` or `floor` in `qpm.few_modes`, or narrow its energies. |
# | "give few_modes wider energies" | The window must span the lines that the emitters split into. |
# | "the molecule is not at a minimum" | Optimise its geometry with the same method and basis before `qpm.raman`. |
# | "too coarse", or "the triangles at …" | Give a finer mesh, or raise `refine`. For a cavity of atoms, raise `points`. |
# | "many of the points lie within … of a triangle's length" | Compute the field with `medium.resolved_near(points)`. |
# | "the structure is in … separate pieces" | If a periodic box cut it, give the box. If it is meant so, give `pieces`. |
# | "the periodic cell is ignored" | Nothing, if the atoms are one finite object. qpmlib has no periodic models. |
# | "the tolerance … was not reached" | Judge the error that it states. Raise `max_basis` if you set it, or ask for less. |
#
# For example, a gold sphere in water, with retardation turned off:

# %%
gold = qpm.build("bem", qpm.sphere_mesh(radius, 320), permittivity="Au", host="water")
with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
    qpm.spectrum(gold, "2:3:0.02", retardation=False, progress=False)
for warning in caught:
    print(f"{warning.category.__name__}: {warning.message}")

# %% [markdown]
# ## Where results hold
#
# ### Size and retardation
#
# These are the largest errors against Mie's exact theory, for gold spheres in water. For a cross-section they are
# relative to its peak, from 400 to 900 nm. Here k is the wavenumber in the host, and R a body's radius.
#
# | With retardation | Error, by the sphere's diameter |
# |---|---|
# | Absorption, scattering and extinction | 0.5% up to 100 nm, about 2% at 150 nm, 3% at 300 nm; 2% for coated spheres of 80 to 100 nm |
# | The near field | 1% up to 150 nm, with 980 triangles |
# | An emitter's rates, 10 nm away | From 50 to 150 nm, 1.1% for the light. With the default mesh, 1.2% for the decay into heat; up to 4% if the particle has several materials. |
#
# - A warning comes past kR = 3.2, which is one wavelength across. It also comes if the light inside a body has
#   resonances of its own, as in large silicon particles, or reaches only a thin skin.
# - Past kR = 4 for the whole medium, `retardation=True` is refused. `"auto"` then gives the quasi-static result, with a
#   warning.
# - Models made of atoms have no magnetic response, and warn past kR = 0.5. A solvent's cavity has no retardation.
# - α, modes, pulses, induced charges, `qpm.field_map`, the files of fields, master equations and electron loss are
#   always quasi-static. They hold well within a wavelength of a small medium.
# - `qpm.radiative_cross_sections` takes one plane wave of your choice. Raise its `order` to test a long or a hollow
#   shape.
# - The optical theorem holds to rounding error, which is about 1e-15 of 4πk·α. For a lossless molecule that can be 1e-7
#   of the extinction.
# - 0 eV is the exact static limit.
#
# ### Models
#
# - In the models of molecules and solvents, only static results are predictions. Dispersion, resonances and an
#   emitter's shift depend on the fictitious `mass`.
# - A polarization catastrophe is refused, with the closest interacting pair. Molecules must be whole.
# - `dim` shows extra lines in clusters of a few hundred atoms, and silver's peak height converges slowly with size.
# - Only `bem` has `surface_damping`. Neither `dim` nor `wfqfmu` is damped by its surface.
# - In `bem`, the mesh is refined where two surfaces, or a surface and a substrate, come close: the more, the sharper the
#   plasmons that these materials have in a gap. That adds up to 3,000 triangles, and a warning says if they are too few
#   for 1% of the spectrum's peak. Beside an emitter it adds up to 10,000.
# - That rule is fitted to the exact series for spheres of silver, gold and aluminium. With the default mesh they are
#   within 0.5% over glass, silicon, silver and gold at a gap of a tenth of the radius. Closer, and in pairs, they are
#   within 1% until the warning comes, which for silver is near a fiftieth of the radius. Other shapes follow the same
#   rule, but have no exact check. It is cautious where silver touches glass along a line or a face.
# - A mesh of up to 8,000 triangles is stored as matrices. A finer one is applied without them, in memory that grows
#   with the number of triangles; only a body thinner than its triangles are wide still gets a matrix, if that fits.
# - `qpm.combine` takes atomistic media in vacuum, and they exchange no charge.
#
# ### Metals made of atoms
#
# [Real metals](11_real_metals.ipynb) measures each of these.
#
# - With the published parameters, a large silver sphere's plasmon has the right energy but a quarter of the measured
#   metal's height, and a dimer's shift is half the continuum's. A large graphene disk tends to 0.87 of the continuum's
#   energy.
# - With derived parameters, a sphere's peak is within 3% of the continuum's energy at 3,000 atoms, and about 1% at
#   30,000. **Copper misses** at 3,000 atoms, by 7.8%: its absorption is a plateau, and the highest point moves to the
#   next ripple, though its plasmon is within 3% and the curves are within 6% everywhere. The sharp lines of
#   aluminium and sodium have 77 to 94% of the continuum's height.
# - Derived silver shifts to the blue as it shrinks, but by less than is measured, whatever the `dead_layer`. There is
#   no spill-out, so the trend of sodium is not to be trusted.
# - A mixture of two elements' atoms does not have the bands of their real alloy. Give the alloy's measured ε for both.
# - A charge-transfer plasmon holds while the particles touch. Across a gap it stays sharp, where a real one is damped
#   away.
#
# ### Substrates
#
# - The substrate is flat and without end, and no charge passes into it. A particle that dips into it is refused, and so
#   is a solvent's cavity.
# - `qpm.combine` refuses a medium on a substrate. Combine first.
# - Near fields, probes and emitters' rates over a substrate are quasi-static. Cross-sections include the retarded
#   reflection.
# - On a substrate, a mesh is no longer refined beside an emitter. Call `medium.resolved_near(points)` before
#   `qpm.on_substrate`.
# - Over a lossy substrate or films, scattering is what escapes to the far field. What the substrate keeps of the
#   particle's light counts as absorption.
# - Extinction is all the power that the light gives the particle. Over a substrate that absorbs, that is not what the
#   reflected beam loses, since the particle also changes how much of the beam the substrate takes. PyMNPBEM and Smuthi
#   report the beam's loss. For a 100 nm gold sphere 20 nm above gold, lit from straight above, it is 34% less than the
#   extinction at 450 nm, 4% less at 560 nm and 25% more at 750 nm.
# - Retardation is left out of a gap's finest plasmons. For spheres of up to 150 nm, gold over gold has the exact series'
#   extinction to 1% of its peak down to a gap of 0.06 radii. Silver over silver has it to 1% up to 70 nm, down to 0.15
#   radii. At 100 nm a sharp line near 360 nm is slightly misplaced, which leaves up to 4% on its flanks at gaps from 0.15
#   to 0.7 radii. A narrower gap gets a warning. Under 0.15 radii for gold, and 0.38 for silver, a spectrum takes more
#   patterns, and about four times as long. The gap of a dimer gets neither: raise the `order` of `qpm.radiative_cross_sections` to
#   test it.
# - Modes and pulses work over a bare substrate, which is fitted as the medium is. Under films they need every
#   permittivity, of films and substrate, to be a constant.
#
# ### Near fields
#
# - Fields on the atomic scale are those of the model's Gaussians. They are finite, but very large on the point-like
#   dipoles of `ipd`, `pe`, `drf` and `amoeba`. The field of permanent sources is left out.
# - A map costs one solve, and memory that grows with the sum of its points and the sources.
#
# ### Modes and pulses
#
# - They need [a medium made of oscillators](D_reference.ipynb#oscillator-fits). A constant complex permittivity is not
#   causal, and has none.
# - All the modes of m oscillator coordinates need about 200m² bytes. With `energies`, `qpm.modes` works at any size;
#   its isolated lines are then true bright modes, and each of the others stands for many.
# - A pulse costs more the longer the run and the wider its band. A kick has every frequency, and so has a field that is
#   still on at the first or last time. A long kick on a weakly damped medium costs as much as all its modes.
#
# ### Magnetic fields
#
# - The field acts on dipoles only. Charge that flows between atoms is not deflected, so there is no Hall effect, and a
#   model with no dipoles is refused. So are anisotropic sites of `pe`.
# - From about 100 T, a fit with strengths of both signs may show slight gain. A warning then gives the energies.
# - Without a field the circular dichroism is zero, even for a chiral particle, since the light's field is uniform.
#
# ### Emitters
#
# - The master equations are quasi-static. They include the decay into light only with `radiation=True` or a
#   `quantum_yield`, and several emitters then radiate as one small source. In a lossless medium `decay` is zero.
# - An emitter must be clear of each atom's covalent radius and each source's width. In a solvent it belongs inside the
#   cavity.
# - Rates use the medium as it is. Shifts, and transitions below 0.1 meV, use an oscillator fit, whose misfit is
#   reported and warned of past 5%. A constant complex permittivity has no such fit, and gives rates only.
# - `qpm.heom` fits the medium's own spectral density. Pass its `options` to QuTiP's solver, and raise `max_depth` until
#   the result stands still. At couplings of a good fraction of the transition energy the hierarchy may not converge.
#
# ### Few modes
#
# - `qpm.few_modes` fits a window of energies, which must span the emitters' lines. Its master equation makes the
#   rotating-wave approximation and starts with empty modes, and warns when either fails. Use `qpm.heom` then.
# - It refuses a medium that does not absorb, and one in a magnetic field.
#
# ### Quantum molecules
#
# - The coupling is electrostatic. There is no charge transfer, Pauli repulsion or dispersion, so a molecule within a
#   bond's length of the medium is refused. The nuclei are fixed, so there is no vibronic structure.
# - `qpm.embed` gives ground states, TDA and TDDFT. Nuclear gradients, Hessians and correlated methods raise an error. A
#   `host` screens the coupling to the medium, but does not solvate the molecule.
# - A metal polarizes only the ground state in an embedded TDA or TDDFT. `qpm.Molecule` adds its response at each
#   state's energy.
# - `qpm.raman` has no resonance Raman scattering, and warns when the laser nears the molecule's orbital gap. Its
#   vibrations are those of the free molecule.
#
# ### Electron beams
#
# - The path is straight and the fields are quasi-static, though the speed is relativistic. There is no Cherenkov or
#   transition radiation. A warning comes past kR = 0.2, which is a sphere of 20 nm at 4 eV, or when the nearest beam is
#   too far away.
# - Beside a sphere of 1,280 triangles, the loss is within 2% of the exact series. Through it, with the loss to the
#   bulk, it is within 6% of the spectrum's peak. That error lies near the plasmon of a flat surface, and falls with the
#   triangles' size. A beam that passes within 0.4 of a triangle's side feels the facets, and a warning comes if over a
#   quarter of the beams do. A beam may also cross atoms.
# - A map diagonalises the medium once, as a dense matrix. In a magnetic field, or if that matrix does not fit in
#   memory, each beam is solved in turn, so take few pixels.
# - On a substrate the beam must cross at right angles, or run parallel above. The result is what the particle adds to
#   the bare substrate's loss, and may be negative.
# - The peak of the electrons that lose nothing is left out. A solvent's cavity is refused.
#
# ### The paper's mathematics
#
# - `qpm.Oscillators` samples a force adaptively. Put one of the times inside any pulse that is shorter than a
#   thousandth of their span.
# - `qpm.PseudoBosons` refuses zero modes and critical damping. With real K and Γ, one damped mode that oscillates
#   leaves its states with no norm.
# - In `qpm.PhaseSpace`, only a mean that starts on shell describes the damped system. Variances and rounding errors
#   grow as exp(2Γt), so a free mean warns from about Γt = 11.
# - `qpm.ThermalBath` needs underdamped modes. Its noise is white, which holds for weak damping and for times longer
#   than a period.
# - `qpm.GaugeBath` is the paper's bath as printed, and [is not physical](C_errata.ipynb).
#
# ## The largest inputs
#
# Input past a limit is refused at once, with the limit in the message. Within them, memory decides.
#
# | Input | At most |
# |---|---|
# | A structure file | 2 GB unpacked, and 20,000,000 atoms |
# | A structure from `qpm.builders` | 5,000,000 atoms before it is cut to shape |
# | A mesh | 200 MB, and 200,000 triangles after `refine` |
# | An optical table | 50,000,000 characters |
# | Energies | 1,000,000 of them, each up to 10⁶ eV |
# | `oscillators` | 50 |
# | `reach` | 5 bond lengths |
# | Shells of a shape | 10 |
# | `layers` of a substrate | 100 |
# | Named probes or beams | 100 |
# | `max_modes` of `qpm.few_modes` | 60 |
# | `order` of the multipoles that radiate | 12 |
# | `max_exponents` of `qpm.heom` | 100 |
# | `terms` of `qpm.repaired_transform` | 1,000,000 |
# | A batch | 100,000 jobs, with 200,000,000 characters of parameters in all |
# | A jobs file | 20,000,000 characters with its aliases expanded, and 20 levels deep |
# | What a notebook records | 500 numbers, and 12 in one list |
# | `qpm.view` | It draws 15,000 sites. Past that it shows the surface alone, thinned if need be. |
#
# ## Checks
#
# Each of these inputs lies past a limit of the table, and its error must state that limit.

# %%
silver, ball = qpm.builders.icosahedron("Ag", 1), qpm.sphere_mesh(10, 80)
refusals = {
    "50": lambda: qpm.build("wfqfmu", silver, oscillators=51),
    "and 5,": lambda: qpm.build("wfqfmu", silver, reach=5.1),
    "200,000": lambda: qpm.build("bem", ball, permittivity="Ag", refine=6),
    "1,000,000": lambda: qpm.energy_grid("0:1:1e-6"),
    "5,000,000": lambda: qpm.builders.graphene_ring(4999, 5000),
    "12": lambda: qpm.radiative_cross_sections(gold, 2.3, order=13),
    "10 shells": lambda: qpm.shape_mesh("sphere:diameter=5nm,shell=" + "+".join(["1nm"] * 11)),
    "100 layers": lambda: qpm.on_substrate(gold, "glass", gap=50, layers=[(2, 1)] * 101),
}
for limit, attempt in refusals.items():
    try:
        attempt()
    except qpm.InputError as error:
        assert limit in str(error), error
    else:
        raise AssertionError(f"the limit {limit} was not held")
assert radius < 250 or qpm.ApproximationWarning in [warning.category for warning in caught]
print("All checks pass.")
