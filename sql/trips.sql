-- Cutting a vehicle's whole track into trips.

CREATE FUNCTION subtraj_trips(
    track geometry, max_gap interval DEFAULT '10 minutes', max_speed float8 DEFAULT NULL,
    options jsonb DEFAULT '{}'
) RETURNS TABLE (trip integer, start_time timestamptz, end_time timestamptz, geom geometry)
    LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 ROWS 10
    AS 'MODULE_PATHNAME', 'subtraj_trips_wrapper';
COMMENT ON FUNCTION subtraj_trips(geometry, interval, float8, jsonb) IS
    'Cuts a track whose M is Unix seconds at silences and long stops, and drops its spikes.';

CREATE FUNCTION subtraj_trips(
    track geography, max_gap interval DEFAULT '10 minutes', max_speed float8 DEFAULT NULL,
    options jsonb DEFAULT '{}'
) RETURNS TABLE (trip integer, start_time timestamptz, end_time timestamptz, geom geography)
    LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 ROWS 10
    AS 'MODULE_PATHNAME', 'subtraj_trips_wrapper';
COMMENT ON FUNCTION subtraj_trips(geography, interval, float8, jsonb) IS
    'Cuts a track whose M is Unix seconds at silences and long stops, and drops its spikes.';

CREATE FUNCTION subtraj_trips(
    track text, max_gap interval DEFAULT '10 minutes', max_speed float8 DEFAULT NULL,
    options jsonb DEFAULT '{}'
) RETURNS TABLE (trip integer, start_time timestamptz, end_time timestamptz, geom geometry)
    LANGUAGE sql IMMUTABLE PARALLEL SAFE COST 10000 ROWS 10
BEGIN ATOMIC
    SELECT * FROM subtraj_trips(track::geometry, max_gap, max_speed, options);
END;
COMMENT ON FUNCTION subtraj_trips(text, interval, float8, jsonb) IS
    'The geometry form, for a WKT literal.';
