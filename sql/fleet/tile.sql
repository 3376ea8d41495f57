-- A job's centers as vector tiles. This reads only the results, so SELECT on them is enough.

-- The relations of a job that the caller may only be able to read.
CREATE FUNCTION _subtraj_results_of(job text, path name[]) RETURNS _subtraj_tables
LANGUAGE plpgsql STABLE AS $$
DECLARE
    wanted record := _subtraj_parse_name(job, path);
    schema name;
    tables _subtraj_tables;
BEGIN
    FOREACH schema IN ARRAY wanted.schemas LOOP
        tables := _subtraj_tables_of(schema, wanted.name);
        IF EXISTS (
            SELECT FROM pg_class WHERE oid = to_regclass(tables.job) AND reloftype = '_subtraj_job'::regtype)
        THEN
            RETURN tables;
        END IF;
    END LOOP;
    PERFORM _subtraj_fail(format('job %L does not exist', job),
        'Write it as schema.name if it is outside the search_path.', 'undefined_object');
END $$;

-- A lon/lat line with its great circles drawn out, which may then pass 180 degrees east.
CREATE FUNCTION _subtraj_unwrapped(line geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE BEGIN ATOMIC
    SELECT CASE WHEN ST_XMax(drawn) - ST_XMin(drawn) > 180
            AND ST_Length(ST_ShiftLongitude(drawn)) < ST_Length(drawn)
        THEN ST_ShiftLongitude(drawn) ELSE drawn END
    FROM ST_Force2D(ST_Segmentize(line::geography, 100000)::geometry) drawn;
END;

-- A center on the web map, cut at the antimeridian and short of the poles.
CREATE FUNCTION _subtraj_mercator(center geometry, is_lon_lat boolean) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL SAFE RETURN ST_Transform(
    CASE WHEN is_lon_lat THEN ST_ClipByBox2D(
        ST_WrapX(_subtraj_unwrapped(center), 180, -360), ST_MakeEnvelope(-181, -85.06, 181, 85.06))
    ELSE center END, 3857);

-- A center in a tile's coordinates. A line too short for the zoom is drawn one unit long.
CREATE FUNCTION _subtraj_in_tile(center geometry, tile geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN coalesce(ST_AsMVTGeom(center, tile), (
    SELECT ST_MakeLine(spot, ST_Translate(spot, 1, 0))
    FROM ST_AsMVTGeom(ST_PointOnSurface(center), tile) spot));

-- A box in `srid` around a tile, or NULL where that projection cannot be trusted to hold it.
CREATE FUNCTION _subtraj_tile_box(z integer, x integer, y integer, srid integer) RETURNS geometry
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN CASE WHEN z >= 6 AND x BETWEEN 1 AND 2 ^ z - 2
        THEN ST_Envelope(ST_Transform(ST_TileEnvelope(z, x, y, margin => 0.25), srid)) END;
EXCEPTION WHEN internal_error THEN
    RETURN NULL;
END $$;

CREATE FUNCTION _subtraj_tile(z integer, x integer, y integer, job text, path name[]) RETURNS bytea
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    tables _subtraj_tables;
    srid integer;
    tile bytea;
BEGIN
    IF job IS NULL THEN
        PERFORM _subtraj_fail('query has no "job"', 'Pass {"job": "name"}, or add ?job=name to the URL.');
    ELSIF (z BETWEEN 0 AND 30 AND least(x, y) >= 0 AND greatest(x, y) < 2 ^ least(z, 30)
        AND num_nulls(x, y) = 0) IS NOT TRUE
    THEN
        PERFORM _subtraj_fail(format('there is no tile %s/%s/%s', z, x, y),
            'z runs from 0 to 30, and x and y from 0 to 2^z - 1.');
    END IF;
    tables := _subtraj_results_of(job, path);
    EXECUTE format('SELECT ST_SRID(geom) FROM %s LIMIT 1', tables.centers) INTO srid;
    IF srid = 0 THEN
        PERFORM _subtraj_fail(format('job %L has no SRID, so it has no place on a map', job),
            'Label the source with ST_SetSRID, and create the job again.');
    END IF;
    -- A long edge on the sphere can bow out of its own box, so long centers are always drawn.
    EXECUTE format($query$
        SELECT ST_AsMVT(features, 'centers') FROM (
            SELECT _subtraj_in_tile(_subtraj_mercator(geom, $3), $1) AS geom,
                cluster_id, trajectories, passes, length, covered_length,
                extract(epoch FROM median_travel_time)::float8 AS median_travel_seconds
            FROM %s WHERE $2 IS NULL OR geom && $2
                OR ($3 AND (ST_Length(geom) > 0.2 OR ST_XMax(geom) > 180))
            ORDER BY passes, cluster_id) features
        WHERE geom IS NOT NULL
    $query$, tables.centers) INTO tile
    USING ST_TileEnvelope(z, x, y), _subtraj_tile_box(z, x, y, srid), _subtraj_is_lon_lat(srid);
    RETURN coalesce(tile, '');
END $$;

CREATE FUNCTION subtraj_tile(z integer, x integer, y integer, query json) RETURNS bytea
LANGUAGE sql STABLE RETURN _subtraj_tile(z, x, y, query ->> 'job', current_schemas(false));
COMMENT ON FUNCTION subtraj_tile IS
    '{"description": "The centers of the subtraj job named by ?job=, with their counts.", '
    '"vector_layers": [{"id": "centers", "fields": {"cluster_id": "Number", "trajectories": "Number", '
    '"passes": "Number", "length": "Number", "covered_length": "Number", '
    '"median_travel_seconds": "Number"}}]}';
