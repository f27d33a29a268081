import re

import numpy as np
import pytest
from damage import damaged_copies
from hypothesis import given, settings
from hypothesis import strategies as st

import qpmlib as qpm
from qpmlib.io.potential import is_potential, parse_potential, read_potential
from qpmlib.units import ANGSTROM

TEXT = """! Three sites
@COORDINATES
3
AA
O 0.0 0.0 0.0 1
X 0.0 0.0 0.5 2
Cl 0.0 3.0 1.0 3
@MULTIPOLES
ORDER 0
2
1 -0.5
3 0.5
ORDER 2
1
2 1.0 2.0 3.0 4.0 5.0 6.0
@POLARIZABILITIES
ORDER 1 1
2
1 5.0 0.1 0.2 6.0 0.3 7.0
3 2.0 0.0 0.0 2.0 0.0 2.0
EXCLISTS
3 2
1 2
2 1
3 0
"""


def contents(potential):
    arrays = [potential.atoms.numbers, potential.atoms.positions, potential.polarizabilities, potential.excluded]
    return np.concatenate([np.ravel(array) for array in (*arrays, *potential.moments)])


def test_every_block_lands_in_its_place():
    potential = parse_potential(TEXT, "a.pot")
    charges, dipoles, quadrupoles = potential.moments
    assert potential.atoms.get_chemical_symbols() == ["O", "X", "Cl"]
    assert charges.tolist() == [-0.5, 0, 0.5] and not dipoles.any()
    assert quadrupoles[1].tolist() == [[1, 2, 3], [2, 4, 5], [3, 5, 6]]
    assert potential.polarizabilities[:, 1, 2].tolist() == [0.3, 0, 0]
    assert potential.excluded.tolist() == [[0, 1], [1, 0]]
    in_bohr = parse_potential(TEXT.replace("AA", "AU"), "a.pot")
    assert in_bohr.atoms.positions * ANGSTROM == pytest.approx(potential.atoms.positions)


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace(" ", "\t").replace("\n", " \n\n").encode("utf-8-sig"),
        TEXT.lower().replace("0.5", "5.0D-1").encode(),
        TEXT.replace("EXCLISTS", "@EXCLISTS ! Å").rstrip().encode("cp1252"),
        re.sub(r"(?m)^([A-Z]\w? \S+ \S+ \S+) \d$", r"\1", TEXT).encode(),
    ],
    ids=["windows", "tabs", "fortran", "comment", "unnumbered"],
)
def test_a_file_reads_the_same_however_it_was_saved(saved, tmp_path):
    (tmp_path / "a.pot").write_bytes(saved)
    assert np.array_equal(contents(read_potential(tmp_path / "a.pot")), contents(parse_potential(TEXT, "")))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("@COORDINATES\n", "", "line 2: a potential file starts with @COORDINATES"),
        ("AA", "nm", "line 4: expected the unit"),
        ("3\nAA", "4\nAA", "line 8: the block above ends after 3 rows"),
        ("3\nAA", "2\nAA", "line 7: .*more rows than its count"),
        ("1.0 3\n", "1.0 7\n", "line 7: this is site 3"),
        ("-0.5", "-0,5", "line 11: .*decimal point"),
        ("-0.5", "nan", "line 11: .*finite"),
        ("3 0.5", "4 0.5", "line 12: expected a site"),
        ("3 0.5", "1 0.5", "line 12: site 1 appears twice"),
        ("ORDER 2", "ORDER 4", "line 13: ORDER 4 is not supported"),
        ("ORDER 2", "ORDER 0", "line 13: ORDER 0 appears twice"),
        (" 6.0\n", "\n", "line 15: .*6 values, not 5"),
        ("3 0\n", "", "line 24: the file ends"),
    ],
)
def test_errors_name_the_line_and_the_cause(old, new, message):
    with pytest.raises(qpm.InputError, match=f"a.pot, {message}"):
        parse_potential(TEXT.replace(old, new), "a.pot")


def test_an_exclusion_that_runs_one_way_is_reported():
    with pytest.warns(qpm.InputWarning, match="site 3 excludes 1 but not the reverse"):
        parse_potential(TEXT.replace("3 0\n", "3 1\n"), "a.pot")


def test_a_potential_is_known_by_its_content(tmp_path):
    (tmp_path / "water.txt").write_text(TEXT.lower(), encoding="utf-16")
    (tmp_path / "water.xyz").write_text("1\nno @COORDINATES here\nO 0 0 0\n")
    assert is_potential(tmp_path / "water.txt")
    assert not any(map(is_potential, [tmp_path / "water.xyz", tmp_path / "absent", tmp_path, None, "a\0b"]))
    with pytest.raises(qpm.InputError):
        read_potential(None)


def test_a_damaged_potential_gives_the_same_sites_or_says_so():
    clean, refused = contents(parse_potential(TEXT, "")), 0
    for copy in damaged_copies(TEXT, 1000):
        try:
            assert np.array_equal(contents(parse_potential(copy, "")), clean), copy
        except (qpm.InputError, qpm.InputWarning):  # the warnings are of unknown labels and of one-way exclusions
            refused += 1
    assert 0 < refused < 1000


@settings(max_examples=200)
@given(st.text("0123456789 \n.-eD@!²x", max_size=6) | st.text(), st.integers(0, len(TEXT)), st.integers(0, 20))
@pytest.mark.filterwarnings("ignore::qpmlib.InputWarning")
def test_damaged_text_raises_only_input_errors(insert, place, cut):
    try:
        potential = parse_potential(TEXT[:place] + insert + TEXT[place + cut :], "a.pot")
    except qpm.InputError:
        return
    assert np.isfinite(contents(potential)).all()
