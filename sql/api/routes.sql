-- The routes that a fleet drives, and the radius at which to look for them.

SELECT _subtraj_declare($declare$
    CREATE FUNCTION @extschema@.subtraj_routes(
        trajectories SPATIAL[], delta float8 DEFAULT NULL, min_length float8 DEFAULT NULL,
        min_support integer DEFAULT 2, max_routes integer DEFAULT NULL, directed boolean DEFAULT true,
        weights float8[] DEFAULT NULL, options jsonb DEFAULT '{}'
    ) RETURNS TABLE (
        route_id integer, route SPATIAL, support integer, passes integer,
        length float8, explained_length float8, members integer[], delta float8
    ) LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000000 ROWS 100
    AS 'MODULE_PATHNAME', 'subtraj_routes_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_routes(
        SPATIAL[], float8, float8, integer, integer, boolean, float8[], jsonb
    ) IS 'Few long routes that explain much of the travel of the trajectories.';

    CREATE FUNCTION @extschema@.subtraj_suggest_delta(
        trajectories SPATIAL[], directed boolean DEFAULT true, options jsonb DEFAULT '{}'
    ) RETURNS TABLE (delta float8, explained float8, median_length float8, suggested boolean)
    LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000000 ROWS 10
    AS 'MODULE_PATHNAME', 'subtraj_suggest_delta_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_suggest_delta(SPATIAL[], boolean, jsonb) IS
        'The share of travel that routes explain at several radii, and the radius to use.';

    CREATE FUNCTION @extschema@.subtraj_shape(
        route SPATIAL, trajectories SPATIAL[], delta float8,
        directed boolean DEFAULT true, options jsonb DEFAULT '{}'
    ) RETURNS SPATIAL LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100000
    AS 'MODULE_PATHNAME', 'subtraj_shape_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_shape(SPATIAL, SPATIAL[], float8, boolean, jsonb) IS
        'The path on the ground that the trajectories took along a route.';
$declare$);
