"""Shapes, substrates, polarized light and probes, from the command line."""

import inspect
import json
import re
from pathlib import Path

import miepython
import numpy as np
import pytest
from helpers import REFERENCE
from mie_helpers import HC

import qpmlib as qpm
from qpmlib.builders.shape_text import SHAPES
from qpmlib.run.cli import main
from qpmlib.run.options import STRUCTURES

BALL = "sphere:diameter=2nm,triangles=320"
SODIUM = REFERENCE / "na_sphere.xyz"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    assert main(["spectrum", *line.split(), "--out", "out", "--no-report"]) == 0
    return qpm.load_results("out")


@pytest.mark.slow
def test_a_gold_rod_in_water_on_glass_is_one_command():
    shape = "rod:diameter=10nm,length=40nm,triangles=300"
    results = run(f"{shape} --material Au/Johnson --host water --substrate glass --energies 450:1000:5nm")
    rod = qpm.build("bem", qpm.rod_mesh(50, 400, 300).rotated(90, "y"), permittivity="Au/Johnson", host="water")
    expected = qpm.spectrum(qpm.on_substrate(rod, "glass", gap=0), results["energy"].values)
    assert np.allclose(results["lit_absorption"], expected["lit_absorption"], rtol=1e-4)  # both are solved to 1e-6
    assert np.allclose(results["wavelength"], np.arange(1000, 449, -5))
    peak = results["wavelength"].values[expected["lit_absorption"].values.argmax()]
    assert f"main resonance at {peak:.0f} nm" in results.attrs["summary"]
    longitudinal, *others = qpm.peak_table(results).rows
    assert (longitudinal[1], longitudinal[-2]) == (f"{peak:.0f}", "x")
    assert any(490 < float(row[1]) < 530 and row[-2] == "y, z" for row in others)
    assert main(["report", "out"]) == 0
    page = Path("out/report.html").read_text()
    assert all(words in page for words in ("Christy", "SCHOTT", "width (nm)", "unpolarized"))


@pytest.mark.slow
def test_the_field_beside_a_sphere_is_that_of_its_dipole():
    probes = "--probes pole=0,0,2nm --probes side=20,0,0 --probes within=0,0,0"
    along_z, averaged = (run(f"{BALL} --permittivity 4 --energies 2 {probes} {more}") for more in ("--pol z", ""))
    dipole = (4 - 1) / (4 + 2) / 2**3  # its field at twice the radius
    exact = {"pole": 1 + 2 * dipole, "side": 1 - dipole, "within": 3 / (4 + 2)}
    for name, value in exact.items():  # 320 flat triangles stand for a sphere to about 1%
        assert along_z[f"enhancement_{name}"].item() == pytest.approx(value, rel=0.01)
    mean_square = (exact["pole"] ** 2 + 2 * exact["side"] ** 2) / 3
    assert averaged["enhancement_pole"].item() == pytest.approx(mean_square**0.5, rel=2e-3)


@pytest.mark.slow
def test_the_summary_says_whether_retardation_was_included():
    large = "sphere:diameter=30nm,triangles=80 --material Au --energies 2,2.4"
    for line, words in [
        (large, "included, but not in α"),
        (f"{large} --substrate 2.25 --gap 20nm --probes a=20nm,0,0", "included, but not in α or at the probes"),
        (f"{large} --retardation false", "left out"),
        (f"{SODIUM} --energies 2", "left out"),
        (f"{SODIUM} --energies 2 --retardation true", "included, but not in α"),
    ]:
        results = run(line)
        assert f"retardation: {words}\n" in results.attrs["summary"]
        assert results.attrs["retardation"] == (words != "left out")


@pytest.mark.slow
def test_the_probes_of_a_large_sphere_see_mies_field():
    line = "sphere:diameter=100nm,triangles=320 --material Au/Johnson --energies 2.2"
    line += " --probes front=0,0,70nm --probes back=0,0,-70nm --probes side=70nm,0,0 --probes other=0,70nm,0"
    index = np.sqrt(qpm.permittivity("Au/Johnson", 2.2)[0]).conj()
    places = np.array([[0, 0, -70.0], [0, 0, 70], [70, 0, 0], [0, 70, 0]])  # miepython's light travels up
    exact = np.linalg.norm(miepython.e_near_cartesian(HC / 2.2, 100, index, 1.0, *places.T), axis=0)
    lit, averaged = run(f"{line} --polarization x"), run(line)
    for name, value in zip(["front", "back", "side", "other"], exact, strict=True):  # 2% is the near field's bound
        assert lit[f"enhancement_{name}"].item() == pytest.approx(value, rel=0.02)
        assert averaged[f"enhancement_{name}"].item() == pytest.approx((exact**2 @ [1, 1, 2, 2] / 6) ** 0.5, rel=0.02)


def test_far_from_the_particle_a_probe_sees_fresnels_field():
    results = run(f"{BALL} --permittivity 4 --energies 2 --substrate 2.25 --gap 1nm --probes far=1um,0,0")
    # On glass it is 2/(1 + n). At 2 nm above it, the standing wave has changed that by 3e-4.
    assert results["enhancement_far"].item() == pytest.approx(0.8, rel=1e-3)


@pytest.mark.parametrize("direction", ["x", "y", "z", [1, 2, -2], [-1, 0, 1]])
def test_a_direction_of_the_field_picks_that_part_of_the_tensor(direction):
    atoms = qpm.builders.rod("Na", 4, 16)
    atoms.rotate(50, (1, 2, 0))
    atoms.write("rod.xyz")
    results = qpm.spectrum_of_file("rod.xyz", energies=[2, 3], polarization=direction)
    field = np.eye(3)["xyz".index(direction)] if isinstance(direction, str) else direction / np.linalg.norm(direction)
    loss = results["alpha_im"].values
    expected = results["absorption"].sum("field") * (loss @ field @ field) / loss.trace(axis1=1, axis2=2)
    assert np.allclose(results["lit_absorption"], expected, rtol=1e-6)


def test_a_tilted_rod_keeps_its_bands():
    straight = qpm.rod_mesh(10, 80, 200)
    upright, tilted = (
        qpm.peak_table(qpm.spectrum(qpm.build("bem", mesh, permittivity="Au"), "1.5:2.8:0.02")).rows
        for mesh in (straight, straight.rotated(54.7356, [-1, 1, 0]))
    )
    assert [row[0] for row in tilted] == [row[0] for row in upright] and len(tilted) > 1
    assert tilted[0][-2:] == ["(0.58, 0.58, 0.58)", upright[0][-1]]


def test_films_and_lengths_reach_the_substrate():
    results = run(f"{SODIUM} --energies 2,3 --substrate mirror --layers SiO2 1nm --layers 3 5 --angle 60 --pol p")
    record = json.loads(results.attrs["parameters"])["substrate"]
    assert record["layers"] == [["SiO2", 10], ["3", 5]]
    assert record["surface"] == pytest.approx(results["positions"].values[:, 2].min() - 3)
    assert "1 nm of SiO2 on 0.5 nm of 3 on mirror" in results.attrs["summary"]
    assert "data for film 1: refractiveindex.info, SiO2" in results.attrs["summary"]


@pytest.mark.slow
def test_the_particles_of_a_coated_dimer_share_their_materials():
    shape = {"shape": "sphere", "diameter": "4nm", "shell": ["1nm"], "gap": "4nm", "triangles": 180}
    short, whole = (
        qpm.spectrum_of_file(shape, energies=[3.0], overrides={"permittivity": ["Ag", 2] * count}) for count in (1, 2)
    )
    assert np.array_equal(short["alpha_im"], whole["alpha_im"])
    assert short.attrs["mesh_volume"] == pytest.approx(2 * 4 / 3 * np.pi * 3**3, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "parameters: published: Au from"),
        ("--permittivity Au/Johnson", "derived from the permittivity of Au .*data for Au: .*Christy"),
        ("--model dim --permittivity Au/Johnson", "data for the particle: .*Christy"),
        ("--model dim --host glass", "data for the particle: critical.*data for the host: .*SCHOTT"),
    ],
)
def test_the_summary_says_where_a_metal_comes_from(flags, words):
    assert re.search(words, run(f"{REFERENCE / 'au55.xyz'} --energies 2,3 {flags}").attrs["summary"], re.DOTALL)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{BALL}", "does not name its material"),
        (f"{BALL} --permittivity Ag -p unit nm", "built-in shape"),
        (f"{BALL},shell=1nm --permittivity Ag", "needs 2 of permittivity, not 1"),
        ("sphere:diameter=2", "with its unit"),
        (f"{BALL} --gap 1nm", "name its material too"),
        (f"{BALL} --substrate glas", "glass"),
        (f"{BALL} --substrate glass --gap 1eV", "gap must be a number in Å"),
        (f"{BALL} --substrate glass -p layers [SiO2,2]", "layers must be as"),
        (f"{BALL} --substrate glass --polarization z", "give an angle"),
        (f"{BALL} --polarization x --angle 30", "choose p or s"),
        (f"{BALL} --polarization unpolarised", "did you mean 'unpolarized'"),
        (f"{BALL} --polarization [0,0,0]", "not all zero"),
        (f"{BALL} --retardation maybe", "'auto', True or False"),
        (f"{BALL} --probes 1,2,3", "a name and a place"),
        (f"{BALL} --probes a=1,2", "must be x, y and z"),
        (f"{BALL} --probes a=1,2,3nm", "give a unit to each"),
        (f"{BALL} --probes a,b=1,2,3", "letters, digits"),
        (f"{BALL} --probes a=1,2,3 --probes a=0,0,0", "two probes"),
    ],
)
def test_bad_input_is_named(line, cause, capsys):
    assert main(["spectrum", *line.split(), "--out", "out"]) == 2
    assert cause in capsys.readouterr().err and not Path("out").exists()


@pytest.mark.parametrize("name", SHAPES)
def test_the_help_lists_each_shape_with_its_sizes(name):
    sizes = [key for key, one in inspect.signature(SHAPES[name]).parameters.items() if one.default is one.empty]
    assert re.search(rf"\b{name}:{','.join(sizes).replace('radius', 'diameter')}\s", STRUCTURES)
