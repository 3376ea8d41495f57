-- From any earlier release. scripts/upgrades.sh puts today's declarations in place of the line that names them.

-- The old private functions still serve the public ones and the views until those are replaced, so they wait
-- under other names. Those that users' relations refer to keep theirs, and are replaced in place.
DO $$
DECLARE
    old record;
BEGIN
    FOR old IN
        SELECT objid FROM pg_catalog.pg_depend, pg_catalog.pg_identify_object(classid, objid, 0) object
        WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_catalog.pg_extension WHERE extname = 'subtraj')
            AND object.type = 'function'
            AND (SELECT proname FROM pg_catalog.pg_proc WHERE oid = objid)
                ~ '^_subtraj_(?!(digest|piece|lon_lat|as_line|link_in|link_out)$)'
    LOOP
        EXECUTE pg_catalog.format('ALTER FUNCTION %s RENAME TO _subtraj_old_%s',
            old.objid::pg_catalog.regprocedure, old.objid);
    END LOOP;
END $$;

-- DECLARATIONS

SET LOCAL search_path = _subtraj, pg_temp;
DO $$
DECLARE
    ours constant oid := (SELECT oid FROM pg_extension WHERE extname = 'subtraj');
    retired_types text;
BEGIN
    EXECUTE (
        SELECT 'DROP FUNCTION ' || string_agg(p.oid::regprocedure::text, ', ')
        FROM pg_proc p JOIN pg_depend ON (classid, objid, deptype, refobjid) = ('pg_proc'::regclass, p.oid, 'e', ours)
        WHERE proname LIKE '\_subtraj\_old\_%');
    SELECT string_agg(t.oid::regtype::text, ', ') INTO retired_types
    FROM pg_type t JOIN pg_depend ON (classid, objid, deptype, refobjid) = ('pg_type'::regclass, t.oid, 'e', ours)
    WHERE typname ~ '^_subtraj_(task|canvas|source|tables|feature)$';
    IF retired_types IS NOT NULL THEN
        EXECUTE 'DROP TYPE ' || retired_types;
    END IF;
END $$;

SELECT _subtraj_migrate_jobs();
