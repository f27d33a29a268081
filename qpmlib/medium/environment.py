"""What a medium's surroundings add to the interaction between its sources."""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from ..base.arrays import Array, ComplexArray, RealArray
from ..base.errors import InputError
from ..coulomb import Coulomb
from ..materials.susceptibility import Susceptibility
from .drive import Drive
from .medium import Medium


class Environment:
    """ΔT(ω), as scalar functions times fixed operators. It is made for one medium, and `medium.within` attaches it.

        ΔT(ω) = Σₖ strengthsₖ(ω)·operatorsₖ − channels·kernel(ω)·channelsᵀ

    A subclass fills in either part or both. The first suits a mirror, in which every source has its own image. The
    second suits an interaction that is smooth across the medium, as retardation is, and costs almost nothing.
    Everything is in atomic units. Surroundings that absorb have Im ΔT ≤ 0, which the solvers' error bound assumes.

    Attributes:
        operators: real symmetric maps of the n sources. Each has the members that T has; see `coulomb_of`.
        channels: real, (n, r), or None.
        materials: the responses that it is made of. They limit `known_energies`, and `as_oscillators` fits them.

    Example:
        >>> class RadiationDamping(qpm.Environment):  # the total dipole feels its own field, (2/3)·ik³
        ...     def __init__(self, medium):
        ...         self.channels = medium.dipole_map
        ...     def kernel(self, omega):
        ...         return 2j / 3 * (omega[:, None, None] / qpm.units.SPEED_OF_LIGHT) ** 3 * np.eye(3)
        >>> ball = qpm.build("bem", qpm.sphere_mesh(200, 80), permittivity=4.0)
        >>> bool(qpm.polarizability(ball.within(RadiationDamping(ball)), 3.0)[0, 0, 0].imag > 1e3)
        True
    """

    operators: Sequence[Coulomb] = ()
    channels: RealArray | None = None
    materials: tuple[Susceptibility, ...] = ()

    def strengths(self, omega: Array) -> ComplexArray:
        """The factor of each operator, (len(omega), len(operators))."""
        return np.zeros((len(omega), 0), dtype=complex)

    def kernel(self, omega: Array) -> ComplexArray:
        """The field on each channel per unit moment of each, (len(omega), r, r)."""
        raise NotImplementedError(f"{type(self).__name__} has channels, so it needs a method `kernel`")

    def reflect(self, drive: Drive) -> Drive:
        """The drive together with what the surroundings send back of it."""
        return drive

    def made_of(self, materials: tuple[Susceptibility, ...]) -> Self:
        """A copy with other `materials`."""
        other = copy(self)
        other.materials = materials
        return other

    def at_accuracy(self, accuracy: float) -> Self:
        """A copy with the cheapest products that are at least this accurate."""
        other = copy(self)
        other.operators = [operator.within(accuracy) for operator in self.operators]
        return other

    def as_bodies(self) -> tuple[Susceptibility, ...]:
        """For each operator, the g for which its strength is −g/(1 + g). Modes and motion in time need this form.

        It is the strength of a body of susceptibility g that screens itself, so the operator must be positive.
        """
        raise InputError(f"modes and motion in time cannot include the environment {type(self).__name__}")

    def check_outside(self, position: RealArray, name: str) -> None:
        """Refuse an outside source at a point (3,), in Å, that these surroundings fill."""


def refuse_environments(medium: Medium, job: str, but: type | tuple[type, ...] = ()) -> None:
    """For a job that knows no environments, `but` for those of some types."""
    for one in medium.environments:
        if not isinstance(one, but):
            raise InputError(f"{job} cannot include the environment {type(one).__name__}; use the medium without it")
