"""The potential in which a molecule finds itself when light falls on a medium. Everything is in atomic units."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.units import EV
from ..coulomb.images import parities
from ..environments.substrate import substrate_of
from ..medium.drive import UniformField
from ..medium.medium import Medium, sites_of_medium
from ..medium.validity import warn_if_extrapolated
from ..response.caveats import warn_if_too_large
from ..solvers.solve import solve
from .bath import warn_of_static_solvent
from .integrals import Integrals
from .sites import onto_sites, sites_of


class LocalFields:
    """Light along x, y and z at the frequencies `omega`, as mixtures of k real potentials. The first is the laser's.

    The first three potentials are those of uniform fields. The others are those of the medium's charges and dipoles,
    which change so smoothly with the frequency that a few patterns span them all.

    Attributes:
        weights: (len(omega), k, 3), the mixture for each frequency and direction.
        count: how many of the potentials, from the first on, span the laser's light.
    """

    def __init__(self, medium: Medium | None, mol: Any, density: RealArray, omega: RealArray, tol: float) -> None:
        self._centre, self.weights = mol.atom_coords().mean(axis=0), np.tile(np.eye(3) + 0j, (len(omega), 1, 1))
        self._atoms = np.arange(mol.natm).repeat(np.diff(mol.aoslice_by_atom()[:, 2:]).ravel())
        self._matrices, self._slopes = np.zeros((0, mol.nao, mol.nao)), np.zeros((0, 3, mol.nao, mol.nao))
        self.count = 3
        if medium is None:
            return
        # Over a substrate the sources of each image follow those of the medium.
        substrate, sources = substrate_of(medium), _sources(medium, omega, tol)
        copies = [medium]
        if substrate is not None:
            copies, strengths = [medium, *substrate.mirrors], substrate.image_strengths(omega).T[..., None, None]
            sources = np.dstack([sources, *(strengths * sources * parities(sites_of_medium(medium)))])

        smallest = tol * np.linalg.norm(sources, axis=2).max(axis=1).min()
        first = _span(sources[0], smallest)
        patterns = np.vstack([first, _span(sources - sources @ first.T @ first, smallest)])
        self.weights, self.count = np.hstack([self.weights, (sources @ patterns.T).mT]), 3 + len(first)
        # A cavity's drive is the displacement in its solvent, so that the field of the light there is smaller by ε.
        self.weights *= medium.outer_permittivity / medium.ambient
        parts = zip(copies, np.hsplit(patterns, len(copies)), strict=True)
        pairs = [(Integrals(mol, sites_of(one)), onto_sites(one, own)) for one, own in parts]
        matrices = np.sum([integrals.potentials(own) for integrals, own in pairs], axis=0)
        slopes = np.sum([integrals.slopes(own) for integrals, own in pairs], axis=0)
        # A constant does nothing, but a large one would spoil the linear extrapolation in `potentials`.
        means = np.tensordot(matrices, density, 2) / mol.nelectron
        self._matrices = matrices - np.multiply.outer(means, mol.intor("int1e_ovlp"))
        self._slopes = slopes + np.multiply.outer(means, mol.intor("int1e_ipovlp"))

    def potentials(self, mol: Any, displacement: RealArray) -> RealArray:
        """An electron's energy, (k, nao, nao), in the basis of `mol`, whose atoms have a small `displacement`."""
        with mol.with_common_origin(self._centre):
            uniform = mol.intor("int1e_r")
        change = np.einsum("kxij,ix->kij", self._slopes, displacement[self._atoms])
        return np.vstack([uniform, self._matrices + change + change.mT])


def _sources(medium: Medium, omega: RealArray, tol: float) -> ComplexArray:
    """What light induces, (len(omega), 3, n). The way out is the way in reversed, and so is a magnetic field."""
    warn_if_extrapolated(medium, omega)
    warn_of_static_solvent(medium)
    parts = [(medium, omega)]
    if not medium.reciprocal:
        parts = [(medium, omega[:1]), (replace(medium, cyclotron=-medium.cyclotron), omega[1:])]
    solved = [
        solve(one, UniformField(), own / EV, tol, sources=True, extrapolate=True, progress=False) for one, own in parts
    ]
    warn_if_too_large(medium, omega / EV, np.vstack([one.response for one in solved]))
    return np.vstack([np.asarray(one.sources) for one in solved]).mT


def _span(sources: ComplexArray, smallest: float) -> RealArray:
    """Real orthonormal rows that span `sources` (..., n), but for parts below `smallest`."""
    rows = np.array([sources.real, sources.imag]).reshape(-1, sources.shape[-1])
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return directions[sizes > smallest]
