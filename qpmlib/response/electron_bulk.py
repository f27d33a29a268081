"""The loss to the bulk of a continuum, where a beam crosses a mesh. Atomic units.

Inside a body, the beam's potential φ is the sum of two parts. One obeys Laplace's equation and has φ's values f on the
surface: the charges on the mesh answer it, exactly as for a beam outside. The other vanishes on the surface. It moves
charge that has no field outside, and is screened as in an endless solid, so it adds to the response

    g/(1 + 4πg) · (∫|∇φ|² dV − f†Bf),        where g/(1 + 4πg) = (1 − host/ε)/4π.

The integral holds the familiar logarithm of the bulk loss. What is taken from it is the boundary's share.

Where the beam crosses, f has a logarithmic peak that the triangles blur, so that the mesh's f†Bf falls short by some
M. That part of f is so fine that the surface is nearly flat to it. So it is moved from the bulk to the surface's
plasmon, which adds 2M·G/(1 + 4πG). Here G = L·g inside + (1 − L)·g outside, with a depolarization factor L near ½.
"""

import math

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ..base.arrays import ComplexArray, RealArray, unit_vectors
from ..base.jit import kernel
from ..base.threads import split_range, thread_map
from ..base.units import ANGSTROM
from ..geometry.mesh import Mesh
from ..medium.medium import impedances
from ..models.bem import Particle, _bodies, _hollows
from ..solvers.many_drives import mapped
from .electron_beam import Beams

_STEP = 0.02  # of the table, in log(1 + ρ²/w²)
_NUDGE = 1e-9 * np.array([1, math.pi])  # of the medium's radius, so that no beam meets an edge exactly
_ACCURACY = 1e-2  # of the potential on the surface; the mesh itself errs by more
_FOOTPRINT = 3  # in w²: the least square of a Gaussian's width that the triangles' centres still sum smoothly
_BEAMS_AT_ONCE = 384


def chords(beams: Beams) -> RealArray:
    """The length of each beam within each term's material, (terms, beams). Atoms have none."""
    medium, frame = beams.medium, _frame(beams.axis)
    lengths = np.zeros((len(medium.terms), len(beams.lines)))
    if isinstance(medium, Particle):
        lines = beams.lines @ frame[:2].T + _NUDGE * beams.radius
        for own, corners in zip(lengths, _boundaries(beams), strict=True):
            split_range(_add_chords, len(lines), own, lines, corners, least=64)
    return np.where(lengths > 1e-7 * beams.radius, lengths, 0)


def bulk_response(beams: Beams, lengths: RealArray, omega: RealArray, cutoff: float) -> ComplexArray:
    """What the bulk adds to the response, (len(omega), beams), for the `chords` and momenta up to `cutoff`."""
    medium, k, screening = beams.medium, omega / beams.speed, (beams.speed * beams.medium.ambient) ** 2
    assert isinstance(medium, Particle) and medium.mesh is not None
    expansion = beams.expansion(omega, _ACCURACY, reflected=False)  # a reflection obeys Laplace's equation
    pairs = (expansion.back[:, :, None] * expansion.there[:, None]).real.reshape(len(omega), -1)
    boundaries, lines = _boundaries(beams), beams.lines @ _frame(beams.axis)[:2].T
    # The term inside each closed surface, and the one outside. The host is −1, so its g of zero comes last.
    sides = np.array([medium.fillings, np.append(medium.fillings, -1)[medium.mesh.parents]])
    contrasts = np.pad(1 / impedances(medium.terms, omega), ((0, 0), (0, 1)))

    def response_of(piece: slice) -> ComplexArray:
        vectors, (missed, factors) = expansion.vectors(piece), _unresolved(beams, lines[piece])
        missed *= sides[0] != sides[1]
        response = np.zeros((len(omega), len(missed)), dtype=complex)
        for (inside, outside), energy, factor in zip(contrasts.T[sides.T], missed.T, factors.T, strict=True):
            mean = np.outer(inside, factor) + np.outer(outside, 1 - factor)
            response += 2 * energy / screening * mean / (1 + 4 * np.pi * mean)
        for index, (term, corners, own) in enumerate(zip(medium.terms, boundaries, lengths[:, piece], strict=True)):
            if not own.any():
                continue
            on_surface = vectors.take(term.sources, axis=2)
            fluxes = mapped(term.coupling.apply, on_surface, expansion.shares, _ACCURACY / 10)
            harmonic = pairs @ np.vecdot(on_surface[:, None], fluxes).reshape(-1, len(own))
            blur = float(np.median(beams.charges.widths[term.sources]))
            whole = _field_energies(corners, lines[piece], own, k, blur, cutoff) - missed @ (sides == index).any(axis=0)
            rest, g = (whole / screening - harmonic).clip(0) * (own > 0), contrasts[:, index, None]
            response += rest * g / (1 + 4 * np.pi * g)
        return response

    pieces = [slice(start, start + _BEAMS_AT_ONCE) for start in range(0, len(lines), _BEAMS_AT_ONCE)]
    return np.hstack(thread_map(response_of, pieces))


def _unresolved(beams: Beams, lines: RealArray) -> tuple[RealArray, RealArray]:
    """M for φ = 2·K₀(kρ)·exp(ikz), and L, each (len(lines), closed surfaces).

    On a plane whose normal has the cosine c with the beam, the waves that a blur of width w removes from φ have
    M = 4π·w·√(π/2)·(1 + c²)/c. The area within any distance of the beam also goes as 1/c. So M is summed over the
    triangles near the beam, which keeps it finite where the beam grazes.

    On a surface of mean curvature H, a wave of wavenumber Q has L = ½ − H/4Q. The mean of 1/4Q over those that make M
    is w/10 times about log(1.7/Hw), which is near w/3 for any mesh that is in use.
    """
    mesh, (points, widths) = beams.medium.mesh, beams.charges
    assert mesh is not None
    centres, areas = points.mean(axis=1), mesh.areas * ANGSTROM**2
    blurs = widths**2 + points.var(axis=1).sum(axis=1)  # w², of a point's own blur and of the mean over the points
    shares = 4 * np.sqrt(np.pi / 2 * blurs) * (1 + (mesh.vector_areas @ beams.axis / mesh.areas) ** 2) * areas
    near = _FOOTPRINT * blurs
    squares = cdist(lines, centres @ _frame(beams.axis)[:2].T, "sqeuclidean") / near
    parts, owners = np.exp(-squares.clip(max=50)) * (shares / near), np.eye(len(mesh.parents))[mesh.surfaces]
    bends = _curvatures(mesh) / ANGSTROM * np.sqrt(blurs) / 3
    return (missed := parts @ owners), 0.5 - parts * bends @ owners / missed


def _curvatures(mesh: Mesh) -> RealArray:
    """Of each triangle, from how the normals at its corners spread. It is positive on a sphere, even a hollow one."""
    normals = np.zeros_like(mesh.vertices)
    np.add.at(normals, mesh.triangles, mesh.vector_areas[:, None])
    spokes = mesh.corners - mesh.centres[:, None]
    spread = (unit_vectors(normals)[mesh.triangles] * spokes).sum(axis=(1, 2)) / (spokes**2).sum(axis=(1, 2))
    return np.where(_hollows(mesh)[mesh.surfaces], -spread, spread)


def _field_energies(
    corners: RealArray, lines: RealArray, lengths: RealArray, k: RealArray, blur: float, cutoff: float
) -> RealArray:
    """∫|∇φ|² dV for φ = 2·K₀(kρ)·exp(ikz), (len(k), len(lines)), by Gauss's theorem.

    The integrand is the divergence of 4·(C − kρ·K₀K₁)/ρ along ρ, where C stands for K₀ at the cutoff. Within `blur` of
    the beam the triangles cannot follow that, so there it is smoothed, and the difference is added for a flat slab.
    """
    points = (1 / 6 + np.eye(3) / 2) @ corners[..., :2]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, :2] / 6  # a third to each point
    reach = np.linalg.norm(points, axis=2).max() + np.linalg.norm(lines, axis=1).max()
    angles = np.zeros((len(lines), 3 + int(math.log1p((reach / blur) ** 2) / _STEP)))
    split_range(_add_angles, len(lines), angles, lines, points, areas.copy(), blur, least=16)
    x = k[:, None] * blur * np.exp(_STEP / 2 * np.arange(angles.shape[1]))
    products = x * special.k0(x) * special.k1(x)
    core = np.log1p((cutoff / k) ** 2) / 2 - products[:, 0]
    return 4 * ((products[:, :1] - products) @ angles.T + 2 * np.pi * np.outer(core, lengths))


def _frame(axis: RealArray) -> RealArray:
    """Three right-handed unit vectors as rows, of which `axis` is the last."""
    first = np.cross(axis, np.eye(3)[abs(axis).argmin()])
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(axis, first), axis])


def _boundaries(beams: Beams) -> list[RealArray]:
    """For each term, the corners of the triangles around its material, facing out, in the frame of the beams."""
    medium = beams.medium
    assert isinstance(medium, Particle) and medium.mesh is not None
    bodies = _bodies(medium.mesh, medium.fillings)
    corners = [np.vstack([body.corners for body in bodies if body.filling == own]) for own in range(len(medium.terms))]
    return [(own * ANGSTROM - beams.centre) @ _frame(beams.axis).T for own in corners]


@kernel
def _add_chords(start: int, stop: int, lengths: RealArray, lines: RealArray, corners: RealArray) -> None:
    """The z of each place where a line leaves, less that of each where it enters."""
    for p in range(start, stop):
        x, y = lines[p, 0], lines[p, 1]
        for i in range(len(corners)):
            ax, bx, cx = corners[i, 0, 0] - x, corners[i, 1, 0] - x, corners[i, 2, 0] - x
            ay, by, cy = corners[i, 0, 1] - y, corners[i, 1, 1] - y, corners[i, 2, 1] - y
            a, b, c = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
            if min(a, b, c) > 0 or max(a, b, c) < 0:
                lengths[p] += (a * corners[i, 0, 2] + b * corners[i, 1, 2] + c * corners[i, 2, 2]) / abs(a + b + c)


@kernel(fastmath=True)
def _add_angles(
    start: int, stop: int, angles: RealArray, lines: RealArray, points: RealArray, areas: RealArray, blur: float
) -> None:
    """The flux of 1/ρ through the surface, shared out among the table's distances."""
    for p in range(start, stop):
        for i in range(len(points)):
            for c in range(3):
                x, y = points[i, c, 0] - lines[p, 0], points[i, c, 1] - lines[p, 1]
                square = x * x + y * y + 1e-12 * blur**2
                flux, place = (x * areas[i, 0] + y * areas[i, 1]) / square, math.log(1 + square / blur**2) / _STEP
                row = int(place)
                angles[p, row] += flux * (row + 1 - place)
                angles[p, row + 1] += flux * (place - row)
