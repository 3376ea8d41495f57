"""Text files in the encodings that programs save them in."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from demo.table import Unclear

# In characters. It bounds the memory that a file without line ends can take.
LONGEST_LINE = 1_000_000


def as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """What is not UTF-8 is mostly Windows-1252. Its five unused bytes stay distinct too."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", errors="ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("windows", as_windows_text)


def encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for pattern, name in ((rb"([^\0]\0){4}", "utf-16-le"), (rb"(\0[^\0]){4}", "utf-16-be")):
        if re.match(pattern, head):
            return name
    if declared := re.match(rb"\s*<\?xml[^>]*encoding=.((?!utf)[\w-]+)", head, re.IGNORECASE):
        with suppress(LookupError):
            b"<".decode(declared[1].decode(), errors="ignore")
            return declared[1].decode()
    return "utf-8-sig"


def open_text(path: Path) -> TextIO:
    with path.open("rb") as file:
        name = encoding(file.read(200))
    return path.open(encoding=name, errors="windows" if name == "utf-8-sig" else "replace")


def lines(path: Path) -> Iterator[str]:
    """Without their ends, and without the NULs and the Ctrl-Z with which loggers pad a file."""
    with open_text(path) as file:
        while line := file.readline(LONGEST_LINE):
            if len(line) == LONGEST_LINE:
                raise Unclear(f"it has a line of {LONGEST_LINE:,} characters, so it is no table.")
            yield line.rstrip("\n\x1a").replace("\0", "")
