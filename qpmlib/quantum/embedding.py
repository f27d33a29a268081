"""A molecule's ground state in a medium at rest: the self-consistent reaction field."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM, EV
from ..coulomb.damping import Smearing
from ..coulomb.multipoles import potentials_and_fields
from ..medium.drive import Given, UniformField
from ..medium.environment import refuse_environments
from ..medium.medium import Medium, check_medium, impedances
from ..medium.permanent import Permanent
from ..models.surface import SurfaceMedium
from ..response.equilibrium import equilibrium
from ..solvers.solve import solve
from .integrals import Integrals, atoms_of, check_scf, multipole_potential
from .sites import check_apart, drives_of_charges, onto_sites, onto_sources, sites_of

# On the sources, whose error enters the Fock matrix. Without a stored T, the last two digits would triple the time.
_TOLERANCE, _TOLERANCE_AT_SCALE = 1e-9, 1e-7
# A medium is static if it absorbs at none of these energies (eV), and at the first responds almost as it does at rest.
_OPTICAL_ENERGIES, _LARGEST_DISPERSION = np.array([2.0, 0.5, 4.0, 6.0]), 0.05


def embed(mf: Any, medium: Medium, *, optical: Medium | None = None, progress: bool = True) -> Any:
    """Put a PySCF calculation in a medium, as `pyscf.solvent.PE` does. The two then polarize each other.

    The method is polarizable embedding (Olsen, Aidas and Kongsted, J. Chem. Theory Comput. 6, 3721 (2010)), for any
    model. It is electrostatic: charge transfer, Pauli repulsion and dispersion are left out. A `host` screens the
    interaction with the medium, but does not itself solvate the molecule.

    `TDA()`, `TDHF()` and `TDDFT()` of the result include the response of a static medium, such as a solvent. A medium
    that absorbs, such as a metal, only polarizes the ground state there, since `Molecule` adds its response at each
    state's own energy. With `equilibrium_solvation=True` any medium responds as it does at rest, and with False only
    `optical` does. Nuclear gradients, Hessians and correlated methods raise an error.

    Args:
        mf: PySCF's RHF, UHF, RKS or UKS. It is left as it is.
        medium: from `build` or `combine`, in the molecule's coordinates and with no environment.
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
        for each in (medium, medium if optical is None else optical):
            check_medium(each)
            refuse_environments(each, "embed")
        if isinstance(medium, SurfaceMedium) and medium.permanent is not None:
            raise InputError("the cavity holds fixed charges, which the molecule's own would double; give charges=0")
        self.medium, self.optical, self._progress = medium, optical, progress
        self.frozen = False
        self.equilibrium_solvation: bool | None = None
        self.reset(mol)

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
        self.e, self.sources = float(energy - drive @ (felt_at_rest + induced / 2)), at_rest + induced
        self.v = fixed_potential + near.potentials((felt_at_rest + induced)[None])[0]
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
        permanent = self.medium.permanent
        if permanent is None:
            return 0.0
        return equilibrium(self.medium, progress=self._progress).energy * EV - permanent.energy

    @cached_property
    def _is_static(self) -> bool:
        if impedances(self.medium.terms, _OPTICAL_ENERGIES * EV).imag.any():
            return False
        energies, tol = [0, _OPTICAL_ENERGIES[0]], _LARGEST_DISPERSION / 10
        at_rest, lit = solve(self.medium, UniformField(), energies, tol, extrapolate=True, progress=False).response
        return bool(abs(lit - at_rest).max() < _LARGEST_DISPERSION * abs(at_rest).max())

    def check_sanity(self) -> None:
        """PySCF calls this. The arguments have been checked already."""

    def dump_flags(self, verbose: Any = None) -> None:
        from pyscf.lib import logger

        logger.new_logger(self.mol, verbose).info("embedded in %r", self.medium)


class _Beside:
    """A medium at zero frequency beside a molecule at one place. Drives are those of vacuum."""

    def __init__(self, mol: Any, medium: Medium, progress: bool) -> None:
        atoms = atoms_of(mol)
        self.medium, self._mol, self._progress = medium.resolved_near(atoms.positions), mol, progress
        check_apart(self.medium, atoms)

    def drives(self, densities: RealArray) -> RealArray:
        return onto_sources(self.medium, self._integrals.drives(densities))

    def potentials(self, sources: RealArray) -> RealArray:
        return self._integrals.potentials(onto_sites(self.medium, sources))

    def induced(self, drives: RealArray) -> RealArray:
        return self._solved(drives / self.medium.ambient)

    def response(self, densities: RealArray) -> RealArray:
        """The potentials of what changes (…, nao, nao) of the density induce."""
        stack = np.reshape(densities, (-1, *densities.shape[-2:]))
        return self.potentials(self.induced(self.drives(stack))).reshape(densities.shape)

    @cached_property
    def nuclear_drive(self) -> RealArray:
        charges = self._mol.atom_charges()
        drives = drives_of_charges(
            self._mol.atom_coords()[charges != 0], charges[None, charges != 0], sites_of(self.medium)
        )
        return onto_sources(self.medium, drives)[0]

    @cached_property
    def at_rest(self) -> tuple[RealArray, RealArray]:
        """The sources without the molecule, and those that it feels.

        They differ in AMOEBA, which induces dipoles with one field and takes their energy in another.
        """
        permanent = self.medium.permanent or Permanent(np.zeros(self.medium.size))
        offset = np.zeros(self.medium.size) if permanent.offset is None else permanent.offset
        drives = np.array([drive for drive in (permanent.drive, permanent.energy_drive) if drive is not None])
        sources = offset + self._solved(drives - self.medium.coulomb.apply(offset[None]))
        return sources[0], sources.mean(axis=0)

    @cached_property
    def fixed(self) -> tuple[float, RealArray]:
        """The energy of the nuclei among the medium's fixed multipoles, and an electron's."""
        mol, permanent = self._mol, self.medium.permanent
        if permanent is None or permanent.site_charges is None:
            return 0.0, np.zeros((mol.nao, mol.nao))
        moments = permanent.site_charges[:, None] if permanent.site_moments is None else permanent.site_moments
        moments, sites, charges = (
            moments / self.medium.ambient,
            self.medium.atoms.positions * ANGSTROM,
            mol.atom_charges(),
        )
        every = np.vstack([sites, mol.atom_coords()[charges != 0]])
        bare, no_pairs = Smearing.gaussian(np.zeros(len(every))), sparse.csr_array((len(every), len(every)))
        felt = potentials_and_fields(every, moments, np.arange(len(sites), len(every)), bare, no_pairs)
        return float(charges[charges != 0] @ felt[:, 0]), multipole_potential(mol, sites, moments)

    @cached_property
    def _integrals(self) -> Integrals:
        return Integrals(self._mol, sites_of(self.medium), keep=True)

    def _solved(self, drives: RealArray) -> RealArray:
        if not drives.any():
            return drives
        tol = _TOLERANCE if self.medium.coulomb.stored else _TOLERANCE_AT_SCALE
        solution = solve(self.medium, Given(drives.T), 0, tol, sources=True, extrapolate=True, progress=self._progress)
        assert solution.sources is not None
        return solution.sources[0].real.T
