import meshio
import pytest

import qpmlib as qpm
from qpmlib.base.resources import DATA
from qpmlib.models.registry import read_for_model


def test_build_reads_a_mesh_file_in_its_unit(tmp_path):
    mesh = qpm.sphere_mesh(20, 80)
    meshio.write_points_cells(tmp_path / "ball.obj", mesh.vertices / 10, [("triangle", mesh.triangles)])
    medium = qpm.build("bem", tmp_path / "ball.obj", unit="nm", permittivity=3)
    assert medium.mesh.volume == pytest.approx(mesh.volume)
    with pytest.raises(qpm.InputError, match="pieces cannot be set"):
        read_for_model(str(tmp_path / "ball.obj"), None, None, pieces=2)


def test_a_potential_is_known_by_its_content(tmp_path):
    file = tmp_path / "water.txt"
    file.write_bytes((DATA / "reference" / "water_trimer.pot").read_bytes())
    assert qpm.default_model(file) == read_for_model(str(file), None, None)[0] == "pe"
    with pytest.raises(qpm.InputError, match="its model is pe"):
        qpm.build("fq", file)


@pytest.mark.parametrize("model", ["wfq", "dim", "fq", "bem", "pe", "amoeba", "iefpcm"])
def test_none_is_no_structure(model):
    with pytest.raises(qpm.InputError):
        qpm.build(model, None)
