"""The sampled route has no proof, so its measured error is held against the complete basis."""

import numpy as np
import pytest
from helpers import worst_error

import qpmlib as qpm
from qpmlib.builders import icosahedron, perturb, sphere
from qpmlib.solvers.correction import _PATIENCE, _Record


@pytest.mark.slow
@pytest.mark.parametrize(("element", "below", "seed"), [("Ag", None, 1), ("Au", "glass", 2), ("Ag", "Au", 3)])
def test_an_irregular_metal_is_sampled_within_its_tolerance(element, below, seed):
    atoms = icosahedron(element, 4 if below else 5)
    medium, energies = qpm.build("wfqfmu", perturb(atoms, 0.08, seed)), np.linspace(1.5, 4.5, 151)
    medium = qpm.on_substrate(medium, below, gap=3.0) if below else medium
    found, exact = (qpm.solve(medium, qpm.UniformField(), energies, tol) for tol in (1e-5, 1e-8))
    assert found.route == "sampled" and "sampled" not in exact.route
    assert worst_error(found.response, exact.response) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3])
def test_a_hard_half_of_a_gap_does_not_hide_behind_an_easy_middle(seed):
    # The worst error, at 3.65 eV, lies between a sample at 3.75 eV and a later one at 3.37 eV that finds next to none.
    medium = qpm.on_substrate(qpm.build("wfqfmu", perturb(sphere("Ag", 9.7), 0.05, seed)), 2.25, gap=3.0)
    found, exact = (qpm.solve(medium, qpm.UniformField(), np.linspace(1.5, 4.5, 301), tol) for tol in (1e-3, 1e-8))
    assert found.route == "sampled" and worst_error(found.response, exact.response) < 1e-3


def test_a_row_that_breaks_down_returns_its_best_solution():
    # The first row relapses after it has gained. The second only grows, as one at a sharp line may for a long time.
    history = [(1.0, 1.0), (1e-3, 1e3), *[(1.0, 1e3)] * _PATIENCE]
    solutions, rows = np.zeros((2, 1), dtype=complex), np.arange(2)
    record = _Record(solutions.copy(), np.full(2, 1e-9), gain=1e-9, certain=True)
    going = []
    for step, bounds in enumerate(history):
        solutions[:] = step
        going.append(record.going(rows, np.array(bounds), solutions).tolist())
        record.add(rows, np.ones(2))
    assert going == [[True, True]] * (len(history) - 1) + [[False, True]]
    found, left = record.errors()
    assert record.solutions[0, 0] == 1
    assert (found[0], left[0]) == (1, 1e-3)
