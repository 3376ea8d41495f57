"""The column or columns of a table that hold its times, and their reading."""

import re
from collections.abc import Callable
from datetime import datetime

from demo import names, spelling
from demo.table import NoPings, Row, Skip, Table, Unclear, Variables, filled, most
from demo.zones import Zones

# A column's kind is judged on this many of its cells.
JUDGED_CELLS = 200


def without_midnight(date: str) -> str:
    """Spreadsheets and databases export a date as its first moment."""
    return re.sub(r"[T ]0?0:00(:00(\.0+)?)?$", "", date)


def holding(sample: list[Row], columns: list[int], is_so: Callable[[str], bool]) -> list[int]:
    return [column for column in columns if most(filled(sample, column)[:JUDGED_CELLS], is_so)]


def time_columns(header: list[str], sample: list[Row], variables: Variables) -> list[int]:
    """That of the times, or those of the dates and of the times of day."""
    wanted = variables.get("TIME", "")
    if "+" in wanted and not any(names.plain(name) == names.plain(wanted) for name in header):
        return [names.named(header, name, "TIME") for name in wanted.split("+")]

    likely = [
        column
        for column, name in enumerate(header)
        if names.TIME_LIKE.search(name) or names.has_name(name, "day")
    ]
    column = names.find(header, "TIME", variables)
    if column is None:
        found = holding(sample, likely, spelling.is_time) or holding(
            sample, likely, lambda text: ":" in text and spelling.is_clock(text)
        )
        if not found:
            raise NoPings(
                f"there is no column for the time among {names.listed(header)}. Name it with TIME=."
            )
        column = names.only(header, found, "TIME")
    if not holding(sample, [column], spelling.is_clock):
        return [column]

    others = [other for other in likely if other != column]
    dates = holding(sample, others, lambda text: spelling.is_date(without_midnight(text)))
    if len(dates) != 1:
        raise Unclear(
            f"the column {header[column]} holds times of day, and no one column their dates. "
            f"Name both, such as TIME='Day+{header[column]}'."
        )
    return [dates[0], column]


class Times:
    """Reads the time in each row of a table."""

    def __init__(self, table: Table, sample: list[Row], variables: Variables) -> None:
        self.table = table
        self.columns = time_columns(table.header, sample, variables)
        halves = names.matching(table.header, "ampm")
        self.columns += [column for column in halves if column not in self.columns]
        self.name = "+".join(table.header[column] for column in self.columns)
        # A row of units may stand under the header.
        units = self.text(sample[0].cells) if sample else ""
        label = (
            self.name if units[:1].isdigit() or spelling.is_time(units) else f"{self.name} {units}"
        )
        self.zones = Zones(table, label, variables)
        self.given_order = variables.get("DATES")
        self.order = self.given_order
        texts = [self.text(row.cells) for row in sample]
        self.lacks_minutes = most(texts, spelling.is_date_and_hour)

    @property
    def found(self) -> str:
        stated = f" (in {self.zones.stated}, as the file says)" if self.zones.stated else ""
        return f"TIME={self.name}{stated}"

    def text(self, cells: list[str]) -> str:
        if len(self.columns) == 1:
            return cells[self.columns[0]].strip()
        first, second, *rest = (cells[column].strip() for column in self.columns)
        date = without_midnight(first) if second[:1].isdigit() else first
        return " ".join([date, second, *rest]).strip()

    def read(self, cells: list[str]) -> datetime:
        text = self.text(cells)
        time = spelling.iso(text) or self.read_other_form(text)
        if time:
            return time if time.tzinfo else self.zones.localize(time, text)
        remedy = "Write times as 2026-03-14 09:00:00, or name another column with TIME=."
        if not text:
            raise Skip(f"the column {self.name} is empty", remedy=remedy)
        raise Skip(f"the column {self.name} holds no date and time, nor Unix time", text, remedy)

    def read_other_form(self, text: str) -> datetime | None:
        if self.lacks_minutes:
            text += "00"
        if time := spelling.unix(text):
            return time
        match = spelling.parts(text)
        time = spelling.moment(match, self.order_of(match)) if match else None
        if time and not time.tzinfo and match and match["zone"]:
            return self.zones.abbreviated(time, match["zone"])
        return time

    def order_of(self, match: re.Match[str]) -> str:
        """The order of a date's parts. Where all are numbers, it is one for the whole table."""
        evident = spelling.evident_order(match)
        if evident and (evident == "YMD" or not (match["first"] + match["second"]).isdigit()):
            return evident
        if not self.given_order and spelling.has_short_year(match):
            raise Unclear(
                f"{match[0]} may have the year first or last. "
                "Say which with DATES=YMD, DATES=DMY or DATES=MDY."
            )
        self.order = self.order or evident or self.first_evident_order()
        if not self.order or (evident and evident != self.order and not self.given_order):
            others = ", and the dates differ in that" if self.order else ""
            raise Unclear(
                f"{match[0]} may have the day or the month first{others}. "
                "Say which with DATES=DMY or DATES=MDY."
            )
        return self.order

    def first_evident_order(self) -> str | None:
        """Reads ahead for a day above 12."""
        for row in self.table.rows():
            match = None if row.fault else spelling.parts(self.text(row.cells))
            if match and (match["first"] + match["second"]).isdigit():
                order = spelling.evident_order(match)
                if order in ("DMY", "MDY"):
                    return order
        return None
