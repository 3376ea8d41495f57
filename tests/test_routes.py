"""Routes and route jobs. The objective itself is tested in the core."""

import sys

import pytest

from tests.checks import results
from tests.support.data import load_pings, load_tracks, read_csv
from tests.support.routes import AUSTIN_LINES

REFRESH = "SELECT coverage FROM subtraj_refresh('routes')"


def test_the_columns_agree_with_subtraj_match(db):
    db.run("CREATE TABLE found AS SELECT * FROM subtraj_routes(lines())")
    assert db.rows("SELECT route_id, support, passes, members FROM found ORDER BY 1") == db.rows("""
        SELECT cluster_id, count(DISTINCT id), count(*), array_agg(DISTINCT id)
        FROM trips, subtraj_match(ARRAY(SELECT route FROM found ORDER BY route_id), geom, (SELECT min(delta) FROM found))
        GROUP BY 1 ORDER BY 1""")
    assert db.one("""SELECT bool_and(ST_IsValid(route) AND length >= 5 * delta AND abs(length - ST_Length(route)) < 1e-6
        AND delta = (SELECT delta FROM subtraj_suggest_delta(lines()) WHERE suggested)) FROM found""")


def test_the_suggested_radius_scales_with_the_input_and_degrees_get_a_warning(db):
    query = "SELECT delta FROM subtraj_suggest_delta(ARRAY(SELECT {} FROM trips ORDER BY id)) WHERE suggested"
    assert db.one(query.format("ST_Scale(geom, 1000, 1000)")) == 1000 * db.one(query.format("geom"))
    assert db.notices == []
    db.run(query.format("ST_Transform(geom, 4326)"))
    assert "is in degrees" in db.notices[0]
    assert db.rows("SELECT FROM subtraj_suggest_delta((lines())[1:1])") == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("delta => 0", "delta"),
        ("min_length => -1", "min_length"),
        ("min_support => 0", "min_support"),
        ("max_routes => 0", "max_routes"),
        ("""options => '{"round_trips": 1}'""", "round_trips"),
        ("weights => '{1,2}'", "weights"),
        ("weights => array_fill(-1, '{60}')", "weight -1"),
    ],
)
def test_mistakes_are_named(db, arguments, cause):
    code, text = db.error(f"SELECT subtraj_routes(lines(), {arguments})")
    assert code == "22023" and cause in text


def test_the_way_back_is_a_route_of_its_own_unless_round_trips_are_allowed(db):
    shuttles = "array_fill('LINESTRING(0 0, 3000 0, 0 0, 3000 0, 0 0)'::geometry, '{3}')"
    query = (
        f"SELECT round(length / 3000), passes FROM subtraj_routes({shuttles}, 30, options => %s)"
    )
    assert db.rows(query, "{}") == [(1, 6), (1, 6)]
    assert db.rows(query, '{"round_trips": true}') == [(2, 6)]


def test_runs_that_each_miss_a_few_fixes_are_one_route(db):
    assert db.rows("""
        WITH road AS (
            SELECT ST_MakeLine(ST_Point((corner + 1) / 2 * 600, corner / 2 * 450) ORDER BY corner) AS line
            FROM generate_series(0, 15) corner),
        runs AS (
            SELECT run, ST_MakeLine(ST_Translate(ST_LineInterpolatePoint(line, fix / 130.0),
                3 * cos(7 * fix + run), 3 * sin(5 * fix * run)) ORDER BY fix) AS geom
            FROM road, generate_series(1, 12) run, generate_series(0, 130) fix
            WHERE (fix + 11 * run) % 47 > 2 OR fix IN (0, 130) GROUP BY run)
        SELECT support FROM subtraj_routes(ARRAY(SELECT geom FROM runs ORDER BY run))""") == [(12,)]


def test_liverpools_one_line_gives_few_routes(db, shared):
    load_tracks(db, shared, "liverpool_bus")
    lines = "ARRAY(SELECT geom::geography FROM liverpool_bus ORDER BY id)"
    assert 2 <= db.one(f"SELECT count(*) FROM subtraj_routes({lines})") <= 6


def assert_route_job_is_true(db):
    routes = "ARRAY(SELECT geom FROM routes_centers ORDER BY cluster_id), geom, (SELECT delta FROM subtraj_jobs)"
    for table, function in (("members", "subtraj_match"), ("gaps", "subtraj_detours")):
        assert db.rows(
            f"SELECT trajectory_id, start_position, end_position FROM routes_{table} ORDER BY 1, 2, 3"
        ) == db.rows(
            f"SELECT id, start_position, end_position FROM trips, {function}({routes}) ORDER BY 1, 2, 3"
        )


def test_routes_keep_their_ids_until_the_traffic_moves(db):
    db.run(f"SELECT subtraj_create_route_job('routes', 'trips', max_routes => 8); {REFRESH}")
    routes = "SELECT cluster_id, geom FROM routes_centers"
    first = set(db.rows(routes))
    db.run(f"INSERT INTO trips SELECT * FROM road_trips(61, 64); {REFRESH}")
    assert set(db.rows(routes)) == first
    assert_route_job_is_true(db)
    db.run("INSERT INTO trips SELECT id, ST_Translate(geom, 9000, 0) FROM road_trips(100, 220)")
    drifted = db.one(REFRESH)
    assert_route_job_is_true(db)
    assert first & set(db.rows(routes)) and first - set(db.rows(routes))
    before = results(db, "routes")
    db.run(REFRESH)
    assert results(db, "routes") == before
    assert 1.1 * drifted >= db.one("SELECT coverage FROM subtraj_refresh('routes', true)")


def test_a_retired_route_names_its_successor(db):
    db.run(f"""
        TRUNCATE trips; CREATE FUNCTION lane(id int, length float8) RETURNS geometry
        RETURN ST_SetSRID(ST_MakeLine(ST_MakePointM(0, id % 5, 0), ST_MakePointM(length, id % 5, 60)), 32631);
        INSERT INTO trips SELECT id, lane(id, 1000) FROM generate_series(1, 5) id;
        SELECT subtraj_create_route_job('routes', 'trips', 20, max_routes => 1); {REFRESH};
        INSERT INTO trips SELECT id, lane(id, 5000) FROM generate_series(6, 30) id; {REFRESH}""")
    assert db.one(
        "SELECT run_id, old_cluster, new_cluster, share > 0.5 FROM routes_successors"
    ) == (2, 1, 2, True)


def test_austins_bus_lines_come_back_with_no_radius_given(db, shared):
    load_pings(db, shared)
    delta, lines = db.one(AUSTIN_LINES)
    assert 250 <= delta <= 800 and lines >= 36


def test_the_independent_scorer_finds_no_broken_promise_and_more_explained_than_by_centers(
    db, shared
):
    leads = []
    for row in read_csv(shared / "route_targets.csv"):
        numbers = [row[key] for key in ("delta", "min_length", "max_routes", "min_support")]
        file = shared / "data" / f"{row['data']}.csv.gz"
        # The targets are for curves that may turn back.
        choices = ["--every", row["every"], "--options", '{"round_trips": true}']
        verdict = db.program(sys.executable, shared / "tools" / "explain", file, *numbers, *choices)
        assert float(verdict.split()[0]) > float(row["centers"]), row
        leads.append(float(verdict.split()[0]) - float(row["prototype"]))
    assert sum(leads) > 0
