"""Drive jobs, on a generated service whose truth is known."""

import pytest

from tests.support.data import read_csv
from tests.support.drives import MANUAL, dashboard_queries, define_service, prepare_manual
from tests.support.shards import attach, running_shard
from tests.test_docs import run_examples

CREATE = "SELECT subtraj_create_drive_job('j', 'buses', 'lines')"
REFRESH = """SELECT trajectories, new_trajectories, changed_trajectories, deleted_trajectories
    FROM subtraj_refresh('j')"""
HISTORY = """SELECT (SELECT array_agg(d::text ORDER BY drive_id) FROM j_drives d WHERE trajectory_id < 200),
    (SELECT array_agg(t::text ORDER BY drive_id, section_id) FROM j_timings t JOIN j_drives USING (drive_id)
    WHERE trajectory_id < 200)"""


@pytest.fixture
def db(db):
    define_service(db, 200)
    return db


@pytest.fixture
def job(db):
    db.run(CREATE)
    assert db.one(REFRESH) == (200, 200, 0, 0)
    return db


def results(db, job):
    """All that a job holds, without its ids."""
    return [
        db.rows(f"""
            SELECT trajectory_id, vehicle, route_id, route_name, d.start_time, d.seconds, d.length, share,
                ARRAY(SELECT (section, t.start_time, t.seconds)::text FROM {job}_timings t JOIN {job}_sections USING (section_id)
                    WHERE t.drive_id = d.drive_id ORDER BY section),
                ARRAY(SELECT (route_id, vehicle, start_time, fixes, distance, geom)::text FROM {job}_deviations v
                    WHERE v.drive_id = d.drive_id ORDER BY start_time)
            FROM {job}_drives d ORDER BY trajectory_id, start_position"""),
        db.one(
            f"SELECT (SELECT count(*) FROM {job}_timings), (SELECT count(*) FROM {job}_deviations)"
        ),
        db.one(f"SELECT trajectories, round(coverage::numeric, 9) FROM {job}_status"),
    ]


def assert_as_a_new_job(db, source="buses", routes="lines"):
    db.run(f"""SELECT subtraj_create_drive_job('fresh', '{source}', '{routes}', id_column => 'id');
        SELECT subtraj_refresh('fresh')""")
    assert results(db, "j") == results(db, "fresh")
    db.run("SELECT subtraj_drop_job('fresh')")


def test_the_rows_are_those_of_the_functions(job):
    routes, code = (
        "ARRAY(SELECT geom FROM lines ORDER BY code)",
        "(ARRAY(SELECT code FROM lines ORDER BY code))[route]",
    )
    assert job.rows("""
        SELECT trajectory_id, route_id, start_time, end_time, start_position, end_position, share, round(length)
        FROM j_drives ORDER BY drive_id""") == job.rows(f"""
        SELECT id, {code}, start_time, end_time, start_position, end_position, share, round(ST_Length(d.geom))
        FROM buses, subtraj_drives({routes}, buses.geom) d ORDER BY id, drive""")
    assert job.rows("""
        SELECT vehicle, route_id, start_time, end_time, fixes, distance, geom FROM j_deviations ORDER BY deviation_id
        """) == job.rows(f"""
        SELECT vehicle, {code}, start_time, end_time, fixes, distance, ST_Force2D(d.geom)
        FROM buses, subtraj_deviations({routes}, buses.geom) d ORDER BY id, start_position""")


def test_the_figures_are_the_true_ones(job):
    assert job.one("""
        SELECT count(*), bool_and(route_id = code AND route_name = name AND d.vehicle = b.vehicle),
            bool_and(abs(extract(epoch FROM start_time) - departure) < step AND abs(d.seconds - b.seconds) < step),
            abs(avg(d.seconds - b.seconds)) < 3, bool_and(deviates OR abs(length - 10000) < 1e-6),
            bool_and(deviates = EXISTS (SELECT FROM j_deviations v WHERE v.drive_id = d.drive_id))
        FROM j_drives d JOIN buses b ON id = trajectory_id JOIN lines USING (code)""") == (
        200,
        *[True] * 5,
    )
    assert job.one("""
        SELECT count(*), avg(abs(20 * t.seconds / b.seconds - 1)) < 0.05
        FROM j_timings t JOIN j_drives USING (drive_id) JOIN buses b ON id = trajectory_id WHERE NOT deviates
        """) == (192 * 20, True)
    firsts, worst = job.one("""
        SELECT count(*) FILTER (WHERE headway_seconds IS NULL), max(abs(headway_seconds - 900))
        FROM j_headways WHERE section = 1""")
    assert firsts == 8 and worst < 30
    assert job.one(
        "SELECT count(*), min(ST_Length(geom))::int, max(length)::int FROM j_sections"
    ) == (160, 500, 500)
    assert job.one("SELECT coverage FROM j_status") > 0.98
    assert job.one("SELECT kind FROM subtraj_jobs") == "drives"


def test_a_night_writes_only_what_has_changed(job):
    untouched = "SELECT drive_id, xmin::text FROM j_drives WHERE trajectory_id BETWEEN 20 AND 199 ORDER BY 1"
    before, sections = (
        job.rows(untouched),
        job.rows("SELECT section_id, xmin::text FROM j_sections"),
    )
    assert job.one(REFRESH) == (200, 0, 0, 0)
    job.run("""
        INSERT INTO buses SELECT * FROM service(200, 239);
        DELETE FROM buses WHERE id < 10;
        UPDATE buses SET geom = ST_LineSubstring(geom, 0, 0.6) WHERE id BETWEEN 10 AND 14;
        UPDATE buses SET geom = NULL WHERE id = 15;
        UPDATE buses SET step = 0 WHERE id > 100""")
    assert job.one(REFRESH) == (230, 40, 6, 10)
    assert (
        job.rows(untouched) == before
        and job.rows("SELECT section_id, xmin::text FROM j_sections") == sections
    )
    assert_as_a_new_job(job)


@pytest.mark.parametrize("source", ["buses", "seen_through"])
def test_a_corrected_vehicle_reaches_the_stored_drives(db, source):
    db.run(f"""
        CREATE VIEW seen_through AS TABLE buses;
        SELECT subtraj_create_drive_job('j', '{source}', 'lines', id_column => 'id'); {REFRESH};
        UPDATE buses SET vehicle = nullif(id, 8) WHERE id < 50""")
    assert db.one(REFRESH) == (200, 0, 0, 0)
    assert_as_a_new_job(db)


def test_history_does_not_move_when_the_routes_change(job):
    before, old = job.one(HISTORY), job.one("SELECT max(section_id) FROM j_sections")
    job.run("""
        UPDATE lines SET geom = ST_LineSubstring(geom, 0, 0.5) WHERE code = '1out';
        UPDATE lines SET name = 'Renamed' WHERE code = '2out';
        DELETE FROM lines WHERE code = '3out';
        INSERT INTO buses SELECT * FROM service(200, 207)""")
    job.run(REFRESH)
    assert job.one(HISTORY) == before
    assert job.rows("""SELECT route_id, route_name, length::int FROM j_drives
        WHERE trajectory_id IN (200, 202, 204) ORDER BY 1""") == [
        ("1out", "Line 1 out", 5000),
        ("2out", "Renamed", 10000),
    ]
    sections = f"""SELECT route_id, route_name, is_current, section_id > {old}, count(*) FROM j_sections
        WHERE route_id IN ('1out', '2out', '3out') GROUP BY 1, 2, 3, 4 ORDER BY 1, 3"""
    current = [("1out", "Line 1 out", True, True, 10), ("2out", "Renamed", True, False, 20)]
    retired = [("1out", "Line 1 out", False, False, 20), ("3out", "Line 3 out", False, False, 20)]
    assert job.rows(sections) == [retired[0], *current, retired[1]]

    job.run("SELECT subtraj_refresh('j', rebuild => true)")
    assert job.rows(sections) == current
    assert_as_a_new_job(job)


def test_trips_wait_while_there_is_no_route(db):
    db.run(f"CREATE TABLE later AS TABLE lines; DELETE FROM lines; {CREATE}")
    assert (
        db.one(REFRESH) == (0, 0, 0, 0)
        and "200 trips are left to a later refresh" in db.notices[-1]
    )
    db.run("INSERT INTO lines TABLE later")
    assert db.one(REFRESH) == (200, 200, 0, 0)
    assert_as_a_new_job(db)


def test_of_two_equal_routes_the_first_key_gets_the_drives(db):
    db.run(f"""INSERT INTO lines SELECT 'z' || code, name, geom FROM lines;
        UPDATE lines SET name = name WHERE code < 'z'; {CREATE}; {REFRESH}""")
    assert db.one("SELECT count(*) FROM j_drives WHERE route_id < 'z'") == 200


def test_a_bad_route_is_named_and_loses_nothing(job):
    before = job.one(HISTORY)
    job.run("""ALTER TABLE lines DROP CONSTRAINT lines_pkey;
        INSERT INTO buses SELECT * FROM service(200, 207)""")
    for code, line, cause in (
        ("1out", "SRID=32631;LINESTRING(0 0, 1 1)", "'1out' is in 2 rows"),
        (None, "SRID=32631;LINESTRING(0 0, 1 1)", "NULL"),
        ("bad", "SRID=32631;POINT(0 0)", "the route 'bad' of lines is a single point"),
        ("bad", "SRID=32631;LINESTRING EMPTY", "the route 'bad' of lines is empty"),
        ("bad", None, "the route 'bad' of lines has no line"),
        ("bad", "SRID=4326;LINESTRING(0 0, 1 1)", "has SRID 4326, but the trips have 32631"),
    ):
        job.run("DELETE FROM lines WHERE name IS NULL; ALTER TABLE lines ALTER code DROP NOT NULL")
        job.run("INSERT INTO lines VALUES (%s, NULL, %s)", code, line)
        state, text = job.error(REFRESH)
        assert state == "22023" and cause in text, text
    job.run("""SELECT subtraj_alter_job('j', '{"on_error": "skip"}')""")
    assert (
        job.one(REFRESH) == (208, 8, 0, 0)
        and "the route 'bad' of lines has SRID" in job.notices[-1]
    )
    assert job.one(HISTORY) == before


def test_a_bad_trip_is_an_error_or_a_reject(job):
    job.run("UPDATE buses SET geom = ST_Envelope(geom) WHERE id = 3")
    assert "the row of buses with id '3' cannot be used: it is a POLYGON" in job.error(REFRESH)[1]
    job.run("""SELECT subtraj_alter_job('j', '{"on_error": "skip"}')""")
    assert job.one("SELECT rejected FROM subtraj_refresh('j')") == 1
    assert job.one("SELECT trajectory_id, (SELECT count(*) FROM j_drives) FROM j_rejects") == (
        3,
        199,
    )
    job.run(f"UPDATE buses SET geom = (SELECT geom FROM service(3, 3)) WHERE id = 3; {REFRESH}")
    assert job.rows("TABLE j_rejects") == []
    assert_as_a_new_job(job)


def test_a_trip_without_a_clock_has_drives_without_times(job):
    job.run("""UPDATE buses SET geom = ST_Force2D(geom) WHERE id = 0;
        UPDATE buses SET geom = ST_Scale(geom, ST_MakePoint(1, 1, 1, 1000)) WHERE id = 1""")
    job.run(REFRESH)
    assert "M is no clock in the row of buses with id '1'" in job.notices[-1]
    assert (
        job.rows("""SELECT start_time, seconds, share, section_id
        FROM j_drives LEFT JOIN j_timings USING (drive_id, start_time, seconds) WHERE trajectory_id < 2
        """)
        == [(None, None, 1, None)] * 2
    )


def test_what_cannot_work_is_refused_at_once(db):
    db.run("""
        CREATE TABLE stops AS SELECT code, ST_StartPoint(geom) AS geom FROM lines;
        CREATE VIEW degrees AS SELECT code, ST_Transform(geom, 4326) AS geom FROM lines;
        CREATE TEMP TABLE passing AS TABLE lines""")
    for arguments, cause in (
        ("NULL", "routes NULL is not a lasting table"),
        ("'passing'", "is not a lasting table"),
        ("'degrees'", "route_id_column"),
        ("'degrees', route_id_column => 'code'", "have SRID 4326, but the trips have 32631"),
        ("'stops', route_id_column => 'code'", "holds a POINT, but a route is a line"),
        ("'lines', 0", "tolerance must be positive"),
        ("'lines', section_length => 'Infinity'", "section_length must be positive"),
        ("""'lines', options => '{"name_column": "title"}'""", "title, which is no plain column"),
        ("""'lines', options => '{"effort": "fast"}'""", "unknown option"),
    ):
        state, text = db.error(f"SELECT subtraj_create_drive_job('j', 'buses', {arguments})")
        assert state == "22023" and cause in text, text


@pytest.mark.parametrize("kind", ["geometry", "geography"])
def test_other_names_types_and_lon_lat(db, kind):
    db.run(f"""
        CREATE VIEW "Odd trips" AS SELECT md5(id::text)::uuid AS "Key", 'bus ''' || vehicle AS "Bus",
            ST_Transform(geom, 4326)::{kind} AS "Track" FROM buses;
        CREATE VIEW "Odd routes" AS SELECT ARRAY[code, 'a"b'] AS "Key", length(code) AS "Title",
            ST_Multi(ST_Transform(geom, 4326))::{kind} AS "Line" FROM lines;
        SELECT subtraj_create_drive_job('j', '"Odd trips"', '"Odd routes"', section_length => 2000,
            id_column => 'Key', route_id_column => 'Key', options => '{{"vehicle_column": "Bus", "name_column": "Title"}}');
        {REFRESH}; DELETE FROM buses WHERE id > 0; {REFRESH}""")
    assert db.one("SELECT route_id, route_name, vehicle, round(length / 100) FROM j_drives") == (
        ["1out", 'a"b'],
        "4",
        "bus '100",
        100,
    )
    assert db.one("SELECT count(*), (SELECT max(section_id) FROM j_sections) FROM j_timings") == (
        5,
        40,
    )


def test_a_job_can_be_pointed_at_other_routes_and_altered(job):
    before = job.one(HISTORY)
    job.run("CREATE TABLE plans AS TABLE lines; DROP TABLE lines CASCADE")
    state, text = job.error(REFRESH)
    assert state == "55000" and "has lost its routes public.lines" in text
    job.run("""SELECT subtraj_alter_job('j', '{"routes": "plans"}')""")
    assert (
        job.one("SELECT rebuild FROM subtraj_refresh('j')") is False and job.one(HISTORY) == before
    )

    job.run("""SELECT subtraj_alter_job('j', '{"options": {"vehicle_column": "code"}}')""")
    assert job.one("SELECT bool_and(vehicle = route_id) FROM j_deviations")
    job.run("""SELECT subtraj_alter_job('j', '{"section_length": 5000, "tolerance": 500}')""")
    assert job.one("SELECT rebuild FROM subtraj_refresh('j')")
    assert job.one("SELECT count(*), (SELECT count(*) FROM j_deviations) FROM j_sections") == (
        16,
        0,
    )
    job.run("SELECT subtraj_drop_job('j')")
    assert job.rows(r"SELECT FROM pg_class WHERE relname ~ '^_?j_'") == []


def test_a_dump_restores_a_job_that_goes_on(job, server):
    dump, before = job.program("pg_dump"), job.one(HISTORY)
    restored = server.create_database("restored")
    restored.psql(dump)
    restored.run("INSERT INTO buses SELECT * FROM service(200, 207)")
    assert restored.one(REFRESH) == (208, 8, 0, 0) and restored.one(HISTORY) == before
    assert_as_a_new_job(restored)


def test_a_reader_needs_only_select_and_gets_tiles(job):
    job.run("""DROP ROLE IF EXISTS viewer; CREATE ROLE viewer LOGIN;
        GRANT SELECT ON j_sections, j_timings, j_deviations, j_headways, j_status TO viewer""")
    reader = job.another("viewer")
    assert reader.one(
        "SELECT count(*) > 3000, (SELECT trajectories FROM j_status) FROM j_headways"
    ) == (True, 200)
    tile = "SELECT subtraj_tile(8, 130, 91, %s)"
    assert b"median_seconds" in reader.one(tile, '{"job": "j"}')
    assert b"distance" in reader.one(tile, '{"job": "j", "layer": "deviations"}')


def test_the_budget_and_parallel_workers_change_no_row(db):
    db.run(f"""
        INSERT INTO buses SELECT * FROM service(200, 1499); {CREATE};
        SET subtraj.max_memory = '1MB'; SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
        LOAD 'auto_explain'; SET auto_explain.log_min_duration = 0; SET auto_explain.log_verbose = on;
        SET auto_explain.log_nested_statements = on; SET auto_explain.log_level = notice; {REFRESH};
        RESET ALL; SET max_parallel_workers_per_gather = 0""")
    assert any("Gather" in plan and "_subtraj_answer" in plan for plan in db.notices)
    assert_as_a_new_job(db)


def test_trips_stay_on_their_shards(db):
    with running_shard() as first, running_shard() as second:
        attach(db, [first, second], count=300, side=4)
        db.run("""
            CREATE TABLE local AS TABLE sharded;
            CREATE TABLE rounds AS SELECT id, ST_Simplify(ST_Force2D(geom), 15) AS geom FROM local WHERE id <= 30;
            ALTER TABLE rounds ADD PRIMARY KEY (id);
            SELECT subtraj_create_drive_job('j', 'sharded', 'rounds', id_column => 'id', options => '{"vehicle_column": "depot"}')""")
        first.relay.sent.clear()
        db.run(REFRESH)
        first.db.run("INSERT INTO trips SELECT id, 0, geom FROM road_trips(301, 310, 4)")
        assert db.one(REFRESH) == (310, 10, 0, 0)
        statements = [
            part for part in bytes(first.relay.sent).split(b"\0") if b"public.trips" in part
        ]
        assert any(b"_subtraj_answer(" in statement for statement in statements)
        assert not any(
            b" geom FROM" in statement or b" geom, " in statement[:60] for statement in statements
        )
        db.run(
            "DROP TABLE local; CREATE TABLE local AS SELECT id, depot AS vehicle, geom FROM sharded"
        )
    assert db.one("SELECT count(*) FROM j_drives") > 250
    assert_as_a_new_job(db, "local", "rounds")


def test_the_manual(db, tmp_path):
    db.run("DROP TABLE trips CASCADE")
    prepare_manual(db, tmp_path, days=1)
    run_examples(db, MANUAL, tmp_path)
    given, exported = (
        list(read_csv(tmp_path / name)) for name in ("shapes.txt", "exported_shapes.txt")
    )
    assert exported == [{name: point[name] for name in exported[0]} for point in given]
    db.run("SET ROLE planner")
    assert [bool(db.rows(query)) for query in dashboard_queries().values()] == [True] * 6
    db.run("RESET ROLE; DROP OWNED BY planner; DROP ROLE planner")
