"""Small files of pings, and their reading by the loader."""

import csv
import io
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from demo import variables
from demo.load import Loader
from demo.table import Ping
from demo.tally import Tally

HEADER = "vehicle,time,lon,lat\n"
ROWS = "7,2026-03-04T10:00:00+01:00,4.5,52.25\n7,2026-03-04T10:00:30+01:00,-4.75,52.5\n"
CLEAN = [
    Ping("7", datetime(2026, 3, 4, 9, 0, 0, tzinfo=UTC), 4.5, 52.25),
    Ping("7", datetime(2026, 3, 4, 9, 0, 30, tzinfo=UTC), -4.75, 52.5),
]


@dataclass
class Loaded:
    pings: list[Ping]
    # The reason for each row that was skipped, by its number.
    skipped: dict[int, str]
    summary: str


def load(path: Path, **given: str) -> Loaded:
    """It also checks that the rows add up."""
    listing = io.StringIO()
    tally = Tally(listing)
    pings = [
        Ping(vehicle, time.astimezone(UTC), round(lon, 6), round(lat, 6))
        for vehicle, time, lon, lat in Loader(path, variables.checked(given), tally).pings()
    ]
    skips = [row for row in csv.DictReader(io.StringIO(listing.getvalue())) if row["row"]]
    count = len(pings) + len(skips)
    assert f"Read {count:,} rows: {len(pings):,} used, {len(skips):,} skipped." in tally.summary()
    return Loaded(pings, {int(row["row"]): row["reason"] for row in skips}, tally.summary())


def save(path: Path, content: str | bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder: Path, content: str | bytes, name: str = "pings.csv", **given: str) -> Loaded:
    return load(save(folder / name, content), **given)


def clean_as(vehicle: str) -> list[Ping]:
    return [ping._replace(vehicle=vehicle) for ping in CLEAN]
