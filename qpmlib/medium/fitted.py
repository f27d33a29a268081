"""A medium with its measured responses replaced by oscillators."""

from dataclasses import replace

from ..base import checks
from ..materials.fit import oscillators_of
from ..materials.ranges import FittedOscillators
from ..materials.susceptibility import DrudeLorentz
from .medium import Medium


def as_oscillators(medium: Medium, count: int = 5) -> Medium:
    """The medium with each susceptibility that is no sum of oscillators replaced by a fit of `count` of them.

    The result is causal, as modes, time dynamics and imaginary frequencies need. It is `medium` if that already is.
    """
    count = checks.integer("oscillators", count)
    if all(isinstance(term.susceptibility, DrudeLorentz) for term in medium.terms):
        return medium
    terms = tuple(replace(term, susceptibility=oscillators_of(term.susceptibility, count)) for term in medium.terms)
    return replace(medium, terms=terms, parameters=medium.parameters | {"oscillators": count})


def unfitted(medium: Medium) -> Medium:
    """The medium with each oscillator fit replaced by the response that it was fitted to.

    The difference between the two media's results is the error of the fit. It is `medium` if that rests on no fit.
    A magnetic field acts on oscillators alone, so the twin has none: compare it with the fit without the field.
    """
    terms = tuple(
        replace(term, susceptibility=fit.target)
        if isinstance(fit := term.susceptibility, FittedOscillators) and fit.target is not None
        else term
        for term in medium.terms
    )
    if terms == medium.terms:
        return medium
    return replace(
        medium, terms=terms, cyclotron=0 * medium.cyclotron, parameters=medium.parameters | {"oscillators": None}
    )
