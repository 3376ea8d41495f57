-- The last checks.

DROP FUNCTION _subtraj_declare;

-- Refuses the installation if somebody's function or operator has been bound in place of the one meant.
DO $$
DECLARE
    intruder pg_catalog.text;
BEGIN
    SET LOCAL search_path = pg_catalog, pg_temp;
    WITH members AS (
        SELECT extname, classid, objid FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
        WHERE deptype = 'e' AND extname IN ('subtraj', 'postgis')
    ), ours AS (
        SELECT classid, objid FROM members WHERE extname = 'subtraj'
        UNION ALL
        SELECT 'pg_rewrite'::regclass, r.oid FROM pg_rewrite r JOIN members ON objid = ev_class
        WHERE extname = 'subtraj')
    SELECT pg_describe_object(refclassid, refobjid, 0) INTO intruder
    FROM pg_depend JOIN ours USING (classid, objid)
    WHERE refclassid IN ('pg_proc'::regclass, 'pg_operator'::regclass)
        AND (refclassid, refobjid) NOT IN (SELECT classid, objid FROM members)
        AND (pg_identify_object(refclassid, refobjid, 0)).schema <> 'pg_catalog';
    IF FOUND THEN
        RAISE invalid_object_definition USING MESSAGE = format('subtraj would call %s', intruder),
            HINT = 'It hides one of PostgreSQL''s or PostGIS''s own. Drop it, or move it to another schema.';
    END IF;
END $$;
