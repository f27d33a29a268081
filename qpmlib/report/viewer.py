"""A structure that can be turned, as a piece of HTML that needs no network and no extension."""

import base64
import html
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from ase.data import chemical_symbols, covalent_radii
from ase.data.colors import jmol_colors
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..io.structures import Structure, as_atoms
from ..medium.medium import Medium

MOST_SPHERES = 15_000  # a browser still turns this many smoothly
_LEVELS = 16  # shades of colour on each side of zero
_BLUE_WHITE_RED = np.array([[33, 102, 172], [247, 247, 247], [178, 24, 43]])
_STEPS = 30_000  # from the centre to the farthest site, so that a coordinate fits in two bytes


@dataclass(frozen=True, repr=False)
class View:
    """A 3D view that shows itself in a notebook. `html` is a whole page, which may be saved and opened anywhere."""

    caption: str
    html: str = field(repr=False)

    def __repr__(self) -> str:
        return f"View({self.caption})"

    def _repr_html_(self) -> str:
        # A frame keeps the script apart from the notebook's own. Jupyter drops it until the notebook is trusted.
        return (
            f'<iframe class="qpm-view" title="{html.escape(self.caption)}" sandbox="allow-scripts" '
            f'style="width:100%;max-width:44rem;height:26rem;border:1px solid #ddd" srcdoc="{html.escape(self.html)}">'
            "Run this cell to see the structure in 3D.</iframe>"
        )


def view(structure: Structure | Medium, values: ArrayLike | None = None) -> View:
    """Show a structure or a medium in 3D. Drag to turn it, and use Ctrl and the wheel, or + and −, to zoom.

    Past 15,000 sites only the surface is drawn, with one sphere standing for several sites if need be.

    Args:
        structure: atoms, a structure file or a medium.
        values: one real number for each atom, or for each tile of a surface: red is positive and blue negative.
            By default, atoms are coloured by element.

    Returns:
        A view that shows itself in a notebook. Its `html` is a whole page, which needs no network.

    Example:
        >>> qpm.view(qpm.builders.icosahedron("Ag", 2))
        View(55 atoms)
    """
    given = None if values is None else checks.real_array("values (take .real or .imag of complex ones)", values)
    positions, numbers = _sites(structure, None if given is None else given.size)
    if given is not None and given.shape != numbers.shape:
        raise InputError(f"values must have one number for each of {len(numbers):,} sites, not shape {given.shape}")
    sample = positions[:: 1 + len(positions) // 1000]
    spacing = float(np.median(KDTree(positions).query(sample, k=2)[0][:, 1])) if len(positions) > 1 else 1.0
    caption = f"{len(numbers):,} {'atoms' if numbers.any() else 'tiles'}"
    shown, radii = np.arange(len(numbers)), np.where(numbers > 0, covalent_radii[numbers], 0.7 * spacing)
    if len(numbers) > MOST_SPHERES:
        shown, cell = _surface(positions, spacing, np.zeros(len(numbers)) if given is None else abs(given))
        radii = np.full(len(numbers), 0.95 * cell)
        caption += f"; the surface as {len(shown):,} spheres"
    colours, legend = _by_element(numbers) if given is None else _by_value(given)
    styles, kinds = np.unique(np.column_stack([colours, radii])[shown], axis=0, return_inverse=True)

    centred = positions[shown] - (positions.min(axis=0) + positions.max(axis=0)) / 2
    reach = np.linalg.norm(centred, axis=1).max() + radii.max()
    packed = np.column_stack([(centred * _STEPS / reach).round(), kinds.ravel()]).astype("<i2")
    scene = {
        "sites": base64.b64encode(packed.tobytes()).decode(),
        "steps": _STEPS,
        "styles": [{"colour": style[:3], "radius": round(style[3] / reach, 6)} for style in styles.tolist()],
        "thinnest": int(np.argmin(np.ptp(positions, axis=0).round(2))),
        "legend": legend,
        "caption": f"{caption}, {np.ptp(positions, axis=0).max():.1f} Å across",
    }
    page = (Path(__file__).parent / "templates" / "viewer.html").read_text(encoding="utf-8")
    return View(caption, page.replace("SCENE", json.dumps(scene)))


def _sites(structure: Structure | Medium, count: int | None) -> tuple[RealArray, IntArray]:
    """Positions in Å, and atomic numbers, which are 0 for the tiles of a surface."""
    if isinstance(structure, Medium):
        atoms, tiles = structure.atoms, len(structure.charge_positions)
        if tiles not in (0, len(atoms)) and (count == tiles or not atoms.numbers.any()):
            return structure.charge_positions / ANGSTROM, np.zeros(tiles, dtype=int)
    else:
        atoms = as_atoms(structure)
    return atoms.positions, atoms.numbers


def _surface(positions: RealArray, spacing: float, weights: RealArray) -> tuple[IntArray, float]:
    """The weightiest site in each cell of a grid that borders on an empty cell, and the cells' size."""
    order = np.argsort(-weights, kind="stable")
    offsets = positions[order] - positions.min(axis=0)
    cell = max(1.45 * spacing, offsets.max() / 1e6, 1e-3)  # over √2 spacings, an fcc solid leaves no cell empty
    while True:
        indices = (offsets / cell + 1e-6).astype(np.int64) + 1
        strides = np.cumprod([1, *(indices.max(axis=0)[:2] + 2)])
        occupied, first = np.unique(indices @ strides, return_index=True)
        buried = np.all([np.isin(occupied + step, occupied) for step in (*strides, *-strides)], axis=0)
        if (~buried).sum() <= MOST_SPHERES:
            return order[first[~buried]], cell
        cell *= 1.03 * np.sqrt((~buried).sum() / MOST_SPHERES)


def _by_element(numbers: IntArray) -> tuple[RealArray, list[Any]]:
    palette = (255 * jmol_colors[np.minimum(np.arange(len(chemical_symbols)), len(jmol_colors) - 1)]).round()
    palette[0] = 190
    legend = [(chemical_symbols[number], palette[number].tolist()) for number in np.unique(numbers) if number]
    return palette[numbers], legend


def _by_value(values: RealArray) -> tuple[RealArray, list[Any]]:
    largest = abs(values).max() or 1.0
    levels = (values / largest * _LEVELS).round() / _LEVELS
    colours = np.column_stack([np.interp(levels, [-1, 0, 1], channel) for channel in _BLUE_WHITE_RED.T]).round()
    return colours, list(zip((f"−{largest:.3g}", "0", f"+{largest:.3g}"), _BLUE_WHITE_RED.tolist(), strict=True))
