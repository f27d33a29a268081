"""BEM: a body of permittivity ε in a host, as the charge on its surface.

The jump of the normal field gives q = g·B·(−potential), with g = (ε/host − 1)/4π and B the flux inside the body.
A coated particle is several bodies, and the surface between two of them carries the sum of their charges.
A coarse mesh stores B and T as matrices. A fine one applies them through the matrix-free Coulomb product.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from scipy import linalg, sparse
from scipy.spatial import KDTree

from ..base import checks
from ..base.arrays import BoolArray, ComplexArray, IntArray, RealArray, unit_vectors
from ..base.errors import InputError, InputWarning, warn
from ..base.units import ANGSTROM, EV
from ..coulomb import Coulomb, DenseCoulomb
from ..coulomb.panels import Panels
from ..geometry.mesh import Mesh, components
from ..geometry.refinement import coarseness, refined_between_bodies
from ..geometry.triangles import winding_numbers
from ..io.meshes import as_mesh
from ..materials.contrast import contrast_of
from ..materials.parameters import as_recorded
from ..materials.permittivity import Constant, Permittivity, as_permittivity, is_table
from ..materials.ranges import overlap
from ..materials.solvents import host_permittivity
from ..materials.surface_damping import with_surface_damping
from ..materials.susceptibility import Susceptibility, about
from ..medium.fitted import as_oscillators
from ..medium.medium import Medium, Term
from .flux import StoredFlux, dense_bytes, neutral
from .iterative_flux import IterativeFlux, RootOfLaplacian
from .surface import SurfaceMedium, sites_of

# Matrices take n³ operations to make. Past this many triangles, a spectrum is quicker without them.
_MOST_STORED = 8000
_MOST_ENTRIES = 2.5e8  # of the stored matrices of all the bodies together, which is 2 GB
_PLASMONS, _SAMPLED_ENERGIES = (0.1 * EV, 15 * EV), 400  # where a gap may resonate; aluminium's reach the top
# The depths of the dipoles across a gap, in radii of the body. Each serves while the mesh's `coarseness` from it is
# under the limit. With a ratio of 1.6 between them, aluminium over aluminium errs three times as much.
_DEPTHS, _COARSEST = 3 / 1.3 ** np.arange(24), 0.45
_FOOT = 0.05  # a gap's middle is the mean place of what lies within about so many radii of its narrowest


class Bodies:
    """The coupling B of bodies whose triangles follow one another. Each body stays neutral."""

    def __init__(self, fluxes: list[StoredFlux | IterativeFlux]) -> None:
        self._fluxes, self._splits = fluxes, np.cumsum([flux.size for flux in fluxes])[:-1]

    def within(self, accuracy: float) -> "Bodies":
        return Bodies([flux.within(accuracy) for flux in self._fluxes])

    def with_holes(self, holes: list[list[RealArray]]) -> "Bodies":
        return Bodies([flux.with_holes(own) for flux, own in zip(self._fluxes, holes, strict=True)])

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
        uppers = [linalg.cholesky(flux.matrix()[:-1, :-1].T, True, check_finite=False).T for flux in self._fluxes]
        factors = [np.column_stack([upper, -upper.sum(axis=1)]) for upper in uppers]
        return factors[0] if len(factors) == 1 else linalg.block_diag(*factors)


@dataclass(frozen=True, eq=False, repr=False)
class Particle(SurfaceMedium):
    """The bodies of a mesh, with one term for each of their materials.

    Attributes:
        fillings: for each closed surface, the term of what lies just inside it, or −1 for the host.
        has_image: whether `on_mesh` should prepare for the field of a mirror image close below.
    """

    fillings: tuple[int, ...] = ()
    has_image: bool = False

    @property
    def volume(self) -> float:
        """Of all its materials, in Å³. The mesh's own volume leaves out a core."""
        assert self.mesh is not None
        return sum(_volume(Panels(body.corners)) for body in _bodies(self.mesh, self.fillings))

    def image_strengths(self, omega: RealArray) -> ComplexArray:
        """β of each closed surface, as `refined_near_plane` takes it."""
        assert self.mesh is not None
        return _image_strengths(self.mesh, self.fillings, [term.susceptibility for term in self.terms], omega)

    def on_mesh(self, mesh: Mesh) -> "Particle":
        if mesh is not self.mesh:
            contrasts = [term.susceptibility for term in self.terms]
            return replace(self, **_discretised(mesh, self.fillings, contrasts, self.has_image))
        terms, bodies = [], _bodies(mesh, self.fillings)  # only `has_image` can have changed, so the matrices stay
        for filling, term in enumerate(self.terms):
            assert isinstance(term.coupling, Bodies)
            holes = [_holes(mesh, body, self.has_image) for body in bodies if body.filling == filling]
            terms.append(replace(term, coupling=term.coupling.with_holes(holes)))
        return replace(self, terms=tuple(terms))

    def check_side(self, mesh: Mesh, position: RealArray, name: str) -> None:
        for body in _bodies(mesh, self.fillings):
            if winding_numbers(body.corners, np.reshape(position, (1, 3)).astype(float))[0] > 0.5:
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
    refine_gaps: bool = True,
    surface_damping: Any = None,
    fermi_velocity: float | None = None,
    columns: str | None = None,
    materials: Any = None,
    source: str | None = None,
) -> Medium:
    """The bodies of a mesh, with one `permittivity` for them all, or a list of what lies inside each closed surface."""
    mesh, ambient = as_mesh(structure, refine), host_permittivity(host, optical=True)
    count = None if oscillators is None else checks.integer("oscillators", oscillators)
    if not isinstance(refine_gaps, bool):
        raise InputError(f"refine_gaps must be True or False, not {refine_gaps!r}")
    functions = _inside_each_surface(mesh, permittivity, materials, columns)
    functions = [None if one is None or _is_host(one, ambient) else one for one in functions]
    if surface_damping is not None or fermi_velocity is not None:
        functions = with_surface_damping(functions, _free_paths(mesh, functions), surface_damping, fermi_velocity)
    if not any(functions):
        raise InputError(f"a material with the host's own permittivity, {ambient:g}, does not respond; leave it out")
    distinct, fillings = _numbered(functions)
    contrasts = [contrast_of(function, ambient) for function in distinct]
    parameters = {
        "permittivity": as_recorded(permittivity),
        "columns": columns,
        "materials": as_recorded(materials),
        "host": ambient,
        "refine": int(float(refine)),
        "oscillators": None,
        "source": str(source or "; ".join(dict.fromkeys(function.source for function in distinct))),
    }
    if len(mesh.parents) > 1:
        parameters["refine_gaps"] = refine_gaps
    if surface_damping is not None:
        parameters |= {"surface_damping": as_recorded(surface_damping), "fermi_velocity": fermi_velocity}
    if refine_gaps and len(mesh.parents) > 1:
        mesh = refined_between_bodies(mesh, _image_strengths(mesh, fillings, contrasts, gap_frequencies(contrasts)))
    fields = _discretised(mesh, fillings, contrasts)
    medium = Particle(model="bem", atoms=Atoms(), parameters=parameters, ambient=ambient, fillings=fillings, **fields)
    return medium if count is None else as_oscillators(medium, count)


def gap_frequencies(materials: Iterable[Susceptibility]) -> RealArray:
    """Those at which a mesh must resolve a gap between these materials: any that could have a plasmon, and is known."""
    low, high = overlap([_PLASMONS, *(about(one).known_range() for one in materials)])
    return np.geomspace(*((low, high) if low < high else _PLASMONS), _SAMPLED_ENERGIES)


def _image_strengths(
    mesh: Mesh, fillings: tuple[int, ...], contrasts: list[Susceptibility], omega: RealArray
) -> ComplexArray:
    epsilon = np.array([*(1 + 4 * np.pi / one.inverse(omega) for one in contrasts), np.ones(len(omega))])
    inside, outside = epsilon[list(fillings)], epsilon[np.append(fillings, -1)[mesh.parents]]
    return (inside - outside) / np.where(inside == -outside, np.finfo(float).eps, inside + outside)


def _inside_each_surface(mesh: Mesh, given: Any, materials: Any, columns: str | None) -> list[Permittivity | None]:
    """The material just inside each closed surface. None is the host."""
    if given is None:
        raise InputError(
            "a mesh does not name its material: give permittivity= (-p permittivity Ag) a name, a number or a "
            "table's path, or for a solvent's cavity choose the model cosmo or iefpcm"
        )
    listed = list(given) if isinstance(given, list | tuple) and not is_table(given) else None
    bodies, surfaces = mesh.bodies.max() + 1, len(mesh.parents)
    if listed is not None and len(listed) not in (bodies, surfaces):
        raise InputError(
            f"permittivity lists {len(listed)} materials, but the mesh has {surfaces} closed surfaces; give what lies "
            "just inside each, in the order in which they were added"
        )
    functions = [
        None if isinstance(one, str) and one == "host" else as_permittivity(one, materials, columns)
        for one in listed or [given]
    ]
    if len(functions) == surfaces:
        return functions
    if listed is not None:
        warn(
            f"permittivity lists {bodies} of the {surfaces} closed surfaces' materials, so each is taken for a whole "
            "hollow body; for cores and shells give one for each surface, with 'host' for a hollow",
            InputWarning,
        )
    owners = mesh.bodies[np.unique(mesh.surfaces, return_index=True)[1]]
    return [
        None if hollow else functions[body % len(functions)]
        for body, hollow in zip(owners, _hollows(mesh), strict=True)
    ]


def _is_host(function: Permittivity, host: float) -> bool:
    return isinstance(function, Constant) and function.value == host


def _numbered(functions: list[Permittivity | None]) -> tuple[list[Permittivity], tuple[int, ...]]:
    """The distinct materials, and the index among them of each of `functions`, or −1 for the host."""
    distinct = list(dict.fromkeys(function for function in functions if function is not None))
    return distinct, tuple(-1 if function is None else distinct.index(function) for function in functions)


def _hollows(mesh: Mesh) -> BoolArray:
    """Whether the triangles of each closed surface face inwards, as they do at every second depth."""
    return np.bincount(mesh.surfaces, np.vecdot(mesh.centres - mesh.vertices.mean(axis=0), mesh.vector_areas)) < 0


class _Body(NamedTuple):
    """A connected piece of one material. Its `corners`, in Å, run anticlockwise when seen from outside it."""

    filling: int
    inside_of: IntArray  # the closed surfaces that it lies just inside
    triangles: IntArray
    corners: RealArray
    holes: IntArray  # the closed surfaces that bound it from within


def _bodies(mesh: Mesh, fillings: tuple[int, ...]) -> list[_Body]:
    """The connected pieces of each material, from the filling of each closed surface.

    A surface with the same material on both sides is only a seam: it bounds no body, and gets no charge.
    """
    inner, parents, hollows = np.array(fillings), mesh.parents, _hollows(mesh)
    seam = (parents >= 0) & (inner == inner[parents])
    pieces = components(np.stack([np.flatnonzero(seam), parents[seam]]), len(parents))
    bodies, all_corners = [], mesh.corners
    for piece in np.unique(pieces[inner >= 0]):
        own = pieces == piece
        holes = (parents >= 0) & own[parents] & ~own
        triangles = np.flatnonzero(((own & ~seam) | holes)[mesh.surfaces])
        corners, turned = all_corners[triangles], (holes != hollows)[mesh.surfaces[triangles]]
        corners[turned] = corners[turned, ::-1]
        bodies.append(_Body(int(inner[own][0]), np.flatnonzero(own), triangles, corners, np.flatnonzero(holes)))
    return bodies


def _free_paths(mesh: Mesh, functions: list[Permittivity | None]) -> RealArray:
    """For each closed surface, 4V/S of the body just inside it, in bohr: the mean length of its chords."""
    paths = np.zeros(len(functions))
    for body in _bodies(mesh, _numbered(functions)[1]):
        panels = Panels(body.corners * ANGSTROM)
        paths[body.inside_of] = 4 * _volume(panels) / panels.areas.sum()
    return paths


def _discretised(
    mesh: Mesh, fillings: tuple[int, ...], contrasts: list[Susceptibility], has_image: bool = False
) -> dict[str, Any]:
    """The fields of a `Medium` that depend on the mesh."""
    whole, bodies = Panels(mesh.corners * ANGSTROM), _bodies(mesh, fillings)
    matrices = whole.matrices() if _is_stored(whole, len(whole)) else None

    def flux(body: _Body) -> StoredFlux | IterativeFlux:
        corners = body.corners * ANGSTROM
        part = whole if np.array_equal(corners, whole.corners) else Panels(corners)
        holes = _holes(mesh, body, has_image)
        if not _is_stored(part, len(whole)):
            return IterativeFlux(part, RootOfLaplacian(part), holes=holes)
        return StoredFlux(part, *(matrices if matrices and part is whole else part.matrices()), holes)

    terms = []
    for filling, contrast in enumerate(contrasts):
        own = [body for body in bodies if body.filling == filling]
        terms.append(Term(np.concatenate([body.triangles for body in own]), Bodies(list(map(flux, own))), contrast))
    coulomb: Coulomb = DenseCoulomb.of(matrices[0]) if matrices else whole.single_layer
    return {"mesh": mesh, "coulomb": coulomb, "terms": tuple(terms)} | sites_of(whole.centres, whole.widths)


def _holes(mesh: Mesh, body: _Body, has_image: bool) -> list[RealArray]:
    """The points outside a body, in bohr, for whose dipoles its flux is made exact."""
    centres = [centre for hole in body.holes for centre in _centre_within(mesh, hole)]
    return [point * ANGSTROM for point in (*centres, *_across_gaps(mesh, body, has_image))]


def _across_gaps(mesh: Mesh, body: _Body, has_image: bool) -> Iterator[RealArray]:
    """Points outside a body, in Å, whose dipoles span the field that it feels from its neighbours and its image.

    Between two spheres that field comes from a row of images, which crowd towards the gap. So do these points.
    """
    centres, everywhere = body.corners.mean(axis=1), mesh.centres
    areas = mesh.areas[body.triangles]
    radius = np.linalg.norm(centres - np.average(centres, 0, areas), axis=1).max()
    # For each gap: triangles of the body, and the step from each of them to the other side.
    gaps = [(np.arange(len(centres)), np.outer(body.corners[..., 2].min() - centres[:, 2], [0, 0, 1]))] * has_image
    outermost = body.inside_of[0]
    while mesh.parents[outermost] >= 0:
        outermost = mesh.parents[outermost]
    others = np.flatnonzero((mesh.parents < 0)[mesh.surfaces] & (mesh.surfaces != outermost))
    distances, nearest = KDTree(everywhere[others]).query(centres, distance_upper_bound=radius)
    near = np.flatnonzero(np.isfinite(distances))
    facing = others[nearest[near]]
    for surface in np.unique(mesh.surfaces[facing]):
        own = mesh.surfaces[facing] == surface
        gaps.append((near[own], everywhere[facing[own]] - centres[near[own]]))
    for own, steps in gaps:
        widths = np.linalg.norm(steps, axis=1)
        weights = areas[own] * np.exp((widths.min() - widths) / (_FOOT * radius))
        direction = unit_vectors(weights @ steps + [0, 0, -1e-100])  # a flat foot may take no step at all
        foot = np.average(centres[own], 0, weights)
        foot += direction * ((centres[own] - foot) @ direction).max()
        points = foot + radius * np.outer(_DEPTHS, direction)
        seen = np.array([coarseness(body.corners, point[None]).max() for point in points])
        yield from points[(seen < _COARSEST) & (winding_numbers(body.corners, points) < 0.5)]


def _centre_within(mesh: Mesh, surface: int) -> list[RealArray]:
    """The centre of a closed surface, or nothing if that is not well inside it, as for a ring or a coarse plate."""
    own = mesh.surfaces == surface
    corners, centre = mesh.corners[own], np.average(mesh.centres[own], 0, mesh.areas[own])[None]
    return (
        list(centre) if abs(winding_numbers(corners, centre)[0]) > 0.5 and coarseness(corners, centre).max() < 1 else []
    )


def _volume(body: Panels) -> float:
    return float(np.vdot(body.centres - body.centres.mean(axis=0), body.vector_areas)) / 3


def _is_stored(body: Panels, total: int) -> bool:
    """Whether a body, in a mesh of `total` triangles, gets a matrix.

    A body that is thinner than its triangles are wide needs one if it can have it: only a matrix can be made passive.
    """
    thin, small = 2 * _volume(body) < body.areas @ body.radii, len(body) <= min(_MOST_STORED, _MOST_ENTRIES / total)
    return bool(thin or small) and checks.fits_in_memory(dense_bytes(len(body)))
