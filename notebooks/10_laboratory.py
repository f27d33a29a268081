# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Particles in the laboratory
#
# So far our particles have been tiny and bare, and have floated alone. A measured one carries a shell, lies on glass or
# over a mirror, and is 20 to 150 nm wide. **What does each of these do to its spectrum?** This chapter goes beyond the
# paper.
#
# **What you need.** The polarizability and the Coulomb matrix of [the chapter on spectra](04_spectra.ipynb), and for
# the section on size, the radiating dipole of [the chapter on fields](06_fields.ipynb#one-dipole-that-radiates). The
# symbols are collected on [the page of notation](notation.ipynb).
#
# **What it shows.** A shell is one more surface, a substrate is a mirror image, and size brings in the speed of light.
# We add them one at a time, check each against an exact result, and end beside a measured law.
#
# Formulas are in atomic units, and fields vary as $e^{-i\omega t}$. The library takes lengths in Å, so a radius of 10
# nm is written `100`. Most particles here are too large to follow atom by atom. But a uniform material stays neutral
# inside as it polarizes, and charge gathers only on its surface. So we use [the model
# `bem`](A_models.ipynb#a-particle-as-charge-on-its-surface-bem), which covers that surface with a *mesh* of triangles.
# Its sources are the charges on them.

# %% tags=["parameters"]
gold = "Au/Johnson"  # the particles' metal: any name that `qpm materials` lists
shell = "SiO2"  # the coat of the sphere
gaps = [100, 40, 20, 10, 5]  # Å, between a sphere of 20 nm and a gold mirror
diameters = [25, 40, 55, 70, 85, 100, 120]  # nm, of the spheres that are set beside the measured law

# %%
import warnings

import matplotlib.pyplot as plt
import miepython
import numpy as np
from scipy.special import factorial

import qpmlib as qpm
from qpmlib.builders import graphene_disk, icosahedron
from qpmlib.plots import BLUE, GREEN, GREY, ORANGE
from qpmlib.units import ANGSTROM

qpm.parse_parameters(text=["gold", "shell"])
qpm.plots.use_style()

HC = 1239.842  # a photon's energy in eV times its wavelength in nm
WATER = 1.777  # its permittivity in the visible
wavelengths = np.arange(400, 901, 2.0)
energies = HC / wavelengths
EXACT = {"color": GREY, "linewidth": 4, "alpha": 0.5}  # how every exact curve is drawn


def alpha_of(medium, energies=energies):
    """The polarizability along x, y and z, in Å³: (energies, 3)."""
    return np.einsum("kii->ki", qpm.polarizability(medium, energies, 1e-4, progress=False)) / ANGSTROM**3


def miss(found, exact):
    """The largest error of a curve, over the exact curve's peak."""
    return abs(found - exact).max() / abs(exact).max()


def peak(grid, values):
    """The top of the parabola through the three highest points."""
    near = slice(values.argmax() - 1, values.argmax() + 2)
    curvature, slope, _ = np.polyfit(grid[near], values[near], 2)
    return -slope / (2 * curvature)


# %% [markdown]
# ## Materials
#
# A field $E$ inside a material induces the dipole $(\varepsilon - 1)E/4\pi$ per volume. This defines its *permittivity*
# $\varepsilon(\omega)$, which is all that we need to know of it. Glass has about 2.3. A metal has
# $\operatorname{Re}\varepsilon < 0$, because its free electrons swing against the force, and
# $\operatorname{Im}\varepsilon > 0$ is loss. The material around a particle is its *host*.
#
# Any entry of refractiveindex.info (M. N. Polyanskiy, Sci. Data 11, 94 (2024)) can be named as `"book/page"`, with no
# network, and `qpm materials gold` lists the choices. A plain name such as `"SiO2"` or `"glass"` picks a default. But
# `"Ag"`, `"Au"` and `"Na"` are built-in formulas. How far is that gold from the measurement that most papers use,
# Johnson and Christy's (Phys. Rev. B 6, 4370 (1972))?

# %%
wide = np.linspace(1, 6, 501)
formula, measured = qpm.permittivity("Au", wide), qpm.permittivity("Au/Johnson", wide)
difference = abs(formula / measured - 1)
below_4 = difference[wide <= 4]
print(f"From 1 to 4 eV they differ by up to {below_4.max():.0%}, at {wide[below_4.argmax()]:.1f} eV.")
print(f"At 6 eV they differ by {difference[-1]:.0%}.")
assert 0.12 < below_4.max() < 0.135

# %% [markdown]
# The worst place in the visible is just where a gold sphere resonates. So name the data when you compare with a paper.
#
# Bulk data also miss a loss that only small particles have: electrons collide with the surface. An electron of speed
# $v_F$, the Fermi velocity, crosses a body of volume $V$ and area $S$ along a mean path $L = 4V/S$. So the free
# electrons' damping rate $\gamma$ becomes
#
# $$\gamma + A\,\frac{v_F}{L}.$$
#
# The number $A$ is of order one. It depends on what covers the surface, and is **fitted** to measurements. Single gold
# rods of about 10 × 40 nm have lines 80 to 110 meV wide. Which $A$ does that take? We read the width from the
# *extinction*, which is all the light that a beam loses, by absorption or by scattering.

# %%
rod, infrared = qpm.rod_mesh(50, 400, 500), np.arange(1.2, 2.0, 0.002)
rod_lines = {}
for A in (0.0, 0.2, 0.4):
    medium = qpm.build("bem", rod, permittivity="Au", host=WATER, surface_damping=A)
    along = qpm.spectrum(medium, infrared, 1e-4, progress=False)["extinction"].sel(field="z").values
    rod_lines[A] = infrared, along
widths = {A: 1e3 * qpm.find_peaks(*line)[0]["width"] for A, line in rod_lines.items()}  # meV

path = 4 * rod.volume / rod.areas.sum()  # L, in Å
by_hand = {A: 658.2 * A * 14.0 / path for A in widths}  # ħ = 658.2 meV·fs, and gold has v_F = 14 Å/fs
assert widths[0.0] < 80 < widths[0.2] < widths[0.4] < 110
# Bound electrons hold a small part of the plasmon's energy, and the surface does not damp them.
assert all(0.85 * by_hand[A] <= widths[A] - widths[0.0] <= by_hand[A] for A in widths)
qpm.Table(["A", "ħAv_F/L (meV)", "width (meV)"], [(A, f"{by_hand[A]:.0f}", f"{widths[A]:.0f}") for A in widths])

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2))
left.plot(wide, 100 * difference, color=BLUE)
left.set(xlabel="energy (eV)", ylabel="difference in ε (%)", title='"Au" against "Au/Johnson"', ylim=0)
for A, line in rod_lines.items():
    right.plot(*line, label=f"A = {A:g}")
right.set(xlabel="energy (eV)", ylabel="extinction (nm²)", title="a 10 × 40 nm rod in water", xlim=(1.3, 1.8))
right.legend()
plt.show()

# %% [markdown]
# *Left: the built-in gold is a smooth fit, and is poorest in the ultraviolet. Right: the surface broadens the rod's
# line by nearly $\hbar Av_F/L$ and leaves it in place. An $A$ of 0.2 to 0.4 gives the measured widths.*
#
# ## A shell
#
# Take a bare sphere first, of radius $R$ and permittivity $\varepsilon$, in a host of permittivity $\varepsilon_h$. A
# field of 1 points along the axis from which we measure the angle $\theta$. Outside, the potential $\phi$ is that of
# this field and of the sphere's dipole $\alpha$. Inside, the field is uniform:
#
# $$\phi_{\rm out} = -(r - \alpha/r^2)\cos\theta, \qquad \phi_{\rm in} \propto r\cos\theta.$$
#
# At a surface, both $\phi$ and $\varepsilon\,\partial_r\phi$ are continuous, and so is their ratio. At $r = R$ it is
# $\varepsilon/R$ inside, and $(\varepsilon_h/R)(R^3 + 2\alpha)/(R^3 - \alpha)$ outside. Setting these equal gives
#
# $$\alpha = R^3\,\frac{\varepsilon - \varepsilon_h}{\varepsilon + 2\varepsilon_h}.$$
#
# The plasmon lies where $\operatorname{Re}\varepsilon = -2\varepsilon_h$.
#
# Now let it be a core $\varepsilon_1$, which fills a share $f$ of the volume, in a shell $\varepsilon_2$. To the core
# the shell is a host. So in the shell the potential has the form of $\phi_{\rm out}$, with the core's polarizability
# $sR^3$ in the place of $\alpha$, where $s = f\,(\varepsilon_1 - \varepsilon_2)/(\varepsilon_1 + 2\varepsilon_2)$. The
# outside knows the sphere only by the ratio at $r = R$. That ratio is a uniform sphere's, if
#
# $$\varepsilon = \varepsilon_2\,\frac{1 + 2s}{1 - s}.$$
#
# In the library, `coated` adds a surface at a given distance from any mesh. Each surface then takes the material that
# lies just inside it. We try a gold core in a clear shell, and the reverse.

# %%
core, thickness = 80.0, 20.0  # Å
mesh = qpm.sphere_mesh(core, 720).coated(thickness)


def of_sphere(epsilon, radius):
    return radius**3 * (epsilon - WATER) / (epsilon + 2 * WATER)


coated = {}
for inner, outer in [(gold, shell), (shell, gold)]:
    first, second = qpm.permittivity(inner, energies), qpm.permittivity(outer, energies)
    s = (core / (core + thickness)) ** 3 * (first - second) / (first + 2 * second)
    exact = of_sphere(second * (1 + 2 * s) / (1 - s), core + thickness)
    found = alpha_of(qpm.build("bem", mesh, permittivity=[inner, outer], host=WATER))[:, 2]
    coated[f"{inner} in {outer}"] = found, exact
    print(f"{inner} in {outer} peaks at {peak(wavelengths, found.imag):.0f} nm, and errs by {miss(found, exact):.1%}.")
    assert miss(found, exact) < 0.01

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(9, 3.2))
bare = of_sphere(qpm.permittivity(gold, energies), core)
for ax, (name, (found, exact)) in zip(axes, coated.items(), strict=True):
    ax.plot(wavelengths, exact.imag / 1e3, **EXACT, label="exact")
    ax.plot(wavelengths, found.imag / 1e3, color=BLUE, label="mesh")
    ax.plot(wavelengths, bare.imag / 1e3, "--", color=ORANGE, label="bare gold of 16 nm")
    ax.set(xlabel="wavelength (nm)", ylabel="Im α (nm³)", title=name)
axes[0].legend()
plt.show()

# %% [markdown]
# *A clear shell only screens the plasmon, and moves it a little to the red. A gold shell has two surfaces, whose
# plasmons couple across the metal and move much further.*
#
# ## A substrate
#
# ### One dipole and its image
#
# Let a substrate of permittivity $\varepsilon_s$ fill $z < 0$. A charge $q$ above it draws opposite charge to its
# surface. Seen from above, that acts as one charge $-\beta q$ at the mirror point; seen from below, as the same charge
# at $q$'s own place. The potential is then continuous. The normal fields above and below are as $1 + \beta$ to $1 -
# \beta$, so $\varepsilon$ times that field is continuous too if
#
# $$\beta = \frac{\varepsilon_s - \varepsilon_h}{\varepsilon_s + \varepsilon_h}.$$
#
# A dipole $p$ at the height $h$ thus has an image $2h$ away, whose field at the dipole is $c\beta p/(2h)^3$. Here
# $c = 2$ for a dipole along the normal, which lies head to tail with its image, and $c = 1$ across it. If the free
# particle has the polarizability $\alpha_0$, then $p = \alpha_0\,[E + c\beta p/(2h)^3]$ in a field $E$, and so
#
# $$\frac1\alpha = \frac1{\alpha_0} - \frac{c\beta}{(2h)^3}.$$
#
# `on_substrate` takes any model. We hold 13 silver atoms 60 Å above glass, and read $c$ from the result.

# %%
cluster, h = qpm.build("wfqfmu", icosahedron("Ag", 1)), 60.0
held = qpm.on_substrate(cluster, "glass", surface=-h)

glass = qpm.permittivity("glass", 3.0)[0]
beta = (glass - 1) / (glass + 1)
alone, above = (qpm.polarizability(one, 3.0, 1e-10)[0].diagonal() / ANGSTROM**3 for one in (cluster, held))
c = (1 / alone - 1 / above) * (2 * h) ** 3 / beta
print("c along x, y and z:", c.real.round(2))
assert np.allclose(c, [1, 1, 2], rtol=0.005)  # the next multipole is weaker by about (radius/2h)²

# %% [markdown]
# ### Every source and its image
#
# Close to the surface a particle is no point dipole, but each of its sources still has an image. The Coulomb matrix
# $T$ between the sources becomes
#
# $$T - \beta(\omega)\,T',$$
#
# where $T'$ is that between the sources and their mirror images. $T'$ does not depend on the frequency, so [the
# solver](B_performance.ipynb) can still share its work across a whole spectrum. Films on the substrate, given as
# `layers`, add a few deeper images.
#
# A sphere gives an exact test, which we quote from Wind, Vlieger and Bedeaux, Physica A 141, 33 (1987). Take $R = 1$,
# and expand its charge in *multipoles*: patterns that change sign $l$ times from pole to pole, where $l = 1$ is the
# dipole. Alone, each has the polarizability $\alpha_l = l(\varepsilon - \varepsilon_h)/[l\varepsilon + (l +
# 1)\varepsilon_h]$. Each feels the image of every other order $n$, so the equation for one dipole becomes one for a
# matrix:
#
# $$(\alpha^{-1})_{ln} = \frac{\delta_{ln}}{\alpha_l} -
# \frac{\beta\,(l + n)!}{(2h)^{l + n + 1}\sqrt{(l + m)!\,(l - m)!\,(n + m)!\,(n - m)!}}.$$
#
# Here $m = 0$ for a field along the normal and $m = 1$ across it. We want the entry $\alpha_{11}$.


# %%
def series(epsilon, beta, h, m, orders=80):
    """α/R³ of a sphere in water whose centre is h radii above a substrate, for arrays of ε and β."""
    n = np.arange(1, orders + 1)
    total, norms = n + n[:, None], np.sqrt(factorial(n + m) * factorial(n - m))
    images = factorial(total) / np.outer(norms, norms) / (2 * h) ** (total + 1.0)
    free = n * (epsilon[:, None] - WATER) / (n * epsilon[:, None] + (n + 1) * WATER)
    return np.linalg.inv(np.eye(orders) / free[:, None] - beta[:, None, None] * images)[:, 0, 0]


def beta_of(material):
    below = qpm.permittivity(material, energies)
    return (below - WATER) / (below + WATER)


R, epsilon = 100.0, qpm.permittivity(gold, energies)
ball = qpm.build("bem", qpm.sphere_mesh(R), permittivity=gold, host=WATER)
rows = []
for below in ("glass", "Si", gold):
    found = alpha_of(qpm.on_substrate(ball, below, gap=R / 10)) / R**3
    errors = [miss(found[:, axis], series(epsilon, beta_of(below), 1.1, m)) for axis, m in [(0, 1), (2, 0)]]
    assert max(errors) < 0.005
    rows.append((below, f"{peak(wavelengths, found[:, 2].imag):.0f}", *(f"{error:.1%}" for error in errors)))
qpm.Table(["1 nm above", "peak along z (nm)", "error along x", "error along z"], rows)

# %% [markdown]
# Glass hardly differs from water, so its image is faint. Silicon's is strong, and a metal's is stronger than the
# source itself, since $\varepsilon_s < 0$ makes $\beta > 1$.
#
# ### A particle on a mirror
#
# Over gold the sphere and its image are a pair, whose dipoles lie head to tail in a field along the normal. As the gap
# closes, opposite charges gather on its two sides, and their attraction lowers the plasmon's energy. The library makes
# the mesh finer there by itself. `near_field` gives the field in the middle of the gap, per unit of the field without
# the sphere. It warns that retardation, the subject of the section on size, would matter in the narrowest gaps. We
# silence that, as the series has none either.

# %%
on_mirror, rows = {}, []
for gap in gaps:
    held = qpm.on_substrate(ball, gold, gap=gap)
    found, exact = alpha_of(held)[:, 2] / R**3, series(epsilon, beta_of(gold), 1 + gap / R, 0)
    top = peak(wavelengths, found.imag)
    with warnings.catch_warnings(action="ignore", category=qpm.ApproximationWarning):
        field = abs(qpm.near_field(held, HC / top, [0, 0, -R - gap / 2], "z", 1e-3, progress=False)[2])
    on_mirror[gap] = found, exact, top, field
    rows.append((gap, held.size, f"{top:.0f}", f"{miss(found, exact):.1%}", f"{field:.0f}"))
    assert miss(found, exact) < 0.01
mirror_peaks, mirror_fields = np.array([on_mirror[gap][2:] for gap in sorted(gaps)]).T
assert (np.diff(mirror_peaks) < 0).all() and (np.diff(mirror_fields) < 0).all()
qpm.Table(["gap (Å)", "triangles", "peak (nm)", "error against the series", "|E|/|E₀| in the gap"], rows)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 3.4))
for gap, (found, exact, *_) in on_mirror.items():
    ax.plot(wavelengths, exact.imag, **EXACT, zorder=0)
    ax.plot(wavelengths, found.imag, label=f"{gap:g} Å")
ax.set(xlabel="wavelength (nm)", ylabel="Im α / R³, along the normal", xlim=(450, 800))
ax.legend(title="gap")
plt.show()

# %% [markdown]
# *A gold sphere of 20 nm over gold, in water. Grey curves are the series. In the narrowest gaps a second mode appears
# on the blue side. Below about 5 Å real electrons tunnel across the gap, which this model leaves out.*
#
# ### Graphene on a dielectric
#
# A flat sheet that lies on the surface coincides with its image. Then $T' = T$, and in vacuum every Coulomb force is
# weakened by $1 - \beta = 2/(1 + \varepsilon_s)$. That force is a plasmon's only spring, so its frequency must fall by
# the factor $\sqrt{(1 + \varepsilon_s)/2}$. We test this on the atoms of a disk 8 nm wide.

# %%
disk = graphene_disk(40)
disk.rotate("x", "z")  # lay it flat
sheet, far_infrared = qpm.build("wfq", disk), np.arange(0.05, 0.7, 0.002)


def plasmon(medium):
    return peak(far_infrared, far_infrared * alpha_of(medium, far_infrared)[:, 0].imag)


free, rows = plasmon(sheet), []
for below in (2.1, 3.9, 11.7):
    lying, raised = (plasmon(qpm.on_substrate(sheet, below, gap=gap)) for gap in (0.0, 3.0))
    law = free / np.sqrt((1 + below) / 2)
    assert np.isclose(lying, law, rtol=0.01) and lying + 0.3 * (free - lying) < raised < free
    rows.append((below, *(f"{energy:.3f}" for energy in (law, lying, raised))))
print(f"The free disk resonates at {free:.3f} eV.")
qpm.Table(["ε of the substrate", "the law (eV)", "on the surface (eV)", "3 Å above it (eV)"], rows)

# %% [markdown]
# On the surface the atoms obey the law. But the field of so small a disk reaches only a few nm, so a gap of 3 Å already
# undoes about a third of the shift.
#
# ## Size
#
# All of this was *quasi-static*: the field crossed the particle in no time. With $k$ the wavenumber of light in the
# host, that needs $kR \ll 1$. For a sphere the first corrections are
#
# $$\frac1\alpha \to \frac1\alpha - \frac45\,\frac{k^2}{R} - \frac23\,ik^3$$
#
# near its resonance; the effect is called *retardation*. The real term moves the plasmon to the red. The imaginary one
# is the light that it radiates, and broadens it. The wave's field also differs from one side of the sphere to the
# other, which drives the multipole $l = 2$, the *quadrupole*. And its magnetic field drives *eddy currents*, which run
# in closed loops, with the magnetic polarizability $(kR)^2(\varepsilon/\varepsilon_h - 1)R^3/30$.
#
# `spectrum` includes these for any shape. They vary smoothly across the particle, so a few dozen patterns of
# polarization carry them. It finds the quasi-static response to each pattern, and then solves one small equation for
# each wavelength. By default it does so when a cross-section would change by more than about 1%; `retardation=True` or
# `False` decides for it. The polarizability stays quasi-static either way.
#
# The exact result for a sphere is Mie's series, which we take from the package `miepython`.

# %%
AREAS = ["extinction", "absorption", "scattering"]


def sphere_spectrum(diameter):
    """Of a gold sphere in water, with its diameter in nm."""
    medium = qpm.build("bem", qpm.sphere_mesh(5 * diameter, 500), permittivity=gold, host=WATER)
    return qpm.spectrum(medium, energies, 1e-4, progress=False).mean("field", keep_attrs=True)


def mie(diameter):
    # miepython's fields vary as exp(+iωt).
    lost, scattered, *_ = miepython.efficiencies(np.sqrt(epsilon).conj(), diameter, wavelengths, WATER**0.5)
    return dict(zip(AREAS, np.pi * diameter**2 / 4 * np.array([lost, lost - scattered, scattered]), strict=True))


spheres, rows = {diameter: (sphere_spectrum(diameter), mie(diameter)) for diameter in (5, 20, 50, 100, 150)}, []
for diameter, (results, exact) in spheres.items():
    errors = [miss(results[name].values, exact[name]) for name in AREAS]
    assert max(errors) < (0.01 if diameter <= 100 else 0.03)
    rows.append((diameter, "yes" if results.attrs["retardation"] else "no", *(f"{error:.1%}" for error in errors)))
qpm.Table(["diameter (nm)", "retardation", *(f"error of {name}" for name in AREAS)], rows)

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(9.9, 3.2))
for ax, diameter in zip(axes, (50, 100, 150), strict=True):
    (results, exact), area = spheres[diameter], np.pi * diameter**2 / 4
    for name, colour in zip(AREAS, [BLUE, ORANGE, GREEN], strict=True):
        ax.plot(wavelengths, exact[name] / area, **EXACT, zorder=0)
        ax.plot(wavelengths, results[name] / area, color=colour, label=name)
    ax.axvline(peak(wavelengths, spheres[5][0]["extinction"].values), color="black", linestyle=":")
    ax.set(xlabel="wavelength (nm)", title=f"{diameter} nm", ylim=0)
axes[0].set_ylabel("cross-section / πR²")
axes[0].legend()
plt.show()

# %% [markdown]
# *Gold spheres in water, with Mie's series in grey and the quasi-static peak dotted. A small sphere absorbs and a large
# one scatters. At 150 nm the quadrupole shows near 540 nm.*
#
# The patterns serve until the particle is about a wavelength across. Beyond that the library warns, and then refuses.
# `near_field` and `emitter_rates` take `retardation=True` too, but not over a substrate.
#
# ## Beside a measurement
#
# Chemists read the size of gold spheres in water from their colour. Haiss et al., Anal. Chem. 79, 4215 (2007), fitted
# the measured peak of extinction $\lambda$ against the diameter $d$, both in nm. From $d = 25$ on,
#
# $$\lambda = 512 + 6.53\,e^{0.0216\,d}.$$
#
# We fit nothing: the calculation knows only the permittivities of bulk gold and of water.


# %%
def haiss(diameter):
    return 512 + 6.53 * np.exp(0.0216 * np.asarray(diameter))


peaks = np.array([peak(wavelengths, sphere_spectrum(diameter)["extinction"].values) for diameter in diameters])
by_mie = np.array([peak(wavelengths, mie(diameter)["extinction"]) for diameter in diameters])
off = abs(peaks - haiss(diameters))[np.array(diameters) <= 100]
print(f"Up to 100 nm the peaks are within {np.ceil(off.max()):.0f} nm of the law.")
assert abs(peaks - by_mie).max() < 1 and off.max() < 3

# %% tags=["remove-cell", "nbval-ignore-output"]
# A batch gathers these into its summary.
qpm.record(rod_width_meV=widths[0.0], mirror_peaks_nm=mirror_peaks[:12], sphere_peaks_nm=peaks[:12])

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 3.4))
sizes = np.linspace(25, max(diameters), 100)
ax.plot(sizes, haiss(sizes), color=ORANGE, label="measured law")
ax.plot(diameters, by_mie, "o", color=GREY, alpha=0.5, markersize=10, label="Mie")
ax.plot(diameters, peaks, "o", color=BLUE, markersize=4, label="spectrum")
ax.axhline(peak(wavelengths, spheres[5][0]["extinction"].values), color="black", linestyle=":", label="quasi-static")
ax.set(xlabel="diameter (nm)", ylabel="peak of extinction (nm)")
ax.legend()
plt.show()

# %% [markdown]
# *The whole shift with size is retardation. Past 100 nm the fitted exponential rises faster than Mie's series does.*
#
# ## All of it in one command
#
# A gold rod in water on glass, with surface damping and with retardation where it matters, needs no Python:
#
# ```bash
# qpm spectrum rod:diameter=10nm,length=40nm --material Au/Johnson --surface-damping 0.3 \
#     --host water --substrate glass --energies 450:1000:2nm --out rod
# ```
#
# ## Summary
#
# - Name the data. The built-in gold is up to 13% from Johnson and Christy's below 4 eV, and a small rod has its
#   measured width only with a fitted surface damping.
# - A shell is one more surface, and a substrate is an image of each source. Both match the exact sphere to 1%. The
#   mesh is refined at a gap to keep that, and a warning says if it cannot be.
# - Over a mirror the plasmon moves to the red as the gap closes, and its field gathers in the gap. A dielectric lowers
#   graphene's plasmon by $\sqrt{(1 + \varepsilon_s)/2}$.
# - With retardation, gold spheres have Mie's cross-sections to 1% up to 100 nm, and the measured peak to 3 nm.
#
# ## Exercises
#
# **1.** A shell can hide its core. For a core of $\varepsilon_1 = 1$ in a shell of $\varepsilon_2 = 4$, in water, find
# the share $f$ for which $\alpha = 0$. Check it on a mesh.

# %% tags=["hide-cell"]
# The sphere must pass for water, which fixes s.
f = (WATER - 4) / (WATER + 2 * 4) / ((1 - 4) / (1 + 2 * 4))
hollow = qpm.sphere_mesh(100 * f ** (1 / 3), 500).coated(100 * (1 - f ** (1 / 3)))
hidden = alpha_of(qpm.build("bem", hollow, permittivity=[1, 4], host=WATER), [2.0])
print(f"f = {f:.2f}")
assert abs(hidden).max() < 0.01 * of_sphere(4, 100)

# %% [markdown]
# **2.** Light that falls straight down has no field along the normal. Put the 20 nm sphere 1 nm above gold, and
# compare its `lit_absorption` at 0° with that for p-polarized light at 60°. Which shows the gap's plasmon?

# %% tags=["hide-cell"]
held = qpm.on_substrate(ball, gold, gap=10.0)
gap_mode = peak(wavelengths, alpha_of(held)[:, 2].imag)
for angle in (0, 60):
    lit = qpm.spectrum(held, energies[::2], 1e-4, angle=angle, polarization="p", progress=False)["lit_absorption"]
    top = wavelengths[::2][lit.values.argmax()]
    print(f"At {angle}° the absorption is highest at {top:.0f} nm.")
    assert (abs(top - gap_mode) < 10) == (angle == 60)

# %% [markdown]
# **3.** Put the two corrections to $1/\alpha$ into the extinction $4\pi k\operatorname{Im}\alpha$, by hand. Up to what
# size does that give Mie's peak to 3 nm?

# %% tags=["hide-cell"]
k, shifts = 2 * np.pi * WATER**0.5 / wavelengths, {}
for diameter in (25, 50, 75, 100):
    corrected = 1 / (1 / of_sphere(epsilon, diameter / 2) - 0.8 * k**2 / (diameter / 2) - 2j / 3 * k**3)
    shifts[diameter] = peak(wavelengths, k * corrected.imag) - peak(wavelengths, mie(diameter)["extinction"])
    print(f"At {diameter} nm it misses by {abs(shifts[diameter]):.0f} nm.")
assert abs(shifts[50]) < 3 < abs(shifts[100])
