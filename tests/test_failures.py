"""What a job's owner sees when something fails."""

import psycopg
import pytest

from tests.support.fleet import JOBS, add_pings, create_fleet, result_rows
from tests.support.server import wait_until

RUN = "CALL subtraj_run('routes')"
FAILURES = "SELECT job, sqlstate, message FROM subtraj_failures ORDER BY job"


@pytest.fixture(scope="module", autouse=True)
def roles(server):
    server.create_database("test").run("CREATE ROLE planner LOGIN")


@pytest.fixture
def planner(db):
    """An ordinary role whose jobs have new pings waiting."""
    db.run("GRANT CREATE ON SCHEMA public TO planner")
    planner = db.another("planner")
    create_fleet(planner)
    add_pings(planner, 25, 30)
    return planner


def error_of(db, statement):
    with pytest.raises(psycopg.Error) as raised:
        db.run(statement)
    return raised.value


def assert_names_nothing_private(error):
    told = error.diag
    for text in (told.message_primary, told.message_detail, told.message_hint, told.context):
        assert "_subtraj" not in (text or ""), str(error)


def assert_is_on_record(db, error, jobs):
    assert db.rows(FAILURES) == [(job, error.sqlstate, error.diag.message_primary) for job in jobs]


def trigger(body, table="routes_members", when=""):
    return f"""
        CREATE FUNCTION objection() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN {body}; END$$;
        CREATE CONSTRAINT TRIGGER objection AFTER INSERT ON {table} {when}
            FOR EACH ROW EXECUTE FUNCTION objection()"""


# What breaks the run, the SQLSTATE, and the jobs for which it is recorded.
BREAKAGES = {
    "lost source": ("DROP TABLE pings", "55000", ["fleet", "routes"]),
    "lost column": ("ALTER TABLE pings DROP spot", "55000", ["fleet", "routes"]),
    "lost table": ("DROP TABLE routes_flows", "55000", ["routes"]),
    "lost right": ("REVOKE SELECT ON pings FROM planner", "42501", ["fleet", "routes"]),
    "constraint": (
        "ALTER TABLE routes_members ADD CHECK (length < 0) NOT VALID",
        "23514",
        ["routes"],
    ),
    "trigger": (trigger("RAISE 'no'"), "P0001", ["routes"]),
    "assertion": (trigger("ASSERT false"), "P0004", ["routes"]),
    "at the commit": (trigger("RAISE 'no'", when="INITIALLY DEFERRED"), "P0001", ["routes"]),
    "in the feeder": (trigger("RAISE 'no'", "fleet_trips"), "P0001", ["fleet", "routes"]),
}


@pytest.mark.parametrize("name", BREAKAGES)
def test_a_failure_is_recorded_as_it_is_raised(planner, name):
    breakage, code, jobs = BREAKAGES[name]
    planner.run(breakage)
    before = result_rows(planner, "routes")
    error = error_of(planner, RUN)
    assert error.sqlstate == code
    assert_is_on_record(planner, error, jobs)
    assert result_rows(planner, "routes") == before


def test_a_run_that_gives_up_waiting_for_another_is_recorded(planner):
    planner.another("planner").run("BEGIN; SELECT subtraj_refresh('routes')")
    planner.run("SET lock_timeout = '200ms'")
    error = error_of(planner, RUN)
    assert error.sqlstate == "55P03"
    assert_is_on_record(planner, error, ["routes"])


def test_a_run_whose_snapshot_is_older_than_another_refresh_is_recorded(db, planner):
    db.run("BEGIN; SELECT subtraj_refresh('fleet')")
    planner.run("SET default_transaction_isolation = 'repeatable read'")
    running = planner.start(RUN)
    wait_until(lambda: db.one(f"SELECT cardinality(pg_blocking_pids({planner.pid}))"))
    db.run("COMMIT")
    error = running.exception(timeout=60)
    assert error.sqlstate == "40001"
    assert_is_on_record(planner, error, ["fleet", "routes"])


def test_a_shard_that_stops_midway_is_named_and_recorded(db):
    """The shard is this same database."""
    db.run(f"""
        CREATE EXTENSION postgres_fdw;
        CREATE SERVER depot FOREIGN DATA WRAPPER postgres_fdw OPTIONS (
            host '{db.server.folder}', port '{db.server.port}', dbname 'test', extensions 'postgis,subtraj');
        CREATE USER MAPPING FOR postgres SERVER depot OPTIONS (user 'postgres');
        CREATE FOREIGN TABLE remote (id integer, geom geometry) SERVER depot OPTIONS (table_name 'trips');
        SELECT subtraj_create_job('routes', 'remote', 40, 4, 'id')""")
    db.run(RUN)
    shard = db.another()
    shard.run("BEGIN; LOCK trips")
    running = db.start(RUN)
    wait_until(
        lambda: shard.rows("SELECT pg_terminate_backend(pid) FROM pg_locks WHERE NOT granted")
    )
    error = running.exception(timeout=60)
    shard.run("ROLLBACK")
    assert error.sqlstate == "08006" and "a shard of remote cannot be reached" in str(error)
    assert_is_on_record(db, error, ["routes"])
    db.run(RUN)


def test_no_error_shows_a_private_call_stack(planner):
    mistakes = [
        "SELECT subtraj_create_job('cover', 'fleet_trips', 40, 4)",
        "SELECT subtraj_create_job('new', 'fleet_trips', -1, 4)",
        "SELECT subtraj_create_job('a.b.c', 'fleet_trips', 40, 4)",
        "SELECT subtraj_create_job('new', 'trips', 40, 4)",
        "SELECT subtraj_create_route_job('new', 'pings')",
        "SELECT subtraj_create_trip_job('new', 'pings', 'bus', 'time')",
        "SELECT subtraj_create_drive_job('new', 'fleet_trips', 'pings')",
        "SELECT subtraj_refresh('nothing')",
        "CALL subtraj_run('nothing')",
        "SELECT subtraj_drop_job('nothing')",
        "SELECT subtraj_drop_job('fleet')",
        "SELECT subtraj_report('nothing')",
        "SELECT subtraj_tile(0, 0, 0, '{}')",
        """SELECT subtraj_tile(0, 0, 0, '{"job": "nothing"}')""",
    ]
    for job in JOBS:
        for changes in ("[]", '{"radius": 1}', '{"on_error": 1}', '{"source": "nothing"}'):
            mistakes.append(f"SELECT subtraj_alter_job('{job}', '{changes}')")
    for breakage, *_ in BREAKAGES.values():
        if "DEFERRED" not in breakage:
            mistakes.append(
                f"{breakage}; SELECT subtraj_refresh('fleet'), subtraj_refresh('routes')"
            )
    for mistake in mistakes:
        assert_names_nothing_private(error_of(planner, mistake))
    planner.run("UPDATE fleet_trips SET geom = ST_Scale(geom, 1e12, 1) WHERE trip_id = 1")
    assert_names_nothing_private(error_of(planner, RUN))
