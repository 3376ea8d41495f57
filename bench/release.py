"""The searches beside those of the last release."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from bench.clustering import count
from bench.measure import Bench, header, row
from tests.support.data import load_pings, read_csv
from tests.support.releases import RELEASED, built
from tests.support.server import running_server

SPARSE = """
    CREATE TABLE scattered AS
    SELECT id, ST_MakeLine(start, ST_Translate(start, 600 * road_chance(id, 3) - 300, 600 * road_chance(id, 4) - 300)) AS geom
    FROM generate_series(1, 30000) id, ST_Point(1e4 * road_chance(id, 1), 1e4 * road_chance(id, 2)) start;
    CREATE TABLE parked AS
    SELECT id, ST_MakeLine(ST_Point(away * cos(angle), away * sin(angle)) ORDER BY fix) AS geom
    FROM unnest('{10000,100000}'::int[]) id, generate_series(1, id) fix, LATERAL (
        SELECT 15 * sqrt(-2 * ln(1 - road_chance(fix, 1))) AS away, 2 * pi() * road_chance(fix, 2) AS angle) noise
    GROUP BY id"""


def workloads(new: Bench, old: Bench) -> dict[str, list[str]]:
    """Gives both servers the same tables, and returns the queries of each row."""
    targets = read_csv(new.folder / "targets.csv")
    copy_austin(new, old)
    for bench in (new, old):
        bench.db.run(SPARSE)
        for target in targets:
            bench.tracks(target["data"])
    austin = count("austin_trips", 60, 12)
    return {
        "The rows of the first table": [
            count(f"{t['data']} WHERE (id - 1) % {t['every']} = 0", int(t["delta"]), int(t["ell"]))
            for t in targets
        ],
        "Austin's trips, 60, 12": [austin],
        "The same with `coverage` 0.99": [austin.replace("options", "coverage => 0.99, options")],
        "The same with `coverage` 0.5": [austin.replace("options", "coverage => 0.5, options")],
        "athens_large, 50, 10": [count("athens_large", 50, 10)],
        "3,000 scattered short trips, 30, 4": [count("scattered WHERE id <= 3000", 30, 4)],
        "30,000 of them": [count("scattered", 30, 4)],
        "A parked van's 10,000 fixes, 30, 6": [count("parked WHERE id = 10000", 30, 6)],
        "100,000 of them": [count("parked WHERE id = 100000", 30, 6)],
    }


def route_workloads(new: Bench, old: Bench) -> dict[str, list[str]]:
    """The same for routes. Each query gives the kilometres that they explain."""
    targets = read_csv(new.folder / "route_targets.csv")
    copy_austin(new, old)
    for bench in (new, old):
        for target in targets:
            bench.tracks(target["data"])

    def explained(lines: str, arguments: str) -> str:
        return f"""SELECT (sum(explained_length) / 1000)::int
            FROM subtraj_routes(ARRAY(SELECT {lines} ORDER BY id), {arguments})"""

    return {
        "Austin's trips at 400 m": [explained("geom::geography FROM austin_trips", "400")],
        "All of Chicago at 40 m": [explained("geom FROM chicago", "40")],
        "The rows of the table of routes": [
            explained(
                f"geom FROM {t['data']} WHERE (id - 1) % {t['every']} = 0",
                f"{t['delta']}, {t['min_length']}, {t['min_support']}, {t['max_routes']}",
            )
            for t in targets
        ],
    }


def copy_austin(new: Bench, old: Bench) -> None:
    load_pings(new.db, new.folder)
    old.db.psql(new.db.program("pg_dump", "--table", "austin_trips"))


def compare(new: Bench, work: Callable[[Bench, Bench], dict[str, list[str]]], unit: str) -> None:
    """Runs each row of `work` on both releases. Its queries count `unit`."""
    with tempfile.TemporaryDirectory() as folder:
        stage = built(RELEASED[-1], Path(folder))
    with running_server(stage, "subtraj.threads = 2\njit = off") as server:
        old = Bench(server, new.folder)
        header("Work", f"Last release: {unit}, time", "This one", "Ratio of the times")
        for label, queries in work(new, old).items():
            # Taking turns gives both the same share of the machine's noise.
            turns = [[bench.timed(query, runs=1) for bench in (old, new)] for query in queries]
            counts, seconds = (
                [sum(turn[side][figure] for turn in turns) for side in (0, 1)] for figure in (0, 1)
            )
            cells = (f"{counts[side]:,}, {seconds[side]:.2f} s" for side in (0, 1))
            row(label, *cells, f"{seconds[1] / seconds[0]:.2f}")


def beside_the_last(new: Bench) -> None:
    compare(new, workloads, "centers")


def routes_beside_the_last(new: Bench) -> None:
    compare(new, route_workloads, "km explained")
