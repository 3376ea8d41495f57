"""ALTER EXTENSION UPDATE, or a restored dump, leaves users' data whole, and the catalog as a fresh install has it.

It starts from each commit in releases.txt, and from those in $UPGRADE_FROM.
"""

import os
import shutil
from dataclasses import dataclass

import psycopg
import pytest

from tests.recompute import assert_equals_fresh_computation, assert_shapes_and_times_are_fresh
from tests.support.data import define_roads
from tests.support.fleet import add_pings, create_fleet, relations_of
from tests.support.releases import RELEASED, built
from tests.support.server import RELEASE, Server, running_server
from tests.test_interface import OBJECTS

COMMITS = RELEASED + os.environ.get("UPGRADE_FROM", "").split()

COLUMNS = """ARRAY(
    SELECT concat_ws(' ', attname, format_type(atttypid, atttypmod), attnotnull) FROM pg_attribute
    WHERE attrelid IN ({}) AND attnum > 0 AND NOT attisdropped ORDER BY attnum)"""
CATALOG = f"""
    SELECT identity, obj_description(objid, classid::regclass::name), CASE type
        WHEN 'function' THEN pg_get_functiondef(objid) WHEN 'procedure' THEN pg_get_functiondef(objid)
        WHEN 'view' THEN pg_get_viewdef(objid) || (SELECT relacl::text FROM pg_class WHERE oid = objid)
        END, {COLUMNS.format("objid, (SELECT typrelid FROM pg_type WHERE oid = objid)")}
    FROM ({OBJECTS}) o
    UNION ALL
    SELECT relname, CASE relkind WHEN 'v' THEN pg_get_viewdef(oid) ELSE relreplident::text END,
        pg_get_indexdef(oid), {COLUMNS.format("c.oid")}
    FROM pg_class c WHERE relname ~ '^_?(whole|most|fleet|routes)_'"""


def populate(db, jobs):
    """Makes `jobs`, and a view of the user's on everything that they offer."""
    define_roads(db)
    db.run("""
        CREATE TABLE trips AS SELECT * FROM road_trips(1, 30);
        SELECT subtraj_create_job('whole', 'trips', 40, 4, 'id'), subtraj_refresh('whole');
        SELECT subtraj_create_job('most', 'trips', 40, 4, 'id', coverage => 0.8), subtraj_refresh('most');
        CREATE VIEW my_jobs AS TABLE subtraj_jobs; CREATE VIEW my_runs AS TABLE subtraj_runs;
        CREATE VIEW my_matches AS SELECT m.* FROM trips, subtraj_match(ARRAY(SELECT geom FROM most_centers), geom, 40) m""")
    if "fleet" in jobs:
        create_fleet(db, ("fleet", "routes"))
        db.run("INSERT INTO pings VALUES ('van 1', to_timestamp(1700089999), NULL)")
        db.run("CALL subtraj_run('routes')")
        db.run("ALTER TABLE pings RENAME spot TO lost")
        db.error("CALL subtraj_run('fleet')")
        db.run(
            "ALTER TABLE pings RENAME lost TO spot; CREATE VIEW my_failures AS TABLE subtraj_failures"
        )
    for job in jobs:
        for relation in relations_of(db, job):
            if not relation.startswith("_"):
                db.run(f"CREATE VIEW my_{relation} AS TABLE {relation}")


def stored(db):
    """The rows of the user's views, which keep the columns that they were made with."""
    return {
        view: db.rows(f"SELECT * FROM {view} v ORDER BY v::text") for view in relations_of(db, "my")
    }


def catalog(db):
    return sorted(db.rows(CATALOG), key=repr)


def install(server, name):
    db = server.create_database(name)
    db.run("CREATE EXTENSION subtraj CASCADE")
    return db


def jobs_offered(db):
    """Release 0.1.0 had only cover jobs."""
    has_all = db.one("SELECT to_regproc('subtraj_create_trip_job')")
    return ("whole", "most", "fleet", "routes") if has_all else ("whole", "most")


@dataclass
class Saved:
    """A database that an earlier release filled, on a server that now has this one's files."""

    server: Server
    name: str
    rows: dict
    dump: str

    def copy(self):
        return self.server.create_database("upgraded", self.name)

    def upgrade(self, path):
        if path == "update":
            db = self.copy()
            db.run("ALTER EXTENSION subtraj UPDATE")
        else:
            db = self.server.create_database("restored")
            db.psql(self.dump)
        return db


def save(db):
    saved = Saved(db.server, db.name, stored(db), db.program("pg_dump"))
    db.connection.close()
    return saved


# What releases after the first added to a job.
LATER_COLUMNS = {
    "centers": ("median_seconds", "first_time", "last_time"),
    "gaps": ("start_time", "end_time"),
    "trips": ("travel",),
}
LATER_RELATIONS = ("successors", "rejects", "shapes", "status")


def get_in_the_way(db, jobs):
    """Adds columns and tables, under the names that later releases give their own, and a publication."""
    for job in jobs:
        for role, columns in LATER_COLUMNS.items():
            table = f"{job}_{role}"
            if table not in relations_of(db, job):
                continue
            taken = {column.name for column in db.run(f"TABLE {table}").description}
            for column in sorted({"note", *columns} - taken):
                db.run(f"ALTER TABLE {table} ADD {column} text DEFAULT 'mine'")
            db.run(f"CREATE VIEW my_own_{table} AS TABLE {table}")
        for role in LATER_RELATIONS:
            if f"{job}_{role}" not in relations_of(db, job):
                db.run(f"""CREATE TABLE {job}_{role} AS SELECT 'mine' AS note;
                    CREATE VIEW my_own_{job}_{role} AS TABLE {job}_{role}""")
    db.run("CREATE PUBLICATION everything FOR ALL TABLES")


@dataclass
class Release:
    jobs: tuple
    plain: Saved
    crowded: Saved
    fresh_catalog: list


@pytest.fixture(scope="module", params=COMMITS, ids=lambda commit: commit[:7])
def release(request, tmp_path_factory):
    with running_server(built(request.param, tmp_path_factory.mktemp("release"))) as server:
        db = install(server, "plain")
        jobs = jobs_offered(db)
        populate(db, jobs)
        plain = save(db)
        db = server.create_database("crowded", "plain")
        get_in_the_way(db, jobs)
        crowded = save(db)
        server.do("load", RELEASE)
        fresh = install(server, "fresh")
        populate(fresh, jobs)
        yield Release(jobs, plain, crowded, catalog(fresh))


def assert_jobs_go_on(db, jobs):
    """Three new trips are all that the next refresh takes in, and older rows keep their ids."""
    kept = ["SELECT member_id, cluster_id, trajectory_id, start_position FROM whole_members"]
    db.run("INSERT INTO trips SELECT * FROM road_trips(31, 33, 9)")
    if "fleet" in jobs:
        kept += ["SELECT trip_id, vehicle, start_time, end_time, geom FROM fleet_trips"]
        add_pings(db, 25, 27)
    before = [set(db.rows(query)) for query in kept]
    for job in jobs:
        assert db.one(
            f"SELECT rebuild, new_trajectories, changed_trajectories FROM subtraj_refresh('{job}')"
        ) == (False, 3, 0), job
        assert_equals_fresh_computation(db, job)
    for query, rows in zip(kept, before, strict=True):
        assert rows < set(db.rows(query))


PATHS = pytest.mark.parametrize("path", ["update", "restore"])


@PATHS
def test_an_upgrade_keeps_every_row_and_the_next_refresh_goes_on(release, path):
    db = release.plain.upgrade(path)
    assert stored(db) == release.plain.rows
    if path == "update":
        assert catalog(db) == release.fresh_catalog
    assert_jobs_go_on(db, release.jobs)
    assert catalog(db) == release.fresh_catalog


@PATHS
def test_old_rows_get_the_new_columns_even_in_a_night_without_news(release, path):
    db = release.plain.upgrade(path)
    for job in release.jobs:
        run = db.one("SELECT finished_at, trajectories, coverage FROM subtraj_refresh(%s)", job)
        assert db.one(f"SELECT refreshed_at, trajectories, coverage FROM {job}_status") == run
    assert db.one("SELECT count(start_time) FROM most_gaps")
    assert_shapes_and_times_are_fresh(db, "most")
    if "fleet" in release.jobs:
        assert db.one(
            "SELECT bool_and(travel BETWEEN 0.5 * length AND length IS TRUE) FROM fleet_trips"
        )
        assert_shapes_and_times_are_fresh(db, "routes")


def own_values(db):
    """What is in the columns and tables of get_in_the_way, which are all of the type text."""
    columns = db.rows("""
        SELECT attrelid::regclass::text, attname FROM pg_attribute
        WHERE attrelid::regclass::text ~ '^my_own_' AND atttypid = 'text'::regtype AND attname <> 'vehicle'""")
    return {
        value for view, column in columns for (value,) in db.rows(f"SELECT {column} FROM {view}")
    }


@PATHS
def test_columns_and_relations_of_the_user_stay_the_users(release, path):
    db = release.crowded.upgrade(path)
    assert stored(db) == release.crowded.rows
    assert_jobs_go_on(db, release.jobs)
    for taken in ["whole_status"] + ["routes_shapes"] * ("routes" in release.jobs):
        assert any(taken in notice for notice in db.notices), taken
    for job in release.jobs:
        db.run("SELECT subtraj_refresh(%s, rebuild => true)", job)
        assert_equals_fresh_computation(db, job)
    assert db.one("SELECT subtraj_report(%s)", release.jobs[-1])
    assert own_values(db) == {"mine"}

    db.run(f"DROP VIEW {', '.join(relations_of(db, 'my'))}")
    for job in reversed(release.jobs):
        db.run("SELECT subtraj_drop_job(%s)", job)
        left = relations_of(db, job)
        assert f"{job}_status" in left
        assert all(db.rows(f"TABLE {table}") == [("mine",)] for table in left)


def test_the_new_library_is_safe_under_the_old_declarations(release):
    db = release.plain.copy()
    matches = "SELECT * FROM my_matches v ORDER BY v::text"
    assert db.rows(matches) == release.plain.rows["my_matches"]
    assert db.one("SELECT count(*) > 0 FROM subtraj_cluster(ARRAY(SELECT geom FROM trips), 40, 4)")
    assert (
        db.one(
            "SELECT count(*) FROM trips t, subtraj_trips(t.geom) WHERE frechet_within(t.geom, t.geom, 1)"
        )
        == 30
    )
    for job in release.jobs:
        db.run("BEGIN; INSERT INTO trips SELECT * FROM road_trips(31, 33, 9)")
        try:
            db.run("SELECT subtraj_refresh(%s)", job)
        except psycopg.Error as error:
            assert "ALTER EXTENSION subtraj UPDATE" in str(error)
        else:
            assert_equals_fresh_computation(db, job)
        db.run("ROLLBACK")


def test_a_database_that_took_every_release_in_turn_ends_like_a_fresh_one(tmp_path):
    first, *later = (built(commit, tmp_path) for commit in RELEASED)
    with running_server(first) as server:
        db = install(server, "upgraded")
        jobs = jobs_offered(db)
        populate(db, jobs)
        before = stored(db)
        for stage in (*later, RELEASE):
            server.do("load", stage)
            db.another().run("ALTER EXTENSION subtraj UPDATE")
        db, fresh = db.another(), install(server, "fresh")
        populate(fresh, jobs)
        assert stored(db) == before and catalog(db) == catalog(fresh)
        assert_jobs_go_on(db, jobs)


ADDITION = "ALTER TYPE public._subtraj_run ADD ATTRIBUTE later integer CASCADE;"


def test_the_comparisons_catch_a_faulty_upgrade_script(tmp_path):
    """The next version here adds a column to every job's runs."""
    new = shutil.copytree(RELEASE, tmp_path / "next")
    (control,) = new.rglob("subtraj.control")
    (script,) = (
        path for path in control.parent.glob("subtraj--*.sql") if path.name.count("--") == 1
    )
    version = script.stem.removeprefix("subtraj--")
    control.write_text(control.read_text().replace(version, "next"))
    script.with_name("subtraj--next.sql").write_text(script.read_text() + ADDITION)
    with running_server() as server:
        jobs, db = ("whole", "most"), install(server, "plain")
        populate(db, jobs)
        saved = save(db)
        server.do("load", new)
        fresh = install(server, "fresh")
        populate(fresh, jobs)
        for upgrade, keeps_rows, is_like_fresh in [
            (ADDITION, True, True),
            ("", True, False),
            (f"{ADDITION} DELETE FROM public.most_gaps;", False, True),
        ]:
            script.with_name(f"subtraj--{version}--next.sql").write_text(upgrade)
            server.do("load", new)
            db = saved.upgrade("update")
            assert (stored(db) == saved.rows) == keeps_rows
            assert (catalog(db) == catalog(fresh)) == is_like_fresh
