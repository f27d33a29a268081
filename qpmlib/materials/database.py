"""The entries of refractiveindex.info, by name. The package `refractiveindex` carries the whole database offline.

M. N. Polyanskiy, Sci. Data 11, 94 (2024). The package is imported only when a name is looked up, which takes 0.5 s.
"""

import difflib
import html
import re
import tomllib
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import ComplexArray, RealArray
from ..base.errors import InputError
from ..base.resources import DATA
from ..base.units import EV, NANOMETRE, SPEED_OF_LIGHT

EV_NM = 2 * np.pi * SPEED_OF_LIGHT / (EV * NANOMETRE)  # a photon's energy times its wavelength
VISIBLE = (EV_NM / 800, EV_NM / 400)  # eV
_FORMULA_SAMPLES = 3000  # cubics through so many values follow a dispersion formula to about 1e-9
_LONGEST_NAME = 200


class Entry(NamedTuple):
    """A page of the database: ε at rising energies in eV, and where the data come from."""

    energies: RealArray
    values: ComplexArray
    source: str
    book: str


@cache
def defaults() -> dict[str, str]:
    """The book/page of each plain name that has a stated default."""
    table = tomllib.loads((DATA / "default_materials.toml").read_text(encoding="utf-8"))
    return {name: entry for entry, names in table.items() for name in names}


@cache
def _catalogue() -> dict[str, list[Any]]:
    """The pages that each name may mean. Where names clash, the earlier kind of name holds."""
    import refractiveindex

    pages = refractiveindex.search()
    names: dict[str, list[Any]] = {}
    for form in ("{0.shelf}/{0.book}/{0.page}", "{0.book}/{0.page}", "{0.book}", "{0.page}"):
        found: dict[str, list[Any]] = {}
        for page in pages:
            if form != "{0.page}" or page.shelf == "specs":  # a maker's glass goes by its page, such as N-SF11
                found.setdefault(form.format(page), []).append(page)
        names = found | names
    return names | {name: names[entry] for name, entry in defaults().items()}


def find(name: str) -> Entry | None:
    """The entry with this name, which is book/page, shelf/book/page or a plain name. It is None if there is none."""
    pages = _catalogue().get(name)
    if pages is None:
        spellings = [known for known in _catalogue() if _folded(known) == _folded(name)]
        if len({_catalogue()[known][0].book for known in spellings}) > 1 and name.lower() not in map(
            str.lower, defaults()
        ):
            raise InputError(f"the material {name!r} could be {' or '.join(spellings)}; mind the capitals")
        if not spellings:
            return None
        pages = _catalogue()[max(spellings, key=defaults().__contains__)]
    return _entry(default_page(pages))


def default_page(pages: list[Any]) -> Any:
    """The first page that covers the visible, or else the first that has a refractive index."""
    usable = []
    for page in pages:
        if (known := energy_range(page)) is not None:
            if known[0] <= VISIBLE[0] * 1.001 and known[1] >= VISIBLE[1] / 1.001:
                return page
            usable.append(page)
    if not usable:
        _material(pages[0])
        raise InputError(f"{pages[0].book}/{pages[0].page} gives only k and no refractive index; choose another entry")
    return usable[0]


def unknown(name: str, others: Iterable[str], kind: str = "material") -> InputError:
    """The error for a name that `find` does not know, with the nearest among its names and the `others`."""
    slashes = min(name.count("/"), 2)
    known = {each.lower(): each for each in [*_catalogue(), *others] if each.count("/") == slashes}
    word = name[:_LONGEST_NAME].lower()
    nearest = [repr(known[each]) for each in difflib.get_close_matches(word, known)]
    hint = f"did you mean {' or '.join(nearest)}? " if nearest else ""
    return InputError(f"unknown {kind} {name[:_LONGEST_NAME]!r}; {hint}'qpm materials WORD' lists the names")


def search(words: str) -> list[Any]:
    """The pages whose names or descriptions hold all the words, the best first. A plain name's default leads."""
    import refractiveindex

    stated = [page for name in defaults() if _folded(name) == _folded(words) for page in _catalogue()[name]]
    found = refractiveindex.search(words.replace("/", " "))
    # "Al" is in many words, so the name of a book lists that book alone.
    book = [page for page in found if page.book.lower() == words.lower()]
    return list({(page.book, page.page): page for page in [*stated, *(book or found)]}.values())


def energy_range(page: Any) -> tuple[float, float] | None:
    """Where a page gives both n and k, in eV. It is None if the page has no n."""
    for quantity in ("epsilon", "n"):  # the second serves if n and k were measured in ranges that do not meet
        try:
            return _material(page).get_wl_range("eV", quantity)
        except Exception:  # the package raises nothing narrower
            continue
    return None


@lru_cache(maxsize=64)
def _material(page: Any) -> Any:
    try:
        with np.errstate(all="ignore"):
            return page.material()
    except (IndexError, ValueError):
        raise InputError(f"the database's file for {page.book}/{page.page} is faulty; choose another entry") from None


@lru_cache(maxsize=64)
def _entry(page: Any) -> Entry:
    """The page's own rows, or a fine sample of its formula. The package would join the rows by straight lines."""
    import yaml

    content = yaml.load(_file(page).read_text(encoding="utf-8"), getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    low, high = energy_range(page) or (0, 0)
    grids = [np.array([low, high])]
    for block in content["DATA"]:
        if "data" in block:
            grids.append(
                EV_NM / 1000 / np.array([row.split()[0] for row in block["data"].split("\n") if row.strip()], float)
            )
        else:
            grids.append(np.geomspace(low, high, _FORMULA_SAMPLES))
    energies = np.sort(np.clip(np.concatenate(grids), low, high))
    energies = energies[np.r_[True, np.diff(energies) > 1e-8 * energies[1:]]]
    material = _material(page)
    with np.errstate(all="ignore"):
        index = material.get_refractive_index(energies, "eV") + 0j
        if any(block["type"].endswith("k") for block in content["DATA"]):
            # Noise makes a few measured k negative, which would be gain. Some models give k that underflow.
            extinction = material.get_extinction_coefficient(energies, "eV")
            index += 1j * np.where(extinction > 1e-30, extinction, 0)
    good = np.isfinite(index) & (index.real >= 0)
    if not good.any():
        raise InputError(f"{page.book}/{page.page} gives no real refractive index in its range; choose another entry")
    energies, values = energies[good], index[good] ** 2
    if len(energies) == 1:  # measured at one wavelength
        energies, values = energies * [1 - 1e-4, 1 + 1e-4], values.repeat(2)
    return Entry(energies, values, f"refractiveindex.info, {page.book}/{page.page}: {_citation(content)}", page.book)


def _file(page: Any) -> Path:
    """The page's file. The package does not tell it, and the catalogue is needed only off the usual path."""
    usual = page.db_path / "data" / page.shelf / page.book / "nk" / f"{page.page}.yml"
    if usual.is_file():
        return usual
    text = (page.db_path / "catalog-nk.yml").read_text(encoding="utf-8")
    for key, name in (("SHELF", page.shelf), ("BOOK", page.book), ("PAGE", page.page)):
        text = re.split(rf"""{key}: +["']?{re.escape(name)}["']? *\n""", text, maxsplit=1)[1]
    return page.db_path / "data" / text.partition(" data:")[2].partition("\n")[0].strip(" \"'")


def _citation(content: dict[str, Any]) -> str:
    markup = content.get("REFERENCES", "")
    text = " ".join(html.unescape(re.sub("<[^>]*>", "", re.sub(r"\s*<br\s*/?>", "; ", markup))).split())
    doi = re.search(r"""doi\.org/([^"']+)""", markup)
    return f"{text}, doi:{doi[1]}" if doi else text


def _folded(name: str) -> str:
    return name.lower().replace(" ", "_")
