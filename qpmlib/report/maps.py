"""Maps of a medium's near field and induced density in a plane."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..medium.medium import Medium, check_medium, source_positions
from ..response.near_field import real_quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_LABELS = {
    "enhancement": "$|E|/|E_0|$",
    "density_re": "Re $ρ/E_0$ (a.u.)",
    "density_im": "Im $ρ/E_0$ (a.u.)",
}
_MOST_MARKED = 400  # atoms in the plane; more would hide the map
# A pixel on a point-like source can outshine the rest by more than this. The colour scale then leaves it out.
_SPIKE = 5


def field_map(
    medium: Medium,
    energy: float,
    quantity: str = "enhancement",
    polarization: ArrayLike = "z",
    *,
    view: str = "yz",
    centre: ArrayLike | None = None,
    size: ArrayLike | None = None,
    pixels: int = 300,
    tol: float = 1e-3,
    ax: "Axes | None" = None,
    colorbar: bool = True,
    progress: bool = True,
    **style: Any,
) -> "Axes":
    """Draw a quantity in a plane, with a dot on each atom within 1 Å of it. `ax.images[-1]` holds the values.

    Args:
        energy, quantity, polarization: as for `write_cube`.
        view: the horizontal and the vertical axis.
        centre: the point in the middle of the map, in Å. By default it is the middle of the medium.
        size: the map's width and height in Å, or one number for both. By default the whole medium fits.
        pixels: along the longer side.
        tol: as for `near_field`. The default is finer than a colour scale shows.
        style: keywords for matplotlib's `imshow`, such as `norm` and `cmap`.
    """
    import matplotlib.pyplot as plt  # slow to import
    from matplotlib.colors import CenteredNorm

    check_medium(medium)
    label = _LABELS[checks.choice("quantity", quantity, _LABELS)]
    shown = ["xyz".index(axis) for axis in checks.choice("view", view, ["xy", "xz", "yx", "yz", "zx", "zy"])]
    sites = source_positions(medium) / ANGSTROM
    spans = np.ptp(sites, axis=0)
    middle = sites.min(axis=0) + spans / 2 if centre is None else checks.real_array("centre", centre)
    sides = spans[shown] + max(16, 0.4 * spans.max()) if size is None else checks.real_array("size", size)
    if middle.shape != (3,) or sides.shape not in ((), (2,)) or sides.min() <= 0:
        raise InputError("centre must be three numbers, and size one or two positive ones")
    sides = sides * np.ones(2)
    columns, rows = np.ceil(checks.integer("pixels", pixels) * sides / sides.max()).astype(int)
    checks.memory(f"a map of {columns:,} × {rows:,} pixels", 200.0 * columns * rows, "use fewer pixels")
    points = np.tile(middle, (rows, columns, 1))
    points[..., shown] += ((np.indices((columns, rows)).T + 0.5) / (columns, rows) - 0.5) * sides

    values = real_quantity(quantity, medium, energy, points, polarization, tol, progress)
    defaults: dict[str, Any] = {"cmap": "magma"}
    scaled = bool({"norm", "vmin", "vmax"} & set(style))
    if quantity != "enhancement":
        defaults = {"cmap": "RdBu_r"} | ({} if scaled else {"norm": CenteredNorm()})
    elif not scaled and values.max() > _SPIKE * (typical := np.percentile(values, 99.5)):
        defaults["vmax"] = typical

    ax = ax or plt.subplots()[1]
    limits = middle[shown, None] + np.outer(sides, [-0.5, 0.5])
    image = ax.imshow(values, origin="lower", extent=tuple(limits.ravel()), **(defaults | style))
    offsets = abs(medium.atoms.positions - middle)
    marked = (offsets[:, 3 - sum(shown)] < 1) & (offsets[:, shown] < sides / 2).all(axis=1)
    if marked.sum() <= _MOST_MARKED:
        colour = "white" if quantity == "enhancement" else "black"
        across, up = medium.atoms.positions[marked][:, shown].T
        ax.scatter(across, up, s=4, color=colour, linewidths=0)
    ax.set(xlim=limits[0], ylim=limits[1], xlabel=f"{view[0]} (Å)", ylabel=f"{view[1]} (Å)")
    if colorbar:
        ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8, extend="max" if "vmax" in defaults else None)
    return ax
