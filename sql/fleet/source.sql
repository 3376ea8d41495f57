-- Reading a job's source. Nothing else in a refresh touches it.
--
-- Each read applies one immutable function to the trips, where they are stored.

-- All that a refresh knows of its job.
CREATE TYPE _subtraj_task AS (
    settings _subtraj_job, tables _subtraj_tables, source _subtraj_source,
    -- Whether the job may leave gaps.
    is_partial boolean,
    -- The columns that the source is partitioned by, each after a comma; NULL if it has no shards.
    shard_key text,
    -- The aggregate that collects a column `id` for _subtraj_read.
    id_list text
);

CREATE FUNCTION _subtraj_shards(relation regclass)
RETURNS TABLE (shard regclass, server name, extensions text[]) LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT f.ftrelid::regclass, s.srvname, ARRAY(
        SELECT btrim(name, ' "') FROM pg_options_to_table(s.srvoptions),
            string_to_table(option_value, ',') name
        WHERE option_name = 'extensions')
    FROM pg_foreign_table f JOIN pg_foreign_server s ON s.oid = f.ftserver
    JOIN pg_foreign_data_wrapper w ON w.oid = s.srvfdw JOIN pg_proc p ON p.oid = w.fdwhandler
    WHERE p.proname = 'postgres_fdw_handler'
        AND (f.ftrelid = relation OR f.ftrelid IN (SELECT relid FROM pg_partition_tree(relation)));
END;

CREATE FUNCTION _subtraj_shard_key(relation regclass) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    closed name;
BEGIN
    IF NOT EXISTS (SELECT FROM _subtraj_shards(relation)) THEN
        RETURN NULL;
    END IF;
    FOR closed IN
        SELECT DISTINCT server FROM _subtraj_shards(relation) WHERE NOT extensions @> '{postgis,subtraj}'
    LOOP
        RAISE WARNING 'server % sends whole trips, because it may not run subtraj', closed USING HINT =
            format('ALTER SERVER %I OPTIONS (ADD extensions ''postgis,subtraj'')', closed);
    END LOOP;
    RETURN (
        SELECT coalesce(string_agg(DISTINCT ', ' || part, ''), '')
        FROM pg_partition_tree(relation) tree JOIN pg_partitioned_table p ON p.partrelid = tree.relid,
        LATERAL (
            SELECT 'trip.' || quote_ident(attname) FROM pg_attribute
            WHERE attrelid = p.partrelid AND attnum = ANY (p.partattrs)
            UNION SELECT pg_get_expr(p.partexprs, p.partrelid)) parts(part));
END $$;

-- Raises an error that names the first shard that lacks the extension, if one does.
CREATE FUNCTION _subtraj_check_shards(source _subtraj_source) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    probed record;
BEGIN
    FOR probed IN SELECT * FROM _subtraj_shards(source.relation) LOOP
        BEGIN
            EXECUTE format('SELECT FROM %s WHERE _subtraj_digest(%I) IS NOT NULL LIMIT 1',
                probed.shard, source.geom_column);
        EXCEPTION
            WHEN undefined_function OR invalid_schema_name THEN
                PERFORM _subtraj_fail(
                    format('shard %s on server %I lacks the extension subtraj', probed.shard, probed.server),
                    'Run CREATE EXTENSION subtraj there, in the same schema as here.', 'undefined_function');
            WHEN insufficient_privilege THEN
                CONTINUE;
        END;
    END LOOP;
END $$;

-- Bytes as they leave a shard: postgres_fdw reads text, and its own hex is half as long again.
-- Not in SQL, which would be inlined to a call that postgres_fdw does not send.
CREATE FUNCTION _subtraj_base64(bytes bytea) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
    RETURN encode(bytes, 'base64');
END $$;

-- Evaluates `step`, in which %s is the trip and $2 to $4 are the arguments after `ids`, for the
-- trips with these keys or for all.
--
-- With a `target`, the keys and values go into that new temporary table, which lets the plan be
-- parallel. Otherwise the values are returned, in the order of their keys.
CREATE FUNCTION _subtraj_read(
    task _subtraj_task, target name, step text, ids anyarray, centers bytea[] DEFAULT NULL,
    digests bigint[] DEFAULT NULL, bounds float8[] DEFAULT NULL, OUT results bytea[]
) LANGUAGE plpgsql
SET enable_partitionwise_aggregate = on SET enable_hashagg = on
-- Long trips are stored out of line, so the size of the table says little about the work.
SET min_parallel_table_scan_size = 0 AS $$
DECLARE
    source _subtraj_source := task.source;
    id text := format('trip.%I', source.id_column);
    call text := format(step, format('trip.%I', source.geom_column));
    -- Only the digest, which takes no list, is not bytes.
    is_bytes boolean := centers IS NOT NULL OR digests IS NOT NULL;
    query text := format('FROM %s trip', source.relation)
        || CASE WHEN ids IS NULL THEN '' ELSE format(' WHERE %s = ANY ($1)', id) END;
BEGIN
    IF task.shard_key IS NULL THEN
        query := format('SELECT %s AS id, %s AS value %s', id, call, query);
    ELSE
        -- postgres_fdw sends a function to a shard only inside an aggregate, so each trip is a
        -- group. The planner sees no gain in that, so two things tip it: the xid cannot be sorted,
        -- which rules out a local plan that would win by its order, and the condition, though
        -- always true, looks as if it saved rows.
        query := format($query$
            SELECT %1$s AS id, %5$s((array_agg(%2$s))[1]) AS value %3$s
            GROUP BY %1$s%4$s, '0'::xid HAVING count(*) * 0 = 0
        $query$, id, call, query, task.shard_key, CASE WHEN is_bytes THEN '_subtraj_base64' END);
        IF is_bytes THEN
            query := format('SELECT id, decode(value, ''base64'') AS value FROM (%s) sent', query);
        END IF;
    END IF;
    IF target IS NULL THEN
        EXECUTE format('SELECT array_agg(value ORDER BY id) FROM (%s) step', query)
        INTO results USING ids, centers, digests, bounds;
    ELSE
        EXECUTE format('CREATE TEMP TABLE %I AS %s', target, query)
        USING ids, centers, digests, bounds;
    END IF;
EXCEPTION
    WHEN undefined_function OR invalid_schema_name THEN
        PERFORM _subtraj_check_shards(source);
        RAISE;
    WHEN connection_exception OR admin_shutdown OR crash_shutdown OR cannot_connect_now THEN
        PERFORM _subtraj_fail(format('a shard of %s cannot be reached: %s', source.relation, SQLERRM),
            'The previous results are unchanged. Refresh again once the shard is back.',
            'connection_failure');
END $$;

-- Puts a survey of each trip into the new temporary table _subtraj_surveys.
CREATE FUNCTION _subtraj_read_surveys(
    task _subtraj_task, ids anyarray, centers bytea[], is_first boolean
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    settings _subtraj_job := task.settings;
    metric jsonb := jsonb_build_object(
        'geodesic', settings.options -> 'geodesic', 'use_z', settings.options -> 'use_z');
BEGIN
    PERFORM _subtraj_read(task, '_subtraj_surveys',
        format('_subtraj_survey($2, %%s, %L, %L, %L, %s, %L)',
            settings.delta, settings.directed, metric, coalesce(settings.srid, 0), is_first),
        ids, centers);
END $$;

-- Excerpts for the blocks of _subtraj_queue whose running count is above `first` and at most `last`.
CREATE FUNCTION _subtraj_read_excerpts(task _subtraj_task, first float8, last float8, OUT excerpts bytea[])
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($query$
        SELECT _subtraj_read($1, NULL, $2, %s, NULL, array_agg(digest), array_agg(bounds))
        FROM _subtraj_queue WHERE points_so_far > $3 AND points_so_far <= $4 HAVING count(*) > 0
    $query$, task.id_list) INTO excerpts
    USING task, format('_subtraj_excerpt(%%s, $3, $4, %L)', (task.settings).options @> '{"use_z": true}'),
        first, last;
END $$;

CREATE FUNCTION _subtraj_drop_surveys() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    -- DROP alone would keep the files until the commit.
    TRUNCATE _subtraj_surveys;
    DROP TABLE _subtraj_surveys;
END $$;
