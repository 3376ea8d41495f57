-- Writing what a job with limits leaves uncovered.

-- Writes the gaps of all pending trips, whose geometry is read batch by batch. A trip that has changed
-- by now is no longer pending afterwards.
CREATE FUNCTION _subtraj_publish_gaps(task _subtraj_task) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    batch record;
    postponed bigint;
BEGIN
    TRUNCATE _subtraj_queue;
    INSERT INTO _subtraj_queue (id, digest, bounds, points_so_far)
    SELECT p.id, p.digest, ARRAY[g.start_position, g.end_position, g.start_position, g.end_position],
        sum(ceil(g.end_position - g.start_position) + 2) OVER (ORDER BY p.id)
    FROM _subtraj_pending p, _subtraj_leftovers(p.survey) g WHERE p.has_gaps;
    EXECUTE format('DELETE FROM %s', (task.tables).gaps);
    FOR batch IN
        SELECT min(points_so_far) - 1 AS first, max(points_so_far) AS last FROM _subtraj_queue
        GROUP BY floor(points_so_far / _subtraj_batch_points()) ORDER BY 1
    LOOP
        EXECUTE format($query$
            INSERT INTO %s (
                trajectory_id, start_fraction, end_fraction, start_position, end_position, length, geom)
            SELECT p.id, g.start_fraction, g.end_fraction, g.start_position, g.end_position, g.length,
                ST_Force2D(ST_GeomFromEWKB(line.ewkb))
            FROM _subtraj_pending p, _subtraj_leftovers(p.survey) WITH ORDINALITY g,
                (SELECT DISTINCT line.* FROM unnest($1) excerpt, _subtraj_gap_lines(excerpt, $2) line) line
            WHERE p.id IN (SELECT id FROM _subtraj_queue WHERE points_so_far > $3 AND points_so_far <= $4)
                AND (line.digest, line.number) = (p.digest, g.ordinality)
            ORDER BY p.id, g.ordinality
        $query$, (task.tables).gaps)
        USING _subtraj_read_excerpts(task, batch.first, batch.last), _subtraj_is_geodesic(task.settings),
            batch.first, batch.last;
    END LOOP;
    EXECUTE format($query$
        DELETE FROM _subtraj_pending p
        WHERE has_gaps AND NOT EXISTS (SELECT FROM %s gap WHERE gap.trajectory_id = p.id)
    $query$, (task.tables).gaps);
    GET DIAGNOSTICS postponed = ROW_COUNT;
    PERFORM _subtraj_tell_postponed(postponed);
END $$;
