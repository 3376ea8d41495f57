"""Networks: how true they are, and how fast they are built and traversed."""

import statistics
import tempfile
from pathlib import Path

from bench.measure import Bench, header, row
from tests.support import networks
from tests.support.data import load_pings
from tests.support.releases import RELEASED, built
from tests.support.server import running_server

RELEASE_0_2_0 = RELEASED[1]
THINNED = """
    CREATE TABLE chicago_thinned AS SELECT id, ST_MakeLine(fix.geom ORDER BY path) AS geom
    FROM chicago, ST_DumpPoints(geom) fix WHERE (path[1] + id) % 10 = 0 GROUP BY id"""
# Blocks of 100 m, far from Chicago's own streets.
MILLION_EDGES = """
    CREATE TABLE large_map AS SELECT geom FROM chicago_roads UNION ALL
    SELECT ST_MakeLine(ST_Point(100 * x, 100 * y, 32616), ST_Point(100 * (x + east), 100 * (y + 1 - east), 32616))
    FROM generate_series(1, 707) x, generate_series(1, 707) y, generate_series(0, 1) east"""


def lines(table: str) -> str:
    return f"ARRAY(SELECT geom FROM {table} ORDER BY id)"


def truth(bench: Bench) -> None:
    """With the radius found from the data. The F-score needs the folder's tools/truth."""
    db = bench.db
    db.run("CREATE EXTENSION pgrouting")
    for name in ("chicago", "athens_small", "athens_large", "ais_nyharbor"):
        bench.tracks(name)
    db.run(f"{THINNED}; ALTER TABLE ais_nyharbor ALTER geom TYPE geography")
    load_pings(db, bench.folder)
    header("Tracks", "`min_support`", "delta", "Edges", "km", "F", "Largest component", "On paths")
    for table, min_support, streets in (
        ("chicago", 1, "chicago"),
        ("chicago", 2, "chicago"),
        ("chicago_thinned", 2, "chicago"),
        ("athens_small", 1, "athens_small"),
        ("athens_small", 2, "athens_small"),
        ("athens_large", 2, None),
        ("austin_trips", 2, None),
        ("ais_nyharbor", 2, None),
    ):
        networks.build(db, table, f", min_support => {min_support}")
        delta, edges, km = db.one("SELECT min(delta), count(*), sum(cost) / 1000 FROM network")
        score = f"{networks.f_score(db, bench.folder, streets):.3f}" if streets else ""
        shares = networks.largest_component(db), networks.share_on_paths(db, table)
        row(
            table,
            min_support,
            f"{delta:.0f}",
            edges,
            f"{km:.0f}",
            score,
            *(f"{x:.3f}" for x in shares),
        )

    networks.load_roads(db, bench.folder, "chicago")
    networks.build(db, "chicago")
    errors = networks.distance_errors(db, "chicago", "chicago_roads", 200)
    routed = [error for error in errors if error is not None]
    deciles = statistics.quantiles(routed, n=10)
    print(
        f"\n{len(routed)} of {len(errors)} trips have a way; its length is off by {deciles[4]:.1%} in the median"
    )
    print(f"and by {deciles[8]:.1%} at the ninth decile.")
    on_map = f"subtraj_traverse({lines('chicago_roads')}, trip.geom, 40)"
    print(
        f"On chicago_roads at 40 m, {networks.share_on_paths(db, 'chicago', on_map):.3f} is on paths."
    )


def building(bench: Bench) -> None:
    """Beside subtraj_routes of release 0.2.0, each at the radius that it finds or is given."""
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(built(RELEASE_0_2_0, Path(folder)), "subtraj.threads = 2") as server,
    ):
        old = Bench(server, bench.folder)
        load_pings(bench.db, bench.folder)
        old.db.psql(bench.db.program("pg_dump", "--table", "austin_trips"))
        header("Tracks", "delta", "Network, s", "0.2.0's routes, s", "Ratio")
        for table, delta in (
            ("chicago", "NULL"),
            ("chicago", "50"),
            ("athens_small", "NULL"),
            ("athens_large", "NULL"),
            ("austin_trips", "NULL"),
        ):
            network, routes = (
                each.timed(
                    f"SELECT count(*) FROM {function}({lines(each.tracks(table))}, {delta})", runs=1
                )[1]
                for each, function in ((bench, "subtraj_network"), (old, "subtraj_routes"))
            )
            row(table, delta, f"{network:.2f}", f"{routes:.2f}", f"{network / routes:.2f}")
    bench.db.run("CREATE TABLE town AS SELECT * FROM road_trips(1, 10000, 12)")
    few, many = (
        bench.timed(
            f"SELECT count(*) FROM subtraj_network({lines(f'town WHERE id <= {trips}')})", runs=2
        )[1]
        for trips in (1_000, 10_000)
    )
    print(
        f"\n1,000 trips of a generated town take {few:.2f} s, and 10,000 take {many / few:.1f} times that."
    )


def traversing(bench: Bench) -> None:
    """Chicago's trips on one core, at a radius of 40 m. Preparing is timed with no trip in reach."""
    db, chicago = bench.db, bench.tracks("chicago")
    networks.load_roads(db, bench.folder, "chicago")
    networks.build(db, chicago, ", 40")
    db.run(f"""
        SET max_parallel_workers_per_gather = 0; {MILLION_EDGES};
        CREATE TABLE routes AS SELECT route AS geom FROM subtraj_routes({lines(chicago)}, 40)""")
    header("Call", "Preparing, s", "All trips, s")
    for label, function, table in (
        ("`subtraj_match` on the routes", "subtraj_match", "routes"),
        ("`subtraj_traverse` on the network", "subtraj_traverse", "network"),
        ("`subtraj_match` on the street map", "subtraj_match", "chicago_roads"),
        ("`subtraj_traverse` on the street map", "subtraj_traverse", "chicago_roads"),
        ("The same with a million more edges", "subtraj_traverse", "large_map"),
    ):
        call = f"{function}(ARRAY(SELECT geom FROM {table}), geom, 40)"
        preparing = bench.timed(
            f"SELECT count(*) FROM (SELECT NULL::geometry AS geom) nothing, {call}"
        )[1]
        # Ten times over, so that the trips stand out from the preparing.
        in_all = bench.timed(
            f"SELECT count(*) FROM (SELECT geom FROM {chicago}, generate_series(1, 10) OFFSET 0) trips, {call}"
        )[1]
        row(label, f"{preparing:.3f}", f"{(in_all - preparing) / 10:.3f}")
