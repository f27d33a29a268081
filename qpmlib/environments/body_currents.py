"""The smooth patterns of polarization in one body of a mesh, eddy currents included. Atomic units.

Inside a uniform body the polarization has no divergence, so it is a gradient ∇φ plus loops that never cross the
surface. The gradient makes the surface charge Bφ. The loops make none, so they feel no Coulomb field, and answer
the light with the material's bare susceptibility. They are the magnetic response.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import IntArray, RealArray
from .polynomials import curls, harmonic_orders, orthonormal_by_group, solid_harmonics

_SAMPLES_ACROSS = 24  # of a body's box, at least, for the integrals over its volume
_HIGHEST_LOOP_ORDER = 5  # the cells cannot draw finer loops
_DEPENDENT = 1e-7
_RESOLVED = 0.5  # the cells keep about this share of a pattern's square, or more, unless they are too coarse for it
_SETTLED, _MOST_STEPS = 1e-3, 12

Map = Callable[[RealArray], RealArray]


class Currents(NamedTuple):
    """p patterns of polarization, as dipoles on N sites.

    Attributes:
        drives: what each pattern's field puts on the sources, (sources, p).
        orders: (p,), one more than the degree of each field.
        sites, radii: (N, 3) and (N,). A site stands for matter within about its radius, which is 0 if it is not known.
        patterns: (N, 3, p).
        loops: (p, p), the moments of the loops per unit field and per unit of the material's g.
    """

    drives: RealArray
    orders: IntArray
    sites: RealArray
    radii: RealArray
    patterns: RealArray
    loops: RealArray


def currents_in(corners: RealArray, order: int, cells: int, flux: Map, potential: Map) -> Currents:
    """The patterns of a body whose `corners` (n, 3, 3) run anticlockwise from outside, on about so many `cells`.

    `flux` and `potential` multiply rows of n values by B and by T.
    """
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    middles, sizes = (corners + np.roll(corners, 1, axis=1)) / 2, np.linalg.norm(areas, axis=1)
    centre = np.average(middles.mean(axis=1), 0, sizes)
    spread = np.einsum("n,nka,nkb->ab", sizes, middles - centre, middles - centre)
    axes = np.linalg.eigh(spread)[1][:, ::-1]  # the thinnest comes last
    axes[:, 0] *= np.linalg.det(axes)
    scale = float(np.linalg.norm(corners - centre, axis=2).max())
    corners, middles = ((points - centre) @ axes / scale for points in (corners, middles))
    points, volumes, labels, blur = _samples(corners, cells)

    loop_order = min(order, _HIGHEST_LOOP_ORDER)

    def fields(places: RealArray) -> RealArray:
        return np.dstack([solid_harmonics(places, order)[1], curls(places, loop_order)[0]])

    rooted = (fields(points) * np.sqrt(volumes * scale**3)[:, None, None]).reshape(3 * len(points), -1)
    gram = rooted.T @ rooted
    norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    # The gradients of harmonics come first. They hold no loops, and their potentials are known.
    groups = np.append(harmonic_orders(order), order + curls(points[:1], loop_order)[1])
    mixtures, groups = orthonormal_by_group(gram / np.outer(norms, norms), groups, _DEPENDENT)
    mixtures, curling = mixtures / norms[:, None], groups > order

    # The mean over the middles of its sides is exact for a quadratic on a triangle.
    potentials = scale * np.mean([solid_harmonics(side, order)[0] for side in middles.swapaxes(0, 1)], axis=0)
    drives, loops = potentials @ mixtures[: potentials.shape[1]], np.zeros((len(groups), len(groups)))
    if curling.any():
        charges = sum(np.einsum("na,nap->pn", areas @ axes / 3, fields(side)) for side in middles.swapaxes(0, 1))
        charges = mixtures[:, curling].T @ charges
        charges -= np.outer(charges.sum(axis=1), sizes / sizes.sum())
        drives[:, curling] = _potentials_of(charges, flux, potential).T
        # What is left of each field without its gradient. The mesh's error must not make that negative.
        shares, directions = np.linalg.eigh(np.eye(len(charges)) - charges @ drives[:, curling])
        loops[np.ix_(curling, curling)] = directions * np.maximum(shares, 0) @ directions.T

    weights = np.bincount(labels, volumes)
    sites = np.column_stack([np.bincount(labels, volumes * along) for along in points.T]) / weights[:, None]
    squares = np.bincount(labels, volumes * ((points - sites[labels]) ** 2).sum(axis=1)) / weights + blur
    # Mixing the cells' patterns restores the multipole moments that lumping has spoilt.
    values = fields(sites) @ mixtures
    patterns = values * weights[:, None, None] * scale**3
    shares, directions = np.linalg.eigh(np.tensordot(values, patterns, ([0, 1], [0, 1])))
    patterns = axes @ patterns @ (directions / np.maximum(shares, _RESOLVED) @ directions.T)
    # With half of its mean square radius, a cube of side h sees 1/r = 2.83/h on itself. That is the value for which a
    # sum over a cubic lattice equals the integral.
    radii = scale * np.sqrt(squares / 2)
    return Currents(drives, groups - order * curling, centre + scale * sites @ axes.T, radii, patterns, loops)


def _samples(corners: RealArray, cells: int) -> tuple[RealArray, RealArray, IntArray, float]:
    """Points inside a closed surface, their volumes, the cell of each, and the mean square radius of a point's box.

    Rays along z cut the surface, so the length that lies inside each small box is exact, however thin the body is.
    """
    low, span = corners.min(axis=(0, 1)), np.ptp(corners, axis=(0, 1))
    trials = np.maximum(np.rint(np.outer(np.geomspace(1, cells, 200), span / span.max())), 1).astype(int)
    coarse = trials[trials.prod(axis=1) <= cells][-1]
    each = np.maximum(-(-_SAMPLES_ACROSS // coarse), 2)
    across = coarse * each
    # In these units the rays pass through whole x and y. The odd offsets keep them off the edges of a regular mesh.
    boxed = (corners - low) / span * across - (offset := np.array([0.50013, 0.49971, 0]))
    first = np.ceil(boxed[..., :2].min(axis=1)).astype(int)
    counts = np.floor(boxed[..., :2].max(axis=1)).astype(int) - first + 1
    owners = np.repeat(np.arange(len(corners)), counts.prod(axis=1))
    within = np.arange(len(owners)) - np.searchsorted(owners, owners)
    rays = first[owners] + np.column_stack(np.divmod(within, counts[owners, 1]))
    x, y = np.moveaxis(boxed[owners, :, :2] - rays[:, None], 2, 0)
    opposite = np.roll(x, -1, 1) * np.roll(y, -2, 1) - np.roll(x, -2, 1) * np.roll(y, -1, 1)
    hit = (opposite > 0).all(axis=1) | (opposite < 0).all(axis=1)
    heights = (opposite * boxed[owners, :, 2])[hit].sum(axis=1) / opposite[hit].sum(axis=1)

    # Where a ray leaves, it adds all that lies below. Where it enters, it takes that away.
    below, signs = np.clip(heights[:, None] - np.arange(across[2]), 0, 1), np.sign(opposite[hit, :1])
    filled, moments = np.zeros((2, *across))
    np.add.at(filled, tuple(rays[hit].T), signs * below)
    np.add.at(moments, tuple(rays[hit].T), signs * below**2 / 2)
    inside = filled > 1e-6
    boxes = np.argwhere(inside)
    places = boxes + offset + np.outer(moments[inside] / filled[inside], [0, 0, 1])
    labels = np.unique(np.ravel_multi_index(tuple((boxes // each).T), coarse), return_inverse=True)[1]
    steps = span / across
    return low + places * steps, filled[inside] * steps.prod(), labels, float(steps @ steps) / 12


def _potentials_of(charges: RealArray, flux: Map, potential: Map) -> RealArray:
    """The rows φ with Bφ = `charges`. T is nearly the inverse of B, so the potentials of the residuals soon span φ."""
    basis = images = np.empty((0, charges.shape[1]))
    residuals, found = charges, np.zeros_like(charges)
    for _ in range(_MOST_STEPS):
        new = potential(residuals)
        basis, images = np.vstack([basis, new]), np.vstack([images, flux(new)])
        weights = np.linalg.lstsq(basis @ images.T, basis @ charges.T, rcond=1e-10)[0].T
        previous, found, residuals = found, weights @ basis, charges - weights @ images
        if abs(np.vecdot(found - previous, charges)).max() < _SETTLED:
            break
    return found
