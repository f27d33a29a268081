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
# | "this result is quasi-static, but the medium is … across" | Retardation changes it by more than 5%. Use `qpm.radiative_cross_sections`. |
# | "… but an emitter is … from the medium" | The emitter is too far for a quasi-static field. Treat its rates as estimates. |
# | "the material is fitted or tabulated only in the range" | Keep within `qpm.known_energies`, or give a wider table. For the built-in silver and gold that is 1.0 to 6.2 eV; gold's range is assumed to be silver's. |
# | "the host … is taken at 589 nm" | Name the wavelength of your resonance, as in `host="TiO2 at 700 nm"`. |
# | "the oscillators fitted to this medium miss" | Try more `oscillators`. Spectra and fields need no fit. |
# | "a fit leaves … off" | For a shift, pass `shifts="unfitted"`. For a rate, build without `oscillators`. |
# | "the Markov approximation fails" | The coupling is strong. Use `qpm.heom`. |
# | "the secular form drops a coupling" | Pass `secular=False` to `qpm.lindblad`. |
# | "too coarse", or "the triangles at …" | Give a finer mesh, or raise `refine`. For a cavity of atoms, raise `points`. |
# | "many of the points lie within … of a triangle's length" | Compute the field with `medium.resolved_near(points)`. |
# | "the structure is in … separate pieces" | If a periodic box cut it, give the box. If it is meant so, give `pieces`. |
# | "the periodic cell is ignored" | Nothing, if the atoms are one finite object. qpmlib has no periodic models. |
# | "the tolerance … was not reached" | Judge the error that it states. Raise `max_basis` if you set it, or ask for less. |
#
# For example, a gold sphere in water:

# %%
gold = qpm.build("bem", qpm.sphere_mesh(radius, 320), permittivity="Au", host="water")
with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
    qpm.spectrum(gold, "2:3:0.02", progress=False)
for warning in caught:
    print(f"{warning.category.__name__}: {warning.message}")

# %% [markdown]
# ## Where results hold
#
# ### Spectra and radiation
#
# - α and the near field are quasi-static: they hold well within a wavelength of the medium.
# - `qpm.radiative_cross_sections` has retardation and radiation damping, but no magnetic response. It warns when
#   wavenumber × radius exceeds 0.5, and refuses above 3. Raise its `order` to test a long or a hollow shape.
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
# - In `bem`, triangles should be no wider than the gaps between bodies. The mesh is refined beside an emitter, by up to
#   10,000 triangles.
# - A mesh of up to 8,000 triangles is stored as matrices. A finer one is applied without them, in memory that grows
#   with the number of triangles; only a body thinner than its triangles are wide still gets a matrix, if that fits.
# - `qpm.combine` takes atomistic media in vacuum, and they exchange no charge.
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
# - Fields are quasi-static, and the master equations leave radiation out. In a lossless medium `decay` is zero.
# - An emitter must be clear of each atom's covalent radius and each source's width. In a solvent it belongs inside the
#   cavity.
# - Rates use the medium as it is. Shifts, and transitions below 0.1 meV, use an oscillator fit, whose misfit is
#   reported and warned of past 5%. A constant complex permittivity has no such fit, and gives rates only.
# - `qpm.heom` fits the medium's own spectral density. Pass its `options` to QuTiP's solver, and raise `max_depth` until
#   the result stands still. At couplings of a good fraction of the transition energy the hierarchy may not converge.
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
# | `order` of the multipoles that radiate | 12 |
# | `max_exponents` of `qpm.heom` | 100 |
# | `terms` of `qpm.repaired_transform` | 1,000,000 |
# | A batch | 100,000 jobs, with 200,000,000 characters of parameters in all |
# | A jobs file | 20,000,000 characters with its aliases expanded, and 20 levels deep |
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
