import json
from math import erf

import numpy as np
import pytest
from ase import Atoms
from ase.build import molecule
from hypothesis import given
from hypothesis import strategies as st
from molecular_helpers import TRIMER, water_cluster

import qpmlib as qpm
from qpmlib.units import ANGSTROM, EV

CARBON = "[C]\nelectronegativity = 2.0\nhardness = '0.4 au'\npolarizability = 1.0\n"


def test_the_trimer_agrees_with_plasmonx():
    fq, fqfmu = qpm.build("fq", TRIMER), qpm.build("fqfmu", TRIMER)
    # The references have eight decimals.
    assert qpm.equilibrium(fq).energy * EV == pytest.approx(-0.08964869, abs=5e-9)
    assert qpm.equilibrium(fqfmu).energy * EV == pytest.approx(-0.35313660, abs=5e-9)
    assert np.trace(qpm.polarizability(fq, 0)[0]) / 3 == pytest.approx(18.05857729, abs=2e-8)


@pytest.mark.parametrize("kernel", ["ohno", "gaussian"])
def test_a_diatomic_is_solved_by_hand(kernel):
    (first, second), r = (0.5, 0.7), 1.2 * ANGSTROM
    mean, width = (first + second) / 2, np.sqrt(2 / np.pi) * np.hypot(1 / first, 1 / second)
    stiffness = first + second - 2 * (mean / np.hypot(1, mean * r) if kernel == "ohno" else erf(r / width) / r)
    medium = qpm.build(
        "fq",
        Atoms("CN", [(0, 0, 0), (0, 0, 1.2)]),
        kernel=kernel,
        hardness=[first / EV, second / EV],
        electronegativity={"C": 0, "N": "0.1 au"},
    )
    assert qpm.equilibrium(medium).charges == pytest.approx(np.array([0.1, -0.1]) / stiffness, rel=1e-12)
    assert qpm.polarizability(medium, 0)[0, 2, 2] == pytest.approx(r**2 / stiffness, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["fq", "fqfmu"])
@given(seed=st.integers(0, 1000))
def test_charged_fragments_agree_with_lagrange_multipliers(model, seed):
    generator = np.random.default_rng(seed)
    atoms, totals = water_cluster(1.5, seed), generator.integers(-1, 2, 12)
    order = generator.permutation(len(atoms))
    labels = (np.arange(len(atoms)) // 3)[order]
    medium = qpm.build(model, atoms[order], fragment_charges=totals[list(dict.fromkeys(labels))])
    state = qpm.equilibrium(medium)

    stiffness, border = medium.coulomb.matrix().copy(), np.zeros((12, medium.size))
    border[labels, np.arange(len(atoms))] = 1
    if model == "fqfmu":
        alpha = np.repeat(np.where(medium.atoms.numbers == 8, 2.218798372, 1.190641609), 3)
        stiffness[len(atoms) :, len(atoms) :] += np.diag(1 / alpha)
    drive = medium.permanent.drive
    u = np.linalg.solve(np.block([[stiffness, border.T], [border, np.zeros((12, 12))]]), np.r_[drive, totals])[:-12]
    assert np.r_[state.charges, state.dipoles.ravel()][: len(u)] == pytest.approx(u, abs=1e-8)  # solved to 1e-9
    assert state.energy * EV == pytest.approx(u @ stiffness @ u / 2 - drive @ u, abs=1e-10)
    assert np.bincount(labels, state.charges) == pytest.approx(totals, abs=1e-12)


def test_an_ion_is_a_fragment_of_its_own():
    atoms = molecule("H2O") + Atoms("Na", [(0, 0, 2.4)])
    medium = qpm.build("fq", atoms, materials={"Na": {"electronegativity": 0, "hardness": 8, "charge": 1}})
    state, alone = qpm.equilibrium(medium), qpm.equilibrium(qpm.build("fq", atoms[:3]))
    assert state.charges[3] == pytest.approx(1) and state.charges[0] < alone.charges[0] - 0.05
    assert state.dipoles.shape == (4, 3) and not state.dipoles.any()


def test_one_fragment_lets_charge_cross_between_molecules():
    joined = qpm.equilibrium(qpm.build("fq", TRIMER, fragments=["all"] * 9))
    assert joined.energy < qpm.equilibrium(qpm.build("fq", TRIMER)).energy
    assert abs(joined.charges[:3].sum()) > 1e-3 and abs(joined.charges.sum()) < 1e-12


def test_equal_electronegativities_move_nothing():
    state = qpm.equilibrium(qpm.build("fq", molecule("C60"), electronegativity=6.3, hardness=10))
    assert abs(state.charges).max() < 1e-12 and abs(state.energy) < 1e-12


@pytest.mark.parametrize("model", ["fq", "fqfmu"])
def test_other_elements_come_from_a_file_and_the_record_rebuilds_the_medium(model, tmp_path):
    methanol, file = molecule("CH3OH"), tmp_path / "own.toml"
    with pytest.raises(qpm.InputError, match=r"no parameters for C.*\[C\] table that sets electronegativity"):
        qpm.build(model, methanol)
    file.write_text(CARBON, encoding="utf-16", newline="\r\n")
    with pytest.warns(qpm.InputWarning, match="those of water, but 5 atoms"):
        medium = qpm.build(model, methanol, materials=file, mass=3)
    assert medium.parameters["hardness"]["C"] == pytest.approx(0.4 / EV)
    again = qpm.build(model, methanol, **json.loads(json.dumps(medium.parameters)))
    assert qpm.polarizability(again, 2) == pytest.approx(qpm.polarizability(medium, 2), abs=1e-10)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"kernel": "slater"}, "unknown kernel"),
        ({"hardnes": 1}, "did you mean 'hardness'"),
        ({"hardness": -1}, "hardness must be positive"),
        ({"hardness": [1, 2]}, "each of the 9 atoms, not 2 values"),
        ({"hardness": {"C": 1}}, "unknown element"),
        ({"fragments": [0, 1]}, "each of the 9 atoms"),
        ({"fragments": [[0]] * 9}, "one number or name"),
        ({"fragments": list(range(9))}, "no charge can move"),
        ({"fragment_charges": [1]}, "each of the 3 fragments"),
        ({"mass": 0}, "mass must be positive"),
        ({"materials": {"O": {"harness": 1}}}, "did you mean 'hardness'"),
        ({"materials": "absent.toml"}, "cannot read"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(qpm.InputError, match=message):
        qpm.build("fq", TRIMER, **parameters)


def test_coordinates_in_other_units_are_caught():
    atoms = qpm.read_structure(TRIMER)
    with pytest.raises(qpm.InputError, match=r"overlap.*in Å"):
        qpm.build("fq", Atoms(atoms.numbers, atoms.positions / 10))
    with pytest.warns(qpm.InputWarning, match="in Å"), pytest.raises(qpm.InputError, match="in Å"):
        qpm.build("fq", Atoms(atoms.numbers, atoms.positions * ANGSTROM))


@given(st.text(), st.integers(0, len(CARBON)), st.integers(0, 9))
@pytest.mark.filterwarnings("ignore::qpmlib.InputWarning")
def test_a_damaged_parameter_file_raises_only_input_errors(tmp_path_factory, insert, place, cut):
    file = tmp_path_factory.getbasetemp() / "fuzzed.toml"
    file.write_text(CARBON[:place] + insert + CARBON[place + cut :], errors="replace", encoding="utf-8")
    try:
        medium = qpm.build("fqfmu", molecule("CH4"), materials=file)
    except qpm.InputError:
        return
    assert np.isfinite(qpm.equilibrium(medium).energy)
