"""Dirty input gives the result of its clean form, and bad input a clear error."""

import pytest

GOOD = "'LINESTRING Z(0 0 0,1 0 0)'"
# {x} is the value under test and {ok} a good one, with what an error must call the first.
CALLS = {
    "frechet_within({x}, {ok}, 0.5)": "argument a",
    "frechet_within({ok}, {x}, 0.5)": "argument b",
    "frechet_distance({x}, {ok})": "argument a",
    "frechet_distance({ok}, {x})": "argument b",
    "subtraj_simplify({x}, 0.5)": "trajectory",
    "subtraj_cluster(ARRAY[{ok}, NULL, {x}], 0.5, 2)": "trajectory 3",
    "subtraj_match(ARRAY[{ok}, {x}], {ok}, 0.5)": "center 2",
    "subtraj_match(ARRAY[{ok}], {x}, 0.5)": "trajectory",
    "subtraj_gaps(ARRAY[{x}], {ok}, 0.5)": "center 1",
    "subtraj_gaps(ARRAY[{ok}], {x}, 0.5)": "trajectory",
    "subtraj_radius(ARRAY[{x}], ARRAY[{ok}])": "center 1",
    "subtraj_radius(ARRAY[{ok}], ARRAY[{ok}, {x}])": "trajectory 2",
    "subtraj_trips({x})": "track",
}
PLANAR_CALLS = CALLS | {
    "frechet_3d_within({x}, {ok}, 0.5)": "argument a",
    "frechet_3d_distance({ok}, {x})": "argument b",
}
RING, ARC = "(0 0,1 0,1 1,0 0)", "CIRCULARSTRING(0 0,1 1,2 0)"
FLAT_KINDS = [
    f"POLYGON({RING})",
    "MULTIPOINT(0 0,1 1)",
    f"MULTIPOLYGON(({RING}))",
    "GEOMETRYCOLLECTION(LINESTRING(0 0,1 1))",
]
OTHER_KINDS = [
    ARC,
    f"COMPOUNDCURVE({ARC},(2 0,3 0))",
    f"CURVEPOLYGON({RING})",
    f"MULTICURVE({ARC})",
    f"MULTISURFACE(({RING}))",
    f"POLYHEDRALSURFACE(({RING}))",
    f"TIN(({RING}))",
    f"TRIANGLE({RING})",
]


def assert_refused_everywhere(db, value, kind, cause):
    for call, subject in (CALLS if kind == "geography" else PLANAR_CALLS).items():
        code, text = db.error("SELECT " + call.format(x=f"{value}::{kind}", ok=f"{GOOD}::{kind}"))
        assert code == "22023" and text.startswith(f"{subject} ") and cause in text, (call, text)
        assert not text.endswith("None"), "there is no hint"


def test_every_other_type_is_refused_by_name(db):
    for kind, values in (("geometry", FLAT_KINDS + OTHER_KINDS), ("geography", FLAT_KINDS)):
        for wkt in values:
            assert_refused_everywhere(db, f"'{wkt}'", kind, wkt.split("(")[0])


def test_coordinates_that_mean_nothing_are_refused(db):
    for x in ("NaN", "Infinity", "-1e300"):
        line = f"ST_MakeLine(ST_MakePoint(0, 0, 0), ST_MakePoint('{x}', 0, 0))"
        assert_refused_everywhere(db, line, "geometry", "vertex 2")
    assert_refused_everywhere(db, "'LINESTRING(10 20,-170 -20)'", "geography", "antipodal")


def test_empty_and_null_values_pass_through_every_function(db):
    for value in ("NULL", "'POINT EMPTY'", "'LINESTRING EMPTY'", "'MULTILINESTRING EMPTY'"):
        for call in PLANAR_CALLS:
            db.run("SELECT " + call.format(x=f"{value}::geometry", ok=f"{GOOD}::geometry"))
    for array in ("NULL", "'{}'", "ARRAY[NULL, 'LINESTRING EMPTY']"):
        assert db.rows(f"SELECT * FROM subtraj_cluster({array}::geometry[], 1, 2)") == []


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ("subtraj_cluster(lines(), 0, 2)", "delta"),
        ("subtraj_cluster(lines(), 'NaN', 2)", "delta"),
        ("subtraj_cluster(lines(), 'Infinity', 2)", "delta"),
        ("subtraj_cluster(lines(), NULL, 2)", "delta"),
        ("subtraj_cluster(lines(), 1e-12, 2)", "precision"),
        ("subtraj_cluster(lines(), 9, 0)", "ell"),
        ("subtraj_cluster(lines(), 9, 2, coverage => 90)", "coverage"),
        ("subtraj_cluster(lines(), 9, 2, max_centers => 0)", "max_centers"),
        ("subtraj_cluster(lines(), 9, 2, min_support => -1)", "min_support"),
        ("subtraj_cluster(lines(), 9, 2, options => '[]')", "JSON object"),
        ("""subtraj_cluster(lines(), 9, 2, options => '{"efort": 1}')""", "effort, seed"),
        ("""subtraj_cluster(lines(), 9, 2, options => '{"epsilon": 1}')""", "effort, seed"),
        ("""subtraj_cluster(lines(), 9, 2, options => '{"effort": 1}')""", "thorough"),
        ("""subtraj_cluster(lines(), 9, 3, options => '{"method": "segments"}')""", "ell"),
        ("""subtraj_cluster(lines(), 9, 2, options => '{"geodesic": true}')""", "SRID 32631"),
        ("""subtraj_cluster(lines(), 9, 2, options => '{"use_z": true}')""", "no Z"),
        ("subtraj_cluster(ARRAY[lines(), lines()], 9, 2)", "2 dimensions"),
        (
            "subtraj_cluster(lines() || ST_Point(0, 0), 9, 2)",
            "mixed SRID geometries: trajectory 61",
        ),
        ("subtraj_match(lines(), ST_Point(0, 0), 9)", "mixed SRID geometries"),
        ("frechet_within((lines())[1], ST_Point(0, 0), 9)", "mixed SRID geometries"),
        ("frechet_within('POINT(0 0)', 'POINT(0 0)', -1)", "delta"),
        ("frechet_distance('MULTILINESTRING((0 0,1 1),(2 2,3 3))', 'POINT(0 0)')", "2 parts"),
    ],
)
def test_a_bad_argument_is_named(db, call, cause):
    code, text = db.error(f"SELECT {call}")
    assert code == "22023" and cause in text
    assert db.one("SELECT 1") == 1


def shape(db, array, arguments="40, 4"):
    return db.rows(f"""
        SELECT cluster_id, center, start_fraction, end_fraction
        FROM subtraj_cluster({array}, {arguments})""")


def test_z_m_wrapping_and_array_bounds_change_nothing(db):
    def each(expression):
        return f"ARRAY(SELECT {expression} FROM trips ORDER BY id)"

    clean = shape(db, each("ST_Force2D(geom)"))
    for dirty in ("geom", "ST_Force3DZ(geom, id)", "ST_Force4D(geom, id)", "ST_Multi(geom)"):
        assert shape(db, each(dirty)) == clean
    from_minus_five = "array_fill(NULL::geometry, '{1}', '{-5}') || lines()"
    assert shape(db, from_minus_five) == clean
    assert db.one(f"SELECT min(trajectory) FROM subtraj_cluster({from_minus_five}, 40, 4)") == 2


def test_duplicates_share_the_centers_of_one_copy(db):
    once = {row[:2] for row in shape(db, "lines()")}
    assert {row[:2] for row in shape(db, "lines() || lines()")} == once


def test_parts_are_never_joined_and_positions_run_through_them(db):
    assert db.rows("""
        SELECT start_position, end_position, start_fraction, end_fraction FROM subtraj_cluster(
            ARRAY['MULTILINESTRING((0 0,300 0),(400 0,450 0,500 0))'::geometry], 5, 2)
        """) == [(1, 2, 0, 0.75), (3, 5, 0.75, 1)]


def test_a_long_stop_keeps_its_time(db):
    assert db.one("""
        SELECT start_position, end_position, ST_NPoints(subtrajectory), ST_M(ST_EndPoint(subtrajectory))
        FROM subtraj_cluster(ARRAY(
            SELECT ST_MakeLine(ST_MakePointM(least(i, 2) * 500, 0, i)) FROM generate_series(1, 100000) i), 5, 2)
        """) == (1, 100000, 100000, 100000)


def test_a_jump_to_the_origin_and_back_costs_few_centers(db):
    count = "SELECT max(cluster_id) FROM subtraj_cluster(lines(), 40, 4)"
    clean = db.one(count)
    db.run("UPDATE trips SET geom = ST_SetPoint(geom, 5, ST_MakePointM(0, 0, 0)) WHERE id = 1")
    assert db.one(count) <= clean * 1.1 + 2
