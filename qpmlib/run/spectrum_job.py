"""From a file to a spectrum on disk, with everything that its report shows. No notebook is involved."""

import json
import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..base.energy_grid import energy_grid
from ..base.errors import ApproximationWarning, RangeWarning
from ..base.progress import Progress
from ..base.units import ANGSTROM
from ..environments.size import checked_choice
from ..io.results import Contents, Variable
from ..medium.medium import Medium
from ..report.summary import main_resonance
from ..response.equilibrium import equilibrium
from ..response.polarizability import induced_sources
from ..response.spectrum import spectrum_contents
from . import scene
from .job import Command
from .light import enhancements, light_of, waves_at
from .options import FLAGS

if TYPE_CHECKING:
    import xarray as xr

_PICTURE_TOLERANCE = 1e-2  # the eye cannot tell finer steps of colour


def spectrum_of_file(
    structure: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    model: str | None = None,
    energies: Any = None,
    tol: float = 1e-6,
    overrides: Mapping[str, Any] | None = None,
    *,
    progress: bool = True,
    **options: Any,
) -> "xr.Dataset":
    """Do what `qpm spectrum` does: read a file, build its model, and solve for all that the report shows.

    Args:
        structure: a structure, mesh or potential file; or a shape, as the text for `shape_mesh` or as a mapping such
            as {"shape": "sphere", "diameter": "20nm"}. None takes the paper's Ag147.
        model: a model's name. None chooses one from the file's type and its elements.
        energies: anything that `energy_grid` takes. None suits the material.
        tol: the relative error allowed in the polarizability.
        overrides: keywords for `build`, such as {"host": "water"}.
        progress: whether a long run shows its progress on standard error.
        **options: the command's other flags. Lengths are in Å, or are text with a unit, such as "2nm".
            `unit`, `frame` and the other keywords of `read_structure` or `read_mesh` say how to read the file.
            `substrate`, `layers`, and `gap` or `surface` are as for `on_substrate`; the gap is by default 0 under a
            mesh and 3 Å under atoms. `angle`, `azimuth` and `polarization` are as for `spectrum`, and the last may
            instead be the field's direction: "x", "y", "z" or three numbers. `probes` maps names to points.
            `retardation` is as for `spectrum`; the probes follow it, but are quasi-static over a substrate.

    Returns:
        The dataset of `spectrum`, in order of energy. It also has `induced` (source,), the charges or dipoles that a
        unit field induces at the main resonance, in atomic units and to 1%; their `source_positions` in Å; a mesh's
        `vertices` and `triangles`; and the attributes `summary` and `warnings`. If the energies were given as
        wavelengths, it has `wavelength` in nm. For each probe, `enhancement_NAME` (energy,) is |E|/|E₀| there, as a
        root mean square over the polarizations or orientations that the light leaves open.

    Example:
        >>> print(qpm.spectrum_of_file(energies="3:4:0.01").attrs["summary"].splitlines()[0])
        Ag147, wfqfmu: main resonance at 3.63 eV
    """
    return COMMAND.dataset(structure, model, energies, tol, overrides or {}, progress, options=options)


def _solve(request: dict[str, Any], progress: bool) -> tuple[Medium, Contents]:
    # Mistakes in these are found before a large model is built.
    energies = np.sort(energy_grid(request["energies"])) if "energies" in request else None
    tol = checks.relative_error("tol", request.get("tol", 1e-6))
    light, probes = light_of(request), scene.named_points(request.get("probes"), "probe")
    retardation = checked_choice(request.get("retardation", "auto"))
    with Progress("model", progress):
        medium = scene.medium_of(request)
    results = spectrum_contents(medium, energies, tol, light, retardation, progress)
    energies, light = results["energy"].values, json.loads(results.attrs.get("light", "{}"))
    waves = waves_at(medium, energies, light)
    retarded = bool(results.attrs["retardation"]) and not medium.environments
    results.variables.update(enhancements(medium, energies, probes, light, retarded, tol, progress))
    if medium.permanent is not None:
        results.attrs["polarization_energy"] = equilibrium(medium, progress=progress).polarization_energy
    results.variables.update(_picture(medium, results, waves if light else None, progress))
    return medium, results


COMMAND = Command((*scene.OPTIONS, *FLAGS["light"]), _solve)


def _picture(medium: Medium, results: Contents, waves: ComplexArray | None, progress: bool) -> dict[str, Variable]:
    """The induced charges at the main resonance, or the dipoles along the field if the model has no charges."""
    energy, _ = main_resonance(results)
    index = np.searchsorted(results["energy"].values, energy)
    real, imaginary = (results[name].values[index] for name in ("alpha_re", "alpha_im"))
    # A resonant source lags the field by a quarter period. At 0 eV, or without loss, it follows the field.
    lags = abs(imaginary).max() > 1e-12 * abs(real).max()
    tensor = imaginary if lags else real
    if waves is not None:  # the picture shows what this light excites, and not a band that it cannot reach
        intensity = (waves[index] @ waves[index].conj().T).real
        tensor = intensity @ tensor @ intensity
    field = _strongest_field(tensor)
    with warnings.catch_warnings():
        for category in (RangeWarning, ApproximationWarning):  # the spectrum has given these for all its energies
            warnings.simplefilter("ignore", category)
        charges, dipoles = induced_sources(medium, energy, field, _PICTURE_TOLERANCE, progress=progress)

    attrs: dict[str, Any] = {"units": "atomic units", "energy": energy, "field": field}
    values, positions, name = dipoles @ field, medium.dipole_positions, "dipole along the field,"
    if len(charges):
        values, positions, name = charges, medium.charge_positions, "charge"
        attrs["net_charge"] = abs(charges.sum()) / (abs(charges).sum() + 1e-4)  # a share; the floor is for no charges
    if medium.mesh is not None and len(charges) == len(medium.mesh):
        values, name = charges / (medium.mesh.areas * ANGSTROM**2), "charge density"
    attrs["long_name"] = f"{name} per unit field"
    return {
        "induced": Variable(("source",), values.imag if lags else values.real, attrs),
        "source_positions": Variable(("source", "component"), positions / ANGSTROM, {"units": "angstrom"}),
    }


def _strongest_field(tensor: RealArray) -> RealArray:
    """The direction that acts most is the tensor's leading eigenvector. An axis that does as well is preferred."""
    strengths, directions = np.linalg.eigh(tensor + tensor.T)
    good_axes = np.flatnonzero(2 * tensor.diagonal() >= strengths[-1] - 0.01 * abs(strengths[-1]))
    return np.eye(3)[good_axes[-1]] if len(good_axes) else directions[:, -1]
