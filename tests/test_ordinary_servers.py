"""Jobs on a server that replicates its tables, and that moves to a later PostgreSQL one day."""

from tests.recompute import assert_equals_fresh_computation
from tests.support.fleet import JOBS, add_pings, create_fleet, refresh_jobs, relations_of


def test_jobs_work_in_a_database_that_publishes_all_tables(db):
    """There, a table without a replica identity takes no UPDATE and no DELETE."""
    db.run("CREATE PUBLICATION everything FOR ALL TABLES")
    create_fleet(db)
    db.run("INSERT INTO pings VALUES ('van 1', to_timestamp(1700089999), NULL)")
    add_pings(db, 25, 30)
    for rebuild in (False, True):
        refresh_jobs(db, rebuild=rebuild)
    for job in JOBS:
        assert_equals_fresh_computation(db, job)
        db.run("""SELECT subtraj_alter_job(%s, '{"time_zone": "Asia/Tokyo"}')""", job)
        # Users purge old runs and failures, and erase vehicles.
        for table in relations_of(db, job, "r"):
            db.run(f"DELETE FROM {table} WHERE false")
    for job in reversed(JOBS):
        db.run("SELECT subtraj_drop_job(%s)", job)


def test_nothing_that_pg_upgrade_copies_depends_on_the_layout_of_a_catalog(db):
    """A later server's catalogs have other columns. `make pg-upgrade` runs the real thing."""
    create_fleet(db)
    dump = db.program("pg_dump", "--binary-upgrade", "--schema-only")
    assert "subtraj_refresh" in dump
    # A function that returns a catalog's rows is dumped with the names of all columns, by position.
    column_lists = db.rows("""
        SELECT '(' || string_agg(quote_ident(attname), ', ' ORDER BY attnum) || ')'
        FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
        WHERE relnamespace = 'pg_catalog'::regnamespace AND relkind IN ('r', 'v') AND attnum > 0
        GROUP BY attrelid HAVING count(*) > 3""")
    assert [columns for (columns,) in column_lists if columns in dump] == []
    # pg_upgrade refuses columns of a catalog's row type, and of the types whose oids it does not keep.
    assert not db.rows("""
        SELECT attrelid::regclass::text, attname
        FROM pg_attribute JOIN pg_class c ON c.oid = attrelid JOIN pg_type t ON atttypid IN (t.oid, t.typarray)
        WHERE relnamespace::regnamespace::text IN ('public', '_subtraj') AND relkind IN ('r', 'c')
            AND typnamespace = 'pg_catalog'::regnamespace
            AND (typtype = 'c' OR typname ~ '^(aclitem|reg(?!class|role|type))')""")
