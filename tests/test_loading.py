"""Files of pings into a database, and from there to trips with the limits that they suggest."""

import re
import subprocess
import sys
import tracemalloc
from datetime import datetime, timedelta

import pytest

from demo import load, table, tally
from demo.formats import delimited
from demo.load import Loader
from tests.support.files import CLEAN, HEADER, ROWS, save
from tests.support.server import ROOT

METRES_PER_DEGREE = 111_320


def fill(db, folder, content, **given):
    """What `make load` runs."""
    environment = db.environment() | {"FILE": str(save(folder / "pings.csv", content)), **given}
    command = [sys.executable, "-m", "demo.fill", folder / "skipped.csv"]
    return subprocess.run(
        command, env=environment, cwd=ROOT, capture_output=True, text=True, check=False
    )


def test_a_table_is_created_and_then_added_to(db, tmp_path):
    db.run("CREATE SCHEMA fleet")
    name = 'fleet."My; pings"'
    odd = 'Zo\u00eb\'s "van",\\.'
    rows = ROWS.replace("7,2026", '"Zo\u00eb\'s ""van"",\\.",2026')
    first = fill(db, tmp_path, f"{HEADER}{rows}7,n/a,4,52\n", TABLE=name)
    assert "Read 3 rows: 2 used, 1 skipped." in first.stderr
    assert "pings.csv,4," in (tmp_path / "skipped.csv").read_text()
    second = fill(db, tmp_path, HEADER + ROWS, TABLE=name, DB=db.name, PGDATABASE="no")
    assert second.returncode == 0
    assert db.rows(f"TABLE {name}") == [ping._replace(vehicle=odd) for ping in CLEAN] + CLEAN


def test_a_load_that_fails_late_leaves_nothing(db, tmp_path):
    content = HEADER + ROWS * table.SAMPLE_ROWS + "7,2026-03-04 10:00,4,52\n"
    done = fill(db, tmp_path, content)
    assert done.returncode == 1 and "ZONE=" in done.stderr and "Traceback" not in done.stderr
    assert db.one("SELECT to_regclass('pings')") is None


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("vehicle text, time timestamp, lon float8, lat float8", "needs the columns"),
        ("vehicle uuid, time timestamptz, lon float8, lat float8", "nothing was loaded.*uuid"),
    ],
)
def test_a_table_that_would_change_the_pings_is_refused(db, tmp_path, columns, cause):
    db.run(f"CREATE TABLE pings ({columns})")
    done = fill(db, tmp_path, HEADER + ROWS)
    assert done.returncode == 1 and re.search(cause, done.stderr)
    assert db.one("SELECT count(*) FROM pings") == 0


@pytest.mark.parametrize(
    ("name", "start", "row", "end"),
    [
        ("a.csv", HEADER, "7,{time},4.5,52\n", ""),
        ("a.json", "[", '{{"bus": 7, "time": "{time}", "lon": 4.5, "lat": 52}},', "{}]"),
        (
            "a.gpx",
            "<gpx><trk>",
            '<trkpt lon="4.5" lat="52"><time>{time}</time></trkpt>',
            "</trk></gpx>",
        ),
    ],
)
def test_a_longer_file_takes_no_more_memory(tmp_path, monkeypatch, capsys, name, start, row, end):
    for module in (table, load, delimited):
        monkeypatch.setattr(module, "SAMPLE_ROWS", 100)
    monkeypatch.setattr(tally, "PROGRESS_ROWS", 5000)

    def peak(count):
        rows = (row.format(time=1772614800 + second) for second in range(count))
        path = save(tmp_path / name, start + "".join(rows) + end)
        with (tmp_path / "skipped.csv").open("w") as listing:
            tracemalloc.start()
            try:
                assert sum(1 for _ in Loader(path, {}, tally.Tally(listing)).pings()) == count
                return tracemalloc.get_traced_memory()[1]
            finally:
                tracemalloc.stop()

    # Keeping the 8,000 more would take above a megabyte.
    assert peak(3000) + 300_000 > peak(11_000)
    assert "10,000 rows so far" in capsys.readouterr().err


def track(name, speed, interval, count, start=0):
    """Eastward, with one fix thrown far to the north."""
    first = datetime.fromisoformat("2020-03-04T00:00Z") + timedelta(seconds=start)
    return [
        (
            name,
            first + timedelta(seconds=step * interval),
            speed * step * interval / METRES_PER_DEGREE,
            1 + (step == count // 2) * 0.5 * max(1, speed * interval / 5000),
        )
        for step in range(count)
    ]


TRACKS = {
    "airliner": {"speed": 230, "interval": 30, "count": 30},
    "walker": {"speed": 1.4, "interval": 1, "count": 900},
    "lorry": {"speed": 16, "interval": 900, "count": 20},
}


def run_demo(db, pings, settings=""):
    db.run("CREATE TABLE pings (vehicle text, time timestamptz, lon float8, lat float8)")
    db.connection.cursor().executemany("INSERT INTO pings VALUES (%s, %s, %s, %s)", pings)
    files = ("limits.sql", "routes.sql", "drives.sql", "summary.sql")
    script = "".join(f"\\i '{ROOT}/demo/{file}'\n" for file in files)
    return db.psql(f"\\set zone UTC\n{settings}{script}")


@pytest.mark.parametrize("name", TRACKS)
def test_the_limits_come_from_the_pings(db, name):
    """So the one trip is whole, and without its spike."""
    given = TRACKS[name]
    printed = run_demo(db, track(name, **given))
    length = given["speed"] * given["interval"] * (given["count"] - 1)
    assert db.one("SELECT length FROM fleet_trips") == pytest.approx(length, rel=0.01)
    speed, gap = db.one(
        "SELECT max_speed, date_part('epoch', max_gap) FROM subtraj_jobs WHERE job = 'fleet'"
    )
    assert f"MAX_SPEED={speed:.0f} " in printed and f"MAX_GAP={gap:.0f} " in printed


def test_in_a_mixed_fleet_the_limits_suit_all(db):
    run_demo(db, [ping for name, given in TRACKS.items() for ping in track(name, **given)])
    assert db.rows("SELECT vehicle FROM fleet_trips ORDER BY 1") == [
        (name,) for name in sorted(TRACKS)
    ]


def test_variables_override_the_limits(db):
    pings = track("lorry", **TRACKS["lorry"])
    printed = run_demo(db, pings, "\\set max_speed 33.5\n\\set max_gap 5000\n")
    assert "MAX_SPEED=33.5 (metres a second), as given" in printed
    stored = db.one("SELECT max_speed, max_gap FROM subtraj_jobs WHERE job = 'fleet'")
    assert stored == (33.5, timedelta(seconds=5000))


def test_the_demo_goes_on_to_the_drives_on_its_routes(db):
    vans = [track(f"van {n}", speed=10, interval=10, count=60, start=900 * n) for n in range(4)]
    printed = run_demo(db, [ping for van in vans for ping in van])
    assert db.rows("SELECT vehicle FROM drives_drives ORDER BY 1") == [van[0][:1] for van in vans]
    assert db.one("SELECT min(seconds) FROM drives_drives") == pytest.approx(590, abs=20)
    assert re.search(r"timed sections\s+[-+]+\s+4 \|", printed)


def test_a_single_ping_suggests_no_speed(db):
    assert "MAX_SPEED=none" in run_demo(db, CLEAN[:1])
