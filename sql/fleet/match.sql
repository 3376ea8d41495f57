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

-- Makes the rows of _subtraj_next the pending trips.
--
-- An UPDATE would keep every old survey on disk until the commit.
CREATE FUNCTION _subtraj_replace_pending() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    TRUNCATE _subtraj_pending;
    ALTER TABLE _subtraj_pending RENAME TO _subtraj_emptied;
    ALTER TABLE _subtraj_next RENAME TO _subtraj_pending;
    ALTER TABLE _subtraj_emptied RENAME TO _subtraj_next;
END $$;

-- Matches the pending trips with these keys, or all, to `centers`, and puts them in _subtraj_next.
CREATE FUNCTION _subtraj_match_some(
    task _subtraj_task, ids anyarray, places integer[], centers bytea[], is_first boolean
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    live integer[] := _subtraj_live_places();
    refused text[];
BEGIN
    PERFORM _subtraj_read_surveys(task, ids, centers, is_first);
    IF is_first THEN
        SELECT ARRAY[s.id::text, summary.refusal, summary.hint] INTO refused
        FROM _subtraj_surveys s, _subtraj_summary(s.value) summary
        WHERE summary.refusal IS NOT NULL ORDER BY s.id LIMIT 1;
    END IF;
    IF refused IS NOT NULL THEN
        PERFORM _subtraj_fail(format('the row of %s with %I %L cannot be clustered: %s',
            (task.source).relation, (task.source).id_column, refused[1], refused[2]), refused[3]);
    END IF;
    INSERT INTO _subtraj_next
    SELECT id, surveys.digest, merged, summary.points, summary.length, summary.open_length, summary.has_gaps
    FROM (
        SELECT id, p.digest, CASE WHEN is_first THEN _subtraj_renumber(s.value, places)
            ELSE _subtraj_merge(_subtraj_renumber(p.survey, live), _subtraj_renumber(s.value, places))
        END AS merged
        FROM _subtraj_pending p JOIN _subtraj_surveys s USING (id), _subtraj_summary(s.value) news
        WHERE p.digest = news.digest OFFSET 0) surveys,
        _subtraj_summary(merged) summary;
    PERFORM _subtraj_drop_surveys();
END $$;

-- Adds `centers` to the surveys of all pending trips. `is_first` says that they have none yet.
CREATE FUNCTION _subtraj_match_list(task _subtraj_task, places integer[], centers bytea[], is_first boolean)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    pending bigint := (SELECT count(*) FROM _subtraj_pending);
BEGIN
    IF pending = 0 THEN
        RETURN;
    ELSIF 2 * pending > (SELECT count(*) FROM _subtraj_scan) OR task.id_list LIKE 'NULL%' THEN
        PERFORM _subtraj_match_some(task, NULL::integer[], places, centers, is_first);
    ELSE
        -- In lists of keys that are small in memory, and few enough for the lock table.
        EXECUTE format($query$
            SELECT _subtraj_match_some($1, %s, $2, $3, $4)
            FROM (SELECT id, row_number() OVER () AS number FROM _subtraj_pending) numbered
            GROUP BY number / $5
        $query$, task.id_list) USING task, places, centers, is_first, greatest(50000, pending / 32);
    END IF;
    PERFORM _subtraj_tell_postponed(pending - (SELECT count(*) FROM _subtraj_next));
    PERFORM _subtraj_replace_pending();
    PERFORM _subtraj_tell('matching');
END $$;

-- Takes the dropped centers out of the surveys, without reading a trip.
CREATE FUNCTION _subtraj_unmatch_dropped() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    live integer[] := _subtraj_live_places();
BEGIN
    INSERT INTO _subtraj_next
    SELECT id, p.digest, kept, summary.points, summary.length, summary.open_length, summary.has_gaps
    FROM _subtraj_pending p, _subtraj_renumber(p.survey, live) kept, _subtraj_summary(kept) summary;
    PERFORM _subtraj_replace_pending();
END $$;

-- Brings the surveys up to date with the centers that were added and dropped.
CREATE FUNCTION _subtraj_match_pending(task _subtraj_task) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    is_first boolean := EXISTS (SELECT FROM _subtraj_pending WHERE survey IS NULL);
    added integer[] := ARRAY(SELECT place FROM _subtraj_centers WHERE NOT is_matched AND NOT is_dropped);
    list record;
BEGIN
    IF cardinality(added) > 0 THEN
        FOR list IN SELECT * FROM _subtraj_center_lists(added) LOOP
            PERFORM _subtraj_match_list(task, list.places, list.centers, is_first);
            is_first := false;
        END LOOP;
    ELSIF is_first THEN
        PERFORM _subtraj_match_list(task, '{}', '{}', is_first);
    ELSIF EXISTS (SELECT FROM _subtraj_centers WHERE is_matched AND is_dropped) THEN
        PERFORM _subtraj_unmatch_dropped();
    END IF;
    UPDATE _subtraj_centers SET is_matched = NOT is_dropped WHERE is_matched = is_dropped;
END $$;

-- For each place, itself, or NULL if its center was dropped.
CREATE FUNCTION _subtraj_live_places() RETURNS integer[] LANGUAGE plpgsql AS $$
BEGIN
    RETURN ARRAY(SELECT CASE WHEN NOT is_dropped THEN place END FROM _subtraj_centers ORDER BY place);
END $$;
