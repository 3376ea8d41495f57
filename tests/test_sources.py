"""A job sees every change of its source, survives what it cannot follow, and can always be dropped."""

import re

import psycopg
import pytest

from tests.recompute import assert_equals_fresh_computation
from tests.support.fleet import (
    JOBS,
    create_fleet,
    create_jobs,
    create_pings,
    refresh_jobs,
    relations_of,
    result_rows,
)
from tests.support.server import running_server

# The kinds of job that read lines.
LINE_JOBS = JOBS[1:]
CHANGES = """SELECT new_trajectories, changed_trajectories, deleted_trajectories
    FROM subtraj_refresh(%s)"""


def lanes(north):
    """A query of six trips on one road, which runs east at that distance from the axis."""
    return f"""
        SELECT id, ST_MakeLine(ST_MakePointM(0, {north} + id, 0), ST_MakePointM(2000, {north} + id, 200)) AS geom
        FROM generate_series(1, 6) id"""


def start_jobs(db):
    db.run(f"""
        DROP TABLE IF EXISTS plans;
        CREATE TABLE plans AS ({lanes(0)} LIMIT 1) UNION ALL ({lanes(5000)} OFFSET 5);
        ALTER TABLE plans ADD PRIMARY KEY (id)""")
    create_jobs(db, LINE_JOBS, "lanes", "id")
    refresh_jobs(db, LINE_JOBS)


def assert_jobs_see(db, changes):
    """`changes` counts the new, the changed and the deleted trips."""
    for job in LINE_JOBS:
        assert db.one(CHANGES, job) == changes, job
        assert_equals_fresh_computation(db, job)


@pytest.mark.parametrize(
    ("changes", "seen"),
    [('{"geom_column": "snapped"}', (0, 6, 0)), ('{"id_column": "next_id"}', (1, 5, 1))],
)
def test_another_column_of_unchanged_rows_is_read(db, changes, seen):
    db.run(f"""CREATE TABLE lanes AS
        SELECT *, id + 1 AS next_id, ST_Translate(geom, 0, 5000) AS snapped FROM ({lanes(0)}) raw""")
    start_jobs(db)
    for job in LINE_JOBS:
        db.run("SELECT subtraj_alter_job(%s, %s)", job, changes)
    assert_jobs_see(db, seen)


def test_a_column_that_takes_the_place_of_a_dropped_one_is_read(db):
    db.run(f"""CREATE TABLE lanes AS
        SELECT *, ST_Translate(geom, 0, 5000) AS snapped FROM ({lanes(0)}) raw""")
    start_jobs(db)
    db.run("ALTER TABLE lanes DROP geom CASCADE; ALTER TABLE lanes RENAME snapped TO geom")
    for job in LINE_JOBS:
        db.run("""SELECT subtraj_alter_job(%s, '{"source": "lanes"}')""", job)
    assert_jobs_see(db, (0, 6, 0))


@pytest.mark.parametrize(
    ("create", "reload"),
    [
        ("TABLE lanes", "TRUNCATE lanes; INSERT INTO lanes TABLE loaded"),
        ("MATERIALIZED VIEW lanes", "REFRESH MATERIALIZED VIEW lanes"),
        (
            "TABLE lanes",
            "UPDATE lanes SET geom = ST_Translate(geom, 0, 5000); CLUSTER lanes USING by_id",
        ),
    ],
)
def test_rows_that_one_transaction_writes_twice_to_the_same_place_are_seen(db, create, reload):
    db.run(f"""
        CREATE TABLE loaded AS {lanes(0)};
        BEGIN; CREATE {create} AS TABLE loaded; CREATE INDEX by_id ON lanes (id)""")
    start_jobs(db)
    db.run(f"TRUNCATE loaded; INSERT INTO loaded {lanes(5000)}; {reload}; COMMIT")
    assert_jobs_see(db, (0, 6, 0))


def test_an_edit_between_two_restores_is_seen(db):
    """New clusters that restore like dumps give their rows the same oids, transaction ids and places."""
    db.run(f"DROP TABLE trips CASCADE; CREATE TABLE lanes AS {lanes(0)}")
    start_jobs(db)
    dump = db.program("pg_dump")
    for changed in (0, 1):
        with running_server(settings="autovacuum = off") as server:
            restored = server.create_database("restored")
            restored.psql(dump)
            assert_jobs_see(restored, (0, changed, 0))
            restored.run("UPDATE lanes SET geom = ST_Translate(geom, 0, 5000) WHERE id = 6")
            dump = restored.program("pg_dump")


def test_a_source_without_system_columns_of_its_own_works(db):
    """Some of its rows are in a file."""
    file = db.server.folder / "lanes.csv"
    db.run(f"""
        CREATE EXTENSION file_fdw; CREATE TABLE lanes AS {lanes(0)} LIMIT 3;
        CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;
        CREATE FOREIGN TABLE archived () INHERITS (lanes) SERVER files OPTIONS (filename '{file}');
        COPY ({lanes(0)} OFFSET 3) TO '{file}'""")
    start_jobs(db)
    db.run(f"COPY ({lanes(5000)} OFFSET 3) TO '{file}'")
    assert_jobs_see(db, (0, 3, 0))


def follow_hint(db, job, hint):
    """Does what a refusal advises: its statement if it has one, or else a new job."""
    if statement := re.search(r"SELECT subtraj_alter_job\(.*?'\)", hint):
        db.run(statement[0])
        return
    assert "Create another job" in hint
    db.run("SELECT subtraj_drop_job(%s)", job)
    create_jobs(db, (job,), "lanes", "id")


def assert_works_or_says_what_will(db, job):
    before = result_rows(db, job)
    try:
        refresh_jobs(db, (job,))
    except psycopg.Error as error:
        assert error.sqlstate == "55000" and f"job {job}" in error.diag.message_primary
        assert result_rows(db, job) == before
        follow_hint(db, job, error.diag.message_hint)
    # A key that was cut short may show only when it is read back.
    for _ in range(2):
        refresh_jobs(db, (job,))
        assert_equals_fresh_computation(db, job)


# A type, a wider one, and a key that only the wider one holds. Cut short, most become the key 1.
WIDENINGS = [
    ("varchar(1)", "varchar(9)", "'10'"),
    ("integer", "bigint", "5000000000"),
    ("numeric(4, 0)", "numeric(6, 2)", "1.25"),
]


@pytest.mark.parametrize(("narrow", "wide", "key"), WIDENINGS)
def test_a_wider_vehicle_is_never_cut_short(db, narrow, wide, key):
    create_pings(db)
    db.run(f"ALTER TABLE pings ALTER van TYPE {narrow} USING right(van, 1)::{narrow}")
    create_jobs(db, ("fleet",))
    refresh_jobs(db, ("fleet",))
    db.run(f"""
        ALTER TABLE pings ALTER van TYPE {wide};
        INSERT INTO pings SELECT {key}, time, spot FROM road_pings(25, 25)""")
    assert_works_or_says_what_will(db, "fleet")


@pytest.mark.parametrize(("narrow", "wide", "key"), WIDENINGS)
def test_a_wider_key_is_never_cut_short(db, narrow, wide, key):
    db.run(f"CREATE TABLE lanes AS {lanes(0)}; ALTER TABLE lanes ALTER id TYPE {narrow}")
    start_jobs(db)
    # PostgreSQL lets no column change its type under a view.
    db.run(f"""
        DROP VIEW cover_pieces, routes_pieces; ALTER TABLE lanes ALTER id TYPE {wide};
        INSERT INTO lanes SELECT {key}, ST_Translate(geom, 0, 5000) FROM lanes LIMIT 1""")
    for job in LINE_JOBS:
        assert_works_or_says_what_will(db, job)


def restored_without(db, *arguments):
    """Restores a part of a dump as psql does by default, going on after errors."""
    restored = db.server.create_database("restored")
    restored.program("psql", "-Xq", input=db.program("pg_dump", *arguments))
    return restored


def test_a_dump_without_the_sources_restores_jobs_that_go_on_once_those_are_back(db):
    create_fleet(db, ("fleet",))
    db.run(f"CREATE TABLE lanes AS {lanes(0)}")
    start_jobs(db)
    restored = restored_without(db, "--exclude-table=pings", "--exclude-table=lanes")
    assert restored.rows("TABLE subtraj_runs") == db.rows("TABLE subtraj_runs")
    hints = {}
    for job in JOBS:
        code, hints[job] = restored.error(CHANGES, job)
        assert code == "55000" and "has lost its source" in hints[job]
    restored.psql(db.program("pg_dump", "--table=pings", "--table=lanes"))
    for job in JOBS:
        follow_hint(restored, job, hints[job])
        assert restored.one(CHANGES, job) == (0, 0, 0)
        assert result_rows(restored, job) == result_rows(db, job)
        assert_equals_fresh_computation(restored, job)


def assert_jobs_can_be_dropped(db):
    for job in reversed(JOBS):
        db.run("SELECT subtraj_drop_job(%s)", job)
        assert relations_of(db, job) == []


@pytest.mark.parametrize(
    "part",
    [
        "--exclude-table=(pings|plans)",
        "--exclude-table=*_(trips|members|drives)",
        "--exclude-table-data=_*",
        "--schema-only",
    ],
)
def test_jobs_from_a_part_of_a_dump_can_be_dropped(db, part):
    create_fleet(db)
    assert_jobs_can_be_dropped(restored_without(db, part))


def test_jobs_can_be_dropped_whatever_they_have_lost(db):
    create_fleet(db)
    losses = [
        "DROP TABLE plans",
        "DROP TABLE pings",
        "ALTER TABLE pings DROP van",
        "ALTER TABLE fleet_trips DROP geom CASCADE",
    ]
    for job in JOBS:
        # The table of the settings is the job itself.
        tables = [table for table in relations_of(db, job, "r") if table != f"_{job}_job"]
        losses += [f"DROP TABLE {table} CASCADE" for table in tables]
        losses += [f"DROP VIEW {view} CASCADE" for view in relations_of(db, job, "v")]
    for loss in losses:
        db.run(f"BEGIN; {loss}")
        assert_jobs_can_be_dropped(db)
        db.run("ROLLBACK")


@pytest.mark.parametrize(
    ("geom", "weight"),
    [
        ("ST_Buffer(geom, 1)", "1"),
        ("ST_SetSRID(geom, 3857)", "1"),
        ("ST_AddPoint(geom, ST_MakePointM('NaN', 0, 300))", "1"),
        ("ST_AddPoint(geom, ST_MakePointM(9e15, 0, 300))", "1"),
        ("geom", "-1"),
        ("geom", "'NaN'"),
        ("geom", "'Infinity'"),
    ],
)
def test_a_bad_row_is_skipped_and_counted_once(db, geom, weight):
    db.run(f"""
        CREATE TABLE lanes AS SELECT *, 1::float8 AS weight FROM ({lanes(0)}) raw;
        SELECT subtraj_create_route_job('routes', 'lanes', 40, id_column => 'id', weight_column => 'weight',
            options => '{{"on_error": "skip"}}');
        INSERT INTO lanes SELECT 99, {geom}, {weight} FROM lanes WHERE id = 1""")
    rejected = "SELECT rejected FROM subtraj_refresh('routes')"
    assert db.one(rejected) == 1
    db.run(
        "INSERT INTO lanes SELECT id + 10, ST_Translate(geom, 0, 900), 1 FROM lanes WHERE id < 9"
    )
    assert db.one(rejected) == 0
    assert db.rows("SELECT trajectory_id FROM routes_rejects") == [(99,)]
    assert_equals_fresh_computation(db, "routes", "(SELECT * FROM lanes WHERE id <> 99) good")


def test_weights_choose_the_routes_and_a_change_of_weight_alone_is_seen(db):
    db.run(f"""
        CREATE TABLE lanes AS
        SELECT *, 1 AS riders, 9 AS parcels FROM ({lanes(0)}) south
        UNION ALL SELECT id + 6, geom, 5, 1 FROM ({lanes(5000)}) north;
        SELECT subtraj_create_route_job('routes', 'lanes', 40, max_routes => 1, id_column => 'id',
            weight_column => 'riders')""")

    def after(change):
        """The trips that changed, the share of the weighted travel explained, and the road."""
        db.run(change)
        run = db.one("SELECT changed_trajectories, coverage FROM subtraj_refresh('routes')")
        assert_equals_fresh_computation(db, "routes")
        return *run, db.one("SELECT round(ST_YMin(geom) / 5000) FROM routes_centers")

    def explained(share):
        """A pass is charged 200 of its 2000."""
        return pytest.approx(0.9 * share, abs=0.01)

    assert after("SELECT") == (0, explained(5 / 6), 1)
    assert after("UPDATE lanes SET riders = 20 WHERE id <= 6") == (6, explained(20 / 25), 0)
    assert after("UPDATE lanes SET riders = 0 WHERE id <= 6") == (6, explained(1), 1)
    altered = after("""SELECT subtraj_alter_job('routes', '{"weight_column": "parcels"}')""")
    assert altered[1:] == (explained(9 / 10), 0)


def test_an_undirected_job_has_one_center_for_both_ways(db):
    db.run(
        f"CREATE TABLE lanes AS {lanes(0)}; UPDATE lanes SET geom = ST_Reverse(geom) WHERE id > 4"
    )
    start_jobs(db)
    for job in ("cover", "routes"):
        ways = f"SELECT count(DISTINCT cluster_id), count(DISTINCT reversed), count(*) FROM {job}_members"
        assert db.one(ways) == (2, 1, 6)
        db.run(f"""SELECT subtraj_alter_job('{job}', '{{"directed": false}}')""")
        refresh_jobs(db, (job,))
        assert db.one(ways) == (1, 2, 6)
        assert_equals_fresh_computation(db, job)
