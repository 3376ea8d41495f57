"""The functions of given curves, and how soon every function stops."""

import time

from bench.clustering import count
from bench.measure import Bench, header, row
from tests.support.data import read_csv
from tests.support.server import ROOT, output
from tests.support.workloads import ENDLESS, create_workloads


def frechet(bench: Bench) -> None:
    """Each pair is a row with its two lines, uncompressed, so every call prepares both anew."""
    pairs, chicago = (
        read_csv(bench.folder / "cases" / "chicago_near_pairs.csv.gz"),
        bench.tracks("chicago"),
    )
    bench.db.run(
        f"""SET max_parallel_workers_per_gather = 0;
        CREATE TABLE pairs (a geometry, b geometry, delta float8) WITH (toast_tuple_target = 8160);
        INSERT INTO pairs SELECT a.geom::bytea, b.geom::bytea, delta
        FROM unnest(%s::int[], %s::int[], %s::float8[]) WITH ORDINALITY p(i, j, delta, n)
        JOIN {chicago} a ON a.id = i JOIN {chicago} b ON b.id = j ORDER BY n""",
        *([pair[column] for pair in pairs] for column in ("a", "b", "delta")),
    )
    header("Near pairs in SQL", "µs for a pair", "Times as fast")
    baseline = 0.0
    for call in (
        "ST_FrechetDistance(a, b) <= delta",
        "frechet_within(a, b, delta)",
        "frechet_distance(a, b)",
    ):
        _, seconds = bench.timed(f"SELECT count({call}) FROM pairs")
        baseline = baseline or seconds
        row(f"`{call}`", f"{1e6 * seconds / len(pairs):.1f}", f"{baseline / seconds:.0f}")


def kernels(bench: Bench) -> None:
    print(output("cargo", "bench", "-q", "-p", "subtraj-core", "--", bench.folder, cwd=ROOT))


def matching(bench: Bench) -> None:
    db, chicago = bench.db, bench.tracks("chicago")
    points = db.one(f"SELECT sum(ST_NPoints(geom)) FROM {chicago}")
    db.run("SET max_parallel_workers_per_gather = 0")
    header("Chicago", "Finding, s", "Matching on one core, s", "Ratio", "Million points a second")
    for delta, ell in ((100, 4), (50, 10)):
        finding = count(chicago, delta, ell)
        db.run(f"""
            DROP TABLE IF EXISTS centers;
            CREATE TABLE centers AS {finding.replace("max(cluster_id)", "DISTINCT center")}""")
        _, found = bench.timed(finding)
        _, matched = bench.timed(
            f"SELECT count(*) FROM {chicago}, subtraj_match(ARRAY(TABLE centers), geom, {delta})"
        )
        speed = f"{points / matched / 1e6:.1f}"
        row(
            f"delta {delta}, ell {ell}",
            f"{found:.2f}",
            f"{matched:.3f}",
            f"1/{found / matched:.0f}",
            speed,
        )


def interrupts(bench: Bench) -> None:
    """The longest that a call outlasts a statement_timeout, over timeouts that meet each phase."""
    create_workloads(bench.db)
    header("Call", "Longest delay, ms")
    for name, query in ENDLESS.items():
        delays = []
        for milliseconds in (10, 30, 60, 100, 200, 400, 800, 1500):
            bench.db.run(f"SET statement_timeout = {milliseconds}")
            start = time.perf_counter()
            bench.db.start(query).exception()
            delays.append(1000 * (time.perf_counter() - start) - milliseconds)
        row(name, round(max(delays)))
