"""What a spectrum found and how, in a few lines for the terminal and as a table for the report.

Everything is read from the results, so stored ones can be summarised too. Older files lack some attributes.
"""

import json
from typing import Any

import numpy as np
from ase.symbols import Symbols

from ..base.units import FEMTOSECOND
from ..io.results import Results, is_loss, loss_curves, spectrum_arrays
from ..response.spectrum import find_peaks
from .peaks import absorbs, enhancements_of, loses, loss_peaks, measured, wavelengths
from .tables import Table, residual


def summary_table(results: Results) -> Table:
    """What a spectrum found, what it assumed, and how accurate it is.

    Args:
        results: a dataset from `spectrum`, `spectrum_of_file`, `eels_of_file` or `load_results`.

    Returns:
        A table of the structure, the model, the energies, the main resonance, the light and the substrate, whether
        retardation was included, the source of each material's data, the relaxation times that were used, the solver's
        route and estimated error, and every warning.

    Example:
        >>> results = qpm.spectrum(qpm.build("wfq", qpm.builders.graphene_disk(6)), "0.5:2:0.5")
        >>> dict(qpm.summary_table(results).rows)["relaxation time"]
        'C 4.11 fs (170 a.u.)'
    """
    finding, energy, attrs = _finding(results), results["energy"].values, results.attrs
    chosen = "request" in attrs and json.loads(attrs["request"]).get("model") is None
    rows = {
        "input": attrs.get("structure"),
        "structure": _subject(results),
        "model": attrs["model"] + (" (chosen from the file's type and its elements)" if chosen else ""),
        "energies": f"{len(energy)}, from {_at(results, energy.min())} to {_at(results, energy.max())}",
        "result": finding,
    } | _details(results)
    shown = [(item, value) for item, value in rows.items() if value]
    return Table(["item", "value"], [*shown, *(("WARNING", note) for note in attrs.get("warnings", "").splitlines())])


def summary_text(results: Results) -> str:
    lines = [f"{_subject(results)}, {results.attrs['model']}: {_finding(results)}"]
    lines += [f"{item}: {value}" for item, value in _details(results).items() if value]
    return "\n".join([*lines, *(f"warning: {note}" for note in results.attrs.get("warnings", "").splitlines())])


def main_resonance(results: Results) -> tuple[float, str]:
    """The energy in eV at which the structure responds most, and a phrase that says what happens there."""
    arrays = spectrum_arrays(results)
    energy, absorption = arrays["energy"], measured(results)
    if not absorbs(results):
        lowest, mean = energy.min(), arrays["alpha_re"][energy.argmin()].trace() / 3
        return lowest, f"no absorption; the mean polarizability at {lowest:.4g} eV is {mean:.6g} a.u."
    if peaks := find_peaks(energy, absorption):
        return peaks[0]["energy"], f"main resonance at {_at(results, peaks[0]['energy'])}"
    strongest = energy[absorption.argmax()]
    return strongest, f"no peak in this range; absorption is largest at {_at(results, strongest)}"


def _finding(results: Results) -> str:
    if not is_loss(results):
        return main_resonance(results)[1]
    count = len(loss_curves(results))
    return f"electron energy loss of {count} beam{'s' * (count > 1)}"


def _electrons(results: Results) -> dict[str, str]:
    """What each beam loses most to, the maps, and the microscope."""
    peaks, rows = loss_peaks(results), {}
    for (name, loss), point in zip(loss_curves(results).items(), results["beam_position"].values, strict=True):
        found = f"no peak in this range; largest at {_at(results, results['energy'].values[loss.argmax()])}"
        if peaks[name]:
            found = f"main peak at {_at(results, peaks[name][0]['energy'])}, {peaks[name][0]['height']:.3g} per eV"
        rows[f"beam {name}"] = f"through ({_listed(point)}) Å; {found if loses(loss) else 'no loss'}"
    if "loss_map" in results:
        energies, (count, height, width) = results["map_energy"].values, results["loss_map"].values.shape
        span = f"{count} energies from {energies[0]:.4g} to {energies[-1]:.4g}"
        at = _listed(energies, ".4g") if count <= 12 else span
        rows["maps"] = f"{width} × {height} pixels at {at} eV, tolerance {results['loss_map'].attrs['tolerance']:g}"
    used = json.loads(results.attrs["microscope"])
    rows["electrons"] = f"{used['kilovolts']:g} kV, along ({_listed(used['direction'], '.3g')}), quasi-static"
    rows["instrument width"] = f"{used['width']:g} eV" if used["width"] else ""
    rows["aperture"] = f"{used['aperture']:g} mrad" if "triangles" in results else ""
    return rows


def _listed(numbers: Any, form: str = "g") -> str:
    return ", ".join(format(number, form) for number in numbers)


def _at(results: Results, energy: float) -> str:
    in_nm = "wavelength" in results
    return f"{wavelengths(energy):.4g} nm ({energy:.4g} eV)" if in_nm else f"{energy:.4g} eV"


def _subject(results: Results) -> str:
    if "triangles" in results:
        return f"{len(results['triangles'].values)} triangles"
    return Symbols(results["atomic_numbers"].values).get_chemical_formula() or "a mesh"


def _details(results: Results) -> dict[str, str]:
    """The rows that the terminal and the report share. An empty one does not apply."""
    attrs = results.attrs
    parameters = json.loads(attrs["parameters"])
    materials = parameters.get("derived") or parameters.get("materials")
    tables = materials if isinstance(materials, dict) else {}
    # Papers give this time in either unit, and 170 a.u. is easily taken for 170 fs.
    times = {name: table["relaxation_time"] for name, table in tables.items() if table.get("relaxation_time")}
    levels = {name: table["fermi_energy"] for name, table in tables.items() if table.get("fermi_energy")}
    accuracy, at_rest = f"tolerance {attrs['tolerance']:g}", attrs.get("polarization_energy")
    if "route" in attrs:
        accuracy = f"route '{attrs['route']}', estimated error {residual(attrs['error'], 1e-12)}, {accuracy}"
    return {
        **(_electrons(results) if is_loss(results) else {}),
        **_largest_enhancements(results),
        "light": _light(json.loads(attrs["light"])) if "light" in attrs else "",
        "substrate": _substrate(parameters["substrate"]) if "substrate" in parameters else "",
        "retardation": _retardation(results),
        "enclosed volume": f"{attrs['mesh_volume']:.4g} nm³" if "mesh_volume" in attrs else "",
        "static polarization energy": "" if at_rest is None else f"{at_rest:.6g} eV",
        "parameters": _parameter_set(parameters),
        **data_sources(parameters),
        "relaxation time": ", ".join(f"{name} {fs:.3g} fs ({fs * FEMTOSECOND:.0f} a.u.)" for name, fs in times.items()),
        "Fermi energy": ", ".join(f"{name} {level:.4g} eV" for name, level in levels.items()),
        "solve": accuracy,
        "misfit of the oscillators": f"{attrs['fit_misfit']:.1%} of α" if attrs.get("fit_misfit") else "",
    }


def _retardation(results: Results) -> str:
    if not results.attrs.get("retardation"):
        return "left out" if "retardation" in results.attrs else ""
    instant_probes = enhancements_of(results) and "substrate" in json.loads(results.attrs["parameters"])
    return "included, but not in α" + (" or at the probes" if instant_probes else "")


def _parameter_set(parameters: dict[str, Any]) -> str:
    """Which route a conductor's parameters took."""
    if parameters.get("parameter_set") == "derived":
        sources = (f"{name} ({table['source'].partition(': ')[0]})" for name, table in parameters["derived"].items())
        return f"derived from the permittivity of {' and '.join(sources)}"
    if parameters.get("parameter_set") == "published":
        sources = (f"{name} from {table['source']}" for name, table in parameters["materials"].items())
        return f"published: {'; '.join(sources)}"
    return ""


def data_sources(parameters: dict[str, Any]) -> dict[str, str]:
    """The citation of each permittivity among a medium's `parameters`. A number that the user gave needs none."""
    sources = {f"data for {name}": table["source"] for name, table in (parameters.get("derived") or {}).items()}
    if "permittivity" in parameters:
        sources["data for the particle"] = parameters.get("source")
    sources["data for the host"] = parameters.get("host_source")
    *films, below = parameters.get("substrate_sources", [None])
    sources |= {f"data for film {number}": source for number, source in enumerate(films, 1)}
    sources["data for the substrate"] = below
    return {item: source for item, source in sources.items() if source and source != "the user"}


def _largest_enhancements(results: Results) -> dict[str, str]:
    energy, rows = results["energy"].values, {}
    for name, variable in enhancements_of(results).items():
        place, top = _listed(variable.attrs["position"]), np.argmax(variable.values)
        rows[f"field at {name}"] = (
            f"|E|/|E₀| at ({place}) Å reaches {variable.values[top]:.3g}, at {_at(results, energy[top])}"
        )
    return rows


def _light(light: dict[str, Any]) -> str:
    kind, angle, azimuth = light["polarization"], light["angle"], light["azimuth"]
    if not isinstance(kind, str):
        kind = f"amplitudes (p, s) = ({kind[0]}, {kind[1]})"
    elif kind.lower() != "unpolarized":
        kind += "-polarized"
    words = f"{kind}, {angle:.4g}° from straight down, at an azimuth of {azimuth:.4g}°"
    if light["polarization"] != "p" or angle > 90:
        return words
    tilt, turn = np.radians([angle, azimuth])
    field = np.round([np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt)], 2) + 0
    return f"{words}; its field is along ({_listed(field)})"


def _substrate(record: dict[str, Any]) -> str:
    def named(material: Any) -> str:
        return "a table" if isinstance(material, list) else material if isinstance(material, str) else f"ε = {material}"

    films = [f"{thickness / 10:g} nm of {named(material)}" for material, thickness in record["layers"]]
    return f"{' on '.join([*films, named(record['material'])])}, below z = {record['surface']:.5g} Å"
