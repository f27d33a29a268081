"""What each release offered and stored. The files beside this one are frozen: a failure here breaks a user's work."""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import qpmlib as qpm

HERE = Path(__file__).parent


def look_up(path):
    """The object at "module:name.member", or None for a dataclass's field, which only instances have."""
    module, names = path.split(":")
    thing = importlib.import_module(module)
    for name in names.split("."):
        if dataclasses.is_dataclass(thing) and name in thing.__dataclass_fields__:
            return None
        thing = getattr(thing, name)
    return thing


def can_be_called_as_before(thing, old):
    """`old` has the name, kind and default of each released parameter."""
    signature = inspect.signature(thing)
    now = list(signature.parameters.values())
    positional = [name for name, kind, _ in old if kind.startswith("POSITIONAL")]
    variable = {kind for _, kind, _ in old if kind.startswith("VAR")}
    named = [(name, kind, default) for name, kind, default in old if kind not in variable]
    # Both the shortest and the longest released call must still bind.
    for given in (named, [row for row in named if not row[2]]):
        keywords = {name: None for name, _, _ in given if name not in positional}
        signature.bind(*(name for name, _, _ in given if name in positional), **keywords)
    return [one.name for one in now[: len(positional)]] == positional and variable <= {one.kind.name for one in now}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("record", sorted(HERE.glob("*/interface.json")), ids=lambda path: path.parent.name)
def test_every_released_name_takes_what_it_took(record):
    interface = {path: (look_up(path), old) for path, old in json.loads(record.read_text()).items()}
    assert [
        path for path, (thing, old) in interface.items() if thing and old and not can_be_called_as_before(thing, old)
    ] == []


def test_an_old_import_path_says_where_the_name_is():
    with pytest.warns(DeprecationWarning, match="has moved to qpmlib.medium.medium"):
        from qpmlib.media.medium import Term
    assert Term is qpm.Term


@pytest.mark.parametrize("file", sorted(HERE.glob("*/*.nc")), ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_stored_results_open_whole(file):
    loaded, stored = qpm.load_results(file), xr.load_dataset(file, engine="h5netcdf")
    for name, variable in stored.variables.items():
        xr.testing.assert_identical(loaded.variables[name], variable)
    np.testing.assert_equal({name: loaded.attrs[name] for name in stored.attrs}, stored.attrs)


def test_stored_results_can_be_saved_again_with_the_same_table(tmp_path):
    qpm.save_results(qpm.load_results(HERE / "6cc46cd" / "spectrum_results.nc"), tmp_path)
    old, new = (
        np.genfromtxt(folder / "spectrum.csv", delimiter=",", names=True) for folder in (HERE / "6cc46cd", tmp_path)
    )
    for column in old.dtype.names:
        assert new[column] == pytest.approx(old[column], rel=1e-8)  # the table has nine digits or more
    assert new.dtype.names[: len(old.dtype.names)] == old.dtype.names
