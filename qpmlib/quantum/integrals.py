"""PySCF's integrals between a molecule's basis functions and outside sources, and the checks of what PySCF hands over.

Everything is in atomic units. A density matrix counts electrons, whose charge is −1.
"""

from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np
from ase import Atoms
from scipy.spatial.distance import cdist

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..coulomb.blocks import Sites
from ..coulomb.images import mirrored

_POINT = 1e-7  # bohr, the width that stands for none
_BLOCK_BYTES, _MOST_KEPT_BYTES = 1e8, 2e9
_STEP = 1e-3  # bohr; two quadrupoles this far either side of a site make its octupole, to about 1e-6


def require_pyscf(job: str) -> None:
    if find_spec("pyscf") is None:
        raise InputError(f"{job} needs PySCF, which is not installed; run: pip install 'qpmlib[molecules]'")


def check_scf(mf: Any, job: str, *, finished: bool) -> None:
    require_pyscf(job)
    from pyscf import gto, scf

    if not isinstance(mf, scf.hf.RHF | scf.uhf.UHF) or not isinstance(mf.mol, gto.Mole):
        raise InputError(f"{job} needs PySCF's RHF, UHF, RKS or UKS of a molecule, not {type(mf).__name__}")
    if finished and mf.mo_coeff is None:
        raise InputError(f"{job} needs a finished ground state; call mf.kernel() first")
    if finished and not mf.converged:
        raise InputError(f"{job} needs a converged ground state; raise mf.max_cycle, or use mf.newton()")
    if finished and abs(mf.mo_occ - np.round(mf.mo_occ)).max() > 1e-6:
        raise InputError(f"{job} needs orbitals that are filled or empty, not fractional occupations or smearing")


def without_symmetry(mol: Any) -> Any:
    """PySCF drops every part of a potential that breaks the point group, as a medium or a vibration does."""
    return mol.copy().set(symmetry="C1", symmetry_subgroup=None).build(False, False) if mol.symmetry else mol


def atoms_of(mol: Any) -> Atoms:
    """The nuclei, in Å. Ghost atoms are left out."""
    real = np.flatnonzero(mol.atom_charges())
    return Atoms([mol.atom_pure_symbol(atom) for atom in real], mol.atom_coords()[real] / ANGSTROM)


def orbitals_of(mf: Any) -> list[tuple[RealArray, RealArray, RealArray]]:
    """The coefficients, the energies and the occupations of each spin. A restricted calculation has one set."""
    arrays = mf.mo_coeff, mf.mo_energy, mf.mo_occ
    return [arrays] if np.ndim(mf.mo_occ) == 1 else list(zip(*arrays, strict=True))


class Integrals:
    """The drive that one electron in each product of two basis functions puts on `sites`.

    The integrals are made a block at a time. With `keep` they are made only once, if memory allows.
    """

    def __init__(self, mol: Any, sites: Sites, *, keep: bool = False) -> None:
        self._mol, self._sites, self._lower = mol, sites, np.tril_indices(mol.nao)
        size = 8.0 * len(self._lower[0]) * (len(sites.charge_positions) + 3 * len(sites.dipole_positions))
        self._kept = list(self._made()) if keep and size < _MOST_KEPT_BYTES and checks.fits_in_memory(size) else None

    def drives(self, densities: RealArray) -> RealArray:
        """From density matrices (k, nao, nao) to minus the potential at each charge and the field at each dipole."""
        rows, columns = self._lower
        packed = (densities[:, rows, columns] + densities[:, columns, rows]) / np.where(rows == columns, 2, 1)
        return np.hstack([packed @ block.T for block in self._kept or self._made()])

    def potentials(self, sources: RealArray) -> RealArray:
        """An electron's energy among `sources` (k, n), as matrices (k, nao, nao)."""
        from pyscf import lib

        packed, start = np.zeros((len(sources), len(self._lower[0]))), 0
        for block in self._kept or self._made():
            packed -= sources[:, start : start + len(block)] @ block
            start += len(block)
        return lib.unpack_tril(packed)

    def slopes(self, sources: RealArray) -> RealArray:
        """How `potentials` change as the function of the row moves along x, y and z, (k, 3, nao, nao)."""
        mol, (charges, charge_widths, dipoles, dipole_widths) = self._mol, self._sites
        slopes, count = np.zeros((len(sources), 3, mol.nao, mol.nao)), len(charges)
        moments = sources[:, count:].reshape(len(sources), len(dipoles), 3)
        for part, block in _blocks(mol, "int3c2e_ip1", 3, charges, charge_widths):
            slopes += np.tensordot(sources[:, part], block, (1, 3))
        for part, block in _blocks(mol, "int3c2e_ip1ip2", 9, dipoles, dipole_widths):
            slopes -= np.tensordot(moments[:, part], block.reshape(3, 3, *block.shape[1:]), ((1, 2), (4, 1)))
        return slopes

    def _made(self) -> Iterator[RealArray]:
        """Blocks (sources, products), in the order of the sources."""
        charges, charge_widths, dipoles, dipole_widths = self._sites
        for _, block in _blocks(self._mol, "int3c2e", 1, charges, charge_widths, "s2ij"):
            yield block.T
        for _, block in _blocks(self._mol, "int3c2e_ip2", 3, dipoles, dipole_widths, "s2ij"):
            yield -block.transpose(2, 0, 1).reshape(-1, block.shape[1])


def atomic_moments(mol: Any, densities: RealArray) -> RealArray:
    """∫ρ·(1, r)(1, r)ᵀ about each atom, (k, atoms, 4, 4), for the charge ρ of symmetric density matrices (k, nao, nao).

    As in Mulliken's analysis, two atoms share the product of their functions equally. The sums are exact.
    """
    with mol.with_common_origin(centre := mol.atom_coords().mean(axis=0)):
        operators = np.empty((4, 4, mol.nao, mol.nao))
        operators[0, 0], operators[1:, 1:] = mol.intor("int1e_ovlp"), mol.intor("int1e_rr").reshape(3, 3, mol.nao, -1)
        operators[0, 1:] = operators[1:, 0] = mol.intor("int1e_r")
    places = mol.atom_coords() - centre
    nuclei = places[mol.atom_charges() != 0]
    # A ghost atom's functions count towards the nearest nucleus.
    owners = cdist(places, nuclei).argmin(axis=1).repeat(np.diff(mol.aoslice_by_atom()[:, 2:]).ravel())
    moments = -np.einsum("abij,kij->kiab", operators, densities, optimize=True)
    moments = np.einsum("kiab,in->knab", moments, owners[:, None] == np.arange(len(nuclei)))
    recentre = np.tile(np.eye(4), (len(nuclei), 1, 1))
    recentre[:, 1:, 0] = -nuclei
    return recentre @ moments @ recentre.mT


def multipole_potential(mol: Any, positions: RealArray, moments: RealArray) -> RealArray:
    """An electron's energy among point multipoles, (nao, nao). `moments` are the rows of `coulomb.multipoles`.

    Moving a site is the same as moving both basis functions the other way, so the derivatives act on those.
    """
    moments = np.pad(moments, ((0, 0), (0, 40 - moments.shape[1])))
    charges, dipoles, quadrupoles, octupoles = np.split(moments, [1, 4, 13], axis=1)

    def summed(name: str, tensors: RealArray, places: RealArray = positions) -> RealArray:
        present, total = tensors.any(axis=1), np.zeros((mol.nao, mol.nao))
        for part, block in _blocks(mol, name, tensors.shape[1], places[present], np.zeros(present.sum())):
            total -= np.einsum("aijs,sa->ij", block.reshape(-1, *block.shape[-3:]), tensors[present][part])
        return total

    for tensors in np.split(octupoles / (2 * _STEP), 3, axis=1):
        quadrupoles = np.vstack([quadrupoles, tensors, -tensors])
    places = np.vstack([positions, *(positions + sign * step for step in _STEP * np.eye(3) for sign in (1, -1))])
    half = summed("int3c2e", charges / 2) + summed("int3c2e_ip1", dipoles)
    half += summed("int3c2e_ipip1", quadrupoles, places) + summed("int3c2e_ipvip1", quadrupoles, places)
    return half + half.T


def image_potentials(mol: Any, plane: float, densities: RealArray) -> RealArray:
    """An electron's energy beside the electrons of `densities` (k, nao, nao), as the mirror z = `plane` shows them."""
    from pyscf.scf import jk

    image = mol.copy().set(verbose=0).set_geom_(mirrored(mol.atom_coords(), plane), unit="Bohr", symmetry=False)
    signs = np.array([(-1.0) ** label[-1].count("z") for label in mol.cart_labels(fmt=False)])
    signs = signs if mol.cart else np.sign(signs @ abs(mol.cart2sph_coeff()))
    turned = list((densities + densities.mT) / 2 * np.outer(signs, signs))
    return np.array(jk.get_jk((mol, mol, image, image), turned, ["ijkl,lk->ij"] * len(turned), "int2e", "s4"))


def _blocks(
    mol: Any, name: str, components: int, positions: RealArray, widths: RealArray, symmetry: str = "s1"
) -> Iterator[tuple[slice, RealArray]]:
    """A few sites at a time, each with the integrals `name` over a Gaussian of unit charge. The sites come last."""
    from pyscf import df, gto

    length = max(1, int(_BLOCK_BYTES / (8 * components * mol.nao**2)))
    for start in range(0, len(positions), length):
        part = slice(start, min(start + length, len(positions)))
        gaussians = gto.fakemol_for_charges(positions[part], np.maximum(widths[part], _POINT) ** -2.0)
        gaussians.cart = mol.cart
        yield part, df.incore.aux_e2(mol, gaussians, name, symmetry, components)
