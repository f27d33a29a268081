"""A flat substrate under a medium, by the method of images: ΔT(ω) = −Σ c(ω)·T′, with one T′ for each image plane."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array, ComplexArray, RealArray
from ..base.errors import ApproximationWarning, InputError, InputWarning, warn
from ..base.units import ANGSTROM, EV
from ..coulomb import Coulomb
from ..coulomb.images import image_coulomb, is_sheet, mirrored
from ..coulomb.summed import SummedCoulomb
from ..geometry.refinement import lowest_point, refined_near_plane
from ..materials.contrast import Contrast
from ..materials.parameters import as_recorded
from ..materials.permittivity import Constant, as_permittivity
from ..materials.ranges import overlap
from ..materials.susceptibility import Susceptibility, about
from ..medium.drive import Drive
from ..medium.environment import Environment, refuse_environments
from ..medium.fitted import as_oscillators, oscillators_asked
from ..medium.medium import Medium, check_medium, extent, materials_of, sites_of_medium, source_positions
from ..medium.stability import is_stable
from .reflection import Reflected, mirror_image
from .stack import ImageFit, Instant, Stack

_FARTHEST, _THINNEST, _MOST_FILMS = 1e9, 1e-2, 100  # Å, Å, and a count
# In Å. Closer than the first, an atom reaches well into the substrate; closer than the second, its image may run away.
_BURIED, _RISKY = 1.0, 2.5
_ROUNDING = 1e-9  # Å
_TOUCHING = 5e-3  # of a mesh's height; a narrower gap to a metal is not resolved
_STRONG = 0.5  # an image beyond this strength is worth making a mesh's matrices again, exact for its field
_SAMPLED_ENERGIES = 24  # at which the depths of the images are chosen
_POOR_IMAGES = 0.01
_FREQUENCIES_AT_ONCE = 400


def on_substrate(
    medium: Medium, material: Any, *, surface: float | None = None, gap: float | None = None, layers: Any = ()
) -> Medium:
    """Put a medium above a flat substrate, which fills z < `surface`. The medium's own host lies above it.

    This is the quasi-static method of images. Films give a few more images, fitted to 0.1%; a warning says where they
    miss 1%. A mesh is made finer beside the surface. `UniformField` then means the field that would be there without
    the medium, and `spectrum` takes the light's angle and polarization. If the medium was built with `oscillators=`, a
    bare substrate is fitted likewise, so that it has modes too.

    Args:
        medium: any but a solvent's cavity. To hold two, `combine` them first.
        material: of the half-space: anything that `permittivity` takes, or "mirror" for a perfect conductor.
        surface: the z of the top of the uppermost film, or of the bare substrate, in Å.
        gap: instead, how far that lies below the lowest nucleus or the lowest point of a mesh, in Å.
        layers: films, from the top down, each as a pair (material, thickness in Å).

    Returns:
        A `Medium`. Its polarizability is its own dipole, without the image's, per unit of the field there.

    Example:
        >>> ball, energies = qpm.build("bem", qpm.sphere_mesh(50, 180), permittivity="Ag"), np.linspace(3, 4, 101)
        >>> for medium in ball, qpm.on_substrate(ball, "Au", gap=10.0):
        ...     print(f"{energies[qpm.polarizability(medium, energies)[:, 2, 2].imag.argmax()]:.2f} eV")
        3.50 eV
        3.37 eV
    """
    check_medium(medium)
    refuse_environments(medium, "on_substrate")
    if medium.outer_permittivity != medium.ambient:
        raise InputError(f"the solvent of the model {medium.model} fills all space, so it cannot lie on a substrate")
    if (surface is None) == (gap is None):
        raise InputError("say where the substrate is: give either surface= (its z) or gap= (below the medium), in Å")
    films = _checked_films(layers)
    materials = tuple(_response_of(one, medium.ambient) for one in (*(film for film, _ in films), material))
    stack = Stack(materials, tuple(thickness * ANGSTROM for _, thickness in films), medium.ambient)

    lowest = _lowest(medium)
    level = checks.number("surface", surface) if gap is None else lowest - checks.number("gap", gap)
    _check_height(medium, lowest, level)
    if medium.mesh is not None:
        medium, level = _fitted_to_gap(medium, stack, level)
    record = {"material": as_recorded(material), "surface": level, "layers": [[as_recorded(a), b] for a, b in films]}
    free = replace(medium, parameters=medium.parameters | {"substrate": record})
    substrate = Substrate(free, stack, level * ANGSTROM)
    _check_contact(substrate, lowest - level)
    held, count = substrate.holding(free), oscillators_asked(medium)
    causal = not (isinstance(materials[0], Contrast) and isinstance(materials[0].permittivity, Constant))
    return as_oscillators(held, count) if count and causal and not films else held


class Substrate(Environment):
    """The `stack` under the medium `free`, with its top at z = `surface`. All is in atomic units.

    Attributes:
        planes: the z of each image's mirror. The first is the surface.
        images: T′ for each of them.
        instant: whether no material depends on the frequency. The images then join the medium's own T, so that every
            route serves, and there are no `operators`.
    """

    def __init__(self, free: Medium, stack: Stack, surface: float, points: RealArray | None = None) -> None:
        """The images also serve outside sources at `points` (m, 3)."""
        self.free, self.stack, self.surface = free, stack, surface
        places = source_positions(free) if points is None else np.vstack([source_positions(free), points])
        self._gap = max(float(places[:, 2].min()) - surface, 0.0)
        self._size = max(2 * extent(free)[1], float(np.ptp(places, axis=0).max()))
        self.planes = np.array([surface])
        if stack.thicknesses:
            self._fit = ImageFit(2 * (self._gap + stack.thicknesses[0]), self._size)
            self._depths = self._fit.depths(partial(self._buried, _typical_frequencies(free, stack)))
            self.planes = np.append(surface, surface - stack.thicknesses[0] - self._depths)
        stored = free.coulomb.stored and checks.fits_in_memory(16 * len(self.planes) * free.size**2)
        self.images = [_images_of(free, plane, stored) for plane in self.planes]
        self.instant = all(isinstance(material, Instant) for material in stack.materials)
        self.operators = () if self.instant else self.images
        self.materials = tuple(material for material in stack.materials if not isinstance(material, Instant))

    def holding(self, medium: Medium) -> Medium:
        """`medium` on this substrate. It must have the sources of `free`, and may differ in all else."""
        coulomb = self.at_rest() if self.instant else self.free.coulomb
        return replace(medium, coulomb=coulomb, environments=(self,))

    def at_rest(self) -> Coulomb:
        """T + ΔT at zero frequency."""
        return SummedCoulomb(
            (self.free.coulomb, *self.images), (1.0, *self.image_strengths(np.zeros(1))[0].real.tolist())
        )

    def image_strengths(self, omega: Array) -> ComplexArray:
        """The charge of each image of a unit charge, (len(omega), len(planes))."""
        top = replace(self.stack, materials=self.stack.materials[:1], thicknesses=())
        strengths = top.potentials(omega, np.zeros(1))[1][0]
        if not self.stack.thicknesses:
            return strengths
        pieces = np.array_split(omega, 1 + len(omega) // _FREQUENCIES_AT_ONCE)
        fits = [self._fit.strengths(self._depths, partial(self._buried, piece)) for piece in pieces]
        deeper, errors = map(np.concatenate, zip(*fits, strict=True))
        if errors.max() > _POOR_IMAGES:
            warn(
                f"images give these films only to {errors.max():.0%}, at {abs(omega[errors.argmax()]) / EV:.3g} eV; "
                "the plasmons of a thin metal film with little loss are too sharp for them",
                ApproximationWarning,
            )
        return np.hstack([strengths, deeper])

    def strengths(self, omega: Array) -> ComplexArray:
        return super().strengths(omega) if self.instant else self.image_strengths(omega)

    def image_factors(self, omega: Array) -> Array:
        """`image_strengths`, but as one real row if that holds at every frequency."""
        return self.image_strengths(np.zeros(1)).real if self.instant else self.image_strengths(omega)

    def reflect(self, drive: Drive) -> Drive:
        return Reflected(drive, self) if drive.has_image else drive

    def made_of(self, materials: tuple[Susceptibility, ...]) -> "Substrate":
        new, given = super().made_of(materials), iter(materials)
        layers = tuple(one if isinstance(one, Instant) else next(given) for one in self.stack.materials)
        new.stack = replace(self.stack, materials=layers)
        return new

    def as_bodies(self) -> tuple[Susceptibility, ...]:
        if self.materials and self.stack.thicknesses:
            raise InputError(
                "films on a substrate have modes and motion in time only if every permittivity is a constant"
            )
        return self.materials

    def check_outside(self, position: RealArray, name: str) -> None:
        if position[2] * ANGSTROM <= self.surface + _ROUNDING:
            raise InputError(
                f"{name} lies in the substrate, which fills z ≤ {self.surface / ANGSTROM:.6g} Å; move it up"
            )

    def resolved_near(self, medium: Medium, points: RealArray) -> Medium:
        """`medium`, which this holds, with its mesh and its images made fit for outside sources at `points` in Å."""
        self.check_outside(points[points[:, 2].argmin()], "an emitter")
        bare = replace(medium, coulomb=self.free.coulomb, environments=())
        finer = bare.resolved_near(points)
        if finer is bare and not self.stack.thicknesses:
            return medium
        return Substrate(finer, self.stack, self.surface, points * ANGSTROM).holding(finer)

    @cached_property
    def mirrors(self) -> list[Medium]:
        """The medium's sources as each plane shows them."""
        return [mirror_image(self.free, plane) for plane in self.planes]

    def field(self, omega: float, points: RealArray, sources: ComplexArray, applied: ComplexArray) -> ComplexArray:
        """The whole field (m, 3) at `points` (m, 3), in the stack too, of `sources` (n,) and of an `applied` field."""
        tops = self.surface - np.cumsum([0, *self.stack.thicknesses])
        layers, frequency = np.searchsorted(-tops, -points[:, 2]), np.array([omega])
        values = np.empty(points.shape, dtype=complex)
        for layer in np.unique(layers):
            own = points[layers == layer]
            total = np.tile(applied / [1, 1, self.stack.permittivities(frequency)[layer, 0, 0]], (len(own), 1))
            for strength, depth, rising in self._seen_from(layer, frequency, tops):
                seen = mirrored(own, tops[layer] - depth) if rising else own - [0, 0, 2 * depth]
                total += strength * self.free.field(seen, sources) * [1, 1, -1 if rising else 1]
            values[layers == layer] = total
        return values

    def _seen_from(self, layer: int, omega: RealArray, tops: RealArray) -> list[tuple[complex, float, bool]]:
        """The copies of the sources that make the field in a layer: strength, half the shift, and whether mirrored."""
        if layer == 0:
            images = zip(self.image_strengths(omega)[0], self.surface - self.planes, strict=True)
            return [(1, 0, False), *((strength, depth, True) for strength, depth in images)]
        if not self.stack.thicknesses:
            return [(self.stack.potentials(omega, np.zeros(1))[0][1].item(), 0, False)]
        fit, copies = ImageFit(max(self._gap + self.surface - tops[layer - 1], 1.0), self._size), []
        for rising in range(1 + (layer < len(tops))):
            part = partial(lambda own, k: self.stack.potentials(omega, k)[own][layer], rising)
            depths = fit.depths(part)
            strengths = fit.strengths(depths, part)[0][0]
            copies += [(strength, depth, bool(rising)) for strength, depth in zip(strengths, depths, strict=True)]
        return copies

    def _buried(self, omega: Array, k: RealArray) -> ComplexArray:
        """What lies under the top film adds this to −r(k), apart from the factor exp(−2k·thickness)."""
        top = self.stack.permittivities(omega)[1]
        return self.stack.potentials(omega, k)[1][1] * (2 * top / (1 + top))


def substrate_of(medium: Medium) -> Substrate | None:
    return next((one for one in medium.environments if isinstance(one, Substrate)), None)


def _typical_frequencies(medium: Medium, stack: Stack) -> RealArray:
    """Across the medium's spectral range, as far as its materials and the stack's are known."""
    wanted = medium.spectral_range[0] * EV, medium.spectral_range[1] * EV
    low, high = overlap([wanted, *(about(one).known_range() for one in (*materials_of(medium), *stack.materials))])
    return np.linspace(*((low, high) if low < high else wanted), _SAMPLED_ENERGIES)


def _images_of(medium: Medium, plane: float, stored: bool) -> Coulomb:
    if medium.mesh is None:
        return image_coulomb(sites_of_medium(medium), plane, stored)
    from ..coulomb.panel_images import Panels, panel_images  # it loads numba

    return panel_images(Panels(medium.mesh.corners * ANGSTROM), plane, stored)


def _response_of(material: Any, host: float) -> Susceptibility:
    if isinstance(material, str) and material.strip().lower() == "mirror":
        return Instant(0.0)
    function = as_permittivity(material)
    if isinstance(function, Constant) and not function.needs_fit:
        return Instant(2 / (function.value.real / host - 1 or np.finfo(float).eps))
    contrast = Contrast(function, host, 2 * np.pi)
    return contrast if function.needs_fit else contrast.oscillators(0)


def _checked_films(layers: Any) -> list[tuple[Any, float]]:
    films = () if layers is None else layers
    if not isinstance(films, list | tuple) or not all(isinstance(one, list | tuple) and len(one) == 2 for one in films):
        raise InputError(
            f'layers must be a list of pairs (material, thickness in Å), as [("SiO2", 10)], not {layers!r}'
        )
    if len(films) > _MOST_FILMS:
        raise InputError(f"there may be at most {_MOST_FILMS} layers, not {len(films)}")
    checked = [(material, checks.positive("a layer's thickness", given, or_zero=True)) for material, given in films]
    if any(thickness and not _THINNEST <= thickness <= _FARTHEST for _, thickness in checked):
        raise InputError(f"a layer's thickness is in Å, and must be 0 or from {_THINNEST:g} to {_FARTHEST:g}")
    return [film for film in checked if film[1]]


def _lowest(medium: Medium) -> float:
    """The z, in Å, of the lowest nucleus, or of the lowest point of the curved surface that a mesh stands for."""
    if medium.mesh is not None:
        return lowest_point(medium.mesh)
    return float(np.append(source_positions(medium)[:, 2] / ANGSTROM, medium.atoms.positions[:, 2]).min())


def _check_height(medium: Medium, lowest: float, level: float) -> None:
    if (gap := lowest - level) < -_ROUNDING * max(1, abs(level)):
        raise InputError(
            f"the medium dips {-gap:.4g} Å into the substrate: it reaches down to z = {lowest:.6g} Å, and the "
            f"surface is at {level:.6g} Å; lower the surface, or give a gap of zero or more"
        )
    if gap > _FARTHEST:
        raise InputError(f"the substrate is {gap:g} Å away, which is too far to be meant")
    if medium.mesh is None and gap < _THINNEST and not is_sheet(sites_of_medium(medium)):
        raise InputError("the lowest atom is half inside the substrate; leave a gap of about its radius, 1.5 to 3 Å")


def _check_contact(substrate: Substrate, gap: float) -> None:
    medium = substrate.free
    if medium.mesh is not None or gap > _RISKY or is_sheet(sites_of_medium(medium)):
        return
    if not is_stable(replace(medium, coulomb=substrate.at_rest())):
        raise InputError(f"polarization catastrophe: at a gap of {gap:.3g} Å an atom and its image run away; widen it")
    if gap < _BURIED:
        warn(f"a nucleus is only {gap:.2g} Å above the substrate, so its atom reaches into it", InputWarning)


def _fitted_to_gap(medium: Medium, stack: Stack, level: float) -> tuple[Medium, float]:
    """The medium with a mesh that is fine enough near each interface, and a surface that no corner of it passes."""
    from ..models.bem import Particle, gap_frequencies  # a medium of atoms need not load it

    assert isinstance(medium, Particle) and medium.mesh is not None
    mesh, omega = medium.mesh, gap_frequencies(materials_of(medium))
    known = np.clip(omega, *overlap(about(one).known_range() for one in stack.materials))  # to extrapolate takes a fit
    epsilon, own = stack.permittivities(known)[..., 0], medium.image_strengths(omega)
    images = np.diff(epsilon, axis=0) / (epsilon[1:] + epsilon[:-1] + 1e-100j)
    heights, steps = level - np.cumsum([0, *stack.thicknesses]) / ANGSTROM, abs(images).max(axis=1)
    for height, below in zip(heights, images, strict=True):
        mesh = refined_near_plane(mesh, height, own, below)
    if steps[0] > 1 - 1e-9 and lowest_point(mesh) - level < _TOUCHING * np.ptp(mesh.vertices[:, 2]):
        warn(
            "the particle all but touches a metal, where its resonances depend on the last ångström of the gap, and no "
            "charge crosses it here; leave a gap, or put a thin film between them",
            InputWarning,
        )
    near = lowest_point(mesh) - heights < extent(medium)[1] / ANGSTROM
    resonant = (abs(images) * abs(own).max(axis=0) > 1).any(axis=1)  # the gap has plasmons of its own
    if mesh is not medium.mesh or (near & (resonant | (steps > _STRONG))).any():
        medium = replace(medium, has_image=bool(near.any())).on_mesh(mesh)
    # The corners stand a little off the curved surface, so that the volume is right.
    return medium, min(level, float(mesh.vertices[:, 2].min()))
