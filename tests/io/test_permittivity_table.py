import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qpmlib as qpm
from qpmlib.io.permittivity_table import parse_permittivity

ENERGIES = np.linspace(1.5, 4.5, 61)
SILVER = qpm.permittivity("Ag", ENERGIES)
NM, INDEX = 1239.841984 / ENERGIES, np.sqrt(SILVER)
EPSILON, NK = (SILVER.real, SILVER.imag), (INDEX.real, INDEX.imag)


def rows(*columns, separator=" ", indent=""):
    return "".join(
        indent + separator.join(f"{value:.10g}" for value in row) + "\n" for row in zip(*columns, strict=True)
    )


TAB = " " * 8
YAML = 'REFERENCES: "Phys. Rev. B 6, 4370 (1972); 0.2 1 2"\nCOMMENTS: |\n  300 5 7\nDATA:\n'
FORMS = {
    "bare": rows(ENERGIES, *EPSILON),
    "remarks": "A film of 30 nm\n" + rows(ENERGIES, *EPSILON).replace("\n", " checked twice\n"),
    "falling": rows(ENERGIES[::-1], SILVER.real[::-1], SILVER.imag[::-1], separator="\t"),
    "titles": "Silver at 300 K\n61\n\n# Energy (eV), Re(eps), Im(eps)\n"
    + rows(ENERGIES, *EPSILON, separator=", ")
    + "End\n",
    "german": "λ [nm];n;k\n" + rows(NM, *NK, separator=";").replace(".", ","),
    "microns": "Wavelength, µm\tn\tk\n" + rows(NM / 1000, *NK, separator="\t"),
    "wavenumbers": "wavenumber (cm⁻¹) ε' ε''\n" + rows(1e7 / NM, *EPSILON),
    "other order": "eps2,eps1,energy_eV\n" + rows(SILVER.imag, SILVER.real, ENERGIES, separator=","),
    "all columns": "E(eV) lambda(nm) n k R\n" + rows(ENERGIES, NM, *NK, 0 * NM),
    "row of units": "wavelength n k\n(nm) - -\n" + rows(NM, *NK),
    "fortran": "eV e1 e2\n"
    + "".join(f"{e:.9E} {x.real:.9E} {x.imag:.9E}\n" for e, x in zip(ENERGIES, SILVER, strict=True)).replace("E", "D"),
    "database csv": f"wl,n\n{rows(NM / 1000, NK[0], separator=',')}\nwl,k\n{rows(NM / 1000, NK[1], separator=',')}",
    "database yaml": f"{YAML}  - type: tabulated nk\n    data: |\n{rows(NM / 1000, *NK, indent=TAB)}S:\n t: 2\n",
    "yaml in two parts": YAML
    + "".join(
        f"  - type: tabulated {name}\n    data: |\n{rows(NM / 1000, part, indent=' ' * 8)}"
        for name, part in zip("nk", NK, strict=True)
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_permittivity(tmp_path, form):
    (tmp_path / "table.txt").write_text(FORMS[form], encoding="utf-16", newline="\r\n")
    assert qpm.permittivity(tmp_path / "table.txt", ENERGIES) == pytest.approx(
        SILVER, rel=1e-7
    )  # ten digits are written


def test_columns_take_the_place_of_a_header_and_a_guessed_unit_is_announced():
    assert parse_permittivity(rows(NM, *NK), "nm n k")[1] == pytest.approx(SILVER)
    with pytest.warns(qpm.InputWarning, match="read as wavelengths in um"):
        assert parse_permittivity(rows(NM / 1000, *EPSILON))[0] == pytest.approx(ENERGIES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows(ENERGIES, SILVER.real, -SILVER.imag), "opposite sign convention.*change the sign"),
        ("nm n k\n" + rows(NM, INDEX.real, -INDEX.imag), "opposite sign convention"),
        ("1 -9 1\n2 -4 -1\n3 -2 1\n", "negative at 2 eV"),
        (rows(NM, *NK), "line 1 are n and k or ε"),
        ("x n k\n1 1.5 0\n2 1.6 0\n", "nothing gives the unit.*line 2"),
        ("1 -9 1\n2 -4 x\n3 -2 1\n", "line 2 is not a full row"),
        ("1 -9 1\n2 -4\n3 -2 1\n", "line 2 has 2 numbers"),
        ("1 -9 1\n2 nan 1\n", "line 2 holds NaN"),
        ("1 -9 1\n2 -4 1\n2 -1 1\n", "different values at 2 eV"),
        ("DATA:\n  - type: formula 1\n    coefficients: 0 0.69 0.068\n", "download it as CSV"),
        ("#DIV/0!,-9,1\n2,-4,1\n3,-2,1\n", "line 1 holds NaN"),
        ("", "no rows"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, text, message):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(qpm.InputError, match=f"bad.csv: .*{message}"):
        qpm.permittivity(tmp_path / "bad.csv", 2)


def test_a_table_is_interpolated_and_never_extrapolated_silently():
    table, between = (ENERGIES, SILVER), ENERGIES[1:] - 0.025
    assert qpm.permittivity(table, between) == pytest.approx(qpm.permittivity("Ag", between), rel=0.01)
    with pytest.warns(qpm.RangeWarning, match="from 1.5 to 4.5 eV.*below that range"):
        assert qpm.permittivity(table, 1.2) == pytest.approx(qpm.permittivity("Ag", 1.2), rel=0.03)  # by the fit


WORDS = [
    "1",
    "2",
    "-3",
    "0",
    "0,5",
    "1e300",
    "1e-300",
    "nan",
    "700",
    "n",
    "k",
    "eV",
    "nm",
    "wl",
    "re",
    "im",
    "#",
    '"',
    ",",
    ";",
]
LINES = st.lists(st.sampled_from(WORDS), max_size=4).map(" ".join) | st.text(max_size=8)


@pytest.mark.filterwarnings("ignore::qpmlib.InputWarning", "error::RuntimeWarning")
@settings(max_examples=300)
@given(
    st.lists(LINES | st.sampled_from(["1 -9 1", "2 -4 1", "3 1", "wl,n", "wl,k", "- type: tabulated nk"]), max_size=7)
)
def test_any_text_raises_nothing_but_input_error(lines):
    with contextlib.suppress(qpm.InputError):
        energies, values = parse_permittivity("\n".join(lines))
        assert (np.diff(energies) > 0).all() and (values.imag >= 0).all()
