"""Tables for notebooks, in which every cell is text and never markup."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..materials.parameters import QUANTITIES


class Table:
    """Rows under a header. It shows as HTML in a notebook, and as aligned text elsewhere.

    Args:
        header: the name of each column.
        rows: the cells of each row. A float is shown to six digits, and anything else as its text, never as markup.

    Example:
        >>> qpm.Table(["metal", "peak (eV)"], [("Ag", 3.5), ("Au", 2.4)])
        metal  peak (eV)
        Ag     3.5
        Au     2.4
    """

    def __init__(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        self.header = list(header)
        self.rows = [[f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]

    def __repr__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def _repr_html_(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            # MathJax would take a pair of dollar signs as mathematics.
            texts = (html.escape(cell).replace("$", "<span>$</span>") for cell in cells)
            return "<tr>" + "".join(f'<{tag} style="text-align:left">{text}</{tag}>' for text in texts) + "</tr>"

        body = "".join(line("td", row) for row in self.rows)
        return f'<table class="table"><thead>{line("th", self.header)}</thead><tbody>{body}</tbody></table>'


def residual(value: float, floor: float = 1e-10) -> str:
    """An error as text that is the same on every machine, for a table of checks.

    Args:
        value: the error.
        floor: the size below which an error is rounding noise, whose digits differ between machines.

    Returns:
        Two digits of the error, or "< floor".

    Example:
        >>> qpm.residual(3.14e-5), qpm.residual(2e-16)
        ('3.1e-05', '< 1e-10')
    """
    return f"< {floor:g}" if abs(value) < floor else f"{value:.2g}"


def parameter_table(parameters: Mapping[str, Any]) -> Table:
    """The parameters of a medium as a table.

    Args:
        parameters: a medium's `parameters`.

    Returns:
        A row with the name, the value and the unit of each parameter.

    Example:
        >>> qpm.parameter_table({"materials": {"C": {"fermi_energy": 0.4}}})
        parameter         value  unit
        C · fermi_energy  0.4    eV
    """
    return Table(["parameter", "value", "unit"], _flatten(parameters, ""))


_LONGEST_LIST = 12
# The units of values that a medium records but that are not among the numerical keywords.
_OTHER_UNITS = {
    "spectral_range": "eV",
    "fitted_energies": "eV",
    "plasma_wavelength": "nm",
    "plasma_broadening": "nm",
    "mass": "a.u.",
    "phases": "rad",
    "wavelengths": "nm",
    "broadenings": "nm",
    "mass_density": "g/cm³",
    "molar_mass": "g/mol",
    "fit_focus": "eV",
    "surface": "Å",
    "fermi_velocity": "Å/fs",
}
_UNIT_OF = {key: quantity.unit for key, quantity in QUANTITIES.items()} | _OTHER_UNITS


def _flatten(table: Mapping[str, Any], prefix: str) -> Iterable[tuple[str, Any, str]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, prefix if key == "materials" else f"{prefix}{key} · ")
        else:
            yield prefix + key, _shown(value), _UNIT_OF.get(key, _UNIT_OF.get(prefix.removesuffix(" · "), ""))


def _shown(value: Any) -> Any:
    if not isinstance(value, tuple | list):
        return "not used" if value is None else value
    if len(value) > _LONGEST_LIST:
        return f"{len(value)} values"
    return ", ".join(f"{item:.7g}" if isinstance(item, float) else str(_shown(item)) for item in value)
