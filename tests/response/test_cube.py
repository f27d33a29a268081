import matplotlib.pyplot as plt
import numpy as np
import pytest
from ase.io.cube import read_cube
from every_model import example

import qpmlib as qpm
from qpmlib.response.cube import write_field_plane
from qpmlib.units import ANGSTROM

ELLIPTICAL = np.array([1, 2j, 2]) / 3


def expected(quantity, medium, points):
    if quantity == "enhancement":
        return np.linalg.norm(qpm.near_field(medium, 3.4, points, ELLIPTICAL), axis=-1)
    density = qpm.induced_density(medium, 3.4, points, ELLIPTICAL)
    return density.real if quantity == "density_re" else density.imag


@pytest.mark.parametrize(
    ("name", "quantity"), [("wfqfmu", "enhancement"), ("wfq", "density_re"), ("bem", "density_im")]
)
@pytest.mark.slow
def test_a_cube_file_holds_each_value_at_its_place(name, quantity, tmp_path):
    medium, path = example(name), tmp_path / "new" / "champ é.cube"
    qpm.write_cube(path, medium, 3.4, quantity, ELLIPTICAL, spacing=1.5, margin=3)
    with path.open() as file:
        cube = read_cube(file)
    points = cube["origin"] + np.moveaxis(np.indices(cube["data"].shape), 0, -1) @ cube["spacing"]
    exact = expected(quantity, medium, points)
    assert abs(cube["data"] - exact).max() < 1e-4 * abs(exact).max()  # the steps have six decimals, and add up
    assert cube["atoms"].positions == pytest.approx(medium.atoms.positions, abs=1e-5)
    assert (points[0, 0, 0] < medium.charge_positions.min(axis=0) / ANGSTROM - 2.999).all()
    assert (points[-1, -1, -1] > medium.charge_positions.max(axis=0) / ANGSTROM + 2.999).all()


def test_a_distant_cube_keeps_its_columns_and_has_six_values_to_a_line(tmp_path):
    atoms = qpm.builders.icosahedron("Ag", 2)
    atoms.translate([-700, -70000, 9000])
    qpm.write_cube(tmp_path / "far.cube", qpm.build("wfqfmu", atoms), 3.4, spacing=2.5)
    with (tmp_path / "far.cube").open() as file:
        cube = read_cube(file)
    assert cube["atoms"].positions == pytest.approx(atoms.positions, abs=1e-3)  # three decimals of a bohr are left
    lines, count = (tmp_path / "far.cube").read_text().splitlines(), cube["data"].shape[2]
    assert {len(line) for line in lines[2:6]} == {5 + 3 * 12}
    run = [6] * (count // 6) + [count % 6]
    assert count % 6 and [len(line.split()) for line in lines[6 + len(atoms) :]] == run * cube["data"][..., 0].size


def test_a_failed_file_spoils_nothing(tmp_path, monkeypatch):
    def full_disk(*_, **__):
        raise OSError("No space left on device")

    path, medium = tmp_path / "field.cube", example("wfq")
    path.write_text("earlier")
    for write, options, cause in [
        (qpm.write_cube, {"spacing": 1e-4}, "larger spacing"),
        (qpm.write_cube, {"quantity": "density"}, "did you mean"),
        (qpm.write_cube, {"margin": 1e12}, "margin must lie"),
        (write_field_plane, {"size": 1e300}, "size"),
        (write_field_plane, {"pixels": 1e300}, "pixels"),
        (write_field_plane, {"centre": (0, 0, 1e300)}, "centre"),
        (write_field_plane, {"centre": [[0], [0, 1]]}, "centre"),
    ]:
        with pytest.raises(qpm.InputError, match=cause):
            write(path, medium, 1, **options)
    for no_file in (None, tmp_path):
        with pytest.raises(qpm.InputError, match="must name a file"):
            write_field_plane(no_file, medium, 1)
    monkeypatch.setattr(np, "savetxt", full_disk)
    with pytest.raises((OSError, qpm.InputError), match="No space"):
        qpm.write_cube(path, medium, 1, spacing=3)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("quantity", ["enhancement", "density_im"])
def test_a_plane_holds_each_value_at_its_place_and_matches_the_map(quantity, tmp_path):
    arguments = example("wfqfmu"), 3.4, quantity, ELLIPTICAL
    options = {"view": "zx", "centre": (1, 0.5, -1), "size": (8, 4), "pixels": 8, "tol": 1e-5}
    write_field_plane(tmp_path / "plane.csv", *arguments, **options)
    table = np.loadtxt(tmp_path / "plane.csv", delimiter=",", skiprows=1)
    assert table[[0, 1, -1], :3].tolist() == [[-0.5, 0.5, -4.5], [-0.5, 0.5, -3.5], [2.5, 0.5, 2.5]]
    assert table[:, 3] == pytest.approx(expected(quantity, arguments[0], table[:, :3]))
    (image,) = qpm.field_map(*arguments, **options).images
    plt.close("all")
    assert image.get_array().data.ravel() == pytest.approx(table[:, 3])
