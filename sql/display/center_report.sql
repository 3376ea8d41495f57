-- The data of the report of a cover or route job.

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

-- The gaps, with NULL for the times if the job lacks those, or a grant of single columns leaves them out.
CREATE FUNCTION _subtraj_timed_gaps(job jsonb) RETURNS text LANGUAGE sql STABLE RETURN format(
    '(SELECT gap_id, trajectory_id, length, geom, %s FROM %s)',
    coalesce(
        CASE WHEN job #>> '{gaps,has_times}' = 'true' THEN
            CASE WHEN has_column_privilege(job #>> '{names,gaps}', 'start_time', 'SELECT')
                AND has_column_privilege(job #>> '{names,gaps}', 'end_time', 'SELECT') THEN 'start_time, end_time' END END,
        'NULL::pg_catalog.timestamptz AS start_time, NULL::pg_catalog.timestamptz AS end_time'),
    job #>> '{names,gaps}');

-- The longest gaps, each with its trip, vehicle and time. One without a time has the day on which its trip began.
CREATE FUNCTION _subtraj_longest_gaps(job jsonb) RETURNS text LANGUAGE sql STABLE RETURN format($query$
    WITH longest AS MATERIALIZED (SELECT * FROM %1$s gap ORDER BY length DESC, gap_id LIMIT 3000),
    vehicles AS MATERIALIZED (
        SELECT gap_id, min(trip.vehicle::pg_catalog.text) AS vehicle
        FROM longest JOIN (%3$s) trip ON trip.id %4$s longest.trajectory_id GROUP BY gap_id)
    SELECT pg_catalog.jsonb_strip_nulls(pg_catalog.jsonb_build_object(
            'trip', trajectory_id::pg_catalog.text, 'vehicle', vehicle, 'length', length::real,
            'seconds', pg_catalog.date_part('epoch', end_time - start_time)::real,
            'when', coalesce(_subtraj._subtraj_minute(start_time, %5$L), (
                SELECT _subtraj._subtraj_day(min(member.start_time), %5$L) FROM %2$s member
                WHERE member.trajectory_id %4$s longest.trajectory_id)))) AS facts,
        -length AS priority, geom
    FROM longest LEFT JOIN vehicles USING (gap_id)
$query$, _subtraj_timed_gaps(job), job #>> '{names,members}',
    coalesce(job #>> '{gaps,vehicles}', 'SELECT trajectory_id AS id, NULL AS vehicle FROM longest WHERE false'),
    job #>> '{gaps,equality}', _subtraj_zone(job));

-- The centers at the end `other` of the flows whose end `own` is `center`: their count, and the busiest. The flows
-- follow from the members, so a reader of those need not have been granted them.
CREATE FUNCTION _subtraj_neighbours(flows text, own text, other text) RETURNS text LANGUAGE sql STABLE
RETURN CASE WHEN has_table_privilege(flows, 'SELECT') THEN format($query$(
    SELECT json_build_object('count', count(*),
        'busiest', coalesce(json_agg(json_build_array(id, trajectories) ORDER BY rank) FILTER (WHERE rank <= 12), '[]'))
    FROM (
        SELECT %3$s AS id, trajectories, row_number() OVER (ORDER BY trajectories DESC, %3$s) AS rank
        FROM %1$s WHERE %2$s = center.cluster_id) ranked)
$query$, flows, own, other) ELSE 'NULL' END;

-- The centers that add most and the busiest ones, up to a size. Each has its passes by hour and its neighbours,
-- and a route has the line, length and name of its shape.
CREATE FUNCTION _subtraj_main_centers(names jsonb, grid _subtraj_grid, zone text, most_bytes integer, OUT centers json)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    shapes text := coalesce('SELECT cluster_id, name::text, length, geom FROM ' || (names ->> 'shapes'),
        'SELECT cluster_id, NULL::text AS name, length, geom FROM chosen WHERE false');
BEGIN
    EXECUTE format($query$
        WITH chosen AS MATERIALIZED (
            SELECT cluster_id, geom, trajectories, passes, length, added_length, median_travel_time, least(
                row_number() OVER (ORDER BY added_length DESC, cluster_id),
                4 * row_number() OVER (ORDER BY trajectories DESC, cluster_id)) AS priority
            FROM %1$s ORDER BY priority, cluster_id LIMIT 3000
        ), described AS MATERIALIZED (
            SELECT priority, added_length, cluster_id, jsonb_build_object(
                'id', cluster_id, 'name', shape.name, 'drawing', _subtraj_drawing($1, coalesce(shape.geom, center.geom)),
                'trips', trajectories, 'passes', passes, 'length', coalesce(shape.length, center.length)::real,
                'added', added_length, 'seconds', extract(epoch FROM median_travel_time)::real,
                'hours', hours, 'spread', spread, 'before', %3$s, 'after', %4$s) AS facts
            FROM chosen center LEFT JOIN (%5$s) shape USING (cluster_id), LATERAL (
                SELECT json_agg(json_build_array(hour, passes, seconds[2]) ORDER BY hour) FILTER (WHERE hour IS NOT NULL) AS hours,
                    min(ARRAY[seconds[1], seconds[3]]) FILTER (WHERE hour IS NULL) AS spread
                FROM (
                    SELECT hour, count(*) AS passes, percentile_cont('{0.1,0.5,0.9}'::float8[]) WITHIN GROUP (
                        ORDER BY date_part('epoch', end_time - start_time))::real[] AS seconds
                    FROM %2$s member, date_part('hour', start_time AT TIME ZONE $2) hour
                    WHERE member.cluster_id = center.cluster_id AND hour IS NOT NULL GROUP BY ROLLUP (hour)) by_hour) times)
        SELECT coalesce(json_agg(facts ORDER BY added_length DESC, cluster_id), '[]') FROM (
            SELECT *, row_number() OVER by_priority AS rank, sum(octet_length(facts::text)) OVER by_priority AS bytes
            FROM described WINDOW by_priority AS (ORDER BY priority, cluster_id)) sized
        WHERE bytes <= $3 OR rank = 1
    $query$, names ->> 'centers', names ->> 'members', _subtraj_neighbours(names ->> 'flows', 'to_cluster', 'from_cluster'),
        _subtraj_neighbours(names ->> 'flows', 'from_cluster', 'to_cluster'), shapes)
    INTO centers USING grid, zone, most_bytes;
END $$;

-- The counts and sums of all of a job's results. If `trips` is NULL, those that have a result are counted.
CREATE FUNCTION _subtraj_totals(job jsonb, trips bigint, OUT totals jsonb) LANGUAGE plpgsql STABLE AS $$
BEGIN
    EXECUTE format($query$
        SELECT jsonb_build_object(
            'unit', (SELECT _subtraj_unit(geom, length) FROM (SELECT * FROM (%4$s) lines ORDER BY length DESC LIMIT 1) longest),
            'trips', coalesce($2, (
                SELECT count(*) FROM (SELECT trajectory_id FROM %2$s UNION SELECT trajectory_id FROM %3$s gap) trips)),
            'days', (
                SELECT ARRAY[_subtraj_day(min(start_time), $1), _subtraj_day(max(end_time), $1)]
                FROM (SELECT start_time, end_time FROM %2$s UNION ALL SELECT start_time, end_time FROM %3$s gap) times),
            'centerCount', (SELECT count(*) FROM %1$s),
            'coveredLength', (SELECT coalesce(sum(added_length), 0) FROM %1$s),
            'gapCount', (SELECT count(*) FROM %3$s gap),
            'gapLength', (SELECT coalesce(sum(length), 0) FROM %3$s gap),
            'curve', (
                SELECT coalesce(jsonb_agg(jsonb_build_array(rank, covered) ORDER BY rank), '[]') FROM (
                    SELECT row_number() OVER by_share AS rank, sum(added_length) OVER by_share AS covered, count(*) OVER () AS total
                    FROM %1$s WINDOW by_share AS (ORDER BY added_length DESC, cluster_id)) ranked
                WHERE rank <= 200 OR rank = total OR rank %% (total / 200 + 1) = 0))
    $query$, job #>> '{names,centers}', job #>> '{names,members}', _subtraj_timed_gaps(job), _subtraj_main_lines(job -> 'names'))
    INTO totals USING _subtraj_zone(job), trips;
END $$;

CREATE FUNCTION _subtraj_report(job jsonb) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = _subtraj, pg_temp AS $$
DECLARE
    center_bytes constant integer := 400000;
    piece_bytes constant integer := 330000;
    -- The gaps also get what the centers and pieces leave.
    all_bytes constant integer := 900000;
    names jsonb := job -> 'names';
    heading jsonb := _subtraj_heading(job);
    grid _subtraj_grid := _subtraj_grid_of(_subtraj_main_lines(names));
    centers json := _subtraj_main_centers(names, grid, _subtraj_zone(job), center_bytes);
    -- A DROP ... CASCADE of the source takes the view of pieces along.
    pieces json := CASE WHEN names ? 'pieces'
        THEN _subtraj_drawings(grid, _subtraj_sampled_pieces(names), piece_bytes, job ->> 'path') ELSE '[]' END;
    gap_bytes integer := all_bytes - octet_length(centers::text) - octet_length(pieces::text);
BEGIN
    RETURN _subtraj_page_with(heading || _subtraj_totals(job, (heading ->> 'trips')::bigint) || jsonb_build_object(
        'grid', grid, 'hasShapes', names ? 'shapes', 'centers', centers, 'pieces', pieces,
        'gaps', _subtraj_drawings(grid, _subtraj_longest_gaps(job), gap_bytes, job ->> 'path')));
END $$;
