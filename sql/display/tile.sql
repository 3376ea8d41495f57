-- The geometry of vector tiles. src/jobs/show.rs chooses their features.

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

-- One layer of a tile, from the geometry and the properties of each feature.
CREATE FUNCTION _subtraj_layer(
    shapes geometry[], properties jsonb[], z integer, x integer, y integer, is_lon_lat boolean, layer text
) RETURNS bytea LANGUAGE sql STABLE RETURN (
    SELECT ST_AsMVT(features, layer) FROM (
        SELECT _subtraj_in_tile(_subtraj_mercator(shape, is_lon_lat), ST_TileEnvelope(z, x, y)) AS geom,
            jsonb_strip_nulls(facts) AS facts
        FROM unnest(shapes, properties) given(shape, facts)) features
    WHERE geom IS NOT NULL);

CREATE FUNCTION @extschema@.subtraj_tile(z integer, x integer, y integer, query json) RETURNS bytea
    LANGUAGE c STABLE AS 'MODULE_PATHNAME', 'subtraj_tile_wrapper';
COMMENT ON FUNCTION @extschema@.subtraj_tile IS
    '{"description": "The centers of the subtraj job named by ?job=, with their counts. Add &layer=shapes for the shapes of its routes. '
    'A drive job has the layers sections and deviations.", '
    '"vector_layers": [{"id": "centers", "fields": {"cluster_id": "Number", "trajectories": "Number", '
    '"passes": "Number", "length": "Number", "covered_length": "Number", '
    '"median_travel_seconds": "Number"}}, '
    '{"id": "shapes", "fields": {"cluster_id": "Number", "name": "String", "length": "Number", '
    '"trajectories": "Number", "passes": "Number", "median_travel_seconds": "Number"}}, '
    '{"id": "sections", "fields": {"section_id": "Number", "route_id": "String", "route_name": "String", '
    '"section": "Number", "length": "Number", "median_seconds": "Number"}}, '
    '{"id": "deviations", "fields": {"deviation_id": "Number", "drive_id": "Number", "route_id": "String", '
    '"vehicle": "String", "start_time": "String", "fixes": "Number", "distance": "Number"}}]}';
