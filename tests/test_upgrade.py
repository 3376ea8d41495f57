"""ALTER EXTENSION UPDATE, or a restored dump, leaves users' data whole, and the catalog as a fresh install has it.

It starts from each commit in releases.txt, and from those in $UPGRADE_FROM.
"""

import os
import shutil

import psycopg
import pytest

from tests.checks import assert_job_is_true
from tests.support.data import define_roads
from tests.support.releases import RELEASED, built
from tests.support.server import RELEASE, running_server
from tests.test_interface import OBJECTS

COMMITS = RELEASED + os.environ.get("UPGRADE_FROM", "").split()

RESULTS = [
    f"{job}_{table}"
    for job in ("whole", "most")
    for table in ("centers", "members", "gaps", "flows")
]

CATALOG = f"""
    SELECT identity, obj_description(objid, classid::regclass::name), CASE type
        WHEN 'function' THEN pg_get_functiondef(objid) WHEN 'procedure' THEN pg_get_functiondef(objid)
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
    for table in RESULTS:
        db.run(f"CREATE VIEW my_{table} AS TABLE {table}")


def stored(db):
    """The rows of users' views, which keep the columns that they were made with."""
    names = ("jobs", "runs", "pieces", "points", *RESULTS)
    views = [db.rows(f"SELECT * FROM my_{name} v ORDER BY v::text") for name in names]
    return views, db.rows("SELECT * FROM my_matches v ORDER BY v::text")


def assert_jobs_go_on(db):
    members = "SELECT member_id, cluster_id, trajectory_id, start_position FROM whole_members"
    before = set(db.rows(members))
    db.run("INSERT INTO trips SELECT * FROM road_trips(31, 33, 9)")
    for job in ("whole", "most"):
        assert db.one(
            f"SELECT rebuild, new_trajectories, changed_trajectories FROM subtraj_refresh('{job}')"
        ) == (False, 3, 0)
        assert_job_is_true(db, job, "trips", 40, is_full=job == "whole")
    assert before < set(db.rows(members))


def assert_old_declarations_are_safe(db, matches):
    """With the new library, and before the update."""
    assert stored(db)[1] == matches
    assert db.one("SELECT count(*) > 0 FROM subtraj_cluster(ARRAY(SELECT geom FROM trips), 40, 4)")
    assert (
        db.one(
            "SELECT count(*) FROM trips t, subtraj_trips(t.geom) WHERE frechet_within(t.geom, t.geom, 1)"
        )
        == 30
    )
    db.run("BEGIN; INSERT INTO trips SELECT * FROM road_trips(31, 33, 9)")
    try:
        db.run("SELECT subtraj_refresh('whole')")
    except psycopg.Error as error:
        assert "ALTER EXTENSION subtraj UPDATE" in str(error)
    else:
        assert_job_is_true(db, "whole", "trips", 40)
    db.run("ROLLBACK")


def faults(old, new):
    """What differs after an upgrade between two staged builds, or a restore of the old one's dump."""
    with running_server(old) as server:
        db = server.create_database("upgraded")
        populate(db)
        before, dump = stored(db), db.program("pg_dump")
        server.do("load", new)
        assert_old_declarations_are_safe(db.another(), before[1])
        db, fresh, restored = db.another(), *map(server.create_database, ("fresh", "restored"))
        db.run("ALTER EXTENSION subtraj UPDATE")
        populate(fresh)
        restored.psql(dump)
        found = ["data"] if stored(db) != before else []
        found += ["dump"] if stored(restored) != before else []
        installed = sorted(fresh.rows(CATALOG), key=repr)
        found += ["catalog"] if sorted(db.rows(CATALOG), key=repr) != installed else []
        if not found:
            assert_jobs_go_on(db)
            assert_jobs_go_on(restored)
            assert sorted(restored.rows(CATALOG), key=repr) == installed
        return found


def test_every_release_upgrades_to_this_one(tmp_path):
    """This build is the first in line, so that the comparison always runs."""
    assert faults(RELEASE, RELEASE) == []
    for commit in COMMITS:
        assert faults(built(commit, tmp_path), RELEASE) == [], commit


ADDITION = "ALTER TYPE public._subtraj_run ADD ATTRIBUTE later integer CASCADE;"


@pytest.mark.parametrize(
    ("script", "expected"),
    [(ADDITION, []), ("", ["catalog"]), (f"{ADDITION} DELETE FROM public.most_gaps;", ["data"])],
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
