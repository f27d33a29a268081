"""A damaged file gives the same atoms or an InputError, and never other atoms.

Damage that leaves a valid file, such as one digit for another, cannot be told by any reader and is not tried.
"""

import contextlib
import random
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import qpmlib as qpm

FILES = Path(__file__).with_name("structures")
TABLE = (FILES / "lost_atoms_a.csv").read_text().replace("#N/A", "0.0000")
ROWS = TABLE.partition("\n")[2].replace(",", " ")
PDB = (FILES / "altloc_a.pdb").read_text()
SAMPLES = {
    "counted.xyz": f"13\nsilver\n{ROWS}",
    "no comment.xyz": f"13\n{ROWS}",
    "two frames.xyz": f"13\nsilver\n{ROWS}" * 2,
    "uncounted.txt": ROWS,
    "bare.txt": ROWS.replace("Ag ", ""),
    "header.csv": TABLE,
    "semicolons.csv": TABLE.replace(",", ";").replace(".", ","),
    "spaces.pdb": re.sub(" +", " ", PDB),
    "charges.pqr": re.sub(r"  1\.00  0\.00.*", " -0.8340 1.7683", PDB),
} | {
    name: (FILES / name).read_text()
    for name in ("column_before_x_a.xyz", "altloc_a.pdb", "md_names_a.gro", "not_xyz_a.mol2", "mmcif_a.cif")
}
JUNK = ["", "#N/A", "#VALUE!", "NaN", "inf", "********", "?", "-", "null", "oops", "1e999", "1.2.3", "²", "\0"]
RESAVED = [
    lambda text: text.replace("\n", "\r\n"),
    lambda text: "\ufeff" + text,
    lambda text: text.replace("\n", "  \n"),
    lambda text: text.replace("\n", "\n\n"),
    str.rstrip,
    str,
]


def damaged(text, generator):
    """`text` with one of its decimal numbers, or that number's line, spoiled."""
    start, end = generator.choice(list(re.finditer(r"-?\d+[.]\d+|-?\d+,\d+(?=;|\n)", text))).span()
    line_start, line_end = text.rfind("\n", 0, start) + 1, text.index("\n", end)
    inside, junk = generator.randrange(start + 1, end), generator.choice(JUNK)
    return generator.choice(
        [
            text[:start] + junk + text[end:],
            text[:start] + junk.rjust(end - start) + text[end:],
            text[:inside] + generator.choice("x ?/\n") + text[inside:],
            text[:start] + text[line_end:] if start > line_start else text,  # the line is cut short
            text[:line_start] + text[end:].lstrip(" ,;") if end < line_end else text,  # it loses its beginning
            text[:line_end] + generator.choice(["", " "]) + text[line_end + 1 :],  # it runs into the next
        ]
    )


def read(file, text):
    file.write_bytes(text.encode())
    with warnings.catch_warnings(action="ignore", category=qpm.InputWarning):  # a warning is no excuse for other atoms
        atoms = qpm.read_structure(file, element="Ag" if "bare" in file.name else None)
    return np.column_stack([atoms.numbers, atoms.positions, atoms.get_initial_charges()])


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("trials", [40, pytest.param(600, marks=pytest.mark.slow)])
def test_damage_never_gives_other_atoms(tmp_path, name, trials):
    generator, clean, refusals = random.Random(trials), read(tmp_path / name, SAMPLES[name]), []
    for resave in RESAVED:
        assert np.array_equal(read(tmp_path / name, resave(SAMPLES[name])), clean)
    for _ in range(trials):
        text = generator.choice(RESAVED)(damaged(SAMPLES[name], generator))
        try:
            assert np.array_equal(read(tmp_path / name, text), clean), text
        except qpm.InputError as error:
            refusals.append(str(error))
    assert refusals and all(name in message for message in refusals)


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_arbitrary_edits_raise_nothing_but_input_errors(tmp_path, name):
    generator = random.Random(0)
    pieces = [*JUNK, *"\n\n .,;\"'#=0(", "loop_", "ATOM ", "Ag", "47", "Properties=pos:R:3:Z:I:1", "Lattice="]
    for _ in range(300):
        text = SAMPLES[name]
        for _ in range(3):
            start = generator.randrange(len(text) + 1)
            text = text[:start] + generator.choice(pieces) + text[start + generator.choice([0, 1, 5, 40, 999]) :]
        with contextlib.suppress(qpm.InputError):
            assert np.isfinite(read(tmp_path / name, text)).all()
