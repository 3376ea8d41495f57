"""Shared stretches, detours, sections and matchings. The core's tests hold them to brute force."""

import pytest

from tests.support.data import load_tracks

ROAD = "'LINESTRING(0 0, 3000 0)'::geometry"
# At 10 a second, with a block's detour.
TRIP = """'LINESTRING M(0 0 0, 1200 0 120, 1200 300 150, 1800 300 210, 1800 0 240, 3000 0 360)'::geometry"""


def test_a_detour_lies_between_two_stretches(db):
    ends = "round(start_position::numeric, 2)::float8, round(end_position::numeric, 2)::float8"
    assert db.rows(f"SELECT {ends}, reversed FROM frechet_overlap({TRIP}, {ROAD}, 30)") == [
        (1, 2.1, False),
        (4.9, 6, False),
    ]
    assert db.rows(
        f"SELECT {ends}, round(length) FROM subtraj_detours(ARRAY[{ROAD}], {TRIP}, 30)"
    ) == [(2.1, 4.9, 1140)]
    assert db.rows(f"SELECT FROM frechet_overlap({TRIP}, ST_Reverse({ROAD}), 30)") == []
    assert (
        db.rows(f"""SELECT reversed, b_start_fraction < b_end_fraction
        FROM frechet_overlap({TRIP}, ST_Reverse({ROAD}), 30, directed => false)""")
        == [(True, True)] * 2
    )


def test_only_sections_that_are_driven_whole_have_times(db):
    assert db.rows(f"""SELECT pass, section, extract(epoch FROM start_time), extract(epoch FROM end_time), round(ST_Length(geom))
        FROM subtraj_along({ROAD}, {TRIP}, 30, 1000)""") == [
        (1, 1, 0, 100, 1000),
        (2, 3, 260, 360, 1000),
    ]


def test_the_waits_at_the_ends_of_the_route_are_in_no_section(db):
    trip = """'LINESTRING M(2 1 0, -2 0 200, 3 -1 400, 1500 0 550, 1500 0 610, 2998 0 760, 3001 2 990)'::geometry"""
    assert db.rows(f"""SELECT round(extract(epoch FROM start_time)), round(extract(epoch FROM end_time))
        FROM subtraj_along({ROAD}, {trip}, 30, 1000)""") == [(400, 500), (500, 660), (660, 760)]


def test_a_matching_has_every_vertex_and_attains_the_distance(db):
    assert db.rows(
        f"SELECT a_position, round(distance), round(ST_Length(link)) FROM frechet_matching({TRIP}, {ROAD})"
    ) == [(vertex, distance, distance) for vertex, distance in enumerate([0, 0, 300, 300, 0, 0], 1)]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (f"frechet_overlap({TRIP}, {ROAD}, -1)", "delta"),
        (f"frechet_overlap({TRIP}, ST_SetSRID({ROAD}, 3857), 1)", "mixed SRID"),
        (f"subtraj_detours(ARRAY[ST_Buffer({ROAD}, 1)], {TRIP}, 1)", "route 1 is a POLYGON"),
        (f"subtraj_detours(ARRAY[{ROAD}], {TRIP}, 1, -1)", "min_length"),
        (f"subtraj_along({ROAD}, {TRIP}, 1, 0)", "section_length"),
        (f"frechet_matching({ROAD}, ST_Collect({ROAD}, {ROAD}))", "parts"),
    ],
)
def test_mistakes_are_named(db, call, cause):
    code, text = db.error(f"SELECT {call}")
    assert code == "22023" and cause in text


def test_planted_detours_are_found_where_they_are(db, shared):
    """Each leaves its trip at right angles for 6 delta, to where no route is, and comes back."""
    load_tracks(db, shared, "chicago")
    db.run("""
        CREATE TABLE routes AS SELECT route FROM subtraj_routes(ARRAY(SELECT geom FROM chicago ORDER BY id), 25);
        CREATE TABLE planted AS
        SELECT id, ST_MakeLine(ARRAY[ST_LineSubstring(geom, 0, 0.5), tip, ST_LineSubstring(geom, 0.5, 1)]) AS geom, middle
        FROM chicago, ST_LineInterpolatePoint(geom, 0.5) middle,
            ST_Azimuth(middle, ST_LineInterpolatePoint(geom, 0.505)) heading,
            ST_Translate(middle, 150 * cos(heading), -150 * sin(heading)) tip
        WHERE NOT EXISTS (SELECT FROM routes WHERE ST_DWithin(route, tip, 100))
            AND ST_Length(geom) > 1000 AND NOT EXISTS (SELECT FROM subtraj_detours(ARRAY(TABLE routes), geom, 25))
        ORDER BY id LIMIT 100""")
    assert db.one("SELECT count(*) FROM planted") == 100
    assert (
        db.one("""SELECT count(DISTINCT id) FROM planted, subtraj_detours(ARRAY(TABLE routes), geom, 25)
        WHERE ST_DWithin(ST_StartPoint(subtrajectory), middle, 50) AND ST_DWithin(ST_EndPoint(subtrajectory), middle, 50)""")
        >= 98
    )
