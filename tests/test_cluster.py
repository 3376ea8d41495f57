"""subtraj_cluster and the functions that use its centers."""

import pytest

from tests.checks import assert_rows_keep_the_promises

ROAD = "'LINESTRING(0 0,1000 0)'"


@pytest.mark.parametrize("ell", [1, 2, 4, 30])
def test_the_promises_hold(db, ell):
    assert_rows_keep_the_promises(db, f"subtraj_cluster(lines(), 40, {ell})", "trips", 40, ell)
    order = db.rows("SELECT cluster_id, trajectory, start_position FROM cover")
    assert order == sorted(order)
    assert db.one("""
        SELECT bool_and(ST_SRID(center) = 32631 AND frechet_within(
            subtrajectory, ST_LineSubstring(geom, start_fraction, end_fraction), 1e-6))
        FROM cover JOIN trips ON id = trajectory""")


@pytest.mark.parametrize("method", ["greedy", "segments", "breakpoints", "continuous"])
def test_the_methods_of_the_paper_keep_the_promises(db, method):
    db.run("DELETE FROM trips WHERE id > 8")
    call = f"""subtraj_cluster(lines(), 200, 2, options => '{{"method": "{method}"}}')"""
    assert_rows_keep_the_promises(db, call, "trips", 200, 2)
    unpruned = call.replace("}", ', "prune": false}')
    own, kept = (set(db.rows(f"SELECT center FROM {rows}")) for rows in (unpruned, "cover"))
    assert kept <= own if method == "greedy" else kept < own


def test_breakpoints_that_allow_no_cover_name_the_piece(db):
    zigzag = (
        "ARRAY(SELECT ST_MakeLine(ST_Point(100 * i, i % 2 * 100)) FROM generate_series(1, 20) i)"
    )
    for method in ("greedy", "segments", "breakpoints"):
        options = f"""'{{"method": "{method}", "breakpoints": [[1, 20]]}}'"""
        code, text = db.error(f"SELECT subtraj_cluster({zigzag}, 1, 2, options => {options})")
        assert code == "22023" and "trajectory 1" in text


def test_rows_do_not_depend_on_threads_or_memory(db):
    query = "SELECT * FROM subtraj_cluster(lines(), 40, 4)"
    expected = db.rows(query)
    for threads, memory in ((1, "8MB"), (4, "1GB")):
        db.run(f"SET subtraj.threads = {threads}; SET subtraj.max_memory = '{memory}'")
        assert db.rows(query) == expected


def test_an_undirected_center_covers_both_directions(db):
    both = f"ARRAY[{ROAD}, ST_Reverse({ROAD})]"
    query = f"SELECT cluster_id, reversed FROM subtraj_cluster({both}, 5, 2, directed => %s)"
    assert db.rows(query, True) == [(1, False), (2, False)]
    assert sorted(db.rows(query, False)) == [(1, False), (1, True)]


def test_limits_are_met(db):
    def run(limit):
        return db.one(f"""
            WITH cover AS (SELECT * FROM subtraj_cluster(lines(), 40, 4, {limit})),
            centers AS (SELECT center, count(DISTINCT trajectory) AS support FROM cover GROUP BY 1)
            SELECT count(*), min(support), 1 - (
                SELECT coalesce(sum(ST_Length(subtrajectory)), 0)
                FROM trips, subtraj_gaps(ARRAY(SELECT center FROM centers), geom, 40)
            ) / (SELECT sum(ST_Length(geom)) FROM trips) FROM centers""")

    full = run("coverage => 1")[0]
    count, _, share = run("coverage => 0.7")
    assert 0.7 <= share < 0.8 and count < full / 2
    assert run("max_centers => 5")[0] == 5
    _, support, share = run("min_support => 4")
    assert support >= 4 and 0.3 < share < 1


def test_matching_a_cover_to_its_input_gives_its_rows_and_no_gaps(db):
    for kind in ("geom", "ST_Transform(geom, 4326)::geography"):
        db.run(f"""
            DROP TABLE IF EXISTS input, cover, centers;
            CREATE TABLE input AS SELECT id, {kind} AS geom FROM trips;
            CREATE TABLE cover AS SELECT * FROM subtraj_cluster(
                ARRAY(SELECT geom FROM input ORDER BY id), 40, 4, directed => false);
            CREATE TABLE centers AS SELECT ARRAY(
                SELECT DISTINCT ON (cluster_id) center FROM cover ORDER BY cluster_id) AS list""")
        assert db.rows("""
            SELECT id, m.* FROM centers, input, subtraj_match(list, geom, 40, false) m ORDER BY 2, 1, 5
            """) == db.rows("""
            SELECT trajectory, cluster_id, start_fraction, end_fraction, start_position, end_position,
                reversed, subtrajectory FROM cover""")
        assert db.rows("SELECT FROM centers, input, subtraj_gaps(list, geom, 40, false)") == []
        radius = "SELECT subtraj_radius(list, ARRAY(SELECT geom FROM input), false) FROM centers"
        assert 30 < db.one(radius) <= 40


def test_the_gap_of_a_new_trip_is_its_detour(db):
    centers = "ARRAY['LINESTRING(0 0,400 0)', NULL, 'LINESTRING(600 0,1000 0)']::geometry[]"
    trip = "'LINESTRING(0 0,400 0,400 100,600 100,600 0,1000 0)'"
    assert db.rows(f"SELECT cluster_id FROM subtraj_match({centers}, {trip}, 10)") == [(1,), (3,)]
    assert db.one(f"""
        SELECT start_position, end_position, ST_Length(subtrajectory)
        FROM subtraj_gaps({centers}, {trip}, 10)""") == pytest.approx((2.1, 4.9, 380))


def test_simplify_stays_within_delta_in_both_forms(db):
    for line in ("geom", "ST_Transform(geom, 4326)::geography"):
        assert db.one(f"""
            SELECT bool_and(frechet_within({line}, simple, 25)),
                sum(ST_NPoints(simple::geometry)) * 5 < sum(ST_NPoints(geom))
            FROM trips, subtraj_simplify({line}, 25) simple""") == (True, True)


def test_the_geodesic_option_gives_the_rows_of_geography(db):
    lon_lat = "ARRAY(SELECT ST_Transform(geom, 4326) FROM trips ORDER BY id)"
    assert db.rows(f"""
        SELECT * FROM subtraj_cluster({lon_lat}, 40, 4, options => '{{"geodesic": true}}')
        """) == db.rows(f"SELECT * FROM subtraj_cluster({lon_lat}::geography[], 40, 4)")
    assert db.notices == []
    db.run(f"SELECT subtraj_cluster({lon_lat}, 40, 4)")
    (warning,) = db.notices
    assert "degrees" in warning and "geography" in warning


def test_use_z_takes_stacked_tracks_apart(db):
    levels = (
        "ARRAY(SELECT ST_Force3D('LINESTRING(7 46,8 47)', 300 * i) FROM generate_series(30, 32) i)"
    )
    query = (
        f"SELECT max(cluster_id) FROM subtraj_cluster({levels}::geography[], 100, 2, options => %s)"
    )
    assert (db.one(query, "{}"), db.one(query, '{"use_z": true}')) == (1, 3)


def test_no_center_holds_two_witnesses(db):
    db.run("CREATE TABLE found AS SELECT * FROM subtraj_witnesses(lines(), 40, 4)")
    assert (
        db.one("""
        SELECT max(held), sum(held) >= (SELECT count(*) FROM found), count(*) > 20 FROM (
            SELECT count(DISTINCT (trajectory, witness_position)) AS held
            FROM subtraj_cluster(lines(), 40, 4) JOIN found USING (trajectory)
            WHERE witness_position BETWEEN start_position AND end_position GROUP BY cluster_id) centers""")
        == (1, True, True)
    )
    assert (
        db.one("SELECT max(ST_Distance(witness, geom)) FROM found JOIN trips ON id = trajectory")
        < 1e-6
    )
