import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from helpers import medium_of, worst_error

import qpmlib as qpm
from qpmlib.builders import core_shell, graphene_disk, icosahedron, perturb, sphere
from qpmlib.units import ANGSTROM, EV, FEMTOSECOND


def test_keywords_are_in_ev_and_fs():
    drude = qpm.build("wfq", graphene_disk(6), fermi_energy=0.15, relaxation_time=170).terms[0].susceptibility
    assert drude.strengths == pytest.approx([2 * 0.15 * EV / np.pi])
    assert 1 / drude.dampings == pytest.approx([7028], abs=0.1)


def test_a_file_and_keywords_layer_over_the_built_in_parameters(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text(
        '[Ag]\nrelaxation_time = "100 au"\nhardness = 12\n[Ag.interband]\nconstant_loss = 0\n', encoding="utf-8-sig"
    )
    tables = medium_of(core_shell("Au", "Ag", 1, 3), materials=file, hardness={"Ag": 11}).parameters["materials"]
    assert tables["Ag"]["relaxation_time"] == pytest.approx(100 / FEMTOSECOND)
    assert tables["Ag"]["hardness"] == pytest.approx(11)
    assert tables["Ag"]["interband"]["constant_loss"] == 0
    assert tables["Au"] == medium_of(icosahedron("Au", 1)).parameters["materials"]["Au"]
    assert medium_of(icosahedron("Ag", 1)).parameters["materials"]["Ag"]["hardness"] == pytest.approx(0.4829838 / EV)


def test_a_mixture_of_identical_metals_is_the_pure_metal():
    silver = medium_of(icosahedron("Ag", 1)).parameters["materials"]["Ag"]
    mixed = icosahedron("Ag", 1)
    mixed.symbols[:5] = "Cu"
    twin = qpm.build("wfqfmu", mixed, materials={"Cu": silver | {"mixed_reach": {"Ag": silver["reach"]}}})
    energies = [0, 2, 3.6]
    assert (
        worst_error(qpm.polarizability(twin, energies), qpm.polarizability(medium_of(icosahedron("Ag", 1)), energies))
        < 2e-6
    )


def test_an_expanded_lattice_keeps_its_neighbours():
    usual, expanded = (medium_of(core_shell("Au", "Ag", 3.5, 6, a / np.sqrt(2))) for a in (4.08, 4.09))
    assert len(expanded.terms) == len(usual.terms) > 4


def test_the_medium_does_not_follow_later_changes_to_the_atoms():
    atoms = sphere("Na", 5)
    medium = medium_of(atoms)
    atoms.positions *= 1.1
    assert np.array_equal(medium.coulomb.matrix(), medium_of(sphere("Na", 5)).coulomb.matrix())


def scaled(atoms, factor):
    return Atoms(atoms.numbers, atoms.positions * factor)


@pytest.mark.parametrize(
    ("model", "atoms", "parameters", "cause"),
    [
        ("wfqq", sphere("Na", 5), {}, "did you mean 'wfq'"),
        ("wfq", sphere("Cu", 5), {}, "no parameters for Cu"),
        ("wfqfmu", sphere("Na", 5), {}, "use the model wfq"),
        ("wfq", sphere("Na", 5), {"oscillators": 5}, "needs no fit"),
        ("wfq", sphere("Na", 5), {"interband_polarizability": "na.csv"}, "dipoles of wfqfmu"),
        ("wfqfmu", icosahedron("Ag", 1), {"oscillators": 0}, "at least 1"),
        ("wfq", sphere("Na", 5), {"relaxtion_time": 1}, "did you mean 'relaxation_time'"),
        ("wfq", sphere("Na", 5), {"relaxation_time": -1}, "relaxation_time of Na must be positive"),
        ("wfq", sphere("Na", 5), {"relaxation_time": {"Ag": 1}}, "unknown element"),
        ("wfq", sphere("Na", 5), {"fermi_energy": 1}, "does not apply to Na"),
        ("wfq", graphene_disk(6), {"plasma_energy": 1}, "does not apply to C"),
        ("wfq", graphene_disk(6), {"fermi_energy": 0}, "negative for holes"),
        ("wfq", sphere("Na", 5), {"plasma_energy": 6, "conductivity": 2e7}, "give only one"),
        ("wfq", sphere("Na", 5), {"reach": 1e3}, "between 0.1 and 5"),
        ("wfq", sphere("Na", 5), {"steepness": 1e-3, "host": 2}, "steepness of Na must lie"),
        ("wfq", sphere("Na", 5), {"host": 1e300}, "host"),
        ("wfq", sphere("Na", 5), {"hardness": [[1], [2, 3]]}, "real number"),
        ("wfq", sphere("Na", 5), {"hardness": None}, "real number"),
        ("wfqfmu", icosahedron("Ag", 1), {"oscillators": 10**4}, "at most 50"),
        ("wfqfmu", icosahedron("Ag", 1), {"mixed_reach": {"Au": 1e3}}, "between 0.1 and 5"),
        ("wfqfmu", icosahedron("Ag", 1), {"interband": {"constant_loss": 1e300}}, "constant_loss"),
        ("wfqfmu", icosahedron("Ag", 1), {"interband": "ag.csv"}, "goes in interband_polarizability"),
        ("wfq", sphere("Cu", 5), {"materials": {"Cu": {"hardness": 9}}}, "lack relaxation_time"),
        ("wfq", core_shell("Na", "Ag", 1, 5), {}, "link between Na and Ag"),
        ("wfq", sphere("Na", 5) + Atoms("Na"), {}, "and 16 .* overlap"),
        ("wfq", scaled(graphene_disk(6), ANGSTROM), {}, "unit='bohr'"),
        ("wfqfmu", scaled(icosahedron("Ag", 2), ANGSTROM), {}, "unit='bohr'"),
        ("wfqfmu", scaled(icosahedron("Ag", 2), 0.1), {}, "unit='nm'"),
        ("wfq", Atoms("Na"), {}, "close enough to conduct"),
        ("wfq", Atoms("Na2", [(0, 0, 0), (0, np.nan, 3)]), {}, "atom 2 .* NaN"),
        ("wfq", Atoms(), {}, "no atoms"),
        ("wfq", np.zeros((3, 3)), {}, "ase.Atoms or a file's path"),
        ("wfqfmu", bulk("Ag", cubic=True), {}, "periodic"),
    ],
)
def test_bad_input_names_its_cause(model, atoms, parameters, cause):
    with pytest.raises(qpm.InputError, match=cause):
        qpm.build(model, atoms, **parameters)


def test_doubtful_input_warns():
    boxed = icosahedron("Ag", 1)
    boxed.center(vacuum=8)
    boxed.pbc = True
    for atoms, cause in [
        (boxed, "cell is ignored"),
        (scaled(icosahedron("Ag", 1), 1.5), "typically"),
        (Atoms("Ag"), "only the"),
    ]:
        with pytest.warns(qpm.InputWarning, match=cause):
            medium = medium_of(atoms)
        assert qpm.polarizability(medium, [0, 3])[:, 0, 0].real.min() > 0


def test_the_papers_perturbed_disk_is_accepted():
    assert medium_of(perturb(graphene_disk(50), seed=0)).terms[0].coupling.piece_count >= 1


def test_links_that_would_not_fit_are_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr("qpmlib.base.checks.fits_in_memory", lambda size: size < 1e5)
    with pytest.raises(qpm.InputError, match=r"linking 147 atoms needs about .* GB"):
        qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 3))
