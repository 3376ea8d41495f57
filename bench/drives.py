"""Drives: how true they are on real fleets, how fast, and the dashboards of a job."""

import tempfile
import time
from pathlib import Path

from bench.measure import Bench, header, row
from tests.support.drives import (
    PLANS,
    TRIPS_A_DAY,
    dashboard_queries,
    define_service,
    deviations_of_silences,
    figures,
    load_city,
    plant_deviations,
    prepare_manual,
)
from tests.support.server import Db

SHAPES = "ARRAY(SELECT geom FROM found_shapes ORDER BY cluster_id)"


def find_shapes(db: Db) -> None:
    """Runs a trip job and a route job on `fixes`, with the usual arguments."""
    db.run("""
        CREATE VIEW pings AS SELECT vehicle, to_timestamp(ST_M(point)) AS time, ST_X(point) AS lon, ST_Y(point) AS lat FROM fixes;
        SELECT subtraj_create_trip_job('fleet', 'pings', 'vehicle', 'time', lon_column => 'lon', lat_column => 'lat', max_speed => 40);
        SELECT subtraj_create_route_job('found', 'fleet_trips')""")
    db.run("CALL subtraj_run('found')")


def truth(bench: Bench) -> None:
    """Each vehicle's whole day, with the default arguments."""
    db, notes = bench.db, []
    header(
        "Fleet", "Routes", "Drives", "On their own line", "Moving pings in drives", "In deviations"
    )
    for city in ("austin", "washington"):
        load_city(db, bench.folder, city)
        find_shapes(db)
        for label, found in (
            ("the operator's", figures(db, PLANS, "ARRAY(SELECT line FROM plans ORDER BY shape)")),
            ("a route job's", figures(db, SHAPES)),
        ):
            shares = (found.on_own_line, found.moving_inside, found.deviating)
            row(city.title(), label, found.drives, *(f"{share:.1%}" for share in shares))
        planted = plant_deviations(db, city)
        notes.append(
            f"{city.title()}: {planted.reported} of {planted.count} planted deviations are reported, "
            f"and {planted.new} others. Silences give {deviations_of_silences(db)}."
        )
        db.run("SELECT subtraj_drop_job('found'); SELECT subtraj_drop_job('fleet')")
    print("", *notes, sep="\n")


def cpu_seconds(db: Db, sql: str, runs: int = 7) -> float:
    """The least that the backend spends on a statement."""

    def spent() -> float:
        return int(Path(f"/proc/{db.pid}/schedstat").read_text().split()[0]) / 1e9

    def once() -> float:
        before = spent()
        db.run(sql)
        return spent() - before

    return min(once() for _ in range(runs))


def speed(bench: Bench) -> None:
    """Austin on one core. Preparing the routes is timed apart, as a call for no fixes."""
    db = bench.db
    load_city(db, bench.folder, "austin")
    db.run("""
        SET max_parallel_workers_per_gather = 0;
        CREATE TABLE many AS
        SELECT shape, copy, ST_Translate(geom, copy, 0) AS geom FROM plans, generate_series(0, 12) copy""")
    fixes, many = (
        db.one("SELECT count(*) FROM fixes"),
        "ARRAY(SELECT geom FROM many ORDER BY copy, shape)",
    )
    header("Call", "Preparing, ms", "Then, ms", "Fixes a second in all", "Once prepared")
    for label, call in (
        ("`subtraj_drives`", f"subtraj_drives({PLANS}, geom)"),
        (
            "The same as `geography`",
            "subtraj_drives(ARRAY(SELECT geom::geography FROM plans ORDER BY shape), geom::geography)",
        ),
        ("With 996 more routes elsewhere", f"subtraj_drives({many}, geom)"),
        ("`subtraj_deviations`", f"subtraj_deviations({PLANS}, geom)"),
        (
            "`subtraj_match` at 400 m",
            f"""subtraj_match({PLANS}, geom, 400, options => '{{"geodesic": true}}')""",
        ),
    ):
        preparing = cpu_seconds(
            db, f"SELECT count(*) FROM (SELECT NULL::geometry OFFSET 0) days(geom), {call}"
        )
        seconds = cpu_seconds(db, f"SELECT count(*) FROM days, {call}")
        rates = (f"{fixes / spent:,.0f}" for spent in (seconds, seconds - preparing))
        row(label, round(1000 * preparing), round(1000 * (seconds - preparing)), *rates)


def year(bench: Bench) -> None:
    """A drive job on a generated year, and the manual's queries for one day of it."""
    db = bench.db
    define_service(db, 1)
    with tempfile.TemporaryDirectory() as folder:
        prepare_manual(db, Path(folder), days=366)
    db.run(f"""
        SET TimeZone = 'UTC';
        CREATE TABLE tonight AS SELECT * FROM trips WHERE id >= {365 * TRIPS_A_DAY};
        DELETE FROM trips WHERE id >= {365 * TRIPS_A_DAY};
        CREATE VIEW plans AS SELECT code, name, ST_Transform(geom, 4326) AS geom FROM lines;
        SELECT subtraj_create_drive_job('service', 'trips', 'plans', route_id_column => 'code')""")
    header("Refresh", "New trips", "Timings in all", "Seconds")
    for label, before in (
        ("The first", "ANALYZE"),
        ("A night", "ANALYZE; INSERT INTO trips TABLE tonight"),
        ("With nothing new", "SELECT"),
    ):
        db.run(before)
        start = time.perf_counter()
        new = db.one("SELECT new_trajectories FROM subtraj_refresh('service')")
        seconds = time.perf_counter() - start
        row(
            label,
            f"{new:,}",
            f"{db.one('SELECT count(*) FROM service_timings'):,}",
            f"{seconds:.1f}",
        )
    print()
    header("Query", "ms")
    for heading, query in dashboard_queries().items():
        midyear = query.replace("2026-06-0", "2026-12-0").rstrip().removesuffix(";")
        row(heading, f"{1000 * bench.timed(f'SELECT count(shown) FROM ({midyear}) shown')[1]:.1f}")
