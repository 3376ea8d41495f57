"""Night after night of random writes and alterations, a job's results equal a fresh computation.

A second connection writes before each refresh, and during it. $SEEDS, such as "1 2 3", runs other nights.
"""

import json
import os
from itertools import cycle
from random import Random

import pytest

from tests.recompute import (
    assert_equals_fresh_computation,
    assert_same_rows,
    assert_shapes_and_times_are_fresh,
    settings_of,
)
from tests.support.churn import FORMS, Lines, Pings
from tests.support.fleet import PLANS
from tests.support.server import wait_until

SEEDS = [int(seed) for seed in os.environ.get("SEEDS", "0").split()]
LEVELS = ("READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE")

CREATE = {
    "cover": """subtraj_create_job('{job}', '{source}', 40, 4, 'id', 'geom',
        options => '{{"effort": "fast"}}')""",
    "routes": """subtraj_create_route_job('{job}', '{source}', 40, id_column => 'id', geom_column => 'geom',
        weight_column => 'weight', options => '{{"effort": "fast"}}')""",
    "drives": """subtraj_create_drive_job('{job}', '{source}', 'plans', id_column => 'id', geom_column => 'geom',
        options => '{{"vehicle_column": "weight"}}')""",
    "trips": "subtraj_create_trip_job('{job}', '{source}', 'van', 'time', 'spot')",
}


def alterations(kind, source):
    """Series of changes, one for each night. What would hide others' effects is undone again."""
    other_source = [{"source": "other_source"}, {"source": source}]
    if kind == "trips":
        return [
            other_source,
            [{"vehicle_column": "other_van"}],
            [{"time_column": "other_time"}],
            [{"geom_column": "other_spot"}],
            [{"max_gap": "17 minutes"}, {"max_gap": "5 minutes"}],
            [{"max_speed": 5.5}, {"max_speed": None}],
            [{"lateness": 2 * 86400}, {"lateness": 6 * 3600}],
            [{"time_zone": "Asia/Tokyo"}],
            [{"options": {"stop_radius": 400, "stop_duration": 900}}],
            [{"options": {"min_length": 5000, "min_duration": 600}}],
        ]
    of_lines = [
        other_source,
        [{"id_column": "other_id"}],
        [{"time_zone": "Asia/Tokyo"}],
    ]
    if kind == "drives":
        return [
            *of_lines,
            [{"tolerance": 80}],
            [{"section_length": 300}],
            [{"options": {"min_share": 0.5}}],
            [{"options": {"vehicle_column": "other_weight"}}],
            [{"routes": "same_plans", "route_id_column": "number", "route_geom_column": "way"}],
        ]
    shared = [
        *of_lines,
        [{"delta": 55}],
        [{"directed": False}],
        [{"min_support": 3}, {"min_support": 1}],
        [{"max_drift": 1.02}],
        [{"options": {"effort": "balanced", "seed": 7}}, {"options": {"effort": "fast"}}],
    ]
    if kind == "routes":
        return [
            *shared,
            [{"weight_column": "other_weight"}, {"weight_column": None}],
            [{"min_length": 500}],
            [{"options": {"round_trips": True}}],
            [{"max_routes": 3}, {"max_routes": None}],
        ]
    return [
        *shared,
        [{"ell": 3}],
        [{"coverage": 0.8}, {"coverage": 1}],
        [{"max_centers": 5}, {"max_centers": None}],
    ]


# While lock n is held, the nth read of `stored` waits.
GATE = """
    CREATE SEQUENCE reads;
    CREATE FUNCTION gate() RETURNS boolean LANGUAGE plpgsql SECURITY DEFINER AS $$
    BEGIN
        PERFORM pg_advisory_xact_lock_shared(nextval('public.reads'));
        RETURN true;
    END $$;
    CREATE POLICY gate ON stored USING ((SELECT gate()))"""


@pytest.fixture(scope="module", autouse=True)
def roles(server):
    server.create_database("test").run("CREATE ROLE dispatcher")


class Nights:
    """One job, the connection that owns it, and the one that writes to its source."""

    def __init__(self, db, kind, form, random):
        self.db, self.kind, self.random = db, kind, random
        self.source = (Pings if kind == "trips" else Lines)(db, form, random)
        db.run(
            f"""{GATE}; GRANT CREATE ON SCHEMA public TO dispatcher; GRANT SELECT ON stored TO dispatcher"""
        )
        self.owner, self.writer = db.another(), db.another()
        self.owner.run("SET jit = off; SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0")
        self.configure()
        self.source.create_views(self.owner)
        self.owner.run(
            f"{PLANS}; CREATE VIEW same_plans AS SELECT id AS number, name, geom AS way FROM plans"
        )
        db.run(self.source.fill())
        self.owner.run(f"SELECT {CREATE[kind].format(job='job', source=self.source.name)}")
        self.changes = []
        self.deck = []
        self.alter({"on_error": "skip"})
        self.refresh()

    def alter(self, changes):
        self.changes.append(changes)
        self.owner.run("SELECT subtraj_alter_job('job', %s)", json.dumps(changes))

    def next_writes(self):
        """Each kind of write comes once before any comes again."""
        scripts = []
        for _ in range(2):
            if not self.deck:
                self.deck = self.source.writes()
                self.random.shuffle(self.deck)
            write = self.deck.pop()
            print("write", write.__name__)
            scripts.append(write())
        return ";".join(scripts)

    def refresh(self):
        self.owner.run("SELECT subtraj_refresh('job')")
        self.check()

    def check(self):
        self.configure()
        source, is_bad = settings_of(self.owner, "job").source, self.source.is_bad
        good = f"(SELECT * FROM {source} WHERE ({is_bad}) IS NOT TRUE) good"
        assert_equals_fresh_computation(self.owner, "job", good)
        if self.kind in ("cover", "routes"):
            assert_shapes_and_times_are_fresh(self.owner, "job")
        # A trip job also lists good pings that fit no trip and no stop.
        listed = "reason ~ 'no position'" if self.kind == "trips" else "true"
        assert self.owner.one(f"SELECT count(*) FROM job_rejects WHERE {listed}") == self.owner.one(
            f"SELECT count(*) FROM {source} WHERE {is_bad}"
        )

    def configure(self, memory="1GB", workers=0):
        """Only a superuser may set the budget."""
        self.owner.run(f"""
            RESET ROLE; SET subtraj.max_memory = '{memory}';
            SET max_parallel_workers_per_gather = {workers}; SET ROLE dispatcher""")

    def choose_plans(self):
        """A small budget makes batches and spills. Workers are slow to start, so they are rare."""
        small = "2MB" if self.kind == "trips" else "1MB"  # A van's pings of `lateness` must fit.
        memory, workers = self.random.choice([small, "1GB"]), self.random.choice([0, 0, 0, 2])
        print("plans", memory, workers)
        self.configure(memory, workers)

    def wait_for(self, session, running):
        """Until the statement is done, or waits for another session."""
        blocked = f"SELECT cardinality(pg_blocking_pids({session.pid}))"
        wait_until(lambda: running.done() or self.db.one(blocked))

    def refresh_among_writes(self, level):
        """The writes commit before a chosen read of the source. Read 0 is just after the snapshot."""
        read = self.random.randrange(5)
        print("refresh", level, "with writes at read", read)
        self.db.run(f"ALTER TABLE stored {'ENABLE' if read else 'DISABLE'} ROW LEVEL SECURITY")
        # The lock holds back TRUNCATE, which would empty the table for older snapshots too.
        self.owner.run(f"BEGIN ISOLATION LEVEL {level}; LOCK stored IN ACCESS SHARE MODE; SELECT")
        self.db.run(f"SELECT setval('reads', 1, false), pg_advisory_lock({read})")
        refresh = "SELECT subtraj_refresh('job')"
        if read:
            refreshing = self.owner.start(refresh)
            self.wait_for(self.owner, refreshing)
        writing = self.writer.start(self.next_writes())
        self.wait_for(self.writer, writing)
        self.db.run("SELECT pg_advisory_unlock_all()")
        (refreshing if read else self.owner.start(refresh)).result()
        if level != "READ COMMITTED":
            self.check()
        self.owner.run("COMMIT")
        writing.result()
        self.db.run("ALTER TABLE stored DISABLE ROW LEVEL SECURITY")
        if level == "READ COMMITTED":
            self.refresh()

    def assert_equals_a_new_job(self):
        """This sees what no single call gives. Centers may differ until a rebuild."""
        self.owner.run(f"SELECT {CREATE[self.kind].format(job='twin', source=self.source.name)}")
        for changes in self.changes:
            self.owner.run("SELECT subtraj_alter_job('twin', %s)", json.dumps(changes))
        self.owner.run("SELECT subtraj_refresh('twin')")
        self.assert_twins_agree("TABLE {0}_rejects")
        if self.kind == "drives":
            self.assert_twins_agree(
                "SELECT trajectories, round(coverage::numeric, 9) FROM {0}_status"
            )
            self.assert_twins_agree("""
                SELECT trajectory_id, vehicle, route_name, section, start_time, seconds FROM {0}_headways
                JOIN (SELECT drive_id, trajectory_id, vehicle FROM {0}_drives) drive USING (drive_id)""")
        self.owner.run("SELECT subtraj_refresh('job', rebuild => true)")
        self.check()
        if self.kind in ("cover", "routes"):
            self.assert_twins_agree("SELECT geom::bytea, trajectories, passes FROM {0}_centers")

    def assert_twins_agree(self, query):
        assert_same_rows(self.owner, query.format("job"), query.format("twin"))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", CREATE)
def test_after_each_refresh_the_results_equal_a_fresh_computation(db, kind, form, seed):
    """The forms of a source share out the alterations, so each seed has them all."""
    nights = Nights(db, kind, form, Random(f"{kind} {form} {seed}"))
    series = alterations(kind, nights.source.name)
    Random(seed).shuffle(series)
    own = [changes for each in series[FORMS.index(form) :: len(FORMS)] for changes in each]
    if kind != "trips":
        # Other lines in unchanged rows are the hardest to notice, so every form has this one.
        own.insert(0, {"geom_column": "other_geom"})
    levels = cycle(nights.random.sample(LEVELS, len(LEVELS)))
    # Most alterations lead to a rebuild, so a night without one follows each.
    for changes in [None, *(step for each in own for step in (each, None))]:
        nights.writer.run(nights.next_writes())
        if changes:
            print("alter", changes)
            nights.alter(changes)
        nights.choose_plans()
        nights.refresh_among_writes(next(levels))
    nights.refresh()
    nights.assert_equals_a_new_job()


def test_the_only_trip_with_a_gap_may_change_at_any_read(db):
    """No center is added for it then, and that must not pass for a gap that cannot be closed."""
    db.run(f"""
        CREATE TABLE stored (LIKE trips INCLUDING ALL); {GATE};
        CREATE VIEW gated AS SELECT * FROM stored WHERE (SELECT gate());
        SELECT subtraj_create_job('job', 'gated', 40, 4, 'id'), subtraj_refresh('job')""")
    session = db.another()
    blocked = f"SELECT cardinality(pg_blocking_pids({session.pid}))"
    for read in range(1, 8):
        db.run(f"""
            INSERT INTO stored SELECT {read}, ST_Translate(geom, 9000 * {read}, 0) FROM trips WHERE id = 1;
            SELECT setval('reads', 1, false), pg_advisory_lock({read})""")
        running = session.start("SELECT subtraj_refresh('job')")
        wait_until(lambda running=running: running.done() or db.one(blocked))
        db.run(f"UPDATE stored SET geom = ST_Translate(geom, 0, 9000) WHERE id = {read}")
        db.run("SELECT pg_advisory_unlock_all()")
        running.result()
        db.run("SELECT subtraj_refresh('job')")
        assert_equals_fresh_computation(db, "job")
