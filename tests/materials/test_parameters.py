"""The ways to give a material, each against another route to the same physics."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from helpers import worst_error
from scipy import constants, integrate
from scipy.special import erf

import qpmlib as qpm
from qpmlib.builders import core_shell, graphene_disk, icosahedron, sphere
from qpmlib.materials.metals import load_materials
from qpmlib.materials.parameters import QUANTITIES
from qpmlib.medium.fitted import as_oscillators
from qpmlib.medium.validity import known_energies
from qpmlib.units import ANGSTROM, EV

WATER_DIMER = Atoms(
    "OH2OH2", [(0, 0, 0), (0.96, 0, 0), (-0.24, 0.93, 0), (2.9, 0, 0), (3.3, -0.4, 0.76), (3.3, -0.4, -0.76)]
)


def alpha(model, atoms, energies, **parameters):
    return qpm.polarizability(qpm.build(model, atoms, **parameters), energies, 1e-10)


def test_carriers_follow_from_a_conductivity_or_a_plasma_energy():
    density, time = 2.5e28, 20e-15  # in SI units
    conductivity = density * constants.e**2 * time / constants.m_e
    plasma_energy = constants.hbar * np.sqrt(density / (constants.epsilon_0 * constants.m_e))
    for carriers in ({"conductivity": conductivity}, {"plasma_energy": plasma_energy}):
        table = qpm.build("wfq", sphere("Na", 5), relaxation_time=20, **carriers).parameters["materials"]["Na"]
        assert table["electron_density"] == pytest.approx(density * 1e-30, rel=1e-8)  # CODATA's editions differ so


def test_a_keyword_replaces_the_carriers_of_a_file():
    (metal,) = load_materials(["Na"], {"Na": {"conductivity": 1e7}}, plasma_energy="0.2 au")
    assert metal.electron_density == pytest.approx(0.2**2 / (4 * np.pi))


def test_one_file_serves_a_metal_and_a_molecule():
    materials = {"Na": {"relaxation_time": 9}, "O": {"electronegativity": 3}}
    metal, water = (
        qpm.build("wfq", sphere("Na", 4), materials=materials),
        qpm.build("fq", WATER_DIMER, materials=materials),
    )
    assert metal.parameters["materials"]["Na"]["relaxation_time"] == pytest.approx(9)
    assert water.parameters["electronegativity"]["O"] == 3


def test_holes_respond_as_electrons_do_and_are_recorded():
    holes = qpm.build("wfq", graphene_disk(6), fermi_energy=-0.3)
    assert holes.parameters["materials"]["C"]["fermi_energy"] == pytest.approx(-0.3)
    assert (
        worst_error(qpm.polarizability(holes, [0.5, 1]), alpha("wfq", graphene_disk(6), [0.5, 1], fermi_energy=0.3))
        < 1e-6
    )


def test_graphenes_default_relaxation_time_is_recorded_in_fs():
    table = qpm.build("wfq", graphene_disk(6)).parameters["materials"]["C"]
    assert table["relaxation_time"] == pytest.approx(4.112, abs=5e-4)


def rows_of(element, energies):
    return energies, 1 / load_materials([element])[0].interband.inverse(energies * EV)


def test_a_table_of_the_interband_formula_gives_its_spectrum(tmp_path):
    atoms, energies = core_shell("Au", "Ag", 1, 3), np.array([2.0, 2.5, 3.5])
    _, silver = rows_of("Ag", energies)
    rows = np.column_stack([energies, silver.real, silver.imag])[::-1]
    np.savetxt(tmp_path / "silver.csv", rows, delimiter=",", header="eV, re, im")
    (tmp_path / "own.toml").write_text('[Ag]\ninterband_polarizability = "silver.csv"\n')
    gold = {"Au": rows_of("Au", energies)}
    medium = qpm.build("wfqfmu", atoms, materials=tmp_path / "own.toml", interband_polarizability=gold)
    again = qpm.build("wfqfmu", atoms, **json.loads(json.dumps(medium.parameters)))
    for tabulated in (medium, again):
        assert worst_error(qpm.polarizability(tabulated, energies, 1e-10), alpha("wfqfmu", atoms, energies)) < 1e-9
        assert known_energies(tabulated) == pytest.approx((2, 3.5))


def test_a_lone_atom_has_its_tables_polarizability():
    with pytest.warns(qpm.InputWarning, match="only the interband"):
        atom = qpm.build("wfqfmu", Atoms("Na"), interband_polarizability=([1, 3], [10 + 1j, 20 + 3j]))
    with pytest.warns(qpm.RangeWarning, match="from 1 to 3 eV; above"):
        assert qpm.polarizability(atom, [2, 4])[:, 0, 0] == pytest.approx([15 + 2j, 20 + 3j])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("nm re im\n400 20 1\n", "line 1: a row must hold three"),
        ("1 20 1\n2 20 1 5\n", "line 2"),
        ("1,5 20 1\n2,5 20 1\n", "line 1"),
        ("400 20 1\n500 20 1\n", "not wavelengths"),
        ("1 20 -1\n2 20 -1\n", "negative Im α"),
        ("1 20 1\n1 21 1\n", "an energy of its own"),
        ("", "at least two rows"),
        (([1, 2], [1]), "equal length"),
        ([1, 2, 3], "two lists of one length"),
        (([1, 2], [1, 1e300]), "too large"),
    ],
)
def test_a_doubtful_interband_table_is_refused(tmp_path, table, cause):
    if isinstance(table, str):
        (tmp_path / "table.csv").write_text(table)
        table = tmp_path / "table.csv"
    with pytest.raises(qpm.InputError, match=cause):
        qpm.build("wfqfmu", icosahedron("Ag", 1), interband_polarizability=table)


def test_fqfmu_takes_widths_of_its_own():
    medium = qpm.build("fqfmu", WATER_DIMER, charge_width={"O": "1.7 au", "H": "1.2 au"}, dipole_width={"O": 0.8})
    bond, matrix = 0.96 * ANGSTROM, medium.coulomb.matrix()
    assert matrix[0, :2] == pytest.approx([0.582518114, erf(bond / np.hypot(1.7, 1.2)) / bond])
    usual = qpm.build("fqfmu", WATER_DIMER).dipole_widths
    assert medium.dipole_widths[:2] == pytest.approx([0.8 * ANGSTROM, usual[1]])
    assert qpm.build("fqfmu", WATER_DIMER, **medium.parameters).coulomb.matrix() == pytest.approx(matrix)
    with pytest.raises(qpm.InputError, match="kernel='gaussian'"):
        qpm.build("fq", WATER_DIMER, charge_width=1)


def test_brendel_bormann_silver_is_a_gaussian_average_of_lorentz_lines():
    lines = [
        (0.050, 0.189, 2.025, 1.894),
        (0.133, 0.067, 5.185, 0.665),
        (0.051, 0.019, 4.343, 0.189),
        (0.467, 0.117, 9.809, 1.170),
        (4.000, 0.052, 18.56, 0.516),
    ]
    energies, spread = np.array([0.5, 3.0, 4.3]), np.linspace(-8, 8, 40_001)[:, None]
    exact = 1 - 0.821 * 9.01**2 / (energies * (energies + 0.049j))
    for strength, damping, centre, width in lines:
        lorentz = strength * 9.01**2 / ((centre + width * spread) ** 2 - energies * (energies + 1j * damping))
        exact += integrate.trapezoid(lorentz * np.exp(-(spread**2) / 2), spread, axis=0) / np.sqrt(2 * np.pi)
    assert qpm.permittivity("Ag/Rakic-BB", energies) == pytest.approx(exact, rel=1e-9)
    with pytest.raises(qpm.InputError, match=r"did you mean .*Au/Rakic-BB"):
        qpm.permittivity("Na/Rakic-BB", 2)


@pytest.mark.parametrize("value", [1e300, 1e25, -1e25])
@pytest.mark.parametrize("key", sorted(QUANTITIES.keys() - {"radii", "relaxation_time", "volume_per_atom"}))
def test_no_parameter_takes_an_absurd_value(key, value):
    molecular = key in ("electronegativity", "polarizability", "charges")
    model, atoms = ("fqfmu", WATER_DIMER) if molecular else ("wfq", sphere("Na", 4))
    with pytest.raises(qpm.InputError, match=f"^{key}"):
        qpm.build(model, graphene_disk(4) if key == "fermi_energy" else atoms, **{key: value})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "atoms", "parameters"),
    [
        ("fq", WATER_DIMER, {}),
        ("fqfmu", WATER_DIMER, {}),
        ("wfq", sphere("Na", 4), {"host": "water"}),
        ("wfqfmu", core_shell("Au", "Ag", 1, 3), {"host": 2, "interband_polarizability": ([1, 3], [9 + 1j, 20 + 3j])}),
        ("dim", icosahedron("Au", 1), {"permittivity": "Au/Rakic-BB", "charges": 0.1}),
        ("dim", icosahedron("Au", 1), {"permittivity": ([1, 3], [3, 4])}),
    ],
)
def test_media_pickle(model, atoms, parameters):
    medium = qpm.build(model, atoms, **parameters)
    copy = pickle.loads(pickle.dumps(medium))
    assert qpm.polarizability(copy, 2) == pytest.approx(qpm.polarizability(medium, 2))


class OnlyInverse:
    def inverse(self, omega):
        return ((4 * EV) ** 2 - omega * (omega + 0.4j * EV)) / 0.3


def test_a_susceptibility_needs_nothing_but_its_inverse():
    medium = qpm.build("dim", Atoms("Ag"))
    medium = replace(medium, terms=(replace(medium.terms[0], susceptibility=OnlyInverse()),))
    assert known_energies(medium) == (0, np.inf)
    fit = as_oscillators(medium, 1).terms[0].susceptibility
    assert fit.frequencies / EV == pytest.approx([4], rel=1e-3)  # the fit's penalty on size biases it slightly


def test_the_range_warning_is_the_same_for_every_energy_of_a_scan():
    with pytest.warns(qpm.RangeWarning) as caught:
        for energy in (0.3, 0.5):
            qpm.permittivity("Ag", energy)
    assert len(caught) == 2 and str(caught[0].message) == str(caught[1].message)
