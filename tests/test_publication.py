"""A refresh among other sessions."""

import pytest

from tests.checks import assert_job_is_true, results
from tests.support.server import wait_until

REFRESH = "SELECT subtraj_refresh('routes')"
REBUILD = "SELECT subtraj_refresh('routes', rebuild => true)"


@pytest.fixture
def job(db):
    """A job with new trips waiting. Its source stalls at its nth read, while lock n is held."""
    db.run(f"""
        CREATE SEQUENCE reads;
        CREATE FUNCTION gate() RETURNS boolean LANGUAGE plpgsql AS $$
        BEGIN
            PERFORM pg_advisory_xact_lock_shared(nextval('reads'));
            RETURN true;
        END $$;
        CREATE VIEW gated AS SELECT * FROM trips WHERE (SELECT gate());
        SELECT subtraj_create_job('routes', 'gated', 40, 4, 'id'); {REFRESH};
        INSERT INTO trips SELECT * FROM road_trips(61, 70, 8); ALTER SEQUENCE reads RESTART""")
    return db


def wait_for_block(db, session):
    wait_until(lambda: db.one(f"SELECT cardinality(pg_blocking_pids({session.pid}))"))


def stalled_refresh(db, read, refresh=REFRESH):
    session = db.another()
    db.run(f"SELECT pg_advisory_lock({read})")
    running = session.start(refresh)
    wait_for_block(db, session)
    return session, running


def test_readers_see_the_old_results_until_the_commit_and_are_not_blocked(job):
    before, writer = results(job, "routes"), job.another()
    writer.run("BEGIN; SELECT subtraj_refresh('routes', rebuild => true)")
    job.run("SET lock_timeout = '1s'")
    assert results(job, "routes") == before
    assert job.one("SELECT count(*), min(length(subtraj_report(job))) > 0 FROM subtraj_runs") == (
        1,
        True,
    )
    writer.run("COMMIT")
    assert_job_is_true(job, "routes", "trips", 40)


@pytest.mark.parametrize("read", [1, 3, 5])
@pytest.mark.parametrize("signal", ["pg_cancel_backend", "pg_terminate_backend"])
def test_an_interrupted_refresh_leaves_the_old_results(job, signal, read):
    before = results(job, "routes")
    session, running = stalled_refresh(job, read)
    job.run(f"SELECT {signal}({session.pid})")
    assert running.exception(timeout=60).sqlstate in ("57014", "57P01")
    assert results(job, "routes") == before
    job.run(f"SELECT pg_advisory_unlock_all(); {REFRESH}")
    assert_job_is_true(job, "routes", "trips", 40)


def test_a_second_refresh_waits_for_the_first(job):
    _, first = stalled_refresh(job, 2)
    session = job.another()
    second = session.start(REFRESH)
    wait_for_block(job, session)
    job.run("SELECT pg_advisory_unlock_all()")
    first.result(), second.result()
    assert job.rows("SELECT new_trajectories FROM subtraj_runs ORDER BY run_id") == [
        (60,),
        (10,),
        (0,),
    ]


def test_a_snapshot_from_before_another_refresh_cannot_refresh(job):
    stale = job.another()
    stale.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    job.run(REFRESH)
    assert stale.error(REFRESH)[0] == "40001"


@pytest.mark.parametrize("read", [2, 3, 4, 5])
def test_rows_written_during_a_refresh_are_picked_up_by_the_next(job, read):
    _, running = stalled_refresh(job, read)
    job.run("""
        UPDATE trips SET geom = ST_Translate(geom, 70, 70) WHERE id IN (1, 61);
        DELETE FROM trips WHERE id IN (2, 62); INSERT INTO trips SELECT * FROM road_trips(71, 73, 9)""")
    job.run("SELECT pg_advisory_unlock_all()")
    running.result()
    assert job.one("""
        SELECT bool_and(frechet_within(c.geom, p.geom, 40))
        FROM routes_centers c JOIN routes_pieces p USING (cluster_id)""")
    job.run(REFRESH)
    assert_job_is_true(job, "routes", "trips", 40)


def test_a_trip_that_changes_before_its_gaps_are_read_is_left_to_the_next_refresh(job):
    job.run(f"""
        SELECT subtraj_drop_job('routes');
        SELECT subtraj_create_job('routes', 'gated', 40, 4, 'id', max_centers => 3);
        {REFRESH}; ALTER SEQUENCE reads RESTART; {REBUILD}""")
    last_read = job.one("SELECT last_value FROM reads")
    moved = job.one("SELECT min(trajectory_id) FROM routes_gaps")
    job.run("ALTER SEQUENCE reads RESTART")
    session, running = stalled_refresh(job, last_read - 1, REBUILD)
    job.run(f"UPDATE trips SET geom = ST_Translate(geom, 70, 70) WHERE id = {moved}")
    job.run("SELECT pg_advisory_unlock_all()")
    running.result()
    assert any("1 rows changed during this refresh" in notice for notice in session.notices)
    assert job.rows(f"SELECT FROM routes_members WHERE trajectory_id = {moved}") == []
    job.run(REFRESH)
    assert_job_is_true(job, "routes", "trips", 40, is_full=False)


def test_views_grants_and_indexes_on_the_results_survive(job):
    job.run("""
        CREATE VIEW top AS SELECT * FROM routes_centers; CREATE INDEX mine ON routes_members (start_time);
        GRANT SELECT ON routes_centers TO pg_monitor; SELECT subtraj_refresh('routes', true)""")
    assert job.one("""
        SELECT count(*) > 0, to_regclass('mine') IS NOT NULL,
            has_table_privilege('pg_monitor', 'routes_centers', 'SELECT') FROM top""") == (
        True,
        True,
        True,
    )
