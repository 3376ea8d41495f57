-- What users' tables and views refer to. A dump names these, so they keep their names and their schema.
--
-- There is no central catalog. A job keeps its settings, runs and failures in private tables beside its
-- results, so ownership, privileges, pg_dump and DROP SCHEMA treat them like any other table. They are
-- typed tables, so one ALTER TYPE ... CASCADE extends them all, and a new attribute must allow NULL.
-- src/jobs/settings.rs says what the attributes of a job mean.

-- since 0.1.0 {
CREATE TYPE @extschema@._subtraj_job AS (
    name text,
    delta float8, ell integer, coverage float8, max_centers integer, min_support integer,
    directed boolean, options jsonb,
    srid integer,
    relations regclass[],
    last_cluster_id integer,
    created_at timestamptz
);

CREATE TYPE @extschema@._subtraj_run AS (
    run_id integer, started_at timestamptz, finished_at timestamptz, rebuild boolean,
    trajectories bigint, new_trajectories bigint, changed_trajectories bigint,
    deleted_trajectories bigint, centers integer, new_centers integer, retired_centers integer,
    coverage float8, drift float8, batches integer
);
-- }

-- since 0.2.0 {
ALTER TYPE @extschema@._subtraj_job
    ADD ATTRIBUTE kind text CASCADE,
    ADD ATTRIBUTE source regclass CASCADE,
    ADD ATTRIBUTE source_name text CASCADE,
    ADD ATTRIBUTE id_column name CASCADE,
    ADD ATTRIBUTE geom_column name CASCADE,
    ADD ATTRIBUTE weight_column name CASCADE,
    ADD ATTRIBUTE min_length float8 CASCADE,
    ADD ATTRIBUTE lead float8 CASCADE,
    ADD ATTRIBUTE needs_rebuild boolean CASCADE,
    ADD ATTRIBUTE time_column name CASCADE,
    ADD ATTRIBUTE lon_column name CASCADE,
    ADD ATTRIBUTE lat_column name CASCADE,
    ADD ATTRIBUTE max_gap interval CASCADE,
    ADD ATTRIBUTE max_speed float8 CASCADE,
    ADD ATTRIBUTE ledger jsonb CASCADE;

ALTER TYPE @extschema@._subtraj_run
    ADD ATTRIBUTE rejected bigint CASCADE,
    ADD ATTRIBUTE seconds jsonb CASCADE;

CREATE TYPE @extschema@._subtraj_failure AS (failed_at timestamptz, sqlstate text, message text);
-- }

-- See src/postgres/link.rs.
-- since 0.3.0 {
CREATE TYPE _subtraj_link;
-- }
CREATE FUNCTION _subtraj_link_in(cstring) RETURNS _subtraj_link
    LANGUAGE c STABLE STRICT AS 'MODULE_PATHNAME', 'subtraj_link_in_wrapper';
CREATE FUNCTION _subtraj_link_out(_subtraj_link) RETURNS cstring
    LANGUAGE c STABLE STRICT AS 'MODULE_PATHNAME', 'subtraj_link_out_wrapper';

-- since 0.3.0 {
CREATE TYPE _subtraj_link (INPUT = _subtraj_link_in, OUTPUT = _subtraj_link_out, LIKE = pg_catalog.oid);

ALTER TYPE @extschema@._subtraj_job
    ADD ATTRIBUTE format integer CASCADE,
    ADD ATTRIBUTE lacks text[] CASCADE,
    -- These two take the place of source and relations.
    ADD ATTRIBUTE source_link _subtraj_link CASCADE,
    ADD ATTRIBUTE relation_links _subtraj_link[] CASCADE,
    ADD ATTRIBUTE needs_times boolean CASCADE,
    ADD ATTRIBUTE awaits_gap_columns boolean CASCADE,
    ADD ATTRIBUTE is_delta_chosen boolean CASCADE,
    ADD ATTRIBUTE upkeep jsonb CASCADE,
    ADD ATTRIBUTE bookmark jsonb CASCADE,
    ADD ATTRIBUTE has_advised_index boolean CASCADE,
    ADD ATTRIBUTE routes_link _subtraj_link CASCADE,
    ADD ATTRIBUTE routes_name text CASCADE,
    ADD ATTRIBUTE route_id_column name CASCADE,
    ADD ATTRIBUTE route_geom_column name CASCADE,
    ADD ATTRIBUTE tolerance float8 CASCADE,
    ADD ATTRIBUTE section_length float8 CASCADE;

ALTER TYPE @extschema@._subtraj_run ADD ATTRIBUTE estimated_drift float8 CASCADE;
-- }

SELECT _subtraj_declare($declare$
    -- Tells one version of a trajectory from another; 0 for NULL. Jobs store it, so it never changes.
    CREATE FUNCTION @extschema@._subtraj_digest(trip SPATIAL) RETURNS bigint
        LANGUAGE c IMMUTABLE PARALLEL SAFE COST 200
        AS 'MODULE_PATHNAME', 'subtraj_digest_wrapper';

    -- A piece of a trajectory, or NULL if that no longer has this digest.
    CREATE FUNCTION @extschema@._subtraj_piece(
        trip SPATIAL, digest bigint, start_position float8, end_position float8, geodesic boolean
    ) RETURNS SPATIAL LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500
        AS 'MODULE_PATHNAME', 'subtraj_piece_wrapper';
$declare$);

-- The trigger on a trip job's trips. See src/jobs/source/journal.rs.
CREATE FUNCTION _subtraj_note_write() RETURNS trigger LANGUAGE c AS 'MODULE_PATHNAME', 'subtraj_note_write_wrapper';

-- A piece for a column of lines. One that is a point becomes a line that goes nowhere.
CREATE FUNCTION _subtraj_as_line(piece geometry) RETURNS geometry LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN CASE ST_NPoints(piece) WHEN 1 THEN ST_MakeLine(piece, piece) ELSE piece END;

CREATE FUNCTION _subtraj_transform(shape geometry, srid integer) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL SAFE RETURN ST_Transform(shape, srid);

-- NULL where the projection ends, so that one wild fix costs only its own piece of a map.
CREATE FUNCTION _subtraj_try_transform(shape geometry, srid integer) RETURNS geometry
LANGUAGE plpgsql STABLE STRICT SET search_path = _subtraj, pg_temp AS $$
BEGIN
    RETURN _subtraj_transform(shape, srid);
EXCEPTION WHEN internal_error THEN
    RETURN NULL;
END $$;

-- A center or a vertex in longitude and latitude. A job without an SRID has none.
CREATE FUNCTION @extschema@._subtraj_lon_lat(center geometry) RETURNS geometry LANGUAGE sql STABLE
RETURN CASE ST_SRID(center) WHEN 0 THEN NULL WHEN 4326 THEN center ELSE _subtraj_try_transform(center, 4326) END;
