"""What `qpm materials` prints."""

import math

from ..base.errors import InputError
from ..base.units import EV
from ..materials import database
from ..materials.permittivity import METAL_NAMES, as_permittivity
from ..materials.solvents import solvents
from ..report.tables import Table

_MOST_LISTED = 200  # each page's file is read for its range


def listing(words: str) -> str:
    """The materials that match the words, with their ranges. Without words, what each plain name stands for."""
    if not words:
        rows = [(name, "built in") for name in [*METAL_NAMES.values(), *solvents()]]
        return str(Table(["name", "stands for"], [*rows, *database.defaults().items()]))
    built_in = [symbol for name, symbol in METAL_NAMES.items() if words.lower() in (name, symbol.lower())]
    built_in += [name for name in solvents() if words.lower() in name and (len(words) > 3 or words.lower() == name)]
    pages = database.search(words)
    if not built_in and not pages:
        raise database.unknown(words, [*METAL_NAMES, *solvents()])
    lines = []
    for name in built_in:
        material = as_permittivity(name)
        low, high = material.known_range()
        lines.append([name, *_ranges((low / EV, high / EV)), f"built in: {material.source}"])
    for page in pages[:_MOST_LISTED]:
        note = f"{page.book_name}; {page.name}"
        lines.append([f"{page.book}/{page.page}", *_ranges(database.energy_range(page)), note])
    text = str(Table(["name", "nm", "eV", "data"], lines))
    if len(pages) > _MOST_LISTED:
        text += f"\nand {len(pages) - _MOST_LISTED} more; add a word to narrow the list"
    try:
        return f"{text}\n\n{words!r} alone stands for: {as_permittivity(words).source}"
    except InputError:
        return text


def _ranges(known: tuple[float, float] | None) -> tuple[str, str]:
    if known is None:
        return "no n", "cannot be used"
    low, high = known
    if high == math.inf:
        return "any", "any"
    return f"{database.EV_NM / high:.5g}–{database.EV_NM / low:.5g}", f"{low:.3g}–{high:.3g}"
