"""Local times in a file, on the nights when the clocks change."""

import math
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from demo.table import Ping
from tests.support.files import HEADER, read

ZONE = "Europe/Berlin"
# 03:00 becomes 02:00, so the hour on either side of this is written twice.
CHANGE = datetime(2026, 10, 25, 1, tzinfo=UTC)
ORDERS = {
    "as driven": list,
    "reversed": lambda pings: pings[::-1],
    "by the clock": lambda pings: sorted(pings, key=clock),
    "shuffled": lambda pings: random.Random(1).sample(pings, len(pings)),
}


def clock(ping):
    return f"{ping.time.astimezone(ZoneInfo(ZONE)):%F %T}"


def bus(start, end, step=5, speed=0.008, name="bus"):
    """It drives east between two times, in minutes after the change."""
    return [
        Ping(name, CHANGE + timedelta(minutes=minute), round(13 + speed * minute, 6), 52.5)
        for minute in range(start, end + 1, step)
    ]


def reread(folder, pings):
    rows = "".join(f"{ping.vehicle},{clock(ping)},{ping.lon},{ping.lat}\n" for ping in pings)
    return read(folder, HEADER + rows, ZONE=ZONE)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    "pings",
    [
        pytest.param(bus(-70, 70), id="through both hours"),
        pytest.param(bus(-200, 200, step=7), id="at other minutes in each"),
        pytest.param(bus(-90, -30), id="ends in the first"),
        pytest.param(bus(-90, 20), id="ends in the second"),
        pytest.param(bus(-20, 90), id="starts in the first"),
        pytest.param(bus(30, 90), id="starts in the second"),
        pytest.param(bus(-90, -30) + bus(10, 90), id="pauses over the change"),
        pytest.param(bus(-210, 210, step=60), id="hourly"),
        pytest.param(bus(-90, -30) + bus(30, 90, name="other"), id="two vehicles"),
    ],
)
def test_the_repeated_hour_agrees_with_the_track(tmp_path, pings, order):
    loaded = reread(tmp_path, ORDERS[order](pings))
    assert (sorted(loaded.pings), loaded.skipped) == (sorted(pings), {})


def test_the_order_of_rows_settles_a_vehicle_that_stands(tmp_path):
    pings = bus(-50, 50, speed=0)
    assert reread(tmp_path, pings).pings == pings


def test_a_late_ping_is_no_change_of_the_clock(tmp_path):
    pings = bus(-90, -10)
    late = [*pings[:10], pings[11], pings[10], *pings[12:]]
    assert sorted(reread(tmp_path, late).pings) == pings


@pytest.mark.parametrize(
    ("pings", "doubtful"),
    [(bus(-120, -100) + bus(-30, -10), 5), (ORDERS["by the clock"](bus(-70, 70, speed=0)), 24)],
)
def test_what_the_track_does_not_settle_is_skipped_by_name(tmp_path, pings, doubtful):
    loaded = reread(tmp_path, pings)
    assert set(loaded.pings) < set(pings)
    assert len(loaded.skipped) == doubtful
    assert (
        "comes twice in Europe/Berlin" in loaded.summary
        and "bus at 2026-10-25 02:" in loaded.summary
    )


def test_no_ping_of_a_moving_vehicle_is_put_into_the_wrong_hour(tmp_path):
    rng = random.Random(29)
    used = count = 0
    for _ in range(200):
        start = rng.randint(-150, 50)
        pings = bus(start, rng.randint(max(start, 0) + 10, 150), step=rng.choice((1, 2, 7, 15)))
        pings = [ping for ping in pings if rng.random() > 0.1] + bus(500, 500)
        loaded = reread(tmp_path, rng.choice(list(ORDERS.values()))(pings))
        assert set(loaded.pings) <= set(pings)
        used, count = used + len(loaded.pings), count + len(pings)
    assert used > 0.9 * count


@pytest.mark.parametrize("order", ORDERS)
def test_a_bus_that_passes_a_place_in_both_hours_is_never_misplaced(tmp_path, order):
    rng = random.Random(29)
    pings = []
    for name in map(str, range(30)):
        lap, end = rng.uniform(25, 70), rng.randint(-30, 120)
        for ping in bus(-120, end, step=2, name=name):
            time = ping.time + timedelta(seconds=rng.randint(0, 40))
            turn = 2 * math.pi * (time - CHANGE).total_seconds() / 60 / lap
            pings.append(ping._replace(time=time, lon=round(13 + math.sin(turn) / 30, 6)))
    loaded = reread(tmp_path, ORDERS[order](pings))
    assert set(loaded.pings) <= set(pings)
    assert order in ("by the clock", "shuffled") or len(loaded.skipped) < len(pings) / 20


def test_a_time_that_spring_leaves_out_is_skipped(tmp_path):
    rows = "".join(f"bus,2026-03-29 {time},13,52\n" for time in ("01:59", "02:30", "03:00"))
    loaded = read(tmp_path, HEADER + rows, ZONE=ZONE)
    assert loaded.pings[1].time - loaded.pings[0].time == timedelta(minutes=1)
    assert list(loaded.skipped) == [3] and "does not exist" in loaded.skipped[3]
