"""Roles, names, and what survives a dump."""

import pytest
from psycopg import sql

from tests.checks import assert_job_is_true, results

RELATIONS = "SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace ORDER BY 1"


@pytest.fixture(scope="module", autouse=True)
def roles(server):
    server.create_database("test").run("CREATE ROLE ann LOGIN; CREATE ROLE bob LOGIN")


@pytest.fixture
def ann(db):
    """An ordinary role with a job over the half of the trips that she may see."""
    db.run("""
        GRANT CREATE ON SCHEMA public TO ann, bob; GRANT SELECT ON trips TO ann;
        ALTER TABLE trips ENABLE ROW LEVEL SECURITY; CREATE POLICY even ON trips USING (id % 2 = 0)""")
    ann = db.another("ann")
    ann.run("SELECT subtraj_create_job('routes', 'trips', 40, 4); SELECT subtraj_refresh('routes')")
    return ann


def test_a_refresh_obeys_row_level_security(ann):
    assert ann.one(
        "SELECT count(DISTINCT trajectory_id), max(trajectory_id % 2) FROM routes_members"
    ) == (30, 0)
    assert_job_is_true(ann, "routes", "trips", 40)


def test_another_role_cannot_see_change_refresh_or_drop_a_job(ann):
    bob = ann.another("bob")
    assert bob.rows("TABLE subtraj_jobs") == bob.rows("TABLE subtraj_runs") == []
    for call in ("subtraj_refresh('routes')", "subtraj_drop_job('routes')"):
        assert bob.error(f"SELECT {call}")[0] == "42704"
    for statement in (
        "UPDATE _routes_job SET delta = 1",
        "TABLE routes_centers",
        "SELECT subtraj_report('routes')",
        """SELECT subtraj_tile(0, 0, 0, '{"job": "routes"}')""",
        "SELECT subtraj_create_job('mine', 'trips', 40, 4)",
    ):
        assert bob.error(statement)[0] == "42501"


def test_a_dashboard_role_needs_only_select_on_the_results(ann):
    ann.run(
        "GRANT SELECT ON routes_centers, routes_members, routes_gaps, routes_pieces, routes_points TO bob"
    )
    bob = ann.another("bob")
    bob.run("SET default_transaction_read_only = on")
    query = """SELECT subtraj_tile(4, 8, 5, '{"job": "routes"}'), subtraj_report('routes'),
        (SELECT count(geom) FROM routes_pieces), (SELECT count(lon) FROM routes_points)"""
    assert bob.one(query) == ann.one(query) and all(bob.one(query))


@pytest.mark.parametrize(
    ("job", "name"),
    [
        ("Routes", "routes"),
        ('"Routes"', "Routes"),
        ("My Routes", "My Routes"),
        ("order", "order"),
        ('public."a.b"', "a.b"),
        ("""it's "%s"; DROP TABLE trips; $$ --""", """it's "%s"; DROP TABLE trips; $$ --"""),
        ("é" * 27, "é" * 27),
    ],
)
def test_names_stay_names(db, job, name):
    db.run(
        """CREATE TABLE "The %s 'trips'" AS SELECT id AS "Key %I", geom AS "the ""line%s" FROM trips LIMIT 5"""
    )
    before = db.rows(RELATIONS)
    db.run("SELECT subtraj_create_job(%s, %s, 40, 4, %s)", job, "\"The %s 'trips'\"", "Key %I")
    assert db.one("SELECT r.trajectories FROM subtraj_jobs j, subtraj_refresh(j.job) r") == 5
    assert db.one(f"SELECT count(geom) FROM {sql.Identifier(name + '_pieces').as_string()}") > 0
    assert db.one("SELECT subtraj_tile(0, 0, 0, json_build_object('job', %s))", job)
    assert db.one("SELECT subtraj_report(%s)", job)
    assert db.one("SELECT job FROM subtraj_runs") in (job, name, job.removeprefix("public."))
    db.run("SELECT subtraj_drop_job(%s)", job)
    assert db.rows(RELATIONS) == before


def test_a_name_too_long_for_its_suffixes_is_refused(db):
    assert "too long" in db.error("SELECT subtraj_create_job(repeat('é', 28), 'trips', 40, 4)")[1]


def test_relations_that_are_not_the_jobs_own_are_left_alone(db):
    create = "SELECT subtraj_create_job('routes', 'trips', 40, 4)"
    assert db.error(f"CREATE TABLE routes_flows (); {create}")[0] == "42P07"
    db.run(create)
    assert db.error(create)[0] == "42710"
    assert (
        db.error("CREATE VIEW top AS TABLE routes_centers; SELECT subtraj_drop_job('routes')")[0]
        == "2BP01"
    )
    db.run("DROP TABLE routes_flows; CREATE TABLE routes_flows AS SELECT 7")
    assert "routes_flows" in db.error("SELECT subtraj_refresh('routes')")[1]
    db.run("SELECT subtraj_drop_job('routes')")
    assert db.one("SELECT *, to_regclass('routes_centers') FROM routes_flows") == (7, None)


def test_nobodys_table_stands_in_for_a_working_table(db):
    db.run("""
        CREATE TABLE _subtraj_scan (); CREATE TABLE _subtraj_pending ();
        SELECT subtraj_create_job('routes', 'trips', 40, 4); SELECT subtraj_refresh('routes')""")
    assert db.rows("TABLE _subtraj_scan") == db.rows("TABLE _subtraj_pending") == []
    assert_job_is_true(db, "routes", "trips", 40)


def test_a_job_follows_a_renamed_source(db):
    db.run("""
        SELECT subtraj_create_job('routes', 'trips', 40, 4); CREATE SCHEMA archive;
        ALTER TABLE trips RENAME id TO number; ALTER TABLE trips RENAME geom TO line;
        ALTER TABLE trips RENAME TO old; ALTER TABLE old SET SCHEMA archive; CREATE TABLE trips ()""")
    assert db.one("SELECT trajectories FROM subtraj_refresh('routes')") == 60
    assert db.one("SELECT source::text, id_column, geom_column FROM subtraj_jobs") == (
        "archive.old",
        "number",
        "line",
    )


@pytest.mark.parametrize("form", ["plain", "custom"])
def test_jobs_runs_and_results_survive_a_dump(db, ann, form, tmp_path):
    db.program("pg_dump", "--format", form, "--file", tmp_path / "dump")
    restored = db.server.create_database("restored")
    if form == "plain":
        restored.psql((tmp_path / "dump").read_text())
    else:
        restored.program(
            "pg_restore", "--exit-on-error", "-j", "2", "-d", "restored", tmp_path / "dump"
        )
    again = restored.another("ann")
    for view in ("subtraj_jobs", "subtraj_runs"):
        assert again.rows(f"TABLE {view}") == ann.rows(f"TABLE {view}") != []
    assert results(again, "routes") == results(ann, "routes")
    restored.run("INSERT INTO trips SELECT * FROM road_trips(61, 64, 9)")
    assert again.one(
        "SELECT new_trajectories, changed_trajectories FROM subtraj_refresh('routes')"
    ) == (2, 0)
    assert_job_is_true(again, "routes", "trips", 40)
    again.run("SELECT subtraj_drop_job('routes')")
    assert not [name for (name,) in again.rows(RELATIONS) if "routes" in name]
