import numpy as np
import pytest

import qpmlib as qpm
from qpmlib.builders import sphere
from qpmlib.units import ANGSTROM, EV

ENERGIES = np.linspace(3, 4, 201)


@pytest.mark.parametrize(("model", "element", "radius"), [("wfqfmu", "Ag", 12), ("wfq", "Ag", 12), ("wfq", "Na", 15)])
def test_the_central_atom_of_a_ball_has_this_permittivity(model, element, radius):
    """Lorentz's construction on the model's own matrices: the ball's sum, and 4πP/3 from the rest of the crystal."""
    medium = qpm.build(model, sphere(element, radius))
    positions = medium.charge_positions
    centre, count = np.linalg.norm(positions, axis=1).argmin(), len(positions)
    bond = np.sort(np.linalg.norm(positions, axis=1))[1]
    volume = bond**3 * {"Ag": 2**-0.5, "Na": 4 / 27**0.5}[element]
    links = medium.terms[0].coupling.weights.toarray()[centre]
    per_atom = medium.terms[0].susceptibility(ENERGIES * EV) * (links @ positions[:, 0] ** 2) / 2
    if model == "wfqfmu":
        feedback = 4 * np.pi / 3 / volume - medium.coulomb.matrix()[count + 3 * centre, count::3].sum()
        per_atom += 1 / (medium.terms[1].susceptibility.inverse(ENERGIES * EV) - feedback)
    found = qpm.lattice_permittivity(element, ENERGIES, interband=model == "wfqfmu")
    assert abs(found - 1 - 4 * np.pi * per_atom / volume).max() < 1e-7  # links are cut at 1e-10, and there are many


def test_smoothing_the_lattice_sum_moves_the_plasmon():
    def peak(**options):
        epsilon = qpm.lattice_permittivity("Ag", ENERGIES, **options)
        absorption = ((epsilon - 1) / (epsilon + 2)).imag
        return ENERGIES[absorption.argmax()], absorption.max()

    assert peak(smooth=True) == pytest.approx((3.435, 2.5), abs=0.005)
    assert peak()[0] > peak(smooth=True)[0] + 0.03
    # Wide Gaussians do not see the lattice.
    wide = {"dipole_width": 6 / ANGSTROM}
    assert peak(**wide) == pytest.approx(peak(smooth=True, **wide), rel=1e-7)


@pytest.mark.parametrize(("element", "energy", "cause"), [("C", 1, "fcc or bcc"), ("Ag", 0, "0 eV"), ("Si", 1, "Si")])
def test_bad_input(element, energy, cause):
    with pytest.raises(qpm.InputError, match=cause):
        qpm.lattice_permittivity(element, energy)
