# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Fields
#
# Light sets a medium's charges moving, and moving charges make a field of their own, which acts back on them. **What is
# that field, beside an atom and a wavelength away?** This chapter follows Section IV.B of the paper.
#
# **What you need.** Coulomb's law, Maxwell's equations and the Fourier transform. From [the chapter on
# spectra](04_spectra.ipynb): the charges $u$ that light induces, and the polarizability $\alpha$. One section uses the
# gauge and the flow of [the chapter on Wigner functions](05_wigner.ipynb). The symbols are collected on [the page of
# notation](notation.ipynb). Fields vary as $e^{-i\omega t}$, and in our units a charge $q$ has the field $q/r^2$.
#
# **What it shows.** Close to a particle, its field is the Coulomb field of its charges, which we map. Farther out the
# field is light that carries energy away, and we find by hand what that does to one dipole. The paper's equation is the
# same for many charges. We mend three things in it, solve it exactly, and compare with the known solution for a sphere.
#
# The parameters choose the structure of the first maps. The rest of the chapter uses fixed examples.

# %% tags=["parameters"]
structure = None  # the path of a structure file; None is Ag147
model = None  # None chooses by the elements
overrides = {}  # for qpm.build, such as {"host": "water"}
element = None  # for an XYZ file with no element column
energy = None  # eV; None is the strongest absorption
polarization = None  # "x", "y", "z" or three numbers; None is the axis that responds most
position = None  # Å: where an emitter would sit; None is 5 Å beyond the last atom along the field
cube_folder = None  # if given, the field and the density are written there as cube files

# %%
import warnings
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from ase import Atoms
from scipy import special
from scipy.interpolate import CubicSpline

import qpmlib as qpm
from qpmlib.builders import dimer, graphene_disk, icosahedron, sphere
from qpmlib.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from qpmlib.units import ANGSTROM, EV, NANOMETRE, SPEED_OF_LIGHT

qpm.parse_parameters(text=["structure", "model", "element", "cube_folder"])
qpm.plots.use_style()

# %% [markdown]
# ## The field of two atoms
#
# Light crosses a nanometre in far less than one of its periods. So within a small fraction of a wavelength we may take
# the Coulomb force to act at once. This is the *quasi-static* limit, and the field there is called the *near field*.
#
# Take two sodium atoms at $z = \pm d/2$, in the incident field $E_0$ along $z$. They get the dipole $\alpha E_0$, so
# their charges are $\pm q = \pm\alpha E_0/d$. Each charge is a cloud whose density falls off as $e^{-r^2/a^2}$. By
# Gauss's law, only the share $F(r)$ of it that lies within the distance $r$ makes a field there:
#
# $$E_q = q\,\frac{F(r)}{r^2}, \qquad F(r) = \operatorname{erf}\frac ra - \frac{2r}{\sqrt\pi a}\,e^{-r^2/a^2}.$$
#
# Far away $F = 1$, which is Coulomb's law. At the centre $F \propto r^3$, so the field is finite even on an atom. On
# the axis, beyond the upper atom, the total field is $E = E_0 + E_q(z - d/2) - E_q(z + d/2)$. The ratio $|E|/|E_0|$ is
# the *enhancement*. We work it out 3 Å from that atom, below, at and above the pair's resonance.

# %%
two_atoms = qpm.build("wfq", Atoms("Na2", [[0, 0, -1.83], [0, 0, 1.83]]))
d, a, three_energies = 3.66 * ANGSTROM, two_atoms.charge_widths[0], [1.0, 1.5, 2.0]
q = qpm.polarizability(two_atoms, three_energies, progress=False)[:, 2, 2] / d  # for E₀ = 1

r = 3 * ANGSTROM + np.array([0, d])  # from the upper and the lower atom
F = special.erf(r / a) - 2 * r / (np.sqrt(np.pi) * a) * np.exp(-((r / a) ** 2))
on_axis = 1 + q * (F[0] / r[0] ** 2 - F[1] / r[1] ** 2)

assert np.allclose(on_axis, qpm.near_field(two_atoms, three_energies, [0, 0, 4.83], progress=False)[:, 2], rtol=1e-4)
rows = [(x, f"{E:.2f}", f"{abs(E):.2f}") for x, E in zip(three_energies, on_axis, strict=True)]
qpm.Table(["photon energy (eV)", "E/E₀", "enhancement"], rows)

# %% [markdown]
# Below the resonance the charges move in step with the light, and their field adds to it. At the resonance they are
# largest, and lag by a quarter period, so their field is imaginary. Above it they move against the light, and weaken
# it.
#
# ## The near field of a particle
#
# A particle needs nothing new. Its *sources* are the charges on its atoms, and in silver a dipole $\mu$ on each atom as
# well. A dipole is two close charges, so its field is $-\mu\cdot\nabla$ of a unit charge's. The sources' fields act on
# one another, but that is the Coulomb matrix $T$, which the equation of motion already holds. So we solve for the
# sources as we did for a spectrum, and add up their fields. `qpm.near_field` does both.

# %%
name, source = "Ag147", icosahedron("Ag", 3)
if structure is not None:
    name = Path(str(structure)).name
    source = str(structure) if element is None else qpm.read_structure(str(structure), element=element)
medium = qpm.build(model or qpm.default_model(source, overrides.get("materials")), source, **overrides)
scan = qpm.default_energies(medium)
tensors = qpm.polarizability(medium, scan, 1e-4, progress=False)

# %% [markdown]
# The folded cell fills in the parameters that you left open. It points the field along the unit vector `e` in which the
# particle responds most, tunes `energy` to the strongest absorption, and puts `position` 5 Å beyond the last atom.

# %% tags=["hide-input"]
strengths = abs(tensors.diagonal(axis1=1, axis2=2)).max(axis=0)
strongest = "xyz"[np.flatnonzero(strengths > 0.99 * strengths.max())[-1]]
e = qpm.UniformField(strongest if polarization is None else polarization).fields[:, 0]
if e.imag.any():
    raise qpm.InputError("polarization must be real here, since it is also the direction in which we look")
e = e.real
if abs(tensors @ e).max() < 1e-8 * strengths.max():
    raise qpm.InputError(f"{name} does not respond to this polarization, so there is no field to show; try {strongest}")
absorption = scan * (tensors @ e @ e).imag
if energy is None:  # the most prominent peak; a medium that has none is shown in the middle of its range
    peaks = qpm.find_peaks(scan, absorption) if absorption.max() > 1e-6 else []
    energy = peaks[0]["energy"] if peaks else scan[len(scan) // 2]
if not isinstance(energy, int | float) or energy <= 0:
    raise qpm.InputError(f"energy must be one positive number, in eV, not {energy!r}")

places = np.vstack([medium.charge_positions, medium.dipole_positions]) / ANGSTROM
centre = places.mean(axis=0)
reach = ((places - centre) @ e).max()
position = centre + (reach + 5) * e if position is None else np.asarray(position)
if position.shape != (3,):
    raise qpm.InputError("position must be three numbers, in Å")

# %%
at_position = qpm.near_field(medium, scan, position, e, 1e-3, progress=False)
enhancement = np.linalg.norm(qpm.near_field(medium, energy, position, e, progress=False))
place = ", ".join(f"{x:.1f}" for x in position.round(1) + 0)
print(f"At {energy:.3g} eV the field at ({place}) Å is {enhancement:.3g} times the incident one.")

# %% tags=["remove-cell", "nbval-ignore-output"]
# A batch gathers these into its summary.
qpm.record(energy_eV=energy, enhancement=enhancement)

# %% tags=["hide-input"]
up = abs(e).argmax()  # the plane holds the field and, of the other two axes, the one along which the medium is longer
across = max((axis for axis in (1, 0, 2) if axis != up), key=lambda axis: np.ptp(places[:, axis]).round(3))
plane = {"view": "xyz"[across] + "xyz"[up], "polarization": e, "progress": False}
lagging = (qpm.polarizability(medium, energy, progress=False)[0] @ e @ e) ** 2
part = "density_im" if lagging.real < 0 else "density_re"  # whichever is the larger

fig, axes = plt.subplots(2, 2, figsize=(9, 7))
axes = axes.ravel()[[0, 2, 1, 3]]
qpm.field_map(medium, energy, "enhancement", ax=axes[0], **plane).plot(*position[[across, up]], "+", color="white")
qpm.field_map(medium, energy, part, ax=axes[1], **plane).set_title("induced charge in that plane")
induced_charges, _ = qpm.induced_sources(medium, energy, e, progress=False)
if len(induced_charges):
    values = induced_charges.imag if part == "density_im" else induced_charges.real
    qpm.plots.charges(medium, values, axes[3], plane["view"], smooth=True).set_title("smoothed charges")
else:  # a model of dipoles alone
    axes[3].set_axis_off()
axes[0].set_title(f"{name} at {energy:.3g} eV", parse_math=False)
axes[2].plot(scan, np.linalg.norm(at_position, axis=1), label="field at the cross")
axes[2].plot(scan, absorption / max(absorption.max(), 1e-6), ":", color=GREY, label="absorption / maximum")
axes[2].set(xlabel="photon energy (eV)", ylabel="$|E|/|E_0|$")
axes[2].legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
plt.show()

# %% [markdown]
# *Above: the enhancement in a plane through the middle, with dots on the atoms near it, and its value at the cross
# against energy. As for two atoms, it is high just below the absorption line and dips above it. Below: the induced
# charge, positive in red. In the plane, the lobes of the atoms' own dipoles crowd the picture. Averaging each charge
# with its neighbours shows the plasmon: one end of the particle is positive and the other negative.*
#
# The places outside where the field is strongest, here the corners, are called *hot spots*. Set `cube_folder` to get
# the field and the charge in three dimensions, as Gaussian cube files for viewers such as VMD or VESTA.

# %%
if cube_folder is not None:
    for quantity in ["enhancement", part]:
        qpm.write_cube(Path(cube_folder, f"{quantity}.cube"), medium, energy, quantity, e, progress=False)

# %% [markdown]
# ### From near to far
#
# Many radii away only the total dipole $p = \alpha E_0$ should matter. In the direction of the unit vector $\hat r$,
# its field is $[3\hat r(\hat r\cdot p) - p]/r^3$. We walk outwards from the centre, along the incident field.

# %%
radius = np.linalg.norm(places - centre, axis=1).max() + 1
distances = radius * np.geomspace(0.05, 100, 200)
induced = qpm.near_field(medium, energy, centre + np.outer(distances, e), e, 1e-6, progress=False) - e
p = qpm.polarizability(medium, energy, 1e-9, progress=False)[0] @ e
of_dipole = np.outer((distances * ANGSTROM) ** -3, 3 * e * (e @ p) - p)
departure = np.linalg.norm(induced - of_dipole, axis=1) / np.linalg.norm(of_dipole, axis=1)

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3))
left.loglog(distances, np.linalg.norm(induced, axis=1), label="all sources")
left.loglog(distances[30:], np.linalg.norm(of_dipole[30:], axis=1), "--", label="the dipole $αE_0$")
left.set(xlabel="distance from the centre (Å)", ylabel="induced $|E|/|E_0|$")
left.legend()
right.loglog(distances[distances > radius], departure[distances > radius])
right.set(xlabel="distance from the centre (Å)", ylabel="relative difference")
plt.show()

# %% [markdown]
# *The induced field stays finite inside, and joins the dipole's outside.*
#
# What is left over comes from finer patterns of charge, the *multipoles*. That of order $l$ varies over the surface as
# the spherical harmonic $Y_{lm}$, and its field falls as $1/r^{l+2}$. The dipole has $l = 1$. The symmetry of Ag147
# allows no other before $l = 5$, so the relative difference falls as $1/r^4$.
#
# ### A graphene disk
#
# Graphene loses little energy, so its plasmon builds up a much stronger field than silver's. This is the paper's GD10,
# with the parameters that [the chapter on spectra](04_spectra.ipynb) inferred for it. Its relaxation time of 170 fs is
# far longer than the library's default, 4.1 fs.

# %%
disk = qpm.build("wfq", graphene_disk(50), fermi_energy=0.15, relaxation_time=170)
options = {"size": 130, "tol": 0.03, "progress": False}  # a few per cent will do for a picture

fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.9))
qpm.field_map(disk, 0.255, "enhancement", centre=(3.4, 0, 0), ax=left, **options)
on_disk, _ = qpm.induced_sources(disk, 0.255, tol=0.03, progress=False)
qpm.plots.charges(disk, on_disk.imag, right, "yz", smooth=True)
left.set_title("GD10 at 0.255 eV: 3.4 Å above the sheet")
right.set_title("smoothed charges")
plt.show()
print(f"The largest enhancement above the sheet is about {left.images[0].get_array().max().round(-1):.0f}.")

# %% [markdown]
# *The field at the height where a molecule would lie, and the charge that makes it, positive in red. The plasmon's
# charge is on the upper and lower rims, and so are the hot spots.*
#
# ### A gap that closes
#
# Between two particles, opposite charges face each other, and the field grows as the gap narrows. For two smooth,
# classical metals it would grow without limit. But electrons *tunnel* through a narrow gap. The model describes that by
# links whose weight falls smoothly to zero with their length, so a narrow gap begins to conduct.
#
# To see what that does, we solve each pair of Ag147 twice, once with the links across the gap cut. The function
# `replace` copies an object with one part changed, here the links of the conduction term. The gap is measured between
# nuclei, so 2.9 Å is a bond. Below 1 eV silver's interband response is extrapolated, and we silence that warning.


# %%
def pair(gap, tunnelling=True):
    both = qpm.build("wfqfmu", dimer(icosahedron("Ag", 3), gap))
    if tunnelling:
        return both
    conduction, *others = both.terms
    same_side = np.equal.outer(*2 * [both.charge_positions[:, 2] > 0])
    links = conduction.coupling.weights.multiply(same_side).tocsr()
    links.eliminate_zeros()
    return replace(both, terms=(replace(conduction, coupling=qpm.Laplacian(links)), *others))


# %%
gaps, photon = np.r_[2.9, np.arange(3.1, 5, 0.2), 5, 6, 7, 8, 10, 12], qpm.energy_grid("0.1:4.2:0.01")
warnings.simplefilter("ignore", qpm.RangeWarning)
hot_spot = {
    tunnelling: np.array(
        [abs(qpm.near_field(pair(gap, tunnelling), photon, [0, 0, 0], tol=1e-2, progress=False)[:, 2]) for gap in gaps]
    )
    for tunnelling in (True, False)
}
plasmon = {tunnelling: fields[:, photon > 3].max(axis=1) for tunnelling, fields in hot_spot.items()}
transfer_energy = photon[hot_spot[True][0].argmax()]

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.4))
for index, colour in zip([0, 3, 6, 11, 14], [RED, ORANGE, GREEN, BLUE, GREY], strict=True):
    left.semilogy(photon, hot_spot[True][index], color=colour, label=f"{gaps[index]:.1f} Å")
left.set(xlabel="photon energy (eV)", ylabel="$|E|/|E_0|$ in the middle of the gap", ylim=(0.3, 300))
left.legend(title="gap", ncols=2, loc="upper right")
for tunnelling, style, label in [(True, "o-", "with tunnelling"), (False, "--", "links across the gap cut")]:
    right.plot(gaps, plasmon[tunnelling], style, markersize=3, label=label)
right.set(xlabel="gap (Å)", ylabel="largest $|E|/|E_0|$ above 3 eV", ylim=(0, None))
right.legend()
plt.show()
best = plasmon[True].argmax()
print(f"The plasmon's hot spot is strongest at a gap of {gaps[best]:.1f} Å, where it is {plasmon[True][best]:.0f}.")

# %% [markdown]
# *Left: the field in the gap. Below about 5 Å a new resonance rises from zero energy, and at energies lower than its
# own the gap is shorted. Right: the hot spot of the ordinary plasmon grows as the gap closes, until tunnelling drains
# it.*

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 4, figsize=(10, 7.2), sharex=True, sharey=True)
cases = [(10, 3.6, 22), (5, 3.58, 22), (2.9, 3.58, 22), (2.9, transfer_energy, None)]
for (top, bottom), (gap, x, largest) in zip(axes.T, cases, strict=True):
    both, options = pair(gap), {"view": "xz", "size": (28, 52), "colorbar": False, "progress": False}
    qpm.field_map(both, x, ax=top, vmin=0, vmax=largest, **options).set_title(f"gap {gap} Å, {x:.2f} eV")
    qpm.plots.charges(both, qpm.induced_sources(both, x, progress=False)[0].imag, bottom, "xz", smooth=True)
    bottom.set(xlim=(-14, 14), ylim=(-26, 26))
    top.label_outer()
    bottom.label_outer()
for ax in axes[0, 2:]:
    fig.colorbar(ax.images[0], ax=ax, label="$|E|/|E_0|$", shrink=0.8)
plt.show()

# %% [markdown]
# *Above: the field, on one scale for the first three. Below: the smoothed charge, positive in red, each on its own
# scale. In the ordinary plasmon each particle is a dipole. In the new resonance, on the right, one is positive and the
# other negative: it is the charge-transfer plasmon, in which the junction carries the current.*
#
# ## One dipole that radiates
#
# So far the speed of light $c$ was infinite. Its finite value, called *retardation*, lets a dipole send out light. With
# the wavenumber $k = \omega/c$, a dipole of amplitude $p$ radiates the mean power $ck^4|p|^2/3$, which is Larmor's
# formula. Something must take that energy from the dipole's motion, and the only candidate is its own field. Call that
# field $\Pi p$.
#
# A field $E$ does the work $\frac\omega2\operatorname{Im}E^*p$ on a dipole in unit time. For $E = \Pi p$ that is
# $-\frac\omega2|p|^2\operatorname{Im}\Pi$, and it must be minus the radiated power. So $\Pi = \frac{2i}3k^3$, if we
# leave out a real part that only shifts the resonance. The dipole answers to the incident field and its own together:
#
# $$E = E_0 + \Pi p, \qquad p = \alpha E \qquad\Longrightarrow\qquad E = E_0 + \Pi\alpha E.$$
#
# The unknown field stands on both sides, so this is called a *self-consistent* equation. There are two ways to treat
# it.
#
# - **First order** takes $p = \alpha E_0$, as if the dipole did not feel its own field. Feeding each result back in
#   gives the higher orders, $E = (1 + \Pi\alpha + (\Pi\alpha)^2 + \dots)E_0$. This converges only if $|\Pi\alpha| < 1$.
# - **All orders** at once is simply $E = E_0/(1 - \Pi\alpha)$.
#
# Energy tells the two apart. A power divided by the incident intensity, $c|E_0|^2/8\pi$, is an area, or
# *cross-section*. The *extinction* is what the beam loses, which is the work of $E_0$. The *absorption* is what becomes
# heat, which is the work of the total field. The *scattering* is what is radiated. For $E_0 = 1$,
#
# $$\sigma_{\rm ext} = 4\pi k\operatorname{Im}p, \qquad \sigma_{\rm abs} = 4\pi k\operatorname{Im}E^*p, \qquad
# \sigma_{\rm sca} = \tfrac{8\pi}3k^4|p|^2.$$
#
# The first must be the sum of the other two, which is the *optical theorem*. We try an oscillator at its resonance,
# where $\alpha$ is imaginary, and make light slow so that the effect is large.


# %%
def one_dipole(alpha, k, all_orders=True):
    """The extinction, the absorption and the scattering."""
    E = 1 / (1 - 2j / 3 * k**3 * alpha) if all_orders else 1
    p = alpha * E
    return 4 * np.pi * k * np.array([p.imag, (np.conj(E) * p).imag, 2 / 3 * k**3 * abs(p) ** 2])


by_order = {"first order": one_dipole(10j, 1 / 3, all_orders=False), "all orders": one_dipole(10j, 1 / 3)}
assert np.isclose(by_order["all orders"] @ [1, -1, -1], 0)
rows = [(label, *(f"{area:.2f}" for area in areas)) for label, areas in by_order.items()]
qpm.Table(["α = 10i, k = 1/3 (no units)", "extinction", "absorption", "scattering"], rows)

# %% [markdown]
# At first order the dipole turns all that it takes from the beam into heat, and radiates on top of that. Only the sum
# of all orders conserves energy.
#
# ## The paper's equation
#
# The paper writes the same loop for many charges: a field moves the sources, and the sources make a field. We take the
# two halves in turn.
#
# ### From sources to a field
#
# Describe the sources by their *polarization* $P(r)$, the dipole moment per volume. Their charge density is then
# $-\nabla\cdot P$, and their current is $\dot P$. Maxwell's equations combine into
#
# $$c^2\,\nabla\times\nabla\times E - \omega^2E = 4\pi\omega^2P.$$
#
# Expand everything in plane waves $e^{ik\cdot r}$, and mark their amplitudes with a tilde. In this section $k$ is any
# wavevector, not tied to $\omega/c$. Each $\nabla$ becomes $ik$, and two cases remain.
#
# - If $\tilde P$ points along $k$, the curls vanish, and $\tilde E = -4\pi\tilde P$. This is the Coulomb field, which
#   opposes the polarization as it does in a capacitor.
# - If $\tilde P$ points across $k$, then $\tilde E = 4\pi\omega^2\tilde P/(c^2k^2 - \omega^2)$. This is light, and it
#   is large where $ck = \omega$.
#
# One matrix, the *Green's function* $\mathcal G$, covers both. With the incident field $\tilde E_{\rm ext}$ added,
#
# $$\tilde E = \tilde E_{\rm ext} + \mathcal G\tilde P, \qquad
# \mathcal G = -4\pi\,\frac{\omega^2 - c^2kk^{\mathsf T}}{(\omega + i0)^2 - c^2k^2}.$$
#
# The $i0$ is a vanishing imaginary part, which selects waves that travel outwards. **The paper prints $\mathcal G$
# without the minus sign.** Solving the wave equation as a $3\times3$ system decides between the two.

# %%
w, c, k = 0.9, 3.0, np.array([0.5, -0.2, 0.4])
solved = 4 * np.pi * w**2 * np.linalg.inv((c**2 * k @ k - w**2) * np.eye(3) - c**2 * np.outer(k, k))

assert np.allclose(qpm.theory.green_function(k, w, c), solved)
assert np.allclose(qpm.theory.green_function(k, w, c, printed=True), -solved)

# %% [markdown]
# ### From a field to the sources
#
# As in the paper, a subscript $\alpha$ or $\beta$ numbers the atoms, or *sites*; a bare $\alpha$ is still the
# polarizability. The charge $u_\alpha$ is a Gaussian cloud $G_\alpha(r)$ with its centre at $R_\alpha$. A $3\times3$
# covariance matrix $\Sigma_\alpha$ gives its shape, and its transform is
# $\tilde G_\alpha = \exp(-ik\cdot R_\alpha - \frac12k^{\mathsf T}\Sigma_\alpha k)$. Three steps close the loop.
#
# 1. Each charge brings a polarization $u_\alpha P_\alpha(r)$. A point charge adds $u_\alpha R_\alpha$ to the total
#    dipole, so the paper takes $P_\alpha = R_\alpha G_\alpha$.
# 2. In a field it has the energy $u_\alpha h_\alpha$, with $h_\alpha = -\int P_\alpha\cdot E\,d^3r$, just as a dipole
#    has $-p\cdot E$. So $h$ is minus the force.
# 3. The medium answers in proportion, $u = \mathcal Rh$, with a response matrix $\mathcal R$.
#
# Write the integral of step 2 over wavevectors, and put all three into $\mathcal G\tilde P$:
#
# $$\tilde E(k) = \tilde E_{\rm ext}(k) + \mathcal G(k)\sum_\alpha\tilde P_\alpha(k)\int\mathcal
# T_\alpha(-k')\cdot\tilde E(k')\, d^3k', \qquad \mathcal T_\alpha(k) = -\frac{1}{(2\pi)^3}\sum_\beta\mathcal
# R_{\alpha\beta}\tilde P_\beta(k).$$
#
# This is the paper's self-consistent equation, and it has the form $E = E_0 + \Pi\alpha E$ of our one dipole. (Its $T$
# is our $\mathcal T$, since we keep $T$ for the Coulomb matrix.) The paper solves it to first order, with
# $\tilde E_{\rm ext}$ under the integral. For a few incident plane waves, that integral is a sum over them.
#
# It remains to find $\mathcal R$. The paper takes it from its Hamiltonian, in which each $u$ has an auxiliary
# coordinate $v$. A drive on $u$ alone would push the motion off shell, so that it is no longer the damped one. To
# prevent that, $v$ gets a drive of its own, $\tilde{\mathcal L}h$, where $\tilde{\mathcal L}$ is a matrix to be found.
# The Hamiltonian's drive $x^{\mathsf T}A^{-1}F$ is then $u^{\mathsf T}h + v^{\mathsf T}\tilde{\mathcal L}h$, so
# $F = A\,(h, \tilde{\mathcal L}h)$. In terms of the four blocks of [the gauge](02_hamiltonian.ipynb),
# $A = \bigl(\begin{smallmatrix}A_1 & A_2\\ A_2^{\mathsf T} & A_3\end{smallmatrix}\bigr)$, its two halves are
#
# $$F_u = (A_1 + A_2\tilde{\mathcal L})\,h, \qquad F_v = (A_2^{\mathsf T} + A_3\tilde{\mathcal L})\,h.$$
#
# The damped motion needs $F_u = f$ and $F_v = \dot f - 2\Gamma f$, that is $F_v = -(i\omega + 2\Gamma)F_u$. This fixes
# $\tilde{\mathcal L}$. Then [Hamilton's equations](05_wigner.ipynb), $\dot q = -J(\mathcal Bq + \mathcal C)$ for
# $q = (\pi, u, v)$ and $\mathcal C = (0, h, \tilde{\mathcal L}h)$, give the response at the frequency $\omega$:
#
# $$\tilde{\mathcal L} = -\big[A_3 + (i\omega + 2\Gamma)A_2\big]^{-1}\big[A_2^{\mathsf T} + (i\omega + 2\Gamma)A_1\big],
# \qquad \mathcal R = -i\,(\omega + iJ\mathcal B)^{-1}_{u,\pi}\begin{pmatrix}1\\ \tilde{\mathcal L}\end{pmatrix}.$$
#
# The subscripts pick the rows of $u$ and the columns of the momenta $\pi$. We try this on three charges of different
# shapes, in two crossed waves.

# %%
mass, springs = np.diag([1, 1.5, 0.6]), np.array([[1, 0.2, 0.1], [0.2, 2.2, -0.3], [0.1, -0.3, 1.1]])
system = qpm.Oscillators(np.linalg.solve(mass, springs), np.diag([0.05, 0.08, 0.03]), mass=mass)
sites = np.array([[0.8, 0.1, 0], [-0.5, 0.6, 0.2], [-0.3, -0.7, -0.2]])
shapes = np.array([np.diag([0.2, 0.05, 0.1]), [[0.1, 0.06, 0], [0.06, 0.1, 0], [0, 0, 0.1]], 0.08 * np.eye(3)])
A = system.similarity()
waves, amplitudes = w / c * np.array([[0, 0, 1], [1, 0, 0]]), np.array([[1, 0, 0], [0, 0.5j, 0]])

# %% [markdown]
# Here is the first-order field at the wavevector $k$, exactly as printed. The library has it too, as `printed=True`.


# %%
def printed_polarization(k):  # R_α·G̃_α, (3, charges)
    return sites.T * np.exp(-1j * sites @ k - k @ shapes @ k / 2)


resolvent = np.linalg.inv(w * np.eye(12) + 1j * qpm.PhaseSpace(system, A).generator)
response = -1j * resolvent[6:9, :6] @ np.vstack([np.eye(3), qpm.theory.auxiliary_coupling(system.Gamma, A, w)])
h = -sum(amplitude @ printed_polarization(-wave) for wave, amplitude in zip(waves, amplitudes, strict=True))
by_hand = qpm.theory.green_function(k, w, c, printed=True) @ printed_polarization(k) @ response @ h

charges = qpm.theory.GaussianScatterer(system, sites, shapes, c)
assert np.allclose(by_hand, charges.first_order_field(k, w, waves, amplitudes, A, printed=True), rtol=1e-10)

# %% [markdown]
# ### The gauge and the origin
#
# Neither the gauge nor the origin of coordinates can be measured, and the printed field depends on both.
#
# **The gauge.** The two drives do amount to a force on $u$, but its size is $f = (A_1 + A_2\tilde{\mathcal L})h$.
# Newton's law has $f = M^{-1}h$, where $M$ is the mass matrix. The cure is to start from Newton's law. It gives
# $\mathcal R = -\chi_u$ in any gauge, where $\chi_u = (MK - \omega^2M - 2i\omega M\Gamma)^{-1}$.
#
# **The origin.** Take two charges $\pm u$, a distance $d$ apart and far from the origin. The printed $P$ makes them two
# huge, opposite dipoles, $uR_1$ at $R_1$ and $-uR_2$ at $R_2$. Their sum is right, but their field is not that of two
# charges. The true $P$ is a *line* of dipoles from one charge to the other, head to tail, so that only the ends are
# charged.
#
# For many charges, draw each line from a common anchor. Slide a Gaussian from the anchor's place and shape,
# $(R_0, \Sigma_0)$, to $(R_\alpha, \Sigma_\alpha)$ as $s$ goes from 0 to 1, and add up what flows on the way:
#
# $$\tilde P_\alpha = \Big[R_\alpha - R_0 - \tfrac i2(\Sigma_\alpha - \Sigma_0)k\Big]\int_0^1\tilde G_0^{1-s}\,
# \tilde G_\alpha^s\,ds, \qquad -ik\cdot\tilde P_\alpha = \tilde G_\alpha - \tilde G_0.$$
#
# The second equation says that the charge density is the cloud at the site, less one at the anchor. The charges add up
# to zero, so the clouds at the anchor cancel. We anchor at the centre of the sites, which moves with them. Both
# corrections, and the sign, are the library's default. We compare the two forms in three gauges, and for a moving
# origin.

# %%
_, P = np.linalg.eig(system.generator)
gauges = {
    "$A_0$, the closed form": A,
    r"$i\sqrt{\mathcal{K}}A_0$": system.generator @ A,
    "$PP^T$, unit eigenvectors": (P @ P.T).real,
}
frequencies, shifts = np.linspace(0.3, 2, 300), np.linspace(-10, 10, 101)
k = np.array([2.0, 1.0, 0.5])


def strength(scatterer, frequency, *gauge, **options):
    return np.linalg.norm(
        scatterer.first_order_field(k, frequency, waves * frequency / w, amplitudes, *gauge, **options)
    )


# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.4))
moved = [qpm.theory.GaussianScatterer(system, sites + np.array([shift, 0, 0]), shapes, c) for shift in shifts]
for (name, gauge), colour in zip(gauges.items(), [ORANGE, GREEN, PURPLE], strict=True):
    left.semilogy(frequencies, [strength(charges, x, gauge, printed=True) for x in frequencies], c=colour, label=name)
left.semilogy(frequencies, [strength(charges, x) for x in frequencies], color=BLUE, linewidth=2.5, label="corrected")
by_origin = {
    name: np.array([np.linalg.norm(one.first_order_field(k, w, waves[0], amplitudes[0], **options)) for one in moved])
    for name, options in [("printed, in $A_0$", {"gauge": A, "printed": True}), ("corrected", {})]
}
for (name, values), colour in zip(by_origin.items(), [ORANGE, BLUE], strict=True):
    right.semilogy(shifts, values, color=colour, label=name)
left.set(xlabel="frequency ω (arbitrary units)", title="three gauges", ylabel="scattered $|Ẽ(k)|$ (arbitrary units)")
right.set(xlabel="displacement of the whole medium (radii of the medium)", title="a moving origin, one wave")
left.legend()
right.legend()
plt.show()

# %% [markdown]
# *The first-order field at one wavevector. Left: the printed formula has the medium's resonances in every gauge, but
# their heights are arbitrary. Right: it grows with the square of the distance from the origin, where a displacement
# should only change its phase.*
#
# ## All orders
#
# The integral equation looks harder than that of one dipole, but the field enters it only through the numbers
# $h_\alpha$, one for each site. Multiply it by $P_\alpha$ and integrate, and it becomes a matrix equation for them:
#
# $$h = h_{\rm ext} - \Pi u, \qquad \Pi_{\alpha\beta}(\omega) = \int\frac{d^3k}{(2\pi)^3}\,
# \tilde P_\alpha(-k)\cdot\mathcal G\,\tilde P_\beta(k).$$
#
# The matrix $\Pi$ is the field of source $\beta$ as source $\alpha$ feels it. **One term must be taken out of it.** At
# $\omega = 0$ the integrand is $-4\pi\tilde G_\alpha^*\tilde G_\beta/k^2$, so $\Pi(0) = -T$. That is the Coulomb
# coupling, which the stiffness $K$ already holds. Used as it stands, the equation counts it twice. A free-electron
# sphere has no other restoring force, so it would resonate $\sqrt2$ times too high.
#
# What is new is $\Pi(\omega) - \Pi(0)$. Take two dipoles a distance $r$ apart, with $k = \omega/c$ again. In space,
# $\mathcal G$ is the outgoing wave in the first term below, and two vectors side by side make a matrix,
# $\hat r\hat r = \hat r\hat r^{\mathsf T}$. The difference is
#
# $$(k^2 + \nabla\nabla)\frac{e^{ikr}}r - \nabla\nabla\frac1r = k^2\,\frac{1 + \hat r\hat r}{2r} + \frac{2i}3k^3 +
# \dots$$
#
# The imaginary term is the one that we found from Larmor's formula, and it broadens a resonance. The real term lowers
# its frequency. Both depend on where the current flows, which the charges alone do not say, and lines from an anchor
# would be a poor guess. We take the current that the model's own links and dipoles carry.
#
# This difference varies slowly across a small particle, so a few smooth patterns of current describe it. We take those
# that the multipole fields $\nabla(r^lY_{lm})$ drive, fifteen for $l \le 3$. Let the list $e$ hold the strength of the
# field on each pattern, and let the $15\times15$ matrix $\alpha$ be their quasi-static response. With $\Pi$ now the
# difference, we are back at the equation of one dipole:
#
# $$e = e_0 + \Pi\alpha e \qquad\Longrightarrow\qquad e = (1 - \Pi\alpha)^{-1}e_0.$$
#
# As there, the extinction is $4\pi k\operatorname{Im}e_0^\dagger\alpha e$, and the absorption is
# $4\pi k\operatorname{Im}e^\dagger\alpha e$. For the scattering we add up the light that leaves in all directions,
# which makes no use of $\Pi$. So the optical theorem is a real test, and we apply it to the structure of the first
# maps.

# %%
problem = qpm.Scattering.of(medium, energy, e)
alpha, kernel, e0 = problem.response[0], problem.kernel[0], problem.incident[0]
solutions = {
    "all orders": np.linalg.solve(np.eye(len(e0)) - kernel @ alpha, e0),
    "first order": e0,
    "all orders, printed sign": np.linalg.solve(np.eye(len(e0)) + kernel @ alpha, e0),
}
areas = {label: np.ravel(problem.cross_sections(field[None])) for label, field in solutions.items()}
balance = {label: (extinct - absorbed) / scattered for label, (extinct, absorbed, scattered) in areas.items()}
qpm.Table(
    ["", "extinction (nm²)", "absorption (nm²)", "scattering (nm²)", "(extinction − absorption) / scattering"],
    [(label, *(f"{area:.4g}" for area in areas[label]), f"{round(balance[label], 8) + 0:.8f}") for label in areas],
)

# %% [markdown]
# Again, first order radiates energy that it never took from the beam. With the printed sign, radiating *gives*
# energy to the beam. `qpm.radiative_cross_sections` returns the first row, for any medium.
#
# ### Against Mie theory
#
# For a uniform sphere, Maxwell's equations have an exact solution, Mie's series. It needs the radius and the
# *permittivity* $\varepsilon$, which is defined by $P = (\varepsilon - 1)E/4\pi$ inside the material. For a fair test,
# $\varepsilon$ must be that of the model's own crystal, not the measured one. With $N$ atoms per volume,
#
# $$\varepsilon = 1 + 4\pi N\Big[\frac{n_0}{-\omega^2 - i\omega/\tau}\sum_jw_jx_j^2 + \frac{\alpha_{\rm IB}}{1 -
# t\,\alpha_{\rm IB}}\Big].$$
#
# The first term is half the polarizability of each of an atom's links, since two atoms share a link. It has no $K$,
# because $E$ here is the total field, which includes that of the charges. Link $j$ has the weight $w_j$ and the extent
# $x_j$ along the field, and $n_0$ and $\tau$ are as in [the chapter on spectra](04_spectra.ipynb). The second term is
# the atom's interband dipole, which also feels the field of the other dipoles. For point dipoles, Lorentz's textbook
# result is $t = 4\pi N/3$; overlapping clouds make it smaller. `qpm.lattice_permittivity` does both sums, and nothing
# is fitted.
#
# The folded cell holds Mie's series as textbooks give it, and measures a line's position and width. Its function
# `change` gives the shift and the broadening that retardation causes in a medium, and `mie_change` those in Mie's
# sphere.


# %% tags=["hide-input"]
def mie(epsilon, radius, energies):
    """Extinction and scattering in nm², and the quasi-static absorption, for a radius in nm."""
    n, x, m = np.arange(1, 9)[:, None], energies * EV / SPEED_OF_LIGHT * radius * NANOMETRE, np.sqrt(epsilon)

    def riccati(bessel, z):
        return np.array([z * bessel(n, z), bessel(n, z) + z * bessel(n, z, derivative=True)])

    inner, psi = riccati(special.spherical_jn, m * x), riccati(special.spherical_jn, x)
    xi, slope = psi + 1j * riccati(special.spherical_yn, x), inner[1] / inner[0]
    a, b = ((ratio * psi[0] - psi[1]) / (ratio * xi[0] - xi[1]) for ratio in (slope / m, slope * m))
    sums = [(2 / x**2 * (2 * n + 1) * terms).sum(axis=0) for terms in ((a + b).real, abs(a) ** 2 + abs(b) ** 2)]
    return np.pi * radius**2 * np.array([*sums, 4 * x * ((epsilon - 1) / (epsilon + 2)).imag])


def line(values):
    """The peak's energy and its full width at half maximum, in meV."""
    spline = CubicSpline(window, values, extrapolate=False)
    peak = max(spline.derivative().roots(), key=spline)
    halves = spline.solve(spline(peak) / 2)
    return 1e3 * np.array([peak, halves[halves > peak].min() - halves[halves < peak].max()])


def change(ball):
    static = window * qpm.polarizability(ball, window, progress=False)[:, 2, 2].imag
    return line(qpm.radiative_cross_sections(ball, window, progress=False).extinction) - line(static)


def mie_change(radius):
    extinction, _, static = mie(silver, radius, window)
    return line(extinction) - line(static)


# %% [markdown]
# We compare spheres of silver atoms, each with the Mie sphere of its volume. Radiation is faint at such sizes, so we go
# on to larger spheres. For those we use the model "bem", which replaces the atoms by a smooth body of the same
# $\varepsilon$, with charges on the triangles of its surface.

# %%
window, table = qpm.energy_grid("3.1:3.8:0.01"), qpm.energy_grid("2:4.5:0.01")
silver = qpm.lattice_permittivity("Ag", window)


def continuum(element, radius):
    epsilon = qpm.lattice_permittivity(element, table)
    return qpm.build("bem", qpm.sphere_mesh(10 * radius, 500), permittivity=(table, epsilon))


rows = []
for atoms in [sphere("Ag", 12), sphere("Ag", 15)]:
    size = 0.2885 * (3 * len(atoms) / (4 * np.pi * np.sqrt(2))) ** (1 / 3)  # nm, of the same volume
    rows.append((f"{len(atoms)} atoms", size, change(qpm.build("wfqfmu", atoms)), mie_change(size)))
rows += [("500 triangles", size, change(continuum("Ag", size)), mie_change(size)) for size in (5, 10, 20)]
qpm.Table(
    ["silver sphere", "radius (nm)", "shift (meV)", "Mie", "broadening (meV)", "Mie"],
    [
        (label, f"{size:.3g}", *(f"{x:.3g}" for x in np.ravel([ours, exact], "F").round(4)))
        for label, size, ours, exact in rows
    ],
)

# %% [markdown]
# The continuum spheres agree to a few per cent or better. The atomistic ones differ by up to about a tenth, and less as
# they grow: a large share of their atoms is on the surface, so their quasi-static line is not yet the bulk sphere's
# either.
#
# ### Where first order and iteration fail
#
# The paper proposes to reach higher orders by iterating, $e \leftarrow e_0 + \Pi\alpha e$. For one dipole that needed
# $|\Pi\alpha| < 1$. Here it needs every eigenvalue of $\Pi\alpha$ to be below one in size, and the largest size is
# called the *spectral radius*. Roughly, iteration works while retardation moves the line by less than half its width.
# Sodium has a narrower line than silver for its strength, so it gets there at a smaller size.

# %%
wide = qpm.energy_grid("2.7:3.8:0.005")
sodium = {size: qpm.Scattering.of(continuum("Na", size), wide) for size in (5, 10, 15, 20)}
spectral_radius = {size: abs(np.linalg.eigvals(one.kernel @ one.response)).max(axis=1) for size, one in sodium.items()}
large = sodium[20]
resummed = large.cross_sections(large.local_field())
exact = mie(qpm.lattice_permittivity("Na", wide), 20, wide)

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6))
left.plot(wide, exact[0], color=GREY, linewidth=5, alpha=0.4, label="Mie")
left.plot(wide, resummed.extinction, color=BLUE, label="all orders")
left.plot(wide, large.cross_sections(large.incident).extinction, "--", color=ORANGE, label="first order")
errors = {}
for (size, one), colour in zip(sodium.items(), [BLUE, GREEN, PURPLE, RED], strict=True):
    worst = spectral_radius[size].argmax()
    loop, start, limit = (one.kernel @ one.response)[worst], one.incident[worst], one.local_field()[worst]
    field, errors[size] = start, []
    for _ in range(20):
        errors[size].append(np.linalg.norm(field - limit) / np.linalg.norm(limit))
        field = start + loop @ field
    label = f"{size} nm: {spectral_radius[size].max():.2f}"
    right.semilogy(range(1, 21), errors[size], "o-", markersize=3, color=colour, label=label)
left.set(xlabel="photon energy (eV)", ylabel="extinction (nm²)", title="a sodium sphere of radius 20 nm")
right.set(xlabel="order", ylabel="relative error of the field", ylim=(1e-12, 1e5), xticks=[1, 5, 10, 15, 20])
right.set_title("iteration at the quasi-static resonance")
left.legend()
right.legend(loc="upper left", bbox_to_anchor=(1, 1), title="radius: spectral radius")
plt.show()

# %% [markdown]
# *Left: first order leaves the line where it would be without radiation, too high and too narrow. The resummed solution
# lies on Mie's. Right: each order multiplies the error by the spectral radius, so at 20 nm iterating makes it worse.*
#
# One thing is still missing. A current round a closed loop moves no charge, so it is not among the paper's coordinates,
# nor among ours. Such eddy currents are a particle's magnetic response. They matter once it is about a sixth of a
# wavelength across, and the library warns from there on.
#
# ## Checks
#
# The printed field depends on the gauge and the origin. The corrected one does not, and it has the right charge.

# %%
heights = [strength(charges, w, gauge, printed=True) for gauge in gauges.values()]
assert max(heights) > 1.1 * min(heights)
printed, corrected = by_origin.values()
assert np.ptp(corrected) < 1e-10 * corrected.max() and printed.max() > 10 * printed.min()
neutral = np.array([1, -0.3, -0.7])
assert np.isclose(-1j * k @ charges.polarization(k) @ neutral, charges.density(k) @ neutral, rtol=1e-12)

# %% [markdown]
# The near field agrees with a separately written sum, on an atom and at the cross. A hundred radii away it is a
# dipole's.

# %%
points = np.array([places[0], position])
sources = np.concatenate([part.ravel() for part in qpm.induced_sources(medium, energy, e, progress=False)])
summed = e + medium.probe(points * ANGSTROM)[:, 1:] @ sources
assert abs(qpm.near_field(medium, energy, points, e, progress=False) - summed).max() < 1e-4 * abs(summed).max()
opposite = qpm.near_field(medium, energy, centre + np.outer([1, -1], distances[-1] * e), e, 1e-6, progress=False) - e
# The mean of two opposite points has no quadrupole, so what is left falls as 1/r² or faster.
assert np.linalg.norm(opposite.mean(axis=0) - of_dipole[-1]) < 1e-2 * np.linalg.norm(of_dipole[-1])
assert structure is not None or departure[-1] < 1e-5

# %% [markdown]
# Tunnelling does nothing across 8 Å. At contact it shorts the gap, and makes a new resonance.

# %%
assert np.allclose(hot_spot[True][gaps >= 8], hot_spot[False][gaps >= 8], rtol=1e-2)
assert plasmon[True][0] < 0.9 * plasmon[True].max() and plasmon[False].argmax() <= 1
assert hot_spot[True][0, 0] < 0.1 * hot_spot[False][0, 0] and 0.5 < transfer_energy < 3

# %% [markdown]
# The sum of all orders obeys the optical theorem and agrees with Mie, even where iteration diverges.

# %%
# For a lossless molecule the rounding error of α is the limit.
rounding = 1e-14 * 4 * np.pi * problem.wavenumbers[0] * np.linalg.norm(p) / NANOMETRE**2 / areas["all orders"][2]
assert np.allclose(list(balance.values()), [1, 0, -1], rtol=0, atol=1e-8 + rounding)
assert np.allclose(resummed.extinction - resummed.absorption, resummed.scattering, rtol=1e-8, atol=0)

for label, _, ours, by_mie in rows:
    assert np.allclose(ours, by_mie, rtol=0.15 if "atoms" in label else 0.05, atol=0), label
assert abs(resummed.extinction - exact[0]).max() < 0.015 * exact[0].max()
assert abs(resummed.scattering - exact[1]).max() < 0.015 * exact[1].max()
assert errors[10][-1] < 1e-6 and errors[20][-1] > 100
print("All checks pass.")

# %% [markdown]
# ## Summary
#
# - Well within a wavelength, a particle's field is the Coulomb field of its induced sources. It is strongest at corners
#   and in gaps, until tunnelling shorts the gap.
# - With retardation the sources feel their own radiation, $e = e_0 + \Pi\alpha e$. That lowers a line and broadens it.
# - First order does not conserve energy, and iteration can diverge. One small linear solve sums all orders.
# - The paper's field needs three repairs: the sign of $\mathcal G$, a response that is free of the gauge, and a
#   polarization that is free of the origin. The Coulomb part of $\Pi$ must not be counted twice.
#
# [The next chapter](07_master_equation.ipynb) puts an emitter in the near field.
#
# ## Exercises
#
# **1. Beside a dipole.** Compare the induced field of the two sodium atoms 100 Å away along their axis with that 100 Å
# away to the side. Predict the ratio and its sign. Below the resonance, where is the light weakened?

# %% tags=["hide-cell"]
# The field is 2p/r³ on the axis and −p/r³ beside it. Below the resonance p follows E₀, so the light is weakened beside
# it.
ahead, beside = qpm.near_field(two_atoms, 1.0, [[0, 0, 100], [100, 0, 0]], progress=False)[:, 2] - 1
assert np.isclose(ahead / beside, -2, rtol=3e-3) and beside.real < 0  # the next multipole is (d/r)² smaller

# %% [markdown]
# **2. The largest shadow.** A dipole without friction has an infinite $\alpha$ at its resonance. What is its extinction
# there, to all orders? Express it by the wavelength $\lambda = 2\pi/k$.

# %% tags=["hide-cell"]
# p = α/(1 − Πα) tends to −1/Π = 3i/2k³. So σ = 6π/k² = 3λ²/2π, however small the dipole is, and all of it is
# scattering.
assert np.allclose(one_dipole(1e12, k=2 * np.pi), np.array([1, 0, 1]) * 3 / (2 * np.pi))

# %% [markdown]
# **3. Twice the gauge.** If $A$ is a valid gauge, so is $2A$. What does doubling it do to $\tilde{\mathcal L}$, and to
# the printed first-order field?

# %% tags=["hide-cell"]
# The factor cancels in L̃, so f = (A₁ + A₂L̃)h doubles, and with it the charges and their field.
assert np.allclose(*(qpm.theory.auxiliary_coupling(system.Gamma, gauge, w) for gauge in (A, 2 * A)))
assert np.isclose(strength(charges, w, 2 * A, printed=True), 2 * strength(charges, w, A, printed=True))
