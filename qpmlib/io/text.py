"""Reading a text file however it was saved."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..base.errors import InputError

MAX_FILE_BYTES = 2_000_000_000
COMPRESSED = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*[mK]")  # in what was copied from a terminal
_CHUNK, _OPENING = 1 << 24, 1 << 16  # bytes


def existing_file(path: str | os.PathLike[str]) -> Path:
    """Return `path` if it names a file of a size that we are willing to read."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    file = Path(os.path.expanduser(path))
    try:
        size = file.stat().st_size
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if file.is_dir():
        raise InputError(f"{path} is a folder, not a file")
    if size > MAX_FILE_BYTES:
        raise InputError(f"{path} holds {size / 1e9:.1f} GB; the limit is {MAX_FILE_BYTES / 1e9:g} GB")
    return file


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The file's contents, unpacked if its name says that it is compressed."""
    chunks = []
    for chunk in _chunks(path, _CHUNK):
        chunks.append(chunk)
        if sum(map(len, chunks)) > MAX_FILE_BYTES:
            raise InputError(f"{path} holds more than the limit of {MAX_FILE_BYTES / 1e9:g} GB")
    return b"".join(chunks)


def opening_text(path: Any) -> str:
    """The start of a file, by which its kind is known. It is empty if that cannot be read, which the reader reports."""
    try:
        is_pipe = not existing_file(path).is_file()  # a pipe can be read only once, so it is left to the reader
        return "" if is_pipe else decode(next(_chunks(path, _OPENING), b""))
    except InputError:
        return ""


def _chunks(path: str | os.PathLike[str], size: int) -> Iterator[bytes]:
    file = existing_file(path)
    opener: Any = COMPRESSED.get(file.suffix.lower(), open)
    try:
        with opener(file, "rb") as handle:
            while chunk := handle.read(size):
                yield chunk
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text with \\n line ends, from UTF-8, UTF-16 or a Western code page, with or without a mark."""
    return decode(read_bytes(path))


def decode(raw: bytes) -> str:
    """The text in `raw`, as `read_text` gives it."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = raw.decode("utf-32", errors="replace")
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", errors="replace")
    elif b"\0" in raw[:2]:
        text = raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", errors="replace")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("cp1252", errors="replace")
    # DOS ends a file with Ctrl-Z, joining files leaves a mark in the middle, and pasting brings no-break spaces.
    text = _COLOUR_CODE.sub("", text.rstrip("\x1a\0").replace("\ufeff", "").replace("\xa0", " "))
    return text.replace("\r\n", "\n").replace("\r", "\n")
