import gzip

import numpy as np
import pytest
from every_model import example
from pyscf.tools import cubegen
from pyscf_helpers import above, excited

import qpmlib as qpm
from qpmlib.units import ANGSTROM, DEBYE

STATIC, WIDTH, CENTRE = np.zeros(1), 1.2, np.array([0.3, -0.2, 25.0])  # bohr
SKEWED = np.array([[0.5, 0.1, 0], [0, 0.5, 0.1], [0.05, 0, 0.45]])


def cube_text(density, steps=SKEWED, count=25, unit=1.0, orbitals="", number="{:13.5E}"):
    """A density around one atom at CENTRE."""
    origin = CENTRE - (count // 2 + 0.3) * steps.sum(axis=0)
    values = density(origin + np.indices((count,) * 3).reshape(3, -1).T @ steps - CENTRE)
    rows = [(-1 if orbitals else 1, origin), *((count if unit == 1 else -count, step) for step in steps)]
    lines = [f"{first} " + " ".join(map(str, vector / unit)) for first, vector in rows]
    lines += ["11 11.0 " + " ".join(map(str, CENTRE / unit)), orbitals]
    return "\n".join(["a title", "", *lines, *("".join(map(number.format, row)) for row in values.reshape(-1, 5))])


def gaussian(r):
    return np.exp(-(r**2).sum(axis=1) / WIDTH**2) / (np.pi**1.5 * WIDTH**3)


def dipolar(r):
    """Electrons whose dipole is −0.5 atomic units along x. From outside they are a point dipole."""
    return r[:, 0] / WIDTH**2 * gaussian(r)


def read(tmp_path, text, **options):
    (tmp_path / "density.cube").write_text(text)
    return qpm.emitter_from_cube(tmp_path / "density.cube", **options)


@pytest.mark.parametrize(
    "text",
    [
        cube_text(dipolar),
        cube_text(dipolar, unit=ANGSTROM),
        cube_text(dipolar, orbitals="1 7"),
        cube_text(dipolar).replace("E", "D").replace(" -", "-").replace("\n", "\r\n"),
        cube_text(lambda r: np.where(gaussian(r) < 1e-15, 1e-105, dipolar(r))).replace("E-105", "-105"),
    ],
    ids=["bohr", "angstrom", "labelled", "fortran", "bare exponent"],
)
def test_a_gaussian_dipole_is_a_point_dipole(tmp_path, text):
    silver, emitter = example("host"), read(tmp_path, text)
    expected = qpm.Emitter(CENTRE / ANGSTROM, [-0.5 / DEBYE, 0, 0])
    assert emitter.moment == pytest.approx(expected.moment, abs=1e-3)  # the faintest points are left out
    drive = expected.on(silver, STATIC)
    assert abs(emitter.on(silver, STATIC) - drive).max() < 1e-3 * abs(drive).max()


def test_it_is_scaled_moved_and_unpacked(tmp_path):
    text = cube_text(dipolar)
    (tmp_path / "a.cube.gz").write_bytes(gzip.compress(text.encode()))
    emitter = qpm.emitter_from_cube(tmp_path / "a.cube.gz", dipole=3).turned(90, "z").moved(to=[1, 2, 30])
    assert emitter.moment == pytest.approx([0, -3, 0], abs=1e-3) and emitter.centre == pytest.approx([1, 2, 30])
    assert read(tmp_path, text, scale=2**0.5).moment == pytest.approx(2**0.5 * read(tmp_path, text).moment, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("state", [1, 2])
def test_pyscfs_cube_gives_the_rates_of_the_integrals(tmp_path, state):
    silver, td = example("wfqfmu"), excited("H2CO")
    molecule, path = qpm.Molecule(td), str(tmp_path / "state.cube")
    cubegen.density(td.mol, path, molecule._excitations.density(0, state), resolution=0.2, margin=4.5)
    emitters = (
        one.turned(50, [1, 2, 0]).moved(to=above(silver, 4.5))
        for one in (qpm.emitter_from_cube(path), molecule.emitter(state))
    )
    ours, exact = (qpm.emitter_rates(silver, emitter, None, 3.5) for emitter in emitters)
    assert ours.decay == pytest.approx(exact.decay, rel=0.01) and ours.radiative == pytest.approx(
        exact.radiative, rel=0.01
    )


def test_what_is_no_transition_density_is_named(tmp_path):
    good = cube_text(dipolar)
    cases = {
        "no cube file": ("3\nwater\nO 0 0 0", {}),
        "cut short": (good[: good.rindex("\n")], {}),
        "finite numbers": (good + " NaN", {}),
        "line 7": (good.replace("11 11.0", "Na"), {}),
        "2 quantities": (cube_text(dipolar, orbitals="2 7 8"), {}),
        "span no volume": (cube_text(dipolar, steps=np.ones((3, 3))), {}),
        "sums to zero": (cube_text(gaussian), {}),
        "zero everywhere": (cube_text(lambda r: 0 * r[:, 0]), {}),
        "may be an orbital": (cube_text(lambda r: 20 * dipolar(r)), {}),
        "no dipole": (cube_text(lambda r: r[:, 1] * dipolar(r)), {"dipole": 1}),
        "not both": (good, {"dipole": 1, "scale": 1}),
    }
    for cause, (text, options) in cases.items():
        with pytest.raises(qpm.InputError, match=cause):
            read(tmp_path, text, **options)
    with pytest.warns(qpm.InputWarning, match="net charge"):
        assert abs(read(tmp_path, cube_text(lambda r: dipolar(r) + 0.03 * gaussian(r))).charges.sum()) < 1e-12
    with pytest.warns(qpm.InputWarning, match="cuts the density off"):
        read(tmp_path, cube_text(dipolar, count=15, steps=0.35 * np.eye(3)))
    with pytest.raises(qpm.InputError, match="overlaps the medium"):
        qpm.emitter_rates(example("wfqfmu"), read(tmp_path, good).moved(to=above(example("wfqfmu"), 2)), None, 3.0)
