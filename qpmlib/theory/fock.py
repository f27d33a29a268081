"""Operators in a truncated Fock space, as QuTiP objects."""

from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array

_BYTES_PER_ENTRY = 40  # of a sparse matrix, with a temporary copy


def canonical_operators(modes: int, levels: int, hbar: float = 1.0) -> list[Any]:
    """q = (momenta, coordinates) on the lowest `levels` states of each of `modes` oscillators of unit frequency.

    The commutators are canonical except on the top level.
    """
    import qutip

    levels = checks.integer("levels", levels, minimum=2)
    entries = (2 * modes) ** 2 * np.exp(min(modes * np.log(levels), 200))  # of a quadratic operator
    checks.memory(f"a Fock space of {levels}^{modes} states", _BYTES_PER_ENTRY * entries, "use fewer levels or modes")
    return [
        np.sqrt(hbar) * qutip.expand_operator(make(levels), [levels] * modes, mode, dtype="csr")
        for make in (qutip.momentum, qutip.position)
        for mode in range(modes)
    ]


def linear(matrix: Array, operators: list[Any]) -> list[Any]:
    """The operators matrix·q."""
    return [sum(complex(weight) * operator for weight, operator in zip(row, operators, strict=True)) for row in matrix]


def quadratic(matrix: Array, operators: list[Any]) -> Any:
    """The operator ½qᵀ·matrix·q."""
    return sum(left @ right for left, right in zip(operators, linear(matrix, operators), strict=True)) / 2
