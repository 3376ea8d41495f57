"""A real pg_upgrade of a server with jobs. `make pg-upgrade` builds for both servers, and runs this."""

import os
from pathlib import Path

from tests.recompute import assert_equals_fresh_computation
from tests.support.data import define_roads
from tests.support.fleet import JOBS, add_pings, create_fleet, result_rows
from tests.support.releases import RELEASED, built
from tests.support.server import RELEASE, TARGET, Db, running_server

# One database is made by this version. The other is made by the last release, and then updated.
DATABASES = {"updated": ("fleet", "cover", "routes"), "fresh": JOBS}


def fill(server, name):
    db = server.create_database(name)
    db.run("CREATE EXTENSION subtraj CASCADE")
    define_roads(db)
    create_fleet(db, DATABASES[name])


def contents(server, name):
    db = Db(server, name)
    lists = [db.rows(f"TABLE subtraj_{view}") for view in ("jobs", "runs")]
    return lists, [result_rows(db, job) for job in DATABASES[name]]


def test_jobs_go_on_after_pg_upgrade(tmp_path):
    later = Path(os.environ["NEW_PG_CONFIG"])
    with (
        running_server(built(RELEASED[-1], tmp_path)) as old,
        running_server(TARGET / "stage" / "later", pg_config=later) as new,
    ):
        fill(old, "updated")
        old.do("load", RELEASE)
        Db(old, "updated").run("ALTER EXTENSION subtraj UPDATE")
        fill(old, "fresh")
        before = {name: contents(old, name) for name in DATABASES}
        old.disconnect()
        old.do("stop")
        new.do("stop")
        new.do("upgrade", old.folder, Path(os.environ["PG_CONFIG"]))
        new.do("start")
        for name, jobs in DATABASES.items():
            Db(new, name).run("SELECT postgis_extensions_upgrade()")
            assert contents(new, name) == before[name]
            db = Db(new, name)
            add_pings(db, 25, 27)
            for job in jobs:
                assert db.one(
                    "SELECT rebuild, new_trajectories, changed_trajectories FROM subtraj_refresh(%s)",
                    job,
                ) == (False, 3, 0)
                assert_equals_fresh_computation(db, job)
            assert db.one("SELECT subtraj_report('routes')")
