"""What the heading of an optical table's column means.

A heading is understood whole or not at all. So "-eps1" and "eps1 - 1" are never taken for "eps1", nor "Energy (kJ/mol)"
for "Energy". Only a label that names the source or the component may be set aside, as in "n (Johnson)" or "eps1_xx".
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import cache

from ..base.energy_grid import ENERGY_UNITS, FREQUENCY_UNITS, UNITS, WAVELENGTH_UNITS, normalise_spelling


@dataclass(frozen=True)
class Heading:
    """One column. A value is `sign` times the column, plus `offset`."""

    text: str
    role: str  # one of VALUES, "axis", "skip", "counter" (of rows) or "unknown"
    quantity: str | None = None  # of an axis, one of QUANTITIES
    unit: str | None = None  # of an axis, one of UNITS
    sign: int = 1
    offset: int = 0
    label: str = ""  # what was set aside


# "real" and "imaginary" are parts of something that the heading does not name.
VALUES = ("re", "im", "n", "k", "real", "imaginary")

_ENERGIES = {unit: unit for unit in ENERGY_UNITS} | {"au": "ha"}
_ANGULAR = {"1/s": "rad/s", "rad/s": "rad/s", "rad/fs": "rad/fs"}
_LENGTHS = {unit: unit for unit in WAVELENGTH_UNITS}
# Each quantity's names, and the units that it may have. ω in Hz is left out, since it is as often in rad/s.
QUANTITIES = {
    "energy": (r"energ(?:y|ies|ie)|e|[hħ][vwνω]|hbaromega", _ENERGIES),
    "frequency": (r"freq(?:uency)?|f|nu|ν", _ENERGIES | {"1/s": "hz"} | {unit: unit for unit in FREQUENCY_UNITS}),
    "omega": (r"angularfreq(?:uency)?|omega|ω|w", _ENERGIES | _ANGULAR | {"thz": "thz"}),
    "wavenumber": (r"wavenumbers?", {"cm-1": "cm-1", "": "cm-1"}),
    "wl": (r"wl", _LENGTHS),  # refractiveindex.info's heading
    "wavelength": (r"wave(?:len(?:gths?)?)?|lam(?:b?da)?0?|λ0?|wvl|w|l|wellenl[aä]e?nge|longueurd'onde", _LENGTHS),
}

# The patterns below apply to a heading without its spaces, brackets and these words, which change no meaning.
_SYMBOLS = str.maketrans({"′": "'", "’": "'", '"': "''", "–": "-", "$": "", "\\": ""})
_FILLER = r"(?<![^\W_])(?:of|the|part|in|photon|vac|vacuum|relative|complex|coeff\w*|mathrm|text)(?![^\W_])"
_MATERIAL = r"(?<![^\W_])(?:ag|au|cu|al|na|pt|pd|si|ti|cr|mg|silver|gold|copper|alumini?um|sodium|metal)(?![^\W_])"
_ARGUMENT = r"\((?:omega|ω|w|lambda|λ|e|-|1|a\.u\.|unitless|dimensionless)\)\s*$"
_EPSILON = r"(?:(?:var)?epsilon|eps|ε|(?:dielectric(?:function|constant)?|permittivity)(?:epsilon|eps|ε)?|e)r??"
_INDEX = r"(?:refractiveindex|indexrefraction|index)n?|n|m"
_PART = r"re|real|realteil|im|imag|imaginary|imaginärteil"
_VALUE = re.compile(
    rf"""(?P<minus>-)?
    (?P<before>{_PART})?
    (?:-?(?P<epsilon>{_EPSILON})|-?(?P<index>{_INDEX}))?
    (?P<after>-?(?:{_PART})|r|i|1|2|'|'')?
    (?P<less_one>-1)?""",
    re.VERBOSE,
)
_EXTINCTION = re.compile(r"(?P<minus>-)?(?:extinction(?:index)?(?:k|kappa|κ)?|k|kappa|κ)")
# Columns that follow from the others or only annotate them.
_SKIPPED = re.compile(
    r"skip|r|t|(?:reflect|transmitt)(?:ance|ivity)%?|(?:absorption|alpha|α)(?:cm-1)?|loss(?:function)?|im-1/(?:eps|ε)"
    r"|.*(?:err(?:or)?|uncertainty|std(?:dev)?)|[dδ](?:n|k|eps[12])|id|row|notes?|comments?|remarks?|source"
)
# A label stands in brackets at the end, in a subscript, or as a first word.
_LABELS = (r"[(\[]([^()\[\]]+)[)\]]\s*$", r"_\{?([^\W_]+)\}?(?=\W*$)", r"^([^\W_]{3,})[ _](?=\w)")
# Words and signs that may change what the numbers mean, so that they are never taken for a label or a remark.
ALTERS_VALUES = re.compile(
    r"(?i)minus|neg|suscept|conductiv|sigma|squar|scal|times|norm|deriv|[/*×^%]|(?<![a-z])(?:x ?\d|1e[+-]?\d|"
    r"(?:log|ln|sqrt|inv|inverse|abs|delta|diff|chi|mu|cm|nm|um|ev)(?![a-z]))"
)
_MOST_WORDS = 40  # a longer line needs separators between its headings


def heading(text: str) -> Heading:
    """The meaning of one column's heading, with the role "unknown" if any part of it is not understood."""
    if found := _whole(text):
        return found
    for label in filter(None, (re.search(pattern, text) for pattern in _LABELS)):
        is_name = re.fullmatch(r"[^\W\d][\w ,.&]*|\d+ ?K", label[1]) and not ALTERS_VALUES.search(label[1])
        found = _whole(text[: label.start()] + text[label.end() :]) if is_name else None
        if found and found.role in ("re", "im", "n", "k"):
            return replace(found, text=text, label=label[1])
    return Heading(text, "unknown")


def _whole(text: str) -> Heading | None:
    if len(re.findall(r"[(\[{]", text)) != len(re.findall(r"[)\]}]", text)):
        return None
    plain = normalise_spelling(unicodedata.normalize("NFKC", text))
    plain = re.sub(_FILLER, " ", plain.translate(_SYMBOLS))
    return _axis(text, plain) or _value(text, plain)


def _squeezed(text: str) -> str:
    return re.sub(r"[\s_()\[\]{}<>.,]", "", text)


def _axis(text: str, plain: str) -> Heading | None:
    word = _squeezed(plain)
    if word in ("x", "w"):  # w may be a wavelength or ω
        return Heading(text, "axis")
    if word in UNITS and text.strip() != "m":  # m alone is a refractive index
        return Heading(text, "axis", unit=word)
    for quantity, (names, units) in QUANTITIES.items():
        if found := re.fullmatch(rf"(?:{names})/?({'|'.join(units)})?", word):
            return Heading(text, "axis", quantity, units.get(found[1] or ""))
    return None


def _value(text: str, plain: str) -> Heading | None:
    word = _squeezed(re.sub(_MATERIAL, " ", plain))
    if _SKIPPED.fullmatch(word):
        return Heading(text, "skip")
    if not re.match(r"\W*(?:re|im)[a-z]*\W*\(e\)", plain):  # there, e is ε and not an argument
        word = _squeezed(re.sub(f"{_MATERIAL}|{_ARGUMENT}", " ", plain))
    if found := _EXTINCTION.fullmatch(word):
        return Heading(text, "k", sign=-1 if found["minus"] else 1)
    if not (found := _VALUE.fullmatch(word)):
        return None
    parts = [part.lstrip("-") for part in (found["before"], found["after"]) if part]
    parts = parts[:1] if parts[1:] == ["r"] else parts  # in Im(ε_r), r stands for relative
    imaginary = {part.startswith(("i", "2", "''")) for part in parts}
    roles = ("re", "im") if found["epsilon"] else ("n", "k") if found["index"] else ("real", "imaginary")
    # n2 may be n², and -eps-1 may be −(ε − 1).
    doubtful = (found["index"] and found["after"] in ("1", "2")) or (found["minus"] and found["less_one"])
    if doubtful or len(imaginary) > 1 or not (found["epsilon"] or found["index"] or found["before"]):
        return None
    offset = int(bool(found["less_one"]) and True not in imaginary)
    return Heading(text, roles[True in imaginary], sign=-1 if found["minus"] else 1, offset=offset)


def headings(line: str, width: int) -> list[Heading]:
    """The line as the headings of `width` columns, or an empty list if it cannot be divided into that many."""
    line = re.sub(r"^[\s#%!/*]+", "", line)
    line = re.sub(r"(?i)^(?:(?:columns?|format|data|fields|variables)\s*[:=]|(?:the )?columns are:?)", "", line).strip()
    divisions = [_cells(line, separator) for separator in (";", "\t", r"\|", ",", r"\s\s+", r"\s+(?![(\[])")]
    options = [list(map(heading, cells)) for cells in divisions if len(cells) == width]
    words = tuple(_cells(line, r"[\s,;|]+(?:and\s+)?"))
    if len(words) <= _MOST_WORDS:
        options.append(list(_grouped(words, width) or []))
    return min(filter(None, options), key=_doubts, default=[])


def _doubts(found: list[Heading]) -> tuple[int, int]:
    return sum(one.role == "unknown" for one in found), sum(bool(one.label) for one in found)


def _cells(line: str, separator: str) -> list[str]:
    """A cell may stand in quotes, inside which nothing separates."""
    hidden = re.sub(rf'(?:^|(?<=[\s,;|]))"(?:[^"]|"")*"(?=$|{separator})', lambda cell: "x" * len(cell[0]), line)
    edges = [0, *(edge for found in re.finditer(separator, hidden) for edge in found.span()), len(line)]
    cells = [line[start:stop].strip() for start, stop in zip(edges[::2], edges[1::2], strict=True)]
    cells = [cell[1:-1].replace('""', '"') if cell[:1] in "\"'" and cell[-1:] == cell[:1] else cell for cell in cells]
    return [cell for cell in cells if cell.strip()]


def _grouped(words: tuple[str, ...], width: int) -> tuple[Heading, ...] | None:
    """Join neighbouring words, as in "Energy (eV) Re eps Im eps", into `width` headings that are all understood."""

    @cache
    def rest(start: int, count: int) -> tuple[Heading, ...] | None:
        if count == 0 or start == len(words):
            return () if (count, start) == (0, len(words)) else None
        for stop in range(min(start + 8, len(words)), start, -1):
            first = heading(" ".join(words[start:stop]))
            alone = stop == start + 1 or (first.role != "skip" and not first.label)
            if first.role != "unknown" and alone and (others := rest(stop, count - 1)) is not None:
                return first, *others
        return None

    return rest(0, width)


def is_prose(text: str) -> bool:
    """Whether the text has a word that is common in titles, such as "Permittivity of silver"."""
    return re.search(rf"{_FILLER}|{_MATERIAL}", text.lower()) is not None


def has_only_units(line: str) -> bool:
    """Whether the line is a row of units and dashes, or a rule, as may stand under a header."""
    words = re.findall(r"[\w.][\w./-]*", normalise_spelling(line))
    return set(words) <= {*UNITS, "1", "a.u.", "none", "unitless", "dimensionless"}


def units_in(text: str) -> set[str]:
    """The units that the text gives, as in "(nm)" or "energies in eV". "A film of 30 nm" gives none."""
    unit = rf"({'|'.join(UNITS)})(?![\w/-])"
    introduced = r"(?:[(\[=:/]|\b(?:in|units?|energy|wavelengths?|frequency)\b)[ \t]*"
    found = re.findall(rf"(?m){introduced}{unit}|^\W*{unit}(?!.*[a-z]{{3}})", normalise_spelling(text))
    return {first or second for first, second in found}
