"""Creating and refreshing jobs."""

import pytest

from tests.checks import assert_job_is_true, results

CREATE = "SELECT subtraj_create_job('routes', 'trips', 40, 4)"
REFRESH = "SELECT subtraj_refresh('routes')"
CENTERS = "SELECT cluster_id, geom FROM routes_centers ORDER BY 1"


def test_the_first_refresh_gives_the_centers_of_one_call(db):
    db.run(CREATE)
    assert db.one("SELECT * FROM subtraj_refresh('routes')") == db.one("TABLE subtraj_runs")
    assert_job_is_true(db, "routes", "trips", 40)
    assert {geom for _, geom in db.rows(CENTERS)} == {
        geom for (geom,) in db.rows("SELECT center FROM subtraj_cluster(lines(), 40, 4)")
    }
    added = [
        length
        for (length,) in db.rows("SELECT added_length FROM routes_centers ORDER BY cluster_id")
    ]
    assert added == sorted(added, reverse=True)


def test_a_later_refresh_takes_in_changes_and_keeps_the_centers(db):
    db.run(f"{CREATE}; {REFRESH}")
    before, centers = results(db, "routes"), set(db.rows(CENTERS))
    assert db.one("SELECT new_centers, batches FROM subtraj_refresh('routes')") == (0, 0)
    assert results(db, "routes") == before
    db.run("""
        INSERT INTO trips SELECT * FROM road_trips(61, 70, 8);
        INSERT INTO trips VALUES (71, NULL), (72, 'LINESTRING M EMPTY');
        UPDATE trips SET geom = ST_Reverse(geom) WHERE id <= 2; DELETE FROM trips WHERE id IN (3, 4, 5)""")
    *changes, new, retired, drift = db.one("""
        SELECT new_trajectories, changed_trajectories, deleted_trajectories, new_centers,
            retired_centers, drift FROM subtraj_refresh('routes')""")
    after = set(db.rows(CENTERS))
    assert changes == [12, 2, 3] and drift == len(after) / len(centers)
    assert (len(after - centers), len(centers - after)) == (new, retired) and new > 0
    assert_job_is_true(db, "routes", "trips", 40)


def test_centers_without_members_retire_and_their_ids_never_return(db):
    far = "INSERT INTO trips SELECT 99, ST_Translate(geom, 1e5, 0) FROM trips WHERE id = 1"
    db.run(f"{CREATE}; {REFRESH}")
    centers = db.rows(CENTERS)
    db.run(f"{far}; {REFRESH}")
    highest = db.rows(CENTERS)[-1][0]
    db.run(f"DELETE FROM trips WHERE id = 99; {REFRESH}")
    assert db.rows(CENTERS) == centers
    db.run("SELECT subtraj_refresh('routes', rebuild => true)")
    assert db.rows(CENTERS)[0][0] == highest + 1
    assert_job_is_true(db, "routes", "trips", 40)
    db.run(f"DELETE FROM trips; {REFRESH}")
    assert results(db, "routes") == [[], [], [], []]


@pytest.mark.parametrize(
    "key",
    [
        "md5(id::text)::uuid",
        "('it''s ' || id)::varchar(20) COLLATE \"POSIX\"",
        "timestamptz '2026-01-01' + id * interval '1.5 second'",
        "id / 7.0::float8",
        "array_fill(id, ARRAY[id % 3 + 1])",
        "ROW(id, 'a')::pair",
        "('a.' || id)::more.ltree",
    ],
)
def test_a_view_with_a_key_of_any_type(db, key):
    db.run(f"""
        CREATE TYPE pair AS (n int, t text); CREATE SCHEMA more; CREATE EXTENSION ltree SCHEMA more;
        CREATE VIEW keyed AS SELECT {key} AS id, geom FROM trips;
        SELECT subtraj_create_job('routes', 'keyed', 40, 4, id_column => 'id'); {REFRESH};
        INSERT INTO trips SELECT * FROM road_trips(61, 65, 8); {REFRESH}; SET search_path = public, more""")
    assert db.one("SELECT pg_typeof(trajectory_id)::text FROM routes_members LIMIT 1") == db.one(
        "SELECT pg_typeof(id)::text FROM keyed LIMIT 1"
    )
    assert_job_is_true(db, "routes", "keyed", 40)


def test_a_partitioned_geography_source(db):
    db.run(f"""
        CREATE TABLE parted (id int PRIMARY KEY, geom geography) PARTITION BY HASH (id);
        CREATE TABLE even PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
        CREATE TABLE odd PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
        INSERT INTO parted SELECT id, ST_Transform(geom, 4326) FROM trips;
        SELECT subtraj_create_job('routes', 'parted', 40, 4); {REFRESH}""")
    assert_job_is_true(db, "routes", "parted", 40, "geography")


def test_a_source_that_is_empty_and_untyped_at_first(db):
    db.run(f"""
        CREATE TABLE later (id int PRIMARY KEY, geom geometry);
        SELECT subtraj_create_job('routes', 'later', 40, 1); {REFRESH};
        INSERT INTO later SELECT * FROM trips WHERE id < 4; {REFRESH}""")
    assert_job_is_true(db, "routes", "later", 40)


@pytest.mark.parametrize("memory", ["1GB", "1MB"])
@pytest.mark.parametrize(
    "limit", ["coverage => 1", "coverage => 0.9", "max_centers => 12", "min_support => 30"]
)
def test_limits_refer_to_the_whole_table(db, memory, limit):
    db.run(f"""
        INSERT INTO trips SELECT * FROM road_trips(61, 400); SET subtraj.max_memory = '{memory}';
        SELECT subtraj_create_job('routes', 'trips', 40, 4, {limit})""")
    for change in (
        "",
        "INSERT INTO trips SELECT * FROM road_trips(401, 440, 9); DELETE FROM trips WHERE id < 90",
    ):
        db.run(f"{change}; SET subtraj.max_memory = '{memory}'")
        count, share = db.one("SELECT centers, coverage FROM subtraj_refresh('routes')")
        db.run("RESET subtraj.max_memory")
        assert_job_is_true(db, "routes", "trips", 40, is_full=limit == "coverage => 1")
        assert {
            "coverage => 1": share == 1,
            "coverage => 0.9": 0.9 <= share < 0.93,
            "max_centers => 12": count == 12 and share > 0.4,
            "min_support => 30": db.one("SELECT min(trajectories) FROM routes_centers") >= 30
            and share > 0.4,
        }[limit], (count, share)


def test_the_centers_of_a_job_count_in_its_budget(db):
    db.run("""
        CREATE TABLE strays AS
        SELECT id, ST_Translate('LINESTRING(0 0, 500 0)', 1000 * (id % 200), 1000 * (id / 200)) AS geom
        FROM generate_series(1, 15000) id;
        SET subtraj.max_memory = '1MB';
        SELECT subtraj_create_job('routes', 'strays', 40, 2, 'id', coverage => 0.99, options => '{"effort": "fast"}')""")
    code, text = db.error(REFRESH)
    assert code == "53200" and "subtraj.max_memory" in text
    db.run("SET subtraj.max_memory = '16MB'")
    assert db.one("SELECT centers FROM subtraj_refresh('routes')") >= 14850
    db.run("RESET subtraj.max_memory")
    assert_job_is_true(db, "routes", "strays", 40, is_full=False)


def test_gaps_have_their_geometry_on_the_earth_and_in_equal_trips(db):
    db.run(f"""
        CREATE TABLE twice AS
        SELECT id + copy AS id, ST_Transform(geom, 4326)::geography AS geom FROM trips, unnest('{{0,100}}'::int[]) copy;
        SET subtraj.max_memory = '1MB';
        SELECT subtraj_create_job('routes', 'twice', 40, 4, 'id', max_centers => 5); {REFRESH}""")
    gaps = db.rows("SELECT trajectory_id, geom FROM routes_gaps ORDER BY gap_id")
    assert len(gaps) > 100 and gaps == db.rows("""
        SELECT id, ST_Force2D(subtrajectory::geometry)
        FROM twice, subtraj_gaps(ARRAY(SELECT geom::geography FROM routes_centers), geom, 40)
        ORDER BY id, start_position""")


def test_batches_leave_no_center_that_can_be_dropped_whatever_the_order_of_the_table(db):
    db.run("SET subtraj.max_memory = '1MB'")
    for name, order in (("by_time", "id"), ("by_region", "geom")):
        db.run(f"""
            CREATE TABLE {name} AS SELECT * FROM road_trips(1, 200) ORDER BY {order};
            SELECT subtraj_create_job('{name}', '{name}', 40, 4, 'id')""")
        assert db.one(f"SELECT batches FROM subtraj_refresh('{name}')") > 1
    assert results(db, "by_time") == results(db, "by_region")
    db.run("RESET subtraj.max_memory")
    assert db.one("""
        SELECT bool_and(EXISTS (
            SELECT FROM (SELECT ARRAY(SELECT geom FROM by_time_centers WHERE cluster_id <> c.cluster_id) AS rest
                OFFSET 0) others, by_time, subtraj_gaps(rest, geom, 40)))
        FROM by_time_centers c""")


def test_flows_are_the_route_graph_and_members_have_times(db):
    db.run(f"""
        TRUNCATE trips;
        INSERT INTO trips SELECT id, ST_SetSRID(ST_MakeLine(ARRAY[ST_MakePointM(0, 0, 0),
            ST_MakePointM(3000, 0, 100 * id), ST_MakePointM(3000, north, 1000)]), 32631)
        FROM (VALUES (1, 900), (2, 900), (6, -500)) turns(id, north);
        SELECT subtraj_create_job('routes', 'trips', 0.001, 2); {REFRESH}""")
    flows = "SELECT from_cluster, to_cluster, trajectories FROM routes_flows ORDER BY 2"
    assert db.rows(flows) == [(1, 2, 2), (1, 3, 1)]
    assert (
        db.one("""
        SELECT round(extract(epoch FROM median_travel_time)) FROM routes_centers WHERE cluster_id = 1""")
        == 200
    )
    db.run(f"DELETE FROM trips WHERE id > 1; {REFRESH}")
    assert db.rows(flows) == [(1, 2, 1)]


@pytest.mark.parametrize(
    ("source", "arguments", "cause"),
    [
        ("(id int PRIMARY KEY)", "", "no geometry or geography column"),
        ("(id int PRIMARY KEY, a geometry, b geography)", "", "several spatial columns"),
        ("(id int PRIMARY KEY, geom geometry(Point))", "", "holds points"),
        ("(id int PRIMARY KEY, geom geometry(Polygon))", "", "POLYGON"),
        ("AS SELECT id, ST_StartPoint(geom) FROM trips", ", 'id'", "ST_MakeLine"),
        ("AS TABLE trips", "", "no primary key"),
        ("AS TABLE trips", ", 'key'", "not a column"),
        ("AS TABLE trips", ", 'id', 'id'", "not a geometry"),
        ("AS SELECT id / 2 AS id, geom FROM trips", ", 'id'", "not unique"),
        ("AS SELECT nullif(id, 1) AS id, geom FROM trips", ", 'id'", "NULL"),
        ("AS SELECT to_json(id) AS id, geom FROM trips", ", 'id'", "cannot be a key"),
        ("AS TABLE trips", ", 'id', coverage => 2", "coverage"),
        ("AS TABLE trips", """, 'id', options => '{"use_z": true}'""", "Z"),
        ("AS TABLE trips", """, 'id', options => '{"efort": 1}'""", "effort"),
    ],
)
def test_creation_explains_what_is_wrong(db, source, arguments, cause):
    db.run(f"CREATE TABLE source {source}")
    code, text = db.error(f"SELECT subtraj_create_job('routes', 'source', 40, 4{arguments})")
    assert code == "22023" and cause in text


def test_a_bad_row_is_named_by_its_key_and_changes_nothing(db):
    db.run(f"""
        CREATE TABLE loose AS SELECT id, geom::geometry FROM trips;
        SELECT subtraj_create_job('routes', 'loose', 40, 4, 'id'); {REFRESH}""")
    before = results(db, "routes")
    for row, cause in (
        ("77, ST_Buffer(geom, 1)", "id '77' cannot be clustered: it is a POLYGON"),
        ("77, ST_Transform(geom, 4326)", "mixed SRID"),
        ("1, geom", "not unique"),
    ):
        code, text = db.error(f"INSERT INTO loose SELECT {row} FROM trips WHERE id = 1; {REFRESH}")
        assert code == "22023" and cause in text
    assert results(db, "routes") == before
