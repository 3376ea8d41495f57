-- From 0.1.0. scripts/upgrades.sh puts today's declarations in place of the line that names them.

-- The private functions move to a schema of their own. The old ones still serve the public ones until those
-- are replaced, so they wait under other names.
DO $$
DECLARE
    old record;
BEGIN
    FOR old IN
        SELECT object.type, object.identity, objid
        FROM pg_catalog.pg_depend, pg_catalog.pg_identify_object(classid, objid, 0) object
        WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_catalog.pg_extension WHERE extname = 'subtraj')
            AND object.type = 'function'
            AND (SELECT proname FROM pg_catalog.pg_proc WHERE oid = objid) ~ '^_subtraj_(?!(digest|piece|lon_lat)$)'
    LOOP
        EXECUTE pg_catalog.format('ALTER FUNCTION %s RENAME TO _subtraj_old_%s',
            old.objid::pg_catalog.regprocedure, old.objid);
    END LOOP;
END $$;

-- DECLARATIONS

SET LOCAL search_path = _subtraj, pg_temp;
DO $$
DECLARE
    job record;
BEGIN
    EXECUTE (
        SELECT 'DROP FUNCTION ' || string_agg(p.oid::regprocedure::text, ', ')
        FROM pg_proc p JOIN pg_depend ON (classid, objid, deptype) = ('pg_proc'::regclass, p.oid, 'e')
        WHERE proname LIKE '\_subtraj\_old\_%' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'subtraj'));
    DROP TYPE @extschema@._subtraj_task, @extschema@._subtraj_canvas;
    DROP TYPE @extschema@._subtraj_source, @extschema@._subtraj_tables;

    -- One job that cannot be brought up to date must not hold up the others. Its next refresh tries again.
    FOR job IN SELECT * FROM _subtraj_job_tables() LOOP
        BEGIN
            PERFORM _subtraj_act(job.job_table, 'alter', '{"role": "", "changes": {}}');
        EXCEPTION WHEN OTHERS THEN
            RAISE WARNING 'job %.% keeps its old tables for now: %', job.schema, job.name, SQLERRM;
        END;
    END LOOP;
END $$;
