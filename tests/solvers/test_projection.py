import numpy as np
import pytest
from helpers import STRUCTURES, medium_of, worst_error

import qpmlib as qpm
from qpmlib.builders import core_shell, graphene_disk, icosahedron
from qpmlib.coulomb import GaussianSources

ENERGIES = np.linspace(0, 5, 51)


@pytest.mark.slow
@pytest.mark.parametrize(
    "atoms", [graphene_disk(20), icosahedron("Ag", 2), core_shell("Au", "Ag", 1, 4.2), STRUCTURES["alloy"]()], ids=len
)
def test_bright_modes_give_the_spectrum_and_the_charges(atoms):
    medium = medium_of(atoms, oscillators=3)
    bright = qpm.modes(medium, energies=ENERGIES, tol=1e-8)
    exact = qpm.polarizability(medium, ENERGIES, method="complete")[:, 2, 2]
    assert worst_error(bright.polarizability(ENERGIES), exact) < 1e-7  # the tolerance, and the eigenvectors' rounding
    charges = qpm.induced_sources(medium, 2.0)[0]
    assert abs(bright.induced_sources(2.0)[0] - charges).max() < 1e-3 * abs(charges).max()  # first order: √tol


@pytest.mark.slow
def test_the_strongest_bright_mode_is_a_true_mode():
    medium = qpm.build("wfqfmu", icosahedron("Ag", 2), oscillators=2)
    every, bright = qpm.modes(medium), qpm.modes(medium, energies=ENERGIES, tol=1e-10)
    assert len(bright) < len(every) / 4
    found, true = (modes.eigenvalue_filter(2.5, 3.9).strongest(1)[0] for modes in (bright, every))
    # The pole lies off the real axis, where the tolerance holds, so it keeps fewer digits.
    assert found.energies[-1] == pytest.approx(true.energies[-1], rel=1e-7)
    assert found.intercepts.sum() == pytest.approx(true.intercepts.sum(), rel=1e-5)


def test_a_probe_feels_what_a_vanishingly_small_source_would():
    medium, point, tiny = medium_of(icosahedron("Ag", 1)), np.array([1.0, 2.0, -0.5]), [1e-9]
    matrix = GaussianSources(
        np.vstack([medium.charge_positions, point]),
        np.ones(14),
        np.append(medium.charge_widths, tiny),
        np.append(medium.dipole_widths, tiny),
    ).assemble()
    own = [13, 53, 54, 55]
    expected = np.delete(matrix[own], own, axis=1) * [[1], [-1], [-1], [-1]]  # a dipole's energy is −μ·E
    assert np.allclose(medium.probe([point])[0], expected, rtol=0, atol=1e-14)
    assert np.isfinite(medium.probe(medium.charge_positions)).all()
