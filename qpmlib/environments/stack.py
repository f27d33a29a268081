"""Flat films on a half-space: how they return a static potential, and how they reflect light. Atomic units.

A potential cos(kx)·exp(kz) that falls on the stack comes back as −r(k)·cos(kx)·exp(−kz). An image of strength −c in a
plane at the depth d returns c·exp(−2kd), so a short sum of exponentials for r is a short list of images.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, ComplexArray, IntArray, RealArray
from ..base.errors import InputError
from ..base.units import SPEED_OF_LIGHT
from ..materials.susceptibility import Response, Susceptibility

_PERFECT = 1e14  # the permittivity that stands for a conductor at rest, to whose reflection it is exact to rounding
# A source of multipole order l at the distance s from an image has the spectrum k²ˡ·exp(−ks).
_POWERS = (0, 2, 4, 6)
_CHARGE_WEIGHT = 0.1  # only the statics of a charged body has the first of these
_STEP = 0.01  # in log k; the plasmon of a silver film is a few steps wide
# Without such a plasmon every eighth point serves, as it shows by agreeing so closely with every sixteenth.
_STRIDE, _RESOLVED = 8, 1e-6
_MOST_IMAGES = 12
_RIDGE = 1e-6  # it keeps the strengths from growing so large that they would magnify the error of a product
_FEWEST_ANGLES, _MOST_ANGLES = 16, 1000
IMAGE_ERROR = 1e-3

Functions = Callable[[RealArray], ComplexArray]  # from some k to a row of values for each function


@dataclass(frozen=True)
class Instant(Response):
    """A material whose 1/g is the same real number at every frequency. It is zero for a perfect mirror."""

    impedance: float

    def inverse(self, omega: Array) -> ComplexArray:
        return np.full(np.shape(omega), self.impedance, dtype=complex)


@dataclass(frozen=True)
class Stack:
    """Films from the top down, and then the half-space, under a host.

    Attributes:
        materials: g = (ε/host − 1)/2 of each. A bare surface has β = g/(1 + g).
        thicknesses: of the films, in bohr.
    """

    materials: tuple[Susceptibility, ...]
    thicknesses: tuple[float, ...]
    host: float

    def permittivities(self, omega: Array) -> ComplexArray:
        """ε/host in the host and then in each material, (1 + materials, len(omega), 1)."""
        impedances = np.array([material.inverse(omega) for material in self.materials], dtype=complex)
        relative = 1 + 2 / np.where(abs(impedances) < 1 / _PERFECT, 2 / _PERFECT, impedances)
        relative[relative == 0] = 1 / _PERFECT  # Fresnel's formulas divide by it
        return np.vstack([np.ones(len(omega)), relative])[..., None]

    def potentials(self, omega: Array, k: RealArray) -> tuple[list[ComplexArray], list[ComplexArray]]:
        """For the host and each material, the two parts of a potential that is 1 at the surface, (len(omega), len(k)).

        They are the falling part at the layer's top and the rising part at its foot. Both leave out the factor
        exp(−k·depth) of a straight path to that place.
        """
        epsilon = self.permittivities(omega)
        if (abs(epsilon[1:] + epsilon[:-1]) < 1e-12).any():
            raise InputError(
                "two permittivities at a surface cancel, so its image is infinite; give the metal some loss"
            )
        waves = _waves(epsilon, [np.exp(-2 * k * thickness) for thickness in self.thicknesses])
        falling, rising = ([np.broadcast_to(one, (len(omega), k.shape[-1])) for one in own] for own in waves)
        return falling, rising

    def light(self, omega: RealArray, sines: RealArray, height: float, *, from_below: bool = False) -> ComplexArray:
        """The field at `height` above the surface of a plane wave of unit amplitude, by Fresnel's formulas.

        The wave travels towards +x, and `sines` are those of its angle to the normal. From below, the half-space must
        be transparent, and is taken to have no loss.

        Returns:
            (len(omega), len(sines), 3): x and z of the field of p-polarized light, with y of s-polarized light between.
        """
        epsilon = self.permittivities(omega)
        if from_below:
            epsilon[-1] = np.maximum(epsilon[-1].real, 1e-12)
        index = np.sqrt(epsilon[-1 if from_below else 0])
        along = index.real * sines
        normal = np.sqrt(epsilon - along**2 + 1e-30j)
        wavenumber = np.sqrt(self.host) * omega[:, None] / SPEED_OF_LIGHT
        phases = [np.exp(1j * wavenumber * normal[1 + film] * own) for film, own in enumerate(self.thicknesses)]
        order, rise = slice(None, None, -1 if from_below else 1), np.exp(1j * wavenumber * normal[0] * height)
        # E along y, and then H along y, obey the potential's recurrence with these admittances.
        (falls, rises), (p_falls, p_rises) = (
            _waves(admittances[order], [phase**2 for phase in phases][order])
            for admittances in (normal, normal / epsilon)
        )
        if from_below:
            s, magnetic = (np.prod(phases, axis=0) * rise * parts[-1] for parts in (falls, p_falls))
            return np.stack([index * magnetic * normal[0], s, -index * magnetic * along], axis=-1)
        s, magnetic, crossed = 1 + rises[0] * rise**2, 1 + p_rises[0] * rise**2, 1 - p_rises[0] * rise**2
        return np.stack([crossed * normal[0], s, magnetic * along], axis=-1) / rise[..., None]

    def ways_out(self, omega: RealArray, height: float) -> Iterator[tuple[bool, RealArray, RealArray]]:
        """A quadrature over each side that light can leave by, for sources up to `height` above the surface.

        Yields:
            Whether the side is below, and sines and weights (len(omega), angles). With them, the squares of `light`
            sum to 1 for each axis in the host alone, once they are averaged over the azimuth.
        """
        epsilon = self.permittivities(omega).real
        indices = np.sqrt(np.where((epsilon > 0) & (epsilon < 1e10), epsilon, 0))  # nothing enters a mirror
        path = height + np.dot(self.thicknesses, np.minimum(indices[1:-1].max(axis=(1, 2)), 5))
        fringes = np.sqrt(self.host) * omega.max() * path / SPEED_OF_LIGHT
        nodes, shares = np.polynomial.legendre.leggauss(int(min(_FEWEST_ANGLES + 4 * fringes, _MOST_ANGLES)))
        # The nodes crowd at the ends of each range of angles, where the field has a branch point.
        nodes, shares = np.sin(np.pi / 4 * (nodes + 1)) ** 2, 3 * np.pi / 16 * shares * np.cos(np.pi / 2 * nodes)
        below = indices[-1]
        for from_below in (False, True)[: 1 + below.any()]:
            critical = np.arcsin(np.minimum(1 / np.maximum(below, 1e-12) if from_below else below, 1))
            angles = np.hstack([critical * nodes, critical + (np.pi / 2 - critical) * nodes])
            weights = np.hstack([critical * shares, (np.pi / 2 - critical) * shares]) * np.sin(angles)
            yield from_below, np.minimum(np.sin(angles), 1 - 1e-15), weights * (below if from_below else 1)


def _waves(admittances: ComplexArray, round_trips: list[Array]) -> tuple[list[ComplexArray], list[ComplexArray]]:
    """Airy's recurrence, for a quantity that is continuous, and whose slope is so when weighted by `admittances`."""
    steps = (admittances[:-1] - admittances[1:]) / (admittances[:-1] + admittances[1:])
    echoes, at_feet = [0 * steps[0]], [0 * steps[0]]  # rising over falling, at the top and at the foot of each layer
    for step, trip in zip(steps[::-1], [*round_trips[::-1], 1], strict=True):
        at_feet.insert(0, (step + echoes[0]) / (1 + step * echoes[0]))
        echoes.insert(0, at_feet[0] * trip)
    falling = [1 + 0 * steps[0]]
    for step, echo in zip(steps, echoes[1:], strict=True):
        falling.append(falling[-1] * (1 + step) / (1 + step * echo))
    return falling, [fall * ratio for fall, ratio in zip(falling, at_feet, strict=True)]


class ImageFit:
    """Least-squares fits of functions of k by Σ c·exp(−2kd), as multipoles see them.

    The multipoles belong to a body of the given `size`, and lie `nearest` or further from the first image, in bohr.
    """

    def __init__(self, nearest: float, size: float) -> None:
        farthest = nearest + 4 * size
        self._k = k = np.exp(np.arange(np.log(1e-4 / farthest), np.log(30 / nearest), _STEP))
        distances = np.geomspace(nearest, farthest, 2 + int(3 * np.log(farthest / nearest)))[:, None]
        spectra = []
        for power in _POWERS:
            spectrum = k ** (power + 1) * np.exp(-k * distances)
            # A small body far away has next to no higher multipoles.
            weights = np.minimum(size / distances, 1) ** (power - 2) if power else _CHARGE_WEIGHT
            spectra.append(weights * spectrum / spectrum.sum(axis=1, keepdims=True))
        self._spectra = np.vstack(spectra)
        self._depths = np.append(0, np.geomspace(nearest / 16, 4 * farthest, 4 * len(distances) + 40))
        self._images = self._spectra @ np.exp(-2 * np.outer(k, self._depths))

    def depths(self, functions: Functions) -> RealArray:
        """The fewest depths that serve all the `functions`, as a greedy search finds them."""
        seen, _ = self._seen(functions)
        seen /= np.maximum(abs(seen).max(axis=1, keepdims=True), 1e-300)
        chosen: list[int] = []
        parts = np.vstack([seen.real, seen.imag])

        def best_beside(others: list[int]) -> int:
            """The image whose part outside the span of the `others` holds most of what is seen."""
            span = np.linalg.qr(self._images[:, others])[0]
            new = self._images - span @ (span.T @ self._images)
            lengths = (new**2).sum(axis=0) + _RIDGE**2 * (self._images**2).sum(axis=0)
            return int((((parts @ new) ** 2).sum(axis=0) / lengths).argmax())

        while len(chosen) < _MOST_IMAGES:
            chosen.append(best_beside(chosen))
            for _ in range(2 * len(chosen) - 2):  # each earlier depth moves to suit the new one
                chosen = [*chosen[1:], best_beside(chosen[1:])]
            if abs(self._fitted(self._images[:, chosen], seen)[1]).max() < IMAGE_ERROR:
                break
        order: IntArray = np.unique(chosen)
        return self._depths[order]

    def strengths(self, depths: RealArray, functions: Functions) -> tuple[ComplexArray, RealArray]:
        """The c of each function, (functions, len(depths)), and the relative error of each one's fit."""
        seen, unresolved = self._seen(functions)
        strengths, misses = self._fitted(self._images[:, np.searchsorted(self._depths, depths)], seen)
        return strengths, abs(misses).max(axis=1) / np.maximum(abs(seen).max(axis=1), 1e-300) + unresolved

    def _seen(self, functions: Functions) -> tuple[ComplexArray, RealArray]:
        """Each function's mean under each multipole's spectrum, and the relative error that the grid of k leaves."""
        for stride in (_STRIDE, 1):
            values, spectra = functions(self._k[::stride]), self._spectra[:, ::stride]
            # A pole that is too sharp for the grid shows when every other point is left out.
            seen, coarser = (
                values[:, ::step] @ spectra[:, ::step].T * (self._spectra.sum(axis=1) / spectra[:, ::step].sum(axis=1))
                for step in (1, 2)
            )
            unresolved = abs(coarser - seen).max(axis=1) / np.maximum(abs(seen).max(axis=1), 1e-300)
            if unresolved.max() < _RESOLVED:
                break
        return seen, unresolved

    @staticmethod
    def _fitted(images: RealArray, seen: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        gram = images.T @ images
        strengths = seen @ np.linalg.solve(gram + _RIDGE**2 * np.diag(gram.diagonal()), images.T).T
        return strengths, strengths @ images.T - seen
