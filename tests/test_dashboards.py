"""What map tools and browsers make of the results."""

import html
import json
import math
import os
import re

import mapbox_vector_tile
import pytest

from tests.support.server import output

SOURCES = {
    "projected": "TABLE trips",
    "geography": "SELECT id, ST_Transform(geom, 4326)::geography AS geom FROM trips",
    "antimeridian": """SELECT id, ST_Transform(ST_SetSRID(ST_Translate(geom, 235000, 0), 32660), 4326)::geography
        AS geom FROM trips""",
}


def create_job(db, source="projected", job="routes", limit="coverage => 0.9"):
    db.run(f"CREATE TABLE source AS {SOURCES[source]}")
    db.run(f"SELECT subtraj_create_job(%s, 'source', 40, 4, 'id', {limit})", job)
    db.run("SELECT subtraj_refresh(%s)", job)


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


# Uses the page as a visitor would, and leaves what it saw in the document.
VISIT = """<script>
const seen = { errors: window.errors };
const painted = () => {
  map.draw();
  const pixels = map.pen.getImageData(0, 0, map.canvas.width, map.canvas.height).data;
  return pixels.filter((value, index) => index % 4 === 3 && value === 255).length;
};
const box = map.canvas.getBoundingClientRect();
const pointer = (type, x, y) => map.canvas.dispatchEvent(
  new PointerEvent(type, { clientX: box.left + x, clientY: box.top + y, bubbles: true }));
Object.assign(seen, { title: byId("job").textContent, rows: byId("routes").rows.length, painted: painted() });
seen.figures = byId("figures").textContent;
if (centers.length) {
  const [x, y] = map.centerOnScreen(centers[0])[0];
  ["pointerdown", "pointerup"].forEach((type) => pointer(type, x, y));
  Object.assign(seen, { selection: byId("selection").textContent, paintedAfter: painted() });
}
const before = { x: map.x, zoom: map.zoom };
[["pointerdown", 9], ["pointermove", 59], ["pointerup", 59]].forEach(([type, x]) => pointer(type, x, 9));
seen.panned = Math.round(map.x - before.x);
map.canvas.dispatchEvent(new WheelEvent("wheel", { deltaY: 200 }));
seen.zoomedOut = map.zoom < before.zoom;
document.body.dataset.seen = JSON.stringify(seen);
</script></body>"""
WATCH = """<script>window.errors = [];
onerror = (message) => errors.push(message);
onsecuritypolicyviolation = (event) => errors.push(event.blockedURI);
</script></head>"""


def visit(page, folder):
    (folder / "page.html").write_text(page.replace("</head>", WATCH).replace("</body>", VISIT))
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--window-size=1200,800",
        "--dump-dom",
    ]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    dom = output(
        "chromium", *flags, f"--user-data-dir={folder}/profile", (folder / "page.html").as_uri()
    )
    return json.loads(html.unescape(re.search(r'<body data-seen="(.*?)"', dom)[1]))


@pytest.mark.parametrize("source", SOURCES)
def test_the_report_draws_pans_zooms_and_lights_up_members(db, source, tmp_path):
    name = "</script><img src=x onerror=alert(1)> /*DATA*/ \\&"
    create_job(db, source, name)
    page = db.one("SELECT subtraj_report(%s)", name)
    assert "http" not in page.replace("http-equiv", "")
    seen = visit(page, tmp_path)
    assert (seen["errors"], seen["title"], seen["panned"], seen["zoomedOut"]) == (
        [],
        name,
        50,
        True,
    )
    assert seen["rows"] == min(50, db.one("SELECT centers FROM subtraj_runs"))
    assert seen["selection"].startswith("Center 1 ")
    assert seen["painted"] > 10000 and seen["paintedAfter"] != seen["painted"]


def test_the_report_of_a_job_that_never_ran(db, tmp_path):
    db.run("SELECT subtraj_create_job('routes', 'trips', 40, 4)")
    seen = visit(db.one("SELECT subtraj_report('routes')"), tmp_path)
    assert (seen["errors"], seen["rows"]) == ([], 0)


def test_the_report_of_a_large_job_stays_light(db):
    db.run("INSERT INTO trips SELECT * FROM road_trips(61, 5000, 12)")
    create_job(db, limit="""options => '{"effort": "fast"}'""")
    assert db.one("SELECT length(subtraj_report('routes'))") < 1.5e6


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


def test_the_report_of_a_route_job_has_its_explained_share(db, tmp_path):
    db.run("SELECT subtraj_create_route_job('routes', 'trips')")
    share = db.one("SELECT coverage FROM subtraj_refresh('routes')")
    seen = visit(db.one("SELECT subtraj_report('routes')"), tmp_path)
    assert seen["errors"] == [] and seen["selection"].startswith("Route ")
    assert f"Explained{share:.1%}" in seen["figures"]
