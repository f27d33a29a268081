# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Performance
#
# The usual way to a spectrum solves $u = \chi(\omega)(d - Tu)$ afresh at each frequency, at a cost of $N^3$ each, or
# $N^2$ for every step of an iteration. **How much of that work can be avoided, and how do we know that the answer is
# still right?** Two ideas do nearly all of it: one small basis serves every frequency, and $T$ need never be stored.
# Timings in this chapter are read from the benchmarks' records. Everything else is computed here.

# %% tags=["parameters"]
disk_radii = [25, 50, 100, 200]  # Å, of the graphene disks that are computed here
sphere_radii = [8, 12.5]  # Å, of the silver spheres

# %%
import json

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import erf

import qpmlib as qpm
from qpmlib import GaussianSources, MatrixFreeCoulomb, Table
from qpmlib.builders import dimer, graphene_disk, graphene_ribbon, perturb, sphere
from qpmlib.plots import BLUE, GREY, RED
from qpmlib.units import ANGSTROM, EV

qpm.parse_parameters()
qpm.plots.use_style()

# %% [markdown]
# ## One basis for every frequency
#
# In graphene $\chi = g(\omega)L$, a number times a fixed matrix. Write $u = Lw$; then $(1/g + TL)\,w = d$. The
# frequency only *shifts* the matrix $TL$, and a shift leaves the space spanned by $d$, $TLd$, $(TL)^2d$, … unchanged.
# Lanczos's method makes a basis of that space, orthonormal in the inner product of $L$. With its sources $Lw$ as the
# rows of $U$, the equation shrinks to
#
# $$\big(1/g + UTU^{\mathsf T}\big)\,y = Ud, \qquad \alpha \approx (Ud)^{\mathsf T}y.$$
#
# The small matrix is real and symmetric, so the reduced model is passive and reciprocal, and conserves charge. Its
# error is *quadratic* in the residual $r$. Because $T$ is real, all the loss lies in $\delta =
# -\operatorname{Im}(1/g)$, and
#
# $$|\Delta\alpha| \le r^\dagger Lr/\delta.$$
#
# The residual is the last entry of $y$ times the next basis vector, so this bound costs nothing.

# %%
disk = qpm.build("wfq", graphene_disk(30))
(term,), energies = disk.terms, np.linspace(0.05, 1, 96)
L, T, d = term.coupling.matrix(), disk.coulomb.matrix(), disk.dipole_map[:, 2]
shifts = term.susceptibility.inverse(energies * EV)  # 1/g
exact = qpm.polarizability(disk, energies, method="complete", progress=False)[:, 2, 2]

basis, errors, bounds = np.array([d / np.sqrt(d @ L @ d)]), [], []
for _ in range(70):
    U = basis @ L
    following = T @ U[-1]
    for _ in range(2):  # once is not enough in floating point
        following -= (U @ following) @ basis + following.mean()
    outflow = np.sqrt(following @ L @ following)
    levels, rotation = np.linalg.eigh(U @ T @ U.T)
    y = (rotation.T @ U @ d / (shifts[:, None] + levels)) @ rotation.T
    errors.append(max(abs(y @ U @ d / exact - 1)))
    bounds.append(max(abs(outflow * y[:, -1]) ** 2 / -shifts.imag / abs(exact)))
    basis = np.vstack([basis, following / outflow])

fig, ax = plt.subplots()
ax.semilogy(np.arange(70) + 1, bounds, "--", label="bound")
ax.semilogy(np.arange(70) + 1, errors, label="true error")
ax.set(xlabel="basis vectors", ylabel="largest relative error in $α_{zz}$", title=f"a disk of {disk.size} atoms")
ax.legend()
plt.show()

# %% [markdown]
# *Each vector costs one product with $T$ and improves every frequency at once. The solver stops when the bound meets
# `tol`.*
#
# Silver has two terms, conduction and interband, and no single space of this kind. Nor has a particle on a substrate or
# in a magnetic field. So `qpm.solve` has six routes. It chooses for itself, and its `Solution` says which it took and
# how large the error is.
#
# | Route | Chosen for | Its basis | How the error is known |
# |---|---|---|---|
# | `lanczos` | One term | As above. In a large medium the vectors are not kept, and are made again if sources are wanted. | The bound |
# | `greedy` | Several terms, an environment or a magnetic field | One for each term, grown from the residuals where the error is largest | The bound, at every frequency |
# | `sampled` | Several terms in a large medium | Solutions at sampled frequencies, each found by iteration | Measured at each new sample before it joins the basis |
# | `interpolated` | One large term over a substrate whose ε changes little | A few runs of Lanczos, each with a fixed strength of the image | Measured by how fast the runs' changes shrink |
# | `complete` | A small medium with a rough spectrum | All the eigenvectors of its largest term, less the few combinations that a substrate feels | The bound |
# | `direct` | Very few frequencies | None: one LU factorisation for each | Measured from the residual |
#
# The sampled and interpolated routes have no proof. Sampling takes over when $T$ is not stored, when a few hundred
# residuals have not been enough, and for a whole spectrum of a metal with over 500 atoms, or 175 on a substrate. Mirror
# planes raise those sizes. Thousands of modes then take part, and the bound, which lets them all err with one sign,
# would ask for thousands of vectors. So this route splits each gap between samples until the error found in its middle
# is below `tol`. Since the middle may be the easy part, it then scales the bound to that error, and checks each half.
# The true error can still pass `tol`, above all at a line much narrower than the gaps; `method="greedy"` keeps the
# bound. The bound, too, becomes an estimate where there is next to no loss: at 0 eV, and for the lossless models.

# %%
silver, window = qpm.builders.icosahedron("Ag", 3), np.linspace(1, 6, 501)
jobs = {
    "graphene disk": (disk, energies),
    "Ag147": (qpm.build("wfqfmu", silver), window),
    "Ag147, rattled": (qpm.build("wfqfmu", perturb(silver, 0.08)), window),
    "Ag147, one energy": (qpm.build("wfqfmu", silver), [3.5]),
}
solutions = {name: qpm.solve(medium, qpm.UniformField(), at, progress=False) for name, (medium, at) in jobs.items()}
Table(["job", "routes"], [(name, solution.route) for name, solution in solutions.items()])

# %% [markdown]
# ## Mirror planes
#
# Let $P$ take every source to its image in a plane. If $P$ commutes with $T$ and with each $B$, then sources that are
# even under $P$ never interact with those that are odd. Three planes at right angles split the equation into eight such
# *sectors*, and light along an axis drives just one. Diagonalising costs $n^3$, so a sector is 500 times cheaper than
# the whole. A substrate keeps only the upright planes, and leaves four. But it changes only $\Delta T$, so in a large
# cluster the level plane still cuts each sector's $T$ into two blocks, and halves the cost of a product.
#
# The solver looks for such planes itself, in any orientation, whenever $T$ is stored and the job is large enough. It
# accepts one only if a random vector shows the equation to be symmetric to $10^{-11}$. So an alloy is never split
# wrongly, and a file whose rounding has spoilt the symmetry is solved whole. The basis of a split job holds the driven
# sectors alone. A map of electron loss drives them all, and adds up their losses.

# %%
rows = []
for name, atoms in {"perfect": silver, "rattled": perturb(silver, 0.08)}.items():
    on_glass = qpm.on_substrate(qpm.build("wfqfmu", atoms), "glass", gap=3.0)
    split = qpm.solve(on_glass, qpm.UniformField("z"), window[100:301], progress=False)
    whole = qpm.solve(on_glass, qpm.UniformField("z"), window[100:301:25], method="direct", progress=False)
    assert abs(split.response[::25] / whole.response - 1).max() < 1e-6  # the default tolerance
    rows.append((name, on_glass.size, split.basis_sizes.max()))
Table(["Ag147 on glass, in a field along z", "sources", "basis"], rows)

# %% [markdown]
# ## T without the matrix
#
# A million charges would need 8 TB for $T$. Split the interaction of two Gaussians at a width $\sigma$ instead:
#
# $$\frac{\operatorname{erf}(r/R)}{r} = \frac{\operatorname{erf}(r/R) - \operatorname{erf}(r/\sigma)}{r} +
# \frac{\operatorname{erf}(r/\sigma)}{r}.$$

# %%
r = np.linspace(0.01, 20, 400)
true, smooth = erf(r / 1.6) / r, erf(r / 4) / r
fig, ax = plt.subplots()
for values, style, label in [
    (true, "-", "true"),
    (smooth, "--", "smooth, on a mesh"),
    (true - smooth, ":", "near pairs"),
]:
    ax.semilogy(r, values, style, label=label)
ax.set(xlabel="distance (Å)", ylabel="interaction (1/Å)", ylim=(1e-9, 2), title="R = 1.6 Å, σ = 4 Å")
ax.legend()
plt.show()

# %% [markdown]
# *The first part dies within a few σ, and is summed over near pairs. The second has no sharp feature, so a mesh carries
# it.*
#
# The sources are spread on the mesh with B-splines, convolved by FFT with open boundaries, and read back by the
# transposed operation, which keeps $T$ exactly symmetric. Dipoles use the splines' derivatives. A model of the costs
# picks $\sigma$. The mesh is turned to fit the structure, a flat sheet of charges gets a single layer, and bodies far
# apart get a mesh each and share a coarse one. The solver asks for a tenth of its own tolerance.

# %%
tilted = graphene_disk(55)
tilted.rotate(35, (1, 2, 3))
shapes = {
    "rattled sphere, with dipoles": (perturb(sphere("Ag", 16), 0.3), True),
    "tilted disk": (tilted, False),
    "ribbon": (graphene_ribbon(900, 10), False),
    "dimer, 100 nm apart": (dimer(sphere("Ag", 19), 1000), False),
}
product_errors, accuracies = {}, [1e-3, 1e-5, 1e-7]
for name, (atoms, dipoles) in shapes.items():
    unit = np.ones(len(atoms))
    sources = GaussianSources(atoms.positions * ANGSTROM, 0.4 * unit, 2.5 * unit, 2.4 * unit if dipoles else None)
    x = np.random.default_rng(0).normal(size=(1, sources.size))
    dense = x @ sources.assemble()
    misfits = [np.linalg.norm(MatrixFreeCoulomb(sources, accuracy).apply(x) - dense) for accuracy in accuracies]
    product_errors[name] = misfits / np.linalg.norm(dense)
Table(
    ["error of a product", *(f"asked for {accuracy:.0e}" for accuracy in accuracies)],
    [(name, *(f"{error:.0e}" for error in row)) for name, row in product_errors.items()],
)

# %% [markdown]
# Time and memory are $O(N\log N)$ and $O(N)$ for solid, flat and straight bodies, and for groups of them. A hollow
# shell or a thin ring leaves most of its mesh empty. The planner then widens $\sigma$, and the cost grows as $N^{1.2}$
# to $N^{1.5}$. Atoms, molecules and the triangles of `bem` all use this one product once it is the faster; they differ
# only in their near pairs. A perfect flat lattice, such as an unstrained flake of graphene, needs no splitting: its
# atoms already lie on a grid, so one FFT gives the exact product.
#
# ## Measured speed
#
# `make bench` and `make bench-large` time each job beside its baseline in one run, and the tables below are their
# record. The peers are timed if the variables `PLASMONX` and `MNPBEM` name their commands. A target that is missed says
# so, and fails the run. The machine is a shared virtual one. Its speed changes twofold within an hour, so times from
# different rows should not be compared, and even a ratio moves by a quarter from run to run.
#
# [plasmonX](https://github.com/plasmonX/plasmonX) (commit be60311, gfortran 12, OpenBLAS) runs one frequency on each
# core, by the faster of its two methods. *LU* counts SciPy's factorisation alone. Where a baseline would take too long,
# it is timed at the stated number of frequencies and scaled to all of them; its start-up is not scaled.

# %%
record = {}
for target in ["bench", "bench-large"]:
    record |= json.loads((qpm.DATA / "benchmarks" / f"{target}.json").read_text(encoding="utf-8"))
measured = [entry | {"group": name} for name, job in record.items() for entry in job["measurements"]]
races = [entry for entry in measured if entry["quantity"].startswith("speed-up")]
print("Measured on", "; ".join(sorted({job["hardware"] for job in record.values()})))


def rounded(value):
    return f"{float(f'{value:.3g}'):,g}"


def verdict(entry):
    low, high = entry["at_least"], entry["at_most"]
    if low is None and high is None:
        return ""
    met = entry["value"] >= low if high is None else entry["value"] <= high
    return (f"≥ {low:,g}" if high is None else f"≤ {high:,.3g}") + ("" if met else ", missed")


def race_table(entries):
    rows = []
    for entry in entries:
        details, rival = entry["details"], entry["quantity"].removeprefix("speed-up over ")
        times = rounded(details["ours_s"]), f"{rival} ({details['method']})", rounded(details["baseline_s"])
        rows.append((entry["job"], *times, rounded(entry["value"]), verdict(entry)))
    return Table(["job", "ours (s)", "against", "its time (s)", "ratio", "target"], rows)


# %% [markdown]
# ### Whole processes
#
# This is what a user waits for: each program from its start to its end, reading and writing included. The command gets
# Ag147 at 501 energies. A batch has 200 such clusters without their reports, either strained, which keeps their
# symmetry, or rattled by 0.08 Å, which leaves none.

# %%
processes = [entry for entry in races if "command" in entry["group"] or entry["group"].startswith("batch")]
race_table(processes)

# %% [markdown]
# ### Warm calls
#
# These run from atoms to result in a process that has already done the job once, so our imports and compiled kernels
# are loaded. They give the full tensor to $10^{-6}$, at 1001 energies from 0 to 1 eV for graphene, or 701 from 0 to 7
# eV for silver. GD10 is the paper's graphene disk of 2,990 atoms.
#
# The damping matters, since narrow lines need more vectors. Silver has its published damping, and graphene its default
# relaxation time of 4.1 fs. The jobs marked *sharp* have 170 fs, which is the harder case; rattling the disk by 0.01 Å
# also takes away its lattice. Each *route* row is a job that suits that route, against the next best. A molecule's
# scan moves pyridine to 200 places above Ag147.
#
# The two largest jobs have a tolerance of $10^{-4}$, and start cold. No baseline could finish them, so they are set
# against its time for GD10, as a yardstick. **The silver sphere misses its target.** Three fifths of its time go into
# rough products with $T$, of which the iteration needs dozens at each sampled frequency.

# %%
meshes = [entry for entry in races if "PyMNPBEM" in entry["quantity"]]
calls = [entry for entry in races if entry not in processes + meshes]
race_table(calls)

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.5), width_ratios=[1.4, 1])
rivals = [entry for entry in calls if "plasmonX" in entry["quantity"] and "GD10 by" not in entry["quantity"]]
for offset, key, label, colour in [(-0.2, "baseline_s", "plasmonX", GREY), (0.2, "ours_s", "qpmlib", BLUE)]:
    times = [entry["details"][key] for entry in rivals]
    left.barh(np.arange(len(rivals)) + offset, times, 0.4, color=colour, label=label, log=True)
left.set_yticks(range(len(rivals)), [entry["job"] for entry in rivals])
left.set(xlabel="time for a spectrum (s)", ylim=(len(rivals) - 0.4, -0.6))
left.legend(loc=(0.68, 0.58))

for material, marker in [("graphene", "o"), ("silver", "s")]:
    runs = [entry for entry in measured if (entry["job"], entry["quantity"]) == (material, "seconds for a product")]
    right.loglog(
        [run["details"]["atoms"] for run in runs], [run["value"] for run in runs], marker=marker, label=material
    )
right.loglog([1e4, 1e6], [0.01, 1], ":", color=GREY, label="∝ N")
right.set(xlabel="atoms", ylabel="time for a product with T (s)")
right.legend()
plt.show()

# %% [markdown]
# *Left: the same spectra by both programs, ours as warm calls, on a logarithmic scale. Right: the matrix-free product
# grows in proportion to the number of atoms. Silver has four sources to an atom, and a three-dimensional mesh.*
#
# ### Meshes, beside PyMNPBEM
#
# [PyMNPBEM](https://github.com/Yoo-JK/MNPBEM) solves Maxwell's equations in full on a mesh, so it also reaches sizes
# that we refuse. The first three jobs are gold's extinction at 200 wavelengths, with retardation: a rod of 10 × 40 nm,
# a sphere of 60 nm in silica, and one above glass. Each program takes its coarsest mesh that is within 2% of the peak.
# The peer runs without its solver for mirror symmetry, which may save it a factor of two to four. The last job is a
# quasi-static map of electron loss, with 64 × 64 beams at 200 energies, on the same 2,000 triangles in both programs.

# %%
race_table(meshes)

# %% [markdown]
# ### What a substrate costs
#
# A particle feels its image through a few hundred combinations of its sources, and a film's deeper images through a few
# dozen. So the image of a large metal cluster is never assembled. A pivoted Cholesky factorisation finds those
# combinations from about as many of its rows, to $10^{-8}$. Flat or very large particles, and tolerances below
# $10^{-7}$, use the whole operator instead.
#
# The table has the best time of a whole spectrum 3 Å above a substrate (5 Å for the mesh), over that of the free
# particle. The target is 3. Meshes, graphene and disordered clusters meet it. **Perfect clusters can miss it**, because
# their symmetry makes them unusually cheap when free: light reaches a fortieth of an icosahedron's modes, and over a
# substrate three quarters. Upright, they are near the limit, and furthest above it at some 600 atoms on a film. Tilted,
# they lose all their sectors, and a plate's image has too high a rank to be factored. A sheet on glass is close to the
# limit, because an ε that changes with the frequency takes several runs of Lanczos in place of one. GD20 and the
# rattled Ag2057 are too large to store $T$.

# %%
held = [entry for entry in measured if entry["group"].endswith("-held")]
rows = []
for entry in held:
    below, times = entry["quantity"].removeprefix("time on ").removesuffix(", over free"), entry["details"]
    figures = (f"{value:.2g}" if value < 10 else f"{value:.0f}" for value in (times["free_s"], times["held_s"]))
    rows.append((entry["job"].removesuffix("-held"), below, *figures, f"{entry['value']:.1f}", verdict(entry)))
Table(["particle", "substrate", "free (s)", "on it (s)", "ratio", "target"], rows)

# %% [markdown]
# ### Accuracy, memory and growth
#
# The same runs check the results, and measure memory and how the time grows with size. Products are taken at an accuracy
# of $10^{-7}$. A map of electron loss has its default tolerance of $10^{-3}$, and one beam has $10^{-6}$. Our map and
# PyMNPBEM's agree beside a mesh, but not for beams that cross it. So `sphere-crossed` holds both against the exact
# series for a sphere, relative to the largest loss at each of four energies. Ours is within 1% at three of them,
# and 7% at the plasmon of a flat surface, where it converges with the mesh. The peer's loss is up to 49% too low, most
# of all near the rim, and 1,280 triangles do hardly better than 320.

# %%
others = [entry for entry in measured if entry not in races + held and entry["quantity"] != "seconds for a product"]
Table(
    ["job", "quantity", "measured", "target"],
    [(entry["job"], entry["quantity"], rounded(entry["value"]), verdict(entry)) for entry in others],
)

# %% [markdown]
# ## The large results are the right ones
#
# No other program can check a million atoms, but physics can. A large graphene disk must become a conducting sheet. Its
# static polarizability tends to $4R^3/3\pi$, and its plasmon falls as $1/\sqrt R$. A large silver sphere must tend to
# the Mie sphere, $\alpha = R^3(\varepsilon - 1)/(\varepsilon + 2)$, for the permittivity of the model's own crystal.


# %%
def curve(atoms, energies):
    medium = qpm.build(qpm.default_model(atoms), atoms)
    alpha = qpm.polarizability(medium, np.append(0, energies), 1e-4, progress=False)[:, 2, 2]
    return {"atoms": len(atoms), "energies": energies, "im_alpha": alpha[1:].imag, "static_alpha": alpha[0].real}


def recorded(job):
    return {key: np.array(value) for key, value in record[job]["measurements"][-1]["details"].items()}


def resonance(result, low=0.0, high=np.inf):
    """The top of a parabola through the highest points of ω·Im α, which for one line is its undamped frequency."""
    x = result["energies"]
    top = np.argmax(x * result["im_alpha"] * (x > low) * (x < high)) + np.arange(-1, 2)
    a, b, _ = np.polyfit(x[top], (x * result["im_alpha"])[top], 2)
    return -b / (2 * a)


disks = [curve(graphene_disk(radius), np.linspace(0.02, 1, 491)) for radius in disk_radii] + [recorded("graphene-1e6")]
area_per_atom, volume_per_atom = 3 * np.sqrt(3) / 4 * 1.418**2, 2.885**3 / np.sqrt(2)  # Å², Å³
radii = np.sqrt([result["atoms"] * area_per_atom / np.pi for result in disks])
plasmons = np.array([resonance(result) for result in disks])
statics = np.array([result["static_alpha"] for result in disks]) / (4 * (radii * ANGSTROM) ** 3 / (3 * np.pi))
exponent = np.log(plasmons[-1] / plasmons[-2]) / np.log(radii[-1] / radii[-2])
print(f"Between the two largest disks the plasmon goes as R^{exponent:.2f}.")
print("Static polarizability over the sheet's:", ", ".join(f"{ratio:.3f}" for ratio in statics))

# %%
window = np.linspace(2.8, 4.2, 141)
spheres = [curve(sphere("Ag", radius), window) for radius in sphere_radii] + [recorded("silver-1e5")]
lattice, bulk = qpm.lattice_permittivity("Ag", window), qpm.permittivity("Ag", window)
mie = {
    name: ((eps - 1) / (eps + 2)).imag for name, eps in [("the model's crystal", lattice), ("measured silver", bulk)]
}

fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.5))
left.loglog(2 * radii / 10, plasmons, "o", label="ωFQ")
left.loglog(2 * radii / 10, plasmons[-1] * np.sqrt(radii[-1] / radii), ":", color=GREY, label="∝ 1/√D")
left.set(xlabel="diameter D (nm)", ylabel="plasmon (eV)", title="graphene disks")
left.legend()
distances = []
for result in spheres:
    cubed_radius = 3 * result["atoms"] * volume_per_atom * ANGSTROM**3 / (4 * np.pi)
    scaled = np.interp(window, result["energies"], result["im_alpha"]) / cubed_radius
    distances.append(abs(scaled - mie["the model's crystal"]).max() / mie["the model's crystal"].max())
    right.plot(window, scaled, label=f"{result['atoms']:,.0f} atoms")
for (name, values), style, colour in zip(mie.items(), ["--", ":"], ["black", RED], strict=True):
    right.plot(window, values, style, color=colour, label=f"Mie, {name}")
    print(f"Mie sphere of {name}: {values.max():.1f} at {window[values.argmax()]:.2f} eV")
right.set(xlabel="photon energy (eV)", ylabel="Im α / R³", title="silver spheres")
right.legend(loc="upper left")
plt.show()
print("Largest distance from the first, over its peak:", ", ".join(f"{distance:.0%}" for distance in distances))

# %% [markdown]
# *Left: disks from a few hundred atoms to a million. Right: spheres approach the model's own limit; the largest is
# rattled by 0.05 Å. That limit is far lower and broader than real silver's plasmon, so ωFQFμ with its published
# parameters describes clusters. [Derived parameters](11_real_metals.ipynb) tend to the measured metal.*
#
# ## Checks

# %%
assert all(error <= bound for error, bound in zip(errors, bounds, strict=True)) and bounds[-1] < 1e-5
assert all(solution.error <= 1e-6 for solution in solutions.values())
assert all((row < accuracies).all() for row in product_errors.values())
assert all(entry["value"] <= entry["at_most"] for entry in others if "error" in entry["quantity"] and entry["at_most"])
assert abs(exponent + 0.5) < 0.02 and abs(statics[-1] - 1) < 0.01  # the edge adds about (bond/R)·log(R/bond)
assert distances[-1] < 0.1 and distances[-1] < min(distances[:-1])  # a tenth of the largest sphere is surface
print("All checks pass.")
