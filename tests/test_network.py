"""subtraj_network and subtraj_traverse. Planted towns and the brute force are in the core's tests."""

import statistics

import pytest

from tests.conftest import require
from tests.support import networks
from tests.support.data import load_tracks
from tests.support.networks import PGROUTING, TRAVERSE

STEPS = "SELECT path, step, edge, reversed, start_position, end_position FROM subtraj_traverse"


def assert_keeps_its_promises(db, table, min_support=2):
    edges = db.rows(
        "SELECT id, forward, backward, forward_seconds, backward_seconds FROM network ORDER BY id"
    )
    assert [edge[0] for edge in edges] == list(range(1, len(edges) + 1)) and edges
    traffic = [edge[1] + edge[2] for edge in edges]
    assert traffic == sorted(traffic, reverse=True)
    counted = db.rows(f"""
        SELECT edge, count(*) FILTER (WHERE NOT reversed), count(*) FILTER (WHERE reversed),
            percentile_cont(0.5) WITHIN GROUP (ORDER BY seconds) FILTER (WHERE NOT reversed),
            percentile_cont(0.5) WITHIN GROUP (ORDER BY seconds) FILTER (WHERE reversed)
        FROM {table} trip, {TRAVERSE}, date_part('epoch', end_time - start_time) seconds
        GROUP BY 1 HAVING count(DISTINCT id) >= {min_support} ORDER BY 1""")
    assert edges == [pytest.approx(edge, abs=1e-4) for edge in counted]
    assert db.one("""
        SELECT bool_and(ST_IsValid(geom::geometry) AND abs(cost / ST_Length(geom) - 1) < 1e-6
            AND reverse_cost = CASE backward WHEN 0 THEN -1 ELSE cost END) FROM network""")
    # Each node is one point, and has two ends only if they are those of one loop.
    assert not db.rows("""
        SELECT node FROM network, LATERAL (VALUES
            (source, ST_StartPoint(geom::geometry)), (target, ST_EndPoint(geom::geometry))) ends(node, spot)
        GROUP BY 1 HAVING count(DISTINCT ST_AsBinary(spot)) > 1 OR count(*) = 2 AND count(DISTINCT id) = 2""")


def test_the_columns_agree_with_subtraj_traverse(db):
    networks.build(db, "trips")
    assert_keeps_its_promises(db, "trips")
    networks.build(db, "trips", ", 30, 5")
    assert_keeps_its_promises(db, "trips", 5)
    assert db.one("SELECT array_agg(DISTINCT (delta, ST_SRID(geom))::text) FROM network") == [
        "(30,32631)"
    ]


def test_the_same_rows_come_for_any_threads_and_from_the_radius_that_was_found(db):
    rows = db.rows("SELECT * FROM subtraj_network(lines())")
    for threads in (1, 3):
        db.run(f"SET subtraj.threads = {threads}")
        assert db.rows("SELECT * FROM subtraj_network(lines(), %s)", rows[0][-1]) == rows


def test_a_town_across_the_antimeridian_has_the_same_roads(db):
    networks.build(db, "trips", ", 30")
    counts = "SELECT forward, backward FROM network ORDER BY 1, 2"
    planar = db.rows(counts)
    db.run("""
        CREATE TABLE far AS SELECT id, ST_Transform(ST_Translate(geom, -501200, -5000000),
            '+proj=tmerc +lon_0=180 +lat_0=60 +datum=WGS84', 4326)::geography AS geom FROM trips""")
    networks.build(db, "far", ", 30")
    assert_keeps_its_promises(db, "far")
    assert db.rows(counts) == planar


@pytest.mark.parametrize(("srid", "metre"), [(32618, 1), (2263, 3.2808), (3857, 1.32)])
def test_the_width_of_a_road_is_in_metres_on_the_ground(db, srid, metre):
    """In UTM, in feet and in Web Mercator, with hops so long that they leave nothing of delta."""
    for apart, roads in ((21, 1), (35, 2)):
        db.run(f"""
            DROP TABLE IF EXISTS lanes;
            CREATE TABLE lanes AS SELECT id, ST_Transform(
                ST_MakeLine(ST_Point(585000 + x, 4510000 + id % 2 * {apart}, 32618) ORDER BY x * (id % 2 - 0.5)),
                {srid}) AS geom
            FROM generate_series(1, 40) id, generate_series(id * 37 % 100, 4000, 100) x GROUP BY id""")
        networks.build(db, "lanes", f", {70 * metre}")
        assert db.one("SELECT count(*) FROM network") == roads


def test_each_path_passes_frechet_within(db):
    networks.build(db, "trips", ", 25")
    # With its vertices' numbers as M, a trip can be cut at positions.
    paths, true_paths = db.one(f"""
        SELECT count(*), count(*) FILTER (WHERE frechet_within(chain, piece, 25)) FROM (
            SELECT trip.id, min(start_position) AS first, max(end_position) AS last, ST_MakeLine(
                CASE WHEN reversed THEN ST_Reverse(network.geom) ELSE network.geom END ORDER BY step) AS chain
            FROM trips trip, {TRAVERSE} JOIN network ON network.id = edge GROUP BY trip.id, path) paths
        JOIN trips USING (id), LATERAL (
            SELECT ST_LocateBetween(ST_MakeLine(ST_PointM(ST_X(fix.geom), ST_Y(fix.geom), path[1], 32631)
                ORDER BY path), first, last) AS piece FROM ST_DumpPoints(geom) fix) cut""")
    assert paths == true_paths > 40


def test_pgrouting_takes_the_result_as_it_is_and_heeds_one_way_streets(db):
    require("pgrouting")
    db.run("""
        CREATE EXTENSION pgrouting;
        CREATE TABLE rounds AS SELECT row_number() OVER () AS id, ST_Segmentize(way::geometry, 15) AS geom
        FROM generate_series(1, 3), unnest(ARRAY[
            'LINESTRING(0 0, 300 0, 800 0, 1100 0)', 'LINESTRING(1100 0, 800 0, 800 400, 300 400, 300 0, 0 0)']) way""")
    networks.build(db, "rounds", ", 20")
    node = """(SELECT node FROM network, LATERAL (VALUES (source, ST_StartPoint(geom)), (target, ST_EndPoint(geom)))
        ends(node, spot) ORDER BY spot <-> ST_Point({}, 0) LIMIT 1)"""
    way = f"SELECT max(agg_cost) FROM pgr_dijkstra({PGROUTING}, {node}, {node})"
    assert db.one(way.format(0, 1100)) == pytest.approx(1100, abs=15)
    assert db.one(way.format(1100, 0)) == pytest.approx(1900, abs=40)


def test_odd_edges_are_ordinary_input(db):
    edges = """ARRAY[NULL, 'LINESTRING EMPTY', 'POINT(100 0)', 'LINESTRING(100 0, 100 0)', 'LINESTRING(100 0, -0 0)',
        'LINESTRING(100 0, 0 0)', 'MULTILINESTRING((100 0, 200 0))', 'LINESTRING(201 0, 300 0)']::geometry[]"""
    assert db.rows(f"{STEPS}({edges}, 'LINESTRING(0 1, 100 1, 200 1, 201 1, 300 1)', 5)") == [
        (1, 1, 5, True, 1, 2),
        (1, 2, 7, False, 2, 3),
        (2, 1, 8, False, 4, 5),
    ]
    parts = "'MULTILINESTRING((0 0, 100 0), (200 0, 100 0))'"
    assert db.rows(f"{STEPS}({edges}, {parts}, 5)") == [
        (1, 1, 5, True, 1, 2),
        (2, 1, 7, True, 3, 4),
    ]
    for arguments in (f"{edges}, NULL", f"{edges}, 'POINT(50 0)'", f"NULL::geometry[], {parts}"):
        assert db.rows(f"{STEPS}({arguments}, 5)") == []


@pytest.mark.parametrize(
    "lines",
    ["NULL", "'{}'", "'{NULL:POINT(1 1):LINESTRING EMPTY:LINESTRING(2 2, 2 2)}'", "(lines())[1:1]"],
)
def test_input_with_no_road_gives_no_rows(db, lines):
    assert db.rows(f"SELECT FROM subtraj_network({lines}::geometry[])") == []


def test_wild_fixes_and_a_parked_van_change_neither_the_radius_nor_the_roads(db):
    networks.build(db, "trips")
    summary = "SELECT min(delta), sum(cost) FROM network"
    clean = db.one(summary)
    db.run("""
        INSERT INTO trips SELECT id + 100, ST_SetPoint(geom, 9, ST_PointM(0, id, 0, 32631)) FROM trips WHERE id <= 3;
        INSERT INTO trips SELECT 200, ST_MakeLine(ST_PointM(499000 + 8 * road_chance(i, 0), 5e6 + 8 * road_chance(i, 1), i, 32631))
        FROM generate_series(1, 50000) i""")
    networks.build(db, "trips")
    assert db.one(summary) == pytest.approx(clean, rel=0.15)


def test_edges_that_change_from_row_to_row_are_prepared_anew(db):
    db.run("""
        CREATE TABLE lanes AS SELECT id, ST_MakeLine(ST_Point(0, 100 * id), ST_Point(500, 100 * id)) AS geom
        FROM generate_series(1, 4) id;
        CREATE FUNCTION steps(edges geometry[], trip geometry) RETURNS bigint LANGUAGE plpgsql
        AS 'BEGIN RETURN (SELECT count(*) FROM subtraj_traverse(edges, trip, 10)); END'""")
    own = "ARRAY(SELECT geom FROM lanes WHERE id = trip.id)"
    for count in (
        f"(SELECT count(*) FROM subtraj_traverse({own}, trip.geom, 10))",
        f"(SELECT count(*) FROM (SELECT {own} OFFSET 0) own(edges), subtraj_traverse(edges, trip.geom, 10))",
        f"steps({own}, geom)",
    ):
        assert db.rows(f"SELECT {count} FROM lanes trip") == [(1,)] * 4


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ("subtraj_network(lines(), 0)", "delta"),
        ("subtraj_network(lines(), min_support => 0)", "min_support"),
        ("subtraj_network(lines(), options => '{\"use_z\": true}')", "use_z"),
        ("subtraj_network(lines() || 'POINT(0 0)'::geometry)", "trajectory 61 has SRID 0"),
        ("subtraj_traverse(lines(), (lines())[1], 'NaN')", "delta"),
        ("subtraj_traverse(lines(), 'POINT(0 0)', 10)", "trajectory has SRID 0"),
        (
            "subtraj_traverse(ARRAY[NULL, ST_Collect(lines())], NULL, 10)",
            "edge 2 is a MULTILINESTRING",
        ),
        ("subtraj_traverse(ARRAY[ST_Envelope((lines())[1])], NULL, 10)", "edge 1 is a POLYGON"),
    ],
)
def test_mistakes_are_named(db, call, cause):
    code, text = db.error(f"SELECT {call}")
    assert code == "22023" and cause in text


def test_chicago(db, shared):
    require("pgrouting")
    db.run("CREATE EXTENSION pgrouting")
    load_tracks(db, shared, "chicago", timed=True)
    networks.load_roads(db, shared, "chicago")
    networks.build(db, "chicago")
    assert_keeps_its_promises(db, "chicago")
    assert networks.largest_component(db) >= 0.95
    assert networks.share_on_paths(db, "chicago") >= 0.9
    assert db.one("SELECT min(cost / delta) FROM network") > 0.5
    errors = networks.distance_errors(db, "chicago", "chicago_roads", 200)
    assert len(errors) == 200 and None not in errors and statistics.median(errors) < 0.02
    # The map also has second carriageways, and streets that only one trip drives.
    assert networks.f_score(db, shared, "chicago") >= 0.69
    networks.build(db, "chicago", ", min_support => 1")
    assert networks.f_score(db, shared, "chicago") >= 0.73
    on_map = "subtraj_traverse(ARRAY(SELECT geom FROM chicago_roads), trip.geom, 40)"
    assert networks.share_on_paths(db, "chicago", on_map) >= 0.97


def test_athens(db, shared):
    load_tracks(db, shared, "athens_small", timed=True)
    networks.build(db, "athens_small", ", min_support => 1")
    assert_keeps_its_promises(db, "athens_small", 1)
    assert networks.f_score(db, shared, "athens_small") >= 0.7
