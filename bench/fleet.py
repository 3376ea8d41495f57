"""Jobs: nightly refreshes, batches, shards and large tables."""

from bench.clustering import count
from bench.measure import Bench, header, row
from tests.support.shards import Shard, attach, running_shard

REBUILD = "SELECT centers, batches FROM subtraj_refresh('routes', rebuild => true)"
REFRESH = "SELECT centers FROM subtraj_refresh('routes')"
MATCHING = (
    "SELECT count(*) FROM big, subtraj_match(ARRAY(SELECT geom FROM routes_centers), geom, 40)"
)


def refresh(bench: Bench) -> None:
    """Half of Chicago, and ten days that each bring a share of the whole."""
    db, chicago = bench.db, bench.tracks("chicago")
    header(
        "Each day",
        "A refresh, s",
        "A rebuild, s",
        "Share of its time",
        "Centers after ten days",
        "After a rebuild",
        "Ratio",
    )
    for percent, options in ((1, "{}"), (5, "{}"), (5, '{"max_drift": 1.1}')):
        db.run(f"""
            CREATE TABLE daily AS SELECT * FROM {chicago} WHERE id % 100 < 50;
            ALTER TABLE daily ADD PRIMARY KEY (id);
            SELECT subtraj_create_job('routes', 'daily', 100, 4, options => '{options}'); {REFRESH}""")
        days = []
        for day in range(10):
            db.run(
                f"INSERT INTO daily SELECT * FROM {chicago} WHERE (id % 100 - 50) / {percent} = {day} AND id % 100 >= 50"
            )
            days.append(bench.timed(REFRESH, runs=1))
        (rebuilt, _), rebuilding = bench.timed(REBUILD, runs=1)
        drifted, median = days[-1][0], sorted(seconds for _, seconds in days)[5]
        times = f"{median:.3f}", f"{rebuilding:.2f}", f"1/{rebuilding / median:.0f}"
        row(
            f"{percent}% new" + ("" if options == "{}" else ", `max_drift` 1.1"),
            *times,
            drifted,
            rebuilt,
            f"{drifted / rebuilt:.2f}",
        )
        db.run("SELECT subtraj_drop_job('routes'); DROP TABLE daily")


def batches(bench: Bench) -> None:
    header(
        "Tracks, `delta`, `ell`",
        "`max_memory`",
        "Batches",
        "Centers",
        "Times one call's",
        "Seconds",
    )
    for name, delta, ell in (("chicago", 100, 4), ("chicago", 50, 10), ("athens_large", 100, 10)):
        at_once = bench.db.one(count(bench.tracks(name), delta, ell))
        bench.db.run(f"SELECT subtraj_create_job('routes', '{name}', {delta}, {ell})")
        for memory in ("8MB", "3MB"):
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
    header("Tracks", "`max_memory`", "Run", "Centers", "MB out", "MB back")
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
    """A query's result, and the megabytes that go to the shards and come back."""
    directions = [s.relay.sent for s in servers], [s.relay.received for s in servers]
    for record in directions[0] + directions[1]:
        record.clear()
    result = bench.db.one(query)
    return [result, *(f"{sum(map(len, d)) / 1e6:.2f}" for d in directions)]


def grow_town(bench: Bench, trips: int) -> None:
    """Makes `big`, in a generated town of 30 by 30 junctions, and sets subtraj.max_memory to 256MB."""
    bench.db.run(f"""
        ALTER DATABASE bench SET subtraj.max_memory = '256MB'; SET subtraj.max_memory = '256MB';
        DROP TABLE IF EXISTS big, ids; CREATE TABLE ids AS SELECT generate_series(1, {trips}) AS id;
        SET min_parallel_table_scan_size = 0; SET parallel_setup_cost = 0;
        CREATE TABLE big AS SELECT id, road_trip(id, 30) AS geom FROM ids;
        RESET parallel_setup_cost; RESET min_parallel_table_scan_size;
        ALTER TABLE big ADD PRIMARY KEY (id); ANALYZE big""")


def town_job(bench: Bench, trips: int, label: str, create: str) -> None:
    """A first build, a night with 1% new trips and one with none, each in passes."""
    db = bench.db
    db.run(f"SELECT {create}")
    peak = bench.peak_megabytes(REFRESH)
    centers, coverage, first = db.one(
        "SELECT centers, coverage, extract(epoch FROM finished_at - started_at)::float8 FROM subtraj_runs"
    )
    db.run("ANALYZE; SET max_parallel_workers_per_gather = 0")
    _, one_pass = bench.timed(MATCHING, runs=3)
    db.run("RESET max_parallel_workers_per_gather")
    db.run(f"INSERT INTO big SELECT * FROM road_trips({trips + 1}, {trips + trips // 100}, 30)")
    times = first, bench.timed(REFRESH, runs=1)[1], bench.timed(REFRESH)[1]
    cells = (f"{seconds:.2f} s ({seconds / one_pass:.2f} passes)" for seconds in times)
    row(label, f"{trips:,}", f"{centers:,}", f"{coverage:.3f}", peak, f"{one_pass:.2f} s", *cells)
    db.run(f"SELECT subtraj_drop_job('routes'); DELETE FROM big WHERE id > {trips}")


COVER = "subtraj_create_job('routes', 'big', 40, 6{})"
TOWN_COLUMNS = (
    "Job",
    "Trips",
    "Centers",
    "Share covered",
    "Peak MB",
    "One pass",
    "First build",
    "A night with 1% new trips",
    "A night with none",
)


def town(bench: Bench) -> None:
    """Each kind of job on two million points."""
    grow_town(bench, 5_500)
    header(*TOWN_COLUMNS)
    for label, create in (
        ("cover", COVER.format("")),
        ("cover, `thorough`", COVER.format(""", options => '{"effort": "thorough"}'""")),
        ("`coverage` 0.95", COVER.format(", coverage => 0.95")),
        ("`max_centers` 1,000", COVER.format(", max_centers => 1000")),
        ("`min_support` 3", COVER.format(", min_support => 3")),
        ("routes", "subtraj_create_route_job('routes', 'big', 40)"),
    ):
        town_job(bench, 5_500, label, create)


def growth_row(bench: Bench, trips: int) -> None:
    """A cover job on `big`, which has this many trips."""
    db = bench.db
    db.run(f"SELECT {COVER.format('')}")
    start = bench.cpu_seconds()
    peak = bench.peak_megabytes(REFRESH)
    first = bench.cpu_seconds() - start
    centers, members = db.one("SELECT count(*), sum(passes) FROM routes_centers")
    db.run("VACUUM ANALYZE")
    db.run("CHECKPOINT")
    one_pass = bench.cpu_seconds_of(MATCHING)
    db.run(f"INSERT INTO big SELECT * FROM road_trips({trips + 1}, {trips + trips // 100}, 30)")
    night = bench.cpu_seconds_of(REFRESH)
    cells = (f"{seconds:,.1f} s ({seconds / one_pass:.2f} passes)" for seconds in (first, night))
    row(f"{trips:,}", f"{centers:,}", f"{members:,}", peak, f"{one_pass:.1f} s", *cells)
    db.run("SELECT subtraj_drop_job('routes')")


def scale(bench: Bench, sizes: tuple[int, ...] = (5_500, 55_000)) -> None:
    """Two and twenty million points. This takes so long that it counts CPU time, which other work disturbs less."""
    header(
        "Trips",
        "Centers",
        "Members",
        "Peak MB",
        "One pass",
        "First build",
        "A night with 1% new trips",
    )
    for trips in sizes:
        grow_town(bench, trips)
        growth_row(bench, trips)


def huge(bench: Bench) -> None:
    """Also a hundred million points."""
    scale(bench, (5_500, 55_000, 275_000))


NIGHTS = 20
NIGHTLY_TRIPS = 54
FED_JOBS = {
    "trips": "subtraj_create_trip_job('trips', 'pings', 'van', 'time', 'spot')",
    "cover": "subtraj_create_job('cover', 'trips_trips', 40, 6)",
    "routes": "subtraj_create_route_job('routes', 'trips_trips', 40)",
    "drives": "subtraj_create_drive_job('drives', 'trips_trips', 'plans')",
}


def mean_nights(bench: Bench, trips: int) -> dict[str, float]:
    """By the kind of job, the mean CPU seconds of a night after this many trips. All sizes get the same nights."""
    db = bench.db
    # Each of 54 vans makes one trip a day, and the last day of any history is the same.
    feed = f"""SELECT mod(n + 100000, {NIGHTLY_TRIPS}) AS van, ST_Force2D(fix.geom)::geometry(Point, 32631) AS spot,
            to_timestamp(1700000000 + 86400 * floor(n / {NIGHTLY_TRIPS}.0) + 4 * fix.path[1]) AS time
        FROM generate_series(%s::integer, %s::integer) n, ST_DumpPoints(road_trip(n + 100000, 30)) fix"""
    db.run(f"SET subtraj.max_memory = '256MB'; CREATE TABLE pings AS {feed}", -trips, -1)
    db.run("""CREATE INDEX ON pings (van, time); ANALYZE pings;
        CREATE TABLE plans AS SELECT id, geom FROM road_trips(1, 100, 30); ALTER TABLE plans ADD PRIMARY KEY (id)""")
    for job, create in FED_JOBS.items():
        db.run(f"SELECT {create}")
        db.run("SELECT subtraj_refresh(%s)", job)
    db.run("VACUUM ANALYZE")
    db.run("CHECKPOINT")
    seconds = dict.fromkeys(FED_JOBS, 0.0)
    for night in range(NIGHTS):
        db.run(f"INSERT INTO pings {feed}", night * NIGHTLY_TRIPS, (night + 1) * NIGHTLY_TRIPS - 1)
        for job in FED_JOBS:
            seconds[job] += bench.cpu_seconds_of(f"SELECT subtraj_refresh('{job}')")
    for job in reversed(FED_JOBS):
        db.run("SELECT subtraj_drop_job(%s)", job)
    db.run("DROP TABLE pings, plans")
    return {job: total / NIGHTS for job, total in seconds.items()}


def nightly(bench: Bench) -> None:
    """The same 20,000 new pings a night, for a trip job and the jobs that it feeds."""
    small, large = (mean_nights(bench, trips) for trips in (5_500, 55_000))
    header("Job", "A night on 2 million points, CPU s", "On 20 million", "Ratio")
    for job in FED_JOBS:
        row(job, f"{small[job]:.3f}", f"{large[job]:.3f}", f"{large[job] / small[job]:.1f}")


def pings(bench: Bench) -> None:
    """140 vans for 100 days, with a ping a minute. They drive for 40 minutes and park for 20."""
    db, minutes = bench.db, 144_000
    feed = """SELECT van, to_timestamp(1750000000 + 60 * i) AS time, 52 + 0.01 * van + random() / 1e4 AS lat,
            5 + 0.005 * abs(i / 60 % 2 * 40 - least(i % 60, 40)) + random() / 1e4 AS lon
        FROM generate_series({}, {}) i, generate_series(1, 140) van"""
    db.run(f"""
        CREATE TABLE pings AS {feed.format(1, minutes)}; CREATE INDEX ON pings (van, time); ANALYZE pings;
        SELECT subtraj_create_trip_job('fleet', 'pings', 'van', 'time', NULL, 'lon', 'lat', max_speed => 50)""")
    trips, query = bench.timed(
        """SELECT count(*) FROM (
            SELECT ST_MakeLine(ST_MakePointM(lon, lat, extract(epoch FROM time)) ORDER BY time)::geography AS track
            FROM pings GROUP BY van) vans, subtraj_trips(track, max_speed => 50)""",
        runs=1,
    )
    refreshing = "SELECT trajectories FROM subtraj_refresh('fleet')"
    _, first = bench.timed(refreshing, runs=1)
    db.run(f"INSERT INTO pings {feed.format(minutes + 1, minutes + minutes // 100)}")
    _, night = bench.timed(refreshing, runs=1)
    header(
        "Pings",
        "Trips",
        "One query, s",
        "First build, s",
        "With 1% new pings, s",
        "Share of the first",
    )
    row(
        f"{140 * minutes:,}",
        f"{trips:,}",
        f"{query:.0f}",
        f"{first:.0f}",
        f"{night:.1f}",
        f"1/{first / night:.0f}",
    )
