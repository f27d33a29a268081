"""What a spectrum found and how, in a few lines for the terminal and as a table for the report.

Everything is read from the results, so stored ones can be summarised too. Older files lack some attributes.
"""

import json
from typing import TYPE_CHECKING, Any

from ase.symbols import Symbols

from ..base.units import FEMTOSECOND
from ..io.results import Contents, spectrum_arrays
from ..response.spectrum import find_peaks
from .tables import Table, residual

if TYPE_CHECKING:
    import xarray as xr


def summary_table(results: "xr.Dataset") -> Table:
    """What a spectrum found, what it assumed, and how accurate it is.

    Args:
        results: a dataset from `spectrum`, `spectrum_of_file` or `load_results`.

    Returns:
        A table of the structure, the model, the energies, the main resonance, the relaxation times that were used,
        the solver's route and estimated error, and every warning.

    Example:
        >>> results = qpm.spectrum(qpm.build("wfq", qpm.builders.graphene_disk(6)), "0.5:2:0.5")
        >>> dict(qpm.summary_table(results).rows)["relaxation time"]
        'C 4.11 fs (170 a.u.)'
    """
    energy, attrs = spectrum_arrays(results)["energy"], results.attrs
    chosen = "request" in attrs and json.loads(attrs["request"]).get("model") is None
    rows = {
        "file": attrs.get("structure"),
        "structure": _subject(results),
        "model": attrs["model"] + (" (chosen from the file's type and its elements)" if chosen else ""),
        "energies": f"{len(energy)}, from {energy.min():.4g} to {energy.max():.4g} eV",
        "result": main_resonance(results)[1],
    } | _details(results)
    shown = [(item, value) for item, value in rows.items() if value]
    return Table(["item", "value"], [*shown, *(("WARNING", note) for note in attrs.get("warnings", "").splitlines())])


def summary_text(results: "xr.Dataset | Contents") -> str:
    finding = main_resonance(results)[1]
    lines = [f"{_subject(results)}, {results.attrs['model']}: {finding}"]
    lines += [f"{item}: {value}" for item, value in _details(results).items() if value]
    return "\n".join([*lines, *(f"warning: {note}" for note in results.attrs.get("warnings", "").splitlines())])


def main_resonance(results: "xr.Dataset | Contents") -> tuple[float, str]:
    """The energy in eV at which the structure responds most, and a phrase that says what happens there."""
    arrays = spectrum_arrays(results)
    energy, absorption = arrays["energy"], arrays["absorption"].mean(axis=1)
    if abs(arrays["alpha_im"]).max() <= 1e-12 * abs(arrays["alpha_re"]).max():
        lowest, mean = energy.min(), arrays["alpha_re"][energy.argmin()].trace() / 3
        return lowest, f"no absorption; the mean polarizability at {lowest:.4g} eV is {mean:.6g} a.u."
    if peaks := find_peaks(energy, absorption):
        return peaks[0]["energy"], f"main resonance at {peaks[0]['energy']:.4g} eV"
    strongest = energy[absorption.argmax()]
    return strongest, f"no peak in this range; absorption is largest at {strongest:.4g} eV"


def _subject(results: "xr.Dataset | Contents") -> str:
    if "triangles" in results.variables:
        return f"{len(results.variables['triangles'].values)} triangles"
    return Symbols(results.variables["atomic_numbers"].values).get_chemical_formula() or "a mesh"


def _details(results: "xr.Dataset | Contents") -> dict[str, str]:
    """The rows that the terminal and the report share. An empty one does not apply."""
    attrs = results.attrs
    parameters = json.loads(attrs["parameters"])
    materials = parameters.get("derived") or parameters.get("materials")
    tables = materials if isinstance(materials, dict) else {}
    # Papers give this time in either unit, and 170 a.u. is easily taken for 170 fs.
    times = {name: table["relaxation_time"] for name, table in tables.items() if table.get("relaxation_time")}
    levels = {name: table["fermi_energy"] for name, table in tables.items() if table.get("fermi_energy")}
    accuracy = f"tolerance {attrs['tolerance']:g}"
    if "route" in attrs:
        accuracy = f"route '{attrs['route']}', estimated error {residual(attrs['error'], 1e-12)}, {accuracy}"
    return {
        "enclosed volume": f"{attrs['mesh_volume']:.4g} nm³" if "mesh_volume" in attrs else "",
        "static polarization energy": f"{attrs['polarization_energy']:.6g} eV"
        if "polarization_energy" in attrs
        else "",
        "parameters": _parameter_set(parameters),
        "relaxation time": ", ".join(f"{name} {fs:.3g} fs ({fs * FEMTOSECOND:.0f} a.u.)" for name, fs in times.items()),
        "Fermi energy": ", ".join(f"{name} {level:.4g} eV" for name, level in levels.items()),
        "solve": accuracy,
        "misfit of the oscillators": f"{attrs['fit_misfit']:.1%} of α" if attrs.get("fit_misfit") else "",
    }


def _parameter_set(parameters: dict[str, Any]) -> str:
    """Where a conductor's parameters come from. A database's citation is left to the table of parameters."""
    if parameters.get("parameter_set") == "derived":
        sources = (f"{name} ({table['source'].partition(': ')[0]})" for name, table in parameters["derived"].items())
        return f"derived from the permittivity of {' and '.join(sources)}"
    if parameters.get("parameter_set") == "published":
        return "; ".join(f"{name} from {table['source']}" for name, table in parameters["materials"].items())
    return ""
