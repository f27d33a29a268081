"""Maps of a medium's near field and induced density in a plane."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..medium.medium import Medium
from ..response.grids import plane_through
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
    """Draw a quantity in a plane, with a dot on each atom within 1 Å of it.

    Args:
        medium: what responds to the light.
        energy: the photon energy in eV.
        quantity: "enhancement", "density_re" or "density_im", as for `write_cube`.
        polarization: as for `near_field`.
        view: the horizontal and the vertical axis.
        centre: the point in the middle of the map, in Å. By default it is the middle of the medium.
        size: the map's width and height in Å, or one number for both. By default the whole medium fits.
        pixels: along the longer side.
        tol: as for `near_field`. The default is finer than a colour scale shows.
        ax: the axes to draw on. By default a new figure is made.
        colorbar: whether to add a colour scale.
        progress: whether a run of more than two seconds shows a bar on standard error.
        **style: keywords for matplotlib's `imshow`, such as `norm` and `cmap`.

    Returns:
        The axes. `ax.images[-1]` holds the values, and `write_field_plane` stores the same ones.

    Example:
        >>> medium = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 2))
        >>> ax = qpm.field_map(medium, 3.5, view="xz", size=(20, 10), pixels=40)
        >>> ax.images[-1].get_array().shape
        (20, 40)
    """
    import matplotlib.pyplot as plt  # slow to import
    from matplotlib.colors import CenteredNorm

    label = _LABELS[checks.choice("quantity", quantity, _LABELS)]
    plane = plane_through(medium, view, centre, size, pixels)
    values = real_quantity(quantity, medium, energy, plane.points, polarization, tol, progress)
    defaults: dict[str, Any] = {"cmap": "magma"}
    scaled = bool({"norm", "vmin", "vmax"} & set(style))
    if quantity != "enhancement":
        defaults = {"cmap": "RdBu_r"} | ({} if scaled else {"norm": CenteredNorm()})
    elif not scaled and values.max() > _SPIKE * (typical := np.percentile(values, 99.5)):
        defaults["vmax"] = typical

    ax = ax or plt.subplots()[1]
    limits = plane.centre[plane.axes, None] + np.outer(plane.sides, [-0.5, 0.5])
    image = ax.imshow(values, origin="lower", extent=tuple(limits.ravel()), **(defaults | style))
    offsets = abs(medium.atoms.positions - plane.centre)
    marked = (offsets[:, 3 - sum(plane.axes)] < 1) & (offsets[:, plane.axes] < plane.sides / 2).all(axis=1)
    if marked.sum() <= _MOST_MARKED:
        colour = "white" if quantity == "enhancement" else "black"
        across, up = medium.atoms.positions[marked][:, plane.axes].T
        ax.scatter(across, up, s=4, color=colour, linewidths=0)
    ax.set(xlim=limits[0], ylim=limits[1], xlabel=f"{view[0]} (Å)", ylabel=f"{view[1]} (Å)")
    if colorbar:
        ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8, extend="max" if "vmax" in defaults else None)
    return ax
