"""What the jobs of `qpm spectrum` and `qpm eels` share: their warnings, their record of the input, and their folder."""

import importlib
import json
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..base import checks
from ..base.energy_grid import is_wavelength
from ..base.errors import one_line, warn
from ..io.results import Contents, Variable, csv_tables, output_folder, save_results
from ..medium.medium import Medium
from ..report.peaks import wavelengths
from ..report.summary import summary_text
from . import scene
from .parameters import parse_value, with_overrides

if TYPE_CHECKING:
    import xarray as xr

_ARGUMENTS = ("structure", "model", "energies", "tol", "overrides", "progress")  # which every job takes
_MADE_FROM_RESULTS = {"report.html", "report.ipynb", "spectrum.csv", "loss.csv", "maps.csv"}


class Command(NamedTuple):
    """A kind of job.

    Attributes:
        options: its parameters beyond the `_ARGUMENTS`. Any other name that a job is given is a keyword for `build`.
        solve: gives the medium and the results for the parameters that are not None. It is told whether to show its
            progress.
    """

    options: tuple[str, ...]
    solve: Callable[[dict[str, Any], bool], tuple[Medium, Contents]]

    @property
    def parameters(self) -> tuple[str, ...]:
        """Those of its notebook, but for the two that name the input and output folders."""
        return (*_ARGUMENTS, *self.options)

    def dataset(self, *arguments: Any, options: dict[str, Any]) -> "xr.Dataset":
        """Solve for the `_ARGUMENTS` and the options, and raise each distinct warning once."""
        checks.keywords(options, self.options)
        request = with_overrides(dict(zip(_ARGUMENTS, arguments, strict=True)) | options, self.parameters)
        results, notes = self._recorded(request, ())
        for message, category in notes.items():
            warn(message, category)
        return results.dataset()

    def write(
        self, parameters: Mapping[str, Any], folder: str | os.PathLike[str], notes: Iterable[str] = ()
    ) -> Contents:
        """Solve, and store the results in `folder`. Warnings are not raised, but follow the `notes` in the summary."""
        target = output_folder(folder)
        request = with_overrides(parameters, self.parameters)
        request |= {name: parse_value(value) for name, value in request.items() if name != "structure"}
        results, _ = self._recorded(request, notes)
        replacing = (target / "results.nc").exists()
        save_results(results, folder)
        # A report or a table of the results that were just replaced would pass for one of the new results.
        for name in _MADE_FROM_RESULTS - csv_tables(results).keys():
            if replacing and (target / name).is_file():
                (target / name).unlink()
        return results

    def _recorded(self, request: dict[str, Any], earlier: Iterable[str]) -> tuple[Contents, dict[str, type[Warning]]]:
        """The results, and each distinct warning about them."""
        progress = request.pop("progress", False)
        given = {name: value for name, value in request.items() if value is not None}
        with recorded_warnings() as notes:
            medium, results = self.solve(given, progress)

        variables, attrs = results.variables, results.attrs
        if is_wavelength(request.get("energies")):
            variables["wavelength"] = Variable(("energy",), wavelengths(variables["energy"].values), {"units": "nm"})
        if medium.mesh is not None:
            variables["vertices"] = Variable(("vertex", "component"), medium.mesh.vertices, {"units": "angstrom"})
            variables["triangles"] = Variable(("triangle", "corner"), medium.mesh.triangles, {})
            attrs["mesh_volume"] = getattr(medium, "volume", medium.mesh.volume) / 1000  # nm³, cores included
        structure = request.get("structure")
        attrs["structure"] = "built-in Ag147" if structure is None else scene.shape_text(structure) or str(structure)
        attrs["request"] = json.dumps(request, default=_plain)
        attrs["warnings"] = "\n".join(dict.fromkeys([*earlier, *notes]))
        attrs["summary"] = summary_text(results)
        return results, notes


@contextmanager
def recorded_warnings() -> Iterator[dict[str, type[Warning]]]:
    """Hold back the block's warnings. Once it has ended, the dictionary has the category of each distinct message."""
    notes: dict[str, type[Warning]] = {}
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        yield notes
    notes |= {one_line(one.message): one.category for one in caught or () if issubclass(one.category, UserWarning)}


def command(name: str) -> Command:
    """That of the notebook "spectrum" or "eels". Neither waits for the other's imports."""
    return importlib.import_module(f".{name}_job", __package__).COMMAND


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
