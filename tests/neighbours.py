"""Jobs of every kind on the tables of TimescaleDB and Citus. `make neighbours` runs this.

Each test is skipped unless its extension is installed.
"""

from contextlib import ExitStack

import pytest

from tests.recompute import assert_equals_fresh_computation
from tests.support.data import define_roads
from tests.support.fleet import JOBS, PINGS, PLANS, ROAD_PINGS, add_pings, create_jobs
from tests.support.server import Db, running_server

TIMESCALE = "shared_preload_libraries = 'timescaledb'\ntimescaledb.telemetry_level = off"
# The nodes reach each other through their sockets.
CITUS = """shared_preload_libraries = 'citus'
    citus.local_hostname = '{folder}'
    citus.enable_statistics_collection = off"""


def require(server, extension):
    if not Db(server, "postgres").rows(
        "SELECT FROM pg_available_extensions WHERE name = %s", extension
    ):
        pytest.skip(f"{extension} is not installed")


def create_sources(db):
    db.run("CREATE EXTENSION subtraj CASCADE")
    define_roads(db)
    db.run(f"""
        {ROAD_PINGS}; {PINGS}; {PLANS}; CREATE INDEX ON pings (van, time);
        CREATE TABLE trips (id integer NOT NULL, day date NOT NULL, geom geometry(LineStringM, 32631))""")


def load(db, first, last):
    add_pings(db, first, last)
    db.run(
        f"INSERT INTO trips SELECT id, date '2023-11-15' + id, geom FROM road_trips({first}, {last}, 3)"
    )


def assert_jobs_take_in(db, new, changed=0, deleted=0):
    """Only lines are ever changed or deleted."""
    for job in JOBS:
        db.run("CALL subtraj_run(%s)", job)
        counts = db.one(
            """SELECT new_trajectories, changed_trajectories, deleted_trajectories FROM subtraj_runs
            WHERE job = %s ORDER BY run_id DESC LIMIT 1""",
            job,
        )
        assert counts == ((new, 0, 0) if job == "fleet" else (new, changed, deleted)), job
        # Citus cannot plan the comparisons on its own tables.
        source = "pings" if job == "fleet" else "trips"
        db.run(f"DROP TABLE IF EXISTS copied; CREATE TABLE copied AS SELECT * FROM {source}")
        assert_equals_fresh_computation(db, job, "copied")


def assert_jobs_follow_their_sources(db, between_nights="SELECT"):
    load(db, 1, 60)
    create_jobs(db, JOBS, "trips", "id")
    assert_jobs_take_in(db, 60)
    db.run(between_nights)
    assert_jobs_take_in(db, 0)
    load(db, 61, 66)
    db.run(
        "UPDATE trips SET geom = road_trip(99, 4) WHERE id = 1; DELETE FROM trips WHERE id IN (2, 3)"
    )
    assert_jobs_take_in(db, 6, changed=1, deleted=2)
    # A van that was silent uploads a drive from days ago.
    db.run("""
        INSERT INTO pings SELECT 'late', time, spot FROM road_pings(4, 4);
        INSERT INTO trips SELECT 0, '2023-11-01', road_trip(4, 3)""")
    assert_jobs_take_in(db, 1)
    for job in JOBS[1:]:
        assert db.one("SELECT subtraj_report(%s)", job)
        assert db.one("SELECT subtraj_tile(4, 8, 5, json_build_object('job', %s))", job)
    for job in reversed(JOBS):
        db.run("SELECT subtraj_drop_job(%s)", job)


@pytest.fixture
def hypertables(server):
    require(server, "timescaledb")
    with running_server(settings=TIMESCALE) as timescale:
        db = timescale.create_database("fleet")
        db.run("CREATE EXTENSION timescaledb")
        create_sources(db)
        db.run("""
            SELECT create_hypertable('pings', 'time', chunk_time_interval => interval '12 hours');
            SELECT create_hypertable('trips', 'day')""")
        yield db


def test_jobs_read_hypertables(hypertables):
    assert_jobs_follow_their_sources(hypertables)


def test_jobs_read_compressed_hypertables(hypertables):
    """Compressed rows have no system columns, and writing them moves no count of PostgreSQL's."""
    db = hypertables
    if db.one("SHOW timescaledb.license") == "apache":
        pytest.skip("this build of TimescaleDB has no compression")
    db.run("""
        ALTER TABLE pings SET (timescaledb.compress, timescaledb.compress_segmentby = 'van');
        ALTER TABLE trips SET (timescaledb.compress, timescaledb.compress_segmentby = '')""")
    assert_jobs_follow_their_sources(
        db,
        """SELECT compress_chunk(show_chunks(source)) FROM unnest('{pings,trips}'::regclass[]) source;
        SELECT set_config(name, 'on', false) FROM pg_settings WHERE name = 'timescaledb.enable_direct_compress_insert'""",
    )


def test_jobs_read_tables_that_citus_spreads_over_two_workers(server):
    require(server, "citus")
    with ExitStack() as stack:
        nodes = [stack.enter_context(running_server(settings=CITUS)) for _ in range(3)]
        db, *workers = (node.create_database("fleet") for node in nodes)
        for node in (db, *workers):
            node.run("CREATE EXTENSION citus")
        db.run("SELECT citus_set_coordinator_host(%s, %s)", str(db.server.folder), db.server.port)
        for worker in workers:
            db.run("SELECT citus_add_node(%s, %s)", str(worker.server.folder), worker.server.port)
        create_sources(db)
        db.run("""SELECT create_distributed_table('pings', 'van', shard_count => 4),
            create_distributed_table('trips', 'id', shard_count => 4)""")
        assert db.one("SELECT count(DISTINCT nodename) FROM citus_shards") == 2
        assert_jobs_follow_their_sources(db)
