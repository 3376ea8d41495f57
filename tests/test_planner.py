"""Indexes, parallel plans, and unusual schemas."""

import pytest


def plan(db, query):
    return "\n".join(line for (line,) in db.rows(f"EXPLAIN {query}"))


@pytest.mark.parametrize("column", ["geom", "ST_Transform(geom, 4326)::geography"])
def test_an_index_scan_gives_the_rows_of_a_sequential_one(db, column):
    db.run(f"""
        CREATE TABLE indexed AS SELECT id, {column} AS geom FROM road_trips(1, 300, 12);
        CREATE INDEX spatial ON indexed USING gist (geom); ANALYZE indexed""")
    line = "(SELECT geom FROM indexed WHERE id = 7)"
    for query in (
        f"SELECT id FROM indexed WHERE frechet_within(geom, {line}, 300) ORDER BY 1",
        f"SELECT id FROM indexed WHERE frechet_within({line}, geom, 300) ORDER BY 1",
        "SELECT a.id, b.id FROM indexed a JOIN indexed b ON frechet_within(a.geom, b.geom, 90) ORDER BY 1, 2",
    ):
        db.run("SET enable_indexscan = off; SET enable_bitmapscan = off; SET enable_seqscan = on")
        expected = db.rows(query)
        db.run("RESET ALL; SET enable_seqscan = off")
        assert "Index Cond: (geom &&" in plan(db, query)
        assert db.rows(query) == expected != []


def test_an_index_finds_points_that_are_just_within_delta_anywhere_on_earth(db):
    db.run("""
        CREATE TABLE indexed AS
        SELECT origin, ST_Project(origin, 400000, radians(bearing)) AS geom
        FROM generate_series(-90, 90, 15) lat, generate_series(0, 180, 45) lon,
            LATERAL (SELECT ST_Point(lon, lat)::geography AS origin) o, generate_series(0, 315, 45) bearing;
        CREATE INDEX ON indexed USING gist (geom); SET enable_seqscan = off""")
    assert db.one("""
        SELECT bool_and(EXISTS (
            SELECT FROM indexed b WHERE frechet_within(b.geom, a.origin, frechet_distance(a.geom, a.origin))
                AND b.ctid::text = a.ctid::text))
        FROM indexed a""")


def test_matching_runs_in_a_parallel_plan(db):
    db.run("CREATE TABLE centers AS SELECT DISTINCT center FROM subtraj_cluster(lines(), 40, 4)")
    query = """SELECT count(*), count(*) FILTER (WHERE frechet_within(geom, subtrajectory, 500))
        FROM trips, subtraj_match((SELECT array_agg(center) FROM centers), geom, 40)"""
    expected = db.one(query)
    db.run("SET parallel_setup_cost = 0; SET min_parallel_table_scan_size = 0")
    assert "Parallel Seq Scan on trips" in plan(db, query)
    assert db.one(query) == expected


def test_everything_works_in_schemas_of_its_own_with_an_empty_path_and_after_a_restore(server):
    db = server.create_database("test")
    db.run("""
        CREATE SCHEMA "Gis"; CREATE SCHEMA "sub traj"; CREATE SCHEMA app;
        CREATE EXTENSION postgis SCHEMA "Gis"; CREATE EXTENSION subtraj SCHEMA "sub traj";
        SET search_path = '';
        CREATE TABLE app.trips (id int PRIMARY KEY, geom "Gis".geography);
        INSERT INTO app.trips VALUES (1, 'LINESTRING M(5 52 0,5.1 52 60)'), (2, 'LINESTRING M(5 53 0,5.1 53 60)');
        CREATE INDEX ON app.trips USING gist (geom);
        CREATE INDEX ON app.trips ("sub traj".frechet_distance(geom, 'POINT(5 52)'));
        CREATE MATERIALIZED VIEW app.cover AS
        SELECT * FROM "sub traj".subtraj_cluster(ARRAY(SELECT geom FROM app.trips), 50, 2);
        SELECT "sub traj".subtraj_create_job('app.routes', 'app.trips', 50, 2)""")
    restored = server.create_database("restored")
    restored.psql(db.program("pg_dump"))
    for each in (db, restored):
        each.run(
            "SET search_path = ''; SET enable_seqscan = off; REFRESH MATERIALIZED VIEW app.cover"
        )
        near = """SELECT id FROM app.trips
            WHERE "sub traj".frechet_within(geom, 'LINESTRING(5 52,5.1 52)', 9)"""
        assert "Index Cond" in plan(each, near) and each.one(near) == 1
        assert each.one("""
            SELECT (SELECT count(*) FROM app.cover), centers, "sub traj".frechet_distance('POINT(0 0)', 'POINT(3 4)'),
                (SELECT count(*) FROM app.trips, "sub traj".subtraj_trips(geom))
            FROM "sub traj".subtraj_refresh('app.routes')""") == (2, 2, 5, 2)
        assert each.one("""
            SELECT length("sub traj".subtraj_tile(0, 0, 0, '{"job": "app.routes"}')) > 0,
                "sub traj".subtraj_report('app.routes') LIKE '<!doctype%', job,
                (SELECT count(geom) FROM app.routes_pieces), (SELECT count(lon) FROM app.routes_points)
            FROM "sub traj".subtraj_jobs""") == (True, True, "app.routes", 2, 4)


def test_an_index_keeps_a_row_that_is_within_by_rounding(db):
    db.run("CREATE TABLE p AS SELECT 'POINT(-1e-17 0)'::geometry AS geom")
    query = "SELECT count(*) FROM p WHERE frechet_within(geom, 'POINT(1 0)', 1)"
    assert db.one(query) == 1
    db.run("CREATE INDEX ON p USING gist (geom); SET enable_seqscan = off")
    assert "Index" in str(db.rows(f"EXPLAIN {query}")) and db.one(query) == 1
