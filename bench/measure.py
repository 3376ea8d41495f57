"""Timing statements and printing tables."""

import time
from pathlib import Path
from typing import Any

from tests.support.data import define_roads, load_tracks
from tests.support.server import Server


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


class Bench:
    """A new database, and the folder of data."""

    def __init__(self, server: Server, folder: Path) -> None:
        self.folder, self.db = folder, server.create_database("bench")
        self.db.run("CREATE EXTENSION subtraj CASCADE")
        define_roads(self.db)

    def tracks(self, name: str) -> str:
        """Loads a data set unless it is there, and returns its table."""
        if not self.db.one("SELECT to_regclass(%s)", name):
            load_tracks(self.db, self.folder, name)
        return name

    def timed(self, sql: str, runs: int = 3) -> tuple[Any, float]:
        """A query's one row, and its least seconds among `runs`."""
        seconds = []
        for _ in range(runs):
            start = time.perf_counter()
            result = self.db.one(sql)
            seconds.append(time.perf_counter() - start)
        return result, min(seconds)

    def peak_megabytes(self, sql: str) -> int:
        """The growth of a new backend's private memory."""
        return round(self.db.another().peak_growth(sql) / 2**20)
