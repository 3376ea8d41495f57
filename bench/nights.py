"""Route jobs night after night, beside fresh ones. Times are CPU seconds."""

import gzip
from typing import NamedTuple

from bench.measure import Bench, header, row

# Four weeks of these are the two million points of the other tables.
TRIPS_A_NIGHT = 200


class Refresh(NamedTuple):
    routes: int
    coverage: float
    estimated_drift: float
    seconds: float


def refresh(bench: Bench, job: str) -> Refresh:
    start = bench.cpu_seconds()
    figures = bench.db.one(
        "SELECT centers, coverage, estimated_drift FROM subtraj_refresh(%s)", job
    )
    return Refresh(figures[0], figures[1], figures[2], bench.cpu_seconds() - start)


def fresh(bench: Bench, arguments: str) -> Refresh:
    bench.db.run(f"SELECT subtraj_create_route_job('fresh', {arguments})")
    result = refresh(bench, "fresh")
    bench.db.run("SELECT subtraj_drop_job('fresh')")
    return result


def austin(bench: Bench, compared: tuple[int, ...] = (2, 4, 7, 10)) -> None:
    """Ten days of pings, one a night, with no radius given. A fresh job takes the same radius."""
    db = bench.db
    db.run("""
        CREATE TABLE feed (day date, vehicle text, time timestamptz, lon float8, lat float8, line text);
        CREATE TABLE pings (LIKE feed); CREATE INDEX ON pings (vehicle, time);
        SELECT subtraj_create_trip_job('buses', 'pings', 'vehicle', 'time', NULL, 'lon', 'lat', max_speed => 40);
        SELECT subtraj_create_route_job('nightly', 'buses_trips')""")
    with db.connection.cursor().copy("COPY feed FROM STDIN (FORMAT csv, HEADER)") as copy:
        copy.write(gzip.decompress((bench.folder / "data" / "austin_nights.csv.gz").read_bytes()))
    header(
        "Night",
        "Routes",
        "A fresh job's",
        "Share explained",
        "A fresh job's",
        "`estimated_drift`",
        "CPU seconds so far",
        "A fresh job's",
    )
    seconds = 0.0
    for night, (day,) in enumerate(db.rows("SELECT DISTINCT day FROM feed ORDER BY 1"), 1):
        db.run("INSERT INTO pings SELECT * FROM feed WHERE day = %s", day)
        db.run("SELECT subtraj_refresh('buses')")
        own = refresh(bench, "nightly")
        seconds += own.seconds
        if night in compared:
            new = fresh(
                bench, "'buses_trips', (SELECT delta FROM subtraj_jobs WHERE job = 'nightly')"
            )
            shares = f"{own.coverage:.3f}", f"{new.coverage:.3f}", f"{own.estimated_drift:.3f}"
            row(night, own.routes, new.routes, *shares, f"{seconds:.1f}", f"{new.seconds:.1f}")


def window(bench: Bench, nights: int = 120, measured: int = 30) -> None:
    """The generated town with a window of 28 nights. Its trips are spread evenly over the days."""
    db, interval = bench.db, 86400 // TRIPS_A_NIGHT
    arguments = """'town', 40, options => '{"window": "28 days"}'"""
    db.run(f"""
        SET subtraj.max_memory = '256MB';
        CREATE TABLE town (id integer PRIMARY KEY, geom geometry(LineStringM, 32631));
        SELECT subtraj_create_route_job('nightly', {arguments})""")
    runs = []
    for night in range(nights):
        db.run(f"""
            INSERT INTO town SELECT id, ST_AddMeasure(geom, 1.7e9 + {interval} * id, 1.7e9 + {interval} * id + 1200)
            FROM road_trips({night * TRIPS_A_NIGHT + 1}, {(night + 1) * TRIPS_A_NIGHT}, 30)""")
        runs.append(refresh(bench, "nightly"))
    new, seconds = fresh(bench, arguments), [run.seconds for run in runs[-measured:]]
    header(
        "Routes",
        "A fresh job's",
        "Share explained",
        "A fresh job's",
        "Rebuild, CPU seconds",
        f"Mean of the last {measured} nights, in rebuilds",
        "The longest",
    )
    row(
        runs[-1].routes,
        new.routes,
        f"{runs[-1].coverage:.3f}",
        f"{new.coverage:.3f}",
        f"{new.seconds:.1f}",
        f"{sum(seconds) / measured / new.seconds:.3f}",
        f"{max(seconds) / new.seconds:.2f}",
    )
