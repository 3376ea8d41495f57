"""Timing statements and printing tables."""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from tests.support.data import define_roads, load_tracks
from tests.support.server import Server

# In /proc/PID/stat after the name: the user and system time of a process, and of its children that have ended.
CPU_FIELDS = slice(11, 15)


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

    def cpu_seconds(self) -> float:
        """What the server's processes have used so far, also those that have ended."""
        server = int((self.db.server.folder / "data" / "postmaster.pid").read_text().split()[0])
        children = self.db.one("SELECT array_agg(pid) FROM pg_stat_activity")
        ticks = 0
        for process in (server, *children):
            with suppress(FileNotFoundError, ProcessLookupError):
                fields = Path(f"/proc/{process}/stat").read_text().rsplit(")", 1)[1].split()
                ticks += sum(map(int, fields[CPU_FIELDS]))
        return ticks / os.sysconf("SC_CLK_TCK")

    def cpu_seconds_of(self, sql: str) -> float:
        start = self.cpu_seconds()
        self.db.run(sql)
        return self.cpu_seconds() - start

    def peak_megabytes(self, sql: str) -> int:
        """The growth of a new backend's private memory."""
        return round(self.db.another().peak_growth(sql) / 2**20)
