import json

import numpy as np
import pytest
from helpers import REFERENCE, STRUCTURES, medium_of

import qpmlib as qpm
from qpmlib.units import NANOMETRE


def test_cross_sections_are_rayleighs():
    radius, wavelength, permittivity = 5.0, 500.0, -3 + 0.4j  # nm
    size, contrast = 2 * np.pi * radius / wavelength, (permittivity - 1) / (permittivity + 2)
    absorption, scattering = qpm.cross_sections(
        [1239.841984 / wavelength], [np.eye(3) * contrast * (radius * NANOMETRE) ** 3]
    )
    assert absorption == pytest.approx(np.full((1, 3), np.pi * radius**2 * 4 * size * contrast.imag))
    assert scattering == pytest.approx(np.full((1, 3), np.pi * radius**2 * 8 / 3 * size**4 * abs(contrast) ** 2))


def test_peaks_of_two_lorentzians():
    energies = np.linspace(6, 0, 1201)
    first, second = qpm.find_peaks(
        energies, 1 / (1 + (energies - 2) ** 2 / 0.05**2) + 3 / (1 + (energies - 4) ** 2 / 0.02**2)
    )
    assert list(first.values()) == pytest.approx([4, 3, 0.04], rel=0.01)
    assert list(second.values()) == pytest.approx([2, 1, 0.1], rel=0.01)
    assert qpm.find_peaks(energies, energies) == []


@pytest.mark.parametrize("name", ["graphene_disk_3nm", "na_sphere", "ag147"])
def test_the_default_range_holds_the_resonance(name):
    results = qpm.spectrum(medium_of(REFERENCE / f"{name}.xyz"))
    assert qpm.find_peaks(results["energy"], results["absorption"].mean("field"), prominence=0.2)


def test_the_recorded_inputs_rebuild_the_result():
    results = qpm.spectrum(medium_of(STRUCTURES["core and shell"](), 2, relaxation_time={"Ag": 9}), "2:4:1")
    again = qpm.build(results.attrs["model"], STRUCTURES["core and shell"](), **json.loads(results.attrs["parameters"]))
    assert np.allclose(qpm.spectrum(again, "2:4:1")["alpha_im"], results["alpha_im"], rtol=1e-6, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_peaks_are_those_of_scipy(seed):
    from scipy import signal

    values = np.random.default_rng(seed).normal(size=200).cumsum().round()  # rounding makes flat tops
    indices, found = signal.find_peaks(values, prominence=0.1 * abs(values).max(), width=0)
    peaks = sorted((peak["energy"], peak["width"]) for peak in qpm.find_peaks(np.arange(200), values, 0.1))
    assert np.array(peaks) == pytest.approx(np.column_stack([indices, found["widths"]]))
