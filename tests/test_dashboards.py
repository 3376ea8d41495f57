"""What map tools make of the results."""

import math

import mapbox_vector_tile
import pytest

from tests.support.maps import SOURCES, create_job


def features(db, z, x, y):
    tile = db.one("""SELECT subtraj_tile(%s, %s, %s, '{"job": "routes"}')""", z, x, y)
    return mapbox_vector_tile.decode(tile).get("centers", {"features": []})["features"]


def test_gdal_lists_the_results_with_their_keys_and_srid(db):
    create_job(db)
    centers = db.program("ogrinfo", "-ro", "-so", f"PG:dbname={db.name}", "routes_centers")
    assert "Geometry: Line String" in centers and "FID Column = cluster_id" in centers
    for layer in ("routes_centers", "routes_gaps", "routes_pieces"):
        summary = db.program("ogrinfo", "-ro", "-so", f"PG:dbname={db.name}", layer)
        assert 'ID["EPSG",32631]' in summary
        assert f"Feature Count: {db.one(f'SELECT count(*) FROM {layer}')}" in summary
    assert (
        db.one("SELECT count(*) FROM pg_indexes WHERE tablename ~ '^routes' AND indexdef ~ 'gist'")
        == 2
    )


@pytest.mark.parametrize(
    "creation",
    [
        "subtraj_create_job('routes', 'trips', 40, 4, coverage => 0.9)",
        "subtraj_create_route_job('routes', 'trips', 40)",
    ],
)
def test_gdal_knows_that_gaps_and_pieces_are_lines_and_reads_the_travel_time(db, creation):
    db.run(f"""
        INSERT INTO trips VALUES (99, 'SRID=32631;LINESTRING M(9 9 0, 9 9 5)');
        SELECT {creation}; SELECT subtraj_refresh('routes')""")
    ogrinfo = ["ogrinfo", "-ro", f"PG:dbname={db.name}"]
    assert "Geometry: Line String" in db.program(*ogrinfo, "-so", "routes_gaps")
    assert "Geometry: Measured Line String" in db.program(*ogrinfo, "-so", "routes_pieces")
    assert db.one(
        "SELECT bool_and(ST_NPoints(geom) > 1) FROM (SELECT geom FROM routes_gaps UNION ALL SELECT geom FROM routes_pieces) drawn"
    )
    first = db.program(*ogrinfo, "-fid", "1", "routes_centers")
    seconds = float(first.split("median_seconds (Real) = ")[1].split()[0])
    assert seconds == pytest.approx(
        db.one("SELECT median_travel_time FROM routes_centers WHERE cluster_id = 1").total_seconds()
    )


def test_a_source_that_may_hold_points_keeps_them_as_points(db):
    db.run("""
        CREATE TABLE mixed AS SELECT id, geom::geometry FROM trips UNION ALL SELECT 99, 'SRID=32631;POINT M(9 9 0)';
        ALTER TABLE mixed ALTER geom TYPE geometry;
        SELECT subtraj_create_job('routes', 'mixed', 40, 4, 'id'); SELECT subtraj_refresh('routes')""")
    assert (
        db.one("SELECT GeometryType(geom) FROM routes_pieces WHERE trajectory_id = 99") == "POINTM"
    )


@pytest.mark.parametrize("source", SOURCES)
def test_tiles_hold_each_center_with_its_counts_where_it_is(db, source):
    create_job(db, source)
    for cluster_id, trips, lon, lat in db.rows(
        "SELECT cluster_id, trajectories, lon, lat FROM routes_points"
    ):
        x = int(2**12 * (lon + 180) / 360)
        y = int(2**12 * (1 - math.asinh(math.tan(math.radians(lat))) / math.pi) / 2)
        found = {f["properties"]["cluster_id"]: f["properties"] for f in features(db, 12, x, y)}
        assert found[cluster_id]["trajectories"] == trips
    assert features(db, 3, 2, 2) == features(db, 12, 100, y) == []


def test_a_tile_request_that_makes_no_sense_is_explained(db):
    assert '"job"' in db.error("SELECT subtraj_tile(0, 0, 0, '{}')")[1]
    assert "no tile" in db.error("""SELECT subtraj_tile(1, 2, 0, '{"job": "routes"}')""")[1]
    assert "does not exist" in db.error("""SELECT subtraj_tile(0, 0, 0, '{"job": "routes"}')""")[1]


def test_one_wild_fix_costs_only_its_own_piece_of_the_map(db):
    db.run("""
        INSERT INTO trips VALUES (99, 'SRID=32631;LINESTRING M(500000 5000000 0, 50000000 5000000 9)');
        SELECT subtraj_create_job('"Routes"', 'trips', 40, 4); SELECT subtraj_refresh('"Routes"')""")
    assert db.one('SELECT count(*) - count(lon) BETWEEN 1 AND 4 FROM "Routes_points"')
    # As a tile server passes the name: without its quotes.
    assert db.one("""SELECT length(subtraj_tile(4, 8, 5, '{"job": "Routes"}'))""") > 500


def test_a_projected_route_across_the_antimeridian_stays_there(db):
    db.run("""
        CREATE TABLE fiji AS SELECT 1 AS id, ST_Transform('SRID=4326;LINESTRING(179.9 -16.8,-179.9 -16.8)'::geometry, 3460);
        SELECT subtraj_create_job('routes', 'fiji', 50, 2, 'id'); SELECT subtraj_refresh('routes')""")
    assert db.rows(
        """SELECT x FROM generate_series(0, 7) x WHERE subtraj_tile(3, x, 4, '{"job": "routes"}') <> ''"""
    ) == [(0,), (7,)]
