"""Altering a job, watching it, and finding out why it failed."""

import pytest

from tests.checks import assert_job_is_true, results
from tests.support.data import define_roads
from tests.support.server import wait_until

REFRESH = "SELECT rebuild, new_trajectories, changed_trajectories FROM subtraj_refresh('routes')"
WILD = "'SRID=32631;LINESTRING M(0 0 0, 9e15 0 1)'"


@pytest.fixture
def job(db):
    db.run(f"SELECT subtraj_create_job('routes', 'trips', 40, 4); {REFRESH}")
    return db


def alter(db, changes):
    db.run("SELECT subtraj_alter_job('routes', %s)", changes)


def test_a_swapped_source_is_noticed_and_a_new_one_keeps_every_id(job):
    before = results(job, "routes")
    job.run("""
        CREATE TABLE loaded (LIKE trips INCLUDING ALL); INSERT INTO loaded TABLE trips;
        ALTER TABLE trips RENAME TO old; ALTER TABLE loaded RENAME TO trips""")
    job.run(REFRESH)
    assert "another table has taken the name public.trips" in job.notices[-1]
    job.run("DROP TABLE old CASCADE")
    code, text = job.error(REFRESH)
    assert code == "55000" and "subtraj_alter_job" in text
    assert "<html" in job.one("SELECT subtraj_report('routes')")
    alter(job, '{"source": "trips"}')
    assert job.one(REFRESH) == (False, 0, 0) and results(job, "routes") == before
    assert_job_is_true(job, "routes", "trips", 40)


def test_a_change_that_voids_the_results_says_so_and_keeps_views_grants_and_runs(job):
    job.run("CREATE VIEW mine AS TABLE routes_pieces; GRANT SELECT ON routes_centers TO pg_monitor")
    alter(job, '{"options": {"effort": "fast"}}')
    assert job.notices == [] and job.one(REFRESH) == (False, 0, 0)
    alter(job, '{"delta": 60, "max_centers": null}')
    assert "next refresh is a rebuild" in job.notices[0]
    assert [job.one(REFRESH)[0] for _ in range(2)] == [True, False]
    assert_job_is_true(job, "routes", "trips", 60)
    assert job.one("""SELECT (SELECT count(*) FROM subtraj_runs), count(*) > 0,
        has_table_privilege('pg_monitor', 'routes_centers', 'SELECT') FROM mine""") == (
        4,
        True,
        True,
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ('{"radius": 1}', 'no setting "radius"'),
        ('{"delta": -1}', "delta must be positive"),
        ('{"ell": "four"}', '"ell" cannot be'),
        ('{"ell": 1}', "cannot change"),
        ('{"options": {"speed": 1}}', "unknown option"),
        ("[]", "JSON object"),
    ],
)
def test_a_bad_change_is_named(job, changes, cause):
    code, text = job.error("SELECT subtraj_alter_job('routes', %s)", changes)
    assert code == "22023" and cause in text


def test_a_bad_row_is_named_or_costs_only_itself(job):
    job.run(f"CREATE TABLE good AS TABLE trips; INSERT INTO trips VALUES (99, {WILD})")
    assert "the row of trips with id '99'" in job.error(REFRESH)[1]
    alter(job, '{"on_error": "skip"}')
    assert job.one("SELECT rejected FROM subtraj_refresh('routes')") == 1
    assert job.one("SELECT trajectory_id, reason ~ 'vertex 2' FROM routes_rejects") == (99, True)
    assert_job_is_true(job, "routes", "good", 40)
    job.run(f"UPDATE trips SET geom = road_trip(99, 6) WHERE id = 99; {REFRESH}")
    assert job.rows("TABLE routes_rejects") == []
    assert_job_is_true(job, "routes", "trips", 40)


def test_an_idle_refresh_writes_only_its_own_row(job):
    alter(job, '{"coverage": 0.9}')
    job.run(REFRESH)
    session = job.another()
    session.run(f"BEGIN; {REFRESH}")
    assert session.rows("""SELECT relname, n_tup_ins + n_tup_upd + n_tup_del FROM pg_stat_xact_user_tables
        WHERE n_tup_ins + n_tup_upd + n_tup_del > 0""") == [("_routes_runs", 1)]


def test_progress_failures_and_phases_are_on_record(job):
    job.run("INSERT INTO trips SELECT * FROM road_trips(61, 1500, 12)")
    alter(job, '{"options": {"effort": "thorough"}}')
    session = job.another()
    running = session.start("CALL subtraj_run('routes')")
    wait_until(lambda: job.rows("SELECT FROM subtraj_progress WHERE phase = 'covering'"))
    assert job.one("SELECT job, pid, done BETWEEN 0 AND 1 FROM subtraj_progress") == (
        "routes",
        session.pid,
        True,
    )
    job.run(f"SELECT pg_cancel_backend({session.pid})")
    assert running.exception(timeout=60).sqlstate == "57014"
    session.run("SET statement_timeout = '500ms'")
    assert session.error("CALL subtraj_run('routes')")[0] == "57014"
    assert job.rows("SELECT sqlstate, message FROM subtraj_failures ORDER BY failed_at") == [
        ("57014", "canceling statement due to user request"),
        ("57014", "canceling statement due to statement timeout"),
    ]
    assert job.rows("TABLE subtraj_progress") == []
    assert job.one("SELECT seconds ?& '{scanning,covering,publishing}' FROM subtraj_runs")


@pytest.mark.parametrize("logs_in", [False, True])
def test_pg_cron_runs_jobs_in_another_database_and_failures_stay(cron_db, logs_in):
    db = cron_db.server.create_database("fleet")
    db.run("CREATE EXTENSION subtraj CASCADE")
    define_roads(db)
    db.run(f"""
        CREATE TABLE trips AS SELECT * FROM road_trips(1, 20); CREATE TABLE bad AS SELECT 1 AS id, {WILD}::geometry;
        SELECT subtraj_create_job('routes', 'trips', 40, 4, 'id'), subtraj_create_job('failing', 'bad', 40, 4, 'id')""")
    # A job for the next start of the server spares the wait for a full minute.
    cron_db.run("""
        CREATE EXTENSION pg_cron;
        SELECT cron.schedule_in_database(job, '@reboot', format('CALL subtraj_run(%L)', job), 'fleet')
        FROM unnest('{routes,failing}'::text[]) job""")
    if logs_in:
        cron_db.run("ALTER SYSTEM SET cron.use_background_workers = off")
        cron_db.run("UPDATE cron.job SET nodename = %s", str(db.server.folder))
    db.server.do("stop")
    db.server.do("start")
    db, cron = db.another(), cron_db.another()
    ended = "SELECT status FROM cron.job_run_details WHERE end_time IS NOT NULL ORDER BY 1"
    wait_until(lambda: len(cron.rows(ended)) == 2, 70)
    assert cron.rows(ended) == [("failed",), ("succeeded",)]
    assert_job_is_true(db, "routes", "trips", 40)
    assert db.rows("SELECT job, sqlstate FROM subtraj_failures") == [("failing", "22023")]


def test_one_statement_can_create_alter_refresh_and_drop_a_job(db):
    assert (
        db.one("""
        SELECT subtraj_create_job('j', 'trips', 40, 4), subtraj_alter_job('j', '{"delta": 50}'),
            (subtraj_refresh('j')).job, subtraj_drop_job('j')""")[2]
        == "j"
    )
    assert db.rows("TABLE subtraj_jobs") == []
