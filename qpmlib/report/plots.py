"""The report's one figure style, and pictures of atoms and meshes."""

from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from ase import Atoms
from ase.data import chemical_symbols, covalent_radii
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.collections import Collection, EllipseCollection, PolyCollection
from matplotlib.colors import CenteredNorm, to_rgb, to_rgba_array
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..geometry.mesh import Mesh
from ..medium.medium import Medium

if TYPE_CHECKING:
    import xarray as xr

Drawable: TypeAlias = "Atoms | Mesh | Medium | xr.Dataset"

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#777777"
_ELEMENT_COLOURS = {"Ag": "#B8BCC4", "Au": ORANGE, "C": "#555555", "Na": PURPLE, "O": RED, "H": "#EEEEEE", "N": BLUE}
_OUTLINED_UP_TO = 5000  # atoms; beyond this, outlines hide the colours
_CELLS = 250  # across a picture of more atoms than that
_SMOOTHED_OVER = 48  # sites; they reach two bonds in a metal, and four in graphene


def use_style() -> None:
    """Apply the report's style, whose colours suit every common colour blindness, to the figures that follow.

    Example:
        >>> import matplotlib
        >>> with matplotlib.rc_context():
        ...     qpm.plots.use_style()
        ...     matplotlib.rcParams["axes.spines.top"]
        False
    """
    mpl.rcParams.update(
        {
            "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY]),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": 10,
            "axes.titlelocation": "left",
            "figure.constrained_layout.use": True,
            "figure.dpi": 100,
            "figure.figsize": (6.5, 3.4),
            "font.size": 9.5,
            "legend.fontsize": 8.5,
            "legend.frameon": False,
            "lines.linewidth": 1.5,
        }
    )


def structure(
    atoms: Drawable,
    ax: Axes | None = None,
    view: str | None = None,
    colour: str | None = None,
) -> Axes:
    """Draw a structure to scale, seen along one axis.

    Args:
        atoms: atoms, a mesh, a medium, or the results of a spectrum.
        ax: the axes to draw in; by default, those of a new figure.
        view: the horizontal and the vertical axis, such as "yz". By default the view is along the thinnest axis.
        colour: one colour for everything. By default atoms are coloured by element.

    Returns:
        The axes, whose coordinates are in Å.

    Example:
        >>> qpm.plots.structure(qpm.builders.icosahedron("Ag", 1), view="xz").get_ylabel()
        'z (Å)'
    """
    sites, corners, _ = scene_of(atoms)
    view = _view(view, sites.positions if corners is None else corners.reshape(-1, 3))
    ax = ax or plt.subplots()[1]
    if corners is not None:
        facets, order, facing = _facets(corners, ax, view)
        shades = (0.55 + 0.45 * facing[:, None]) * to_rgb(colour or SKY)
        facets.set(facecolor=shades, edgecolor=0.8 * shades, alpha=0.4 if len(sites) else 1)
    if len(sites):
        numbers, kinds = np.unique(sites.numbers, return_inverse=True)
        palette = {chemical_symbols[z]: colour or _ELEMENT_COLOURS.get(chemical_symbols[z], GREEN) for z in numbers}
        discs, order = _discs(sites.positions, 0.8 * covalent_radii[sites.numbers], ax, view)
        discs.set(facecolor=to_rgba_array(list(palette.values()))[kinds[order]])
        if colour is None and len(palette) > 1:
            keys = [Patch(color=shade, label=name) for name, shade in palette.items()]
            ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), handlelength=0.8, borderaxespad=0)
    return ax


def charges(
    atoms: Drawable,
    values: ArrayLike,
    ax: Axes | None = None,
    view: str | None = None,
    label: str | None = None,
    *,
    smooth: bool = False,
) -> Axes:
    """Draw a structure coloured by `values`: red for positive, white for zero and blue for negative.

    Args:
        atoms: atoms, a mesh, a medium, or the results of `spectrum_of_file`.
        values: one real number for each atom or triangle. For a medium, one for each of its charges or for each of
            its dipoles; for results, one for each `source`.
        ax: the axes to draw in; by default, those of a new figure.
        view: the horizontal and the vertical axis, such as "yz". By default the view is along the thinnest axis.
        label: if given, a colour bar with this label is added.
        smooth: whether to show the smoothed density: at each site, a mean over its neighbours with bell-shaped
            weights, in the unit of `values`. Induced charge often alternates from atom to atom, which hides the
            plasmon. A mesh's triangles are left as they are.

    Returns:
        The axes, whose coordinates are in Å.

    Example:
        >>> atoms = qpm.builders.icosahedron("Ag", 1)
        >>> qpm.plots.charges(atoms, atoms.positions[:, 2], view="xz").get_xlabel()
        'x (Å)'
    """
    values, (sites, corners, places) = checks.real_array("values", values), scene_of(atoms)
    positions = next((own for own in places if values.shape == (len(own),) and len(own)), None)
    if positions is None:
        raise InputError(f"there are {max(map(len, places))} sites to colour, but values has shape {values.shape}")
    ax, view = ax or plt.subplots()[1], _view(view, positions)
    shapes: Collection
    if corners is not None and len(corners) == len(positions):
        shapes, order, _ = _facets(corners, ax, view)
        shapes.set(edgecolor="face")
        shown = values[order]
    else:
        radii = 0.9 * covalent_radii[sites.numbers]
        if len(positions) != len(sites):  # the points of a cavity, or the polarizable sites among the atoms
            from scipy.spatial import KDTree

            radii = np.full(len(positions), 0.6 * np.median(KDTree(positions).query(positions, [2])[0].clip(max=1)))
        shapes, order = _discs(positions, radii, ax, view)
        shown = _local_means(positions, values, order) if smooth else values[order]
    shapes.set(array=shown, cmap="RdBu_r", norm=CenteredNorm())
    if label:
        ax.figure.colorbar(shapes, ax=ax, label=label, shrink=0.8)
    return ax


def _local_means(positions: RealArray, values: RealArray, sites: IntArray) -> RealArray:
    """The weighted mean of `values` around each of the `sites`. A weight falls to zero at the farthest neighbour."""
    from scipy.spatial import KDTree

    tree = KDTree(positions, balanced_tree=False, compact_nodes=False)
    distances, neighbours = tree.query(positions[sites], range(1, min(_SMOOTHED_OVER, tree.n) + 1))
    weights = (1 - (distances / (distances[:, -1:] + 1e-9)) ** 2) ** 4
    return np.average(values[neighbours], axis=1, weights=weights)


class _Scene(NamedTuple):
    """What there is to draw, in Å."""

    atoms: Atoms
    corners: RealArray | None  # of a mesh's triangles, (triangles, 3, 3)
    places: list[RealArray]  # the sets of points to which values may belong


def scene_of(shown: Drawable) -> _Scene:
    if isinstance(shown, Medium):
        places = [shown.charge_positions / ANGSTROM, shown.dipole_positions / ANGSTROM]
        return _Scene(shown.atoms, None if shown.mesh is None else shown.mesh.corners, places)
    if isinstance(shown, Mesh):
        return _Scene(Atoms(), shown.corners, [shown.centres])
    if isinstance(shown, Atoms) and len(shown):
        return _Scene(shown, None, [shown.positions])
    import xarray as xr  # whoever passes results has imported it already

    if isinstance(shown, xr.Dataset) and "positions" in shown and shown["positions"].ndim == 2:
        atoms = Atoms(shown["atomic_numbers"].values, shown["positions"].values)
        corners = shown["vertices"].values[shown["triangles"].values] if "triangles" in shown else None
        if len(atoms) or corners is not None:
            return _Scene(atoms, corners, [shown.get("source_positions", shown["positions"]).values])
    raise InputError(f"there is nothing to draw in this {type(shown).__name__}; give atoms, a mesh or a medium")


def _view(view: str | None, positions: RealArray) -> str:
    thinnest = "xyz"[np.argmin(np.ptp(positions, axis=0).round(3))]
    return checks.choice("view", view or "xyz".replace(thinnest, ""), ["xy", "yx", "xz", "zx", "yz", "zy"])


def _frame(view: str) -> RealArray:
    """Rows that point right, up, and at the viewer."""
    right, up = np.eye(3)[["xyz".index(axis) for axis in view]]
    return np.array([right, up, np.cross(right, up)])


def _discs(positions: RealArray, radii: RealArray, ax: Axes, view: str) -> tuple[Collection, IntArray]:
    """Discs to scale, and the atoms that they show, from back to front."""
    seen = positions @ _frame(view).T
    order = np.argsort(seen[:, 2], kind="stable")
    if len(order) > _OUTLINED_UP_TO:
        # Of the atoms in a cell about as small as a pixel, only the foremost can be seen.
        cell = max(np.ptp(seen[:, :2], axis=0).max() / _CELLS, radii.min() / 2)
        columns, rows = ((seen[order, :2] - seen[:, :2].min(axis=0)) // cell).astype(int).T
        foremost = np.full((_CELLS + 1, _CELLS + 1), -1)
        np.maximum.at(foremost, (columns, rows), np.arange(len(order)))
        order, radii = order[np.sort(foremost[foremost >= 0])], np.maximum(radii, cell)
    centres, sizes = seen[order, :2], 2 * radii[order]
    discs = EllipseCollection(sizes, sizes, 0, units="xy", offsets=centres, offset_transform=ax.transData)
    outline = 0.0 if len(positions) > _OUTLINED_UP_TO else min(0.5, 6 / np.sqrt(len(order)))
    discs.set(edgecolor="#333333", linewidth=outline)
    _add(discs, centres, sizes.max(), ax, view)
    return discs, order


def _facets(corners: RealArray, ax: Axes, view: str) -> tuple[Collection, IntArray, RealArray]:
    """The triangles that face the viewer, their indices from back to front, and the cosine of each one's tilt."""
    seen = corners @ _frame(view).T
    normals = np.cross(seen[:, 1] - seen[:, 0], seen[:, 2] - seen[:, 0])
    facing = normals[:, 2] / np.linalg.norm(normals, axis=1)
    order = np.argsort(seen[:, :, 2].mean(axis=1), kind="stable")
    order = order[facing[order] > 0]
    facets = PolyCollection(list(seen[order, :, :2]), linewidths=0.3)
    _add(facets, seen[:, :, :2].reshape(-1, 2), 0, ax, view)
    return facets, order, facing[order]


def _add(shapes: Collection, points: RealArray, margin: float, ax: Axes, view: str) -> None:
    shapes.set_rasterized(True)
    ax.add_collection(shapes, autolim=False)
    ax.update_datalim([points.min(axis=0) - margin, points.max(axis=0) + margin])
    ax.autoscale_view()
    ax.set(aspect="equal", xlabel=f"{view[0]} (Å)", ylabel=f"{view[1]} (Å)")
