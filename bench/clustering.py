"""subtraj_cluster: centers, time and memory."""

import json

from bench.measure import Bench, header, row
from tests.support.data import load_pings, read_csv

EFFORTS = ("fast", "balanced", "thorough")


def count(source: str, delta: float, ell: int, line: str = "geom", **options: object) -> str:
    """The query for the number of centers of `source`, which may have a WHERE."""
    return f"""
        SELECT max(cluster_id) FROM subtraj_cluster(ARRAY(SELECT {line} FROM {source} ORDER BY id),
            {delta}, {ell}, options => '{json.dumps(options)}')"""


def targets(bench: Bench) -> None:
    header("Tracks", "delta", "ell", "Bound", "klcluster", *EFFORTS, "Peak MB")
    for target in read_csv(bench.folder / "targets.csv"):
        name, every = target["data"], int(target["every"])
        delta, ell = int(target["delta"]), int(target["ell"])
        source, cells = f"{bench.tracks(name)} WHERE (id - 1) % {every} = 0", []
        for effort in EFFORTS:
            query = count(source, delta, ell, effort=effort)
            centers, seconds = bench.timed(query, runs=1 if effort == "thorough" else 3)
            cells.append(f"{centers:,}, {seconds:.2f} s")
        label = name if every == 1 else f"{name} / {every}"
        theirs = target["peer_centers"]
        bound, seconds = bench.timed(
            f"SELECT count(*) FROM subtraj_witnesses(ARRAY(SELECT geom FROM {source} ORDER BY id), {delta}, {ell})",
            runs=1,
        )
        row(
            label,
            delta,
            ell,
            f"{bound}, {seconds:.1f} s",
            theirs,
            *cells,
            bench.peak_megabytes(count(source, delta, ell)),
        )


def optima(bench: Bench) -> None:
    """20 far-apart routes, each copied 30 times with every vertex displaced within a disc."""
    header("ell", "Noise, of delta", *EFFORTS)
    for ell in (2, 4, 10):
        for noise in (0.5, 0.8):
            bench.db.run(f"""
                DROP TABLE IF EXISTS planted;
                CREATE TABLE planted AS
                SELECT id, ST_MakeLine(ST_Point(
                    1e5 * (id % 20) + 300 * vertex + away * cos(angle),
                    900 * road_chance(id % 20, vertex) + away * sin(angle)) ORDER BY vertex) AS geom
                FROM generate_series(1, 600) id, generate_series(1, {ell}) vertex, LATERAL (
                    SELECT {10 * noise} * sqrt(road_chance(id, 100 + vertex)) AS away,
                        2 * pi() * road_chance(id, 200 + vertex) AS angle) displacement
                GROUP BY id""")
            row(ell, noise, *(bench.db.one(count("planted", 10, ell, effort=e)) for e in EFFORTS))


def growth(bench: Bench) -> None:
    db, chicago = bench.db, bench.tracks("chicago")
    db.run(f"""
        CREATE TABLE eighth AS SELECT * FROM {chicago} WHERE id % 8 = 1;
        CREATE TABLE copies AS SELECT id + 1000 * copy AS id, ST_Translate(geom, 2e4 * copy, 0) AS geom
        FROM eighth, generate_series(1, 10) copy;
        CREATE TABLE lon_lat AS SELECT id, ST_Transform(geom, 4326)::geography AS geom FROM {chicago}""")
    header("Run", "Points", "Centers", "Seconds", "Peak MB")
    for label, source, threads, effort in (
        ("every eighth Chicago track", "eighth", 2, "balanced"),
        ("ten shifted copies of that", "copies", 2, "balanced"),
        ("all of Chicago", chicago, 2, "balanced"),
        ("the same on one thread", chicago, 1, "balanced"),
        ("the same as geography", "lon_lat", 2, "balanced"),
        ("the same, thorough", chicago, 2, "thorough"),
    ):
        query = count(source, 100, 4, effort=effort)
        db.run(f"SET subtraj.threads = {threads}")
        centers, seconds = bench.timed(query, runs=1 if effort == "thorough" else 5)
        points = db.one(f"SELECT sum(ST_NPoints(geom::geometry)) FROM {source}")
        row(label, f"{points:,}", centers, f"{seconds:.2f}", bench.peak_megabytes(query))


def limits(bench: Bench) -> None:
    """What `coverage` and `max_centers` find, and their time beside a full cover's."""
    load_pings(bench.db, bench.folder)
    header("Tracks, delta, ell", "Limit", "Centers", "Covered", "Seconds", "Times a full cover")
    for table, delta, ell, limited in (
        ("austin_trips", 60, 12, ("coverage => 0.5", "coverage => 0.99")),
        (bench.tracks("chicago"), 100, 4, ("max_centers => 20", "coverage => 0.99")),
    ):
        full_seconds = 0.0
        for limit in ("coverage => 1", *limited):
            query = count(table, delta, ell).replace("options", f"{limit}, options")
            centers, seconds = bench.timed(
                query.replace("max(cluster_id)", "array_agg(DISTINCT center::text)"), runs=2
            )
            full_seconds = full_seconds or seconds
            kind = bench.db.one(f"SELECT pg_typeof(geom)::text FROM {table} LIMIT 1")
            share = bench.db.one(
                f"""SELECT 1 - coalesce(sum(ST_Length(subtrajectory)), 0) / (SELECT sum(ST_Length(geom)) FROM {table})
                FROM {table}, subtraj_gaps(%s::text[]::{kind}[], geom, {delta})""",
                centers,
            )
            figures = (f"{share:.1%}", f"{seconds:.2f}", f"{seconds / full_seconds:.1f}")
            row(f"{table}, {delta}, {ell}", f"`{limit}`", f"{len(centers):,}", *figures)


def scattered(bench: Bench) -> None:
    """Short straight trips at random places. In the same area, each meets ten times as many others."""
    header("Scattered trips", "Side of the area, km", "Centers", "Seconds", "Times the first")
    first_seconds = 0.0
    for trips, side in ((3_000, 10_000), (30_000, 31_623), (30_000, 10_000)):
        bench.db.run(f"""
            DROP TABLE IF EXISTS scattered;
            CREATE TABLE scattered AS
            SELECT id, ST_MakeLine(start, ST_Translate(
                start, 600 * road_chance(id, 3) - 300, 600 * road_chance(id, 4) - 300)) AS geom
            FROM generate_series(1, {trips}) id,
                ST_Point({side} * road_chance(id, 1), {side} * road_chance(id, 2)) start""")
        centers, seconds = bench.timed(count("scattered", 30, 4))
        first_seconds = first_seconds or seconds
        figures = (f"{seconds:.2f}", f"{seconds / first_seconds:.1f}")
        row(f"{trips:,}", round(side / 1000), f"{centers:,}", *figures)
