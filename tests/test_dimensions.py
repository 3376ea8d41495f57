"""Time as an axis, and series of any dimension."""

import json
import math

import pytest

METHODS = ("search", "greedy", "segments", "breakpoints", "continuous")
TIMED = """options => '{"time_scale": 10}'"""


def series_rows(db, series, delta, ell, **options):
    return db.rows(
        "SELECT * FROM subtraj_cluster_series(%s::float8[], %s, %s, options => %s)",
        series,
        delta,
        ell,
        json.dumps(options),
    )


def test_a_column_of_beats_is_one_center_with_a_row_for_each_beat(db):
    rows = series_rows(db, [0, 9, 0, 10, 0, 11, 0], 1.5, 3)
    assert [row[0] for row in rows] == [1, 1, 1]
    assert rows[0][1] == pytest.approx([0, 10, 0], abs=1.5)
    assert (rows[0][2], rows[-1][3]) == (1, 7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("columns", [1, 3, 5, 128])
def test_the_last_column_counts_and_a_row_of_nulls_keeps_its_place(db, method, columns):
    def row(value):
        return [None if value is None else 7] * (columns - 1) + [value]

    rows = series_rows(db, [row(v) for v in (0, 20, None, 100, 120)], 5, 2, method=method)
    assert len({cluster for cluster, *_ in rows}) >= 2
    assert all(len(vertex) == columns for _, center, *_ in rows for vertex in center)
    assert all(end <= 2 or start >= 4 for *_, start, end in rows)
    assert (min(r[2] for r in rows), max(r[3] for r in rows)) == (1, 5)


@pytest.mark.parametrize(
    ("series", "culprit"),
    [
        ("'{{1,2},{3,NULL}}'", "NULL in row 2, column 2"),
        ("'{1,NaN}'", "NaN in row 2, column 1"),
        ("'{{1,2},{-Infinity,4}}'", "in row 2, column 1"),
        ("'{1,1e16}'", "1e16 in row 2"),
        ("array_fill(0, '{2,129}')", "129 columns"),
        ("array_fill(0, '{2,2,2}')", "3 dimensions"),
    ],
)
def test_a_bad_series_is_refused_with_its_culprit(db, series, culprit):
    state, message = db.error(f"SELECT subtraj_cluster_series({series}::float8[], 1, 2)")
    assert state == "22023" and culprit in message


def test_an_empty_series_has_no_rows(db):
    assert (
        series_rows(db, None, 1, 2)
        == series_rows(db, [], 1, 2)
        == series_rows(db, [None], 1, 2)
        == []
    )


@pytest.fixture(params=["geometry", "geography"])
def vans(db, request):
    """Three vans on one road of 11 km. The second is five seconds behind the first, the third an hour."""
    size = 0.1 if request.param == "geography" else 11000
    db.run(f"""
        CREATE TABLE vans AS
        SELECT id, ST_MakeLine(ST_MakePointM(0, 0, start), ST_MakePointM({size}, 0, start + 900))::{request.param} AS geom
        FROM (VALUES (1, 0), (2, 5), (3, 3600)) late(id, lag), LATERAL (SELECT 1.7e9 + lag AS start) leaving;
        CREATE VIEW fleet AS SELECT array_agg(geom ORDER BY id) AS lines, (array_agg(geom ORDER BY id))[1] AS first FROM vans""")
    return db


def test_with_time_only_those_that_travel_together_share_a_center_or_a_route(vans):
    assert vans.rows(f"""
        SELECT array_agg(trajectory ORDER BY trajectory), min(ST_M(ST_StartPoint(center::geometry))) - 1.7e9
        FROM fleet, subtraj_cluster(lines, 100, 2, {TIMED}) GROUP BY cluster_id ORDER BY 1""") == [
        ([1, 2], pytest.approx(0, abs=10)),
        ([3], pytest.approx(3600, abs=10)),
    ]
    assert vans.one(
        f"SELECT members, ST_Zmflag(route::geometry) FROM fleet, subtraj_routes(lines, 100, {TIMED})"
    ) == ([1, 2], 1)
    assert vans.one(f"SELECT count(*) FROM fleet, subtraj_witnesses(lines, 100, 2, {TIMED})") == 2
    assert (
        vans.one(f"SELECT delta FROM fleet, subtraj_suggest_delta(lines, {TIMED}) WHERE suggested")
        > 0
    )


@pytest.mark.parametrize(
    ("call", "ids"),
    [
        ("subtraj_match(ARRAY[first], geom, 100, %s)", [1, 2]),
        ("frechet_overlap(first, geom, 100, %s)", [1, 2]),
        ("subtraj_along(first, geom, 100, 2000, %s)", [1, 2]),
        ("subtraj_gaps(ARRAY[first], geom, 100, %s)", [3]),
        ("subtraj_detours(ARRAY[first], geom, 100, %s)", [3]),
    ],
)
def test_the_functions_that_use_centers_measure_time_too(vans, call, ids):
    assert vans.one(f"SELECT array_agg(DISTINCT id) FROM fleet, vans, {call % TIMED}") == ids


def test_the_radius_has_the_lag_in_it(vans):
    radius = vans.one(f"SELECT subtraj_radius(ARRAY[first], lines[1:2], {TIMED}) FROM fleet")
    assert radius == pytest.approx(50, rel=1e-3)


def test_height_and_time_are_two_axes(db):
    assert db.one("""
        SELECT subtraj_radius(ARRAY['POINT ZM(0 0 0 0)'::geometry], ARRAY['POINT ZM(1 2 3 4)'::geometry],
            options => '{"use_z": true, "time_scale": 10}')""") == pytest.approx(
        math.hypot(1, 2, 3, 40)
    )


@pytest.mark.parametrize(
    ("call", "culprit"),
    [
        (f"subtraj_cluster(ARRAY['LINESTRING(0 0, 9 9)'::geometry], 1, 2, {TIMED})", "no M"),
        (
            f"subtraj_cluster(ARRAY['LINESTRING M(0 0 0, 9 9 NaN)'::geometry], 1, 2, {TIMED})",
            "trajectory 1",
        ),
        ("""subtraj_cluster(lines(), 1, 2, options => '{"time_scale": -1}')""", "time_scale"),
        (f"subtraj_create_job('j', 'trips', 40, 4, {TIMED})", "time_scale"),
        (f"subtraj_create_route_job('j', 'trips', {TIMED})", "time_scale"),
    ],
)
def test_time_is_refused_where_it_cannot_count(db, call, culprit):
    state, message = db.error(f"SELECT {call}")
    assert state == "22023" and culprit in message
