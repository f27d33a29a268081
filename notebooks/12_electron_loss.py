# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Electron energy loss
#
# Light is uniform across a small particle, so it excites only the modes that have a dipole moment. The beam of an
# electron microscope is narrower than an atom. Now and then one of its electrons gives a quantum to the particle, and a
# spectrometer measures the energy that it has lost. **What does such an electron see that light does not?** This
# chapter goes beyond the paper.
#
# **What you need.** The polarizability of [the chapter on spectra](04_spectra.ipynb). The examples use the permittivity
# and the meshes of [Particles in the laboratory](10_laboratory.ipynb), and one uses the derived silver of [Real
# metals](11_real_metals.ipynb). The symbols are collected on [the page of notation](notation.ipynb).
#
# **What it shows.** We find the loss to one dipole by hand, and check the library on a sphere. A beam then reveals a
# dimer's dark mode, the corner, edge and face modes of a cube, and the breathing mode of a graphene disk.

# %% tags=["parameters"]
kilovolts = 100  # the accelerating voltage
gap = 20  # Å, between the two rods of the dimer
cube_edge = 25  # Å, between the outer nuclei of the silver cube
disk_radius = 40  # Å, of the graphene disk
fermi_energy = 0.4  # eV, of the graphene

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import quad
from scipy.special import factorial, k0, k1, kv

import qpmlib as qpm
from qpmlib.builders import cube, dimer, graphene_disk, icosahedron
from qpmlib.plots import BLUE, GREEN, GREY, ORANGE
from qpmlib.units import ANGSTROM, EV, SPEED_OF_LIGHT

qpm.parse_parameters()
qpm.plots.use_style()

# %% [markdown]
# ## The field of a passing electron
#
# Atomic units are used in formulas, and fields vary as $e^{-i\omega t}$. An electron has the charge $-1$ and the rest
# energy $c^2$, or 511 keV. The voltage $U$ gives it the speed $v = c\sqrt{1 - (1 + U/c^2)^{-2}}$. It loses a few eV of
# a hundred thousand, so its path stays straight: let it be at $z = vt$. We take its field to act at once, which is the
# *quasi-static* approximation, good for particles much smaller than the wavelength of light.
#
# At a distance $b$ from the path, the potential is a pulse that lasts about $b/v$. We know how a medium answers one
# frequency, so we write the pulse as a sum of them, $\phi(t) = \int\phi(\omega)\,e^{-i\omega t}\,d\omega/2\pi$. The
# amplitudes are its *Fourier transform*,
#
# $$\phi(\omega) = -\int\frac{e^{i\omega t}\,dt}{\sqrt{b^2 + (z - vt)^2}} = -\frac2v\,K_0(kb)\,e^{ikz},
# \qquad k = \frac\omega v,$$
#
# The integral has no simpler form, and defines the *modified Bessel function* $K_0$. We will also meet $K_1 = -K_0'$
# and higher $K_m$. All that matters is that each falls about as $e^{-kb}$ beyond $b = 1/k$: a slow pulse holds no high
# frequencies. So the electron is a source of all colours at once, which reaches a distance $v/\omega$.

# %%
v = SPEED_OF_LIGHT * np.sqrt(1 - (1 + kilovolts / 510.99895) ** -2)
omega, b = 3.5 * EV, 50 * ANGSTROM
transform = -2 * quad(lambda t: 1 / np.hypot(b, v * t), 0, np.inf, weight="cos", wvar=omega)[0]
assert np.isclose(transform, -2 / v * k0(omega * b / v))
print(f"The speed is {v / SPEED_OF_LIGHT:.2f} c, and at 3.5 eV the field reaches {v / omega / ANGSTROM / 10:.0f} nm.")

# %% [markdown]
# ## One dipole, by hand
#
# Put a small particle with the polarizability $\alpha(\omega)$ at that distance. The field $E = -\nabla\phi$ has
# one part across the path and one along it, of sizes $(2k/v)K_1(kb)$ and $(2k/v)K_0(kb)$. It induces the dipole
# $p = \alpha E$, and does the work
#
# $$W = \int E(t)\cdot\dot p(t)\,dt
# = \int_0^\infty \omega\,
# \frac{\operatorname{Im}\alpha\,|E(\omega)|^2}{\pi}\,d\omega.$$
#
# The second form adds up the work of each frequency. Only the part of $p$ that lags the field,
# $\operatorname{Im}\alpha$, takes any. The electron pays for this work in quanta of size $\omega$, so we divide by
# $\omega$ to count them. That gives the probability of a loss per unit energy. It is called $\Gamma$ by custom, and is
# not the friction of Part I:
#
# $$\Gamma(\omega) = \frac{\operatorname{Im}\alpha\,|E|^2}{\pi}
# = \frac{4k^2}{\pi v^2}\left[K_0^2(kb) + K_1^2(kb)\right]\operatorname{Im}\alpha.$$
#
# The same holds for any medium. Let the vector $d$ list the electron's force on each source: minus its potential at a
# charge, and its field at a dipole. Let $u$ be the sources that this induces. Then $d$ takes the place of $E$ and $u$
# that of $p$, so $\Gamma = \operatorname{Im}(d^\dagger u)/\pi$. That is what `electron_loss` computes, per eV. Far from
# a cluster of 55 silver atoms, it must give the dipole's loss.

# %%
loss = partial(qpm.electron_loss, kilovolts=kilovolts, progress=False)
energies = np.linspace(3, 4, 201)
k = energies * EV / v


def dipole_loss(alpha, b):
    """Γ per eV, for a distance in Å."""
    return 4 * k**2 / (np.pi * v**2) * (k0(k * b * ANGSTROM) ** 2 + k1(k * b * ANGSTROM) ** 2) * alpha.imag * EV


def misfit(found, exact):
    return abs(found - exact).max() / exact.max()


cluster = qpm.build("wfqfmu", icosahedron("Ag", 2))
alpha = qpm.polarizability(cluster, energies, progress=False)[:, 0, 0]  # an icosahedron's is the same along any axis
errors = {b: misfit(dipole_loss(alpha, b), loss(cluster, energies, [b, 0, 0])) for b in (7, 10, 15, 20)}
assert errors[20] < 0.01 < errors[10] < errors[7]
qpm.Table(["distance (Å)", "error of the dipole's formula"], [(b, f"{error:.1%}") for b, error in errors.items()])

# %% [markdown]
# ## A sphere
#
# Close by, the field is not uniform across the particle, and it excites higher *multipoles* too: patterns of charge
# with $l$ waves around the particle, each in $2l + 1$ forms that $m$ counts. In a sphere of radius $a$ and permittivity
# $\varepsilon$, those of order $l$ resonate where $\varepsilon = -(l + 1)/l$. Each takes its own share of the loss. We
# quote the sum from Ferrell and Echenique (Phys. Rev. Lett. 55, 1526, 1985):
#
# $$\Gamma = \frac{4a}{\pi v^2}\sum_{l\ge1}\sum_{m=-l}^{l}\frac{(ka)^{2l}K_m^2(kb)}{(l+m)!\,(l-m)!}\,
# \operatorname{Im}\frac{l(\varepsilon - 1)}{l\varepsilon + l + 1}.$$
#
# Its first term is our dipole, with $\alpha = a^3(\varepsilon - 1)/(\varepsilon + 2)$. We compare the sum with the
# continuum model `bem`, for a silver sphere of radius 50 Å. Inside a metal the electron also excites the *bulk
# plasmon*, a wave of density at $\varepsilon = 0$, whose loss goes as $\operatorname{Im}(-1/\varepsilon)$.

# %%
epsilon, a = qpm.permittivity("Ag", energies), 50 * ANGSTROM


def multipole_loss(order, b):
    m = np.arange(-order, order + 1)[:, None]
    weights = ((k * a) ** order * kv(m, k * b * ANGSTROM)) ** 2 / (factorial(order + m) * factorial(order - m))
    strength = order * (epsilon - 1) / (order * epsilon + order + 1)
    return 4 * a / (np.pi * v**2) * weights.sum(axis=0) * strength.imag * EV


assert np.allclose(multipole_loss(1, 60) / dipole_loss(a**3 * (epsilon - 1) / (epsilon + 2), 60), 1)
terms = np.array([multipole_loss(order, 60) for order in range(1, 31)])
ball = qpm.build("bem", qpm.sphere_mesh(50, 1280), permittivity="Ag")
beside, through = loss(ball, energies, [[60, 0, 0], [0, 0, 0]]).T
sphere_error, bulk = misfit(beside, terms.sum(axis=0)), energies[(-1 / epsilon).imag.argmax()]
print(f"The mesh is within {sphere_error:.1%} of the series. Silver's bulk plasmon is at {bulk:.2f} eV.")
assert sphere_error < 0.02 and abs(energies[through.argmax()] - bulk) < 0.02

# %% tags=["hide-input"]
LOSS_AXES = {"xlabel": "energy lost (eV)", "ylabel": "loss probability (1/eV)"}
fig, ax = plt.subplots(figsize=(6.5, 3.4))
ax.plot(energies, terms.sum(axis=0), color="black", label="series, 10 Å from the surface")
ax.plot(energies[::4], beside[::4], "o", color=BLUE, markersize=4, label="bem")
for order, style in [(1, "--"), (2, ":")]:
    ax.plot(energies, terms[order - 1], style, color=GREY, label=f"term l = {order}")
ax.plot(energies, through, color=ORANGE, label="bem, through the centre")
ax.set(**LOSS_AXES)
ax.legend(loc="upper left")
plt.show()

# %% [markdown]
# *A beam beside the sphere excites the dipole, and higher multipoles that make its shoulder. A beam through the centre
# favours the quadrupole, l = 2, and also excites the bulk plasmon.*
#
# Where a beam enters or leaves, it also excites ripples of charge that are finer than any triangle. To them the surface
# is almost flat, so they resonate near $\varepsilon = -1$, the limit of large $l$. The library adds their
# loss by a formula.
#
# ## A dimer's dark mode
#
# Place two equal rods end to end, each with a dipolar plasmon along its axis. They couple into two modes. In the lower
# one the dipoles are parallel, →→, so opposite charges face each other across the gap. In the upper one they are
# opposed, →←. That mode has no net dipole, so a uniform field cannot excite it: it is *dark*. A beam through the gap
# pushes the electrons of the two rods in opposite directions. It should excite the dark mode, and only that.

# %%
rods = qpm.build("bem", dimer(qpm.rod_mesh(20, 120, 700).rotated(90, "y"), gap, "x"), permittivity="Ag")
energies = np.linspace(2, 2.9, 181)
at_end, in_gap = loss(rods, energies, [[gap / 2 + 130, 0, 0], [0, 0, 0]]).T
light = qpm.polarizability(rods, energies, progress=False).imag.trace(axis1=1, axis2=2)  # all three directions
bright, dark = light.argmax(), in_gap.argmax()
print(f"The bright mode is at {energies[bright]:.2f} eV, and the dark one at {energies[dark]:.2f} eV.")
assert bright < dark
assert [len(qpm.find_peaks(energies, curve)) for curve in (light, in_gap, at_end)] == [1, 1, 2]

# %% [markdown]
# Scanning the beam gives a *map* of the loss at each energy. `beam_grid` makes its points. For so many beams the
# library finds all the medium's modes once, and each pixel is then a sum over them. Clear of the medium a map is
# smooth, so only some of those pixels are solved, and the others follow from them within the tolerance.

# %%
points = qpm.beam_grid(rods, pixels=80, size=(gap + 320, 110))
maps = loss(rods, energies[[bright, dark]], points)


# %% tags=["hide-input"]
def show_spectra(ax, energies, beams, light):
    for (label, curve), colour in zip(beams.items(), [BLUE, ORANGE], strict=True):
        ax.plot(energies, curve, color=colour, label=label)
    height = max(curve.max() for curve in beams.values())
    ax.fill_between(energies, light * height / light.max(), color=GREY, alpha=0.3, linewidth=0, label="light, Im α")
    ax.set(**LOSS_AXES, ylim=(0, 1.35 * height))
    ax.legend(loc="upper left")


fig, axes = plt.subplot_mosaic("AB;AC", figsize=(9.5, 3.6))
show_spectra(axes["A"], energies, {"beam at one end": at_end, "beam in the gap": in_gap}, light)
for panel, name, index, values in zip("BC", ["bright", "dark"], [bright, dark], maps, strict=True):
    qpm.plots.loss_map(rods, points, values, axes[panel], "loss (1/eV)").set_title(f"{name}, {energies[index]:.2f} eV")
plt.show()

# %% [markdown]
# *Light (grey, scaled) finds one mode, and the beam at the end finds both. The bright mode's map is black in the gap,
# although its field is strongest there: a map shows a mode's potential along the path, not its field. This dimer is
# 26 nm long. Retardation, which is left out, would move its bright mode a little to the red.*
#
# ## A silver cube, by atoms and as a continuum
#
# Charge gathers most easily where a surface is sharpest. So a cube's lowest modes sit on its corners, the next on its
# edges, and the highest on its faces. In vacuum, silver crowds them together. We embed the cube in silica,
# with $\varepsilon$ = 2.13, which spreads them out. The continuum's cube gets the volume of the atoms, and edges that
# are rounded over about one atom.
#
# Seen along an axis, a corner hides behind an edge. So we turn the cube by 45°. Then one beam can pass through a single
# corner, another through the middles of two edges, and a third through the centres of two faces.

# %%
atoms = cube("Ag", cube_edge)
atoms.rotate(45, "y")
cubes = {"atoms": qpm.build("wfqfmu", atoms, permittivity="Ag", host=2.13)}
side = (len(atoms) * cubes["atoms"].parameters["derived"]["Ag"]["volume_per_atom"]) ** (1 / 3)
cubes["bem"] = qpm.build("bem", qpm.cube_mesh(side, 3, 1500).rotated(45, "y"), permittivity="Ag", host=2.13)
print(f"{len(atoms)} atoms fill a cube of side {side:.1f} Å.")

# The pixels are spaced so that each of the three beams is one of them: (row, column).
rows, columns = (np.arange(count) - count // 2 for count in (37, 45))
points = np.stack(np.meshgrid(columns * side / np.sqrt(8) / 8, rows * side / 2 / 12, 0), axis=-1)[:, :, 0]
sites = {"corner": (18 + 12, 22 + 14), "edge": (18 + 12, 22 + 8), "face": (18, 22 + 8)}
energies = np.linspace(2.4, 3.9, 151)
scans = {name: loss(medium, energies, points) for name, medium in cubes.items()}

# %% [markdown]
# Take each mode in turn as the tallest peak of its beam above the last mode. If the names are right, each mode takes
# more from its own beam than from the other two.

# %%
cube_modes = {name: [] for name in cubes}
for name, scan in scans.items():
    spectra, start = np.array([scan[:, row, column] for row, column in sites.values()]), 0
    for beam, curve in enumerate(spectra):
        peaks = [peak for peak in qpm.find_peaks(energies, curve) if peak["energy"] > start]
        energy = max(peaks, key=lambda peak: peak["height"])["energy"]
        assert spectra[:, energies == energy].argmax() == beam
        cube_modes[name].append(energy)
        start = energy + 0.15  # beyond this mode's own family
shifts = np.subtract(cube_modes["atoms"], cube_modes["bem"])
assert (shifts > 0).all() and (shifts < 0.35).all()
table = zip(sites, cube_modes["atoms"], cube_modes["bem"], strict=True)
qpm.Table(["mode", "atoms (eV)", "bem (eV)"], [(site, f"{one:.2f}", f"{other:.2f}") for site, one, other in table])

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 4, figsize=(11, 5), width_ratios=[1.4, 1, 1, 1])
for (name, scan), (ax, *panels) in zip(scans.items(), axes, strict=True):
    for site, colour, energy, panel in zip(sites, [BLUE, ORANGE, GREEN], cube_modes[name], panels, strict=True):
        ax.plot(energies, scan[:, *sites[site]], color=colour, label=f"{site} beam")
        qpm.plots.loss_map(cubes[name], points, scan[energies == energy][0], panel, None)
        panel.plot(*points[sites[site]][:2], "X", color=colour, markeredgecolor="white", markersize=8)
        panel.set_title(f"{site}, {energy:.2f} eV")
    ax.set(**LOSS_AXES, title=name)
axes[0, 0].legend()
plt.show()

# %% [markdown]
# *The two models have the same three families, in the same order and with like maps. Each map has its own colour
# scale, and a cross marks its beam. The atoms' modes lie higher. The likely cause is their blurred surface: each
# charge is a cloud as wide as an atom, and the cube is only 13 layers across. The continuum's last peak, at 3.8 eV, is
# the bulk plasmon.*
#
# ## The breathing mode of a graphene disk
#
# In a disk's dipole mode, charge swings from one side to the other. In its *breathing* mode, charge flows from the
# centre to the rim and back, the same in every direction. It has no dipole, so it is dark. A beam through the centre
# has that very symmetry. The disk lies in the $yz$ plane, so the beams run along $x$. We give it a relaxation time of
# 50 fs, for sharp lines.

# %%
disk = qpm.build("wfq", graphene_disk(disk_radius), fermi_energy=fermi_energy, relaxation_time=50)
energies = np.linspace(0.6, 2, 281) * np.sqrt(fermi_energy * 20 / disk_radius)  # a disk's modes scale as this root
at_rim, at_centre = loss(disk, energies, [[0, disk_radius + 3, 0], [0, 0, 0]], direction="x", tol=1e-4).T
light = qpm.polarizability(disk, energies, 1e-4, progress=False)[:, 1, 1].imag
dipolar, breathing = light.argmax(), at_centre.argmax()
print(f"The dipole mode is at {energies[dipolar]:.2f} eV, and the breathing mode at {energies[breathing]:.2f} eV.")
assert abs(at_rim.argmax() - dipolar) <= 1 and light[breathing] < 0.01 * light.max()

# %% [markdown]
# `ElectronBeam` is the electron as a drive, so `solve` gives the charges that it induces. At a resonance they lag the
# drive by a quarter period, which makes them imaginary. We check that they breathe: the centre and the rim have
# opposite charges, and the dipole is a tiny part of what such charges could make.

# %%
beam = qpm.ElectronBeam([0, 0, 0], kilovolts, "x")
charges = qpm.solve(disk, beam, energies[breathing], 1e-4, sources=True, progress=False).sources[0, :, 0].imag
r = np.linalg.norm(disk.atoms.positions, axis=1)
assert charges[r < disk_radius / 2].sum() * charges[r > 0.8 * disk_radius].sum() < 0
assert np.linalg.norm(charges @ disk.atoms.positions) < 1e-3 * abs(charges) @ r
points = qpm.beam_grid(disk, "x", 48)
maps = loss(disk, energies[[dipolar, breathing]], points, direction="x")

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 2, figsize=(8.5, 6.4))
show_spectra(axes[0, 0], energies, {"beam at the rim": at_rim, "beam through the centre": at_centre}, light)
qpm.plots.charges(disk, charges / abs(charges).max(), ax=axes[0, 1], label="charge (scaled)", smooth=True)
axes[0, 1].set_title("charge of the breathing mode")
for ax, name, index, values in zip(axes[1], ["dipole", "breathing"], [dipolar, breathing], maps, strict=True):
    qpm.plots.loss_map(disk, points, values, ax, "loss (1/eV)").set_title(f"{name}, {energies[index]:.2f} eV")
plt.show()

# %% [markdown]
# *The beam at the rim excites the dipole, and then modes with more waves around the edge. The beam through the centre
# excites the breathing mode, which light misses. The dipole's map is a ring, since it sums the modes along y and z.*

# %% tags=["remove-cell", "nbval-ignore-output"]
# A batch gathers these into its summary.
qpm.record(
    sphere_error=sphere_error,
    cube_atoms_eV=cube_modes["atoms"],
    cube_bem_eV=cube_modes["bem"],
    disk_dipole_eV=energies[dipolar],
    disk_breathing_eV=energies[breathing],
)

# %% [markdown]
# ## Summary
#
# - A passing electron drives a medium at all energies, out to a distance $v/\omega$. The probability of a loss is
#   $\operatorname{Im}(d^\dagger u)/\pi$.
# - From afar it sees the dipole that light sees. Close by it sees every multipole, and inside a metal the bulk plasmon.
# - The beam's position selects the modes by their symmetry, dark ones included. A map shows their potential.
# - A cube has corner, edge and face modes, by atoms as in the continuum. In one under 3 nm across, the atoms put them
#   0.1 to 0.3 eV higher.
#
# For your own structure, `qpm eels STRUCTURE --maps peaks --out DIR` writes [a report like this one](eels.ipynb).
#
# ## Exercises
#
# **1.** A slow electron stays longer, but its field does not reach as far. For a dipole at the distance $b$, find the
# value of $kb$ at which the loss is greatest. Which voltage is that, for 3.6 eV and 40 Å? Check it on the cluster.

# %% tags=["hide-cell"]
# With x = kb, the speed is ωb/x, so Γ goes as x⁴[K₀²(x) + K₁²(x)].
x = np.linspace(0.1, 4, 391)
best = x[np.argmax(x**4 * (k0(x) ** 2 + k1(x) ** 2))]
voltage = 510.99895 * ((1 - (3.6 * EV * 40 * ANGSTROM / best / SPEED_OF_LIGHT) ** 2) ** -0.5 - 1)
print(f"The loss is greatest at kb = {best:.1f}, or {voltage:.1f} kV.")
slower, chosen, faster = (loss(cluster, 3.6, [40, 0, 0], kilovolts=voltage * factor)[0] for factor in (0.7, 1, 1.4))
assert slower < chosen > faster

# %% [markdown]
# **2.** A real spectrometer blurs the spectrum, and `width` gives its full width in eV. Does a beam at the end of the
# dimer still show two peaks at 0.05 eV? And at 0.3 eV? What happens to the whole probability of a loss?

# %% tags=["hide-cell"]
grid = np.linspace(1.6, 3, 141)
sharp, blurred = (loss(rods, grid, [gap / 2 + 130, 0, 0], width=width) for width in (0.05, 0.3))
assert [len(qpm.find_peaks(grid, curve, prominence=0.1)) for curve in (sharp, blurred)] == [2, 1]
# The Gaussian only moves probability about. A little of it crosses the ends of this grid.
assert np.isclose(sharp.sum(), blurred.sum(), rtol=0.05)
