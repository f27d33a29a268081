"""A medium's response with retardation: one quasi-static solve among its patterns, and then a small equation."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from ..base.arrays import Array, ComplexArray, RealArray
from ..base.units import EV, SPEED_OF_LIGHT
from ..coulomb.repeated import RepeatedCoulomb
from ..environments.multipole_coupling import MultipoleCoupling
from ..environments.retardation import PlaneWave, coupling_to_light, order_for, warn_if_untested, weakening
from ..medium.drive import Given, Pattern
from ..medium.medium import Medium
from ..solvers.solve import solve


class Retarded:
    """The equation e = e₀ + Π·α·e for the field e on a medium's p patterns, at `energies` in eV. Atomic units.

    Attributes:
        multipoles: the patterns.
        wavenumbers: in the host.
        kernel: Π(ω) − Π(0), (len(energies), p, p).
    """

    def __init__(self, medium: Medium, energies: RealArray, order: int | None = None, *, rough: bool = False) -> None:
        self.medium, self.energies = medium, energies
        self.wavenumbers = np.sqrt(medium.ambient) * energies * EV / SPEED_OF_LIGHT
        order = order_for(medium, energies.max()) if order is None else order
        self.multipoles = coupling_to_light(medium, energies.max(), order, rough=rough)
        warn_if_untested(medium, self.multipoles, energies)
        self.kernel = self.multipoles.kernel(self.wavenumbers)

    def response(self, tol: float, progress: bool, others: Sequence[RealArray] = ()) -> ComplexArray:
        """α among the patterns and then any `others`, which are drives (n,) on the medium's own sources."""
        multipoles, count = self.multipoles, len(self.multipoles.orders)
        factors = weakening(multipoles, self.wavenumbers.max())
        rows = slice(None) if multipoles.rows is None else multipoles.rows
        vectors = [multipoles.drives * factors, *(other[rows, None] for other in others)]
        drives = [Given(Pattern(own, np.eye(own.shape[1])[None])) for own in vectors]
        response = solve(_separated(self.medium, multipoles), drives, self.energies, tol, progress=progress).response
        factors = np.append(factors, np.ones(len(others)))
        response /= np.outer(factors, factors)
        response[:, :count, :count] += multipoles.loops(self.energies * EV)
        return response

    def local_fields(self, response: ComplexArray, incident: ComplexArray) -> ComplexArray:
        """e for each column of e₀, (len(energies), p, c)."""
        return np.linalg.solve(np.eye(incident.shape[1]) - self.kernel @ response, incident)

    def sources(self, fields: ComplexArray, tol: float, progress: bool) -> ComplexArray:
        """The u (len(energies), n, c) that the local `fields` (len(energies), p, c) induce."""
        multipoles = self.multipoles
        drive = Given(multipoles.drives @ fields)
        separated = _separated(self.medium, multipoles)
        found = solve(separated, drive, self.energies, tol, sources=True, extrapolate=True, progress=progress).sources
        assert found is not None
        if multipoles.rows is None:
            return found
        sources = np.zeros((len(fields), self.medium.size, fields.shape[2]), dtype=complex)
        np.add.at(sources.swapaxes(0, 1), multipoles.rows, found.swapaxes(0, 1))
        return sources


def retarded_near_field(
    medium: Medium, energies: RealArray, waves: Sequence[PlaneWave], tol: float, progress: bool
) -> Callable[[int, RealArray], ComplexArray]:
    """The whole field (m, 3, len(waves)), as a function of an energy's index and of points (m, 3)."""
    problem = Retarded(medium, energies)
    multipoles, k, response = problem.multipoles, problem.wavenumbers, problem.response(tol, progress)
    fields = problem.local_fields(response, np.dstack([wave.on_multipoles(multipoles, k) for wave in waves]))
    moments, sources = response @ fields, problem.sources(fields, tol, progress)

    def field(index: int, points: RealArray) -> ComplexArray:
        total = multipoles.field(k[index], points, moments[index])
        for column, wave in enumerate(waves):
            incident = np.outer(np.exp(1j * k[index] * (points - multipoles.centre) @ wave.direction), wave.field)
            total[..., column] += incident + medium.field(points, sources[index, :, column])
        return total

    return field


def work(fields: Array, moments: Array) -> RealArray:
    """Im e†m for each column of the two (frequencies, p, c). Times ω/2 it is a power."""
    return np.vecdot(fields.mT, moments.mT).imag


def _separated(medium: Medium, multipoles: MultipoleCoupling) -> Medium:
    """The medium with a charge of its own for each body, on the surfaces that two of them share."""
    if (rows := multipoles.rows) is None:
        return medium
    places = np.split(np.arange(len(rows)), np.cumsum([len(term.sources) for term in medium.terms])[:-1])
    environments = tuple(map(copy, medium.environments))
    for one in environments:
        one.operators = [RepeatedCoulomb(operator, rows) for operator in one.operators]
    return replace(
        medium,
        coulomb=RepeatedCoulomb(medium.coulomb, rows),
        terms=tuple(replace(term, sources=own) for term, own in zip(medium.terms, places, strict=True)),
        charge_positions=medium.charge_positions[rows],
        charge_widths=medium.charge_widths[rows],
        environments=environments,
    )
