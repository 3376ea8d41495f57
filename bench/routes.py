"""Routes, the suggested radius, and stretches."""

from bench.fleet import grow_town
from bench.measure import Bench, header, row
from tests.support.data import load_pings, read_csv
from tests.support.routes import AUSTIN_LINES, total_travel


def routes(bench: Bench) -> None:
    """The share of travel that is explained, and the seconds."""
    efforts = ("fast", "balanced", "thorough")
    header("Tracks", "delta", "Routes", "PSC", "`subtraj_cluster`", *efforts)
    for target in read_csv(bench.folder / "route_targets.csv"):
        name, every, delta, most = (
            target["data"],
            target["every"],
            target["delta"],
            target["max_routes"],
        )
        source = f"{bench.tracks(name)} WHERE (id - 1) % {every} = 0"
        lines, travel = (
            f"ARRAY(SELECT geom FROM {source} ORDER BY id)",
            total_travel(bench.db, source, float(delta)),
        )
        support, cells = target["min_support"], []
        _, covering = bench.timed(
            f"SELECT count(*) FROM subtraj_cluster({lines}, {delta}, 50, max_centers => {most}, min_support => {support})"
        )
        for effort in efforts:
            explained, seconds = bench.timed(
                f"""SELECT sum(explained_length) FROM subtraj_routes({lines}, {delta}, {target["min_length"]},
                    {support}, {most}, options => '{{"effort": "{effort}", "round_trips": true}}')""",
                runs=1 if effort == "thorough" else 3,
            )
            cells.append(f"{explained / travel:.3f}, {seconds:.2f} s")
        label = name if every == "1" else f"{name} / {every}"
        row(label, delta, most, target["peer"], f"{target['centers']}, {covering:.2f} s", *cells)


def radii(bench: Bench) -> None:
    load_pings(bench.db, bench.folder)
    header("Tracks", "Suggested, m", "Routes", "Suggesting, s", "Routes at that radius, s")
    planar = ("chicago", "athens_small")
    for name in (
        "austin_trips",
        *planar,
        "liverpool_bus",
        "ais_nyharbor",
        "flights_swiss_3d",
        "hurdat_pacific",
    ):
        lines = f"ARRAY(SELECT geom{'' if name in planar else '::geography'} FROM {bench.tracks(name)} ORDER BY id)"
        delta, suggesting = bench.timed(
            f"SELECT delta FROM subtraj_suggest_delta({lines}) WHERE suggested"
        )
        count, finding = bench.timed(f"SELECT count(*) FROM subtraj_routes({lines}, {delta})")
        row(name, f"{delta:,.0f}", count, f"{suggesting:.2f}", f"{finding:.2f}")
    print(f"\nAustin's bus lines among 100 routes: {bench.db.one(AUSTIN_LINES)[1]} of 44")


def stretches(bench: Bench) -> None:
    db, chicago = bench.db, bench.tracks("chicago")
    db.run(f"""
        SET max_parallel_workers_per_gather = 0;
        CREATE TABLE routes AS SELECT route FROM subtraj_routes(ARRAY(SELECT geom FROM {chicago} ORDER BY id), 50);
        CREATE TABLE long AS SELECT
            ST_MakeLine(ST_MakePointM(10 * i, 300 * sin(i / 90.0) + 4 * random(), i) ORDER BY i) AS a,
            ST_MakeLine(ST_MakePointM(10 * i + 3, 300 * sin(i / 90.0) + 4 * random(), i) ORDER BY i) AS b
        FROM generate_series(1, 1000000) i""")
    header("Call", "Seconds", "Peak MB")
    for label, source in (
        ("`subtraj_match`, Chicago", f"{chicago}, subtraj_match(ARRAY(TABLE routes), geom, 50)"),
        (
            "`subtraj_detours`, Chicago",
            f"{chicago}, subtraj_detours(ARRAY(TABLE routes), geom, 50)",
        ),
        ("`frechet_overlap`, a million vertices", "long, frechet_overlap(a, b, 20)"),
        ("`subtraj_detours`, the same", "long, subtraj_detours(ARRAY[a], b, 20)"),
        ("`subtraj_along`, the same", "long, subtraj_along(a, b, 20, 1000)"),
        ("`frechet_matching`, the same", "long, frechet_matching(a, b)"),
    ):
        query = f"SELECT count(*) FROM {source}"
        row(label, f"{bench.timed(query, runs=2)[1]:.3f}", bench.peak_megabytes(query))


def growth(bench: Bench) -> None:
    """One call on the generated town, with ten times the trips."""
    header("Trips", "Routes", "Explained", "Seconds")
    grow_town(bench, 5_500)
    bench.db.run("SET subtraj.max_memory = '1GB'")
    for trips in (550, 5_500):
        source = f"big WHERE id <= {trips}"
        (count, explained), seconds = bench.timed(
            f"SELECT count(*), sum(explained_length) FROM subtraj_routes(ARRAY(SELECT geom FROM {source} ORDER BY id), 40)",
            runs=1,
        )
        row(
            f"{trips:,}",
            count,
            f"{explained / total_travel(bench.db, source, 40):.3f}",
            f"{seconds:.1f}",
        )


# The number of tracks, and the place of a fix. `share` runs from 0 to 1 along a track. So does `driven`, but only
# over its first and last hundred fixes.
DENSE_TRACKS = {
    "Ten walks of 3 km": (10, "3000 * share, 400 * sin(6 * share)"),
    "Ten vans that park on the way": (10, "3000 * driven, 400 * sin(6 * driven)"),
    "Two vehicles that drive laps": (2, "300 * cos(fix * pi() / 50), 200 * sin(fix * pi() / 50)"),
}


def create_dense_tracks(bench: Bench, fixes: int, tracks: int, place: str) -> None:
    """Makes the table `dense`, with a fix every second that is up to 10 m off on each axis."""
    bench.db.run(f"""
        DROP TABLE IF EXISTS dense; SELECT setseed(0);
        CREATE TABLE dense AS
        SELECT track, ST_MakeLine(ST_Translate(ST_MakePointM({place}, fix),
            10 * (random() + random() - 1), 10 * (random() + random() - 1)) ORDER BY fix) AS geom
        FROM generate_series(1, {tracks}) track, generate_series(0, {fixes // tracks}) fix,
            LATERAL (SELECT fix / {fixes // tracks}.0 AS share,
                (least(fix, 100) + greatest(fix + 100 - {fixes // tracks}, 0)) / 200.0 AS driven) way
        GROUP BY track""")


def fix_growth(bench: Bench) -> None:
    """The seconds for 10,000 fixes and for 100,000, and their ratio."""
    lines = "ARRAY(SELECT geom FROM dense ORDER BY track)"
    calls = {
        "Routes": f"SELECT count(*) FROM subtraj_routes({lines}, 25)",
        "The suggested radius": f"SELECT count(*) FROM subtraj_suggest_delta({lines})",
        "A shape": f"SELECT ST_NPoints(subtraj_shape(route, {lines}, 25)) FROM first",
        "Drives": "SELECT count(*) FROM dense, subtraj_drives(ARRAY(TABLE first), geom, 25)",
    }
    header("Seconds for 10,000 fixes, and for 100,000", *calls)
    for label, (tracks, place) in DENSE_TRACKS.items():
        seconds = []
        for fixes in (10_000, 100_000):
            create_dense_tracks(bench, fixes, tracks, place)
            bench.db.run(f"""
                DROP TABLE IF EXISTS first;
                CREATE TABLE first AS SELECT route FROM subtraj_routes({lines}, 25) WHERE route_id = 1""")
            seconds.append([bench.timed(query, runs=2)[1] for query in calls.values()])
        pairs = zip(*seconds, strict=True)
        row(label, *(f"{few:.3f}, {many:.3f}: {many / few:.1f} times" for few, many in pairs))
