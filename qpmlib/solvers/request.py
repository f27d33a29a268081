"""What every route is asked, and what it answers. Everything is in atomic units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Array, ComplexArray, IntArray, RealArray
from ..base.progress import Progress
from ..coulomb import Coulomb
from ..medium.magnetic import in_powers_of_turn, polarized_impedances
from ..medium.medium import Medium, impedances

_TINY = np.finfo(float).tiny
# A term with a smaller loss tangent than this is treated as if it had this one. See `Request.losses`.
_LEAST_LOSS_TANGENT = 1e-4
# A resonance magnifies the error of T, but its sources are smooth, and on those a product errs far less than it may.
_COULOMB_MARGIN = 0.1


@dataclass(frozen=True, eq=False)
class Request:
    """Solve (1/χ + T + ΔT)·u = d for each real column d of `drive` (n, p), at each frequency `omega`.

    `tol` is the error allowed in dᵀu, relative to its largest entry. That error is quadratic in the error of u, so
    for sources that are good to 1e-5 it must be 1e-10. ΔT holds the environments' operators, but not their channels.
    """

    medium: Medium
    drive: RealArray
    omega: Array
    tol: float
    progress: Progress
    keep_sources: bool = False
    product_tol: float = 0.0  # if this is larger than `tol`, it decides how accurate the products with T are

    @cached_property
    def impedances(self) -> ComplexArray:
        """1/g, (frequencies, terms)."""
        return impedances(self.medium.terms, self.omega)

    @cached_property
    def turning(self) -> ComplexArray:
        """A magnetic field makes the impedance 1/g + c₁G + c₂G². These are c₁ and c₂, (2, frequencies, terms)."""
        return in_powers_of_turn(polarized_impedances(self.medium, self.omega))[1:]

    @cached_property
    def operators(self) -> list[Coulomb]:
        return [operator for environment in self.medium.environments for operator in environment.operators]

    @cached_property
    def strengths(self) -> ComplexArray:
        """The factor of each of `operators` in ΔT, (frequencies, operators)."""
        factors = [environment.strengths(self.omega) for environment in self.medium.environments]
        return np.hstack([np.empty((len(self.omega), 0), dtype=complex), *factors])

    @cached_property
    def losses(self) -> RealArray:
        """The δ (frequencies, terms) of the error bound Σ |residual|²/δ. It is zero for a conductor at rest.

        The error of dᵀu is rᵀ(1/χ + T)⁻¹r for the residual r. T is real and symmetric, so all the loss lies in
        δ = −Im(1/g), and the bound is a theorem. Where there is next to no loss it could never be met. A small
        stand-in then takes the place of δ, and the bound becomes an estimate.
        """
        values = self.impedances[None] if self.medium.reciprocal else polarized_impedances(self.medium, self.omega)
        return np.maximum((-values.imag).min(axis=0), _LEAST_LOSS_TANGENT * abs(values).max(axis=0))

    @property
    def asked_tol(self) -> float:
        """The relative error allowed in the sources if they are kept, and otherwise in the response."""
        return self.tol**0.5 if self.keep_sources else self.tol

    @property
    def product_accuracy(self) -> float:
        """What the products with T and with the operators must reach."""
        return _COULOMB_MARGIN * max(self.asked_tol, self.product_tol)

    @property
    def kept_sources(self) -> int:
        return self.medium.size if self.keep_sources else 0

    def unanswered(self) -> "Answers":
        count, drives = len(self.omega), self.drive.shape[1]
        response, sources = (np.zeros((count, rows, drives), dtype=complex) for rows in (drives, self.kept_sources))
        return Answers(response, sources, np.full(count, np.inf), np.zeros(count), np.zeros(count, dtype=int))


@dataclass(frozen=True, eq=False)
class Answers:
    """The answer at each frequency, with the error of the response's entries. It is indexed by frequency."""

    response: ComplexArray  # (frequencies, p, p): dᵀu for each pair of drives
    sources: ComplexArray  # (frequencies, n, p), or (frequencies, 0, p) if they were not asked for
    truncation: RealArray  # the part of the error that a larger basis would lower
    rounding: RealArray  # the part that it would not: to first order, ε·‖matrix‖·|solution|²
    sizes: IntArray  # of the basis used

    @property
    def scale(self) -> RealArray:
        return np.maximum(abs(self.response).max(axis=(1, 2)), _TINY)

    def allowance(self, tol: float) -> RealArray:
        """The truncation error at which to stop: the tolerance is met, or rounding has become the larger error."""
        return np.maximum(tol * self.scale - self.rounding, self.rounding + _TINY)

    def excess(self, tol: float) -> RealArray:
        """The truncation error over its allowance. A frequency needs more vectors while this exceeds one."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.nan_to_num(self.truncation / self.allowance(tol), nan=np.inf, posinf=np.inf)

    def __getitem__(self, where: IntArray) -> "Answers":
        return Answers(*(array[where] for array in vars(self).values()))

    def __setitem__(self, where: IntArray, part: "Answers") -> None:
        for array, values in zip(vars(self).values(), vars(part).values(), strict=True):
            array[where] = values

    @classmethod
    def join(cls, parts: list["Answers"]) -> "Answers":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
