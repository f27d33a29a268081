import json
from contextlib import nullcontext

import cppe
import numpy as np
import pytest
from ase import Atoms
from ase.build import molecule
from hypothesis import given
from hypothesis import strategies as st
from molecular_helpers import own_molecule, potential_text, random_potential, water_cluster, write_potential
from scipy.integrate import quad
from scipy.linalg import block_diag

import qpmlib as qpm
from qpmlib.units import ANGSTROM, EV

# Thole's densities in v, and v in terms of u = r/(αα′)^(1/6).
DENSITIES = {
    "exponential": (2.1304, lambda v: np.exp(-v) / 2, lambda u, a: a * u),
    "linear": (2.5, lambda v: 12 * max(1 - v, 0), lambda u, a: u / a),
    "cubic": (0.39, lambda v: 3 * np.exp(-(v**3)), lambda u, a: a ** (1 / 3) * u),
}


def pair(distance):
    return Atoms("ArNe", [(0, 0, 0), (0, 0, distance)])


def by_cppe(path, **options):
    """The static polarizability, and the field on the polarizable sites with the matrix that turns it to dipoles."""
    sites = cppe.PotfileReader(str(path)).read()
    relay = cppe.BMatrix([site for site in sites if site.is_polarizable], options).direct_inverse()
    unit = np.tile(np.eye(3), (len(relay) // 3, 1))
    field = cppe.MultipoleFields(sites, options).compute().reshape(-1, 3)[[site.is_polarizable for site in sites]]
    return unit.T @ relay @ unit, relay, field.ravel()


def assert_agrees(medium, alpha, relay, field):
    state = qpm.equilibrium(medium)
    polarizable = state.dipoles.any(axis=1)
    # cppe's bohr differs from ours in the tenth digit, and our sources are solved to 1e-9.
    assert qpm.polarizability(medium, 0, 1e-10)[0] == pytest.approx(alpha, abs=1e-8 * alpha.max())
    assert state.dipoles[polarizable].ravel() == pytest.approx(relay @ field, abs=1e-8)
    assert state.polarization_energy * EV == pytest.approx(-field @ relay @ field / 2, rel=1e-8)


@pytest.mark.parametrize("model", ["ipd", "drf"])
@pytest.mark.parametrize("damping", ["none", *DENSITIES])
def test_two_sites_are_exact(model, damping):
    (first, second), charges, r = (9.0, 4.0), np.array([0.4, -0.7]), 4.0
    share, slope, factor = 1.0, 0.0, None
    if damping != "none":
        factor, density, scaled = DENSITIES[damping]
        v = scaled(r / (first * second) ** (1 / 6), factor)
        share, slope = quad(lambda x: x**2 * density(x), 0, v)[0], v**3 * density(v)
    along, across = (slope - 2 * share) / r**3, share / r**3
    alpha = [(first + second - 2 * first * second * t) / (1 - first * second * t**2) for t in (across, across, along)]
    dipoles = np.linalg.solve([[1 / first, along], [along, 1 / second]], share / r**2 * charges[::-1] * [-1, 1])

    polarizability = [f"{first} au", f"{second} au"]
    medium = qpm.build(
        model, pair(r / ANGSTROM), polarizability=polarizability, charges=charges, damping=damping, thole=factor
    )
    state = qpm.equilibrium(medium)
    assert qpm.polarizability(medium, 0)[0] == pytest.approx(np.diag(alpha), abs=1e-11)
    assert state.dipoles[:, 2] == pytest.approx(dipoles, abs=1e-12)
    assert state.charges == pytest.approx(charges)
    assert (state.energy - state.polarization_energy) * EV == pytest.approx(charges.prod() / r)


def test_ipd_and_drf_agree_with_cppe(tmp_path):
    atoms = water_cluster()
    oxygen, count = atoms.numbers == 8, len(atoms)
    data = [np.where(oxygen, -0.669, 0.3345)], np.where(oxygen, 9.3005, 0.069)[:, None, None] * np.eye(3)
    (tmp_path / "excluded.pot").write_text(potential_text(atoms, *data, own_molecule(count)))
    (tmp_path / "all.pot").write_text(potential_text(atoms, *data, [[]] * count))
    excluded, unexcluded = (
        by_cppe(tmp_path / name, damp_induced=True, damp_multipole=True) for name in ("excluded.pot", "all.pot")
    )
    assert_agrees(qpm.build("ipd", atoms), *excluded)
    assert_agrees(qpm.build("ipd", atoms, exclusions="none"), *unexcluded)
    assert_agrees(qpm.build("drf", atoms), *unexcluded[:2], excluded[2])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"thole": 1.9}, {"damp_induced": True, "damping_factor_induced": 1.9}),
        ({"damping": "exponential", "damp_permanent": True}, {"damp_induced": True, "damp_multipole": True}),
    ],
)
def test_pe_agrees_with_cppe(ours, theirs, tmp_path):
    atoms = water_cluster()
    file = write_potential(tmp_path / "water.pot", atoms)
    medium = qpm.build("pe", file, **ours)
    assert_agrees(medium, *by_cppe(file, **theirs))
    dipoles = qpm.equilibrium(medium).dipoles
    assert dipoles.shape == (len(atoms), 3) and not dipoles[1::4].any()


def test_negative_and_singular_polarizabilities(tmp_path):
    atoms = water_cluster(1.5)
    moments, tensors, excluded = random_potential(atoms)
    tensors[0], tensors[2] = tensors[0] - 2 * np.eye(3), np.outer([1, 2, 2], [1, 2, 2]) / 4
    (tmp_path / "odd.pot").write_text(potential_text(atoms, moments, tensors, excluded))
    with pytest.warns(qpm.InputWarning, match="negative principal value"):
        medium = qpm.build("pe", tmp_path / "odd.pot")
    chi, unit = block_diag(*tensors[tensors.any(axis=(1, 2))]), medium.dipole_map
    exact = unit.T @ np.linalg.solve(np.eye(medium.size) + chi @ medium.coulomb.matrix(), chi @ unit)
    assert qpm.polarizability(medium, 0, 1e-10)[0] == pytest.approx(exact, abs=1e-8)
    assert qpm.modes(medium).polarizability(0)[0] == pytest.approx(exact[2, 2], rel=1e-8)


def test_an_octupole_in_a_file_acts_as_the_charges_that_make_it(tmp_path):
    # cppe reads no octupoles, but it can take eight charges whose lower moments vanish: a third finite difference.
    steps = 0.01 * np.array([(1, 0.2, 0), (0.5, 1, 0.3), (0.6, -0.1, 1)])
    signs = np.array(np.meshgrid(*[(-1, 1)] * 3)).reshape(3, -1).T
    offsets, charges = signs @ steps, 1e5 * signs.prod(axis=1)
    others, tensors = Atoms("Ar2", [(2, 1, 2), (-1, 3, 0.5)]), np.tile(8 * np.eye(3), (10, 1, 1))
    tensors[2:] = 0
    spread = others + Atoms("X8", offsets / ANGSTROM)
    (tmp_path / "spread.pot").write_text(potential_text(spread, [np.r_[0, 0, charges]], tensors, [[]] * 10))
    moments = [np.zeros((3, *[3] * rank)) for rank in range(4)]
    moments[3][2] = np.einsum("n,na,nb,nc->abc", charges, offsets, offsets, offsets)
    (tmp_path / "point.pot").write_text(potential_text(others + Atoms("X"), moments, tensors[:3], [[]] * 3))

    _, relay, field = by_cppe(tmp_path / "spread.pot")
    dipoles = qpm.equilibrium(qpm.build("pe", tmp_path / "point.pot")).dipoles[:2].ravel()
    assert dipoles == pytest.approx(relay @ field, abs=1e-4 * abs(dipoles).max())  # the next moment: (step/r)²


def test_exclusions_count_bonds():
    butane = molecule("trans-butane")

    def excluded(rule):
        matrix = qpm.build("ipd", butane, polarizability=0.3, charges=0, exclusions=rule).coulomb.matrix()
        return int((~matrix.reshape(14, 3, 14, 3).any(axis=(1, 3))).sum() - 14) // 2

    # C₄H₁₀ has 13 bonds, 24 angles and 27 dihedrals among its 91 pairs.
    rules = ["none", "1-2", "1-3", "1-4", "molecule", [(0, 5), (3, 1)], []]
    assert [excluded(rule) for rule in rules] == [0, 13, 37, 64, 91, 2, 0]


def test_charges_come_from_the_structure_and_the_record_rebuilds_the_medium():
    atoms = pair(3.0)
    atoms.set_initial_charges([0.5, -0.25])
    medium = qpm.build("ipd", atoms, polarizability={"Ar": 1.6, "Ne": 0}, damping="cubic")
    again = qpm.build("ipd", pair(3.0), **json.loads(json.dumps(medium.parameters)))
    for state in map(qpm.equilibrium, (medium, again)):
        assert state.dipoles[:, 2] == pytest.approx([1.6 * ANGSTROM * 0.25 / 9, 0])


@given(st.floats(0.5, 0.999), st.floats(1.001, 2))
def test_the_catastrophe_starts_where_the_two_site_solution_diverges(inside, outside):
    critical = 2 ** (1 / 3) * 1.5 ** (1 / 3)  # Å: r⁶ = 4αα′
    qpm.build("ipd", pair(outside * critical), polarizability=1.5, damping="none")
    with pytest.raises(qpm.InputError, match=r"catastrophe.*1 \(Ar\) and 2 \(Ne\).*Thole"):
        qpm.build("ipd", pair(inside * critical), polarizability=1.5, damping="none")


def test_one_bad_pair_is_found_among_many_and_excluded_pairs_are_not_blamed():
    water = water_cluster(6)
    atoms = water + Atoms("Ar2", [(0, 0, -0.7), (0, 0, 0.7)])
    with pytest.raises(qpm.InputError, match=rf"{len(water) + 1} \(Ar\) and {len(water) + 2} \(Ar\).*1\.400 Å apart;"):
        qpm.build("ipd", atoms, polarizability={"Ar": 1.4}, damping="none")  # 2% past the threshold


@pytest.mark.slow
@given(st.integers(0, 1000), st.sampled_from([0.98, 1.02]))
def test_with_conducting_charges_the_threshold_is_that_of_a_dense_solve(seed, share):
    water = qpm.build("fq", water_cluster(1.5, seed))
    guest = Atoms("Xe", [np.random.default_rng(seed).uniform(-0.5, 0.5, 3)])
    joined = qpm.combine(water, qpm.build("ipd", guest, polarizability=1e-3))
    matrix, neutral = joined.coulomb.matrix(), water.terms[0].coupling.factor()
    cross = neutral @ matrix[:-3, -3:]
    reaction = cross.T @ np.linalg.solve(neutral @ (neutral @ matrix[:-3, :-3]).T, cross)
    soft = qpm.build("ipd", guest, polarizability=f"{share / np.linalg.eigvalsh(reaction)[-1]} au")
    with pytest.raises(qpm.InputError, match=r"catastrophe.* and 37 \(Xe\)") if share > 1 else nullcontext():
        qpm.combine(water, soft)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, r"no parameters for Ar.*polarizability \(Å³\)"),
        ({"polarizability": 0}, "nothing to induce"),
        ({"polarizability": 1, "damping": "linear"}, "needs thole="),
        ({"polarizability": 1, "damping": "none", "thole": 2}, "contradicts"),
        ({"polarizability": 1, "exclusions": [(0, 2)]}, "from 0 to 1"),
        ({"polarizability": 1, "exclusions": "1-5"}, "unknown exclusions"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(qpm.InputError, match=message):
        qpm.build("ipd", pair(3), **parameters)
