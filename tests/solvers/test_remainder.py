"""The remainder's interpolated solutions must lie within their bounds, whatever the precision of its anchors."""

import numpy as np
import pytest

from qpmlib.solvers.remainder import Remainder

LEVELS, SIZE, EVERYWHERE = 40, 100, np.arange(200)


def system(symmetric, loss=0.02, stiffness=1.0):
    """Two blocks and one operator, all varying smoothly. `stiffness` is that of one direction in the second block."""
    random, x = np.random.default_rng(0), np.linspace(0.2, 0.5, len(EVERYWHERE))
    fixed, operator = random.normal(size=(2, SIZE, SIZE)) / np.sqrt(SIZE)
    stiff = random.normal(size=SIZE) / np.sqrt(SIZE)
    fixed = fixed @ fixed.T + stiffness * np.outer(stiff, stiff)
    operator, factor = (operator + operator.T, 0.01 * x) if symmetric else (operator - operator.T, 0.01j * x)
    impedances = -np.column_stack([x, x**2]) - 1j * loss
    return Remainder(
        random.uniform(0, 2, LEVELS),
        0.03 * random.normal(size=(LEVELS, SIZE)),
        np.array([fixed, operator]),
        np.column_stack([np.ones(len(x), complex), factor]),
        random.normal(size=(LEVELS + SIZE, 1)),
        np.repeat([0, 1], [LEVELS, SIZE]),
        impedances,
        -impedances.imag,
        symmetric,
    )


def dense_response(own):
    for factors, impedances in zip(own.factors, own.impedances, strict=True):
        matrix = np.block([[np.diag(own.levels), own.cross], [own.cross.T, np.tensordot(factors, own.matrices, 1)]])
        yield (own.drive.T @ np.linalg.solve(matrix + np.diag(impedances[own.labels]), own.drive)).item()


@pytest.fixture
def precisions(monkeypatch):
    """Lists the precision of each frequency that is factorised."""
    found, factorise = [], Remainder._factorise

    def listed(own, where, real):
        found.extend([real] * len(where))
        return factorise(own, where, real)

    monkeypatch.setattr(Remainder, "_factorise", listed)
    return found


def check(own, tol):
    solutions, bounds = own.solve(EVERYWHERE, tol)
    exact = np.array(list(dense_response(own)))
    errors = abs(own.drive[:, 0] @ solutions[..., 0] - exact)
    rounding = 1e-14 * abs(own.matrices).max() / own.losses.min() * abs(exact)  # it grows with the condition number
    assert (errors <= bounds + rounding).all() and (bounds <= tol * abs(exact)).all()


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(("tol", "real"), [(1e-4, np.float32), (1e-7, np.float32), (1e-11, float)])
def test_a_few_anchors_give_every_frequency_within_its_bound(tol, real, symmetric, precisions):
    check(system(symmetric), tol)
    assert set(precisions) == {real} and len(precisions) < len(EVERYWHERE) / 2


def test_anchors_that_single_precision_spoils_are_solved_again(precisions):
    check(system(True, stiffness=1e7), 1e-7)
    assert set(precisions) == {np.float32, float}
