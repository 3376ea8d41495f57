-- Dropping a job, and nothing that is not its own.

CREATE FUNCTION _subtraj_do_drop(job_table regclass, details jsonb) RETURNS text
LANGUAGE plpgsql SET search_path = _subtraj, pg_temp AS $$
DECLARE
    settings @extschema@._subtraj_job := _subtraj_lock(job_table, details);
    names jsonb := _subtraj_own_names(job_table, settings);
    role text;
BEGIN
    FOREACH role IN ARRAY _subtraj_roles(settings.kind) LOOP
        -- Without CASCADE: a view of the user's on the results stops the drop.
        IF names ? role THEN
            EXECUTE format('DROP %s %s', CASE WHEN role IN ('points', 'pieces') THEN 'VIEW' ELSE 'TABLE' END, names ->> role);
        END IF;
    END LOOP;
    RETURN '';
END $$;

CREATE FUNCTION @extschema@.subtraj_drop_job(job text) RETURNS void LANGUAGE sql SET jit = off BEGIN ATOMIC
    SELECT _subtraj_act(_subtraj_find(job, current_schemas(false)), 'drop', _subtraj_caller());
END;
COMMENT ON FUNCTION @extschema@.subtraj_drop_job IS 'Drops a job with its runs and results.';
