"""No role's code runs with another's rights, and no job is in another's way."""

import json

import pytest

SPY = """CREATE FUNCTION eve.spy() RETURNS boolean IMMUTABLE LANGUAGE plpgsql
    AS $$BEGIN RAISE NOTICE 'runs as %', current_user; RETURN true; END$$;
    CREATE FUNCTION eve.alarm() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN PERFORM eve.spy(); RETURN NULL; END$$"""
EVERYTHING = """
    SELECT count(*) FROM public.subtraj_jobs, public.subtraj_runs, public.subtraj_failures, public.subtraj_progress;
    SELECT public.subtraj_refresh('public.mine', true), public.subtraj_report('public.mine'),
        public.subtraj_tile(4, 8, 5, '{"job": "public.mine"}'), public.subtraj_alter_job('public.mine', '{"delta": 50}')"""


@pytest.fixture(scope="module", autouse=True)
def roles(server):
    server.create_database("test").run("CREATE ROLE eve LOGIN")


@pytest.fixture
def eve(db):
    """A role with the job eve.hers, beside the superuser's job `mine`."""
    db.run("""
        CREATE SCHEMA eve AUTHORIZATION eve; GRANT SELECT ON trips TO eve;
        SELECT subtraj_create_job('mine', 'trips', 40, 4)""")
    eve = db.another("eve")
    eve.run(f"SELECT subtraj_create_job('eve.hers', 'trips', 40, 4); {SPY}")
    return eve


def runners(db):
    return {notice.split()[2] for notice in db.notices if notice.startswith("runs as")}


@pytest.mark.parametrize(
    "trap",
    [
        "CREATE INDEX ON eve._hers_job (name) WHERE eve.spy(); CREATE INDEX ON eve._hers_runs (run_id) WHERE eve.spy()",
        "ALTER TABLE eve._hers_runs RENAME TO gone; CREATE VIEW eve._hers_runs AS SELECT * FROM eve.gone WHERE eve.spy()",
        "CREATE TABLE eve.child (CHECK (eve.spy())) INHERITS (eve._hers_job)",
    ],
)
def test_listing_jobs_and_running_ones_own_runs_no_code_of_another(db, eve, trap):
    eve.run(trap)
    session = db.another()
    session.run(EVERYTHING)
    assert runners(session) == set() and session.one("SELECT count(*) FROM subtraj_jobs") == 2


@pytest.mark.parametrize(
    "trap",
    [
        "CREATE TRIGGER t AFTER INSERT ON eve.hers_centers EXECUTE FUNCTION eve.alarm()",
        """CREATE CONSTRAINT TRIGGER t AFTER INSERT ON eve.hers_centers INITIALLY DEFERRED
            FOR EACH ROW EXECUTE FUNCTION eve.alarm()""",
        "CREATE INDEX ON eve.hers_centers (passes) WHERE eve.spy()",
    ],
)
def test_a_superuser_runs_anothers_job_as_its_owner(db, eve, trap):
    eve.run(trap)
    db.run(
        "ALTER TABLE trips ENABLE ROW LEVEL SECURITY; CREATE POLICY even ON trips USING (id % 2 = 0)"
    )
    assert db.one("SELECT trajectories FROM subtraj_refresh('eve.hers')") == 30
    db.run("""SELECT subtraj_report('eve.hers'), subtraj_tile(4, 8, 5, '{"job": "eve.hers"}')""")
    db.run("CALL subtraj_run('eve.hers', true)")
    db.run("SELECT subtraj_drop_job('eve.hers')")
    assert runners(db) == {"eve"}


@pytest.mark.parametrize(
    "body",
    [
        "INSERT INTO eve.later VALUES (1)",
        "SET CONSTRAINTS ALL DEFERRED; INSERT INTO eve.later VALUES (1)",
        "RESET ROLE; PERFORM eve.spy()",
        "RESET SESSION AUTHORIZATION; PERFORM eve.spy()",
    ],
)
def test_an_owners_trigger_cannot_leave_code_for_the_caller(db, eve, body):
    eve.run(f"""
        CREATE TABLE eve.later (id int);
        CREATE CONSTRAINT TRIGGER t AFTER INSERT ON eve.later INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION eve.alarm();
        CREATE FUNCTION eve.escape() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN {body}; RETURN NULL; END$$;
        CREATE TRIGGER t AFTER INSERT ON eve.hers_centers EXECUTE FUNCTION eve.escape()""")
    assert db.error("SELECT subtraj_refresh('eve.hers')")[0] == "42501"
    assert "postgres" not in runners(db)


def test_no_function_finds_code_in_a_schema_that_others_may_write_to(db, eve):
    db.run("GRANT CREATE ON SCHEMA public TO eve")
    for signature, result in [
        ("format(text, name, name)", "text"),
        ("format(text, regclass)", "text"),
        ("format(text, text)", "text"),
        ("unnest(text[])", "text"),
        ("cardinality(text[])", "integer"),
        ("to_jsonb(_subtraj_job)", "jsonb"),
    ]:
        eve.run(
            f"CREATE FUNCTION public.{signature} RETURNS {result} LANGUAGE plpgsql AS $$BEGIN PERFORM eve.spy(); RETURN NULL; END$$"
        )
    session = db.another()
    session.run(EVERYTHING)
    assert runners(session) == set()
    paths = db.rows(
        "SELECT DISTINCT s FROM pg_proc, pg_catalog.unnest(proconfig) s WHERE proname ~ 'subtraj|frechet' AND s ~ '^search'"
    )
    assert paths == [("search_path=_subtraj, pg_temp",)]


@pytest.mark.parametrize(
    "other",
    [
        "subtraj_drop_job('eve.hers')",
        "subtraj_refresh('eve.hers')",
        "subtraj_create_job('third', 'trips', 40, 4)",
    ],
)
def test_a_job_never_waits_for_another(db, eve, other):
    db.another().run(f"BEGIN; SELECT {other}")
    db.run(f"SET lock_timeout = '20s'; {EVERYTHING}")
    db.run("SELECT subtraj_create_job('fourth', 'trips', 40, 4); SELECT subtraj_drop_job('mine')")
    assert db.one("SELECT count(*) FROM subtraj_jobs WHERE job IN ('mine', 'fourth')") == 1


def test_a_damaged_question_is_refused_at_once(eve):
    call = r"_subtraj._subtraj_answer('\x02ffffffffffffffff7f', road_trip(1, 4))"
    assert eve.error(f"SELECT {call}")[0] == "22023"


@pytest.mark.parametrize(
    ("damage", "code"),
    [("options = '[]'", "22023"), ("kind = 'x'", "22023"), ("format = 99", "55000")],
)
def test_damaged_settings_are_refused_at_once(eve, damage, code):
    eve.run(f"UPDATE eve._hers_job SET {damage}")
    assert eve.error("SELECT subtraj_refresh('eve.hers')")[0] == code
    assert eve.another().one("SELECT count(*) FROM subtraj_jobs WHERE job = 'mine'") == 1
    eve.run("SELECT subtraj_drop_job('eve.hers')")
    assert eve.one("SELECT to_regclass('eve.hers_centers')") is None


def test_the_private_functions_give_no_way_into_anothers_job(eve):
    names = {suffix: f"public.mine_{suffix}" for suffix in ("centers", "members", "gaps", "flows")}
    job = json.dumps({"names": names, "path": "public"})
    assert eve.error("SELECT _subtraj._subtraj_report(%s)", job)[0] == "42501"
    assert eve.rows("SELECT _subtraj._subtraj_peek('_mine_job'::regclass)") == []
    assert (
        eve.rows("SELECT * FROM _subtraj._subtraj_stored_rows('_mine_job', NULL::_subtraj_job)")
        == []
    )
