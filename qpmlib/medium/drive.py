"""What an outside source puts on each charge and dipole of a medium."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array, RealArray
from ..coulomb import Sites
from .medium import Medium


class Pattern(NamedTuple):
    """p drives, each a mixture of q fixed real vectors: d(ω) = `vectors` @ `weights`[ω]. Atomic units.

    The solvers work on the vectors alone, so that one real basis serves every frequency and every phase.

    Attributes:
        vectors: real, (n, q).
        weights: complex, (frequencies, q, p), or (1, q, p) if they do not depend on the frequency.

    Example:
        >>> circular = qpm.Pattern(np.eye(3), np.array([[[1], [1j], [0]]]))
        >>> (circular.vectors @ circular.weights).shape
        (1, 3, 1)
    """

    vectors: RealArray
    weights: Array


class Drive:
    """The d in u = χ(d − Tu): minus an outside source's potential at each charge, and then its field at each dipole.

    To add a kind of source, subclass this and write `on`. It then works with `solve` for every model.

    Attributes:
        priority: below 1, this drive is solved less closely than the others beside it, by the factor priority⁻².
        has_image: whether a substrate reflects it, which is done by asking `on` about the medium's mirror image. That
            is right for any source above the substrate. Set it to False for a field that already holds its reflection.

    Example:
        >>> class Charge(qpm.Drive):  # a unit charge, 40 bohr up the z axis
        ...     def on(self, medium, omega):
        ...         return -medium.probe(np.array([[0, 0, 40.0]]))[0, 0]
        >>> sodium = qpm.build("wfq", qpm.builders.icosahedron("Na", 1))
        >>> qpm.solve(sodium, Charge(), [0, 1, 2]).response.shape
        (3, 1, 1)
    """

    priority: float = 1.0
    has_image: bool = True

    def on(self, medium: Medium, omega: Array) -> Array | Pattern:
        """The drive on the n sources of `medium` at the frequencies `omega`, all in atomic units.

        Returns:
            A real or complex array: (n,) for one drive, (n, p) for p of them, or (len(omega), n, p) if they depend on
            the frequency. A drive that knows its own `Pattern` may return that, which saves time and memory.
        """
        raise NotImplementedError(f"{type(self).__name__} must say what it puts on the sources, in a method `on`")

    def as_points(self) -> tuple[RealArray, RealArray, RealArray] | None:
        """The source as points (k, 3) with charges (k,) and dipoles (k, 3), in atomic units, if it has such a form.

        Through these a source sees its own image in a substrate.
        """
        return None

    def beyond_points(self, sites: Sites) -> RealArray:
        """What `as_points` misses of the energy in vacuum with each unit source on `sites`, in hartree."""
        return np.zeros(len(sites.charge_positions) + 3 * len(sites.dipole_positions))


class UniformField(Drive):
    """Light whose wavelength is far longer than the medium, with a field of one atomic unit.

    Over a substrate it is the whole field that would be there without the medium, the reflected light included.

    Args:
        polarization: "x", "y", "z" or three numbers, whose length is ignored. They may be complex: (1, 1j, 0) turns
            from x to y. None gives three drives, along x, y and z, so that the response is the polarizability tensor.

    Example:
        >>> qpm.UniformField((3, 4j, 0)).fields.ravel()
        array([0.6+0.j , 0. +0.8j, 0. +0.j ])
    """

    has_image = False

    def __init__(self, polarization: ArrayLike | None = None) -> None:
        self.fields: Array = np.eye(3)  # a unit vector in each column
        if polarization is not None:
            self.fields = checks.direction("polarization", polarization, real=False)[:, None]

    def on(self, medium: Medium, omega: Array) -> Array:
        return medium.dipole_map @ self.fields


@dataclass(frozen=True, eq=False)
class Given(Drive):
    """A drive whose values on the medium's sources are already known."""

    values: Array | Pattern
    has_image = False

    def on(self, medium: Medium, omega: Array) -> Array | Pattern:
        return self.values
