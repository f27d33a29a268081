"""The route "direct": one LU factorisation of the full matrix for each frequency. It is slow, and the reference.

The matrix 1 + χ·T is ill conditioned for a conductor near 0 eV, and rounding then leaks charge between pieces. So the
solution is improved by iterative refinement, with a residual that keeps each piece neutral. The last correction
measures the error that remains.
"""

from contextlib import nullcontext
from functools import partial

import numpy as np
from scipy import linalg

from ..base import checks
from ..base.arrays import Array, ComplexArray, RealArray, on_complex
from ..base.progress import Progress
from ..base.threads import blas_threads
from ..medium.magnetic import has_dipoles, in_powers_of_turn, polarized_impedances, turn
from ..medium.medium import Medium, Term, impedances, static_limit
from .request import Answers, Request

_MOST_REFINEMENTS = 8
_WORTH_THREADS = 1000  # sources; for fewer, the idle threads of NumPy and SciPy only starve each other
_SETTLED = 1e-13  # a correction this small, relative to the solution, ends the refinement


def direct(request: Request) -> Answers:
    answers, drive = request.unanswered(), request.drive
    for index, omega in enumerate(request.omega):
        with blas_threads(1) if request.medium.size < _WORTH_THREADS else nullcontext():
            sources, correction = _System(request.medium, omega).solve(drive)
        answers.response[index], answers.sources[index] = drive.T @ sources, sources[: request.kept_sources]
        answers.rounding[index] = (abs(drive.T @ correction) + np.finfo(float).eps * abs(drive).T @ abs(sources)).max()
        request.progress.advance((index + 1) / len(request.omega))
    answers.truncation[:], answers.sizes[:] = 0, request.medium.size
    return answers


def solve_directly(medium: Medium, drive: RealArray, omega: float) -> ComplexArray:
    """The sources (n, p) that `drive` (n, p) induces at the frequency `omega`, in atomic units."""
    return _System(medium, omega).solve(drive)[0]


def linear_system(medium: Medium, drive: RealArray, omega: float) -> tuple[ComplexArray, ComplexArray]:
    """The matrix and the right-hand side whose solution starts with those sources."""
    system = _System(medium, omega)
    return system.matrix(), system.residual(drive, np.zeros(drive.shape))


class _System:
    """u − χ·(d − T·u) = 0 at one frequency.

    A conductor at rest has an infinite χ. Its rows say instead that d − Tu is a constant on each piece. Those constants
    are further unknowns, and the further equations are that each piece is neutral, but for what a coat puts on it.
    """

    def __init__(self, medium: Medium, omega: complex) -> None:
        checks.memory(f"a direct solve for {medium.size:,} sources", 80.0 * medium.size**2, "use the default method")
        self._medium = medium = static_limit(medium) if omega == 0 else medium
        request = Request(medium, np.empty((medium.size, 0)), np.array([omega]), 0, Progress("", False))
        self._coulomb: Array = medium.coulomb.matrix()
        for strength, operator in zip(request.strengths[0], request.operators, strict=True):
            self._coulomb = self._coulomb + strength * operator.matrix()
        self._impedances = impedances(medium.terms, request.omega)[0]
        self._moving, self._border = np.ones((medium.size, 1)), np.empty((0, medium.size))
        for term, impedance in zip(medium.terms, self._impedances, strict=True):
            if impedance == 0:
                self._moving[term.sources] = 0
                self._border = np.vstack(
                    [self._border, (term.coupling.null_space() @ term.selection(medium.size)).toarray()]
                )
        # In a magnetic field g becomes g + c₁G + c₂G².
        self._turning = np.empty((len(medium.terms), 0))
        if not medium.reciprocal:
            self._turning = in_powers_of_turn(1 / polarized_impedances(medium, request.omega)[:, 0])[1:].T

    def matrix(self) -> ComplexArray:
        matrix, coats = self._respond(self._coulomb)
        matrix[np.diag_indices_from(matrix)] += self._moving[:, 0]
        pieces, totals = len(self._border), self._border + coats
        return np.block([[matrix, self._border.T], [totals, np.zeros((pieces, pieces))]]) if pieces else matrix

    def residual(self, drive: RealArray, sources: Array) -> ComplexArray:
        felt = drive - self._coulomb @ sources.real - 1j * (self._coulomb @ sources.imag)
        response, coats = self._respond(felt)
        return np.vstack([response - self._moving * sources, coats - self._border @ sources])

    def solve(self, drive: RealArray) -> tuple[ComplexArray, ComplexArray]:
        """The sources (n, p), and the last correction to them."""
        factors, sources = linalg.lu_factor(self.matrix(), overwrite_a=True), np.zeros(drive.shape, dtype=complex)
        for _ in range(1 + _MOST_REFINEMENTS):
            correction = linalg.lu_solve(factors, self.residual(drive, sources), check_finite=False)[: len(sources)]
            sources += correction
            if abs(correction).max() <= _SETTLED * abs(sources).max():
                break
        return sources, correction

    def _respond(self, potentials: Array) -> tuple[ComplexArray, ComplexArray]:
        """χ times each column, except that a conductor at rest passes on how far it is from an equipotential.

        The second array is the charge that the other terms put on each piece of such a conductor.
        """
        result, at_rest = np.zeros(potentials.shape, dtype=complex), []
        for term, impedance, turning in zip(self._medium.terms, self._impedances, self._turning, strict=True):
            own, times_b = potentials[term.sources], partial(_times_coupling, term, impedance != 0)
            own = on_complex(times_b, own) if np.iscomplexobj(own) else times_b(own)
            if impedance == 0:
                at_rest.append((term.sources, own))
                continue
            result[term.sources] += own / impedance
            for factor in turning if has_dipoles(self._medium, term) else ():
                own = turn(self._medium, term.sources, own.T).T
                result[term.sources] += factor * own
        coats = self._border @ result
        result[self._moving[:, 0] == 0] = 0
        for sources, own in at_rest:
            result[sources] += own
        return result, coats


def _times_coupling(term: Term, moving: bool, columns: RealArray) -> RealArray:
    deflated = term.coupling.deflate(columns.T).T
    return term.coupling.matrix() @ deflated if moving else deflated
