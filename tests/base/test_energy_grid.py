import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qpmlib as qpm


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("2:3:0.4 eV", [2, 2.4, 2.8]),
        ("3:2:-0,5", [3, 2.5, 2]),
        ("[1, 2.5]", [1, 2.5]),
        ("400:800:400nm", [3.099605, 1.549802]),
        ("400nm : 800nm : 400 NM", [3.099605, 1.549802]),
        ("1,2,3", [1, 2, 3]),
        ("1,5; 2,25", [1.5, 2.25]),
        ("1,5 2 eV", [1.5, 2]),
        ("1.55 µm", [0.799898]),
        ("8065.544 cm⁻¹", [1]),
        ("8065.544 1/cm", [1]),
        ("241.79892 THz", [1]),
        ("0.5 Ha", [13.605693]),
        ("1 rydberg", [13.605693]),
        ("0.002keV", [2]),
        ("2.4179892e14 Hz", [1]),
        ("1.5192674e15 rad/s", [1]),
        ("4000 Å", [3.099605]),
        ("4.000005e-7:8.1e-7:4e-7 m", [3.099601, 1.549801]),
        ("250 meV", [0.25]),
        (np.arange(2), [0, 1]),
    ],
)
def test_spellings(text, expected):
    assert qpm.energy_grid(text) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1:2", "START:STOP:STEP"),
        ("2:1:0.1", "never reaches"),
        ("1:2:0", "never reaches"),
        ("0:7:1e-12", "the limit is"),
        ("0:800:10 nm", "wavelengths must be positive"),
        ("-1:1:1", "zero or positive"),
        ("1eV:800nm:1nm", "real number"),
        ("1 MeV", "real number"),
        ("1:2:0.1 furlongs", "real number"),
    ],
)
def test_mistakes(text, cause):
    with pytest.raises(qpm.InputError, match=cause):
        qpm.energy_grid(text)


PIECES = st.sampled_from(["0", "1", "1e308", "1e-320", "nan", "-", ":", ",", ";", " ", "nm", "THz"]) | st.text(
    max_size=1
)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@settings(max_examples=400)
@given(st.lists(PIECES, max_size=8).map("".join))
def test_any_text_gives_energies_or_an_input_error(text):
    try:
        energies = qpm.energy_grid(text)
    except qpm.InputError as error:
        assert str(error)
    else:
        assert len(energies) and np.isfinite(energies).all() and energies.min() >= 0
