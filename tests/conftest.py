import os

import pytest

from tests.support.data import define_roads
from tests.support.server import ROOT, Db, free_port, has_extension, running_server

pytest.register_assert_rewrite("tests.checks", "tests.recompute")

# What the manual asks for. The rest is as on Debian: the server listens on localhost, and wants a password there.
CRON = ["shared_preload_libraries = 'pg_cron'", "cron.use_background_workers = on"]


@pytest.fixture(scope="session")
def server():
    with running_server() as server:
        template = server.create_database("prepared")
        template.run("CREATE EXTENSION subtraj CASCADE")
        define_roads(template)
        template.run("""
            CREATE TABLE trips (id integer PRIMARY KEY, geom geometry(LineStringM, 32631));
            INSERT INTO trips SELECT * FROM road_trips(1, 60);
            CREATE FUNCTION lines() RETURNS geometry[] LANGUAGE sql STABLE
            RETURN (SELECT array_agg(geom ORDER BY id) FROM trips)""")
        server.disconnect()
        yield server


@pytest.fixture
def db(server):
    """A new database with the extension, 60 generated `trips`, and `lines()` as their array."""
    logged = len(server.log())
    yield server.create_database("test", "prepared")
    server.disconnect()
    assert "reinitializing" not in server.log()[logged:], "the server restarted"


def require(extension):
    """Debian has every extension that the tests use. Other builds of PostgreSQL may not."""
    if not has_extension(extension):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{extension} is not installed")


@pytest.fixture
def cron_db():
    """The empty database of a server of its own, in which pg_cron can be created."""
    require("pg_cron")
    settings = "\n".join([*CRON, "listen_addresses = 'localhost'"])
    with running_server(settings=settings, port=free_port()) as server:
        yield Db(server, "postgres")


@pytest.fixture(scope="session")
def shared():
    """The folder of real tracks, cases and targets."""
    folder = ROOT.parent / "shared"
    if not (folder / "targets.csv").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("../shared is absent")
    return folder
