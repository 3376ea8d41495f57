-- The views subtraj_jobs and subtraj_runs, gathered from the relations of the caller's jobs.

-- The plainest text that names a job for a caller with these schemas.
CREATE FUNCTION _subtraj_display_name(schema name, name text, path name[]) RETURNS text
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
BEGIN
    IF schema IS DISTINCT FROM (
        SELECT own.schema FROM _subtraj_own_jobs() own
        WHERE (own.settings).name = name AND own.schema = ANY (path)
        ORDER BY array_position(path, own.schema) LIMIT 1)
    THEN
        RETURN format('%I.%I', schema, name);
    END IF;
    RETURN CASE WHEN _subtraj_name_parts(name) = ARRAY[name] THEN name ELSE quote_ident(name) END;
END $$;

CREATE FUNCTION _subtraj_runs_of(settings _subtraj_job, schema name) RETURNS SETOF _subtraj_run
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    runs text := (_subtraj_tables_of(schema, settings.name)).runs;
BEGIN
    IF _subtraj_is_own(settings, runs) THEN
        RETURN QUERY EXECUTE format('SELECT * FROM %s ORDER BY run_id', runs);
    END IF;
END $$;

CREATE VIEW subtraj_jobs AS
SELECT _subtraj_display_name(own.schema, (own.settings).name, current_schemas(false)) AS job,
    own.schema, own.owner, source.relation AS source, source.id_column, source.geom_column,
    (own.settings).delta, (own.settings).ell, (own.settings).coverage, (own.settings).max_centers,
    (own.settings).min_support, (own.settings).directed, (own.settings).options,
    (own.settings).created_at
FROM _subtraj_own_jobs() own, _subtraj_source_of(own.settings, own.schema) source;
COMMENT ON VIEW subtraj_jobs IS 'The jobs that the current role owns.';

CREATE VIEW subtraj_runs AS
SELECT job, run.*
FROM _subtraj_own_jobs() own,
    _subtraj_display_name(own.schema, (own.settings).name, current_schemas(false)) job,
    _subtraj_runs_of(own.settings, own.schema) run;
COMMENT ON VIEW subtraj_runs IS 'The completed refreshes of the jobs that the current role owns.';

GRANT SELECT ON subtraj_jobs, subtraj_runs TO PUBLIC;
