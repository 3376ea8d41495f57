-- Creating, refreshing, altering and dropping jobs.

CREATE FUNCTION @extschema@.subtraj_create_job(
    job text, source regclass, delta float8, ell integer,
    id_column name DEFAULT NULL, geom_column name DEFAULT NULL,
    coverage float8 DEFAULT 1, max_centers integer DEFAULT NULL, min_support integer DEFAULT 1,
    directed boolean DEFAULT true, options jsonb DEFAULT '{}'
) RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'subtraj_create_job_wrapper';
COMMENT ON FUNCTION @extschema@.subtraj_create_job IS
    'Defines a clustering of a table, and creates its empty results. subtraj_refresh fills them.';

CREATE FUNCTION @extschema@.subtraj_create_route_job(
    job text, source regclass, delta float8 DEFAULT NULL,
    min_length float8 DEFAULT NULL, min_support integer DEFAULT 2, max_routes integer DEFAULT NULL,
    id_column name DEFAULT NULL, geom_column name DEFAULT NULL, weight_column name DEFAULT NULL,
    directed boolean DEFAULT true, options jsonb DEFAULT '{}'
) RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'subtraj_create_route_job_wrapper';
COMMENT ON FUNCTION @extschema@.subtraj_create_route_job IS
    'Defines the routes of a table, and creates their empty results. subtraj_refresh fills them.';

CREATE FUNCTION @extschema@.subtraj_create_trip_job(
    job text, source regclass, vehicle_column name, time_column name,
    geom_column name DEFAULT NULL, lon_column name DEFAULT NULL, lat_column name DEFAULT NULL,
    max_gap interval DEFAULT '10 minutes', max_speed float8 DEFAULT NULL, options jsonb DEFAULT '{}'
) RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'subtraj_create_trip_job_wrapper';
COMMENT ON FUNCTION @extschema@.subtraj_create_trip_job IS
    'Defines the trips and stops of a table of pings, and creates their empty tables. subtraj_refresh fills them.';

CREATE FUNCTION @extschema@.subtraj_create_drive_job(
    job text, source regclass, routes regclass, tolerance float8 DEFAULT NULL, section_length float8 DEFAULT NULL,
    id_column name DEFAULT NULL, geom_column name DEFAULT NULL,
    route_id_column name DEFAULT NULL, route_geom_column name DEFAULT NULL, options jsonb DEFAULT '{}'
) RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'subtraj_create_drive_job_wrapper';
COMMENT ON FUNCTION @extschema@.subtraj_create_drive_job IS
    'Defines the drives of a table of trips on a table of routes, and creates their empty tables. subtraj_refresh fills them.';

CREATE FUNCTION @extschema@.subtraj_refresh(job text, rebuild boolean DEFAULT false) RETURNS subtraj_runs
    LANGUAGE c AS 'MODULE_PATHNAME', 'subtraj_refresh_wrapper';
COMMENT ON FUNCTION @extschema@.subtraj_refresh IS
    'Brings the results of a job up to date with its source, and returns its row of subtraj_runs.';

CREATE PROCEDURE @extschema@.subtraj_run(job text, rebuild boolean DEFAULT false)
    LANGUAGE c AS 'MODULE_PATHNAME', 'subtraj_run_wrapper';
COMMENT ON PROCEDURE @extschema@.subtraj_run IS
    'Refreshes a job, after the jobs that feed it. A failure is recorded in subtraj_failures, and then raised.';

CREATE FUNCTION @extschema@.subtraj_alter_job(job text, changes jsonb) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'subtraj_alter_job_wrapper';
COMMENT ON FUNCTION @extschema@.subtraj_alter_job IS 'Changes the source or the settings of a job, and keeps its relations.';

CREATE FUNCTION @extschema@.subtraj_drop_job(job text) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'subtraj_drop_job_wrapper';
COMMENT ON FUNCTION @extschema@.subtraj_drop_job IS 'Drops a job with its runs and results.';
