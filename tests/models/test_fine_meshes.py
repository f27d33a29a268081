"""`bem` without matrices, on meshes small enough to compare with the matrices."""

import pickle

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import qpmlib as qpm
from qpmlib.coulomb import CorrectedCoulomb
from qpmlib.coulomb.panels import Panels
from qpmlib.models import bem
from qpmlib.models.iterative_flux import IterativeFlux, RootOfLaplacian

pytestmark = pytest.mark.slow

CORNERS = 10.0 * np.indices((2, 2, 2)).reshape(3, -1).T
CUBE = qpm.Mesh(CORNERS, ConvexHull(CORNERS).simplices).refined().refined()


@pytest.fixture
def both_ways(monkeypatch):
    def build(mesh, **parameters):
        stored = qpm.build("bem", mesh, **parameters)
        monkeypatch.setattr(bem, "_MOST_STORED", 0)
        free = qpm.build("bem", mesh, **parameters)
        assert stored.coulomb.stored and not free.coulomb.stored
        return stored, free

    return build


def test_the_products_are_those_of_the_matrices(both_ways):
    hollow_and_cube = qpm.sphere_mesh(10, 180) + qpm.sphere_mesh(5, 80) + CUBE.translated([12, 0, 0])
    stored, free = both_ways(hollow_and_cube, permittivity=3)
    vectors = np.random.default_rng(0).normal(size=(2, stored.size))
    for exact, product in (stored.coulomb, free.coulomb), (stored.terms[0].coupling, free.terms[0].coupling):
        expected = vectors @ exact.matrix()
        assert product.apply(vectors) == pytest.approx(expected, abs=1e-7 * abs(expected).max())  # ten times 1e-8
        assert np.allclose(product.matrix(), exact.matrix(), atol=1e-10 * abs(exact.matrix()).max())
    charges = free.terms[0].coupling.apply(vectors)[0]
    assert abs(np.bincount(free.mesh.bodies, charges)).max() < 1e-13 * abs(charges).sum()


def test_a_spectrum_meets_its_tolerance_and_is_passive_and_reciprocal(both_ways):
    ball = qpm.sphere_mesh(10, 320)
    lopsided = qpm.Mesh(ball.vertices @ [[1, 0.3, 0], [0, 0.8, 0.2], [0, 0, 1.6]], ball.triangles)
    stored, free = both_ways(lopsided, permittivity="Ag")
    energies = np.linspace(2.5, 4, 30)
    exact = qpm.polarizability(stored, energies, 1e-9)
    alpha = qpm.polarizability(free, energies, 1e-4, method="reduced")
    assert (abs(alpha - exact).max(axis=(1, 2)) < 1e-4 * abs(exact).max(axis=(1, 2))).all()
    assert np.linalg.eigvalsh(alpha.imag).min() > 0
    assert np.allclose(alpha, alpha.transpose(0, 2, 1), atol=1e-10 * abs(alpha).max())
    copy, potential = pickle.loads(pickle.dumps(free)), free.dipole_map.T[:1] ** 2
    assert copy.terms[0].coupling.apply(potential) == pytest.approx(free.terms[0].coupling.apply(potential))


def test_a_finer_mesh_needs_no_more_products(monkeypatch):
    counts, apply = [], CorrectedCoulomb.apply
    monkeypatch.setattr(
        CorrectedCoulomb, "apply", lambda self, vectors: counts.append(self.size) or apply(self, vectors)
    )
    for triangles in 180, 2880:
        panels = Panels(qpm.sphere_mesh(10, triangles).corners)
        IterativeFlux(panels, RootOfLaplacian(panels)).within(1e-5).apply(panels.centres.T[:1] ** 2)
    assert counts.count(2880) <= counts.count(180) + 2  # with no preconditioner they would double


@pytest.mark.filterwarnings("ignore::qpmlib.InputWarning")
def test_a_plate_thinner_than_its_triangles_gets_a_matrix_or_is_refused(monkeypatch):
    plate = qpm.spheroid_mesh(10, 0.02, 180)
    monkeypatch.setattr(bem, "_MOST_STORED", 0)
    assert qpm.build("bem", plate, permittivity="Ag").coulomb.stored

    flux = np.linalg.solve(*Panels(plate.corners).matrices())
    energies, potentials = np.linalg.eigh(flux + flux.T)
    assert energies[0] < 0
    monkeypatch.setattr(bem, "dense_bytes", lambda count: 1e30)
    with pytest.raises(qpm.InputError, match="mesh it more finely"):
        qpm.build("bem", plate, permittivity="Ag").terms[0].coupling.apply(potentials.T[:1])
