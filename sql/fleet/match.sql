-- Keeping the surveys of the pending trips in step with the centers.
--
-- A trip is matched to each center once, so a member row leaves its shard once.

-- The centers at `wanted` places in lists that take about half of the memory budget.
CREATE FUNCTION _subtraj_center_lists(wanted integer[])
RETURNS TABLE (places integer[], centers bytea[]) LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY
    SELECT array_agg(place ORDER BY place), array_agg(ST_AsEWKB(geom) ORDER BY place) FROM (
        SELECT place, geom, sum(6 + ST_NPoints(geom)) OVER (ORDER BY place) AS size
        FROM unnest(wanted) place JOIN _subtraj_centers USING (place)) sized
    GROUP BY floor(size / _subtraj_batch_points()) ORDER BY 1;
END $$;

-- Matches the pending trips with these keys, or all, to `centers`, and marks them as current.
CREATE FUNCTION _subtraj_match_some(
    task _subtraj_task, ids anyarray, places integer[], centers bytea[], detail integer, stamp integer
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    live integer[] := _subtraj_live_places();
    refused text[];
BEGIN
    PERFORM _subtraj_read_surveys(task, ids, centers, detail);
    IF detail > 0 THEN
        SELECT ARRAY[s.id::text, summary.refusal, summary.hint] INTO refused
        FROM _subtraj_surveys s, _subtraj_summary(s.value) summary
        WHERE summary.refusal IS NOT NULL ORDER BY s.id LIMIT 1;
    END IF;
    IF refused IS NOT NULL THEN
        PERFORM _subtraj_fail(format('the row of %s with %I %L cannot be clustered: %s',
            (task.source).relation, (task.source).id_column, refused[1], refused[2]), refused[3]);
    END IF;
    UPDATE _subtraj_pending p SET last_stamp = stamp, (survey, points, length, open_length, has_gaps) = (
        SELECT merged, summary.points, summary.length, summary.open_length, summary.has_gaps
        FROM (
            SELECT CASE WHEN detail > 0 THEN _subtraj_renumber(s.value, places)
                ELSE _subtraj_merge(_subtraj_renumber(p.survey, live), _subtraj_renumber(s.value, places))
            END AS merged OFFSET 0) surveys,
            _subtraj_summary(merged) summary)
    FROM _subtraj_surveys s, _subtraj_summary(s.value) news
    WHERE p.id = s.id AND p.digest = news.digest;
    DROP TABLE _subtraj_surveys;
END $$;

-- Adds `centers` to the surveys of all pending trips. With a `detail` above 0 the surveys start anew.
CREATE FUNCTION _subtraj_match_list(task _subtraj_task, places integer[], centers bytea[], detail integer)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    pending bigint;
    stamp integer;
    postponed bigint;
BEGIN
    SELECT count(*), max(last_stamp) + 1 INTO pending, stamp FROM _subtraj_pending;
    IF pending = 0 THEN
        RETURN;
    ELSIF 2 * pending > (SELECT count(*) FROM _subtraj_scan) OR task.id_list LIKE 'NULL%' THEN
        PERFORM _subtraj_match_some(task, NULL::integer[], places, centers, detail, stamp);
    ELSE
        -- In lists of keys that are small in memory, and few enough for the lock table.
        EXECUTE format($query$
            SELECT _subtraj_match_some($1, %s, $2, $3, $4, $5)
            FROM (SELECT id, row_number() OVER () AS number FROM _subtraj_pending) numbered
            GROUP BY number / $6
        $query$, task.id_list) USING task, places, centers, detail, stamp, greatest(50000, pending / 32);
    END IF;
    DELETE FROM _subtraj_pending WHERE last_stamp < stamp;
    GET DIAGNOSTICS postponed = ROW_COUNT;
    IF postponed > 0 THEN
        RAISE NOTICE 'subtraj: % rows changed during this refresh, and are left to the next', postponed;
    END IF;
    PERFORM _subtraj_tell('matching');
END $$;

-- Brings the surveys up to date with the centers that were added, and with those dropped before.
CREATE FUNCTION _subtraj_match_pending(task _subtraj_task) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    detail integer := EXISTS (SELECT FROM _subtraj_pending WHERE survey IS NULL)::integer;
    list record;
BEGIN
    FOR list IN SELECT * FROM _subtraj_center_lists(ARRAY(SELECT place FROM _subtraj_centers WHERE NOT is_matched))
    LOOP
        PERFORM _subtraj_match_list(task, list.places, list.centers, detail);
        detail := 0;
    END LOOP;
    IF detail > 0 THEN
        PERFORM _subtraj_match_list(task, '{}', '{}', detail);
    END IF;
    UPDATE _subtraj_centers SET is_matched = true WHERE NOT is_matched;
END $$;

-- Takes the dropped centers out of the surveys, without reading a trip.
CREATE FUNCTION _subtraj_unmatch_dropped() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    live integer[] := _subtraj_live_places();
BEGIN
    UPDATE _subtraj_pending p SET (survey, open_length, has_gaps) = (
        SELECT kept, summary.open_length, summary.has_gaps
        FROM _subtraj_renumber(p.survey, live) kept, _subtraj_summary(kept) summary);
END $$;

-- Surveys the pending trips once more, with the geometry of their gaps.
CREATE FUNCTION _subtraj_draw_gaps(task _subtraj_task) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    places integer[];
    centers bytea[];
BEGIN
    SELECT array_agg(place ORDER BY place), array_agg(ST_AsEWKB(geom) ORDER BY place) INTO places, centers
    FROM _subtraj_centers WHERE NOT is_dropped;
    PERFORM _subtraj_match_list(task, coalesce(places, '{}'), coalesce(centers, '{}'), detail => 2);
END $$;

-- For each place, itself, or NULL if its center was dropped.
CREATE FUNCTION _subtraj_live_places() RETURNS integer[] LANGUAGE plpgsql AS $$
BEGIN
    RETURN ARRAY(SELECT CASE WHEN NOT is_dropped THEN place END FROM _subtraj_centers ORDER BY place);
END $$;

-- The share of the pending trips' length that their surveys show as covered.
CREATE FUNCTION _subtraj_covered_share() RETURNS float8 LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT coalesce(1 - sum(open_length) / nullif(sum(length), 0), 0) FROM _subtraj_pending);
END $$;

CREATE FUNCTION _subtraj_center_count() RETURNS integer LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT count(*) FROM _subtraj_centers WHERE NOT is_dropped);
END $$;

CREATE FUNCTION _subtraj_tell(phase text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM _subtraj_progress(phase, _subtraj_covered_share(), _subtraj_center_count());
END $$;
