"""Being a good guest: interrupts, memory, threads."""

import psycopg
import pytest

from tests.support.server import wait_until
from tests.support.workloads import ENDLESS, create_workloads


@pytest.fixture
def loaded(db):
    create_workloads(db)
    return db


@pytest.mark.parametrize("timeout", ["100ms", "300ms", "1s"])
def test_every_function_can_be_interrupted(loaded, timeout):
    """Each timeout finds the functions in another phase."""
    loaded.run(f"SET statement_timeout = '{timeout}'")
    for name, query in ENDLESS.items():
        error = loaded.start(query).exception(timeout=30)
        assert isinstance(error, psycopg.errors.QueryCanceled), name
        wait_until(lambda: loaded.status("Threads") == 1)


@pytest.mark.parametrize("signal", ["pg_cancel_backend", "pg_terminate_backend"])
def test_a_signal_stops_the_workers(loaded, signal):
    other, running = loaded.another(), loaded.start(ENDLESS["subtraj_cluster"])
    wait_until(lambda: loaded.status("Threads") > 1)
    other.run(f"SELECT {signal}({loaded.pid})")
    assert running.exception(timeout=30).sqlstate in ("57014", "57P01")
    assert other.one("SELECT 1") == 1


def test_a_long_run_reports_its_progress(loaded):
    running = loaded.start(ENDLESS["subtraj_cluster"])
    wait_until(lambda: loaded.notices)
    loaded.connection.cancel_safe()
    assert running.exception(timeout=30).sqlstate == "57014"
    assert "% covered" in loaded.notices[0] and "centers" in loaded.notices[0]


def test_work_that_cannot_fit_is_refused_with_its_size(db):
    code, text = db.error(
        "SELECT subtraj_cluster(ARRAY['LINESTRING(0 0,1e9 0)'::geometry], 0.001, 1)"
    )
    assert code == "53200" and "TB" in text and "subtraj.max_memory" in text


def test_the_real_peak_stays_within_the_smallest_budget_that_is_accepted(db):
    db.run("INSERT INTO trips SELECT * FROM road_trips(61, 2500, 12)")
    db.run("CREATE TABLE input AS SELECT lines() AS lines")
    query = """SELECT count(*) FROM input, subtraj_cluster(lines, 40, 4, options => '{"effort": "fast"}')"""
    for megabytes in range(8, 200, 8):
        fresh = db.another()
        fresh.run(
            f"SELECT subtraj_simplify('POINT(0 0)', 1); SET subtraj.max_memory = '{megabytes}MB'"
        )
        try:
            growth = fresh.peak_growth(query)
        except psycopg.errors.OutOfMemory:
            continue
        assert megabytes > 8 and growth <= megabytes << 20
        return
    pytest.fail("no budget was enough")


def test_only_a_superuser_sets_the_budget(db):
    db.run("SELECT subtraj_simplify('POINT(0 0)', 1); SET ROLE pg_monitor; SET subtraj.threads = 3")
    assert db.error("SET subtraj.max_memory = '2GB'")[0] == "42501"


def test_a_thousand_calls_with_errors_and_cancels_leak_nothing(db):
    few = "(lines())[1:3]"

    def calls(count):
        for _ in range(count // 5):
            db.run(f"""SELECT subtraj_cluster({few}, 40, 4, options => '{{"effort": "fast"}}')""")
            db.run(
                f"SELECT subtraj_match({few}, geom, 40), frechet_distance(geom, geom) FROM trips"
            )
            db.error(
                f"SELECT subtraj_cluster({few} || 'POLYGON((0 0,1 0,1 1,0 0))'::geometry, 40, 4)"
            )
            db.error("SELECT frechet_within(geom, (lines())[1], 30 - id) FROM trips")
            assert (
                db.error("""
                SET LOCAL statement_timeout = '10ms';
                SELECT subtraj_cluster(lines(), 40, 4, options => '{"effort": "thorough"}')
                """)[0]
                == "57014"
            )

    calls(100)
    before = db.status("RssAnon")
    calls(1000)
    assert db.status("RssAnon") - before < 2048
    wait_until(lambda: db.status("Threads") == 1)


def test_eight_clients_all_get_the_right_rows(db, tmp_path):
    digest = "SELECT md5(string_agg(c::text, '')) FROM subtraj_cluster(lines(), 40, 4) c"
    db.run("CREATE TABLE answers (digest text)")
    (tmp_path / "script").write_text(f"INSERT INTO answers {digest};")
    db.program("pgbench", "-n", "-c", "8", "-t", "3", "-f", tmp_path / "script")
    assert db.rows("SELECT digest, count(*) FROM answers GROUP BY 1") == [(db.one(digest), 24)]


@pytest.mark.parametrize("signal", ["pg_cancel_backend", "pg_terminate_backend"])
def test_a_signal_while_a_notice_is_being_written_stops_the_workers(loaded, signal):
    """The client does not read, and the padding makes the first notice fill the socket."""
    other, client = loaded.another(), loaded.connection.pgconn
    query = ENDLESS["subtraj_cluster"].replace("'", "''")
    client.send_query(f"DO $$BEGIN EXECUTE '{query} --' || repeat('x', 900000); END$$".encode())
    state = f"SELECT wait_event FROM pg_stat_activity WHERE pid = {loaded.pid}"
    wait_until(lambda: other.one(state) == "ClientWrite")
    other.run(f"SELECT {signal}({loaded.pid})")
    list(iter(client.get_result, None))
    if signal == "pg_cancel_backend":
        wait_until(lambda: loaded.status("Threads") == 1, 20)
        assert loaded.one("SELECT count(*) > 0 FROM subtraj_cluster(lines(), 40, 4)")
    else:
        wait_until(lambda: not other.rows(state))


def test_a_cancel_while_a_warning_is_being_written_leaves_the_backend_whole(db):
    other, client = db.another(), db.connection.pgconn
    query = "SELECT subtraj_cluster(ARRAY[ST_Point(5, 52, 4326)], 40, 4)"
    client.send_query(f"DO $$BEGIN EXECUTE '{query} --' || repeat('x', 900000); END$$".encode())
    wait_until(
        lambda: (
            other.one(f"SELECT wait_event FROM pg_stat_activity WHERE pid = {db.pid}")
            == "ClientWrite"
        )
    )
    other.run(f"SELECT pg_cancel_backend({db.pid})")
    assert [result.error_field(ord("C")) for result in iter(client.get_result, None)] == [b"57014"]
    assert db.one(f"SELECT count(*) FROM ({query}) rows") == 1


@pytest.mark.parametrize(("method", "ell"), [("segments", 2), ("breakpoints", 40)])
def test_noisy_stops_are_refused_or_stay_within_the_budget(db, method, ell):
    db.run("""CREATE TABLE stops AS SELECT ST_MakeLine(ST_Point(x + sin(i * i) / 2, cos(7 * i) / 2)) AS geom
        FROM unnest('{0,1000}'::int[]) x, generate_series(1, 500) i GROUP BY x""")
    fresh = db.another()
    fresh.run("SELECT subtraj_simplify('POINT(0 0)', 1); SET subtraj.max_memory = '8MB'")
    growth = fresh.peak_growth(f"""DO $$BEGIN
        PERFORM subtraj_cluster(ARRAY(SELECT geom FROM stops), 10, {ell}, options => '{{"method": "{method}"}}');
        EXCEPTION WHEN out_of_memory THEN END$$""")
    assert growth <= 8 << 20


def test_a_misspelt_setting_is_refused_and_the_hint_for_more_memory_works(db):
    _, text = db.error("SELECT subtraj_cluster(ARRAY['LINESTRING(0 0,1e9 0)'::geometry], 0.001, 1)")
    if db.connection.info.server_version >= 150000:
        assert db.error("SET subtraj.max_memroy = '2GB'")[0] == "42602"
    db.another().run(
        text.split("superuser run ")[1].split(" and connect")[0].replace("...", "test")
    )
    assert (
        db.another().one(
            "SELECT setting FROM subtraj_simplify('POINT(0 0)', 1), current_setting('subtraj.max_memory') setting"
        )
        == "4GB"
    )
