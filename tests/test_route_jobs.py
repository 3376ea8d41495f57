"""What a route job has beyond a cover: shapes with names, legs, and times from departure to arrival."""

import math

import mapbox_vector_tile
import pytest

from tests.support.releases import RELEASED, built
from tests.support.server import RELEASE, running_server
from tests.support.shards import attach, running_shard

REFRESH = "SELECT centers FROM subtraj_refresh('bus')"
REBUILD = "SELECT centers FROM subtraj_refresh('bus', rebuild => true)"
SHAPES = "SELECT * FROM bus_shapes ORDER BY cluster_id"
START = 1780000000

# Three turns, so that fixes 450 m apart cut the corners.
ZIGZAG = "LINESTRING(0 0, 2000 0, 2000 2000, 4000 2000, 4000 4000)"
STRAIGHT = "LINESTRING(0 -3000, 5000 -3000)"
SHORT_TURN = "LINESTRING(0 -3000, 2000 -3000)"


def placed(road):
    return f"ST_Translate(ST_GeomFromText('{road}', 32631), 500000, 5000000)"


def drive(db, road, first, last, spacing=450, wait=0):
    """Adds the runs `first` to `last`, an hour apart, at 10 m/s with `wait` seconds at each end."""
    db.run(f"""
        CREATE TABLE IF NOT EXISTS runs (id integer PRIMARY KEY, geom geometry(LineStringM, 32631));
        INSERT INTO runs
        SELECT id, ST_SetSRID(ST_MakeLine(
            ST_MakePointM(ST_X(spot), ST_Y(spot), {START} + 3600 * id + seconds) ORDER BY seconds), 32631)
        FROM generate_series({first}, {last}) id, {placed(road)} road, ST_Length(road) length, LATERAL (
            SELECT metres / 10.0 FROM generate_series(id * 173 % {spacing}, length::int, {spacing}) metres
            UNION SELECT -waited FROM generate_series(0, {wait}, 30) waited
            UNION SELECT length / 10 + waited FROM generate_series(0, {wait}, 30) waited) fixes(seconds),
        ST_LineInterpolatePoint(road, least(greatest(10 * seconds / length, 0), 1)) spot
        GROUP BY id""")


def create(db, arguments="delta => 200", source="runs"):
    db.run(f"SELECT subtraj_create_route_job('bus', '{source}', {arguments})")
    return db.one(REFRESH)


def names(db):
    return db.rows("SELECT name, round(length / 1000) FROM bus_shapes ORDER BY length")


@pytest.mark.parametrize("cast", ["geom", "ST_Transform(geom, 4326)::geography"])
def test_a_shape_lies_on_the_road_where_its_route_cuts_corners(db, cast):
    drive(db, ZIGZAG, 1, 40)
    db.run(f"CREATE TABLE source AS SELECT id, {cast} AS geom FROM runs")
    assert create(db, "delta => 200, id_column => 'id'", "source") == 1
    off = f"ST_HausdorffDistance(ST_Transform(geom, 32631), {placed(ZIGZAG)})"
    assert db.one(f"SELECT {off} FROM bus_shapes") < 15 < db.one(f"SELECT {off} FROM bus_centers")
    assert db.one("SELECT length FROM bus_shapes") == pytest.approx(8000, rel=0.01)


def test_a_shape_has_heights_if_the_job_measures_them(db):
    drive(db, STRAIGHT, 1, 4)
    db.run("CREATE TABLE high AS SELECT id, ST_Force3DZ(geom, 70) AS geom FROM runs")
    create(db, """delta => 50, id_column => 'id', options => '{"use_z": true}'""", "high")
    heights = db.one("SELECT ST_ZMin(geom), ST_ZMax(geom) FROM bus_shapes")
    assert heights == pytest.approx((70, 70))


def test_a_shape_stays_until_its_passes_have_doubled_and_keeps_its_name(db):
    drive(db, ZIGZAG, 1, 6)
    create(db, "delta => 300")
    db.run("UPDATE bus_shapes SET name = 'Línea ''7'''")
    before = db.rows(SHAPES)
    diverted = "LINESTRING(0 0, 2100 0, 2100 2000, 4000 2000, 4000 4000)"
    drive(db, diverted, 7, 11, spacing=50)
    db.run(REFRESH)
    assert db.rows(SHAPES) == before
    drive(db, diverted, 12, 12, spacing=50)
    db.run(REFRESH)
    assert db.rows("SELECT cluster_id, name, fitted_passes FROM bus_shapes") == [
        (1, "Línea '7'", 12)
    ]
    assert db.one("SELECT geom FROM bus_shapes") != before[0][3]


@pytest.mark.parametrize("is_same_night", [True, False])
def test_a_rare_route_follows_the_road_of_a_busy_one_between_its_fixes(db, is_same_night):
    waves = ", ".join(f"{x} {60 * math.sin(x * math.pi / 500):.1f}" for x in range(0, 6001, 50))
    drive(db, f"LINESTRING({waves})", 1, 20, spacing=100)
    if not is_same_night:
        create(db)
    rare = f"LINESTRING(-9000 0, {waves}, 15000 0)"
    drive(db, rare, 21, 22, spacing=900)
    if is_same_night:
        create(db)
    db.run(REFRESH)
    route = db.one("SELECT cluster_id FROM bus_centers WHERE length > 20000")
    alone = "subtraj_shape(geom, ARRAY(SELECT geom FROM runs), 200)"
    off = f"SELECT ST_Length(ST_Difference({{}}, ST_Buffer({placed(rare)}, 15))) FROM {{}} WHERE cluster_id = {route}"
    assert db.one(off.format("geom", "bus_shapes")) < db.one(off.format(alone, "bus_centers")) / 2


def test_a_shape_that_was_deleted_is_fitted_again_even_by_an_idle_refresh(db):
    drive(db, ZIGZAG, 1, 9)
    create(db)
    before = db.rows(SHAPES)
    db.run(f"DELETE FROM bus_shapes; {REFRESH}")
    assert db.rows(SHAPES) == before


def test_names_go_to_the_successors_in_a_rebuild_and_under_a_new_radius(db):
    drive(db, ZIGZAG, 1, 9)
    drive(db, STRAIGHT, 11, 19)
    drive(db, SHORT_TURN, 21, 29)
    assert create(db) == 3
    db.run("UPDATE bus_shapes SET name = 'line ' || round(length / 1000)")
    for change in ("", """SELECT subtraj_alter_job('bus', '{"delta": 220}');"""):
        newest = db.one("SELECT max(cluster_id) FROM bus_shapes")
        db.run(change + REBUILD)
        assert db.one("SELECT min(cluster_id) FROM bus_shapes") > newest
        assert names(db) == [("line 2", 2), ("line 5", 5), ("line 8", 8)]


def test_the_name_of_a_line_that_closes_is_told_in_a_warning(db):
    drive(db, ZIGZAG, 1, 9)
    drive(db, STRAIGHT, 11, 19)
    create(db)
    db.run("UPDATE bus_shapes SET name = 'line ' || round(length / 1000)")
    db.run(f"DELETE FROM runs WHERE id < 10; {REFRESH}")
    assert names(db) == [("line 5", 5)]
    assert "'line 8'" in db.notices[-1]


def test_a_cover_job_has_no_shapes_and_dropping_a_route_job_takes_its_own(db):
    db.run(
        "SELECT subtraj_create_job('cover', 'trips', 40, 4), subtraj_create_route_job('bus', 'trips', 40)"
    )
    assert db.rows("SELECT tablename FROM pg_tables WHERE tablename ~ '_shapes$'") == [
        ("bus_shapes",)
    ]
    db.run("SELECT subtraj_drop_job('bus')")
    assert db.one("SELECT to_regclass('bus_shapes')") is None


def test_a_way_out_and_back_is_two_legs_unless_round_trips_are_asked_for(db):
    drive(db, "LINESTRING(0 0, 4000 0, 0 0)", 1, 6, spacing=100)
    create(db, "delta => 60")
    lengths = "SELECT round(length / 1000) FROM bus_centers"
    assert db.rows(lengths) == [(4,), (4,)]
    db.run("""SELECT subtraj_alter_job('bus', '{"options": {"round_trips": true}}')""")
    assert db.one("SELECT rebuild FROM subtraj_refresh('bus')")
    assert db.rows(lengths) == [(8,)]


def test_members_and_medians_leave_out_the_waits_at_both_ends(db):
    drive(db, STRAIGHT, 1, 3, spacing=100, wait=420)
    drive(db, STRAIGHT, 4, 5, spacing=100)
    create(db, "delta => 40")
    assert db.one("SELECT median_seconds FROM bus_centers") == pytest.approx(500, abs=10)
    for departure, arrival in db.rows(f"""
        SELECT date_part('epoch', start_time) - {START} - 3600 * trajectory_id,
            date_part('epoch', end_time) - {START} - 3600 * trajectory_id FROM bus_members"""):
        assert (departure, arrival) == pytest.approx((0, 500), abs=10)


@pytest.mark.parametrize(
    "creation",
    [
        "subtraj_create_route_job('bus', 'runs', 40)",
        "subtraj_create_job('bus', 'runs', 40, 2, min_support => 2)",
    ],
)
def test_gaps_have_times_and_a_day_of_them_or_of_members_is_read_from_an_index(db, creation):
    drive(db, STRAIGHT, 1, 3)
    drive(db, ZIGZAG, 4, 4)
    db.run(f"SELECT {creation}; {REFRESH}; SET enable_seqscan = off")
    assert db.rows(
        "SELECT date_part('epoch', start_time), date_part('epoch', end_time) FROM bus_gaps"
    ) == [(START + 4 * 3600, START + 4 * 3600 + 800)]
    for table in ("bus_members", "bus_gaps"):
        plan = db.rows(
            f"EXPLAIN SELECT FROM {table} WHERE start_time BETWEEN 'yesterday' AND 'today'"
        )
        assert f"{table}_start_time_idx" in str(plan)


def test_the_gaps_are_the_detours_after_a_route_has_lost_all_its_passes(db):
    drive(db, STRAIGHT, 1, 2)
    drive(db, SHORT_TURN, 3, 3)
    drive(db, "LINESTRING(0 9000, 90000 9000)", 4, 5)
    create(db, "delta => 20, max_routes => 2")
    db.run(f"DELETE FROM runs WHERE id < 3; {REFRESH}")
    gaps = db.rows("SELECT trajectory_id, start_position, end_position FROM bus_gaps")
    assert len(gaps) == 1 and gaps == db.rows("""
        SELECT id, start_position, end_position
        FROM runs, subtraj_detours(ARRAY(SELECT geom FROM bus_centers), geom, 20)""")


def test_a_row_with_an_antipodal_edge_is_skipped(db):
    drive(db, STRAIGHT, 1, 3)
    db.run("""
        CREATE TABLE earth AS SELECT id, ST_Transform(geom, 4326) AS geom FROM runs
        UNION ALL SELECT 9, 'SRID=4326;LINESTRING M(10 20 0, -170 -20 60)'""")
    options = """'{"geodesic": true, "on_error": "skip"}'"""
    assert create(db, f"delta => 40, id_column => 'id', options => {options}", "earth") == 1
    assert db.rows("SELECT trajectory_id, reason ~ 'antipodal' FROM bus_rejects") == [(9, True)]


def test_tiles_show_the_shapes_with_their_names(db):
    drive(db, ZIGZAG, 1, 9)
    create(db)
    db.run("UPDATE bus_shapes SET name = 'Línea 7'")
    lon, lat = db.one("SELECT lon, lat FROM bus_points WHERE seq = 1")
    x, y = (lon + 180) / 360, (1 - math.asinh(math.tan(math.radians(lat))) / math.pi) / 2
    tile = f"SELECT subtraj_tile(10, {int(1024 * x)}, {int(1024 * y)}, %s)"
    layers = mapbox_vector_tile.decode(db.one(tile, '{"job": "bus", "layer": "shapes"}'))
    [feature] = layers["shapes"]["features"]
    assert {"cluster_id": 1, "name": "Línea 7", "passes": 9}.items() <= feature[
        "properties"
    ].items()
    assert list(mapbox_vector_tile.decode(db.one(tile, '{"job": "bus"}'))) == ["centers"]
    assert "has no roads" in db.error(tile, '{"job": "bus", "layer": "roads"}')[1]


def test_shapes_are_fitted_in_a_small_budget_from_long_passes(db):
    drive(db, ZIGZAG, 1, 70, spacing=4)
    db.run("SET subtraj.max_memory = '3MB'")
    create(db, """delta => 100, options => '{"effort": "fast"}'""")
    assert db.one(f"SELECT ST_HausdorffDistance(geom, {placed(ZIGZAG)}) FROM bus_shapes") < 15


def test_shards_send_only_a_sample_of_passes_and_give_the_shapes_of_one_server(db):
    with running_shard() as shard:
        attach(db, [shard], count=1500, side=2)
        db.run("CREATE TABLE local AS TABLE sharded")
        arguments = """40, id_column => 'id', max_routes => 2, options => '{"effort": "fast"}'"""
        db.run(
            f"SELECT subtraj_create_route_job('alone', 'local', {arguments}), subtraj_refresh('alone')"
        )
        assert create(db, arguments, "sharded") == 2
        assert db.rows(SHAPES) == db.rows("SELECT * FROM alone_shapes ORDER BY cluster_id")

        def received(statement):
            before = len(shard.relay.received)
            db.run(statement)
            return len(shard.relay.received) - before

        fitting = received(f"DELETE FROM bus_shapes; {REFRESH}") - received(REFRESH)
        assert 0 < fitting < received("SELECT geom FROM sharded") / 10


def test_a_job_of_the_release_before_shapes_gains_them_and_its_times_and_keeps_its_ids(tmp_path):
    ids = "SELECT member_id, cluster_id, start_position FROM bus_members UNION ALL SELECT gap_id, 0, 0 FROM bus_gaps ORDER BY 1, 2"
    with running_server(built(RELEASED[1], tmp_path)) as server:
        db = server.create_database("updated")
        db.run("CREATE EXTENSION subtraj CASCADE")
        drive(db, STRAIGHT, 1, 3, spacing=100, wait=420)
        drive(db, ZIGZAG, 4, 4)
        create(db, "delta => 40")
        db.run("ALTER TABLE bus_gaps ADD end_time text")
        assert db.one("SELECT median_seconds FROM bus_centers") > 1000
        before, dump = db.rows(ids), db.program("pg_dump")
        server.do("load", RELEASE)
        updated, restored = db.another(), server.create_database("restored")
        updated.run("ALTER EXTENSION subtraj UPDATE")
        restored.psql(dump)
        for db in (updated, restored):
            assert not db.one("SELECT rebuild FROM subtraj_refresh('bus')")
            assert db.one("SELECT median_seconds FROM bus_centers") == pytest.approx(500, abs=10)
            assert names(db) == [(None, 5)]
            times = "SELECT date_part('epoch', start_time), end_time FROM bus_gaps"
            assert db.rows(times) == [(START + 4 * 3600, None)]
            # Once the user's column is out of the way, the job's own is filled too.
            db.run(f"ALTER TABLE bus_gaps RENAME end_time TO note; {REFRESH}")
            assert db.one("SELECT date_part('epoch', end_time - start_time) FROM bus_gaps") == 800
            assert db.rows(ids) == before


def test_a_diversion_that_becomes_a_route_adds_no_fragments_and_stays_a_deviation_of_its_day(db):
    diverted = "LINESTRING(0 -3000, 2000 -3000, 2000 -2000, 3000 -2000, 3000 -3000, 5000 -3000)"
    drive(db, STRAIGHT, 1, 10, spacing=100)
    create(db, "delta => 100")
    db.run("SELECT subtraj_create_drive_job('service', 'runs', 'bus_shapes')")
    deviations = "SELECT deviation_id, start_time FROM service_deviations"
    drive(db, diverted, 11, 11, spacing=100)
    db.run("CALL subtraj_run('service')")
    first_day = db.rows(deviations)
    drive(db, diverted, 12, 13, spacing=100)
    db.run("CALL subtraj_run('service')")
    assert names(db) == [(None, 5), (None, 7)]
    assert len(first_day) == 1 and db.rows(deviations) == first_day


def test_a_rebuild_warns_that_a_column_added_to_the_routes_is_not_passed_on(db):
    drive(db, STRAIGHT, 1, 3)
    create(db)
    db.run(REBUILD)
    assert not any("your column" in notice for notice in db.notices)
    db.run(f"ALTER TABLE bus_centers ADD label text; {REBUILD}")
    assert "your column label" in db.notices[-1] and "bus_shapes" in db.notices[-1]


def test_a_silence_round_a_corner_is_a_gap_of_the_routes_but_no_deviation_of_the_drives(db):
    drive(db, ZIGZAG, 1, 9, spacing=100)
    db.run("""UPDATE runs SET geom = (
        SELECT ST_MakeLine(fix.geom ORDER BY path) FROM ST_DumpPoints(runs.geom) fix WHERE path[1] NOT BETWEEN 12 AND 30)
        WHERE id = 9""")
    create(db, "delta => 60")
    db.run("SELECT subtraj_create_drive_job('service', 'runs', 'bus_shapes')")
    db.run("CALL subtraj_run('service')")
    assert db.rows("SELECT trajectory_id FROM bus_gaps") == [(9,)]
    assert db.one(
        "SELECT count(*), (SELECT count(*) FROM service_deviations) FROM service_drives"
    ) == (9, 0)


def test_the_traffic_of_a_trunk_that_routes_share_is_on_one_edge_of_the_network(db):
    for branch in range(3):
        north = 2000 * (branch - 1)
        road = f"LINESTRING(0 {north}, 2000 0, 6000 0, 8000 {north})"
        drive(db, road, 10 * branch, 10 * branch + 5, spacing=100)
    create(db, "delta => 60")
    on_trunk = f"ST_DWithin(geom, {placed('POINT(4000 0)')}, 60)"
    assert db.rows(f"SELECT trajectories FROM bus_centers WHERE {on_trunk}") == [(6,)] * 3
    network = "subtraj_network(ARRAY(SELECT geom FROM runs), 60)"
    assert db.rows(f"SELECT forward + backward FROM {network} WHERE {on_trunk}") == [(18,)]
