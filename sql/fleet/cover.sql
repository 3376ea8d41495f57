-- Adding centers until the pending trips are covered, in batches that fit the memory budget.
--
-- If the gaps fit, they are one batch. If not, a random sample of trips finds the busy routes, for
-- as long as that closes much. What remains is local, and is swept across the map batch by batch.

-- The points that a batch starts with, at some 250 bytes each and room to spare. One that is refused
-- is tried again at half the size.
CREATE FUNCTION _subtraj_batch_points() RETURNS float8 LANGUAGE sql STABLE
RETURN pg_size_bytes(current_setting('subtraj.max_memory')) / 350.0;

-- Lists the blocks of all gaps with a running count of their points, and returns the total.
-- They are in the order of a space-filling curve, or trip by trip in a shuffle numbered `shuffle`.
CREATE FUNCTION _subtraj_list_blocks(shuffle integer) RETURNS float8 LANGUAGE plpgsql AS $$
BEGIN
    TRUNCATE _subtraj_queue;
    INSERT INTO _subtraj_queue (id, digest, bounds, site, points_so_far)
    SELECT p.id, p.digest, b.bounds, ST_Point(b.x, b.y), sum(b.points) OVER (
        ORDER BY hashint8extended(p.digest, shuffle),
            CASE WHEN shuffle IS NULL THEN ST_Point(b.x, b.y) END, p.id, b.bounds)
    FROM _subtraj_pending p, _subtraj_blocks(p.survey) b WHERE p.has_gaps;
    RETURN (SELECT coalesce(max(points_so_far), 0) FROM _subtraj_queue);
END $$;

-- Centers for the blocks whose running count is above `first` and at most `last`, as `goal` asks.
CREATE FUNCTION _subtraj_cover_batch(
    task _subtraj_task, goal _subtraj_job, first float8, last float8, fixed geometry[], movable geometry[]
) RETURNS geometry[] LANGUAGE plpgsql AS $$
DECLARE
    excerpts bytea[] := _subtraj_read_excerpts(task, first, last);
BEGIN
    RETURN ARRAY(SELECT _subtraj_cover(excerpts, goal.delta, goal.ell, goal.coverage, goal.max_centers,
        goal.min_support, goal.directed, goal.options, fixed, movable));
END $$;

CREATE FUNCTION _subtraj_add_centers(centers geometry[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO _subtraj_centers (place, geom)
    SELECT (SELECT count(*) FROM _subtraj_centers) + number, center
    FROM unnest(centers) WITH ORDINALITY found(center, number);
END $$;

-- Works through the listed blocks in batches of `capacity` points; for a sample, only the first.
CREATE FUNCTION _subtraj_cover_blocks(
    task _subtraj_task, total float8, is_sample boolean, INOUT capacity float8, INOUT batches integer
) LANGUAGE plpgsql AS $$
DECLARE
    settings _subtraj_job := task.settings;
    goal _subtraj_job := settings;
    recent integer := (SELECT count(*) + 1 FROM _subtraj_centers);
    covered float8 := _subtraj_covered_share();
    done float8 := 0;
    next_block float8;
    last float8;
BEGIN
    IF settings.coverage < 1 THEN
        -- A little more than is missing, since a batch only estimates the whole.
        goal.coverage := least(1, (settings.coverage - covered) / (1 - covered) + 0.001);
    END IF;
    LOOP
        goal.max_centers := settings.max_centers - _subtraj_center_count();
        EXIT WHEN done >= total OR goal.max_centers <= 0;
        next_block := (SELECT min(points_so_far) FROM _subtraj_queue WHERE points_so_far > done);
        last := (SELECT max(points_so_far) FROM _subtraj_queue
            WHERE points_so_far <= greatest(next_block, done + capacity));
        IF is_sample THEN
            goal.min_support := ceil(settings.min_support * last / total);
        END IF;
        PERFORM _subtraj_progress('covering', covered + (1 - covered) * goal.coverage * done / total,
            _subtraj_center_count());
        BEGIN
            -- The centers of this pass are not in the surveys yet.
            PERFORM _subtraj_add_centers(_subtraj_cover_batch(task, goal, done, last, ARRAY(
                SELECT geom FROM _subtraj_centers WHERE place >= recent AND geom && (
                    SELECT ST_Extent(site)::geometry FROM _subtraj_queue
                    WHERE points_so_far > done AND points_so_far <= last)
                ORDER BY place), movable => '{}'));
        EXCEPTION WHEN out_of_memory THEN
            IF last = next_block THEN
                RAISE;
            END IF;
            capacity := (last - done) / 2;
            CONTINUE;
        END;
        done := last;
        batches := batches + 1;
        EXIT WHEN is_sample;
    END LOOP;
END $$;

-- Brings the surveys up to date, without the centers that too few trips follow.
CREATE FUNCTION _subtraj_match_supported(task _subtraj_task) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    places integer[] := _subtraj_live_places();
BEGIN
    PERFORM _subtraj_match_pending(task);
    IF (task.settings).min_support > 1 THEN
        UPDATE _subtraj_centers SET is_dropped = true WHERE place NOT IN (
            SELECT pass.cluster_id
            FROM _subtraj_pending p, LATERAL (
                SELECT DISTINCT cluster_id FROM _subtraj_passes(p.survey, places)) pass
            GROUP BY 1 HAVING count(*) >= (task.settings).min_support);
        PERFORM _subtraj_match_pending(task);
    END IF;
END $$;

-- Returns the number of batches.
CREATE FUNCTION _subtraj_cover_pending(task _subtraj_task) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    -- Sampling goes on while a round leaves less than this share of the points in gaps.
    -- A route of high support may not fit in a batch of the sweep, so then it goes on for longer.
    productive constant float8 := CASE WHEN (task.settings).min_support > 1 THEN 0.98 ELSE 0.7 END;
    -- One pass over all gaps is enough, but for rounding and for the estimate of a share.
    most_passes constant integer := 20;
    settings _subtraj_job := task.settings;
    capacity float8 := _subtraj_batch_points();
    batches integer := 0;
    is_sample boolean := true;
    total float8;
    before float8 := 'infinity';
    passes integer := 0;
BEGIN
    PERFORM _subtraj_match_supported(task);
    LOOP
        EXIT WHEN _subtraj_center_count() >= settings.max_centers
            OR (settings.coverage < 1 AND _subtraj_covered_share() >= settings.coverage);
        total := _subtraj_list_blocks(shuffle => batches);
        EXIT WHEN total = 0;
        is_sample := is_sample AND total > capacity AND total < productive * before;
        IF total > capacity AND NOT is_sample THEN
            total := _subtraj_list_blocks(shuffle => NULL);
        END IF;
        before := total;
        SELECT * INTO capacity, batches
        FROM _subtraj_cover_blocks(task, total, is_sample, capacity, batches);
        PERFORM _subtraj_match_supported(task);
        CONTINUE WHEN is_sample;
        passes := passes + 1;
        -- Gaps that too few trips share stay. Any others must close.
        EXIT WHEN settings.min_support > 1;
        IF passes > most_passes THEN
            PERFORM _subtraj_fail(
                format('the centers that were found leave a gap at delta %s', settings.delta),
                'Use the method "search" and a larger delta, or add vertices with ST_Segmentize.');
        END IF;
    END LOOP;
    RETURN batches;
END $$;
