-- What a job is, and how it is found.
--
-- There is no central catalog. A job keeps its settings and runs in private tables beside its
-- results, so ownership, privileges, pg_dump and DROP SCHEMA treat them like any other table.
-- They are typed tables, so one ALTER TYPE ... CASCADE upgrades every job.
--
-- Each public function passes the caller's schemas to a private one that fixes its own search_path.
-- The helpers of those inherit it.

CREATE TYPE _subtraj_job AS (
    name text,
    delta float8, ell integer, coverage float8, max_centers integer, min_support integer,
    directed boolean, options jsonb,
    -- NULL until an untyped source has its first row.
    srid integer,
    -- Tells the job's own relations from others that took their names.
    relations regclass[],
    last_cluster_id integer,
    created_at timestamptz
);

CREATE TYPE _subtraj_run AS (
    run_id integer, started_at timestamptz, finished_at timestamptz, rebuild boolean,
    trajectories bigint, new_trajectories bigint, changed_trajectories bigint,
    deleted_trajectories bigint, centers integer, new_centers integer, retired_centers integer,
    coverage float8, drift float8, batches integer
);

-- Quoted and qualified names, in an order in which they can be dropped.
CREATE TYPE _subtraj_tables AS (
    points text, pieces text, flows text, gaps text, members text, centers text,
    seen text, runs text, job text
);

CREATE FUNCTION _subtraj_fail(message text, hint text, code text DEFAULT 'invalid_parameter_value')
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    RAISE USING MESSAGE = message, HINT = hint, ERRCODE = code;
END $$;

CREATE FUNCTION _subtraj_tables_of(schema name, name text) RETURNS _subtraj_tables
LANGUAGE sql IMMUTABLE RETURN ROW(
    format('%I.%I', schema, name || '_points'), format('%I.%I', schema, name || '_pieces'),
    format('%I.%I', schema, name || '_flows'), format('%I.%I', schema, name || '_gaps'),
    format('%I.%I', schema, name || '_members'), format('%I.%I', schema, name || '_centers'),
    format('%I.%I', schema, '_' || name || '_seen'), format('%I.%I', schema, '_' || name || '_runs'),
    format('%I.%I', schema, '_' || name || '_job'));

CREATE FUNCTION _subtraj_table_names(tables _subtraj_tables) RETURNS SETOF text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT value FROM json_each_text(row_to_json(tables));
END;

-- A job's name is read like a table's. Text that is no such name is taken as it stands.
CREATE FUNCTION _subtraj_name_parts(job text) RETURNS text[] LANGUAGE plpgsql IMMUTABLE STRICT AS $$
BEGIN
    RETURN parse_ident(job);
EXCEPTION WHEN invalid_parameter_value THEN
    RETURN ARRAY[job];
END $$;

CREATE FUNCTION _subtraj_parse_name(job text, path name[], OUT schemas name[], OUT name text)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    parts text[] := _subtraj_name_parts(job);
BEGIN
    IF coalesce(job, '') = '' THEN
        PERFORM _subtraj_fail('job must have a name', 'Give one such as ''routes''.');
    END IF;
    name := parts[cardinality(parts)];
    schemas := CASE WHEN cardinality(parts) = 1 THEN path ELSE parts[1:1]::name[] END;
    IF cardinality(parts) > 2 THEN
        PERFORM _subtraj_fail(format('job name %L has too many dots', job),
            'Write it as name or as schema.name, with double quotes around a name that has a dot.');
    ELSIF (name || '_centers')::name::text <> name || '_centers' THEN
        PERFORM _subtraj_fail(format('job name %L is too long for its suffixes', name),
            'Use at most 55 bytes.');
    END IF;
END $$;

-- The jobs that the caller owns.
CREATE FUNCTION _subtraj_own_jobs() RETURNS TABLE (schema name, owner name, settings _subtraj_job)
LANGUAGE plpgsql STABLE ROWS 10 SET search_path FROM CURRENT AS $$
DECLARE
    relation name;
BEGIN
    FOR schema, owner, relation IN
        SELECT n.nspname, pg_get_userbyid(c.relowner), c.relname
        FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
        WHERE c.reloftype = '_subtraj_job'::regtype AND pg_has_role(c.relowner, 'USAGE')
            AND has_schema_privilege(n.oid, 'USAGE')
        ORDER BY 1, 3
    LOOP
        RETURN QUERY EXECUTE format(
            'SELECT $1, $2, j::_subtraj_job FROM %I.%I j WHERE $3 = ''_'' || j.name || ''_job''',
            schema, relation) USING schema, owner, relation;
    END LOOP;
END $$;

-- Finds one of the caller's jobs, and holds it until the transaction ends.
CREATE FUNCTION _subtraj_lock_job(
    job text, path name[], OUT schema name, OUT settings _subtraj_job, OUT tables _subtraj_tables
) LANGUAGE plpgsql AS $$
DECLARE
    wanted record := _subtraj_parse_name(job, path);
BEGIN
    SELECT own.schema INTO schema FROM _subtraj_own_jobs() own
    WHERE (own.settings).name = wanted.name AND own.schema = ANY (wanted.schemas)
    ORDER BY array_position(wanted.schemas, own.schema) LIMIT 1;
    IF NOT FOUND THEN
        PERFORM _subtraj_fail(format('job %L does not exist, or is not yours', job),
            'The view subtraj_jobs lists your jobs.', 'undefined_object');
    END IF;
    tables := _subtraj_tables_of(schema, wanted.name);
    -- A write rather than a lock, so that a snapshot from before another refresh cannot go on.
    EXECUTE format('UPDATE %s SET name = name RETURNING *', tables.job) INTO settings;
END $$;

CREATE FUNCTION _subtraj_is_own(settings _subtraj_job, relation text) RETURNS boolean
LANGUAGE sql STABLE RETURN coalesce(to_regclass(relation) = ANY (settings.relations), false);

-- Read from what the pieces view depends on, which follows every renaming and survives a dump.
CREATE FUNCTION _subtraj_source_of(settings _subtraj_job, schema name) RETURNS _subtraj_source
LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT a.attrelid::regclass,
        min(a.attname::text) FILTER (WHERE NOT is_spatial)::name,
        min(a.attname::text) FILTER (WHERE is_spatial)::name
    FROM pg_rewrite r
    JOIN pg_depend d ON (d.classid, d.objid, d.refclassid)
        = ('pg_rewrite'::regclass, r.oid, 'pg_class'::regclass)
    JOIN pg_attribute a ON (a.attrelid, a.attnum) = (d.refobjid, d.refobjsubid),
    LATERAL (SELECT _subtraj_spatial_type(a.atttypid) IS NOT NULL AS is_spatial) kind
    WHERE r.ev_class = to_regclass((_subtraj_tables_of(schema, settings.name)).pieces)
        AND r.ev_class = ANY (settings.relations) AND a.attrelid <> ALL (settings.relations)
    GROUP BY a.attrelid;
END;
