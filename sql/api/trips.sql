-- Cutting a vehicle's whole track into trips and stops.

SELECT _subtraj_declare($declare$
    CREATE FUNCTION @extschema@.subtraj_trips(
        track SPATIAL, max_gap interval DEFAULT '10 minutes', max_speed float8 DEFAULT NULL,
        options jsonb DEFAULT '{}'
    ) RETURNS TABLE (trip integer, start_time timestamptz, end_time timestamptz, geom SPATIAL)
    LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 ROWS 10
    AS 'MODULE_PATHNAME', 'subtraj_trips_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_trips(SPATIAL, interval, float8, jsonb) IS
        'Cuts a track whose M is Unix seconds at silences and long stops, and drops its spikes.';

    CREATE FUNCTION @extschema@.subtraj_stops(
        track SPATIAL, max_gap interval DEFAULT '10 minutes', max_speed float8 DEFAULT NULL,
        options jsonb DEFAULT '{}'
    ) RETURNS TABLE (stop integer, start_time timestamptz, end_time timestamptz, fixes integer, geom SPATIAL)
    LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 ROWS 10
    AS 'MODULE_PATHNAME', 'subtraj_stops_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_stops(SPATIAL, interval, float8, jsonb) IS
        'Where and when a track whose M is Unix seconds stays in one spot, between the trips of subtraj_trips.';
$declare$);

CREATE FUNCTION @extschema@.subtraj_trips(
    track text, max_gap interval DEFAULT '10 minutes', max_speed float8 DEFAULT NULL,
    options jsonb DEFAULT '{}'
) RETURNS TABLE (trip integer, start_time timestamptz, end_time timestamptz, geom geometry)
    LANGUAGE sql IMMUTABLE PARALLEL SAFE COST 10000 ROWS 10
BEGIN ATOMIC
    SELECT * FROM subtraj_trips(track::geometry, max_gap, max_speed, options);
END;
COMMENT ON FUNCTION @extschema@.subtraj_trips(text, interval, float8, jsonb) IS
    'The geometry form, for a WKT literal.';

CREATE FUNCTION @extschema@.subtraj_stops(
    track text, max_gap interval DEFAULT '10 minutes', max_speed float8 DEFAULT NULL,
    options jsonb DEFAULT '{}'
) RETURNS TABLE (stop integer, start_time timestamptz, end_time timestamptz, fixes integer, geom geometry)
    LANGUAGE sql IMMUTABLE PARALLEL SAFE COST 10000 ROWS 10
BEGIN ATOMIC
    SELECT * FROM subtraj_stops(track::geometry, max_gap, max_speed, options);
END;
COMMENT ON FUNCTION @extschema@.subtraj_stops(text, interval, float8, jsonb) IS
    'The geometry form, for a WKT literal.';
