"""<job>_status, and the jobs that subtraj_run refreshes before the one that it is given."""

import pytest

from tests.recompute import assert_equals_fresh_computation
from tests.support.fleet import JOBS, add_pings, create_fleet, create_jobs, create_pings


@pytest.fixture(scope="module", autouse=True)
def roles(server):
    server.create_database("test").run("CREATE ROLE wallboard LOGIN; CREATE ROLE analyst LOGIN")


def test_a_role_with_only_select_on_the_status_sees_the_last_refresh(db):
    create_pings(db)
    create_jobs(db)
    wallboard = db.another("wallboard")
    wallboard.run("SET default_transaction_read_only = on")
    status = "SELECT refreshed_at, trajectories, coverage FROM {}_status"
    for job in JOBS:
        assert wallboard.error(status.format(job))[0] == "42501"
        db.run(f"GRANT SELECT ON {job}_status TO wallboard")
        assert wallboard.one(status.format(job))[0] is None
    # The last night is idle.
    for first, last in ((25, 27), (28, 30), (31, 30)):
        add_pings(db, first, last)
        for job in JOBS:
            run = db.one("SELECT finished_at, trajectories, coverage FROM subtraj_refresh(%s)", job)
            assert wallboard.one(status.format(job)) == run
            assert run[1] == last and (job == "fleet" or 0.5 < run[2] <= 1)


def test_the_status_waits_for_no_refresh_and_shows_none_that_failed(db):
    create_fleet(db)
    status = "TABLE routes_status"
    before, writer = db.rows(status), db.another()
    add_pings(db, 25, 30)
    writer.run("BEGIN; SELECT subtraj_refresh('fleet'), subtraj_refresh('routes')")
    db.run("SET lock_timeout = '5s'")
    assert db.rows(status) == before
    writer.run("ROLLBACK; DROP TABLE pings")
    db.error("CALL subtraj_run('routes')")
    assert db.rows(status) == before


def jobs_run_by(db, call):
    """The job and `rebuild` of each refresh, in order."""
    start = db.one("SELECT clock_timestamp()")
    db.run(call)
    return db.another().rows(
        "SELECT job, rebuild FROM subtraj_runs WHERE started_at >= %s ORDER BY started_at", start
    )


def test_a_run_first_refreshes_each_job_that_feeds_it_once(db):
    """`outline` reads the trips in two ways: through views, and through the job `routes`."""
    create_fleet(db)
    db.run("""
        CREATE VIEW long_trips AS SELECT * FROM fleet_trips WHERE length > 500;
        CREATE VIEW all_lines AS SELECT trip_id AS id, ST_Force2D(geom) AS geom FROM long_trips
            UNION ALL SELECT -cluster_id, geom FROM routes_centers;
        SELECT subtraj_create_job('outline', 'all_lines', 40, 4, 'id'), subtraj_refresh('outline')""")
    add_pings(db, 25, 40)
    assert jobs_run_by(db, "CALL subtraj_run('outline', rebuild => true)") == [
        ("fleet", False),
        ("routes", False),
        ("outline", True),
    ]
    for job in ("fleet", "routes", "outline"):
        assert_equals_fresh_computation(db, job)
    assert jobs_run_by(db, "CALL subtraj_run('fleet')") == [("fleet", False)]


def test_a_drive_job_is_fed_with_its_trips_and_with_its_routes(db):
    create_pings(db)
    create_jobs(db, ("fleet", "cover", "routes"))
    db.run("SELECT subtraj_create_drive_job('drives', 'fleet_trips', 'routes_shapes')")
    ran = jobs_run_by(db, "CALL subtraj_run('drives')")
    assert [job for job, _ in ran] == ["fleet", "routes", "drives"]
    assert db.one("SELECT coverage FROM drives_status") > 0.5
    assert_equals_fresh_computation(db, "drives")


def test_jobs_that_feed_each_other_are_refreshed_once_each(db):
    db.run("""
        SELECT subtraj_create_job('first', 'trips', 40, 4);
        SELECT subtraj_create_job('second', 'first_centers', 40, 4);
        CREATE VIEW fed_back AS SELECT id, geom::geometry FROM trips UNION ALL SELECT -cluster_id, geom FROM second_centers;
        SELECT subtraj_alter_job('first', '{"source": "fed_back"}')""")
    assert jobs_run_by(db, "CALL subtraj_run('second')") == [("first", True), ("second", True)]


def test_a_run_leaves_the_job_of_another_role_alone(db):
    create_fleet(db, ("fleet",))
    db.run("GRANT CREATE ON SCHEMA public TO analyst; GRANT SELECT ON fleet_trips TO analyst")
    analyst = db.another("analyst")
    create_jobs(analyst, ("routes",))
    assert jobs_run_by(analyst, "CALL subtraj_run('routes')") == [("routes", True)]
