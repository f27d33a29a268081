"""Rounded shapes, coats, dimers, gaps, and shapes from text."""

import numpy as np
import pytest
from substrate_helpers import pair_series

import qpmlib as qpm
from qpmlib.base.units import ANGSTROM
from qpmlib.builders import cuboctahedron, dimer, graphene_triangle, icosahedron, sphere
from qpmlib.builders.shape_text import is_shape_text, shape_mesh
from qpmlib.geometry import refinement
from qpmlib.geometry.mesh import side_lengths


def alpha(mesh, permittivity, energies=2.0, **parameters):
    medium = qpm.build("bem", mesh, permittivity=permittivity, **parameters)
    return qpm.polarizability(medium, energies, tol=1e-4, progress=False) / ANGSTROM**3


def test_a_rounded_cube_lies_on_its_true_surface():
    cube = qpm.cube_mesh(100, 10, 1000)
    from_core = np.linalg.norm(np.maximum(abs(cube.vertices) - 40, 0), axis=1)
    assert from_core.min() == pytest.approx(10) and from_core.max() < 10.5  # curved parts stand off a little
    assert cube.volume == pytest.approx(80**3 + 6 * 80**2 * 10 + 3 * np.pi * 80 * 100 + 4000 * np.pi / 3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_shapes_of_any_proportions_are_closed_and_near_the_size_asked(seed):
    a, b, share = np.random.default_rng(seed).uniform([50, 10, 0.05], [100, 25, 0.5])
    r = b * (share if seed else 0.5)
    for mesh, height, holes in [
        (qpm.prism_mesh(a, b, r, 800), b, 0),
        (qpm.disk_mesh(a, b, r, 800), b, 0),
        (qpm.bipyramid_mesh(b, a, r, 800, 3 + seed), a, 0),
        (qpm.torus_mesh(a, b, 800), 2 * b, 1),
    ]:
        assert len(mesh.vertices) - len(mesh) / 2 == 2 - 2 * holes  # Euler's formula
        assert (side_lengths(mesh.corners).max(axis=1) ** 2 / mesh.areas).max() < 100  # no slivers
        assert len(mesh) == pytest.approx(800, rel=0.25)
        assert np.ptp(mesh.vertices[:, 2]) == pytest.approx(height, rel=0.03)


@pytest.mark.slow
def test_conductors_have_their_published_polarizabilities():
    # Sihvola et al., IEEE Trans. Antennas Propag. 52, 2226 (2004), give 4πα/V. Sharp edges converge slowly.
    for mesh, expected in (qpm.cube_mesh(100, 0, 1000), 3.6442), (qpm.bipyramid_mesh(50, 100, 0, 1000, 4), 3.5507):
        assert 4 * np.pi * alpha(mesh, 1e8)[0].diagonal() / mesh.volume == pytest.approx([expected] * 3, rel=0.01)


@pytest.mark.slow
def test_fully_rounded_shapes_are_spheres_and_rods():
    for mesh in qpm.cube_mesh(100, 50, 500), qpm.disk_mesh(50, 100, 50, 500):
        assert alpha(mesh, 4)[0].diagonal() == pytest.approx([50**3 / 2] * 3, rel=0.005)
    assert alpha(qpm.disk_mesh(20, 120, 20, 600), 4) == pytest.approx(alpha(qpm.rod_mesh(20, 120, 600), 4), abs=100)


def test_a_coat_keeps_its_thickness():
    assert qpm.cube_mesh(10, 0, 100).coated(1).volume == pytest.approx(12**3 - 10**3)
    rod = np.pi * (12**2 * (40 + 16) - 10**2 * (40 + 40 / 3))
    assert qpm.rod_mesh(10, 60, 300).rotated(30, "x").coated(2).volume == pytest.approx(rod, rel=0.002)
    assert qpm.torus_mesh(30, 8, 600).coated(2).volume == pytest.approx(2 * np.pi**2 * 30 * (100 - 64), rel=0.005)
    with pytest.raises(qpm.InputError, match="folds over"):
        qpm.torus_mesh(10, 8, 300).coated(5)
    with pytest.raises(qpm.InputError, match="cross"):
        dimer(qpm.sphere_mesh(10, 80), 2).coated(4)


def facing_atoms(pair, gap):
    heights = pair.positions[:, 2]
    return [int(np.isclose(heights, side * gap / 2, atol=1e-3).sum()) for side in (-1, 1)]


def test_atoms_face_each_other_as_asked():
    particle = icosahedron("Ag", 3)
    for facing, expected in {"tip": [1, 1], "facet": [10, 10], ("tip", "facet"): [1, 10], "z": [4, 4]}.items():
        assert facing_atoms(dimer(particle, 5, facing=facing), 5) == expected
    assert facing_atoms(dimer(particle, 5, second=cuboctahedron("Au", 2), facing="facet"), 5) == [10, 9]
    assert facing_atoms(dimer(cuboctahedron("Au", 2), 5, facing=[1, 1, 1]), 5) == [6, 6]
    turned = dimer(particle, 5, facing="tip")[: len(particle)]
    assert turned.get_all_distances() == pytest.approx(particle.get_all_distances())
    for facing in "tip", "facet":
        flake = graphene_triangle(20)
        flat = np.ptp(flake.positions, axis=0).argmin()
        assert np.ptp(dimer(flake, 5, "xyz"[flat - 1], facing=facing).positions[:, flat]) < 1e-9


def test_meshes_face_each_other_as_asked():
    prism = qpm.prism_mesh(100, 20, 0, 200)
    for axis in "x", "y", [-1, 0, 0]:
        bowtie = dimer(prism, 6, axis, facing="tip")
        along = bowtie.vertices @ (np.eye(3)["xy".index(axis)] if isinstance(axis, str) else axis)
        assert (abs(along).min(), along.max()) == pytest.approx((3, 3 + 50 * np.sqrt(3)))
        assert np.ptp(bowtie.vertices[:, 2]) == pytest.approx(20)
    assert np.ptp(dimer(prism, 6, "x", facing="facet").vertices[:, 0]) == pytest.approx(46)
    assert np.ptp(dimer(qpm.cube_mesh(10, 0, 60), 1, facing="tip").vertices[:, 2]) == pytest.approx(1 + 20 * np.sqrt(3))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::qpmlib.InputWarning")
@pytest.mark.parametrize(("metal", "host", "gap"), [("Ag/Johnson", 1, 0.05), ("Au/Johnson", 1.77, 0.02)])
def test_a_narrow_gap_is_refined_to_the_multipole_series(metal, host, gap):
    energies, ball = np.linspace(1.5, 3.7, 111), qpm.sphere_mesh(100, 320)
    exact = 1e6 * np.array([pair_series(ratio, gap) for ratio in qpm.permittivity(metal, energies) / host])
    pair = ball + ball.rotated(20, [1, 2, 3]).translated([0, 0, 200 + 100 * gap])  # facets that match would err less
    for refined in True, False:
        found = np.einsum("kii->ki", alpha(pair, metal, energies, host=host, refine_gaps=refined))[:, [0, 2]]
        assert ((abs(found - exact).max(axis=0) / abs(exact).max(axis=0)).max() < 0.01) == refined


def test_only_what_is_near_a_plane_is_refined_and_more_for_sharp_plasmons(monkeypatch):
    def over(height, image):
        return refinement.refined_near_plane(ball, height, np.array([[image]]), np.ones(1))

    ball, glass, silver = qpm.sphere_mesh(100, 320), 0.4, 3 + 0.2j
    assert refinement.lowest_point(ball) == pytest.approx(-100)
    assert over(-300, silver) is ball
    finer = over(-102, glass)
    assert finer.centres[side_lengths(finer.corners).max(axis=1) < 10, 2].max() < -70
    assert finer.vertices[:, 2].min() == pytest.approx(-100, abs=0.1)
    assert finer.volume == pytest.approx(ball.volume, rel=1e-4)  # corners on the sphere would lose 3%
    assert len(over(-102, silver)) > 1.5 * len(finer)
    shell = ball.coated(2)
    assert refinement.refined_between_bodies(shell, np.full((2, 1), silver)) is shell
    for added, effect in (4, "width changes"), (len(finer) - len(ball), "plasmons may"):
        monkeypatch.setattr(refinement, "_MOST_ADDED_AT_GAPS", added)
        with pytest.warns(qpm.InputWarning, match=f"too coarse for the gap.*{effect}"):
            over(-102, silver)


def test_text_gives_what_the_functions_give():
    rod = shape_mesh(" Rod: diameter = 10 nm, length=400Å, triangles=300,")
    assert rod.corners == pytest.approx(qpm.rod_mesh(50, 400, 300).rotated(90, "y").corners)
    assert np.ptp(shape_mesh("rod:radius=5nm,length=0.04um,axis=y,triangles=300").vertices, axis=0).argmax() == 1
    pair = shape_mesh("cube:side=1e+1nm,rounding=0,shell=1nm+2nm,gap=3nm,along=y,triangles=60")
    assert pair.parents.tolist() == [1, 2, -1, 4, 5, -1]
    assert np.ptp(pair.vertices, axis=0) == pytest.approx([160, 350, 160])
    ring = shape_mesh("torus:diameter=20nm,tube_diameter=4nm,triangles=300")
    assert ring.volume == pytest.approx(2 * np.pi**2 * 100 * 20**2)
    assert all(map(is_shape_text, ["rod", "rod:", "rdo:length=1nm"]))
    assert not any(map(is_shape_text, ["rod.stl", "C:\\rod", "cube/a.xyz", None]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rdo:length=1nm", "did you mean 'rod'"),
        ("rod:diameter=10,length=40nm", "with its unit"),
        ("rod:diameter=10nm", "needs length"),
        ("rod:diamter=10nm", "did you mean 'diameter'"),
        ("sphere:diameter=10,5nm", "decimals with a point"),
        ("sphere:diameter=10nm,radius=5nm", "not both"),
        ("sphere:radius=1nm,radius=5nm", "twice"),
        ("sphere:radius=-1nm", "positive"),
        ("sphere:radius=1nm,facing=tip", "gap too"),
        ("sphere:radius=1nm,triangles=1e9", "at most"),
        ("sphere:radius=1nm,gap=1nm,facing=edge,triangles=20", "unknown facing"),
        ("cube:side=10nm", "needs rounding"),
        ("cube:side=10nm,rounding=6nm", "to 50 Å"),
        ("disk:radius=1um,thickness=1A,rounding=0", "too slender"),
        ("torus:radius=1nm,tube_radius=1nm", "no hole"),
        ("bipyramid:radius=1nm,length=9nm,rounding=1nm", "no faces"),
    ],
)
def test_bad_text(text, cause):
    with pytest.raises(qpm.InputError, match=cause):
        shape_mesh(text)


def test_bad_dimers():
    with pytest.raises(qpm.InputError, match="two meshes or two sets of atoms"):
        dimer(sphere("Na", 5), 5, second=qpm.sphere_mesh(5, 20))
    for facing in "tip", "facet":
        with pytest.raises(qpm.InputError, match=f"no {facing}"):
            dimer(sphere("Na", 1), 5, facing=facing)
