-- The statements through which the plan in Rust reads a job's source and writes its results.
-- core/src/job/table.rs says what each is for. Rows arrive as one array for each column, with keys as text.
--
-- Only rows are written, never TRUNCATE or DDL, so readers are not blocked and what users built on the
-- relations stays.

-- A number that changes whenever a row of a table does.
CREATE FUNCTION _subtraj_stamp(relation oid, writer xid, place tid) RETURNS bigint
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN hashtidextended(place, (relation::bigint << 32) | writer::text::bigint);

-- The rows that differ from what the results are for, or with $1 all: the key, and then the digest, weight
-- and stamp as they are and as they were.
CREATE FUNCTION _subtraj_scan(settings _subtraj_job, seen text) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    trajectory text := _subtraj_spatial_value(settings.source, settings.geom_column);
    source text := format('SELECT *, NULL::bigint AS stamp FROM (%s) digests',
        _subtraj_reading(settings, format('@extschema@._subtraj_digest(%s)', trajectory), false, 'true'));
    digest text := 'now.value';
BEGIN
    -- A stored row that has its old stamp need not be fetched. Reading stamps takes the whole SELECT right.
    IF has_table_privilege(settings.source, 'SELECT') AND (
        WITH RECURSIVE tree(id) AS (
            SELECT settings.source::oid UNION SELECT inhrelid FROM pg_inherits JOIN tree ON inhparent = id)
        SELECT bool_and(relkind IN ('r', 'p', 'm') AND (relam = 0 OR relam = heap.oid))
        FROM tree JOIN pg_class c ON c.oid = id, pg_am heap WHERE amname = 'heap')
    THEN
        source := format($query$
            SELECT trip.%I AS id, %s::float8 AS weight, %s AS value,
                _subtraj._subtraj_stamp(trip.tableoid, trip.xmin, trip.ctid) AS stamp
            FROM %s trip
        $query$, settings.id_column, coalesce('trip.' || quote_ident(settings.weight_column), '1'),
            trajectory, settings.source);
        digest := 'CASE WHEN now.stamp = seen.stamp THEN seen.digest
            WHEN now.stamp IS NOT NULL THEN @extschema@._subtraj_digest(now.value) END';
    END IF;
    RETURN format($query$
        SELECT * FROM (
            SELECT coalesce(now.id, seen.id) AS id, %s AS digest, now.weight, now.stamp,
                seen.digest AS old_digest, seen.weight AS old_weight, seen.stamp AS old_stamp
            FROM (%s) now FULL JOIN %s seen ON now.id %s seen.id OFFSET 0) compared
        WHERE $1 OR (digest, weight, stamp) IS DISTINCT FROM (old_digest, old_weight, old_stamp)
        ORDER BY id
    $query$, digest, source, seen, _subtraj_equality(settings.source, settings.id_column));
END $$;

CREATE FUNCTION _subtraj_source_statements(settings _subtraj_job, names jsonb) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
DECLARE
    answer text := format('_subtraj._subtraj_answer($1, %s)',
        _subtraj_spatial_value(settings.source, settings.geom_column));
    asking constant text := 'SELECT id, value FROM (%s) answers';
BEGIN
    RETURN jsonb_build_object(
        'row_name', format('the row of %s with %I', (
            SELECT quote_ident(relname) FROM pg_class WHERE oid = settings.source), settings.id_column),
        'key_array', (
            SELECT nullif(typarray, 0)::bigint FROM pg_type
            WHERE oid = _subtraj_base_type((_subtraj_column(settings.source, settings.id_column)).atttypid)
                -- postgres_fdw may not send a list of such keys, and would then fetch whole trips.
                AND (_subtraj_extension_of(oid) IS NULL OR NOT EXISTS (SELECT FROM _subtraj_shards(settings.source)))),
        'is_remote', EXISTS (SELECT FROM _subtraj_shards(settings.source)),
        'scan', _subtraj_scan(settings, names ->> 'seen'),
        'ask_all', format(asking, _subtraj_reading(settings, answer, true, 'true')),
        'ask_some', format(asking, _subtraj_reading(settings, answer, true, format('trip.%I %s ANY ($2)',
            settings.id_column, _subtraj_equality(settings.source, settings.id_column)))));
END $$;

-- In these, %1$s to %7$s are relations, %8$s is the type of the keys, %9$s their equality, %10$s the run,
-- and %11$s the function, if any, that fits a gap to its column.
CREATE FUNCTION _subtraj_result_statements(names jsonb, run_id integer) RETURNS jsonb
LANGUAGE sql STABLE RETURN (
    SELECT jsonb_object_agg(name, format(statement,
        names ->> 'centers', names ->> 'members', names ->> 'gaps', names ->> 'flows', names ->> 'seen',
        names ->> 'successors', names ->> 'rejects', format_type(key.atttypid, key.atttypmod),
        _subtraj_equality(key.attrelid, 'id'), run_id,
        CASE WHEN _subtraj_holds_lines((names ->> 'gaps')::regclass) THEN '_subtraj._subtraj_as_line' END))
    FROM _subtraj_column((names ->> 'seen')::regclass, 'id') key, (VALUES
        ('centers', $$
            SELECT cluster_id, geom::bytea, trajectories, passes, covered_length, added_length
            FROM %1$s ORDER BY cluster_id$$),
        ('totals', $$
            SELECT * FROM (SELECT count(*), sum(travel), sum(explained) FROM %5$s) seen,
                (SELECT count(*), sum(length) FROM %3$s) gaps$$),
        ('stored_gaps', $$
            SELECT number, seen.digest, gap.gap_id, gap.start_position, gap.end_position
            FROM pg_catalog.unnest($1) WITH ORDINALITY wanted(key, number)
            JOIN %5$s seen ON seen.id %9$s key::%8$s LEFT JOIN %3$s gap ON gap.trajectory_id %9$s seen.id
            ORDER BY gap.start_position, gap.end_position$$),
        ('stored_members', $$
            SELECT number, m.member_id, m.cluster_id, m.start_fraction, m.end_fraction,
                m.start_position, m.end_position, m.reversed, m.length, m.added_length, m.step
            FROM pg_catalog.unnest($1) WITH ORDINALITY wanted(key, number),
                LATERAL (SELECT * FROM %2$s WHERE trajectory_id %9$s key::%8$s ORDER BY member_id) m$$),
        ('travel_times', $$
            SELECT cluster_id, pg_catalog.date_part('epoch', end_time - start_time) FROM %2$s
            WHERE cluster_id = ANY ($1) AND start_time IS NOT NULL AND end_time IS NOT NULL$$),
        ('clear', $$DELETE FROM %2$s; DELETE FROM %3$s; DELETE FROM %4$s; DELETE FROM %5$s;$$
            || CASE WHEN names ? 'rejects' THEN 'DELETE FROM %7$s' ELSE '' END),
        ('forget', $$
            DELETE FROM %2$s USING pg_catalog.unnest($1) key WHERE trajectory_id %9$s key::%8$s;
            DELETE FROM %3$s USING pg_catalog.unnest($1) key WHERE trajectory_id %9$s key::%8$s;
            DELETE FROM %5$s USING pg_catalog.unnest($1) key WHERE id %9$s key::%8$s;$$
            || CASE WHEN names ? 'rejects'
                THEN 'DELETE FROM %7$s USING pg_catalog.unnest($1) key WHERE trajectory_id %9$s key::%8$s' ELSE '' END),
        ('remember', $$
            INSERT INTO %5$s AS old (id, digest, weight, stamp, travel, explained)
            SELECT key::%8$s, digest, weight, stamp, travel, explained
            FROM unnest($1, $2, $3, $4, $5, $6) given(key, digest, weight, stamp, travel, explained)
            ON CONFLICT (id) DO UPDATE SET (travel, explained) = (excluded.travel, excluded.explained)
            WHERE (old.travel, old.explained) IS DISTINCT FROM (excluded.travel, excluded.explained)$$),
        ('restamp', $$
            UPDATE %5$s SET stamp = given.stamp FROM unnest($1, $2) given(key, stamp) WHERE id %9$s key::%8$s$$),
        ('reject', $$
            INSERT INTO %7$s (trajectory_id, reason) SELECT key::%8$s, reason FROM unnest($1, $2) given(key, reason)$$),
        ('add_centers', $$
            INSERT INTO %1$s (cluster_id, geom, length, trajectories, passes, covered_length, added_length)
            SELECT *, 0, 0, 0, 0 FROM unnest($1, $2, $3)$$),
        ('count', $$
            UPDATE %1$s c SET (trajectories, passes, covered_length, added_length, median_travel_time, median_seconds)
                = (given.trajectories, given.passes, given.covered, given.added,
                    pg_catalog.justify_hours(median * interval '1 second'), pg_catalog.round(median::numeric, 6))
            FROM unnest($1, $2, $3, $4, $5, $6) given(id, trajectories, passes, covered, added, median)
            WHERE c.cluster_id = given.id$$),
        ('retire', $$DELETE FROM %1$s WHERE cluster_id = ANY ($1)$$),
        ('add_members', $$
            INSERT INTO %2$s (trajectory_id, cluster_id, start_fraction, end_fraction, start_position, end_position,
                reversed, start_time, end_time, length, added_length, step)
            SELECT pg_catalog.unnest($1)::%8$s, pg_catalog.unnest($2), pg_catalog.unnest($3), pg_catalog.unnest($4),
                pg_catalog.unnest($5), pg_catalog.unnest($6), pg_catalog.unnest($7), pg_catalog.unnest($8),
                pg_catalog.unnest($9), pg_catalog.unnest($10), pg_catalog.unnest($11), pg_catalog.unnest($12)$$),
        ('revise_members', $$
            UPDATE %2$s SET (added_length, step) = (given.added, given.step)
            FROM unnest($1, $2, $3) given(id, added, step) WHERE member_id = given.id$$),
        ('remove_members', $$DELETE FROM %2$s WHERE member_id = ANY ($1)$$),
        ('add_gaps', $$
            INSERT INTO %3$s (trajectory_id, start_fraction, end_fraction, start_position, end_position, length, geom)
            SELECT key::%8$s, a, b, c, d, length, %11$s(ewkb)
            FROM unnest($1, $2, $3, $4, $5, $6, $7) given(key, a, b, c, d, length, ewkb)$$),
        ('remove_gaps', $$DELETE FROM %3$s WHERE gap_id = ANY ($1)$$),
        ('flow', $$
            INSERT INTO %4$s AS old (from_cluster, to_cluster, trajectories) SELECT * FROM unnest($1, $2, $3)
            ON CONFLICT (from_cluster, to_cluster) DO UPDATE SET trajectories = old.trajectories + excluded.trajectories;
            DELETE FROM %4$s WHERE trajectories <= 0$$),
        ('succeed', $$
            INSERT INTO %6$s (run_id, old_cluster, new_cluster, share) SELECT %10$s, * FROM unnest($1, $2, $3)$$)
    ) statements(name, statement)
    WHERE (name <> 'succeed' OR names ? 'successors') AND (name <> 'reject' OR names ? 'rejects'));
