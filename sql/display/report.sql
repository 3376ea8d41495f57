-- A job as one HTML page. This gathers the data, thinned to a fixed size; report/ draws it.

-- How a job's coordinates become whole numbers on the page's grid.
-- since 0.2.0 {
CREATE TYPE _subtraj_canvas AS (
    is_lon_lat boolean, is_shifted boolean, x float8, y float8, x_scale float8, y_scale float8,
    -- The length of one step of the grid, in metres or in the units of the SRID.
    step float8
);
-- }

CREATE FUNCTION _subtraj_flatten(canvas _subtraj_canvas, line geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN ST_Force2D(CASE
    WHEN canvas.is_shifted THEN ST_ShiftLongitude(ST_Segmentize(line::geography, 100000)::geometry)
    WHEN canvas.is_lon_lat THEN ST_Segmentize(line::geography, 100000)::geometry
    ELSE line END);

-- A line on the grid as base64 TWKB, which takes about three bytes a vertex.
CREATE FUNCTION _subtraj_drawing(canvas _subtraj_canvas, line geometry) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN translate(encode(ST_AsTWKB(ST_Simplify(
    ST_TransScale(_subtraj_flatten(canvas, line), -canvas.x, -canvas.y, canvas.x_scale, canvas.y_scale),
    4, true), prec => 0), 'base64'), E'\n', '');

CREATE FUNCTION _subtraj_vertices(line geometry) RETURNS TABLE (srid integer, x float8, y float8)
LANGUAGE sql IMMUTABLE PARALLEL SAFE BEGIN ATOMIC
    SELECT ST_SRID(geom), ST_X(geom), ST_Y(geom) FROM ST_DumpPoints(line);
END;

-- The unit of a center's `length`. That of a lon/lat job is the degree, unless the job is geodesic.
CREATE FUNCTION _subtraj_unit(center geometry, length float8) RETURNS text LANGUAGE sql STABLE RETURN (
    SELECT CASE WHEN proj4text LIKE '%+proj=longlat%' AND length > 0 AND abs(length / ST_Length(center) - 1) < 1e-9 THEN 'degree'
        WHEN proj4text ~ '[+](proj=longlat|units=m)( |$)' THEN 'metre' END
    FROM spatial_ref_sys WHERE srid = ST_SRID(center));

-- Fits the grid to the bulk of the centers, so that a stray fix does not shrink the map.
CREATE FUNCTION _subtraj_canvas_of(names jsonb, OUT canvas _subtraj_canvas)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    steps constant float8 := 40000;
    metres_per_degree constant float8 := 111320;
    x float8[];
    y float8[];
    shifted float8[];
    squeeze float8 := 1;
    side float8;
BEGIN
    EXECUTE format($query$
        SELECT _subtraj_is_lon_lat(min(srid)),
            percentile_disc($1) WITHIN GROUP (ORDER BY x),
            percentile_disc($1) WITHIN GROUP (ORDER BY y),
            percentile_disc($1) WITHIN GROUP (ORDER BY x - 360 * floor(x / 360))
        FROM %s, _subtraj_vertices(geom)
    $query$, names ->> 'centers') INTO canvas.is_lon_lat, x, y, shifted USING '{0.01,0.99}'::float8[];
    canvas.is_shifted := canvas.is_lon_lat AND shifted[2] - shifted[1] < 0.9 * (x[2] - x[1]);
    IF canvas.is_shifted THEN
        x := shifted;
    ELSIF canvas.is_lon_lat AND x[1] > 180 THEN
        x := ARRAY[x[1] - 360, x[2] - 360];
    END IF;
    IF canvas.is_lon_lat THEN
        squeeze := greatest(cosd((y[1] + y[2]) / 2), 0.05);
    END IF;
    side := coalesce(nullif(greatest((x[2] - x[1]) * squeeze, y[2] - y[1]), 0), 1);
    canvas.x := coalesce((x[1] + x[2]) / 2, 0);
    canvas.y := coalesce((y[1] + y[2]) / 2, 0);
    canvas.y_scale := steps / side;
    canvas.x_scale := canvas.y_scale * squeeze;
    canvas.step := side / steps * CASE WHEN canvas.is_lon_lat THEN metres_per_degree ELSE 1 END;
END $$;

-- The rows of `query`, which has the columns id, priority and geom, as [id, drawing], up to a size. It may
-- read the job's source, so it runs under the caller's search_path.
CREATE FUNCTION _subtraj_drawings(canvas _subtraj_canvas, query text, most_bytes integer, caller jsonb)
RETURNS json LANGUAGE plpgsql STABLE SET search_path = _subtraj, pg_temp AS $$
DECLARE
    drawings json;
BEGIN
    PERFORM set_config('search_path', caller ->> 'path', true);
    EXECUTE pg_catalog.format($query$
        WITH drawn AS MATERIALIZED (
            SELECT id, priority, _subtraj._subtraj_drawing($1, geom) AS drawing FROM (%s) chosen)
        SELECT coalesce(pg_catalog.json_agg(pg_catalog.json_build_array(id, drawing)), '[]') FROM (
            SELECT id, drawing, sum(length(drawing) + 12) OVER (ORDER BY priority, id, drawing) AS bytes
            FROM drawn WHERE drawing IS NOT NULL) sized
        WHERE bytes <= $2
    $query$, query) INTO drawings USING canvas, most_bytes;
    RETURN drawings;
END $$;

-- Members to draw: the whole routes of a sample of trips, and a few members of every center.
CREATE FUNCTION _subtraj_sampled_pieces(names jsonb) RETURNS text LANGUAGE sql IMMUTABLE
RETURN format($query$
    WITH sampled AS MATERIALIZED (
        (SELECT member_id, row_number() OVER (ORDER BY md5(trajectory_id::text), step)::numeric / 500.0 AS priority
            FROM %1$s WHERE step IS NOT NULL ORDER BY 2 LIMIT 12000)
        UNION ALL
        (SELECT member_id, row_number() OVER (PARTITION BY cluster_id ORDER BY hashint8(member_id))
            FROM %1$s ORDER BY 2, cluster_id LIMIT 8000))
    SELECT piece.cluster_id AS id, chosen.priority, piece.geom
    FROM (SELECT member_id, min(priority) AS priority FROM sampled GROUP BY 1) chosen
    JOIN %2$s piece USING (member_id)
$query$, names ->> 'members', names ->> 'pieces');

CREATE FUNCTION _subtraj_do_report(job_table regclass, details jsonb) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = _subtraj, pg_temp SET jit = off AS $$
DECLARE
    names jsonb := _subtraj_names_of(job_table);
    canvas _subtraj_canvas := _subtraj_canvas_of(names);
    data json;
BEGIN
    EXECUTE format($query$
        WITH ranked AS (
            SELECT *, row_number() OVER by_share AS rank, sum(added_length) OVER by_share AS covered,
                count(*) OVER () AS total
            FROM %1$s WINDOW by_share AS (ORDER BY added_length DESC, cluster_id)
        ), any_center AS (
            SELECT * FROM %1$s ORDER BY length DESC LIMIT 1)
        SELECT json_build_object(
            'job', $1, 'step', ($2).step, 'explained', $5,
            'wrap', CASE WHEN ($2).is_lon_lat THEN 180 * ($2).x_scale END,
            'unit', (SELECT _subtraj_unit(geom, length) FROM any_center),
            'trips', (SELECT count(*) FROM (
                SELECT trajectory_id FROM %2$s UNION SELECT trajectory_id FROM %3$s) trips),
            'centerCount', (SELECT count(*) FROM %1$s),
            'coveredLength', (SELECT coalesce(sum(added_length), 0) FROM %1$s),
            'gapCount', (SELECT count(*) FROM %3$s),
            'gapLength', (SELECT coalesce(sum(length), 0) FROM %3$s),
            'centers', (
                SELECT coalesce(json_agg(json_build_array(
                    cluster_id, _subtraj_drawing($2, geom), trajectories, passes, length::real,
                    added_length::real, extract(epoch FROM median_travel_time)::real) ORDER BY rank), '[]')
                FROM ranked WHERE rank <= 3000),
            'curve', (
                SELECT coalesce(json_agg(json_build_array(rank, covered) ORDER BY rank), '[]')
                FROM ranked WHERE rank <= 200 OR rank = total OR rank %% (total / 200 + 1) = 0),
            'pieces', $3, 'gaps', $4)
    $query$, names ->> 'centers', names ->> 'members', names ->> 'gaps') INTO data
    USING (SELECT name FROM _subtraj_job_tables() job WHERE job.job_table = _subtraj_do_report.job_table), canvas,
        -- A DROP ... CASCADE of the source takes the view of pieces along.
        CASE WHEN names ? 'pieces' THEN _subtraj_drawings(canvas, _subtraj_sampled_pieces(names), 900000, details) ELSE '[]' END,
        _subtraj_drawings(canvas, format(
            'SELECT gap_id AS id, -length AS priority, geom FROM %s ORDER BY 2, 1 LIMIT 3000', names ->> 'gaps'),
            200000, details),
        -- A route job's share, for a role that may read its runs.
        (SELECT run.coverage FROM _subtraj_stored_rows(job_table, NULL::@extschema@._subtraj_job) job,
            _subtraj_stored_rows(to_regclass(names ->> 'runs'), NULL::@extschema@._subtraj_run) run
        WHERE job.kind = 'routes' ORDER BY run_id DESC LIMIT 1);
    -- Inside a script element only "<" can end the data, and JSON has another way to write it.
    RETURN replace(_subtraj_page(), '/*DATA*/', replace(data::text, '<', E'\\u003c'));
END $$;

CREATE FUNCTION @extschema@.subtraj_report(job text) RETURNS text
LANGUAGE sql STABLE RETURN _subtraj_show(job, current_schemas(false), 'report', _subtraj_caller());
COMMENT ON FUNCTION @extschema@.subtraj_report IS 'A map and summary of a job, as one HTML page that needs no network.';
