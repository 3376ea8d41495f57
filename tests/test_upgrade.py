"""ALTER EXTENSION UPDATE leaves users' data whole, and the catalog as a fresh install has it.

It starts from each commit in releases.txt, and from those in $UPGRADE_FROM.
"""

import os
import shutil
from pathlib import Path

import pytest

from tests.checks import assert_job_is_true, results
from tests.support.data import define_roads
from tests.support.server import RELEASE, ROOT, TARGET, output, running_server
from tests.test_interface import OBJECTS

LISTED = Path(__file__).with_name("releases.txt").read_text().splitlines()
COMMITS = [line.split()[0] for line in LISTED if not line.startswith("#")]
COMMITS += os.environ.get("UPGRADE_FROM", "").split()

CATALOG = f"""
    SELECT identity, obj_description(objid, classid::regclass::name), CASE type
        WHEN 'function' THEN pg_get_functiondef(objid)
        WHEN 'view' THEN pg_get_viewdef(objid) || (SELECT relacl::text FROM pg_class WHERE oid = objid)
        END, ARRAY(
            SELECT attname || ' ' || format_type(atttypid, atttypmod) FROM pg_attribute
            WHERE attrelid IN (objid, (SELECT typrelid FROM pg_type WHERE oid = objid))
                AND attnum > 0 AND NOT attisdropped ORDER BY attnum)
    FROM ({OBJECTS}) o
    UNION ALL
    SELECT relname, CASE relkind WHEN 'v' THEN pg_get_viewdef(oid) END, pg_get_indexdef(oid), ARRAY(
        SELECT attname || ' ' || format_type(atttypid, atttypmod) FROM pg_attribute
        WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum)
    FROM pg_class c WHERE relname ~ '^_?(whole|most)_'"""


def populate(db):
    db.run("CREATE EXTENSION subtraj CASCADE")
    define_roads(db)
    db.run("""
        CREATE TABLE trips AS SELECT * FROM road_trips(1, 30);
        SELECT subtraj_create_job('whole', 'trips', 40, 4, 'id'), subtraj_refresh('whole');
        SELECT subtraj_create_job('most', 'trips', 40, 4, 'id', coverage => 0.8), subtraj_refresh('most');
        CREATE VIEW my_jobs AS TABLE subtraj_jobs; CREATE VIEW my_runs AS TABLE subtraj_runs;
        CREATE VIEW my_pieces AS TABLE whole_pieces; CREATE VIEW my_points AS TABLE whole_points;
        CREATE VIEW my_matches AS SELECT m.* FROM trips, subtraj_match(ARRAY(SELECT geom FROM most_centers), geom, 40) m""")


def stored(db):
    views = [
        db.rows(f"SELECT * FROM my_{name} v ORDER BY v::text")
        for name in ("jobs", "runs", "pieces", "points")
    ]
    return (
        views,
        results(db, "whole"),
        results(db, "most"),
        db.one("SELECT count(*) > 0 FROM my_matches"),
    )


def faults(old, new):
    """What differs after an upgrade between two staged builds."""
    with running_server(old) as server:
        db = server.create_database("upgraded")
        populate(db)
        before = stored(db)
        server.do("load", new)
        db, fresh = db.another(), server.create_database("fresh")
        db.run("ALTER EXTENSION subtraj UPDATE")
        populate(fresh)
        found = ["data"] if stored(db) != before else []
        upgraded, installed = (sorted(each.rows(CATALOG), key=repr) for each in (db, fresh))
        found += ["catalog"] if upgraded != installed else []
        if not found:
            db.run(
                "INSERT INTO trips SELECT * FROM road_trips(31, 33, 9); SELECT subtraj_refresh('most')"
            )
            assert db.one(
                "SELECT new_trajectories, changed_trajectories FROM subtraj_refresh('whole')"
            ) == (3, 0)
            assert_job_is_true(db, "whole", "trips", 40)
            assert_job_is_true(db, "most", "trips", 40, is_full=False)
        return found


def test_every_release_upgrades_to_this_one(tmp_path):
    """This build is the first in line, so that the comparison always runs."""
    assert faults(RELEASE, RELEASE) == []
    for commit in COMMITS:
        checkout, target = tmp_path / commit, TARGET / "earlier"
        output("git", "clone", "--quiet", "--shared", "--no-checkout", ROOT, checkout)
        output("git", "checkout", "--quiet", commit, cwd=checkout)
        tools = f"{TARGET}/tools/bin:{os.environ['PATH']}"
        output(
            "make",
            "build",
            cwd=checkout,
            env=os.environ | {"CARGO_TARGET_DIR": str(target), "PATH": tools},
        )
        assert faults(target / "stage" / "release", RELEASE) == [], commit


ADDITION = "ALTER TYPE _subtraj_run ADD ATTRIBUTE later integer CASCADE;"


@pytest.mark.parametrize(
    ("script", "expected"),
    [(ADDITION, []), ("", ["catalog"]), (f"{ADDITION} DELETE FROM most_gaps;", ["data"])],
)
def test_the_comparison_catches_a_faulty_upgrade_script(tmp_path, script, expected):
    """The next version here adds a column to every job's runs."""
    new = shutil.copytree(RELEASE, tmp_path / "next")
    (control,) = new.rglob("subtraj.control")
    (install,) = (
        path for path in control.parent.glob("subtraj--*.sql") if path.name.count("--") == 1
    )
    version = install.stem.removeprefix("subtraj--")
    control.write_text(control.read_text().replace(version, "next"))
    install.with_name("subtraj--next.sql").write_text(install.read_text() + ADDITION)
    install.with_name(f"subtraj--{version}--next.sql").write_text(script)
    found = faults(RELEASE, new)
    assert found == expected
