"""The densities of PySCF's excited states, from their amplitudes X and Y. Everything is in atomic units."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError
from ..coulomb.blocks import Sites
from .integrals import Integrals, atomic_moments, atoms_of, check_scf, orbitals_of, require_pyscf

Pair = tuple[int, int]


class Excitations:
    """A checked copy of the chosen `states` of a TDA or TDDFT run. They count from 1."""

    def __init__(self, td: Any, states: Sequence[int] | int | None) -> None:
        _check_run(td)
        self.states = _chosen(states, len(td.e))
        rows = np.array(self.states) - 1
        self.mol, self.energies = td._scf.mol.copy(), np.array(td.e)[rows]
        self.atoms = atoms_of(self.mol)
        if not (converged := np.broadcast_to(td.converged, len(td.e))[rows]).all():
            raise InputError(
                f"Molecule needs converged states, but state {self.states[converged.argmin()]} is not; raise "
                "td.max_cycle, or leave it out with states="
            )
        if self.energies.min() <= 0:
            raise InputError(
                "an excitation energy is not positive, so the ground state is unstable; see mf.stability()"
            )

        # PySCF gives a singlet the amplitudes of one spin, with X² − Y² = ½. The other spin doubles each density.
        orbitals = orbitals_of(td._scf)
        self._weight, self._spins = 2 / len(orbitals), []
        masks = np.reshape(td.get_frozen_mask(), (len(orbitals), -1)) if hasattr(td, "get_frozen_mask") else [True] * 2
        for spin, (coefficients, _, occupations) in enumerate(orbitals):
            filled, empty = (coefficients[:, own & masks[spin]] for own in (occupations > 0, occupations == 0))
            amplitudes = {}
            for state in self.states:
                x, y = (part if len(orbitals) == 1 else part[spin] for part in td.xy[state - 1])
                if np.shape(x) != (filled.shape[1], empty.shape[1]) or np.iscomplexobj(x):
                    raise InputError(f"Molecule needs real excitations that keep the spin, not {type(td).__name__}'s")
                amplitudes[state] = np.array(np.broadcast_arrays(x, y))
            self._spins.append((filled, empty, amplitudes))
        self._sources: dict[tuple[Pair, ...], tuple[Callable[[Sites], RealArray], RealArray]] = {}

    def density(self, m: int, n: int) -> RealArray:
        """The electrons' density matrix between the states m and n ≠ 0, less the ground state's if they are one."""
        total = np.zeros((self.mol.nao, self.mol.nao))
        for filled, empty, amplitudes in self._spins:
            if m == 0:
                total += filled @ amplitudes[n].sum(axis=0) @ empty.T
            else:
                particle = (amplitudes[m].mT @ amplitudes[n]).sum(axis=0)
                hole = (amplitudes[m] @ amplitudes[n].mT).sum(axis=0)
                total += empty @ particle @ empty.T - filled @ hole @ filled.T
        return self._weight * (total + total.T) / 2

    def sources(self, pairs: tuple[Pair, ...]) -> tuple[Callable[[Sites], RealArray], RealArray]:
        """The `drives` and the `moments` of `Densities`, for these pairs of states."""
        if pairs not in self._sources:
            matrices = np.array([self.density(*pair) for pair in pairs])
            self._sources[pairs] = partial(_drives, self.mol, matrices), atomic_moments(self.mol, matrices)
        return self._sources[pairs]


def _drives(mol: Any, matrices: RealArray, sites: Sites) -> RealArray:
    return Integrals(mol, sites).drives(matrices)


def _check_run(td: Any) -> None:
    require_pyscf("Molecule")
    from pyscf.tdscf.rhf import TDBase

    if not isinstance(td, TDBase):
        raise InputError(f"Molecule needs PySCF's TDA or TDDFT, such as mf.TDA().run(), not {type(td).__name__}")
    if td.xy is None:
        raise InputError("Molecule needs finished excited states; call td.kernel() first")
    check_scf(td._scf, "Molecule", finished=True)
    if np.ndim(td._scf.mo_occ) == 1 and not td.singlet:
        raise InputError("a triplet has no transition density, so no medium can make it decay; use td.singlet = True")


def _chosen(states: Any, count: int) -> tuple[int, ...]:
    given = range(1, count + 1) if states is None else np.atleast_1d(checks.real_array("states", states)).tolist()
    chosen = tuple(checks.integer("an excited state's number", state) for state in given)
    if not chosen or max(chosen) > count or len(set(chosen)) < len(chosen):
        raise InputError(f"states must be different numbers from 1 to {count}, not {states!r}")
    return chosen
