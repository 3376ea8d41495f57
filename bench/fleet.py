"""Jobs: nightly refreshes, batches, shards and large tables."""

from bench.clustering import count
from bench.measure import Bench, header, row
from tests.support.shards import Shard, attach, running_shard

REBUILD = "SELECT centers, batches FROM subtraj_refresh('routes', rebuild => true)"
REFRESH = "SELECT centers FROM subtraj_refresh('routes')"


def refresh(bench: Bench) -> None:
    """Half of Chicago, and ten days that each bring a share of the whole."""
    db, chicago = bench.db, bench.tracks("chicago")
    header(
        "Each day",
        "Refresh, median s",
        "Rebuild, s",
        "Ratio",
        "Centers",
        "After a rebuild",
        "Ratio",
    )
    for percent in (1, 5):
        db.run(f"""
            CREATE TABLE daily AS SELECT * FROM {chicago} WHERE id % 100 < 50;
            ALTER TABLE daily ADD PRIMARY KEY (id);
            SELECT subtraj_create_job('routes', 'daily', 100, 4); {REFRESH}""")
        days = []
        for day in range(10):
            db.run(
                f"INSERT INTO daily SELECT * FROM {chicago} WHERE (id % 100 - 50) / {percent} = {day} AND id % 100 >= 50"
            )
            days.append(bench.timed(REFRESH, runs=1))
        (rebuilt, _), rebuilding = bench.timed(REBUILD, runs=1)
        drifted, median = days[-1][0], sorted(seconds for _, seconds in days)[5]
        times = f"{median:.3f}", f"{rebuilding:.2f}", f"1/{rebuilding / median:.0f}"
        row(f"{percent}% new", *times, drifted, rebuilt, f"{drifted / rebuilt:.2f}")
        db.run("SELECT subtraj_drop_job('routes'); DROP TABLE daily")


def batches(bench: Bench) -> None:
    header("Tracks", "`max_memory`", "Batches", "Centers", "Times one call's", "Seconds")
    for name, delta, ell in (("chicago", 100, 4), ("chicago", 50, 10), ("athens_large", 100, 10)):
        at_once = bench.db.one(count(bench.tracks(name), delta, ell))
        bench.db.run(f"SELECT subtraj_create_job('routes', '{name}', {delta}, {ell})")
        for memory in ("3MB", "1MB"):
            bench.db.run(f"SET subtraj.max_memory = '{memory}'")
            (centers, parts), seconds = bench.timed(REBUILD, runs=1)
            row(
                f"{name}, {delta}, {ell}",
                memory,
                parts,
                centers,
                f"{centers / at_once:.2f}",
                f"{seconds:.1f}",
            )
        bench.db.run("SELECT subtraj_drop_job('routes'); RESET subtraj.max_memory")


def shards(bench: Bench) -> None:
    """Each data set on two shards, and then with its last hundredth added."""
    db = bench.db
    db.run("CREATE TABLE generated AS SELECT * FROM road_trips(1, 20000, 12)")
    header("Tracks", "`max_memory`", "Run", "Centers", "Seconds", "MB out", "MB back")
    with running_shard() as first, running_shard() as second:
        attach(db, [first, second], count=0, side=1)
        for name, job, memory in (("generated", "40, 6", "32MB"), ("chicago", "100, 4", "3MB")):
            add = f"INSERT INTO sharded SELECT id, id % 2, geom FROM {bench.tracks(name)}"
            db.run(f"""
                TRUNCATE sharded; {add} WHERE id % 100 > 0; CREATE TABLE local AS TABLE sharded;
                SELECT subtraj_create_job('alone', 'local', {job}, 'id');
                SELECT subtraj_create_job('routes', 'sharded', {job}, 'id');
                SET subtraj.max_memory = '{memory}'""")
            for label, before, query in (
                (
                    "reading every trip",
                    "",
                    "SELECT left(max(geom::text || random()), 0) FROM sharded",
                ),
                ("first build, one server", "", "SELECT centers FROM subtraj_refresh('alone')"),
                ("first build, two shards", "", REFRESH),
                ("1% new trips", f"{add} WHERE id % 100 = 0", REFRESH),
            ):
                db.run(before)
                row(name, memory, label, *traffic(bench, [first, second], query))
            db.run("SELECT subtraj_drop_job('alone'), subtraj_drop_job('routes'); DROP TABLE local")


def traffic(bench: Bench, servers: list[Shard], query: str) -> list[object]:
    """A query's result, its seconds, and the megabytes that go to the shards and come back."""
    directions = [s.relay.sent for s in servers], [s.relay.received for s in servers]
    for record in directions[0] + directions[1]:
        record.clear()
    result, seconds = bench.timed(query, runs=1)
    return [result, f"{seconds:.1f}", *(f"{sum(map(len, d)) / 1e6:.2f}" for d in directions)]


def scale(bench: Bench) -> None:
    """A generated town of 30 by 30 junctions, with subtraj.max_memory at 256MB."""
    db = bench.db
    db.run(
        "ALTER DATABASE bench SET subtraj.max_memory = '256MB'; SET subtraj.max_memory = '256MB'"
    )
    header("Points", "Trips", "Centers", "Batches", "Seconds", "Peak MB", "With 1% new trips, s")
    for trips in (5_500, 55_000):
        db.run(f"""
            SET min_parallel_table_scan_size = 0; SET parallel_setup_cost = 0;
            CREATE TABLE ids AS SELECT generate_series(1, {trips}) AS id;
            CREATE TABLE big AS SELECT id, road_trip(id, 30) AS geom FROM ids; RESET parallel_setup_cost;
            ALTER TABLE big ADD PRIMARY KEY (id); ANALYZE big;
            SELECT subtraj_create_job('routes', 'big', 40, 6)""")
        points, peak = (
            db.one("SELECT sum(ST_NPoints(geom)) FROM big"),
            bench.peak_megabytes(REFRESH),
        )
        run = db.one(
            "SELECT centers, batches, round(extract(epoch FROM finished_at - started_at)) FROM subtraj_runs"
        )
        db.run(f"INSERT INTO big SELECT * FROM road_trips({trips + 1}, {trips + trips // 100}, 30)")
        row(f"{points:,}", f"{trips:,}", *run, peak, f"{bench.timed(REFRESH, runs=1)[1]:.1f}")
        db.run("SELECT subtraj_drop_job('routes'); DROP TABLE big, ids")
