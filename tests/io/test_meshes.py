import contextlib
import gzip
import warnings
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import Delaunay

import qpmlib as qpm
from qpmlib.io.meshes import as_mesh, write_mesh

pytestmark = pytest.mark.filterwarnings("ignore:.*does not state its unit")

INPUTS = Path(__file__).parent / "inputs"
BALL = qpm.sphere_mesh(5, 80)
FORMATS = [
    ("a.msh", "gmsh22", {"binary": False}),
    ("a.msh", "gmsh22", {"binary": True}),
    ("a.msh", "gmsh", {"binary": False}),
    ("a.msh", "gmsh", {"binary": True}),
    ("a.STL", "stl", {"binary": False}),
    ("a.stl", "stl", {"binary": True}),
    ("é a.obj", "obj", {}),
    ("a.ply", "ply", {"binary": False}),
    ("a.ply", "ply", {"binary": True}),
    ("a.off", "off", {}),
    ("a.mesh", "medit", {}),
    ("a.vtk", "vtk", {"binary": True}),
    ("a.vtu", "vtu", {"binary": True}),
]
CUBE = "".join(f"v {x} {y} {z} 0.5 0.5 0.5\n" for x, y, z in 2 * np.indices((2, 2, 2)).reshape(3, -1).T)
CUBE += (
    "vn 0 0 1\nvt 0 0\nf 1/1/1 2/1/1 4/1/1 3/1/1\nf 5 6 8 7\nf 1 2 6 5\ng top\nf 3 4 8 7\nf 1 3 7 5\nf -7 -5 -1 -3\n"
)


def written(folder, name, kind, options, cells=None, points=BALL.vertices):
    meshio.write_points_cells(
        folder / name, points, cells or [("triangle", BALL.triangles)], file_format=kind, **options
    )
    return folder / name


@pytest.mark.parametrize(("name", "kind", "options"), FORMATS)
def test_each_format_gives_the_mesh_back(tmp_path, name, kind, options):
    path = written(tmp_path, name, kind, options)
    assert qpm.default_model(path) == "bem"
    assert qpm.read_mesh(path).vector_areas == pytest.approx(BALL.vector_areas, abs=1e-5)  # STL has single precision
    if not options.get("binary"):
        text = "\r\n\r\n".join(f"  {line} " for line in path.read_text().replace(" ", "\t").splitlines())
        path.write_text(text, encoding="utf-16")
        assert qpm.read_mesh(path, unit="nm").volume == pytest.approx(1000 * BALL.volume)


def test_polygons_normals_and_relative_indices_in_obj(tmp_path):
    (tmp_path / "cube.obj").write_text(CUBE)
    assert qpm.read_mesh(tmp_path / "cube.obj").volume == pytest.approx(8)


def test_lines_and_repeats_are_ignored_and_tetrahedra_give_their_boundary(tmp_path):
    points = np.vstack([BALL.vertices, [0.1, 0.2, 0.3]])
    extras = [("line", [[0, 1]]), ("triangle", BALL.triangles), ("triangle", BALL.triangles[:5])]
    for cells in (extras, [("tetra", Delaunay(points).simplices)]):
        mesh = qpm.read_mesh(written(tmp_path, *FORMATS[0], cells, points))
        assert (len(mesh), mesh.volume) == pytest.approx((80, BALL.volume))


def test_a_mesh_is_known_by_its_content_and_may_be_compressed(tmp_path):
    assert qpm.default_model(INPUTS / "wrong_advice_a.ply") == "bem"
    (tmp_path / "octahedron.txt.gz").write_bytes(gzip.compress((INPUTS / "wrong_advice_a.ply").read_bytes()))
    assert qpm.read_mesh(tmp_path / "octahedron.txt.gz").volume == pytest.approx(4000 / 3)


def test_a_mesh_that_is_smaller_than_an_atom_needs_its_unit():
    with pytest.raises(qpm.InputError, match=r"0\.04 Å wide.*unit='um'"):
        qpm.read_mesh(INPUTS / "mesh_size_a.obj")
    for unit, radius in {"um": 200, "µm": 200, "mm": 2e5}.items():
        assert qpm.read_mesh(INPUTS / "mesh_size_a.obj", unit=unit).volume == pytest.approx(4 / 3 * radius**3)


def test_a_unit_is_never_guessed_in_silence(tmp_path):
    (tmp_path / "cube.obj").write_text(CUBE)
    with pytest.warns(qpm.InputWarning, match=r"does not state its unit.*0\.2 nm wide"):
        qpm.read_mesh(tmp_path / "cube.obj")
    with warnings.catch_warnings(action="error"):
        qpm.read_mesh(tmp_path / "cube.obj", unit="angstrom")


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".msh", ".STL", ".obj", ".ply", ".off", ".vtk", ".vtu", ".mesh"])
@pytest.mark.filterwarnings("ignore:overflow")  # meshio tries a text STL as a binary one first
def test_a_saved_mesh_reads_back_with_its_unit(tmp_path, suffix, capsys):
    mesh, path = BALL.coated(1) + BALL.translated([-20, 0.1, 0]), tmp_path / "new" / f"saved{suffix}"
    for unit in "m", "µm", "angstrom", "nm":
        write_mesh(mesh, path, unit=unit)
        with warnings.catch_warnings(action="error"):
            assert qpm.read_mesh(path).corners == pytest.approx(mesh.corners, abs=1e-12)
    assert capsys.readouterr() == ("", "") and list(path.parent.iterdir()) == [path]
    other_reader = meshio.read(path, "gmsh" if suffix == ".msh" else None)
    assert other_reader.points.max() == pytest.approx(mesh.vertices.max() / 10)
    with pytest.warns(qpm.InputWarning, match="states that its lengths are in nm"):
        qpm.read_mesh(path, unit="um")


def test_what_cannot_be_saved(tmp_path):
    (tmp_path / "folder.stl").mkdir()
    for mesh, name, cause in (BALL, "a.xyz", "type of mesh"), (None, "a.stl", "a Mesh"), (BALL, "folder.stl", "folder"):
        with pytest.raises(qpm.InputError, match=cause):
            write_mesh(mesh, tmp_path / name)


def test_a_unit_in_a_comment_is_not_passed_over(tmp_path):
    (tmp_path / "cube.obj").write_text("# File units = millimeters\n" + CUBE)
    with pytest.warns(qpm.InputWarning, match="mentions mm"):
        qpm.read_mesh(tmp_path / "cube.obj")
    assert qpm.read_mesh(tmp_path / "cube.obj", unit="nm").volume == pytest.approx(8000)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_build_takes_the_keywords_of_read_mesh():
    medium = qpm.build("bem", INPUTS / "two_volumes_a.msh", permittivity=1.1, unit="nm", volume="silver")
    assert medium.mesh.volume == pytest.approx(1e6)


def test_a_particle_is_never_merged_with_its_box_of_air():
    path = INPUTS / "two_volumes_a.msh"
    for choice in (None, "gold", []):
        with pytest.raises(qpm.InputError, match=r"volume=.*'silver' .a volume, 10 × 10 × 10., 'air'"):
            qpm.read_mesh(path, volume=choice)
    for choice, volume in [("silver", 1e6), (1, 1e6), ("air", 63e6), (["air", 1, "silver"], 64e6)]:
        assert qpm.read_mesh(path, unit="nm", volume=choice).volume == pytest.approx(volume)


# Gmsh 4.15 wrote these. Each is a cube of 10, saved with Mesh.SaveAll and Mesh.SaveParametric.
@pytest.mark.parametrize("name", ["saveall_a.msh", *sorted(path.name for path in INPUTS.glob("parametric_*.msh"))])
def test_gmsh_files_that_meshio_alone_refuses(name):
    assert qpm.read_mesh(INPUTS / name).volume == pytest.approx(1000)


def solids(folder, boxes, groups, faces=()):
    """A Gmsh file with one hexahedron for each box (lowest corner, side), and some faces of the first."""
    unit = np.array([(x, y, z) for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]])
    points, corners = np.unique(np.vstack([low + side * unit for low, side in boxes]), axis=0, return_inverse=True)
    corners = corners.reshape(-1, 8)
    cells, tags = [("hexahedron", corners)], [groups]
    for face in faces:
        cells, tags = [*cells, ("quad", [corners[0, face]])], [*tags, [9]]
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    return written(folder, "a.msh", "gmsh22", {"binary": False, "cell_data": data}, cells, points.astype(float))


def test_volumes_need_a_choice_only_if_they_touch_or_nest(tmp_path):
    apart, touching = [((0, 0, 0), 2), ((3, 0, 0), 2)], [((0, 0, 0), 2), ((2, 0, 0), 2)]
    assert qpm.read_mesh(solids(tmp_path, apart, [1, 2])).volume == pytest.approx(16)
    assert qpm.read_mesh(solids(tmp_path, touching, [1, 1], [[1, 2, 3, 0]])).volume == pytest.approx(16)
    for boxes in (touching, [((0, 0, 0), 2), ((-2, -2, -2), 6)]):
        with pytest.raises(qpm.InputError, match="touch or enclose"):
            qpm.read_mesh(solids(tmp_path, boxes, [1, 2]))
    with pytest.raises(qpm.InputError, match="not on the outside"):
        qpm.read_mesh(solids(tmp_path, touching, [1, 1], [[1, 2, 6, 5]]))


def test_tetrahedra_with_one_tagged_face(tmp_path):
    points = np.vstack([BALL.vertices, [0.1, 0.2, 0.3]])
    cells = [("triangle", BALL.triangles[:1]), ("tetra", Delaunay(points).simplices)]
    assert qpm.read_mesh(written(tmp_path, *FORMATS[0], cells, points)).volume == pytest.approx(BALL.volume)


def test_a_small_surface_within_a_large_one_is_announced(tmp_path):
    cells = [("triangle", np.vstack([BALL.triangles, BALL.triangles + len(BALL.vertices)]))]
    path = written(tmp_path, *FORMATS[4], cells, np.vstack([BALL.vertices, 4 * BALL.vertices]))
    with pytest.warns(qpm.InputWarning, match="only its surroundings"):
        qpm.read_mesh(path)
    assert qpm.read_mesh(path, volume=1).volume == pytest.approx(BALL.volume)


def test_bad_arguments_and_concave_faces_are_refused(tmp_path):
    (tmp_path / "dart.obj").write_text("v 0 0 0\nv 4 1 0\nv 8 0 0\nv 4 8 0\nf 1 2 3 4\n")
    (tmp_path / "huge.obj").write_text(CUBE.replace("v 2", "v 1e300"))
    for path, message in [
        (None, "not NoneType"),
        (tmp_path / "dart.obj", "convex"),
        (tmp_path / "huge.obj", "too large"),
    ]:
        with pytest.raises(qpm.InputError, match=message):
            qpm.read_mesh(path)
    with pytest.raises(qpm.InputError, match=r"refine=12.*5 at most"):
        as_mesh(BALL, 12)


@given(st.integers(0, 1000))
def test_triangles_may_face_any_way(seed):
    nest = BALL + qpm.sphere_mesh(3, 20) + qpm.sphere_mesh(1, 20) + BALL.translated([20, 0, 0])
    turned = np.random.default_rng(seed).random(len(nest)) < seed / 1000
    mesh = qpm.Mesh(nest.vertices, np.where(turned[:, None], nest.triangles[:, ::-1], nest.triangles))
    assert mesh.volume == pytest.approx(4 * np.pi / 3 * (125 - 27 + 1 + 125))
    assert np.bincount(mesh.bodies).tolist() == [100, 20, 80]
    assert mesh.contains([(0, 0, 0), (2, 0, 0), (4, 0, 0), (10, 0, 0)]).tolist() == [True, False, True, False]


def test_faulty_meshes_say_what_to_do(tmp_path):
    with pytest.raises(qpm.InputError, match=r"a.msh: the mesh is open: 3 edges.*close the holes"):
        qpm.build("bem", written(tmp_path, *FORMATS[0], [("triangle", BALL.triangles[1:])]), permittivity="Ag")
    with pytest.raises(qpm.InputError, match="no triangles"):
        qpm.read_mesh(written(tmp_path, *FORMATS[0], [("line", [[0, 1]])]))
    with pytest.raises(qpm.InputError, match="fuse the bodies"):
        BALL + BALL.translated([3, 0, 0])
    with pytest.raises(qpm.InputError, match="more than two triangles"):
        qpm.Mesh(
            [*BALL.vertices, (0, 0, 0)], [*BALL.triangles, *((*np.delete(BALL.triangles[0], k), 42) for k in range(3))]
        )
    with pytest.raises(qpm.InputError, match="needs atoms, not a mesh"):
        qpm.build("wfq", BALL)
    with pytest.raises(qpm.InputError, match="expected a Mesh"):
        qpm.build("bem", qpm.builders.icosahedron("Ag", 1), permittivity="Ag")


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder, small = tmp_path_factory.mktemp("meshes"), qpm.sphere_mesh(1, 20)
    cells = [("triangle", small.triangles)]
    return [(folder / form[0], written(folder, *form, cells, small.vertices).read_bytes()) for form in FORMATS]


PIECES = [b"", b"\n", b" ", b"-", b"nan", b"1e300", b"999999999999", b"0", b"\0", b"\xff", b"$", b"f 1 2"]


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.integers(0, len(FORMATS) - 1),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 3) | st.integers(0, 2000), st.sampled_from(PIECES)), max_size=3),
)
def test_a_damaged_file_raises_nothing_but_input_error(samples, which, edits):
    path, content = samples[which]
    for place, length, piece in edits:
        start = int(place * len(content))
        content = content[:start] + piece + content[start + length :]
    path.write_bytes(content)
    with contextlib.suppress(qpm.InputError):
        assert qpm.read_mesh(path).volume > 0
