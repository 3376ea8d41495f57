"""frechet_within and frechet_distance."""

import math

import pytest

from tests.support.data import load_tracks, read_csv

KNOWN = [
    ("LINESTRING(0 0,800 0)", "LINESTRING(0 0,250 0,800 0)", 0),
    ("LINESTRING(0 0,20 0,500 0,500 90)", "LINESTRING(0 3,497 3,497 40,497 90)", math.sqrt(18)),
    ("LINESTRING(0 12,5 0,30 0)", "LINESTRING(0 0,30 0)", 12),
    ("LINESTRING(7 3,6 2,5 1,7 1,7 6)", "LINESTRING(4 1,4 7,4 7)", math.sqrt(13)),
    ("POINT(1 1)", "LINESTRING(1 2,6 13,2 1)", 13),
    ("LINESTRING(0 0,60 0)", "LINESTRING(60 0,0 0)", 60),
    ("LINESTRING(0 0,90 0)", "LINESTRING(0 0,80 0,10 0,90 0)", 35),
    ("LINESTRING(0 0,0 0,9 0,9 0,40 0)", "LINESTRING(0 2,40 2,40 2)", 2),
    ("LINESTRING(0 0,600 0)", "LINESTRING(0 1,299 1,300 170,301 1,600 1)", 170),
    ("LINESTRING ZM(0 0 0 0,50 0 0 1)", "LINESTRING ZM(0 5 12 9,50 5 12 99)", 5),
    ("MULTILINESTRING((0 0,9 0))", "LINESTRING(0 700000,9 700000)", 700000),
]


@pytest.mark.parametrize(("a", "b", "expected"), KNOWN)
def test_known_distances_in_both_orders_with_ties_inclusive(db, a, b, expected):
    for pair in ((a, b), (b, a)):
        assert db.one("SELECT frechet_distance(%s, %s)", *pair) == pytest.approx(expected, 1e-9, 0)
        assert db.one("SELECT frechet_within(%s, %s, %s)", *pair, expected)
        assert expected == 0 or not db.one(
            "SELECT frechet_within(%s, %s, %s)", *pair, expected * (1 - 1e-9)
        )


def test_empty_input_gives_false_and_null(db):
    pair = "'LINESTRING EMPTY', 'LINESTRING(0 0,1 0)'"
    assert db.one(f"SELECT frechet_within({pair}, 9), frechet_distance({pair})") == (False, None)


def test_the_3d_pair_counts_z(db):
    pair = "'LINESTRING Z(0 0 0,50 0 0)', 'LINESTRING Z(0 5 12,50 5 12)'"
    assert db.one(f"""SELECT frechet_3d_distance({pair}),
        frechet_3d_within({pair}, 13), frechet_3d_within({pair}, 12.9)""") == (13, True, False)


def test_geography_is_in_metres_along_great_circles(db):
    ours, theirs = db.one("""
        SELECT frechet_distance(a, b), ST_Distance('POINT(180 60)', a)
        FROM (SELECT 'LINESTRING(170 60,-170 60)'::geography AS a,
            'LINESTRING(170 60,180 60,-170 60)'::geography AS b) lines""")
    assert ours == pytest.approx(theirs, 1e-3)


def test_an_argument_that_changes_between_rows_is_not_taken_from_the_cache(db):
    assert db.rows("""
        SELECT frechet_distance(ST_Point(0, i / 2), ST_Point(0, -(i / 3))) FROM generate_series(0, 6) i
        """) == [(i // 2 + i // 3,) for i in range(7)]


def test_lines_of_a_million_vertices_are_compared_in_linear_memory(db):
    db.run("""
        CREATE TABLE long AS
        SELECT ST_MakeLine(ST_Point(i, 9 * sin(i / 7.0::float8))) AS a,
            ST_MakeLine(ST_Point(i, 9 * sin(i / 7.0::float8) + 1)) AS b
        FROM generate_series(1, 1000000) i""")
    db = db.another()
    growth = db.peak_growth("CREATE TABLE answer AS SELECT frechet_distance(a, b) FROM long")
    assert growth < 300e6
    assert db.one("TABLE answer") == pytest.approx(1)


def test_the_shared_small_cases(db, shared):
    for case in read_csv(shared / "cases" / "frechet.csv"):
        expected = pytest.approx(float(case["distance"]), 1e-9, 0) if case["distance"] else None
        pair = case["a"], case["b"]
        assert db.one("SELECT frechet_distance(%s, %s)", *pair) == expected
        within = db.one("SELECT frechet_within(%s, %s, %s)", *pair, float(case["distance"] or 1))
        assert within == bool(case["distance"])


@pytest.mark.parametrize(
    "file", ["chicago_far_pairs.csv.gz", "chicago_near_pairs.csv.gz", "giscup_pairs.csv"]
)
def test_the_shared_hard_decisions(db, shared, file):
    tracks, cases = file.split("_")[0], read_csv(shared / "cases" / file)
    load_tracks(db, shared, tracks)
    columns = [[case[column] for case in cases] for column in ("a", "b", "delta", "within")]
    assert db.one(
        f"""SELECT count(*) FILTER (WHERE frechet_within(a.geom, b.geom, delta) = within)
        FROM unnest(%s::int[], %s::int[], %s::float8[], %s::bool[]) cases(i, j, delta, within)
        JOIN {tracks} a ON a.id = i JOIN {tracks} b ON b.id = j""",
        *columns,
    ) == len(cases)


def test_simplify_keeps_a_part_of_one_vertex(db):
    assert db.one("""SELECT ST_AsText(subtraj_simplify(
        ST_Collect(ST_MakeLine(ARRAY[ST_Point(1, 1)]), 'LINESTRING(0 0, 5 0, 10 0)'), 1))""") == (
        "MULTILINESTRING((1 1,1 1),(0 0,10 0))"
    )


def test_a_great_circle_is_matched_to_itself_by_its_ends(db):
    flight = "'LINESTRING(-74 40.6, 0 51.5)'::geography"
    positions = f"SELECT array_agg(a_position) FROM frechet_matching({flight}, {flight})"
    assert db.one(positions) == [1, 2]
