-- The relations that hold the results of a cover or route job.

CREATE FUNCTION _subtraj_is_geodesic(settings _subtraj_job) RETURNS boolean
LANGUAGE sql IMMUTABLE RETURN settings.options @> '{"geodesic": true}';

-- The geometry type of a job's centers.
CREATE FUNCTION _subtraj_center_type(settings _subtraj_job) RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE settings.ell WHEN 1 THEN 'Point' ELSE 'LineString' END
    || CASE WHEN settings.options @> '{"use_z": true}' THEN 'Z' ELSE '' END;

-- The geometry type of a new job's gaps and pieces. Map tools need to know it, but it takes a source of
-- lines, or a route job, to rule out that points matter.
CREATE FUNCTION _subtraj_piece_type(settings _subtraj_job) RETURNS text LANGUAGE sql STABLE
RETURN CASE WHEN settings.kind = 'routes'
        OR _subtraj_shape((_subtraj_column(settings.source, settings.geom_column)).atttypmod) ? 'types'
    THEN 'LineString' ELSE 'Geometry' END;

-- Whether the column geom of a relation is declared to hold lines.
CREATE FUNCTION _subtraj_holds_lines(relation regclass) RETURNS boolean LANGUAGE sql STABLE
RETURN _subtraj_shape((_subtraj_column(relation, 'geom')).atttypmod) @> '{"types": ["LINESTRING"]}';

CREATE FUNCTION _subtraj_create_job_tables(names jsonb) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($ddl$
        CREATE TABLE %1$s OF @extschema@._subtraj_run (PRIMARY KEY (run_id));
        CREATE TABLE %2$s OF @extschema@._subtraj_job (PRIMARY KEY (name));
        COMMENT ON TABLE %1$s IS 'Private to subtraj: read subtraj_runs instead.';
        COMMENT ON TABLE %2$s IS 'Private to subtraj: read subtraj_jobs instead.';
    $ddl$, names ->> 'runs', names ->> 'job');
END $$;

CREATE FUNCTION _subtraj_create_failures(names jsonb) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($ddl$
        CREATE TABLE %1$s OF @extschema@._subtraj_failure;
        COMMENT ON TABLE %1$s IS 'Private to subtraj: read subtraj_failures instead.';
    $ddl$, names ->> 'failures');
END $$;

-- The tables that 0.1.0 had. _subtraj_extend_tables adds the rest, to old jobs and new ones alike.
CREATE FUNCTION _subtraj_create_tables(settings _subtraj_job, names jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    extent constant text := 'start_fraction float8 NOT NULL, end_fraction float8 NOT NULL,
        start_position float8 NOT NULL, end_position float8 NOT NULL';
BEGIN
    EXECUTE format($ddl$
        CREATE TABLE %1$s (
            cluster_id integer PRIMARY KEY, geom %10$s.geometry(%6$s, %7$s) NOT NULL,
            trajectories bigint NOT NULL, passes bigint NOT NULL, length float8 NOT NULL,
            covered_length float8 NOT NULL, added_length float8 NOT NULL,
            median_travel_time interval);
        CREATE INDEX ON %1$s USING gist (geom);
        COMMENT ON TABLE %1$s IS 'The centers of a subtraj job.';

        CREATE TABLE %2$s (
            member_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            cluster_id integer NOT NULL, trajectory_id %8$s NOT NULL, %9$s,
            reversed boolean NOT NULL, start_time timestamptz, end_time timestamptz,
            length float8 NOT NULL, added_length float8 NOT NULL, step integer);
        CREATE INDEX ON %2$s (cluster_id);
        CREATE INDEX ON %2$s (trajectory_id);
        COMMENT ON TABLE %2$s IS 'The pieces of trips that follow each center of a subtraj job.';

        CREATE TABLE %3$s (
            gap_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, trajectory_id %8$s NOT NULL, %9$s,
            length float8 NOT NULL, geom %10$s.geometry(%11$s, %7$s) NOT NULL);
        CREATE INDEX ON %3$s USING gist (geom);
        COMMENT ON TABLE %3$s IS 'The pieces of trips that no center of a subtraj job covers.';

        CREATE TABLE %4$s (
            flow_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            from_cluster integer NOT NULL, to_cluster integer NOT NULL, trajectories bigint NOT NULL,
            UNIQUE (from_cluster, to_cluster));
        COMMENT ON TABLE %4$s IS 'The centers of a subtraj job that trips follow one after the other.';

        CREATE TABLE %5$s (id %8$s PRIMARY KEY, digest bigint NOT NULL);
        COMMENT ON TABLE %5$s IS 'Private to subtraj: the version of each trip that the results are for.';
    $ddl$, names ->> 'centers', names ->> 'members', names ->> 'gaps', names ->> 'flows', names ->> 'seen',
        _subtraj_center_type(settings), coalesce(settings.srid, 0),
        _subtraj_declared_type(settings.source, settings.id_column), extent, _subtraj_postgis(),
        _subtraj_piece_type(settings));
END $$;

-- Returns the relations that it made. It leaves out one whose name a user's relation has.
CREATE FUNCTION _subtraj_extend_tables(names jsonb, OUT made regclass[]) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($ddl$
        ALTER TABLE %1$s ADD COLUMN IF NOT EXISTS median_seconds float8;
        UPDATE %1$s SET median_seconds = extract(epoch FROM median_travel_time);
        CREATE INDEX ON %2$s (trajectory_id);
        ALTER TABLE %3$s ADD weight float8 DEFAULT 1, ADD stamp bigint, ADD travel float8, ADD explained float8;
    $ddl$, names ->> 'centers', names ->> 'gaps', names ->> 'seen');
    IF to_regclass(names ->> 'successors') IS NULL THEN
        EXECUTE format($ddl$
            CREATE TABLE %1$s (
                run_id integer NOT NULL, old_cluster integer, new_cluster integer, share float8 NOT NULL,
                PRIMARY KEY (old_cluster, new_cluster));
            COMMENT ON TABLE %1$s IS 'The centers that took the traffic of a subtraj job''s retired ones.';
        $ddl$, names ->> 'successors');
        made := made || (names ->> 'successors')::regclass;
    END IF;
    IF to_regclass(names ->> 'rejects') IS NULL THEN
        EXECUTE format($ddl$
            CREATE TABLE %1$s (trajectory_id %2$s PRIMARY KEY, reason text NOT NULL);
            COMMENT ON TABLE %1$s IS 'The rows of its source that a subtraj job has skipped.';
        $ddl$, names ->> 'rejects', _subtraj_declared_type((names ->> 'seen')::regclass, 'id'));
        made := made || (names ->> 'rejects')::regclass;
    END IF;
    IF to_regclass(names ->> 'failures') IS NULL THEN
        PERFORM _subtraj_create_failures(names);
        made := made || (names ->> 'failures')::regclass;
    END IF;
END $$;

-- Creates or replaces the view <job>_pieces. `dimensions` is NULL if the source does not tell them.
CREATE FUNCTION _subtraj_create_pieces(settings _subtraj_job, names jsonb, dimensions text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    piece text := format(
        '@extschema@._subtraj_piece(%s, seen.digest, m.start_position, m.end_position, %s)::%s.geometry',
        _subtraj_spatial_value(settings.source, settings.geom_column), _subtraj_is_geodesic(settings)::text,
        _subtraj_postgis());
    type text := 'Geometry';
BEGIN
    IF _subtraj_holds_lines(to_regclass(names ->> 'gaps')) THEN
        SELECT format('_subtraj._subtraj_as_line(%s)', piece), 'LineString' INTO piece, type;
    END IF;
    IF dimensions IS NOT NULL THEN
        piece := format('%s.ST_Force%s(%s)::%1$s.geometry(%4$s, %s)', _subtraj_postgis(),
            CASE dimensions WHEN '' THEN '2D' WHEN 'ZM' THEN '4D' ELSE '3D' || dimensions END,
            piece, type || dimensions, coalesce(settings.srid, 0));
    END IF;
    EXECUTE format($ddl$
        CREATE OR REPLACE VIEW %1$s AS
        SELECT m.member_id, m.cluster_id, m.trajectory_id, m.start_fraction, m.end_fraction,
            m.start_position, m.end_position, m.reversed, m.start_time, m.end_time,
            m.length, m.added_length, m.step, %2$s AS geom
        FROM %3$s m JOIN %4$s seen ON seen.id %7$s m.trajectory_id
        LEFT JOIN %5$s trip ON trip.%6$I %7$s m.trajectory_id;
        COMMENT ON VIEW %1$s IS 'The members of a subtraj job with their geometry.';
    $ddl$, names ->> 'pieces', piece, names ->> 'members', names ->> 'seen', settings.source,
        settings.id_column, _subtraj_equality(settings.source, settings.id_column));
END $$;

CREATE FUNCTION _subtraj_create_points(names jsonb) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($ddl$
        CREATE VIEW %1$s AS
        SELECT c.cluster_id, coalesce(vertex.path[1], 1) AS seq,
            %3$s.ST_X(@extschema@._subtraj_lon_lat(vertex.geom)) AS lon,
            %3$s.ST_Y(@extschema@._subtraj_lon_lat(vertex.geom)) AS lat,
            %3$s.ST_AsGeoJSON(coalesce(@extschema@._subtraj_lon_lat(c.geom), c.geom)) AS geojson,
            c.trajectories, c.passes
        FROM %2$s c, %3$s.ST_DumpPoints(c.geom) vertex;
        COMMENT ON VIEW %1$s IS 'The vertices of the centers of a subtraj job, for dashboards.';
    $ddl$, names ->> 'points', names ->> 'centers', _subtraj_postgis());
END $$;

-- Gives a job of 0.1.0 the relations and columns of today's. The update of the extension does that for
-- all jobs. One from a dump gets them at its next refresh or alteration.
CREATE FUNCTION _subtraj_modernize(job_table regclass, INOUT settings _subtraj_job) LANGUAGE plpgsql AS $$
DECLARE
    own jsonb := _subtraj_own_names(job_table, settings);
BEGIN
    IF settings.kind IS NULL AND own ?& '{centers,gaps,seen}' THEN
        SELECT 'cover', source, source::text, id_column, geom_column
        INTO settings.kind, settings.source, settings.source_name, settings.id_column, settings.geom_column
        FROM _subtraj_source_of(job_table, settings);
        settings.relations := settings.relations || _subtraj_extend_tables((
            SELECT _subtraj_names(schema, name) FROM _subtraj_job_tables() job
            WHERE job.job_table = _subtraj_modernize.job_table));
        PERFORM _subtraj_save(job_table, settings);
    END IF;
END $$;
