"""Electron energy loss: the spectrum of one beam, or the map of thousands."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.spatial import KDTree

from ..base import checks
from ..base.arrays import ComplexArray, RealArray, on_complex
from ..base.errors import ApproximationWarning, InputError, InputWarning, warn
from ..base.progress import Progress
from ..base.units import ANGSTROM, EV, NANOMETRE, SPEED_OF_LIGHT
from ..geometry.mesh import side_lengths
from ..medium.drive import Given
from ..medium.medium import Medium, source_positions
from ..medium.validity import warn_if_extrapolated
from ..solvers.many_drives import FEW_DRIVES, own_responses, worth_sharing
from ..solvers.request import Request
from ..solvers.solve import solve
from .caveats import fit_misfit
from .electron_beam import Beams, checked_points, electron_speed
from .electron_bulk import bulk_response, chords
from .grids import plane_through

_SPECTRUM_TOL, _MAP_TOL = 1e-6, 1e-3  # the second is finer than a colour scale shows
_FINEST_DRIVE = 1e-9  # a drive is as accurate as the tolerance, down to this
# Off resonance the loss is a small part of the response, and an error in a map's drive counts against that part alone.
_DRIVE_SHARE = 0.1
_LARGEST_APERTURE = 1000.0  # mrad
# An instrument's Gaussian is cut off at two full widths, where 2e-5 of it is left. The spectrum under it is sampled at
# most 10 meV apart, and the step is halved until leaving out every other sample changes the result by under 1%.
_TAILS, _FIRST_STEP, _HALVINGS, _SETTLED, _WIDTHS = 2, 0.01, 4, 0.01, (1e-5, 10.0)
# Within this share of a triangle's longest side, a beam feels the facets, and its loss may be off by over 2%. Any map
# that crosses the surface has a few such beams, so there is a warning only if they are over the second share of all.
_GRAZING, _MOST_GRAZING = 0.4, 0.25
_TOLERATED = 0.05
# A medium's radius times the light's wavenumber. At this one, retardation shifts a sphere's plasmon by about 1%.
_SMALL = 0.2


def electron_loss(
    medium: Medium,
    energies: ArrayLike,
    points: ArrayLike,
    kilovolts: float = 200,
    direction: ArrayLike = "z",
    *,
    width: float = 0.0,
    aperture: float = 10.0,
    tol: float | None = None,
    progress: bool = True,
) -> RealArray:
    """The probability, per eV, that an electron on a straight path loses each energy to the medium.

    The fields are quasi-static, and the speed is relativistic. A beam may cross atoms, and through a mesh the loss to
    the bulk is included. On a substrate it must cross the surface at right angles, or run parallel above it. The result
    is then what the medium adds to the loss of the bare substrate, and may be negative where that absorbs.

    More than 16 beams make a map, for which the medium is diagonalised once. A medium in a magnetic field, or one too
    large for its matrix to fit in memory, is solved for each beam in turn.

    Args:
        medium: any but a solvent's cavity.
        energies: the energies lost, in eV, in any order. Nothing is lost at 0 eV.
        points: (..., 3), in Å. One beam passes through each. `beam_grid` makes those of a map.
        kilovolts: the accelerating voltage.
        direction: in which the electrons move: "x", "y", "z" or three numbers.
        width: of the instrument, in eV: the spectrum is smoothed by a Gaussian with this full width at half maximum.
            The peak of the electrons that lose nothing is left out.
        aperture: the largest deflection that is collected, in mrad. Only the bulk loss of a mesh depends on it, as a
            logarithm. Among atoms, their own size sets that limit.
        tol: the relative error allowed in each beam's response; in a map, that of the loss, relative to the largest at
            that energy. By default it is 1e-6, and 1e-3 for a map.
        progress: whether a run of more than two seconds shows a bar on standard error.

    Returns:
        (len(energies), ...), with the shape of `points` but for its last axis.

    Example:
        >>> ball, energies = qpm.build("bem", qpm.sphere_mesh(50, 500), permittivity="Ag"), np.linspace(3, 4, 101)
        >>> loss = qpm.electron_loss(ball, energies, [[100, 0, 0], [0, 0, 0]])  # beside it, and through its centre
        >>> energies[loss.argmax(axis=0)].round(1)
        array([3.5, 3.8])
    """
    energies, points = checks.energies(energies), checked_points(points)
    speed, axis = electron_speed(kilovolts), checks.direction("direction", direction)
    width, flat = checks.positive("width", width, or_zero=True), points.reshape(-1, 3)
    if width and not _WIDTHS[0] <= width <= _WIDTHS[1]:
        raise InputError(f"width is in eV, and must be 0 or from {_WIDTHS[0]:g} to {_WIDTHS[1]:g}, not {width:g}")
    if checks.positive("aperture", aperture) > _LARGEST_APERTURE:
        raise InputError(f"aperture is in mrad, and must be at most {_LARGEST_APERTURE:g}, not {aperture!r}")
    tol = default_tolerance(len(flat)) if tol is None else checks.relative_error("tol", tol)
    # Beams that lie close share much of their work, so they are taken in the order of a tree's leaves.
    nearby = KDTree(flat - np.outer(flat @ axis, axis)).indices
    beams = Beams(medium, flat := flat[nearby], speed, axis)
    cutoff = float(aperture) / 1000 * speed / np.sqrt(1 - (speed / SPEED_OF_LIGHT) ** 2)
    lengths = chords(beams)

    def loss_at(grid: RealArray) -> RealArray:
        checks.memory(f"{len(flat):,} spectra of {len(grid):,} energies", 64.0 * len(grid) * len(flat), "take fewer")
        omega, order = np.unique(np.append(0, grid * EV), return_inverse=True)
        response = np.zeros((len(omega), len(flat)), dtype=complex)
        if len(omega) > 1:
            response[1:] = _response(beams, omega[1:], tol, progress)
            if len(crossing := np.flatnonzero(lengths.any(axis=0))):
                through = Beams(medium, flat[crossing], speed, axis)
                response[1:, crossing] += bulk_response(through, lengths[:, crossing], omega[1:], cutoff)
        # The host screens the drive, and so enters the response twice. The energy is screened only once.
        return response.imag[order[1:]] * medium.ambient / np.pi * EV

    if len(positive := energies[energies > 0]):
        warn_if_extrapolated(medium, positive * EV)
        _warn_of_limits(beams, positive, lengths.sum(axis=0) > 0)
    loss = _smoothed(loss_at, energies, width) if width else loss_at(energies)
    return loss[:, nearby.argsort()].reshape(len(energies), *points.shape[:-1])


def beam_grid(
    medium: Medium,
    direction: str = "z",
    pixels: int = 64,
    *,
    centre: ArrayLike | None = None,
    size: ArrayLike | None = None,
) -> RealArray:
    """The points of a map: the centres of the pixels of a rectangle that faces the beams.

    Args:
        medium: what the map shows.
        direction: of the beams: "x", "y" or "z".
        pixels: along the longer side.
        centre: the point in the middle of the map, in Å. By default it is the middle of the medium.
        size: the map's width and height in Å, or one number for both. By default the medium fits, with a margin.

    Returns:
        (rows, columns, 3), in Å, for `electron_loss` and `plots.loss_map`.

    Example:
        >>> qpm.beam_grid(qpm.build("wfq", qpm.builders.graphene_disk(10)), pixels=8, size=(40, 20)).shape
        (4, 8, 3)
    """
    view = "xyz".replace(checks.choice("direction of a map", direction, "xyz"), "")
    return plane_through(medium, view, centre, size, pixels).points


def default_tolerance(beams: int) -> float:
    return _MAP_TOL if beams > FEW_DRIVES else _SPECTRUM_TOL


def _response(beams: Beams, omega: RealArray, tol: float, progress: bool) -> ComplexArray:
    """What each beam reads of the sources that it induces, (len(omega), beams)."""
    medium, count, accuracy = beams.medium, len(beams.lines), max(tol, _FINEST_DRIVE)
    with Progress("beams", progress and count > 1) as bar:
        if worth_sharing(medium, count):
            vectors, there, back = expansion = beams.expansion(omega, _DRIVE_SHARE * accuracy)
            solved, weights = beams.thinned(expansion, tol)
            request = Request(medium, np.empty((medium.size, 0)), omega, tol, bar)
            response = own_responses(request, lambda piece: vectors(solved[piece]), len(solved), there, back)
            return on_complex(weights.dot, response.T).T
        response = np.empty((len(omega), count), dtype=complex)
        for index, line in enumerate(beams.lines):
            beam = Beams(medium, (beams.centre + line[None]) / ANGSTROM, beams.speed, beams.axis)
            expansion = beam.expansion(omega, accuracy)
            # `solve` reads with a complex conjugate, so the reading column is given the conjugate weights.
            drive = Given(expansion.pattern(0, np.dstack([expansion.there, expansion.back.conj()])))
            solution = solve(medium, drive, omega / EV, tol, extrapolate=True, progress=progress and count == 1)
            response[:, index] = solution.response[:, 1, 0]
            bar.advance((index + 1) / count)
        return response


def _smoothed(loss_at: Callable[[RealArray], RealArray], energies: RealArray, width: float) -> RealArray:
    """The loss under a Gaussian at each energy. It has a grid of its own, since `energies` may step over a line."""
    sigma, step = width / np.sqrt(8 * np.log(2)), min(width / 4, _FIRST_STEP)
    for _ in range(1 + _HALVINGS):
        reach = int(np.ceil(_TAILS * width / step))
        checks.memory("smoothing so many energies", 32.0 * len(energies) * reach, "take fewer, or a smaller width")
        indices = np.unique(np.round(energies / step)[:, None] + np.arange(-reach, reach + 1))
        indices = indices[indices > 0]
        checks.memory("smoothing so many energies", 32.0 * len(energies) * len(indices), "take fewer")
        weights = np.exp(-(((energies[:, None] - step * indices) / sigma) ** 2) / 2) * step / sigma / np.sqrt(2 * np.pi)
        loss = loss_at(step * indices)
        smoothed, coarser = weights @ loss, 2 * weights * (indices % 2) @ loss
        if abs(smoothed - coarser).max() <= _SETTLED * abs(smoothed).max():
            return smoothed
        step /= 2
    warn(
        f"this medium has lines narrower than {2e3 * step:.2g} meV, whose strengths the instrument's width may get "
        "wrong; give it more damping",
        ApproximationWarning,
    )
    return smoothed


def _warn_of_limits(beams: Beams, energies: RealArray, crossing: RealArray) -> None:
    medium, axis = beams.medium, beams.axis
    sites = source_positions(medium) - beams.centre
    distances, nearest = KDTree(sites - np.outer(sites @ axis, axis)).query(beams.lines)
    if medium.mesh is not None:
        sizes = side_lengths(medium.mesh.corners[nearest]).max(axis=1) * ANGSTROM
        if np.mean((distances < _GRAZING * sizes) & ~crossing) > _MOST_GRAZING:
            warn(
                f"a beam within {_GRAZING:g} of a triangle's length from the mesh feels its facets, and many of these "
                "do; give a finer mesh, or use medium.resolved_near(points) for where they pass closest",
                InputWarning,
            )
    # Retardation makes the field fall off as K₁(kρ/γ)/γ, where 1/γ² = 1 − host·v²/c² may be negative.
    x = max(energies.max() * EV / beams.speed * distances.min(), 1e-9)
    shrunk = x * np.sqrt(1 - medium.ambient * (beams.speed / SPEED_OF_LIGHT) ** 2 + 1e-30j)
    if x > 30 or abs(abs(shrunk * special.kv(1, shrunk) / (x * special.k1(x))) ** 2 - 1) > _TOLERATED:
        warn(
            f"this result is quasi-static, but the nearest beam is {distances.min() / ANGSTROM:.0f} Å from the medium, "
            f"where retardation changes the intensity of its field by more than 5% at {energies.max():.4g} eV",
            ApproximationWarning,
        )
    if np.sqrt(medium.ambient) * energies.max() * EV / SPEED_OF_LIGHT * beams.radius > _SMALL:
        warn(
            f"this result is quasi-static, but the medium is {2 * beams.radius / NANOMETRE:.3g} nm across: at that "
            f"size retardation may shift and broaden its bright resonances below {energies.max():.4g} eV",
            ApproximationWarning,
        )
    fit_misfit(medium, None, energies)
