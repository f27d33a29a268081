import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from qpmlib.coulomb import choice, multipoles, radial
from qpmlib.coulomb.damping import Smearing
from qpmlib.coulomb.dipoles import damped_dipoles
from qpmlib.coulomb.multipoles import multipole_energy, potentials_and_fields, traceless_moments

NOTHING = sparse.csr_array((2, 2))


def cloud(generator, rank):
    """Point charges whose first moment has this rank and is of order one, and that moment as a row."""
    signs = np.array(np.meshgrid(*[(-1, 1)] * rank)).reshape(rank, -1).T if rank else np.empty((1, 0))
    offsets = signs @ generator.normal(size=(rank, 3)) * np.longdouble(0.004)
    charges, moments = signs.prod(axis=1) * 125.0**rank, [np.zeros((1, *[3] * order)) for order in range(4)]
    moment = charges
    for _ in range(rank):
        moment = np.einsum("n...,na->n...a", moment, offsets)
    moments[rank][0] = moment.sum(axis=0)
    return offsets, charges, traceless_moments(moments)


@pytest.mark.parametrize("left", range(4))
@pytest.mark.parametrize("right", range(4))
def test_multipoles_interact_as_the_charges_that_make_them(left, right):
    generator, positions = np.random.default_rng(4 * left + right), np.array([(0, 0, 0), (1.0, -0.7, 1.2)])
    (first, first_charges, ours), (second, second_charges, theirs) = cloud(generator, left), cloud(generator, right)
    separations = (positions[1] + second)[:, None] - first
    exact = second_charges @ (separations**2).sum(axis=2) ** -0.5 @ first_charges
    moments = np.vstack([ours, theirs])
    # The next moments are smaller by (size/r)², times a factor that grows with the rank.
    assert multipole_energy(positions, moments, NOTHING) == pytest.approx(float(exact), rel=0.005)

    to_point = (positions[1] - first).astype(float)
    r = cdist(to_point, np.zeros((1, 3)))
    felt = potentials_and_fields(positions, moments, np.array([1]), Smearing.gaussian(np.zeros(2)), NOTHING)[0]
    assert felt == pytest.approx(first_charges @ np.hstack([1 / r, to_point / r**3]), abs=2e-3 * abs(felt).max())


def chains(count, generator):
    """Sites on a rattled lattice, and shares to remove: from each site and the next, and from one distant pair."""
    positions = 4.0 * np.array(list(np.ndindex(count // 36, 6, 6))) + generator.uniform(-1, 1, (count, 3))
    shares = np.eye(count, k=1) * generator.choice([1, 0.6], count) + np.eye(count, k=count - 1)
    return positions, sparse.csr_array(shares + shares.T)


@pytest.mark.slow
@pytest.mark.parametrize(("columns", "form"), [(1, radial.EXPONENTIAL), (13, radial.CUBIC), (40, radial.LINEAR)])
def test_sums_on_a_mesh_equal_those_over_every_pair(columns, form, monkeypatch):
    generator = np.random.default_rng(0)
    positions, removed = chains(360, generator)
    positions = positions @ np.linalg.qr(generator.normal(size=(3, 3)))[0]
    moments = sum(np.vstack([cloud(generator, rank)[2] for _ in range(360)]) for rank in range(4))[:, :columns]
    moments[:, 0] = generator.normal(size=360)
    smearing = Smearing.thole(form, generator.uniform(1, 9, 360), 2.0)

    def sums():
        felt = potentials_and_fields(positions, moments[:300], np.arange(100, 360), smearing, removed)
        return felt, multipole_energy(positions, moments, removed)

    felt, energy = sums()
    monkeypatch.setattr(multipoles, "_MOST_DIRECT_PAIRS", 0)
    monkeypatch.setattr(multipoles, "_NANOSECONDS_PER_PAIR", 20_000)
    on_mesh = sums()
    assert on_mesh[1] != energy
    # The mesh is planned for 1e-9, and each derivative of its splines costs some of that.
    # Random moments' energies nearly cancel, so the scale of the sum is that of its terms.
    assert on_mesh[1] == pytest.approx(energy, abs=1e-7 * abs(felt[:, 0]).sum())
    assert np.linalg.norm(on_mesh[0] - felt) < 1e-7 * np.linalg.norm(felt)


def test_damped_dipoles_without_a_matrix_equal_those_with_one(monkeypatch):
    generator = np.random.default_rng(0)
    positions, removed = chains(72, generator)
    smearing = Smearing.thole(radial.CUBIC, generator.uniform(1, 9, 72), generator.choice([0, 0.2, 0.39], 72))
    matrix = damped_dipoles(positions, smearing, removed > 0).matrix()
    assert not matrix[:3, :6].any() and not matrix[:3, -3:].any() and matrix[:3, 6:-3].all()
    assert matrix == pytest.approx(matrix.T, abs=1e-15)
    monkeypatch.setattr(choice, "LARGEST_STORED", 0)
    free, vectors = damped_dipoles(positions, smearing, removed > 0), generator.normal(size=(3, 216))
    assert not free.stored and free.matrix() == pytest.approx(matrix, abs=1e-15)
    assert np.linalg.norm(free.apply(vectors) - vectors @ matrix) < free.accuracy * np.linalg.norm(vectors @ matrix)
