from fractions import Fraction

import numpy as np
import pytest
from helpers import medium_of

import qpmlib as qpm
from qpmlib.builders import icosahedron
from qpmlib.materials.fit import Misfit, fit_oscillators
from qpmlib.materials.susceptibility import DrudeLorentz
from qpmlib.medium.fitted import unfitted
from qpmlib.units import EV


def loss_polynomial(fit):
    """The numerator of Im g/ω as a polynomial in ω², in exact arithmetic, highest power first."""
    rows = [
        [Fraction(value) for value in row] for row in zip(fit.strengths, fit.frequencies, fit.dampings, strict=True)
    ]
    factors = [np.array([1, damping**2 - 2 * frequency**2, frequency**4]) for _, frequency, damping in rows]
    total = 0
    for index, (strength, _, damping) in enumerate(rows):
        product = np.array([strength * damping])
        for factor in factors[:index] + factors[index + 1 :]:
            product = np.convolve(product, factor)
        total = total + product
    return list(total)


def positive_roots(polynomial):
    """Sturm's count, which is exact."""
    chain = [polynomial, [c * (len(polynomial) - 1 - k) for k, c in enumerate(polynomial[:-1])]]
    while len(chain[-1]) > 1:
        rest, divisor = chain[-2], chain[-1]
        while len(rest) >= len(divisor):
            rest = [a - rest[0] / divisor[0] * b for a, b in zip(rest, divisor + [0] * len(rest), strict=False)][1:]
        chain.append([-c for c in rest])
    at_zero, at_infinity = (np.diff([link[end] > 0 for link in chain if link]).sum() for end in (-1, 0))
    return at_zero - at_infinity


@pytest.mark.slow
@pytest.mark.parametrize("element", ["Ag", "Au"])
@pytest.mark.parametrize("count", [1, 2, 3, 5, 8])
def test_the_fit_absorbs_at_every_frequency(element, count):
    fit = medium_of(icosahedron(element, 1), count).terms[1].susceptibility
    polynomial = loss_polynomial(fit)
    assert len(fit) == count and (fit.dampings > 0).all()
    assert polynomial[0] > 0 and positive_roots(polynomial) == 0


def test_the_passivity_proof_detects_gain():
    assert (
        positive_roots(loss_polynomial(DrudeLorentz(np.array([1, -0.1]), np.array([1.0, 2]), np.array([0.3, 0.1]))))
        == 2
    )


def test_it_recovers_true_oscillators():
    true = DrudeLorentz(np.array([30.0, 200]) * EV**2, np.array([3.0, 5.5]) * EV, np.array([0.6, 1.5]) * EV)
    fit = fit_oscillators(true, 2)
    for name in ("strengths", "frequencies", "dampings"):
        assert getattr(fit, name) == pytest.approx(getattr(true, name), rel=1e-3)  # the size penalty biases it slightly


@pytest.mark.parametrize("drude_terms", [0, 1])
def test_the_jacobian_is_the_derivative(drude_terms):
    misfit = Misfit(np.linspace(0.5, 7, 40), np.full(40, 1 + 0.5j), np.linspace(1, 2, 40), 1.1, (0.5, 20))
    misfit.free = drude_terms
    point = np.array([1.0, 1.2, -1, -0.7, 1.5, -2])
    differences = [
        (misfit.residuals(point + step) - misfit.residuals(point - step)) / 2e-6 for step in 1e-6 * np.eye(6)
    ]
    assert np.allclose(misfit.jacobian(point), np.transpose(differences), rtol=1e-5, atol=1e-6)


def test_five_oscillators_keep_the_spectrum_of_ag147():
    energies = np.linspace(0, 7, 701)
    exact, fitted = (qpm.polarizability(medium_of(icosahedron("Ag", 3), n), energies)[:, 2, 2].imag for n in (None, 5))
    assert abs(fitted - exact).max() < 0.1 * exact.max()
    assert energies[fitted.argmax()] == pytest.approx(3.63, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "host"), [("wfqfmu", None), ("wfqfmu", "water"), ("dim", "water")])
def test_a_fitted_medium_gives_back_its_unfitted_twin(model, host):
    plain, fitted = (qpm.build(model, icosahedron("Ag", 1), host=host, oscillators=count) for count in (None, 5))
    exact, twin, fit = (qpm.polarizability(medium, [2, 3.5]) for medium in (plain, unfitted(fitted), fitted))
    assert np.allclose(twin, exact, rtol=1e-9) and not np.allclose(fit, exact, rtol=1e-3)
    assert unfitted(plain) is plain
