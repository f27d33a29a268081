"""Light of finite wavelength between a medium's patterns and a substrate, as sums of plane waves. Atomic units.

A wave has the wavevector q along the surface, and varies as exp(−κz) above it, with κ² = q² − k². The sum over q is
Sommerfeld's integral; see Novotny and Hecht, Principles of Nano-Optics, chapter 10.
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev

from ..base.arrays import Array, ComplexArray, RealArray
from ..base.units import SPEED_OF_LIGHT
from .multipole_coupling import MultipoleCoupling
from .stack import Stack

# The path of q leaves the real axis, where the poles and branch points are. Its steps grow in proportion to q as far
# as the bend, and are even from there to the end. Both are in units of one over the medium's reach.
_BEND, _END, _SLOPE, _STEP, _AZIMUTHS = 1.5, 16.0, 0.6, 0.45, 32
_FAR = 200  # from this many radians away, less than 1% of the medium's radiation comes back to it
_HIGHEST_INDEX = 5  # of a clear substrate
_ENTRIES_AT_ONCE = 2_000_000


class AboveStack:
    """The patterns of `multipoles` above a `stack` whose top is at z = `surface`, at the frequencies `omega`."""

    def __init__(self, multipoles: MultipoleCoupling, stack: Stack, surface: float, omega: RealArray) -> None:
        self._multipoles, self._stack, self._omega = multipoles, stack, omega
        self._k = np.sqrt(stack.host) * omega / SPEED_OF_LIGHT
        self._heights = multipoles.sites[:, 2] + multipoles.centre[2] - surface
        self._reach = max(float(np.linalg.norm(multipoles.sites[:, :2], axis=1).max()), 1.0)

    def kernel(self) -> ComplexArray:
        """The field that the stack returns, less that of the quasi-static images, (len(omega), p, p)."""
        count, scale = len(self._multipoles.orders), max(self._reach, self._heights.mean())
        kernel, largest = np.zeros((len(self._k), count, count), dtype=complex), self._k.max()
        if not 0 < largest * scale < _FAR:
            return kernel
        bend, lowest = _BEND / scale, max(self._k[self._k > 0].min(), 1e-3 * largest) / 50
        u = np.arange(min(np.log(lowest / bend), -4), (_END / scale + largest) / bend, _STEP)
        t = np.logaddexp(0, u)
        q = bend * (t - 1j * _SLOPE * np.tanh(t))
        weights = bend * (1 - 1j * _SLOPE / np.cosh(t) ** 2) * _STEP / (1 + np.exp(-u)) * q / _AZIMUTHS

        # The factor exp(−qz) is exact. The rest, exp((q − κ)z), is smooth enough to interpolate.
        levels, shares = _interpolation(self._heights, largest)
        turns = 2 * np.pi * np.arange(_AZIMUTHS) / _AZIMUTHS
        table = self._transform(q, turns, np.exp(-np.outer(q, self._heights))[..., None] * shares)
        along, _, up = np.moveaxis(table.sum(axis=1), 2, 0)
        instant = _round_trips(q[:, None, None] * (1j * along - up)) * (weights / q)[:, None, None]
        lit = np.flatnonzero(self._k)
        for own in np.array_split(lit, 1 + len(lit) * table[:, 0].size // _ENTRIES_AT_ONCE):
            k, omega = self._k[own, None], self._omega[own]
            kappa, (_, s, p) = np.sqrt(q**2 - k**2), np.moveaxis(self._stack.light(omega, q / k, 0.0), 2, 0)
            factors = np.exp((q - kappa).T[..., None] * levels)
            waves = (factors @ table.reshape(*table.shape[:2], -1)).reshape(len(q), len(own), *table.shape[2:])
            along, across, up = np.moveaxis(waves.swapaxes(0, 1), 3, 0)
            magnetic = 1j * kappa[..., None, None] * along - q[:, None, None] * up
            for amplitudes, reflected in (magnetic, p * k / q - 1), (across, k**2 * (1 - s)):
                kernel[own] += np.einsum("fq,fqab->fab", weights / kappa * reflected, _round_trips(amplitudes))
            kernel[own] += np.tensordot(self._stack.potentials(omega, q)[1][0], instant, 1)
        return kernel

    def overlaps(self, sines: RealArray, turns: RealArray, from_below: bool, moments: Array) -> Iterator[ComplexArray]:
        """Σ P·E for plane waves of unit amplitude, together with what the stack makes of them.

        Args:
            sines: of their angles to the normal, (len(omega), waves), as for `Stack.light`.
            turns: the azimuths of their travel, in radians.
            from_below: whether they come through the stack.
            moments: (len(omega), p, c), the mixtures of patterns that make each P.

        Yields:
            For each frequency (2, waves, len(turns), c), for p- and for s-polarized light.
        """
        epsilon = self._stack.permittivities(self._omega)[-1 if from_below else 0]
        q = self._k[:, None] * np.sqrt(np.maximum(epsilon.real, 0)) * sines
        levels, shares = _interpolation(self._heights, max(q.max(), self._k.max()))
        nodes, mixtures = _interpolation(q, self._reach)
        table = np.moveaxis(self._transform(nodes, turns, shares[None]), 3, 0).reshape(-1, moments.shape[1])
        fields = np.stack([self._stack.light(self._omega, sines, z, from_below=from_below) for z in levels], axis=2)
        for mixture, field, moment in zip(mixtures, fields, moments, strict=True):
            weights = np.einsum("wq,wla->awql", mixture, field).reshape(3, len(field), -1)
            along, across, up = weights @ (table @ moment).reshape(3, weights.shape[2], -1)
            yield np.array([along + up, across]).reshape(2, len(field), len(turns), -1)

    def radiated_squares(self, moments: ComplexArray) -> RealArray:
        """The |dipole|² that would radiate as much in the host alone as the `moments` (len(omega), p, c) send far away.

        By reciprocity, they send into each direction as much as a plane wave from there would drive them.
        """
        total = np.zeros((len(moments), moments.shape[2]))
        indices = np.sqrt(abs(self._stack.permittivities(self._omega)[-1, :, 0].real))
        count = 5 + int(2 * self._reach * (self._k * np.clip(indices, 1, _HIGHEST_INDEX)).max())
        turns = 2 * np.pi * np.arange(count) / count
        for from_below, sines, weights in self._stack.ways_out(self._omega, self._heights.max()):
            squares = [
                (abs(one) ** 2).sum(axis=0).mean(axis=1) for one in self.overlaps(sines, turns, from_below, moments)
            ]
            total += np.einsum("fw,fwc->fc", weights, squares)
        return total

    def _transform(self, q: Array, turns: RealArray, profiles: Array) -> ComplexArray:
        """Σ P·exp(iq·ρ)·profile for `profiles` (len(q) or 1, N, levels), as (len(q), levels, len(turns), 3, p).

        The three components lie along q, across it, and up.
        """
        sites, patterns = self._multipoles.sites, self._multipoles.patterns
        cos, sin = np.cos(turns)[:, None], np.sin(turns)[:, None]
        table = []
        for wavenumber, profile in zip(q, np.broadcast_to(profiles, (len(q), *profiles.shape[1:])), strict=True):
            factors = profile.T[:, None] * np.exp(1j * wavenumber * (cos * sites[:, 0] + sin * sites[:, 1]))
            x, y, z = np.moveaxis(
                np.tensordot(factors.real, patterns, 1) + 1j * np.tensordot(factors.imag, patterns, 1), 2, 0
            )
            table.append(np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=2))
        return np.array(table)


def _round_trips(amplitudes: ComplexArray) -> ComplexArray:
    """From (..., azimuths, p), the sum (..., p, p) over the azimuths.

    A wave leaves a pattern as it would arrive at it from the opposite side.
    """
    half = amplitudes.shape[-2] // 2
    one_way = amplitudes[..., :half, :].mT @ amplitudes[..., half:, :]
    return one_way + one_way.mT


def _interpolation(values: RealArray, rate: float) -> tuple[RealArray, RealArray]:
    """Chebyshev nodes that span the `values`, and each one's share in each value, for functions like exp(i·rate·x)."""
    middle, half = (values.max() + values.min()) / 2, np.ptp(values) / 2
    if half * rate < 1e-9:
        return np.array([middle]), np.ones((*values.shape, 1))
    nodes = chebyshev.chebpts1(5 + int(2 * half * rate))
    basis, at_nodes = (chebyshev.chebvander(x, len(nodes) - 1) for x in ((values - middle) / half, nodes))
    return middle + half * nodes, basis @ np.linalg.inv(at_nodes)
