"""The report as a visitor uses it, in Chromium."""

import base64
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from tests.support.browser import (
    FAINT_TEXTS,
    MARKUP,
    Visitor,
    chromium,
    click_on_map,
    report_data,
    rows,
)
from tests.support.maps import SOURCES, create_job

PIXEL = base64.b64decode("R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAIBRAA7")
PAINTED = """() => {
    const canvas = document.querySelector("#map canvas");
    return canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data
        .filter((value, index) => index % 4 === 3 && value === 255).length;
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, db, tmp_path):
    visitor = Visitor(browser, db, tmp_path)
    yield visitor
    visitor.leave()


@pytest.fixture
def vans(db):
    """Six trips on one road, of which two at 08:00 take twice as long and one makes a detour. Three on another
    road, and two days later one that follows neither."""
    db.run(
        """
        CREATE TABLE vans AS
        SELECT id::text, CASE id WHEN 6 THEN %s ELSE 'V' || id END AS vehicle, ST_SetSRID(ST_AddMeasure(
            ST_Segmentize(ST_Translate(line::geometry, 500000, 0), 100), start, start + minutes * 60), 32631) AS geom
        FROM (VALUES
            ('{1,2}'::int[], 8, 20, 'LINESTRING(0 0, 5000 0)'), ('{3,4,5}', 10, 10, 'LINESTRING(0 0, 5000 0)'),
            ('{6}', 12, 60, 'LINESTRING(0 0, 2000 0, 2000 1000, 3000 1000, 3000 0, 5000 0)'),
            ('{7,8,9}', 9, 10, 'LINESTRING(0 9000, 4000 9000)'), ('{10}', 55, 5, 'LINESTRING(0 5000, 900 5000)')
        ) plan(ids, hour, minutes, line), unnest(ids) id,
            LATERAL (SELECT extract(epoch FROM timestamptz '2026-06-01 Europe/Paris') + 3600 * hour) s(start);
        SELECT subtraj_create_route_job('routes', 'vans', 20, max_routes => 2, id_column => 'id',
            options => '{"time_zone": "Europe/Paris"}');
        SELECT subtraj_refresh('routes')""",
        MARKUP,
    )
    return db


@pytest.fixture
def star(db):
    """A cover with 251 centers. Trips go from the first to 15 others, and one short line has 20 trips."""
    db.run("""
        CREATE TABLE star AS SELECT row_number() OVER () AS id, ST_SetSRID(ST_Translate(geom, 500000, 0), 32631) AS geom FROM (
            SELECT ST_MakeLine(ARRAY[ST_Point(-9000, 0), ST_Point(0, 0), ST_Point(5000 * cos(ray / 5.0), 5000 * sin(ray / 5.0))])
            FROM generate_series(-7, 8) ray WHERE ray <> 0
            UNION ALL SELECT ST_MakeLine(ST_Point(9000, 100 * n), ST_Point(9500 + n, 100 * n)) FROM generate_series(1, 234) n
            UNION ALL SELECT 'LINESTRING(0 9000, 21 9000)' FROM generate_series(1, 20)) lines(geom);
        SELECT subtraj_create_job('routes', 'star', 5, 2, 'id'); SELECT subtraj_refresh('routes')""")
    return db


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
    assert visit.requests == []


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
        ORDER BY trajectories DESC, 1)""")
    assert numbers(page, ".flows:nth-last-of-type(1)") == after
    page.evaluate("() => { map.leaflet.setView([0, 0], 16, { animate: false }); }")
    page.locator(".flows").last.locator("button").first.click()
    assert page.text_content("#selection-title") == f"Center {after[0]}"
    assert after[0] in numbers(page, "#map")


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
    assert page.locator("#gaps td button").all_text_contents() == [f"Trip {MARKUP}"]
    for row, near in enumerate([1, 0]):
        page.locator("#routes tr").nth(row).click()
        assert len(rows(page, "#selection")) == near
    page.click("#gaps td button")
    # The line is fitted below the card that describes it.
    assert page.evaluate("map.leaflet.getBounds().contains([[0, 3.018], [1000 / 110574, 3.027]])")
    assert page.evaluate("map.leaflet.getZoom()") > 15


def test_a_detour_has_its_vehicle_day_and_time_in_the_list_and_on_the_map(vans, visit):
    page = visit()
    assert "Trips from 1 Jun 2026 to 3 Jun 2026" in page.text_content("#about")
    assert rows(page, "#gaps") == [
        [MARKUP, "1 Jun 2026, 12:17", "2.96 km"],
        ["V10", "3 Jun 2026, 07:00", "900 m"],
    ]
    page.check("#all-gaps")
    click_on_map(page, vans, "ST_Point(500450, 5000, 32631)")
    assert page.locator("#card p").all_text_contents() == [
        "Vehicle V10, trip 10",
        "3 Jun 2026, 07:00, for 5.0 min",
    ]
    page.click("#card button")
    expect(page.locator("#card")).to_be_empty()


def test_routes_are_drawn_by_their_shapes_with_their_names(vans, visit):
    vans.run("UPDATE routes_shapes SET name = %s WHERE cluster_id = 1", MARKUP)
    vans.run(
        "UPDATE routes_shapes SET name = 'North', length = 4321, geom = ST_Translate(geom, 0, -2000) WHERE cluster_id = 2"
    )
    page = visit()
    assert [row[0] for row in rows(page, "#routes")] == [f"1{MARKUP}", "2North"]
    assert page.locator("#map .badge").all_text_contents() == [MARKUP[:21] + "…", "North"]
    click_on_map(page, vans, "ST_Point(500200, 7000, 32631)")
    assert page.text_content("#selection-title") == "Route 2North"
    assert "Length4.32 km" in page.text_content("#selection")
    assert page.locator("#legend .widths span").all_text_contents() == ["3 passes", "5 passes"]
    thin, wide = (
        sample.bounding_box()["height"] for sample in page.locator("#legend i.route").all()
    )
    drawn = page.evaluate("routes.map((route) => map.laidOut(route).width)")
    assert drawn == pytest.approx([wide, thin], abs=0.1) and thin < wide


def test_a_users_table_and_columns_in_the_place_of_newer_ones_are_not_read(vans, visit):
    vans.run("""
        DROP TABLE routes_shapes; CREATE TABLE routes_shapes AS SELECT 1 AS cluster_id, 'mine' AS name;
        ALTER TABLE routes_gaps DROP start_time, ADD start_time text DEFAULT 'mine'""")
    page = visit()
    assert numbers(page, "#map") == [1, 2] and "mine" not in page.inner_text("body")
    assert rows(page, "#gaps")[1] == ["V10", "\u2013", "900 m"]


def test_the_slowest_hour_is_named_and_charts_are_read_by_touch_and_keyboard(vans, visit):
    page = visit(width=360)
    page.click("#routes tr")
    assert (
        "The slowest hour is 8:00 to 9:00, with 20 min as the median of 2 passes."
        in page.text_content("#selection")
    )
    passes, times = page.locator("#selection figure").all()
    passes.locator("rect").last.tap(force=True)
    expect(passes.locator("figcaption")).to_have_text("10:00 to 11:00, 3")
    page.keyboard.press("Tab")
    expect(times.locator("figcaption")).to_have_text("8:00 to 9:00, 20 min")
    page.keyboard.press("ArrowRight")
    expect(times.get_by_role("slider")).to_have_attribute(
        "aria-valuetext", "10:00 to 11:00, 10 min"
    )
    page.get_by_text("What the words mean").click()
    explained = page.locator("#terms dt:visible").all_text_contents()
    assert {"Route", "Pass", "Adds", "Explained", "Detour", "Radius", "Median time"} <= set(
        explained
    )
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_every_route_is_listed_in_the_order_of_any_column_and_can_be_read(star, visit):
    page = visit()
    page.fill("#count", "251")
    assert page.text_content("#count-value") == "251"
    assert (
        page.text_content("#shown")
        == "251 of 251 centers, with 100% of the length of all trips.\nSorted by “Adds”, most first."
    )
    for title, order, words in [
        ("Trips", "trajectories DESC", "most first"),
        ("Trips", "trajectories", "fewest first"),
        ("Length", "length::real DESC", "longest first"),
        ("Center", "cluster_id", "first to last"),
    ]:
        page.locator("#columns").get_by_text(title).click()
        ids = f"SELECT ARRAY(SELECT cluster_id FROM routes_centers ORDER BY {order}, added_length DESC, cluster_id)"
        assert numbers(page, "#routes") == star.one(ids)
        assert page.text_content("#shown").endswith(f"Sorted by “{title}”, {words}.")

    hub = star.one("SELECT DISTINCT from_cluster FROM routes_flows")
    page.locator("#routes button").get_by_text(str(hub), exact=True).click()
    assert len(numbers(page, ".flows")) == 12 and "and 3 more" in page.text_content("#selection")
    assert page.evaluate(FAINT_TEXTS) == []
    page.fill("#least", "21")
    assert page.text_content("#shown").startswith("0 of 251 centers, with 0% of")


def test_the_controls_and_the_table_agree_after_back_and_after_starting_over(routes, visit):
    def state():
        controls = [
            page.input_value("#count"),
            page.input_value("#least"),
            page.is_checked("#all-gaps"),
        ]
        return (
            controls,
            rows(page, "#routes"),
            page.evaluate("map.leaflet.getBounds().toBBoxString()"),
        )

    def wander():
        page.fill("#count", "3")
        page.fill("#least", "2")
        page.locator("#columns").get_by_text("Length").click()
        page.click("#routes tr")
        assert state() != opening

    page = visit()
    opening = state()
    wander()
    page.goto("about:blank")
    page.go_back()
    assert state() == opening
    wander()
    page.click("#start")
    assert state() == opening and page.is_hidden("#selection")


def test_a_list_or_count_that_is_cut_says_so(db, visit):
    db.run("""
        CREATE TABLE spurs AS SELECT id, ST_SetSRID(CASE WHEN id <= 50 THEN 'LINESTRING(500000 0, 505000 0)'
            ELSE ST_MakeLine(ST_Point(502000, 20000 - 5 * id), ST_Point(502001 + id / 1000.0, 20000 - 5 * id)) END, 32631) AS geom
        FROM generate_series(1, 3550) id;
        INSERT INTO spurs VALUES (0, 'SRID=32631;LINESTRING(503000 0, 503000 -900)');
        SELECT subtraj_create_job('routes', 'spurs', 0.4, 2, 'id', max_centers => 1); SELECT subtraj_refresh('routes')""")
    page = visit()
    assert page.text_content("#gaps .more span") == "5 of 3,501, longest first."
    page.click("#routes tr")
    assert (
        "Gaps near it: at least 1This counts only among the 3,000 longest of all 3,501 gaps."
        in page.text_content("#selection")
    )
    page.eval_on_selector(
        "#gaps .plain", "(more) => { more.focus = () => {}; while (!more.hidden) more.click(); }"
    )
    assert (
        page.text_content("#gaps .more span")
        == "3,000 of 3,501, longest first. This page has no room for more."
    )


def test_a_job_with_no_routes_has_its_units_dates_and_map(db, visit):
    db.run("""
        DELETE FROM trips WHERE id > 1;
        SELECT subtraj_create_route_job('routes', 'trips', 40); SELECT subtraj_refresh('routes')""")
    page = visit()
    assert "Trips on 28 May 2026" in page.text_content("#about")
    assert page.text_content("#figures") == "Trips1Routes0Explained0%Detours1Radius40 m"
    assert rows(page, "#gaps")[0][2].endswith(" km") and painted(page) > 200
    assert 12 < page.evaluate("map.leaflet.getZoom()") <= 16


def test_the_base_map_is_remembered_and_a_bad_address_breaks_nothing(vans, visit, tile_server):
    page, address = (
        visit(width=360),
        f"http://127.0.0.1:{tile_server.server_port}/{{z}}/{{x}}/{{y}}",
    )
    attribution = (
        "Map data by the many contributors of a project with a long name, under an open licence"
    )
    page.fill("#tiles", address + "?key={key}")
    page.fill("#attribution", attribution)
    page.click("#switch")
    expect(page.locator("#base-note")).to_contain_text("no other name in braces")
    zoom = page.evaluate("map.leaflet.getZoom()")
    page.click(".leaflet-control-zoom-in")
    page.wait_for_function("(zoom) => map.leaflet.getZoom() === zoom + 1", arg=zoom)
    assert visit.requests == []

    page.fill("#tiles", address)
    page.click("#switch")
    page.wait_for_selector(".leaflet-tile-loaded")
    credit, legend = (
        page.locator(part).bounding_box() for part in (".leaflet-control-attribution", "#legend")
    )
    assert (
        credit["x"] >= 0
        and credit["x"] + credit["width"] <= 360
        and credit["y"] + credit["height"] <= legend["y"]
    )
    assert page.evaluate(FAINT_TEXTS) == []
    page.reload()
    assert (page.input_value("#tiles"), page.input_value("#attribution")) == (address, attribution)
    assert page.locator(".leaflet-tile").count() == 0


def test_the_base_map_comes_only_from_the_address_that_is_given(routes, visit, tile_server):
    page, address = visit(), f"http://127.0.0.1:{tile_server.server_port}/"
    page.fill("#tiles", address + "{z}/{x}/{y}.png")
    page.fill("#attribution", MARKUP)
    assert visit.requests == []
    page.click("#switch")
    page.wait_for_selector(".leaflet-tile-loaded")
    assert all(url.startswith((address, "data:")) for url in visit.requests)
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


def test_one_very_long_trip_is_drawn_coarsely_rather_than_left_out(db):
    db.run("""
        DELETE FROM trips WHERE id > 1;
        SELECT subtraj_create_route_job('routes', 'trips', 40); SELECT subtraj_refresh('routes');
        UPDATE routes_gaps SET geom = (
            SELECT ST_MakeLine(ST_Point(500000 + n / 10.0, 99 * road_chance(n, 1), 32631) ORDER BY n)
            FROM generate_series(1, 30000) n)""")
    ((_, drawing),) = report_data(db, "routes")["gaps"]
    assert 0 < len(drawing) < 50000


def test_a_large_job_stays_light(db):
    db.run("INSERT INTO trips SELECT * FROM road_trips(61, 5000, 12)")
    create_job(db, limit="""options => '{"effort": "fast"}'""")
    assert db.one("SELECT length(subtraj_report('routes'))") < 1.25e6
