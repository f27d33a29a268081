"""Modes and motion in time over a substrate that has an oscillator form."""

import numpy as np
import pytest
from scipy.integrate import simpson

import qpmlib as qpm
from qpmlib.builders import icosahedron, perturb
from qpmlib.units import EV, FEMTOSECOND

ENERGIES = np.linspace(1.5, 4.5, 31)
SODIUM = qpm.build("wfq", perturb(icosahedron("Na", 1), 0.1))


def held_as(case):
    gold = qpm.build("wfqfmu", icosahedron("Au", 1), oscillators=2)
    return {
        "dielectric": lambda: qpm.on_substrate(SODIUM, 4.0, gap=3.0),
        "films": lambda: qpm.on_substrate(SODIUM, "mirror", gap=3.0, layers=[(2.1, 4.0)]),
        "drude": lambda: qpm.on_substrate(SODIUM, "Na", gap=3.0),
        "fitted": lambda: qpm.on_substrate(gold, "Ag", gap=3.0),
        "magnetic": lambda: qpm.in_magnetic_field(qpm.on_substrate(gold, "Na", gap=3.0), 100, "x"),
        "mesh": lambda: qpm.on_substrate(qpm.build("bem", qpm.sphere_mesh(9, 80), permittivity="Na"), "Na", gap=9.0),
    }[case]()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:2 oscillators miss", "ignore:in 100 T")
@pytest.mark.parametrize("case", ["dielectric", "films", "drude", "fitted", "magnetic", "mesh"])
@pytest.mark.parametrize("energies", [None, ENERGIES])
def test_the_modes_sum_to_the_spectrum(case, energies):
    held = held_as(case)
    exact = qpm.polarizability(held, ENERGIES, method="direct")[:, 2, 2]
    summed = qpm.modes(held, energies=energies, tol=1e-7).polarizability(ENERGIES)
    assert abs(summed - exact).max() < 1e-6 * abs(exact).max()


def test_every_mode_solves_the_equation_at_its_own_frequency():
    """This includes the modes of the net charge, which its image polarizes."""
    held = held_as("drude")
    modes, (substrate,), (term,) = qpm.modes(held), held.environments, held.terms
    assert len(modes) > 2 * held.size
    for q, shape in zip(modes.energies * EV, modes.vectors[: held.size].T, strict=True):
        omega = np.array([-q])
        impedance, coupling = term.susceptibility.inverse(omega)[0], term.coupling.matrix()
        # Multiplied by 1 + 1/g of the substrate, which vanishes at its surface plasmon.
        screened = 1 + substrate.materials[0].inverse(omega)[0]
        own = screened * (impedance * shape + coupling @ held.coulomb.matrix() @ shape)
        assert abs(own - coupling @ substrate.images[0].matrix() @ shape).max() < 1e-7 * abs(coupling).max()


@pytest.mark.parametrize("case", ["dielectric", "drude"])
def test_a_kick_transforms_to_the_spectrum(case):
    held, times = held_as(case), np.linspace(0, 30, 6001)
    dipole = qpm.kick_response(held, times)[:, 2]
    rate = 0.5  # eV; on the imaginary axis the transform has converged by the end of the run
    transform = simpson(dipole * np.exp(-rate * EV * times * FEMTOSECOND), x=times * FEMTOSECOND)
    assert transform == pytest.approx(qpm.solve(held, qpm.UniformField("z"), [1j * rate]).response.item().real, 1e-5)


def test_a_substrate_without_oscillators_is_refused():
    with pytest.raises(qpm.InputError, match="as_oscillators"):
        qpm.modes(qpm.on_substrate(SODIUM, "Au", gap=3.0))
    with pytest.raises(qpm.InputError, match="films"):
        qpm.kick_response(qpm.on_substrate(SODIUM, "Na", gap=3.0, layers=[(2, 3)]), [0, 1])
    with pytest.raises(qpm.InputError, match="substrate's own oscillators"):
        qpm.equation_of_motion(held_as("drude"))
    with pytest.raises(qpm.InputError, match="Retardation"):
        qpm.modes(SODIUM.within(qpm.Retardation(SODIUM, 3)))
