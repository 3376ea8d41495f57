-- A refresh from end to end: scan, cover, consolidate, choose, publish.
--
-- Its working state is in temporary tables, so it takes disk rather than memory:
--   _subtraj_scan     the key and digest of every row
--   _subtraj_pending  the trips to be covered, each with its latest survey
--   _subtraj_next     the same with their next survey, while they are matched
--   _subtraj_centers  the centers, at the places by which surveys know them
--   _subtraj_queue    the blocks that are waiting for a batch
-- Each statement may see newer rows. A trip counts only while it has the digest that was scanned.

CREATE FUNCTION _subtraj_task_of(schema name, settings _subtraj_job, tables _subtraj_tables, path name[])
RETURNS _subtraj_task LANGUAGE plpgsql AS $$
DECLARE
    source _subtraj_source := _subtraj_source_of(settings, schema);
    lost text := (
        SELECT name FROM _subtraj_table_names(tables) name
        WHERE name <> tables.points AND NOT _subtraj_is_own(settings, name) LIMIT 1);
BEGIN
    IF lost IS NOT NULL OR source.geom_column IS NULL THEN
        PERFORM _subtraj_fail(
            format('job %I has lost its relation %s', settings.name, coalesce(lost, tables.pieces)),
            'If that was renamed, rename it back. If it or the source was dropped, drop the job and '
            'create it again.', 'object_not_in_prerequisite_state');
    END IF;
    PERFORM _subtraj_extend_path(source, path);
    IF settings.srid IS NULL THEN
        settings.srid := (_subtraj_trip_shape(source)).srid;
    END IF;
    RETURN ROW(settings, tables, source,
        settings.coverage < 1 OR settings.max_centers IS NOT NULL OR settings.min_support > 1,
        _subtraj_shard_key(source.relation),
        -- Keys that are arrays cannot be put in one, so then every trip is read.
        (SELECT CASE typcategory WHEN 'A' THEN 'NULL::integer[]' ELSE 'array_agg(DISTINCT id)' END
            FROM pg_type WHERE oid = (_subtraj_column(source.relation, source.id_column)).atttypid)
    )::_subtraj_task;
END $$;

-- Creates the working tables, and notes in `run` what has changed.
CREATE FUNCTION _subtraj_scan_source(task _subtraj_task, INOUT run _subtraj_run) LANGUAGE plpgsql AS $$
DECLARE
    tables _subtraj_tables := task.tables;
BEGIN
    CREATE TEMP TABLE _subtraj_centers (
        place integer PRIMARY KEY, geom geometry, cluster_id integer, rank integer,
        region integer, turn integer, is_matched boolean DEFAULT false, is_dropped boolean DEFAULT false);
    IF NOT run.rebuild THEN
        EXECUTE format($query$
            INSERT INTO _subtraj_centers
            SELECT row_number() OVER (ORDER BY cluster_id), geom, cluster_id FROM %s
        $query$, tables.centers);
        run.rebuild := _subtraj_center_count() = 0;
    END IF;

    PERFORM _subtraj_read(task, '_subtraj_scan', '_subtraj_digest(%s)', NULL::integer[]);
    PERFORM _subtraj_check_keys(task.source, '_subtraj_scan', 'id');
    EXECUTE format($query$
        SELECT count(*) FILTER (WHERE seen.digest IS NULL), count(*) FILTER (WHERE seen.digest <> s.value),
            count(*) FILTER (WHERE s.value IS NULL)
        FROM _subtraj_scan s FULL JOIN %s seen USING (id)
    $query$, tables.seen) INTO run.new_trajectories, run.changed_trajectories, run.deleted_trajectories;

    -- A limit on coverage, centers or support is about all trips, so then all are pending.
    EXECUTE format($query$
        CREATE TEMP TABLE _subtraj_pending AS
        SELECT id, value AS digest, NULL::bytea AS survey, 0 AS points,
            0::float8 AS length, 0::float8 AS open_length, true AS has_gaps
        FROM _subtraj_scan s
        WHERE NOT EXISTS (SELECT FROM %s seen WHERE seen.id = s.id AND seen.digest = s.value AND NOT $1)
    $query$, tables.seen) USING run.rebuild OR task.is_partial;
    CREATE TEMP TABLE _subtraj_next (LIKE _subtraj_pending);
    CREATE TEMP TABLE _subtraj_queue AS
    SELECT id, digest, NULL::float8[] AS bounds, NULL::geometry AS site, 0 AS turn,
        0::float8 AS points_so_far
    FROM _subtraj_pending WITH NO DATA;
    CREATE INDEX ON _subtraj_queue (points_so_far);
    CREATE INDEX ON _subtraj_queue (turn) WHERE turn IS NOT NULL;
END $$;

CREATE FUNCTION _subtraj_refresh(job text, rebuild boolean, path name[]) RETURNS subtraj_runs
LANGUAGE plpgsql SET search_path FROM CURRENT SET jit = off SET extra_float_digits = 3
SET default_toast_compression = pglz AS $$
DECLARE
    own record := _subtraj_lock_job(job, path);
    task _subtraj_task := _subtraj_task_of(own.schema, own.settings, own.tables, path);
    run _subtraj_run;
    result subtraj_runs;
BEGIN
    -- Surveys are rewritten often, and the default compression would take longer than matching.
    PERFORM set_config(name, 'lz4', true) FROM pg_settings
    WHERE name = 'default_toast_compression' AND 'lz4' = ANY (enumvals);
    run.started_at := clock_timestamp();
    run.rebuild := coalesce(rebuild, false);
    run := _subtraj_scan_source(task, run);
    -- With shards, this is also what loads the library, and with it the settings.
    PERFORM _subtraj_tell('scanning');
    run.batches := _subtraj_cover_pending(task);
    IF run.batches > 1 AND NOT task.is_partial THEN
        run.batches := run.batches + _subtraj_consolidate(task) + _subtraj_cover_pending(task);
    END IF;
    run.new_centers := _subtraj_choose_centers(task);
    IF task.is_partial THEN
        -- The gaps of the centers that were just dropped count too.
        PERFORM _subtraj_match_pending(task);
        PERFORM _subtraj_publish_gaps(task);
    END IF;
    run.retired_centers := 0;
    IF run.rebuild OR task.is_partial
        OR run.new_trajectories + run.changed_trajectories + run.deleted_trajectories > 0
    THEN
        PERFORM _subtraj_publish_trips(task);
        run.retired_centers := _subtraj_publish_centers(task);
        PERFORM _subtraj_publish_flows(task.tables);
    END IF;
    run := _subtraj_publish_run(task, run);
    DROP TABLE _subtraj_scan, _subtraj_pending, _subtraj_next, _subtraj_centers, _subtraj_queue;
    SELECT _subtraj_display_name(own.schema, (own.settings).name, path), (run).* INTO result;
    RETURN result;
END $$;

CREATE FUNCTION subtraj_refresh(job text, rebuild boolean DEFAULT false) RETURNS subtraj_runs
LANGUAGE sql RETURN _subtraj_refresh(job, rebuild, current_schemas(false));
COMMENT ON FUNCTION subtraj_refresh IS
    'Brings the results of a job up to date with its source, and returns its row of subtraj_runs.';
