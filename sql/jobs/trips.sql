-- Trip jobs: their settings, their relations, and what surrounds the plan in core/src/job/trips/.

CREATE FUNCTION _subtraj_projection(srid integer) RETURNS text LANGUAGE sql STABLE
RETURN (SELECT proj4text FROM spatial_ref_sys s WHERE s.srid = _subtraj_projection.srid);

-- The settings as the plan reads them.
CREATE FUNCTION _subtraj_trip_settings(settings _subtraj_job) RETURNS jsonb LANGUAGE sql STABLE
RETURN jsonb_build_object('max_gap', extract(epoch FROM settings.max_gap), 'max_speed', settings.max_speed,
    'options', settings.options, 'srid', settings.srid, 'projection', _subtraj_projection(settings.srid),
    'now', extract(epoch FROM now()));

CREATE FUNCTION _subtraj_check_ping_columns(settings _subtraj_job, caller jsonb) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF (_subtraj_column(settings.source, settings.id_column)).attnum IS NULL THEN
        PERFORM _subtraj_fail(format('vehicle_column %s is not a column of %s', quote_nullable(settings.id_column), settings.source),
            'Give the name as it is stored, without quotes around it.');
    ELSIF coalesce(_subtraj_time_type(settings), 'void') <> ALL (
        '{timestamptz,timestamp,int4,int8,float8,numeric}'::regtype[])
    THEN
        PERFORM _subtraj_fail(format('time_column %s is not a column of times in %s', quote_nullable(settings.time_column), settings.source),
            'It must hold timestamptz, timestamp, or Unix seconds. Cast another type in a view.');
    ELSIF num_nulls(settings.lon_column, settings.lat_column) = 1
        OR num_nulls(settings.lon_column, settings.geom_column) = 0
        OR (settings.lon_column IS NULL AND NOT EXISTS (
            SELECT FROM pg_attribute WHERE attrelid = settings.source AND _subtraj_spatial_type(atttypid) IS NOT NULL))
    THEN
        PERFORM _subtraj_fail(format('the position of a ping in %s must be named in one way', settings.source),
            'Give geom_column, or both lon_column and lat_column.');
    END IF;
    BEGIN
        PERFORM _subtraj_ask_source(format('SELECT 1 FROM %s ORDER BY %I LIMIT 0', settings.source, settings.id_column), caller);
    EXCEPTION WHEN undefined_function THEN
        PERFORM _subtraj_fail(format('vehicle_column %I cannot be sorted: %s', settings.id_column, SQLERRM),
            'Cast it to text in a view.');
    END;
END $$;

-- Checks the settings of a trip job against its source, and fills in what they leave to that.
CREATE FUNCTION _subtraj_settle_trips(INOUT settings _subtraj_job, caller jsonb) LANGUAGE plpgsql AS $$
DECLARE
    point pg_attribute;
    shape jsonb;
    is_geography boolean := false;
BEGIN
    PERFORM _subtraj_check_ping_columns(settings, caller);
    IF settings.lon_column IS NOT NULL THEN
        PERFORM _subtraj_check_number(settings.source, 'lon_column', settings.lon_column),
            _subtraj_check_number(settings.source, 'lat_column', settings.lat_column);
        settings.srid := CASE WHEN settings.options @> '{"geodesic": false}' THEN 0 ELSE 4326 END;
    ELSE
        settings.geom_column := _subtraj_geom_column(settings.source, settings.geom_column);
        point := _subtraj_column(settings.source, settings.geom_column);
        is_geography := _subtraj_spatial_type(point.atttypid) = 'geography';
        shape := _subtraj_source_shape(settings, caller);
        settings.srid := coalesce((shape ->> 'srid')::integer, settings.srid,
            CASE WHEN is_geography THEN 4326 WHEN point.atttypmod >= 0 THEN 0 END);
        IF NOT shape -> 'types' ? 'POINT' THEN
            PERFORM _subtraj_fail(format('column %I of %s holds a %s, not points',
                    settings.geom_column, settings.source, shape -> 'types' ->> 0),
                'Lines need no trip job: give them to subtraj_create_route_job.');
        ELSIF settings.srid IS NULL THEN
            PERFORM _subtraj_fail(format('column %I of %s has no SRID yet', settings.geom_column, settings.source),
                'Load some pings first, or give the column a type such as geometry(Point, 4326).');
        END IF;
    END IF;
    IF settings.options ->> 'geodesic' IS NULL AND _subtraj_is_lon_lat(settings.srid) THEN
        settings.options := settings.options || '{"geodesic": true}';
    END IF;
    PERFORM _subtraj_check_trips(_subtraj_trip_settings(settings)), _subtraj_probe(settings, is_geography);
END $$;

CREATE FUNCTION _subtraj_create_trip_tables(settings _subtraj_job, names jsonb) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($ddl$
        CREATE TABLE %1$s (
            trip_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, vehicle %5$s NOT NULL,
            start_time timestamptz NOT NULL, end_time timestamptz NOT NULL, length float8 NOT NULL,
            geom %6$s(LineStringM, %7$s) NOT NULL);
        CREATE INDEX ON %1$s (vehicle, start_time);
        CREATE INDEX ON %1$s USING gist (geom);
        COMMENT ON TABLE %1$s IS 'The trips of a subtraj trip job.';

        CREATE TABLE %2$s (
            stop_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, vehicle %5$s NOT NULL,
            start_time timestamptz NOT NULL, end_time timestamptz NOT NULL, fixes bigint NOT NULL,
            geom %6$s(Point, %7$s) NOT NULL);
        CREATE INDEX ON %2$s (vehicle, start_time);
        CREATE INDEX ON %2$s USING gist (geom);
        COMMENT ON TABLE %2$s IS 'The stops of a subtraj trip job.';

        CREATE TABLE %3$s (vehicle %5$s, time timestamptz, reason text NOT NULL);
        CREATE INDEX ON %3$s (coalesce(time, 'infinity'));
        COMMENT ON TABLE %3$s IS 'The pings that a subtraj trip job has skipped.';

        CREATE TABLE %4$s (id %5$s PRIMARY KEY, horizon float8 NOT NULL, final_until float8 NOT NULL, tail bytea NOT NULL);
        ALTER TABLE %4$s ALTER tail SET STORAGE EXTERNAL;
        COMMENT ON TABLE %4$s IS 'Private to subtraj: the latest pings of each vehicle.';
    $ddl$, names ->> 'trips', names ->> 'stops', names ->> 'rejects', names ->> 'seen',
        _subtraj_declared_type(settings.source, settings.id_column),
        _subtraj_postgis() || CASE WHEN _subtraj_is_geodesic(settings) THEN '.geography' ELSE '.geometry' END,
        CASE WHEN _subtraj_is_geodesic(settings) AND settings.srid = 0 THEN 4326 ELSE settings.srid END);
END $$;

-- core/src/job/trips/table.rs says what these are for. What they return is counted.
CREATE FUNCTION _subtraj_trip_statements(names jsonb) RETURNS jsonb LANGUAGE sql STABLE RETURN (
    SELECT jsonb_object_agg(name || kind, format(statement, names ->> kind, id, measure,
        format_type(key.atttypid, key.atttypmod), format_type(shape.atttypid, shape.atttypmod),
        names ->> 'seen', names ->> 'rejects', _subtraj_equality(key.attrelid, 'id')))
    FROM _subtraj_column((names ->> 'seen')::regclass, 'id') key, (
        SELECT * FROM (VALUES ('trips', 'trip_id', 'length'), ('stops', 'stop_id', 'fixes')) kinds, (VALUES
            ('add_', $$
                INSERT INTO %1$s (vehicle, start_time, end_time, %3$s, geom)
                SELECT key::%4$s, first, last, measure, ewkb::%5$s
                FROM unnest($1, $2, $3, $4, $5) given(key, first, last, measure, ewkb) RETURNING 1$$),
            ('set_', $$
                UPDATE %1$s SET (start_time, end_time, %3$s, geom) = (first, last, measure, ewkb::%5$s)
                FROM unnest($1, $2, $3, $4, $5) given(id, first, last, measure, ewkb)
                WHERE %2$s = id AND (start_time, end_time, %3$s::float8, geom::bytea)
                    <> (first, last, measure, ewkb::%5$s::bytea) RETURNING 1$$),
            ('remove_', $$DELETE FROM %1$s WHERE %2$s = ANY ($1) RETURNING 1$$)) verbs
        UNION ALL VALUES
            ('', '', '', 'tails', $$
                INSERT INTO %6$s (id, horizon, final_until, tail)
                SELECT key::%4$s, horizon, until, tail FROM unnest($1, $2, $3, $4) given(key, horizon, until, tail)
                ON CONFLICT (id) DO UPDATE
                SET (horizon, final_until, tail) = (excluded.horizon, excluded.final_until, excluded.tail)$$),
            ('', '', '', 'rejects', $$
                INSERT INTO %7$s (vehicle, time, reason)
                SELECT key::%4$s, at, why FROM unnest($1, $2, $3, $4) given(key, at, why, count),
                    pg_catalog.generate_series(1 + (
                        SELECT count(*) FROM %7$s
                        WHERE coalesce(time, 'infinity') = coalesce(at, 'infinity') AND reason = why
                            AND coalesce(vehicle %8$s key::%4$s, vehicle IS NULL AND key IS NULL)), count)
                RETURNING reason$$)
    ) statements(kind, id, measure, name, statement)
    LEFT JOIN LATERAL _subtraj_column((names ->> kind)::regclass, 'geom') shape ON true);

-- Runs the plan under the caller's search_path.
CREATE FUNCTION _subtraj_follow_trip_plan(
    job_table regclass, settings jsonb, statements jsonb, rebuild boolean, caller jsonb
) RETURNS jsonb LANGUAGE plpgsql SET search_path = _subtraj, pg_temp AS $$
BEGIN
    PERFORM set_config('search_path', caller ->> 'path', true);
    RETURN _subtraj._subtraj_trip_plan(job_table, settings, statements, rebuild);
END $$;

-- Refreshes a trip job. Returns its "run", what is to change in the "job", and the "seconds".
CREATE FUNCTION _subtraj_refresh_trips(
    job_table regclass, settings _subtraj_job, rebuild boolean, caller jsonb, OUT outcome jsonb
) LANGUAGE plpgsql AS $$
DECLARE
    names jsonb := _subtraj_own_names(job_table, settings);
    audit record;
    trips bigint;
BEGIN
    IF rebuild THEN
        settings.ledger := NULL;
        EXECUTE format('DELETE FROM %s', names ->> 'rejects');
    END IF;
    audit := _subtraj_audit(settings, names ->> 'seen', caller);
    outcome := _subtraj_follow_trip_plan(job_table, _subtraj_trip_settings(settings),
        _subtraj_trip_statements(names) || jsonb_build_object(
            'read', _subtraj_ping_query(settings, names, rebuild, audit.since),
            'row_name', format('the ping in %s of %I', (
                SELECT quote_ident(relname) FROM pg_class WHERE oid = settings.source), settings.id_column)),
        rebuild, caller);
    EXECUTE format('SELECT count(*) FROM %s', names ->> 'trips') INTO trips;
    outcome := jsonb_set(outcome, '{run,trajectories}', to_jsonb(trips)) || jsonb_build_object('job', jsonb_build_object(
        'ledger', _subtraj_close_ledger(settings, names ->> 'seen', audit.ledger, caller)));
END $$;

CREATE FUNCTION @extschema@.subtraj_create_trip_job(
    job text, source regclass, vehicle_column name, time_column name,
    geom_column name DEFAULT NULL, lon_column name DEFAULT NULL, lat_column name DEFAULT NULL,
    max_gap interval DEFAULT '10 minutes', max_speed float8 DEFAULT NULL, options jsonb DEFAULT '{}'
) RETURNS void LANGUAGE sql RETURN _subtraj_create(job, jsonb_build_object(
    'kind', 'trips', 'id_column', vehicle_column, 'time_column', time_column, 'geom_column', geom_column,
    'lon_column', lon_column, 'lat_column', lat_column, 'max_gap', max_gap, 'max_speed', max_speed,
    'options', options), source, current_schemas(false), _subtraj_caller());
COMMENT ON FUNCTION @extschema@.subtraj_create_trip_job IS
    'Defines the trips and stops of a table of pings, and creates their empty tables. subtraj_refresh fills them.';
