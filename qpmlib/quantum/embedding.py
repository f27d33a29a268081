"""A molecule's ground state in a medium at rest: the self-consistent reaction field."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import RealArray
from ..base.errors import InputError, RangeWarning
from ..base.units import EV
from ..coulomb.images import parities
from ..environments.reflection import mirror_image
from ..environments.resting import felt_at, fixed_multipoles, resting, static_images, warn_if_not_static, with_images
from ..environments.substrate import substrate_of
from ..medium.drive import Given, UniformField
from ..medium.medium import Medium, materials_of, sites_of_medium
from ..medium.permanent import Permanent
from ..models.surface import SurfaceMedium
from ..response.equilibrium import equilibrium
from ..solvers.solve import solve
from .integrals import Integrals, atoms_of, check_scf, image_potentials, multipole_potential
from .sites import beside, drives_of_charges, onto_sites, onto_sources, sites_of

# On the sources, whose error enters the Fock matrix. Without a stored T, the last two digits would triple the time.
_TOLERANCE, _TOLERANCE_AT_SCALE = 1e-9, 1e-7
# A medium is static if it absorbs at none of these energies (eV), and at the first responds almost as it does at rest.
_OPTICAL_ENERGIES, _LARGEST_DISPERSION = np.array([2.0, 0.5, 4.0, 6.0]), 0.05


def embed(mf: Any, medium: Medium, *, optical: Medium | None = None, progress: bool = True) -> Any:
    """Put a PySCF calculation in a medium, as `pyscf.solvent.PE` does. The two then polarize each other.

    The method is polarizable embedding (Olsen, Aidas and Kongsted, J. Chem. Theory Comput. 6, 3721 (2010)), for any
    model. It is electrostatic: charge transfer, Pauli repulsion and dispersion are left out. A `host` screens the
    interaction with the medium, but does not itself solvate the molecule. A substrate adds the static images of both.

    `TDA()`, `TDHF()` and `TDDFT()` of the result include the response of a static medium, such as a solvent. A medium
    that absorbs, such as a metal, only polarizes the ground state there, since `Molecule` adds its response at each
    state's own energy. With `equilibrium_solvation=True` any medium responds as it does at rest, and with False only
    `optical` does. Nuclear gradients, Hessians and correlated methods raise an error.

    Args:
        mf: PySCF's RHF, UHF, RKS or UKS. It is left as it is. The result has no point group, since a medium breaks it.
        medium: from `build`, `combine` or `on_substrate`, in the molecule's coordinates.
        optical: the medium that follows an excitation, if that is another. For a cavity in water it is the same cavity
            with `host=1.78`, since the solvent has no time to turn.
        progress: whether a solve of more than two seconds shows a bar.

    Returns:
        A calculation of the same kind, not yet run. After `kernel()`, its `with_solvent.e` is the embedding energy in
        hartree. As in PySCF, that includes the medium's own polarization energy; `with_solvent.interaction` does not.
        `with_solvent.sources` holds the medium's charges and dipoles, (n,), in atomic units.

    Example:
        >>> from pyscf import gto, scf
        >>> ion = gto.M(atom="Li 0 0 10", charge=1, verbose=0)
        >>> mf = qpm.embed(scf.RHF(ion), qpm.build("wfq", qpm.builders.icosahedron("Na", 1))).run()
        >>> print(f"{mf.with_solvent.interaction / qpm.units.EV:.2f} eV")
        -0.06 eV
    """
    check_scf(mf, "embed", finished=False)
    from .embedded import attach  # it imports PySCF

    return attach(mf, Solvent(mf.mol, medium, optical, progress))


class Solvent:
    """A medium with the interface of PySCF's solvent models. Everything is in atomic units.

    Attributes:
        e, v: the embedding energy, and its derivative with respect to the density matrix.
        sources: u, (n,), in the presence of the molecule. A mesh is refined near it, so they belong to `near.medium`.
        frozen: whether `e` and `v` stay as they are.
        equilibrium_solvation: True, False or None, as `embed` describes.
    """

    def __init__(self, mol: Any, medium: Medium, optical: Medium | None, progress: bool) -> None:
        if isinstance(medium, SurfaceMedium) and medium.permanent is not None:
            raise InputError("the cavity holds fixed charges, which the molecule's own would double; give charges=0")
        self.medium, self.optical, self._progress = medium, optical, progress
        self.frozen = False
        self.equilibrium_solvation: bool | None = None
        self.reset(mol)
        warn_if_not_static(medium)

    def reset(self, mol: Any = None) -> "Solvent":
        self.mol: Any = self.mol if mol is None else mol
        self.near = _Beside(self.mol, self.medium, self._progress)
        self._optical = None if self.optical is None else _Beside(self.mol, self.optical, self._progress)
        self.e: Any = None
        self.v: Any = None
        self.sources: RealArray | None = None
        return self

    @property
    def interaction(self) -> float:
        """The energy of the molecule and the medium together, less that of the medium alone and the molecule's own."""
        if self.e is None:
            raise InputError("there is no energy yet; call mf.kernel() first")
        return float(self.e - self._own_energy)

    def kernel(self, dm: RealArray) -> tuple[float, RealArray]:
        """The energy and the potential for a density matrix, or a pair of them for the two spins."""
        near, density = self.near, np.reshape(dm, (-1, self.mol.nao, self.mol.nao)).real.sum(axis=0)
        (at_rest, felt_at_rest), (fixed_energy, fixed_potential) = near.at_rest, near.fixed
        drive = near.nuclear_drive + near.drives(density[None])[0]
        induced = near.induced(drive[None])[0]
        energy = self._own_energy + fixed_energy + np.vdot(fixed_potential, density)
        of_image = near.of_images(density[None])[0]
        self.e = float(energy + np.vdot(of_image, density) / 2 - drive @ (felt_at_rest + induced / 2))
        self.v = fixed_potential + of_image + near.potentials((felt_at_rest + induced)[None])[0]
        self.sources = at_rest + induced
        return self.e, self.v

    def responder(self) -> "_Beside | None":
        """The medium that follows a change of the density, if any does."""
        if self.frozen or self.equilibrium_solvation:
            return None if self.frozen else self.near
        if self._optical is not None:
            return self._optical
        if self.equilibrium_solvation is None:
            return self.near if self._is_static else None
        if self.medium.outer_permittivity != self.medium.ambient:
            raise InputError(
                "out of equilibrium a solvent responds with its optical permittivity; give embed optical=, the same "
                "cavity with that as its host (1.78 for water)"
            )
        return None

    @cached_property
    def _own_energy(self) -> float:
        medium = self.near.resting
        if medium.permanent is None:
            return 0.0
        with warnings.catch_warnings(action="ignore", category=RangeWarning):  # it has been given
            return equilibrium(medium, progress=self._progress).energy * EV - medium.permanent.energy

    @cached_property
    def _is_static(self) -> bool:
        if any(material.inverse(_OPTICAL_ENERGIES * EV).imag.any() for material in materials_of(self.medium)):
            return False
        energies, tol = np.array([0, _OPTICAL_ENERGIES[0]]), _LARGEST_DISPERSION / 10
        pairs = [solve(self.medium, UniformField(), energies, tol, extrapolate=True, progress=False).response]
        if substrate := substrate_of(self.medium):
            pairs.append(substrate.image_strengths(energies * EV))
        return all(abs(lit - at_rest).max() <= _LARGEST_DISPERSION * abs(at_rest).max() for at_rest, lit in pairs)

    def check_sanity(self) -> None:
        """PySCF calls this. The arguments have been checked already."""

    def dump_flags(self, verbose: Any = None) -> None:
        from pyscf.lib import logger

        logger.new_logger(self.mol, verbose).info("embedded in %r", self.medium)


class _Beside:
    """A medium at zero frequency beside a molecule at one place, with both their images. Drives are those of vacuum."""

    def __init__(self, mol: Any, medium: Medium, progress: bool) -> None:
        self.medium, self._mol, self._progress = beside(medium, atoms_of(mol), "embed"), mol, progress
        self.resting, self._images, charges = resting(self.medium), static_images(self.medium), mol.atom_charges()
        self._nuclei, self._charges = mol.atom_coords()[charges != 0], charges[charges != 0]
        # The sources, and each image of them with the factor by which it follows them.
        signs = parities(sites_of_medium(self.medium))
        self._copies = [(sites_of(self.medium), abs(signs))]
        self._copies += [(sites_of(mirror_image(self.medium, z)), strength * signs) for z, strength in self._images]

    def drives(self, densities: RealArray) -> RealArray:
        parts = [factors * onto_sources(self.medium, own.drives(densities)) for own, factors in self._integrals]
        return np.sum(parts, axis=0)

    def potentials(self, sources: RealArray) -> RealArray:
        parts = [own.potentials(onto_sites(self.medium, factors * sources)) for own, factors in self._integrals]
        return np.sum(parts, axis=0)

    def of_images(self, densities: RealArray) -> RealArray:
        """The potentials of the images that `densities` (k, nao, nao) have in a substrate."""
        parts = [strength * image_potentials(self._mol, z, densities) for z, strength in self._images]
        return sum(parts, 0 * densities) / self.medium.ambient

    def induced(self, drives: RealArray) -> RealArray:
        return self._solved(drives / self.medium.ambient)

    def response(self, densities: RealArray) -> RealArray:
        """The potentials of what changes (…, nao, nao) of the density induce."""
        stack = np.reshape(densities, (-1, *densities.shape[-2:]))
        return (self.potentials(self.induced(self.drives(stack))) + self.of_images(stack)).reshape(densities.shape)

    @cached_property
    def nuclear_drive(self) -> RealArray:
        drives = [(drives_of_charges(self._nuclei, self._charges[None], own), factors) for own, factors in self._copies]
        return np.sum([factors * onto_sources(self.medium, own)[0] for own, factors in drives], axis=0)

    @cached_property
    def at_rest(self) -> tuple[RealArray, RealArray]:
        """The sources without the molecule, and those that it feels.

        They differ in AMOEBA, which induces dipoles with one field and takes their energy in another.
        """
        medium = self.resting
        permanent = medium.permanent or Permanent(np.zeros(medium.size))
        offset = np.zeros(medium.size) if permanent.offset is None else permanent.offset
        others = [] if permanent.energy_drive is None else [permanent.energy_drive / medium.ambient]
        sources = offset + self._solved(np.array([permanent.drive, *others]) - medium.coulomb.apply(offset[None]))
        return sources[0], sources.mean(axis=0)

    @cached_property
    def fixed(self) -> tuple[float, RealArray]:
        """The energy of the nuclei among the fixed multipoles and the images of both, and an electron's."""
        medium, nuclei, charges = self.medium, self._nuclei, self._charges
        # Half of the energy with one's own image goes into making that image.
        groups = [(1.0, group) for group in with_images(medium, *fixed_multipoles(medium)) if len(group[0])]
        groups += [(0.5, group) for group in with_images(medium, nuclei, charges[:, None] * 1.0)[1:]]
        energy = sum(share * charges @ felt_at(nuclei, 0 * charges, *group)[:, 0] for share, group in groups)
        potential = sum((multipole_potential(self._mol, *group) for _, group in groups), np.zeros((self._mol.nao,) * 2))
        return float(energy) / medium.ambient, potential / medium.ambient

    @cached_property
    def _integrals(self) -> list[tuple[Integrals, RealArray]]:
        return [(Integrals(self._mol, sites, keep=True), factors) for sites, factors in self._copies]

    def _solved(self, drives: RealArray) -> RealArray:
        if not drives.any():
            return drives
        tol = _TOLERANCE if self.medium.coulomb.stored else _TOLERANCE_AT_SCALE
        solution = solve(self.resting, Given(drives.T), 0, tol, sources=True, extrapolate=True, progress=self._progress)
        assert solution.sources is not None
        return solution.sources[0].real.T
