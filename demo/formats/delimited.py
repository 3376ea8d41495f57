"""CSV and its kin. Lines are parsed one at a time, so that a stray quote cannot swallow others."""

import csv
from collections import deque
from collections.abc import Iterator
from itertools import islice

from demo import names
from demo.formats.text import LONGEST_LINE, lines
from demo.sources import Source
from demo.table import SAMPLE_ROWS, NoPings, Row, Table, Unclear, Variables, most

SEPARATORS = ",;\t|"
# A quoted cell may go on over this many more lines.
CELL_LINES = 100
TOO_LONG = "the row has more cells than the header, so they may have shifted"
TOO_SHORT = "the row has fewer cells than the others, so it may be cut off"

csv.field_size_limit(CELL_LINES * LONGEST_LINE)


def parse(text: str, separator: str, strict: bool) -> list[str]:
    return next(csv.reader([text], delimiter=separator, skipinitialspace=True, strict=strict))


def cells_of(line: str, separator: str) -> list[str] | None:
    """None if the line ends inside quotes."""
    if '"' not in line:
        return line.split(separator)
    # Within open quotes, the line's end becomes part of the last cell.
    cells = parse(f"{line}\n", separator, strict=False)
    return None if cells[-1].endswith("\n") else cells


def without_open_quote(line: str, separator: str) -> list[str]:
    """The quote that is never closed is taken as an ordinary character."""
    *closed, rest = parse(line, separator, strict=False)
    return closed + rest.split(separator)


def spanning(line: str, ahead: deque[str], separator: str, width: int) -> list[str] | None:
    """The row that begins with `line`, if its open quote is truly a cell of several lines."""
    taken = [line]
    whole_rows = int(len(without_open_quote(line, separator)) >= width)
    for following in ahead:
        taken.append(following)
        whole_rows += following.count(separator) + 1 >= width
        # Two lines that could each be a row are two rows.
        if whole_rows > 1:
            return None
        try:
            cells = parse("\n".join(taken), separator, strict=True)
        except csv.Error:
            continue
        for _ in taken[1:]:
            ahead.popleft()
        return cells
    return None


def split(text: Iterator[str], separator: str, width: int, number: int) -> Iterator[Row]:
    """The rows that are not blank, each with the number of its first line, from `number` on."""
    ahead: deque[str] = deque()
    while (line := ahead.popleft() if ahead else next(text, None)) is not None:
        cells, line_count = cells_of(line, separator), 1
        if cells is None:
            ahead.extend(islice(text, CELL_LINES - len(ahead)))
            waiting = len(ahead)
            cells = spanning(line, ahead, separator, width) or without_open_quote(line, separator)
            line_count += waiting - len(ahead)
        if cells[0].strip() or "".join(cells).strip():
            yield Row(number, cells)
        number += line_count


def find_header(head: list[str], variables: Variables) -> tuple[int, str]:
    """Its place among the lines, and the separator."""

    def rank(choice: tuple[int, str]) -> tuple[int, int]:
        place, separator = choice
        return names.header_rank(cells_of(head[place], separator) or [], variables)

    return max(((place, each) for place in range(len(head)) for each in SEPARATORS), key=rank)


def has_header(text: str, variables: Variables) -> bool:
    head = text.replace("\0", "").split("\n")[: names.TITLE_ROWS]
    place, separator = find_header(head, variables)
    return len(names.roles(cells_of(head[place], separator) or [], variables)) > 2


def table(source: Source, variables: Variables) -> Table:
    head = list(islice(lines(source.path), names.TITLE_ROWS))
    if not "".join(head).strip():
        raise NoPings("it is empty.")
    place, separator = find_header(head, variables)
    header = cells_of(head[place], separator) or [head[place]]
    start = place + 1
    if "HEADER" in variables:
        header, place, start = variables["HEADER"].split(","), 0, 0
        separator = max(
            SEPARATORS, key=lambda each: sum(line.count(each) == len(header) - 1 for line in head)
        )
    header = [name.strip() for name in header]
    width = len(header)

    def unchecked() -> Iterator[Row]:
        return split(islice(lines(source.path), start, None), separator, width, start + 1)

    # Some programs leave out empty cells at the end. A row is cut off if few others are as short.
    sample = [row.cells for row in islice(unchecked(), SAMPLE_ROWS)]
    widths = sorted(map(len, sample)) or [width]
    least_width = min(width, widths[len(widths) // 10])
    extras = ["".join(cells[width:]).strip() for cells in sample]
    if most(extras, bool) and len(names.roles(header, variables)) > 1:
        raise Unclear(
            f"its header has {width} cells, and most rows have more. A separator within a value, "
            "such as a decimal comma, needs quotes. HEADER= can name all the columns."
        )

    def rows() -> Iterator[Row]:
        for row in unchecked():
            count = len(row.cells)
            if count == width:
                yield row
            elif count < least_width:
                yield row._replace(fault=TOO_SHORT)
            elif "".join(row.cells[width:]).strip():
                yield row._replace(fault=TOO_LONG)
            else:
                yield row._replace(cells=row.cells[:width] + [""] * (width - count))

    return Table(source.name, header, rows, title="\n".join(head[:place]))
