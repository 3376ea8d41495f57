-- A job's centers as vector tiles. This reads only the results, so SELECT on them is enough.

-- Has a job's owner make a tile or a report for a caller who may read its centers.
CREATE FUNCTION _subtraj_show(job text, path name[], action text, details jsonb) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = _subtraj, pg_temp AS $$
DECLARE
    -- A tile server may have taken the quotes off a name with capitals.
    job_table regclass := coalesce(_subtraj_lookup(job, path, false), _subtraj_lookup(quote_ident(job), path, false));
    centers regclass := to_regclass(_subtraj_names_of(job_table) ->> 'centers');
BEGIN
    IF job_table IS NULL THEN
        PERFORM _subtraj_fail(format('job %L does not exist', job),
            'Write it as schema.name if it is outside the search_path.', 'undefined_object');
    ELSIF centers IS NULL THEN
        PERFORM _subtraj_fail(format('job %L has no centers to show', job),
            'Name a cover or route job. Map tools read the tables of a trip job as they are.');
    ELSIF NOT has_any_column_privilege(centers, 'SELECT') THEN
        PERFORM _subtraj_fail(format('permission denied for table %s', centers),
            'Have the job''s owner grant SELECT on its results.', 'insufficient_privilege');
    END IF;
    RETURN _subtraj_act(job_table, action, details);
END $$;

-- A line in longitude and latitude, with its long edges drawn out. It is NULL if a wild fix has put it
-- beyond its projection.
CREATE FUNCTION _subtraj_on_earth(line geometry, is_lon_lat boolean) RETURNS geometry
LANGUAGE sql STABLE STRICT BEGIN ATOMIC
    SELECT ST_Force2D(ST_Segmentize(lon_lat::geography, 100000)::geometry)
    FROM _subtraj_lon_lat(CASE WHEN is_lon_lat THEN line
        -- A straight edge of a projection is no great circle, so a long one is drawn in parts.
        ELSE ST_Segmentize(line, greatest(ST_Length(line) / 32, 20000)) END) lon_lat
    WHERE ST_YMin(lon_lat) >= -90 AND ST_YMax(lon_lat) <= 90 AND ST_XMin(lon_lat) >= -360 AND ST_XMax(lon_lat) <= 360;
END;

-- A lon/lat line that passes 180 degrees east, rather than jump there.
CREATE FUNCTION _subtraj_unwrapped(line geometry) RETURNS geometry LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN CASE WHEN ST_XMax(line) - ST_XMin(line) > 180 AND ST_Length(ST_ShiftLongitude(line)) < ST_Length(line)
    THEN ST_ShiftLongitude(line) ELSE line END;

-- A center on the web map, cut at the antimeridian and short of the poles.
CREATE FUNCTION _subtraj_mercator(center geometry, is_lon_lat boolean) RETURNS geometry
LANGUAGE sql STABLE STRICT RETURN ST_Transform(ST_ClipByBox2D(
    ST_WrapX(_subtraj_unwrapped(_subtraj_on_earth(center, is_lon_lat)), 180, -360),
    ST_MakeEnvelope(-181, -85.06, 181, 85.06)), 3857);

-- A center in a tile's coordinates. A line too short for the zoom is drawn one unit long.
CREATE FUNCTION _subtraj_in_tile(center geometry, tile geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN coalesce(ST_AsMVTGeom(center, tile), (
    SELECT ST_MakeLine(spot, ST_Translate(spot, 1, 0))
    FROM ST_AsMVTGeom(ST_PointOnSurface(center), tile) spot));

-- A box in `srid` around a tile, or NULL where that projection cannot be trusted to hold it.
CREATE FUNCTION _subtraj_tile_box(z integer, x integer, y integer, srid integer) RETURNS geometry
LANGUAGE sql STABLE RETURN CASE WHEN z >= 6 AND x BETWEEN 1 AND 2 ^ z - 2
    THEN ST_Envelope(_subtraj_try_transform(ST_TileEnvelope(z, x, y, margin => 0.25), srid)) END;

-- Whether a center may be in `box`. A long edge on the sphere can bow out of its own box.
CREATE FUNCTION _subtraj_may_show(center geometry, box geometry, is_lon_lat boolean) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN box IS NULL OR center && box OR (is_lon_lat AND (ST_Length(center) > 0.2 OR ST_XMax(center) > 180));

CREATE FUNCTION _subtraj_srid(shape geometry) RETURNS integer LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN ST_SRID(shape);

-- A center with its counts, as a row of the layer.
-- since 0.2.0 {
CREATE TYPE _subtraj_feature AS (
    geom geometry, cluster_id integer, trajectories bigint, passes bigint, length float8, covered_length float8,
    median_travel_seconds float8
);
-- }

CREATE FUNCTION _subtraj_layer(centers _subtraj_feature[], z integer, x integer, y integer, is_lon_lat boolean)
RETURNS bytea LANGUAGE sql STABLE RETURN (
    SELECT ST_AsMVT(features, 'centers') FROM (
        SELECT _subtraj_in_tile(_subtraj_mercator(geom, is_lon_lat), ST_TileEnvelope(z, x, y)) AS geom,
            cluster_id, trajectories, passes, length, covered_length, median_travel_seconds
        FROM unnest(centers) ORDER BY passes, cluster_id) features
    WHERE geom IS NOT NULL);

-- Returns base64.
CREATE FUNCTION _subtraj_do_tile(job_table regclass, details jsonb) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = _subtraj, pg_temp AS $$
DECLARE
    centers text := _subtraj_names_of(job_table) ->> 'centers';
    srid integer;
    tile bytea;
BEGIN
    EXECUTE format('SELECT _subtraj_srid(geom) FROM %s LIMIT 1', centers) INTO srid;
    IF srid = 0 THEN
        PERFORM _subtraj_fail(format('job %L has no SRID, so it has no place on a map', details ->> 'job'),
            'Label the source with ST_SetSRID, and create the job again.');
    END IF;
    EXECUTE format($query$
        SELECT _subtraj_layer(ARRAY(
            SELECT ROW(geom, cluster_id, trajectories, passes, length, covered_length,
                extract(epoch FROM median_travel_time))::_subtraj_feature
            FROM %s WHERE _subtraj_may_show(geom, $4, $5)), $1, $2, $3, $5)
    $query$, centers) INTO tile
    USING (details -> 'z')::integer, (details -> 'x')::integer, (details -> 'y')::integer,
        _subtraj_tile_box((details -> 'z')::integer, (details -> 'x')::integer, (details -> 'y')::integer, srid),
        _subtraj_is_lon_lat(srid);
    RETURN coalesce(encode(tile, 'base64'), '');
END $$;

CREATE FUNCTION _subtraj_tile(z integer, x integer, y integer, job text, path name[]) RETURNS bytea
LANGUAGE plpgsql STABLE SET search_path = _subtraj, pg_temp AS $$
BEGIN
    IF job IS NULL THEN
        PERFORM _subtraj_fail('query has no "job"', 'Pass {"job": "name"}, or add ?job=name to the URL.');
    ELSIF (z BETWEEN 0 AND 30 AND least(x, y) >= 0 AND greatest(x, y) < 2 ^ least(z, 30)
        AND num_nulls(x, y) = 0) IS NOT TRUE
    THEN
        PERFORM _subtraj_fail(format('there is no tile %s/%s/%s', z, x, y),
            'z runs from 0 to 30, and x and y from 0 to 2^z - 1.');
    END IF;
    RETURN decode(_subtraj_show(job, path, 'tile', jsonb_build_object('job', job, 'z', z, 'x', x, 'y', y)), 'base64');
END $$;

CREATE FUNCTION @extschema@.subtraj_tile(z integer, x integer, y integer, query json) RETURNS bytea
LANGUAGE sql STABLE RETURN _subtraj_tile(z, x, y, query ->> 'job', current_schemas(false));
COMMENT ON FUNCTION @extschema@.subtraj_tile IS
    '{"description": "The centers of the subtraj job named by ?job=, with their counts.", '
    '"vector_layers": [{"id": "centers", "fields": {"cluster_id": "Number", "trajectories": "Number", '
    '"passes": "Number", "length": "Number", "covered_length": "Number", '
    '"median_travel_seconds": "Number"}}]}';
