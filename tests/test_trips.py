"""subtraj_trips. The rules themselves are tested in the core."""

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
