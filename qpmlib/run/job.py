"""What the jobs of `qpm spectrum` and `qpm eels` share: their warnings, their record of the input, and their folder."""

import importlib
import json
import os
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..base.energy_grid import is_wavelength
from ..base.errors import warn
from ..io.results import Contents, Variable, csv_tables, output_folder, save_results
from ..medium.medium import Medium
from ..report.peaks import wavelengths
from ..report.summary import summary_text
from . import scene
from .parameters import parse_value, with_overrides

if TYPE_CHECKING:
    import xarray as xr

_MADE_FROM_RESULTS = {"report.html", "report.ipynb", "spectrum.csv", "loss.csv", "maps.csv"}


class Command(NamedTuple):
    """A kind of job.

    Attributes:
        parameters: those of its notebook, but for the two that name the input and output folders. Any other name that
            a job is given is a keyword for `build`.
        solve: gives the medium and the results for a request, and is told whether to show its progress.
    """

    parameters: tuple[str, ...]
    solve: Callable[[dict[str, Any], bool], tuple[Medium, Contents]]

    def dataset(self, parameters: Mapping[str, Any], progress: bool) -> "xr.Dataset":
        """Solve, and raise each distinct warning once."""
        results, caught = self._recorded(with_overrides(parameters, self.parameters), progress)
        for warning in caught:
            warn(str(warning.message), warning.category)
        return results.dataset()

    def write(self, parameters: Mapping[str, Any], folder: str | os.PathLike[str]) -> Contents:
        """Solve, and store the results in `folder`. Warnings are not raised, but put in the summary."""
        target = output_folder(folder)
        request = with_overrides(parameters, self.parameters)
        request |= {name: parse_value(value) for name, value in request.items() if name != "structure"}
        progress = request.pop("progress", False)
        results, _ = self._recorded(request, progress)
        replacing = (target / "results.nc").exists()
        save_results(results, folder)
        # A report or a table of the results that were just replaced would pass for one of the new results.
        for name in _MADE_FROM_RESULTS - csv_tables(results).keys():
            if replacing and (target / name).is_file():
                (target / name).unlink()
        return results

    def _recorded(self, request: dict[str, Any], progress: bool) -> tuple[Contents, list[warnings.WarningMessage]]:
        """The results, and each distinct warning about them."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            medium, results = self.solve(request, progress)
        distinct = {" ".join(str(one.message).split()): one for one in caught if issubclass(one.category, UserWarning)}

        variables, attrs = results
        if is_wavelength(request.get("energies")):
            variables["wavelength"] = Variable(("energy",), wavelengths(variables["energy"].values), {"units": "nm"})
        if medium.mesh is not None:
            variables["vertices"] = Variable(("vertex", "component"), medium.mesh.vertices, {"units": "angstrom"})
            variables["triangles"] = Variable(("triangle", "corner"), medium.mesh.triangles, {})
            attrs["mesh_volume"] = getattr(medium, "volume", medium.mesh.volume) / 1000  # nm³, cores included
        structure = request.get("structure")
        attrs["structure"] = "built-in Ag147" if structure is None else scene.shape_text(structure) or str(structure)
        attrs["request"] = json.dumps(request, default=_plain)
        attrs["warnings"] = "\n".join(distinct)
        attrs["summary"] = summary_text(results)
        return results, list(distinct.values())


def command(name: str) -> Command:
    """That of the notebook "spectrum" or "eels". Neither waits for the other's imports."""
    return importlib.import_module(f".{name}_job", __package__).COMMAND


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
