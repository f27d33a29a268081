"""Results on disk: netCDF for programs and CSV for spreadsheets."""

import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from .text import existing_file

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
_SPECTRUM_DIMENSIONS = {
    "energy": ("energy",),
    "alpha_re": ("energy", "component", "field"),
    "alpha_im": ("energy", "component", "field"),
    "absorption": ("energy", "field"),
    "scattering": ("energy", "field"),
}


class Variable(NamedTuple):
    """An array, the names of its dimensions, and attributes such as its units."""

    dims: tuple[str, ...]
    values: Array
    attrs: dict[str, Any]


@dataclass
class Contents:
    """What a dataset holds, for code that must not wait for xarray, whose import takes longer than a small job.

    A dataset has all these members but `dataset`, so a function that uses no others takes either, as `Results`.
    """

    variables: dict[str, Variable]  # a coordinate is a variable that has the name of its dimension
    attrs: dict[str, Any]

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def __getitem__(self, name: str) -> Variable:
        return self.variables[name]

    def dataset(self) -> "xr.Dataset":
        import xarray as xr

        return xr.Dataset({name: tuple(variable) for name, variable in self.variables.items()}, attrs=self.attrs)


Results: TypeAlias = "xr.Dataset | Contents"


def output_folder(folder: str | os.PathLike[str]) -> Path:
    """The absolute path of a folder that can be written, or made. Call it before long work, to fail early."""
    if not isinstance(folder, str | os.PathLike) or "\0" in str(folder):
        raise InputError(f"the folder for the results must be a path, not {folder!r}")
    target = Path(os.path.expanduser(folder)).absolute()
    nearest = _nearest_existing(target)
    if not nearest.is_dir():
        raise InputError(f"cannot write into {folder}: {nearest} is a file or a broken link")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write into {folder}: {nearest} is read-only")
    # Permissions do not tell of a quota, a name that is too long, or a file system that takes no files.
    try:
        with tempfile.TemporaryDirectory(prefix=".qpm-", dir=nearest) as trial:
            for name in set(target.relative_to(nearest).parts) - {".."}:
                Path(trial, name).mkdir()
    except OSError as error:
        raise InputError(f"cannot write into {folder}: no folder can be made in {nearest} ({error.strerror})") from None
    return target


def _nearest_existing(target: Path) -> Path:
    return next(path for path in (target, *target.parents) if os.path.lexists(path))


def flush(file: Path) -> None:
    """See that a file is on the disk before it takes its final name."""
    with file.open("rb+") as handle:
        os.fsync(handle.fileno())


def storable(text: str) -> str:
    """netCDF holds neither a null character nor the stray bytes of a file name in an old encoding."""
    return text.replace("\0", "").encode(errors="replace").decode()


def write_netcdf(results: Results, file: Path) -> None:
    """The file is made in memory first, since HDF5 meets a full disk with a crash and not an error."""
    attrs = {key: storable(value) if isinstance(value, str) else value for key, value in results.attrs.items()}
    if not isinstance(results, Contents):
        file.write_bytes(results.assign_attrs(attrs).to_netcdf(engine="h5netcdf"))
        return
    import h5netcdf
    import h5py

    memory = io.BytesIO()
    with h5netcdf.File(memory, "w") as netcdf:
        netcdf.attrs.update(attrs)
        netcdf.dimensions = {
            dim: size
            for variable in results.variables.values()
            for dim, size in zip(variable.dims, variable.values.shape, strict=True)
        }
        for name, (dims, values, labels) in results.variables.items():
            data = values.astype(h5py.string_dtype()) if values.dtype.kind == "U" else values
            netcdf.create_variable(name, dims, data=data).attrs.update(labels)
    file.write_bytes(memory.getbuffer())


@contextmanager
def staging(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` if the block succeeds, so that a failure spoils nothing."""
    target = output_folder(folder)
    # On the same file system, a move is atomic and needs no free space.
    with tempfile.TemporaryDirectory(prefix=".qpm-", dir=_nearest_existing(target)) as scratch:
        try:
            yield Path(scratch)
            files = sorted(Path(scratch).iterdir())
            for file in files:
                if (target / file.name).is_dir():
                    raise InputError(f"cannot write {target / file.name}: it is a folder")
                flush(file)
            target.mkdir(parents=True, exist_ok=True)
            for file in files:
                file.replace(target / file.name)
        except OSError as error:
            if error.errno and str(error.filename or scratch).startswith(scratch):
                # The user knows the folder that was asked for, and not the scratch folder.
                raise OSError(error.errno, f"cannot write into {folder}: {error.strerror}") from None
            raise


def save_results(results: Results, folder: str | os.PathLike[str]) -> None:
    """Write a spectrum into a folder, as results.nc and spectrum.csv. If writing fails, earlier files stay whole.

    Args:
        results: a dataset from `spectrum` or `spectrum_of_file`. results.nc holds all of it. spectrum.csv holds the
            energy in eV, the diagonal of α in atomic units, and the cross-sections in nm², averaged over orientations,
            and then any other variable along the energy, such as the cross-sections in the incident light.
            A dataset from `eels_of_file` has loss.csv instead, with a column for each beam, and maps.csv for any maps.
        folder: where the files go. It is made if need be.

    Example:
        >>> import tempfile
        >>> results = qpm.spectrum(qpm.build("wfq", qpm.builders.sphere("Na", 5)), [2, 3])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     qpm.save_results(results, folder)
        ...     qpm.load_results(folder).identical(results)
        True
    """
    tables = csv_tables(results)
    with staging(folder) as scratch:
        write_netcdf(results, scratch / "results.nc")
        for name, columns in tables.items():
            table = np.column_stack(list(columns.values())) + 0.0  # turns −0 into 0
            np.savetxt(scratch / name, table, fmt="%.10g", delimiter=",", header=",".join(columns), comments="")


def csv_tables(results: Results) -> dict[str, dict[str, Array]]:
    """The columns of each CSV file that goes with these results, by the file's name."""
    if not is_loss(results):
        return {"spectrum.csv": _spectrum_columns(results)}
    columns = {"energy_eV": results["energy"].values}
    if "wavelength" in results:
        columns["wavelength_nm"] = results["wavelength"].values
    tables = {"loss.csv": columns | {f"loss_{name}_per_eV": loss for name, loss in loss_curves(results).items()}}
    if "loss_map" in results:
        points = _ordered(results, "map_points", "row", "column", "component").reshape(-1, 3)
        maps = zip(results["map_energy"].values, _ordered(results, "loss_map", "map", "row", "column"), strict=True)
        tables["maps.csv"] = {f"{axis}_angstrom": own for axis, own in zip("xyz", points.T, strict=False)}
        tables["maps.csv"] |= {f"loss_at_{energy:.10g}eV_per_eV": values.ravel() for energy, values in maps}
    return tables


def is_loss(results: Results) -> bool:
    """Whether these are the results of electron beams, and not of light."""
    return "loss" in getattr(results, "variables", ()) and "beam" in results


def loss_curves(results: Results) -> dict[str, Array]:
    """The loss (energy,) of each beam, by its name."""
    curves = _ordered(results, "loss", "beam", "energy")
    return dict(zip(map(str, results["beam"].values), curves, strict=True))


def _ordered(results: Results, name: str, *dims: str) -> Array:
    variable = results.variables.get(name)
    if variable is None or set(variable.dims) != set(dims):
        raise InputError(f"expected the whole dataset of one job of qpm eels, which has {name} ({', '.join(dims)})")
    return variable.values.transpose([variable.dims.index(dim) for dim in dims])


def _spectrum_columns(results: Results) -> dict[str, Array]:
    arrays = spectrum_arrays(results)
    columns = {"energy_eV": arrays["energy"]}
    for index, axis in enumerate("xyz"):
        for part in ("re", "im"):
            columns[f"alpha_{axis}{axis}_{part}"] = arrays[f"alpha_{part}"][:, index, index]
    for name in ("absorption", "scattering", "extinction"):
        columns[f"{name}_nm2"] = arrays[name].mean(axis=1)
    for label, variable in results.variables.items():
        if variable.dims == ("energy",) and label != "energy" and variable.values.dtype.kind == "f":
            unit = str(variable.attrs.get("units", "")).replace("^", "")
            columns[f"{label}_{unit}" if unit.isalnum() else str(label)] = variable.values
    return columns


def spectrum_arrays(results: Results) -> dict[str, Array]:
    """The energies, α and the cross-sections of one spectrum, with the energy first and the axes in the order xyz."""
    if isinstance(results, Contents):
        arrays = {name: results[name].values for name in _SPECTRUM_DIMENSIONS}
    else:
        try:
            ordered = results.sel(component=list("xyz"), field=list("xyz"))
            arrays = {name: ordered[name].transpose(*dims).values for name, dims in _SPECTRUM_DIMENSIONS.items()}
        except (AttributeError, KeyError, ValueError):
            raise InputError("expected the whole dataset of one spectrum, as qpmlib.spectrum returns it") from None
    return arrays | {"extinction": arrays["absorption"] + arrays["scattering"]}  # not every stored file has it


def load_results(path: str | os.PathLike[str]) -> "xr.Dataset":
    """Read stored results. The file is plain netCDF-4, so reading it runs no code.

    Args:
        path: a results.nc from `save_results`, `qpm spectrum`, `qpm eels` or `qpm batch`, or the folder that holds it.

    Returns:
        The dataset as it was saved, wholly in memory. Each variable's `units` attribute gives its unit.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     qpm.save_results(qpm.spectrum(qpm.build("wfq", qpm.builders.sphere("Na", 5)), [2, 3]), folder)
        ...     qpm.load_results(folder)["alpha_im"].dims
        ('energy', 'component', 'field')
    """
    import xarray as xr  # slow to import

    if isinstance(path, str | os.PathLike) and os.path.isdir(os.path.expanduser(path)):
        path = Path(path, "results.nc")
    file = existing_file(path)
    try:
        results = xr.load_dataset(file, engine="h5netcdf")
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{file} is not a netCDF-4 file, or it is damaged") from None
    found = results.attrs.get("format_version")
    if not isinstance(found, int | np.integer):
        raise InputError(f"{file} has no format version, so qpmlib did not write it")
    if found > FORMAT_VERSION:
        raise InputError(f"{file} has format {found}, but this qpmlib reads up to {FORMAT_VERSION}; upgrade qpmlib")
    return results
