"""Prints the pings of the file $FILE as CSV: vehicle, time, lon, lat. docs/fleet.md lists the variables."""

import csv
import os
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from demo import table, values
from demo.table import Unclear

VARIABLES = (*table.USUAL, "ZONE", "DATES")


def require_most(
    read: Sequence[object], texts: list[str], name: str, variable: str, expected: str
) -> None:
    """A few bad values are skipped rows. More mean that the column is not what it was taken for."""
    bad = [text for text, value in zip(texts, read, strict=True) if value is None]
    if 2 * len(bad) > len(texts):
        example = next(filter(None, bad), None)
        fault = (
            f"holds {example!r}, which is no {expected}"
            if example
            else f"is empty in {len(bad)} of {len(texts)} rows"
        )
        raise Unclear(f"the column {name} {fault}. Correct it, or name another with {variable}=.")


def pings(path: Path, named: Mapping[str, str]) -> list[tuple[object, ...]]:
    """With None for each value that cannot be read, so that the trip job lists its row."""
    header, rows = table.read(path, named)
    columns: list[Sequence[object]] = []
    sources: list[str] = []
    for variable in table.USUAL:
        if (variable, named.get(variable)) == ("VEHICLE", "none"):
            columns.append([path.stem] * len(rows))
            continue
        index = table.column(header, variable, named)
        texts = [row[index] for row in rows]
        read: Sequence[object]
        if variable == "VEHICLE":
            read, expected = [text or None for text in texts], "name"
        elif variable == "TIME":
            dates = [other for other, name in enumerate(header) if table.plain(name) == "date"]
            if dates and re.match(r"\d\d?:", max(texts)):
                texts = [f"{row[dates[0]]} {row[index]}" for row in rows]
            read, expected = (
                values.times(texts, named),
                "date with a year of four digits and a time, or Unix time",
            )
        else:
            limit, expected = (
                (90, "latitude in degrees") if variable == "LAT" else (360, "longitude in degrees")
            )
            numbers = map(values.coordinate, texts)
            read = [None if number is None or abs(number) > limit else number for number in numbers]
        require_most(read, texts, header[index], variable, expected)
        columns.append(read)
        sources.append(f"{variable}={header[index]}")
    found = list(zip(*columns, strict=True))
    skipped = sum(None in ping for ping in found)
    print(
        f"Read {len(found)} rows with {' '.join(sources)}; {skipped} will be skipped.",
        file=sys.stderr,
    )
    return found


def main() -> None:
    named = {variable: os.environ[variable] for variable in VARIABLES if os.environ.get(variable)}
    try:
        csv.writer(sys.stdout).writerows(pings(Path(os.environ["FILE"]), named))
    except (Unclear, csv.Error) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
