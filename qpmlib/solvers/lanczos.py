"""The route "lanczos", for a medium with one term.

The frequency then only shifts the matrix T·B, and a shift leaves the space spanned by d, TB·d, (TB)²·d, … unchanged.
So that one space serves every frequency. Block Lanczos makes a basis of it, on which T is a band matrix; the result is
the matrix Padé approximant of Freund and Feldmann's SyMPVL (ICCAD 1996). The error is bounded at every frequency.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import ComplexArray, RealArray, real_times_complex
from ..base.jit import kernel
from ..base.threads import split_range
from .recurrence import Recurrence
from .reduced import answers_from, static_losses
from .request import Answers, Request
from .subspace import Rows, Subspace

# A check solves the projection. So checks thin out as the basis grows, and aim at the predicted end.
_FIRST_CHECK = 12
_GROWTH_BETWEEN_CHECKS = (1.03, 1.4)
_SCOUTS = 60  # frequencies that must pass before all are tried
_LARGEST_DIAGONALISED = 200  # vectors; beyond that, eliminating within the band is faster
_AMPLITUDES_AT_ONCE = 2_000_000


def lanczos(request: Request, max_basis: int, keep: bool) -> tuple[Answers, Subspace]:
    """Grow the basis until each frequency meets the tolerance, or it holds `max_basis` vectors.

    With `keep`, every vector is stored and stays orthogonal to all the others. Without it, only the last few are.
    """
    space = (Subspace if keep else Recurrence)(request.medium, request.drive)
    scout = replace(request, omega=request.omega[:: 1 + len(request.omega) // _SCOUTS], keep_sources=False)
    width, span = 2 * request.drive.shape[1], space.blocks[0].span
    band = Rows(width)  # row i holds the entries (i, i), (i, i − 1), … of U T Uᵀ
    potentials, next_check, previous = request.drive.T, float(min(_FIRST_CHECK, max_basis)), (0, np.inf)
    while True:
        size = space.size
        potentials = space.extend(0, potentials[:, span], recent=width)
        newest = np.zeros((len(potentials), width))
        for row, (own, entries) in enumerate(zip(newest, space.coulomb_rows[-1], strict=True)):
            leftward = entries[: len(entries) - len(newest) + row + 1][::-1][:width]
            own[: len(leftward)] = leftward
        band.append(newest)
        last = len(potentials) == 0 or (space.size > max_basis and size > 0)
        if size < next_check and not last:
            continue
        excess = float(_solve(scout, space, band.array, size).excess(request.tol).max())
        if excess <= 1 or last:
            answers = _solve(request, space, band.array, size)
            excess = float(answers.excess(request.tol).max())
            if excess <= 1 or last:
                return answers, space
            scout = replace(scout, omega=request.omega[np.argsort(answers.excess(request.tol))[-_SCOUTS:]])
        request.progress.converging(size, excess)
        next_check, previous = _next_check(previous, (size, excess)), (size, excess)


def _solve(request: Request, space: Subspace, band: RealArray, size: int) -> Answers:
    """Solve on the first `size` vectors, and bound the error.

    The residual r lies in the span of the newest vectors, which couple to the others by a small matrix C. Whatever lies
    beyond them, they lose energy at least at the rate δ, and also by way of the vectors before them, at Im(C·G·Cᵀ) with
    G the inverse of the projected system. The error is therefore at most r†(δ + Im C·G·Cᵀ)⁻¹r.
    """
    drives, newest = request.drive.shape[1], space.coulomb_rows[-1]
    outflow = np.zeros((size, len(newest)))  # Cᵀ
    outflow[size - newest.shape[1] + len(newest) :] = newest[:, : newest.shape[1] - len(newest)].T
    right, leading = np.hstack([space.projected_drive.array[:size], outflow]), min(size, _LARGEST_DIAGONALISED)
    whole = size == leading or size <= 10 * band.shape[1]
    levels, rotation = np.linalg.eigh(_lower_triangle(band[: size if whole else leading]))
    losses = static_losses(request, space.blocks, lambda _: levels[0] if size else 1)

    # Sources come from one pass over the basis, so they are found at all frequencies at once.
    count = 1 if request.keep_sources else 1 + len(request.omega) * right.size // _AMPLITUDES_AT_ONCE
    parts, norm = [], 2 * abs(band).sum(axis=1).max(initial=0)
    for where in np.array_split(np.arange(len(request.omega)), count):
        shifts = request.impedances[where, 0]
        if whole:
            y = real_times_complex(
                rotation, (1 / (levels[:, None] + shifts))[..., None] * (rotation.T @ right)[:, None]
            )
        else:
            y = np.empty((size, len(where), right.shape[1]), dtype=complex)
            split_range(_solve_banded, len(where), y, band[:size], right, shifts, least=8)
        last = slice(-band.shape[1], None)
        residuals, returning = np.dsplit(real_times_complex(outflow[last].T, y[last]).transpose(1, 0, 2), [drives])
        rates, axes = np.linalg.eigh(returning.imag)
        bounds = (abs(axes.mT @ residuals) ** 2 / (losses[where] + rates.clip(0))[..., None]).sum(axis=1).max(axis=1)
        y = np.ascontiguousarray(y[..., :drives])
        parts.append(answers_from(request, space, right[:, :drives], y, y, bounds, norm))
    return Answers.join(parts)


def _lower_triangle(band: RealArray) -> RealArray:
    matrix = np.zeros((len(band), len(band)))
    for offset, diagonal in enumerate(band.T):
        np.fill_diagonal(matrix[offset:], diagonal[offset:])
    return matrix


@kernel(fastmath=True)
def _solve_banded(
    start: int, stop: int, y: ComplexArray, band: RealArray, drive: RealArray, shifts: ComplexArray
) -> None:
    """Solve (band + shift)·y = drive for some of the shifts, by L·D·Lᵀ. Loss keeps the pivots away from zero."""
    size, width = band.shape
    lower, inverse_pivots = np.empty((size, width), np.complex128), np.empty(size, np.complex128)
    scaled, x = np.empty(width, np.complex128), np.empty(drive.shape, np.complex128)
    for index in range(start, stop):
        for i in range(size):
            reach, pivot = min(width - 1, i), band[i, 0] + shifts[index]
            for k in range(reach, 0, -1):
                entry = complex(band[i, k])
                for further in range(k + 1, reach + 1):
                    entry -= scaled[further] * lower[i - k, further - k]
                scaled[k], lower[i, k] = entry, entry * inverse_pivots[i - k]
                pivot -= entry * lower[i, k]
            inverse_pivots[i] = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
            for column in range(drive.shape[1]):
                value = complex(drive[i, column])
                for k in range(1, reach + 1):
                    value -= lower[i, k] * x[i - k, column]
                x[i, column] = _flushed(value)
        for i in range(size - 1, -1, -1):
            for column in range(drive.shape[1]):
                value = x[i, column] * inverse_pivots[i]
                for k in range(1, min(width, size - i)):
                    value -= lower[i + k, k] * x[i + k, column]
                y[i, index, column] = x[i, column] = _flushed(value)


@kernel(inline="always")
def _flushed(value: complex) -> complex:
    """Amplitudes fall geometrically along the basis, and arithmetic on subnormal numbers is slow."""
    return value if abs(value.real) + abs(value.imag) > 1e-100 else 0j


def _next_check(earlier: tuple[int, float], latest: tuple[int, float]) -> float:
    """The size at which the error, falling geometrically, should meet the tolerance."""
    size, excess = latest
    rate = np.log(earlier[1] / excess) / (size - earlier[0]) if excess < np.inf else 0
    predicted = size + np.log(excess) / rate if 0 < rate < np.inf else np.inf
    return float(size * np.clip(predicted / size, *_GROWTH_BETWEEN_CHECKS))
