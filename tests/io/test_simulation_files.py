"""Files as simulation programs write them, each with the result that it must give."""

from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms

import qpmlib as qpm

FILES = Path(__file__).with_name("structures")
AG13 = qpm.read_structure(FILES / "lammps_types_a.xyz", element="Ag")
ALLOY = Atoms("Ag6Au7", AG13.positions + 10, cell=[20, 20, 20], pbc=True, charges=np.linspace(-0.3, 0.3, 13))


@pytest.mark.parametrize(
    ("name", "options", "formula"),
    [
        ("column_before_x_a.xyz", {}, "Au13"),
        ("pbc_spelling_a.xyz", {}, "Ag13"),
        ("not_xyz_a.mol2", {}, "Ag13"),
        ("md_names_a.gro", {}, "Au13"),
        *(("lammps_types_a.xyz", {"element": element}, "Ag13") for element in ("Ag", {1: "Ag"}, "1=ag")),
    ],
)
def test_icosahedra(name, options, formula):
    atoms = qpm.read_structure(FILES / name, **options)
    assert atoms.get_chemical_formula() == formula
    assert np.ptp(atoms.positions, axis=0) == pytest.approx([5.23, 5.61, 5.19], abs=0.015)  # GRO has 0.01 Å
    assert atoms.pbc.any() == name.endswith(".gro")


@pytest.mark.parametrize("name", ["altloc_a.pdb", "mmcif_a.cif"])
def test_three_waters(name):
    atoms = qpm.read_structure(FILES / name)
    assert atoms.get_chemical_formula() == "H6O3" and atoms.positions[-1].tolist() == [-1.3, 3.1, -0.48]


@pytest.mark.parametrize(("name", "cause"), [("lost_atoms_a.csv", "line 2"), ("lammps_types_a.xyz", "element='1=Ag'")])
def test_refusals(name, cause):
    with pytest.raises(qpm.InputError, match=cause):
        qpm.read_structure(FILES / name)


@pytest.mark.slow
@pytest.mark.parametrize("column", ["initial_charges", "charges", "charge", "q"])
def test_an_ion_keeps_its_charge(tmp_path, column):
    (tmp_path / "a.xyz").write_text((FILES / "charges_a.extxyz").read_text().replace("initial_charges", column))
    solvated = qpm.equilibrium(qpm.build("iefpcm", tmp_path / "a.xyz", host="water"))
    assert solvated.energy == pytest.approx(-2.609, abs=5e-4)


@pytest.mark.parametrize("flags", ["'F F F'", '"False False False"', "[F, F, F]", "{0 0 0}", "F", '"F,F,F"'])
def test_spellings_of_pbc(tmp_path, flags):
    (tmp_path / "a.xyz").write_text((FILES / "pbc_spelling_a.xyz").read_text().replace("'F F F'", flags))
    atoms = qpm.read_structure(tmp_path / "a.xyz")
    assert not atoms.pbc.any() and atoms.cell.lengths().tolist() == [8, 8, 8]


def test_a_particle_cut_by_an_unknown_box_has_its_pieces_counted():
    with pytest.warns(qpm.InputWarning, match="in 8 separate pieces"):
        qpm.build("wfqfmu", FILES / "wrapped_a.xyz")
    qpm.build("wfqfmu", qpm.read_structure(FILES / "wrapped_a.xyz", pieces=8))  # an InputWarning would fail the test


@pytest.mark.slow
def test_a_solute_cut_by_an_unknown_box_is_noticed():
    water = Atoms("OH2", [(0.1, 5, 5), (1.06, 5, 5), (-0.14, 5.93, 5)])
    qpm.build("iefpcm", water)
    with pytest.warns(qpm.InputWarning, match="atom 3 .* bonded to nothing"):
        qpm.build("iefpcm", Atoms("OH2", water.positions % 12))


def test_a_dimer_made_on_purpose_is_quiet_even_from_a_file(tmp_path):
    dimer = qpm.builders.dimer(AG13, 10)
    ase.io.write(tmp_path / "a.xyz", dimer)
    for structure in (dimer, tmp_path / "a.xyz"):
        qpm.build("wfqfmu", structure)


def test_a_dimer_is_not_rejoined_unless_asked():
    def length(**options):
        return np.ptp(qpm.read_structure(FILES / "dimer_box_a.xyz", **options).positions[:, 0])

    assert length() == length(rejoin="false") == pytest.approx(18.46, abs=0.005)
    assert length(rejoin=True) == pytest.approx(2 * 5.23 + 3, abs=0.005)  # the gap across the face is 3 Å
    with pytest.warns(qpm.InputWarning, match="cell is ignored"):
        medium = qpm.build("wfqfmu", qpm.read_structure(FILES / "dimer_box_a.xyz", pieces=2))
    assert np.ptp(medium.atoms.positions[:, 0]) == length()


@pytest.mark.slow
def test_water_cut_by_its_cell_has_the_energy_of_whole_molecules():
    pytest.importorskip("openmm")
    with pytest.warns(qpm.InputWarning, match="rejoined|cell is ignored"):
        water = qpm.build("amoeba", FILES / "cut_water_a.pdb")
    assert qpm.equilibrium(water).polarization_energy == pytest.approx(-0.1176, abs=5e-5)


@pytest.mark.parametrize("name", ["a.data", "a.lmp", "a.txt"])
def test_lammps_data(tmp_path, name):
    def written(atoms, **options):
        ase.io.write(tmp_path / name, atoms, format="lammps-data", atom_style="full", **options)
        return tmp_path / name

    for atoms in (
        qpm.read_structure(written(ALLOY, masses=True)),
        qpm.read_structure(written(ALLOY), element={1: "Ag", 2: "Au"}),
    ):
        assert str(atoms.symbols) == "Ag6Au7" and np.allclose(atoms.positions, ALLOY.positions)
        assert np.allclose(atoms.get_initial_charges(), ALLOY.get_initial_charges())
    with pytest.raises(qpm.InputError, match="type 1, 2 has no element"):
        qpm.read_structure(written(ALLOY))
    with pytest.raises(qpm.InputError, match="has no element"):  # a united atom is not the nitrogen of nearly its mass
        qpm.read_structure(written(Atoms(ALLOY, masses=[14.027] * 13), masses=True))
    (tmp_path / name).write_text(written(ALLOY, masses=True).read_text().replace("13 atoms", "12 atoms"))
    with pytest.raises(qpm.InputError, match=r"\[12\], but \[13\]"):
        qpm.read_structure(tmp_path / name)


def test_lammps_dump(tmp_path):
    head = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp pp\n" + "0 20\n" * 3
    (tmp_path / "a.dump").write_text(head + "ITEM: ATOMS id type xs ys zs\n1 1 0.5 0.5 0.5\n2 2 0.5 0.5 0.65\n")
    atoms = qpm.read_structure(tmp_path / "a.dump", element="1=Ag,2=Au")
    assert str(atoms.symbols) == "AgAu" and np.allclose(atoms.positions[:, 2], [10, 13])
    with pytest.raises(qpm.InputError, match="has no element"):
        qpm.read_structure(tmp_path / "a.dump", element="Ag")
    (tmp_path / "b.dump").write_text(head + "ITEM: ATOMS id element x y z\n1 Ag 5 5 5\n2 Au 5 5 8\n")
    assert str(qpm.read_structure(tmp_path / "b.dump").symbols) == "AgAu"


def test_gro_has_ions_frames_and_a_slanted_box(tmp_path):
    names = [("SOD", "SOD"), ("NA", "NA"), ("CL", "CL"), ("SOL", "OW"), ("ALA", "CA")]
    rows = "".join(
        f"{n:5}{residue:<5}{name:>5}{n:5}{n:8.3f}   1.000   1.000\n" for n, (residue, name) in enumerate(names)
    )
    frame = f"t= 0\n5\n{rows}9 8 7 0 0 1 0 2 3\n"
    (tmp_path / "a.gro").write_text(frame + frame.replace("1.000\n", "2.000\n"))
    atoms = qpm.read_structure(tmp_path / "a.gro", frame=-1)
    assert str(atoms.symbols) == "Na2ClOC" and atoms.positions[1].tolist() == [10, 10, 20]
    assert atoms.cell.array.tolist() == [[90, 0, 0], [10, 80, 0], [20, 30, 70]]


@pytest.mark.parametrize("name", ["md_names_a.gro", "not_xyz_a.mol2", "mmcif_a.cif", "altloc_a.pdb"])
def test_a_format_is_known_by_its_content(tmp_path, name):
    (tmp_path / "a.txt").write_text((FILES / name).read_text())
    assert qpm.read_structure(tmp_path / "a.txt") == qpm.read_structure(FILES / name)
