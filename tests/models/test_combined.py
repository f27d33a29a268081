import json

import numpy as np
import pytest
from ase import Atoms
from helpers import worst_error
from molecular_helpers import potential_text, random_potential, water_cluster

import qpmlib as qpm
from qpmlib.builders import icosahedron
from qpmlib.builders.water import VOLUME_PER_MOLECULE, water_shell
from qpmlib.units import ANGSTROM

ENERGIES = [0, 3.0]


def assert_same(joined, whole):
    ours, theirs = qpm.equilibrium(joined), qpm.equilibrium(whole)
    assert joined.coulomb.matrix() == pytest.approx(whole.coulomb.matrix(), abs=1e-10)  # files hold 12 decimals
    assert worst_error(*(qpm.polarizability(medium, ENERGIES, 1e-9) for medium in (joined, whole))) < 2e-9
    assert np.c_[ours.charges, ours.dipoles] == pytest.approx(np.c_[theirs.charges, theirs.dipoles], abs=1e-8)
    assert ours.energy == pytest.approx(theirs.energy, abs=1e-8)


def test_two_halves_of_gaussian_water_make_the_whole():
    atoms, totals = water_cluster(1.5), [1, 0, 0, 0, 0, -1, 0, 0, 0, 0, 0, 1]
    first = qpm.build("fqfmu", atoms[:24], fragment_charges=totals[:8])
    second = qpm.build("fqfmu", atoms[24:], fragment_charges=totals[8:])
    assert_same(qpm.combine(first, second), qpm.build("fqfmu", atoms, fragment_charges=totals))


def test_three_parts_of_a_potential_make_the_whole(tmp_path):
    atoms = water_cluster(1.5)
    moments, tensors, excluded = random_potential(atoms)

    def part(start, stop):
        own, file = slice(start, stop), tmp_path / f"{start}-{stop}.pot"
        file.write_text(potential_text(atoms[own], [m[own] for m in moments], tensors[own], excluded[: stop - start]))
        return qpm.build("pe", file)

    assert_same(qpm.combine(qpm.combine(part(0, 9), part(9, 24)), part(24, 36)), part(0, 36))


def test_a_fixed_charge_polarizes_a_particle_as_a_fluctuating_one_does():
    particle, ion = qpm.build("wfqfmu", icosahedron("Ag", 1), oscillators=3), Atoms("Na", [(1, 2, 6)])
    fixed = qpm.build("ipd", ion, charges=1, polarizability=1e-12)
    point_like = {"hardness": 1e6, "electronegativity": 0, "polarizability": 1e-12}
    mobile = qpm.build("fqfmu", ion, charges=1, **point_like)
    ours, theirs = (qpm.equilibrium(qpm.combine(particle, other)) for other in (fixed, mobile))
    assert np.c_[ours.charges, ours.dipoles] == pytest.approx(np.c_[theirs.charges, theirs.dipoles], abs=1e-8)
    assert ours.polarization_energy < -0.01 and abs(ours.charges[:13].sum()) < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("model", ["drf", "fq"])
def test_a_shell_of_water_shifts_the_plasmon_as_a_coated_sphere(model):
    atoms, energies = icosahedron("Ag", 2), np.linspace(3.5, 3.9, 81)
    particle, water = qpm.build("wfqfmu", atoms), water_shell(atoms, 5.0)
    wet = qpm.combine(particle, qpm.build(model, water))
    bare, coated, molecule = (
        np.einsum("kii->k", qpm.polarizability(medium, energies, 1e-5)) / 3
        for medium in (particle, wet, qpm.build(model, water[:3]))
    )
    # The radii cubed follow from counting lattice sites, and each permittivity from Clausius and Mossotti.
    cell = 3 / (4 * np.pi) * VOLUME_PER_MOLECULE * ANGSTROM**3
    outer = cell * len(water_shell(atoms, 8.0, gap=1e-9)) / 3
    inner = outer - cell * len(water) / 3
    core, shell = (inner + 2 * bare) / (inner - bare), (cell + 2 * molecule) / (cell - molecule)
    contrast = inner / outer * (core - shell) / (core + 2 * shell)
    exact = outer * (shell - 1 + contrast * (1 + 2 * shell)) / (shell + 2 + 2 * contrast * (shell - 1))

    def peak(alpha):
        top = alpha.imag.argmax() + np.arange(-1, 2)
        curvature, slope, _ = np.polyfit(energies[top], alpha.imag[top], 2)
        return -slope / (2 * curvature)

    # The cavity is an icosahedron with a molecular wall, not a smooth sphere.
    assert peak(exact) < peak(bare) and peak(coated) - peak(bare) == pytest.approx(peak(exact) - peak(bare), rel=0.1)
    assert worst_error(coated, exact) < 0.03
    assert json.loads(json.dumps(wet.parameters))[f"part 2: {model}"]["mass"] == 1


def test_the_shell_keeps_its_distance_and_its_molecules():
    atoms = icosahedron("Au", 1)
    atoms.translate([50, -3, 7])
    water = water_shell(atoms, 4, gap=3.2, seed=5)
    distances = np.linalg.norm(water.positions[::3, None] - atoms.positions, axis=2).min(axis=1)
    assert distances.min() > 3.199 and 6.5 < distances.max() < 7.201
    assert water.get_distance(3, 5) == pytest.approx(0.9572) and water.get_angle(4, 3, 5) == pytest.approx(104.52)
    with pytest.raises(qpm.InputError, match="no molecule fits"):
        water_shell(Atoms("Na"), 0.1, gap=1)


def test_parts_that_cannot_be_combined():
    def argon(z):
        return qpm.build("ipd", Atoms("Ar", [(0, 0, z)]), polarizability=1.6)

    with pytest.raises(qpm.InputError, match="overlap"):
        qpm.combine(argon(0), argon(0.1))
    with pytest.raises(qpm.InputError, match=r"catastrophe.*1 \(Ar\) and 2 \(Ar\).*wider gap"):
        qpm.combine(argon(0), argon(1.2))
    with pytest.raises(qpm.InputError, match="in vacuum"):
        qpm.combine(qpm.build("wfqfmu", icosahedron("Ag", 1), host=1.77), argon(9))
    with pytest.raises(qpm.InputError, match="made of atoms"):
        qpm.combine(qpm.build("bem", qpm.sphere_mesh(5, 80), permittivity=4), argon(9))
    with pytest.raises(qpm.InputError, match="expected a Medium"):
        qpm.combine(argon(0), water_cluster())
