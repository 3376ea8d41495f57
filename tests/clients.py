"""Martin and QGIS on all four kinds of job. `make clients` runs this; `make test` does not."""

import json
import math
import socket
import subprocess
from urllib.parse import quote
from urllib.request import ProxyHandler, build_opener

import mapbox_vector_tile
import pytest

from tests.support.server import ROOT, wait_until

JOBS = ("routes", "Cover")
LINES = ["fleet_trips", "routes_shapes", "drives_sections", "drives_deviations"] + [
    f"{job}_{relation}" for job in JOBS for relation in ("centers", "gaps", "pieces")
]
LAYERS = {"fleet_stops": "Point"} | dict.fromkeys(LINES, "Line")
# The tile of zoom 8 that holds the whole of the demo's town.
TILE = f"8/{int(256 * 185.1 / 360)}/{int(128 * (1 - math.asinh(math.tan(math.radians(52.1))) / math.pi))}"


@pytest.fixture(scope="module")
def town(server):
    db = server.create_database("town")
    db.run("CREATE EXTENSION subtraj CASCADE")
    steps = ("pings", "routes", "drives")
    demo = "".join((ROOT / "demo" / f"{step}.sql").read_text() for step in steps)
    db.psql("\\set max_speed 50\n\\set zone UTC\n" + demo)
    db.run("""SELECT subtraj_create_job('"Cover"', 'fleet_trips', 60, 6, coverage => 0.9)""")
    db.run("""SELECT subtraj_refresh('"Cover"'); ANALYZE""")
    return db


@pytest.fixture(scope="module")
def martin(town):
    """Gets a path from a Martin on loopback that has found the database's sources by itself."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        host, port = probe.getsockname()
    database = f"postgresql:///town?host={town.server.folder}&user=postgres&sslmode=disable"

    def is_up():
        assert process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex((host, port)) == 0

    command = ["martin", "--cache-expiry", "1s", "--listen-addresses", f"{host}:{port}", database]
    with subprocess.Popen(command) as process:
        try:
            wait_until(is_up)
            yield (
                lambda path: (
                    build_opener(ProxyHandler({})).open(f"http://{host}:{port}/{path}").read()
                )
            )
        finally:
            process.terminate()


def features(tile):
    (layer,) = mapbox_vector_tile.decode(tile).values()
    return layer["features"]


@pytest.mark.parametrize("job", ["routes", "Cover", '"Cover"'])
def test_martin_serves_the_tiles_of_a_job(town, martin, job):
    found = features(martin(f"subtraj_tile/{TILE}?job={quote(job)}"))
    assert len(found) == town.one(f'SELECT count(*) FROM "{job.strip(chr(34))}_centers"')
    assert all(center["properties"]["median_travel_seconds"] > 0 for center in found)
    assert json.loads(martin("subtraj_tile"))["vector_layers"][0]["id"] == "centers"


@pytest.mark.parametrize(
    ("job", "layer", "figure"),
    [
        ("routes", "shapes", "median_travel_seconds"),
        ("drives", "sections", "median_seconds"),
        ("drives", "deviations", "distance"),
    ],
)
def test_martin_serves_the_other_layers_of_a_job(town, martin, job, layer, figure):
    found = features(martin(f"subtraj_tile/{TILE}?job={job}&layer={layer}"))
    assert len(found) == town.one(f"SELECT count(*) FROM {job}_{layer}")
    assert any(feature["properties"].get(figure, 0) > 0 for feature in found)


def test_martin_shows_new_results_once_its_tiles_expire(town, martin):
    def names():
        found = features(martin(f"subtraj_tile/{TILE}?job=routes&layer=shapes"))
        return {shape["properties"].get("name") for shape in found}

    assert names() == {None}
    town.run("UPDATE routes_shapes SET name = 'Renamed'")
    wait_until(lambda: names() == {"Renamed"})


@pytest.mark.parametrize("layer", LAYERS)
def test_martin_serves_each_relation(martin, layer):
    found = features(martin(f"{layer}/{TILE}"))
    assert found and all(LAYERS[layer] in feature["geometry"]["type"] for feature in found)


def test_martin_publishes_nothing_private(martin):
    assert [name for name in json.loads(martin("catalog"))["tiles"] if name.startswith("_")] == []


@pytest.mark.parametrize("layer", LAYERS)
def test_qgis_opens_and_draws_each_relation(town, layer):
    key = "member_id" if layer.endswith("pieces") else ""
    script = ROOT / "tests" / "qgis_layer.py"
    seen = json.loads(town.program("/usr/bin/python3", script, town.name, layer, key))
    assert (seen["type"], seen["crs"]) == (LAYERS[layer], "EPSG:4326")
    assert seen["features"] == town.one(f'SELECT count(*) FROM "{layer}"') > 0
    assert seen["painted"] > 100
    if layer.endswith("centers"):
        assert seen["median_seconds"] == town.one(f'SELECT max(median_seconds) FROM "{layer}"')
