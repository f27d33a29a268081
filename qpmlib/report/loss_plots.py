"""A map of electron energy loss, with the structure drawn over it."""

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from ase import Atoms
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import RealArray
from ..base.errors import InputError
from ..geometry.mesh import Mesh
from ..medium.medium import Medium
from .plots import _scene

if TYPE_CHECKING:
    import xarray as xr

_MOST_MARKED = 400  # columns of atoms; more would hide the map, and only their outline is drawn
_BOND = 1.6  # Å; discs of this radius around the atoms merge into one body


def loss_map(
    structure: "Atoms | Mesh | Medium | xr.Dataset",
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
    atoms, corners, _ = _scene(structure)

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
    from scipy.spatial import KDTree

    columns = np.unique(places.round(1), axis=0)
    if len(columns) <= _MOST_MARKED:
        ax.scatter(columns[:, 0], columns[:, 1], s=min(4, 250 / len(columns)), color="white", linewidths=0)
        return
    low, high = columns.min(axis=0), columns.max(axis=0)
    radius = max(_BOND, (high - low).max() / 200)
    grid = np.meshgrid(*np.linspace(low - 2 * radius, high + 2 * radius, 300).T)
    ax.contour(*grid, KDTree(columns).query(np.dstack(grid))[0], [radius], colors="white", linewidths=0.8)
