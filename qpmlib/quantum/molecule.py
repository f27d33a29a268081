"""A molecule's excited states, from PySCF, as emitters beside a medium."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import combinations
from typing import Any, Self

import numpy as np
from ase import Atoms

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import ApproximationWarning, InputError, warn
from ..base.progress import Progress
from ..base.units import EV
from ..medium.medium import Medium, check_medium, source_positions
from .densities import Densities, DensityEmitter, Pose, Rigid
from .embedding import Solvent
from .excitations import Excitations, Pair
from .rates import EmitterRates, rates_of_each

# A small medium is factorised once for all these places. In a large one, each place would add to a shared basis.
_PLACES_AT_ONCE, _LARGEST_SHARED = 200, 3000


class Molecule(Rigid):
    """The ground state and the excited states of a finished TDA or TDDFT run, where its atoms are.

    Each transition acts on a medium through its whole density, by PySCF's integrals. The coupling is electrostatic, and
    the nuclei are fixed: charge transfer, Pauli repulsion and vibronic structure are left out. States are numbered as
    PySCF prints them, with 0 for the ground state. `moved` and `turned` need no new quantum calculation.

    The ground state's own static image is in the energies only if the run came from `embed`.

    Args:
        td: PySCF's TDA, TDHF or TDDFT on RHF, UHF, RKS or UKS, after `kernel()`. Later changes to it have no effect.
        states: the excited states to keep, such as [1, 3]; by default all. `heom` can afford one or two.

    Attributes:
        states: their numbers. Every array, and the basis of every operator after the ground state, has this order.
        energies: of their excitation, in eV.

    Example:
        >>> from pyscf import gto, scf
        >>> lithium = scf.RHF(gto.M(atom="Li 0 0 0; Li 0 0 2.7", verbose=0)).run()
        >>> molecule = qpm.Molecule(lithium.TDA().run(nstates=1)).moved(to=[0, 0, 25])
        >>> rates = molecule.rates(qpm.build("wfq", qpm.builders.sphere("Na", 5)))
        >>> print(f"{molecule.energies[0]:.2f} eV, {0.658 / rates.decay[0] / 1e3:.1f} ps")
        2.79 eV, 0.4 ps
    """

    def __init__(self, td: Any, states: Sequence[int] | int | None = None) -> None:
        self._excitations = Excitations(td, states)
        self.states, self.energies = self._excitations.states, self._excitations.energies / EV
        self._pose = Pose()
        self._placed: dict[tuple[Pair, ...], Densities] = {}
        self._counted, self._held = None, False
        if isinstance(solvent := getattr(td._scf, "with_solvent", None), Solvent):
            responder = solvent.responder()
            self._counted = None if responder is None else source_positions(responder.medium)
            self._held = solvent.medium.outer_permittivity == solvent.medium.ambient  # a cavity moves along

    @property
    def atoms(self) -> Atoms:
        return self._pose.carry(self._excitations.atoms)

    @property
    def dipoles(self) -> RealArray:
        """Each state's transition dipole, (states, 3), in debye. Its sign is as arbitrary as that of the state."""
        return np.array([self.emitter(state).moment for state in self.states])

    def emitter(self, state: int, other: int = 0) -> DensityEmitter:
        """The transition density between `state` and the ground state, or an `other` one, as an `Emitter`.

        `emitter(n, n)` is state n's own density less the ground state's. Densities between excited states come from
        the amplitudes alone, with no relaxation of the orbitals, which tends to overstate a change of dipole.
        """
        low, high = sorted(checks.integer("state", one, minimum=0) for one in (state, other))
        if high not in self.states or low not in (0, *self.states):
            raise InputError(
                f"there is no transition between the states {state} and {other}; the ground state is 0, and the "
                f"excited states are {', '.join(map(str, self.states))}"
            )
        # Densities that are wanted together share their integrals.
        pairs = tuple((one if low == high else low, one) for one in self.states)
        if pairs not in self._placed:
            drives, moments = self._excitations.sources(pairs)
            self._placed[pairs] = Densities(self._excitations.atoms, drives, moments, self._counted, self._pose)
        return DensityEmitter(self._placed[pairs], self.states.index(high))

    @property
    def hamiltonian(self) -> Any:
        """A diagonal `qutip.Qobj` in eV, for `lindblad` and `heom`. The ground state comes first, at zero."""
        import qutip

        return qutip.qdiags([0.0, *self.energies], 0)

    @property
    def couplings(self) -> list[tuple[Any, DensityEmitter]]:
        """Pairs (operator, emitter) for `lindblad` and `heom`: each transition, and then each state's own density.

        The first half makes the states decay. The second dephases them in a warm medium, and shifts them.
        """
        return self._couplings([(0, state) for state in self.states] + [(state, state) for state in self.states])

    @property
    def cross_couplings(self) -> list[tuple[Any, DensityEmitter]]:
        """The transitions between excited states. Added to `couplings`, they let one state decay into another."""
        return self._couplings(list(combinations(self.states, 2)))

    def rates(
        self,
        medium: Medium,
        temperature: float = 0.0,
        *,
        shifts: str = "fitted",
        tol: float = 1e-5,
        progress: bool = True,
    ) -> EmitterRates:
        """Each state's decay to the ground state, radiative rate, quantum yield and shift, at its own energy.

        The arguments are those of `emitter_rates`, and each array is (states,). The shift is that of the transition
        density alone; `lindblad` adds the one from the state's own density.
        """
        return self.scan(medium, self, temperature, shifts=shifts, tol=tol, progress=progress)

    def scan(
        self,
        medium: Medium,
        places: Any,
        temperature: float = 0.0,
        *,
        shifts: str = "fitted",
        tol: float = 1e-5,
        progress: bool = True,
    ) -> EmitterRates:
        """`rates` at many places, with no quantum calculation. In a small medium of atoms they also share their solves.

        Args:
            medium: from `build`. A mesh is refined for each place in turn, which `medium.resolved_near` can spare.
            places: (..., 3), for the `centre`, in Å; or a list of moved and turned copies of this molecule.
            temperature, shifts, tol, progress: as in `emitter_rates`.

        Returns:
            `EmitterRates` whose arrays are (..., states).
        """
        copies, shape = self._copies(places)
        check_medium(medium)
        plain = medium.mesh is None and medium.reciprocal and not medium.environments
        step = _PLACES_AT_ONCE if plain and medium.size <= _LARGEST_SHARED else 1
        count, parts = len(copies), [list[EmitterRates]() for _ in self.states]
        with Progress("scanning", progress and count > 1) as bar:
            for start in range(0, count, step):
                for done, (state, energy, own) in enumerate(zip(self.states, self.energies, parts, strict=True), 1):
                    some = [one.emitter(state) for one in copies[start : start + step]]
                    own.append(rates_of_each(medium, some, energy, temperature, shifts, tol, progress and count == 1))
                    bar.advance((start + len(some) * done / len(self.states)) / count)
        return ScannedRates.of(parts, np.tile(self.energies, (*shape, 1)))

    def _copies(self, places: Any) -> tuple[list["Molecule"], tuple[int, ...]]:
        if places is self:
            return [self], ()
        if isinstance(places, list | tuple) and any(isinstance(one, Molecule) for one in places):
            if not all(isinstance(one, Molecule) and one._excitations is self._excitations for one in places):
                raise InputError("the molecules of a scan must all be moved or turned copies of this one")
            return list(places), (len(places),)
        centres = checks.real_array("places", places)
        if centres.shape[-1:] != (3,) or not centres.size:
            raise InputError(f"places must be points in Å, of shape (..., 3), not {centres.shape}")
        return [self.moved(step) for step in centres.reshape(-1, 3) - self.centre], centres.shape[:-1]

    def _couplings(self, pairs: list[Pair]) -> list[tuple[Any, DensityEmitter]]:
        import qutip

        levels, couplings = [0, *self.states], []
        for pair in pairs:
            (m, n), operator = map(levels.index, pair), np.zeros((len(levels), len(levels)))
            operator[m, n] = operator[n, m] = 1
            couplings.append((qutip.Qobj(operator), self.emitter(*pair)))
        return couplings

    def _after(self, motion: Pose) -> Self:
        if self._held:
            warn(
                "this molecule was embedded, so it keeps the energies and densities that it had in its first place; "
                "embed it again, or move the free molecule",
                ApproximationWarning,
            )
        other = copy(self)
        other._pose, other._placed = self._pose.then(motion), {}
        return other

    def __repr__(self) -> str:
        energies = ", ".join(f"{energy:.3f}" for energy in self.energies)
        return f"Molecule({self.atoms.get_chemical_formula()}, excited at {energies} eV)"


@dataclass(frozen=True, eq=False)
class ScannedRates(EmitterRates):
    """`EmitterRates` whose arrays are (..., states). `_parts` holds, for each state, those of the groups of places."""

    _parts: Sequence[Sequence[EmitterRates]] = field(default=(), repr=False)

    @classmethod
    def of(cls, parts: Sequence[Sequence[EmitterRates]], energies: RealArray) -> Self:
        names = [one.name for one in fields(EmitterRates) if one.repr and one.name != "energies"]
        arrays: dict[str, Any] = {name: _joined(parts, name, energies.shape) for name in names}
        return cls(energies, **arrays, _bath=parts[0][0]._bath, _parts=parts)

    @cached_property
    def shift(self) -> RealArray:
        return _joined(self._parts, "shift", self.energies.shape)

    @cached_property
    def shift_misfit(self) -> RealArray:
        return _joined(self._parts, "shift_misfit", self.energies.shape)

    @cached_property
    def decay_misfit(self) -> RealArray:
        return _joined(self._parts, "decay_misfit", self.energies.shape)


def _joined(parts: Sequence[Sequence[EmitterRates]], name: str, shape: tuple[int, ...]) -> RealArray:
    return np.vstack([np.hstack([getattr(group, name) for group in row]) for row in parts]).T.reshape(shape)
