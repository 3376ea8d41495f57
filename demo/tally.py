"""The account of a load: what was read, what was used, and why the rest was not."""

import csv
import sys
from dataclasses import dataclass
from typing import TextIO

from demo.table import Row, Skip

# Progress is shown after each such number of rows.
PROGRESS_ROWS = 500_000
# Of the files that are left out, this many are named on the screen.
SHOWN = 12


def say(text: str) -> None:
    """A file's control characters are kept from the terminal."""
    shown = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    print(shown, file=sys.stderr, flush=True)


@dataclass
class Skipped:
    """The rows with one reason."""

    first: Skip
    where: str
    count: int = 0

    @property
    def example(self) -> str:
        value = f"{self.first.value[:60]!r} in " if self.first.value else ""
        return f"{value}{self.where}"


class Tally:
    def __init__(self, listing: TextIO) -> None:
        """Each skipped row and each file that is left out is written to `listing`, as CSV."""
        self.listing = csv.writer(listing)
        self.listing.writerow(["file", "row", "reason", "cells"])
        self.read = self.used = 0
        self.skipped: dict[str, Skipped] = {}
        self.left_out: list[str] = []
        self.layouts: set[str] = set()

    def count_read(self) -> None:
        self.read += 1
        if self.read % PROGRESS_ROWS == 0:
            say(f"{self.read:,} rows so far")

    def skip(self, table: str, row: Row, skip: Skip) -> None:
        if skip.reason not in self.skipped:
            self.skipped[skip.reason] = Skipped(skip, f"row {row.number} of {table}")
        self.skipped[skip.reason].count += 1
        self.listing.writerow([table, row.number, skip.reason, " | ".join(row.cells)])

    def leave_out(self, name: str, reason: str) -> None:
        self.left_out.append(f"{name}: {reason}")
        self.listing.writerow([name, "", reason, ""])

    def show_layout(self, table: str, found: str) -> None:
        if found not in self.layouts:
            self.layouts.add(found)
            say(f"Reading {table}{found and ' with '}{found}")

    def by_count(self) -> list[Skipped]:
        return sorted(self.skipped.values(), key=lambda skipped: -skipped.count)

    def summary(self) -> str:
        skipped = sum(skipped.count for skipped in self.skipped.values())
        lines = [f"Read {self.read:,} rows: {self.used:,} used, {skipped:,} skipped."]
        lines += [
            f"  {skipped.count:,} where {skipped.first.reason}, such as {skipped.example}"
            for skipped in self.by_count()
        ]
        lines += [f"Left out {text}" for text in self.left_out[:SHOWN]]
        if len(self.left_out) > SHOWN:
            lines.append(f"Left out {len(self.left_out) - SHOWN:,} more.")
        return "\n".join(lines)
