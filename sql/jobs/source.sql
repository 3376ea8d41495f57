-- Queries that apply one immutable function to the trajectories of a source, where they are stored.

CREATE FUNCTION _subtraj_shards(relation regclass)
RETURNS TABLE (shard regclass, server name, extensions text[]) LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT f.ftrelid::regclass, s.srvname, (
        SELECT array_agg(btrim(name, ' "')) FROM pg_options_to_table(s.srvoptions),
            string_to_table(option_value || ',', ',') name
        WHERE option_name = 'extensions')
    FROM pg_foreign_table f JOIN pg_foreign_server s ON s.oid = f.ftserver
    JOIN pg_foreign_data_wrapper w ON w.oid = s.srvfdw JOIN pg_proc p ON p.oid = w.fdwhandler
    WHERE p.proname = 'postgres_fdw_handler'
        AND (f.ftrelid = relation OR f.ftrelid IN (SELECT relid FROM pg_partition_tree(relation)));
END;

-- The extension that postgres_fdw must be told of to send a value of a type. It is NULL for a built-in
-- type, and empty for one that belongs to none and so is never sent.
CREATE FUNCTION _subtraj_extension_of(type_id oid) RETURNS text LANGUAGE sql STABLE
RETURN CASE WHEN type_id::bigint >= 10000 THEN coalesce((
    SELECT extname FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
    WHERE (classid, objid, deptype) = ('pg_type'::regclass, type_id, 'e')), '') END;

-- What a source is partitioned by, and whether postgres_fdw can send that: of an expression, only if all
-- of the table's other columns are of built-in types.
CREATE FUNCTION _subtraj_partition_key(relation regclass, OUT parts text, OUT is_plain boolean)
LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT coalesce(string_agg(DISTINCT ', ' || part, ''), ''), coalesce(bool_and(is_built_in), true)
    FROM pg_partition_tree(relation) tree JOIN pg_partitioned_table p ON p.partrelid = tree.relid,
    LATERAL (
        SELECT 'trip.' || quote_ident(attname), _subtraj_extension_of(atttypid) IS NULL FROM pg_attribute
        WHERE attrelid = p.partrelid AND attnum = ANY (p.partattrs)
        UNION SELECT pg_get_expr(p.partexprs, p.partrelid), p.partexprs IS NULL) parts(part, is_built_in);
END;

-- Whether the current role sees just the rows of a partitioned table by reading its partitions.
CREATE FUNCTION _subtraj_may_read_partitions(relation regclass) RETURNS boolean LANGUAGE sql STABLE RETURN (
    SELECT bool_and(has_table_privilege(relid, 'SELECT') AND NOT row_security_active(relid))
    FROM pg_partition_tree(relation));

-- Warns of each reason for which a shard would send whole trajectories, with what to do about it.
CREATE FUNCTION _subtraj_warn_of_shards(settings _subtraj_job) RETURNS void LANGUAGE plpgsql STABLE AS $$
DECLARE
    read_columns name[] := ARRAY[settings.id_column, settings.geom_column, settings.weight_column];
    needed text[] := '{postgis,subtraj}'::text[] || ARRAY(
        SELECT _subtraj_extension_of(atttypid) FROM pg_attribute
        WHERE attrelid = settings.source AND attname = ANY (read_columns));
    closed record;
BEGIN
    FOR closed IN
        SELECT DISTINCT server, extensions IS NULL AS is_unset, (
            SELECT string_agg(DISTINCT name, ',') FROM unnest(extensions || needed) name WHERE name <> '') AS list
        FROM _subtraj_shards(settings.source)
        WHERE NOT coalesce(extensions, '{}') @> array_remove(array_remove(needed, NULL), '')
    LOOP
        RAISE WARNING 'server % sends whole trips, because it may not run subtraj on them', closed.server
        USING HINT = format('ALTER SERVER %I OPTIONS (%s extensions %L)',
            closed.server, CASE WHEN closed.is_unset THEN 'ADD' ELSE 'SET' END, closed.list);
    END LOOP;
    IF '' = ANY (needed) THEN
        RAISE WARNING 'the shards of % send whole trips, because a column that the job reads has a type of your own',
            settings.source
        USING HINT = 'Declare it in the foreign tables as text, or as the type under its domain.';
    ELSIF NOT (_subtraj_partition_key(settings.source)).is_plain AND NOT _subtraj_may_read_partitions(settings.source)
    THEN
        RAISE WARNING 'the shards of % may send whole trips, because of what it is partitioned by', settings.source
        USING HINT = 'Grant the job''s owner SELECT on each partition, without row-level security.';
    END IF;
END $$;

-- Raises an error that names the first shard that lacks this version of the extension, if one does.
CREATE FUNCTION _subtraj_check_shards(settings _subtraj_job) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    probed record;
BEGIN
    FOR probed IN SELECT * FROM _subtraj_shards(settings.source) LOOP
        BEGIN
            EXECUTE format('SELECT FROM %s trip WHERE _subtraj_base64(%s::bytea) IS NOT NULL LIMIT 1',
                probed.shard, _subtraj_spatial_value(settings.source, settings.geom_column));
        EXCEPTION
            WHEN undefined_function OR invalid_schema_name THEN
                PERFORM _subtraj_fail(
                    format('shard %s on server %I lacks the extension subtraj, or has an older version',
                        probed.shard, probed.server),
                    'Run CREATE EXTENSION subtraj there, in the same schema as here, or ALTER EXTENSION '
                    'subtraj UPDATE.', 'undefined_function');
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
    RETURN pg_catalog.encode(bytes, 'base64');
END $$;

-- A query for the columns id, weight and value, where `step` works out the value from the row `trip`.
CREATE FUNCTION _subtraj_reading(settings _subtraj_job, step text, is_bytes boolean, condition text)
RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    id text := format('trip.%I', settings.id_column);
    weight text := 'trip.' || quote_ident(settings.weight_column);
    key record := _subtraj_partition_key(settings.source);
    relations regclass[] := ARRAY[settings.source];
    query text;
BEGIN
    IF NOT EXISTS (SELECT FROM _subtraj_shards(settings.source)) THEN
        RETURN format('SELECT %s AS id, %s::float8 AS weight, %s AS value FROM %s trip WHERE %s',
            id, coalesce(weight, '1'), step, settings.source, condition);
    ELSIF NOT key.is_plain AND _subtraj_may_read_partitions(settings.source) THEN
        relations := ARRAY(SELECT relid FROM pg_partition_tree(settings.source) WHERE isleaf);
        key.parts := '';
    END IF;
    -- postgres_fdw sends a function to a shard only inside an aggregate, so each trajectory is a group.
    -- The planner sees no gain in that, so two things tip it: the xid cannot be sorted, which rules out a
    -- local plan that would win by its order, and the condition, though always true, looks as if it
    -- saved rows.
    SELECT string_agg(format($query$
            SELECT %1$s AS id, %2$s AS weight, %3$s((pg_catalog.array_agg(%4$s))[1]) AS value
            FROM %5$s trip WHERE %6$s GROUP BY %1$s%7$s, '0'::xid HAVING count(*) * 0 = 0
        $query$, id, coalesce(weight, '1'), CASE WHEN is_bytes THEN '_subtraj._subtraj_base64' END, step,
        relation, condition, coalesce(', ' || weight, '') || key.parts), 'UNION ALL')
    INTO query FROM unnest(relations) relation;
    RETURN format('SELECT id, weight::float8, %s AS value FROM (%s) sent',
        CASE WHEN is_bytes THEN 'pg_catalog.decode(value, ''base64'')' ELSE 'value' END, query);
END $$;
