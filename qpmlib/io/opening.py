"""The first lines of a file, by which its kind is known whatever it is called."""

import lzma
import os
import zlib
from typing import Any

from .text import COMPRESSED, decode

_BYTES = 1 << 16


def opening_text(path: Any) -> str:
    """The start of the file as text. It is empty for anything that cannot be read, which the reader then reports."""
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(file := os.path.expanduser(path)):
        return ""
    opener: Any = COMPRESSED.get(os.path.splitext(file)[1].lower(), open)
    try:
        with opener(file, "rb") as handle:
            return decode(handle.read(_BYTES))
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        return ""
