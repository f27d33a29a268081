"""The curves of a spectrum that a reader looks at, and their bands."""

from typing import Any

import numpy as np

from ..base.arrays import RealArray
from ..base.energy_grid import to_electronvolts
from ..io.results import Results, is_loss, loss_curves, spectrum_arrays
from ..response.spectrum import find_peaks
from .tables import Table

ENHANCEMENT = "enhancement_"  # the name of a variable, once a probe's name follows
CROSS_SECTIONS = ("absorption", "scattering", "extinction")
_MOST_PEAKS, _MOST_FOR_A_DIRECTION = 10, 2
_TILTED = 0.05  # of Im α; off-diagonal entries beyond this mean that x, y and z are not the structure's own axes
_FAINTEST = 1e-3  # of the strongest direction's absorption; a flat flake has only noise across it
_NO_LOSS = 1e-14  # per eV; a medium that does not absorb leaves less than this by rounding


def measured(results: Results, name: str = "absorption") -> RealArray:
    """A cross-section (energy,) in the incident light, or averaged over orientations if no light was described."""
    if f"lit_{name}" in results:
        return results[f"lit_{name}"].values
    return results[name].values.mean(axis=results[name].dims.index("field"))


def absorbs(results: Results) -> bool:
    """Whether Im α is more than rounding noise."""
    imaginary, real = (np.nan_to_num(abs(results[name].values)).max() for name in ("alpha_im", "alpha_re"))
    return bool(imaginary > 1e-12 * real)


def enhancements_of(results: Results) -> dict[str, Any]:
    """The variable of each probe, by the probe's name."""
    variables = {str(name): variable for name, variable in results.variables.items() if "energy" in variable.dims}
    return {name.removeprefix(ENHANCEMENT): one for name, one in variables.items() if name.startswith(ENHANCEMENT)}


def loss_peaks(results: Results) -> dict[str, list[dict[str, float]]]:
    """For each electron beam, at most ten peaks as `find_peaks` gives them."""
    energy, curves = results["energy"].values, loss_curves(results)
    return {name: find_peaks(energy, loss)[:_MOST_PEAKS] if loses(loss) else [] for name, loss in curves.items()}


def loses(loss: RealArray) -> bool:
    return bool(abs(loss).max() > _NO_LOSS)


def wavelengths(energies: Any) -> RealArray:
    """In nm and in vacuum, for positive energies in eV."""
    return to_electronvolts(np.asarray(energies), "nm")  # λ = hc/E is its own inverse


def peak_table(results: Results) -> Table:
    """The bands of a spectrum, with those that only one direction of the field shows, such as a rod's transverse band.

    Args:
        results: a dataset from `spectrum`, `spectrum_of_file`, `eels_of_file` or `load_results`.

    Returns:
        A table. First come at most ten maxima of the absorption, the most prominent first; that is the absorption in
        the incident light if there is one, and otherwise the average over orientations. Then come the two chief maxima
        for a field along each of the structure's axes, if they are not yet listed. Each row has the directions in which
        the band is seen, the absorption for such a field alone, and the width halfway up from the surroundings.
        For electron beams, the rows are at most ten maxima of each beam's loss, the most prominent first.

    Example:
        >>> rod = qpm.build("bem", qpm.rod_mesh(50, 400, 300), permittivity="Au", host="water")
        >>> [row[-2] for row in qpm.peak_table(qpm.spectrum(rod, "1:3:0.01")).rows]
        ['z', 'x, y']
    """
    if is_loss(results):
        return _loss_table(results)
    energy, in_nm = results["energy"].values, "wavelength" in results
    order = np.argsort(energy)
    shown = [name for name in CROSS_SECTIONS if name in results]
    rows = []
    for band in _bands(results) if absorbs(results) else []:
        centre, width, along = band["energy"], band["width"], band["along"]
        heights = (np.interp(centre, energy[order], measured(results, name)[order]) for name in shown)
        places = [f"{centre:.4g}", f"{wavelengths(centre):.4g}", *(f"{height:.3g}" for height in heights)]
        widths = [f"{width:.2g}", *[f"{wavelengths(centre) * width / centre:.3g}"] * in_nm]
        rows.append([*places, *widths, ", ".join(along), f"{max(along.values()):.3g}" if along else ""])
    header = ["energy (eV)", "wavelength (nm)", *(f"{name} (nm²)" for name in shown), "width (eV)"]
    header += [*["width (nm)"] * in_nm, "field along", "absorption in that field (nm²)"]
    return Table(header, rows or [["none", *[""] * (len(header) - 1)]])


def _loss_table(results: Results) -> Table:
    rows = []
    for name, peaks in loss_peaks(results).items():
        own = [[name, f"{peak['energy']:.4g}", f"{peak['height']:.3g}", f"{peak['width']:.2g}"] for peak in peaks]
        rows += own or [[name, "none", "", ""]]
    return Table(["beam", "energy (eV)", "loss (1/eV)", "width (eV)"], rows)


def _bands(results: Results) -> list[dict[str, Any]]:
    """Peaks as `find_peaks` gives them, each with `along`: its height for each direction that has a peak there."""
    energy, curves = results["energy"].values, _by_direction(results)
    bands: list[dict[str, Any]] = [peak | {"along": {}} for peak in find_peaks(energy, measured(results))[:_MOST_PEAKS]]
    faintest = _FAINTEST * max(curve.max() for curve in curves.values())
    for direction, curve in curves.items():
        for rank, peak in enumerate(peak for peak in find_peaks(energy, curve) if peak["height"] > faintest):
            # A sloping background moves a maximum a little, so bands within a quarter of a width are the same one.
            same = [band for band in bands if abs(band["energy"] - peak["energy"]) <= peak["width"] / 4]
            if same:
                nearest = same[np.argmin([abs(band["energy"] - peak["energy"]) for band in same])]
                nearest["along"].setdefault(direction, peak["height"])
            elif rank < _MOST_FOR_A_DIRECTION:
                bands.append(peak | {"along": {direction: peak["height"]}})
    return bands


def _by_direction(results: Results) -> dict[str, RealArray]:
    """The absorption for a field along x, y and z, or along a tilted structure's own axes."""
    arrays = spectrum_arrays(results)
    absorption, loss = arrays["absorption"], arrays["alpha_im"]
    # A retarded cross-section does not follow from α, so it cannot be turned to other axes.
    if abs(loss * (1 - np.eye(3))).max() <= _TILTED * abs(loss).max() or results.attrs.get("retardation"):
        return dict(zip("xyz", absorption.T, strict=True))
    axes = np.linalg.eigh(loss[np.linalg.trace(loss).argmax()])[1].T[::-1]
    axes *= np.sign(axes[np.arange(3), abs(axes).argmax(axis=1)])[:, None]
    shares = np.einsum("ai,kij,aj->ak", axes, loss, axes) / np.maximum(np.linalg.trace(loss), 1e-300)
    names = ("(" + ", ".join(f"{entry:g}" for entry in axis.round(2) + 0) + ")" for axis in axes)
    return dict(zip(names, shares * absorption.sum(axis=1), strict=True))
