"""How a molecule's electrons respond to static potentials, and how that changes as its nuclei move. Atomic units.

A potential V turns the occupied orbitals towards the empty ones by the amplitudes U that solve H·U = −V, where H is the
curvature of the energy. The response between two potentials is χ_ab = −tr(V_a·ΔD_b): for uniform fields it is α.
"""

from copy import copy
from typing import Any

import numpy as np

from ..base.arrays import RealArray
from ..base.errors import InputError
from .integrals import orbitals_of, without_symmetry

_RESIDUAL, _MOST_STEPS = 1e-6, 200
_ORBITAL_GRADIENT = 2e-7  # what an SCF leaves of it enters a finite difference divided by the step


class StaticResponse:
    """The coupled-perturbed equations of a converged calculation. Matrices are (k, nao, nao), and amplitudes (k, m)."""

    def __init__(self, mf: Any) -> None:
        spins = orbitals_of(mf)
        self._orbitals = [(own[:, filling == 0], own[:, filling > 0]) for own, _, filling in spins]
        gaps = [(levels[filling == 0, None] - levels[filling > 0]).ravel() for _, levels, filling in spins]
        self.gaps, self._edges = np.concatenate(gaps), [len(gaps[0])] * (len(spins) - 1)
        self._weight, self._kernel, self._overlap = 2 / len(spins), mf.gen_response(hermi=1), mf.get_ovlp()

    def changes(self, potentials: RealArray) -> RealArray:
        """ΔD of each spin, (spins, k, nao, nao), by conjugate gradients on all the `potentials` at once."""
        residuals = -self._between([potentials] * len(self._orbitals))
        amplitudes, directions = np.zeros_like(residuals), residuals / self.gaps
        sizes = (residuals * directions).sum(axis=1)
        # Symmetry may let a potential move nothing, and then its size is rounding error.
        wanted = _RESIDUAL**2 * np.maximum(sizes, _RESIDUAL**2 * sizes.max())
        for _ in range(_MOST_STEPS):
            if not (open_ := np.flatnonzero(sizes > wanted)).size:
                return self._densities(amplitudes)
            curved = self._curvature(directions[open_])
            lengths = (sizes[open_] / (curved * directions[open_]).sum(axis=1))[:, None]
            amplitudes[open_] += lengths * directions[open_]
            residuals[open_] -= lengths * curved
            earlier, sizes = sizes, (residuals**2 / self.gaps).sum(axis=1)
            directions[open_] = (
                residuals[open_] / self.gaps + (sizes[open_] / earlier[open_])[:, None] * directions[open_]
            )
        raise InputError(
            "the molecule's response does not converge; its ground state may be unstable: see mf.stability()"
        )

    def response(self, potentials: RealArray, changes: RealArray, count: int) -> RealArray:
        """χ between all the `potentials` and the first `count` of them, given rough `changes` for each.

        This is Hylleraas's form, which is stationary: its error is of second order in that of the changes. So those
        of one geometry serve for its neighbours, and a derivative needs no further equations to be solved.
        """
        drives = self._between([potentials] * len(self._orbitals))
        amplitudes = self._between(self._overlap @ changes @ self._overlap) / self._weight
        own = amplitudes[:count]
        return -2 * self._weight * (drives @ own.T + amplitudes @ (drives[:count] + self._curvature(own)).T)

    def _between(self, matrices: Any) -> RealArray:
        """The block between empty and occupied orbitals of each spin's matrices, as amplitudes."""
        blocks = [empty.T @ own @ filled for own, (empty, filled) in zip(matrices, self._orbitals, strict=True)]
        return np.hstack([block.reshape(len(block), -1) for block in blocks])

    def _densities(self, amplitudes: RealArray) -> RealArray:
        halves = [
            empty @ own.reshape(len(own), empty.shape[1], filled.shape[1]) @ filled.T
            for own, (empty, filled) in zip(np.split(amplitudes, self._edges, axis=1), self._orbitals, strict=True)
        ]
        return self._weight * np.array([half + half.mT for half in halves])

    def _curvature(self, amplitudes: RealArray) -> RealArray:
        changes = self._densities(amplitudes)
        induced = [self._kernel(changes[0])] if len(changes) == 1 else self._kernel(changes)
        return self.gaps * amplitudes + self._between(induced)


def displaced(mf: Any, displacement: RealArray, guess: RealArray) -> Any:
    """The same calculation, converged closely from the density `guess`, with each nucleus moved. `mf` is unchanged."""
    other = copy(mf)
    for name in ("grids", "nlcgrids", "with_df", "with_x2c", "scf_summary"):
        if getattr(mf, name, None) is not None:
            setattr(other, name, copy(getattr(mf, name)))
    mol = without_symmetry(mf.mol.copy().set(verbose=0))
    other.verbose, other.irrep_nelec = 0, {}
    other.reset(mol.set_geom_(mol.atom_coords() + displacement, unit="Bohr"))
    other.run(guess, chkfile=None, conv_tol=1e-10, conv_tol_grad=_ORBITAL_GRADIENT, max_cycle=max(mf.max_cycle, 100))
    if not other.converged:
        raise InputError("the ground state does not converge once the nuclei are moved; it may be nearly degenerate")
    return other
