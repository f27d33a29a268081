"""Light, near fields and emitters over a substrate."""

import json

import numpy as np
import pytest
from every_model import example
from substrate_helpers import moments, reflection

import qpmlib as qpm
from qpmlib.builders import icosahedron
from qpmlib.medium.drive import Given
from qpmlib.units import ANGSTROM, DEBYE, EV, FEMTOSECOND, NANOMETRE, SPEED_OF_LIGHT

pytestmark = pytest.mark.filterwarnings("ignore:this result is quasi-static", "ignore:the Markov")


def speck(material, height=400.0, **options):
    """A medium too small and too far to matter to what lies near the origin, over a surface at z = 0."""
    atoms = icosahedron("Na", 1)
    atoms.translate([3000, 0, height])
    return qpm.on_substrate(qpm.build("wfq", atoms, host=options.pop("host", 1)), material, surface=0.0, **options)


def test_the_local_field_is_fresnels():
    held, n, k = speck(2.25), 1.5, 2.0 * EV / SPEED_OF_LIGHT * 400 * ANGSTROM
    brewster = np.arctan(n)  # nothing is reflected
    travelling = np.array([np.cos(brewster), 0, np.sin(brewster)]) * np.exp(-1j * k * np.cos(brewster))
    assert qpm.local_field(held, 2.0, np.degrees(brewster))[0] == pytest.approx(travelling)
    standing = np.exp(-1j * k) + (1 - n) / (1 + n) * np.exp(1j * k)
    assert qpm.local_field(held, 2.0, 0, "p", 90)[0] == pytest.approx([0, standing, 0])
    # From inside the glass at 60° the reflection is total, and the field above it is evanescent.
    inside, decay = n * 0.5, np.sqrt(n**2 * 0.75 - 1)
    assert qpm.local_field(held, 2.0, 120, "s")[0, 1] == pytest.approx(
        2 * inside / (inside + 1j * decay) * np.exp(-k * decay)
    )
    tunnelled = abs(2 * n * 0.5 / (0.5 + 1j * n * decay)) * np.exp(-k * decay) * np.array([decay, 0, n * 0.75**0.5])
    assert abs(qpm.local_field(held, 2.0, 120, "p")[0]) == pytest.approx(tunnelled)


def test_a_permittivity_of_zero_is_a_limit():
    assert qpm.local_field(speck(0), 2.0, 30) == pytest.approx(qpm.local_field(speck(1e-9), 2.0, 30), abs=1e-6)


def test_a_quarter_wave_film_reflects_nothing():
    thickness = np.pi / 2 * SPEED_OF_LIGHT / (2.0 * EV * 1.5) / ANGSTROM
    field = qpm.local_field(speck(1.5**4, layers=[(2.25, thickness)]), [2.0, 3.0])[:, 0]
    assert abs(field[0]) == pytest.approx(1)
    assert abs(abs(field[1]) - 1) > 0.01


def test_a_spectrum_in_oblique_light_is_saved(tmp_path):
    medium, energies = example("host"), np.array([2.8, 3.2])
    held = qpm.on_substrate(medium, "Au", gap=3.0, layers=[("SiO2", 10.0)])
    results = qpm.spectrum(held, energies, angle=50, polarization=(1, 1j), azimuth=20)
    field, k = qpm.local_field(held, energies, 50, (1, 1j), 20), 1.77**0.5 * energies * EV / SPEED_OF_LIGHT
    absorbed = 4 * np.pi * k * np.einsum("ka,kab,kb->k", field.conj(), qpm.polarizability(held, energies), field).imag
    assert results["lit_absorption"].values == pytest.approx(absorbed / NANOMETRE**2)
    qpm.save_results(results, tmp_path)
    assert qpm.load_results(tmp_path).identical(results)
    assert json.loads(results.attrs["parameters"])["substrate"]["layers"] == [["SiO2", 10.0]]
    table = np.genfromtxt(tmp_path / "spectrum.csv", delimiter=",", names=True)
    assert table["lit_absorption_nm2"] == pytest.approx(results["lit_absorption"].values)


@pytest.mark.parametrize("angle", [0, 35, 89, 140])
def test_a_substrate_of_the_host_is_not_there(angle):
    medium, energies = qpm.build("wfq", icosahedron("Na", 1), host=1.77), [2.0, 3.0]
    free = qpm.spectrum(medium, energies)
    for one in medium, qpm.on_substrate(medium, 1.77, gap=3.0):
        results = qpm.spectrum(one, energies, angle=angle)
        for name in ("absorption", "scattering"):
            assert results[name].values == pytest.approx(free[name].values, rel=1e-5)
            # An icosahedron is isotropic.
            assert results[f"lit_{name}"].values == pytest.approx(free[name].values[:, 0], rel=1e-5)


@pytest.mark.parametrize(
    ("light", "message"),
    [
        ({"angle": 120}, "not transparent"),
        ({"angle": -5}, "from 0 to 180"),
        ({"angle": "steep"}, "angle"),
        ({"polarization": "z"}, "polarization"),
        ({"polarization": (0, 0)}, "polarization"),
        ({"azimuth": np.inf}, "azimuth"),
    ],
)
def test_impossible_light_is_refused(light, message):
    with pytest.raises(qpm.InputError, match=message):
        qpm.spectrum(speck("Au"), [2.0], **light)


@pytest.mark.slow
@pytest.mark.parametrize("layers", [[], [(2.1, 6.0), (5, 4.0)]])
@pytest.mark.parametrize("below", [4.0, "Au"])
def test_the_near_field_obeys_the_boundary_conditions(below, layers):
    held = qpm.on_substrate(qpm.build("wfqfmu", icosahedron("Ag", 1), host=1.3), below, surface=-9.0, layers=layers)
    epsilon = [1.3, *(film for film, _ in layers), qpm.permittivity(below, 3.2)[0]]
    for index, level in enumerate(-9 - np.cumsum([0, *(thickness for _, thickness in layers)])):
        points = [[[x, 1, level + side] for x in (0, 3, 8)] for side in (1e-7, -1e-7)]
        fields = qpm.near_field(held, 3.2, points, (1, 0, 1))
        fields[..., 2] *= np.array(epsilon[index : index + 2])[:, None]
        # Against what the particle adds. Each side's images are fitted to 1e-3 of the field at the top.
        assert abs(fields[0] - fields[1]).max() < 0.02 * abs(fields[0] - fields[0, -1]).max()


@pytest.mark.parametrize("layers", [[], [(2.1, 8.0)]])
@pytest.mark.parametrize(("dipole", "factor"), [([1, 0, 0], 1), ([0, 0, 1], 2)])
def test_a_dipole_over_a_metal_decays_at_its_images_rate(dipole, factor, layers):
    height, energies = 20.0, np.array([2.0, 2.5])
    rates = qpm.emitter_rates(speck("Au", host=1.77, layers=layers), [0, 0, height], dipole, energies)
    film = layers[0] if layers else ()
    beta = np.array([moments(np.array([2]), height, 1.77, one, *film)[0] for one in qpm.permittivity("Au", energies)])
    rate = 2 * factor * DEBYE**2 * beta.imag / (1.77 * (2 * height * ANGSTROM) ** 3) / EV
    assert rates.decay == pytest.approx(rate, rel=1e-2 if layers else 1e-6)  # the loss is a tenth of what is fitted


def test_a_dipole_radiates_with_its_image_in_a_mirror():
    energies = np.array([1.0, 2.0, 3.0])
    x = 2 * energies * EV / SPEED_OF_LIGHT * 900 * ANGSTROM
    near = np.sin(x) / x**3 - np.cos(x) / x**2
    for dipole, exact in ([0, 0, 1], 1 + 3 * near), ([1, 0, 0], 1 - 1.5 * (np.sin(x) / x - near)):
        assert qpm.emitter_rates(speck("mirror"), [0, 0, 900], dipole, energies).purcell == pytest.approx(exact, 1e-4)


def test_a_dipole_on_glass_radiates_as_sommerfelds_integral_says():
    from scipy.integrate import quad

    def integrand(s):
        above, below = np.sqrt(1 - s**2 + 0j), np.sqrt(2.25 - s**2 + 0j)
        phase = np.exp(2j * above * 2.0 * EV / SPEED_OF_LIGHT * 50 * ANGSTROM)
        return (s**3 / above * (2.25 * above - below) / (2.25 * above + below) * phase).real

    exact = 1 + 1.5 * (quad(integrand, 0, 1)[0] + quad(integrand, 1, 1.5)[0])
    assert qpm.emitter_rates(speck(2.25), [0, 0, 50], [0, 0, 1], 2.0).purcell == pytest.approx(exact, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wfqfmu", "bem"])
def test_the_green_tensor_is_reciprocal_and_passive(name):
    held, here, there = qpm.on_substrate(example(name), "Au", gap=6.0), [25, 2, -3], [-3, 22, 9]
    forth, back = (qpm.green_tensor(held, *pair, [2.4, 3.4]) for pair in ((here, there), (there, here)))
    assert abs(forth - back.mT).max() < 1e-4 * abs(forth).max()  # each is solved to 1e-6 of the larger G(r, r)
    assert np.linalg.eigvalsh(qpm.green_tensor(held, here, here, [2.4, 3.4]).imag).min() > 0


def test_an_emitter_over_a_mirror_has_a_twin():
    atoms, place = icosahedron("Ag", 1), np.array([7.0, 1, 4])
    atoms.translate([0, 0, 7])
    image = atoms.copy()
    image.positions[:, 2] *= -1
    medium = qpm.build("wfqfmu", atoms)
    pair, flip = qpm.combine(medium, qpm.build("wfqfmu", image)), np.array([1, 1, -1])
    exact = (
        qpm.green_tensor(pair, place, place, 3.4) - qpm.green_tensor(pair, place, place * flip, 3.4, direct=True) * flip
    )
    tensor = qpm.green_tensor(qpm.on_substrate(medium, "mirror", surface=0), place, place, 3.4)
    assert abs(tensor - exact).max() < 1e-5 * abs(exact).max()


@pytest.mark.parametrize("layers", [[], [(2.1, 5.0)]])
def test_an_emitter_and_a_near_field_agree(layers):
    """By reciprocity, the dipole that an emitter induces is the field that light makes at the emitter."""
    held, place = qpm.on_substrate(example("wfqfmu"), "Au", gap=3.0, layers=layers), [9.0, 1, -3]
    sources = qpm.solve(held, qpm.Emitter(place, [0, 0, 1 / DEBYE]), 2.5, sources=True).sources[0, :, 0]
    assert sources @ held.dipole_map[:, 0] == pytest.approx(qpm.near_field(held, 2.5, place, "x")[2], rel=1e-4)


@pytest.mark.parametrize("name", ["wfqfmu", "bem"])
@pytest.mark.parametrize("material", [2.25, "Au"])
def test_any_drive_is_reflected(name, material):
    class Charge(qpm.Drive):
        """Two charges whose phases depend on the frequency."""

        def on(self, medium, omega):
            potentials = medium.probe(np.array([[50.0, 0, 0], [0, 60, 9]]))[:, 0]
            return -(np.exp(1j * np.outer(omega, [10, 30])) @ potentials)[..., None]

    held, omega = qpm.on_substrate(example(name), material, gap=5.0), np.array([2.0, 3.0]) * EV
    plane, beta = (
        held.parameters["substrate"]["surface"] * ANGSTROM,
        reflection(0, 1, qpm.permittivity(material, omega / EV)),
    )
    images = held.probe(np.array([[50.0, 0, 2 * plane], [0, 60, 2 * plane - 9]]))[:, 0]
    exact = Charge().on(held, omega) + (beta[:, None] * np.exp(1j * np.outer(omega, [10, 30])) @ images)[..., None]
    ours, theirs = (qpm.solve(held, one, omega / EV, 1e-8).response for one in (Charge(), Given(exact)))
    assert ours == pytest.approx(theirs, rel=1e-6)


def test_an_emitter_in_the_substrate_is_refused():
    with pytest.raises(qpm.InputError, match="lies in the substrate"):
        qpm.emitter_rates(speck("Au"), [0, 0, -1], [0, 0, 1], 2.0)
    with pytest.raises(qpm.InputError, match="lies in the substrate"):
        qpm.solve(speck(2.25), qpm.Emitter([0, 0, -1], [0, 0, 1]), 2.0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:5 oscillators miss")  # the phonons of silica
@pytest.mark.parametrize(("material", "layers"), [(2.25, []), ("Au", []), ("Au", [("SiO2", 10.0)]), ("glass", [])])
def test_a_master_equation_has_the_emitters_rate_and_shift(material, layers):
    import qutip

    held = qpm.on_substrate(example("wfqfmu"), material, gap=3.0, layers=layers)
    rates = qpm.emitter_rates(held, [12, 0, 0], [0, 0, 1], 2.3)
    H, jumps = qpm.lindblad(held, 2.3 * qutip.num(2), [(qutip.sigmax(), qpm.Emitter([12, 0, 0], [0, 0, 1]))], 0)
    hbar = 1 / (EV * FEMTOSECOND)  # in eV·fs
    assert sum(abs(jump[0, 1]) ** 2 for jump in jumps) * hbar == pytest.approx(rates.decay[0], rel=1e-4)
    assert (H[1, 1] - H[0, 0]).real * hbar - 2.3 == pytest.approx(rates.shift[0], rel=1e-3)


def test_the_shift_over_a_drude_metal_has_a_closed_form():
    """With β = Ω²/(Ω² − ω²), S(ω) − S(−ω) = −R(0)·Ωω/(Ω² − ω²). The damping changes that by about γ/Ω."""
    held, energy = speck("Na"), 2.0
    epsilon = qpm.permittivity("Na", energy)[0].real
    plasmon = energy * np.sqrt((1 - epsilon) / 2)
    exact = -2 * DEBYE**2 / (40 * ANGSTROM) ** 3 / EV * plasmon * energy / (plasmon**2 - energy**2)
    assert qpm.emitter_rates(held, [0, 0, 20], [0, 0, 1], energy).shift == pytest.approx(exact, rel=0.02)
