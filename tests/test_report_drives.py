"""The report of a drive job, in Chromium, on a service whose truth is known."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import (
    FAINT_TEXTS,
    MARKUP,
    Visitor,
    chromium,
    click_on_map,
    report_data,
    report_page,
    rows,
)
from tests.support.drives import define_service

# A straight road of 5 km. On two days a bus leaves every 20 minutes from 07:00 to 09:40, Paris time. It makes
# 10 m/s, or 8 m/s from 08:00 to 09:00, and a quarter of that from km 2 to 2.5. The second bus leaves the road
# by 300 m, and one more drives only the last 2 km. No bus drives the other two routes.
SERVICE = """
    CREATE TABLE lines (code text PRIMARY KEY, name text, geom geometry(LineString, 32631));
    INSERT INTO lines VALUES ('a', %s, 'LINESTRING(500000 0, 505000 0)'),
        ('b', 'Twin', 'LINESTRING(500000 3000, 505000 3000)'), ('c', 'Twin', 'LINESTRING(505000 3000, 500000 3000)');
    CREATE TABLE buses AS
    SELECT id, CASE id WHEN 1 THEN %s ELSE id::text END AS vehicle, (
        SELECT ST_MakeLine(ST_PointM(500000 + x, CASE WHEN id = 1 AND x IN (3750, 4000) THEN 300 ELSE 0 END,
            start + (x + 3 * least(greatest(x - 2000, 0), 500)) / speed, 32631) ORDER BY x)
        FROM generate_series(CASE id WHEN 18 THEN 3000 ELSE 0 END, 5000, 250) x) AS geom
    FROM generate_series(0, 18) id, LATERAL (
        SELECT extract(epoch FROM timestamptz '2026-06-01 07:00 Europe/Paris') + 86400 * (id / 9) + 1200 * (id %% 9),
            CASE id %% 9 / 3 WHEN 1 THEN 8.0 ELSE 10.0 END) plan(start, speed);
    SELECT subtraj_create_drive_job('j', 'buses', 'lines', id_column => 'id', options => '{"time_zone": "Europe/Paris"}')"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, db, tmp_path):
    db.run(SERVICE, MARKUP, MARKUP)
    visitor = Visitor(browser, db, tmp_path)
    yield visitor
    visitor.leave()
    assert visitor.requests == []


def test_a_route_shows_its_departures_run_times_and_headways_by_hour(db, visit):
    db.run("SELECT subtraj_refresh('j')")
    page = visit("j", width=360)
    assert "Drives from 1 Jun 2026 to 3 Jun 2026" in page.text_content("#about")
    assert page.text_content("#figures") == "Trips19Drives19Routes3Explained100%Deviations1"
    assert rows(page, "#routes") == [
        [MARKUP, "19", "11 min", "20 min", "1"],
        ["Twin (b)", "0", "\u2013", "\u2013", "0"],
        ["Twin (c)", "0", "\u2013", "\u2013", "0"],
    ]
    page.click("#routes tr")
    departures, run_times, headways, _ = (
        chart.locator("title").all_text_contents() for chart in page.locator("#selection svg").all()
    )
    assert departures == ["7:00, 7", "8:00, 6", "9:00, 6"]
    assert run_times == ["7:00, 11 min", "8:00, 14 min", "9:00, 11 min"]
    assert headways == ["7:00, 20 min", "8:00, 20 min", "9:00, 20 min"]
    panel = page.text_content("#selection")
    assert "The slowest hour is 8:00 to 9:00, with 14 min as the median of 6 drives." in panel
    assert "Only the 18 of 19 drives that went from end to end count." in panel
    spread = report_data(db, "j")["centers"][0]["headways"]["spread"]
    assert spread == pytest.approx([1200, 1200], rel=0.15), "the nights are no headways"
    assert page.evaluate(FAINT_TEXTS) == []
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_slow_sections_and_deviations_are_listed_and_on_the_map(db, visit):
    db.run("SELECT subtraj_refresh('j')")
    page = visit("j")
    assert rows(page, "#slow") == [[MARKUP, "km 2.0 to 2.5", "9.0 km/h"]]
    assert rows(page, "#gaps") == [[MARKUP + MARKUP, "1 Jun 2026, 07:28", "300 m"]]
    click_on_map(page, db, "ST_Point(502100, -30, 32631)")
    assert page.locator("#card p").all_text_contents() == [
        "km 2.0 to 2.5: 3.3 min, the median of 18 drives",
        "9.0 km/h, where the route usually makes 36 km/h",
    ]
    page.locator("#selection svg").last.press("End")
    expect(page.locator("#selection figcaption").last).to_have_text("km 4.5 to 5.0, 36 km/h")
    click_on_map(page, db, "ST_Point(503875, 300, 32631)")
    assert page.locator("#card h2, #card p").all_text_contents() == [
        f"Deviation from {MARKUP}",
        f"Vehicle {MARKUP}, trip 1",
        "1 Jun 2026, 07:28, for 75 s",
        "2 fixes off the route, by up to 300 m",
    ]


def test_before_the_first_refresh_without_times_and_after_a_route_has_gone(db, visit):
    assert "Run subtraj_refresh" in visit("j").text_content("#note")
    db.run("""
        UPDATE buses SET geom = ST_Force2D(geom); SELECT subtraj_refresh('j');
        DELETE FROM lines WHERE code = 'a'; SELECT subtraj_refresh('j')""")
    page = visit("j")
    page.click("#routes tr")
    expect(page.locator("#selection")).to_contain_text("no longer among the job's routes")
    expect(page.locator("#selection")).to_contain_text("Its drives have no times.")
    assert rows(page, "#selection") == [[MARKUP, "\u2013", "300 m"]]


def test_a_lost_result_is_named(db):
    db.run(SERVICE, "name", "vehicle")
    db.run("DROP TABLE j_deviations")
    code, message = db.error("SELECT subtraj_report('j')")
    assert code == "55000" and "j_deviations" in message


def test_a_job_with_many_routes_stays_light_and_keeps_the_busiest(db):
    define_service(db, 16)
    db.run("""
        INSERT INTO lines SELECT n, repeat('name ', 60), ST_MakeLine(ST_Point(0, n, 32631), ST_Point(400, n, 32631))
        FROM generate_series(1, 1500) n;
        SELECT subtraj_create_drive_job('j', 'buses', 'lines'); SELECT subtraj_refresh('j')""")
    data = report_data(db, "j")
    assert len(data["centers"]) < data["centerCount"] == 1508
    assert sum(route["passes"] for route in data["centers"]) == data["driveCount"] == 16
    assert len(report_page(db, "j")) < 1.25e6
