-- The views of the caller's jobs. They run nobody's code, and wait for no other job.

CREATE FUNCTION _subtraj_own_jobs() RETURNS TABLE (
    job text, schema name, owner oid, kind text, source regclass, routes regclass, id_column name, geom_column name,
    job_table regclass, runs_table regclass, failures_table regclass
) LANGUAGE c STABLE ROWS 10 AS 'MODULE_PATHNAME', 'subtraj_own_jobs_wrapper';

CREATE VIEW @extschema@.subtraj_jobs AS
SELECT job COLLATE "C" AS job, schema, pg_get_userbyid(owner) AS owner, own.source,
    CASE WHEN own.kind <> 'trips' THEN own.id_column END AS id_column, own.geom_column,
    delta, ell, coverage, CASE WHEN own.kind = 'cover' THEN max_centers END AS max_centers,
    min_support, directed, options, created_at,
    own.kind, min_length, CASE WHEN own.kind = 'routes' THEN max_centers END AS max_routes, weight_column,
    CASE own.kind WHEN 'trips' THEN own.id_column END AS vehicle_column,
    time_column, lon_column, lat_column, max_gap, max_speed,
    routes, tolerance, section_length, route_id_column, route_geom_column
FROM _subtraj_own_jobs() own, _subtraj_stored_rows(job_table, NULL::_subtraj_job) settings;
COMMENT ON VIEW @extschema@.subtraj_jobs IS 'The jobs that the current role owns.';

CREATE VIEW @extschema@.subtraj_runs AS
SELECT job COLLATE "C" AS job, run.*
FROM _subtraj_own_jobs(), LATERAL (SELECT * FROM _subtraj_stored_rows(runs_table, NULL::_subtraj_run) ORDER BY run_id) run;
COMMENT ON VIEW @extschema@.subtraj_runs IS 'The completed refreshes of the jobs that the current role owns.';

CREATE VIEW @extschema@.subtraj_failures AS
SELECT job, failure.* FROM _subtraj_own_jobs(), _subtraj_stored_rows(failures_table, NULL::_subtraj_failure) failure;
COMMENT ON VIEW @extschema@.subtraj_failures IS 'The failed calls of subtraj_run on the jobs that the current role owns.';

CREATE FUNCTION _subtraj_own_progress() RETURNS TABLE (job text, pid integer, phase text, done float8)
    LANGUAGE c ROWS 1 AS 'MODULE_PATHNAME', 'subtraj_own_progress_wrapper';

CREATE VIEW @extschema@.subtraj_progress AS SELECT job COLLATE "C" AS job, pid, phase, done FROM _subtraj_own_progress();
COMMENT ON VIEW @extschema@.subtraj_progress IS 'The running refreshes of the jobs that the current role owns.';

GRANT SELECT ON @extschema@.subtraj_jobs, @extschema@.subtraj_runs, @extschema@.subtraj_failures,
    @extschema@.subtraj_progress TO PUBLIC;
