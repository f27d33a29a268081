"""Arguments that several functions share are checked alike by all."""

import numpy as np
import pytest
from molecular_helpers import TRIMER

import qpmlib as qpm
from qpmlib.builders import icosahedron


@pytest.mark.parametrize("length", [1e-200, 1e200])
def test_the_length_of_a_direction_is_ignored(length):
    medium, axis = qpm.build("wfq", icosahedron("Na", 1)), np.array([1, 2, 2])
    expected, _ = qpm.induced_sources(medium, 2.0, axis)
    charges, _ = qpm.induced_sources(medium, 2.0, length * axis)
    assert charges == pytest.approx(expected, abs=1e-5 * abs(expected).max())  # the default tol


@pytest.mark.parametrize(("model", "structure"), [("wfq", icosahedron("Na", 1)), ("fq", TRIMER)])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param("[Na]\nhardness = 5\n[NA]\nhardness = 6", "two tables for Na", id="repeated"),
        pytest.param("a = " + "[" * 5000, "not valid TOML", id="nested"),
        pytest.param("hardness = 5", "one table of parameters for each element", id="no table"),
    ],
)
def test_a_faulty_materials_file_is_named(model, structure, text, message, tmp_path):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(qpm.InputError, match=f"own.toml.*{message}"):
        qpm.build(model, structure, materials=tmp_path / "own.toml")
