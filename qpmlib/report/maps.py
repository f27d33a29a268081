"""Maps in a plane: of the near field, the induced density and the electron energy loss."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError
from ..medium.medium import Medium
from ..response.grids import plane_through
from ..response.near_field import real_quantity
from .plots import Drawable, scene_of

_LABELS = {
    "enhancement": "$|E|/|E_0|$",
    "density_re": "Re $ρ/E_0$ (a.u.)",
    "density_im": "Im $ρ/E_0$ (a.u.)",
}
_MOST_MARKED = 400  # dots for atoms; more would hide the map
_BOND = 1.6  # Å; discs of this radius around the atoms merge into one body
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
    ax: Axes | None = None,
    colorbar: bool = True,
    progress: bool = True,
    **style: Any,
) -> Axes:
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


def loss_map(
    structure: Drawable,
    points: ArrayLike,
    values: ArrayLike,
    ax: Axes | None = None,
    label: str | None = "loss probability (1/eV)",
    **style: Any,
) -> Axes:
    """Draw the loss at one energy, with a mesh's outline or a dot for each column of atoms over it.

    Args:
        structure: atoms, a mesh, a medium, or stored results.
        points: (rows, columns, 3), in Å: a grid in the xy, xz or yz plane, as from `beam_grid`.
        values: (rows, columns), one energy of `electron_loss` at those points.
        ax: the axes to draw in; by default, those of a new figure.
        label: of the colour bar. None leaves it out.
        **style: keywords for matplotlib's `pcolormesh`, such as `vmax` and `cmap`.

    Returns:
        The axes, whose coordinates are in Å.

    Example:
        >>> silver = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 1))
        >>> points = qpm.beam_grid(silver, pixels=20)
        >>> qpm.plots.loss_map(silver, points, qpm.electron_loss(silver, 3.6, points)[0]).get_xlabel()
        'x (Å)'
    """
    points, values = checks.real_array("points", points), checks.real_array("values", values)
    if points.ndim != 3 or points.shape != (*values.shape, 3) or min(values.shape) < 2:
        raise InputError(
            "a map needs points (rows, columns, 3) and the values (rows, columns) of one energy, at least two each "
            f"way; these have shapes {points.shape} and {values.shape}"
        )
    steps = abs(points[[0, 1], [1, 0]] - points[0, 0])
    axes = steps.argmax(axis=1)
    if axes[0] == axes[1] or np.ptp(points[..., 3 - axes.sum()]) > 1e-6 * steps.max():
        raise InputError("a map can be drawn only for a grid in the xy, xz or yz plane")
    atoms, corners, _ = scene_of(structure)

    ax = ax or plt.subplots()[1]
    defaults: dict[str, Any] = {"cmap": "magma", "rasterized": True}
    defaults |= {} if "norm" in style else {"vmin": min(0, values.min())}
    image = ax.pcolormesh(points[..., axes[0]], points[..., axes[1]], values, **(defaults | style))
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim(), aspect="equal")
    ax.set(xlabel=f"{'xyz'[axes[0]]} (Å)", ylabel=f"{'xyz'[axes[1]]} (Å)")
    if corners is not None:
        ax.add_collection(LineCollection(list(_outline(corners[..., axes])), colors="white", linewidths=0.8))
    if len(atoms):
        _mark(ax, atoms.positions[:, axes])
    if label:
        ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8)
    return ax


def _outline(corners: RealArray) -> RealArray:
    """The edges (count, 2, 2) at which a surface, given by its `corners` (n, 3, 2) on the page, turns away from us."""
    (ax, ay), (bx, by) = (corners[:, 1] - corners[:, 0]).T, (corners[:, 2] - corners[:, 0]).T
    facing = ax * by - ay * bx > 1e-6 * (ax**2 + ay**2 + bx**2 + by**2)
    edges = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2)[facing].reshape(-1, 2, 2)
    # An edge between two triangles that both face us is run along once in each direction.
    forward, backward = (
        np.ascontiguousarray(own).reshape(-1, 4).view("V32").ravel() for own in (edges, edges[:, ::-1])
    )
    return edges[~np.isin(forward, backward)]


def _mark(ax: Axes, places: RealArray) -> None:
    """A dot for each column of atoms, or the outline of them all if they are many."""
    from scipy.spatial import KDTree

    columns = np.unique(places.round(1), axis=0)
    if len(columns) <= _MOST_MARKED:
        ax.scatter(columns[:, 0], columns[:, 1], s=min(4, 250 / len(columns)), color="white", linewidths=0)
        return
    low, high = columns.min(axis=0), columns.max(axis=0)
    radius = max(_BOND, (high - low).max() / 200)
    grid = np.meshgrid(*np.linspace(low - 2 * radius, high + 2 * radius, 300).T)
    ax.contour(*grid, KDTree(columns).query(np.dstack(grid))[0], [radius], colors="white", linewidths=0.8)
