"""Solve ẋ = Lx + Bf(t) with matrix exponentials, which need no eigenvectors and no short steps when L is stiff.

The only approximation is that f is a polynomial on each panel of time. A panel is halved until that is true.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import ArrayLike
from scipy import linalg

from ..base import checks
from ..base.arrays import Array, RealArray
from ..base.errors import InputError

_DEGREE = 10
# The nodes include both ends of a panel, so that no jump of f can hide between two panels.
_NODES = (1 + chebyshev.chebpts2(_DEGREE + 1)) / 2
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE))
_FIRST_PANELS = 128  # however few the times, f is sampled on this many panels
_PANEL_ERROR = 1e-15  # of the impulse, relative to max|f| times the whole span
_MAX_HALVINGS = 200_000
_TAYLOR_TERMS = 20  # these reach rounding error when ‖L·step‖ ≤ 1


def _lagrange(points: RealArray) -> RealArray:
    """The polynomial that is 1 at one node and 0 at the others, (len(points), nodes)."""
    return chebyshev.chebvander(2 * points - 1, _DEGREE) @ _TO_CHEBYSHEV


def _moments() -> RealArray:
    """∫₀¹ (1 − s)ᵏ ds times each Lagrange polynomial, (nodes, k). Gauss's rule is exact for them."""
    points, shares = legendre.leggauss((_DEGREE + _TAYLOR_TERMS) // 2 + 1)
    return _lagrange((1 + points) / 2).T * shares / 2 @ np.vander((1 - points) / 2, _TAYLOR_TERMS, increasing=True)


_MOMENTS = _moments()
_FROM_HALVES = [_lagrange((half + _NODES) / 2).T for half in (0, 1)]


def check_times(times: ArrayLike) -> RealArray:
    """Return times as a non-empty 1-D array. One number counts as a list of one."""
    result = np.atleast_1d(checks.real_array("times", times))
    if result.ndim != 1 or not len(result):
        raise InputError(f"times must be a flat list of at least one value, not shape {result.shape}")
    return result


def propagate(
    generator: Array,
    start: Array,
    times: RealArray,
    force: Callable[[float], Array] | None = None,
    inputs: Array | None = None,
    outputs: Array | None = None,
) -> Array:
    """x, or `outputs`·x, in one row for each time. x(0) is `start`; the times may be negative, and in any order.

    `generator` is L, (m, m), or its diagonal, (m,). A `force` f(t), (p,), needs `inputs`, which is B, (m, p).
    """

    def observe(state: Array) -> Array:
        return state if outputs is None else outputs @ state

    found = {0.0: observe(start)}
    with np.errstate(over="ignore", invalid="ignore"):
        for sign in (1, -1):
            ends = sign * np.unique(abs(times[sign * times > 0]))
            if len(ends):
                states = _Stepper(generator, force, inputs, abs(ends[-1])).run(start[:, None], ends)
                found.update(zip(ends, map(observe, states), strict=True))
    return np.array([found[time] for time in times])


class _Stepper:
    """States are columns, and so is a diagonal L, so that one product serves for states and for matrices."""

    def __init__(
        self, generator: Array, force: Callable[[float], Array] | None, inputs: Array | None, span: float
    ) -> None:
        self.force, self.inputs, self.span = force, inputs, span
        self.diagonal = generator.ndim == 1
        self.generator = generator[:, None] if self.diagonal else generator
        self.product: np.ufunc = np.multiply if self.diagonal else np.matmul
        balanced = generator if self.diagonal else linalg.matrix_balance(generator, permute=False)[0]
        self.norm = np.linalg.norm(balanced, np.inf)
        self.largest_force, self.halvings = 0.0, 0
        size = generator.nbytes + (0 if inputs is None else len(_NODES) * inputs.nbytes)
        self.panel = lru_cache(int(np.clip(2e8 // size, 2, 256)))(self._panel)

    def run(self, state: Array, ends: RealArray) -> Iterator[Array]:
        now, step = 0.0, 0.0
        for end in ends:
            # The steps of an even grid differ by rounding alone, and can share one exponential.
            if abs(now + step - end) > 1e-14 * abs(end):
                step = end - now
            if self.force is None:
                state = self.product(self.panel(step)[0], state)
            else:
                count = int(np.ceil(_FIRST_PANELS * abs(step) / self.span))
                for index in range(count):
                    state = self._driven(self.force, state, now + index * step / count, step / count)
            if not np.isfinite(state).all():
                rates = self.generator if self.diagonal else linalg.eigvals(self.generator)
                raise InputError(
                    f"the motion overflows before t = {end:g}: its fastest mode grows as "
                    f"exp({(np.sign(end) * rates.real).max():.3g}·|t|); use shorter times, or check the signs"
                )
            now += step
            yield state[:, 0]

    def _driven(self, force: Callable[[float], Array], state: Array, now: float, step: float) -> Array:
        samples = np.array([force(time) for time in now + step * _NODES])
        self.largest_force = max(self.largest_force, abs(samples).max())
        if abs(_TO_CHEBYSHEV[-2:] @ samples).max() * abs(step) <= _PANEL_ERROR * self.largest_force * self.span:
            exponential, weights = self.panel(step)
            return self.product(exponential, state) + (weights @ samples[:, :, None]).sum(axis=0)
        self.halvings += 1
        if self.halvings > _MAX_HALVINGS:
            raise InputError("the drive is too rough to integrate; it must be smooth between its jumps")
        return self._driven(force, self._driven(force, state, now, step / 2), now + step / 2, step / 2)

    def _panel(self, step: float) -> tuple[Array, Array]:
        """exp(L·step), and the response (nodes, m, p) at the panel's end to each Lagrange polynomial as a force."""
        exponentiate = np.exp if self.diagonal else linalg.expm
        if self.force is None or self.inputs is None:
            return exponentiate(self.generator * step), np.empty(0)
        if self.norm * abs(step) > 1:
            exponential, weights = self.panel(step / 2)
            first, second = (np.tensordot(half, weights, 1) for half in _FROM_HALVES)
            return self.product(exponential, exponential), self.product(exponential, first) + second
        terms = [self.inputs * step]
        for order in range(1, _TAYLOR_TERMS):
            terms.append(self.product(self.generator, terms[-1]) * (step / order))
        return exponentiate(self.generator * step), np.tensordot(_MOMENTS, np.array(terms), 1)
