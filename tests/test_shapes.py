"""`subtraj_shape`, and the shapes of real lines. The fitting itself is tested in the core."""

import pytest

from tests.support.data import load_tracks, read_csv
from tests.support.shapes import create_bus_jobs, define_planted_road, score

LINE = "'LINESTRING(0 0, 900 0, 900 900)'::geometry"


@pytest.mark.parametrize(("kind", "srid"), [("geometry", 32631), ("geography", 4326)])
def test_sparse_fixes_give_the_road_with_few_vertices(db, kind, srid):
    define_planted_road(db)
    assert db.one(f"""
        SELECT GeometryType(shape), ST_SRID(shape), ST_IsValid(shape), ST_NPoints(shape) < 40,
            abs(ST_Length(flat) / ST_Length(road()) - 1) < 0.03, frechet_within(flat, road(), 100)
        FROM (SELECT array_agg(ST_Transform(drive, {srid})::{kind}) AS lines FROM unnest(drives(60)) drive) drives,
            subtraj_routes(lines, 300, max_routes => 1),
            LATERAL (SELECT subtraj_shape(route, lines, delta)::geometry AS shape OFFSET 0) fitted,
            ST_Transform(shape, 32631) flat""") == ("LINESTRING", srid, True, True, True, True)


def test_exact_passes_give_their_own_line_in_the_routes_direction(db):
    route = "'LINESTRING(10 10, 880 20, 910 890)'::geometry"
    back = f"array_fill(ST_Segmentize(ST_Reverse({LINE}), 100), '{{3}}')"
    assert db.one(
        f"SELECT ST_AsText(subtraj_shape({route}, {back}, 50, directed => false), 3)"
    ) == ("LINESTRING(0 0,900 0,900 900)")
    assert db.one(f"SELECT subtraj_shape({route}, {back}, 50)") is None


def test_it_has_z_only_with_use_z(db):
    climb = "'LINESTRING ZM(0 0 0 0, 500 0 100 50, 1000 0 0 100)'::geometry"
    query = f"SELECT ST_AsText(subtraj_shape({climb}, ARRAY[{climb}], 20, options => %s), 3)"
    assert db.one(query, '{"use_z": true}') == "LINESTRING Z (0 0 0,500 0 100,1000 0 0)"
    assert db.one(query, "{}") == "LINESTRING(0 0,1000 0)"


@pytest.mark.parametrize(
    "arguments",
    [
        f"NULL, ARRAY[{LINE}]",
        f"'LINESTRING EMPTY', ARRAY[{LINE}]",
        f"'POINT(0 0)', ARRAY[{LINE}]",
        f"{LINE}, NULL",
        f"{LINE}, '{{}}'",
        f"{LINE}, ARRAY[NULL, 'POINT(0 0)'::geometry]",
    ],
)
def test_it_is_null_if_nothing_follows_the_route(db, arguments):
    assert db.one(f"SELECT subtraj_shape({arguments}, 10)") is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (f"{LINE}, ARRAY[{LINE}], 0", "delta"),
        (f"{LINE}, ARRAY[{LINE}], 'NaN'", "delta"),
        (f"ST_Collect({LINE}, {LINE}), ARRAY[{LINE}], 1", "parts"),
        (f"{LINE}, ARRAY[ST_Buffer({LINE}, 1)], 1", "trajectory 1 is a POLYGON"),
        (f"{LINE}, lines(), 1", "mixed SRID"),
        (f"""{LINE}, ARRAY[{LINE}], 1, options => '{{"time_scale": 1}}'""", "time_scale"),
    ],
)
def test_mistakes_are_named(db, arguments, cause):
    code, text = db.error(f"SELECT subtraj_shape({arguments})")
    assert code == "22023" and cause in text


def test_washingtons_lines_come_back(db, shared):
    create_bus_jobs(db, shared, "washington")
    db.run("""
        CREATE TABLE shapes AS SELECT subtraj_shape(route, lines, delta) AS geom
        FROM (SELECT array_agg(geom::geography ORDER BY trip_id) AS lines FROM washington_trips) trips,
            subtraj_routes(lines)""")
    found = score(db, shared, "washington", "TABLE shapes")
    assert found.come_back == 6 and found.mean_f >= 0.98 and found.routes <= 20


def test_most_of_austins_lines_come_back_from_pings_two_minutes_apart(db, shared):
    create_bus_jobs(db, shared, "austin")
    db.run("SELECT subtraj_refresh('austin_routes')")
    found = score(db, shared, "austin", "SELECT geom FROM austin_routes_shapes")
    assert found.come_back >= 60 and found.on_road >= 0.95 and found.routes <= 130


def test_chicagos_shapes_are_nearer_to_the_streets_than_its_routes_and_no_longer(db, shared):
    load_tracks(db, shared, "chicago")
    db.run("CREATE TABLE roads (geom geometry); CREATE INDEX ON roads USING gist (geom)")
    with db.connection.cursor().copy("COPY roads FROM STDIN") as copy:
        for road in read_csv(shared / "data" / "chicago_roads.csv.gz"):
            copy.write_row(["SRID=32616;LINESTRING({x1} {y1}, {x2} {y2})".format(**road)])
    db.run("""
        CREATE TABLE found AS SELECT route, subtraj_shape(route, lines, 40) AS shape
        FROM (SELECT array_agg(geom ORDER BY id) AS lines FROM chicago WHERE id % 3 = 0) tracks,
            subtraj_routes(lines, 40, max_routes => 15)""")
    distance = """
        SELECT avg((SELECT geom <-> point FROM roads ORDER BY 1 LIMIT 1))
        FROM (SELECT (ST_Dump(ST_LineInterpolatePoints({}, 0.02))).geom AS point FROM found) marks"""
    assert db.one(distance.format("shape")) < db.one(distance.format("route"))
    assert db.one("SELECT sum(ST_Length(shape)) / sum(ST_Length(route)) FROM found") < 1.05
