-- A job as one HTML page: what all kinds share. center_report.sql and drive_report.sql gather the rest of the
-- data, thinned to a fixed size, and report/ draws it. src/jobs/report.rs makes the argument `job`.

-- The unit of a line's `length`. That of a lon/lat job is the degree, unless the job is geodesic.
CREATE FUNCTION _subtraj_unit(line geometry, length float8) RETURNS text LANGUAGE sql STABLE RETURN (
    SELECT CASE WHEN proj4text LIKE '%+proj=longlat%' AND length > 0 AND abs(length / ST_Length(line) - 1) < 1e-9 THEN 'degree'
        WHEN proj4text ~ '[+](proj=longlat|units=m)( |$)' THEN 'metre' END
    FROM spatial_ref_sys WHERE srid = ST_SRID(line));

CREATE FUNCTION _subtraj_zone(job jsonb) RETURNS text LANGUAGE sql IMMUTABLE RETURN coalesce(job ->> 'zone', 'UTC');

CREATE FUNCTION _subtraj_day(moment timestamptz, zone text) RETURNS text LANGUAGE sql STABLE
RETURN to_char(moment AT TIME ZONE zone, 'FMDD Mon YYYY');

CREATE FUNCTION _subtraj_minute(moment timestamptz, zone text) RETURNS text LANGUAGE sql STABLE
RETURN to_char(moment AT TIME ZONE zone, 'FMDD Mon YYYY, HH24:MI');

-- The job's settings and last refresh. A reader whom a policy holds back cannot read those, and gets NULLs.
CREATE FUNCTION _subtraj_heading(job jsonb) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    last_run @extschema@._subtraj_run := (
        SELECT run FROM _subtraj_stored_rows(to_regclass(job #>> '{names,_runs}'), NULL::@extschema@._subtraj_run) run
        ORDER BY run_id DESC LIMIT 1);
BEGIN
    RETURN jsonb_build_object(
        'job', job -> 'job', 'kind', job -> 'kind', 'delta', job -> 'delta', 'zone', ltrim(_subtraj_zone(job), ':'),
        'source', (SELECT relname FROM pg_class WHERE oid = (job ->> 'source')::oid),
        'trips', last_run.trajectories, 'share', last_run.coverage,
        'refreshed', _subtraj_minute(last_run.finished_at, _subtraj_zone(job)));
END $$;

-- The page without its data.
CREATE FUNCTION _subtraj_page() RETURNS text
    LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'subtraj_page_wrapper';

-- Inside a script element only "<" can end the data, and JSON has another way to write it.
CREATE FUNCTION _subtraj_page_with(data jsonb) RETURNS text LANGUAGE sql IMMUTABLE
RETURN replace(_subtraj_page(), '/*DATA*/', replace(data::text, '<', E'\\u003c'));

CREATE FUNCTION @extschema@.subtraj_report(job text) RETURNS text
    LANGUAGE c STABLE AS 'MODULE_PATHNAME', 'subtraj_report_wrapper';
COMMENT ON FUNCTION @extschema@.subtraj_report IS 'A map and summary of a job, as one HTML page that needs no network.';
