-- Keeping the surveys of the pending trips in step with the centers.

-- The centers as a survey takes them. A dropped one keeps its place, as an empty line.
CREATE FUNCTION _subtraj_center_list(first_place integer) RETURNS bytea[] LANGUAGE plpgsql AS $$
BEGIN
    RETURN ARRAY(
        SELECT ST_AsEWKB(CASE WHEN is_dropped THEN 'LINESTRING EMPTY' ELSE geom END)
        FROM _subtraj_centers WHERE place >= first_place ORDER BY place);
END $$;

-- Surveys the pending trips with these keys, or all, and marks them with `version`.
CREATE FUNCTION _subtraj_match_some(
    task _subtraj_task, ids anyarray, version integer, draws_gaps boolean
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    refused text[];
BEGIN
    PERFORM _subtraj_read_surveys(task, ids, _subtraj_center_list(1), draws_gaps);
    WITH summaries AS (
        UPDATE _subtraj_pending p
        SET (survey, points, length, open_length, has_gaps, centers_version)
            = (s.value, summary.points, summary.length, summary.open_length, summary.has_gaps, version)
        FROM _subtraj_surveys s, _subtraj_summary(s.value) summary
        WHERE p.id = s.id AND p.digest = summary.digest
        RETURNING p.id, summary.refusal, summary.hint)
    SELECT ARRAY[id::text, refusal, hint] INTO refused FROM summaries
    WHERE refusal IS NOT NULL ORDER BY id LIMIT 1;
    IF FOUND THEN
        PERFORM _subtraj_fail(format('the row of %s with %I %L cannot be clustered: %s',
            (task.source).relation, (task.source).id_column, refused[1], refused[2]), refused[3]);
    END IF;
    DROP TABLE _subtraj_surveys;
END $$;

-- Surveys the pending trips whose survey is out of date; with `gaps_only`, those that had gaps.
CREATE FUNCTION _subtraj_match_pending(
    task _subtraj_task, gaps_only boolean, draws_gaps boolean DEFAULT false
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    -- Centers are only ever added or dropped, so this count names the set.
    version integer := (SELECT count(*) + count(*) FILTER (WHERE is_dropped) FROM _subtraj_centers)
        + draws_gaps::integer;
    is_due constant text := 'centers_version <> $1 AND (has_gaps OR NOT $2)';
    due bigint;
    postponed bigint;
BEGIN
    EXECUTE 'SELECT count(*) FROM _subtraj_pending WHERE ' || is_due INTO due USING version, gaps_only;
    IF due = 0 THEN
        RETURN;
    ELSIF 2 * due > (SELECT count(*) FROM _subtraj_scan) OR task.id_list LIKE 'NULL%' THEN
        PERFORM _subtraj_match_some(task, NULL::integer[], version, draws_gaps);
    ELSE
        -- In lists of keys that are small in memory, and few enough for the lock table.
        EXECUTE format($query$
            SELECT _subtraj_match_some($3, %s, $1, $4)
            FROM (SELECT id, row_number() OVER () AS number FROM _subtraj_pending WHERE %s) due
            GROUP BY number / $5
        $query$, task.id_list, is_due) USING version, gaps_only, task, draws_gaps, greatest(50000, due / 32);
    END IF;
    -- What is still due has changed or gone since the scan.
    EXECUTE 'DELETE FROM _subtraj_pending WHERE ' || is_due USING version, gaps_only;
    GET DIAGNOSTICS postponed = ROW_COUNT;
    IF postponed > 0 THEN
        RAISE NOTICE 'subtraj: % rows changed during this refresh, and are left to the next', postponed;
    END IF;
    PERFORM _subtraj_tell('matching');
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
