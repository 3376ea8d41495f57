"""The report as a visitor uses it, in Chromium."""

import base64
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.maps import SOURCES, create_job

MARKUP = "</script><img src=x onerror=alert(1)> /*DATA*/ \\&%s"
PIXEL = base64.b64decode("R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAIBRAA7")
PAINTED = """() => {
    const canvas = document.querySelector("#map canvas");
    return canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data
        .filter((value, index) => index % 4 === 3 && value === 255).length;
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def visit(browser, db, tmp_path):
    """Opens a job's report. The page gets a list of its `requests`, and may raise no error."""
    context, errors = browser.new_context(), []

    def open_report(job="routes", width=1200):
        file = tmp_path / "report.html"
        file.write_text(db.one("SELECT subtraj_report(%s)", job))
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.requests = []
        page.on("pageerror", errors.append)
        page.on("dialog", errors.append)
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.on("request", lambda sent: sent.url == file.as_uri() or page.requests.append(sent.url))
        page.goto(file.as_uri())
        return page

    yield open_report
    context.close()
    assert errors == []


@pytest.fixture
def routes(db):
    db.run("""
        INSERT INTO trips SELECT * FROM road_trips(61, 300);
        SELECT subtraj_create_route_job('routes', 'trips', 40, options => '{"time_zone": "Asia/Kolkata"}');
        SELECT subtraj_refresh('routes')""")
    return db


@pytest.fixture
def tile_server():
    """A stand-in on loopback that keeps the `paths` that it was asked for."""

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            server.paths.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(PIXEL)

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Tiles)
    server.paths = []
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield server
    server.shutdown()


def numbers(page, selector):
    return [int(text) for text in page.locator(f"{selector} .badge").all_text_contents()]


def painted(page):
    page.evaluate("() => new Promise(requestAnimationFrame)")
    return page.evaluate(PAINTED)


@pytest.mark.parametrize("source", SOURCES)
def test_it_draws_pans_zooms_and_lights_up_members_without_the_network(db, visit, source):
    create_job(db, source, MARKUP)
    page = visit(MARKUP)
    assert page.text_content("#job") == MARKUP
    before = painted(page)
    assert before > 10000

    label = page.locator("#map .badge").first
    number, start = label.text_content(), page.evaluate("map.leaflet.getPixelBounds().min.x")
    label.click()
    assert page.text_content("#selection-title") == f"Center {number}"
    assert painted(page) != before

    page.mouse.move(700, 20)
    page.mouse.down()
    page.mouse.move(800, 20, steps=10)
    # Some versions of Leaflet spend the first step on telling a drag from a click.
    page.wait_for_function(
        "(x) => [90, 100].includes(x - map.leaflet.getPixelBounds().min.x)", arg=start
    )
    page.mouse.up()
    zoom = page.evaluate("map.leaflet.getZoom()")
    assert 12 < zoom < 16, "a town of 3 km fills the map"
    page.mouse.wheel(0, 200)
    page.wait_for_function("(zoom) => map.leaflet.getZoom() < zoom", arg=zoom)
    assert page.requests == []


def test_it_says_what_it_shows(routes, visit):
    page = visit()
    share, refreshed = routes.one("""
        SELECT coverage, to_char(finished_at AT TIME ZONE 'Asia/Kolkata', 'FMDD Mon YYYY, HH24:MI') FROM subtraj_runs""")
    assert page.text_content("#about").strip() == (
        f"Source: trips. Trips on 29 May 2026. Refreshed {refreshed}. Times are in Asia/Kolkata."
    )
    figures = page.text_content("#figures")
    assert "Trips300" in figures and f"Explained{share:.1%}" in figures and "Radius40 m" in figures


def test_it_opens_on_the_main_routes_and_the_controls_choose_others(routes, visit):
    def main(count, least):
        return routes.one(f"""SELECT ARRAY(SELECT cluster_id FROM routes_centers WHERE trajectories >= {least}
            ORDER BY added_length DESC, cluster_id LIMIT {count})""")

    page = visit()
    assert numbers(page, "#routes") == numbers(page, "#map") == main(10, 1)
    page.fill("#count", "25")
    assert numbers(page, "#routes") == main(25, 1)
    colours = page.eval_on_selector_all("#routes .badge", "all => all.map(b => b.style.background)")
    assert len(set(colours)) == 25
    page.fill("#least", "20")
    assert numbers(page, "#routes") == main(25, 20) != main(25, 1)


def test_a_route_shows_its_hours_in_the_zone_of_the_job_and_its_neighbours(db, visit):
    create_job(db, limit="""options => '{"time_zone": "Asia/Kolkata"}'""")
    page = visit()
    route = db.one("""
        SELECT from_cluster FROM routes_flows WHERE from_cluster <= 5 ORDER BY trajectories DESC, 1 LIMIT 1""")
    page.locator("#routes button").get_by_text(str(route), exact=True).click()
    hours = db.rows(f"""
        SELECT extract(hour FROM start_time AT TIME ZONE 'Asia/Kolkata') || ':00, ' || count(*) FROM routes_members
        WHERE cluster_id = {route} GROUP BY extract(hour FROM start_time AT TIME ZONE 'Asia/Kolkata') ORDER BY 1""")
    passes, times = page.locator("#selection svg").all()
    assert passes.locator("title").all_text_contents() == [hour for (hour,) in hours]
    assert times.locator("rect").count() == len(hours)

    after = db.one(f"""SELECT ARRAY(SELECT to_cluster FROM routes_flows WHERE from_cluster = {route}
        ORDER BY trajectories DESC, 1 LIMIT 4)""")
    assert numbers(page, ".flows:nth-last-of-type(1)") == after
    page.locator(".flows").last.locator("button").first.click()
    assert page.text_content("#selection-title") == f"Center {after[0]}"


def test_the_worst_detours_are_listed_and_shown_with_the_route_that_they_leave(db, visit):
    db.run(
        """
        CREATE TABLE named AS SELECT id::text, 'SRID=32631;LINESTRING(500000 0, 505000 0)'::geometry AS geom
        FROM generate_series(1, 5) id
        UNION ALL SELECT id::text, 'SRID=32631;LINESTRING(500000 9000, 504000 9000)' FROM generate_series(6, 8) id
        UNION ALL SELECT %s, 'SRID=32631;LINESTRING(500000 0, 502000 0, 502500 1000, 503000 0, 505000 0)';
        SELECT subtraj_create_route_job('routes', 'named', 20, max_routes => 2, id_column => 'id');
        SELECT subtraj_refresh('routes')""",
        MARKUP,
    )
    page = visit()
    assert page.locator("#gaps button").all_text_contents() == [f"Trip {MARKUP}"]
    for row, near in enumerate([1, 0]):
        page.locator("#routes tr").nth(row).click()
        assert page.locator("#selection tr").count() == near
    page.click("#gaps button")
    assert page.evaluate("map.leaflet.getCenter().lat") == pytest.approx(500 / 110574, rel=0.1)


def test_the_base_map_comes_only_from_the_address_that_is_given(routes, visit, tile_server):
    page, address = visit(), f"http://127.0.0.1:{tile_server.server_port}/"
    page.fill("#tiles", address + "{z}/{x}/{y}.png")
    page.fill("#attribution", MARKUP)
    assert page.requests == []
    page.click("#switch")
    page.wait_for_selector(".leaflet-tile-loaded")
    assert all(url.startswith((address, "data:")) for url in page.requests)
    # The town lies at 3.02 degrees east and 45.16 north.
    z, x, y = map(int, tile_server.paths[0].removesuffix(".png").split("/")[1:])
    assert (x / 2**z, y / 2**z) == pytest.approx((0.5084, 0.3591), abs=0.001)
    expect(page.locator(".leaflet-control-attribution")).to_contain_text(MARKUP)
    page.click("#switch")
    expect(page.locator(".leaflet-tile")).to_have_count(0)


def test_it_works_by_keyboard_on_the_width_of_a_phone(routes, visit):
    page = visit(width=360)
    for _ in range(20):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.matches('#routes button')"):
            break
    page.keyboard.press("Enter")
    assert numbers(page, "#selection-title") == numbers(page, "#routes")[:1]
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.keyboard.press("Escape")
    expect(page.locator("#selection")).to_be_hidden()
    expect(page.locator("#routes button").first).to_be_focused()


def test_a_job_without_an_srid_is_drawn_in_its_plane(db, visit):
    db.run("""
        CREATE TABLE plane AS SELECT id, ST_SetSRID(ST_Force2D(geom), 0) AS geom FROM trips;
        SELECT subtraj_create_job('routes', 'plane', 40, 4, 'id'); SELECT subtraj_refresh('routes')""")
    page = visit()
    assert painted(page) > 10000
    expect(page.locator("#base")).to_be_hidden()
    page.click("#routes tr")
    expect(page.locator("#selection")).to_contain_text("no times")


def test_a_wild_fix_does_not_shrink_the_map(db, visit):
    db.run(
        "INSERT INTO trips VALUES (99, 'SRID=32631;LINESTRING M(500000 5000000 0, 50000000 5000000 9)')"
    )
    create_job(db, limit="coverage => 1")
    assert 12 < visit().evaluate("map.leaflet.getZoom()") < 16


def test_a_job_that_never_ran(db, visit):
    db.run("SELECT subtraj_create_job('routes', 'trips', 40, 4)")
    page = visit()
    assert numbers(page, "#routes") == [] and "Run subtraj_refresh" in page.text_content("#note")


def test_a_large_job_stays_light(db):
    db.run("INSERT INTO trips SELECT * FROM road_trips(61, 5000, 12)")
    create_job(db, limit="""options => '{"effort": "fast"}'""")
    assert db.one("SELECT length(subtraj_report('routes'))") < 1.25e6
