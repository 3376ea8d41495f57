-- The data of the report of a drive job. Its routes take the place of centers, and its deviations that of gaps.
-- report/terms.js explains the numbers that are chosen here, so change the two together.

-- For each route that has drives: their count and run times, in all and by the hour of departure. A drive that
-- joined late or left early has no run time to compare.
CREATE FUNCTION _subtraj_route_drives(names jsonb, zone text) RETURNS text LANGUAGE sql IMMUTABLE RETURN format($query$
    SELECT route, min(name) AS name, min(drives) FILTER (WHERE is_total) AS drives,
        min(whole) FILTER (WHERE is_total) AS whole, min(seconds) FILTER (WHERE is_total) AS seconds,
        json_agg(json_build_array(hour, drives, seconds[2], whole) ORDER BY hour) FILTER (WHERE hour IS NOT NULL) AS hours
    FROM (
        SELECT route, hour, grouping(hour) = 1 AS is_total, min(route_name) AS name, count(*) AS drives, count(run_time) AS whole,
            percentile_cont('{0.1,0.5,0.9}'::float8[]) WITHIN GROUP (ORDER BY run_time)::real[] AS seconds
        FROM (
            SELECT route_id::text AS route, route_name, date_part('hour', start_time AT TIME ZONE %2$L) AS hour,
                CASE WHEN route_end_fraction - route_start_fraction >= 0.9 THEN seconds END AS run_time
            FROM %1$s) drives
        GROUP BY route, ROLLUP (hour)) by_hour
    GROUP BY route
$query$, names ->> 'drives', zone);

-- The current sections, each with its place on its route and the median of its latest timings. So a year of
-- timings costs no more than a few weeks.
CREATE FUNCTION _subtraj_timed_sections(names jsonb) RETURNS text LANGUAGE sql IMMUTABLE RETURN format($query$
    SELECT section_id, route_id::text AS route, route_name, section, length, geom, timings, seconds,
        length / nullif(seconds, 0) AS speed, count(*) OVER (PARTITION BY route_id) AS sections,
        sum(length) OVER (PARTITION BY route_id ORDER BY section) - length AS start
    FROM %1$s s, LATERAL (
        SELECT count(*) AS timings, percentile_cont(0.5) WITHIN GROUP (ORDER BY seconds) AS seconds
        FROM (SELECT seconds FROM %2$s t WHERE t.section_id = s.section_id ORDER BY start_time DESC LIMIT 1000) latest) timed
    WHERE is_current
$query$, names ->> 'sections', names ->> 'timings');

-- For each route of `sections`: its headways in all and by hour, at the section that most drives drove whole.
-- A pause in the service, such as the night, is no headway.
CREATE FUNCTION _subtraj_route_headways(names jsonb, zone text) RETURNS text LANGUAGE sql IMMUTABLE RETURN format($query$
    SELECT route, headways FROM (
        SELECT DISTINCT ON (route) route, section_id, start FROM sections
        ORDER BY route, timings DESC, abs(2 * section - sections), section
    ) busiest, LATERAL (
        WITH waits AS (
            SELECT date_part('hour', start_time AT TIME ZONE %2$L) AS hour,
                date_part('epoch', start_time - lag(start_time) OVER (ORDER BY start_time)) AS seconds
            FROM %1$s t WHERE t.section_id = busiest.section_id
        ), by_hour AS (
            SELECT hour, count(*) AS count,
                percentile_cont('{0.1,0.5,0.9}'::float8[]) WITHIN GROUP (ORDER BY seconds)::real[] AS seconds
            FROM waits
            WHERE seconds <= greatest(3 * 3600, (SELECT 3 * percentile_disc(0.5) WITHIN GROUP (ORDER BY seconds) FROM waits))
            GROUP BY ROLLUP (hour))
        SELECT json_build_object('at', start::real, 'seconds', seconds[2], 'spread', ARRAY[seconds[1], seconds[3]], 'hours', (
            SELECT json_agg(json_build_array(hour, count, seconds[2]) ORDER BY hour) FROM by_hour WHERE hour IS NOT NULL
        )) AS headways
        FROM by_hour WHERE hour IS NULL AND count > 0) measured
$query$, names ->> 'timings', zone);

-- The busiest routes up to a size, each with its drives, headways, speeds and slow sections.
CREATE FUNCTION _subtraj_main_routes(names jsonb, grid _subtraj_grid, zone text, most_bytes integer, OUT routes json)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    EXECUTE format($query$
        WITH sections AS MATERIALIZED (%1$s), driven AS MATERIALIZED (%2$s), headways AS MATERIALIZED (%3$s),
        planned AS MATERIALIZED (
            SELECT route, min(route_name) AS name, sum(length) AS length, _subtraj_joined(array_agg(geom ORDER BY section)) AS geom,
                percentile_cont(0.5) WITHIN GROUP (ORDER BY speed) AS usual_speed
            FROM sections GROUP BY route
        ), speeds AS MATERIALIZED (
            -- A chart has room for a hundred bars.
            SELECT route, json_agg(json_build_array(start::real, length::real, speed::real) ORDER BY start) AS speeds FROM (
                SELECT route, min(start) AS start, max(start + length) - min(start) AS length, sum(length) / sum(seconds) AS speed
                FROM sections WHERE speed IS NOT NULL GROUP BY route, (section - 1) / ((sections + 99) / 100)) bars
            GROUP BY route
        ), slow AS MATERIALIZED (
            SELECT route, count(*) AS count, json_agg(json_build_object(
                'start', start::real, 'length', length::real, 'seconds', seconds::real, 'timings', timings,
                'drawing', _subtraj_drawing($1, geom)) ORDER BY rank) FILTER (WHERE rank <= 50) AS slowest
            FROM (
                SELECT sections.*, row_number() OVER (PARTITION BY route ORDER BY speed, section) AS rank
                FROM sections JOIN planned USING (route) WHERE timings >= 3 AND speed < 0.5 * usual_speed) ranked
            GROUP BY route
        ), deviations AS MATERIALIZED (SELECT route_id::text AS route, count(*) AS count FROM %4$s GROUP BY 1
        ), chosen AS MATERIALIZED (
            SELECT route, CASE WHEN planned.route IS NULL THEN driven.name ELSE planned.name END AS name,
                coalesce(drives, 0) AS drives, coalesce(whole, 0) AS whole, seconds, hours, length, geom, usual_speed,
                row_number() OVER (ORDER BY drives DESC NULLS LAST, route) AS rank
            FROM driven FULL JOIN planned USING (route) ORDER BY rank LIMIT 3000
        ), described AS MATERIALIZED (
            SELECT rank, jsonb_build_object(
                'id', rank, 'key', route, 'name', name, 'drawing', _subtraj_drawing($1, geom), 'length', length::real,
                'passes', drives, 'whole', whole, 'seconds', seconds[2], 'spread', ARRAY[seconds[1], seconds[3]], 'hours', hours,
                'headways', headways, 'usualSpeed', usual_speed::real, 'speeds', coalesce(speeds, '[]'),
                'slowCount', coalesce(slow.count, 0), 'slow', coalesce(slowest, '[]'),
                'gapCount', coalesce(deviations.count, 0)) AS facts
            FROM chosen LEFT JOIN headways USING (route) LEFT JOIN speeds USING (route) LEFT JOIN slow USING (route)
            LEFT JOIN deviations USING (route))
        SELECT coalesce(json_agg(facts ORDER BY rank), '[]')
        FROM (SELECT *, sum(octet_length(facts::text)) OVER (ORDER BY rank) AS bytes FROM described) sized
        WHERE bytes <= $2 OR rank = 1
    $query$, _subtraj_timed_sections(names), _subtraj_route_drives(names, zone), _subtraj_route_headways(names, zone),
        names ->> 'deviations') INTO routes USING grid, most_bytes;
END $$;

CREATE FUNCTION _subtraj_farthest_deviations(names jsonb, zone text) RETURNS text LANGUAGE sql IMMUTABLE RETURN format($query$
    SELECT pg_catalog.jsonb_strip_nulls(pg_catalog.jsonb_build_object(
            'trip', drive.trajectory_id::pg_catalog.text, 'vehicle', far.vehicle::pg_catalog.text,
            'route', far.route_id::pg_catalog.text, 'distance', distance::real, 'fixes', fixes,
            'seconds', pg_catalog.date_part('epoch', far.end_time - far.start_time)::real,
            'when', _subtraj._subtraj_minute(far.start_time, %3$L))) AS facts,
        -distance AS priority, geom
    FROM (SELECT * FROM %1$s ORDER BY distance DESC, deviation_id LIMIT 3000) far LEFT JOIN %2$s drive USING (drive_id)
$query$, names ->> 'deviations', names ->> 'drives', zone);

-- The counts of all of a job's results. If `trips` is NULL, those that have a drive are counted.
CREATE FUNCTION _subtraj_drive_totals(job jsonb, trips bigint, OUT totals jsonb) LANGUAGE plpgsql STABLE AS $$
BEGIN
    EXECUTE format($query$
        SELECT jsonb_build_object(
            'unit', (SELECT _subtraj_unit(geom, length) FROM (SELECT geom, length FROM %2$s ORDER BY length DESC LIMIT 1) longest),
            'trips', coalesce($2, (SELECT count(DISTINCT trajectory_id) FROM %1$s)),
            'days', ARRAY[_subtraj_day(min(start_time), $1), _subtraj_day(max(end_time), $1)],
            'driveCount', count(*),
            'centerCount', (
                SELECT count(*) FROM (SELECT route_id::text FROM %1$s UNION SELECT route_id::text FROM %2$s WHERE is_current) routes),
            'gapCount', (SELECT count(*) FROM %3$s))
        FROM %1$s
    $query$, job #>> '{names,drives}', job #>> '{names,sections}', job #>> '{names,deviations}')
    INTO totals USING _subtraj_zone(job), trips;
END $$;

CREATE FUNCTION _subtraj_drive_report(job jsonb) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = _subtraj, pg_temp AS $$
DECLARE
    route_bytes constant integer := 700000;
    -- The deviations get what the routes leave.
    all_bytes constant integer := 900000;
    names jsonb := job -> 'names';
    heading jsonb := _subtraj_heading(job);
    grid _subtraj_grid := _subtraj_grid_of(format(
        'SELECT geom FROM %s ORDER BY is_current DESC, hashint8(section_id) LIMIT 3000', names ->> 'sections'));
    routes json := _subtraj_main_routes(names, grid, _subtraj_zone(job), route_bytes);
BEGIN
    RETURN _subtraj_page_with(heading || _subtraj_drive_totals(job, (heading ->> 'trips')::bigint) || jsonb_build_object(
        'kind', 'drives', 'grid', grid, 'centers', routes, 'pieces', '[]'::json,
        'gaps', _subtraj_drawings(grid, _subtraj_farthest_deviations(names, _subtraj_zone(job)),
            all_bytes - octet_length(routes::text), job ->> 'path')));
END $$;
