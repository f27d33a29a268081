"""Potential files of polarizable embedding, as PyFraME writes them."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers

from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError, InputWarning, warn
from ..base.units import ANGSTROM
from .fields import as_number
from .text import opening_text, read_text

_ANGSTROMS_PER_UNIT = {"AA": 1.0, "AU": 1 / ANGSTROM}
_HIGHEST_ORDER = 3
_LARGEST = 1e8
_COMMENT = re.compile(r"[!#](?!\d)|(?<!\S)[!#]")  # a mark in the middle of a number is damage


@dataclass(frozen=True, eq=False)
class Potential:
    """The sites in Å, and everything else in atomic units. A site that is no atom has the symbol X."""

    atoms: Atoms
    moments: list[RealArray]  # Cartesian, with their traces: (sites,), (sites, 3), (sites, 3, 3), …
    polarizabilities: RealArray  # (sites, 3, 3)
    excluded: IntArray  # (pairs, 2), counting from 0


def is_potential(structure: Any) -> bool:
    """Whether `structure` is the path of a potential file, by its content or else by its suffix."""
    named = isinstance(structure, str | os.PathLike) and os.fsdecode(structure).lower().endswith(".pot")
    return named or re.search(r"(?im)^[ \t]*@COORDINATES\b", opening_text(structure)) is not None


def read_potential(path: str | os.PathLike[str]) -> Potential:
    return parse_potential(read_text(path), str(path))


def parse_potential(text: str, name: str) -> Potential:
    """A site that a block leaves out has zeros there. `name` stands for the file in messages."""
    lines = _Lines(text, name)
    if lines.next("@COORDINATES")[0].upper() != "@COORDINATES":
        raise lines.error("a potential file starts with @COORDINATES, and comments with !")
    atoms = _coordinates(lines)
    count, section, blocks = len(atoms), "", dict[str, RealArray]()
    for words in lines:
        keyword = " ".join(words).upper().removeprefix("@")
        if keyword in ("MULTIPOLES", "POLARIZABILITIES"):
            section = keyword
            continue
        if keyword in blocks:
            raise lines.error(f"{keyword} appears twice")
        if keyword == "EXCLISTS":
            blocks[keyword] = _exclusions(lines, count)
        elif section == "MULTIPOLES" and keyword in [f"ORDER {order}" for order in range(_HIGHEST_ORDER + 1)]:
            blocks[keyword] = _tensors(lines, count, int(words[1]))
        elif section == "POLARIZABILITIES" and keyword == "ORDER 1 1":
            blocks[keyword] = _tensors(lines, count, 2)
        elif keyword.startswith("ORDER"):
            raise lines.error(
                f"{keyword} is not supported: @MULTIPOLES takes ORDER 0 to 3, @POLARIZABILITIES ORDER 1 1"
            )
        else:
            raise lines.error(
                f"expected @MULTIPOLES, @POLARIZABILITIES, ORDER or EXCLISTS, not {' '.join(words)[:40]!r}; "
                "does the block above hold more rows than its count says?"
            )
    highest = max((order for order in range(_HIGHEST_ORDER + 1) if f"ORDER {order}" in blocks), default=0)
    moments = [blocks.get(f"ORDER {order}", np.zeros((count, *[3] * order))) for order in range(highest + 1)]
    polarizabilities = blocks.get("ORDER 1 1", np.zeros((count, 3, 3)))
    return Potential(atoms, moments, polarizabilities, blocks.get("EXCLISTS", np.empty((0, 2), dtype=int)))


class _Lines:
    """The words of each line that has any, and errors that name the line last read."""

    def __init__(self, text: str, name: str) -> None:
        self.name, self._number = name, 1
        self._lines = enumerate(text.split("\n"), start=1)

    def __iter__(self) -> Iterator[list[str]]:
        for number, line in self._lines:
            if words := _COMMENT.split(line)[0].replace("\u2212", "-").split():
                self._number = number
                yield words

    def next(self, expected: str) -> list[str]:
        for words in self:
            return words
        raise self.error(f"the file ends here, before {expected}")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.name}, line {self._number}: {cause}")

    def number(self, word: str) -> float:
        value = as_number(word)
        if value is None or "," in word:
            hint = "; use a decimal point, and spaces between numbers" if "," in word else ""
            raise self.error(f"{word[:40]!r} is not a number{hint}")
        if not abs(value) < _LARGEST:
            raise self.error(f"{word[:40]} is not a finite number below {_LARGEST:g}")
        return value

    def whole(self, word: str, what: str, lowest: int, highest: float = _LARGEST) -> int:
        if not re.fullmatch("[0-9]{1,9}", word) or not lowest <= int(word) <= highest:
            limits = f"from {lowest} to {highest}" if highest < _LARGEST else f"of at least {lowest}"
            raise self.error(f"expected {what}, a whole number {limits}, not {word[:40]!r}")
        return int(word)

    def rows(self, count: int) -> Iterator[list[str]]:
        for row in range(count):
            words = self.next(f"row {row + 1} of {count}")
            if words[0].startswith("@") or words[0].upper() in ("ORDER", "EXCLISTS"):
                raise self.error(f"the block above ends after {row} rows, but its count says {count}")
            yield words


def _coordinates(lines: _Lines) -> Atoms:
    count = lines.whole(" ".join(lines.next("the number of sites")), "the number of sites", 1)
    unit = " ".join(lines.next("the unit")).upper()
    if unit not in _ANGSTROMS_PER_UNIT:
        raise lines.error(f"expected the unit of length, AA or AU, not {unit[:40]!r}")
    labels, positions, widths = [], [], set()
    for site, words in enumerate(lines.rows(count), start=1):
        widths.add(len(words))
        if widths not in ({4}, {5}):
            raise lines.error(
                f"expected an element, x, y, z and, in all rows or none, a number, not {len(words)} words"
            )
        if words[4:] and lines.number(words[4]) != site:
            raise lines.error(f"this is site {site}, but it is numbered {words[4]}; the other blocks count in order")
        if as_number(words[0]) is not None and len(words) == 4:
            raise lines.error("expected an element before x, y and z, or X for a site that is no atom")
        labels.append(words[0].rstrip("0123456789").capitalize())
        positions.append([lines.number(word) * _ANGSTROMS_PER_UNIT[unit] for word in words[1:4]])
    if unknown := sorted(set(labels) - set(atomic_numbers)):
        message = f"in {lines.name}, the label {unknown[0][:40]!r} is no element, so its sites count as no atoms (X)"
        warn(message, InputWarning)
    return Atoms([atomic_numbers.get(label, 0) for label in labels], positions)


def _tensors(lines: _Lines, sites: int, rank: int) -> RealArray:
    """Symmetric tensors, from rows that list each distinct component once: xx, xy, xz, yy, yz, zz."""
    distinct = list(combinations_with_replacement(range(3), rank))
    table = np.full((sites, len(distinct)), np.nan)
    for words in lines.rows(lines.whole(" ".join(lines.next("the number of rows")), "the number of rows", 0, sites)):
        if len(words) != 1 + len(distinct):
            raise lines.error(f"expected a site's number and {len(distinct)} values, not {len(words) - 1}")
        site = lines.whole(words[0], "a site", 1, sites) - 1
        if not np.isnan(table[site, 0]):
            raise lines.error(f"site {site + 1} appears twice in this block")
        table[site] = [lines.number(word) for word in words[1:]]
    columns = [distinct.index(tuple(sorted(indices))) for indices in product(range(3), repeat=rank)]
    return np.nan_to_num(table)[:, columns].reshape(sites, *[3] * rank)


def _exclusions(lines: _Lines, sites: int) -> IntArray:
    """Each row is a site and those that it does not feel, padded with zeros."""
    count, *length = lines.next("the size of the lists")
    lines.whole(" ".join(length) or "0", "the length of a list", 0)
    pairs, listed = set(), set()
    for words in lines.rows(lines.whole(count, "the number of lists", 0, sites)):
        site = lines.whole(words[0], "a site", 1, sites)
        if site in listed:
            raise lines.error(f"site {site} appears twice in this block")
        listed.add(site)
        others = {lines.whole(word, "a site or 0", 0, sites) for word in words[1:]}
        pairs |= {(site, other) for other in others - {0, site}}
    if one_way := sorted((site, other) for site, other in pairs if other in listed and (other, site) not in pairs):
        site, other = one_way[0]
        message = (
            f"in {lines.name}, site {site} excludes {other} but not the reverse; such pairs are excluded both ways"
        )
        warn(message, InputWarning)
    return np.array(sorted(pairs), dtype=int).reshape(-1, 2) - 1
