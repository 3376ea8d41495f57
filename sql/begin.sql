-- The private schema, and the rules that keep other roles' code out of ours.
--
-- Others may be able to create functions beside the extension, and those could take the place of the ones
-- that we call. So no function has that schema in its search_path:
--   * A function with an SQL body is bound when it is created, and end.sql checks to what. Only these
--     call PostGIS.
--   * PL/pgSQL and the statements of src/jobs/ are bound when they run. They see pg_catalog and the private
--     schema, and nothing else.
--   * A statement that reads a job's source, or writes its results, runs under the caller's search_path,
--     which users' views and triggers may need. It names the schema of all that could be mistaken.

-- since 0.2.0 {
CREATE SCHEMA _subtraj;
-- }
COMMENT ON SCHEMA _subtraj IS 'Private to the extension subtraj.';
-- Default privileges may have given it away.
DO $$
DECLARE
    grantee pg_catalog.text;
BEGIN
    FOR grantee IN
        SELECT CASE WHEN given.grantee = 0::pg_catalog.oid THEN 'PUBLIC'
            ELSE given.grantee::pg_catalog.regrole::pg_catalog.text END
        FROM pg_catalog.pg_namespace, pg_catalog.aclexplode(nspacl) given
        WHERE nspname = '_subtraj'::pg_catalog.name AND given.grantee <> nspowner
    LOOP
        EXECUTE pg_catalog.concat('REVOKE ALL ON SCHEMA _subtraj FROM ', grantee);
    END LOOP;
END $$;
GRANT USAGE ON SCHEMA _subtraj TO PUBLIC;

-- From here on, what names no schema is private.
SELECT pg_catalog.set_config(
    'search_path', pg_catalog.concat('_subtraj, ', pg_catalog.current_setting('search_path')), true);

-- Runs declarations once for geometry and once for geography, with that type in place of SPATIAL.
CREATE FUNCTION _subtraj_declare(declarations text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE pg_catalog.replace(declarations, 'SPATIAL', 'geometry');
    EXECUTE pg_catalog.replace(declarations, 'SPATIAL', 'geography');
END $$;
