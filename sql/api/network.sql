-- Road networks: building one from trajectories, and matching trajectories to one.

SELECT _subtraj_declare($declare$
    CREATE FUNCTION @extschema@.subtraj_network(
        trajectories SPATIAL[], delta float8 DEFAULT NULL, min_support integer DEFAULT 2,
        options jsonb DEFAULT '{}'
    ) RETURNS TABLE (
        id bigint, source bigint, target bigint, cost float8, reverse_cost float8,
        forward integer, backward integer, forward_seconds float8, backward_seconds float8,
        geom SPATIAL, delta float8
    ) LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000000 ROWS 500
    AS 'MODULE_PATHNAME', 'subtraj_network_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_network(SPATIAL[], float8, integer, jsonb) IS
        'The roads that the trajectories drive, as a graph with the traffic on each edge.';

    CREATE FUNCTION @extschema@.subtraj_traverse(
        edges SPATIAL[], trajectory SPATIAL, delta float8, options jsonb DEFAULT '{}'
    ) RETURNS TABLE (
        path integer, step integer, edge integer, reversed boolean,
        start_position float8, end_position float8, start_time timestamptz, end_time timestamptz
    ) LANGUAGE c IMMUTABLE PARALLEL SAFE COST 20000 ROWS 20
    AS 'MODULE_PATHNAME', 'subtraj_traverse_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_traverse(SPATIAL[], SPATIAL, float8, jsonb) IS
        'The chains of whole edges that a trajectory follows within delta.';
$declare$);
