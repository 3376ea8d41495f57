-- Dropping a job, and nothing that is not its own.

CREATE FUNCTION _subtraj_drop_job(job text, path name[]) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    own record := _subtraj_lock_job(job, path);
    relation text;
BEGIN
    FOR relation IN SELECT _subtraj_table_names(own.tables) LOOP
        -- Without CASCADE: a view of the user's on the results stops the drop.
        IF _subtraj_is_own(own.settings, relation) THEN
            EXECUTE format('DROP %s %s', CASE
                WHEN relation IN ((own.tables).points, (own.tables).pieces) THEN 'VIEW' ELSE 'TABLE'
            END, relation);
        END IF;
    END LOOP;
END $$;

CREATE FUNCTION subtraj_drop_job(job text) RETURNS void
LANGUAGE sql RETURN _subtraj_drop_job(job, current_schemas(false));
COMMENT ON FUNCTION subtraj_drop_job IS 'Drops a job with its runs and results.';
