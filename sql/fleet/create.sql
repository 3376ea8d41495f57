-- Creating a job: its checks, and the relations that hold its results.

CREATE FUNCTION _subtraj_is_geodesic(settings _subtraj_job) RETURNS boolean
LANGUAGE sql IMMUTABLE RETURN settings.options @> '{"geodesic": true}';

CREATE FUNCTION _subtraj_create_tables(
    settings _subtraj_job, tables _subtraj_tables, source _subtraj_source
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    id pg_attribute := _subtraj_column(source.relation, source.id_column);
    key_type text := format_type(id.atttypid, id.atttypmod)
        || coalesce(' COLLATE ' || nullif(id.attcollation, 0)::regcollation, '');
    center_type text := CASE settings.ell WHEN 1 THEN 'Point' ELSE 'LineString' END
        || CASE WHEN settings.options @> '{"use_z": true}' THEN 'Z' ELSE '' END;
    extent constant text := 'start_fraction float8 NOT NULL, end_fraction float8 NOT NULL,
        start_position float8 NOT NULL, end_position float8 NOT NULL';
BEGIN
    EXECUTE format($ddl$
        CREATE TABLE %1$s (
            cluster_id integer PRIMARY KEY, geom geometry(%5$s, %6$s) NOT NULL,
            trajectories bigint NOT NULL, passes bigint NOT NULL, length float8 NOT NULL,
            covered_length float8 NOT NULL, added_length float8 NOT NULL,
            median_travel_time interval);
        CREATE INDEX ON %1$s USING gist (geom);
        COMMENT ON TABLE %1$s IS 'The centers of a subtraj job.';

        CREATE TABLE %2$s (
            member_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            cluster_id integer NOT NULL, trajectory_id %7$s NOT NULL, %8$s,
            reversed boolean NOT NULL, start_time timestamptz, end_time timestamptz,
            length float8 NOT NULL, added_length float8 NOT NULL, step integer);
        CREATE INDEX ON %2$s (cluster_id);
        CREATE INDEX ON %2$s (trajectory_id);
        COMMENT ON TABLE %2$s IS 'The pieces of trips that follow each center of a subtraj job.';

        CREATE TABLE %3$s (
            gap_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, trajectory_id %7$s NOT NULL, %8$s,
            length float8 NOT NULL, geom geometry(Geometry, %6$s) NOT NULL);
        CREATE INDEX ON %3$s USING gist (geom);
        COMMENT ON TABLE %3$s IS 'The pieces of trips that no center of a subtraj job covers.';

        CREATE TABLE %4$s (
            flow_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            from_cluster integer NOT NULL, to_cluster integer NOT NULL, trajectories bigint NOT NULL,
            UNIQUE (from_cluster, to_cluster));
        COMMENT ON TABLE %4$s IS 'The centers of a subtraj job that trips follow one after the other.';
    $ddl$, tables.centers, tables.members, tables.gaps, tables.flows,
        center_type, coalesce(settings.srid, 0), key_type, extent);
    EXECUTE format($ddl$
        CREATE TABLE %1$s (id %4$s PRIMARY KEY, digest bigint NOT NULL);
        CREATE TABLE %2$s OF _subtraj_run (PRIMARY KEY (run_id));
        CREATE TABLE %3$s OF _subtraj_job (PRIMARY KEY (name));
        COMMENT ON TABLE %1$s IS 'Private to subtraj: the version of each trip that the results are for.';
        COMMENT ON TABLE %2$s IS 'Private to subtraj: read subtraj_runs instead.';
        COMMENT ON TABLE %3$s IS 'Private to subtraj: read subtraj_jobs instead.';
    $ddl$, tables.seen, tables.runs, tables.job, key_type);
END $$;

-- A vertex in longitude and latitude. A job without an SRID has none.
CREATE FUNCTION _subtraj_lon_lat(center geometry) RETURNS geometry LANGUAGE sql STABLE PARALLEL SAFE
RETURN CASE WHEN ST_SRID(center) <> 0 THEN ST_Transform(center, 4326) END;

CREATE FUNCTION _subtraj_create_views(
    settings _subtraj_job, tables _subtraj_tables, source _subtraj_source, dimensions text
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    piece text := format(
        '_subtraj_piece(trip.%I, seen.digest, m.start_position, m.end_position, %L)::geometry',
        source.geom_column, _subtraj_is_geodesic(settings));
BEGIN
    IF dimensions IS NOT NULL THEN
        piece := format('ST_Force%s(%s)::geometry(Geometry%s, %s)',
            CASE dimensions WHEN '' THEN '2D' WHEN 'ZM' THEN '4D' ELSE '3D' || dimensions END,
            piece, dimensions, coalesce(settings.srid, 0));
    END IF;
    EXECUTE format($ddl$
        CREATE VIEW %1$s AS
        SELECT m.*, %2$s AS geom
        FROM %3$s m JOIN %4$s seen ON seen.id = m.trajectory_id
        LEFT JOIN %5$s trip ON trip.%6$I = m.trajectory_id;
        COMMENT ON VIEW %1$s IS 'The members of a subtraj job with their geometry.';

        CREATE VIEW %7$s AS
        SELECT c.cluster_id, coalesce(vertex.path[1], 1) AS seq,
            ST_X(_subtraj_lon_lat(vertex.geom)) AS lon, ST_Y(_subtraj_lon_lat(vertex.geom)) AS lat,
            ST_AsGeoJSON(coalesce(_subtraj_lon_lat(c.geom), c.geom)) AS geojson,
            c.trajectories, c.passes
        FROM %8$s c, ST_DumpPoints(c.geom) vertex;
        COMMENT ON VIEW %7$s IS 'The vertices of the centers of a subtraj job, for dashboards.';
    $ddl$, tables.pieces, piece, tables.members, tables.seen, source.relation, source.id_column,
        tables.points, tables.centers);
END $$;

-- Has subtraj_cluster judge the arguments, on one point like the source's.
CREATE FUNCTION _subtraj_check_settings(settings _subtraj_job, dimensions text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    probe geometry := ST_SetSRID(
        CASE WHEN dimensions IN ('', 'M') THEN ST_Point(0, 0) ELSE ST_MakePoint(0, 0, 0) END,
        coalesce(settings.srid, 0));
BEGIN
    IF settings.options ? 'breakpoints' THEN
        PERFORM _subtraj_fail('option "breakpoints" cannot be used in a job',
            'It lists trajectories by place, and a table has no order. Leave it out to use every vertex.');
    ELSIF settings.options @> '{"use_z": true}' AND dimensions IN ('', 'M') THEN
        PERFORM _subtraj_fail('option "use_z" needs a source with Z', 'Add one with ST_Force3D.');
    END IF;
    PERFORM FROM subtraj_cluster(ARRAY[probe], settings.delta, settings.ell, settings.coverage,
        settings.max_centers, settings.min_support, settings.directed, settings.options);
END $$;

CREATE FUNCTION _subtraj_create_job(settings _subtraj_job, source _subtraj_source, path name[])
RETURNS void LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    wanted record := _subtraj_parse_name(settings.name, path);
    tables _subtraj_tables;
    dimensions text;
    taken text;
BEGIN
    IF NOT EXISTS (
        SELECT FROM pg_class
        WHERE oid = source.relation AND relkind IN ('r', 'p', 'v', 'm', 'f') AND relpersistence <> 't')
    THEN
        PERFORM _subtraj_fail(
            format('source %s is not a lasting table or view', coalesce(source.relation::text, 'NULL')),
            'A job outlives the session, so its source cannot be temporary.');
    ELSIF cardinality(wanted.schemas) = 0 THEN
        PERFORM _subtraj_fail('no schema has been selected to create the job in',
            'Write its name as schema.name.', 'invalid_schema_name');
    END IF;
    tables := _subtraj_tables_of(wanted.schemas[1], wanted.name);
    SELECT name INTO taken FROM _subtraj_table_names(tables) name WHERE to_regclass(name) IS NOT NULL;
    IF to_regclass(tables.job) IS NOT NULL THEN
        PERFORM _subtraj_fail(format('job %L already exists', settings.name),
            'Choose another name, or drop it with subtraj_drop_job.', 'duplicate_object');
    ELSIF taken IS NOT NULL THEN
        PERFORM _subtraj_fail(format('relation %s already exists', taken),
            'Choose another name for the job.', 'duplicate_table');
    END IF;

    source.geom_column := _subtraj_geom_column(source.relation, source.geom_column);
    source.id_column := _subtraj_id_column(source.relation, source.id_column);
    PERFORM _subtraj_extend_path(source, path);
    SELECT * INTO settings.srid, dimensions FROM _subtraj_trip_shape(source);
    PERFORM _subtraj_check_keys(source, source.relation, source.id_column);
    settings.options := coalesce(settings.options, '{}');
    IF _subtraj_spatial_type((_subtraj_column(source.relation, source.geom_column)).atttypid) = 'geography'
    THEN
        PERFORM FROM subtraj_cluster('{}'::geography[], settings.delta, settings.ell, options => settings.options);
        settings.options := settings.options || '{"geodesic": true}';
    END IF;
    PERFORM _subtraj_check_settings(settings, dimensions);

    settings.name := wanted.name;
    PERFORM _subtraj_create_tables(settings, tables, source);
    PERFORM _subtraj_create_views(settings, tables, source, dimensions);
    settings.relations := ARRAY(SELECT _subtraj_table_names(tables)::regclass);
    EXECUTE format('INSERT INTO %s SELECT ($1).*', tables.job) USING settings;
END $$;

CREATE FUNCTION subtraj_create_job(
    job text, source regclass, delta float8, ell integer,
    id_column name DEFAULT NULL, geom_column name DEFAULT NULL,
    coverage float8 DEFAULT 1, max_centers integer DEFAULT NULL, min_support integer DEFAULT 1,
    directed boolean DEFAULT true, options jsonb DEFAULT '{}'
) RETURNS void LANGUAGE sql RETURN _subtraj_create_job(
    ROW(job, delta, ell, coverage, max_centers, min_support, directed, options, NULL, NULL, 0, now()),
    ROW(source, id_column, geom_column), current_schemas(false));
COMMENT ON FUNCTION subtraj_create_job IS
    'Defines a clustering of a table, and creates its empty results. subtraj_refresh fills them.';
