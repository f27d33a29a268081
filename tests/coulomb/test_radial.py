import numpy as np
import pytest
from scipy.special import gamma, gammainc

from qpmlib.coulomb import radial

THOLE = [radial.EXPONENTIAL, radial.LINEAR, radial.CUBIC]


@pytest.mark.parametrize("order", range(7))
def test_the_gaussian_kernel_is_an_incomplete_gamma_function(order):
    r, width = np.linspace(1e-3, 20, 999), 1.7
    exact = 2**order * gamma(order + 0.5) * gammainc(order + 0.5, (r / width) ** 2) / np.pi**0.5 / r ** (2 * order + 1)
    # Past its reach the kernel is taken as bare, which costs each further order a digit.
    assert radial.gaussian(order, r**2, width**2) == pytest.approx(exact, rel=2e-14 * 10 ** max(order - 2, 0), abs=0)


@pytest.mark.parametrize("form", [*THOLE, radial.GAUSSIAN, radial.OHNO])
def test_each_order_is_the_derivative_of_the_last(form):
    r, step = np.linspace(0.41, 9, 50), 1e-5
    for order in range(1 if form in THOLE else 0, 4):
        below, above = (radial.radial(form, order, (r + shift) ** 2, 1.5) for shift in (-step, step))
        slope = (above - below) / (2 * step)  # errs by step², and by rounding over the step
        assert radial.radial(form, order + 1, r**2, 1.5) == pytest.approx(-slope / r, rel=1e-5)


@pytest.mark.parametrize("form", [*THOLE, radial.GAUSSIAN])
def test_a_form_is_bare_at_its_reach(form):
    squared = (radial.REACH[form] * (1 - 1e-15)) ** 2
    assert radial.radial(form, 2, squared, 1.0) == pytest.approx(3 / squared**2.5, rel=1e-13, abs=0)


@pytest.mark.parametrize("form", [*THOLE, radial.GAUSSIAN, radial.OHNO])
def test_the_compiled_kernel_equals_that_in_numpy(form):
    squared = np.linspace(0.5, 12, 20) ** 2
    for order in range(3):
        compiled = [radial.at_distance(form, order, value, 1.5) for value in squared]
        assert compiled == pytest.approx(radial.radial(form, order, squared, 1.5), rel=1e-11)  # Thole's 1 − … cancels
