"""Prints the pings of $FILE as CSV: vehicle, time, lon, lat. docs/files.md lists the variables.

The argument is the file in which skipped rows are listed.
"""

import csv
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import chain, islice
from pathlib import Path

from demo import formats, variables
from demo.clock_change import ClockChanges, Held, is_near_change
from demo.layout import Layout
from demo.sources import sources
from demo.table import SAMPLE_ROWS, NoPings, Ping, Skip, Table, Unclear, Variables
from demo.tally import SHOWN, Tally, say


@contextmanager
def reading(name: str, tally: Tally) -> Iterator[None]:
    """Puts the name of the file or table into what goes wrong with it."""
    try:
        yield
    except NoPings as error:
        tally.leave_out(name, str(error))
    except (Unclear, OSError) as error:
        raise Unclear(f"{name}: {error}") from error


class Loader:
    def __init__(self, path: Path, variables: Variables, tally: Tally) -> None:
        self.path, self.variables, self.tally = path, variables, tally

    def pings(self) -> Iterator[Ping]:
        with closing(ClockChanges()) as changes:
            for ping in chain(self.pings_of_files(changes), changes.release(self.tally)):
                self.tally.used += 1
                yield ping
        if not self.tally.used:
            raise Unclear(self.why_nothing_was_used())

    def pings_of_files(self, changes: ClockChanges) -> Iterator[Ping]:
        for source in sources(self.path, self.variables):
            tables: list[Table] = []
            with reading(source.name, self.tally):
                tables = formats.tables(source, self.variables)
            for table in tables:
                own = source.label if table.name == source.name else table.name
                choices = {"none": self.path.resolve().stem, "file": own}
                vehicle = choices.get(self.variables.get("VEHICLE", ""))
                with reading(table.name, self.tally):
                    yield from self.pings_of_table(table, vehicle, changes)

    def pings_of_table(
        self, table: Table, vehicle: str | None, changes: ClockChanges
    ) -> Iterator[Ping]:
        rows = table.rows()
        sample = list(islice(rows, SAMPLE_ROWS))
        if not sample:
            raise NoPings("it has no rows under a header.")
        layout = Layout(table, sample, self.variables, vehicle)
        self.tally.show_layout(table.name, "" if table.is_fixed else layout.found)
        count = unreadable = 0
        first_unreadable = None
        # The sample is judged too, so that a long file with a wrong column fails at once.
        for part in (sample, rows):
            for row in part:
                count += 1
                self.tally.count_read()
                try:
                    ping = layout.ping(row)
                except Skip as skip:
                    if table.is_fixed:
                        skip.remedy = ""
                    self.tally.skip(table.name, row, skip)
                    if skip.value:
                        unreadable += 1
                        first_unreadable = first_unreadable or (row.number, skip)
                    continue
                if is_near_change(ping.time):
                    changes.hold(Held(ping, table.name, row))
                else:
                    yield ping
            # A few bad values are skipped rows. More mean that a column is not what it was taken for.
            if first_unreadable and 2 * unreadable > count:
                number, first = first_unreadable
                raise Unclear(
                    f"{unreadable:,} of {count:,} rows cannot be read. Row {number} has "
                    f"{first.value[:60]!r}: {first.reason}. {first.remedy}"
                )

    def why_nothing_was_used(self) -> str:
        if self.tally.skipped:
            commonest = self.tally.by_count()[0]
            return (
                f"no row can be used. In {commonest.count:,} of {self.tally.read:,}, such as "
                f"{commonest.example}, {commonest.first.reason}. {commonest.first.remedy}"
            ).strip()
        return "\n".join(self.tally.left_out[:SHOWN]) or f"{self.path} holds no files."


def run(write: Callable[[Iterator[Ping]], None]) -> None:
    """Hands the pings of $FILE to `write`, and gives the account of them."""
    listing = Path(sys.argv[1])
    try:
        if not os.environ.get("FILE"):
            raise Unclear("name a file or a folder of pings with FILE=.")
        path = Path(os.environ["FILE"]).expanduser()
        listing.parent.mkdir(parents=True, exist_ok=True)
        with listing.open("w", encoding="utf-8", errors="replace", newline="") as file:
            tally = Tally(file)
            write(Loader(path, variables.checked(os.environ), tally).pings())
    except (Unclear, OSError) as error:
        say(f"error: {error}")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit("Stopped. Nothing was loaded.")
    say(tally.summary())
    if tally.skipped or tally.left_out:
        say(f"All that was not used is listed in {listing}")


def print_csv(pings: Iterator[Ping]) -> None:
    with open(sys.stdout.fileno(), "w", encoding="utf-8", newline="", closefd=False) as output:
        csv.writer(output).writerows(pings)


if __name__ == "__main__":
    run(print_csv)
