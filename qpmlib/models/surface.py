"""What the continuum models share: charges on a surface, and the map from its potential to its normal field."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.distance import cdist
from scipy.special import erf

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.units import ANGSTROM
from ..coulomb import DenseCoulomb
from ..coulomb.panels import THREE_POINTS, layer_operators
from ..geometry.mesh import Mesh
from ..medium.medium import Medium

# A mode's depolarization factor lies between 0 and 1. Errors of the mesh can push one below 0; it is raised to this.
_LEAST_DEPOLARIZATION = 1e-4
_COARSE = 0.1
_MATRICES_AT_ONCE = 7


@dataclass(frozen=True, eq=False, repr=False)
class SurfaceMedium(Medium):
    """A medium of surface charges. If it came from a mesh, `mesh` has one triangle for each charge."""

    mesh: Mesh | None = None
    origin: RealArray | None = None  # (3,), in bohr: where a uniform field's potential is zero, if that matters

    @property
    def dipole_map(self) -> RealArray:
        return super().dipole_map if self.origin is None else self.charge_positions - self.origin

    def __repr__(self) -> str:
        return f"Medium({self.model}: {self.size} surface charges)"


@dataclass(frozen=True, eq=False)
class Surface:
    """n pieces of a closed surface, in atomic units: their centres, and the layer operators S and DA (n, n)."""

    centres: RealArray
    widths: RealArray
    single: RealArray
    double: RealArray
    mesh: Mesh | None = None

    @classmethod
    def of_mesh(cls, mesh: Mesh) -> "Surface":
        check_size(len(mesh))
        single, double = layer_operators((mesh.corners - mesh.vertices.mean(axis=0)) * ANGSTROM)
        # From outside, a triangle shows as the Gaussian with the same self-energy.
        return cls(mesh.centres * ANGSTROM, np.sqrt(2 / np.pi) / single.diagonal(), single, double, mesh)

    def medium(self, **fields: Any) -> SurfaceMedium:
        single = self.single
        return SurfaceMedium(
            coulomb=DenseCoulomb(len(single), lambda: single),
            charge_positions=self.centres,
            charge_widths=self.widths,
            dipole_positions=np.empty((0, 3)),
            dipole_widths=np.empty(0),
            mesh=self.mesh,
            **fields,
        )

    def potential(self, positions: RealArray, charges: RealArray) -> RealArray:
        """The mean on each piece of the potential of point charges."""
        if self.mesh is None:
            distances = cdist(self.centres, positions)
            return (erf(distances / self.widths[:, None]) / distances) @ charges
        samples = (THREE_POINTS @ self.mesh.corners).transpose(1, 0, 2) * ANGSTROM
        return np.mean([(1 / cdist(points, positions)) @ charges for points in samples], axis=0)

    @cached_property
    def capacitance(self) -> RealArray:
        """S⁻¹: the charges that make a given potential."""
        inverse = _solve(self.single, np.eye(len(self.single)))
        return (inverse + inverse.T) / 2

    def flux_outside(self) -> RealArray:
        """S⁻¹(2π − DA): from the potential on the surface, the flux of the field just outside each piece."""
        flux = _definite(2 * np.pi * self.capacitance - self.capacitance @ self.double, self.single)
        # A constant potential is that of a charged conductor. With its flux exact, Gauss's law holds to rounding.
        return _imposed(flux, np.ones((len(flux), 1)), 4 * np.pi * self.capacitance.sum(axis=1, keepdims=True))

    def centre_of_charge(self) -> RealArray:
        """Of a conductor with this surface. A uniform field whose potential is zero there draws no net charge."""
        return np.average(self.centres, axis=0, weights=self.capacitance.sum(axis=1))

    def flux_inside(self, body: IntArray) -> RealArray:
        """S⁻¹(2π + DA) on the pieces of one body: from their potential, the flux of its gradient just inside."""
        single, double = self.single[np.ix_(body, body)], self.double[np.ix_(body, body)]
        double[np.diag_indices(len(body))] -= double.sum(axis=1)  # adds 2π, and a constant has exactly no gradient
        # With the last piece grounded and holding the opposite of the others' charge, the body is exactly neutral.
        grounded = single[:-1, :-1] - (single[-1, :-1] + single[:-1, -1:] - single[-1, -1])
        flux = np.pad(_definite(_solve(grounded, double[:-1, :-1] - double[-1, :-1]), grounded), (0, 1))
        flux[-1] = -flux.sum(axis=0)
        flux[:, -1] = -flux.sum(axis=1)
        assert self.mesh is not None
        return _exact_for_uniform_fields(flux, self.centres[body], self.mesh.vector_areas[body] * ANGSTROM**2)


def host_of(medium: Medium) -> float:
    """The permittivity far away. It differs from `ambient`, that around an emitter, if the medium is a cavity."""
    return float(medium.parameters.get("host") or medium.ambient)


def check_side(medium: Medium, position: RealArray, name: str) -> None:
    """If the medium has a mesh, refuse a point (Å) in the material behind it. `name` is for the message."""
    if isinstance(medium, SurfaceMedium) and medium.mesh is not None:
        is_cavity = host_of(medium) != medium.ambient
        if medium.mesh.contains(position[None])[0] != is_cavity:
            raise InputError(f"{name} lies {'outside the cavity' if is_cavity else 'inside the particle'}")


def check_size(count: int) -> None:
    checks.memory(f"a surface of {count:,} pieces", _MATRICES_AT_ONCE * 8.0 * count**2, "use a coarser one")


def _solve(single: RealArray, right: RealArray) -> RealArray:
    try:
        return linalg.cho_solve(linalg.cho_factor(single), right, overwrite_b=True, check_finite=False)
    except (linalg.LinAlgError, ValueError):
        raise InputError(
            "parts of the surface overlap, or lie much closer than its triangles are wide; mesh it more finely there"
        ) from None


def _definite(flux: RealArray, single: RealArray) -> RealArray:
    """The exact map is symmetric and positive, which makes a medium reciprocal and passive. Make `flux` so too."""
    flux = (flux + flux.T) / 2
    try:
        linalg.cholesky(flux, check_finite=False)
    except linalg.LinAlgError:
        floor = 4 * np.pi * _LEAST_DEPOLARIZATION
        levels, charges = linalg.eigh(flux, single, type=3, subset_by_value=(-np.inf, floor))
        charges = linalg.solve(single, charges, assume_a="pos")
        flux += (charges * (floor - levels)) @ charges.T
    return flux


def _exact_for_uniform_fields(flux: RealArray, centres: RealArray, vector_areas: RealArray) -> RealArray:
    """The potentials x, y and z have the vector areas as their fluxes. The miss measures the mesh's error."""
    potentials = centres - centres.mean(axis=0)
    volume = np.vdot(potentials, vector_areas) / 3
    error = abs(np.linalg.eigvalsh(potentials.T @ flux @ potentials) / volume - 1).max()
    if error > _COARSE:
        warn(
            f"a body of {len(flux)} triangles is too coarse: it errs by {error:.0%} in a uniform field; "
            "give a finer mesh, or refine=1 or more to cut each triangle in four",
            InputWarning,
        )
    return _imposed(flux, potentials, vector_areas)


def _imposed(flux: RealArray, potentials: RealArray, exact: RealArray) -> RealArray:
    """Make flux·potentials = exact by the BFGS update, which keeps the matrix symmetric and positive."""
    found = flux @ potentials
    flux -= found @ np.linalg.solve(potentials.T @ found, found.T)
    flux += exact @ np.linalg.solve(potentials.T @ exact, exact.T)
    return flux


class Dense:
    """A coupling B that is a full matrix on each of several groups of sources, which follow one another.

    With `neutral`, each block's rows sum to zero, so each group keeps its total charge. Otherwise B is definite.
    """

    def __init__(self, blocks: list[RealArray], *, neutral: bool) -> None:
        self._blocks, self._neutral = blocks, neutral
        self._splits = np.cumsum([len(block) for block in blocks])[:-1]

    def matrix(self) -> RealArray:
        return linalg.block_diag(*self._blocks)

    def apply(self, vectors: RealArray) -> RealArray:
        parts = np.split(vectors, self._splits, axis=1)
        return np.hstack([part @ block for part, block in zip(parts, self._blocks, strict=True)])

    def deflate(self, vectors: RealArray) -> RealArray:
        if not self._neutral:
            return vectors
        return np.hstack([part - part.mean(axis=1, keepdims=True) for part in np.split(vectors, self._splits, axis=1)])

    def null_space(self) -> sparse.csr_array:
        rows = [np.full((int(self._neutral), len(block)), len(block) ** -0.5) for block in self._blocks]
        return sparse.csr_array(linalg.block_diag(*rows))

    def factor(self) -> RealArray:
        if not self._neutral:
            return linalg.block_diag(*map(linalg.cholesky, self._blocks))
        uppers = [linalg.cholesky(block[:-1, :-1]) for block in self._blocks]
        return linalg.block_diag(*(np.column_stack([upper, -upper.sum(axis=1)]) for upper in uppers))
