"""What a trip job makes of pings that are wrong, late, corrected or erased."""

import re

import pytest

from tests.support.releases import RELEASED, built
from tests.support.server import RELEASE, running_server

PINGS = """
    CREATE TABLE pings (van text, time timestamptz, lon float8, lat float8);
    -- East from `start`, with a ping every ten seconds.
    CREATE FUNCTION drive(van text, start timestamptz, pings int DEFAULT 31, step float8 DEFAULT 0.001)
    RETURNS SETOF pings LANGUAGE sql BEGIN ATOMIC
        SELECT van, start + i * interval '10 s', 5 + i * step, 52::float8 FROM generate_series(0, pings - 1) i;
    END;
    SET TimeZone = 'UTC'"""
REFRESH = "SELECT new_trajectories, deleted_trajectories, rejected FROM subtraj_refresh('fleet')"
REBUILD = REFRESH.replace("'fleet'", "'fleet', true")
REASONS = "SELECT reason, count(*) FROM fleet_rejects GROUP BY 1 ORDER BY 1"


def create(db, source="pings", options="{}", job="fleet", max_speed=50):
    db.run(
        """SELECT subtraj_create_trip_job(%s, %s, 'van', 'time', NULL, 'lon', 'lat',
            max_speed => %s, options => %s)""",
        *(job, source, max_speed, options),
    )


def add(db, *drives):
    for arguments in drives:
        db.run(f"INSERT INTO pings SELECT * FROM drive({arguments})")


def results(db, job):
    columns = {
        "trips": "vehicle, start_time, end_time, length, travel, geom::text",
        "stops": "vehicle, start_time, end_time, fixes, geom::text",
        "rejects": "vehicle, time, reason",
    }
    return [
        db.rows(f"SELECT {names} FROM {job}_{t} ORDER BY 1, 2, 3") for t, names in columns.items()
    ]


def assert_equals_one_load(db, source="pings", options="{}"):
    create(db, source, options, job="once")
    db.run("SELECT subtraj_refresh('once')")
    assert results(db, "fleet") == results(db, "once")
    db.run("SELECT subtraj_drop_job('once')")


@pytest.fixture
def pings(db):
    db.run(PINGS)
    return db


@pytest.fixture(params=["(time)", "(van, time)"])
def fleet(pings, request):
    """A job whose source is scanned, or read from its index."""
    pings.run(f"CREATE INDEX ON pings {request.param}")
    create(pings)
    pings.run(REFRESH)
    return pings


def test_a_fast_train_is_listed_and_the_warning_has_the_speed_that_keeps_it(pings):
    add(pings, "'van', '2026-05-01', 2000", "'train', '2026-05-01', 200, 0.01")
    create(pings)
    assert pings.one(REFRESH) == (1, 0, 200)
    (warning,) = pings.notices
    speed = re.search(r"van 'train' .* set max_speed to (\d+)", warning)[1]
    pings.run(f"""SELECT subtraj_alter_job('fleet', '{{"max_speed": {speed}}}')""")
    assert pings.one(REFRESH) == (1, 0, 0) and pings.rows(REASONS) == []
    assert pings.one("SELECT sum(ST_NPoints(geom::geometry)) FROM fleet_trips") == 2200


def test_sparse_pings_get_one_warning_that_names_max_gap(pings):
    pings.run("""INSERT INTO pings SELECT van, to_timestamp(1780000000 + 900 * i), 5 + i * 0.1, 52
        FROM generate_series(1, 20) i, unnest('{a,b,c}'::text[]) van;
        CREATE INDEX ON pings (van, time)""")
    create(pings)
    assert (pings.one(REFRESH), pings.one(REFRESH)) == ((0, 0, 60), (0, 0, 0))
    (warning,) = pings.notices
    assert "(and 2 more) are about 900 seconds apart" in warning and "'38 minutes'" in warning


def test_each_dropped_ping_is_listed_with_its_reason(fleet):
    add(fleet, "'van', '2026-05-01', 400", "'lone', '2026-05-01', 1")
    fleet.run("""
        UPDATE pings SET lon = 0, lat = 0 WHERE time = '2026-05-01 00:01';
        UPDATE pings SET lat = 53 WHERE time = '2026-05-01 00:02' OR time BETWEEN '2026-05-01 00:30' AND '2026-05-01 00:35';
        UPDATE pings SET lon = 5.3 WHERE time BETWEEN '2026-05-01 00:50' AND '2026-05-01 00:55';
        INSERT INTO pings SELECT van, time, lon, 52.002 FROM pings WHERE time = '2026-05-01 00:03'""")
    assert fleet.one(REFRESH) == (1, 0, 65)
    assert fleet.rows(REASONS) == [
        ("it has the time of another fix", 1),
        ("it is at (0 0), which stands for no position", 1),
        ("it is cut off from other fixes by a jump, or by more than max_gap", 1),
        ("it is in a run of fixes that jumps away and comes back", 31),
        ("it repeats a position that the vehicle had left", 30),
        ("it takes more than max_speed to reach", 1),
    ]
    assert fleet.one("SELECT ST_NPoints(geom::geometry) FROM fleet_trips") == 402 - 65


def test_antipodal_pings_are_listed(pings):
    add(pings, "'van', '2026-05-01'")
    pings.run(
        "INSERT INTO pings VALUES ('x', '2026-05-01', 10, 20), ('x', '2026-05-01 00:01', -170, -20)"
    )
    create(pings, max_speed=None)
    assert pings.one(REFRESH) == (1, 0, 2)


def test_travel_leaves_out_the_jitter_of_a_wait(pings):
    pings.run("""INSERT INTO pings
        SELECT 'van', to_timestamp(1780000000 + i), 8 + cos(2.1 * i) / 4e4,
            (1000 + 10 * (least(i, 100) + greatest(i - 500, 0))) / 110574.0 + sin(1.2 * i) / 4e4
        FROM generate_series(0, 600) i""")
    create(pings)
    pings.run(REFRESH)
    length, travel = pings.one("SELECT length, travel FROM fleet_trips")
    assert length > 3000 and 2000 <= travel < 2200


def test_pings_from_the_future_are_listed_make_no_stop_and_silence_nothing(fleet):
    add(fleet, "'new', now() + '7 days'", "'van', '2026-05-01'")
    fleet.run("INSERT INTO pings VALUES ('van', '2095-01-01', 5.03, 52)")
    assert fleet.one(REFRESH) == (1, 0, 32)
    add(fleet, "'new', now() - interval '1 hour'", "'van', '2026-05-02'")
    assert (fleet.one(REFRESH), fleet.one(REBUILD)) == ((2, 0, 0), (0, 0, 0))
    assert fleet.rows(REASONS) == [("it has a time in the future", 32)]
    assert fleet.rows("SELECT FROM fleet_stops") == []


def test_a_ping_is_taken_in_when_its_time_comes(pings):
    create(pings, options='{"on_error": "stop"}')
    add(pings, "'van', now() - interval '297 seconds'")
    assert pings.one(REFRESH) == (1, 0, 1)
    pings.run(f"SELECT pg_sleep_until(max(time)) FROM pings; {REFRESH}")
    assert pings.rows(REASONS) == []
    assert pings.one("SELECT ST_NPoints(geom::geometry) FROM fleet_trips") == 31


@pytest.mark.parametrize("zone", ["CET", "Europe/Amsterdam"])
def test_local_times_have_summer_time_and_the_repeated_hour_is_listed(pings, zone):
    add(pings, "'day', '2025-07-01 10:00Z'", "'night', '2025-10-25 23:30Z', 1080")
    pings.run("""
        CREATE TABLE local AS SELECT van, time AT TIME ZONE 'Europe/Berlin' AS time, lon, lat FROM pings;
        CREATE INDEX ON local (van, time)""")
    create(pings, "local", f'{{"time_zone": "{zone}", "lateness": 3000}}')
    assert (pings.one(REFRESH), pings.one(REFRESH)) == ((3, 0, 720), (0, 0, 0))
    ((reason, count),) = pings.rows(REASONS)
    assert "clocks go back" in reason and count == 720
    starts = pings.rows("SELECT to_char(start_time, 'MM-DD HH24:MI') FROM fleet_trips ORDER BY 1")
    assert starts == [("07-01 10:00",), ("10-25 23:30",), ("10-26 02:00",)]


@pytest.mark.parametrize("days", [1, 5])
def test_corrections_give_what_one_load_gives(fleet, days):
    add(fleet, *(f"'van', '2026-05-0{day}', 200" for day in range(6 - days, 6)))
    fleet.run("""INSERT INTO pings VALUES
        ('van', '2026-05-05 00:33:20', NULL, 52), ('van', NULL, 5, 52), (NULL, '2026-05-05', 5, 52),
        ('van', '-infinity', 5, 52), ('van', '2026-05-05 00:10:05', 7, 52), ('bad', '2026-05-05', 5, 95)""")
    assert (fleet.one(REFRESH)[2], fleet.one(REFRESH)[2]) == (6, 0)
    for correction in (
        "UPDATE pings SET lon = 5.2 WHERE lon IS NULL",
        "UPDATE pings SET lon = 5.0605 WHERE lon = 7",
        "DELETE FROM pings WHERE van IS NULL OR van = 'bad' OR NOT isfinite(time) IS TRUE",
        "UPDATE pings SET time = time + '2 hours' WHERE time >= '2026-05-05'",
        "DELETE FROM pings WHERE time BETWEEN '2026-05-05 02:10' AND '2026-05-05 02:25'",
        "DELETE FROM pings WHERE time > '2026-05-05 02:25'",
    ):
        fleet.run(f"{correction}; {REFRESH}")
        assert_equals_one_load(fleet)
    assert fleet.rows(REASONS) == [] and fleet.one("SELECT count(*) FROM fleet_trips") == days


def test_a_deleted_trip_stays_deleted(fleet):
    add(fleet, "'van', '2026-05-01'", "'van', '2026-05-01 03:00', 31, -0.001")
    fleet.run(f"{REFRESH}; DELETE FROM fleet_trips WHERE start_time > '2026-05-01'")
    assert fleet.one(REFRESH) == (0, 0, 0)
    fleet.run("DELETE FROM pings")
    assert (fleet.one(REFRESH), fleet.one(REBUILD)) == ((0, 0, 0), (0, 0, 0))
    add(fleet, "'van', '2026-06-01'", "'van', '2026-06-05'")
    assert fleet.one(REFRESH) == (2, 0, 0)
    assert fleet.one("SELECT count(*) FROM fleet_trips") == 3


def test_an_erased_vehicle_is_in_no_table(fleet):
    add(fleet, "'secret', '2026-05-01'", "'secret', '2026-05-03', 1", "'other', '2026-05-01'")
    fleet.run("SELECT subtraj_create_job('fleet_cover', 'fleet_trips', 50, 2)")
    fleet.run("CALL subtraj_run('fleet_cover')")
    fleet.run("""SELECT subtraj_alter_job('fleet', '{"on_error": "stop"}');
        INSERT INTO pings VALUES ('secret', '2026-05-04', NULL, NULL)""")
    assert "secret" in fleet.error("CALL subtraj_run('fleet')")[1]

    fleet.run("DELETE FROM pings WHERE van = 'secret'")
    for table in ("trips", "stops", "rejects"):
        fleet.run(f"DELETE FROM fleet_{table} WHERE vehicle = 'secret'")
    fleet.run("CALL subtraj_run('fleet_cover')")
    dump = fleet.program("pg_dump", "--data-only")
    assert "other" in dump and "secret" not in dump
    assert fleet.one("SELECT count(*) FROM _fleet_cover_seen") == 1
    # One whose pings are still there is not forgotten, or its trips would come back.
    fleet.run("DELETE FROM fleet_trips")
    assert (fleet.one(REFRESH), fleet.one(REBUILD)) == ((0, 0, 0), (1, 0, 0))


def test_a_purged_ping_stays_listed(fleet):
    add(fleet, "'van', '2026-05-01'")
    fleet.run("UPDATE pings SET lon = NULL WHERE time = '2026-05-01 00:01'")
    fleet.run("UPDATE pings SET lat = 53 WHERE time = '2026-05-01 00:02'")
    fleet.run(f"{REFRESH}; TRUNCATE pings; {REFRESH}; {REFRESH}")
    assert fleet.one("SELECT count(*) FROM fleet_rejects") == 2


def test_a_view_filters_by_accuracy_and_cuts_at_the_operators_trips(pings):
    add(pings, "'bus', '2026-05-01', 90")
    pings.run("""
        CREATE TABLE feed AS SELECT *, (lon >= 5.06)::int AS trip, 5 + 90 * (lon = 5.01)::int AS accuracy FROM pings;
        CREATE INDEX ON feed ((van || '/' || trip::text), time);
        CREATE VIEW runs AS SELECT van || '/' || trip::text AS van, time, lon, lat FROM feed WHERE accuracy <= 30""")
    create(pings, "runs")
    pings.run(f"{REFRESH}; {REFRESH}")
    sizes = pings.rows("SELECT vehicle, ST_NPoints(geom::geometry) FROM fleet_trips ORDER BY 1")
    assert sizes == [("bus/0", 59), ("bus/1", 30)] and pings.notices == []


def test_a_rebuild_after_a_purge_leaves_a_long_stop_whole(fleet):
    park = """INSERT INTO pings SELECT 'van', to_timestamp(1780000000 + 3600 * hour), 5, 52
        FROM generate_series({}, {}) hour"""
    fleet.run(f"{park.format(0, 200)}; {REFRESH}")
    fleet.run(f"DELETE FROM pings WHERE time < to_timestamp(1780200000); {REBUILD}")
    fleet.run(f"{park.format(201, 250)}; {REFRESH}")
    assert fleet.rows("SELECT stop_id, fixes FROM fleet_stops") == [(1, 251)]


def test_a_backlog_is_found_however_it_appears(fleet):
    fleet.run("""
        CREATE TABLE vans AS SELECT 'late' AS van UNION ALL SELECT 'busy';
        CREATE VIEW ours AS SELECT * FROM pings WHERE van IN (TABLE vans);
        SELECT subtraj_alter_job('fleet', '{"source": "ours"}')""")
    add(fleet, "'busy', '2026-05-30'", "'late', '2026-05-01'", "'hidden', '2026-04-01'")
    assert fleet.one(REFRESH) == (2, 0, 0)
    other = fleet.another()
    fleet.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM pings")
    add(other, "'late', '2026-05-04'", "'late', '2026-05-08'")
    assert fleet.one(REFRESH) == (0, 0, 0)
    fleet.run("COMMIT; SELECT pg_stat_reset(); INSERT INTO vans VALUES ('hidden')")
    assert fleet.one(REFRESH) == (3, 0, 0)
    assert_equals_one_load(fleet, "ours")


@pytest.mark.parametrize(
    ("setup", "source", "is_indexed"),
    [
        ("CREATE INDEX ON pings (van); CREATE INDEX ON pings (time)", "pings", False),
        ("CREATE INDEX ON pings (van, time) WHERE lon > 5", "pings", False),
        ("CREATE INDEX ON pings (van, time DESC)", "pings", True),
        ("CREATE INDEX ON pings (van, time); CREATE VIEW v AS TABLE pings OFFSET 1", "v", False),
        (
            "CREATE INDEX ON pings (van, time); CREATE VIEW v AS SELECT * FROM pings WHERE lon > 5",
            "v",
            True,
        ),
        (
            """CREATE EXTENSION citext;
            CREATE TABLE parts (van citext, time numeric, lon float8, lat float8) PARTITION BY RANGE (time);
            CREATE TABLE early PARTITION OF parts FOR VALUES FROM (0) TO (1777800000);
            CREATE TABLE late PARTITION OF parts DEFAULT; CREATE INDEX ON parts (van, time);
            CREATE RULE redirect AS ON INSERT TO pings DO INSTEAD
                INSERT INTO parts VALUES (new.van, extract(epoch FROM new.time) + 0.1234567, new.lon, new.lat)""",
            "parts",
            True,
        ),
    ],
)
def test_a_missing_index_is_named_once_and_changes_no_result(pings, setup, source, is_indexed):
    pings.run(setup)
    create(pings, source)
    for day in (1, 3, 5, 7):
        add(pings, f"'a', '2026-05-0{day}'", f"'A', '2026-05-0{day} 08:00'")
        assert pings.one(REFRESH) == (2, 0, 0)
    assert len(pings.notices) == (0 if is_indexed else 1)
    assert all('(van, "time")' in notice for notice in pings.notices)
    assert_equals_one_load(pings, source)


def test_a_job_of_release_0_2_goes_on_from_its_tails(tmp_path):
    with running_server(built(RELEASED[1], tmp_path)) as server:
        db = server.create_database("old")
        db.run(f"CREATE EXTENSION subtraj CASCADE; {PINGS}")
        park = """INSERT INTO pings SELECT '{}', to_timestamp(1777600000 + 60 * i), 5 + i % 3 / 1e4, 52
            FROM generate_series({}, {}) i"""
        db.run(park.format("parked", 0, 3000))
        add(db, "'driving', '2026-05-01', 10000", "'ahead', '2090-01-01'", "'gone', '2026-05-01'")
        add(db, "'kept', '2026-05-01'", "'kept', '2026-05-02', 31, -0.001")
        db.run("""INSERT INTO pings VALUES ('bad', '2026-05-01', NULL, NULL), ('kept', '2095-01-01', 4.97, 52);
            CREATE VIEW local AS SELECT van, time::timestamp, lon, lat FROM pings WHERE van = 'kept'""")
        create(db)
        create(db, "local", '{"time_zone": "CET"}', job="zoned")
        db.run(f"{REFRESH}; SELECT subtraj_refresh('zoned')")
        db.run(
            "DELETE FROM pings WHERE van = 'gone'; DELETE FROM fleet_trips WHERE vehicle = 'gone'"
        )
        ids = "SELECT trip_id, vehicle FROM {}_trips WHERE start_time < '2026-05-03' ORDER BY 1"
        before = [db.rows(ids.format(job)) for job in ("fleet", "zoned")]

        server.do("load", RELEASE)
        db = db.another()
        db.run("SET TimeZone = 'UTC'; ALTER EXTENSION subtraj UPDATE")
        assert any("without summer time" in notice for notice in db.notices)
        assert db.one("SELECT bool_and(travel = length) FROM fleet_trips")
        db.run(park.format("parked", 3001, 4000))
        add(db, "'ahead', '2026-05-04'")
        db.run(
            """INSERT INTO pings SELECT van, time + '100000 s', lon + 10, lat FROM drive('driving', '2026-05-01')"""
        )
        assert db.one(REFRESH) == (1, 1, 32)
        db.run("SELECT subtraj_refresh('zoned')")
        assert [db.rows(ids.format(job)) for job in ("fleet", "zoned")] == before
        assert_equals_one_load(db)
