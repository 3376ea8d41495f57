-- Cutting a vehicle's whole track into trips.

DO $declare$
DECLARE
    spatial text;
BEGIN
    FOREACH spatial IN ARRAY ARRAY['geometry', 'geography'] LOOP
        EXECUTE format($$
            CREATE FUNCTION subtraj_trips(
                track %1$s, max_gap interval DEFAULT '10 minutes', max_speed float8 DEFAULT NULL,
                options jsonb DEFAULT '{}'
            ) RETURNS TABLE (trip integer, start_time timestamptz, end_time timestamptz, geom %1$s)
            LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 ROWS 10
            AS 'MODULE_PATHNAME', 'subtraj_trips_wrapper';
            COMMENT ON FUNCTION subtraj_trips(%1$s, interval, float8, jsonb) IS
                'Cuts a track whose M is Unix seconds at silences and long stops, and drops its spikes.';
        $$, spatial);
    END LOOP;
END
$declare$;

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
