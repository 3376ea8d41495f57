"""Trip jobs. That the way in which pings arrive does not matter is a property in the core's tests."""

import pytest

CREATE = """SELECT subtraj_create_trip_job('fleet', 'pings', 'van', 'time',
    lon_column => 'lon', lat_column => 'lat', max_speed => 50)"""
REFRESH = """SELECT new_trajectories, changed_trajectories, deleted_trajectories, rejected
    FROM subtraj_refresh('fleet')"""
TRIPS = "SELECT vehicle::text, start_time, end_time, ST_AsEWKB(geom::geometry) FROM {}_trips ORDER BY 1, 2"
STOPS = "SELECT vehicle::text, start_time, end_time, fixes FROM {}_stops ORDER BY 1, 2"


@pytest.fixture
def fleet(db):
    """`feed(vans, first, last)` has a ping a minute, of vans that drive for 40 and park for 20."""
    db.run("""
        CREATE FUNCTION feed(vans int, first int, last int)
        RETURNS TABLE (van text, "time" timestamptz, lon float8, lat float8) LANGUAGE sql BEGIN ATOMIC
            SELECT 'van ' || van, to_timestamp(1780000000 + 60 * i),
                5 + 0.005 * abs(i / 60 % 2 * 40 - least(i % 60, 40)), 52 + 0.01 * van
            FROM generate_series(first, last) i, generate_series(1, vans) van;
        END;
        CREATE TABLE pings AS SELECT * FROM feed(3, 0, 2999)""")
    return db


def assert_equals_one_call(db, pings="pings"):
    tracks = f"""(SELECT van, ST_MakeLine(ST_MakePointM(lon, lat, extract(epoch FROM time)) ORDER BY time)::geography
        AS track FROM {pings} GROUP BY van) vans"""
    assert db.rows(TRIPS.format("fleet")) == db.rows(f"""
        SELECT van, start_time, end_time, ST_AsEWKB(geom::geometry)
        FROM {tracks}, subtraj_trips(track, max_speed => 50) ORDER BY 1, 2""")
    assert (
        db.rows(STOPS.format("fleet"))
        == db.rows(f"""
        SELECT van, start_time, end_time, fixes FROM {tracks}, subtraj_stops(track, max_speed => 50) ORDER BY 1, 2""")
    )


def test_nightly_loads_equal_one_and_leave_unchanged_rows_alone(fleet):
    fleet.run(f"DELETE FROM pings WHERE time > to_timestamp(1780000000 + 60 * 2959); {CREATE}")
    assert fleet.one(REFRESH) == (150, 0, 0, 0)
    versions = "SELECT trip_id, xmin::text FROM fleet_trips"
    before = set(fleet.rows(versions))
    assert fleet.one(REFRESH) == (0, 0, 0, 0)
    fleet.run("INSERT INTO pings SELECT * FROM feed(3, 2900, 3100)")
    assert fleet.one(REFRESH) == (6, 3, 0, 0)
    after = set(fleet.rows(versions))
    assert len(before & after) == 147 and dict(before).keys() < dict(after).keys()
    assert_equals_one_call(fleet)
    assert fleet.one("SELECT max(abs(length / ST_Length(geom) - 1)) FROM fleet_trips") < 1e-6


def test_a_purge_deletes_no_trip_even_in_a_rebuild(fleet):
    fleet.run(
        f"{CREATE}; {REFRESH}; TRUNCATE pings; INSERT INTO pings SELECT * FROM feed(2, 3000, 3200)"
    )
    fleet.run(f"{REFRESH}; SELECT subtraj_refresh('fleet', true)")
    assert_equals_one_call(fleet, "(SELECT * FROM feed(3, 0, 2999) UNION ALL TABLE pings) p")


def test_a_ping_later_than_lateness_waits_for_a_rebuild(fleet):
    fleet.run(f"DELETE FROM pings WHERE time = to_timestamp(1780000600); {CREATE}; {REFRESH}")
    fleet.run("INSERT INTO pings SELECT * FROM feed(3, 10, 10)")
    assert fleet.one(REFRESH) == (0, 0, 0, 0)
    assert fleet.one("SELECT changed_trajectories FROM subtraj_refresh('fleet', true)") == 3
    assert_equals_one_call(fleet)


def test_a_large_source_is_read_from_its_index_and_a_backlog_is_still_found(fleet):
    def fetched():
        return fleet.one("""SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables
            WHERE relname = 'pings'""")

    fleet.run("SET max_parallel_workers_per_gather = 0")
    fleet.run("INSERT INTO pings SELECT * FROM feed(3, 3000, 110000)")
    fleet.run("CREATE INDEX ON pings (time); CREATE INDEX ON pings (van, time)")
    fleet.run(f"ANALYZE pings; {CREATE}; {REFRESH}")
    for night in (110001, 111001):
        fleet.run(f"BEGIN; INSERT INTO pings SELECT * FROM feed(3, {night}, {night + 999})")
        before = fetched()
        assert fleet.one(REFRESH)[0] > 40 and fetched() - before < 60000
        fleet.run("COMMIT")
    fleet.run(f"INSERT INTO pings SELECT 'new', time, lon, lat FROM feed(1, 0, 200); {REFRESH}")
    assert_equals_one_call(fleet)


@pytest.mark.parametrize(
    ("columns", "arguments"),
    [
        ("van, time, ST_Point(lon, lat, 4326) AS spot", ""),
        ("van, time, ST_Point(lon, lat)::geography AS spot", ", geom_column => 'spot'"),
        ("van, time, ST_Point(lon, lat) AS spot", """, options => '{"geodesic": true}'"""),
        (
            "van::varchar(9), extract(epoch FROM time)::int AS time, lon::numeric, lat",
            ", NULL, 'lon', 'lat'",
        ),
        (
            "van, time AT TIME ZONE 'Asia/Tokyo' AS time, lon, lat",
            """, NULL, 'lon', 'lat', options => '{"time_zone": "Asia/Tokyo"}'""",
        ),
    ],
)
def test_any_form_of_source_gives_the_same_trips(fleet, columns, arguments):
    fleet.run(f"""
        CREATE VIEW other AS SELECT {columns} FROM pings;
        SELECT subtraj_create_trip_job('fleet', 'other', 'van', 'time' {arguments}); {REFRESH};
        INSERT INTO pings SELECT * FROM feed(3, 3000, 3100); {REFRESH}""")
    assert fleet.one("SELECT count(*), min(pg_typeof(geom)::text) FROM fleet_trips") == (
        156,
        "geography",
    )
    assert fleet.one("SELECT extract(epoch FROM min(start_time)) FROM fleet_trips") == 1780000000


def test_a_partitioned_and_projected_source_with_vehicles_of_any_type(fleet):
    fleet.run(f"""
        CREATE EXTENSION citext;
        CREATE TABLE parts (van citext, time timestamptz, spot geometry(Point, 32631)) PARTITION BY HASH (time);
        CREATE TABLE even PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
        CREATE TABLE odd PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
        INSERT INTO parts SELECT CASE WHEN lon > 5.1 THEN upper(van) ELSE van END, time,
            ST_Transform(ST_Point(lon, lat, 4326), 32631) FROM pings;
        SELECT subtraj_create_trip_job('fleet', 'parts', 'van', 'time'); {REFRESH}; {REFRESH}""")
    assert fleet.one("SELECT count(*), min(ST_SRID(geom)) FROM fleet_trips") == (150, 32631)


def test_bad_pings_are_listed_once_or_named(fleet):
    fleet.run(f"""
        CREATE TABLE good AS TABLE pings;
        INSERT INTO pings VALUES (NULL, now(), 5, 52), ('van 1', NULL, 5, 52), ('van 1', NULL, 6, 52),
            ('van 1', 'infinity', 5, 52), ('van 2', to_timestamp(1780179000), 'NaN', 52),
            ('van 2', to_timestamp(1780179001), 5, NULL), ('van 3', to_timestamp(1780000001), 5, 95);
        {CREATE}""")
    assert (fleet.one(REFRESH)[3], fleet.one(REFRESH)[3]) == (7, 0)
    assert fleet.rows("SELECT reason, count(*) FROM fleet_rejects GROUP BY 1 ORDER BY 1") == [
        ("it has (5 95), which is no longitude and latitude", 1),
        ("it has no position", 1),
        ("it has no time", 2),
        ("it has no vehicle", 1),
        ("it has the coordinate NaN", 1),
        ("it has the time inf", 1),
    ]
    assert_equals_one_call(fleet, "good")
    fleet.run(
        """SELECT subtraj_alter_job('fleet', '{"on_error": "stop"}'); DELETE FROM pings WHERE van = 'van 1'"""
    )
    code, text = fleet.error(REFRESH)
    assert code == "22023" and "pings of van 'van 2' at 2026-05-30" in text


def test_one_vehicles_long_history_stays_within_the_budget(fleet):
    fleet.run(f"""
        TRUNCATE pings; INSERT INTO pings SELECT van, time - interval '1 year', lon, lat FROM feed(1, 0, 525600);
        {CREATE}""")
    session = fleet.another()
    session.run(
        "SET subtraj.max_memory = '2MB'; SET work_mem = '1MB'; SELECT count(*) FROM subtraj_jobs"
    )
    assert session.peak_growth(REFRESH) < 12 << 20
    assert fleet.one("SELECT count(*) FROM fleet_trips") == 8760


def test_altering_the_rules_or_the_zone_cuts_again(fleet):
    fleet.run(f"""
        CREATE VIEW local AS SELECT van, time AT TIME ZONE 'Asia/Tokyo' AS time, lon, lat FROM pings;
        {CREATE.replace("'pings'", "'local'")}; {REFRESH};
        SELECT subtraj_alter_job('fleet', '{{"time_zone": "Asia/Tokyo"}}'); {REFRESH}""")
    assert_equals_one_call(fleet)
    fleet.run("""SELECT subtraj_alter_job('fleet', '{"max_gap": "1 hour"}')""")
    assert fleet.one("SELECT rebuild, trajectories FROM subtraj_refresh('fleet')") == (True, 3)
    fleet.run("SELECT subtraj_drop_job('fleet')")
    assert fleet.rows("SELECT FROM pg_class WHERE relname ~ 'fleet'") == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("'pings', 'bus', 'time', NULL, 'lon', 'lat'", "vehicle_column 'bus'"),
        ("'pings', 'van', 'van', NULL, 'lon', 'lat'", "not a column of times"),
        ("'pings', 'van', 'time'", "lon_column and lat_column"),
        ("'pings', 'van', 'time', NULL, 'lon', 'van'", "lat_column van"),
        ("'trips', 'id', 'id'", "not points"),
        ("'pings', 'van', 'time', NULL, 'lon', 'lat', '-1 hour'", "max_gap"),
        (
            """'pings', 'van', 'time', NULL, 'lon', 'lat', options => '{"lateness": -1}'""",
            "lateness",
        ),
        (
            """'pings', 'van', 'time', NULL, 'lon', 'lat', options => '{"time_zone": "+02"}'""",
            "time_zone",
        ),
    ],
)
def test_mistakes_are_named(fleet, arguments, cause):
    code, text = fleet.error(f"SELECT subtraj_create_trip_job('fleet', {arguments})")
    assert code == "22023" and cause in text


def test_one_call_runs_the_trip_job_and_the_routes_and_a_dump_goes_on(fleet):
    fleet.run(f"{CREATE}; SELECT subtraj_create_route_job('routes', 'fleet_trips')")
    fleet.run("CALL subtraj_run('routes')")
    assert fleet.rows("SELECT job, trajectories, centers FROM subtraj_runs") == [
        ("fleet", 150, None),
        ("routes", 150, 6),
    ]
    restored = fleet.server.create_database("restored")
    restored.psql(fleet.program("pg_dump"))
    restored.run("INSERT INTO pings SELECT * FROM feed(3, 3000, 3100)")
    restored.run("CALL subtraj_run('routes')")
    assert (
        restored.rows("SELECT rebuild, new_trajectories FROM subtraj_runs WHERE run_id = 2")
        == [(False, 6)] * 2
    )
    assert_equals_one_call(restored)
