"""Real tracks, judged by the independent checker that comes with them."""

import importlib
import json
import sys

import pytest

from tests.support.data import SRIDS, load_mocap, load_pings, load_tracks, read_csv


def centers(db, shared, name, delta, ell, every=1, **options):
    """The checker fails on any fault."""
    arguments = [
        SRIDS.get(name, 4326),
        delta,
        ell,
        "--every",
        every,
        "--options",
        json.dumps(options),
    ]
    file = shared / "data" / f"{name}.csv.gz"
    verdict = db.program(sys.executable, shared / "tools" / "score", file, *map(str, arguments))
    assert verdict.strip().endswith(" 0 faults")
    return int(verdict.split()[0])


@pytest.mark.parametrize(("effort", "column"), [("fast", "peer_centers"), ("balanced", "balanced")])
def test_the_center_counts_meet_their_targets(db, shared, effort, column):
    for row in read_csv(shared / "targets.csv"):
        if row[column]:
            arguments = (row[key] for key in ("data", "delta", "ell", "every"))
            assert centers(db, shared, *arguments, effort=effort) <= int(row[column]), row


@pytest.mark.parametrize(
    ("name", "delta", "every"),
    [
        ("liverpool_bus", 50, 1),
        ("ais_nyharbor", 200, 1),
        ("hurdat_pacific", 2e5, 1),
        ("drifters", 75e3, 20),
    ],
)
def test_lon_lat_tracks_are_covered(db, shared, name, delta, every):
    assert centers(db, shared, name, delta, 6, every, effort="fast") > 0


@pytest.mark.parametrize(
    ("method", "name", "delta", "ell"),
    [
        ("greedy", "athens_small", 100, 4),
        ("segments", "athens_small", 100, 2),
        ("breakpoints", "athens_small", 100, 4),
        ("continuous", "liverpool_bus", 200, 4),
    ],
)
def test_the_methods_of_the_paper_cover_real_tracks(db, shared, method, name, delta, ell):
    assert centers(db, shared, name, delta, ell, method=method) > 0


def test_all_of_chicago_takes_under_200_mb(db, shared):
    load_tracks(db, shared, "chicago")
    query = "SELECT count(*) FROM subtraj_cluster(ARRAY(SELECT geom FROM chicago), 100, 4)"
    assert db.another().peak_growth(query) < 150e6


def test_twenty_chosen_centers_cover_no_less_than_the_first_twenty(db, shared):
    load_tracks(db, shared, "chicago")
    left = """
        SELECT sum(ST_Length(subtrajectory)) FROM chicago, subtraj_gaps(ARRAY(
            SELECT DISTINCT center FROM subtraj_cluster(
                ARRAY(SELECT geom FROM chicago ORDER BY id), 100, 4, max_centers => %s)
            WHERE cluster_id <= 20), geom, 100)"""
    assert db.one(left, 20) <= db.one(left, None)


@pytest.mark.parametrize(("delta", "seed", "most"), [(100, 3, 1100), (50, 0, 1750)])
def test_shrinking_goes_on_where_it_starts_slowly(db, shared, delta, seed, most):
    """Most first centers are of lone trips. To stop after the first round would leave a fifth more."""
    load_tracks(db, shared, "athens_large")
    centers = db.one(f"""
        SELECT max(cluster_id) FROM subtraj_cluster(
            ARRAY(SELECT geom FROM athens_large ORDER BY id), {delta}, 10, options => '{{"seed": {seed}}}')""")
    assert centers <= most


def test_a_limit_just_under_the_full_count_is_used_up(db, shared):
    load_pings(db, shared)
    count = """SELECT max(cluster_id) FROM subtraj_cluster(
        ARRAY(SELECT geom FROM austin_trips ORDER BY id), 60, 12, max_centers => %s)"""
    most = db.one(count, None) * 97 // 100
    assert db.one(count, most) == most


@pytest.mark.parametrize(("name", "speed"), [("athens_large", 50), ("ais_nyharbor", 25)])
def test_trips_have_no_silence_and_no_spike(db, shared, name, speed):
    load_tracks(db, shared, name, timed=True)
    cast = "geometry" if name in SRIDS else "geography"
    trips, longest, fastest = db.one(f"""
        SELECT count(DISTINCT (id, trip)), max(seconds), max(ST_Length(edge.geom::{cast}) / seconds)
        FROM {name} track, subtraj_trips(track.geom, max_speed => {speed}) t, LATERAL (
            SELECT ST_MakeLine(geom, lead(geom) OVER (ORDER BY path)) AS geom FROM ST_DumpPoints(t.geom)) edge,
            LATERAL (SELECT ST_M(ST_EndPoint(edge.geom)) - ST_M(ST_StartPoint(edge.geom)) AS seconds) took""")
    assert trips > 20 and longest <= 600 and fastest <= speed * 1.001


@pytest.mark.parametrize(("name", "ell"), [("chicago", 4), ("athens_large", 10)])
def test_many_batches_cost_at_most_a_quarter_more_centers(db, shared, name, ell):
    load_tracks(db, shared, name)
    db.run(f"SELECT subtraj_create_job('routes', '{name}', 100, {ell})")
    refresh = "SELECT centers, batches FROM subtraj_refresh('routes', rebuild => true)"
    at_once, one = db.one(refresh)
    db.run("SET subtraj.max_memory = '3MB'")
    batched, many = db.one(refresh)
    assert one == 1 and many >= 10 and batched <= 1.25 * at_once


def test_ten_daily_additions_drift_little(db, shared):
    load_tracks(db, shared, "chicago")
    db.run("""
        CREATE TABLE daily (LIKE chicago INCLUDING ALL);
        INSERT INTO daily SELECT * FROM chicago WHERE id % 100 < 50;
        SELECT subtraj_create_job('routes', 'daily', 100, 4); SELECT subtraj_refresh('routes')""")
    for day in range(10):
        db.run(f"INSERT INTO daily SELECT * FROM chicago WHERE id % 100 = {50 + day}")
        drifted = db.one("SELECT centers FROM subtraj_refresh('routes')")
    assert drifted <= 1.3 * db.one("SELECT centers FROM subtraj_refresh('routes', true)")


def test_max_drift_keeps_a_cover_near_a_rebuild(db, shared):
    load_tracks(db, shared, "chicago")
    db.run("""
        CREATE TABLE daily AS SELECT * FROM chicago WHERE id % 20 < 10;
        SELECT subtraj_create_job('routes', 'daily', 100, 4, 'id', options => '{"max_drift": 1.15}')""")
    for day in range(10, 20):
        db.run(
            f"SELECT subtraj_refresh('routes'); INSERT INTO daily SELECT * FROM chicago WHERE id % 20 = {day}"
        )
    drifted = db.one("SELECT centers FROM subtraj_refresh('routes')")
    assert db.rows("SELECT FROM routes_successors")
    assert drifted <= 1.15 * db.one("SELECT centers FROM subtraj_refresh('routes', true)")


def test_a_day_of_real_pings_in_parts_gives_the_trips_of_one_query(db, shared):
    load_pings(db, shared)
    db.run("""
        CREATE TABLE feed (LIKE austin_pings);
        SELECT subtraj_create_trip_job('buses', 'feed', 'vehicle', 'time', NULL, 'lon', 'lat', max_speed => 40)""")
    for part in range(6):
        # Every tenth ping comes one load late, and those of one line come twice.
        db.run(f"""
            INSERT INTO feed SELECT p.* FROM austin_pings p, LATERAL (SELECT least(extract(hour FROM time)::int / 5
                + (extract(second FROM time)::int % 10 = 0)::int, 5)) load(part), generate_series(0, (line = 801)::int)
            WHERE part = {part}; SELECT subtraj_refresh('buses')""")
    trips = "SELECT vehicle, start_time, geom::text FROM {}_trips ORDER BY 1, 2"
    assert db.rows(trips.format("buses")) == db.rows(trips.format("austin"))


def test_a_series_of_56_dimensions_is_covered(db, shared, monkeypatch):
    monkeypatch.syspath_prepend(shared / "tools")
    checker = importlib.import_module("cover_check")
    poses = load_mocap(db, shared)
    found = db.rows("SELECT found.* FROM mocap, subtraj_cluster_series(series, 100, 6) found")
    rows = [checker.Row(id, center, 1, start, end, False) for id, center, start, end in found]
    assert checker.faults([poses], rows, 100, 6) == []
