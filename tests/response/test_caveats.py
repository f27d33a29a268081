import warnings

import miepython
import numpy as np
import pytest

import qpmlib as qpm
from qpmlib.builders import graphene_disk, icosahedron

VISIBLE = np.linspace(1.6, 3, 71)


def gold_sphere(diameter):
    return qpm.build("bem", qpm.sphere_mesh(5 * diameter, 180), permittivity="Au", host=1.777)


def categories(job):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        job()
    return {warning.category for warning in caught}


@pytest.mark.parametrize("diameter", [5, 15, 30, 50, 100, 150])
def test_the_size_warning_comes_when_mie_theory_differs_by_five_per_cent(diameter):
    epsilon, wavelengths = qpm.permittivity("Au", VISIBLE), 1239.842 / VISIBLE
    extinction, scattering, *_ = miepython.efficiencies(np.sqrt(epsilon).conj(), diameter, wavelengths, 1.777**0.5)
    static = 4 * np.pi * diameter * 1.777**0.5 / wavelengths * ((epsilon - 1.777) / (epsilon + 2 * 1.777)).imag
    too_large = abs(extinction - scattering - static).max() > 0.05 * static.max()
    assert too_large == (diameter >= 30)
    medium = gold_sphere(diameter)
    assert (
        qpm.ApproximationWarning in categories(lambda: qpm.spectrum(medium, VISIBLE, retardation=False))
    ) == too_large
    assert (qpm.ApproximationWarning in categories(lambda: qpm.near_field(medium, 2.35, [0, 0, 2000]))) == too_large


def test_clusters_are_small_enough():
    assert not categories(lambda: qpm.spectrum(qpm.build("wfqfmu", icosahedron("Ag", 2))))
    assert not categories(lambda: qpm.modes(qpm.build("wfq", graphene_disk(8))))


def test_a_fit_reports_how_far_it_misses_the_spectrum():
    atoms, energies = icosahedron("Ag", 1), np.linspace(2, 5, 61)
    true, rough = qpm.polarizability(qpm.build("wfqfmu", atoms), energies), qpm.build("wfqfmu", atoms, oscillators=1)
    with pytest.warns(qpm.ApproximationWarning, match="miss its polarizability by"):
        results, modes = qpm.spectrum(rough, energies), qpm.modes(rough, energies=energies)
    difference = (results["alpha_re"] + 1j * results["alpha_im"]).values - true
    misfit = max(abs(part(difference)).max() / abs(part(true)).max() for part in (np.real, np.imag))
    assert (results.attrs["fit_misfit"], modes.misfit) == pytest.approx((misfit, misfit), rel=0.02)  # solved to 2e-3
    with pytest.warns(qpm.ApproximationWarning, match="miss its polarizability by"):
        qpm.pulse_response(rough, np.linspace(0, 30, 61), qpm.gaussian_pulse(3.5, 3))


def test_modes_and_pulses_know_the_range_of_their_material():
    silver, times = qpm.build("wfqfmu", icosahedron("Ag", 1), oscillators=2), np.linspace(0, 40, 81)
    outside = [
        lambda: qpm.modes(silver),
        lambda: qpm.modes(silver, energies=[3, 8]),
        lambda: qpm.kick_response(silver, times[:5]),
        lambda: qpm.pulse_response(silver, times, qpm.gaussian_pulse(0.7, 5)),
    ]
    inside = [
        lambda: qpm.modes(silver, energies=[3, 4]),
        lambda: qpm.pulse_response(silver, times, qpm.gaussian_pulse(3, 5)),
    ]
    assert [qpm.RangeWarning in categories(job) for job in outside + inside] == [True] * 4 + [False] * 2


def test_a_scan_shows_its_warning_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for energy in (7, 8, 9):
            qpm.polarizability(qpm.build("wfqfmu", icosahedron("Ag", 1)), energy)
            with warnings.catch_warnings():  # any library may do this, and Python then forgets what it has shown
                pass
    assert [(warning.category, warning.filename) for warning in caught] == [(qpm.RangeWarning, __file__)]
