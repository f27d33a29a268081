# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Twelve models, one equation
#
# Table I of the paper lists twelve polarizable models, made for jobs as different as the water around a dye and the
# plasmon of a gold rod. **Are they really one equation?** This chapter puts each into the form
# $\ddot u + 2\Gamma\dot u + Ku + f = 0$, runs it on a small example, and checks it against an exact solution or
# another program. It needs cppe, OpenMM and PySCF, which `make setup` installs.
#
# | Name | Stands for |
# |---|---|
# | FQ, FQFμ | Fluctuating charges; the same with fluctuating dipoles |
# | ωFQ, ωFQFμ | Their frequency-dependent forms, for conductors |
# | IPD/MMPol, DRF | Induced point dipoles, or polarizable molecular mechanics; the discrete reaction field |
# | PE, AMOEBA | Polarizable embedding; a force field with atomic multipoles |
# | COSMO, IEFPCM | The conductor-like screening model; the polarizable continuum model in its integral-equation form |
# | DIM, BEM | The discrete interaction model; the boundary element method |

# %% tags=["parameters"]
thicknesses = [2.0, 4.0, 6.0]  # Å, of the shells of water around Ag147
seed = 0  # of the water's orientations

# %%
import re
import tempfile
import warnings
from functools import partial
from pathlib import Path

import cppe
import matplotlib.pyplot as plt
import numpy as np
import openmm
from ase import Atoms
from ase.build import molecule
from openmm import app
from pyscf import gto
from pyscf.solvent import pcm
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import gammainc

import qpmlib as qpm
from qpmlib import Table, residual
from qpmlib.builders import icosahedron, sphere, water_shell
from qpmlib.plots import BLUE, GREY, ORANGE, RED
from qpmlib.units import ANGSTROM, EV, FEMTOSECOND, NANOMETRE

qpm.parse_parameters()
qpm.plots.use_style()
REFERENCE = qpm.DATA / "reference"
scratch = tempfile.TemporaryDirectory()
comparisons = []  # what was compared, with what, the relative error, and the most that is allowed
claims = {}  # statements about trends, and whether each holds
equilibrium, polarizability = partial(qpm.equilibrium, progress=False), partial(qpm.polarizability, progress=False)


def compare(what, against, ours, theirs, allowed):
    comparisons.append((what, against, np.max(abs(np.subtract(ours, theirs))) / np.max(np.abs(theirs)), allowed))


def spectrum(medium, energies, tol=1e-6):
    """The polarizability, averaged over orientations."""
    return np.einsum("kii->k", polarizability(medium, energies, tol)) / 3


# %% [markdown]
# ## The common form
#
# Every model has *sources* $u$, which are charges or dipoles at fixed places. They have the electrostatic energy
# $\frac12u^{\mathsf T}Tu$, and each responds to what it feels from outside and from the others:
#
# $$u = \chi(\omega)\,(d - Tu), \qquad d = d_0 + D\cdot E, \qquad \chi(\omega) = \sum_k g_k(\omega)\,B_k.$$
#
# The drive $d$ is the field at a dipole, and minus the potential at a charge. Its part $d_0$ is permanent, and
# $D^{\mathsf T}u$ is the total dipole. The $B_k$ are fixed matrices. If each $g$ is a sum of oscillators
# $c_p/(\omega_p^2 - \omega^2 - i\gamma_p\omega)$, give each oscillator $p$ its own share $u_p$ of the sources.
# Multiplying out its denominator and returning to time gives the paper's equation, with the blocks
#
# $$K_{pq} = c_pB_pT + \delta_{pq}\,\omega_p^2, \qquad \Gamma_{pq} = \delta_{pq}\,\gamma_p/2, \qquad f_p = -c_pB_p\,d.$$
#
# So $c_pB_p$ is an inverse mass, $M^{-1}$. The next cell is that recipe, which the library has as
# `qpm.equation_of_motion`. It never asks which model it holds.


# %%
def equation_of_motion(medium):
    """K, Γ, the inverse mass in f = −inverse_mass·d, and the matrix that adds the shares up to u."""
    picks, inverse_masses, frequencies, dampings = [], [], [], []
    for term in medium.terms:
        lines, pick = term.susceptibility, term.selection(medium.size).toarray()
        for strength, frequency, damping in zip(lines.strengths, lines.frequencies, lines.dampings, strict=True):
            picks.append(pick)
            inverse_masses.append(strength * sparse.csr_array(term.coupling.matrix()) @ pick)
            frequencies += [frequency] * len(pick)
            dampings += [damping] * len(pick)
    total, inverse_mass = np.vstack(picks).T, np.vstack(inverse_masses)
    K = inverse_mass @ medium.coulomb.matrix() @ total + np.diag(frequencies) ** 2
    return K, np.diag(dampings) / 2, inverse_mass, total


# %% [markdown]
# Here is a small example of each model. For each we solve the equation of motion in a field of 3 eV, and compare the
# dipole with what `qpm.solve` finds by its own route. The table reads its other columns off the media too. Silver is
# fitted by five oscillators on both sides, so this tests the equation and not the fit, which can be far off away from
# the plasmon. The later sections use silver as it is.

# %%
trimer, silver, solute = REFERENCE / "water_trimer.xyz", icosahedron("Ag", 1), {"O": -0.8, "H": 0.4}
one_water = qpm.read_structure(trimer)[:3]
examples = {
    "FQ": qpm.build("fq", trimer),
    "FQFμ": qpm.build("fqfmu", trimer),
    "IPD/MMPol": qpm.build("ipd", trimer),
    "PE": qpm.build("pe", REFERENCE / "water_trimer.pot"),
    "AMOEBA": qpm.build("amoeba", REFERENCE / "peptide.pdb"),
    "DRF": qpm.build("drf", trimer),
    "COSMO": qpm.build("cosmo", one_water, charges=solute, points=60),
    "IEFPCM": qpm.build("iefpcm", one_water, charges=solute, points=60),
    "ωFQ": qpm.build("wfq", sphere("Na", 6)),
    "ωFQFμ": qpm.build("wfqfmu", silver, oscillators=5),
    "DIM": qpm.build("dim", silver, oscillators=5, charges=1 / 13),
    "BEM": qpm.build("bem", qpm.sphere_mesh(5, 80), permittivity="Ag", oscillators=5),
}


def permanent_multipoles(medium):
    if medium.permanent is None or medium.permanent.site_charges is None:
        return "–"
    moments = medium.permanent.site_moments
    return ", ".join("qμΘΞ"[: 1 if moments is None else [0, 1, 4, 13, 40].index(moments.shape[1])])


rows, common_errors, w = [], [], 3 * EV
for name, medium in examples.items():
    K, Gamma, inverse_mass, total = equation_of_motion(medium)
    u = total @ np.linalg.solve(K - 2j * w * Gamma - w**2 * np.eye(len(K)), inverse_mass @ medium.dipole_map)
    alpha = qpm.solve(medium, qpm.UniformField(), 3, 1e-10, progress=False).response[0]
    common_errors.append(abs(medium.dipole_map.T @ u - alpha).max() / abs(alpha).max())
    on_atoms = len(equilibrium(medium).positions) == len(medium.atoms)
    kinds = ["q" if on_atoms else "σ"] * bool(len(medium.charge_positions)) + ["μ"] * bool(len(medium.dipole_positions))
    columns = permanent_multipoles(medium), ", ".join(kinds), "yes" if Gamma.any() else "–"
    subject = medium.atoms.get_chemical_formula() or "a sphere"
    rows.append((name, *columns, subject, len(K), residual(common_errors[-1], 1e-9)))
table_one = Table(["model", "permanent", "sources", "Γ ≠ 0", "example", "order of K", "difference in α"], rows)
table_one

# %% [markdown]
# *The first four columns are the paper's Table I: q is a charge, μ a dipole, Θ a quadrupole, Ξ an octupole and σ a
# surface charge. The last shows that one equation gives the response of all twelve.*
#
# ## Charges that flow within molecules: FQ and FQFμ
#
# An atom with electronegativity $\chi_e$ and hardness $\eta$ pays $\chi_eq + \frac12\eta q^2$ to hold the charge $q$.
# So $d_0 = -\chi_e$, and $\eta$ is the diagonal of $T$. Off the diagonal, $1/r$ must level off as atoms meet. FQ uses
# Ohno's $\bar\eta/\sqrt{1 + \bar\eta^2r^2}$, with the pair's mean hardness, or else Gaussian charges. FQFμ uses
# Gaussians and adds a dipole with polarizability $\alpha$ to each atom.
#
# These models define only an energy, so to move they need a *fictitious mass* $m$. Each molecule keeps its charge,
# which the projector $P$ ensures by removing the mean force within a molecule. We give a dipole the mass $m/\alpha$:
#
# $$M^{-1} = \frac1m\begin{pmatrix}P & 0\\ 0 & \alpha\end{pmatrix}, \qquad
# K = M^{-1}T + \frac1m\begin{pmatrix}0 & 0\\ 0 & 1\end{pmatrix}, \qquad \Gamma = 0, \qquad f = -M^{-1}d.$$
#
# FQ is the upper left corner. The paper's appendix prints $M\ddot q = Tq + \chi_e + v$, with the opposite
# sign and no $P$. That equation conserves neither energy nor charge, as the [errata](C_errata.ipynb) show.
#
# `qpm.equilibrium` finds where the force vanishes. The reference values for three waters are from plasmonX.

# %%
fq, fqfmu = examples["FQ"], examples["FQFμ"]
trimer_values = [
    ("FQ energy (hartree)", equilibrium(fq).energy * EV, -0.08964869),
    ("FQ polarizability (a.u.)", spectrum(fq, 0, 1e-10)[0].real, 18.05857729),
    ("FQFμ energy (hartree)", equilibrium(fqfmu).energy * EV, -0.35313660),
]
for label, ours, theirs in trimer_values:
    compare(label.split(" (")[0], "plasmonX", ours, theirs, 1e-7)
Table(["", "qpmlib", "plasmonX"], [(label, f"{a:.8f}", f"{b:.8f}") for label, a, b in trimer_values])

# %% [markdown]
# ### What the fictitious mass does
#
# All eight models without damping take the keyword `mass`, which is 1 atomic unit by default. Both $K$ and $f$ are
# proportional to $1/m$, so the mass only sets the unit of time: $\alpha(\omega)$ depends on $m\omega^2$, and nothing
# static depends on $m$ at all. To see the motion, we release the FQFμ trimer with neutral atoms and no dipoles. It
# swings about its equilibrium $u_0$, and its energy is $\frac12\dot u^{\mathsf T}M\dot u + \frac12u^{\mathsf T}MKu -
# d_0\cdot u$.

# %%
K, Gamma, inverse_mass, _ = equation_of_motion(fqfmu)
M, d0, state = np.linalg.pinv(inverse_mass, 1e-12), fqfmu.permanent.drive, equilibrium(fqfmu)
u0, system = np.concatenate([state.charges, state.dipoles.ravel()]), qpm.Oscillators(K, Gamma)

times = np.linspace(0, 1.2, 400)  # fs
u = u0 + system.evolve(times * FEMTOSECOND, -u0, 0 * u0)
velocity = system.evolve(times * FEMTOSECOND, 0 * u0, K @ u0)  # u̇ obeys the same equation
kinetic = np.einsum("ti,ij,tj->t", velocity, M, velocity) / 2 / EV
potential = (np.einsum("ti,ij,tj->t", u, M @ K, u) / 2 - u @ d0) / EV
energy_drift, charge_drift = abs(kinetic + potential).max(), abs(u[:, :9].reshape(-1, 3, 3).sum(axis=2)).max()

masses, low_energies = [0.25, 1, 4], np.linspace(0, 2.4, 49)
by_mass = [qpm.build("fqfmu", trimer, mass=mass) for mass in masses]
dispersions = [spectrum(medium, low_energies, 1e-10).real for medium in by_mass]
static_spread = np.ptp([(equilibrium(m).energy, a[0]) for m, a in zip(by_mass, dispersions, strict=True)], axis=0)
print(f"drift of the energy: {residual(energy_drift, 1e-9)} eV; of a molecule's charge: {residual(charge_drift)}")
print(f"change of the static energy and polarizability with the mass: {residual(static_spread.max(), 1e-8)}")

# %%
fig, (left, middle, right) = plt.subplots(1, 3, figsize=(9.5, 3.1))
for label, values in (("O", u[:, 0]), ("H", u[:, 1]), ("molecule", u[:, :3].sum(axis=1))):
    left.plot(times, values, label=label)
left.set(xlabel="time (fs)", ylabel="charge (e)")
for label, values in (("potential", potential), ("kinetic", kinetic), ("sum", kinetic + potential)):
    middle.plot(times, values, label=label)
middle.set(xlabel="time (fs)", ylabel="energy (eV)")
for mass, values in zip(masses, dispersions, strict=True):
    right.plot(low_energies, values, label=f"m = {mass}")
right.set(xlabel="photon energy (eV)", ylabel="α (a.u.)")
for ax in (left, middle, right):
    ax.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), columnspacing=1, handlelength=1.2)
plt.show()

# %% [markdown]
# *Left: charge swings between the atoms of a molecule, whose total stays at zero. Middle: kinetic and potential energy
# trade, and their sum is constant. (FQFμ's charges are large, and its dipoles oppose them.) Right: every mass gives the
# same static polarizability. The rise with energy, like every resonance of these models, comes from the choice of mass
# and is no prediction.*
#
# ## Induced dipoles: IPD/MMPol, DRF, PE and AMOEBA
#
# In these four the charges are fixed. Their field, with that of any higher multipoles, is $d_0$, and it induces a
# dipole on each site. They keep the lower right corner of FQFμ, in which $\alpha$ may now be a tensor:
#
# $$K = \frac{1 + \alpha T}{m}, \qquad \Gamma = 0, \qquad f = -\frac{\alpha\,d}{m}, \qquad
# T_{ij} = \frac{\lambda_3}{r^3} - \frac{3\lambda_5\,\mathbf{rr}^{\mathsf T}}{r^5}.$$
#
# For point dipoles $\lambda_3 = \lambda_5 = 1$. Two equal sites then have, along and across their axis,
#
# $$\alpha_\parallel = \frac{2\alpha}{1 - (3\lambda_5 - \lambda_3)\,\alpha/r^3}, \qquad
# \alpha_\perp = \frac{2\alpha}{1 + \lambda_3\,\alpha/r^3},$$
#
# and $\alpha_\parallel$ diverges at $r^3 = 2\alpha$. Closer than that, $K$ has a negative eigenvalue and the dipoles
# grow without bound: the *polarization catastrophe*. Thole's cure is to smear one site of each pair. By Gauss's law
# $\lambda_3$ is then the share of the smeared charge within $r$, and one more derivative gives $\lambda_5 = \lambda_3 -
# r\lambda_3'/3$. For a density $\propto e^{-v}$, with $v = ar/(\alpha_i\alpha_j)^{1/6}$, they are the regularised
# incomplete gamma functions of $v$, of orders 3 and 4.

# %%
site, factor = 1.64, 2.1304  # Å³, about that of argon; and Thole's a


def two_sites(r, damping):
    medium = qpm.build("ipd", Atoms("Ar2", [(0, 0, 0), (0, 0, r)]), polarizability=site, damping=damping)
    return polarizability(medium, 0, 1e-10)[0].real.diagonal()[[2, 0]] / ANGSTROM**3


def exact_two_sites(r, damping):
    l3, l5 = gammainc([[3], [4]], factor * r / site ** (1 / 3)) if damping == "exponential" else (1, 1)
    return (2 * site / (1 - np.array([3 * l5 - l3, -l3]).reshape(2, -1) * site / r**3)).T


critical = (2 * site) ** (1 / 3)
fig, ax = plt.subplots(figsize=(6.5, 3.1))
for damping, label, start, colour in (
    ("none", "point dipoles", 1.05 * critical, RED),
    ("exponential", "Thole", 0.5, BLUE),
):
    r, fine = np.linspace(start, 4, 14), np.linspace(0.96 * start, 4, 200)
    computed = np.array([two_sites(distance, damping) for distance in r])
    compare(f"IPD, two sites, {label}", "exact", computed, exact_two_sites(r, damping), 1e-9)
    ax.plot(fine, exact_two_sites(fine, damping), color=colour, lw=1)
    ax.plot(r, computed[:, 0], "o", color=colour, ms=4, label=f"{label}, along")
    ax.plot(r, computed[:, 1], "s", color=colour, ms=4, mfc="white", label=f"{label}, across")
ax.axvline(critical, color=GREY, ls=":")
ax.set(xlabel="distance (Å)", ylabel="polarizability of the pair (Å³)", ylim=(0, 10))
ax.legend()
plt.show()

# %% [markdown]
# *Symbols are computed and lines exact. Point dipoles diverge along their axis at the dotted line; Thole's pass it
# smoothly.*
#
# Smearing only postpones the trouble: with this $a$, sites that nearly coincide are still unstable. Past a divergence a
# linear solver would still return numbers, and they would mean nothing. So `build` looks for a negative eigenvalue of
# $T + 1/\chi(0)$, with a few dozen Lanczos steps, and refuses:

# %%
try:
    two_sites(0.99 * critical, "none")
except qpm.InputError as error:
    catastrophe = str(error)
print(catastrophe.replace(". ", ".\n"))

# %% [markdown]
# The four models differ in what is permanent, and in which pairs feel each other. These are the defaults:
#
# | | Permanent | $\alpha$ | Smearing | Left out of $d_0$ | Left out of $T$ |
# |---|---|---|---|---|---|
# | IPD/MMPol | charges | a number | $e^{-v}$ | pairs up to two bonds apart | the same |
# | DRF | charges | a number | $e^{-v}$ | pairs within a molecule | nothing |
# | PE | up to octupoles | a tensor | none | the file's lists | the same |
# | AMOEBA | up to quadrupoles | a number | $e^{-v^3}$ | pairs within a polarization group | nothing |
#
# The program cppe solves the first three from a potential file. For PE we use the file of the trimer, whose tensors and
# multipoles were computed for this report. cppe reads no octupoles, so we cut them out; the tests check those against
# clusters of point charges. For IPD and DRF we write the built-in water, whose charges and polarizabilities are those
# of DRF water in the ADF manual. Its smearing and exclusions are our choice, with cppe's default for $a$.


# %%
def by_cppe(text, **options):
    """The file, the matrix that turns the field on the polarizable sites into dipoles, and the permanent field."""
    file = Path(scratch.name, "example.pot")
    file.write_text(text)
    sites = cppe.PotfileReader(str(file)).read()
    field = cppe.MultipoleFields(sites, options).compute().reshape(-1, 3)[[site.is_polarizable for site in sites]]
    return file, cppe.BMatrix([site for site in sites if site.is_polarizable], options).direct_inverse(), field.ravel()


def compare_with_cppe(name, medium, relay, field):
    dipoles, D = equilibrium(medium).dipoles, medium.dipole_map
    compare(f"{name} dipoles", "cppe", dipoles[dipoles.any(axis=1)].ravel(), relay @ field, 1e-6)
    compare(f"{name} polarizability", "cppe", polarizability(medium, 0, 1e-10)[0], D.T @ relay @ D, 1e-6)


text = (REFERENCE / "water_trimer.pot").read_text()
file, relay, field = by_cppe(re.sub("ORDER 3[^@]*", "", text))
compare_with_cppe("PE", qpm.build("pe", file), relay, field)

water = [(-0.669, 9.3005), (0.3345, 0.069), (0.3345, 0.069)] * 3
head = text.split("ORDER 0")[0] + "ORDER 0\n9\n" + "".join(f"{k} {q}\n" for k, (q, _) in enumerate(water, 1))
head += "@POLARIZABILITIES\nORDER 1 1\n9\n" + "".join(f"{k} {a} 0 0 {a} 0 {a}\n" for k, (_, a) in enumerate(water, 1))
_, relay, field = by_cppe(head + text[text.index("EXCLISTS") :], damp_induced=True, damp_multipole=True)
compare_with_cppe("IPD", examples["IPD/MMPol"], relay, field)
compare_with_cppe("DRF", examples["DRF"], by_cppe(head, damp_induced=True)[1], field)

# %% [markdown]
# AMOEBA fixes each atom's dipole and quadrupole in a frame made by its neighbours, so that they turn with the molecule.
# It induces the dipoles with one set of excluded pairs and takes their energy with another, by counting bonds. OpenMM
# assigns the parameters to a PDB file; the frames, the fields and the solution are ours. Its own solver is the check,
# on a peptide of five residues.

# %%
pdb, alone = app.PDBFile(str(REFERENCE / "peptide.pdb")), openmm.System()
forces = app.ForceField("amoeba2018.xml").createSystem(pdb.topology, mutualInducedTargetEpsilon=1e-8)
(multipoles,) = (force for force in forces.getForces() if isinstance(force, openmm.AmoebaMultipoleForce))
for _ in pdb.positions:
    alone.addParticle(1)
alone.addForce(multipoles := openmm.XmlSerializer.clone(multipoles))
context = openmm.Context(alone, openmm.VerletIntegrator(1), openmm.Platform.getPlatformByName("Reference"))
context.setPositions(pdb.positions)
electronvolt = 96.48533212 * openmm.unit.kilojoule_per_mole
their_energy = context.getState(getEnergy=True).getPotentialEnergy() / electronvolt

peptide = equilibrium(examples["AMOEBA"])
compare("AMOEBA dipoles", "OpenMM", peptide.dipoles, np.array(multipoles.getInducedDipoles(context)) * NANOMETRE, 1e-4)
compare("AMOEBA energy", "OpenMM", peptide.energy, their_energy, 1e-4)
print(f"electrostatic energy: {peptide.energy:.5f} eV here and {their_energy:.5f} eV by OpenMM")
print(f"of which polarization: {peptide.polarization_energy:.5f} eV")

# %% [markdown]
# ## A solvent as charge on a wall: COSMO and IEFPCM
#
# A uniform dielectric polarizes without piling up charge anywhere but on its boundary, so the sources $u$ are the
# charges on the $n$ pieces of a surface. Two matrices describe that surface. $S_{ij}$ is the potential on piece $i$ of
# a unit charge on piece $j$, and it is the model's $T$. $\mathcal D_{ij}$ is the potential of a unit layer of outward
# dipoles on $j$. By Green's identity, a potential $\phi$ on the surface fixes the flux of the field through each piece:
# $\Lambda_\text{out}\phi$ just outside and $-\Lambda_\text{in}\phi$ just inside, with
#
# $$
# \Lambda_\text{out} = S^{-1}(2\pi - \mathcal D), \qquad \Lambda_\text{in} = S^{-1}(2\pi + \mathcal D).
# $$
#
# A solvent outside a cavity has the polarization $(\varepsilon - 1)/4\pi$ times the field, and so leaves the charge
# $u = -g\,\Lambda_\text{out}\,\phi$ on the wall. That is IEFPCM, and it is exact. COSMO takes the charge of a conductor
# and scales it by $(\varepsilon - 1)/(\varepsilon + x)$, with $x = \frac12$; $x = 0$ is known as C-PCM. Both have the
# common form $\chi = gB$:
#
# | | $g$ | $B$ |
# |---|---|---|
# | IEFPCM | $(\varepsilon - 1)/4\pi$ | $\Lambda_\text{out}$ |
# | COSMO | $(\varepsilon - 1)/(1 + x)$ | $S^{-1}$ |
#
# Neither has any dynamics. With the fictitious mass $m$, and $d_0$ minus the solute's potential at the wall,
#
# $$
# K = (1 + gBS)/m, \qquad \Gamma = 0, \qquad f = -gB\,d/m .
# $$
#
# The cavity is a mesh, or the overlapping spheres of a solute's atoms. In a sphere of radius $R$, a central charge $Q$
# has Born's energy $-\frac{\varepsilon - 1}{\varepsilon}\,Q^2/2R$, and a dipole $p$ has Onsager's
# $-\frac{\varepsilon - 1}{\varepsilon + 1/2}\,p^2/2R^3$. COSMO gives the second exactly, and the first with its own
# factor. For acetic acid, with charges chosen only for illustration, PySCF solves the same problem on its own grid.

# %%
acid, acid_charges = molecule("CH3COOH"), [0.7, -0.55, -0.6, 0.42, -0.15, 0.06, 0.06, 0.06]
acid_radii = {"H": 1.32, "C": 2.04, "O": 1.824}  # Å


def pyscf_energy(method, epsilon):
    peer = pcm.PCM(gto.M(atom=list(zip(acid.symbols, acid.positions, strict=True)), verbose=0))
    peer.method, peer.eps, peer.lebedev_order, peer.radii_table = method, epsilon, 23, np.zeros(9)
    peer.radii_table[[1, 6, 8]] = np.array(list(acid_radii.values())) * ANGSTROM
    peer.build()
    v = 1 / cdist(peer.surface["grid_coords"], acid.positions * ANGSTROM) @ acid_charges
    return v @ np.linalg.solve(peer._intermediates["K"], peer._intermediates["R"] @ v) / 2 / EV


# %%
epsilon, wall = 4.0, qpm.sphere_mesh(2.0, triangles=320)  # a weak solvent, where the two models differ
R, p, pair = 2.0 * ANGSTROM, 0.1 * ANGSTROM, Atoms("H2", [(0, 0, 0.05), (0, 0, -0.05)])
solvation = []
for name, x, method in [("cosmo", 0.5, "COSMO"), ("iefpcm", 0.0, "IEF-PCM")]:
    born = -(epsilon - 1) / (epsilon + x) / (2 * R) / EV
    onsager = -(epsilon - 1) / (epsilon + 0.5) * p**2 / (2 * R**3) / EV
    for label, cavity, inside, reference in [
        ("Born", wall, {"solute": Atoms("Na"), "charges": [1]}, born),
        ("Onsager", wall, {"solute": pair, "charges": [1, -1]}, onsager),
        ("PySCF, acetic acid", acid, {"radii": acid_radii, "charges": acid_charges}, pyscf_energy(method, epsilon)),
    ]:
        found = equilibrium(qpm.build(name, cavity, host=epsilon, **inside)).energy
        solvation.append((name, label, f"{found:.4g}", f"{reference:.4g}", found / reference - 1))
        compare(f"{name.upper()} energy", label, found, reference, 0.01)

Table(
    ["model", "compared with", "energy (eV)", "reference (eV)", "difference"],
    [(*row[:-1], f"{abs(row[-1]):.2%}") for row in solvation],
)

# %% [markdown]
# ## Charges that flow through a metal: ωFQ and ωFQFμ
#
# In a metal the inertia is real. [Spectra from eigenpairs](04_spectra.ipynb) derives it: $M^{-1} = 2nL$, where the
# graph Laplacian $L$ holds the links between atoms and takes the place of $P/m$. The interband dipoles of ωFQFμ have $B
# = 1$, and one share $\mu_p$ for each oscillator in the fit of their polarizability. Row by row,
#
# $$\ddot q + \dot q/\tau = 2nL\,(d - Tu)_q, \qquad
# \ddot\mu_p + \gamma_p\dot\mu_p + \omega_p^2\mu_p = c_p\,(d - Tu)_\mu.$$
#
# So $\Gamma$ holds $1/2\tau$ and the $\gamma_p/2$, $K$ holds $2nLT$ and the $c_pT + \omega_p^2$, and $f$ holds $-2nLd$
# and the $-c_pd$. ωFQ is the first equation alone. This page uses the published parameters throughout. We check each
# model against a spectrum computed by plasmonX.

# %%
for name, model, stem in (("ωFQ", "wfq", "graphene_disk_3nm"), ("ωFQFμ", "wfqfmu", "ag147")):
    table = np.loadtxt(REFERENCE / f"{stem}.csv", delimiter=",", skiprows=1)
    with warnings.catch_warnings(action="ignore", category=qpm.RangeWarning):  # both programs extrapolate silver
        alpha = polarizability(qpm.build(model, REFERENCE / f"{stem}.xyz"), table[:, 0])
    theirs = table[:, 1:7:2] + 1j * table[:, 2:7:2]
    compare(f"{name} spectrum, {stem}", "plasmonX", np.einsum("kii->ki", alpha), theirs, 1e-5)  # its six digits

# %% [markdown]
# ## A particle as charge on its surface: BEM
#
# Turn the cavity inside out: a body of permittivity $\varepsilon(\omega)$ lies in a host of permittivity
# $\varepsilon_h$. The normal component of $\varepsilon E$ is continuous, and that of $E$ jumps by $4\pi$
# times the charge density. So $\chi = g\Lambda_\text{in}$, with $g = (\varepsilon/\varepsilon_h - 1)/4\pi$. A constant
# potential has no field inside, which keeps each body neutral. For motion in time, $g$ is fitted by oscillators, and
#
# $$
# K_{pq} = \omega_p^2\,\delta_{pq} + c_p\,\Lambda_\text{in} S, \qquad \Gamma_{pq} = \tfrac12\gamma_p\,\delta_{pq},
# \qquad f_p = -c_p\,\Lambda_\text{in} D\cdot E .
# $$
#
# The matrices are averages over flat triangles. The flux of a uniform field through a triangle is known exactly, and a
# correction of low rank builds that into $\Lambda_\text{in}$. Beside a gap it does the same for a row of dipoles on
# the other side. A spheroid of volume $V$ has $\alpha =
# \frac{V}{4\pi}\big/\big(\ell + \frac{1}{\varepsilon - 1}\big)$, with the depolarization factor $\ell$ of its axis. To
# test the method as a mesh generator would feed it, the vertices below lie on the true surface. The eigenvalues of
# $\Lambda_\text{in}S/4\pi$ are the factors of all the modes, so a sphere's quadrupoles must also tend to $2/5$.

# %%
photons = np.arange(2.6, 3.8, 0.005)
silver = qpm.permittivity("Ag", photons)
e = np.sqrt(1 - 1 / 2**2)  # the eccentricity of a spheroid twice as long as it is wide
counts, errors = np.array([180, 320, 720, 2000]), {"sphere": [], "spheroid": [], "quadrupole of the sphere": []}
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.3))
for shape, stretch, L in [("sphere", 1, 1 / 3), ("spheroid", 2, (1 / e**2 - 1) * (np.arctanh(e) / e - 1))]:
    exact = stretch * (10 * ANGSTROM) ** 3 / 3 / (L + 1 / (silver - 1))
    for count in counts:
        ball = qpm.sphere_mesh(1, count)
        vertices = ball.vertices / np.linalg.norm(ball.vertices, axis=1, keepdims=True) * [10, 10, 10 * stretch]
        particle = qpm.build("bem", qpm.Mesh(vertices, ball.triangles), permittivity="Ag")
        alpha = polarizability(particle, photons)[:, 2, 2]
        errors[shape].append(abs(alpha / exact - 1).max())
        if shape == "sphere":
            xy = particle.charge_positions[:, 0] * particle.charge_positions[:, 1]
            flux = particle.terms[0].coupling.apply(xy[None])
            factor = np.vdot(flux, particle.coulomb.apply(flux)) / np.vdot(flux, xy) / (4 * np.pi)
            errors["quadrupole of the sphere"].append(abs(factor / 0.4 - 1))
    left.plot(photons, exact.imag, label=f"exact {shape}")
    left.plot(photons[::2], alpha.imag[::2], "k.", markersize=2.5, label="BEM" if stretch == 2 else None)

orders = {shape: -2 * np.polyfit(np.log(counts), np.log(own), 1)[0] for shape, own in errors.items()}
for shape, own in errors.items():
    right.loglog(counts, own, "o-", label=f"{shape}: order {orders[shape]:.1f}")
left.set(xlabel="photon energy (eV)", ylabel="Im α along z (a.u.)", yscale="log")
right.set(xlabel="triangles", ylabel="largest relative error", ylim=(1e-3, 1e-1))
right.set_xticks(counts, counts), right.set_xticks([], minor=True)
left.legend(), right.legend()
plt.show()
comparisons += [(f"BEM {shape}, worst energy", "exact", errors[shape][-1], 0.01) for shape in ("sphere", "spheroid")]
claims["BEM converges at second order"] = all(1.7 < order < 2.3 for order in orders.values())

# %% [markdown]
# *Left: a silver sphere and spheroid in 2,000 triangles, against the exact curves. Right: the largest error over all
# those energies, the peak included, falls as the square of the triangles' size. Most of it is the volume that flat
# triangles cut off, which the built-in shapes make up for.*
#
# A coated particle is several bodies, each with its own $g$. The surface between two of them carries the sum of their
# charges. [Particles in the laboratory](10_laboratory.ipynb) adds shells, substrates and retardation.
#
# ## A dipole on each metal atom: DIM
#
# DIM gives each atom a Gaussian dipole with a polarizability $\alpha(\omega)$. Its parameters here are not published
# ones, but **derived** from the measured $\varepsilon$. An atom of volume $v$ in a crystal feels the macroscopic field
# plus $t$ times its own dipole, and the crystal has the permittivity $\varepsilon$ if
#
# $$
# \frac1\alpha = \frac1g + t, \qquad g = v\,\frac{\varepsilon/\varepsilon_h - 1}{4\pi}.
# $$
#
# For point dipoles $t = 4\pi/3v$, and this is the relation of Clausius and Mossotti. Screening lowers $t$ by a lattice
# sum over the overlaps. With $t$ on the diagonal of $T$, and $g$ fitted as for BEM,
#
# $$
# K_{pq} = \omega_p^2\,\delta_{pq} + c_p\,T, \qquad \Gamma_{pq} = \tfrac12\gamma_p\,\delta_{pq}, \qquad
# f_p = -c_p\,(E + d_0),
# $$
#
# where $d_0$ comes from any permanent charges. A sphere of $N$ atoms must tend to $\alpha = R^3(\varepsilon -
# 1)/(\varepsilon + 2)$ with $R^3 = 3Nv/4\pi$. The difference is due to its surface, and so should fall as $1/R$, though
# the smallest spheres follow that law only roughly.

# %%
atomic_volume = (2.885 * ANGSTROM) ** 3 / np.sqrt(2)  # of silver and of gold


def cubed_radius(atoms):
    return 3 * len(atoms) * atomic_volume / (4 * np.pi)


def along_z(model, structure, energies, tol=1e-2, **parameters):
    """α_zz alone, which takes a third of the work of the whole tensor."""
    medium = qpm.build(model, structure, **parameters)
    return qpm.solve(medium, qpm.UniformField("z"), energies, tol, progress=False).response[:, 0, 0]


def sphere_factor(epsilon, host=1.0):
    return (epsilon - host) / (epsilon + 2 * host)


photons, dim_errors = np.array([2.4, 3.0, 4.0]), {}
for atoms in (sphere("Au", radius) for radius in (6, 10, 16)):
    exact = cubed_radius(atoms) * sphere_factor(qpm.permittivity("Au", photons))
    dim_errors[len(atoms)] = abs(along_z("dim", atoms, photons, 1e-6) / exact - 1)
worst = [own.max() for own in dim_errors.values()]
claims["DIM tends to the large sphere"] = worst[2] < worst[1] < worst[0] and worst[2] < 0.5 * worst[0]
Table(
    ["gold atoms", *(f"error at {energy} eV" for energy in photons)],
    [(count, *(f"{error:.1%}" for error in own)) for count, own in dim_errors.items()],
)

# %% [markdown]
# ## A particle in a host
#
# In a dielectric $\varepsilon_h$, a sphere resonates where $\varepsilon = -2\varepsilon_h$. It is tempting to divide
# $T$ by $\varepsilon_h$, but that leaves the host inside the metal too, and moves the resonance to $\varepsilon = 1 -
# 3\varepsilon_h$. Each atom also takes the place of some host. With `host=`, the links of ωFQ and ωFQFμ therefore get a
# negative, instantaneous conductivity, sized by a lattice sum so that the crystal's permittivity becomes exactly
# $\varepsilon/\varepsilon_h$. Graphene has no volume, and gets none.

# %%
hosts, photons = [1.0, 1.5, 2.0, 2.5, 3.0], np.arange(1.6, 3.6, 0.004)
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.3))
sodium = sphere("Na", 20)
peaks = np.array([photons[along_z("wfq", sodium, photons, host=host).imag.argmax()] for host in hosts])
smooth = np.linspace(1, 3)
left.plot(smooth, np.sqrt(3 / (1 + 2 * smooth)), "k", label="exact sphere")
left.plot(smooth, smooth**-0.5, "k:", label="$T$ divided by $ε_h$")
left.plot(hosts, peaks / peaks[0], "o", label=f"ωFQ, {len(sodium)} sodium atoms")
left.set(xlabel="host permittivity $ε_h$", ylabel="resonance / resonance in vacuum")

photons, atoms, misses = np.arange(3.0, 3.8, 0.005), sphere("Ag", 16), []
for host, colour, label in [(1.0, BLUE, "vacuum"), (1.3328**2, ORANGE, "water")]:
    found = along_z("wfqfmu", atoms, photons, host=host).imag / cubed_radius(atoms)
    exact = sphere_factor(qpm.lattice_permittivity("Ag", photons), host).imag
    right.plot(photons, found, color=colour, label=f"ωFQFμ in {label}")
    right.plot(photons, exact, "--", color=colour, linewidth=1, label="exact sphere")
    misses.append(abs(photons[found.argmax()] - photons[exact.argmax()]))
right.set(xlabel="photon energy (eV)", ylabel="Im α / R³", title=f"{len(atoms)} silver atoms")
left.legend(), right.legend()
plt.show()
claims["sodium's red shift"] = np.allclose(peaks / peaks[0], np.sqrt(3 / (1 + 2 * np.array(hosts))), rtol=0.025)
claims["silver's peak in water"] = max(misses) < 0.045

# %% [markdown]
# *Left: sodium follows the exact red shift, and not that of a scaled $T$. Right: silver, against the exact sphere with
# the permittivity of the model's own crystal. At this size the surface atoms still add to the shift.*
#
# ## A particle in explicit water
#
# The host can also be given molecule by molecule. Since the models share one form, two of them can be joined:
# `qpm.combine` lists their sources together, and fills the block of $T$ between them. We coat Ag147 with DRF water,
# placed on a lattice at the liquid's density.
#
# The check is the exact coated sphere. A core of permittivity $\varepsilon_c$ and radius $a$, in a shell
# $\varepsilon_s$ of outer radius $b$, has
#
# $$\alpha = b^3\,\frac{\varepsilon_s - 1 + x\,(1 + 2\varepsilon_s)}{\varepsilon_s + 2 + 2x\,(\varepsilon_s - 1)},
# \qquad x = \frac{a^3}{b^3}\,\frac{\varepsilon_c - \varepsilon_s}{\varepsilon_c + 2\varepsilon_s}.$$
#
# Nothing is fitted. The radii follow from counting lattice sites, $\varepsilon_s$ from one molecule's polarizability by
# Clausius and Mossotti, and $\varepsilon_c$ is that of the sphere of radius $a$ which responds as the bare cluster
# does.

# %%
cluster, energies, gap = icosahedron("Ag", 3), np.linspace(3.4, 3.85, 91), 3.0
particle = qpm.build("wfqfmu", cluster)
bare, one_molecule = spectrum(particle, energies), spectrum(qpm.build("drf", one_water), energies)
cell = 3 / (4 * np.pi) * 30.0 * ANGSTROM**3  # the radius cubed of one molecule's 30 Å³, at 0.997 g/cm³
a3 = cell * len(water_shell(cluster, gap, gap=1e-9)) / 3
core, shell = (a3 + 2 * bare) / (a3 - bare), (cell + 2 * one_molecule) / (cell - one_molecule)


def peak(energies, alpha):
    top = alpha.imag.argmax() + np.arange(-1, 2)
    curvature, slope, _ = np.polyfit(energies[top], alpha.imag[top], 2)
    return -slope / (2 * curvature)


shifts = []
for thickness in thicknesses:
    coat = water_shell(cluster, thickness, gap, seed)
    wet = spectrum(qpm.combine(particle, qpm.build("drf", coat)), energies, 1e-5)
    b3 = a3 + cell * len(coat) / 3
    x = a3 / b3 * (core - shell) / (core + 2 * shell)
    coated = b3 * (shell - 1 + x * (1 + 2 * shell)) / (shell + 2 + 2 * x * (shell - 1))
    shifts.append([len(coat) // 3, *(1000 * (peak(energies, alpha) - peak(energies, bare)) for alpha in (wet, coated))])
counts, explicit, exact = np.array(shifts).T
compare("red shift in explicit water", "coated sphere", explicit, exact, 0.1)  # the cavity is no smooth sphere
print(f"refractive index of the model water at {energies[45]:.1f} eV: {np.sqrt(shell[45].real):.2f}")
Table(["molecules", "shift (meV)", "coated sphere (meV)"], [(n, f"{a:.1f}", f"{b:.1f}") for n, a, b in shifts])

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.4), width_ratios=[1, 1.4])
cut_open = cluster + coat[np.repeat(abs(coat.positions[::3, 2]) < 2, 3)]
qpm.plots.structure(cut_open, left, "xy").get_legend().remove()
right.plot(energies, bare.imag, color=GREY, label="in vacuum")
right.plot(energies, wet.imag, color=BLUE, label=f"with {counts[-1]:.0f} molecules")
right.plot(energies, coated.imag, "--", color=ORANGE, label="coated sphere")
right.set(xlabel="photon energy (eV)", ylabel="Im α (a.u.)")
right.legend()
plt.show()

# %% [markdown]
# *Left: Ag147, and a slice through its thickest shell. Right: the water moves the plasmon to the red and strengthens
# it, as the coated sphere predicts. The shift is far smaller than in a host, because this shell is thin and a gap parts
# it from the metal, where the field is strongest.*
#
# ## One silver sphere, three models
#
# BEM knows no length, so its $\alpha/R^3$ is one curve for every size. ωFQFμ and DIM see the atoms.

# %%
photons, balls = np.arange(3.1, 4.0, 0.01), [sphere("Ag", radius) for radius in (6, 12, 22)]
continuum = along_z("bem", qpm.sphere_mesh(1 / ANGSTROM, 720), photons, permittivity="Ag").imag
limit = sphere_factor(qpm.lattice_permittivity("Ag", photons)).imag
fig, axes = plt.subplots(1, 3, figsize=(9, 3.1), sharey=True)
distances = {"wfqfmu": [], "dim": []}
for ax, atoms in zip(axes, balls, strict=True):
    for name, label, target in [("wfqfmu", "ωFQFμ", limit), ("dim", "DIM", continuum)]:
        curve = along_z(name, atoms, photons).imag / cubed_radius(atoms)
        distances[name].append(np.linalg.norm(curve - target) / np.linalg.norm(target))
        ax.plot(photons, curve, label=label)
    ax.plot(photons, continuum, label="BEM")
    ax.plot(photons, limit, "k:", linewidth=1, label="limit of ωFQFμ")
    diameter = 2 * np.cbrt(cubed_radius(atoms)) / ANGSTROM / 10
    ax.set(xlabel="photon energy (eV)", title=f"{len(atoms)} atoms, {diameter:.1f} nm across")
axes[0].set(ylabel="Im α / R³")
axes[2].legend(loc="upper right", handlelength=1.2)
plt.show()
claims["each atomistic model nears its limit"] = all(own[2] < own[1] < own[0] for own in distances.values())

# %% [markdown]
# *Atoms matter most in the smallest sphere: ωFQFμ shifts its plasmon to the blue, and DIM splits it into several lines.
# With growing size DIM gathers into the peak of BEM, though slowly, because silver's line is so narrow that a rough
# surface widens it. ωFQFμ settles much sooner, but on a lower and wider peak: that of its own crystal's permittivity,
# which is not the measured one.*
#
# So with its published parameters, ωFQFμ does not give the height of a large particle's peak, and BEM does. [Real
# metals](11_real_metals.ipynb) derives parameters with which the two meet, for any metal. DIM's extra lines in small
# clusters belong to its lattice of dipoles, and should not be read as plasmons.
#
# ## Checks
#
# Each error is the largest difference, relative to the largest value compared.

# %%
Table(
    ["quantity", "against", "error", "allowed"],
    [
        (what, against, residual(error, min(allowed, 1e-7)), f"{allowed:g}")
        for what, against, error, allowed in comparisons
    ],
)

# %%
assert all(error < allowed for *_, error, allowed in comparisons)
assert all(claims.values()), claims
assert max(common_errors) < 1e-9
printed = ["– q –", "– q, μ –", "q μ –", "q, μ, Θ, Ξ μ –", "q, μ, Θ μ –", "q μ –", "– σ –", "– σ –"]
printed += ["– q yes", "– q, μ yes", "q μ yes", "– σ yes"]
assert [" ".join(row[1:4]) for row in table_one.rows] == printed  # the paper's Table I
assert energy_drift < 1e-9 < 1 < kinetic.max() and charge_drift < 1e-10 and static_spread.max() < 1e-8
assert "1 (Ar) and 2 (Ar)" in catastrophe
assert (explicit < 0).all()
scratch.cleanup()
print("All checks pass.")
