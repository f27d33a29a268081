import contextlib
from pathlib import Path

import numpy as np
import pytest
from damage import damaged_copies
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


HBAR = 6.582119569e-16  # eV·s
INPUTS = Path(__file__).parent / "inputs"
TAB = " " * 8
YAML = 'REFERENCES: "Phys. Rev. B 6, 4370 (1972); 0.2 1 2"\nCOMMENTS: |\n  300 5 7\nDATA:\n'
FORMS = {
    "bare": rows(ENERGIES, *EPSILON),
    "remarks": "A film of 30 nm\n" + rows(ENERGIES, *EPSILON).replace("\n", " checked twice\n"),
    "citation": rows(ENERGIES, *EPSILON) + "Source: Phys. Rev. B 6, 4370 (1972)\n",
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
    "negated": "E/eV  -Re(ε)  -Im(ε)\n" + rows(ENERGIES, -SILVER.real, -SILVER.imag),
    "index minus one": "0.1 = radius\nw(micron) Re(m-1) Im(m)\n" + rows(NM / 1000, NK[0] - 1, NK[1]),
    "index by name": "Wavelength (Å),Refractive index,Extinction coefficient\n" + rows(NM * 10, *NK, separator=","),
    "rydberg": "# Photon energy [Ry] Re eps Im eps\n" + rows(ENERGIES / 13.605693123, *EPSILON),
    "atomic units": "omega(a.u.) eps_r eps_i\n" + rows(ENERGIES / 27.211386246, *EPSILON),
    "kilovolts": "keV\tn_Ag\tk_Ag\n" + rows(ENERGIES / 1000, *NK),
    "radians": "$\\omega$ (rad/s);$\\epsilon_1(\\omega)$;$\\epsilon_2(\\omega)$\n" + rows(ENERGIES / HBAR, *EPSILON),
    "metres": "lambda (m), n, k\n" + rows(NM * 1e-9, *NK),
    "unit in a title": "# Energies in Ha\nE eps1 eps2\n" + rows(ENERGIES / 27.211386246, *EPSILON),
    "listed columns": "# Column 1: energy (eV)\n# Column 2: Im eps\n# Column 3: Re eps\n"
    + rows(ENERGIES, *EPSILON[::-1]),
    "pandas": ',eV,"eps\'","eps"""\n' + rows(range(61), ENERGIES, *EPSILON, separator=","),
    "complex": "eV epsilon\n" + rows(ENERGIES, SILVER).replace("j", "i"),
    "complex index": "nm,n\n" + "".join(f"{w},{n.real} + {n.imag}*I\n" for w, n in zip(NM, INDEX, strict=True)),
    "bare complex": "".join(f"{e} {complex(x)}\n" for e, x in zip(ENERGIES, SILVER, strict=True)),
    "ddscat": "Silver\n1 0 0 3 2 = columns\nLAMBDA B A\n" + rows(NM / 1000, *EPSILON[::-1]),
    "woollam": "Silver\neV\ne1e2\n" + rows(ENERGIES, *EPSILON),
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


TABLES = ["minus_eps_a.txt", "eps_minus_one_a.txt", "index_as_eps_a.csv", "energy_unit_a.dat", "ddscat_a.tab"]
TABLES += ["no_rows_a.MAT", "hertz_a.txt"]


@pytest.mark.parametrize("name", TABLES)
def test_each_file_of_the_model_metal_gives_its_permittivity(name):
    assert qpm.permittivity(INPUTS / name, 2) == pytest.approx(-15.225 + 0.708j, abs=1e-3)  # known to three decimals


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qpmlib.InputWarning")
@pytest.mark.parametrize("name", [*TABLES, "bare", "german", "complex", "database csv"])
def test_a_damaged_table_gives_the_same_values_or_an_input_error(name):
    text = (INPUTS / name).read_text() if name in TABLES else FORMS[name]
    clean, refused = parse_permittivity(text), 0
    for copy in damaged_copies(text, 100):
        try:
            assert np.array_equal(parse_permittivity(copy), clean), copy
        except qpm.InputError:
            refused += 1
    assert 0 < refused < 100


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
        ("E(kJ/mol) eps1 eps2\n1 -9 1\n2 -4 1\n", "'E.kJ/mol.' on line 1 is not understood"),
        ("E(MeV) eps1 eps2\n1 -9 1\n2 -4 1\n", "not understood"),
        ("omega(Hz) eps1 eps2\n1e15 -9 1\n2e15 -4 1\n", "not understood"),
        ("f(1e14Hz) eps1 eps2\n1 -9 1\n2 -4 1\n", "not understood"),
        ("eV 1/eps1 eps2\n1 -9 1\n2 -4 1\n", "'1/eps1'"),
        ("eV eps1 eps2*1000\n1 -9 1\n2 -4 1\n", "not understood"),
        ("eV Re(sigma) Im(sigma)\n1 -9 1\n2 -4 1\n", "not understood"),
        ("eV n^2 k\n1 9 1\n2 4 1\n", "not understood"),
        ("eV eps1 eps2 eps1_z\n1 -9 1 3\n2 -4 1 3\n", "'eps1_z'.*skip"),
        ("eV n k n k\n1 2 1 3 1\n2 2 1 3 1\n", "repeats another column"),
        ("eV n k eps1 eps2\n1 2 0 9 0\n2 2 0 9 0\n", "disagree"),
        ("eV nm n\n1 2 1\n2 2 1\n", "wavelengths from line 2 disagree"),
        ("eV n eps2\n1 2 1\n2 2 1\n", "needs n and k, or"),
        ("nm real imag\n400 0.1 2\n500 0.1 3\n", "n and k or ε"),
        ("Energy eps1 eps2\n(kJ/mol) - -\n1 -9 1\n2 -4 1\n", "line 2, under the header"),
        ("eV eps1 eps2\n- x1000 x1000\n1 -9 1\n2 -4 1\n", "line 2, under the header"),
        ("# Energy in eV, then minus Re eps and Im eps\n1 9 1\n2 -1 1\n", "'minus' may change"),
        ("# energies in kJ/mol\n1 -9 1\n2 -4 1\n", "nothing gives the unit"),
        ("eV n k\n1 2 1\n2 2 1\nnm n k\n400 2 1\n", "line 5 starts a second table"),
        ("eV n k\n1 2 1\n2 2 1\nFrom here in nm\n3 2 1\n", "line 4, between rows, may change"),
        ("eV eps1_neg eps2_neg\n1 9 1\n2 4 1\n", "'eps1_neg'"),
        ("nm,n (x100),k (x100)\n400,9,1\n500,4,1\n", "not understood"),
        ("nm,n,Temperature K\n400,2,300\n500,2,300\n", "'Temperature K'"),
        ("eV eps1_xx eps2_xx eps1_zz eps2_zz\n1 -9 1 3 1\n2 -4 1 3 1\n", "'eps1_xx'.*skip"),
        ("eV n k\nl.0 2 x\n2 2 1\n3 2 1\n", "line 2 is not a full row"),
        ("eV n k\n1 2 1\n2 2 1\n3", "line 4 is not a full row"),
        ("POINTS*3*\nDATA1*1*400*1*0*\nDATA1*2*500*1*0*\n", "cut short"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, text, message):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(qpm.InputError, match=f"bad.csv: .*{message}"):
        qpm.permittivity(tmp_path / "bad.csv", 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows(ENERGIES / 27.2, *EPSILON), "read as energies in eV"),
        ("a b c\n" + rows(ENERGIES, *EPSILON), "read as energies in eV"),
        ("eV n k\n1 2 1\n3 2 1\n\n2 4 1\n", "two sets of data"),
        ("Refractive index\nnm real imag\n400 0.1 2\n500 0.1 3\n", "read as n and k"),
    ],
)
def test_what_is_assumed_is_announced(text, message):
    with pytest.warns(qpm.InputWarning, match=message):
        parse_permittivity(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("E(eV) eps1_xx eps2_xx\n" + rows(ENERGIES, *EPSILON), "'xx' on line 1 was taken as a label"),
        ("hw(eV) Re(eps_exp) Im(eps_exp)\n" + rows(ENERGIES, *EPSILON), "'exp'"),
        ("nm,n (Johnson 1972),k (Johnson 1972)\n" + rows(NM, *NK, separator=","), "'Johnson 1972'"),
        ("lambda_vac(nm) n_o k_o\n" + rows(NM, *NK), "'o'"),
        ("nm,n,k,skin depth (nm)\n" + rows(NM, *NK, NM**2, separator=","), "'skin depth .nm.'.*left out"),
        ("omega (THz) eps1 eps2\n" + rows(299792.458 / NM, *EPSILON), "read as ω/2π"),
        ("eV n k\nJohnson and Christy (1972)\n" + rows(ENERGIES, *NK), "line 2, under the header, was taken"),
        (rows(ENERGIES, *EPSILON).replace("\n3 ", "\nPage 2\n3 "), "line 31, between rows, was taken"),
    ],
)
def test_a_clear_table_is_read_and_what_is_left_out_is_named(text, message):
    with pytest.warns(qpm.InputWarning, match=message):
        assert np.allclose(parse_permittivity(text), [ENERGIES, SILVER], rtol=1e-7)  # ten digits are written


def test_columns_settle_a_header_that_is_not_understood():
    text = "T/K hw a b\n" + rows(0 * NM + 300, ENERGIES / 27.211386246, SILVER.real - 1, -SILVER.imag)
    assert parse_permittivity(text, ["skip", "Ha", "re-1", "-im"])[1] == pytest.approx(SILVER)
    with pytest.raises(qpm.InputError, match="each of the 4 columns"):
        parse_permittivity(text, "Ha re im")


@pytest.mark.parametrize(
    "table", [([1, 2], [[1], [2, 3]]), ([[1], [2, 3]], [1, 2]), ([1, 1e300], [1, 2]), ([1, 2], [1, 1e300])]
)
def test_ragged_and_huge_arrays_are_refused(table):
    with pytest.raises(qpm.InputError):
        qpm.permittivity(table, 1.5)


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qpmlib.InputWarning", "error::RuntimeWarning")
@settings(max_examples=300)
@given(
    st.lists(LINES | st.sampled_from(["1 -9 1", "2 -4 1", "3 1", "wl,n", "wl,k", "- type: tabulated nk"]), max_size=7)
)
def test_any_text_raises_nothing_but_input_error(lines):
    with contextlib.suppress(qpm.InputError):
        energies, values = parse_permittivity("\n".join(lines))
        assert (np.diff(energies) > 0).all() and (values.imag >= 0).all()
