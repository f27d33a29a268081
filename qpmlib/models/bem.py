"""BEM: a body of permittivity ε in a host, as the charge on its surface.

The jump of the normal field gives q = g·B·(−potential), with g = (ε/host − 1)/4π and B the flux inside the body.
A coarse mesh stores B and T as matrices. A fine one applies them through the matrix-free Coulomb product.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ase import Atoms
from scipy import linalg, sparse

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from ..coulomb import Coulomb, DenseCoulomb
from ..coulomb.panels import Panels
from ..geometry.mesh import Mesh
from ..io.meshes import as_mesh
from ..materials.contrast import contrast_of
from ..materials.parameters import as_recorded
from ..materials.permittivity import as_permittivity, is_table
from ..materials.solvents import host_permittivity
from ..materials.susceptibility import Susceptibility
from ..medium.fitted import as_oscillators
from ..medium.medium import Medium, Term
from .flux import StoredFlux, dense_bytes, neutral
from .iterative_flux import IterativeFlux, RootOfLaplacian
from .surface import SurfaceMedium, sites_of

# Matrices take n³ operations to make. Past this many triangles, a spectrum is quicker without them.
_MOST_STORED = 8000
_MOST_ENTRIES = 2.5e8  # of the stored matrices of all the bodies together, which is 2 GB


class Bodies:
    """The coupling B of bodies whose triangles follow one another. Each body stays neutral."""

    def __init__(self, fluxes: list[StoredFlux | IterativeFlux]) -> None:
        self._fluxes, self._splits = fluxes, np.cumsum([flux.size for flux in fluxes])[:-1]

    def within(self, accuracy: float) -> "Bodies":
        return Bodies([flux.within(accuracy) for flux in self._fluxes])

    def matrix(self) -> RealArray:
        return linalg.block_diag(*(flux.matrix() for flux in self._fluxes))

    def apply(self, vectors: RealArray) -> RealArray:
        parts = np.split(vectors, self._splits, axis=1)
        return np.hstack([flux.apply(part) for flux, part in zip(self._fluxes, parts, strict=True)])

    def deflate(self, vectors: RealArray) -> RealArray:
        return np.hstack([neutral(part) for part in np.split(vectors, self._splits, axis=1)])

    def null_space(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.block_diag([np.full((1, flux.size), flux.size**-0.5) for flux in self._fluxes]))

    def factor(self) -> RealArray:
        # A body's last triangle holds the opposite of the others' charge. Without it, the flux is definite.
        uppers = [linalg.cholesky(flux.matrix()[:-1, :-1]) for flux in self._fluxes]
        return linalg.block_diag(*(np.column_stack([upper, -upper.sum(axis=1)]) for upper in uppers))


@dataclass(frozen=True, eq=False, repr=False)
class Particle(SurfaceMedium):
    """The bodies of a mesh, with one term for each of their materials."""

    def on_mesh(self, mesh: Mesh) -> "Particle":
        assert self.mesh is not None
        groups = [(np.unique(self.mesh.bodies[term.sources]), term.susceptibility) for term in self.terms]
        return replace(self, **_discretised(mesh, groups))

    def check_side(self, mesh: Mesh, position: RealArray, name: str) -> None:
        if mesh.contains(position)[0]:
            raise InputError(f"{name} lies inside the particle; move it out")

    def at_accuracy(self, accuracy: float) -> Medium:
        terms = tuple(
            replace(term, coupling=term.coupling.within(accuracy)) if isinstance(term.coupling, Bodies) else term
            for term in self.terms
        )
        return replace(super().at_accuracy(accuracy), terms=terms)


def bem(
    structure: Any,
    *,
    permittivity: Any = None,
    host: Any = None,
    oscillators: int | None = None,
    refine: int = 0,
    columns: str | None = None,
    materials: Any = None,
    source: str | None = None,
) -> Medium:
    """The bodies of a mesh, with one `permittivity` for them all or a list with one for each."""
    mesh, ambient = as_mesh(structure, refine), host_permittivity(host, optical=True)
    count = None if oscillators is None else checks.integer("oscillators", oscillators)
    if permittivity is None:
        raise InputError(
            "a mesh does not name its material: give permittivity= (-p permittivity Ag) an element, a number or a "
            "table's path, or for a solvent's cavity choose the model cosmo or iefpcm"
        )
    bodies = mesh.bodies.max() + 1
    is_list = isinstance(permittivity, list | tuple) and not is_table(permittivity)
    if is_list and len(permittivity) != bodies:
        raise InputError(f"permittivity lists {len(permittivity)} materials, but the mesh has {bodies} bodies")
    given = list(permittivity) if is_list else [permittivity]
    functions = [as_permittivity(one, materials, columns) for one in given]
    contrasts = {function: contrast_of(function, ambient) for function in functions}

    owners = [functions[body % len(functions)] for body in range(bodies)]
    groups = [(np.flatnonzero([one == function for one in owners]), contrasts[function]) for function in contrasts]
    parameters = {
        "permittivity": as_recorded(permittivity),
        "columns": columns,
        "materials": as_recorded(materials),
        "host": ambient,
        "refine": int(float(refine)),
        "oscillators": None,
        "source": str(source or "; ".join(dict.fromkeys(function.source for function in functions))),
    }
    medium = Particle(model="bem", atoms=Atoms(), parameters=parameters, ambient=ambient, **_discretised(mesh, groups))
    return medium if count is None else as_oscillators(medium, count)


def _discretised(mesh: Mesh, groups: list[tuple[IntArray, Susceptibility]]) -> dict[str, Any]:
    """The fields of a `Medium` that depend on the mesh. A group has the numbers of some bodies, and their g."""
    whole = Panels(mesh.corners * ANGSTROM)
    bodies = [np.flatnonzero(mesh.bodies == body) for body in range(mesh.bodies.max() + 1)]
    coulomb: Coulomb
    if len(bodies) == 1 and _is_stored(whole, len(whole)):
        single, double = whole.matrices()
        coulomb, fluxes = DenseCoulomb.of(single), [StoredFlux(whole, single, double)]
    else:
        coulomb = DenseCoulomb.of(whole.matrices()[0]) if _is_stored(whole, len(whole)) else whole.single_layer
        parts = [whole] if len(bodies) == 1 else [Panels(whole.corners[body]) for body in bodies]
        fluxes = [
            StoredFlux(part, *part.matrices())
            if _is_stored(part, len(whole))
            else IterativeFlux(part, RootOfLaplacian(part))
            for part in parts
        ]
    terms = tuple(
        Term(np.concatenate([bodies[body] for body in own]), Bodies([fluxes[body] for body in own]), susceptibility)
        for own, susceptibility in groups
    )
    return {"mesh": mesh, "coulomb": coulomb, "terms": terms} | sites_of(whole.centres, whole.widths)


def _is_stored(body: Panels, total: int) -> bool:
    """Whether a body, in a mesh of `total` triangles, gets a matrix.

    A body that is thinner than its triangles are wide needs one if it can have it: only a matrix can be made passive.
    """
    volume = np.vdot(body.centres - body.centres.mean(axis=0), body.vector_areas) / 3
    thin, small = 2 * volume < body.areas @ body.radii, len(body) <= min(_MOST_STORED, _MOST_ENTRIES / total)
    return bool(thin or small) and checks.fits_in_memory(dense_bytes(len(body)))
