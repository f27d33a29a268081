"""A fast electron as a drive. At the frequency ω it is a line of charge −exp(ikz)/v, with k = ω/v."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from scipy.spatial import KDTree

from ..base import checks
from ..base.arrays import Array, ComplexArray, IntArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM, EV, SPEED_OF_LIGHT
from ..coulomb import Sites, interaction
from ..coulomb.images import mirrored
from ..coulomb.line_charge import LineCharges, Targets
from ..environments.crossing import CrossingImages
from ..environments.substrate import Substrate, substrate_of
from ..medium.drive import Drive, Pattern
from ..medium.environment import refuse_environments
from ..medium.medium import Medium, check_medium, extent
from ..solvers.many_drives import FINEST_SKELETON, skeleton

_KILOVOLTS = (0.1, 1e4)  # a slower electron is deflected, and no microscope has a faster one
_FARTHEST = 1e9  # Å
_LOWEST_FREQUENCY = 1e-12
_ALIGNED = 1e-9  # of a cosine
# Three points give a triangle's mean to second order. Each is blurred over this many of the triangle's widths, which
# is about a quarter of its side. That changes nothing outside it, and keeps a beam through it from hitting a point.
_THIRDS, _BLUR = 1 / 6 + np.eye(3) / 2, 1.4
# How a drive depends on the frequency is learnt from so many beams and sources.
_SAMPLED_BEAMS, _SAMPLED_SOURCES, _COLUMNS_AT_ONCE = 12, 100, 200
# Beams over so many widths from every source are thinned. A resonance may magnify that error, so it gets a small share.
_CLEAR, _THINNING_SHARE, _THINNED_AT_ONCE = 3, 0.01, 512


class ElectronBeam(Drive):
    """One electron on a straight path. `electron_loss` reads what it loses; give it to `solve` for what it induces.

    The drive is the Fourier transform ∫dt·exp(iωt) of the electron's potential and field, with the electron abreast of
    the medium's centre at t = 0. The host screens it, and it holds what a substrate reflects.

    Args:
        point: any point of the path, (3,), in Å.
        kilovolts: the accelerating voltage.
        direction: in which the electron moves: "x", "y", "z" or three numbers.

    Example:
        >>> sodium = qpm.build("wfq", qpm.builders.icosahedron("Na", 1))
        >>> qpm.solve(sodium, qpm.ElectronBeam([8, 0, 0]), [2.5, 3.0], sources=True).sources.shape
        (2, 13, 1)
    """

    has_image = False

    def __init__(self, point: ArrayLike, kilovolts: float = 200, direction: ArrayLike = "z") -> None:
        self.point = checked_points(point)
        if self.point.shape != (3,):
            raise InputError("an ElectronBeam takes one point, x, y and z in Å; electron_loss takes many")
        self.speed, self.axis = electron_speed(kilovolts), checks.direction("direction", direction)

    def on(self, medium: Medium, omega: Array) -> Pattern:
        if np.iscomplexobj(omega) or omega.min() <= 0:
            raise InputError("an ElectronBeam needs real energies above zero")
        expansion = Beams(medium, self.point[None], self.speed, self.axis).expansion(omega, 1e-7)
        return expansion.pattern(0, expansion.there[..., None])


def electron_speed(kilovolts: float) -> float:
    """In atomic units, from the relativistic formula."""
    voltage = checks.positive("kilovolts", kilovolts)
    if not _KILOVOLTS[0] <= voltage <= _KILOVOLTS[1]:
        raise InputError(f"kilovolts must be from {_KILOVOLTS[0]:g} to {_KILOVOLTS[1]:g}, not {voltage:g}")
    return SPEED_OF_LIGHT * float(np.sqrt(1 - (1 + 1e3 * voltage * EV / SPEED_OF_LIGHT**2) ** -2))


def checked_points(points: ArrayLike) -> RealArray:
    values = checks.number_array("points", points, real=True, largest=_FARTHEST)
    if values.shape[-1:] != (3,) or values.size == 0:
        raise InputError(f"points must be x, y and z in Å, or an array (..., 3) of such, not shape {values.shape}")
    return values


class Expansion(NamedTuple):
    """The drives of p beams as Σⱼ there[ω, j]·vectors[j], on a few real vectors for each beam.

    Attributes:
        vectors: gives them for some of the beams, (j, beams, n). A second argument takes other charges and dipoles.
        there, back: (frequencies, j). `back` makes the beam that runs the other way, which reads the loss. It is the
            complex conjugate of `there`, unless a substrate absorbs.
    """

    vectors: Callable[..., RealArray]
    there: ComplexArray
    back: ComplexArray

    @property
    def shares(self) -> RealArray:
        """The most that each vector ever adds to a drive, (j,)."""
        shares = abs(self.there) / np.maximum(np.linalg.norm(self.there, axis=1, keepdims=True), 1e-300)
        return shares.max(axis=0).clip(1e-16)

    def pattern(self, beam: int, weights: ComplexArray) -> Pattern:
        """For `solve`. A vector that matters little is made short, so that it is solved less closely."""
        lengths = np.sqrt(self.shares)
        return Pattern(self.vectors(slice(beam, beam + 1))[:, 0].T * lengths, weights / lengths[:, None])


class Beams:
    """Parallel beams through `points` (p, 3), in Å, on one medium. All else is in atomic units.

    Attributes:
        lines: the point of each beam that is abreast of the medium's centre, measured from that centre.
    """

    def __init__(self, medium: Medium, points: RealArray, speed: float, axis: RealArray) -> None:
        check_medium(medium)
        refuse_environments(medium, "an electron beam", but=Substrate)
        if medium.outer_permittivity != medium.ambient:
            raise InputError(
                f"the solvent of the model {medium.model} fills all space, so an electron would lose energy to it "
                "without end; for a particle in a solvent, build the particle with host="
            )
        self.medium, self.speed, self.axis = medium, speed, axis
        self.centre, self.radius = extent(medium)
        offsets = points * ANGSTROM - self.centre
        self.lines = offsets - np.outer(offsets @ axis, axis)
        self.charges = _charges_of(medium, self.centre)
        self._dipoles = Targets((medium.dipole_positions - self.centre)[:, None], medium.dipole_widths)
        self._targets, self._substrate = (self.charges, self._dipoles), substrate_of(medium)
        if self._substrate is not None and abs(axis[2]) < _ALIGNED:
            self._substrate.check_outside(points[points[:, 2].argmin()], "a beam")
        elif self._substrate is not None and np.hypot(axis[0], axis[1]) > _ALIGNED:
            raise InputError("over a substrate, a beam must be parallel to the surface or at right angles to it")

    def expansion(self, omega: RealArray, accuracy: float, *, reflected: bool = True) -> Expansion:
        """The drives at the frequencies `omega` > 0, with the relative error `accuracy`.

        A drive is smooth in ω, so its real and imaginary parts at a few frequencies span it at all the others. Which
        ones, and with what weights, hardly depends on the beam or the source: a sample of each shows it.
        """
        omega, substrate = np.maximum(omega, _LOWEST_FREQUENCY), self._substrate if reflected else None
        real_parts = self._real_parts(substrate, omega.min() / self.speed)
        senses = [1] if substrate is None or substrate.instant else [1, -1]
        columns = [grid.ravel() for grid in np.meshgrid(omega, senses, [1, -1j], indexing="ij")]

        by_distance = np.argsort(np.vecdot(self.lines, self.lines))
        some = self.lines[by_distance[np.unique(np.linspace(0, len(self.lines) - 1, _SAMPLED_BEAMS).astype(int))]]
        few = [own.at(np.s_[:: 1 + len(own.widths) // _SAMPLED_SOURCES]) for own in self._targets]
        pieces = np.array_split(np.arange(len(columns[0])), 1 + len(columns[0]) // _COLUMNS_AT_ONCE)
        samples = np.concatenate([real_parts(*few, some, *(own[piece] for own in columns)) for piece in pieces])
        for kind in np.split(samples, [len(few[0].widths)], axis=2):  # potentials and fields count alike, on each beam
            kind /= np.maximum(np.sqrt((kind**2).sum(axis=(0, 2), keepdims=True)), 1e-300)
        sizes = np.maximum(np.linalg.norm(samples.reshape(len(omega), -1), axis=1), 1e-150).repeat(2 * len(senses))
        picks, weights = _skeleton(samples.reshape(len(sizes), -1) / sizes[:, None], accuracy)
        mixture = linalg.solve_triangular(weights[picks], np.diag(1 / sizes[picks]), lower=True)
        weights = (weights * sizes[:, None]).reshape(len(omega), len(senses), 2, -1)
        weights = weights[:, :, 0] + 1j * weights[:, :, 1]

        def vectors(beams: slice | IntArray, targets: tuple[Targets, Targets] = self._targets) -> RealArray:
            picked = real_parts(*targets, self.lines[beams], *(own[picks] for own in columns))
            return np.tensordot(mixture, picked, 1)

        return Expansion(vectors, weights[:, 0], weights[:, 1] if len(senses) > 1 else weights[:, 0].conj())

    def thinned(self, expansion: Expansion, tol: float) -> tuple[IntArray, sparse.csr_array]:
        """The beams that must be solved, and the weights (all beams, those) that give each one's response from them.

        A response is quadratic in the drive. So it follows any rule that gives all products of two entries of the
        drive, and the scalar product of two such lists is the square of the drives' own. Clear of the medium they vary
        smoothly, and the sources nearest to the beams stand for all, together with a sample of the rest.
        """
        sites = np.vstack([own.points.mean(axis=1) for own in self._targets])
        widths, charges = np.append(self.charges.widths, self._dipoles.widths), len(self.charges.widths)
        distances, nearest = KDTree(sites - np.outer(sites @ self.axis, self.axis)).query(self.lines, [1, 2])
        clear = (distances[:, 0] > _CLEAR * widths[nearest[:, 0]]) & (_THINNING_SHARE * tol >= FINEST_SKELETON)
        near, far = np.flatnonzero(~clear), np.flatnonzero(clear)
        solved, weights = [near], [sparse.eye_array(len(near))]
        for group in np.array_split(far, 1 + len(far) // _THINNED_AT_ONCE) if len(far) else ():
            some = np.union1d(nearest[group].clip(max=len(sites) - 1), np.linspace(0, len(sites) - 1, _SAMPLED_SOURCES))
            some = some.astype(int)
            targets = self.charges.at(some[some < charges]), self._dipoles.at(some[some >= charges] - charges)
            rows = np.hstack(list(expansion.vectors(group, targets) * expansion.shares[:, None, None]))
            rows /= max(abs(rows).max(), 1e-300)
            picks, mixture = skeleton((rows @ rows.T) ** 2, _THINNING_SHARE * tol)
            solved, weights = [*solved, group[picks]], [*weights, mixture]
        return np.concatenate(solved), sparse.csr_array(sparse.block_diag(weights))[np.append(near, far).argsort()]

    def _real_parts(self, substrate: Substrate | None, lowest: float) -> Callable[..., RealArray]:
        """A function for Re(factor·drive), (columns, beams, n). A column is a frequency, a sense and a factor."""
        widths, reach = np.append(self.charges.widths, self._dipoles.widths), 2 * self.radius
        planes = np.empty(0) if substrate is None else substrate.planes - self.centre[2]
        crossing, mirrors = None, planes
        if substrate is not None and abs(self.axis[2]) > _ALIGNED:
            heights = np.append(self.charges.points[..., 2].min(axis=1), self._dipoles.points[..., 2]) - planes[0]
            crossing = CrossingImages(substrate.stack, (heights.clip(0) + widths).min(), reach - planes[0], lowest)
            mirrors = planes[:0]
        reach += np.linalg.norm(self.lines, axis=1).max() + 2 * abs(mirrors).max(initial=0) + 10 * widths.max()
        line_charges = LineCharges(self.axis, widths, reach, lowest)

        def real_parts(
            charges: Targets, dipoles: Targets, lines: RealArray, omega: RealArray, senses: RealArray, factors: Array
        ) -> RealArray:
            k, factors = senses * omega / self.speed, factors / (self.speed * self.medium.ambient)
            drives = line_charges.drives(charges, dipoles, lines, k, factors)
            if substrate is not None and crossing is None:
                for plane, strengths in zip(mirrors, substrate.image_strengths(omega).T, strict=True):
                    drives += line_charges.drives(charges, dipoles, mirrored(lines, plane), k, factors * strengths)
            if crossing is not None:
                k = k * self.axis[2]
                strengths = (crossing.strengths(omega, k) * (factors * np.exp(1j * k * planes[0]))[:, None]).real
                for index, line in enumerate(lines):
                    images = line + np.outer(planes[0] - crossing.depths, [0, 0, 1])
                    drives[:, index] += strengths @ _felt_from(images, charges, dipoles)
            if len(charges.widths):  # a constant potential moves no charge, and this one grows as log k
                drives[..., : len(charges.widths)] -= drives[..., : len(charges.widths)].mean(axis=2, keepdims=True)
            return drives

        return real_parts


def _charges_of(medium: Medium, centre: RealArray) -> Targets:
    if medium.mesh is None:
        return Targets((medium.charge_positions - centre)[:, None], medium.charge_widths)
    # A table serves each distinct width, so they are rounded to half powers of two.
    widths = 2 ** (np.round(2 * np.log2(_BLUR * medium.charge_widths)) / 2)
    return Targets(_THIRDS @ medium.mesh.corners * ANGSTROM - centre, widths)


def _felt_from(points: RealArray, charges: Targets, dipoles: Targets) -> RealArray:
    """The potential at each charge and its gradient at each dipole, (len(points), n), from a unit charge at a point."""
    count, each = charges.points.shape[:2]
    targets = Sites(charges.points.reshape(-1, 3), charges.widths.repeat(each), dipoles.points[:, 0], dipoles.widths)
    rows = interaction(Sites(points, np.zeros(len(points)), points[:0], np.zeros(0)), targets)
    return np.hstack([rows[:, : count * each].reshape(len(rows), count, each).mean(axis=2), rows[:, count * each :]])


def _skeleton(rows: RealArray, accuracy: float) -> tuple[list[int], RealArray]:
    """A few `rows` that span them all, by Gram and Schmidt's method with pivoting.

    Also each row's weights (rows, picks) on the orthonormal vectors that the picks make in turn.
    """
    picks: list[int] = []
    weights = []
    while (squares := np.vecdot(rows, rows)).max() > accuracy**2:
        picks.append(int(squares.argmax()))
        unit = rows[picks[-1]] / np.sqrt(squares.max())
        weights.append(rows @ unit)
        rows = rows - np.outer(weights[-1], unit)
    # Beams so far away that nothing is left of them still need one vector, which is zero.
    return (picks, np.transpose(weights)) if picks else ([0], np.ones((len(rows), 1)))
