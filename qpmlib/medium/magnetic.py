"""A uniform magnetic field that acts on a medium's dipoles.

The Lorentz force on an electron adds Ω × μ̇ to the acceleration of each oscillator, with Ω = eB/m. Motion along the
field is unchanged. Circular motion, anticlockwise (+) or clockwise (−) about it, has ±ωΩ added to its denominator.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array, ComplexArray, RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.units import EV, TESLA
from ..materials.susceptibility import DrudeLorentz
from .medium import Medium, Term, check_medium, impedances

_CHECKED_FOR_GAIN = np.geomspace(1e-4, 1e4, 8000) * EV


def in_magnetic_field(
    medium: Medium, tesla: float, direction: ArrayLike = "z", *, effective_mass: float = 1.0
) -> Medium:
    """Put a medium's dipoles in a uniform magnetic field, in place of any earlier one.

    The dipoles must be oscillators. Charges that flow between atoms feel no Lorentz force: there is no Hall effect.

    Args:
        medium: one whose dipoles are oscillators; build silver and gold with `oscillators=n`.
        tesla, direction: the field.
        effective_mass: of the bound electrons that make up the dipoles, in electron masses.

    Returns:
        A copy of `medium` that is no longer reciprocal: α(B) = α(−B)ᵀ.

    Example:
        >>> gold = qpm.build("wfqfmu", qpm.builders.icosahedron("Au", 1), oscillators=2)
        >>> qpm.in_magnetic_field(gold, 10, "z").reciprocal
        False
    """
    check_medium(medium)
    field = checks.number("tesla", tesla) * checks.direction("direction", direction)
    mass = checks.positive("effective_mass", effective_mass)
    terms = [term for term in medium.terms if has_dipoles(medium, term)]
    if not terms:
        raise InputError(f"a magnetic field acts on dipoles, and the model {medium.model} has none")
    parameters = medium.parameters | {"magnetic_field": {"tesla": field.tolist(), "effective_mass": mass}}
    result = replace(medium, cyclotron=field * TESLA / mass, parameters=parameters)
    gain = np.zeros(len(_CHECKED_FOR_GAIN), dtype=bool)
    for term in terms:
        _check_isotropy(result, term)
        # A fit with strengths of both signs is passive only while its lines stay near their places.
        circular = _circular_impedances(term, _CHECKED_FOR_GAIN, float(np.linalg.norm(result.cyclotron)))
        gain |= (circular.imag > 1e-12 * abs(circular)).any(axis=0)
    if gain.any():
        low, high = _CHECKED_FOR_GAIN[gain][[0, -1]] / EV
        warn(
            f"in {tesla} T the fitted dipoles amplify light between {low:.3g} and {high:.3g} eV, an artefact of the "
            "fit; use a weaker field, or another number of oscillators",
            InputWarning,
        )
    return result


def has_dipoles(medium: Medium, term: Term) -> bool:
    return bool(term.sources.max() >= len(medium.charge_positions))


def turn(medium: Medium, sources: Array, rows: Array) -> Array:
    """G·w for each row w of `rows`, (k, len(sources)). G takes a dipole μ to (B/|B|) × μ, and a charge to zero."""
    full = np.zeros((len(rows), medium.size), dtype=rows.dtype)
    full[:, sources] = rows
    charges, dipoles = medium.split(full)
    axis = medium.cyclotron / (np.linalg.norm(medium.cyclotron) or 1)
    turned = np.cross(axis, dipoles).reshape(len(rows), medium.size - charges.shape[1])
    return np.hstack([np.zeros_like(charges), turned])[:, sources]


def polarized_impedances(medium: Medium, omega: RealArray) -> ComplexArray:
    """1/g for motion along the field, anticlockwise and clockwise: (3, len(omega), terms)."""
    result = np.repeat(impedances(medium.terms, omega)[None], 3, axis=0)
    for index, term in enumerate(medium.terms):
        if has_dipoles(medium, term):
            result[1:, :, index] = _circular_impedances(term, omega, float(np.linalg.norm(medium.cyclotron)))
    return result


def in_powers_of_turn(polarized: ComplexArray) -> ComplexArray:
    """The coefficients (3, ...) of the operator c₀ + c₁G + c₂G² that has the values `polarized` on the three motions.

    G is the map of `turn`. It multiplies motion along the field by 0, and the two circular motions by −i and i.
    """
    along, plus, minus = polarized
    return np.array([along, 0.5j * (plus - minus), along - (plus + minus) / 2])


def _circular_impedances(term: Term, omega: RealArray, cyclotron: float) -> ComplexArray:
    lines = term.susceptibility
    if not isinstance(lines, DrudeLorentz):
        raise InputError("a magnetic field needs dipoles that are oscillators; build the medium with oscillators=5")
    denominators = lines.denominators(omega) + np.multiply.outer([cyclotron, -cyclotron], omega)[..., None]
    if len(lines) == 1:
        return denominators[..., 0] / lines.strengths[0]
    return 1 / (lines.strengths / denominators).sum(axis=-1)


def _check_isotropy(medium: Medium, term: Term) -> None:
    """The three motions are independent only if B commutes with G."""
    trial = np.random.default_rng(0).normal(size=(1, len(term.sources)))
    one = term.coupling.apply(turn(medium, term.sources, trial))
    other = turn(medium, term.sources, term.coupling.apply(trial))
    if abs(one - other).max() > 1e-10 * abs(one).max():
        raise InputError("a magnetic field needs dipoles whose masses are the same in every direction across it")
