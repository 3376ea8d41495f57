-- Ranking the new centers over all pending trips, and dropping those that are not needed.
--
-- Centers of earlier runs come first and are never dropped here, so that their ids stay.

-- Numbers the new centers that are left by the length that each newly covers.
CREATE FUNCTION _subtraj_rank_centers() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    -- An entry takes 230 bytes at most. Beyond the budget, the lightest groups are left out, and their
    -- centers come last. That can change the order only.
    most_entries float8 := pg_size_bytes(current_setting('subtraj.max_memory')) / 240;
    ranked integer[];
BEGIN
    WITH counted AS (
        SELECT places, length, sum(cardinality(places) + 1) OVER (ORDER BY length DESC, places) AS entries
        FROM _subtraj_groups
    ), heaviest AS (
        SELECT * FROM counted WHERE entries <= most_entries)
    SELECT _subtraj_rank(
        ARRAY(SELECT unnest(places || NULL::integer) FROM (SELECT places FROM heaviest ORDER BY entries) listed),
        ARRAY(SELECT length FROM heaviest ORDER BY entries))
    INTO ranked;
    UPDATE _subtraj_centers c SET rank = kept.rank
    FROM (
        SELECT place, row_number() OVER (ORDER BY number NULLS LAST, place) AS rank
        FROM _subtraj_centers LEFT JOIN unnest(ranked) WITH ORDINALITY r(place, number) USING (place)
        WHERE cluster_id IS NULL AND NOT is_dropped) kept
    WHERE c.place = kept.place;
END $$;

-- Takes the dropped centers out of the groups.
CREATE FUNCTION _subtraj_forget_dropped() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    is_gone boolean[] := ARRAY(SELECT is_dropped FROM _subtraj_centers ORDER BY place);
BEGIN
    UPDATE _subtraj_groups SET places = ARRAY(SELECT p FROM unnest(places) p WHERE NOT is_gone[p])
    WHERE EXISTS (SELECT FROM unnest(places) p WHERE is_gone[p]);
    DELETE FROM _subtraj_groups WHERE places = '{}';
END $$;

-- Drops the centers that rank after those that meet max_centers or coverage.
CREATE FUNCTION _subtraj_cut_centers(settings _subtraj_job) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    ranks integer[] := ARRAY(SELECT rank FROM _subtraj_centers ORDER BY place);
    room integer := settings.max_centers
        - (SELECT count(*) FROM _subtraj_centers WHERE cluster_id IS NOT NULL AND NOT is_dropped);
    -- The length that may be given up. The margin keeps rounding on the safe side.
    spare float8 := (_subtraj_covered_share() - settings.coverage - 1e-9)
        * (SELECT sum(length) FROM _subtraj_pending);
BEGIN
    UPDATE _subtraj_centers SET is_dropped = true WHERE rank > room OR rank >= (
        SELECT min(rank) FROM (
            SELECT rank, sum(sum(length)) OVER (ORDER BY rank DESC) AS given_up
            FROM _subtraj_groups, LATERAL (SELECT min(ranks[p]) AS rank FROM unnest(places) p) owner
            GROUP BY rank) tail
        WHERE given_up <= spare);
    PERFORM _subtraj_forget_dropped();
END $$;

-- Drops, last first, each new center without which nothing is uncovered.
CREATE FUNCTION _subtraj_prune_centers() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    is_needed boolean[] := ARRAY(
        SELECT c.is_dropped OR c.cluster_id IS NOT NULL OR alone.place IS NOT NULL
        FROM _subtraj_centers c LEFT JOIN (
            SELECT DISTINCT places[1] AS place FROM _subtraj_groups WHERE cardinality(places) = 1
        ) alone USING (place) ORDER BY place);
    candidate integer;
BEGIN
    IF true = ALL (is_needed) THEN
        RETURN;
    END IF;
    -- Only the few groups that have no such center are in question.
    CREATE TEMP TABLE _subtraj_doubts AS
    SELECT DISTINCT places FROM _subtraj_groups
    WHERE NOT EXISTS (SELECT FROM unnest(places) p WHERE is_needed[p]);
    CREATE INDEX ON _subtraj_doubts USING gin (places) WITH (fastupdate = off);
    FOR candidate IN SELECT place FROM _subtraj_centers WHERE NOT is_needed[place] ORDER BY rank DESC LOOP
        CONTINUE WHEN EXISTS (SELECT FROM _subtraj_doubts WHERE places = ARRAY[candidate]);
        UPDATE _subtraj_doubts SET places = array_remove(places, candidate) WHERE places @> ARRAY[candidate];
        UPDATE _subtraj_centers SET is_dropped = true WHERE place = candidate;
    END LOOP;
    DROP TABLE _subtraj_doubts;
END $$;

-- Gives the new centers that stay their ids, and returns how many they are.
CREATE FUNCTION _subtraj_choose_centers(task _subtraj_task) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    settings _subtraj_job := task.settings;
    earlier integer := (SELECT count(cluster_id) FROM _subtraj_centers);
    chosen integer;
BEGIN
    IF NOT EXISTS (SELECT FROM _subtraj_centers WHERE cluster_id IS NULL AND NOT is_dropped) THEN
        RETURN 0;
    END IF;
    PERFORM _subtraj_tell('ranking');
    -- Each set of new centers, with the length that just they cover. Places come in order.
    CREATE TEMP TABLE _subtraj_groups AS
    SELECT g.places, sum(g.length::numeric)::float8 AS length
    FROM _subtraj_pending p, _subtraj_groups(p.survey) g WHERE g.places[1] > earlier GROUP BY g.places;
    PERFORM _subtraj_rank_centers();
    IF task.is_partial THEN
        PERFORM _subtraj_cut_centers(settings);
    END IF;
    chosen := _subtraj_center_count();
    IF NOT settings.options @> '{"prune": false}' THEN
        PERFORM _subtraj_prune_centers();
    END IF;
    IF _subtraj_center_count() < chosen THEN
        PERFORM _subtraj_forget_dropped();
        PERFORM _subtraj_rank_centers();
    END IF;
    DROP TABLE _subtraj_groups;
    UPDATE _subtraj_centers SET cluster_id = settings.last_cluster_id + rank
    WHERE cluster_id IS NULL AND NOT is_dropped;
    GET DIAGNOSTICS chosen = ROW_COUNT;
    PERFORM _subtraj_tell('publishing');
    RETURN chosen;
END $$;
