"""JSON, read by ijson: objects with a time and a position, in arrays at any depth or one a line."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TextIO

import ijson

from demo import names
from demo.formats.text import open_text
from demo.sources import Source
from demo.table import TRACK, NoPings, Table, Unclear, Variables, as_text, record_table

# The column that tells the arrays of a file apart, for VEHICLE= to name.
ARRAY = "(array)"
# An array of more numbers than this is no position.
POSITION_NUMBERS = 3
# Python writes these, though JSON has no such values.
NOT_A_NUMBER = re.compile(r'"\s*:\s*(NaN|-?Infinity)(?=\s*[,}])')


class Utf8:
    """A text file as ijson wants it."""

    def __init__(self, file: TextIO) -> None:
        self.file = file

    def read(self, size: int) -> bytes:
        text = self.file.read(size)
        # Up to a comma, so that no word is cut in two.
        for _ in range(size):
            if text.endswith(",") or not (more := self.file.read(1)):
                break
            text += more
        return NOT_A_NUMBER.sub('":null', text).encode()


@contextmanager
def open_json(source: Source) -> Iterator[Utf8]:
    try:
        with open_text(source.path) as file:
            yield Utf8(file)
    except (ijson.JSONError, UnicodeDecodeError) as error:
        cause = " ".join(str(error).split())
        raise Unclear(f"its JSON is damaged or cut off: {cause}") from error


@dataclass
class Record:
    """An object in an array, or at the top. The objects inside it are flattened into it."""

    prefix: str
    number: int
    cells: dict[str, str] = field(default_factory=dict)
    # The values in each of its arrays so far.
    lengths: Counter[str] = field(default_factory=Counter)
    holds_pings: bool = False

    def add(self, prefix: str, value: object) -> None:
        key = prefix[len(self.prefix) :].lstrip(".")
        if not key.endswith(".item"):
            self.cells[key] = as_text(value)
            return
        key = key.removesuffix(".item")
        self.lengths[key] += 1
        if self.lengths[key] == 1:
            self.cells[key] = as_text(value)
        elif self.lengths[key] <= POSITION_NUMBERS + 1:
            self.cells[key] += f",{value}"


def records(source: Source, variables: Variables) -> Iterator[dict[str, str]]:
    @lru_cache(maxsize=1024)
    def is_ping(keys: tuple[str, ...]) -> bool:
        roles = names.roles(keys, variables)
        has_time = "TIME" in roles or any(map(names.TIME_LIKE.search, keys))
        return has_time and ("POSITION" in roles or {"LON", "LAT"} <= roles)

    @lru_cache(maxsize=1024)
    def is_inherited(key: str) -> bool:
        return "VEHICLE" in names.roles([key], variables)

    def with_inherited(record: Record, parents: list[Record]) -> dict[str, str]:
        """The vehicle may be named once, in an object around its pings."""
        cells = dict(record.cells)
        for parent in parents:
            parent.holds_pings = True
            for key in filter(is_inherited, parent.cells):
                cells[f"parent.{key}" if key in record.cells else key] = parent.cells[key]
            cells[ARRAY] = f"{record.prefix.removesuffix('.item')} {parent.number}"
        return cells

    stack: list[Record] = []
    # By the place in the document: whether pings stand there, and until then, the other objects.
    ping_places: set[str] = set()
    others: Counter[str] = Counter()
    count = 0
    with open_json(source) as file:
        for prefix, event, value in ijson.parse(file, multiple_values=True):
            if event == "start_map":
                if not stack or prefix.endswith(".item"):
                    count += 1
                    stack.append(Record(prefix, count))
            elif event == "end_map" and stack and prefix == stack[-1].prefix:
                record = stack.pop()
                if record.holds_pings:
                    continue
                if prefix not in ping_places and not is_ping(tuple(record.cells)):
                    others[prefix] += 1
                    continue
                ping_places.add(prefix)
                # They are rows too, if without a position.
                yield from ({} for _ in range(others.pop(prefix, 0)))
                yield with_inherited(record, stack)
            elif stack and event in ("string", "number", "boolean", "null"):
                stack[-1].add(prefix, value)


def table(source: Source, variables: Variables) -> Table:
    found = record_table(source.name, lambda: records(source, variables))
    if not found.header:
        raise NoPings(
            "its JSON has no objects with a time and a position. Name their keys with TIME=, LON= "
            "and LAT=, or convert it to CSV."
        )
    if "latitudeE7" not in found.header:
        return found
    # Google's Records.json is of one person.
    return record_table(
        source.name, lambda: ({TRACK: source.label, **each} for each in records(source, variables))
    )
