# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A dye's lifetime and brightness
#
# **The job:** find how far from a metal particle a dye shines most brightly, and what lifetime it has there. A dye is a
# molecule that absorbs a laser's photon, stays excited for its *lifetime*, and may then emit a redder one. We treat it
# as a small oscillating dipole. The particle strengthens the light that excites the dye and helps it to radiate, but it
# also turns its energy into heat.

# %% tags=["parameters"]
metal, host = "Au", "water"
diameter = 60  # nm, of the sphere
distances = [2, 3, 5, 7, 10, 15, 25, 40]  # nm, from its surface to the dye
laser, emission = 633, 670  # wavelengths in vacuum, in nm
free_lifetime = 1.0  # ns, of the dye alone in the host
free_yield = 0.3  # the share of its decays that then give a photon

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.special import spherical_jn, spherical_yn

import qpmlib as qpm

qpm.parse_parameters()
qpm.plots.use_style()

# %% [markdown]
# ## Three factors
#
# The light travels along x and is polarized along z, and the dye's dipole lies along z too. On the z axis that dipole
# points at the sphere, and on the y axis it lies along the surface. For each place we need three ratios:
#
# - the *excitation* $X = |E_z/E_0|^2$, at the laser's wavelength;
# - the dye's rate of decay into light, $F_r$, and into the metal's heat, $F_h$, at the wavelength of emission. Both are
#   counted in units of the free dye's radiative rate, so the size of its dipole drops out.

# %%
radius, distances = diameter / 2, np.array(distances, float)
sphere = qpm.build("bem", qpm.sphere_mesh(10 * radius, 500), permittivity=metal, host=host)  # 10 Å to the nm
exciting, emitted = 1239.84 / laser, 1239.84 / emission  # eV


def factors(axis):
    places = 10 * np.outer(radius + distances, axis)
    field = qpm.near_field(sphere, exciting, places, "z", retardation=True, direction="x", progress=False)
    rates = [qpm.emitter_rates(sphere, at, [0, 0, 1], emitted, retardation=True, progress=False) for at in places]
    light, heat = np.hstack([[one.radiative, one.decay] / one.free for one in rates])
    return abs(field[:, 2]) ** 2, light, heat


found = {"pointing at the sphere": factors([0, 0, 1]), "along its surface": factors([0, 1, 0])}

# %% [markdown]
# ## What is measured
#
# A free dye of the lifetime $\tau_0$ decays at the rate $1/\tau_0$. The share $q_0$ of that, its *yield*, is light, and
# the rest is lost within the dye. Beside the particle, the first part $q_0/\tau_0$ is multiplied by $F_r + F_h$, and
# the rest stays. That gives the new lifetime $\tau$, and the new yield $q_0F_r\tau/\tau_0$. In a weak laser, the
# brightness $B$ is the excitation times the yield, both against the free dye's:
#
# $$\frac{\tau_0}{\tau} = q_0(F_r + F_h) + 1 - q_0, \qquad B = X F_r\frac{\tau}{\tau_0}.$$

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4))
best = []
for name, (excitation, light, heat) in found.items():
    lifetime = free_lifetime / (free_yield * (light + heat) + 1 - free_yield)
    brightness = excitation * light * lifetime / free_lifetime
    left.loglog(distances, lifetime, "o-", label=name)
    right.loglog(distances, brightness, "o-")
    top = brightness.argmax()
    best.append((distances[top], brightness[top], lifetime[top]))
for ax, free, label in (left, free_lifetime, "lifetime (ns)"), (right, 1, "brightness over the free dye's"):
    ax.axhline(free, color=qpm.plots.GREY, linestyle=":", label="free dye")
    ax.set_xticks(distances, [f"{one:g}" for one in distances])
    ax.set_xticks([], minor=True)
    ax.set(xlabel="distance from the surface (nm)", ylabel=label)
left.legend()
plt.show()

# %% [markdown]
# *Close to the metal, heat takes nearly everything, and the lifetime collapses. A dye that points at the sphere is
# brightest some nanometres out. One that lies along the surface is dimmed throughout this range, because the dipole
# that it induces opposes its own.*

# %%
qpm.Table(
    ["dipole", "brightest at (nm)", "brightness", "lifetime (ns)"],
    [(name, *(f"{value:.2g}" for value in row)) for name, row in zip(found, best, strict=True)],
)

# %% tags=["remove-cell", "nbval-ignore-output"]
# A batch gathers these into its summary.
qpm.record(best_distance_nm=best[0][0], brightness=best[0][1], lifetime_ns=best[0][2])

# %% [markdown]
# ## Check
#
# You can skip this on a first reading. Mie's theory solves the sphere exactly, as a sum of spherical waves. Let $k$ be
# the wavenumber in the host, $r$ the dye's distance from the centre, $h_n$ the outgoing wave of order $n$ (a spherical
# Hankel function), and $a_n$ how strongly the sphere reflects that order. A dipole that points at the sphere has
#
# $$F_r + F_h = 1 - \frac32\operatorname{Re}\sum_n n(n+1)(2n+1)\,a_n\left[\frac{h_n(kr)}{kr}\right]^2.$$

# %%
n, ambient = np.arange(1, 41)[:, None], sphere.parameters["host"]
k, m = 2 * np.pi * np.sqrt(ambient) / emission, np.sqrt(qpm.permittivity(metal, [emitted])[0] / ambient)


def hankel(n, z, derivative=False):
    return spherical_jn(n, z, derivative) + 1j * spherical_yn(n, z, derivative)


def mismatch(outside, x=k * radius):
    """How far a wave outside the sphere is from joining the wave inside. Mie's a is a ratio of two of these."""
    slope = 1 / (m * x) + spherical_jn(n, m * x, True) / spherical_jn(n, m * x)
    return (slope * x / m - 1) * outside(n, x) - x * outside(n, x, True)


a, kr = mismatch(spherical_jn) / mismatch(hankel), k * (radius + distances)
exact = 1 - 1.5 * (n * (n + 1) * (2 * n + 1) * a * (hankel(n, kr) / kr) ** 2).real.sum(axis=0)
_, light, heat = found["pointing at the sphere"]
error = abs((light + heat) / exact - 1)[distances >= radius / 7].max()  # nearer than that, 40 terms are too few
assert error < 0.02  # 500 triangles give a field to about 1%, and a rate goes as its square
print(f"The rate of decay is Mie's to {error:.1%}.")

# %% [markdown]
# ## For your own dye
#
# - Any medium can replace the sphere. A mesh is made finer beside the dye by itself. Over a substrate, leave out
#   `retardation` and `direction`, and call the medium's `resolved_near(places)` before `qpm.on_substrate`.
# - Within a nanometre or so, a dye is no point and a metal no continuum. [A molecule](08_molecule.ipynb) treats both
#   atom by atom.
# - $B$ counts the photons in all directions, from a dye that does not turn and is far from saturation.
