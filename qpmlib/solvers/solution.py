"""What a frequency sweep is asked, and what it answers."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ..base.arrays import ComplexArray, IntArray, RealArray
from ..base.progress import Progress
from ..medium.medium import Medium, impedances

_TINY = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class Request:
    """Solve u = χ(d − Tu) for each column d of `drive` (n, p) at each frequency `omega` (a.u.)."""

    medium: Medium
    drive: RealArray
    omega: RealArray
    tol: float
    progress: Progress
    keep_sources: bool = False

    @cached_property
    def impedances(self) -> ComplexArray:
        return impedances(self.medium.terms, self.omega)

    @property
    def kept_sources(self) -> int:
        return self.medium.size if self.keep_sources else 0

    def unsolved(self) -> "Solution":
        count, drives = len(self.omega), self.drive.shape[1]
        response, sources = (np.zeros((count, rows, drives), dtype=complex) for rows in (drives, self.kept_sources))
        return Solution(response, sources, np.full(count, np.inf), np.zeros(count), np.zeros(count, dtype=int))


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer at each frequency, with a bound on the error of the response's entries. It indexes by frequency."""

    response: ComplexArray  # (frequencies, p, p): dᵀu for each pair of drives
    sources: ComplexArray  # (frequencies, n, p), or (frequencies, 0, p) if they were not asked for
    truncation: RealArray  # the part of the bound that a larger basis would lower
    rounding: RealArray  # the part that it would not
    sizes: IntArray  # of the basis used

    @property
    def scale(self) -> RealArray:
        return np.maximum(abs(self.response).max(axis=(1, 2)), _TINY)

    def allowance(self, tol: float) -> RealArray:
        """The truncation error at which to stop: the tolerance is met, or rounding has become the larger error."""
        return np.maximum(tol * self.scale - self.rounding, self.rounding + _TINY)

    def excess(self, tol: float) -> RealArray:
        """A frequency needs more vectors while this exceeds one."""
        with np.errstate(over="ignore"):
            return self.truncation / self.allowance(tol)

    def __getitem__(self, where: IntArray) -> "Solution":
        return Solution(*(getattr(self, field.name)[where] for field in fields(self)))

    def __setitem__(self, where: IntArray, part: "Solution") -> None:
        for field in fields(self):
            getattr(self, field.name)[where] = getattr(part, field.name)

    @classmethod
    def join(cls, parts: list["Solution"]) -> "Solution":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))
