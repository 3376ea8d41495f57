-- How a job is named and found. Until it is locked, only PostgreSQL's own catalog is read.

CREATE FUNCTION _subtraj_fail(message text, hint text, code text DEFAULT 'invalid_parameter_value')
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    RAISE USING MESSAGE = message, HINT = hint, ERRCODE = code;
END $$;

-- The quoted names of the relations that a job may have, by what they are.
CREATE FUNCTION _subtraj_names(schema name, job text) RETURNS jsonb LANGUAGE sql STABLE RETURN (
    SELECT jsonb_object_agg(role, format('%I.%I', schema, (prefix || job || '_' || role)::name))
    FROM (
        SELECT '', unnest('{centers,members,gaps,flows,successors,rejects,pieces,points,trips,stops}'::text[])
        UNION ALL SELECT '_', unnest('{job,runs,failures,seen}'::text[])) roles(prefix, role));

-- The table that holds each job's settings.
CREATE FUNCTION _subtraj_job_tables()
RETURNS TABLE (job_table regclass, schema name, name text, owner name, is_mine boolean)
LANGUAGE sql STABLE ROWS 10 BEGIN ATOMIC
    SELECT c.oid::regclass, n.nspname, left(substr(c.relname, 2), -4), pg_get_userbyid(c.relowner),
        pg_has_role(c.relowner, 'USAGE') AND has_schema_privilege(n.oid, 'USAGE')
    FROM pg_depend d JOIN pg_class c ON c.oid = d.objid JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE (d.refclassid, d.refobjid, d.classid) = ('pg_type'::regclass, '_subtraj_job'::regtype, 'pg_class'::regclass)
        AND c.reloftype = '_subtraj_job'::regtype AND c.relname LIKE '\_%\_job';
END;

-- The names of a job's relations that belong to the same role as it does.
CREATE FUNCTION _subtraj_names_of(job_table regclass) RETURNS jsonb LANGUAGE sql STABLE RETURN (
    SELECT jsonb_object_agg(role, relation)
    FROM _subtraj_job_tables() job, jsonb_each_text(_subtraj_names(job.schema, job.name)) names(role, relation)
    WHERE job.job_table = _subtraj_names_of.job_table
        AND job.owner = (SELECT pg_get_userbyid(relowner) FROM pg_class WHERE oid = to_regclass(relation)));

-- The names of the relations that a job has made, and still has.
CREATE FUNCTION _subtraj_own_names(job_table regclass, settings _subtraj_job) RETURNS jsonb
LANGUAGE sql STABLE RETURN (
    SELECT jsonb_object_agg(role, relation)
    FROM _subtraj_job_tables() job, jsonb_each_text(_subtraj_names(job.schema, job.name)) names(role, relation)
    WHERE job.job_table = _subtraj_own_names.job_table AND to_regclass(relation) = ANY (settings.relations));

-- A job's name is read like a table's. Text that is no such name is taken as it stands.
CREATE FUNCTION _subtraj_name_parts(job text) RETURNS text[]
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = _subtraj, pg_temp AS $$
BEGIN
    RETURN parse_ident(job);
EXCEPTION WHEN invalid_parameter_value THEN
    RETURN ARRAY[job];
END $$;

CREATE FUNCTION _subtraj_parse_name(job text, path name[], OUT schemas name[], OUT name text)
LANGUAGE plpgsql STABLE SET search_path = _subtraj, pg_temp AS $$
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

-- The table of the first job of this name in the caller's schemas, among the caller's own or all.
CREATE FUNCTION _subtraj_lookup(job text, path name[], is_own boolean) RETURNS regclass
LANGUAGE sql STABLE RETURN (
    SELECT job_table FROM _subtraj_parse_name(job, path) wanted, _subtraj_job_tables() known
    WHERE known.name = wanted.name AND known.schema = ANY (wanted.schemas) AND (is_mine OR NOT is_own)
    ORDER BY array_position(wanted.schemas, known.schema) LIMIT 1);

CREATE FUNCTION _subtraj_find(job text, path name[]) RETURNS regclass
LANGUAGE plpgsql STABLE SET search_path = _subtraj, pg_temp AS $$
DECLARE
    job_table regclass := _subtraj_lookup(job, path, is_own => true);
BEGIN
    IF job_table IS NULL THEN
        PERFORM _subtraj_fail(format('job %L does not exist, or is not yours', job),
            'The view subtraj_jobs lists your jobs.', 'undefined_object');
    END IF;
    RETURN job_table;
END $$;

-- The plainest text that names one of the caller's jobs.
CREATE FUNCTION _subtraj_display_name(job_table regclass, path name[]) RETURNS text
LANGUAGE sql STABLE RETURN (
    SELECT CASE WHEN _subtraj_lookup(quote_ident(name), path, true) IS DISTINCT FROM job.job_table
            THEN format('%I.%I', schema, name)
        WHEN _subtraj_name_parts(name) = ARRAY[name] THEN name ELSE quote_ident(name) END
    FROM _subtraj_job_tables() job WHERE job.job_table = _subtraj_display_name.job_table);

-- Who asks for an action, and under which search_path. That is kept as it was written, so that "$user"
-- means the job's owner.
CREATE FUNCTION _subtraj_caller() RETURNS jsonb LANGUAGE sql STABLE RETURN jsonb_build_object(
    'role', current_user,
    'path', concat_ws(', ', 'pg_catalog', nullif(btrim(current_setting('search_path')), ''), 'pg_temp'));

-- A job's settings. It stays locked until the transaction ends, though not against readers.
CREATE FUNCTION _subtraj_lock(job_table regclass, caller jsonb, OUT settings _subtraj_job)
LANGUAGE plpgsql AS $$
DECLARE
    deferred text;
BEGIN
    EXECUTE format('LOCK TABLE %s IN EXCLUSIVE MODE', job_table);
    -- This fails on a snapshot from before another refresh.
    EXECUTE format('SELECT * FROM %s FOR UPDATE', job_table) INTO STRICT settings;
    -- At the commit, the owner's deferred triggers would run as the caller.
    FOR deferred IN
        SELECT DISTINCT format('%s.%I', c.connamespace::regnamespace, c.conname)
        FROM pg_trigger t JOIN pg_constraint c ON c.oid = t.tgconstraint
        WHERE t.tgrelid = ANY (settings.relations) AND t.tgdeferrable AND caller ->> 'role' <> current_user
    LOOP
        EXECUTE format('SET CONSTRAINTS %s IMMEDIATE', deferred);
    END LOOP;
END $$;

-- Writes a job's settings, unless they are as stored.
CREATE FUNCTION _subtraj_save(job_table regclass, settings _subtraj_job) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('UPDATE %s stored SET (%s) = ROW(($1).*) WHERE to_jsonb(stored) <> to_jsonb($1)', job_table, (
        SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum) FROM pg_attribute
        WHERE attrelid = job_table AND attnum > 0 AND NOT attisdropped)) USING settings;
END $$;

-- The one value of `query`, which reads a job's source, under the caller's search_path.
CREATE FUNCTION _subtraj_ask_source(query text, caller jsonb, OUT answer text)
LANGUAGE plpgsql SET search_path = _subtraj, pg_temp AS $$
BEGIN
    PERFORM set_config('search_path', caller ->> 'path', true);
    EXECUTE query INTO answer;
END $$;
