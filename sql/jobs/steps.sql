-- What the statements in src/jobs/ call. Any role can call these, so each checks what it is given.

SELECT _subtraj_declare($declare$
    -- Answers a question of a refresh for one trajectory. It is immutable and takes built-in types besides
    -- that, so that parallel workers run it and postgres_fdw sends it to a shard.
    CREATE FUNCTION _subtraj_answer(question bytea, trajectory SPATIAL) RETURNS bytea
        LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5000 AS 'MODULE_PATHNAME', 'subtraj_answer_wrapper';
$declare$);

-- Bytes as they leave a shard. Not in SQL, which would be inlined to a call that postgres_fdw does not send.
CREATE FUNCTION _subtraj_base64(bytes bytea) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
    RETURN pg_catalog.encode(bytes, 'base64');
END $$;

-- See src/postgres/stamp.rs.
CREATE FUNCTION _subtraj_stamp(relation oid, writer xid, place tid, column_name name) RETURNS bigint
    LANGUAGE c STABLE STRICT PARALLEL SAFE AS 'MODULE_PATHNAME', 'subtraj_stamp_wrapper';

-- The rows of one of the current role's tables of the type of `sample`, without running anybody's code.
CREATE FUNCTION _subtraj_stored_rows(relation regclass, sample anyelement) RETURNS SETOF anyelement
    LANGUAGE c STABLE ROWS 1 AS 'MODULE_PATHNAME', 'subtraj_stored_rows_wrapper';

CREATE FUNCTION _subtraj_link_oid(link _subtraj_link) RETURNS oid
    LANGUAGE c STABLE STRICT AS 'MODULE_PATHNAME', 'subtraj_link_oid_wrapper';

-- A job's row as src/jobs/settings.rs reads it, with oids for its links.
CREATE FUNCTION _subtraj_settings(job _subtraj_job) RETURNS jsonb LANGUAGE sql STABLE
RETURN to_jsonb(job) || jsonb_build_object(
    'source_link', coalesce(_subtraj_link_oid(job.source_link), job.source::oid)::bigint,
    'routes_link', _subtraj_link_oid(job.routes_link)::bigint,
    'relation_links', array_remove(
        ARRAY(SELECT _subtraj_link_oid(unnest(job.relation_links))) || job.relations::oid[], NULL)::bigint[]);

CREATE FUNCTION _subtraj_peek(job_table oid) RETURNS SETOF jsonb LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT _subtraj_settings(job) FROM _subtraj_stored_rows(job_table, NULL::_subtraj_job) job;
END;

-- These find types that a role may not be allowed to name.
CREATE FUNCTION _subtraj_job_type() RETURNS oid LANGUAGE sql IMMUTABLE RETURN '_subtraj_job'::regtype;
CREATE FUNCTION _subtraj_geometry_type() RETURNS oid LANGUAGE sql IMMUTABLE RETURN 'geometry'::regtype;
CREATE FUNCTION _subtraj_is_spatial(type_id oid) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN type_id IN ('geometry'::regtype::oid, 'geography'::regtype::oid);

-- The type itself, or the one under a domain.
CREATE FUNCTION _subtraj_base_type(type_id oid) RETURNS oid LANGUAGE sql STABLE BEGIN ATOMIC
    WITH RECURSIVE bases(id, depth) AS (
        SELECT type_id, 0
        UNION ALL SELECT typbasetype, depth + 1 FROM pg_type JOIN bases ON oid = id WHERE typtype = 'd')
    SELECT id FROM bases ORDER BY depth DESC LIMIT 1;
END;

-- The types, SRID and dimensions of some values, as src/jobs/source/shape.rs reads them.
CREATE FUNCTION _subtraj_shape(sample geometry[]) RETURNS jsonb LANGUAGE sql IMMUTABLE RETURN (
    SELECT jsonb_build_object(
        'types', array_agg(DISTINCT upper(substr(ST_GeometryType(value), 4))), 'srid', min(ST_SRID(value)),
        'dimensions', (ARRAY['', 'M', 'Z', 'ZM'])[bit_or(ST_Zmflag(value)) + 1])
    FROM unnest(sample) value WHERE NOT ST_IsEmpty(value));

-- Brings the current role's jobs to today's format.
CREATE FUNCTION _subtraj_migrate_jobs() RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'subtraj_migrate_jobs_wrapper';
