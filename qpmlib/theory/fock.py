"""Operators in a truncated Fock space, as QuTiP objects."""

from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from ..base.errors import InputError
from .matrices import square_matrix

_BYTES_PER_ENTRY = 40  # of a sparse matrix, with a temporary copy


def canonical_operators(modes: int, levels: int, hbar: float = 1.0) -> list[Any]:
    """The momenta and coordinates of a few oscillators of unit mass and frequency, as matrices on their lowest levels.

    Args:
        modes: the number of oscillators.
        levels: how many number states each keeps. The commutators are canonical except on the top one.
        hbar: Planck's constant, with [x, π] = iħ.

    Returns:
        2·modes `qutip.Qobj`: all the momenta, then all the coordinates.

    Example:
        >>> pi, x = qpm.theory.canonical_operators(1, levels=3)
        >>> (x @ pi - pi @ x).diag().imag.round(12)
        array([ 1.,  1., -2.])
    """
    import qutip

    modes, hbar = checks.integer("modes", modes, minimum=1), checks.positive("hbar", hbar)
    levels = checks.integer("levels", levels, minimum=2)
    entries = (2 * modes) ** 2 * np.exp(min(modes * np.log(levels), 200))  # of a quadratic operator
    checks.memory(f"a Fock space of {levels}^{modes} states", _BYTES_PER_ENTRY * entries, "use fewer levels or modes")
    return [
        np.sqrt(hbar) * qutip.expand_operator(make(levels), [levels] * modes, mode, dtype="csr")
        for make in (qutip.momentum, qutip.position)
        for mode in range(modes)
    ]


def linear(matrix: Array, operators: list[Any]) -> list[Any]:
    """Linear combinations of operators: matrix·q.

    Args:
        matrix: (m, k), real or complex.
        operators: the k `qutip.Qobj` q.

    Returns:
        A list of m operators.

    Example:
        >>> (b,) = qpm.theory.linear(np.array([[1j, 1]]) / np.sqrt(2), qpm.theory.canonical_operators(1, 3))
        >>> (b.dag() @ b).diag().real.round(12)
        array([0., 1., 2.])
    """
    rows = checks.number_array("matrix", matrix)
    if rows.ndim != 2 or rows.shape[1] != len(operators):
        raise InputError(f"matrix must have a column for each of {len(operators)} operators, not shape {rows.shape}")
    return [sum(complex(weight) * operator for weight, operator in zip(row, operators, strict=True)) for row in rows]


def quadratic(matrix: Array, operators: list[Any]) -> Any:
    """The operator ½qᵀ·matrix·q.

    Args:
        matrix: (k, k), real or complex.
        operators: the k `qutip.Qobj` q.

    Example:
        >>> H = qpm.theory.quadratic(np.eye(2), qpm.theory.canonical_operators(1, 10))
        >>> H.eigenenergies()[:3].round(12)
        array([0.5, 1.5, 2.5])
    """
    mixed = linear(square_matrix("matrix", matrix, len(operators)), operators)
    return sum(left @ right for left, right in zip(operators, mixed, strict=True)) / 2
