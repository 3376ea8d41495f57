-- Writing a refresh into the job's relations.
--
-- Only rows are written, never TRUNCATE or DDL, so readers are not blocked and what users built on
-- the relations stays.

CREATE FUNCTION _subtraj_member_columns() RETURNS text LANGUAGE sql IMMUTABLE RETURN
    'trajectory_id, cluster_id, start_fraction, end_fraction, start_position, end_position, '
    'reversed, start_time, end_time, length, added_length, step';

-- Adds the pieces that the trips of earlier runs have on the new centers. Those trips are covered
-- already, so the pieces add no length and leave their routes as they are.
CREATE FUNCTION _subtraj_publish_earlier_trips(task _subtraj_task) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    has_earlier boolean;
    list record;
BEGIN
    EXECUTE format('SELECT EXISTS (SELECT FROM %s)', (task.tables).seen) INTO has_earlier;
    FOR list IN SELECT * FROM _subtraj_center_lists(ARRAY(
        SELECT place FROM _subtraj_centers WHERE has_earlier AND cluster_id > (task.settings).last_cluster_id))
    LOOP
        PERFORM _subtraj_read_surveys(task, NULL::integer[], list.centers, is_first => false);
        EXECUTE format($query$
            INSERT INTO %s (%s)
            SELECT s.id, m.cluster_id, m.start_fraction, m.end_fraction, m.start_position, m.end_position,
                m.reversed, m.start_time, m.end_time, m.length, 0, NULL
            FROM (
                SELECT s.* FROM _subtraj_surveys s JOIN %s seen USING (id), _subtraj_summary(s.value) summary
                WHERE summary.digest = seen.digest AND summary.points > 0 ORDER BY s.id) s,
            _subtraj_passes(s.value, $1) m
        $query$, (task.tables).members, _subtraj_member_columns(), (task.tables).seen)
        USING ARRAY(
            SELECT cluster_id FROM unnest(list.places) place JOIN _subtraj_centers USING (place) ORDER BY place);
        PERFORM _subtraj_drop_surveys();
    END LOOP;
END $$;

CREATE FUNCTION _subtraj_publish_trips(task _subtraj_task) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    tables _subtraj_tables := task.tables;
BEGIN
    EXECUTE format($query$
        WITH outdated AS (
            DELETE FROM %1$s seen WHERE NOT EXISTS (
                SELECT FROM _subtraj_scan s WHERE s.id = seen.id AND s.value = seen.digest AND NOT $1)
            RETURNING id)
        DELETE FROM %2$s WHERE trajectory_id IN (SELECT id FROM outdated)
    $query$, tables.seen, tables.members)
    USING task.is_partial OR NOT EXISTS (
        SELECT FROM _subtraj_centers WHERE cluster_id <= (task.settings).last_cluster_id);
    PERFORM _subtraj_publish_earlier_trips(task);
    EXECUTE format('INSERT INTO %s SELECT id, digest FROM _subtraj_pending', tables.seen);
    EXECUTE format($query$
        INSERT INTO %s (%s)
        SELECT p.id, m.* FROM (SELECT * FROM _subtraj_pending ORDER BY id) p, _subtraj_passes(p.survey, $1) m
    $query$, tables.members, _subtraj_member_columns())
    USING ARRAY(SELECT CASE WHEN NOT is_dropped THEN cluster_id END FROM _subtraj_centers ORDER BY place);
END $$;

-- Writes the centers with their counts. Returns how many were retired.
CREATE FUNCTION _subtraj_publish_centers(task _subtraj_task) RETURNS integer LANGUAGE plpgsql
-- The members lie trip by trip, so a sort is three times as fast as their index on cluster_id.
SET enable_indexscan = off AS $$
DECLARE
    retired integer;
BEGIN
    EXECUTE format($query$
        WITH counts AS (
            SELECT cluster_id, count(DISTINCT trajectory_id) AS trajectories, count(*) AS passes,
                sum(length) AS covered_length, sum(added_length) AS added_length,
                percentile_cont(0.5) WITHIN GROUP (ORDER BY end_time - start_time) AS median_travel_time
            FROM %2$s GROUP BY cluster_id
        ), written AS (
            INSERT INTO %1$s AS old (cluster_id, geom, trajectories, passes, length, covered_length,
                added_length, median_travel_time)
            SELECT cluster_id, geom, trajectories, passes,
                CASE WHEN $1 THEN ST_Length(geom::geography) ELSE ST_Length(geom) END,
                covered_length, added_length, median_travel_time
            FROM counts JOIN _subtraj_centers USING (cluster_id) ORDER BY cluster_id
            ON CONFLICT (cluster_id) DO UPDATE
            SET (trajectories, passes, covered_length, added_length, median_travel_time) = (
                excluded.trajectories, excluded.passes, excluded.covered_length,
                excluded.added_length, excluded.median_travel_time)
        )
        DELETE FROM %1$s c WHERE NOT EXISTS (SELECT FROM counts WHERE counts.cluster_id = c.cluster_id)
    $query$, (task.tables).centers, (task.tables).members) USING _subtraj_is_geodesic(task.settings);
    GET DIAGNOSTICS retired = ROW_COUNT;
    RETURN retired;
END $$;

CREATE FUNCTION _subtraj_publish_flows(tables _subtraj_tables) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($query$
        WITH flows AS (
            SELECT from_cluster, to_cluster, count(DISTINCT trajectory_id) AS trajectories
            FROM (
                SELECT trajectory_id, cluster_id AS from_cluster,
                    lead(cluster_id) OVER (PARTITION BY trajectory_id ORDER BY step) AS to_cluster
                FROM %2$s WHERE step IS NOT NULL) steps
            WHERE from_cluster <> to_cluster GROUP BY 1, 2
        ), written AS (
            INSERT INTO %1$s (from_cluster, to_cluster, trajectories)
            (TABLE flows EXCEPT SELECT from_cluster, to_cluster, trajectories FROM %1$s ORDER BY 1, 2)
            ON CONFLICT (from_cluster, to_cluster) DO UPDATE SET trajectories = excluded.trajectories
        )
        DELETE FROM %1$s f WHERE NOT EXISTS (
            SELECT FROM flows WHERE (flows.from_cluster, flows.to_cluster) = (f.from_cluster, f.to_cluster))
    $query$, tables.flows, tables.members);
END $$;

-- Completes `run` with what the results now hold, and records it.
CREATE FUNCTION _subtraj_publish_run(task _subtraj_task, INOUT run _subtraj_run) LANGUAGE plpgsql AS $$
DECLARE
    tables _subtraj_tables := task.tables;
    centers_at_rebuild integer;
BEGIN
    EXECUTE format($query$
        SELECT (SELECT coalesce(max(run_id), 0) + 1 FROM %1$s), (SELECT count(*) FROM %2$s),
            (SELECT count(*) FROM %3$s),
            (SELECT centers FROM %1$s WHERE rebuild ORDER BY run_id DESC LIMIT 1)
    $query$, tables.runs, tables.seen, tables.centers)
    INTO run.run_id, run.trajectories, run.centers, centers_at_rebuild;
    run.coverage := CASE WHEN EXISTS (SELECT FROM _subtraj_pending WHERE has_gaps)
        THEN _subtraj_covered_share() ELSE 1 END;
    run.drift := CASE WHEN run.rebuild THEN 1 ELSE run.centers::float8 / nullif(centers_at_rebuild, 0) END;
    run.finished_at := clock_timestamp();
    EXECUTE format('INSERT INTO %s SELECT ($1).*', tables.runs) USING run;
    EXECUTE format('UPDATE %s SET last_cluster_id = last_cluster_id + $1, srid = $2', tables.job)
    USING run.new_centers, (task.settings).srid;
END $$;
