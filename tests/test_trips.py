"""subtraj_trips. The rules themselves are tested in the core."""

import re
from datetime import UTC, datetime

import pytest

# East at 7 m/s with a spike, twenty silent minutes, and on.
TRACK = """'SRID=4326;LINESTRING M(5 52 1780000000, 5.001 52 1780000010, 0 0 1780000015,
    5.002 52 1780000020, 5.01 52 1780001220, 5.011 52 1780001230)'"""


@pytest.mark.parametrize("form", ["{}", "{}::geography", "ST_Transform({}::geometry, 3857)"])
def test_speeds_are_in_metres_for_lon_lat_and_projected_tracks(db, form):
    start, later = (datetime.fromtimestamp(1780000000 + s, UTC) for s in (0, 1220))
    assert db.rows(f"""
        SELECT trip, start_time, extract(epoch FROM end_time - start_time), ST_NPoints(geom::geometry)
        FROM subtraj_trips({form.format(TRACK)}, max_speed => 30)
        """) == [(1, start, 20, 3), (2, later, 10, 2)]


def test_a_longer_max_gap_joins_the_trips(db):
    assert db.one(f"SELECT count(*) FROM subtraj_trips({TRACK}, '1 hour', 30)") == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("'LINESTRING M(0 0 9,1 1 8)'", "ORDER BY"),
        ("'LINESTRING M(0 0 1780000000000,1 1 1780000001000)'", "milliseconds"),
        ("'LINESTRING(0 0,1 1)'", "no M"),
        (f"{TRACK}, '-1 hour'", "max_gap"),
        (f"{TRACK}, max_speed => 0", "max_speed"),
        (f"""{TRACK}, options => '{{"stop": 1}}'""", "stop_radius"),
    ],
)
def test_mistakes_are_named(db, arguments, cause):
    code, text = db.error(f"SELECT subtraj_trips({arguments})")
    assert code == "22023" and cause in text


def track(x, y="0", time="i * 10", last=100, srid=0):
    return f"""(SELECT ST_SetSRID(ST_MakeLine(ST_MakePointM({x}, {y}, {time}) ORDER BY i), {srid})
        FROM generate_series(0, {last}) i)"""


def test_every_second_fix_at_the_origin_costs_no_good_one(db):
    line = track("(1 - i % 2) * (8 + i * 0.001)", "(1 - i % 2) * 50", last=200, srid=4326)
    query = f"SELECT ST_NPoints(geom), ST_YMin(geom) FROM subtraj_trips({line}, max_speed => 50)"
    assert db.one(query) == (101, 50)


@pytest.mark.parametrize("srid", [4326, 4269, 32616, 3435, 3857, 3395])
@pytest.mark.parametrize(("metres", "stops"), [(44, 1), (58, 0)])
def test_the_default_stop_radius_is_50_metres_on_the_ground(db, srid, metres, stops):
    """A van in Chicago shuttles between two spots. 3435 is in feet, and Mercator stretches by 1.34."""
    line = track("-87.6", f"41.9 + i % 2 * {metres} / 111080.0", srid=4326)
    assert db.one(f"SELECT count(*) FROM subtraj_stops(ST_Transform({line}, {srid}))") == stops


def test_stops_lie_between_the_trips(db):
    line = track("100 * (least(i, 20) + greatest(i - 90, 0))", srid=32631)
    times = "extract(epoch FROM start_time), extract(epoch FROM end_time)"
    assert db.rows(f"SELECT {times} FROM subtraj_trips({line})") == [(0, 200), (900, 1000)]
    assert db.rows(f"SELECT stop, {times}, fixes, ST_AsEWKT(geom) FROM subtraj_stops({line})") == [
        (1, 200, 900, 71, "SRID=32631;POINT(2000 0)")
    ]


def test_bad_fixes_are_named_or_skipped(db):
    line = (
        "'SRID=4326;LINESTRING M(5 52 0, 5 95 10, 5.002 52 20, 5.003 52 5, NaN 52 25, 5.004 52 30)'"
    )
    assert "vertex 2" in db.error(f"SELECT subtraj_trips({line})")[1]
    skipping = """options => '{"on_error": "skip"}'"""
    assert db.one(f"SELECT ST_NPoints(geom) FROM subtraj_trips({line}, {skipping})") == 3


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (track("8 + i * 0.002", "50"), "looks like degrees"),
        (track("i * 100", time="7"), "same time"),
    ],
)
def test_a_track_that_is_misread_gets_a_warning(db, line, cause):
    assert db.rows(f"SELECT FROM subtraj_trips({line})") == []
    assert len(db.notices) == 1 and cause in db.notices[0]


def test_the_origin_is_dropped_without_a_speed(db):
    line = track("(1 - i % 9 / 8) * (8 + i * 0.001)", "(1 - i % 9 / 8) * 50", last=90, srid=4326)
    assert db.one(f"SELECT ST_NPoints(geom), ST_YMin(geom) FROM subtraj_trips({line})") == (81, 50)


@pytest.mark.parametrize(
    ("line", "trips", "stops"),
    [
        pytest.param(
            track("200 * (i + i / 21)", time="15 * i + i / 21 * 28800", last=40), 2, 1, id="asleep"
        ),
        pytest.param(
            track("140 * cos(i / 40.0) + 20 * sin(i)", "140 * sin(i / 40.0)", "i * 180", 480),
            0,
            1,
            id="at anchor",
        ),
        pytest.param(
            track("300 * CASE WHEN i BETWEEN 30 AND 80 THEN 30 ELSE i END", time="15 * i"),
            2,
            0,
            id="frozen",
        ),
        pytest.param(
            track("CASE WHEN i % 25 IN (8, 9) THEN 2000 ELSE i % 4 * 3 END", time="240 * i"),
            0,
            1,
            id="at a mast",
        ),
        pytest.param(
            track("150 * i", "CASE WHEN i BETWEEN 50 AND 89 THEN 50000 ELSE 1 END", last=300),
            1,
            0,
            id="false run",
        ),
    ],
)
def test_trips_and_stops_are_as_a_person_sees_them(db, line, trips, stops):
    count = f"SELECT count(*) FROM subtraj_{{}}({line}, max_speed => 50)"
    assert (db.one(count.format("trips")), db.one(count.format("stops"))) == (trips, stops)


@pytest.mark.parametrize(
    ("line", "arguments", "setting"),
    [
        (track("700 * i"), ", max_speed => 50", "max_speed"),
        (track("6000 * i", time="600 * i + i % 3"), "", "max_gap"),
    ],
)
def test_a_warning_names_the_value_that_keeps_the_trip_whole(db, line, arguments, setting):
    db.run(f"SELECT FROM subtraj_trips({line}{arguments})")
    value = re.search(f"[Ss]et {setting} to (.*)\\.$", db.notices[0])[1]
    assert (
        db.one(f"SELECT ST_NPoints(geom) FROM subtraj_trips({line}, {setting} => {value})") == 101
    )
    assert len(db.notices) == 1
