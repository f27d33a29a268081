import re

import pytest
from ase import Atoms

import qpmlib as qpm

ATOMS = Atoms("NaAgAu", [(0, 0, 0), (0, 0, 2.885), (-102.5, -101.25, -100)])
PDB = """\
REMARK the "clean" file, 3
HETATM    1 NA   NA  A   1       0.000   0.000   0.000  1.00  0.00          NA
HETATM    2 AG   MOL A   2       0.000   0.000   2.885  1.00  0.00          AG
HETATM    3 AU   MOL A   2    -102.500-101.250-100.000  1.00  0.00          AU
END
"""
CIF = """\
data_clean
_chemical_name_common 'the clean file'
loop_
_atom_site_label
_atom_site_Cartn_x
_atom_site_Cartn_y
_atom_site_Cartn_z
Na 0.0 0.0 0.0
Ag 0.0 0.0 2.885
Au -102.5 -101.25 -100.0
"""
NO_ELEMENTS = re.sub(r"  1.00  0.00.*", "", PDB)

FOR_BOTH = {
    "clean": lambda text: text,
    "tabs": lambda text: re.sub(" +", "\t", text),
    "single spaces": lambda text: re.sub(" +", " ", text),
    "pasted": lambda text: text.replace(" ", "\xa0").replace("\n", "\x1b[0m\n\x1b[1m"),
    "indented": lambda text: text.replace("\n", "\n  "),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "upper case": str.upper,
    "lower case": str.lower,
    "labels": lambda text: re.sub(r"(?m)^(Ag)|(AG)$", r"\1\g<2>12", text),
    "decimal commas": lambda text: text.replace(".", ","),
    "Fortran": lambda text: text.replace("2.885", "0.2885D+01"),
    "title": lambda text: "Atom list, 5 Å wide\n" + text,
    "text after": lambda text: text + "\nEnded well\nMade by hand on day 3\n",
    "repeated frame": lambda text: text * 2,
}
SAME = {
    f"{kind}.{suffix}": change(text)
    for kind, change in FOR_BOTH.items()
    for suffix, text in (("pdb", PDB), ("cif", CIF))
} | {
    "no elements.pdb": NO_ELEMENTS,
    "names off by one.pdb": re.sub(r" (NA|AG|AU)  (?= \w)", r"  \1 ", NO_ELEMENTS),
    "segment that spells an element.pdb": NO_ELEMENTS.replace("2.885", "2.885  1.00  0.00      U"),
    "segment against the element.pdb": PDB.replace("          AG", "      PARTAG"),
    "charges.pdb": PDB.replace("  NA\n", "  NA1+\n"),
    "atomic numbers.pdb": PDB.replace("AG", "47"),
    "long serial numbers.pdb": PDB.replace("HETATM    2", "HETATM99999").replace("HETATM    3", "HETATM*****"),
    "no cell.pdb": "CRYST1    1.000    1.000    1.000  90.00  90.00  90.00 P 1           1\n" + PDB,
    "model.pdb": "MODEL        1\n" + PDB.replace("END", "ENDMDL\nCONECT    1    2\nEND"),
    "atomic numbers.cif": CIF.replace("Ag", "47"),
    "uncertainties.cif": CIF.replace("2.885", "2.885(3)"),
    "extra column.cif": re.sub(r"(\d)\n", r"\1 0.02\n", CIF).replace("_z\n", "_z\n_atom_site_U_iso_or_equiv\n"),
}


def read(folder, name, text, **options):
    (folder / name).write_text(text, encoding="utf-8")
    return qpm.read_structure(folder / name, **options)


@pytest.mark.parametrize("name", SAME)
def test_ordinary_variations_read_as_the_clean_file(tmp_path, name):
    assert read(tmp_path, name, SAME[name]) == ATOMS


def test_columns_that_overflow(tmp_path):
    atoms = read(tmp_path, "a.pdb", PDB.replace("-102.500-101.250-100.000", "-1002.5001001.251-1000.001"))
    assert atoms.positions[2].tolist() == [-1002.5, 1001.251, -1000.001]


def test_the_names_of_a_protein_and_of_water(tmp_path):
    names = [" CA ", "HG11", " OW ", " HW1", "CA  ", "1HB "]
    lines = [f"ATOM      1 {name} ALA A   7    {x:8.3f}   0.000   0.000\n" for x, name in enumerate(names)]
    atoms = read(tmp_path, "a.pdb", "".join(lines))
    assert atoms.get_chemical_symbols() == ["C", "H", "O", "H", "Ca", "H"]
    assert set(atoms.arrays["residuenames"]) == {"ALA"} and set(atoms.arrays["residuenumbers"]) == {7}


def test_symmetry_and_occupancy(tmp_path):
    cell = "".join(
        f"_cell_length_{a} 4.08\n_cell_angle_{b} 90\n" for a, b in zip("abc", ["alpha", "beta", "gamma"], strict=True)
    )
    sites = "loop_\n" + "".join(
        f"_atom_site_{tag}\n" for tag in ("label", "fract_x", "fract_y", "fract_z", "occupancy")
    )
    with pytest.warns(qpm.InputWarning, match="partly occupied"):
        atoms = read(tmp_path, "a.cif", f"data_x\n{cell}_space_group_IT_number 225\n{sites}AG1 0 0 0 0.9\n")
    assert atoms.get_chemical_formula() == "Ag4" and atoms.pbc.all()
    identity = "loop_\n_space_group_symop_operation_xyz\n'x, y, z'\n"
    atoms = read(tmp_path, "a.cif", f"data_x\n{cell}{identity}{sites}AG1 0 0 0.5 1\n")
    assert atoms.positions.tolist() == [[0, 0, 2.04]]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.pdb", "hello", "no ATOM"),
        ("a.pdb", PDB.replace("2.885", "  NaN"), "line 3: expected x y z"),
        ("a.pdb", PDB.replace("-102.500", "     nan"), "line 4: expected x y z"),
        ("a.pdb", PDB.replace("-102.500", "********"), "line 4: expected x y z"),
        ("a.pdb", PDB.replace("-102.500", "    -102"), "line 4: expected x y z"),
        ("a.pdb", PDB[: PDB.index("-100.000")], "line 4: expected x y z"),
        ("a.pdb", PDB.replace("AU", "QQ"), "line 4: no element"),
        ("a.pdb", PDB.replace("HETATM    2", "HETAMT    2"), "line 3: this looks like an atom"),
        ("a.pdb", "CRYST1 9.0 9.0\n" + PDB, "line 1: CRYST1"),
        ("a.pdb", PDB + PDB.replace("2.885", "2.886"), "2 frames"),
        ("a.cif", CIF.replace("2.885", "NaN"), "atom 2: 'NaN' is not a coordinate"),
        ("a.cif", CIF.replace("Au", "Qq"), "atom 3: .*'Qq' names no element"),
        ("a.cif", CIF.replace("2.885", "2.885 1"), "Wrong number of values in loop"),
        ("a.cif", CIF.replace(" -100.0", ""), "cannot be read as CIF"),
        ("a.cif", CIF + CIF.replace("2.885", "2.886"), "2 frames"),
    ],
)
def test_ambiguous_files_are_refused_by_name(tmp_path, name, text, cause):
    with pytest.raises(qpm.InputError, match=f"{name}.*{cause}"):
        read(tmp_path, name, text)


def listed(*rows):
    """PDB lines without elements, from a name (four columns), a location, a residue and its number."""
    return "".join(
        f"ATOM      1 {name}{location}{residue:<4}A{number:4}    {3.0 * index:8.3f}   0.000   0.000  0.50  0.00\n"
        for index, (name, location, residue, number) in enumerate(rows)
    )


@pytest.mark.parametrize("spaces", [lambda text: text, FOR_BOTH["single spaces"]])
def test_each_residue_keeps_its_own_first_location(tmp_path, spaces):
    text = listed(*((" O  ", location, "HOH", number) for location, number in ["A1", "B1", "B2", "C2", " 3"]))
    with pytest.warns(qpm.InputWarning, match="leaves out 2"):
        assert read(tmp_path, "a.pdb", spaces(text)).positions[:, 0].tolist() == [0, 6, 12]


@pytest.mark.parametrize(
    ("residue", "names", "symbols"),
    [
        *((ion, [f" {ion}"], symbol) for ion, symbol in [("SOD", "Na"), ("CLA", "Cl"), ("POT", "K"), ("CAL", "Ca")]),
        ("ION", [" NA "], "Na"),
        ("DOD", [" O  ", " D1 ", " D2 "], "OH2"),
        ("NP", [" PT ", " PD ", " CO "], "PtPdCo"),
        ("ALA", ["N   ", "CA  ", "HG  "], "NCH"),
        ("ALA", [" CA "], "C"),
        ("GRA", [" CA ", " CA "], "C2"),
        ("HEM", ["FE  ", " NA ", " CAL", " C1 "], "FeNC2"),
    ],
)
def test_elements_from_names(tmp_path, residue, names, symbols):
    atoms = read(tmp_path, "a.pdb", listed(*((name, " ", residue, 1) for name in names)))
    assert str(atoms.symbols) == symbols


def test_a_converter_s_sulphur_for_sodium_is_corrected(tmp_path):
    text = listed((" SOD", " ", "SOD", 1)).replace("\n", "           S\n")
    assert read(tmp_path, "a.pdb", text).get_chemical_formula() == "Na"


def test_a_name_that_could_be_either_is_reported_and_can_be_settled(tmp_path):
    text = FOR_BOTH["single spaces"](listed((" C1 ", " ", "LIG", 1), (" CD ", " ", "LIG", 1)))
    with pytest.warns(qpm.InputWarning, match="CD=C"):
        assert read(tmp_path, "a.pdb", text).get_chemical_formula() == "C2"
    assert read(tmp_path, "a.pdb", text, element="CD=Cd").get_chemical_formula() == "CCd"


@pytest.mark.parametrize("spaces", [lambda text: text, FOR_BOTH["single spaces"]])
def test_pqr_has_charges_and_radii(tmp_path, spaces):
    text = listed((" N  ", " ", "ALA", 1), (" CA ", " ", "ALA", 1)).replace("  0.50  0.00", " -0.4157 1.8240")
    atoms = read(tmp_path, "a.pqr", spaces(text))
    assert str(atoms.symbols) == "NC" and atoms.positions.tolist() == [[0, 0, 0], [3, 0, 0]]
    assert atoms.get_initial_charges().tolist() == [-0.4157] * 2 and atoms.arrays["radii"].tolist() == [1.824] * 2
    with pytest.raises(qpm.InputError, match="line 1: expected a charge and a radius"):
        read(tmp_path, "a.pqr", text.replace(" 1.8240", "", 1))


def test_mmcif_has_models_and_locations_and_takes_no_symmetry(tmp_path):
    tags = "type_symbol label_atom_id label_alt_id label_comp_id auth_seq_id Cartn_x Cartn_y Cartn_z pdbx_PDB_model_num"
    cell = [f"length_{axis} 30" for axis in "abc"] + [f"angle_{name} 90" for name in ("alpha", "beta", "gamma")]
    text = "data_x\n_symmetry.space_group_name_H-M 'P 21 21 21'\n" + "".join(f"_cell.{line}\n" for line in cell)
    text += "loop_\n" + "".join(f"_atom_site.{tag}\n" for tag in tags.split())
    text += """O "O5'" . DA 1 1 1 1 1\nD D1 A DOD 2 5 5 5 1\nD D1 B DOD 2 5 5 6 1\nO O . HOH 1 2 2 2 2\n"""
    with pytest.warns(qpm.InputWarning, match="alternate"):
        first, second = (read(tmp_path, "a.cif", text, frame=frame) for frame in (0, 1))
    assert str(first.symbols) == "OH" and first.positions.tolist() == [[1, 1, 1], [5, 5, 5]]
    assert second.positions.tolist() == [[2, 2, 2]]
