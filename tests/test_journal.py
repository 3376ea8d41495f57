"""Jobs that a trip job feeds read only the trips that were written, and miss no write of anybody's."""

import pytest

from tests.recompute import assert_equals_fresh_computation
from tests.support.fleet import JOBS, add_pings, create_fleet, create_jobs, refresh_jobs

FED = JOBS[1:]
MOVE = "UPDATE fleet_trips SET geom = ST_Translate(geom, 0, 3000) WHERE trip_id = 2"
TRIGGER = "ALTER TABLE fleet_trips {} TRIGGER _subtraj_journal"


@pytest.fixture
def fleet(db):
    """Every job has a bookmark, and the latest trips are in another bucket of ids than the first."""
    create_fleet(db)
    db.run("ALTER TABLE fleet_trips ALTER trip_id RESTART 1000")
    for trip in (25, 26):
        add_pings(db, trip, trip)
        refresh_jobs(db)
    return db


def assert_all_is_taken_in(db):
    refresh_jobs(db)
    trips = db.one("SELECT count(*) FROM fleet_trips")
    for job in JOBS:
        assert db.one(f"SELECT trajectories FROM {job}_status") == trips, job
    for job in FED:
        assert_equals_fresh_computation(db, job)
    for job in ("routes", "drives"):
        share = db.one(f"SELECT sum(explained) / nullif(sum(travel), 0) FROM _{job}_seen")
        assert (db.one(f"SELECT coverage FROM {job}_status") or 0) == pytest.approx(share or 0)


def rows_read(db, job):
    """The rows of the trips and of the job's memory of them that a refresh reads."""
    reader = db.another()
    reader.run("BEGIN; SET enable_seqscan = off; SET max_parallel_workers_per_gather = 0")
    reader.run("SELECT subtraj_refresh(%s)", job)
    read = reader.one(f"""SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables
        WHERE relname IN ('fleet_trips', '_{job}_seen')""")
    reader.run("ROLLBACK")
    return read


def test_a_night_without_trips_reads_no_old_one(fleet):
    read = {job: rows_read(fleet, job) for job in JOBS}
    assert all(read[job] < 10 for job in FED), read
    fleet.run("DROP TABLE _fleet_journal")
    assert all(rows_read(fleet, job) >= read[job] + 24 for job in JOBS)


WRITES = {
    "update": MOVE,
    "delete": "DELETE FROM fleet_trips WHERE trip_id IN (3, 1000)",
    "insert": """INSERT INTO fleet_trips OVERRIDING SYSTEM VALUE
        SELECT -5, vehicle, start_time, end_time, length, geom FROM fleet_trips WHERE trip_id = 1""",
    "new id": "UPDATE fleet_trips SET trip_id = DEFAULT WHERE trip_id = 4",
    "truncate": "TRUNCATE fleet_trips",
    "replica": f"SET session_replication_role = replica; {MOVE}; RESET session_replication_role",
    "disabled": f"{TRIGGER.format('DISABLE')}; {MOVE}; {TRIGGER.format('ENABLE ALWAYS')}",
    "dropped": f"DROP TABLE _fleet_journal; {MOVE}",
    "renamed": f"ALTER TABLE _fleet_journal RENAME TO mine; {MOVE}",
    "rewritten": """DROP VIEW cover_pieces, routes_pieces;
        ALTER TABLE fleet_trips ALTER geom TYPE geometry(LineStringM, 32631) USING ST_Translate(geom, 0, 9)""",
    "child": """CREATE TABLE more () INHERITS (fleet_trips);
        INSERT INTO more SELECT 500, vehicle, start_time, end_time, length, geom FROM fleet_trips WHERE trip_id = 1""",
    "guest": f"""CREATE ROLE journal_guest; GRANT SELECT, UPDATE ON fleet_trips TO journal_guest;
        SET ROLE journal_guest; {MOVE.replace("trip_id = 2", "trip_id < 3")}; RESET ROLE;
        DROP OWNED BY journal_guest; DROP ROLE journal_guest""",
    "long ago": f"{MOVE}; UPDATE _fleet_journal SET written_at = now() - interval '9 days'",
    "rolled back": f"""DO $$ BEGIN {MOVE}; RAISE 'undo'; EXCEPTION WHEN raise_exception THEN {MOVE}; END $$""",
}


@pytest.mark.parametrize("write", WRITES)
def test_no_write_of_a_user_is_missed(fleet, write):
    fleet.run(WRITES[write])
    assert_all_is_taken_in(fleet)


def test_a_write_that_commits_after_later_refreshes_is_found(fleet):
    slow = fleet.another()
    slow.run(f"BEGIN; {MOVE}; DELETE FROM fleet_trips WHERE trip_id = 5")
    for trip in (27, 28):
        add_pings(fleet, trip, trip)
        assert_all_is_taken_in(fleet)
    slow.run("COMMIT")
    assert_all_is_taken_in(fleet)


def test_old_entries_are_merged_into_one(fleet):
    fleet.run("UPDATE _fleet_journal SET written_at = now() - interval '9 days'")
    refresh_jobs(fleet)
    assert fleet.rows("SELECT first_id FROM _fleet_journal") == [(None,)]
    assert rows_read(fleet, "cover") < 10


def test_trips_that_wait_for_routes_are_not_passed_by(db):
    create_fleet(db, ("fleet",))
    db.run("CREATE TABLE later AS TABLE plans; DELETE FROM plans")
    create_jobs(db, ("drives",))
    refresh_jobs(db, ("drives", "drives"))
    db.run("INSERT INTO plans TABLE later")
    assert db.one("SELECT new_trajectories FROM subtraj_refresh('drives')") == 24


def test_the_trigger_writes_into_no_table_of_another_owner(fleet):
    entries = fleet.one("SELECT count(*) FROM _fleet_journal")
    fleet.run("""
        CREATE ROLE journal_forger; CREATE TABLE own (id bigint); ALTER TABLE own OWNER TO journal_forger;
        GRANT TRIGGER ON _fleet_journal TO journal_forger; SET ROLE journal_forger;
        CREATE CONSTRAINT TRIGGER forged AFTER INSERT ON own FROM _fleet_journal
            FOR EACH ROW EXECUTE FUNCTION _subtraj._subtraj_note_write();
        INSERT INTO own VALUES (1); RESET ROLE; DROP OWNED BY journal_forger; DROP ROLE journal_forger""")
    assert fleet.one("SELECT count(*) FROM _fleet_journal") == entries
