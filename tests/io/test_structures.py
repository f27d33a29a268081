import gzip
import subprocess
import sys

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk

import qpmlib as qpm

ATOMS = Atoms("Ag2Au", [(0, 0, 0), (0, 0, 2.885), (-102.5, 1.25, 0)])
ROWS = "Ag 0.0 0.0 0.0\nAg 0.0 0.0 2.885\nAu -102.5 1.25 0.0\n"
CLEAN = "3\ncomment\n" + ROWS

SAME = {
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(" ", "\t"),
    "commas": CLEAN.replace(" ", ","),
    "commas and spaces": CLEAN.replace(" ", ", "),
    "decimal commas": CLEAN.replace(".", ","),
    "semicolons": CLEAN.replace(" ", ";").replace(".", ","),
    "blank lines": "\n" + CLEAN.replace("\n", "\n \n"),
    "upper case": CLEAN.upper(),
    "lower case": CLEAN.lower(),
    "labels": CLEAN.replace("Ag", "Ag12").replace("Au", "AU_3"),
    "atomic numbers": CLEAN.replace("Ag", "47").replace("Au", "79"),
    "nuclear charges": CLEAN.replace("Ag", "Ag 47.0").replace("Au", "Au 79.0"),
    "Fortran": CLEAN.replace("2.885", "0.2885D+01").replace("1.25", "125d-2"),
    "empty comment": "3\n\n" + ROWS,
    "no comment": "3\n" + ROWS,
    "quotes": '3\nit\'s "5 Å" wide\n' + ROWS,
    "comment ending in a number": "3\nenergy = -1.5\n" + ROWS,
    "comment that is a number": "3\n17\n" + ROWS,
    "comment of three numbers": "3\n10.0 10.0 10.0\n" + ROWS,
    "comment that is a word and three numbers": "3\nbox 10.0 10.0 10.0\n" + ROWS,
    "text after": CLEAN + "\nMade by hand\n1e-4 0. 0. 1.\n401\n",
    "numbers after": CLEAN + "1.0 3.0 401\n",
    "no count": ROWS,
    "title and no count": "my cluster\n" + ROWS,
    "title with the count": "Ag 3\n" + ROWS,
    "title with numbers": "E = -12.345 gap 1.2\n" + ROWS,
    "no final newline": CLEAN.strip(),
    "repeated frame": CLEAN * 2,
    "header": "element,x,y,z\n" + ROWS.replace(" ", ","),
    "header in another order": "z;y;x;Symbol\n0;0;0;Ag\n2,885;0;0;Ag\n0;1,25;-102,5;Au\n",
    "header with an index": ",Z,x,y,z\n0,47,0,0,0\n1,47,0,0,2.885\n2,79,-102.5,1.25,0\n",
    "header with a named extra column": "atom mass x y z\n" + ROWS.replace("g ", "g 107.9 ").replace("u ", "u 197.0 "),
    "comment that is no header": "3\nx y z coordinates\n" + ROWS,
    "quoted decimal commas": 'Ag,0,0,0\nAg,0,0,"2,885"\nAu,"-102,5","1,25",0\n',
    "serial number first": "1 Ag 0 0 0\n2 Ag 0 0 2.885\n3 Au -102.5 1.25 0\n",
    "serial and atomic numbers": "1 47 0 0 0\n2 47 0 0 2.885\n3 79 -102.5 1.25 0\n",
    "element last": "0 0 0 Ag\n0 0 2.885 Ag\n-102.5 1.25 0 Au\n",
    "quantum chemistry input": "! B3LYP\n* xyz 0 1\n" + ROWS + "*\n",
    "remarks": "# made by hand\n" + ROWS.replace("\n", " # in place\n"),
    "columns reordered": "3\nProperties=id:I:1:pos:R:3:species:S:1\n1 0 0 0 Ag\n2 0 0 2.885 Ag\n3 -102.5 1.25 0 Au\n",
}


def read(folder, text, encoding="utf-8", name="a b é@1.xyz", **options):
    (folder / name).write_bytes(text.encode(encoding))
    return qpm.read_structure(folder / name, **options)


@pytest.mark.parametrize("kind", SAME)
def test_ordinary_variations_read_as_the_clean_file(tmp_path, kind):
    assert read(tmp_path, SAME[kind]) == ATOMS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert read(tmp_path, SAME["quotes"], encoding) == ATOMS


@pytest.mark.parametrize("suffix", ["xyz", "extxyz", "pdb", "traj", "json", "xyz.gz"])
def test_what_ase_writes(tmp_path, suffix):
    ase.io.write(tmp_path / f"a.{suffix}", ATOMS)
    atoms = qpm.read_structure(tmp_path / f"a.{suffix}")
    assert np.array_equal(atoms.numbers, ATOMS.numbers) and np.allclose(atoms.positions, ATOMS.positions)


@pytest.mark.parametrize("name", ["a.pdb", "a.cif", "a.gen", "a.xsf", "POSCAR"])
def test_any_text_format_saved_on_windows(tmp_path, name):
    ase.io.write(tmp_path / name, Atoms(ATOMS, cell=[300] * 3 if name == "POSCAR" else None))
    atoms = read(tmp_path, (tmp_path / name).read_text().replace("\n", "\r\n"), "utf-16", name.upper())
    assert np.array_equal(atoms.numbers, ATOMS.numbers) and np.allclose(atoms.positions, ATOMS.positions)


@pytest.mark.parametrize("name", ["cluster", "cluster.dat", "cluster.001"])
def test_a_name_that_says_nothing_is_tried_as_xyz(tmp_path, name):
    assert read(tmp_path, CLEAN, name=name) == ATOMS


def test_compression_hides_neither_a_wrong_count_nor_the_size(tmp_path, monkeypatch):
    (tmp_path / "a.xyz.gz").write_bytes(gzip.compress(CLEAN.replace("3", "2", 1).encode() + b" " * 1000))
    with pytest.raises(qpm.InputError, match="the count is 2, but 3"):
        qpm.read_structure(tmp_path / "a.xyz.gz")
    monkeypatch.setattr("qpmlib.io.text.MAX_FILE_BYTES", 1000)
    with pytest.raises(qpm.InputError, match="more than the limit"):
        qpm.read_structure(tmp_path / "a.xyz.gz")


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.xyz").open("wb") as sparse:
        sparse.truncate(3_000_000_000)
    with pytest.raises(qpm.InputError, match=r"3\.0 GB; the limit is 2 GB"):
        qpm.read_structure(tmp_path / "a.xyz")


@pytest.mark.parametrize("suffix", ["extxyz", "cif", "pdb", "vasp"])
def test_a_particle_cut_by_its_box_is_rejoined_and_a_crystal_refused(tmp_path, suffix):
    particle = qpm.builders.icosahedron("Ag", 1)
    boxed = Atoms(particle, cell=[20, 21, 22, 90, 80, 100], pbc=True)
    boxed.wrap()
    ase.io.write(tmp_path / f"a.{suffix}", boxed)
    with pytest.warns(qpm.InputWarning, match="rejoined"):
        atoms = qpm.read_structure(tmp_path / f"a.{suffix}")
    assert np.allclose(atoms.get_all_distances(), particle.get_all_distances(), atol=3e-3)  # PDB has three decimals
    ase.io.write(tmp_path / f"b.{suffix}", bulk("Ag", cubic=True).repeat(2))
    with pytest.raises(qpm.InputError, match="periodic"):
        qpm.build("wfqfmu", tmp_path / f"b.{suffix}")


def test_options(tmp_path):
    bare = "2\n0 0 0\n0 0 0.4\n1e-4 0. 0. 1.\n0.415\n1.0 3.0 401\n"
    assert read(tmp_path, bare, element="na", unit="nm") == Atoms("Na2", [(0, 0, 0), (0, 0, 4)])
    assert read(tmp_path, CLEAN.replace("1.25", "9") + CLEAN, frame=-1) == ATOMS
    boxed = read(tmp_path, CLEAN.replace("comment", 'Lattice="9 0 0 0 8 0 0 0 7" pbc="T T F"'))
    assert boxed.cell.lengths().tolist() == [9, 8, 7] and boxed.pbc.tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("hello\n", "line 1: expected a count"),
        (CLEAN.replace("3", "2", 1), "line 1: the count is 2, but 3 atoms"),
        (CLEAN.replace("3", "4", 1), "line 1: the count is 4, but 3 atoms"),
        (CLEAN.replace("3", "1" + "0" * 12, 1), "must be from 1 to"),
        (CLEAN.replace("2.885", "2.8.85"), "line 4 is not an element and x y z"),
        (CLEAN.replace("2.885", "NaN"), "line 4: a coordinate is not finite"),
        (CLEAN.replace("2.885", "1e300"), "beyond 1e.08 Å"),
        (CLEAN.replace("Au", "Qq"), "line 5: 'Qq' is neither"),
        (CLEAN.replace("Au ", ""), "line 5: 3 columns"),
        (ROWS.replace("2.885", "oops"), "line 2: expected an element"),
        (CLEAN + "notes\nAg 1 1 1\n", "line 7: an atom follows"),
        (CLEAN + CLEAN.replace("1.25", "2"), "2 frames"),
        (CLEAN.replace("Au ", "Au -1 "), "line 5: 5 columns"),
        (ROWS.replace("\n", " 0.1\n", 2), "line 3: 4 columns"),
        ("1\n\n0 0 0\n", "no element"),
        (ROWS.replace("Ag 0.0", "Ag -", 1), "line 1: expected an element"),
        (ROWS + "Au 1.5\n", "line 4: expected an element"),
        ("x,y,z\n#N/A,0,0\n0,0,2.885\n", "line 2: expected an element"),
        ("Ag,0,0,0,\nAg,,0,2.885,0.1\n", "line 2: 4 columns, which do not line up"),
        ("Ag 1 0 0 0\nAg 1 0 0 2.885\n", "may or may not be x"),
        ("element,x (ft),y (ft),z (ft)\n" + ROWS, "are in ft"),
        ("element,x (nm),y (nm),z (Å)\n" + ROWS, "give all three"),
        (ROWS.replace("Ag", "NP Ag").replace("Au", "NP Au"), "more than one column could hold the elements"),
        ("z y x\n" + ROWS, "the header has 3 columns"),
        ("Ag 0.000 0.000 0.000\nAg 0.000 0.000 2.885\nAg 0.000 0.000 5.7", "line 3: the file seems cut short"),
        (CLEAN.replace("comment", 'Lattice="9 0 0 0 9 0 0 0"'), "nine numbers"),
        (CLEAN.replace("comment", 'Lattice="9 0 0 0 9 0 0 0 9" pbc="x y"'), "three of T and F"),
        (CLEAN.replace("Ag", "1").replace("Au", "2"), "type 1, 2 has no element"),
    ],
)
def test_ambiguous_files_are_refused_by_name(tmp_path, text, cause):
    with pytest.raises(qpm.InputError, match=f"a b é@1.xyz.*{cause}"):
        read(tmp_path, text)


def test_unreadable_paths(tmp_path):
    (tmp_path / "a.cif").write_text("nonsense")
    for path, cause in [(tmp_path / "none.xyz", "No such file"), (tmp_path, "folder"), (tmp_path / "a.cif", "a.cif")]:
        with pytest.raises(qpm.InputError, match=cause):
            qpm.read_structure(path)


def test_a_column_that_is_left_out_is_named_and_can_be_used(tmp_path):
    text = "3\n\n" + ROWS.replace("\n", " 0.1 x\n")
    with pytest.warns(qpm.InputWarning, match="columns 2 to 4, leaving out column 5 and 6"):
        assert read(tmp_path, text) == ATOMS
    atoms = read(tmp_path, text, columns="element,x,y,z,charge,skip")
    assert atoms == ATOMS and atoms.get_initial_charges().tolist() == [0.1] * 3
    with pytest.raises(qpm.InputError, match="6 columns, but 4 are named"):
        read(tmp_path, text, columns=["element", "x", "y", "z"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROWS + "#Au 5 5 5\n", "line 4: an atom that is commented out"),
        ("3\nAg 3 0 1\n" + ROWS, "line 2: this was taken as the comment"),
        ("-1 2\n" + ROWS, "total charge of -1"),
        (CLEAN.replace("2.885", "2.885 fixed"), "line 4: fields that only some rows end in"),
        (CLEAN.replace("2.885", "2.885 0.1 0.2 0.3"), "line 4: fields that only some rows end in"),
        (ROWS.replace("2.885", "2.885 f=1"), "line 2: fields that only some rows end in"),
        ("3\nProperties=species:S:1:pos:R:3\n" + ROWS.replace("\n", " 0.1\n"), "leaving out column 5"),
        ("Ag 13\n" + ROWS, "taken as a title, and 3 atoms follow"),
        (CLEAN.replace("comment", "coordinates in Bohr"), "mentions bohr"),
        (ROWS + "units bohr\n", "mentions bohr"),
        ("ATOMIC_POSITIONS crystal\n" + ROWS, "fractional"),
    ],
)
def test_what_is_not_used_is_reported(tmp_path, text, cause):
    with pytest.warns(qpm.InputWarning, match=cause):
        assert read(tmp_path, text) == ATOMS


def test_cell_vectors_after_the_atoms(tmp_path):
    atoms = read(tmp_path, CLEAN + "Tv 300 0 0\nTv 0 20 0\nTv 0 0 30\n")
    assert atoms.cell.lengths().tolist() == [300, 20, 30] and atoms.pbc.all()


@pytest.mark.parametrize(
    "heading",
    ["element,x (nm),y (nm),z (nm)", "atom x/nm y/nm z/nm", "el x_nm y_nm z_nm", "el x y z\n- nm nm nm", "3\nunits=nm"],
)
def test_a_unit_that_the_file_states_is_used_once(tmp_path, heading):
    for options in ({}, {"unit": "nm"}):
        assert np.allclose(read(tmp_path, f"{heading}\n{ROWS}", **options).positions, 10 * ATOMS.positions)
    with pytest.raises(qpm.InputError, match="in nm, not in bohr"):
        read(tmp_path, f"{heading}\n{ROWS}", unit="bohr")


def test_other_kinds_of_file_are_refused_by_their_kind(tmp_path):
    with pytest.raises(qpm.InputError, match="is a mesh"):
        read(tmp_path, "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", name="a.obj")
    with pytest.raises(qpm.InputError, match="the model pe"):
        read(tmp_path, "@COORDINATES\n1\nAA\nO 0 0 0 1\n@MULTIPOLES\nORDER 0\n1\n1 -0.8\n", name="a.pot")


@pytest.mark.parametrize(
    "options",
    [{"element": ["Ag"]}, {"element": "1=Qq"}, {"columns": 3}, {"columns": "x,y"}, {"frame": 1e300}, {"frame": []}]
    + [{"pieces": value} for value in (0, [[1], [1, 2]])]
    + [{"rejoin": value} for value in ("perhaps", True)],
)
def test_bad_options(tmp_path, options):
    with pytest.raises(qpm.InputError):
        read(tmp_path, CLEAN, **options)


@pytest.mark.parametrize("structure", [None, [[0, 0, 0], [1, 1]], Atoms("Ag2", [(0, 0, 0), (1e300, 0, 0)])])
def test_what_is_no_structure(structure):
    for call in (qpm.read_structure, lambda structure: qpm.build("wfqfmu", structure)):
        with pytest.raises(qpm.InputError):
            call(structure)


@pytest.mark.slow
def test_a_plain_file_is_read_without_the_slow_modules(tmp_path):
    ase.io.write(tmp_path / "a.xyz", ATOMS)
    script = "import sys, qpmlib; qpmlib.read_structure(sys.argv[1]); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", script, tmp_path / "a.xyz"], capture_output=True, text=True, check=True)
    assert not {"ase.io", "scipy.spatial", "scipy.sparse", "gemmi", "numba", "pandas"} & set(run.stdout.split())
