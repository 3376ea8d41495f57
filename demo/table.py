"""What every format is read into: a header, and rows of text."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import NamedTuple

# The rows from which a table's columns are judged.
SAMPLE_ROWS = 10_000
# The column in which a reader names the track that a row belongs to, if the format has tracks.
TRACK = "(track)"

# The variables of `make demo` that the user has set.
Variables = Mapping[str, str]


class Unclear(Exception):
    """The file cannot be read without a guess. The message says what settles it."""


class NoPings(Unclear):
    """A file or a sheet holds something else. Among others, it is named and left out."""


class Skip(Exception):
    """A row cannot be used. The reason is the same for all rows with this fault."""

    def __init__(self, reason: str, value: str = "", remedy: str = "") -> None:
        """`value` is the cell that cannot be read, and `remedy` the advice if most rows are so."""
        self.reason, self.value, self.remedy = reason, value, remedy


class Row(NamedTuple):
    number: int
    cells: list[str]
    # Why the reader found it unusable.
    fault: str = ""


class Ping(NamedTuple):
    vehicle: str
    time: datetime
    lon: float
    lat: float


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]
    # Starts from the first row at each call. A row without a fault has a cell for each column.
    rows: Callable[[], Iterator[Row]]
    # The text above the header.
    title: str = ""
    # Whether the reader has named the columns itself, so that no variable can name another.
    is_fixed: bool = False


def track_table(name: str, rows: Callable[[], Iterator[Row]]) -> Table:
    """For a format that says itself what a track, a time and a position are."""
    return Table(name, [TRACK, "time", "lon", "lat"], rows, is_fixed=True)


def record_table(name: str, records: Callable[[], Iterator[dict[str, str]]]) -> Table:
    """For records that each have their own keys."""
    header = list({key: None for record in islice(records(), SAMPLE_ROWS) for key in record})

    def rows() -> Iterator[Row]:
        for number, record in enumerate(records(), 1):
            yield Row(number, [record.get(key, "") for key in header])

    return Table(name, header, rows)


def filled(sample: list[Row], column: int) -> list[str]:
    """The cells of a column that are not empty."""
    return [cell for row in sample if (cell := row.cells[column].strip())]


def most(texts: list[str], is_so: Callable[[str], object]) -> bool:
    return 2 * sum(bool(is_so(text)) for text in texts) > len(texts)


def as_text(value: object) -> str:
    """A typed cell as a text file would have it: vehicle 7.0 is vehicle 7."""
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return value.hex() if isinstance(value, bytes) else str(value)
