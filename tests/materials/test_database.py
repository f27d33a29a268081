import pickle
import subprocess
import sys

import numpy as np
import pytest
import refractiveindex

import qpmlib as qpm
from qpmlib.materials import database
from qpmlib.run.cli import main

BALL = qpm.sphere_mesh(50, 80)


def at(name, nanometres):
    return qpm.permittivity(name, 1239.841984 / np.atleast_1d(nanometres))


def test_published_values():
    assert np.sqrt(at("Au/Johnson", 659.5)) == pytest.approx(0.14 + 3.697j, abs=1e-6)  # a row of their table
    # The catalogue values of n_d, to their last digit.
    assert np.sqrt(at("glass", 587.56).real) == pytest.approx(1.51680, abs=1e-5)
    assert np.sqrt(at("N-SF11", 587.56).real) == pytest.approx(1.78472, abs=1e-5)
    assert np.sqrt(at("SiO2", 587.56).real) == pytest.approx(1.45846, abs=1e-5)


@pytest.mark.slow
def test_every_kind_of_entry_agrees_with_the_package():
    kinds = {f"formula {number}" for number in range(1, 10)} | {"tabulated n", "tabulated k", "tabulated nk"}
    for page in refractiveindex.search(shelf=["main", "organic"]):
        text = database._file(page).read_text(encoding="utf-8")
        if (new := {kind for kind in kinds if f"type: {kind}\n" in text}) and (known := database.energy_range(page)):
            kinds -= new
            energies = np.linspace(*known, 9)
            # Between the rows of a table, our cubics and the package's straight lines differ.
            tolerance = 0.05 if "tabulated" in text else 1e-6
            expected = page.material().get_epsilon(energies, "eV")
            assert qpm.permittivity(f"{page.book}/{page.page}", energies) == pytest.approx(expected, rel=tolerance)
    assert not kinds


@pytest.mark.slow
def test_every_default_is_cited_and_covers_the_visible():
    for name, page in database.defaults().items():
        entry = database.find(name.lower())
        assert page in entry.source and len(entry.source) > len(page) + 50
        assert entry.energies[0] < 1.56 and entry.energies[-1] > 3.09


def test_the_built_in_gold_is_up_to_13_per_cent_from_johnson_and_christy():
    visible = np.linspace(400, 800, 401)
    assert round(100 * abs(at("Au", visible) / at("Au/Johnson", visible) - 1).max()) == 13


def test_spellings_and_released_names():
    assert at("gold/johnson", 600) == at("main/Au/Johnson", 600) != at("Au", 600)
    assert at("water", 600) == 1.3328**2


def test_beyond_its_range_a_glass_keeps_its_last_value_and_warns():
    with pytest.warns(qpm.RangeWarning, match="0.4959 to 4.133 eV"):
        assert qpm.permittivity("glass", [0.0]) == pytest.approx(at("glass", 2500))


def test_media_cite_their_data_and_can_be_rebuilt():
    medium = qpm.build("bem", BALL, permittivity="Al", host="SiO2")
    assert "Appl. Opt. 34, 4755" in medium.parameters["source"] and "Malitson" in medium.parameters["host_source"]
    assert medium.ambient == pytest.approx(1.4584**2, rel=1e-4)
    again = pickle.loads(pickle.dumps(qpm.build("bem", BALL, **medium.parameters)))
    assert again.parameters == medium.parameters
    assert qpm.polarizability(again, 3.0) == pytest.approx(qpm.polarizability(medium, 3.0))


def test_hosts_are_transparent_and_taken_at_one_wavelength():
    assert qpm.build("bem", BALL, permittivity=2, host="Si at 1300 nm").ambient == pytest.approx(3.5**2, rel=5e-3)
    with pytest.warns(qpm.ApproximationWarning, match="taken at 589 nm"):
        qpm.build("bem", BALL, permittivity=2, host="TiO2")
    for host, cause in {
        "Au": "transparent",
        "Si": "transparent",
        "glass at 9000 nm": "300 to 2500",
        "glas": "glass",
    }.items():
        with pytest.raises(qpm.InputError, match=cause):
            qpm.build("bem", BALL, permittivity=2, host=host)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Au/Jonson", "'Au/Johnson'"),
        ("aluminim", "'alumin"),
        ("H2O/Wang", "only k"),
        ("lost.csv", "lost.csv"),
        ("", "unknown"),
    ],
)
def test_bad_names(name, cause):
    with pytest.raises(qpm.InputError, match=cause):
        qpm.permittivity(name, 2.0)


@pytest.mark.slow
def test_the_command_lists_matches(capsys):
    assert main(["materials", "gold"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "built in" in lines[1] and any(line.startswith("Au/Johnson") and "187.9–1937" in line for line in lines)
    assert main(["materials", "saphire"]) == 2 and "sapphire" in capsys.readouterr().err


@pytest.mark.slow
def test_built_in_names_do_not_load_the_database():
    code = "import sys, qpmlib; qpmlib.permittivity('Au', 2); sys.exit('refractiveindex' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
