"""A medium with its measured responses replaced by oscillators, and the way back."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base import checks
from ..materials.contrast import Contrast
from ..materials.fit import fit_oscillators
from ..materials.susceptibility import DrudeLorentz, FittedOscillators, Susceptibility
from .medium import Medium, check_medium, materials_of, with_materials

# Fits of the built-in metals hardly improve past ten oscillators, while their cost grows steeply.
MAX_OSCILLATORS = 50


def as_oscillators(medium: Medium, count: int = 5) -> Medium:
    """Replace each measured response of a medium by a fit of damped oscillators that absorb at every frequency.

    The result is causal, as modes, time dynamics and imaginary frequencies need.

    Args:
        medium: any medium.
        count: the number of oscillators in each fit, at most 50.

    Returns:
        The fitted medium, or `medium` itself if it is made of oscillators already.

    Example:
        >>> silver = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 1))
        >>> len(as_oscillators(silver, 2).terms[1].susceptibility)
        2
    """
    check_medium(medium)
    count = checked_oscillators(count)
    if all(isinstance(material, DrudeLorentz) for material in materials_of(medium)):
        return medium
    fitted = with_materials(medium, [_oscillators_of(material, count) for material in materials_of(medium)])
    return replace(fitted, parameters=medium.parameters | {"oscillators": count})


def checked_oscillators(given: Any) -> int:
    return checks.integer("oscillators", given, 1, MAX_OSCILLATORS, "5 to 10 usually suffice")


def oscillators_asked(medium: Medium) -> int | None:
    """The `count` that `as_oscillators` was given for this medium, or None if it rests on no fit."""
    return next((fit.count for fit in materials_of(medium) if isinstance(fit, FittedOscillators)), None)


def unfitted(medium: Medium) -> Medium:
    """The medium with each oscillator fit replaced by the response that it was fitted to.

    The difference between the two media's results is the error of the fit. It is `medium` if that rests on no fit.
    A magnetic field acts on oscillators alone, so the twin has none: compare it with the fit without the field.
    """
    materials = materials_of(medium)
    if not any(isinstance(material, FittedOscillators) for material in materials):
        return medium
    twin = with_materials(medium, [fit.target if isinstance(fit, FittedOscillators) else fit for fit in materials])
    return replace(twin, cyclotron=np.zeros(3), parameters=medium.parameters | {"oscillators": None})


def _oscillators_of(target: Susceptibility, count: int) -> DrudeLorentz:
    if isinstance(target, DrudeLorentz):
        return target
    # A contrast is fitted through its permittivity, which keeps a metal's Drude term.
    lines = target.oscillators(count) if isinstance(target, Contrast) else fit_oscillators(target, count)
    return FittedOscillators(lines.strengths, lines.frequencies, lines.dampings, target, count)
