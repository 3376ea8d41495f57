-- A job as one HTML page. This gathers the data, thinned to a fixed size; report/ draws it.

-- The unit of a center's `length`. That of a lon/lat job is the degree, unless the job is geodesic.
CREATE FUNCTION _subtraj_unit(center geometry, length float8) RETURNS text LANGUAGE sql STABLE RETURN (
    SELECT CASE WHEN proj4text LIKE '%+proj=longlat%' AND length > 0 AND abs(length / ST_Length(center) - 1) < 1e-9 THEN 'degree'
        WHEN proj4text ~ '[+](proj=longlat|units=m)( |$)' THEN 'metre' END
    FROM spatial_ref_sys WHERE srid = ST_SRID(center));

-- What the map is fitted to, and takes its unit from: the centers, or the longest gaps of a job that has none.
CREATE FUNCTION _subtraj_main_lines(names jsonb) RETURNS text LANGUAGE sql IMMUTABLE RETURN format($query$
    (SELECT geom, length FROM %1$s ORDER BY passes DESC, cluster_id)
    UNION ALL
    (SELECT geom, length FROM %2$s WHERE NOT EXISTS (SELECT FROM %1$s) ORDER BY length DESC, gap_id LIMIT 300)
$query$, names ->> 'centers', names ->> 'gaps');

-- Members to draw: the whole routes of a sample of trips, and a few members of every center.
CREATE FUNCTION _subtraj_sampled_pieces(names jsonb) RETURNS text LANGUAGE sql IMMUTABLE
RETURN format($query$
    WITH sampled AS MATERIALIZED (
        (SELECT member_id, row_number() OVER (ORDER BY md5(trajectory_id::text), step)::numeric / 500.0 AS priority
            FROM %1$s WHERE step IS NOT NULL ORDER BY 2 LIMIT 8000)
        UNION ALL
        (SELECT member_id, row_number() OVER (PARTITION BY cluster_id ORDER BY hashint8(member_id))
            FROM %1$s ORDER BY 2, cluster_id LIMIT 6000))
    SELECT pg_catalog.to_jsonb(piece.cluster_id) AS facts, chosen.priority, piece.geom
    FROM (SELECT member_id, min(priority) AS priority FROM sampled GROUP BY 1) chosen
    JOIN %2$s piece USING (member_id)
$query$, names ->> 'members', names ->> 'pieces');

-- The longest gaps, each with its trip and the day on which that began.
CREATE FUNCTION _subtraj_longest_gaps(names jsonb, zone text, equality text) RETURNS text
LANGUAGE sql STABLE RETURN format($query$
    SELECT pg_catalog.jsonb_build_object('trip', trajectory_id::pg_catalog.text, 'length', length::real, 'day', (
            SELECT pg_catalog.to_char(min(start_time) AT TIME ZONE %3$L, 'FMDD Mon YYYY'::pg_catalog.text) FROM %2$s member
            WHERE member.trajectory_id %4$s gap.trajectory_id)) AS facts, -length AS priority, geom
    FROM (SELECT * FROM %1$s ORDER BY length DESC, gap_id LIMIT 3000) gap
$query$, names ->> 'gaps', names ->> 'members', zone, equality);

-- The main centers, each with its passes by hour and the centers before and after it, up to a size.
CREATE FUNCTION _subtraj_main_centers(names jsonb, grid _subtraj_grid, zone text, most_bytes integer, OUT centers json)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    -- The flows follow from the members, so a reader of those need not have been granted them.
    neighbours text := CASE WHEN has_table_privilege(names ->> 'flows', 'SELECT') THEN format($query$(
        SELECT json_agg(json_build_array(%%2$s, trajectories)) FROM (
            SELECT * FROM %s WHERE %%1$s = center.cluster_id ORDER BY trajectories DESC, %%2$s LIMIT 4) busiest)
    $query$, replace(names ->> 'flows', '%', '%%')) ELSE 'NULL' END;
BEGIN
    EXECUTE format($query$
        WITH described AS MATERIALIZED (
            SELECT added_length, cluster_id, json_build_object(
                'id', cluster_id, 'drawing', _subtraj_drawing($1, geom), 'trips', trajectories, 'passes', passes,
                'length', length::real, 'added', added_length::real, 'seconds', extract(epoch FROM median_travel_time)::real,
                'hours', hours, 'spread', spread, 'before', %3$s, 'after', %4$s) AS facts
            FROM (SELECT * FROM %1$s ORDER BY added_length DESC, cluster_id LIMIT 3000) center, LATERAL (
                SELECT json_agg(json_build_array(hour, passes, seconds[2]) ORDER BY hour) FILTER (WHERE hour IS NOT NULL) AS hours,
                    min(ARRAY[seconds[1], seconds[3]]) FILTER (WHERE hour IS NULL) AS spread
                FROM (
                    SELECT hour, count(*) AS passes, percentile_cont('{0.1,0.5,0.9}'::float8[]) WITHIN GROUP (
                        ORDER BY date_part('epoch', end_time - start_time))::real[] AS seconds
                    FROM %2$s member, date_part('hour', start_time AT TIME ZONE $2) hour
                    WHERE member.cluster_id = center.cluster_id AND hour IS NOT NULL GROUP BY ROLLUP (hour)) by_hour) times)
        SELECT coalesce(json_agg(facts ORDER BY bytes), '[]') FROM (
            SELECT facts, row_number() OVER by_share AS rank, sum(length(facts::text)) OVER by_share AS bytes
            FROM described WINDOW by_share AS (ORDER BY added_length DESC, cluster_id)) sized
        WHERE bytes <= $3 OR rank = 1
    $query$, names ->> 'centers', names ->> 'members',
        format(neighbours, 'to_cluster', 'from_cluster'), format(neighbours, 'from_cluster', 'to_cluster'))
    INTO centers USING grid, zone, most_bytes;
END $$;

-- The counts and sums of all of a job's results. If `trips` is NULL, those that have a result are counted.
CREATE FUNCTION _subtraj_totals(names jsonb, zone text, trips bigint, OUT totals jsonb) LANGUAGE plpgsql STABLE AS $$
BEGIN
    EXECUTE format($query$
        SELECT jsonb_build_object(
            'unit', (SELECT _subtraj_unit(geom, length) FROM (SELECT * FROM (%4$s) lines ORDER BY length DESC LIMIT 1) longest),
            'trips', coalesce($2, (
                SELECT count(*) FROM (SELECT trajectory_id FROM %2$s UNION SELECT trajectory_id FROM %3$s) trips)),
            'days', (
                SELECT ARRAY[to_char(min(start_time) AT TIME ZONE $1, 'FMDD Mon YYYY'),
                    to_char(max(end_time) AT TIME ZONE $1, 'FMDD Mon YYYY')] FROM %2$s),
            'centerCount', (SELECT count(*) FROM %1$s),
            'coveredLength', (SELECT coalesce(sum(added_length), 0) FROM %1$s),
            'gapCount', (SELECT count(*) FROM %3$s),
            'gapLength', (SELECT coalesce(sum(length), 0) FROM %3$s),
            'curve', (
                SELECT coalesce(jsonb_agg(jsonb_build_array(rank, covered::real) ORDER BY rank), '[]') FROM (
                    SELECT row_number() OVER by_share AS rank, sum(added_length) OVER by_share AS covered, count(*) OVER () AS total
                    FROM %1$s WINDOW by_share AS (ORDER BY added_length DESC, cluster_id)) ranked
                WHERE rank <= 200 OR rank = total OR rank %% (total / 200 + 1) = 0))
    $query$, names ->> 'centers', names ->> 'members', names ->> 'gaps', _subtraj_main_lines(names)) INTO totals USING zone, trips;
END $$;

-- The page without its data.
CREATE FUNCTION _subtraj_page() RETURNS text
    LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'subtraj_page_wrapper';

-- src/jobs/report.rs makes `job`.
CREATE FUNCTION _subtraj_report(job jsonb) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = _subtraj, pg_temp AS $$
DECLARE
    names jsonb := job -> 'names';
    caller_path text := job ->> 'path';
    -- A reader whom a policy holds back cannot read this, and gets a page without it.
    last_run @extschema@._subtraj_run := (
        SELECT run FROM _subtraj_stored_rows(to_regclass(names ->> '_runs'), NULL::@extschema@._subtraj_run) run
        ORDER BY run_id DESC LIMIT 1);
    zone text := coalesce(job ->> 'zone', 'UTC');
    grid _subtraj_grid := _subtraj_grid_of(_subtraj_main_lines(names));
    data jsonb := _subtraj_totals(names, zone, last_run.trajectories) || jsonb_build_object(
        'job', job -> 'job', 'kind', job -> 'kind', 'delta', job -> 'delta', 'zone', ltrim(zone, ':'), 'grid', grid,
        'share', last_run.coverage, 'source', (SELECT relname FROM pg_class WHERE oid = (job ->> 'source')::oid),
        'refreshed', to_char(last_run.finished_at AT TIME ZONE zone, 'FMDD Mon YYYY, HH24:MI'),
        'centers', _subtraj_main_centers(names, grid, zone, 400000),
        'gaps', _subtraj_drawings(grid, _subtraj_longest_gaps(names, zone, job #>> '{gaps,equality}'), 130000, caller_path),
        -- A DROP ... CASCADE of the source takes the view of pieces along.
        'pieces', CASE WHEN names ? 'pieces' THEN _subtraj_drawings(grid, _subtraj_sampled_pieces(names), 400000, caller_path) ELSE '[]' END);
BEGIN
    -- Inside a script element only "<" can end the data, and JSON has another way to write it.
    RETURN replace(_subtraj_page(), '/*DATA*/', replace(data::text, '<', E'\\u003c'));
END $$;

CREATE FUNCTION @extschema@.subtraj_report(job text) RETURNS text
    LANGUAGE c STABLE AS 'MODULE_PATHNAME', 'subtraj_report_wrapper';
COMMENT ON FUNCTION @extschema@.subtraj_report IS 'A map and summary of a job, as one HTML page that needs no network.';
