"""A medium with its measured responses replaced by oscillators."""

from dataclasses import replace

from ..base import checks
from ..materials.fit import oscillators_of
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
