"""A coordinator and two shards, through postgres_fdw."""

import pytest

from tests.checks import assert_job_is_true, results
from tests.support.server import wait_until
from tests.support.shards import attach, running_shard

REFRESH = "SELECT centers FROM subtraj_refresh('routes')"


@pytest.fixture
def shards(db):
    with running_shard() as first, running_shard() as second:
        attach(db, [first, second], count=3000, side=4)
        db.run(
            """SELECT subtraj_create_job('routes', 'sharded', 40, 4, 'id', options => '{"effort": "fast"}')"""
        )
        yield first, second


def test_trips_stay_on_their_shards_and_routes_are_shared(db, shards):
    db.run("SET subtraj.max_memory = '2MB'")
    for shard in shards:
        shard.relay.sent.clear()
    count = db.one(REFRESH)
    for shard in shards:
        statements = [
            part for part in bytes(shard.relay.sent).split(b"\0") if b"public.trips" in part
        ]
        assert any(b"_subtraj_answer(" in statement for statement in statements)
        assert not any(
            b" geom FROM" in statement or b" geom, " in statement[:60] for statement in statements
        )
    db.run("""
        CREATE TABLE local AS TABLE sharded;
        SELECT subtraj_create_job('alone', 'local', 40, 4, 'id', options => '{"effort": "fast"}')""")
    db.run("SELECT subtraj_refresh('alone'); RESET subtraj.max_memory")
    assert results(db, "routes") == results(db, "alone")
    assert count <= 1.25 * db.one("SELECT centers FROM subtraj_refresh('alone', true)")
    assert_job_is_true(db, "routes", "local", 40)

    shards[0].db.run("INSERT INTO trips SELECT id, 0, geom FROM road_trips(3001, 3030, 5)")
    before = sum(len(shard.relay.received) for shard in shards)
    db.another().run(REFRESH)
    moved = sum(len(shard.relay.received) for shard in shards) - before
    assert moved < db.one("SELECT sum(ST_MemSize(geom)) FROM local") / 2
    db.run("TRUNCATE local; INSERT INTO local TABLE sharded")
    assert_job_is_true(db, "routes", "local", 40)


def test_the_shards_match_at_the_same_time_even_beside_a_local_partition(db, shards):
    db.run("""
        CREATE TABLE here PARTITION OF sharded FOR VALUES IN (2);
        CREATE TABLE here_too PARTITION OF sharded FOR VALUES IN (3);
        INSERT INTO sharded SELECT id, 2 + id % 2, geom FROM road_trips(3001, 3020, 4);
        LOAD 'auto_explain'; SET auto_explain.log_min_duration = 0; SET auto_explain.log_verbose = on;
        SET auto_explain.log_nested_statements = on; SET auto_explain.log_level = notice""")
    db.run(REFRESH)
    plans = [
        plan
        for plan in db.notices
        if "FROM public.sharded trip" in plan and "_subtraj_answer(" in plan
    ]
    assert plans
    for plan in plans:
        remote = [line for line in plan.splitlines() if "Remote SQL" in line]
        assert plan.count("Async Foreign Scan") == 2 and all(
            "_subtraj_answer(" in line and "_subtraj_base64(" in line for line in remote
        )


def test_a_shard_that_stops_in_mid_refresh_leaves_the_old_results(db, shards):
    db.run(REFRESH)
    before, observer, shard = results(db, "routes"), db.another(), shards[1].db
    shard.run("BEGIN; LOCK trips")
    running = db.start("SELECT subtraj_refresh('routes', rebuild => true)")
    wait_until(lambda: shard.rows("SELECT FROM pg_locks WHERE NOT granted"))
    shard.another().run("SELECT pg_terminate_backend(pid) FROM pg_locks WHERE NOT granted")
    shard.server.do("stop")
    for error in (running.exception(timeout=60), db.start(REFRESH).exception(timeout=60)):
        assert error.sqlstate == "08006" and "a shard of sharded cannot be reached" in str(error)
    assert results(observer, "routes") == before


def test_a_shard_without_the_extension_or_the_option_is_named(db, shards):
    shards[1].db.run("DROP EXTENSION subtraj")
    assert "server shard1 lacks the extension subtraj" in db.error(REFRESH)[1]
    db.run("ALTER SERVER shard1 OPTIONS (DROP extensions)")
    assert db.one(REFRESH) > 0
    assert any("shard1 sends whole trips" in notice for notice in db.notices)


@pytest.mark.parametrize(
    ("key", "extensions"), [("depot", "postgis,subtraj"), ("citext", "citext,postgis,subtraj")]
)
def test_a_shard_matches_whatever_the_partition_key_and_the_hint_works(db, key, extensions):
    """The shard is this same database."""
    db.run(f"""
        CREATE EXTENSION postgres_fdw; CREATE EXTENSION citext; CREATE TYPE depot AS ENUM ('north', 'south');
        CREATE TABLE north AS SELECT {"id::text::citext" if key == "citext" else "id"} AS id, 'north'::{key} AS depot, geom FROM trips;
        CREATE SERVER s FOREIGN DATA WRAPPER postgres_fdw
            OPTIONS (host '{db.server.folder}', port '{db.server.port}', dbname 'test', extensions 'postgis');
        CREATE USER MAPPING FOR postgres SERVER s OPTIONS (user 'postgres');
        CREATE TABLE sharded (LIKE north) PARTITION BY LIST (depot);
        CREATE FOREIGN TABLE n PARTITION OF sharded FOR VALUES IN ('north') SERVER s OPTIONS (table_name 'north')""")
    db.run(f"SELECT subtraj_create_job('routes', 'sharded', 40, 4, 'id'); {REFRESH}")
    hint = db.notices.pop().split("on them ")[1]
    assert extensions in hint
    db.run(f"""{hint}; LOAD 'auto_explain'; SET auto_explain.log_min_duration = 0; SET auto_explain.log_verbose = on;
        SET auto_explain.log_nested_statements = on; SET auto_explain.log_level = notice""")
    db.run("SELECT subtraj_refresh('routes', true)")
    remote = [line for plan in db.notices for line in plan.splitlines() if "Remote SQL" in line]
    assert remote and [line for line in remote if "geom" in line and "_subtraj_" not in line] == []
