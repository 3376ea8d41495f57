-- Creating a job, and the checks that its settings must pass then and whenever they are altered.

-- The relations of each kind of job, in an order in which they can be dropped.
CREATE FUNCTION _subtraj_roles(kind text) RETURNS text[] LANGUAGE sql IMMUTABLE RETURN CASE kind
    WHEN 'trips' THEN '{rejects,stops,trips,seen,failures,runs,job}'::text[]
    ELSE '{points,pieces,successors,rejects,flows,gaps,members,centers,seen,failures,runs,job}' END;

-- Has a single call judge the SRID and the metric, on one point like the source's.
CREATE FUNCTION _subtraj_probe(settings _subtraj_job, is_geography boolean) RETURNS bigint LANGUAGE sql
RETURN (
    SELECT CASE WHEN is_geography
        THEN (SELECT count(*) FROM subtraj_match('{}'::geography[], NULL::geography, 1, options => metric))
        ELSE (SELECT count(*) FROM subtraj_match('{}'::geometry[], point, coalesce(settings.delta, 0), options => metric))
    END
    FROM ST_SetSRID(ST_MakePoint(0, 0, 0), coalesce(settings.srid, 0)) point,
        jsonb_build_object('geodesic', settings.options -> 'geodesic', 'use_z', settings.options -> 'use_z') metric);

CREATE FUNCTION _subtraj_check_source(source regclass) RETURNS void LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF NOT EXISTS (
        SELECT FROM pg_class WHERE oid = source AND relkind IN ('r', 'p', 'v', 'm', 'f') AND relpersistence <> 't')
    THEN
        PERFORM _subtraj_fail(format('source %s is not a lasting table or view', coalesce(source::text, 'NULL')),
            'A job outlives the session, so its source cannot be temporary.');
    END IF;
END $$;

CREATE FUNCTION _subtraj_check_zone(options jsonb) RETURNS void LANGUAGE plpgsql STABLE AS $$
BEGIN
    -- An offset such as +02 would be read with the opposite sign.
    IF options ->> 'time_zone' <> 'UTC' AND NOT EXISTS (
        SELECT FROM pg_timezone_names WHERE lower(name) = lower(options ->> 'time_zone'))
    THEN
        PERFORM _subtraj_fail(format('option "time_zone" must name a zone, not %s', options -> 'time_zone'),
            'Give a name from pg_timezone_names, such as "America/Chicago".');
    END IF;
END $$;

-- Checks the settings of a cover or route job against its source, and fills in what they leave to that.
CREATE FUNCTION _subtraj_settle(given _subtraj_job, caller jsonb, OUT settings _subtraj_job, OUT dimensions text)
LANGUAGE plpgsql AS $$
DECLARE
    shape jsonb;
    is_geography boolean;
BEGIN
    settings := given;
    settings.geom_column := _subtraj_geom_column(settings.source, settings.geom_column);
    settings.id_column := _subtraj_id_column(settings.source, settings.id_column);
    IF settings.weight_column IS NOT NULL THEN
        PERFORM _subtraj_check_number(settings.source, 'weight_column', settings.weight_column);
    END IF;
    shape := _subtraj_source_shape(settings, caller);
    PERFORM _subtraj_check_lines(settings, shape), _subtraj_check_keys(settings, caller);
    settings.srid := coalesce((shape ->> 'srid')::integer, settings.srid);
    dimensions := shape ->> 'dimensions';

    IF settings.options ? 'breakpoints' THEN
        PERFORM _subtraj_fail('option "breakpoints" cannot be used in a job',
            'It lists trajectories by place, and a table has no order. Leave it out to use every vertex.');
    ELSIF settings.options @> '{"use_z": true}' AND dimensions IN ('', 'M') THEN
        PERFORM _subtraj_fail('option "use_z" needs a source with Z', 'Add one with ST_Force3D.');
    END IF;
    is_geography := _subtraj_spatial_type((_subtraj_column(settings.source, settings.geom_column)).atttypid) = 'geography';
    PERFORM _subtraj_check(to_jsonb(settings)), _subtraj_probe(settings, is_geography);
    IF is_geography THEN
        settings.options := settings.options || '{"geodesic": true}';
    ELSIF settings.delta IS NULL AND NOT _subtraj_is_geodesic(settings) AND _subtraj_is_lon_lat(settings.srid) THEN
        RAISE WARNING 'delta will be in degrees, because the geometry has longitude and latitude'
        USING HINT = 'For metres, pass options => ''{"geodesic": true}''.';
    END IF;
END $$;

CREATE FUNCTION _subtraj_create(job text, given jsonb, source regclass, path name[], caller jsonb)
RETURNS void LANGUAGE plpgsql SET search_path = _subtraj, pg_temp AS $$
DECLARE
    wanted record := _subtraj_parse_name(job, path);
    settings @extschema@._subtraj_job := jsonb_populate_record(NULL::@extschema@._subtraj_job, given);
    names jsonb;
    settled record;
    taken text;
BEGIN
    PERFORM _subtraj_check_source(source);
    IF cardinality(wanted.schemas) = 0 THEN
        PERFORM _subtraj_fail('no schema has been selected to create the job in',
            'Write its name as schema.name.', 'invalid_schema_name');
    END IF;
    names := _subtraj_names(wanted.schemas[1], wanted.name);
    SELECT names ->> role INTO taken FROM unnest(_subtraj_roles(settings.kind)) role
    WHERE to_regclass(names ->> role) IS NOT NULL;
    IF to_regclass(names ->> 'job') IS NOT NULL THEN
        PERFORM _subtraj_fail(format('job %L already exists', job),
            'Choose another name, or drop it with subtraj_drop_job.', 'duplicate_object');
    ELSIF taken IS NOT NULL THEN
        PERFORM _subtraj_fail(format('relation %s already exists', taken),
            'Choose another name for the job.', 'duplicate_table');
    END IF;

    SELECT wanted.name, source, source::text, coalesce(settings.options, '{}'), 0, now()
    INTO settings.name, settings.source, settings.source_name, settings.options, settings.last_cluster_id,
        settings.created_at;
    PERFORM _subtraj_check_zone(settings.options);
    IF settings.kind = 'trips' THEN
        settings := _subtraj_settle_trips(settings, caller);
        PERFORM _subtraj_create_trip_tables(settings, names), _subtraj_create_failures(names);
    ELSE
        settled := _subtraj_settle(settings, caller);
        settings := settled.settings;
        PERFORM _subtraj_create_tables(settings, names), _subtraj_extend_tables(names);
        PERFORM _subtraj_create_pieces(settings, names, settled.dimensions), _subtraj_create_points(names);
    END IF;
    PERFORM _subtraj_create_job_tables(names);
    settings.relations := ARRAY(SELECT (names ->> role)::regclass FROM unnest(_subtraj_roles(settings.kind)) role);
    EXECUTE format('INSERT INTO %s SELECT ($1).*', names ->> 'job') USING settings;
END $$;

CREATE FUNCTION @extschema@.subtraj_create_job(
    job text, source regclass, delta float8, ell integer,
    id_column name DEFAULT NULL, geom_column name DEFAULT NULL,
    coverage float8 DEFAULT 1, max_centers integer DEFAULT NULL, min_support integer DEFAULT 1,
    directed boolean DEFAULT true, options jsonb DEFAULT '{}'
) RETURNS void LANGUAGE sql RETURN _subtraj_create(job, jsonb_build_object(
    'kind', 'cover', 'delta', delta, 'ell', ell, 'id_column', id_column, 'geom_column', geom_column,
    'coverage', coverage, 'max_centers', max_centers, 'min_support', min_support, 'directed', directed,
    'options', options), source, current_schemas(false), _subtraj_caller());
COMMENT ON FUNCTION @extschema@.subtraj_create_job IS
    'Defines a clustering of a table, and creates its empty results. subtraj_refresh fills them.';

CREATE FUNCTION @extschema@.subtraj_create_route_job(
    job text, source regclass, delta float8 DEFAULT NULL,
    min_length float8 DEFAULT NULL, min_support integer DEFAULT 2, max_routes integer DEFAULT NULL,
    id_column name DEFAULT NULL, geom_column name DEFAULT NULL, weight_column name DEFAULT NULL,
    directed boolean DEFAULT true, options jsonb DEFAULT '{}'
) RETURNS void LANGUAGE sql RETURN _subtraj_create(job, jsonb_build_object(
    'kind', 'routes', 'delta', delta, 'min_length', min_length, 'min_support', min_support,
    'max_centers', max_routes, 'id_column', id_column, 'geom_column', geom_column,
    'weight_column', weight_column, 'directed', directed, 'options', options),
    source, current_schemas(false), _subtraj_caller());
COMMENT ON FUNCTION @extschema@.subtraj_create_route_job IS
    'Defines the routes of a table, and creates their empty results. subtraj_refresh fills them.';
