-- The views of the caller's jobs. They run nobody's code, and wait for no other job.

CREATE FUNCTION _subtraj_own_jobs()
RETURNS TABLE (job text, job_table regclass, schema name, owner name, settings _subtraj_job)
LANGUAGE sql STABLE ROWS 10 BEGIN ATOMIC
    SELECT _subtraj_display_name(job_table, current_schemas(false)), job_table, schema, owner, settings
    FROM (SELECT * FROM _subtraj_job_tables() WHERE is_mine ORDER BY schema, name) known,
        _subtraj_stored_rows(job_table, NULL::_subtraj_job) settings
    WHERE settings.name = known.name;
END;

CREATE VIEW @extschema@.subtraj_jobs AS
SELECT job COLLATE "C" AS job, schema, owner, source.source,
    CASE WHEN kind <> 'trips' THEN source.id_column END AS id_column, source.geom_column,
    (settings).delta, (settings).ell, (settings).coverage,
    CASE WHEN kind = 'cover' THEN (settings).max_centers END AS max_centers,
    (settings).min_support, (settings).directed, (settings).options, (settings).created_at,
    kind, (settings).min_length, CASE WHEN kind = 'routes' THEN (settings).max_centers END AS max_routes,
    (settings).weight_column, CASE WHEN kind = 'trips' THEN source.id_column END AS vehicle_column,
    (settings).time_column, (settings).lon_column, (settings).lat_column, (settings).max_gap, (settings).max_speed
FROM _subtraj_own_jobs(), _subtraj_source_of(job_table, settings) source,
    LATERAL (SELECT coalesce((settings).kind, 'cover') AS kind) known;
COMMENT ON VIEW @extschema@.subtraj_jobs IS 'The jobs that the current role owns.';

CREATE VIEW @extschema@.subtraj_runs AS
SELECT job COLLATE "C" AS job, run.* FROM _subtraj_own_jobs(), LATERAL (
    SELECT * FROM _subtraj_stored_rows(to_regclass(_subtraj_own_names(job_table, settings) ->> 'runs'), NULL::_subtraj_run)
    ORDER BY run_id) run;
COMMENT ON VIEW @extschema@.subtraj_runs IS 'The completed refreshes of the jobs that the current role owns.';

CREATE VIEW @extschema@.subtraj_failures AS
SELECT job, failure.* FROM _subtraj_own_jobs(),
    _subtraj_stored_rows(to_regclass(_subtraj_own_names(job_table, settings) ->> 'failures'), NULL::_subtraj_failure) failure;
COMMENT ON VIEW @extschema@.subtraj_failures IS 'The failed calls of subtraj_run on the jobs that the current role owns.';

-- A refresh shows its phase and its thousandths as the key of a lock: see src/postgres/beacon.rs.
CREATE VIEW @extschema@.subtraj_progress AS
SELECT _subtraj_display_name(job_table, current_schemas(false)) AS job, pid,
    ('{scanning,suggesting,drafting,covering,consolidating,matching,ranking,publishing,cutting}'::text[])
        [1 + (shown >> 16)] AS phase,
    (shown & 65535) / 1000::float8 AS done
FROM _subtraj_job_tables() JOIN (
    SELECT classid, pid, max(objid::bigint) AS shown FROM pg_locks
    WHERE locktype = 'advisory' AND objsubid = 21332
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
    GROUP BY classid, pid) beacon ON classid = job_table
WHERE is_mine;
COMMENT ON VIEW @extschema@.subtraj_progress IS 'The running refreshes of the jobs that the current role owns.';

GRANT SELECT ON @extschema@.subtraj_jobs, @extschema@.subtraj_runs, @extschema@.subtraj_failures,
    @extschema@.subtraj_progress TO PUBLIC;
