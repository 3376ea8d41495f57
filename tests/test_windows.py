"""Jobs over time: the option `window`, the radius that a job chooses, and the warning of a useless result."""

import json

import pytest

from tests.recompute import assert_equals_fresh_computation, assert_shapes_and_times_are_fresh
from tests.support.fleet import add_pings, create_fleet
from tests.test_route_jobs import REFRESH, START, STRAIGHT, ZIGZAG, create, drive, names

COUNTS = "SELECT trajectories, new_trajectories, deleted_trajectories FROM subtraj_refresh('bus')"
DELTA = "SELECT delta FROM subtraj_jobs WHERE job = 'bus'"


def alter(db, job="bus", **changes):
    db.run("SELECT subtraj_alter_job(%s, %s)", job, json.dumps(changes))


def assert_is_for(db, condition):
    assert_equals_fresh_computation(db, "bus", f"(SELECT * FROM runs WHERE {condition}) recent")
    assert_shapes_and_times_are_fresh(db, "bus")


@pytest.mark.parametrize(
    "creation",
    [
        """subtraj_create_route_job('bus', 'runs', 200, options => '{"window": "9 hours 30 minutes"}')""",
        """subtraj_create_job('bus', 'runs', 200, 4, options => '{"window": 34200}')""",
    ],
)
def test_only_the_trips_in_the_window_count_however_that_moves(db, creation):
    """The runs are an hour apart, so the window holds ten."""
    drive(db, ZIGZAG, 1, 14)
    db.run(f"SELECT {creation}")
    assert db.one(COUNTS) == (10, 10, 0)
    assert_is_for(db, "id > 4")
    drive(db, STRAIGHT, 15, 24)
    assert db.one(COUNTS) == (10, 10, 10)
    assert_is_for(db, "id > 14")

    # Neither a purge nor a clock that is a century ahead moves it.
    db.run("DELETE FROM runs WHERE id < 3")
    assert db.one(COUNTS) == (10, 0, 0)
    db.run(
        "INSERT INTO runs SELECT 99, ST_AddMeasure(geom, 5e9, 5e9 + 500) FROM runs WHERE id = 24"
    )
    assert db.one(COUNTS) == (11, 1, 0)

    db.run("DELETE FROM runs WHERE id > 20")
    assert db.one(COUNTS) == (10, 4, 5)
    assert_is_for(db, "id > 10")
    assert db.one("SELECT trajectories FROM subtraj_refresh('bus', rebuild => true)") == 10
    alter(db, window=None)
    assert db.one(COUNTS) == (18, 8, 0)
    assert_is_for(db, "true")
    alter(db, window="150 minutes")
    assert db.one("SELECT rebuild, trajectories FROM subtraj_refresh('bus')") == (False, 3)
    assert_is_for(db, "id > 17")


def test_a_window_moves_over_the_trips_of_a_trip_job(db):
    create_fleet(db, ("fleet", "routes"))
    alter(db, "routes", window="12 hours")
    recent = """(SELECT * FROM fleet_trips
        WHERE end_time >= (SELECT max(end_time) FROM fleet_trips) - interval '12 hours') recent"""
    for first in range(25, 45, 4):
        add_pings(db, first, first + 3)
        db.run("CALL subtraj_run('routes')")
        assert_equals_fresh_computation(db, "routes", recent)
        assert db.one("SELECT trajectories FROM routes_status") == db.one(
            f"SELECT count(*) FROM {recent}"
        )


@pytest.mark.parametrize("window", [0, -5, "soon", "-1 day", True, [1]])
def test_a_window_must_be_a_positive_span_of_time(db, window):
    creation = "SELECT subtraj_create_route_job('bus', 'trips', 40, options => %s)"
    state, message = db.error(creation, json.dumps({"window": window}))
    assert state == "22023" and 'option "window"' in message


def test_a_window_needs_times(db):
    drive(db, STRAIGHT, 1, 3)
    db.run("""CREATE TABLE flat AS SELECT id, ST_Force2D(geom) AS geom FROM runs;
        CREATE TABLE mixed AS SELECT id, geom::geometry FROM runs UNION ALL SELECT 9, geom FROM flat WHERE id = 1""")
    creation = "SELECT subtraj_create_route_job('bus', %s, 40, id_column => 'id', options => '{\"window\": 9000}')"
    assert "has no M" in db.error(creation, "flat")[1]
    db.run(creation, "mixed")
    assert "id '9' cannot be clustered: it has no times" in db.error(REFRESH)[1]
    alter(db, on_error="skip")
    assert db.one("SELECT trajectories, rejected FROM subtraj_refresh('bus')") == (3, 1)
    assert db.rows("SELECT trajectory_id FROM bus_rejects") == [(9,)]


def test_a_route_has_the_times_of_its_first_departure_and_last_arrival(db):
    times = "SELECT date_part('epoch', first_time), date_part('epoch', last_time) FROM bus_centers"
    drive(db, STRAIGHT, 1, 5, spacing=100)
    create(db, "delta => 40")
    assert db.one(times) == pytest.approx((START + 3600, START + 5 * 3600 + 500), abs=10)
    drive(db, STRAIGHT, 6, 6, spacing=100)
    db.run(f"DELETE FROM runs WHERE id = 1; {REFRESH}")
    assert db.one(times) == pytest.approx((START + 2 * 3600, START + 6 * 3600 + 500), abs=10)


def test_the_runs_show_the_drift_that_is_bounded(db):
    drift = "SELECT estimated_drift FROM subtraj_refresh('bus')"
    drive(db, STRAIGHT, 1, 40)
    db.run("SELECT subtraj_create_route_job('bus', 'runs', 40)")
    assert db.one(drift) == 1
    drive(db, ZIGZAG, 41, 41)
    # A fresh job might explain all 8 km of the new trip, beside 40 times 4.8 km.
    assert db.one(drift) == db.one(drift) == pytest.approx(1.04, abs=0.005)


def add_noisy_trips(db, first, last, scale=1.0, origin="0, 0", srid=0):
    """Along a winding road of 4 km, times `scale`."""
    db.run(f"""
        CREATE TABLE IF NOT EXISTS runs (id integer PRIMARY KEY, geom geometry);
        INSERT INTO runs SELECT id, ST_SetSRID(ST_Translate(ST_Scale(ST_MakeLine(ST_Point(
            125 * fix + 35 * road_chance(id, fix), 250 * cos(fix / 4.0) + 35 * road_chance(-id, fix)) ORDER BY fix),
            {scale}, {scale}), {origin}), {srid})
        FROM generate_series({first}, {last}) id, generate_series(0, 32) fix GROUP BY id""")


@pytest.mark.parametrize("is_pinned", [False, True])
def test_a_radius_from_moves_in_a_yard_is_replaced_unless_the_user_has_named_it(db, is_pinned):
    add_noisy_trips(db, 1, 2, scale=0.002)
    create(db, "delta => NULL")
    tiny = db.one(DELTA)
    if is_pinned:
        alter(db, delta=tiny)
    add_noisy_trips(db, 3, 40)
    rebuild, coverage = db.one("SELECT rebuild, coverage FROM subtraj_refresh('bus')")
    if is_pinned:
        assert f"keep within delta {tiny:g}" in db.notices[-1]
        db.run("SELECT subtraj_refresh('bus', rebuild => true)")
        assert db.one(DELTA) == tiny
    else:
        assert rebuild and coverage > 0.9 and 10 <= db.one(DELTA) <= 60
        assert f"in place of {tiny:g}" in db.notices[-1]
        assert_equals_fresh_computation(db, "bus")


def test_a_chosen_radius_in_degrees_is_chosen_again_in_metres_and_names_pass_on(db):
    add_noisy_trips(db, 1, 12, scale=1e-5, origin="4, 10", srid=4326)
    create(db, "delta => NULL")
    db.run("UPDATE bus_shapes SET name = 'coast'")
    alter(db, geodesic=True)
    assert db.one("SELECT coverage FROM subtraj_refresh('bus')") > 0.9
    assert 10 <= db.one(DELTA) <= 60 and "has chosen delta" in db.notices[-1]
    assert [name for name, _ in names(db)] == ["coast"]


@pytest.mark.parametrize(
    ("creation", "cause"),
    [
        ("subtraj_create_route_job('bus', 'runs', 0.5)", "no 2 trips keep within delta 0.5"),
        ("subtraj_create_route_job('bus', 'runs', 2000)", "too short for min_length 10000"),
        ("subtraj_create_route_job('bus', 'runs', 40, min_support => 50)", "than its 6 trips"),
        ("subtraj_create_job('bus', 'runs', 1, 2, max_centers => 1)", "max_centers is 1"),
        ("subtraj_create_drive_job('bus', 'runs', 'far')", "do not follow the routes"),
        ("subtraj_create_route_job('bus', 'runs', 40)", None),
    ],
)
def test_a_job_that_explains_next_to_nothing_warns_with_the_cause(db, creation, cause):
    add_noisy_trips(db, 1, 6)
    db.run("""CREATE TABLE far AS SELECT id, ST_Translate(geom, 0, 900) AS geom FROM runs;
        ALTER TABLE far ADD PRIMARY KEY (id)""")
    db.run(f"SELECT {creation}; {REFRESH}")
    warnings = [notice for notice in db.notices if "explains only" in notice]
    assert [cause in warning for warning in warnings] == ([True] if cause else [])


def test_one_query_shows_what_changed_since_last_month(db):
    """Three lines with a run each day. One ends after 40 days, and one begins after 50."""
    roads = (STRAIGHT, ZIGZAG, "LINESTRING(0 9000, 3000 9000)")
    for number, (road, days) in enumerate(zip(roads, ((0, 69), (0, 39), (50, 69)), strict=True)):
        drive(db, road, 100 * number + days[0], 100 * number + days[1])
    db.run(f"""UPDATE runs SET geom = ST_AddMeasure(
        geom, {START} - 86400 * (100 - id % 100), {START} - 86400 * (100 - id % 100) + 600)""")
    create(db, """delta => 200, options => '{"window": "8 weeks"}'""")
    assert db.rows("""
        SELECT round(length / 1000), CASE WHEN first_time > month_ago THEN 'new' ELSE 'not driven' END
        FROM bus_centers, (
            SELECT max(last_time) - interval '1 month' AS month_ago, max(last_time) - interval '8 days' AS week_ago
            FROM bus_centers) newest
        WHERE first_time > month_ago OR last_time < week_ago ORDER BY 1""") == [
        (3, "new"),
        (pytest.approx(8, abs=1), "not driven"),
    ]
