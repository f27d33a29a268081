"""Other programs' files of optical constants, rewritten as plain tables. Each row stays on its line, for messages."""

import re
from typing import Any

import yaml

from ..base.errors import InputError, one_line
from .table_header import headings

_DDSCAT_COLUMNS = re.compile(r"\s*((?:\d\s+){4,5}\d)\s*=\s*[a-z]", re.IGNORECASE)


def as_plain_table(text: str) -> str:
    if re.search(r"""(?m)^[ \t-]*type:\s*["']?(?:tabulated|formula) """, text):
        return _from_refractiveindex_info(text)
    if re.search(r"(?im)^[ \t]*DATA1\*", text):
        return _from_sopra(text)
    lines = text.split("\n")
    for index, line in enumerate(lines[:10]):
        if found := _DDSCAT_COLUMNS.match(line):
            return _from_ddscat(lines, index, [int(word) for word in found[1].split()])
    # Woollam's files give the unit on one line, and the kind of values on the next.
    return re.sub(r"(?im)^[ \t]*(n|e1)(k|e2)[ \t]*$", r"\1 \2", text)


def _from_refractiveindex_info(text: str) -> str:
    """Its YAML holds one table of n and k, or one of each. The wavelengths are in µm."""
    try:
        root: Any = yaml.compose(text, yaml.SafeLoader)  # unlike loading, this keeps the numbers of the lines
        sections = {key.value: value for key, value in root.value}
        entries = [{key.value: value for key, value in entry.value} for entry in sections["DATA"].value]
        lines: list[str] = []
        for entry in entries:
            form, columns = entry["type"].value.split()
            if form != "tabulated":
                raise InputError("this entry is a dispersion formula, not a table; download it as CSV")
            lines += [""] * (entry["data"].start_mark.line - len(lines))
            lines += ["um " + columns.replace("nk", "n k"), *entry["data"].value.splitlines()]
    except InputError:
        raise
    except (yaml.YAMLError, LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"it is not valid YAML with a list DATA of types and data ({one_line(error)[:200]})") from None
    return "\n".join(lines)


def _from_sopra(text: str) -> str:
    """A row is DATA1*number*nm*n*k*. TFCalc writes the same."""
    lines, count, promised = [], 0, None
    for number, line in enumerate(text.split("\n"), start=1):
        key, *fields = (field.strip() for field in line.upper().split("*"))
        fields = fields[:-1]  # each field ends in a star
        if key == "DATA1" and len(fields) == 4 and fields[0] == str(count + 1):
            count += 1
            lines.append(";".join(fields[1:]))
            continue
        if key.startswith("DATA") or (key == "FORMAT" and fields != ["1"]):
            raise InputError(f"line {number}: expected FORMAT*1* and the row DATA1*{count + 1}*nm*n*k*")
        promised = "".join(fields) if key == "POINTS" else promised
        lines.append("nm n k" if key == "POINTS" else "")
    if promised != str(count):
        raise InputError(f"it has {count} rows, and so should have the line POINTS*{count}*; is it cut short?")
    return "\n".join(lines)


def _from_ddscat(lines: list[str], index: int, places: list[int]) -> str:
    """One line gives the columns of the wavelength, n, k, Re ε and Im ε, or 0. The next holds headings for people."""
    labels, *rows = lines[index + 1 :] or [""]
    if re.match(r"\s*[\d.]", labels):
        raise InputError(f"line {index + 2} must hold the columns' headings, as DDSCAT skips it")
    width = len(next((row.split() for row in rows if row.strip()), []))
    if any(places[5:]) or len(set(places) - {0}) != sum(map(bool, places)):
        raise InputError(f"line {index + 1} must give five columns, each a different one or 0")
    names = dict(zip(places[:5], ["um", "n", "k", "eps1", "eps2"], strict=True))
    columns = [names.get(place, "skip") for place in range(1, width + 1)]
    for place, label in enumerate(headings(labels, width)):
        if label.offset or label.sign < 0 or (columns[place] == "um" and label.unit):
            columns[place] = label.text
    return "\n".join([""] * (index + 1) + [";".join(columns), *rows])
