"""Every function works wherever SQL may put it."""

import re

import pytest

from tests.support.server import running_server
from tests.test_interface import PUBLIC

# Each is called for every row of `t`, which has the lines a and b, an array of both, one with Z, one that
# strays from b, and a delta.
CALLS = [
    "frechet_within(a, b, delta)",
    "frechet_distance(a, b)",
    "frechet_3d_within(solid, solid, delta)",
    "frechet_3d_distance(solid, solid)",
    "frechet_overlap(a, b, delta)",
    "frechet_matching(a, b)",
    "subtraj_simplify(a, delta)",
    "subtraj_cluster(lines, delta, 2)",
    "subtraj_cluster_series(ARRAY[[0, 0], [id, 9], [0, 0]], delta, 2)",
    "subtraj_witnesses(lines, delta, 2)",
    "subtraj_match(lines, a, delta)",
    "subtraj_gaps(lines[1:0], a, delta)",
    "subtraj_radius(lines[1:1], lines)",
    "subtraj_routes(lines, delta)",
    "subtraj_suggest_delta(lines)",
    "subtraj_shape(a, lines, delta)",
    "subtraj_drives(ARRAY[b], a)",
    "subtraj_deviations(ARRAY[b], stray)",
    "subtraj_network(lines, delta)",
    "subtraj_traverse(ARRAY[b], a, delta)",
    "subtraj_detours(lines[1:0], a, delta)",
    "subtraj_along(a, b, delta, 5 * delta)",
    "subtraj_trips(a)",
    "subtraj_stops(a)",
]
JOB_FUNCTIONS = re.compile("subtraj_(create_.*|alter_job|drop_job|refresh|run|tile|report)")
PARALLEL = """
    SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;
    SET parallel_leader_participation = off; SET jit = off"""


@pytest.fixture(scope="module")
def gis():
    """A database with PostGIS and subtraj in a schema that the role `reader` may not use."""
    with running_server() as server:
        db = server.create_database("test")
        db.run("""
            CREATE SCHEMA gis; CREATE EXTENSION postgis SCHEMA gis; CREATE EXTENSION subtraj SCHEMA gis;
            CREATE ROLE reader LOGIN; ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO reader;
            SET search_path = public, gis""")
        yield db


@pytest.fixture(
    scope="module",
    params=[("geometry", 26916, 30), ("geometry", 4269, 0.0003), ("geography", 4269, 30)],
    ids=str,
)
def db(gis, request):
    kind, srid, delta = request.param
    line = (
        "SRID=4269;LINESTRING M(-87.6 41.9 0, -87.61 41.9 100, -87.61 41.9 900, -87.61 41.91 1000)"
    )
    stray = """SRID=4269;LINESTRING M(-87.6 41.9 0, -87.603 41.9 30, -87.605 41.902 60, -87.607 41.9 90,
        -87.61 41.9 120, -87.61 41.91 220)"""
    gis.run(f"""
        DROP TABLE IF EXISTS t CASCADE;
        CREATE TABLE t AS SELECT id, a, b, ARRAY[a, b] AS lines, ST_Force3D(a::geometry) AS solid,
            ST_Transform('{stray}'::geometry, {srid})::{kind} AS stray, {delta}::float8 AS delta
        FROM generate_series(1, 3) id, CAST('{line}' AS geometry) line,
            CAST(ST_Transform(line, {srid}) AS {kind}) a,
            CAST(ST_Transform(ST_Translate(line, 1e-5 * id, 1e-5), {srid}) AS {kind}) b""")
    return gis


def test_every_function_has_a_row(gis):
    names = {
        name
        for (name,) in gis.rows(f"SELECT proname FROM ({PUBLIC}) o JOIN pg_proc ON oid = objid")
    }
    assert {name for name in names if not JOB_FUNCTIONS.fullmatch(name)} == {
        call.split("(")[0] for call in CALLS
    }


@pytest.mark.parametrize("call", CALLS)
def test_a_function_gives_the_same_rows_anywhere(db, call):
    query = f"SELECT id, ({call})::text AS result FROM t"
    db.run("RESET parallel_setup_cost")
    expected = sorted(db.rows(query))
    db.run(PARALLEL)
    assert expected and "Gather" in str(db.rows(f"EXPLAIN {query}"))
    db.run(f"""
        DROP TABLE IF EXISTS copied; DROP MATERIALIZED VIEW IF EXISTS kept; DROP VIEW IF EXISTS shown;
        CREATE TABLE copied AS {query}; CREATE MATERIALIZED VIEW kept AS {query}; REFRESH MATERIALIZED VIEW kept;
        CREATE VIEW shown AS {query}""")
    assert (
        sorted(db.rows(query))
        == sorted(db.rows("TABLE copied"))
        == sorted(db.rows("TABLE kept"))
        == expected
    )
    reader = db.another("reader")
    reader.run("SET default_transaction_read_only = on")
    assert sorted(reader.rows("TABLE shown")) == expected
    reader.run(PARALLEL)
    assert sorted(reader.rows("TABLE shown")) == expected
    reader.connection.close()


@pytest.mark.parametrize(
    "create",
    [
        "subtraj_create_job('j', 't', d, 3, 'id', 'b')",
        "subtraj_create_route_job('j', 't', d, id_column => 'id', geom_column => 'b')",
    ],
)
def test_a_job_refreshes_in_parallel_and_shows_through_a_view(db, create):
    db.run(f"""{PARALLEL}; SELECT {create} FROM (SELECT min(delta) FROM t) t(d);
        CREATE TABLE run AS SELECT centers FROM subtraj_refresh('j');
        CREATE VIEW page AS SELECT subtraj_tile(0, 0, 0, '{{"job": "j"}}'), subtraj_report('j'),
            (SELECT count(geom) AS pieces FROM j_pieces), (SELECT count(lon) FROM j_points)""")
    reader = db.another("reader")
    reader.run("SET default_transaction_read_only = on")
    assert (
        db.one("TABLE run") == 1
        and all(db.one("TABLE page"))
        and reader.one("TABLE page") == db.one("TABLE page")
    )
    db.run("DROP TABLE run; DROP VIEW page; SELECT subtraj_drop_job('j')")
