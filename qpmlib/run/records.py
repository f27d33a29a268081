"""Numbers that a notebook records for whoever runs it, in the form that scrapbook's `glue` gives them."""

import math
import re
import sys
from collections.abc import Container, Iterator, Mapping
from typing import Any

import numpy as np

from ..base.errors import InputError

_SCRAP = "application/scrapbook.scrap.json+json"
_LONGEST_LIST, _MOST_NUMBERS, _DEEPEST = 12, 500, 3


def record(**numbers: Any) -> None:
    """Record a notebook's results, so that `qpm batch` gathers them into summary.csv, results.nc and its page.

    Nothing is shown, and outside a notebook nothing happens. scrapbook's `read_notebook` reads these records, and a
    batch also gathers numbers from scrapbook's own `glue`.

    Args:
        **numbers: each a real number, or a list of at most twelve. Put the unit in the name.

    Example:
        >>> qpm.record(lifetime_fs=12.5, peaks_eV=[2.4, 3.6])
    """
    values = {name: _checked(name, value) for name, value in numbers.items()}
    if "IPython" not in sys.modules or sys.modules["IPython"].get_ipython() is None:
        return
    from IPython.display import display

    for name, value in values.items():
        scrap = {"name": name, "data": value, "encoder": "json", "version": 1}
        display({_SCRAP: scrap}, metadata={"scrapbook": {"name": name, "data": True, "display": False}}, raw=True)


def _checked(name: str, value: Any) -> Any:
    """As JSON can hold it, which has null for NaN and infinity."""
    try:
        array = np.asarray(value)
    except ValueError:  # rows of unequal length
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or array.ndim > 1 or array.size > _LONGEST_LIST:
        raise InputError(f"{name} must be a real number, or a list of at most {_LONGEST_LIST}, to be recorded")
    return np.where(np.isfinite(array), array.astype(object), np.asarray(None)).tolist()


def recorded_numbers(notebook: Mapping[str, Any]) -> dict[str, float]:
    """What an executed notebook recorded. An item of a short list or of a mapping gets its index or key as a suffix."""
    outputs = (output for cell in notebook["cells"] for output in cell.get("outputs", ()))
    scraps = [scrap for output in outputs if isinstance(scrap := output.get("data", {}).get(_SCRAP), Mapping)]
    latest = {str(scrap.get("name")): scrap.get("data") for scrap in scraps}
    numbers: dict[str, float] = {}
    for given, number in (pair for name, data in latest.items() for pair in _flattened(name, data, _DEEPEST)):
        name = re.sub(r"\W", "_", given)[:100] or "_"  # netCDF refuses some characters
        numbers[unused_name(name, numbers)] = number
        if len(numbers) > _MOST_NUMBERS:
            raise InputError(f"the notebook records more than {_MOST_NUMBERS} numbers; write such data into a file")
    return numbers


def unused_name(name: str, taken: Container[Any]) -> str:
    """The name, with as many underscores after it as keep it apart from those that are `taken`."""
    while name in taken:
        name += "_"
    return name


def _flattened(name: str, data: Any, depth: int) -> Iterator[tuple[str, float]]:
    if data is None or isinstance(data, int | float):
        yield name, float(data) if data is not None and abs(data) <= sys.float_info.max else math.nan
    elif depth and isinstance(data, Mapping | list) and len(data) <= _LONGEST_LIST:
        for key, item in data.items() if isinstance(data, Mapping) else enumerate(data):
            yield from _flattened(f"{name}_{key}", item, depth - 1)
