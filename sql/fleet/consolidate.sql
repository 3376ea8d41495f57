-- Winning back what batches cost.
--
-- Centers from different batches overlap, and those of a sample are too long for the trips that it
-- missed. So neighbouring new centers are searched again, on just what no other center covers. That
-- is a small part of the traffic, and replacing them keeps the cover whole.

-- Picks `count` regions of new centers, and gives their members turns: the busiest last, so that a
-- region which is too large for a batch can stop before them. Half of the centers are left out, so
-- that regions seldom touch.
CREATE FUNCTION _subtraj_pick_regions(count integer, round integer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    -- Enough to tell the busy centers from the quiet. Digests are random, so the lowest are a sample.
    sampled_trips constant integer := 2000;
    places integer[] := _subtraj_live_places();
BEGIN
    UPDATE _subtraj_centers SET region = NULL, turn = NULL WHERE turn IS NOT NULL;
    WITH movable AS (
        SELECT place, geom FROM _subtraj_centers WHERE cluster_id IS NULL AND NOT is_dropped
    ), seeds AS (
        SELECT place AS region, ST_PointOnSurface(geom) AS site FROM movable
        ORDER BY hashint4extended(place, round) LIMIT count
    ), nearest AS (
        SELECT DISTINCT ON (place) place, region, ST_Distance(geom, site) AS distance
        FROM movable, seeds ORDER BY place, distance, region
    ), inner_half AS (
        SELECT place, region FROM (
            SELECT *, percent_rank() OVER (PARTITION BY region ORDER BY distance, place) AS share
            FROM nearest) ranked
        WHERE share <= 0.5
    ), traffic AS (
        SELECT pass.cluster_id AS place, sum(pass.end_position - pass.start_position) AS points
        FROM (SELECT survey FROM _subtraj_pending ORDER BY digest LIMIT sampled_trips) p,
            _subtraj_passes(p.survey, places) pass
        GROUP BY 1
    ), turns AS (
        SELECT place, region, row_number() OVER (ORDER BY region, coalesce(points, 0), place) AS turn
        FROM inner_half LEFT JOIN traffic USING (place))
    UPDATE _subtraj_centers c SET region = turns.region, turn = turns.turn
    FROM turns WHERE c.place = turns.place;
END $$;

-- Lists the blocks that the centers with turns answer for.
CREATE FUNCTION _subtraj_list_shares() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    turns integer[] := ARRAY(SELECT turn FROM _subtraj_centers ORDER BY place);
BEGIN
    TRUNCATE _subtraj_queue;
    INSERT INTO _subtraj_queue (id, digest, bounds, turn, points_so_far)
    SELECT p.id, p.digest, s.bounds, s.turn, sum(s.points) OVER (ORDER BY s.turn)
    FROM _subtraj_pending p, _subtraj_shares(p.survey, turns) s;
END $$;

-- The points of the listed blocks of all turns up to `last_turn`.
CREATE FUNCTION _subtraj_points_up_to(last_turn integer) RETURNS float8 LANGUAGE plpgsql AS $$
BEGIN
    RETURN coalesce(
        (SELECT points_so_far FROM _subtraj_queue WHERE turn <= last_turn ORDER BY turn DESC LIMIT 1), 0);
END $$;

-- Searches again for as many of a region's centers as fit in a batch, and keeps what is no worse.
-- Returns the points that it read.
CREATE FUNCTION _subtraj_improve_region(task _subtraj_task, first_turn integer, last_turn integer)
RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE
    capacity float8 := _subtraj_batch_points();
    first float8 := _subtraj_points_up_to(first_turn - 1);
    last float8;
    movable geometry[];
    better geometry[];
BEGIN
    LOOP
        last_turn := least(last_turn, (
            SELECT turn - 1 FROM _subtraj_queue WHERE points_so_far > first + capacity
            ORDER BY points_so_far LIMIT 1));
        IF last_turn <= first_turn THEN
            RETURN 0;
        END IF;
        last := _subtraj_points_up_to(last_turn);
        movable := ARRAY(
            SELECT geom FROM _subtraj_centers WHERE turn BETWEEN first_turn AND last_turn ORDER BY turn);
        BEGIN
            better := _subtraj_cover_batch(task, task.settings, first, last, '{}', movable);
        EXCEPTION WHEN out_of_memory THEN
            capacity := (last - first) / 2;
            CONTINUE WHEN capacity > 0;
        END;
        IF cardinality(better) <= cardinality(movable) THEN
            UPDATE _subtraj_centers SET is_dropped = true WHERE turn BETWEEN first_turn AND last_turn;
            PERFORM _subtraj_add_centers(better);
        END IF;
        RETURN last - first;
    END LOOP;
END $$;

-- The points that consolidating may read, for a table of `points`.
CREATE FUNCTION _subtraj_allowance(task _subtraj_task, points float8) RETURNS float8
LANGUAGE sql IMMUTABLE RETURN CASE
    -- The paper's methods cannot start from given centers.
    WHEN (task.settings).options ->> 'method' <> 'search' THEN 0
    -- These cross the network, so they stay well below the table's size.
    WHEN task.shard_key IS NOT NULL THEN points / 2
    -- A multiple of the table keeps the time linear. A small table can afford the rounds of one of
    -- three million points.
    ELSE greatest(points, 3e6)
        * CASE (task.settings).options ->> 'effort' WHEN 'fast' THEN 1 WHEN 'thorough' THEN 4 ELSE 2 END
END;

-- Returns the number of batches.
CREATE FUNCTION _subtraj_consolidate(task _subtraj_task) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    -- One round's gain is much a matter of luck, so they end once this many together gain too little.
    patience constant integer := 12;
    least_gain constant float8 := 0.02;
    -- Matching a point costs about this share of searching on it.
    matching_cost constant float8 := 0.08;
    points float8 := (SELECT sum(p.points) FROM _subtraj_pending p);
    allowance float8 := _subtraj_allowance(task, points);
    -- About a quarter of the points of a region's part of the map are in its batch.
    regions integer := ceil(points / _subtraj_batch_points() / 4);
    counts integer[] := ARRAY[_subtraj_center_count()];
    batches integer := 0;
    region record;
BEGIN
    WHILE allowance > 0 LOOP
        PERFORM _subtraj_pick_regions(regions, round => cardinality(counts));
        PERFORM _subtraj_list_shares();
        FOR region IN
            SELECT min(turn) AS first, max(turn) AS last FROM _subtraj_centers c
            WHERE turn IS NOT NULL GROUP BY c.region ORDER BY 1
        LOOP
            PERFORM _subtraj_progress('consolidating', 1, _subtraj_center_count());
            allowance := allowance - _subtraj_improve_region(task, region.first, region.last);
            batches := batches + 1;
        END LOOP;
        PERFORM _subtraj_match_pending(task);
        allowance := allowance - matching_cost * points;
        counts := _subtraj_center_count() || counts;
        EXIT WHEN counts[1] > (1 - least_gain) * counts[1 + patience];
    END LOOP;
    RETURN batches;
END $$;
