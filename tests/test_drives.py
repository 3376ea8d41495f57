"""subtraj_drives and subtraj_deviations. The core's property tests hold the hard cases."""

from datetime import UTC, datetime

import pytest

from tests.support.drives import PLANS, deviations_of_silences, figures, load_city, plant_deviations

CORNER = "'LINESTRING(0 0, 2000 0, 2000 2000)'::geometry"
# It waits, cuts the corner between two fixes, leaves the route for two fixes, and waits again.
TRIP = """'LINESTRING M(0 0 0, 0 0 300, 600 0 360, 1200 0 420, 1800 0 480, 2000 400 540,
    2150 700 570, 2200 900 590, 2000 1100 610, 2000 1400 640, 2000 1700 670, 2000 2000 700, 2000 2000 900)'::geometry"""


def at(seconds):
    return datetime.fromtimestamp(seconds, UTC)


def test_a_drive_goes_along_its_route_from_departure_to_arrival(db):
    routes = f"ARRAY[ST_Reverse({CORNER}), NULL, {CORNER}]"
    *row, way = db.one(f"""
        SELECT drive, route, start_position, end_position, start_time, end_time, route_start_fraction,
            route_end_fraction, share, ST_AsText(geom, 6) FROM subtraj_drives({routes}, {TRIP})""")
    assert row == [1, 3, 2, 12, at(300), at(700), 0, 1, 3300 / 4000]
    assert way == (
        "LINESTRING M (0 0 300,600 0 360,1200 0 420,1800 0 480,2000 0 500,2000 400 540,2150 700 570,"
        "2200 900 590,2000 1100 610,2000 1400 640,2000 1700 670,2000 2000 700)"
    )
    assert db.one(f"""
        SELECT drive, route, start_position, end_position, start_time, end_time, fixes, distance, ST_NPoints(geom)
        FROM subtraj_deviations({routes}, {TRIP})""") == (1, 3, 6, 9, at(540), at(610), 2, 200, 4)


def test_tolerance_and_min_share_are_obeyed(db):
    share = f"SELECT max(share) FROM subtraj_drives(ARRAY[{CORNER}], {TRIP}, %s, %s)"
    assert db.one(share, 250, "{}") == 1
    assert db.one(share, None, '{"min_share": 0.9}') is None


def test_without_m_there_are_no_times(db):
    assert db.one(f"""
        SELECT start_position, end_position, start_time, end_time, ST_Zmflag(geom)
        FROM subtraj_drives(ARRAY[{CORNER}], ST_Force2D({TRIP}))""") == (2, 12, None, None, 0)


def test_nothing_gives_no_rows(db):
    for routes, trajectory in (
        ("NULL::geometry[]", TRIP),
        ("'{}'::geometry[]", TRIP),
        (f"ARRAY[{CORNER}]", "NULL"),
        (f"ARRAY[{CORNER}]", "'LINESTRING EMPTY'"),
        (f"ARRAY[{CORNER}]", "'POINT(0 0)'"),
    ):
        assert db.rows(f"SELECT * FROM subtraj_drives({routes}, {trajectory})") == []


@pytest.mark.parametrize("cast", ["4326)", "4326)::geography", "3857)", "2263)", "32618)"])
def test_the_default_tolerance_is_50_m_on_the_ground(db, cast):
    """In New York, as degrees, on a map that stretches by a third, in feet and in metres."""

    def placed(wkt):
        return f"ST_Transform(ST_Translate('SRID=32618;{wkt}'::geometry, 585000, 4510000), {cast}"

    trip = "LINESTRING M(0 0 0, 500 47 50, 1000 0 100, 1500 0 150, 2000 53 200, 2500 0 250, 3000 0 300)"
    assert db.rows(f"""
        SELECT start_position, fixes
        FROM subtraj_deviations(ARRAY[{placed("LINESTRING(0 0, 3000 0)")}], {placed(trip)})""") == [
        (4, 1)
    ]
    assert not db.notices


def test_a_route_may_cross_the_antimeridian(db):
    share, length = db.one("""
        SELECT share, ST_Length(geom) FROM subtraj_drives(ARRAY['LINESTRING(179.9 0, -179.9 0)'::geography],
            'LINESTRING M(179.9 0 0, 179.97 0.0001 500, -179.96 0 1000, -179.9 0 1400)')""")
    assert (share, length) == (1, pytest.approx(22_264, abs=1))


def test_use_z_tells_a_bridge_from_the_road_below(db):
    call = """SELECT route, ST_ZMin(geom) FROM subtraj_drives(
        ARRAY['LINESTRING Z(0 0 0, 900 0 0)', 'LINESTRING Z(0 0 80, 900 0 80)']::geometry[],
        'LINESTRING Z(0 0 75, 400 0 85, 900 0 75)', options => %s)"""
    assert [db.one(call, options) for options in ("{}", '{"use_z": true}')] == [(1, 0), (2, 80)]


@pytest.mark.parametrize("function", ["subtraj_drives", "subtraj_deviations"])
def test_bad_input_is_named(db, function):
    for route, rest, cause in (
        ("POINT(1 1)", "", "route 2 is a single point"),
        ("LINESTRING(1 1, 1 1)", "", "route 2 is a single point"),
        ("LINESTRING EMPTY", "", "route 2 is empty"),
        ("MULTILINESTRING((0 0, 1 1), (2 2, 3 3))", "", "route 2 has 2 parts"),
        ("POLYGON((0 0, 1 1, 1 0, 0 0))", "", "route 2 is a POLYGON"),
        ("SRID=3857;LINESTRING(0 0, 1 1)", "", "route 2 has SRID 3857, not 0"),
        ("LINESTRING(0 0, 1 1)", ", 0", "tolerance must be positive"),
        ("LINESTRING(0 0, 1 1)", ", 'NaN'", "tolerance must be positive"),
        ("LINESTRING(0 0, 1 1)", """, 9, '{"min_share": 2}'""", "must be from 0 to 1"),
        ("LINESTRING(0 0, 1 1)", """, 9, '{"time_scale": 2}'""", "unknown option"),
        ("LINESTRING(0 0, 1 1)", """, 9, '{"geodesic": true}'""", "no longitude and latitude"),
    ):
        code, text = db.error(f"SELECT * FROM {function}(ARRAY[{CORNER}, '{route}'], {TRIP}{rest})")
        assert code == "22023" and cause in text, text
    other = f"SELECT * FROM {function}(ARRAY[{CORNER}], ST_SetSRID({TRIP}, 3857))"
    assert "trajectory has SRID 3857, not 0" in db.error(other)[1]


def test_a_mistake_of_units_gets_one_warning(db):
    line = "'LINESTRING(4 50, 4.1 50)'::geometry"
    for route, tolerance, cause in (
        (line, "NULL", "look like degrees"),
        (f"ST_SetSRID({line}, 4326)", "0.0005", "is in metres"),
    ):
        db.notices.clear()
        db.run(f"""SELECT FROM generate_series(1, 3) i,
            subtraj_drives(ARRAY[{route}], ST_Translate({route}, 0, i), {tolerance})""")
        assert len(db.notices) == 1 and cause in db.notices[0]


def test_routes_that_change_from_row_to_row_are_prepared_anew(db):
    assert db.rows(f"""
        SELECT shift FROM (VALUES (0), (900), (0)) shifts(shift),
            subtraj_drives(ARRAY[ST_Translate({CORNER}, shift, shift)], {TRIP})""") == [(0,), (0,)]


def test_the_operators_own_lines_and_trips_come_back(db, shared):
    lines = "ARRAY(SELECT line FROM plans ORDER BY shape)"
    for city in ("washington", "austin"):
        load_city(db, shared, city)
        found = figures(db, PLANS, lines)
        assert (
            found.on_own_line >= 0.99 and found.moving_inside >= 0.95 and found.deviating <= 0.015
        ), found
    assert found.drives == pytest.approx(1641, rel=0.05)
    assert deviations_of_silences(db) == 0
    planted = plant_deviations(db, "austin")
    assert planted.count == 200 and planted.reported >= 195 and planted.new == 0, planted
