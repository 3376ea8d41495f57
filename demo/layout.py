"""Which columns of a table hold what, and so the ping in each row."""

import unicodedata
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from statistics import mode

from demo import names
from demo.positions import Positions
from demo.table import TRACK, Ping, Row, Skip, Table, Unclear, Variables, filled
from demo.times import Times
from demo.vehicles import Fix, vehicle_column

# Columns in which a file disowns a fix: Movebank's, and those of loggers and of Traccar.
VALIDITY = "visible|valid|fixvalid"
INVALID = {"false", "f", "0", "no", "v", "no fix", "invalid"}
FLIGHTRADAR24 = ["Timestamp", "UTC", "Callsign", "Position"]
MOVEBANK = {"locationlong", "locationlat", "timestamp"}


@lru_cache(maxsize=65536)
def vehicle_name(text: str) -> str:
    """The same name in any Unicode form, and without NUL, which PostgreSQL cannot store."""
    return unicodedata.normalize("NFC", text.replace("\0", "")).strip()


class Layout:
    def __init__(
        self, table: Table, sample: list[Row], variables: Variables, vehicle: str | None
    ) -> None:
        """`vehicle` is that of all rows, if the user has said that no column names it."""
        self.header, self.variables = table.header, variables
        sample = [row for row in sample if not row.fault]
        if table.is_fixed:
            variables = {key: value for key, value in variables.items() if key not in names.USUAL}
        # What these two exports leave unsaid is in their documentation.
        is_one_flight = self.header[:4] == FLIGHTRADAR24
        if is_one_flight:
            variables = {"AXES": "LATLON", **variables}
        is_movebank = MOVEBANK <= set(map(names.plain, self.header))
        if is_movebank and names.plain(variables.get("TIME", "timestamp")) == "timestamp":
            table = replace(table, title="Time zone: UTC")

        self.positions = Positions(table, sample, variables)
        self.times = Times(table, sample, variables)
        self.validity = names.matching(self.header, VALIDITY)
        self.vehicle = vehicle
        if is_one_flight and not vehicle and "VEHICLE" not in variables:
            # The callsign is blank in some rows, and may be corrected on the way.
            callsigns = filled(sample, self.header.index("Callsign"))
            self.vehicle = mode(callsigns or [table.name])
        if not self.vehicle:
            self.vehicle_column = vehicle_column(self.header, self.fixes(sample), variables)

    @property
    def found(self) -> str:
        """The variables that would choose the same columns."""
        has_column = not self.vehicle and self.header[self.vehicle_column] != TRACK
        vehicle = f"VEHICLE={self.header[self.vehicle_column]} " if has_column else ""
        return f"{vehicle}{self.times.found} {self.positions.found}"

    def fixes(self, sample: list[Row]) -> list[Fix]:
        fixes = []
        for row in sample:
            with suppress(Skip):
                seconds = self.times.read(row.cells).timestamp()
                fixes.append(Fix(row.cells, seconds, *self.positions.read(row.cells)))
        return fixes

    def ping(self, row: Row) -> Ping:
        """Raises Skip if the row has none."""
        cells = row.cells
        if row.fault:
            self.check_is_no_header(row)
            raise Skip(row.fault)
        for column in self.validity:
            if cells[column].strip().lower() in INVALID:
                raise Skip(f"the column {self.header[column]} says {cells[column].strip()}")
        try:
            lon, lat = self.positions.read(cells)
        except Skip:
            self.check_is_no_header(row)
            raise
        if lon == 0 and lat == 0:
            raise Skip("the position is (0, 0), which receivers give when they have none")
        time = self.times.read(cells)
        vehicle = self.vehicle or vehicle_name(cells[self.vehicle_column])
        if not vehicle:
            raise Skip(
                f"the column {self.header[self.vehicle_column]} is empty",
                remedy="Name another with VEHICLE=.",
            )
        return Ping(vehicle, time, lon - 360 if lon > 180 else lon, lat)

    def check_is_no_header(self, row: Row) -> None:
        """Files that were joined have a header in the middle, and maybe other columns under it."""
        if any(cell[:1].isdigit() for cell in row.cells):
            return
        cells = [cell.strip("\ufeff ") for cell in row.cells]
        if list(map(names.plain, cells)) == list(map(names.plain, self.header)):
            raise Skip("it repeats the header")
        if len(names.roles(cells, self.variables)) > 2:
            raise Unclear(
                f"row {row.number} is another header: {names.listed(cells)}. "
                "Give each table a file of its own, and their folder as FILE=."
            )
