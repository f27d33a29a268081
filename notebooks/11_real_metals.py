# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Real metals
#
# A particle of very many atoms is a lump of metal, and should respond as the measured metal does. With the parameters
# that were published for the model ωFQFμ, and that Part I uses, it does not. **Can we choose the parameters so that it
# does, and what do the atoms then add?** This chapter goes beyond the paper.
#
# **What you need.** The links and dipoles of [the chapter on spectra](04_spectra.ipynb), and their equation $u =
# \chi\,(d - Tu)$. The formulas are in atomic units, and their symbols are on [the page of notation](notation.ipynb).
#
# **What it shows.** Four steps turn any metal's optical data into a model of atoms, which no arrangement of them makes
# unstable. We test it on spheres and a rod. Four short studies follow, which can be read in any order: small particles,
# beside measurement; two particles; a junction; and graphene.

# %% tags=["parameters"]
metal = "Cu"  # an fcc or bcc metal, on which the derivation is checked
permittivity = None  # of that metal: a name such as "Cu/Babar", or a table's path; None takes the default
radii = [7.2, 8.5, 10.0, 12.3, 14.5, 17.5]  # Å, of the silver spheres that show the trend with size
dead_layers = [1.4, 2.8]  # Å, the values of the surface parameter; the last is about the largest possible
disk_radii = [12.5, 25, 50, 100, 200]  # Å, of the graphene disks

# %%
import json
import warnings
from dataclasses import replace
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import find_peaks
from scipy.spatial.distance import cdist
from scipy.special import expit

import qpmlib as qpm
from qpmlib.builders import alloy, dimer, graphene_disk, icosahedron, perturb, rod, sphere
from qpmlib.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from qpmlib.units import ANGSTROM, EV, FEMTOSECOND

qpm.parse_parameters(text=["metal", "permittivity"])
qpm.plots.use_style()

# %% [markdown]
# ## The published silver is not silver
#
# A metal without atoms, the *continuum*, is described by its *permittivity* $\varepsilon(\omega)$. A mean field $E$
# inside it induces the dipole $P = (\varepsilon - 1)E/4\pi$ per volume, and $\operatorname{Im}\varepsilon > 0$ means
# loss. In a small sphere, the charge that $P$ leaves on the surface makes the field $-4\pi P/3$. So in the light's
# field $E_0$ it has $E = E_0 - 4\pi P/3$. Solve for $P$, and multiply by the volume: a sphere of radius $R$ has the
# polarizability
#
# $$\alpha = R^3\,\frac{\varepsilon - 1}{\varepsilon + 2}.$$
#
# Its plasmon lies where $\operatorname{Re}\varepsilon = -2$, with the height $\operatorname{Im}\alpha/R^3 =
# 3/\operatorname{Im}\varepsilon$. A model of atoms has a permittivity too, that of its infinite crystal, which
# `qpm.lattice_permittivity` gives. Its large particles tend to that one. We compare the two for silver.


# %%
def of_sphere(epsilon):
    """Im α/R³ of a continuous sphere."""
    return ((epsilon - 1) / (epsilon + 2)).imag


def absorption(medium, energies, tol=1e-4):
    """Im α along z."""
    return qpm.solve(medium, qpm.UniformField("z"), energies, tol, progress=False).response.ravel().imag


def peak(energies, values):
    """The top of the parabola through the three highest points of an even grid."""
    top = values.argmax()
    before, at, after = values[top - 1 : top + 2]
    return energies[top] + (energies[1] - energies[0]) * (after - before) / (2 * (2 * at - before - after))


energies = np.arange(2.8, 4.3, 0.005)
measured, published = qpm.permittivity("Ag", energies), qpm.lattice_permittivity("Ag", energies)
for name, epsilon in [("measured silver", measured), ("the published crystal", published)]:
    print(
        f"A sphere of {name} peaks at {peak(energies, of_sphere(epsilon)):.2f} eV, {of_sphere(epsilon).max():.1f} high."
    )

# %% [markdown]
# The energy is right and the height four times too low. The dipoles stand for the bound, or *interband*, electrons.
# Their published polarizability is taken from $\varepsilon$ as if each felt the mean field alone. But each also feels
# its neighbours, which magnifies its response and its loss. Links that conduct more than the real metal bring the peak
# back to its place, but not to its height.
#
# ## From a permittivity to atoms
#
# **Step 1: split $\varepsilon$.** A free electron with friction obeys $\ddot x + \gamma\dot x = -E$, where $\gamma =
# 1/\tau$. It is an oscillator without a spring, and its dipole $-x$ is $-E/(\omega^2 + i\gamma\omega)$. With $n_0$ of
# them per volume we get *Drude's law*, the last term below, in which $\omega_p^2 = 4\pi n_0$ defines the *plasma
# frequency*. Call the rest $\varepsilon_b$, for *bound*:
#
# $$\varepsilon = \varepsilon_b(\omega) - \frac{\omega_p^2}{\omega^2 + i\gamma\omega}.$$
#
# We fit $\omega_p$ and $\gamma$ in the infrared, among the pairs that leave $\operatorname{Im}\varepsilon_b \ge 0$ at
# every energy. Then each part absorbs and neither amplifies: the model is *passive*. The split loses nothing, since
# $\varepsilon_b$ takes whatever the fit misses. `build` does this when it is given a `permittivity`, and for any metal
# that has no published parameters.

# %%
atoms = sphere(metal, 4 * icosahedron(metal, 1).get_distance(0, 1))  # about four bonds in radius
medium = qpm.build("wfqfmu", atoms, permittivity=permittivity or metal)
record = medium.parameters["derived"][metal]
print(record["source"])
qpm.parameter_table({name: round(value, 2) for name, value in record.items() if name != "source"})

# %% [markdown]
# **Step 2: the links.** Let an atom stand for a volume $v$ of metal. It is the volume of the space nearer to a buried
# atom than to any other, so it is read from the structure, whatever the lattice.
#
# A link with the voltage $V$ across it moves the charge $g\,wV$. The *weight* $w$ is the link's own, and the response
# $g(\omega)$ is common to all. Take a cubic lattice of spacing $b$ first, in a field $E$ along one axis. Each atom has
# one link's worth along the field, with $V = bE$, and so has the dipole $g\,wb^2E$. The metal's dipole is
# $v(\varepsilon - 1)E/4\pi$, with $v = b^3$. The two agree for the free electrons if $w = b$, and $g$ is Drude's term
# over $4\pi$.
#
# On any lattice, a link of length $r$ whose ends differ by $x$ along the field gives the dipole $g\,wx^2E$. The atom
# $i$ owns half of its link to each atom $j$, and $x^2$ averages to $r^2/3$. So we need
#
# $$\frac16\sum_j w_{ij}r_{ij}^2 = v, \qquad g = -\frac{\omega_p^2/4\pi}{\omega^2 + i\gamma\omega}.$$
#
# The weights fall with distance as the published ones do, and each atom scales its own to meet this condition.
#
# **Step 3: the dipoles.** Let each atom have the dipole $\mu$, and the polarizability $g_b$. The field of the *other*
# atoms is not the mean field $E$, but $E + t\mu$, where $t$ is the *local field* of the lattice. For point dipoles
# Lorentz found $t = 4\pi/3v$. So $\mu = g_b(E + t\mu)$, and $t$ is the magnification that spoils the published silver.
#
# Our dipoles are Gaussian clouds of width $R_\mu$. Once they are wide enough to overlap into a uniform polarization,
# the mean field is the field of *all* the clouds, the atom's own among them. So the atom's own cloud must supply
# $-t\mu$, and we let each dipole feel it: we put $\sqrt{2/\pi}/3R_\mu^3$, a cloud's field on itself, on the diagonal of
# $T$. That cancels $t$ on any lattice. Now $\mu = g_bE$, which is the bound electrons' share of the metal's dipole if
#
# $$g_b = \frac{v\,(\varepsilon_b - 1)}{4\pi}.$$
#
# **Step 4: loose electrons.** The crystal does not care whether links or dipoles carry a part of $\varepsilon$, but a
# particle does. Its plasmon's restoring force comes from the charge at its surface. The dipoles' wide clouds smear that
# charge and weaken the force, while the links put it on the outer nuclei, inside the metal's volume, and strengthen it.
# In silver the dipoles only screen the plasmon. In aluminium or palladium most of $\varepsilon_b$ comes from
# transitions far below the plasmon. At its frequency those electrons move as free ones do, and belong on the links.
#
# Their phase tells them apart: an oscillator follows the field below its resonance, and lags by $\pi$ above it. So we
# move the share
#
# $$s = \frac{\arg(\varepsilon_b - 1)}{\pi}$$
#
# of $\varepsilon_b - 1$ from the dipoles to the links' $g$. It is one number for each metal, taken at the top of the
# range in which particles resonate: where $\operatorname{Re}\varepsilon$ reaches zero, or else where the data end. Loss
# keeps it between 0 and 1, so both parts stay passive. We stop at ¾, since links alone overshoot: they put the plasmon
# of Al55 12% above the continuum's.
#
# We check these steps on the model's own matrices. The central atom of a ball feels its neighbours through $T$, and
# the rest of an infinite crystal through Lorentz's $4\pi/3v$.

# %%
low, high = qpm.known_energies(medium)
grid = np.linspace(max(low, 1), min(high, 6), 51)
v, count = record["volume_per_atom"] * ANGSTROM**3, len(atoms)
centre = np.linalg.norm(atoms.positions, axis=1).argmin()
links, *dipoles = medium.terms  # a pure Drude metal has no dipoles

weights = links.coupling.weights.toarray()[centre]
per_atom = links.susceptibility(grid * EV) * (weights @ medium.charge_positions[:, 0] ** 2) / 2
for term in dipoles:
    left_over = 4 * np.pi / (3 * v) - medium.coulomb.matrix()[count + 3 * centre, count::3].sum()
    per_atom += 1 / (term.susceptibility.inverse(grid * EV) - left_over)

assert np.allclose(1 + 4 * np.pi * per_atom / v, qpm.permittivity(permittivity or metal, grid), rtol=0.01)

# %% [markdown]
# The same holds for each of seven metals, over all the data that are used up to 20 eV. The data are those of
# refractiveindex.info (M. N. Polyanskiy, Sci. Data 11, 94 (2024)), or the built-in formulas for Ag, Au and Na.

# %%
METALS = ["Ag", "Au", "Cu", "Al", "Na", "Pd", "Pt"]
rows = []
for element in METALS:
    small = qpm.build("wfqfmu", icosahedron(element, 1), permittivity=element)
    low, high = np.clip(qpm.known_energies(small), 0.1, 20)
    grid = np.geomspace(low, high, 400)
    error = abs(qpm.lattice_permittivity(element, grid, permittivity=element) / qpm.permittivity(element, grid) - 1)
    assert error.max() < 0.01
    fit = small.parameters["derived"][element]
    width = 1 / (fit["relaxation_time"] * FEMTOSECOND * EV)
    figures = f"{fit['plasma_energy']:.1f}", f"{width:.2f}", f"{fit['loose_share']:.2f}", f"{error.max():.1%}"
    rows.append((element, f"{low:.1f} to {high:.1f}", *figures))
qpm.Table(["metal", "data (eV)", "ħω_p (eV)", "ħγ (eV)", "s", "largest error of the crystal's ε"], rows)

# %% [markdown]
# ## Stable however the atoms lie
#
# Dipoles that come too close can polarize each other without bound, in a *polarization catastrophe*. Here they cannot.
# The charges too interact with themselves as their Gaussians do, so $\frac12u^{\mathsf T}Tu$ is the whole energy
# $\int E^2/8\pi$ of a real field, which is never negative.
#
# How far is a structure from the catastrophe? Give the dipoles any pattern $\mu$, and let the charges flow until the
# energy is least. That energy is $\mu^2/2g_b(0)$, which the same dipoles would cost far apart, plus $\frac12u^{\mathsf
# T}Tu$. Divide it by the first term. The lowest such ratio, over all patterns, is an eigenvalue, which we call the
# *margin*. At zero, a pattern costs nothing and can grow. We shake the atoms of two clusters at random, and compute it.


# %%
def margin(medium):
    T, n = medium.coulomb.matrix(), len(medium.atoms)
    neutral = np.eye(n)[1:] - np.eye(n)[0]  # rows that span the charges with no total
    cross = neutral @ T[:n, n:]
    screened = T[n:, n:] - cross.T @ np.linalg.solve(neutral @ T[:n, :n] @ neutral.T, cross)
    return 1 + np.linalg.eigvalsh(screened)[0] / medium.terms[1].susceptibility.inverse(np.zeros(1))[0].real


rows = []
for displacement in (0.0, 0.4, 0.8):
    silver = perturb(icosahedron("Ag", 3), displacement)
    margins = [margin(qpm.build("wfqfmu", silver, parameter_set=name)) for name in ("published", "derived")]
    margins.append(margin(qpm.build("wfqfmu", perturb(icosahedron("Al", 3), displacement))))
    assert min(margins[1:]) >= 1
    rows.append((displacement, *(f"{value:.2f}" for value in margins)))
qpm.Table(["atoms moved by up to (Å)", "Ag147, published", "Ag147, derived", "Al147, derived"], rows)

# %% [markdown]
# The derived margin cannot fall below 1, even for aluminium, whose bound electrons are by far the most polarizable.
#
# ## Spheres and a rod against the continuum
#
# The crystal is right by construction. Whether a *particle* is right depends on its surface, and so on the widths of
# the sources. These were chosen once, for all metals: $0.7\,v^{1/3}$ for the dipoles, which is just wide enough for
# step 3, and $0.35\,v^{1/3}$ for the charges. Wider charges blur the surface and flatten the peak; narrower ones push
# it to the blue. That width and the rule of step 4 were picked by looking at spheres of a few thousand atoms, so the
# larger ones are the test.
#
# We solve a silver sphere of 3,000 atoms, and a rod, for which the model `bem` gives the continuum. The mesh has the
# rod's length and volume. We compare the energy of each peak, and the area under each curve.

# %%
ball, stick = sphere("Ag", 23), rod("Ag", 14, 84)
ball_medium, stick_medium = (qpm.build("wfqfmu", shape, permittivity="Ag") for shape in (ball, stick))
v_silver = ball_medium.parameters["derived"]["Ag"]["volume_per_atom"]  # Å³


def radius_of(atoms):
    """Of the sphere with the volume of these silver atoms, in Å."""
    return (3 * len(atoms) * v_silver / (4 * np.pi)) ** (1 / 3)


mesh_radius = np.sort(np.roots([-2 * np.pi / 3, np.pi * 84, 0, -len(stick) * v_silver]))[1]  # V = πr²(84 − 2r/3)
continuous_stick = qpm.build("bem", qpm.rod_mesh(mesh_radius, 84, 1000), permittivity="Ag")
redder = np.arange(2.0, 3.1, 0.005)
ball_scale, stick_scale = ((radius_of(shape) * ANGSTROM) ** 3 for shape in (ball, stick))
cases = {
    f"sphere of {len(ball)} atoms": (
        energies,
        absorption(ball_medium, energies, 1e-3) / ball_scale,
        of_sphere(measured),
    ),
    f"rod of {len(stick)} atoms": (
        redder,
        *(absorption(each, redder, 1e-3) / stick_scale for each in (stick_medium, continuous_stick)),
    ),
}

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(9, 3.2))
for ax, (name, (grid, by_atoms, continuum)) in zip(axes, cases.items(), strict=True):
    ax.plot(grid, continuum, color=GREY, linewidth=4, alpha=0.5, label="continuum")
    ax.plot(grid, by_atoms, color=BLUE, label="atoms, derived")
    ax.set(xlabel="energy (eV)", ylabel="Im α / R³", title=name)
    shift, area = peak(grid, by_atoms) / peak(grid, continuum) - 1, by_atoms.sum() / continuum.sum() - 1
    print(f"The {name} differs from the continuum by {shift:+.0%} in its peak's energy and {area:+.0%} in area.")
    assert abs(shift) < 0.04 and abs(area) < 0.2
axes[0].plot(energies, of_sphere(published), "--", color=ORANGE, label="published crystal")
axes[0].legend()
plt.show()

# %% [markdown]
# *The derived silver has the height and the width of the real one's plasmon, a little to the blue. $R$ is the radius
# of a sphere of the same volume.*
#
# What does step 4 gain? We undo it for a palladium sphere, and then overdo it, by giving the two terms other responses.
# The area errs in opposite directions.

# %%
lump, grid = sphere("Pd", 13), np.linspace(4.9, 6.5, 17)
palladium, epsilon = qpm.build("wfqfmu", lump), qpm.permittivity("Pd", grid)
fit, (links, dipoles) = palladium.parameters["derived"]["Pd"], palladium.terms
v, s = fit["volume_per_atom"] * ANGSTROM**3, fit["loose_share"]


def area_error(share):
    def held(omega):  # per volume
        return (1 - share) / (1 - s) / dipoles.susceptibility.inverse(omega) / v

    flowing = SimpleNamespace(inverse=lambda w: 1 / ((qpm.permittivity("Pd", w / EV) - 1) / (4 * np.pi) - held(w)))
    staying = SimpleNamespace(inverse=lambda w: 1 / (v * held(w)))
    terms = replace(links, susceptibility=flowing), replace(dipoles, susceptibility=staying)
    found = absorption(replace(palladium, terms=terms), grid) / (3 * len(lump) * v / (4 * np.pi))
    return found.sum() / of_sphere(epsilon).sum() - 1


errors = {share: area_error(share) for share in (0, s, 0.99)}
assert errors[0.99] < -3 * abs(errors[s]) and errors[0] > 3 * abs(errors[s])
qpm.Table(["share on the links", "error of the area"], [(f"{key:.2f}", f"{one:+.0%}") for key, one in errors.items()])

# %% [markdown]
# Spheres of 30,000 atoms take minutes in all, so the next figure and table are **read from the stored record** of
# `make bench-metals`, which solves each to 1% at 101 energies. Its peaks are the highest of those points, about 0.5%
# apart, and its areas are over the ranges drawn. The targets for the peak are 4% at 3,000 atoms and 1.5% at 30,000, and
# those for the area 20% and 10%.

# %% tags=["hide-input"]
stored = json.loads((qpm.DATA / "benchmarks" / "bench-metals.json").read_text(encoding="utf-8"))
fig, axes = plt.subplots(2, 4, figsize=(10, 4.6))
rows = []
for ax, element in zip(axes.flat, METALS, strict=False):
    errors = []
    for size, colour in [(3000, ORANGE), (30000, BLUE)]:
        position, area = stored[f"{element}-{size}"]["measurements"]
        curves = area["details"]
        ax.plot(curves["energies"], curves["atomistic"], color=colour, label=f"{size:,} atoms")
        errors += [
            f"{each['value']:.1%}" + " (missed)" * (each["value"] > each["at_most"]) for each in (position, area)
        ]
        errors.append(f"{max(curves['atomistic']) / max(curves['continuum']) - 1:+.0%}")
    ax.plot(curves["energies"], curves["continuum"], color=GREY, linewidth=4, alpha=0.5, zorder=0, label="continuum")
    ax.set(title=element, xlabel="energy (eV)", ylabel="Im α / R³", ylim=0)
    rows.append((element, *errors))
axes[1, 3].legend(*ax.get_legend_handles_labels(), loc="center")
axes[1, 3].axis("off")
plt.show()
qpm.Table(["error of", "peak, 3,000 atoms", "area", "height", "peak, 30,000 atoms", "area", "height"], rows)

# %% [markdown]
# *Every metal approaches its continuum. The sharp lines of aluminium and sodium are the slowest to reach their full
# height, since the steps of the lattice split them.*
#
# **Copper misses its target at 3,000 atoms.** Its absorption is a plateau with ripples of nearly equal height, so the
# place of its highest point is ill-conditioned. Palladium's is little better, though it passes: it is highest where
# its data end. To show this we tilt the continuum's own curve, by a factor that grows steadily with the energy. The
# table has the least tilt that moves its highest point by over 4%. For these two metals, the largest distance between
# the curves is the fairer measure.

# %%
rows, tilts = [], {}
for element in ["Ag", "Au", "Cu", "Pd", "Pt"]:
    small, large = (stored[f"{element}-{size}"]["measurements"] for size in (3000, 30000))
    grid, curve = (np.array(small[1]["details"][key]) for key in ("energies", "continuum"))
    top, away = curve.argmax(), abs(grid / grid[curve.argmax()] - 1) > 0.04
    tilts[element] = (np.log(curve[top] / curve[away]) / abs(grid[away] - grid[top])).min()
    distances = (f"{each[0]['details']['largest_error']:.1%}" for each in (small, large))
    rows.append((element, f"{tilts[element]:.1%}", *distances))
assert tilts["Cu"] < 0.02 and tilts["Pd"] < 0.05 and min(tilts["Ag"], tilts["Au"]) > 0.3
qpm.Table(["metal", "least tilt, per eV", "largest distance, 3,000 atoms", "30,000 atoms"], rows)

# %% [markdown]
# *Distances are over the continuum's height. Silver's are large because its line is narrow and a little shifted.*
#
# Copper's continuum has three maxima: the plasmon, and two ripples of its interband absorption. The atoms have each of
# them in its place, within the targets. What changes is only which of the two ripples is the higher.

# %%
maxima = []
for size, target in [(3000, 0.04), (30000, 0.015)]:
    curves = stored[f"Cu-{size}"]["measurements"][1]["details"]
    exact, found = (np.array(curves["energies"])[find_peaks(curves[key])[0]] for key in ("continuum", "atomistic"))
    maxima.append(found[abs(found - exact[:, None]).argmin(axis=1)])
    assert abs(maxima[-1] / exact - 1).max() < target
rows = [[f"{energy:.2f}" for energy in row] for row in zip(exact, *maxima, strict=True)]
qpm.Table(["copper's maxima (eV), continuum", "3,000 atoms", "30,000 atoms"], rows)

# %% [markdown]
# ## Small particles
#
# Real silver's plasmon moves to the blue, that is, to higher energy, as the particle shrinks. Electron beams have
# measured about 0.5 eV between diameters of 20 and 2 nm (Scholl, Koh and Dionne, Nature 483, 421 (2012)), and 0.5 eV
# between 26 and 3.5 nm on silicon nitride (Raza et al., Nanophotonics 2, 131 (2013)). A share of the atoms proportional
# to $1/D$ lies at the surface of a sphere of diameter $D$, so a surface effect is a straight line against $1/D$. Two
# such effects compete.
#
# **Missing links shift it to the red.** If all links were alike, an atom at the surface would have fewer, and would
# carry only part of its electrons. That lowers $\omega_p$. It is why step 2 scales the links atom by atom. To see the
# effect we undo that, and give every link the scale of the central atom's.


# %%
def with_equal_links(medium):
    r = cdist(medium.charge_positions, medium.charge_positions)
    first, second = np.nonzero(np.triu((r > 0) & (r < 3 * 2.885 * ANGSTROM)))
    length = r[first, second]
    w = expit(-12 * (length / (1.1 * 2.885 * ANGSTROM) - 1)) / length  # the published law
    carried = np.bincount(np.r_[first, second], np.tile(w * length**2 / 6, 2))
    graph = qpm.Laplacian.from_links(len(r), np.c_[first, second], w * v_silver * ANGSTROM**3 / carried.max())
    links, dipoles = medium.terms
    return replace(medium, terms=(replace(links, coupling=graph), dipoles))


# %% [markdown]
# **Missing screening shifts it to the blue.** Setting $\varepsilon = -2$ puts the plasmon near
# $\omega_p/\sqrt{\varepsilon_b + 2}$: the bound electrons weaken, or *screen*, the force that pulls its charge back.
# That charge sits at the surface, where they screen it less. This is the usual account of silver (Tiggesbäumker,
# Köller, Meiwes-Broer and Liebsch, Phys. Rev. A 48, R1749 (1993)). The model has some of it already, since a wide
# dipole cannot screen a narrow charge in full. Our one surface parameter, `dead_layer`, adds more: it removes the
# interband response of a layer so many Å thick, from each atom in proportion to the neighbours that it lacks. It acts
# on the dipoles, which in silver hold nearly all of that response, and is zero by default.

# %%
trends = {name: [] for name in ["published", "derived, equal links", "derived"]}
trends |= {f"derived, dead layer of {depth:g} Å": [] for depth in dead_layers}
balls = [sphere("Ag", radius) for radius in radii]
for shape in balls:
    derived = qpm.build("wfqfmu", shape, permittivity="Ag")
    media = [qpm.build("wfqfmu", shape), with_equal_links(derived), derived]
    media += [qpm.build("wfqfmu", shape, permittivity="Ag", dead_layer=depth) for depth in dead_layers]
    for peaks, each in zip(trends.values(), media, strict=True):
        peaks.append(peak(energies, absorption(each, energies, 1e-3)))

diameters = np.array([radius_of(shape) / 5 for shape in balls])  # nm
limits = {name: peak(energies, of_sphere(published if name == "published" else measured)) for name in trends}

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7.5, 3.6))
rows, shifts = [], {}
for (name, peaks), colour in zip(trends.items(), [ORANGE, PURPLE, BLUE, GREEN, RED] * 2, strict=False):
    # Between the largest sphere and the crystal, the line in 1/D is interpolated.
    inverse, values = np.r_[0, 1 / diameters[::-1]], np.r_[limits[name], peaks[::-1]]
    ax.plot(inverse, values, "o-", color=colour, markersize=4, label=name)
    at_20, at_2, at_26, at_3 = np.interp(1 / np.array([20, 2, 26, 3.5]), inverse, values)
    shifts[name] = at_2 - at_20, at_3 - at_26
    rows.append((name, *(f"{shift:+.2f}" for shift in shifts[name])))
for large, little, label in [(20, 2, "Scholl et al."), (26, 3.5, "Raza et al.")]:
    ax.plot([1 / large, 1 / little], limits["derived"] + np.array([0, 0.5]), "s:", color="black", markersize=4)
    ax.annotate(label, (1 / little, limits["derived"] + 0.5), (0, 6), textcoords="offset points", ha="center")
ax.set(xlabel="1 / diameter (1/nm)", ylabel="plasmon (eV)")
fig.legend(loc="outside right center")
plt.show()

assert shifts["derived, equal links"][0] < shifts["derived"][0] - 0.1  # the missing links are the red shift
assert 0.1 < shifts["derived"][0] < max(shift for shift, _ in shifts.values()) < 0.45
qpm.Table(["shift (eV)", "from 20 to 2 nm", "from 26 to 3.5 nm"], [*rows, ("measured", "about +0.5", "+0.5")])

# %% tags=["remove-cell", "nbval-ignore-output"]
# A batch gathers these into its summary.
qpm.record(plasma_energy_eV=record["plasma_energy"], relaxation_time_fs=record["relaxation_time"])
qpm.record(silver_shift_20_to_2_nm_eV=shifts["derived"][0])

# %% [markdown]
# *The points at zero are the infinite crystals. Only the measured shifts are drawn, from our continuum's energy; the
# measured particles lay on films, and ours are in vacuum. The scatter comes from the steps of each sphere's surface.*
#
# What is fitted here, and what is predicted?
#
# - **Fitted:** $\omega_p$, $\gamma$ and $\varepsilon_b$, to the bulk metal alone. The widths were chosen to bring
#   spheres near the continuum. Nothing was fitted to a measured shift.
# - **Predicted:** the sign for silver, and over a quarter of the first measured shift. Its size depends on the chosen
#   widths, so it is no precise prediction. The published parameters give next to no shift for these spheres.
# - **Not reached:** the measured size. The effect of the dead layer levels off, as the outer atoms run out of response
#   to lose. At its thickest the model gives two thirds of the first shift, and under half of the second. So no value
#   fits, and we recommend none. Nor could any one straight line pass through both measurements.
#
# The model has no quantum confinement of the electrons, no *spill-out* of their cloud beyond the surface, and no
# damping by collisions with it. Spill-out is what shifts small sodium clusters to the red, so the model's slight blue
# shift for sodium is not to be trusted.
#
# ## Two particles
#
# Across a narrow gap, the facing charges of two plasmons attract, which weakens the restoring force. So the mode that
# light excites moves to the red. We put two Ag309 icosahedra edge to edge with 6 Å between the facing nuclei. For the
# continuum we take spheres of the same volume, and there is a choice to make. They may keep the particles' centres,
# which leaves a narrower gap, since the metal reaches beyond the last nuclei. Or they may keep the gap. The last row is
# [the model `dim`](A_models.ipynb#a-dipole-on-each-metal-atom-dim), which has a dipole on each atom and no links.

# %%
one = icosahedron("Ag", 4)
volume = len(one) * qpm.build("wfqfmu", one, permittivity="Ag").parameters["derived"]["Ag"]["volume_per_atom"]
R = (3 * volume / (4 * np.pi)) ** (1 / 3)
globe, gaps = qpm.sphere_mesh(R, 700), [6, 10, 16]


def red_shifts(model, single, pairs, **options):
    alone, *paired = (
        peak(energies, absorption(qpm.build(model, each, **options), energies)) for each in [single, *pairs]
    )
    return alone - np.array(paired)


def globes(distance):
    return [globe + globe.translated([0, 0, distance + gap]) for gap in gaps]


pairs = [dimer(one, gap) for gap in gaps]
found = {
    "wfqfmu, published": red_shifts("wfqfmu", one, pairs),
    "wfqfmu, derived": red_shifts("wfqfmu", one, pairs, permittivity="Ag"),
    "bem, same gap": red_shifts("bem", globe, globes(2 * R), permittivity="Ag"),
    "bem, same centres": red_shifts("bem", globe, globes(np.ptp(one.positions[:, 2])), permittivity="Ag"),
    "dim": red_shifts("dim", one, pairs),
}
assert np.allclose(found["wfqfmu, derived"], found["bem, same gap"], atol=0.015)
assert (found["wfqfmu, derived"] > 1.8 * found["wfqfmu, published"]).all()
assert len(qpm.find_peaks(energies, absorption(qpm.build("dim", one), energies))) == 3
header = ["red shift (eV)", *(f"gap of {gap} Å" for gap in gaps)]
qpm.Table(header, [(name, *(f"{shift:.2f}" for shift in row)) for name, row in found.items()])

# %% [markdown]
# The derived parameters double the shift, and agree with the continuum that has the same gap. That is the like
# comparison, since the model's induced charge is centred on the outer nuclei. The continuum with the same centres has
# its charge about 1 Å further out on each side, and shifts more. At 6 Å, then, the shift depends on where the surface
# is to within an ångström, which $\varepsilon$ does not tell. The models draw together as the gap opens. The large
# figure of `dim` is no better guide: its spectrum of this faceted particle has three peaks, and in the narrowest gap
# the lowest of them becomes the strongest.
#
# ## A junction that narrows as it opens
#
# When the particles touch, charge flows from one to the other and back, in a *charge-transfer plasmon*. Opening the
# junction raises its resistance, so one expects a broader line. The model gives a narrower one.
#
# The reason is that a link obeys Drude's law, however weak it is. By step 2, the charge $q$ that it has moved follows
# $\ddot q + \dot q/\tau = (\omega_p^2w/4\pi)\,V$. The two particles are a capacitor $\mathcal C$, which pushes back
# with $V = -q/\mathcal C$. This is a damped oscillator, and $w$ enters its frequency alone. As a circuit, the link is
# an inductance $\mathcal L = 4\pi/\omega_p^2w$ in series with a resistance $\mathcal R = \mathcal L/\tau$. It rings at
# $1/\sqrt{\mathcal{LC}}$ with the width $\mathcal R/\mathcal L = 1/\tau$, *whatever the resistance is*. Any further
# width is interband loss, which fades as the line moves away into the infrared. So without dipoles, in `wfq`, the width
# must not change at all.

# %%
infrared, junctions = np.arange(0.04, 2.0, 0.001), [2.9, 3.5, 4.0, 4.5]
choices = {"wfq": ("wfq", {}), "published": ("wfqfmu", {}), "derived": ("wfqfmu", {"permittivity": "Ag"})}
lines = {name: [] for name in choices}
with warnings.catch_warnings():
    warnings.simplefilter("ignore", qpm.RangeWarning)  # silver's formula is extrapolated below 1 eV
    for gap in junctions:
        for name, (model, options) in choices.items():
            values = infrared * absorption(qpm.build(model, dimer(one, gap), **options), infrared)
            lines[name].append(min(qpm.find_peaks(infrared, values, 0.005), key=lambda line: line["energy"]))

drude_width = 1 / (qpm.build("wfq", one).parameters["materials"]["Ag"]["relaxation_time"] * FEMTOSECOND * EV)
assert np.allclose([line["width"] for line in lines["wfq"]], drude_width, rtol=0.03)  # widths are read off a grid
print(f"The published ħ/τ is {1e3 * drude_width:.0f} meV.")
rows = [
    (gap, *(f"{each[k]['energy']:.2f} eV, {1e3 * each[k]['width']:.0f} meV wide" for each in lines.values()))
    for k, gap in enumerate(junctions)
]
qpm.Table(["gap (Å)", "wfq", "wfqfmu, published", "wfqfmu, derived"], rows)

# %% [markdown]
# So the narrowing is what the equations say, and it marks their limit. A real tunnel junction is a resistor with hardly
# any inductance, and damps the line away. Trust the model's charge-transfer plasmon while the particles touch, and not
# its sharp infrared line across a gap. Deriving the parameters does not change that.
#
# ## Graphene
#
# Graphene is one layer of carbon atoms. The number of its free carriers is set by its *Fermi energy* $E_F$. They follow
# Drude's law, with the dipole $-\mathcal DE/(\omega^2 + i\gamma\omega)$ per area, where $\mathcal D = E_F/\pi$ is the
# *Drude weight*. A continuous disk of radius $R$ resonates at $\omega^2 = 2\pi\zeta\mathcal D/R$. We take the number
# $\zeta = 1.0977$ as known; [a recipe](recipe_graphene.ipynb#what-to-expect) estimates the same resonance by hand. For
# $R$ = 50 Å and 0.4 eV it is 0.503 eV, but the model `wfq` gives 0.42. Why?
#
# Count as in step 2. An atom has three links of length $b$ and weight $A/b$, where $A$ is the published `link_area`,
# and it occupies the area $3\sqrt3\,b^2/4$. In a plane $x^2$ averages to $b^2/2$, and the published $g$ has $2E_F/\pi$
# in the place of $\omega_p^2/4\pi$. So the lattice's own Drude weight is
#
# $$\mathcal D_{\rm lattice} = \frac{E_F}{\pi}\cdot\frac{2A}{\sqrt3\,b},$$
#
# and a large disk must tend to the square root of the last factor times the continuum's energy. With
# $A = \sqrt3\,b/2$, in bohr, the factor is 1. We try both, with a long relaxation time so that the peak is sharp.

# %%
table = qpm.build("wfq", graphene_disk(5)).parameters["materials"]["C"]
b, published_area = table["bond_length"] * ANGSTROM, table["link_area"] * ANGSTROM**2
areas = {"published link_area": published_area, "link_area = √3·b/2": np.sqrt(3) * b / 2}
ratios = {name: [] for name in areas}
for radius in disk_radii:
    disk, continuum = graphene_disk(radius), np.sqrt(2 * 1.0977 * 0.4 * EV / (radius * ANGSTROM)) / EV
    grid = continuum * np.linspace(0.65, 1.1, 226)
    for name, area in areas.items():
        sheet = qpm.build("wfq", disk, fermi_energy=0.4, relaxation_time=100, link_area=f"{area} au")
        ratios[name].append(peak(grid, absorption(sheet, grid)) / continuum)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 3.2))
inverse = 10 / np.array(disk_radii)
for (name, area), colour in zip(areas.items(), [ORANGE, BLUE], strict=True):
    expected = np.sqrt(2 * area / (np.sqrt(3) * b))
    extrapolated = np.polyfit(inverse[-2:], ratios[name][-2:], 1)[1]
    print(f"With the {name}, the disks extrapolate to {extrapolated:.3f} of the continuum; we expect {expected:.3f}.")
    assert abs(extrapolated / expected - 1) < 0.01
    ax.plot(inverse, ratios[name], "o-", color=colour, label=name)
    ax.axhline(expected, color=colour, linestyle=":")
ax.set(xlabel="1 / radius (1/nm)", ylabel="plasmon / continuum's", xlim=0)
ax.legend(loc="lower left")
plt.show()

# %% [markdown]
# *Each set of disks tends to its own lattice's limit (dotted). The published graphene has three quarters of the Drude
# weight that its Fermi energy implies, so it never reaches the continuum. The rest, 4% at 50 Å, is the edge, where
# links are missing and charges are smeared, and it fades with size.*
#
# ## Summary
#
# - Drude's part of $\varepsilon$ and the loose share of the rest go to the links, and what is left to the dipoles. The
#   crystal then has that $\varepsilon$ on any lattice, and no arrangement of the atoms is unstable.
# - A sphere's peak comes within 3% of the continuum's at 3,000 atoms, and about 1% at 30,000. Copper misses at 3,000,
#   where the highest point of its plateau moves to the next ripple.
# - Atoms that keep all their electrons give silver the measured sign of the shift with size. No dead layer gives its
#   measured size.
# - A dimer shifts as the continuum with the same gap between its surfaces. A junction's line has the width $1/\tau$
#   because a link is an inductor, which a real tunnel junction is not.
# - The published graphene tends to 0.87 of the continuum's energy; `link_area` mends that.
#
# ## Exercises
#
# **1.** Far above every resonance electrons move as if free, and a Drude metal of volume $V$ has
# $\alpha = -V\omega_p^2/4\pi\omega^2$, whatever its shape. Check this for a small sphere of derived sodium. What share
# of its electrons does the same sphere have with the published links, against their own crystal?

# %% tags=["hide-cell"]
sodium = sphere("Na", 10)
derived = qpm.build("wfqfmu", sodium, permittivity="Na")
V = len(sodium) * derived.parameters["derived"]["Na"]["volume_per_atom"] * ANGSTROM**3
for each, options in [(derived, {"permittivity": "Na"}), (qpm.build("wfq", sodium), {})]:
    free = V * (qpm.lattice_permittivity("Na", 500, **options)[0] - 1) / (4 * np.pi)
    share = (qpm.polarizability(each, 500, progress=False)[0, 2, 2] / free).real
    print(f"{each.parameters['parameter_set']}: {share:.2f}")
    assert np.isclose(share, 1, atol=1e-3) if each is derived else share < 0.85

# %% [markdown]
# **2.** Replace silver atoms at random by gold, with `alloy`. Each element keeps its own $\varepsilon$. The plasmon of
# real silver–gold alloys moves steadily from silver's to gold's. Does the model's?

# %% tags=["hide-cell"]
# No: it fades where it is, since near 3.6 eV gold adds mostly loss. A real alloy has bands of its own, which no mixture
# of the pure metals knows. So give the alloy's measured ε as one table for both elements, and keep one ε for each
# element for cores, shells and other separate regions.
tops = []
for share in (0.0, 0.1, 0.2):
    mixed = qpm.build("wfqfmu", alloy(sphere("Ag", 10), "Au", share), parameter_set="derived")
    (line,) = qpm.find_peaks(energies, absorption(mixed, energies), prominence=0.1)
    tops.append((line["energy"], line["height"]))
places, heights = np.transpose(tops)
assert np.ptp(places) < 0.03 and heights[2] < heights[1] < heights[0] / 2

# %% [markdown]
# **3.** Modes, pulses and master equations need oscillators, so give `build` the keyword `oscillators`, which fits
# $\varepsilon_b$. Find the strongest mode of Al55. Is it near a continuous sphere's peak?

# %% tags=["hide-cell"]
grid = np.arange(6, 12, 0.02)
aluminium = qpm.build("wfqfmu", icosahedron("Al", 2), oscillators=8)
(plasmon,) = qpm.modes(aluminium, energies=grid, progress=False).strongest(1)
mode, continuum = plasmon.energies.real.max(), peak(grid, of_sphere(qpm.permittivity("Al", grid)))
print(f"The mode is at {mode:.1f} eV, and the continuum's peak at {continuum:.1f} eV.")
assert abs(mode / continuum - 1) < 0.1
