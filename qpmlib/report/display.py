"""How media and modes show themselves in a notebook."""

import html
from typing import TYPE_CHECKING

import numpy as np

from ..base.units import ANGSTROM
from ..medium.medium import Medium, source_positions
from .tables import Table, parameter_table

if TYPE_CHECKING:
    from ..response.modes import Modes

_LINES_SHOWN = 8


def medium_html(medium: Medium) -> str:
    sites = source_positions(medium) / ANGSTROM
    rows = [
        ("charges", f"{len(medium.charge_positions):,}"),
        ("dipoles", f"{len(medium.dipole_positions):,}"),
        ("extent", " × ".join(f"{length:.1f}" for length in np.ptp(sites, axis=0)) + " Å"),
    ]
    if medium.atoms.numbers.any():
        rows.insert(0, ("atoms", medium.atoms.get_chemical_formula()))
    if medium.ambient != 1:
        rows.append(("surrounding permittivity", f"{medium.ambient:g}"))
    parameters = parameter_table(medium.parameters)._repr_html_()
    summary = Table(["Medium", medium.model], rows)._repr_html_()
    return f"{summary}<details><summary>parameters</summary>{parameters}</details>"


def modes_html(modes: "Modes") -> str:
    """A table of the tallest spectral lines. A line sums the degenerate modes at ω and their partners at −ω*."""
    lines = modes.strongest(_LINES_SHOWN) if len(modes) else []
    strengths = [-line.intercepts.real.sum() for line in lines]
    rows = [
        (f"{abs(line.energies.real).mean():.4g}", f"{2 * line.energies.imag.mean():.3g}", f"{strength:.3g}", len(line))
        for line, strength in zip(lines, strengths, strict=True)
        if abs(strength) > 1e-6 * max(map(abs, strengths))  # the rest are dark, but for rounding
    ]
    axis = ", ".join(f"{part:.2g}" for part in modes.axis.round(2) + 0)
    heading = f"<p>{html.escape(repr(modes))}, for a field along ({axis}).{' The tallest lines:' if rows else ''}</p>"
    table = Table(["energy (eV)", "full width (eV)", "oscillator strength", "modes"], rows)
    return heading + (table._repr_html_() if rows else "")
