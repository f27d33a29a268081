"""Results on disk: netCDF for programs and CSV for spreadsheets."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..base.errors import InputError
from .text import existing_file

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1


def output_folder(folder: str | os.PathLike[str]) -> Path:
    """The absolute path of a folder that can be written, or made."""
    target = Path(os.path.expanduser(folder)).absolute()
    nearest = _nearest_existing(target)
    if not nearest.is_dir():
        raise InputError(f"cannot write into {folder}: {nearest} is a file")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write into {folder}: {nearest} is read-only")
    return target


def _nearest_existing(target: Path) -> Path:
    return next(path for path in (target, *target.parents) if os.path.exists(path))


def flush(file: Path) -> None:
    """See that a file is on the disk before it takes its final name."""
    with file.open("rb+") as handle:
        os.fsync(handle.fileno())


def storable(text: str) -> str:
    """netCDF holds neither a null character nor the stray bytes of a file name in an old encoding."""
    return text.replace("\0", "").encode(errors="replace").decode()


def write_netcdf(results: "xr.Dataset", file: Path) -> None:
    results = results.assign_attrs(
        {key: storable(text) for key, text in results.attrs.items() if isinstance(text, str)}
    )
    # Through memory, since HDF5 meets a full disk with a crash and not an error.
    file.write_bytes(results.to_netcdf(engine="h5netcdf"))


@contextmanager
def staging(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` if the block succeeds, so that a failure spoils nothing."""
    target = output_folder(folder)
    # On the same file system, a move is atomic and needs no free space.
    with tempfile.TemporaryDirectory(prefix=".qpm-", dir=_nearest_existing(target)) as scratch:
        yield Path(scratch)
        files = sorted(Path(scratch).iterdir())
        for file in files:
            if (target / file.name).is_dir():
                raise InputError(f"cannot write {target / file.name}: it is a folder")
            flush(file)
        target.mkdir(parents=True, exist_ok=True)
        for file in files:
            file.replace(target / file.name)


def save_results(results: "xr.Dataset", folder: str | os.PathLike[str]) -> None:
    """Write a dataset from `spectrum` into `folder`, as results.nc and spectrum.csv."""
    columns = {"energy_eV": results["energy"].values}
    for axis in "xyz":
        for part in ("re", "im"):
            columns[f"alpha_{axis}{axis}_{part}"] = results[f"alpha_{part}"].sel(component=axis, field=axis).values
    for name in ("absorption", "scattering"):
        columns[f"{name}_nm2"] = results[name].mean("field").values
    with staging(folder) as scratch:
        write_netcdf(results, scratch / "results.nc")
        table = np.column_stack(list(columns.values())) + 0.0  # turns −0 into 0
        np.savetxt(scratch / "spectrum.csv", table, fmt="%.10g", delimiter=",", header=",".join(columns), comments="")


def load_results(path: str | os.PathLike[str]) -> "xr.Dataset":
    """Read a results.nc, given its path or its folder. The file is plain netCDF-4, so reading it runs no code."""
    import xarray as xr  # slow to import

    file = existing_file(Path(path, "results.nc") if os.path.isdir(path) else path)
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
