-- Drives: how a trajectory ran on routes that lie on the road.

SELECT _subtraj_declare($declare$
    CREATE FUNCTION @extschema@.subtraj_drives(
        routes SPATIAL[], trajectory SPATIAL, tolerance float8 DEFAULT NULL, options jsonb DEFAULT '{}'
    ) RETURNS TABLE (
        drive integer, route integer, start_position float8, end_position float8,
        start_time timestamptz, end_time timestamptz,
        route_start_fraction float8, route_end_fraction float8, share float8, geom SPATIAL
    ) LANGUAGE c IMMUTABLE PARALLEL SAFE COST 20000 ROWS 3
    AS 'MODULE_PATHNAME', 'subtraj_drives_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_drives(SPATIAL[], SPATIAL, float8, jsonb) IS
        'Each run of a trajectory along one of the routes, from departure to arrival.';

    CREATE FUNCTION @extschema@.subtraj_deviations(
        routes SPATIAL[], trajectory SPATIAL, tolerance float8 DEFAULT NULL, options jsonb DEFAULT '{}'
    ) RETURNS TABLE (
        drive integer, route integer, start_position float8, end_position float8,
        start_time timestamptz, end_time timestamptz, fixes integer, distance float8, geom SPATIAL
    ) LANGUAGE c IMMUTABLE PARALLEL SAFE COST 20000 ROWS 2
    AS 'MODULE_PATHNAME', 'subtraj_deviations_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_deviations(SPATIAL[], SPATIAL, float8, jsonb) IS
        'Where the fixes of a drive are farther than the tolerance from its own route.';
$declare$);
