import numpy as np
import pytest
from scipy.spatial import ConvexHull

import qpmlib as qpm
from qpmlib.geometry.refinement import coarseness, refined_near


def hull(points):
    return qpm.Mesh(points, ConvexHull(points).simplices)


def vertices_near(mesh, point, reach):
    fine = refined_near(mesh, np.array([point], dtype=float), 0.4)
    assert coarseness(fine.corners, [point]).max() <= 0.4
    near = fine.vertices[np.linalg.norm(fine.vertices - point, axis=1) < reach]
    assert len(near) > 20
    return near


def test_a_known_shape_is_followed_after_it_is_moved_joined_and_cut():
    pair = (qpm.sphere_mesh(3, 20) + qpm.rod_mesh(10, 60, 200).translated([30, 0, 0])).refined()
    for point in [30, 10.2, 3], [30, 0.1, 30.2]:
        near = vertices_near(pair, point, 0.4) - [30, 0, 0]
        near[:, 2] -= np.clip(near[:, 2], -20, 20)
        assert np.linalg.norm(near, axis=1) == pytest.approx(10, abs=0.002)  # 1% of the gap; the facets miss by 0.3


def test_any_other_smooth_surface_is_inferred_from_its_vertices():
    mesh = qpm.sphere_mesh(1, 500)
    mesh.vertices *= 100 / np.linalg.norm(mesh.vertices, axis=1, keepdims=True)  # it is no longer the known sphere
    point = 101 * mesh.centres[7] / np.linalg.norm(mesh.centres[7])
    assert np.linalg.norm(vertices_near(mesh, point, 5), axis=1) == pytest.approx(100, abs=0.01)  # the facets: 1


def test_a_cube_keeps_its_faces_edges_and_corners():
    cube = hull(10.0 * np.indices((2, 2, 2)).reshape(3, -1).T - 5)
    fine = refined_near(cube, np.array([[5.3, 5.2, 4.8]]), 0.4)
    assert len(fine) > 200 and fine.volume == pytest.approx(1000)
    assert abs(fine.vertices).max(axis=1) == pytest.approx(5)
    along_edges = (np.sort(abs(fine.corners), axis=2)[:, :, 1] > 5 - 1e-9).sum(axis=1) > 1
    assert coarseness(fine.corners[along_edges], [[5.3, 5.2, 4.8]]).max() < 0.07


def test_a_cylinder_keeps_a_sharp_round_rim():
    ring = 10 * np.exp(2j * np.pi * np.arange(24) / 24)
    near = vertices_near(hull([(z.real, z.imag, h) for z in ring for h in (0, 4)]), [10.1, 1.3, 4.2], 1)
    on_top, on_side = abs(near[:, 2] - 4) < 1e-9, abs(np.hypot(*near[:, :2].T) - 10) < 0.002  # the facets: 0.09
    assert (on_top | on_side).all() and (on_top & on_side).sum() > 3


def test_a_fillet_does_not_bend_the_face_beside_it():
    ball = qpm.sphere_mesh(1, 320).vertices
    box = hull(np.vstack([ball + 40 * corner - 20 for corner in np.indices((2, 2, 2)).reshape(3, -1).T]))
    top = box.vertices[:, 2].max()
    assert vertices_near(box, [3, -5, top + 2], 6)[:, 2] == pytest.approx(top, abs=0.02)  # 1% of the gap


def test_a_mesh_that_is_fine_enough_is_kept_and_bodies_keep_their_numbers():
    pair, gap = qpm.sphere_mesh(5, 80) + qpm.sphere_mesh(5, 80).translated([0, 0, -11]), np.array([[0, 0, -5.5]])
    fine = refined_near(pair, gap, 0.4)
    assert np.array_equal(fine.bodies, fine.centres[:, 2] < -5.5)
    assert refined_near(fine, gap, 0.4) is fine
