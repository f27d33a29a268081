# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Doping graphene
#
# **The job:** find how a voltage tunes the plasmon of a disk of graphene, a sheet of carbon one atom thick. A nearby
# electrode, the *gate*, draws free carriers into the sheet, which is called *doping*. Their number is stated as the
# *Fermi energy* $E_F$, up to which they fill its states.

# %% tags=["parameters"]
radius = 30  # Å
fermi_energies = [0.3, 0.4, 0.5, 0.6, 0.8, 1.0]  # eV; a negative value means holes
relaxation_time = 50  # fs; the library's default of 4.1 fs gives far broader peaks
energies = "0.2:1.1:0.002"  # eV

# %%
import matplotlib.pyplot as plt
import numpy as np

import qpmlib as qpm

qpm.parse_parameters()
qpm.plots.use_style()

# %% [markdown]
# ## The scan
#
# The model `wfq` puts a charge on each carbon atom, and lets current flow along the bonds. The flake lies in the yz
# plane, so we take a field along z.

# %%
disk = qpm.builders.graphene_disk(radius)
energies, doping = qpm.energy_grid(energies), np.abs(fermi_energies)

absorption = np.empty((len(doping), len(energies)))
for row, fermi_energy in enumerate(fermi_energies):
    medium = qpm.build("wfq", disk, fermi_energy=fermi_energy, relaxation_time=relaxation_time)
    absorption[row] = qpm.spectrum(medium, energies, tol=1e-4, progress=False)["absorption"].sel(field="z")

# The ragged edge splits the plasmon into close lines, so we take the centre of its upper half, and not its maximum.
upper_half = np.maximum(absorption - absorption.max(axis=1, keepdims=True) / 2, 0)
plasmon = upper_half @ energies / upper_half.sum(axis=1)
density = (doping / 6.582) ** 2 / np.pi * 1e16  # cm⁻²: n = (E_F/ħv)²/π, with ħv = 6.582 eV·Å for v = 10⁶ m/s
qpm.Table(
    ["Fermi energy (eV)", "carriers (10¹² cm⁻²)", "plasmon (eV)", "wavelength (µm)"],
    [
        (level, f"{n / 1e12:.1f}", f"{energy:.2f}", f"{1.23984 / energy:.1f}")
        for level, n, energy in zip(fermi_energies, density, plasmon, strict=True)
    ],
)

# %% tags=["remove-cell", "nbval-ignore-output"]
# A batch gathers these into its summary.
qpm.record(plasmon_eV=plasmon[:12])

# %% [markdown]
# ## What to expect
#
# In atomic units, a field $E$ gives a doped sheet the dipole $-DE/(\omega^2 + i\omega/\tau)$ per area. Here $D =
# |E_F|/\pi$ is the *Drude weight*, and $\tau$ the time in which a current relaxes. Suppose that a disk of the radius
# $R$ is one oscillator, whose polarizability is $s/(\omega_0^2 - \omega^2)$. At rest the disk is a conductor, with the
# known polarizability $4R^3/3\pi$, and that is $s/\omega_0^2$. At high frequencies its carriers are free, so $s$ is $D$
# times the area $\pi R^2$. Together these give
#
# $$\omega_0^2 = \frac{3\pi^2 D}{4R}.$$
#
# The model's sheet has only the share $2A/\sqrt3\,b$ of that weight, where $b$ is a bond's length and $A$ the parameter
# `link_area`. [Real metals](11_real_metals.ipynb#graphene) derives this.

# %%
carbon = medium.parameters["materials"]["C"]
share = 2 / np.sqrt(3) * carbon["link_area"] / carbon["bond_length"] * qpm.units.ANGSTROM
print(f"The model's sheet has {share:.0%} of the Drude weight E_F/π.")


def one_mode(fermi_energy):
    weight = share * fermi_energy * qpm.units.EV / np.pi
    return np.sqrt(3 * np.pi**2 * weight / (4 * radius * qpm.units.ANGSTROM)) / qpm.units.EV


# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), width_ratios=[1.4, 1])
shades = plt.cm.viridis(np.linspace(0, 0.85, len(doping)))
for level, curve, shade in zip(fermi_energies, absorption, shades, strict=True):
    left.plot(energies, curve, color=shade, label=f"{level} eV")
left.set(xlabel="photon energy (eV)", ylabel="absorption (nm²)", title=f"{len(disk)} atoms, {radius / 5:g} nm across")
left.legend(title="Fermi energy")
levels = np.linspace(0, doping.max(), 200)
right.plot(levels, one_mode(levels), color=qpm.plots.GREY, label="a smooth disk with one mode")
right.plot(doping, plasmon, "o", label="atoms")
right.set(xlabel="|Fermi energy| (eV)", ylabel="plasmon energy (eV)")
right.legend()
plt.show()

# %% [markdown]
# *Doping moves the plasmon up as $\sqrt{E_F}$, and makes it stronger. The estimate lies too high: it gives the lowest
# mode the strength of the higher ones too, and it knows nothing of the ragged edge.*
#
# ## Checks

# %%
scaled = plasmon[doping.argmax()] * np.sqrt(doping / doping.max())
assert abs(plasmon / scaled - 1).max() < 0.01  # every mode follows √E_F exactly, but damping blends them unequally
# One mode overestimates by a few percent, and an edge of atoms shifts it by some bond lengths over the radius.
assert abs(plasmon / one_mode(doping) - 1).max() < 0.05 + 2 * carbon["bond_length"] / radius
print(f"The plasmon follows √E_F, at {np.mean(plasmon / one_mode(doping)):.0%} of the estimate.")

# %% [markdown]
# ## For your own flake
#
# - `qpm.builders` also cuts rings, ribbons and triangles, and `qpm.read_structure` reads any other shape.
# - The model has free carriers alone. Real graphene also absorbs between its bands above $2|E_F|$, and loses energy to
#   optical phonons above about 0.2 eV. Only `relaxation_time` stands for these losses, so trust a peak's position more
#   than its height, and neither near $2|E_F|$.
# - `link_area="2.32 au"` gives the sheet its whole Drude weight, so that large disks tend to the continuum.
# - For a flake on a wafer, turn it into the xy plane with `disk.rotate(90, "y")`, and pass its medium to
#   `qpm.on_substrate`, as [the rod](recipe_rod_on_glass.ipynb) does. Then read `lit_absorption`.
